//! Classifies how a series of exact counts grows with a parameter n, for reports, `search` and
//! `formula`.
//!
//! [`growth`] tries a sequence of tests, from exact to heuristic. The section "Growth" of
//! `docs/reports.md` lists them with their thresholds, and must change with this file.
//!
//! Between two points, the *rate* is the increase of log₁₀ count per unit of n, which is constant
//! for an exponential. The *slope* is its increase per unit of log₁₀ n, which is constant for a
//! power.

use dashu_int::IBig;
use dashu_ratio::RBig;

use super::formula::Formula;
pub(crate) use super::growth_class::Growth;
use crate::engine::Count;

/// No growth is named on fewer points.
const MIN_POINTS: usize = 4;
/// A longer series is cut or thinned to this many points.
const MAX_POINTS: usize = 64;
/// The highest degree that [`exact_degree`] tries.
const MAX_DEGREE: usize = 8;

/// A value of the parameter, and the count there.
type Point<'a> = (u64, &'a Count);

/// Returns the growth of `points`, whose parameters must be strictly increasing.
pub(crate) fn growth(points: &[Point]) -> Growth {
    let rounded_logs: [fn(u64) -> Option<u32>; 3] = [
        u64::checked_ilog2,
        |n| n.checked_sub(1)?.checked_ilog2(),
        |n| n.checked_add(1)?.checked_ilog2(),
    ];
    // A rounded logarithm is a staircase with most of its steps early, and a long last one. So this
    // test uses the whole series, less at most two points.
    if rounded_logs
        .iter()
        .any(|&log| is_affine_in(&points[(points.len() / 4).min(2)..], log))
    {
        return Growth::Logarithmic;
    }
    if let Some(growth) = by_recurrence(points) {
        return growth;
    }
    // Thin the points out. An odd stride keeps both even and odd parameters.
    let points: Vec<_> = points
        .iter()
        .copied()
        .step_by(points.len().div_ceil(MAX_POINTS) | 1)
        .collect();
    let whole = classify(&points);
    if whole != Growth::Undecided {
        return whole;
    }
    // Counts often follow one formula for even parameters and another for odd ones.
    let [even, odd] = [0, 1].map(|start| {
        classify(
            &points
                .iter()
                .copied()
                .skip(start)
                .step_by(2)
                .collect::<Vec<_>>(),
        )
    });
    match (even, odd) {
        (Growth::Exponential(a), Growth::Exponential(b))
            if (a.ln() / b.ln() - 1.0).abs() < 0.02 =>
        {
            even
        }
        _ if even == odd && even.is_named() => even,
        _ => measured(&logs(&points)),
    }
}

fn logs(points: &[Point]) -> Vec<(u64, f64)> {
    points
        .iter()
        .map(|&(n, count)| (n, count.log10()))
        .collect()
}

/// Returns, for each two consecutive points, the mean of their parameters, the rate and the slope.
fn rates(logs: &[(u64, f64)]) -> Vec<(f64, f64, f64)> {
    let rate = |pair: &[(u64, f64)]| {
        let ([a, b], rise) = ([pair[0].0 as f64, pair[1].0 as f64], pair[1].1 - pair[0].1);
        // The mean is the logarithmic one, at which a power of n has exactly this rate.
        (
            (b - a) / (b / a).ln(),
            rise / (b - a),
            rise / (b / a).log10(),
        )
    };
    logs.windows(2).map(rate).collect()
}

