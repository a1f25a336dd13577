//! No command destroys a file that it reads, or one that another run writes.

use crate::*;

const REFUSAL: &str = "it is an input of this command";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("mine.rules", desk.run("rules kam").ok());
    desk.write("t.lam", CHAINS)
        .write("in.txt", "hello")
        .write("lib.txt", r"I = \x.x");
    desk.write("term.svg", r"(\x.x) (\y.y)");
    desk
}

#[test]
fn an_input_is_never_an_output() {
    let desk = desk();
    desk.write("late/a.lam", r"\x.x")
        .write("late/b.lam", "@import \"../lib.txt\"\nI I");
    desk.write("fed.lam", "\\x.x\n\\l.l\n@input file(\"in.txt\")");
    desk.run("t.lam --runs 1 --shard 0/1 --csv r.csv").ok();
    desk.write("sorts.lam", "\\x.x\n\\l.l\n@input file(\"r.csv\")");
    for (words, file) in [
        ("t.lam -m mine.rules --csv mine.rules", "mine.rules"),
        (
            "t.lam -m mine.rules --csv late/../mine.rules --resume",
            "mine.rules",
        ),
        ("t.lam --input in.txt --csv in.txt", "in.txt"),
        ("t.lam --import lib.txt --csv lib.txt", "lib.txt"),
        ("predict t.lam --import lib.txt --csv lib.txt", "lib.txt"),
        ("t.lam term.svg --csv term.svg", "term.svg"),
        ("late --csv lib.txt", "lib.txt"),
        ("t.lam fed.lam --csv in.txt", "in.txt"),
        ("t.lam sorts.lam --csv r.csv", "r.csv"),
        ("profile --file term.svg --out term.svg", "term.svg"),
        (
            "profile --file term.svg --by part -m mine.rules --csv mine.rules",
            "mine.rules",
        ),
        ("report r.csv --table summary --out r.csv", "r.csv"),
        ("merge r.csv --csv r.csv", "r.csv"),
        (
            "search mine.rules kam --families 100 --csv mine.rules",
            "mine.rules",
        ),
    ] {
        let before = desk.read(file);
        desk.run(words).refuses(REFUSAL);
        assert_eq!(desk.read(file), before, "{words}");
    }
    desk.feed("- --csv lib.txt", "\\x.x\n\\y.y\n@import \"lib.txt\"\nI I")
        .refuses("it is not overwritten");
}

#[cfg(unix)]
#[test]
fn an_input_is_known_under_any_name() {
    let desk = desk();
    std::os::unix::fs::symlink("mine.rules", desk.path("soft.csv")).unwrap();
    std::fs::hard_link(desk.path("mine.rules"), desk.path("hard.csv")).unwrap();
    for link in ["soft.csv", "hard.csv"] {
        desk.run(&format!("t.lam -m mine.rules --csv {link}"))
            .refuses(REFUSAL);
    }
    let redirected = std::fs::File::open(desk.path("term.svg")).unwrap();
    Ran::from(
        desk.command("- --csv term.svg", &[])
            .stdin(redirected)
            .output()
            .unwrap(),
    )
    .refuses(REFUSAL);
}

#[cfg(unix)]
#[test]
fn a_second_run_on_one_file_is_refused() {
    let desk = desk();
    desk.write("slow.lam", format!("\\x.x\n{OMEGA}"))
        .run("t.lam --runs 1 --shard 0/1 --csv part.csv")
        .ok();
    let words = "slow.lam -m iam --runs 1 --max-steps 1e18 --timeout 10m --csv r.csv";
    let mut first = desk.command(words, &[]).spawn().unwrap();
    wait_until(&mut first, || {
        desk.path("r.csv").exists() && rows(&desk.read("r.csv")).len() == 1
    });
    let before = desk.read("r.csv");
    for second in [
        words,
        &format!("{words} --resume"),
        "merge part.csv --csv r.csv",
    ] {
        desk.run(second).refuses("r.csv: another run is writing it");
    }
    assert_eq!(desk.read("r.csv"), before);
    first.kill().unwrap();
    first.wait().unwrap();
    desk.run("t.lam --runs 1 --csv r.csv").ok();
}

