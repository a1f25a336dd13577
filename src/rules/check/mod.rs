//! Checks the names and sorts of a rule file, and gives its [`typed`] form.

mod claims;
mod clause;
mod code;
mod constants;
mod counters;
mod disjunction;
mod expression;
mod hidden;
mod pattern;
mod scope;
mod sorts;
mod stores;
pub(super) mod typed;

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::read::Fault;
use super::read::syntax::{self, File, Form, Name, Phrase};
use scope::{Disjunctions, Scope, plural};
use sorts::Sorts;
use typed::{Action, Case, Cost, Ending, Expr, Function, Machine, Rule, SortId};

type Checked<T> = Result<T, Fault>;

/// Offers the known name that is nearest to an unknown one, if any is near.
fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let length = name.chars().count();
    let similar = known.filter(|other| length < 100 && other.chars().count().abs_diff(length) <= 2);
    let (distance, nearest) = similar
        .map(|other| (strsim::osa_distance(name, other), other))
        .min_by_key(|it| it.0)?;
    (distance <= length.div_ceil(3) && distance < length)
        .then(|| format!("did you mean `{nearest}`?"))
}

fn missing(cause: &str) -> Fault {
    Fault {
        place: None,
        cause: cause.into(),
    }
}

struct Checker {
    sorts: Sorts,
    functions: IndexMap<String, Function>,
    disjunctions: Disjunctions,
    state: SortId,
    is_strong: bool,
    names: IndexSet<String>,
}

impl Checker {
    /// Only a function of the claims may take a state that has a store. The decoding needs that.
    fn declare(&mut self, signature: &syntax::Signature, is_of_claims: bool) -> Checked<()> {
        let Name { place, text } = &signature.name;
        let parameters = self.sorts.all_named(&signature.parameters)?;
        let function = Function {
            parameters,
            result: self.sorts.named(&signature.result)?,
            equations: Vec::new(),
            counters: BTreeSet::new(),
        };
        let takes_state = !is_of_claims
            && function.parameters.contains(&self.state)
            && self.sorts.holds_store(self.state, self.state);
        if takes_state || self.sorts.holds_store(function.result, self.state) {
            return Err(place.fault(format!(
                "`{text}` would copy a store, as a function may only read one; change the store \
                 in the rule that calls it"
            )));
        }
        if self.sorts.constructors.contains_key(text)
            || self.functions.insert(text.clone(), function).is_some()
        {
            return Err(place.fault(format!(
                "`{text}` is declared twice; give this function another name"
            )));
        }
        Ok(())
    }

    /// `parameters` are the patterns, each with its sort.
    fn case(
        &self,
        case: &syntax::Case,
        parameters: &[(&Phrase, SortId)],
        is_equation: bool,
        results: impl FnOnce(&mut Scope) -> Checked<Vec<Expr>>,
    ) -> Checked<Case> {
        let mut scope = Scope::new(&self.sorts, &self.functions, &self.disjunctions);
        let patterns = parameters
            .iter()
            .map(|&(phrase, sort)| scope.pattern(phrase, sort))
            .collect::<Checked<_>>()?;
        let clauses = case
            .clauses
            .iter()
            .map(|clause| scope.clause(clause, is_equation))
            .collect::<Checked<_>>()?;
        let place = case.name.place;
        let case = Case {
            line: place.line,
            patterns,
            clauses,
            results: results(&mut scope)?,
        };
        if self.sorts.holds_store(self.state, self.state) {
            stores::check_case(&self.sorts.grammar, self.state, &case, place)?;
        }
        Ok(case)
    }

    fn equation(&mut self, case: &syntax::Case) -> Checked<()> {
        let Name { place, text } = &case.name;
        let Some(function) = self.functions.get(text) else {
            let nearest = suggestion(text, self.functions.keys().map(String::as_str));
            let fix = nearest.unwrap_or(format!("declare it, as in `function {text}(e, t) -> e`"));
            return Err(place.fault(format!("there is no function `{text}`; {fix}")));
        };
        let parts = case.left.form.parts();
        if !matches!(case.left.form, Form::Call(..)) || parts.len() != function.parameters.len() {
            let count = plural(function.parameters.len(), "pattern");
            return Err(place.fault(format!(
                "an equation of `{text}` must have {count}, one for each sort that it is declared \
                 with"
            )));
        }
        let parameters: Vec<_> = parts
            .into_iter()
            .zip(function.parameters.iter().copied())
            .collect();
        let checked = self.case(case, &parameters, true, |scope| {
            Ok(vec![scope.expression(&case.right, function.result)?])
        })?;
        self.functions[text].equations.push(checked);
        Ok(())
    }

