//! The lexer's lookahead for the parser: it matches the patterns of a [grammar](super::grammar)
//! against the next tokens, and finds runs of names and unmatched `let`s.

use super::grammar::{Form, LayoutRule};
use super::lexer::Lexer;
use super::token::{Symbol, TextPosition, Token};

/// A form whose head has been matched, with the names that it matched and its start.
pub(super) struct MatchedHead {
    pub(super) form: Form,
    pub(super) names: Vec<Symbol>,
    pub(super) pos: TextPosition,
}

impl Form {
    /// Creates a match of this form's head.
    pub(super) fn at(self, pos: TextPosition, names: Vec<Symbol>) -> MatchedHead {
        MatchedHead {
            form: self,
            names,
            pos,
        }
    }
}

impl Lexer {
    /// Consumes the head of the first of `forms` that matches.
    pub(super) fn select<'a>(
        &mut self,
        forms: impl IntoIterator<Item = &'a Form>,
    ) -> Option<MatchedHead> {
        let (pos, mut forms) = (self.peek(0).1, forms.into_iter());
        forms.find_map(|form| Some(form.at(pos, self.take(form.head)?)))
    }

    /// If the next tokens match `pattern`, consumes them and returns the names that `NAME`, `NAMES`
    /// and `LIST` matched. Otherwise it consumes nothing.
    pub(super) fn take(&mut self, pattern: &str) -> Option<Vec<Symbol>> {
        let (mut at, mut runs) = (0, Vec::new());
        let mut parts = pattern.split_whitespace().peekable();
        while let Some(part) = parts.next() {
            let length = match part {
                "…" => {
                    at = self.skipped(at, parts.peek().copied());
                    continue;
                }
                "NAME" | "NAMES" | "LIST" if self.name_at(at).is_none() => 0,
                "NAME" => 1,
                "NAMES" | "LIST" => {
                    let first = usize::from(at == 0);
                    first + self.names(at + first, part == "LIST")
                }
                _ => usize::from(part.split('/').any(|word| self.is(at, word))),
            };
            if length == 0 {
                self.source.mismatch = self.source.mismatch.max((self.source.taken, at));
                return None;
            } else if matches!(part, "NAME" | "NAMES" | "LIST") {
                runs.push(at..at + length);
            }
            at += length;
        }
        let names = runs.into_iter().flatten().filter_map(|at| self.name_at(at));
        let names = names.collect();
        self.skip(at);
        Some(names)
    }

    /// Returns the most tokens from here that a failed pattern accepted. The token after those is
    /// the best one to blame in an error.
    pub(super) fn longest_match(&self) -> usize {
        let (start, length) = self.source.mismatch;
        if start == self.source.taken {
            length
        } else {
            0
        }
    }

    /// Returns the lookahead offset at which a `…` that starts at offset `start` ends. That is the
    /// first `end` or `;` outside brackets. Without `end`, a line that is indented no further than
    /// the next token ends it too.
    fn skipped(&mut self, start: usize, end: Option<&str>) -> usize {
        let (column, mut depth, mut at) = (self.peek(0).1.column, 0, start);
        loop {
            let (token, pos) = self.peek(at);
            let is_end = match end {
                Some(end) => self.is(at, end),
                None => pos.starts_line() && pos.column <= column,
            };
            match token {
                _ if depth == 0 && (is_end || token == Some(Token::Key(";"))) => return at,
                Some(Token::End) => return if depth == 0 { at } else { start },
                Some(Token::Key("(" | "{")) => depth += 1,
                Some(Token::Key(")" | "}")) => depth -= 1,
                _ => {}
            }
            at += 1;
        }
    }

    /// Returns the length of the run of names, and of commas if `commas`, that follows `skip`
    /// tokens. Where layout matters, a run continues on a new line only after `,` or `(`.
    pub(super) fn names(&mut self, skip: usize, commas: bool) -> usize {
        let start = self.source.taken + skip;
        let known = &self.source.runs[usize::from(commas)];
        if known.contains(&start) {
            return known.end - start;
        }
        let is_free = self.grammar().layout == LayoutRule::None;
        let is_part = |&at: &usize| {
            let (token, pos) = self.peek(at);
            (matches!(token, Some(Token::Name(_))) || commas && token == Some(Token::Key(",")))
                && (is_free
                    || !pos.starts_line()
                    || at > 0 && (self.is(at - 1, ",") || self.is(at - 1, "(")))
        };
        let count = (skip..).take_while(is_part).count();
        self.source.runs[usize::from(commas)] = start..start + count;
        count
    }

    /// Returns true if the next token is a `let` that no `in` closes.
    pub(super) fn is_at_lone_let(&mut self) -> bool {
        if self.peek(0).0 != Some(Token::Key("let")) {
            return false;
        }
        if self.source.lets.0 <= self.source.taken {
            let (mut open, mut skip) = (vec![self.source.taken], 1);
            while !open.is_empty() && skip < crate::term::MAX_NODES {
                match self.peek(skip).0 {
                    Some(Token::Key("let")) => open.push(self.source.taken + skip),
                    Some(Token::Key("in")) => _ = open.pop(),
                    Some(Token::End | Token::Directive(..)) => break,
                    _ => {}
                }
                skip += 1;
            }
            self.source.lets = (self.source.taken + skip, open.into_iter().collect());
        }
        self.source.lets.1.contains(&self.source.taken)
    }
}
