//! The [`CaseDraft`] of a rule or an equation: its operations before reference counting and control
//! flow are added. (It is unrelated to the drafts of terms in `src/explore/`.)
//!
//! # Model
//!
//! This file has the draft's state, and the methods that emit one operation. `draft_pattern.rs`,
//! `draft_clause.rs` and `draft_expression.rs` walk the typed case, with `draft_code.rs` and
//! `draft_stores.rs` for those two kinds of sort. `finish.rs` then consumes the draft.
//!
//! A draft is a straight line of [`DraftOp`]s, in the order of evaluation. A [`RegisterValue`] is a
//! list of registers, so taking an inline value apart or building one moves no data. Effects are
//! not emitted as steps. Writes, additions to counters and changes to stores are noted, and
//! `finish.rs` places them after all tests.
//!
//! # Invariants
//!
//! - Each register is set at most once.
//! - Every value is only borrowed. No step changes a reference count.
//! - A fallible operation is emitted by [`CaseDraft::test`], with the label [`UNRESOLVED`].
//! - A test under `not` may fail without ending the case. So nothing that it shows may be noted in
//!   `uncounted`, `matched` or `occurrences`.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{Layout, SlotKind};
use super::op::{Attribute, Classes, Label, Load, Op, OpenedRecord, Register};
use crate::rules::check::typed::{
    Case, CodeField, CounterId, SortId, TypedExpr, TypedMachine, Variable,
};

/// A value in registers, with one register for each of its slots.
pub(super) type RegisterValue = Vec<Register>;

/// The source text to blame if an operation fails, for the message that says why a rule did not
/// fit.
#[derive(Clone, Copy)]
pub(crate) enum MisfitSource<'a> {
    /// The pattern does not match.
    Pattern(&'a str),
    /// The expression has no value.
    Value(&'a str),
    /// The clause does not hold.
    Clause(&'a str),
}

/// An operation of a draft. It is not a step of the machine.
pub(super) struct DraftOp<'a> {
    pub(super) op: Op,
    /// Present if the operation can fail.
    pub(super) misfit: Option<MisfitSource<'a>>,
    /// Whether this is a test under `not`. Its failure then jumps past the next [`Op::Fail`].
    pub(super) is_negated: bool,
}

/// The tests on the state's [`Keys`] that a rule leaves to the table of candidates.
#[derive(Clone, Copy)]
pub(crate) struct KeyTests {
    /// The constructor that the state must have, if the rule requires one.
    pub(crate) tag: Option<usize>,
    /// The classes that the state's node may have.
    pub(crate) classes: Classes,
}

/// The registers of the state by which the table of candidates is indexed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Keys {
    /// The register with the tag of the state's constructor.
    pub(crate) tag: Option<Register>,
    /// The first register of the state that holds a node, which is taken as the current node.
    pub(crate) node: Option<Register>,
}

/// A record or a stack entry that a pattern has taken apart.
pub(super) struct MatchedRecord {
    /// The pointer to the record, or the top of the stack.
    pub(super) record: Register,
    pub(super) opened: OpenedRecord,
    /// The registers that were loaded from `opened.links`, in the same order. For a stack, they are
    /// all slots of the entry, and then the rest of the stack.
    pub(super) held: Vec<Register>,
}

/// A pending `l := E`.
pub(super) struct PendingWrite {
    pub(super) location: Register,
    pub(super) sort: SortId,
    pub(super) value: RegisterValue,
}

/// The key of a store, as the hash table sees it.
#[derive(Clone, Copy)]
pub(super) struct StoreKey {
    /// The key itself, or the identity of a variable.
    pub(super) number: Register,
    /// Holds 1 if the key is a numeral, and otherwise 0. It is `None` if the key cannot be one.
    pub(super) is_numeral: Option<Register>,
}

/// A pending `E[x <- u]` or `without(E, x)`.
#[derive(Clone, Copy)]
pub(super) struct StoreChange {
    /// The store that is changed, which may itself stand for a pending change.
    pub(super) before: Register,
    pub(super) key: StoreKey,
    /// The new entry, or `None` for `without`.
    pub(super) entry: Option<Register>,
    /// The sort of the store's entries.
    pub(super) sort: SortId,
}

/// What a case does to stores. `draft_stores.rs` fills it in.
#[derive(Default)]
pub(super) struct StoreChanges {
    /// The pending changes, by the register that stands for the changed store.
    pub(super) changes: FxHashMap<Register, StoreChange>,
    /// The stores that are passed on to the next state.
    pub(super) passed: Vec<Register>,
    /// The stores that the case creates with `{}`.
    pub(super) new: Vec<Register>,
    /// The operations that change the stores, for the second half of the rule.
    pub(super) ops: Vec<Op>,
}

/// A rule or an equation that is being lowered.
pub(super) struct CaseDraft<'a> {
    pub(super) machine: &'a TypedMachine,
    pub(super) layout: &'a Layout,
    pub(super) steps: Vec<DraftOp<'a>>,
    /// The kind of slot that each register holds. Its length is the number of registers.
    pub(super) slots: Vec<SlotKind>,
    /// The registers whose references need no counting, because they are known to hold an empty
    /// stack or to point to a constant that costs nothing.
    pub(super) uncounted: FxHashSet<Register>,
    /// The records that patterns have taken apart, each before those in its fields.
    pub(super) matched: Vec<MatchedRecord>,
    pub(super) writes: Vec<PendingWrite>,
    /// The amount that the case and its calls add to each counter. The counters themselves change
    /// only once a rule fits, so nothing ever has to be undone.
    pub(super) added: BTreeMap<CounterId, Register>,
    pub(super) stores: StoreChanges,
    pub(super) head: KeyTests,
    /// The registers whose tests go into `head`. They are set only while a rule's pattern is
    /// lowered.
    pub(super) keys: Keys,
    /// The value of each variable that has been bound.
    pub(super) variables: FxHashMap<Variable, RegisterValue>,
    /// The nodes that are known to be occurrences, and need not be tested again.
    pub(super) occurrences: FxHashSet<Register>,
    /// Whether the tests of a clause under `not` are being lowered.
    pub(super) is_negated: bool,
}

