//! Builds the families of a [`Dataset`](super::dataset::Dataset) from the rows of several results
//! files.
//!
//! A *family* is a set of terms, its *members*, that differ in the value of a numeric parameter. A
//! family has at most one term for each value. Rows that name the same family may disagree about a
//! term, as when the term file was edited between two studies. They are then split into *versions*,
//! which the report shows as separate families.
//!
//! The rows are first grouped within each results file, and those groups are then merged as wholes.
//! This keeps the members of one file together, even where some of them would also fit an earlier
//! version.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::ids::TermId;

/// The maximum number of families that one search looks at, so that the total time stays linear in
/// the rows.
const MAX_SEARCHED: usize = 16;

/// One version of a family.
#[derive(Default)]
pub(crate) struct Family {
    /// The term for each value of the parameter.
    pub(crate) members: BTreeMap<u64, TermId>,
    /// The comment that opens the family's term file. It may be empty.
    pub(crate) comment: String,
}

impl Family {
    /// Returns true unless the family has a different term for `param`.
    fn is_compatible(&self, param: u64, term: TermId) -> bool {
        self.members.get(&param).is_none_or(|&own| own == term)
    }
}

/// Returns the index of the first version that `fits`, among the last [`MAX_SEARCHED`]. If none
/// fits, it appends an empty version and returns the index of that.
fn find_or_add_version(versions: &mut Vec<Family>, fits: impl Fn(&Family) -> bool) -> usize {
    let mut recent = versions.len().saturating_sub(MAX_SEARCHED)..versions.len();
    recent
        .find(|&index| fits(&versions[index]))
        .unwrap_or_else(|| {
            versions.push(Family::default());
            versions.len() - 1
        })
}

/// What one row says about the family of its term.
pub(super) struct FamilyMembership {
    /// The index of the row's results file.
    pub(super) file: usize,
    /// The family's name.
    pub(super) family: String,
    pub(super) param: u64,
    /// The comment that opens the family's term file. It may be empty.
    pub(super) comment: String,
}

/// Collects memberships row by row, and sorts them into versions of families.
#[derive(Default)]
pub(super) struct FamilyBuilder {
    /// The versions that are not merged yet, by the index of the results file and the family's
    /// name.
    by_file: IndexMap<(usize, String), Vec<Family>>,
    /// The merged versions, by the family's name.
    by_name: IndexMap<String, Vec<Family>>,
}

impl FamilyBuilder {
    /// Adds `term` to a version of its family within its own results file.
    pub(super) fn add(&mut self, member: FamilyMembership, term: TermId) {
        let versions = self
            .by_file
            .entry((member.file, member.family))
            .or_default();
        let index = find_or_add_version(versions, |it| it.is_compatible(member.param, term));
        let family = &mut versions[index];
        family.members.insert(member.param, term);
        if family.comment.is_empty() {
            family.comment = member.comment;
        }
    }

    /// Moves each family in `by_file` to `by_name`, merging it into a version that it does not
    /// contradict. The comment of a later file replaces that of an earlier one.
    pub(super) fn merge_files(&mut self) {
        for ((_, name), families) in std::mem::take(&mut self.by_file) {
            let versions = self.by_name.entry(name).or_default();
            for Family { members, comment } in families {
                let fits =
                    |it: &Family| members.iter().all(|(&n, &term)| it.is_compatible(n, term));
                let index = find_or_add_version(versions, fits);
                versions[index].members.extend(members);
                if !comment.is_empty() {
                    versions[index].comment = comment;
                }
            }
        }
    }

    /// Finds the measured families that predicted families correspond to under another name. It
    /// searches `by_name` only, so [`Self::merge_files`] must have been called.
    ///
    /// `predicted` has, for each name, the hash of the member at each parameter, and `hash` returns
    /// the hash of a measured term. Two families correspond if their hashes agree on every
    /// parameter that both have. One common member may be chance, so two are required unless either
    /// family has only one.
    ///
    /// The result maps a predicted name to the measured family's name and its terms for the common
    /// parameters. It omits a predicted family whose name is already that of a measured one.
    pub(super) fn counterparts<'a>(
        &self,
        predicted: FxHashMap<&str, BTreeMap<u64, &str>>,
        hash: impl Fn(TermId) -> &'a str,
    ) -> FxHashMap<String, (String, BTreeMap<u64, TermId>)> {
        // For each pair of a parameter and a hash, the families that have such a member.
        let mut families_by_member = FxHashMap::<_, Vec<_>>::default();
        for (name, versions) in self.by_name.iter().filter(|_| !predicted.is_empty()) {
            for family in versions {
                for (&param, &term) in &family.members {
                    families_by_member
                        .entry((param, hash(term)))
                        .or_default()
                        .push((name, family));
                }
            }
        }
        let mut found = FxHashMap::default();
        for (name, members) in predicted {
            let corresponds = |family: &Family| {
                let common = members
                    .iter()
                    .filter_map(|(param, &own)| Some((hash(*family.members.get(param)?), own)));
                let required = members.len().min(family.members.len()).min(2);
                common
                    .clone()
                    .all(|(theirs, own)| !own.is_empty() && theirs == own)
                    && common.count() >= required
            };
            // The search starts at the largest parameter, because the small members of different
            // families are often the same term.
            let candidates = (members.iter().rev())
                .filter_map(|(&param, &own)| families_by_member.get(&(param, own)))
                .flatten();
            let counterpart = candidates.take(MAX_SEARCHED).find(|it| corresponds(it.1));
            if let Some(&(other, family)) = counterpart.filter(|_| !self.by_name.contains_key(name))
            {
                let common = members
                    .keys()
                    .filter_map(|param| Some((*param, *family.members.get(param)?)));
                found.insert(name.to_owned(), (other.clone(), common.collect()));
            }
        }
        found
    }

    /// Returns all families by name. Each version after the first gets a suffix such as
    /// ` (version 2)`.
    pub(super) fn finish(mut self) -> IndexMap<String, Family> {
        self.merge_files();
        let mut all = IndexMap::new();
        for (name, versions) in self.by_name {
            for (family, number) in versions.into_iter().zip(1..) {
                match number {
                    1 => all.insert(name.clone(), family),
                    _ => all.insert(format!("{name} (version {number})"), family),
                };
            }
        }
        all
    }
}
