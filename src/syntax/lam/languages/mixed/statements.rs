//! The statements of the mixed notation: definitions as other languages and papers write them,
//! and the checks that keep a construct of another language from passing for an open term.

use super::{TYPES, UNSTATED};
use crate::syntax::ReadError;
use crate::syntax::lam::ast::{Ast, AstId};
use crate::syntax::lam::grammar::{Application, Redefinition, recursive, term};
use crate::syntax::lam::languages::scheme::SPECIAL_FORMS;
use crate::syntax::lam::lexer::{Lexer, SEARCHED};
use crate::syntax::lam::names::*;
use crate::syntax::lam::pattern::Head;
use crate::syntax::lam::token::{Place, Symbol, Template, Token};
use crate::syntax::lam::{Home, Misspelt, Reader};

const CHOOSE: &str = "name the language with --from, as in --from haskell";
const AS_IT_STANDS: &str = "pass --long-names to read it as it stands";

/// The keywords of other languages that would be free variables here.
const RESERVED: &str = "begin case data datatype define else end exception from import lambda \
                        match module newtype of open return then type where with Compute Eval \
                        DEFINE LAMBDA";

/// The names of `f x y =`, `f(x, y) =`, `(f x y) =` or `def f(x, y): return`, and the number of its
/// tokens, if such a header follows `skip` tokens.
fn header(lexer: &mut Lexer, skip: usize) -> Option<(Vec<Symbol>, usize)> {
    let mut at = skip
        + lexer
            .name_at(skip)
            .map_or(0, |_| 1 + lexer.names(skip + 1, false));
    while lexer.is(at, "(") && (at == skip || !lexer.peek(at).1.starts_line()) {
        let count = lexer.names(at + 1, true);
        (count > 0 && lexer.is(at + 1 + count, ")")).then_some(())?;
        at += count + 2;
    }
    let is_def =
        at > skip && lexer.is(at, ":") && lexer.is(skip, "def") && lexer.is(at + 1, "return");
    (is_def || at > skip && lexer.peek(at).0 == Some(Token::Key("="))).then_some(())?;
    let names: Vec<_> = (skip..at).filter_map(|at| lexer.name_at(at)).collect();
    (!names.is_empty()).then_some((names, at + 1 + usize::from(is_def) - skip))
}

/// Returns true if the next tokens are the `eval name :` or `conf name :` of Elsa.
fn is_at_block(lexer: &mut Lexer) -> bool {
    (lexer.is(0, "eval") || lexer.is(0, "conf")) && lexer.name_at(1).is_some() && lexer.is(2, ":")
}

/// Returns true if the next tokens start a definition or a block of Elsa.
pub(crate) fn is_at_statement(lexer: &mut Lexer) -> bool {
    matches!(lexer.peek(0).0, Some(Token::Template(Template::Case, _)))
        || header(lexer, 0).is_some()
        || lexer.is_at_lone_let()
        || is_at_block(lexer)
}

/// Returns true if the rest of the text has a word anywhere but before the name of a definition.
fn is_used_ahead(lexer: &mut Lexer, word: Symbol) -> bool {
    if let Some(&known) = lexer.source.seen.used.get(&word) {
        return known;
    }
    let (mut is_used, mut is_at_start) = (false, false);
    for skip in 0..SEARCHED {
        let (token, place) = lexer.peek(skip);
        is_at_start |= place.starts_line();
        if token == Some(Token::Name(word)) {
            is_used = !is_at_start || header(lexer, skip).is_none_or(|it| it.0.len() < 2);
        }
        if is_used || token == Some(Token::End) {
            break;
        }
        is_at_start = match token {
            Some(Token::Name(name)) => is_at_start && is_keyword(lexer.text(name)),
            _ => matches!(token, Some(Token::Key(";" | "let"))),
        };
    }
    *lexer.source.seen.used.entry(word).or_insert(is_used)
}

/// Says what another language would make of a free name, if the text could be in that language.
pub(crate) fn foreign_meaning(lexer: &Lexer, name: &str, is_argument: bool) -> Option<String> {
    let seen = &lexer.source.seen;
    let is_foreign = seen.foreign || seen.haskell;
    let is_operator = name.chars().any(|c| is_sign(c) && !"-?!".contains(c))
        && (is_argument || name.starts_with(is_word_char))
        || is_argument && (name == "-" || is_among("o and or", name) && seen.foreign);
    let meaning = match lexer.grammar().application {
        _ if !lexer.is_checked() => return None,
        Application::Prefix if name != "if" && is_among(SPECIAL_FORMS, name) => "a special form",
        _ if is_among(RESERVED, name) && (is_foreign || !seen.native) => "a keyword",
        Application::Juxtaposition if is_operator && is_foreign => "infix notation",
        _ => return None,
    };
    Some(format!(
        "`{name}` would be a free variable here, but other languages read it as {meaning}; \
         {CHOOSE}, or {AS_IT_STANDS}"
    ))
}

