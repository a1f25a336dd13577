//! Programs: their input, their driver, and `exec`.

use std::io::{BufRead, BufReader, Read};

use super::*;

const REVERSE: &str = r"let go = \l done.l (\h t _.go t (\z.z h done)) done in \l.go l (\x y.y)";
const ONES: &str = r"\l.#40 #2 (\t z.z (\x y.y) t) l";

#[test]
fn exec_gives_the_same_output_on_every_strong_machine() {
    let desk = Desk::new();
    desk.write("reverse.lam", REVERSE)
        .write("in", [0, 0x41])
        .write("one.lam", r"\l.l");
    let machines = desk.run("machines").ok();
    let strong = machines.lines().filter(|line| line.contains("normal form"));
    let strong: Vec<_> = strong.map(|line| line.split(' ').next().unwrap()).collect();
    assert!(strong.len() >= 8);
    for machine in strong {
        // By value, the fixed point of `let` never stops unfolding.
        let reversed = desk.feed(
            &format!("exec reverse.lam --io bits --max-steps 1e6 -m {machine}"),
            "0 1\n1",
        );
        let by_value = ["knv", "exam-cek"].contains(&machine);
        assert_eq!(
            reversed.ok(),
            if by_value { "" } else { "110" },
            "{machine}"
        );
        assert_eq!(
            desk.run(&format!("exec one.lam --input in -m {machine}"))
                .ok(),
            "\0A"
        );
    }
    desk.run("exec reverse.lam -m kam").refuses("weak machine");
    assert_eq!(
        desk.feed("exec reverse.lam --io bits", "0 1\n1").ok(),
        "110"
    );
    desk.feed("exec reverse.lam --io bits", &("0\n".repeat(100_000) + "2"))
        .refuses("<stdin>: bits are 0 and 1, but line 100001");
    desk.feed("exec reverse.lam --io bits", "01\n2")
        .refuses("line 2 of the data has `2`");
}

#[test]
fn exec_writes_as_it_goes_and_waits_only_for_input_that_is_needed() {
    let desk = Desk::new();
    desk.write("ones.lam", ONES).write("cat.lam", r"\l.l");
    let mut child = desk
        .command("exec ones.lam --io bits", &[])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let (_open, mut start) = (child.stdin.take(), [0; 1000]);
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    assert_eq!(
        (start, child.wait().unwrap().code()),
        ([b'1'; 1000], Some(0))
    );
    assert_eq!(desk.run("exec ones.lam --io bits --take 3").ok(), "111");
    desk.run("exec ones.lam --io bits --max-steps 1000")
        .exits(0)
        .prints("111")
        .says("step-limit");

    for command in [
        "exec cat.lam",
        "exec cat.lam -m exam",
        "exec cat.lam --input -",
    ] {
        let mut child = desk
            .command(command, &[])
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, mut lines) = (
            child.stdin.take().unwrap(),
            BufReader::new(child.stdout.take().unwrap()).lines(),
        );
        for word in ["one", "two", "three"] {
            writeln!(stdin, "{word}").unwrap();
            assert_eq!(lines.next().unwrap().unwrap(), word);
        }
        drop(stdin);
        assert!(lines.next().is_none() && child.wait().unwrap().success());
    }
}

