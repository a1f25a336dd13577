//! Which runs are compared, and what is concluded from them.

use crate::*;

/// Returns the lines of a table of the report of `r.csv`.
fn table(desk: &Desk, name: &str, flags: &str) -> Vec<Row> {
    rows(
        &desk
            .run(&format!("report r.csv --table {name} --format csv {flags}"))
            .ok(),
    )
}

/// Returns the line of the answer for one measure, from rows of the given columns.
fn answer(columns: &str, lines: &str, measure: &str) -> Row {
    let desk = Desk::new();
    desk.write(
        "r.csv",
        format!(
            "term,machine,status,{columns}\n{}\n",
            lines.replace(' ', "\n")
        ),
    );
    let mut lines = table(&desk, "answer", "").into_iter();
    lines.find(|line| line["measure"] == measure).unwrap()
}

fn cells<'a, const N: usize>(row: &'a Row, names: [&str; N]) -> [&'a str; N] {
    names.map(|name| &row[name][..])
}

#[test]
fn a_third_machine_does_not_make_two_comparable() {
    for machines in ["kam,exam", "kam,exam,cek"] {
        let desk = Desk::new();
        desk.write("t.lam", r"(\x.\y.x) #chain{1000}(\z.z)");
        let printed = desk
            .run(&format!("t.lam -m {machines} --runs 1 --csv r.csv"))
            .ok();
        let exam = printed
            .lines()
            .rfind(|line| line.contains(" exam "))
            .unwrap();
        assert!(
            exam.split_whitespace()
                .rev()
                .take(4)
                .eq(["-", "-", "-", "0"]),
            "{printed}"
        );
        let lines = table(&desk, "left-out", "");
        assert_eq!(
            cells(
                &lines[0],
                ["machine", "against", "why", "left out", "compared"]
            ),
            [
                "exam",
                "kam",
                "where the weak machine may do less work",
                "1",
                "0"
            ]
        );
    }
}

#[test]
fn the_iam_is_compared_with_the_exam_alone_and_also_where_it_is_predicted() {
    let desk = Desk::new();
    desk.write("t.lam", "@param n = 2, 3, 40\n#chain{n}(\\x.x)");
    let sentence = "exam takes fewer steps than iam on 2 of 3 terms and more on 1.";
    // With no CSV the outputs are still needed.
    desk.run("t.lam -m iam,exam --max-steps 1000 --runs 1")
        .prints(sentence);
    desk.run("t.lam --max-steps 1000 --runs 1 --csv r.csv").ok();
    let outputs = column(&desk.read("r.csv"), "output");
    assert!(
        outputs
            .iter()
            .all(|it| it.starts_with('h') && *it == outputs[0])
    );
    let of_pair = |flags| {
        let mut lines = table(&desk, "summary", flags).into_iter();
        lines
            .find(|it| cells(it, ["machine", "against"]) == ["exam", "iam"])
            .unwrap()
    };
    assert_eq!(of_pair("-m iam,exam"), of_pair(""));
    assert_eq!(cells(&of_pair(""), ["terms", "predicted"]), ["3", "1"]);
    desk.run("report r.csv -m iam,exam").ok();
    assert!(desk.read("report/index.html").contains(sentence));
}

#[test]
fn a_prediction_has_the_output_of_the_run() {
    let desk = Desk::new();
    desk.write("c/t.lam", "(\\x.x) (\\a b.a)\n(\\x y.x) (\\a.a)")
        .write("c/program.lam", "\\l.l\n@input \"a\"");
    let outputs = |words| column(&desk.run(words).ok(), "output");
    let run = outputs("c -m iam,kam,exam --runs 1 --csv -");
    let predicted = outputs("predict c -m iam,kam,exam --csv -");
    assert!(run[..6].iter().all(|it| it.starts_with('h')));
    assert_eq!(predicted[..6], run[..6]);
    // Weak evaluation stops short of this normal form.
    assert_eq!(predicted[6..], [""; 3]);
}

#[test]
fn a_weak_result_that_is_a_variable_is_the_normal_form() {
    let ran = Desk::new().feed("- -m kam,exam --runs 1", "(\\x.x) a\n(\\x.x) a ((\\x.x) b)");
    ran.prints("on 1 of 1 term. Left out: 1 where the weak machine may do less work.");
}

