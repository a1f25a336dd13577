//! The tokens of the named syntax.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use unicode_normalization::char::is_combining_mark;

use super::Names;
use crate::syntax::ReadError;
use crate::syntax::data::find_unquoted;
use crate::syntax::lines::{Lines, MAX_TEXT};
use crate::syntax::program::Io;
use crate::term::{MAX_NODES, TooLarge};

/// A piece of text, interned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Symbol(pub(super) u32);

/// A byte on one of the lines of the term being read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    /// The line number's low bits: a stream may have more lines than fit.
    line: u32,
    byte: u32,
}

/// What follows a `#`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Template {
    Church,
    Scott,
    Binary,
    Chain,
    Nest,
    If,
    List(Io),
    Program,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Name(Symbol),
    Lambda,
    Let,
    In,
    Arrow,
    Punctuation(char),
    /// With the text of its number.
    Template(Template, Symbol),
    /// With its name.
    Directive(Symbol),
    End,
}

pub(super) struct Lexer {
    lines: Lines,
    pub(super) names: Names,
    symbols: IndexSet<Box<str>, FxBuildHasher>,
    /// The lines of the term being read, kept for messages.
    kept: VecDeque<(u64, String)>,
    kept_bytes: usize,
    /// How much of the last kept line is read.
    byte: usize,
    /// A fault waits here until the parser comes to it, so that it cannot spoil the term before.
    ahead: VecDeque<(Result<Token, ReadError>, Place)>,
}

fn is_name_char(c: char) -> bool {
    c != 'λ' && (c.is_alphanumeric() || c == '_' || c == '\'' || is_combining_mark(c))
}

/// The length of the first name of `text` when a letter is a name: it keeps its digits and primes.
pub(super) fn letter_length(text: &str) -> usize {
    let ends = |&(_, c): &(usize, char)| c.is_alphabetic() && !is_combining_mark(c) || !is_name_char(c);
    text.char_indices().skip(1).find(ends).map_or(text.len(), |(at, _)| at)
}

fn name_length(text: &str) -> usize {
    text.find(|c| !is_name_char(c)).unwrap_or(text.len())
}

impl Place {
    pub(super) fn in_column_one(self) -> bool {
        self.byte == 0
    }
}

impl Lexer {
    pub(super) fn new(lines: Lines, names: Names) -> Self {
        let (symbols, kept, ahead) = Default::default();
        Self { lines, names, symbols, kept, kept_bytes: 0, byte: 0, ahead }
    }

    pub(super) fn text(&self, symbol: Symbol) -> &str {
        &self.symbols[symbol.0 as usize]
    }

    pub(super) fn line(&self, place: Place) -> u64 {
        let last = self.lines.number();
        last - u64::from((last as u32).wrapping_sub(place.line))
    }

    pub(super) fn error(&self, place: Place, cause: impl ToString) -> ReadError {
        let line = self.line(place);
        let error = ReadError::new(cause).on_line(line.max(1));
        match self.kept.iter().find(|(number, _)| *number == line) {
            Some((_, text)) => error.showing(text, place.byte as usize),
            None => error,
        }
    }

    /// Drops the lines before the next token's.
    pub(super) fn forget(&mut self) {
        let next = self.peek(0).1;
        let line = self.line(next);
        while self.kept.len() > 1 && self.kept[0].0 < line {
            self.kept_bytes -= self.kept.pop_front().map_or(0, |(_, text)| text.len());
        }
    }

    /// The token that comes after `skip` others, or `None` for a fault.
    pub(super) fn peek(&mut self, skip: usize) -> (Option<Token>, Place) {
        while self.ahead.len() <= skip {
            let mut next = self.scan();
            if self.ahead.len() >= MAX_NODES {
                next.0 = Err(self.error(next.1, TooLarge));
            }
            self.ahead.push_back(next);
        }
        let (token, place) = &self.ahead[skip];
        (token.as_ref().ok().copied(), *place)
    }

    pub(super) fn next(&mut self) -> Result<(Token, Place), ReadError> {
        let (token, place) = self.ahead.pop_front().unwrap_or_else(|| self.scan());
        Ok((token?, place))
    }

    /// Takes what is left of the line of the token just taken.
    pub(super) fn rest_of_line(&mut self) -> String {
        let line = self.kept.back().map_or("", |(_, text)| text);
        let rest = &line[std::mem::replace(&mut self.byte, line.len())..];
        rest[..find_unquoted(rest, "--").unwrap_or(rest.len())].into()
    }

