//! Inputs and systems on which a run once crashed, hung or outgrew its limits. `tests/faults/` has
//! the files.

use crate::*;

/// A desk with those files on it.
fn desk() -> Desk {
    let desk = Desk::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/faults")).unwrap() {
        let entry = entry.unwrap();
        desk.write(
            entry.file_name().to_str().unwrap(),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    desk.write("i.lam", r"\x.x");
    desk
}

/// The cells of the one row that a command gives. All its code must have been compiled.
fn cells<const N: usize>(desk: &Desk, words: &str, names: [&str; N]) -> [String; N] {
    let ran = desk.run(&format!("{words} --csv -")).exits(0);
    assert!(!ran.err.contains("interpreted"), "{}", ran.err);
    let row = rows(&ran.out).remove(0);
    names.map(|name| row[name].clone())
}

#[test]
fn a_rule_may_look_two_frames_deep() {
    let row = cells(
        &desk(),
        "two-deep.lam -m two-deep.rules",
        ["engine", "status", "steps"],
    );
    assert_eq!(row, ["jit", "ok", "10011"]);
}

#[test]
fn a_rule_may_look_for_the_end_of_a_stack() {
    let run = |engine| {
        let words = format!(
            "one-then-nil.lam -m one-then-nil.rules --engine {engine} --runs 1 --max-steps 300007"
        );
        let [used, figures @ ..] = cells(
            &desk(),
            &words,
            ["engine", "status", "rules", "peak_cells", "peak_space"],
        );
        assert_eq!(used, engine);
        figures
    };
    assert_eq!(run("jit"), run("interp"));
}

/// It forbids what systemd's `MemoryDenyWriteExecute` does, on a thread of its own, whose children
/// inherit that.
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
#[test]
fn a_system_that_refuses_executable_memory_gets_the_interpreter() {
    use seccompiler::{
        SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter, SeccompRule,
    };

    let execute = libc::PROT_EXEC as u64;
    let executes = SeccompCondition::new(
        2,
        SeccompCmpArgLen::Dword,
        SeccompCmpOp::MaskedEq(execute),
        execute,
    );
    let calls = [(
        libc::SYS_mprotect,
        vec![SeccompRule::new(vec![executes.unwrap()]).unwrap()],
    )];
    let refusal = SeccompAction::Errno(libc::EACCES as u32);
    let processor = std::env::consts::ARCH.try_into().unwrap();
    let filter =
        SeccompFilter::new(calls.into(), SeccompAction::Allow, refusal, processor).unwrap();
    let refused = std::thread::spawn(|| {
        seccompiler::apply_filter(&seccompiler::BpfProgram::try_from(filter).unwrap()).unwrap();
        let desk = desk();
        let warning = "refuses executable memory";
        for engine in ["auto", "jit"] {
            let ran = desk.run(&format!(
                "two-deep.lam -m cek,kam.rules,kam --max-steps 1e5 --engine {engine} --csv -"
            ));
            assert!(
                ran.err.contains("Permission denied") && ran.err.matches(warning).count() == 1,
                "{}",
                ran.err
            );
            assert_eq!(column(&ran.ok(), "engine"), ["interp"; 3]);
            assert_eq!(
                desk.feed(&format!("exec i.lam --engine {engine}"), "hi")
                    .says(warning)
                    .ok(),
                "hi"
            );
        }
        assert_eq!(desk.run("eval i.lam").says(warning).ok(), "\\x.x\n");
        assert_eq!(desk.run("eval i.lam --engine interp").exits(0).err, "");
    });
    refused.join().unwrap();
}

#[test]
fn a_function_that_never_ends_meets_the_limits_in_timed_runs_too() {
    let desk = desk();
    desk.write(
        "deeper.rules",
        desk.read("endless.rules").replace("= f(z)", "= f(z) + 1"),
    );
    for runs in ["", "--runs 3", "--runs 3 --max-steps 1"] {
        assert_eq!(
            cells(
                &desk,
                &format!("i.lam -m endless.rules --timeout 100ms {runs}"),
                ["status"]
            ),
            ["timeout"]
        );
        let words = format!("i.lam -m deeper.rules --timeout 10m --max-memory 64MiB {runs}");
        assert_eq!(
            cells(&desk, &words, ["status", "steps"]),
            ["memory-limit", "1"]
        );
    }
}

#[test]
fn a_run_that_has_had_its_time_is_not_made_again() {
    let words = "o.lam -m iam --max-steps 1e18 --timeout 150ms --runs 1000";
    assert_eq!(
        cells(
            desk().write("o.lam", OMEGA),
            words,
            ["status", "runs", "warmth"]
        ),
        ["timeout", "1", "cold"]
    );
}

#[test]
fn the_message_of_a_fault_counts_the_compiled_steps() {
    for engine in ["auto", "jit", "interp"] {
        let words = format!("- -m overflow.rules --runs 1 --engine {engine} --csv -");
        let ran = desk()
            .feed(&words, r"#24 #2 (\x.x) (\x.x)")
            .exits(2)
            .says("overflows");
        let steps = column(&ran.out, "steps").remove(0);
        assert!(steps.len() > 5);
        ran.says(&format!("after {steps} steps"));
    }
}

/// The runs are short, but each of their steps adds a digit to the size of the normal form. To
/// count it would take minutes.
#[test]
fn counting_a_shared_normal_form_is_under_the_limits() {
    let desk = desk();
    desk.write(
        "twice.rules",
        "evaluates strong\n\
         t ::= term\n\
         n ::= normal\n\
         k ::= number\n\
         state ::= (t, n, k)\n\
         start: t -> (t, Var(fresh), 3000000)\n\
         stop: (t, n, 0) -> normal(n)\n\
         go: (t, n, k) -> (t, App(n, n), k - 1)",
    );
    desk.write("twice.lam", r"\x.#2000000 (\t.t t) x");
    for words in ["i.lam -m twice.rules", "twice.lam -m rknl"] {
        assert_eq!(
            cells(&desk, &format!("{words} --timeout 2s"), ["status"]),
            ["timeout"]
        );
    }
}

/// A program that keeps so many definitions alive, and then uses each.
fn with_live_definitions(count: usize) -> String {
    let definitions: String = (0..count)
        .map(|n| format!(r"a{n} = l (\h t _ x.x) (\x.x); "))
        .collect();
    let uses: String = (0..count).map(|n| format!("a{n} (")).collect();
    format!(r"\l.let {definitions} in {uses}l{}", ")".repeat(count))
}

/// If each closure held all its variables, that would take 6 GB.
#[test]
fn exec_is_linear_in_the_live_definitions() {
    let desk = Desk::new();
    desk.write("p.lam", with_live_definitions(20_000));
    for engine in ["auto", "interp"] {
        assert_eq!(
            desk.feed(
                &format!("exec p.lam --max-memory 160MiB --engine {engine}"),
                "hi"
            )
            .ok(),
            "hi"
        );
    }
}

#[test]
fn exec_meets_its_limits_while_it_specialises() {
    let desk = Desk::new();
    desk.write("lets.lam", with_live_definitions(20_000));
    desk.write("once.lam", r"\l.#300000 (\x.x) l");
    desk.write(
        "literal.lam",
        format!(r#"\l.#bytes{{"{}"}}"#, "a".repeat(1_000_000)),
    );
    for file in ["lets.lam", "once.lam"] {
        assert_eq!(
            desk.feed(&format!("exec {file} --timeout 1ms"), "hi")
                .says("timeout")
                .ok(),
            ""
        );
        assert_eq!(
            desk.feed(&format!("exec {file} --max-memory 48MiB"), "hi")
                .says("memory-limit")
                .ok(),
            ""
        );
    }
    assert_eq!(
        desk.feed("exec once.lam --max-memory 80MiB", "hi").ok(),
        "hi"
    );
    let refusal =
        "literal.lam:1:1: the term is larger than the limit on memory: memory-limit, at 256.0 MiB";
    assert_eq!(
        desk.run("exec literal.lam --max-memory 256MiB")
            .says(refusal)
            .ok(),
        ""
    );
}

#[test]
fn a_folded_profile_of_very_deep_definitions_is_refused() {
    let desk = Desk::new();
    let starts: String = (0..20_000)
        .map(|n| format!(r"let d{n} = (\x.x) ("))
        .collect();
    let ends: String = (0..20_000).rev().map(|n| format!(") in d{n}")).collect();
    desk.write("t.lam", format!(r"{starts}\y.y{ends}"));
    let words = "profile t.lam -m kam --by definition --max-memory 256MiB --format";
    assert_eq!(
        desk.run(&format!("{words} folded"))
            .refuses("the limit of 64 MiB")
            .out,
        ""
    );
    assert_eq!(
        desk.run(&format!("{words} csv")).ok().lines().count(),
        20_002
    );
}

#[test]
fn a_result_is_built_only_within_the_limit_on_memory() {
    let term = r"\a.#18 (\t.\c.c t t) a";
    assert_eq!(
        on(term, "eval -m rknl --max-memory 48MiB").ok(),
        "-- memory-limit\n"
    );
    assert!(on(term, "eval -m rknl --max-memory 100MiB").ok().len() > 2_000_000);
}

/// The state is 8 MB, but to read the normal form takes a table of its two million binders.
#[test]
fn a_normal_form_is_hashed_only_within_the_limit_on_memory() {
    let desk = Desk::new();
    desk.write("deep.lam", r"#21 #2 (\t x.t) (\y.y)");
    let run = |limit| {
        cells(
            &desk,
            &format!("deep.lam -m exam --runs 1 --max-memory {limit}"),
            ["status", "output"],
        )
    };
    assert_eq!(run("64MiB"), ["ok", ""]);
    assert!(run("256MiB")[1].starts_with('h'));
}

#[cfg(target_os = "linux")]
#[test]
fn a_system_that_refuses_a_large_reserve_gets_a_smaller_one() {
    let desk = desk();
    desk.write("in", "hi");
    for how in ["", "-m exam"] {
        let script = format!(
            "ulimit -d 1000000; exec \"$0\" exec i.lam --input in --max-memory 700MiB {how}"
        );
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_goibench")])
            .current_dir(desk.path(""));
        assert_eq!(
            Ran::from(shell.output().unwrap())
                .says("refuses to reserve addresses")
                .ok(),
            "hi"
        );
    }
}
