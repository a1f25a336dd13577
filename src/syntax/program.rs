//! Encodes the input of a program as a term, and builds the driver that forces its output.
//!
//! # Model
//!
//! A *program* is a term that maps a list to a list. The *elements* of both are bits or bytes. The
//! bit 0 is `\x y.x`, the bit 1 and the empty list are `\x y.y`, a list cell is `\z.z head tail`,
//! and a byte is a list of eight bits.
//!
//! A weak machine would stop at the first cell of the output. So a measured program runs under a
//! *driver*: the whole term is `count step stop (program input)`, where the Church numeral `count`
//! repeats `step`, which forces one element.
//!
//! # Invariants
//!
//! The driver and the input are part of the measured term, so a change to either encoding changes
//! stored hashes and figures. `docs/programs.md` prints the driver, and `TermEntry::whole_outline`
//! relies on the shape of the whole term.

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::sync::LazyLock;

use super::TermEntry;
use crate::term::Shape::{self, App, Lam, Var};
use crate::term::{Builder, MAX_NODES, Term};

/// The type of the elements of a program's input and output.
// The doc comments of the variants are help text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Io {
    /// Lists of 8 bits, the highest first
    #[default]
    Bytes,
    /// The characters 0 and 1
    Bits,
}

const CONS: [Shape; 4] = [Lam("z"), App, App, Var(0)];
const ZERO: [Shape; 3] = [Lam("x"), Lam("y"), Var(1)];
const ONE: [Shape; 3] = [Lam("x"), Lam("y"), Var(0)];
const NIL: [Shape; 3] = ONE;

/// A fixed sequence of nodes from which lists are made. `One` is also the empty list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ListPart {
    /// The start of a list cell, which the head and the tail follow.
    Cons,
    Zero,
    One,
    Byte(u8),
}

impl ListPart {
    /// Returns the lowest bit of `byte`. That also maps the characters `0` and `1` to their bits.
    fn bit(byte: u8) -> Self {
        if byte & 1 == 0 { Self::Zero } else { Self::One }
    }

    /// Passes the nodes to `out`, in preorder.
    pub(crate) fn nodes(self, out: &mut dyn FnMut(Shape)) {
        match self {
            Self::Cons => CONS.into_iter().for_each(out),
            Self::Zero => ZERO.into_iter().for_each(out),
            Self::One => ONE.into_iter().for_each(out),
            Self::Byte(byte) => {
                let bits = (0..8)
                    .rev()
                    .flat_map(|shift| [Self::Cons, Self::bit(byte >> shift)]);
                bits.chain([Self::One]).for_each(|part| part.nodes(out));
            }
        }
    }
}

/// The free variable that stands for the rest of an input that has not all arrived yet. No source
/// text can spell it.
pub(crate) const MORE: &str = "<more input>";

/// The maximum length of an input in bytes. It is this generous because white space among bits
/// takes no nodes.
pub(crate) const MAX_INPUT: u64 = MAX_NODES as u64;

/// The `step` of the driver, for bits and for bytes, and its `stop`. The driver repeats by a
/// numeral because a fixed-point combinator would lengthen a chain of variables with each element,
/// which would cost the KAM quadratic time.
const BITS_STEP: &str = r"\r l.l (\h t _.h (r t) (r t)) (\x.x)";
const BYTES_STEP: &str =
    r"\r l.l (\h t _.(\b k.#8 (\r l.l (\h t _.h (r t) (r t)) k) (\l.k) b) h (r t)) (\x.x)";
const STOP: &str = r"\l x.x";

fn nodes(term: &Term, out: &mut dyn FnMut(Shape)) {
    term.ids().for_each(|id| out(term.shape(id)));
}

fn church(number: u32, out: &mut dyn FnMut(Shape)) {
    [Lam("f"), Lam("x")]
        .into_iter()
        .chain((0..number).flat_map(|_| [App, Var(1)]))
        .for_each(&mut *out);
    out(Var(0));
}

fn power_of_two(exponent: u32, out: &mut dyn FnMut(Shape)) {
    out(App);
    church(exponent, out);
    church(2, out);
}

