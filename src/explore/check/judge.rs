//! Decides whether one term shows a machine to be wrong.

use std::time::Duration;

use super::claims::{Claims, Refuted, Support};
use super::{Check, Flaw};
use crate::explore::draft::{Draft, Node};
use crate::explore::figures::Finished;
use crate::explore::pcf::{NUMERALS, OPERATORS, is_program};
use crate::harness::check::{Finding, Normal};
use crate::rules::claims::Effort;
use crate::run::{Machine, Options, Outcome, Status};
use crate::term::Term;

/// The limits of a run. No test can tell that a run never ends, so one that seems not to is given
/// more and more.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    steps: u64,
    time: Duration,
    /// The steps of the machine that knows the result.
    reference_steps: u64,
    /// Whether the claims about states are tested, which takes far longer than the run.
    audits: bool,
}

impl Patience {
    /// For a run whose result no other machine knows, which can only show a stuck state.
    const GLANCE: Self = Self::new(300, 50);
    /// For the machine that knows the result.
    const REFERENCE: Self = Self::new(Self::REFERENCE_STEPS, 1000);
    pub(super) const FIRST: Self = Self::new(10_000, 50);
    pub(super) const SHRINKING: Self = Self::new(100_000, 100);
    const LAST: Self = Self::new(10_000_000, 2000);
    /// The least that a large term gets.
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

    /// Raises the limits if the term `is_large`, or was shrunk from one that is.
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
    const LEAST_LAST_TIME: Duration = Duration::from_millis(500);

    /// Returns [`Self::LAST`], shortened if the check has less time `left`.
    pub(super) fn last_within(left: Duration) -> Self {
        Self {
            time: left.clamp(Self::LEAST_LAST_TIME, Self::LAST.time),
            ..Self::LAST
        }
    }
}

/// A right machine may take exponentially more steps than another. So it is held to another's end
/// only if that comes within this many steps.
const SOON: u64 = 200;

/// A normal form is compared node by node if it has at most this many, and else by its size.
const MAX_COMPARED: usize = 100_000;

/// One run of one machine.
pub(super) struct Trial<'m> {
    pub(super) machine: &'m Machine,
    pub(super) outcome: Outcome,
    normal: Option<Normal>,
}

impl<'m> Trial<'m> {
    fn of(machine: &'m Machine, term: &Term, Patience { steps, time, .. }: Patience) -> Self {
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
                normal: Normal::of_exchange(&exchange),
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
            .map(|_| Normal::of(|out| loaded.run.approximant(out)));
        Self {
            machine,
            outcome,
            normal,
        }
    }

    fn finding(&self) -> Option<Finding<'m>> {
        let answer = self.outcome.answer.clone()?;
        Some(Finding {
            machine: self.machine,
            depth: 0,
            answer,
            normal: self.normal.clone(),
        })
    }

    fn has_ended(&self) -> bool {
        self.outcome.status == Status::Ok
    }

    fn finished(&self) -> Option<Finished<'_>> {
        self.has_ended().then_some(Finished {
            machine: self.machine,
            outcome: &self.outcome,
        })
    }

    fn has_ended_soon(&self) -> bool {
        self.has_ended() && self.outcome.steps <= SOON
    }

    /// Returns true if the run may be one that never ends. In an external program that often shows as
    /// an error, such as a stack overflow.
    fn may_be_endless(&self) -> bool {
        let status = self.outcome.status;
        status.is_limit() || status == Status::Error && self.machine.as_external().is_some()
    }

    fn disagrees_with(&self, other: &Self, term: &Term) -> bool {
        // This is the common case, and it needs no copies.
        if self.outcome.answer == other.outcome.answer
            && self.normal.is_none()
            && other.normal.is_none()
        {
            return false;
        }
        self.finding()
            .zip(other.finding())
            .is_some_and(|(ours, theirs)| ours.disagrees_with(&theirs, term))
    }

    fn betas(&self) -> u64 {
        self.outcome.betas(self.machine)
    }
}

/// What a term has shown.
pub(super) struct Ruling<'m> {
    pub(super) ours: Trial<'m>,
    /// The flaw, with the run of the machine that shows it.
    pub(super) flaw: Option<(Flaw, Trial<'m>)>,
    /// What the run has shown of each claim, or the claim that it refutes.
    pub(super) claims: Result<Vec<Support>, Box<Refuted>>,
}

/// The machines that the one under test is held to. Those in Rust and those in rule files share no
/// code.
struct Referees {
    /// It ends wherever any machine does.
    by_name: Machine,
    /// Wherever it ends, so should any.
    by_value: Machine,
}

pub(super) struct Judge<'a> {
    check: &'a Check,
    claims: Claims<'a>,
    pure: Referees,
    pcf: Referees,
}

fn built_in(name: &str) -> Machine {
    name.parse().expect("it is built in")
}

pub(super) fn has_constants(draft: &Draft) -> bool {
    // Most free variables are letters, and no constant is one.
    let is_letter = |name: &str| matches!(name.as_bytes(), [b'a'..=b'z']);
    let is_constant = |name: &&str| {
        !is_letter(name)
            && (NUMERALS.contains(name) || OPERATORS.contains(name) || ["if", "fix"].contains(name))
    };
    draft
        .0
        .iter()
        .any(|node| matches!(node, Node::Free(name) if is_constant(name)))
}

