//! `goibench report`: turns results files into an HTML page with plots, or into tables.
//!
//! [`RowFlags`] loads the rows, and `src/report/` builds the page and the tables. This file decides
//! from the flags which of them to make, and where they go:
//!
//! - By default the page is written to a folder: that of `--out`, or else `report`.
//! - If `--out` is a `.tex`, `.md` or `.csv` file, the tables are written to it, unless the format
//!   is HTML.
//! - Otherwise any format but HTML prints the tables. If `--out` names a folder, the page is
//!   written as well.

use std::cell::LazyCell;
use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::rows::RowFlags;
use super::values::MeasureList;
use super::{CommandFailure, CommandResult, Verdict, console, file_error, print};
use crate::files::{self, OutputKind};
use crate::measure;
use crate::report::gate::history::RowHistory;
use crate::report::tables::pairs::MachinePairs;
use crate::report::tables::{answer, growth, runs, side_by_side, tabular};
use crate::report::text::table::{Table, TableFormat};
use crate::report::text::units::Digits;
use crate::report::{Dataset, Metric, page};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum ReportFormat {
    /// Write index.html and the plots to --out
    Html,
    /// Print the tables
    #[value(alias = "md")]
    Markdown,
    /// Print the tables, for the booktabs, graphicx, longtable and amssymb packages
    Latex,
    /// Print one table, with bare numbers and times in nanoseconds
    Csv,
}

impl ReportFormat {
    /// Returns the format that the extension of `path` selects, or `None` if `path` is not a file
    /// of tables, and so names a folder.
    fn of(path: &Path) -> Option<Self> {
        match &path
            .extension()
            .filter(|_| !path.is_dir())?
            .to_str()?
            .to_ascii_lowercase()[..]
        {
            "tex" => Some(Self::Latex),
            "md" => Some(Self::Markdown),
            "csv" => Some(Self::Csv),
            _ => None,
        }
    }
}

/// The tables of a report, in their default order. `SideBySide` must stay first, because
/// [`Args::tables`] takes all variants but the first as the default.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum TableKind {
    /// A line for each term, with the machines side by side under each of --measures
    SideBySide,
    /// The best machine of each folder, and the others against it
    Answer,
    /// The mean ratios of each pair of machines
    Summary,
    /// The terms that each pair of machines is not compared on, by reason
    LeftOut,
    /// How many runs of each machine finished
    Machines,
    /// Percentiles, for a machine with 500 runs or more
    Distributions,
    /// How each family's figures grow
    Growth,
    /// A line for each row
    Runs,
    /// The computers, releases and flags
    Origins,
}

/// Turn results into a page of plots, or into tables
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
                  goibench report r.csv --out report\n  \
                  goibench report r.csv predicted.csv --format latex\n  \
                  goibench report r.csv --family sort --machines kam,exam --measures steps,space \
                  --out table.tex")]
pub(super) struct Args {
    #[command(flatten)]
    rows: RowFlags,
    /// The folder for the page, or a .tex, .md or .csv file for the tables [default with html:
    /// report]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// [default: by --out; markdown with --table or --measures; else html]
    #[arg(long, value_enum)]
    format: Option<ReportFormat>,
    /// Only these tables [default: side-by-side with --measures, else all the others]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    table: Vec<TableKind>,
    /// The columns of the side-by-side table [default: steps,space]: any of steps, beta, time,
    /// cells, space, param, size, a counter or a rule, or an expression such as 'steps / beta'
    #[arg(long, value_name = "LIST", value_parser = measure::list, allow_hyphen_values = true)]
    measures: Vec<MeasureList>,
}

/// Writes `index.html` and its plots to `folder`, and removes the plots that only the earlier
/// report there had. `history` compares runs that occur more than once in the files.
fn write_page(
    data: &Dataset,
    history: &RowHistory,
    rows: &RowFlags,
    folder: &Path,
) -> Result<(), CommandFailure> {
    let base = data.base(rows.against.as_deref())?;
    let page::Report { html, plots } = page::build(data, history, base, &rows.plot_command(data));
    let index = folder.join("index.html");
    let earlier = fs::read_to_string(&index).unwrap_or_default();
    let figures = plots
        .iter()
        .map(|plot| (folder.join(&plot.file), OutputKind::Figure, &plot.svg));
    files::write_all(&Vec::from_iter(figures.chain([(
        index.clone(),
        OutputKind::Page,
        &html,
    )])))?;
    for stale in
        page::plot_files(&earlier).filter(|&file| plots.iter().all(|plot| plot.file != file))
    {
        // This is refused if the user has put another kind of file in its place, which then stays.
        _ = files::remove(&folder.join(stale), OutputKind::Figure);
    }
    console::note(&format!(
        "wrote {} and {} plots",
        index.display(),
        plots.len()
    ));
    Ok(())
}

impl Args {
    /// Returns true if the user has asked for particular tables, with `--table` or `--measures`.
    fn selects_tables(&self) -> bool {
        !(self.table.is_empty() && self.measures.is_empty())
    }

