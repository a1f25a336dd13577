//! Tests the invariants and the decoding of a rule file on each state of a run.
//!
//! An *invariant* is a pattern with clauses that must hold in every state that matches it. The
//! *decoding* is a function from a state to the term that the state stands for. `docs/claims.md`
//! describes both. `goibench check` calls [`RuleFile::audit`], and `goibench trace --decode` uses
//! an [`Auditor`] directly.
//!
//! The file is lowered a second time, with each claim as a rule that returns a result and is in no
//! dispatch table. The interpreter tries those rules one at a time, between steps. In
//! `TypedMachine::claims`, invariant `i` has its pattern alone at index `2 * i` and its pattern
//! with its clauses at `2 * i + 1`. The decoding comes last.

mod reduction;

use std::time::Duration;

use super::check::typed::{SortId, StopKind};
use super::code::layout::Address;
use super::run::{ClaimVerdict, Interpreter};
use super::{RuleFile, is_beta};
use crate::engine::{Budget, Limit};
use crate::term::{Builder, NodeId, Term};
use reduction::{are_equal, contracts_to};

/// The most steps that are tested of a run that terminates.
const MAX_STEPS: u64 = 2000;
/// The most steps that are tested of a run that does not.
const MAX_ENDLESS_STEPS: u64 = 60;

/// One claim may do `WORK` units of work on a term, plus `WORK_PER_NODE` for each of its nodes. A
/// unit is a call, a return or a decoded node. The limit is needed because a decoding can be
/// exponentially larger than its state.
const WORK: u64 = 30_000;
const WORK_PER_NODE: u64 = 100;

/// The work limit, in the units of a [`Budget`], for evaluating one claim on one state.
const MAX_CALL_WORK: u64 = 1 << 22;

/// The size limit of a decoded term.
const MAX_NODES: usize = 20_000;

const MAX_MEMORY: u64 = 64 << 20;

/// The width, in characters, of a state or a term in a message.
const WIDTH: usize = 240;

/// The number of steps of a run to test.
#[derive(Clone, Copy)]
pub(crate) struct AuditEffort {
    steps: u64,
}

impl AuditEffort {
    pub(crate) fn for_run_of(steps: u64, has_ended: bool) -> Self {
        let most = if has_ended {
            MAX_STEPS
        } else {
            MAX_ENDLESS_STEPS
        };
        Self {
            steps: steps.min(most),
        }
    }
}

/// How far one claim was tested on a run.
#[derive(Clone, Copy, Default)]
pub(crate) struct Coverage {
    /// The number of states on which the claim held.
    pub(crate) states: u64,
    /// Whether the claim was too expensive to test on the rest of the run.
    pub(crate) is_given_up: bool,
    /// The work spent on the claim so far, in the units of [`WORK`].
    work: u64,
}

/// A claim that has been refuted.
pub(crate) struct BrokenClaim {
    /// The claim's index in [`Audit::counts`].
    pub(crate) claim: usize,
    /// The lines of the message.
    pub(crate) explanation: Vec<String>,
}

/// The result of testing the claims on one run.
pub(crate) struct Audit {
    /// An entry for each distinct name of an invariant, followed by one for any decoding.
    pub(crate) counts: Vec<Coverage>,
    pub(crate) broken: Option<BrokenClaim>,
}

/// The reason why a state could not be decoded.
enum DecodeError {
    NoValue,
    TooLarge,
}

fn call_budget() -> Budget {
    Budget::new(Duration::MAX, MAX_MEMORY).with_work_limit(MAX_CALL_WORK)
}

/// An interpreted run on whose states the claims can be evaluated.
pub(crate) struct Auditor<'t> {
    interpreter: Interpreter<'t>,
    /// The number of steps that lead to the current state.
    steps: u64,
}

impl<'t> Auditor<'t> {
    /// Builds the first state. `rules` must have claims.
    pub(crate) fn new(rules: &'t RuleFile, term: &'t Term, budget: &mut Budget) -> Self {
        let mut interpreter = Interpreter::new(rules.with_claims(), term);
        interpreter.start(budget);
        Self {
            interpreter,
            steps: 0,
        }
    }

