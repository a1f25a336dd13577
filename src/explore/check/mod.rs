//! Looks for a small term on which a machine is wrong. `docs/finding.md` has the method.

mod claims;
mod judge;
mod large;
mod terms;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::draft::Draft;
use super::{Allowance, Refusal, pool};
use crate::harness::host;
use crate::measure::Claim;
use crate::run::{Machine, Outcome, Status};
use crate::term::Term;
pub use claims::{ClaimKind, Closest, Refuted, Tested};
use claims::{Claims, Support};
use judge::{Judge, Patience, Ruling, has_constants};
use terms::{Drawn, Sequence};

/// This many terms are dealt to the threads at once.
const ROUND: u64 = 1024;

/// The most time for shrinking one term. It also gets at most half of the time that is left.
const SHRINKING_TIME: Duration = Duration::from_secs(3);

/// A term of more nodes is worth a dearer way of shrinking.
const SMALL_ENOUGH: usize = 14;

/// On a term of more nodes, only the quickest way of shrinking ends in time.
const TOO_LARGE: usize = 100;

/// The claims about states are tested on this many small terms, and then on one term in so many. That
/// leaves time to test the results on many more. The period is prime, so it includes large terms.
const ALL_AUDITED: u64 = 20_000;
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
    /// A machine that must end on the same terms.
    pub against: Option<Machine>,
    /// Whether that machine must also take as many β-steps.
    pub same_betas: bool,
    /// Claims on the figures of each finished run, beside those of the machine's rule file.
    pub holds: Vec<Claim>,
    /// How long to look; by default 10 seconds.
    pub time: Duration,
    /// The most terms to draw; by default, any number.
    pub terms: u64,
    /// The seed of the random terms.
    pub seed: u64,
    /// The number of threads; by default, of cores.
    pub jobs: usize,
}

/// How a machine is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// It gives another result than the other machine.
    WrongResult,
    /// It comes to a state that is not final, and that no rule fits. An external program crashes,
    /// breaks the protocol or replies with an error.
    Stuck,
    /// It does not end, and the other machine does.
    Endless,
    /// It ends, and the other machine does not.
    EndsAlone,
    /// It takes another number of β-steps.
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
    /// The machine that it is held to.
    pub other: Machine,
    /// That machine's run.
    pub theirs: Outcome,
}

/// What a check has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Checked {
    /// The terms on which the machine was run, and showed no flaw.
    pub terms: u64,
    /// Its transitions on those.
    pub steps: u64,
    /// The runs among those that did not end within their limits. No bound is tested on them.
    pub unfinished: u64,
    /// How well each claim has been tested.
    pub claims: Vec<Tested>,
    /// Its rules that never fired on those, and so have not been tested.
    pub unfired: Vec<&'static str>,
    /// The first term that showed a flaw, made as small as could be.
    pub counterexample: Option<Counterexample>,
}

enum Tried {
    PassedOver,
    Right(Passed),
    Wrong(Box<Counterexample>),
}

/// What is kept of a run that showed no flaw.
struct Passed {
    steps: u64,
    has_ended: bool,
    rules: Vec<(&'static str, u64)>,
    claims: Vec<Support>,
}

impl Tried {
    fn right(Ruling { ours, claims, .. }: Ruling) -> Self {
        Self::Right(Passed {
            steps: ours.outcome.steps,
            has_ended: ours.outcome.status == Status::Ok,
            rules: ours.outcome.rules,
            claims: claims.unwrap_or_default(),
        })
    }
}

/// What one thread has found on some consecutive terms, up to the first flaw.
#[derive(Default)]
struct Tally {
    terms: u64,
    steps: u64,
    unfinished: u64,
    claims: Vec<Support>,
    /// The rules that have fired here and in no earlier round.
    fired: Vec<&'static str>,
    counterexample: Option<Box<Counterexample>>,
}

impl Tally {
    fn add(&mut self, tried: Tried, unfired: &[&'static str]) {
        match tried {
            Tried::PassedOver => {}
            Tried::Right(Passed {
                steps,
                has_ended,
                rules,
                claims,
            }) => {
                self.unfinished += u64::from(!has_ended);
                if self.claims.len() < claims.len() {
                    self.claims.resize(claims.len(), Support::default());
                }
                for (total, support) in self.claims.iter_mut().zip(claims) {
                    total.add(support);
                }
                self.terms += 1;
                self.steps += steps;
                for (rule, _) in &rules {
                    if unfired.contains(rule) && !self.fired.contains(rule) {
                        self.fired.push(rule);
                    }
                }
            }
            Tried::Wrong(found) => self.counterexample = Some(found),
        }
    }
}

impl Check {
    /// A check with the defaults of `goibench check`.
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

