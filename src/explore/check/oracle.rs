//! Decides whether one term shows a [`Flaw`] in the machine under test. `mod.rs` calls it on each
//! generated term, and on each candidate during shrinking.
//!
//! # Model
//!
//! The *reference* is a trusted machine by name, which terminates whenever any machine does. It
//! runs first. The machine under test must then
//!
//! 1. not get stuck;
//! 2. agree with the reference's result;
//! 3. terminate if a trusted machine by value does, or with `--against`, terminate on the same
//!    terms as that machine and agree with it; and
//! 4. satisfy its claims.
//!
//! Throughout, `ours` is the run of the machine under test, and `theirs` the run that it is
//! compared with.
//!
//! # Invariants
//!
//! A correct machine must not be reported. A run that hits a limit may only be slow: a token
//! machine, such as the IAM, can take exponentially more steps than others. So such a run is a flaw
//! only if the other machine finishes within [`QUICK_STEPS`], and the IAM finishes quickly too.

use std::time::Duration;

use super::claims::{ClaimCoverage, ClaimSet, Refuted};
use super::{Check, Flaw};
use crate::explore::draft::{Draft, DraftNode};
use crate::explore::figures::FinishedRun;
use crate::explore::pcf::{NUMERALS, OPERATORS, is_program};
use crate::harness::check::{MachineResult, NormalFormSummary};
use crate::rules::claims::AuditEffort;
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::Term;

/// The limits for testing one term. No test can tell that a run never ends, so a term that seems to
/// fail is tested with [`Self::SCREENING`], [`Self::SHRINKING`] and [`Self::CONFIRMING`] in turn.
#[derive(Clone, Copy)]
pub(super) struct RunLimits {
    steps: u64,
    time: Duration,
    /// The limit on the steps of the reference.
    reference_steps: u64,
    /// Whether the claims about states are tested, which takes far longer than the run.
    audits: bool,
}

impl RunLimits {
    /// For a term on which the reference does not finish, so that the run's result cannot be
    /// checked.
    const NO_REFERENCE: Self = Self::new(300, 50);
    /// For the trusted machines.
    const REFERENCE: Self = Self::new(Self::REFERENCE_STEPS, 1000);
    /// For the first test of each term.
    pub(super) const SCREENING: Self = Self::new(10_000, 50);
    /// For a term that has failed the first test, and for the candidates while it is shrunk.
    pub(super) const SHRINKING: Self = Self::new(100_000, 100);
    /// For the last test, before a counterexample is reported.
    const CONFIRMING: Self = Self::new(10_000_000, 2000);
    /// The minimum limits for a large term.
    const LARGE: Self = Self::new(300_000, 200);

    const REFERENCE_STEPS: u64 = 2000;
    const LARGE_REFERENCE_STEPS: u64 = 50_000;

    const fn new(steps: u64, milliseconds: u64) -> Self {
        Self {
            steps,
            time: Duration::from_millis(milliseconds),
            reference_steps: Self::REFERENCE_STEPS,
            audits: true,
        }
    }

    /// Raises the limits if `is_large`, which says that the term comes from `large.rs` or was
    /// shrunk from such a term.
    pub(super) fn enlarged_if(self, is_large: bool) -> Self {
        match is_large {
            true => Self {
                steps: self.steps.max(Self::LARGE.steps),
                time: self.time.max(Self::LARGE.time),
                reference_steps: Self::LARGE_REFERENCE_STEPS,
                ..self
            },
            false => self,
        }
    }

    pub(super) fn auditing_if(self, audits: bool) -> Self {
        Self { audits, ..self }
    }

    /// With less time than this, a slow machine could be taken for one that never ends.
    const MIN_CONFIRMING_TIME: Duration = Duration::from_millis(500);

    /// Returns [`Self::CONFIRMING`], with a shorter timeout if the check has less time `left`.
    pub(super) fn confirming_within(left: Duration) -> Self {
        Self {
            time: left.clamp(Self::MIN_CONFIRMING_TIME, Self::CONFIRMING.time),
            ..Self::CONFIRMING
        }
    }
}

