//! The symbolic operations on the entries of shared lists, such as environments.
//!
//! # Model
//!
//! An entry is a reference-counted record of the trace; see `symbolic/records.rs`. Its `Next` and
//! `List` fields are counted references. A machine without chains may also overwrite an entry's
//! contents: it first *empties* the entry, which sets its code to [`Pc::BOTTOM`], and later *fills*
//! it again. `engine/parts/closures.rs` has the rules for that.
//!
//! # Invariants
//!
//! Two different expressions may point to the same real entry. So reading a field that the trace
//! has written through another pointer needs a guard that the pointers differ, unless the machine's
//! rules exclude the alias.

use goibench_jit::Cond;

use super::frame::record;
use super::{SymbolicStep, field_of, in_heap};
use crate::engine::compile::symbolic::{
    FieldValue, Guard, GuardBound, Precondition, Size, SymExpr,
};
use crate::engine::packed::Packed;
use crate::engine::place::Pc;
use crate::engine::storage::{Field, VARIABLE};

/// The fields that a machine may overwrite.
const CONTENTS: [Field; 3] = [Field::Code, Field::Word, Field::List];

/// Pairs a field with its value, and marks the fields that are counted references.
fn held(field: Field, value: SymExpr) -> FieldValue {
    FieldValue {
        field: field_of(field),
        value,
        link: matches!(field, Field::Next | Field::List).then(record),
    }
}

impl<M: Packed> SymbolicStep<'_, M> {
    /// Returns the fields to store for a new list entry or history record. A shortcut of zero is
    /// left out: it is never followed, and the entry may have no word for it.
    pub(super) fn stored<const N: usize>(
        &self,
        words: [SymExpr; N],
    ) -> impl Iterator<Item = FieldValue> + use<M, N> {
        let shortcut = M::PARTS.heap.shortcut();
        let has_shortcut = self.exprs.as_constant(words[2]) != Some(0);
        let fields = [Field::Code, Field::Next, shortcut, Field::Word, Field::List]
            .into_iter()
            .zip(words)
            .filter(move |&(field, _)| field != shortcut || has_shortcut);
        fields.map(|(field, value)| held(field, value))
    }

    pub(super) fn new_entry(&mut self, words: [SymExpr; 5]) -> SymExpr {
        self.trace.records.make(
            record(),
            Size { cells: 1, space: 0 },
            self.stored(words),
            self.exprs,
        )
    }

    /// Returns true if the trace's latest write to a real entry has emptied it. A later write to a
    /// field replaces an earlier one in `writes`, so there is at most one to find.
    fn is_emptied(&self, entry: SymExpr) -> bool {
        let mut writes = self.trace.records.writes.iter();
        let code = writes.find(|it| it.record == entry && it.field == field_of(Field::Code));
        code.is_some_and(|code| self.exprs.as_constant(code.value) == Some(Pc::BOTTOM.0.into()))
    }

    /// Returns the guard that is needed before `list` is dereferenced, if any.
    ///
    /// With chains, an entry's `Word` is a list, unless the entry stands for a variable of the
    /// normal form. A pointer that was loaded from there needs a guard that excludes that case.
    fn guard_for_list(&mut self, list: SymExpr) -> Option<Precondition> {
        let from = self
            .exprs
            .origin(list)
            .filter(|_| M::PARTS.has_chains && M::PARTS.has_output)?;
        (from == in_heap(from.index, Field::Word)).then_some(())?;
        let code = self.entry_field(from.index, Field::Code);
        Some(
            self.exprs
                .precondition(Guard::new(code, Cond::Lt, VARIABLE)),
        )
    }

    /// Returns the current value of an entry's field, taking the trace's own writes into account.
    pub(super) fn entry_field(&mut self, entry: SymExpr, field: Field) -> SymExpr {
        if let Some(made) = self.exprs.as_made(entry) {
            return self
                .trace
                .records
                .field(made, field_of(field))
                .unwrap_or_else(|| self.exprs.constant(0));
        }
        for at in (0..self.trace.records.writes.len()).rev() {
            let written = self.trace.records.writes[at];
            if written.field != field_of(field) {
                continue;
            } else if written.record == entry {
                return written.value;
            }
            // The two pointers may alias, so the trace guards that they do not. An emptied entry
            // needs no guard, because a machine does not read one before it fills it.
            if !self.is_emptied(written.record) {
                self.assume(Guard::distinct(entry, written.record));
            }
        }
        let needs = self.guard_for_list(entry);
        self.exprs.load(in_heap(entry, field), needs)
    }

    /// Sets the [`CONTENTS`] of an entry.
    pub(super) fn overwrite_entry(&mut self, entry: SymExpr, contents: [SymExpr; 3]) {
        let is_filled = self.exprs.as_constant(contents[0]) != Some(Pc::BOTTOM.0.into());
        let is_untouched = self.exprs.as_made(entry).is_none()
            && !self.trace.records.is_written(entry, field_of(Field::Code));
        // A machine fills only an entry that holds no code of the term. If the trace has not
        // emptied this one, that was already so when the trace began. The fact can save guards
        // against aliasing.
        if is_filled && is_untouched {
            let code = self.initial_code(entry);
            self.trace
                .facts
                .learn(Guard::new(code, Cond::Lt, Pc::START.0));
        }
        for (field, value) in CONTENTS.into_iter().zip(contents) {
            self.trace
                .records
                .store(entry, record(), held(field, value), self.exprs);
        }
    }

    /// Returns the code that an entry had when the trace began. Only machines without chains get
    /// here, so the load needs no guard.
    fn initial_code(&mut self, entry: SymExpr) -> SymExpr {
        self.exprs.load(in_heap(entry, Field::Code), None)
    }

    /// Removes each guard that two entries differ, if their codes are by now known to differ.
    pub(super) fn drop_redundant_alias_guards(&mut self) {
        let mut guards = std::mem::take(&mut self.script.guards);
        guards.retain(|guard| {
            let GuardBound::Value(other) = guard.right else {
                return true;
            };
            // A packed machine compares two expressions only in `entry_field`, after a write.
            debug_assert!(guard.cond == Cond::Ne && !M::PARTS.has_chains);
            let codes = [guard.left, other].map(|entry| self.initial_code(entry));
            !self.trace.facts.are_distinct(codes, self.exprs)
        });
        self.script.guards = guards;
    }
}
