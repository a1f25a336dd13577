//! The page's last section, which explains its words and marks to the reader.
//!
//! The text is fixed, so it must be kept in step by hand: with the rules in `comparison`, the marks
//! on times in `data/timing.rs`, and the markers in `plot/style.rs`.

use maud::{Markup, html};

/// Each word or mark with its explanation, in the order in which they are shown.
#[rustfmt::skip]
const ENTRIES: &[(&str, &str)] = &[
    ("steps", "The transitions of a machine: how often one of its rules fired. They are exact."),
    ("cells, space, X", "A cell holds one pointer into the term, which takes X bits: the logarithm of the term's size, rounded up. Space is X bits for each cell and one for each mark, in the largest state of the run. “Linear, times X” is linear in pointers."),
    ("time", "The median of several runs, of compiled code unless it has a mark, and without the compiling. Two times within 5% count as a draw."),
    ("on average", "The geometric mean of the ratios, over the terms that are compared. A figure of zero counts as one."),
    ("winning", "Of two machines, one wins if it takes less on more terms than the other, and is not known to take more on average. If the terms and the average disagree, there is no clear winner. What is said of two machines never depends on a third."),
    ("weak, strong", "A weak machine stops at the first λ, and a strong one finds the whole normal form. The two kinds are compared only on terms where the weak one is known to reach the normal form too."),
    ("cut, ≥, at least", "A limit stopped the run, so its figures are lower bounds, and so is an average that has them. A plot draws it faint, with an arrow."),
    ("undecided", "A run was cut before it had taken more than the other machine's, so either may take less."),
    ("predicted, ~", "Worked out without making the run. Peaks are exact. A plot draws it hollow, on a dashed line."),
    ("≈", "Predicted steps that are right to about seven digits. A plot draws them dotted."),
    ("left out", "A term that is not compared, for the reason that is given. Two cut runs are not, nor is the space of a cut run that is still below the other's. Time is never predicted."),
    ("†", "A time of the interpreter. A plot draws a ring around it."),
    ("*", "A cold time, of a first run: do not compare it. A plot draws a broken square around it."),
    ("‡", "A folded time: the run was so short that compiled code took it in one piece. It is in no mean. A plot draws a slash through it."),
    ("§", "A time of code compiled from a rule file. Set it beside that of other rule files."),
    ("¶, its own clock", "A time that an external program reported of itself. Its steps and space are in its own units too."),
    ("‖, whole exchange", "The time from sending a term to an external program until its reply, which includes its parsing and printing."),
    ("a bar through a point", "From the least time to the 90th percentile."),
];

pub(super) fn section() -> Markup {
    html! {
        h2 #glossary tabindex="-1" { "Words and marks" }
        dl { @for (word, meaning) in ENTRIES { dt { (word) } dd { (meaning) } } }
    }
}
