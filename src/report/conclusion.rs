//! The summary under the table of a run. It is gathered as rows finish, in bounded memory.

use std::cell::LazyCell;
use std::path::Path;

use indexmap::IndexMap;

use super::matching::Name;
use super::spread::{self, Spread};
use super::table::Table;
use super::timing::Timing;
use super::{escape, fit, units};
use crate::engine::{Answer, Count};
use crate::harness::measure::Measured;
use crate::results::Row;
use crate::run::Status;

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
            self.join(Self { logs: ours.max(0.0) - theirs.max(0.0), count: 1 });
        }
    }

    fn join(&mut self, other: Self) {
        self.logs += other.logs;
        self.count += other.count;
    }

    fn show(self, marks: &str) -> String {
        if self.count == 0 { "-".into() } else { units::factor(self.logs / self.count as f64) + marks }
    }
}

/// What one machine did on the terms of one folder.
#[derive(Clone, Copy, Default)]
struct Totals {
    runs: u64,
    cut: u64,
    steps: Mean,
    space: Mean,
    time: Mean,
    timing: Timing,
}

impl Totals {
    fn compare(&mut self, pair: [&Row; 2]) {
        self.steps.add(pair.map(|row| row.steps.as_ref().map(Count::log10)));
        self.space.add(pair.map(|row| row.peak_space.as_ref().map(Count::log10)));
        let timing = Timing::of(pair[0]).or(Timing::of(pair[1]));
        if !timing.is_folded {
            self.time.add(pair.map(|row| row.time_ns.map(|time| (time as f64).log10())));
            self.timing = self.timing.or(timing);
        }
    }

    fn join(&mut self, other: &Self) {
        self.runs += other.runs;
        self.cut += other.cut;
        self.steps.join(other.steps);
        self.space.join(other.space);
        self.time.join(other.time);
        self.timing = self.timing.or(other.timing);
    }
}

pub(crate) struct Conclusion {
    machines: Vec<&'static str>,
    /// The place of the machine that the others are held against: the KAM, or else the last.
    base: usize,
    /// For each machine. The folders past the last that could be shown share one entry.
    folders: IndexMap<String, Vec<Totals>>,
    spreads: Vec<Spread>,
}

fn is_strong(row: &Row) -> bool {
    row.result.as_ref().is_some_and(Answer::is_normal)
}

/// The command that plots a results file, after the words that lead to it.
fn advice(csv: Option<&Path>, width: Option<usize>) -> String {
    let (lead, file) = match csv.map(|path| escape::visible(&path.to_string_lossy())) {
        Some(file) if file.starts_with('-') => ("To make the plots:", format!("./{file}")),
        Some(file) => ("To make the plots:", file),
        None => ("To make the plots, run this with --csv r.csv, and then:", "r.csv".into()),
    };
    // Only a zero byte cannot be quoted, and that has been spelt out. A broken line could not be pasted.
    let file = shlex::try_quote(&file).unwrap_or_default();
    format!("{}  goibench report {file} --out report\n", fit::paragraph(lead, width))
}

impl Conclusion {
    pub(crate) fn new(machines: Vec<&'static str>) -> Self {
        let base = machines.iter().position(|&name| name == "kam").unwrap_or(machines.len() - 1);
        Self { base, folders: IndexMap::new(), spreads: vec![Spread::default(); machines.len()], machines }
    }