#[test]
fn two_studies_give_one_ratio_for_a_pair() {
    let desk = Desk::new();
    let files = ["strategies", "optimal"]
        .map(|name| format!("{}/results/{name}.csv", env!("CARGO_MANIFEST_DIR")));
    let of_pair = |flags: &str| {
        let words = format!("report --table summary --format csv {flags}");
        let ran = Ran::from(
            desk.command(&words, &[&files[0], &files[1]])
                .output()
                .unwrap(),
        );
        let mut lines = rows(&ran.ok()).into_iter();
        lines.find(|it| cells(it, ["machine", "against"]) == ["rknl", "kam"])
    };
    assert!(of_pair("").is_some());
    assert_eq!(of_pair("-m kam,rknl"), of_pair(""));
}

#[test]
fn runs_to_different_depths_are_not_compared() {
    let desk = Desk::new();
    desk.write("t.lam", r"\a.#6 #2 (\x.x) a");
    desk.run("t.lam --depth 1 -m iam,kam --runs 1 --csv r.csv")
        .prints("iam and kam cannot be compared in steps. Left out: 1 run to different depths.");
    assert_eq!(
        cells(&table(&desk, "answer", "")[0], ["best", "terms"]),
        ["(none)", "0"]
    );
    desk.run("plot r.csv --out f.svg")
        .refuses("no point")
        .says("iam (depth 1) on 1 term (run to different depths)");
    desk.run("t.lam --depth 1 -m iam,jam --runs 1")
        .prints("on 1 of 1 term.");
}

#[test]
fn a_tie_and_a_lone_figure_have_no_winner() {
    let of = |lines, measure| answer("steps,time_ns,folded,computer", lines, measure);
    let lone = "t,a,ok,5,100,no,x t,b,ok,5,,,x";
    assert_eq!(cells(&of(lone, "steps"), ["best", "equal"]), ["(tie)", "1"]);
    assert_eq!(
        cells(&of(lone, "time"), ["best", "why"]),
        ["(none)", "1 without this figure"]
    );
    for (second, expected) in [
        ("104,no,x", ["(tie)", ""]),
        ("110,no,x", ["a", ""]),
        ("110,yes,x", ["(none)", "1 too short to time"]),
        ("110,no,y", ["(none)", "1 timed on different computers"]),
    ] {
        let lines = format!("t,a,ok,5,100,no,x t,b,ok,5,{second}");
        let line = answer("steps,time_ns,folded,computer", &lines, "time");
        assert_eq!(cells(&line, ["best", "why"]), expected);
    }
    Desk::new()
        .feed("- -m kam,kam.rules --runs 1", r"(\x.x x) (\y.y)")
        .prints("kam and kam.rules tie for the fewest steps.");
}

#[test]
fn terms_and_mean_must_agree_on_a_winner() {
    let split = "t,a,ok,1 t,b,ok,2 u,a,ok,1 u,b,ok,2 v,a,ok,1000 v,b,ok,2";
    assert_eq!(answer("steps", split, "steps")["best"], "(none)");
    // Counts that no float tells apart, and a zero that counts as one in the mean.
    let close = "t,a,ok,100000000000000000001 t,b,ok,100000000000000000000";
    assert_eq!(answer("steps", close, "steps")["best"], "b");
    assert_eq!(answer("steps", "t,a,ok,1 t,b,ok,0", "steps")["best"], "b");
}

#[test]
fn cut_runs_give_a_bound_that_is_marked() {
    let columns = "steps,peak_space,time_ns,folded";
    let lines = "t,iam,ok,20,5,200,no t,kam,ok,10,10,100,no \
                 u,iam,step-limit,800,5,3200,no u,kam,ok,100,10,100,no";
    let names = ["best", "ratio", "bound", "terms", "why"];
    for (measure, expected) in [
        ("time", ["kam", "8.000000e0", "at least", "2", ""]),
        ("steps", ["kam", "4.000000e0", "at least", "2", ""]),
        (
            "space",
            ["iam", "2.000000e0", "exact", "1", "1 cut by a limit"],
        ),
    ] {
        assert_eq!(cells(&answer(columns, lines, measure), names), expected);
    }
    let desk = Desk::new();
    desk.write(
        "r.csv",
        format!(
            "term,machine,status,{columns}\n{}\n",
            lines.replace(' ', "\n")
        ),
    );
    desk.run("report r.csv --table summary")
        .prints("| kam | iam | 2 | ≤ 0.125 | 2.00 | ≤ 0.250 |");
    desk.run("report r.csv").ok();
    assert!(
        desk.read("report/index.html")
            .contains("iam takes <b>at least 8.00 times</b>")
    );

    // A machine that is ahead only where it finishes does not win.
    let lucky = "t,iam,ok,1 t,kam,ok,2 u,iam,timeout,50 u,kam,ok,99";
    assert_eq!(
        cells(&answer("steps", lucky, "steps"), ["best", "undecided"]),
        ["(none)", "1"]
    );
    let both = "t,iam,ok,1 t,kam,ok,2 u,iam,timeout,50 u,kam,ok,9 v,iam,ok,9 v,kam,timeout,50";
    assert_eq!(
        answer("steps", both, "steps")["bound"],
        "finished runs only"
    );
}

