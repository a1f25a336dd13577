//! Times are comparable if they are of warm, compiled code that is not folded. Any other is marked
//! wherever it is shown. So is the code of a rule file, which takes no chain of steps at once, and
//! so is the time of an external program.

use crate::engine::MAX_TRACE;
use crate::results::Row;
use crate::run::{Clock, Method};

/// What sets a time, or any of several, apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timing {
    pub(crate) is_folded: bool,
    pub(crate) is_cold: bool,
    pub(crate) is_interpreted: bool,
    /// Whether it is of code compiled from a rule file, and not folded.
    pub(crate) is_from_rules: bool,
    /// Whether an external program reported it.
    pub(crate) is_self_timed: bool,
    /// Whether it is that of a whole exchange with an external program.
    pub(crate) is_exchange: bool,
}

impl Timing {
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

    /// Returns those of six texts that apply. They are for an interpreted, a cold and a folded time,
    /// that of a rule file, an external program's own, and that of a whole exchange.
    fn choose<T>(self, texts: [T; 6]) -> impl Iterator<Item = T> {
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

    pub(crate) fn marks(self) -> String {
        self.choose(['†', '*', '‡', '§', '¶', '‖']).collect()
    }

    pub(crate) fn name(self) -> String {
        let words: Vec<_> = self
            .choose([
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

    /// The sentences that explain its marks, each after a space.
    pub(crate) fn legend(self) -> String {
        let folded = format!(
            " ‡ marks a folded time: a compiled run of up to {MAX_TRACE} steps shows only its \
             reset."
        );
        self.choose([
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
