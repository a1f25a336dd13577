//! The rows of a report, kept small enough for millions.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::timing::Timing;
use crate::engine::{Answer, Count};
use crate::results::Row;
use crate::run::Status;

/// The most rows that a report lists one by one.
const MAX_LISTED: usize = 5000;

/// A machine at a depth.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Runner {
    pub(super) machine: String,
    pub(super) depth: u32,
}

impl Runner {
    pub(super) fn label(&self) -> String {
        if self.depth == 0 {
            self.machine.clone()
        } else {
            format!("{} (depth {})", self.machine, self.depth)
        }
    }
}

/// What a figure may be taken for. Where a run has several rows, the last kind wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Evidence {
    /// The run hit a limit.
    LowerBound,
    /// Predicted, with steps that are not exact.
    Approximate,
    Predicted,
    Measured,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    Steps,
    Time,
    Cells,
    Space,
}

pub(super) struct Observation {
    pub(super) evidence: Evidence,
    figures: [Option<Count>; 4],
    rough_steps: Option<f64>,
    size: Option<u64>,
    pub(super) timing: Timing,
    /// Whether it found a normal form.
    pub(super) is_strong: bool,
    /// The β-steps of call-by-name that it took, if its rules tell.
    pub(super) betas: Option<u64>,
}

fn betas(row: &Row) -> Option<u64> {
    let rule = match &row.machine[..] {
        "jam" | "pam" => "dot2=",
        "kam" | "mam" | "bjam" | "leftmost" | "external" => "beta=",
        name if name.starts_with("exam") => "beta=",
        _ => return None,
    };
    let count = row.rules.split(' ').find_map(|count| count.strip_prefix(rule));
    count.map_or((!row.rules.is_empty()).then_some(0), |count| count.parse().ok()).filter(|_| row.depth == 0)
}

impl Observation {
    pub(super) fn get(&self, measure: Measure) -> Option<&Count> {
        self.figures[measure as usize].as_ref()
    }

    /// The logarithm of a figure, even if that is approximate, and what it may be taken for.
    pub(super) fn log(&self, measure: Measure) -> Option<(f64, Evidence)> {
        let rough =
            self.rough_steps.filter(|_| measure == Measure::Steps).map(|log| (log, Evidence::Approximate));
        rough.or_else(|| Some((self.get(measure)?.log10(), self.evidence)))
    }

    /// The peak space in whole X.
    pub(super) fn pointers(&self) -> Option<Count> {
        Some(Count(&self.get(Measure::Space)?.0 / crate::term::pointer_bits(self.size?)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TermId(u32);

/// The runs of one machine: for each term what was run, and what was predicted.
pub(super) type Runs = IndexMap<(TermId, bool), Observation, FxBuildHasher>;

#[derive(Default)]
pub(crate) struct Dataset {
    /// By name and hash, so that terms of one name from two studies stay apart.
    pub(super) terms: IndexSet<(String, String), FxBuildHasher>,
    pub(super) runners: IndexMap<Runner, Runs>,
    pub(super) families: IndexMap<String, BTreeMap<u64, TermId>>,
    /// The number of rows for each computer, release and flags.
    pub(super) origins: IndexMap<[String; 3], u64>,
    pub(super) listed: Vec<Row>,
    pub(super) rows: u64,
    /// The rows that took the place of an earlier one for the same run.
    pub(super) repeats: u64,
}

impl Dataset {
    pub(crate) fn add(&mut self, row: Row) {
        self.rows += 1;
        self.listed.extend((self.listed.len() < MAX_LISTED).then(|| row.clone()));
        let (is_predicted, timing, betas) = (row.is_predicted(), Timing::of(&row), betas(&row));
        let rough_steps = row.rough_steps();
        let is_strong = row.result.as_ref().is_some_and(Answer::is_normal);
        *self.origins.entry([row.computer, row.release, row.flags]).or_default() += 1;
        let term = TermId(self.terms.insert_full((row.term, row.hash)).0 as u32);
        if let Some(param) = row.param.filter(|_| !row.family.is_empty()) {
            self.families.entry(row.family).or_default().insert(param, term);
        }
        let runs = self.runners.entry(Runner { machine: row.machine, depth: row.depth }).or_default();
        let evidence = match (row.status, is_predicted) {
            (Status::Ok, true) => Evidence::Predicted,
            (Status::Ok, false) => Evidence::Measured,
            (status, false) if status.is_limit() && row.steps.is_some() => Evidence::LowerBound,
            _ => return,
        };
        let figures = [row.steps, row.time_ns.map(Count::from), row.peak_cells, row.peak_space];
        let earlier = runs.get(&(term, is_predicted)).map(|earlier| earlier.evidence);
        self.repeats += u64::from(earlier.is_some());
        if earlier <= Some(evidence) {
            runs.insert(
                (term, is_predicted),
                Observation { evidence, figures, rough_steps, size: row.size, timing, is_strong, betas },
            );
        }
    }

    /// Says why there is nothing to report, if there is not.
    pub(crate) fn check(&self) -> Result<(), String> {
        let finished =
            self.runners.values().flat_map(Runs::values).any(|it| it.evidence != Evidence::LowerBound);
        match (self.rows, finished) {
            (0, _) => Err("there are no rows to report".into()),
            (rows, false) => Err(format!(
                "no run finished in the {rows} rows, so there is nothing to report; raise the limits"
            )),
            _ => Ok(()),
        }
    }
}

/// What was run of a term, and its prediction unless the run finished.
pub(super) fn observations(runs: &Runs, term: TermId) -> impl Iterator<Item = &Observation> {
    let run = runs.get(&(term, false));
    let finished = run.is_some_and(|run| run.evidence == Evidence::Measured);
    run.into_iter().chain(runs.get(&(term, true)).filter(|_| !finished))
}