impl<'a> Judge<'a> {
    pub(super) fn new(check: &'a Check, claims: Claims<'a>) -> Self {
        let other = |[first, second]: [&str; 2]| {
            built_in(if check.machine == built_in(first) {
                second
            } else {
                first
            })
        };
        let is_strong = check.machine.is_strong();
        let pure = Referees {
            by_name: other(if is_strong {
                ["exam", "kn"]
            } else {
                ["kam", "mam"]
            }),
            by_value: other(["knv", "exam-cek"]),
        };
        let pcf = Referees {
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

    /// Whether no token machine needs long on a term that a machine by name ends on.
    fn is_tame(draft: &Draft, term: &Term) -> bool {
        let token = if has_constants(draft) {
            built_in("pcf-iam")
        } else {
            Machine::IAM
        };
        Trial::of(&token, term, Patience::REFERENCE).has_ended()
    }

    /// None if the term is not one to judge by.
    pub(super) fn rule(&self, draft: &Draft, patience: Patience) -> Option<Ruling<'_>> {
        self.rule_on(draft, &draft.nameless_term(), patience)
    }

    /// The same, given the draft's `term`. The outcomes use the names of its binders.
    pub(super) fn rule_on(
        &self,
        draft: &Draft,
        term: &Term,
        patience: Patience,
    ) -> Option<Ruling<'_>> {
        let is_pcf = has_constants(draft);
        let Referees { by_name, by_value } = if is_pcf { &self.pcf } else { &self.pure };
        if is_pcf && !is_program(draft) {
            return None;
        }
        let audits = patience.audits;
        let for_reference = Patience {
            steps: patience.reference_steps,
            ..Patience::REFERENCE
        };
        let reference = Trial::of(by_name, term, for_reference);
        // Else the order of evaluation would decide between an overflow and an endless run.
        if is_pcf
            && !(reference.has_ended()
                && Trial::of(by_value, term, Patience::REFERENCE).has_ended())
        {
            return None;
        }
        let patience = if reference.has_ended() {
            patience
        } else if self.check.machine.as_external().is_some() {
            // Its result could not be judged, and it would most likely have to be killed.
            return None;
        } else {
            Patience::GLANCE
        };
        let ours = Trial::of(&self.check.machine, term, patience);
        let flaw = match ours.outcome.status {
            Status::Unsupported => return None,
            Status::Error if !ours.may_be_endless() => Some((Flaw::Stuck, reference)),
            _ if ours.disagrees_with(&reference, term) => Some((Flaw::WrongResult, reference)),
            _ if !reference.has_ended() => None,
            _ if let Some(other) = &self.check.against => {
                // A run that has ended would be the same with more patience.
                let theirs = if other == by_name {
                    reference
                } else {
                    Trial::of(other, term, patience)
                };
                self.against(&ours, theirs, draft, term)
            }
            Status::Ok => None,
            _ => self.endless(Trial::of(by_value, term, Patience::REFERENCE), draft, term),
        };
        let flaw = flaw.map(|(flaw, theirs)| match (flaw, ours.outcome.status) {
            (Flaw::Endless, Status::Error) => (Flaw::Stuck, theirs),
            _ => (flaw, theirs),
        });
        if flaw.is_some() || self.claims.is_empty() {
            let claims = Ok(Vec::new());
            return Some(Ruling { ours, flaw, claims });
        }
        let other = self
            .check
            .against
            .as_ref()
            .filter(|_| ours.has_ended() && self.claims.use_other());
        let theirs = other.map(|other| Trial::of(other, term, patience));
        let runs = [ours.finished(), theirs.as_ref().and_then(Trial::finished)];
        let effort = audits.then(|| Effort::for_run_of(ours.outcome.steps, ours.has_ended()));
        let claims = self.claims.test(term, runs, effort).map_err(Box::new);
        let flaw = claims.is_err().then(|| {
            let theirs = theirs.unwrap_or_else(|| Trial::of(by_name, term, for_reference));
            (Flaw::BrokenClaim, theirs)
        });
        Some(Ruling { ours, flaw, claims })
    }

    fn against<'m>(
        &self,
        ours: &Trial,
        theirs: Trial<'m>,
        draft: &Draft,
        term: &Term,
    ) -> Option<(Flaw, Trial<'m>)> {
        let outlasts = |a: &Trial, b: &Trial| {
            a.may_be_endless() && b.has_ended_soon() && Self::is_tame(draft, term)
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

    /// A weak machine of any strategy ends where one by value does. A strong one may go on in a
    /// part that another drops, so it is held to that only where every order of reduction ends.
    fn endless<'m>(
        &self,
        by_value: Trial<'m>,
        draft: &Draft,
        term: &Term,
    ) -> Option<(Flaw, Trial<'m>)> {
        let must_end = || !self.check.machine.is_strong() || draft.is_strongly_normalising(SOON);
        (by_value.has_ended_soon() && must_end() && Self::is_tame(draft, term))
            .then_some((Flaw::Endless, by_value))
    }
}
