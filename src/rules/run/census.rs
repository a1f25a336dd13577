//! Counts what a state holds, by walking its values.

use cranelift_entity::EntityRef;
use dashu_int::UBig;
use rustc_hash::FxHashMap;

use super::Interpreter;
use super::value::{Reader, Value};
use crate::engine::{Census, Object, START};
use crate::rules::check::typed::{ConstructorId, Kind, SortId};
use crate::rules::code::layout::Address;
use crate::rules::kept;
use crate::term::NodeId;

/// The node that an object names is looked for so deep in it.
const MAX_DEPTH: usize = 4;

/// The rule that made each record, for a run that is asked for that.
#[derive(Default)]
pub(crate) struct Makers {
    /// The records that the present step has made.
    pub(super) newborn: Vec<Address>,
    /// For each word of the heap at which a record starts, the number of its rule. `start` has
    /// none.
    rules: Vec<Option<u32>>,
}

impl Makers {
    /// Notes the rule that has just fired.
    pub(crate) fn credit(&mut self, rule: Option<u32>) {
        for record in self.newborn.drain(..).map(|record| record as usize) {
            self.rules.resize(self.rules.len().max(record + 1), None);
            self.rules[record] = rule;
        }
    }
}

/// What lies within a record, or within the state itself.
#[derive(Default)]
struct Contents {
    /// The objects that cost, each with the node that it names.
    objects: Vec<(ConstructorId, Option<NodeId>)>,
    /// The records that it points to.
    links: Vec<Value>,
}

fn address(record: &Value) -> Address {
    record.slots[0] as Address
}

impl Reader<'_> {
    /// The first node in a value. Only the first entry of a list counts.
    fn named_node(self, value: &Value, depth: usize) -> Option<NodeId> {
        let grammar = &self.rules.machine.grammar;
        let node = match grammar[value.sort].kind {
            Kind::Term | Kind::Variable | Kind::Constant if grammar.code.is_some() => {
                return self.first_origin(
                    &Value {
                        sort: SortId::TERM,
                        ..value.clone()
                    },
                    0,
                );
            }
            Kind::Term | Kind::Variable | Kind::Constant => NodeId(value.slots[0] as u32),
            Kind::Number | Kind::Name | Kind::Store => return None,
            _ if depth == MAX_DEPTH || value.sort == SortId::NORMAL => return None,
            kind => {
                let fields = self.parts(value).1;
                let fields = match kind {
                    Kind::List => &fields[..fields.len().min(1)],
                    // The value says more than the key.
                    Kind::Entry => &fields[3..],
                    _ => &fields[..],
                };
                return fields
                    .iter()
                    .find_map(|field| self.named_node(field, depth + 1));
            }
        };
        Some(node).filter(|node| node.index() < self.nodes.term.size())
    }

    fn is_record(self, value: &Value) -> bool {
        let layout = &self.rules.code.layout;
        let storage = &layout[value.sort];
        storage.is_boxed && storage.stack.is_none() && address(value) >= layout.first_record
    }

    fn contents_of_state(self, state: Value) -> Contents {
        if self.is_record(&state) {
            Contents {
                objects: Vec::new(),
                links: vec![state],
            }
        } else {
            self.contents(&state)
        }
    }

    fn contents(self, root: &Value) -> Contents {
        let grammar = &self.rules.machine.grammar;
        let mut contents = Contents::default();
        let mut pending = vec![root.clone()];
        while let Some(value) = pending.pop() {
            let (constructor, mut fields) = self.parts(&value);
            if !grammar[constructor].cost.is_free() {
                contents
                    .objects
                    .push((constructor, self.named_node(&value, 0)));
            }
            if grammar[value.sort].kind == Kind::Entry {
                // Its hash, and the next entry of its bucket, are the table's own.
                fields.drain(..2);
            }
            for mut field in fields {
                match grammar[field.sort].kind {
                    Kind::Variable | Kind::Constant if grammar.code.is_some() => {
                        field.sort = SortId::TERM
                    }
                    Kind::Store => contents.links.extend(self.entry_records(&field)),
                    _ => {}
                }
                if self.is_record(&field) {
                    contents.links.push(field);
                } else if field.sort != SortId::TERM && !grammar[field.sort].constructors.is_empty()
                {
                    pending.push(field);
                }
            }
        }
        contents
    }
}

/// A census that is being taken.
struct Taker<'a> {
    it: &'a Interpreter<'a>,
    census: Census,
}

impl Taker<'_> {
    /// The rule that made a record. What lies in the state itself is made anew by each step.
    fn maker(&self, record: Option<Address>) -> Option<&'static str> {
        let makers = self.it.state.heap.metadata.makers.as_ref()?;
        let rule = record.map_or(self.it.state.last, |record| makers.rules[record as usize]);
        Some(rule.map_or(START, |rule| self.it.rules.names[rule as usize]))
    }

    /// Counts the objects of a record this many times, and gives its links.
    fn count(
        &mut self,
        Contents { objects, links }: Contents,
        record: Option<Address>,
        times: &UBig,
    ) -> Vec<Value> {
        let maker = self.maker(record);
        for (constructor, node) in objects {
            for &(part, cost) in &self.it.rules.machine.grammar[constructor].charges {
                let object = Object {
                    part: self.census.parts[part],
                    maker,
                    node,
                };
                self.census.add_cells(object, times * cost.cells);
                self.census.add_marks(object, times * cost.marks);
            }
        }
        links
    }

    /// Each record counts once.
    fn count_shared(&mut self, state: Contents) {
        let mut is_seen = vec![false; self.it.state.heap.metadata.end];
        let mut pending = self.count(state, None, &UBig::ONE);
        while let Some(record) = pending.pop() {
            if !std::mem::replace(&mut is_seen[address(&record) as usize], true) {
                pending.extend(self.count(
                    self.it.reader().contents(&record),
                    Some(address(&record)),
                    &UBig::ONE,
                ));
            }
        }
    }

    /// Each record counts once for each way to it. There are no cycles, so it is taken after all
    /// its holders.
    fn count_unshared(&mut self, state: Contents) {
        #[derive(Default)]
        struct Waiting {
            holders: usize,
            ways: UBig,
        }
        let reader = self.it.reader();
        let mut waiting = FxHashMap::<Address, Waiting>::default();
        let mut pending = state.links.clone();
        while let Some(record) = pending.pop() {
            let holders = &mut waiting.entry(address(&record)).or_default().holders;
            *holders += 1;
            if *holders == 1 {
                pending.extend(reader.contents(&record).links);
            }
        }
        let mut ready = vec![(state, None, UBig::ONE)];
        while let Some((contents, record, times)) = ready.pop() {
            for link in self.count(contents, record, &times) {
                let held = address(&link);
                let Waiting { holders, ways } = waiting.entry(held).or_default();
                *holders -= 1;
                *ways += &times;
                if *holders == 0 {
                    ready.push((reader.contents(&link), Some(held), std::mem::take(ways)));
                }
            }
        }
    }
}

impl Interpreter<'_> {
    pub(crate) fn census(&self) -> Census {
        let machine = &self.rules.machine;
        let parts: Vec<_> = machine
            .grammar
            .parts
            .iter()
            .map(|part| kept(part))
            .collect();
        let mut taker = Taker {
            it: self,
            census: Census::of(&parts),
        };
        match self
            .present()
            .map(|state| self.reader().contents_of_state(state))
        {
            Some(state) if machine.is_unshared => taker.count_unshared(state),
            Some(state) => taker.count_shared(state),
            None => {}
        }
        taker.census
    }
}
