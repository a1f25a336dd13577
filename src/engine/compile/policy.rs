//! The ways in which a run may be compiled, and when each samples and reviews it.

use super::traffic::MS;
use crate::engine::Economy;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    Interpret,
    /// Compile once the run has been long enough to repay that.
    WhenHot,
    /// The same for a run that has general code from its start, and so can only gain by traces.
    WhenHotter,
    /// As [`Self::WhenHot`], but on another thread while the run goes on. So its time means
    /// nothing.
    Meanwhile,
    /// As [`Self::WhenHot`], but watch the run from its start, so that all of it can be compiled at
    /// its end.
    Watch,
    /// The same, and compile before the first step.
    AtOnce,
    /// Sample and compile as early and as often as possible, to test that on short runs.
    #[cfg(any(test, fuzzing))]
    Restless,
}

#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The transitions of a sample.
    pub(super) length: u32,
    /// The modelled time of the first review, if there is any.
    pub(super) first_review: Option<u64>,
    /// A review has one sample for each modelled millisecond since the last, within these bounds.
    pub(super) least_samples: u64,
    pub(super) most_samples: u64,
    /// If the whole run is watched, the transitions between its first samples.
    pub(super) watched: Option<u64>,
    /// How many times less than usual compiling costs the run.
    pub(super) discount: u64,
    /// For timed runs, a guess must be right so often in each.
    pub(super) guess_uses: u64,
    /// The least steps between two readings of the clocks.
    pub(super) least_tick_interval: u64,
    /// The transitions for which a run that is not watched makes room at first.
    pub(super) first_stretch: u64,
}

impl Policy {
    /// A run that is watched is then repeated in the same memory, so it pays for its pages only once.
    pub(super) fn economy(self) -> Economy {
        match self.pace().watched {
            Some(_) => Economy::Time,
            None => Economy::Memory,
        }
    }

    pub(super) fn pace(self) -> Pace {
        let when_hot = Pace {
            length: 1000,
            first_review: Some(MS),
            least_samples: 14,
            most_samples: 512,
            watched: None,
            discount: 1,
            guess_uses: 400,
            least_tick_interval: 4096,
            first_stretch: 16,
        };
        match self {
            Self::Interpret => Pace {
                first_review: None,
                ..when_hot
            },
            Self::WhenHot => when_hot,
            Self::WhenHotter => Pace {
                first_review: Some(4 * MS),
                // Entering compiled code costs more than making room for a few more steps.
                first_stretch: 48,
                ..when_hot
            },
            // Planning stays on this thread, and is about a third of the work.
            Self::Meanwhile => Pace {
                first_review: Some(16 * MS),
                discount: 3,
                ..when_hot
            },
            Self::Watch | Self::AtOnce => Pace {
                watched: Some(4096),
                first_review: Some(3 * MS),
                // The plan for the timed runs has samples of its own.
                most_samples: 14,
                ..when_hot
            },
            #[cfg(any(test, fuzzing))]
            Self::Restless => Pace {
                length: 250,
                first_review: Some(MS / 400),
                least_samples: 1,
                watched: Some(900),
                discount: 1,
                guess_uses: 0,
                least_tick_interval: 250,
                ..when_hot
            },
        }
    }
}
