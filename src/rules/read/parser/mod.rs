//! A recursive-descent parser from the lexer's items to the syntax tree. This file has the cursor
//! over the tokens of one item, and each submodule parses one level of the grammar: [`item`] and
//! [`claims`] call [`clause`], and all three call [`phrase`].
//!
//! # Model
//!
//! Each item gets a new [`Parser`], which holds the slice of its remaining tokens. No word is
//! reserved except `where`, and `<` and `>` are both brackets and comparisons, so the parser often
//! looks ahead as far as the end of the item. It backtracks by restoring the slice.
//!
//! # Invariants
//!
//! - A method called `sees…` consumes nothing. Nor does `eat` if it returns false, or any method
//!   that returns `None`, so the caller can try another alternative.
//! - An error ends the parse, and leaves the cursor anywhere.

mod claims;
mod clause;
mod item;
mod phrase;

use super::Fault;
use super::lexer::{Item, Token, TokenKind};
use super::syntax::{File, Name, Relation, SourcePos};

type Parsed<T> = Result<T, Fault>;

struct Parser<'a> {
    /// The tokens that have not been consumed yet.
    tokens: &'a [Token],
    /// The position after the item's last token.
    end: SourcePos,
    /// The number of active calls of [`Self::nested`].
    nesting: usize,
    /// If the current clause is `x in E`, the length that `tokens` has when `in` is next. It keeps
    /// that word from being parsed as an argument of `x`.
    remaining_at_in: Option<usize>,
    /// Whether the item has used `t{x <- u}` so far.
    has_substitution: bool,
}

/// Returns the relation whose sign `token` is, if any.
fn relation_of(token: &Token) -> Option<Relation> {
    Relation::ALL
        .iter()
        .find(|(sign, _)| token.text == *sign)
        .map(|&(_, relation)| relation)
}

/// Returns true if one of `tokens` is `text`.
fn contains(tokens: &[Token], text: &str) -> bool {
    tokens.iter().any(|token| token.text == text)
}

/// Returns true if the first of `tokens` is followed by `(` with no space, as in `f(`.
fn starts_call(tokens: &[Token]) -> bool {
    (tokens.get(1)).is_some_and(|next| next.is_joined && next.text == "(")
}

impl<'a> Parser<'a> {
    fn new(tokens: &'a [Token], end: SourcePos) -> Self {
        Self {
            tokens,
            end,
            nesting: 0,
            remaining_at_in: None,
            has_substitution: false,
        }
    }

    /// Returns the position of the next token, or of the end of the item.
    fn pos(&self) -> SourcePos {
        self.tokens.first().map_or(self.end, |token| token.pos)
    }

    /// Returns true if the next token is `text`.
    fn sees(&self, text: &str) -> bool {
        self.tokens.first().is_some_and(|token| token.text == text)
    }

    /// Consumes the next token if it is `text`, and returns whether it was.
    fn eat(&mut self, text: &str) -> bool {
        self.tokens
            .split_off_first_if(|token| token.text == text)
            .is_some()
    }

    fn unexpected(&self, wanted: &str) -> Fault {
        self.pos().fault(match self.tokens.first() {
            Some(token) => format!("expected {wanted}, but found `{}`", token.text),
            None => format!(
                "expected {wanted}, but the item ends; to go on over several lines, indent them"
            ),
        })
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{text}`")))
        }
    }

    fn name(&mut self) -> Parsed<Name> {
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == TokenKind::Name && token.text != "where");
        let token = token.ok_or_else(|| self.unexpected("a name"))?;
        Ok(Name {
            pos: token.pos,
            text: token.text.clone(),
        })
    }

    /// Parses one or more elements with `one`, separated by the sign `by`.
    fn separated<T>(&mut self, by: &str, one: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut all = vec![one(self)?];
        while self.eat(by) {
            all.push(one(self)?);
        }
        Ok(all)
    }

    /// Parses an integer with an optional minus sign.
    fn number(&mut self) -> Parsed<i64> {
        let pos = self.pos();
        let sign = if self.eat("-") { "-" } else { "" };
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == TokenKind::Number);
        let text = format!(
            "{sign}{}",
            token.ok_or_else(|| self.unexpected("a number"))?.text
        );
        text.parse()
            .map_err(|_| pos.fault(format!("{text} does not fit in a signed 64-bit number")))
    }

    /// Parses a string, and returns it without its quotes.
    fn quoted(&mut self) -> Parsed<String> {
        let token = self
            .tokens
            .split_off_first_if(|token| token.kind == TokenKind::Quoted);
        let token = token.ok_or_else(|| self.unexpected("a text in quotes"))?;
        Ok(token.text.trim_matches('"').into())
    }

    /// Fails if any tokens are left.
    fn end_of_item(&self) -> Parsed<()> {
        if self.tokens.is_empty() {
            Ok(())
        } else {
            Err(self.unexpected("the end of the item"))
        }
    }
}

/// Adds a conditional `split_off_first` to slices of tokens.
trait TokenSlice<'a> {
    fn split_off_first_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token>;
}

impl<'a> TokenSlice<'a> for &'a [Token] {
    fn split_off_first_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token> {
        self.first()
            .is_some_and(is_wanted)
            .then(|| self.split_off_first())?
    }
}

/// Parses the items of a file. Those after the line `claims` go into [`File::claims`].
pub(super) fn parse(items: Vec<Item>) -> Parsed<File> {
    let mut file = File::default();
    for Item { tokens, end } in items {
        let mut parser = Parser::new(&tokens, end);
        if let Some(claims) = &mut file.claims {
            parser.claim(claims)?;
            claims.definitions.has_substitution |= parser.has_substitution;
        } else if matches!(&tokens[..], [only] if only.text == "claims") {
            file.claims = Some(Box::default());
        } else {
            parser.item(&mut file)?;
            file.has_substitution |= parser.has_substitution;
        }
    }
    Ok(file)
}
