//! `goibench formula`, and families by induction.

use goibench::{Formulas, Machine, Term};
use rayon::prelude::*;

use super::*;

fn formulas(text: &str, flags: &str) -> Vec<Row> {
    rows(
        &Desk::new()
            .feed(&format!("formula - --format csv {flags}"), text)
            .ok(),
    )
}

#[test]
fn the_identities_have_the_formulas_of_the_paper() {
    let found = formulas(
        "@param n = 2..26 by 2\n#chain{n}(\\x.x)\n",
        "-m iam,kam --by steps",
    );
    let cells = |row: &Row| ["formula", "from", "to", "growth"].map(|it| row[it].clone());
    assert_eq!(
        cells(&found[0]),
        ["2^(n+1) - 4", "1", "40", "exponential, base 2"]
    );
    assert_eq!(cells(&found[1]), ["3*n - 3", "1", "40", "linear"]);
}

#[test]
fn each_formula_of_the_corpus_holds_on_a_member_beyond_its_range() {
    let desk = Desk::new();
    desk.run("init .").ok();
    let machines =
        ["iam", "jam", "kam", "cek", "lazy-kam"].map(|it| it.parse::<Machine>().unwrap());
    let folders = ["church", "separations", "strategies"].map(|it| desk.path(it));
    let costs = Formulas::new(machines).of_files(folders).unwrap();
    let of_one_run = costs.chunk_by(|a, b| (&a.family, &a.machine) == (&b.family, &b.machine));
    let check = |costs: &[goibench::Cost]| {
        let (family, machine) = (&costs[0].family, &costs[0].machine);
        let found = Vec::from_iter(
            costs
                .iter()
                .filter_map(|it| Some((it, it.formula.as_ref()?))),
        );
        let Some(n) = found.iter().map(|it| it.1.to + 1).max() else {
            return 0;
        };
        let file = ["church", "separations", "strategies"]
            .map(|folder| format!("{folder}/{}.lam", family.rsplit('/').next().unwrap()));
        let file = file.iter().find(|it| desk.path(it).exists()).unwrap();
        let line = |line: &str| match line.split(' ').next() {
            Some("@param") => format!("@param n = {n}\n"),
            Some("@expect") => String::new(),
            _ => format!("{line}\n"),
        };
        let member = format!("{file}.{machine}.txt");
        desk.write(
            &member,
            String::from_iter(desk.read(file).lines().map(line)),
        );
        let command = if ["iam", "jam"].contains(&machine.name()) {
            "predict"
        } else {
            "--runs 1"
        };
        let words =
            format!("{command} {member} -m {machine} --max-steps 1e10 --timeout 5m --csv -");
        let row = &rows(&desk.run(&words).ok())[0];
        for (cost, formula) in &found {
            let column = cost.measure.to_string().replace("cells", "peak_cells");
            let expected = formula.at(n).unwrap().to_string();
            assert_eq!(
                row[&column], expected,
                "{family} on {machine} at {n}: {formula}"
            );
        }
        found.len()
    };
    let checked: usize = Vec::from_iter(of_one_run).into_par_iter().map(check).sum();
    assert!(checked > 200, "{checked} of {}", costs.len());
    let is_too_fast = |it: &&goibench::Cost| {
        (it.family.ends_with("tower") || it.family.ends_with("factorial"))
            && it.measure.to_string() == "steps"
    };
    assert_eq!(
        costs
            .iter()
            .filter(is_too_fast)
            .filter(|it| it.formula.is_none())
            .count(),
        10
    );
}

#[test]
fn a_period_gives_a_formula_and_a_logarithm_gives_none() {
    let steps = |count: &str| {
        let text = format!("@param n = 1..3\n#nest{{{count}}}(\\x.x, \\x.x)\n");
        let row = formulas(&text, "-m kam --by beta").remove(0);
        [row["formula"].clone(), row["growth"].clone()]
    };
    assert_eq!(steps("n / 2"), ["(2*n - 1)/4 + (-1)^n/4", "linear"]);
    assert_eq!(
        steps("n / 3"),
        ["a(n) = a(n-3) + 1; a(1) = 0; a(2) = 0; a(3) = 1", "linear"]
    );
    assert_eq!(steps("n!"), ["", "faster than exponential"]);
    let logarithm = "#log{1} = \\x.x\n#log{k} = (\\x.x) #log{k / 2}\n@param n = 1\n#log{n}\n";
    let row = &formulas(logarithm, "-m kam --by beta")[0];
    assert_eq!([&row["formula"], &row["growth"]], ["", "logarithmic"]);
}

