//! Reads binary lambda calculus: `00` is an abstraction, `01` an application, and `1…10` an index.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use super::lines::{Input, Lines, uncommented};
use super::program::read_input;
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
}

fn cut_short(bits: u64) -> ReadError {
    ReadError::new(format!("the term is cut short: it is not whole after {bits} bits"))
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
                    format!("expected the bit 0 or 1, found {c:?}; if the file is packed, pass --from blc8");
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
    first.map_or(Ok(None), |_| Err(cut_short(decoder.bits).on_line(lines.number())))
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

/// The term at the start of packed bytes, and how many of them it takes. The bits that fill its last
/// byte mean nothing.
fn packed_term(bytes: impl Iterator<Item = std::io::Result<u8>>) -> Result<Option<(Term, usize)>, ReadError> {
    let mut decoder = Decoder::new();
    for (byte, length) in bytes.zip(1..) {
        let byte = byte.map_err(ReadError::new)?;
        for shift in (0..8).rev() {
            if let Some(term) = decoder.push(byte >> shift & 1 == 1)? {
                return Ok(Some((term, length)));
            }
        }
    }
    Ok(None)
}

/// The one term of a packed file, and the input after it.
pub(crate) fn packed(input: Input) -> Result<Entry, ReadError> {
    let (mut input, mut length) = (BufReader::new(input), 0);
    let term = packed_term(input.by_ref().bytes().inspect(|_| length += 1))?;
    let (term, _) = term.ok_or_else(|| cut_short(8 * length))?;
    Ok(Entry { packed_input: read_input(input).map_err(ReadError::new)?, ..Entry::bare(term, 1) })
}

/// Tells a packed file from text by its start, and goes back there.
///
/// Much text starts with a packed term by chance: `(` is the identity. So the term's own bytes must not
/// look like text, unless the file's name ends in `.Blc`, which by custom is packed.
pub(crate) fn is_packed(path: &Path, file: &mut File) -> std::io::Result<bool> {
    const HEAD: u64 = 1 << 10;
    let mut head = Vec::new();
    Read::by_ref(file).take(HEAD).read_to_end(&mut head)?;
    file.rewind()?;
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let is_utf16 = head.len() > 3 && head.chunks(2).take(8).all(|unit| matches!(unit[0], 0 | 3));
    let is_bits = [&b"0"[..], b"1", b"--"].iter().any(|start| head.trim_ascii_start().starts_with(start));
    let length = match packed_term(head.iter().copied().map(Ok)) {
        Ok(Some((_, length))) => length,
        Ok(None) => head.len(),
        Err(_) => return Ok(false),
    };
    let is_customary = path.extension().is_some_and(|it| it == "Blc") && !is_bits && length > 0;
    Ok(!is_utf16 && (is_customary || !head[..length].iter().all(is_text)))
}

/// The one term of a file of bits, packed or not.
pub(super) fn program(path: &Path, mut file: File) -> Result<Entry, ReadError> {
    let is_named_so = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("blc8"));
    if is_named_so || is_packed(path, &mut file).map_err(ReadError::new)? {
        return packed(Box::new(file));
    }
    super::lam::only(ascii(Lines::new(Box::new(file))?)).map(|term| Entry::bare(term, 1))
}

impl Term {
    /// Reads one closed term in binary lambda calculus, written as ASCII bits.
    pub fn from_blc(text: &str) -> Result<Self, ReadError> {
        super::lam::only(ascii(Lines::of_text(text)))
    }
}
