//! Runs a packed machine's `step` on symbolic words, and enters the code that this gives.
//!
//! A question is answered from what the trace knows. Where it does not know, a [`Script`] supplies
//! the answer and the trace records a guard. Running `step` again with the other answer gives the
//! other way.

mod commit;
mod duties;
mod frame;
mod lists;
mod native;
mod pool;
mod runtime;
mod tally;
mod tiered;
mod token;
mod words;

pub(crate) use tiered::Tiered;

use std::marker::PhantomData;
use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::emit::Runtime;
use super::frame::FrameLayout;
use super::symbolic::{self, Commit, Expr, Exprs, Facts, Guard, Location, Records, Stack, Store};
use super::tracer::{MAX_CHAINS, MAX_TRACE, Script, Trace, Tracer};
use crate::engine::Rule;
use crate::engine::chains::MAX_HOPS;
use crate::engine::packed::Packed;
use crate::engine::place::{Op, Pc, Spot};
use crate::engine::program::Program;
use crate::engine::storage::{ARGUMENTS, Field, Growth, Heap, Register};
use duties::{Breach, RealStack};
use frame::{Slot, record};
use tally::Tally;
use token::Occurrences;

/// Where a trace stands.
#[derive(Clone, Copy, Debug)]
enum Place {
    Known(Pc),
    Computed(Expr),
}

#[derive(Clone)]
pub(crate) struct PackedTrace {
    place: Place,
    /// Whether its job has ended, if it hands over to another. Nothing follows that.
    switch: Option<bool>,
    tally: Tally,
    facts: Facts,
    registers: [Expr; 6],
    stack: Stack,
    records: Records,
    /// What it adds to a history and to the output.
    appended: Vec<Store>,
    /// The slots of a token's log that it has written.
    log: Vec<(u32, Expr)>,
    /// The links of chains that it knows of, and the lengths of its other chains.
    hops: u32,
    chains: Vec<Expr>,
}

impl Trace for PackedTrace {
    fn place(&self) -> Option<Pc> {
        if let Place::Known(pc) = self.place {
            Some(pc)
        } else {
            None
        }
    }

    fn steps(&self) -> u32 {
        self.tally.steps
    }

    fn cost(&self) -> u32 {
        self.tally.steps + self.hops + MAX_HOPS * self.chains.len() as u32
    }
}

/// What the traces of one plan share.
pub(crate) struct Context<'t> {
    program: Rc<Program<'t>>,
    layout: FrameLayout,
    occurrences: Occurrences,
    real_stack: RealStack,
    /// Whether nothing has been seen of the run.
    is_blind: bool,
    /// The machine is a value and not a type here, so that one copy of the planner serves all
    /// machines.
    step: fn(&Self, &mut PackedTrace, &mut Script, &mut Exprs) -> Option<u8>,
}

impl<'t> Context<'t> {
    fn new<M: Packed>(program: Rc<Program<'t>>, is_blind: bool) -> Self {
        Self {
            layout: frame::layout(&program),
            program,
            occurrences: Occurrences::default(),
            real_stack: RealStack::new(M::PARTS),
            is_blind,
            step: Self::step_of::<M>,
        }
    }

