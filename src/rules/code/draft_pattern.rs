//! Lowers patterns to tests and loads.
//!
//! # Model
//!
//! A pattern is matched from the outside in, against a value in registers. The test for a
//! constructor depends on how its sort is stored: inline, as a stack, or boxed. A test on one of
//! the state's keys is not emitted. It is noted in the rule's `KeyTests`, and the table of
//! candidates makes it instead. `draft_code.rs` takes over the patterns that inspect code.
//!
//! # Invariants
//!
//! - The fields of a record are loaded only after the test of its constructor, because native code
//!   checks no bounds.
//! - A record is added to `matched` before the records in its fields, which is the order in which
//!   `finish.rs` must open them.
//! - Under `not`, nothing is added to `matched`, `uncounted` or `occurrences`.

use super::draft::{CaseDraft, MatchedRecord, MisfitSource, RegisterValue, UNRESOLVED};
use super::layout::{PointerSlot, SlotKind, StackId};
use super::op::{Attribute, Classes, Op, OpenedRecord, Peek, Register};
use crate::rules::check::typed::{
    ComparisonOperator, ConstantId, ConstructorId, Pattern, PatternShape,
};

impl<'a> CaseDraft<'a> {
    /// Tests the class of `node`, or leaves that to the table of candidates if the node is its key.
    fn require_class(&mut self, node: Register, classes: Classes, misfit: MisfitSource<'a>) {
        if self.keys.node == Some(node) {
            self.head.classes = self.head.classes.and(classes);
        } else {
            self.test(
                Op::IsOf {
                    node,
                    classes,
                    otherwise: UNRESOLVED,
                },
                misfit,
            );
        }
    }

    pub(super) fn require_occurrence(&mut self, node: Register, misfit: MisfitSource<'a>) {
        if !self.occurrences.contains(&node) {
            self.require_class(node, Classes::OCCURRENCE, misfit);
            self.occurrences.extend((!self.is_negated).then_some(node));
        }
    }

    /// Tests that `node` is one of the constants in `set`, which is sorted. It tests the range from
    /// the first to the last, and then excludes each gap.
    pub(super) fn require_constant(
        &mut self,
        node: Register,
        set: &[ConstantId],
        misfit: MisfitSource<'a>,
    ) {
        let which = self.number_attribute(node, Attribute::Constant);
        let (first, last) = (set[0].0, set[set.len() - 1].0);
        let mut compare = |comparison, constant: u32| {
            let constant = self.constant(SlotKind::Number, constant.into());
            self.compare(which, comparison, constant, misfit);
        };
        if first == last {
            return compare(ComparisonOperator::Equal, first);
        }
        compare(ComparisonOperator::AtLeast, first);
        compare(ComparisonOperator::Less, last + 1);
        for gap in set.windows(2).flat_map(|pair| pair[0].0 + 1..pair[1].0) {
            compare(ComparisonOperator::Unequal, gap);
        }
    }

