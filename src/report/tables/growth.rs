//! Describes in words how each machine's costs grow on each family, which is a sequence of terms
//! with a numeric parameter.
//!
//! `analysis::growth` classifies a sequence of counts, and `analysis::formula` fits a formula to
//! one. This file chooses the counts, and words the result for the table "Growth" and for the
//! page's section "Families". It uses only *complete* runs, which finished or are predicted,
//! because the counts of a run that hit a limit are just lower bounds. It never uses times.

use std::fmt;

use crate::analysis::formula::Formula;
use crate::analysis::growth::{self, Growth};
use crate::engine::Count;
use crate::report::data::dataset::{Dataset, MachineId, Runs};
use crate::report::data::families::Family;
use crate::report::data::observation::{Evidence, Metric, Observation};
use crate::report::text::table::Table;
use crate::report::text::units;

/// The maximum number of families whose growth is analysed.
pub(crate) const MAX_FAMILIES: usize = 1000;

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Constant => write!(f, "constant"),
            Self::Logarithmic => write!(f, "logarithmic"),
            Self::Polynomial(1) => write!(f, "linear"),
            Self::Polynomial(degree) => write!(f, "polynomial, degree {degree}"),
            Self::Exponential(base) => {
                // Two significant digits of the excess over 1, and at least two decimals.
                let decimals = (1.0 - (base - 1.0).log10().floor()).clamp(2.0, 12.0) as usize;
                write!(
                    f,
                    "exponential, base {}",
                    format!("{base:.decimals$}")
                        .trim_end_matches('0')
                        .trim_end_matches('.')
                )
            }
            Self::NearlyExponential(base) => write!(f, "exponential, base about {base:.1}"),
            Self::Faster => write!(f, "faster than exponential"),
            Self::Slope(slope) => write!(f, "measured slope {slope:.2}"),
            Self::Rate(log) => write!(f, "measured rate {}", units::ratio(*log)),
            Self::Undecided => write!(f, "the points do not decide"),
        }
    }
}

/// How one metric of one machine grows on one family.
pub(crate) struct Trend {
    /// The growth in words, as in "polynomial, degree 2".
    pub(crate) description: String,
    /// The exact formula, if the counts determine and confirm one.
    pub(crate) formula: Option<Formula>,
    /// Whether some of the counts are predicted instead of measured.
    pub(crate) is_predicted: bool,
}

/// How all the metrics of one machine grow on one family.
pub(crate) struct MachineTrends {
    pub(crate) machine: MachineId,
    pub(crate) steps: Trend,
    pub(crate) cells: Trend,
    pub(crate) space: Trend,
    /// The trend of each of the data set's counters, which rule files declare, or `None` for a
    /// counter that this machine does not have.
    pub(crate) counters: Vec<Option<Trend>>,
    /// The number of runs used, as text such as "8 (2 predicted), 1 left out".
    pub(crate) run_counts: String,
}

/// The complete runs of one machine on one family, each with its parameter, in increasing order of
/// the parameter.
struct CompleteRuns<'a>(Vec<(u64, &'a Observation)>);

impl CompleteRuns<'_> {
    /// Classifies the growth of the exact counts of `measure`.
    fn growth(&self, measure: Metric) -> Growth {
        let counts = self
            .0
            .iter()
            .filter_map(|&(n, it)| Some((n, it.get(measure)?)));
        growth::growth(&Vec::from_iter(counts))
    }

    /// Returns the trend of `measure` with the given description. The formula is fitted to the runs
    /// before the first that has no exact count.
    fn trend(&self, measure: Metric, description: impl ToString) -> Trend {
        let mut used = self.0.iter().filter(|(_, it)| it.value(measure).is_some());
        // An external program need not report steps or space.
        let description = match used.clone().next() {
            Some(_) => description.to_string(),
            None => "no figures".into(),
        };
        let exact = |&(n, it): &(u64, &Observation)| Some((n, it.get(measure)?.0.clone().into()));
        Trend {
            formula: Formula::of(&Vec::from_iter(self.0.iter().map_while(exact))),
            description,
            is_predicted: used.any(|(_, it)| it.evidence != Evidence::Measured),
        }
    }

    /// Returns the trend of the steps. If the exact counts fit no named class of growth and some
    /// steps are only predicted approximately, it measures a slope or a rate from all of them.
    fn steps(&self) -> Trend {
        let mut steps = self.growth(Metric::Steps);
        if !steps.is_named() && self.0.iter().any(|(_, it)| it.get(Metric::Steps).is_none()) {
            let log = |&(n, it): &(u64, &Observation)| Some((n, it.value(Metric::Steps)?.0.log));
            steps = growth::measured(&Vec::from_iter(self.0.iter().filter_map(log)));
        }
        self.trend(Metric::Steps, steps)
    }

    /// Returns the trend of the peak space.
    ///
    /// Space is mostly a multiple of X, the number of bits in a pointer, and X rises in jumps as
    /// the terms get larger. If those jumps hide the class of growth, the space is classified in
    /// units of X instead, and described as in "linear, times X".
    fn space(&self) -> Trend {
        let plain = self.growth(Metric::Space);
        if !plain.is_named() {
            let pointers = self
                .0
                .iter()
                .filter_map(|&(n, it)| Some((n, it.pointers()?)));
            let pointers: Vec<(u64, Count)> = pointers.collect();
            let scaled = growth::growth(&Vec::from_iter(pointers.iter().map(|(n, it)| (*n, it))));
            if scaled.is_named() {
                return self.trend(Metric::Space, format!("{scaled}, times X"));
            }
        }
        self.trend(Metric::Space, plain)
    }
}

