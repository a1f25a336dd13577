//! Adds up the comparisons of two machines over many terms.

use std::cmp::Ordering;

use super::runs::{Bound, Ratio, Reason, TIME_NOISE, compare};
use crate::report::data::observation::{Evidence, Metric};
use crate::report::data::run::Run;
use crate::report::data::timing::Timing;

/// Logarithms are added as whole multiples of 1/`SCALE`, so that their order cannot change a sum.
const SCALE: f64 = (1u64 << 44) as f64;

/// A mean of counts whose logarithm is nearer to zero than this is 1, but for rounding.
const ROUNDING: f64 = 1e-12;

/// A measure by which machines win or lose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cost {
    Steps,
    Space,
    Time,
}

impl Cost {
    pub(crate) const ALL: [Self; 3] = [Self::Steps, Self::Space, Self::Time];

    pub(crate) fn measure(self) -> Metric {
        match self {
            Self::Steps => Metric::Steps,
            Self::Space => Metric::Space,
            Self::Time => Metric::Time,
        }
    }
}

/// The geometric mean of the first machine's figures over the second's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mean {
    pub(crate) log: f64,
    /// It is `None` if each machine has cut runs, which bound the mean from neither side. `log` is
    /// then the mean over the other terms.
    pub(crate) bound: Option<Bound>,
}

/// How the first machine does against the second, from the best case to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    Wins,
    Ties,
    /// The number of terms and the mean do not agree on a winner.
    Splits,
    NotCompared,
    Loses,
}

/// One cost of two machines. Each term that either was run on is counted in just one of `less`,
/// `more`, `equal`, `undecided` and `left_out`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tally {
    pub(crate) cost: Cost,
    /// The terms on which the first machine takes less.
    pub(crate) less: u64,
    pub(crate) more: u64,
    pub(crate) equal: u64,
    /// The terms on which a run was cut before it had taken more than the other.
    pub(crate) undecided: u64,
    /// The compared terms on which a figure is predicted.
    pub(crate) predicted: u64,
    pub(crate) timing: Timing,
    left_out: [u64; Reason::ALL.len()],
    /// For each machine, the compared terms on which its figure is a lower bound.
    cut: [u64; 2],
    /// The sums of the logarithms of the exact ratios, and of the bounds.
    exact_sum: i128,
    bound_sum: i128,
}

