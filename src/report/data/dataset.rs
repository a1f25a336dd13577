//! The rows of a report, kept small enough for millions.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::observation::{Evidence, Measure, Observation};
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

/// The runs of one machine: for each term what was run, and what was predicted.
pub(crate) type Runs = IndexMap<(TermId, bool), Observation, FxBuildHasher>;

#[derive(Default)]
pub(crate) struct Dataset {
    /// By name and hash, so that terms of one name from two studies stay apart.
    pub(crate) terms: IndexSet<(String, String), FxBuildHasher>,
    pub(crate) runners: IndexMap<Runner, Runs>,
    /// The first measurement of each run that has a later one.
    pub(crate) earlier: IndexMap<Runner, Runs>,
    pub(crate) families: IndexMap<String, BTreeMap<u64, TermId>>,
    pub(crate) counters: IndexSet<&'static str>,
    /// What the families' parameter is called, if one was asked for.
    pub(crate) parameter: Option<String>,
    /// The number of rows for each computer, release and flags.
    pub(crate) origins: IndexMap<[String; 3], u64>,
    pub(crate) listed: Vec<Row>,
    pub(crate) rows: u64,
    /// The rows that took the place of an earlier one for the same run.
    pub(crate) repeats: u64,
    /// For each machine that has any, the rows that have failed their check.
    pub(super) failed: IndexMap<Runner, u64>,
    /// The hashes of each rule file, in the order in which they came.
    versions: FxHashMap<String, IndexSet<String>>,
    /// The rows of `predict`, until all runs are known that they may belong to.
    predictions: Vec<Entry>,
}

/// What is kept of a row.
struct Entry {
    name: String,
    hash: String,
    /// Its family and its parameter.
    member: Option<(String, u64)>,
    runner: Runner,
    observation: Option<Observation>,
}

impl Dataset {
    /// Rows from another version of a rule file are of another machine.
    pub(crate) fn label_version(&mut self, row: &mut Row) {
        if row.rules_hash.is_empty() {
            return;
        }
        let hashes = self.versions.entry(row.machine.clone()).or_default();
        let (earlier, _) = hashes.insert_full(row.rules_hash.clone());
        if earlier > 0 {
            let name = if row.label.is_empty() {
                settings::split_machine(&row.machine).0
            } else {
                &row.label
            };
            row.label = format!("{name} (version {})", earlier + 1);
        }
    }

    pub(crate) fn add(&mut self, row: Row) {
        self.rows += 1;
        self.listed
            .extend((self.listed.len() < MAX_LISTED).then(|| row.clone()));
        let observation = Observation::of(&row);
        let foreseen = Observation::foreseen(&row);
        let is_predicted = row.is_predicted();
        let runner = Runner::of(&row);
        self.counters
            .extend(row.counters().map(|(name, _)| kept(name)));
        if row.has_failed() {
            *self.failed.entry(runner.clone()).or_default() += 1;
        }
        self.runners.entry(runner.clone()).or_default();
        *self
            .origins
            .entry([row.computer, row.release, row.flags])
            .or_default() += 1;
        let member = row
            .param
            .filter(|_| !row.family.is_empty())
            .map(|param| (row.family, param));
        let entry = Entry {
            name: row.term,
            hash: row.hash,
            member,
            runner,
            observation,
        };
        if is_predicted {
            return self.predictions.push(entry);
        }
        let runner = entry.runner.clone();
        let term = self.enter(entry, None);
        if let Some(foreseen) = foreseen {
            self.runners[&runner].insert((term, true), foreseen);
        }
    }

    /// Adds a row, to a `known` term or to the one that it names.
    fn enter(
        &mut self,
        Entry {
            name,
            hash,
            member,
            runner,
            observation,
        }: Entry,
        known: Option<TermId>,
    ) -> TermId {
        let term = known.unwrap_or_else(|| TermId(self.terms.insert_full((name, hash)).0 as u32));
        if let Some((family, param)) = member {
            self.families.entry(family).or_default().insert(param, term);
        }
        let Some(new) = observation else { return term };
        let runs = &mut self.runners[&runner];
        let key = (term, new.evidence == Evidence::Predicted);
        let earlier = runs.get(&key).map(|earlier| earlier.evidence);
        self.repeats += u64::from(earlier.is_some() && !key.1);
        if earlier <= Some(new.evidence)
            && let Some(old) = runs
                .insert(key, new)
                .filter(|old| old.evidence == Evidence::Measured)
        {
            self.earlier
                .entry(runner)
                .or_default()
                .entry(key)
                .or_insert(old);
        }
        term
    }

