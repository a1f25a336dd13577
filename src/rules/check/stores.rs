//! Declares stores, and sees to it that none is ever copied, so that each can be changed in place.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::Checked;
use super::sorts::Sorts;
use super::typed::{
    Case, Clause, Condition, Expr, Grammar, Kind, Operation, Shape, SortId, Store, Variable,
};
use crate::rules::read::syntax::{File, Phrase, Place};

impl Sorts {
    pub(super) fn define_store(
        &mut self,
        sort: SortId,
        key: &Phrase,
        value: &Phrase,
    ) -> Checked<()> {
        let place = key.place;
        let (key, value) = (self.named(key)?, self.named(value)?);
        if ![SortId::VARIABLE, SortId::NAME, SortId::NUMBER].contains(&key) {
            return Err(place.fault("the keys of a store are variables, names or numbers"));
        }
        let entries = self.add_sort("entry", place)?;
        self.grammar.sorts[entries.index()].kind = Kind::Entry;
        self.grammar.sorts[sort.index()].kind = Kind::Store;
        let entry = self.add_constructor("", entries, vec![SortId::NUMBER, sort, key, value]);
        self.grammar
            .stores
            .insert(sort, Store { key, value, entry });
        Ok(())
    }

    /// Whether a value of the sort is a store, or is the state and has one.
    pub(super) fn holds_store(&self, sort: SortId, state: SortId) -> bool {
        let is_store = |sort: &SortId| self.grammar[*sort].kind == Kind::Store;
        let mut fields = self.grammar[state]
            .constructors
            .iter()
            .flat_map(|&id| &self.grammar[id].fields);
        is_store(&sort) || sort == state && fields.any(is_store)
    }

    /// Only the state may hold a store.
    pub(super) fn check_holders(&self, file: &File, state: SortId) -> Checked<()> {
        let holds = |sort: SortId, fields: &[SortId]| {
            let is_plain_state =
                sort == state && matches!(self.grammar[state].kind, Kind::Tuple | Kind::Choice);
            let fields = if self.grammar[sort].kind == Kind::Entry {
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
        // With no store in the state, none can ever be had.
        let is_misplaced = !self.grammar.stores.is_empty()
            && (self.grammar.stores.contains_key(&state) || !self.holds_store(state, state));
        let Some(holder) = holder.or(is_misplaced.then_some(state)) else {
            return Ok(());
        };
        let mut names = file.declarations.iter().flat_map(|it| &it.names);
        let name = names
            .clone()
            .find(|name| self.metavariables.get(&name.text) == Some(&holder));
        let place = name
            .or_else(|| names.find(|name| name.text == "state"))
            .expect("it is declared")
            .place;
        Err(place.fault(
            "a store within another value would have to be copied; make it a field of the state \
             itself, as in `state ::= (t, s, E)`",
        ))
    }
}

/// What an expression of a store comes from.
#[derive(Clone, Copy)]
struct Source {
    /// The metavariable of the pattern, or none for `{}`.
    root: Option<Variable>,
    is_changed: bool,
}

struct Uses<'a> {
    grammar: &'a Grammar,
    state: SortId,
    place: Place,
    /// For the metavariables that clauses bind.
    aliases: FxHashMap<Variable, Source>,
}

impl Uses<'_> {
    fn is_store(&self, expr: &Expr) -> bool {
        self.grammar[expr.sort].kind == Kind::Store
    }

    fn source(&self, store: &Expr) -> Checked<Source> {
        match store.operation {
            Operation::Get(variable) => {
                Ok(self.aliases.get(&variable).copied().unwrap_or(Source {
                    root: Some(variable),
                    is_changed: false,
                }))
            }
            Operation::Update | Operation::Without => {
                store.arguments[1..]
                    .iter()
                    .try_for_each(|argument| self.read(argument))?;
                Ok(Source {
                    is_changed: true,
                    ..self.source(&store.arguments[0])?
                })
            }
            _ => Ok(Source {
                root: None,
                is_changed: true,
            }),
        }
    }

    /// For an expression that is not passed on as a field of the state.
    fn read(&self, expr: &Expr) -> Checked<()> {
        let text = &expr.text;
        if expr.sort == self.state {
            return Err(self.place.fault(format!(
                "`{text}` would copy the store in the state; take the state apart in the rule's \
                 pattern"
            )));
        }
        if self.is_store(expr) && self.source(expr)?.is_changed {
            return Err(self.place.fault(format!(
                "`{text}` is read, which would copy a store, as one is changed only once the rule \
                 fits; read the store as it was before"
            )));
        }
        expr.arguments
            .iter()
            .try_for_each(|argument| self.read(argument))
    }

    fn clause(&mut self, clause: &Clause) -> Checked<()> {
        match clause {
            Clause::Test {
                condition: Condition::Matches(pattern, store),
                ..
            } if self.is_store(store) => {
                let source = self.source(store)?;
                if let Shape::Bind(variable) = pattern.shape {
                    self.aliases.insert(variable, source);
                }
                Ok(())
            }
            _ => clause
                .exprs()
                .into_iter()
                .try_for_each(|expr| self.read(expr)),
        }
    }

    fn next_state(&self, state: &Expr) -> Checked<()> {
        let mut passed = Vec::new();
        for field in &state.arguments {
            if !self.is_store(field) {
                self.read(field)?;
            } else if let Some(root) = self.source(field)?.root {
                if passed.contains(&root) {
                    return Err(self.place.fault(format!(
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

/// For a machine whose state has a store.
pub(super) fn check_case(
    grammar: &Grammar,
    state: SortId,
    case: &Case,
    place: Place,
) -> Checked<()> {
    let mut uses = Uses {
        grammar,
        state,
        place,
        aliases: FxHashMap::default(),
    };
    case.clauses
        .iter()
        .try_for_each(|clause| uses.clause(clause))?;
    case.results.iter().try_for_each(|it| {
        if it.sort == state {
            uses.next_state(it)
        } else {
            uses.read(it)
        }
    })
}
