//! Decodes the slots of a state into constructors and fields, whichever layout their sorts have.
//! Printing, the census and the read-back of results are built on this. It allocates freely, and is
//! not used to take steps.

use cranelift_entity::EntityRef;

use super::fields::read;
use super::heap::Heap;
use super::mark::Pointer;
use super::nodes::Nodes;
use crate::rules::RuleFile;
use crate::rules::check::typed::{ConstructorId, SortId};
use crate::rules::code::layout::{Address, StackId};

/// A value of some sort, as the slots that it takes in its holder (see `Layout::value_slots`): an
/// address if it is boxed, a height in words if it is a stack, and otherwise its inline slots.
#[derive(Clone, Debug)]
pub(super) struct Value {
    pub(super) sort: SortId,
    pub(super) slots: Vec<i64>,
}

impl From<Pointer> for Value {
    fn from(Pointer { record, sort }: Pointer) -> Self {
        let slots = vec![record.into()];
        Self { sort, slots }
    }
}

/// A read-only view of a heap, with the rules and the term needed to interpret it.
#[derive(Clone, Copy)]
pub(crate) struct HeapReader<'a> {
    pub(super) rules: &'a RuleFile,
    pub(super) heap: &'a Heap,
    pub(super) nodes: &'a Nodes<'a>,
}

impl HeapReader<'_> {
    /// Reads slot number `place` of a record.
    pub(super) fn slot(self, record: Address, sort: SortId, place: usize) -> i64 {
        read(
            self.heap.buffer.words(),
            record,
            self.rules.code.layout.field(sort, place),
        )
    }

    /// Returns the slots of a stack's top entry followed by the height of the rest, or `None` if
    /// the stack is empty.
    fn pop(self, Value { sort, slots }: &Value, stack: StackId) -> Option<Vec<i64>> {
        let layout = &self.rules.code.layout;
        let words = self.heap.stacks[stack.index()].words();
        let rest = (slots[0] as Address).checked_sub(layout[*sort].words)?;
        let entry = (0..layout[*sort].slots.len())
            .map(|place| read(words, rest, layout.field(*sort, place)));
        Some(entry.chain([rest.into()]).collect())
    }

    /// Returns the constructor of a value that is not a stack.
    fn constructor(self, Value { sort, slots }: &Value) -> ConstructorId {
        let grammar = &self.rules.machine.grammar;
        let layout = &self.rules.code.layout;
        let (storage, all) = (&layout[*sort], &grammar[*sort].constructors);
        // A boxed sort without tags has at most one constructor with fields. The others are
        // constants, which their addresses identify.
        let is_it = |&&id: &&ConstructorId| match slots[0] as Address {
            record if record >= layout.first_record => !grammar[id].fields.is_empty(),
            constant => grammar[id].fields.is_empty() && layout.address(id) == constant,
        };
        match (storage.is_boxed, storage.has_tag) {
            _ if storage.is_moved => *all
                .iter()
                .find(|&&id| i64::from(layout.address(id)) == slots[0])
                .expect("a value has a constructor"),
            (false, false) => all[0],
            (false, true) => all[slots[0] as usize],
            (true, true) => all[self.slot(slots[0] as Address, *sort, 0) as usize],
            (true, false) => *all.iter().find(is_it).expect("a value has a constructor"),
        }
    }

    /// Returns the constructor and the fields of a value. Its sort must have constructors.
    pub(super) fn parts(self, value: &Value) -> (ConstructorId, Vec<Value>) {
        let grammar = &self.rules.machine.grammar;
        let layout = &self.rules.code.layout;
        let (constructor, slots) =
            match layout[value.sort].stack.map(|stack| self.pop(value, stack)) {
                Some(entry) => (
                    grammar[value.sort].constructors[usize::from(entry.is_some())],
                    entry.unwrap_or_default(),
                ),
                None => {
                    let constructor = self.constructor(value);
                    let is_boxed = layout[value.sort].is_boxed;
                    let slot = |&place: &usize| {
                        if is_boxed {
                            self.slot(value.slots[0] as Address, value.sort, place)
                        } else {
                            value.slots[place]
                        }
                    };
                    (
                        constructor,
                        layout.places(constructor).iter().map(slot).collect(),
                    )
                }
            };
        let sorts = &grammar[constructor].fields;
        let fields = layout.split(sorts, slots);
        (
            constructor,
            sorts
                .iter()
                .zip(fields)
                .map(|(&sort, slots)| Value { sort, slots })
                .collect(),
        )
    }
}
