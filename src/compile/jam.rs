//! The JAM's rules on a symbolic token.

use std::rc::Rc;

use goibench_jit::Function;

use super::counter::Counter;
use super::lists::{List, Lists, Pair, cascade};
use super::native::address;
use super::{Compiled, Emitter, Exprs, Frame, Guard, Next, Path, Place, Slot, Tally, Way};
use crate::machine::Direction;
use crate::machine::packed::Pc;
use crate::machine::packed::jam::JamRule::{self, *};
use crate::machine::packed::jam::{Jam, Op, Program, Tape};
use crate::machine::packed::lists::NEAR;

#[derive(Clone)]
pub(crate) struct JamPath<'t> {
    program: Rc<Program<'t>>,
    place: Place,
    lists: Lists,
    log: List,
    above: Counter,
    position: Option<Pair>,
    below: Counter,
    /// Whether the path began with no position on the tape, and so with no marks above it.
    began_down: bool,
}

impl JamPath<'_> {
    /// The log at a place, as one more reference. At level 0 it is known to be empty.
    fn hold(&mut self, log: List, place: Place) -> List {
        match place {
            Place::Known(pc) if self.program.term[pc.position().0].level == 0 => List::Nil,
            _ => self.lists.hold(log),
        }
    }
}

impl Path for JamPath<'_> {
    type Rule = JamRule;

    fn place(&self) -> Place {
        self.place
    }

    fn tally(&self) -> &Tally {
        &self.lists.tally
    }

    fn next(&self, exprs: &mut Exprs) -> Next<JamRule> {
        let fork = |rules: &[JamRule]| Next::Fork(rules.iter().copied().map(Way::any).collect());
        match self.program.ops[self.place.pc().index()] {
            Op::App => Next::Forced(Dot1),
            Op::Lam if self.below.is_zero() == Some(false) => Next::Forced(Dot2),
            Op::Lam => fork(&[Dot2]),
            Op::Var { lift: ..=NEAR, .. } => Next::Forced(Var),
            Op::Body => Next::Forced(Dot4),
            Op::Function { milestone, .. } => match self.above.is_zero() {
                Some(false) => Next::Forced(Dot3),
                Some(true) if milestone => fork(&[]),
                Some(true) => Next::Forced(Arg),
                None => fork(&[Dot3, Arg]),
            },
            Op::Argument => {
                let (at, _) = self.lists.read(self.log, exprs);
                if self.lists.known(at, exprs).is_some() { Next::Forced(Jmp) } else { fork(&[Jmp]) }
            }
            Op::Var { .. } | Op::Stop => fork(&[]),
        }
    }

    fn take(&mut self, Way { rule, to }: Way<JamRule>, exprs: &mut Exprs) -> Option<Vec<Guard>> {
        let (pc, mut guard) = (self.place.pc(), None);
        let (child, parent) = (Place::Known(Pc(pc.0 + 2)), Place::Known(Pc(pc.0.wrapping_sub(2))));
        self.lists.fire(rule, exprs);
        self.place = match (rule, self.program.ops[pc.index()]) {
            (Dot1, _) => {
                self.below.increment();
                child
            }
            (Dot2, _) => {
                guard = self.below.decrement(exprs);
                child
            }
            (Var, Op::Var { binder, lift }) => {
                self.position = Some((exprs.constant(pc.0 + 1), self.log));
                let log = self.lists.skip(self.log, lift, exprs);
                self.log = self.hold(log, Place::Known(binder));
                Place::Known(binder)
            }
            (Dot3, _) => {
                guard = self.above.decrement(exprs);
                parent
            }
            (Dot4, _) => {
                self.above.increment();
                parent
            }
            (Arg, Op::Function { argument, milestone: false }) => {
                guard = self.above.assume_zero(exprs);
                self.log = self.lists.cons(self.position.take()?, self.log);
                Place::Known(argument)
            }
            (Jmp, _) => {
                let (old, (at, log), place);
                (old, (at, log)) = (self.log, self.lists.read(self.log, exprs));
                (place, guard) = self.lists.jump(at, to, exprs);
                self.log = self.hold(log, place);
                self.lists.release(old);
                place
            }
            (Var | Arg, _) => return None,
        };
        Some(guard.into_iter().collect())
    }

    fn commit(&self, emitter: &mut Emitter) {
        Lists::prepare(self.log, emitter);
        if let Some((at, saved)) = self.position {
            emitter.value(at);
            Lists::prepare(saved, emitter);
        }
        let find = self.lists.commit(emitter);
        let log = find(self.log, emitter);
        emitter.set(Slot::List, log);
        if let Some((at, saved)) = self.position.filter(|&(at, _)| at != emitter.exprs.slot(Slot::At)) {
            let saved = find(saved, emitter);
            emitter.assign(Slot::At, at);
            emitter.set(Slot::Saved, saved);
        }
        let (above, below) = (self.above.value(&mut emitter.exprs), self.below.value(&mut emitter.exprs));
        if !(self.began_down && self.position.is_none()) {
            emitter.assign(Slot::Above, above);
        }
        emitter.assign(Slot::Below, below);
    }
}

impl<'t> Compiled<'t> for Jam<'t> {
    type Path = JamPath<'t>;

    const REGISTERS: &'static [Slot] =
        &[Slot::Fuel, Slot::List, Slot::Below, Slot::CellRoom, Slot::SpaceRoom];

    const STEP_PICOSECONDS: u64 = 1200;

    fn places(&self) -> usize {
        self.program.ops.len()
    }

    fn paths(&self) -> impl Fn(Pc, &mut Exprs) -> JamPath<'t> + use<'t> {
        let program = self.program.clone();
        move |pc, exprs| {
            let (mut lists, (node, direction)) = (Lists::new(program.term.pointer_bits()), pc.position());
            let log =
                if program.term[node].level == 0 { List::Nil } else { lists.own(exprs.slot(Slot::List)) };
            let began_down = direction == Direction::Down;
            let position = (!began_down).then(|| (exprs.slot(Slot::At), lists.own(exprs.slot(Slot::Saved))));
            let (above, below) =
                (if began_down { Counter::ZERO } else { Counter::of(Slot::Above) }, Counter::of(Slot::Below));
            JamPath {
                program: program.clone(),
                place: Place::Known(pc),
                lists,
                log,
                above,
                position,
                below,
                began_down,
            }
        }
    }

    fn routine() -> Option<Function> {
        Some(cascade())
    }

    fn owns(&self, path: &Self::Path) -> bool {
        Rc::ptr_eq(&self.program, &path.program)
    }

    fn export(&mut self, frame: &mut Frame) {
        (frame[Slot::Heap], frame[Slot::Free]) =
            (address(&mut self.lists.heap.words), self.lists.free.into());
        (frame[Slot::List], frame[Slot::At], frame[Slot::Saved]) =
            (self.log.into(), self.tape.at.into(), self.tape.log.into());
        (frame[Slot::Above], frame[Slot::Below]) = (self.tape.above as i64, self.tape.below as i64);
    }

    fn import(&mut self, frame: &Frame, pc: Pc) {
        let [free, log, at, saved] =
            [Slot::Free, Slot::List, Slot::At, Slot::Saved].map(|slot| frame[slot] as u32);
        (self.pc, self.lists.free, self.log) = (pc, free, log);
        self.tape =
            Tape { above: frame[Slot::Above] as u64, at, log: saved, below: frame[Slot::Below] as u64 };
    }
}
