//! Shared lists on a symbolic state.
//!
//! An entry that a path makes and drops never reaches memory, and updates to one count cancel. A
//! real release is put off until the path would set a record of size: only then can it matter to the
//! peak which entries are still reachable.

use goibench_jit::{Address, Cond, Function, Operand, Width};

use super::emit::{slot, word};
use super::expr::Form;
use super::tally::Peaks;
use super::{Emitter, Expr, Exprs, Guard, Place, Slot, Tally, Target};
use crate::machine::packed::lists::{AT, COUNT, INNER, NEXT, NIL};
use crate::machine::packed::{Pc, Weighed};

#[derive(Clone, Copy, Debug)]
pub(super) enum List {
    Nil,
    Real(Expr),
    /// One of the path's own entries.
    Made(usize),
}

/// A node with a list: a closure, or a logged position.
pub(super) type Pair = (Expr, List);

#[derive(Clone)]
struct Made {
    pair: Pair,
    next: List,
    count: u32,
}

/// The path's references to a real list: how many its count includes, and how many there are.
#[derive(Clone, Copy)]
struct References {
    list: Expr,
    counted: i32,
    held: i32,
}

#[derive(Clone, Copy)]
enum Effect {
    Meter(Peaks),
    /// Changes a count that cannot reach zero.
    Adjust(Expr, i32),
    Release(Expr, i32),
}

#[derive(Clone)]
pub(super) struct Lists {
    pub(super) tally: Tally,
    made: Vec<Made>,
    references: Vec<References>,
    effects: Vec<Effect>,
    /// The words that tests have shown.
    known: Vec<(Expr, u32)>,
}

impl Lists {
    pub(super) fn new(pointer_bits: u64) -> Self {
        let (made, references, effects, known) = Default::default();
        Self { tally: Tally::new(pointer_bits), made, references, effects, known }
    }

    pub(super) fn known(&self, expr: Expr, exprs: &Exprs) -> Option<u32> {
        match exprs.form(expr) {
            Form::Const(word) => Some(word as u32),
            _ => self.known.iter().find(|(known, _)| *known == expr).map(|&(_, word)| word),
        }
    }

    pub(super) fn learn(&mut self, expr: Expr, word: u32) {
        self.known.push((expr, word));
    }

    /// Where a jump to the word `at` leads, with the test that it does if the way names its target.
    pub(super) fn jump(&mut self, at: Expr, to: Target, exprs: &Exprs) -> (Place, Option<Guard>) {
        match (self.known(at, exprs), to) {
            (Some(pc), _) => (Place::Known(Pc(pc)), None),
            (None, Target::At(pc)) => {
                self.learn(at, pc.0);
                (Place::Known(pc), Some(Guard(at, Cond::Eq, pc.0.into())))
            }
            (None, Target::Any(_)) => (Place::Computed(at), None),
        }
    }

    fn references(&mut self, list: Expr) -> &mut References {
        let at = self.references.iter().position(|known| known.list == list).unwrap_or(self.references.len());
        self.references.extend((at == self.references.len()).then_some(References {
            list,
            counted: 0,
            held: 0,
        }));
        &mut self.references[at]
    }

    /// Takes over a reference from the real state.
    pub(super) fn own(&mut self, list: Expr) -> List {
        self.references(list).counted += 1;
        self.hold(List::Real(list))
    }

    pub(super) fn hold(&mut self, list: List) -> List {
        match list {
            List::Nil => {}
            List::Real(list) => self.references(list).held += 1,
            List::Made(index) => self.made[index].count += 1,
        }
        list
    }

    /// The recursion is as deep as a path has made entries.
    pub(super) fn release(&mut self, list: List) {
        match list {
            List::Nil => {}
            List::Real(list) => self.references(list).held -= 1,
            List::Made(index) => {
                self.made[index].count -= 1;
                if let Made { pair: (_, inner), next, count: 0 } = self.made[index] {
                    self.tally.free();
                    self.release(inner);
                    self.release(next);
                }
            }
        }
    }

    pub(super) fn cons(&mut self, pair: Pair, next: List) -> List {
        self.made.push(Made { pair, next, count: 1 });
        List::Made(self.made.len() - 1)
    }

    pub(super) fn skip(&self, list: List, count: u32, exprs: &mut Exprs) -> List {
        (0..count).fold(list, |list, _| match list {
            List::Real(entry) => List::Real(exprs.heap(entry, NEXT)),
            List::Made(index) => self.made[index].next,
            List::Nil => List::Nil,
        })
    }

    pub(super) fn read(&self, list: List, exprs: &mut Exprs) -> Pair {
        match list {
            List::Real(entry) => (exprs.heap(entry, AT), List::Real(exprs.heap(entry, INNER))),
            List::Made(index) => self.made[index].pair,
            List::Nil => unreachable!("a list is as long as its place is deep"),
        }
    }

    /// Whether a real list is reached through one that the path still holds.
    fn is_anchored(&self, list: Expr, exprs: &Exprs) -> bool {
        exprs
            .ancestors(list)
            .any(|outer| self.references.iter().any(|known| known.list == outer && known.held > 0))
    }

