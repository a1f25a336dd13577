//! Counts, lists and samples the closed terms of a given size, for the `enumerate` command.
//!
//! # Model
//!
//! The *size* of a term is here its length in binary lambda calculus (BLC). An abstraction or an
//! application takes 2 bits plus its children, and the de Bruijn index `i`, counted from 0, takes
//! `i + 2` bits.
//!
//! A *class* is the set of terms of one size that are closed under `depth` enclosing binders. A
//! term's *rank* is its position in its class, in this order:
//!
//! 1. the abstractions, by the rank of the body;
//! 2. the applications, by the size of the function, then its rank, then the rank of the argument;
//! 3. the variable of that size, if its index is less than `depth`.
//!
//! [`TermCounts`] counts each class. From those
//! counts it *unranks*: it turns a rank into a root node and the ranks of the children. [`Lister`]
//! prints a term while unranking it, without building a graph. Its recursion is bounded, because
//! each node takes at least two of at most [`MAX_BITS`] bits.
//!
//! # Invariants
//!
//! - Unranking has a `u64` version for small classes and a `UBig` version. Both use the same order.
//! - The output is exactly what `print.rs` gives for the same term.

use dashu_int::UBig;
use dashu_int::ops::{BitTest, DivRem};
use rand::Rng;

use super::print::Notation;

/// The largest supported size. Filling the table of counts takes time cubic in the size.
pub(crate) const MAX_BITS: usize = 1000;

/// There are fewer than 2ⁿ terms of n bits, so the ranks up to this size fit in a `u64`.
const MAX_SMALL_BITS: usize = 64;

/// The memory budget for all [`ClassCounts::ends`] together.
const MAX_CACHED_BYTES: usize = 32 << 20;

/// The counts of one class.
struct ClassCounts {
    /// The number of terms in the class.
    count: UBig,
    /// How many of those are applications.
    applications: UBig,
    /// `ends[n]` is the number of applications whose function has at most `n` bits. This is a
    /// cache, which [`TermCounts::locate`] extends on demand.
    ends: Vec<UBig>,
}

/// The counts of a class of at most [`MAX_SMALL_BITS`] bits.
struct SmallClass {
    count: u64,
    /// `starts[n]` is the first rank of the applications whose function has `n` bits. The last
    /// entry is the rank that follows all applications.
    starts: Vec<u64>,
}

/// A value for each class, indexed by size and then by depth. A row ends where a greater depth
/// cannot occur or makes no difference, so lookups clamp the depth.
struct ClassTable<T>(Vec<Vec<T>>);

impl<T> ClassTable<T> {
    fn get(&self, size: usize, depth: usize) -> &T {
        let row = &self.0[size];
        &row[depth.min(row.len() - 1)]
    }

    fn get_mut(&mut self, size: usize, depth: usize) -> &mut T {
        let row = &mut self.0[size];
        let last = row.len() - 1;
        &mut row[depth.min(last)]
    }
}

impl ClassTable<ClassCounts> {
    /// Returns the number of applications with a function of `left` bits and an argument of `right`
    /// bits.
    fn pairs(&self, left: usize, right: usize, depth: usize) -> UBig {
        &self.get(left, depth).count * &self.get(right, depth).count
    }

    /// Counts a class. The table must already have the rows of all smaller sizes.
    fn class(&self, size: usize, depth: usize) -> ClassCounts {
        let (mut count, mut applications) = (UBig::ZERO, UBig::ZERO);
        if let Some(rest) = size.checked_sub(2) {
            // The count is symmetric in the sizes of the two children, so sum half and double.
            let unequal = (0..rest.div_ceil(2)).map(|left| self.pairs(left, rest - left, depth));
            applications = unequal.sum::<UBig>() << 1;
            if rest.is_multiple_of(2) {
                applications += self.pairs(rest / 2, rest / 2, depth);
            }
            count = &self.get(rest, depth + 1).count + &applications + u8::from(rest < depth);
        }
        ClassCounts {
            count,
            applications,
            ends: Vec::new(),
        }
    }

