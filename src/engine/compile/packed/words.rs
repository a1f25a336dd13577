//! Implements the traits of `engine/words.rs` on symbolic words. The traits document what each
//! operation means, and `engine/real/interpreter/words.rs` has the implementation that this one
//! must agree with.
//!
//! # Model
//!
//! Arithmetic builds expressions, a test forks the trace unless its facts decide it, and a write is
//! recorded in the trace for its commit. A *code* is a word with a place in its low bits and the
//! length of a chain above them; see `engine/chains.rs`. The operations on lists are in `lists.rs`,
//! and those on a token's log in `token.rs`.
//!
//! # Invariants
//!
//! - A read must see the trace's own earlier writes, because a load gives the value from before the
//!   trace.
//! - An operation that makes a record or writes output adds to `growth`, and one that reads the
//!   stack calls `check_read`, so that `duties.rs` can check the step.

use goibench_jit::{BinOp, Cond};

use super::frame::{Slot, record};
use super::{SymbolicStep, TracePlace, in_heap, token};
use crate::engine::Rule;
use crate::engine::chains::{Chains, MAX_HOPS};
use crate::engine::compile::symbolic::{
    self, ArrayStore, ExprForm, Guard, GuardBound, Location, Size, SymExpr,
};
use crate::engine::packed::Packed;
use crate::engine::place::{Pc, PlaceOp, Site};
use crate::engine::storage::{Field, HeapKind, Parts, Register};
use crate::engine::words::{
    ArithmeticOps, ArrayOps, ConstantOp, ControlOps, LogOps, RecordOps, Steps,
};

impl<M: Packed> SymbolicStep<'_, M> {
    /// Returns whether `word cond constant` holds on this branch, forking the trace if necessary.
    fn ask(&mut self, word: SymExpr, cond: Cond, constant: u32) -> bool {
        let word = self.decide(word);
        self.script.ask(
            Guard::new(word, cond, constant),
            &mut self.trace.facts,
            self.exprs,
        )
    }

    /// If the last two guards test the chain length and the place of the same code, replaces them
    /// by one guard on the whole code.
    fn merge_code_guards(&mut self) {
        if let [.., high, low] = self.script.guards[..]
            && let (Cond::Eq, GuardBound::Const(hops), Cond::Eq, GuardBound::Const(place)) =
                (high.cond, high.right, low.cond, low.right)
            && let Some((BinOp::Shr, code, shift)) = self.exprs.as_by(high.left)
            && self.exprs.as_by(low.left) == Some((BinOp::And, code, (1 << shift) - 1))
        {
            self.script.guards.truncate(self.script.guards.len() - 2);
            self.assume(Guard::new(code, Cond::Eq, hops << shift | place));
        }
    }

    /// Returns `word` as a constant if the facts leave it only one value, and otherwise unchanged.
    fn resolve(&mut self, word: SymExpr) -> SymExpr {
        self.trace
            .facts
            .value(word, self.exprs)
            .map_or(word, |value| self.exprs.constant(value))
    }
}

impl<M: Packed> Steps for SymbolicStep<'_, M> {
    type Word = SymExpr;
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;

    fn site(&mut self) -> Site {
        self.op.site
    }

    fn place(&self) -> Pc {
        self.pc
    }

    fn turn(&mut self) {
        // The two directions of a node differ in the lowest bit of the place.
        self.go(Pc(self.pc.0 ^ 1));
    }

    fn fire(&mut self, rule: M::Rule) -> Option<M::Rule> {
        self.trace.records.end_step(self.exprs);
        self.trace.tally.fire(rule.index());
        Some(rule)
    }
}

