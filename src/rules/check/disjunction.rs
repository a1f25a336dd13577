//! Turns `A or B` into a call of a new function that has an equation for each side. Those give 1,
//! and a last one gives 0. So the later stages need no operation for it.

use cranelift_entity::EntityRef;
use indexmap::IndexMap;

use super::scope::Scope;
use super::typed::{
    Case, Clause, Comparison, Condition, Expr, Function, FunctionId, Operation, Pattern, Shape,
    SortId,
};
use super::{Checked, Checker, stores};
use crate::rules::read::syntax;

impl Scope<'_> {
    pub(super) fn disjunction(&mut self, clause: &syntax::Clause) -> Checked<Clause> {
        let first = syntax::Clause {
            alternatives: Vec::new(),
            ..clause.clone()
        };
        let (bound, nodes) = (self.bound.len(), self.nodes.len());
        let mut tests = Vec::new();
        for side in [&first].into_iter().chain(&clause.alternatives) {
            let test = self.clause(side, false)?;
            if !matches!(test, Clause::Test { .. }) {
                return Err(side
                    .place
                    .fault("this is no test, so it cannot stand beside `or`"));
            }
            tests.push(test);
            self.bound.truncate(bound);
            self.nodes.truncate(nodes);
        }
        // The sorts are remembered by address, and the copy is about to be freed.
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
            line: clause.place.line,
            patterns: used
                .keys()
                .map(|&it| Pattern::unwritten(Shape::Bind(it)))
                .collect(),
            results: vec![Expr::number(test.is_some().into())],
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
        let call = Expr {
            operation: Operation::Call(FunctionId::new(self.functions.len() + disjunctions.len())),
            arguments: used
                .iter()
                .map(|(&it, &sort)| Expr::of_variable(it, sort))
                .collect(),
            sort: SortId::NUMBER,
            text: clause.to_string(),
        };
        disjunctions.push((clause.place, function));
        Ok(Clause::Test {
            condition: Condition::Compares(Comparison::Equal, [call, Expr::number(1)]),
            is_negated: false,
            text: clause.to_string(),
        })
    }
}

impl Checker {
    /// Adds the new functions to the others. It must be called before any more are declared.
    pub(super) fn adopt_disjunctions(&mut self) -> Checked<()> {
        for (place, function) in self.disjunctions.take() {
            if self.sorts.holds_store(self.state, self.state) {
                for case in &function.equations {
                    stores::check_case(&self.sorts.grammar, self.state, case, place)?;
                }
            }
            // No name in a file has a space.
            let name = format!("(disjunction {})", self.functions.len());
            self.functions.insert(name, function);
        }
        Ok(())
    }
}