impl Tally {
    fn new(cost: Cost) -> Self {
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

    fn add(&mut self, ratio: &Result<Ratio, Reason>) {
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
        if ratio.bound == Bound::Exact {
            self.exact_sum = self.exact_sum.saturating_add(log);
        } else {
            self.bound_sum = self.bound_sum.saturating_add(log);
            self.cut[usize::from(ratio.bound == Bound::AtMost)] += 1;
        }
        let is_predicted = matches!(ratio.evidence, Evidence::Predicted | Evidence::Approximate);
        self.predicted += u64::from(is_predicted);
        self.timing = self.timing.or(ratio.timing);
    }

    fn merge(&mut self, other: &Self) {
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

    pub(crate) fn compared(&self) -> u64 {
        self.less + self.more + self.equal + self.undecided
    }

    pub(crate) fn left_out(&self) -> u64 {
        self.left_out.iter().sum()
    }

    /// Returns each reason for which terms are left out, with their number.
    pub(crate) fn reasons(&self) -> impl Iterator<Item = (Reason, u64)> {
        let all = Reason::ALL.into_iter().zip(self.left_out);
        all.filter(|&(_, terms)| terms > 0)
    }

    pub(crate) fn mean(&self) -> Option<Mean> {
        let whole_sum = self.exact_sum.saturating_add(self.bound_sum);
        let (sum, terms, bound) = match self.cut {
            [0, 0] => (whole_sum, self.compared(), Some(Bound::Exact)),
            [_, 0] => (whole_sum, self.compared(), Some(Bound::AtLeast)),
            [0, _] => (whole_sum, self.compared(), Some(Bound::AtMost)),
            [ours, theirs] => (self.exact_sum, self.compared() - ours - theirs, None),
        };
        (terms > 0).then(|| Mean {
            log: sum as f64 / SCALE / terms as f64,
            bound,
        })
    }

    /// Returns on which side of 1 the mean of the whole runs is known to lie.
    fn order_by_mean(&self) -> Option<Ordering> {
        let Mean { log, bound } = self.mean()?;
        let margin = match self.cost {
            Cost::Time => TIME_NOISE,
            _ => ROUNDING,
        };
        match bound? {
            Bound::Exact | Bound::AtLeast if log > margin => Some(Ordering::Greater),
            Bound::Exact | Bound::AtMost if log < -margin => Some(Ordering::Less),
            Bound::Exact => Some(Ordering::Equal),
            _ => None,
        }
    }

    /// Returns which machine takes less on more terms, however the undecided ones turn out.
    fn order_by_terms(&self) -> Option<Ordering> {
        if self.less > self.more + self.undecided {
            Some(Ordering::Less)
        } else if self.more > self.less + self.undecided {
            Some(Ordering::Greater)
        } else {
            (self.undecided == 0).then_some(Ordering::Equal)
        }
    }

    /// A machine wins if it takes less on more terms than the other, and the mean does not show the
    /// opposite.
    pub(crate) fn outcome(&self) -> Outcome {
        use Ordering::{Equal, Greater, Less};
        match (self.order_by_terms(), self.order_by_mean()) {
            _ if self.compared() == 0 => Outcome::NotCompared,
            (Some(Equal), Some(Equal)) => Outcome::Ties,
            // Some times always differ by chance.
            (_, Some(Equal)) if self.cost == Cost::Time => Outcome::Ties,
            (Some(Less), mean) if mean != Some(Greater) => Outcome::Wins,
            (Some(Greater), mean) if mean != Some(Less) => Outcome::Loses,
            _ => Outcome::Splits,
        }
    }
}

/// The term on which one machine saves the most space against another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Saving {
    pub(crate) term: String,
    /// The logarithm of the other machine's space over its own.
    pub(crate) space: f64,
    /// The logarithm of its own steps over the other machine's.
    pub(crate) steps: f64,
}

/// All costs of two machines.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matchup {
    tallies: [Tally; 3],
    savings: [Option<Saving>; 2],
}

impl Default for Matchup {
    fn default() -> Self {
        Self {
            tallies: Cost::ALL.map(Tally::new),
            savings: [None, None],
        }
    }
}

impl Matchup {
    /// Adds a term on which both machines were run.
    pub(crate) fn add(&mut self, term: &str, runs: [&Run; 2]) {
        let ratios = Cost::ALL.map(|cost| compare(runs, cost.measure()));
        for (tally, ratio) in self.tallies.iter_mut().zip(&ratios) {
            tally.add(ratio);
        }
        if let [Ok(steps), Ok(space), _] = ratios
            && [steps.bound, space.bound] == [Bound::Exact; 2]
        {
            let [steps, space] = [steps.value.log, space.value.log];
            self.note_saving(0, term, -space, steps);
            self.note_saving(1, term, space, -steps);
        }
    }

    /// Of equal savings, the one with the fewest steps and then the first name is kept, so that the
    /// order of the terms does not matter.
    fn note_saving(&mut self, side: usize, term: &str, space: f64, steps: f64) {
        let is_better =
            |best: &Saving| (-space, steps, term) < (-best.space, best.steps, &best.term);
        if space > 0.0 && self.savings[side].as_ref().is_none_or(is_better) {
            let term = term.into();
            self.savings[side] = Some(Saving { term, space, steps });
        }
    }

    /// Adds terms on which only one of the machines was run.
    pub(super) fn add_unpaired(&mut self, terms: u64) {
        for tally in &mut self.tallies {
            tally.left_out[Reason::NotRun as usize] += terms;
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (ours, theirs) in self.tallies.iter_mut().zip(&other.tallies) {
            ours.merge(theirs);
        }
        for (side, saving) in other.savings.iter().enumerate() {
            if let Some(saving) = saving {
                self.note_saving(side, &saving.term, saving.space, saving.steps);
            }
        }
    }

    pub(crate) fn tally(&self, cost: Cost) -> Tally {
        self.tallies[cost as usize]
    }

    pub(super) fn savings(&self) -> &[Option<Saving>; 2] {
        &self.savings
    }
}
