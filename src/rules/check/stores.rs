//! Declares stores, which are finite maps, and checks that none is ever copied.
//!
//! # Model
//!
//! In the language, `E[x <- u]` is a new store and leaves `E` as it was. At run time a store is a
//! hash table that is changed in place, once the rule is known to fit. The two agree only if
//! nothing can observe both versions.
//!
//! # Invariants
//!
//! `code/draft_stores.rs` relies on these, which are checked here:
//!
//! - A store is a field of the state itself, and nothing holds such a state.
//! - A changed store, or `{}`, is never read. It can only become a field of the next state.
//! - A rule passes each store of the old state on at most once.
//! - A function returns no store. `Checker::declare_function` checks that.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::CheckedFile;
use super::sorts::Sorts;
use super::typed::{
    Case, Clause, Condition, Grammar, Operation, PatternShape, SortId, SortKind, Store, TypedExpr,
    Variable,
};
use crate::rules::read::syntax::{File, Phrase, SourcePos};

impl Sorts {
    /// Defines `sort` as `{key -> value}`, and adds a sort for its entries.
    pub(super) fn define_store(
        &mut self,
        sort: SortId,
        key: &Phrase,
        value: &Phrase,
    ) -> CheckedFile<()> {
        let pos = key.pos;
        let (key, value) = (self.resolve(key)?, self.resolve(value)?);
        if ![SortId::VARIABLE, SortId::NAME, SortId::NUMBER].contains(&key) {
            return Err(pos.fault("the keys of a store are variables, names or numbers"));
        }
        let entries = self.add_sort("entry", pos)?;
        self.grammar.sorts[entries.index()].kind = SortKind::Entry;
        self.grammar.sorts[sort.index()].kind = SortKind::Store;
        let entry = self.add_constructor("", entries, vec![SortId::NUMBER, sort, key, value]);
        self.grammar
            .stores
            .insert(sort, Store { key, value, entry });
        Ok(())
    }

    /// Returns true if `sort` is a store, or is `state` and has a field that is one.
    pub(super) fn holds_store(&self, sort: SortId, state: SortId) -> bool {
        let is_store = |sort: &SortId| self.grammar[*sort].kind == SortKind::Store;
        let mut fields = self.grammar[state]
            .constructors
            .iter()
            .flat_map(|&id| &self.grammar[id].fields);
        is_store(&sort) || sort == state && fields.any(is_store)
    }

    /// Checks that no value but the state holds a store, and that no value holds such a state.
    pub(super) fn check_holders(&self, file: &File, state: SortId) -> CheckedFile<()> {
        let holds = |sort: SortId, fields: &[SortId]| {
            let is_plain_state = sort == state
                && matches!(self.grammar[state].kind, SortKind::Tuple | SortKind::Choice);
            // The first two fields of an entry are internal. The second has the store's sort, but
            // is only the link to the next entry.
            let fields = if self.grammar[sort].kind == SortKind::Entry {
                &fields[2..]
            } else {
                fields
            };
            fields
                .iter()
                .any(|&field| self.holds_store(field, state) && (!is_plain_state || field == state))
        };
        let holder = self
            .grammar
            .constructors
            .iter()
            .find(|it| holds(it.sort, &it.fields))
            .map(|it| it.sort);
        // If the state has no field that is a store, no rule could ever obtain one.
        let is_misplaced = !self.grammar.stores.is_empty()
            && (self.grammar.stores.contains_key(&state) || !self.holds_store(state, state));
        let Some(holder) = holder.or(is_misplaced.then_some(state)) else {
            return Ok(());
        };
        let mut names = file.declarations.iter().flat_map(|it| &it.names);
        let name = names
            .clone()
            .find(|name| self.metavariables.get(&name.text) == Some(&holder));
        let pos = name
            .or_else(|| names.find(|name| name.text == "state"))
            .expect("it is declared")
            .pos;
        Err(pos.fault(
            "a store within another value would have to be copied; make it a field of the state \
             itself, as in `state ::= (t, s, E)`",
        ))
    }
}

