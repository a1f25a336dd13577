//! The names that one rule or equation can see, and the messages about them.

use std::cell::RefCell;

use cranelift_entity::EntityRef;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::sorts::Sorts;
use super::typed::{ConstructorId, Function, Kind, SortId, Variable};
use super::{Checked, suggestion};
use crate::rules::read::Fault;
use crate::rules::read::syntax::{Form, Phrase, Place};

pub(super) const BUILT_IN: [&str; 12] = [
    "index", "lift", "binder", "take", "drop", "length", "size", "new", "rename", "without",
    "level", "depth",
];

/// The functions that stand for clauses with `or`. Their numbers follow those of the declared ones.
pub(super) type Disjunctions = RefCell<Vec<(Place, Function)>>;

pub(super) struct Scope<'a> {
    pub(super) disjunctions: &'a Disjunctions,
    pub(super) sorts: &'a Sorts,
    pub(super) functions: &'a IndexMap<String, Function>,
    /// The metavariables that are bound so far.
    pub(super) bound: IndexMap<String, Variable>,
    /// The applications and abstractions that are matched so far, by their words. None if two have
    /// the same.
    pub(super) nodes: IndexMap<String, Option<Variable>>,
    /// The sorts that have been found for phrases, by their address. It keeps the search linear.
    pub(super) inferred: FxHashMap<*const Phrase, Option<SortId>>,
    variables: usize,
}

pub(super) fn plural(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Scope<'a> {
    pub(super) fn new(
        sorts: &'a Sorts,
        functions: &'a IndexMap<String, Function>,
        disjunctions: &'a Disjunctions,
    ) -> Self {
        let (bound, nodes, inferred) = Default::default();
        Self {
            disjunctions,
            sorts,
            functions,
            bound,
            nodes,
            inferred,
            variables: 0,
        }
    }

    pub(super) fn fresh_variable(&mut self) -> Variable {
        self.variables += 1;
        Variable::new(self.variables)
    }

    pub(super) fn kind(&self, sort: SortId) -> Kind {
        self.sorts.grammar[sort].kind
    }

    /// A phrase that is `found`, where a value of another sort should stand.
    pub(super) fn misplaced(&self, phrase: &Phrase, found: &str, wanted: SortId) -> Fault {
        let own = self
            .sorts
            .metavariables
            .iter()
            .find(|(_, sort)| **sort == wanted);
        let fix = match (&phrase.form, own) {
            (Form::Apply(head, _), _) if self.is_callable(head) => {
                format!("; write `{head}(` with no space")
            }
            (Form::Name(_), Some((name, _))) => {
                format!("; use a metavariable of that sort, such as `{name}`")
            }
            _ => String::new(),
        };
        let wanted = self.sorts.described(wanted);
        phrase.place.fault(format!(
            "`{phrase}` is {found}, but what stands here must be {wanted}{fix}"
        ))
    }

    fn is_callable(&self, phrase: &Phrase) -> bool {
        matches!(&phrase.form, Form::Name(name) if self.sorts.constructor(name, None).is_some() || self.functions.contains_key(name))
    }

    pub(super) fn unknown(&self, phrase: &Phrase, name: &str) -> Fault {
        let sorts = self.sorts;
        let fix = if sorts.counters.contains(name) {
            format!("a counter cannot be read, but only added to, as in `{name} += 1`")
        } else if let Form::Call(..) = phrase.form {
            let known = sorts
                .constructors
                .keys()
                .chain(self.functions.keys())
                .map(String::as_str);
            let known = known.chain(BUILT_IN).chain(["Var", "Free", "Lam", "App"]);
            suggestion(name, known)
                .unwrap_or("declare it as a constructor of a sort, or with `function`".into())
        } else {
            let known = self
                .bound
                .keys()
                .chain(sorts.metavariables.keys())
                .chain(sorts.constructors.keys())
                .chain(sorts.parameters.keys());
            let nearest = suggestion(name, known.map(String::as_str).chain(["fresh"]));
            nearest.unwrap_or(format!(
                "declare it as a sort's metavariable, as in `{name} ::= …`"
            ))
        };
        phrase
            .place
            .fault(format!("the name `{name}` is unknown; {fix}"))
    }

    /// The sorts of a constructor's fields, if it is of the `wanted` sort and is `given` as many.
    pub(super) fn fields(
        &self,
        phrase: &Phrase,
        constructor: ConstructorId,
        given: usize,
        wanted: SortId,
    ) -> Checked<&'a [SortId]> {
        let known = &self.sorts.grammar[constructor];
        if known.sort != wanted {
            return Err(self.misplaced(phrase, &self.sorts.described(known.sort), wanted));
        }
        if known.fields.len() != given {
            let given = plural(given, "field");
            let spelt = self.sorts.spelt(constructor);
            let count = known.fields.len();
            return Err(phrase.place.fault(format!(
                "`{phrase}` has {given}, but it must have {count}, as in `{spelt}`"
            )));
        }
        Ok(&known.fields)
    }

    /// The constructor that a name stands for, unless it is a metavariable.
    pub(super) fn bare_constructor(&self, name: &str) -> Option<ConstructorId> {
        let constructor = *self.sorts.constructors.get(name)?;
        let is_bare = self.sorts.grammar[constructor].fields.is_empty();
        (is_bare || self.sorts.of_metavariable(name).is_none()).then_some(constructor)
    }
}
