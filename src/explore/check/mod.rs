//! Looks for a small term on which a machine is wrong. This is `goibench check`, and
//! `docs/finding.md` describes the method.
//!
//! # Model
//!
//! This is property-based testing. `terms.rs` numbers the terms to try, with large ones from
//! `large.rs`. `oracle.rs` decides whether a term shows a [`Flaw`], and has `claims.rs` test the
//! machine's claims. This file tries the terms in parallel rounds, shrinks a term that fails, and
//! adds up the statistics. To *audit* a run is to test the claims about states on each of its
//! states.
//!
//! No test can tell that a run never ends. So a term that seems to fail is tested again with higher
//! limits, and after shrinking once more with the highest, before it is reported.
//!
//! # Invariants
//!
//! The result must not depend on the number of threads, unless a timeout intervenes. So the failing
//! term with the lowest index is reported, and the statistics cover only the terms before it.

mod claims;
mod large;
mod oracle;
mod terms;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::draft::Draft;
use super::{Refusal, TimeBudget, thread_pool};
use crate::harness::host;
use crate::measure::Claim;
use crate::run::{Machine, Outcome, Status};
use crate::term::Term;
use claims::{ClaimCoverage, ClaimSet, add_coverage};
pub use claims::{ClaimKind, Closest, Refuted, Tested};
use oracle::{Oracle, RunLimits, TestResult, has_constants};
use terms::{TermSequence, TestTerm};

/// The number of terms that are tried in parallel between two reports of progress.
const ROUND_SIZE: u64 = 1024;

/// The maximum time for shrinking one term. Shrinking also gets at most half of the check's
/// remaining time.
const SHRINKING_TIME: Duration = Duration::from_secs(3);

/// A term that is still larger than this after shrinking also gets the more expensive
/// [`Draft::shrunk_with_detours`].
const MAX_NODES_WITHOUT_DETOURS: usize = 14;

/// A large term that [`Draft::shrunk_coarsely`] leaves with more nodes than this is not shrunk
/// further, because the other methods would not end in time.
const MAX_NODES_FOR_FINE_SHRINKING: usize = 100;

/// Every term with a lower index than this is audited, unless it is large.
const ALL_AUDITED: u64 = 20_000;
/// Of the other terms, one in this many is audited, which leaves time to test the results of many
/// more. The period is coprime to those of the large terms, so some of them are audited too.
const AUDIT_PERIOD: u64 = 7;

/// A test of one machine on many terms. Start from [`Check::new`], and set fields.
///
/// ```
/// use goibench::{Check, Flaw};
///
/// // By value, an argument is evaluated even if it is never used.
/// let mut check = Check::new("cek".parse()?);
/// check.against = Some("kam".parse()?);
/// check.same_betas = true;
/// let found = check.run()?.counterexample.unwrap();
/// assert_eq!((found.flaw, found.term.size()), (Flaw::OtherBetas, 9));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// The machine under test.
    pub machine: Machine,
    /// A second machine, which must terminate on the same terms and give the same results.
    pub against: Option<Machine>,
    /// Whether the machine `against` must also take the same number of β-steps.
    pub same_betas: bool,
    /// Claims on the figures of each finished run, in addition to those of the machine's rule file.
    pub holds: Vec<Claim>,
    /// How long to look; by default 10 seconds.
    pub time: Duration,
    /// The maximum number of terms to generate; by default, no limit.
    pub terms: u64,
    /// The seed of the random terms.
    pub seed: u64,
    /// The number of threads; by default, the number of cores.
    pub jobs: usize,
}

/// The way in which the machine under test is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// Its result differs from that of the other machine.
    WrongResult,
    /// It reaches a state that is not final, and to which no rule applies. For an external program,
    /// it crashes, breaks the protocol or replies with an error.
    Stuck,
    /// It does not end, and the other machine does.
    Endless,
    /// It ends, and the other machine does not.
    EndsAlone,
    /// It takes a different number of β-steps than the other machine.
    OtherBetas,
    /// One of its claims is false.
    BrokenClaim,
}

/// A term on which a machine is wrong.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// The term, shrunk as far as the time allowed.
    pub term: Term,
    /// What is wrong.
    pub flaw: Flaw,
    /// The claim that fails, if that is the flaw.
    pub claim: Option<Refuted>,
    /// The run of the machine under test.
    pub ours: Outcome,
    /// The machine that it was compared with.
    pub other: Machine,
    /// The run of the machine `other`.
    pub theirs: Outcome,
}

