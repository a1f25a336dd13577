//! Claims in rule files, `check --holds`, and what `check` finds only on large terms.

use super::*;

const KAM: &str = include_str!("../../src/rules/bundled/kam.rules");
const MAM: &str = include_str!("../../src/rules/bundled/mam.rules");

fn with(desk: &Desk, words: &str, more: &[&str]) -> Ran {
    desk.command(words, more).output().unwrap().into()
}

fn counterexample(ran: &Ran) -> &str {
    let line = |line| str::strip_prefix(line, "counterexample: ");
    ran.out.lines().find_map(line).unwrap()
}

fn file(text: &str) -> Desk {
    let desk = Desk::new();
    desk.write("m.rules", text);
    desk
}

#[test]
fn a_false_bound_is_refuted_by_a_term_that_a_run_bears_out() {
    type IsBroken = fn(&dyn Fn(&str) -> u64) -> bool;
    let cases: [(_, _, IsBroken); 4] = [
        ("kam", "sub <= 2 * beta", |of| of("sub") > 2 * of("beta")),
        ("kam", "sub <= 20 * beta + 20", |of| {
            of("sub") > 20 * of("beta") + 20
        }),
        ("kam", "sea <= 50 * size", |of| of("sea") > 50 * of("size")),
        ("iam", "steps <= 10 * size ^ 2", |of| {
            of("steps") > 10 * of("size").pow(2)
        }),
    ];
    for (machine, claim, is_broken) in cases {
        let desk = Desk::new();
        let ran = with(
            &desk,
            &format!("check {machine} --terms 300000 --holds"),
            &[claim],
        );
        let ran = ran.exits(1).prints(&format!("\nclaim: {claim}\n"));
        let csv = desk.feed(
            &format!("- -m {machine} --runs 1 --csv -"),
            counterexample(&ran),
        );
        let row = &rows(&csv.ok())[0];
        let of = |name: &str| {
            let rule = row["rules"]
                .split(' ')
                .find_map(|it| it.strip_prefix(&format!("{name}=")));
            rule.unwrap_or_else(|| &row[name]).parse().unwrap()
        };
        assert!(is_broken(&of), "{claim}: {row:?}");
    }
}

#[test]
fn check_says_how_well_each_claim_was_tested() {
    // On closed terms, no variable has an empty environment.
    let closed = KAM.replace("evaluates weak", "evaluates weak closed");
    let desk = file(&format!(
        "{closed}invariant none: (x, [], s) where 1 == 2\n"
    ));
    with(
        &desk,
        "check m.rules --terms 4000 --holds",
        &["steps / beta <= 1e9"],
    )
    .exits(0)
    .prints("The invariant `scope` held on ")
    .prints("The invariant `none` is not tested: no state matched its pattern.")
    .prints("The decoding `decode` held on ")
    .prints("The bound `substitution` held on ")
    .prints("It came closest with 1 against 1, on a term of ")
    .prints("It had no value on ")
    .prints("did not end within the limits");
    with(
        &desk,
        "check jam --against kam --terms 4000 --holds",
        &["steps <= other.steps"],
    )
    .exits(1)
    .prints("other.steps = ");
}

#[test]
fn a_claim_with_an_unknown_name_is_refused() {
    for (claim, cause) in [
        (
            "subs <= beta",
            "`subs` is no measure of kam; the names are steps, beta, cells, space, sea, sub, size",
        ),
        ("other.steps <= 1", "needs a second machine"),
        ("time <= 1", "not timed"),
        ("steps = 1", "one of <= < == >= >"),
    ] {
        with(&Desk::new(), "check kam --holds", &[claim]).refuses(cause);
    }
}

#[test]
fn a_decoding_shows_the_rule_both_states_and_both_terms() {
    // Its results are right up to the order of the arguments of a free head.
    let swap = "swap: (x, e, (x1, []) : (\\x'.t, e') : s) -> (x, e, (\\x'.t, e') : (x1, []) : s) where [] = e\nsub: ";
    let desk = file(&KAM.replace("\nsub: ", &format!("\n{swap}")));
    let ran = desk.run("check m.rules --terms 20000").exits(1);
    ran.prints("\nclaim: decode\n")
        .prints("`swap`, is no β-step, but changes the decoding.")
        .prints("state before: ")
        .prints("state after: ")
        .prints("term before:  a a (λx0.x0)")
        .prints("term after:   a (λx0.x0) a")
        .prints("trace --machine m.rules --decode");
    file(
        &KAM.replace("\nsea: ", "\nbeta_2: ")
            .replace("sea <=", "beta_2 <="),
    )
    .run("check m.rules --terms 20000")
    .exits(1)
    .prints("is a β-step, but contracts no redexes");
}

#[test]
fn a_broken_invariant_shows_its_clause_and_the_state() {
    file(&format!(
        "{KAM}invariant short: (t, e, s) where length(e) < 1 or length(s) > 5\n"
    ))
    .run("check m.rules --terms 5000")
    .exits(1)
    .prints("counterexample: (\\x.x) a\nclaim: short\n")
    .prints("`length(e) < 1 or length(s) > 5` does not hold in the state after step 2, `beta`:");
}

