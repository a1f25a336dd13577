//! Checks a result against the one that the term's file declares, as with `@expect`.
//!
//! `eval` and `trace` run their machines without a study, so they call these functions to make the
//! check that `harness/` makes in a study. A wrong result gives the same message as there.

use super::{Verdict, console};
use crate::harness::StudyError;
use crate::harness::check::{MachineResult, NormalFormSummary};
use crate::run::{LoadedMachine, Machine, Options, Outcome};
use crate::syntax::TermEntry;

/// Calls [`check_result`] on the result of a run. The check passes if the run has no result, or if
/// its term has no expected result.
pub(super) fn check_run(
    name: &str,
    entry: &TermEntry,
    machine: &Machine,
    loaded: &LoadedMachine,
    outcome: &Outcome,
    options: &Options,
) -> Verdict {
    let Some(answer) = outcome.answer.clone().filter(|_| entry.expected.is_some()) else {
        return Verdict::Passed;
    };
    let machine_result = MachineResult {
        machine,
        depth: machine.depth(options),
        answer,
        normal: NormalFormSummary::of_run(loaded, outcome, options),
    };
    check_result(name, entry, &machine_result)
}

/// Prints an error and returns [`Verdict::CheckFailed`] if `machine_result` is not the result that
/// `entry` expects. `name` is the name of the term.
pub(super) fn check_result(
    name: &str,
    entry: &TermEntry,
    machine_result: &MachineResult,
) -> Verdict {
    let Some(cause) = machine_result.expectation_error(entry) else {
        return Verdict::Passed;
    };
    console::error(
        &StudyError::Mismatch {
            term: name.into(),
            cause,
        }
        .to_string(),
    );
    Verdict::CheckFailed
}