/// An error that is reported if one of some names turns out to be free.
pub(crate) struct Doubt {
    free: Vec<Symbol>,
    /// The doubt is cleared if this name is used.
    unless: Option<Symbol>,
    error: ReadError,
}

impl Doubt {
    pub(crate) fn new(
        reader: &Reader,
        free: Vec<Symbol>,
        unless: Option<Symbol>,
        place: Place,
        cause: String,
    ) -> Self {
        let mut error = reader.lexer.error(place, cause);
        if let Some(file) = reader.chain[1..].last().and_then(Home::file) {
            error = error.in_file(&file.display().to_string());
        }
        Self {
            free,
            unless,
            error,
        }
    }
}

impl Reader {
    /// Reads a statement other than a directive. Returns its term, if it is one.
    pub(in crate::syntax::lam) fn mixed_statement(
        &mut self,
        place: Place,
    ) -> Result<Option<(AstId, Misspelt)>, ReadError> {
        let lexer = &mut self.lexer;
        let skip_until = |lexer: &mut Lexer, is_end: &dyn Fn(&mut Lexer) -> bool| {
            while !lexer.is_at_end() && !is_end(lexer) {
                lexer.skip(1);
            }
        };
        if let Some(Token::Template(Template::Case, header)) = lexer.peek(0).0 {
            lexer.skip(1);
            self.case(header, place)
                .inspect_err(|_| self.stopped = true)?;
        } else if lexer.name_at(0).is_some() && lexer.is(1, "::") {
            // The signature of a Haskell function does not change its term.
            lexer.skip(2);
            skip_until(lexer, &|it| {
                let place = it.peek(0).1;
                it.is(0, ";") || place.in_column_one() || place.starts_line() && is_at_statement(it)
            });
        } else if is_at_block(lexer) {
            lexer.skip(3);
            let first = self.term(term("").at(place, Vec::new()));
            skip_until(&mut self.lexer, &|it| it.is(0, "let") || is_at_block(it));
            return first.map(Some);
        } else if let Some((head, rule)) =
            self.header(place).inspect_err(|_| self.stopped = true)?
        {
            self.definition(head, rule)?;
        } else {
            return self.term(term("").at(place, Vec::new())).map(Some);
        }
        Ok(None)
    }

    /// Takes the header of a definition, if one is next, and returns it with the rule for
    /// redefinition of the language that it comes from.
    fn header(&mut self, start: Place) -> Result<Option<(Head, Redefinition)>, ReadError> {
        let is_let = self.lexer.is_at_lone_let() && self.lexer.eat("let");
        let header = header(&mut self.lexer, 0);
        // In `keep != t` and `keep += t`, the sign would pass for an argument or a parameter.
        let (token, place) = self.lexer.peek(header.as_ref().map_or(1, |it| it.1 - 2));
        if let Some(Token::Name(sign)) = token
            && let Some(first) = self.lexer.name_at(0).filter(|&it| it != sign)
            && let (text, lexer) = (self.lexer.text(sign), &self.lexer)
            && lexer.is_checked()
            && !is_lambda_word(lexer.text(first))
            && !place.starts_line()
            && !(lexer.abbreviations.contains_key(&sign) || lexer.is_constant(text))
            && (text.contains(|c| c == '=' || ('≃'..='≠').contains(&c)) && header.is_none()
                || text.chars().all(is_sign) && lexer.is_spelt(place, &format!("{text}=")))
        {
            let cause =
                format!("`{text}` would be a name here; define a name with `=`, or {AS_IT_STANDS}");
            return Err(lexer.error(place, cause));
        }
        let Some((mut names, length)) = header else {
            let at = if is_let {
                self.lexer.names(0, false)
            } else {
                return Ok(None);
            };
            let (is_typed, place) = (self.lexer.is(at, ":"), self.lexer.peek(at).1);
            let cause = if is_typed {
                TYPES
            } else {
                "expected `name = term`"
            };
            return Err(self.lexer.error(place, cause));
        };
        self.lexer.skip(length);
        let (mut form, mut is_ml) = (UNSTATED, is_let);
        while names.len() > 1
            && (self.lexer.text(names[0]) == "rec" || !is_let && self.is_keyword(&names))
        {
            let word = names.remove(0);
            match self.lexer.text(word) {
                "rec" | "fun" => (form, is_ml) = (recursive(""), true),
                "val" => is_ml = true,
                word if is_among("data datatype newtype type where", word) => {
                    let cause = format!("`{word}` is not read here; {CHOOSE}, or {AS_IT_STANDS}");
                    return Err(self.lexer.error(start, cause));
                }
                _ => {}
            }
            self.lexer.source.seen.foreign |= self.lexer.text(word) != "rec";
        }
        // Only Haskell writes `f x = …`, and there it is recursive.
        let is_haskell = !is_ml && names.len() > 1 && !self.lexer.source.seen.foreign;
        let form = if is_haskell { recursive("") } else { form };
        let rule = if is_ml || is_haskell {
            Redefinition::Shadows
        } else {
            Redefinition::Assigns
        };
        Ok(Some((form.at(start, names), rule)))
    }

