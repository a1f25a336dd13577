//! The summary that is printed at the end of a study: which machine wins by each cost, each
//! machine's worst terms, the mean ratios by folder, and the distributions of a large study.
//!
//! A study may have millions of terms, so a [`StudySummary`] keeps no rows. It adds each term to
//! running totals, one set for each folder up to a limit. `src/cli/output.rs` adds the terms that
//! reach it, and calls [`StudySummary::render`].
//!
//! If the study prints no table, its workers add the small terms themselves, each to a
//! `StudySummary` of its own in [`WorkerSummaries`], and those are merged at the end. Every total
//! must therefore be mergeable, and independent of the order of the terms.
//!
//! A run is *cut* if a limit stopped it. Every vector here that has an entry for each machine is in
//! the order of the study's machines, and a [`MachineId`] is an index into it.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use cranelift_entity::EntityRef;
use indexmap::IndexMap;

use super::worst::{self, WorstCases};
use crate::harness::Summariser;
use crate::harness::measure::MeasuredRow;
use crate::report::comparison::{CostKind, FolderWins, MAX_PAIRED, Matchup, Standings, Tally};
use crate::report::data::dataset::{MachineId, default_base};
use crate::report::data::names::TermName;
use crate::report::data::run::RunRecord;
use crate::report::data::timing::Timing;
use crate::report::tables::distributions::{self, CostDistributions};
use crate::report::text::sentences::{self, HeadlineContext};
use crate::report::text::table::Table;
use crate::report::text::units::Digits;
use crate::report::text::{escape, fit};
use crate::results::Row;
use crate::run::{Machine, Status};

/// The maximum number of lines in the tables of ratios and of distributions together.
const MAX_LINES: usize = 25;

/// The maximum number of rows in the table of worst terms, which has two for each machine.
const MAX_WORST: usize = 100;

/// The number of other machines, the closest first, that get a sentence under the winner of each
/// cost.
const MAX_RIVALS: usize = 3;

/// The running totals for the terms of one folder, or of several together.
#[derive(Clone)]
struct FolderTotals {
    /// For each machine, the number of its runs and the number of those that were cut.
    runs: Vec<[u64; 2]>,
    standings: Standings,
}

impl FolderTotals {
    fn merge(&mut self, other: &Self) {
        let counts = self.runs.iter_mut().flatten();
        counts
            .zip(other.runs.iter().flatten())
            .for_each(|(ours, theirs)| *ours += theirs);
        self.standings.merge(&other.standings);
    }
}

/// The summary of the terms that have been added so far.
pub(crate) struct StudySummary {
    labels: Vec<String>,
    /// For each machine, whether it counts space. A rule file that gives nothing a cost does not.
    counts_space: Vec<bool>,
    /// The denominator of the ratios in the table: the KAM, or else the last machine.
    base: MachineId,
    /// The totals of no terms, which are cloned for each new folder.
    empty: FolderTotals,
    /// The totals of each folder, in order of first appearance.
    folders: IndexMap<String, FolderTotals>,
    /// The joint totals of the folders that came after `folders` was full, if there were any.
    others: Option<FolderTotals>,
    /// The maximum number of entries in `folders`.
    max_folders: usize,
    /// For each machine, the distributions of the figures of its finished runs.
    cost_distributions: Vec<CostDistributions>,
    worst: Vec<WorstCases>,
    /// A scratch buffer for the runs of one term. It is reused because a term may take under a
    /// microsecond.
    runs: Vec<RunRecord>,
}

/// The partial summaries of a study, one for each worker thread, so that the workers do not contend
/// for a lock.
#[derive(Debug)]
pub(crate) struct WorkerSummaries {
    labels: Vec<String>,
    machines: Vec<Machine>,
    /// The summaries, by the worker's index in the rayon pool.
    summaries: Vec<WorkerSummary>,
}

/// One worker's summary, which is `None` until its first term. The worker locks it for every term,
/// so it is aligned to have a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct WorkerSummary(Mutex<Option<StudySummary>>);

impl std::fmt::Debug for WorkerSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("WorkerSummary")
    }
}

impl WorkerSummaries {
    /// Creates the summaries. `workers` must be at least the number of threads in the study's pool.
    pub(crate) fn new(labels: Vec<String>, machines: Vec<Machine>, workers: usize) -> Self {
        let summaries = (0..workers.max(1))
            .map(|_| WorkerSummary::default())
            .collect();
        Self {
            labels,
            machines,
            summaries,
        }
    }

    /// Returns a summary of no terms, for the same machines.
    pub(crate) fn empty(&self) -> StudySummary {
        StudySummary::new(self.labels.clone(), &self.machines)
    }

    /// Merges every worker's summary into `whole`. It does not clear them, so it must be called
    /// only once.
    pub(crate) fn add_to(&self, whole: &mut StudySummary) {
        for WorkerSummary(summary) in &self.summaries {
            let summary = summary.lock().unwrap_or_else(PoisonError::into_inner);
            summary.iter().for_each(|part| whole.merge(part));
        }
    }
}