    /// Converts the counts of a small class to `u64`. The table must already have its row.
    fn small_class(&self, size: usize, depth: usize) -> SmallClass {
        let count = |size, depth| {
            u64::try_from(&self.get(size, depth).count).expect("a small class has few terms")
        };
        let mut starts = Vec::with_capacity(size);
        if let Some(rest) = size.checked_sub(2) {
            starts.push(count(rest, depth + 1));
            for left in 0..=rest {
                starts.push(starts[left] + count(left, depth) * count(rest - left, depth));
            }
        }
        SmallClass {
            count: count(size, depth),
            starts,
        }
    }
}

/// The result of one step of unranking: the root of a term, with the ranks of its children.
enum Root<N> {
    Abstraction(N),
    Application {
        function_bits: usize,
        function: N,
        argument: N,
    },
    Variable,
}

/// The counts that are needed to unrank any closed term of `bits` bits.
pub(crate) struct TermCounts {
    bits: usize,
    classes: ClassTable<ClassCounts>,
    small: ClassTable<SmallClass>,
    /// The approximate memory that the caches [`ClassCounts::ends`] take.
    cached_bytes: usize,
}

impl TermCounts {
    /// Counts the terms of `bits` bits, which must be at most [`MAX_BITS`].
    pub(crate) fn new(bits: usize) -> Self {
        let (mut classes, mut small) = (ClassTable(Vec::new()), ClassTable(Vec::new()));
        for size in 0..=bits {
            // Each enclosing binder takes two of the remaining bits. A depth above `size` adds no
            // terms, because a larger index would not fit in `size` bits.
            let depths = 0..=size.min((bits - size) / 2);
            let row = depths.clone().map(|depth| classes.class(size, depth));
            classes.0.push(row.collect());
            if size <= MAX_SMALL_BITS {
                let row = depths.map(|depth| classes.small_class(size, depth));
                small.0.push(row.collect());
            }
        }
        Self {
            bits,
            classes,
            small,
            cached_bytes: 0,
        }
    }

    /// Returns the number of closed terms of the chosen size.
    pub(crate) fn total(&self) -> &UBig {
        &self.classes.get(self.bits, 0).count
    }

    /// Returns a uniformly random rank. [`Self::total`] must not be zero.
    pub(crate) fn random_rank(&self, random: &mut impl Rng) -> UBig {
        // Drawing 128 more bits than the total has makes the modulo bias negligible.
        let bytes = &mut [0; MAX_BITS / 8 + 17][..self.bits / 8 + 17];
        random.fill_bytes(bytes);
        UBig::from_le_bytes(bytes) % self.total()
    }

    /// Unranks the root of a term in a small class.
    #[inline]
    fn small_root(&self, size: usize, depth: usize, rank: u64) -> Root<u64> {
        let (rest, starts) = (size - 2, &self.small.get(size, depth).starts);
        if rank < starts[0] {
            return Root::Abstraction(rank);
        }
        if rank >= starts[rest + 1] {
            return Root::Variable;
        }
        let function_bits = starts.partition_point(|&start| start <= rank) - 1;
        let offset = rank - starts[function_bits];
        let arguments = self.small.get(rest - function_bits, depth).count;
        Root::Application {
            function_bits,
            function: offset / arguments,
            argument: offset % arguments,
        }
    }

    /// Unranks the root of a term in any class.
    fn root(&mut self, size: usize, depth: usize, rank: UBig) -> Root<UBig> {
        let rest = size - 2;
        let abstractions = &self.classes.get(rest, depth + 1).count;
        if rank < *abstractions {
            return Root::Abstraction(rank);
        }
        let before = rank - abstractions;
        let applications = &self.classes.get(size, depth).applications;
        if before >= *applications {
            return Root::Variable;
        }
        // In most applications one child is small, so search from the nearer end. The counts are
        // symmetric, so the same search serves both ends.
        let after = applications - &before - 1u8;
        let (function_bits, offset) = if before <= after {
            let (bits, start, _) = self.locate(size, depth, &before);
            (bits, before - start)
        } else {
            let (bits, _, end) = self.locate(size, depth, &after);
            (rest - bits, end - after - 1u8)
        };
        let (function, argument) =
            offset.div_rem(&self.classes.get(rest - function_bits, depth).count);
        Root::Application {
            function_bits,
            function,
            argument,
        }
    }