/// A correct machine may take exponentially more steps than another. So a machine is required to
/// terminate only if the other has done so within this many steps.
const QUICK_STEPS: u64 = 200;

/// A normal form of at most this many nodes is compared node by node. A larger one is compared only
/// by its size.
const MAX_COMPARED: usize = 100_000;

/// One run of one machine.
pub(super) struct MachineRun<'m> {
    pub(super) machine: &'m Machine,
    pub(super) outcome: Outcome,
    /// The normal form, if the run gave one that is to be compared node by node.
    normal: Option<NormalFormSummary>,
}

impl<'m> MachineRun<'m> {
    /// Runs `machine` on `term`.
    fn of(machine: &'m Machine, term: &Term, RunLimits { steps, time, .. }: RunLimits) -> Self {
        let options = Options {
            max_steps: steps,
            timeout: time,
            max_memory: 256 << 20,
            ..Options::default()
        };
        if let Some(external) = machine.as_external() {
            // The runtime of some languages takes hundreds of megabytes by itself.
            let options = Options {
                max_memory: Options::default().max_memory,
                ..options
            };
            let exchange = external.run(term, &options);
            return Self {
                machine,
                normal: NormalFormSummary::of_exchange(&exchange),
                outcome: exchange.outcome,
            };
        }
        let mut loaded = match machine.load(term, &options) {
            Ok(loaded) => loaded,
            Err(why) => {
                return Self {
                    machine,
                    outcome: Outcome::unstarted(why),
                    normal: None,
                };
            }
        };
        let outcome = loaded.run(&options);
        let size = outcome
            .answer
            .as_ref()
            .filter(|it| it.is_normal())
            .and_then(|it| it.buildable_size());
        let normal = size
            .filter(|&size| size <= MAX_COMPARED)
            .map(|_| NormalFormSummary::of(|out| loaded.run.approximant(out)));
        Self {
            machine,
            outcome,
            normal,
        }
    }

    /// Returns the result in the form that the harness compares, or `None` if there is no result.
    fn describe_growth(&self) -> Option<MachineResult<'m>> {
        let answer = self.outcome.answer.clone()?;
        Some(MachineResult {
            machine: self.machine,
            depth: 0,
            answer,
            normal: self.normal.clone(),
        })
    }

    fn has_ended(&self) -> bool {
        self.outcome.status == Status::Ok
    }

    /// Returns the run's figures for the claims, or `None` if it did not reach a final state.
    fn finished(&self) -> Option<FinishedRun<'_>> {
        self.has_ended().then_some(FinishedRun {
            machine: self.machine,
            outcome: &self.outcome,
        })
    }

    fn has_ended_quickly(&self) -> bool {
        self.has_ended() && self.outcome.steps <= QUICK_STEPS
    }

    /// Returns true if the run may be one that never ends. In an external program, such a run often
    /// shows as an error, such as a stack overflow.
    fn may_be_endless(&self) -> bool {
        let status = self.outcome.status;
        status.is_limit() || status == Status::Error && self.machine.as_external().is_some()
    }

    /// Returns true if both runs have a result, and the results contradict each other.
    fn disagrees_with(&self, other: &Self, term: &Term) -> bool {
        // Equal answers are the common case, and comparing them here avoids cloning them.
        if self.outcome.answer == other.outcome.answer
            && self.normal.is_none()
            && other.normal.is_none()
        {
            return false;
        }
        self.describe_growth()
            .zip(other.describe_growth())
            .is_some_and(|(ours, theirs)| ours.disagrees_with(&theirs, term))
    }

    fn betas(&self) -> u64 {
        self.outcome.betas(self.machine)
    }
}

/// The result of testing one term.
pub(super) struct TestResult<'m> {
    pub(super) ours: MachineRun<'m>,
    /// The flaw, if there is one, and the run of the machine that `ours` was compared with.
    pub(super) flaw: Option<(Flaw, MachineRun<'m>)>,
    /// The coverage of each claim, or the claim that the run refutes. The list is empty if another
    /// flaw was found.
    pub(super) claims: Result<Vec<ClaimCoverage>, Box<Refuted>>,
}

