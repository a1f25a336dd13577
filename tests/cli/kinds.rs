//! An output replaces only a file of its own kind.
//!
//! `tests/outputs/` has files that earlier releases wrote. Its page and `first-release.svg` are
//! only the starts of such files.

use crate::*;

const REFUSAL: &str = "so it is not overwritten";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("t.lam", "@param n = 2..5\n#chain{n}(\\x.x)\n")
        .write("one.lam", "@def I = \\x.x\nI I\n")
        .run("t.lam --runs 1 --shard 0/1 --csv r.csv")
        .ok();
    desk
}

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

impl Desk {
    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Returns the contents of each file in a folder, by name.
    fn folder(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let file = |entry: std::io::Result<std::fs::DirEntry>| {
            let entry = entry.unwrap();
            let name = entry.file_name().into_string().unwrap();
            (name, std::fs::read(entry.path()).unwrap_or_default())
        };
        let entries = std::fs::read_dir(self.path(name)).unwrap();
        entries.map(file).collect()
    }
}

/// Each command that writes one file: the kind, the command up to the file, and an extension.
const WRITERS: [(&str, &str, &str); 20] = [
    ("results", "t.lam --runs 1 --csv", "csv"),
    ("results", "predict t.lam --csv", "csv"),
    ("results", "merge r.csv --csv", "csv"),
    ("profile", "profile one.lam --csv", "csv"),
    ("profile", "profile one.lam --by part --csv", "csv"),
    ("profile", "profile one.lam --by rule --out", "txt"),
    ("profile", "profile one.lam --by definition --csv", "csv"),
    ("profile", "profile one.lam --by definition --out", "txt"),
    (
        "profile",
        "profile one.lam --by definition --format folded --out",
        "txt",
    ),
    ("figure", "profile one.lam --out", "svg"),
    ("figure", "profile one.lam --by part -m kam --out", "tex"),
    ("figure", "plot r.csv --out", "svg"),
    ("figure", "plot r.csv --out", "pdf"),
    (
        "figure",
        "plot r.csv --width 5cm --font-size 5 --out",
        "png",
    ),
    ("figure", "plot r.csv --out", "tex"),
    ("tables", "report r.csv --out", "md"),
    ("tables", "report r.csv --out", "tex"),
    ("tables", "report r.csv --table runs --out", "csv"),
    ("tables", "report r.csv --measures size,steps --out", "csv"),
    ("search", "search iam kam --families 1000 --csv", "csv"),
];

#[test]
fn an_output_replaces_an_empty_file_and_its_own_kind_and_no_other_output() {
    let desk = desk();
    let samples = WRITERS.map(|(kind, words, extension)| {
        let file = format!("empty.{extension}");
        desk.write(&file, "").run(&format!("{words} {file}")).ok();
        (kind, desk.bytes(&file))
    });
    for (kind, words, extension) in WRITERS {
        let file = format!("out.{extension}");
        for (old_kind, old) in &samples {
            let ran = desk.write(&file, old).run(&format!("{words} {file}"));
            if kind == *old_kind {
                ran.ok();
            } else {
                ran.refuses(REFUSAL);
                assert!(desk.bytes(&file) == *old, "{words} over {old_kind}");
            }
        }
    }
}

#[test]
fn each_table_of_a_report_is_replaced_by_another() {
    let desk = desk();
    let many = "@param n = 1..500\n\\x.x";
    desk.feed("- -m kam --runs 1 --csv many.csv", many).ok();
    let usage = desk.run("report r.csv --table none").exits(2).err;
    let (_, names) = usage.split_once("[possible values: ").unwrap();
    let names = names.split_once(']').unwrap().0.split(',').map(str::trim);
    for name in names.chain(["runs"]) {
        for file in ["t.csv", "t.md"] {
            desk.run(&format!(
                "report r.csv many.csv --table {name} --out {file}"
            ))
            .ok();
        }
    }
}

