//! Reports what a run holds at its *peak*, the first state that takes the most bits, and optionally
//! at states spread over the whole run. `goibench profile` and [`Machine::peak`] call
//! [`profile_space`].
//!
//! # Model
//!
//! `replay.rs` brings the run to each wanted state. There a *census* (`Run::census`) walks all
//! objects of the state, and they are summed by group into [`Share`]s. Space is counted in *cells*,
//! each of which costs the bits of a pointer, and in *marks*, each of which costs one bit.
//!
//! The *curve* is the list of recorded states, in the order of the run. It always has the peak. Its
//! other states are *samples*, which are skipped if there is no time or no memory for their census.

use std::time::{Duration, Instant};

use indexmap::IndexMap;

use super::replay::{Replay, with_replay};
use crate::engine::{Amount, Count, Limit, Naming, ObjectKey, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;
use crate::watch::costs::Nesting;

/// A full curve divides the run into this many equal intervals. It has the state at the end of
/// each, as well as the initial state and the peak.
const SAMPLES: u64 = 200;

/// The name of the group for objects whose rule or definition is not known.
const UNKNOWN: &str = "(other)";

/// How the objects of a state are put into groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// By the part of the state that holds them, such as the stack. A rule file's parts are the
    /// names after `cells` and `marks`.
    Part,
    /// By the rule that made them.
    Rule,
}

/// The space that one group of objects takes in a state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Share {
    /// The group's name.
    pub name: String,
    /// The number of cells. Each costs the bits of one pointer.
    pub cells: Count,
    /// The number of marks. Each costs one bit.
    pub marks: Count,
    /// The bits of the cells and the marks together.
    pub space: Count,
}

/// The first state of a run that takes the most bits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peak {
    /// How the run ended. If a limit cut it, this is the peak of the part that was run.
    pub status: Status,
    /// The number of transitions before the state.
    pub step: u64,
    /// The bits of the state, as a run reports them in `peak_space`.
    pub space: Count,
    /// The contents of the state, by group.
    pub shares: Vec<Share>,
}

impl Machine {
    /// Finds what the run holds when it takes the most space.
    ///
    /// ```
    /// use goibench::{Grouping, Machine, Options};
    ///
    /// let term = r"(\x.x x) (\y.y)".parse()?;
    /// let peak = "kam".parse::<Machine>()?.peak(&term, Grouping::Part, &Options::default())?;
    /// let cells: Vec<_> =
    ///     peak.shares.iter().map(|it| format!("{} {}", it.name, it.cells)).collect();
    /// assert_eq!((peak.step, cells.join(", ")), (3, "environment 1, stack 1".into()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the machine cannot be started on the term, if its state does not show the
    /// `grouping`, or if not even the initial state can be examined within the limits.
    pub fn peak(
        &self,
        term: &Term,
        grouping: Grouping,
        options: &Options,
    ) -> Result<Peak, Unfinished> {
        Ok(profile_space(
            self,
            term,
            GroupBy::Plain(grouping),
            RecordedStates::Peak,
            options,
        )?
        .peak)
    }
}

/// Like [`Grouping`], with a further choice that only the command offers.
#[derive(Clone, Copy)]
pub(crate) enum GroupBy<'a> {
    Plain(Grouping),
    /// By the definition whose text contains the node that the object refers to.
    Definition(&'a Nesting<'a>),
}

/// The states to record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RecordedStates {
    /// Only the peak.
    Peak,
    /// The peak, and samples that are spread evenly over the run.
    Curve,
}

/// The contents of the state after `step` transitions.
pub(crate) struct Snapshot {
    pub(crate) step: u64,
    pub(crate) shares: Vec<Share>,
}

/// The recorded states of one machine's run.
pub(crate) struct SpaceProfile {
    pub(crate) machine: Machine,
    /// The explanation, if the machine is a rule file and got stuck.
    pub(crate) fault: Option<String>,
    pub(crate) peak: Peak,
    /// The recorded states in the order of the run, including the peak.
    pub(crate) curve: Vec<Snapshot>,
    /// The number of samples that the curve lacks, for want of time or memory.
    pub(crate) skipped: usize,
}

