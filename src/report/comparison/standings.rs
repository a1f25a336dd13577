//! Finds the winner among several machines from their comparisons in pairs.
//!
//! Each pair has its own terms in common, so there is no one figure to rank machines by. A machine
//! wins if it wins against each other one that it can be compared with.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::tally::{Cost, Matchup, Outcome, Saving, Tally};
use crate::report::data::dataset::MachineId;
use crate::report::data::run::Run;

/// With more machines than this, not all pairs are compared, as that would take quadratic time.
pub(crate) const MAX_PAIRED: usize = 48;

/// Some machines, and the comparisons of some or all pairs of them.
#[derive(Clone)]
pub(crate) struct Standings {
    machines: Vec<MachineId>,
    /// The machines that are compared with all others.
    contenders: Vec<MachineId>,
    /// The lower index comes first.
    pairs: IndexMap<[MachineId; 2], Matchup, FxBuildHasher>,
}

/// One machine against all others, by one cost.
pub(crate) struct Contender {
    pub(crate) machine: MachineId,
    pub(crate) cost: Cost,
    /// The closest rival comes first. The contender is the first machine of each tally.
    pub(crate) rivals: Vec<(MachineId, Tally)>,
}

impl Contender {
    /// Returns its worst outcome against a rival that it can be compared with. The page's
    /// `answer.js` does the same for the machines that the reader has chosen.
    pub(crate) fn verdict(&self) -> Outcome {
        let outcomes = self.rivals.iter().map(|(_, tally)| tally.outcome());
        let worst = outcomes.filter(|&it| it != Outcome::NotCompared).max();
        worst.unwrap_or(Outcome::NotCompared)
    }

    /// Returns the rivals against which it has an outcome.
    pub(crate) fn rivals_with(&self, outcome: Outcome) -> impl Iterator<Item = MachineId> {
        let rivals = self.rivals.iter();
        rivals.filter_map(move |(rival, tally)| (tally.outcome() == outcome).then_some(*rival))
    }
}

impl Standings {
    /// Compares each of `contenders` with all of `machines`. `matchup` gets the lower index first.
    pub(crate) fn new(
        machines: Vec<MachineId>,
        contenders: Vec<MachineId>,
        mut matchup: impl FnMut([MachineId; 2]) -> Matchup,
    ) -> Self {
        let mut pairs = IndexMap::default();
        for &one in &contenders {
            for &other in machines.iter().filter(|&&other| other != one) {
                let pair = [one.min(other), one.max(other)];
                pairs.entry(pair).or_insert_with(|| matchup(pair));
            }
        }
        Self {
            machines,
            contenders,
            pairs,
        }
    }

