//! Compiles packed machines, by running their `step` function on symbolic words.
//!
//! # Model
//!
//! A packed machine is written against the traits of `engine/words.rs`. The interpreter implements
//! them on real words, and [`SymbolicStep`] on expressions, where each operation updates a
//! [`PackedTrace`] instead of memory. A test is answered from what the trace knows. If that does
//! not decide it, a [`Script`] supplies the answer and records a guard, and the planner runs `step`
//! again for the other answer.
//!
//! | Files | Job |
//! |---|---|
//! | [`words`], [`lists`], [`token`] | The symbolic operations |
//! | [`duties`] | Checks that a step stays within the memory that it is given |
//! | [`commit`], [`tally`] | What a trace writes, and what it adds to the figures |
//! | [`frame`], [`runtime`], [`pool`] | The frame's slots, and the code that is not a tree |
//! | [`native`], [`tiered`] | The state with its code, and the run that the rest of the crate sees |
//!
//! # Invariants
//!
//! Each symbolic operation must have the same effect as its counterpart in `engine/real/`. A change
//! to one needs the same change to the other.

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
use super::symbolic::{
    self, ArrayStore, Commit, Facts, Guard, Location, SymExpr, SymExprs, SymbolicRecords,
    SymbolicStack,
};
use super::tracer::{MAX_CHAINS, MAX_TRACE, Script, Trace, Tracer};
use crate::engine::Rule;
use crate::engine::chains::MAX_HOPS;
use crate::engine::packed::Packed;
use crate::engine::place::{Pc, PlaceOp, PlaceRow};
use crate::engine::program::PackedProgram;
use crate::engine::storage::{ARGUMENTS, ArrayGrowth, Field, HeapKind, Register};
use duties::{RealStack, Violation};
use frame::{Slot, record};
use tally::Tally;
use token::Occurrences;

/// The place at the end of a trace: known at compile time, or computed at run time.
#[derive(Clone, Copy, Debug)]
enum TracePlace {
    Known(Pc),
    Computed(SymExpr),
}

/// The symbolic state of a packed machine.
#[derive(Clone)]
pub(crate) struct PackedTrace {
    place: TracePlace,
    /// `Some(has_ended)` if the trace ends by switching to another job of the pool, where
    /// `has_ended` says whether the current job is finished. No transition can follow a switch.
    switch: Option<bool>,
    tally: Tally,
    facts: Facts,
    /// Indexed by [`Register`].
    registers: [SymExpr; 6],
    stack: SymbolicStack,
    records: SymbolicRecords,
    /// The stores that append to a history or to the output.
    appended: Vec<ArrayStore>,
    /// The slots of a token's log that the trace has written, each as its heap offset and its
    /// value.
    log: Vec<(u32, SymExpr)>,
    /// The number of chain links that are known at compile time, apart from those in `chains`.
    hops: u32,
    /// The lengths of the other chains: those of unknown length, and those of the maximum length.
    chains: Vec<SymExpr>,
}

