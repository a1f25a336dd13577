//! The *mixed notation* of `.lam` files, and the hand-written part of the [`Parser`] for its terms.
//!
//! The notation has forms of its own, and accepts those of the other languages wherever they agree,
//! so that terms can be pasted from anywhere. A text that two of those languages would read
//! differently is refused. To know which languages are candidates, the reader records the kinds of
//! syntax that a file has used, in [`SeenSyntax`].
//!
//! `scanner.rs` finds the tokens, and `statements.rs` reads the top level of a file. Elsa, which
//! both mention, is a checker of reductions whose files the notation accepts.

mod scanner;
mod statements;

pub(crate) use scanner::Scanner;
pub(crate) use statements::{DeferredError, foreign_meaning, is_at_statement};

use super::{haskell, scheme};
use crate::syntax::ReadError;
use crate::syntax::lam::ast::{Ast, AstId, Recursion};
use crate::syntax::lam::grammar::*;
use crate::syntax::lam::names::is_lambda_word;
use crate::syntax::lam::parser::{ParseFrame, Parser};
use crate::syntax::lam::token::{Symbol, Template, TextPosition, Token};

/// The grammar of the mixed notation. Its terms and statements need more than tables, so those
/// lists are empty.
pub(super) static GRAMMAR: Grammar = Grammar {
    name: "the mixed notation",
    application: ApplicationSyntax::Juxtaposition,
    operators: &[haskell::DOLLAR],
    terms: &[],
    statements: &[],
    ..S_EXPRESSIONS
};

/// The grammar that applies from the first S-expression of a file on.
pub(crate) const S_EXPRESSIONS: Grammar = Grammar {
    layout: LayoutRule::Mixed,
    separator: ";",
    ..scheme::GRAMMAR
};

/// A definition that does not say whether it is recursive.
const UNSTATED: Form = Form::new("NAMES =", FormRole::Definition(Recursion::Unstated));
const LET: DefinitionBlock = block(
    &[recursive("rec NAMES ="), UNSTATED],
    Scoping::Earlier,
    "in",
);

/// The key of the token for every reduction step of Elsa, such as `=b>`.
pub(crate) const STEP: &str = "=b>";

// Parts of error messages.
const BRACKETS: &str = "`[…]` as an abstraction is not read. For de Bruijn's `[[1 0]]`, write \
                        `λλ1 0` and pass --de-bruijn; for `[x]t`, write `λx.t`";
const TYPES: &str = "a type annotation is not read: binders have no types";
const INDICES: &str = "to read de Bruijn indices, pass --de-bruijn";

/// The kinds of syntax that a file has used so far. They show which languages could read it.
#[derive(Default)]
pub(crate) struct SeenSyntax {
    /// Whether there was a `\`, a `λ`, a template or a directive. ML, Python and JavaScript have
    /// none of them.
    pub(crate) native: bool,
    /// Whether there was an abstraction such as `\x -> t`.
    pub(crate) haskell: bool,
    /// Whether there was an abstraction without `\`, or a keyword before a definition.
    pub(crate) foreign: bool,
    /// The cache of `statements::is_used_ahead`.
    used: rustc_hash::FxHashMap<Symbol, bool>,
}

/// What the parser records while it reads one statement of the mixed notation.
#[derive(Default)]
pub(crate) struct ParserState {
    /// Whether there was a dot, or a name other than a number. If not, the term was probably meant
    /// to have de Bruijn indices.
    is_named: bool,
    /// The abstractions that were built from a `ParseFrame::LatexLambda`.
    pub(crate) latex_lambdas: Vec<AstId>,
    /// Whether `lambda` occurs as a variable. If not, those abstractions are removed.
    uses_lambda: bool,
}

