//! The main job, and the commands around it.

use std::io::{BufRead, BufReader};

use crate::*;

#[test]
fn the_bundled_corpus_gives_its_expected_results_on_every_machine() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    let small = "corpus/church corpus/fixpoints corpus/turing";
    let all = rows(
        &desk
            .run(&format!(
                "{small} --machines all --runs 1 --max-steps 4000 --csv -"
            ))
            .ok(),
    );
    let distinct = |name: &str| {
        all.iter()
            .map(|row| &row[name])
            .collect::<std::collections::BTreeSet<_>>()
            .len()
    };
    assert!(distinct("term") >= 120 && distinct("family") > 12 && distinct("machine") == 39);
    assert!(all.iter().filter(|row| row["status"] == "ok").count() * 2 > all.len());
    let programs = rows(
        &desk
            .run("corpus/programs -m kam --runs 1 --max-steps 1e6 --csv -")
            .ok(),
    );
    assert!(programs.iter().filter(|row| row["status"] == "ok").count() >= 18);
    desk.write("corpus/church/sum.lam", "mine")
        .run("init corpus")
        .refuses("--force");
    assert_eq!(desk.read("corpus/church/sum.lam"), "mine");
}

#[test]
fn the_prediction_is_the_measurement_on_the_corpus() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    let measured = rows(
        &desk
            .run("corpus --machines iam --runs 1 --max-steps 1e6 --csv -")
            .ok(),
    );
    let predicted = rows(&desk.run("predict corpus --max-steps 1e5 --csv -").ok());
    let finished: Vec<_> = measured
        .iter()
        .zip(&predicted)
        .filter(|(_, predicted)| predicted["status"] == "ok")
        .collect();
    assert!(finished.len() > 120);
    for (measured, predicted) in finished {
        assert_eq!(
            (&predicted["engine"][..], &predicted["time_ns"][..]),
            ("predict", "")
        );
        match &measured["status"][..] {
            "ok" => ["result", "steps", "peak_cells", "peak_space"]
                .iter()
                .for_each(|&it| assert_eq!(measured[it], predicted[it])),
            _ => assert!(predicted["steps"].len() > 6),
        }
    }
}

#[test]
fn rows_come_in_the_order_of_the_input_whatever_the_jobs() {
    let desk = Desk::new();
    desk.write("c/b/chains.lam", CHAINS)
        .write("c/a.lam", "\\x.x\ny\n")
        .write("c/z.blc", "0010");
    let one = desk
        .run("c --machines kam,iam --runs 3 --jobs 1 --csv -")
        .ok();
    assert_eq!(
        exact(&one),
        exact(
            &desk
                .run("c --machines kam,iam --runs 3 --jobs 7 --csv -")
                .ok()
        )
    );
    assert_eq!(
        column(&one, "term")[..6],
        [
            "a.lam#1",
            "a.lam#1",
            "a.lam#2",
            "a.lam#2",
            "b/chains.lam#n=2",
            "b/chains.lam#n=2"
        ]
    );
    let row = &rows(&one)[5];
    let cells = [
        "family", "param", "size", "machine", "result", "rules", "runs",
    ]
    .map(|name| &row[name][..]);
    assert_eq!(
        cells,
        [
            "b/chains",
            "2",
            "5",
            "iam",
            "lambda:3",
            "dot1=1 dot2=1 var=1 arg=1",
            "3"
        ]
    );
    let times =
        ["time_min_ns", "time_ns", "time_p90_ns"].map(|name| row[name].parse::<u64>().unwrap());
    assert!(times.is_sorted() && times[0] > 0);
}

#[test]
fn the_hash_ignores_bound_names_and_never_changes() {
    let hashes = column(
        &Desk::new()
            .feed("- -m kam --csv -", "\\x.x y\n\\z.z y\n\\x.x w\n")
            .ok(),
        "hash",
    );
    assert_eq!(hashes[..2], ["h0d8c33aecc3014d7"; 2]);
    assert_ne!(hashes[0], hashes[2]);
}

#[test]
fn auto_compiles_a_long_run_and_not_a_short_one() {
    let input = format!("\\x.x\n{OMEGA}\n");
    let [auto, interp] = ["auto", "interp"].map(|engine| {
        rows(
            &Desk::new()
                .feed(
                    &format!(
                        "- -m iam,jam,kam,exam --runs 1 --max-steps 1e8 --timeout 10m --csv - \
                         --engine {engine}"
                    ),
                    &input,
                )
                .ok(),
        )
    });
    assert_eq!(
        auto.iter()
            .map(|row| &row["engine"][..])
            .collect::<Vec<_>>(),
        [["interp"; 4], ["jit"; 4]].concat()
    );
    for (auto, interp) in auto.iter().zip(&interp) {
        ["steps", "rules", "peak_cells", "peak_space"]
            .iter()
            .for_each(|&name| assert_eq!(auto[name], interp[name]));
    }
}