#[test]
fn exec_says_which_element_is_wrong() {
    for (result, io, out, message) in [
        (
            "#2",
            "bytes",
            "",
            "the output is not a list: it is `λf.λx.f (f x)`",
        ),
        (
            r#"\z.z #bits{01000001} (\z.z #bits{011} #0)"#,
            "bytes",
            "A",
            "element 2 of the output is not a byte: after 3 bits",
        ),
        (
            r#"\z.z #bits{010000011} #0"#,
            "bytes",
            "",
            "element 1 of the output is not a byte: after 8 bits",
        ),
        (
            r"\z.z #0 (\z.z #3 #0)",
            "bits",
            "1",
            "element 2 of the output is not a bit: it is `λf.λx.f (f (f x))`",
        ),
        (
            r"\z.z #0 (\x.x)",
            "bits",
            "1",
            "`λx.x` where element 2 or the end",
        ),
        (
            r"\z.z #0 (tial input)",
            "bits",
            "1",
            "`tial (λx.λy.y)` where element 2",
        ),
        ("#bits{01}", "bytes", "", "pass --io bits"),
        (
            r"\a b c.(\x.x x) (\x.x x)",
            "bits",
            "",
            "it is `λa.λb.λc.…`",
        ),
    ] {
        for how in ["", "--engine jit", "-m exam", "-m exam-level", "-m rknl"] {
            let desk = Desk::new();
            let ran = desk
                .write("p.lam", format!(r"\input.{result}"))
                .run(&format!("exec p.lam --io {io} {how}"));
            assert_eq!(ran.refuses(message).out, out);
        }
    }
}

#[test]
fn the_evaluator_gives_the_output_of_rknl_on_the_bundled_programs() {
    let desk = Desk::new();
    desk.run("init corpus").ok();
    let members = rows(
        &desk
            .run("corpus/programs -m kam --max-steps 3e6 --runs 1 --csv -")
            .ok(),
    );
    let members: Vec<_> = members.iter().filter(|row| row["status"] == "ok").collect();
    assert!(members.len() >= 18);
    for row in members {
        let command = format!(
            "exec corpus/programs/{}.lam --pick {}",
            row["family"].rsplit('/').next().unwrap(),
            row["param"]
        );
        let expected = desk.run(&format!("{command} -m rknl")).ok();
        for engine in ["auto", "jit", "interp"] {
            assert_eq!(
                desk.run(&format!("{command} --engine {engine}")).ok(),
                expected,
                "{command} on {engine}"
            );
        }
    }
}

#[test]
fn a_packed_file_has_any_name_and_its_own_input() {
    let desk = Desk::new();
    // (\x.x) (\x.x), which passes its input on.
    for name in ["cat.Blc", "cat.blc", "cat.blc8", "cat"] {
        assert_eq!(
            desk.write(name, b"\x48\x80> ")
                .feed(&format!("exec {name}"), "hi")
                .ok(),
            "> hi"
        );
        desk.run(&format!("{name} --runs 1"))
            .exits(0)
            .says("the bytes after the term are its input");
    }
    assert_eq!(
        desk.write("hello.Blc", " Hello").run("exec hello.Blc").ok(),
        "Hello"
    );
    assert_eq!(
        desk.write("text", r"(\x.x)")
            .write("text.Blc", " 0010")
            .feed("exec text", "a")
            .ok(),
        "a"
    );
    assert_eq!(desk.feed("exec text.Blc", "a").ok(), "a");
    desk.write(
        "lib/f.lam",
        "@param n = 1, 3\n#program{\"../cat\"}\n@input repeat(\"a\", n)\n@output \"> \" input",
    );
    assert_eq!(
        column(
            &desk.run("lib/f.lam -m kam --runs 1 --csv -").ok(),
            "status"
        ),
        ["ok"; 2]
    );
    assert_eq!(desk.run("exec lib/f.lam --pick 3").ok(), "> aaa");
}

