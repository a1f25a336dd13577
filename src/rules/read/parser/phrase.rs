//! Parses phrases, which are patterns, expressions and the right sides of sort declarations.
//!
//! # Model
//!
//! The levels of precedence are, from the loosest to the tightest:
//!
//! ```text
//! phrase      = sum [(":" | "++") phrase]
//! sum         = product {("+" | "-") product}
//! product     = application {("*" | "/" | "%") application}
//! application = atom {atom}
//! atom        = primary {"[" phrase "<-" phrase "]" | "{" phrase "<-" phrase "}"}
//! ```
//!
//! # Invariants
//!
//! - Every phrase is built by [`new_phrase`], which limits the depth of the tree.
//! - Recursion must pass through [`Parser::nested`], which limits the depth of the parser's own
//!   stack. Parentheses deepen the stack but not the tree.
//! - The precedence must agree with [`Precedence`], by which phrases are printed.

use super::{Parsed, Parser, TokenSlice, relation_of};
use crate::rules::read::Fault;
use crate::rules::read::lexer::{Token, TokenKind};
use crate::rules::read::syntax::{Name, Operator, Phrase, PhraseForm, Precedence, SourcePos};

/// The greatest depth of a phrase. The later stages recurse on phrases, so this bounds their stack.
const MAX_DEPTH: usize = 100;

/// The greatest number of comma-separated phrases between one pair of brackets.
const MAX_PARTS: usize = 64;

fn too_deep(pos: SourcePos) -> Fault {
    pos.fault(format!(
        "this nests more than {MAX_DEPTH} deep, which is the limit; name a part of it with `where`"
    ))
}

/// Builds a phrase, or fails if it would be deeper than [`MAX_DEPTH`].
fn new_phrase(pos: SourcePos, form: PhraseForm) -> Parsed<Phrase> {
    let deepest = form
        .parts()
        .iter()
        .map(|part| part.depth)
        .max()
        .unwrap_or(0);
    // The checker expands `[a, b]` to `a : b : []`, so each entry adds a level.
    let depth = deepest
        + if let PhraseForm::List(entries) = &form {
            entries.len().max(1)
        } else {
            1
        };
    if depth > MAX_DEPTH {
        Err(too_deep(pos))
    } else {
        Ok(Phrase { pos, form, depth })
    }
}

/// Returns the number of tokens in the `<-` at the start of `tokens`, or `None` if there is none.
fn left_arrow_length(tokens: &[Token]) -> Option<usize> {
    match tokens {
        [first, ..] if first.text == "←" => Some(1),
        [first, second, ..] if first.text == "<" && second.text == "-" && second.is_joined => {
            Some(2)
        }
        _ => None,
    }
}

