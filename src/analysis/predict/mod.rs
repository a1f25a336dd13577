//! Predicts the figures of the IAM, the JAM, the KAM and the EXAM from one call-by-need evaluation,
//! without running the machine. `docs/prediction.md` explains the method.
//!
//! A *span* (`span.rs`) summarises what some consecutive steps of the KAM's run cost one machine.
//! `need.rs` evaluates the term and computes the span of the whole run, in the numbers of
//! `number.rs`. This file chooses the type of span, and turns the result into a [`Forecast`].

mod need;
mod number;
mod span;

use dashu_int::IBig;

use crate::engine::{Answer, Budget, Count, Limit, Rule};
use crate::machine::environment::kam::KamRule;
use crate::machine::strong::exam::ExamRule;
use crate::machine::token::{iam::IamRule, jam::JamRule};
use crate::term::{NodeId, Term};
use need::evaluate;
use number::{Approximate, Int, TransitionCount};
use span::{ExamSpan, IamSpan, JamSpan, KamSpan, Uncounted};

/// A predicted count. It is approximate only if that was asked for, and it does not fit in 64 bits.
#[derive(Clone, Debug, PartialEq)]
pub enum Estimate {
    /// The count.
    Exact(Count),
    /// The count, to about seven digits or more.
    Approximate {
        /// Its logarithm to base 10.
        log10: f64,
    },
}

impl Estimate {
    /// Returns the count, if it is exact.
    pub fn exact(&self) -> Option<&Count> {
        if let Self::Exact(count) = self {
            Some(count)
        } else {
            None
        }
    }

    /// Returns the logarithm to base 10, which is −∞ for zero.
    pub fn log10(&self) -> f64 {
        match self {
            Self::Exact(count) => count.log10(),
            Self::Approximate { log10 } => *log10,
        }
    }
}

/// The figures that a machine would give at depth 0, if it ran to the end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// The machine's result, unless that is a normal form whose size is only approximate.
    pub answer: Option<Answer>,
    /// The number of transitions.
    pub steps: Estimate,
    /// The number of transitions of each rule that would fire at all. It is empty if the IAM's
    /// steps are approximate.
    pub rules: Vec<(&'static str, Estimate)>,
    /// The peak number of cells, for the IAM and the JAM. It is always exact.
    pub peak_cells: Option<Count>,
    /// The peak space in bits, for the IAM and the JAM. It is always exact.
    pub peak_space: Option<Count>,
    /// The abstraction at which weak evaluation stops, if it stops at one. A strong machine passes
    /// through it.
    pub(crate) abstraction: Option<NodeId>,
}

/// A machine whose figures can be predicted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Model {
    Iam,
    Jam,
    Kam,
    Exam,
}

impl Model {
    /// Returns true if its forecast includes the peaks of cells and space.
    pub(crate) fn has_peaks(self) -> bool {
        matches!(self, Self::Iam | Self::Jam)
    }
}

fn abstraction(answer: Option<&Answer>) -> Option<NodeId> {
    match answer {
        Some(&Answer::Lambda(node)) => Some(NodeId(node)),
        _ => None,
    }
}

/// Builds a forecast from the `counts` of the rules, in the order of `R::ALL`, and from the `peaks`
/// of cells and space.
fn forecast<R: Rule, N: TransitionCount>(
    answer: Option<Answer>,
    counts: &[&N],
    peaks: Option<[Int; 2]>,
) -> Forecast {
    let steps = counts
        .iter()
        .fold(N::default(), |steps, &count| steps.plus(count))
        .estimate();
    let rules = R::ALL
        .iter()
        .zip(counts)
        .map(|(rule, &count)| (rule.name(), count.clone().estimate()));
    let (peak_cells, peak_space) = peaks
        .map(|[cells, space]| (cells.count(), space.count()))
        .unzip();
    Forecast {
        abstraction: abstraction(answer.as_ref()),
        answer,
        steps,
        rules: rules.filter(|(_, count)| count.log10() >= 0.0).collect(),
        peak_cells,
        peak_space,
    }
}

