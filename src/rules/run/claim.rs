//! Tries the rule of a claim on the present state, which it leaves as it was.

use super::Interpreter;
use super::interpret::Exit;
use crate::engine::Budget;
use crate::rules::check::typed::{Ending, SortId};
use crate::rules::code::layout::Address;

pub(in crate::rules) enum Verdict<'t> {
    /// The rule has this result. If that is a record, the caller must release it.
    Fits(Ending, i64),
    /// It says what did not fit.
    Misfit(&'t str),
    /// A limit cut it, or a number overflowed.
    Unknown,
}

impl<'t> Interpreter<'t> {
    /// Tries the rule at `index` of the machine's claims.
    pub(in crate::rules) fn try_claim(&mut self, index: usize, budget: &mut Budget) -> Verdict<'t> {
        let (code, names) = (&self.rules.code, self.state.names);
        let exit = self.try_alone(&code.claims[index], budget);
        self.state.names = names;
        match exit {
            Ok(Exit::Stopped(ending, [result, _])) => Verdict::Fits(ending, result),
            Ok(Exit::Tried) => {
                let cause = code.misfits.get(&self.state.control.failed);
                Verdict::Misfit(cause.map_or("a clause does not hold", String::as_str))
            }
            _ => Verdict::Unknown,
        }
    }

    pub(in crate::rules) fn release(&mut self, record: Address, sort: SortId) {
        let layout = &self.rules.code.layout;
        self.state.heap.records(layout).release(record, sort);
    }
}