    /// Builds the selected tables, and leaves out those with no rows. Some LaTeX tables have fewer
    /// columns, to fit a page.
    fn tables(&self, data: &mut Dataset, format: ReportFormat) -> Result<Vec<Table>, String> {
        let measures = self
            .measures
            .iter()
            .flatten()
            .map(|measure| self.rows.metric(data, measure))
            .collect::<Result<Vec<_>, _>>()?;
        let data = &*data;
        let chosen = match &self.table[..] {
            [] if self.measures.is_empty() => &TableKind::value_variants()[1..],
            [] => &[TableKind::SideBySide],
            chosen => chosen,
        };
        if format == ReportFormat::Csv && chosen.len() > 1 {
            return Err("a CSV file holds one table; choose it with --table".into());
        }
        let digits = if format == ReportFormat::Csv {
            Digits::Bare
        } else {
            Digits::Short
        };
        let base = data.base(self.rows.against.as_deref())?;
        // Only two tables need the comparisons of pairs, so those are made on demand.
        let pairs = LazyCell::new(|| MachinePairs::new(data, base));
        let table = |kind: &TableKind| match kind {
            TableKind::Answer if format == ReportFormat::Latex => {
                answer::table(data, digits).without(&["equal", "undecided", "predicted", "why"])
            }
            TableKind::Answer => answer::table(data, digits),
            TableKind::SideBySide if self.measures.is_empty() => {
                side_by_side::table(data, &[Metric::Steps, Metric::Space], digits)
            }
            TableKind::SideBySide => side_by_side::table(data, &measures, digits),
            TableKind::Summary if format == ReportFormat::Latex => pairs
                .summary(digits)
                .without(&["timed terms", "space terms", "predicted"]),
            TableKind::Summary => pairs.summary(digits),
            TableKind::LeftOut => pairs.left_out(),
            TableKind::Machines => runs::machines(data),
            TableKind::Distributions => runs::distributions(data, digits),
            TableKind::Growth => growth::table(data, &growth::of_families(data)),
            TableKind::Runs if format == ReportFormat::Latex => runs::narrow_runs(data),
            TableKind::Runs => runs::runs(data, digits),
            TableKind::Origins => runs::origins(data),
        };
        Ok(chosen
            .iter()
            .map(table)
            .filter(|table| !table.rows.is_empty())
            .collect())
    }
}

pub(super) fn run(args: Args) -> CommandResult {
    let file_format = args.out.as_deref().and_then(ReportFormat::of);
    let format = args
        .format
        .or(file_format)
        .unwrap_or(if args.selects_tables() {
            ReportFormat::Markdown
        } else {
            ReportFormat::Html
        });
    if format == ReportFormat::Html && args.selects_tables() {
        return Err(
            "the page has all tables; --table and --measures go with --format latex, markdown or \
             csv"
            .to_owned()
            .into(),
        );
    } else if !(args.measures.is_empty()
        || args.table.is_empty()
        || args.table.contains(&TableKind::SideBySide))
    {
        return Err("--measures chooses the columns of --table side-by-side"
            .to_owned()
            .into());
    }
    // `file` receives the tables, and `folder` the page. At most one of them is set.
    let file =
        (args.out.as_deref()).filter(|_| file_format.is_some() && format != ReportFormat::Html);
    let folder = (args.out.as_deref())
        .or((format == ReportFormat::Html).then_some("report".as_ref()))
        .filter(|_| file.is_none());
    let mut history = RowHistory::new(args.rows.files.iter().map(|it| it.display().to_string()));
    let measures = Vec::from_iter(args.measures.iter().flatten());
    let mut data = args
        .rows
        .load(args.rows.along.as_deref(), &measures, |row, file| {
            if folder.is_some() {
                history.add(row, file);
            }
        })?;
    if args.selects_tables() {
        data.sort_machines(&args.rows.machines);
    }
    if let Some(folder) = folder {
        write_page(&data, &history, &args.rows, folder)?;
    }
    let mut tables = match format {
        ReportFormat::Html => return Ok(Verdict::Passed),
        _ => args.tables(&mut data, format)?,
    };
    if format == ReportFormat::Latex && args.selects_tables() {
        tables.iter().try_for_each(tabular::check_width)?;
    } else if format == ReportFormat::Latex {
        // No table was asked for by name, so skip one that is too wide and keep the others.
        let warn = |cause: &String| console::warn(format!("a table is left out: {cause}"));
        tables.retain(|table| tabular::check_width(table).inspect_err(warn).is_ok());
    }
    if tables.is_empty() {
        return Err("the chosen rows give that table no line".to_owned().into());
    }
    // A single LaTeX table gets no title, as the author of the paper will write a caption.
    let render = |table: &Table| match format {
        ReportFormat::Latex => tabular::render(table, tables.len() > 1),
        ReportFormat::Csv => table.render(TableFormat::Csv),
        _ => table.render(TableFormat::Markdown),
    };
    for table in tables
        .iter()
        .filter(|table| format == ReportFormat::Csv && !table.note.is_empty())
    {
        console::note(&format!("note: {}", table.note));
    }
    for table in tables
        .iter()
        .filter(|table| format == ReportFormat::Latex && table.is_long())
    {
        console::note(&format!(
            "\"{}\" is longer than a page, so it is a longtable, which cannot stand in two \
             columns; --table, --family, --param and --term choose less",
            table.title
        ));
    }
    let text = tables.iter().map(render).collect::<Vec<_>>().join("\n");
    match file {
        Some(path) => files::write(path, OutputKind::Tables, text)
            .map(|()| Verdict::Passed)
            .map_err(file_error(path)),
        None => print(text),
    }
}