#[cfg(unix)]
#[test]
fn a_file_that_is_written_anew_keeps_its_mode_and_its_link() {
    use std::os::unix::fs::PermissionsExt;
    let desk = desk();
    desk.run("t.lam --runs 1 --shard 0/1 --csv part.csv").ok();
    desk.run("t.lam --runs 1 --csv r.csv").ok();
    let whole = desk.read("r.csv");
    desk.write("r.csv", edited(&whole, |rows| rows.reverse()))
        .write("all.csv", "")
        .write("f.svg", "");
    std::os::unix::fs::symlink("all.csv", desk.path("link.csv")).unwrap();
    for (words, file, mode) in [
        ("t.lam --runs 1 --csv r.csv --resume", "r.csv", 0o600),
        ("merge part.csv --csv link.csv", "all.csv", 0o660),
        ("plot r.csv --out f.svg", "f.svg", 0o640),
    ] {
        std::fs::set_permissions(desk.path(file), PermissionsExt::from_mode(mode)).unwrap();
        desk.run(words).ok();
        assert_eq!(
            desk.path(file).metadata().unwrap().permissions().mode() & 0o777,
            mode
        );
    }
    assert_eq!(desk.read("r.csv"), whole);
    assert!(desk.path("link.csv").is_symlink() && rows(&desk.read("all.csv")).len() == 24);
}

/// The system is made to fail each sync, which shows that one comes before the rename, and then
/// each rename.
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
#[test]
fn a_replacement_that_fails_keeps_the_old_file() {
    use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

    let syncs = vec![libc::SYS_fsync, libc::SYS_fdatasync];
    let renames = vec![
        #[cfg(target_arch = "x86_64")]
        libc::SYS_rename,
        libc::SYS_renameat,
        libc::SYS_renameat2,
    ];
    for (calls, last) in [
        (syncs, "t.lam --runs 1 --csv r.csv"),
        (renames, "t.lam --runs 1 --csv reversed.csv --resume"),
    ] {
        let desk = desk();
        desk.run("t.lam --runs 1 --shard 0/1 --csv part.csv").ok();
        desk.run("t.lam --runs 1 --csv all.csv").ok();
        let old = edited(&desk.read("all.csv"), |rows| rows.reverse());
        desk.write("all.csv", &old).write("reversed.csv", &old);
        let calls = calls.into_iter().map(|call| (call, vec![])).collect();
        let failure = SeccompAction::Errno(libc::EIO as u32);
        let processor = std::env::consts::ARCH.try_into().unwrap();
        let filter = SeccompFilter::new(calls, SeccompAction::Allow, failure, processor).unwrap();
        let failing = std::thread::spawn(move || {
            seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();
            for words in [
                "merge part.csv --csv all.csv",
                "merge part.csv --csv new.csv",
                last,
            ] {
                desk.run(words).refuses("Input/output error");
            }
            assert!(desk.read("all.csv") == old && desk.read("reversed.csv") == old);
            assert!(!desk.path("new.csv").exists());
        });
        failing.join().unwrap();
    }
}

#[test]
fn a_figure_has_the_same_bytes_each_time_and_a_png_its_resolution() {
    let desk = desk();
    desk.run("t.lam --max-steps 99 --csv r.csv").ok();
    let bytes = |file: &str| {
        desk.run(&format!("plot r.csv --x param --y time --out {file}"))
            .ok();
        std::fs::read(desk.path(file)).unwrap()
    };
    let first = bytes("f.pdf");
    assert!((0..5).all(|_| bytes("f.pdf") == first));
    let per_metre = 11_811u32.to_be_bytes();
    let chunk = [&b"pHYs"[..], &per_metre, &per_metre, &[1]].concat();
    assert!(bytes("f.png").windows(chunk.len()).any(|it| it == chunk));
}
