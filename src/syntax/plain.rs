//! A fast path for *plain lines*: lines that each hold one small closed term, and depend on nothing
//! else in their file.
//!
//! # Model
//!
//! Generated corpora consist of millions of such lines. The thread that reads a file only checks
//! them, with [`Parser::is_plain`], and passes them on as bytes. The workers then parse them in
//! parallel and without allocating, with [`Parser::parse_into`]. Any other line is left to the
//! general readers, `blc.rs` and `lam/`, which also report all errors.
//!
//! # Invariants
//!
//! - A plain line must mean exactly the same to the general readers. So a word that becomes special
//!   in the mixed notation must be excluded in [`packed_name`].
//! - Only a line that has passed `is_plain` may be parsed.

use std::hint::select_unpredictable;

use crate::term::{Builder, Term};

/// A longer line is not plain. Running such a term is likely to take far longer than reading it.
const MAX_LENGTH: usize = 1 << 12;

// Offsets, depths and indices within a line are stored as `u16`.
const _: () = assert!(MAX_LENGTH <= u16::MAX as usize);

/// The syntax of a plain line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LineNotation {
    /// Binary lambda calculus.
    Bits,
    /// Names, `\` or `λ` with a dot, parentheses and spaces.
    Named,
}

/// A batch of plain lines.
#[derive(Debug)]
pub(crate) struct PlainLines {
    pub(crate) notation: LineNotation,
    /// The lines, each followed by a line feed.
    pub(crate) text: Vec<u8>,
    pub(crate) count: u64,
}

impl PlainLines {
    pub(crate) fn new(notation: LineNotation) -> Self {
        Self {
            notation,
            text: Vec::new(),
            count: 0,
        }
    }

    pub(crate) fn push(&mut self, line: &[u8]) {
        self.text.extend_from_slice(line);
        self.text.push(b'\n');
        self.count += 1;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', &self.text)
            .map(move |end| &self.text[std::mem::replace(&mut start, end + 1)..end])
    }
}

/// An element of a scanned named term. The elements are in preorder.
#[derive(Clone, Copy)]
enum Element {
    /// The start of a sequence `t₁ … tₙ` of this many terms, which makes `n - 1` applications.
    Spine(u16),
    /// An abstraction, with the start and end of its name in the line.
    Lam(u16, u16),
    /// A variable, with its de Bruijn index from 0.
    Var(u16),
}

/// Checks and parses plain lines. Its buffers are reused from line to line.
#[derive(Default)]
pub(crate) struct Parser {
    /// A copy of a line of bits, padded so that eight bytes can be loaded at any offset.
    padded: Vec<u8>,
    /// For a line of bits, a stack with the number of binders around each pending argument.
    depths: Vec<u16>,
    elements: Vec<Element>,
    /// The names in scope, each packed into a number.
    scope: Vec<u64>,
    /// For each open parenthesis, the index in `elements` of the spine outside it, and the length
    /// that `scope` had there.
    open: Vec<(usize, usize)>,
    builder: Builder,
}

impl Parser {
    pub(crate) fn is_plain(&mut self, notation: LineNotation, line: &[u8]) -> bool {
        line.len() <= MAX_LENGTH
            && match notation {
                LineNotation::Bits => self.check_bits(line).is_some(),
                LineNotation::Named => self.scan_named::<false>(line).is_some(),
            }
    }

    /// Replaces `term` by the term of a plain line, reusing its allocations.
    pub(crate) fn parse_into(&mut self, notation: LineNotation, line: &[u8], term: &mut Term) {
        self.builder.restart_in(term);
        match notation {
            LineNotation::Bits => self.build_bits(line),
            LineNotation::Named => self.build_named(line),
        }
        self.builder.finish_into(term);
    }

    pub(crate) fn parse(&mut self, notation: LineNotation, line: &[u8]) -> Term {
        let mut term = Term::empty();
        self.parse_into(notation, line, &mut term);
        term
    }

