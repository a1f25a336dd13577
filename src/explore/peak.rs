//! Finds the first state of the most bits, and says what it holds.

use std::time::Duration;

use indexmap::IndexMap;

use crate::engine::{Amount, Budget, Count, Limit, Object, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;
use crate::watch::costs::Nesting;

/// Each time that the run is made again, the peak is looked for in this many pieces of what is
/// left.
const PIECES: u64 = 128;

/// The states of a curve, beside the peak. Each is walked whole.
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
        self,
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
}

/// The limits for making again what has been run within the limits once. Other pieces reserve other
/// room.
fn lenient(options: &Options) -> Budget {
    let mut budget = Options {
        timeout: Duration::MAX,
        ..*options
    }
    .budget();
    budget.memory += std::mem::take(&mut budget.spare);
    budget
}

/// The steps after which a run first has `peak`, which it reaches within `steps`.
fn first_step(
    run: &mut dyn Run,
    peak: &Count,
    steps: u64,
    options: &Options,
) -> Result<u64, Limit> {
    let mut budget = lenient(options);
    run.restart();
    if run.figures().peak_space == *peak {
        return Ok(0);
    }
    // It has not been reached after `before` steps, and it has after `after`.
    let mut before = 0;
    let mut after = steps;
    while after - before > 1 {
        let piece = (after - before).div_ceil(PIECES);
        run.restart();
        run.advance(before, &mut budget)?;
        while before + piece < after {
            run.advance(piece, &mut budget)?;
            if run.figures().peak_space == *peak {
                after = before + piece;
            } else {
                before += piece;
            }
        }
    }
    Ok(after)
}

/// The step of the first state of the most bits.
pub(crate) fn peak_step(
    machine: Machine,
    term: &Term,
    options: &Options,
) -> Result<u64, Unfinished> {
    let mut loaded = machine.load_for(Purpose::Watching, term, options)?;
    let outcome = loaded.run(options);
    Ok(first_step(
        &mut *loaded.run,
        &outcome.peak_space,
        outcome.steps,
        options,
    )?)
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
    fn shares(self, run: &mut dyn Run, term: &Term) -> Vec<Share> {
        let census = run.census();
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
        shares
    }
}

pub(crate) fn survey(
    machine: Machine,
    term: &Term,
    groups: Groups,
    extent: Extent,
    options: &Options,
) -> Result<Survey, Unfinished> {
    let mut loaded = machine.load_for(Purpose::Watching, term, options)?;
    let outcome = loaded.run(options);
    let step = first_step(
        &mut *loaded.run,
        &outcome.peak_space,
        outcome.steps,
        options,
    )?;
    let mut run = loaded.run;
    if matches!(groups, Groups::Plain(Grouping::Rule)) && machine.rules().is_some() {
        drop(run);
        run = machine.load_for(Purpose::Attributing, term, options)?.run;
    }
    let mut stops = vec![step];
    if extent == Extent::Curve {
        let share =
            |sample| (u128::from(outcome.steps) * u128::from(sample) / u128::from(SAMPLES)) as u64;
        stops.extend((0..=SAMPLES).map(share));
        stops.sort_unstable();
        stops.dedup();
    }
    run.restart();
    let mut budget = lenient(options);
    let mut curve = Vec::<Snapshot>::new();
    for stop in stops {
        match run.advance(stop - curve.last().map_or(0, |last| last.step), &mut budget) {
            Ok(()) | Err(Limit::Stuck) => {}
            Err(_) if stop > step => break,
            Err(limit) => return Err(limit.into()),
        }
        curve.push(Snapshot {
            step: stop,
            shares: groups.shares(&mut *run, term),
        });
    }
    let shares = curve
        .iter()
        .find(|it| it.step == step)
        .map(|it| it.shares.clone())
        .unwrap_or_default();
    if matches!(&shares[..], [only] if only.name == UNKNOWN) {
        return Err(Unfinished::unsupported(
            "its state does not show that; try --by part",
        ));
    }
    let peak = Peak {
        status: outcome.status,
        step,
        space: outcome.peak_space,
        shares,
    };
    Ok(Survey {
        machine,
        fault: outcome.fault,
        peak,
        curve,
    })
}
