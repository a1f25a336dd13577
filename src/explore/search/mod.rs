//! Looks for families of terms on which one machine's figure grows faster than another's.
//! `docs/finding.md` has the method.

mod family;
mod gap;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use rayon::prelude::*;

use super::figures::check_names;
use super::{Allowance, Refusal, pool};
use crate::analysis::formula::Formula;
use crate::engine::Count;
use crate::harness::host;
use crate::measure::{Measure, Quantity};
use crate::run::Machine;
pub(super) use family::Families;
use family::Family;
use gap::{Gap, Gauge, Row};

/// This many families are dealt to the threads at once.
const ROUND: u64 = 2048;

/// Of each gap's suggestions in a round, this many of the smallest are put to the dear test.
const ATTEMPTS: usize = 2;

/// A file has the members up to this one that both machines run in a moment, and at least this
/// many.
const LAST_IN_FILE: u64 = 32;
const LEAST_IN_FILE: u64 = 6;

/// What is compared.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Figure {
    /// The transitions.
    Steps,
    /// The most bits in a state. Its growth counts each cell as one, and so leaves out the
    /// logarithm of a pointer.
    Space,
    /// The most cells in a state.
    Cells,
    /// A counter that both rule files have.
    Counter(String),
    /// Any measure, such as `sub / beta`.
    Measure(Measure),
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Steps => "steps",
            Self::Space => "space",
            Self::Cells => "cells",
            Self::Counter(name) => name,
            Self::Measure(measure) => return measure.fmt(f),
        })
    }
}

/// How a figure grows with the parameter. A faster growth is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Order {
    /// Not at all.
    Constant,
    /// As its logarithm.
    Logarithmic,
    /// As a polynomial of this degree.
    Polynomial(u32),
    /// Exponentially.
    Exponential,
    /// Faster than any exponential, as a factorial does.
    Faster,
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Constant => f.pad("constant"),
            Self::Logarithmic => f.pad("logarithmic"),
            Self::Polynomial(1) => f.pad("linear"),
            Self::Polynomial(2) => f.pad("quadratic"),
            Self::Polynomial(3) => f.pad("cubic"),
            Self::Polynomial(degree) => f.pad(&format!("degree {degree}")),
            Self::Exponential => f.pad("exponential"),
            Self::Faster => f.pad("faster than exponential"),
        }
    }
}

impl Order {
    /// The distance between two of these is the width of a gap.
    fn height(self) -> u32 {
        match self {
            Self::Constant => 0,
            Self::Logarithmic => 1,
            Self::Polynomial(degree) => 10 * degree,
            Self::Exponential => 1_000_000,
            Self::Faster => 2_000_000,
        }
    }
}

/// A search for families on which the first machine costs more. Start from [`Search::new`], and set
/// fields.
///
/// ```
/// use goibench::{Figure, Order, Search};
///
/// let mut search = Search::new("iam".parse()?, "kam".parse()?, Figure::Steps);
/// search.families = 1000;
/// search.time = std::time::Duration::MAX;
/// let widest = &search.run()?.separations[0];
/// assert_eq!(widest.orders, [Order::Exponential, Order::Polynomial(1)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The machine whose figure should grow faster, and the other.
    pub machines: [Machine; 2],
    /// The figure.
    pub by: Figure,
    /// Whether to look for families on which the first machine's figure grows without bound. The
    /// second machine then only gives the figures that a measure names with `other.`.
    pub unbounded: bool,
    /// How long to look; by default 30 seconds.
    pub time: Duration,
    /// The most families to try; by default, any number.
    pub families: u64,
    /// The seed of the random families.
    pub seed: u64,
    /// The number of threads; by default, of cores.
    pub jobs: usize,
    /// The families are dealt in turn to this many searches; by default one.
    pub shards: u64,
    /// Which of those this is, from 0.
    pub shard: u64,
}

/// One term of a family.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Its parameter.
    pub n: u64,
    /// Its nodes.
    pub size: u64,
    /// The figure of each machine, measured or predicted exactly. A measure is rounded down.
    pub figures: [Count; 2],
    /// The same in decimal, with the fraction of a measure.
    pub(crate) decimals: [String; 2],
}

