//! Tests of the parsing and the evaluation of measures and claims.

use super::*;
use crate::engine::Count;

/// The figures of an imaginary run. `other.steps` is approximate.
fn figures(name: &FigureName) -> Option<Number> {
    match (name.side, name.quantity.name()) {
        (MachineSide::Own, "steps") => Some(12u64.into()),
        (MachineSide::Own, "beta") => Some(8u64.into()),
        (MachineSide::Own, "sea-1") => Some(5u64.into()),
        (MachineSide::Own, "sub") => Some(Number::ZERO),
        (MachineSide::Other, "steps") => Number::predicted(400.0),
        _ => None,
    }
}

#[test]
fn measures_have_their_values() {
    for (text, value) in [
        ("1 + 2 * 3 - 4 - 1", "2"),
        ("steps / beta / 3", "1/2"),
        ("2 ^ 3 ^ 2", "512"),
        ("-2 ^ 2", "-4"),
        ("(-2) ^ 3", "-8"),
        ("2 ^ -2", "1/4"),
        ("beta ^ (2 / 3)", "4"),
        ("0.1 + 0.2", "3/10"),
        ("1.5e3", "1500"),
        ("10 ^ 30 + 1 - 10 ^ 30", "1"),
        ("min(steps, 20, beta) + max(1, 2)", "10"),
        ("log2(beta) + log2(1 / 4)", "1"),
        ("log2(steps)", "≈ 3.58496"),
        ("2 ^ 0.5", "≈ 1.41421"),
        ("other.steps * 3", "≈ 3.00000e400"),
        ("log2(2 ^ 1e12)", "≈ 1000000000000"),
        ("\"sea-1\"-1", "4"),
        ("sub ^ sub", "1"),
    ] {
        let measure: Measure = text.parse().unwrap();
        assert_eq!(
            measure.value(&figures).unwrap().to_string(),
            value,
            "{text}"
        );
    }
}

#[test]
fn some_measures_have_no_value() {
    for text in [
        "steps / sub",
        "sub ^ -1",
        "log2(sub)",
        "(-8) ^ 0.5",
        "cells * 0",
        "other.steps + 1 - other.steps",
        "9 ^ 9 ^ 9 ^ 9",
    ] {
        let measure: Measure = text.parse().unwrap();
        assert_eq!(measure.value(&figures), None, "{text}");
    }
}

#[test]
fn a_claim_is_judged_only_where_the_order_is_certain() {
    for (text, holds) in [
        ("steps <= 1.5 * beta", Some(true)),
        ("steps < 1.5 * beta", Some(false)),
        ("steps == 12", Some(true)),
        ("10 ^ 40 + 1 > 10 ^ 40", Some(true)),
        ("log2(beta) ≥ 3", Some(true)),
        ("-log2(steps) < -3.5", Some(true)),
        ("other.steps >= 10 ^ 401", Some(false)),
        ("other.steps >= 10 ^ 400", None),
        ("2 ^ log2(steps) <= steps", None),
    ] {
        let claim: Claim = text.parse().unwrap();
        assert_eq!(claim.judge(&figures).map(|it| it.holds), holds, "{text}");
    }
}

#[test]
fn a_fraction_is_not_reduced() {
    let measure: Measure = "steps / beta + 0.5 * log2(steps)".parse().unwrap();
    assert_eq!(
        measure.fraction(&figures),
        Some([32u64, 16].map(Count::from))
    );
}

#[test]
fn an_error_names_its_cause() {
    let deep = "(".repeat(100_000);
    for (text, cause) in [
        (
            "steps",
            "expected an operator, or one of <= < == >= > at the end",
        ),
        ("steps = 3", "before `= 3`"),
        ("steps <= 2beta", "a product needs a `*`"),
        ("1 <= steps <= 2", "before `<= 2`"),
        ("(steps <= 2", "expected `)` before `<= 2`"),
        ("sqrt(steps) < 1", "`sqrt` is no function"),
        ("min(steps) < 1", "expected `,`"),
        ("1e99999 > 1", "is no number"),
        (&deep, "more than 200 operands"),
    ] {
        let error = text.parse::<Claim>().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
