//! The rows of a report, kept small enough for millions.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::details::{Details, Vocabulary};
use super::families::{Families, Family, Member};
use super::names::Name;
use super::observation::{Evidence, Metric, Observation};
use super::run::Run;
use super::settings;
use crate::engine::Count;
use crate::report::text::units;
use crate::results::Row;
use crate::rules::kept;

/// The most rows that a report lists one by one.
const MAX_LISTED: usize = 5000;

/// A machine at a depth.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Runner {
    pub(crate) machine: String,
    pub(crate) depth: u32,
    /// That of its rule file, or empty.
    pub(crate) label: String,
}

impl Runner {
    pub(crate) fn of(row: &Row) -> Self {
        Self {
            machine: row.machine.clone(),
            depth: row.depth,
            label: row.label.clone(),
        }
    }

    pub(crate) fn label(&self) -> String {
        let title = settings::title(&self.machine, &self.label);
        if self.depth == 0 {
            title
        } else {
            format!("{title} (depth {})", self.depth)
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TermId(pub(crate) u32);
entity_impl!(TermId, "term");

impl TermId {
    /// Returns its entry in a list that has one for each term.
    pub(crate) fn of<T>(self, list: &[T]) -> &T {
        &list[self.index()]
    }
}

/// The index of a [`Runner`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MachineId(pub(crate) u32);
entity_impl!(MachineId, "machine");

impl MachineId {
    /// Returns its entry in a list that has one for each machine.
    pub(crate) fn of<T>(self, list: &[T]) -> &T {
        &list[self.index()]
    }
}

/// The runs of one machine. The members of families come first, in the order of their parameters.
pub(crate) type Runs = IndexMap<TermId, Run, FxBuildHasher>;

#[derive(Default)]
pub(crate) struct Dataset {
    /// By name and hash, so that terms of one name from two studies stay apart.
    pub(crate) terms: IndexSet<(String, String), FxBuildHasher>,
    pub(crate) runners: IndexMap<Runner, Runs>,
    pub(crate) families: IndexMap<String, Family>,
    /// For each term, the index of the first family that has it.
    family_of_term: Vec<Option<usize>>,
    pub(crate) counters: IndexSet<&'static str>,
    /// Whether to keep each figure that a measure can name. It must be set before the first row.
    pub(crate) keeps_details: bool,
    /// The names of those figures, for each machine.
    pub(super) vocabularies: IndexMap<Runner, Vocabulary>,
    /// What the families' parameter is called, if one was asked for.
    pub(crate) parameter: Option<String>,
    /// The number of rows for each computer, release and flags.
    pub(crate) origins: IndexMap<[String; 3], u64>,
    pub(crate) listed: Vec<Row>,
    pub(crate) rows: u64,
    /// The rows that repeat an earlier run.
    pub(crate) repeats: u64,
    /// For each machine that has any, the rows that have failed their check.
    failed: IndexMap<Runner, u64>,
    /// The machines that are rule files.
    rule_files: FxHashSet<Runner>,
    /// The families, until all rows are known.
    unfinished: Families,
    /// The rows of `predict`, until all runs are known that they may belong to.
    predictions: Vec<Entry>,
}

/// What is kept of a row.
struct Entry {
    name: String,
    hash: String,
    member: Option<Member>,
    machine: MachineId,
    run: Run,
}

impl Dataset {
    /// Adds a row of the results file that has the number `file`.
    pub(crate) fn add(&mut self, row: Row, file: usize) {
        self.rows += 1;
        self.listed
            .extend((self.listed.len() < MAX_LISTED).then(|| row.clone()));
        let (mut run, is_predicted) = (Run::of(&row), row.is_predicted());
        let runner = Runner::of(&row);
        if self.keeps_details {
            let (details, entry) = (Details::of(&row), self.vocabularies.entry(runner.clone()));
            entry
                .or_insert_with(|| Vocabulary::new(&row.machine))
                .add(&details);
            // The first observation is the row's own. Any other predicts the rest of a cut run.
            if let Some(own) = run.observations_mut().next() {
                own.set_details(details);
            }
        }
        self.counters
            .extend(row.counters().map(|(name, _)| kept(name)));
        if row.has_failed() {
            *self.failed.entry(runner.clone()).or_default() += 1;
        }
        if !row.rules_hash.is_empty() && !self.rule_files.contains(&runner) {
            self.rule_files.insert(runner.clone());
        }
        let runs = self.runners.entry(runner);
        let machine = MachineId::new(runs.index());
        runs.or_default();
        *self
            .origins
            .entry([row.computer, row.release, row.flags])
            .or_default() += 1;
        let param = row.param.filter(|_| !row.family.is_empty());
        let entry = Entry {
            name: row.term,
            hash: row.hash,
            member: param.map(|param| Member {
                file,
                family: row.family,
                param,
                comment: row.comment,
            }),
            machine,
            run,
        };
        if is_predicted {
            self.predictions.push(entry);
        } else {
            self.enter(entry, None);
        }
    }

    /// Adds a row, to a `known` term or to the one that it names.
    fn enter(&mut self, entry: Entry, known: Option<TermId>) {
        let key = (entry.name, entry.hash);
        let term = known.unwrap_or_else(|| TermId::new(self.terms.insert_full(key).0));
        if let Some(member) = entry.member {
            self.unfinished.add(member, term);
        }
        let runs = &mut self.runners[entry.machine.index()];
        if let Some(run) = runs.get_mut(&term) {
            self.repeats += u64::from(run.measured().and(entry.run.measured()).is_some());
            run.update(entry.run);
        } else {
            runs.insert(term, entry.run);
        }
    }

    /// A term has another name if its file was named in another way, so predictions join the runs
    /// by hash.
    fn join_predictions(&mut self) {
        let predictions = std::mem::take(&mut self.predictions);
        if predictions.is_empty() {
            return;
        }
        let mut families = FxHashMap::<&str, BTreeMap<u64, &str>>::default();
        for Entry { hash, member, .. } in &predictions {
            if let Some(Member { family, param, .. }) = member {
                families.entry(family).or_default().insert(*param, hash);
            }
        }
        self.unfinished.join_files();
        let hash = |term: TermId| &self.terms[term.index()].1[..];
        let counterparts = self.unfinished.counterparts(families, hash);
        let by_hash: FxHashMap<_, _> = (0..self.terms.len())
            .rev()
            .map(TermId::new)
            .filter(|&term| !hash(term).is_empty())
            .map(|term| (hash(term).to_owned(), term))
            .collect();
        for mut entry in predictions {
            let is_named = self
                .terms
                .contains(&(entry.name.clone(), entry.hash.clone()));
            let known = match &mut entry.member {
                Some(member) => counterparts.get(&member.family).and_then(|(name, terms)| {
                    member.family.clone_from(name);
                    terms.get(&member.param).copied()
                }),
                None => by_hash.get(&entry.hash).copied(),
            };
            self.enter(entry, known.filter(|_| !is_named));
        }
    }

    /// It must follow the last row.
    pub(crate) fn finish(&mut self) {
        self.join_predictions();
        self.families = std::mem::take(&mut self.unfinished).finish();
        self.sort_runs();
        for (runner, runs) in &mut self.runners {
            fill_in_old_rows(runs);
            if self.rule_files.contains(runner) && counts_no_space(runs) {
                runs.values_mut().for_each(Run::drop_space);
            }
        }
    }

    fn sort_runs(&mut self) {
        let mut places = vec![None; self.terms.len()];
        for (index, family) in self.families.values().enumerate() {
            for (&param, term) in &family.members {
                places[term.index()].get_or_insert((index, param));
            }
        }
        for runs in self.runners.values_mut() {
            runs.sort_by_cached_key(|&term, _| (term.of(&places).unwrap_or((usize::MAX, 0)), term));
        }
        self.family_of_term = places.into_iter().map(|it| Some(it?.0)).collect();
    }

    pub(crate) fn machines(&self) -> impl Iterator<Item = MachineId> + use<> {
        (0..self.runners.len()).map(MachineId::new)
    }

    pub(crate) fn runner(&self, machine: MachineId) -> &Runner {
        let entry = self.runners.get_index(machine.index());
        entry.expect("each index is that of a runner").0
    }

    pub(crate) fn runs(&self, machine: MachineId) -> &Runs {
        &self.runners[machine.index()]
    }

    pub(super) fn runs_mut(&mut self, machine: MachineId) -> &mut Runs {
        &mut self.runners[machine.index()]
    }

    pub(crate) fn labels(&self) -> Vec<String> {
        self.runners.keys().map(Runner::label).collect()
    }

    pub(crate) fn name(&self, term: TermId) -> &str {
        &self.terms[term.index()].0
    }

    pub(crate) fn family_name(&self, index: usize) -> &str {
        self.families.get_index(index).map_or("", |(name, _)| name)
    }

    pub(crate) fn family_of(&self, term: TermId) -> Option<usize> {
        *term.of(&self.family_of_term)
    }

    /// Returns the folder of each term.
    pub(crate) fn folders(&self) -> Vec<&str> {
        let names = self.terms.iter().map(|(name, _)| Name::of(name).folder());
        let mut folders: Vec<_> = names.collect();
        // A predicted member that has joined a family lies in that family's folder.
        for Family { members, .. } in self.families.values() {
            let first = members.values().min().map_or("", |term| *term.of(&folders));
            members
                .values()
                .for_each(|term| folders[term.index()] = first);
        }
        folders
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// Puts the machines in this order, and any others after them.
    pub(crate) fn sort_machines(&mut self, names: &[String]) {
        let place = |runner: &Runner| {
            names
                .iter()
                .position(|name| *name == runner.machine)
                .unwrap_or(names.len())
        };
        self.runners
            .sort_by(|one, _, other, _| place(one).cmp(&place(other)));
    }

    /// Returns the machine that the others are compared with: the one that has `name` as its label
    /// or its name, or else the KAM or the last.
    pub(crate) fn base(&self, name: Option<&str>) -> Result<Option<MachineId>, String> {
        let named = |name: &str| {
            let find = |fits: &dyn Fn(&Runner) -> bool| self.runners.keys().position(fits);
            let index = find(&|it| it.label() == name).or_else(|| find(&|it| it.machine == name));
            index.map(MachineId::new)
        };
        match name {
            Some(name) => named(name).map(Some).ok_or(format!(
                "--against {name}: no chosen row is of that machine"
            )),
            None => Ok(named("kam")
                .or(self.machines().last())
                .filter(|_| self.runners.len() > 1)),
        }
    }

    /// Returns all terms, by family and parameter. Those of no family come last.
    pub(crate) fn ordered(&self) -> impl Iterator<Item = (Option<usize>, TermId)> {
        let members = self
            .families
            .values()
            .enumerate()
            .flat_map(|(index, family)| {
                family
                    .members
                    .values()
                    .map(move |&term| (Some(index), term))
            });
        let terms = (0..self.terms.len()).map(TermId::new);
        let others = terms.filter(|&term| self.family_of(term).is_none());
        members.chain(others.map(|term| (None, term)))
    }

    /// The figures behind a marker.
    pub(crate) fn describe(&self, runner: &Runner, term: TermId, evidence: Evidence) -> String {
        let run = self.runners[runner].get(&term);
        let figures = (run.into_iter().flat_map(Run::observations))
            .filter(|it| {
                (it.evidence == Evidence::LowerBound) == (evidence == Evidence::LowerBound)
            })
            .take(1)
            .flat_map(|it| {
                let count =
                    |measure, unit| Some(format!("{} {unit}", units::count(it.get(measure)?)));
                let time = it
                    .get(Metric::Time)
                    .map(|time| units::time(10f64.powf(time.log10())) + &it.timing.marks());
                let rough = it.rough_steps.map(|log| units::rough(log) + " steps");
                let kind = match it.evidence {
                    Evidence::Measured => None,
                    Evidence::LowerBound => Some("hit a limit".into()),
                    _ => Some("predicted".into()),
                };
                [
                    count(Metric::Steps, "steps").or(rough),
                    count(Metric::Cells, "cells"),
                    count(Metric::Space, "bits"),
                    time,
                    kind,
                ]
            });
        format!(
            "{} on {}: {}",
            self.name(term),
            runner.label(),
            figures.flatten().collect::<Vec<_>>().join(", ")
        )
    }

    /// Says which rows are left out for their results, if any are.
    pub(crate) fn failures(&self) -> Option<String> {
        let counts = self
            .failed
            .iter()
            .map(|(runner, rows)| format!("{rows} of {}", runner.label()));
        let counts = counts.reduce(|all, next| format!("{all}, {next}"))?;
        Some(format!(
            "Rows that have failed their check are in no mean and no plot: {counts}."
        ))
    }

    /// Says why there is nothing to report, if there is not.
    pub(crate) fn check(&self) -> Result<(), String> {
        let finished = self
            .runners
            .values()
            .flat_map(Runs::values)
            .flat_map(Run::observations)
            .any(|it| it.evidence != Evidence::LowerBound);
        match (self.rows, finished) {
            (0, _) => Err("there are no rows to report".into()),
            (_, false) if let Some(failures) = self.failures() => {
                Err(format!("there is nothing to report. {failures}"))
            }
            (rows, false) => Err(format!(
                "no run finished in the {rows} rows, so there is nothing to report; raise the \
                 limits"
            )),
            _ => Ok(()),
        }
    }
}

/// Returns true if a machine has space 0 in each row, however long it runs.
fn counts_no_space(runs: &Runs) -> bool {
    let is_zero = |it: &Observation, measure| it.get(measure).is_none_or(|count| count.0.is_zero());
    let seen = || runs.values().flat_map(Run::observations);
    seen().any(|it| !is_zero(it, Metric::Steps)) && seen().all(|it| is_zero(it, Metric::Space))
}

/// A row of an earlier release lacks the counters at 0, and if it was cut, does not show whether a
/// rule file is strong. This takes both from the other rows of the same machine.
fn fill_in_old_rows(runs: &mut Runs) {
    let is_strong = runs.values().filter_map(|run| run.work.is_strong).max();
    let seen = runs.values().flat_map(Run::observations);
    let names: IndexSet<_> = seen.flat_map(|it| &it.counters).map(|it| it.0).collect();
    for run in runs.values_mut() {
        run.work.is_strong = run.work.is_strong.or(is_strong);
        for Observation { counters, .. } in run.observations_mut() {
            for &name in &names {
                if counters.iter().all(|&(own, _)| own != name) {
                    counters.push((name, Some(Count::default())));
                }
            }
        }
    }
}