    /// The family of runs that has the same terms as some predicted members, wherever both have the
    /// parameter. One term in common may be chance, unless there could be no more.
    fn family_like(&self, members: &BTreeMap<u64, &str>, name: &str) -> Option<String> {
        let is_like = |family: &BTreeMap<u64, TermId>| {
            let common = members
                .iter()
                .filter_map(|(param, &hash)| Some((family.get(param)?, hash)));
            let is_same = |(term, hash): (&TermId, &str)| {
                !hash.is_empty() && self.terms[term.index()].1 == hash
            };
            common.clone().all(is_same) && common.count() >= members.len().min(family.len()).min(2)
        };
        let mut families = self
            .families
            .iter()
            .filter(|_| !self.families.contains_key(name));
        families
            .find(|(_, family)| is_like(family))
            .map(|(name, _)| name.clone())
    }

    /// A term has another name if its file was named in another way, so predictions join the runs
    /// by hash.
    fn join_predictions(&mut self) {
        let predictions = std::mem::take(&mut self.predictions);
        let mut families = FxHashMap::<&str, BTreeMap<u64, &str>>::default();
        for Entry { hash, member, .. } in &predictions {
            if let Some((family, param)) = member {
                families.entry(family).or_default().insert(*param, hash);
            }
        }
        let renamed = families.iter().filter_map(|(&name, members)| {
            Some((name.to_owned(), self.family_like(members, name)?))
        });
        let renamed: FxHashMap<_, _> = renamed.collect();
        let hashed = self
            .terms
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, (_, hash))| !predictions.is_empty() && !hash.is_empty());
        let by_hash: FxHashMap<_, _> = hashed
            .map(|(place, (_, hash))| (hash.clone(), TermId::new(place)))
            .collect();
        for mut entry in predictions {
            let is_named = self
                .terms
                .contains(&(entry.name.clone(), entry.hash.clone()));
            let known = match &mut entry.member {
                Some((family, param)) => renamed.get(family).and_then(|joined| {
                    family.clone_from(joined);
                    self.families[joined].get(param).copied()
                }),
                None => by_hash.get(&entry.hash).copied(),
            };
            self.enter(entry, known.filter(|_| !is_named));
        }
    }

    /// It must follow the last row.
    pub(crate) fn finish(&mut self) {
        self.join_predictions();
        self.fill_counters();
        self.drop_uncounted_space();
    }

    /// A rule file with no `cells` or `marks` has space 0 in each row, however long it runs. That
    /// is no figure.
    fn drop_uncounted_space(&mut self) {
        let is_zero = |it: &Observation, measure| {
            it.get(measure)
                .is_none_or(|count| *count == Count::default())
        };
        for (runner, runs) in &mut self.runners {
            let has_moved = runs.values().any(|it| !is_zero(it, Measure::Steps));
            let stem = |machine| settings::split_machine(machine).0;
            let is_rule_file = self
                .versions
                .keys()
                .any(|file| stem(file) == stem(&runner.machine));
            if is_rule_file && has_moved && runs.values().all(|it| is_zero(it, Measure::Space)) {
                for Observation {
                    figures: [_, _, cells, space, ..],
                    ..
                } in runs.values_mut()
                {
                    (*cells, *space) = (None, None);
                }
            }
        }
    }

    /// A row leaves out the counters that are at 0. This puts in those that other rows of its
    /// machine have.
    fn fill_counters(&mut self) {
        for runs in self
            .runners
            .values_mut()
            .filter(|_| !self.counters.is_empty())
        {
            let names: IndexSet<_> = runs
                .values()
                .flat_map(|it| &it.counters)
                .map(|&(name, _)| name)
                .collect();
            for run in runs.values_mut() {
                let missing: Vec<_> = names
                    .iter()
                    .filter(|&name| run.counters.iter().all(|(own, _)| own != name))
                    .collect();
                run.counters.extend(
                    missing
                        .into_iter()
                        .map(|&name| (name, Some(Count::default()))),
                );
            }
        }
    }

    /// The measure of a name.
    pub(crate) fn measure(&self, name: &str) -> Result<Measure, String> {
        let counters = self
            .counters
            .iter()
            .map(|&name| (name, Measure::Counter(name)));
        let all = Measure::NAMES.into_iter().chain(counters);
        all.clone()
            .find(|(known, _)| *known == name)
            .map(|(_, measure)| measure)
            .ok_or_else(|| {
                let names: Vec<_> = all.map(|(known, _)| known).collect();
                format!(
                    "`{name}` is no measure of the chosen rows; they have {}",
                    names.join(", ")
                )
            })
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

    /// The machine that the others are compared with: the named one, or else the KAM or the last.
    pub(crate) fn base(&self, name: Option<&str>) -> Result<Option<&Runner>, String> {
        let named = |name: &str| self.runners.keys().find(|it| it.machine == name);
        match name {
            Some(name) => named(name).map(Some).ok_or(format!(
                "--against {name}: no chosen row is of that machine"
            )),
            None => Ok(named("kam")
                .or(self.runners.keys().last())
                .filter(|_| self.runners.len() > 1)),
        }
    }

    /// The terms of one family or of all, by parameter and with their family. Those of none come
    /// last.
    pub(crate) fn ordered(&self, only: Option<usize>) -> Vec<(Option<usize>, TermId)> {
        let families = self
            .families
            .values()
            .enumerate()
            .filter(|(index, _)| only.is_none_or(|only| only == *index));
        let mut terms: Vec<_> = families
            .flat_map(|(index, members)| members.values().map(move |&term| (Some(index), term)))
            .collect();
        if only.is_none() {
            let members: rustc_hash::FxHashSet<_> = terms.iter().map(|it| it.1).collect();
            terms.extend(
                (0..self.terms.len() as u32)
                    .map(TermId)
                    .filter(|it| !members.contains(it))
                    .map(|it| (None, it)),
            );
        }
        terms
    }

    /// Whether the rows show that a term's normal form takes no β-step more than its weak head
    /// normal form.
    pub(crate) fn is_same_work(&self, term: TermId) -> bool {
        let betas = |is_strong| {
            let finished = self
                .runners
                .values()
                .flat_map(move |runs| observations(runs, term));
            finished
                .filter(move |it| it.is_strong == is_strong)
                .filter_map(|it| it.betas)
        };
        betas(false).any(|weak| betas(true).any(|strong| strong == weak))
    }

    /// The figures behind a marker.
    pub(crate) fn describe(&self, runner: &Runner, term: TermId, evidence: Evidence) -> String {
        let seen = observations(&self.runners[runner], term);
        let figures = seen
            .filter(|it| {
                (it.evidence == Evidence::LowerBound) == (evidence == Evidence::LowerBound)
            })
            .take(1)
            .flat_map(|it| {
                let count =
                    |measure, unit| Some(format!("{} {unit}", units::count(it.get(measure)?)));
                let time = it
                    .get(Measure::Time)
                    .map(|time| units::time(10f64.powf(time.log10())) + &it.timing.marks());
                let rough = it.rough_steps.map(|log| units::rough(log) + " steps");
                let kind = match it.evidence {
                    Evidence::Measured => None,
                    Evidence::LowerBound => Some("hit a limit".into()),
                    _ => Some("predicted".into()),
                };
                [
                    count(Measure::Steps, "steps").or(rough),
                    count(Measure::Cells, "cells"),
                    count(Measure::Space, "bits"),
                    time,
                    kind,
                ]
            });
        format!(
            "{} on {}: {}",
            self.terms[term.index()].0,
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

/// What was run of a term, and its prediction unless the run finished.
pub(crate) fn observations(runs: &Runs, term: TermId) -> impl Iterator<Item = &Observation> {
    let run = runs.get(&(term, false));
    let finished = run.is_some_and(|run| run.evidence == Evidence::Measured);
    run.into_iter()
        .chain(runs.get(&(term, true)).filter(|_| !finished))
}

pub(crate) fn is_strong(runs: &Runs) -> bool {
    runs.values().any(|it| it.is_strong)
}
