//! Lowers the expressions on stores, which are hash tables that are changed in place.
//!
//! # Model
//!
//! `E[x <- u]` and `without(E, x)` change nothing where they are evaluated. Each is noted as a
//! [`StoreChange`], under a new register that stands for the changed store. When that register
//! becomes a field of the next state, [`CaseDraft::pass_on`] turns its chain of changes into
//! operations for the second half of the rule. So all lookups see the store as it was before the
//! rule.
//!
//! # Invariants
//!
//! No operation sets the register of a changed store, so none may read it. `check/stores.rs`
//! guarantees that such a store is never read, and that no store is passed on twice.

use super::draft::{
    CaseDraft, MisfitSource, RegisterValue, StoreChange, StoreChanges, StoreKey, UNRESOLVED,
};
use super::layout::SlotKind;
use super::op::{Op, Register};
use crate::rules::check::typed::{
    ArithmeticOperator, Case, Operation, PatternShape, SortId, SortKind, TypedExpr,
};

impl<'a> CaseDraft<'a> {
    /// Returns the sort of the entries of a sort of stores.
    fn entry_sort(&self, store: SortId) -> SortId {
        self.machine.grammar[self.machine.grammar.stores[&store].entry].sort
    }

    fn key(&mut self, store: SortId, key: Register) -> StoreKey {
        let is_variable = self.machine.grammar.stores[&store].key == SortId::VARIABLE;
        StoreKey {
            number: if is_variable { self.identity(key) } else { key },
            is_numeral: is_variable.then(|| self.is_numeral(key)).flatten(),
        }
    }

    /// Returns the table of `store` that holds `key`. A numeral may have the same number as another
    /// variable, so numerals are kept in the store's second table.
    fn table(&mut self, store: Register, key: StoreKey) -> Register {
        key.is_numeral.map_or(store, |is_numeral| {
            self.compute(store, ArithmeticOperator::SaturatingAdd, is_numeral)
        })
    }

    /// Looks up an entry, and fails if there is none. `words` hold the store and the key.
    pub(super) fn find(
        &mut self,
        store: SortId,
        words: &[Register],
        misfit: MisfitSource<'a>,
    ) -> Register {
        let (key, sort) = (self.key(store, words[1]), self.entry_sort(store));
        let table = self.table(words[0], key);
        let to = self.register(SlotKind::Pointer(sort));
        self.test(
            Op::Find {
                to,
                store: table,
                key: key.number,
                sort,
                otherwise: UNRESOLVED,
            },
            misfit,
        );
        to
    }

    /// Lowers `expr` if it is an operation on stores, and otherwise returns `None`. `words` hold
    /// its arguments.
    pub(super) fn store_value(
        &mut self,
        expr: &'a TypedExpr,
        words: &[Register],
    ) -> Option<RegisterValue> {
        Some(match expr.operation {
            Operation::EmptyStore => {
                let sort = self.entry_sort(expr.sort);
                let store = self.set(SlotKind::Store, |to| Op::NewStore { to, sort });
                self.stores.new.push(store);
                vec![store]
            }
            Operation::Lookup => {
                let store = expr.arguments[0].sort;
                let entry = self.find(store, words, MisfitSource::Value(&expr.text));
                let places = self
                    .layout
                    .places(self.machine.grammar.stores[&store].entry);
                // The value follows the numeric key, the link and the key, which have one slot
                // each.
                self.load(entry, self.entry_sort(store), places[3..].iter().copied())
            }
            Operation::Update | Operation::Without => {
                let key = self.key(expr.sort, words[1]);
                let entry = (expr.operation == Operation::Update).then(|| {
                    let fields = [
                        &[key.number, self.constant(SlotKind::Store, 0)],
                        &words[1..],
                    ]
                    .concat();
                    self.make(self.machine.grammar.stores[&expr.sort].entry, fields)[0]
                });
                let changed = self.register(SlotKind::Store);
                self.stores.changes.insert(
                    changed,
                    StoreChange {
                        before: words[0],
                        key,
                        entry,
                        sort: self.entry_sort(expr.sort),
                    },
                );
                vec![changed]
            }
            _ => return None,
        })
    }

    /// Schedules the pending changes of a store that becomes a field of the next state. Returns the
    /// register of the underlying store.
    pub(super) fn pass_on(&mut self, mut store: Register) -> Register {
        let mut changes = Vec::new();
        while let Some(&change) = self.stores.changes.get(&store) {
            changes.push(change);
            store = change.before;
        }
        for StoreChange {
            key, entry, sort, ..
        } in changes.into_iter().rev()
        {
            let (store, key) = (self.table(store, key), key.number);
            self.stores.ops.push(Op::Remove { store, key, sort });
            self.stores
                .ops
                .extend(entry.map(|entry| Op::Insert { store, entry, sort }));
        }
        self.stores.passed.push(store);
        store
    }

    /// Schedules freeing the stores that a transition does not pass on, unless it is certain to
    /// pass on all those of the old state.
    pub(super) fn drop_other_stores(&mut self, case: &Case) {
        let grammar = &self.machine.grammar;
        if grammar.stores.is_empty() || matches!(case.results[0].operation, Operation::Get(_)) {
            return;
        }
        let StoreChanges {
            passed, new, ops, ..
        } = &mut self.stores;
        let kept = passed.iter().filter(|store| !new.contains(store)).count();
        let is_store = |&&field: &&SortId| grammar[field].kind == SortKind::Store;
        if !matches!(case.patterns[0].shape, PatternShape::Record(id, _) if grammar[id].fields.iter().filter(is_store).count() == kept)
        {
            ops.push(Op::KeepStores {
                stores: passed[..].into(),
            });
        }
    }
}
