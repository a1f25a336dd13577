//! The first stage of the rule compiler: parses the text of a rule file into a [`syntax`] tree, and
//! prints such a tree as text. `docs/rules.md` and `docs/claims.md` define the language.
//!
//! # Model
//!
//! [`RuleText`] decodes the file into lines. [`lexer`] groups the lines into *items* (a rule, an
//! equation, a sort or a header line) and splits each into tokens, and [`parser`] parses each item
//! separately. Names are resolved by the next stage, `check`. [`mod@print`] writes the canonical
//! text, from which the machine's hash is computed.
//!
//! Reading and checking stop at the first error. Both report it as a [`Fault`], which
//! `RuleFile::read` passes back to the [`RuleText`] to quote the line and add one of the [`hints`].
//!
//! # Invariants
//!
//! The position of a fault must be in the [`RuleText`] that reports it, which indexes its lines
//! with it.

mod hints;
mod lexer;
mod parser;
mod print;
pub(crate) mod syntax;

use std::io::Cursor;

use crate::syntax::ReadError;
use crate::syntax::lines::Lines;
use syntax::{File, SourcePos};

/// An error or a warning about a rule file.
pub(super) struct Fault {
    /// `None` if the fault is that something is missing from the file.
    pub(super) pos: Option<SourcePos>,
    /// The message. A suggested fix follows the first `"; "`, so that a hint can replace it.
    pub(super) cause: String,
}

impl SourcePos {
    /// Returns a fault at this position.
    pub(super) fn fault(self, cause: impl Into<String>) -> Fault {
        Fault {
            pos: Some(self),
            cause: cause.into(),
        }
    }
}

/// Parses definitions that the checker adds to a file. Their names may contain `#`, which the lexer
/// refuses in a file, so that they cannot collide with the file's names.
pub(super) fn parse_prelude(text: &str) -> File {
    // The lexer takes `•` for a letter, so that character stands in for `#` during lexing.
    let lines = Vec::from_iter(text.lines().map(|line| line.replace('#', "•")));
    let file = lexer::items(&lines).and_then(|mut items| {
        for token in items.iter_mut().flat_map(|item| &mut item.tokens) {
            token.text = token.text.replace('•', "#");
        }
        parser::parse(items)
    });
    file.ok().expect("the prelude is well formed")
}

/// The decoded lines of a rule file, with look-alike characters replaced by their plain forms.
pub(super) struct RuleText(Vec<String>);

impl RuleText {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        let mut lines = Lines::new(Box::new(Cursor::new(bytes.to_vec())));
        std::iter::from_fn(|| lines.read().transpose())
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn parse(&self) -> Result<File, Fault> {
        parser::parse(lexer::items(&self.0)?)
    }

    /// Like [`Self::error`], but says what to write instead if the faulty item uses the notation of
    /// a paper or of another language.
    pub(super) fn hinted_error(&self, Fault { pos, cause }: Fault) -> ReadError {
        let hint = pos.and_then(|pos| hints::hint(&self.0, pos.line - 1));
        // The hint replaces the fix that the fault suggests, which would mislead.
        let cause = match hint {
            Some(hint) => format!("{}; {hint}", cause.split("; ").next().unwrap_or(&cause)),
            None => cause,
        };
        self.error(Fault { pos, cause })
    }

    /// Converts a fault to an error that quotes its line. A fault with no position is reported on
    /// the last line.
    pub(super) fn error(&self, Fault { pos, cause }: Fault) -> ReadError {
        let error = ReadError::new(cause);
        match pos {
            Some(SourcePos { line, byte }) => error
                .on_line(line as u64)
                .with_excerpt(&self.0[line - 1], byte),
            None => error.on_line(self.0.len().max(1) as u64),
        }
    }
}