    /// Returns the size of the function in the application at `offset` among those of a class, and
    /// the offsets at which the applications with that size of function start and end.
    fn locate(&mut self, size: usize, depth: usize, offset: &UBig) -> (usize, UBig, UBig) {
        let ends = &self.classes.get(size, depth).ends;
        let mut left = ends.partition_point(|end| end <= offset);
        let mut start = ends[..left].last().cloned().unwrap_or_default();
        if let Some(end) = ends.get(left) {
            return (left, start, end.clone());
        }
        loop {
            let end = self.classes.pairs(left, size - 2 - left, depth) + &start;
            if self.cached_bytes < MAX_CACHED_BYTES {
                self.cached_bytes += 2 * size_of::<UBig>() + end.bit_len() / 8;
                self.classes.get_mut(size, depth).ends.push(end.clone());
            }
            if *offset < end {
                return (left, start, end);
            }
            (left, start) = (left + 1, end);
        }
    }
}

/// A string of at most eight bytes, padded so that it can be copied as one word.
#[derive(Clone, Copy)]
struct PaddedText {
    bytes: [u8; 8],
    length: usize,
}

impl PaddedText {
    fn new(text: &str) -> Self {
        let mut bytes = [0; 8];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Self {
            bytes,
            length: text.len(),
        }
    }

    #[inline]
    fn append_to(self, out: &mut Vec<u8>) {
        let end = out.len() + self.length;
        out.extend_from_slice(&self.bytes);
        out.truncate(end);
    }
}

/// The position of a subterm in its parent, which decides whether it needs parentheses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Body,
    Function,
    Argument,
}

/// A rank within a class: a `u64` in a small class, and a `UBig` in any.
trait Rank: Sized {
    /// Prints the term of this rank in the class given by `size` and `depth`.
    fn print(self, lister: &mut Lister, size: usize, depth: usize, side: Side);
}

impl Rank for u64 {
    fn print(self, lister: &mut Lister, size: usize, depth: usize, side: Side) {
        let root = lister.term_counts.small_root(size, depth, self);
        lister.print_root(root, size, depth, side);
    }
}

impl Rank for UBig {
    fn print(self, lister: &mut Lister, size: usize, depth: usize, side: Side) {
        if size <= MAX_SMALL_BITS {
            let rank = u64::try_from(&self).expect("a small class has few terms");
            return rank.print(lister, size, depth, side);
        }
        let root = lister.term_counts.root(size, depth, self);
        lister.print_root(root, size, depth, side);
    }
}

/// Prints the terms that a [`TermCounts`] has counted, by rank.
pub(crate) struct Lister {
    pub(crate) term_counts: TermCounts,
    notation: Notation,
    /// The text that starts an abstraction, indexed by its depth.
    binders: Vec<PaddedText>,
    /// The text of a variable. It is indexed by the depth of the binder in the named notation, and
    /// by the de Bruijn index otherwise.
    variables: Vec<PaddedText>,
    /// The output so far, which the caller drains.
    pub(crate) lines: Vec<u8>,
}

impl Lister {
    pub(crate) fn new(term_counts: TermCounts, notation: Notation) -> Self {
        let tokens = |number: usize| match notation {
            Notation::Named => (format!("\\x{number}."), format!("x{number}")),
            Notation::Debruijn => ("\\".into(), (number + 1).to_string()),
            Notation::Blc => ("00".into(), String::new()),
        };
        let (binders, variables) = (0..term_counts.bits / 2)
            .map(tokens)
            .map(|(binder, variable)| (PaddedText::new(&binder), PaddedText::new(&variable)))
            .unzip();
        Self {
            term_counts,
            notation,
            binders,
            variables,
            lines: Vec::new(),
        }
    }

    /// Appends the term of this rank to `lines`. The rank must be less than [`TermCounts::total`].
    pub(crate) fn print_line(&mut self, rank: UBig) {
        rank.print(self, self.term_counts.bits, 0, Side::Body);
        self.lines.push(b'\n');
    }

