//! The tokens that every notation is spelt in.

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::names::respelt;
use crate::syntax::program::Io;

/// A piece of text, interned.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Symbol(u32);
entity_impl!(Symbol, "symbol");

#[derive(Default)]
pub(super) struct Symbols {
    texts: IndexSet<Box<str>, FxBuildHasher>,
    /// Spellings for the names of other languages that the mixed notation could not read back.
    respellings: FxHashMap<Symbol, String>,
}

impl Symbols {
    pub(super) fn intern(&mut self, text: &str) -> Symbol {
        let known = self.texts.get_index_of(text);
        Symbol::new(known.unwrap_or_else(|| self.texts.insert_full(text.into()).0))
    }

    pub(super) fn intern_foreign(&mut self, name: &str) -> Symbol {
        let symbol = self.intern(name);
        self.respellings
            .extend(respelt(name).map(|it| (symbol, it)));
        symbol
    }

    /// Returns true if the text has occurred as a name.
    pub(super) fn has(&self, text: &str) -> bool {
        self.texts.contains(text)
    }

    pub(super) fn text(&self, symbol: Symbol) -> &str {
        &self.texts[symbol.index()]
    }

    /// The spelling that a name has in a term.
    pub(super) fn printed(&self, name: Symbol) -> &str {
        self.respellings.get(&name).map_or(self.text(name), |it| it)
    }
}

/// What comes before a token on its line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lead {
    #[default]
    Token,
    Space,
    /// It is in column one, or as good as: it starts a new term if the last is whole.
    Nothing,
}

/// A byte on one of the lines of the term being read.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    /// The line number's low bits: a stream may have more lines than fit.
    pub(super) line: u32,
    pub(super) byte: u32,
    /// The column from 0, with tab stops of 8. It is counted only in programming languages.
    pub(super) column: u16,
    pub(super) lead: Lead,
}

impl Place {
    pub(super) fn in_column_one(self) -> bool {
        self.lead == Lead::Nothing
    }

    pub(super) fn starts_line(self) -> bool {
        self.lead >= Lead::Space
    }
}

/// What follows a `#`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Template {
    Church,
    Scott,
    Binary,
    /// A numeral that is a constant.
    Int,
    Chain,
    Nest,
    /// A context, with a term put into it again and again.
    Iterate,
    If,
    List(Io),
    Program,
    /// A use of a definition by cases. Its text is the name with the braces.
    Use,
    /// The same with an `=` after it, which starts a case.
    Case,
}

impl Template {
    /// The number of terms that it takes.
    pub(super) fn arity(self) -> usize {
        match self {
            Self::Chain => 1,
            Self::Nest | Self::Iterate | Self::If => 2,
            _ => 0,
        }
    }
}

/// What follows an `@`. All but the first three take the rest of their line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Directive {
    Def,
    Expect,
    Abstraction,
    Import,
    Param,
    With,
    Constants,
    Io,
    Input,
    Take,
    Output,
    Unknown,
}

impl Directive {
    pub(super) const NAMES: [(&str, Self); 11] = [
        ("def", Self::Def),
        ("import", Self::Import),
        ("param", Self::Param),
        ("with", Self::With),
        ("constants", Self::Constants),
        ("expect", Self::Expect),
        ("abstraction", Self::Abstraction),
        ("io", Self::Io),
        ("input", Self::Input),
        ("take", Self::Take),
        ("output", Self::Output),
    ];

    /// Whether it says something of the term before it.
    pub(super) fn follows_term(self) -> bool {
        matches!(
            self,
            Self::Expect | Self::Abstraction | Self::Io | Self::Input | Self::Take | Self::Output
        )
    }

    pub(super) fn name(self) -> &'static str {
        Self::NAMES
            .iter()
            .find(|known| known.1 == self)
            .map_or("", |known| known.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Name(Symbol),
    /// A keyword or a sign. Where it has several spellings, this is the one that patterns use.
    Key(&'static str),
    /// A template, and the text in its braces.
    Template(Template, Symbol),
    /// A directive and its text, or its name if that is unknown.
    Directive(Directive, Symbol),
    End,
}

/// What some characters of a line spell.
pub(super) enum Piece {
    Token(Token),
    /// Characters that are not read, and the reason.
    Refused(String),
    Space,
    /// The edge of a formula of LaTeX, or of one of its rows. A new term may start after it.
    Row,
    /// A sign that the line continues the one before it, or that the next continues this one.
    Continuation,
    /// The start of a comment, with the marks that open and close it.
    Comment([&'static str; 2]),
}

/// A piece, and its length in bytes.
pub(super) type Spelt = (Piece, usize);

impl Piece {
    pub(super) fn key(key: &'static str) -> Self {
        Self::Token(Token::Key(key))
    }

    pub(super) fn comment(marks: [&'static str; 2], text: &str) -> Spelt {
        match marks {
            [_, ""] => (Self::Space, text.len()),
            [start, _] => (Self::Comment(marks), start.len()),
        }
    }

    /// The bracket or separator at the start of a text.
    pub(super) fn punctuation(text: &str) -> Option<&'static str> {
        let keys = ["(", ")", "[", "]", "{", "}", ",", ";;", ";"];
        keys.into_iter().find(|&key| text.starts_with(key))
    }
}
