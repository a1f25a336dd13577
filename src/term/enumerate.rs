//! The closed terms of a given size in binary lambda calculus: all of them, or a random one.

use dashu_int::UBig;
use rand::Rng;

use super::{Builder, Shape, Term};

/// The largest size. The table of counts takes time cubic in it.
pub(crate) const MAX_BITS: usize = 1000;

/// Counts terms, so that the term of any rank can be built without the ones before it.
pub(crate) struct Census {
    bits: usize,
    /// `counts[n][m]` terms have `n` bits and no index above `m`. Rows end where `m` stops
    /// mattering.
    counts: Vec<Vec<UBig>>,
}

impl Census {
    pub(crate) fn new(bits: usize) -> Self {
        let mut census = Self {
            bits,
            counts: Vec::new(),
        };
        for size in 0..=bits {
            // Each binder above takes two of the bits, and no index of `size` bits passes `size -
            // 1`.
            let row = (0..=size.min((bits - size) / 2)).map(|depth| match size.checked_sub(2) {
                None => UBig::ZERO,
                Some(rest) => {
                    let pairs = (0..=rest)
                        .map(|left| census.count(left, depth) * census.count(rest - left, depth));
                    pairs.sum::<UBig>() + census.count(rest, depth + 1) + u8::from(rest < depth)
                }
            });
            census.counts.push(row.collect());
        }
        census
    }

    fn count(&self, size: usize, depth: usize) -> &UBig {
        let row = &self.counts[size];
        &row[depth.min(row.len() - 1)]
    }

    pub(crate) fn total(&self) -> &UBig {
        self.count(self.bits, 0)
    }

    /// The term of a rank below [`Self::total`].
    pub(crate) fn term(&self, rank: UBig) -> Term {
        let mut builder = Builder::new(self.bits / 2);
        let mut tasks = vec![(self.bits, rank)];
        while let Some((size, mut rank)) = tasks.pop() {
            let (rest, depth) = (size - 2, builder.depth() as usize);
            let mut shape = Shape::Var(rest as u32);
            if rank < *self.count(rest, depth + 1) {
                shape = Shape::Lam("");
                tasks.push((rest, rank));
            } else {
                rank -= self.count(rest, depth + 1);
                for left in 0..=rest {
                    let arguments = self.count(rest - left, depth);
                    let pairs = self.count(left, depth) * arguments;
                    if rank < pairs {
                        shape = Shape::App;
                        tasks.extend([(rest - left, &rank % arguments), (left, &rank / arguments)]);
                        break;
                    }
                    rank -= pairs;
                }
            }
            builder
                .push(shape)
                .expect("a term has fewer nodes than bits");
        }
        builder.finish()
    }

    /// A uniformly random rank. There must be a term.
    pub(crate) fn random_rank(&self, random: &mut impl Rng) -> UBig {
        // The surplus of 128 bits makes the bias of the remainder negligible.
        let mut bytes = vec![0; self.bits / 8 + 17];
        random.fill_bytes(&mut bytes);
        UBig::from_le_bytes(&bytes) % self.total()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::print::Notation;

    #[test]
    fn gives_exactly_the_bit_strings_that_are_closed_terms() {
        for bits in 0..=15 {
            let census = Census::new(bits);
            let ranks = 0..u32::try_from(census.total()).unwrap();
            let mut ours: Vec<_> = ranks
                .map(|rank| census.term(rank.into()).print(Notation::Blc).unwrap())
                .collect();
            ours.sort();
            let strings = (0..1u32 << bits).map(|code| format!("{code:0bits$b}"));
            assert_eq!(
                ours,
                strings
                    .filter(|text| Term::from_blc(text).is_ok())
                    .collect::<Vec<_>>()
            );
        }
        assert_eq!(*Census::new(32).total(), UBig::from(978_447u32));
    }
}
