//! Records space against step, in bounded memory for a run of any length.

use crate::engine::{Count, Run};
use crate::run::{Machine, Options, Purpose, Status, Unfinished};
use crate::term::Term;

/// A bucket is this fraction of the run before it. That suits a linear and a logarithmic axis
/// alike, and a run of 2⁶⁴ steps has under 13,000 buckets.
const RESOLUTION: u64 = 300;

/// A stretch of a run: it ends after `step`, and `peak` is the most space of any state in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bucket {
    pub(crate) step: u64,
    pub(crate) peak: Count,
}

pub(crate) struct SpaceCurve {
    pub(crate) machine: Machine,
    pub(crate) status: Status,
    /// How its rules have failed, if they have.
    pub(crate) fault: Option<String>,
    /// The first is the initial state alone.
    pub(crate) buckets: Vec<Bucket>,
}

/// The meter keeps each bucket's peak, so the run goes at its full speed and no peak is missed.
pub(crate) fn record(
    machine: &Machine,
    term: &Term,
    options: &Options,
) -> Result<SpaceCurve, Unfinished> {
    let mut run = machine.load_for(Purpose::Watching, term, options)?.run;
    let mut curve = follow(&mut *run, machine, options);
    // A run that has lost a cycle is exact only the second time.
    if run.make_exact(&options.budget()) != Ok(false) {
        run.restart();
        curve = follow(&mut *run, machine, options);
    }
    Ok(curve)
}

fn follow(run: &mut dyn Run, machine: &Machine, options: &Options) -> SpaceCurve {
    let mut budget = options.budget();
    let mut stopped = run.advance(0, &mut budget);
    let mut buckets = vec![Bucket {
        step: 0,
        peak: run.figures().peak_space,
    }];
    let mut step = 0;
    while !run.is_final() && stopped.is_ok() && step < options.max_steps {
        let length = 1 + step / RESOLUTION;
        // A bucket's peak is of the states that its transitions lead to.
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