impl Trace for PackedTrace {
    fn place(&self) -> Option<Pc> {
        if let TracePlace::Known(pc) = self.place {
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

/// The [`Tracer`] for a packed machine on one term, which all traces of a plan share.
pub(crate) struct PackedTracer<'t> {
    program: Rc<PackedProgram<'t>>,
    layout: FrameLayout,
    occurrences: Occurrences,
    real_stack: RealStack,
    /// Whether the plan is made before the run's first step.
    is_blind: bool,
    /// [`Self::step_of`] for the machine. It is a function pointer instead of a type parameter, so
    /// that one instantiation of the planner serves all machines.
    step: fn(&Self, &mut PackedTrace, &mut Script, &mut SymExprs) -> Option<u8>,
}

impl<'t> PackedTracer<'t> {
    fn new<M: Packed>(program: Rc<PackedProgram<'t>>, is_blind: bool) -> Self {
        Self {
            layout: frame::layout(&program),
            program,
            occurrences: Occurrences::default(),
            real_stack: RealStack::new(M::PARTS),
            is_blind,
            step: Self::step_of::<M>,
        }
    }

    /// Implements [`Tracer::step`] for the machine `M`.
    fn step_of<M: Packed>(
        &self,
        trace: &mut PackedTrace,
        script: &mut Script,
        exprs: &mut SymExprs,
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
        let mut words = SymbolicStep::<M> {
            trace,
            program,
            exprs,
            occurrences,
            real_stack,
            script,
            decided: Vec::new(),
            is_refused: false,
            growth: ArrayGrowth::default(),
            duties: Ok(()),
            pc,
            op: program.op(pc),
            machine: PhantomData,
        };
        let rule = M::step(&mut words)?;
        words.drop_redundant_alias_guards();
        let SymbolicStep {
            is_refused,
            growth,
            duties,
            ..
        } = words;
        let growth = ArrayGrowth {
            pushed: (trace.stack.height() - height).max(0) as usize,
            ..growth
        };
        // A violation is a bug in the machine, which no input can cause. It panics instead of
        // leaving the step to the interpreter, which may already have corrupted the state.
        if let Err(violation) = duties.and_then(|()| real_stack.check_step(trace, growth, exprs))
            && !is_refused
        {
            panic!("the rule `{}` {violation}", rule.name());
        }
        trace
            .tally
            .transitions
            .extend(is_blind.then_some((pc, rule.index() as u8)));
        let fits = trace.tally.steps + trace.hops <= MAX_TRACE && trace.chains.len() <= MAX_CHAINS;
        // A blind plan traces places that no run reaches, and those may lead outside the term.
        let is_within = trace
            .place()
            .is_none_or(|pc| pc.index() < program.place_rows.len());
        (fits && is_within && !is_refused).then_some(rule.index() as u8)
    }
}

impl Tracer for PackedTracer<'_> {
    type Trace = PackedTrace;
    type Tally = Tally;

    fn place_rows(&self) -> &[PlaceRow] {
        &self.program.place_rows
    }

    fn layout(&self) -> &FrameLayout {
        &self.layout
    }

    fn runtime(&self) -> Runtime {
        runtime::runtime(&self.layout, self.program.parts)
    }

    /// In a history the address of the next load depends on a chain's length, so the processor must
    /// wait for that length unless it is guessed.
    fn guesses_hops(&self) -> bool {
        self.program.parts.heap == HeapKind::History
    }

    fn start(&self, place: Pc, exprs: &mut SymExprs) -> PackedTrace {
        let registers = Register::ALL.map(|register| exprs.slot(register));
        let mut records = SymbolicRecords::default();
        // The references in the registers belong to the trace from its start.
        if self.program.parts.heap == HeapKind::Lists {
            records.own(registers[Register::List as usize], record(), exprs);
        }
        if self.program.parts.pool.is_some() {
            records.own(registers[ARGUMENTS as usize], record(), exprs);
        }
        let (tally, facts, stack, appended, log, chains) = Default::default();
        let place = TracePlace::Known(place);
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

    fn step(
        &self,
        trace: &mut PackedTrace,
        script: &mut Script,
        exprs: &mut SymExprs,
    ) -> Option<u8> {
        (self.step)(self, trace, script, exprs)
    }

    fn commit(&self, trace: &PackedTrace, exprs: &mut SymExprs) -> (Commit, Tally) {
        let mut tally = trace.tally.clone();
        tally.size = trace.records.size;
        (trace.commit(exprs), tally)
    }
}

/// One symbolic transition in progress. The machine's `step` function runs on this.
struct SymbolicStep<'a, M> {
    trace: &'a mut PackedTrace,
    program: &'a PackedProgram<'a>,
    exprs: &'a mut SymExprs,
    occurrences: &'a Occurrences,
    real_stack: &'a RealStack,
    script: &'a mut Script,
    /// Each `Select` that this step has forked on, with the choice that it resolved to.
    decided: Vec<(SymExpr, SymExpr)>,
    /// Whether the step has turned out to be impossible to compile.
    is_refused: bool,
    /// The number of records that the step has made, and of output words that it has written.
    growth: ArrayGrowth,
    /// The first duty that the step has violated, if any.
    duties: Result<(), Violation>,
    /// The current place, which changes as the step moves.
    pc: Pc,
    /// The operation at the place where the step began.
    op: PlaceOp,
    machine: PhantomData<M>,
}

fn field_of(field: Field) -> symbolic::Field {
    symbolic::Field::word(field as i32)
}

/// Returns the location of a field of a heap record.
fn in_heap(record: SymExpr, field: Field) -> Location {
    Location {
        array: Slot::Heap.into(),
        index: record,
        field: field_of(field),
    }
}

impl<M> SymbolicStep<'_, M> {
    /// Adds `guard` with no branch for its failure. If it is known to fail, the step is not
    /// compiled.
    fn assume(&mut self, guard: Guard) {
        self.is_refused |= !self.script.assume(guard, &mut self.trace.facts, self.exprs);
    }
}
