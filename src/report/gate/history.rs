//! Finds the runs that a report's files have more than once, so that the page can show what the
//! gate says of them.

use std::cell::OnceCell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::compare::compare;
use super::comparison::Comparison;
use super::criteria::Gate;
use super::matching::{Results, matched};
use crate::report::comparison::Revision;
use crate::results::Row;

/// A single file seldom holds two studies, so its rows are kept only up to this number.
const MAX_ROWS_OF_ONE_FILE: usize = 50_000;

/// The rows of one file, or those of its rows that repeat a run of the same file.
struct Study {
    name: String,
    results: Results,
    /// The latest earlier study that has one of its runs.
    earlier: Option<usize>,
}

/// The names of an old and a new study, and the gate's verdict on them.
type Succession = ([String; 2], Result<Comparison, String>);

pub(crate) struct History {
    /// There are two for each file.
    studies: Vec<Study>,
    /// For the hash of each run, the latest study that has it.
    latest: FxHashMap<u64, usize>,
    is_complete: bool,
    comparisons: OnceCell<Vec<Succession>>,
}

impl History {
    pub(crate) fn new(files: impl Iterator<Item = String>) -> Self {
        let names = files.flat_map(|name| [name.clone(), format!("the repeated rows of {name}")]);
        let study = |name| Study {
            name,
            results: Results::default(),
            earlier: None,
        };
        Self {
            studies: names.map(study).collect(),
            latest: FxHashMap::default(),
            is_complete: true,
            comparisons: OnceCell::new(),
        }
    }

    /// Adds a row of the file that has the number `file`. Files must come in order.
    pub(crate) fn add(&mut self, row: &Row, file: usize) {
        if self.studies.len() == 2 && self.latest.len() == MAX_ROWS_OF_ONE_FILE {
            self.is_complete = false;
        }
        let run = FxBuildHasher.hash_one((&row.term, &row.machine, row.depth, row.is_predicted()));
        let earlier = self.latest.get(&run).copied();
        if earlier.is_none() && !self.is_complete {
            return;
        }
        let index = 2 * file + usize::from(earlier >= Some(2 * file));
        self.latest.insert(run, index);
        let study = &mut self.studies[index];
        study.earlier = study.earlier.max(earlier.filter(|&it| it < index));
        study.results.replace(Row {
            text: String::new(),
            comment: String::new(),
            flags: String::new(),
            ..row.clone()
        });
    }

    /// Returns false if some rows were not kept.
    pub(crate) fn is_complete(&self) -> bool {
        self.is_complete
    }

    fn successions(&self) -> impl Iterator<Item = [&Study; 2]> {
        let studies = self.studies.iter();
        studies.filter_map(|new| Some([&self.studies[new.earlier?], new]))
    }

    /// Returns what `compare --allow-missing` says of each study that repeats an earlier one.
    pub(crate) fn comparisons(&self) -> &[Succession] {
        let gate = Gate {
            allow_missing: true,
            ..Gate::default()
        };
        let compared = |[old, new]: [&Study; 2]| {
            let comparison = compare(&old.results, &new.results, &gate, &[]);
            ([old.name.clone(), new.name.clone()], comparison)
        };
        self.comparisons
            .get_or_init(|| self.successions().map(compared).collect())
    }

    /// Returns each row that has a later one, with that one.
    pub(crate) fn revisions(&self) -> Vec<Revision<'_>> {
        let pairs = self
            .successions()
            .flat_map(|[old, new]| matched(&old.results, &new.results).pairs);
        pairs
            .filter_map(|(old, new)| Some(Revision { old, new: new? }))
            .collect()
    }
}
