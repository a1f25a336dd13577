//! Text and bytes to terms: each notation, numerals, Turing machines and a program's input.

mod arithmetic;
pub(crate) mod blc;
mod data;
mod error;
pub(crate) mod lam;
pub(crate) mod lines;
pub(crate) mod outline;
mod parameter;
pub(crate) mod plain;
pub(crate) mod program;
pub(crate) mod turing;

pub use error::ReadError;
pub(crate) use error::naming_file;

use crate::term::{NodeId, Term};
use outline::Outline;
use parameter::Setting;
use program::{Feed, Program};

/// A term as a file gives it.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) term: Term,
    /// The line on which it starts.
    pub(crate) line: u64,
    pub(crate) expected: Option<Expected>,
    /// A free name, and the bound one that was probably meant.
    pub(crate) misspelt: Option<(String, String)>,
    /// What else is odd about the text up to here, each as `line: what`.
    pub(crate) warnings: Vec<String>,
    pub(crate) feed: Feed,
    /// The bytes after the term in a file of bits, which start its input.
    pub(crate) packed_input: Vec<u8>,
    /// If the term is a program under its driver, that program.
    pub(crate) program: Option<Box<Program>>,
    /// That of the term without its driver. Only the named syntax gives one, and only if the
    /// dialect asks.
    pub(crate) outline: Option<Outline>,
}

/// What a file says that a term evaluates to.
#[derive(Debug)]
pub(crate) enum Expected {
    NormalForm(Term),
    /// It has a weak head normal form, which is an abstraction.
    Abstraction,
}

/// A term or a fault, with its place in the file.
#[derive(Debug)]
pub(crate) struct Item {
    /// Counts the terms as written, from 1. The members of a family share it.
    pub(crate) ordinal: u64,
    /// Whether the file has other terms as written.
    pub(crate) several: bool,
    pub(crate) parameters: Vec<Setting>,
    pub(crate) entry: Result<Entry, ReadError>,
}

/// The terms of a file, some of which may be given as plain lines that are still to be parsed.
pub(crate) trait Items: Iterator<Item = Item> + Send {
    /// Takes the plain lines that come next, if there are some. Returns them with the ordinal of
    /// the first.
    fn plain_lines(&mut self) -> Option<(u64, plain::PlainLines)> {
        None
    }
}

impl Items for std::iter::Once<Item> {}
impl Items for turing::Reader {}

/// The one term among `items`.
pub(crate) fn only(mut items: impl Iterator<Item = Item>) -> Result<Term, ReadError> {
    let first = items
        .next()
        .ok_or_else(|| ReadError::new("there is no term"))?
        .entry?;
    match items.next() {
        None => Ok(first.term),
        Some(second) => {
            Err(ReadError::new("expected one term, found several").on_line(second.entry?.line))
        }
    }
}

impl Entry {
    pub(crate) fn bare(term: Term, line: u64) -> Self {
        Self {
            term,
            line,
            expected: None,
            misspelt: None,
            warnings: Vec::new(),
            feed: Feed::default(),
            packed_input: Vec::new(),
            program: None,
            outline: None,
        }
    }

    /// The outline of the term, with any driver and input.
    pub(crate) fn whole_outline(&mut self) -> Outline {
        let outline = self.outline.take().unwrap_or_else(Outline::new);
        match self.program {
            Some(_) => {
                let program = self.term.argument(NodeId::ROOT).child();
                outline.driven(program, self.term[program].end)
            }
            None => outline,
        }
    }
}
