//! Evaluates one claim on the current state, without changing that state. `rules/claims/` is the
//! caller, and explains how claims are lowered to rules.

use super::Interpreter;
use super::interpret::InterpreterExit;
use crate::engine::Budget;
use crate::rules::check::typed::{SortId, StopKind};
use crate::rules::code::layout::Address;

/// The outcome of trying the rule of a claim.
pub(in crate::rules) enum ClaimVerdict<'t> {
    /// The rule fits and has this result. If that is a record, the caller must release it.
    Fits(StopKind, i64),
    /// The rule does not fit, for the reason given.
    Misfit(&'t str),
    /// A limit was reached, or a number overflowed.
    Unknown,
}

impl<'t> Interpreter<'t> {
    /// Tries the rule at `index` of the machine's claims.
    pub(in crate::rules) fn try_claim(
        &mut self,
        index: usize,
        budget: &mut Budget,
    ) -> ClaimVerdict<'t> {
        let (code, names) = (&self.rules.code, self.state.names);
        let exit = self.try_alone(&code.claims[index], budget);
        self.state.names = names;
        match exit {
            Ok(InterpreterExit::Stopped(ending, [result, _])) => ClaimVerdict::Fits(ending, result),
            Ok(InterpreterExit::RuleTried) => {
                let cause = code.misfits.get(&self.state.control.failed);
                ClaimVerdict::Misfit(cause.map_or("a clause does not hold", String::as_str))
            }
            _ => ClaimVerdict::Unknown,
        }
    }

    /// Releases a record that [`Self::try_claim`] has returned.
    pub(in crate::rules) fn release(&mut self, record: Address, sort: SortId) {
        let layout = &self.rules.code.layout;
        self.state.heap.records(layout).release(record, sort);
    }
}
