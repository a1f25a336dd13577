//! The terms that a machine is tried on: first all small ones, then random ones, with a
//! large one now and then.

use rand::RngExt;

use super::Check;
use super::large::Large;
use crate::explore::draft::{Draft, Node};
use crate::explore::generate::{Dice, random_for, up_to};
use crate::explore::pcf::{OPERATORS, Programmer};
use crate::run::{Machine, Options, Status};
use crate::term::Term;

/// All terms of at most this many nodes are tried.
const CLOSED_NODES: usize = 10;
const OPEN_NODES: usize = 7;

/// Random terms get a node more for each this many that have been tried, up to the most.
const TERMS_PER_NODE: u64 = 200;
const MAX_NODES: u64 = 90;

/// One random term in this many is large. They cost far more, but most false bounds need them.
const LARGE_PERIOD: u64 = 4096;
const LARGE_PERIOD_WITH_CLAIMS: u64 = 32;

/// A term of the sequence.
pub(super) struct Drawn {
    pub(super) draft: Draft,
    /// The draft's term, without names for its binders.
    pub(super) term: Term,
    pub(super) is_large: bool,
}

pub(super) struct Sequence {
    large: Large,
    large_period: u64,
    seed: u64,
    small: Vec<Draft>,
    /// None if it takes only closed terms.
    free: Vec<Node>,
    /// None unless it has the constants of PCF.
    operators: Vec<&'static str>,
}

impl Sequence {
    pub(super) fn new(check: &Check, has_claims: bool) -> Self {
        let machine = &check.machine;
        let takes = |leaf: &Node| {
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
        let free: Vec<_> = names.map(Node::Free).take(2).filter(takes).collect();
        let is_open = |draft: &Draft| draft.0.iter().any(|node| free.contains(node));
        // A weak machine stops at once on any abstraction, so a few are enough.
        let has_work =
            |draft: &Draft| machine.is_strong() || draft.0[0] != Node::Lam || draft.size() <= 4;
        let open = up_to(OPEN_NODES, &free).filter(is_open);
        let mut small: Vec<_> = up_to(CLOSED_NODES, &[])
            .chain(open)
            .filter(has_work)
            .collect();
        small.sort_by_key(Draft::size);
        Self {
            large: Large::new(check.seed),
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

    /// The leaves that a term may be shrunk to.
    pub(super) fn leaves(&self) -> Vec<Node> {
        let numerals = ["0", "1"]
            .into_iter()
            .filter(|_| !self.operators.is_empty());
        self.free
            .iter()
            .copied()
            .chain(numerals.map(Node::Free))
            .collect()
    }

    pub(super) fn get(&self, index: u64) -> Drawn {
        let with_term = |draft: Draft| Drawn {
            term: draft.nameless_term(),
            draft,
            is_large: false,
        };
        let Some(drawn) = index.checked_sub(self.small.len() as u64) else {
            return with_term(self.small[index as usize].clone());
        };
        let random = &mut random_for(self.seed, drawn);
        if (drawn + 1).is_multiple_of(self.large_period) {
            return Drawn {
                is_large: true,
                ..with_term(self.large.draw(drawn / self.large_period, random))
            };
        }
        let size = random.random_range(6..=(12 + drawn / TERMS_PER_NODE).min(MAX_NODES)) as usize;
        if !self.operators.is_empty() && random.random_ratio(2, 3) {
            return with_term(Programmer::program(random, &self.operators, size / 2));
        }
        let free = if random.random() { &self.free[..] } else { &[] };
        let (draft, term) = Dice { random, free }.redex(size);
        Drawn {
            draft,
            term,
            is_large: false,
        }
    }
}

fn operators(machine: &Machine) -> Vec<&'static str> {
    let is_pcf = ["0", "if", "fix"]
        .iter()
        .all(|name| machine.has_constant(name));
    OPERATORS
        .into_iter()
        .filter(|name| is_pcf && machine.has_constant(name))
        .collect()
}
