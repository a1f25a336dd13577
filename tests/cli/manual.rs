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
        "csv",
        "finding",
        "gate",
        "input",
        "large-runs",
        "limits",
        "machines",
        "method",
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
