//! Reads the text of a rule file into its [`syntax`], and prints that again.

mod claims;
mod hints;
mod lexer;
mod parser;
mod print;
pub(crate) mod syntax;

use std::io::Cursor;

use crate::syntax::ReadError;
use crate::syntax::lines::Lines;
use syntax::{File, Place};

/// What is wrong with a file, and how it might be mended.
pub(super) struct Fault {
    pub(super) place: Option<Place>,
    pub(super) cause: String,
}

impl Place {
    pub(super) fn fault(self, cause: impl Into<String>) -> Fault {
        Fault {
            place: Some(self),
            cause: cause.into(),
        }
    }
}

/// The lines of a rule file, in plain characters.
pub(super) struct Source(Vec<String>);

impl Source {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        let mut lines = Lines::new(Box::new(Cursor::new(bytes.to_vec())));
        std::iter::from_fn(|| lines.read().transpose())
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn parse(&self) -> Result<File, Fault> {
        parser::parse(lexer::items(&self.0)?)
    }

    /// The same with what to write instead, if its item has a notation from elsewhere.
    pub(super) fn hinted_error(&self, Fault { place, cause }: Fault) -> ReadError {
        let hint = place.and_then(|place| hints::hint(&self.0, place.line - 1));
        // The fault's own guess at a fix would mislead.
        let cause = match hint {
            Some(hint) => format!("{}; {hint}", cause.split("; ").next().unwrap_or(&cause)),
            None => cause,
        };
        self.error(Fault { place, cause })
    }

    /// The fault with its line shown. Something that is missing is missed at the end.
    pub(super) fn error(&self, Fault { place, cause }: Fault) -> ReadError {
        let error = ReadError::new(cause);
        match place {
            Some(Place { line, byte }) => {
                error.on_line(line as u64).showing(&self.0[line - 1], byte)
            }
            None => error.on_line(self.0.len().max(1) as u64),
        }
    }
}
