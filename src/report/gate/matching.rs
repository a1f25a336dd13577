//! Pairs each row of an old results file with the row of a new one that is about the same run.
//!
//! [`RunRows`] holds one file, with one row for each run. [`matched`] pairs two of them, for
//! `compare.rs`, `history.rs` and the JSON output.
//!
//! Two rows can match only if they have the same machine and depth, and are both measured or both
//! predicted. Their terms are harder to identify. A term is named by its file, its number in that
//! file and its parameters, as in `sort.lam#2#n=5`. Inserting a term changes the names of those
//! below it, and editing a term changes its hash. So the rows are matched in several passes, from
//! the most certain key to the least. Each pass sees only the rows that are still unmatched, and no
//! row is matched twice.

use std::collections::VecDeque;
use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::report::data::names::TermName;
use crate::results::Row;
use crate::run::Status;

/// The part of a row's identity that is not its term. `S` is `String` in a stored key, and `&str`
/// in a temporary one.
#[derive(Clone, PartialEq, Eq, Hash)]
struct MachineKey<S> {
    machine: S,
    depth: u32,
    is_predicted: bool,
}

impl<'a, S: From<&'a str>> From<&'a Row> for MachineKey<S> {
    fn from(row: &'a Row) -> Self {
        Self {
            machine: row.machine[..].into(),
            depth: row.depth,
            is_predicted: row.is_predicted(),
        }
    }
}

/// The rows of one results file, one for each run, keyed by the term's name and a [`MachineKey`].
#[derive(Default)]
pub(crate) struct RunRows(IndexMap<(String, MachineKey<String>), Row>);

impl RunRows {
    /// Adds a row. Several rows for one run are repeated measurements, and are merged. If their
    /// statuses are the same, the best times are kept, since noise only adds time. Otherwise the
    /// row with the worse status is kept.
    ///
    /// Returns an error message if two such rows have different terms or rules, or both finished
    /// with different counts or results.
    pub(crate) fn add(&mut self, row: Row) -> Result<(), String> {
        let key = (row.term.clone(), MachineKey::from(&row));
        let Some(known) = self.0.get_mut(&key) else {
            self.0.insert(key, row);
            return Ok(());
        };
        // The figures on which all finished rows of a run must agree. Counters at 0 are skipped,
        // because earlier releases omitted them.
        let deterministic_figures = |row: &Row| {
            (row.status == Status::Ok).then(|| {
                (
                    row.result.clone(),
                    row.steps.clone(),
                    row.peak_space.clone(),
                    Vec::from_iter(
                        row.counters()
                            .filter(|it| it.1 != 0)
                            .map(|(name, total)| (name.to_owned(), total)),
                    ),
                )
            })
        };
        if Row::rules_differ(&known.rules_hash, &row.rules_hash) {
            return Err(format!(
                "`{}` on {} has two rows from different rules",
                row.term, row.machine
            ));
        }
        // Earlier releases left some outputs empty.
        let outputs_differ = known.status == Status::Ok
            && row.status == Status::Ok
            && !known.output.is_empty()
            && !row.output.is_empty()
            && known.output != row.output;
        if known.hash != row.hash
            || outputs_differ
            || deterministic_figures(known)
                .zip(deterministic_figures(&row))
                .is_some_and(|(a, b)| a != b)
        {
            return Err(format!(
                "`{}` on {} has two rows with different figures",
                row.term, row.machine
            ));
        }
        if known.status == row.status {
            known.check = known.check.or(row.check);
            known.runs = known.runs.zip(row.runs).map(|(a, b)| a.saturating_add(b));
            (known.time_ns, known.time_min_ns) = (
                known.time_ns.min(row.time_ns),
                known.time_min_ns.min(row.time_min_ns),
            );
            known.time_p90_ns = known.time_p90_ns.min(row.time_p90_ns);
        } else if known.status < row.status {
            *known = row;
        }
        Ok(())
    }

    /// Adds a row in place of any earlier one for the same run.
    pub(super) fn replace(&mut self, row: Row) {
        self.0
            .insert((row.term.clone(), MachineKey::from(&row)), row);
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &Row> {
        self.0.values()
    }
}

/// The state of the matching between two passes.
struct Matcher<'a> {
    /// Each old row, with its match so far.
    pairs: Vec<(&'a Row, Option<&'a Row>)>,
    /// The new rows, in order. A row is replaced by `None` when it is matched.
    unmatched: Vec<Option<&'a Row>>,
}