/// The KAM with a counter, which each β-step adds `amount` to.
pub(crate) fn counting_kam(desk: &Desk, amount: u32) -> String {
    let beta = |line: &str| match line.starts_with("beta") {
        true => format!("{line} where copied += {amount}\n"),
        false => format!("{line}\n"),
    };
    let rules: String = desk.run("rules kam").ok().lines().map(beta).collect();
    rules.replacen("cells ", "counts copied\ncells ", 1)
}

#[test]
fn a_counter_that_stays_at_zero_is_a_figure() {
    let desk = Desk::new();
    desk.write("idle.rules", counting_kam(&desk, 0))
        .write("t.lam", CHAINS);
    desk.run("t.lam -m idle.rules,mam.rules --runs 1 --csv r.csv")
        .ok();
    assert_eq!(column(&desk.read("r.csv"), "counts")[0], "copied=0");
    assert_eq!(
        table(&desk, "side-by-side", "--measures copied")[0]["idle.rules copied"],
        "0"
    );
    desk.run("plot r.csv --x param --y copied --out f.svg").ok();
    assert_eq!(desk.read("f.svg").matches(" on idle.rules: ").count(), 8);
}

#[test]
fn the_page_shows_what_the_gate_says_of_two_runs() {
    let desk = Desk::new();
    let run = |file: &str, flags: &str| {
        desk.run(&format!(
            "t.lam -m iam,m.rules --runs 1 --csv {file} {flags}"
        ))
        .ok();
    };
    desk.write("t.lam", CHAINS)
        .write("m.rules", counting_kam(&desk, 1));
    run("old.csv", "");
    run("cut.csv", "--max-steps 100");
    desk.write("m.rules", counting_kam(&desk, 2));
    run("rules.csv", "");
    desk.write("m.rules", counting_kam(&desk, 1))
        .write("t.lam", CHAINS.replace("{n}", "{n+9}"));
    run("term.csv", "");
    desk.write("joined.csv", desk.read("old.csv") + &desk.read("cut.csv"));
    for (new, files, parts) in [
        ("cut.csv", "old.csv cut.csv", [">ok<", ">step-limit<"]),
        ("cut.csv", "joined.csv", [">ok<", ">step-limit<"]),
        (
            "rules.csv",
            "old.csv rules.csv",
            ["the rules differ", ">copied<"],
        ),
        (
            "term.csv",
            "old.csv term.csv",
            ["the term changed", "steps 4, and later 4092"],
        ),
    ] {
        let verdict = desk.run(&format!("compare old.csv {new}")).exits(1).out;
        desk.run(&format!("report {files}")).ok();
        let page = desk.read("report/index.html");
        let (_, changes) = page.split_once("Change between runs").unwrap();
        assert!(
            changes.contains(verdict.lines().last().unwrap()),
            "{files}: {verdict}"
        );
        assert!(parts.iter().all(|part| changes.contains(part)), "{files}");
    }
    // The edited family does not replace the first.
    assert!(
        desk.read("report/family-t.steps.svg")
            .contains("n=2 on iam: 4 steps")
    );
    assert!(
        desk.read("report/family-t--version-2-.steps.svg")
            .contains("n=2 on iam: 4092 steps")
    );
}

