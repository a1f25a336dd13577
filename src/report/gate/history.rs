//! Finds the runs that occur more than once in a report's files, so that the page can show what the
//! gate says about them.
//!
//! A data set keeps only the best figures of each run, so `src/cli/report.rs` also passes every row
//! to a [`RowHistory`]. Here a *run* is identified by its term's name, its machine, its depth and
//! whether it is predicted.
//!
//! Each file is split into two [`RowSet`]s: the first row of each run, and the rows that repeat a
//! run of the same file, as when two studies were concatenated. Each set that shares a run with an
//! earlier set is compared with the latest such set.

use std::cell::OnceCell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::compare::compare;
use super::comparison::Comparison;
use super::criteria::Gate;
use super::matching::{RunRows, matched};
use crate::report::comparison::Revision;
use crate::results::Row;

/// The maximum number of distinct runs that are kept if there is only one file. A single file
/// seldom holds two studies, so its rows are seldom worth the memory.
const MAX_RUNS_OF_ONE_FILE: usize = 50_000;

/// Either the first row of each run in one file, or the last row of each run that the file repeats.
struct RowSet {
    /// What the page calls this set.
    name: String,
    results: RunRows,
    /// The index of the latest earlier set that shares a run with this one, if there is any.
    earlier: Option<usize>,
}

/// The names of an old and a new set, and the gate's findings on them or its error message.
type NamedComparison = ([String; 2], Result<Comparison, String>);

/// The rows of a report's files, arranged for the gate.
pub(crate) struct RowHistory {
    /// File `i` has its first rows at index `2 * i`, and its repeated rows at `2 * i + 1`.
    sets: Vec<RowSet>,
    /// For the hash of each run's identity, the index of the latest set that has the run.
    latest: FxHashMap<u64, usize>,
    /// False once the limit for a single file has been reached. Only repeats of known runs are kept
    /// after that.
    is_complete: bool,
    /// The cached result of [`Self::comparisons`].
    comparisons: OnceCell<Vec<NamedComparison>>,
}

impl RowHistory {
    /// Creates an empty history for the files with these names.
    pub(crate) fn new(files: impl Iterator<Item = String>) -> Self {
        let names = files.flat_map(|name| [name.clone(), format!("the repeated rows of {name}")]);
        let set = |name| RowSet {
            name,
            results: RunRows::default(),
            earlier: None,
        };
        Self {
            sets: names.map(set).collect(),
            latest: FxHashMap::default(),
            is_complete: true,
            comparisons: OnceCell::new(),
        }
    }

    /// Adds a row of the file at index `file`. The files must come in order, and all rows before
    /// the first call of [`Self::comparisons`].
    pub(crate) fn add(&mut self, row: &Row, file: usize) {
        debug_assert!(self.comparisons.get().is_none());
        if self.sets.len() == 2 && self.latest.len() == MAX_RUNS_OF_ONE_FILE {
            self.is_complete = false;
        }
        let run = FxBuildHasher.hash_one((&row.term, &row.machine, row.depth, row.is_predicted()));
        let earlier = self.latest.get(&run).copied();
        if earlier.is_none() && !self.is_complete {
            return;
        }
        let index = 2 * file + usize::from(earlier >= Some(2 * file));
        self.latest.insert(run, index);
        let set = &mut self.sets[index];
        set.earlier = set.earlier.max(earlier.filter(|&it| it < index));
        // The gate does not read these three columns, which can be long.
        set.results.replace(Row {
            text: String::new(),
            comment: String::new(),
            flags: String::new(),
            ..row.clone()
        });
    }

    /// Returns false if the single file was so long that some of its runs may not have been kept.
    pub(crate) fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Returns each pair of sets to compare, as `[old, new]`.
    fn set_pairs(&self) -> impl Iterator<Item = [&RowSet; 2]> {
        let sets = self.sets.iter();
        sets.filter_map(|new| Some([&self.sets[new.earlier?], new]))
    }

    /// Returns what `goibench compare --allow-missing` says about each pair of sets.
    pub(crate) fn comparisons(&self) -> &[NamedComparison] {
        let gate = Gate {
            allow_missing: true,
            ..Gate::default()
        };
        let compared = |[old, new]: [&RowSet; 2]| {
            let comparison = compare(&old.results, &new.results, &gate, &[]);
            ([old.name.clone(), new.name.clone()], comparison)
        };
        self.comparisons
            .get_or_init(|| self.set_pairs().map(compared).collect())
    }

    /// Returns the matched old and new rows of all those pairs of sets, for the plots of changes.
    pub(crate) fn revisions(&self) -> Vec<Revision<'_>> {
        let pairs = self
            .set_pairs()
            .flat_map(|[old, new]| matched(&old.results, &new.results).pairs);
        pairs
            .filter_map(|(old, new)| Some(Revision { old, new: new? }))
            .collect()
    }
}
