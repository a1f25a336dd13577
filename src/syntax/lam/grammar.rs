//! The tables in which each language describes the subset of it that goibench reads. The files of
//! `languages/` fill them in, and the lexer and the parser interpret them.
//!
//! Reading is by whitelist. A token either fits one of the language's [`Form`]s, or it is refused
//! with the name of its construct.
//!
//! A *pattern* is a string of tokens, separated by spaces, which `pattern.rs` matches:
//!
//! - `a/b` matches either token.
//! - `NAME` matches one name, `NAMES` one or more, and `LIST` names with commas between them.
//! - `…` skips all tokens up to the next one of the pattern, or else to the end of the statement.

use super::ast::Recursion;
use super::token::{Lexeme, Scanned};

/// The description of one language.
#[derive(Clone, Copy)]
pub(super) struct Grammar {
    /// The name of the language in messages.
    pub(super) name: &'static str,
    /// Scans the lexemes that are particular to the language. It is tried before the general rules.
    pub(super) quirks: fn(&str) -> Option<Scanned>,
    /// The marks that start and end each kind of comment. An empty end mark is the end of the line.
    pub(super) comments: &'static [[&'static str; 2]],
    /// The characters that a name may have besides letters, digits and `_`.
    pub(super) name_signs: &'static str,
    /// The keywords and operators, separated by spaces. Those that no form uses are refused.
    pub(super) reserved: &'static str,
    pub(super) application: ApplicationSyntax,
    pub(super) layout: LayoutRule,
    /// The token that may separate statements.
    pub(super) separator: &'static str,
    pub(super) operators: &'static [Operator],
    /// The forms of terms other than variables. The first one that fits is taken.
    pub(super) terms: &'static [Form],
    /// The forms that may start a statement at the top level, in groups.
    pub(super) statements: &'static [&'static [Form]],
    pub(super) redefinition: Redefinition,
}

/// The syntax of application.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ApplicationSyntax {
    /// `f a b`
    Juxtaposition,
    /// `f(a, b)`
    Call,
    /// `(f a b)`
    Prefix,
}

/// Which line breaks end a term that is complete and is not in brackets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LayoutRule {
    None,
    Every,
    /// Those before a line that is not indented further than its block, as in Haskell.
    Offside,
    /// Those before a line that starts in column one, or with a definition.
    Mixed,
}

/// What it means to define a top-level name a second time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Redefinition {
    /// Every definition is in scope in the whole file, so there can be only one.
    Refused,
    /// The new definition holds from there on, and earlier definitions keep the old one.
    Shadows,
    /// It assigns to a variable, which functions that were defined earlier can observe.
    Assigns,
}

/// An infix operator.
pub(super) struct Operator {
    pub(super) pattern: &'static str,
    pub(super) meaning: OperatorMeaning,
    /// The binding power on its left and on its right. It associates towards the weaker side.
    pub(super) power: [u8; 2],
}

pub(super) const fn infix(
    pattern: &'static str,
    meaning: OperatorMeaning,
    power: [u8; 2],
) -> Operator {
    Operator {
        pattern,
        meaning,
        power,
    }
}

/// The term that `a op b` stands for.
pub(super) enum OperatorMeaning {
    /// `a b`
    Apply,
    /// `b a`
    ReverseApply,
    /// `\x.a (b x)`
    Compose,
}

/// A syntactic construct. It consists of a head, an optional block of local definitions, a term,
/// and an optional closing token.
#[derive(Clone, Copy)]
pub(super) struct Form {
    /// A pattern. The names that it matches are parameters, except that the first name of a
    /// definition is the one defined.
    pub(super) head: &'static str,
    pub(super) role: FormRole,
    pub(super) block: Option<&'static DefinitionBlock>,
    /// The closing token. If it is empty, the term extends as far to the right as it can.
    pub(super) end: &'static str,
    /// The block that may follow the term of a definition, after `where`.
    pub(super) where_block: Option<&'static DefinitionBlock>,
}

/// What a form is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FormRole {
    Term,
    Definition(Recursion),
    /// The head is skipped. It may bring names into scope, so it must precede all definitions.
    Import,
    /// The head is skipped wherever it occurs.
    Export,
}

impl Form {
    pub(super) const fn new(head: &'static str, role: FormRole) -> Self {
        Self {
            head,
            role,
            block: None,
            end: "",
            where_block: None,
        }
    }

    /// Adds a block of local definitions after the head.
    pub(super) const fn with(mut self, block: &'static DefinitionBlock) -> Self {
        self.block = Some(block);
        self
    }

    /// Adds a closing token.
    pub(super) const fn until(self, end: &'static str) -> Self {
        Self { end, ..self }
    }
}

/// Returns the form of a term. It is an abstraction if `head` matches any names.
pub(super) const fn term(head: &'static str) -> Form {
    Form::new(head, FormRole::Term)
}

/// Returns the form of a definition whose term can refer to the name that it defines.
pub(super) const fn recursive(head: &'static str) -> Form {
    Form::new(head, FormRole::Definition(Recursion::Allowed))
}

/// Returns the form of a definition in whose term the name still has its earlier meaning.
pub(super) const fn value(head: &'static str) -> Form {
    Form::new(head, FormRole::Definition(Recursion::Forbidden))
}

pub(super) const PARENTHESES: Form = term("(").until(")");

/// Local definitions, followed by the term in which they are in scope.
pub(super) struct DefinitionBlock {
    pub(super) definitions: &'static [Form],
    pub(super) scoping: Scoping,
    /// The pattern between the definitions and the term, such as `in` or `return`.
    pub(super) result: &'static str,
}

pub(super) const fn block(
    definitions: &'static [Form],
    scoping: Scoping,
    result: &'static str,
) -> DefinitionBlock {
    DefinitionBlock {
        definitions,
        scoping,
        result,
    }
}

/// Which other definitions of its block a definition can refer to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scoping {
    /// None, as in Scheme's `let`.
    None,
    /// The earlier ones, as in ML.
    Earlier,
    /// All of them. Mutual recursion is not supported, so a use of a later one is refused.
    All,
}

/// The keys of the tokens that stand for any string, any number and any capitalised name. They are
/// accepted only in text that is skipped.
pub(super) const STRING: &str = "STRING";
pub(super) const NUMBER: &str = "NUMBER";
pub(super) const CAPITALISED: &str = "CAPITALISED";

/// Returns the name of the construct that `key` usually starts, for the message when it fits no
/// form.
pub(super) fn construct(key: &str) -> Option<&'static str> {
    Some(match key {
        STRING => "a string or a quotation",
        NUMBER => "a number",
        CAPITALISED => "a data constructor or a module",
        ":" => "a type annotation, or a function with no parameter,",
        "::" => "a type signature or a list",
        "(" => "a pattern, or a parameter with a type,",
        "," => "a tuple",
        "[" => "a list or an index",
        "{" => "a record or a block",
        ";" => "a sequence of expressions",
        "|" => "a guard or a further case",
        "=" => "a pattern, a default value, an assignment or a comparison",
        _ => return None,
    })
}

/// Scans a capitalised name, in the languages where that is a constructor or a module.
pub(super) fn capitalised(text: &str) -> Option<Scanned> {
    let length = text.find(|c: char| !c.is_alphanumeric() && !"_'.".contains(c));
    let lexeme = (Lexeme::key(CAPITALISED), length.unwrap_or(text.len()));
    text.starts_with(char::is_uppercase).then_some(lexeme)
}