/// Emits a short term for the Church numeral `count`, or for 2³² if that is `None`. For 2^i + 2^j
/// with i < j it is `\f x.#i #2 f (#j #2 f x)`.
fn repetitions(count: Option<u64>, out: &mut dyn FnMut(Shape)) {
    let Some(count) = count else {
        return power_of_two(32, out);
    };
    [Lam("f"), Lam("x")].into_iter().for_each(&mut *out);
    for exponent in (0..u64::BITS).filter(|exponent| count >> exponent & 1 == 1) {
        [App, App].into_iter().for_each(&mut *out);
        power_of_two(exponent, out);
        out(Var(1));
    }
    out(Var(0));
}

impl Io {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Bytes { "bytes" } else { "bits" }
    }

    /// Returns the elements of `text`, one in each byte. Bits stay the characters `0` and `1`, and
    /// the white space among them is dropped.
    pub(crate) fn elements(self, text: Vec<u8>) -> Result<Vec<u8>, String> {
        self.elements_after(text, &mut 0)
    }

    /// Like [`Self::elements`], for a text that arrives in pieces. `lines` counts the line breaks
    /// so far, for messages.
    pub(crate) fn elements_after(
        self,
        mut text: Vec<u8>,
        lines: &mut usize,
    ) -> Result<Vec<u8>, String> {
        let breaks = |text: &[u8]| text.iter().filter(|&&byte| byte == b'\n').count();
        if self == Self::Bits {
            if let Some(at) = text
                .iter()
                .position(|byte| !b"01".contains(byte) && !byte.is_ascii_whitespace())
            {
                let line = 1 + *lines + breaks(&text[..at]);
                return Err(format!(
                    "bits are 0 and 1, but line {line} of the data has `{}`",
                    text[at].escape_ascii()
                ));
            }
            *lines += breaks(&text);
            text.retain(|byte| !byte.is_ascii_whitespace());
        }
        Ok(text)
    }

    /// Returns the number of nodes that one element adds to a list.
    fn element_size(self) -> usize {
        let bit = CONS.len() + ZERO.len();
        if self == Self::Bits {
            bit
        } else {
            CONS.len() + 8 * bit + NIL.len()
        }
    }

    /// Returns the number of nodes in a list of `length` elements.
    pub(super) fn list_size(self, length: usize) -> usize {
        length * self.element_size() + NIL.len()
    }

    /// Emits the nodes of a list. If `is_open`, it ends in [`MORE`] instead of the empty list.
    pub(super) fn list(self, elements: &[u8], is_open: bool, out: &mut dyn FnMut(Shape)) {
        for &element in elements {
            ListPart::Cons.nodes(out);
            if self == Self::Bits {
                ListPart::bit(element)
            } else {
                ListPart::Byte(element)
            }
            .nodes(out);
        }
        if is_open {
            out(Shape::Free(MORE))
        } else {
            NIL.into_iter().for_each(out)
        }
    }

    /// Builds the term that consists of the nodes `before` and then `program input`. The size is
    /// checked before anything is allocated.
    fn build(
        self,
        before: &[Shape],
        program: &Term,
        input: &[u8],
        is_open: bool,
    ) -> Result<Term, String> {
        let room = MAX_NODES.saturating_sub(before.len() + 1 + program.size() + NIL.len());
        let too_large = || {
            let (most, name) = (room / self.element_size(), self.name());
            format!(
                "the input is too large: with this program, {most} {name} fit in the limit of \
                 {MAX_NODES} nodes"
            )
        };
        if input.len() > room / self.element_size() {
            return Err(too_large());
        }
        let built = Builder::collect_with_capacity(
            before.len() + 1 + program.size() + self.list_size(input.len()),
            |out| {
                before.iter().copied().chain([App]).for_each(&mut *out);
                nodes(program, out);
                self.list(input, is_open, out);
            },
        );
        let mut term = built.map_err(|_| too_large())?;
        let constants: BTreeSet<_> = program.constants().collect();
        if !constants.is_empty() {
            term.declare_constants(|name| constants.contains(name));
        }
        Ok(term)
    }

    /// Returns `program input`, whose normal form is the program's output.
    pub(crate) fn applied(
        self,
        program: &Term,
        input: &[u8],
        is_open: bool,
    ) -> Result<Term, String> {
        self.build(&[], program, input, is_open)
    }

    /// Returns the program under its driver. The term forces each bit of the output, or of its
    /// first `take` elements, and then evaluates to `\x.x`.
    fn with_driver(self, program: &Term, input: &[u8], take: Option<u64>) -> Result<Term, String> {
        // The first two are in the order of the variants of `Io`.
        static PARTS: LazyLock<[Term; 3]> = LazyLock::new(|| {
            [BYTES_STEP, BITS_STEP, STOP].map(|text| text.parse().expect("the driver is a term"))
        });
        let count = Builder::collect(|out| repetitions(take, out)).expect("a count has few nodes");
        let parts = [&count, &PARTS[self as usize], &PARTS[2]];
        let shapes = parts
            .into_iter()
            .flat_map(|part| part.ids().map(|id| part.shape(id)));
        self.build(
            &[App; 3].into_iter().chain(shapes).collect::<Vec<_>>(),
            program,
            input,
            false,
        )
    }
}

