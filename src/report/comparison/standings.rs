//! Finds the winner among several machines from their pairwise comparisons.
//!
//! Each pair of machines has its own terms in common, so there is no single figure to rank machines
//! by. Instead, a machine wins if it beats every other machine that it can be compared with, like a
//! Condorcet winner. There may be no such machine. `tally.rs` decides each pair.
//!
//! A *contender* is a machine that is compared with all others, which are its *rivals*. Up to
//! [`MAX_PAIRED`] machines, all are contenders. With more, the caller chooses a few. The callers
//! are `groups.rs`, for a data set, and `terminal/study_summary.rs`, for a study in progress.
//!
//! A [`MachineId`] depends on the order of the rows, and no result may. So every ordering here
//! breaks ties by the machines' labels, which the parameter `labels` holds by `MachineId`.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::tally::{CostKind, Matchup, PairOutcome, Saving, Tally};
use crate::report::data::dataset::MachineId;
use crate::report::data::run::RunRecord;

/// The maximum number of machines among which all pairs are compared, which takes quadratic time.
pub(crate) const MAX_PAIRED: usize = 48;

/// A set of machines, with the [`Matchup`] of each pair that includes a contender.
#[derive(Clone)]
pub(crate) struct Standings {
    machines: Vec<MachineId>,
    /// The machines that are compared with all others.
    contenders: Vec<MachineId>,
    /// Each pair is stored once, with the lower index as its first machine.
    pairs: IndexMap<[MachineId; 2], Matchup, FxBuildHasher>,
}

/// One machine's tallies against all others, by one cost.
pub(crate) struct Contender {
    pub(crate) machine: MachineId,
    pub(crate) cost: CostKind,
    /// Each rival with its tally, in which the contender is the first machine. The closest rivals
    /// come first: those that the contender does not beat, then those that it beats, then those
    /// that it cannot be compared with. Within each class, a mean nearer to 1 comes first.
    pub(crate) rivals: Vec<(MachineId, Tally)>,
}

impl Contender {
    /// Returns the contender's worst outcome against any rival that it can be compared with, or
    /// `NotCompared` if there is none. The page's `answer.js` does the same for the machines that
    /// the reader has chosen.
    pub(crate) fn verdict(&self) -> PairOutcome {
        let outcomes = self.rivals.iter().map(|(_, tally)| tally.outcome());
        let worst = outcomes.filter(|&it| it != PairOutcome::NotCompared).max();
        worst.unwrap_or(PairOutcome::NotCompared)
    }

    /// Returns the rivals against which the contender's outcome is `outcome`.
    pub(crate) fn rivals_with(&self, outcome: PairOutcome) -> impl Iterator<Item = MachineId> {
        let rivals = self.rivals.iter();
        rivals.filter_map(move |(rival, tally)| (tally.outcome() == outcome).then_some(*rival))
    }
}

impl Standings {
    /// Pairs each of `contenders` with every other machine. `contenders` must be a subset of
    /// `machines`, without repeats. `matchup` is called once for each pair, with the lower index
    /// first.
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

