//! Describes and enumerates the families that `search` tries. `check` also takes large terms from
//! them.
//!
//! # Model
//!
//! A *family* has one closed term, a *member*, for each value of a parameter n. A
//! [`CandidateFamily`] is a [`Core`], which grows with n, inside a fixed context. A *context* is a
//! draft with exactly one [`HOLE`] and no other free variable. Cores are closed, so filling a hole
//! captures nothing and shifts no index.
//!
//! [`FamilySequence`] maps each index to a family. Small families, which are enumerated in order,
//! alternate with random ones.
//!
//! # Invariants
//!
//! - The text that `Display` gives for a family must parse to the same members as
//!   [`CandidateFamily::member`] builds, because that text is what the user gets.
//! - A family depends only on the seed and its index, so threads and shards can divide the indices.

use std::fmt;

use rand::RngExt;
use rand_pcg::Pcg64;

use crate::explore::draft::DraftNode::{App, Lam, Var};
use crate::explore::draft::{Draft, DraftNode, HOLE};
use crate::explore::generate::{TermGenerator, random_for, up_to};
use crate::term::Term;

/// The enumeration has all contexts of at most this many nodes.
const CONTEXT_NODES: usize = 9;

/// The part of a family that grows with the parameter n.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Core {
    /// The Church numeral of n.
    Numeral,
    /// `base`, put into `context` n times.
    Iterated { context: Draft, base: Draft },
    /// `\x.x x … x`, with `times * n` arguments.
    Spine { times: usize },
    /// The member n of `inner`, put into `context` n times.
    Nested { context: Draft, inner: Box<Core> },
    /// One core applied to another.
    Applied(Box<[Core; 2]>),
}

impl Core {
    /// Returns the number of nodes in the core's description, which does not depend on n.
    fn size(&self) -> usize {
        match self {
            // The nodes of `\f x.h` and of `f h` together.
            Self::Numeral => 6,
            Self::Iterated { context, base } => context.size() + base.size(),
            Self::Spine { times } => 4 + times,
            Self::Nested { context, inner } => context.size() + inner.size(),
            Self::Applied(parts) => 1 + parts[0].size() + parts[1].size(),
        }
    }

    /// Appends the nodes of the member `n`.
    fn write(&self, n: usize, nodes: &mut Vec<DraftNode>) {
        // Writes `start`, then `before` n times, then the base, then `after` n times.
        let mut around = |start: &[DraftNode],
                          (before, after): (&[DraftNode], &[DraftNode]),
                          n,
                          base: &dyn Fn(&mut Vec<DraftNode>)| {
            nodes.extend(start);
            (0..n).for_each(|_| nodes.extend(before));
            base(nodes);
            (0..n).for_each(|_| nodes.extend(after));
        };
        match self {
            Self::Numeral => around(&[Lam, Lam], (&[App, Var(1)], &[]), n, &|it| it.push(Var(0))),
            Self::Iterated { context, base } => {
                around(&[], sides(context), n, &|it| it.extend(&base.0))
            }
            Self::Spine { times } => around(&[Lam], (&[App], &[Var(0)]), times * n, &|it| {
                it.push(Var(0))
            }),
            Self::Nested { context, inner } => {
                around(&[], sides(context), n, &|it| inner.write(n, it))
            }
            Self::Applied(parts) => {
                nodes.push(App);
                parts.iter().for_each(|part| part.write(n, nodes));
            }
        }
    }
}

impl fmt::Display for Core {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Numeral => f.write_str("#n"),
            Self::Iterated { context, base } => {
                write!(f, r"#iterate{{n}}(\h.{}, {})", context.term(), base.term())
            }
            Self::Spine { times: 1 } => f.write_str(r"(\g.#iterate{n}(\h.h g, g))"),
            Self::Spine { times } => write!(f, r"(\g.#iterate{{{times}*n}}(\h.h g, g))"),
            Self::Nested { context, inner } => {
                write!(f, r"#iterate{{n}}(\h.{}, {inner})", context.term())
            }
            Self::Applied(parts) => write!(f, "({} {})", parts[0], parts[1]),
        }
    }
}

/// A core inside a context.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::explore) struct CandidateFamily {
    /// The context around the core. It may be just the hole.
    outer: Draft,
    core: Core,
}

/// Returns the Church numeral of `n`.
fn numeral(n: u64) -> Draft {
    let applications = std::iter::repeat_n([App, Var(1)], n as usize).flatten();
    Draft(
        [Lam, Lam]
            .into_iter()
            .chain(applications)
            .chain([Var(0)])
            .collect(),
    )
}

