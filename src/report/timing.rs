//! Times are comparable if they are of warm, compiled code. Any other is marked wherever it is shown.

use crate::results::Row;
use crate::run::Method;

/// What sets a time, or any of several, apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Timing {
    pub(super) is_cold: bool,
    pub(super) is_interpreted: bool,
}

impl Timing {
    pub(super) fn of(row: &Row) -> Self {
        let is_timed = row.time_ns.is_some();
        Self {
            is_cold: is_timed && row.is_cold(),
            is_interpreted: is_timed && row.engine == Some(Method::Interp),
        }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            is_cold: self.is_cold || other.is_cold,
            is_interpreted: self.is_interpreted || other.is_interpreted,
        }
    }

    fn choose(self, texts: [&'static str; 4]) -> &'static str {
        texts[usize::from(self.is_interpreted) + 2 * usize::from(self.is_cold)]
    }

    pub(super) fn marks(self) -> &'static str {
        self.choose(["", "†", "*", "†*"])
    }

    pub(super) fn name(self) -> &'static str {
        self.choose(["compiled", "interpreted", "cold", "interpreted, cold"])
    }

    /// The sentences that explain its marks, each after a space.
    pub(super) fn legend(self) -> String {
        let interpreted = self.is_interpreted.then_some(" † marks a time of the interpreter.");
        let cold = self.is_cold.then_some(" * marks a cold time, of a first run: do not compare it.");
        interpreted.into_iter().chain(cold).collect()
    }
}
