//! Performs a machine's operations on a state that is only partly known.
//!
//! A test is answered from what the path knows. Where it does not know, the planner's script gives the answer and the
//! path records a guard. What cannot be done so, such as a call, is left to the general code.

mod counts;
pub(super) mod expr;
mod ops;
pub(super) mod records;

use std::rc::Rc;

use super::frame::{Ground, Size};
use crate::engine::compile::paths::{Paths, Progress, Script};
use crate::engine::{Pc, Spot};
use crate::rules::check::typed::{Cost, SortId};
use crate::rules::code::layout::{Link, Slot};
use crate::rules::code::op::Register;
use expr::{Expr, Exprs, Facts, Form, Guard};
use records::Records;

/// What a counter of the frame says of its path: the name of each of its transitions.
pub(crate) struct Counted(pub(super) Vec<u32>);

/// A stack after a path has popped some of its real entries and pushed its own.
#[derive(Clone, Default)]
pub(super) struct Stack {
    /// Where the real entries that are left end, in words from its first top.
    pub(super) low: i32,
    /// The slots of each entry above those.
    pub(super) entries: Vec<Vec<Expr>>,
}

/// A real record that a path knows the constructor of.
#[derive(Clone, Copy)]
struct Inspected<'t> {
    record: Expr,
    cost: Cost,
    links: &'t [Link],
}

#[derive(Clone)]
pub(crate) struct Path<'t> {
    place: Option<Pc>,
    pub(super) state: Vec<Expr>,
    pub(super) stacks: Vec<Stack>,
    pub(super) records: Records,
    facts: Facts,
    inspected: Vec<Inspected<'t>>,
    /// The name of each transition.
    pub(super) fired: Vec<u32>,
    pub(super) fresh_names: i64,
    /// What it has added to the state, but for what its real releases free; and the most of that so far.
    pub(super) size: Size,
    most: Size,
    /// The slots that it has read and the records that it has made, which bound its code.
    work: usize,
}

impl Progress for Path<'_> {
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
    pub(super) ground: Rc<Ground<'t>>,
    pub(super) exprs: Exprs,
    /// For each sort, whether a path takes it that a record which it lets go of has no other holder.
    is_unique: Vec<bool>,
}

impl<'t> Context<'t> {
    pub(super) fn new(ground: Rc<Ground<'t>>, is_unique: Vec<bool>) -> Self {
        Self { ground, exprs: Exprs::default(), is_unique }
    }
}

/// One transition under way.
struct Step<'a, 't> {
    ground: &'a Ground<'t>,
    is_unique: &'a [bool],
    exprs: &'a mut Exprs,
    path: &'a mut Path<'t>,
    script: &'a mut Script<Guard>,
    registers: Vec<Expr>,
    /// For each stack, the lowest top that the present rule has seen.
    lowest: Vec<i32>,
    growth: Size,
    /// The references that have come and gone to what may be a constant that costs.
    unsure: Vec<Unsure>,
    /// The entries that `++` has copied.
    appended: u8,
}

struct Unsure {
    pointer: Expr,
    sort: SortId,
    change: i64,
}

impl<'t> Paths for Context<'t> {
    type Path = Path<'t>;
    type Guard = Guard;

    fn spots(&self) -> &[Spot] {
        &self.ground.spots
    }

    /// A rule file has no chains. What is guessed in their place is how many entries `++` copies.
    fn guesses_hops(&self) -> bool {
        true
    }

    fn start(&mut self, place: Pc) -> Path<'t> {
        let code = self.ground.code();
        let exprs = &mut self.exprs;
        let mut records = Records::default();
        let mut state = Vec::new();
        for (&slot, register) in code.state.iter().zip((0..).map(Register)) {
            let stack = if let Slot::Top(sort) = slot { code.layout[sort].stack } else { None };
            let value = exprs.make(stack.map_or(Form::State(register), |stack| Form::Top(stack, 0)));
            if let Slot::Pointer(sort) = slot {
                records.own(value, sort, exprs);
            }
            state.push(value);
        }
        for (register, value) in self.ground.parts(place) {
            state[register.0 as usize] = exprs.constant(value);
        }
        let (facts, inspected, fired, fresh_names, size, most, work) = Default::default();
        let stacks = vec![Stack::default(); code.layout.stacks.len()];
        Path {
            place: Some(place),
            state,
            stacks,
            records,
            facts,
            inspected,
            fired,
            fresh_names,
            size,
            most,
            work,
        }
    }

    fn step(&mut self, path: &mut Path<'t>, script: &mut Script<Guard>) -> Option<u8> {
        path.place.filter(|&place| self.ground.has_paths && self.ground.is_place(place))?;
        let mut registers = path.state.clone();
        registers.resize(self.ground.code().frame, self.exprs.constant(0));
        let (lowest, growth, unsure) = Default::default();
        let Self { ground, exprs, is_unique } = self;
        Step { ground, is_unique, exprs, path, script, registers, lowest, growth, unsure, appended: 0 }.take()
    }
}
