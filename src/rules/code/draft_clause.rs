//! Lowers the clauses after `where`, and keeps track of what a case adds to counters.
//!
//! # Model
//!
//! A test evaluates its operands, and then emits operations that fail if it does not hold. Under
//! `not`, those operations are followed by an [`Op::Fail`], and a failure jumps past that. So the
//! case fails exactly if they all pass.
//!
//! What a case adds to a counter is summed in a register. An equation returns those sums as extra
//! results, and only a rule that fits adds them to the counters.
//!
//! # Invariants
//!
//! - Every run of negated tests ends with an [`Op::Fail`], which is not itself negated.
//! - A function's extra results are in the order of its `counters`, both in [`CaseDraft::amounts`]
//!   and at each call.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;
use goibench_jit::Cond;

use super::draft::{CaseDraft, MisfitSource, PendingWrite, RegisterValue, UNRESOLVED};
use super::layout::SlotKind;
use super::op::{Op, Register};
use crate::rules::check::typed::{
    ArithmeticOperator, Clause, ComparisonOperator, Condition, CounterId, SortId,
};

impl<'a> CaseDraft<'a> {
    /// Tests a comparison of two registers.
    pub(super) fn compare(
        &mut self,
        left: Register,
        comparison: ComparisonOperator,
        right: Register,
        misfit: MisfitSource<'a>,
    ) {
        let (left, cond, right) = match comparison {
            ComparisonOperator::Equal => (left, Cond::Eq, right),
            ComparisonOperator::Unequal => (left, Cond::Ne, right),
            ComparisonOperator::Less => (left, Cond::Lt, right),
            ComparisonOperator::AtLeast => (left, Cond::Ge, right),
            ComparisonOperator::Greater => (right, Cond::Lt, left),
            ComparisonOperator::AtMost => (right, Cond::Ge, left),
        };
        self.test(
            Op::Compare {
                are_records: matches!(self.slots[left.index()], SlotKind::Pointer(_)),
                left,
                cond,
                right,
                otherwise: UNRESOLVED,
            },
            misfit,
        );
    }

    /// Notes that the case adds `amount` to a counter.
    pub(super) fn count(&mut self, counter: CounterId, amount: Register) {
        let sum = match self.added.get(&counter) {
            Some(&left) => self.set(SlotKind::Number, |to| Op::Compute {
                to,
                arithmetic: ArithmeticOperator::Add,
                left,
                right: amount,
            }),
            None => amount,
        };
        self.added.insert(counter, sum);
    }

    /// Takes what an equation has added to each of `counters`, to return it to the caller.
    pub(super) fn amounts(&mut self, counters: &BTreeSet<CounterId>) -> RegisterValue {
        let amount = |counter| {
            self.added
                .remove(counter)
                .unwrap_or_else(|| self.constant(SlotKind::Number, 0))
        };
        counters.iter().map(amount).collect()
    }

    /// Emits the computation of the counters' new values, which may overflow. Returns the
    /// operations that store them, for the second half.
    pub(super) fn totals(&mut self) -> Vec<Op> {
        let added = std::mem::take(&mut self.added);
        let set = |(counter, amount)| {
            let from = self.set(SlotKind::Number, |to| Op::Total {
                to,
                counter,
                amount,
            });
            Op::SetCounter { counter, from }
        };
        added.into_iter().map(set).collect()
    }

    pub(super) fn clause(&mut self, clause: &'a Clause) {
        let (condition, is_negated, misfit) = match clause {
            Clause::Test {
                condition,
                is_negated,
                text,
            } => (condition, *is_negated, MisfitSource::Clause(text)),
            Clause::Write { location, value } => {
                let write = PendingWrite {
                    location: self.word(location),
                    sort: location.sort,
                    value: self.value(value),
                };
                return self.writes.push(write);
            }
            Clause::Count { counter, amount } => {
                let amount = self.word(amount);
                return self.count(*counter, amount);
            }
        };
        // An expression with no value makes the case fail even under `not`. So the operands are
        // evaluated before `is_negated` is set.
        let operands = match condition {
            Condition::Matches(_, value) => self.value(value),
            Condition::Compares(_, pair) if pair[0].sort == SortId::VARIABLE => {
                let variables = pair.each_ref().map(|it| self.word(it));
                let mut operands = Vec::from(variables.map(|it| self.identity(it)));
                operands.extend(variables.into_iter().filter_map(|it| self.is_numeral(it)));
                operands
            }
            Condition::Compares(_, pair) | Condition::Occurs(pair) | Condition::Holds(pair) => {
                pair.each_ref().map(|it| self.word(it)).into()
            }
        };
        self.is_negated = is_negated;
        match condition {
            Condition::Matches(pattern, _) => self.pattern(pattern, &operands),
            // Two variables that may be numerals are the same if both pairs of operands are equal.
            // So `!=` is the negation of those two tests.
            &Condition::Compares(comparison, _) if operands.len() == 4 => {
                self.is_negated ^= comparison == ComparisonOperator::Unequal;
                self.compare(operands[0], ComparisonOperator::Equal, operands[1], misfit);
                self.compare(operands[2], ComparisonOperator::Equal, operands[3], misfit);
            }
            &Condition::Compares(comparison, _) => {
                self.compare(operands[0], comparison, operands[1], misfit)
            }
            Condition::Holds([store, _]) => _ = self.find(store.sort, &operands, misfit),
            Condition::Occurs(_) => self.test(
                Op::Occurs {
                    variable: operands[0],
                    term: operands[1],
                    otherwise: UNRESOLVED,
                },
                misfit,
            ),
        }
        if std::mem::take(&mut self.is_negated) {
            self.test(
                Op::Fail {
                    otherwise: UNRESOLVED,
                },
                misfit,
            );
        }
    }
}
