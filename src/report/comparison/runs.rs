//! Compares two runs of one term.

use std::cmp::Ordering;

use crate::engine::Count;
use crate::report::data::observation::{Evidence, Metric, Value};
use crate::report::data::run::Run;
use crate::report::data::timing::Timing;
use crate::run::Status;

/// Two times are equal unless their logarithms differ by more than this, which is 5%.
pub(super) const TIME_NOISE: f64 = 0.0212;

/// Approximate counts are equal unless their logarithms differ by more than this.
const ROUNDING: f64 = 1e-6;

/// Why a term is left out of a comparison. It is counted under one reason only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    NotRun,
    Unsupported,
    Error,
    FailedCheck,
    OtherDepth,
    OtherResult,
    /// One machine is strong, and the weak one is not known to reach the normal form.
    OtherWork,
    NoFigure,
    Cut,
    Folded,
    OtherComputer,
}

impl Reason {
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

/// How the ratio of the whole runs relates to the one that was computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    Exact,
    /// A limit cut the first run.
    AtLeast,
    /// A limit cut the second run.
    AtMost,
}

/// The first run's figure over the second's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratio {
    /// A count of zero is taken as one here, as it would make any mean zero.
    pub(crate) value: Value,
    pub(crate) bound: Bound,
    /// Whether the first run takes less or more. It is `None` if a cut run leaves that open.
    pub(crate) order: Option<Ordering>,
    /// The weaker evidence of the two figures.
    pub(crate) evidence: Evidence,
    pub(crate) timing: Timing,
}

/// The best that is known of one measure of a run.
struct Figure<'a> {
    value: Value,
    exact: Option<&'a Count>,
    evidence: Evidence,
    timing: Timing,
}

/// Returns the reason why a run has no figures at all, if it has none.
pub(crate) fn absence(run: &Run) -> Option<Reason> {
    if run.observations().next().is_some() {
        return None;
    }
    Some(match run.status {
        _ if run.has_failed => Reason::FailedCheck,
        Status::Unsupported => Reason::Unsupported,
        status if status.is_limit() => Reason::Cut,
        _ => Reason::Error,
    })
}

fn figure(run: &Run, measure: Metric) -> Option<Figure<'_>> {
    run.observations().rev().find_map(|seen| {
        let (value, evidence) = seen.value(measure)?;
        Some(Figure {
            value,
            exact: seen.get(measure),
            evidence,
            timing: seen.timing_of(measure),
        })
    })
}

/// Checks that two runs set out to compute the same thing.
fn check_same_work(runs: [&Run; 2]) -> Result<(), Reason> {
    let [ours, theirs] = runs.map(|run| &run.work);
    if ours.depth != theirs.depth {
        return Err(Reason::OtherDepth);
    }
    if let (Some(ours), Some(theirs)) = (ours.output, theirs.output) {
        return (ours == theirs).then_some(()).ok_or(Reason::OtherResult);
    }
    // A machine with constants computes a number where one without stops at the operation.
    if ours
        .is_atom
        .zip(theirs.is_atom)
        .is_some_and(|(a, b)| a != b)
    {
        return Err(Reason::OtherResult);
    }
    let is_same_kind = ours.is_strong.is_some() && ours.is_strong == theirs.is_strong;
    // Weak evaluation that reaches the normal form does all that a strong machine sets out to do.
    let is_weak_enough = [ours, theirs]
        .iter()
        .any(|work| work.is_strong == Some(false) && work.output.is_some());
    (is_same_kind || is_weak_enough)
        .then_some(())
        .ok_or(Reason::OtherWork)
}

fn check_present(runs: [&Run; 2]) -> Result<(), Reason> {
    runs.into_iter()
        .filter_map(absence)
        .min()
        .map_or(Ok(()), Err)
}

/// Compares the runs of two machines on one term.
pub(crate) fn compare(runs: [&Run; 2], measure: Metric) -> Result<Ratio, Reason> {
    check_present(runs)?;
    let ratio = match (check_same_work(runs), ratio(runs, measure)) {
        // The limit is the reason why the weak run's result is not known.
        (Err(Reason::OtherWork), Err(Reason::Cut)) => Err(Reason::Cut),
        (work, ratio) => work.and(ratio),
    }?;
    if measure == Metric::Time && runs[0].computer != runs[1].computer {
        return Err(Reason::OtherComputer);
    }
    Ok(ratio)
}

/// Divides the figures of two runs, whatever work they did. Use [`compare`] for two machines.
///
/// The figures of a cut run are lower bounds, and so give a bound on the ratio. To leave such runs
/// out would favour the machine that fails to finish.
pub(crate) fn ratio(runs: [&Run; 2], measure: Metric) -> Result<Ratio, Reason> {
    check_present(runs)?;
    let [Some(ours), Some(theirs)] = runs.map(|run| figure(run, measure)) else {
        return Err(Reason::NoFigure);
    };
    let bound = match [&ours, &theirs].map(|it| it.evidence == Evidence::LowerBound) {
        [false, false] => Bound::Exact,
        [true, false] => Bound::AtLeast,
        [false, true] => Bound::AtMost,
        [true, true] => return Err(Reason::Cut),
    };
    let timing = ours.timing.or(theirs.timing);
    if timing.is_folded {
        return Err(Reason::Folded);
    }
    let log = match measure {
        Metric::Derived(_) if theirs.value.log.is_infinite() => return Err(Reason::NoFigure),
        Metric::Derived(_) => ours.value.log - theirs.value.log,
        _ => ours.value.log.max(0.0) - theirs.value.log.max(0.0),
    };
    let beyond = |margin: f64| match log.abs() > margin {
        true => log.total_cmp(&0.0),
        false => Ordering::Equal,
    };
    let so_far = match (ours.exact, theirs.exact) {
        _ if measure == Metric::Time => beyond(TIME_NOISE),
        (Some(ours), Some(theirs)) => ours.cmp(theirs),
        _ => beyond(ROUNDING),
    };
    let order = match (bound, so_far) {
        (Bound::Exact, _)
        | (Bound::AtLeast, Ordering::Greater)
        | (Bound::AtMost, Ordering::Less) => Some(so_far),
        _ => None,
    };
    let is_usable = match measure {
        Metric::Steps | Metric::Time => true,
        // The peak of the start of a run says next to nothing, unless it is already the higher one.
        Metric::Cells | Metric::Space => order.is_some(),
        // A counter may also fall.
        _ => bound == Bound::Exact,
    };
    if !is_usable {
        return Err(Reason::Cut);
    }
    let spreads = ours.value.spread.zip(theirs.value.spread);
    Ok(Ratio {
        value: Value {
            log,
            spread: spreads.map(|(ours, theirs)| [ours[0] - theirs[1], ours[1] - theirs[0]]),
        },
        bound,
        order,
        evidence: ours.evidence.min(theirs.evidence),
        timing,
    })
}
