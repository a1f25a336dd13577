//! Gathers the families of several results files.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::dataset::TermId;

/// Only this many of the latest versions of a family are searched, so that the time stays linear.
const MAX_SEARCHED: usize = 16;

#[derive(Default)]
pub(crate) struct Family {
    /// The term for each value of the parameter.
    pub(crate) members: BTreeMap<u64, TermId>,
    /// The comment that opens its file, or nothing.
    pub(crate) comment: String,
}

impl Family {
    fn has_room_for(&self, param: u64, term: TermId) -> bool {
        self.members.get(&param).is_none_or(|&own| own == term)
    }
}

/// Returns the index of a recent version that `fits`, or else of a new one.
fn version(versions: &mut Vec<Family>, fits: impl Fn(&Family) -> bool) -> usize {
    let mut recent = versions.len().saturating_sub(MAX_SEARCHED)..versions.len();
    recent
        .find(|&index| fits(&versions[index]))
        .unwrap_or_else(|| {
            versions.push(Family::default());
            versions.len() - 1
        })
}

/// A term's place in a family, as a row gives it.
pub(super) struct Member {
    /// The number of the results file.
    pub(super) file: usize,
    pub(super) family: String,
    pub(super) param: u64,
    pub(super) comment: String,
}

/// Families of one name are one family, unless they have different terms for some parameter. The
/// later is then a second version, as when the file was edited between two runs.
#[derive(Default)]
pub(super) struct Families {
    by_file: IndexMap<(usize, String), Vec<Family>>,
    by_name: IndexMap<String, Vec<Family>>,
}

impl Families {
    pub(super) fn add(&mut self, member: Member, term: TermId) {
        let versions = self
            .by_file
            .entry((member.file, member.family))
            .or_default();
        let index = version(versions, |it| it.has_room_for(member.param, term));
        let family = &mut versions[index];
        family.members.insert(member.param, term);
        if family.comment.is_empty() {
            family.comment = member.comment;
        }
    }

    /// Joins the families of the files that were added so far.
    pub(super) fn join_files(&mut self) {
        for ((_, name), families) in std::mem::take(&mut self.by_file) {
            let versions = self.by_name.entry(name).or_default();
            for Family { members, comment } in families {
                let fits = |it: &Family| members.iter().all(|(&n, &term)| it.has_room_for(n, term));
                let index = version(versions, fits);
                versions[index].members.extend(members);
                if !comment.is_empty() {
                    versions[index].comment = comment;
                }
            }
        }
    }

    /// For each family of `predicted` whose name is unknown, finds the joined one that has the same
    /// terms wherever both have the parameter. One term in common may be chance, unless there could
    /// be no more.
    pub(super) fn counterparts<'a>(
        &self,
        predicted: FxHashMap<&str, BTreeMap<u64, &str>>,
        hash: impl Fn(TermId) -> &'a str,
    ) -> FxHashMap<String, (String, BTreeMap<u64, TermId>)> {
        let mut holders = FxHashMap::<_, Vec<_>>::default();
        for (name, versions) in self.by_name.iter().filter(|_| !predicted.is_empty()) {
            for family in versions {
                for (&param, &term) in &family.members {
                    holders
                        .entry((param, hash(term)))
                        .or_default()
                        .push((name, family));
                }
            }
        }
        let mut found = FxHashMap::default();
        for (name, members) in predicted {
            let is_like = |family: &Family| {
                let common = members
                    .iter()
                    .filter_map(|(param, &own)| Some((hash(*family.members.get(param)?), own)));
                let least = members.len().min(family.members.len()).min(2);
                common
                    .clone()
                    .all(|(theirs, own)| !own.is_empty() && theirs == own)
                    && common.count() >= least
            };
            // The small members of different families are often the same term.
            let candidates = (members.iter().rev())
                .filter_map(|(&param, &own)| holders.get(&(param, own)))
                .flatten();
            let like = candidates.take(MAX_SEARCHED).find(|it| is_like(it.1));
            if let Some(&(other, family)) = like.filter(|_| !self.by_name.contains_key(name)) {
                let common = members
                    .keys()
                    .filter_map(|param| Some((*param, *family.members.get(param)?)));
                found.insert(name.to_owned(), (other.clone(), common.collect()));
            }
        }
        found
    }

    pub(super) fn finish(mut self) -> IndexMap<String, Family> {
        self.join_files();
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
