//! Runs two machines side by side for `goibench lockstep`, and finds the first transition in which
//! they differ. [`run_in_lockstep`] does so on one term, and [`run_all_in_lockstep`] on many in
//! parallel.

use std::collections::BTreeMap;

use crate::corpus::{NamedTerm, StudyInput, Terms};
use crate::engine::{Budget, Direction, Halt, Limit, Run};
use crate::harness::StudyError;
use crate::harness::parallel::{WINDOW, WorkerPool};
use crate::harness::queue::Ticket;
use crate::harness::term_filter::{SkippedTerms, TermFilter};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::{NodeId, Term};

/// The result of comparing two machines on one term.
pub(crate) struct LockstepResult {
    /// The number of transitions on which the machines agreed.
    pub(crate) steps: u64,
    /// How the runs ended if the machines agreed throughout, and otherwise their first difference.
    pub(crate) end: Result<Status, String>,
}

/// The rule that is reported for a rule file that is stuck. It cannot clash with a real rule, whose
/// name has no space.
const STUCK: &str = "no rule";

/// One transition of a machine, and its position afterwards. Not every machine has a node or a
/// direction.
#[derive(Clone, Copy)]
struct Transition {
    /// The rule that fired, or `None` if the state was final.
    rule: Option<&'static str>,
    node: Option<NodeId>,
    direction: Option<Direction>,
}

impl Transition {
    /// Advances `run` by one transition.
    fn take(
        run: &mut dyn Run,
        has_direction: bool,
        budget: &mut Budget,
    ) -> Result<Self, Unfinished> {
        let rule = match run.step(budget) {
            Err(Limit::Stuck) => Some(STUCK),
            rule => rule?,
        };
        let (node, direction) = run.position().unzip();
        Ok(Self {
            rule,
            node,
            direction: direction.filter(|_| has_direction),
        })
    }

    /// Compares the rules, and also the nodes and the directions if both transitions have them.
    fn differs_from(self, other: Self) -> bool {
        self.rule != other.rule
            || self
                .node
                .zip(other.node)
                .is_some_and(|(ours, theirs)| ours != theirs)
            || self
                .direction
                .zip(other.direction)
                .is_some_and(|(ours, theirs)| ours != theirs)
    }

    fn describe(self, machine: &Machine) -> String {
        let arrow = match self.direction {
            Some(Direction::Down) => " ↓",
            Some(Direction::Up) => " ↑",
            None => "",
        };
        match (self.rule, self.node) {
            (Some(rule), Some(node)) => {
                format!("{machine} takes {rule} and is at node {}{arrow}", node.0)
            }
            (Some(rule), None) => format!("{machine} takes {rule}"),
            (None, Some(node)) => format!("{machine} stops at node {}{arrow}", node.0),
            (None, None) => format!("{machine} stops"),
        }
    }
}

/// Runs both machines on `term` until they differ, finish or reach a limit. A stuck machine counts
/// as a difference, even if both are stuck.
pub(crate) fn run_in_lockstep(
    machines: &[Machine; 2],
    term: &Term,
    options: &Options,
) -> LockstepResult {
    // Each machine gets half of the memory.
    let options = &Options {
        max_memory: options.max_memory.min(Options::MAX_MEMORY) / 2,
        ..*options
    };
    let mut steps = 0;
    let mut attempt = || {
        let mut a = machines[0].load_for(Purpose::Watching, term, options)?.run;
        let mut b = machines[1].load_for(Purpose::Watching, term, options)?.run;
        let mut budget = options.budget();
        let have_directions = [&a, &b].map(|run| run.view(0).direction.is_some());
        while steps < options.max_steps || a.is_final() {
            let ours = Transition::take(&mut *a, have_directions[0], &mut budget)?;
            let theirs = Transition::take(&mut *b, have_directions[1], &mut budget)?;
            if ours.differs_from(theirs) || ours.rule == Some(STUCK) {
                return Ok(Err(format!(
                    "{}, but {}",
                    ours.describe(&machines[0]),
                    theirs.describe(&machines[1])
                )));
            }
            if ours.rule.is_none() {
                return Ok(if a.conclude(&mut budget)? == b.conclude(&mut budget)? {
                    Ok(Status::Ok)
                } else {
                    Err("the results differ".into())
                });
            }
            steps += 1;
        }
        Ok(Ok(Status::StepLimit))
    };
    let end = attempt().unwrap_or_else(|why: Unfinished| Ok(why.status));
    LockstepResult { steps, end }
}

/// The summary of a comparison on many terms.
#[derive(Default)]
pub(crate) struct LockstepTotals {
    /// The number of terms with each status, among those on which the machines did not differ.
    pub(crate) ends: BTreeMap<Status, u64>,
    /// The number of terms on which they differed.
    pub(crate) differences: u64,
    /// The total number of transitions on which they agreed.
    pub(crate) steps: u64,
    pub(crate) skipped_terms: Option<SkippedTerms>,
}

/// Compares the machines on all `terms` in parallel. Calls `report` for each unreadable term and
/// each difference, in the order of the terms. Fails if `report` does, or if there is no term.
pub(crate) fn run_all_in_lockstep<E: From<String>>(
    machines: &[Machine; 2],
    terms: Terms,
    (options, threads): (Options, usize),
    mut report: impl FnMut(StudyError) -> Result<(), E>,
) -> Result<LockstepTotals, E> {
    let pair = machines.clone();
    let compare = move |NamedTerm { name, entry, .. }| match entry {
        Err(error) => (0, Err(StudyError::Unreadable(error))),
        Ok(entry) => {
            let LockstepResult { steps, end } = run_in_lockstep(&pair, &entry.term, &options);
            let cause = |it| {
                format!(
                    "{}: after {steps} steps, {it}",
                    entry.term.sketch(NodeId::ROOT, None, 200)
                )
            };
            (
                steps,
                end.map_err(|it| StudyError::Mismatch {
                    term: name,
                    cause: cause(it),
                }),
            )
        }
    };
    let term_filter = TermFilter::default();
    let named_terms = term_filter.clone().apply(terms.inputs, machines.to_vec());
    let named_terms = named_terms.flat_map(StudyInput::into_named_terms);
    let jobs = named_terms.map(|named_term| Ticket {
        nodes: named_term.nodes(),
        span: 1,
        series: None,
        job: named_term,
    });
    let mut pool = WorkerPool::start(threads, jobs, compare, Halt::default())?;
    let mut totals = LockstepTotals::default();
    // Results that arrive out of order wait here, by index, until `next` reaches them.
    let mut waiting = BTreeMap::new();
    let mut next = 0;
    while let Some(finished) = pool.poll() {
        waiting.extend(finished);
        while let Some((steps, end)) = waiting.remove(&next) {
            (next, totals.steps) = (next + 1, totals.steps + steps);
            match &end {
                Err(StudyError::Mismatch { .. }) => totals.differences += 1,
                end => {
                    *totals
                        .ends
                        .entry(*end.as_ref().unwrap_or(&Status::Error))
                        .or_default() += 1
                }
            }
            end.map_or_else(&mut report, |_| Ok(()))?;
        }
        pool.set_paused(waiting.len() > WINDOW);
    }
    totals.skipped_terms = term_filter.skipped_terms();
    if next == 0 {
        Err(term_filter.why_no_term().into())
    } else {
        Ok(totals)
    }
}
