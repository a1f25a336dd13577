//! The promises to users of commit be17eec. `tests/release/` has its corpus, a results file that it
//! wrote, and command lines with the exit status that it gave. None of them may change.

use crate::*;

fn desk() -> Desk {
    let (desk, root) = (
        Desk::new(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/release"),
    );
    for file in walkdir::WalkDir::new(root)
        .into_iter()
        .map(Result::unwrap)
        .filter(|it| it.file_type().is_file())
    {
        desk.write(
            file.path().strip_prefix(root).unwrap().to_str().unwrap(),
            std::fs::read(file.path()).unwrap(),
        );
    }
    desk
}

#[test]
fn its_corpus_gives_its_figures_and_its_file_resumes() {
    let (desk, words) = (
        desk(),
        "corpus -m iam,kam,exam --runs 1 --max-steps 1e4 --timeout 10m --csv",
    );
    let (old, new) = (
        exact(&desk.read("results.csv")),
        exact(&desk.run(&format!("{words} -")).ok()),
    );
    assert_eq!(old.len(), new.len());
    for (old, new) in old.iter().zip(&new) {
        let promised = old
            .iter()
            .filter(|(name, _)| !["computer", "release"].contains(&&name[..]));
        promised.for_each(|(name, cell)| assert_eq!(new[name], *cell, "{name} of {}", old["term"]));
    }
    let half: String = desk
        .read("results.csv")
        .split_inclusive('\n')
        .take(201)
        .collect();
    // It was killed within the last cell of a row.
    let torn = desk
        .read("results.csv")
        .lines()
        .nth(201)
        .unwrap()
        .trim_end_matches("--runs 1\"")
        .to_owned();
    desk.write("half.csv", half + &torn)
        .run(&format!("{words} half.csv --resume"))
        .exits(0)
        .says("kept 200 rows");
    desk.run("compare results.csv half.csv").ok();
}

#[test]
fn its_command_lines_end_as_they_did() {
    let desk = desk();
    for line in desk.read("commands.txt").lines() {
        let ran = desk.run(&line[2..]);
        assert_eq!(ran.code, line[..1].parse().ok(), "{line}: {}", ran.err);
    }
}