impl Summariser for WorkerSummaries {
    fn add(&self, term: &[MeasuredRow]) {
        let WorkerSummary(summary) = &self.summaries[rayon::current_thread_index().unwrap_or(0)];
        let mut summary = summary.lock().unwrap_or_else(PoisonError::into_inner);
        // A worker keeps all folders apart, because only the merged summary knows which of them are
        // shown.
        let part = summary.get_or_insert_with(|| StudySummary {
            max_folders: usize::MAX,
            ..self.empty()
        });
        part.add(term);
    }
}

/// Returns the closing hint, which gives the command that plots the results file `csv`. If there is
/// no such file, the hint says how to write one.
fn plot_hint(csv: Option<&Path>, width: Option<usize>) -> String {
    let (lead, file) = match csv.map(|path| escape::visible(&path.to_string_lossy())) {
        Some(file) if file.starts_with('-') => ("To make the plots:", format!("./{file}")),
        Some(file) => ("To make the plots:", file),
        None => (
            "To make the plots, run this with --csv r.csv, and then:",
            "r.csv".into(),
        ),
    };
    // Quoting fails only on a zero byte, which `visible` has escaped. The command is not wrapped,
    // so that it can be pasted.
    let file = shlex::try_quote(&file).unwrap_or_default();
    format!(
        "{}  goibench report {file} --out report\n",
        fit::paragraph(lead, width)
    )
}

impl StudySummary {
    /// Creates an empty summary. There must be at least one machine, and a label for each. With
    /// more than [`MAX_PAIRED`] machines, each is compared only with the base machine.
    pub(crate) fn new(labels: Vec<String>, machines: &[Machine]) -> Self {
        debug_assert_eq!(labels.len(), machines.len());
        let all: Vec<_> = (0..machines.len()).map(MachineId::new).collect();
        let kam = all
            .iter()
            .copied()
            .find(|it| it.of(machines).name() == "kam");
        let is_external = |it: MachineId| it.of(machines).as_external().is_some();
        let base = default_base(all.iter().copied(), kam, is_external).expect("there is a machine");
        let contenders = match all.len() {
            ..=MAX_PAIRED => all.clone(),
            _ => vec![base],
        };
        Self {
            labels,
            counts_space: machines.iter().map(|it| it.counts_space()).collect(),
            base,
            empty: FolderTotals {
                runs: vec![[0; 2]; machines.len()],
                standings: Standings::new(all, contenders, |_| Matchup::default()),
            },
            folders: IndexMap::new(),
            others: None,
            max_folders: MAX_LINES,
            worst: vec![WorstCases::default(); machines.len()],
            cost_distributions: vec![CostDistributions::default(); machines.len()],
            runs: Vec::new(),
        }
    }

    /// Returns the index of `folder` in `folders`, and adds it if there is room. `None` means that
    /// its terms belong in `others`.
    fn folder_index(&mut self, folder: &str) -> Option<usize> {
        // Most terms are in the folder of the term before them.
        if self.folders.last().is_some_and(|it| it.0 == folder) {
            return Some(self.folders.len() - 1);
        }
        self.folders.get_index_of(folder).or_else(|| {
            let has_room = self.folders.len() < self.max_folders;
            has_room.then(|| {
                self.folders
                    .insert_full(folder.into(), self.empty.clone())
                    .0
            })
        })
    }

    /// Adds the terms of a worker's summary, which has kept all its folders apart.
    fn merge(&mut self, other: &Self) {
        debug_assert!(other.others.is_none());
        for (folder, totals) in &other.folders {
            match self.folder_index(folder) {
                Some(index) => self.folders[index].merge(totals),
                None => self
                    .others
                    .get_or_insert_with(|| self.empty.clone())
                    .merge(totals),
            }
        }
        for index in 0..self.labels.len() {
            self.cost_distributions[index].merge(&other.cost_distributions[index]);
            self.worst[index].merge(&other.worst[index]);
        }
    }