    #[inline(always)]
    fn print_root<N: Rank>(&mut self, root: Root<N>, size: usize, depth: usize, side: Side) {
        let (rest, is_blc) = (size - 2, self.notation == Notation::Blc);
        let is_bracketed = !is_blc
            && match root {
                Root::Abstraction(_) => side != Side::Body,
                Root::Application { .. } => side == Side::Argument,
                Root::Variable => false,
            };
        if is_bracketed {
            self.lines.push(b'(');
        }
        match root {
            Root::Abstraction(body) => {
                self.binders[depth].append_to(&mut self.lines);
                body.print(self, rest, depth + 1, Side::Body);
            }
            Root::Application {
                function_bits,
                function,
                argument,
            } => {
                if is_blc {
                    self.lines.extend_from_slice(b"01");
                }
                function.print(self, function_bits, depth, Side::Function);
                if !is_blc {
                    self.lines.push(b' ');
                }
                argument.print(self, rest - function_bits, depth, Side::Argument);
            }
            Root::Variable => self.print_variable(rest, depth),
        }
        if is_bracketed {
            self.lines.push(b')');
        }
    }

    #[inline]
    fn print_variable(&mut self, index: usize, depth: usize) {
        match self.notation {
            Notation::Named => self.variables[depth - 1 - index].append_to(&mut self.lines),
            Notation::Debruijn => self.variables[index].append_to(&mut self.lines),
            Notation::Blc => {
                // Write the ones eight at a time, and then cut off the excess.
                let end = self.lines.len() + index + 1;
                while self.lines.len() < end {
                    self.lines.extend_from_slice(&[b'1'; 8]);
                }
                self.lines.truncate(end);
                self.lines.push(b'0');
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::*;
    use crate::term::Term;

    fn lines(term_counts: TermCounts, notation: Notation, ranks: &[UBig]) -> Vec<String> {
        let mut lister = Lister::new(term_counts, notation);
        for rank in ranks {
            lister.print_line(rank.clone());
        }
        let text = String::from_utf8(lister.lines).unwrap();
        text.lines().map(String::from).collect()
    }

    #[test]
    fn gives_exactly_the_bit_strings_that_are_closed_terms() {
        for bits in 0..=15 {
            let term_counts = TermCounts::new(bits);
            let ranks = 0..u32::try_from(term_counts.total()).unwrap();
            let ranks: Vec<_> = ranks.map(UBig::from).collect();
            let mut ours = lines(term_counts, Notation::Blc, &ranks);
            ours.sort();
            let strings = (0..1u32 << bits).map(|code| format!("{code:0bits$b}"));
            assert_eq!(
                ours,
                strings
                    .filter(|text| Term::from_blc(text).is_ok())
                    .collect::<Vec<_>>()
            );
        }
        assert_eq!(*TermCounts::new(32).total(), UBig::from(978_447u32));
    }

    #[test]
    fn prints_each_notation_as_a_term_does() {
        for bits in [24, 64, 65, 150] {
            let (term_counts, random) = (TermCounts::new(bits), &mut Pcg64::seed_from_u64(1));
            let mut ranks = vec![UBig::ZERO, term_counts.total() - 1u8];
            ranks.extend((0..300).map(|_| term_counts.random_rank(random)));
            let codes = lines(term_counts, Notation::Blc, &ranks);
            assert!(codes.iter().all(|code| code.len() == bits));
            for notation in [Notation::Named, Notation::Debruijn] {
                let print = |code: &String| Term::from_blc(code).unwrap().print(notation).unwrap();
                assert_eq!(
                    lines(TermCounts::new(bits), notation, &ranks),
                    codes.iter().map(print).collect::<Vec<_>>()
                );
            }
        }
    }

    #[test]
    fn long_ranks_are_in_the_order_of_short_ones_with_or_without_the_cache() {
        let parts = |root| match root {
            Root::Abstraction(body) => vec![body],
            Root::Application {
                function_bits,
                function,
                argument,
            } => vec![UBig::from(function_bits), function, argument],
            Root::Variable => Vec::new(),
        };
        for (size, depth, cached_bytes) in [(18, 2, 0), (17, 16, 0), (18, 2, MAX_CACHED_BYTES)] {
            let mut term_counts = TermCounts::new(60);
            term_counts.cached_bytes = cached_bytes;
            for rank in 0..term_counts.small.get(size, depth).count {
                let expected = match term_counts.small_root(size, depth, rank) {
                    Root::Abstraction(body) => vec![body],
                    Root::Application {
                        function_bits,
                        function,
                        argument,
                    } => vec![function_bits as u64, function, argument],
                    Root::Variable => Vec::new(),
                };
                let expected: Vec<_> = expected.into_iter().map(UBig::from).collect();
                assert_eq!(parts(term_counts.root(size, depth, rank.into())), expected);
            }
        }
    }
}
