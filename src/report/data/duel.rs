//! Holds one machine against another, term by term. A run that a limit has cut counts by its
//! prediction.

use cranelift_entity::EntityRef;

use super::dataset::{Dataset, Runs, TermId, is_strong, observations};
use super::observation::{Evidence, Measure};
use super::timing::Timing;

/// Two times are taken for equal unless their logarithms differ by more, which is 5%.
const NOISE: f64 = 0.0212;

/// What is known of one measure of one run.
#[derive(Clone, Copy)]
enum Known {
    Nothing,
    /// A limit has cut the run, and there is no prediction.
    Cut,
    Figure {
        log: f64,
        is_predicted: bool,
        timing: Timing,
    },
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Duel {
    /// The sum of the logarithms of the first machine's figures over the second's.
    logs: f64,
    pub(crate) terms: u64,
    /// Of those, where the first has less, where it has more, and where either figure is predicted.
    pub(crate) wins: u64,
    pub(crate) losses: u64,
    pub(crate) predicted: u64,
    /// The terms that are not compared, as a run was cut.
    pub(crate) left_out: u64,
    pub(crate) timing: Timing,
}

impl Duel {
    /// The logarithm of the geometric mean.
    pub(crate) fn mean(&self) -> Option<f64> {
        (self.terms > 0).then(|| self.logs / self.terms as f64)
    }

    /// The same, seen from the second machine.
    pub(crate) fn reversed(self) -> Self {
        Self {
            logs: 0.0 - self.logs,
            wins: self.losses,
            losses: self.wins,
            ..self
        }
    }
}

/// One measure of all runs, by the places of the machines and of the terms.
pub(crate) struct Arena {
    measure: Measure,
    figures: Vec<Vec<Known>>,
    pub(crate) is_strong: Vec<bool>,
    /// Empty unless there are machines of both kinds.
    is_same_work: Vec<bool>,
}

fn known(runs: &Runs, term: TermId, measure: Measure) -> Known {
    let whole = observations(runs, term).filter(|it| it.evidence != Evidence::LowerBound);
    match whole
        .filter_map(|it| Some((it, it.value(measure)?.0.log)))
        .last()
    {
        Some((it, _)) if measure == Measure::Time && it.timing.is_folded => Known::Nothing,
        // A zero counts as one, as it would make any mean zero.
        Some((it, log)) => Known::Figure {
            log: log.max(0.0),
            is_predicted: it.evidence != Evidence::Measured,
            timing: if measure == Measure::Time {
                it.timing
            } else {
                Timing::default()
            },
        },
        None if observations(runs, term).any(|it| it.evidence == Evidence::LowerBound) => {
            Known::Cut
        }
        None => Known::Nothing,
    }
}

impl Arena {
    pub(crate) fn new(data: &Dataset, measure: Measure) -> Self {
        let terms = || (0..data.terms.len()).map(TermId::new);
        let is_strong: Vec<_> = data.runners.values().map(is_strong).collect();
        let is_mixed = is_strong.contains(&true) && is_strong.contains(&false);
        let figures = data
            .runners
            .values()
            .map(|runs| terms().map(|term| known(runs, term, measure)).collect());
        let is_same_work = terms()
            .filter(|_| is_mixed)
            .map(|term| data.is_same_work(term))
            .collect();
        Self {
            measure,
            figures: figures.collect(),
            is_strong,
            is_same_work,
        }
    }

    /// A weak and a strong machine meet only where both do the same work.
    pub(crate) fn duel(&self, [first, second]: [usize; 2], terms: &[TermId]) -> Duel {
        let margin = if self.measure == Measure::Time {
            NOISE
        } else {
            0.0
        };
        let mut duel = Duel::default();
        for term in terms.iter().map(|term| term.index()) {
            let is_fair =
                self.is_strong[first] == self.is_strong[second] || self.is_same_work[term];
            match (self.figures[first][term], self.figures[second][term]) {
                (Known::Nothing, _) | (_, Known::Nothing) => {}
                (Known::Cut, _) | (_, Known::Cut) => duel.left_out += 1,
                _ if !is_fair => {}
                (
                    Known::Figure {
                        log: ours,
                        is_predicted,
                        timing,
                    },
                    Known::Figure {
                        log: theirs,
                        is_predicted: is_other_predicted,
                        timing: other_timing,
                    },
                ) => {
                    duel.logs += ours - theirs;
                    duel.terms += 1;
                    duel.wins += u64::from(ours + margin < theirs);
                    duel.losses += u64::from(theirs + margin < ours);
                    duel.predicted += u64::from(is_predicted || is_other_predicted);
                    duel.timing = duel.timing.or(timing).or(other_timing);
                }
            }
        }
        duel
    }
}
