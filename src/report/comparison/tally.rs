//! Adds up the comparisons of two machines over many terms, and decides which of the two wins.
//!
//! A [`Tally`] does that for one [`CostKind`], and a [`Matchup`] holds the tallies of all three.
//! `groups.rs` fills matchups from a data set, and the terminal's summary fills them as rows
//! finish. Every tally is from the point of view of the *first* machine of its pair, whose figures
//! are the numerators.
//!
//! The result must not depend on the order in which terms are added or matchups are merged, since
//! worker threads do both in any order. Logarithms (to base 10) are therefore summed as fixed-point
//! integers, and ties between terms are broken by name.
//!
//! A run is *cut* if a limit stopped it. Unless it is predicted, its figures are lower bounds,
//! which make a ratio or a mean a [`RatioBound`].

use std::cmp::Ordering;

use super::runs::{Exclusion, Ratio, RatioBound, TIME_NOISE, compare};
use crate::report::data::observation::{Evidence, Metric};
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;

/// The fixed-point scale: logarithms are summed as whole multiples of 1/`SCALE`.
const SCALE: f64 = (1u64 << 44) as f64;

/// A mean of steps or space counts as exactly 1 if its logarithm is within this distance of 0.
const ROUNDING: f64 = 1e-12;

/// A metric by which machines win or lose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum CostKind {
    Steps,
    Space,
    Time,
}

impl CostKind {
    /// All costs. They must be in order of declaration, because a [`Matchup`] is indexed by
    /// `cost as usize`.
    pub(crate) const ALL: [Self; 3] = [Self::Steps, Self::Space, Self::Time];

    /// Returns the noun for this cost in a sentence.
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Steps => "steps",
            Self::Space => "space",
            Self::Time => "time",
        }
    }

    /// Returns the metric that selects this cost's figure.
    pub(crate) fn metric(self) -> Metric {
        match self {
            Self::Steps => Metric::Steps,
            Self::Space => Metric::Space,
            Self::Time => Metric::Time,
        }
    }
}

/// The geometric mean of the ratios of the first machine's figures to the second's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub(crate) log: f64,
    /// How the mean of the whole runs relates to `log`. It is `None` if both machines have cut
    /// runs, which together bound the mean from neither side. `log` is then the mean over the terms
    /// on which neither was cut.
    pub(crate) bound: Option<RatioBound>,
}

/// How the first machine does against the second, ordered from best to worst. [`Tally::outcome`]
/// has the rules. The page's `answer.js` relies on the order and on the number of `NotCompared`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PairOutcome {
    Wins,
    Ties,
    /// There is no clear winner: the count of terms and the mean disagree, or too many terms are
    /// undecided.
    Splits,
    /// The machines could be compared on no term.
    NotCompared,
    Loses,
}

/// The comparison of two machines by one cost. Each term that either machine was run on is counted
/// in exactly one of `less`, `more`, `equal`, `undecided` and `left_out`. The first four are the
/// *compared* terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tally {
    pub(crate) cost: CostKind,
    /// The number of terms on which the first machine takes less.
    pub(crate) less: u64,
    pub(crate) more: u64,
    pub(crate) equal: u64,
    /// The number of terms on which a run was cut before it had taken more than the other.
    pub(crate) undecided: u64,
    /// The number of compared terms on which either figure is predicted.
    pub(crate) predicted: u64,
    /// The caveats of all the times that were compared.
    pub(crate) timing: Timing,
    /// The number of terms that could not be compared, indexed by [`Exclusion`].
    left_out: [u64; Exclusion::ALL.len()],
    /// For each machine, the number of compared terms on which its figure is a lower bound.
    cut: [u64; 2],
    /// The fixed-point sum of the logarithms of the exact ratios.
    exact_sum: i128,
    /// The fixed-point sum of the logarithms of the ratios that are only bounds.
    bound_sum: i128,
}

impl Tally {
    fn new(cost: CostKind) -> Self {
        Self {
            cost,
            less: 0,
            more: 0,
            equal: 0,
            undecided: 0,
            predicted: 0,
            timing: Timing::default(),
            left_out: Default::default(),
            cut: [0; 2],
            exact_sum: 0,
            bound_sum: 0,
        }
    }