    /// Adds a term that all machines were run on.
    pub(crate) fn add<'a>(&mut self, term: &str, run: impl Fn(MachineId) -> &'a Run) {
        for (pair, matchup) in &mut self.pairs {
            matchup.add(term, pair.map(&run));
        }
    }

    /// Adds the terms of other standings, which must be of the same pairs.
    pub(crate) fn merge(&mut self, other: &Self) {
        for (ours, theirs) in self.pairs.values_mut().zip(other.pairs.values()) {
            ours.merge(theirs);
        }
    }

    pub(crate) fn machines(&self) -> &[MachineId] {
        &self.machines
    }

    pub(crate) fn has_all_pairs(&self) -> bool {
        self.contenders.len() == self.machines.len()
    }

    /// Returns one machine's figures against another's. One of them must be a contender.
    pub(crate) fn tally(&self, [one, other]: [MachineId; 2], cost: Cost) -> Tally {
        let tally = self.pairs[&[one.min(other), one.max(other)]].tally(cost);
        if one < other { tally } else { tally.reversed() }
    }

    /// Returns the contenders by their labels, which `labels` has by the machines' indices.
    pub(crate) fn contenders(&self, cost: Cost, labels: &[String]) -> Vec<Contender> {
        let closeness = |tally: &Tally| {
            let rank = match tally.outcome() {
                Outcome::Loses | Outcome::Splits | Outcome::Ties => 0,
                Outcome::Wins => 1,
                Outcome::NotCompared => 2,
            };
            (rank, tally.mean().map_or(0.0, |mean| mean.log.abs()))
        };
        let contender = |&machine: &MachineId| {
            let others = self.machines.iter().filter(|&&other| other != machine);
            let mut rivals: Vec<_> = others
                .map(|&other| (other, self.tally([machine, other], cost)))
                .collect();
            rivals.sort_by(|(a, first), (b, second)| {
                let [first, second] = [first, second].map(closeness);
                let order = first.0.cmp(&second.0).then(first.1.total_cmp(&second.1));
                order.then_with(|| a.of(labels).cmp(b.of(labels)))
            });
            Contender {
                machine,
                cost,
                rivals,
            }
        };
        let mut all: Vec<_> = self.contenders.iter().map(contender).collect();
        all.sort_by_key(|it| it.machine.of(labels));
        all
    }

    /// Returns the contender with the best verdict, unless each loses to some machine.
    pub(crate) fn leader(&self, cost: Cost, labels: &[String]) -> Option<Contender> {
        let contenders = self.contenders(cost, labels).into_iter();
        let best = contenders.min_by_key(Contender::verdict)?;
        (best.verdict() != Outcome::Loses).then_some(best)
    }

    /// Returns the best term in space of each machine against each other one. Savings against the
    /// machine that takes the fewest steps come first, and of those the largest.
    pub(crate) fn savings(&self, labels: &[String]) -> Vec<([MachineId; 2], &Saving)> {
        let quickest = self.leader(Cost::Steps, labels).map(|it| it.machine);
        let mut all = Vec::new();
        for (&[one, other], matchup) in &self.pairs {
            let sides = [[one, other], [other, one]].into_iter();
            let savings = sides.zip(matchup.savings());
            all.extend(savings.filter_map(|(pair, saving)| Some((pair, saving.as_ref()?))));
        }
        all.sort_by(|(a, first), (b, second)| {
            let is_aside = |pair: &[MachineId; 2]| Some(pair[1]) != quickest;
            let names = |pair: &[MachineId; 2]| pair.map(|machine| machine.of(labels));
            (is_aside(a).cmp(&is_aside(b)))
                .then(second.space.total_cmp(&first.space))
                .then_with(|| names(a).cmp(&names(b)))
        });
        all
    }
}

/// Finds out whether a machine wins against another in every folder that either was run in.
#[derive(Default)]
pub(crate) struct Sweeps {
    /// For each machine, the folders that it was run in.
    folders: FxHashMap<MachineId, usize>,
    /// For each ordered pair and cost, the folders in which the first machine wins.
    wins: FxHashMap<([MachineId; 2], Cost), usize>,
}

impl Sweeps {
    pub(crate) fn add(&mut self, folder: &Standings) {
        for &machine in &folder.machines {
            *self.folders.entry(machine).or_default() += 1;
        }
        for (&[one, other], matchup) in &folder.pairs {
            for cost in Cost::ALL {
                let pair = match matchup.tally(cost).outcome() {
                    Outcome::Wins => [one, other],
                    Outcome::Loses => [other, one],
                    _ => continue,
                };
                *self.wins.entry((pair, cost)).or_default() += 1;
            }
        }
    }

    /// Returns the rivals that a contender does not beat in every folder, or `None` if it was not
    /// run in several.
    pub(crate) fn exceptions(&self, contender: &Contender) -> Option<Vec<MachineId>> {
        let own = self.folders.get(&contender.machine).filter(|&&it| it > 1)?;
        let is_swept = |rival: MachineId| {
            let wins = self.wins.get(&([contender.machine, rival], contender.cost));
            wins == Some(own) && self.folders.get(&rival) == Some(own)
        };
        let rivals = contender.rivals.iter().map(|&(rival, _)| rival);
        Some(rivals.filter(|&rival| !is_swept(rival)).collect())
    }
}
