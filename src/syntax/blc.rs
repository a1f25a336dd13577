//! Reads binary lambda calculus: `00` is an abstraction, `01` an application, and `1…10` an index.

use std::io::Read;

use super::lines::{Input, Lines, uncommented};
use super::{Entry, Item, ReadError};
use crate::term::{Builder, Shape, Term};

struct Decoder {
    builder: Builder,
    /// The bits so far of the node being read.
    prefix: Prefix,
    bits: u64,
}

#[derive(Clone, Copy)]
enum Prefix {
    Empty,
    Zero,
    Ones(u32),
}

impl Decoder {
    fn new() -> Self {
        Self { builder: Builder::new(0), prefix: Prefix::Empty, bits: 0 }
    }

    /// Takes one bit, and gives the term if that was its last.
    fn push(&mut self, bit: bool) -> Result<Option<Term>, ReadError> {
        self.bits += 1;
        let depth = self.builder.depth();
        let (prefix, shape) = match (self.prefix, bit) {
            (Prefix::Empty, false) => (Prefix::Zero, None),
            (Prefix::Empty, true) => (Prefix::Ones(1), None),
            (Prefix::Ones(index), true) => (Prefix::Ones(index.saturating_add(1)), None),
            (Prefix::Zero, false) => (Prefix::Empty, Some(Shape::Lam(""))),
            (Prefix::Zero, true) => (Prefix::Empty, Some(Shape::App)),
            (Prefix::Ones(index), false) if index <= depth => (Prefix::Empty, Some(Shape::Var(index - 1))),
            (Prefix::Ones(index), false) => {
                let bit = self.bits;
                return Err(ReadError::new(format!(
                    "the index {index} at bit {bit} is unbound: the abstractions around it number {depth}"
                )));
            }
        };
        self.prefix = prefix;
        shape.map(|shape| self.builder.push(shape)).transpose().map_err(ReadError::new)?;
        Ok(self.builder.is_whole().then(|| std::mem::replace(self, Self::new()).builder.finish()))
    }

    fn cut_short(&self) -> ReadError {
        ReadError::new(format!("the term is cut short: it is not whole after {} bits", self.bits))
    }
}

/// A term may run over lines, and ends at the end of one.
fn ascii_term(lines: &mut Lines) -> Result<Option<Entry>, ReadError> {
    let (mut decoder, mut first) = (Decoder::new(), None);
    while let Some(line) = lines.read()? {
        let number = lines.number();
        let mut bits = uncommented(&line).char_indices().filter(|(_, c)| !c.is_whitespace());
        while let Some((at, c)) = bits.next() {
            let place = |error: ReadError, at| error.on_line(number).showing(&line, at);
            if !matches!(c, '0' | '1') {
                let cause =
                    format!("expected the bit 0 or 1, found {c:?}; packed bytes belong in a .blc8 file");
                return Err(place(ReadError::new(cause), at));
            }
            let first = *first.get_or_insert(number);
            if let Some(term) = decoder.push(c == '1').map_err(|error| place(error, at))? {
                return match bits.next() {
                    Some((at, _)) => {
                        Err(place(ReadError::new("text is left over after the end of the term"), at))
                    }
                    None => Ok(Some(Entry::bare(term, first))),
                };
            }
        }
    }
    first.map_or(Ok(None), |_| Err(decoder.cut_short().on_line(lines.number())))
}

/// The terms of a `.blc` file. A fault ends it, as nothing shows where the next term starts.
pub(crate) fn ascii(mut lines: Lines) -> impl Iterator<Item = Item> + Send {
    let mut failed = false;
    let mut entries = std::iter::from_fn(move || {
        let entry = if failed { None } else { ascii_term(&mut lines).transpose() };
        failed = matches!(entry, Some(Err(_)));
        entry
    })
    .zip(1..)
    .peekable();
    std::iter::from_fn(move || {
        let (entry, ordinal) = entries.next()?;
        Some(Item { ordinal, several: ordinal > 1 || entries.peek().is_some(), parameter: None, entry })
    })
}

/// The one term of a `.blc8` file. The bits that fill its last byte mean nothing.
pub(crate) fn packed(input: Input) -> Result<Entry, ReadError> {
    let mut decoder = Decoder::new();
    let mut bytes = std::io::BufReader::new(input).bytes();
    while let Some(byte) = bytes.next().transpose().map_err(ReadError::new)? {
        for shift in (0..8).rev() {
            if let Some(term) = decoder.push(byte >> shift & 1 == 1)? {
                return match bytes.find(|byte| !matches!(byte, Ok(b'\r' | b'\n'))) {
                    Some(_) => Err(ReadError::new("bytes are left over after the end of the term")),
                    None => Ok(Entry::bare(term, 1)),
                };
            }
        }
    }
    Err(decoder.cut_short())
}

impl Term {
    /// Reads one closed term in binary lambda calculus, written as ASCII bits.
    pub fn from_blc(text: &str) -> Result<Self, ReadError> {
        super::lam::only(ascii(Lines::of_text(text)))
    }
}
