//! What counts as a regression.

use dashu_int::UBig;

use crate::engine::Count;

/// A share by which a figure may grow. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tolerance {
    millionths: u64,
}

impl Tolerance {
    /// `percent` hundredths. A negative number counts as 0.
    pub fn percent(percent: f64) -> Self {
        Self {
            millionths: (percent * 1e4).round() as u64,
        }
    }

    pub(super) fn allows(self, old: &Count, new: &Count) -> bool {
        &new.0 * 1_000_000u32 <= &old.0 * (UBig::from(self.millionths) + 1_000_000u32)
    }

    pub(super) fn factor(self) -> f64 {
        1.0 + self.millionths as f64 / 1e6
    }
}

/// What counts as a regression, as in `goibench compare`. By default: any growth of an exact
/// figure, another result, a worse status, a failed check, or a missing row.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gate {
    /// How much steps, and the counters of a rule file, may grow.
    pub steps: Tolerance,
    /// How much peak cells and peak space may grow.
    pub space: Tolerance,
    /// How much time may grow, if it is judged.
    pub time: Option<Tolerance>,
    /// Whether any change of a count is a regression, also one for the better. The tolerances are
    /// then not used.
    pub exact: bool,
    /// Whether the new rows may lack some of the old.
    pub allow_missing: bool,
    /// Whether to compare times that were taken on different computers.
    pub across_computers: bool,
}
