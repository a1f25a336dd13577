//! The syntax tree of a rule file. The parser builds it, `check` resolves its names, and `print.rs`
//! and `report/tables/rules.rs` print it as text and as LaTeX.
//!
//! # Model
//!
//! Patterns, expressions and the right sides of sort declarations share one grammar, and each is a
//! [`Phrase`]. Only `check` decides which a phrase is, and what its names mean. A [`Case`] is a
//! rule or an equation of a function, and a [`Clause`] is one of the conditions or effects after
//! its `where`. Parentheses that only group are not kept.
//!
//! # Invariants
//!
//! - The parser limits the depth of a phrase, so code may recurse on one.
//! - [`Precedence`] and [`Operator::sides`] must agree with the precedence that the parser
//!   implements, because the printers use them to place parentheses.

use crate::measure::Claim;

/// The position in a rule file at which something starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SourcePos {
    /// The line number, counted from 1.
    pub(crate) line: usize,
    /// The byte offset in the decoded line, counted from 0.
    pub(crate) byte: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub(crate) pos: SourcePos,
    pub(crate) text: String,
}

/// A pattern, an expression or the right side of a sort declaration.
#[derive(Clone, Debug)]
pub(crate) struct Phrase {
    pub(crate) pos: SourcePos,
    pub(crate) form: PhraseForm,
    /// The height of this tree, in which a list counts one level for each entry.
    pub(super) depth: usize,
}

/// The outermost construct of a [`Phrase`].
#[derive(Clone, Debug)]
pub(crate) enum PhraseForm {
    Name(String),
    /// `_`
    Wildcard,
    Number(i64),
    /// `"if"`
    Quoted(String),
    /// `[]`, `[c]`
    List(Vec<Phrase>),
    /// `(t, e)`, with at least two parts.
    Tuple(Vec<Phrase>),
    /// `name(…)`
    Call(String, Vec<Phrase>),
    /// `t u`
    Apply(Box<Phrase>, Box<Phrase>),
    /// `\x.t`
    Lambda(Box<Phrase>, Box<Phrase>),
    /// `<t>`, which marks the node that a pattern matches within its context.
    Focus(Box<Phrase>),
    /// `{}` with no parts, or `{x -> t}` with two.
    Store(Vec<Phrase>),
    /// `E[x <- u]`
    Update(Box<[Phrase; 3]>),
    /// `t{x <- u}`
    Substitute(Box<[Phrase; 3]>),
    /// `!l`
    Read(Box<Phrase>),
    Binary(Operator, Box<Phrase>, Box<Phrase>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    /// `c : e`
    Cons,
    /// `e ++ e'`
    Append,
    Arithmetic(ArithmeticOperator),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArithmeticOperator {
    Add,
    Subtract,
    Multiply,
    /// Division that rounds down, so that the remainder has the sign of the divisor.
    Divide,
    Remainder,
    /// Addition that stops at the largest number. It has no syntax: only lowering uses it, as for
    /// the sizes of code.
    SaturatingAdd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ComparisonOperator {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// The operator between the two sides of a [`Clause`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    /// `P = E`
    Matches,
    Compares(ComparisonOperator),
    /// `l := E`
    Becomes,
    /// `copied += E`
    Adds,
    /// `x in E`
    In,
}

/// One of the comma-separated conditions and effects after `where`.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub(crate) pos: SourcePos,
    /// The number of times that `not` precedes the clause. `∉` counts as one.
    pub(crate) negations: usize,
    pub(crate) left: Phrase,
    /// The relation and the right side, or `None` if `left` is a call `occurs(x, t)`.
    pub(crate) right: Option<(Relation, Phrase)>,
    /// The clauses that are joined to this one by `or`. They have no alternatives of their own.
    pub(crate) alternatives: Vec<Clause>,
}

/// A rule `name: left -> right`, or an equation `left = right`, whose `name` is its function's.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) name: Name,
    pub(crate) left: Phrase,
    pub(crate) right: Phrase,
    pub(crate) clauses: Vec<Clause>,
}

/// The declaration of a sort, `a, b ::= A | B`. Neither list is empty.
#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub(crate) names: Vec<Name>,
    pub(crate) alternatives: Vec<Phrase>,
}

/// `function only(e, t) -> e`
#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub(crate) name: Name,
    pub(crate) parameters: Vec<Phrase>,
    pub(crate) result: Phrase,
}

/// `parameter k = 1`
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) name: Name,
    pub(crate) value: i64,
}

/// `evaluates weak closed`
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evaluates {
    pub(crate) is_strong: bool,
    pub(crate) is_closed: bool,
}

/// A whole rule file. Each list is in the order of the file.
#[derive(Clone, Debug, Default)]
pub(crate) struct File {
    /// The name of the machine in legends and tables.
    pub(crate) label: Option<String>,
    pub(crate) evaluates: Option<Evaluates>,
    /// Whether the file says `space unshared`.
    pub(crate) is_unshared: bool,
    /// The phrases after the word `constants`.
    pub(crate) constants: Vec<Phrase>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) cells: Vec<Name>,
    pub(crate) marks: Vec<Name>,
    pub(crate) counters: Vec<Name>,
    pub(crate) signatures: Vec<Signature>,
    pub(crate) equations: Vec<Case>,
    /// The rules, including `start` and `stop`.
    pub(crate) rules: Vec<Case>,
    /// Whether the file uses `t{x <- u}` outside its claims.
    pub(crate) has_substitution: bool,
    /// The claims are not part of the machine, so the file's printed text and hash omit them.
    pub(crate) claims: Option<Box<Claims>>,
}