/// The store that an expression is derived from.
#[derive(Clone, Copy)]
struct StoreOrigin {
    /// The variable that the case's pattern bound to the store, or `None` for `{}`.
    root: Option<Variable>,
    /// Whether the expression differs from `root`. That is always true if `root` is `None`.
    is_changed: bool,
}

/// Checks how one case uses stores.
struct StoreChecker<'a> {
    grammar: &'a Grammar,
    state: SortId,
    pos: SourcePos,
    /// The origin of each store that a clause such as `E' = E[x <- u]` has named.
    aliases: FxHashMap<Variable, StoreOrigin>,
}

impl StoreChecker<'_> {
    fn is_store(&self, expr: &TypedExpr) -> bool {
        self.grammar[expr.sort].kind == SortKind::Store
    }

    /// Returns the origin of an expression whose sort is a store, and checks its keys and values.
    fn origin(&self, store: &TypedExpr) -> CheckedFile<StoreOrigin> {
        match store.operation {
            Operation::Get(variable) => {
                Ok(self.aliases.get(&variable).copied().unwrap_or(StoreOrigin {
                    root: Some(variable),
                    is_changed: false,
                }))
            }
            Operation::Update | Operation::Without => {
                store.arguments[1..]
                    .iter()
                    .try_for_each(|argument| self.read(argument))?;
                Ok(StoreOrigin {
                    is_changed: true,
                    ..self.origin(&store.arguments[0])?
                })
            }
            _ => Ok(StoreOrigin {
                root: None,
                is_changed: true,
            }),
        }
    }

    /// Checks an expression that is read, as opposed to passed on as a store of the next state.
    fn read(&self, expr: &TypedExpr) -> CheckedFile<()> {
        let text = &expr.text;
        if expr.sort == self.state {
            return Err(self.pos.fault(format!(
                "`{text}` would copy the store in the state; take the state apart in the rule's \
                 pattern"
            )));
        }
        if self.is_store(expr) && self.origin(expr)?.is_changed {
            return Err(self.pos.fault(format!(
                "`{text}` is read, which would copy a store, as one is changed only once the rule \
                 fits; read the store as it was before"
            )));
        }
        expr.arguments
            .iter()
            .try_for_each(|argument| self.read(argument))
    }

    fn clause(&mut self, clause: &Clause) -> CheckedFile<()> {
        match clause {
            Clause::Test {
                condition: Condition::Matches(pattern, store),
                ..
            } if self.is_store(store) => {
                let origin = self.origin(store)?;
                if let PatternShape::Bind(variable) = pattern.shape {
                    self.aliases.insert(variable, origin);
                }
                Ok(())
            }
            _ => clause
                .exprs()
                .into_iter()
                .try_for_each(|expr| self.read(expr)),
        }
    }

    /// Checks the expression for the next state, whose fields may be changed stores.
    fn next_state(&self, state: &TypedExpr) -> CheckedFile<()> {
        let mut passed = Vec::new();
        for field in &state.arguments {
            if !self.is_store(field) {
                self.read(field)?;
            } else if let Some(root) = self.origin(field)?.root {
                if passed.contains(&root) {
                    return Err(self.pos.fault(format!(
                        "`{}` passes a store on twice, which would copy it; pass it on once, or \
                         keep the two in lists",
                        state.text
                    )));
                }
                passed.push(root);
            }
        }
        Ok(())
    }
}

/// Checks that a case copies no store. The machine's state must hold one.
pub(super) fn check_case(
    grammar: &Grammar,
    state: SortId,
    case: &Case,
    pos: SourcePos,
) -> CheckedFile<()> {
    let mut checker = StoreChecker {
        grammar,
        state,
        pos,
        aliases: FxHashMap::default(),
    };
    case.clauses
        .iter()
        .try_for_each(|clause| checker.clause(clause))?;
    case.results.iter().try_for_each(|it| {
        if it.sort == state {
            checker.next_state(it)
        } else {
            checker.read(it)
        }
    })
}
