//! Generates large closed terms for `terms.rs`, to find the flaws that no small term shows, such as
//! a bound whose constant is merely generous.
//!
//! Four kinds take turns: a term with a deep environment, a function with many arguments, a member
//! of one of the families of `search`, and a term of the corpus that is bundled in the binary.

use std::sync::{LazyLock, OnceLock};

use rand::RngExt;
use rand_pcg::Pcg64;

use crate::corpus::bundled;
use crate::explore::draft::DraftNode::{App, Lam, Var};
use crate::explore::draft::{Draft, DraftNode};
use crate::explore::generate::TermGenerator;
use crate::explore::search::FamilySequence;

/// The *length* limits both the number of binders around the body of a term and the number of
/// variables in that body. It starts at this value, and rises with each term up to [`MAX_LENGTH`].
const FIRST_LENGTH: u64 = 24;
const MAX_LENGTH: u64 = 200;

/// A file of the corpus is read only up to its first term with more nodes than this.
const MAX_BUNDLED_NODES: usize = 3000;

/// The text of a file of the bundled corpus, and its closed terms, which are parsed on first use.
type BundledFile = (&'static str, OnceLock<Vec<Draft>>);

/// The files of the corpus that are in the pure λ-calculus.
static CORPUS: LazyLock<Vec<BundledFile>> = LazyLock::new(|| {
    bundled::pure_texts()
        .map(|it| (it, OnceLock::new()))
        .collect()
});

pub(super) struct LargeTermGenerator {
    seed: u64,
    /// The families for `seed`. They are built on first use, as a short check needs none.
    families: OnceLock<FamilySequence>,
}

impl LargeTermGenerator {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            seed,
            families: OnceLock::new(),
        }
    }

    /// Returns a random closed term. `rank` counts the large terms so far, and selects the kind.
    /// The terms grow with `rank`, so that the first counterexample tends to be small.
    pub(super) fn draw(&self, rank: u64, random: &mut Pcg64) -> Draft {
        let length = (FIRST_LENGTH + 2 * rank).min(MAX_LENGTH) as u32;
        match rank % 4 {
            0 => deep_environment(random, length),
            1 => long_spine(random, length),
            2 => {
                let families = self.families.get_or_init(|| FamilySequence::new(self.seed));
                let family = families.get(random.random_range(..1 << 16));
                family.member_draft(random.random_range(4..=u64::from(length) / 3))
            }
            _ => of_corpus(random)
                .filter(|it| it.size() as u64 <= FIRST_LENGTH + 8 * rank)
                .unwrap_or_else(|| deep_environment(random, length)),
        }
    }
}

/// Returns a random term of a random file of the corpus, or `None` if that file has no suitable
/// term.
fn of_corpus(random: &mut Pcg64) -> Option<Draft> {
    let (text, drafts) = &CORPUS[random.random_range(..CORPUS.len())];
    let drafts = drafts.get_or_init(|| {
        let terms = bundled::terms(text).take_while(|it| it.size() <= MAX_BUNDLED_NODES);
        terms.filter_map(|it| Draft::of_closed(&it)).collect()
    });
    drafts
        .get(random.random_range(..drafts.len().max(1)))
        .cloned()
}

/// Returns a random probability. The extremes are common, as they give the worst cases of most
/// machines.
fn random_probability(random: &mut Pcg64) -> f64 {
    [0.0, 0.1, 0.5, 0.9, 1.0][random.random_range(..5usize)]
}

/// Returns a term to stand under `depth` binders. With the probability `variety` it is a random
/// abstraction. Otherwise it is the identity, which lets a run continue with the next argument.
fn abstraction(random: &mut Pcg64, depth: u32, variety: f64) -> Draft {
    if !random.random_bool(variety) {
        return Draft::identity();
    }
    let size = random.random_range(1..6);
    TermGenerator { random, free: &[] }
        .term(size, depth + 1)
        .abstracted()
}

/// Returns a variable applied to fewer than `length` others, all bound by the `depth` enclosing
/// binders.
fn variables(random: &mut Pcg64, depth: u32, length: u32) -> Vec<DraftNode> {
    let (arguments, nearness) = (random.random_range(..length), random_probability(random));
    let mut nodes = vec![App; arguments as usize];
    nodes.extend((0..=arguments).map(|_| match random.random_bool(nearness) {
        true => Var(0),
        false => Var(random.random_range(..depth)),
    }));
    nodes
}

/// Returns `let x1 = … in … let xn = … in body`, with each `let` written as a redex. The value of a
/// variable is often the variable before it, which gives long chains of look-ups.
fn deep_environment(random: &mut Pcg64, length: u32) -> Draft {
    let depth = random.random_range(2..=length);
    let (aliasing, variety) = (random_probability(random), random_probability(random) / 4.0);
    let mut nodes = [App, Lam].repeat(depth as usize);
    nodes.extend(variables(random, depth, length));
    // In preorder, the values follow the body, the innermost first. `outside` is the number of
    // binders around each value.
    for outside in (0..depth).rev() {
        match outside > 0 && random.random_bool(aliasing) {
            true => nodes.push(Var(0)),
            false => nodes.extend(abstraction(random, outside, variety).0),
        }
    }
    Draft(nodes)
}

/// Returns `(\x1 … xn.body) t1 … tm`, where m is between n − 1 and 2n.
fn long_spine(random: &mut Pcg64, length: u32) -> Draft {
    let binders = random.random_range(1..=length / 2);
    let arguments = random.random_range(binders - 1..=2 * binders);
    let variety = random_probability(random) / 4.0;
    let mut nodes = vec![App; arguments as usize];
    nodes.extend((0..binders).map(|_| Lam));
    nodes.extend(variables(random, binders, length));
    for _ in 0..arguments {
        nodes.extend(abstraction(random, 0, variety).0);
    }
    Draft(nodes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::generate::random_for;

    #[test]
    fn large_terms_are_closed() {
        let large = LargeTermGenerator::new(0);
        for rank in 0..200 {
            assert!(
                large
                    .draw(rank, &mut random_for(0, rank))
                    .term()
                    .is_closed()
            );
        }
    }

    #[test]
    fn each_pure_file_of_the_corpus_gives_a_term_without_the_file_system() {
        assert!(CORPUS.len() > 30);
        for (text, _) in CORPUS.iter() {
            assert!(bundled::terms(text).next().is_some(), "{text}");
        }
    }
}
