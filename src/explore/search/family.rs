//! The families that a search tries: small ones in order, in turns with random ones.

use std::fmt;

use rand::RngExt;
use rand_pcg::Pcg64;

use crate::explore::draft::Node::{App, Lam, Var};
use crate::explore::draft::{Draft, HOLE, Node};
use crate::explore::generate::{Dice, random_for, up_to};
use crate::term::Term;

/// All contexts of at most this many nodes are tried.
const CONTEXT_NODES: usize = 9;

/// What grows with the parameter n.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Core {
    /// The Church numeral of n.
    Numeral,
    /// `base`, put into `context` n times.
    Iterated { context: Draft, base: Draft },
    /// `\x.x x … x`, with so many `times` n arguments.
    Spine { times: usize },
    /// Another core, put into `context` n times.
    Nested { context: Draft, inner: Box<Core> },
    /// One core applied to another.
    Applied(Box<[Core; 2]>),
}

impl Core {
    /// Returns the nodes of its description.
    fn size(&self) -> usize {
        match self {
            // As many as `\f x.h` and `f h` have.
            Self::Numeral => 6,
            Self::Iterated { context, base } => context.size() + base.size(),
            Self::Spine { times } => 4 + times,
            Self::Nested { context, inner } => context.size() + inner.size(),
            Self::Applied(parts) => 1 + parts[0].size() + parts[1].size(),
        }
    }

    /// Appends the nodes of the member `n`.
    fn write(&self, n: usize, nodes: &mut Vec<Node>) {
        let mut around = |start: &[Node],
                          (before, after): (&[Node], &[Node]),
                          n,
                          base: &dyn Fn(&mut Vec<Node>)| {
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

/// A *context* is a closed term with one [`HOLE`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::explore) struct Family {
    /// The context around the core.
    outer: Draft,
    core: Core,
}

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

/// The nodes before the hole, and those after it.
fn sides(context: &Draft) -> (&[Node], &[Node]) {
    let hole = context
        .0
        .iter()
        .position(|&node| node == HOLE)
        .expect("a context has a hole");
    (&context.0[..hole], &context.0[hole + 1..])
}

impl Family {
    /// The nodes of its description.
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

    /// Shrinks each of its parts in turn, while the family `holds`.
    pub(super) fn shrunk(mut self, mut holds: impl FnMut(&Self) -> bool) -> Self {
        loop {
            let size = self.size();
            let with_outer = |outer: &Draft| Self {
                outer: outer.clone(),
                core: self.core.clone(),
            };
            self.outer = self
                .outer
                .clone()
                .shrunk(&[], |it| is_context(it) && holds(&with_outer(it)));
            if let Core::Iterated { context, base } = self.core.clone() {
                let with = |context: &Draft, base: &Draft| Self {
                    outer: self.outer.clone(),
                    core: Core::Iterated {
                        context: context.clone(),
                        base: base.clone(),
                    },
                };
                let context = context.shrunk(&[], |it| is_context(it) && holds(&with(it, &base)));
                let base = base.shrunk(&[], |it| holds(&with(&context, it)));
                self.core = Core::Iterated { context, base };
            }
            if self.size() == size {
                return self;
            }
        }
    }
}

/// As a term file has it, with the parameter `n`.
impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let core = self.core.to_string();
        // No binder has this letter in its name.
        f.write_str(&self.outer.term().to_string().replace('h', &core))
    }
}

pub(in crate::explore) struct Families {
    seed: u64,
    contexts: Vec<Draft>,
    /// The textbook's smallest terms: I, true, false, `\x.x x`, and the numeral 2.
    combinators: [Draft; 5],
    /// The cores that are applied to each other in order.
    halves: Vec<Core>,
}

impl Families {
    /// A family in order is applied to fewer copies of I than this, which make a weak machine go
    /// into it.
    const FORCINGS: u64 = 3;

