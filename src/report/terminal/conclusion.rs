//! The summary under the table of a run. It is gathered as rows finish, in bounded memory.

use std::cell::LazyCell;
use std::path::Path;

use indexmap::IndexMap;

use crate::engine::Count;
use crate::harness::measure::Measured;
use crate::report::data::names::Name;
use crate::report::data::timing::Timing;
use crate::report::tables::spread::{self, Spread};
use crate::report::text::table::Table;
use crate::report::text::{escape, fit, units};
use crate::results::Row;
use crate::run::{Machine, Status};

/// The most lines of the summary, with the legend of the table.
const MAX_LINES: usize = 25;

/// A geometric mean of ratios. A zero counts as one, as it would make any mean zero.
#[derive(Clone, Copy, Default)]
struct Mean {
    logs: f64,
    count: u64,
}

impl Mean {
    fn add(&mut self, logs: [Option<f64>; 2]) {
        if let [Some(ours), Some(theirs)] = logs {
            self.join(Self {
                logs: ours.max(0.0) - theirs.max(0.0),
                count: 1,
            });
        }
    }

    fn join(&mut self, other: Self) {
        self.logs += other.logs;
        self.count += other.count;
    }

    fn show(self, marks: &str) -> String {
        if self.count == 0 {
            "-".into()
        } else {
            units::factor(self.logs / self.count as f64) + marks
        }
    }
}

/// The logarithms of the figures of a whole run: measured, or else predicted.
struct Whole {
    steps: f64,
    space: Option<f64>,
}

impl Whole {
    fn of(row: &Row) -> Option<Self> {
        Some(match row.status {
            Status::Ok => Self {
                steps: row.steps.as_ref()?.log10(),
                space: row.peak_space.as_ref().map(Count::log10),
            },
            _ => Self {
                steps: row.predicted_steps_log10?,
                space: Some(row.predicted_peak_space.as_ref()?.log10()),
            },
        })
    }
}

/// What one machine did on the terms of one folder.
#[derive(Clone, Copy, Default)]
struct Totals {
    runs: u64,
    cut: u64,
    /// The terms that are compared by a prediction, and those that lack one and so are not.
    predicted: u64,
    left_out: u64,
    steps: Mean,
    space: Mean,
    time: Mean,
    timing: Timing,
}

impl Totals {
    fn compare(&mut self, pair: [&Row; 2]) {
        let [Some(ours), Some(theirs)] = pair.map(Whole::of) else {
            self.left_out += 1;
            return;
        };
        self.steps.add([Some(ours.steps), Some(theirs.steps)]);
        self.space.add([ours.space, theirs.space]);
        let timing = Timing::of(pair[0]).or(Timing::of(pair[1]));
        if pair.iter().any(|row| row.status != Status::Ok) {
            self.predicted += 1;
        } else if !timing.is_folded {
            self.time
                .add(pair.map(|row| row.time_ns.map(|time| (time as f64).log10())));
            self.timing = self.timing.or(timing);
        }
    }

    fn join(&mut self, other: &Self) {
        self.runs += other.runs;
        self.cut += other.cut;
        self.predicted += other.predicted;
        self.left_out += other.left_out;
        self.steps.join(other.steps);
        self.space.join(other.space);
        self.time.join(other.time);
        self.timing = self.timing.or(other.timing);
    }
}

pub(crate) struct Conclusion {
    machines: Vec<&'static str>,
    is_strong: Vec<bool>,
    counts_space: Vec<bool>,
    /// The place of the machine that the others are held against: the KAM, or else the last.
    base: usize,
    /// For each machine. The folders past the last that could be shown share one entry.
    folders: IndexMap<String, Vec<Totals>>,
    spreads: Vec<Spread>,
}

/// The command that plots a results file, after the words that lead to it.
fn advice(csv: Option<&Path>, width: Option<usize>) -> String {
    let (lead, file) = match csv.map(|path| escape::visible(&path.to_string_lossy())) {
        Some(file) if file.starts_with('-') => ("To make the plots:", format!("./{file}")),
        Some(file) => ("To make the plots:", file),
        None => (
            "To make the plots, run this with --csv r.csv, and then:",
            "r.csv".into(),
        ),
    };
    // Only a zero byte cannot be quoted, and that has been spelt out. A broken line could not be
    // pasted.
    let file = shlex::try_quote(&file).unwrap_or_default();
    format!(
        "{}  goibench report {file} --out report\n",
        fit::paragraph(lead, width)
    )
}

impl Conclusion {
    pub(crate) fn new(machines: Vec<&'static str>, kinds: &[Machine]) -> Self {
        let base = machines
            .iter()
            .position(|&name| name == "kam")
            .unwrap_or(machines.len() - 1);
        Self {
            base,
            folders: IndexMap::new(),
            spreads: vec![Spread::default(); machines.len()],
            machines,
            counts_space: kinds.iter().map(|it| it.counts_space()).collect(),
            is_strong: kinds.iter().map(|it| it.is_strong()).collect(),
        }
    }

