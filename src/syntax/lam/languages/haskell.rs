//! The [`Grammar`] of the supported subset of Haskell: abstractions, equations, `let`, `where`,
//! `$`, `.` and names in backticks.

use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::{Lexeme, Scanned};

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "Haskell",
    quirks,
    comments: &[["--", ""], ["{-", "-}"]],
    name_signs: "'",
    reserved: "case class data default deriving do else foreign if import in infix infixl infixr \
               instance let module newtype of then type where \\ -> = :: | $ . `",
    application: ApplicationSyntax::Juxtaposition,
    layout: LayoutRule::Offside,
    separator: ";",
    operators: &[
        DOLLAR,
        infix(".", OperatorMeaning::Compose, [19, 18]),
        infix("` NAME `", OperatorMeaning::Apply, [18, 19]),
    ],
    terms: &[
        PARENTHESES,
        term("\\ NAMES ->"),
        term("let {").with(&BRACED),
        term("let").with(&LET),
    ],
    statements: &[
        &EQUATION,
        &[
            recursive("let NAMES ="),
            Form::new("module … where", FormRole::Import),
            Form::new("import …", FormRole::Import),
        ],
    ],
    redefinition: Redefinition::Refused,
};

pub(super) const DOLLAR: Operator = infix("$", OperatorMeaning::Apply, [1, 0]);

static EQUATION: [Form; 1] = [Form {
    where_block: Some(&WHERE),
    ..recursive("NAMES =")
}];
static LET: DefinitionBlock = block(&EQUATION, Scoping::All, "in");
static BRACED: DefinitionBlock = block(&EQUATION, Scoping::All, "} in");
static WHERE: DefinitionBlock = block(&EQUATION, Scoping::All, "");

fn quirks(text: &str) -> Option<Scanned> {
    let after = text.trim_start_matches('-');
    // Dashes start a comment only if they are not part of a longer operator.
    if text.starts_with("--") && after.starts_with(|c| "!#$%&*+./:<=>?@^|~\\".contains(c)) {
        let sign = &text[..text.len() - after.len() + 1];
        return Some((
            Lexeme::Refused(format!("in Haskell, `{sign}` is an operator")),
            sign.len(),
        ));
    }
    capitalised(text)
}
