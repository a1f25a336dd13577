//! The second stage of the rule compiler: resolves the names in a syntax tree, checks its sorts,
//! and returns the [`typed`] form from which `code` generates operations. A *sort* is a type of the
//! rule language, and a *case* is a rule or an equation of a function.
//!
//! # Model
//!
//! [`check_with`] makes these passes, and stops at the first error:
//!
//! 1. [`code`] adds a prelude of functions to a file that has the sort `code`.
//! 2. [`sorts`] builds the grammar, with the help of [`constants`] and [`stores`].
//! 3. All functions are declared, so that they can call each other in any order.
//! 4. Each case is checked in a new [`Scope`], by [`pattern`], [`clause`], [`disjunction`] and
//!    [`expression`]. [`stores`] then checks that it copies no store.
//! 5. [`claims`] checks the claims, if they are asked for.
//! 6. [`counters`] finds what each function counts, and [`hidden`] warns of unreachable cases.
//!
//! # Invariants
//!
//! - Every error in a file is found by `read` or here. The later stages cannot fail, and rely on
//!   the invariants of [`typed`].
//! - No check depends on the value of a parameter, because `RuleFile::with_parameter` changes the
//!   value in a file that has already been accepted.
//! - A `FunctionId` is an index into `Checker::functions`. The file's own functions come first, in
//!   the order of their signatures, and the rules keep the order of the file. [`hidden`] relies on
//!   both to pair each case with its syntax.

mod claims;
mod clause;
mod code;
mod constants;
mod counters;
mod disjunction;
mod expression;
mod hidden;
mod infer;
mod pattern;
mod scope;
mod sorts;
mod stores;
pub(super) mod typed;

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::read::Fault;
use super::read::syntax::{self, File, Name, Phrase, PhraseForm};
use scope::{Disjunctions, Scope, plural};
use sorts::Sorts;
use typed::{Action, Case, Function, Rule, SortId, SpaceCost, StopKind, TypedExpr, TypedMachine};

type CheckedFile<T> = Result<T, Fault>;

/// Returns "did you mean …?" with the `known` name that is closest to `name`, if one is close
/// enough to be a typing error.
fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let length = name.chars().count();
    let similar = known
        .filter(|other| !code::is_prelude_name(other))
        .filter(|other| length < 100 && other.chars().count().abs_diff(length) <= 2);
    let (distance, nearest) = similar
        .map(|other| (strsim::osa_distance(name, other), other))
        .min_by_key(|it| it.0)?;
    (distance <= length.div_ceil(3) && distance < length)
        .then(|| format!("did you mean `{nearest}`?"))
}

/// Returns a fault about something that the file lacks, which therefore has no position.
fn missing(cause: &str) -> Fault {
    Fault {
        pos: None,
        cause: cause.into(),
    }
}

/// The declarations of a file, against which its cases are checked.
struct Checker {
    sorts: Sorts,
    functions: IndexMap<String, Function>,
    disjunctions: Disjunctions,
    /// The sort `state`.
    state: SortId,
    is_strong: bool,
    /// The distinct names of the rules that have been checked, other than `start` and `stop`.
    rule_names: IndexSet<String>,
}

impl Checker {
    /// Declares a function, with no equations yet. Only a function of the claims may take a state
    /// that holds a store, which the decoding needs to do.
    fn declare_function(
        &mut self,
        signature: &syntax::Signature,
        is_of_claims: bool,
    ) -> CheckedFile<()> {
        let Name { pos, text } = &signature.name;
        let parameters = self.sorts.resolve_all(&signature.parameters)?;
        let function = Function {
            parameters,
            result: self.sorts.resolve(&signature.result)?,
            equations: Vec::new(),
            counters: BTreeSet::new(),
        };
        let takes_state = !is_of_claims
            && function.parameters.contains(&self.state)
            && self.sorts.holds_store(self.state, self.state);
        if takes_state || self.sorts.holds_store(function.result, self.state) {
            return Err(pos.fault(format!(
                "`{text}` would copy a store, as a function may only read one; change the store \
                 in the rule that calls it"
            )));
        }
        if self.sorts.constructors.contains_key(text)
            || self.functions.insert(text.clone(), function).is_some()
        {
            return Err(pos.fault(format!(
                "`{text}` is declared twice; give this function another name"
            )));
        }
        Ok(())
    }

