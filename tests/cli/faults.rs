//! Inputs and systems on which a run once crashed, hung or outgrew its limits. `tests/faults/` has the files.

use crate::*;

/// A desk with those files on it.
fn desk() -> Desk {
    let desk = Desk::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/faults")).unwrap() {
        let entry = entry.unwrap();
        desk.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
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
    let row = cells(&desk(), "two-deep.lam -m two-deep.rules", ["engine", "status", "steps"]);
    assert_eq!(row, ["jit", "ok", "10011"]);
}

#[test]
fn a_rule_may_look_for_the_end_of_a_stack() {
    let run = |engine| {
        let words =
            format!("one-then-nil.lam -m one-then-nil.rules --engine {engine} --runs 1 --max-steps 300007");
        let [used, figures @ ..] =
            cells(&desk(), &words, ["engine", "status", "rules", "peak_cells", "peak_space"]);
        assert_eq!(used, engine);
        figures
    };
    assert_eq!(run("jit"), run("interp"));
}

/// It forbids what systemd's `MemoryDenyWriteExecute` does, on a thread of its own, whose children inherit that.
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
#[test]
fn a_system_that_refuses_executable_memory_gets_the_interpreter() {
    use seccompiler::{
        SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter, SeccompRule,
    };

    let execute = libc::PROT_EXEC as u64;
    let executes =
        SeccompCondition::new(2, SeccompCmpArgLen::Dword, SeccompCmpOp::MaskedEq(execute), execute);
    let calls = [(libc::SYS_mprotect, vec![SeccompRule::new(vec![executes.unwrap()]).unwrap()])];
    let refusal = SeccompAction::Errno(libc::EACCES as u32);
    let processor = std::env::consts::ARCH.try_into().unwrap();
    let filter = SeccompFilter::new(calls.into(), SeccompAction::Allow, refusal, processor).unwrap();
    let refused = std::thread::spawn(|| {
        seccompiler::apply_filter(&seccompiler::BpfProgram::try_from(filter).unwrap()).unwrap();
        let desk = desk();
        let warning = "refuses executable memory";
        for engine in ["auto", "jit"] {
            let ran = desk
                .run(&format!("two-deep.lam -m cek,kam.rules,kam --max-steps 1e5 --engine {engine} --csv -"));
            assert!(
                ran.err.contains("Permission denied") && ran.err.matches(warning).count() == 1,
                "{}",
                ran.err
            );
            assert_eq!(column(&ran.ok(), "engine"), ["interp"; 3]);
            assert_eq!(desk.feed(&format!("exec i.lam --engine {engine}"), "hi").says(warning).ok(), "hi");
        }
        assert_eq!(desk.run("eval i.lam").says(warning).ok(), "\\x.x\n");
        assert_eq!(desk.run("eval i.lam --engine interp").exits(0).err, "");
    });
    refused.join().unwrap();
}
