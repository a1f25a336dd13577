//! The [`Grammar`] of the supported subset of OCaml: `fun`, `function` with one case, `let`, `let
//! rec`, `@@` and `|>`.

use crate::syntax::lam::grammar::*;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "OCaml",
    quirks: capitalised,
    comments: &[["(*", "*)"]],
    name_signs: "'",
    reserved: "and as assert asr begin class constraint do done downto else end exception \
               external false for fun function functor if in include inherit initializer land \
               lazy let lor lsl lsr lxor match method mod module mutable new nonrec object of \
               open or private rec sig struct then to true try type val virtual when while with \
               -> = : :: | @@ |>",
    application: ApplicationSyntax::Juxtaposition,
    layout: LayoutRule::None,
    separator: ";;",
    operators: &[
        infix("@@", OperatorMeaning::Apply, [3, 2]),
        infix("|>", OperatorMeaning::ReverseApply, [0, 1]),
    ],
    terms: &[
        PARENTHESES,
        term("begin").until("end"),
        term("fun NAMES ->"),
        term("function NAME ->"),
        term("function | NAME ->"),
        term("let").with(&LET),
    ],
    statements: &[&[
        term("let _ ="),
        recursive("let rec NAMES ="),
        value("let NAMES ="),
        Form::new("open CAPITALISED", FormRole::Import),
    ]],
    redefinition: Redefinition::Shadows,
};

const LET: DefinitionBlock = block(
    &[recursive("rec NAMES ="), value("NAMES =")],
    Scoping::Earlier,
    "in",
);
