//! The evaluator's intermediate representation. `specialise/` writes it, `interpret.rs` runs it,
//! and `native/` compiles it.
//!
//! # Model
//!
//! The code is a graph of [`Site`]s. A site asks one [`Question`] about the state, and the answer,
//! a number called the *key*, selects one of its [`Branch`]es. A site starts with no branches and
//! gains one for each new key, like an inline cache. A branch is straight-line code: it allocates
//! objects, replaces the top of the stack, sets the head register and names the next site. Every
//! value that it writes is described by a [`Word`].
//!
//! # Invariants
//!
//! - Sites and branches are never removed, and a branch's effect never changes, so native code for
//!   them stays valid.
//! - The first sites are the built-in ones, in the order of the constants of [`SiteId`].
//! - Every `Word` of a branch refers to the state *before* the branch.
//! - `interpret.rs` and `native/` must give each `Question` and [`Base`] the same meaning.

use super::memory::{Address, Header, SiteId};
use cranelift_entity::{PrimaryMap, entity_impl};

/// What a site asks about the state. Only sites with the first three questions have branches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Question {
    /// Evaluates the head, and asks which code it has. The key is its header if that is
    /// [small](Header::SMALL), and otherwise [`OTHER`].
    Head,
    /// Asks how many arguments lie above the top frame. The key is their number, capped at this
    /// arity.
    Arguments(u32),
    /// Asks nothing, and has one branch, with key 0. The head is a thunk, and the frame that will
    /// receive its value is on top of the stack.
    Thunk,
    /// Like `Thunk`, but `Evaluator::look_up` finds the value, so there is no branch.
    LookUp,
    /// This and the following belong to the built-in sites; see the constants of [`SiteId`].
    Enter,
    Return,
    Stop,
    Blackhole,
    Input,
    Neutral,
}

/// The key of the default branch of a [`Question::Head`] site, which assumes nothing about the head
/// except that it is evaluated. No object has this header.
pub(super) const OTHER: u32 = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct BranchId(pub(super) u32);
entity_impl!(BranchId, "branch");

impl BranchId {
    /// The end of a site's list of branches.
    pub(super) const NONE: Self = Self(u32::MAX);
}

/// A point in the code that asks one question, with its profile.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub(super) question: Question,
    /// The number of words on top of the stack that hold this site's local values. The arguments
    /// lie below them.
    pub(super) slots: u32,
    /// The start of the list of branches, which is linked through [`Branch::sibling`].
    pub(super) first: BranchId,
    /// The number of times that the site has been interpreted since it was last compiled.
    pub(super) heat: u32,
    /// If this site is the code of some objects, their length in words. Otherwise 0.
    pub(super) length: u32,
    /// Whether the site has so many branches that any further header counts as [`OTHER`].
    pub(super) is_megamorphic: bool,
    /// Whether the interpreter should switch to native code on reaching this site.
    pub(super) is_native: bool,
    /// Whether the site may be reported as hot (again). Adding a branch sets this, and reporting
    /// the site clears it.
    pub(super) has_changed: bool,
    /// Whether the interpreter has pushed a frame that returns to this site.
    pub(super) is_return_target: bool,
    /// The number of branches that lead to this site, saturating at 255.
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
            is_megamorphic: false,
            is_native: false,
            has_changed: false,
            is_return_target: false,
            callers: 0,
        }
    }
}

/// The addressing mode of a [`Word`]. The first three modes compute a value, and the others load
/// one. `interpret::word_value` relies on the order of the variants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Base {
    /// The offset itself: a header, or the address of a constant.
    Zero,
    /// The address of a new object, `offset` words into the branch's allocation.
    New,
    /// The address of the head. The offset is 0.
    Head,
    /// The word at the top of the stack plus `offset`, which is negative.
    Stack,
    /// The word `offset` words after the head's header.
    Field,
    /// The word `offset` words into the branch's allocation, which is one of its saved words.
    Written,
}

/// An operand: a description of one word that a branch writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Word {
    pub(super) base: Base,
    /// This is added with wrapping, so that it can stand for a negative number.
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

/// Everything that a run does between two questions.
#[derive(Clone, Debug)]
pub(super) struct Branch {
    pub(super) key: u32,
    /// The next branch of the same site.
    pub(super) sibling: BranchId,
    /// The index in [`GeneratedCode::words`] of its first word. It has `allocated + saved + pushed`
    /// words, in that order.
    pub(super) start: u32,
    /// The number of words in the objects that it allocates.
    pub(super) allocated: u32,
    /// The number of stack words that it copies to scratch space after those objects, because its
    /// pushes overwrite them before they are read.
    pub(super) saved: u32,
    /// The number of words that it pushes, after it has popped `popped`.
    pub(super) pushed: u32,
    pub(super) popped: u32,
    /// The new value of the head register.
    pub(super) head: Word,
    pub(super) next: SiteId,
    /// The number of nursery words that it takes. This is at least `allocated`, and also pays for
    /// the use of the stack; see [`STACK_PER_WORD`](super::memory::STACK_PER_WORD).
    pub(super) cost: u32,
    /// The number of times that it has been interpreted.
    pub(super) hits: u32,
}

/// All code generated so far.
pub(super) struct GeneratedCode {
    pub(super) sites: PrimaryMap<SiteId, Site>,
    pub(super) branches: PrimaryMap<BranchId, Branch>,
    /// The operands of all branches; see [`Branch::start`].
    pub(super) words: Vec<Word>,
}

impl std::ops::Index<SiteId> for GeneratedCode {
    type Output = Site;

    fn index(&self, site: SiteId) -> &Site {
        &self.sites[site]
    }
}

impl std::ops::IndexMut<SiteId> for GeneratedCode {
    fn index_mut(&mut self, site: SiteId) -> &mut Site {
        &mut self.sites[site]
    }
}

impl GeneratedCode {
    /// Creates the built-in sites.
    pub(super) fn new() -> Self {
        use Question::*;
        let questions = [Enter, Return, Stop, Blackhole, Input, Neutral, Neutral];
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

    /// Adds `branch` at the front of the branches of `site`.
    pub(super) fn add(&mut self, site: SiteId, branch: Branch) {
        debug_assert!(branch.cost >= branch.allocated.max(1));
        let id = self.branches.next_key();
        self[branch.next].callers = self[branch.next].callers.saturating_add(1);
        self[site].has_changed = true;
        let sibling = std::mem::replace(&mut self[site].first, id);
        self.branches.push(Branch { sibling, ..branch });
    }

    /// Orders the branches of `site` so that the most frequent is tested first.
    pub(super) fn sort(&mut self, site: SiteId) {
        let next = |&id: &BranchId| self.branches.get(id).map(|branch| branch.sibling);
        let mut ids: Vec<_> = std::iter::successors(Some(self[site].first), next).collect();
        // The last id is `BranchId::NONE`.
        ids.pop();
        ids.sort_by_key(|&id| self.branches[id].hits);
        let mut first = BranchId::NONE;
        for id in ids {
            self.branches[id].sibling = std::mem::replace(&mut first, id);
        }
        self[site].first = first;
    }

    /// Returns the length in words of an object with this header.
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
