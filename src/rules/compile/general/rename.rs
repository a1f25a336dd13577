//! General code for `rename` and `size`.
//!
//! This is the algorithm of `run/code.rs`, which explains the representation of code, the
//! *representative* of a variable and the *hole* that receives a copy. The two files must change
//! together. The only exits are before the loop, which first makes sure that the end of the heap
//! has room for the whole copy. So unlike other compiled code, it can allocate there when the free
//! list is empty.

use goibench_jit::{Address, BinOp, Cond, Label as Block, Operand, Width};

use super::FragmentBuilder;
use crate::engine::compile::frame::{ZERO, word};
use crate::rules::check::typed::{CodeField, SortId};
use crate::rules::code::op::{Label, Register};
use crate::rules::compile::frame::{Slot, width};
use crate::rules::run::code::{APPLICATION, VARIABLE};

/// Code with this many nodes or more is renamed by the interpreter.
const MAX_NODES: i64 = 1 << 24;

/// The block parameters that the loop carries from one node to the next.
#[derive(Clone, Copy)]
struct CopyState {
    /// The top of the stack of unfinished copies, which is linked through their count words.
    waiting: Operand,
    /// The head of the free list. It is stored back to the frame after the loop.
    free: Operand,
    /// The number of applications and abstractions copied so far, which are metered after the loop.
    objects: Operand,
}

/// The two blocks of the loop. The last parameters of each are the [`CopyState`].
#[derive(Clone, Copy)]
struct Loop {
    /// Copies one node. It takes the node and its hole.
    copy: Block,
    /// Resumes the most recent unfinished copy.
    next: Block,
}

