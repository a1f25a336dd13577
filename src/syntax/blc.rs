//! Reads binary lambda calculus (BLC), as ASCII bits or *packed* eight bits to a byte.
//!
//! A term is written in preorder. `00` is an abstraction, `01` is an application, and `n` ones
//! followed by a zero are the de Bruijn index `n`, counted from 1. All terms must be closed.
//!
//! A packed file holds one term, and an ASCII file may hold many. In both, what follows the first
//! term may be that program's input, which is returned as `TermEntry::packed_input`. `plain.rs` has
//! a faster decoder for lines of one term each, which must agree with this one.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use cranelift_entity::EntityRef;

use super::lines::{Lines, TextInput, is_fence, uncommented, undecodable};
use super::plain::{LineNotation, PlainLines};
use super::program::read_input;
use super::{Item, Items, ReadError, TermEntry, single_term};
use crate::term::{Builder, MAX_NODES, NameId, Term, TooLarge};

/// Builds one term from bits that arrive one at a time.
struct Decoder {
    builder: Builder,
    /// The name of every binder, which is empty.
    unnamed: NameId,
    /// The bits of the current node that have been read so far.
    prefix: Prefix,
    /// The number of bits read, for messages.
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
        let mut builder = Builder::new(0);
        Self {
            unnamed: builder.name(""),
            builder,
            prefix: Prefix::Empty,
            bits: 0,
        }
    }

    /// Consumes one bit, and returns true if it completes the term.
    #[inline(always)]
    fn push(&mut self, bit: bool) -> Result<bool, ReadError> {
        self.bits += 1;
        if self.builder.next().index() == MAX_NODES {
            return Err(ReadError::new(TooLarge));
        }
        match (std::mem::replace(&mut self.prefix, Prefix::Empty), bit) {
            (Prefix::Zero, false) => self.builder.abstraction(self.unnamed),
            (Prefix::Zero, true) => self.builder.application(),
            (Prefix::Ones(index), false) if index <= self.builder.depth() => {
                self.builder.variable(index - 1)
            }
            (Prefix::Ones(index), false) => return Err(self.unbound(index)),
            (prefix, _) => {
                self.prefix = match prefix {
                    Prefix::Ones(index) => Prefix::Ones(index.saturating_add(1)),
                    _ if bit => Prefix::Ones(1),
                    _ => Prefix::Zero,
                };
                return Ok(false);
            }
        }
        Ok(self.builder.is_whole())
    }

    #[cold]
    fn unbound(&self, index: u32) -> ReadError {
        let (bit, depth) = (self.bits, self.builder.depth());
        ReadError::new(format!(
            "the index {index} at bit {bit} is unbound: the abstractions around it number {depth}"
        ))
    }
}

fn truncated(bits: u64) -> ReadError {
    ReadError::new(format!(
        "the term is cut short: it is not whole after {bits} bits"
    ))
}

/// The next item of an ASCII file.
enum NextItem {
    Term(Box<TermEntry>),
    /// Text that follows the file's first term, and so is its input.
    Input(Vec<u8>),
}