/// Describes a series from the logarithms of its counts alone, so it also serves for approximate
/// counts. The result is `Faster`, `Slope`, `Rate` or `Undecided`.
pub(crate) fn measured(logs: &[(u64, f64)]) -> Growth {
    let rates = rates(logs);
    let [.., _, (_, earlier_rate, earlier_slope), (_, rate, slope)] = rates[..] else {
        return Growth::Undecided;
    };
    // The rate of a sum of exponentials rises too, but by less and less, so `gains` must not
    // shrink. These lists run backwards from the last point.
    let factors: Vec<_> = rates.iter().rev().take(4).map(|it| it.1).collect();
    let gains: Vec<_> = factors
        .windows(2)
        .map(|pair| 10f64.powf(pair[0].min(300.0)) - 10f64.powf(pair[1].min(300.0)))
        .collect();
    if factors.len() == 4
        && factors[3] > 0.0
        && factors
            .windows(2)
            .all(|pair| pair[0] - pair[1] > 1.1f64.log10())
        && gains.windows(2).all(|pair| pair[0] >= 0.9 * pair[1])
    {
        return Growth::Faster;
    }
    // Report whichever of the slope and the rate has changed less.
    let is_power = (slope / earlier_slope).ln().abs() < (rate / earlier_rate).ln().abs();
    match (
        rate > 0.0 && earlier_rate > 0.0 && (rate + earlier_rate).is_finite(),
        is_power,
    ) {
        (false, _) => Growth::Undecided,
        (true, true) => Growth::Slope(slope),
        (true, false) => Growth::Rate(rate),
    }
}

/// Returns the growth of a linear recurrence that the counts, or their differences, satisfy. A
/// growth claims less than a formula, so two extra points are enough to confirm it.
fn by_recurrence(points: &[Point]) -> Option<Growth> {
    let last = &points[points.len().saturating_sub(MAX_POINTS)..];
    let values = Vec::from_iter(last.iter().map(|&(n, it)| (n, RBig::from(it.0.clone()))));
    let growth = |values: &[_]| Some(Formula::confirmed_on(2, values)?.growth());
    let of_differences = || {
        let differences = values.windows(2).map(|it| (it[0].0, &it[1].1 - &it[0].1));
        growth(&Vec::from_iter(differences)).filter(|it| matches!(it, Growth::Exponential(_)))
    };
    (points.len() >= MIN_POINTS)
        .then(|| growth(&values).or_else(of_differences))?
        .filter(|it| it.is_named())
}

/// Fits `b^n · n^k` to the points. Returns the base `b` if the last three fits agree on it, and
/// `b^n` accounts for most of the growth.
fn fitted_base(points: &[Point]) -> Option<f64> {
    let rates = rates(&logs(points));
    // For such a series, n · rate is linear in n, with gradient log₁₀ b.
    let fits: Vec<_> = rates
        .windows(2)
        .rev()
        .take(3)
        .map(|it| (it[1].0 * it[1].1 - it[0].0 * it[0].1) / (it[1].0 - it[0].0))
        .collect();
    let (&log, &(_, rate, _)) = (fits.first()?, rates.last()?);
    (points.len() >= 8
        && log > 0.1
        && (0.6 * rate..=1.02 * rate).contains(&log)
        && fits.iter().all(|fit| (fit / log - 1.0).abs() < 0.05))
    .then(|| 10f64.powf(log))
}

/// Tries the tests for polynomials and exponentials. Returns `Undecided` if none passes.
fn classify(points: &[Point]) -> Growth {
    if points.len() < MIN_POINTS {
        return Growth::Undecided;
    }
    // The first few members of a family are often special cases.
    let tail = &points[(points.len() / 4).min(points.len() - MIN_POINTS)..];
    // A high degree may need all the points.
    match exact_degree(tail)
        .or_else(|| exact_degree(&points[1..]))
        .or_else(|| exact_degree(points))
    {
        Some(0) => Growth::Constant,
        Some(degree) => Growth::Polynomial(degree),
        None => match exponential_base(tail) {
            Some((base, true)) => Growth::Exponential(base),
            rough => match fitted_base(points).or(rough.map(|it| it.0)) {
                Some(base) => Growth::NearlyExponential(base),
                None => log_log_degree(tail).map_or(Growth::Undecided, Growth::Polynomial),
            },
        },
    }
}

