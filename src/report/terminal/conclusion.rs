//! The summary under the table of a run. It is gathered as rows finish, in bounded memory.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use cranelift_entity::EntityRef;
use indexmap::IndexMap;

use super::worst::{self, Worst};
use crate::harness::Summariser;
use crate::harness::measure::Measured;
use crate::report::comparison::{Cost, MAX_PAIRED, Matchup, Standings, Sweeps, Tally};
use crate::report::data::dataset::MachineId;
use crate::report::data::names::Name;
use crate::report::data::run::Run;
use crate::report::data::timing::Timing;
use crate::report::tables::spread::{self, Spread};
use crate::report::text::sentences::{self, Scope};
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::report::text::{escape, fit};
use crate::results::Row;
use crate::run::{Machine, Status};

/// The most lines of the summary's tables.
const MAX_LINES: usize = 25;

/// The most rows of the table of worst terms, which has two for each machine.
const MAX_WORST: usize = 100;

/// The sentences on a cost set its winner against this many machines, the closest first.
const MAX_RIVALS: usize = 3;

/// What the machines did on the terms of one folder.
#[derive(Clone)]
struct Totals {
    /// For each machine, its runs, and those of them that a limit cut.
    runs: Vec<[u64; 2]>,
    standings: Standings,
}

impl Totals {
    fn merge(&mut self, other: &Self) {
        let counts = self.runs.iter_mut().flatten();
        counts
            .zip(other.runs.iter().flatten())
            .for_each(|(ours, theirs)| *ours += theirs);
        self.standings.merge(&other.standings);
    }
}

pub(crate) struct Conclusion {
    labels: Vec<String>,
    counts_space: Vec<bool>,
    /// The machine that the table's ratios are to: the KAM, or else the last.
    base: MachineId,
    empty: Totals,
    folders: IndexMap<String, Totals>,
    /// The terms of all further folders, once there are too many to show.
    others: Option<Totals>,
    /// The most folders that are kept apart.
    most_folders: usize,
    spreads: Vec<Spread>,
    worst: Vec<Worst>,
    /// The runs of the present term. The buffer is reused, as a term may take under a microsecond.
    runs: Vec<Run>,
}

/// The summaries that the workers of a study gather, one for each.
#[derive(Debug)]
pub(crate) struct Shares {
    labels: Vec<String>,
    machines: Vec<Machine>,
    shares: Vec<Share>,
}

/// It has a cache line of its own, as one thread locks it for each term.
#[derive(Default)]
#[repr(align(128))]
struct Share(Mutex<Option<Conclusion>>);

impl std::fmt::Debug for Share {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Share")
    }
}

impl Shares {
    pub(crate) fn new(labels: Vec<String>, machines: Vec<Machine>, workers: usize) -> Self {
        let shares = (0..workers.max(1)).map(|_| Share::default()).collect();
        Self {
            labels,
            machines,
            shares,
        }
    }

    pub(crate) fn empty(&self) -> Conclusion {
        Conclusion::new(self.labels.clone(), &self.machines)
    }

    pub(crate) fn add_to(&self, whole: &mut Conclusion) {
        for Share(share) in &self.shares {
            let share = share.lock().unwrap_or_else(PoisonError::into_inner);
            share.iter().for_each(|part| whole.merge(part));
        }
    }
}

impl Summariser for Shares {
    fn add(&self, term: &[Measured]) {
        let Share(share) = &self.shares[rayon::current_thread_index().unwrap_or(0)];
        let mut share = share.lock().unwrap_or_else(PoisonError::into_inner);
        // Only the whole summary knows which folders are shown.
        let part = share.get_or_insert_with(|| Conclusion {
            most_folders: usize::MAX,
            ..self.empty()
        });
        part.add(term);
    }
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
    pub(crate) fn new(labels: Vec<String>, machines: &[Machine]) -> Self {
        let kam = machines.iter().position(|it| it.name() == "kam");
        let base = MachineId::new(kam.unwrap_or(machines.len() - 1));
        let all: Vec<_> = (0..machines.len()).map(MachineId::new).collect();
        let contenders = match all.len() {
            ..=MAX_PAIRED => all.clone(),
            _ => vec![base],
        };
        Self {
            labels,
            counts_space: machines.iter().map(|it| it.counts_space()).collect(),
            base,
            empty: Totals {
                runs: vec![[0; 2]; machines.len()],
                standings: Standings::new(all, contenders, |_| Matchup::default()),
            },
            folders: IndexMap::new(),
            others: None,
            most_folders: MAX_LINES,
            worst: vec![Worst::default(); machines.len()],
            spreads: vec![Spread::default(); machines.len()],
            runs: Vec::new(),
        }
    }