    /// Adds a term that all machines were run on. `run` returns a machine's run on that term.
    pub(crate) fn add<'a>(&mut self, term: &str, run: impl Fn(MachineId) -> &'a RunRecord) {
        for (pair, matchup) in &mut self.pairs {
            matchup.add(term, pair.map(&run));
        }
    }

    /// Adds the terms of `other`, which must have been created with the same machines and
    /// contenders.
    pub(crate) fn merge(&mut self, other: &Self) {
        debug_assert!(self.pairs.keys().eq(other.pairs.keys()));
        for (ours, theirs) in self.pairs.values_mut().zip(other.pairs.values()) {
            ours.merge(theirs);
        }
    }

    pub(crate) fn machines(&self) -> &[MachineId] {
        &self.machines
    }

    /// Returns true if every machine is a contender.
    pub(crate) fn has_all_pairs(&self) -> bool {
        self.contenders.len() == self.machines.len()
    }

    /// Returns the tally of `one` against `other`. Panics unless they differ and at least one is a
    /// contender.
    pub(crate) fn tally(&self, [one, other]: [MachineId; 2], cost: CostKind) -> Tally {
        let tally = self.pairs[&[one.min(other), one.max(other)]].tally(cost);
        if one < other { tally } else { tally.reversed() }
    }

    /// Returns all contenders with their tallies by `cost`, sorted by label.
    pub(crate) fn contenders(&self, cost: CostKind, labels: &[String]) -> Vec<Contender> {
        let closeness = |tally: &Tally| {
            let rank = match tally.outcome() {
                PairOutcome::Loses | PairOutcome::Splits | PairOutcome::Ties => 0,
                PairOutcome::Wins => 1,
                PairOutcome::NotCompared => 2,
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

    /// Returns the contender with the best verdict, or `None` if every contender loses to some
    /// machine.
    pub(crate) fn leader(&self, cost: CostKind, labels: &[String]) -> Option<Contender> {
        let contenders = self.contenders(cost, labels).into_iter();
        let best = contenders.min_by_key(Contender::verdict)?;
        (best.verdict() != PairOutcome::Loses).then_some(best)
    }

    /// Returns the best saving of space in each direction of each pair, as
    /// `([saver, other], saving)`. Savings against the machine that leads in steps come first.
    /// Within both classes, the largest saving comes first.
    pub(crate) fn savings(&self, labels: &[String]) -> Vec<([MachineId; 2], &Saving)> {
        let leader_in_steps = self.leader(CostKind::Steps, labels).map(|it| it.machine);
        let mut all = Vec::new();
        for (&[one, other], matchup) in &self.pairs {
            let sides = [[one, other], [other, one]].into_iter();
            let savings = sides.zip(matchup.savings());
            all.extend(savings.filter_map(|(pair, saving)| Some((pair, saving.as_ref()?))));
        }
        all.sort_by(|(a, first), (b, second)| {
            let is_against_other = |pair: &[MachineId; 2]| Some(pair[1]) != leader_in_steps;
            let names = |pair: &[MachineId; 2]| pair.map(|machine| machine.of(labels));
            (is_against_other(a).cmp(&is_against_other(b)))
                .then(second.space.total_cmp(&first.space))
                .then_with(|| names(a).cmp(&names(b)))
        });
        all
    }
}

/// Counts wins by folder, to find out whether a machine *sweeps* a rival: beats it in every folder
/// of terms that either of the two was run in.
#[derive(Default)]
pub(crate) struct FolderWins {
    /// For each machine, the number of folders that it was run in.
    folders: FxHashMap<MachineId, usize>,
    /// For each ordered pair and cost, the number of folders in which the first machine wins.
    wins: FxHashMap<([MachineId; 2], CostKind), usize>,
}

impl FolderWins {
    /// Adds the standings of one folder. Each folder must be added only once.
    pub(crate) fn add(&mut self, folder: &Standings) {
        for &machine in &folder.machines {
            *self.folders.entry(machine).or_default() += 1;
        }
        for (&[one, other], matchup) in &folder.pairs {
            for cost in CostKind::ALL {
                let pair = match matchup.tally(cost).outcome() {
                    PairOutcome::Wins => [one, other],
                    PairOutcome::Loses => [other, one],
                    _ => continue,
                };
                *self.wins.entry((pair, cost)).or_default() += 1;
            }
        }
    }

    /// Returns the rivals that `contender` does not sweep, or `None` if it was run in fewer than
    /// two folders.
    pub(crate) fn exceptions(&self, contender: &Contender) -> Option<Vec<MachineId>> {
        let folder_count = self.folders.get(&contender.machine).filter(|&&it| it > 1)?;
        let is_swept = |rival: MachineId| {
            let wins = self.wins.get(&([contender.machine, rival], contender.cost));
            wins == Some(folder_count) && self.folders.get(&rival) == Some(folder_count)
        };
        let rivals = contender.rivals.iter().map(|&(rival, _)| rival);
        Some(rivals.filter(|&rival| !is_swept(rival)).collect())
    }
}
