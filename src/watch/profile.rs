//! The profile of space for `goibench profile`: records a run's space against its steps.
//!
//! The run is divided into *buckets* of consecutive steps, and only the peak of each is kept. The
//! buckets grow geometrically, so a run of any length takes little memory.

use crate::engine::{Count, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;

/// A bucket has one step, plus one for every `RESOLUTION` steps before it. That suits both a linear
/// and a logarithmic axis, and a run of 2⁶⁴ steps has under 13,000 buckets.
const RESOLUTION: u64 = 300;

/// Some consecutive steps of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bucket {
    /// The number of steps from the start of the run to the end of the bucket.
    pub(crate) step: u64,
    /// The peak space, in bits, of the states that the bucket's steps lead to.
    pub(crate) peak: Count,
}

/// The space of one run over time.
pub(crate) struct SpaceCurve {
    pub(crate) machine: Machine,
    pub(crate) status: Status,
    /// The error message, if the rules of the machine's rule file failed.
    pub(crate) fault: Option<String>,
    /// The buckets in order. The first has only the initial state.
    pub(crate) buckets: Vec<Bucket>,
}

/// Runs `machine` on `term`, and records its space. The machine's meter tracks each bucket's peak,
/// so the run goes at full speed and no peak is missed.
pub(crate) fn record(
    machine: &Machine,
    term: &Term,
    options: &Options,
) -> Result<SpaceCurve, Unfinished> {
    let mut run = machine.load_for(Purpose::Watching, term, options)?.run;
    let mut curve = record_once(&mut *run, machine, options);
    // If the meter has counted an unreachable cycle, only a second run gives exact figures.
    if run.make_exact(&options.budget()) != Ok(false) {
        run.restart();
        curve = record_once(&mut *run, machine, options);
    }
    Ok(curve)
}

/// Records `run` from its initial state.
fn record_once(run: &mut dyn Run, machine: &Machine, options: &Options) -> SpaceCurve {
    let mut budget = options.budget();
    let mut stopped = run.advance(0, &mut budget);
    let mut buckets = vec![Bucket {
        step: 0,
        peak: run.figures().peak_space,
    }];
    let mut step = 0;
    while !run.is_final() && stopped.is_ok() && step < options.max_steps {
        let length = 1 + step / RESOLUTION;
        // Reset the peak after the first step, so that it excludes the previous bucket's last
        // state.
        stopped = run.advance(1, &mut budget);
        run.forget_peaks();
        stopped = stopped
            .and_then(|()| run.advance(length.min(options.max_steps - step) - 1, &mut budget));
        let figures = run.figures();
        step = figures.steps;
        buckets.push(Bucket {
            step,
            peak: figures.peak_space,
        });
    }
    let status = Status::of_run(run.is_final(), stopped);
    SpaceCurve {
        machine: machine.clone(),
        status,
        fault: run.fault(),
        buckets,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bucket_has_the_peak_of_its_own_states() {
        let (term, options) = (r"#9 #2 (\x.x) (\x.x)".parse().unwrap(), Options::default());
        for machine in ["iam", "kam", "biam"].map(|name| name.parse::<Machine>().unwrap()) {
            let profile = record(&machine, &term, &options).unwrap();
            let mut run = machine
                .load_for(Purpose::Watching, &term, &options)
                .unwrap()
                .run;
            let mut spaces = vec![run.figures().space];
            while run.step(&mut options.budget()).unwrap().is_some() {
                spaces.push(run.figures().space);
            }
            assert!(spaces.len() > 2 * profile.buckets.len());
            assert_eq!(
                profile.buckets.last().unwrap().step as usize,
                spaces.len() - 1
            );
            for pair in profile.buckets.windows(2) {
                assert_eq!(
                    Some(&pair[1].peak),
                    spaces[pair[0].step as usize + 1..=pair[1].step as usize]
                        .iter()
                        .max()
                );
            }
        }
    }
}
