//! The first half of a rule or an equation: its patterns, clauses and expressions, as operations.
//!
//! Here every value is only borrowed, and each register is set once. [`super::finish`] adds the
//! counting of references.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntityRef;
use goibench_jit::Cond;
use rustc_hash::{FxHashMap, FxHashSet};

use super::draft_stores::Stores;
use super::layout::{Layout, Link, Slot, StackId};
use super::op::{Attribute, Call, Classes, Label, Load, Op, Opened, Peek, Record, Register};
use crate::rules::check::typed::{
    Arithmetic, Case, Clause, Comparison, Condition, ConstantId, ConstructorId, CounterId, Expr,
    FunctionId, Machine, Operation, Part, Pattern, Shape, SortId, Variable,
};

/// A register for each of its slots.
pub(super) type Value = Vec<Register>;

/// What did not fit, if an operation fails.
#[derive(Clone, Copy)]
pub(crate) enum Misfit<'a> {
    Pattern(&'a str),
    Value(&'a str),
    Clause(&'a str),
}

pub(super) struct Step<'a> {
    pub(super) op: Op,
    /// If it can fail.
    pub(super) misfit: Option<Misfit<'a>>,
    /// Under a `not`, failing skips past the next [`Op::Fail`].
    pub(super) is_negated: bool,
}

/// The tests of a rule that choose it among the others before it is tried.
#[derive(Clone, Copy)]
pub(crate) struct Head {
    pub(crate) tag: Option<usize>,
    pub(crate) classes: Classes,
}

/// The registers of the state that those tests are of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Keys {
    pub(crate) tag: Option<Register>,
    /// The node in hand.
    pub(crate) node: Option<Register>,
}

/// A record that a pattern has taken apart, and where its references are.
pub(super) struct Matched {
    pub(super) record: Register,
    pub(super) opened: Opened,
    pub(super) held: Vec<Register>,
}

pub(super) struct Write {
    pub(super) location: Register,
    pub(super) sort: SortId,
    pub(super) value: Value,
}

pub(super) struct Draft<'a> {
    pub(super) machine: &'a Machine,
    pub(super) layout: &'a Layout,
    pub(super) steps: Vec<Step<'a>>,
    /// What each register holds.
    pub(super) slots: Vec<Slot>,
    /// The pointers whose references need no counting, as they are to a constant that costs
    /// nothing.
    pub(super) uncounted: FxHashSet<Register>,
    pub(super) matched: Vec<Matched>,
    pub(super) writes: Vec<Write>,
    /// What it and its calls have added to counters. Only a rule that fits changes those, so
    /// nothing is ever taken back.
    pub(super) added: BTreeMap<CounterId, Register>,
    pub(super) stores: Stores,
    pub(super) head: Head,
    /// They are set only while the patterns of a rule are lowered.
    keys: Keys,
    variables: FxHashMap<Variable, Value>,
    occurrences: FxHashSet<Register>,
    is_negated: bool,
}

/// [`super::finish`] sets each label.
pub(super) const LATER: Label = Label(0);

impl<'a> Draft<'a> {
    /// Lowers the patterns and clauses of a case. Its first registers have the slots of
    /// `parameters`.
    pub(super) fn new(
        machine: &'a Machine,
        layout: &'a Layout,
        case: &'a Case,
        parameters: &[SortId],
        keys: Keys,
    ) -> Self {
        let mut draft = Self {
            machine,
            layout,
            steps: Vec::new(),
            slots: Vec::new(),
            uncounted: FxHashSet::default(),
            matched: Vec::new(),
            writes: Vec::new(),
            added: BTreeMap::new(),
            stores: Stores::default(),
            head: Head {
                tag: None,
                classes: Classes::ALL,
            },
            keys,
            variables: FxHashMap::default(),
            occurrences: FxHashSet::default(),
            is_negated: false,
        };
        let values: Vec<_> = parameters
            .iter()
            .map(|&sort| draft.registers(sort))
            .collect();
        case.patterns
            .iter()
            .zip(values)
            .for_each(|(pattern, value)| draft.pattern(pattern, &value));
        draft.keys = Keys::default();
        case.clauses.iter().for_each(|clause| draft.clause(clause));
        draft
    }