    fn step_of<M: Packed>(
        &self,
        trace: &mut PackedTrace,
        script: &mut Script,
        exprs: &mut Exprs,
    ) -> Option<u8> {
        let Self {
            program,
            occurrences,
            real_stack,
            is_blind,
            ..
        } = self;
        let pc = trace.place()?;
        let height = trace.stack.height();
        let mut words = Symbolic::<M> {
            trace,
            program,
            exprs,
            occurrences,
            real_stack,
            script,
            decided: Vec::new(),
            is_refused: false,
            growth: Growth::default(),
            duties: Ok(()),
            pc,
            op: program.op(pc),
            machine: PhantomData,
        };
        let rule = M::step(&mut words)?;
        words.drop_needless_tests();
        let Symbolic {
            is_refused,
            growth,
            duties,
            ..
        } = words;
        let growth = Growth {
            pushed: (trace.stack.height() - height).max(0) as usize,
            ..growth
        };
        // A fault in the machine, which no input can cause. The interpreter may have spoilt the
        // state by now.
        if let Err(breach) = duties.and_then(|()| real_stack.check_step(trace, growth, exprs))
            && !is_refused
        {
            panic!("the rule `{}` {breach}", rule.name());
        }
        trace
            .tally
            .trail
            .extend(is_blind.then_some((pc, rule.index() as u8)));
        let fits = trace.tally.steps + trace.hops <= MAX_TRACE && trace.chains.len() <= MAX_CHAINS;
        // A place that no run reaches may lead off the term.
        let is_within = trace
            .place()
            .is_none_or(|pc| pc.index() < program.spots.len());
        (fits && is_within && !is_refused).then_some(rule.index() as u8)
    }
}

impl Tracer for Context<'_> {
    type Trace = PackedTrace;
    type Tally = Tally;

    fn spots(&self) -> &[Spot] {
        &self.program.spots
    }

    fn layout(&self) -> &FrameLayout {
        &self.layout
    }

    fn runtime(&self) -> Runtime {
        runtime::runtime(&self.layout, self.program.parts)
    }

    /// In a history the next load waits for a chain's length, unless that is guessed.
    fn guesses_hops(&self) -> bool {
        self.program.parts.heap == Heap::History
    }

    fn start(&self, place: Pc, exprs: &mut Exprs) -> PackedTrace {
        let registers = Register::ALL.map(|register| exprs.slot(register));
        let mut records = Records::default();
        if self.program.parts.heap == Heap::Lists {
            records.own(registers[Register::List as usize], record(), exprs);
        }
        if self.program.parts.pool.is_some() {
            records.own(registers[ARGUMENTS as usize], record(), exprs);
        }
        let (tally, facts, stack, appended, log, chains) = Default::default();
        let place = Place::Known(place);
        PackedTrace {
            place,
            switch: None,
            tally,
            facts,
            registers,
            stack,
            records,
            appended,
            log,
            hops: 0,
            chains,
        }
    }

    fn step(&self, trace: &mut PackedTrace, script: &mut Script, exprs: &mut Exprs) -> Option<u8> {
        (self.step)(self, trace, script, exprs)
    }

    fn commit(&self, trace: &PackedTrace, exprs: &mut Exprs) -> (Commit, Tally) {
        let mut tally = trace.tally.clone();
        tally.size = trace.records.size;
        (trace.commit(exprs), tally)
    }
}

/// One transition under way.
struct Symbolic<'a, M> {
    trace: &'a mut PackedTrace,
    program: &'a Program<'a>,
    exprs: &'a mut Exprs,
    occurrences: &'a Occurrences,
    real_stack: &'a RealStack,
    script: &'a mut Script,
    /// Each choice made so far in this step, with its outcome.
    decided: Vec<(Expr, Expr)>,
    /// Whether the step cannot be compiled.
    is_refused: bool,
    /// The records that it has made, and the words of output that it has written.
    growth: Growth,
    /// The first duty that it has broken, if any.
    duties: Result<(), Breach>,
    pc: Pc,
    op: Op,
    machine: PhantomData<M>,
}

fn field_of(field: Field) -> symbolic::Field {
    symbolic::Field::word(field as i32)
}

fn in_heap(record: Expr, field: Field) -> Location {
    Location {
        array: Slot::Heap.into(),
        index: record,
        field: field_of(field),
    }
}

impl<M> Symbolic<'_, M> {
    /// Takes it that a test passes. If it cannot, the step is not compiled.
    fn assume(&mut self, guard: Guard) {
        self.is_refused |= !self.script.assume(guard, &mut self.trace.facts, self.exprs);
    }
}
