//! `goibench plot`

use std::path::PathBuf;

use super::figure::Figure;
use super::report::Rows;
use super::{Exit, about};
use crate::files::{self, Kind};
use crate::report::Measure;
use crate::report::plot::{Format, charts};

/// Draw one figure of results, as SVG, PDF, PNG or pgfplots
#[derive(clap::Args)]
#[command(
    after_help = "Without --x and --y it draws the trade-off: space and steps as ratios to one \
                  machine's.

Examples:
  goibench plot r.csv --out trade-off.pdf
  goibench plot r.csv --x time --against kam --out trade-off-by-time.pdf
  goibench plot r.csv --family church/power --x param --y steps --out power.tex
  goibench plot r.csv --x k --y cells --out bounded.svg"
)]
pub(super) struct Args {
    /// The figure: a .svg, .pdf, .png or .tex file
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// As --y, or the name of a parameter, such as k [default: steps; param if only --y and
    /// --family are given]
    #[arg(long, value_name = "MEASURE")]
    x: Option<String>,
    /// steps, time, cells, space, param, size, or a counter of a rule file [default: space]
    #[arg(long, value_name = "MEASURE")]
    y: Option<String>,
    #[command(flatten)]
    rows: Rows,
    #[command(flatten)]
    figure: Figure,
}

pub(super) fn run(args: Args) -> Exit {
    let format = Format::of(&args.out).ok_or(format!(
        "{}: name a .svg, .pdf, .png or .tex file",
        args.out.display()
    ))?;
    files::check(&args.out, Kind::Figure).map_err(about(&args.out))?;
    let along = args
        .x
        .as_deref()
        .filter(|&name| Measure::NAMES.iter().all(|(known, _)| *known != name));
    let data = args.rows.load(along)?;
    let x = match (&args.x, &args.y) {
        _ if data.parameter.is_some() => Measure::Param,
        (Some(x), _) => data.measure(x)?,
        (None, Some(_)) if !args.rows.family.is_empty() => Measure::Param,
        _ => Measure::Steps,
    };
    let measures = [x, data.measure(args.y.as_deref().unwrap_or("space"))?];
    let is_plain = args.x.is_some() || args.y.is_some();
    let chart = match data.base(args.rows.against.as_deref())? {
        Some(base) if !is_plain || args.rows.against.is_some() => {
            charts::trade_off(&data, measures, base)
        }
        _ => charts::plain(&data, measures, None),
    };
    if chart.is_empty() {
        let [x, y] = measures.map(Measure::name);
        return Err(format!(
            "the chosen rows give no point of {y} against {x}; choose others with --x and --y"
        )
        .into());
    }
    for omission in &chart.omissions {
        super::console::note(&format!("note: not drawn: {omission}"));
    }
    args.figure.write(chart, format, Some(&args.out))
}
