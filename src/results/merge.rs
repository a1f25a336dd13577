//! Joins the shards of one run, in constant memory for each.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::machine_list::{escaped, machines};
use super::shard::{Label, Shard};
use super::{Row, RowReader};

struct Part {
    name: String,
    rows: RowReader,
    next: Option<Row>,
}

pub(crate) struct Merge {
    /// A shard with no term, or with no row yet, cannot be told from a missing one.
    parts: BTreeMap<u64, Part>,
    count: u64,
    flags: String,
}

impl Merge {
    pub(crate) fn open(paths: &[PathBuf]) -> Result<Self, String> {
        // Each shard stays open, and an array may have more of them than a process has files at
        // first.
        _ = rlimit::increase_nofile_limit(paths.len() as u64 + 64);
        let (mut parts, mut first) = (BTreeMap::new(), None);
        for path in paths {
            crate::files::note_input(path);
            let mut rows = RowReader::open(path).map_err(|error| error.to_string())?;
            let Some(row) = rows.next().transpose().map_err(|error| error.to_string())? else {
                continue;
            };
            let name = path.display().to_string();
            let Label { shard, .. } = Label::parse(&row.shard)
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
            if let Some(twin) = parts.insert(
                shard.index,
                Part {
                    name: name.clone(),
                    rows,
                    next: Some(row),
                },
            ) {
                return Err(format!(
                    "shard {shard} is doubled: it is in {} and in {name}",
                    twin.name
                ));
            }
        }
        let (_, count, flags) = first.ok_or("none of the files has a row")?;
        Ok(Self {
            parts,
            count,
            flags,
        })
    }

    fn missing(&self, terms: Option<u64>) -> String {
        let absent = (0..self.count.min(terms.unwrap_or(u64::MAX)))
            .filter(|index| !self.parts.contains_key(index));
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

    /// Gives each row of the whole run, in order.
    pub(crate) fn rows<E: From<String>>(
        mut self,
        mut out: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let flags = self.flags.clone();
        let machines = machines(&flags).collect::<Vec<_>>();
        let mut terms = None;
        let mut versions = vec![String::new(); machines.len()];
        for position in 1.. {
            if terms.is_some_and(|terms| position > terms) {
                break;
            }
            let shard = Shard {
                index: (position - 1) % self.count,
                count: self.count,
            };
            let Some(part) = self.parts.get_mut(&shard.index) else {
                return Err(self.missing(terms).into());
            };
            for (machine, version) in machines.iter().zip(&mut versions) {
                let is_due = |row: &mut Row| {
                    row.position == Some(position)
                        && escaped(&row.machine) == *machine
                        && row.flags == flags
                };
                let Some(row) = part.next.take_if(is_due) else {
                    let name = &part.name;
                    return Err(format!(
                        "{name}: shard {shard} is unfinished: it lacks term {position} on \
                         {machine}; run it again with --resume"
                    )
                    .into());
                };
                if version.is_empty() {
                    version.clone_from(&row.rules_hash);
                }
                if Row::are_other_rules(version, &row.rules_hash) {
                    let (name, machine) = (&part.name, &row.machine);
                    return Err(format!(
                        "{name}: shard {shard} was run with other rules in {machine} than the \
                         shards before it"
                    )
                    .into());
                }
                let said = Label::parse(&row.shard).and_then(|label| label.terms);
                if said.is_some() && terms.is_some() && said != terms {
                    return Err(format!(
                        "{}: shard {shard} was run on other terms than the shards before it",
                        part.name
                    )
                    .into());
                }
                terms = terms.or(said);
                out(&Row {
                    shard: String::new(),
                    ..row
                })?;
                part.next = part
                    .rows
                    .next()
                    .transpose()
                    .map_err(|error| error.to_string())?;
            }
        }
        match self.parts.values().find(|part| part.next.is_some()) {
            Some(part) => Err(format!("{}: it has rows past the end of the run", part.name).into()),
            None => Ok(()),
        }
    }
}
