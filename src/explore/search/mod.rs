//! Looks for families of terms on which one machine's figure, such as its steps, grows faster than
//! another's. This is `goibench search`, and `docs/finding.md` describes the method.
//!
//! # Model
//!
//! A *family* has one term, a *member*, for each value of a parameter n. `family.rs` numbers the
//! families to try. A *gap* is a pair of growths of which the first is the faster, such as
//! exponential against linear. `gap.rs` has a cheap test by which a family *suggests* a gap, and an
//! expensive one that *confirms* it.
//!
//! The search works in rounds, and keeps the smallest confirmed family for each gap. Each round
//!
//! 1. gives the next [`ROUND_SIZE`] families the cheap test, in parallel;
//! 2. selects the smallest few that suggest each gap; and
//! 3. shrinks and confirms them, in parallel for the different gaps.
//!
//! # Invariants
//!
//! The result must not depend on the number of threads, unless the time runs out. So the rounds
//! have a fixed size, and the state changes only between their parallel phases.

mod family;
mod gap;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use rayon::prelude::*;

use super::figures::check_names;
use super::{Refusal, TimeBudget, thread_pool};
use crate::analysis::formula::Formula;
use crate::engine::Count;
use crate::harness::host;
use crate::measure::{Measure, Quantity};
use crate::run::Machine;
use family::CandidateFamily;
pub(super) use family::FamilySequence;
use gap::{Gap, GapTester, MeasuredMember};

/// The number of families in a round.
const ROUND_SIZE: u64 = 2048;

/// In each round, at most this many of the families that suggest a gap get the expensive test.
const CANDIDATES_PER_GAP: usize = 2;

/// The file of a [`Separation`] lists the members that both machines run quickly, but at most this
/// many.
const LAST_IN_FILE: u64 = 32;
/// The file lists at least this many members, unless the growth is [`Order::Faster`].
const LEAST_IN_FILE: u64 = 6;

/// The cost by which a [`Search`] compares two machines.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Figure {
    /// The number of transitions.
    Steps,
    /// The peak of space, in bits. Its growth is judged with each cell counted as one bit, and so
    /// leaves out the logarithmic size of a pointer.
    Space,
    /// The peak number of cells.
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

/// How a figure grows with the parameter of a family. A faster growth compares as greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Order {
    /// The figure does not grow.
    Constant,
    /// It grows as the logarithm of the parameter.
    Logarithmic,
    /// It grows as a polynomial of this degree.
    Polynomial(u32),
    /// It grows exponentially.
    Exponential,
    /// It grows faster than any exponential, as a factorial does.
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
    /// Places the growth on an arbitrary scale. The difference of two heights is the *width* of a
    /// gap, which serves only to sort the results.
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
    /// The machine whose figure should grow faster, and the machine that it is compared with.
    pub machines: [Machine; 2],
    /// The figure to compare.
    pub by: Figure,
    /// Whether to look for families on which the first machine's figure grows without bound. The
    /// second machine then only gives the figures that a measure names with `other.`.
    pub unbounded: bool,
    /// How long to look; by default 30 seconds.
    pub time: Duration,
    /// The maximum number of families to try; by default, no limit.
    pub families: u64,
    /// The seed of the random families.
    pub seed: u64,
    /// The number of threads; by default, the number of cores.
    pub jobs: usize,
    /// The number of searches among which the families are divided in turn; by default one.
    pub shards: u64,
    /// The index of this search among the `shards`, from 0.
    pub shard: u64,
}

/// One term of a family.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The value of the parameter.
    pub n: u64,
    /// The number of nodes in the term.
    pub size: u64,
    /// The figure of each machine, measured or predicted exactly. A measure is rounded down.
    pub figures: [Count; 2],
    /// The figures in decimal notation, including the fractional part of a measure.
    pub(crate) decimals: [String; 2],
}

/// A family on which the first machine's figure grows faster. It is evidence, not a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Separation {
    /// The growth of each machine's figure. In a search for unbounded growth, the second is
    /// constant.
    pub orders: [Order; 2],
    /// The family in the syntax of a term file, with the parameter `n`.
    pub family: String,
    /// The formula of each machine's figure, if the members confirm one.
    pub formulas: [Option<Formula>; 2],
    /// The members on which the growths were confirmed.
    pub members: Vec<Member>,
    /// The text of a term file that has the family, with members that both machines can run.
    pub file: String,
}

/// What a search has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Searched {
    /// The number of families that were tried.
    pub families: u64,
    /// The smallest family for each pair of growths, the widest gap first.
    pub separations: Vec<Separation>,
}

/// The state of the search for one gap.
#[derive(Default)]
struct GapProgress {
    /// The smallest confirmed family so far, with the members that confirmed it.
    best: Option<(CandidateFamily, Vec<MeasuredMember>)>,
    /// The number of rounds in which the gap had candidates, and none was confirmed.
    failures: u64,
    /// The gap gets no candidates before this round. The delay is the square of `failures`, so that
    /// a gap which is often suggested and never confirmed takes little time.
    retry_in_round: u64,
}

/// Returns the first of the `suggested` families that confirms `gap`, with its members. Each family
/// is shrunk first, and the original is tried only if the shrunk family is not confirmed.
fn shrink_and_confirm(
    tester: &GapTester,
    gap: Gap,
    suggested: Vec<CandidateFamily>,
) -> Option<(CandidateFamily, Vec<MeasuredMember>)> {
    suggested.into_iter().find_map(|family| {
        let shrunk = family
            .clone()
            .shrunk(|it| tester.suggestion(it) == Some(gap));
        let others = (shrunk != family).then_some(family);
        [shrunk]
            .into_iter()
            .chain(others)
            .find_map(|it| tester.confirmation(&it, gap).map(|members| (it, members)))
    })
}

