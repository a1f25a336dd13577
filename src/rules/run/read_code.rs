//! The methods of [`HeapReader`] for values of the sort `code` and for stores. `code.rs` and
//! `tables.rs` describe their layouts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::EntityRef;

use super::code::{APPLICATION, Identity, VARIABLE};
use super::fields::read;
use super::mark::Pointer;
use super::value::{HeapReader, Value};
use crate::rules::check::typed::{CodeField, ConstantId, SortId, SortKind};
use crate::rules::code::layout::Address;
use crate::rules::code::op::{Attribute, FIRST_FRESH};
use crate::term::NodeId;

/// How deeply a value is searched for code.
const MAX_DEPTH: usize = 4;

/// A decoded node of code.
pub(super) enum CodeNode {
    Variable,
    Application([Address; 2]),
    Abstraction { variable: Address, body: Address },
}

impl<'a> HeapReader<'a> {
    pub(super) fn code_part(self, node: Address, part: CodeField) -> i64 {
        read(
            self.heap.buffer.words(),
            node,
            self.rules.code.layout.part(part),
        )
    }

    pub(super) fn identity(self, variable: Address) -> Identity {
        let origin = self.code_part(variable, CodeField::Origin);
        Identity {
            number: self.code_part(variable, CodeField::Number),
            is_numeral: self.nodes.known(origin, Attribute::IsNumeral) == 1,
        }
    }

    pub(super) fn code_node(self, node: Address) -> CodeNode {
        let [first, second] =
            [CodeField::First, CodeField::Second].map(|part| self.code_part(node, part) as Address);
        match self.slot(node, SortId::TERM, 0) as u32 {
            VARIABLE => CodeNode::Variable,
            APPLICATION => CodeNode::Application([first, second]),
            _ => CodeNode::Abstraction {
                variable: first,
                body: second,
            },
        }
    }

    /// Returns the name of a variable or a constant. `value` is its node, or its record in a file
    /// with `code`. A renamed variable gets a numeric suffix, as in `y_2`.
    pub(crate) fn variable_name(self, value: i64) -> String {
        let has_code = self.rules.machine.grammar.code.is_some();
        let origin = if has_code {
            self.code_part(value as Address, CodeField::Origin)
        } else {
            value
        };
        let term = self.nodes.term;
        let label = ((origin as usize) < term.size()).then(|| term.label(NodeId(origin as u32)));
        if !has_code && let Some(label) = label {
            return label;
        }
        let identity = || self.code_part(value as Address, CodeField::Number);
        match ConstantId(self.nodes.known(origin, Attribute::Constant) as u32) {
            ConstantId::NUMERAL => identity().to_string(),
            ConstantId::NONE if identity() <= FIRST_FRESH => label.unwrap_or_default(),
            ConstantId::NONE => format!(
                "{}_{}",
                label.as_deref().unwrap_or("v"),
                identity() - FIRST_FRESH
            ),
            named => self.rules.machine.constants.names[named.place()].clone(),
        }
    }

    /// Returns the node of the input term that the first code in `value` stems from. Of a list,
    /// only the first entry is searched.
    pub(super) fn first_origin(self, value: &Value, depth: usize) -> Option<NodeId> {
        let fields = match self.rules.machine.grammar[value.sort].kind {
            SortKind::Term => {
                let origin =
                    NodeId(self.code_part(value.slots[0] as Address, CodeField::Origin) as u32);
                return Some(origin).filter(|origin| origin.index() < self.nodes.term.size());
            }
            SortKind::Tuple | SortKind::Choice if depth < MAX_DEPTH => usize::MAX,
            SortKind::List if depth < MAX_DEPTH => 1,
            _ => return None,
        };
        self.parts(value)
            .1
            .iter()
            .take(fields)
            .find_map(|field| self.first_origin(field, depth + 1))
    }

    /// Returns the entries of a store, in no particular order.
    pub(super) fn entry_records(self, store: &Value) -> impl Iterator<Item = Pointer> + use<'a> {
        let grammar = &self.rules.machine.grammar;
        let sort = grammar[grammar.stores[&store.sort].entry].sort;
        let chain = self.rules.code.layout.chain(sort).offset;
        let entries = self.heap.metadata.stores.entries(
            store.slots[0] as usize,
            self.heap.buffer.words(),
            chain,
        );
        entries.map(move |entry| Pointer::new(entry, sort))
    }

    /// Returns the key and the value of the `most` entries with the highest keys, in descending
    /// order. So the newest variables come first.
    pub(super) fn entries(self, store: &Value, most: usize) -> Vec<[Value; 2]> {
        let mut highest = BinaryHeap::new();
        for Pointer { record, sort } in self.entry_records(store) {
            highest.push((Reverse(self.slot(record, sort, 0)), record, sort.0));
            if highest.len() > most {
                highest.pop();
            }
        }
        let parts = |(_, record, sort)| {
            // The first two fields of an entry belong to the hash table.
            let fields = self.parts(&Pointer::new(record, SortId(sort)).into()).1;
            [fields[2].clone(), fields[3].clone()]
        };
        highest.into_sorted_vec().into_iter().map(parts).collect()
    }
}
