//! Reads one term into a syntax tree, with an explicit stack.

use super::Names;
use super::ast::{Ast, AstId, Binder, Tree};
use super::lexer::{Lexer, Place, Symbol, Template, Token};
use crate::syntax::ReadError;
use crate::term::{MAX_NODES, TooLarge};

/// A construct that has begun and waits for a term.
enum Frame {
    Lam(Binder),
    LetBody(Symbol, AstId),
    LetValue(Symbol),
    Parenthesis,
    Sub(Binder, AstId),
    /// With its first argument, once that is read.
    Template(Template, Symbol, Option<AstId>),
}

pub(super) struct Parser<'a> {
    lexer: &'a mut Lexer,
    tree: &'a mut Tree,
    /// Each frame with where it began, and the application to its left.
    frames: Vec<(Frame, Place, Option<AstId>)>,
    /// The application read so far in the innermost frame.
    spine: Option<AstId>,
    /// How many frames need a token to end them.
    unclosed: usize,
    /// Whether a dot or a name other than a number was read, so that this is no de Bruijn term.
    clearly_named: bool,
    start: Place,
}

const PUNCTUATION: fn(char) -> Option<Token> = |c| Some(Token::Punctuation(c));

/// Reads a term. After a fault, it moves on to where the next term seems to start.
pub(super) fn parse(lexer: &mut Lexer, tree: &mut Tree) -> Result<AstId, ReadError> {
    let start = lexer.peek(0).1;
    let mut parser =
        Parser { lexer, tree, frames: Vec::new(), spine: None, unclosed: 0, clearly_named: false, start };
    let term = parser.term();
    if term.is_err() {
        let lets = parser.frames.iter().filter(|(frame, ..)| matches!(frame, Frame::LetValue(_))).count();
        skip_term(lexer, lets);
    }
    term
}

/// Skips to a token in column one that can start a term and is outside `lets` open `let`s.
pub(super) fn skip_term(lexer: &mut Lexer, mut lets: usize) {
    loop {
        match lexer.peek(0) {
            (Some(Token::End | Token::Directive(_)), _) => return,
            (Some(Token::In), _) => lets = lets.saturating_sub(1),
            (Some(Token::Punctuation(')' | ']' | ';')), _) => {}
            (_, place) if place.in_column_one() && lets == 0 => return,
            (Some(Token::Let), _) => lets += 1,
            _ => {}
        }
        // Faults in the text being skipped follow from the first one.
        _ = lexer.next();
        lexer.forget();
    }
}

