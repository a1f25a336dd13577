//! The languages in which named terms can be written, and the scanner that the programming
//! languages share.
//!
//! Each programming language is one file with a [`Grammar`]. The mixed notation and LaTeX have a
//! hand-written scanner instead, in `mixed/scanner.rs` and `latex.rs`. `docs/languages.md`
//! describes the subset of each language that is read.

mod haskell;
pub(super) mod javascript;
mod latex;
pub(super) mod mixed;
mod ocaml;
mod python;
pub(super) mod scheme;
mod sml;

use std::path::Path;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::grammar::{Grammar, NUMBER, STRING};
use super::token::{Lexeme, Scanned, Symbols, Token};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Language {
    /// The notation of `.lam` files, which borrows from all the others.
    #[default]
    Mixed,
    Haskell,
    Ocaml,
    Sml,
    Python,
    JavaScript,
    Scheme,
    Latex,
}

impl Language {
    /// Returns the language that the extension of `path` selects.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        Some(
            match &path.extension()?.to_str()?.to_ascii_lowercase()[..] {
                "lam" | "lc" => Self::Mixed,
                "hs" | "lhs" => Self::Haskell,
                "ml" => Self::Ocaml,
                "sml" => Self::Sml,
                "py" => Self::Python,
                "js" | "mjs" => Self::JavaScript,
                "scm" | "rkt" => Self::Scheme,
                "tex" => Self::Latex,
                _ => return None,
            },
        )
    }

    pub(super) fn grammar(self) -> &'static Grammar {
        match self {
            Self::Mixed | Self::Latex => &mixed::GRAMMAR,
            Self::Haskell => &haskell::GRAMMAR,
            Self::Ocaml => &ocaml::GRAMMAR,
            Self::Sml => &sml::GRAMMAR,
            Self::Python => &python::GRAMMAR,
            Self::JavaScript => &javascript::GRAMMAR,
            Self::Scheme => &scheme::GRAMMAR,
        }
    }

    /// Returns true for a programming language. Its files are read whole, as a compiler would.
    pub(super) fn is_programming_language(self) -> bool {
        !matches!(self, Self::Mixed | Self::Latex)
    }

    /// Scans the first lexeme of `text` in a programming language. `text` must not be empty, or
    /// start with white space.
    pub(super) fn lexeme(self, text: &str, symbols: &mut Symbols) -> Scanned {
        let grammar = self.grammar();
        let comment = |text: &str| grammar.comments.iter().find(|it| text.starts_with(it[0]));
        let reserved = |word: &str| grammar.reserved.split(' ').find(|&it| it == word);
        let is_name = |c: char| {
            c.is_alphanumeric()
                || is_combining_mark(c)
                || c == '_'
                || grammar.name_signs.contains(c)
        };
        let word = &text[..text.find(|c| !is_name(c)).unwrap_or(text.len())];
        if let Some(scanned) = (grammar.quirks)(text) {
            return scanned;
        } else if let Some(&marks) = comment(text) {
            return Lexeme::comment(marks, text);
        } else if text.starts_with(['"', '\'']) {
            return (Lexeme::key(STRING), quoted_length(text).unwrap_or(1));
        } else if let Some(key) = reserved(word).or(Lexeme::punctuation(text)) {
            return (Lexeme::key(key), key.len());
        } else if word
            .trim_start_matches(['+', '-', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
        {
            return (Lexeme::key(NUMBER), word.len());
        } else if !word.is_empty() {
            // Python identifies names that have the same NFKC form.
            let folded = (self == Self::Python).then(|| word.nfkc().collect::<String>());
            let name = symbols.intern_foreign(folded.as_deref().unwrap_or(word));
            return (Lexeme::Token(Token::Name(name)), word.len());
        }
        let is_end = |&(at, c): &(usize, char)| {
            !"!#$%&*+-./:<=>?@^|~".contains(c) || comment(&text[at..]).is_some()
        };
        let end = text.char_indices().skip(1).find(is_end);
        let sign = &text[..end.map_or(text.len(), |(at, _)| at)];
        let refusal = || Lexeme::Refused(format!("{}'s `{sign}` is not read", grammar.name));
        (reserved(sign).map_or_else(refusal, Lexeme::key), sign.len())
    }
}

/// Returns the length of the string literal at the start of `text`, if it ends on this line.
pub(super) fn quoted_length(text: &str) -> Option<usize> {
    let mut is_escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let is_end = byte == text.as_bytes()[0] && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    });
    end.map(|end| end + 2)
}
