//! Machines that copy code, and machines with stores.

use crate::constants::{cells, desk_with};
use crate::*;

fn mam_rules() -> &'static str {
    machine_of(include_str!("../../src/rules/bundled/mam.rules"))
}

#[test]
fn the_files_with_a_global_environment_walk_in_step_with_the_machines_in_rust() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    for machine in ["mam", "exam-global"] {
        let words = format!(
            "lockstep corpus/church corpus/fixpoints -m {machine},{machine}.rules --max-steps 1000"
        );
        desk.run(&words).exits(0).prints(" 0 differ");
    }
}

#[test]
fn machines_of_one_strategy_take_the_same_beta_steps() {
    let desk = desk_with("addresses.rules");
    desk.write(
        "substitution.rules",
        include_str!("../machines/substitution.rules"),
    );
    desk.write("t.lam", r"#3 #3 (\p a b.p b a) (\a b.a) (\x.x) (\y.y y)");
    for machines in [
        "kam,mam.rules,substitution.rules",
        "lazy-kam,wam,addresses.rules",
        "cek,global-cek",
        "knv,exam-cek",
    ] {
        let all = cells(&desk, &format!("t.lam -m {machines}"), "rules");
        let betas: Vec<_> = all
            .iter()
            .map(|rules| rules.split(' ').find(|it| it.starts_with("beta=")).unwrap())
            .collect();
        assert!(
            betas.iter().all(|it| *it == betas[0]),
            "{machines}: {all:?}"
        );
    }
}

#[test]
fn code_a_million_nodes_deep_is_copied_and_freed() {
    let desk = Desk::new();
    // The copy is thrown away at once, with the whole store.
    desk.write(
        "m.rules",
        mam_rules().replace(
            "stop:  (\\x.t, [], E)",
            "drop: (\\x.t, [], E) -> (x, [], {})\nstop:  (\\x.t, [], E)",
        ),
    );
    for body in [
        r"\y.".repeat(1_000_000) + "y",
        r"\f.".to_owned() + &"f (".repeat(500_000) + "f" + &")".repeat(500_000),
    ] {
        desk.write("t.lam", format!(r"(\x.x) ({body})"));
        let all = cells(&desk, "t.lam -m m.rules", "steps counts");
        assert!(all[0].starts_with("4 copied=100000"), "{all:?}");
    }
}

#[test]
fn the_inner_of_two_abstractions_of_one_variable_binds() {
    let desk = Desk::new();
    let grammar = "evaluates strong\n\
                   constants n, \"plus\"\n\
                   t, u ::= code\n\
                   x, y ::= variable\n\
                   n ::= number\n\
                   state ::= (t, t)\n\
                   start: t -> (t, t)";
    for (result, printed) in [
        (r"normal(rename(\x.x (\x.x t) x))", r"\a.a (\b.b b) a"),
        (
            r#"normal(rename(\y.y ("plus" (size(t) - 9) u))) where y = fresh"#,
            r"\y.y (plus -8 (\a.a))",
        ),
    ] {
        desk.write(
            "m.rules",
            format!("{grammar}\nstop: (\\x.t, u) -> {result}"),
        );
        desk.write("t.lam", format!("\\a.a\n@expect {printed}"));
        assert_eq!(cells(&desk, "t.lam -m m.rules", "status"), ["ok"]);
    }
}

#[test]
fn shared_code_is_counted_as_a_tree() {
    let desk = Desk::new();
    let rules = "evaluates strong\n\
                 t ::= code\n\
                 n ::= number\n\
                 state ::= (t, n)\n\
                 cells t\n\
                 parameter k = 1\n\
                 start: t -> (t, k)\n\
                 stop: (t, 0) -> normal(t)\n\
                 twice: (t, n) -> (t t, n - 1)";
    desk.write("m.rules", rules).write("t.lam", "a");
    assert_eq!(
        cells(&desk, "t.lam -m m.rules:k=100", "result peak_cells"),
        [format!("normal:{} 100", (1u128 << 101) - 1)]
    );
    desk.write("m.rules", rules.replace("normal(t)", "value(size(t))"));
    desk.run("t.lam -m m.rules:k=100")
        .exits(2)
        .says("overflows 64 bits");
    desk.write("m.rules", rules.replace("normal(t)", "normal(rename(t))"));
    assert_eq!(
        cells(&desk, "t.lam -m m.rules:k=100", "status"),
        ["memory-limit"]
    );
}

#[test]
fn code_and_stores_show_in_every_command() {
    let term = r"(\x.x x) (\y.y)";
    on(term, "trace -m mam.rules")
        .exits(0)
        .prints("λy_2.y_2         []           {y_1 ← x, x ← λy.y}");
    on(term, "eval -m exam-global.rules").exits(0).prints(r"\");
    let desk = Desk::new();
    desk.run("rules mam.rules --format latex")
        .exits(0)
        .prints(r"{[}x \leftarrow u{]} \cdot E")
        .prints(r"{u}^{\alpha}");
    desk.write("echo.lam", r"\l.l");
    assert_eq!(
        desk.feed("exec echo.lam -m exam-global.rules", "hi").ok(),
        "hi"
    );
    desk.write(
        "t.lam",
        "twice = \\f x.f (f x)\ntwice twice (\\a.a) (\\b.b)",
    );
    let [ours, theirs] = ["mam.rules", "mam"].map(|machine| {
        desk.run(&format!(
            "profile t.lam --by definition -m {machine} --csv -"
        ))
        .ok()
    });
    assert_eq!(ours.replace("mam.rules", "mam"), theirs);
}

#[test]
fn a_store_that_would_be_copied_is_a_fault() {
    let desk = Desk::new();
    for (more, fault) in [
        ("c ::= (t, E)", "a store within another value"),
        ("function set(E, x) -> E", "may only read one"),
        (
            "r: (x, S, E) -> (E'(x), S, E') where E' = E[x <- x]",
            "read the store as it was before",
        ),
        ("r: (<t> u, S, E) -> (t, S, E)", "code has none"),
        ("r: (x, S, E) -> (S(x), S, E)", "code has none"),
    ] {
        desk.write("m.rules", format!("{}{more}\n", mam_rules()))
            .run("rules m.rules")
            .refuses(fault);
    }
    let twice = "evaluates weak\n\
                 t ::= term\n\
                 n ::= number\n\
                 E ::= {n -> n}\n\
                 state ::= (E, E)\n\
                 start: t -> ({}, {})\n\
                 r: (E, E') -> (E, E[1 <- 2])";
    desk.write("m.rules", twice)
        .run("rules m.rules")
        .refuses("passes a store on twice");
}
