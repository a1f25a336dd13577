//! Predictions of four machines, exact and approximate.

use crate::*;

const CHAINS: &str = "@param n = 10, 100, 20000\n#chain{n}(\\x.x)";

#[test]
fn an_approximate_count_is_in_no_exact_column_and_is_marked() {
    let desk = Desk::new();
    desk.write("t.lam", CHAINS)
        .run("predict t.lam -m iam,kam --approximate --csv a.csv")
        .exits(0)
        .prints("≈7.96e6020")
        .prints("≈ marks");
    let csv = desk.read("a.csv");
    assert_eq!(
        column(&csv, "steps"),
        ["2044", "27", "", "297", "", "59997"]
    );
    assert!(
        column(&csv, "steps_log10")[4].starts_with("6020.90094")
            && column(&csv, "rules")[4].is_empty()
    );
    assert_eq!(column(&csv, "peak_cells"), ["9", "", "99", "", "19999", ""]);
    desk.run("report a.csv --format markdown")
        .exits(0)
        .prints("≈2.54e30");
    desk.run("report a.csv --out out").ok();
    assert!(desk.read("out/family-t.steps.svg").contains("approximate"));

    desk.run("predict t.lam -m iam,kam --csv e.csv")
        .exits(0)
        .prints(" 7.96e6020");
    assert_eq!(column(&desk.read("e.csv"), "steps")[4].len(), 6021);
    desk.run("compare a.csv e.csv")
        .exits(0)
        .prints("No regression in 6 rows");
    desk.write("b.csv", csv.replace(",6020.9", ",6021.9"))
        .run("compare e.csv b.csv")
        .exits(1)
        .prints("≈7.96e6021");
    desk.run("predict t.lam -m pam")
        .refuses("pam cannot be predicted");
}

#[test]
fn a_run_that_hits_a_limit_gets_its_predicted_length() {
    let ran = Desk::new()
        .feed(
            "- -m iam,jam,kam,exam --runs 1 --max-steps 100",
            r"#70 (\x.x x) (\x.x)",
        )
        .exits(0);
    assert_eq!(ran.out.matches("step-limit (predicted: ").count(), 4);
}
