//! Formats counts, times and ratios for every kind of report.
//!
//! People get about three significant digits, with a unit or an SI prefix. Programs, which read CSV
//! tables, get bare numbers; [`Digits`] chooses between the two.
//!
//! Predicted counts can exceed the range of an `f64`. So most functions take the logarithm to base
//! 10 of the number, in a parameter called `log`, and must not convert a large one back. A number
//! that rounds up to the next power of ten must still have three digits: 999,500 is `1.00M`, and
//! not `1000k`.

use crate::engine::Count;

/// The superscript forms of the digits 0 to 9.
pub(super) const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// Formats a `value` from 1 to below 999.5 with three significant digits.
fn three_digits(value: f64) -> String {
    let decimals = [9.995, 99.95]
        .iter()
        .filter(|&&limit| value < limit)
        .count();
    format!("{value:.decimals$}")
}

/// Formats a number with the suffix `units[i]`, where the number is about 1000ⁱ to 1000ⁱ⁺¹. A
/// number beyond the last unit gets an exponent instead, as in `1.74e34`.
fn scaled(log: f64, units: &[&str]) -> String {
    // 999.5 rounds up to the next unit.
    let exponent = (log - 0.9995f64.log10()).floor().max(0.0);
    let thousands = (exponent / 3.0) as usize;
    match units.get(thousands) {
        Some(unit) => format!(
            "{}{unit}",
            three_digits(10f64.powf(log - 3.0 * thousands as f64))
        ),
        None => format!("{}e{exponent}", three_digits(10f64.powf(log - exponent))),
    }
}

/// Formats a number with an SI prefix, as in `12.3M`.
pub(crate) fn magnitude(log: f64) -> String {
    scaled(log, &["", "k", "M", "G", "T"])
}

/// Returns a number's mantissa, rounded to `decimals` places, and its power of ten. The mantissa is
/// always below 10.
fn mantissa_and_exponent(log: f64, decimals: i32) -> (f64, f64) {
    let scale = 10f64.powi(decimals);
    let mantissa = (10f64.powf(log - log.floor()) * scale).round() / scale;
    if mantissa < 10.0 {
        (mantissa, log.floor())
    } else {
        (1.0, log.floor() + 1.0)
    }
}

/// Formats a ratio, rounded to the nearest, as in 0.464, 211, 2,614 or 1.83·10¹⁰.
pub(crate) fn ratio(log: f64) -> String {
    rounded_ratio(log, f64::round)
}

/// Like [`ratio`], but rounds the last digit with `round`. Pass `f64::floor` for a lower bound and
/// `f64::ceil` for an upper bound, so that the printed bound stays true.
pub(crate) fn rounded_ratio(log: f64, round: fn(f64) -> f64) -> String {
    let mut exponent = log.floor();
    // A ratio from 1,000 to 999,999 is written with all its integer digits.
    let decimals = if (3.0..6.0).contains(&exponent) {
        exponent
    } else {
        2.0
    };
    let digits = 10f64.powf(log - exponent + decimals);
    // An exact bound, such as 2, must not become 1.99 through the rounding error in its logarithm.
    let is_whole = (digits - digits.round()).abs() < 1e-9 * digits;
    let mut mantissa = if is_whole {
        digits.round()
    } else {
        round(digits)
    } / 10f64.powf(decimals);
    if mantissa >= 10.0 {
        (mantissa, exponent) = (1.0, exponent + 1.0);
    }
    let value = mantissa * 10f64.powf(exponent);
    match exponent {
        -3.0..3.0 => format!("{value:.*}", (2.0 - exponent) as usize),
        3.0..6.0 => {
            let whole = value.round() as u32;
            format!("{},{:03}", whole / 1000, whole % 1000)
        }
        _ => {
            let superscript = |c: char| {
                c.to_digit(10)
                    .map_or('⁻', |digit| SUPERSCRIPTS[digit as usize])
            };
            let power: String = exponent.to_string().chars().map(superscript).collect();
            format!("{mantissa:.2}·10{power}")
        }
    }
}