/// The placeholder for an `otherwise` label, which `finish.rs` replaces.
pub(super) const UNRESOLVED: Label = Label(0);

impl<'a> CaseDraft<'a> {
    /// Lowers the patterns and the clauses of a case, but not yet its results. The first registers
    /// hold the values of the sorts `parameters`.
    pub(super) fn new(
        machine: &'a TypedMachine,
        layout: &'a Layout,
        case: &'a Case,
        parameters: &[SortId],
        keys: Keys,
    ) -> Self {
        let mut draft = Self {
            machine,
            layout,
            steps: Vec::new(),
            slots: Vec::new(),
            uncounted: FxHashSet::default(),
            matched: Vec::new(),
            writes: Vec::new(),
            added: BTreeMap::new(),
            stores: StoreChanges::default(),
            head: KeyTests {
                tag: None,
                classes: Classes::ALL,
            },
            keys,
            variables: FxHashMap::default(),
            occurrences: FxHashSet::default(),
            is_negated: false,
        };
        let values: Vec<_> = parameters
            .iter()
            .map(|&sort| draft.registers(sort))
            .collect();
        case.patterns
            .iter()
            .zip(values)
            .for_each(|(pattern, value)| draft.pattern(pattern, &value));
        draft.keys = Keys::default();
        case.clauses.iter().for_each(|clause| draft.clause(clause));
        draft
    }

    /// Allocates a register.
    pub(super) fn register(&mut self, slot: SlotKind) -> Register {
        self.slots.push(slot);
        Register(self.slots.len() as u32 - 1)
    }

    /// Allocates the registers for a value of `sort`.
    pub(super) fn registers(&mut self, sort: SortId) -> RegisterValue {
        self.layout
            .value_slots(sort)
            .into_iter()
            .map(|slot| self.register(slot))
            .collect()
    }

    /// Emits an operation that cannot fail.
    fn emit(&mut self, mut op: Op) {
        debug_assert!(op.otherwise().is_none(), "{op:?} can fail");
        self.steps.push(DraftOp {
            op,
            misfit: None,
            is_negated: false,
        });
    }

    /// Emits an operation that can fail.
    pub(super) fn test(&mut self, mut op: Op, misfit: MisfitSource<'a>) {
        debug_assert!(op.otherwise().is_some(), "{op:?} cannot fail");
        self.steps.push(DraftOp {
            op,
            misfit: Some(misfit),
            is_negated: self.is_negated,
        });
    }

    /// Emits an operation that sets a new register, and returns that register.
    pub(super) fn set(&mut self, slot: SlotKind, op: impl FnOnce(Register) -> Op) -> Register {
        let to = self.register(slot);
        self.emit(op(to));
        to
    }

    /// Like [`Self::set`], for an operation whose failure means that `expr` has no value.
    pub(super) fn try_set(
        &mut self,
        slot: SlotKind,
        expr: &'a TypedExpr,
        op: impl FnOnce(Register) -> Op,
    ) -> Register {
        let to = self.register(slot);
        self.test(op(to), MisfitSource::Value(&expr.text));
        to
    }

    pub(super) fn constant(&mut self, slot: SlotKind, value: i64) -> Register {
        self.set(slot, |to| Op::Constant { to, value })
    }

    /// Reads an attribute of `node` that is itself a node.
    pub(super) fn node_attribute(&mut self, node: Register, attribute: Attribute) -> Register {
        self.set(SlotKind::Node, |to| Op::Known {
            to,
            node,
            attribute,
        })
    }

    /// Reads an attribute of `node` that is a number.
    pub(super) fn number_attribute(&mut self, node: Register, attribute: Attribute) -> Register {
        self.set(SlotKind::Number, |to| Op::Known {
            to,
            node,
            attribute,
        })
    }

    /// Reads the number that, together with [`Self::is_numeral`], identifies a variable.
    pub(super) fn identity(&mut self, variable: Register) -> Register {
        match self.machine.grammar.code {
            Some(_) => self.part(variable, CodeField::Number),
            None => self.number_attribute(variable, Attribute::Identity),
        }
    }

    /// Allocates a register for each of the slots `places` of `sort`, and returns the loads that
    /// would fill them.
    pub(super) fn loads(
        &mut self,
        sort: SortId,
        places: impl IntoIterator<Item = usize>,
    ) -> Vec<Load> {
        let layout = self.layout;
        places
            .into_iter()
            .map(|place| Load {
                to: self.register(layout[sort].slots[place]),
                field: layout.field(sort, place),
            })
            .collect()
    }

    /// Loads the slots `places` of a record.
    pub(super) fn load(
        &mut self,
        record: Register,
        sort: SortId,
        places: impl IntoIterator<Item = usize>,
    ) -> RegisterValue {
        let loads = self.loads(sort, places);
        let value = loads.iter().map(|load| load.to).collect();
        self.emit(Op::Load {
            record,
            sort,
            loads,
        });
        value
    }
}
