//! Implements the engine's [`Tracer`] for rule files, by executing their operations symbolically.
//!
//! # Model
//!
//! A [`RuleTrace`] describes the state after some steps by expressions over the state in which the
//! trace began. Records and stack entries of that initial state are called *real*, and those that
//! the trace has created are *made*. A [`SymbolicTransition`] extends a trace by one transition.
//!
//! A test is answered from the trace's facts where possible. Otherwise it is a *question*: the
//! planner's [`Script`] supplies the answer and records a guard, and the planner runs the step
//! again for the other answer. A test can also be *assumed*, which records a guard and explores no
//! alternative.
//!
//! A method returns `None` if the transition cannot be traced, as for a walk along a list of
//! unknown length. The planner then discards the trace, and general code takes that step.
//!
//! # Invariants
//!
//! - Each operation must mean the same as in `run/interpret.rs`, and a step must report the same
//!   candidate, variant and number of appended entries as the interpreter logs for it.
//! - Guards only read, and all writes happen in the commit, so a failed guard has nothing to undo.
//! - A load that is valid only after a guard must carry that guard, by `SymExprs::precondition`.
//!
//! `engine/compile/symbolic/records.rs` explains why the reference counts and the peaks are exact.

mod calls;
mod commit;
mod counts;
mod lists;
mod ops;
mod stacks;

use std::rc::Rc;

use calls::Calls;
use cranelift_entity::EntityRef;

use super::frame::{CompilationUnit, Slot};
use super::{general, release};
use crate::engine::compile::emit::Runtime;
use crate::engine::compile::frame::FrameLayout;
use crate::engine::compile::symbolic::{
    Commit, Facts, SymExpr, SymExprs, SymbolicRecords, SymbolicStack,
};
use crate::engine::compile::tracer::{Script, Trace, Tracer};
use crate::engine::{Pc, PlaceRow};
use crate::rules::check::typed::{CounterId, SortId, SpaceCost};
use crate::rules::code::layout::{self, PointerSlot};
use crate::rules::code::op::Register;

/// The index of the rule name of each step of a trace. Every commit of the trace counts each once.
pub(crate) struct FiredRules(pub(super) Vec<u32>);

/// A real record whose constructor the trace knows, so that the trace can free it by itself.
#[derive(Clone, Copy)]
struct InspectedRecord<'t> {
    record: SymExpr,
    cost: SpaceCost,
    links: &'t [PointerSlot],
}

/// The symbolic state of a rule file's machine after some steps.
#[derive(Clone)]
pub(crate) struct RuleTrace<'t> {
    /// The current place, or `None` if it is known only at run time.
    place: Option<Pc>,
    /// The registers of the state.
    state: Vec<SymExpr>,
    stacks: Vec<SymbolicStack>,
    records: SymbolicRecords,
    facts: Facts,
    inspected: Vec<InspectedRecord<'t>>,
    /// The index of the rule name of each step.
    fired: Vec<u32>,
    /// The number of fresh names that the trace has generated.
    fresh_names: i64,
    counters: Vec<SymExpr>,
    /// The number of slots read and written and of arithmetic operations, which bounds the size of
    /// the trace's code.
    work: usize,
}

impl Trace for RuleTrace<'_> {
    fn place(&self) -> Option<Pc> {
        self.place
    }

    fn steps(&self) -> u32 {
        self.fired.len() as u32
    }

    fn cost(&self) -> u32 {
        self.steps()
    }
}

/// The tracer for one machine on one term.
pub(crate) struct RuleTracer<'t> {
    pub(super) unit: Rc<CompilationUnit<'t>>,
    layout: FrameLayout,
    /// For each sort, whether traces assume that a record which they drop has no other reference. A
    /// guard checks that at run time.
    pub(super) is_unique: Vec<bool>,
}

impl<'t> RuleTracer<'t> {
    pub(super) fn new(unit: Rc<CompilationUnit<'t>>, is_unique: Vec<bool>) -> Self {
        Self {
            layout: unit.frame_layout(),
            unit,
            is_unique,
        }
    }
}

