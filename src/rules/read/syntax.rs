//! A rule file as it is written. Nothing here knows what a name means.

use crate::measure::Claim;

/// Where something starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// From 1.
    pub(crate) line: usize,
    pub(crate) byte: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub(crate) place: Place,
    pub(crate) text: String,
}

/// A pattern, an expression or the right side of a sort: the three are written alike.
#[derive(Clone, Debug)]
pub(crate) struct Phrase {
    pub(crate) place: Place,
    pub(crate) form: Form,
    /// How deep it nests.
    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Name(String),
    Wildcard,
    Number(i64),
    /// `"if"`
    Quoted(String),
    /// `[]`, `[c]`
    List(Vec<Phrase>),
    Tuple(Vec<Phrase>),
    /// `name(…)`
    Call(String, Vec<Phrase>),
    /// `t u`
    Apply(Box<Phrase>, Box<Phrase>),
    /// `\x.t`
    Lambda(Box<Phrase>, Box<Phrase>),
    /// `<t>`
    Focus(Box<Phrase>),
    /// `{}`, `{x -> t}`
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
    Cons,
    Append,
    Arithmetic(Arithmetic),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// It rounds down, and so the remainder has the divisor's sign.
    Divide,
    Remainder,
    /// It has no sign, and is for the sizes of code. It stops at the largest number.
    SaturatingAdd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    /// `P = E`
    Matches,
    Compares(Comparison),
    /// `l := E`
    Becomes,
    /// `copied += E`
    Adds,
    /// `x in E`
    In,
}

#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub(crate) place: Place,
    /// How many times `not` stands before it.
    pub(crate) negations: usize,
    pub(crate) left: Phrase,
    /// None for `occurs(x, t)`.
    pub(crate) right: Option<(Relation, Phrase)>,
    /// The clauses that follow it, each after an `or`.
    pub(crate) alternatives: Vec<Clause>,
}

/// A rule, `name: left -> right`, or an equation, `left = right`, under its function's name.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) name: Name,
    pub(crate) left: Phrase,
    pub(crate) right: Phrase,
    pub(crate) clauses: Vec<Clause>,
}

/// `a, b ::= …`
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

#[derive(Clone, Debug, Default)]
pub(crate) struct File {
    /// What legends and tables call the machine.
    pub(crate) label: Option<String>,
    pub(crate) evaluates: Option<Evaluates>,
    pub(crate) is_unshared: bool,
    /// What follows `constants`.
    pub(crate) constants: Vec<Phrase>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) cells: Vec<Name>,
    pub(crate) marks: Vec<Name>,
    pub(crate) counters: Vec<Name>,
    pub(crate) signatures: Vec<Signature>,
    pub(crate) equations: Vec<Case>,
    /// With `start` and `stop`.
    pub(crate) rules: Vec<Case>,
    /// Whether it has the form `t{x <- u}` outside its claims.
    pub(crate) has_substitution: bool,
    /// They are no part of the machine, so its text and its hash leave them out.
    pub(crate) claims: Option<Box<Claims>>,
}

/// `bound NAME: CLAIM`
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    pub(crate) name: Name,
    pub(crate) claim: Claim,
}

/// What follows the line `claims`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Claims {
    /// It has only sorts and functions.
    pub(crate) definitions: File,
    /// An invariant has no right side, so its pattern stands there again.
    pub(crate) invariants: Vec<Case>,
    pub(crate) bounds: Vec<Bound>,
    /// The function after `decodes by`.
    pub(crate) decoding: Option<Name>,
}

impl Claims {
    /// Several invariants may have one name. This returns each name once.
    pub(crate) fn invariant_names(&self) -> impl Iterator<Item = &str> {
        let names = self.invariants.iter().map(|it| &it.name.text[..]);
        indexmap::IndexSet::<_>::from_iter(names).into_iter()
    }

    pub(crate) fn decoding(&self) -> Option<&str> {
        self.decoding.as_ref().map(|name| &name.text[..])
    }
}

/// How tightly a phrase holds together, the loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tightness {
    List,
    Sum,
    Product,
    Abstraction,
    Application,
    Atom,
}

impl Arithmetic {
    pub(crate) fn divides(self) -> bool {
        matches!(self, Self::Divide | Self::Remainder)
    }
}

impl Relation {
    /// All but `in`, which may be a name.
    pub(super) const ALL: [(&str, Self); 9] = [
        ("=", Self::Matches),
        ("==", Self::Compares(Comparison::Equal)),
        ("!=", Self::Compares(Comparison::Unequal)),
        ("<", Self::Compares(Comparison::Less)),
        ("<=", Self::Compares(Comparison::AtMost)),
        (">", Self::Compares(Comparison::Greater)),
        (">=", Self::Compares(Comparison::AtLeast)),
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
        ("+", Self::Arithmetic(Arithmetic::Add)),
        ("-", Self::Arithmetic(Arithmetic::Subtract)),
        ("*", Self::Arithmetic(Arithmetic::Multiply)),
        ("/", Self::Arithmetic(Arithmetic::Divide)),
        ("%", Self::Arithmetic(Arithmetic::Remainder)),
    ];

    pub(crate) fn sign(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(_, operator)| *operator == self)
            .map_or("", |(sign, _)| sign)
    }

    pub(super) fn tightness(self) -> Tightness {
        match self {
            Self::Cons | Self::Append => Tightness::List,
            Self::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => Tightness::Sum,
            Self::Arithmetic(_) => Tightness::Product,
        }
    }

    /// How tight its left and its right side must be to need no parentheses.
    pub(crate) fn sides(self) -> [Tightness; 2] {
        match self.tightness() {
            Tightness::List => [Tightness::Sum, Tightness::List],
            Tightness::Sum => [Tightness::Sum, Tightness::Product],
            _ => [Tightness::Product, Tightness::Abstraction],
        }
    }
}

impl Form {
    /// Whether it makes a list or a tuple, whose sort can only be guessed from its parts.
    pub(crate) fn is_aggregate(&self) -> bool {
        matches!(
            self,
            Self::List(_) | Self::Tuple(_) | Self::Binary(Operator::Cons | Operator::Append, ..)
        )
    }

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

    pub(crate) fn tightness(&self) -> Tightness {
        match self {
            Self::Binary(operator, ..) => operator.tightness(),
            Self::Number(..0) => Tightness::Sum,
            Self::Lambda(..) => Tightness::Abstraction,
            Self::Apply(..) => Tightness::Application,
            _ => Tightness::Atom,
        }
    }
}