#[test]
fn a_family_has_its_comment_and_its_growth() {
    let desk = Desk::new();
    desk.write(
        "t.lam",
        format!(
            "-- A row of <b>identities</b>,\n-- applied.\n\n{}",
            CHAINS.replace("2..9", "2..30")
        ),
    );
    desk.run("t.lam -m iam,kam,exam --runs 1 --max-steps 500 --csv r.csv")
        .ok();
    desk.run("report r.csv").ok();
    let page = desk.read("report/index.html");
    let (index, section) = page.split_once("<section class=\"family\"").unwrap();
    assert!(index.contains("<small>space </small>linear, times X~"));
    for part in [
        "A row of &lt;b&gt;identities&lt;/b&gt;, applied.",
        "<b>iam</b>. Steps: exponential, base 2~.",
        "<b>kam</b>. Steps: linear.",
    ] {
        assert!(section.contains(part), "{part}");
    }
    assert!(
        desk.read("report/family-t.steps.svg")
            .contains("kam lies under exam")
    );
    assert!(
        desk.read("report/trade-off-steps.svg")
            .contains(">t, n=30<")
    );
}

#[test]
fn a_plot_says_why_a_term_has_no_point() {
    let desk = Desk::new();
    desk.write(
        "r.csv",
        "term,machine,status,steps,peak_space,check\nt,kam,ok,1,1,\nt,iam,ok,2,2,\nu,kam,ok,1,1,\n\
         v,kam,ok,1,1,\nv,iam,unsupported,,,\nw,kam,ok,1,1,\nw,iam,ok,1,1,failed\n",
    );
    for flags in ["", "--x steps --y space"] {
        desk.run(&format!("plot r.csv --out f.svg {flags}"))
            .says("iam on 1 term (not run)")
            .says("iam on 1 term (unsupported)")
            .says("iam on 1 term (with a failed check)");
    }
}

#[test]
fn two_files_with_one_label_stay_apart() {
    let desk = Desk::new();
    let rules = format!("label \"Mine\"\n{}", desk.run("rules kam").ok());
    desk.write("a.rules", &rules)
        .write("b.rules", &rules)
        .write("t.lam", CHAINS);
    desk.run("t.lam -m a.rules,b.rules --runs 1 --csv r.csv")
        .ok();
    let line = &table(&desk, "summary", "")[0];
    assert_eq!(
        cells(line, ["machine", "against"]),
        ["Mine (b.rules)", "Mine"]
    );
    desk.run("plot r.csv --only-machine mine --out f.svg")
        .refuses("they have: Mine; Mine (b.rules)");
}

#[test]
fn the_page_of_many_machines_grows_linearly_with_them() {
    let size = |machines: u32| {
        let desk = Desk::new();
        let mut csv = String::from("term,family,param,machine,status,steps,peak_space\n");
        for (n, k) in (1..4).flat_map(|n| (0..machines).map(move |k| (n, k))) {
            csv += &format!(
                "t#n={n},t,{n},m.rules:k={k},ok,{},{}\n",
                n + k,
                2 * machines + n - k
            );
        }
        desk.write("r.csv", csv).run("report r.csv").ok();
        let page = desk.read("report/index.html");
        assert!(page.contains("m.rules:k=0 takes the fewest steps."));
        assert!(page.contains(&format!(
            "m.rules:k={} takes the least space.",
            machines - 1
        )));
        page.len()
    };
    assert!(size(400) < 5 * size(100));
}

#[test]
fn a_tiny_ratio_keeps_its_value_in_a_tex_figure() {
    let desk = Desk::new();
    let rows = "t,kam,ok,2,1\nt,iam,ok,10000000000000000,1";
    desk.write(
        "r.csv",
        format!("term,machine,status,steps,peak_space\n{rows}\n"),
    );
    desk.run("plot r.csv --against iam --out f.tex").ok();
    assert!(desk.read("f.tex").contains("(2.00000e-16,1)"));
}

#[test]
fn a_folder_of_a_third_machine_is_no_exception_to_every_folder() {
    let desk = Desk::new();
    let rows = "a/t,kam,ok,1\na/t,iam,ok,2\nb/t,kam,ok,1\nb/t,iam,ok,2\nc/t,cek,ok,1";
    desk.write("r.csv", format!("term,machine,status,steps\n{rows}\n"));
    desk.run("report r.csv").ok();
    // The words are shown unless `cek`, the third machine, is chosen.
    let words = "kam takes the fewest steps<span data-none=\"2\" hidden> in every folder";
    assert!(desk.read("report/index.html").contains(words));
}
