//! The classes of growth, which `growth.rs` finds for a series and `formula/` for a recurrence.

/// How a count grows with a parameter n.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Growth {
    Constant,
    Logarithmic,
    /// A polynomial of this degree.
    Polynomial(usize),
    /// An exponential with this base.
    Exponential(f64),
    /// An exponential whose rate has not settled, so that its base is an estimate.
    NearlyExponential(f64),
    /// Faster than any exponential.
    Faster,
    /// No class fits. This is the slope between the last two points, on log-log axes.
    Slope(f64),
    /// No class fits. This is the increase of log₁₀ count per unit of n between those points.
    Rate(f64),
    /// The points are too few or too irregular to say anything.
    Undecided,
}

impl Growth {
    /// Returns true if this is a class of growth, and not just a measurement.
    pub(crate) fn is_named(self) -> bool {
        !matches!(self, Self::Slope(_) | Self::Rate(_) | Self::Undecided)
    }
}