/// Formats an approximate count, as in `≈12.3M`.
pub(crate) fn rough(log: f64) -> String {
    format!("≈{}", magnitude(log))
}

/// Formats a count: exactly below 100,000, and otherwise as [`magnitude`] does.
pub(crate) fn count(count: &Count) -> String {
    if count.to_u64().is_some_and(|small| small < 100_000) {
        count.to_string()
    } else {
        magnitude(count.log10())
    }
}

/// Formats a time in the largest unit, up to seconds, in which it is at least 1.
pub(crate) fn time(nanoseconds: f64) -> String {
    match nanoseconds {
        ..999.5 => format!("{nanoseconds:.0} ns"),
        ..999e9 => scaled(nanoseconds.log10(), &[" ns", " µs", " ms", " s"]),
        _ => format!("{:.0} s", nanoseconds / 1e9),
    }
}

/// How the figures of a table are formatted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Digits {
    /// For people: rounded numbers with units and footnote marks.
    Short,
    /// For programs: bare numbers, with times in nanoseconds.
    Bare,
}

/// Formats a number for a program to parse, as in `1.830000e10`.
pub(crate) fn scientific(log: f64) -> String {
    let (mantissa, exponent) = mantissa_and_exponent(log, 6);
    format!("{mantissa:.6}e{exponent}")
}

impl Digits {
    /// Formats an approximate count.
    pub(crate) fn rough(self, log: f64) -> String {
        if self == Self::Bare {
            scientific(log)
        } else {
            rough(log)
        }
    }

    /// Formats a count. `Short` prints it in full if it has at most `most_digits` digits, and
    /// otherwise as [`count`] does.
    pub(crate) fn count(self, number: &Count, most_digits: f64) -> String {
        if self == Self::Bare || number.log10() < most_digits {
            number.to_string()
        } else {
            count(number)
        }
    }

    /// Formats a time. `Short` appends the footnote `marks`, and `Bare` drops them.
    pub(crate) fn time(self, nanoseconds: &Count, marks: &str) -> String {
        if self == Self::Bare {
            nanoseconds.to_string()
        } else {
            time(10f64.powf(nanoseconds.log10())) + marks
        }
    }

    /// Returns the cell for a missing figure.
    pub(crate) fn none(self) -> String {
        if self == Self::Bare {
            String::new()
        } else {
            "-".into()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_that_rounds_up_keeps_three_digits() {
        for (value, text) in [
            (0.000_009_999_6, "1.00·10⁻⁵"),
            (0.000_999_96, "0.00100"),
            (0.099_996, "0.100"),
            (0.999_96, "1.00"),
            (0.123_4, "0.123"),
            (9.999_6, "10.0"),
            (999.7, "1,000"),
            (2_614.2, "2,614"),
            (999_999.7, "1.00·10⁶"),
            (1.83e10, "1.83·10¹⁰"),
        ] {
            assert_eq!(ratio(f64::log10(value)), text);
        }
        let lower_bounds = [27.96, 3.0].map(|it| rounded_ratio(f64::log10(it), f64::floor));
        assert_eq!(lower_bounds, ["27.9", "3.00"]);
        assert_eq!(scientific(f64::log10(0.999_999_99)), "1.000000e0");
    }

    #[test]
    fn rounds_to_three_digits() {
        let counts = [
            "99999",
            "100000",
            "999499",
            "999500",
            "17361388415131739396755044956711012",
        ];
        assert_eq!(
            counts.map(|text| count(&text.parse().unwrap())),
            ["99999", "100k", "999k", "1.00M", "1.74e34"]
        );
        assert_eq!(
            count(&format!("5{}", "0".repeat(400)).parse().unwrap()),
            "5.00e400"
        );
        assert_eq!(
            [0.0, 999.0, 999.6, 12_345.0, 2.5e9].map(time),
            ["0 ns", "999 ns", "1.00 µs", "12.3 µs", "2.50 s"]
        );
    }
}