fn is_context(draft: &Draft) -> bool {
    draft.0.iter().filter(|&&node| node == HOLE).count() == 1
}

/// Returns the nodes before the hole, and the nodes after it.
fn sides(context: &Draft) -> (&[DraftNode], &[DraftNode]) {
    let hole = context
        .0
        .iter()
        .position(|&node| node == HOLE)
        .expect("a context has a hole");
    (&context.0[..hole], &context.0[hole + 1..])
}

impl CandidateFamily {
    /// Returns the number of nodes in the family's description. The search prefers small families.
    pub(super) fn size(&self) -> usize {
        self.outer.size() + self.core.size()
    }

    pub(super) fn member(&self, n: u64) -> Term {
        self.member_draft(n).nameless_term()
    }

    pub(in crate::explore) fn member_draft(&self, n: u64) -> Draft {
        let (first, last) = sides(&self.outer);
        let mut nodes = Vec::with_capacity(self.size() * (n as usize + 1));
        nodes.extend(first);
        self.core.write(n as usize, &mut nodes);
        nodes.extend(last);
        Draft(nodes)
    }

    /// Shrinks the outer context, and the context and the base of a [`Core::Iterated`], for as long
    /// as the family satisfies `predicate`. Other cores are left as they are.
    pub(super) fn shrunk(mut self, mut predicate: impl FnMut(&Self) -> bool) -> Self {
        loop {
            let size = self.size();
            let with_outer = |outer: &Draft| Self {
                outer: outer.clone(),
                core: self.core.clone(),
            };
            self.outer = self
                .outer
                .clone()
                .shrunk(&[], |it| is_context(it) && predicate(&with_outer(it)));
            if let Core::Iterated { context, base } = self.core.clone() {
                let with = |context: &Draft, base: &Draft| Self {
                    outer: self.outer.clone(),
                    core: Core::Iterated {
                        context: context.clone(),
                        base: base.clone(),
                    },
                };
                let context =
                    context.shrunk(&[], |it| is_context(it) && predicate(&with(it, &base)));
                let base = base.shrunk(&[], |it| predicate(&with(&context, it)));
                self.core = Core::Iterated { context, base };
            }
            if self.size() == size {
                return self;
            }
        }
    }
}

/// Writes the family in the syntax of a term file, with the parameter `n`.
impl fmt::Display for CandidateFamily {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let core = self.core.to_string();
        // The hole is printed as `h`, and no binder has that letter in its name.
        f.write_str(&self.outer.term().to_string().replace('h', &core))
    }
}

/// The infinite sequence of families for one seed.
pub(in crate::explore) struct FamilySequence {
    seed: u64,
    /// The contexts that the enumeration iterates, the smallest first.
    contexts: Vec<Draft>,
    /// The bases of the enumeration: the identity I, true, false, `\x.x x`, and the numeral 2.
    combinators: [Draft; 5],
    /// The small cores from which a [`Core::Applied`] is made.
    operands: Vec<Core>,
}

impl FamilySequence {
    /// The number of variants of each enumerated core. They apply the core to 0, 1, … copies of the
    /// identity, which force a weak machine to enter its abstractions.
    const FORCINGS: u64 = 3;

    /// In the runs of random families, one family in this many comes from [`Self::using_n_twice`].
    const TWICE_PERIOD: u64 = 8;

    pub(in crate::explore) fn new(seed: u64) -> Self {
        let contexts = up_to(CONTEXT_NODES, &[HOLE])
            .filter(|it| is_context(it) && it.size() > 1)
            .collect();
        let combinators = [
            Draft::identity(),
            Draft(vec![Lam, Lam, Var(1)]),
            numeral(0),
            Draft(vec![Lam, App, Var(0), Var(0)]),
            numeral(2),
        ];
        let identity = Draft::identity;
        let small = [
            Draft::from(HOLE).abstracted(),
            Draft::from(HOLE).applied_to(identity()),
            identity().applied_to(HOLE),
            Draft::from(HOLE).applied_to(Var(0)).abstracted(),
            Draft::from(Var(0)).applied_to(HOLE).abstracted(),
            combinators[3].clone().applied_to(HOLE),
        ];
        let simple = [
            Core::Numeral,
            Core::Spine { times: 1 },
            Core::Spine { times: 2 },
        ];
        let mut operands = Vec::from(simple.clone());
        for context in small {
            operands.extend(simple[..2].iter().map(|inner| Core::Nested {
                context: context.clone(),
                inner: inner.clone().into(),
            }));
            operands.push(Core::Iterated {
                context,
                base: identity(),
            });
        }
        Self {
            seed,
            operands,
            contexts,
            combinators,
        }
    }

