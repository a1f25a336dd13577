//! Reads one term into a syntax tree, with an explicit stack.

mod scheme;

use cranelift_entity::EntityRef;

use super::ast::{Ast, AstId, Binder, Tree};
use super::header::is_at_definition;
use super::lexer::Lexer;
use super::names::is_lambda_word;
use super::resolve::Abbreviations;
use super::token::{Place, Scoping, Symbol, Template, Token};
use crate::syntax::ReadError;
use crate::term::{MAX_NODES, TooLarge};

/// A construct that has begun and waits for a term.
enum Frame {
    Lam(Binder),
    /// The `\lambda` of `\lambda x.t`. It binds that name only if the term uses the name.
    Pasted(Symbol),
    LetBody(Symbol, AstId),
    LetValue(Symbol),
    /// In Scheme's `let`: the value of a name, after some others; and the body.
    Binding(Scoping, Vec<(Symbol, AstId)>, Symbol),
    Bound(Scoping, Vec<(Symbol, AstId)>),
    Parenthesis,
    Sub(Binder, AstId),
    /// With its first argument, once that is read.
    Template(Template, Symbol, Option<AstId>),
}

/// What ends a term, beside a directive and the end of the text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// A `;`, a token in column one, or a definition on a new line.
    Term,
    /// The same, after `@expect`.
    Expectation,
    /// The `)` of a `(define`.
    Form,
    /// The first step of a block of Elsa's.
    Block,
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
    abbreviations: &'a Abbreviations,
    ending: Ending,
    /// The abstractions that were read from a `\lambda`, and whether that name is used.
    pasted: Vec<AstId>,
    uses_lambda: bool,
}

const BRACKETS: &str = "`[…]` as an abstraction is not read. For de Bruijn's `[[1 0]]`, write \
                        `λλ1 0` and pass --de-bruijn; for `[x]t`, write `λx.t`";

const PUNCTUATION: fn(char) -> Option<Token> = |c| Some(Token::Punctuation(c));

/// Reads a term. After a fault, it moves on to where the next term seems to start.
pub(super) fn parse(
    lexer: &mut Lexer,
    tree: &mut Tree,
    abbreviations: &Abbreviations,
    ending: Ending,
) -> Result<AstId, ReadError> {
    let (start, (frames, spine, unclosed, clearly_named, pasted, uses_lambda)) =
        (lexer.peek(0).1, Default::default());
    let mut parser = Parser {
        lexer,
        tree,
        frames,
        spine,
        unclosed,
        clearly_named,
        start,
        abbreviations,
        ending,
        pasted,
        uses_lambda,
    };
    let term = parser.term();
    if term.is_err() {
        let lets = parser
            .frames
            .iter()
            .filter(|(frame, ..)| matches!(frame, Frame::LetValue(_)))
            .count();
        skip_term(lexer, lets);
    }
    term
}