/// What a check has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Checked {
    /// The number of terms on which the machine was run and showed no flaw.
    pub terms: u64,
    /// The machine's transitions on those terms, in total.
    pub steps: u64,
    /// The number of those runs that did not end within their limits. No bound is tested on them.
    pub unfinished: u64,
    /// How well each claim has been tested.
    pub claims: Vec<Tested>,
    /// The machine's rules that fired in none of those runs, and so have not been tested.
    pub unfired: Vec<&'static str>,
    /// The first term that showed a flaw, after shrinking.
    pub counterexample: Option<Counterexample>,
}

/// The final result of trying one term.
enum TermOutcome {
    /// The term is not suitable for testing this machine, and is not counted.
    Skipped,
    Passed(PassedRun),
    Failed(Box<Counterexample>),
}

/// The statistics of a run that showed no flaw.
struct PassedRun {
    steps: u64,
    has_ended: bool,
    /// The rules that fired, each with its count.
    rules: Vec<(&'static str, u64)>,
    claims: Vec<ClaimCoverage>,
}

impl TermOutcome {
    fn passed(TestResult { ours, claims, .. }: TestResult) -> Self {
        Self::Passed(PassedRun {
            steps: ours.outcome.steps,
            has_ended: ours.outcome.status == Status::Ok,
            rules: ours.outcome.rules,
            claims: claims.unwrap_or_default(),
        })
    }
}

/// The statistics that one thread has gathered on consecutive terms of a round, up to the first
/// flaw.
#[derive(Default)]
struct PartialTotals {
    terms: u64,
    steps: u64,
    unfinished: u64,
    claims: Vec<ClaimCoverage>,
    /// The rules that have fired here and in no earlier round.
    fired: Vec<&'static str>,
    counterexample: Option<Box<Counterexample>>,
}

impl PartialTotals {
    /// Adds the result of the next term. `unfired` lists the rules that fired in no earlier round.
    fn add(&mut self, outcome: TermOutcome, unfired: &[&'static str]) {
        match outcome {
            TermOutcome::Skipped => {}
            TermOutcome::Passed(PassedRun {
                steps,
                has_ended,
                rules,
                claims,
            }) => {
                self.unfinished += u64::from(!has_ended);
                add_coverage(&mut self.claims, claims);
                self.terms += 1;
                self.steps += steps;
                for (rule, _) in &rules {
                    if unfired.contains(rule) && !self.fired.contains(rule) {
                        self.fired.push(rule);
                    }
                }
            }
            TermOutcome::Failed(found) => self.counterexample = Some(found),
        }
    }
}

impl Check {
    /// Returns a check with the defaults of `goibench check`.
    pub fn new(machine: Machine) -> Self {
        Self {
            machine,
            against: None,
            same_betas: false,
            holds: Vec::new(),
            time: Duration::from_secs(10),
            terms: u64::MAX,
            seed: 0,
            jobs: host::cores(),
        }
    }

    /// Tries terms until one shows a flaw, or the time or the number of terms is used up. For a
    /// given seed, the terms come in the same order on any number of threads.
    ///
    /// # Errors
    ///
    /// Fails if only one of the two machines is strong, if `same_betas` is set without two machines
    /// that count β-steps, if a claim names a figure that is not available, or if the threads
    /// cannot be started.
    pub fn run(&self) -> Result<Checked, Refusal> {
        self.run_showing(|_| ())
    }

    /// Like [`Self::run`], but calls `progress` many times a second with what has been found so
    /// far.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::run`] does.
    pub fn run_showing(&self, mut progress: impl FnMut(&Checked)) -> Result<Checked, Refusal> {
        self.validate()?;
        let time_budget = TimeBudget::new(self.time);
        let threads = thread_pool(self.jobs)?;
        let claims = ClaimSet::new(self)?;
        let sequence = TermSequence::new(self, !claims.is_empty());
        let mut checked = Checked {
            unfired: self.machine.rule_names(),
            claims: claims.summarise(&[]),
            ..Checked::default()
        };
        let oracle = Oracle::new(self, claims);
        let mut coverage = Vec::new();
        let mut next = 0;
        while next < self.terms
            && checked.counterexample.is_none()
            && time_budget.remaining().is_some()
        {
            let round = next..self.terms.min(next.saturating_add(ROUND_SIZE));
            next = round.end;
            // The lowest index that has failed in this round. Work on later terms is abandoned.
            let first_wrong = AtomicU64::new(u64::MAX);
            let attempt = |mut totals: PartialTotals, index| {
                let is_wanted = || index < first_wrong.load(Ordering::Relaxed);
                if is_wanted()
                    && let Some(left) = time_budget.remaining()
                {
                    let outcome = test_and_shrink(&oracle, &sequence, index, left, is_wanted);
                    if matches!(outcome, TermOutcome::Failed(_)) {
                        first_wrong.fetch_min(index, Ordering::Relaxed);
                    }
                    totals.add(outcome, &checked.unfired);
                }
                totals
            };
            let partial_totals: Vec<_> = threads.install(|| {
                round
                    .into_par_iter()
                    .fold(PartialTotals::default, attempt)
                    .collect()
            });
            // The totals are in the order of the terms, so the first counterexample is the
            // earliest.
            for totals in partial_totals {
                checked.terms += totals.terms;
                checked.steps += totals.steps;
                checked.unfinished += totals.unfinished;
                add_coverage(&mut coverage, totals.claims);
                checked.unfired.retain(|rule| !totals.fired.contains(rule));
                if let Some(found) = totals.counterexample {
                    checked.counterexample = Some(*found);
                    break;
                }
            }
            checked.claims = oracle.claims.summarise(&coverage);
            progress(&checked);
        }
        Ok(checked)
    }

