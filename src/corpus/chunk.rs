//! Many small terms of one file that are not parsed yet.

use std::sync::Arc;

use super::Specimen;
use crate::syntax::Entry;
use crate::syntax::plain::{Parser, PlainLines};

/// What a corpus gives next.
pub(crate) enum Input {
    Term(Box<Specimen>),
    Chunk(Chunk),
}

impl Input {
    pub(crate) fn count(&self) -> u64 {
        match self {
            Self::Term(_) => 1,
            Self::Chunk(chunk) => chunk.lines.count,
        }
    }

    /// Its terms, which are parsed as they are asked for.
    pub(crate) fn into_specimens(self) -> impl Iterator<Item = Specimen> {
        let (term, chunk) = match self {
            Self::Term(specimen) => (Some(*specimen), None),
            Self::Chunk(chunk) => (None, Some(chunk)),
        };
        term.into_iter()
            .chain(chunk.into_iter().flat_map(Chunk::into_specimens))
    }
}

pub(crate) struct Chunk {
    pub(crate) lines: PlainLines,
    /// The number and the name of the file, and whether it was found in a folder.
    pub(crate) file: usize,
    pub(super) name: Arc<str>,
    pub(super) is_found: bool,
    /// The number of the first term in its file, and in the whole input.
    pub(super) ordinal: u64,
    pub(crate) position: u64,
    /// The difference between the numbers of neighbouring terms. It is above 1 in a shard.
    pub(super) stride: u64,
}

impl Chunk {
    pub(crate) fn position_of(&self, index: u64) -> u64 {
        self.position + index * self.stride
    }

    pub(crate) fn write_name(&self, index: u64, name: &mut String) {
        name.clear();
        name.push_str(&self.name);
        name.push('#');
        name.push_str(itoa::Buffer::new().format(self.ordinal + index * self.stride));
    }

    pub(crate) fn specimen(&self, index: u64, entry: Entry) -> Specimen {
        let mut name = String::new();
        self.write_name(index, &mut name);
        Specimen {
            position: self.position_of(index),
            file: self.file,
            is_found: self.is_found,
            name,
            family: None,
            comment: None,
            entry: Ok(entry),
        }
    }

    /// The chunk of every `step`th term in a range of indices.
    pub(crate) fn select(&self, range: std::ops::Range<u64>, step: u64) -> Self {
        let mut lines = PlainLines::new(self.lines.notation);
        let within = self
            .lines
            .iter()
            .take(range.end as usize)
            .skip(range.start as usize);
        within
            .step_by(step as usize)
            .for_each(|line| lines.push(line));
        Self {
            lines,
            name: self.name.clone(),
            ordinal: self.ordinal + range.start * self.stride,
            position: self.position_of(range.start),
            stride: self.stride * step,
            ..*self
        }
    }

    pub(crate) fn into_specimens(self) -> impl Iterator<Item = Specimen> {
        let (mut parser, mut start) = (Parser::default(), 0);
        (0..self.lines.count).map(move |index| {
            let rest = &self.lines.text[start..];
            let length = memchr::memchr(b'\n', rest).expect("each line has an end");
            start += length + 1;
            let term = parser.parse(self.lines.notation, &rest[..length]);
            self.specimen(index, Entry::bare(term, 0))
        })
    }
}