/// The symbolic execution of one transition.
struct SymbolicTransition<'a, 't> {
    unit: &'a CompilationUnit<'t>,
    is_unique: &'a [bool],
    exprs: &'a mut SymExprs,
    trace: &'a mut RuleTrace<'t>,
    script: &'a mut Script,
    /// The current call frame.
    registers: Vec<SymExpr>,
    /// For each stack, the lowest position that the current rule has looked at.
    lowest: Vec<i32>,
    /// The changes of reference counts that are put off until the end of the step.
    deferred: Vec<DeferredCount>,
    /// The number of list entries that `++` has copied.
    appended: u8,
    calls: Calls,
}

/// The net change in the references to a pointer that may be a constant with a cost. Finding out
/// takes a question, which is saved if the changes within a step cancel.
struct DeferredCount {
    pointer: SymExpr,
    sort: SortId,
    change: i64,
}

impl<'t> Tracer for RuleTracer<'t> {
    type Trace = RuleTrace<'t>;
    type Tally = FiredRules;

    fn place_rows(&self) -> &[PlaceRow] {
        self.unit.place_rows()
    }

    fn layout(&self) -> &FrameLayout {
        &self.layout
    }

    fn runtime(&self) -> Runtime {
        let mut runtime = general::emit(&self.unit, &self.layout);
        runtime.export(
            self.layout.routine,
            release::routine(&self.unit),
            "which frees records",
        );
        runtime
    }

    /// A rule file has no chains, so `hops` stands for the number of entries that `++` copies.
    fn guesses_hops(&self) -> bool {
        true
    }

    fn start(&self, place: Pc, exprs: &mut SymExprs) -> RuleTrace<'t> {
        let code = self.unit.code();
        let mut records = SymbolicRecords::default();
        let mut state = Vec::new();
        for (&kind, register) in code.state.iter().zip((0..).map(Register)) {
            let slot = self.unit.id(Slot::State(register));
            let value = if kind == layout::SlotKind::Number {
                exprs.signed_slot(slot)
            } else {
                exprs.slot(slot)
            };
            if let layout::SlotKind::Pointer(sort) = kind {
                records.own(value, sort.into(), exprs);
            }
            state.push(value);
        }
        for (register, value) in self.unit.key_values(place) {
            state[register.index()] = exprs.constant(value);
        }
        let (facts, inspected, fired, fresh_names, work) = Default::default();
        let stacks = vec![SymbolicStack::default(); code.layout.stacks.len()];
        let counters = (0..self.unit.rules.machine.counters.len()).map(CounterId::new);
        let counters = counters
            .map(|counter| exprs.signed_slot(self.unit.id(Slot::Counter(counter))))
            .collect();
        RuleTrace {
            place: Some(place),
            state,
            stacks,
            records,
            facts,
            inspected,
            fired,
            fresh_names,
            counters,
            work,
        }
    }

    fn step(
        &self,
        trace: &mut RuleTrace<'t>,
        script: &mut Script,
        exprs: &mut SymExprs,
    ) -> Option<u8> {
        trace
            .place
            .filter(|&place| self.unit.has_traces && self.unit.is_place(place))?;
        let mut registers = trace.state.clone();
        registers.resize(self.unit.code().frame, exprs.constant(0));
        let (lowest, deferred, calls) = Default::default();
        let Self {
            unit, is_unique, ..
        } = self;
        SymbolicTransition {
            unit,
            is_unique,
            exprs,
            trace,
            script,
            registers,
            lowest,
            deferred,
            appended: 0,
            calls,
        }
        .take()
    }

    fn commit(&self, trace: &RuleTrace<'t>, exprs: &mut SymExprs) -> (Commit, FiredRules) {
        (
            trace.commit(&self.unit, exprs),
            FiredRules(trace.fired.clone()),
        )
    }
}