/// The trusted machines for one kind of term.
struct ReferenceMachines {
    /// The reference. It terminates whenever any machine does.
    by_name: Machine,
    /// Whenever this machine terminates, a machine of any strategy should.
    by_value: Machine,
}

/// Tests terms for one [`Check`]. All threads share it.
pub(super) struct Oracle<'a> {
    check: &'a Check,
    pub(super) claims: ClaimSet<'a>,
    /// The trusted machines for terms without constants.
    pure: ReferenceMachines,
    /// The trusted machines for programs of PCF; see `explore/pcf.rs`.
    pcf: ReferenceMachines,
}

fn built_in(name: &str) -> Machine {
    name.parse().expect("it is built in")
}

/// Returns true if `draft` has a constant of PCF.
pub(super) fn has_constants(draft: &Draft) -> bool {
    // Test for a single letter first: most free variables are letters, and no constant is.
    let is_letter = |name: &str| matches!(name.as_bytes(), [b'a'..=b'z']);
    let is_constant = |name: &&str| {
        !is_letter(name)
            && (NUMERALS.contains(name) || OPERATORS.contains(name) || ["if", "fix"].contains(name))
    };
    draft
        .0
        .iter()
        .any(|node| matches!(node, DraftNode::Free(name) if is_constant(name)))
}

impl<'a> Oracle<'a> {
    pub(super) fn new(check: &'a Check, claims: ClaimSet<'a>) -> Self {
        // Chooses the first machine unless it is the one under test, since comparing a machine with
        // itself shows nothing. Machines in Rust share no code with those in rule files.
        let other = |[first, second]: [&str; 2]| {
            built_in(if check.machine == built_in(first) {
                second
            } else {
                first
            })
        };
        let is_strong = check.machine.is_strong();
        let pure = ReferenceMachines {
            by_name: other(if is_strong {
                ["exam", "kn"]
            } else {
                ["kam", "mam"]
            }),
            by_value: other(["knv", "exam-cek"]),
        };
        let pcf = ReferenceMachines {
            by_name: other(["pcf-kam", "pcf-lazy"]),
            by_value: built_in("pcf-cek"),
        };
        Self {
            check,
            claims,
            pure,
            pcf,
        }
    }

    /// Returns true if the IAM finishes within [`RunLimits::REFERENCE`]. The IAM stands for the
    /// slowest correct machines, so no token machine should then need long.
    fn is_quick_on_iam(draft: &Draft, term: &Term) -> bool {
        let token = if has_constants(draft) {
            built_in("pcf-iam")
        } else {
            Machine::IAM
        };
        MachineRun::of(&token, term, RunLimits::REFERENCE).has_ended()
    }

