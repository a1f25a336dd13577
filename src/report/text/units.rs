//! Figures for people to read, to three significant digits.

use crate::engine::Count;

fn three_digits(value: f64) -> String {
    let decimals = [9.995, 99.95]
        .iter()
        .filter(|&&limit| value < limit)
        .count();
    format!("{value:.decimals$}")
}

/// The number whose logarithm is given, with one of `units` for each factor of 1000.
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

pub(crate) fn magnitude(log: f64) -> String {
    scaled(log, &["", "k", "M", "G", "T"])
}

/// A number's first digits, rounded to `decimals` decimals, and its power of ten. 9.9996 rounds up
/// to the next power.
fn mantissa_and_exponent(log: f64, decimals: i32) -> (f64, f64) {
    let scale = 10f64.powi(decimals);
    let mantissa = (10f64.powf(log - log.floor()) * scale).round() / scale;
    if mantissa < 10.0 {
        (mantissa, log.floor())
    } else {
        (1.0, log.floor() + 1.0)
    }
}

/// The ratio whose logarithm is given.
pub(crate) fn factor(log: f64) -> String {
    let (mantissa, exponent) = mantissa_and_exponent(log, 2);
    match exponent {
        0.0.. => format!("{}x", magnitude(log.max(0.0))),
        -4.0.. => format!(
            "{:.*}x",
            (2.0 - exponent) as usize,
            mantissa * 10f64.powf(exponent)
        ),
        _ => format!("{mantissa:.2}e{exponent}x"),
    }
}

/// An approximate count, by its logarithm.
pub(crate) fn rough(log: f64) -> String {
    format!("≈{}", magnitude(log))
}

/// Exact below 100,000.
pub(crate) fn count(count: &Count) -> String {
    if count.to_u64().is_some_and(|small| small < 100_000) {
        count.to_string()
    } else {
        magnitude(count.log10())
    }
}

pub(crate) fn time(nanoseconds: f64) -> String {
    match nanoseconds {
        ..999.5 => format!("{nanoseconds:.0} ns"),
        ..999e9 => scaled(nanoseconds.log10(), &[" ns", " µs", " ms", " s"]),
        _ => format!("{:.0} s", nanoseconds / 1e9),
    }
}

/// Who reads the figures of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Digits {
    /// People, who get units and marks.
    Short,
    /// A program, which gets bare numbers, with times in nanoseconds.
    Bare,
}

/// The number whose logarithm is given, as a program reads it.
fn scientific(log: f64) -> String {
    let (mantissa, exponent) = mantissa_and_exponent(log, 6);
    format!("{mantissa:.6}e{exponent}")
}

impl Digits {
    pub(crate) fn factor(self, log: f64, marks: &str) -> String {
        if self == Self::Bare {
            scientific(log)
        } else {
            factor(log) + marks
        }
    }

    pub(crate) fn rough(self, log: f64) -> String {
        if self == Self::Bare {
            scientific(log)
        } else {
            rough(log)
        }
    }

    /// People get it whole if it has at most `most_digits` digits.
    pub(crate) fn count(self, number: &Count, most_digits: f64) -> String {
        if self == Self::Bare || number.log10() < most_digits {
            number.to_string()
        } else {
            count(number)
        }
    }

    pub(crate) fn time(self, nanoseconds: &Count, marks: &str) -> String {
        if self == Self::Bare {
            nanoseconds.to_string()
        } else {
            time(10f64.powf(nanoseconds.log10())) + marks
        }
    }

    /// What stands for a figure that there is not.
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
        let ratios = [
            0.000_009_999_6,
            0.000_099_996,
            0.099_996,
            0.999_96,
            0.123_4,
            9.999_6,
        ];
        let expected = [
            "1.00e-5x",
            "0.000100x",
            "0.100x",
            "1.00x",
            "0.123x",
            "10.0x",
        ];
        assert_eq!(ratios.map(|ratio| factor(f64::log10(ratio))), expected);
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
