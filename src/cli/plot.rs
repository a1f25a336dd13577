//! `goibench plot`: draws one figure from results files.
//!
//! [`RowFlags`] loads the chosen rows into a [`Dataset`]. This file resolves the two axes and
//! chooses between two charts. A *plain* chart shows the measures themselves. A *trade-off* chart
//! shows them as ratios to those of a base machine, and is drawn if no axis is given, or with
//! `--against`.
//!
//! Colours and labels depend on the rows that are loaded. `--only-machine` and `--only-family`
//! narrow the figure after loading, so the `plot` commands in a report's page reproduce the page's
//! colours.

use std::collections::BTreeSet;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::figure::FigureFlags;
use super::rows::RowFlags;
use super::{CommandResult, file_error};
use crate::files::{self, OutputKind};
use crate::measure::{Measure, Quantity};
use crate::report::plot::FigureFormat;
use crate::report::plot::charts::{self, DatasetView};
use crate::report::{Dataset, Metric};

/// Draw one figure of results, as SVG, PDF, PNG or pgfplots
#[derive(clap::Args)]
#[command(
    after_help = "Without --x and --y it draws the trade-off: space and steps as ratios to one \
                  machine's.

Examples:
  goibench plot r.csv --out trade-off.pdf
  goibench plot r.csv --x time --against kam --out trade-off-by-time.pdf
  goibench plot r.csv --family church/power --x param --y steps --out power.tex
  goibench plot r.csv --x beta --y 'steps / beta' --out overhead.pdf
  goibench plot r.csv --x k --y cells --out bounded.svg"
)]
pub(super) struct Args {
    /// The figure: a .svg, .pdf, .png or .tex file
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// As --y, or the name of a parameter, such as k [default: steps; param if only --y and
    /// --family are given]
    #[arg(long, value_name = "MEASURE", allow_hyphen_values = true)]
    x: Option<Measure>,
    /// steps, beta, time, cells, space, param, size, a counter or a rule, or an expression such as
    /// 'steps / beta' [default: space]
    #[arg(long, value_name = "MEASURE", allow_hyphen_values = true)]
    y: Option<Measure>,
    #[command(flatten)]
    rows: RowFlags,
    /// Draw only the machine of exactly this label, in the colour that it has among all chosen
    /// rows; may be repeated
    #[arg(long, value_name = "LABEL")]
    only_machine: Vec<String>,
    /// Draw only the family of exactly this name
    #[arg(long, value_name = "NAME")]
    only_family: Option<String>,
    #[command(flatten)]
    figure: FigureFlags,
}

impl Args {
    /// Returns the part of `data` that `--only-machine` and `--only-family` select.
    fn view<'a>(&self, data: &'a Dataset) -> Result<DatasetView<'a>, String> {
        let mut view = DatasetView::of(data);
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

pub(super) fn run(args: Args) -> CommandResult {
    let format = FigureFormat::of(&args.out).ok_or(format!(
        "{}: name a .svg, .pdf, .png or .tex file",
        args.out.display()
    ))?;
    files::check(&args.out, OutputKind::Figure).map_err(file_error(&args.out))?;
    // A bare name after `--x` may be a parameter, a counter or a rule. It is taken as a parameter
    // if loading finds a row that has one of that name.
    let parameter = match args.x.as_ref().and_then(Measure::as_quantity) {
        Some(Quantity::Named(name)) => Some(&name[..]),
        _ => None,
    };
    let along = args.rows.along.as_deref().or(parameter);
    let given = Vec::from_iter(args.x.iter().chain(&args.y));
    let mut data = args.rows.load(along, &given, |_, _| {})?;
    let has_family = !args.rows.family.is_empty() || args.only_family.is_some();
    let x = match (&args.x, &args.y) {
        (Some(_), _) if parameter.is_some() && data.parameter.as_deref() == parameter => {
            Metric::Param
        }
        (Some(x), _) => args.rows.metric(&mut data, x)?,
        (None, Some(_)) if has_family || data.parameter.is_some() => Metric::Param,
        _ => Metric::Steps,
    };
    let y = args.y.as_ref().map(|y| args.rows.metric(&mut data, y));
    let measures = [x, y.transpose()?.unwrap_or(Metric::Space)];
    let mut view = args.view(&data)?;
    let has_axes = !given.is_empty();
    let chart = match data.base(args.rows.against.as_deref())? {
        // A measure with `other.` already relates each machine to the base, so it is not divided
        // again, and the base itself is not drawn.
        Some(base) if given.iter().any(|it| it.uses_other()) => {
            view.machines.retain(|&machine| machine != base);
            charts::absolute(&view, measures)
        }
        Some(base) if !has_axes || args.rows.against.is_some() => {
            charts::trade_off(&view, measures, base)
        }
        _ => charts::absolute(&view, measures),
    };
    for omission in &chart.omissions {
        super::console::note(&format!("note: not drawn: {omission}"));
    }
    if chart.is_empty() {
        let [x, y] = measures.map(Metric::name);
        return Err(format!(
            "the chosen rows give no point of {y} against {x}; choose others with --x and --y"
        )
        .into());
    }
    args.figure.write(chart, format, Some(&args.out))
}