/// Skips to a token in column one that can start a term and is outside `lets` open `let`s.
pub(super) fn skip_term(lexer: &mut Lexer, mut lets: usize) {
    loop {
        match lexer.peek(0) {
            (Some(Token::End | Token::Directive(..)), _) => return,
            (Some(Token::Define), _) => return,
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

/// Whether the next tokens are the `eval name :` or `conf name :` of Elsa.
pub(super) fn is_at_block(lexer: &mut Lexer) -> bool {
    matches!(lexer.peek(0).0, Some(Token::Name(word)) if matches!(lexer.text(word), "eval" | "conf"))
        && matches!(lexer.peek(1).0, Some(Token::Name(_)))
        && lexer.peek(2).0 == PUNCTUATION(':')
}

fn is_dot(token: Option<Token>) -> bool {
    matches!(token, Some(Token::To | Token::Punctuation('.' | ':')))
}

impl Parser<'_> {
    fn is_at_end(&mut self, token: Option<Token>, place: Place) -> bool {
        match (token, self.ending) {
            (Some(Token::End | Token::Directive(..)), _) => true,
            _ if self.unclosed > 0 || self.spine.is_none() => false,
            (Some(Token::Punctuation(')')), Ending::Form) | (Some(Token::Step), Ending::Block) => {
                true
            }
            (Some(Token::Punctuation(';')), Ending::Term | Ending::Expectation) => true,
            (_, Ending::Term | Ending::Expectation) if place.in_column_one() => true,
            _ => place.starts_line() && (is_at_block(self.lexer) || is_at_definition(self.lexer)),
        }
    }

    fn term(&mut self) -> Result<AstId, ReadError> {
        loop {
            let (token, place) = self.lexer.peek(0);
            if self.is_at_end(token, place) {
                return self.finish(place);
            }
            let (token, place) = self.lexer.next()?;
            if self.tree.len().max(self.frames.len()) > MAX_NODES {
                return Err(self.lexer.error(self.start, TooLarge));
            }
            match token {
                Token::Name(name) => self.word(name, place)?,
                Token::Lambda => self.abstraction(place)?,
                Token::Let => self.definition(place)?,
                Token::Bindings(scoping) => {
                    self.expect(
                        Token::Punctuation('('),
                        "the bindings, as in `(let ((x t)) u)`",
                    )?;
                    self.binding(scoping, Vec::new(), place)?;
                }
                Token::Punctuation('[') if self.spine.is_none() => {
                    return Err(self.lexer.error(place, BRACKETS));
                }
                Token::Punctuation('(')
                    if let Some(count) = self
                        .listed(0)
                        .filter(|&count| self.lexer.peek(count + 1).0 == Some(Token::To)) =>
                {
                    self.bare(place)?;
                    self.binders(count + 2, place)?;
                }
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
        self.clearly_named = self.clearly_named
            || !self
                .lexer
                .text(name)
                .bytes()
                .all(|byte| byte.is_ascii_digit())
            || self.abbreviations.contains_key(&name);
    }

    fn open(&mut self, frame: Frame, place: Place) {
        self.unclosed += usize::from(!matches!(
            frame,
            Frame::Lam(_) | Frame::Pasted(_) | Frame::LetBody(..) | Frame::Bound(..)
        ));
        self.frames.push((frame, place, self.spine.take()));
    }

    /// How many names and commas follow `skip` tokens, if there are some and a `)` follows them.
    fn listed(&mut self, skip: usize) -> Option<usize> {
        let count = self.lexer.names(skip, true);
        (count > 0 && self.lexer.peek(skip + count).0 == PUNCTUATION(')')).then_some(count)
    }

    /// Takes `count` tokens, and opens an abstraction for each name among them.
    fn binders(&mut self, count: usize, place: Place) -> Result<(), ReadError> {
        for _ in 0..count {
            if let (Token::Name(name), _) = self.lexer.next()? {
                self.open(Frame::Lam(Some(name)), place);
            }
        }
        self.clearly_named = true;
        Ok(())
    }

    /// An abstraction with no λ must not follow a function, as `f x => t` could bind `f` too.
    fn bare(&self, place: Place) -> Result<(), ReadError> {
        let cause = "an abstraction with no λ follows a function here: put it in parentheses";
        if self.spine.is_some() {
            Err(self.lexer.error(place, cause))
        } else {
            Ok(())
        }
    }

    fn is_keyword(&self, token: Option<Token>) -> bool {
        matches!(token, Some(Token::Name(name)) if is_lambda_word(self.lexer.text(name)))
    }

    /// Whether the next tokens are `(x, y) {`, after a name or none.
    fn is_at_block_body(&mut self) -> bool {
        let open = self.lexer.names(0, false).min(1);
        let Some(count) = self.listed(open + 1) else {
            return false;
        };
        let brace = self.lexer.peek(open + count + 2).1;
        self.lexer.is_spelt(brace, "{")
    }

    /// A name is a variable, unless a dot or an arrow after it shows that it starts an abstraction.
    fn word(&mut self, name: Symbol, place: Place) -> Result<(), ReadError> {
        if self.is_keyword(Some(Token::Name(name))) {
            let is_listed = self.lexer.peek(0).0 == PUNCTUATION('(');
            let count = if is_listed {
                self.listed(1).map_or(0, |count| count + 2)
            } else {
                self.lexer.names(0, true)
            };
            if count > 0
                && self.lexer.peek(0).0 != PUNCTUATION(',')
                && is_dot(self.lexer.peek(count).0)
            {
                return self.binders(count + 1, place);
            }
        }
        if self.lexer.text(name) == "function"
            && self.lexer.dialect.is_checked()
            && self.is_at_block_body()
        {
            let cause = "JavaScript's `function (x) { … }` is not read; write `x => …`";
            return Err(self.lexer.error(place, cause));
        }
        let count = if self.spine.is_none() {
            self.lexer.names(0, false)
        } else {
            0
        };
        if self.lexer.peek(count).0 == Some(Token::To)
            && !(1..count).any(|skip| {
                let token = self.lexer.peek(skip - 1).0;
                self.is_keyword(token)
            })
        {
            self.bare(place)?;
            self.open(Frame::Lam(Some(name)), place);
            return self.binders(count + 1, place);
        }
        self.note(name);
        self.uses_lambda |= self.lexer.text(name) == "lambda";
        let atom = self.tree.add(Ast::Name(name, place));
        self.atom(atom)
    }

    fn apply(&mut self, argument: AstId) {
        self.spine = Some(self.spine.map_or(argument, |function| {
            self.tree.add(Ast::App(function, argument))
        }));
    }

    fn expected(&mut self, what: &str) -> ReadError {
        let (token, place) = self.lexer.peek(0);
        match token {
            None => self.lexer.next().expect_err("a fault was peeked"),
            Some(_) => self.lexer.error(place, format!("expected {what}")),
        }
    }

    fn expect(&mut self, token: Token, what: &str) -> Result<(), ReadError> {
        if self.lexer.eat(token) {
            Ok(())
        } else {
            Err(self.expected(what))
        }
    }

    fn name(&mut self, what: &str) -> Result<Symbol, ReadError> {
        let Some(Token::Name(name)) = self.lexer.peek(0).0 else {
            return Err(self.expected(what));
        };
        self.lexer.next()?;
        self.note(name);
        Ok(name)
    }

    /// An explicit substitution binds tighter than application.
    fn atom(&mut self, atom: AstId) -> Result<(), ReadError> {
        let place = self.lexer.peek(0).1;
        if self.lexer.eat(Token::Punctuation('[')) {
            let indices = self.lexer.dialect.indices;
            if self.lexer.peek(usize::from(!indices)).0 != Some(Token::From) {
                return Err(self.lexer.error(
                    place,
                    format!("expected `<-`, as in `t[x <- u]`; {BRACKETS}"),
                ));
            }
            let name = if indices {
                None
            } else {
                Some(self.name("a name after `[`")?)
            };
            self.lexer.next()?;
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
        let atom = self.tree.add(Ast::Template {
            template,
            number,
            arguments,
        });
        self.atom(atom)
    }

    fn abstraction(&mut self, place: Place) -> Result<(), ReadError> {
        if self.lexer.dialect.indices {
            self.lexer.eat(Token::Punctuation('.'));
            self.open(Frame::Lam(None), place);
            return Ok(());
        }
        // S-expressions list their binders and have no dot. Numbers there are probably indices.
        if let (Some(Token::Punctuation('(')), Some(Token::Name(first))) =
            (self.lexer.peek(0).0, self.lexer.peek(1).0)
            && !self
                .lexer
                .text(first)
                .bytes()
                .all(|byte| byte.is_ascii_digit())
        {
            let is_name = |token| matches!(token, Some(Token::Name(_) | Token::Punctuation(',')));
            let count = (1..)
                .take_while(|&skip| is_name(self.lexer.peek(skip).0))
                .count();
            if self.lexer.peek(count + 1).0 == PUNCTUATION(')') {
                let dot = is_dot(self.lexer.peek(count + 2).0);
                return self.binders(count + 2 + usize::from(dot), place);
            }
        }
        let Some(Token::Name(first)) = self.lexer.peek(0).0 else {
            return Err(
                self.expected("a name after the λ; to read de Bruijn indices, pass --de-bruijn")
            );
        };
        let mut count = 1;
        while let (Some(Token::Name(_) | Token::Punctuation(',')), place) = self.lexer.peek(count) {
            if count >= 2 && place.in_column_one() && self.unclosed == 0 {
                break;
            }
            count += 1;
        }
        self.lexer.next()?;
        self.note(first);
        let is_dotted = is_dot(self.lexer.peek(count - 1).0);
        let is_pasted = is_dotted
            && count > 1
            && self.lexer.text(first) == "lambda"
            && self.lexer.is_spelt(place, "\\lambda");
        self.open(
            if is_pasted {
                Frame::Pasted(first)
            } else {
                Frame::Lam(Some(first))
            },
            place,
        );
        if is_dotted {
            self.binders(count, place)
        } else {
            Ok(())
        }
    }

    /// Reads the `name =` of a definition, or the `in` that ends them.
    fn definition(&mut self, place: Place) -> Result<(), ReadError> {
        self.clearly_named = true;
        if !self.lexer.eat(Token::In) {
            if self.lexer.peek(0).0 == PUNCTUATION('(') {
                return Err(self.expected(
                    "a name to define; the `let` of Scheme is read only where all is written as \
                     S-expressions",
                ));
            }
            let mut name = self.name("a name to define, or `in`")?;
            if self.lexer.text(name) == "rec" && self.lexer.names(0, false) > 0 {
                name = self.name("a name")?;
            }
            self.open(Frame::LetValue(name), place);
            let parameters = self.lexer.names(0, false);
            if self.lexer.peek(parameters).0 != PUNCTUATION('=') {
                return Err(self.expected("`=` after the name"));
            }
            self.binders(parameters + 1, place)?;
        }
        Ok(())
    }

    /// Ends the constructs that reach as far right as they can.
    fn reduce(&mut self, place: Place) -> Result<AstId, ReadError> {
        let Some(mut term) = self.spine.take() else {
            let indices = !self.clearly_named
                && matches!(self.frames.last(), Some((Frame::Lam(Some(_)), ..)));
            let hint = if indices {
                "; to read de Bruijn indices, pass --de-bruijn"
            } else {
                ""
            };
            return Err(self.lexer.error(place, format!("expected a term{hint}")));
        };
        loop {
            let ast = match self.frames.last() {
                Some(&(Frame::Lam(name), ..)) => Ast::Lam(name, term),
                Some(&(Frame::Pasted(name), ..)) => {
                    self.pasted.push(AstId::new(self.tree.len()));
                    Ast::Lam(Some(name), term)
                }
                Some(&(Frame::LetBody(name, value), ..)) => Ast::Let {
                    name,
                    value,
                    body: term,
                    recursive: false,
                },
                Some((Frame::Bound(scoping, bindings), ..)) => {
                    let whole = scheme::bound(self.tree, *scoping, bindings, term);
                    self.tree[whole]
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
        // In `f(a, b)` each is an argument.
        if let (Token::Punctuation(','), Some((Frame::Parenthesis, _, Some(function)))) =
            (token, self.frames.last_mut())
        {
            *function = self.tree.add(Ast::App(*function, term));
            return Ok(());
        }
        let fits = match (self.frames.last().map(|(frame, ..)| frame), token) {
            (Some(Frame::LetValue(_)), Token::In | Token::Punctuation(';'))
            | (Some(Frame::Parenthesis | Frame::Binding(..)), Token::Punctuation(')'))
            | (Some(Frame::Sub(..)), Token::Punctuation(']')) => true,
            (Some(Frame::Template(template, _, first)), Token::Punctuation(c)) => {
                c == if template.arity() == 2 && first.is_none() {
                    ','
                } else {
                    ')'
                }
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
                if token == Token::In {
                    Ok(())
                } else {
                    self.definition(start)
                }
            }
            Frame::Binding(scoping, mut bindings, name) => {
                bindings.push((name, term));
                self.binding(scoping, bindings, start)
            }
            Frame::Sub(name, scope) => {
                let atom = self.tree.add(Ast::Sub {
                    name,
                    scope,
                    value: term,
                });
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
            Token::From => "`<-`".into(),
            Token::To => "arrow".into(),
            Token::Define => "`(define`, which must stand at the top of the file".into(),
            _ => "step of Elsa, outside an `eval` block".into(),
        };
        let hint = match (self.frames.last(), token) {
            (Some((Frame::LetValue(_), ..)), Token::Punctuation('=')) => {
                "; the definition before this one lacks its `;`".into()
            }
            (None, Token::Punctuation('=')) => "; a definition `name = term` starts a line, or \
                                                follows a `;`, and its parameters are names, not \
                                                patterns"
                .into(),
            (_, Token::Punctuation('.')) if self.lexer.is_on_line(place, 'ë') => {
                "; if `ë` is a λ saved in Windows-1253, save the file as UTF-8".into()
            }
            (_, Token::Punctuation('.')) => {
                "; an abstraction starts with `\\` or `λ`, and its binders have no types".into()
            }
            (Some((frame, start, _)), _) => {
                format!(
                    "; the {} on line {} is still open",
                    frame.opener(),
                    self.lexer.line(*start)
                )
            }
            (None, _) => String::new(),
        };
        self.lexer.error(place, format!("unexpected {found}{hint}"))
    }

    fn finish(&mut self, place: Place) -> Result<AstId, ReadError> {
        let term = self.reduce(place)?;
        if let Some((frame, start, _)) = self.frames.last() {
            return Err(self
                .lexer
                .error(*start, format!("this {} is never closed", frame.opener())));
        }
        let is_number =
            self.ending == Ending::Expectation && matches!(self.tree[term], Ast::Name(..));
        let has_numerals = is_number || self.lexer.constants.is_some();
        if !self.clearly_named
            && !has_numerals
            && !self.lexer.dialect.indices
            && !self.lexer.dialect.long
        {
            let bits =
                matches!(self.tree[term], Ast::Name(name, _) if self.lexer.text(name).len() > 3);
            let hint = if bits {
                "; if these are bits, pass --from blc"
            } else {
                ""
            };
            let cause = format!(
                "the term has only numbers and no dot: to read de Bruijn indices, pass \
                 --de-bruijn{hint}"
            );
            return Err(self.lexer.error(self.start, cause));
        }
        for &id in self.pasted.iter().filter(|_| !self.uses_lambda) {
            if let Ast::Lam(_, body) = self.tree[id] {
                self.tree[id] = self.tree[body];
            }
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