impl<'a> GroupBy<'a> {
    /// Returns the name of the group that `object` belongs to.
    fn name(self, object: ObjectKey) -> &'a str {
        match self {
            Self::Plain(Grouping::Part) => object.part,
            Self::Plain(Grouping::Rule) => object.maker.unwrap_or(UNKNOWN),
            Self::Definition(nesting) => object.node.map_or(UNKNOWN, |node| nesting.label_of(node)),
        }
    }

    /// Takes a census of the run's current state, and sums it by group. Parts are listed in the
    /// machine's order, including empty ones. Other groups are sorted by decreasing space.
    fn shares(
        &self,
        run: &mut dyn Run,
        term: &Term,
        options: &Options,
    ) -> Result<Vec<Share>, Limit> {
        let naming = match self {
            Self::Plain(_) => Naming::Nothing,
            Self::Definition(_) => Naming::Nodes,
        };
        let census = run.census(naming, &mut options.budget())?;
        let is_by_part = matches!(self, Self::Plain(Grouping::Part));
        let parts = census.parts.iter().filter(|_| is_by_part);
        let mut totals: IndexMap<_, _> = parts.map(|&part| (part, Amount::default())).collect();
        for (object, amount) in census.amounts {
            let total = totals.entry(self.name(object)).or_default();
            total.cells += amount.cells;
            total.marks += amount.marks;
        }
        let share = |(name, Amount { cells, marks }): (&str, Amount)| Share {
            name: name.into(),
            space: Count(&cells * term.pointer_bits() + &marks),
            cells: Count(cells),
            marks: Count(marks),
        };
        let mut shares: Vec<_> = totals.into_iter().map(share).collect();
        if !is_by_part {
            shares.sort_by(|a, b| b.space.cmp(&a.space).then_with(|| a.name.cmp(&b.name)));
        }
        Ok(shares)
    }
}

/// Records the curve during one replay.
struct CurveRecorder<'a> {
    term: &'a Term,
    groups: GroupBy<'a>,
    options: &'a Options,
    curve: Vec<Snapshot>,
    skipped: usize,
    /// The time that the samples have taken so far.
    spent: Duration,
}

impl CurveRecorder<'_> {
    /// Adds the current state to the curve. Fails if its census takes longer than `timeout`, or too
    /// much memory.
    fn record_state(&mut self, replay: &mut Replay, timeout: Duration) -> Result<(), Limit> {
        let options = Options {
            timeout,
            ..*self.options
        };
        let shares = replay.pause(|run| self.groups.shares(run, self.term, &options))?;
        let step = replay.taken();
        self.curve.push(Snapshot { step, shares });
        Ok(())
    }

    /// Records the current state as a sample, or counts it as skipped.
    ///
    /// All samples together get half of the timeout. A quarter of that time is available at once,
    /// and the rest in proportion to the run's progress, so that skipped samples are spread over
    /// the run.
    fn sample(&mut self, replay: &mut Replay) {
        let all = self.options.timeout / 2;
        let progress = replay.taken() as f64 / replay.length().max(1) as f64;
        let is_affordable = self.spent.div_duration_f64(all) <= 0.25 + 0.75 * progress;
        let start = Instant::now();
        if !is_affordable
            || self
                .record_state(replay, all.saturating_sub(self.spent))
                .is_err()
        {
            self.skipped += 1;
        }
        self.spent += start.elapsed();
    }

    /// Drives the replay, and records the states that `recorded_states` asks for. Returns the index
    /// of the peak in the curve.
    fn record_run(
        &mut self,
        replay: &mut Replay,
        recorded_states: RecordedStates,
    ) -> Result<usize, Limit> {
        let length = u128::from(replay.length());
        let stop = |sample| (length * u128::from(sample) / u128::from(SAMPLES)) as u64;
        let mut stops = match recorded_states {
            RecordedStates::Peak => Vec::new(),
            RecordedStates::Curve => (0..=SAMPLES).map(stop).collect(),
        };
        stops.dedup();
        let mut stops = stops.into_iter().peekable();
        while !replay.seek_peak(stops.peek().copied().unwrap_or(u64::MAX))? {
            self.sample(replay);
            stops.next();
        }
        // A sample that falls on the peak is not recorded twice.
        stops.next_if_eq(&replay.taken());
        let peak = self.curve.len();
        self.record_state(replay, self.options.timeout)?;
        for stop in stops {
            replay.advance_to(stop)?;
            self.sample(replay);
        }
        Ok(peak)
    }
}

/// Runs `machine` on `term`, and records the states that `recorded_states` asks for. It fails as
/// [`Machine::peak`] does.
pub(crate) fn profile_space(
    machine: &Machine,
    term: &Term,
    groups: GroupBy,
    recorded_states: RecordedStates,
    options: &Options,
) -> Result<SpaceProfile, Unfinished> {
    let purpose = match groups {
        GroupBy::Plain(Grouping::Rule) if machine.rules().is_some() => Purpose::Attributing,
        _ => Purpose::Watching,
    };
    let mut run = machine.load_for(purpose, term, options)?.run;
    let (summary, (recorder, peak)) = with_replay(&mut *run, options, |replay| {
        let mut recorder = CurveRecorder {
            term,
            groups,
            options,
            curve: Vec::new(),
            skipped: 0,
            spent: Duration::ZERO,
        };
        let peak = recorder.record_run(replay, recorded_states)?;
        Ok((recorder, peak))
    })?;
    let Snapshot { step, shares } = &recorder.curve[peak];
    if matches!(&shares[..], [only] if only.name == UNKNOWN) {
        return Err(Unfinished::unsupported(
            "its state does not show that; try --by part",
        ));
    }
    Ok(SpaceProfile {
        machine: machine.clone(),
        fault: summary.fault,
        peak: Peak {
            status: summary.status,
            step: *step,
            space: summary.peak_space,
            shares: shares.clone(),
        },
        curve: recorder.curve,
        skipped: recorder.skipped,
    })
}
