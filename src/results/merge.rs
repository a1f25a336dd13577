//! Joins the results files of the shards of one run, for `goibench merge`.
//!
//! Term number `p` is in shard `(p - 1) % count` (see `shard.rs`), and a finished shard's file is
//! in order. So the merge knows which row must come next and from which file, and holds only one
//! row of each file in memory. Any other row is an error that names the shard.
//!
//! The number of terms is not known at the start. It comes from the [`ShardLabel`] in the rows of
//! the last term of any shard.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::machine_list::{escaped, machines};
use super::shard::{Shard, ShardLabel};
use super::{Row, RowReader};

/// The open file of one shard.
struct ShardFile {
    /// The path, for messages.
    name: String,
    rows: RowReader,
    /// The first row that has not been merged, or `None` at the end of the file.
    next: Option<Row>,
}

/// The files of a sharded run, ready to be merged.
pub(crate) struct Merge {
    /// The files by the index of their shard. A file with no row does not say which shard it is, so
    /// it is left out, and its shard looks like a missing one.
    files: BTreeMap<u64, ShardFile>,
    /// The number of shards of the run.
    count: u64,
    /// The `flags` cell that every row must have.
    flags: String,
}

impl Merge {
    /// Opens the files, and reads the first row of each. Fails unless they are distinct shards of
    /// one run.
    pub(crate) fn open(paths: &[PathBuf]) -> Result<Self, String> {
        // Every file stays open, and there may be more shards than the default limit on open files.
        _ = rlimit::increase_nofile_limit(paths.len() as u64 + 64);
        let (mut files, mut first) = (BTreeMap::new(), None);
        for path in paths {
            crate::files::note_input(path);
            let mut rows = RowReader::open(path).map_err(|error| error.to_string())?;
            let Some(row) = rows.next().transpose().map_err(|error| error.to_string())? else {
                continue;
            };
            let name = path.display().to_string();
            let ShardLabel { shard, .. } = ShardLabel::parse(&row.shard)
                .ok_or_else(|| format!("{name}: it was not made with --shard"))?;
            let (other, count, flags) =
                first.get_or_insert_with(|| (name.clone(), shard.count, row.flags.clone()));
            if (*count, &*flags) != (shard.count, &row.flags) {
                return Err(format!(
                    "{name} and {other} are of different runs: one has {} shards and `{}`, the \
                     other {count} and `{flags}`",
                    shard.count, row.flags
                ));
            }
            if let Some(duplicate) = files.insert(
                shard.index,
                ShardFile {
                    name: name.clone(),
                    rows,
                    next: Some(row),
                },
            ) {
                return Err(format!(
                    "shard {shard} is doubled: it is in {} and in {name}",
                    duplicate.name
                ));
            }
        }
        let (_, count, flags) = first.ok_or("none of the files has a row")?;
        Ok(Self {
            files,
            count,
            flags,
        })
    }

    /// Lists up to 100 shards that have no file. If the run is known to have fewer `terms` than
    /// shards, the shards that get no term are not listed.
    fn missing_shards_message(&self, terms: Option<u64>) -> String {
        let absent = (0..self.count.min(terms.unwrap_or(u64::MAX)))
            .filter(|index| !self.files.contains_key(index));
        let names: Vec<_> = absent
            .take(100)
            .map(|index| {
                Shard {
                    index,
                    count: self.count,
                }
                .to_string()
            })
            .collect();
        format!("missing or empty: shard {}", names.join(", shard "))
    }

    /// Passes each row of the whole run to `out`, in order and with an empty `shard` cell. Fails if
    /// `out` does, or if a shard is missing, unfinished or inconsistent with the others. `out` may
    /// have been given some rows by then.
    pub(crate) fn rows<E: From<String>>(
        mut self,
        mut out: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let flags = self.flags.clone();
        let machines = machines(&flags).collect::<Vec<_>>();
        // The number of terms of the whole run, once a row has stated it.
        let mut terms = None;
        // For each machine, the first `rules_hash` that was not empty.
        let mut rules_hashes = vec![String::new(); machines.len()];
        for position in 1.. {
            if terms.is_some_and(|terms| position > terms) {
                break;
            }
            let shard = Shard {
                index: (position - 1) % self.count,
                count: self.count,
            };
            let Some(file) = self.files.get_mut(&shard.index) else {
                return Err(self.missing_shards_message(terms).into());
            };
            for (machine, rules_hash) in machines.iter().zip(&mut rules_hashes) {
                let is_expected = |row: &mut Row| {
                    row.position == Some(position)
                        && escaped(&row.machine) == *machine
                        && row.flags == flags
                };
                let Some(row) = file.next.take_if(is_expected) else {
                    let name = &file.name;
                    return Err(format!(
                        "{name}: shard {shard} is unfinished: it lacks term {position} on \
                         {machine}; run it again with --resume"
                    )
                    .into());
                };
                if rules_hash.is_empty() {
                    rules_hash.clone_from(&row.rules_hash);
                }
                if Row::rules_differ(rules_hash, &row.rules_hash) {
                    let (name, machine) = (&file.name, &row.machine);
                    return Err(format!(
                        "{name}: shard {shard} was run with other rules in {machine} than the \
                         shards before it"
                    )
                    .into());
                }
                let stated_terms = ShardLabel::parse(&row.shard).and_then(|label| label.terms);
                if stated_terms.is_some() && terms.is_some() && stated_terms != terms {
                    return Err(format!(
                        "{}: shard {shard} was run on other terms than the shards before it",
                        file.name
                    )
                    .into());
                }
                terms = terms.or(stated_terms);
                out(&Row {
                    shard: String::new(),
                    ..row
                })?;
                file.next = file
                    .rows
                    .next()
                    .transpose()
                    .map_err(|error| error.to_string())?;
            }
        }
        match self.files.values().find(|file| file.next.is_some()) {
            Some(file) => Err(format!("{}: it has rows past the end of the run", file.name).into()),
            None => Ok(()),
        }
    }
}
