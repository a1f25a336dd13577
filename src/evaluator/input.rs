//! A program's input: the buffer of elements that have not been read yet, and the constant objects
//! that represent bits and bytes.
//!
//! # Model
//!
//! The program sees its input as a lazy list, which `Evaluator::read_input` extends from this
//! buffer. A list is made of pairs, and a byte is a list of eight bits. All 256 bytes are built in
//! advance, so an element needs no object of its own. `readback.rs` uses the same constants to
//! recognise output without evaluating it.
//!
//! # Invariants
//!
//! The first pairs of the 256 bytes are adjacent in memory and in numeric order, so that bytes and
//! addresses convert by arithmetic.

use std::collections::VecDeque;

use super::catalogue::Catalogue;
use super::memory::{Address, Header, Memory};
use super::source::DataShape;
use crate::engine::Limit;
use crate::syntax::program::{Io, ListPart};

/// The length of a pair in words: a header and two fields.
const PAIR_WORDS: u32 = 3;

pub(super) struct ProgramInput {
    /// Whether the elements are bits or bytes.
    pub(super) io: Io,
    buffer: VecDeque<u8>,
    /// Whether more input may still be fed.
    is_open: bool,
    /// The header that all pairs share.
    pub(super) pair: Header,
    /// The constants for the bits 0 and 1. The bit 1 is also the empty list.
    bits: [Address; 2],
    bit_headers: [Header; 2],
    /// The address of the byte 0. The other bytes follow it.
    first_byte: Address,
}

impl ProgramInput {
    pub(super) fn new(catalogue: &mut Catalogue, memory: &mut Memory) -> Result<Self, Limit> {
        let pair = catalogue.data_header(DataShape::PAIR)?;
        let bit_headers = [
            catalogue.data_header(DataShape::TRUE)?,
            catalogue.data_header(DataShape::FALSE)?,
        ];
        let bits = [
            catalogue.constant(bit_headers[0], &[], memory)?,
            catalogue.constant(bit_headers[1], &[], memory)?,
        ];
        // Build all lists of one bit, then of two bits, and so on, each time in numeric order.
        let mut lists = vec![bits[1]];
        for _ in 0..8 {
            let longer = bits
                .iter()
                .flat_map(|&bit| lists.iter().map(move |&rest| [bit, rest]));
            lists = longer
                .map(|fields| memory.constant(pair, &fields))
                .collect::<Result<_, _>>()?;
        }
        debug_assert_eq!(lists[255], lists[0] + 255 * PAIR_WORDS);
        let buffer = VecDeque::new();
        Ok(Self {
            io: Io::Bytes,
            buffer,
            is_open: true,
            pair,
            bits,
            bit_headers,
            first_byte: lists[0],
        })
    }

    pub(super) fn feed(&mut self, elements: &[u8]) {
        self.buffer.extend(elements);
    }

    pub(super) fn close(&mut self) {
        self.is_open = false;
    }

    /// Returns true if the buffer is empty but the input has not ended.
    pub(super) fn needs_more(&self) -> bool {
        self.is_open && self.buffer.is_empty()
    }

    pub(super) fn buffered(&self) -> usize {
        self.buffer.len()
    }

    /// Returns the constant for the buffered element at `index`.
    pub(super) fn element(&self, index: usize) -> Address {
        match self.io {
            Io::Bytes => self.first_byte + PAIR_WORDS * u32::from(self.buffer[index]),
            Io::Bits => self.bits[usize::from(self.buffer[index] & 1)],
        }
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.buffer.drain(..count);
    }

    /// Returns the empty list.
    pub(super) fn nil(&self) -> Address {
        self.bits[1]
    }

    /// Classifies `value` as a byte, a pair or a bit, if its address or its `header` shows that.
    #[inline]
    pub(super) fn recognise(&self, value: Address, header: Header) -> Option<ListPart> {
        match u8::try_from(value.wrapping_sub(self.first_byte) / PAIR_WORDS) {
            Ok(byte) => Some(ListPart::Byte(byte)),
            _ if header == self.pair => Some(ListPart::Cons),
            _ if header == self.bit_headers[0] => Some(ListPart::Zero),
            _ if header == self.bit_headers[1] => Some(ListPart::One),
            _ => None,
        }
    }
}
