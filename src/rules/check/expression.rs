//! Checks expressions. A sort is handed down where it is known, and else found from the expression.

use cranelift_entity::EntityRef;

use super::Checked;
use super::code::{SUBSTITUTE, no_places};
use super::scope::{BUILT_IN, Scope, plural};
use super::typed::{ConstructorId, Ending, Expr, FunctionId, Kind, Operation, Part, SortId};
use crate::rules::read::syntax::{Form, Operator, Phrase};

/// What a phrase is by its form alone, for a message.
pub(super) fn looks(phrase: &Phrase) -> &'static str {
    match &phrase.form {
        Form::Number(_) | Form::Binary(Operator::Arithmetic(_), ..) => "a number",
        Form::Quoted(_) => "a constant",
        Form::Store(_) | Form::Update(_) => "a store",
        Form::Tuple(_) => "a tuple",
        Form::Apply(..) | Form::Lambda(..) | Form::Focus(_) | Form::Substitute(_) => "a term",
        Form::List(_) | Form::Binary(..) => "a list",
        Form::Call(name, _) if name == "new" => "a location",
        Form::Call(name, _) if name == "take" || name == "drop" => "a list",
        _ => "of another sort",
    }
}

/// What `name(…)` stands for.
#[derive(Clone, Copy)]
enum Callee {
    Constructor(ConstructorId),
    Function(FunctionId),
    /// `e(x)`, of a list or a store.
    List(SortId),
    BuiltIn,
}

fn made(phrase: &Phrase, operation: Operation, arguments: Vec<Expr>, sort: SortId) -> Expr {
    Expr {
        operation,
        arguments,
        sort,
        text: phrase.to_string(),
    }
}