    /// Checks that `against` and `same_betas` make sense for these machines.
    fn validate(&self) -> Result<(), Refusal> {
        let Some(other) = &self.against else {
            return if self.same_betas {
                Err(Refusal(
                    "equal β-steps need a machine to check against".into(),
                ))
            } else {
                Ok(())
            };
        };
        if self.machine.is_strong() != other.is_strong() {
            return Err(Refusal(format!(
                "only one of {} and {other} finds normal forms, so they cannot end on the same \
                 terms",
                self.machine
            )));
        }
        match [&self.machine, other]
            .into_iter()
            .find(|it| self.same_betas && !it.has_beta())
        {
            Some(machine) => Err(Refusal(format!(
                "{machine} has no β-steps to count; name such rules `beta` or `beta_…`"
            ))),
            None => Ok(()),
        }
    }
}

/// Tests the term at `index`. If it seems to show a flaw, this shrinks it and tests the result with
/// the highest limits. A flaw that disappears under higher limits counts as a pass.
///
/// `left` is the check's remaining time. `is_wanted` turns false once an earlier term has failed,
/// and the work then stops, since its result will be ignored.
fn test_and_shrink(
    oracle: &Oracle,
    sequence: &TermSequence,
    index: u64,
    left: Duration,
    is_wanted: impl Fn() -> bool,
) -> TermOutcome {
    let TestTerm {
        draft,
        term,
        is_large,
    } = sequence.get(index);
    let audits = index < ALL_AUDITED && !is_large || index.is_multiple_of(AUDIT_PERIOD);
    let limits = RunLimits::SCREENING
        .enlarged_if(is_large)
        .auditing_if(audits);
    let Some(first) = oracle.test_term(&draft, &term, limits) else {
        return TermOutcome::Skipped;
    };
    if first.flaw.is_none() {
        return TermOutcome::passed(first);
    }
    let start = Instant::now();
    let is_flawed = |it: &Draft| {
        oracle
            .test_draft(
                it,
                RunLimits::SHRINKING
                    .enlarged_if(is_large)
                    .auditing_if(audits),
            )
            .is_some_and(|result| result.flaw.is_some())
    };
    if !is_flawed(&draft) {
        return TermOutcome::passed(first);
    }
    // The user will paste the counterexample, so it must parse. A term whose only names are
    // numerals may be refused, as it looks like de Bruijn indices.
    let reads_back =
        |it: &Draft| !has_constants(it) || it.term().to_string().parse::<Term>().is_ok();
    let may_continue = || is_wanted() && start.elapsed() < SHRINKING_TIME.min(left / 2);
    let still_fails = |it: &Draft| may_continue() && is_flawed(it) && reads_back(it);
    let leaves = &sequence.leaves();
    let mut shrunk = if is_large {
        draft.shrunk_coarsely(still_fails)
    } else {
        draft
    };
    if !is_large || shrunk.size() <= MAX_NODES_FOR_FINE_SHRINKING {
        shrunk = shrunk.shrunk(leaves, still_fails);
        if shrunk.size() > MAX_NODES_WITHOUT_DETOURS {
            shrunk = shrunk.shrunk_with_detours(leaves, still_fails);
        }
    }
    let limits =
        RunLimits::confirming_within(left.saturating_sub(start.elapsed())).enlarged_if(is_large);
    let term = shrunk.term();
    match is_wanted()
        .then(|| oracle.test_term(&shrunk, &term, limits))
        .flatten()
    {
        Some(TestResult {
            ours,
            flaw: Some((flaw, theirs)),
            claims,
        }) => TermOutcome::Failed(Box::new(Counterexample {
            term,
            flaw,
            claim: claims.err().map(|it| *it),
            ours: ours.outcome,
            other: theirs.machine.clone(),
            theirs: theirs.outcome,
        })),
        _ => TermOutcome::passed(first),
    }
}
