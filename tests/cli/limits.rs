//! The limits on runs and on input. `.ci/run` runs these again under `ulimit -v`.

use crate::*;

fn statuses(term: &str, flags: &str) -> Vec<Row> {
    rows(
        &Desk::new()
            .feed(&format!("- --runs 1 --csv - {flags}"), term)
            .ok(),
    )
}

#[test]
fn every_machine_stops_after_exactly_the_steps_allowed() {
    for row in statuses(OMEGA, "-m all --max-steps 1_234") {
        let steps = if row["machine"] == "tiam" { "" } else { "1234" };
        assert_eq!(
            ["status", "result", "steps"].map(|name| &row[name][..]),
            ["step-limit", "", steps],
            "{row:?}"
        );
    }
    let ends = ["3", "4"].map(|steps| {
        statuses(r"(\x.x) (\y.y)", &format!("-m iam --max-steps {steps}"))[0]["status"].clone()
    });
    assert_eq!(ends, ["step-limit", "ok"]);
}

#[test]
fn every_machine_stops_when_its_time_is_up() {
    assert!(
        statuses(OMEGA, "-m all --max-steps 1e18 --timeout 20ms")
            .iter()
            .all(|row| row["status"] == "timeout")
    );
}

#[test]
fn a_normal_form_of_exponential_size_ends_at_the_memory_limit() {
    let flags = "-m exam,exam-level,exam-global,leftmost,external --max-steps 1e12 --timeout 10m \
                 --max-memory 48MiB";
    assert!(
        statuses(r"#60 (\t.\c.c t t) a", flags)
            .iter()
            .all(|row| row["status"] == "memory-limit")
    );
    assert_eq!(
        on("#60 #2", "eval --max-memory 48MiB").ok(),
        "-- memory-limit\n"
    );
    assert_eq!(
        column(
            &Desk::new()
                .feed(
                    "predict - --max-memory 48MiB --csv -",
                    r"#20 #2 (\k x.k x) (\x.x) (\x.x)"
                )
                .ok(),
            "status"
        ),
        ["memory-limit"]
    );
}

#[test]
fn input_past_a_limit_is_refused_before_it_is_built() {
    let desk = Desk::new();
    let doubling: String = (0..60)
        .map(|n| format!("@def a{} = a{n} a{n}\n", n + 1))
        .collect();
    for text in [
        format!("@def a0 = \\x.x\n{doubling}a60"),
        "#1000000000000".into(),
        "#nest{10^12}(f, #chain{10^18}(x))".into(),
    ] {
        desk.write("t.lam", text)
            .run("t.lam")
            .refuses("more than 67108864 nodes");
    }
    desk.write("t.tm", "1RB1LB_1LA1RZ 1^10^12")
        .run("t.tm")
        .refuses("more than 67108864 nodes");
    desk.write("t.lam", "@param n = 0..10^15\n#n")
        .run("t.lam")
        .refuses("at most 100000 values");
    desk.write("t.lam", "#{2^64}")
        .run("t.lam")
        .refuses("64 bits");
    std::fs::File::create(desk.path("huge.lam"))
        .unwrap()
        .set_len((1 << 30) + 1)
        .unwrap();
    desk.run("huge.lam").refuses("limit of 1 GiB");
    desk.run("enumerate --bits 1001").refuses("0 to 1000");
    desk.run("t.lam --depth 1e9").refuses("0 to 1000000");
}

#[test]
fn output_past_the_limit_is_refused() {
    let term = format!(
        r"\{}.#4000 #1 #1 f (#chain{{4000}}({0}))",
        "v".repeat(100_000)
    );
    Desk::new()
        .feed("eval -", &term)
        .refuses("limit of 256 MiB");
}

#[test]
fn ten_million_nodes_are_within_the_limit() {
    assert_eq!(statuses("#5000000", "-m kam")[0]["size"], "10000003");
}

const MILLION: usize = 1_000_000;

fn is_read_run_printed_and_dropped(text: String) {
    let desk = Desk::new();
    desk.write("t.lam", text);
    let all = rows(
        &desk
            .run("t.lam -m all --runs 1 --jobs 1 --max-steps 20 --csv -")
            .ok(),
    );
    assert!(
        all.len() == 39
            && all
                .iter()
                .all(|row| row["size"].parse::<usize>().unwrap() > MILLION)
    );
    let printed = desk.run("eval t.lam --timeout 10m").ok();
    assert!(
        !printed.starts_with("--") && desk.feed("eval - --timeout 10m", &printed).ok() == printed
    );
    desk.run("predict t.lam --max-steps 1e5").ok();
    desk.run("trace t.lam --max-steps 5").exits(0).prints("⟨");
    desk.run("profile t.lam -m iam --max-steps 1e4")
        .exits(0)
        .prints("</svg>");
    desk.run("lockstep t.lam --max-steps 1e4")
        .exits(0)
        .prints("0 differ");
    assert!(desk.run("dot t.lam").ok().ends_with("}\n"));
    desk.run("types t.lam").exits(2);
}

#[test]
fn a_million_abstractions_deep() {
    is_read_run_printed_and_dropped(r"\x.".repeat(MILLION) + "x");
}

#[test]
fn a_million_arguments_deep() {
    is_read_run_printed_and_dropped(format!(
        r"\f.{}f{}",
        "f (".repeat(MILLION),
        ")".repeat(MILLION)
    ));
}

