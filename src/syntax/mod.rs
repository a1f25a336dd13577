//! Turns text and bytes into terms.
//!
//! There is one reader for each kind of file: [`lam`] for named terms, [`blc`] for binary lambda
//! calculus, and [`turing`] for Turing machines. Each is an iterator of [`Item`]s, which
//! `crate::corpus` consumes. All get their text from [`lines`], and [`plain`] is a fast path for
//! files of many small terms.
//!
//! A file with `@param` is a *family*: each term as written stands for one *member* for each value
//! of the parameter (see `parameter.rs`). A *program* is a term that is applied to an input, under
//! a *driver* that forces its output (see [`program`]).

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
use program::{IoOptions, Program};

/// A term, with all that its file says about it.
#[derive(Debug)]
pub(crate) struct TermEntry {
    pub(crate) term: Term,
    /// The line on which the term starts.
    pub(crate) line: u64,
    pub(crate) expected: Option<Expected>,
    /// A free name, and the known name that was probably meant.
    pub(crate) misspelt: Option<(String, String)>,
    /// The warnings about the file since the previous term, each as `line: message`.
    pub(crate) warnings: Vec<String>,
    /// The term's `@io`, `@input`, `@take` and `@output`.
    pub(crate) io_options: IoOptions,
    /// The bytes that follow the term in a BLC file. They are the start of its input.
    pub(crate) packed_input: Vec<u8>,
    /// The original program, once `term` has been replaced by the program under its driver.
    pub(crate) program: Option<Box<Program>>,
    /// The outline of the term without its driver. Only the reader of named terms makes one, and
    /// only if `Dialect::is_outlined` is set.
    pub(crate) outline: Option<Outline>,
}

/// The result that a file declares for a term, with `@expect`, `@abstraction` or `=>`.
#[derive(Debug)]
pub(crate) enum Expected {
    NormalForm(Term),
    /// The term has a weak head normal form, which is an abstraction.
    Abstraction,
}

/// What a reader yields: a term or an error, with its position in the file.
#[derive(Debug)]
pub(crate) struct Item {
    /// The number of the term as written, from 1. The members of a family share it.
    pub(crate) ordinal: u64,
    /// Whether the file has more than one term as written.
    pub(crate) several: bool,
    /// The values of the parameters, for a member of a family.
    pub(crate) parameters: Vec<Setting>,
    pub(crate) entry: Result<TermEntry, ReadError>,
}

/// A reader of the terms of one file, which may hand over some of them as unparsed plain lines.
pub(crate) trait Items: Iterator<Item = Item> + Send {
    /// Consumes the plain lines that come next, if any, and returns them with the ordinal of the
    /// first.
    fn plain_lines(&mut self) -> Option<(u64, plain::PlainLines)> {
        None
    }
}

impl Items for std::iter::Once<Item> {}
impl Items for turing::Reader {}

/// Returns the term of `items`, and fails unless there is exactly one.
pub(crate) fn single_term(mut items: impl Iterator<Item = Item>) -> Result<Term, ReadError> {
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

impl TermEntry {
    /// Creates an entry for a term about which its file says nothing else.
    pub(crate) fn bare(term: Term, line: u64) -> Self {
        Self {
            term,
            line,
            expected: None,
            misspelt: None,
            warnings: Vec::new(),
            io_options: IoOptions::default(),
            packed_input: Vec::new(),
            program: None,
            outline: None,
        }
    }

    /// Takes the outline, and extends it to cover the driver and the input if there are any.
    pub(crate) fn whole_outline(&mut self) -> Outline {
        let outline = self.outline.take().unwrap_or_else(Outline::new);
        match self.program {
            Some(_) => {
                // The root applies the driver to `program input`.
                let program = self.term.argument(NodeId::ROOT).child();
                outline.with_driver(program, self.term[program].end)
            }
            None => outline,
        }
    }
}