    /// How a `stop` ends the run, and the sorts of that result's parts.
    fn ending(&self, result: &Phrase) -> Checked<(Ending, &'static [SortId])> {
        if !self.is_strong && matches!(&result.form, Form::Name(name) if name == "lambda") {
            return Ok((Ending::Abstraction, &[]));
        }
        let name = if let Form::Call(name, _) = &result.form {
            &name[..]
        } else {
            ""
        };
        match (name, self.is_strong) {
            ("lambda", false) => Ok((Ending::Lambda, &[SortId::TERM])),
            ("free", false) => Ok((Ending::Free, &[SortId::VARIABLE, SortId::NUMBER])),
            ("normal", true) => Ok((Ending::Normal, &[SortId::NORMAL])),
            ("value", _) => Ok((Ending::Value, &[SortId::NUMBER])),
            (_, false) => Err(result.place.fault(
                "a machine that `evaluates weak` stops with `lambda(t)`, `free(x, j)` or \
                 `value(n)`",
            )),
            (_, true) => Err(result
                .place
                .fault("a machine that `evaluates strong` stops with `normal(n)` or `value(n)`")),
        }
    }

    fn rule(&mut self, case: &syntax::Case) -> Checked<Rule> {
        let (name, state) = (&case.name.text, self.state);
        let left = [(
            &case.left,
            if name == "start" { SortId::TERM } else { state },
        )];
        if name == "stop" {
            let (mut ending, sorts) = self.ending(&case.right)?;
            let case = self.case(case, &left, false, |scope| {
                scope.result(&case.right, &mut ending, sorts)
            })?;
            return Ok(Rule {
                action: Action::Stop(ending),
                case,
            });
        }
        let action = if name == "start" {
            Action::Start
        } else {
            Action::Step(self.names.insert_full(name.clone()).0)
        };
        Ok(Rule {
            action,
            case: self.case(case, &left, false, |scope| {
                Ok(vec![scope.expression(&case.right, state)?])
            })?,
        })
    }
}

/// The machine, and what is probably a mistake in it.
pub(super) fn check(file: &File) -> Checked<(Machine, Vec<Fault>)> {
    check_with(file, None)
}

/// The same, and the machine also has the sorts, the functions and the rules of the `claims`.
pub(super) fn check_with(
    file: &File,
    claims: Option<&syntax::Claims>,
) -> Checked<(Machine, Vec<Fault>)> {
    let evaluates = file
        .evaluates
        .ok_or_else(|| missing("the file must say `evaluates weak` or `evaluates strong`"))?;
    let has_code = code::has_code(file);
    let with_prelude = has_code.then(|| code::with_prelude(file));
    let (written, file) = (file, with_prelude.as_ref().unwrap_or(file));
    let mut sorts = Sorts::declare(file, has_code)?;
    let state = sorts.metavariables.get("state").copied();
    let state = state.ok_or_else(|| {
        missing("the sort `state` is missing; declare it, as in `state ::= (t, e, s)`")
    })?;
    sorts.check_holders(file, state)?;
    let mut warnings = Vec::new();
    for (names, cost) in [
        (&file.cells, Cost { cells: 1, marks: 0 }),
        (&file.marks, Cost { cells: 0, marks: 1 }),
    ] {
        for name in names {
            if !sorts.charge(name, cost)? {
                warnings.push(name.place.fault(format!(
                    "`{name}` has no objects, so it costs nothing; name what holds it"
                )));
            }
        }
    }
    if file.cells.is_empty() && file.marks.is_empty() {
        warnings.push(missing(
            "there is no line `cells` or `marks`, so space is not counted; add one, as in `cells \
             e, s`",
        ));
    }
    let mut checker = Checker {
        sorts,
        functions: IndexMap::new(),
        disjunctions: Disjunctions::default(),
        state,
        is_strong: evaluates.is_strong,
        names: IndexSet::new(),
    };
    file.signatures
        .iter()
        .try_for_each(|signature| checker.declare(signature, false))?;
    file.equations
        .iter()
        .try_for_each(|equation| checker.equation(equation))?;
    if !file.rules.iter().any(|rule| rule.name.text == "start") {
        return Err(missing(
            "the rule `start` is missing; it makes the first state, as in `start: t -> (t, [], \
             [])`",
        ));
    }
    let rules: Vec<_> = file
        .rules
        .iter()
        .map(|rule| checker.rule(rule))
        .collect::<Checked<_>>()?;
    if !rules
        .iter()
        .any(|rule| matches!(rule.action, Action::Stop(_)))
    {
        warnings.push(missing("there is no rule `stop`, so no run can finish"));
    }
    checker.adopt_disjunctions()?;
    let claims = claims.map(|it| checker.claims(file, it)).transpose()?;
    let mut functions: Vec<_> = checker.functions.into_values().collect();
    counters::spread(&mut functions);
    let machine = Machine {
        is_strong: evaluates.is_strong,
        is_closed: evaluates.is_closed,
        is_unshared: file.is_unshared,
        constants: checker.sorts.constants,
        grammar: checker.sorts.grammar,
        state,
        functions,
        counters: checker.sorts.counters.into_iter().collect(),
        rules,
        claims: claims.unwrap_or_default(),
        names: checker.names.into_iter().collect(),
    };
    warnings.extend(hidden::warnings(written, &machine));
    Ok((machine, warnings))
}