impl<M: Packed> ControlOps for SymbolicStep<'_, M> {
    fn chains(&self) -> Chains {
        self.program.chains
    }

    fn op(&self) -> PlaceOp {
        self.op
    }

    fn go(&mut self, place: Pc) {
        (self.pc, self.trace.place) = (place, TracePlace::Known(place));
    }

    fn jump(&mut self, word: SymExpr, is_halved: bool) {
        let (scale, up) = if is_halved { (2, 1) } else { (1, 0) };
        if let Some(word) = self.trace.facts.value(word, self.exprs) {
            return self.go(Pc((scale * word + up) as u32));
        }
        // Mark the transition as a fork, so that the planner can guess its target.
        self.script.choose(1);
        let Some(aim) = self.script.aim.to else {
            let place = if is_halved {
                self.exprs.by(word, BinOp::Mul, scale)
            } else {
                word
            };
            return self.trace.place = TracePlace::Computed(self.exprs.add(place, up));
        };
        let guess = i64::from(aim.0) / scale;
        // The guard on the whole word makes a guard on its direction bit redundant, if the two
        // agree.
        let direction = Guard::new(self.exprs.by(word, BinOp::And, 1), Cond::Eq, guess & 1);
        self.script
            .guards
            .retain(|&guard| !direction.implies(guard));
        self.assume(Guard::new(word, Cond::Eq, guess));
        self.merge_code_guards();
        self.go(aim);
    }

    fn switch(&mut self, has_ended: bool) {
        // The next job's place is unknown, so the trace must end here. A computed place ends it.
        if let TracePlace::Known(pc) = self.trace.place {
            self.trace.place = TracePlace::Computed(self.exprs.constant(pc.0));
        }
        self.trace.switch = Some(has_ended);
    }

    fn hop(&mut self, links: SymExpr) {
        if let (Some(aim), None) = (
            self.script.aim.hops,
            self.trace.facts.value(links, self.exprs),
        ) {
            self.assume(Guard::new(links, Cond::Eq, aim));
        }
        let (unknown, known) = match (
            self.trace.facts.value(links, self.exprs),
            self.exprs.split(links),
        ) {
            (Some(known), _) => (None, known),
            (_, sum) => (Some(sum.base), sum.added),
        };
        self.script.hops = unknown.is_none().then_some(known as u8);
        // A chain of the maximum length counts towards the trace's limit on chains, like one of
        // unknown length, and not towards its limit on steps.
        if unknown.is_none() && known == i64::from(MAX_HOPS) {
            return self.trace.chains.push(self.exprs.constant(known));
        }
        self.trace.chains.extend(unknown);
        self.trace.hops += known as u32;
    }

    fn grow(&mut self, cells: i64, marks: i64) {
        let space = if M::PARTS.has_marks {
            cells * self.program.term.pointer_bits() as i64 + marks
        } else {
            0
        };
        self.trace.records.size.add(Size { cells, space }, 1);
    }
}

impl<M: Packed> ArithmeticOps for SymbolicStep<'_, M> {
    fn constant(&mut self, value: u32) -> SymExpr {
        self.exprs.constant(value)
    }

    fn compute(&mut self, word: SymExpr, by: ConstantOp, constant: i64) -> SymExpr {
        let word = self.resolve(word);
        let op = match by {
            ConstantOp::Add => BinOp::Add,
            ConstantOp::Mul => BinOp::Mul,
            ConstantOp::And => BinOp::And,
            ConstantOp::Shr => BinOp::Shr,
        };
        let result = self.exprs.by(word, op, constant);
        self.resolve(result)
    }

    fn subtract(&mut self, word: SymExpr, other: SymExpr) -> SymExpr {
        self.exprs.binary(BinOp::Sub, word, other)
    }

    fn select(&mut self, word: SymExpr, bound: u32, then: SymExpr, otherwise: SymExpr) -> SymExpr {
        self.trace
            .facts
            .select(word, bound, [then, otherwise], self.exprs)
    }

    /// Forks the trace on each `Select` in `word`. The recursion is as deep as the expression.
    fn decide(&mut self, word: SymExpr) -> SymExpr {
        match self.exprs.form(word) {
            ExprForm::Select(tested, bound, [then, otherwise]) => {
                if let Some(&(_, decided)) = self.decided.iter().find(|(known, _)| *known == word) {
                    return decided;
                }
                let (tested, asked) = (self.decide(tested), self.script.asked);
                let holds = self.ask(tested, Cond::Lt, bound);
                // A chain seldom reaches its length limit, so bases leave that branch out.
                self.script.is_rare |=
                    !holds && bound == self.program.chains.limit && self.script.asked > asked;
                let decided = self.decide(if holds { then } else { otherwise });
                self.decided.push((word, decided));
                decided
            }
            ExprForm::Binary(..) if let Some((op, inner, constant)) = self.exprs.as_by(word) => {
                let decided = self.decide(inner);
                if decided == inner {
                    word
                } else {
                    self.exprs.by(decided, op, constant)
                }
            }
            ExprForm::Binary(..)
            | ExprForm::Const(_)
            | ExprForm::Slot { .. }
            | ExprForm::Load(_)
            | ExprForm::Made(_) => word,
        }
    }

    fn is_below(&mut self, word: SymExpr, bound: u32) -> bool {
        self.ask(word, Cond::Lt, bound)
    }

    fn is(&mut self, word: SymExpr, value: u32) -> bool {
        self.ask(word, Cond::Eq, value)
    }
}

