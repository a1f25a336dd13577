//! [`Timing`], the caveats that apply to a time, and the footnote marks that show them.
//!
//! The standard time is that of a built-in machine's compiled code, on a repeated run that is long
//! enough to measure. Any other time is not directly comparable with it, and must carry its marks
//! wherever the terminal, the page or a table shows it. A ratio or a mean carries the caveats of
//! all the times in it.
//!
//! To add a caveat, add a field and set it in [`Timing::of`] and [`Timing::or`]. Then append an
//! entry to the array in [`Timing::select`], and to each array that is passed to it.

use crate::engine::MAX_TRACE;
use crate::results::Row;
use crate::run::{Clock, Method};

/// The caveats of one time, or of any of several times. The default, with no flag set, is the
/// standard time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timing {
    /// Whether the run was so short that it may fit in one compiled trace. The compiler has then
    /// computed its final state in advance, and the time is only that of resetting the machine.
    pub(crate) is_folded: bool,
    /// Whether the time is of a first run, which includes the cost of mapping fresh memory.
    pub(crate) is_cold: bool,
    /// Whether the time is of the interpreter.
    pub(crate) is_interpreted: bool,
    /// Whether the time is of code compiled from a rule file, and is not folded. Unlike a built-in
    /// machine, such code does not skip a chain of variables in one go.
    pub(crate) is_from_rules: bool,
    /// Whether an external program measured the time itself.
    pub(crate) is_self_timed: bool,
    /// Whether the time is of a whole request to an external program and its reply, with parsing
    /// and printing.
    pub(crate) is_exchange: bool,
}

impl Timing {
    /// Returns the caveats of a row's time. A row without a time has none.
    pub(crate) fn of(row: &Row) -> Self {
        let is_timed = row.time_ns.is_some();
        let is_folded = is_timed && row.is_folded();
        let is_interpreted = is_timed && row.engine == Some(Method::Interp);
        Self {
            is_folded,
            is_cold: is_timed && row.is_cold(),
            is_interpreted,
            is_from_rules: is_timed && !row.rules_hash.is_empty() && !is_interpreted && !is_folded,
            is_self_timed: is_timed && row.is_external() && row.clock != Some(Clock::Exchange),
            is_exchange: is_timed && row.clock == Some(Clock::Exchange),
        }
    }

    /// Returns the union of two sets of caveats.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            is_folded: self.is_folded || other.is_folded,
            is_cold: self.is_cold || other.is_cold,
            is_interpreted: self.is_interpreted || other.is_interpreted,
            is_from_rules: self.is_from_rules || other.is_from_rules,
            is_self_timed: self.is_self_timed || other.is_self_timed,
            is_exchange: self.is_exchange || other.is_exchange,
        }
    }

    /// Returns the entries of `texts` whose flags are set. The entries must be in the order of
    /// `applies` below.
    fn select<T>(self, texts: [T; 6]) -> impl Iterator<Item = T> {
        let applies = [
            self.is_interpreted,
            self.is_cold,
            self.is_folded,
            self.is_from_rules,
            self.is_self_timed,
            self.is_exchange,
        ];
        texts
            .into_iter()
            .zip(applies)
            .filter_map(|(text, applies)| applies.then_some(text))
    }

    /// Returns the footnote marks to print after the time. The standard time has none.
    pub(crate) fn marks(self) -> String {
        self.select(['†', '*', '‡', '§', '¶', '‖']).collect()
    }

    /// Returns the caveats in words, as in `interpreted, cold`. The standard time is called
    /// `compiled`.
    pub(crate) fn name(self) -> String {
        let words: Vec<_> = self
            .select([
                "interpreted",
                "cold",
                "folded",
                "from rules",
                "its own clock",
                "whole exchange",
            ])
            .collect();
        if words.is_empty() {
            "compiled".into()
        } else {
            words.join(", ")
        }
    }

    /// Returns a sentence that explains each mark. Each starts with a space, so the result can be
    /// appended to a note.
    pub(crate) fn legend(self) -> String {
        let folded = format!(
            " ‡ marks a folded time: a compiled run of up to {MAX_TRACE} steps shows only its \
             reset."
        );
        self.select([
            " † marks a time of the interpreter.",
            " * marks a cold time, of a first run: do not compare it.",
            &folded,
            " § marks a time of compiled rules: set it beside that of other rule files, such as \
             kam.rules.",
            " ¶ marks a time that an external program reported of itself.",
            " ‖ marks the time of a whole exchange with an external program, which includes its \
             parsing and printing.",
        ])
        .collect()
    }
}
