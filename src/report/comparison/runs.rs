//! Compares two runs of one term by one metric.
//!
//! [`compare`] gives either the [`Ratio`] of the two figures or the [`Exclusion`] why they cannot
//! be compared. `tally.rs` adds these up over many terms, and the plots draw them one by one. In
//! each pair of runs, the first (`ours`) is the numerator and the second (`theirs`) is the
//! denominator. Swapping the runs must invert the ratio and keep the reason, because each pair of
//! machines is compared in one direction only.
//!
//! A run is *cut* if a limit stopped it. A cut run counts by its prediction if it has one, and
//! otherwise its figures are lower bounds. A *strong* machine computes the full normal form, and a
//! *weak* one stops at the first abstraction. All logarithms are to base 10.

use std::cmp::Ordering;

use crate::engine::Count;
use crate::report::data::observation::{Evidence, LogValue, Metric};
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;
use crate::run::Status;

/// Two times count as equal unless their logarithms differ by more than this, which is a factor of
/// 1.05.
pub(super) const TIME_NOISE: f64 = 0.0212;

/// Figures that are known only by their logarithms count as equal unless those differ by more than
/// this.
const ROUNDING: f64 = 1e-6;

/// Why a term is left out of a comparison. Each term is counted under one reason only. If neither
/// run has figures, the reason that is declared first is the one given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exclusion {
    /// Only one of the machines has a row for the term.
    NotRun,
    /// A machine cannot run the term.
    Unsupported,
    /// A run ended in an error.
    Error,
    /// A run's result failed its check.
    FailedCheck,
    /// The runs had different values of `--depth`.
    OtherDepth,
    /// The outputs differ, or only one machine computed a number or a lone variable.
    OtherResult,
    /// The machines are not known to be both strong or both weak, and no weak one is known to reach
    /// the normal form.
    OtherWork,
    /// A run lacks the metric, as a prediction lacks a time. A user's measure that is 0 in the
    /// denominator counts as lacking.
    NoFigure,
    /// A limit cut one run or both, and what is left gives no usable bound.
    Cut,
    /// A run was too short to time; see [`Timing::is_folded`].
    Folded,
    /// The times were taken on different computers.
    OtherComputer,
}

impl Exclusion {
    /// All reasons. They must be in order of declaration, because a tally indexes its counts by
    /// `reason as usize`.
    pub(super) const ALL: [Self; 11] = [
        Self::NotRun,
        Self::Unsupported,
        Self::Error,
        Self::FailedCheck,
        Self::OtherDepth,
        Self::OtherResult,
        Self::OtherWork,
        Self::NoFigure,
        Self::Cut,
        Self::Folded,
        Self::OtherComputer,
    ];

    /// Returns the words that follow a number of terms, as in "3 cut by a limit".
    pub(crate) fn phrase(self) -> &'static str {
        match self {
            Self::NotRun => "not run",
            Self::Unsupported => "unsupported",
            Self::Error => "with an error",
            Self::FailedCheck => "with a failed check",
            Self::OtherDepth => "run to different depths",
            Self::OtherResult => "with different results",
            Self::OtherWork => "where the weak machine may do less work",
            Self::NoFigure => "without this figure",
            Self::Cut => "cut by a limit",
            Self::Folded => "too short to time",
            Self::OtherComputer => "timed on different computers",
        }
    }
}

/// How the true ratio, that of the whole runs, relates to the computed one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RatioBound {
    /// Both figures are of whole runs, measured or predicted.
    Exact,
    /// A limit cut the first run, so the true ratio is at least the computed one.
    AtLeast,
    /// A limit cut the second run, so the true ratio is at most the computed one.
    AtMost,
}

/// The first run's figure divided by the second's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratio {
    /// The logarithm of the ratio. Except in a user's measure, a figure of 0 is taken as 1, because
    /// it would make any geometric mean 0.
    pub(crate) value: LogValue,
    pub(crate) bound: RatioBound,
    /// How the first run's figure compares with the second's. It is `None` if a cut run leaves that
    /// open.
    pub(crate) order: Option<Ordering>,
    /// The weaker evidence of the two figures.
    pub(crate) evidence: Evidence,
    /// The caveats of both figures, if they are times.
    pub(crate) timing: Timing,
}

/// The best that is known of one metric of a run.
struct BestFigure<'a> {
    value: LogValue,
    /// The figure as an integer. It is `None` for approximate steps and for a user's measure.
    exact: Option<&'a Count>,
    evidence: Evidence,
    timing: Timing,
}

/// Returns the reason why `run` has no figures at all, or `None` if it has some.
pub(crate) fn missing_reason(run: &RunRecord) -> Option<Exclusion> {
    if run.observations().next().is_some() {
        return None;
    }
    Some(match run.status {
        _ if run.has_failed => Exclusion::FailedCheck,
        Status::Unsupported => Exclusion::Unsupported,
        status if status.is_limit() => Exclusion::Cut,
        _ => Exclusion::Error,
    })
}

/// Returns the figure of a run. For a cut run, it prefers the prediction to the measured lower
/// bound.
fn best_figure(run: &RunRecord, metric: Metric) -> Option<BestFigure<'_>> {
    run.observations().rev().find_map(|observation| {
        let (value, evidence) = observation.value(metric)?;
        Some(BestFigure {
            value,
            exact: observation.get(metric),
            evidence,
            timing: observation.timing_of(metric),
        })
    })
}

