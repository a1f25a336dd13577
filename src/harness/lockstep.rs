//! Runs two machines side by side, and compares them transition by transition.

use crate::engine::{Budget, Direction, Position, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;

pub(crate) struct Walk {
    /// The transitions in which the machines agreed.
    pub(crate) steps: u64,
    pub(crate) end: Result<Status, String>,
}

/// What a machine did in one transition: the rule, where that led, and any result.
fn transition(
    run: &mut dyn Run,
    budget: &mut Budget,
) -> Result<(Option<&'static str>, Option<Position>), Unfinished> {
    Ok((run.step(budget)?, run.position()))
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
    let mut steps = 0;
    let mut attempt = || {
        let (mut a, mut b, mut budget) = (
            machines[0].load_for(Purpose::Watching, term, options)?.run,
            machines[1].load_for(Purpose::Watching, term, options)?.run,
            options.budget(),
        );
        while steps < options.max_steps || a.answer().is_some() {
            let (ours, theirs) = (transition(&mut *a, &mut budget)?, transition(&mut *b, &mut budget)?);
            if ours != theirs {
                return Ok(Err(format!(
                    "{}, but {}",
                    describe(machines[0], ours),
                    describe(machines[1], theirs)
                )));
            }
            if ours.0.is_none() {
                return Ok(if a.answer() == b.answer() {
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