    /// Returns true if the first name of the header just taken is the keyword of some language, and
    /// the file does not use it as a name. Haskell's `const x y = x` and `const x = \y.x` have no
    /// keyword: a value has no parameters, and a value of one letter does not name itself.
    fn is_keyword(&mut self, names: &[Symbol]) -> bool {
        let (lexer, word, next) = (&mut self.lexer, names[0], names[1]);
        let text = lexer.text(word);
        let is_capital = lexer.text(next).starts_with(char::is_uppercase);
        let is_type = is_among("data datatype newtype type", text) && is_capital || text == "where";
        let may_lead = is_among(OTHER_WORDS, text)
            || is_type && lexer.is_checked()
            || is_among(VALUE_WORDS, text) && names.len() == 2 && {
                let is_letter = matches!(lexer.text(next).as_bytes(), [b'a'..=b'z']);
                let tokens = (0..).map(|skip| lexer.peek(skip));
                let line = tokens.take_while(|it| !it.1.starts_line() && it.0 != Some(Token::End));
                let line: Vec<_> = line.filter_map(|it| it.0).collect();
                !(is_letter && line.contains(&Token::Name(next)) && line.contains(&Token::Key("λ")))
            };
        let is_known = lexer.abbreviations.contains_key(&word) || self.mentions.contains_key(&word);
        may_lead && !is_known && !is_used_ahead(lexer, word)
    }

    /// Notes a definition such as `opaque keep = …`, whose name may be a keyword, and whose unused
    /// parameter may be the real name. Its nodes run from `start` to `term`.
    pub(in crate::syntax::lam) fn doubt_definition(
        &mut self,
        names: &[Symbol],
        start: usize,
        term: AstId,
        place: Place,
    ) {
        // The abstractions of the parameters are the nodes just before `term`, the first one last.
        let parameter = |(_, node)| match node {
            Ast::Bound(binder) => term.0.checked_sub(binder.0).filter(|&at| at > 0),
            _ => None,
        };
        let first_used = self.tree.since(start).filter_map(parameter).min();
        let unused = &names[1..names
            .len()
            .min(first_used.map_or(usize::MAX, |it| it as usize))];
        // A library has definitions that nothing uses, and one letter is a parameter there.
        let is_suspect =
            |name: &Symbol| self.chain.len() == 1 || self.lexer.text(*name).chars().count() > 1;
        let free: Vec<_> = unused.iter().copied().filter(is_suspect).collect();
        if self.lexer.is_checked() && !free.is_empty() {
            let cause = format!(
                "this defines `{0}`, which nothing uses, and a parameter that it drops is free \
                 elsewhere; if `{0}` is a keyword, remove it, or else {AS_IT_STANDS}",
                self.lexer.text(names[0])
            );
            self.doubts
                .push(Doubt::new(self, free, Some(names[0]), place, cause));
        }
    }

    /// Reports the first doubt that the text so far confirms, and forgets those that it clears.
    pub(crate) fn settle_doubts(&mut self) -> Result<(), ReadError> {
        let Self {
            lexer,
            mentions,
            doubts,
            ..
        } = self;
        doubts.retain_mut(|doubt| {
            doubt.free.retain(|it| {
                !lexer.abbreviations.contains_key(it) && !lexer.is_constant(lexer.text(*it))
            });
            !doubt.free.is_empty() && doubt.unless.is_none_or(|it| !mentions.contains_key(&it))
        });
        let confirmed = doubts.iter().position(|doubt| {
            doubt.free.iter().any(|it| mentions.contains_key(it))
                && doubt.unless.is_none_or(|it| !is_used_ahead(lexer, it))
        });
        self.stopped = confirmed.is_some();
        confirmed.map_or(Ok(()), |at| Err(doubts.swap_remove(at).error))
    }
}
