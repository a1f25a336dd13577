//! A regression gate inside a test: `cargo test --example gate`.
//!
//! `cargo run --example gate` writes the baseline again, after a change that is meant.

use std::error::Error;

use goibench::{Row, Study, Task, Terms};

const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/church/sum.lam");
const BASELINE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/gate.csv");

fn measure(csv: Option<&str>) -> Result<Vec<Row>, Box<dyn Error>> {
    let mut study = Study::new(["kam".parse()?]);
    // Only exact figures are judged, so one run will do, and the clock must not cut it.
    study.task = Task::Measure { runs: Some(1) };
    study.options.timeout = std::time::Duration::from_secs(600);
    study.csv = csv.map(Into::into);
    let terms = Terms::read([PROGRAM], |warning| eprintln!("{warning}"))?;
    Ok(study.run(terms)?.collect::<Result<_, _>>()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "wrote {} rows to {BASELINE}",
        measure(Some(BASELINE))?.len()
    );
    Ok(())
}

#[test]
fn the_program_costs_no_more_than_its_baseline() -> Result<(), Box<dyn Error>> {
    let baseline: Vec<Row> = goibench::RowReader::open(BASELINE)?.collect::<Result<_, _>>()?;
    let mut gate = goibench::Gate::default();
    gate.steps = goibench::Tolerance::percent(1.0);
    let comparison = gate.compare(baseline, measure(None)?)?;
    assert_eq!(comparison.regressions(), 0, "{comparison}");
    Ok(())
}
