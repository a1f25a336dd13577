//! Says what a run holds in its first state of the most bits, and in states all over the run.

use std::time::{Duration, Instant};

use indexmap::IndexMap;

use super::replay::{Replay, with_replay};
use crate::engine::{Amount, Count, Limit, Naming, Object, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;
use crate::watch::costs::Nesting;

/// A curve has a state at the end of each of this many equal parts of the run, beside the first
/// state and the peak. Each is walked whole.
const SAMPLES: u64 = 200;

/// What the objects are called of which the rule or the definition cannot be told.
const UNKNOWN: &str = "(other)";

/// How the objects of a state are put into groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// By the part of the state that they lie in, such as the stack. A rule file's parts are the
    /// names after `cells` and `marks`.
    Part,
    /// By the rule that made them.
    Rule,
}

/// What one group holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Share {
    /// The group's name.
    pub name: String,
    /// Its cells.
    pub cells: Count,
    /// Its marks.
    pub marks: Count,
    /// The bits of both.
    pub space: Count,
}

/// The first state of a run that has the most bits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peak {
    /// How the run ended. Under a limit, this is the peak of what was run.
    pub status: Status,
    /// The transitions before that state.
    pub step: u64,
    /// Its bits, by the meter.
    pub space: Count,
    /// What it holds.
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
    pub fn peak(
        &self,
        term: &Term,
        grouping: Grouping,
        options: &Options,
    ) -> Result<Peak, Unfinished> {
        Ok(survey(self, term, Groups::Plain(grouping), Extent::Peak, options)?.peak)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Groups<'a> {
    Plain(Grouping),
    /// By the definition whose text holds the node that each object names.
    Definition(&'a Nesting<'a>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    Peak,
    /// Also states that are spread evenly over the run.
    Curve,
}

pub(crate) struct Snapshot {
    pub(crate) step: u64,
    pub(crate) shares: Vec<Share>,
}

pub(crate) struct Survey {
    pub(crate) machine: Machine,
    /// How its rules have failed, if they have.
    pub(crate) fault: Option<String>,
    pub(crate) peak: Peak,
    /// It includes the peak.
    pub(crate) curve: Vec<Snapshot>,
    /// The states that the curve lacks, as there was no time or no memory to walk them.
    pub(crate) skipped: usize,
}

impl<'a> Groups<'a> {
    fn name(self, object: Object) -> &'a str {
        match self {
            Self::Plain(Grouping::Part) => object.part,
            Self::Plain(Grouping::Rule) => object.maker.unwrap_or(UNKNOWN),
            Self::Definition(nesting) => object.node.map_or(UNKNOWN, |node| nesting.label_of(node)),
        }
    }

    /// The parts come in the machine's order, and other groups by their size.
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

/// Walks states of a run as it is replayed.
struct Surveyor<'a> {
    term: &'a Term,
    groups: Groups<'a>,
    options: &'a Options,
    curve: Vec<Snapshot>,
    skipped: usize,
    /// The time that the samples have taken.
    spent: Duration,
}

impl Surveyor<'_> {
    /// Adds the present state to the curve, if that takes at most `timeout`.
    fn walk(&mut self, replay: &mut Replay, timeout: Duration) -> Result<(), Limit> {
        let options = Options {
            timeout,
            ..*self.options
        };
        let shares = replay.pause(|run| self.groups.shares(run, self.term, &options))?;
        let step = replay.taken();
        self.curve.push(Snapshot { step, shares });
        Ok(())
    }

    /// The samples together get half of the timeout. A quarter of that is theirs at once, and the
    /// rest comes as the run goes on, so that those which have to be skipped are spread out.
    fn sample(&mut self, replay: &mut Replay) {
        let all = self.options.timeout / 2;
        let progress = replay.taken() as f64 / replay.length().max(1) as f64;
        let is_affordable = self.spent.div_duration_f64(all) <= 0.25 + 0.75 * progress;
        let start = Instant::now();
        if !is_affordable || self.walk(replay, all.saturating_sub(self.spent)).is_err() {
            self.skipped += 1;
        }
        self.spent += start.elapsed();
    }

    /// Returns the place of the peak in the curve.
    fn follow(&mut self, replay: &mut Replay, extent: Extent) -> Result<usize, Limit> {
        let length = u128::from(replay.length());
        let stop = |sample| (length * u128::from(sample) / u128::from(SAMPLES)) as u64;
        let mut stops = match extent {
            Extent::Peak => Vec::new(),
            Extent::Curve => (0..=SAMPLES).map(stop).collect(),
        };
        stops.dedup();
        let mut stops = stops.into_iter().peekable();
        while !replay.seek_peak(stops.peek().copied().unwrap_or(u64::MAX))? {
            self.sample(replay);
            stops.next();
        }
        stops.next_if_eq(&replay.taken());
        let peak = self.curve.len();
        self.walk(replay, self.options.timeout)?;
        for stop in stops {
            replay.advance_to(stop)?;
            self.sample(replay);
        }
        Ok(peak)
    }
}

pub(crate) fn survey(
    machine: &Machine,
    term: &Term,
    groups: Groups,
    extent: Extent,
    options: &Options,
) -> Result<Survey, Unfinished> {
    let purpose = match groups {
        Groups::Plain(Grouping::Rule) if machine.rules().is_some() => Purpose::Attributing,
        _ => Purpose::Watching,
    };
    let mut run = machine.load_for(purpose, term, options)?.run;
    let (course, (surveyor, peak)) = with_replay(&mut *run, options, |replay| {
        let mut surveyor = Surveyor {
            term,
            groups,
            options,
            curve: Vec::new(),
            skipped: 0,
            spent: Duration::ZERO,
        };
        let peak = surveyor.follow(replay, extent)?;
        Ok((surveyor, peak))
    })?;
    let Snapshot { step, shares } = &surveyor.curve[peak];
    if matches!(&shares[..], [only] if only.name == UNKNOWN) {
        return Err(Unfinished::unsupported(
            "its state does not show that; try --by part",
        ));
    }
    Ok(Survey {
        machine: machine.clone(),
        fault: course.fault,
        peak: Peak {
            status: course.status,
            step: *step,
            space: course.peak_space,
            shares: shares.clone(),
        },
        curve: surveyor.curve,
        skipped: surveyor.skipped,
    })
}
