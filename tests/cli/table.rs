//! The table of a run, and its summary.

use unicode_width::UnicodeWidthStr;

use crate::*;

const LONG: &str =
    "a-name-that-goes-on-and-on/関数/and-on-for-very-much-longer-than-any-window.lam";

fn at(desk: &Desk, columns: usize, words: &str) -> String {
    Ran::from(
        desk.command(words, &[])
            .env("COLUMNS", columns.to_string())
            .output()
            .unwrap(),
    )
    .ok()
}

fn summary(table: &str) -> Vec<&str> {
    table
        .lines()
        .skip_while(|line| !line.starts_with("Space is the peak"))
        .collect()
}

/// The words of the line that has these first.
fn line<'a>(lines: &[&'a str], start: &[&str]) -> Vec<&'a str> {
    let mut lines = lines
        .iter()
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    lines
        .find(|words| words.starts_with(start))
        .unwrap_or_else(|| panic!("no line starts with {start:?}"))
}

#[test]
fn no_line_is_wider_than_the_window_and_the_summary_stays_short() {
    let desk = Desk::new();
    desk.write(&format!("c/{LONG}"), r"#chain{100}(\x.x)")
        .write("c/chains.lam", CHAINS);
    (0..40).for_each(|folder| _ = desk.write(&format!("c/{folder}/t.lam"), OMEGA));
    for columns in [50, 60, 80, 100, 120, 200] {
        for words in [
            "c --runs 1",
            "c --runs 1 -m all",
            "c --runs 1 -m kam",
            "predict c -m all",
        ] {
            let table = at(&desk, columns, &format!("{words} --max-steps 1000"));
            assert!(
                table.lines().all(|line| line.width() <= columns),
                "{columns} {words}:\n{table}"
            );
            let tables = summary(&table)
                .into_iter()
                .skip_while(|it| !it.starts_with("folder "));
            let lines = tables.take_while(|it| !it.starts_with("To make the plots"));
            assert!(lines.count() <= 26, "{columns} {words}:\n{table}");
        }
    }
}

#[test]
fn machines_are_stacked_and_names_shortened_only_as_far_as_needed() {
    let desk = Desk::new();
    desk.write(&format!("c/{LONG}"), r"#chain{100}(\x.x)");
    let words = "c --runs 1 --max-steps 1000";
    let (narrow, wide, whole) = (
        at(&desk, 80, words),
        at(&desk, 120, words),
        desk.run(words).ok(),
    );
    let bars = |table: &str| table.lines().map(|line| line.matches('│').count()).max();
    assert_eq!(
        [&narrow, &wide, &whole].map(|table| bars(table)),
        [1, 3, 3].map(Some)
    );
    assert!(
        narrow.contains("\na-name-that") && narrow.contains("window.lam ") && narrow.contains('…')
    );
    assert!(whole.contains(LONG) && !whole.contains('…'));
    let space = &column(&desk.run("predict c --csv -").ok(), "peak_space")[0];
    assert!(
        whole.contains(&format!(" ~{space} ")) && whole.contains("~ marks the predicted space"),
        "{whole}"
    );
    let remark = whole
        .lines()
        .find(|line| line.contains("predicted"))
        .unwrap();
    assert_eq!(
        remark,
        format!("  {LONG} on iam: step-limit (predicted: 2.54e30 steps)")
    );
}

#[test]
fn each_group_has_a_header() {
    let desk = Desk::new();
    desk.write("c/a/1.lam", "\\x.x")
        .write("c/a/2.lam", "\\x.x")
        .write("c/b/1.lam", "\\x.x");
    desk.write("c/b/chains.lam", CHAINS)
        .write("c/b/many.lam", "@param n = 1..100\n\\x.x");
    let table = desk.run("c --runs 1").ok();
    let headers: Vec<_> = table
        .lines()
        .enumerate()
        .filter(|(_, line)| line.starts_with("term "))
        .collect();
    let firsts = headers.iter().map(|(at, _)| {
        table
            .lines()
            .nth(at + 1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
    });
    assert_eq!(
        firsts.collect::<Vec<_>>(),
        [
            "a/1.lam",
            "b/1.lam",
            "b/chains.lam#n=2",
            "b/many.lam#n=1",
            "b/many.lam#n=61"
        ]
    );
}

#[test]
fn the_summary_has_each_folder_against_the_kam_and_the_next_command() {
    let desk = Desk::new();
    // The IAM takes 4 and 12 steps, the KAM 3 and 6, and the EXAM 5 and 8.
    desk.write("c/short/t.lam", CHAINS.replace("2..9", "2..3"))
        .write("c/endless/t.lam", OMEGA);
    let ran = desk
        .command("c --max-steps 1000 --runs 2 --csv", &["it's $r.csv"])
        .output()
        .unwrap();
    let table = Ran::from(ran).ok();
    let lines = summary(&table);
    assert_eq!(
        line(&lines, &["endless"]),
        ["endless", "iam", "1", "1", "0", "-", "-", "-"]
    );
    assert_eq!(
        line(&lines, &["short"]),
        ["short", "iam", "2", "0", "2", "1.63", "1.00", "-"]
    );
    assert_eq!(line(&lines, &["exam", "2"])[4], "1.49");
    for sentence in [
        "kam takes the fewest steps, but not in every folder.",
        "  kam takes fewer steps than iam on 2 of 2 terms. Left out: 1 cut by a limit.",
        "There is no winner in time.",
    ] {
        assert!(lines.contains(&sentence), "{table}");
    }
    assert_eq!(
        shlex::split(lines.last().unwrap()).unwrap(),
        ["goibench", "report", "it's $r.csv", "--out", "report"]
    );
}

#[test]
fn a_large_run_shows_its_distributions_in_the_summary_and_the_report() {
    let desk = Desk::new();
    // The KAM takes 3n steps.
    let table = desk
        .write("t.lam", "@param n = 1..600\n#chain{n+1}(\\x.x)")
        .run("t.lam -m kam --runs 1 --csv r.csv")
        .ok();
    assert_eq!(
        line(&summary(&table), &["kam", "steps", "600"])[3..],
        ["3", "900", "1620", "1782", "1800"]
    );
    desk.run("report r.csv --out out --format markdown")
        .prints("| kam | steps | 600 | 3 | 900 | 1620 | 1782 | 1800 |");
    assert!(desk.read("out/index.html").contains("Distributions"));
}