impl<'a> Matcher<'a> {
    /// Runs one pass, which matches the unmatched rows that have the same `key` and [`MachineKey`].
    /// Rows with equal keys are paired in order, and a row whose `key` is `None` is skipped.
    fn match_by<K: Hash + Eq>(&mut self, key: impl Fn(&'a Row) -> Option<K>) {
        let key = |row: &'a Row| Some((key(row)?, MachineKey::<&str>::from(row)));
        let mut candidates = FxHashMap::<_, VecDeque<usize>>::default();
        for (index, row) in self.unmatched.iter().enumerate() {
            if let Some(key) = row.and_then(key) {
                candidates.entry(key).or_default().push_back(index);
            }
        }
        for (old, new) in self.pairs.iter_mut().filter(|(_, new)| new.is_none()) {
            let index = key(old).and_then(|key| candidates.get_mut(&key)?.pop_front());
            *new = index.and_then(|index| self.unmatched[index].take());
        }
    }

    /// Returns the term files that have unmatched old terms, and even more unmatched new terms. In
    /// such a file, an old term could have become any of several new ones, so its name cannot be
    /// trusted.
    fn grown_files(&self) -> FxHashSet<&'a str> {
        let old = self.pairs.iter().map(|&(row, new)| (row, new.is_some()));
        let taken = self.pairs.iter().filter_map(|&(_, new)| Some((new?, true)));
        let new = taken.chain(self.unmatched.iter().flatten().map(|&row| (row, false)));
        let [before, after] = [unmatched_terms(old), unmatched_terms(new)];
        let grown = before
            .into_iter()
            .filter(|(file, count)| after.get(file) > Some(count));
        grown.map(|(file, _)| file).collect()
    }
}

/// Counts, for each term file, the terms of which no row is matched. `rows` gives each row with
/// whether it is matched. All members of a family count as one term, as they are written once in
/// the file.
fn unmatched_terms<'a>(rows: impl Iterator<Item = (&'a Row, bool)>) -> FxHashMap<&'a str, usize> {
    let mut terms = FxHashMap::<_, bool>::default();
    for (row, is_matched) in rows {
        let TermName { file, ordinal, .. } = TermName::of(&row.term);
        *terms.entry((file, ordinal)).or_default() |= is_matched;
    }
    let mut files = FxHashMap::default();
    for ((file, _), _) in terms.into_iter().filter(|&(_, is_matched)| !is_matched) {
        *files.entry(file).or_default() += 1;
    }
    files
}

/// The result of [`matched`].
pub(super) struct MatchedRows<'a> {
    /// Each old row, with its new row, or `None` if it is missing from the new file.
    pub(super) pairs: Vec<(&'a Row, Option<&'a Row>)>,
    /// The new rows that match no old row.
    pub(super) added: Vec<&'a Row>,
    /// Whether some term file had gained terms, so that its remaining rows were not matched by
    /// name.
    pub(super) has_grown_file: bool,
}

/// Pairs the rows of `old` with those of `new`.
pub(super) fn matched<'a>(old: &'a RunRows, new: &'a RunRows) -> MatchedRows<'a> {
    let pairs = old.rows().map(|row| (row, None)).collect();
    let mut matcher = Matcher {
        pairs,
        unmatched: new.rows().map(Some).collect(),
    };
    let hash = |row: &'a Row| Some(&row.hash).filter(|hash| !hash.is_empty());
    // Terms that are unchanged.
    matcher.match_by(|row| Some((&row.term, &row.hash)));
    // Terms that have moved within their file. Members of a family may have the same hash, so the
    // parameter is tried first.
    matcher.match_by(|row| Some((hash(row)?, TermName::of(&row.term).file, row.param)));
    matcher.match_by(|row| Some((hash(row)?, TermName::of(&row.term).file)));
    // What is left has been edited, and is matched by name, except in a file that has gained terms.
    // If either side has no hashes, names are all there is to go by, and they are trusted in every
    // file.
    let has_hashes = [old, new]
        .iter()
        .all(|results| results.rows().any(|row| hash(row).is_some()));
    let grown = if has_hashes {
        matcher.grown_files()
    } else {
        FxHashSet::default()
    };
    matcher.match_by(|row| Some(TermName::of(&row.term)).filter(|name| !grown.contains(name.file)));
    MatchedRows {
        pairs: matcher.pairs,
        added: matcher.unmatched.into_iter().flatten().collect(),
        has_grown_file: !grown.is_empty(),
    }
}
