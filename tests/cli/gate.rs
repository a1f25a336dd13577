//! Changes that the gate once let through, and one that it took for a regression.

use crate::*;

/// Runs two versions of a file, each with its flags, and compares them.
fn compared(old: (&str, &str), new: (&str, &str), flags: &str) -> Ran {
    let desk = Desk::new();
    for ((text, flags), file) in [(old, "old.csv"), (new, "new.csv")] {
        desk.write("t.lam", format!("I = \\x.x\n{text}"))
            .run(&format!("t.lam --runs 1 --csv {file} {flags}"));
    }
    desk.run(&format!("compare old.csv new.csv {flags}"))
}

fn of_cells(old: &str, new: &str, flags: &str) -> Ran {
    let desk = Desk::new();
    desk.write("old.csv", format!("term,machine,status,steps\n{old}\n"));
    desk.write("new.csv", format!("term,machine,status,steps\n{new}\n"));
    desk.run(&format!("compare old.csv new.csv {flags}"))
}

#[test]
fn a_term_that_is_gone_beside_two_new_ones_is_missing() {
    let kam = |text| (text, "-m kam");
    compared(kam("#9 I I"), kam("I I\n#20 I I"), "")
        .exits(1)
        .prints("missing");
    compared(kam("I\n#9 I I"), kam("I\nI I\n#20 I I"), "")
        .exits(1)
        .prints("missing");
    compared(kam("#9 I I\n#8 I I"), kam("#7 I I\n#6 I I"), "")
        .exits(0)
        .prints("improvement");
    compared(kam("#9 I I"), kam("I I\n#9 I I"), "")
        .exits(0)
        .prints("with 1 new");
}

#[test]
fn a_weak_result_that_is_closed_and_normal_is_an_output() {
    compared((r"I (\a b.a)", "-m kam"), (r"I (\a b.b)", "-m kam"), "")
        .exits(1)
        .prints("output");
    let outputs = |term| {
        column(
            &Desk::new()
                .feed("- -m iam,kam,cek,exam --runs 1 --csv -", term)
                .ok(),
            "output",
        )
    };
    let same = outputs(r"(\x.x) (\a b.a)");
    assert!(same[0].starts_with('h') && same.iter().all(|it| *it == same[0]));
    for term in [r"(\x y.x) (\a.a)", r"\a.(\x.x) a", r"\a.free"] {
        assert_eq!(outputs(term)[..3], [""; 3]);
    }
}

#[test]
fn rows_that_were_cut_at_other_points_are_counted_and_their_predictions_compared() {
    let terms = format!("I I\n{OMEGA}");
    compared(
        (&terms, "-m kam --max-steps 100"),
        (&terms, "-m kam --max-steps 200"),
        "",
    )
    .exits(0)
    .prints("No regression in 1 rows compared. 1 more were not compared");
    let cut = "-m iam --max-steps 100";
    compared(("#chain{20}(I)", cut), ("#chain{21}(I)", cut), "")
        .exits(1)
        .prints("predicted steps");
}

#[test]
fn a_worse_status_and_a_new_error_are_regressions() {
    let statuses = [
        "ok",
        "step-limit",
        "timeout",
        "memory-limit",
        "unsupported",
        "error",
    ];
    for pair in statuses.windows(2) {
        let [better, worse] =
            [pair[0], pair[1]].map(|status| format!("t,kam,{status},5\nu,kam,ok,5"));
        of_cells(&better, &worse, "").exits(1);
        of_cells(&worse, &better, "").exits(0);
    }
    of_cells("t,kam,ok,5", "t,kam,ok,5\nu,kam,error,", "")
        .exits(1)
        .prints("new row");
    of_cells("t,kam,ok,5", "t,kam,ok,5\nu,kam,error,", "--ignore u").exits(0);
}

#[test]
fn a_result_that_newly_fails_its_check_is_a_regression() {
    compared(("I I", "-m kam"), ("I I\n@expect \\a b.a", "-m kam"), "")
        .exits(1)
        .prints("failed");
}

#[test]
fn a_baseline_may_have_only_the_four_required_columns() {
    let desk = Desk::new();
    desk.write("priced.rules", include_str!("../machines/priced.rules"));
    desk.write("t.lam", CHAINS)
        .run("t.lam -m iam,exam,priced.rules --runs 1 --csv new.csv")
        .ok();
    let line = |row: &Row| {
        format!(
            "{},{},{},{}\n",
            row["term"], row["machine"], row["status"], row["steps"]
        )
    };
    let lines: String = rows(&desk.read("new.csv")).iter().map(line).collect();
    desk.write("old.csv", format!("term,machine,status,steps\n{lines}"));
    assert_eq!(
        desk.run("compare old.csv new.csv --exact").ok(),
        "No regression in 24 rows compared.\n"
    );
}

