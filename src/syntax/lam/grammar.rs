//! The tables in which a language describes the subset of it that is read.
//!
//! Reading is by whitelist. A token either fits one of the language's forms, or it is refused with
//! the name of its construct.
//!
//! A *pattern* is a list of tokens, separated by spaces. `a/b` stands for either token, `NAME` for
//! one name, `NAMES` for one or more, and `LIST` for names with commas between them. `…` stands for
//! all tokens up to the next one of the pattern, or else up to the end of the statement.

use super::ast::Recursion;
use super::token::{Piece, Spelt};

#[derive(Clone, Copy)]
pub(super) struct Grammar {
    pub(super) name: &'static str,
    /// Spells what is particular to the language. It is tried before the general rules.
    pub(super) quirks: fn(&str) -> Option<Spelt>,
    /// The marks that start and end each kind of comment. An empty one is the end of the line.
    pub(super) comments: &'static [[&'static str; 2]],
    /// The characters that a name may have besides letters, digits and `_`.
    pub(super) name_signs: &'static str,
    /// The keywords and operators, separated by spaces. Those that no form uses are refused.
    pub(super) reserved: &'static str,
    pub(super) application: Application,
    pub(super) layout: Layout,
    /// The token that may separate statements.
    pub(super) separator: &'static str,
    pub(super) operators: &'static [Operator],
    /// The forms of terms other than variables. The first one that fits is taken.
    pub(super) terms: &'static [Form],
    /// The forms that may start a statement at the top level, in groups.
    pub(super) statements: &'static [&'static [Form]],
    pub(super) redefinition: Redefinition,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Application {
    /// `f a b`
    Juxtaposition,
    /// `f(a, b)`
    Call,
    /// `(f a b)`
    Prefix,
}

/// Which line breaks end a term that is complete and is not in brackets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    None,
    Every,
    /// Those before a line that is not indented further than its block, as in Haskell.
    Offside,
    /// Those before a line that starts in column one, or with a definition.
    Mixed,
}

/// What it means to define a name of the top level again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Redefinition {
    /// Every definition is in scope in the whole file, so there can be only one.
    Refused,
    /// A definition is in scope from there on, and not in earlier definitions.
    Shadows,
    /// It changes a variable, which functions that were defined earlier can observe.
    Assigns,
}

pub(super) struct Operator {
    pub(super) pattern: &'static str,
    pub(super) meaning: Meaning,
    /// How tightly it binds on its left and on its right. The weaker side associates.
    pub(super) power: [u8; 2],
}

pub(super) const fn infix(pattern: &'static str, meaning: Meaning, power: [u8; 2]) -> Operator {
    Operator {
        pattern,
        meaning,
        power,
    }
}

pub(super) enum Meaning {
    Apply,
    ReverseApply,
    Compose,
}

/// A construct that is a head, any block of local definitions, a term, and any closing token.
#[derive(Clone, Copy)]
pub(super) struct Form {
    /// A pattern. Its names are parameters, except that a definition defines the first.
    pub(super) head: &'static str,
    pub(super) role: Role,
    pub(super) block: Option<&'static Block>,
    pub(super) end: &'static str,
    /// The block that may follow the term of a definition, after `where`.
    pub(super) where_block: Option<&'static Block>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Term,
    Definition(Recursion),
    /// The head is skipped. It may bring names into scope, so it must precede all definitions.
    Import,
    /// The head is skipped wherever it stands.
    Export,
}

impl Form {
    pub(super) const fn new(head: &'static str, role: Role) -> Self {
        Self {
            head,
            role,
            block: None,
            end: "",
            where_block: None,
        }
    }

    pub(super) const fn with(mut self, block: &'static Block) -> Self {
        self.block = Some(block);
        self
    }

    pub(super) const fn until(self, end: &'static str) -> Self {
        Self { end, ..self }
    }
}

pub(super) const fn term(head: &'static str) -> Form {
    Form::new(head, Role::Term)
}

/// A definition whose term can refer to the name that it defines.
pub(super) const fn recursive(head: &'static str) -> Form {
    Form::new(head, Role::Definition(Recursion::Allowed))
}

/// A definition in whose term the name still has its earlier meaning.
pub(super) const fn value(head: &'static str) -> Form {
    Form::new(head, Role::Definition(Recursion::Forbidden))
}

pub(super) const PARENTHESES: Form = term("(").until(")");

/// Local definitions, followed by the term in which they are in scope.
pub(super) struct Block {
    pub(super) definitions: &'static [Form],
    pub(super) scoping: Scoping,
    /// The pattern between the definitions and the term.
    pub(super) result: &'static str,
}

pub(super) const fn block(
    definitions: &'static [Form],
    scoping: Scoping,
    result: &'static str,
) -> Block {
    Block {
        definitions,
        scoping,
        result,
    }
}

/// Which other definitions of its block a definition can refer to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scoping {
    None,
    Earlier,
    /// All are in scope. Mutual recursion is not read, so a use of a later one is refused.
    All,
}

/// The tokens that stand for any literal or capitalised name. Only skipped forms have them.
pub(super) const STRING: &str = "STRING";
pub(super) const NUMBER: &str = "NUMBER";
pub(super) const CAPITALISED: &str = "CAPITALISED";

/// What a token starts in the languages that have it, where it fits no form.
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

/// The quirk of the languages in which a capital letter starts a constructor or a module.
pub(super) fn capitalised(text: &str) -> Option<Spelt> {
    let length = text.find(|c: char| !c.is_alphanumeric() && !"_'.".contains(c));
    let piece = (Piece::key(CAPITALISED), length.unwrap_or(text.len()));
    text.starts_with(char::is_uppercase).then_some(piece)
}
