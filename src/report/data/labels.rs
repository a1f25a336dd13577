//! Gives distinct labels to machines that would otherwise be confused when results files are
//! combined.
//!
//! A *label* is the name that legends and tables show. It comes from a rule file, and if it is
//! empty the machine's name is shown. `src/cli/report.rs` passes every row through
//! [`Labels::assign`] before it adds the row to the data set. The data set tells machines apart by
//! name, depth and label, so a new label here also makes a separate machine there. Two clashes are
//! resolved:
//!
//! - A machine uses the label of another. The later machine becomes `label (name)`.
//! - One name comes with different hashes of its rules, as the rule file was edited. The later
//!   version becomes `label (version 2)`, and so on.

use rustc_hash::FxHashMap;

use super::settings;
use crate::results::Row;

/// The labels that have been assigned so far.
#[derive(Default)]
pub(crate) struct Labels {
    /// For each machine's name, the `(rules_hash, label)` of each version, in order of first
    /// appearance.
    versions: FxHashMap<String, Vec<(String, String)>>,
    /// For each label, the name of the first machine that used it. The name is without parameters,
    /// so that all settings of one rule file share a label.
    owners: FxHashMap<String, String>,
}

impl Labels {
    /// Sets `row.label` to the label of the row's version of its machine. The first row of a
    /// version decides that label.
    pub(crate) fn assign(&mut self, row: &mut Row) {
        let known = self.versions.get_mut(&row.machine).and_then(|versions| {
            let is_same = |hash: &str| !Row::rules_differ(hash, &row.rules_hash);
            versions.iter_mut().find(|(hash, _)| is_same(hash))
        });
        if let Some((hash, label)) = known {
            // An empty hash matches any other. From here on, this version matches only the row's
            // hash.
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