impl Parser<'_> {
    /// Consumes the start of an operand, or returns false if `token` starts none.
    pub(crate) fn extend_mixed(
        &mut self,
        token: Option<Token>,
        pos: TextPosition,
    ) -> Result<bool, ReadError> {
        match token {
            Some(Token::Name(name)) => self.word(name, pos)?,
            Some(Token::Key("λ")) => self.abstraction(pos)?,
            Some(Token::Key("let")) => {
                self.lexer.skip(1);
                self.mixed.is_named = true;
                self.begin(term("let").with(&LET).at(pos, Vec::new()))?;
            }
            Some(Token::Key("(")) => {
                let count = self.lexer.names(1, true);
                if self.lexer.is(count + 1, ")") && self.lexer.is(count + 2, "->") {
                    return self.arrow_function("( LIST ) ->", pos).map(|()| true);
                }
                self.lexer.skip(1);
                self.open(ParseFrame::Until(")"), pos);
            }
            Some(Token::Key("{")) if !self.lexer.source.seen.foreign => {
                self.lexer.skip(1);
                self.open(ParseFrame::Until("}"), pos);
            }
            Some(Token::Template(template, number)) if template != Template::Case => {
                self.lexer.skip(1);
                (self.mixed.is_named, self.lexer.source.seen.native) = (true, true);
                if template.arity() == 0 {
                    self.leaf(Ast::Template(template, number, [AstId(0); 2]))?;
                } else if self.lexer.eat("(") {
                    self.open(ParseFrame::Template(template, number, None), pos);
                } else {
                    return Err(self
                        .lexer
                        .error(pos, "expected `(` and the template's terms"));
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Updates `is_named` for an occurrence of `name`.
    fn note(&mut self, name: Symbol) {
        self.mixed.is_named = self.mixed.is_named
            || !self
                .lexer
                .text(name)
                .bytes()
                .all(|byte| byte.is_ascii_digit())
            || self.lexer.abbreviations.contains_key(&name);
    }

    /// Consumes the `.`, `:` or `->` that ends a list of binders, which must be next. It refuses a
    /// type annotation such as `x : T.`.
    fn dot(&mut self) -> Result<(), ReadError> {
        let (token, pos) = self.lexer.next()?;
        self.mixed.is_named = true;
        self.lexer.source.seen.haskell |=
            token == Token::Key("->") && !self.lexer.source.seen.foreign;
        let count = if token == Token::Key(":") {
            self.lexer.names(0, false)
        } else {
            0
        };
        if count > 0 && !self.is_lambda_word(0) && self.is_dot(count) {
            return Err(self.lexer.error(pos, TYPES));
        }
        Ok(())
    }

    fn is_lambda_word(&mut self, skip: usize) -> bool {
        self.lexer
            .name_at(skip)
            .is_some_and(|it| is_lambda_word(self.lexer.text(it)))
    }

    fn is_dot(&mut self, skip: usize) -> bool {
        matches!(self.lexer.peek(skip).0, Some(Token::Key("." | ":" | "->")))
    }

    /// Consumes `count` tokens, and opens an abstraction for each name among them.
    fn binders(&mut self, count: usize, pos: TextPosition) -> Result<(), ReadError> {
        for _ in 0..count {
            if let (Token::Name(name), _) = self.lexer.next()? {
                self.open(ParseFrame::Lam(Some(name)), pos);
            }
        }
        Ok(())
    }

    /// Returns the number of tokens in `(x, y)` or `(x y)`, if such a list follows `skip` tokens.
    fn parenthesised_names(&mut self, skip: usize) -> Option<usize> {
        let count = self
            .lexer
            .is(skip, "(")
            .then(|| self.lexer.names(skip + 1, true))?;
        (count > 0 && self.lexer.is(skip + 1 + count, ")")).then_some(count + 2)
    }

    /// Reads the head of an abstraction that has no λ, such as `x => t`. It must not follow a
    /// function, because `f x => t` could bind `f` too.
    fn arrow_function(&mut self, pattern: &str, pos: TextPosition) -> Result<(), ReadError> {
        let names = self.lexer.take(pattern).ok_or_else(|| self.unexpected(1))?;
        let first = self.lexer.text(names[0]);
        let cause = if self.spine.is_some() {
            "an abstraction with no λ follows a function here: put it in parentheses".into()
        // With several names, the first may be an unknown keyword unless it is one lower-case
        // letter. `l` could stand for λ.
        } else if pattern.starts_with("NAMES")
            && names.len() > 1
            && !matches!(first.as_bytes(), [b'a'..=b'k' | b'm'..=b'z'])
        {
            format!(
                "`{first}` may be a keyword here, or a parameter; start the abstraction with `\\`, \
                 or name the language with --from"
            )
        } else {
            (self.mixed.is_named, self.lexer.source.seen.foreign) = (true, true);
            self.open(ParseFrame::Function(names), pos);
            return Ok(());
        };
        Err(self.lexer.error(pos, cause))
    }

    /// Reads a name. It is a variable, unless a dot or an arrow after it shows that it starts an
    /// abstraction.
    fn word(&mut self, name: Symbol, pos: TextPosition) -> Result<(), ReadError> {
        if is_lambda_word(self.lexer.text(name)) {
            let count = self
                .parenthesised_names(1)
                .unwrap_or_else(|| self.lexer.names(1, true));
            if count > 0 && !self.lexer.is(1, ",") && self.is_dot(1 + count) {
                self.lexer.skip(1);
                self.lexer.source.seen.foreign = true;
                self.binders(count, pos)?;
                return self.dot();
            }
            self.lexer.source.seen.foreign |= self.lexer.is(1 + count, "{");
            self.mixed.uses_lambda |= self.lexer.text(name) == "lambda";
        }
        let count = if self.spine.is_none() {
            1 + self.lexer.names(1, false)
        } else {
            1
        };
        if self.lexer.is(count, "->") && !(1..count - 1).any(|at| self.is_lambda_word(at)) {
            return self.arrow_function("NAMES ->", pos);
        }
        self.lexer.skip(1);
        self.note(name);
        self.leaf(Ast::Name(name, pos))
    }

    /// Reads a `\` or a `λ`, and its binders. Without a dot, only the first name is bound.
    fn abstraction(&mut self, pos: TextPosition) -> Result<(), ReadError> {
        self.lexer.skip(1);
        self.lexer.source.seen.native = true;
        if self.lexer.dialect.indices {
            self.lexer.eat(".");
            self.open(ParseFrame::Lam(None), pos);
            return Ok(());
        }
        let Some(first) = self.lexer.name_at(0) else {
            // Numbers in parentheses are probably de Bruijn indices, and not binders.
            let inner = self.lexer.name_at(1).map(|it| self.lexer.text(it));
            let is_named = inner.is_some_and(|it| !it.bytes().all(|byte| byte.is_ascii_digit()));
            let count = self.lexer.names(1, true);
            if let Some(count) = self.parenthesised_names(0).filter(|_| is_named) {
                self.binders(count, pos)?;
                self.mixed.is_named = true;
                return if self.is_dot(0) { self.dot() } else { Ok(()) };
            } else if self.lexer.peek(0).0.is_none() {
                return Err(self.unexpected(0));
            } else if self.lexer.is(1 + count, ":") {
                return Err(self.unexpected(1 + count));
            }
            let pos = self.lexer.peek(0).1;
            return Err(self
                .lexer
                .error(pos, format!("expected a name after the λ; {INDICES}")));
        };
        let mut count = 1;
        while let (Some(Token::Name(_) | Token::Key(",")), pos) = self.lexer.peek(count)
            && !(count >= 2 && pos.in_column_one() && self.indent.is_some())
        {
            count += 1;
        }
        let is_dotted = self.is_dot(count);
        self.lexer.skip(1);
        self.note(first);
        let is_latex_lambda = is_dotted
            && count > 1
            && self.lexer.text(first) == "lambda"
            && self.lexer.starts_with_at(pos, "\\lambda");
        self.open(
            if is_latex_lambda {
                ParseFrame::LatexLambda(first)
            } else {
                ParseFrame::Lam(Some(first))
            },
            pos,
        );
        if is_dotted {
            self.binders(count - 1, pos)?;
            self.dot()?;
        }
        Ok(())
    }

    /// Applies the spine to `atom`. If an explicit substitution follows, which binds more tightly,
    /// it opens a frame for that instead.
    pub(crate) fn atom(&mut self, atom: AstId) -> Result<(), ReadError> {
        let (token, pos) = self.lexer.peek(0);
        if token != Some(Token::Key("[")) || self.lexer.source.language.is_programming_language() {
            self.apply(atom);
            return Ok(());
        }
        let pattern = if self.lexer.dialect.indices {
            "[ <-"
        } else {
            "[ NAME <-"
        };
        let Some(names) = self.lexer.take(pattern) else {
            let cause = format!("expected `<-`, as in `t[x <- u]`; {BRACKETS}");
            return Err(self.lexer.error(pos, cause));
        };
        names.iter().for_each(|&name| self.note(name));
        self.open(ParseFrame::Sub(names.first().copied(), atom), pos);
        Ok(())
    }

    /// Closes a popped frame of a substitution or a template, whose contents are `term`.
    pub(crate) fn close_mixed(
        &mut self,
        frame: ParseFrame,
        term: AstId,
        start: TextPosition,
    ) -> Result<(), ReadError> {
        match frame {
            ParseFrame::Sub(name, scope) => {
                self.expect("]", start)?;
                self.leaf(Ast::Sub(name, scope, term))
            }
            ParseFrame::Template(template, number, None) if template.arity() == 2 => {
                self.open(ParseFrame::Template(template, number, Some(term)), start);
                self.expect(",", start)
            }
            ParseFrame::Template(template, number, first) => {
                self.expect(")", start)?;
                self.leaf(Ast::Template(
                    template,
                    number,
                    [first.unwrap_or(term), term],
                ))
            }
            _ => unreachable!("the core parser closes every other frame"),
        }
    }

    /// Checks the statement that starts at `start`, and decides what its `\lambda`s mean. If `term`
    /// is an error, it skips to where the next statement seems to start.
    pub(crate) fn finish_mixed(
        &mut self,
        term: Result<AstId, ReadError>,
        start: TextPosition,
        may_be_number: bool,
    ) -> Result<AstId, ReadError> {
        let term = term.inspect_err(|_| self.skip_term())?;
        let root = if let Ast::Defined(_, value, _) = self.tree[term] {
            value
        } else {
            term
        };
        let name = if let Ast::Name(name, _) = self.tree[root] {
            self.lexer.text(name)
        } else {
            ""
        };
        let (dialect, has_numerals) = (&self.lexer.dialect, self.lexer.constants.is_some());
        let is_number = may_be_number && !name.is_empty();
        if !(self.mixed.is_named || has_numerals || is_number || dialect.indices || dialect.long) {
            let hint = if name.len() > 3 {
                "; if these are bits, pass --from blc"
            } else {
                ""
            };
            let cause = format!("the term has only numbers and no dot: {INDICES}{hint}");
            return Err(self.lexer.error(start, cause));
        }
        for &id in self
            .mixed
            .latex_lambdas
            .iter()
            .filter(|_| !self.mixed.uses_lambda)
        {
            if let Ast::Lam(_, body) = self.tree[id] {
                self.tree[id] = self.tree[body];
            }
        }
        Ok(term)
    }

    /// Recovers from an error, by skipping to a token in column one that can start a term and is
    /// outside the open `let`s. Errors in the skipped text probably follow from the first one, so
    /// they are not reported.
    fn skip_term(&mut self) {
        let mut lets = self
            .frames
            .iter()
            .filter(|it| matches!(it.0, ParseFrame::Block(_)))
            .count();
        loop {
            let is_lisp = self.lexer.grammar().application == ApplicationSyntax::Prefix;
            match self.lexer.peek(0) {
                (Some(Token::End | Token::Directive(..)), _) => return,
                (Some(Token::Key("in")), _) => lets = lets.saturating_sub(1),
                (Some(Token::Key(")" | "]" | ";")), _) => {}
                (_, pos) if pos.in_column_one() && (lets == 0 || is_lisp) => return,
                (Some(Token::Key("let")), _) => lets += 1,
                _ => {}
            }
            self.lexer.skip(1);
            self.lexer.discard_old_lines();
        }
    }

    /// Returns a hint about `--de-bruijn` if the text so far looks like indices, or else nothing.
    pub(crate) fn index_hint(&self) -> String {
        let is_dotless = matches!(self.frames.last(), Some((ParseFrame::Lam(Some(_)), ..)));
        if is_dotless && !self.mixed.is_named {
            format!("; {INDICES}")
        } else {
            String::new()
        }
    }

    /// Returns the message for the unexpected token `key`, with advice if it comes from another
    /// language.
    pub(crate) fn mixed_refusal(&mut self, key: &str) -> String {
        let is_in_let = matches!(self.frames.last(), Some((ParseFrame::Block(_), ..)));
        let (next, pos) = self.lexer.peek(1);
        let hint = match key {
            "[" => return BRACKETS.into(),
            ":" | "::" => return TYPES.into(),
            "=" if is_in_let => {
                "; the definition before this one lacks its `;`, or else pass --from haskell"
            }
            "=" => {
                "; a definition `name = term` starts a line, or follows a `;`, and its \
                 parameters are names, not patterns"
            }
            "." if pos.starts_line() || next == Some(Token::End) => {
                "; a sentence of Coq, which ends so, is not read"
            }
            "." => {
                "; an abstraction starts with `\\` or `λ`, and for Haskell's composition, pass \
                 --from haskell"
            }
            "," => {
                "; tuples are not read, and a call such as `f(a, b)` has no space before its `(`"
            }
            "{" => "; for the body of a JavaScript `function`, pass --from javascript",
            "(" if is_in_let => "; for the `let` of Scheme, pass --from scheme",
            STEP => return "unexpected step of Elsa, outside an `eval` block".into(),
            _ => return format!("unexpected `{key}`{}", self.index_hint()),
        };
        format!("unexpected `{key}`{hint}")
    }
}
