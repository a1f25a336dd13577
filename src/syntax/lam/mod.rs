//! Reads the named syntax: text, tokens, a syntax tree, its names resolved, then the graph.

mod ast;
mod expand;
mod lexer;
mod parser;
mod resolve;

use std::path::PathBuf;
use std::str::FromStr;

use super::lines::Lines;
use super::parameter::Parameters;
use super::program::{Feed, Io};
use super::{Entry, Expected, Item, ReadError};
use crate::term::{NodeId, Term};
use ast::{AstId, Tree};
use expand::Expander;
use lexer::{Lexer, Place, Token};
use resolve::{Abbreviations, resolve};

/// How variables are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Names {
    /// Names of any length, but a term that looks like one of the other two kinds is refused.
    #[default]
    Checked,
    Long,
    /// Each letter is a name, as in papers.
    Letters,
    /// Indices from 1.
    DeBruijn,
}

/// A term as written, which stands for each member of the family.
struct Written {
    term: AstId,
    place: Place,
    expected: Option<Expectation>,
    /// Its `@io`, `@input`, `@take` and `@output`, each with its text.
    feed: Vec<(FeedLine, String, Place)>,
    misspelt: Option<(String, String)>,
    several: bool,
}

#[derive(Clone, Copy)]
enum Expectation {
    NormalForm(AstId),
    Abstraction,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FeedLine {
    Io,
    Input,
    Take,
    Output,
}

/// The terms of a `.lam` file, read as they are asked for.
pub(crate) struct Reader {
    lexer: Lexer,
    /// Where paths start, if the text may name files.
    folder: Option<PathBuf>,
    tree: Tree,
    /// How much of the tree holds abbreviations.
    kept: usize,
    abbreviations: Abbreviations,
    parameters: Parameters,
    current: Option<Written>,
    member: usize,
    ordinal: u64,
    /// Set by a fault in a directive, which would change the meaning of all that follows.
    stopped: bool,
}

impl Reader {
    pub(crate) fn new(lines: Lines, names: Names, folder: Option<PathBuf>) -> Self {
        let (tree, abbreviations, parameters) = Default::default();
        let lexer = Lexer::new(lines, names);
        Self {
            lexer,
            folder,
            tree,
            kept: 0,
            abbreviations,
            parameters,
            current: None,
            member: 0,
            ordinal: 0,
            stopped: false,
        }
    }

    fn term(&mut self) -> Result<(AstId, Option<(String, String)>), ReadError> {
        let term = parser::parse(&mut self.lexer, &mut self.tree)?;
        Ok((term, resolve(&mut self.tree, term, &self.lexer, &self.abbreviations)?))
    }

    fn directive(&mut self, name: &str, place: Place) -> Result<(), ReadError> {
        match name {
            "def" => {
                let (name, equals) = (self.lexer.next()?.0, self.lexer.next()?.0);
                let (Token::Name(name), Token::Punctuation('=')) = (name, equals) else {
                    return Err(self.lexer.error(place, "expected `@def name = term`"));
                };
                let (term, _) = self.term()?;
                self.abbreviations.insert(name, term);
                self.kept = self.tree.0.len();
                Ok(())
            }
            "param" | "with" => {
                let text = self.lexer.rest_of_line();
                self.parameters.declare(name, &text).map_err(|cause| self.lexer.error(place, cause))
            }
            "expect" | "abstraction" | "io" | "input" | "take" | "output" => {
                Err(self.lexer.error(place, format!("`@{name}` must follow a term")))
            }
            _ => Err(self.lexer.error(
                place,
                format!(
                    "unknown `@{name}`: use def, param, with, expect, abstraction, io, input, take or output"
                ),
            )),
        }
    }

    fn expectation(&mut self) -> Result<Option<Expectation>, ReadError> {
        let Some(Token::Directive(name)) = self.lexer.peek(0).0 else { return Ok(None) };
        let normal = match self.lexer.text(name) {
            "expect" => true,
            "abstraction" => false,
            _ => return Ok(None),
        };
        self.lexer.next()?;
        Ok(Some(if normal { Expectation::NormalForm(self.term()?.0) } else { Expectation::Abstraction }))
    }

