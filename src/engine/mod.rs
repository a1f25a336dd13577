//! The engine: everything that runs a machine without knowing which machine it is.
//!
//! The rest of the crate drives a machine through the trait [`Run`], under the limits of a
//! [`Budget`]. A machine in Rust usually gets its `Run` in one of two ways:
//!
//! - A [`Packed`] machine keeps its state in arrays of 32-bit words, and [`Tiered`] both interprets
//!   and compiles its one `step` function.
//! - Any other machine implements [`Stepped`], and [`Stepper`] interprets and meters it.
//!
//! A packed machine stands on these modules, from the top down:
//!
//! | Modules | Provide |
//! |---|---|
//! | `parts` | The data structures that its rules use |
//! | `words` | The operations on words in which those are written |
//! | `real`, `compile` | Those operations on concrete words, and on symbolic ones |
//! | `program`, `place`, `layout`, `chains`, `twins` | The tables that are computed from the term |
//! | `storage` | The registers and the fields of heap records |
//!
//! An *approximant* is the part of a normal form that a strong machine has found so far, with a
//! *hole* for each subterm that is still missing. A *transition* is one step of a machine.

mod answer;
mod budget;
mod census;
mod chains;
mod chunks;
pub(crate) mod compile;
mod figures;
mod layout;
mod packed;
pub(crate) mod parts;
mod place;
mod program;
mod real;
pub(crate) mod shared;
mod stepper;
mod storage;
mod twins;
pub(crate) mod view;
mod words;

use std::time::Duration;

pub use answer::Answer;
pub use budget::Halt;
pub(crate) use budget::{Budget, Deadline, Limit, PROCESS};
pub(crate) use census::{Amount, Census, Naming, ObjectKey, START};
pub(crate) use chunks::Chunks;
pub(crate) use compile::Backend;
#[cfg(any(test, fuzzing))]
pub(crate) use compile::EventCounts;
#[cfg(test)]
pub(crate) use compile::MAX_COST;
pub(crate) use compile::{CompileEffort, MAX_TRACE, Policy, Tiered};
pub use figures::Count;
pub(crate) use figures::{Figures, MAX_RULES, Rule, rules};
pub(crate) use layout::{DOT, MAX_TOKEN_NODES};
pub(crate) use packed::{Detail, Packed};
pub(crate) use place::{Pc, PlaceRow, Site};
pub(crate) use program::ShortcutPolicy;
pub(crate) use real::{
    Buffer, BusyGuard, Memory, SLACK, Transition, Watcher, has_spare_core, replace_bottom,
};
pub(crate) use stepper::{Stepped, Stepper};
pub(crate) use storage::{HeapKind, Parts, PoolTemplate, Register};
pub(crate) use view::StateView;
pub(crate) use words::Words;

use crate::term::{NodeId, Shape, Term};

/// The direction of a machine at a node: down into the subterm, or up out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Down,
    Up,
}

/// The node at which a machine stands, and its direction. The KAM and its like always look down.
pub(crate) type Position = (NodeId, Direction);

/// The name of the free variable that represents a hole in an approximant.
pub(crate) const HOLE: &str = "_";

/// Implements [`Run::drain`] for a machine that can only list its whole approximant.
///
/// Emits to `out` the longest prefix of `approximant`, in preorder, that has no hole or redex. It
/// skips the first `emitted` nodes, which earlier calls have emitted, and updates that count.
pub(crate) fn drain(
    approximant: impl FnOnce(&mut dyn FnMut(Shape)),
    emitted: &mut u64,
    out: &mut dyn FnMut(Shape),
) {
    let mut seen = 0;
    // Applications are held back until their head is known to be neither a hole nor an abstraction.
    let mut applications = 0;
    let mut is_normal = true;
    approximant(&mut |shape| match shape {
        _ if !is_normal => {}
        Shape::App => applications += 1,
        Shape::Free(HOLE) => is_normal = false,
        Shape::Lam(_) if applications > 0 => is_normal = false,
        _ => {
            for shape in
                std::iter::repeat_n(Shape::App, std::mem::take(&mut applications)).chain([shape])
            {
                seen += 1;
                if seen > *emitted {
                    out(shape);
                }
            }
        }
    });
    *emitted = seen;
}

/// The time that a [`Run`] has spent compiling, over all its restarts, and whether it compiled.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Compilation {
    pub(crate) time: Duration,
    pub(crate) happened: bool,
}

/// Describes a run that has been made once, and is to be repeated for timing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstRun {
    /// The limit on steps that the run was given.
    pub(crate) max_steps: u64,
    /// The number of steps that it took.
    pub(crate) steps: u64,
}

impl FirstRun {
    /// The plain implementation of [`Run::repeat`]: restarts and advances `run`, `times` times.
    fn repeat(
        self,
        run: &mut (impl Run + ?Sized),
        times: u32,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        (0..times).try_for_each(|_| {
            run.restart();
            run.advance(self.max_steps, budget)
        })
    }
}