    /// Takes the rows of one term.
    pub(crate) fn add(&mut self, term: &[Measured]) {
        let folder = Name::of(&term[0].row.term).folder();
        let place = self.folders.get_index_of(folder).unwrap_or_else(|| match self.folders.len() {
            ..MAX_LINES => self.folders.insert_full(folder.into(), vec![Totals::default(); term.len()]).0,
            full => full - 1,
        });
        let finished = || term.iter().map(|it| &it.row).filter(|row| row.status == Status::Ok);
        let betas = |strong| finished().filter(|row| is_strong(row) == strong).find_map(Row::betas);
        let is_same_work = LazyCell::new(|| betas(false).is_some_and(|weak| Some(weak) == betas(true)));
        let base = &term[self.base].row;
        for ((Measured { row, .. }, totals), spread) in
            term.iter().zip(&mut self.folders[place]).zip(&mut self.spreads)
        {
            totals.runs += u64::from(row.steps.is_some());
            totals.cut += u64::from(row.status.is_limit());
            if row.status != Status::Ok {
                continue;
            }
            spread.add(row.steps.as_ref(), row.peak_space.as_ref(), row.time_ns, Timing::of(row));
            let is_other = !std::ptr::eq(row, base) && base.status == Status::Ok;
            if is_other && (is_strong(row) == is_strong(base) || *is_same_work) {
                totals.compare([row, base]);
            }
        }
    }

    /// At most so many groups. The last takes in the folders that have no room.
    fn groups(&self, most: usize) -> Vec<(&str, Vec<Totals>)> {
        let named = self
            .folders
            .iter()
            .map(|(name, totals)| (if name.is_empty() { "." } else { name }, totals.clone()));
        let mut groups: Vec<_> = named.collect();
        for (_, others) in groups.split_off(most.min(groups.len())) {
            let (name, last) = &mut groups[most - 1];
            *name = if most == 1 { "(all)" } else { "(others)" };
            last.iter_mut().zip(&others).for_each(|(totals, other)| totals.join(other));
        }
        groups
    }

    /// A table of at most so many rows.
    fn ratios(&self, room: usize) -> Table {
        let mut rows = Vec::new();
        for (folder, all) in self.groups((room / self.machines.len()).max(1)) {
            for (place, totals) in all.iter().enumerate() {
                let names = [if place == 0 { folder } else { "" }, self.machines[place]].map(String::from);
                let counts = [totals.runs, totals.cut].map(|count| count.to_string());
                let steps = totals.steps.show("");
                let space = totals.space.show("");
                let time = totals.time.show(&totals.timing.marks());
                let means = [totals.steps.count.to_string(), steps, space, time];
                let means = if place == self.base { Default::default() } else { means };
                rows.push(names.into_iter().chain(counts).chain(means).collect::<Vec<_>>());
            }
        }
        if rows.len() > room {
            let more = rows.drain(room - 1..).len();
            rows.push(["", &format!("({more} more)"), "", "", "", "", "", ""].map(String::from).into());
        }
        let header = ["folder", "machine", "runs", "cut", "compared", "steps", "space", "time"];
        let table = Table::new("", &header, 2, rows);
        if self.machines.len() == 1 { table.without(&header[4..]) } else { table }
    }

    /// The summary, under the `legend` of the table.
    pub(crate) fn render(&self, legend: String, csv: Option<&Path>, width: Option<usize>) -> String {
        let title = match self.machines.len() {
            1 => "Summary".into(),
            _ => format!(
                "Summary: geometric means of the ratios to {}, over the terms on which both machines finish the same work. \
                 Folded times are left out.",
                escape::visible(self.machines[self.base])
            ),
        };
        let start = format!("{legend}\n{}", fit::paragraph(&title, width));
        let end = format!("\n{}", advice(csv, width));
        // One more line is the header.
        let room = MAX_LINES.saturating_sub(start.lines().count() + end.lines().count() + 1).max(2);
        let mut spreads = spread::table(self.machines.iter().copied().zip(&self.spreads));
        // The ratios of all folders together come first. A second table takes an empty line and a header.
        spreads.rows.truncate(room.saturating_sub(self.machines.len() + 2));
        let (spreads, taken) = match spreads.rows.len() {
            0 => (String::new(), 0),
            rows => (format!("\n{}", spreads.fitted(width, &["runs", "least", "90%", "99%"])), rows + 2),
        };
        let ratios = self.ratios(room - taken).fitted(width, &["runs", "compared"]);
        [start, ratios, spreads, end].concat()
    }
}