#[test]
fn no_output_replaces_a_file_of_the_user() {
    let desk = desk();
    let text = |name| String::from_utf8(stored(name)).unwrap();
    let mut photograph = stored("outputs/figure.png");
    // The same size and resolution, but compressed by zlib.
    photograph[63] = 0x9c;
    let own: [Vec<u8>; 13] = [
        "\\x.x\n".into(),
        desk.run("rules kam").ok().into(),
        "term,meaning\nredex,a reducible expression\n".into(),
        "# Notes\n\nThe CSV starts:\n\nterm,machine,status,steps\n".into(),
        "| term | machine | status | steps |\n|---|---|---|---|\n".into(),
        "### Summary\n\n| who | what |\n|---|--:|\n| I | 1 |\n".into(),
        (text("outputs/tables.md") + "\nMy remarks.\n\nAnd more of them.\n").into(),
        ("\\documentclass{article}\n".to_owned() + &text("outputs/figure.tex")).into(),
        (text("outputs/figure.tex") + "My proof.\n").into(),
        (text("outputs/tables.tex") + "My proof.\n").into(),
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"></svg>"#.into(),
        b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n<< /Producer (svg2pdf) >>".into(),
        photograph,
    ];
    for (_, words, extension) in WRITERS {
        let file = format!("mine.{extension}");
        for old in &own {
            desk.write(&file, old)
                .run(&format!("{words} {file}"))
                .refuses(REFUSAL)
                .says(&file);
            assert!(desk.bytes(&file) == *old, "{words}");
        }
    }
}

#[test]
fn a_glob_after_a_flag_loses_no_file() {
    let desk = desk();
    desk.write("a.lam", "\\a.a")
        .write("b.lam", "\\b.b")
        .write("mine.rules", desk.run("rules kam").ok());
    let before = desk.folder("");
    for words in [
        "profile --csv a.lam b.lam",
        "profile --out a.lam b.lam",
        "--csv a.lam b.lam",
        "b.lam --csv mine.rules",
        "b.lam --csv mine.rules --resume",
    ] {
        desk.run(words).exits(2);
        assert!(desk.folder("") == before, "{words}");
    }
}

#[test]
fn csv_without_a_path_is_a_usage_error_and_writes_nothing() {
    let desk = desk();
    let before = desk.folder("");
    for words in [
        "t.lam --csv",
        "t.lam --csv --runs 1",
        "predict t.lam --csv",
        "merge r.csv --csv",
        "profile one.lam --csv",
        "profile one.lam --csv -m kam",
        "search iam kam --families 100 --csv",
        "search iam kam --families 100 --csv --seed 1",
        "search iam kam --families 100 --csv -j 1",
        "search --csv --seed 1",
    ] {
        let ran = desk.run(words).refuses("a value is required for '--csv <");
        assert!(ran.out.is_empty() && desk.folder("") == before, "{words}");
    }
}

#[test]
fn the_library_spares_a_file_of_another_kind() {
    let desk = desk();
    let mut study = goibench::Study::new(["kam".parse().unwrap()]);
    study.csv = Some(desk.write("notes.txt", "mine").path("notes.txt"));
    let terms = goibench::Terms::named([("identity", r"\x.x".parse().unwrap())]);
    let refusal = study.run(terms).err().unwrap().to_string();
    assert!(refusal.contains(REFUSAL) && desk.read("notes.txt") == "mine");
}