    /// Returns the index of a folder, or `None` if its terms count among the others.
    fn index_of(&mut self, folder: &str) -> Option<usize> {
        // Most terms are in the folder of the term before them.
        if self.folders.last().is_some_and(|it| it.0 == folder) {
            return Some(self.folders.len() - 1);
        }
        self.folders.get_index_of(folder).or_else(|| {
            let has_room = self.folders.len() < self.most_folders;
            has_room.then(|| {
                self.folders
                    .insert_full(folder.into(), self.empty.clone())
                    .0
            })
        })
    }

    fn merge(&mut self, other: &Self) {
        for (folder, totals) in &other.folders {
            match self.index_of(folder) {
                Some(index) => self.folders[index].merge(totals),
                None => self
                    .others
                    .get_or_insert_with(|| self.empty.clone())
                    .merge(totals),
            }
        }
        for index in 0..self.labels.len() {
            self.spreads[index].merge(&other.spreads[index]);
            self.worst[index].merge(&other.worst[index]);
        }
    }

    /// Takes the rows of one term, in the order of the machines.
    pub(crate) fn add(&mut self, term: &[Measured]) {
        let name = &term[0].row.term;
        let folder = if name.contains('/') {
            Name::of(name).folder()
        } else {
            ""
        };
        let totals = match self.index_of(folder) {
            Some(index) => &mut self.folders[index],
            None => self.others.get_or_insert_with(|| self.empty.clone()),
        };
        for (index, Measured { row, .. }) in term.iter().enumerate() {
            let [runs, cut] = &mut totals.runs[index];
            *runs += u64::from(row.has_run());
            *cut += u64::from(row.status.is_limit());
            if row.status == Status::Ok && !row.has_failed() {
                let [steps, space] = [&row.steps, &row.peak_space].map(Option::as_ref);
                self.spreads[index].add(steps, space, row.time_ns, Timing::of(row));
                self.worst[index].add(row, self.counts_space[index]);
            }
        }
        if term.len() > 1 {
            let run = |(row, &counts_space): (&Row, &bool)| {
                let mut run = Run::of(row);
                if !counts_space {
                    run.drop_space();
                }
                run
            };
            let rows = term.iter().map(|it| &it.row);
            self.runs.clear();
            self.runs.extend(rows.zip(&self.counts_space).map(run));
            totals.standings.add(name, |machine| machine.of(&self.runs));
        }
    }