impl Parser<'_> {
    /// Parses zero or more comma-separated phrases, and the `closing` bracket after them.
    pub(super) fn phrases_until(&mut self, closing: &str) -> Parsed<Vec<Phrase>> {
        if self.eat(closing) {
            return Ok(Vec::new());
        }
        let parts = self.separated(",", Self::phrase)?;
        if let Some(extra) = parts.get(MAX_PARTS) {
            return Err(extra.pos.fault(format!(
                "there may be at most {MAX_PARTS} parts; group some in a tuple"
            )));
        }
        if self.eat(closing) {
            Ok(parts)
        } else {
            Err(self.unexpected(&format!("`,` or `{closing}`")))
        }
    }

    /// Runs `inner` one level deeper, or fails if that would exceed [`MAX_DEPTH`].
    fn nested(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<Phrase>) -> Parsed<Phrase> {
        if self.nesting == MAX_DEPTH {
            return Err(too_deep(self.pos()));
        }
        self.nesting += 1;
        let inner = inner(self);
        self.nesting -= 1;
        inner
    }

    /// Parses a name, `_`, or a call `name(…)`.
    fn name_or_call(&mut self) -> Parsed<Phrase> {
        let Name { pos, text } = self.name()?;
        let is_call = self
            .tokens
            .split_off_first_if(|token| token.is_joined && token.text == "(")
            .is_some();
        let form = match &text[..] {
            _ if is_call => PhraseForm::Call(text, self.phrases_until(")")?),
            "_" => PhraseForm::Wildcard,
            _ => PhraseForm::Name(text),
        };
        new_phrase(pos, form)
    }

    /// Parses an abstraction after its `\`. The body is an application, so it ends at an operator.
    fn abstraction(&mut self, pos: SourcePos) -> Parsed<Phrase> {
        let Name { pos: at, text } = self.name()?;
        let variable = new_phrase(
            at,
            if text == "_" {
                PhraseForm::Wildcard
            } else {
                PhraseForm::Name(text)
            },
        )?;
        self.expect(".")?;
        new_phrase(
            pos,
            PhraseForm::Lambda(variable.into(), self.nested(Self::application)?.into()),
        )
    }

    /// Parses what follows `(` or `<`: a tuple, a phrase in parentheses, or a focus `<t>`.
    fn bracketed(&mut self, pos: SourcePos, closing: &str) -> Parsed<Phrase> {
        let mut parts = self.phrases_until(closing)?;
        match (parts.len(), closing) {
            (0, _) => Err(pos.fault("there is nothing in these brackets; the empty list is `[]`")),
            (1, ")") => Ok(parts.remove(0)),
            (1, _) => new_phrase(pos, PhraseForm::Focus(parts.remove(0).into())),
            _ => new_phrase(pos, PhraseForm::Tuple(parts)),
        }
    }

    /// Parses `{}` or `{x -> t}` after its `{`.
    fn store(&mut self, pos: SourcePos) -> Parsed<Phrase> {
        if self.eat("}") {
            return new_phrase(pos, PhraseForm::Store(Vec::new()));
        }
        let key = self.phrase()?;
        self.expect("->")?;
        let value = self.phrase()?;
        self.expect("}")?;
        new_phrase(pos, PhraseForm::Store(vec![key, value]))
    }

    /// Returns true if the next token is `opening`, and there is a `<-` directly inside that pair
    /// of brackets.
    fn sees_assignment(&self, [opening, closing]: [&str; 2]) -> bool {
        let mut depth = 0;
        for (at, token) in self.tokens.iter().enumerate() {
            match &token.text[..] {
                text if text == opening => depth += 1,
                _ if depth == 0 => break,
                text if text == closing && depth == 1 => break,
                text if text == closing => depth -= 1,
                _ if depth == 1 && left_arrow_length(&self.tokens[at..]).is_some() => return true,
                _ => {}
            }
        }
        false
    }

    /// Parses a primary phrase and any number of suffixes `[x <- u]` and `{x <- u}`.
    pub(super) fn atom(&mut self) -> Parsed<Phrase> {
        let mut left = self.primary()?;
        let brackets = [["[", "]"], ["{", "}"]];
        while let Some([opening, closing]) =
            brackets.into_iter().find(|&it| self.sees_assignment(it))
        {
            self.expect(opening)?;
            let key = self.phrase()?;
            self.tokens = &self.tokens
                [left_arrow_length(self.tokens).ok_or_else(|| self.unexpected("`<-`"))?..];
            let value = self.phrase()?;
            self.expect(closing)?;
            self.has_substitution |= opening == "{";
            let form = if opening == "{" {
                PhraseForm::Substitute
            } else {
                PhraseForm::Update
            };
            left = new_phrase(left.pos, form([left, key, value].into()))?;
        }
        Ok(left)
    }

    /// Parses a literal, a name, a call, a phrase in brackets, `!l` or an abstraction.
    fn primary(&mut self) -> Parsed<Phrase> {
        let (pos, before) = (self.pos(), self.tokens);
        match self.tokens.first() {
            Some(token) if token.kind == TokenKind::Number || token.text == "-" => {
                return new_phrase(pos, PhraseForm::Number(self.number()?));
            }
            Some(token) if token.kind == TokenKind::Quoted => {
                return new_phrase(pos, PhraseForm::Quoted(self.quoted()?));
            }
            Some(token) if token.kind == TokenKind::Name && token.text != "where" => {
                return self.name_or_call();
            }
            _ => {}
        }
        match self
            .tokens
            .split_off_first()
            .map_or("", |token| &token.text)
        {
            "ε" => new_phrase(pos, PhraseForm::List(Vec::new())),
            "[" => new_phrase(pos, PhraseForm::List(self.phrases_until("]")?)),
            "{" if !self
                .tokens
                .first()
                .is_some_and(|it| it.is_joined && it.text == "-") =>
            {
                self.store(pos)
            }
            "{" => Err(pos.fault("`{-` has no meaning in a rule file; a comment starts with `--`")),
            "(" => self.bracketed(pos, ")"),
            "<" | "⟨" => self.bracketed(pos, ">"),
            "!" => new_phrase(pos, PhraseForm::Read(self.nested(Self::atom)?.into())),
            "\\" => self.abstraction(pos),
            _ => {
                self.tokens = before;
                Err(self.unexpected("a pattern or an expression"))
            }
        }
    }

    /// Returns true if the next token is a `<` that opens a focus `<t>`, and so is not a
    /// comparison.
    fn sees_focus(&self) -> bool {
        let ends =
            |token: &&Token| relation_of(token).is_some() || [",", "->"].contains(&&token.text[..]);
        self.sees("<")
            && left_arrow_length(self.tokens).is_none()
            && self.tokens[1..]
                .iter()
                .find(ends)
                .is_some_and(|token| token.text == ">")
    }

    /// Returns true if the next token starts an argument of an application.
    fn sees_argument(&self) -> bool {
        let is_word = self
            .tokens
            .first()
            .is_some_and(|token| token.kind != TokenKind::Sign && token.text != "where");
        is_word && self.remaining_at_in != Some(self.tokens.len())
            || self.sees_focus()
            || ["(", "[", "⟨", "\\"].iter().any(|sign| self.sees(sign))
    }

    fn application(&mut self) -> Parsed<Phrase> {
        let mut left = self.atom()?;
        while self.sees_argument() {
            left = new_phrase(
                left.pos,
                PhraseForm::Apply(left.into(), self.atom()?.into()),
            )?;
        }
        Ok(left)
    }

    /// Consumes and returns the next token if it is an operator of this precedence.
    fn operator(&mut self, precedence: Precedence) -> Option<Operator> {
        let mut all = Operator::ALL
            .into_iter()
            .filter(|(_, operator)| operator.precedence() == precedence);
        all.find(|(sign, _)| self.eat(sign))
            .map(|(_, operator)| operator)
    }

    /// Parses operands that are separated by left-associative operators of one precedence.
    fn left_associative(
        &mut self,
        precedence: Precedence,
        operand: fn(&mut Self) -> Parsed<Phrase>,
    ) -> Parsed<Phrase> {
        let mut left = operand(self)?;
        while let Some(operator) = self.operator(precedence) {
            left = new_phrase(
                left.pos,
                PhraseForm::Binary(operator, left.into(), operand(self)?.into()),
            )?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed<Phrase> {
        self.left_associative(Precedence::Sum, |parser| {
            parser.left_associative(Precedence::Product, Self::application)
        })
    }

    /// Parses a whole phrase. The loosest operators, `:` and `++`, associate to the right.
    pub(super) fn phrase(&mut self) -> Parsed<Phrase> {
        self.nested(|parser| {
            let left = parser.sum()?;
            match parser.operator(Precedence::List) {
                Some(operator) => new_phrase(
                    left.pos,
                    PhraseForm::Binary(operator, left.into(), parser.phrase()?.into()),
                ),
                None => Ok(left),
            }
        })
    }
}
