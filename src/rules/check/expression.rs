//! Checks expressions, and translates them to [`TypedExpr`]s.
//!
//! # Model
//!
//! Checking is bidirectional. [`Scope::expression`] checks a phrase against the sort that its
//! context requires, which is how `[]` or a tuple gets its sort. Where the context requires none,
//! as in `P = E`, [`Scope::infer`] first finds a sort from the phrase alone, and the phrase is then
//! checked against that.
//!
//! In a file with `term`, the expression `t u` refers to a node that a pattern has matched. In a
//! file with `code`, it builds a new node.
//!
//! # Invariants
//!
//! - `expression` returns an expression of exactly the wanted sort. `uncoerced` and its helpers may
//!   return another, which `expression` converts or rejects.
//! - A new built-in function must be added to `BUILT_IN_FUNCTIONS` and `Scope::built_in`, and also
//!   to `infer` unless its value is a number.

use cranelift_entity::EntityRef;

use super::CheckedFile;
use super::code::{SUBSTITUTE, unsupported_on_code};
use super::infer::Callee;
use super::scope::{Scope, plural};
use super::typed::{
    CodeField, ConstructorId, FunctionId, Operation, SortId, SortKind, StopKind, TypedExpr,
};
use crate::rules::read::syntax::{Operator, Phrase, PhraseForm};

/// Describes a phrase by its syntax alone, for the message about a wrong sort.
pub(super) fn describe_form(phrase: &Phrase) -> &'static str {
    match &phrase.form {
        PhraseForm::Number(_) | PhraseForm::Binary(Operator::Arithmetic(_), ..) => "a number",
        PhraseForm::Quoted(_) => "a constant",
        PhraseForm::Store(_) | PhraseForm::Update(_) => "a store",
        PhraseForm::Tuple(_) => "a tuple",
        PhraseForm::Apply(..)
        | PhraseForm::Lambda(..)
        | PhraseForm::Focus(_)
        | PhraseForm::Substitute(_) => "a term",
        PhraseForm::List(_) | PhraseForm::Binary(..) => "a list",
        PhraseForm::Call(name, _) if name == "new" => "a location",
        PhraseForm::Call(name, _) if name == "take" || name == "drop" => "a list",
        _ => "of another sort",
    }
}

fn new_expr(
    phrase: &Phrase,
    operation: Operation,
    arguments: Vec<TypedExpr>,
    sort: SortId,
) -> TypedExpr {
    TypedExpr {
        operation,
        arguments,
        sort,
        text: phrase.to_string(),
    }
}

