//! The IAM's rules on a symbolic token.
//!
//! What a path pushes and pops again never reaches memory. Nor does a pair that it makes and opens.

use std::rc::Rc;

use goibench_jit::{BinOp, Cond, Operand, Width};

use super::emit::word;
use super::expr::Form;
use super::native::address;
use super::{Compiled, Emitter, Expr, Exprs, Frame, Guard, Next, Path, Place, Slot, Tally, Target, Way};
use crate::machine::packed::Pc;
use crate::machine::packed::iam::IamRule::{self, *};
use crate::machine::packed::iam::{Crossing, Iam, Op, Program};
use crate::machine::packed::token::{BOTTOM, DOT, Layout, Tag};
use crate::term::{Kind, NodeId};

/// The most slots that a compiled `var` or `bt2` moves.
const MAX_LIFTED: u32 = 24;
/// Up to so many slots, `bt2` has code that serves any occurrence.
const MAX_CASE: u32 = 3;

/// The occurrences of a binder.
#[derive(Clone, Copy, Default)]
struct Uses {
    count: u32,
    last: NodeId,
    /// Bit n is set if one of them lifts n slots.
    cases: u8,
}

#[derive(Clone, Copy)]
enum Word {
    Real(Expr),
    /// One of the path's own pairs.
    Pair(usize),
}

#[derive(Clone)]
pub(crate) struct IamPath<'t> {
    program: Rc<Program<'t>>,
    uses: Rc<[Uses]>,
    place: Place,
    tally: Tally,
    /// The path has popped so many words of the real tape, and pushed these.
    popped: i32,
    pushed: Vec<Word>,
    /// The slots of the log that it has written.
    slots: Vec<(u32, Word)>,
    pairs: Vec<[Word; 2]>,
    /// The real pairs that it has opened, with what they hold.
    opened: Vec<(Expr, [Expr; 2])>,
}

