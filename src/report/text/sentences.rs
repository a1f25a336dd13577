//! Puts the results of [`comparison`](crate::report::comparison) into words.
//!
//! The terminal, the page and the tables all take their wording from here, so that they say the
//! same. This file decides nothing about who wins. Its strings contain the names of machines and
//! terms unescaped, so callers must escape them.
//!
//! A [`Tally`] compares a first machine (`ours`) with a second (`theirs`) by one cost, over many
//! terms. A run is *cut* if a limit stopped it, which makes a mean only a bound. A *contender* is a
//! machine that is compared with all others, its *rivals*.
//!
//! On the page, the reader can hide machines, and the script composes no text. A [`headline`] is
//! therefore a list of fragments, each with the [`DisplayCondition`] under which it is shown.

use super::units::{self, Digits};
use crate::report::comparison::{
    Contender, CostKind, Mean, PairOutcome, RatioBound, Saving, Tally,
};
use crate::report::data::dataset::MachineId;

/// The maximum number of tied machines that a headline names, including the contender.
const MAX_TIED: usize = 4;

/// The words that go with one cost, as in "fewer steps" but "less space".
struct CostWords {
    noun: &'static str,
    /// "fewer" or "less".
    less: &'static str,
    /// "fewest" or "least".
    least: &'static str,
    /// "many" or "much".
    much: &'static str,
}

fn words(cost: CostKind) -> CostWords {
    let (less, least, much) = match cost {
        CostKind::Steps => ("fewer", "fewest", "many"),
        CostKind::Space | CostKind::Time => ("less", "least", "much"),
    };
    CostWords {
        noun: cost.noun(),
        less,
        least,
        much,
    }
}

/// Returns a number with its noun, as in "1 term" or "2 terms".
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Joins phrases into a list, as in "a, b and c".
fn join_with_and(phrases: &[String]) -> String {
    match phrases {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => phrases.concat(),
    }
}

/// Formats a mean. A bound is rounded in the direction in which it stays true.
fn format_mean(Mean { log, bound }: Mean) -> String {
    match bound {
        Some(RatioBound::AtLeast) => units::rounded_ratio(log, f64::floor),
        Some(RatioBound::AtMost) => units::rounded_ratio(log, f64::ceil),
        _ => units::ratio(log),
    }
}

/// Returns the mean of a tally as a table cell. A bound is marked with `≥` or `≤`, and a mean that
/// omits the cut runs is in brackets. [`Digits::Bare`] has no marks, so such a table also needs a
/// column of [`bound_cell`].
pub(crate) fn mean_cell(tally: &Tally, digits: Digits) -> String {
    let Some(mean) = tally.mean() else {
        return digits.none();
    };
    let figure = format_mean(mean) + &tally.timing.marks();
    match mean.bound {
        _ if digits == Digits::Bare => units::scientific(mean.log),
        Some(RatioBound::Exact) => figure,
        Some(RatioBound::AtLeast) => format!("≥ {figure}"),
        Some(RatioBound::AtMost) => format!("≤ {figure}"),
        None => format!("({figure})"),
    }
}

/// Returns the CSV cell that says whether the tally's mean is exact or a bound. It is empty if
/// there is no mean.
pub(crate) fn bound_cell(tally: &Tally) -> String {
    let word = |mean: Mean| match mean.bound {
        Some(RatioBound::Exact) => "exact",
        Some(RatioBound::AtLeast) => "at least",
        Some(RatioBound::AtMost) => "at most",
        None => "finished runs only",
    };
    tally.mean().map_or("", word).into()
}

/// Returns a sentence for each kind of mark that [`mean_cell`] gives any of `tallies`. Each
/// sentence starts with a space.
pub(crate) fn bounds_legend(tallies: impl IntoIterator<Item = Tally>) -> String {
    let means = tallies.into_iter().filter_map(|tally| tally.mean());
    let bounds: Vec<_> = means.map(|mean| mean.bound).collect();
    let mut legend = String::new();
    if bounds
        .iter()
        .flatten()
        .any(|&bound| bound != RatioBound::Exact)
    {
        legend += " ≥ and ≤ mark a bound, in which a cut run counts by what it took until then.";
    }
    if bounds.contains(&None) {
        legend += " A mean in brackets lacks the cut runs, as both machines have some.";
    }
    legend
}

/// Returns why terms are left out, as in "5 unsupported and 2 cut by a limit".
pub(crate) fn reasons(tally: &Tally) -> String {
    let phrases = tally
        .reasons()
        .map(|(it, terms)| format!("{terms} {}", it.phrase()));
    join_with_and(&Vec::from_iter(phrases))
}

/// Returns a sentence about the terms that are left out, or an empty string if there are none.
pub(crate) fn left_out(tally: &Tally) -> String {
    match tally.left_out() {
        0 => String::new(),
        _ => format!("Left out: {}.", reasons(tally)),
    }
}

