//! Many small terms go to the workers in chunks. That must change nothing but the time.

use crate::*;

/// Some thousands of random terms, of which a few do not end.
fn terms(notation: &str) -> String {
    let words = format!("enumerate --bits 70 --random 3000 --print {notation}");
    Desk::new().run(&words).ok()
}

/// The same terms, with a comment after each. No such line is taken into a chunk.
fn commented(text: &str) -> String {
    text.replace('\n', " -- alone\n")
}

/// Checks that both texts give the same exit status, messages and exact figures.
#[track_caller]
fn assert_same(file: &str, [chunked, alone]: [&str; 2], flags: &str) -> Vec<Row> {
    let [ours, theirs] = [chunked, alone].map(|text| {
        let desk = Desk::new();
        desk.write("wrong.rules", include_str!("../faults/wrong.rules"));
        let ran = desk
            .write(file, text)
            .run(&format!("{file} --runs 1 {flags}"));
        let csv = if flags.contains("--csv -") {
            ran.out
        } else {
            desk.read("r.csv")
        };
        let mut messages: Vec<_> = ran.err.lines().filter(|it| !it.contains(" | ")).collect();
        // The reader runs ahead of the rows, so its warnings may overtake their errors.
        messages.sort_by_key(|line| line.starts_with("warning:"));
        let mut rows = exact(&csv);
        // Whether a short run of a rule file is compiled depends on what its thread ran before.
        rows.iter_mut()
            .for_each(|row| row.retain(|name, _| !["engine", "folded"].contains(&&name[..])));
        (ran.code, messages.join("\n"), rows)
    });
    assert_eq!((ours.0, &ours.1), (theirs.0, &theirs.1), "{flags}");
    assert_eq!(ours.2.len(), theirs.2.len(), "{flags}");
    for (ours, theirs) in ours.2.iter().zip(&theirs.2) {
        assert_eq!(ours, theirs, "{flags}");
    }
    ours.2
}

#[test]
fn a_chunk_gives_the_rows_of_its_terms() {
    for (file, notation) in [("t.blc", "blc"), ("t.lam", "named")] {
        let text = terms(notation);
        let texts = [&text[..], &commented(&text)];
        for flags in [
            "-m iam,kam,exam,rknl --max-steps 100 --quiet --csv r.csv -j 3",
            "-m exam,lazy-kam --max-steps 2e5 --csv -",
            "-m kam,jam --max-steps 5 --depth 1 --csv r.csv",
            "-m kam,wrong.rules --max-steps 100 --summary --csv r.csv",
            "-m exam --max-steps 100 --shard 3/7 --quiet --csv r.csv",
        ] {
            let rows = assert_same(file, texts, flags);
            assert!(rows.len() > 400, "{flags}");
        }
        let windows = text.replace('\n', "\r\n");
        assert_same(file, [&windows, texts[1]], "-m kam --max-steps 100 --csv -");
    }
}

#[test]
fn other_lines_keep_their_meaning_among_plain_ones() {
    let plain = "\\x.x\n".repeat(20);
    let others = [
        "(\\x.x)\n  (\\y.y y)\n",
        "\\a.\n",
        "@expect \\a b.a\n",
        "I = \\x.x\nI I\n",
        "\\x.y\n",
        "\\x.(x\n\\y.y)\n",
        "\\x.x)\n",
        "{-\n\\x.x x\n\\x.x x\n-}\n",
        "let a = \\x.x\nin\n",
        "@param n = 1, 2\n",
    ];
    let text = others.map(|other| format!("{plain}{other}")).concat() + &plain;
    let alone = text.replace("\\x.x\n", "\\x.x -- alone\n");
    let rows = assert_same("t.lam", [&text, &alone], "-m kam --csv -");
    assert_eq!(
        rows.iter().filter(|row| row["check"] == "failed").count(),
        1
    );
    // A fault in bits ends the file, wherever it is.
    let text = "0010\n".repeat(50) + "00110\n" + &"0010\n".repeat(50);
    let rows = assert_same("t.blc", [&text, &commented(&text)], "-m kam --csv -");
    assert_eq!((rows.len(), &rows[50]["status"][..]), (51, "error"));
}