    pub(super) fn register(&mut self, slot: Slot) -> Register {
        self.slots.push(slot);
        Register(self.slots.len() as u32 - 1)
    }

    fn registers(&mut self, sort: SortId) -> Value {
        self.layout
            .held(sort)
            .into_iter()
            .map(|slot| self.register(slot))
            .collect()
    }

    fn push(&mut self, op: Op) {
        self.steps.push(Step {
            op,
            misfit: None,
            is_negated: false,
        });
    }

    pub(super) fn test(&mut self, op: Op, misfit: Misfit<'a>) {
        self.steps.push(Step {
            op,
            misfit: Some(misfit),
            is_negated: self.is_negated,
        });
    }

    pub(super) fn set(&mut self, slot: Slot, op: impl FnOnce(Register) -> Op) -> Register {
        let to = self.register(slot);
        self.push(op(to));
        to
    }

    /// The same for an operation that may give the expression no value.
    pub(super) fn try_set(
        &mut self,
        slot: Slot,
        expr: &'a Expr,
        op: impl FnOnce(Register) -> Op,
    ) -> Register {
        let to = self.register(slot);
        self.test(op(to), Misfit::Value(&expr.text));
        to
    }

    pub(super) fn constant(&mut self, slot: Slot, value: i64) -> Register {
        self.set(slot, |to| Op::Constant { to, value })
    }

    fn known(&mut self, node: Register, attribute: Attribute) -> Register {
        self.set(Slot::Node, |to| Op::Known {
            to,
            node,
            attribute,
        })
    }

    /// The same for an attribute that is no node.
    pub(super) fn number(&mut self, node: Register, attribute: Attribute) -> Register {
        self.set(Slot::Number, |to| Op::Known {
            to,
            node,
            attribute,
        })
    }

    /// A number that tells variables apart, together with [`Self::is_numeral`].
    pub(super) fn identity(&mut self, variable: Register) -> Register {
        match self.machine.grammar.code {
            Some(_) => self.part(variable, Part::Number),
            None => self.number(variable, Attribute::Identity),
        }
    }

    /// A new register for each of some slots of a sort.
    fn loads(&mut self, sort: SortId, places: impl IntoIterator<Item = usize>) -> Vec<Load> {
        let layout = self.layout;
        places
            .into_iter()
            .map(|place| Load {
                to: self.register(layout[sort].slots[place]),
                field: layout.field(sort, place),
            })
            .collect()
    }

    pub(super) fn load(
        &mut self,
        record: Register,
        sort: SortId,
        places: impl IntoIterator<Item = usize>,
    ) -> Value {
        let loads = self.loads(sort, places);
        let value = loads.iter().map(|load| load.to).collect();
        self.push(Op::Load {
            record,
            sort,
            loads,
        });
        value
    }

    /// The first field of a list's entry or of a location.
    fn content(&mut self, record: Register, sort: SortId) -> Value {
        self.load(
            record,
            sort,
            0..self.layout.held(self.machine.grammar.content(sort)).len(),
        )
    }

    fn require_class(&mut self, node: Register, classes: Classes, misfit: Misfit<'a>) {
        if self.keys.node == Some(node) {
            self.head.classes = self.head.classes.and(classes);
        } else {
            self.test(
                Op::IsOf {
                    node,
                    classes,
                    otherwise: LATER,
                },
                misfit,
            );
        }
    }

    fn require_occurrence(&mut self, node: Register, misfit: Misfit<'a>) {
        if !self.occurrences.contains(&node) {
            self.require_class(node, Classes::OCCURRENCE, misfit);
            self.occurrences.extend((!self.is_negated).then_some(node));
        }
    }

