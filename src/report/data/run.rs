//! [`RunRecord`], which combines all rows about one machine on one term.
//!
//! A run has up to two [`Observation`]s: the figures that were measured, and those that were
//! predicted for the whole run. If a limit *cut* the run, its measured figures are only lower
//! bounds. A run also has a [`Work`], from which `comparison/runs.rs` decides whether two machines
//! computed the same thing.
//!
//! A data set keeps a `RunRecord` for each of millions of rows, and the terminal's summary makes
//! one for each row as it finishes. So a `RunRecord` holds hashes in place of strings, and boxes
//! the prediction, which most runs lack.

use xxhash_rust::xxh64::xxh64;

use super::observation::{Evidence, Observation};
use super::settings;
use crate::engine::Answer;
use crate::results::Row;
use crate::run::{Machine, Status};
use crate::term::{Digest, Shape};

/// What a run set out to compute, and what is known of its result.
#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    /// The `--depth` of the run: how many leading abstractions of the result it evaluates under.
    pub(crate) depth: u32,
    /// Whether the machine is *strong*, which means that it computes the full normal form. A *weak*
    /// machine stops at the first abstraction. It is `None` only for an unfinished run of a machine
    /// that is not built in, in a results file without the column `strong`.
    pub(crate) is_strong: Option<bool>,
    /// A hash of the program's output or of the normal form, if the run is known to reach that.
    pub(crate) output: Option<u64>,
    /// Whether the result is an *atom*: a number or a lone free variable. It is `None` unless a
    /// weak machine finished at depth 0.
    pub(crate) is_atom: Option<bool>,
}

impl Work {
    fn of(row: &Row) -> Self {
        // Without the column `strong`, a built-in machine is looked up, and any other is judged by
        // its result.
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
            // An atom is its own normal form, but its row has no `output`. This computes the hash
            // that a strong machine's row would have.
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

/// The measured and the predicted figures of one machine on one term. Either or both may be
/// missing.
pub(crate) struct RunRecord {
    pub(crate) work: Work,
    /// The status of the first row whose figures are kept, or of the last row if none are.
    pub(crate) status: Status,
    /// Whether that same row failed its check.
    pub(crate) has_failed: bool,
    /// A hash of the `computer` column of the row that gave the measured figures.
    pub(crate) computer: u64,
    measured: Option<Observation>,
    predicted: Option<Box<Observation>>,
}

impl RunRecord {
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

    /// Merges a later row of the same run into this one. The later figures replace the earlier ones
    /// unless they say less: a cut run does not replace a finished one, nor an approximate
    /// prediction an exact one. A later row that failed its check removes the earlier figures.
    pub(super) fn update(&mut self, later: Self) {
        let has_no_figures = self.observations().next().is_none();
        if has_no_figures || later.has_failed {
            return *self = later;
        }
        if later.observations().next().is_some() {
            self.work.is_strong = later.work.is_strong.or(self.work.is_strong);
            self.work.output = later.work.output.or(self.work.output);
            self.work.is_atom = later.work.is_atom.or(self.work.is_atom);
        }
        // In both comparisons below, `None` orders before `Some`, so missing figures replace
        // nothing.
        let evidence = |run: &Self| run.measured.as_ref().map(|it| it.evidence);
        if later.measured.is_some() && evidence(&later) >= evidence(self) {
            (self.measured, self.computer) = (later.measured, later.computer);
        }
        let is_exact = |it: &Option<Box<Observation>>| {
            it.as_ref().map(|it| it.approximate_log_steps.is_none())
        };
        if is_exact(&later.predicted) >= is_exact(&self.predicted) {
            self.predicted = later.predicted;
        }
    }

    /// Returns the measured figures, whether the run finished or was cut.
    pub(crate) fn measured(&self) -> Option<&Observation> {
        self.measured.as_ref()
    }

    /// Returns true if the run has a prediction, whether or not it was also measured.
    pub(crate) fn is_predicted(&self) -> bool {
        self.predicted.is_some()
    }

    /// Returns the measured figures, and then the prediction unless the run finished. The last item
    /// is therefore the best that is known of the whole run.
    pub(crate) fn observations(&self) -> impl DoubleEndedIterator<Item = &Observation> {
        let has_finished = self
            .measured()
            .is_some_and(|it| it.evidence == Evidence::Measured);
        let predicted = self.predicted.as_deref().filter(|_| !has_finished);
        self.measured.iter().chain(predicted)
    }

    /// Returns the measured figures and then the prediction, even if the run finished.
    pub(crate) fn observations_mut(&mut self) -> impl Iterator<Item = &mut Observation> {
        self.measured
            .iter_mut()
            .chain(self.predicted.as_deref_mut())
    }

    /// Removes the peak cells and the peak space. This is for a rule file that declares no `cells`
    /// or `marks`, whose peaks are 0 but mean nothing.
    pub(crate) fn drop_space(&mut self) {
        self.observations_mut().for_each(Observation::drop_space);
    }
}
