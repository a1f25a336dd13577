//! Files as people save them, and names that could be taken for something else.

use crate::*;

const CLEAN: &str = "-- café\n@def two = λf.λx.f (f x)\ntwo two\n  (λy.y)\nλa.λb.a\n";

fn figures(desk: &Desk, name: &str) -> Vec<[String; 3]> {
    let rows = rows(&desk.run(&format!("{name} --runs 1 --csv -")).ok());
    rows.into_iter()
        .map(|row| ["hash", "result", "steps"].map(|column| row[column].clone()))
        .collect()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{text}");
    let mut all = vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
    ];
    let ends = [
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.trim_end().into(),
    ];
    all.extend([marked].into_iter().chain(ends).map(String::into_bytes));
    all
}

#[test]
fn each_way_of_saving_gives_the_result_of_a_clean_file() {
    let desk = Desk::new();
    for (name, text) in [
        ("t.lam", CLEAN),
        ("t.blc", "0100100010\n0000110\n"),
        ("t.tm", "-- two states\n1RB1LB_1LA1RZ 1 => 1\n"),
    ] {
        let expected = figures(desk.write(name, text), name);
        let spaces = [text.replace(' ', "\t"), text.replace(' ', "\u{A0}")].map(String::into_bytes);
        for bytes in savings(text).into_iter().chain(spaces) {
            assert_eq!(
                figures(desk.write(name, &bytes), name),
                expected,
                "{bytes:?}"
            );
        }
    }
    let expected = figures(desk.write("t.lam", CLEAN), "t.lam");
    let code_page: Vec<u8> = CLEAN.replace('λ', "\\").chars().map(|c| c as u8).collect();
    let pasted = CLEAN.replace('λ', "𝜆").replace("(f x)", "(𝑓 𝑥)");
    for bytes in [
        code_page,
        pasted.into(),
        CLEAN.replace("λa.λb.a", "λα₁.λα1.α₁").into(),
    ] {
        assert_eq!(
            figures(desk.write("upper/T.LAM", &bytes), "upper"),
            expected,
            "{bytes:?}"
        );
    }
    assert_eq!(
        figures(desk.write("a.blc", "01 00\n1000\n10\n"), "a.blc"),
        figures(desk.write("b.blc", "0100100010"), "b.blc")
    );
}

#[test]
#[cfg(unix)]
fn other_files_are_passed_over_and_a_loop_of_links_is_harmless() {
    let desk = Desk::new();
    desk.write("c/d/t.lam", "\\x.x")
        .write("c/notes.txt", "(")
        .write("c/._t.lam", "(")
        .write("d/d/t.lam", "\\y.y");
    for (target, link) in [("..", "c/d/up"), ("self", "c/self"), ("gone", "c/gone.txt")] {
        std::os::unix::fs::symlink(target, desk.path(link)).unwrap();
    }
    assert_eq!(
        column(&desk.run("c d -m kam --csv -").ok(), "term"),
        ["d/t.lam", "d/d/t.lam"]
    );
}

#[test]
fn a_results_file_reads_after_a_spreadsheet() {
    let desk = Desk::new();
    desk.write("t.lam", CHAINS)
        .run("t.lam --runs 1 --csv old.csv")
        .ok();
    let moved = edited(&desk.read("old.csv"), |_| {});
    let mut writer = csv::WriterBuilder::new()
        .delimiter(b';')
        .from_writer(Vec::new());
    csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(moved.as_bytes())
        .records()
        .for_each(|it| writer.write_record(&it.unwrap()).unwrap());
    let semicolons = String::from_utf8(writer.into_inner().unwrap()).unwrap();
    let padded = format!(
        "Results;;\n\n{};;;\n",
        semicolons.replace('\n', "\n\n;;;;\n")
    );
    let grouped = edited(&moved, |rows| {
        rows[21].extend([
            ("steps".into(), "1,020".into()),
            ("size".into(), "26.0".into()),
            ("peak_space".into(), "4.0E+01".into()),
        ])
    });
    for bytes in savings(&semicolons)
        .into_iter()
        .chain([padded.into(), grouped.into()])
    {
        desk.write("new.csv", bytes)
            .run("compare old.csv new.csv")
            .exits(0)
            .prints("No regression in 24 rows");
    }
    desk.write(
        "new.csv",
        edited(&moved, |rows| {
            rows[2].extend([("steps".into(), "2.5E+30".into())])
        }),
    );
    desk.run("compare old.csv new.csv").refuses(
        "new.csv:4: in the column `steps`, `2.5E+30` is in scientific notation: a spreadsheet",
    );
}

#[test]
#[cfg(unix)]
fn odd_names_stay_text_and_still_match() {
    let (desk, names) = (
        Desk::new(),
        [
            " lead.lam",
            "'=quoted.lam",
            "=cmd()+1.lam",
            "@a.lam",
            "a,\"b\".lam",
            "new\nline.lam",
        ],
    );
    names
        .iter()
        .for_each(|name| _ = desk.write(&format!("c/{name}"), "@param n = 1\n\\x.x"));
    let table = desk.run("c -m kam --runs 1 --csv r.csv").ok();
    assert!(table.contains(r"new\nline.lam"));
    let whole = desk.read("r.csv");
    assert!(
        rows(&whole)
            .iter()
            .flat_map(Row::values)
            .all(|cell| !cell.starts_with(['=', '+', '-', '@', ' ']))
    );
    let read = goibench::RowReader::open(desk.path("r.csv"))
        .unwrap()
        .map(|row| row.unwrap().term);
    assert!(read.eq(names.map(|name| format!("{name}#n=1"))));

    desk.write("cut.csv", &whole[..whole.find("line.lam").unwrap()]);
    desk.run("c -m kam --runs 1 --csv cut.csv --resume")
        .exits(0)
        .says("kept 5 rows");
    desk.run("compare r.csv cut.csv")
        .exits(0)
        .prints("No regression in 6 rows compared.");
}

/// Results files of each format version must keep opening.
#[test]
fn each_format_of_results_opens_whole() {
    for format in [1, 2, 3, 4] {
        let path = &format!("{}/tests/formats/{format}.csv", env!("CARGO_MANIFEST_DIR"));
        let mut again = Vec::new();
        let mut writer = goibench::RowWriter::new(&mut again).unwrap();
        goibench::RowReader::open(std::path::Path::new(path))
            .unwrap()
            .for_each(|row| writer.write(&row.unwrap()).unwrap());
        drop(writer);
        let (old, new) = (
            rows(&std::fs::read_to_string(path).unwrap()),
            rows(str::from_utf8(&again).unwrap()),
        );
        assert!(
            old.len() == new.len()
                && old
                    .iter()
                    .zip(&new)
                    .all(|(old, new)| old.iter().all(|(name, cell)| new[name] == *cell))
        );
    }
}
