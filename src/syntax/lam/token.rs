//! The tokens that all languages share, with their positions and their interned text.
//!
//! A language's scanner returns [`Lexeme`]s, of which the lexer passes only the [`Token`]s on to
//! the parser.

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::names::respelling;
use crate::syntax::program::Io;

/// An interned string.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Symbol(u32);
entity_impl!(Symbol, "symbol");

/// The table of interned strings.
#[derive(Default)]
pub(super) struct Symbols {
    texts: IndexSet<Box<str>, FxBuildHasher>,
    /// Spellings for the names of other languages that the mixed notation could not read back.
    respellings: FxHashMap<Symbol, String>,
    /// For each of those spellings, the names that have it.
    respelt_names: FxHashMap<String, Vec<Symbol>>,
}

impl Symbols {
    pub(super) fn intern(&mut self, text: &str) -> Symbol {
        let known = self.texts.get_index_of(text);
        Symbol::new(known.unwrap_or_else(|| self.texts.insert_full(text.into()).0))
    }

    /// Interns a name from another language, and records a new spelling if it needs one.
    pub(super) fn intern_foreign(&mut self, name: &str) -> Symbol {
        let symbol = self.intern(name);
        if let Some(spelling) = respelling(name)
            && self.respellings.insert(symbol, spelling.clone()).is_none()
        {
            self.respelt_names.entry(spelling).or_default().push(symbol);
        }
        symbol
    }

    /// Returns the other names that get the same spelling as `name` in the expanded term.
    pub(super) fn homographs(&self, name: Symbol) -> impl Iterator<Item = Symbol> {
        let spelling = self.printed(name);
        let respelt = self.respelt_names.get(spelling).into_iter().flatten();
        let unchanged = self.texts.get_index_of(spelling).map(Symbol::new);
        respelt
            .copied()
            .chain(unchanged)
            .filter(move |&it| it != name)
    }

    /// Returns true if `text` has been interned, which shows that it has occurred in the input.
    pub(super) fn has(&self, text: &str) -> bool {
        self.texts.contains(text)
    }

    pub(super) fn text(&self, symbol: Symbol) -> &str {
        &self.texts[symbol.index()]
    }

    /// Returns the spelling that `name` gets in the expanded term.
    pub(super) fn printed(&self, name: Symbol) -> &str {
        self.respellings.get(&name).map_or(self.text(name), |it| it)
    }
}

/// What precedes a token on its line. The order of the variants is used in comparisons.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PrecededBy {
    #[default]
    Token,
    /// Only indentation.
    Space,
    /// The token is in column one, or counts as such. It starts a new term if the last is complete.
    Nothing,
}

/// The position of a token in its file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TextPosition {
    /// The low 32 bits of the line number, since a stream may have more lines than that.
    pub(super) line: u32,
    /// The byte offset in the line.
    pub(super) byte: u32,
    /// The column from 0, with tab stops of 8. It is counted only in programming languages.
    pub(super) column: u16,
    pub(super) preceded_by: PrecededBy,
}

impl TextPosition {
    pub(super) fn in_column_one(self) -> bool {
        self.preceded_by == PrecededBy::Nothing
    }

    pub(super) fn starts_line(self) -> bool {
        self.preceded_by >= PrecededBy::Space
    }
}

/// A form that starts with `#` and generates a term. `docs/input.md` defines each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Template {
    Church,
    Scott,
    Binary,
    /// A numeral that is a constant, as opposed to an encoding.
    Int,
    Chain,
    Nest,
    /// A context nested repeatedly around a term.
    Iterate,
    If,
    /// `#bytes` or `#bits`.
    List(Io),
    /// The term of a BLC file.
    Program,
    /// A use of a definition by cases. Its text is the name together with the braces.
    Use,
    /// The left-hand side of a case, including the `=` after it.
    Case,
}

impl Template {
    /// Returns the number of terms that the template takes in parentheses.
    pub(super) fn arity(self) -> usize {
        match self {
            Self::Chain => 1,
            Self::Nest | Self::Iterate | Self::If => 2,
            _ => 0,
        }
    }
}

/// A statement that starts with `@`. Except for the first three and `Unknown`, its token includes
/// the rest of the line.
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

    /// Returns true if the directive applies to the term before it.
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
    /// A keyword or punctuation. If it has several spellings, this is the one that patterns use.
    Key(&'static str),
    /// A template, and the text in its braces.
    Template(Template, Symbol),
    /// A directive with the rest of its line, or with its name if it does not take the line.
    Directive(Directive, Symbol),
    End,
}

/// A run of characters on one line, as a scanner classifies it.
pub(super) enum Lexeme {
    Token(Token),
    /// Characters that are not supported, with the error message.
    Refused(String),
    /// Text that is skipped, such as a line comment.
    Space,
    /// The start of a LaTeX formula or of one of its rows. The next token may start a new term.
    Row,
    /// A mark that makes the next token continue the current term, wherever it is on its line.
    Continuation,
    /// The start of a block comment, with the marks that open and close it.
    Comment([&'static str; 2]),
}

/// A lexeme, and its length in bytes.
pub(super) type Scanned = (Lexeme, usize);

impl Lexeme {
    pub(super) fn key(key: &'static str) -> Self {
        Self::Token(Token::Key(key))
    }

    /// Returns the lexeme for a comment with these `marks` at the start of `text`.
    pub(super) fn comment(marks: [&'static str; 2], text: &str) -> Scanned {
        match marks {
            [_, ""] => (Self::Space, text.len()),
            [start, _] => (Self::Comment(marks), start.len()),
        }
    }

    /// Returns the bracket or separator at the start of `text`, if any.
    pub(super) fn punctuation(text: &str) -> Option<&'static str> {
        let keys = ["(", ")", "[", "]", "{", "}", ",", ";;", ";"];
        keys.into_iter().find(|&key| text.starts_with(key))
    }
}
