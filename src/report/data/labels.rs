//! Gives the machines of several results files labels that differ.

use rustc_hash::FxHashMap;

use super::settings;
use crate::results::Row;

#[derive(Default)]
pub(crate) struct Labels {
    /// For each machine, the hash and the label of each version of its rules, as they came.
    versions: FxHashMap<String, Vec<(String, String)>>,
    /// For each label, the machine that had it first, without its parameters.
    owners: FxHashMap<String, String>,
}

impl Labels {
    /// Sets the label of a row. Rows from another version of a rule file are of another machine,
    /// and so are those of another file that has the same label.
    pub(crate) fn assign(&mut self, row: &mut Row) {
        let known = self.versions.get_mut(&row.machine).and_then(|versions| {
            let is_same = |hash: &str| !Row::are_other_rules(hash, &row.rules_hash);
            versions.iter_mut().find(|(hash, _)| is_same(hash))
        });
        if let Some((hash, label)) = known {
            if hash.is_empty() {
                hash.clone_from(&row.rules_hash);
            }
            return row.label.clone_from(label);
        }
        let name = settings::split_machine(&row.machine).0;
        let shown = |label: &str| if label.is_empty() { name } else { label }.to_owned();
        if self.owners.entry(shown(&row.label)).or_insert(name.into()) != name {
            row.label = format!("{} ({name})", shown(&row.label));
        }
        let versions = self.versions.entry(row.machine.clone()).or_default();
        if !versions.is_empty() {
            row.label = format!("{} (version {})", shown(&row.label), versions.len() + 1);
        }
        versions.push((row.rules_hash.clone(), row.label.clone()));
    }
}
