//! Scheme and Racket: `lambda`, `define`, `let`, `let*` and `letrec`.

use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::{Piece, Spelt};

pub(super) const GRAMMAR: Grammar = Grammar {
    name: "Scheme",
    quirks,
    comments: &[[";", ""], ["#|", "|#"], ["#!/", ""]],
    name_signs: "!$%&*+-./:<=>?@^~",
    reserved: "lambda λ LAMBDA define DEFINE let let* letrec letrec* provide require import export \
               use-modules .",
    application: Application::Prefix,
    layout: Layout::None,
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
            Form::new("( require/import/use-modules … )", Role::Import),
            Form::new("( provide/export … )", Role::Export),
        ],
    ],
    redefinition: Redefinition::Assigns,
};

/// Special forms whose names a file may define for itself. They are refused where it has not.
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

static BODY: Block = block(&DEFINITIONS, Scoping::All, "");
const BINDING: Form = value("( NAME").until(")");
const LET: Block = block(&[BINDING], Scoping::None, ")");
const LET_STAR: Block = block(&[BINDING], Scoping::Earlier, ")");
const LETREC: Block = block(&[recursive("( NAME").until(")")], Scoping::All, ")");

fn quirks(text: &str) -> Option<Spelt> {
    let Some(language) = text.strip_prefix("#lang ") else {
        return brackets(text);
    };
    let rest = language.trim_start_matches(|c: char| !c.is_whitespace());
    Some((Piece::Space, text.len() - rest.len()))
}

pub(super) fn brackets(text: &str) -> Option<Spelt> {
    let (_, key) = [('[', "("), (']', ")")]
        .into_iter()
        .find(|it| text.starts_with(it.0))?;
    Some((Piece::key(key), 1))
}
