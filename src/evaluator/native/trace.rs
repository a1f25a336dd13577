//! The state on one way through a function. The stack is written only where that way leaves the
//! function.

use std::collections::BTreeMap;

use goibench_jit::{Address, Function, Operand, Width};

use crate::evaluator::code::{Base, Branch, Word};
use crate::evaluator::memory::{STACK_PER_WORD, SiteId, frame};

/// What each function is given. `base` is where the array is, and the others are addresses in it.
#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub(super) base: Operand,
    pub(super) top: Operand,
    pub(super) frame: Operand,
    pub(super) free: Operand,
    pub(super) head: Operand,
}

impl Parameters {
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

    /// The word so far from an address.
    pub(super) fn at(self, address: Operand, offset: i32) -> Address {
        Address {
            base: self.base,
            index: address,
            stride: Width::U32,
            bytes: 4 * offset,
        }
    }
}

/// A word, which is not put in a register until it is needed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Held {
    Ready(Operand),
    /// What the stack had at the start, so far from its top then.
    Stack(i32),
    /// What is so far from the header of an object.
    Field(Operand, i32),
    /// The address so far from the first free word at the start.
    New(u32),
}

#[derive(Clone)]
pub(super) struct NativeTrace {
    pub(super) given: Parameters,
    pub(super) head: Held,
    /// The top of the stack and its words that are not written yet, counted from the top at the
    /// start.
    pub(super) top: i32,
    unwritten: BTreeMap<i32, Held>,
    /// The frame ends at or below this.
    pub(super) floor: i32,
    pub(super) is_floor_exact: bool,
    /// The most words by which the stack has been lower than at the start.
    popped: u32,
    made: u32,
    /// The sites that it has passed.
    pub(super) sites: Vec<SiteId>,
}

impl NativeTrace {
    /// Starts at a site that has `slots` words of its own on the stack.
    pub(super) fn new(given: Parameters, slots: u32) -> Self {
        Self {
            given,
            head: Held::Ready(given.head),
            top: 0,
            unwritten: BTreeMap::new(),
            floor: -(slots as i32),
            is_floor_exact: false,
            popped: 0,
            made: 0,
            sites: Vec::new(),
        }
    }

    pub(super) fn with_floor(self, floor: i32, is_floor_exact: bool) -> Self {
        Self {
            floor,
            is_floor_exact,
            ..self
        }
    }

    pub(super) fn operand(&self, f: &mut Function, held: Held) -> Operand {
        match held {
            Held::Ready(operand) => operand,
            Held::Stack(offset) => f.load(Width::U32, self.given.at(self.given.top, offset)),
            Held::Field(object, offset) => f.load(Width::U32, self.given.at(object, offset)),
            Held::New(offset) => f.add(self.given.free, offset.into()),
        }
    }

    pub(super) fn head_operand(&mut self, f: &mut Function) -> Operand {
        let head = self.operand(f, self.head);
        self.head = Held::Ready(head);
        head
    }

    /// What a word of a branch stands for, before that branch is taken.
    fn held(&mut self, f: &mut Function, word: Word, written: &[Held]) -> Held {
        match word.base {
            Base::Zero => Held::Ready(Operand::Const(word.offset.into())),
            Base::New => Held::New(self.made + word.offset),
            Base::Head => self.head,
            Base::Field => Held::Field(self.head_operand(f), word.offset as i32),
            Base::Written => written[word.offset as usize],
            Base::Stack => {
                let at = self.top + word.offset as i32;
                self.unwritten.get(&at).copied().unwrap_or(Held::Stack(at))
            }
        }
    }

    /// Takes a branch, given the words of all branches.
    pub(super) fn take(&mut self, f: &mut Function, branch: &Branch, words: &[Word]) {
        let mut all = Vec::new();
        for &word in
            &words[branch.start as usize..][..(branch.made + branch.saved + branch.pushed) as usize]
        {
            all.push(self.held(f, word, &all));
        }
        self.head = self.held(f, branch.head, &all);
        for &held in &all[..branch.made as usize] {
            let value = self.operand(f, held);
            f.store(
                Width::U32,
                self.given.at(self.given.free, self.made as i32),
                value,
            );
            self.made += 1;
        }
        self.top -= branch.popped as i32;
        self.popped = self.popped.max(self.top.min(0).unsigned_abs());
        self.unwritten.split_off(&self.top);
        for &held in &all[(branch.made + branch.saved) as usize..] {
            if held != Held::Stack(self.top) {
                self.unwritten.insert(self.top, held);
            }
            self.top += 1;
        }
    }

    /// Loads each word that would change if the stack were written or a thunk updated.
    pub(super) fn load_where(&mut self, f: &mut Function, is_doomed: impl Fn(Held) -> bool) {
        while let Some(held) = self
            .unwritten
            .values()
            .copied()
            .chain([self.head])
            .find(|&it| is_doomed(it))
        {
            let loaded = Held::Ready(self.operand(f, held));
            self.unwritten
                .values_mut()
                .chain([&mut self.head])
                .filter(|it| **it == held)
                .for_each(|it| *it = loaded);
        }
    }

    /// Writes the stack, and gives the state for the next function.
    pub(super) fn finish(mut self, f: &mut Function) -> Parameters {
        while !self.unwritten.is_empty() {
            // A word that nothing is read from any more goes first, as that takes no register.
            let is_read = |at: i32| {
                self.unwritten
                    .values()
                    .chain([&self.head])
                    .any(|&it| it == Held::Stack(at))
            };
            let mut places = self.unwritten.keys().copied();
            let at = places
                .clone()
                .find(|&at| !is_read(at))
                .or(places.next())
                .expect("one is left");
            self.load_where(f, |held| held == Held::Stack(at));
            let held = self.unwritten.remove(&at).expect("it is unwritten");
            let value = self.operand(f, held);
            f.store(Width::U32, self.given.at(self.given.top, at), value);
        }
        let head = self.head_operand(f);
        // As for a branch: the nursery pays for the stack too, and for time.
        let spent = self
            .made
            .max((self.popped.max(self.top.max(0) as u32) + frame::WORDS).div_ceil(STACK_PER_WORD));
        let spent = if self.sites.is_empty() { 0 } else { spent };
        let top = f.add(self.given.top, self.top.into());
        Parameters {
            top,
            head,
            free: f.add(self.given.free, spent.into()),
            ..self.given
        }
    }
}
