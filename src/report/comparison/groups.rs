//! Compares the machines of a data set on all its terms, or on those of one folder.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::standings::{MAX_PAIRED, Standings};
use super::tally::{Cost, Matchup, Outcome};
use crate::report::data::dataset::{Dataset, MachineId, TermId};
use crate::report::data::run::Run;

/// Some terms of a data set.
pub(crate) struct Group<'a> {
    data: &'a Dataset,
    pub(crate) name: &'a str,
    /// For each machine that was run on any of the terms, the ones that it was run on.
    terms: BTreeMap<MachineId, Vec<TermId>>,
}

/// Returns the runs of two machines on those of `terms` that both were run on.
pub(crate) fn paired_runs(
    data: &Dataset,
    pair: [MachineId; 2],
    terms: impl Iterator<Item = TermId>,
) -> impl Iterator<Item = (TermId, [&Run; 2])> {
    let [ours, theirs] = pair.map(|machine| data.runs(machine));
    terms.filter_map(move |term| Some((term, [ours.get(&term)?, theirs.get(&term)?])))
}

impl<'a> Group<'a> {
    pub(crate) fn all(data: &'a Dataset) -> Self {
        let terms = |machine| (machine, data.runs(machine).keys().copied().collect());
        Self {
            data,
            name: "(all)",
            terms: data.machines().map(terms).collect(),
        }
    }

    /// Returns a group for each folder, in the order of the rows.
    pub(crate) fn folders(data: &'a Dataset) -> Vec<Self> {
        let mut groups = IndexMap::new();
        let group_of_term: Vec<_> = (data.folders().into_iter())
            .map(|name| {
                let entry = groups.entry(name);
                let index = entry.index();
                entry.or_insert_with(|| Self {
                    data,
                    name: if name.is_empty() { "." } else { name },
                    terms: BTreeMap::new(),
                });
                index
            })
            .collect();
        for machine in data.machines() {
            for &term in data.runs(machine).keys() {
                let group = &mut groups[*term.of(&group_of_term)];
                group.terms.entry(machine).or_default().push(term);
            }
        }
        groups.into_values().collect()
    }

    /// Returns the number of its terms.
    pub(crate) fn size(&self) -> usize {
        FxHashSet::from_iter(self.terms.values().flatten()).len()
    }

    /// Compares two of its machines, in time linear in the rows of the one that has fewer.
    pub(crate) fn matchup(&self, pair: [MachineId; 2]) -> Matchup {
        let [ours, theirs] = pair.map(|machine| &self.terms[&machine]);
        let fewer = std::cmp::min_by_key(ours, theirs, |terms| terms.len());
        let (mut matchup, mut unpaired) = (Matchup::default(), ours.len() + theirs.len());
        for (term, runs) in paired_runs(self.data, pair, fewer.iter().copied()) {
            matchup.add(self.data.name(term), runs);
            unpaired -= 2;
        }
        matchup.add_unpaired(unpaired as u64);
        matchup
    }

    /// Returns for each cost the last machine standing, when each in turn challenges the best so
    /// far. A machine that wins against all others is sure to be found.
    fn knockout(&self, machines: &[MachineId]) -> [MachineId; 3] {
        Cost::ALL.map(|cost| {
            let (mut best, mut is_tested) = (machines[0], false);
            for &next in &machines[1..] {
                match self.matchup([best, next]).tally(cost).outcome() {
                    Outcome::NotCompared if is_tested => {}
                    Outcome::NotCompared => best = next,
                    Outcome::Loses => (best, is_tested) = (next, true),
                    _ => is_tested = true,
                }
            }
            best
        })
    }

    /// Compares all pairs of its machines. If there are too many, it compares all only with those
    /// that may win.
    pub(crate) fn standings(&self) -> Standings {
        let machines: Vec<_> = self.terms.keys().copied().collect();
        let mut contenders = machines.clone();
        if machines.len() > MAX_PAIRED {
            // The order of the rows must not decide which of several equal machines is named.
            contenders.sort_by_cached_key(|&machine| self.data.runner(machine).label());
            contenders = self.knockout(&contenders).into();
            contenders.sort();
            contenders.dedup();
        }
        Standings::new(machines, contenders, |pair| self.matchup(pair))
    }
}
