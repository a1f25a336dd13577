//! Times are comparable if they are of warm, compiled code that is not folded. Any other is marked
//! wherever it is shown. So is the code of a rule file, which takes no chain of steps at once.

use crate::engine::MAX_TRACE;
use crate::results::Row;
use crate::run::Method;

/// What sets a time, or any of several, apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timing {
    pub(crate) is_folded: bool,
    pub(crate) is_cold: bool,
    pub(crate) is_interpreted: bool,
    /// Whether it is of code compiled from a rule file, and not folded.
    pub(crate) is_from_rules: bool,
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
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            is_folded: self.is_folded || other.is_folded,
            is_cold: self.is_cold || other.is_cold,
            is_interpreted: self.is_interpreted || other.is_interpreted,
            is_from_rules: self.is_from_rules || other.is_from_rules,
        }
    }

    /// Those of four texts that apply: for an interpreted, a cold and a folded time, and for that
    /// of a rule file.
    fn choose<T>(self, texts: [T; 4]) -> impl Iterator<Item = T> {
        let applies = [
            self.is_interpreted,
            self.is_cold,
            self.is_folded,
            self.is_from_rules,
        ];
        texts
            .into_iter()
            .zip(applies)
            .filter_map(|(text, applies)| applies.then_some(text))
    }

    pub(crate) fn marks(self) -> String {
        self.choose(['†', '*', '‡', '§']).collect()
    }

    pub(crate) fn name(self) -> String {
        let words: Vec<_> = self
            .choose(["interpreted", "cold", "folded", "from rules"])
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
        ])
        .collect()
    }
}