    /// Tests that a node is one of some constants: from the first to the last, and none of the
    /// others between them.
    pub(super) fn require_constant(
        &mut self,
        node: Register,
        set: &[ConstantId],
        misfit: Misfit<'a>,
    ) {
        let which = self.number(node, Attribute::Constant);
        let (first, last) = (set[0].0, set[set.len() - 1].0);
        let mut compare = |comparison, constant: u32| {
            let constant = self.constant(Slot::Number, constant.into());
            self.compare(which, comparison, constant, misfit);
        };
        if first == last {
            return compare(Comparison::Equal, first);
        }
        compare(Comparison::AtLeast, first);
        compare(Comparison::Less, last + 1);
        for gap in set.windows(2).flat_map(|pair| pair[0].0 + 1..pair[1].0) {
            compare(Comparison::Unequal, gap);
        }
    }

    /// Tests that an inline value has a constructor, and gives the slots of its fields.
    fn inline_fields(
        &mut self,
        id: ConstructorId,
        value: &[Register],
        misfit: Misfit<'a>,
    ) -> Value {
        let constructor = &self.machine.grammar[id];
        let places = self.layout.places(id);
        let storage = &self.layout[constructor.sort];
        let tag = if storage.is_moved {
            self.layout.address(id).into()
        } else {
            constructor.tag as i64
        };
        match value
            .first()
            .filter(|_| storage.has_tag || storage.is_moved)
        {
            Some(&word) if self.keys.tag == Some(word) => self.head.tag = Some(constructor.tag),
            Some(&word) => self.test(
                Op::Is {
                    word,
                    value: tag,
                    is_only_constant: false,
                    otherwise: LATER,
                },
                misfit,
            ),
            None => {}
        }
        if !self.is_negated {
            let first_free = usize::from(storage.is_moved && !constructor.cost.is_free());
            let unused = (first_free..value.len()).filter(|place| !places.contains(place));
            self.uncounted.extend(unused.map(|place| value[place]));
        }
        places.iter().map(|&place| value[place]).collect()
    }

    /// The same for a stack.
    fn stack_fields(
        &mut self,
        id: ConstructorId,
        top: Register,
        stack: StackId,
        misfit: Misfit<'a>,
    ) -> Value {
        let constructor = &self.machine.grammar[id];
        if constructor.fields.is_empty() {
            self.test(
                Op::IsEmpty {
                    top,
                    stack,
                    otherwise: LATER,
                },
                misfit,
            );
            self.uncounted.extend((!self.is_negated).then_some(top));
            return Vec::new();
        }
        let sort = constructor.sort;
        let storage = &self.layout[constructor.sort];
        let loads = self.loads(sort, 0..storage.slots.len());
        let rest = self.register(Slot::Top(sort));
        let held: Value = loads.iter().map(|load| load.to).chain([rest]).collect();
        self.test(
            Op::Peek {
                peek: Box::new(Peek {
                    stack,
                    words: storage.words,
                    top,
                    rest,
                    loads,
                }),
                otherwise: LATER,
            },
            misfit,
        );
        if !self.is_negated {
            let opened = Opened {
                sort,
                cost: constructor.cost,
                links: Vec::new(),
            };
            self.matched.push(Matched {
                record: top,
                opened,
                held: held.clone(),
            });
        }
        held
    }