/// A family on which the first machine's figure grows faster. It is evidence, and no proof.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Separation {
    /// The growth of each machine's figure. In a search for unbounded growth, the second is constant.
    pub orders: [Order; 2],
    /// The family as a term file writes it, with the parameter `n`.
    pub family: String,
    /// The formula of each machine's figure, if the members confirm one.
    pub formulas: [Option<Formula>; 2],
    /// The members that bear it out.
    pub members: Vec<Member>,
    /// A term file with the family, and with members that both machines can run.
    pub file: String,
}

/// What a search has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Searched {
    /// The families that were tried.
    pub families: u64,
    /// The smallest family for each pair of growths, the widest gap first.
    pub separations: Vec<Separation>,
}

/// What is known of one gap.
#[derive(Default)]
struct Lead {
    best: Option<(Family, Vec<Row>)>,
    /// A gap that is suggested again and again, and never confirmed, rests for ever more rounds.
    failures: u64,
    resting_until: u64,
}

/// The first of some suggestions that is confirmed, as small as it can be made.
fn settle(gauge: &Gauge, gap: Gap, suggested: Vec<Family>) -> Option<(Family, Vec<Row>)> {
    suggested.into_iter().find_map(|family| {
        let shrunk = family
            .clone()
            .shrunk(|it| gauge.suggestion(it) == Some(gap));
        let others = (shrunk != family).then_some(family);
        [shrunk]
            .into_iter()
            .chain(others)
            .find_map(|it| gauge.confirmation(&it, gap).map(|rows| (it, rows)))
    })
}

impl Search {
    /// A search with the defaults of `goibench search`.
    pub fn new(first: Machine, second: Machine, by: Figure) -> Self {
        Self {
            machines: [first, second],
            by,
            unbounded: false,
            time: Duration::from_secs(30),
            families: u64::MAX,
            seed: 0,
            jobs: host::cores(),
            shards: 1,
            shard: 0,
        }
    }

    /// Tries families until the time or the families are used up.
    pub fn run(&self) -> Result<Searched, Refusal> {
        self.run_showing(|_| ())
    }

    /// The same, and `progress` gets what has been found so far, now and then.
    pub fn run_showing(&self, mut progress: impl FnMut(&Searched)) -> Result<Searched, Refusal> {
        self.refuse_what_cannot_be_compared()?;
        let gauge = Gauge {
            search: self,
            allowance: Allowance::new(self.time),
        };
        let threads = pool(self.jobs)?;
        let families = Families::new(self.seed);
        let mut leads = BTreeMap::<Gap, Lead>::new();
        let mut searched = Searched::default();
        for round in 0.. {
            if searched.families >= self.families || gauge.is_late() {
                break;
            }
            let suggest = |rank: u64| {
                let family = families.get(rank.wrapping_mul(self.shards).wrapping_add(self.shard));
                (!gauge.is_late()).then(|| gauge.suggestion(&family).map(|gap| (gap, family)))
            };
            let ranks = round * ROUND..self.families.min((round + 1) * ROUND);
            let tried: Vec<_> =
                threads.install(|| ranks.into_par_iter().filter_map(suggest).collect());
            searched.families += tried.len() as u64;
            let promising = promising(tried.into_iter().flatten(), &leads, round);
            let settle = |(gap, suggested)| (gap, settle(&gauge, gap, suggested));
            let settled: Vec<_> =
                threads.install(|| promising.into_par_iter().map(settle).collect());
            let has_news = settled.iter().any(|(_, found)| found.is_some());
            for (gap, found) in settled {
                let lead = leads.entry(gap).or_default();
                if found.is_some() {
                    lead.best = found;
                } else {
                    lead.failures += 1;
                    lead.resting_until = round + lead.failures * lead.failures;
                }
            }
            if has_news {
                searched.separations = self.separations(&leads);
            }
            progress(&searched);
        }
        Ok(searched)
    }

