//! Chunks: batches of small terms from one file that have not been parsed yet.
//!
//! A chunk holds [plain lines](crate::syntax::plain), so that a study's workers can parse them in
//! parallel. It also holds enough to give each term the name and position that it would have had if
//! it had been read alone. `index` always counts the lines of the chunk, from 0.

use std::sync::Arc;

use super::NamedTerm;
use crate::syntax::TermEntry;
use crate::syntax::plain::{Parser, PlainLines};

/// The unit in which a study receives its input: one parsed term, or a chunk.
pub(crate) enum StudyInput {
    Term(Box<NamedTerm>),
    Chunk(Chunk),
}

impl StudyInput {
    /// Returns the number of terms.
    pub(crate) fn count(&self) -> u64 {
        match self {
            Self::Term(_) => 1,
            Self::Chunk(chunk) => chunk.lines.count,
        }
    }

    /// Returns the terms one by one. Those of a chunk are parsed lazily.
    pub(crate) fn into_named_terms(self) -> impl Iterator<Item = NamedTerm> {
        let (term, chunk) = match self {
            Self::Term(named_term) => (Some(*named_term), None),
            Self::Chunk(chunk) => (None, Some(chunk)),
        };
        term.into_iter()
            .chain(chunk.into_iter().flat_map(Chunk::into_named_terms))
    }
}

/// Evenly spaced terms of one file, as unparsed lines.
pub(crate) struct Chunk {
    pub(crate) lines: PlainLines,
    /// The index of the file among the sources.
    pub(crate) file: usize,
    /// The name of the file, which starts the name of each term.
    pub(super) name: Arc<str>,
    /// Whether the file was found in a folder, as opposed to being named by the user.
    pub(super) is_found: bool,
    /// The number of the first term in its file, from 1.
    pub(super) ordinal: u64,
    /// The number of the first term in the whole input, from 1.
    pub(crate) position: u64,
    /// The difference between the numbers of consecutive lines. It is above 1 in a shard.
    pub(super) stride: u64,
}

impl Chunk {
    pub(crate) fn position_of(&self, index: u64) -> u64 {
        self.position + index * self.stride
    }

    /// Replaces `name` by the name of the term at `index`, such as `file.blc#7`.
    pub(crate) fn write_name(&self, index: u64, name: &mut String) {
        name.clear();
        name.push_str(&self.name);
        name.push('#');
        name.push_str(itoa::Buffer::new().format(self.ordinal + index * self.stride));
    }

    /// Attaches the name and position of the line at `index` to its parsed `entry`.
    pub(crate) fn named_term(&self, index: u64, entry: TermEntry) -> NamedTerm {
        let mut name = String::new();
        self.write_name(index, &mut name);
        NamedTerm {
            position: self.position_of(index),
            file: self.file,
            is_found: self.is_found,
            name,
            family: None,
            comment: None,
            entry: Ok(entry),
        }
    }

    /// Returns a chunk with every `step`th line of the indices in `range`.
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

    /// Parses the lines lazily.
    pub(crate) fn into_named_terms(self) -> impl Iterator<Item = NamedTerm> {
        let (mut parser, mut start) = (Parser::default(), 0);
        (0..self.lines.count).map(move |index| {
            let rest = &self.lines.text[start..];
            let length = memchr::memchr(b'\n', rest).expect("each line has an end");
            start += length + 1;
            let term = parser.parse(self.lines.notation, &rest[..length]);
            self.named_term(index, TermEntry::bare(term, 0))
        })
    }
}