    /// The same for a boxed one.
    pub(super) fn boxed_fields(
        &mut self,
        id: ConstructorId,
        record: Register,
        misfit: Misfit<'a>,
    ) -> Value {
        let (grammar, layout) = (&self.machine.grammar, self.layout);
        let (constructor, sort) = (&grammar[id], grammar[id].sort);
        if constructor.fields.is_empty() {
            let constants = grammar[sort]
                .constructors
                .iter()
                .filter(|&&it| grammar[it].fields.is_empty());
            let value = layout.address(id).into();
            let is_only_constant = constants.count() == 1;
            self.test(
                Op::Is {
                    word: record,
                    value,
                    is_only_constant,
                    otherwise: LATER,
                },
                misfit,
            );
            self.uncounted
                .extend((!self.is_negated && constructor.cost.is_free()).then_some(record));
            return Vec::new();
        }
        if layout[sort].has_tag {
            let word = self.load(record, sort, [0])[0];
            self.test(
                Op::Is {
                    word,
                    value: constructor.tag as i64,
                    is_only_constant: false,
                    otherwise: LATER,
                },
                misfit,
            );
        } else if grammar[sort].constructors.len() > 1 {
            self.test(
                Op::IsRecord {
                    word: record,
                    otherwise: LATER,
                },
                misfit,
            );
        }
        let slots = self.load(record, sort, layout.places(id).iter().copied());
        let pointers = layout
            .places(id)
            .iter()
            .zip(&slots)
            .filter_map(|(&place, &held)| match layout[sort].slots[place] {
                Slot::Pointer(target) => Some((
                    Link {
                        offset: layout[sort].offsets[place],
                        sort: target,
                    },
                    held,
                )),
                _ => None,
            });
        if !self.is_negated {
            let (links, held) = pointers.unzip();
            self.matched.push(Matched {
                record,
                opened: Opened {
                    sort,
                    cost: constructor.cost,
                    links,
                },
                held,
            });
        }
        slots
    }

    /// Emits the tests and loads that match a value, which is in these registers, and binds the
    /// pattern's variables. A test that fails goes to [`LATER`].
    pub(super) fn pattern(&mut self, pattern: &'a Pattern, value: &[Register]) {
        if self
            .machine
            .grammar
            .code
            .is_some_and(|kinds| self.code_pattern(kinds, pattern, value))
        {
            return;
        }
        let misfit = Misfit::Pattern(&pattern.text);
        match &pattern.shape {
            &Shape::Bind(variable) => _ = self.variables.insert(variable, value.into()),
            Shape::All(all) => all.iter().for_each(|pattern| self.pattern(pattern, value)),
            &Shape::Number(number) => self.test(
                Op::Is {
                    word: value[0],
                    value: number,
                    is_only_constant: false,
                    otherwise: LATER,
                },
                misfit,
            ),
            &Shape::Record(id, ref fields) => {
                let constructor = &self.machine.grammar[id];
                let slots = match (
                    self.layout[constructor.sort].stack,
                    self.layout[constructor.sort].is_boxed,
                ) {
                    (Some(stack), _) => self.stack_fields(id, value[0], stack, misfit),
                    (_, true) => self.boxed_fields(id, value[0], misfit),
                    _ => self.inline_fields(id, value, misfit),
                };
                for (field, value) in fields
                    .iter()
                    .zip(self.layout.split(&constructor.fields, slots))
                {
                    self.pattern(field, &value);
                }
            }
            Shape::Occurrence => self.require_occurrence(value[0], misfit),
            Shape::Constant(set) => self.require_constant(value[0], set, misfit),
            Shape::Numeral(number) => {
                self.require_constant(value[0], &[ConstantId::NUMERAL], misfit);
                let word = self.number(value[0], Attribute::Numeral);
                self.pattern(number, &[word]);
            }
            Shape::Application(parts) => {
                self.require_class(value[0], Classes::APPLICATION, misfit);
                for (part, attribute) in parts.iter().zip([Attribute::Child, Attribute::Argument]) {
                    let node = self.known(value[0], attribute);
                    self.pattern(part, &[node]);
                }
            }
            Shape::Abstraction(parts) => {
                self.require_class(value[0], Classes::ABSTRACTION, misfit);
                let body = self.known(value[0], Attribute::Child);
                self.pattern(&parts[0], value);
                self.pattern(&parts[1], &[body]);
            }
            Shape::Within(side, parent) => {
                self.require_class(value[0], Classes::on(Some(*side)), misfit);
                let node = self.known(value[0], Attribute::Parent);
                self.pattern(parent, &[node]);
            }
        }
    }