#[test]
fn formula_takes_any_measure_and_refuses_what_is_no_family() {
    let text = "@param n = 1..3\n@param m = 1, 2\n#nest{n * m}(\\x.x, \\x.x)\n";
    let found = formulas(text, "-m lazy-kam --by beta/2");
    assert_eq!(
        Vec::from_iter(found.iter().map(|it| &it["formula"])),
        ["n/2", "n"]
    );
    let desk = Desk::new();
    desk.feed("formula - -m kam --by beta --format latex", text)
        .exits(0)
        .prints("& $2n$ & $1 \\leq n \\leq 40$");
    desk.feed("formula -", "\\x.x")
        .refuses("no term is a family");
    desk.feed("formula - --by subs", text)
        .refuses("`subs` is no measure of iam");
}

#[test]
fn a_report_shows_the_formula_that_its_rows_determine() {
    let desk = Desk::new();
    desk.write("i.lam", "@param n = 2..16 by 2\n#chain{n}(\\x.x)\n");
    desk.run("i.lam -m iam --runs 1 --csv r.csv").ok();
    desk.run("report r.csv --out page").ok();
    assert!(
        desk.read("page/index.html")
            .contains("<code>2^(n+1) - 4</code> for n = 2..16 by 2")
    );
}

const SPINE: &str = "#spine{0} = y\n#spine{k + 1} = #spine{k} x{k + 1}\n\
                     #bind{0, n} = #spine{n}\n#bind{k + 1, n} = \\x{n - k}.#bind{k, n}\n";

#[test]
fn a_family_by_induction_is_the_term_of_a_paper() {
    for (text, expected) in [
        (&format!("{SPINE}#bind{{3, 3}}")[..], r"\a b c.y a b c"),
        (&format!("{SPINE}\\y x2.#spine{{2}}"), r"\y b.y x1 b"),
        (
            "#d{0} = \\x.x\n#d{k + 1} = #d{k} #d{k}\n#d{2}",
            r"(\x.x) (\x.x) ((\x.x) (\x.x))",
        ),
        // Each copy of an abstraction binds its own variable, also after the inner copy.
        (
            "#f{0} = x\n#f{k + 1} = \\x.x #f{k} x\n#f{2}",
            r"\a.a (\b.b b b) a",
        ),
        // An abbreviation keeps its free names, and the first case that fits is taken.
        (
            "@def F = z\n#f{1} = F z\n#f{k} = \\z.#f{1}\n#f{7}",
            r"\a.z a",
        ),
        (
            "#f{k} = \\x{k}.\n  #iterate{k}(\\h.\\z.h z, #chain{k}(x{k}))\n#f{2}",
            r"\a.\b.(\c.a a c) b",
        ),
        (
            "#f{k} = let r = r x{k} in r; \\x1.#f{1}",
            r"\x1.let r = r x1 in r",
        ),
    ] {
        let [ours, theirs] = [text, expected].map(|it| it.parse::<Term>().unwrap());
        assert_eq!(ours.hash(), theirs.hash(), "{text} gives {ours}");
    }
}

#[test]
fn a_deep_family_expands_and_one_that_would_explode_is_refused() {
    let deep: Term = format!("{SPINE}#bind{{350000, 350000}}").parse().unwrap();
    assert_eq!(deep.size(), 1_050_001);
    for (text, cause) in [
        ("#d{0} = x\n#d{k + 1} = #d{k} #d{k}\n#d{100}", "limit"),
        ("#f{k} = \\x.#f{k}\n#f{1}", "the recursion does not end"),
        ("#f{k} = #f{k + 1}\n#f{1}", "has not ended after"),
        ("#f{0} = x\n#f{2}", "no case of `#f` fits `#f{2}`"),
        ("#f{0} = x\n#f{0, 1}", "as many numbers"),
        ("#f{2 * k} = x\n#f{2}", "`2 * k` is no pattern"),
        ("#f{k, k} = x\n#f{2, 2}", "the same name"),
        ("#g{1}", "unknown `#g`"),
    ] {
        let error = text.parse::<Term>().unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}
