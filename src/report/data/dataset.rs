//! [`Dataset`], which groups the rows of one or more results files by machine, term and family.
//!
//! `src/cli/report.rs` builds a data set, and the page, the plots and the tables read it. There may
//! be millions of rows, so each is reduced to a compact [`RunRecord`], and only the first
//! [`MAX_LISTED`] are also kept whole. A *run* is one machine on one term, and is *cut* if a limit
//! stopped it. A *prediction* gives the counts of a whole run without running it, and a *family* is
//! a set of terms that differ in one numeric parameter. [The parent module](super) defines the
//! other terms.
//!
//! A data set is built in two phases. [`Dataset::add`] takes each row, and [`Dataset::finish`] then
//! does the work that needs all rows: it joins the predictions to their runs, builds the families
//! and sorts the runs. No row may be added after `finish`, and terms, runs and families may not be
//! read before it.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::details::{RowDetails, Vocabulary};
use super::families::{Family, FamilyBuilder, FamilyMembership};
pub(crate) use super::ids::{MachineId, TermId};
use super::names::TermName;
use super::observation::{Evidence, Metric, Observation};
use super::run::RunRecord;
use super::settings;
use crate::engine::Count;
use crate::results::Row;
use crate::rules::intern;

/// The maximum number of rows that are kept whole, for the table that lists rows one by one.
const MAX_LISTED: usize = 5000;

/// What a report treats as one machine. Rows that differ in any of these fields are shown as
/// different machines.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct MachineConfig {
    /// The machine's name, with its parameters.
    pub(crate) machine: String,
    /// The `--depth` of its runs: how many leading abstractions of the result they evaluate under.
    pub(crate) depth: u32,
    /// The label from the machine's rule file or from [`Labels`](super::labels::Labels). It may be
    /// empty.
    pub(crate) label: String,
}

impl MachineConfig {
    pub(crate) fn of(row: &Row) -> Self {
        Self {
            machine: row.machine.clone(),
            depth: row.depth,
            label: row.label.clone(),
        }
    }

    /// Returns the name to show in legends and tables, which includes the depth unless that is 0.
    pub(crate) fn label(&self) -> String {
        let title = settings::title(&self.machine, &self.label);
        if self.depth == 0 {
            title
        } else {
            format!("{title} (depth {})", self.depth)
        }
    }
}

/// The runs of one machine, by term. After [`Dataset::finish`], the members of families come first,
/// ordered by family and then by parameter. The other terms follow in order of first appearance.
pub(crate) type Runs = IndexMap<TermId, RunRecord, FxBuildHasher>;

/// The rows of a report, grouped by machine, term and family.
#[derive(Default)]
pub(crate) struct Dataset {
    /// The name and the hash of each term, indexed by [`TermId`]. The hash keeps apart different
    /// terms that have the same name in two results files.
    pub(crate) terms: IndexSet<(String, String), FxBuildHasher>,
    /// Each machine with its runs, indexed by [`MachineId`].
    pub(crate) configs: IndexMap<MachineConfig, Runs>,
    /// The families, by name. Other code refers to a family by its index in this map.
    pub(crate) families: IndexMap<String, Family>,
    /// For each term, the index of the first family that contains it, or `None` if no family does.
    family_of_term: Vec<Option<usize>>,
    /// The names of all counters in the rows. A *counter* is a total that a rule file declares and
    /// its rules add to.
    pub(crate) counters: IndexSet<&'static str>,
    /// Whether to keep each row's [`RowDetails`], which only measures need. It must be set before
    /// the first row is added.
    pub(crate) keeps_details: bool,
    /// For each machine, the names that a measure may use. It stays empty unless `keeps_details` is
    /// set.
    pub(crate) vocabularies: IndexMap<MachineConfig, Vocabulary>,
    /// The name of the families' parameter, if the user chose one (as with `--along`) and some row
    /// has it.
    pub(crate) parameter: Option<String>,
    /// The number of rows for each combination of the columns `[computer, release, flags]`.
    pub(crate) origins: IndexMap<[String; 3], u64>,
    /// The first [`MAX_LISTED`] rows, unchanged.
    pub(crate) listed: Vec<Row>,
    /// The number of rows that have been added.
    pub(crate) rows: u64,
    /// The number of rows with measured figures for a run that already had some.
    pub(crate) repeats: u64,
    /// The number of rows whose result failed its check, for each machine that has such rows.
    failed_rows: IndexMap<MachineConfig, u64>,
    /// The machines that are rule files.
    rule_files: FxHashSet<MachineConfig>,
    /// The machines that are external programs.
    external_programs: FxHashSet<MachineConfig>,
    /// The families under construction. `finish` moves them to `families`.
    family_builder: FamilyBuilder,
    /// The rows of `goibench predict`. They wait here until `finish`, because the runs that they
    /// belong to may come later.
    predictions: Vec<PendingRun>,
}

