//! Compares the machines of a data set on a *group* of its terms: either all of them, or those of
//! one folder.
//!
//! The page and the tables call [`TermGroup::standings`] to find a group's winner, and
//! [`TermGroup::matchup`] for a single pair. The time must stay linear in the rows, however many
//! machines there are. Above [`MAX_PAIRED`] machines, a knockout therefore picks the *contenders*,
//! the machines that may win, and only those are compared with all others.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::standings::{MAX_PAIRED, Standings};
use super::tally::{CostKind, Matchup, PairOutcome};
use crate::report::data::dataset::{Dataset, MachineId, TermId};
use crate::report::data::run::RunRecord;

/// A subset of the terms of a data set.
pub(crate) struct TermGroup<'a> {
    data: &'a Dataset,
    /// The name to show: `(all)`, the folder's path, or `.` for the terms whose names have no
    /// folder.
    pub(crate) name: &'a str,
    /// For each machine of the group, the group's terms that it was run on.
    terms: BTreeMap<MachineId, Vec<TermId>>,
}

/// Returns each of `terms` that both machines were run on, with the two runs in the order of
/// `pair`.
pub(crate) fn paired_runs(
    data: &Dataset,
    pair: [MachineId; 2],
    terms: impl Iterator<Item = TermId>,
) -> impl Iterator<Item = (TermId, [&RunRecord; 2])> {
    let [ours, theirs] = pair.map(|machine| data.runs(machine));
    terms.filter_map(move |term| Some((term, [ours.get(&term)?, theirs.get(&term)?])))
}

impl<'a> TermGroup<'a> {
    /// Returns the group of all terms.
    pub(crate) fn all(data: &'a Dataset) -> Self {
        let terms = |machine| (machine, data.runs(machine).keys().copied().collect());
        Self {
            data,
            name: "(all)",
            terms: data.machines().map(terms).collect(),
        }
    }

    /// Returns a group for each folder, in order of first appearance in the rows.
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

    /// Returns the number of distinct terms in the group.
    pub(crate) fn size(&self) -> usize {
        FxHashSet::from_iter(self.terms.values().flatten()).len()
    }

    /// Compares two machines, in time linear in the runs of the one that has fewer. Panics unless
    /// both are machines of the group.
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

    /// Returns, for each of [`CostKind::ALL`], the machine that is left after each of `machines` in
    /// turn has challenged the best so far. A machine that beats all the others is sure to be the
    /// one left.
    fn knockout(&self, machines: &[MachineId]) -> [MachineId; 3] {
        CostKind::ALL.map(|cost| {
            // `best` yields to a machine that it cannot be compared with only if it has not yet
            // been compared with any. Otherwise a machine with no comparable runs could stay to the
            // end.
            let (mut best, mut was_compared) = (machines[0], false);
            for &next in &machines[1..] {
                match self.matchup([best, next]).tally(cost).outcome() {
                    PairOutcome::NotCompared if was_compared => {}
                    PairOutcome::NotCompared => best = next,
                    PairOutcome::Loses => (best, was_compared) = (next, true),
                    _ => was_compared = true,
                }
            }
            best
        })
    }

    /// Compares all pairs of the group's machines. If there are more than [`MAX_PAIRED`], it
    /// compares only the pairs that include the winner of a knockout.
    pub(crate) fn standings(&self) -> Standings {
        let machines: Vec<_> = self.terms.keys().copied().collect();
        let mut contenders = machines.clone();
        if machines.len() > MAX_PAIRED {
            // The order of the rows must not decide which of several equal machines is named.
            contenders.sort_by_cached_key(|&machine| self.data.config(machine).label());
            contenders = self.knockout(&contenders).into();
            contenders.sort();
            contenders.dedup();
        }
        Standings::new(machines, contenders, |pair| self.matchup(pair))
    }
}