    /// Advances to the state after `step` steps. Returns false if the run ends before it.
    fn go_to(&mut self, step: u64, budget: &mut Budget) -> bool {
        let more = step - std::mem::replace(&mut self.steps, step);
        match more {
            0 => self.interpreter.has_started,
            _ => self.interpreter.take_steps(more, budget),
        }
    }

    /// Evaluates the decoding on the current state.
    fn decode(&mut self) -> Result<Term, DecodeError> {
        let interpreter = &mut self.interpreter;
        let rule = interpreter.rules.machine.claims.len() - 1;
        let (sort, root) = match interpreter.try_claim(rule, &mut call_budget()) {
            ClaimVerdict::Fits(StopKind::Code, root) => (SortId::TERM, root as Address),
            ClaimVerdict::Fits(_, root) => (SortId::NORMAL, root as Address),
            ClaimVerdict::Misfit(_) => return Err(DecodeError::NoValue),
            ClaimVerdict::Unknown => return Err(DecodeError::TooLarge),
        };
        let term = Builder::collect(|out| {
            interpreter
                .reader()
                .unfold_at_most(MAX_NODES, root, sort, out)
        });
        interpreter.release(root, sort);
        let term = term.ok().filter(|term| term.size() <= MAX_NODES);
        interpreter.work += term.as_ref().map_or(0, Term::size) as u64;
        term.ok_or(DecodeError::TooLarge)
    }

    /// Prints the decoding of the state after `step` steps. `step` must not decrease from call to
    /// call, and the file must have a decoding.
    pub(crate) fn decoding_at(
        &mut self,
        step: u64,
        width: usize,
        budget: &mut Budget,
    ) -> Result<String, Limit> {
        if !self.go_to(step, budget) {
            budget.spend(1)?;
            return Ok("(not reached)".into());
        }
        Ok(match self.decode() {
            Ok(term) => term.sketch(NodeId::ROOT, None, width),
            Err(DecodeError::NoValue) => "(no value)".into(),
            Err(DecodeError::TooLarge) => "(too large)".into(),
        })
    }