    fn merged<'a>(&self, parts: impl Iterator<Item = &'a Totals>) -> Totals {
        let mut sum = self.empty.clone();
        parts.for_each(|part| sum.merge(part));
        sum
    }

    fn all(&self) -> Totals {
        self.merged(self.folders.values().chain(&self.others))
    }

    /// Says which machine wins by each cost, and on how many terms.
    fn answer(&self, standings: &Standings) -> Vec<String> {
        let labels = &self.labels;
        let names = |pair: [MachineId; 2]| pair.map(|machine| &machine.of(labels)[..]);
        let mut sweeps = Sweeps::default();
        // Folders that were added up cannot be told apart.
        for folder in self.folders.values().filter(|_| self.others.is_none()) {
            sweeps.add(&folder.standings);
        }
        let mut lines = Vec::new();
        for cost in Cost::ALL {
            let Some(leader) = standings.leader(cost, labels) else {
                lines.push(match standings.has_all_pairs() {
                    true => sentences::no_leader(cost),
                    false => format!(
                        "{} does not win in {}. The report compares the other machines too.",
                        self.base.of(labels),
                        cost.measure().name()
                    ),
                });
                continue;
            };
            let scope = Scope {
                exceptions: sweeps.exceptions(&leader),
                ..Scope::default()
            };
            let parts = sentences::headline(&leader, leader.verdict(), &scope, labels).into_iter();
            let parts = parts.filter(|(condition, _)| condition.holds_of_all_machines());
            lines.push(parts.map(|(_, text)| text).collect());
            for (rival, tally) in leader.rivals.iter().take(MAX_RIVALS) {
                let terms = sentences::terms(names([leader.machine, *rival]), tally);
                lines.push(format!("  {terms} {}", sentences::left_out(tally)));
            }
        }
        let best = standings.savings(labels).into_iter().next();
        lines.extend(best.map(|(pair, saving)| sentences::saving(names(pair), saving)));
        lines
    }

    /// Returns at most `most` groups of terms: all of them, and then the folders. The last group
    /// takes in the folders that have no room.
    fn groups(&self, most: usize) -> Vec<(&str, Totals)> {
        let folders = (self.folders.iter()).map(|(name, totals)| {
            (
                if name.is_empty() { "." } else { &name[..] },
                totals.clone(),
            )
        });
        if self.folders.len() == 1 {
            return folders.collect();
        }
        let mut groups = vec![("(all)", self.all())];
        if self.folders.len() < most {
            groups.extend(folders);
        } else if let Some(shown @ 1..) = most.checked_sub(2) {
            groups.extend(folders.take(shown));
            let rest = self.folders.values().skip(shown).chain(&self.others);
            groups.push(("(others)", self.merged(rest)));
        }
        groups
    }

    /// Returns a table of at most `room` rows, and the tallies that it shows.
    fn ratios(&self, room: usize) -> (Table, Vec<Tally>) {
        let is_alone = self.labels.len() == 1;
        let machines = self.empty.standings.machines().iter().copied();
        let machines: Vec<_> = machines.filter(|&it| is_alone || it != self.base).collect();
        let (mut rows, mut shown) = (Vec::new(), Vec::new());
        for (folder, totals) in self.groups(room / machines.len()) {
            for (index, &machine) in machines.iter().enumerate() {
                let mut row = vec![if index == 0 { folder } else { "" }.to_owned()];
                row.push(machine.of(&self.labels).clone());
                row.extend(machine.of(&totals.runs).map(|count| count.to_string()));
                if !is_alone {
                    let tallies =
                        Cost::ALL.map(|it| totals.standings.tally([machine, self.base], it));
                    // An external program may have a time and no steps.
                    let mut compared = tallies.iter().map(Tally::compared);
                    row.push(compared.find(|&terms| terms > 0).unwrap_or(0).to_string());
                    row.extend(tallies.map(|it| sentences::mean_cell(&it, Digits::Short)));
                    shown.extend(tallies);
                }
                rows.push(row);
            }
        }
        let header = [
            "folder", "machine", "runs", "cut", "compared", "steps", "space", "time",
        ];
        let header = &header[..if is_alone { 4 } else { header.len() }];
        if rows.len() > room {
            let mut last = vec![String::new(); header.len()];
            last[1] = format!("({} more)", rows.drain(room - 1..).len());
            rows.push(last);
        }
        (Table::new("", header, 2, rows), shown)
    }

    /// Returns the table of each machine's worst terms, and an empty line.
    fn worst_terms(&self, width: Option<usize>) -> String {
        let labels = self.labels.iter().map(String::as_str);
        let mut table = worst::table(labels.zip(&self.worst));
        table.rows.truncate(MAX_WORST);
        // The only term of a run is no news.
        let has_several = self.all().runs.iter().any(|runs| runs[0] > 1);
        if has_several && !table.rows.is_empty() {
            table.fitted(width, &[]) + "\n"
        } else {
            String::new()
        }
    }

    /// The summary, under the `legend` of the table.
    pub(crate) fn render(
        &self,
        legend: String,
        csv: Option<&Path>,
        width: Option<usize>,
    ) -> String {
        let paragraph = |text: &str| fit::paragraph(&escape::visible(text.trim_end()), width);
        let labels = self.labels.iter().map(String::as_str);
        let mut spreads = spread::table(labels.zip(&self.spreads), Digits::Short);
        // The ratios of all folders together come first. Each table has a header, and an empty line
        // parts them.
        spreads
            .rows
            .truncate(MAX_LINES.saturating_sub(self.labels.len() + 3));
        let (spreads, taken) = match spreads.rows.len() {
            0 => (String::new(), 0),
            rows => {
                let table = spreads.fitted(width, &["runs", "least", "90%", "99%"]);
                (format!("\n{table}"), rows + 2)
            }
        };
        let (ratios, tallies) = self.ratios(MAX_LINES - 1 - taken);
        let start = if self.labels.len() == 1 {
            paragraph("Summary") + &self.worst_terms(width)
        } else {
            let answer = self.answer(&self.all().standings);
            let title = format!(
                "Each machine takes this many times what {} takes, in the geometric mean.{}",
                self.base.of(&self.labels),
                sentences::bounds_legend(tallies)
            );
            let answer: String = answer.iter().map(|line| paragraph(line)).collect();
            format!("{answer}\n{}{}", self.worst_terms(width), paragraph(&title))
        };
        let ratios = ratios.fitted(width, &["runs", "compared", "cut"]);
        format!("{legend}\n{start}{ratios}{spreads}\n{}", advice(csv, width))
    }
}
