//! Counts what a state holds, by walking its values.

use cranelift_entity::EntityRef;
use dashu_int::UBig;
use rustc_hash::FxHashMap;

use super::Interpreter;
use super::fields::read;
use super::mark::{Marks, Pointer};
use super::value::{Reader, Value};
use crate::engine::{Budget, Buffer, Census, Chunks, Limit, Naming, Object, START};
use crate::rules::check::typed::{ConstructorId, Kind, SortId};
use crate::rules::code::layout::{Address, Slot};
use crate::rules::kept;
use crate::term::NodeId;

/// The node that an object names is looked for so deep in it.
const MAX_DEPTH: usize = 4;

/// The rule that made each record, for a run that is asked for that.
#[derive(Default)]
pub(crate) struct Makers {
    /// The records that the present step has made.
    pub(super) newborn: Vec<Address>,
    /// For each word of the heap at which a record starts, one more than the number of its rule, or
    /// 0 for `start`.
    pub(super) rules: Buffer,
}

impl Makers {
    /// Notes the rule that has just fired.
    pub(crate) fn credit(&mut self, rule: Option<u32>) {
        for record in self.newborn.drain(..) {
            self.rules.words_mut()[record as usize] = rule.map_or(0, |rule| rule + 1);
        }
    }
}

/// What lies within a record, an entry of a stack, or the state itself.
#[derive(Default)]
struct Contents {
    /// The objects that cost, each with the node that it names.
    objects: Vec<(ConstructorId, Option<NodeId>)>,
    /// The records that it points to.
    links: Vec<Pointer>,
    /// The stacks and the stores that it has. They can be huge, and are not looked into.
    containers: Vec<Value>,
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
                links: vec![Pointer::new(address(&state), state.sort)],
                ..Contents::default()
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
                let kind = grammar[field.sort].kind;
                if matches!(kind, Kind::Variable | Kind::Constant) && grammar.code.is_some() {
                    field.sort = SortId::TERM;
                }
                if kind == Kind::Store || self.rules.code.layout[field.sort].stack.is_some() {
                    contents.containers.push(field);
                } else if self.is_record(&field) {
                    contents
                        .links
                        .push(Pointer::new(address(&field), field.sort));
                } else if field.sort != SortId::TERM && !grammar[field.sort].constructors.is_empty()
                {
                    pending.push(field);
                }
            }
        }
        contents
    }
}

/// A record, or an entry of a stack.
#[derive(Clone, Copy)]
struct Block<'a> {
    /// The array that it lies in, and where it starts there.
    words: &'a [u32],
    start: Address,
    sort: SortId,
}

/// A census that is being taken.
struct Taker<'a> {
    it: &'a Interpreter<'a>,
    naming: Naming,
    budget: &'a mut Budget,
    census: Census,
    /// Reading a block as a value is slow. But blocks of one *shape*, which is their sort, maker,
    /// tags and constants, hold the same objects. So this has one block of each shape, and a count.
    shapes: FxHashMap<Vec<u32>, (Block<'a>, UBig)>,
    /// The shape of the last block, kept for its allocation.
    shape: Vec<u32>,
}