    /// Of the families that are not in order, one in this many uses n twice.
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
        let mut halves = Vec::from(simple.clone());
        for context in small {
            halves.extend(simple[..2].iter().map(|inner| Core::Nested {
                context: context.clone(),
                inner: inner.clone().into(),
            }));
            halves.push(Core::Iterated {
                context,
                base: identity(),
            });
        }
        Self {
            seed,
            halves,
            contexts,
            combinators,
        }
    }

    pub(in crate::explore) fn get(&self, index: u64) -> Family {
        // Runs of 61, so that any usual number of shards gets both kinds.
        const RUN: u64 = 61;
        let rank = index / (2 * RUN) * RUN + index % RUN;
        let in_order = match (index / RUN).is_multiple_of(2) {
            true => self.in_order(rank),
            false if rank.is_multiple_of(Self::TWICE_PERIOD) => {
                Some(self.using_n_twice(rank / Self::TWICE_PERIOD))
            }
            false => None,
        };
        in_order.unwrap_or_else(|| self.drawn(&mut random_for(self.seed, index)))
    }

    /// Returns the hole, applied to as many copies of I as the `rank` says.
    fn forcing(rank: u64) -> Draft {
        (0..rank % Self::FORCINGS).fold(Draft::from(HOLE), |it, _| it.applied_to(Draft::identity()))
    }

    /// Returns one core applied to another: first each pair of [`Self::halves`], then random ones.
    fn using_n_twice(&self, rank: u64) -> Family {
        let (pair, count) = ((rank / Self::FORCINGS) as usize, self.halves.len());
        let random = &mut random_for(!self.seed, rank);
        let parts = match pair < count * count {
            true => [pair / count, pair % count].map(|it| self.halves[it].clone()),
            false => [(); 2].map(|()| match random.random() {
                true => self.halves[random.random_range(..count)].clone(),
                false => self.drawn(random).core,
            }),
        };
        Family {
            outer: Self::forcing(rank),
            core: Core::Applied(parts.into()),
        }
    }

    fn in_order(&self, rank: u64) -> Option<Family> {
        let bases = self.combinators.len() as u64;
        let context = self
            .contexts
            .get((rank / Self::FORCINGS / bases) as usize)?
            .clone();
        let base = self.combinators[(rank / Self::FORCINGS % bases) as usize].clone();
        let outer = Self::forcing(rank);
        Some(Family {
            outer,
            core: Core::Iterated { context, base },
        })
    }

    fn closed(&self, random: &mut Pcg64) -> Draft {
        if random.random() {
            return self.combinators[random.random_range(..self.combinators.len())].clone();
        }
        let size = random.random_range(2..12);
        Dice { random, free: &[] }.term(size, 1).abstracted()
    }

    /// A term in which one variable has been replaced by the hole.
    fn context(random: &mut Pcg64) -> Draft {
        let size = random.random_range(4..18);
        let mut draft = Dice { random, free: &[] }.term(size, 0);
        let leaves: Vec<_> = (0..draft.size())
            .filter(|&at| matches!(draft.0[at], Var(_)))
            .collect();
        draft.0[leaves[random.random_range(..leaves.len())]] = HOLE;
        draft
    }

    fn drawn(&self, random: &mut Pcg64) -> Family {
        let is_numeral = random.random_ratio(1, 3);
        let core = if is_numeral {
            Core::Numeral
        } else {
            Core::Iterated {
                context: Self::context(random),
                base: self.closed(random),
            }
        };
        let mut outer = match random.random_range(0..4) {
            0 => Self::context(random),
            1 => self.closed(random).applied_to(HOLE),
            _ => HOLE.into(),
        };
        for _ in 0..random.random_range(0..3) + 2 * u32::from(is_numeral) {
            outer = outer.applied_to(self.closed(random));
        }
        Family { outer, core }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_of_a_family_reads_as_its_members() {
        let families = Families::new(0);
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
