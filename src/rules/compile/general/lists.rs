//! General code for the operations that walk or copy a list, and for `occurs`. They mirror the
//! methods of `run/heap.rs` and `run/nodes.rs`.
//!
//! The empty list is address 0, and the last word of a list entry links to the rest. A parameter
//! `at` is the label of the operation, at which the interpreter resumes after an exit.

use goibench_jit::{BinOp, Cond, Operand, Width};

use super::FragmentBuilder;
use crate::engine::compile::frame::{ZERO, word};
use crate::rules::check::typed::SortId;
use crate::rules::code::op::{Label, Register};
use crate::rules::compile::frame::Slot;

impl FragmentBuilder<'_> {
    /// Starts a loop whose variables have these initial `values`. Returns its header and the
    /// variables.
    pub(super) fn begin_loop<const N: usize>(
        &mut self,
        values: [Operand; N],
    ) -> (goibench_jit::Label, [Operand; N]) {
        let again = self.function.label(N);
        self.function.jump(again, &values);
        (
            again,
            self.function
                .begin(again)
                .try_into()
                .expect("it has as many parameters"),
        )
    }

    fn rest(&mut self, list: Operand, sort: SortId) -> Operand {
        self.function.load(
            Width::U32,
            word(self.bases.heap, list, self.unit.code().layout.next(sort)),
        )
    }

    /// Emits code that skips `count` entries of `list`, and jumps to `otherwise` if `count` is out
    /// of range.
    pub(super) fn skip_entries(
        &mut self,
        list: Register,
        count: Operand,
        sort: SortId,
        at: Label,
        otherwise: Label,
    ) -> Operand {
        let list = self.get(list);
        let otherwise = self.block_for(otherwise);
        let done = self.function.label(0);
        self.function.require(Cond::Ge, count, ZERO, otherwise);
        self.spend(count, at);
        let (again, [list, left]) = self.begin_loop([list, count]);
        self.function.require(Cond::Ne, left, ZERO, done);
        self.function.require(Cond::Ne, list, ZERO, otherwise);
        let next = [self.rest(list, sort), self.function.add(left, -1)];
        self.function.jump(again, &next);
        self.function.begin(done);
        list
    }

    pub(super) fn length(&mut self, list: Register, sort: SortId, at: Label) -> Operand {
        let list = self.get(list);
        let storage = &self.unit.code().layout[sort];
        if storage.stack.is_some() {
            return self
                .function
                .binary(BinOp::Div, list, Operand::Const(storage.words.into()));
        }
        let ((again, [list, count]), done) =
            (self.begin_loop([list, ZERO]), self.function.label(0));
        self.function.require(Cond::Ne, list, ZERO, done);
        let next = [self.rest(list, sort), self.function.add(count, 1)];
        self.function.jump(again, &next);
        self.function.begin(done);
        self.spend(count, at);
        count
    }

    /// Emits code that copies the first `count` entries of `list`, which must have that many, in
    /// front of `back`. It computes no weights.
    pub(super) fn copy(
        &mut self,
        list: Register,
        count: Operand,
        back: Operand,
        sort: SortId,
        at: Label,
    ) -> Operand {
        let layout = &self.unit.code().layout;
        let heap = self.bases.heap;
        let list = self.get(list);
        let (storage, next) = (&layout[sort], i64::from(layout.next(sort)));
        let [enough, empty, last] = [(); 3].map(|()| self.function.label(0));
        let done = self.function.label(1);
        let first = self.load(self.unit.free(sort));
        let exit = self.exit_block(at.0.into(), Some(sort));
        // The copy cannot exit halfway, so this loop first finds `count` free records. The second
        // loop fills them in the order of the free list.
        let (again, [free, left]) = self.begin_loop([first, count]);
        self.function.require(Cond::Ne, left, ZERO, enough);
        self.function.require(
            Cond::Ne,
            free,
            Operand::Const(layout.no_record.into()),
            exit,
        );
        let following = [
            self.function.allocate(word(heap, free, 0)),
            self.function.add(left, -1),
        ];
        self.function.jump(again, &following);
        self.function.begin(enough);
        self.store(self.unit.free(sort), free);
        self.meter(storage.costs[0], count);
        self.retain(back, sort);
        self.function.require(Cond::Ne, count, ZERO, empty);

        let (again, [entry, from]) = self.begin_loop([first, list]);
        let following = self.function.load(Width::U32, word(heap, entry, 0));
        self.function
            .store(Width::U32, word(heap, entry, 0), Operand::Const(1));
        for offset in 1..next {
            let value = self.function.load(Width::U32, word(heap, from, offset));
            self.function
                .store(Width::U32, word(heap, entry, offset), value);
            if let Some(link) = storage
                .links
                .iter()
                .find(|link| i64::from(link.offset) == offset)
            {
                self.retain(value, link.sort);
            }
        }
        self.function.require(Cond::Ne, following, free, last);
        self.function
            .store(Width::U32, word(heap, entry, next), following);
        let from = self.rest(from, sort);
        self.function.jump(again, &[following, from]);
        self.function.begin(last);
        self.function
            .store(Width::U32, word(heap, entry, next), back);
        self.function.jump(done, &[first]);
        self.function.begin(empty);
        self.function.jump(done, &[back]);
        self.function.begin(done)[0]
    }

    /// Emits code that jumps to `otherwise` unless the variable `identity` is free in the subterm
    /// `term`. It checks that the binder is outside the subterm, and then makes a binary search of
    /// the variable's occurrences for one inside.
    pub(super) fn occurs(&mut self, identity: Operand, term: Register, otherwise: Label) {
        let start = self.get(term);
        let table = self.load(Slot::Occurrences);
        let otherwise = self.block_for(otherwise);
        let [outside, earlier, later, found] = [(); 4].map(|()| self.function.label(0));
        let subterm_ends = self.load(Slot::SubtermEnds);
        let at = self.function.binary(BinOp::Add, subterm_ends, start);
        let end = self.function.load(Width::U32, word(table, at, 0));
        self.function.require(Cond::Ge, identity, start, outside);
        self.function.require(Cond::Ge, identity, end, otherwise);
        self.function.jump(outside, &[]);
        self.function.begin(outside);
        let bounds = [0, 1].map(|offset| {
            self.function
                .load(Width::U32, word(table, identity, offset))
        });
        let (again, [low, high]) = self.begin_loop(bounds);
        self.function.require(Cond::Lt, low, high, otherwise);
        let sum = self.function.binary(BinOp::Add, low, high);
        let middle = self.function.binary(BinOp::Shr, sum, Operand::Const(1));
        let node = self.function.load(Width::U32, word(table, middle, 0));
        self.function.require(Cond::Ge, node, start, later);
        self.function.require(Cond::Lt, node, end, earlier);
        self.function.jump(found, &[]);
        self.function.begin(earlier);
        self.function.jump(again, &[low, middle]);
        self.function.begin(later);
        let above = self.function.add(middle, 1);
        self.function.jump(again, &[above, high]);
        self.function.begin(found);
    }
}