#[test]
fn a_run_resumes_in_the_middle_of_a_chunk() {
    let desk = Desk::new();
    let words = "t.blc -m kam,exam --runs 1 --max-steps 100 --quiet --csv r.csv --resume";
    desk.write("t.blc", terms("blc")).run(words).ok();
    let whole = desk.read("r.csv");
    let start: String = whole.split_inclusive('\n').take(1002).collect();
    desk.write("r.csv", start)
        .run(words)
        .exits(0)
        .says("kept 1001 rows");
    assert_eq!(exact(&desk.read("r.csv")), exact(&whole));
}

#[test]
fn the_rows_behind_a_slow_term_are_put_in_order() {
    let desk = Desk::new();
    let quick = "\\x.x\n".repeat(40_000);
    desk.write("t.lam", format!("{quick}{OMEGA}\n{quick}{OMEGA}\n{quick}"));
    let words = "t.lam -m kam --runs 1 --max-steps 1e18 --timeout 700ms -j 3 --quiet --csv";
    desk.run(&format!("{words} r.csv")).ok();
    for csv in [desk.read("r.csv"), desk.run(&format!("{words} -")).ok()] {
        let names = csv
            .lines()
            .skip(1)
            .map(|line| line.split(',').next().unwrap());
        assert!(names.eq((1..=120_002).map(|number| format!("t.lam#{number}"))));
        assert_eq!(csv.matches(",timeout,").count(), 2);
    }
}

#[test]
fn the_summary_names_the_worst_terms_and_is_the_same_without_the_table() {
    let desk = Desk::new();
    desk.write("c/a/t.blc", terms("blc"))
        .write("c/b/t.lam", terms("named"));
    let words = "c -m kam,exam --runs 1 --max-steps 1000 -j 3";
    let table = desk.run(&format!("{words} --csv r.csv")).ok();
    let summary = desk.run(&format!("{words} --summary")).ok();
    assert!(summary.lines().count() < 60, "{summary}");
    let rows = rows(&desk.read("r.csv"));
    for machine in ["kam", "exam"] {
        for (measure, column) in [("steps", "steps"), ("space", "peak_space")] {
            let finished = rows
                .iter()
                .filter(|row| row["machine"] == machine && row["status"] == "ok");
            let worst = finished
                .rev()
                .max_by_key(|row| row[column].parse::<u64>().unwrap());
            let start = [machine, measure, &worst.unwrap()["term"]];
            let is_it = |line: &str| line.split_whitespace().take(3).eq(start);
            assert!(table.lines().any(is_it), "{start:?}");
            assert!(summary.lines().any(is_it), "{start:?}: {summary}");
        }
    }
    // These lines have counts and no times.
    let counts = |text: &str| -> Vec<String> {
        let has = |line: &str, word| line.split_whitespace().nth(1) == Some(word);
        let exact = |line: &&str| has(line, "steps") || has(line, "space");
        let lines = text
            .lines()
            .filter(exact)
            .filter(|line| !line.starts_with("term"));
        lines
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
            .collect()
    };
    assert!(counts(&summary).len() >= 8);
    assert_eq!(counts(&summary), counts(&table));
    let totals = |line: &&str| line.starts_with("(all)");
    let [ours, theirs] = [&summary, &table].map(|text| {
        let line = text.lines().find(totals).unwrap();
        line.split_whitespace().take(7).collect::<Vec<_>>()
    });
    assert_eq!(ours, theirs);
}

#[test]
fn a_range_of_machines_is_one_item_of_the_flags() {
    let desk = Desk::new();
    let words = "t.lam -m bounded-iam:k=0..2,kam --runs 1 --quiet --resume --csv";
    desk.write("t.lam", "#2 #2\n#2 #3\n");
    for shard in 0..2 {
        desk.run(&format!("{words} {shard}.csv --shard {shard}/2"))
            .exits(0);
    }
    let whole = desk.read("0.csv");
    assert_eq!(whole.matches(" bounded-iam:k=0..2,kam ").count(), 4);
    // Format 4 names each machine. Such a file can still be resumed and merged.
    let start: String = whole.split_inclusive('\n').take(3).collect();
    let named = "bounded-iam:k=0,bounded-iam:k=1,bounded-iam:k=2";
    desk.write("0.csv", start.replace("bounded-iam:k=0..2", named))
        .run(&format!("{words} 0.csv --shard 0/2"))
        .exits(0)
        .says("kept 2 rows");
    desk.run("merge 0.csv 1.csv --csv all.csv").exits(0);
    assert_eq!(rows(&desk.read("all.csv")).len(), 8);
}