#[test]
fn every_machine_does_the_same_work_at_a_constant_for_each_bit() {
    let desk = Desk::new();
    desk.write("cat.lam", r"\l.l").write("ones.lam", ONES);
    let steps = |flags: &str| -> Vec<u64> {
        let csv = desk
            .run(&format!("{flags} -m kam,exam --runs 1 --csv -"))
            .ok();
        column(&csv, "steps")
            .iter()
            .map(|steps| steps.parse().unwrap())
            .collect()
    };
    let [few, many] = [200, 3200].map(|length| {
        desk.write("in", "a".repeat(length));
        steps("cat.lam --input in")
    });
    assert_eq!(many[1], many[0] + 2);
    assert!(many[0] <= 16 * few[0] && many[0] > 15 * few[0]);
    let [few, many] =
        [1000, 16_000].map(|take| steps(&format!("ones.lam --io bits --take {take}"))[0]);
    assert!(many <= 16 * few && many > 14 * few);
    assert_eq!(desk.run("eval ones.lam --io bits --take 5").ok(), "\\x.x\n");
    for command in [
        "trace cat.lam --io bits",
        "profile cat.lam --take 1",
        "predict cat.lam --io bits",
    ] {
        assert_ne!(
            desk.run(command).ok(),
            desk.run(command.split(" --").next().unwrap()).ok()
        );
    }
}

#[test]
fn an_expected_output_is_checked() {
    let run = |lines: &str| {
        Desk::new()
            .write("p.lam", format!("{REVERSE}\n{lines}"))
            .run("p.lam -m kam --runs 1")
    };
    run("@input \"a--b\" -- note\n@output reversed(input)").exits(0);
    run("@input \"abc\"\n@take 2\n@output \"cb\"").exits(0);
    run("@input \"abc\"\n@output \"cxa\"")
        .exits(1)
        .says(r#"at element 2 the output has "ba", and "xa" is expected"#);
    run("@input \"ab\"\n@output \"bac\"")
        .exits(1)
        .says("at element 3 the output has its end");
    run("@input \"ab\"\n@output \"b\"")
        .exits(1)
        .says("and its end is expected");
    run("@input file(\"none\")").refuses("p.lam:2:1: none:");
}

#[test]
fn an_input_past_the_limit_on_nodes_is_refused_by_a_machine_only() {
    let (desk, input) = (Desk::new(), "a".repeat(1_066_000));
    desk.write("cat.lam", r"\l.l").write("in", &input);
    desk.run("cat.lam --input in")
        .refuses("the input is too large: with this program, 1065");
    desk.run("exec cat.lam --input in -m exam")
        .refuses("1065219 bytes fit");
    assert!(desk.run("exec cat.lam --input in").ok() == input);
}

#[test]
fn timed_rows_are_warm_and_compiled_and_others_are_marked() {
    let desk = Desk::new();
    desk.write("t.lam", format!("x\n{CHAINS}{OMEGA}").replace("2..9", "2"));
    let csv = desk
        .run("t.lam --timeout 20ms --max-steps 1e15 --csv -")
        .ok();
    assert_eq!(
        (column(&csv, "engine"), column(&csv, "warmth")),
        (vec!["jit".into(); 9], vec!["warm".into(); 9])
    );
    assert!(!desk.run("t.lam --max-steps 100").ok().contains(['†', '*']));
    desk.run("t.lam --max-steps 100 --runs 1")
        .exits(0)
        .prints("s†*")
        .prints("* marks a cold time");
    desk.run("t.lam --max-steps 100 -m mam")
        .exits(0)
        .prints("s†\n")
        .prints("† marks");
    let many = r"\x.x ".to_owned() + "\n";
    let ran = desk
        .feed("- -m mam -q --runs 2", &many.repeat(4001))
        .exits(0);
    assert_eq!(ran.err.matches("--runs 1").count(), 1);
}

/// A long program's output comes from the evaluator, and a short one's from RKNL.
#[test]
fn an_output_has_one_hash_however_long_it_takes() {
    let desk = Desk::new();
    let run = |turns: &str, expected: &str| {
        desk.write(
            "p.lam",
            format!("\\l.{turns} #10 (\\x.x) l\n@input \"hi\"\n@output \"{expected}\""),
        );
        desk.run("p.lam -m kam --runs 1 --csv -")
    };
    let [short, long] =
        ["#1", "#6"].map(|turns| column(&run(turns, "hi").ok(), "output").remove(0));
    assert!(short.starts_with('h') && short == long);
    run("#6", "ho").exits(1).says("at element 2 the output has");
}
