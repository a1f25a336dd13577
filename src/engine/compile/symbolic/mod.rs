//! Runs a machine's `step` on symbolic words.
//!
//! A question is answered from what the path knows. Where it does not know, a [`Script`] supplies the
//! answer and the path records a guard. Running `step` again with the other answer gives the other way.

mod commit;
mod duties;
mod facts;
mod lists;
mod pool;
mod tally;
mod token;
mod words;

pub(super) use lists::cascade;
pub(super) use pool::switch;
pub(super) use tally::{Peaks, Tally};
pub(super) use token::Occurrences;

use std::marker::PhantomData;
use std::rc::Rc;

use super::expr::{Expr, Exprs, Guard};
use super::paths::{Paths, Progress, Script};
use crate::engine::Rule;
use crate::engine::chains::MAX_HOPS;
use crate::engine::packed::{ARGUMENTS, Growth, Heap, Packed, Register};
use crate::engine::place::{Op, Pc, Spot};
use crate::engine::program::Program;
use crate::engine::real::Size;
use duties::Breach;
use facts::Facts;
use lists::Lists;
use token::Pairs;

/// The most transitions that one path fuses, and the most chains of unknown length that it takes between them.
pub(crate) const MAX_PATH: u32 = 128;
const MAX_CHAINS: usize = 12;
/// The most fuel that a path needs, and so the most transitions that one path stands for.
pub(crate) const MAX_COST: u32 = MAX_PATH + MAX_CHAINS as u32 * MAX_HOPS;

/// Where a path stands.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Known(Pc),
    Computed(Expr),
}

#[derive(Clone)]
pub(crate) struct Path {
    pub(super) place: Place,
    /// Whether its job has ended, if it hands over to another. Nothing follows that.
    pub(super) switch: Option<bool>,
    pub(super) tally: Tally,
    facts: Facts,
    registers: [Expr; 6],
    /// The path has popped so many words of the real stack, and pushed these.
    popped: i32,
    pushed: Vec<Expr>,
    written: Vec<Expr>,
    /// The lengths of its chains, as far as they are not known.
    hops: Vec<Expr>,
    appended: Vec<[Expr; 3]>,
    lists: Lists,
    pairs: Pairs,
}

impl Path {
    fn new(pc: Pc, context: &mut Context) -> Self {
        let registers = Register::ALL.map(|register| context.exprs.slot(register));
        let mut lists = Lists::default();
        if context.program.parts.heap == Heap::Lists {
            lists.own(registers[Register::List as usize], &context.exprs);
        }
        if context.program.parts.pool.is_some() {
            lists.own(registers[ARGUMENTS as usize], &context.exprs);
        }
        let tally = Tally::new(context.program.term.pointer_bits() as i64, context.program.parts);
        Self {
            place: Place::Known(pc),
            switch: None,
            tally,
            facts: Facts::default(),
            registers,
            popped: 0,
            pushed: Vec::new(),
            written: Vec::new(),
            hops: Vec::new(),
            appended: Vec::new(),
            lists,
            pairs: Pairs::default(),
        }
    }

    /// How many words it has pushed, less those that it has popped.
    fn height(&self) -> i64 {
        self.pushed.len() as i64 - i64::from(self.popped)
    }
}

impl Progress for Path {
    fn place(&self) -> Option<Pc> {
        if let Place::Known(pc) = self.place { Some(pc) } else { None }
    }

    fn steps(&self) -> u32 {
        self.tally.steps
    }

    fn cost(&self) -> u32 {
        self.tally.steps + self.tally.hops + MAX_HOPS * self.hops.len() as u32
    }
}

/// What the paths of one plan share.
pub(crate) struct Context<'t> {
    pub(super) program: Rc<Program<'t>>,
    pub(super) exprs: Exprs,
    occurrences: Occurrences,
    /// Whether nothing has been seen of the run.
    is_blind: bool,
    /// The machine is a value and not a type here, so that one copy of the planner serves all machines.
    step: fn(&mut Self, &mut Path, &mut Script<Guard>) -> Option<u8>,
}

impl<'t> Context<'t> {
    pub(super) fn new<M: Packed>(program: Rc<Program<'t>>, is_blind: bool) -> Self {
        Self {
            program,
            exprs: Exprs::default(),
            occurrences: Occurrences::default(),
            is_blind,
            step: Self::step_of::<M>,
        }
    }

    fn step_of<M: Packed>(&mut self, path: &mut Path, script: &mut Script<Guard>) -> Option<u8> {
        let Self { program, exprs, occurrences, is_blind, .. } = self;
        let pc = path.place()?;
        let height = path.height();
        let written = path.written.len();
        let mut words = Symbolic::<M> {
            path,
            program,
            exprs,
            occurrences,
            script,
            decided: Vec::new(),
            is_refused: false,
            records: 0,
            duties: Ok(()),
            pc,
            op: program.op(pc),
            growth: Size::default(),
            machine: PhantomData,
        };
        let rule = M::step(&mut words)?;
        if M::PARTS.heap == Heap::Lists {
            words.drop_needless_tests();
        }
        let Symbolic { is_refused, records, duties, .. } = words;
        let growth = Growth {
            records,
            pushed: (path.height() - height).max(0) as usize,
            written: path.written.len() - written,
        };
        // A fault in the machine, which no input can cause. The interpreter may have spoilt the state by now.
        if let Err(breach) = duties.and_then(|()| path.check_step(growth, M::PARTS, exprs))
            && !is_refused
        {
            panic!("the rule `{}` {breach}", rule.name());
        }
        path.tally.trail.extend(is_blind.then_some((pc, rule.index() as u8)));
        let fits = path.tally.steps + path.tally.hops <= MAX_PATH && path.hops.len() <= MAX_CHAINS;
        // A place that no run reaches may lead off the term.
        let is_within = path.place().is_none_or(|pc| pc.index() < program.spots.len());
        (fits && is_within && !is_refused).then_some(rule.index() as u8)
    }
}

impl Paths for Context<'_> {
    type Path = Path;
    type Guard = Guard;

    fn spots(&self) -> &[Spot] {
        &self.program.spots
    }

    /// In a history the next load waits for a chain's length, unless that is guessed.
    fn guesses_hops(&self) -> bool {
        self.program.parts.heap == Heap::History
    }

    fn start(&mut self, place: Pc) -> Path {
        Path::new(place, self)
    }

    fn step(&mut self, path: &mut Path, script: &mut Script<Guard>) -> Option<u8> {
        (self.step)(self, path, script)
    }
}

struct Symbolic<'a, M> {
    path: &'a mut Path,
    program: &'a Program<'a>,
    exprs: &'a mut Exprs,
    occurrences: &'a Occurrences,
    script: &'a mut Script<Guard>,
    /// Each choice made so far in this step, with its outcome.
    decided: Vec<(Expr, Expr)>,
    /// Whether the step cannot be compiled.
    is_refused: bool,
    /// How many records of the heap it has made.
    records: usize,
    /// The first duty that it has broken, if any.
    duties: Result<(), Breach>,
    pc: Pc,
    op: Op,
    growth: Size,
    machine: PhantomData<M>,
}
