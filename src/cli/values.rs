//! Parsers for the values of flags, for use as clap's `value_parser`.
//!
//! clap prints an `Err` after the name of the flag and the bad value, so each message says only
//! what was expected. Names of machines are parsed in [`super::choice`].

use std::time::Duration;

use crate::measure::Measure;

/// A comma-separated list of measures. clap treats a field whose type is spelt `Vec` as a repeated
/// flag, and this alias makes it parse the list as one value.
pub(super) type MeasureList = Vec<Measure>;

/// Parses a whole number such as `1000`, `1_000`, `1e3` or `2.5e6`. It uses no floating point, so
/// large numbers are exact. A fraction, or a number that does not fit in `T`, is an error.
pub(super) fn count<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let digits = text.replace('_', "");
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((&digits, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let read = || {
        let zeros = exponent
            .parse::<u32>()
            .ok()?
            .checked_sub(fraction.len() as u32)?;
        format!("{whole}{fraction}")
            .parse::<u64>()
            .ok()?
            .checked_mul(10u64.checked_pow(zeros)?)?
            .try_into()
            .ok()
    };
    read().ok_or_else(|| {
        format!(
            "expected a whole number of at most {} bits, such as 1000, 1_000 or 1e9",
            8 * size_of::<T>()
        )
    })
}

/// Like [`count`], for a number in `MIN..=MAX`.
pub(super) fn within<const MIN: u64, const MAX: u64>(text: &str) -> Result<u64, String> {
    count(text).and_then(|n| {
        if (MIN..=MAX).contains(&n) {
            Ok(n)
        } else {
            Err(format!("expected a number from {MIN} to {MAX}"))
        }
    })
}

/// Parses a time with a unit, such as `500ms`, or a bare number of seconds.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.map_or_else(
        || {
            humantime::parse_duration(text)
                .map_err(|cause| format!("{cause}; write it as 10s, 500ms or 2m"))
        },
        Ok,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_exact() {
        assert_eq!(
            ["1_000", "1e9", "2.5e3", "9007199254740993"].map(count::<u64>),
            [1000, 1_000_000_000, 2500, 9_007_199_254_740_993].map(Ok)
        );
        assert!(
            ["", "1.5", "-1", "1e20", "1e-3", "ten"]
                .iter()
                .all(|text| count::<u64>(text).is_err())
        );
    }
}