    /// Adds one term. `term` must have a row for each machine, in the order of the machines.
    pub(crate) fn add(&mut self, term: &[MeasuredRow]) {
        let name = &term[0].row.term;
        let folder = if name.contains('/') {
            TermName::of(name).folder()
        } else {
            ""
        };
        let totals = match self.folder_index(folder) {
            Some(index) => &mut self.folders[index],
            None => self.others.get_or_insert_with(|| self.empty.clone()),
        };
        for (index, MeasuredRow { row, .. }) in term.iter().enumerate() {
            let [runs, cut] = &mut totals.runs[index];
            *runs += u64::from(row.has_run());
            *cut += u64::from(row.status.is_limit());
            if row.status == Status::Ok && !row.has_failed() {
                let [steps, space] = [&row.steps, &row.peak_space].map(Option::as_ref);
                self.cost_distributions[index].add(steps, space, row.time_ns, Timing::of(row));
                self.worst[index].add(row, self.counts_space[index]);
            }
        }
        if term.len() > 1 {
            let run = |(row, &counts_space): (&Row, &bool)| {
                let mut run = RunRecord::of(row);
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

    /// Returns the sum of `parts`.
    fn merged<'a>(&self, parts: impl Iterator<Item = &'a FolderTotals>) -> FolderTotals {
        let mut sum = self.empty.clone();
        parts.for_each(|part| sum.merge(part));
        sum
    }

    /// Returns the totals of all terms.
    fn all(&self) -> FolderTotals {
        self.merged(self.folders.values().chain(&self.others))
    }

    /// Returns the opening paragraphs, unescaped. For each cost, they name the winner and compare
    /// it with its closest rivals. The last gives the best saving of space, if there is one.
    fn answer(&self, standings: &Standings) -> Vec<String> {
        let labels = &self.labels;
        let names = |pair: [MachineId; 2]| pair.map(|machine| &machine.of(labels)[..]);
        let mut folder_wins = FolderWins::default();
        // Once some folders have been merged into `others`, nothing can be said about every folder.
        for folder in self.folders.values().filter(|_| self.others.is_none()) {
            folder_wins.add(&folder.standings);
        }
        let mut lines = Vec::new();
        for cost in CostKind::ALL {
            let Some(leader) = standings.leader(cost, labels) else {
                lines.push(match standings.has_all_pairs() {
                    true => sentences::no_leader(cost),
                    false => format!(
                        "{} does not win in {}. The report compares the other machines too.",
                        self.base.of(labels),
                        cost.noun()
                    ),
                });
                continue;
            };
            let scope = HeadlineContext {
                exceptions: folder_wins.exceptions(&leader),
                ..HeadlineContext::default()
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

    /// Returns the names and totals of the groups of terms that the table of ratios shows: `(all)`,
    /// and then the folders. If that would make more than `limit` groups, the last folders are
    /// merged as `(others)`, or only `(all)` is returned. A study of one folder has just that
    /// folder.
    fn groups(&self, limit: usize) -> Vec<(&str, FolderTotals)> {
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
        if self.folders.len() < limit {
            groups.extend(folders);
        } else if let Some(shown @ 1..) = limit.checked_sub(2) {
            groups.extend(folders.take(shown));
            let rest = self.folders.values().skip(shown).chain(&self.others);
            groups.push(("(others)", self.merged(rest)));
        }
        groups
    }

    /// Returns the table of each machine's ratios to the base machine, in at most `room` rows, and
    /// the tallies behind it for its legend. `room` must be at least 1. With one machine, the table
    /// only counts the runs.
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
                        CostKind::ALL.map(|it| totals.standings.tally([machine, self.base], it));
                    // The column `compared` is for the first cost with any compared terms, because
                    // an external program may have a time but no steps.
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

    /// Returns the table of each machine's worst terms followed by an empty line, or an empty
    /// string if there is nothing to show.
    fn worst_terms(&self, width: Option<usize>) -> String {
        let labels = self.labels.iter().map(String::as_str);
        let mut table = worst::table(labels.zip(&self.worst));
        table.rows.truncate(MAX_WORST);
        // If only one term was run, it is trivially the worst.
        let has_several = self.all().runs.iter().any(|runs| runs[0] > 1);
        if has_several && !table.rows.is_empty() {
            table.fitted(width, &[]) + "\n"
        } else {
            String::new()
        }
    }

    /// Returns the whole summary, after `legend`, which is the legend of the table printed above
    /// it. `csv` is the study's results file, if it has one, and `width` is the width of the
    /// terminal, if lines must fit it.
    pub(crate) fn render(
        &self,
        legend: String,
        csv: Option<&Path>,
        width: Option<usize>,
    ) -> String {
        let paragraph = |text: &str| fit::paragraph(&escape::visible(text.trim_end()), width);
        let labels = self.labels.iter().map(String::as_str);
        let mut cost_distributions =
            distributions::table(labels.zip(&self.cost_distributions), Digits::Short);
        // The distributions get the lines that are left after one row of ratios for each machine,
        // two headers and an empty line.
        cost_distributions
            .rows
            .truncate(MAX_LINES.saturating_sub(self.labels.len() + 3));
        let (cost_distributions, lines_used) = match cost_distributions.rows.len() {
            0 => (String::new(), 0),
            rows => {
                let table = cost_distributions.fitted(width, &["runs", "least", "90%", "99%"]);
                (format!("\n{table}"), rows + 2)
            }
        };
        let (ratios, tallies) = self.ratios(MAX_LINES - 1 - lines_used);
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
        format!(
            "{legend}\n{start}{ratios}{cost_distributions}\n{}",
            plot_hint(csv, width)
        )
    }
}