    /// Like [`Self::test_term`], but builds the term.
    pub(super) fn test_draft(&self, draft: &Draft, limits: RunLimits) -> Option<TestResult<'_>> {
        self.test_term(draft, &draft.nameless_term(), limits)
    }

    /// Tests `term`, which must have been built from `draft`. The outcomes use the names of its
    /// binders.
    ///
    /// Returns `None` if the term is unsuitable: the machine does not support it, it has constants
    /// but is no terminating program of PCF, or the machine is external and the reference does not
    /// finish.
    pub(super) fn test_term(
        &self,
        draft: &Draft,
        term: &Term,
        limits: RunLimits,
    ) -> Option<TestResult<'_>> {
        let is_pcf = has_constants(draft);
        let ReferenceMachines { by_name, by_value } = if is_pcf { &self.pcf } else { &self.pure };
        if is_pcf && !is_program(draft) {
            return None;
        }
        let audits = limits.audits;
        let for_reference = RunLimits {
            steps: limits.reference_steps,
            ..RunLimits::REFERENCE
        };
        let reference = MachineRun::of(by_name, term, for_reference);
        // A program must finish both by name and by value. Otherwise the order of evaluation could
        // decide between an arithmetic overflow and an endless run.
        if is_pcf
            && !(reference.has_ended()
                && MachineRun::of(by_value, term, RunLimits::REFERENCE).has_ended())
        {
            return None;
        }
        let limits = if reference.has_ended() {
            limits
        } else if self.check.machine.as_external().is_some() {
            // The program's result could not be checked, and it would most likely have to be
            // killed.
            return None;
        } else {
            RunLimits::NO_REFERENCE
        };
        let ours = MachineRun::of(&self.check.machine, term, limits);
        let flaw = match ours.outcome.status {
            Status::Unsupported => return None,
            Status::Error if !ours.may_be_endless() => Some((Flaw::Stuck, reference)),
            _ if ours.disagrees_with(&reference, term) => Some((Flaw::WrongResult, reference)),
            _ if !reference.has_ended() => None,
            _ if let Some(other) = &self.check.against => {
                // The reference has finished, so higher limits would give the same run.
                let theirs = if other == by_name {
                    reference
                } else {
                    MachineRun::of(other, term, limits)
                };
                self.compare_runs(&ours, theirs, draft, term)
            }
            Status::Ok => None,
            _ => self.check_termination(
                MachineRun::of(by_value, term, RunLimits::REFERENCE),
                draft,
                term,
            ),
        };
        // An external program that failed on a term that should terminate is reported by its error.
        let flaw = flaw.map(|(flaw, theirs)| match (flaw, ours.outcome.status) {
            (Flaw::Endless, Status::Error) => (Flaw::Stuck, theirs),
            _ => (flaw, theirs),
        });
        if flaw.is_some() || self.claims.is_empty() {
            let claims = Ok(Vec::new());
            return Some(TestResult { ours, flaw, claims });
        }
        let other = self
            .check
            .against
            .as_ref()
            .filter(|_| ours.has_ended() && self.claims.uses_other());
        let theirs = other.map(|other| MachineRun::of(other, term, limits));
        let runs = [
            ours.finished(),
            theirs.as_ref().and_then(MachineRun::finished),
        ];
        let effort = audits.then(|| AuditEffort::for_run_of(ours.outcome.steps, ours.has_ended()));
        let claims = self.claims.test(term, runs, effort).map_err(Box::new);
        let flaw = claims.is_err().then(|| {
            let theirs = theirs.unwrap_or_else(|| MachineRun::of(by_name, term, for_reference));
            (Flaw::BrokenClaim, theirs)
        });
        Some(TestResult { ours, flaw, claims })
    }

    /// Compares `ours` with the run of the machine `--against`. Returns the flaw, if any, with
    /// `theirs`.
    fn compare_runs<'m>(
        &self,
        ours: &MachineRun,
        theirs: MachineRun<'m>,
        draft: &Draft,
        term: &Term,
    ) -> Option<(Flaw, MachineRun<'m>)> {
        let outlasts = |a: &MachineRun, b: &MachineRun| {
            a.may_be_endless() && b.has_ended_quickly() && Self::is_quick_on_iam(draft, term)
        };
        let flaw = if ours.disagrees_with(&theirs, term) {
            Flaw::WrongResult
        } else if outlasts(ours, &theirs) {
            Flaw::Endless
        } else if outlasts(&theirs, ours) {
            Flaw::EndsAlone
        } else if self.check.same_betas
            && ours.has_ended()
            && theirs.has_ended()
            && ours.betas() != theirs.betas()
        {
            Flaw::OtherBetas
        } else {
            return None;
        };
        Some((flaw, theirs))
    }

    /// Returns [`Flaw::Endless`] if the machine under test, which did not finish, should have
    /// finished.
    ///
    /// A weak machine of any strategy terminates whenever a machine by value does. A strong machine
    /// may diverge in a subterm that another strategy discards, so it is required to terminate only
    /// if every order of reduction does.
    fn check_termination<'m>(
        &self,
        by_value: MachineRun<'m>,
        draft: &Draft,
        term: &Term,
    ) -> Option<(Flaw, MachineRun<'m>)> {
        let must_end =
            || !self.check.machine.is_strong() || draft.is_strongly_normalising(QUICK_STEPS);
        (by_value.has_ended_quickly() && must_end() && Self::is_quick_on_iam(draft, term))
            .then_some((Flaw::Endless, by_value))
    }
}
