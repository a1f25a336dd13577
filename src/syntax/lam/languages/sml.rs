//! The [`Grammar`] of the supported subset of Standard ML: `fn`, `val`, `val rec`, `fun`, `let … in
//! … end` and `o`.

use crate::syntax::lam::grammar::*;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "Standard ML",
    quirks: |_| None,
    comments: &[["(*", "*)"]],
    name_signs: "'",
    // These include the infix names, constructors and exceptions that the Basis Library declares at
    // the top level. A constructor in a pattern binds nothing, so it must not be read as a
    // variable.
    reserved: "abstype and andalso as before case datatype div do else end eqtype exception false \
               fn fun functor handle if in include infix infixr let local mod nil nonfix o of op \
               open orelse raise rec ref sharing sig signature struct structure then true type \
               val where while with withtype NONE SOME LESS EQUAL GREATER Bind Chr Div Domain \
               Empty Fail Match Option Overflow Size Span Subscript => = : :: |",
    application: ApplicationSyntax::Juxtaposition,
    layout: LayoutRule::None,
    separator: ";",
    // The numbers are binding powers, by which `o` associates to the left.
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
