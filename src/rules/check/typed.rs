//! The typed form of a machine, in which every name is resolved and every expression has a sort.
//! `check` builds it, and `code` lowers it to operations. `run` reads its grammar to print states,
//! and the reference evaluator in `tests/properties/rules/reference/` runs it directly.
//!
//! # Model
//!
//! A [`TypedMachine`] has a [`Grammar`] of sorts, a list of [`Function`]s and a list of [`Rule`]s.
//! Tuples, lists, locations and the entries of stores are all described by [`Constructor`]s, like
//! the sorts that name their constructors. A rule or an equation is a [`Case`]. It *fits* if its
//! patterns match, its clauses hold in order, and each of its expressions has a value.
//!
//! Parameters have been replaced by numbers. `or`, `t{x <- u}` and `occurs` on code have been
//! replaced by calls of generated functions.
//!
//! # Invariants
//!
//! - Every grammar starts with the built-in sorts and the constructors of `normal`. The constants
//!   of [`SortId`] and [`ConstructorId`] must agree with the tables in `sorts.rs`.
//! - Patterns and expressions are well sorted, and each has as many arguments as it needs.
//! - A [`Variable`] is bound once in its case, before it is used.
//! - No store is ever copied; see `stores.rs`.

use std::collections::BTreeSet;
use std::ops::Index;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::{IndexMap, IndexSet};

pub(crate) use crate::rules::read::syntax::{ArithmeticOperator, ComparisonOperator};
use crate::term::numeral;

/// An index into [`Grammar::sorts`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SortId(pub(crate) u32);
entity_impl!(SortId, "sort");

impl SortId {
    pub(crate) const TERM: Self = Self(0);
    pub(crate) const VARIABLE: Self = Self(1);
    pub(crate) const NUMBER: Self = Self(2);
    pub(crate) const NAME: Self = Self(3);
    pub(crate) const NORMAL: Self = Self(4);
}

/// An index into [`Grammar::constructors`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ConstructorId(pub(crate) u32);
entity_impl!(ConstructorId, "constructor");

/// The constructors of `normal` are the first four of every machine. The fourth is `App`.
impl ConstructorId {
    pub(crate) const VAR: Self = Self(0);
    pub(crate) const FREE: Self = Self(1);
    pub(crate) const LAM: Self = Self(2);
}

/// An index into [`TypedMachine::functions`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FunctionId(pub(crate) u32);
entity_impl!(FunctionId, "function");

/// An index into [`TypedMachine::counters`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CounterId(pub(crate) u32);
entity_impl!(CounterId, "counter");

/// A variable of one case: a metavariable, or an unnamed one that holds a matched node of the term.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Variable(pub(crate) u32);
entity_impl!(Variable, "variable");

/// The kind of values that a sort has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SortKind {
    /// Nodes of the term. In a file with `code`, [`SortId::TERM`] has this kind but is code.
    Term,
    /// Occurrences of variables, and the variables of abstractions.
    Variable,
    Number,
    /// Fresh names, for the variables of a normal form.
    Name,
    /// Occurrences of a given set of constants, as in `o ::= "+" | "-"`.
    Constant,
    /// Tuples. The sort has one constructor.
    Tuple,
    /// Lists. The sort has two constructors: first `[]`, and then `:`.
    List,
    /// Values that are built from named constructors.
    Choice,
    /// Mutable locations. The sort has one constructor, whose field may be overwritten.
    Location,
    /// Finite maps. The sort has no constructors, and is described by [`Grammar::stores`].
    Store,
    /// The entries of a store. The file cannot name this sort, which has one constructor.
    Entry,
}

#[derive(Debug)]
pub(crate) struct Sort {
    /// The sort's first metavariable, or its source text if it is written out in place.
    pub(crate) name: String,
    pub(crate) kind: SortKind,
    pub(crate) constructors: Vec<ConstructorId>,
}

/// Identifies the constant that a node is an occurrence of. All numerals share one identifier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ConstantId(pub(crate) u32);
entity_impl!(ConstantId, "constant");

impl ConstantId {
    /// The identifier of every node that is not a constant.
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const NUMERAL: Self = Self(1);
    const FIRST_NAME: u32 = 2;

    /// Returns the index of this constant's name in [`Constants::names`]. It must not be
    /// [`Self::NONE`] or [`Self::NUMERAL`].
    pub(crate) fn place(self) -> usize {
        (self.0 - Self::FIRST_NAME) as usize
    }
}

