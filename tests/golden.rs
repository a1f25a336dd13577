//! Compares each machine with the golden vectors in `tests/golden/`, which are the expected figures
//! of many runs.
//!
//! The vectors were computed by another implementation of the same rules. They do not come from the
//! papers' authors, so a match shows that two implementations agree, and not that the rules are
//! those of a paper. `docs/machines.md` says what each machine's rules were checked against.

use std::collections::{BTreeSet, HashMap};

use goibench::{Engine, Machine, Method, Options, Term};

/// The machines that have no compiler. With `Engine::Jit`, every other machine must run compiled
/// code on each row that it supports.
const ONLY_INTERPRETED: [&str; 5] = ["mam", "exam-global", "lhe", "leftmost", "external"];

type Record = HashMap<String, String>;

/// Reads the rows of `tests/golden/{name}.csv`, each with its term.
fn golden(name: &str) -> Vec<(Term, Record)> {
    let path = format!("{}/tests/golden/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(
        path.replace("-rknl", "")
            .replace("-rules", "")
            .replace("-extended", "")
            + ".lam",
    )
    .unwrap();
    let terms: Vec<Term> = text.lines().map(|line| line.parse().unwrap()).collect();
    let rows = csv::Reader::from_path(format!("{path}.csv"))
        .unwrap()
        .into_deserialize::<Record>();
    rows.map(Result::unwrap)
        .map(|row| {
            (
                terms[row["index"].parse::<usize>().unwrap() - 1].clone(),
                row,
            )
        })
        .collect()
}

/// Returns the default options, but with a timeout that even a slow computer does not reach.
fn patient() -> Options {
    let mut options = Options::default();
    options.timeout = std::time::Duration::from_secs(3600);
    options
}

/// Looks a machine up by its name, or by the name of its bundled rule file.
fn machine(name: &str) -> Machine {
    if let Some((file, value)) = name.split_once(":k=") {
        return machine(file)
            .with_parameter("k", value.parse().unwrap())
            .unwrap();
    }
    let file = format!("{}/src/rules/bundled/{name}", env!("CARGO_MANIFEST_DIR"));
    name.parse()
        .unwrap_or_else(|_| Machine::from_rule_file(file).unwrap())
}

fn check(name: &str, engine: Engine) {
    let mut rows = golden(name);
    rows.retain(|(_, row)| {
        engine == Engine::Interp || !ONLY_INTERPRETED.contains(&&row["machine"][..])
    });
    assert!(rows.len() > 25);
    let max_steps = if rows[0].1.contains_key("counts") {
        1000
    } else {
        3000
    };
    for (term, row) in rows {
        let (machine, mut options) = (machine(&row["machine"]), patient());
        (options.engine, options.depth, options.max_steps) =
            (engine, row["depth"].parse().unwrap(), max_steps);
        let outcome = machine.run(&term, &options);
        for (column, ours) in [
            ("status", outcome.status.to_string()),
            (
                "result",
                outcome
                    .answer
                    .map(|answer| answer.to_string())
                    .unwrap_or_default(),
            ),
            ("steps", outcome.steps.to_string()),
            ("peak_cells", outcome.peak_cells.to_string()),
            ("peak_space", outcome.peak_space.to_string()),
        ] {
            assert!(
                row[column].is_empty() || row[column] == ours,
                "{column} is {ours} in {row:?}"
            );
        }
        let rules: BTreeSet<_> = outcome
            .rules
            .iter()
            .map(|(rule, count)| format!("{rule}={count}"))
            .collect();
        assert_eq!(
            rules,
            row["rules"].split_whitespace().map(String::from).collect(),
            "{row:?}"
        );
        let counts = outcome
            .counts
            .iter()
            .map(|(counter, count)| format!("{counter}={count}"));
        assert!(
            row.get("counts")
                .is_none_or(|theirs| counts.eq(theirs.split_whitespace())),
            "{row:?}"
        );
        let is_compiled = engine == Engine::Jit && row["status"] != "unsupported";
        assert_eq!(
            outcome.method,
            if is_compiled {
                Method::Jit
            } else {
                Method::Interp
            }
        );
        if row
            .get("normal_form")
            .is_some_and(|normal| !normal.is_empty())
        {
            assert_eq!(
                machine.normal_form(&term, &options),
                Ok(row["normal_form"].parse().unwrap())
            );
        }
    }
}

#[test]
fn the_interpreters_match() {
    ["closed", "open", "substitutions"]
        .iter()
        .for_each(|name| check(name, Engine::Interp));
}

#[test]
fn compiled_code_matches_on_closed_terms() {
    check("closed", Engine::Jit);
}

#[test]
fn compiled_code_matches_on_open_terms_and_substitutions() {
    ["open", "substitutions"]
        .iter()
        .for_each(|name| check(name, Engine::Jit));
}

#[test]
fn rknl_matches_on_both_engines() {
    for engine in [Engine::Interp, Engine::Jit] {
        ["closed-rknl", "open-rknl"]
            .iter()
            .for_each(|name| check(name, engine));
    }
}