    fn compare(
        &mut self,
        left: Register,
        comparison: Comparison,
        right: Register,
        misfit: Misfit<'a>,
    ) {
        let (left, cond, right) = match comparison {
            Comparison::Equal => (left, Cond::Eq, right),
            Comparison::Unequal => (left, Cond::Ne, right),
            Comparison::Less => (left, Cond::Lt, right),
            Comparison::AtLeast => (left, Cond::Ge, right),
            Comparison::Greater => (right, Cond::Lt, left),
            Comparison::AtMost => (right, Cond::Ge, left),
        };
        self.test(
            Op::Compare {
                are_records: matches!(self.slots[left.index()], Slot::Pointer(_)),
                left,
                cond,
                right,
                otherwise: LATER,
            },
            misfit,
        );
    }

    fn count(&mut self, counter: CounterId, amount: Register) {
        let sum = match self.added.get(&counter) {
            Some(&left) => self.set(Slot::Number, |to| Op::Compute {
                to,
                arithmetic: Arithmetic::Add,
                left,
                right: amount,
            }),
            None => amount,
        };
        self.added.insert(counter, sum);
    }

    /// What an equation has added to each of these counters, for its caller.
    pub(super) fn amounts(&mut self, counters: &BTreeSet<CounterId>) -> Value {
        let amount = |counter| {
            self.added
                .remove(counter)
                .unwrap_or_else(|| self.constant(Slot::Number, 0))
        };
        counters.iter().map(amount).collect()
    }

    /// Works out the new counts of a rule that fits, which may overflow, and gives the operations
    /// that set them.
    pub(super) fn totals(&mut self) -> Vec<Op> {
        let added = std::mem::take(&mut self.added);
        let set = |(counter, amount)| {
            let from = self.set(Slot::Number, |to| Op::Total {
                to,
                counter,
                amount,
            });
            Op::SetCounter { counter, from }
        };
        added.into_iter().map(set).collect()
    }

    fn call(&mut self, function: FunctionId, arguments: Value, expr: &'a Expr) -> Value {
        let counters = &self.machine.functions[function.index()].counters;
        let value = self.registers(expr.sort);
        let amounts: Value = counters
            .iter()
            .map(|_| self.register(Slot::Number))
            .collect();
        let call = Box::new(Call {
            function,
            arguments,
            results: [&value[..], &amounts].concat(),
        });
        self.test(
            Op::Call {
                call,
                otherwise: LATER,
            },
            Misfit::Value(&expr.text),
        );
        counters
            .iter()
            .zip(amounts)
            .for_each(|(&counter, amount)| self.count(counter, amount));
        value
    }

