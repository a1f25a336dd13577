//! `goibench report`

use std::fs;
use std::path::{Path, PathBuf};

use super::{Exit, Failure, Verdict, about, console, print};
use crate::report::table::Style;
use crate::report::{Dataset, page, summary};
use crate::results::{Row, RowReader};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Write index.html and the plots to --out
    Html,
    /// Print the tables
    #[value(alias = "md")]
    Markdown,
    /// Print the tables, for the longtable and amssymb packages
    Latex,
}

/// Turn results into a page of plots, or into tables
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  goibench report r.csv --out report\n  goibench report r.csv predicted.csv --format latex"
)]
pub(super) struct Args {
    /// Results files, or - for standard input
    #[arg(value_name = "CSV", required = true)]
    files: Vec<PathBuf>,
    /// The folder for the page [default with html: report]
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    #[arg(long, value_enum, default_value = "html")]
    format: Format,
}

/// Hands on each row of a results file.
pub(super) fn read(path: &Path, mut take: impl FnMut(Row) -> Result<(), String>) -> Result<(), Failure> {
    let mut rows = if path.as_os_str() == "-" {
        RowReader::new(std::io::stdin(), "<stdin>")?
    } else {
        RowReader::open(path)?
    };
    while let Some(row) = rows.next() {
        take(row?).map_err(|cause| rows.fault(cause))?;
    }
    if rows.is_torn() {
        console::warn(format!("{}: its last row is cut short, and is left out", path.display()));
    }
    Ok(())
}

pub(super) fn run(args: Args) -> Exit {
    let mut data = Dataset::default();
    for path in &args.files {
        read(path, |row| {
            data.add(row);
            Ok(())
        })?;
    }
    let names: Vec<_> = args.files.iter().map(|path| path.display().to_string()).collect();
    data.check().map_err(|cause| format!("{}: {cause}", names.join(", ")))?;
    if let Some(folder) = args.out.or((args.format == Format::Html).then(|| "report".into())) {
        let ((html, plots), index) = (page::build(&data), folder.join("index.html"));
        fs::create_dir_all(&folder).map_err(about(&folder))?;
        for (path, text) in
            plots.iter().map(|plot| (folder.join(&plot.file), &plot.svg)).chain([(index.clone(), &html)])
        {
            fs::write(&path, text).map_err(about(&path))?;
        }
        console::note(&format!("wrote {} and {} plots", index.display(), plots.len()));
    }
    let style = match args.format {
        Format::Html => return Ok(Verdict::Passed),
        Format::Markdown => Style::Markdown,
        Format::Latex => Style::Latex,
    };
    let tables = [summary::ratios, summary::machines, summary::growths, summary::runs, summary::origins]
        .map(|table| table(&data));
    print(
        tables
            .iter()
            .filter(|table| !table.rows.is_empty())
            .map(|table| table.render(style))
            .collect::<Vec<_>>()
            .join("\n"),
    )
}