impl IamPath<'_> {
    fn pop(&mut self, exprs: &mut Exprs) -> Word {
        self.pushed.pop().unwrap_or_else(|| {
            self.popped += 1;
            Word::Real(exprs.make(Form::Stack(1 - self.popped)))
        })
    }

    /// Pops a word, with the test that it is • or is not, if that is unknown.
    fn pop_testing(&mut self, cond: Cond, exprs: &mut Exprs, guards: &mut Vec<Guard>) -> Word {
        let (unknown, top) = (self.pushed.is_empty(), self.pop(exprs));
        if let (true, Word::Real(top)) = (unknown, top) {
            guards.push(Guard(top, cond, DOT.into()));
        }
        top
    }

    fn slot(&self, slot: u32, exprs: &mut Exprs) -> Word {
        let written = self.slots.iter().rfind(|(known, _)| *known == slot);
        written.map_or_else(|| Word::Real(real_slot(slot, exprs)), |&(_, word)| word)
    }

    /// Takes the word out of a slot, which then needs no store.
    fn empty(&mut self, slot: u32, exprs: &mut Exprs) -> Word {
        let word = self.slot(slot, exprs);
        self.slots.retain(|(known, _)| *known != slot);
        word
    }

    fn pair(&mut self, first: Word, second: Word) -> Word {
        self.pairs.push([first, second]);
        Word::Pair(self.pairs.len() - 1)
    }

    /// `first` is the pair's first word, if a test has shown it.
    fn open(&mut self, pair: Word, first: Option<Expr>, exprs: &mut Exprs) -> [Word; 2] {
        match pair {
            Word::Pair(index) => self.pairs[index],
            Word::Real(pair) => {
                let words = [first.unwrap_or_else(|| exprs.heap(pair, 0)), exprs.heap(pair, 1)];
                self.opened.push((pair, words));
                words.map(Word::Real)
            }
        }
    }

    fn pack(&mut self, occurrence: NodeId, exprs: &mut Exprs) -> Word {
        let layout = &self.program.layout;
        let (top, lifted, tag) = (layout.top(occurrence), layout.lifted(occurrence), layout.tag(occurrence));
        let slots: Vec<_> = (top - lifted..top).map(|slot| self.empty(slot, exprs)).collect();
        match slots.into_iter().reduce(|log, slot| self.pair(slot, log)) {
            Some(log) => self.pair(Word::Real(exprs.constant(tag.0)), log),
            None => Word::Real(exprs.constant(Layout::constant(occurrence))),
        }
    }

    /// The occurrence of a logged position, if the path made it or its binder has no other.
    fn occurrence(&self, position: Word, binder: NodeId, exprs: &Exprs) -> Option<NodeId> {
        let uses = self.uses[binder.index()];
        let constant = |word| match word {
            Word::Real(expr) if let Form::Const(word) = exprs.form(expr) => Some(word as u32),
            _ => None,
        };
        let made = match position {
            Word::Pair(index) => constant(self.pairs[index][0]).map(|tag| Tag(tag).pc().position().0),
            Word::Real(_) => constant(position).map(|offset| NodeId(offset / 2)),
        };
        made.or((uses.count == 1).then_some(uses.last))
    }

    /// The ways of `bt2` or `var3` at a binder. `position` is what they would open, if it is surely one.
    fn returns(&self, rule: IamRule, binder: NodeId, position: Option<Word>, exprs: &Exprs) -> Next<IamRule> {
        let uses = self.uses[binder.index()];
        match position.and_then(|position| self.occurrence(position, binder, exprs)) {
            Some(occurrence) if self.program.layout.lifted(occurrence) <= MAX_LIFTED => Next::Forced(rule),
            Some(_) => Next::Fork(Vec::new()),
            None => {
                let dot = position.is_none().then_some(Way::any(Dot2));
                let cases = (0..=MAX_CASE as u8).filter(|case| uses.cases >> case & 1 == 1).map(Target::Any);
                let targets =
                    if uses.count == 1 { vec![Target::At(Pc::up(uses.last))] } else { cases.collect() };
                Next::Fork(dot.into_iter().chain(targets.into_iter().map(|to| Way { rule, to })).collect())
            }
        }
    }

    /// Goes back to the occurrence in a logged position. `sure` says that the word is one.
    fn unpack(
        &mut self,
        position: Word,
        sure: bool,
        binder: NodeId,
        to: Target,
        exprs: &mut Exprs,
    ) -> Option<(Place, Vec<Guard>)> {
        let program = self.program.clone();
        let known = self.occurrence(position, binder, exprs).filter(|_| sure);
        let to = known.map_or(to, |occurrence| Target::At(Pc::up(occurrence)));
        let (place, lifted, tag) = match to {
            Target::At(pc) => {
                let occurrence = pc.position().0;
                (
                    Place::Known(pc),
                    program.layout.lifted(occurrence),
                    Some(exprs.constant(program.layout.tag(occurrence).0)),
                )
            }
            Target::Any(case) => (self.place, case.into(), None),
        };
        // The constant pairs make any word of the tape safe to read a tag from.
        let (place, guards) = match (position, to) {
            (Word::Real(word), Target::At(pc)) if known.is_none() => {
                let occurrence = pc.position().0;
                let guard = match lifted {
                    0 => Guard(word, Cond::Eq, Layout::constant(occurrence).into()),
                    _ => Guard(exprs.heap(word, 0), Cond::Eq, program.layout.tag(occurrence).0.into()),
                };
                (place, vec![guard])
            }
            (Word::Real(word), Target::Any(case)) => {
                let tag = exprs.heap(word, 0);
                let mut guards = vec![Guard(
                    exprs.make(Form::Binary(BinOp::Shr, tag, Tag::SHIFT.into())),
                    Cond::Eq,
                    case.into(),
                )];
                guards.extend((!sure && case == 0).then_some(Guard(word, Cond::Ge, i64::from(BOTTOM) + 1)));
                (Place::Computed(exprs.make(Form::Binary(BinOp::And, tag, Tag::PC_MASK.into()))), guards)
            }
            _ => (place, Vec::new()),
        };
        if lifted > MAX_LIFTED {
            return None;
        }
        if lifted > 0 {
            let (low, [_, mut log]) = (program.layout.top(binder), self.open(position, tag, exprs));
            for slot in (low + 1..low + lifted).rev() {
                let entry;
                [entry, log] = self.open(log, None, exprs);
                self.slots.push((slot, entry));
            }
            self.slots.push((low, log));
        }
        Some((place, guards))
    }

    fn log(&mut self, position: Word, argument: NodeId, exprs: &mut Exprs) {
        let (slot, joins) = (self.program.layout.top(argument) - 1, self.program.layout.joins(argument));
        let word = match joins.then(|| self.empty(slot, exprs)) {
            Some(chain) => self.pair(position, chain),
            None => position,
        };
        self.slots.push((slot, word));
    }

    fn unlog(&mut self, argument: NodeId, exprs: &mut Exprs) -> Word {
        let slot = self.program.layout.top(argument) - 1;
        let word = self.empty(slot, exprs);
        if !self.program.layout.joins(argument) {
            return word;
        }
        let [position, chain] = self.open(word, None, exprs);
        self.slots.push((slot, chain));
        position
    }
}

