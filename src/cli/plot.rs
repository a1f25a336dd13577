//! `goibench plot`

use std::collections::BTreeSet;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::figure::Figure;
use super::report::Rows;
use super::{Exit, about};
use crate::files::{self, Kind};
use crate::report::plot::Format;
use crate::report::plot::charts::{self, View};
use crate::report::{Dataset, Measure};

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
    /// Draw only the machine of exactly this label, in the colour that it has among all chosen
    /// rows; may be repeated
    #[arg(long, value_name = "LABEL")]
    only_machine: Vec<String>,
    /// Draw only the family of exactly this name
    #[arg(long, value_name = "NAME")]
    only_family: Option<String>,
    #[command(flatten)]
    figure: Figure,
}

impl Args {
    fn view<'a>(&self, data: &'a Dataset) -> Result<View<'a>, String> {
        let mut view = View::of(data);
        if !self.only_machine.is_empty() {
            let labels: IndexMap<_, _> = data.labels().into_iter().zip(data.machines()).collect();
            let find = |label: &String| {
                labels.get(label).copied().ok_or_else(|| {
                    let known = Vec::from_iter(labels.keys().take(40).cloned()).join("; ");
                    format!(
                        "--only-machine {label}: no chosen row has that label; they have: {known}"
                    )
                })
            };
            let chosen: BTreeSet<_> = self
                .only_machine
                .iter()
                .map(find)
                .collect::<Result<_, _>>()?;
            view.machines = chosen.into_iter().collect();
        }
        if let Some(name) = &self.only_family {
            let index = data.families.get_index_of(name);
            let missing = || format!("--only-family {name}: no chosen row is of that family");
            view.family = Some(index.ok_or_else(missing)?);
        }
        Ok(view)
    }
}

pub(super) fn run(args: Args) -> Exit {
    let format = Format::of(&args.out).ok_or(format!(
        "{}: name a .svg, .pdf, .png or .tex file",
        args.out.display()
    ))?;
    files::check(&args.out, Kind::Figure).map_err(about(&args.out))?;
    let parameter = args
        .x
        .as_deref()
        .filter(|&name| Measure::NAMES.iter().all(|(known, _)| *known != name));
    let along = args.rows.along.as_deref().or(parameter);
    let data = args.rows.load(along, |_, _| {})?;
    let view = args.view(&data)?;
    let has_family = !args.rows.family.is_empty() || view.family.is_some();
    let x = match (&args.x, &args.y) {
        (Some(x), _) if data.parameter.as_ref() == Some(x) && parameter.is_some() => Measure::Param,
        (Some(x), _) => data.measure(x)?,
        (None, Some(_)) if has_family || data.parameter.is_some() => Measure::Param,
        _ => Measure::Steps,
    };
    let measures = [x, data.measure(args.y.as_deref().unwrap_or("space"))?];
    let is_plain = args.x.is_some() || args.y.is_some();
    let chart = match data.base(args.rows.against.as_deref())? {
        Some(base) if !is_plain || args.rows.against.is_some() => {
            charts::trade_off(&view, measures, base)
        }
        _ => charts::plain(&view, measures),
    };
    for omission in &chart.omissions {
        super::console::note(&format!("note: not drawn: {omission}"));
    }
    if chart.is_empty() {
        let [x, y] = measures.map(Measure::name);
        return Err(format!(
            "the chosen rows give no point of {y} against {x}; choose others with --x and --y"
        )
        .into());
    }
    args.figure.write(chart, format, Some(&args.out))
}