#[test]
fn outputs_of_earlier_releases_and_resaved_results_are_replaced() {
    let desk = desk();
    let run = "t.lam --runs 1 --csv";
    for (name, words) in [
        ("formats/1.csv", run),
        ("formats/2.csv", run),
        ("formats/3.csv", run),
        ("formats/4.csv", run),
        ("resaved/saved-by-r.csv", run),
        ("outputs/profile.csv", "profile one.lam --csv"),
        ("outputs/first-release.svg", "plot r.csv --out"),
        ("outputs/figure.svg", "plot r.csv --out"),
        ("outputs/figure.pdf", "plot r.csv --out"),
        ("outputs/figure.png", "plot r.csv --out"),
        ("outputs/figure.tex", "plot r.csv --out"),
        ("outputs/tables.md", "report r.csv --out"),
        ("outputs/tables.tex", "report r.csv --out"),
        ("outputs/tables.csv", "report r.csv --table runs --out"),
    ] {
        desk.write(name, stored(name))
            .run(&format!("{words} {name}"))
            .ok();
    }
    desk.write("old/index.html", stored("outputs/index.html"))
        .run("report r.csv --out old")
        .ok();
    let moved = edited(&desk.read("r.csv"), |_| {}).replace(',', ";");
    let utf16 = format!("\u{FEFF}{}", moved.replace(';', "\t"));
    let savings: [Vec<u8>; 4] = [
        format!("\u{FEFF}Results;;\r\n;;\r\n{moved}").into(),
        format!("sep=;\n{moved}").into(),
        format!(",{}", desk.read("r.csv")).into(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for saved in savings {
        desk.write("saved.csv", saved)
            .run(&format!("{run} saved.csv"))
            .ok();
    }
}

#[test]
fn a_report_is_written_whole_or_not_at_all() {
    let desk = desk();
    desk.write("index.html", "<!DOCTYPE html><title>Home</title>");
    let before = desk.folder("");
    desk.run("report r.csv --out .")
        .refuses("index.html: it is not a report");
    assert!(desk.folder("") == before);

    desk.run("report r.csv --out report").ok();
    let plots = Vec::from_iter(desk.folder("report").into_keys());
    let plot = plots.iter().rfind(|name| name.ends_with(".svg")).unwrap();
    let before = desk
        .write(&format!("report/{plot}"), "<svg/>")
        .folder("report");
    desk.run("report r.csv --param 2,3 --out report")
        .refuses(plot);
    assert!(desk.folder("report") == before);
}

#[test]
fn init_writes_nothing_unless_it_can_write_everything() {
    let desk = Desk::new();
    desk.write("a/rules/kam.rules", "-- mine")
        .write("b/rules/kam.rules/mine", "");
    desk.run("init a").refuses("pass --force");
    desk.run("init b --force").refuses("kam.rules");
    assert!(desk.folder("a").len() == 1 && desk.folder("b").len() == 1);
    desk.run("init a --force").ok();
    desk.write("a/rules/kam.rules", "").run("init a").ok();
}

const SEARCH: &str = "search iam kam --families 1000 --out found";

#[test]
fn a_search_replaces_only_untouched_files_of_an_earlier_one() {
    let desk = Desk::new();
    desk.write("found/mine.lam", "\\x.x").run(SEARCH).ok();
    desk.run(SEARCH).ok();
    let first = desk.read("found/1.lam");
    for (name, text) in [
        ("found/77.lam", "\\x.x".into()),
        ("found/77.lam", first.clone().into()),
        ("found/1.lam", (first.clone() + "-- A remark\n").into()),
        ("found/1.lam", first.replace("n = 1..", "n = 2..").into()),
        ("found/1.lam", stored("outputs/1.lam")),
    ] {
        let before = desk.write(name, text).folder("found");
        desk.run(SEARCH).refuses(name);
        assert!(desk.folder("found") == before);
        std::fs::remove_file(desk.path(name)).unwrap();
    }
    desk.run(SEARCH).ok();
    let before = desk.folder("found");
    desk.run("search iam biam --families 100 --out found")
        .exits(1)
        .says("keeps the files of an earlier search");
    assert!(desk.folder("found") == before);
    desk.run("search kam lazy-kam --families 300 --out found")
        .ok();
    assert!(desk.folder("found").len() < before.len());
    desk.run(SEARCH).ok();
    assert!(desk.folder("found") == before);
}

/// Each of these commands would run for an hour.
#[test]
fn a_refusal_comes_before_the_work() {
    let desk = desk();
    desk.write("omega.lam", OMEGA).write("found/1.lam", "\\x.x");
    let endless = "omega.lam --max-steps 1e18 --timeout 1h -m iam";
    for words in [
        format!("{endless} --csv one.lam.bak"),
        format!("profile {endless} --out t.lam"),
        format!("profile {endless} --out missing/p.svg"),
        format!("profile {endless} --by part --csv t.lam"),
        format!("profile {endless} --by definition --csv t.lam"),
        "search iam kam --time 1h --out found".into(),
        "search iam kam --time 1h --out t.lam/found".into(),
        "search iam kam --time 1h --csv t.lam".into(),
        "search iam kam --time 1h --csv missing/s.csv".into(),
    ] {
        let mut child = desk
            .write("one.lam.bak", "I")
            .command(&words, &[])
            .spawn()
            .unwrap();
        let start = std::time::Instant::now();
        while child.try_wait().unwrap().is_none() && start.elapsed().as_secs() < 60 {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        _ = child.kill();
        Ran::from(child.wait_with_output().unwrap()).exits(2);
    }
}