/// Returns the degree of a constant or rising polynomial that passes exactly through all points, if
/// there are at least two more points than determine it.
fn exact_degree(points: &[Point]) -> Option<usize> {
    // Newton's divided differences, as pairs of numerator and denominator.
    let mut differences: Vec<_> = points
        .iter()
        .map(|(_, count)| (IBig::from(count.0.clone()), IBig::ONE))
        .collect();
    for degree in 0..=MAX_DEGREE.min(points.len().checked_sub(3)?) {
        let next = differences.windows(2).enumerate().map(|(index, pair)| {
            let ((a, b), (c, d)) = (&pair[0], &pair[1]);
            let width = points[index + degree + 1].0 - points[index].0;
            if b == d {
                (c - a, b * width)
            } else {
                (c * b - a * d, b * d * width)
            }
        });
        let next: Vec<_> = next.collect();
        if next.iter().all(|(numerator, _)| numerator.is_zero()) {
            return (degree == 0 || differences[0].0 > IBig::ZERO).then_some(degree);
        }
        differences = next;
    }
    None
}

/// Returns true if the counts are exactly `a + b · log(n)`, with b > 0.
fn is_affine_in(points: &[Point], log: fn(u64) -> Option<u32>) -> bool {
    let logs: Option<Vec<Point>> = points
        .iter()
        .map(|&(n, count)| Some((log(n)?.into(), count)))
        .collect();
    let mut logs = logs.unwrap_or_default();
    logs.dedup();
    logs.windows(2).all(|pair| pair[0].0 < pair[1].0) && exact_degree(&logs) == Some(1)
}

/// Returns the base of an exponential, if the rate is much steadier than a polynomial's could be.
/// The flag says whether the rate has settled to the digits that are printed.
fn exponential_base(points: &[Point]) -> Option<(f64, bool)> {
    let is_evenly_spaced = points
        .windows(3)
        .all(|three| three[1].0 - three[0].0 == three[2].0 - three[1].0);
    // Differences grow with the same base, and have no constant term.
    let logs = points.windows(2).map(|pair| {
        let (n, larger) = pair[1];
        (larger > pair[0].1).then(|| {
            (
                n as f64,
                if is_evenly_spaced {
                    Count(&larger.0 - &pair[0].1.0).log10()
                } else {
                    larger.log10()
                },
            )
        })
    });
    let logs: Vec<_> = logs.collect::<Option<_>>()?;
    let rates: Vec<_> = logs
        .windows(2)
        .map(|pair| (pair[1].0, (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0)))
        .collect();
    let later = rates.get((rates.len() / 2).min(rates.len().checked_sub(3)?)..)?;
    let ((first, _), (last, rate)) = (later[0], later[later.len() - 1]);
    let tolerance = (0.12 * (last / first - 1.0)).min(0.06);
    (rate > 0.0
        && later
            .iter()
            .all(|(_, other)| (other / rate - 1.0).abs() <= tolerance))
    .then(|| {
        (
            10f64.powf(rate),
            later
                .iter()
                .all(|(_, other)| (other / rate - 1.0).abs() < 0.002),
        )
    })
}

/// Returns the slope of the counts on log-log axes, if it stays close to one positive integer while
/// the parameter more than triples.
fn log_log_degree(points: &[Point]) -> Option<usize> {
    let [first, middle, last] = [0, points.len() / 2, points.len() - 1]
        .map(|at| ((points[at].0 as f64).log10(), points[at].1.log10()));
    let slope = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
    let degree = slope(middle, last).round();
    let is_rising = points.windows(2).all(|pair| pair[0].1 <= pair[1].1);
    let fits = [slope(first, middle), slope(middle, last)]
        .iter()
        .all(|slope| (slope - degree).abs() < 0.05);
    (is_rising && fits && degree >= 1.0 && last.0 - first.0 > 3f64.log10())
        .then_some(degree as usize)
}

#[cfg(test)]
mod tests {
    use dashu_int::UBig;

    use super::*;

