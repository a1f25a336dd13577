//! What runs a machine, and knows none by name: data structures, the meter, limits, the
//! interpreter's loop and the compiler.
//!
//! A [`Packed`] machine is interpreted and compiled from one text. Any other implements
//! [`Stepped`], and [`Stepper`] meters it.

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
pub(crate) use census::{Amount, Census, Naming, Object, START};
pub(crate) use chunks::Chunks;
pub(crate) use compile::Backend;
#[cfg(test)]
pub(crate) use compile::MAX_COST;
#[cfg(any(test, fuzzing))]
pub(crate) use compile::Traffic;
pub(crate) use compile::{Effort, MAX_TRACE, Policy, Tiered};
pub use figures::Count;
pub(crate) use figures::{Figures, MAX_RULES, Rule, rules};
pub(crate) use layout::{DOT, MAX_TOKEN_NODES};
pub(crate) use packed::{Detail, Packed};
pub(crate) use place::{Pc, Site, Spot};
pub(crate) use program::Economy;
pub(crate) use real::{
    Buffer, Memory, SLACK, Transition, Watcher, Working, has_spare_core, replace_bottom,
};
pub(crate) use stepper::{Stepped, Stepper};
pub(crate) use storage::{Heap, Parts, Register, Template};
pub(crate) use view::View;
pub(crate) use words::Words;

use crate::term::{NodeId, Shape, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Down,
    Up,
}

/// Where a machine stands in the term. An environment machine always looks down.
pub(crate) type Position = (NodeId, Direction);

/// The name under which an approximant gives an unfinished job.
pub(crate) const HOLE: &str = "_";

/// Gives the nodes of an approximant up to its first hole or redex, but for those `given` before.
pub(crate) fn drain(
    approximant: impl FnOnce(&mut dyn FnMut(Shape)),
    given: &mut u64,
    out: &mut dyn FnMut(Shape),
) {
    let mut seen = 0;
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
                if seen > *given {
                    out(shape);
                }
            }
        }
    });
    *given = seen;
}

/// What compiling has cost and done, over all runs so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Compilation {
    pub(crate) time: Duration,
    pub(crate) happened: bool,
}

/// A run that has been made before: its limit, and the steps that it took.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lap {
    pub(crate) max_steps: u64,
    pub(crate) steps: u64,
}

impl Lap {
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

/// Why the result of a weak machine has not been read back as a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unread {
    /// The state is not made of closures that can be told.
    NoClosures,
    TooLarge,
    Cut(Limit),
}

/// A machine loaded with a term.
pub(crate) trait Run {
    /// Goes back to the initial state.
    fn restart(&mut self);

    /// Takes exactly `steps` transitions, or fewer if it comes to a final state or fails.
    fn advance(&mut self, steps: u64, budget: &mut Budget) -> Result<(), Limit>;

    /// Makes a run `times` times, with as little as possible between them. A restart must follow.
    fn repeat(&mut self, times: u32, lap: Lap, budget: &mut Budget) -> Result<(), Limit> {
        lap.repeat(self, times, budget)
    }

    fn is_final(&mut self) -> bool;

    /// The result, if the state is final. To count a shared normal form may take far longer than
    /// the run, and to name a node the run may have to be made again.
    fn conclude(&mut self, budget: &mut Budget) -> Result<Option<Answer>, Limit>;

    #[cfg(any(test, fuzzing))]
    fn answer(&mut self) -> Option<Answer> {
        self.conclude(&mut Budget::new(Duration::MAX, 1 << 30))
            .expect("it is within the limits")
    }

    /// The message that goes with [`Limit::Stuck`], in several lines.
    fn fault(&self) -> Option<String> {
        None
    }

    /// Sees to it that [`Self::figures`] counts no cycle that the state has lost. If the meter has,
    /// the run is made again in a slower way, under the same limits, and it says so. It stays in
    /// that way until [`Self::settle`].
    fn make_exact(&mut self, _budget: &Budget) -> Result<bool, Limit> {
        Ok(false)
    }

    fn figures(&mut self) -> Figures;

    /// The same as `figures().peak_space`. It can be much quicker, as it does not measure the
    /// bytes.
    fn peak_space(&mut self) -> Count {
        self.figures().peak_space
    }

    /// Lowers the peaks of cells and space to the present state's.
    fn forget_peaks(&mut self);

    /// Takes one transition and names its rule, unless the state is final.
    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit>;

    fn position(&self) -> Option<Position>;

    fn view(&self, width: usize) -> View;

    /// What the present state holds. The run must be one that passes through every state.
    ///
    /// A rule file's census stops at the limits. That of a machine in Rust is one quick pass over
    /// its arrays, and is not interrupted.
    fn census(&mut self, naming: Naming, budget: &mut Budget) -> Result<Census, Limit>;

    /// The steps after which the run first had its peak of space, if it notes that. A run does
    /// whose [`Self::figures`] are too slow to be asked for at each step.
    fn peak_step(&mut self) -> Option<u64> {
        None
    }

    /// The names of all the machine's rules.
    fn rule_names(&self) -> Vec<&'static str>;

    /// The term built so far, in preorder. Only a machine that builds one gives any node.
    fn approximant(&self, out: &mut dyn FnMut(Shape));

    /// Hashes the normal form without unfolding it, if the machine shares its subterms.
    fn shared_digest(&self) -> Option<u64> {
        None
    }

    /// The term that the final state of a weak environment machine stands for, if it has at most
    /// the given number of nodes.
    fn read_back(&self, _most: usize, _budget: &mut Budget) -> Result<Term, Unread> {
        Err(Unread::NoClosures)
    }

    /// About the most memory that [`Self::approximant`] takes beside the state, for the binders in
    /// scope.
    fn reading_bytes(&self) -> u64 {
        0
    }

    /// Gives the nodes of the normal form that have become known since the last call, in preorder.
    /// The machine may forget them, and is then good only for going on and for this.
    fn drain(&mut self, out: &mut dyn FnMut(Shape));

    /// Turns the token round, if the machine is reversible, and says whether it is.
    fn reverse(&mut self) -> bool {
        false
    }

    /// Makes the last choice of code, so that the runs that follow are alike.
    fn settle(&mut self, _budget: &Budget) {}

    /// The text of the blocks that [`Self::settle`] would compile.
    fn blocks(&self, _budget: &Budget) -> Option<String> {
        None
    }

    fn compilation(&self) -> Compilation {
        Compilation::default()
    }

    fn effort(&mut self) -> Effort {
        Effort::default()
    }
}
