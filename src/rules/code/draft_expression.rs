//! Lowers expressions to operations that leave their values in registers.
//!
//! # Model
//!
//! Arguments are evaluated first, from left to right. An expression that may have no value, such as
//! `e(x)` or a call, becomes a fallible operation. `draft_code.rs` and `draft_stores.rs` get the
//! first chance at each expression, and this file lowers the rest.
//!
//! An allocation is emitted where its expression stands. `finish.rs` postpones it until the case is
//! known to fit, unless a test needs the record.
//!
//! # Invariants
//!
//! A value has exactly the slots that `Layout::value_slots` gives for its sort, in that order.

use cranelift_entity::EntityRef;

use super::draft::{CaseDraft, MisfitSource, RegisterValue, UNRESOLVED};
use super::layout::SlotKind;
use super::op::{Attribute, Call, Op, Record, Register};
use crate::rules::check::typed::{ConstructorId, FunctionId, Operation, SortId, TypedExpr};

impl<'a> CaseDraft<'a> {
    /// Loads the element in a list's entry, or the content of a location.
    fn content(&mut self, record: Register, sort: SortId) -> RegisterValue {
        self.load(
            record,
            sort,
            0..self
                .layout
                .value_slots(self.machine.grammar.content(sort))
                .len(),
        )
    }

    /// Emits a call and returns its value. What the call adds to counters is added to this case's
    /// amounts.
    fn call(
        &mut self,
        function: FunctionId,
        arguments: RegisterValue,
        expr: &'a TypedExpr,
    ) -> RegisterValue {
        let counters = &self.machine.functions[function.index()].counters;
        let value = self.registers(expr.sort);
        let amounts: RegisterValue = counters
            .iter()
            .map(|_| self.register(SlotKind::Number))
            .collect();
        let call = Box::new(Call {
            function,
            arguments,
            results: [&value[..], &amounts].concat(),
        });
        self.test(
            Op::Call {
                call,
                otherwise: UNRESOLVED,
            },
            MisfitSource::Value(&expr.text),
        );
        counters
            .iter()
            .zip(amounts)
            .for_each(|(&counter, amount)| self.count(counter, amount));
        value
    }

    /// Returns a register that points to the constant of the constructor `id`.
    fn constant_of(&mut self, id: ConstructorId, slot: SlotKind) -> Register {
        let constant = self.constant(slot, self.layout.address(id).into());
        self.uncounted
            .extend(self.machine.grammar[id].cost.is_free().then_some(constant));
        constant
    }

    /// Builds a value with the constructor `id`. A boxed value is a pointer to a new record, or the
    /// new top of its stack. An inline value is its fields, with zero in the slots that only other
    /// constructors use.
    pub(super) fn make(&mut self, id: ConstructorId, fields: RegisterValue) -> RegisterValue {
        let (constructor, layout) = (&self.machine.grammar[id], self.layout);
        let (sort, storage) = (constructor.sort, &layout[constructor.sort]);
        if storage.is_boxed && constructor.fields.is_empty() {
            return vec![self.constant_of(id, layout.value_slots(sort)[0])];
        }
        let mut slots: Vec<_> = layout.places(id).iter().copied().zip(fields).collect();
        if storage.is_moved {
            slots.push((0, self.constant_of(id, SlotKind::Pointer(sort))));
        }
        if storage.has_tag {
            slots.push((0, self.constant(SlotKind::Tag, constructor.tag as i64)));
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
                Some((stack, top)) => self.set(SlotKind::Top(sort), |to| Op::Push {
                    to,
                    top,
                    stack,
                    record,
                }),
                None => self.set(SlotKind::Pointer(sort), |to| Op::Make { to, record }),
            }];
        }
        let mut slot = |(place, &kind): (usize, &SlotKind)| {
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

    /// Lowers an expression whose value has one slot.
    pub(super) fn word(&mut self, expr: &'a TypedExpr) -> Register {
        self.value(expr)[0]
    }

    /// Lowers `exprs` in order, and returns their slots, concatenated.
    pub(super) fn values(&mut self, exprs: &'a [TypedExpr]) -> RegisterValue {
        exprs.iter().flat_map(|expr| self.value(expr)).collect()
    }

    /// Lowers an expression, after its arguments.
    pub(super) fn value(&mut self, expr: &'a TypedExpr) -> RegisterValue {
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
        let otherwise = UNRESOLVED;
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
        let pointer = SlotKind::Pointer(sort);
        vec![match expr.operation {
            Operation::Get(variable) => return self.variables[&variable].clone(),
            Operation::Make(constructor) => {
                let passed = |word: Register| {
                    if self.slots[word.index()] == SlotKind::Store {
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
                let entry = self.try_set(SlotKind::Pointer(first), expr, entry);
                return self.content(entry, first);
            }
            Operation::Nth => {
                let entry = self.try_set(SlotKind::Pointer(first), expr, |to| Op::Drop {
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
                self.test(is_entry, MisfitSource::Value(&expr.text));
                return self.content(entry, first);
            }
            Operation::Level => self.number_attribute(subject, Attribute::Level),
            Operation::Depth => self.number_attribute(subject, Attribute::Depth),
            Operation::Call(function) => return self.call(function, words, expr),
            Operation::Occurrence => {
                self.require_occurrence(words[0], MisfitSource::Value(&expr.text));
                words[0]
            }
            Operation::Number(number) => self.constant(SlotKind::Number, number),
            Operation::Fresh => self.set(SlotKind::Number, |to| Op::Fresh { to }),
            Operation::Index => self.try_set(SlotKind::Number, expr, attribute(Attribute::Index)),
            Operation::Lift => self.try_set(SlotKind::Number, expr, attribute(Attribute::Lift)),
            Operation::Binder => self.try_set(SlotKind::Node, expr, attribute(Attribute::Binder)),
            Operation::Size => self.number_attribute(subject, Attribute::Size),
            Operation::WhichConstant => self.number_attribute(subject, Attribute::Constant),
            Operation::Constant(constant) => {
                self.set(SlotKind::Node, |to| Op::StandIn { to, constant })
            }
            Operation::Arithmetic(arithmetic) => {
                if arithmetic.divides() {
                    self.test(
                        Op::IsDivisor {
                            word: words[1],
                            otherwise,
                        },
                        MisfitSource::Value(&expr.text),
                    );
                }
                self.set(SlotKind::Number, |to| Op::Compute {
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
            Operation::Length => self.set(SlotKind::Number, |to| Op::Length {
                to,
                list: words[0],
                sort: first,
            }),
            Operation::Apply
            | Operation::Abstract
            | Operation::FreshVariable
            | Operation::Numeral
            | Operation::Rename
            | Operation::Stem
            | Operation::EmptyStore
            | Operation::Lookup
            | Operation::Update
            | Operation::Without => unreachable!("code and stores are lowered above"),
        }]
    }
}