impl Search {
    /// Returns a search with the defaults of `goibench search`.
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

    /// Tries families until the time or the number of families is used up.
    ///
    /// # Errors
    ///
    /// Fails if the figure cannot be compared on these machines, as when one of them lacks it, if
    /// `shard` is not less than `shards`, or if the threads cannot be started.
    pub fn run(&self) -> Result<Searched, Refusal> {
        self.run_showing(|_| ())
    }

    /// Like [`Self::run`], but calls `progress` now and then with what has been found so far.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::run`] does.
    pub fn run_showing(&self, mut progress: impl FnMut(&Searched)) -> Result<Searched, Refusal> {
        self.validate()?;
        let tester = GapTester {
            search: self,
            time_budget: TimeBudget::new(self.time),
        };
        let threads = thread_pool(self.jobs)?;
        let families = FamilySequence::new(self.seed);
        let mut gaps = BTreeMap::<Gap, GapProgress>::new();
        let mut searched = Searched::default();
        for round in 0.. {
            if searched.families >= self.families || tester.is_out_of_time() {
                break;
            }
            // The outer `Option` is `None` if the time is up, so that the family is not counted as
            // tried.
            let suggest = |rank: u64| {
                let family = families.get(rank.wrapping_mul(self.shards).wrapping_add(self.shard));
                (!tester.is_out_of_time())
                    .then(|| tester.suggestion(&family).map(|gap| (gap, family)))
            };
            let ranks = round * ROUND_SIZE..self.families.min((round + 1) * ROUND_SIZE);
            let tried: Vec<_> =
                threads.install(|| ranks.into_par_iter().filter_map(suggest).collect());
            searched.families += tried.len() as u64;
            let candidates = select_candidates(tried.into_iter().flatten(), &gaps, round);
            let shrink_and_confirm =
                |(gap, suggested)| (gap, shrink_and_confirm(&tester, gap, suggested));
            let confirmed: Vec<_> =
                threads.install(|| candidates.into_par_iter().map(shrink_and_confirm).collect());
            let has_new_family = confirmed.iter().any(|(_, found)| found.is_some());
            for (gap, found) in confirmed {
                let state = gaps.entry(gap).or_default();
                if found.is_some() {
                    state.best = found;
                } else {
                    state.failures += 1;
                    state.retry_in_round = round + state.failures * state.failures;
                }
            }
            if has_new_family {
                searched.separations = self.separations(&gaps);
            }
            progress(&searched);
        }
        Ok(searched)
    }

    /// Checks that the shard exists, and that the machines have the figure.
    fn validate(&self) -> Result<(), Refusal> {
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
            // Only an external program can lack one of these three figures.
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

    /// Returns a separation for each confirmed gap, the widest first.
    fn separations(&self, gaps: &BTreeMap<Gap, GapProgress>) -> Vec<Separation> {
        let found = gaps.iter().filter_map(|(&Gap(orders), state)| {
            let (family, members) = state.best.as_ref()?;
            Some(Separation {
                orders,
                family: family.to_string(),
                formulas: gap::formulas(members),
                members: members.iter().map(MeasuredMember::member).collect(),
                file: self.file(orders, family, members),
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

    /// Describes how the figure grows on each machine, as in "steps: exponential on iam, linear on
    /// kam".
    pub(crate) fn describe_growth(&self, [ours, theirs]: [Order; 2]) -> String {
        let (by, [first, second]) = (&self.by, self.machines.each_ref().map(Machine::name));
        match self.unbounded {
            true => format!("{by}: {ours} on {first}"),
            false => format!("{by}: {ours} on {first}, {theirs} on {second}"),
        }
    }

    /// Returns the text for [`Separation::file`].
    fn file(
        &self,
        orders: [Order; 2],
        family: &CandidateFamily,
        members: &[MeasuredMember],
    ) -> String {
        let quick = members
            .iter()
            .take_while(|member| member.is_quick())
            .count() as u64;
        // With a growth faster than exponential, the first member that is not quick is already too
        // large to run.
        let least = if orders[0] == Order::Faster {
            2
        } else {
            LEAST_IN_FILE
        };
        // A machine's name and a measure are the user's text, and must not end the comment.
        let finding = self.describe_growth(orders).replace(char::is_control, " ");
        format!(
            "-- By {finding}. `goibench search` found this; it is \
             evidence, and no proof.\n\
             @param n = 1..{}\n\
             {family}\n",
            quick.clamp(least, LAST_IN_FILE)
        )
    }
}

/// Groups the families of a round by the gap that they suggest, and keeps the smallest few for
/// each. It drops a family that is no smaller than its gap's best, or whose gap is waiting for a
/// later round.
fn select_candidates(
    suggestions: impl Iterator<Item = (Gap, CandidateFamily)>,
    gaps: &BTreeMap<Gap, GapProgress>,
    round: u64,
) -> BTreeMap<Gap, Vec<CandidateFamily>> {
    let mut candidates = BTreeMap::<_, Vec<_>>::new();
    for (gap, family) in suggestions {
        let is_wanted = |state: &GapProgress| {
            round >= state.retry_in_round
                && state
                    .best
                    .as_ref()
                    .is_none_or(|(best, _)| family.size() < best.size())
        };
        if gaps.get(&gap).is_none_or(is_wanted) {
            candidates.entry(gap).or_default().push(family);
        }
    }
    for families in candidates.values_mut() {
        families.sort_by_key(CandidateFamily::size);
        families.truncate(CANDIDATES_PER_GAP);
    }
    candidates
}
