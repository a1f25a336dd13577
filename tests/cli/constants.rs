//! Machines with constants, parameters, counters and cycles.

use crate::*;

const PCF: &str = "@constants + - * / % == < if fix\n";

/// A desk with a machine of `tests/machines`.
pub(crate) fn desk_with(machine: &str) -> Desk {
    let desk = Desk::new();
    desk.write(
        machine,
        std::fs::read(format!(
            "{}/tests/machines/{machine}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap(),
    );
    desk
}

/// Some cells of each row, which must be the same on both engines.
pub(crate) fn cells(desk: &Desk, words: &str, columns: &str) -> Vec<String> {
    let [interpreted, compiled] = ["interp", "jit"].map(|engine| {
        let all = rows(
            &desk
                .run(&format!(
                    "{words} --engine {engine} --runs 2 --timeout 10m --csv -"
                ))
                .ok(),
        );
        let line = |row: &Row| {
            columns
                .split(' ')
                .map(|name| &row[name][..])
                .collect::<Vec<_>>()
                .join(" ")
        };
        all.iter().map(line).collect::<Vec<_>>()
    });
    assert_eq!(interpreted, compiled);
    compiled
}

#[test]
fn the_programs_in_pcf_give_their_results_and_the_main_job_passes_over_them() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    let machines = "pcf-kam,pcf-cek,pcf-lazy,pcf-iam,pcf-jam";
    let all = rows(
        &desk
            .run(&format!(
                "corpus/pcf -m {machines} --runs 1 --max-steps 1e5 --csv -"
            ))
            .ok(),
    );
    assert!(
        all.iter()
            .filter(|row| row["result"].starts_with("value:"))
            .count()
            > 350
    );

    let ran = desk
        .run("corpus -m kam --runs 1 --max-steps 10 --csv r.csv")
        .exits(0);
    ran.says(&format!(
        "note: passed over {} terms, such as pcf/ackermann.lam#n=0#m=2,",
        all.len() / 5
    ));
    let positions = column(&desk.read("r.csv"), "position");
    assert!(
        positions
            .iter()
            .map(|it| it.parse::<usize>().unwrap())
            .eq(1..=positions.len())
    );
    desk.run("corpus/pcf -m kam")
        .refuses("nothing is left to run");
    desk.run("corpus/pcf/sum.lam -m kam,pcf-kam --runs 1")
        .exits(0)
        .says("no rules for a constant");
}

#[test]
fn a_machine_with_no_constants_is_not_held_to_one_that_has_them() {
    let desk = Desk::new();
    desk.write("t.lam", "+ 1 2\n").write(
        "wrong.lam",
        format!("{PCF}- 1 2\n@expect 1\n#int{{-7}}\n@expect -7\n"),
    );
    assert_eq!(
        cells(&desk, "t.lam -m kam,pcf-kam", "result"),
        ["free:+/2", "value:3"]
    );
    let ran = desk.run("wrong.lam -m pcf-cek --runs 1").exits(1);
    ran.says("#1: mismatch: pcf-cek gives value:-1, which is not the expected 1");
}

#[test]
fn arithmetic_rounds_down_and_says_when_it_has_no_result() {
    let desk = Desk::new();
    desk.write(
        "t.lam",
        format!(
            "{PCF}(/ -7 2)\n\
             (% -7 2)\n\
             (% 7 -2)\n\
             (% -9223372036854775808 -1)\n\
             (* -4294967296 2147483648)"
        ),
    );
    let results = ["-4", "1", "-1", "0", "-9223372036854775808"].map(|it| format!("value:{it}"));
    assert_eq!(cells(&desk, "t.lam -m pcf-kam", "result"), results);
    for engine in ["interp", "jit"] {
        let run = |term: &str| {
            desk.feed(
                &format!("- -m pcf-kam --engine {engine}"),
                &format!("{PCF}{term}"),
            )
            .exits(2)
        };
        run("(/ 1 0)")
            .says("after a division by zero")
            .says(r#"give(0, right("/", 1) : [])"#);
        run("(* 4294967296 2147483648)")
            .says("overflows 64 bits")
            .says(r#"right("*", 4294967296)"#);
        run("(/ -9223372036854775808 -1)").says("overflows 64 bits");
    }
}

#[test]
fn a_lost_cycle_costs_nothing_and_is_freed() {
    let desk = Desk::new();
    let turn = r"fix (\f n.if n (if (fix (\g m.if m (g (- m 1)) 1) 2) (f (- n 1)) 7) 0) #int{n}";
    desk.write("t.lam", format!("{PCF}@param n = 10, 100000\n{turn}"));
    // The cycles of the long loop take 14 MB in all, and its state may take 8.
    let words = "t.lam -m pcf-lazy --max-memory 48MiB";
    assert_eq!(
        cells(&desk, words, "status peak_cells warmth"),
        ["ok 14 warm"; 2]
    );
    let trace = desk
        .run("trace t.lam --pick 10 -m pcf-lazy --width 20")
        .ok();
    assert!(
        trace.lines().rev().nth(1).unwrap().ends_with(" 0"),
        "{trace}"
    );
}

#[test]
fn a_continuation_can_be_thrown_to() {
    let desk = desk_with("callcc.rules");
    let terms = r"@constants + callcc
+ 1 (callcc (\k.+ 10 (k 5)))
+ 1 (callcc (\k.5))
(callcc (\k.k)) (\x.7)";
    desk.write("t.lam", terms);
    assert_eq!(
        cells(&desk, "t.lam -m callcc.rules", "result"),
        ["value:6", "value:6", "value:7"]
    );
}

#[test]
fn counters_have_only_what_was_added_on_the_way_that_was_taken() {
    let desk = desk_with("priced.rules");
    let terms = "@constants add multiply divide less delay force
add 70000 -3
divide 1 0
force (delay (less 2 1))
#2 #2 #2 #2 (add 1) 0";
    desk.write("t.lam", terms);
    let all = cells(&desk, "t.lam -m priced.rules", "result counts");
    // Each has five nodes that cost 100, or seven, and `start` costs 1.
    assert_eq!(
        all[..3],
        [
            "value:69997 cpu=517 memory=12",
            "value:0 cpu=502 memory=6",
            "value:0 cpu=703 memory=8"
        ]
    );
    assert!(all[3].starts_with("value:65536 cpu="));
    desk.run("t.lam -m priced.rules:step=4611686018427387904")
        .exits(2)
        .says("the counter `cpu` overflows 64 bits");
}

#[test]
fn counters_parameters_and_labels_are_figures_like_any_other() {
    let desk = desk_with("priced.rules");
    desk.write(
        "f.lam",
        "@constants add\n@param n = 1..8\n@param m = 1, 300\n#n (add #int{m}) 0\n@expect #int{n*m}",
    );
    let words = "f.lam -m priced.rules:step=0..4 --runs 1";
    desk.run(&format!("{words} --csv r.csv"))
        .exits(0)
        .prints("Priced CEK, step=2: cpu=");
    let all = rows(&desk.read("r.csv"));
    let last = ["term", "family", "param", "machine", "label"].map(|name| &all[79][name][..]);
    assert_eq!(
        last,
        [
            "f.lam#n=8#m=300",
            "f#m=300",
            "8",
            "priced.rules:step=4",
            "Priced CEK"
        ]
    );

    desk.run("plot r.csv --family f --y cpu --out a.svg").ok();
    assert!(desk.read("a.svg").contains("Priced CEK, step=3"));
    desk.run("plot r.csv --x step --y cpu --out b.svg").ok();
    assert!(
        desk.read("b.svg").contains(">step<") && !desk.read("b.svg").contains("Priced CEK, step")
    );
    desk.run("plot r.csv --y cpus --out c.svg")
        .refuses("the names are steps, beta, size, cells, space, time, param, cpu, memory");
    desk.run("report r.csv --table growth")
        .exits(0)
        .prints("| cpu | memory |");
    desk.run("report r.csv --table growth --along step")
        .exits(0)
        .prints("| constant | constant | constant | linear | constant |");
    desk.run("report r.csv --measures cpu --param 1 -m priced.rules")
        .exits(0)
        .prints("cpu");

    desk.write(
        "worse.csv",
        edited(&desk.read("r.csv"), |all| {
            _ = all[0].insert("counts".into(), "cpu=99999".into())
        }),
    );
    desk.run("compare r.csv worse.csv").exits(1).prints("cpu");
    for shard in 0..2 {
        desk.run(&format!("{words} --shard {shard}/2 --csv {shard}.csv"))
            .ok();
    }
    assert_eq!(
        column(&desk.run("merge 0.csv 1.csv --csv -").ok(), "counts"),
        column(&desk.read("r.csv"), "counts")
    );
    desk.run(&format!("{words} --csv r.csv --resume"))
        .exits(0)
        .says("kept 80 rows");
    desk.run("f.lam -m priced.rules:k=1")
        .refuses("it has no parameter `k`; it has `step`");
    desk.run("f.lam -m priced.rules:step=4..0")
        .refuses("no value for a parameter");
}

/// The figures and the hash are those of the release that had none of these words.
#[test]
fn a_file_may_have_the_new_words_as_its_own_names() {
    let desk = desk_with("own-words.rules");
    desk.write("t.lam", r"#2 #2 (\x.x) (a b) c");
    let columns = "result steps peak_cells rules_hash";
    assert_eq!(
        cells(&desk, "t.lam -m own-words.rules", columns),
        ["free:a/2 46 8 h0411a2baf458812e"]
    );
}

#[test]
fn notations_from_elsewhere_get_a_hint() {
    let desk = Desk::new();
    let kam = machine_of(include_str!("../../src/rules/bundled/kam.rules"));
    for (rule, hint) in [
        (
            "r: (x, e, s) -> (x, e, s) if index(x) == 0",
            "a condition follows `where`",
        ),
        (
            "r: (x, e, s) -> (x, e, s)\n  if occurs(x, x)",
            "a condition follows `where`",
        ),
        (
            r"r: (\x.t, e, c : s) -> (t, e[x ↦ c], s)",
            "an environment is a list",
        ),
        (
            r"r: (\x.t, e, c : s) -> let e' = c : e in (t, e', s)",
            "there is no `let`",
        ),
        (
            "r: t u | e | s -> t | e | (u, e) : s",
            "commas part the fields",
        ),
        (
            "(t u, e, s) ⇝_sea (t, e, (u, e) : s)",
            "a rule's name stands in front",
        ),
        (
            "(t u, e, s) →_{sea} (t, e, (u, e) : s)",
            "a rule's name stands in front",
        ),
        (
            r#"r: ("if" t, e, s) -> (t, e, s)"#,
            "is not among the machine's constants",
        ),
        (
            "r: (t, e, s) -> (t, e, s) where copied += 1",
            "is no counter",
        ),
    ] {
        desk.write("m.rules", format!("{kam}{rule}\n"))
            .run("rules m.rules")
            .refuses(hint);
    }
}