    fn clause(&mut self, clause: &'a Clause) {
        let (condition, is_negated, misfit) = match clause {
            Clause::Test {
                condition,
                is_negated,
                text,
            } => (condition, *is_negated, Misfit::Clause(text)),
            Clause::Write { location, value } => {
                let write = Write {
                    location: self.word(location),
                    sort: location.sort,
                    value: self.value(value),
                };
                return self.writes.push(write);
            }
            Clause::Count { counter, amount } => {
                let amount = self.word(amount);
                return self.count(*counter, amount);
            }
        };
        // An expression with no value fails the rule, also under a `not`. So all come before the
        // tests.
        let operands = match condition {
            Condition::Matches(_, value) => self.value(value),
            Condition::Compares(_, pair) if pair[0].sort == SortId::VARIABLE => {
                let variables = pair.each_ref().map(|it| self.word(it));
                let mut operands = Vec::from(variables.map(|it| self.identity(it)));
                operands.extend(variables.into_iter().filter_map(|it| self.is_numeral(it)));
                operands
            }
            Condition::Compares(_, pair) | Condition::Occurs(pair) | Condition::Holds(pair) => {
                pair.each_ref().map(|it| self.word(it)).into()
            }
        };
        self.is_negated = is_negated;
        match condition {
            Condition::Matches(pattern, _) => self.pattern(pattern, &operands),
            // Two variables are the same if both pairs of operands are equal.
            &Condition::Compares(comparison, _) if operands.len() == 4 => {
                self.is_negated ^= comparison == Comparison::Unequal;
                self.compare(operands[0], Comparison::Equal, operands[1], misfit);
                self.compare(operands[2], Comparison::Equal, operands[3], misfit);
            }
            &Condition::Compares(comparison, _) => {
                self.compare(operands[0], comparison, operands[1], misfit)
            }
            Condition::Holds([store, _]) => _ = self.find(store.sort, &operands, misfit),
            Condition::Occurs(_) => self.test(
                Op::Occurs {
                    variable: operands[0],
                    term: operands[1],
                    otherwise: LATER,
                },
                misfit,
            ),
        }
        if std::mem::take(&mut self.is_negated) {
            self.test(Op::Fail { otherwise: LATER }, misfit);
        }
    }

    /// A reference to a constructor's constant.
    fn constant_of(&mut self, id: ConstructorId, slot: Slot) -> Register {
        let constant = self.constant(slot, self.layout.address(id).into());
        self.uncounted
            .extend(self.machine.grammar[id].cost.is_free().then_some(constant));
        constant
    }

    /// The registers of a new value. A boxed one is a pointer to a new record or a new top of its
    /// stack. An inline one is its fields, with zero in the slots that only other constructors use.
    pub(super) fn make(&mut self, id: ConstructorId, fields: Value) -> Value {
        let (constructor, layout) = (&self.machine.grammar[id], self.layout);
        let (sort, storage) = (constructor.sort, &layout[constructor.sort]);
        if storage.is_boxed && constructor.fields.is_empty() {
            return vec![self.constant_of(id, layout.held(sort)[0])];
        }
        let mut slots: Vec<_> = layout.places(id).iter().copied().zip(fields).collect();
        if storage.is_moved {
            slots.push((0, self.constant_of(id, Slot::Pointer(sort))));
        }
        if storage.has_tag {
            slots.push((0, self.constant(Slot::Tag, constructor.tag as i64)));
        }
        if storage.is_boxed {
            let top = storage
                .stack
                .and_then(|stack| Some((stack, slots.pop()?.1)));
            let fields: Vec<_> = slots
                .into_iter()
                .map(|(place, from)| (layout.field(sort, place), from))
                .collect();
            let has_other_slots = fields.len() < storage.slots.len();
            let record = Box::new(Record {
                sort,
                cost: constructor.cost,
                fields,
                has_other_slots,
                is_early: false,
            });
            return vec![match top {
                Some((stack, top)) => self.set(Slot::Top(sort), |to| Op::Push {
                    to,
                    top,
                    stack,
                    record,
                }),
                None => self.set(Slot::Pointer(sort), |to| Op::Make { to, record }),
            }];
        }
        let mut slot = |(place, &kind): (usize, &Slot)| {
            slots
                .iter()
                .find(|(own, _)| *own == place)
                .map(|&(_, from)| from)
                .unwrap_or_else(|| {
                    let unused = self.constant(kind, 0);
                    self.uncounted.insert(unused);
                    unused
                })
        };
        storage.slots.iter().enumerate().map(&mut slot).collect()
    }

    /// The value of an expression of one slot.
    fn word(&mut self, expr: &'a Expr) -> Register {
        self.value(expr)[0]
    }

    /// The slots of some expressions, one after the other.
    pub(super) fn values(&mut self, exprs: &'a [Expr]) -> Value {
        exprs.iter().flat_map(|expr| self.value(expr)).collect()
    }