#[test]
fn claims_change_neither_the_hash_nor_the_figures() {
    let run = |text: &str| {
        let csv = file(text).feed("- -m m.rules --runs 1 --csv -", "#3 #2 (\\x.x) a");
        exact(&csv.ok())
    };
    for text in [KAM, MAM] {
        assert_eq!(run(text), run(machine_of(text)));
    }
    let printed = file(MAM).run("rules m.rules").ok();
    assert!(printed.contains("bound subterm: copied <= sub * size"));
    assert_eq!(file(&printed).run("rules m.rules").ok(), printed);
}

#[test]
fn a_fault_in_the_claims_names_its_line_and_cause() {
    for (line, cause) in [
        (
            "more: (t, e, s) -> (t, e, s)",
            "move a part of the machine above",
        ),
        ("bound b: subs <= 1", "`subs` is no measure of this machine"),
        ("bound b: sub <=", "expected a number"),
        ("bound b: other.steps <= 1", "has no other machine"),
        ("invariant i: (t, e, s) where t == e", "compares numbers"),
        (
            "invariant i: (t, e, s) where copied += 1",
            "a claim changes nothing",
        ),
        ("decodes by close", "at most one line"),
    ] {
        let place = format!("m.rules:{}:", KAM.lines().count() + 1);
        file(&format!("{KAM}{line}\n"))
            .run("rules m.rules")
            .refuses(cause)
            .says(&place);
    }
    file(&KAM.replace("by decode", "by plug"))
        .run("rules m.rules")
        .refuses("must take a `state`");
    file(&format!("{}bound b: steps < 1\n", machine_of(KAM)))
        .run("rules m.rules")
        .refuses("follows a line `claims`");
}

#[test]
fn check_finds_a_loop_on_an_unused_argument_and_a_short_environment() {
    file(include_str!("../faults/loops-on-unused.rules"))
        .run("check m.rules --terms 20000")
        .exits(1)
        .prints("does not end where it should");
    file(include_str!("../faults/short-environment.rules"))
        .run("check m.rules --terms 100000")
        .exits(1)
        .prints("counterexample: ");
}

#[test]
fn a_trace_has_a_column_for_each_component_and_the_decoding() {
    let trace = on(r"(\x.x x) (\y.y)", "trace -m kam --decode --format jsonl").ok();
    let states: Vec<serde_json::Value> = trace.lines().map(|it| it.parse().unwrap()).collect();
    assert_eq!(
        [&states[1]["t"], &states[1]["e"], &states[1]["s"]],
        ["λx.x x", "[]", "(λy.y, []) : []"]
    );
    assert_eq!(states[1]["decoding"], "(λx0.x0 x0) (λx0.x0)");
    assert_eq!(states[2]["decoding"], "(λx0.x0) (λx0.x0)");
    on("a", "trace -m iam --decode").refuses("no rule file with a line `decodes by`");
    on(r"(\x.(\x.x) (\b.b)) (\a.a)", "trace -m mam.rules")
        .exits(0)
        .prints("{x@3 ← λb.b, x@1 ← λa.a}");
}

#[test]
fn a_trace_follows_the_code_that_the_rules_take_apart() {
    for sort in ["code", "term"] {
        let desk = file(&format!(
            "evaluates weak\nt, u ::= {sort}\nx ::= variable\nS ::= [t]\nstate ::= (u, S, t)\ncells S\n\
             start: t -> (t, [], t)\nsea: (u', S, t u) -> (u', u : S, t)\nstop: (u, S, x) -> free(x, length(S))\n"
        ));
        let trace = with(&desk, "trace -m m.rules --format jsonl", &["f a b"]).ok();
        let node = |line: &str| line.parse::<serde_json::Value>().unwrap()["node"].clone();
        assert_eq!(Vec::from_iter(trace.lines().map(node)), [0, 1, 2], "{sort}");
    }
}

#[test]
fn a_machine_may_substitute_and_stop_at_an_unknown_abstraction() {
    let desk = file(
        "evaluates weak closed\nt, u ::= code\nx ::= variable\nS ::= [t]\nstate ::= (t, S)\ncells t, S\n\
         start: t -> (t, [])\nsea: (t u, S) -> (t, u : S)\nbeta: (\\x.t, u : S) -> (t{x <- u}, S)\n\
         stop: (\\x.t, []) -> lambda\n\
         claims\nfunction decode(state) -> t\ndecode((t, [])) = t\ndecode((t, u : S)) = decode((t u, S))\n\
         decodes by decode\n",
    );
    desk.run("check m.rules --against kam --same-betas --terms 4000")
        .exits(0);
    let csv = desk
        .feed("- -m kam,m.rules,exam --runs 1 --csv -", r"(\x.x x) (\y.y)")
        .ok();
    assert_eq!(column(&csv, "result"), ["lambda:5", "lambda", "normal:2"]);
    desk.write("r.csv", csv).run("compare r.csv r.csv").ok();
}

#[test]
fn the_figure_for_a_paper_has_only_the_transitions_unless_asked() {
    let desk = file(&MAM.replace("\nbeta: ", "\nbeta_2: "));
    let [short, full] = ["", "--full"].map(|flag| {
        desk.run(&format!("rules m.rules --format latex {flag}"))
            .ok()
    });
    assert!(short.contains(r"\to_{\beta_{2}}"), "{short}");
    for word in ["start", "stop", "copied", "invariant", "unfold"] {
        assert!(!short.contains(word) && full.contains(word), "{word}");
    }
}