impl<'a> Taker<'a> {
    fn record(&self, Pointer { record, sort }: Pointer) -> Block<'a> {
        Block {
            words: self.it.state.heap.buffer.words(),
            start: record,
            sort,
        }
    }

    /// The records that a block points to.
    fn links(&self, block: Block<'a>) -> impl DoubleEndedIterator<Item = Pointer> + use<'a> {
        let layout = &self.it.rules.code.layout;
        layout[block.sort]
            .links
            .iter()
            .map(move |link| {
                Pointer::new(block.words[(block.start + link.offset) as usize], link.sort)
            })
            .filter(|pointer| pointer.record >= layout.first_record)
    }

    /// The rule that made a record, as [`Makers::rules`] has it. A run that notes those has no
    /// stacks.
    fn maker(&self, record: Block) -> Option<u32> {
        let makers = self.it.state.heap.metadata.makers.as_ref()?;
        Some(makers.rules.words()[record.start as usize])
    }

    fn add_objects(&mut self, contents: &Contents, maker: Option<u32>, times: &UBig) {
        let rules = self.it.rules;
        let name = |rule: u32| {
            rule.checked_sub(1)
                .map_or(START, |it| rules.names[it as usize])
        };
        for &(constructor, node) in &contents.objects {
            for &(part, cost) in &rules.machine.grammar[constructor].charges {
                let object = Object {
                    part: self.census.parts[part],
                    maker: maker.map(name),
                    node: node.filter(|_| self.naming == Naming::Nodes),
                };
                self.census.add_cells(object, times * cost.cells);
                self.census.add_marks(object, times * cost.marks);
            }
        }
    }

    fn add_block(&mut self, block: Block, times: &UBig) {
        // A stack is the length of its array up to the end of its top entry.
        let storage = &self.it.rules.code.layout[block.sort];
        let slot = block.start + storage.stack.map_or(0, |_| storage.words);
        let contents = self
            .it
            .reader()
            .contents(&Pointer::new(slot, block.sort).into());
        self.add_objects(&contents, self.maker(block), times);
    }

    /// Counts the objects of a block this many times.
    fn count(&mut self, block: Block<'a>, times: &UBig) -> Result<(), Limit> {
        if self.naming == Naming::Nodes {
            self.add_block(block, times);
            return self.budget.spend(32);
        }
        let layout = &self.it.rules.code.layout;
        let maker = self.maker(block);
        self.shape.clear();
        self.shape.extend([block.sort.0, maker.unwrap_or(0)]);
        for (place, slot) in layout[block.sort].slots.iter().enumerate() {
            let word = || read(block.words, block.start, layout.field(block.sort, place)) as u32;
            match slot {
                Slot::Tag => self.shape.push(word()),
                Slot::Pointer(_) => self.shape.push(word().min(layout.first_record)),
                _ => {}
            }
        }
        match self.shapes.get_mut(&self.shape) {
            Some((_, count)) => *count += times,
            None => {
                _ = self
                    .shapes
                    .insert(self.shape.clone(), (block, times.clone()))
            }
        }
        self.budget.spend(4)
    }

    /// Counts the state itself and its stacks, and calls `visit` for each reference that they or
    /// the stores hold to a record.
    fn count_roots(
        &mut self,
        state: Contents,
        mut visit: impl FnMut(&mut Self, Pointer) -> Result<(), Limit>,
    ) -> Result<(), Limit> {
        let (it, reader) = (self.it, self.it.reader());
        // What lies in the state itself is made anew by each step.
        let makers = it.state.heap.metadata.makers.as_ref();
        let maker = makers.map(|_| it.state.last.map_or(0, |rule| rule + 1));
        self.add_objects(&state, maker, &UBig::ONE);
        state
            .links
            .into_iter()
            .try_for_each(|link| visit(self, link))?;
        for container in state.containers {
            let (sort, storage) = (container.sort, &it.rules.code.layout[container.sort]);
            let Some(stack) = storage.stack else {
                reader
                    .entry_records(&container)
                    .try_for_each(|entry| visit(self, entry))?;
                continue;
            };
            let bottom = reader.contents(&Pointer::new(0, sort).into());
            self.add_objects(&bottom, maker, &UBig::ONE);
            let words = it.state.heap.stacks[stack.index()].words();
            for start in (0..address(&container)).step_by(storage.words as usize) {
                let entry = Block { words, start, sort };
                self.count(entry, &UBig::ONE)?;
                self.links(entry).try_for_each(|link| visit(self, link))?;
            }
        }
        Ok(())
    }

    /// Each record counts once.
    fn count_shared(&mut self, state: Contents) -> Result<(), Limit> {
        let words = self.it.state.heap.metadata.end;
        let held = self.it.bytes() + words as u64 / 8;
        let (mut seen, mut pending) = (Marks::new(words), Chunks::default());
        self.count_roots(state, |taker, root| {
            pending.push(root);
            while let Some(pointer) = pending.pop() {
                if seen.has(pointer.record) {
                    continue;
                }
                seen.set(pointer.record);
                let record = taker.record(pointer);
                taker.count(record, &UBig::ONE)?;
                // The rest of a list is the last link. It waits, so that its entries need not.
                for link in taker.links(record).rev().filter(|it| !seen.has(it.record)) {
                    pending.push(link);
                }
                taker.budget.fit_result(held + pending.bytes())?;
            }
            Ok(())
        })
    }

    /// Each record counts once for each way to it. There are no cycles, so it is taken after all
    /// its holders.
    fn count_unshared(&mut self, state: Contents) -> Result<(), Limit> {
        // A record has its count and a weight of two words, so no two have the same place here.
        let place = |pointer: Pointer| pointer.record as usize / 3;
        let mut holders = vec![0u32; self.it.state.heap.metadata.end / 3 + 1];
        let held = self.it.bytes() + size_of_val(&holders[..]) as u64;
        self.budget.fit_result(held)?;
        let (mut ready, mut pending) = (Chunks::default(), Chunks::default());
        self.count_roots(state, |taker, root| {
            ready.push((root, UBig::ONE));
            pending.push(root);
            while let Some(pointer) = pending.pop() {
                holders[place(pointer)] += 1;
                if holders[place(pointer)] == 1 {
                    for link in taker.links(taker.record(pointer)).rev() {
                        pending.push(link);
                    }
                }
                taker.budget.spend(4)?;
                taker
                    .budget
                    .fit_result(held + ready.bytes() + pending.bytes())?;
            }
            Ok(())
        })?;
        // The ways so far to each record of which only some holders have been counted.
        let mut waiting = FxHashMap::<Address, UBig>::default();
        while let Some((pointer, mut ways)) = ready.pop() {
            holders[place(pointer)] -= 1;
            if holders[place(pointer)] > 0 {
                *waiting.entry(pointer.record).or_default() += ways;
                continue;
            }
            ways += waiting.remove(&pointer.record).unwrap_or_default();
            let record = self.record(pointer);
            self.count(record, &ways)?;
            for link in self.links(record).rev() {
                ready.push((link, ways.clone()));
            }
            // The table is copied as it grows.
            let table = 192 * waiting.capacity() as u64;
            self.budget
                .fit_result(held + ready.bytes() + pending.bytes() + table)?;
        }
        Ok(())
    }
}

impl Interpreter<'_> {
    pub(crate) fn census(&self, naming: Naming, budget: &mut Budget) -> Result<Census, Limit> {
        let machine = &self.rules.machine;
        let parts: Vec<_> = machine
            .grammar
            .parts
            .iter()
            .map(|part| kept(part))
            .collect();
        let mut taker = Taker {
            it: self,
            naming,
            budget,
            census: Census::of(&parts),
            shapes: FxHashMap::default(),
            shape: Vec::new(),
        };
        match self
            .present()
            .map(|state| self.reader().contents_of_state(state))
        {
            Some(state) if machine.is_unshared => taker.count_unshared(state)?,
            Some(state) => taker.count_shared(state)?,
            None => {}
        }
        for (block, times) in std::mem::take(&mut taker.shapes).into_values() {
            taker.add_block(block, &times);
        }
        Ok(taker.census)
    }
}
