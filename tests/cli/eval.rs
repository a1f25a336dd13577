//! `eval` without a machine prints what the EXAM does, and finds it in the quickest way.

use crate::*;

/// Applying this changes no normal form, but takes the EXAM more steps than `eval` first allows it.
const DELAY: &str = r"#17 #2 (\x.x)";

/// The parity of a Scott numeral, for which the EXAM needs far more than 10⁸ steps.
const PARITY: &str = r"
Y = \f.(\x.f (x x)) (\x.f (x x))
add = Y (\add m n.m n (\p z s.s (add p n)))
mul = Y (\mul m n.m #scott{0} (\p.add n (mul p n)))
factorial = Y (\go n.n #scott{1} (\p.mul n (go p)))
even = Y (\even n.n (\yes no.yes) (\p.p (\odd other.other) even))
even (factorial #scott{8})
";

#[test]
fn the_evaluator_prints_the_golden_terms_as_the_exam_does() {
    let desk = Desk::new();
    for terms in [
        include_str!("../golden/closed.lam"),
        include_str!("../golden/open.lam"),
    ] {
        let terms: Vec<_> = terms
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with("--"))
            .collect();
        let eval = |text: String, flags| {
            let ran = desk
                .write("t.lam", text)
                .run(&format!("eval t.lam --long-names {flags}"));
            assert_eq!(ran.code, Some(0), "{}", ran.err);
            ran.out
        };
        let expected = eval(terms.join("\n"), "-m exam --max-steps 3000");
        assert_eq!(expected.lines().count(), terms.len());
        let finished = terms.iter().zip(expected.lines());
        let (delayed, expected): (String, String) = finished
            .filter(|(_, line)| !line.starts_with("--"))
            .map(|(term, line)| (format!("{DELAY} ({term})\n"), format!("{line}\n")))
            .unzip();
        assert!(expected.lines().count() > terms.len() / 2);
        assert!(
            eval(delayed.clone(), "--max-steps 3e5")
                .lines()
                .all(|line| line == "-- step-limit")
        );
        assert_eq!(eval(delayed, ""), expected);
    }
}

#[test]
fn a_term_on_which_the_exam_is_cut_is_evaluated_and_checked() {
    let desk = Desk::new();
    // The long timeout keeps a busy computer from deciding the result.
    let words = "eval t.lam --timeout 5m";
    desk.write("t.lam", PARITY);
    assert_eq!(desk.run(words).ok(), "\\yes.\\no.yes\n");
    for flags in ["-m exam", "--max-steps 1e6"] {
        let ran = desk.run(&format!("{words} {flags}"));
        assert_eq!(ran.out, "-- step-limit\n");
    }
    desk.write("t.lam", format!("{PARITY}@expect \\a b.b\n"))
        .run(words)
        .exits(1)
        .says("which is not the expected");
}

#[test]
fn a_term_with_no_normal_form_is_given_up() {
    let ran = on(OMEGA, "eval");
    assert_eq!(ran.out, "-- step-limit\n");
    ran.exits(0).says("--timeout 1m tries for a minute");
    let ran = on(OMEGA, "eval --timeout 2s");
    assert_eq!(ran.out, "-- timeout\n");
    ran.exits(0).says("--timeout gives more");
    // Its normal form is endless.
    on(
        r"\f.(\x.f (x x)) (\x.f (x x))",
        "eval --timeout 5m --max-memory 64MiB",
    )
    .exits(0)
    .says("--max-memory raises it");
}