impl Scope<'_> {
    /// Checks an expression that must be a list, a store or a location, of any sort of that kind.
    pub(super) fn of_kind(&mut self, phrase: &Phrase, kind: SortKind) -> CheckedFile<TypedExpr> {
        let sort = self.sort_of(phrase)?;
        if self.kind(sort) != kind {
            let wanted = match kind {
                SortKind::List => "a list",
                SortKind::Store => "a store, of a sort `E ::= {x -> t}`",
                _ => "a location, of a sort `l ::= ref …`",
            };
            let found = self.sorts.describe(sort);
            return Err(phrase.pos.fault(format!(
                "`{phrase}` is {found}, but what stands here must be {wanted}"
            )));
        }
        self.expression(phrase, sort)
    }

    /// Checks an expression of the sort `wanted`, and inserts a conversion to a term or a variable
    /// where one is needed.
    pub(super) fn expression(&mut self, phrase: &Phrase, wanted: SortId) -> CheckedFile<TypedExpr> {
        let expr = self.uncoerced(phrase, wanted)?;
        match (expr.sort, wanted) {
            (found, _) if found == wanted => Ok(expr),
            (found, SortId::TERM | SortId::VARIABLE)
                if found != SortId::TERM && self.sorts.is_node_sort(found) =>
            {
                Ok(new_expr(phrase, Operation::Occurrence, vec![expr], wanted))
            }
            (SortId::NUMBER, SortId::TERM) if self.sorts.has_code() => {
                if !self.sorts.constants.has_numerals {
                    return Err(phrase.pos.fault(format!(
                        "`{phrase}` is a number; to make a numeral of it, add the line `constants \
                         number`"
                    )));
                }
                Ok(new_expr(phrase, Operation::Numeral, vec![expr], wanted))
            }
            (SortId::NAME, SortId::TERM | SortId::VARIABLE)
                if self.sorts.has_code() && expr.operation == Operation::Fresh =>
            {
                Ok(new_expr(
                    phrase,
                    Operation::FreshVariable,
                    Vec::new(),
                    wanted,
                ))
            }
            // The number was matched as a numeral, so it stands for that node.
            (SortId::NUMBER, SortId::TERM)
                if self.matched_nodes.contains_key(&phrase.node_text()) =>
            {
                self.matched_node(phrase, wanted)
            }
            (found, _) => Err(self.sort_mismatch(phrase, &self.sorts.describe(found), wanted)),
        }
    }

    /// Checks the parts of `phrase` as expressions of these sorts.
    pub(super) fn arguments(
        &mut self,
        phrase: &Phrase,
        sorts: &[SortId],
    ) -> CheckedFile<Vec<TypedExpr>> {
        let parts = phrase.form.parts();
        if let (PhraseForm::Call(name, _), true) = (&phrase.form, parts.len() != sorts.len()) {
            let (given, count) = (plural(parts.len(), "argument"), sorts.len());
            let cause = format!(
                "`{phrase}` has {given}, but it must have {count}, as in `{name}({})`",
                self.sorts.format_sorts(sorts)
            );
            return Err(phrase.pos.fault(cause));
        }
        parts
            .into_iter()
            .zip(sorts)
            .map(|(part, &sort)| self.expression(part, sort))
            .collect()
    }

    /// Checks the arguments of a `stop` rule's result. In a file with code, `lambda(t)` is traced
    /// back to a node of the input term, and `normal(t)` changes `ending` to [`StopKind::Code`].
    pub(super) fn result(
        &mut self,
        phrase: &Phrase,
        ending: &mut StopKind,
        sorts: &[SortId],
    ) -> CheckedFile<Vec<TypedExpr>> {
        if *ending == StopKind::Abstraction {
            // `Op::Stop` needs at least one argument.
            return Ok(vec![TypedExpr::number(0)]);
        }
        let Some(code) = self.sorts.grammar.code else {
            return self.arguments(phrase, sorts);
        };
        let is_normal = phrase
            .form
            .parts()
            .first()
            .is_some_and(|part| self.infer(part) == Some(SortId::NORMAL));
        match ending {
            StopKind::Lambda => {
                let node = self.sorts.grammar[code.abstraction].fields[CodeField::Origin as usize];
                Ok(vec![self.apply_operation(
                    phrase,
                    Operation::Stem,
                    sorts,
                    node,
                )?])
            }
            StopKind::Normal if !is_normal => {
                *ending = StopKind::Code;
                self.arguments(phrase, &[SortId::TERM])
            }
            _ => self.arguments(phrase, sorts),
        }
    }

    /// Returns `operation` applied to the parts of `phrase`, which must have the given `sorts`.
    pub(super) fn apply_operation(
        &mut self,
        phrase: &Phrase,
        operation: Operation,
        sorts: &[SortId],
        result: SortId,
    ) -> CheckedFile<TypedExpr> {
        Ok(new_expr(
            phrase,
            operation,
            self.arguments(phrase, sorts)?,
            result,
        ))
    }

    fn construct(
        &mut self,
        phrase: &Phrase,
        constructor: ConstructorId,
        wanted: SortId,
    ) -> CheckedFile<TypedExpr> {
        let fields = self.fields(phrase, constructor, phrase.form.parts().len(), wanted)?;
        self.apply_operation(phrase, Operation::Make(constructor), fields, wanted)
    }

    /// Checks a use of a metavariable, or of `fresh`.
    fn metavariable(&self, phrase: &Phrase, name: &str) -> CheckedFile<TypedExpr> {
        match (self.sorts.of_metavariable(name), self.bound.get(name)) {
            (Some(sort), Some(&variable)) => {
                Ok(new_expr(phrase, Operation::Get(variable), Vec::new(), sort))
            }
            (None, _) if name == "fresh" => {
                Ok(new_expr(phrase, Operation::Fresh, Vec::new(), SortId::NAME))
            }
            (None, _) => Err(self.unknown_name(phrase, name)),
            (sort, None) => {
                let others = self
                    .bound
                    .keys()
                    .filter(|other| self.sorts.of_metavariable(other) == sort);
                let nearest = others.min_by_key(|other| strsim::osa_distance(other, name));
                let other = nearest
                    .map(|other| format!("did you mean `{other}`? Or else "))
                    .unwrap_or_default();
                Err(phrase.pos.fault(format!(
                    "`{name}` is never bound; {other}bind it in the pattern, or in an earlier \
                     clause `{name} = …`"
                )))
            }
        }
    }

    /// Returns an expression for the number that identifies a constant, so that two constants can
    /// be compared as numbers.
    pub(super) fn which_constant(&mut self, phrase: &Phrase) -> CheckedFile<TypedExpr> {
        if let PhraseForm::Quoted(_) = phrase.form {
            let constant = Operation::Number(self.sorts.constant(phrase)?.0.into());
            return Ok(new_expr(phrase, constant, Vec::new(), SortId::NUMBER));
        }
        let sort = Some(self.sort_of(phrase)?).filter(|&sort| self.sorts.is_node_sort(sort));
        let node = self.expression(phrase, sort.unwrap_or(SortId::TERM))?;
        Ok(new_expr(
            phrase,
            Operation::WhichConstant,
            vec![node],
            SortId::NUMBER,
        ))
    }

    /// Returns the node of the term that a pattern with the same text as `phrase` has matched.
    fn matched_node(&self, phrase: &Phrase, wanted: SortId) -> CheckedFile<TypedExpr> {
        let text = phrase.node_text();
        match self.matched_nodes.get(&text) {
            _ if wanted != SortId::TERM => {
                Err(self.sort_mismatch(phrase, describe_form(phrase), wanted))
            }
            Some(&variable) if !self.matched_twice.contains(&text) => Ok(new_expr(
                phrase,
                Operation::Get(variable),
                Vec::new(),
                SortId::TERM,
            )),
            Some(_) => Err(phrase.pos.fault(format!(
                "`{phrase}` is matched twice; put a metavariable for `_` in one"
            ))),
            None => Err(phrase.pos.fault(format!(
                "`{phrase}` is not matched by this rule, and a term is never built; write it as a \
                 pattern of the rule does, or declare `code` in place of `term`"
            ))),
        }
    }

    fn built_in(&mut self, phrase: &Phrase, name: &str, wanted: SortId) -> CheckedFile<TypedExpr> {
        match (name, self.kind(wanted), &phrase.form.parts()[..]) {
            ("index" | "lift" | "binder" | "level" | "depth", ..) if self.sorts.has_code() => {
                Err(unsupported_on_code(phrase))
            }
            ("rename", ..) if self.sorts.has_code() => {
                self.apply_operation(phrase, Operation::Rename, &[SortId::TERM], SortId::TERM)
            }
            ("rename", ..) => Err(phrase
                .pos
                .fault("a term is never copied; to rename, declare `code` in place of `term`")),
            ("without", SortKind::Store, _) => self.apply_operation(
                phrase,
                Operation::Without,
                &[wanted, self.sorts.grammar.stores[&wanted].key],
                wanted,
            ),
            ("index", ..) => self.apply_operation(
                phrase,
                Operation::Index,
                &[SortId::VARIABLE],
                SortId::NUMBER,
            ),
            ("lift", ..) => {
                self.apply_operation(phrase, Operation::Lift, &[SortId::VARIABLE], SortId::NUMBER)
            }
            ("binder", ..) => {
                self.apply_operation(phrase, Operation::Binder, &[SortId::VARIABLE], SortId::TERM)
            }
            ("level", ..) => {
                self.apply_operation(phrase, Operation::Level, &[SortId::TERM], SortId::NUMBER)
            }
            ("depth", ..) => {
                self.apply_operation(phrase, Operation::Depth, &[SortId::TERM], SortId::NUMBER)
            }
            ("size", ..) => {
                self.apply_operation(phrase, Operation::Size, &[SortId::TERM], SortId::NUMBER)
            }
            ("take", SortKind::List, _) => {
                self.apply_operation(phrase, Operation::Take, &[SortId::NUMBER, wanted], wanted)
            }
            ("drop", SortKind::List, _) => {
                self.apply_operation(phrase, Operation::Drop, &[SortId::NUMBER, wanted], wanted)
            }
            ("new", SortKind::Location, _) => {
                let grammar = &self.sorts.grammar;
                self.apply_operation(
                    phrase,
                    Operation::Make(grammar.entry(wanted)),
                    &[grammar.content(wanted)],
                    wanted,
                )
            }
            ("length", _, [list]) => Ok(new_expr(
                phrase,
                Operation::Length,
                vec![self.of_kind(list, SortKind::List)?],
                SortId::NUMBER,
            )),
            ("length", ..) => Err(phrase
                .pos
                .fault("`length` takes one list, as in `length(e)`")),
            _ => Err(self.sort_mismatch(phrase, describe_form(phrase), wanted)),
        }
    }

    fn call(&mut self, phrase: &Phrase, name: &str, wanted: SortId) -> CheckedFile<TypedExpr> {
        let is_by_number =
            matches!(phrase.form.parts()[..], [only] if self.infer(only) == Some(SortId::NUMBER));
        match self.callee(name, Some(wanted)) {
            Some(Callee::Constructor(constructor)) => self.construct(phrase, constructor, wanted),
            Some(Callee::Function(id)) => {
                let function = &self.functions[id.index()];
                self.apply_operation(
                    phrase,
                    Operation::Call(id),
                    &function.parameters,
                    function.result,
                )
            }
            Some(Callee::Lookup(sort))
                if let Some(store) = self.sorts.grammar.stores.get(&sort) =>
            {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[store.key])?);
                Ok(new_expr(phrase, Operation::Lookup, arguments, store.value))
            }
            Some(Callee::Lookup(sort)) if is_by_number => {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[SortId::NUMBER])?);
                let content = self.sorts.grammar.content(sort);
                Ok(new_expr(phrase, Operation::Nth, arguments, content))
            }
            Some(Callee::Lookup(_)) if self.sorts.has_code() => Err(unsupported_on_code(phrase)),
            Some(Callee::Lookup(sort)) => {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[SortId::VARIABLE])?);
                Ok(new_expr(
                    phrase,
                    Operation::Entry,
                    arguments,
                    self.sorts.grammar.content(sort),
                ))
            }
            Some(Callee::BuiltIn) => self.built_in(phrase, name, wanted),
            None if self.sorts.of_metavariable(name).is_some() => Err(phrase.pos.fault(format!(
                "`{name}` is no list, so `{phrase}` cannot look into it; for code, write a space \
                 before `(`"
            ))),
            None if ["lambda", "free", "normal", "value"].contains(&name) => {
                Err(phrase.pos.fault(format!(
                    "`{phrase}` is a result, so it can only be the right side of a rule named \
                     `stop`"
                )))
            }
            None => Err(self.unknown_name(phrase, name)),
        }
    }

    /// Checks an expression. `wanted` only resolves ambiguous forms, so the result may have another
    /// sort.
    fn uncoerced(&mut self, phrase: &Phrase, wanted: SortId) -> CheckedFile<TypedExpr> {
        let grammar = &self.sorts.grammar;
        match (&phrase.form, self.kind(wanted)) {
            (PhraseForm::Wildcard, _) => Err(phrase
                .pos
                .fault("`_` has no value; bind a metavariable, and name it here")),
            (PhraseForm::Name(name), _) if let Some(&value) = self.sorts.parameters.get(name) => {
                Ok(new_expr(
                    phrase,
                    Operation::Number(value),
                    Vec::new(),
                    SortId::NUMBER,
                ))
            }
            (PhraseForm::Name(name), _) => match self.bare_constructor(name) {
                Some(constructor) => self.construct(phrase, constructor, wanted),
                None => self.metavariable(phrase, name),
            },
            (PhraseForm::Call(name, _), _) => self.call(phrase, name, wanted),
            (&PhraseForm::Number(number), _) => Ok(new_expr(
                phrase,
                Operation::Number(number),
                Vec::new(),
                SortId::NUMBER,
            )),
            (PhraseForm::Store(parts), SortKind::Store) if parts.is_empty() => {
                Ok(new_expr(phrase, Operation::EmptyStore, Vec::new(), wanted))
            }
            (PhraseForm::Update(_), SortKind::Store) => {
                let store = grammar.stores[&wanted];
                self.apply_operation(
                    phrase,
                    Operation::Update,
                    &[wanted, store.key, store.value],
                    wanted,
                )
            }
            (PhraseForm::Substitute(_), _) => match self.functions.get_index_of(SUBSTITUTE) {
                Some(function) => self.apply_operation(
                    phrase,
                    Operation::Call(FunctionId::new(function)),
                    &[SortId::TERM, SortId::VARIABLE, SortId::TERM],
                    SortId::TERM,
                ),
                None => Err(phrase.pos.fault(
                    "a term is never built; to substitute, declare `code` in place of `term`",
                )),
            },
            (PhraseForm::Focus(_), _) if self.sorts.has_code() => Err(unsupported_on_code(phrase)),
            (PhraseForm::Apply(..), SortKind::Term) if self.sorts.has_code() => {
                self.apply_operation(phrase, Operation::Apply, &[wanted; 2], wanted)
            }
            (PhraseForm::Lambda(..), SortKind::Term) if self.sorts.has_code() => self
                .apply_operation(
                    phrase,
                    Operation::Abstract,
                    &[SortId::VARIABLE, wanted],
                    wanted,
                ),
            (PhraseForm::Quoted(_), SortKind::Term | SortKind::Variable)
                if self.sorts.has_code() =>
            {
                Ok(new_expr(
                    phrase,
                    Operation::Constant(self.sorts.constant(phrase)?),
                    Vec::new(),
                    wanted,
                ))
            }
            (PhraseForm::Focus(inner), _) => self.uncoerced(inner, wanted),
            (PhraseForm::Quoted(_), SortKind::Constant) => {
                let constant = self.sorts.member(phrase, wanted)?;
                let text = phrase.node_text();
                match self.matched_nodes.get(&text) {
                    Some(&matched) if !self.matched_twice.contains(&text) => Ok(new_expr(
                        phrase,
                        Operation::Get(matched),
                        Vec::new(),
                        wanted,
                    )),
                    _ => Ok(new_expr(
                        phrase,
                        Operation::Constant(constant),
                        Vec::new(),
                        wanted,
                    )),
                }
            }
            (PhraseForm::Apply(..) | PhraseForm::Lambda(..) | PhraseForm::Quoted(_), _) => {
                self.matched_node(phrase, wanted)
            }
            (PhraseForm::Read(location), _) => {
                let location = self.of_kind(location, SortKind::Location)?;
                let content = grammar.content(location.sort);
                Ok(new_expr(phrase, Operation::Read, vec![location], content))
            }
            (&PhraseForm::Binary(Operator::Arithmetic(arithmetic), ..), _) => self.apply_operation(
                phrase,
                Operation::Arithmetic(arithmetic),
                &[SortId::NUMBER; 2],
                SortId::NUMBER,
            ),
            (PhraseForm::Binary(Operator::Append, ..), SortKind::List) => {
                self.apply_operation(phrase, Operation::Append, &[wanted; 2], wanted)
            }
            (PhraseForm::Tuple(_), SortKind::Tuple)
            | (PhraseForm::Binary(Operator::Cons, ..), SortKind::List) => {
                self.construct(phrase, grammar.entry(wanted), wanted)
            }
            (PhraseForm::List(entries), SortKind::List) => {
                let mut list = new_expr(
                    phrase,
                    Operation::Make(grammar[wanted].constructors[0]),
                    Vec::new(),
                    wanted,
                );
                for entry in entries.iter().rev() {
                    let fields = vec![self.expression(entry, grammar.content(wanted))?, list];
                    list = new_expr(
                        phrase,
                        Operation::Make(grammar.entry(wanted)),
                        fields,
                        wanted,
                    );
                }
                Ok(list)
            }
            _ => Err(self.sort_mismatch(phrase, describe_form(phrase), wanted)),
        }
    }
}
