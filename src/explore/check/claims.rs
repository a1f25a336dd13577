//! Tests a machine's claims on one run, and adds up how well each was tested.

use super::Check;
use crate::explore::Refusal;
use crate::explore::figures::{Finished, check_names};
use crate::measure::{Claim, Name, Number, Quantity, Side};
use crate::rules::RuleFile;
use crate::rules::claims::{Audit, Effort};
use crate::term::Term;

/// What a claim speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClaimKind {
    /// The states that match a pattern.
    Invariant,
    /// The term that each state stands for.
    Decoding,
    /// The figures of a finished run.
    Bound,
}

/// How well one claim has been tested.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tested {
    /// The name of the invariant, the bound or the function, or else the claim's text.
    pub name: String,
    /// What it speaks of.
    pub kind: ClaimKind,
    /// The states on which it held, or for a bound the runs.
    pub cases: u64,
    /// The runs on which a bound had no value, or on which another claim grew too large to test.
    pub left_out: u64,
    /// The run on which a bound came nearest to failing.
    pub closest: Option<Closest>,
}

/// The run on which a bound came nearest to failing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Closest {
    /// The side that should be smaller, over the other. The bound fails past 1.
    pub ratio: f64,
    /// The nodes of the term.
    pub size: usize,
    /// The values of the left and of the right side.
    pub(crate) values: [Number; 2],
}

/// A claim that a term refutes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refuted {
    /// Its name, as in [`Tested`].
    pub name: String,
    /// Some lines that show how it fails.
    pub explanation: Vec<String>,
}

/// What some runs have shown of one claim.
#[derive(Clone, Default)]
pub(super) struct Support {
    cases: u64,
    left_out: u64,
    closest: Option<Closest>,
}

/// Keeps the run with the highest ratio. If the ratios are equal, it keeps the larger term.
fn keep_closest(best: &mut Option<Closest>, other: Option<Closest>) {
    let ratio = |it: &Option<Closest>| it.as_ref().map(|it| (it.ratio, it.size));
    if ratio(&other) > ratio(best) {
        *best = other;
    }
}

impl Support {
    pub(super) fn add(&mut self, other: Self) {
        self.cases += other.cases;
        self.left_out += other.left_out;
        keep_closest(&mut self.closest, other.closest);
    }
}

impl Tested {
    pub(super) fn add(&mut self, support: Support) {
        self.cases += support.cases;
        self.left_out += support.left_out;
        keep_closest(&mut self.closest, support.closest);
    }
}

/// All claims of a check. Those on states come first, and then the bounds.
pub(super) struct Claims<'a> {
    rules: Option<&'a RuleFile>,
    of_states: Vec<(&'a str, ClaimKind)>,
    bounds: Vec<(String, &'a Claim)>,
}

impl<'a> Claims<'a> {
    pub(super) fn new(check: &'a Check) -> Result<Self, Refusal> {
        let rules = check.machine.rules();
        let stated = rules.and_then(RuleFile::claims);
        let (mut of_states, mut bounds) = (Vec::new(), Vec::new());
        if let Some(stated) = stated {
            of_states.extend(
                stated
                    .invariant_names()
                    .map(|it| (it, ClaimKind::Invariant)),
            );
            of_states.extend(stated.decoding().map(|it| (it, ClaimKind::Decoding)));
            bounds.extend(
                stated
                    .bounds
                    .iter()
                    .map(|it| (it.name.text.clone(), &it.claim)),
            );
        }
        bounds.extend(check.holds.iter().map(|it| (it.to_string(), it)));
        for side in bounds.iter().flat_map(|(_, claim)| &claim.sides) {
            check_names(
                side,
                (&check.machine, check.against.as_ref()),
                &[Quantity::Size],
            )?;
        }
        Ok(Self {
            rules: rules.filter(|_| !of_states.is_empty()),
            of_states,
            bounds,
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.of_states.is_empty() && self.bounds.is_empty()
    }

    pub(super) fn use_other(&self) -> bool {
        let mut sides = self.bounds.iter().flat_map(|(_, claim)| &claim.sides);
        sides.any(|side| side.uses_other())
    }

    /// Returns an entry for each claim, with nothing counted yet.
    pub(super) fn untested(&self) -> Vec<Tested> {
        let bounds = self
            .bounds
            .iter()
            .map(|(name, _)| (&name[..], ClaimKind::Bound));
        let tested = |(name, kind): (&str, _)| Tested {
            name: name.into(),
            kind,
            cases: 0,
            left_out: 0,
            closest: None,
        };
        self.of_states
            .iter()
            .copied()
            .chain(bounds)
            .map(tested)
            .collect()
    }

    /// Tests the bounds on the `runs` of the machine and of the other one, where those finished.
    /// With an `effort`, it also runs the machine again to test each state.
    pub(super) fn test(
        &self,
        term: &Term,
        runs: [Option<Finished>; 2],
        effort: Option<Effort>,
    ) -> Result<Vec<Support>, Refuted> {
        let mut supports = vec![Support::default(); self.of_states.len() + self.bounds.len()];
        let (of_states, of_bounds) = supports.split_at_mut(self.of_states.len());
        if let Some((rules, effort)) = self.rules.zip(effort) {
            let Audit { counts, broken } = rules.audit(term, effort);
            if let Some(broken) = broken {
                return Err(Refuted {
                    name: self.of_states[broken.claim].0.into(),
                    explanation: broken.explanation,
                });
            }
            for (support, count) in of_states.iter_mut().zip(counts) {
                (support.cases, support.left_out) = (count.states, count.is_given_up.into());
            }
        }
        let figures = |name: &Name| match name.quantity {
            Quantity::Size => Some(Number::from(term.size() as u64)),
            _ => runs[usize::from(name.side == Side::Other)]
                .as_ref()?
                .value(&name.quantity),
        };
        let bounds = self.bounds.iter().filter(|_| runs[0].is_some());
        for ((name, claim), support) in bounds.zip(of_bounds) {
            let Some(judged) = claim.judge(&figures) else {
                support.left_out = 1;
                continue;
            };
            if !judged.holds {
                return Err(Refuted {
                    name: name.clone(),
                    explanation: claim.explain(&judged, &figures),
                });
            }
            support.cases = 1;
            support.closest = claim.tightness(&judged.values).map(|ratio| Closest {
                ratio,
                size: term.size(),
                values: judged.values,
            });
        }
        Ok(supports)
    }
}
