//! Shared lists on a symbolic state.
//!
//! An entry that a path makes and drops never reaches memory, and updates to one count cancel. A
//! real release is put off until the path would set a record of size: only then can it matter to the
//! peak which entries are still reachable.

use goibench_jit::{Cond, Function, Operand, Width};

use super::{Peaks, Symbolic, Tally};
use crate::engine::compile::emitter::{slot, word};
use crate::engine::compile::expr::{Expr, Exprs, Form, Guard};
use crate::engine::compile::frame::Slot;
use crate::engine::packed::{Field, Packed};
use crate::engine::place::Pc;
use crate::engine::real::NIL;

pub(super) const CONTENTS: [Field; 3] = [Field::Code, Field::Word, Field::List];

/// Whether these are the contents of an entry that has been emptied.
pub(super) fn is_empty([code, ..]: [Expr; 3], exprs: &Exprs) -> bool {
    exprs.form(code) == Form::Const(Pc::BOTTOM.0.into())
}

#[derive(Clone)]
pub(super) struct Made {
    pub(super) fields: [Expr; 5],
    pub(super) count: u32,
    /// Whether a real entry has pointed to it. From then on it is treated as real.
    has_escaped: bool,
}

/// The path's references to a real list: how many its count includes, and how many there are.
#[derive(Clone, Copy)]
struct References {
    list: Expr,
    counted: i32,
    held: i32,
}

#[derive(Clone, Copy)]
pub(super) enum Effect {
    Meter(Peaks),
    /// Changes a count that cannot reach zero.
    Adjust(Expr, i32),
    Release(Expr, i32),
}

#[derive(Clone, Default)]
pub(super) struct Lists {
    pub(super) made: Vec<Made>,
    references: Vec<References>,
    /// New contents of real entries. A commit stores them before it has any effect.
    pub(super) writes: Vec<(Expr, [Expr; 3])>,
    pub(super) effects: Vec<Effect>,
}

impl Lists {
    /// The path's own entry that a list is, if no real one has pointed to it.
    fn private(&mut self, list: Expr, exprs: &Exprs) -> Option<&mut Made> {
        let Form::Made(index) = exprs.form(list) else { return None };
        Some(&mut self.made[index]).filter(|made| !made.has_escaped)
    }

    /// The empty list needs none.
    fn references(&mut self, list: Expr, exprs: &Exprs) -> Option<&mut References> {
        if let Form::Const(_) = exprs.form(list) {
            return None;
        }
        let at = self.references.iter().position(|known| known.list == list).unwrap_or(self.references.len());
        self.references.extend((at == self.references.len()).then_some(References {
            list,
            counted: 0,
            held: 0,
        }));
        self.references.get_mut(at)
    }

    /// Takes over a reference from the real state.
    pub(super) fn own(&mut self, list: Expr, exprs: &Exprs) {
        if let Some(known) = self.references(list, exprs) {
            (known.counted, known.held) = (known.counted + 1, known.held + 1);
        }
    }

    pub(super) fn hold(&mut self, list: Expr, exprs: &Exprs) {
        if let Some(made) = self.private(list, exprs) {
            made.count += 1;
        } else if let Some(known) = self.references(list, exprs) {
            known.held += 1;
        }
    }

    /// Says how many of the path's own entries die. The recursion is as deep as it has made entries.
    pub(super) fn release(&mut self, list: Expr, exprs: &Exprs) -> i64 {
        if let Some(made) = self.private(list, exprs) {
            made.count -= 1;
            if let Made { fields, count: 0, .. } = *made {
                return 1
                    + self.release(fields[Field::List as usize], exprs)
                    + self.release(fields[Field::Next as usize], exprs);
            }
        } else if let Some(known) = self.references(list, exprs) {
            known.held -= 1;
        }
        0
    }

    pub(super) fn make(&mut self, fields: [Expr; 5], exprs: &mut Exprs) -> Expr {
        self.made.push(Made { fields, count: 1, has_escaped: false });
        exprs.make(Form::Made(self.made.len() - 1))
    }

    /// Hands one of the path's references to the real heap.
    fn disown(&mut self, list: Expr, exprs: &Exprs) {
        if let Some(made) = self.private(list, exprs) {
            made.has_escaped = true;
            let (fields, count) = (made.fields, made.count as i32);
            self.references.push(References { list, counted: count, held: count });
            [Field::Next, Field::List]
                .into_iter()
                .for_each(|field| self.disown(fields[field as usize], exprs));
        }
        let Some(known) = self.references(list, exprs) else { return };
        known.held -= 1;
        if known.counted > 0 { known.counted -= 1 } else { self.effects.push(Effect::Adjust(list, 1)) }
    }

    pub(super) fn take_from(&mut self, entry: Expr, list: Expr, exprs: &Exprs) {
        if self.private(entry, exprs).is_none() {
            self.own(list, exprs);
        }
    }

    pub(super) fn set_contents(&mut self, entry: Expr, contents: [Expr; 3], exprs: &Exprs) {
        if let Some(made) = self.private(entry, exprs) {
            return CONTENTS
                .into_iter()
                .zip(contents)
                .for_each(|(field, word)| made.fields[field as usize] = word);
        }
        self.disown(contents[2], exprs);
        self.writes.retain(|&(written, _)| written != entry);
        self.writes.push((entry, contents));
    }

    pub(super) fn is_written(&self, entry: Expr) -> bool {
        self.writes.iter().any(|&(written, _)| written == entry)
    }

