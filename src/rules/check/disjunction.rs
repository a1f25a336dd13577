//! Translates a clause `A or B` to a call of a generated function, so that the later stages need no
//! operation for it.
//!
//! # Model
//!
//! The function's parameters are the variables that the alternatives use. It has one equation for
//! each alternative, which gives 1, and a last one that gives 0. The clause becomes the test `f(…)
//! == 1`. So an alternative that has no value merely does not hold.
//!
//! # Invariants
//!
//! A [`Scope`] cannot add functions, so it queues them, and computes the identifier that each will
//! get. [`Checker::register_disjunctions`] must empty that queue before another function is
//! declared.

use cranelift_entity::EntityRef;
use indexmap::IndexMap;

use super::scope::Scope;
use super::typed::{
    Case, Clause, ComparisonOperator, Condition, Function, FunctionId, Operation, Pattern,
    PatternShape, SortId, TypedExpr,
};
use super::{CheckedFile, Checker, stores};
use crate::rules::read::syntax;

impl Scope<'_> {
    /// Checks a clause that has alternatives. It binds no metavariable.
    pub(super) fn disjunction(&mut self, clause: &syntax::Clause) -> CheckedFile<Clause> {
        let first = syntax::Clause {
            alternatives: Vec::new(),
            ..clause.clone()
        };
        let checkpoint = self.checkpoint();
        let mut tests = Vec::new();
        for side in [&first].into_iter().chain(&clause.alternatives) {
            let test = self.clause(side, false)?;
            if !matches!(test, Clause::Test { .. }) {
                return Err(side
                    .pos
                    .fault("this is no test, so it cannot stand beside `or`"));
            }
            tests.push(test);
            self.restore(checkpoint);
        }
        // `inferred` is keyed by address, and has entries for `first`, which is about to be
        // dropped.
        self.inferred.clear();
        let mut used = IndexMap::new();
        let mut pending = Vec::from_iter(tests.iter().flat_map(Clause::exprs));
        while let Some(expr) = pending.pop() {
            if let Operation::Get(variable) = expr.operation {
                used.insert(variable, expr.sort);
            }
            pending.extend(&expr.arguments);
        }
        let equation = |test: Option<Clause>| Case {
            line: clause.pos.line,
            patterns: used
                .keys()
                .map(|&it| Pattern::unwritten(PatternShape::Bind(it)))
                .collect(),
            results: vec![TypedExpr::number(test.is_some().into())],
            clauses: test.into_iter().collect(),
        };
        let function = Function {
            parameters: used.values().copied().collect(),
            result: SortId::NUMBER,
            equations: tests
                .into_iter()
                .map(Some)
                .chain([None])
                .map(equation)
                .collect(),
            counters: Default::default(),
        };
        let mut disjunctions = self.disjunctions.borrow_mut();
        let call = TypedExpr {
            operation: Operation::Call(FunctionId::new(self.functions.len() + disjunctions.len())),
            arguments: used
                .iter()
                .map(|(&it, &sort)| TypedExpr::of_variable(it, sort))
                .collect(),
            sort: SortId::NUMBER,
            text: clause.to_string(),
        };
        disjunctions.push((clause.pos, function));
        Ok(Clause::Test {
            condition: Condition::Compares(ComparisonOperator::Equal, [call, TypedExpr::number(1)]),
            is_negated: false,
            text: clause.to_string(),
        })
    }
}

impl Checker {
    /// Adds the queued functions to the declared ones, and checks their use of stores.
    pub(super) fn register_disjunctions(&mut self) -> CheckedFile<()> {
        for (pos, function) in self.disjunctions.take() {
            if self.sorts.holds_store(self.state, self.state) {
                for case in &function.equations {
                    stores::check_case(&self.sorts.grammar, self.state, case, pos)?;
                }
            }
            // No name in a file has a space, so this one cannot collide.
            let name = format!("(disjunction {})", self.functions.len());
            self.functions.insert(name, function);
        }
        Ok(())
    }
}