/// Reads a whole input, and fails as soon as it exceeds [`MAX_INPUT`].
pub(crate) fn read_input(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if input.take(MAX_INPUT + 1).read_to_end(&mut bytes)? as u64 > MAX_INPUT {
        return Err(io::Error::other(format!(
            "the input is too large for the limit of {MAX_NODES} nodes"
        )));
    }
    Ok(bytes)
}

/// The input and output options of a term, from its file's directives or from the flags. Setting
/// any of them makes the term a program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct IoOptions {
    pub(crate) io: Option<Io>,
    pub(crate) input: Option<Vec<u8>>,
    /// The number of output elements to force, if not all.
    pub(crate) take: Option<u64>,
    /// The expected output.
    pub(crate) output: Option<Vec<u8>>,
}

impl IoOptions {
    pub(crate) fn is_program(&self) -> bool {
        *self != Self::default()
    }

    /// Overrides a file's options with `flags`. The expected output is kept only if the flags leave
    /// the input and the element type alone, and do not raise the file's `take`.
    pub(crate) fn overridden_by(self, flags: &Self) -> Self {
        let is_same = flags.input.is_none()
            && flags.io.is_none_or(|io| io == self.io.unwrap_or_default())
            && flags
                .take
                .zip(self.take)
                .is_none_or(|(theirs, ours)| theirs <= ours);
        Self {
            io: flags.io.or(self.io),
            input: flags.input.clone().or(self.input),
            take: flags.take.or(self.take),
            output: self.output.filter(|_| is_same),
        }
    }
}

/// A program without its driver, and the input that it is run on.
#[derive(Debug)]
pub(crate) struct Program {
    pub(crate) term: Term,
    pub(crate) io: Io,
    pub(crate) input: Vec<u8>,
    pub(crate) take: Option<u64>,
    /// The output that its file expects.
    pub(crate) expected: Option<Vec<u8>>,
}

impl TermEntry {
    /// Replaces a program by that program under its driver. Any other term is left as it is.
    pub(crate) fn with_driver(mut self, flags: &IoOptions) -> Result<Self, String> {
        self.io_options = self.io_options.overridden_by(flags);
        if !self.io_options.is_program() {
            return Ok(self);
        }
        let IoOptions {
            io,
            input,
            take,
            output,
        } = std::mem::take(&mut self.io_options);
        let io = io.unwrap_or_default();
        let input = io.elements(
            [
                std::mem::take(&mut self.packed_input),
                input.unwrap_or_default(),
            ]
            .concat(),
        )?;
        let term = io.with_driver(&self.term, &input, take)?;
        let mut expected = output.map(|output| io.elements(output)).transpose()?;
        if let (Some(expected), Some(take)) = (&mut expected, take) {
            expected.truncate(take as usize);
        }
        let program = Program {
            term: self.term,
            io,
            input,
            take,
            expected,
        };
        Ok(Self {
            term,
            expected: None,
            program: Some(Box::new(program)),
            ..self
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_prints_the_driver() {
        let manual = include_str!("../../docs/programs.md");
        assert!(
            [BYTES_STEP, BITS_STEP, STOP]
                .iter()
                .all(|part| manual.contains(part))
        );
    }

    #[test]
    fn a_list_has_the_size_that_is_said() {
        for io in [Io::Bytes, Io::Bits] {
            assert_eq!(
                Builder::collect(|out| io.list(b"011", false, out))
                    .unwrap()
                    .size(),
                io.list_size(3)
            );
        }
    }
}
