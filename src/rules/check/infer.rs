//! Infers the sort of a phrase from the phrase alone, for the contexts that require no particular
//! sort, such as the two sides of `P = E`. It also resolves the name in a call.
//!
//! # Model
//!
//! Inference works from the leaves up. A metavariable has the sort that it was declared with,
//! whether or not it is bound. A tuple or a list has a sort only if exactly one in the grammar fits
//! its parts.
//!
//! # Invariants
//!
//! - [`Scope::infer`] reports no errors, and does not replace checking. The caller must still check
//!   the phrase against the inferred sort.
//! - A built-in function is taken to give a number, unless `infer` has a case for it.

use cranelift_entity::EntityRef;

use super::CheckedFile;
use super::scope::{BUILT_IN_FUNCTIONS, Scope};
use super::typed::{ConstructorId, FunctionId, SortId, SortKind};
use crate::rules::read::syntax::{Operator, Phrase, PhraseForm};

/// What the name in `name(…)` refers to.
#[derive(Clone, Copy)]
pub(super) enum Callee {
    Constructor(ConstructorId),
    Function(FunctionId),
    /// A metavariable of this sort, which is a list or a store, as in `e(x)`.
    Lookup(SortId),
    BuiltIn,
}

impl Scope<'_> {
    /// Resolves the name in a call. The file's functions and constructors come first, then a bound
    /// list or store, and then the built-in functions. An unbound list or store comes last, and
    /// leads to the error that it is not bound.
    pub(super) fn callee(&self, name: &str, wanted: Option<SortId>) -> Option<Callee> {
        let list = self
            .sorts
            .of_metavariable(name)
            .filter(|&sort| matches!(self.kind(sort), SortKind::List | SortKind::Store))
            .map(Callee::Lookup);
        let function = || {
            self.functions
                .get_index_of(name)
                .map(|index| Callee::Function(FunctionId::new(index)))
        };
        let constructor = self
            .sorts
            .constructor(name, wanted)
            .map(Callee::Constructor);
        let own = if wanted == Some(SortId::NORMAL) {
            constructor.or_else(function)
        } else {
            function().or(constructor)
        };
        own.or(list.filter(|_| self.bound.contains_key(name)))
            .or(BUILT_IN_FUNCTIONS
                .contains(&name)
                .then_some(Callee::BuiltIn))
            .or(list)
    }

    /// Returns the sort of this kind whose last constructor starts with fields of these sorts, if
    /// there is exactly one. A field that is `None` matches any sort.
    fn only_sort(&self, kind: SortKind, fields: &[Option<SortId>]) -> Option<SortId> {
        let grammar = &self.sorts.grammar;
        let fits = |&sort: &SortId| {
            let own = || &grammar[grammar.entry(sort)].fields;
            let agrees = |(found, own): (&Option<SortId>, &SortId)| {
                found.is_none_or(|found| {
                    found == *own || self.sorts.is_node_sort(found) && self.sorts.is_node_sort(*own)
                })
            };
            grammar[sort].kind == kind
                && (kind != SortKind::Tuple || own().len() == fields.len())
                && fields.iter().zip(own()).all(agrees)
        };
        let mut candidates = (0..grammar.sorts.len()).map(SortId::new).filter(fits);
        candidates.next().filter(|_| candidates.next().is_none())
    }

    /// Returns the sort of an expression or a pattern, if the phrase alone determines it.
    pub(super) fn infer(&mut self, phrase: &Phrase) -> Option<SortId> {
        if let Some(&known) = self.inferred.get(&std::ptr::from_ref(phrase)) {
            return known;
        }
        let parts: Vec<_> = phrase
            .form
            .parts()
            .into_iter()
            .map(|part| self.infer(part))
            .collect();
        let grammar = &self.sorts.grammar;
        let sort = match &phrase.form {
            PhraseForm::Wildcard => None,
            PhraseForm::Store(_) => grammar
                .stores
                .keys()
                .next()
                .copied()
                .filter(|_| grammar.stores.len() == 1),
            PhraseForm::Update(_) => parts[0],
            PhraseForm::Name(name) if self.sorts.parameters.contains_key(name) => {
                Some(SortId::NUMBER)
            }
            PhraseForm::Name(name) => match self.bare_constructor(name) {
                Some(constructor) => Some(grammar[constructor].sort),
                None => self
                    .sorts
                    .of_metavariable(name)
                    .or((name == "fresh").then_some(SortId::NAME)),
            },
            PhraseForm::Number(_) | PhraseForm::Binary(Operator::Arithmetic(_), ..) => {
                Some(SortId::NUMBER)
            }
            PhraseForm::Apply(..)
            | PhraseForm::Lambda(..)
            | PhraseForm::Focus(_)
            | PhraseForm::Quoted(_)
            | PhraseForm::Substitute(_) => Some(SortId::TERM),
            PhraseForm::Tuple(_) => self.only_sort(SortKind::Tuple, &parts),
            PhraseForm::List(_) => self.only_sort(SortKind::List, &parts[..parts.len().min(1)]),
            PhraseForm::Binary(Operator::Cons, ..) => {
                parts[1].or_else(|| self.only_sort(SortKind::List, &parts[..1]))
            }
            PhraseForm::Binary(Operator::Append, ..) => parts[1].or(parts[0]),
            PhraseForm::Read(_) => parts[0]
                .filter(|&sort| self.kind(sort) == SortKind::Location)
                .map(|sort| grammar.content(sort)),
            PhraseForm::Call(name, _) => {
                self.callee(name, None)
                    .and_then(|callee| match (callee, &name[..]) {
                        (Callee::Constructor(constructor), _) => Some(grammar[constructor].sort),
                        (Callee::Function(function), _) => {
                            Some(self.functions[function.index()].result)
                        }
                        (Callee::Lookup(list), _) => Some(
                            grammar
                                .stores
                                .get(&list)
                                .map_or_else(|| grammar.content(list), |it| it.value),
                        ),
                        (Callee::BuiltIn, "without") => *parts.first()?,
                        (Callee::BuiltIn, "binder" | "rename") => Some(SortId::TERM),
                        (Callee::BuiltIn, "take" | "drop") => *parts.get(1)?,
                        (Callee::BuiltIn, "new") => self.only_sort(SortKind::Location, &parts),
                        (Callee::BuiltIn, _) => Some(SortId::NUMBER),
                    })
            }
        };
        self.inferred.insert(phrase, sort);
        sort
    }

    /// Like [`Self::infer`], but fails with an explanation if the sort is not determined.
    pub(super) fn sort_of(&mut self, phrase: &Phrase) -> CheckedFile<SortId> {
        if let Some(sort) = self.infer(phrase) {
            return Ok(sort);
        }
        match &phrase.form {
            PhraseForm::Name(name) => return Err(self.unknown_name(phrase, name)),
            PhraseForm::Call(name, _) if self.callee(name, None).is_none() => {
                return Err(self.unknown_name(phrase, name));
            }
            PhraseForm::Read(location) => drop(self.of_kind(location, SortKind::Location)?),
            _ => {}
        }
        Err(phrase.pos.fault(format!(
            "the sort of `{phrase}` cannot be told here; first give it a metavariable of its \
             sort, as in `where e' = …`"
        )))
    }
}