    /// Counts one term, given the result of [`compare`] on it.
    fn add(&mut self, ratio: &Result<Ratio, Exclusion>) {
        let ratio = match ratio {
            Ok(ratio) => ratio,
            Err(reason) => return self.left_out[*reason as usize] += 1,
        };
        match ratio.order {
            Some(Ordering::Less) => self.less += 1,
            Some(Ordering::Greater) => self.more += 1,
            Some(Ordering::Equal) => self.equal += 1,
            None => self.undecided += 1,
        }
        let log = (ratio.value.log * SCALE) as i128;
        if ratio.bound == RatioBound::Exact {
            self.exact_sum = self.exact_sum.saturating_add(log);
        } else {
            self.bound_sum = self.bound_sum.saturating_add(log);
            self.cut[usize::from(ratio.bound == RatioBound::AtMost)] += 1;
        }
        let is_predicted = matches!(ratio.evidence, Evidence::Predicted | Evidence::Approximate);
        self.predicted += u64::from(is_predicted);
        self.timing = self.timing.or(ratio.timing);
    }

    /// Adds the terms of another tally of the same machines and cost.
    fn merge(&mut self, other: &Self) {
        debug_assert_eq!(self.cost, other.cost);
        self.less += other.less;
        self.more += other.more;
        self.equal += other.equal;
        self.undecided += other.undecided;
        self.predicted += other.predicted;
        self.timing = self.timing.or(other.timing);
        let counts = self.left_out.iter_mut().chain(&mut self.cut);
        for (ours, theirs) in counts.zip(other.left_out.iter().chain(&other.cut)) {
            *ours += theirs;
        }
        self.exact_sum = self.exact_sum.saturating_add(other.exact_sum);
        self.bound_sum = self.bound_sum.saturating_add(other.bound_sum);
    }

    /// Returns the same tally with the machines swapped.
    pub(crate) fn reversed(self) -> Self {
        Self {
            less: self.more,
            more: self.less,
            cut: [self.cut[1], self.cut[0]],
            exact_sum: self.exact_sum.saturating_neg(),
            bound_sum: self.bound_sum.saturating_neg(),
            ..self
        }
    }

    /// Returns the number of terms that were compared, including the undecided ones.
    pub(crate) fn compared(&self) -> u64 {
        self.less + self.more + self.equal + self.undecided
    }

    /// Returns the number of terms that could not be compared.
    pub(crate) fn left_out(&self) -> u64 {
        self.left_out.iter().sum()
    }

    /// Returns each reason for which terms were left out, with the number of such terms.
    pub(crate) fn reasons(&self) -> impl Iterator<Item = (Exclusion, u64)> {
        let all = Exclusion::ALL.into_iter().zip(self.left_out);
        all.filter(|&(_, terms)| terms > 0)
    }

    /// Returns the geometric mean of the ratios, or `None` if no term contributes to it.
    pub(crate) fn mean(&self) -> Option<Mean> {
        let whole_sum = self.exact_sum.saturating_add(self.bound_sum);
        let (sum, terms, bound) = match self.cut {
            [0, 0] => (whole_sum, self.compared(), Some(RatioBound::Exact)),
            [_, 0] => (whole_sum, self.compared(), Some(RatioBound::AtLeast)),
            [0, _] => (whole_sum, self.compared(), Some(RatioBound::AtMost)),
            [ours, theirs] => (self.exact_sum, self.compared() - ours - theirs, None),
        };
        (terms > 0).then(|| Mean {
            log: sum as f64 / SCALE / terms as f64,
            bound,
        })
    }

    /// Returns how the mean of the whole runs compares with 1, or `None` if the bounds leave that
    /// open.
    fn order_by_mean(&self) -> Option<Ordering> {
        let Mean { log, bound } = self.mean()?;
        let margin = match self.cost {
            CostKind::Time => TIME_NOISE,
            _ => ROUNDING,
        };
        match bound? {
            RatioBound::Exact | RatioBound::AtLeast if log > margin => Some(Ordering::Greater),
            RatioBound::Exact | RatioBound::AtMost if log < -margin => Some(Ordering::Less),
            RatioBound::Exact => Some(Ordering::Equal),
            _ => None,
        }
    }