    fn name(parameters: impl IntoIterator<Item = u64>, formula: impl Fn(u64) -> UBig) -> String {
        let counts: Vec<_> = parameters
            .into_iter()
            .map(|n| (n, Count(formula(n))))
            .collect();
        growth(
            &counts
                .iter()
                .map(|(n, count)| (*n, count))
                .collect::<Vec<_>>(),
        )
        .to_string()
    }

    fn exp(base: u8, n: u64) -> UBig {
        UBig::from(base).pow(n as usize)
    }

    #[test]
    fn names_known_formulas() {
        let doubling = || (0..12).map(|k| 1 << k);
        let fibonacci = |n| {
            (0..n)
                .fold((UBig::ZERO, UBig::ONE), |(a, b), _| (b.clone(), a + b))
                .0
        };
        assert_eq!(name(1..=10, |n| n.min(2).into()), "constant");
        assert_eq!(
            name(doubling(), |n| (3 * n.ilog2() + 5).into()),
            "logarithmic"
        );
        assert_eq!(name(1..=5000, |n| n.ilog2().into()), "logarithmic");
        assert_eq!(
            name((1..=40).map(|k| k * k * k), |n| (2 * n.ilog2()).into()),
            "logarithmic"
        );
        assert_eq!(name(1..=4, |n| (7 * n + 1000).into()), "linear");
        assert_eq!(name(1..=12, |n| (5 * n + 9 * (n % 2)).into()), "linear");
        assert_eq!(
            name(doubling(), |n| (n * n + 50 * n).into()),
            "polynomial, degree 2"
        );
        assert_eq!(name(100..=112, |n| n.pow(5).into()), "polynomial, degree 5");
        assert_eq!(
            name((1..=20).map(|k| 10 * k), |n| (n * n / 7).into()),
            "polynomial, degree 2"
        );
        assert_eq!(name(1..=8, |n| exp(2, n + 1) - 4u8), "exponential, base 2");
        assert_eq!(name(1..=14, |n| exp(3, n) + 40 * n), "exponential, base 3");
        assert_eq!(name(1..=25, fibonacci), "exponential, base 1.62");
        assert_eq!(name(doubling(), |n| exp(2, n)), "exponential, base 2");
    }

    #[test]
    fn sees_past_a_factor_and_past_exponentials() {
        assert_eq!(
            name((1..=9).step_by(2), |n| exp(3, n) + 5u8),
            "exponential, base 3"
        );
        assert_eq!(name(1..=14, |n| exp(2, n) * n * n), "exponential, base 2");
        assert_eq!(
            name(1..=12, |n| exp(2, n) * 500u32 + exp(3, n) * 7u8 + n),
            "exponential, base 3"
        );
        assert_eq!(
            name((1..=8).chain([12, 18]), |n| exp(2, n) * (3 * n + 7)),
            "exponential, base about 2.0"
        );
        assert_eq!(
            name(0..=7, |n| (4 * n.pow(4) + 300 * n + 144).into()),
            "polynomial, degree 4"
        );
        for last in [9, 15, 25, 40] {
            assert!(
                !name(1..=last, |n| (1..=n).map(UBig::from).product()).starts_with("exponential"),
                "{last}!"
            );
        }
        assert_eq!(
            name(1..=7, |n| (1..=n).map(UBig::from).product()),
            "faster than exponential"
        );
        assert_eq!(name(1..=8, |n| exp(2, 1 << n)), "faster than exponential");
    }

    #[test]
    fn does_not_guess() {
        assert_eq!(
            name((1..12).map(|k| 1 << k), |n| (n * u64::from(n.ilog2()))
                .into()),
            "measured slope 1.14"
        );
        assert_eq!(
            name((1..=20).map(|k| 100 * k), |n| (n * n * n).isqrt().into()),
            "measured slope 1.50"
        );
        assert!(name(1..=9, |n| (n + 10).pow(12).into()).starts_with("measured"));
        for name in [
            name(1..=3, |n| n.into()),
            name(1..=20, |n| (n * 7919 % 13).into()),
            name(1..=10, |n| (100 - n).into()),
        ] {
            assert_eq!(name, "the points do not decide");
        }
    }
}