    /// Takes the rows of one term.
    pub(crate) fn add(&mut self, term: &[Measured]) {
        let folder = Name::of(&term[0].row.term).folder();
        let place = self
            .folders
            .get_index_of(folder)
            .unwrap_or_else(|| match self.folders.len() {
                ..MAX_LINES => {
                    self.folders
                        .insert_full(folder.into(), vec![Totals::default(); term.len()])
                        .0
                }
                full => full - 1,
            });
        let betas = |strong| {
            let rows = term
                .iter()
                .zip(&self.is_strong)
                .filter(move |&(_, &is_strong)| is_strong == strong);
            rows.filter_map(|(it, _)| it.row.final_betas())
        };
        let is_same_work =
            LazyCell::new(|| betas(false).any(|weak| betas(true).any(|strong| strong == weak)));
        let base = &term[self.base].row;
        let has_run =
            |row: &Row| (row.status == Status::Ok || row.status.is_limit()) && !row.has_failed();
        for (machine, Measured { row, .. }) in term.iter().enumerate() {
            let totals = &mut self.folders[place][machine];
            totals.runs += u64::from(row.steps.is_some());
            totals.cut += u64::from(row.status.is_limit());
            if row.status == Status::Ok && !row.has_failed() {
                self.spreads[machine].add(
                    row.steps.as_ref(),
                    row.peak_space.as_ref(),
                    row.time_ns,
                    Timing::of(row),
                );
            }
            if machine == self.base || !has_run(row) || !has_run(base) {
                continue;
            }
            if self.is_strong[machine] == self.is_strong[self.base] || *is_same_work {
                totals.compare([row, base]);
            } else if row.status.is_limit() || base.status.is_limit() {
                totals.left_out += 1;
            }
        }
    }

    /// At most `most` groups. The last takes in the folders that have no room.
    fn groups(&self, most: usize) -> Vec<(&str, Vec<Totals>)> {
        let named = self
            .folders
            .iter()
            .map(|(name, totals)| (if name.is_empty() { "." } else { name }, totals.clone()));
        let mut groups: Vec<_> = named.collect();
        for (_, others) in groups.split_off(most.min(groups.len())) {
            let (name, last) = &mut groups[most - 1];
            *name = if most == 1 { "(all)" } else { "(others)" };
            last.iter_mut()
                .zip(&others)
                .for_each(|(totals, other)| totals.join(other));
        }
        groups
    }

    /// A table of at most `room` rows.
    fn ratios(&self, room: usize) -> Table {
        let mut rows = Vec::new();
        for (folder, all) in self.groups((room / self.machines.len()).max(1)) {
            for (place, totals) in all.iter().enumerate() {
                let names =
                    [if place == 0 { folder } else { "" }, self.machines[place]].map(String::from);
                let counts = [totals.runs, totals.cut].map(|count| count.to_string());
                let mark = if totals.predicted > 0 { "~" } else { "" };
                let steps = totals.steps.show(mark);
                let has_space = self.counts_space[place] && self.counts_space[self.base];
                let space = if has_space {
                    totals.space
                } else {
                    Mean::default()
                }
                .show(mark);
                let time = totals.time.show(&totals.timing.marks());
                let means = [totals.steps.count.to_string(), steps, space, time];
                let means = if place == self.base {
                    Default::default()
                } else {
                    means
                };
                rows.push(
                    names
                        .into_iter()
                        .chain(counts)
                        .chain(means)
                        .collect::<Vec<_>>(),
                );
            }
        }
        if rows.len() > room {
            let more = rows.drain(room - 1..).len();
            rows.push(
                ["", &format!("({more} more)"), "", "", "", "", "", ""]
                    .map(String::from)
                    .into(),
            );
        }
        let header = [
            "folder", "machine", "runs", "cut", "compared", "steps", "space", "time",
        ];
        let table = Table::new("", &header, 2, rows);
        if self.machines.len() == 1 {
            table.without(&header[4..])
        } else {
            table
        }
    }

    /// The summary, under the `legend` of the table.
    pub(crate) fn render(
        &self,
        legend: String,
        csv: Option<&Path>,
        width: Option<usize>,
    ) -> String {
        let mut all = Totals::default();
        self.folders
            .values()
            .flatten()
            .for_each(|totals| all.join(totals));
        let cut = match (all.predicted, all.left_out) {
            (0, 0) => String::new(),
            (0, left_out) => format!(" {left_out} cut runs have no prediction, and are left out."),
            (predicted, left_out) => {
                format!(
                    " ~ includes {predicted} cut runs as predicted; {left_out} more are left out."
                )
            }
        };
        let title = match self.machines.len() {
            1 => "Summary".into(),
            _ => format!(
                "Summary: geometric means of the ratios to {}, over the terms on which both \
                 machines do the same work. Folded times are left out.{cut}",
                escape::visible(self.machines[self.base])
            ),
        };
        let start = format!("{legend}\n{}", fit::paragraph(&title, width));
        let end = format!("\n{}", advice(csv, width));
        // One more line is the header.
        let room = MAX_LINES
            .saturating_sub(start.lines().count() + end.lines().count() + 1)
            .max(2);
        let mut spreads = spread::table(
            self.machines.iter().copied().zip(&self.spreads),
            units::Digits::Short,
        );
        // The ratios of all folders together come first. A second table takes an empty line and a
        // header.
        spreads
            .rows
            .truncate(room.saturating_sub(self.machines.len() + 2));
        let (spreads, taken) = match spreads.rows.len() {
            0 => (String::new(), 0),
            rows => (
                format!(
                    "\n{}",
                    spreads.fitted(width, &["runs", "least", "90%", "99%"])
                ),
                rows + 2,
            ),
        };
        let ratios = self
            .ratios(room - taken)
            .fitted(width, &["runs", "compared"]);
        [start, ratios, spreads, end].concat()
    }
}