    /// Returns `Less` if the first machine takes less on more terms than the second does, and
    /// `Greater` for the reverse. It is `None` if the undecided terms could change the answer.
    fn order_by_terms(&self) -> Option<Ordering> {
        if self.less > self.more + self.undecided {
            Some(Ordering::Less)
        } else if self.more > self.less + self.undecided {
            Some(Ordering::Greater)
        } else {
            (self.undecided == 0).then_some(Ordering::Equal)
        }
    }

    /// Returns how the first machine does against the second.
    ///
    /// A machine wins if it takes less on more terms than the other, and the mean does not show the
    /// opposite. The machines tie if both the terms and the mean are even.
    pub(crate) fn outcome(&self) -> PairOutcome {
        use Ordering::{Equal, Greater, Less};
        match (self.order_by_terms(), self.order_by_mean()) {
            _ if self.compared() == 0 => PairOutcome::NotCompared,
            (Some(Equal), Some(Equal)) => PairOutcome::Ties,
            // Some times always differ by chance, so an even mean is enough for a tie in time.
            (_, Some(Equal)) if self.cost == CostKind::Time => PairOutcome::Ties,
            (Some(Less), mean) if mean != Some(Greater) => PairOutcome::Wins,
            (Some(Greater), mean) if mean != Some(Less) => PairOutcome::Loses,
            _ => PairOutcome::Splits,
        }
    }
}

/// The term on which one machine saves the largest factor of space against another, and what that
/// costs in steps.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Saving {
    pub(crate) term: String,
    /// The logarithm of the other machine's space divided by the saving machine's. It is positive.
    pub(crate) space: f64,
    /// The logarithm of the saving machine's steps divided by the other machine's.
    pub(crate) steps: f64,
}

/// The comparison of two machines by all costs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matchup {
    /// The tally of each cost, in the order of [`CostKind::ALL`].
    tallies: [Tally; 3],
    /// The best saving of the first machine and of the second, among the terms with exact ratios of
    /// steps and space.
    savings: [Option<Saving>; 2],
}

impl Default for Matchup {
    fn default() -> Self {
        Self {
            tallies: CostKind::ALL.map(Tally::new),
            savings: [None, None],
        }
    }
}

impl Matchup {
    /// Adds a term on which both machines were run.
    pub(crate) fn add(&mut self, term: &str, runs: [&RunRecord; 2]) {
        let ratios = CostKind::ALL.map(|cost| compare(runs, cost.metric()));
        for (tally, ratio) in self.tallies.iter_mut().zip(&ratios) {
            tally.add(ratio);
        }
        if let [Ok(steps), Ok(space), _] = ratios
            && [steps.bound, space.bound] == [RatioBound::Exact; 2]
        {
            let [steps, space] = [steps.value.log, space.value.log];
            self.update_saving(0, term, -space, steps);
            self.update_saving(1, term, space, -steps);
        }
    }

    /// Keeps a saving of machine `side` (0 or 1) if it is the best so far. Ties go to the lower
    /// ratio of steps and then to the first name, so that the order of the terms does not matter.
    fn update_saving(&mut self, side: usize, term: &str, space: f64, steps: f64) {
        let is_better =
            |best: &Saving| (-space, steps, term) < (-best.space, best.steps, &best.term);
        if space > 0.0 && self.savings[side].as_ref().is_none_or(is_better) {
            let term = term.into();
            self.savings[side] = Some(Saving { term, space, steps });
        }
    }

    /// Counts `terms` further terms on which only one of the machines was run.
    pub(super) fn add_unpaired(&mut self, terms: u64) {
        for tally in &mut self.tallies {
            tally.left_out[Exclusion::NotRun as usize] += terms;
        }
    }

    /// Adds the terms of another matchup of the same two machines, in the same order.
    pub(super) fn merge(&mut self, other: &Self) {
        for (ours, theirs) in self.tallies.iter_mut().zip(&other.tallies) {
            ours.merge(theirs);
        }
        for (side, saving) in other.savings.iter().enumerate() {
            if let Some(saving) = saving {
                self.update_saving(side, &saving.term, saving.space, saving.steps);
            }
        }
    }

    pub(crate) fn tally(&self, cost: CostKind) -> Tally {
        self.tallies[cost as usize]
    }

    pub(super) fn savings(&self) -> &[Option<Saving>; 2] {
        &self.savings
    }
}