impl<M: Packed> ArrayOps for SymbolicStep<'_, M> {
    fn get(&mut self, register: Register) -> SymExpr {
        self.trace.registers[register as usize]
    }

    fn set(&mut self, register: Register, word: SymExpr) {
        self.trace.registers[register as usize] = word;
    }

    fn push_words<const N: usize>(&mut self, words: [SymExpr; N]) {
        self.trace
            .stack
            .push(N, (0..).map(symbolic::Field::word).zip(words));
    }

    fn peek_words<const N: usize>(&mut self) -> [SymExpr; N] {
        let start = self.trace.stack.height() - N as i32;
        self.duties = self
            .duties
            .and_then(|()| self.real_stack.check_read(self.trace, start, self.exprs));
        std::array::from_fn(|index| {
            let position = start + index as i32;
            self.trace
                .stack
                .own(position)
                .unwrap_or_else(|| self.real_stack.word(position, self.exprs))
        })
    }

    fn drop_words(&mut self, count: usize) {
        let real = self
            .trace
            .stack
            .cut(self.trace.stack.height() - count as i32);
        // The last word of a closure is its list. Popping a real closure passes that reference to
        // the trace.
        if let (HeapKind::Lists, Some(last)) = (M::PARTS.heap, real.last()) {
            let list = self.real_stack.word(last, self.exprs);
            self.trace.records.own(list, record(), self.exprs);
        }
    }

    fn write_words<const N: usize>(&mut self, words: [SymExpr; N]) {
        self.growth.written += N;
        let index = self.get(Register::Written);
        for (field, value) in (0..).map(symbolic::Field::word).zip(words) {
            let to = Location {
                array: Slot::Output.into(),
                index,
                field,
            };
            self.trace.appended.push(ArrayStore {
                to,
                value,
                overwrites: false,
            });
        }
        self.trace.registers[Register::Written as usize] = self.exprs.add(index, N as i64);
    }
}

impl<M: Packed> RecordOps for SymbolicStep<'_, M> {
    fn field(&mut self, record: SymExpr, field: Field) -> SymExpr {
        if M::PARTS.heap == HeapKind::Lists {
            return self.entry_field(record, field);
        }
        // In a history, the records that the trace has appended lie at `Free + k` for `k ≥ 0`. Any
        // other pointer is to a real record, since a real record points only to older ones.
        let sum = self.exprs.split(record);
        if sum.added < 0 || sum.base != self.exprs.slot(Register::Free) {
            return self.exprs.load(in_heap(record, field), None);
        }
        // A field that was not stored is a shortcut of zero; see `stored`.
        let own = self
            .trace
            .appended
            .iter()
            .find(|store| store.to == in_heap(record, field));
        own.map(|store| store.value)
            .unwrap_or_else(|| self.exprs.constant(0))
    }

    fn append_record(&mut self, fields: [SymExpr; 3]) -> SymExpr {
        self.growth.records += 1;
        let index = self.get(Register::Free);
        for held in self.stored(fields) {
            let to = Location {
                array: Slot::Heap.into(),
                index,
                field: held.field,
            };
            self.trace.appended.push(ArrayStore {
                to,
                value: held.value,
                overwrites: false,
            });
        }
        self.trace.registers[Register::Free as usize] = self.exprs.add(index, 3);
        index
    }

    fn make_entry(&mut self, fields: [SymExpr; 5]) -> SymExpr {
        self.growth.records += 1;
        self.new_entry(fields)
    }

    fn take_list(&mut self, entry: SymExpr) -> SymExpr {
        let list = self.entry_field(entry, Field::List);
        self.trace.records.take(entry, list, record(), self.exprs);
        list
    }

    fn set_contents(&mut self, entry: SymExpr, contents: [SymExpr; 3]) {
        self.overwrite_entry(entry, contents);
    }

    fn retain(&mut self, list: SymExpr) -> SymExpr {
        self.trace.records.count(list, record(), 1, self.exprs);
        list
    }

    fn release(&mut self, list: SymExpr) {
        self.trace.records.count(list, record(), -1, self.exprs);
    }
}

impl<M: Packed> LogOps for SymbolicStep<'_, M> {
    fn pack(&mut self) -> SymExpr {
        self.pack_position()
    }

    fn unpack(&mut self, position: SymExpr) {
        self.unpack_position(position);
    }

    fn push_log(&mut self, position: SymExpr) {
        self.push_log_entry(position);
    }

    fn pop_log(&mut self) -> SymExpr {
        let position = self.pop_log_entry();
        self.trace.facts.learn(token::is_position(position));
        position
    }
}