#[test]
fn a_result_other_than_the_expected_one_exits_with_1() {
    let desk = Desk::new();
    desk.write(
        "t.lam",
        "(\\x.x) (\\a.\\b.a)\n@expect \\a.\\b.b\ny z\n@abstraction\n",
    )
    .write("t.tm", "1RB1LB_1LA1RZ => 0");
    for machine in ["iam", "exam"] {
        desk.run(&format!("t.lam t.tm -m {machine}"))
            .exits(1)
            .says("t.lam#1: mismatch")
            .says("t.lam#2: mismatch")
            .says("t.tm: mismatch");
    }
}

#[test]
fn a_bad_term_gets_an_error_row_and_the_others_still_run() {
    let desk = Desk::new();
    desk.write("c/a.lam", "\\x.x\n\\x.x ) x\n\\y.y\n")
        .write("c/b.lam", "\\x.x");
    let ran = desk
        .run("c -m kam --csv -")
        .refuses("a.lam:2:6: unexpected `)`");
    assert_eq!(column(&ran.out, "status"), ["ok", "error", "ok", "ok"]);
}

#[test]
fn bad_usage_names_its_cause() {
    let desk = Desk::new();
    desk.write("t.lam", "\\x.x")
        .write("none/notes.txt", "")
        .write("empty.lam", "-- nothing\n");
    desk.run("t.lam --machines iam,kma")
        .refuses("no machine `kma`; did you mean `kam`?");
    desk.run("nowhere").refuses("nowhere: ");
    desk.run("none").refuses("no .lam");
    desk.run("empty.lam").refuses("no term");
    desk.run("t.lam -m mam --engine jit")
        .refuses("cannot run mam");
    desk.run("t.lam --shard 2/2").refuses("I/N");
    desk.run("t.lam --csv t.lam").refuses("file of terms");
}

#[test]
fn a_machine_without_rules_for_a_term_says_so() {
    let ran = Desk::new()
        .feed("- -m iam,kam,tiam --csv -", "x[x <- \\y.y]\nz\n")
        .exits(0)
        .says("explicit substitutions")
        .says("closed term");
    assert_eq!(
        column(&ran.out, "status"),
        [
            "ok",
            "unsupported",
            "unsupported",
            "ok",
            "ok",
            "unsupported"
        ]
    );
}

#[test]
fn the_table_marks_bounds_and_predictions_and_the_csv_holds_no_prediction() {
    let desk = Desk::new();
    desk.write("t.lam", r"#chain{100}(\x.x)");
    desk.run("t.lam --max-steps 1000 --csv r.csv")
        .exits(0)
        .prints("≥1000")
        .prints("predicted: 2.54e30 steps");
    assert_eq!(column(&desk.read("r.csv"), "steps"), ["1000", "297", "299"]);
    desk.run("predict t.lam").exits(0).prints(" 2.54e30 ");
    desk.run("predict t.lam --csv -")
        .exits(0)
        .prints("2535301200456458802993406410748");
}

#[test]
fn eval_prints_in_each_notation_and_at_a_limit() {
    assert_eq!(
        on("#2 #1", "eval").ok().parse::<goibench::Term>().unwrap(),
        r"\f.\x.f x".parse().unwrap()
    );
    assert_eq!(on("#2", "eval --print debruijn").ok(), "\\\\2 (2 1)\n");
    assert_eq!(on("#2", "eval --print blc").ok(), "0000011100111010\n");
    assert_eq!(on(r"(\x.\y.x) y", "eval").ok(), "\\y0.y\n");
    assert_eq!(
        on(r"(\x.x) (\y.y)", "eval --machine iam").ok(),
        "lambda:3\n"
    );
    assert_eq!(on(OMEGA, "eval --max-steps 50").ok(), "-- step-limit\n");
    assert_eq!(
        on(
            &format!("a ({OMEGA}) b"),
            "eval --max-steps 50 --approximant"
        )
        .ok(),
        "a _ _ -- step-limit\n"
    );
    assert_eq!(
        on(
            &format!("a ({OMEGA}) b"),
            "eval --max-steps 50 --approximant -m exam-fair"
        )
        .ok(),
        "a _ b -- step-limit\n"
    );
    on("y", "eval --print blc").refuses("free variable `y`");
}

#[test]
fn every_machine_is_listed_and_can_be_traced_in_each_format() {
    let listed = Desk::new().run("machines").ok();
    for machine in goibench::Machine::all() {
        assert!(listed.contains(&format!("\n{machine} ")));
        let term = r"(\x.x x) (\y_1.y_1)";
        let outcome = machine.run(&term.parse().unwrap(), &Default::default());
        let json = on(term, &format!("trace -m {machine} --format jsonl")).ok();
        let spaces: Vec<_> = json
            .lines()
            .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["space"].as_u64())
            .collect();
        assert_eq!(
            (spaces.len() as u64, spaces.into_iter().max().flatten()),
            (outcome.steps + 1, outcome.peak_space.to_u64())
        );
        let latex = on(term, &format!("trace -m {machine} --format latex")).ok();
        assert!(
            latex.is_ascii() && latex.contains(r"y\_1") && latex.contains(r"\end{longtable}"),
            "{latex}"
        );
        on(term, &format!("trace -m {machine}")).prints(&format!("-- {}", outcome.answer.unwrap()));
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let desk = Desk::new();
    desk.write("omega.lam", OMEGA)
        .write("many.lam", "@param n = 1..100000\n\\x.x");
    for words in [
        "trace omega.lam",
        "enumerate --bits 60",
        "many.lam --csv -",
        "many.lam",
        "eval many.lam",
    ] {
        let mut child = desk.command(words, &[]).spawn().unwrap();
        assert_eq!(
            BufReader::new(child.stdout.take().unwrap())
                .lines()
                .take(3)
                .count(),
            3
        );
        assert_eq!(
            Ran::from(child.wait_with_output().unwrap()).exits(0).err,
            "",
            "{words}"
        );
    }
}

