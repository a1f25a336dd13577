//! Specialises a packed machine to one term.
//!
//! A [`Path`] runs a machine's rules on a symbolic state. [`plan`] grows paths into a tree at each
//! entry point, along the ways that the run was seen to go. [`emit`] turns a tree into tests that
//! only read the state, and at each leaf one commit of all that its path did. [`Tiered`] decides
//! when that is worth its cost.

mod counter;
mod emit;
mod expr;
mod iam;
mod jam;
mod kam;
mod lists;
mod native;
mod plan;
mod tally;
mod tier;

pub(crate) use tier::{Policy, Tiered};

use goibench_jit::Function;

use crate::machine::packed::{Packed, Pc};
use emit::Emitter;
use expr::{Expr, Exprs, Guard};
use native::{Frame, Slot};
use tally::Tally;

/// The most transitions that one path fuses.
const MAX_PATH: u32 = 128;

/// One of the transitions that a state may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Way<R> {
    rule: R,
    to: Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Target {
    At(Pc),
    /// Wherever the rule leads. A machine may split that into numbered cases.
    Any(u8),
}

impl<R> Way<R> {
    fn any(rule: R) -> Self {
        Self { rule, to: Target::Any(0) }
    }
}

pub(crate) enum Next<R> {
    /// What is known of the state leaves one transition.
    Forced(R),
    /// It takes a test. These ways cover what compiled code can do from here, which may be nothing.
    Fork(Vec<Way<R>>),
}

/// Where a path stands.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Known(Pc),
    Computed(Expr),
}

impl Place {
    fn pc(self) -> Pc {
        let Self::Known(pc) = self else { unreachable!("a path ends at a computed place") };
        pc
    }
}

/// A machine's state after some transitions, in terms of the state in which they began.
pub(crate) trait Path: Clone {
    type Rule: crate::machine::packed::Weighed;

    fn place(&self) -> Place;

    fn tally(&self) -> &Tally;

    /// The place must be known.
    fn next(&self, exprs: &mut Exprs) -> Next<Self::Rule>;

    /// Takes a way, and gives the tests under which the real machine does so too.
    /// Gives `None` if the transition is too large to compile.
    fn take(&mut self, way: Way<Self::Rule>, exprs: &mut Exprs) -> Option<Vec<Guard>>;

    /// Emits the code that makes the real state this one, except for its place and its rule counts.
    fn commit(&self, emitter: &mut Emitter);
}

/// A packed machine that compiled code can run.
pub(crate) trait Compiled<'t>: Packed<'t> {
    type Path: Path<Rule = Self::Rule>;

    /// The slots that stay in registers from path to path.
    const REGISTERS: &'static [Slot];

    /// Roughly what a transition costs within a path. Following a pointer is most of it.
    const STEP_PICOSECONDS: u64;

    /// The number of places.
    fn places(&self) -> usize;

    /// Gives the function that starts a path at a place.
    fn paths(&self) -> impl Fn(Pc, &mut Exprs) -> Self::Path + use<'t, Self>;

    /// Whether a path was started by this machine's [`Self::paths`].
    fn owns(&self, path: &Self::Path) -> bool;

    /// The routine that commits call, if they do.
    fn routine() -> Option<Function> {
        None
    }

    /// Puts the state in the frame, all but its place and its meter.
    fn export(&mut self, frame: &mut Frame);

    fn import(&mut self, frame: &Frame, pc: Pc);
}