    /// Checks a rule or an equation. `parameters` are its patterns, each with its sort. `results`
    /// checks its right side, in the scope of everything that the patterns and clauses bind.
    fn case(
        &self,
        case: &syntax::Case,
        parameters: &[(&Phrase, SortId)],
        is_equation: bool,
        results: impl FnOnce(&mut Scope) -> CheckedFile<Vec<TypedExpr>>,
    ) -> CheckedFile<Case> {
        let mut scope = Scope::new(&self.sorts, &self.functions, &self.disjunctions);
        let patterns = parameters
            .iter()
            .map(|&(phrase, sort)| scope.pattern(phrase, sort))
            .collect::<CheckedFile<_>>()?;
        let clauses = case
            .clauses
            .iter()
            .map(|clause| scope.clause(clause, is_equation))
            .collect::<CheckedFile<_>>()?;
        let pos = case.name.pos;
        let case = Case {
            line: pos.line,
            patterns,
            clauses,
            results: results(&mut scope)?,
        };
        if self.sorts.holds_store(self.state, self.state) {
            stores::check_case(&self.sorts.grammar, self.state, &case, pos)?;
        }
        Ok(case)
    }

    /// Checks an equation, and adds it to its function.
    fn equation(&mut self, case: &syntax::Case) -> CheckedFile<()> {
        let Name { pos, text } = &case.name;
        let Some(function) = self.functions.get(text) else {
            let nearest = suggestion(text, self.functions.keys().map(String::as_str));
            let fix = nearest.unwrap_or(format!("declare it, as in `function {text}(e, t) -> e`"));
            return Err(pos.fault(format!("there is no function `{text}`; {fix}")));
        };
        let parts = case.left.form.parts();
        if !matches!(case.left.form, PhraseForm::Call(..))
            || parts.len() != function.parameters.len()
        {
            let count = plural(function.parameters.len(), "pattern");
            return Err(pos.fault(format!(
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

    /// Returns the kind of result that the right side of a `stop` rule gives, and the sorts of its
    /// arguments.
    fn ending(&self, result: &Phrase) -> CheckedFile<(StopKind, &'static [SortId])> {
        if !self.is_strong && matches!(&result.form, PhraseForm::Name(name) if name == "lambda") {
            return Ok((StopKind::Abstraction, &[]));
        }
        let name = if let PhraseForm::Call(name, _) = &result.form {
            &name[..]
        } else {
            ""
        };
        match (name, self.is_strong) {
            ("lambda", false) => Ok((StopKind::Lambda, &[SortId::TERM])),
            ("free", false) => Ok((StopKind::Free, &[SortId::VARIABLE, SortId::NUMBER])),
            ("normal", true) => Ok((StopKind::Normal, &[SortId::NORMAL])),
            ("value", _) => Ok((StopKind::Value, &[SortId::NUMBER])),
            (_, false) => Err(result.pos.fault(
                "a machine that `evaluates weak` stops with `lambda(t)`, `free(x, j)` or \
                 `value(n)`",
            )),
            (_, true) => Err(result
                .pos
                .fault("a machine that `evaluates strong` stops with `normal(n)` or `value(n)`")),
        }
    }

    fn rule(&mut self, case: &syntax::Case) -> CheckedFile<Rule> {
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
            Action::Step(self.rule_names.insert_full(name.clone()).0)
        };
        Ok(Rule {
            action,
            case: self.case(case, &left, false, |scope| {
                Ok(vec![scope.expression(&case.right, state)?])
            })?,
        })
    }
}

/// Checks a file without its claims. Returns the machine and the warnings.
pub(super) fn check(file: &File) -> CheckedFile<(TypedMachine, Vec<Fault>)> {
    check_with(file, None)
}

/// Like [`check`], but also checks `claims` and adds their sorts, functions and rules to the
/// machine.
pub(super) fn check_with(
    file: &File,
    claims: Option<&syntax::Claims>,
) -> CheckedFile<(TypedMachine, Vec<Fault>)> {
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
        (&file.cells, SpaceCost { cells: 1, marks: 0 }),
        (&file.marks, SpaceCost { cells: 0, marks: 1 }),
    ] {
        for name in names {
            if !sorts.charge(name, cost)? {
                warnings.push(name.pos.fault(format!(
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
        rule_names: IndexSet::new(),
    };
    file.signatures
        .iter()
        .try_for_each(|signature| checker.declare_function(signature, false))?;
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
        .collect::<CheckedFile<_>>()?;
    if !rules
        .iter()
        .any(|rule| matches!(rule.action, Action::Stop(_)))
    {
        warnings.push(missing("there is no rule `stop`, so no run can finish"));
    }
    checker.register_disjunctions()?;
    let claims = claims.map(|it| checker.claims(file, it)).transpose()?;
    let mut functions: Vec<_> = checker.functions.into_values().collect();
    counters::propagate(&mut functions);
    let machine = TypedMachine {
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
        names: checker.rule_names.into_iter().collect(),
    };
    warnings.extend(hidden::warnings(written, &machine));
    Ok((machine, warnings))
}
