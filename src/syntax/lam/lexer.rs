//! The lexer that all languages share. It supplies tokens to the parser, with unbounded lookahead.
//!
//! # Model
//!
//! The lexer reads a line at a time, and asks the language for the next *lexeme* of that line: a
//! token, white space, the start of a comment, and so on. It handles block comments and positions
//! itself, and queues the tokens. Methods with a `skip` argument look at the token that follows
//! `skip` others, without consuming any.
//!
//! # Invariants
//!
//! - An error is queued like a token, and reported only when it is consumed. So looking ahead never
//!   spoils the term before it.
//! - The line being scanned is the last of `FileState::kept`. The earlier lines of the current
//!   statement stay there too, so that errors can quote them.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Dialect;
use super::ast::AstId;
use super::grammar::{Grammar, STRING};
use super::languages::{Language, mixed, quoted_length};
use super::letters::DefinedWords;
use super::token::{Lexeme, PrecededBy, Symbol, Symbols, TextPosition, Token};
use crate::syntax::ReadError;
use crate::syntax::lines::{Lines, MAX_TEXT, undecodable};
use crate::syntax::plain::{LineNotation, PlainLines};
use crate::term::{MAX_NODES, TooLarge, numeral};

/// The number of tokens that are searched ahead for a use of a keyword as a name, or for an index
/// 0, which shows that de Bruijn indices count from 0.
pub(super) const MAX_LOOKAHEAD: usize = 1 << 20;

