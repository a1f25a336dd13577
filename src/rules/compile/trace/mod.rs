//! Performs a machine's operations on a state that is only partly known.
//!
//! A test is answered from what the trace knows. Where it does not know, the planner's script gives
//! the answer and the trace records a guard. What cannot be done so, such as a walk along a list of
//! unknown length, is left to the general code.

mod calls;
mod commit;
mod counts;
mod ops;
mod stacks;

use std::rc::Rc;

use calls::Calls;
use cranelift_entity::EntityRef;

use super::frame::{CompilationUnit, Slot};
use super::{general, release};
use crate::engine::compile::emit::Runtime;
use crate::engine::compile::frame::FrameLayout;
use crate::engine::compile::symbolic::{Commit, Expr, Exprs, Facts, Records, Stack};
use crate::engine::compile::tracer::{Script, Trace, Tracer};
use crate::engine::{Pc, Spot};
use crate::rules::check::typed::{Cost, CounterId, SortId};
use crate::rules::code::layout::{self, Link};
use crate::rules::code::op::Register;

/// What a counter of the frame says of its trace: the name of each of its transitions.
pub(crate) struct Counted(pub(super) Vec<u32>);

/// A real record that a trace knows the constructor of.
#[derive(Clone, Copy)]
struct Inspected<'t> {
    record: Expr,
    cost: Cost,
    links: &'t [Link],
}

#[derive(Clone)]
pub(crate) struct RuleTrace<'t> {
    place: Option<Pc>,
    state: Vec<Expr>,
    stacks: Vec<Stack>,
    records: Records,
    facts: Facts,
    inspected: Vec<Inspected<'t>>,
    /// The name of each transition.
    fired: Vec<u32>,
    fresh_names: i64,
    counters: Vec<Expr>,
    /// The slots that it has read and the records that it has made, which bound its code.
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

pub(crate) struct Context<'t> {
    pub(super) unit: Rc<CompilationUnit<'t>>,
    layout: FrameLayout,
    /// For each sort, whether a trace takes it that a record which it lets go of has no other
    /// holder.
    pub(super) is_unique: Vec<bool>,
}

impl<'t> Context<'t> {
    pub(super) fn new(unit: Rc<CompilationUnit<'t>>, is_unique: Vec<bool>) -> Self {
        Self {
            layout: unit.frame_layout(),
            unit,
            is_unique,
        }
    }
}

/// One transition under way.
struct Step<'a, 't> {
    unit: &'a CompilationUnit<'t>,
    is_unique: &'a [bool],
    exprs: &'a mut Exprs,
    trace: &'a mut RuleTrace<'t>,
    script: &'a mut Script,
    registers: Vec<Expr>,
    /// For each stack, the lowest top that the present rule has seen.
    lowest: Vec<i32>,
    /// The references that have come and gone to what may be a constant that costs.
    unsure: Vec<Unsure>,
    /// The entries that `++` has copied.
    appended: u8,
    calls: Calls,
}

struct Unsure {
    pointer: Expr,
    sort: SortId,
    change: i64,
}

impl<'t> Tracer for Context<'t> {
    type Trace = RuleTrace<'t>;
    type Tally = Counted;

    fn spots(&self) -> &[Spot] {
        self.unit.spots()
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

    /// A rule file has no chains. What is guessed in their place is how many entries `++` copies.
    fn guesses_hops(&self) -> bool {
        true
    }

    fn start(&self, place: Pc, exprs: &mut Exprs) -> RuleTrace<'t> {
        let code = self.unit.code();
        let mut records = Records::default();
        let mut state = Vec::new();
        for (&kind, register) in code.state.iter().zip((0..).map(Register)) {
            let slot = self.unit.id(Slot::State(register));
            let value = if kind == layout::Slot::Number {
                exprs.signed_slot(slot)
            } else {
                exprs.slot(slot)
            };
            if let layout::Slot::Pointer(sort) = kind {
                records.own(value, sort.into(), exprs);
            }
            state.push(value);
        }
        for (register, value) in self.unit.parts(place) {
            state[register.index()] = exprs.constant(value);
        }
        let (facts, inspected, fired, fresh_names, work) = Default::default();
        let stacks = vec![Stack::default(); code.layout.stacks.len()];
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
        exprs: &mut Exprs,
    ) -> Option<u8> {
        trace
            .place
            .filter(|&place| self.unit.has_traces && self.unit.is_place(place))?;
        let mut registers = trace.state.clone();
        registers.resize(self.unit.code().frame, exprs.constant(0));
        let (lowest, unsure, calls) = Default::default();
        let Self {
            unit, is_unique, ..
        } = self;
        Step {
            unit,
            is_unique,
            exprs,
            trace,
            script,
            registers,
            lowest,
            unsure,
            appended: 0,
            calls,
        }
        .take()
    }

    fn commit(&self, trace: &RuleTrace<'t>, exprs: &mut Exprs) -> (Commit, Counted) {
        (
            trace.commit(&self.unit, exprs),
            Counted(trace.fired.clone()),
        )
    }
}