/// Checks that two runs set out to compute the same thing.
fn check_same_work(runs: [&RunRecord; 2]) -> Result<(), Exclusion> {
    let [ours, theirs] = runs.map(|run| &run.work);
    if ours.depth != theirs.depth {
        return Err(Exclusion::OtherDepth);
    }
    if let (Some(ours), Some(theirs)) = (ours.output, theirs.output) {
        return (ours == theirs).then_some(()).ok_or(Exclusion::OtherResult);
    }
    // A machine with constants computes a number where a machine without them stops at the
    // operation.
    if ours
        .is_atom
        .zip(theirs.is_atom)
        .is_some_and(|(a, b)| a != b)
    {
        return Err(Exclusion::OtherResult);
    }
    let is_same_kind = ours.is_strong.is_some() && ours.is_strong == theirs.is_strong;
    // A weak run that reaches the normal form has done all the work that a strong machine sets out
    // to do.
    let weak_reaches_normal_form = [ours, theirs]
        .iter()
        .any(|work| work.is_strong == Some(false) && work.output.is_some());
    (is_same_kind || weak_reaches_normal_form)
        .then_some(())
        .ok_or(Exclusion::OtherWork)
}

/// Checks that both runs have figures.
fn check_present(runs: [&RunRecord; 2]) -> Result<(), Exclusion> {
    runs.into_iter()
        .filter_map(missing_reason)
        .min()
        .map_or(Ok(()), Err)
}

/// Compares the runs of two machines on one term. Beyond what [`ratio`] checks, the runs must have
/// done the same work, and times must be from the same computer.
pub(crate) fn compare(runs: [&RunRecord; 2], metric: Metric) -> Result<Ratio, Exclusion> {
    check_present(runs)?;
    let ratio = match (check_same_work(runs), ratio(runs, metric)) {
        // The limit is why the weak run's result is unknown, so it is the more useful reason.
        (Err(Exclusion::OtherWork), Err(Exclusion::Cut)) => Err(Exclusion::Cut),
        (work, ratio) => work.and(ratio),
    }?;
    if metric == Metric::Time && runs[0].computer != runs[1].computer {
        return Err(Exclusion::OtherComputer);
    }
    Ok(ratio)
}

/// Divides the figures of two runs, without checking that they did the same work. This suits an old
/// and a new run of one machine. Use [`compare`] for two machines.
///
/// The figures of a cut run are lower bounds, and so give a bound on the ratio. To leave such runs
/// out would favour the machine that fails to finish.
pub(crate) fn ratio(runs: [&RunRecord; 2], metric: Metric) -> Result<Ratio, Exclusion> {
    check_present(runs)?;
    let [Some(ours), Some(theirs)] = runs.map(|run| best_figure(run, metric)) else {
        return Err(Exclusion::NoFigure);
    };
    let bound = match [&ours, &theirs].map(|it| it.evidence == Evidence::LowerBound) {
        [false, false] => RatioBound::Exact,
        [true, false] => RatioBound::AtLeast,
        [false, true] => RatioBound::AtMost,
        [true, true] => return Err(Exclusion::Cut),
    };
    let timing = ours.timing.or(theirs.timing);
    if timing.is_folded {
        return Err(Exclusion::Folded);
    }
    let log = match metric {
        Metric::Derived(_) if theirs.value.log.is_infinite() => return Err(Exclusion::NoFigure),
        Metric::Derived(_) => ours.value.log - theirs.value.log,
        _ => ours.value.log.max(0.0) - theirs.value.log.max(0.0),
    };
    let order_with_margin = |margin: f64| match log.abs() > margin {
        true => log.total_cmp(&0.0),
        false => Ordering::Equal,
    };
    let observed_order = match (ours.exact, theirs.exact) {
        _ if metric == Metric::Time => order_with_margin(TIME_NOISE),
        (Some(ours), Some(theirs)) => ours.cmp(theirs),
        _ => order_with_margin(ROUNDING),
    };
    // A cut run's figure could only have grown, so the order is settled only if that figure is
    // already the larger.
    let order = match (bound, observed_order) {
        (RatioBound::Exact, _)
        | (RatioBound::AtLeast, Ordering::Greater)
        | (RatioBound::AtMost, Ordering::Less) => Some(observed_order),
        _ => None,
    };
    let is_usable = match metric {
        Metric::Steps | Metric::Time => true,
        // The peak of the start of a run says little, unless it is already the higher one.
        Metric::Cells | Metric::Space => order.is_some(),
        // A counter may also decrease, so its value in a cut run is not a bound.
        _ => bound == RatioBound::Exact,
    };
    if !is_usable {
        return Err(Exclusion::Cut);
    }
    // The error bar runs from the smallest ratio that the two error bars allow to the largest.
    let spreads = ours.value.spread.zip(theirs.value.spread);
    Ok(Ratio {
        value: LogValue {
            log,
            spread: spreads.map(|(ours, theirs)| [ours[0] - theirs[1], ours[1] - theirs[0]]),
        },
        bound,
        order,
        evidence: ours.evidence.min(theirs.evidence),
        timing,
    })
}
