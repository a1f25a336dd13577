//! What a run has met, and a model of the time that this takes.
//!
//! The model is made of counts. So a run compiles at the same steps on every computer, and its
//! `engine` column can be reproduced. Its unit is the picosecond.

/// A millisecond.
pub(super) const MS: u64 = 1_000_000_000;

/// Rough costs: of a commit, of leaving compiled code and coming back, and of compiling one
/// instruction.
pub(super) const COMMIT: u64 = 5000;
pub(super) const EXIT: u64 = 40_000;
pub(super) const COMPILING_AN_INSTRUCTION: u64 = 5_000_000;

/// What a run or a replay met.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub(crate) commits: u64,
    /// The transitions of compiled code and of the interpreter, without the links of chains.
    pub(crate) compiled: u64,
    pub(crate) interpreted: u64,
    pub(crate) exits: u64,
}

impl Traffic {
    pub(super) fn transitions(self) -> u64 {
        self.compiled + self.interpreted
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            commits: self.commits - earlier.commits,
            compiled: self.compiled - earlier.compiled,
            interpreted: self.interpreted - earlier.interpreted,
            exits: self.exits - earlier.exits,
        }
    }
}

impl std::fmt::Display for Traffic {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let share = |count: u64| 100.0 * count as f64 / self.transitions().max(1) as f64;
        write!(
            f,
            "{:.1} interpreted, {:.1} commits and {:.2} side exits in 100 transitions",
            share(self.interpreted),
            share(self.commits),
            share(self.exits)
        )
    }
}

/// What the steps of a kind of machine cost, roughly.
pub(crate) struct Costs {
    /// A transition outside a trace, and one within.
    pub(crate) unfused: u64,
    pub(crate) fused: u64,
    /// The transitions of a typical base.
    pub(crate) steps_saved: u64,
    /// A run is taken to go on this many times as long as it has lasted. The more that compiling
    /// can gain, the more it costs to wait.
    pub(crate) patience: f64,
    /// A guess must be right once in this many transitions.
    pub(crate) rarest_guess: u64,
    /// The most transitions between two checks of the limits.
    pub(crate) longest_stretch: u64,
    /// Whether any code comes with code for a step at any place, so that the interpreter is then
    /// hardly used.
    pub(crate) has_general_code: bool,
}

impl Costs {
    /// The modelled time of a part of a run.
    pub(super) fn of(&self, traffic: Traffic) -> u64 {
        let exit = if self.has_general_code { 0 } else { EXIT };
        traffic.commits * COMMIT
            + traffic.compiled * self.fused
            + traffic.interpreted * self.unfused
            + traffic.exits * exit
    }

    /// The same for one of its transitions.
    pub(super) fn rate(&self, traffic: Traffic) -> f64 {
        self.of(traffic) as f64 / traffic.transitions().max(1) as f64
    }
}
