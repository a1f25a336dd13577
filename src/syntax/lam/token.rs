//! The tokens that every notation is spelt in.

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::syntax::program::Io;

/// A piece of text, interned.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Symbol(u32);
entity_impl!(Symbol, "symbol");

#[derive(Default)]
pub(super) struct Symbols(IndexSet<Box<str>, FxBuildHasher>);

impl Symbols {
    pub(super) fn intern(&mut self, text: &str) -> Symbol {
        Symbol(
            self.0
                .get_index_of(text)
                .unwrap_or_else(|| self.0.insert_full(text.into()).0) as u32,
        )
    }

    /// Whether a text has been met as a name.
    pub(super) fn has(&self, text: &str) -> bool {
        self.0.contains(text)
    }

    pub(super) fn text(&self, symbol: Symbol) -> &str {
        &self.0[symbol.index()]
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

/// What the value of a name sees, in Scheme's `let`, `let*` and `letrec`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scoping {
    Outside,
    Earlier,
    EarlierAndItself,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Name(Symbol),
    Lambda,
    Let,
    In,
    /// The `<-` of a substitution.
    From,
    /// `->`, `=>` and their like.
    To,
    Punctuation(char),
    /// With the text in its braces.
    Template(Template, Symbol),
    /// With its text, or with its name if that is unknown.
    Directive(Directive, Symbol),
    /// The `(define` of an S-expression.
    Define,
    /// The `let` of an S-expression.
    Bindings(Scoping),
    /// A step of one of Elsa's blocks, such as `=b>`.
    Step,
    End,
}

/// What some characters of a line spell.
pub(super) enum Piece {
    Token(Token),
    Space,
    /// Space after which a new term may start.
    Break,
    /// The end of a row of LaTeX, after which one does; and an indent, which takes that back.
    Row,
    Indent,
    /// The start of a comment that has an end, with both.
    Comment([&'static str; 2]),
}

/// A piece, and its length.
pub(super) type Spelt = Result<(Piece, usize), String>;
