//! Finds, for each row of an old results file, the row of a new one that continues it.

use std::collections::VecDeque;
use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::report::data::names::Name;
use crate::results::Row;
use crate::run::Status;

/// What a row is of, but for its term.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Runner<S> {
    machine: S,
    depth: u32,
    is_predicted: bool,
}

impl<'a, S: From<&'a str>> From<&'a Row> for Runner<S> {
    fn from(row: &'a Row) -> Self {
        Self {
            machine: row.machine[..].into(),
            depth: row.depth,
            is_predicted: row.is_predicted(),
        }
    }
}

/// The rows of a file, one for each run.
#[derive(Default)]
pub(crate) struct Results(IndexMap<(String, Runner<String>), Row>);

impl Results {
    /// Rows for one run are rounds of it. Noise only adds time, so the best round's times count.
    pub(crate) fn add(&mut self, row: Row) -> Result<(), String> {
        let key = (row.term.clone(), Runner::from(&row));
        let Some(known) = self.0.get_mut(&key) else {
            self.0.insert(key, row);
            return Ok(());
        };
        let exact = |row: &Row| {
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
        if Row::are_other_rules(&known.rules_hash, &row.rules_hash) {
            return Err(format!(
                "`{}` on {} has two rows from different rules",
                row.term, row.machine
            ));
        }
        if known.hash != row.hash || exact(known).zip(exact(&row)).is_some_and(|(a, b)| a != b) {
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
        self.0.insert((row.term.clone(), Runner::from(&row)), row);
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &Row> {
        self.0.values()
    }
}

struct Matcher<'a> {
    /// Each old row, with its match so far.
    pairs: Vec<(&'a Row, Option<&'a Row>)>,
    /// The new rows that have no match yet.
    free: Vec<Option<&'a Row>>,
}

impl<'a> Matcher<'a> {
    /// Matches the rows of one runner that have the same key, in their order.
    fn by<K: Hash + Eq>(&mut self, key: impl Fn(&'a Row) -> Option<K>) {
        let key = |row: &'a Row| Some((key(row)?, Runner::<&str>::from(row)));
        let mut candidates = FxHashMap::<_, VecDeque<usize>>::default();
        for (place, row) in self.free.iter().enumerate() {
            if let Some(key) = row.and_then(key) {
                candidates.entry(key).or_default().push_back(place);
            }
        }
        for (old, new) in self.pairs.iter_mut().filter(|(_, new)| new.is_none()) {
            let place = key(old).and_then(|key| candidates.get_mut(&key)?.pop_front());
            *new = place.and_then(|place| self.free[place].take());
        }
    }

    /// The files that have more terms without a match among the new rows than among the old. An old
    /// term there could have become any of the new ones.
    fn grown_files(&self) -> FxHashSet<&'a str> {
        let old = self.pairs.iter().map(|&(row, new)| (row, new.is_some()));
        let taken = self.pairs.iter().filter_map(|&(_, new)| Some((new?, true)));
        let new = taken.chain(self.free.iter().flatten().map(|&row| (row, false)));
        let [before, after] = [unmatched_terms(old), unmatched_terms(new)];
        let grown = before
            .into_iter()
            .filter(|(file, count)| after.get(file) > Some(count));
        grown.map(|(file, _)| file).collect()
    }
}

/// For each file, how many of its terms as written have no row with a match.
fn unmatched_terms<'a>(rows: impl Iterator<Item = (&'a Row, bool)>) -> FxHashMap<&'a str, usize> {
    let mut terms = FxHashMap::<_, bool>::default();
    for (row, is_matched) in rows {
        let Name { file, ordinal, .. } = Name::of(&row.term);
        *terms.entry((file, ordinal)).or_default() |= is_matched;
    }
    let mut files = FxHashMap::default();
    for ((file, _), _) in terms.into_iter().filter(|&(_, is_matched)| !is_matched) {
        *files.entry(file).or_default() += 1;
    }
    files
}

pub(super) struct Matched<'a> {
    /// Each old row, with its new one.
    pub(super) pairs: Vec<(&'a Row, Option<&'a Row>)>,
    /// The new rows that continue none.
    pub(super) added: Vec<&'a Row>,
    /// Whether both have a file in which the names could not be trusted.
    pub(super) has_grown_file: bool,
}

/// A term that is added to a file renumbers those below it, so within a file the hash decides
/// first, and then the name.
pub(super) fn matched<'a>(old: &'a Results, new: &'a Results) -> Matched<'a> {
    let pairs = old.rows().map(|row| (row, None)).collect();
    let mut matcher = Matcher {
        pairs,
        free: new.rows().map(Some).collect(),
    };
    let hash = |row: &'a Row| Some(&row.hash).filter(|hash| !hash.is_empty());
    matcher.by(|row| Some((&row.term, &row.hash)));
    matcher.by(|row| Some((hash(row)?, Name::of(&row.term).file, row.param)));
    matcher.by(|row| Some((hash(row)?, Name::of(&row.term).file)));
    // Without hashes there are only names to go by.
    let has_hashes = [old, new]
        .iter()
        .all(|results| results.rows().any(|row| hash(row).is_some()));
    let grown = if has_hashes {
        matcher.grown_files()
    } else {
        FxHashSet::default()
    };
    matcher.by(|row| Some(Name::of(&row.term)).filter(|name| !grown.contains(name.file)));
    Matched {
        pairs: matcher.pairs,
        added: matcher.free.into_iter().flatten().collect(),
        has_grown_file: !grown.is_empty(),
    }
}
