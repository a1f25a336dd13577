//! The tokens of a text, with a view ahead.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Dialect;
use super::letters::Words;
use super::spelling::Notation;
use super::token::{Lead, Piece, Place, Symbol, Symbols, Token};
use crate::syntax::ReadError;
use crate::syntax::lines::{Lines, MAX_TEXT};
use crate::term::{MAX_NODES, TooLarge, numeral};

/// This many tokens are searched for a use of a keyword, or for an index 0, which shows that
/// indices count from there.
pub(super) const SEARCHED: usize = 1 << 20;

/// One file, as far as it has been read.
pub(super) struct Text {
    lines: Lines,
    notation: Notation,
    /// The lines of the term being read, kept for messages.
    kept: VecDeque<(u64, String)>,
    kept_bytes: usize,
    /// How much of the last kept line is read, and what leads its next token.
    byte: usize,
    lead: Lead,
    /// How far the first line with a token is indented, or 0 once one is not. Lines at this margin
    /// start terms.
    margin: Option<usize>,
    /// Whether a row of LaTeX has ended since the last token.
    is_new_row: bool,
    /// Just past the last token.
    end: Place,
    /// An open comment's marks, depth and start.
    comment: Option<([&'static str; 2], usize, u64)>,
    /// A fault waits here until the parser comes to it, so that it cannot spoil the term before.
    ahead: VecDeque<(Result<Token, ReadError>, Place)>,
    /// How many tokens have been taken. What is known of those ahead goes by that count, so that no
    /// token is searched twice: where runs of names end, and which `let`s have no `in`.
    taken: usize,
    runs: [(usize, usize); 2],
    lets: (usize, FxHashSet<usize>),
    first_index: Option<u32>,
    /// The keywords of other languages that have been searched for, and whether each is used as a
    /// name.
    pub(super) keywords: FxHashMap<Symbol, bool>,
}

impl Text {
    pub(super) fn new(lines: Lines) -> Self {
        let (notation, kept, lead, end, comment, ahead, runs, lets, first_index) =
            Default::default();
        Self {
            lines,
            notation,
            kept,
            kept_bytes: 0,
            byte: 0,
            lead,
            margin: None,
            is_new_row: false,
            keywords: FxHashMap::default(),
            end,
            comment,
            ahead,
            taken: 0,
            runs,
            lets,
            first_index,
        }
    }
}

pub(super) struct Lexer {
    /// An import puts another text here for a while.
    pub(super) source: Text,
    pub(super) dialect: Dialect,
    pub(super) symbols: Symbols,
    pub(super) words: Words,
    /// The names after `@constants`, once there has been such a line.
    pub(super) constants: Option<FxHashSet<String>>,
}

impl Lexer {
    pub(super) fn text(&self, symbol: Symbol) -> &str {
        self.symbols.text(symbol)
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

    fn line_text(&self, place: Place) -> Option<&str> {
        let kept = &self.source.kept;
        Some(
            &kept[kept
                .binary_search_by_key(&self.line(place), |line| line.0)
                .ok()?]
            .1,
        )
    }

    pub(super) fn is_on_line(&self, place: Place, c: char) -> bool {
        self.line_text(place).is_some_and(|line| line.contains(c))
    }

    /// Whether the text at a place starts so.
    pub(super) fn is_spelt(&self, place: Place, start: &str) -> bool {
        self.line_text(place)
            .and_then(|line| line.get(place.byte as usize..))
            .is_some_and(|text| text.starts_with(start))
    }

    pub(super) fn error(&self, place: Place, cause: impl ToString) -> ReadError {
        let error = ReadError::new(cause).on_line(self.line(place).max(1));
        match self.line_text(place) {
            Some(text) => error.showing(text, place.byte as usize),
            None => error,
        }
    }

    /// Drops the lines before the next token's.
    pub(super) fn forget(&mut self) {
        let next = self.peek(0).1;
        let (
            line,
            Text {
                kept, kept_bytes, ..
            },
        ) = (self.line(next), &mut self.source);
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

    pub(super) fn eat(&mut self, token: Token) -> bool {
        self.peek(0).0 == Some(token) && self.next().is_ok()
    }

    /// How many names follow `skip` tokens on their line, with any commas among them if those
    /// count.
    pub(super) fn names(&mut self, skip: usize, commas: bool) -> usize {
        let start = self.source.taken + skip;
        let known = self.source.runs[usize::from(commas)];
        if (known.0..known.1).contains(&start) {
            return known.1 - start;
        }
        let is_part = |(token, place): (_, Place)| {
            !place.starts_line()
                && (matches!(token, Some(Token::Name(_)))
                    || commas && token == Some(Token::Punctuation(',')))
        };
        let count = (skip..).take_while(|&at| is_part(self.peek(at))).count();
        self.source.runs[usize::from(commas)] = (start, start + count);
        count
    }

    /// Whether the next token is a `let` that no `in` closes.
    pub(super) fn is_at_lone_let(&mut self) -> bool {
        if self.peek(0).0 != Some(Token::Let) {
            return false;
        }
        if self.source.lets.0 <= self.source.taken {
            let (mut open, mut skip) = (vec![self.source.taken], 1);
            while !open.is_empty() && skip < MAX_NODES {
                match self.peek(skip).0 {
                    Some(Token::Let) => open.push(self.source.taken + skip),
                    Some(Token::In) => _ = open.pop(),
                    Some(Token::End | Token::Directive(..)) => break,
                    _ => {}
                }
                skip += 1;
            }
            self.source.lets = (self.source.taken + skip, open.into_iter().collect());
        }
        self.source.lets.1.contains(&self.source.taken)
    }

    /// The index of the nearest binder. It must first be asked for at the start of the text.
    pub(super) fn first_index(&mut self) -> u32 {
        if let Some(first) = self
            .dialect
            .first_index
            .or(self.source.first_index)
            .or((!self.dialect.indices).then_some(1))
        {
            return first;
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

    /// Moves to the next line, and says whether there is one.
    fn next_line(&mut self) -> Result<bool, ReadError> {
        let text = &mut self.source;
        let Some(line) = text.lines.read()? else {
            let open = text.comment.take().map(|([start, _], _, line)| {
                ReadError::new(format!("this `{start}` is never closed")).on_line(line)
            });
            return open.map_or(Ok(false), Err);
        };
        // A line with no token is not needed for messages.
        text.kept_bytes -= text
            .kept
            .pop_back_if(|last| last.0 as u32 != text.end.line)
            .map_or(0, |last| last.1.len());
        if text.comment.is_none() {
            text.notation.begin_line(&line, &self.dialect);
            if self.dialect.letters {
                self.words.note(&line);
            }
        }
        let is_indented =
            line.starts_with(char::is_whitespace) || line.is_empty() || text.comment.is_some();
        text.byte = 0;
        text.lead = if is_indented {
            Lead::Space
        } else {
            Lead::Nothing
        };
        text.kept_bytes += line.len();
        text.kept.push_back((text.lines.number(), line));
        if text.kept_bytes > MAX_TEXT {
            (text.kept, text.kept_bytes) = Default::default();
            let cause = format!(
                "the text of the term is longer than the limit of {} MiB",
                MAX_TEXT >> 20
            );
            return Err(ReadError::new(cause).on_line(text.lines.number()));
        }
        Ok(true)
    }

    #[inline(always)]
    fn scan(&mut self) -> (Result<Token, ReadError>, Place) {
        let mut is_break = false;
        loop {
            let text = &mut self.source;
            let (number, line) = text
                .kept
                .back()
                .map_or((0, ""), |(number, line)| (*number, line));
            let mut rest = line.get(text.byte..).unwrap_or_default().trim_ascii_start();
            if !rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
                rest = rest.trim_start();
            }
            if rest.is_empty() {
                match self.next_line() {
                    Ok(true) => continue,
                    more => return (more.map(|_| Token::End), self.source.end),
                }
            }
            text.byte = line.len() - rest.len();
            if let Some(([start, end], depth, _)) = &mut text.comment {
                // Only C's comments do not nest.
                let change = if rest.starts_with(*end) {
                    -1
                } else {
                    isize::from(rest.starts_with(*start) && *start != "/*")
                };
                *depth = depth.saturating_add_signed(change);
                text.byte += if change == 0 {
                    rest.ceil_char_boundary(1)
                } else {
                    2
                };
                text.comment.take_if(|comment| comment.1 == 0);
                continue;
            }
            let is_leftmost = text.lead > Lead::Token && line[..text.byte].trim_start().is_empty();
            let is_at_margin = is_leftmost && text.margin.is_none_or(|margin| margin == text.byte);
            let is_new =
                is_break || is_at_margin || text.is_new_row || text.notation.is_between_forms();
            let lead = if is_new { Lead::Nothing } else { text.lead };
            let place = Place {
                line: number as u32,
                byte: text.byte as u32,
                lead,
            };
            let spelt = text.notation.piece(
                rest,
                text.lead > Lead::Token,
                &self.dialect,
                &mut self.symbols,
                &self.words,
            );
            if is_leftmost
                && (place.byte == 0 || text.margin.is_none())
                && matches!(spelt, Ok((Piece::Token(_) | Piece::Break | Piece::Row, _)))
            {
                text.margin = Some(text.byte);
            }
            // A line of the C preprocessor is one fault, whatever is on it.
            text.byte += match spelt {
                Ok((_, length)) => length,
                Err(_) if rest.starts_with('#') && text.lead > Lead::Token => rest.len(),
                Err(_) => rest.ceil_char_boundary(1),
            };
            let token = match spelt.map(|(piece, _)| piece) {
                Ok(Piece::Token(token)) => Ok(token),
                Err(cause) => Err(cause),
                Ok(other) => {
                    is_break |= matches!(other, Piece::Break) && text.lead > Lead::Token;
                    text.is_new_row = matches!(other, Piece::Row)
                        || text.is_new_row && !matches!(other, Piece::Indent);
                    text.comment = if let Piece::Comment(marks) = other {
                        Some((marks, 1, number))
                    } else {
                        None
                    };
                    continue;
                }
            };
            text.is_new_row = false;
            (text.lead, text.end) = (
                Lead::Token,
                Place {
                    byte: text.byte as u32,
                    lead: Lead::Token,
                    ..place
                },
            );
            return (token.map_err(|cause| self.error(place, cause)), place);
        }
    }
}