/// The constants of a machine, which are the free variables that it has rules for.
#[derive(Debug, Default)]
pub(crate) struct Constants {
    pub(crate) has_numerals: bool,
    pub(crate) names: IndexSet<String>,
}

impl Constants {
    /// Returns all identifiers in order, including [`ConstantId::NONE`] and
    /// [`ConstantId::NUMERAL`].
    pub(crate) fn ids(&self) -> impl Iterator<Item = ConstantId> + use<> {
        (0..ConstantId::FIRST_NAME + self.names.len() as u32).map(ConstantId)
    }

    /// Returns the constant that a free variable of this name is, if it is one.
    pub(crate) fn find(&self, name: &str) -> Option<ConstantId> {
        if self.has_numerals && numeral(name).is_some() {
            return Some(ConstantId::NUMERAL);
        }
        self.names
            .get_index_of(name)
            .map(|place| ConstantId(ConstantId::FIRST_NAME + place as u32))
    }
}

/// An amount of space. A cell has the size of a pointer, and a mark is one bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SpaceCost {
    pub(crate) cells: u64,
    pub(crate) marks: u64,
}

impl std::ops::Add for SpaceCost {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            cells: self.cells + other.cells,
            marks: self.marks + other.marks,
        }
    }
}

impl std::ops::Sub for SpaceCost {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self {
            cells: self.cells - other.cells,
            marks: self.marks - other.marks,
        }
    }
}

impl SpaceCost {
    pub(crate) fn is_free(self) -> bool {
        self == Self::default()
    }
}

#[derive(Debug)]
pub(crate) struct Constructor {
    /// Empty for a tuple, a location, a node of code, and an entry of a list or a store.
    pub(crate) name: String,
    pub(crate) sort: SortId,
    /// The index of this constructor among those of its sort.
    pub(crate) tag: usize,
    pub(crate) fields: Vec<SortId>,
    /// The cost of one object, not counting what its fields point to.
    pub(crate) cost: SpaceCost,
    /// `cost`, broken down by the names after `cells` and `marks` that contribute to it. Each name
    /// is an index into [`Grammar::parts`].
    pub(crate) charges: Vec<(usize, SpaceCost)>,
}

/// The constructors of [`SortId::TERM`] in a file with `code`, in the order of their tags. All
/// three have the fields that [`CodeField`] lists.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CodeConstructors {
    pub(crate) variable: ConstructorId,
    pub(crate) application: ConstructorId,
    pub(crate) abstraction: ConstructorId,
}

/// A field of a node of code. The discriminant is the index of the field.
#[derive(Clone, Copy)]
pub(crate) enum CodeField {
    /// The function of an application, or the variable of an abstraction. In an occurrence, it may
    /// point to a record that all occurrences of that variable share.
    First,
    /// The argument of an application, or the body of an abstraction. A variable uses this field
    /// only while `rename` is copying its scope.
    Second,
    /// The node of the input term that this node is a copy of.
    Origin,
    /// The size of an application or an abstraction, counted as a tree. For a variable it is the
    /// *identity*, a number that distinguishes it from other variables, and for a numeral its
    /// value.
    Number,
}

/// Describes a sort `{key -> value}`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Store {
    pub(crate) key: SortId,
    pub(crate) value: SortId,
    /// The constructor of the entries. Its fields are the key as a number, the next entry in the
    /// same hash bucket, the key, and the value.
    pub(crate) entry: ConstructorId,
}

/// The sorts and constructors of a machine. It can be indexed by the identifiers of either.
#[derive(Debug, Default)]
pub(crate) struct Grammar {
    /// Present if the file has the sort `code`.
    pub(crate) code: Option<CodeConstructors>,
    pub(crate) stores: IndexMap<SortId, Store>,
    /// The distinct names after `cells` and `marks`, by which a census breaks down the space.
    pub(crate) parts: IndexSet<String>,
    pub(crate) sorts: Vec<Sort>,
    pub(crate) constructors: Vec<Constructor>,
}

impl Index<SortId> for Grammar {
    type Output = Sort;

    fn index(&self, sort: SortId) -> &Sort {
        &self.sorts[sort.index()]
    }
}

impl Index<ConstructorId> for Grammar {
    type Output = Constructor;

    fn index(&self, constructor: ConstructorId) -> &Constructor {
        &self.constructors[constructor.index()]
    }
}

