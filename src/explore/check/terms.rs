//! The sequence of terms on which `check` tests a machine. All small terms come first, in order of
//! size. Random terms follow, which slowly grow, with a term from `large.rs` now and then.
//!
//! The sequence adapts to the machine: it has open terms only if the machine accepts free
//! variables, and programs of PCF only if the machine has their constants. For a given machine, a
//! term depends only on the seed and its index, so that any thread can generate it.

use rand::RngExt;

use super::Check;
use super::large::LargeTermGenerator;
use crate::explore::draft::{Draft, DraftNode};
use crate::explore::generate::{TermGenerator, random_for, up_to};
use crate::explore::pcf::{OPERATORS, ProgramGenerator};
use crate::run::{Machine, Options, Status};
use crate::term::Term;

/// The small terms are the closed terms of at most this many nodes, and the open terms of at most
/// [`OPEN_NODES`].
const CLOSED_NODES: usize = 10;
const OPEN_NODES: usize = 7;

/// The limit on the size of a random term rises by one node after every so many random terms, up to
/// [`MAX_NODES`].
const TERMS_PER_NODE: u64 = 200;
const MAX_NODES: u64 = 90;

/// One random term in this many is large. Large terms cost far more to test.
const LARGE_PERIOD: u64 = 4096;
/// The period if there are claims to test, since most false bounds fail only on large terms.
const LARGE_PERIOD_WITH_CLAIMS: u64 = 32;

/// One term of the sequence.
pub(super) struct TestTerm {
    pub(super) draft: Draft,
    /// The draft's term, without names for its binders.
    pub(super) term: Term,
    /// Whether the term comes from `large.rs`, and so needs higher limits.
    pub(super) is_large: bool,
}

pub(super) struct TermSequence {
    large: LargeTermGenerator,
    large_period: u64,
    seed: u64,
    /// The small terms, with which the sequence starts.
    small: Vec<Draft>,
    /// The free variables that terms may use. It is empty if the machine accepts only closed terms.
    free: Vec<DraftNode>,
    /// The operators that programs of PCF may use. It is empty if the machine cannot run such
    /// programs.
    operators: Vec<&'static str>,
}

impl TermSequence {
    pub(super) fn new(check: &Check, has_claims: bool) -> Self {
        let machine = &check.machine;
        // A run of no steps shows whether the machine refuses a free variable.
        let accepts = |leaf: &DraftNode| {
            let options = Options {
                max_steps: 0,
                timeout: check.time,
                ..Options::default()
            };
            machine.run(&Draft::from(*leaf).term(), &options).status != Status::Unsupported
        };
        let names = ["a", "b", "c", "d"]
            .into_iter()
            .filter(|name| !machine.has_constant(name));
        let free: Vec<_> = names.map(DraftNode::Free).take(2).filter(accepts).collect();
        let is_open = |draft: &Draft| draft.0.iter().any(|node| free.contains(node));
        // A weak machine stops at once on any abstraction, so a few are enough.
        let has_work = |draft: &Draft| {
            machine.is_strong() || draft.0[0] != DraftNode::Lam || draft.size() <= 4
        };
        let open = up_to(OPEN_NODES, &free).filter(is_open);
        let mut small: Vec<_> = up_to(CLOSED_NODES, &[])
            .chain(open)
            .filter(has_work)
            .collect();
        small.sort_by_key(Draft::size);
        Self {
            large: LargeTermGenerator::new(check.seed),
            large_period: if has_claims {
                LARGE_PERIOD_WITH_CLAIMS
            } else {
                LARGE_PERIOD
            },
            seed: check.seed,
            small,
            free,
            operators: operators(machine),
        }
    }

    /// Returns the leaves, other than bound variables, that shrinking may put in place of a
    /// subterm.
    pub(super) fn leaves(&self) -> Vec<DraftNode> {
        let numerals = ["0", "1"]
            .into_iter()
            .filter(|_| !self.operators.is_empty());
        self.free
            .iter()
            .copied()
            .chain(numerals.map(DraftNode::Free))
            .collect()
    }

    /// Returns the term at `index`.
    pub(super) fn get(&self, index: u64) -> TestTerm {
        let with_term = |draft: Draft| TestTerm {
            term: draft.nameless_term(),
            draft,
            is_large: false,
        };
        // `rank` is the position among the random terms.
        let Some(rank) = index.checked_sub(self.small.len() as u64) else {
            return with_term(self.small[index as usize].clone());
        };
        let random = &mut random_for(self.seed, rank);
        if (rank + 1).is_multiple_of(self.large_period) {
            return TestTerm {
                is_large: true,
                ..with_term(self.large.draw(rank / self.large_period, random))
            };
        }
        let size = random.random_range(6..=(12 + rank / TERMS_PER_NODE).min(MAX_NODES)) as usize;
        if !self.operators.is_empty() && random.random_ratio(2, 3) {
            return with_term(ProgramGenerator::program(random, &self.operators, size / 2));
        }
        let free = if random.random() { &self.free[..] } else { &[] };
        let (draft, term) = TermGenerator { random, free }.redex(size);
        TestTerm {
            draft,
            term,
            is_large: false,
        }
    }
}

/// Returns the operators of PCF that `machine` has, or none if it lacks numerals, `if` or `fix`.
fn operators(machine: &Machine) -> Vec<&'static str> {
    let is_pcf = ["0", "if", "fix"]
        .iter()
        .all(|name| machine.has_constant(name));
    OPERATORS
        .into_iter()
        .filter(|name| is_pcf && machine.has_constant(name))
        .collect()
}
