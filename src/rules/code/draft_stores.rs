//! Lowers the expressions of stores. A change is only noted, and is made if the changed store goes
//! into the next state.

use rustc_hash::FxHashMap;

use super::draft::{Draft, LATER, Misfit, Value};
use super::layout::Slot;
use super::op::{Op, Register};
use crate::rules::check::typed::{Arithmetic, Case, Expr, Kind, Operation, Shape, SortId};

#[derive(Clone, Copy)]
struct Key {
    number: Register,
    /// Whether a variable of code is a numeral, if it can be one.
    is_numeral: Option<Register>,
}

/// `E[x <- u]` or `without(E, x)`.
#[derive(Clone, Copy)]
struct Change {
    /// The store before it, which may be changed itself.
    before: Register,
    key: Key,
    entry: Option<Register>,
    /// That of the entries.
    sort: SortId,
}

#[derive(Default)]
pub(super) struct Stores {
    /// By the register that stands for the changed store. No operation sets it.
    changes: FxHashMap<Register, Change>,
    /// The stores of the next state, and how many of those are new.
    passed: Vec<Register>,
    new: Vec<Register>,
    /// What changes them, for the second half of the rule.
    pub(super) ops: Vec<Op>,
}

impl<'a> Draft<'a> {
    fn entries(&self, store: SortId) -> SortId {
        self.machine.grammar[self.machine.grammar.stores[&store].entry].sort
    }

    fn key(&mut self, store: SortId, key: Register) -> Key {
        let is_variable = self.machine.grammar.stores[&store].key == SortId::VARIABLE;
        Key {
            number: if is_variable { self.identity(key) } else { key },
            is_numeral: is_variable.then(|| self.is_numeral(key)).flatten(),
        }
    }

    /// Returns the table of `store` that holds `key`. A numeral may have the same number as another
    /// variable, so numerals are kept in the store's second table.
    fn table(&mut self, store: Register, key: Key) -> Register {
        key.is_numeral.map_or(store, |is_numeral| {
            self.compute(store, Arithmetic::SaturatingAdd, is_numeral)
        })
    }

    /// The entry for a key. `words` are the store and the key.
    pub(super) fn find(
        &mut self,
        store: SortId,
        words: &[Register],
        misfit: Misfit<'a>,
    ) -> Register {
        let (key, sort) = (self.key(store, words[1]), self.entries(store));
        let table = self.table(words[0], key);
        let to = self.register(Slot::Pointer(sort));
        self.test(
            Op::Find {
                to,
                store: table,
                key: key.number,
                sort,
                otherwise: LATER,
            },
            misfit,
        );
        to
    }

    /// None unless the expression is one of stores. `words` are its arguments.
    pub(super) fn store_value(&mut self, expr: &'a Expr, words: &[Register]) -> Option<Value> {
        Some(match expr.operation {
            Operation::EmptyStore => {
                let sort = self.entries(expr.sort);
                let store = self.set(Slot::Store, |to| Op::NewStore { to, sort });
                self.stores.new.push(store);
                vec![store]
            }
            Operation::Lookup => {
                let store = expr.arguments[0].sort;
                let entry = self.find(store, words, Misfit::Value(&expr.text));
                let places = self
                    .layout
                    .places(self.machine.grammar.stores[&store].entry);
                self.load(entry, self.entries(store), places[3..].iter().copied())
            }
            Operation::Update | Operation::Without => {
                let key = self.key(expr.sort, words[1]);
                let entry = (expr.operation == Operation::Update).then(|| {
                    let fields =
                        [&[key.number, self.constant(Slot::Store, 0)], &words[1..]].concat();
                    self.make(self.machine.grammar.stores[&expr.sort].entry, fields)[0]
                });
                let changed = self.register(Slot::Store);
                self.stores.changes.insert(
                    changed,
                    Change {
                        before: words[0],
                        key,
                        entry,
                        sort: self.entries(expr.sort),
                    },
                );
                vec![changed]
            }
            _ => return None,
        })
    }

    /// Makes the changes to a store that goes into the next state, and gives its register.
    pub(super) fn pass_on(&mut self, mut store: Register) -> Register {
        let mut changes = Vec::new();
        while let Some(&change) = self.stores.changes.get(&store) {
            changes.push(change);
            store = change.before;
        }
        for Change {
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

    /// Gives up the stores of the old state that a step has not passed on, if there may be any.
    pub(super) fn drop_other_stores(&mut self, case: &Case) {
        let grammar = &self.machine.grammar;
        if grammar.stores.is_empty() || matches!(case.results[0].operation, Operation::Get(_)) {
            return;
        }
        let Stores {
            passed, new, ops, ..
        } = &mut self.stores;
        let kept = passed.iter().filter(|store| !new.contains(store)).count();
        let is_store = |&&field: &&SortId| grammar[field].kind == Kind::Store;
        if !matches!(case.patterns[0].shape, Shape::Record(id, _) if grammar[id].fields.iter().filter(is_store).count() == kept)
        {
            ops.push(Op::KeepStores {
                stores: passed[..].into(),
            });
        }
    }
}
