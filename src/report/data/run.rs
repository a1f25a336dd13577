//! What the rows say of one machine on one term.

use xxhash_rust::xxh64::xxh64;

use super::observation::{Evidence, Observation};
use super::settings;
use crate::engine::Answer;
use crate::results::Row;
use crate::run::{Machine, Status};
use crate::term::{Digest, Shape};

/// What a run set out to compute, and what it is known to give.
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    pub(crate) depth: u32,
    /// It is `None` only for a cut run of a rule file, in a file without the column `strong`.
    pub(crate) is_strong: Option<bool>,
    /// Stands for the program's output or the normal form, if the run is known to reach it.
    pub(crate) output: Option<u64>,
    /// If a weak run has finished, whether its result is a number or a lone variable.
    pub(crate) is_atom: Option<bool>,
}

impl Work {
    fn of(row: &Row) -> Self {
        let is_strong = row.strong.or_else(|| {
            let name = settings::split_machine(&row.machine).0;
            match Machine::all().find(|machine| machine.name() == name) {
                Some(machine) => Some(machine.is_strong()),
                None if row.status != Status::Ok => None,
                None => Some(row.result.as_ref().is_some_and(Answer::is_normal)),
            }
        });
        let weak_result = (row.result.as_ref()).filter(|it| !it.is_normal() && row.depth == 0);
        let atom = weak_result.and_then(Answer::atom);
        let key = |cell: &str| xxh64(cell.as_bytes(), 0);
        let output = match (&row.output[..], &atom) {
            ("", None) => None,
            // An atom is its own normal form, but the CSV has no hash of one.
            ("", Some(name)) => {
                let mut digest = Digest::new();
                digest.push(Shape::Free(name));
                Some(key(&Row::hash_cell(digest.finish())))
            }
            (cell, _) => Some(key(cell)),
        };
        Self {
            depth: row.depth,
            is_strong,
            output,
            is_atom: weak_result.map(|_| atom.is_some()),
        }
    }
}

/// One machine on one term: what was measured, and what was predicted.
pub(crate) struct Run {
    pub(crate) work: Work,
    /// The status and the check of its last row.
    pub(crate) status: Status,
    pub(crate) has_failed: bool,
    /// Stands for the computer that took its time.
    pub(crate) computer: u64,
    measured: Option<Observation>,
    predicted: Option<Box<Observation>>,
}

impl Run {
    pub(crate) fn of(row: &Row) -> Self {
        let (measured, predicted) = match row.is_predicted() {
            true => (None, Observation::of(row)),
            false => (Observation::of(row), Observation::of_prediction(row)),
        };
        Self {
            work: Work::of(row),
            status: row.status,
            has_failed: row.has_failed(),
            computer: xxh64(row.computer.as_bytes(), 0),
            measured,
            predicted: predicted.map(Box::new),
        }
    }

    /// Takes in a later row of the same run. The later figures count, unless they say less: a cut
    /// run does not replace a finished one, nor an approximate prediction an exact one.
    pub(super) fn update(&mut self, later: Self) {
        let is_bare = self.observations().next().is_none();
        if is_bare {
            return *self = later;
        }
        if later.observations().next().is_some() {
            self.work.is_strong = later.work.is_strong.or(self.work.is_strong);
            self.work.output = later.work.output.or(self.work.output);
            self.work.is_atom = later.work.is_atom.or(self.work.is_atom);
        }
        let evidence = |run: &Self| run.measured.as_ref().map(|it| it.evidence);
        if later.measured.is_some() && evidence(&later) >= evidence(self) {
            (self.measured, self.computer) = (later.measured, later.computer);
        }
        let is_exact =
            |it: &Option<Box<Observation>>| it.as_ref().map(|it| it.rough_steps.is_none());
        if is_exact(&later.predicted) >= is_exact(&self.predicted) {
            self.predicted = later.predicted;
        }
    }

    /// The figures of the run itself, whether it finished or was cut.
    pub(crate) fn measured(&self) -> Option<&Observation> {
        self.measured.as_ref()
    }

    pub(crate) fn is_predicted(&self) -> bool {
        self.predicted.is_some()
    }

    /// Returns what was measured, and then the prediction unless the run finished.
    pub(crate) fn observations(&self) -> impl DoubleEndedIterator<Item = &Observation> {
        let has_finished = self
            .measured()
            .is_some_and(|it| it.evidence == Evidence::Measured);
        let predicted = self.predicted.as_deref().filter(|_| !has_finished);
        self.measured.iter().chain(predicted)
    }

    pub(super) fn observations_mut(&mut self) -> impl Iterator<Item = &mut Observation> {
        self.measured
            .iter_mut()
            .chain(self.predicted.as_deref_mut())
    }

    /// Forgets the peaks. Those of a rule file with no `cells` or `marks` are 0, but mean nothing.
    pub(crate) fn drop_space(&mut self) {
        self.observations_mut().for_each(Observation::drop_space);
    }
}