#[test]
fn a_million_functions_deep() {
    is_read_run_printed_and_dropped(format!(
        r"\f.{}f{}",
        "(".repeat(MILLION),
        " f)".repeat(MILLION)
    ));
}

#[test]
fn a_million_definitions_or_substitutions_deep() {
    let desk = Desk::new();
    assert_eq!(
        desk.feed(
            "eval - --timeout 10m",
            &format!("let a = p{} in a", "; b = a; a = b".repeat(MILLION / 2))
        )
        .ok(),
        "p\n"
    );
    assert_eq!(
        desk.feed(
            "eval - -m iam",
            &format!("{}y{}", "x[x <- ".repeat(MILLION), "]".repeat(MILLION))
        )
        .ok(),
        "free:y/0\n"
    );
    let bits = format!("{}10\n", "00".repeat(MILLION));
    assert!(desk.feed("eval - --from blc --print blc", &bits).ok() == bits);
}

/// The counts double with each copy, and each closure keeps its own.
#[test]
fn an_exact_prediction_that_outgrows_memory_names_the_flag() {
    let (desk, term) = (Desk::new(), r"#100000 (\f x.x f (x x) x) (\x.x) (\x.x)");
    let ran = desk
        .feed("predict - --max-memory 400MiB --timeout 5m --csv -", term)
        .exits(0)
        .says("try --approximate");
    assert_eq!(column(&ran.out, "status"), ["memory-limit"]);
    assert_eq!(
        column(
            &desk
                .feed("predict - --max-memory 400MiB --approximate --csv -", term)
                .ok(),
            "status"
        ),
        ["ok"]
    );
}

#[test]
fn exec_keeps_its_output_and_names_the_limit() {
    let desk = Desk::new();
    let after_ok =
        |rest: &str| format!(r#"\l z.z #bits{{01101111}} (\z.z #bits{{01101011}} ({rest}))"#);
    desk.write(
        "grows.lam",
        after_ok(r"let grow = \kept.kept (\h t _.grow (\z.z kept kept)) l in grow (\z.z l l)"),
    );
    desk.write("deep.lam", after_ok(r"let deep = \x.deep x x in deep l"));
    desk.write("spins.lam", after_ok(r"let spin = \x.spin x in spin l"));
    desk.write("omega.lam", after_ok(OMEGA));
    for engine in ["interp", "jit"] {
        for file in ["grows.lam", "deep.lam"] {
            let ran = desk.run(&format!("exec {file} --engine {engine} --max-memory 64MiB"));
            assert_eq!(
                ran.says("cut short after 2 bytes: memory-limit, at 64.0 MiB")
                    .ok(),
                "ok"
            );
        }
        let ran = desk.run(&format!(
            "exec spins.lam --engine {engine} --timeout 300ms --max-memory 48MiB"
        ));
        assert_eq!(ran.says("cut short after 2 bytes: timeout").ok(), "ok");
    }
    desk.write("knot.lam", after_ok(r"let knot = #30 (\x.x) knot in knot"));
    desk.run("exec omega.lam --timeout 50ms")
        .exits(0)
        .prints("ok")
        .says("cut short after 2 bytes");
    desk.run("exec knot.lam")
        .exits(1)
        .prints("ok")
        .says("a value depends on itself");
}

/// Under `ulimit -v` the default limit is low enough to be met.
#[cfg(target_os = "linux")]
#[test]
fn exec_fails_at_a_limit_that_was_not_asked_for() {
    let desk = Desk::new();
    desk.write("deep.lam", r"\l.#40 #2 (\k.k l) l");
    for how in ["", "-m exam"] {
        let script = format!("ulimit -v 2000000; exec \"$0\" exec deep.lam {how}");
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_goibench")])
            .current_dir(desk.path(""))
            .stdin(Stdio::null());
        Ran::from(shell.output().unwrap())
            .exits(1)
            .says("memory-limit");
    }
}

#[test]
fn a_filter_keeps_neither_its_input_nor_its_output() {
    let desk = Desk::new();
    desk.write("in", "ab".repeat(2_000_000) + &"b".repeat(2_000_000));
    desk.write(
        "odd.lam",
        r"let last = \b.b (\h t _.t (\_ _ _.last t) h) #0;
        odd = \l z.l (\h t _.last h (odd t z) (z h (odd t))) (\y.y) in odd",
    );
    assert!(desk.run("exec odd.lam --input in --max-memory 48MiB").ok() == "a".repeat(2_000_000));
}

#[test]
fn a_small_limit_on_memory_bounds_the_state() {
    for limit in ["0", "1KiB", "8MiB"] {
        let ran = on("#60 #2", &format!("eval --max-memory {limit}"));
        assert_eq!(
            ran.says("bounds only the machine's state").ok(),
            "-- memory-limit\n"
        );
        Desk::new()
            .write("p.lam", r"\l.#40 #2 (\k.k l) l")
            .run(&format!("exec p.lam --max-memory {limit}"))
            .exits(0)
            .says("memory-limit");
    }
    assert_eq!(
        on("#2 #2", "eval --max-memory 8MiB --print debruijn").ok(),
        "\\\\2 (2 (2 (2 1)))\n"
    );
}