/// Returns a sentence that says on how many terms the first machine takes less than the second,
/// more, and the same.
pub(crate) fn terms([ours, theirs]: [&str; 2], tally: &Tally) -> String {
    let CostWords { noun, less, .. } = words(tally.cost);
    let all = counted(tally.compared(), "term");
    if tally.compared() == 0 {
        return format!("{ours} and {theirs} cannot be compared in {noun}.");
    } else if tally.equal == tally.compared() {
        return format!(
            "{ours} and {theirs} take the same {noun} on {} of {all}.",
            tally.equal
        );
    }
    let mut parts = vec![format!(
        "{ours} takes {less} {noun} than {theirs} on {} of {all}",
        tally.less
    )];
    for (terms, words) in [(tally.more, "more"), (tally.equal, "the same")] {
        parts.extend((terms > 0).then(|| format!("{words} on {terms}")));
    }
    match tally.undecided {
        0 => format!("{}.", join_with_and(&parts)),
        terms => format!("{}; a limit left {terms} undecided.", join_with_and(&parts)),
    }
}

/// Returns a sentence that gives the second machine's mean cost as a multiple of the first's, or
/// `None` if there is no mean. It is split into the text before the ratio, the ratio and the text
/// after, so that the caller can emphasise the ratio.
pub(crate) fn mean([ours, theirs]: [&str; 2], tally: &Tally) -> Option<[String; 3]> {
    let mean = tally.reversed().mean()?;
    let (lead, bound) = match mean.bound {
        Some(RatioBound::Exact) => ("On average", ""),
        Some(RatioBound::AtLeast) => ("On average", "at least "),
        Some(RatioBound::AtMost) => ("On average", "at most "),
        None => ("Where neither was cut, on average", ""),
    };
    Some([
        format!("{lead} {theirs} takes "),
        format!("{bound}{}{} times", format_mean(mean), tally.timing.marks()),
        format!(" as {} as {ours}.", words(tally.cost).much),
    ])
}

/// Returns a sentence about the term on which the first machine saves the most space against the
/// second.
pub(crate) fn saving([ours, theirs]: [&str; 2], saving: &Saving) -> String {
    format!(
        "At best {ours} takes {} times less space than {theirs}, on {}, where it takes {} times \
         the steps.",
        units::ratio(saving.space),
        saving.term,
        units::ratio(saving.steps)
    )
}

/// When a fragment of a headline is shown, in terms of the machines that the reader of the page has
/// chosen.
pub(crate) enum DisplayCondition {
    Always,
    /// Shown if at least one of these machines is chosen.
    AnyOf(Vec<MachineId>),
    /// Shown if none of these machines is chosen.
    NoneOf(Vec<MachineId>),
}

impl DisplayCondition {
    /// Returns true if the fragment is shown when every machine is chosen, as is always so in the
    /// terminal.
    pub(crate) fn holds_of_all_machines(&self) -> bool {
        match self {
            Self::Always => true,
            Self::AnyOf(machines) => !machines.is_empty(),
            Self::NoneOf(machines) => machines.is_empty(),
        }
    }
}

/// The facts for a headline that the contender's own tallies do not hold.
#[derive(Default)]
pub(crate) struct HeadlineContext {
    /// The machines that were not run on any of the terms.
    pub(crate) absent: Vec<MachineId>,
    /// The rivals that the contender does not beat in every folder. If it is `None`, the headline
    /// does not mention folders.
    pub(crate) exceptions: Option<Vec<MachineId>>,
}

/// Returns the fragments of the sentence that announces `verdict` for a contender. The caller
/// concatenates those whose conditions hold. `verdict` is a parameter because the page needs the
/// sentence for each verdict that a choice of machines can lead to. `labels` is indexed by
/// [`MachineId`].
pub(crate) fn headline(
    contender: &Contender,
    verdict: PairOutcome,
    scope: &HeadlineContext,
    labels: &[String],
) -> Vec<(DisplayCondition, String)> {
    use DisplayCondition::{Always, AnyOf, NoneOf};
    let CostWords { noun, least, .. } = words(contender.cost);
    let name = contender.machine.of(labels);
    let uncompared = contender.rivals_with(PairOutcome::NotCompared);
    let uncompared = uncompared.chain(scope.absent.iter().copied()).collect();
    let mut parts = vec![(
        AnyOf(uncompared),
        "Of the machines that can be compared, ".into(),
    )];
    match verdict {
        PairOutcome::Wins => {
            parts.push((Always, format!("{name} takes the {least} {noun}")));
            if let Some(exceptions) = &scope.exceptions {
                parts.push((NoneOf(exceptions.clone()), " in every folder".into()));
                parts.push((
                    AnyOf(exceptions.clone()),
                    ", but not in every folder".into(),
                ));
            }
        }
        PairOutcome::Ties => {
            parts.push((Always, name.clone()));
            let mut tied: Vec<_> = contender.rivals_with(PairOutcome::Ties).collect();
            let others = tied.split_off(tied.len().min(MAX_TIED - 1));
            let named = |it: MachineId| (AnyOf(vec![it]), format!(" and {}", it.of(labels)));
            parts.extend(tied.into_iter().map(named));
            parts.push((AnyOf(others), " and others".into()));
            parts.push((Always, format!(" tie for the {least} {noun}")));
        }
        PairOutcome::Splits => {
            return vec![(Always, format!("There is no clear winner in {noun}."))];
        }
        PairOutcome::NotCompared | PairOutcome::Loses => {
            return vec![(Always, format!("There is no winner in {noun}."))];
        }
    }
    parts.push((Always, ".".into()));
    parts
}

/// Returns the headline for the case in which every contender loses to some machine.
pub(crate) fn no_leader(cost: CostKind) -> String {
    format!(
        "No machine wins against all others in {}.",
        words(cost).noun
    )
}
