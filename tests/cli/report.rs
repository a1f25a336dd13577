//! Reports and plots. `.ci/run` also opens the page in a browser.

use crate::*;

#[test]
fn a_report_has_its_page_and_tells_bounds_and_predictions_from_measurements() {
    let desk = Desk::new();
    desk.write("t.lam", "@param n = 2..8, 1100\n#chain{n}(\\x.x)")
        .run("t.lam --max-steps 1e4 --csv r.csv")
        .ok();
    desk.run("predict t.lam --csv p.csv").ok();
    desk.run("report r.csv p.csv --out out")
        .exits(0)
        .says("7 plots");
    let page = desk.read("out/index.html");
    // The IAM's cut run counts by its prediction.
    assert!(page.contains("--max-steps 10000"));
    desk.run("report r.csv --format markdown")
        .exits(0)
        .prints("| weak | kam | iam | 8 |")
        .prints("| same output | exam | kam | 8 |");
    desk.write("u.lam", r"\x.#2 #2 x")
        .run("u.lam --runs 1 --csv u.csv")
        .ok();
    let summary = desk
        .run("report u.csv --format markdown")
        .exits(0)
        .prints("| weak | kam | iam | 1 |")
        .out;
    assert!(
        summary.contains("†\\* |") && !summary.contains("same output |"),
        "{summary}"
    );
    assert!(!page.contains("http"));
    let counts = |file: &str| {
        ["class=\"predicted\"", "class=\"lower-bound\""]
            .map(|class| desk.read(file).matches(class).count())
    };
    // The legend has one more of each kind that is drawn.
    assert_eq!(
        [
            counts("out/family-t.steps.svg"),
            counts("out/family-t.time.svg"),
            counts("out/space-time.svg")
        ],
        [[2, 0], [0, 2], [0, 2]]
    );
    let svg = desk.read("out/family-t.steps.svg");
    assert!(svg.contains(">100</tspan>") && !svg.contains("NaN") && !svg.contains("inf"));
}

#[test]
fn growth_is_named_rightly_where_the_formula_is_known() {
    let desk = Desk::new();
    desk.write("c/chain.lam", CHAINS)
        .write("c/square.lam", "@param n = 1..8\n#n (#n (\\x.x)) (\\x.x)");
    desk.write("c/still.lam", "@param n = 1..8\n(\\x.\\y.y) #n")
        .write("c/bits.lam", "@param n = 1..70\n#binary{n}");
    desk.write("c/few.lam", "@param n = 1..2\n#n")
        .run("c --runs 1 --csv r.csv")
        .ok();
    desk.run("report r.csv --format markdown")
        .prints("| chain | iam | exponential, base 2 | linear | linear, times X |")
        .prints("| chain | kam | linear | linear |")
        .prints("| square | kam | polynomial, degree 2 |")
        .prints("| still | iam | constant | constant | constant | 8 |")
        .prints("| bits | exam | logarithmic |")
        .prints("| few | kam | the points do not decide |");
}

#[test]
fn a_name_stays_text_in_every_format() {
    let (desk, name) = (Desk::new(), r"<script>alert(1)</script>&|\x_%");
    let csv = desk
        .write("t.lam", CHAINS)
        .run("t.lam --runs 1 --csv -")
        .ok();
    desk.write(
        "r.csv",
        edited(&csv, |rows| {
            rows.iter_mut()
                .for_each(|row| row.extend([("family".into(), format!("../{name}"))]))
        }),
    );
    desk.run("report r.csv --out out --format latex")
        .exits(0)
        .prints(r"\&\ensuremath{|}\textbackslash{}x\_\%");
    desk.run("report r.csv --format markdown")
        .prints(r"&lt;script&gt;alert(1)&lt;/script&gt;&amp;\|\\x\_%");
    let files: Vec<_> = std::fs::read_dir(desk.path("out"))
        .unwrap()
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
        .collect();
    assert!(files.len() == 8 && files.iter().all(|text| !text.contains("<script>alert")));
    assert_eq!(
        files
            .iter()
            .filter(|text| text.contains("&lt;script&gt;alert(1)&lt;/script&gt;&amp;"))
            .count(),
        4
    );
}

#[test]
fn nothing_to_report_is_said_clearly() {
    let desk = Desk::new();
    let csv = desk.feed("- --max-steps 9 --csv -", OMEGA).ok();
    desk.write("r.csv", &csv)
        .run("report r.csv")
        .refuses("no run finished");
    desk.write("r.csv", csv.lines().next().unwrap())
        .run("report r.csv")
        .refuses("no rows");
    desk.write("r.csv", "").run("report r.csv").refuses("empty");
    desk.write("r.csv", "a,b\n1,2\n")
        .run("report r.csv")
        .refuses("no header");
    assert!(!desk.path("report").exists());
}