    fn place(&self) -> Place {
        Place { line: self.kept.back().map_or(0, |(number, _)| *number as u32), byte: self.byte as u32 }
    }

    /// Moves to the next token, and says whether there is one.
    fn skip_space(&mut self) -> Result<bool, ReadError> {
        let is_blank = |text: &str| text.is_empty() || text.starts_with("--");
        if let Some((_, line)) = self.kept.back() {
            let rest = line[self.byte..].trim_start();
            if !is_blank(rest) {
                self.byte = line.len() - rest.len();
                return Ok(true);
            }
        }
        while let Some(line) = self.lines.read()? {
            let rest = line.trim_start();
            if !is_blank(rest) {
                self.byte = line.len() - rest.len();
                self.kept_bytes += line.len();
                self.kept.push_back((self.lines.number(), line));
                if self.kept_bytes > MAX_TEXT {
                    (self.kept, self.kept_bytes, self.byte) = Default::default();
                    let cause =
                        format!("the text of the term is longer than the limit of {} MiB", MAX_TEXT >> 20);
                    return Err(ReadError::new(cause).on_line(self.lines.number()));
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn scan(&mut self) -> (Result<Token, ReadError>, Place) {
        let more = self.skip_space();
        let place = self.place();
        let (Ok(true), Some((_, line))) = (&more, self.kept.back()) else {
            return (more.map(|_| Token::End), place);
        };
        let symbols = &mut self.symbols;
        let intern = |text: &str| {
            Symbol(symbols.get_index_of(text).unwrap_or_else(|| symbols.insert_full(text.into()).0) as u32)
        };
        match token(&line[self.byte..], self.names, intern) {
            Ok((token, length)) => {
                self.byte += length;
                (Ok(token), place)
            }
            Err(cause) => {
                self.byte += line[self.byte..].ceil_char_boundary(1);
                (Err(self.error(place, cause)), place)
            }
        }
    }
}

/// The first token of `text`, which is not empty, and its length.
fn token(text: &str, names: Names, mut intern: impl FnMut(&str) -> Symbol) -> Result<(Token, usize), String> {
    let first = text.chars().next().unwrap_or_default();
    let rest = &text[first.len_utf8()..];
    Ok(match first {
        '\\' | 'λ' => (Token::Lambda, first.len_utf8()),
        '.' | '(' | ')' | '[' | ']' | '=' | ';' | ',' => (Token::Punctuation(first), 1),
        '←' => (Token::Arrow, first.len_utf8()),
        '<' if rest.starts_with('-') => (Token::Arrow, 2),
        '@' => (Token::Directive(intern(&rest[..name_length(rest)])), 1 + name_length(rest)),
        '#' => {
            let (word, rest) = rest.split_at(name_length(rest));
            let Some(rest) = rest.strip_prefix('{') else {
                if word.is_empty() {
                    return Err("expected a number after `#`; a comment starts with `--`".into());
                }
                return Ok((Token::Template(Template::Church, intern(word)), 1 + word.len()));
            };
            let (number, _) =
                rest.split_at(find_unquoted(rest, "}").ok_or("this `{` is not closed on its line")?);
            let template = match word {
                "" | "church" => Template::Church,
                "scott" => Template::Scott,
                "binary" => Template::Binary,
                "chain" => Template::Chain,
                "nest" => Template::Nest,
                "if" => Template::If,
                "bytes" => Template::List(Io::Bytes),
                "bits" => Template::List(Io::Bits),
                "program" => Template::Program,
                _ => {
                    return Err(format!(
                        "unknown `#{word}`: use church, scott, binary, chain, nest, if, bytes, bits or program"
                    ));
                }
            };
            (Token::Template(template, intern(number)), word.len() + number.len() + 3)
        }
        _ if is_name_char(first) => {
            // Where a letter is a name, `λin.in` binds two of them, so there are no keywords.
            let keyword = |word: &str| {
                names != Names::Letters
                    && text.strip_prefix(word).is_some_and(|rest| !rest.starts_with(is_name_char))
            };
            if keyword("let") {
                (Token::Let, 3)
            } else if keyword("in") {
                (Token::In, 2)
            } else {
                let length = if names == Names::Letters { letter_length(text) } else { name_length(text) };
                (Token::Name(intern(&text[..length])), length)
            }
        }
        '\u{80}'..='\u{FF}' => {
            return Err(format!(
                "unexpected character {first:?}; if the file is in a code page, save it as UTF-8"
            ));
        }
        _ => return Err(format!("unexpected character {first:?}")),
    })
}