/// The lexer's state for one file.
#[derive(Default)]
pub(super) struct FileState {
    lines: Lines,
    pub(super) language: Language,
    /// The scanner for the mixed notation and LaTeX.
    scanner: mixed::Scanner,
    pub(super) seen: mixed::SeenSyntax,
    /// The names that the file has defined.
    pub(super) defined: FxHashSet<Symbol>,
    /// The numbered lines of the statement being read, and of the lookahead.
    kept: VecDeque<(u64, String)>,
    kept_bytes: usize,
    /// The position of the next lexeme, in the last line of `kept`.
    next: TextPosition,
    /// The indentation of the first line with a token, or 0 once a line has had none. A line at
    /// this margin counts as starting in column one.
    margin: Option<u32>,
    /// The column of the last statement that started a line.
    pub(super) indent: u16,
    /// An override for the next token's `preceded_by`, from a `Row` or a `Continuation`.
    preceded_by: Option<PrecededBy>,
    /// The position just after the last token that was scanned.
    end: TextPosition,
    /// The open block comment: its marks, its depth of nesting, and its first line.
    comment: Option<([&'static str; 2], usize, u64)>,
    /// The tokens and errors that have been scanned and not yet consumed.
    ahead: VecDeque<(Result<Token, ReadError>, TextPosition)>,
    /// The number of tokens consumed. The next four fields identify a token by this count.
    pub(super) taken: usize,
    /// The last run of names that `Lexer::names` found, without and with commas. Caching it keeps
    /// repeated lookahead linear.
    pub(super) runs: [Range<usize>; 2],
    /// The cache of `Lexer::is_at_lone_let`: the token up to which it has searched, and the `let`s
    /// before that which have no `in`.
    pub(super) lets: (usize, FxHashSet<usize>),
    /// The token at which the last failed pattern started, and the most tokens that any pattern
    /// accepted from there.
    pub(super) mismatch: (usize, usize),
    /// The token at which a file in the mixed notation switches to S-expressions.
    first_s_expression: Option<usize>,
    /// The cached result of `Lexer::first_index`.
    first_index: Option<u32>,
}

impl FileState {
    pub(super) fn new(mut lines: Lines, language: Language, dialect: &Dialect) -> Self {
        if language.is_programming_language() {
            lines.keep_look_alikes();
        }
        let scanner = mixed::Scanner::new(&mut lines, language, dialect);
        Self {
            lines,
            language,
            scanner,
            ..Self::default()
        }
    }
}

/// The state of the current file, and the tables that a file shares with its imports.
#[derive(Default)]
pub(super) struct Lexer {
    /// An import temporarily replaces this.
    pub(super) source: FileState,
    pub(super) dialect: Dialect,
    pub(super) symbols: Symbols,
    pub(super) words: DefinedWords,
    /// The current definition of each top-level name.
    pub(super) abbreviations: FxHashMap<Symbol, AstId>,
    /// The names declared by `@constants`, or `None` before the first such directive.
    pub(super) constants: Option<FxHashSet<String>>,
}

impl Lexer {
    pub(super) fn text(&self, symbol: Symbol) -> &str {
        self.symbols.text(symbol)
    }

    /// Returns the grammar that applies to the next token.
    pub(super) fn grammar(&self) -> &'static Grammar {
        match self.source.first_s_expression {
            Some(first) if self.source.taken >= first => &mixed::S_EXPRESSIONS,
            _ => self.source.language.grammar(),
        }
    }

    /// Returns true if the reader should refuse text that seems to be meant in another notation. It
    /// does so in the mixed notation, unless a flag says how to read names.
    pub(super) fn checks_notation(&self) -> bool {
        let Dialect {
            letters,
            indices,
            long,
            ..
        } = self.dialect;
        self.source.language == Language::Mixed && !(letters || indices || long)
    }

    /// Returns true if `name` is a declared constant. After any `@constants`, all numerals are.
    pub(super) fn is_constant(&self, name: &str) -> bool {
        self.constants
            .as_ref()
            .is_some_and(|names| names.contains(name) || numeral(name).is_some())
    }

    /// Returns the full line number of `pos`, which stores only its low 32 bits.
    pub(super) fn line(&self, pos: TextPosition) -> u64 {
        let last = self.source.lines.number();
        last - u64::from((last as u32).wrapping_sub(pos.line))
    }

    /// Returns the text of the line of `pos`, if it is still kept, and the byte offset in it.
    fn locate(&self, pos: TextPosition) -> Option<(&str, usize)> {
        let kept = &self.source.kept;
        let at = kept.binary_search_by_key(&self.line(pos), |line| line.0);
        let line = &kept[at.ok()?].1;
        Some((line, line.floor_char_boundary(pos.byte as usize)))
    }

    pub(super) fn is_after_space(&self, pos: TextPosition) -> bool {
        self.locate(pos)
            .is_some_and(|(line, at)| line[..at].ends_with(char::is_whitespace))
    }

    /// Returns true if the source text at `pos` starts with `prefix`.
    pub(super) fn starts_with_at(&self, pos: TextPosition, prefix: &str) -> bool {
        self.locate(pos)
            .is_some_and(|(line, at)| line[at..].starts_with(prefix))
    }

    /// Creates an error at `pos`, with an excerpt if the line is still kept.
    pub(super) fn error(&self, pos: TextPosition, cause: impl ToString) -> ReadError {
        let error = ReadError::new(cause).on_line(self.line(pos).max(1));
        match self.locate(pos) {
            Some((line, at)) => error.with_excerpt(line, at),
            None => error,
        }
    }

    /// Discards the kept lines before that of the next token.
    pub(super) fn discard_old_lines(&mut self) {
        let next = self.peek(0).1;
        let line = self.line(next);
        let FileState {
            kept, kept_bytes, ..
        } = &mut self.source;
        while kept.len() > 1 && kept[0].0 < line {
            *kept_bytes -= kept.pop_front().map_or(0, |(_, text)| text.len());
        }
    }

    /// Returns the token that follows `skip` others, or `None` if that is an error.
    #[inline]
    pub(super) fn peek(&mut self, skip: usize) -> (Option<Token>, TextPosition) {
        if self.source.ahead.len() <= skip {
            self.scan_ahead(skip);
        }
        let (token, pos) = &self.source.ahead[skip];
        (token.as_ref().ok().copied(), *pos)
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
    pub(super) fn next(&mut self) -> Result<(Token, TextPosition), ReadError> {
        self.peek(0);
        let (token, pos) = self.source.ahead.pop_front().expect("it was just scanned");
        self.source.taken += 1;
        Ok((token?, pos))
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

    /// Returns true if the token that follows `skip` others is the keyword, sign or name `word`.
    #[inline]
    pub(super) fn is(&mut self, skip: usize, word: &str) -> bool {
        match self.peek(skip).0 {
            Some(Token::Key(key)) => key == word,
            Some(Token::Name(name)) => self.text(name) == word,
            _ => false,
        }
    }

    /// Consumes the next token if it is `word`.
    #[inline]
    pub(super) fn eat(&mut self, word: &str) -> bool {
        self.is(0, word) && self.next().is_ok()
    }

    /// Returns the de Bruijn index of the nearest binder, 0 or 1. Without a flag, it is 0 if the
    /// text has a 0. The first call must come at the start of the file, because it searches ahead.
    pub(super) fn first_index(&mut self) -> u32 {
        let known = self.dialect.first_index.or(self.source.first_index);
        if known.is_some() || !self.dialect.indices {
            return known.unwrap_or(1);
        }
        let zero = Some(Token::Name(self.symbols.intern("0")));
        let last = (0..MAX_LOOKAHEAD)
            .map(|skip| self.peek(skip).0)
            .find(|&token| token == zero || token == Some(Token::End));
        *self
            .source
            .first_index
            .insert(u32::from(last != Some(zero)))
    }

    /// Consumes any plain lines from the next token on, which must start a statement.
    pub(super) fn plain_lines(&mut self) -> Option<PlainLines> {
        let (pos, text) = (self.peek(0).1, &mut self.source);
        let (number, line) = text.kept.back()?;
        // The next token must start the last line read, so that all lookahead is from that line.
        let is_at_line = pos.line == *number as u32 && pos.byte == 0 && pos.in_column_one();
        (is_at_line && text.language == Language::Mixed && text.scanner.is_plain()).then_some(())?;
        let lines = text.lines.take_plain(LineNotation::Named, Some(line))?;
        text.taken += text.ahead.drain(..).count();
        text.next.byte = line.len() as u32;
        text.scanner.forget_line();
        text.seen.native = true;
        Some(lines)
    }

    /// Moves to the next line. Returns false at the end of the file.
    fn next_line(&mut self) -> Result<bool, ReadError> {
        let text = &mut self.source;
        let Some(line) = text.lines.read()? else {
            let comment = text
                .comment
                .take()
                .map(|([start, _], _, line)| (start, line));
            return match comment.or(text.scanner.latex.formula.take()) {
                Some((start, line)) => {
                    Err(ReadError::new(format!("this `{start}` is never closed")).on_line(line))
                }
                None => Ok(false),
            };
        };
        // A line with no token is not needed for messages, so drop it.
        text.kept_bytes -= text
            .kept
            .pop_back_if(|last| last.0 as u32 != text.end.line)
            .map_or(0, |last| last.1.len());
        let number = text.lines.number();
        if text.comment.is_none() && !text.language.is_programming_language() {
            text.scanner.begin_line(&line, number, &mut self.words);
            if text.scanner.is_lisp && text.first_s_expression.is_none() {
                text.first_s_expression = Some(text.taken + text.ahead.len());
            }
        }
        let is_indented = line.starts_with(char::is_whitespace) || text.comment.is_some();
        let preceded_by = if is_indented {
            PrecededBy::Space
        } else {
            PrecededBy::Nothing
        };
        text.next = TextPosition {
            line: number as u32,
            byte: 0,
            column: 0,
            preceded_by,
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

    /// Scans lexemes up to the next token or error.
    #[inline(always)]
    fn scan(&mut self) -> (Result<Token, ReadError>, TextPosition) {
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
            let (lexeme, length) = if let Some(([start, end], depth, _)) = &mut text.comment {
                // OCaml recognises strings within comments. All block comments nest except C's.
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
                (Lexeme::Space, length)
            } else if text.language.is_programming_language() {
                text.language.lexeme(rest, &mut self.symbols)
            } else {
                text.scanner
                    .lexeme(rest, is_first, &mut self.symbols, &self.words)
            };
            let mut pos = TextPosition {
                byte: at as u32,
                ..text.next
            };
            text.next.byte = (at + length) as u32;
            if text.language.is_programming_language() {
                pos.column = advanced(pos.column, &line[from..at]);
                text.next.column = advanced(pos.column, &rest[..length]);
            }
            // A line that starts at the margin is treated as starting in column one.
            if is_first
                && matches!(lexeme, Lexeme::Token(_) | Lexeme::Row)
                && line[..at].trim_start().is_empty()
            {
                let margin = text
                    .margin
                    .insert(text.margin.filter(|_| at > 0).unwrap_or(pos.byte));
                if *margin == pos.byte {
                    pos.preceded_by = PrecededBy::Nothing;
                }
            }
            let token = match lexeme {
                Lexeme::Token(token) => Ok(token),
                Lexeme::Refused(cause) => Err(undecodable(&rest[..length], line).unwrap_or(cause)),
                Lexeme::Space => continue,
                Lexeme::Comment(marks) => {
                    text.comment = Some((marks, 1, text.lines.number()));
                    // Python's triple-quoted strings are scanned like comments, but are tokens.
                    if !marks[0].starts_with(['"', '\'']) {
                        continue;
                    }
                    Ok(Token::Key(STRING))
                }
                Lexeme::Row | Lexeme::Continuation => {
                    let is_row = matches!(lexeme, Lexeme::Row);
                    text.preceded_by = Some(if is_row {
                        PrecededBy::Nothing
                    } else {
                        PrecededBy::Token
                    });
                    continue;
                }
            };
            // Within a LaTeX formula, a line break cannot end a term.
            if text.scanner.latex.formula.is_some() {
                pos.preceded_by = pos.preceded_by.min(PrecededBy::Space);
            }
            pos.preceded_by = text.preceded_by.take().unwrap_or(pos.preceded_by);
            text.next.preceded_by = PrecededBy::Token;
            text.end = text.next;
            return (token.map_err(|cause| self.error(pos, cause)), pos);
        }
    }
}

/// Returns the column after `text`, which starts at `column`. Tab stops are 8 columns apart.
fn advanced(column: u16, text: &str) -> u16 {
    let step = |column: u16, c| column.saturating_add(if c == '\t' { 8 - column % 8 } else { 1 });
    text.chars().fold(column, step)
}
