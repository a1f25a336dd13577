//! Runs machines on consecutive members of families, to find formulas for their costs. This is
//! `goibench formula`, and `docs/formulas.md` describes the method.
//!
//! A *family* has one term, a *member*, for each value of a parameter n. Each pair of a family and
//! a machine is one parallel job, which collects a *series* of points (n, value) for each measure.
//! [`Formula::of`] then fits a linear recurrence to the series. The values must be exact, and their
//! n consecutive.

use std::path::{Path, PathBuf};

use dashu_ratio::RBig;
use indexmap::IndexMap;
use rayon::prelude::*;

use super::figures::{RunFigures, check_names};
use super::{Refusal, thread_pool};
use crate::analysis::formula::{Formula, MAX_LENGTH};
use crate::analysis::growth::{Growth, growth};
use crate::corpus::{Corpus, TermSource, find};
use crate::harness::host;
use crate::measure::{FigureName, MachineSide, Measure, Number, Quantity};
use crate::run::{Machine, Options, Status};
use crate::syntax::lam::Dialect;
use crate::syntax::program::IoOptions;
use crate::term::Term;

/// The maximum number of members of a family that are run. A recurrence of length L is determined
/// by 2L members, and the rest confirm it.
const MAX_MEMBERS: u64 = 2 * MAX_LENGTH as u64 + 8;

/// Once each measure has a formula, further members only confirm it, and the limit on steps is
/// divided by this number.
const CONFIRMING_STEPS_DIVISOR: u64 = 30;

/// One step of a prediction costs about as much as this many steps of a run.
const PREDICTION_COST: u64 = 4;

/// Building a member may take the limit on memory divided by this number.
const TERM_MEMORY_DIVISOR: u64 = 32;

/// A search for the exact costs of families. Start from [`Formulas::new`], and set fields.
///
/// ```
/// use goibench::Formulas;
///
/// let identities = |n: u64| format!(r"#chain{{{n}}}(\x.x)").parse().ok();
/// let costs = Formulas::new(["iam".parse()?]).of_family("identities", identities)?;
/// assert_eq!(costs[0].formula.as_ref().unwrap().to_string(), "2^(n+1) - 4");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Formulas {
    /// The machines to run.
    pub machines: Vec<Machine>,
    /// The measures; by default `steps` and `cells`.
    pub by: Vec<Measure>,
    /// The limits of one run; by default with 3·10⁷ steps.
    pub options: Options,
    /// The number of threads; by default, the number of cores.
    pub jobs: usize,
}

/// The result for one measure of one machine on one family.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// The family's name.
    pub family: String,
    /// The machine.
    pub machine: Machine,
    /// The measure.
    pub measure: Measure,
    /// The formula, if the members confirm one.
    pub formula: Option<Formula>,
    /// The growth of the formula, or without a formula, the growth that the values show.
    pub(crate) growth: Growth,
    /// The number of consecutive members on which the measure has an exact value.
    pub members: usize,
    /// How the last run ended.
    pub status: Status,
}

/// A family whose members are built on demand.
struct FamilySource<'a> {
    name: String,
    /// The least value of the parameter that the family's file lists. Smaller values are tried too.
    least: u64,
    /// Builds the member n, or returns `None` if there is no such member or it cannot be built.
    member: Box<dyn Fn(u64) -> Option<Term> + Sync + 'a>,
}

/// Checks that `machine` has every figure that `measure` names.
fn check_figures(measure: &Measure, machine: &Machine) -> Result<(), Refusal> {
    check_names(measure, (machine, None), &[Quantity::Size, Quantity::Param])
}

impl Formulas {
    /// Returns a search with the defaults of `goibench formula`.
    pub fn new(machines: impl IntoIterator<Item = Machine>) -> Self {
        Self {
            machines: machines.into_iter().collect(),
            by: ["steps", "cells"]
                .map(|it| it.parse().expect("it is a name"))
                .into(),
            options: Options {
                max_steps: 30_000_000,
                ..Options::default()
            },
            jobs: host::cores(),
        }
    }

    /// Returns a cost for each machine and measure. `member` gives the term for a value of the
    /// parameter from 1 on, or `None` past the last member.
    ///
    /// # Errors
    ///
    /// Fails if a measure uses `time` or `other.`, or names a figure that a machine lacks, or if
    /// the threads cannot be started.
    pub fn of_family(
        &self,
        name: &str,
        member: impl Fn(u64) -> Option<Term> + Sync,
    ) -> Result<Vec<Cost>, Refusal> {
        self.of_families(&[FamilySource {
            name: name.into(),
            least: 1,
            member: Box::new(member),
        }])
    }

