//! The symbolic state along one path through a native function, for `emit.rs`.
//!
//! # Model
//!
//! Objects are stored as soon as a branch allocates them. Writes to the stack and updates of the
//! registers are deferred to the end of the path, so a word that is pushed and popped again never
//! reaches memory. Loads are deferred too, as [`LazyWord`]s. Stack offsets are relative to the top
//! of the stack on entry to the function.
//!
//! # Invariants
//!
//! - A deferred load must be emitted, by [`NativeTrace::load_where`], before its word is
//!   overwritten.
//! - A path must take nursery words for its use of the stack, by the formula with which
//!   `specialise/residue.rs` computes [`Branch::cost`].

use std::collections::BTreeMap;

use goibench_jit::{Address, Function, Operand, Width};

use crate::evaluator::code::{Base, Branch, Word};
use crate::evaluator::memory::{STACK_PER_WORD, SiteId, frame};

/// The parameters of every native function. `base` is the machine address of the array, and the
/// others are the [`Registers`](crate::evaluator::memory::Registers) of the same names.
#[derive(Clone, Copy)]
pub(super) struct NativeParameters {
    pub(super) base: Operand,
    pub(super) top: Operand,
    pub(super) frame: Operand,
    pub(super) free: Operand,
    pub(super) head: Operand,
}

impl NativeParameters {
    pub(super) const COUNT: usize = 5;

    pub(super) fn new(all: &[Operand]) -> Self {
        Self {
            base: all[0],
            top: all[1],
            frame: all[2],
            free: all[3],
            head: all[4],
        }
    }

    pub(super) fn list(self) -> [Operand; Self::COUNT] {
        [self.base, self.top, self.frame, self.free, self.head]
    }

    /// Returns the machine address of the word at `address + offset` in the array.
    pub(super) fn at(self, address: Operand, offset: i32) -> Address {
        Address {
            base: self.base,
            index: address,
            stride: Width::U32,
            bytes: 4 * offset,
        }
    }
}

/// A value that is not loaded or computed until it is needed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LazyWord {
    /// A constant, or a value that has been computed.
    Ready(Operand),
    /// The word that the stack had at this offset on entry to the function.
    Stack(i32),
    /// The word at this offset from an object's header.
    Field(Operand, i32),
    /// The address at this offset from the nursery's first free word on entry.
    New(u32),
}

/// The effect of the branches on one path so far. It is cloned where the path forks.
#[derive(Clone)]
pub(super) struct NativeTrace {
    /// The registers on entry to the function.
    pub(super) initial: NativeParameters,
    pub(super) head: LazyWord,
    /// The offset of the current top of the stack.
    pub(super) top: i32,
    /// The words that have been pushed but not stored, by offset.
    unwritten: BTreeMap<i32, LazyWord>,
    /// An upper bound on the offset at which the top frame ends.
    pub(super) floor: i32,
    /// Whether the top frame is known to end exactly at `floor`.
    pub(super) is_floor_exact: bool,
    /// The greatest depth below its initial top to which the stack has been popped.
    popped: u32,
    /// The number of words allocated.
    allocated: u32,
    /// The sites whose branches the path has taken.
    pub(super) sites: Vec<SiteId>,
}

impl NativeTrace {
    /// Starts a path at a site that has `slots` slots on the stack.
    pub(super) fn new(initial: NativeParameters, slots: u32) -> Self {
        Self {
            initial,
            head: LazyWord::Ready(initial.head),
            top: 0,
            unwritten: BTreeMap::new(),
            floor: -(slots as i32),
            is_floor_exact: false,
            popped: 0,
            allocated: 0,
            sites: Vec::new(),
        }
    }

    /// Records what a test has shown about the end of the top frame.
    pub(super) fn with_floor(self, floor: i32, is_floor_exact: bool) -> Self {
        Self {
            floor,
            is_floor_exact,
            ..self
        }
    }

    /// Emits the load or addition, if any, that computes `lazy`.
    pub(super) fn operand(&self, f: &mut Function, lazy: LazyWord) -> Operand {
        match lazy {
            LazyWord::Ready(operand) => operand,
            LazyWord::Stack(offset) => {
                f.load(Width::U32, self.initial.at(self.initial.top, offset))
            }
            LazyWord::Field(object, offset) => f.load(Width::U32, self.initial.at(object, offset)),
            LazyWord::New(offset) => f.add(self.initial.free, offset.into()),
        }
    }

