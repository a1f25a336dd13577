//! Puts comparisons into words, for the terminal, the page and the tables alike.

use super::units::{self, Digits};
use crate::report::comparison::{Bound, Contender, Cost, Mean, Outcome, Saving, Tally};
use crate::report::data::dataset::MachineId;

/// A headline names at most this many machines of a tie.
const MAX_TIED: usize = 4;

/// The words for one cost.
struct Words {
    noun: &'static str,
    less: &'static str,
    least: &'static str,
    much: &'static str,
}

fn words(cost: Cost) -> Words {
    let (less, least, much) = match cost {
        Cost::Steps => ("fewer", "fewest", "many"),
        Cost::Space | Cost::Time => ("less", "least", "much"),
    };
    Words {
        noun: cost.measure().name(),
        less,
        least,
        much,
    }
}

/// Returns a number with its noun, as in "1 term" or "2 terms".
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Joins some phrases, as in "a, b and c".
fn listed(phrases: &[String]) -> String {
    match phrases {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => phrases.concat(),
    }
}

fn rounded(Mean { log, bound }: Mean) -> String {
    match bound {
        Some(Bound::AtLeast) => units::rounded_ratio(log, f64::floor),
        Some(Bound::AtMost) => units::rounded_ratio(log, f64::ceil),
        _ => units::ratio(log),
    }
}

/// Returns the mean of a tally for a table. With bare digits, it needs [`bound_cell`] beside it.
pub(crate) fn mean_cell(tally: &Tally, digits: Digits) -> String {
    let Some(mean) = tally.mean() else {
        return digits.none();
    };
    let figure = rounded(mean) + &tally.timing.marks();
    match mean.bound {
        _ if digits == Digits::Bare => units::scientific(mean.log),
        Some(Bound::Exact) => figure,
        Some(Bound::AtLeast) => format!("≥ {figure}"),
        Some(Bound::AtMost) => format!("≤ {figure}"),
        None => format!("({figure})"),
    }
}

/// Says for a program how a mean is to be read.
pub(crate) fn bound_cell(tally: &Tally) -> String {
    let word = |mean: Mean| match mean.bound {
        Some(Bound::Exact) => "exact",
        Some(Bound::AtLeast) => "at least",
        Some(Bound::AtMost) => "at most",
        None => "finished runs only",
    };
    tally.mean().map_or("", word).into()
}

/// Explains the marks of [`mean_cell`] that some tallies have. Each sentence follows a space.
pub(crate) fn bounds_legend(tallies: impl IntoIterator<Item = Tally>) -> String {
    let means = tallies.into_iter().filter_map(|tally| tally.mean());
    let bounds: Vec<_> = means.map(|mean| mean.bound).collect();
    let mut legend = String::new();
    if bounds.iter().flatten().any(|&bound| bound != Bound::Exact) {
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
    listed(&Vec::from_iter(phrases))
}

/// Returns a sentence on the terms that are left out, or nothing if there are none.
pub(crate) fn left_out(tally: &Tally) -> String {
    match tally.left_out() {
        0 => String::new(),
        _ => format!("Left out: {}.", reasons(tally)),
    }
}

/// Says on how many terms the first machine takes less than the second.
pub(crate) fn terms([ours, theirs]: [&str; 2], tally: &Tally) -> String {
    let Words { noun, less, .. } = words(tally.cost);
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
        0 => format!("{}.", listed(&parts)),
        terms => format!("{}; a limit left {terms} undecided.", listed(&parts)),
    }
}

/// Says how much the second machine takes on average, if that is known. The ratio is the middle
/// one of the three parts of the sentence.
pub(crate) fn mean([ours, theirs]: [&str; 2], tally: &Tally) -> Option<[String; 3]> {
    let mean = tally.reversed().mean()?;
    let (lead, bound) = match mean.bound {
        Some(Bound::Exact) => ("On average", ""),
        Some(Bound::AtLeast) => ("On average", "at least "),
        Some(Bound::AtMost) => ("On average", "at most "),
        None => ("Where neither was cut, on average", ""),
    };
    Some([
        format!("{lead} {theirs} takes "),
        format!("{bound}{}{} times", rounded(mean), tally.timing.marks()),
        format!(" as {} as {ours}.", words(tally.cost).much),
    ])
}

/// Says where the first machine saves the most space against the second.
pub(crate) fn saving([ours, theirs]: [&str; 2], saving: &Saving) -> String {
    format!(
        "At best {ours} takes {} times less space than {theirs}, on {}, where it takes {} times \
         the steps.",
        units::ratio(saving.space),
        saving.term,
        units::ratio(saving.steps)
    )
}

/// When a part of a headline holds. On the page, that depends on the machines that are chosen.
pub(crate) enum Condition {
    Always,
    AnyOf(Vec<MachineId>),
    NoneOf(Vec<MachineId>),
}

impl Condition {
    pub(crate) fn holds_of_all_machines(&self) -> bool {
        match self {
            Self::Always => true,
            Self::AnyOf(machines) => !machines.is_empty(),
            Self::NoneOf(machines) => machines.is_empty(),
        }
    }
}

/// What a headline says beyond the contender's own comparisons.
#[derive(Default)]
pub(crate) struct Scope {
    /// The machines that were not run on any of the terms.
    pub(crate) absent: Vec<MachineId>,
    /// If there are several folders, the rivals that the contender does not beat in every one.
    pub(crate) exceptions: Option<Vec<MachineId>>,
}

/// Returns the parts of the sentence that gives a contender's verdict.
pub(crate) fn headline(
    contender: &Contender,
    verdict: Outcome,
    scope: &Scope,
    labels: &[String],
) -> Vec<(Condition, String)> {
    use Condition::{Always, AnyOf, NoneOf};
    let Words { noun, least, .. } = words(contender.cost);
    let name = contender.machine.of(labels);
    let uncompared = contender.rivals_with(Outcome::NotCompared);
    let uncompared = uncompared.chain(scope.absent.iter().copied()).collect();
    let mut parts = vec![(
        AnyOf(uncompared),
        "Of the machines that can be compared, ".into(),
    )];
    match verdict {
        Outcome::Wins => {
            parts.push((Always, format!("{name} takes the {least} {noun}")));
            if let Some(exceptions) = &scope.exceptions {
                parts.push((NoneOf(exceptions.clone()), " in every folder".into()));
                parts.push((
                    AnyOf(exceptions.clone()),
                    ", but not in every folder".into(),
                ));
            }
        }
        Outcome::Ties => {
            parts.push((Always, name.clone()));
            let mut tied: Vec<_> = contender.rivals_with(Outcome::Ties).collect();
            let others = tied.split_off(tied.len().min(MAX_TIED - 1));
            let named = |it: MachineId| (AnyOf(vec![it]), format!(" and {}", it.of(labels)));
            parts.extend(tied.into_iter().map(named));
            parts.push((AnyOf(others), " and others".into()));
            parts.push((Always, format!(" tie for the {least} {noun}")));
        }
        Outcome::Splits => return vec![(Always, format!("There is no clear winner in {noun}."))],
        Outcome::NotCompared | Outcome::Loses => {
            return vec![(Always, format!("There is no winner in {noun}."))];
        }
    }
    parts.push((Always, ".".into()));
    parts
}

/// The headline for when each contender loses to some machine.
pub(crate) fn no_leader(cost: Cost) -> String {
    format!(
        "No machine wins against all others in {}.",
        words(cost).noun
    )
}