/// The reason why [`Run::read_back`] did not produce a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReadBackError {
    /// The machine's state has no closures that can be recognised as such.
    NoClosures,
    /// The term would have more nodes than were allowed.
    TooLarge,
    /// Reading back hit a limit.
    Cut(Limit),
}

/// A machine that has been loaded with a term, and its current state.
pub(crate) trait Run {
    /// Returns to the initial state.
    fn restart(&mut self);

    /// Takes exactly `steps` transitions, or fewer if the run reaches a final state or a limit.
    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit>;

    /// Repeats the run that `first_run` describes `times` times, with as little overhead as
    /// possible between the repetitions. The caller must call [`Self::restart`] afterwards.
    fn repeat(
        &mut self,
        times: u32,
        first_run: FirstRun,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        first_run.repeat(self, times, budget)
    }

    fn is_final(&mut self) -> bool;

    /// Returns the result, or `None` if the state is not final.
    ///
    /// This needs a budget because counting the nodes of a shared normal form may take far longer
    /// than the run, and because a run that ends within a twin is made again to identify the node.
    fn conclude(&mut self, budget: &mut Budget) -> Result<Option<Answer>, Limit>;

    /// Calls [`Self::conclude`] with generous limits.
    #[cfg(any(test, fuzzing))]
    fn answer(&mut self) -> Option<Answer> {
        self.conclude(&mut Budget::new(Duration::MAX, 1 << 30))
            .expect("it is within the limits")
    }

    /// Returns the message, of several lines, that explains a [`Limit::Stuck`].
    fn fault(&self) -> Option<String> {
        None
    }

    /// Ensures that [`Self::figures`] does not count unreachable cycles, which reference counts
    /// miss.
    ///
    /// If the meter has counted one, this repeats the run in a slower, exact mode under the same
    /// limits, and returns true. The run stays in that mode until [`Self::prepare_for_timing`].
    fn make_exact(&mut self, _budget: &Budget) -> Result<bool, Limit> {
        Ok(false)
    }

    fn figures(&mut self) -> Figures;

    /// Equivalent to `figures().peak_space`, but can be much faster, as it does not measure the
    /// bytes.
    fn peak_space(&mut self) -> Count {
        self.figures().peak_space
    }

    /// Resets the peaks of cells and space to the size of the current state.
    fn forget_peaks(&mut self);

    /// Takes one transition and returns the name of its rule, or `None` if the state is final.
    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit>;

    /// Returns where the machine stands, or `None` if that is not a node of the original term.
    fn position(&self) -> Option<Position>;

    /// Renders the state for the `trace` command, with each part cut at about `width` characters.
    fn view(&self, width: usize) -> StateView;

    /// Counts the objects that the current state holds. The run must be one that passes through
    /// every state, as with [`Detail::EveryState`].
    ///
    /// A rule file's census stops at the limits of `budget`. That of a machine in Rust is one quick
    /// pass over its arrays, and is not interrupted.
    fn census(&mut self, naming: Naming, budget: &mut Budget) -> Result<Census, Limit>;

    /// Returns the number of steps after which the run first reached its peak of space, if it
    /// records that. Only a run whose [`Self::figures`] are too slow to request at each step does.
    fn peak_step(&mut self) -> Option<u64> {
        None
    }

    /// Returns the names of all the machine's rules.
    fn rule_names(&self) -> Vec<&'static str>;

    /// Emits the term that the machine has built so far, in preorder. A machine that builds no term
    /// emits nothing.
    fn approximant(&self, out: &mut dyn FnMut(Shape));

    /// Returns the hash of the normal form without unfolding it, if the machine shares subterms.
    fn shared_digest(&self) -> Option<u64> {
        None
    }

    /// Returns the term that the final state of a weak environment machine represents, provided
    /// that it has at most `most` nodes.
    fn read_back(&self, _most: usize, _budget: &mut Budget) -> Result<Term, ReadBackError> {
        Err(ReadBackError::NoClosures)
    }

    /// Estimates the most memory that [`Self::approximant`] needs in addition to the state, to
    /// track the binders in scope.
    fn reading_bytes(&self) -> u64 {
        0
    }

    /// Emits the nodes of the normal form that have become known since the last call, in preorder.
    ///
    /// The machine may discard them, so afterwards the run supports only advancing and draining.
    fn drain(&mut self, out: &mut dyn FnMut(Shape));

    /// Reverses the token's direction and returns true, or returns false if the machine is not
    /// reversible.
    fn reverse(&mut self) -> bool {
        false
    }

    /// Makes the final choice of compiled code, so that the timed runs that follow are all alike.
    fn prepare_for_timing(&mut self, _budget: &Budget) {}

    /// Returns a listing of the code that [`Self::prepare_for_timing`] would compile, for the
    /// `blocks` command.
    fn blocks(&self, _budget: &Budget) -> Option<String> {
        None
    }

    fn compilation(&self) -> Compilation {
        Compilation::default()
    }

    /// Returns what each stage of compiling has cost.
    fn effort(&mut self) -> CompileEffort {
        CompileEffort::default()
    }
}
