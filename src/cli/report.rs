//! `goibench report`

use std::cell::LazyCell;
use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::{Exit, Failure, Verdict, about, console, print};
use crate::files::{self, Kind};
use crate::measure::{self, Measure};
use crate::report::data::labels::Labels;
use crate::report::data::settings;
use crate::report::gate::history::History;
use crate::report::tables::pairs::Pairs;
use crate::report::tables::{answer, growth, side_by_side, summary, tabular};
use crate::report::text::table::{Style, Table};
use crate::report::text::units::Digits;
use crate::report::{Dataset, Metric, page};
use crate::results::{Row, RowReader};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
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

impl Format {
    /// That of a file of tables.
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

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Which {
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
    rows: Rows,
    /// The folder for the page, or a .tex, .md or .csv file for the tables [default with html:
    /// report]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// [default: by --out; markdown with --table or --measures; else html]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Only these tables [default: side-by-side with --measures, else all the others]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    table: Vec<Which>,
    /// The columns of the side-by-side table [default: steps,space]: any of steps, beta, time,
    /// cells, space, param, size, a counter or a rule, or an expression such as 'steps / beta'
    #[arg(long, value_name = "LIST", value_parser = measure::list, allow_hyphen_values = true)]
    measures: Vec<Measures>,
}

/// clap reads a `Vec` as a repeated flag. This alias makes it parse the list as one value.
type Measures = Vec<Measure>;

/// The rows to show.
#[derive(clap::Args)]
pub(super) struct Rows {
    /// Results files, or - for standard input
    #[arg(value_name = "CSV", required = true)]
    files: Vec<PathBuf>,
    /// Only these families or folders, by their whole name or its last part
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(super) family: Vec<String>,
    /// Only the members of a family that have one of these parameters
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = super::flags::count::<u64>)]
    param: Vec<u64>,
    /// Only the terms whose names fit one of these patterns, such as 'church/*#n=4'
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    term: Vec<glob::Pattern>,
    /// Only these machines
    #[arg(long, short, value_name = "LIST", value_delimiter = ',')]
    machines: Vec<String>,
    /// Draw ratios to the machine of this name or label [default for a trade-off: kam]
    #[arg(long, value_name = "MACHINE")]
    pub(super) against: Option<String>,
    /// Take growth and plots along this parameter: of a machine, such as k, or the second of a
    /// family
    #[arg(long, value_name = "PARAMETER")]
    pub(super) along: Option<String>,
}

fn is_family(family: &str, name: &str) -> bool {
    let part = format!("/{}/", name.trim_end_matches('/'));
    [family, family.split('#').next().unwrap_or(family)]
        .iter()
        .any(|family| format!("/{family}/").contains(&part))
}

fn is_machine(machine: &str, name: &str) -> bool {
    ["all", machine, settings::split_machine(machine).0].contains(&name)
}

impl Rows {
    /// Returns the name of `--against`, if its rows must be loaded beside those of `--machines`.
    fn extra_machine(&self) -> Option<&String> {
        let is_new = |name: &&String| self.machines.iter().all(|it| !is_machine(it, name));
        self.against
            .as_ref()
            .filter(is_new)
            .filter(|_| !self.machines.is_empty())
    }

    fn chooses(&self, row: &Row, machines: &HashSet<&str>) -> bool {
        let fits = |it: &glob::Pattern| it.matches(&row.term) || it.as_str() == row.term;
        let names = ["all", &row.machine, settings::split_machine(&row.machine).0];
        (self.family.is_empty() || self.family.iter().any(|name| is_family(&row.family, name)))
            && (self.param.is_empty() || row.param.is_some_and(|it| self.param.contains(&it)))
            && (self.term.is_empty() || self.term.iter().any(fits))
            && (machines.is_empty() || names.iter().any(|name| machines.contains(name)))
    }

