//! The [`Grammar`] of the supported subset of Scheme and Racket: `lambda`, `define`, `let`, `let*`
//! and `letrec`. The mixed notation also uses it, for S-expressions.

use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::{Lexeme, Scanned};

pub(super) const GRAMMAR: Grammar = Grammar {
    name: "Scheme",
    quirks,
    comments: &[[";", ""], ["#|", "|#"], ["#!/", ""]],
    name_signs: "!$%&*+-./:<=>?@^~",
    reserved: "lambda λ LAMBDA define DEFINE let let* letrec letrec* provide require import export \
               use-modules .",
    application: ApplicationSyntax::Prefix,
    layout: LayoutRule::None,
    separator: "",
    operators: &[],
    terms: &[
        term("( lambda/λ/LAMBDA ( NAMES )").with(&BODY).until(")"),
        term("( let (").with(&LET).until(")"),
        term("( let* (").with(&LET_STAR).until(")"),
        term("( letrec/letrec* (").with(&LETREC).until(")"),
        PARENTHESES,
    ],
    statements: &[
        &DEFINITIONS,
        &[
            Form::new("( require/import/use-modules … )", FormRole::Import),
            Form::new("( provide/export … )", FormRole::Export),
        ],
    ],
    redefinition: Redefinition::Assigns,
};

/// Unsupported special forms. A file may define these names itself, and they are refused otherwise.
pub(crate) const SPECIAL_FORMS: &str = "and begin case case-lambda cond define-struct \
     define-syntax define-syntax-rule define-record-type define-values delay do if let-values \
     match module module+ or quasiquote quote set! struct unless when";

static DEFINITIONS: [Form; 4] = [
    recursive("( define/DEFINE NAME").until(")"),
    function("( define/DEFINE ( NAME NAMES )"),
    function("( define/DEFINE ( ( NAME NAMES ) NAMES )"),
    function("( define/DEFINE ( ( ( NAME NAMES ) NAMES ) NAMES )"),
];

const fn function(head: &'static str) -> Form {
    recursive(head).with(&BODY).until(")")
}

static BODY: DefinitionBlock = block(&DEFINITIONS, Scoping::All, "");
const BINDING: Form = value("( NAME").until(")");
const LET: DefinitionBlock = block(&[BINDING], Scoping::None, ")");
const LET_STAR: DefinitionBlock = block(&[BINDING], Scoping::Earlier, ")");
const LETREC: DefinitionBlock = block(&[recursive("( NAME").until(")")], Scoping::All, ")");

/// Skips Racket's `#lang` and the name after it, and scans square brackets.
fn quirks(text: &str) -> Option<Scanned> {
    let Some(language) = text.strip_prefix("#lang ") else {
        return brackets(text);
    };
    let rest = language.trim_start_matches(|c: char| !c.is_whitespace());
    Some((Lexeme::Space, text.len() - rest.len()))
}

/// Scans a square bracket as the corresponding parenthesis.
pub(super) fn brackets(text: &str) -> Option<Scanned> {
    let (_, key) = [('[', "("), (']', ")")]
        .into_iter()
        .find(|it| text.starts_with(it.0))?;
    Some((Lexeme::key(key), 1))
}