    /// Tries terms until one shows a flaw, or the time or the terms are used up. With one seed, the
    /// terms come in one order on any number of threads.
    pub fn run(&self) -> Result<Checked, Refusal> {
        self.run_showing(|_| ())
    }

    /// The same, and `progress` gets what has been found so far, many times a second.
    pub fn run_showing(&self, mut progress: impl FnMut(&Checked)) -> Result<Checked, Refusal> {
        self.refuse_what_cannot_hold()?;
        let allowance = Allowance::new(self.time);
        let threads = pool(self.jobs)?;
        let claims = Claims::new(self)?;
        let sequence = Sequence::new(self, !claims.is_empty());
        let mut checked = Checked {
            unfired: self.machine.rule_names(),
            claims: claims.untested(),
            ..Checked::default()
        };
        let judge = Judge::new(self, claims);
        let mut next = 0;
        while next < self.terms && checked.counterexample.is_none() && allowance.left().is_some() {
            let round = next..self.terms.min(next.saturating_add(ROUND));
            next = round.end;
            let first_wrong = AtomicU64::new(u64::MAX);
            let attempt = |mut tally: Tally, index| {
                let is_wanted = || index < first_wrong.load(Ordering::Relaxed);
                if is_wanted()
                    && let Some(left) = allowance.left()
                {
                    let tried = try_one(&judge, &sequence, index, left, is_wanted);
                    if matches!(tried, Tried::Wrong(_)) {
                        first_wrong.fetch_min(index, Ordering::Relaxed);
                    }
                    tally.add(tried, &checked.unfired);
                }
                tally
            };
            let tallies: Vec<_> = threads.install(|| {
                round
                    .into_par_iter()
                    .fold(Tally::default, attempt)
                    .collect()
            });
            for tally in tallies {
                checked.terms += tally.terms;
                checked.steps += tally.steps;
                checked.unfinished += tally.unfinished;
                for (tested, support) in checked.claims.iter_mut().zip(tally.claims) {
                    tested.add(support);
                }
                checked.unfired.retain(|rule| !tally.fired.contains(rule));
                if let Some(found) = tally.counterexample {
                    checked.counterexample = Some(*found);
                    break;
                }
            }
            progress(&checked);
        }
        Ok(checked)
    }

    fn refuse_what_cannot_hold(&self) -> Result<(), Refusal> {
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

/// Judges the term at `index`. If it seems to show a flaw, it is shrunk for as long as it
/// `is_wanted`, and then judged with most patience. The check has so much time `left` for both.
fn try_one(
    judge: &Judge,
    sequence: &Sequence,
    index: u64,
    left: Duration,
    is_wanted: impl Fn() -> bool,
) -> Tried {
    let Drawn {
        draft,
        term,
        is_large,
    } = sequence.get(index);
    let audits = index < ALL_AUDITED && !is_large || index.is_multiple_of(AUDIT_PERIOD);
    let patience = Patience::FIRST.enlarged_if(is_large).auditing_if(audits);
    let Some(first) = judge.rule_on(&draft, &term, patience) else {
        return Tried::PassedOver;
    };
    if first.flaw.is_none() {
        return Tried::right(first);
    }
    let start = Instant::now();
    let is_flawed = |it: &Draft| {
        judge
            .rule(
                it,
                Patience::SHRINKING
                    .enlarged_if(is_large)
                    .auditing_if(audits),
            )
            .is_some_and(|ruling| ruling.flaw.is_some())
    };
    if !is_flawed(&draft) {
        return Tried::right(first);
    }
    // The user will paste it, and numerals alone can look like de Bruijn indices.
    let reads_back =
        |it: &Draft| !has_constants(it) || it.term().to_string().parse::<Term>().is_ok();
    let goes_on = || is_wanted() && start.elapsed() < SHRINKING_TIME.min(left / 2);
    let holds = |it: &Draft| goes_on() && is_flawed(it) && reads_back(it);
    let leaves = &sequence.leaves();
    let mut shrunk = if is_large { draft.pruned(holds) } else { draft };
    if !is_large || shrunk.size() <= TOO_LARGE {
        shrunk = shrunk.shrunk(leaves, holds);
        if shrunk.size() > SMALL_ENOUGH {
            shrunk = shrunk.shrunk_with_detours(leaves, holds);
        }
    }
    let patience =
        Patience::last_within(left.saturating_sub(start.elapsed())).enlarged_if(is_large);
    let term = shrunk.term();
    match is_wanted()
        .then(|| judge.rule_on(&shrunk, &term, patience))
        .flatten()
    {
        Some(Ruling {
            ours,
            flaw: Some((flaw, theirs)),
            claims,
        }) => Tried::Wrong(Box::new(Counterexample {
            term,
            flaw,
            claim: claims.err().map(|it| *it),
            ours: ours.outcome,
            other: theirs.machine.clone(),
            theirs: theirs.outcome,
        })),
        _ => Tried::right(first),
    }
}