    /// Loads the chosen rows, and shows each to `watch` with the number of its file. If any row has
    /// a parameter of the name `along`, the families are over that. It keeps the figures that the
    /// `measures` need.
    pub(super) fn load(
        &self,
        along: Option<&str>,
        measures: &[&Measure],
        mut watch: impl FnMut(&Row, usize),
    ) -> Result<Dataset, Failure> {
        let (mut data, mut labels) = (Dataset::default(), Labels::default());
        data.keeps_details = measures
            .iter()
            .any(|it| it.as_quantity().and_then(Metric::of).is_none());
        let mut seen = [BTreeSet::new(), BTreeSet::new()];
        let machines = self.machines.iter().chain(self.extra_machine());
        let machines = machines.map(String::as_str).collect();
        for (file, path) in self.files.iter().enumerate() {
            read(path, |mut row| {
                seen[0].extend(
                    (!self.family.is_empty() && !row.family.is_empty()).then(|| row.family.clone()),
                );
                seen[1].extend((!self.machines.is_empty()).then(|| row.machine.clone()));
                labels.assign(&mut row);
                if self.chooses(&row, &machines) {
                    match along {
                        Some(name) if settings::put_along(&mut row, name) => {
                            data.parameter = Some(name.into())
                        }
                        Some(_) => row.param = None,
                        None => {}
                    }
                    watch(&row, file);
                    data.add(row, file);
                }
                Ok(())
            })?;
        }
        let files = self
            .files
            .iter()
            .map(|path| path.display().to_string())
            .collect::<Vec<_>>()
            .join(", ");
        type Fits = fn(&str, &str) -> bool;
        let choices = [
            ("family", &self.family, is_family as Fits),
            ("machine", &self.machines, is_machine as Fits),
        ];
        for ((kind, names, fits), seen) in choices.into_iter().zip(seen) {
            if let Some(name) = names
                .iter()
                .find(|name| !seen.iter().any(|known| fits(known, name)))
            {
                let known = Vec::from_iter(seen.into_iter().take(40)).join(", ");
                return Err(format!(
                    "{files}: no row is of the {kind} `{name}`; the rows have: {known}"
                )
                .into());
            }
        }
        if data.is_empty() && !(self.param.is_empty() && self.term.is_empty()) {
            return Err(format!("{files}: no chosen row fits --param and --term").into());
        }
        if let Some(name) = self.along.as_ref().filter(|_| data.parameter.is_none()) {
            return Err(
                format!("--along {name}: no chosen row has a parameter of that name").into(),
            );
        }
        data.finish();
        data.check().map_err(|cause| format!("{files}: {cause}"))?;
        data.failures().into_iter().for_each(console::warn);
        Ok(data)
    }
}

/// Hands on each row of a results file.
pub(super) fn read(
    path: &Path,
    mut take: impl FnMut(Row) -> Result<(), String>,
) -> Result<(), Failure> {
    let mut rows = if path.as_os_str() == "-" {
        RowReader::new(std::io::stdin(), "<stdin>")?
    } else {
        files::note_input(path);
        RowReader::open(path)?
    };
    while let Some(row) = rows.next() {
        take(row?).map_err(|cause| rows.fault(cause))?;
    }
    if rows.is_torn() {
        console::warn(format!(
            "{}: its last row is cut short, and is left out",
            path.display()
        ));
    }
    Ok(())
}

impl Rows {
    /// Returns what stands for a measure in the data set that [`Self::load`] has given.
    pub(super) fn metric(&self, data: &mut Dataset, measure: &Measure) -> Result<Metric, String> {
        let other = data.base(self.against.as_deref())?;
        data.metric(measure, other.filter(|_| self.against.is_some()))
    }

    /// Returns the start of a `plot` command that loads the same rows, and so has the same colours.
    fn plot_command(&self, data: &Dataset) -> Vec<String> {
        let file = |path: &PathBuf| match path.to_string_lossy() {
            name if name == "-" => "results.csv".into(),
            name if name.starts_with('-') => format!("./{name}"),
            name => name.into_owned(),
        };
        let has_rows = |name: &&String| data.runners.keys().any(|it| is_machine(&it.machine, name));
        let machines = self
            .machines
            .iter()
            .chain(self.extra_machine().filter(has_rows));
        let flags = [
            ("machines", Vec::from_iter(machines.cloned())),
            ("family", self.family.clone()),
            ("param", self.param.iter().map(u64::to_string).collect()),
            (
                "term",
                self.term.iter().map(glob::Pattern::to_string).collect(),
            ),
            ("along", self.along.iter().cloned().collect()),
        ];
        let flags = flags.into_iter().filter(|(_, values)| !values.is_empty());
        ["goibench".into(), "plot".into()]
            .into_iter()
            .chain(self.files.iter().map(file))
            .chain(flags.map(|(flag, values)| format!("--{flag}={}", values.join(","))))
            .collect()
    }
}

fn write_page(
    data: &Dataset,
    history: &History,
    rows: &Rows,
    folder: &Path,
) -> Result<(), Failure> {
    let base = data.base(rows.against.as_deref())?;
    let page::Report { html, plots } = page::build(data, history, base, &rows.plot_command(data));
    let index = folder.join("index.html");
    let earlier = fs::read_to_string(&index).unwrap_or_default();
    let figures = plots
        .iter()
        .map(|plot| (folder.join(&plot.file), Kind::Figure, &plot.svg));
    files::write_all(&Vec::from_iter(figures.chain([(
        index.clone(),
        Kind::Page,
        &html,
    )])))?;
    for stale in
        page::plot_files(&earlier).filter(|&file| plots.iter().all(|plot| plot.file != file))
    {
        // If the user has put another file in its place, that stays.
        _ = files::remove(&folder.join(stale), Kind::Figure);
    }
    console::note(&format!(
        "wrote {} and {} plots",
        index.display(),
        plots.len()
    ));
    Ok(())
}

impl Args {
    fn is_choosy(&self) -> bool {
        !(self.table.is_empty() && self.measures.is_empty())
    }