    /// Tests that an inline value has the constructor `id`, and returns the slots of its fields.
    fn inline_fields(
        &mut self,
        id: ConstructorId,
        value: &[Register],
        misfit: MisfitSource<'a>,
    ) -> RegisterValue {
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
                    otherwise: UNRESOLVED,
                },
                misfit,
            ),
            None => {}
        }
        if !self.is_negated {
            // The slots that this constructor does not use are zero. The first slot of a moved
            // value still needs counting if its constant costs.
            let first_free = usize::from(storage.is_moved && !constructor.cost.is_free());
            let unused = (first_free..value.len()).filter(|place| !places.contains(place));
            self.uncounted.extend(unused.map(|place| value[place]));
        }
        places.iter().map(|&place| value[place]).collect()
    }

    /// Like [`Self::inline_fields`], for a list that is a stack.
    fn stack_fields(
        &mut self,
        id: ConstructorId,
        top: Register,
        stack: StackId,
        misfit: MisfitSource<'a>,
    ) -> RegisterValue {
        let constructor = &self.machine.grammar[id];
        if constructor.fields.is_empty() {
            self.test(
                Op::IsEmpty {
                    top,
                    stack,
                    otherwise: UNRESOLVED,
                },
                misfit,
            );
            self.uncounted.extend((!self.is_negated).then_some(top));
            return Vec::new();
        }
        let sort = constructor.sort;
        let storage = &self.layout[constructor.sort];
        let loads = self.loads(sort, 0..storage.slots.len());
        let rest = self.register(SlotKind::Top(sort));
        let held: RegisterValue = loads.iter().map(|load| load.to).chain([rest]).collect();
        self.test(
            Op::Peek {
                peek: Box::new(Peek {
                    stack,
                    words: storage.words,
                    top,
                    rest,
                    loads,
                }),
                otherwise: UNRESOLVED,
            },
            misfit,
        );
        if !self.is_negated {
            let opened = OpenedRecord {
                sort,
                cost: constructor.cost,
                links: Vec::new(),
            };
            self.matched.push(MatchedRecord {
                record: top,
                opened,
                held: held.clone(),
            });
        }
        held
    }

    /// Like [`Self::inline_fields`], for a boxed value.
    pub(super) fn boxed_fields(
        &mut self,
        id: ConstructorId,
        record: Register,
        misfit: MisfitSource<'a>,
    ) -> RegisterValue {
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
                    otherwise: UNRESOLVED,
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
                    otherwise: UNRESOLVED,
                },
                misfit,
            );
        } else if grammar[sort].constructors.len() > 1 {
            self.test(
                Op::IsRecord {
                    word: record,
                    otherwise: UNRESOLVED,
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
                SlotKind::Pointer(target) => Some((
                    PointerSlot {
                        offset: layout[sort].offsets[place],
                        sort: target,
                    },
                    held,
                )),
                _ => None,
            });
        if !self.is_negated {
            let (links, held) = pointers.unzip();
            self.matched.push(MatchedRecord {
                record,
                opened: OpenedRecord {
                    sort,
                    cost: constructor.cost,
                    links,
                },
                held,
            });
        }
        slots
    }

    /// Emits the tests and loads that match `value` against `pattern`, and binds the pattern's
    /// variables.
    pub(super) fn pattern(&mut self, pattern: &'a Pattern, value: &[Register]) {
        if self
            .machine
            .grammar
            .code
            .is_some_and(|kinds| self.code_pattern(kinds, pattern, value))
        {
            return;
        }
        let misfit = MisfitSource::Pattern(&pattern.text);
        match &pattern.shape {
            &PatternShape::Bind(variable) => _ = self.variables.insert(variable, value.into()),
            PatternShape::All(all) => all.iter().for_each(|pattern| self.pattern(pattern, value)),
            &PatternShape::Number(number) => self.test(
                Op::Is {
                    word: value[0],
                    value: number,
                    is_only_constant: false,
                    otherwise: UNRESOLVED,
                },
                misfit,
            ),
            &PatternShape::Record(id, ref fields) => {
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
            PatternShape::Occurrence => self.require_occurrence(value[0], misfit),
            PatternShape::Constant(set) => self.require_constant(value[0], set, misfit),
            PatternShape::Numeral(number) => {
                self.require_constant(value[0], &[ConstantId::NUMERAL], misfit);
                let word = self.number_attribute(value[0], Attribute::Numeral);
                self.pattern(number, &[word]);
            }
            PatternShape::Application(parts) => {
                self.require_class(value[0], Classes::APPLICATION, misfit);
                for (part, attribute) in parts.iter().zip([Attribute::Child, Attribute::Argument]) {
                    let node = self.node_attribute(value[0], attribute);
                    self.pattern(part, &[node]);
                }
            }
            PatternShape::Abstraction(parts) => {
                self.require_class(value[0], Classes::ABSTRACTION, misfit);
                let body = self.node_attribute(value[0], Attribute::Child);
                // The variable of an abstraction is represented by the abstraction itself.
                self.pattern(&parts[0], value);
                self.pattern(&parts[1], &[body]);
            }
            PatternShape::Within(side, parent) => {
                self.require_class(value[0], Classes::on(Some(*side)), misfit);
                let node = self.node_attribute(value[0], Attribute::Parent);
                self.pattern(parent, &[node]);
            }
        }
    }
}
