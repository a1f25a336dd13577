//! Puts the growth of a family into words.

use std::fmt;

use crate::analysis::growth::Growth;

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Constant => write!(f, "constant"),
            Self::Logarithmic => write!(f, "logarithmic"),
            Self::Polynomial(1) => write!(f, "linear"),
            Self::Polynomial(degree) => write!(f, "polynomial, degree {degree}"),
            Self::Exponential(base) => {
                // Two significant digits of the excess over 1, and at least two decimals.
                let decimals = (1.0 - (base - 1.0).log10().floor()).clamp(2.0, 12.0) as usize;
                write!(
                    f,
                    "exponential, base {}",
                    format!("{base:.decimals$}")
                        .trim_end_matches('0')
                        .trim_end_matches('.')
                )
            }
            Self::NearlyExponential(base) => write!(f, "exponential, base about {base:.1}"),
            Self::Faster => write!(f, "faster than exponential"),
            Self::Slope(slope) => write!(f, "measured slope {slope:.2}"),
            Self::Rate(log) => write!(
                f,
                "measured rate {}",
                crate::report::text::units::factor(*log)
            ),
            Self::Undecided => write!(f, "the points do not decide"),
        }
    }
}
