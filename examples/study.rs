//! What the IAM pays and saves against the KAM on a generated family: `cargo run --example study
//! [FILE.csv]`.

use goibench::{Count, Row, Study, Term, Terms};

/// The identity, composed with itself 2ⁿ times and then applied.
fn power(n: u64) -> Term {
    format!(r"#{n} #2 (\x.x) (\x.x)")
        .parse()
        .expect("the text is a term")
}

fn ratio(iam: &Option<Count>, kam: &Option<Count>) -> f64 {
    iam.as_ref()
        .zip(kam.as_ref())
        .map_or(f64::NAN, |(iam, kam)| 10f64.powf(iam.log10() - kam.log10()))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut study = Study::new(["iam".parse()?, "kam".parse()?]);
    study.csv = std::env::args_os().nth(1).map(Into::into);

    let family = Terms::family("power", (1..=10).map(|n| (n, power(n))));
    let rows: Vec<Row> = study.run(family)?.collect::<Result<_, _>>()?;

    println!("{:16} {:>10} {:>8}", "iam / kam", "steps", "space");
    for [iam, kam] in rows.as_chunks().0 {
        let (steps, space) = (
            ratio(&iam.steps, &kam.steps),
            ratio(&iam.peak_space, &kam.peak_space),
        );
        println!("{:16} {steps:>10.1} {space:>8.2}", iam.term);
    }
    Ok(())
}
