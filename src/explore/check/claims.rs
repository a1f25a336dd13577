//! Tests a machine's claims on one run for the oracle, and adds up how well each claim was tested.
//! `docs/claims.md` defines claims.
//!
//! # Model
//!
//! A *claim about states* is an invariant, or the *decoding*: a function that gives the λ-term
//! which a state stands for. `rules/claims/` tests these by an *audit*, which runs the machine
//! again and examines each state. A *bound* compares figures of a finished run, as `sub <= beta *
//! size` does. It comes from the rule file or from `--holds`.
//!
//! # Invariants
//!
//! Every list with an entry for each claim has the same order: the invariants, the decoding, the
//! file's bounds, and then [`Check::holds`]. The first two are in the order of [`Audit::counts`].

use super::Check;
use crate::explore::Refusal;
use crate::explore::figures::{FinishedRun, check_names};
use crate::measure::{Claim, FigureName, MachineSide, Number, Quantity};
use crate::rules::RuleFile;
use crate::rules::claims::{Audit, AuditEffort};
use crate::term::Term;

/// The kind of a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClaimKind {
    /// A condition on the states that match a pattern.
    Invariant,
    /// A function that gives the term which each state stands for.
    Decoding,
    /// A comparison of the figures of a finished run.
    Bound,
}

/// How well one claim has been tested.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tested {
    /// The name of the invariant, the bound or the function, or else the claim's text.
    pub name: String,
    /// The kind of the claim.
    pub kind: ClaimKind,
    /// The number of states on which the claim held, or for a bound, the number of runs.
    pub cases: u64,
    /// The number of runs on which a bound had no value, or on which another kind of claim became
    /// too expensive to test.
    pub left_out: u64,
    /// The run on which a bound came nearest to failing.
    pub closest: Option<Closest>,
}

/// The run on which a bound came nearest to failing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Closest {
    /// The side that should be smaller, divided by the other side. The bound fails above 1.
    pub ratio: f64,
    /// The number of nodes in the term.
    pub size: usize,
    /// The values of the left and of the right side.
    pub(crate) values: [Number; 2],
}

/// A claim that a term refutes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refuted {
    /// The claim's name, as in [`Tested`].
    pub name: String,
    /// The lines of a message that shows how the claim fails.
    pub explanation: Vec<String>,
}

/// How well some runs have tested one claim. The fields mean the same as in [`Tested`].
#[derive(Clone, Default)]
pub(super) struct ClaimCoverage {
    cases: u64,
    left_out: u64,
    closest: Option<Closest>,
}

/// Adds `more` to `totals`, claim by claim. Either list may be empty, which stands for no coverage.
/// Of two closest runs, it keeps the one with the higher ratio, or if the ratios are equal, the one
/// with the larger term.
pub(super) fn add_coverage(totals: &mut Vec<ClaimCoverage>, more: Vec<ClaimCoverage>) {
    if totals.len() < more.len() {
        totals.resize(more.len(), ClaimCoverage::default());
    }
    let rank = |it: &ClaimCoverage| it.closest.as_ref().map(|it| (it.ratio, it.size));
    for (total, coverage) in totals.iter_mut().zip(more) {
        total.cases += coverage.cases;
        total.left_out += coverage.left_out;
        if rank(&coverage) > rank(total) {
            total.closest = coverage.closest;
        }
    }
}

/// All claims of a check.
pub(super) struct ClaimSet<'a> {
    /// The rule file to audit, or `None` if there is no claim about states.
    rules: Option<&'a RuleFile>,
    /// The name and the kind of each claim about states.
    of_states: Vec<(&'a str, ClaimKind)>,
    /// Each bound, with its name.
    bounds: Vec<(String, &'a Claim)>,
}

impl<'a> ClaimSet<'a> {
    /// Collects the claims of the machine's rule file and of the check. Fails if a bound names a
    /// figure that is not available.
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

    /// Returns true if a bound has a name with `other.`, and so needs a run of the second machine.
    pub(super) fn uses_other(&self) -> bool {
        let mut sides = self.bounds.iter().flat_map(|(_, claim)| &claim.sides);
        sides.any(|side| side.uses_other())
    }

    /// Pairs each claim with its coverage in `totals`, which is empty if nothing has been tested.
    pub(super) fn summarise(&self, totals: &[ClaimCoverage]) -> Vec<Tested> {
        let bounds = self
            .bounds
            .iter()
            .map(|(name, _)| (&name[..], ClaimKind::Bound));
        let names = self.of_states.iter().copied().chain(bounds);
        let tested = |(index, (name, kind)): (usize, (&str, _))| {
            let total = totals.get(index).cloned().unwrap_or_default();
            Tested {
                name: name.into(),
                kind,
                cases: total.cases,
                left_out: total.left_out,
                closest: total.closest,
            }
        };
        names.enumerate().map(tested).collect()
    }

    /// Tests the claims on `term`. Returns the coverage of each claim, or the first claim that
    /// fails.
    ///
    /// `runs` has the runs of the machine under test and of the second machine, each `None` unless
    /// it was made and finished. The bounds are tested only if the first finished. The claims about
    /// states are tested only with an `effort`, which limits the steps of the audit.
    pub(super) fn test(
        &self,
        term: &Term,
        runs: [Option<FinishedRun>; 2],
        effort: Option<AuditEffort>,
    ) -> Result<Vec<ClaimCoverage>, Refuted> {
        let mut coverages =
            vec![ClaimCoverage::default(); self.of_states.len() + self.bounds.len()];
        let (of_states, of_bounds) = coverages.split_at_mut(self.of_states.len());
        if let Some((rules, effort)) = self.rules.zip(effort) {
            let Audit { counts, broken } = rules.audit(term, effort);
            if let Some(broken) = broken {
                return Err(Refuted {
                    name: self.of_states[broken.claim].0.into(),
                    explanation: broken.explanation,
                });
            }
            for (coverage, count) in of_states.iter_mut().zip(counts) {
                (coverage.cases, coverage.left_out) = (count.states, count.is_given_up.into());
            }
        }
        let figures = |name: &FigureName| match name.quantity {
            Quantity::Size => Some(Number::from(term.size() as u64)),
            _ => runs[usize::from(name.side == MachineSide::Other)]
                .as_ref()?
                .value(&name.quantity),
        };
        let bounds = self.bounds.iter().filter(|_| runs[0].is_some());
        for ((name, claim), coverage) in bounds.zip(of_bounds) {
            let Some(judged) = claim.judge(&figures) else {
                coverage.left_out = 1;
                continue;
            };
            if !judged.holds {
                return Err(Refuted {
                    name: name.clone(),
                    explanation: claim.explain(&judged, &figures),
                });
            }
            coverage.cases = 1;
            coverage.closest = claim.tightness(&judged.values).map(|ratio| Closest {
                ratio,
                size: term.size(),
                values: judged.values,
            });
        }
        Ok(coverages)
    }
}