    pub(super) fn head_operand(&mut self, f: &mut Function) -> Operand {
        let head = self.operand(f, self.head);
        self.head = LazyWord::Ready(head);
        head
    }

    /// Resolves an operand of a branch against the state before that branch. `written` has the
    /// branch's earlier words.
    fn resolve(&mut self, f: &mut Function, word: Word, written: &[LazyWord]) -> LazyWord {
        match word.base {
            Base::Zero => LazyWord::Ready(Operand::Const(word.offset.into())),
            Base::New => LazyWord::New(self.allocated + word.offset),
            Base::Head => self.head,
            Base::Field => LazyWord::Field(self.head_operand(f), word.offset as i32),
            Base::Written => written[word.offset as usize],
            Base::Stack => {
                let at = self.top + word.offset as i32;
                self.unwritten
                    .get(&at)
                    .copied()
                    .unwrap_or(LazyWord::Stack(at))
            }
        }
    }

    /// Applies `branch`: emits the stores of its objects, and records its effect on the stack and
    /// the head. `words` is `GeneratedCode::words`.
    pub(super) fn take(&mut self, f: &mut Function, branch: &Branch, words: &[Word]) {
        let mut all = Vec::new();
        for &word in &words[branch.start as usize..]
            [..(branch.allocated + branch.saved + branch.pushed) as usize]
        {
            all.push(self.resolve(f, word, &all));
        }
        self.head = self.resolve(f, branch.head, &all);
        for &lazy in &all[..branch.allocated as usize] {
            let value = self.operand(f, lazy);
            f.store(
                Width::U32,
                self.initial.at(self.initial.free, self.allocated as i32),
                value,
            );
            self.allocated += 1;
        }
        self.top -= branch.popped as i32;
        self.popped = self.popped.max(self.top.min(0).unsigned_abs());
        // Discard the pending writes of the words that were popped.
        self.unwritten.split_off(&self.top);
        for &lazy in &all[(branch.allocated + branch.saved) as usize..] {
            if lazy != LazyWord::Stack(self.top) {
                self.unwritten.insert(self.top, lazy);
            }
            self.top += 1;
        }
    }

    /// Emits the deferred loads for which `is_clobbered` holds, because their words are about to be
    /// overwritten.
    pub(super) fn load_where(&mut self, f: &mut Function, is_clobbered: impl Fn(LazyWord) -> bool) {
        while let Some(lazy) = self
            .unwritten
            .values()
            .copied()
            .chain([self.head])
            .find(|&it| is_clobbered(it))
        {
            let loaded = LazyWord::Ready(self.operand(f, lazy));
            self.unwritten
                .values_mut()
                .chain([&mut self.head])
                .filter(|it| **it == lazy)
                .for_each(|it| *it = loaded);
        }
    }

    /// Ends the path: emits the pending writes to the stack, and returns the new registers.
    pub(super) fn finish(mut self, f: &mut Function) -> NativeParameters {
        while !self.unwritten.is_empty() {
            // Prefer to write a word that no deferred load reads, because that needs no register.
            let is_read = |at: i32| {
                self.unwritten
                    .values()
                    .chain([&self.head])
                    .any(|&it| it == LazyWord::Stack(at))
            };
            let mut offsets = self.unwritten.keys().copied();
            let at = offsets
                .clone()
                .find(|&at| !is_read(at))
                .or(offsets.next())
                .expect("one is left");
            self.load_where(f, |lazy| lazy == LazyWord::Stack(at));
            let lazy = self.unwritten.remove(&at).expect("it is unwritten");
            let value = self.operand(f, lazy);
            f.store(Width::U32, self.initial.at(self.initial.top, at), value);
        }
        let head = self.head_operand(f);
        // As for a branch, nursery words also pay for the stack and for time. A path that has taken
        // no branch pays nothing.
        let spent = self
            .allocated
            .max((self.popped.max(self.top.max(0) as u32) + frame::WORDS).div_ceil(STACK_PER_WORD));
        let spent = if self.sites.is_empty() { 0 } else { spent };
        let top = f.add(self.initial.top, self.top.into());
        NativeParameters {
            top,
            head,
            free: f.add(self.initial.free, spent.into()),
            ..self.initial
        }
    }
}