    /// Makes the releases that may free an entry. With `all`, brings every other count up to date too.
    fn settle(&mut self, all: bool, exprs: &Exprs) {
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
            self.effects.push(Effect::Meter(self.tally.take_peaks()));
            for (at, effect) in adjustments.into_iter().chain(releases) {
                self.references[at].counted = self.references[at].held;
                self.effects.push(effect);
            }
        }
    }

    /// Counts a transition. One that grows the state is counted before it takes any reference.
    pub(super) fn fire<R: Weighed>(&mut self, rule: R, exprs: &Exprs) {
        if self.tally.would_peak(rule) {
            self.settle(false, exprs);
        }
        self.tally.fire(rule);
    }

    /// Computes a list that the commit will need, before any entry is freed.
    pub(super) fn prepare(list: List, emitter: &mut Emitter) {
        if let List::Real(list) = list {
            emitter.value(list);
        }
    }

    /// Emits the path's effects on the heap and the meter. Gives the way to find its lists.
    pub(super) fn commit(&self, emitter: &mut Emitter) -> impl Fn(List, &mut Emitter) -> Operand + use<> {
        let mut lists = self.clone();
        lists.settle(true, &emitter.exprs);
        for made in lists.made.iter().filter(|made| made.count > 0) {
            emitter.value(made.pair.0);
            [made.pair.1, made.next].into_iter().for_each(|list| Self::prepare(list, emitter));
        }
        for effect in &lists.effects {
            if let Effect::Adjust(list, _) | Effect::Release(list, _) = *effect {
                emitter.value(list);
            }
        }
        lists.effects.iter().for_each(|&effect| lists.emit(effect, emitter));

        let find = |entries: &[Operand], list, emitter: &mut Emitter| match list {
            List::Nil => Operand::Const(NIL.into()),
            List::Real(list) => emitter.value(list),
            List::Made(index) => entries[index],
        };
        let (mut entries, mut free) = (Vec::new(), None);
        for &Made { pair: (at, inner), next, count } in &lists.made {
            if count == 0 {
                entries.push(Operand::Const(NIL.into()));
                continue;
            }
            let entry = free.unwrap_or_else(|| emitter.get(Slot::Free));
            free = Some(emitter.function.load(Width::U32, word(emitter.heap, entry, NEXT as i32)));
            let (at, inner, next) =
                (emitter.value(at), find(&entries, inner, emitter), find(&entries, next, emitter));
            for (index, value) in
                [(AT, at), (NEXT, next), (INNER, inner), (COUNT, Operand::Const(count.into()))]
            {
                emitter.function.store(Width::U32, word(emitter.heap, entry, index as i32), value);
            }
            entries.push(entry);
        }
        if let Some(free) = free {
            emitter.set(Slot::Free, free);
        }
        move |list, emitter| find(&entries, list, emitter)
    }

    fn emit(&self, effect: Effect, emitter: &mut Emitter) {
        match effect {
            Effect::Meter(Peaks { cells: None, space: None }) => {}
            Effect::Meter(peaks) => {
                let freed = emitter.get(Slot::Freed);
                emitter.meter(peaks, freed, self.tally.pointer_bits);
            }
            Effect::Adjust(list, by) => {
                let count = word(emitter.heap, emitter.value(list), COUNT as i32);
                emitter.function.bump(Width::U32, count, by);
            }
            Effect::Release(list, by) => {
                let (list, function) = (emitter.value(list), &mut emitter.function);
                let (count, done) = (word(emitter.heap, list, COUNT as i32), function.label(0));
                let new = unhold(function, count, by);
                function.require(Cond::Eq, new, Operand::Const(0), done);
                function.call_routine(&[emitter.frame, emitter.heap, list]);
                function.jump(done, &[]);
                function.begin(done);
            }
        }
    }
}

/// Lowers a count, and gives what is left.
fn unhold(function: &mut Function, count: Address, by: i32) -> Operand {
    let old = function.load(Width::U32, count);
    let new = function.add(old, (-by).into());
    function.store(Width::U32, count, new);
    new
}

/// The routine that frees an entry whose count has reached zero, and all that only it kept.
/// It is the loop of the interpreter's `release`.
pub(super) fn cascade() -> Function {
    let (mut function, args) = Function::new(3);
    let (frame, heap, nil) = (args[0], args[1], Operand::Const(NIL.into()));
    let field = |entry, index: usize| word(heap, entry, index as i32);
    // It takes an entry, the chain of those that wait, the free list and the number freed.
    let dead = function.label(4);
    let [next_lives, only_next_dies, both_live, done] = [(); 4].map(|()| function.label(0));
    let [free, freed] = [Slot::Free, Slot::Freed].map(|name| function.load(Width::I64, slot(frame, name)));
    function.jump(dead, &[args[2], nil, free, freed]);

    let [entry, waiting, free, freed] = function.begin(dead)[..] else {
        unreachable!("the label has four parameters")
    };
    let [next, inner] = [NEXT, INNER].map(|index| function.load(Width::U32, field(entry, index)));
    function.store(Width::U32, field(entry, NEXT), free);
    let (free, freed) = (entry, function.add(freed, 1));
    let [next_count, inner_count] = [next, inner].map(|list| unhold(&mut function, field(list, COUNT), 1));
    function.require(Cond::Eq, next_count, Operand::Const(0), next_lives);
    function.require(Cond::Eq, inner_count, Operand::Const(0), only_next_dies);
    function.store(Width::U32, field(inner, COUNT), waiting);
    function.jump(dead, &[next, inner, free, freed]);

    function.begin(only_next_dies);
    function.jump(dead, &[next, waiting, free, freed]);

    function.begin(next_lives);
    function.require(Cond::Eq, inner_count, Operand::Const(0), both_live);
    function.jump(dead, &[inner, waiting, free, freed]);

    function.begin(both_live);
    function.require(Cond::Ne, waiting, nil, done);
    let earlier = function.load(Width::U32, field(waiting, COUNT));
    function.store(Width::U32, field(waiting, COUNT), Operand::Const(0));
    function.jump(dead, &[waiting, earlier, free, freed]);

    function.begin(done);
    function.store(Width::I64, slot(frame, Slot::Free), free);
    function.store(Width::I64, slot(frame, Slot::Freed), freed);
    function.ret();
    function
}
