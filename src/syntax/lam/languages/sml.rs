//! The [`Grammar`] of the supported subset of Standard ML: `fn`, `val`, `val rec`, `fun`, `let … in
//! … end` and `o`.

use crate::syntax::lam::grammar::*;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "Standard ML",
    quirks: |_| None,
    comments: &[["(*", "*)"]],
    name_signs: "'",
    // These include the infix names and the constructors of the Basis Library.
    reserved: "abstype and andalso as before case datatype div do else end exception false fn fun \
               functor handle if in infix infixr let local mod nil nonfix o of op open orelse \
               raise rec ref sig signature struct structure then true type val while with \
               withtype NONE SOME LESS EQUAL GREATER => = : :: |",
    application: ApplicationSyntax::Juxtaposition,
    layout: LayoutRule::None,
    separator: ";",
    operators: &[infix("o", OperatorMeaning::Compose, [0, 1])],
    terms: &[
        PARENTHESES,
        term("fn NAME =>"),
        term("let").with(&LET).until("end"),
    ],
    statements: &[&[term("val _ =")], LET.definitions],
    redefinition: Redefinition::Shadows,
};

const LET: DefinitionBlock = block(
    &[
        recursive("val rec NAME ="),
        value("val NAME ="),
        recursive("fun NAMES ="),
    ],
    Scoping::Earlier,
    "in",
);
