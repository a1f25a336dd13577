//! A user's program, written with the names that the documentation shows. A change that breaks it
//! breaks users' programs too, and needs an upgrade step in `CHANGELOG.md`.

use std::error::Error;
use std::time::Duration;

use goibench::{Answer, Count, Machine, Options, Row, RowReader, Status, Term};

fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync>() {}

#[test]
fn terms_machines_and_predictions() -> Result<(), Box<dyn Error>> {
    let term: Term = r"(\x.x x) (\y.y)".parse()?;
    assert!(term.size() == 7 && term.to_string().parse::<Term>()? == term);

    let mut options = Options::default();
    options.timeout = Duration::from_secs(60);
    let iam: Machine = "iam".parse()?;
    let outcome = iam.run(&term, &options);
    assert_eq!((outcome.status, outcome.steps), (Status::Ok, 12));
    assert_eq!(outcome.answer, Some(Answer::Lambda(5u32)));

    let forecast = iam.predict(&term, &options)?;
    assert_eq!(forecast.answer, outcome.answer);
    assert_eq!(forecast.steps.exact(), Some(&Count::from(12u64)));
    assert_eq!(forecast.peak_cells, Some(outcome.peak_cells));
    assert_eq!(forecast.peak_space, Some(outcome.peak_space));

    let exam: Machine = "exam".parse()?;
    assert_eq!(exam.normal_form(&term, &options)?.to_string(), r"\y.y");
    assert!(iam.normal_form(&term, &options).is_err());

    is_shareable::<(Term, Machine, Options, Row)>();
    Ok(())
}

#[test]
fn the_rows_of_the_last_release_are_read() -> Result<(), Box<dyn Error>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/release/results.csv");
    let row: Row = RowReader::open(path)?.next().unwrap()?;
    let _: [&String; 2] = [&row.term, &row.machine];
    let _: [&Option<Count>; 2] = [&row.steps, &row.peak_space];
    Ok(())
}
