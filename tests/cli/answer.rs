//! Cut runs count by their predictions, and a report says which machine wins.

use crate::*;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("c/t.lam", "@param n = 2..12\n#chain{n}(\\x.x)")
        .write("c/omega.lam", OMEGA);
    desk.run("c -m iam,kam,pam,net-iam-cbn --runs 1 --max-steps 200 --with-text --csv r.csv")
        .ok();
    desk
}

#[test]
fn a_cut_row_has_what_predict_gives() {
    let desk = desk();
    let predicted = rows(&desk.run("predict c/t.lam --csv -").ok());
    let all = rows(&desk.read("r.csv"));
    let mut cut = 0;
    for (row, whole) in all
        .iter()
        .filter(|row| row["machine"] == "iam")
        .skip(1)
        .zip(&predicted)
    {
        assert!(!whole["steps_log10"].is_empty());
        cut += usize::from(row["status"] != "ok");
        for name in ["steps_log10", "peak_cells", "peak_space"] {
            let expected = if row["status"] == "ok" {
                ""
            } else {
                &whole[name]
            };
            assert_eq!(row[&format!("predicted_{name}")], expected);
        }
    }
    assert_eq!(cut, 6);
    assert_eq!(all[0]["predicted_peak_space"], "");
}

#[test]
fn a_row_has_its_beta_steps_and_its_text() {
    let all = rows(&desk().read("r.csv"));
    let chain = all.iter().filter(|row| row["term"] == "t.lam#n=3");
    assert_eq!(
        chain
            .clone()
            .map(|row| &row["beta"][..])
            .collect::<Vec<_>>(),
        ["", "2", "2", ""]
    );
    assert!(
        chain
            .into_iter()
            .all(|row| row["text"] == r"(\x.x) (\x.x) (\x.x)")
    );
}

#[test]
fn the_answer_counts_predictions_and_says_what_is_left_out() {
    let answer = rows(
        &desk()
            .run("report r.csv -m iam,kam --table answer --format csv")
            .ok(),
    )
    .remove(0);
    let cells = [
        "measure",
        "best",
        "other",
        "terms",
        "other takes more",
        "other takes less",
        "predicted",
        "left out",
    ];
    assert_eq!(
        cells.map(|name| &answer[name][..]),
        ["steps", "kam", "iam", "11", "11", "0", "6", "1"]
    );
    let logs = (2..=12).map(|n| ((2f64.powi(n + 1) - 4.0) / f64::from(3 * (n - 1))).ln());
    let mean = (logs.sum::<f64>() / 11.0).exp();
    assert!((answer["ratio"].parse::<f64>().unwrap() / mean - 1.0).abs() < 1e-6);
}

#[test]
fn predictions_join_a_run_by_hash() {
    let desk = desk();
    desk.write("d/renamed.lam", "@param n = 10..14\n#chain{n}(\\y.y)")
        .run("predict d --csv p.csv")
        .ok();
    let growth = rows(
        &desk
            .run("report r.csv p.csv -m iam --table growth --format csv")
            .ok(),
    );
    assert!(
        growth.len() == 1 && growth[0]["points"] == "13 (8 predicted)",
        "{growth:?}"
    );
}

#[test]
fn each_table_can_be_csv() {
    let desk = desk();
    for table in [
        "side-by-side",
        "answer",
        "summary",
        "left-out",
        "machines",
        "growth",
        "runs",
        "origins",
    ] {
        desk.run(&format!("report r.csv --table {table} --out t.csv"))
            .ok();
        assert!(!rows(&desk.read("t.csv")).is_empty() && !desk.read("t.csv").contains('≥'));
    }
    desk.run("report r.csv --format csv").refuses("--table");
}

#[test]
fn a_table_that_latex_would_shrink_too_far_is_refused() {
    let desk = desk();
    desk.run("c/t.lam -m iam,kam,exam,jam,pam,cek,secd,lam,kn,rknl --runs 1 --csv wide.csv")
        .ok();
    desk.run("report wide.csv --measures steps,space,cells --out t.tex")
        .refuses("7 pt")
        .says("--machines");
    assert!(!desk.path("t.tex").exists());
    desk.run("report wide.csv -m iam,kam --measures steps,space --out t.tex")
        .ok();
}

#[test]
fn results_of_each_format_give_a_report_and_are_baselines() {
    let desk = Desk::new();
    for format in 1..=4 {
        let path = format!("{}/tests/formats/{format}.csv", env!("CARGO_MANIFEST_DIR"));
        Ran::from(desk.command("report", &[&path]).output().unwrap()).exits(0);
        assert!(
            desk.read("report/index.html")
                .contains("<div data-contender=\"0\"")
        );
        // The same rows in today's format, with the columns that the old one lacks.
        let mut writer =
            goibench::RowWriter::new(std::fs::File::create(desk.path("new.csv")).unwrap()).unwrap();
        for row in goibench::RowReader::open(&path).unwrap() {
            let mut row = row.unwrap();
            row.strong = Some(["exam", "rknl"].contains(&&row.machine[..]));
            writer.write(&row).unwrap();
        }
        writer.flush().unwrap();
        let compare = || {
            Ran::from(
                desk.command("compare --exact", &[&path, "new.csv"])
                    .output()
                    .unwrap(),
            )
        };
        compare().exits(0).prints("No regression");
        let worse = edited(&desk.read("new.csv"), |rows| {
            rows[0].insert("steps".into(), "999".into());
        });
        desk.write("new.csv", worse);
        compare().exits(1).prints("1 regression");
    }
}
