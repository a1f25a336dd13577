//! Finds the counters that a call of each function may add to, directly or through further calls.
//!
//! Lowering gives a function one extra result for each of these counters. So a caller's set must
//! include the sets of all its callees.

use cranelift_entity::EntityRef;

use super::typed::{Case, Clause, Function, FunctionId, Operation};

/// Returns the functions that a case calls, with repetitions.
fn callees(case: &Case) -> Vec<FunctionId> {
    let mut pending: Vec<_> = case
        .results
        .iter()
        .chain(case.clauses.iter().flat_map(Clause::exprs))
        .collect();
    let mut callees = Vec::new();
    while let Some(expr) = pending.pop() {
        pending.extend(&expr.arguments);
        if let Operation::Call(function) = expr.operation {
            callees.push(function);
        }
    }
    callees
}

/// Fills in [`Function::counters`]. A worklist propagates each counter from the functions that add
/// to it to their callers.
pub(super) fn propagate(functions: &mut [Function]) {
    let mut callers = vec![Vec::new(); functions.len()];
    let mut pending = Vec::new();
    for (function, id) in functions.iter().zip((0..).map(FunctionId)) {
        for equation in &function.equations {
            callees(equation)
                .into_iter()
                .for_each(|callee| callers[callee.index()].push(id));
            for clause in &equation.clauses {
                if let Clause::Count { counter, .. } = clause {
                    pending.push((id, *counter));
                }
            }
        }
    }
    while let Some((function, counter)) = pending.pop() {
        if functions[function.index()].counters.insert(counter) {
            pending.extend(
                callers[function.index()]
                    .iter()
                    .map(|&caller| (caller, counter)),
            );
        }
    }
}