    fn feed(&mut self) -> Vec<(FeedLine, String, Place)> {
        let line = || {
            let (Some(Token::Directive(name)), place) = self.lexer.peek(0) else { return None };
            let line = match self.lexer.text(name) {
                "io" => FeedLine::Io,
                "input" => FeedLine::Input,
                "take" => FeedLine::Take,
                "output" => FeedLine::Output,
                _ => return None,
            };
            self.lexer.next().ok()?;
            Some((line, self.lexer.rest_of_line(), place))
        };
        std::iter::from_fn(line).collect()
    }

    fn more(&mut self) -> bool {
        !self.stopped && self.lexer.peek(0).0 != Some(Token::End)
    }

    fn read(&mut self) -> Result<Option<Written>, ReadError> {
        self.tree.0.truncate(self.kept);
        while self.more() {
            self.lexer.forget();
            let (token, place) = self.lexer.peek(0);
            if let Some(Token::Directive(name)) = token {
                self.lexer.next()?;
                let name = self.lexer.text(name).to_owned();
                self.directive(&name, place).inspect_err(|_| self.stopped = true)?;
                continue;
            }
            let (term, expected, feed) = (self.term(), self.expectation(), self.feed());
            let ((term, misspelt), expected) = (term?, expected?);
            return Ok(Some(Written {
                term,
                place,
                expected,
                feed,
                misspelt,
                several: self.ordinal > 0 || self.more(),
            }));
        }
        Ok(None)
    }

    fn entry(&self, written: &Written) -> Result<Entry, ReadError> {
        let Self { tree, lexer, parameters, member, .. } = self;
        let expander = Expander { tree, lexer, parameters, member: *member, folder: self.folder.as_deref() };
        let expand = |root| expander.expand(root).map_err(|cause| lexer.error(written.place, cause));
        let term = expand(written.term)?;
        let expected = match written.expected {
            Some(Expectation::NormalForm(root)) => Some(expand(root)?),
            _ => None,
        };
        if expected.as_ref().is_some_and(|term| !term.is_normal_by_itself(NodeId::ROOT)) {
            return Err(lexer.error(written.place, "the `@expect` of this term is not a normal form"));
        }
        let expected = expected.map(Expected::NormalForm).or(written.expected.map(|_| Expected::Abstraction));
        let mut feed = Feed::default();
        for (line, text, place) in &written.feed {
            let is_twice = match line {
                _ if expected.is_some() => Err("a program has `@output` in place of `@expect`".into()),
                FeedLine::Io => <Io as clap::ValueEnum>::from_str(text.trim(), true)
                    .map(|io| feed.io.replace(io).is_some())
                    .map_err(|_| "expected `@io bytes` or `@io bits`".into()),
                FeedLine::Input => expander.data(text, None).map(|data| feed.input.replace(data).is_some()),
                FeedLine::Take => expander.number(text).map(|count| feed.take.replace(count).is_some()),
                FeedLine::Output => {
                    expander.data(text, feed.input.as_deref()).map(|data| feed.output.replace(data).is_some())
                }
            };
            if is_twice.map_err(|cause| lexer.error(*place, cause))? {
                return Err(lexer.error(*place, "the term has such a line already"));
            }
        }
        let packed_input =
            expander.packed_input(written.term).map_err(|cause| lexer.error(written.place, cause))?;
        Ok(Entry {
            term,
            line: lexer.line(written.place),
            expected,
            misspelt: written.misspelt.clone(),
            feed,
            packed_input,
        })
    }
}

impl Iterator for Reader {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        if self.current.is_none() || self.member == self.parameters.members() {
            (self.current, self.member) = (None, 0);
            let written = self.read().transpose()?;
            self.ordinal += 1;
            match written {
                Ok(written) => self.current = Some(written),
                Err(error) => {
                    let (ordinal, several) = (self.ordinal, self.ordinal > 1 || self.more());
                    return Some(Item { ordinal, several, parameter: None, entry: Err(error) });
                }
            }
        }
        let written = self.current.as_ref()?;
        let (parameter, entry) = (self.parameters.of(self.member), self.entry(written));
        self.member += 1;
        Some(Item { ordinal: self.ordinal, several: written.several, parameter, entry })
    }
}

/// The one term among `items`.
pub(crate) fn only(mut items: impl Iterator<Item = Item>) -> Result<Term, ReadError> {
    let first = items.next().ok_or_else(|| ReadError::new("there is no term"))?.entry?;
    match items.next() {
        None => Ok(first.term),
        Some(second) => Err(ReadError::new("expected one term, found several").on_line(second.entry?.line)),
    }
}

impl FromStr for Term {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        only(Reader::new(Lines::of_text(text), Names::Checked, None))
    }
}
