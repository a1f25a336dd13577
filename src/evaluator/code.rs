//! The code of a run: sites, each of which asks one question, and for each answer that has come up
//! a branch.

use super::memory::{Address, Header, SiteId};
use cranelift_entity::{PrimaryMap, entity_impl};

/// What a site asks. The answer is the *key* of a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Question {
    /// Which code has the object in hand, once it is evaluated? The key is its header, or
    /// [`OTHER`].
    Head,
    /// How many arguments are there, up to this number?
    Arguments(u32),
    /// None: the object in hand is a thunk, whose frame has been made.
    Thunk,
    /// None, and the evaluator finds the value of that thunk itself.
    LookUp,
    /// The sites that every run has.
    Enter,
    Return,
    Stop,
    Hole,
    Input,
    Neutral,
}

/// The key for each function that has no branch of its own.
pub(super) const OTHER: u32 = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct BranchId(pub(super) u32);
entity_impl!(BranchId, "branch");

impl BranchId {
    pub(super) const NONE: Self = Self(u32::MAX);
}

#[derive(Clone, Debug)]
pub(super) struct Site {
    pub(super) question: Question,
    /// The words on top of the stack that are the site's own, and no arguments.
    pub(super) slots: u32,
    pub(super) first: BranchId,
    /// How often it has been interpreted since it was last compiled.
    pub(super) heat: u32,
    /// If it is an object's, the words of that.
    pub(super) length: u32,
    /// Whether each header that has no branch yet is to count as [`OTHER`].
    pub(super) is_full: bool,
    pub(super) is_native: bool,
    /// Whether it has got a branch since it was last found hot.
    pub(super) has_changed: bool,
    /// Whether a frame has waited for it, and how many branches lead to it, up to 255.
    pub(super) has_waited: bool,
    pub(super) callers: u8,
}

impl Site {
    pub(super) fn new(question: Question, slots: u32, length: u32) -> Self {
        Self {
            question,
            slots,
            first: BranchId::NONE,
            heat: 0,
            length,
            is_full: false,
            is_native: false,
            has_changed: false,
            has_waited: false,
            callers: 0,
        }
    }
}

/// What the offset of a [`Word`] is added to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Base {
    /// These give the sum itself: a number, the address of a new object, or that of the object in
    /// hand.
    Zero,
    New,
    Head,
    /// These give what is stored there: in the stack, in the object in hand, or among the branch's
    /// own words.
    Stack,
    Field,
    Written,
}

/// A word that a branch writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Word {
    pub(super) base: Base,
    /// It wraps: the words of the stack lie below its top.
    pub(super) offset: u32,
}

impl Word {
    pub(super) fn constant(value: u32) -> Self {
        Self {
            base: Base::Zero,
            offset: value,
        }
    }
}

/// All that a run does between two questions. It makes objects, replaces the top of the stack, and
/// takes a new head.
#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub(super) key: u32,
    /// The next one of its site.
    pub(super) sibling: BranchId,
    /// Its words: first those of its objects, then copies of those that it is about to overwrite,
    /// and then those that it pushes.
    pub(super) start: u32,
    pub(super) made: u32,
    pub(super) saved: u32,
    pub(super) pushed: u32,
    pub(super) popped: u32,
    pub(super) head: Word,
    pub(super) next: SiteId,
    /// The words of the nursery that it takes.
    pub(super) cost: u32,
    /// How often it has been interpreted.
    pub(super) hits: u32,
}

pub(super) struct Code {
    pub(super) sites: PrimaryMap<SiteId, Site>,
    pub(super) branches: PrimaryMap<BranchId, Branch>,
    pub(super) words: Vec<Word>,
}

impl std::ops::Index<SiteId> for Code {
    type Output = Site;

    fn index(&self, site: SiteId) -> &Site {
        &self.sites[site]
    }
}

impl std::ops::IndexMut<SiteId> for Code {
    fn index_mut(&mut self, site: SiteId) -> &mut Site {
        &mut self.sites[site]
    }
}

impl Code {
    pub(super) fn new() -> Self {
        use Question::*;
        let questions = [Enter, Return, Stop, Hole, Input, Neutral, Neutral];
        Self {
            sites: questions
                .into_iter()
                .map(|it| Site::new(it, 0, 0))
                .collect(),
            branches: PrimaryMap::new(),
            words: Vec::new(),
        }
    }

    pub(super) fn branches(&self, site: SiteId) -> impl Iterator<Item = &Branch> {
        let branch = |id: BranchId| self.branches.get(id);
        std::iter::successors(branch(self[site].first), move |it| branch(it.sibling))
    }

    pub(super) fn add(&mut self, site: SiteId, branch: Branch) {
        let id = self.branches.next_key();
        self[branch.next].callers = self[branch.next].callers.saturating_add(1);
        self[site].has_changed = true;
        let sibling = std::mem::replace(&mut self[site].first, id);
        self.branches.push(Branch { sibling, ..branch });
    }

    /// Puts a site's busiest branches first.
    pub(super) fn sort(&mut self, site: SiteId) {
        let next = |&id: &BranchId| self.branches.get(id).map(|branch| branch.sibling);
        let mut ids: Vec<_> = std::iter::successors(Some(self[site].first), next).collect();
        ids.pop();
        ids.sort_by_key(|&id| self.branches[id].hits);
        let mut first = BranchId::NONE;
        for id in ids {
            self.branches[id].sibling = std::mem::replace(&mut first, id);
        }
        self[site].first = first;
    }

    /// The words of an object.
    #[inline(always)]
    pub(super) fn length(&self, header: Header) -> Address {
        if header.length() < Header::LONG {
            header.length()
        } else {
            self[header.site()].length
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(self.sites.values().as_slice())
            + size_of_val(self.branches.values().as_slice())
            + size_of_val(&self.words[..])) as u64
    }
}