    /// Like [`Self::of_family`], for each family in the given files and folders. Terms that belong
    /// to no family are ignored.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::of_family`] does, and if a file cannot be read or no file has a family.
    pub fn of_files(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Vec<Cost>, Refusal> {
        let paths = Vec::from_iter(paths.into_iter().map(|it| PathBuf::from(it.as_ref())));
        let sources = find(&paths, None).map_err(|it| Refusal(it.to_string()))?;
        self.of_sources(sources, &Dialect::default(), drop)
    }

    /// Like [`Self::of_files`], with a dialect and a receiver for the reader's warnings. Each
    /// source is read once to find its families, and then again for each member that is run.
    pub(crate) fn of_sources(
        &self,
        sources: Vec<TermSource>,
        dialect: &Dialect,
        warn: fn(String),
    ) -> Result<Vec<Cost>, Refusal> {
        let mut families = Vec::new();
        for source in sources {
            let source = source.rereadable().map_err(|it| Refusal(it.to_string()))?;
            let mut least = IndexMap::<String, u64>::new();
            for named_term in Corpus::new(
                vec![source.clone()],
                dialect.clone(),
                Some(IoOptions::default()),
                warn,
            ) {
                named_term.entry.map_err(|it| Refusal(it.to_string()))?;
                if let Some((name, n)) = named_term.family {
                    least
                        .entry(name)
                        .and_modify(|it| *it = n.min(*it))
                        .or_insert(n);
                }
            }
            for (name, least) in least {
                let (source, wanted) = (source.clone(), name.clone());
                let member = Box::new(move |n| {
                    let dialect = Dialect {
                        member: Some(n),
                        memory: Some(self.options.max_memory / TERM_MEMORY_DIVISOR),
                        ..dialect.clone()
                    };
                    let mut all = Corpus::new(
                        vec![source.clone()],
                        dialect,
                        Some(IoOptions::default()),
                        drop,
                    );
                    let found = all.find(|it| it.family.as_ref().is_some_and(|it| it.0 == wanted));
                    Some(found?.entry.ok()?.term)
                });
                families.push(FamilySource {
                    name,
                    least,
                    member,
                });
            }
        }
        if families.is_empty() {
            return Err(Refusal(
                "no term is a family; a line such as `@param n = 1..10` makes one".into(),
            ));
        }
        self.of_families(&families)
    }

    /// Checks the measures, and runs each machine on each family in parallel. The costs are ordered
    /// by family, then by machine, then by measure.
    fn of_families(&self, families: &[FamilySource]) -> Result<Vec<Cost>, Refusal> {
        for (measure, machine) in self
            .by
            .iter()
            .flat_map(|by| self.machines.iter().map(move |it| (by, it)))
        {
            if measure.uses_other() {
                return Err(Refusal(format!(
                    "`{measure}`: a formula is of one machine, so it has no `other.`"
                )));
            }
            // An external program may report only some of the measures, such as the default ones.
            if machine.as_external().is_none() || self.measures_of(machine).is_empty() {
                check_figures(measure, machine)?;
            }
        }
        let jobs = families
            .iter()
            .flat_map(|family| self.machines.iter().map(move |it| (family, it)));
        let jobs = Vec::from_iter(jobs).into_par_iter().with_max_len(1);
        let costs = jobs.flat_map_iter(|(family, machine)| self.costs(family, machine));
        Ok(thread_pool(self.jobs)?.install(|| costs.collect()))
    }

    /// Returns the measures whose figures `machine` has.
    fn measures_of(&self, machine: &Machine) -> Vec<&Measure> {
        let has_figures = |measure: &&Measure| check_figures(measure, machine).is_ok();
        self.by.iter().filter(has_figures).collect()
    }

    /// Runs one machine on the members in turn, and returns a cost for each of its measures. It
    /// stops when a run does not finish, the family ends, or [`MAX_MEMBERS`] have been run.
    fn costs(&self, family: &FamilySource, machine: &Machine) -> Vec<Cost> {
        let by = self.measures_of(machine);
        let needed = || by.iter().flat_map(|it| it.quantities(MachineSide::Own));
        let mut series = vec![Vec::<(u64, RBig)>::new(); by.len()];
        let (mut members, mut status) = (0, Status::Ok);
        // Start at 1, or at 0 if the file lists 0. A member below `family.least` may not exist or
        // may not finish, and the series then start again at `family.least`.
        let start = family.least.min(1);
        let mut n = start;
        while members < MAX_MEMBERS {
            let mut options = self.options;
            if series.iter().all(|it| Formula::of(it).is_some()) {
                options.max_steps /= CONFIRMING_STEPS_DIVISOR;
            }
            let prediction_steps = options.max_steps / PREDICTION_COST;
            let run = (family.member)(n).map(|term| {
                (
                    RunFigures::of(machine, &term, (options, prediction_steps), needed()),
                    term.size(),
                )
            });
            let (figures, size) = match run {
                Some((Ok(figures), size)) => (figures, size as u64),
                _ if n < family.least => {
                    series.iter_mut().for_each(Vec::clear);
                    (n, members) = (family.least, 0);
                    continue;
                }
                Some((Err(cut), _)) => {
                    status = cut;
                    break;
                }
                None => break,
            };
            let mut has_value = false;
            for (measure, points) in by.iter().zip(&mut series) {
                let value = measure.value(&|name: &FigureName| match &name.quantity {
                    Quantity::Size => Some(size.into()),
                    Quantity::Param => Some(n.into()),
                    quantity => figures.value(quantity),
                });
                if let Some(Number::Exact(value)) = value {
                    // A recurrence needs consecutive members, so a gap restarts the series.
                    if points.last().is_some_and(|it| it.0 + 1 != n) {
                        points.clear();
                    }
                    points.push((n, value));
                    has_value = true;
                }
            }
            // A prediction that is only approximate gives no value, and the predictions of later
            // members will be approximate too.
            let is_over = !has_value && figures.value(&Quantity::Steps).is_none();
            let Some(next) = n.checked_add(1).filter(|_| !is_over) else {
                break;
            };
            (n, members) = (next, members + 1);
        }
        let cost = |(measure, points): (&Measure, Vec<(u64, RBig)>)| {
            let formula = Formula::of(&points);
            let counts = points
                .iter()
                .map(|(n, it)| Some((*n, Number::Exact(it.clone()).to_count()?)));
            let counts: Vec<_> = counts.collect::<Option<_>>().unwrap_or_default();
            let by_points = || growth(&Vec::from_iter(counts.iter().map(|(n, it)| (*n, it))));
            Cost {
                family: family.name.clone(),
                machine: machine.clone(),
                measure: measure.clone(),
                growth: formula.as_ref().map_or_else(by_points, Formula::growth),
                formula,
                members: points.len(),
                status,
            }
        };
        by.into_iter().zip(series).map(cost).collect()
    }
}