impl Parser<'_> {
    fn term(&mut self) -> Result<AstId, ReadError> {
        loop {
            let (token, place) = self.lexer.peek(0);
            let ends = matches!(token, Some(Token::End | Token::Directive(_)));
            if ends || place.in_column_one() && self.unclosed == 0 && self.spine.is_some() {
                return self.finish(place);
            }
            let (token, place) = self.lexer.next()?;
            if self.tree.0.len().max(self.frames.len()) > MAX_NODES {
                return Err(self.lexer.error(self.start, TooLarge));
            }
            match token {
                Token::Name(name) => {
                    self.note(name);
                    let atom = self.tree.add(Ast::Name(name, place));
                    self.atom(atom)?;
                }
                Token::Lambda => self.abstraction(place)?,
                Token::Let => self.definition(place)?,
                Token::Punctuation('(') => self.open(Frame::Parenthesis, place),
                Token::Template(template, number) => {
                    self.clearly_named = true;
                    if template.arity() == 0 {
                        self.template(template, number, [AstId(0); 2])?;
                    } else {
                        self.expect(Token::Punctuation('('), "`(` and the template's terms")?;
                        self.open(Frame::Template(template, number, None), place);
                    }
                }
                _ => self.close(token, place)?,
            }
        }
    }

    fn note(&mut self, name: Symbol) {
        self.clearly_named =
            self.clearly_named || !self.lexer.text(name).bytes().all(|byte| byte.is_ascii_digit());
    }

    fn open(&mut self, frame: Frame, place: Place) {
        self.unclosed += usize::from(!matches!(frame, Frame::Lam(_) | Frame::LetBody(..)));
        self.frames.push((frame, place, self.spine.take()));
    }

    fn apply(&mut self, argument: AstId) {
        self.spine =
            Some(self.spine.map_or(argument, |function| self.tree.add(Ast::App(function, argument))));
    }

    fn expected(&mut self, what: &str) -> ReadError {
        let (token, place) = self.lexer.peek(0);
        match token {
            None => self.lexer.next().expect_err("a fault was peeked"),
            Some(_) => self.lexer.error(place, format!("expected {what}")),
        }
    }

    fn eat(&mut self, token: Option<Token>) -> bool {
        self.lexer.peek(0).0 == token && self.lexer.next().is_ok()
    }

    fn expect(&mut self, token: Token, what: &str) -> Result<(), ReadError> {
        if self.eat(Some(token)) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn name(&mut self, what: &str) -> Result<Symbol, ReadError> {
        let Some(Token::Name(name)) = self.lexer.peek(0).0 else { return Err(self.expected(what)) };
        self.lexer.next()?;
        self.note(name);
        Ok(name)
    }

    /// An explicit substitution binds tighter than application.
    fn atom(&mut self, atom: AstId) -> Result<(), ReadError> {
        let place = self.lexer.peek(0).1;
        if self.eat(PUNCTUATION('[')) {
            let indices = self.lexer.names == Names::DeBruijn;
            let name = if indices { None } else { Some(self.name("a name after `[`")?) };
            self.expect(Token::Arrow, "`<-`, as in `t[x <- u]`")?;
            self.open(Frame::Sub(name, atom), place);
        } else {
            self.apply(atom);
        }
        Ok(())
    }

    fn template(
        &mut self,
        template: Template,
        number: Symbol,
        arguments: [AstId; 2],
    ) -> Result<(), ReadError> {
        let atom = self.tree.add(Ast::Template { template, number, arguments });
        self.atom(atom)
    }

    fn abstraction(&mut self, place: Place) -> Result<(), ReadError> {
        if self.lexer.names == Names::DeBruijn {
            self.eat(PUNCTUATION('.'));
            self.open(Frame::Lam(None), place);
            return Ok(());
        }
        let mut names = 0;
        while let (Some(Token::Name(_)), place) = self.lexer.peek(names) {
            if names >= 2 && place.in_column_one() && self.unclosed == 0 {
                break;
            }
            names += 1;
        }
        if names == 0 {
            return Err(self.expected("a name after the λ; to read de Bruijn indices, pass --de-bruijn"));
        }
        let dotted = self.lexer.peek(names).0 == PUNCTUATION('.');
        for _ in 0..if dotted { names } else { 1 } {
            let name = self.name("a name")?;
            self.open(Frame::Lam(Some(name)), place);
        }
        self.clearly_named |= self.eat(PUNCTUATION('.'));
        Ok(())
    }

    /// Reads the `name =` of a definition, or the `in` that ends them.
    fn definition(&mut self, place: Place) -> Result<(), ReadError> {
        self.clearly_named = true;
        if !self.eat(Some(Token::In)) {
            let name = self.name("a name to define, or `in`")?;
            self.open(Frame::LetValue(name), place);
            self.expect(Token::Punctuation('='), "`=` after the name")?;
        }
        Ok(())
    }

    /// Ends the constructs that reach as far right as they can.
    fn reduce(&mut self, place: Place) -> Result<AstId, ReadError> {
        let Some(mut term) = self.spine.take() else {
            let indices =
                !self.clearly_named && matches!(self.frames.last(), Some((Frame::Lam(Some(_)), ..)));
            let hint = if indices { "; to read de Bruijn indices, pass --de-bruijn" } else { "" };
            return Err(self.lexer.error(place, format!("expected a term{hint}")));
        };
        loop {
            let ast = match self.frames.last() {
                Some(&(Frame::Lam(name), ..)) => Ast::Lam(name, term),
                Some(&(Frame::LetBody(name, value), ..)) => {
                    Ast::Let { name, value, body: term, recursive: false }
                }
                _ => return Ok(term),
            };
            term = self.tree.add(ast);
            if let Some((.., Some(function))) = self.frames.pop() {
                term = self.tree.add(Ast::App(function, term));
            }
        }
    }

    fn close(&mut self, token: Token, place: Place) -> Result<(), ReadError> {
        let term = self.reduce(place)?;
        let fits = match (self.frames.last().map(|(frame, ..)| frame), token) {
            (Some(Frame::LetValue(_)), Token::In | Token::Punctuation(';'))
            | (Some(Frame::Parenthesis), Token::Punctuation(')'))
            | (Some(Frame::Sub(..)), Token::Punctuation(']')) => true,
            (Some(Frame::Template(template, _, first)), Token::Punctuation(c)) => {
                c == if template.arity() == 2 && first.is_none() { ',' } else { ')' }
            }
            _ => false,
        };
        let Some((frame, start, spine)) = self.frames.pop_if(|_| fits) else {
            return Err(self.unexpected(token, place));
        };
        (self.spine, self.unclosed) = (spine, self.unclosed - 1);
        match frame {
            Frame::LetValue(name) => {
                self.open(Frame::LetBody(name, term), start);
                if token == Token::In { Ok(()) } else { self.definition(start) }
            }
            Frame::Sub(name, scope) => {
                let atom = self.tree.add(Ast::Sub { name, scope, value: term });
                self.atom(atom)
            }
            Frame::Template(template, number, _) if token == Token::Punctuation(',') => {
                self.open(Frame::Template(template, number, Some(term)), start);
                Ok(())
            }
            Frame::Template(template, number, first) => {
                self.template(template, number, [first.unwrap_or(term), term])
            }
            _ => self.atom(term),
        }
    }

    fn unexpected(&self, token: Token, place: Place) -> ReadError {
        let found = match token {
            Token::Punctuation(c) => format!("`{c}`"),
            Token::In => "`in`".into(),
            _ => "`<-`".into(),
        };
        let hint = match (self.frames.last(), token) {
            (Some((Frame::LetValue(_), ..)), Token::Punctuation('=')) => {
                "; the definition before this one lacks its `;`".into()
            }
            (None, Token::Punctuation('=')) => "; an abbreviation is written `@def name = term`".into(),
            (Some((frame, start, _)), _) => {
                format!("; the {} on line {} is still open", frame.opener(), self.lexer.line(*start))
            }
            (None, _) => String::new(),
        };
        self.lexer.error(place, format!("unexpected {found}{hint}"))
    }

    fn finish(&mut self, place: Place) -> Result<AstId, ReadError> {
        let term = self.reduce(place)?;
        if let Some((frame, start, _)) = self.frames.last() {
            return Err(self.lexer.error(*start, format!("this {} is never closed", frame.opener())));
        }
        if !self.clearly_named && matches!(self.lexer.names, Names::Checked | Names::Letters) {
            let bits = matches!(self.tree[term], Ast::Name(name, _) if self.lexer.text(name).len() > 3);
            let hint = if bits { "; if these are bits, pass --from blc" } else { "" };
            let cause = format!(
                "the term has only numbers and no dot: to read de Bruijn indices, pass --de-bruijn{hint}"
            );
            return Err(self.lexer.error(self.start, cause));
        }
        Ok(term)
    }
}

impl Frame {
    fn opener(&self) -> &'static str {
        match self {
            Self::LetValue(_) => "`let`",
            Self::Sub(..) => "`[`",
            Self::Template(..) => "template",
            _ => "`(`",
        }
    }
}
