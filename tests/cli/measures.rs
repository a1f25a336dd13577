//! Measures in `report`, `plot`, `compare` and `search`.

use super::*;

/// The KAM takes 3n - 3 steps on n identities, a third of them by each rule. The IAM takes
/// 2^(n+1) - 4, so the limit cuts it at n = 12.
fn results() -> Desk {
    let desk = Desk::new();
    desk.write("i.lam", "@param n = 1, 4, 12\n#chain{n}(\\x.x)\n")
        .run("i.lam -m iam,kam --runs 1 --max-steps 1000 --csv r.csv")
        .ok();
    desk
}

fn with(desk: &Desk, words: &str, measure: &str) -> Ran {
    desk.command(words, &[measure]).output().unwrap().into()
}

#[test]
fn a_measure_of_approximate_steps_is_drawn_as_approximate() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    desk.run("predict corpus/programs/sort.lam --approximate --max-steps 1e6 --csv p.csv")
        .ok();
    for (measure, is_approximate) in [("2 * steps", true), ("2 * cells", false)] {
        with(&desk, "plot p.csv --x param --out p.svg --y", measure).ok();
        assert_eq!(desk.read("p.svg").contains("approximate"), is_approximate);
    }
}

#[test]
fn a_later_row_that_failed_its_check_removes_the_figures_of_its_run() {
    let desk = Desk::new();
    let head = "term,machine,status,steps,check\n";
    desk.write("a.csv", format!("{head}t,kam,ok,12345,\nu,kam,ok,1,\n"))
        .write("b.csv", format!("{head}t,kam,ok,12345,failed\n"));
    for (files, is_shown) in [("a.csv", true), ("a.csv b.csv", false)] {
        let table = with(
            &desk,
            &format!("report {files} --format csv --measures"),
            "steps + 1",
        );
        assert_eq!(table.out.contains("12346"), is_shown, "{}", table.err);
    }
}

#[test]
fn a_table_has_the_values_of_measures() {
    let desk = results();
    let cells = |flags: &str, measures| {
        let table = with(
            &desk,
            &format!("report r.csv --format csv {flags} --measures"),
            measures,
        )
        .ok();
        Vec::from_iter(
            table
                .lines()
                .skip(1)
                .map(|it| it.split_once(',').unwrap().1.to_owned()),
        )
    };
    assert_eq!(
        cells("-m kam", "steps / beta,max(sub, 2),sea / 4 - 1"),
        [",2,-1", "3,3,-0.25", "3,11,1.75"]
    );
    // The steps of the cut run are predicted, but its rules are not.
    assert_eq!(
        cells("-m iam", "steps + 4, var * 0"),
        ["4,0", "32,0", "8192,"]
    );
    assert_eq!(
        cells("--against kam", "steps - other.steps"),
        ["0,0", "19,0", "8155,0"]
    );
    with(&desk, "report r.csv --measures", "subs")
        .refuses("`subs` is no measure of the chosen rows");
    with(&desk, "report r.csv --measures", "other.steps").refuses("--against");
}

#[test]
fn a_plot_draws_measures_and_says_what_has_no_value() {
    let desk = results();
    with(
        &desk,
        "plot r.csv -m kam --x beta --out p.svg --y",
        "steps / beta",
    )
    .exits(0)
    .says("not drawn");
    assert!(desk.read("p.svg").contains("steps / beta"));
    with(
        &desk,
        "plot r.csv --against kam --x size --out p.tex --y",
        "steps / other.steps",
    )
    .ok();
}

#[test]
fn the_gate_holds_rows_to_absolute_limits() {
    let desk = results();
    let gate = |flags: &str, claim| {
        with(
            &desk,
            &format!("compare r.csv r.csv {flags} --holds"),
            claim,
        )
    };
    gate("", "steps <= 33")
        .exits(0)
        .prints("was judged on 5 rows, and not on 1");
    gate("", "steps < 33")
        .exits(1)
        .prints("33 against 33")
        .prints("1 regression");
    gate("--ignore i.lam", "steps < 33")
        .exits(0)
        .prints("ignored");
    gate("", "sub == beta")
        .exits(0)
        .prints("was judged on 3 rows");
    gate("", "steps / 0 < 1").refuses("it has a value on no finished row");
    gate("", "cell < 1").refuses("`cell` is no measure of its rows");
}

#[test]
fn search_finds_a_measure_that_grows_without_bound() {
    let search = |words: &str, measure| {
        with(
            &Desk::new(),
            &format!("search {words} --families 3000 --by"),
            measure,
        )
    };
    search("kam", "sub / beta")
        .exits(0)
        .prints("sub / beta: linear on kam\n");
    search("lazy-kam", "steps / beta")
        .exits(1)
        .prints("to grow without bound");
    search("kam", "sub / (beta ^ 2 + 1)").exits(1);
    search("iam --against kam", "steps / other.steps")
        .exits(0)
        .prints("exponential on iam\n");
    search("kam", "steps / other.steps").refuses("--against");
}