#[test]
fn the_rule_files_match() {
    ["closed-rules", "open-rules"]
        .iter()
        .for_each(|name| check(name, Engine::Interp));
}

#[test]
fn the_rule_files_match_when_compiled() {
    ["closed-rules", "open-rules"]
        .iter()
        .for_each(|name| check(name, Engine::Jit));
}

#[test]
fn the_rule_files_with_constants_parameters_and_code_match_on_both_engines() {
    for engine in [Engine::Interp, Engine::Jit] {
        ["pcf-rules", "closed-extended", "open-extended"]
            .iter()
            .for_each(|name| check(name, engine));
    }
}

/// The step counts of these two families are attributed to the RKNL paper, but were not checked
/// against its text.
#[test]
fn rknl_takes_the_steps_of_its_paper_and_counts_a_normal_form_without_unfolding_it() {
    let (rknl, mut options) = ("rknl".parse::<Machine>().unwrap(), patient());
    for engine in [Engine::Interp, Engine::Jit] {
        options.engine = engine;
        let run =
            |n: u64, step| rknl.run(&format!(r"#{n} {step} (\x.x)").parse().unwrap(), &options);
        for n in 1..=12 {
            assert_eq!(
                [run(n, "#2").steps, run(n, r"(\x f.f x x)").steps],
                [10 * (1 << n) + 5 * n + 5, 18 * n + 15]
            );
        }
        // Each level of the normal form has two copies of the level below and four more nodes, so
        // the total is 6 * 2^n - 4 nodes.
        for n in [10, 61, 62, 120] {
            let (answer, size) = (run(n, r"(\x f.f x x)").answer.unwrap(), (6u128 << n) - 4);
            assert_eq!(Ok(&answer), format!("normal:{size}").parse().as_ref());
            assert_eq!(matches!(answer, goibench::Answer::Normal(_)), n < 62);
        }
    }
}

#[test]
fn the_prediction_matches_also_where_no_run_could_finish() {
    let is_predicted = |row: &Record| {
        ["iam", "jam", "kam", "exam"].contains(&&row["machine"][..])
            && row["depth"] == "0"
            && row["status"] == "ok"
    };
    let near = golden("closed")
        .into_iter()
        .chain(golden("open"))
        .filter(|(_, row)| is_predicted(row));
    for (term, row) in near.chain(golden("far")).chain(golden("beyond")) {
        let (machine, mut options) = (row.get("machine").map_or("iam", String::as_str), patient());
        let it = machine
            .parse::<Machine>()
            .unwrap()
            .predict(&term, &options)
            .unwrap();
        let mut rules: Vec<_> = it
            .rules
            .iter()
            .map(|(rule, count)| format!("{rule}={}", count.exact().unwrap()))
            .collect();
        rules.sort();
        let figures = [
            ("steps", it.steps.exact()),
            ("peak_cells", it.peak_cells.as_ref()),
            ("peak_space", it.peak_space.as_ref()),
        ];
        let figures = figures
            .into_iter()
            .filter_map(|(column, count)| Some((column, count?.to_string())));
        for (column, ours) in figures.chain([
            ("rules", rules.join(" ")),
            ("result", it.answer.unwrap().to_string()),
        ]) {
            assert!(
                row.get(column).is_none_or(|theirs| *theirs == ours),
                "{column} is {ours} in {row:?}"
            );
        }
        assert_eq!(
            it.peak_space.is_some(),
            machine == "iam" || machine == "jam"
        );

        options.approximate = true;
        let rough = machine
            .parse::<Machine>()
            .unwrap()
            .predict(&term, &options)
            .unwrap();
        let is_word = it.steps.exact().unwrap().to_u64().is_some();
        assert!(if is_word {
            rough.steps == it.steps
        } else {
            rough.steps.exact().is_none() && (rough.steps.log10() - it.steps.log10()).abs() < 1e-9
        });
        assert_eq!(
            (rough.peak_cells, rough.peak_space),
            (it.peak_cells, it.peak_space)
        );
    }
}

#[test]
fn optimal_takes_one_beta_step_for_each_family() {
    let rows = golden("families");
    assert!(rows.len() > 90);
    for (term, row) in rows {
        let outcome = machine("optimal").run(&term, &patient());
        let betas = outcome
            .rules
            .iter()
            .find(|rule| rule.0 == "beta")
            .map_or(0, |rule| rule.1);
        assert_eq!(
            [outcome.answer.unwrap().to_string(), betas.to_string()],
            [&row["result"][..], &row["beta"]],
            "{row:?}"
        );
    }
}

/// Without the rule `merge`, the number of steps other than `beta` would be exponential in `n`.
#[test]
fn optimal_is_linear_on_a_power_of_two() {
    for n in [20, 1000] {
        let outcome = machine("optimal").run(
            &format!(r"#{n} #2 (\x.x) (\x.x)").parse().unwrap(),
            &patient(),
        );
        assert_eq!(
            (outcome.rules[0], outcome.steps),
            (("beta", 3 * n + 3), 17 * n + 1)
        );
    }
}
