//! Checks one rule or equation: its clauses, and what its patterns have bound.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::code::OCCURS;
use super::sorts::Sorts;
use super::typed::{
    Clause, Comparison, Condition, ConstructorId, CounterId, Expr, Function, FunctionId, Kind, Operation,
    Pattern, Shape, SortId, Variable,
};
use super::{Checked, suggestion};
use crate::rules::read::Fault;
use crate::rules::read::syntax::{self, Form, Phrase, Relation};

pub(super) struct Scope<'a> {
    pub(super) sorts: &'a Sorts,
    pub(super) functions: &'a IndexMap<String, Function>,
    /// The metavariables that are bound so far.
    pub(super) bound: IndexMap<String, Variable>,
    /// The applications and abstractions that are matched so far, by their words. None if two have the same.
    pub(super) nodes: IndexMap<String, Option<Variable>>,
    /// The sorts that have been found for phrases, by their address. It keeps the search linear.
    pub(super) inferred: FxHashMap<*const Phrase, Option<SortId>>,
    variables: usize,
}

pub(super) fn plural(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Scope<'a> {
    pub(super) fn new(sorts: &'a Sorts, functions: &'a IndexMap<String, Function>) -> Self {
        let (bound, nodes, inferred) = Default::default();
        Self { sorts, functions, bound, nodes, inferred, variables: 0 }
    }

    pub(super) fn fresh_variable(&mut self) -> Variable {
        self.variables += 1;
        Variable(self.variables)
    }

    pub(super) fn kind(&self, sort: SortId) -> Kind {
        self.sorts.grammar[sort].kind
    }

    /// A phrase that is `found`, where a value of another sort should stand.
    pub(super) fn misplaced(&self, phrase: &Phrase, found: &str, wanted: SortId) -> Fault {
        let own = self.sorts.metavariables.iter().find(|(_, sort)| **sort == wanted);
        let fix = match (&phrase.form, own) {
            (Form::Apply(head, _), _) if self.is_callable(head) => format!("; write `{head}(` with no space"),
            (Form::Name(_), Some((name, _))) => {
                format!("; use a metavariable of that sort, such as `{name}`")
            }
            _ => String::new(),
        };
        let wanted = self.sorts.described(wanted);
        phrase.place.fault(format!("`{phrase}` is {found}, but what stands here must be {wanted}{fix}"))
    }

    fn is_callable(&self, phrase: &Phrase) -> bool {
        matches!(&phrase.form, Form::Name(name) if self.sorts.constructor(name, None).is_some() || self.functions.contains_key(name))
    }

    pub(super) fn unknown(&self, phrase: &Phrase, name: &str) -> Fault {
        let sorts = self.sorts;
        let fix = if sorts.counters.contains(name) {
            format!("a counter cannot be read, but only added to, as in `{name} += 1`")
        } else if let Form::Call(..) = phrase.form {
            let known = sorts.constructors.keys().chain(self.functions.keys()).map(String::as_str);
            let known = known.chain(super::expression::BUILT_IN).chain(["Var", "Free", "Lam", "App"]);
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
            nearest.unwrap_or(format!("declare it as a sort's metavariable, as in `{name} ::= …`"))
        };
        phrase.place.fault(format!("the name `{name}` is unknown; {fix}"))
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
            return Err(phrase
                .place
                .fault(format!("`{phrase}` has {given}, but it must have {count}, as in `{spelt}`")));
        }
        Ok(&known.fields)
    }

    /// The constructor that a name stands for, unless it is a metavariable.
    pub(super) fn bare_constructor(&self, name: &str) -> Option<ConstructorId> {
        let constructor = *self.sorts.constructors.get(name)?;
        let is_bare = self.sorts.grammar[constructor].fields.is_empty();
        (is_bare || self.sorts.of_metavariable(name).is_none()).then_some(constructor)
    }

    fn pair(&mut self, [left, right]: [&Phrase; 2], [first, second]: [SortId; 2]) -> Checked<[Expr; 2]> {
        Ok([self.expression(left, first)?, self.expression(right, second)?])
    }

    fn is_constant(&mut self, phrase: &Phrase) -> bool {
        matches!(phrase.form, Form::Quoted(_))
            || self.infer(phrase).is_some_and(|it| self.kind(it) == Kind::Constant)
    }

    fn condition(&mut self, clause: &syntax::Clause) -> Checked<Condition> {
        let left = &clause.left;
        Ok(match &clause.right {
            None => match left.form.parts()[..] {
                [_, _]
                    if let Some(function) =
                        self.functions.get_index_of(OCCURS).filter(|_| self.sorts.has_code()) =>
                {
                    let call = Operation::Call(FunctionId(function));
                    let occurs =
                        self.applied(left, call, &[SortId::VARIABLE, SortId::TERM], SortId::NUMBER)?;
                    Condition::Matches(Pattern { shape: Shape::Number(1), text: left.to_string() }, occurs)
                }
                [variable, term] => {
                    Condition::Occurs(self.pair([variable, term], [SortId::VARIABLE, SortId::TERM])?)
                }
                _ => {
                    return Err(left
                        .place
                        .fault("`occurs` takes a variable and a term, as in `occurs(x, t)`"));
                }
            },
            &Some((
                relation @ Relation::Compares(comparison @ (Comparison::Equal | Comparison::Unequal)),
                ref right,
            )) => {
                if self.is_constant(left) || self.is_constant(right) {
                    let pair = [self.which_constant(left)?, self.which_constant(right)?];
                    return Ok(Condition::Compares(comparison, pair));
                }
                let sort = self.sort_of(left)?;
                if !matches!(self.kind(sort), Kind::Number | Kind::Name | Kind::Variable) {
                    return Err(left.place.fault(format!(
                        "`{}` compares numbers, names, variables or constants, but `{left}` is {}; to match a pattern, write `=`",
                        relation.sign(),
                        self.sorts.described(sort)
                    )));
                }
                Condition::Compares(comparison, self.pair([left, right], [sort; 2])?)
            }
            Some((Relation::Compares(comparison), right)) => {
                Condition::Compares(*comparison, self.pair([left, right], [SortId::NUMBER; 2])?)
            }
            Some((Relation::In, store)) => {
                let store = self.of_kind(store, Kind::Store)?;
                let key = self.expression(left, self.sorts.grammar.stores[&store.sort].key)?;
                Condition::Holds([store, key])
            }
            Some((_, right)) => {
                let (theirs, ours) = (self.infer(right), self.infer(left));
                // These may be of several sorts.
                let is_open = matches!(&right.form, Form::Quoted(_))
                    || self.sorts.has_code()
                        && ours.is_some_and(|it| self.sorts.is_of_nodes(it))
                        && matches!(theirs, Some(SortId::NAME | SortId::NUMBER));
                let sort = if is_open { ours.or(theirs) } else { theirs.or(ours) };
                let sort = sort.map_or_else(|| self.sort_of(right), Ok)?;
                let value = self.expression(right, sort)?;
                Condition::Matches(self.pattern(left, sort)?, value)
            }
        })
    }

    fn write(&mut self, location: &Phrase, value: &Phrase) -> Checked<Clause> {
        let location = self.of_kind(location, Kind::Location)?;
        let value = self.expression(value, self.sorts.grammar.content(location.sort))?;
        Ok(Clause::Write { location, value })
    }

    fn count(&mut self, counter: &Phrase, amount: &Phrase) -> Checked<Clause> {
        let name = counter.to_string();
        let Some(index) = self.sorts.counters.get_index_of(&name) else {
            let nearest = suggestion(&name, self.sorts.counters.iter().map(String::as_str));
            let fix = nearest.unwrap_or("declare one on a line such as `counts copied`".into());
            return Err(counter.place.fault(format!("`{name}` is no counter; {fix}")));
        };
        Ok(Clause::Count { counter: CounterId(index), amount: self.expression(amount, SortId::NUMBER)? })
    }

    pub(super) fn clause(&mut self, clause: &syntax::Clause, is_in_function: bool) -> Checked<Clause> {
        if let Some((Relation::Adds, amount)) = &clause.right {
            return match clause.negations {
                0 => self.count(&clause.left, amount),
                _ => Err(clause.place.fault("counting is no test, so `not` cannot stand before it")),
            };
        }
        if let Some((Relation::Becomes, value)) = &clause.right {
            return match (clause.negations, is_in_function) {
                (0, false) => self.write(&clause.left, value),
                (0, true) => Err(clause
                    .place
                    .fault("a function may write no location; make the write in the rule that calls it")),
                _ => Err(clause.place.fault("a write is no test, so `not` cannot stand before it")),
            };
        }
        let (bound, nodes) = (self.bound.len(), self.nodes.len());
        let condition = self.condition(clause)?;
        // A pattern under `not` binds nothing.
        if clause.negations > 0 {
            self.bound.truncate(bound);
            self.nodes.truncate(nodes);
        }
        Ok(Clause::Test { condition, is_negated: clause.negations % 2 == 1, text: clause.to_string() })
    }
}