fn real_slot(slot: u32, exprs: &mut Exprs) -> Expr {
    let offset = exprs.constant(slot);
    exprs.heap(offset, 0)
}

impl Path for IamPath<'_> {
    type Rule = IamRule;

    fn place(&self) -> Place {
        self.place
    }

    fn tally(&self) -> &Tally {
        &self.tally
    }

    fn next(&self, exprs: &mut Exprs) -> Next<IamRule> {
        let (pc, top) = (self.place.pc(), self.pushed.last().copied());
        let is_dot = top.map(|top| matches!(top, Word::Real(word) if word == exprs.constant(DOT)));
        let node = pc.position().0;
        let packing = |rule| {
            if self.program.layout.lifted(node) <= MAX_LIFTED {
                Next::Forced(rule)
            } else {
                Next::Fork(Vec::new())
            }
        };
        match (self.program.ops[pc.index()], is_dot) {
            (Op::App, _) => Next::Forced(Dot1),
            (Op::Lam { .. }, Some(true)) => Next::Forced(Dot2),
            (Op::Lam { .. }, _) => self.returns(Bt2, node, top, exprs),
            (Op::Var { .. }, _) => packing(Var),
            (Op::Body, _) => Next::Forced(Dot4),
            (Op::Function { .. }, Some(is_dot)) => Next::Forced(if is_dot { Dot3 } else { Arg }),
            (Op::Function { .. }, None) => Next::Fork(vec![Way::any(Dot3), Way::any(Arg)]),
            (Op::Argument { .. }, _) => Next::Forced(Bt1),
            (Op::Substitution, _) => match self.program.crossing(pc) {
                Crossing::Pass(rule, _) => Next::Forced(rule),
                Crossing::Enter { .. } => packing(Var2),
                Crossing::Leave { binder } => {
                    self.returns(Var3, binder, Some(self.clone().unlog(node, exprs)), exprs)
                }
            },
            (Op::Stop, _) => Next::Fork(Vec::new()),
        }
    }

    fn take(&mut self, Way { rule, to }: Way<IamRule>, exprs: &mut Exprs) -> Option<Vec<Guard>> {
        let (term, node, mut guards) = (self.program.layout.term, self.place.pc().position().0, Vec::new());
        let (parent, binder) =
            (term[node].parent, if let Kind::Var(binder) = term[node].kind { binder } else { node });
        self.tally.fire(rule);
        let pc = match rule {
            Dot1 | Dot4 => {
                self.pushed.push(Word::Real(exprs.constant(DOT)));
                if rule == Dot1 { Pc::down(node.child()) } else { Pc::up(parent) }
            }
            Dot2 | Dot3 => {
                self.pop_testing(Cond::Eq, exprs, &mut guards);
                if rule == Dot2 { Pc::down(node.child()) } else { Pc::up(parent) }
            }
            Var => {
                let position = self.pack(node, exprs);
                self.pushed.push(position);
                Pc::up(binder)
            }
            Bt2 => {
                let (sure, position) = (!self.pushed.is_empty(), self.pop(exprs));
                (self.place, guards) = self.unpack(position, sure, node, to, exprs)?;
                return Some(guards);
            }
            Arg => {
                let position = self.pop_testing(Cond::Ne, exprs, &mut guards);
                self.log(position, term.argument(parent), exprs);
                Pc::down(term.argument(parent))
            }
            Bt1 => {
                let position = self.unlog(node, exprs);
                self.pushed.push(position);
                Pc::down(parent.child())
            }
            Es => Pc::down(node.child()),
            Es2 => Pc::up(parent),
            Var2 => {
                let position = self.pack(node, exprs);
                self.log(position, term.argument(binder), exprs);
                Pc::down(term.argument(binder))
            }
            Var3 => {
                let position = self.unlog(node, exprs);
                (self.place, guards) = self.unpack(position, true, parent, to, exprs)?;
                return Some(guards);
            }
        };
        self.place = Place::Known(pc);
        Some(guards)
    }

    fn commit(&self, emitter: &mut Emitter) {
        let exprs = &mut emitter.exprs;
        let mut heap = Allocator {
            pairs: &self.pairs,
            opened: self.opened.clone(),
            free: exprs.slot(Slot::Free),
            stores: Vec::new(),
        };
        let mut tape = Vec::new();
        for (&word, distance) in self.pushed.iter().zip(1 - self.popped..) {
            let value = heap.place(word, exprs);
            tape.extend((exprs.form(value) != Form::Stack(distance)).then_some((distance, value)));
        }
        for &(slot, word) in &self.slots {
            let value = heap.place(word, exprs);
            if value != real_slot(slot, exprs) {
                heap.stores.push((exprs.constant(slot), 0, value));
            }
        }
        for &(pair, _) in &heap.opened {
            heap.stores.push((pair, 1, std::mem::replace(&mut heap.free, pair)));
        }

        let mut stores = Vec::new();
        for (distance, value) in tape {
            stores.push((emitter.stack(distance), emitter.value(value)));
        }
        for (pair, index, value) in heap.stores {
            stores.push((word(emitter.heap, emitter.value(pair), index), emitter.value(value)));
        }
        emitter.assign(Slot::Free, heap.free);
        stores.into_iter().for_each(|(address, value)| emitter.function.store(Width::U32, address, value));
        emitter.adjust(Slot::Top, 4 * (self.pushed.len() as i64 - i64::from(self.popped)));
        emitter.meter(self.tally.peaks(), Operand::Const(0), self.tally.pointer_bits);
    }
}