    /// Whether a real list is reached through one that the path still holds.
    fn is_anchored(&self, list: Expr, exprs: &Exprs) -> bool {
        let outer = |&list: &Expr| match exprs.form(list) {
            // Contents that were read and not taken are those of an entry that will not change.
            Form::Heap(entry, field) if !CONTENTS.contains(&field) || !self.is_written(entry) => Some(entry),
            _ => None,
        };
        std::iter::successors(outer(&list), outer)
            .any(|outer| self.references.iter().any(|known| known.list == outer && known.held > 0))
    }

    /// Makes the releases that may free an entry. With `all`, brings every other count up to date too.
    pub(super) fn settle(&mut self, tally: &mut Tally, all: bool, exprs: &Exprs) {
        let (mut adjustments, mut releases) = (Vec::new(), Vec::new());
        for at in 0..self.references.len() {
            let References { list, counted, held } = self.references[at];
            let exposed = counted != held && (counted == 0 || held == 0) && !self.is_anchored(list, exprs);
            if exposed && held == 0 {
                releases.push((at, Effect::Release(list, counted)));
            } else if exposed || all && counted != held {
                adjustments.push((at, Effect::Adjust(list, held - counted)));
            }
        }
        if all || !releases.is_empty() {
            self.effects.push(Effect::Meter(tally.take_peaks()));
            for (at, effect) in adjustments.into_iter().chain(releases) {
                self.references[at].counted = self.references[at].held;
                self.effects.push(effect);
            }
        }
    }
}

impl<M: Packed> Symbolic<'_, M> {
    pub(super) fn entry_field(&mut self, entry: Expr, field: Field) -> Expr {
        let is_real = |exprs: &Exprs, entry| !matches!(exprs.form(entry), Form::Made(_));
        if let Some(part) = CONTENTS.iter().position(|&it| it == field) {
            for at in (0..self.path.lists.writes.len()).rev() {
                let (written, contents) = self.path.lists.writes[at];
                if written == entry {
                    return contents[part];
                }
                // Two ways may lead to one entry, unless it is empty. The path takes it that they do not.
                if !is_empty(contents, self.exprs)
                    && is_real(self.exprs, written)
                    && is_real(self.exprs, entry)
                {
                    let gap = self.exprs.make(Form::Difference(entry, written));
                    let apart = Guard(gap, Cond::Ne, 0);
                    if self.path.facts.holds(apart, self.exprs).is_none() {
                        self.script.choose(1);
                        self.assume(apart);
                    }
                }
            }
        }
        match self.exprs.form(entry) {
            Form::Made(index) => self.path.lists.made[index].fields[field as usize],
            _ => self.exprs.heap(entry, field),
        }
    }

    /// Drops each test that two entries are apart, if their codes have turned out to differ.
    pub(super) fn drop_needless_tests(&mut self) {
        let (facts, exprs) = (&self.path.facts, &mut *self.exprs);
        self.script.guards.retain(|&Guard(gap, cond, constant)| {
            let (Form::Difference(a, b), Cond::Ne, 0) = (exprs.form(gap), cond, constant) else {
                return true;
            };
            let codes = [a, b].map(|entry| exprs.heap(entry, Field::Code));
            !facts.are_apart(codes, exprs)
        });
    }
}

/// Lowers an entry's count, and gives what is left.
pub(super) fn unhold(function: &mut Function, heap: Operand, list: Operand, by: i32) -> Operand {
    let count = word(heap, list, Field::Count as i32);
    let old = function.load(Width::U32, count);
    let new = function.add(old, (-by).into());
    function.store(Width::U32, count, new);
    new
}

/// The routine that frees an entry whose count has reached zero, and all that only it kept.
/// It is the loop of the interpreter's `release`.
pub(crate) fn cascade() -> Function {
    let (mut function, args) = Function::new(3);
    let frame = args[0];
    let heap = args[1];
    let nil = Operand::Const(NIL.into());
    let field = |entry, field: Field| word(heap, entry, field as i32);
    // It takes an entry, the chain of those that wait, the free list and the number freed.
    let dead = function.label(4);
    let [next_lives, only_next_dies, both_live, done] = [(); 4].map(|()| function.label(0));
    let free = function.load(Width::I64, slot(frame, Slot::FREE));
    function.jump(dead, &[args[2], nil, free, Operand::Const(0)]);

    let [entry, waiting, free, freed] = function.begin(dead)[..] else {
        unreachable!("the label has four parameters")
    };
    let [next, inner] = [Field::Next, Field::List].map(|name| function.load(Width::U32, field(entry, name)));
    function.free(field(entry, Field::Next), free);
    let (free, freed) = (entry, function.add(freed, 1));
    let [next_count, inner_count] = [next, inner].map(|list| unhold(&mut function, heap, list, 1));
    function.require(Cond::Eq, next_count, Operand::Const(0), next_lives);
    function.require(Cond::Eq, inner_count, Operand::Const(0), only_next_dies);
    function.store(Width::U32, field(inner, Field::Count), waiting);
    function.jump(dead, &[next, inner, free, freed]);

    function.begin(only_next_dies);
    function.jump(dead, &[next, waiting, free, freed]);

    function.begin(next_lives);
    function.require(Cond::Eq, inner_count, Operand::Const(0), both_live);
    function.jump(dead, &[inner, waiting, free, freed]);

    function.begin(both_live);
    function.require(Cond::Ne, waiting, nil, done);
    let earlier = function.load(Width::U32, field(waiting, Field::Count));
    function.store(Width::U32, field(waiting, Field::Count), Operand::Const(0));
    function.jump(dead, &[waiting, earlier, free, freed]);

    function.begin(done);
    function.store(Width::I64, slot(frame, Slot::FREE), free);
    [Slot::Freed, Slot::CellRoom]
        .into_iter()
        .for_each(|name| function.bump(Width::I64, slot(frame, name), freed));
    function.ret();
    function
}
