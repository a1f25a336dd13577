//! The checked form of a machine, in which each name is resolved and each value has its sort.

use std::collections::BTreeSet;
use std::ops::Index;

use cranelift_entity::{EntityRef, entity_impl};
use indexmap::{IndexMap, IndexSet};

pub(crate) use crate::rules::read::syntax::{Arithmetic, Comparison};
use crate::term::numeral;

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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ConstructorId(pub(crate) u32);
entity_impl!(ConstructorId, "constructor");

/// The parts of a normal form are the first constructors of every machine. `App` is the fourth.
impl ConstructorId {
    pub(crate) const VAR: Self = Self(0);
    pub(crate) const FREE: Self = Self(1);
    pub(crate) const LAM: Self = Self(2);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FunctionId(pub(crate) u32);
entity_impl!(FunctionId, "function");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CounterId(pub(crate) u32);
entity_impl!(CounterId, "counter");

/// A metavariable of one rule or equation, or a node that it has matched.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Variable(pub(crate) u32);
entity_impl!(Variable, "variable");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Term,
    Variable,
    Number,
    Name,
    /// Occurrences of some constants.
    Constant,
    /// It has one constructor.
    Tuple,
    /// Its constructors are `[]` and `:`.
    List,
    /// It has constructors with names.
    Choice,
    /// It has one constructor, whose field may be overwritten.
    Location,
    /// A finite map. [`Grammar::stores`] has more.
    Store,
    /// An entry of one. It has one constructor.
    Entry,
}

#[derive(Debug)]
pub(crate) struct Sort {
    /// Its first metavariable, or how it is written if it has none.
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) constructors: Vec<ConstructorId>,
}

/// Which constant a node is. All numerals are one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ConstantId(pub(crate) u32);
entity_impl!(ConstantId, "constant");

impl ConstantId {
    /// That of any other node.
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const NUMERAL: Self = Self(1);
    const FIRST_NAME: u32 = 2;

    /// The place of its name in [`Constants::names`]. It must have one.
    pub(crate) fn place(self) -> usize {
        (self.0 - Self::FIRST_NAME) as usize
    }
}

/// The free variables that a machine has rules for.
#[derive(Debug, Default)]
pub(crate) struct Constants {
    pub(crate) has_numerals: bool,
    pub(crate) names: IndexSet<String>,
}

impl Constants {
    /// With [`ConstantId::NONE`].
    pub(crate) fn ids(&self) -> impl Iterator<Item = ConstantId> + use<> {
        (0..ConstantId::FIRST_NAME + self.names.len() as u32).map(ConstantId)
    }

    /// None if a free variable of this name is no constant.
    pub(crate) fn find(&self, name: &str) -> Option<ConstantId> {
        if self.has_numerals && numeral(name).is_some() {
            return Some(ConstantId::NUMERAL);
        }
        self.names
            .get_index_of(name)
            .map(|place| ConstantId(ConstantId::FIRST_NAME + place as u32))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cost {
    pub(crate) cells: u64,
    pub(crate) marks: u64,
}

impl std::ops::Add for Cost {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            cells: self.cells + other.cells,
            marks: self.marks + other.marks,
        }
    }
}

impl std::ops::Sub for Cost {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self {
            cells: self.cells - other.cells,
            marks: self.marks - other.marks,
        }
    }
}

impl Cost {
    pub(crate) fn is_free(self) -> bool {
        self == Self::default()
    }
}

#[derive(Debug)]
pub(crate) struct Constructor {
    pub(crate) name: String,
    pub(crate) sort: SortId,
    /// Its place among those of its sort.
    pub(crate) tag: usize,
    pub(crate) fields: Vec<SortId>,
    pub(crate) cost: Cost,
    /// The same cost, by the place in [`Grammar::parts`] of each name that has charged it.
    pub(crate) charges: Vec<(usize, Cost)>,
}

/// In a file with `code`, the sort of terms has these constructors. All have the fields that
/// [`Part`] names.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CodeConstructors {
    pub(crate) variable: ConstructorId,
    pub(crate) application: ConstructorId,
    pub(crate) abstraction: ConstructorId,
}

/// A field of a node of code.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// A function, or an abstraction's variable. An occurrence may point to the record that all of
    /// its variable's do.
    First,
    /// An argument, or a body. A variable has one only while it is being renamed.
    Second,
    /// The node of the term that it stems from.
    Origin,
    /// The nodes of an application or an abstraction, as a tree. A variable has its *identity*
    /// here, which tells it from others, and a numeral its number.
    Number,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Store {
    pub(crate) key: SortId,
    pub(crate) value: SortId,
    /// Its fields are the key as a number, the next entry with the same hash, the key, and the
    /// value.
    pub(crate) entry: ConstructorId,
}

#[derive(Debug, Default)]
pub(crate) struct Grammar {
    pub(crate) code: Option<CodeConstructors>,
    pub(crate) stores: IndexMap<SortId, Store>,
    /// The names after `cells` and `marks`.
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
    /// The last constructor of a sort: the only one of a tuple or a location, and the `:` of a
    /// list.
    pub(crate) fn entry(&self, sort: SortId) -> ConstructorId {
        self[sort].constructors[self[sort].constructors.len() - 1]
    }

