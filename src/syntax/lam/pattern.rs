//! Matches the patterns of a [grammar](super::grammar) against the tokens ahead.

use super::grammar::{Form, Layout};
use super::lexer::Lexer;
use super::token::{Place, Symbol, Token};

/// The head of a form as it was read: its names, and where it starts.
pub(super) struct Head {
    pub(super) form: Form,
    pub(super) names: Vec<Symbol>,
    pub(super) place: Place,
}

impl Form {
    pub(super) fn at(self, place: Place, names: Vec<Symbol>) -> Head {
        Head {
            form: self,
            names,
            place,
        }
    }
}

impl Lexer {
    /// Takes the head of the first form that fits.
    pub(super) fn select<'a>(&mut self, forms: impl IntoIterator<Item = &'a Form>) -> Option<Head> {
        let (place, mut forms) = (self.peek(0).1, forms.into_iter());
        forms.find_map(|form| Some(form.at(place, self.take(form.head)?)))
    }

    /// If the next tokens fit the pattern, takes them and returns the names among them.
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

    /// How many of the next tokens some pattern has accepted before it failed.
    pub(super) fn longest_fit(&self) -> usize {
        let (start, length) = self.source.mismatch;
        if start == self.source.taken {
            length
        } else {
            0
        }
    }

    /// Where a `…` that starts after `start` tokens ends.
    fn skipped(&mut self, start: usize, end: Option<&str>) -> usize {
        let (column, mut depth, mut at) = (self.peek(0).1.column, 0, start);
        loop {
            let (token, place) = self.peek(at);
            let is_end = match end {
                Some(end) => self.is(at, end),
                None => place.starts_line() && place.column <= column,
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

    /// How many names, and commas if those count, follow `skip` tokens. Where the layout matters,
    /// they continue on a new line only after a comma or a parenthesis.
    pub(super) fn names(&mut self, skip: usize, commas: bool) -> usize {
        let start = self.source.taken + skip;
        let known = &self.source.runs[usize::from(commas)];
        if known.contains(&start) {
            return known.end - start;
        }
        let is_free = self.grammar().layout == Layout::None;
        let is_part = |&at: &usize| {
            let (token, place) = self.peek(at);
            (matches!(token, Some(Token::Name(_))) || commas && token == Some(Token::Key(",")))
                && (is_free
                    || !place.starts_line()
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
