//! Reads the top-level statements of the mixed notation, which accepts definitions as many
//! languages and papers write them.
//!
//! The *header* of a definition is all that precedes its term, such as `def f(x, y) =`. Any unknown
//! word is a valid name, so a construct of another language could silently pass for a term with
//! free variables. The heuristics here refuse such text. Some can decide only later in the file, so
//! they record a [`DeferredError`].

use super::{TYPES, UNSTATED};
use crate::syntax::ReadError;
use crate::syntax::lam::ast::{Ast, AstId};
use crate::syntax::lam::grammar::{ApplicationSyntax, Redefinition, recursive, term};
use crate::syntax::lam::languages::scheme::SPECIAL_FORMS;
use crate::syntax::lam::lexer::{Lexer, MAX_LOOKAHEAD};
use crate::syntax::lam::names::*;
use crate::syntax::lam::pattern::MatchedHead;
use crate::syntax::lam::token::{Symbol, Template, TextPosition, Token};
use crate::syntax::lam::{Misspelt, Reader, TextOrigin};

// Parts of error messages.
const FROM_HINT: &str = "name the language with --from, as in --from haskell";
const LONG_NAMES_HINT: &str = "pass --long-names to read it as it stands";

/// The keywords of other languages that would be free variables here.
const RESERVED: &str = "begin case data datatype define else end exception from import lambda \
                        match module newtype of open return then type where with Compute Eval \
                        DEFINE LAMBDA";

/// If a header such as `f x y =`, `f(x, y) =`, `(f x y) =` or `def f(x, y): return` follows `skip`
/// tokens, returns its names and its number of tokens. It consumes nothing.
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

/// Returns true if the next tokens start a block of Elsa: `eval name :` or `conf name :`.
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