    fn value(&mut self, expr: &'a Expr) -> Value {
        let words = self.values(&expr.arguments);
        let of_code = self
            .machine
            .grammar
            .code
            .and_then(|kinds| self.code_value(kinds, expr, &words));
        if let Some(value) = of_code.or_else(|| self.store_value(expr, &words)) {
            return value;
        }
        let sort = expr.sort;
        let otherwise = LATER;
        let subject = words.first().copied().unwrap_or(Register(0));
        let attribute = |attribute| {
            move |to| Op::Attribute {
                to,
                node: subject,
                attribute,
                otherwise,
            }
        };
        let first = expr
            .arguments
            .first()
            .map_or(sort, |argument| argument.sort);
        let pointer = Slot::Pointer(sort);
        vec![match expr.operation {
            Operation::Get(variable) => return self.variables[&variable].clone(),
            Operation::Make(constructor) => {
                let passed = |word: Register| {
                    if self.slots[word.index()] == Slot::Store {
                        self.pass_on(word)
                    } else {
                        word
                    }
                };
                let fields = words.into_iter().map(passed).collect();
                return self.make(constructor, fields);
            }
            Operation::Read => return self.content(words[0], first),
            Operation::Entry => {
                let entry = |to| Op::Entry {
                    to,
                    list: words[0],
                    variable: words[1],
                    sort: first,
                    otherwise,
                };
                let entry = self.try_set(Slot::Pointer(first), expr, entry);
                return self.content(entry, first);
            }
            Operation::Nth => {
                let entry = self.try_set(Slot::Pointer(first), expr, |to| Op::Drop {
                    to,
                    list: words[0],
                    count: words[1],
                    sort: first,
                    otherwise,
                });
                let is_entry = Op::IsRecord {
                    word: entry,
                    otherwise,
                };
                self.test(is_entry, Misfit::Value(&expr.text));
                return self.content(entry, first);
            }
            Operation::Level => self.number(subject, Attribute::Level),
            Operation::Depth => self.number(subject, Attribute::Depth),
            Operation::Call(function) => return self.call(function, words, expr),
            Operation::Occurrence => {
                self.require_occurrence(words[0], Misfit::Value(&expr.text));
                words[0]
            }
            Operation::Number(number) => self.constant(Slot::Number, number),
            Operation::Fresh => self.set(Slot::Number, |to| Op::Fresh { to }),
            Operation::Index => self.try_set(Slot::Number, expr, attribute(Attribute::Index)),
            Operation::Lift => self.try_set(Slot::Number, expr, attribute(Attribute::Lift)),
            Operation::Binder => self.try_set(Slot::Node, expr, attribute(Attribute::Binder)),
            Operation::Size => self.number(subject, Attribute::Size),
            Operation::WhichConstant => self.number(subject, Attribute::Constant),
            Operation::Constant(constant) => {
                self.set(Slot::Node, |to| Op::StandIn { to, constant })
            }
            Operation::Arithmetic(arithmetic) => {
                if arithmetic.divides() {
                    self.test(
                        Op::IsDivisor {
                            word: words[1],
                            otherwise,
                        },
                        Misfit::Value(&expr.text),
                    );
                }
                self.set(Slot::Number, |to| Op::Compute {
                    to,
                    arithmetic,
                    left: words[0],
                    right: words[1],
                })
            }
            Operation::Append => self.set(pointer, |to| Op::Append {
                to,
                front: words[0],
                back: words[1],
                sort,
            }),
            Operation::Take => self.try_set(pointer, expr, |to| Op::Take {
                to,
                count: words[0],
                list: words[1],
                sort,
                otherwise,
            }),
            Operation::Drop => self.try_set(pointer, expr, |to| Op::Drop {
                to,
                count: words[0],
                list: words[1],
                sort,
                otherwise,
            }),
            Operation::Length => self.set(Slot::Number, |to| Op::Length {
                to,
                list: words[0],
                sort: first,
            }),
            _ => unreachable!("code and stores are lowered above"),
        }]
    }
}