    fn refuse_what_cannot_be_compared(&self) -> Result<(), Refusal> {
        if self.shard >= self.shards {
            return Err(Refusal(format!(
                "there is no shard {} among {}",
                self.shard, self.shards
            )));
        }
        let [first, second] = &self.machines;
        let is_external = self.machines.iter().any(|it| it.as_external().is_some());
        let measure = match &self.by {
            Figure::Measure(measure) => Some(measure.clone()),
            // Only an external program can lack one of these.
            by @ (Figure::Steps | Figure::Space | Figure::Cells) if is_external => {
                by.to_string().parse().ok()
            }
            _ => None,
        };
        if let Some(measure) = &measure {
            let check =
                |machines| check_names(measure, machines, &[Quantity::Size, Quantity::Param]);
            return match self.unbounded {
                true => check((first, Some(second))),
                false if measure.uses_other() => Err(Refusal(format!(
                    "`{measure}`: with `other.`, name one machine, and the other with --against"
                ))),
                false => check((first, None)).and(check((second, None))),
            };
        }
        let Figure::Counter(name) = &self.by else {
            return Ok(());
        };
        let has_it = |machine: &Machine| machine.counters().contains(&&name[..]);
        match self.machines.iter().find(|machine| !has_it(machine)) {
            Some(machine) => Err(Refusal(format!(
                "`{name}` is not steps, space, cells, or a counter of {machine}"
            ))),
            None => Ok(()),
        }
    }

    fn separations(&self, leads: &BTreeMap<Gap, Lead>) -> Vec<Separation> {
        let found = leads.iter().filter_map(|(&Gap(orders), lead)| {
            let (family, rows) = lead.best.as_ref()?;
            let members = rows.iter().map(Row::member).collect();
            Some(Separation {
                orders,
                family: family.to_string(),
                formulas: gap::formulas(rows),
                members,
                file: self.file(orders, family, rows),
            })
        });
        let mut found: Vec<_> = found.collect();
        found.sort_by_key(|it| {
            (
                Reverse(it.orders[0].height() - it.orders[1].height()),
                it.orders[1],
            )
        });
        found
    }

    /// Says how the figure grows on each machine.
    pub(crate) fn finding(&self, [ours, theirs]: [Order; 2]) -> String {
        let (by, [first, second]) = (&self.by, self.machines.each_ref().map(Machine::name));
        match self.unbounded {
            true => format!("{by}: {ours} on {first}"),
            false => format!("{by}: {ours} on {first}, {theirs} on {second}"),
        }
    }

    fn file(&self, orders: [Order; 2], family: &Family, rows: &[Row]) -> String {
        let quick = rows.iter().take_while(|row| row.is_quick()).count() as u64;
        // With such growth, the first member that is not quick is already too large to run.
        let least = if orders[0] == Order::Faster {
            2
        } else {
            LEAST_IN_FILE
        };
        // A machine's name and a measure are the user's text, and must not end the comment.
        let finding = self.finding(orders).replace(char::is_control, " ");
        format!(
            "-- By {finding}. `goibench search` found this; it is \
             evidence, and no proof.\n\
             @param n = 1..{}\n\
             {family}\n",
            quick.clamp(least, LAST_IN_FILE)
        )
    }
}

/// For each gap, its smallest suggestions that are smaller than what is known.
fn promising(
    suggestions: impl Iterator<Item = (Gap, Family)>,
    leads: &BTreeMap<Gap, Lead>,
    round: u64,
) -> BTreeMap<Gap, Vec<Family>> {
    let mut promising = BTreeMap::<_, Vec<_>>::new();
    for (gap, family) in suggestions {
        let is_wanted = |lead: &Lead| {
            round >= lead.resting_until
                && lead
                    .best
                    .as_ref()
                    .is_none_or(|(best, _)| family.size() < best.size())
        };
        if leads.get(&gap).is_none_or(is_wanted) {
            promising.entry(gap).or_default().push(family);
        }
    }
    for families in promising.values_mut() {
        families.sort_by_key(Family::size);
        families.truncate(ATTEMPTS);
    }
    promising
}