/// Reads item number `ordinal`, counted from 1, of an ASCII file. A term may span lines, and must
/// end at the end of one.
///
/// Only the first term may be followed by input. If `is_program`, all that follows it is input.
/// Otherwise the text is input only if it does not look like further bits.
fn ascii_term(
    lines: &mut Lines,
    ordinal: u64,
    is_program: bool,
) -> Result<Option<NextItem>, ReadError> {
    let (mut decoder, mut first) = (Decoder::new(), None);
    let input = |lines: &mut Lines, line: &str, at| {
        read_input(lines.rest(line, at)).map_err(ReadError::new)
    };
    while let Some(line) = lines.read()? {
        let number = lines.number();
        let code = if is_fence(&line) {
            ""
        } else {
            uncommented(&line)
        };
        // A node takes at least two bits.
        decoder.builder.reserve(code.len() / 2);
        let mut bits = code
            .char_indices()
            .filter(|&(_, c)| c == '0' || c == '1' || !c.is_whitespace());
        while let Some((at, c)) = bits.next() {
            let locate = |error: ReadError, at| error.on_line(number).with_excerpt(&line, at);
            match c {
                _ if ordinal == 2 && first.is_none() && (is_program || !matches!(c, '0' | '1')) => {
                    return input(lines, &line, 0).map(|it| Some(NextItem::Input(it)));
                }
                '0' | '1' => {}
                _ => {
                    let is_label = code
                        .split_whitespace()
                        .next()
                        .is_some_and(|it| it.ends_with(':'));
                    let cause = undecodable(code, code).unwrap_or_else(|| match is_label {
                        true => "a label before the bits is not read; remove it, or put it in a \
                                 comment after `--`"
                            .into(),
                        false => format!(
                            "expected the bit 0 or 1, found {c:?}; if the file is packed, pass \
                             --from blc8"
                        ),
                    });
                    return Err(locate(ReadError::new(cause), at));
                }
            }
            let first = *first.get_or_insert(number);
            if !decoder.push(c == '1').map_err(|error| locate(error, at))? {
                continue;
            }
            let term = decoder.builder.finish();
            let packed_input = match bits.next() {
                None => Vec::new(),
                Some((_, next))
                    if ordinal == 1
                        && (is_program
                            || !matches!(next, '0' | '1')
                            || bits.any(|(_, c)| !matches!(c, '0' | '1'))) =>
                {
                    input(lines, &line, at + 1)?
                }
                Some((at, _)) => {
                    let cause = "text is left over after the end of the term; if these bits are \
                                 its input, put them in a file of their own, and pass --input \
                                 with --io bits";
                    return Err(locate(ReadError::new(cause), at));
                }
            };
            return Ok(Some(NextItem::Term(
                TermEntry {
                    packed_input,
                    ..TermEntry::bare(term, first)
                }
                .into(),
            )));
        }
    }
    first.map_or(Ok(None), |_| {
        Err(truncated(decoder.bits).on_line(lines.number()))
    })
}

/// An iterator over the terms of an ASCII file. It stops at the first error, because nothing shows
/// where the next term would start.
pub(crate) struct Reader {
    lines: Lines,
    /// Whether all that follows the first term is its input.
    is_program: bool,
    /// The number of terms yielded so far.
    yielded: u64,
    /// The second term. It is read together with the first, to learn whether it is input instead.
    second: Option<Result<NextItem, ReadError>>,
    has_failed: bool,
}

impl Reader {
    pub(crate) fn new(lines: Lines, is_program: bool) -> Self {
        Self {
            lines,
            is_program,
            yielded: 0,
            second: None,
            has_failed: false,
        }
    }

    fn read(&mut self, ordinal: u64) -> Option<Result<NextItem, ReadError>> {
        if self.has_failed {
            return None;
        }
        let next = ascii_term(&mut self.lines, ordinal, self.is_program).transpose();
        self.has_failed = matches!(next, Some(Err(_)));
        next
    }
}

impl Iterator for Reader {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        let ordinal = self.yielded + 1;
        let next = self.second.take().or_else(|| self.read(ordinal))?;
        let mut entry = next.map(|next| match next {
            NextItem::Term(entry) => *entry,
            NextItem::Input(_) => unreachable!("it is taken with the term before it"),
        });
        if ordinal == 1 {
            match (self.read(2), &mut entry) {
                (Some(Ok(NextItem::Input(input))), Ok(entry)) => entry.packed_input = input,
                (second, _) => self.second = second,
            }
        }
        self.yielded = ordinal;
        Some(Item {
            ordinal,
            several: ordinal > 1 || self.second.is_some(),
            parameters: Vec::new(),
            entry,
        })
    }
}

impl Items for Reader {
    fn plain_lines(&mut self) -> Option<(u64, PlainLines)> {
        // Until there are two terms, further bits may be the input of the first.
        (self.yielded >= 2 && !self.has_failed).then_some(())?;
        let lines = self.lines.take_plain(LineNotation::Bits, None)?;
        let first = self.yielded + 1;
        self.yielded += lines.count;
        Some((first, lines))
    }
}

