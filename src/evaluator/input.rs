//! The input that has come and has not been read yet, and the constants that stand for bits and
//! bytes.

use std::collections::VecDeque;

use super::catalogue::Catalogue;
use super::memory::{Address, Header, Memory};
use super::source::Data;
use crate::engine::Limit;
use crate::syntax::program::{Io, Part};

/// The words of a pair.
const PAIR_WORDS: u32 = 3;

pub(super) struct Input {
    pub(super) io: Io,
    waiting: VecDeque<u8>,
    is_open: bool,
    pub(super) pair: Header,
    /// The bits 0 and 1. The second is also the empty list.
    bits: [Address; 2],
    bit_headers: [Header; 2],
    /// The byte 0. The others follow it.
    first_byte: Address,
}

impl Input {
    pub(super) fn new(catalogue: &mut Catalogue, memory: &mut Memory) -> Result<Self, Limit> {
        let pair = catalogue.data_header(Data::PAIR)?;
        let bit_headers = [
            catalogue.data_header(Data::TRUE)?,
            catalogue.data_header(Data::FALSE)?,
        ];
        let bits = [
            catalogue.constant(bit_headers[0], &[], memory)?,
            catalogue.constant(bit_headers[1], &[], memory)?,
        ];
        // All lists of one bit, then of two, and so on, each in the order of their numbers.
        let mut lists = vec![bits[1]];
        for _ in 0..8 {
            let longer = bits
                .iter()
                .flat_map(|&bit| lists.iter().map(move |&rest| [bit, rest]));
            lists = longer
                .map(|fields| memory.constant(pair, &fields))
                .collect::<Result<_, _>>()?;
        }
        let waiting = VecDeque::new();
        Ok(Self {
            io: Io::Bytes,
            waiting,
            is_open: true,
            pair,
            bits,
            bit_headers,
            first_byte: lists[0],
        })
    }

    pub(super) fn feed(&mut self, elements: &[u8]) {
        self.waiting.extend(elements);
    }

    pub(super) fn close(&mut self) {
        self.is_open = false;
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.is_open && self.waiting.is_empty()
    }

    pub(super) fn ready(&self) -> usize {
        self.waiting.len()
    }

    pub(super) fn element(&self, index: usize) -> Address {
        match self.io {
            Io::Bytes => self.first_byte + PAIR_WORDS * u32::from(self.waiting[index]),
            Io::Bits => self.bits[usize::from(self.waiting[index] & 1)],
        }
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.waiting.drain(..count);
    }

    pub(super) fn nil(&self) -> Address {
        self.bits[1]
    }

    /// What a value is, if that can be told without applying it.
    #[inline]
    pub(super) fn recognise(&self, value: Address, header: Header) -> Option<Part> {
        match u8::try_from(value.wrapping_sub(self.first_byte) / PAIR_WORDS) {
            Ok(byte) => Some(Part::Byte(byte)),
            _ if header == self.pair => Some(Part::Cons),
            _ if header == self.bit_headers[0] => Some(Part::Zero),
            _ if header == self.bit_headers[1] => Some(Part::One),
            _ => None,
        }
    }
}