/// Finds real pairs for a path's own: first among those it opened, where words may be right already.
struct Allocator<'a> {
    pairs: &'a [[Word; 2]],
    opened: Vec<(Expr, [Expr; 2])>,
    free: Expr,
    stores: Vec<(Expr, i32, Expr)>,
}

impl Allocator<'_> {
    /// The recursion is as deep as a path has made pairs.
    fn place(&mut self, word: Word, exprs: &mut Exprs) -> Expr {
        let words = match word {
            Word::Real(expr) => return expr,
            Word::Pair(index) => self.pairs[index].map(|word| self.place(word, exprs)),
        };
        let alike = |at: &usize| (0..2).filter(|&index| self.opened[*at].1[index] == words[index]).count();
        let (pair, old) =
            match (0..self.opened.len()).rev().max_by_key(alike).map(|at| self.opened.remove(at)) {
                Some((pair, old)) => (pair, old.map(Some)),
                None => {
                    let next = exprs.heap(self.free, 1);
                    (std::mem::replace(&mut self.free, next), [None; 2])
                }
            };
        self.stores.extend(
            (0..2)
                .filter(|&index| old[index] != Some(words[index]))
                .map(|index| (pair, index as i32, words[index])),
        );
        pair
    }
}

impl<'t> Compiled<'t> for Iam<'t> {
    type Path = IamPath<'t>;

    const REGISTERS: &'static [Slot] = &[Slot::Fuel, Slot::Top, Slot::Free, Slot::CellRoom, Slot::SpaceRoom];

    const STEP_PICOSECONDS: u64 = 150;

    fn places(&self) -> usize {
        self.program.ops.len()
    }

    fn paths(&self) -> impl Fn(Pc, &mut Exprs) -> IamPath<'t> + use<'t> {
        let (program, term) = (self.program.clone(), self.program.layout.term);
        let mut uses = vec![Uses::default(); term.size()];
        for id in term.ids() {
            if let Kind::Var(binder) = term[id].kind {
                let Uses { count, cases, .. } = uses[binder.index()];
                let case = 1 << program.layout.lifted(id).min(MAX_CASE + 1);
                uses[binder.index()] = Uses { count: count + 1, last: id, cases: cases | case };
            }
        }
        let uses: Rc<[Uses]> = uses.into();
        move |pc, _| {
            let (program, uses, tally) = (program.clone(), uses.clone(), Tally::new(term.pointer_bits()));
            let (pushed, slots, pairs, opened) = Default::default();
            IamPath { program, uses, place: Place::Known(pc), tally, popped: 0, pushed, slots, pairs, opened }
        }
    }

    fn owns(&self, path: &Self::Path) -> bool {
        Rc::ptr_eq(&self.program, &path.program)
    }

    fn export(&mut self, frame: &mut Frame) {
        (frame[Slot::Heap], frame[Slot::Free]) = (address(&mut self.heap.words), self.free.into());
        frame[Slot::Top] = address(&mut self.tape.words) + 4 * i64::from(self.top);
    }

    fn import(&mut self, frame: &Frame, pc: Pc) {
        (self.pc, self.free) = (pc, frame[Slot::Free] as u32);
        self.top = ((frame[Slot::Top] - address(&mut self.tape.words)) / 4) as u32;
    }
}