    /// What a list's entry or a location holds.
    pub(crate) fn content(&self, sort: SortId) -> SortId {
        self[self.entry(sort)].fields[0]
    }
}

/// What a node is to its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Body,
    Function,
    Argument,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    pub(crate) shape: Shape,
    /// As it is written, for the message of a stuck machine.
    pub(crate) text: String,
}

impl Pattern {
    /// Makes a pattern that the file does not spell out.
    pub(super) fn unwritten(shape: Shape) -> Self {
        let text = "_".into();
        Self { shape, text }
    }
}

#[derive(Debug)]
pub(crate) enum Shape {
    Bind(Variable),
    /// Each of them matches. With none, anything does.
    All(Vec<Pattern>),
    Number(i64),
    Record(ConstructorId, Vec<Pattern>),
    Occurrence,
    /// One of these constants, which are sorted.
    Constant(Vec<ConstantId>),
    /// A numeral whose number matches.
    Numeral(Box<Pattern>),
    Application(Box<[Pattern; 2]>),
    /// Its variable and its body.
    Abstraction(Box<[Pattern; 2]>),
    /// The node is on that side of its parent, which matches the pattern.
    Within(Side, Box<Pattern>),
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub(crate) operation: Operation,
    pub(crate) arguments: Vec<Expr>,
    pub(crate) sort: SortId,
    /// As it is written.
    pub(crate) text: String,
}

impl Expr {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Get(Variable),
    Number(i64),
    /// A tuple, a constructor, an entry of a list, or a location.
    Make(ConstructorId),
    Call(FunctionId),
    /// A variable or a constant as a term, if it is an occurrence.
    Occurrence,
    /// A constant that the rule names, and has not matched. It is no occurrence.
    Constant(ConstantId),
    /// The [`ConstantId`] of a node, as a number.
    WhichConstant,
    Index,
    Lift,
    Binder,
    /// `e(x)`: a list, and a variable.
    Entry,
    /// `e(n)`: a list, and a number.
    Nth,
    Level,
    Depth,
    Take,
    Drop,
    Append,
    Length,
    /// The nodes of a term.
    Size,
    Arithmetic(Arithmetic),
    Read,
    Fresh,
    /// New code.
    Apply,
    Abstract,
    FreshVariable,
    Numeral,
    Rename,
    /// The abstraction of the term that the variable of an abstraction of code stems from.
    Stem,
    EmptyStore,
    /// Each of these has a store and a key first.
    Lookup,
    Update,
    Without,
}

#[derive(Debug)]
pub(crate) enum Condition {
    Matches(Pattern, Expr),
    /// Of numbers. Names, variables and locations can only be equal or not.
    Compares(Comparison, [Expr; 2]),
    Occurs([Expr; 2]),
    /// A store, and a key.
    Holds([Expr; 2]),
}

#[derive(Debug)]
pub(crate) enum Clause {
    Test {
        condition: Condition,
        is_negated: bool,
        text: String,
    },
    Write {
        location: Expr,
        value: Expr,
    },
    Count {
        counter: CounterId,
        amount: Expr,
    },
}

impl Clause {
    pub(crate) fn exprs(&self) -> Vec<&Expr> {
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
    /// One for the state, or one for each parameter.
    pub(crate) patterns: Vec<Pattern>,
    pub(crate) clauses: Vec<Clause>,
    /// The next state, the function's value, or the parts of a result.
    pub(crate) results: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Lambda,
    /// An abstraction whose node the machine does not know.
    Abstraction,
    Free,
    Normal,
    /// A normal form that is code.
    Code,
    Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Start,
    /// A transition, by the place of its name in [`Machine::names`].
    Step(usize),
    Stop(Ending),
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
    /// The counters that a call may add to.
    pub(crate) counters: BTreeSet<CounterId>,
}

#[derive(Debug)]
pub(crate) struct Machine {
    pub(crate) is_strong: bool,
    /// Whether it takes only closed terms.
    pub(crate) is_closed: bool,
    pub(crate) is_unshared: bool,
    pub(crate) constants: Constants,
    pub(crate) grammar: Grammar,
    pub(crate) state: SortId,
    pub(crate) functions: Vec<Function>,
    /// In the order of the file.
    pub(crate) rules: Vec<Rule>,
    /// Rules that are tried one at a time, and only in the machine that tests the claims. Each
    /// invariant has two: its pattern alone, and then the whole. That of the decoding is the last.
    pub(crate) claims: Vec<Rule>,
    /// The names of its transitions, each once.
    pub(crate) names: Vec<String>,
    pub(crate) counters: Vec<String>,
}

impl Machine {
    /// The sort of the record that is the first part of a result, if that is one.
    pub(crate) fn record_of(&self, ending: Ending) -> Option<SortId> {
        match ending {
            Ending::Normal => Some(SortId::NORMAL),
            Ending::Code | Ending::Free => self.grammar.code.map(|_| SortId::TERM),
            Ending::Lambda | Ending::Abstraction | Ending::Value => None,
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
