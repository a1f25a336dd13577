//! Tests the invariants and the decoding of a rule file on each state of a run.
//!
//! The whole file is lowered as a second machine, in which each claim is a rule that gives a result
//! and is in no table. The interpreter tries those rules one at a time, between the steps.

mod reduction;

use std::time::Duration;

use super::check::typed::{Ending, SortId};
use super::code::layout::Address;
use super::run::{Interpreter, Verdict};
use super::{RuleFile, is_beta};
use crate::engine::{Budget, Limit};
use crate::term::{Builder, NodeId, Term};
use reduction::{are_equal, contracts_to};

/// A run that ends is tested for at most `MAX_STEPS` steps, and any other for `MAX_ENDLESS_STEPS`.
const MAX_STEPS: u64 = 2000;
const MAX_ENDLESS_STEPS: u64 = 60;

/// One claim may do `WORK` units of work on a term, plus `WORK_PER_NODE` for each of its nodes. A
/// unit is a call, a return or a decoded node. The limit is needed because a decoding can be
/// exponentially larger than its state.
const WORK: u64 = 30_000;
const WORK_PER_NODE: u64 = 100;

/// A single call of a claim's function is cut after this much of a budget's work.
const MAX_CALL_WORK: u64 = 1 << 22;

/// The most nodes in a decoding.
const MAX_NODES: usize = 20_000;

const MAX_MEMORY: u64 = 64 << 20;

/// The width of a state or a term in a message.
const WIDTH: usize = 240;

/// How much of a run is tested.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    steps: u64,
}

impl Effort {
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
    /// The states on which it held.
    pub(crate) states: u64,
    /// Whether it took too much work to be tested on the rest of the run.
    pub(crate) is_given_up: bool,
    work: u64,
}

pub(crate) struct Broken {
    /// Its index in [`Audit::counts`].
    pub(crate) claim: usize,
    pub(crate) explanation: Vec<String>,
}

/// What one run has shown.
pub(crate) struct Audit {
    /// An entry for each name of an invariant, and then one for the decoding.
    pub(crate) counts: Vec<Coverage>,
    pub(crate) broken: Option<Broken>,
}

/// Why a state has no decoding.
enum Undecoded {
    NoValue,
    TooLarge,
}

fn call_budget() -> Budget {
    Budget::new(Duration::MAX, MAX_MEMORY).counted(MAX_CALL_WORK)
}

/// A run of the machine that has the claims.
pub(crate) struct Auditor<'t> {
    interpreter: Interpreter<'t>,
    steps: u64,
}

impl<'t> Auditor<'t> {
    /// The file must have claims.
    pub(crate) fn new(rules: &'t RuleFile, term: &'t Term, budget: &mut Budget) -> Self {
        let mut interpreter = Interpreter::new(rules.with_claims(), term);
        interpreter.start(budget);
        Self {
            interpreter,
            steps: 0,
        }
    }

    /// Goes on to the state after `step` steps, and returns false if the run has no such state.
    fn go_to(&mut self, step: u64, budget: &mut Budget) -> bool {
        let more = step - std::mem::replace(&mut self.steps, step);
        match more {
            0 => self.interpreter.has_started,
            _ => self.interpreter.take(more, budget),
        }
    }

    fn decode(&mut self) -> Result<Term, Undecoded> {
        let it = &mut self.interpreter;
        let rule = it.rules.machine.claims.len() - 1;
        let (sort, root) = match it.try_claim(rule, &mut call_budget()) {
            Verdict::Fits(Ending::Code, root) => (SortId::TERM, root as Address),
            Verdict::Fits(_, root) => (SortId::NORMAL, root as Address),
            Verdict::Misfit(_) => return Err(Undecoded::NoValue),
            Verdict::Unknown => return Err(Undecoded::TooLarge),
        };
        let term = Builder::collect(|out| it.reader().unfold_at_most(MAX_NODES, root, sort, out));
        it.release(root, sort);
        let term = term.ok().filter(|term| term.size() <= MAX_NODES);
        it.work += term.as_ref().map_or(0, Term::size) as u64;
        term.ok_or(Undecoded::TooLarge)
    }

    /// Prints the decoding of the state after `step` steps. The steps must not decrease from call to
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
            Err(Undecoded::NoValue) => "(no value)".into(),
            Err(Undecoded::TooLarge) => "(too large)".into(),
        })
    }

    fn last_rule(&self) -> &'t str {
        let names = &self.interpreter.rules.names;
        self.interpreter
            .state
            .last
            .map_or("start", |it| names[it as usize])
    }

    /// Names the present state in a sentence.
    fn position(&self) -> String {
        match self.steps {
            0 => "the first state".into(),
            step => format!("the state after step {step}, `{}`", self.last_rule()),
        }
    }

    fn state(&self) -> String {
        self.interpreter.shown(WIDTH)
    }

    /// Tests the invariant at `index` of the file on the present state.
    fn test_invariant(&mut self, index: usize, coverage: &mut Coverage) -> Result<(), Vec<String>> {
        let it = &mut self.interpreter;
        if let Verdict::Misfit(_) = it.try_claim(2 * index, &mut call_budget()) {
            return Ok(());
        }
        match it.try_claim(2 * index + 1, &mut call_budget()) {
            Verdict::Fits(..) => coverage.states += 1,
            Verdict::Unknown => coverage.is_given_up = true,
            Verdict::Misfit(cause) => {
                let line = it.rules.machine.claims[2 * index].case.line;
                return Err(vec![
                    format!("On line {line}, {cause} in {}:", self.position()),
                    format!("  {}", self.state()),
                ]);
            }
        }
        Ok(())
    }

    /// Tests the decoding of the present state against the one `before`, which it then replaces.
    fn test_decoding(
        &mut self,
        before: &mut Option<Term>,
        coverage: &mut Coverage,
    ) -> Result<(), Vec<String>> {
        let after = match self.decode() {
            Ok(after) => after,
            Err(Undecoded::TooLarge) => {
                coverage.is_given_up = true;
                return Ok(());
            }
            Err(Undecoded::NoValue) => {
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
        // The earlier state is gone, so the run is made again.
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
    /// Runs the machine on a term, and tests each state. The file must have claims.
    pub(crate) fn audit(&self, term: &Term, effort: Effort) -> Audit {
        let claims = self.claims().expect("the file has claims");
        let names = Vec::from_iter(claims.invariant_names());
        let has_constants = term.free_names().any(|name| self.has_constant(name));
        // A test has the index of its invariant, or `None` for the decoding, and its index in `counts`.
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
                    let broken = Some(Broken { claim, explanation });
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