impl Grammar {
    /// Returns the last constructor of a sort: the only one of a tuple or a location, and the `:`
    /// of a list.
    pub(crate) fn entry(&self, sort: SortId) -> ConstructorId {
        self[sort].constructors[self[sort].constructors.len() - 1]
    }

    /// Returns the sort of a list's elements, or of a location's content.
    pub(crate) fn content(&self, sort: SortId) -> SortId {
        self[self.entry(sort)].fields[0]
    }
}

/// Which child of its parent a node is. `Classes` and `hidden.rs` use the discriminants, and give
/// the number 3 to the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Body,
    Function,
    Argument,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    pub(crate) shape: PatternShape,
    /// The source text, for the message that says why a rule did not fit.
    pub(crate) text: String,
}

impl Pattern {
    /// Returns a generated pattern, which has no source text.
    pub(super) fn unwritten(shape: PatternShape) -> Self {
        let text = "_".into();
        Self { shape, text }
    }
}

/// What a [`Pattern`] matches.
#[derive(Debug)]
pub(crate) enum PatternShape {
    /// Any value, which is bound to the variable.
    Bind(Variable),
    /// A value that all of these patterns match. With none, it is the wildcard.
    All(Vec<Pattern>),
    Number(i64),
    /// A value with this constructor, whose fields match the patterns.
    Record(ConstructorId, Vec<Pattern>),
    /// A node that is an occurrence of a variable.
    Occurrence,
    /// One of these constants. The list is sorted, and is not empty.
    Constant(Vec<ConstantId>),
    /// A numeral whose value matches the pattern.
    Numeral(Box<Pattern>),
    /// An application whose function and argument match the patterns.
    Application(Box<[Pattern; 2]>),
    /// An abstraction whose variable and body match the patterns.
    Abstraction(Box<[Pattern; 2]>),
    /// A node that is this child of a parent that matches the pattern.
    Within(Side, Box<Pattern>),
}

#[derive(Debug)]
pub(crate) struct TypedExpr {
    pub(crate) operation: Operation,
    pub(crate) arguments: Vec<TypedExpr>,
    pub(crate) sort: SortId,
    /// The source text, for the message that says why a rule did not fit.
    pub(crate) text: String,
}

impl TypedExpr {
    fn unwritten(operation: Operation, sort: SortId) -> Self {
        Self {
            operation,
            arguments: Vec::new(),
            sort,
            text: "_".into(),
        }
    }

    pub(super) fn number(number: i64) -> Self {
        Self::unwritten(Operation::Number(number), SortId::NUMBER)
    }

    pub(super) fn of_variable(variable: Variable, sort: SortId) -> Self {
        Self::unwritten(Operation::Get(variable), sort)
    }
}

/// What a [`TypedExpr`] computes from its arguments. Those with no comment are the built-in
/// functions of the same name in `docs/rules.md`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    /// The value of a bound variable.
    Get(Variable),
    /// A literal or a parameter.
    Number(i64),
    /// A new tuple, list entry, location or value of a named constructor.
    Make(ConstructorId),
    /// The value of the function's first equation that fits.
    Call(FunctionId),
    /// Converts a variable or a constant to a term. It has no value unless that is an occurrence.
    Occurrence,
    /// A constant that the rule names but has not matched, so that it is not a node of the term.
    Constant(ConstantId),
    /// The [`ConstantId`] of a node, as a number.
    WhichConstant,
    Index,
    Lift,
    Binder,
    /// `e(x)`: the element of a list at the de Bruijn index of a variable.
    Entry,
    /// `e(n)`: the element of a list at a given index.
    Nth,
    Level,
    Depth,
    Take,
    Drop,
    /// `e ++ e'`
    Append,
    Length,
    Size,
    Arithmetic(ArithmeticOperator),
    /// `!l`
    Read,
    Fresh,
    /// A new application of code.
    Apply,
    /// A new abstraction of code.
    Abstract,
    /// A new variable of code.
    FreshVariable,
    /// A number as a numeral of code.
    Numeral,
    Rename,
    /// Given an abstraction of code, the abstraction of the input term whose variable it binds, or
    /// a renamed copy of that variable.
    Stem,
    /// `{}`
    EmptyStore,
    /// `E(x)`, with the arguments `E` and `x`.
    Lookup,
    /// `E[x <- u]`, with the arguments `E`, `x` and `u`.
    Update,
    Without,
}