impl FragmentBuilder<'_> {
    fn part_of(&self, node: Operand, part: CodeField) -> Address {
        word(
            self.bases.heap,
            node,
            self.unit.code().layout.part(part).offset,
        )
    }

    fn get_part(&mut self, node: Operand, part: CodeField) -> Operand {
        self.function.load(
            width(self.unit.code().layout.part(part)),
            self.part_of(node, part),
        )
    }

    fn set_part(&mut self, node: Operand, part: CodeField, value: Operand) {
        self.function.store(
            width(self.unit.code().layout.part(part)),
            self.part_of(node, part),
            value,
        );
    }

    fn tag_of(&self, node: Operand) -> Address {
        word(
            self.bases.heap,
            node,
            self.unit.code().layout.field(SortId::TERM, 0).offset,
        )
    }

    fn set_word(&mut self, at: Operand, value: Operand) {
        self.function
            .store(Width::U32, word(self.bases.heap, at, 0), value);
    }

    /// Emits the allocation of a record with `tag`, and with the weights and the origin of `node`.
    /// The caller must set its count and its other parts.
    fn duplicate(&mut self, node: Operand, tag: Operand, state: &mut CopyState) -> Operand {
        let layout = &self.unit.code().layout;
        let (unused, taken) = (self.function.label(0), self.function.label(2));
        self.function.require(
            Cond::Ne,
            state.free,
            Operand::Const(layout.no_record.into()),
            unused,
        );
        let rest = self.function.allocate(word(self.bases.heap, state.free, 0));
        self.function.jump(taken, &[state.free, rest]);
        self.function.begin(unused);
        let end = self.load(Slot::End);
        self.bump(Slot::End, Operand::Const(layout[SortId::TERM].words.into()));
        self.function.jump(taken, &[end, state.free]);
        let [copy, free] = self.function.begin(taken)[..] else {
            unreachable!("it has two parameters")
        };
        state.free = free;
        for offset in (0..layout.weights).map(|weight| 1 + 2 * weight) {
            let weight = self
                .function
                .load(Width::I64, word(self.bases.heap, node, offset));
            self.function
                .store(Width::I64, word(self.bases.heap, copy, offset), weight);
        }
        self.function.store(Width::U32, self.tag_of(copy), tag);
        let origin = self.get_part(node, CodeField::Origin);
        self.set_part(copy, CodeField::Origin, origin);
        copy
    }

    /// Emits code that finds the representative of a variable.
    fn representative(&mut self, variable: Operand) -> Operand {
        let first = self.get_part(variable, CodeField::First);
        self.function.select_below(first, 1, [variable, first])
    }

    fn jump_with_state(
        &mut self,
        to: Block,
        first: &[Operand],
        CopyState {
            waiting,
            free,
            objects,
        }: CopyState,
    ) {
        self.function
            .jump(to, &[first, &[waiting, free, objects]].concat());
    }

    /// Emits a jump that copies `part` of `node` into the same part of `copy`.
    fn descend(
        &mut self,
        blocks: Loop,
        [node, copy]: [Operand; 2],
        part: CodeField,
        state: CopyState,
    ) {
        let below = self.get_part(node, part);
        let hole = self
            .function
            .add(copy, self.unit.code().layout.part(part).offset.into());
        self.jump_with_state(blocks.copy, &[below, hole], state);
    }

    fn copy_variable(
        &mut self,
        blocks: Loop,
        [variable, hole]: [Operand; 2],
        mut state: CopyState,
    ) {
        let representative = self.representative(variable);
        let new = self.get_part(representative, CodeField::Second);
        let is_bound = self.function.label(0);
        self.function.require(Cond::Eq, new, ZERO, is_bound);
        self.retain(variable, SortId::TERM);
        self.set_word(hole, variable);
        self.jump_with_state(blocks.next, &[], state);

        self.function.begin(is_bound);
        let copy = self.duplicate(variable, Operand::Const(VARIABLE.into()), &mut state);
        let identity = self.get_part(new, CodeField::Number);
        self.set_word(copy, Operand::Const(1));
        self.set_part(copy, CodeField::First, new);
        self.set_part(copy, CodeField::Second, ZERO);
        self.set_part(copy, CodeField::Number, identity);
        self.retain(new, SortId::TERM);
        self.set_word(hole, copy);
        self.jump_with_state(blocks.next, &[], state);
    }

    fn open_scope(&mut self, [node, copy]: [Operand; 2], state: &mut CopyState) {
        let variable = self.get_part(node, CodeField::First);
        let old = self.representative(variable);
        let new = self.duplicate(variable, Operand::Const(VARIABLE.into()), state);
        self.bump(Slot::Names, Operand::Const(1));
        let (identity, outer) = (
            self.load(Slot::Names),
            self.get_part(old, CodeField::Second),
        );
        self.set_word(new, Operand::Const(1));
        self.set_part(new, CodeField::Number, identity);
        self.set_part(new, CodeField::First, outer);
        self.set_part(new, CodeField::Second, old);
        self.set_part(old, CodeField::Second, new);
        self.set_part(copy, CodeField::First, new);
    }

    /// Emits the block `copy`. A new application or abstraction is pushed on the stack of
    /// unfinished copies before its first child is copied.
    fn copy_node(&mut self, blocks: Loop) {
        let [node, hole, waiting, free, objects] = self.function.begin(blocks.copy)[..] else {
            unreachable!("it has five parameters")
        };
        let mut state = CopyState {
            waiting,
            free,
            objects,
        };
        let [is_variable, is_abstraction] = [(); 2].map(|()| self.function.label(0));
        let tag = self.function.load(Width::U32, self.tag_of(node));
        self.function
            .require(Cond::Ne, tag, Operand::Const(VARIABLE.into()), is_variable);
        let copy = self.duplicate(node, tag, &mut state);
        let size = self.get_part(node, CodeField::Number);
        self.set_part(copy, CodeField::Number, size);
        self.set_word(hole, copy);
        self.set_word(copy, waiting);
        state.waiting = copy;
        state.objects = self.function.add(objects, 1);
        self.function.require(
            Cond::Eq,
            tag,
            Operand::Const(APPLICATION.into()),
            is_abstraction,
        );
        let argument = self.get_part(node, CodeField::Second);
        self.set_part(copy, CodeField::Second, argument);
        self.descend(blocks, [node, copy], CodeField::First, state);

        self.function.begin(is_abstraction);
        self.open_scope([node, copy], &mut state);
        self.descend(blocks, [node, copy], CodeField::Second, state);

        self.function.begin(is_variable);
        self.copy_variable(
            blocks,
            [node, hole],
            CopyState {
                waiting,
                free,
                objects,
            },
        );
    }

    /// Emits the block `next`, which copies the argument of an application or closes the scope of
    /// an abstraction. Emission continues in the block that is reached when the stack is empty.
    fn take_next(&mut self, blocks: Loop) -> CopyState {
        let [copy, free, objects] = self.function.begin(blocks.next)[..] else {
            unreachable!("it has three parameters")
        };
        let [is_abstraction, done] = [(); 2].map(|()| self.function.label(0));
        self.function.require(Cond::Ne, copy, ZERO, done);
        let waiting = self
            .function
            .load(Width::U32, word(self.bases.heap, copy, 0));
        let state = CopyState {
            waiting,
            free,
            objects,
        };
        self.set_word(copy, Operand::Const(1));
        let tag = self.function.load(Width::U32, self.tag_of(copy));
        self.function.require(
            Cond::Eq,
            tag,
            Operand::Const(APPLICATION.into()),
            is_abstraction,
        );
        self.descend(blocks, [copy, copy], CodeField::Second, state);

        self.function.begin(is_abstraction);
        let new = self.get_part(copy, CodeField::First);
        let [outer, old] =
            [CodeField::First, CodeField::Second].map(|part| self.get_part(new, part));
        self.set_part(old, CodeField::Second, outer);
        self.set_part(new, CodeField::First, ZERO);
        self.set_part(new, CodeField::Second, ZERO);
        self.jump_with_state(blocks.next, &[], state);

        self.function.begin(done);
        CopyState {
            waiting: ZERO,
            free,
            objects,
        }
    }

    pub(super) fn size(&mut self, code: Operand) -> Operand {
        let tag = self.function.load(Width::U32, self.tag_of(code));
        let number = self.get_part(code, CodeField::Number);
        self.function
            .select_below(tag, VARIABLE + 1, [Operand::Const(1), number])
    }

    pub(super) fn rename(&mut self, code: Register, at: Label) -> Operand {
        let storage = &self.unit.code().layout[SortId::TERM];
        let root = self.get(code);
        let size = self.size(root);
        let exit = self.exit_block(at.0.into(), None);
        self.function
            .require(Cond::Lt, size, Operand::Const(MAX_NODES), exit);
        let most = self.function.binary(
            BinOp::Mul,
            size,
            Operand::Const(2 * i64::from(storage.words)),
        );
        let [end, capacity] = [Slot::End, Slot::Capacity].map(|slot| self.load(slot));
        let needed = self.function.binary(BinOp::Add, end, most);
        self.function.require(Cond::Ge, capacity, needed, exit);
        self.spend(size, at);

        let blocks = Loop {
            copy: self.function.label(5),
            next: self.function.label(3),
        };
        let list = self.unit.free(SortId::TERM);
        let free = self.load(list);
        // The root's hole is word 0 of the heap, the unused count of `NOTHING`.
        self.jump_with_state(
            blocks.copy,
            &[root, ZERO],
            CopyState {
                waiting: ZERO,
                free,
                objects: ZERO,
            },
        );
        self.copy_node(blocks);
        let CopyState { free, objects, .. } = self.take_next(blocks);
        self.store(list, free);
        self.meter(storage.costs[APPLICATION as usize], objects);
        self.function
            .load(Width::U32, word(self.bases.heap, ZERO, 0))
    }
}