/// Returns true if `word` occurs further on other than as a keyword at the start of a header. The
/// first answer for each word is cached.
fn is_used_ahead(lexer: &mut Lexer, word: Symbol) -> bool {
    if let Some(&known) = lexer.source.seen.used.get(&word) {
        return known;
    }
    let (mut is_used, mut is_at_start) = (false, false);
    for skip in 0..MAX_LOOKAHEAD {
        let (token, pos) = lexer.peek(skip);
        is_at_start |= pos.starts_line();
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

/// Returns an error message if the text could be in another language, in which the free `name`
/// would be a keyword or an operator.
pub(crate) fn foreign_meaning(lexer: &Lexer, name: &str, is_argument: bool) -> Option<String> {
    let seen = &lexer.source.seen;
    let is_foreign = seen.foreign || seen.haskell;
    let is_operator = name.chars().any(|c| is_sign(c) && !"-?!".contains(c))
        && (is_argument || name.starts_with(is_word_char))
        || is_argument && (name == "-" || is_among("o and or", name) && seen.foreign);
    let meaning = match lexer.grammar().application {
        _ if !lexer.checks_notation() => return None,
        ApplicationSyntax::Prefix if name != "if" && is_among(SPECIAL_FORMS, name) => {
            "a special form"
        }
        _ if is_among(RESERVED, name) && (is_foreign || !seen.native) => "a keyword",
        ApplicationSyntax::Juxtaposition if is_operator && is_foreign => "infix notation",
        _ => return None,
    };
    Some(format!(
        "`{name}` would be a free variable here, but other languages read it as {meaning}; \
         {FROM_HINT}, or {LONG_NAMES_HINT}"
    ))
}

/// An error that is reported only if one of the names in `free` turns out to be a free variable.
pub(crate) struct DeferredError {
    /// The suspect names. A name is removed once it is defined, or declared as a constant.
    free: Vec<Symbol>,
    /// The error is dropped if this name is used anywhere.
    unless: Option<Symbol>,
    error: ReadError,
}

impl DeferredError {
    pub(crate) fn new(
        reader: &Reader,
        free: Vec<Symbol>,
        unless: Option<Symbol>,
        pos: TextPosition,
        cause: String,
    ) -> Self {
        let mut error = reader.lexer.error(pos, cause);
        if let Some(file) = reader.import_stack[1..].last().and_then(TextOrigin::file) {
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
        pos: TextPosition,
    ) -> Result<Option<(AstId, Misspelt)>, ReadError> {
        let lexer = &mut self.lexer;
        let skip_until = |lexer: &mut Lexer, is_end: &dyn Fn(&mut Lexer) -> bool| {
            while !lexer.is_at_end() && !is_end(lexer) {
                lexer.skip(1);
            }
        };
        if let Some(Token::Template(Template::Case, header)) = lexer.peek(0).0 {
            lexer.skip(1);
            self.case(header, pos)
                .inspect_err(|_| self.stopped = true)?;
        } else if lexer.name_at(0).is_some() && lexer.is(1, "::") {
            // A Haskell type signature is skipped, because it does not change the term.
            lexer.skip(2);
            skip_until(lexer, &|it| {
                let pos = it.peek(0).1;
                it.is(0, ";") || pos.in_column_one() || pos.starts_line() && is_at_statement(it)
            });
        } else if is_at_block(lexer) {
            lexer.skip(3);
            let first = self.term(term("").at(pos, Vec::new()));
            skip_until(&mut self.lexer, &|it| it.is(0, "let") || is_at_block(it));
            return first.map(Some);
        } else if let Some((head, rule)) = self.header(pos).inspect_err(|_| self.stopped = true)? {
            self.definition(head, rule)?;
        } else {
            return self.term(term("").at(pos, Vec::new())).map(Some);
        }
        Ok(None)
    }

    /// Consumes the header of a definition, if one is next. Also returns the rule for redefinition
    /// in the language that the header seems to come from.
    fn header(
        &mut self,
        start: TextPosition,
    ) -> Result<Option<(MatchedHead, Redefinition)>, ReadError> {
        let is_let = self.lexer.is_at_lone_let() && self.lexer.eat("let");
        let header = header(&mut self.lexer, 0);
        // In `keep != t` and `keep += t`, the operator would be taken for an argument or a
        // parameter.
        let (token, pos) = self.lexer.peek(header.as_ref().map_or(1, |it| it.1 - 2));
        if let Some(Token::Name(sign)) = token
            && let Some(first) = self.lexer.name_at(0).filter(|&it| it != sign)
            && let (text, lexer) = (self.lexer.text(sign), &self.lexer)
            && lexer.checks_notation()
            && !is_lambda_word(lexer.text(first))
            && !pos.starts_line()
            && !(lexer.abbreviations.contains_key(&sign) || lexer.is_constant(text))
            && (text.contains(|c| c == '=' || ('≃'..='≠').contains(&c)) && header.is_none()
                || text.chars().all(is_sign) && lexer.starts_with_at(pos, &format!("{text}=")))
        {
            let cause = format!(
                "`{text}` would be a name here; define a name with `=`, or {LONG_NAMES_HINT}"
            );
            return Err(lexer.error(pos, cause));
        }
        let Some((mut names, length)) = header else {
            let at = if is_let {
                self.lexer.names(0, false)
            } else {
                return Ok(None);
            };
            let (is_typed, pos) = (self.lexer.is(at, ":"), self.lexer.peek(at).1);
            let cause = if is_typed {
                TYPES
            } else {
                "expected `name = term`"
            };
            return Err(self.lexer.error(pos, cause));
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
                    let cause =
                        format!("`{word}` is not read here; {FROM_HINT}, or {LONG_NAMES_HINT}");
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

    /// Returns true if the first of the `names` of the header just consumed is a keyword of some
    /// language, and the file does not use it as a name.
    ///
    /// In Haskell's `const x y = x` and `const x = \y.x`, `const` is the name being defined. They
    /// are told from JavaScript because a value has no parameters, and a value with a one-letter
    /// name is unlikely to refer to itself.
    fn is_keyword(&mut self, names: &[Symbol]) -> bool {
        let (lexer, word, next) = (&mut self.lexer, names[0], names[1]);
        let text = lexer.text(word);
        let is_capital = lexer.text(next).starts_with(char::is_uppercase);
        let is_type = is_among("data datatype newtype type", text) && is_capital || text == "where";
        let may_lead = is_among(OTHER_WORDS, text)
            || is_type && lexer.checks_notation()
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

    /// Records a deferred error for a definition such as `opaque keep = …`, whose name may be an
    /// unknown keyword, and whose unused parameter may be the real name. The nodes of the
    /// definition run from `start` to `term`.
    pub(in crate::syntax::lam) fn check_for_unknown_keyword(
        &mut self,
        names: &[Symbol],
        start: usize,
        term: AstId,
        pos: TextPosition,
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
        // An imported file normally has unused definitions, so there a one-letter name is taken to
        // be a real parameter.
        let is_suspect = |name: &Symbol| {
            self.import_stack.len() == 1 || self.lexer.text(*name).chars().count() > 1
        };
        let free: Vec<_> = unused.iter().copied().filter(is_suspect).collect();
        if self.lexer.checks_notation() && !free.is_empty() {
            let cause = format!(
                "this defines `{0}`, which nothing uses, and a parameter that it drops is free \
                 elsewhere; if `{0}` is a keyword, remove it, or else {LONG_NAMES_HINT}",
                self.lexer.text(names[0])
            );
            self.deferred_errors
                .push(DeferredError::new(self, free, Some(names[0]), pos, cause));
        }
    }

    /// Reports the first deferred error that the text so far confirms, and drops those that it
    /// rules out.
    pub(crate) fn check_deferred_errors(&mut self) -> Result<(), ReadError> {
        let Self {
            lexer,
            mentions,
            deferred_errors,
            ..
        } = self;
        deferred_errors.retain_mut(|deferred| {
            deferred.free.retain(|it| {
                !lexer.abbreviations.contains_key(it) && !lexer.is_constant(lexer.text(*it))
            });
            !deferred.free.is_empty()
                && deferred.unless.is_none_or(|it| !mentions.contains_key(&it))
        });
        let confirmed = deferred_errors.iter().position(|deferred| {
            deferred.free.iter().any(|it| mentions.contains_key(it))
                && deferred.unless.is_none_or(|it| !is_used_ahead(lexer, it))
        });
        self.stopped = confirmed.is_some();
        confirmed.map_or(Ok(()), |at| Err(deferred_errors.swap_remove(at).error))
    }
}