/// `bound NAME: CLAIM`
#[derive(Clone, Debug)]
pub(crate) struct BoundClaim {
    pub(crate) name: Name,
    pub(crate) claim: Claim,
}

/// The items after the line `claims`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Claims {
    /// The sorts and functions that the claims declare. It has no other items.
    pub(crate) definitions: File,
    /// An invariant has no right side, so `right` is an unused copy of its pattern.
    pub(crate) invariants: Vec<Case>,
    pub(crate) bounds: Vec<BoundClaim>,
    /// The function after `decodes by`.
    pub(crate) decoding: Option<Name>,
}

impl Claims {
    /// Returns the distinct names of the invariants, several of which may share a name.
    pub(crate) fn invariant_names(&self) -> impl Iterator<Item = &str> {
        let names = self.invariants.iter().map(|it| &it.name.text[..]);
        indexmap::IndexSet::<_>::from_iter(names).into_iter()
    }

    pub(crate) fn decoding(&self) -> Option<&str> {
        self.decoding.as_ref().map(|name| &name.text[..])
    }
}

/// The precedence levels of phrases, from the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    List,
    Sum,
    Product,
    Abstraction,
    Application,
    Atom,
}

impl ArithmeticOperator {
    /// Returns true if the operation has no value when its right operand is 0.
    pub(crate) fn divides(self) -> bool {
        matches!(self, Self::Divide | Self::Remainder)
    }
}

impl Relation {
    /// The sign of each relation except `in`, which the parser treats separately because it may
    /// also be a name.
    pub(super) const ALL: [(&str, Self); 9] = [
        ("=", Self::Matches),
        ("==", Self::Compares(ComparisonOperator::Equal)),
        ("!=", Self::Compares(ComparisonOperator::Unequal)),
        ("<", Self::Compares(ComparisonOperator::Less)),
        ("<=", Self::Compares(ComparisonOperator::AtMost)),
        (">", Self::Compares(ComparisonOperator::Greater)),
        (">=", Self::Compares(ComparisonOperator::AtLeast)),
        (":=", Self::Becomes),
        ("+=", Self::Adds),
    ];

    pub(crate) fn sign(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(_, relation)| *relation == self)
            .map_or("in", |(sign, _)| sign)
    }
}

impl Operator {
    pub(super) const ALL: [(&str, Self); 7] = [
        (":", Self::Cons),
        ("++", Self::Append),
        ("+", Self::Arithmetic(ArithmeticOperator::Add)),
        ("-", Self::Arithmetic(ArithmeticOperator::Subtract)),
        ("*", Self::Arithmetic(ArithmeticOperator::Multiply)),
        ("/", Self::Arithmetic(ArithmeticOperator::Divide)),
        ("%", Self::Arithmetic(ArithmeticOperator::Remainder)),
    ];

    pub(crate) fn sign(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(_, operator)| *operator == self)
            .map_or("", |(sign, _)| sign)
    }

    pub(super) fn precedence(self) -> Precedence {
        match self {
            Self::Cons | Self::Append => Precedence::List,
            Self::Arithmetic(ArithmeticOperator::Add | ArithmeticOperator::Subtract) => {
                Precedence::Sum
            }
            Self::Arithmetic(_) => Precedence::Product,
        }
    }

    /// Returns the lowest precedence that the left and the right operand can have without
    /// parentheses. List operators associate to the right, and the others to the left.
    pub(crate) fn sides(self) -> [Precedence; 2] {
        match self.precedence() {
            Precedence::List => [Precedence::Sum, Precedence::List],
            Precedence::Sum => [Precedence::Sum, Precedence::Product],
            _ => [Precedence::Product, Precedence::Abstraction],
        }
    }
}

impl PhraseForm {
    /// Returns true for a list or a tuple, whose sort can only be guessed from its parts.
    pub(crate) fn is_aggregate(&self) -> bool {
        matches!(
            self,
            Self::List(_) | Self::Tuple(_) | Self::Binary(Operator::Cons | Operator::Append, ..)
        )
    }

    /// Returns the direct subphrases, from left to right.
    pub(crate) fn parts(&self) -> Vec<&Phrase> {
        match self {
            Self::Name(_) | Self::Wildcard | Self::Number(_) | Self::Quoted(_) => Vec::new(),
            Self::List(parts) | Self::Store(parts) | Self::Tuple(parts) | Self::Call(_, parts) => {
                parts.iter().collect()
            }
            Self::Update(parts) | Self::Substitute(parts) => parts.iter().collect(),
            Self::Focus(part) | Self::Read(part) => vec![part],
            Self::Apply(left, right) | Self::Lambda(left, right) | Self::Binary(_, left, right) => {
                vec![left, right]
            }
        }
    }

    pub(crate) fn precedence(&self) -> Precedence {
        match self {
            Self::Binary(operator, ..) => operator.precedence(),
            Self::Number(..0) => Precedence::Sum,
            Self::Lambda(..) => Precedence::Abstraction,
            Self::Apply(..) => Precedence::Application,
            _ => Precedence::Atom,
        }
    }
}
