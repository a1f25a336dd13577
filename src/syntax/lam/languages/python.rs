//! The [`Grammar`] of the supported subset of Python: `lambda`, calls, assignments, and `def` with
//! local definitions and a `return`.

use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::Lexeme;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "Python",
    quirks: |text| (text == "\\").then_some((Lexeme::Continuation, 1)),
    comments: &[["#", ""], ["\"\"\"", "\"\"\""], ["'''", "'''"]],
    name_signs: "",
    reserved: "False None True and as assert async await break class continue def del elif else \
               except finally for from global if import in is lambda nonlocal not or pass print \
               raise return try while with yield = :",
    application: ApplicationSyntax::Call,
    layout: LayoutRule::Every,
    separator: ";",
    operators: &[],
    terms: &[PARENTHESES, term("lambda LIST :")],
    statements: &[
        &DEFINITIONS,
        &[
            Form::new("import/from …", FormRole::Import),
            Form::new("STRING", FormRole::Export),
        ],
    ],
    redefinition: Redefinition::Assigns,
};

static DEFINITIONS: [Form; 3] = [
    recursive("NAME ="),
    recursive("def NAME ( LIST ) : STRING").with(&BODY),
    recursive("def NAME ( LIST ) :").with(&BODY),
];
static BODY: DefinitionBlock = block(&DEFINITIONS, Scoping::All, "return");