#[derive(Debug)]
pub(crate) enum Condition {
    /// `P = E`
    Matches(Pattern, TypedExpr),
    /// Compares two numbers. Names, variables and locations can only be tested for equality.
    Compares(ComparisonOperator, [TypedExpr; 2]),
    /// `occurs(x, t)` on a term: the variable is free in the subterm.
    Occurs([TypedExpr; 2]),
    /// `x in E`. The store comes first, and the key second.
    Holds([TypedExpr; 2]),
}

/// A condition or an effect after `where`. Effects take place only if the rule fits.
#[derive(Debug)]
pub(crate) enum Clause {
    Test {
        condition: Condition,
        is_negated: bool,
        /// The source text, for the message that says why a rule did not fit.
        text: String,
    },
    /// `l := E`. Only a rule can have one.
    Write {
        location: TypedExpr,
        value: TypedExpr,
    },
    /// `copied += E`
    Count {
        counter: CounterId,
        amount: TypedExpr,
    },
}

impl Clause {
    /// Returns the top-level expressions of this clause.
    pub(crate) fn exprs(&self) -> Vec<&TypedExpr> {
        match self {
            Self::Test {
                condition: Condition::Matches(_, value),
                ..
            }
            | Self::Count { amount: value, .. } => vec![value],
            Self::Test {
                condition:
                    Condition::Compares(_, pair) | Condition::Occurs(pair) | Condition::Holds(pair),
                ..
            } => pair.iter().collect(),
            Self::Write { location, value } => vec![location, value],
        }
    }
}

/// A rule, or an equation of a function.
#[derive(Debug)]
pub(crate) struct Case {
    pub(crate) line: usize,
    /// A rule has one pattern, and an equation has one for each parameter.
    pub(crate) patterns: Vec<Pattern>,
    pub(crate) clauses: Vec<Clause>,
    /// The next state, the function's value, or the arguments of a `stop` rule's result.
    pub(crate) results: Vec<TypedExpr>,
}

/// The kind of result with which a `stop` rule ends a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StopKind {
    /// `lambda(t)`
    Lambda,
    /// A bare `lambda`: an abstraction whose node the machine does not know.
    Abstraction,
    /// `free(x, j)`
    Free,
    /// `normal(n)`, with a value of the sort `normal`.
    Normal,
    /// `normal(t)`, with code.
    Code,
    /// `value(n)`
    Value,
}

/// What a rule does when it fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Makes the first state from the term.
    Start,
    /// Takes a transition. This is the index of its name in [`TypedMachine::names`].
    Step(usize),
    Stop(StopKind),
}

#[derive(Debug)]
pub(crate) struct Rule {
    pub(crate) action: Action,
    pub(crate) case: Case,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub(crate) parameters: Vec<SortId>,
    pub(crate) result: SortId,
    pub(crate) equations: Vec<Case>,
    /// The counters that a call may add to, directly or through further calls.
    pub(crate) counters: BTreeSet<CounterId>,
}

#[derive(Debug)]
pub(crate) struct TypedMachine {
    pub(crate) is_strong: bool,
    /// Whether the machine accepts only terms whose free variables are all constants.
    pub(crate) is_closed: bool,
    /// Whether space is counted as if nothing were shared.
    pub(crate) is_unshared: bool,
    pub(crate) constants: Constants,
    pub(crate) grammar: Grammar,
    pub(crate) state: SortId,
    pub(crate) functions: Vec<Function>,
    /// The rules in the order of the file, which is the order in which they are tried.
    pub(crate) rules: Vec<Rule>,
    /// The rules that test the claims, if those were checked. Invariant `i` has two: rule `2 * i`
    /// is its pattern alone, and rule `2 * i + 1` adds its clauses. The rule of the decoding, if
    /// any, is last. `rules/claims/` relies on this order.
    pub(crate) claims: Vec<Rule>,
    /// The distinct names of the transitions.
    pub(crate) names: Vec<String>,
    pub(crate) counters: Vec<String>,
}

impl TypedMachine {
    /// Returns the sort of the first argument of such a result, if that argument is a heap record.
    pub(crate) fn record_of(&self, ending: StopKind) -> Option<SortId> {
        match ending {
            StopKind::Normal => Some(SortId::NORMAL),
            StopKind::Code | StopKind::Free => self.grammar.code.map(|_| SortId::TERM),
            StopKind::Lambda | StopKind::Abstraction | StopKind::Value => None,
        }
    }

    pub(crate) fn name_of(&self, rule: &Rule) -> &str {
        match rule.action {
            Action::Start => "start",
            Action::Step(name) => &self.names[name],
            Action::Stop(_) => "stop",
        }
    }
}