/// Returns the trends of `machine` on `family`, or `None` if it has no complete run there.
fn trends(data: &Dataset, family: &Family, machine: MachineId) -> Option<MachineTrends> {
    let runs: &Runs = data.runs(machine);
    let best = |(&param, term)| Some((param, runs.get(term)?.observations().next_back()?));
    let (complete, cut): (Vec<_>, Vec<_>) = (family.members.iter().filter_map(best))
        .partition(|(_, it)| it.evidence != Evidence::LowerBound);
    let predicted = complete
        .iter()
        .filter(|(_, it)| it.evidence != Evidence::Measured);
    let mut count = match (complete.len(), predicted.count()) {
        (0, _) => return None,
        (all, 0) => all.to_string(),
        (all, predicted) => format!("{all} ({predicted} predicted)"),
    };
    if !cut.is_empty() {
        count += &format!(", {} left out", cut.len());
    }
    let points = CompleteRuns(complete);
    let trend = |measure| points.trend(measure, points.growth(measure));
    let counters = data.counters.iter().map(|&name| {
        let counter = Metric::Counter(name);
        let is_counted = points.0.iter().any(|(_, it)| it.get(counter).is_some());
        is_counted.then(|| trend(counter))
    });
    Some(MachineTrends {
        machine,
        steps: points.steps(),
        cells: trend(Metric::Cells),
        space: points.space(),
        counters: counters.collect(),
        run_counts: count,
    })
}

/// Returns a list for each of the first [`MAX_FAMILIES`] families. It has the trends of each
/// machine with a complete run on that family, in the order of the machines' indices.
pub(crate) fn of_families(data: &Dataset) -> Vec<Vec<MachineTrends>> {
    let of = |family| Vec::from_iter(data.machines().filter_map(|it| trends(data, family, it)));
    data.families.values().take(MAX_FAMILIES).map(of).collect()
}

impl MachineTrends {
    /// Returns the formulas that were found for the steps, the peak cells and the counters, each
    /// with the name of its metric.
    pub(crate) fn formulas<'a>(
        &'a self,
        data: &'a Dataset,
    ) -> impl Iterator<Item = (&'a str, &'a Formula)> {
        let counters = data
            .counters
            .iter()
            .copied()
            .zip(self.counters.iter().map(Option::as_ref));
        let common = [
            ("steps", Some(&self.steps)),
            ("peak cells", Some(&self.cells)),
        ];
        (common.into_iter().chain(counters))
            .filter_map(|(name, trend)| Some((name, trend?.formula.as_ref()?)))
    }
}

/// Returns the table "Growth", with a row for each family and machine. `families` is the result of
/// [`of_families`].
pub(crate) fn table(data: &Dataset, families: &[Vec<MachineTrends>]) -> Table {
    let mut rows = Vec::new();
    for (family, all) in data.families.keys().zip(families) {
        for it in all {
            let mut row = vec![family.clone(), data.config(it.machine).label()];
            let trends = [&it.steps, &it.cells, &it.space].map(Some).into_iter();
            let trends = trends.chain(it.counters.iter().map(Option::as_ref));
            row.extend(trends.map(|it| it.map(|it| it.description.clone()).unwrap_or_default()));
            row.push(it.run_counts.clone());
            rows.push(row);
        }
    }
    let more = match data.families.len() - families.len() {
        0 => String::new(),
        more => format!(" {more} more families are left out."),
    };
    let note = format!(
        "From the exact counts of finished and predicted runs; a cut run with no prediction is \
         left out. It describes these points, and proves nothing beyond them. A measured slope \
         (on log-log axes) or rate (for each unit of the parameter) is that of the last two \
         points.{more}"
    );
    let mut header = vec!["family", "machine", "steps", "peak cells", "peak space"];
    header.extend(data.counters.iter().chain(&["points"]));
    Table {
        note,
        is_grouped: true,
        ..Table::new("Growth", &header, header.len() - 1, rows)
    }
}