    /// Returns `None` unless `line` is the BLC of exactly one closed term. One thread checks all
    /// lines, so the loop avoids branching on the kind of a node, which is unpredictable.
    fn check_bits(&mut self, line: &[u8]) -> Option<()> {
        (line.iter().fold(0, |odd, &byte| odd | (byte ^ b'0')) <= 1).then_some(())?;
        self.padded.clear();
        self.padded.extend_from_slice(line);
        self.padded.extend_from_slice(&[b'0'; 8]);
        self.depths
            .resize(self.depths.len().max(line.len() / 2 + 3), 0);
        // `open` counts the subterms that are still to be completed, starting with the whole term.
        let (mut at, mut depth, mut open, mut is_closed) = (0, 0, 1, true);
        while open > 0 && at < line.len() {
            let word = u64::from_le_bytes(*self.padded[at..].first_chunk()?);
            // `0` and `1` differ in their lowest bit, so this counts the leading `1`s of the word.
            let mut ones = (!word & 0x0101_0101_0101_0101).trailing_zeros() as usize / 8;
            if ones == 8 {
                ones = self.padded[at..].iter().position(|&byte| byte == b'0')?;
            }
            let (is_variable, second) = (word as usize & 1, (word >> 8) as usize & 1);
            is_closed &= ones <= usize::from(depth);
            // An application pushes the depth of its argument, a variable pops one, and an
            // abstraction goes one binder deeper.
            self.depths[open] = depth;
            let outer = self.depths[open - 1];
            depth = select_unpredictable(is_variable == 1, outer, depth + 1 - second as u16);
            open = open + (second & !is_variable) - is_variable;
            at += ones.max(1) + 1;
        }
        (is_closed && open == 0 && at == line.len()).then_some(())
    }

    fn build_bits(&mut self, mut line: &[u8]) {
        let unnamed = self.builder.name("");
        while let [first, second, rest @ ..] = line {
            line = rest;
            if *first == b'1' {
                let mut index = 0;
                if *second == b'1' {
                    index = 1 + rest.iter().take_while(|&&byte| byte == b'1').count();
                    line = &rest[index..];
                }
                self.builder.variable(index as u32);
            } else if *second == b'0' {
                self.builder.abstraction(unnamed);
            } else {
                self.builder.application();
            }
        }
    }

    /// Returns `None` unless the line is plain. If `BUILDS` is true, it also fills `elements`.
    fn scan_named<const BUILDS: bool>(&mut self, line: &[u8]) -> Option<()> {
        let Self {
            elements,
            scope,
            open,
            ..
        } = self;
        elements.clear();
        scope.clear();
        open.clear();
        // Adds an element, and returns its index.
        let add = |elements: &mut Vec<Element>, element| {
            if BUILDS {
                elements.push(element);
            }
            elements.len().wrapping_sub(1)
        };
        // Counts one more term in a spine.
        let grow = |elements: &mut Vec<Element>, spine: usize| {
            if BUILDS && let Element::Spine(terms) = &mut elements[spine] {
                *terms += 1;
            }
        };
        // An indented line would continue the one before it.
        line.first().filter(|&&byte| byte != b' ')?;
        let (mut at, mut spine, mut has_operand) = (0, add(elements, Element::Spine(0)), false);
        while let Some(&byte) = line.get(at) {
            match byte {
                b' ' => at += 1,
                // 0xCE is the first byte of `λ` in UTF-8.
                b'\\' | 0xCE => {
                    at += if byte == b'\\' {
                        1
                    } else {
                        line[at..].starts_with("λ".as_bytes()).then_some(2)?
                    };
                    grow(elements, spine);
                    loop {
                        let (name, end) = packed_name(line, at)?;
                        scope.push(name);
                        add(elements, Element::Lam(at as u16, end as u16));
                        at = end + 1;
                        match *line.get(end)? {
                            b'.' => break,
                            b' ' => {}
                            _ => return None,
                        }
                    }
                    (spine, has_operand) = (add(elements, Element::Spine(0)), false);
                }
                b'(' => {
                    grow(elements, spine);
                    open.push((spine, scope.len()));
                    (at, spine, has_operand) = (at + 1, add(elements, Element::Spine(0)), false);
                }
                b')' => {
                    let (outer, length) = open.pop().filter(|_| has_operand)?;
                    scope.truncate(length);
                    (at, spine) = (at + 1, outer);
                }
                _ => {
                    let (name, end) = packed_name(line, at)?;
                    let index = scope.iter().rev().position(|&it| it == name)?;
                    grow(elements, spine);
                    add(elements, Element::Var(index as u16));
                    (at, has_operand) = (end, true);
                }
            }
        }
        (has_operand && open.is_empty()).then_some(())
    }