#[test]
fn the_profile_of_a_long_run_is_small() {
    let svg = on(OMEGA, "profile -m iam,kam --max-steps 5e6 --timeout 10m").ok();
    assert!(svg.len() < 100_000 && svg.contains(">iam<") && svg.contains("lower bound"));
}

#[test]
fn plot_writes_each_format_of_the_chosen_rows() {
    let desk = Desk::new();
    desk.write("c/chain.lam", CHAINS)
        .write("c/other.lam", "@param n = 1..3\n#n #2")
        .run("c --runs 1 --csv r.csv")
        .ok();
    for (file, start) in [
        ("f.pdf", &b"%PDF"[..]),
        ("f.png", b"\x89PNG"),
        ("f.svg", b"<svg"),
        ("f.tex", b"% Needs"),
    ] {
        desk.run(&format!("plot r.csv --out {file}")).ok();
        assert!(std::fs::read(desk.path(file)).unwrap().starts_with(start));
    }
    assert!(
        desk.read("f.svg").contains("space over kam") && desk.read("f.svg").contains("less space")
    );
    desk.run("plot r.csv --family chain -m iam --x param --y steps --width 4in --out f.svg")
        .ok();
    let svg = desk.read("f.svg");
    assert!(
        svg.contains("width=\"288pt\"")
            && svg.contains("on iam: 4 steps")
            && !svg.contains("other")
            && !svg.contains("kam")
    );
    desk.run("plot r.csv --family chian --out f.svg")
        .refuses("chain, other");
    desk.run("plot r.csv --against jam --out f.svg")
        .refuses("--against jam");
    desk.run("plot r.csv --height 1cm --out f.svg")
        .refuses("too small");
    desk.run("plot r.csv --out f.gif").refuses(".png or .tex");
}

#[test]
fn two_runs_are_plotted_side_by_side() {
    let desk = Desk::new();
    desk.write("t.lam", CHAINS)
        .run("t.lam --runs 1 --csv a.csv")
        .ok();
    desk.run("report a.csv --out one").exits(0);
    desk.run("report a.csv a.csv --out two").exits(0);
    assert!(
        !desk.path("one/change-time.svg").exists()
            && desk.read("two/change-time.svg").contains("on exam: time ")
    );
}

#[test]
fn a_table_for_a_paper_has_the_chosen_rows_with_machines_side_by_side() {
    let desk = Desk::new();
    desk.write("a_b.lam", "@param n = 2, 3, 30\n#chain{n}(\\x.x)")
        .run("a_b.lam -m iam,kam --max-steps 99 -q --csv r.csv")
        .ok();
    let table = desk
        .run("report r.csv --machines kam,iam --param 2,30 --measures size,steps")
        .ok();
    assert!(
        table.contains("| term | size | kam steps | iam steps |")
            && table.contains("| n = 2 | 5 | 3 | 4 |"),
        "{table}"
    );
    assert!(
        table.contains("| 87 | (2.15G) |") && !table.contains("n = 3 "),
        "{table}"
    );
    assert_eq!(
        desk.run("report r.csv --term *=3 --table side-by-side --out t.tex")
            .ok(),
        ""
    );
    let latex = desk.read("t.tex");
    assert!(
        latex.contains(r"\begin{tabular}")
            && latex.contains(r"\multicolumn{2}{c}{steps}")
            && !latex.contains("longtable")
    );
    assert_eq!(
        desk.run("report r.csv --table machines,growth --format latex")
            .ok()
            .matches("begin{tabular}")
            .count(),
        2
    );
    desk.run("report r.csv --param 4 --measures steps")
        .refuses("no chosen row fits --param");
}

#[test]
fn a_tex_figure_has_the_real_data_and_the_trade_off_is_by_steps() {
    let desk = Desk::new();
    desk.write("t.lam", "@param n = 2, 3, 12\n#chain{n}(\\x.x)")
        .run("t.lam -m iam,kam -q --csv r.csv")
        .ok();
    desk.run("plot r.csv --x param --y steps --x-label n_% --out f.tex")
        .ok();
    let figure = desk.read("f.tex");
    for part in [
        "ymode=log",
        "(2,4) (3,12) (12,8188)",
        r"xlabel={n\_\%}",
        r"\addlegendentry{kam}",
    ] {
        assert!(figure.contains(part), "{part} in {figure}");
    }
    desk.run("plot r.csv --out f.svg").ok();
    assert!(
        desk.read("f.svg").contains("steps over kam") && !desk.read("f.svg").contains("slower")
    );
}