    fn tables(&self, data: &mut Dataset, format: Format) -> Result<Vec<Table>, String> {
        let measures = self
            .measures
            .iter()
            .flatten()
            .map(|measure| self.rows.metric(data, measure))
            .collect::<Result<Vec<_>, _>>()?;
        let data = &*data;
        let chosen = match &self.table[..] {
            [] if self.measures.is_empty() => &Which::value_variants()[1..],
            [] => &[Which::SideBySide],
            chosen => chosen,
        };
        if format == Format::Csv && chosen.len() > 1 {
            return Err("a CSV file holds one table; choose it with --table".into());
        }
        let digits = if format == Format::Csv {
            Digits::Bare
        } else {
            Digits::Short
        };
        let base = data.base(self.rows.against.as_deref())?;
        let pairs = LazyCell::new(|| Pairs::new(data, base));
        let table = |which: &Which| match which {
            Which::Answer if format == Format::Latex => {
                answer::table(data, digits).without(&["equal", "undecided", "predicted", "why"])
            }
            Which::Answer => answer::table(data, digits),
            Which::SideBySide if self.measures.is_empty() => {
                side_by_side::table(data, &[Metric::Steps, Metric::Space], digits)
            }
            Which::SideBySide => side_by_side::table(data, &measures, digits),
            Which::Summary if format == Format::Latex => {
                pairs
                    .summary(digits)
                    .without(&["timed terms", "space terms", "predicted"])
            }
            Which::Summary => pairs.summary(digits),
            Which::LeftOut => pairs.left_out(),
            Which::Machines => summary::machines(data),
            Which::Distributions => summary::distributions(data, digits),
            Which::Growth => growth::table(data, &growth::of_families(data)),
            Which::Runs if format == Format::Latex => summary::narrow_runs(data),
            Which::Runs => summary::runs(data, digits),
            Which::Origins => summary::origins(data),
        };
        Ok(chosen
            .iter()
            .map(table)
            .filter(|table| !table.rows.is_empty())
            .collect())
    }
}

pub(super) fn run(args: Args) -> Exit {
    let of_file = args.out.as_deref().and_then(Format::of);
    let format = args.format.or(of_file).unwrap_or(if args.is_choosy() {
        Format::Markdown
    } else {
        Format::Html
    });
    if format == Format::Html && args.is_choosy() {
        return Err(
            "the page has all tables; --table and --measures go with --format latex, markdown or \
             csv"
            .to_owned()
            .into(),
        );
    } else if !(args.measures.is_empty()
        || args.table.is_empty()
        || args.table.contains(&Which::SideBySide))
    {
        return Err("--measures chooses the columns of --table side-by-side"
            .to_owned()
            .into());
    }
    let file = (args.out.as_deref()).filter(|_| of_file.is_some() && format != Format::Html);
    let folder = (args.out.as_deref())
        .or((format == Format::Html).then_some("report".as_ref()))
        .filter(|_| file.is_none());
    let mut history = History::new(args.rows.files.iter().map(|it| it.display().to_string()));
    let measures = Vec::from_iter(args.measures.iter().flatten());
    let mut data = args
        .rows
        .load(args.rows.along.as_deref(), &measures, |row, file| {
            if folder.is_some() {
                history.add(row, file);
            }
        })?;
    if args.is_choosy() {
        data.sort_machines(&args.rows.machines);
    }
    if let Some(folder) = folder {
        write_page(&data, &history, &args.rows, folder)?;
    }
    let mut tables = match format {
        Format::Html => return Ok(Verdict::Passed),
        _ => args.tables(&mut data, format)?,
    };
    if format == Format::Latex && args.is_choosy() {
        tables.iter().try_for_each(tabular::check_width)?;
    } else if format == Format::Latex {
        // One table that nobody has asked for by name must not cost the user all the others.
        let warn = |cause: &String| console::warn(format!("a table is left out: {cause}"));
        tables.retain(|table| tabular::check_width(table).inspect_err(warn).is_ok());
    }
    if tables.is_empty() {
        return Err("the chosen rows give that table no line".to_owned().into());
    }
    // One table alone gets its caption from the author.
    let render = |table: &Table| match format {
        Format::Latex => tabular::render(table, tables.len() > 1),
        Format::Csv => table.render(Style::Csv),
        _ => table.render(Style::Markdown),
    };
    for table in tables
        .iter()
        .filter(|table| format == Format::Csv && !table.note.is_empty())
    {
        console::note(&format!("note: {}", table.note));
    }
    for table in tables
        .iter()
        .filter(|table| format == Format::Latex && table.is_long())
    {
        console::note(&format!(
            "\"{}\" is longer than a page, so it is a longtable, which cannot stand in two \
             columns; --table, --family, --param and --term choose less",
            table.title
        ));
    }
    let text = tables.iter().map(render).collect::<Vec<_>>().join("\n");
    match file {
        Some(path) => files::write(path, Kind::Tables, text)
            .map(|()| Verdict::Passed)
            .map_err(about(path)),
        None => print(text),
    }
}
