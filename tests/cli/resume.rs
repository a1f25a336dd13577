//! Interrupted runs, and runs in shards.

use crate::*;

const RUN: &str = "c --runs 1 --max-steps 1e6 --timeout 10m";

fn desk() -> (Desk, String) {
    let desk = Desk::new();
    desk.write("c/a.lam", CHAINS)
        .write("c/b.lam", format!("@param n = 1..20\n{OMEGA} #n"));
    let whole = desk.run(&format!("{RUN} --csv -")).ok();
    (desk, whole)
}

#[cfg(unix)]
fn kill(child: &std::process::Child, signal: &str) {
    let command = format!("kill -{signal} {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &command])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
#[cfg(unix)]
fn a_killed_run_resumes_to_the_rows_of_an_unbroken_one() {
    let (desk, whole) = (
        Desk::new(),
        format!("@param n = 1..3\n{}", format!("{OMEGA} #n\n").repeat(12)),
    );
    let words = "- --runs 1 --max-steps 1e4 --csv r.csv --resume";
    let mut kept = 0;
    for (signal, lines) in [("KILL", 4), ("TERM", 7), ("INT", 10)] {
        // The input stays open, so the run cannot end before the signal comes.
        let mut child = desk
            .command(words, &[])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let part: String = whole.split_inclusive('\n').take(lines).collect();
        child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(part.as_bytes())
            .unwrap();
        wait_until(&mut child, || {
            std::fs::read_to_string(desk.path("r.csv")).map_or(0, |csv| csv.lines().count())
                > kept + 1
        });
        kill(&child, signal);
        child.wait().unwrap();
        let before = std::mem::replace(
            &mut kept,
            goibench::RowReader::open(desk.path("r.csv"))
                .unwrap()
                .map(Result::unwrap)
                .count(),
        );
        assert!(before < kept && kept < 108);
    }
    desk.feed(words, &whole)
        .exits(0)
        .says(&format!("kept {kept} rows"));
    assert_eq!(
        exact(&desk.read("r.csv")),
        exact(&desk.feed("- --runs 1 --max-steps 1e4 --csv -", &whole).ok())
    );
}

#[test]
#[cfg(unix)]
fn rows_behind_an_endless_job_survive_each_signal() {
    use std::os::unix::process::ExitStatusExt;
    let (desk, words) = (
        Desk::new(),
        "c -m space-kam --jobs 2 --runs 1 --max-steps 1e18 --timeout 4s --csv",
    );
    desk.write("c/a.lam", OMEGA)
        .write("c/b.lam", "@param n = 1..300\n#n");
    // The clock cuts the first row at no fixed point.
    let settled = |csv: &str| {
        (
            column(csv, "term"),
            column(csv, "status"),
            exact(csv).split_off(1),
        )
    };
    let whole = desk.command(words, &["-"]).spawn().unwrap();
    let resumed = [("KILL", 9), ("TERM", 15), ("INT", 2)].map(|(signal, number)| {
        let mut child = desk.command(words, &[signal]).spawn().unwrap();
        wait_until(&mut child, || {
            std::fs::read_to_string(desk.path(signal)).map_or(0, |csv| csv.matches('\n').count())
                >= 301
        });
        kill(&child, signal);
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.signal(), rows(&desk.read(signal)).len()),
            (Some(number), 300)
        );
        if signal != "KILL" {
            Ran::from(output)
                .says("has 300 rows: to go on, run the same command with --resume")
                .prints("b.lam#n=300");
        }
        (
            signal,
            desk.command(words, &[signal, "--resume"]).spawn().unwrap(),
        )
    });
    let whole = settled(&Ran::from(whole.wait_with_output().unwrap()).ok());
    for (file, child) in resumed {
        Ran::from(child.wait_with_output().unwrap())
            .exits(0)
            .says("kept 300 rows");
        assert_eq!(settled(&desk.read(file)), whole);
    }
}

#[test]
#[cfg(unix)]
fn a_signal_says_how_to_resume_though_nobody_reads_the_table() {
    let desk = Desk::new();
    desk.write("t.lam", "(\\x.x) (\\y.y)\n".repeat(100_000));
    let mut child = desk
        .command("t.lam --runs 1 --csv r.csv", &[])
        .spawn()
        .unwrap();
    // The table of so many rows is more than a pipe holds, so its writer is blocked.
    let _unread = child.stdout.take();
    wait_until(&mut child, || {
        std::fs::read_to_string(desk.path("r.csv")).is_ok_and(|csv| csv.lines().count() > 3000)
    });
    kill(&child, "TERM");
    Ran::from(child.wait_with_output().unwrap())
        .says("to go on, run the same command with --resume");
}

#[test]
fn a_file_that_was_written_out_of_order_ends_in_order() {
    let desk = Desk::new();
    desk.write("t.lam", format!("{OMEGA}\n#1\n#2\n"));
    desk.run("t.lam -m space-kam --jobs 2 --runs 1 --max-steps 1e18 --timeout 1s --csv r.csv")
        .ok();
    assert_eq!(column(&desk.read("r.csv"), "position"), ["1", "2", "3"]);
}