impl Scope<'_> {
    fn callee(&self, name: &str, wanted: Option<SortId>) -> Option<Callee> {
        let list = self
            .sorts
            .of_metavariable(name)
            .filter(|&sort| matches!(self.kind(sort), Kind::List | Kind::Store))
            .map(Callee::List);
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
            .or(BUILT_IN.contains(&name).then_some(Callee::BuiltIn))
            .or(list)
    }

    /// The only sort of a kind whose last constructor starts with fields of these sorts, as far as
    /// they are known.
    fn only_sort(&self, kind: Kind, fields: &[Option<SortId>]) -> Option<SortId> {
        let grammar = &self.sorts.grammar;
        let fits = |&sort: &SortId| {
            let own = || &grammar[grammar.entry(sort)].fields;
            let agrees = |(found, own): (&Option<SortId>, &SortId)| {
                found.is_none_or(|found| {
                    found == *own || self.sorts.is_of_nodes(found) && self.sorts.is_of_nodes(*own)
                })
            };
            grammar[sort].kind == kind
                && (kind != Kind::Tuple || own().len() == fields.len())
                && fields.iter().zip(own()).all(agrees)
        };
        let mut candidates = (0..grammar.sorts.len()).map(SortId::new).filter(fits);
        candidates.next().filter(|_| candidates.next().is_none())
    }

    /// The sort of an expression or a pattern, if it tells by itself.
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
            Form::Wildcard => None,
            Form::Store(_) => grammar
                .stores
                .keys()
                .next()
                .copied()
                .filter(|_| grammar.stores.len() == 1),
            Form::Update(_) => parts[0],
            Form::Name(name) if self.sorts.parameters.contains_key(name) => Some(SortId::NUMBER),
            Form::Name(name) => match self.bare_constructor(name) {
                Some(constructor) => Some(grammar[constructor].sort),
                None => self
                    .sorts
                    .of_metavariable(name)
                    .or((name == "fresh").then_some(SortId::NAME)),
            },
            Form::Number(_) | Form::Binary(Operator::Arithmetic(_), ..) => Some(SortId::NUMBER),
            Form::Apply(..)
            | Form::Lambda(..)
            | Form::Focus(_)
            | Form::Quoted(_)
            | Form::Substitute(_) => Some(SortId::TERM),
            Form::Tuple(_) => self.only_sort(Kind::Tuple, &parts),
            Form::List(_) => self.only_sort(Kind::List, &parts[..parts.len().min(1)]),
            Form::Binary(Operator::Cons, ..) => {
                parts[1].or_else(|| self.only_sort(Kind::List, &parts[..1]))
            }
            Form::Binary(Operator::Append, ..) => parts[1].or(parts[0]),
            Form::Read(_) => parts[0]
                .filter(|&sort| self.kind(sort) == Kind::Location)
                .map(|sort| grammar.content(sort)),
            Form::Call(name, _) => {
                self.callee(name, None)
                    .and_then(|callee| match (callee, &name[..]) {
                        (Callee::Constructor(constructor), _) => Some(grammar[constructor].sort),
                        (Callee::Function(function), _) => {
                            Some(self.functions[function.index()].result)
                        }
                        (Callee::List(list), _) => Some(
                            grammar
                                .stores
                                .get(&list)
                                .map_or_else(|| grammar.content(list), |it| it.value),
                        ),
                        (Callee::BuiltIn, "without") => *parts.first()?,
                        (Callee::BuiltIn, "binder" | "rename") => Some(SortId::TERM),
                        (Callee::BuiltIn, "take" | "drop") => *parts.get(1)?,
                        (Callee::BuiltIn, "new") => self.only_sort(Kind::Location, &parts),
                        (Callee::BuiltIn, _) => Some(SortId::NUMBER),
                    })
            }
        };
        self.inferred.insert(phrase, sort);
        sort
    }

    pub(super) fn sort_of(&mut self, phrase: &Phrase) -> Checked<SortId> {
        if let Some(sort) = self.infer(phrase) {
            return Ok(sort);
        }
        match &phrase.form {
            Form::Name(name) => return Err(self.unknown(phrase, name)),
            Form::Call(name, _) if self.callee(name, None).is_none() => {
                return Err(self.unknown(phrase, name));
            }
            Form::Read(location) => drop(self.of_kind(location, Kind::Location)?),
            _ => {}
        }
        Err(phrase.place.fault(format!(
            "the sort of `{phrase}` cannot be told here; first give it a metavariable of its \
             sort, as in `where e' = …`"
        )))
    }

    /// An expression that must be a list, a store or a location, of any sort.
    pub(super) fn of_kind(&mut self, phrase: &Phrase, kind: Kind) -> Checked<Expr> {
        let sort = self.sort_of(phrase)?;
        if self.kind(sort) != kind {
            let wanted = match kind {
                Kind::List => "a list",
                Kind::Store => "a store, of a sort `E ::= {x -> t}`",
                _ => "a location, of a sort `l ::= ref …`",
            };
            let found = self.sorts.described(sort);
            return Err(phrase.place.fault(format!(
                "`{phrase}` is {found}, but what stands here must be {wanted}"
            )));
        }
        self.expression(phrase, sort)
    }

    pub(super) fn expression(&mut self, phrase: &Phrase, wanted: SortId) -> Checked<Expr> {
        let expr = self.uncoerced(phrase, wanted)?;
        match (expr.sort, wanted) {
            (found, _) if found == wanted => Ok(expr),
            (found, SortId::TERM | SortId::VARIABLE)
                if found != SortId::TERM && self.sorts.is_of_nodes(found) =>
            {
                Ok(made(phrase, Operation::Occurrence, vec![expr], wanted))
            }
            (SortId::NUMBER, SortId::TERM) if self.sorts.has_code() => {
                if !self.sorts.constants.has_numerals {
                    return Err(phrase.place.fault(format!(
                        "`{phrase}` is a number; to make a numeral of it, add the line `constants \
                         number`"
                    )));
                }
                Ok(made(phrase, Operation::Numeral, vec![expr], wanted))
            }
            (SortId::NAME, SortId::TERM | SortId::VARIABLE)
                if self.sorts.has_code() && expr.operation == Operation::Fresh =>
            {
                Ok(made(phrase, Operation::FreshVariable, Vec::new(), wanted))
            }
            (SortId::NUMBER, SortId::TERM) if self.nodes.contains_key(&phrase.words()) => {
                self.node(phrase, wanted)
            }
            (found, _) => Err(self.misplaced(phrase, &self.sorts.described(found), wanted)),
        }
    }

    /// The parts of a phrase, which must be of these sorts.
    pub(super) fn arguments(&mut self, phrase: &Phrase, sorts: &[SortId]) -> Checked<Vec<Expr>> {
        let parts = phrase.form.parts();
        if let (Form::Call(name, _), true) = (&phrase.form, parts.len() != sorts.len()) {
            let (given, count) = (plural(parts.len(), "argument"), sorts.len());
            let cause = format!(
                "`{phrase}` has {given}, but it must have {count}, as in `{name}({})`",
                self.sorts.listed(sorts)
            );
            return Err(phrase.place.fault(cause));
        }
        parts
            .into_iter()
            .zip(sorts)
            .map(|(part, &sort)| self.expression(part, sort))
            .collect()
    }

    /// The parts of the result of a `stop`. Those of code are read in their own way.
    pub(super) fn result(
        &mut self,
        phrase: &Phrase,
        ending: &mut Ending,
        sorts: &[SortId],
    ) -> Checked<Vec<Expr>> {
        if *ending == Ending::Abstraction {
            return Ok(vec![Expr::number(0)]);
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
            Ending::Lambda => {
                let node = self.sorts.grammar[code.abstraction].fields[Part::Origin as usize];
                Ok(vec![self.applied(phrase, Operation::Stem, sorts, node)?])
            }
            Ending::Normal if !is_normal => {
                *ending = Ending::Code;
                self.arguments(phrase, &[SortId::TERM])
            }
            _ => self.arguments(phrase, sorts),
        }
    }

    pub(super) fn applied(
        &mut self,
        phrase: &Phrase,
        operation: Operation,
        sorts: &[SortId],
        result: SortId,
    ) -> Checked<Expr> {
        Ok(made(
            phrase,
            operation,
            self.arguments(phrase, sorts)?,
            result,
        ))
    }

    fn constructed(
        &mut self,
        phrase: &Phrase,
        constructor: ConstructorId,
        wanted: SortId,
    ) -> Checked<Expr> {
        let fields = self.fields(phrase, constructor, phrase.form.parts().len(), wanted)?;
        self.applied(phrase, Operation::Make(constructor), fields, wanted)
    }

    fn metavariable(&self, phrase: &Phrase, name: &str) -> Checked<Expr> {
        match (self.sorts.of_metavariable(name), self.bound.get(name)) {
            (Some(sort), Some(&variable)) => {
                Ok(made(phrase, Operation::Get(variable), Vec::new(), sort))
            }
            (None, _) if name == "fresh" => {
                Ok(made(phrase, Operation::Fresh, Vec::new(), SortId::NAME))
            }
            (None, _) => Err(self.unknown(phrase, name)),
            (sort, None) => {
                let others = self
                    .bound
                    .keys()
                    .filter(|other| self.sorts.of_metavariable(other) == sort);
                let nearest = others.min_by_key(|other| strsim::osa_distance(other, name));
                let other = nearest
                    .map(|other| format!("did you mean `{other}`? Or else "))
                    .unwrap_or_default();
                Err(phrase.place.fault(format!(
                    "`{name}` is never bound; {other}bind it in the pattern, or in an earlier \
                     clause `{name} = …`"
                )))
            }
        }
    }

    /// Which constant a node is, to compare it with another.
    pub(super) fn which_constant(&mut self, phrase: &Phrase) -> Checked<Expr> {
        if let Form::Quoted(_) = phrase.form {
            let constant = Operation::Number(self.sorts.constant(phrase)?.0.into());
            return Ok(made(phrase, constant, Vec::new(), SortId::NUMBER));
        }
        let sort = Some(self.sort_of(phrase)?).filter(|&sort| self.sorts.is_of_nodes(sort));
        let node = self.expression(phrase, sort.unwrap_or(SortId::TERM))?;
        Ok(made(
            phrase,
            Operation::WhichConstant,
            vec![node],
            SortId::NUMBER,
        ))
    }

    fn node(&self, phrase: &Phrase, wanted: SortId) -> Checked<Expr> {
        match self.nodes.get(&phrase.words()) {
            _ if wanted != SortId::TERM => Err(self.misplaced(phrase, looks(phrase), wanted)),
            Some(&Some(variable)) => Ok(made(
                phrase,
                Operation::Get(variable),
                Vec::new(),
                SortId::TERM,
            )),
            Some(None) => Err(phrase.place.fault(format!(
                "`{phrase}` is matched twice; put a metavariable for `_` in one"
            ))),
            None => Err(phrase.place.fault(format!(
                "`{phrase}` is not matched by this rule, and a term is never built; write it as a \
                 pattern of the rule does, or declare `code` in place of `term`"
            ))),
        }
    }

    fn built_in(&mut self, phrase: &Phrase, name: &str, wanted: SortId) -> Checked<Expr> {
        match (name, self.kind(wanted), &phrase.form.parts()[..]) {
            ("index" | "lift" | "binder" | "level" | "depth", ..) if self.sorts.has_code() => {
                Err(no_places(phrase))
            }
            ("rename", ..) if self.sorts.has_code() => {
                self.applied(phrase, Operation::Rename, &[SortId::TERM], SortId::TERM)
            }
            ("rename", ..) => Err(phrase
                .place
                .fault("a term is never copied; to rename, declare `code` in place of `term`")),
            ("without", Kind::Store, _) => self.applied(
                phrase,
                Operation::Without,
                &[wanted, self.sorts.grammar.stores[&wanted].key],
                wanted,
            ),
            ("index", ..) => self.applied(
                phrase,
                Operation::Index,
                &[SortId::VARIABLE],
                SortId::NUMBER,
            ),
            ("lift", ..) => {
                self.applied(phrase, Operation::Lift, &[SortId::VARIABLE], SortId::NUMBER)
            }
            ("binder", ..) => {
                self.applied(phrase, Operation::Binder, &[SortId::VARIABLE], SortId::TERM)
            }
            ("level", ..) => {
                self.applied(phrase, Operation::Level, &[SortId::TERM], SortId::NUMBER)
            }
            ("depth", ..) => {
                self.applied(phrase, Operation::Depth, &[SortId::TERM], SortId::NUMBER)
            }
            ("size", ..) => self.applied(phrase, Operation::Size, &[SortId::TERM], SortId::NUMBER),
            ("take", Kind::List, _) => {
                self.applied(phrase, Operation::Take, &[SortId::NUMBER, wanted], wanted)
            }
            ("drop", Kind::List, _) => {
                self.applied(phrase, Operation::Drop, &[SortId::NUMBER, wanted], wanted)
            }
            ("new", Kind::Location, _) => {
                let grammar = &self.sorts.grammar;
                self.applied(
                    phrase,
                    Operation::Make(grammar.entry(wanted)),
                    &[grammar.content(wanted)],
                    wanted,
                )
            }
            ("length", _, [list]) => Ok(made(
                phrase,
                Operation::Length,
                vec![self.of_kind(list, Kind::List)?],
                SortId::NUMBER,
            )),
            ("length", ..) => Err(phrase
                .place
                .fault("`length` takes one list, as in `length(e)`")),
            _ => Err(self.misplaced(phrase, looks(phrase), wanted)),
        }
    }

    fn call(&mut self, phrase: &Phrase, name: &str, wanted: SortId) -> Checked<Expr> {
        let is_by_number =
            matches!(phrase.form.parts()[..], [only] if self.infer(only) == Some(SortId::NUMBER));
        match self.callee(name, Some(wanted)) {
            Some(Callee::Constructor(constructor)) => self.constructed(phrase, constructor, wanted),
            Some(Callee::Function(id)) => {
                let function = &self.functions[id.index()];
                self.applied(
                    phrase,
                    Operation::Call(id),
                    &function.parameters,
                    function.result,
                )
            }
            Some(Callee::List(sort)) if let Some(store) = self.sorts.grammar.stores.get(&sort) => {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[store.key])?);
                Ok(made(phrase, Operation::Lookup, arguments, store.value))
            }
            Some(Callee::List(sort)) if is_by_number => {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[SortId::NUMBER])?);
                let content = self.sorts.grammar.content(sort);
                Ok(made(phrase, Operation::Nth, arguments, content))
            }
            Some(Callee::List(_)) if self.sorts.has_code() => Err(no_places(phrase)),
            Some(Callee::List(sort)) => {
                let mut arguments = vec![self.metavariable(phrase, name)?];
                arguments.extend(self.arguments(phrase, &[SortId::VARIABLE])?);
                Ok(made(
                    phrase,
                    Operation::Entry,
                    arguments,
                    self.sorts.grammar.content(sort),
                ))
            }
            Some(Callee::BuiltIn) => self.built_in(phrase, name, wanted),
            None if self.sorts.of_metavariable(name).is_some() => Err(phrase.place.fault(format!(
                "`{name}` is no list, so `{phrase}` cannot look into it; for code, write a space \
                 before `(`"
            ))),
            None if ["lambda", "free", "normal", "value"].contains(&name) => {
                Err(phrase.place.fault(format!(
                    "`{phrase}` is a result, so it can only be the right side of a rule named \
                     `stop`"
                )))
            }
            None => Err(self.unknown(phrase, name)),
        }
    }

    fn uncoerced(&mut self, phrase: &Phrase, wanted: SortId) -> Checked<Expr> {
        let grammar = &self.sorts.grammar;
        match (&phrase.form, self.kind(wanted)) {
            (Form::Wildcard, _) => Err(phrase
                .place
                .fault("`_` has no value; bind a metavariable, and name it here")),
            (Form::Name(name), _) if let Some(&value) = self.sorts.parameters.get(name) => Ok(
                made(phrase, Operation::Number(value), Vec::new(), SortId::NUMBER),
            ),
            (Form::Name(name), _) => match self.bare_constructor(name) {
                Some(constructor) => self.constructed(phrase, constructor, wanted),
                None => self.metavariable(phrase, name),
            },
            (Form::Call(name, _), _) => self.call(phrase, name, wanted),
            (&Form::Number(number), _) => Ok(made(
                phrase,
                Operation::Number(number),
                Vec::new(),
                SortId::NUMBER,
            )),
            (Form::Store(parts), Kind::Store) if parts.is_empty() => {
                Ok(made(phrase, Operation::EmptyStore, Vec::new(), wanted))
            }
            (Form::Update(_), Kind::Store) => {
                let store = grammar.stores[&wanted];
                self.applied(
                    phrase,
                    Operation::Update,
                    &[wanted, store.key, store.value],
                    wanted,
                )
            }
            (Form::Substitute(_), _) => match self.functions.get_index_of(SUBSTITUTE) {
                Some(function) => self.applied(
                    phrase,
                    Operation::Call(FunctionId::new(function)),
                    &[SortId::TERM, SortId::VARIABLE, SortId::TERM],
                    SortId::TERM,
                ),
                None => Err(phrase.place.fault(
                    "a term is never built; to substitute, declare `code` in place of `term`",
                )),
            },
            (Form::Focus(_), _) if self.sorts.has_code() => Err(no_places(phrase)),
            (Form::Apply(..), Kind::Term) if self.sorts.has_code() => {
                self.applied(phrase, Operation::Apply, &[wanted; 2], wanted)
            }
            (Form::Lambda(..), Kind::Term) if self.sorts.has_code() => self.applied(
                phrase,
                Operation::Abstract,
                &[SortId::VARIABLE, wanted],
                wanted,
            ),
            (Form::Quoted(_), Kind::Term | Kind::Variable) if self.sorts.has_code() => Ok(made(
                phrase,
                Operation::Constant(self.sorts.constant(phrase)?),
                Vec::new(),
                wanted,
            )),
            (Form::Focus(inner), _) => self.uncoerced(inner, wanted),
            (Form::Quoted(_), Kind::Constant) => {
                let constant = self.sorts.member(phrase, wanted)?;
                match self.nodes.get(&phrase.words()) {
                    Some(&Some(matched)) => {
                        Ok(made(phrase, Operation::Get(matched), Vec::new(), wanted))
                    }
                    _ => Ok(made(
                        phrase,
                        Operation::Constant(constant),
                        Vec::new(),
                        wanted,
                    )),
                }
            }
            (Form::Apply(..) | Form::Lambda(..) | Form::Quoted(_), _) => self.node(phrase, wanted),
            (Form::Read(location), _) => {
                let location = self.of_kind(location, Kind::Location)?;
                let content = grammar.content(location.sort);
                Ok(made(phrase, Operation::Read, vec![location], content))
            }
            (&Form::Binary(Operator::Arithmetic(arithmetic), ..), _) => self.applied(
                phrase,
                Operation::Arithmetic(arithmetic),
                &[SortId::NUMBER; 2],
                SortId::NUMBER,
            ),
            (Form::Binary(Operator::Append, ..), Kind::List) => {
                self.applied(phrase, Operation::Append, &[wanted; 2], wanted)
            }
            (Form::Tuple(_), Kind::Tuple) | (Form::Binary(Operator::Cons, ..), Kind::List) => {
                self.constructed(phrase, grammar.entry(wanted), wanted)
            }
            (Form::List(entries), Kind::List) => {
                let mut list = made(
                    phrase,
                    Operation::Make(grammar[wanted].constructors[0]),
                    Vec::new(),
                    wanted,
                );
                for entry in entries.iter().rev() {
                    let fields = vec![self.expression(entry, grammar.content(wanted))?, list];
                    list = made(
                        phrase,
                        Operation::Make(grammar.entry(wanted)),
                        fields,
                        wanted,
                    );
                }
                Ok(list)
            }
            _ => Err(self.misplaced(phrase, looks(phrase), wanted)),
        }
    }
}