    fn build_named(&mut self, line: &[u8]) {
        self.scan_named::<true>(line).expect("the line is plain");
        let text = str::from_utf8(line).expect("a plain line is UTF-8");
        for &element in &self.elements {
            match element {
                Element::Spine(terms) => (1..terms).for_each(|_| self.builder.application()),
                Element::Lam(start, end) => {
                    let name = self.builder.name(&text[start.into()..end.into()]);
                    self.builder.abstraction(name);
                }
                Element::Var(index) => self.builder.variable(index.into()),
            }
        }
    }
}

/// For each byte, whether it may occur in a plain name.
static IS_IN_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'\'';
        byte += 1;
    }
    table
};

/// Returns the plain name at `start`, packed into a number, and the offset of its end. A plain name
/// is an ASCII letter followed by up to seven letters, digits, underscores and primes. It must not
/// be a word that the general reader treats specially.
#[inline(always)]
fn packed_name(line: &[u8], start: usize) -> Option<(u64, usize)> {
    let (mut name, mut end) = (0, start);
    while let Some(&byte) = line.get(end).filter(|&&byte| IS_IN_NAME[usize::from(byte)]) {
        (name, end) = (name << 8 | u64::from(byte), end + 1);
    }
    let is_special = match end - start {
        1 | 2 => name == u64::from(u16::from_be_bytes(*b"in")),
        3..=8 => matches!(
            &line[start..end],
            b"let" | b"lambda" | b"LAMBDA" | b"define" | b"DEFINE"
        ),
        _ => true,
    };
    (!is_special && line[start].is_ascii_alphabetic()).then_some((name, end))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_plain_line_means_the_same_to_the_general_reader(
            named in r"(\\x\.|λy x\.|\(\\fn\.)(\\x\.|\\y\.| x| x| y| fn|\(x|\)|\)| in|\.|\\|é){0,9}",
            bits in "(00){1,10}(00|01|01|10|10|110|1{7,10}0|1| ){0,8}",
        ) {
            let mut parser = Parser::default();
            if parser.is_plain(LineNotation::Named, named.as_bytes()) {
                let (ours, theirs) = (parser.parse(LineNotation::Named, named.as_bytes()), named.parse::<Term>());
                prop_assert_eq!(Some(ours.to_string()), theirs.ok().map(|it| it.to_string()));
            }
            let expected = Term::from_blc(&bits).ok().filter(|_| !bits.contains(' '));
            let is_plain = parser.is_plain(LineNotation::Bits, bits.as_bytes());
            prop_assert_eq!(is_plain.then(|| parser.parse(LineNotation::Bits, bits.as_bytes())), expected);
        }
    }

    #[test]
    fn only_a_whole_closed_term_is_plain() {
        let is_plain =
            |line: &str| Parser::default().is_plain(LineNotation::Named, line.as_bytes());
        assert!(
            [r"\x0.x0 (\f x'.f x0)", r"(λx.x) λy.y"]
                .into_iter()
                .all(is_plain)
        );
        for line in [
            "",
            r" \x.x",
            r"\x.y",
            r"\x.",
            r"\x.x\.x",
            r"(\x.x",
            r"\x.x ()",
            r"\in.in",
            r"(\x.x) x",
        ] {
            assert!(!is_plain(line), "{line}");
        }
    }
}