#[test]
fn exact_fails_on_any_change_of_a_count() {
    of_cells("t,kam,ok,50", "t,kam,ok,5", "")
        .exits(0)
        .prints("improvement");
    of_cells("t,kam,ok,50", "t,kam,ok,5", "--exact")
        .exits(1)
        .prints("regression");
    of_cells("t,kam,step-limit,5", "t,kam,ok,5", "--exact").exits(1);
    of_cells("t,kam,ok,5", "t,kam,ok,5", "--exact --steps-tolerance 5%")
        .refuses("cannot be used with");
    let desk = Desk::new();
    let csv = desk
        .feed("- -m kam --runs 1 --csv -", r"(\x.x x) (\y.y)")
        .ok();
    desk.write("new.csv", &csv);
    for (name, cell) in [
        ("peak_cells", "99"),
        ("peak_space", "99"),
        ("rules", "beta=7"),
    ] {
        desk.write(
            "old.csv",
            edited(&csv, |rows| _ = rows[0].insert(name.into(), cell.into())),
        );
        desk.run("compare old.csv new.csv").exits(0);
        desk.run("compare old.csv new.csv --exact").exits(1);
    }
}

#[test]
fn a_counter_that_leaves_zero_is_a_regression_and_a_new_one_is_not() {
    let desk = Desk::new();
    desk.write("t.lam", r"(\x.x) (\y.y)");
    let counting = |amount| crate::comparisons::counting_kam(&desk, amount);
    let versions = [desk.run("rules kam").ok(), counting(0), counting(3_000_000)];
    for (rules, file) in versions.iter().zip(["none", "zero", "many"]) {
        desk.write("m.rules", rules);
        desk.run(&format!("t.lam -m m.rules --runs 1 --csv {file}.csv"))
            .ok();
    }
    desk.run("compare zero.csv many.csv")
        .exits(1)
        .prints("3000000");
    desk.run("compare none.csv many.csv")
        .exits(0)
        .prints("no such counter");
    // An earlier release left out the counters at 0.
    let old = desk
        .read("zero.csv")
        .replace("copied=0", "")
        .replace(",strong,", ",other,");
    desk.write("old.csv", old)
        .run("compare old.csv many.csv")
        .exits(1);
    desk.run("compare old.csv zero.csv --exact").exits(0);
}

#[test]
fn a_normal_form_that_is_too_large_to_unfold_still_has_an_output() {
    let tree = |text| (text, "-m rknl");
    let old = r"#24 (\u l n.n u u) (\l n.n)";
    compared(tree(old), tree(r"#24 (\u l n.n u u) (\l n.l)"), "")
        .exits(1)
        .prints("output");
    // The same normal form, with other names and with halves that are not shared.
    let half = r"(#23 (\v a b.b v v) (\a b.b))";
    let apart = format!(r"\l n.n {half} {half}");
    let flags = "--steps-tolerance 900% --space-tolerance 900%";
    let ran = compared(tree(old), tree(&apart), flags).exits(0);
    assert!(!ran.out.contains("output"), "{}", ran.out);
}

#[test]
fn outputs_that_could_not_be_compared_after_an_edit_are_counted() {
    compared((r"\a.I a", "-m kam"), (r"\a.I I", "-m kam"), "")
        .exits(0)
        .prints("The outputs of 1 row were not compared");
}

#[test]
fn a_gate_that_compares_no_row_does_not_pass() {
    let desk = Desk::new();
    desk.write("t.lam", r"(\x.x x x) (\x.x x x)");
    for (machine, file) in [("kam", "old.csv"), ("cek", "new.csv")] {
        desk.write("m.rules", desk.run(&format!("rules {machine}")).ok());
        desk.run(&format!(
            "t.lam -m m.rules --runs 1 --max-steps 100 --csv {file}"
        ))
        .ok();
    }
    desk.run("compare old.csv new.csv").refuses(
        "no row can be compared: in 1 row, both runs were cut and the rule file has changed",
    );
    of_cells("t,kam,timeout,5", "t,kam,timeout,6", "").refuses("not both by the step limit");
    of_cells("t,kam,step-limit,5", "t,kam,step-limit,6", "").refuses("different step limits");
    compared(
        ("#9 I I", "-m kam"),
        ("I I\n#20 I I", "-m kam"),
        "--allow-missing",
    )
    .refuses("no row in common");
}
