//! The tokens of a text, with a view ahead.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Dialect;
use super::ast::AstId;
use super::grammar::{Grammar, STRING};
use super::languages::{Language, mixed, quoted_length};
use super::letters::Words;
use super::token::{Lead, Piece, Place, Symbol, Symbols, Token};
use crate::syntax::ReadError;
use crate::syntax::lines::{Lines, MAX_TEXT, undecodable};
use crate::syntax::plain::{Notation, PlainLines};
use crate::term::{MAX_NODES, TooLarge, numeral};

/// This many tokens are searched for a use of a keyword, or for an index 0, which shows that
/// indices count from there.
pub(super) const SEARCHED: usize = 1 << 20;

/// One file, as far as it has been read.
#[derive(Default)]
pub(super) struct Text {
    lines: Lines,
    pub(super) language: Language,
    notation: mixed::Notation,
    pub(super) seen: mixed::Seen,
    /// The names that the file has defined.
    pub(super) defined: FxHashSet<Symbol>,
    /// The lines of the term being read, kept for messages.
    kept: VecDeque<(u64, String)>,
    kept_bytes: usize,
    /// The place of the next piece in the last kept line.
    next: Place,
    /// How far the first line with a token is indented, or 0 once one is not. Lines at this margin
    /// start terms.
    margin: Option<u32>,
    /// The column of the last statement that started a line.
    pub(super) indent: u16,
    /// The lead of the next token, if a piece has overruled its place on the line.
    lead: Option<Lead>,
    /// The place just past the last token.
    end: Place,
    /// An open comment's marks, depth and first line.
    comment: Option<([&'static str; 2], usize, u64)>,
    /// A fault waits here until the parser comes to it, so that it cannot spoil the term before.
    ahead: VecDeque<(Result<Token, ReadError>, Place)>,
    /// How many tokens have been taken. The next four fields identify a token by that count.
    pub(super) taken: usize,
    /// The last runs of names that were found, without and with commas, so that the search for
    /// them is linear.
    pub(super) runs: [Range<usize>; 2],
    /// How far `let`s have been matched with `in`s, and those that have none.
    pub(super) lets: (usize, FxHashSet<usize>),
    /// Where a pattern last failed, and the most tokens that one accepted from there.
    pub(super) mismatch: (usize, usize),
    /// Where a text in the mixed notation has its first S-expression.
    first_form: Option<usize>,
    first_index: Option<u32>,
}

impl Text {
    pub(super) fn new(mut lines: Lines, language: Language, dialect: &Dialect) -> Self {
        if language.is_code() {
            lines.keep_look_alikes();
        }
        let notation = mixed::Notation::new(&mut lines, language, dialect);
        Self {
            lines,
            language,
            notation,
            ..Self::default()
        }
    }
}

#[derive(Default)]
pub(super) struct Lexer {
    /// An import puts another text here for a while.
    pub(super) source: Text,
    pub(super) dialect: Dialect,
    pub(super) symbols: Symbols,
    pub(super) words: Words,
    /// The definition that each name of the top level has.
    pub(super) abbreviations: FxHashMap<Symbol, AstId>,
    /// The names after `@constants`, once there has been such a line.
    pub(super) constants: Option<FxHashSet<String>>,
}

impl Lexer {
    pub(super) fn text(&self, symbol: Symbol) -> &str {
        self.symbols.text(symbol)
    }

    /// The grammar that the next token belongs to.
    pub(super) fn grammar(&self) -> &'static Grammar {
        match self.source.first_form {
            Some(first) if self.source.taken >= first => &mixed::S_EXPRESSIONS,
            _ => self.source.language.grammar(),
        }
    }

    /// Returns true if names are checked for signs that they were meant in another notation.
    pub(super) fn is_checked(&self) -> bool {
        let Dialect {
            letters,
            indices,
            long,
            ..
        } = self.dialect;
        self.source.language == Language::Mixed && !(letters || indices || long)
    }

    pub(super) fn is_constant(&self, name: &str) -> bool {
        self.constants
            .as_ref()
            .is_some_and(|names| names.contains(name) || numeral(name).is_some())
    }

    pub(super) fn line(&self, place: Place) -> u64 {
        let last = self.source.lines.number();
        last - u64::from((last as u32).wrapping_sub(place.line))
    }

    /// The line of a place, and the place's byte in it.
    fn locate(&self, place: Place) -> Option<(&str, usize)> {
        let kept = &self.source.kept;
        let at = kept.binary_search_by_key(&self.line(place), |line| line.0);
        let line = &kept[at.ok()?].1;
        Some((line, line.floor_char_boundary(place.byte as usize)))
    }

    pub(super) fn is_after_space(&self, place: Place) -> bool {
        self.locate(place)
            .is_some_and(|(line, at)| line[..at].ends_with(char::is_whitespace))
    }

    /// Returns true if the text at `place` starts with `prefix`.
    pub(super) fn is_spelt(&self, place: Place, prefix: &str) -> bool {
        self.locate(place)
            .is_some_and(|(line, at)| line[at..].starts_with(prefix))
    }

    pub(super) fn error(&self, place: Place, cause: impl ToString) -> ReadError {
        let error = ReadError::new(cause).on_line(self.line(place).max(1));
        match self.locate(place) {
            Some((line, at)) => error.showing(line, at),
            None => error,
        }
    }

    /// Drops the lines before the next token's.
    pub(super) fn forget(&mut self) {
        let next = self.peek(0).1;
        let line = self.line(next);
        let Text {
            kept, kept_bytes, ..
        } = &mut self.source;
        while kept.len() > 1 && kept[0].0 < line {
            *kept_bytes -= kept.pop_front().map_or(0, |(_, text)| text.len());
        }
    }

    /// The token that comes after `skip` others, or `None` for a fault.
    #[inline]
    pub(super) fn peek(&mut self, skip: usize) -> (Option<Token>, Place) {
        if self.source.ahead.len() <= skip {
            self.scan_ahead(skip);
        }
        let (token, place) = &self.source.ahead[skip];
        (token.as_ref().ok().copied(), *place)
    }

    fn scan_ahead(&mut self, skip: usize) {
        while self.source.ahead.len() <= skip {
            let mut next = self.scan();
            if self.source.ahead.len() >= MAX_NODES {
                next.0 = Err(self.error(next.1, TooLarge));
            }
            self.source.ahead.push_back(next);
        }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<(Token, Place), ReadError> {
        self.peek(0);
        let (token, place) = self.source.ahead.pop_front().expect("it was just scanned");
        self.source.taken += 1;
        Ok((token?, place))
    }

    pub(super) fn skip(&mut self, count: usize) {
        (0..count).for_each(|_| _ = self.next());
    }

    /// Returns true if the next token is a directive or the end of the text.
    pub(super) fn is_at_end(&mut self) -> bool {
        matches!(self.peek(0).0, Some(Token::End | Token::Directive(..)))
    }

    pub(super) fn name_at(&mut self, skip: usize) -> Option<Symbol> {
        match self.peek(skip).0 {
            Some(Token::Name(name)) => Some(name),
            _ => None,
        }
    }

    /// Returns true if the token after `skip` others is this keyword, sign or name.
    #[inline]
    pub(super) fn is(&mut self, skip: usize, word: &str) -> bool {
        match self.peek(skip).0 {
            Some(Token::Key(key)) => key == word,
            Some(Token::Name(name)) => self.text(name) == word,
            _ => false,
        }
    }

    #[inline]
    pub(super) fn eat(&mut self, word: &str) -> bool {
        self.is(0, word) && self.next().is_ok()
    }

    /// The index of the nearest binder. It must first be asked for at the start of the text.
    pub(super) fn first_index(&mut self) -> u32 {
        let known = self.dialect.first_index.or(self.source.first_index);
        if known.is_some() || !self.dialect.indices {
            return known.unwrap_or(1);
        }
        let zero = Some(Token::Name(self.symbols.intern("0")));
        let last = (0..SEARCHED)
            .map(|skip| self.peek(skip).0)
            .find(|&token| token == zero || token == Some(Token::End));
        *self
            .source
            .first_index
            .insert(u32::from(last != Some(zero)))
    }

    /// Takes any plain lines from the next token on, which must start a statement.
    pub(super) fn plain_lines(&mut self) -> Option<PlainLines> {
        let (place, text) = (self.peek(0).1, &mut self.source);
        let (number, line) = text.kept.back()?;
        // The tokens that have been scanned ahead must all be those of that one line.
        let is_at_line = place.line == *number as u32 && place.byte == 0 && place.in_column_one();
        (is_at_line && text.language == Language::Mixed && text.notation.is_plain())
            .then_some(())?;
        let lines = text.lines.take_plain(Notation::Named, Some(line))?;
        text.taken += text.ahead.drain(..).count();
        text.next.byte = line.len() as u32;
        text.notation.forget_line();
        text.seen.native = true;
        Some(lines)
    }

    /// Moves to the next line, and says whether there is one.
    fn next_line(&mut self) -> Result<bool, ReadError> {
        let text = &mut self.source;
        let Some(line) = text.lines.read()? else {
            let comment = text
                .comment
                .take()
                .map(|([start, _], _, line)| (start, line));
            return match comment.or(text.notation.latex.formula.take()) {
                Some((start, line)) => {
                    Err(ReadError::new(format!("this `{start}` is never closed")).on_line(line))
                }
                None => Ok(false),
            };
        };
        // A line with no token is not needed for messages.
        text.kept_bytes -= text
            .kept
            .pop_back_if(|last| last.0 as u32 != text.end.line)
            .map_or(0, |last| last.1.len());
        let number = text.lines.number();
        if text.comment.is_none() && !text.language.is_code() {
            text.notation.begin_line(&line, number, &mut self.words);
            if text.notation.is_lisp && text.first_form.is_none() {
                text.first_form = Some(text.taken + text.ahead.len());
            }
        }
        let is_indented = line.starts_with(char::is_whitespace) || text.comment.is_some();
        let lead = if is_indented {
            Lead::Space
        } else {
            Lead::Nothing
        };
        text.next = Place {
            line: number as u32,
            byte: 0,
            column: 0,
            lead,
        };
        text.kept_bytes += line.len();
        text.kept.push_back((number, line));
        if text.kept_bytes > MAX_TEXT {
            (text.kept, text.kept_bytes) = Default::default();
            let cause = format!(
                "the text of the term is longer than the limit of {} MiB",
                MAX_TEXT >> 20
            );
            return Err(ReadError::new(cause).on_line(number));
        }
        Ok(true)
    }

    #[inline(always)]
    fn scan(&mut self) -> (Result<Token, ReadError>, Place) {
        loop {
            let text = &mut self.source;
            let line = text.kept.back().map_or("", |last| &last.1);
            let from = text.next.byte as usize;
            let mut rest = line.get(from..).unwrap_or_default().trim_ascii_start();
            if !rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
                rest = rest.trim_start();
            }
            if rest.is_empty() {
                match self.next_line() {
                    Ok(true) => continue,
                    more => return (more.map(|_| Token::End), self.source.end),
                }
            }
            let (at, is_first) = (line.len() - rest.len(), text.next.starts_line());
            let (piece, length) = if let Some(([start, end], depth, _)) = &mut text.comment {
                // OCaml finds the strings in its comments. Only the comments of C do not nest.
                let is_quoted = text.language == Language::Ocaml
                    && (rest.starts_with('"') || rest.starts_with("'\"'"));
                let (change, length) = match () {
                    () if rest.starts_with(*end) => (-1, end.len()),
                    () if rest.starts_with(*start) && *start != "/*" => (1, start.len()),
                    () if is_quoted => (0, quoted_length(rest).unwrap_or(1)),
                    () => (0, rest.ceil_char_boundary(1)),
                };
                *depth = depth.saturating_add_signed(change);
                text.comment.take_if(|comment| comment.1 == 0);
                (Piece::Space, length)
            } else if text.language.is_code() {
                text.language.piece(rest, &mut self.symbols)
            } else {
                text.notation
                    .piece(rest, is_first, &mut self.symbols, &self.words)
            };
            let mut place = Place {
                byte: at as u32,
                ..text.next
            };
            text.next.byte = (at + length) as u32;
            if text.language.is_code() {
                place.column = advanced(place.column, &line[from..at]);
                text.next.column = advanced(place.column, &rest[..length]);
            }
            if is_first
                && matches!(piece, Piece::Token(_) | Piece::Row)
                && line[..at].trim_start().is_empty()
            {
                let margin = text
                    .margin
                    .insert(text.margin.filter(|_| at > 0).unwrap_or(place.byte));
                if *margin == place.byte {
                    place.lead = Lead::Nothing;
                }
            }
            let token = match piece {
                Piece::Token(token) => Ok(token),
                Piece::Refused(cause) => Err(undecodable(&rest[..length], line).unwrap_or(cause)),
                Piece::Space => continue,
                Piece::Comment(marks) => {
                    text.comment = Some((marks, 1, text.lines.number()));
                    // Python's long strings end as comments do, but they are tokens.
                    if !marks[0].starts_with(['"', '\'']) {
                        continue;
                    }
                    Ok(Token::Key(STRING))
                }
                Piece::Row | Piece::Continuation => {
                    let is_row = matches!(piece, Piece::Row);
                    text.lead = Some(if is_row { Lead::Nothing } else { Lead::Token });
                    continue;
                }
            };
            // Within a formula of LaTeX, a line break is no more than a space.
            if text.notation.latex.formula.is_some() {
                place.lead = place.lead.min(Lead::Space);
            }
            place.lead = text.lead.take().unwrap_or(place.lead);
            text.next.lead = Lead::Token;
            text.end = text.next;
            return (token.map_err(|cause| self.error(place, cause)), place);
        }
    }
}

/// The column after some text.
fn advanced(column: u16, text: &str) -> u16 {
    let step = |column: u16, c| column.saturating_add(if c == '\t' { 8 - column % 8 } else { 1 });
    text.chars().fold(column, step)
}