/// A row that has been reduced to a [`RunRecord`], but not yet assigned to a term.
struct PendingRun {
    /// The term's name.
    name: String,
    /// The term's hash, which is empty if the row has none.
    hash: String,
    /// `None` if the term is in no family.
    member: Option<FamilyMembership>,
    machine: MachineId,
    run: RunRecord,
}

impl Dataset {
    /// Adds a row. `file` is the index of its results file among the files that are loaded.
    pub(crate) fn add(&mut self, row: Row, file: usize) {
        self.rows += 1;
        self.listed
            .extend((self.listed.len() < MAX_LISTED).then(|| row.clone()));
        let (mut run, is_predicted) = (RunRecord::of(&row), row.is_predicted());
        let config = MachineConfig::of(&row);
        if self.keeps_details {
            let (details, entry) = (
                RowDetails::of(&row),
                self.vocabularies.entry(config.clone()),
            );
            entry
                .or_insert_with(|| Vocabulary::new(&row.machine))
                .add(&details);
            // The details belong to the first observation, which has the row's own figures. A
            // second observation would be the prediction for the whole of a cut run.
            if let Some(own) = run.observations_mut().next() {
                own.set_details(details);
            }
        }
        self.counters
            .extend(row.counters().map(|(name, _)| intern(name)));
        if row.has_failed() {
            *self.failed_rows.entry(config.clone()).or_default() += 1;
        }
        if !row.rules_hash.is_empty() && !self.rule_files.contains(&config) {
            self.rule_files.insert(config.clone());
        }
        if row.is_external() && !self.external_programs.contains(&config) {
            self.external_programs.insert(config.clone());
        }
        let runs = self.configs.entry(config);
        let machine = MachineId::new(runs.index());
        runs.or_default();
        *self
            .origins
            .entry([row.computer, row.release, row.flags])
            .or_default() += 1;
        let param = row.param.filter(|_| !row.family.is_empty());
        let entry = PendingRun {
            name: row.term,
            hash: row.hash,
            member: param.map(|param| FamilyMembership {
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
            self.insert_run(entry, None);
        }
    }

    /// Records `entry` as a run on the term `known`. If `known` is `None`, the term is the one with
    /// the entry's name and hash, and is created if necessary. A second row for a run is merged by
    /// [`RunRecord::update`].
    fn insert_run(&mut self, entry: PendingRun, known: Option<TermId>) {
        let key = (entry.name, entry.hash);
        let term = known.unwrap_or_else(|| TermId::new(self.terms.insert_full(key).0));
        if let Some(member) = entry.member {
            self.family_builder.add(member, term);
        }
        let runs = &mut self.configs[entry.machine.index()];
        if let Some(run) = runs.get_mut(&term) {
            self.repeats += u64::from(run.measured().and(entry.run.measured()).is_some());
            run.update(entry.run);
        } else {
            runs.insert(term, entry.run);
        }
    }

    /// Assigns each waiting prediction to a term.
    ///
    /// A term's name contains the path of its file as the user typed it, so a prediction and a run
    /// may name the same term differently. A prediction therefore goes to the first of these that
    /// exists:
    ///
    /// 1. The term with the same name and hash.
    /// 2. For a member of a family, the term with the same parameter in the measured family that
    ///    has the same terms. For any other term, the first term with the same hash.
    /// 3. A new term.
    fn join_predictions(&mut self) {
        let predictions = std::mem::take(&mut self.predictions);
        if predictions.is_empty() {
            return;
        }
        let mut families = FxHashMap::<&str, BTreeMap<u64, &str>>::default();
        for PendingRun { hash, member, .. } in &predictions {
            if let Some(FamilyMembership { family, param, .. }) = member {
                families.entry(family).or_default().insert(*param, hash);
            }
        }
        self.family_builder.merge_files();
        let hash = |term: TermId| &self.terms[term.index()].1[..];
        let counterparts = self.family_builder.counterparts(families, hash);
        // The terms are inserted in reverse, so that the first term with each hash is the one that
        // stays.
        let by_hash: FxHashMap<_, _> = (0..self.terms.len())
            .rev()
            .map(TermId::new)
            .filter(|&term| !hash(term).is_empty())
            .map(|term| (hash(term).to_owned(), term))
            .collect();
        for mut entry in predictions {
            let has_same_name = self
                .terms
                .contains(&(entry.name.clone(), entry.hash.clone()));
            let known = match &mut entry.member {
                Some(member) => counterparts.get(&member.family).and_then(|(name, terms)| {
                    member.family.clone_from(name);
                    terms.get(&member.param).copied()
                }),
                None => by_hash.get(&entry.hash).copied(),
            };
            self.insert_run(entry, known.filter(|_| !has_same_name));
        }
    }

    /// Completes the data set. It must be called exactly once, after the last row has been added.
    pub(crate) fn finish(&mut self) {
        self.join_predictions();
        self.families = std::mem::take(&mut self.family_builder).finish();
        self.sort_runs();
        for (config, runs) in &mut self.configs {
            fill_in_old_rows(runs);
            if self.rule_files.contains(config) && counts_no_space(runs) {
                runs.values_mut().for_each(RunRecord::drop_space);
            }
        }
    }

    /// Puts each machine's runs in the order that [`Runs`] describes, and fills in
    /// `family_of_term`.
    fn sort_runs(&mut self) {
        // For each term, the index of its first family and its parameter in that family.
        let mut positions = vec![None; self.terms.len()];
        for (index, family) in self.families.values().enumerate() {
            for (&param, term) in &family.members {
                positions[term.index()].get_or_insert((index, param));
            }
        }
        for runs in self.configs.values_mut() {
            runs.sort_by_cached_key(|&term, _| {
                (term.of(&positions).unwrap_or((usize::MAX, 0)), term)
            });
        }
        self.family_of_term = positions.into_iter().map(|it| Some(it?.0)).collect();
    }

    pub(crate) fn machines(&self) -> impl Iterator<Item = MachineId> + use<> {
        (0..self.configs.len()).map(MachineId::new)
    }

    pub(crate) fn config(&self, machine: MachineId) -> &MachineConfig {
        let entry = self.configs.get_index(machine.index());
        entry.expect("each index is that of a configuration").0
    }

    pub(crate) fn runs(&self, machine: MachineId) -> &Runs {
        &self.configs[machine.index()]
    }

    pub(crate) fn runs_mut(&mut self, machine: MachineId) -> &mut Runs {
        &mut self.configs[machine.index()]
    }

    /// Returns the name to show for each machine, indexed by [`MachineId`].
    pub(crate) fn labels(&self) -> Vec<String> {
        self.configs.keys().map(MachineConfig::label).collect()
    }

    /// Returns the full name of a term.
    pub(crate) fn name(&self, term: TermId) -> &str {
        &self.terms[term.index()].0
    }

    /// Returns the name of the family at `index`, or an empty string if there is no such family.
    pub(crate) fn family_name(&self, index: usize) -> &str {
        self.families.get_index(index).map_or("", |(name, _)| name)
    }

    /// Returns the index of the first family that contains `term`, if any does.
    pub(crate) fn family_of(&self, term: TermId) -> Option<usize> {
        *term.of(&self.family_of_term)
    }

    /// Returns the folder in each term's name, indexed by [`TermId`]. It is empty for a name
    /// without a `/`.
    pub(crate) fn folders(&self) -> Vec<&str> {
        let names = self
            .terms
            .iter()
            .map(|(name, _)| TermName::of(name).folder());
        let mut folders: Vec<_> = names.collect();
        // A predicted term that joined a measured family may be named by another path. All members
        // therefore take the folder of the member that was added first.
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

    /// Puts the machines in the order of `names`, and any others after them. This renumbers the
    /// machines, so it invalidates every [`MachineId`] obtained earlier.
    pub(crate) fn sort_machines(&mut self, names: &[String]) {
        let rank = |config: &MachineConfig| {
            names
                .iter()
                .position(|name| *name == config.machine)
                .unwrap_or(names.len())
        };
        self.configs
            .sort_by(|one, _, other, _| rank(one).cmp(&rank(other)));
    }

    pub(crate) fn is_external(&self, machine: MachineId) -> bool {
        self.external_programs.contains(self.config(machine))
    }

    /// Returns the *base* machine, which is the denominator of the ratios in a report.
    ///
    /// `name` is the value of `--against`. It is looked up among the labels and then among the
    /// machines' names, and it is an error if neither has it. Without a `name`, the base is the
    /// [`default_base`], or `None` if there are fewer than two machines.
    pub(crate) fn base(&self, name: Option<&str>) -> Result<Option<MachineId>, String> {
        let named = |name: &str| {
            let find = |predicate: &dyn Fn(&MachineConfig) -> bool| {
                self.configs.keys().position(predicate)
            };
            let index = find(&|it| it.label() == name).or_else(|| find(&|it| it.machine == name));
            index.map(MachineId::new)
        };
        match name {
            Some(name) => named(name).map(Some).ok_or(format!(
                "--against {name}: no chosen row is of that machine"
            )),
            None => Ok(
                default_base(self.machines(), named("kam"), |it| self.is_external(it))
                    .filter(|_| self.configs.len() > 1),
            ),
        }
    }

    /// Returns all terms, each with the index of its family, ordered by family and parameter. Terms
    /// in no family come last. A term in several families is returned once for each.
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

    /// Returns a sentence that counts each machine's rows with a failed check, or `None` if there
    /// are no such rows.
    pub(crate) fn failures(&self) -> Option<String> {
        let counts = self
            .failed_rows
            .iter()
            .map(|(config, rows)| format!("{rows} of {}", config.label()));
        let counts = counts.reduce(|all, next| format!("{all}, {next}"))?;
        Some(format!(
            "Rows that have failed their check are in no mean and no plot: {counts}."
        ))
    }

    /// Checks that there is something to report, which takes at least one finished or predicted
    /// run. The error is a message for the user.
    pub(crate) fn check(&self) -> Result<(), String> {
        let finished = self
            .configs
            .values()
            .flat_map(Runs::values)
            .flat_map(RunRecord::observations)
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

/// Returns true if the machine took steps but has no space above 0 in any row. That is how the rows
/// show a rule file that gives nothing a cost.
fn counts_no_space(runs: &Runs) -> bool {
    let is_zero = |it: &Observation, metric| it.get(metric).is_none_or(|count| count.0.is_zero());
    let observations = || runs.values().flat_map(RunRecord::observations);
    observations().any(|it| !is_zero(it, Metric::Steps))
        && observations().all(|it| is_zero(it, Metric::Space))
}

/// Completes the rows that earlier releases wrote, from the other `runs` of the same machine. Such
/// a row omits the counters that are 0. If its run was cut, it also does not show whether the rule
/// file is strong, that is, computes full normal forms.
fn fill_in_old_rows(runs: &mut Runs) {
    let is_strong = runs.values().filter_map(|run| run.work.is_strong).max();
    let observations = runs.values().flat_map(RunRecord::observations);
    let names: IndexSet<_> = observations
        .flat_map(|it| &it.counters)
        .map(|it| it.0)
        .collect();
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

/// Chooses the denominator of the ratios when the user names none: the KAM, or else the last of
/// `machines`. An external program may report no steps or space, so it is chosen only if all
/// machines are external.
pub(crate) fn default_base(
    machines: impl Iterator<Item = MachineId>,
    kam: Option<MachineId>,
    is_external: impl Fn(MachineId) -> bool,
) -> Option<MachineId> {
    kam.or_else(|| machines.max_by_key(|&it| (!is_external(it), it)))
}