/// Builds the IAM's forecast. Its span holds the sum and the difference of two pairs of rules, from
/// which the count of each follows.
///
/// Each of those four rules has a partner that fires equally often, except that `dot2` falls short
/// of `dot1` by the arguments left on the stack. So the steps are twice the sums, less those
/// arguments.
fn iam<N: TransitionCount>((span, answer): (IamSpan<N>, Option<Answer>)) -> Forecast {
    let half = span.dots.clone().plus(&span.moves);
    let peaks = Some([span.cells, span.space]);
    let (Estimate::Exact(dots), Estimate::Exact(moves)) =
        (span.dots.estimate(), span.moves.estimate())
    else {
        // The arguments left on the stack are too few to affect an approximate count.
        return Forecast {
            rules: Vec::new(),
            ..forecast::<IamRule, N>(answer, &[&half, &half], peaks)
        };
    };
    let split = |sum: Count, difference: Int| {
        let less = (IBig::from(sum.0) - difference.clone().into_big()) / 2u8;
        [
            Int::from_big(less.clone()).plus(&difference),
            Int::from_big(less),
        ]
    };
    let ([dot1, dot3], [var, bt]) = (split(dots, span.descent), split(moves, span.log));
    let dot2 = Int::sum([(&dot1, 1), (&span.height, -1)]);
    forecast::<IamRule, Int>(
        answer,
        &[&dot1, &dot2, &var, &bt, &dot3, &dot3, &var, &bt],
        peaks,
    )
}

/// Predicts `model` with counts of type `N`.
fn predict_with<N: TransitionCount>(
    model: Model,
    term: &Term,
    max_steps: u64,
    budget: &mut Budget,
) -> Result<Forecast, Limit> {
    Ok(match model {
        Model::Iam => iam(evaluate::<IamSpan<N>>(term, max_steps, budget)?),
        Model::Jam => {
            let (
                JamSpan::<N> {
                    kam,
                    ups,
                    jmp,
                    cells,
                    space,
                    ..
                },
                answer,
            ) = evaluate(term, max_steps, budget)?;
            forecast::<JamRule, N>(
                answer,
                &[&kam.sea, &kam.beta, &kam.sub, &ups, &ups, &kam.sub, &jmp],
                Some([cells, space]),
            )
        }
        Model::Kam => {
            let (KamSpan::<N> { sea, beta, sub }, answer) = evaluate(term, max_steps, budget)?;
            forecast::<KamRule, N>(answer, &[&sea, &beta, &sub], None)
        }
        Model::Exam => {
            let (
                ExamSpan::<N> {
                    kam,
                    sea_lam,
                    sea_var,
                },
                weak_answer,
            ) = evaluate(term, max_steps, budget)?;
            // The normal form has a node for each abstraction and each head variable, and an
            // application for each head variable but the first.
            let nodes = sea_lam.clone().plus(&sea_var).plus(&sea_var).estimate();
            let answer = nodes
                .exact()
                .map(|nodes| Answer::normal(Count(&nodes.0 - 1u8)));
            let counts = [&kam.sea, &kam.beta, &kam.sub, &sea_lam, &sea_var];
            Forecast {
                abstraction: abstraction(weak_answer.as_ref()),
                ..forecast::<ExamRule, N>(answer, &counts, None)
            }
        }
    })
}

/// A step limit up to this one is typical of studies of many small terms, in which most terms that
/// reach the limit diverge.
const LOW_LIMIT: u64 = 100_000;

/// Predicts the figures of `model` on `term`. `max_steps` and `budget` limit the evaluation, and
/// not the predicted run. With `is_approximate`, counts beyond 64 bits are kept as floats.
pub(crate) fn predict(
    model: Model,
    term: &Term,
    is_approximate: bool,
    max_steps: u64,
    budget: &mut Budget,
) -> Result<Forecast, Limit> {
    // An evaluation that counts nothing takes the same steps, and reaches the limit much sooner.
    if is_approximate && max_steps <= LOW_LIMIT {
        let budget = &mut budget.clone();
        let ended = match model {
            Model::Exam => evaluate::<Uncounted<true>>(term, max_steps, budget).map(drop),
            _ => evaluate::<Uncounted<false>>(term, max_steps, budget).map(drop),
        };
        if ended == Err(Limit::Steps) {
            return Err(Limit::Steps);
        }
    }
    if is_approximate {
        predict_with::<Approximate>(model, term, max_steps, budget)
    } else {
        predict_with::<Int>(model, term, max_steps, budget)
    }
}