#[test]
fn a_file_cut_at_any_point_resumes_and_keeps_its_whole_rows() {
    let desk = Desk::new();
    let whole = desk
        .write("t.lam", CHAINS)
        .run("t.lam --runs 1 --csv -")
        .ok();
    let second_row = whole.match_indices('\n').nth(1).unwrap().0;
    for cut in (0..whole.len())
        .step_by(211)
        .chain(second_row - 3..second_row + 3)
        .chain([whole.len()])
    {
        desk.write("r.csv", &whole[..cut])
            .run("t.lam --runs 1 --csv r.csv --resume")
            .ok();
        let (resumed, kept) = (desk.read("r.csv"), whole[..cut].rfind('\n').unwrap_or(0));
        assert!(
            resumed[..kept] == whole[..kept] && exact(&resumed) == exact(&whole),
            "cut at {cut}"
        );
    }
}

#[test]
fn rows_removed_from_the_middle_are_run_again_in_their_place() {
    let (desk, whole) = desk();
    let gaps = edited(&whole, |rows| {
        rows.retain(|row| row["param"] != "3" && !(row["param"] == "5" && row["machine"] == "kam"))
    });
    desk.write("r.csv", gaps)
        .run(&format!("{RUN} --csv r.csv --resume"))
        .exits(0)
        .says("kept 76 rows");
    assert_eq!(
        (exact(&desk.read("r.csv")), rows(&desk.read("r.csv")).pop()),
        (exact(&whole), rows(&whole).pop())
    );
}

#[test]
fn a_refused_run_leaves_the_file_as_it_was() {
    let (desk, whole) = desk();
    let torn = &whole[..whole.len() - 9];
    desk.write("r.csv", torn).write("empty.lam", "");
    desk.run("c --runs 1 --max-steps 999 --csv r.csv --resume")
        .refuses("it was made with `goibench --machines iam,kam,exam");
    desk.run(&format!("{RUN} --csv r.csv --resume --shard 0/2"))
        .refuses("--shard");
    desk.run("c missing --csv r.csv").refuses("missing");
    desk.run("c -m none --csv r.csv").refuses("none");
    desk.run("empty.lam --csv r.csv").refuses("no term");
    desk.write("c/b.lam", "@param n = 1..20\n#n")
        .run(&format!("{RUN} --csv r.csv --resume"))
        .refuses("`b.lam#n=1` has changed");
    desk.write("c/b.lam", "")
        .run(&format!("{RUN} --csv r.csv --resume"))
        .refuses("other terms");
    assert_eq!(desk.read("r.csv"), torn);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_that_leaves_the_finished_rows() {
    let (desk, whole) = desk();
    desk.run(&format!("{RUN} --csv /dev/full"))
        .refuses("/dev/full: No space left");
    let script = format!("trap '' XFSZ; ulimit -f 8; exec \"$0\" {RUN} --csv r.csv");
    let output = Command::new("sh")
        .current_dir(&desk.0)
        .args(["-c", &script, env!("CARGO_BIN_EXE_goibench")])
        .output();
    Ran::from(output.unwrap()).refuses("r.csv: ");
    assert!(
        (5..84).contains(
            &goibench::RowReader::open(desk.path("r.csv"))
                .unwrap()
                .map(Result::unwrap)
                .count()
        )
    );
    desk.run(&format!("{RUN} --csv r.csv --resume")).ok();
    assert_eq!(exact(&desk.read("r.csv")), exact(&whole));
}

#[test]
fn merged_shards_are_the_unbroken_run() {
    let (desk, whole) = desk();
    (0..3).for_each(|index| {
        _ = desk
            .run(&format!("{RUN} --shard {index}/3 --csv {index}.csv"))
            .ok()
    });
    assert_eq!(
        ["0.csv", "1.csv", "2.csv"].map(|name| rows(&desk.read(name)).len()),
        [30, 27, 27]
    );
    desk.run("merge 0.csv 2.csv --csv all.csv")
        .refuses("missing or empty: shard 1/3");
    desk.run("merge 0.csv 1.csv 2.csv 1.csv --csv all.csv")
        .refuses("shard 1/3 is doubled");
    desk.write("whole.csv", &whole)
        .run("merge 0.csv whole.csv --csv all.csv")
        .refuses("not made with --shard");
    desk.run("c --runs 1 --max-steps 9 --shard 1/3 --csv other.csv")
        .ok();
    desk.run("merge 0.csv other.csv 2.csv --csv all.csv")
        .refuses("different runs");
    let short: String = desk.read("0.csv").split_inclusive('\n').take(28).collect();
    desk.write("0.csv", short)
        .run("merge 0.csv 1.csv 2.csv --csv all.csv")
        .refuses("shard 0/3 is unfinished");
    assert!(!desk.path("all.csv").exists());
    desk.run(&format!("{RUN} --shard 0/3 --csv 0.csv --resume"))
        .ok();
    desk.run("merge 2.csv 0.csv 1.csv --csv all.csv").ok();
    assert_eq!(exact(&desk.read("all.csv")), exact(&whole));
}

#[test]
fn there_may_be_more_shards_than_terms() {
    let desk = Desk::new();
    desk.write("t.lam", "\\x.x\n\\y.\\z.y\n");
    (0..4).for_each(|index| {
        _ = desk
            .run(&format!("t.lam -m kam --shard {index}/4 --csv {index}.csv"))
            .ok()
    });
    assert_eq!(
        column(
            &desk.run("merge 0.csv 1.csv 2.csv 3.csv --csv -").ok(),
            "term"
        ),
        ["t.lam#1", "t.lam#2"]
    );
}