    fn last_rule(&self) -> &'t str {
        let names = &self.interpreter.rules.names;
        self.interpreter
            .state
            .last_rule
            .map_or("start", |it| names[it as usize])
    }

    /// Returns a phrase that names the current state in a message.
    fn position(&self) -> String {
        match self.steps {
            0 => "the first state".into(),
            step => format!("the state after step {step}, `{}`", self.last_rule()),
        }
    }

    fn state(&self) -> String {
        self.interpreter.show_state(WIDTH)
    }

    /// Tests the file's invariant number `index` on the current state. A state that does not match
    /// its pattern is not counted. The error is the lines of the explanation.
    fn test_invariant(&mut self, index: usize, coverage: &mut Coverage) -> Result<(), Vec<String>> {
        let interpreter = &mut self.interpreter;
        if let ClaimVerdict::Misfit(_) = interpreter.try_claim(2 * index, &mut call_budget()) {
            return Ok(());
        }
        match interpreter.try_claim(2 * index + 1, &mut call_budget()) {
            ClaimVerdict::Fits(..) => coverage.states += 1,
            ClaimVerdict::Unknown => coverage.is_given_up = true,
            ClaimVerdict::Misfit(cause) => {
                let line = interpreter.rules.machine.claims[2 * index].case.line;
                return Err(vec![
                    format!("On line {line}, {cause} in {}:", self.position()),
                    format!("  {}", self.state()),
                ]);
            }
        }
        Ok(())
    }

    /// Checks the decoding of the current state against `before`, that of the previous state, and
    /// then stores it there. For the first state, `before` is `None`.
    fn test_decoding(
        &mut self,
        before: &mut Option<Term>,
        coverage: &mut Coverage,
    ) -> Result<(), Vec<String>> {
        let after = match self.decode() {
            Ok(after) => after,
            Err(DecodeError::TooLarge) => {
                coverage.is_given_up = true;
                return Ok(());
            }
            Err(DecodeError::NoValue) => {
                let cause = format!("The function has no value on {}:", self.position());
                return Err(vec![cause, format!("  {}", self.state())]);
            }
        };
        let (rule, term) = (self.last_rule(), self.interpreter.nodes.term);
        let is_right = match &*before {
            None => are_equal(term, &after),
            Some(before) if is_beta(rule) => contracts_to(before, &after),
            Some(before) => are_equal(before, &after),
        };
        if !is_right {
            return Err(self.explain_decoding(before.as_ref(), &after));
        }
        coverage.states += 1;
        *before = Some(after);
        Ok(())
    }

    fn explain_decoding(&self, before: Option<&Term>, after: &Term) -> Vec<String> {
        let sketch = |term: &Term| term.sketch(NodeId::ROOT, None, WIDTH);
        let Some(before) = before else {
            return vec![
                "The first state does not decode to the term.".into(),
                format!("  state: {}", self.state()),
                format!("  term:  {}", sketch(after)),
            ];
        };
        let (step, rule) = (self.steps, self.last_rule());
        let cause = match is_beta(rule) {
            true => "is a β-step, but contracts no redexes of the decoding",
            false => "is no β-step, but changes the decoding",
        };
        // The previous state has been overwritten, so the run is repeated up to it.
        let budget = &mut Budget::new(Duration::MAX, MAX_MEMORY);
        let mut earlier = Self::new(self.interpreter.rules, self.interpreter.nodes.term, budget);
        earlier.go_to(step - 1, budget);
        vec![
            format!("Step {step}, `{rule}`, {cause}."),
            format!("  state before: {}", earlier.state()),
            format!("  state after:  {}", self.state()),
            format!("  term before:  {}", sketch(before)),
            format!("  term after:   {}", sketch(after)),
        ]
    }
}

impl RuleFile {
    /// Runs the machine on `term` and tests the claims on each state, until one fails. The file
    /// must have claims.
    pub(crate) fn audit(&self, term: &Term, effort: AuditEffort) -> Audit {
        let claims = self.claims().expect("the file has claims");
        let names = Vec::from_iter(claims.invariant_names());
        let has_constants = term.free_names().any(|name| self.has_constant(name));
        // Each test is the index of an invariant (`None` for the decoding) and an index in
        // `counts`. The decoding is tested only on terms without constants.
        let mut tests = Vec::new();
        for (index, invariant) in claims.invariants.iter().enumerate() {
            let name = names.iter().position(|it| *it == invariant.name.text);
            tests.extend(name.map(|name| (Some(index), name)));
        }
        tests.extend((claims.decoding.is_some() && !has_constants).then_some((None, names.len())));
        let mut counts =
            vec![Coverage::default(); names.len() + usize::from(claims.decoding.is_some())];
        let most_work = WORK + WORK_PER_NODE * term.size() as u64;
        let budget = &mut Budget::new(Duration::from_secs(10), MAX_MEMORY);
        let (mut auditor, mut decoding) = (Auditor::new(self, term, budget), None);
        for step in 0..=effort.steps {
            if counts.iter().all(|it| it.is_given_up) || !auditor.go_to(step, budget) {
                break;
            }
            for &(invariant, claim) in &tests {
                let coverage = &mut counts[claim];
                coverage.is_given_up |= coverage.work > most_work;
                auditor.interpreter.work = 0;
                let tested = match invariant {
                    _ if coverage.is_given_up => continue,
                    Some(index) => auditor.test_invariant(index, coverage),
                    None => auditor.test_decoding(&mut decoding, coverage),
                };
                coverage.work += auditor.interpreter.work;
                if let Err(explanation) = tested {
                    let broken = Some(BrokenClaim { claim, explanation });
                    return Audit { counts, broken };
                }
            }
        }
        Audit {
            counts,
            broken: None,
        }
    }
}