    /// Returns the family at `index`. Once the enumeration is exhausted, random families take its
    /// place.
    pub(in crate::explore) fn get(&self, index: u64) -> CandidateFamily {
        // Enumerated and random families alternate in runs. The length is prime, so that with any
        // usual number of shards, each shard gets both kinds.
        const RUN: u64 = 61;
        // The position of the family among those of its kind.
        let rank = index / (2 * RUN) * RUN + index % RUN;
        let in_order = match (index / RUN).is_multiple_of(2) {
            true => self.in_order(rank),
            false if rank.is_multiple_of(Self::TWICE_PERIOD) => {
                Some(self.using_n_twice(rank / Self::TWICE_PERIOD))
            }
            false => None,
        };
        in_order.unwrap_or_else(|| self.random_family(&mut random_for(self.seed, index)))
    }

    /// Returns the hole applied to `rank % FORCINGS` copies of the identity.
    fn forcing_context(rank: u64) -> Draft {
        (0..rank % Self::FORCINGS).fold(Draft::from(HOLE), |it, _| it.applied_to(Draft::identity()))
    }

    /// Returns a family that applies one core to another. The first ranks give each pair of
    /// [`Self::operands`], and later ranks give random pairs.
    fn using_n_twice(&self, rank: u64) -> CandidateFamily {
        let (pair, count) = ((rank / Self::FORCINGS) as usize, self.operands.len());
        let random = &mut random_for(!self.seed, rank);
        let parts = match pair < count * count {
            true => [pair / count, pair % count].map(|it| self.operands[it].clone()),
            false => [(); 2].map(|()| match random.random() {
                true => self.operands[random.random_range(..count)].clone(),
                false => self.random_family(random).core,
            }),
        };
        CandidateFamily {
            outer: Self::forcing_context(rank),
            core: Core::Applied(parts.into()),
        }
    }

    /// Returns the enumerated family at `rank`, or `None` past the last. The forcing context varies
    /// fastest, then the base, and then the iterated context.
    fn in_order(&self, rank: u64) -> Option<CandidateFamily> {
        let bases = self.combinators.len() as u64;
        let context = self
            .contexts
            .get((rank / Self::FORCINGS / bases) as usize)?
            .clone();
        let base = self.combinators[(rank / Self::FORCINGS % bases) as usize].clone();
        let outer = Self::forcing_context(rank);
        Some(CandidateFamily {
            outer,
            core: Core::Iterated { context, base },
        })
    }

    /// Returns one of the combinators, or a small random abstraction.
    fn random_closed_term(&self, random: &mut Pcg64) -> Draft {
        if random.random() {
            return self.combinators[random.random_range(..self.combinators.len())].clone();
        }
        let size = random.random_range(2..12);
        TermGenerator { random, free: &[] }
            .term(size, 1)
            .abstracted()
    }

    /// Returns a random closed term with one variable replaced by the hole.
    fn random_context(random: &mut Pcg64) -> Draft {
        let size = random.random_range(4..18);
        let mut draft = TermGenerator { random, free: &[] }.term(size, 0);
        let leaves: Vec<_> = (0..draft.size())
            .filter(|&at| matches!(draft.0[at], Var(_)))
            .collect();
        draft.0[leaves[random.random_range(..leaves.len())]] = HOLE;
        draft
    }

    /// Returns a numeral or a random iterated context, inside a random outer context.
    fn random_family(&self, random: &mut Pcg64) -> CandidateFamily {
        let is_numeral = random.random_ratio(1, 3);
        let core = if is_numeral {
            Core::Numeral
        } else {
            Core::Iterated {
                context: Self::random_context(random),
                base: self.random_closed_term(random),
            }
        };
        let mut outer = match random.random_range(0..4) {
            0 => Self::random_context(random),
            1 => self.random_closed_term(random).applied_to(HOLE),
            _ => HOLE.into(),
        };
        // A numeral needs two more arguments before it does any work.
        for _ in 0..random.random_range(0..3) + 2 * u32::from(is_numeral) {
            outer = outer.applied_to(self.random_closed_term(random));
        }
        CandidateFamily { outer, core }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_of_a_family_reads_as_its_members() {
        let families = FamilySequence::new(0);
        for family in (0..3000).step_by(7).map(|index| families.get(index)) {
            for n in [0, 1, 5] {
                let text = family
                    .to_string()
                    .replace("n}", &format!("{n}}}"))
                    .replace("#n", &format!("#{n}"));
                assert_eq!(text.parse::<Term>().unwrap(), family.member(n), "{text}");
            }
        }
    }
}
