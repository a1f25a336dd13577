//! The manual's pages start with a command and its output, and both are true.

use crate::*;

/// The text of each fenced block, with the word after its fence.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
}

#[test]
fn the_first_command_of_each_page_prints_what_the_page_says() {
    let (desk, binary) = (Desk::new(), PathBuf::from(env!("CARGO_BIN_EXE_goibench")));
    desk.run("init corpus").ok();
    let path = format!(
        "{}:{}",
        binary.parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    for name in [
        "architecture",
        "claims",
        "csv",
        "external",
        "finding",
        "formulas",
        "gate",
        "input",
        "languages",
        "large-runs",
        "limits",
        "machines",
        "measures",
        "method",
        "outputs",
        "performance",
        "prediction",
        "programs",
        "reports",
        "rules",
        "rust-machines",
        "studies",
    ] {
        let page =
            std::fs::read_to_string(format!("{}/docs/{name}.md", env!("CARGO_MANIFEST_DIR")))
                .unwrap();
        let [("sh", commands), ("", output)] = blocks(&page).take(2).collect::<Vec<_>>()[..] else {
            panic!("{name} does not start with a command and its output")
        };
        let mut shell = Command::new("sh");
        shell
            .args(["-ec", &format!("exec 2>&1\n{commands}")])
            .env("PATH", &path)
            .env_remove("COLUMNS")
            .env_remove("CLICOLOR_FORCE");
        let printed = Ran::from(shell.current_dir(desk.path("")).output().unwrap()).ok();
        assert_eq!(printed.trim(), output.trim(), "{name}");
    }
}

/// Tables, code and a line of one word, such as a long link, cannot be wrapped.
#[test]
fn the_manual_is_wrapped_at_100_columns_and_the_readme_is_short() {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|page| page.unwrap().path());
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        for line in text.split("```").step_by(2).flat_map(str::lines) {
            let is_fixed = line.starts_with(['|', '!']) || !line.trim().contains(' ');
            assert!(
                is_fixed || line.chars().count() <= 100,
                "{}: {line}",
                page.display()
            );
        }
    }
    assert!(include_str!("../../README.md").lines().count() <= 120);
}
