//! The policies for compiling a run, and the sampling and review parameters of each.
//!
//! A *watched* run is one that will be repeated for timing. It is sampled from its first step, so
//! that everything it reached can be compiled before the timed runs. Times in this file are
//! modelled times; see [`super::cost_model`].

use super::cost_model::MS;
use crate::engine::ShortcutPolicy;

/// When a run is compiled. The policy affects only speed, never the counts or the peaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    /// Never compile.
    Interpret,
    /// Compile once the run has lasted long enough to repay the cost.
    WhenHot,
    /// Like [`Self::WhenHot`], but with a later first review. This is for a run of a rule file that
    /// starts in general code, and so has only traces left to gain from.
    WhenHotter,
    /// Like [`Self::WhenHot`], but compile on another thread while the run continues. The time of
    /// such a run is not a valid measurement.
    Meanwhile,
    /// Like [`Self::WhenHot`], but watch the run from its start, so that all of it can be compiled
    /// when it ends.
    Watch,
    /// Like [`Self::Watch`], and also compile before the first step.
    AtOnce,
    /// Sample and compile as early and as often as possible, so that short test runs exercise the
    /// compiler.
    #[cfg(any(test, fuzzing))]
    Restless,
}

/// The parameters that a [`Policy`] stands for.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    /// The number of transitions in a sample.
    pub(super) length: u32,
    /// The modelled time of the first review, or `None` if the run is never reviewed.
    pub(super) first_review: Option<u64>,
    /// A review gets one sample for each modelled millisecond since the previous review, clamped to
    /// `min_samples..=max_samples`.
    pub(super) min_samples: u64,
    pub(super) max_samples: u64,
    /// For a watched run, the initial number of transitions between its samples. `None` for any
    /// other run.
    pub(super) watched: Option<u64>,
    /// The cost of compiling is divided by this, where another thread bears part of it.
    pub(super) discount: u64,
    /// To be compiled for the timed runs, a guess must be right this many times in each run.
    pub(super) guess_uses: u64,
    /// The minimum number of steps between two ticks; see [`super::schedule`].
    pub(super) min_tick_interval: u64,
    /// The number of steps for which a run that is not watched reserves room at first.
    pub(super) first_stretch: u64,
}

impl Policy {
    /// Returns what the layout of list entries should save. A watched run is repeated in the same
    /// memory and pays for its pages only once, so it can afford larger entries.
    pub(super) fn shortcut_policy(self) -> ShortcutPolicy {
        match self.tuning().watched {
            Some(_) => ShortcutPolicy::Time,
            None => ShortcutPolicy::Memory,
        }
    }

    pub(super) fn tuning(self) -> Tuning {
        let when_hot = Tuning {
            length: 1000,
            first_review: Some(MS),
            min_samples: 14,
            max_samples: 512,
            watched: None,
            discount: 1,
            guess_uses: 400,
            min_tick_interval: 4096,
            first_stretch: 16,
        };
        match self {
            Self::Interpret => Tuning {
                first_review: None,
                ..when_hot
            },
            Self::WhenHot => when_hot,
            Self::WhenHotter => Tuning {
                first_review: Some(4 * MS),
                // Entering compiled code costs more than reserving room for a few more steps.
                first_stretch: 48,
                ..when_hot
            },
            // Planning stays on the run's thread, and is about a third of the work.
            Self::Meanwhile => Tuning {
                first_review: Some(16 * MS),
                discount: 3,
                ..when_hot
            },
            Self::Watch | Self::AtOnce => Tuning {
                watched: Some(4096),
                first_review: Some(3 * MS),
                // The plan for the timed runs uses the samples of the whole run instead.
                max_samples: 14,
                ..when_hot
            },
            #[cfg(any(test, fuzzing))]
            Self::Restless => Tuning {
                length: 250,
                first_review: Some(MS / 400),
                min_samples: 1,
                watched: Some(900),
                discount: 1,
                guess_uses: 0,
                min_tick_interval: 250,
                ..when_hot
            },
        }
    }
}
