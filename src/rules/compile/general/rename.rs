//! The general code of `rename`: the loop of the interpreter's `run/code.rs`, which explains it.

use goibench_jit::{Address, BinOp, Cond, Label as Block, Operand, Width};

use super::Writer;
use crate::engine::compile::frame::{ZERO, word};
use crate::rules::check::typed::{Part, SortId};
use crate::rules::code::op::{Label, Register};
use crate::rules::compile::frame::{Slot, width};
use crate::rules::run::code::{APPLICATION, VARIABLE};

/// The interpreter copies larger code.
const MAX_NODES: i64 = 1 << 24;

/// What the loop carries from one node to the next.
#[derive(Clone, Copy)]
struct CopyState {
    /// The first copy that is not done, and the first free record.
    waiting: Operand,
    free: Operand,
    /// The applications and abstractions so far.
    objects: Operand,
}

/// The blocks of the loop. The first takes a node and the word that is to hold its copy, and both
/// take the state.
#[derive(Clone, Copy)]
struct Loop {
    copy: Block,
    next: Block,
}

impl Writer<'_> {
    fn part_of(&self, node: Operand, part: Part) -> Address {
        word(
            self.bases.heap,
            node,
            self.unit.code().layout.part(part).offset,
        )
    }

    fn get_part(&mut self, node: Operand, part: Part) -> Operand {
        self.function.load(
            width(self.unit.code().layout.part(part)),
            self.part_of(node, part),
        )
    }

    fn set_part(&mut self, node: Operand, part: Part, value: Operand) {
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

    /// A new record with a node's weights and origin, and with this tag.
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
        let origin = self.get_part(node, Part::Origin);
        self.set_part(copy, Part::Origin, origin);
        copy
    }

    /// The record that stands for all occurrences of a variable.
    fn shared(&mut self, variable: Operand) -> Operand {
        let first = self.get_part(variable, Part::First);
        self.function.select_below(first, 1, [variable, first])
    }

    fn go_on(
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

    /// Goes on with a part of a node, for the same part of its copy.
    fn descend(&mut self, blocks: Loop, [node, copy]: [Operand; 2], part: Part, state: CopyState) {
        let below = self.get_part(node, part);
        let hole = self
            .function
            .add(copy, self.unit.code().layout.part(part).offset.into());
        self.go_on(blocks.copy, &[below, hole], state);
    }

    fn copy_variable(
        &mut self,
        blocks: Loop,
        [variable, hole]: [Operand; 2],
        mut state: CopyState,
    ) {
        let shared = self.shared(variable);
        let new = self.get_part(shared, Part::Second);
        let is_bound = self.function.label(0);
        self.function.require(Cond::Eq, new, ZERO, is_bound);
        self.retain(variable, SortId::TERM);
        self.set_word(hole, variable);
        self.go_on(blocks.next, &[], state);

        self.function.begin(is_bound);
        let copy = self.duplicate(variable, Operand::Const(VARIABLE.into()), &mut state);
        let identity = self.get_part(new, Part::Number);
        self.set_word(copy, Operand::Const(1));
        self.set_part(copy, Part::First, new);
        self.set_part(copy, Part::Second, ZERO);
        self.set_part(copy, Part::Number, identity);
        self.retain(new, SortId::TERM);
        self.set_word(hole, copy);
        self.go_on(blocks.next, &[], state);
    }

    fn open_scope(&mut self, [node, copy]: [Operand; 2], state: &mut CopyState) {
        let variable = self.get_part(node, Part::First);
        let old = self.shared(variable);
        let new = self.duplicate(variable, Operand::Const(VARIABLE.into()), state);
        self.bump(Slot::Names, Operand::Const(1));
        let (identity, outer) = (self.load(Slot::Names), self.get_part(old, Part::Second));
        self.set_word(new, Operand::Const(1));
        self.set_part(new, Part::Number, identity);
        self.set_part(new, Part::First, outer);
        self.set_part(new, Part::Second, old);
        self.set_part(old, Part::Second, new);
        self.set_part(copy, Part::First, new);
    }

    /// One turn of the copying loop. A copy whose children are still to come waits on a list that
    /// runs through its count, so the loop needs no stack.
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
        let size = self.get_part(node, Part::Number);
        self.set_part(copy, Part::Number, size);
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
        let argument = self.get_part(node, Part::Second);
        self.set_part(copy, Part::Second, argument);
        self.descend(blocks, [node, copy], Part::First, state);

        self.function.begin(is_abstraction);
        self.open_scope([node, copy], &mut state);
        self.descend(blocks, [node, copy], Part::Second, state);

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

    /// Takes up the first copy that waits. It ends in the block for when none does.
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
        self.descend(blocks, [copy, copy], Part::Second, state);

        self.function.begin(is_abstraction);
        let new = self.get_part(copy, Part::First);
        let [outer, old] = [Part::First, Part::Second].map(|part| self.get_part(new, part));
        self.set_part(old, Part::Second, outer);
        self.set_part(new, Part::First, ZERO);
        self.set_part(new, Part::Second, ZERO);
        self.go_on(blocks.next, &[], state);

        self.function.begin(done);
        CopyState {
            waiting: ZERO,
            free,
            objects,
        }
    }

    pub(super) fn size(&mut self, code: Operand) -> Operand {
        let tag = self.function.load(Width::U32, self.tag_of(code));
        let number = self.get_part(code, Part::Number);
        self.function
            .select_below(tag, VARIABLE + 1, [Operand::Const(1), number])
    }

    pub(super) fn rename(&mut self, code: Register, at: Label) -> Operand {
        let storage = &self.unit.code().layout[SortId::TERM];
        let root = self.get(code);
        let size = self.size(root);
        let exit = self.exit(at.0.into(), None);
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
        self.go_on(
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
