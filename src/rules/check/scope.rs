//! The names that are visible in one rule or equation, and the error messages about them.
//!
//! # Model
//!
//! Each case gets a new [`Scope`]. Its patterns, its clauses and then its results are checked in
//! that order, by methods in `pattern.rs`, `clause.rs` and `expression.rs`. The scope grows as
//! patterns bind metavariables, so a use can see only the bindings before it.
//!
//! # Invariants
//!
//! - `bound`, `matched_nodes` and `matched_twice` are only appended to, and no entry is changed,
//!   because `not` and `or` undo their bindings by truncating them to a [`ScopeCheckpoint`].
//! - `inferred` is keyed by address, so it must be cleared if a phrase that has been checked is
//!   dropped before the scope is.

use std::cell::RefCell;

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::sorts::Sorts;
use super::typed::{ConstructorId, Function, SortId, SortKind, Variable};
use super::{CheckedFile, suggestion};
use crate::rules::read::Fault;
use crate::rules::read::syntax::{Phrase, PhraseForm, SourcePos};

/// The names of the built-in functions, which `Scope::built_in` checks.
pub(super) const BUILT_IN_FUNCTIONS: [&str; 12] = [
    "index", "lift", "binder", "take", "drop", "length", "size", "new", "rename", "without",
    "level", "depth",
];

/// The functions that have been generated for clauses with `or`, and are still to be added to the
/// declared functions. Their identifiers follow those of the declared ones.
pub(super) type Disjunctions = RefCell<Vec<(SourcePos, Function)>>;

pub(super) struct Scope<'a> {
    pub(super) disjunctions: &'a Disjunctions,
    pub(super) sorts: &'a Sorts,
    pub(super) functions: &'a IndexMap<String, Function>,
    /// The metavariables that have been bound so far.
    pub(super) bound: IndexMap<String, Variable>,
    /// The applications, abstractions and constants that have been matched so far, by the
    /// [`Phrase::node_text`] of their patterns. Each text has the variable of its first match.
    pub(super) matched_nodes: IndexMap<String, Variable>,
    /// The texts that several patterns have matched, and that therefore name no single node.
    pub(super) matched_twice: IndexSet<String>,
    /// Memoises [`Self::infer`] by the address of the phrase, which keeps inference linear.
    pub(super) inferred: FxHashMap<*const Phrase, Option<SortId>>,
    variable_count: usize,
}

/// The number of bindings that a [`Scope`] had at some point.
#[derive(Clone, Copy)]
pub(super) struct ScopeCheckpoint {
    bound: usize,
    matched_nodes: usize,
    matched_twice: usize,
}

/// Formats a count with its noun, as in "1 field" and "2 fields".
pub(super) fn plural(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Scope<'a> {
    pub(super) fn new(
        sorts: &'a Sorts,
        functions: &'a IndexMap<String, Function>,
        disjunctions: &'a Disjunctions,
    ) -> Self {
        let (bound, matched_nodes, matched_twice, inferred) = Default::default();
        Self {
            disjunctions,
            sorts,
            functions,
            bound,
            matched_nodes,
            matched_twice,
            inferred,
            variable_count: 0,
        }
    }

    pub(super) fn checkpoint(&self) -> ScopeCheckpoint {
        ScopeCheckpoint {
            bound: self.bound.len(),
            matched_nodes: self.matched_nodes.len(),
            matched_twice: self.matched_twice.len(),
        }
    }

    /// Forgets everything that patterns have bound or matched since `checkpoint`.
    pub(super) fn restore(&mut self, checkpoint: ScopeCheckpoint) {
        self.bound.truncate(checkpoint.bound);
        self.matched_nodes.truncate(checkpoint.matched_nodes);
        self.matched_twice.truncate(checkpoint.matched_twice);
    }

    pub(super) fn fresh_variable(&mut self) -> Variable {
        self.variable_count += 1;
        Variable::new(self.variable_count)
    }

    pub(super) fn kind(&self, sort: SortId) -> SortKind {
        self.sorts.grammar[sort].kind
    }

    /// Returns the error for a phrase that should have the sort `wanted`. `found` says what it is
    /// instead, as in "a list".
    pub(super) fn sort_mismatch(&self, phrase: &Phrase, found: &str, wanted: SortId) -> Fault {
        let own = self.sorts.first_metavariable(wanted);
        let fix = match (&phrase.form, own) {
            (PhraseForm::Apply(head, _), _) if self.is_callable(head) => {
                format!("; write `{head}(` with no space")
            }
            (PhraseForm::Name(_), Some(name)) => {
                format!("; use a metavariable of that sort, such as `{name}`")
            }
            _ => String::new(),
        };
        let wanted = self.sorts.describe(wanted);
        phrase.pos.fault(format!(
            "`{phrase}` is {found}, but what stands here must be {wanted}{fix}"
        ))
    }

    /// Returns true if `phrase` is the name of a constructor or a function.
    fn is_callable(&self, phrase: &Phrase) -> bool {
        matches!(&phrase.form, PhraseForm::Name(name) if self.sorts.constructor(name, None).is_some() || self.functions.contains_key(name))
    }

    /// Returns the error for an undeclared name, with a suggestion.
    pub(super) fn unknown_name(&self, phrase: &Phrase, name: &str) -> Fault {
        let sorts = self.sorts;
        let fix = if sorts.counters.contains(name) {
            format!("a counter cannot be read, but only added to, as in `{name} += 1`")
        } else if let PhraseForm::Call(..) = phrase.form {
            let known = sorts
                .constructors
                .keys()
                .chain(self.functions.keys())
                .map(String::as_str);
            let known = known
                .chain(BUILT_IN_FUNCTIONS)
                .chain(["Var", "Free", "Lam", "App"]);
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
            .pos
            .fault(format!("the name `{name}` is unknown; {fix}"))
    }

    /// Returns the sorts of a constructor's fields. Fails unless the constructor is of the `wanted`
    /// sort and has `given` fields.
    pub(super) fn fields(
        &self,
        phrase: &Phrase,
        constructor: ConstructorId,
        given: usize,
        wanted: SortId,
    ) -> CheckedFile<&'a [SortId]> {
        let known = &self.sorts.grammar[constructor];
        if known.sort != wanted {
            return Err(self.sort_mismatch(phrase, &self.sorts.describe(known.sort), wanted));
        }
        if known.fields.len() != given {
            let given = plural(given, "field");
            let spelt = self.sorts.format_constructor(constructor);
            let count = known.fields.len();
            return Err(phrase.pos.fault(format!(
                "`{phrase}` has {given}, but it must have {count}, as in `{spelt}`"
            )));
        }
        Ok(&known.fields)
    }

    /// Returns the constructor that a name with no arguments stands for. A constructor that has
    /// fields yields to a metavariable of the same name.
    pub(super) fn bare_constructor(&self, name: &str) -> Option<ConstructorId> {
        let constructor = *self.sorts.constructors.get(name)?;
        let is_bare = self.sorts.grammar[constructor].fields.is_empty();
        (is_bare || self.sorts.of_metavariable(name).is_none()).then_some(constructor)
    }
}
