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
    application: Application::Juxtaposition,
    layout: Layout::Offside,
    separator: ";",
    operators: &[
        DOLLAR,
        infix(".", Meaning::Compose, [19, 18]),
        infix("` NAME `", Meaning::Apply, [18, 19]),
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
            Form::new("module … where", Role::Import),
            Form::new("import …", Role::Import),
        ],
    ],
    redefinition: Redefinition::Refused,
};

pub(super) const DOLLAR: Operator = infix("$", Meaning::Apply, [1, 0]);

static EQUATION: [Form; 1] = [Form {
    where_block: Some(&WHERE),
    ..recursive("NAMES =")
}];
static LET: Block = block(&EQUATION, Scoping::All, "in");
static BRACED: Block = block(&EQUATION, Scoping::All, "} in");
static WHERE: Block = block(&EQUATION, Scoping::All, "");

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
