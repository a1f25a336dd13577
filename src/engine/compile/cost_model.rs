//! Counts the events of a run, and converts them to a *modelled time*.
//!
//! Decisions about compiling use this model instead of the clock. A run is therefore compiled at
//! the same steps on every computer, and its `engine` column is reproducible. All modelled times
//! and costs are in picoseconds.

/// One millisecond of modelled time.
pub(super) const MS: u64 = 1_000_000_000;

/// The approximate cost of one commit.
pub(super) const COMMIT: u64 = 5000;
/// The approximate cost of leaving compiled code for the interpreter and coming back.
pub(super) const EXIT: u64 = 40_000;
/// The approximate cost of compiling one IR instruction.
pub(super) const COMPILING_AN_INSTRUCTION: u64 = 5_000_000;

/// The event counts of a run, or of a replay of samples over a plan.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EventCounts {
    /// The number of traces taken.
    pub(crate) commits: u64,
    /// The number of transitions taken within traces. Links of chains are not counted.
    pub(crate) compiled: u64,
    /// The number of transitions taken one at a time, by the interpreter or by general code.
    pub(crate) interpreted: u64,
    /// The number of times that compiled code handed over to the interpreter.
    pub(crate) exits: u64,
}

impl EventCounts {
    pub(super) fn transitions(self) -> u64 {
        self.compiled + self.interpreted
    }

    /// Returns the counts since the snapshot `earlier`.
    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            commits: self.commits - earlier.commits,
            compiled: self.compiled - earlier.compiled,
            interpreted: self.interpreted - earlier.interpreted,
            exits: self.exits - earlier.exits,
        }
    }
}

impl std::fmt::Display for EventCounts {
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

/// The cost model and the tuning constants of one kind of machine.
pub(crate) struct CostModel {
    /// The cost of a transition outside a trace.
    pub(crate) unfused: u64,
    /// The cost of a transition within a trace.
    pub(crate) fused: u64,
    /// The number of transitions in a typical base of a tree.
    pub(crate) steps_saved: u64,
    /// A run is expected to continue for this multiple of the time that it has lasted. A machine
    /// that gains more from compiling has a higher value, because waiting costs it more.
    pub(crate) patience: f64,
    /// A guess is compiled only if it is right at least once in this many transitions.
    pub(crate) rarest_guess: u64,
    /// The maximum number of steps between two checks of the limits.
    pub(crate) longest_stretch: u64,
    /// Whether the runtime includes *general code*, which can take a step at any place. Once
    /// anything is compiled the interpreter is then hardly used, and a side exit is cheap.
    pub(crate) has_general_code: bool,
}

impl CostModel {
    /// Returns the modelled time of `event_counts`.
    pub(super) fn of(&self, event_counts: EventCounts) -> u64 {
        let exit = if self.has_general_code { 0 } else { EXIT };
        event_counts.commits * COMMIT
            + event_counts.compiled * self.fused
            + event_counts.interpreted * self.unfused
            + event_counts.exits * exit
    }

    /// Returns the mean modelled time of one transition of `event_counts`.
    pub(super) fn rate(&self, event_counts: EventCounts) -> f64 {
        self.of(event_counts) as f64 / event_counts.transitions().max(1) as f64
    }
}
