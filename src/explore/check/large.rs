//! Large terms, for the flaws that no small term shows.

use std::sync::{LazyLock, OnceLock};

use rand::RngExt;
use rand_pcg::Pcg64;

use crate::corpus::bundled;
use crate::explore::draft::Node::{App, Lam, Var};
use crate::explore::draft::{Draft, Node};
use crate::explore::generate::Dice;
use crate::explore::search::Families;

/// The most binders around the body of a term, and the most variables in that body: for the first
/// term, and for any.
const FIRST_LENGTH: u64 = 24;
const MAX_LENGTH: u64 = 200;

/// The most nodes in a term of the corpus.
const MAX_BUNDLED: usize = 3000;

/// The text of a file of the bundled corpus, and its terms once it has been drawn.
type Bundled = (&'static str, OnceLock<Vec<Draft>>);

static CORPUS: LazyLock<Vec<Bundled>> = LazyLock::new(|| {
    bundled::pure_texts()
        .map(|it| (it, OnceLock::new()))
        .collect()
});

pub(super) struct Large {
    seed: u64,
    families: OnceLock<Families>,
}

impl Large {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            seed,
            families: OnceLock::new(),
        }
    }

    /// Draws a closed term. The kinds take turns by `rank`. The terms also grow with it, so that
    /// the first counterexample is a small one.
    pub(super) fn draw(&self, rank: u64, random: &mut Pcg64) -> Draft {
        let length = (FIRST_LENGTH + 2 * rank).min(MAX_LENGTH) as u32;
        match rank % 4 {
            0 => deep_environment(random, length),
            1 => long_spine(random, length),
            2 => {
                let families = self.families.get_or_init(|| Families::new(self.seed));
                let family = families.get(random.random_range(..1 << 16));
                family.member_draft(random.random_range(4..=u64::from(length) / 3))
            }
            _ => of_corpus(random)
                .filter(|it| it.size() as u64 <= FIRST_LENGTH + 8 * rank)
                .unwrap_or_else(|| deep_environment(random, length)),
        }
    }
}

fn of_corpus(random: &mut Pcg64) -> Option<Draft> {
    let (text, drafts) = &CORPUS[random.random_range(..CORPUS.len())];
    let drafts = drafts.get_or_init(|| {
        let terms = bundled::terms(text).take_while(|it| it.size() <= MAX_BUNDLED);
        terms.filter_map(|it| Draft::of_closed(&it)).collect()
    });
    drafts
        .get(random.random_range(..drafts.len().max(1)))
        .cloned()
}

/// Returns a probability. The extremes are common, as they give the worst cases of most machines.
fn chance(random: &mut Pcg64) -> f64 {
    [0.0, 0.1, 0.5, 0.9, 1.0][random.random_range(..5usize)]
}

/// Returns a random abstraction with the probability `variety`, and else the identity, on which a
/// run goes on to the next argument.
fn abstraction(random: &mut Pcg64, depth: u32, variety: f64) -> Draft {
    if !random.random_bool(variety) {
        return Draft::identity();
    }
    let size = random.random_range(1..6);
    Dice { random, free: &[] }
        .term(size, depth + 1)
        .abstracted()
}

/// Returns a variable applied to many others, under `depth` binders.
fn variables(random: &mut Pcg64, depth: u32, length: u32) -> Vec<Node> {
    let (arguments, nearness) = (random.random_range(..length), chance(random));
    let mut nodes = vec![App; arguments as usize];
    nodes.extend((0..=arguments).map(|_| match random.random_bool(nearness) {
        true => Var(0),
        false => Var(random.random_range(..depth)),
    }));
    nodes
}

/// Returns `let x1 = … in … let xn = … in body`, where a variable often stands for the one before.
fn deep_environment(random: &mut Pcg64, length: u32) -> Draft {
    let depth = random.random_range(2..=length);
    let (aliasing, variety) = (chance(random), chance(random) / 4.0);
    let mut nodes = [App, Lam].repeat(depth as usize);
    nodes.extend(variables(random, depth, length));
    for outside in (0..depth).rev() {
        match outside > 0 && random.random_bool(aliasing) {
            true => nodes.push(Var(0)),
            false => nodes.extend(abstraction(random, outside, variety).0),
        }
    }
    Draft(nodes)
}

/// Returns `(\x1 … xn.body) t1 … tm`, where m is about n or greater.
fn long_spine(random: &mut Pcg64, length: u32) -> Draft {
    let binders = random.random_range(1..=length / 2);
    let arguments = random.random_range(binders - 1..=2 * binders);
    let variety = chance(random) / 4.0;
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
        let large = Large::new(0);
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
