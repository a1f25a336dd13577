//! Results files that R or pandas has read and written again.

use goibench::RowReader;

use crate::*;

const PLAIN: &str = include_str!("../resaved/plain.csv");

fn read(csv: &str) -> Result<Vec<goibench::Row>, goibench::CsvError> {
    RowReader::new(std::io::Cursor::new(csv.to_owned()), "r.csv")?.collect()
}

fn with_cell(name: &str, cell: &str) -> String {
    edited(PLAIN, |rows| _ = rows[0].insert(name.into(), cell.into()))
}

#[test]
fn a_file_that_r_has_saved_has_the_same_rows() {
    let desk = Desk::new();
    for saved in [
        include_str!("../resaved/saved-by-r.csv"),
        include_str!("../resaved/exponent.csv"),
    ] {
        assert_eq!(read(saved).unwrap(), read(PLAIN).unwrap());
        desk.write("plain.csv", PLAIN)
            .write("saved.csv", saved)
            .run("compare plain.csv saved.csv --exact")
            .exits(0)
            .prints("No regression");
    }
}

#[test]
fn a_missing_value_is_an_empty_cell_in_every_column() {
    let required = ["term", "machine", "status"];
    let saved_with = |mark: &str| {
        edited(PLAIN, |rows| {
            let cut = rows.last_mut().unwrap().iter_mut();
            cut.filter(|(name, _)| !required.contains(&&name[..]))
                .for_each(|(_, cell)| *cell = mark.into())
        })
    };
    for mark in ["NA", "NaN", "nan", "<NA>", "#N/A"] {
        assert_eq!(
            read(&saved_with(mark)).unwrap(),
            read(&saved_with("")).unwrap()
        );
    }
}

#[test]
fn a_name_may_be_na() {
    let names = ["term", "family", "machine", "label", "text"];
    let csv = edited(PLAIN, |rows| {
        rows[0].extend(names.map(|name| (name.into(), "NA".into())))
    });
    let row = read(&csv).unwrap().remove(0);
    assert_eq!(
        [row.term, row.family, row.machine, row.label, row.text],
        ["NA"; 5]
    );
}

#[test]
fn an_exponent_is_read_in_every_column_of_integers_unless_it_may_be_rounded() {
    let integers = "param size depth steps peak_cells peak_space peak_bytes runs time_ns \
                    time_min_ns time_p90_ns compile_ns beta predicted_peak_cells \
                    predicted_peak_space position";
    for name in integers.split(' ') {
        for (saved, plain) in [
            ("1e+05", "100000"),
            ("1.2e+07", "12000000"),
            ("1,25e+09", "1250000000"),
            ("15e5", "1500000"),
            ("100000.0", "100000"),
        ] {
            assert_eq!(
                read(&with_cell(name, saved)).unwrap(),
                read(&with_cell(name, plain)).unwrap()
            );
        }
    }
    for rounded in [
        "1e+15",
        "1.15292150460685e+18",
        "1.23e+05",
        "1.23457E+11",
        "1.5e+00",
    ] {
        let refusal = read(&with_cell("steps", rounded)).unwrap_err().to_string();
        assert!(refusal.contains("r.csv:2: in the column `steps`") && refusal.contains("rounded"));
    }
}
