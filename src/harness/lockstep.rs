//! Runs two machines side by side, and compares them transition by transition.

use std::collections::BTreeMap;

use super::StudyError;
use super::parallel::{Pool, WINDOW};
use super::queue::Ticket;
use super::sieve::{PassedOver, Sieve};
use crate::corpus::{Specimen, Terms};
use crate::engine::{Budget, Direction, Halt, Limit, Position, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::{NodeId, Term};

pub(crate) struct Walk {
    /// The transitions in which the machines agreed.
    pub(crate) steps: u64,
    pub(crate) end: Result<Status, String>,
}

/// It stands for the rule where the rules of a file have failed. No rule has a space in its name.
const STUCK: &str = "no rule";

/// What a machine did in one transition: the rule, where that led, and any result.
fn transition(
    run: &mut dyn Run,
    budget: &mut Budget,
) -> Result<(Option<&'static str>, Option<Position>), Unfinished> {
    match run.step(budget) {
        Err(Limit::Stuck) => Ok((Some(STUCK), run.position())),
        rule => Ok((rule?, run.position())),
    }
}

fn describe(machine: Machine, (rule, position): (Option<&str>, Option<Position>)) -> String {
    let place = position
        .map(|(node, way)| format!(" at node {} {}", node.0, if way == Direction::Down { '↓' } else { '↑' }));
    format!(
        "{machine} {}{}",
        rule.map_or("stops".into(), |rule| format!("takes {rule} and is")),
        place.unwrap_or_default()
    )
}

/// The end is a status if the machines agreed all the way, and else their first difference.
pub(crate) fn walk(machines: [Machine; 2], term: &Term, options: &Options) -> Walk {
    // The two states share the memory.
    let options = &Options { max_memory: options.max_memory.min(Options::MAX_MEMORY) / 2, ..*options };
    let mut steps = 0;
    let mut attempt = || {
        let mut a = machines[0].load_for(Purpose::Watching, term, options)?.run;
        let mut b = machines[1].load_for(Purpose::Watching, term, options)?.run;
        let mut budget = options.budget();
        while steps < options.max_steps || a.is_final() {
            let ours = transition(&mut *a, &mut budget)?;
            let theirs = transition(&mut *b, &mut budget)?;
            if ours != theirs || ours.0 == Some(STUCK) {
                return Ok(Err(format!(
                    "{}, but {}",
                    describe(machines[0], ours),
                    describe(machines[1], theirs)
                )));
            }
            if ours.0.is_none() {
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
    Walk { steps, end }
}

#[derive(Default)]
pub(crate) struct Totals {
    /// How the terms ended on which the machines did not differ.
    pub(crate) ends: BTreeMap<Status, u64>,
    pub(crate) differences: u64,
    pub(crate) steps: u64,
    pub(crate) passed_over: Option<PassedOver>,
}

/// Walks many terms in parallel. `tell` gets each unreadable term and each difference, in order.
pub(crate) fn walk_all<E: From<String>>(
    machines: [Machine; 2],
    terms: Terms,
    (options, threads): (Options, usize),
    mut tell: impl FnMut(StudyError) -> Result<(), E>,
) -> Result<Totals, E> {
    let compare = move |Specimen { name, entry, .. }| match entry {
        Err(error) => (0, Err(StudyError::Unreadable(error))),
        Ok(entry) => {
            let Walk { steps, end } = walk(machines, &entry.term, &options);
            let cause =
                |it| format!("{}: after {steps} steps, {it}", entry.term.sketch(NodeId::ROOT, None, 200));
            (steps, end.map_err(|it| StudyError::Mismatch { term: name, cause: cause(it) }))
        }
    };
    let sieve = Sieve::default();
    let specimens = sieve.clone().sift(terms.specimens, machines.into());
    let jobs = specimens.map(|specimen| Ticket { nodes: specimen.nodes(), series: None, job: specimen });
    let mut pool = Pool::start(threads, jobs, compare, Halt::default())?;
    let mut totals = Totals::default();
    let mut waiting = BTreeMap::new();
    let mut next = 0;
    while let Some(finished) = pool.finished() {
        waiting.extend(finished);
        while let Some((steps, end)) = waiting.remove(&next) {
            (next, totals.steps) = (next + 1, totals.steps + steps);
            match &end {
                Err(StudyError::Mismatch { .. }) => totals.differences += 1,
                end => *totals.ends.entry(*end.as_ref().unwrap_or(&Status::Error)).or_default() += 1,
            }
            end.map_or_else(&mut tell, |_| Ok(()))?;
        }
        pool.hold(waiting.len() > WINDOW);
    }
    totals.passed_over = sieve.passed_over();
    if next == 0 { Err(sieve.why_no_term().into()) } else { Ok(totals) }
}