#[test]
fn colour_follows_the_environment() {
    let coloured = |variables: &[(&str, &str)]| {
        let output = Desk::new()
            .command("eval (", &[])
            .env_remove("NO_COLOR")
            .envs(variables.iter().copied())
            .output()
            .unwrap();
        output.stderr.contains(&0x1b)
    };
    assert!(coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]) && !coloured(&[]));
}

#[test]
fn help_has_examples_and_shells_get_completions() {
    Desk::new().run("--help").exits(0).prints("Examples:");
    Desk::new()
        .run("completions bash")
        .exits(0)
        .prints("--max-steps");
}

#[test]
fn enumerate_deals_each_term_to_one_shard_and_draws_by_seed() {
    let desk = Desk::new();
    let whole = desk.run("enumerate --bits 20").ok();
    let shards: Vec<_> = (0..3)
        .map(|index| {
            desk.run(&format!("enumerate --bits 20 --shard {index}/3"))
                .ok()
        })
        .collect();
    assert_eq!(whole.lines().count(), 883);
    assert!(
        whole
            .lines()
            .enumerate()
            .all(|(index, term)| shards[index % 3].lines().nth(index / 3) == Some(term))
    );
    let normal = desk.feed("eval - --print blc --max-steps 500", &whole).ok();
    assert_eq!(
        normal
            .lines()
            .filter(|line| !line.starts_with("--"))
            .count(),
        882
    );
    let draw = |seed: u8| {
        desk.run(&format!(
            "enumerate --bits 200 --random 5 --print blc --seed {seed}"
        ))
        .ok()
    };
    assert!(draw(1) == draw(1) && draw(1) != draw(2) && draw(1).lines().map(str::len).eq([200; 5]));
}

#[test]
fn lockstep_finds_the_first_difference() {
    let term = r"(\x.x x) (\y.y)";
    Desk::new()
        .feed("lockstep -", term)
        .exits(0)
        .prints("1 ok, 0 differ; 12 transitions agree");
    Desk::new()
        .feed("lockstep - -m iam,jam", term)
        .exits(1)
        .prints("after 7 steps, iam takes bt1");
}

#[test]
fn graphs_and_nets_are_exported() {
    let count = |flags: &str, piece: &str| {
        on(r"(\x.x x) (\y.\z.y)", &format!("dot {flags}"))
            .ok()
            .matches(piece)
            .count()
    };
    assert_eq!([count("", "->"), count("", "dashed")], [10, 3]);
    assert_eq!(
        [
            count("--net cbn", "subgraph"),
            count("--net cbn", "?d"),
            count("--net cbn", "?w")
        ],
        [2, 3, 1]
    );
    assert_eq!(
        [
            count("--net cbv", "subgraph"),
            count("--net cbv", "?d"),
            count("--net cbv", "?c")
        ],
        [3, 2, 1]
    );
}

/// The packed machines then have fewer bits for the length of a chain.
#[test]
fn a_term_of_over_16_million_nodes_takes_the_same_steps() {
    let steps = |ballast: u32| {
        let term =
            format!(r"(\ballast rest.rest) #{ballast} (#300 (\f x.f x) (\x.#9 #2 x x) (\y.y))");
        let flags = "- -m iam,jam,kam --runs 1 --timeout 10m --max-memory 4GiB --csv -";
        let csv = Desk::new().feed(flags, &term).ok();
        assert_eq!(column(&csv, "status"), ["ok"; 3]);
        [column(&csv, "steps"), column(&csv, "peak_cells")]
    };
    assert_eq!(steps(8_400_000), steps(1));
    assert_eq!(
        on("#16777211", "eval -m iam").says("33 million").ok(),
        "-- unsupported\n"
    );
}

#[test]
fn blocks_says_what_compiling_has_cost() {
    let cost = rows(&on(r"#6 #10 (\x.x) (\x.x)", "blocks --cost -m iam").ok()).remove(0);
    let figure = |name: &str| cost[name].parse::<u64>().unwrap();
    assert!(
        ["sampling_ns", "planning_ns", "lowering_ns", "cranelift_ns"]
            .map(figure)
            .iter()
            .all(|&time| time > 0)
    );
    assert!((1..=figure("instructions")).contains(&figure("instructions_run")));
}