/// Decodes the term at the start of packed bytes, and returns it with the number of bytes that it
/// takes. The rest of its last byte is padding. Returns `None` if the bytes end first.
fn packed_term(
    bytes: impl Iterator<Item = std::io::Result<u8>>,
) -> Result<Option<(Term, usize)>, ReadError> {
    let mut decoder = Decoder::new();
    for (byte, length) in bytes.zip(1..) {
        let byte = byte.map_err(ReadError::new)?;
        for shift in (0..8).rev() {
            if decoder.push(byte >> shift & 1 == 1)? {
                return Ok(Some((decoder.builder.finish(), length)));
            }
        }
    }
    Ok(None)
}

/// Reads the one term of a packed file, and the input that follows it.
pub(crate) fn packed(input: TextInput) -> Result<TermEntry, ReadError> {
    let (mut input, mut length) = (BufReader::new(input), 0);
    let term = packed_term(input.by_ref().bytes().inspect(|_| length += 1))?;
    let (term, _) = term.ok_or_else(|| truncated(8 * length))?;
    Ok(TermEntry {
        packed_input: read_input(input).map_err(ReadError::new)?,
        ..TermEntry::bare(term, 1)
    })
}

/// Guesses from its first bytes whether `file` is packed, and rewinds it.
///
/// Much text starts with a packed term by chance: `(` is the identity. So the term's own bytes must
/// not look like text, unless the file's name ends in `.Blc`, which by convention is packed.
pub(crate) fn is_packed(path: &Path, file: &mut File) -> std::io::Result<bool> {
    const HEAD: u64 = 1 << 10;
    let mut head = Vec::new();
    Read::by_ref(file).take(HEAD).read_to_end(&mut head)?;
    file.rewind()?;
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    // In UTF-16BE, the first byte of an ASCII character is 0, and that of `λ` is 3.
    let is_utf16 = head.len() > 3 && head.chunks(2).take(8).all(|unit| matches!(unit[0], 0 | 3));
    let is_bits = [&b"0"[..], b"1", b"--"]
        .iter()
        .any(|start| head.trim_ascii_start().starts_with(start));
    let length = match packed_term(head.iter().copied().map(Ok)) {
        Ok(Some((_, length))) => length,
        Ok(None) => head.len(),
        Err(_) => return Ok(false),
    };
    let is_packed_by_name =
        path.extension().is_some_and(|it| it == "Blc") && !is_bits && length > 0;
    Ok(!is_utf16 && (is_packed_by_name || !head[..length].iter().all(is_text)))
}

/// Reads the one term of a BLC file, packed or not, for the template `#program`.
pub(super) fn program(path: &Path, mut file: File) -> Result<TermEntry, ReadError> {
    let has_packed_extension = path
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("blc8"));
    if has_packed_extension || is_packed(path, &mut file).map_err(ReadError::new)? {
        return packed(Box::new(file));
    }
    let mut items: Vec<_> = Reader::new(Lines::new(Box::new(file)), false)
        .take(2)
        .collect();
    let packed_input = items
        .first_mut()
        .and_then(|item| item.entry.as_mut().ok())
        .map(|entry| std::mem::take(&mut entry.packed_input));
    Ok(TermEntry {
        packed_input: packed_input.unwrap_or_default(),
        ..TermEntry::bare(single_term(items.into_iter())?, 1)
    })
}

impl Term {
    /// Reads one closed term in binary lambda calculus, written as ASCII bits.
    ///
    /// # Errors
    ///
    /// Fails if `text` is not the code of exactly one closed term, or if the term has more than 2²⁶
    /// nodes.
    pub fn from_blc(text: &str) -> Result<Self, ReadError> {
        let without_input = |item: Item| match item.entry {
            Ok(entry) if !entry.packed_input.is_empty() => Item {
                entry: Err(
                    ReadError::new("text is left over after the end of the term")
                        .on_line(entry.line),
                ),
                ..item
            },
            _ => item,
        };
        single_term(Reader::new(Lines::of_text(text), false).map(without_input))
    }
}
