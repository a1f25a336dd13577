//! The gate's settings, which say what counts as a regression.
//!
//! Both types are exported by the library, and `src/cli/compare.rs` builds them from its flags.
//! `gate/compare.rs` has the methods that apply a [`Gate`]. A [`Tolerance`] is stored as an
//! integer, so that counts of any size are judged exactly.

use dashu_int::UBig;

use crate::engine::Count;

/// The fraction by which a figure may grow. The default allows no growth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tolerance {
    /// The fraction in parts per million.
    millionths: u64,
}

impl Tolerance {
    /// Returns a tolerance of `percent` per cent, rounded to one part in a million. A negative
    /// number counts as 0.
    pub fn percent(percent: f64) -> Self {
        Self {
            millionths: (percent * 1e4).round() as u64,
        }
    }

    /// Returns true if `new` exceeds `old` by no more than the tolerance. Any growth from 0 exceeds
    /// it.
    pub(super) fn allows(self, old: &Count, new: &Count) -> bool {
        &new.0 * 1_000_000u32 <= &old.0 * (UBig::from(self.millionths) + 1_000_000u32)
    }

    /// Returns the largest allowed ratio of new to old, such as 1.05 for 5%.
    pub(super) fn factor(self) -> f64 {
        1.0 + self.millionths as f64 / 1e6
    }
}

/// The settings of a regression gate, as in `goibench compare`. By default, each of these is a
/// regression: any growth of a count, a different result, a worse status, a failed check, and a
/// missing row. Time is not judged by default.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gate {
    /// How much the steps may grow. It also applies to a rule file's counters and an external
    /// program's β-steps.
    pub steps: Tolerance,
    /// How much peak cells and peak space may grow.
    pub space: Tolerance,
    /// How much time may grow, or `None` if time is not judged.
    pub time: Option<Tolerance>,
    /// Whether any change of a count is a regression, even a change for the better. `steps` and
    /// `space` are then not used.
    pub exact: bool,
    /// Whether an old row may have no new row to match it.
    pub allow_missing: bool,
    /// Whether to compare times that were taken on different computers. If this is false, such
    /// times make the comparison fail with an error.
    pub across_computers: bool,
}
