//! Takes the census of a state: counts its objects by walking it, independently of the meter.
//!
//! An *object* is an occurrence of a constructor that has a cost. It is counted under its *part*,
//! which is the name after `cells` or `marks` that charges it, and optionally under its *maker*,
//! the rule that made it, and under a node of the term. One record may contain several objects
//! inline.

use cranelift_entity::EntityRef;
use dashu_int::UBig;
use rustc_hash::FxHashMap;

use super::Interpreter;
use super::fields::read;
use super::mark::{MarkBits, Pointer};
use super::value::{HeapReader, Value};
use crate::engine::{Budget, Census, Chunks, Limit, Naming, ObjectKey, START};
use crate::rules::check::typed::{ConstructorId, SortId, SortKind};
use crate::rules::code::layout::{Address, SlotKind};
use crate::rules::intern;
use crate::term::NodeId;

/// How deeply an object's fields are searched for a node to attribute it to.
const MAX_DEPTH: usize = 4;

/// What is stored inline in a record, in a stack entry, or in the state itself.
#[derive(Default)]
struct Contents {
    /// The objects, each with the node that it is attributed to.
    objects: Vec<(ConstructorId, Option<NodeId>)>,
    /// The records that it points to.
    links: Vec<Pointer>,
    /// The stacks and the stores that it holds. They can be huge, so they are not expanded here.
    containers: Vec<Value>,
}

fn address(record: &Value) -> Address {
    record.slots[0] as Address
}

impl HeapReader<'_> {
    /// Returns the first node in a value. Of a list, only the first entry is searched.
    fn named_node(self, value: &Value, depth: usize) -> Option<NodeId> {
        let grammar = &self.rules.machine.grammar;
        let node = match grammar[value.sort].kind {
            SortKind::Term | SortKind::Variable | SortKind::Constant if grammar.code.is_some() => {
                return self.first_origin(
                    &Value {
                        sort: SortId::TERM,
                        ..value.clone()
                    },
                    0,
                );
            }
            SortKind::Term | SortKind::Variable | SortKind::Constant => {
                NodeId(value.slots[0] as u32)
            }
            SortKind::Number | SortKind::Name | SortKind::Store => return None,
            _ if depth == MAX_DEPTH || value.sort == SortId::NORMAL => return None,
            kind => {
                let fields = self.parts(value).1;
                let fields = match kind {
                    SortKind::List => &fields[..fields.len().min(1)],
                    // Field 3 of a store's entry is its value, which is more informative than its
                    // key.
                    SortKind::Entry => &fields[3..],
                    _ => &fields[..],
                };
                return fields
                    .iter()
                    .find_map(|field| self.named_node(field, depth + 1));
            }
        };
        Some(node).filter(|node| node.index() < self.nodes.term.size())
    }

    /// Returns true if `value` points to an allocated record, as opposed to a constant.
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

    /// Expands `root` and the values inline in it, without following pointers to other records.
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
            if grammar[value.sort].kind == SortKind::Entry {
                // The numeric key and the link to the bucket's next entry belong to the hash table.
                fields.drain(..2);
            }
            for mut field in fields {
                let kind = grammar[field.sort].kind;
                if matches!(kind, SortKind::Variable | SortKind::Constant) && grammar.code.is_some()
                {
                    field.sort = SortId::TERM;
                }
                if kind == SortKind::Store || self.rules.code.layout[field.sort].stack.is_some() {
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

/// A record in the heap, or an entry of a stack.
#[derive(Clone, Copy)]
struct CensusBlock<'a> {
    /// The array that contains it.
    words: &'a [u32],
    start: Address,
    sort: SortId,
}

/// A census in progress.
struct CensusBuilder<'a> {
    interpreter: &'a Interpreter<'a>,
    naming: Naming,
    budget: &'a mut Budget,
    census: Census,
    /// One sample block and a count for each *shape*, which is a block's sort, maker, tags and
    /// constants. Blocks of one shape contain the same objects, so only the sample needs the slow
    /// decoding into values.
    shapes: FxHashMap<Vec<u32>, (CensusBlock<'a>, UBig)>,
    /// A scratch buffer for the shape of the current block.
    shape: Vec<u32>,
}

impl<'a> CensusBuilder<'a> {
    fn record(&self, Pointer { record, sort }: Pointer) -> CensusBlock<'a> {
        CensusBlock {
            words: self.interpreter.state.heap.buffer.words(),
            start: record,
            sort,
        }
    }

    /// Returns the records that a block points to, leaving out constants.
    fn links(&self, block: CensusBlock<'a>) -> impl DoubleEndedIterator<Item = Pointer> + use<'a> {
        let layout = &self.interpreter.rules.code.layout;
        layout[block.sort]
            .links
            .iter()
            .map(move |link| {
                Pointer::new(block.words[(block.start + link.offset) as usize], link.sort)
            })
            .filter(|pointer| pointer.record >= layout.first_record)
    }

    /// Returns the maker of a record, encoded as in `Makers::rules`, if the run records makers.
    /// Such a run has no stacks, so `record` is in the heap.
    fn maker(&self, record: CensusBlock) -> Option<u32> {
        let makers = self.interpreter.state.heap.metadata.makers.as_ref()?;
        Some(makers.rules.words()[record.start as usize])
    }

    fn add_objects(&mut self, contents: &Contents, maker: Option<u32>, times: &UBig) {
        let rules = self.interpreter.rules;
        let name = |rule: u32| {
            rule.checked_sub(1)
                .map_or(START, |it| rules.names[it as usize])
        };
        for &(constructor, node) in &contents.objects {
            for &(part, cost) in &rules.machine.grammar[constructor].charges {
                let object = ObjectKey {
                    part: self.census.parts[part],
                    maker: maker.map(name),
                    node: node.filter(|_| self.naming == Naming::Nodes),
                };
                self.census.add_cells(object, times * cost.cells);
                self.census.add_marks(object, times * cost.marks);
            }
        }
    }

    /// Decodes a block, and adds each of its objects to the census `times` times.
    fn add_block(&mut self, block: CensusBlock, times: &UBig) {
        // As a value, a stack is its height: the end of its top entry.
        let storage = &self.interpreter.rules.code.layout[block.sort];
        let slot = block.start + storage.stack.map_or(0, |_| storage.words);
        let contents = self
            .interpreter
            .reader()
            .contents(&Pointer::new(slot, block.sort).into());
        self.add_objects(&contents, self.maker(block), times);
    }

    /// Counts the objects of a block `times` times. Unless they are attributed to nodes, this only
    /// adds to the count of the block's shape.
    fn count(&mut self, block: CensusBlock<'a>, times: &UBig) -> Result<(), Limit> {
        if self.naming == Naming::Nodes {
            self.add_block(block, times);
            return self.budget.spend(32);
        }
        let layout = &self.interpreter.rules.code.layout;
        let maker = self.maker(block);
        self.shape.clear();
        self.shape.extend([block.sort.0, maker.unwrap_or(0)]);
        for (place, slot) in layout[block.sort].slots.iter().enumerate() {
            let word = || read(block.words, block.start, layout.field(block.sort, place)) as u32;
            match slot {
                SlotKind::Tag => self.shape.push(word()),
                SlotKind::Pointer(_) => self.shape.push(word().min(layout.first_record)),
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
        let (interpreter, reader) = (self.interpreter, self.interpreter.reader());
        // Every step rebuilds what is inline in the state, so its maker is the last rule.
        let makers = interpreter.state.heap.metadata.makers.as_ref();
        let maker = makers.map(|_| interpreter.state.last_rule.map_or(0, |rule| rule + 1));
        self.add_objects(&state, maker, &UBig::ONE);
        state
            .links
            .into_iter()
            .try_for_each(|link| visit(self, link))?;
        for container in state.containers {
            let (sort, storage) = (
                container.sort,
                &interpreter.rules.code.layout[container.sort],
            );
            let Some(stack) = storage.stack else {
                reader
                    .entry_records(&container)
                    .try_for_each(|entry| visit(self, entry))?;
                continue;
            };
            // The `[]` at the bottom of a stack may have a cost too.
            let bottom = reader.contents(&Pointer::new(0, sort).into());
            self.add_objects(&bottom, maker, &UBig::ONE);
            let words = interpreter.state.heap.stacks[stack.index()].words();
            for start in (0..address(&container)).step_by(storage.words as usize) {
                let entry = CensusBlock { words, start, sort };
                self.count(entry, &UBig::ONE)?;
                self.links(entry).try_for_each(|link| visit(self, link))?;
            }
        }
        Ok(())
    }

    /// Counts each reachable record once.
    fn count_shared(&mut self, state: Contents) -> Result<(), Limit> {
        let words = self.interpreter.state.heap.metadata.end;
        let held = self.interpreter.bytes() + words as u64 / 8;
        let (mut seen, mut pending) = (MarkBits::new(words), Chunks::default());
        self.count_roots(state, |builder, root| {
            pending.push(root);
            while let Some(pointer) = pending.pop() {
                if seen.has(pointer.record) {
                    continue;
                }
                seen.set(pointer.record);
                let record = builder.record(pointer);
                builder.count(record, &UBig::ONE)?;
                // The last link is the rest of a list. Following it last keeps `pending` short.
                for link in builder
                    .links(record)
                    .rev()
                    .filter(|it| !seen.has(it.record))
                {
                    pending.push(link);
                }
                builder.budget.check_result_memory(held + pending.bytes())?;
            }
            Ok(())
        })
    }

    /// Counts each record once for each path to it, for `space unshared`. The heap has no cycles
    /// then, so a first pass counts each record's references, and a second visits the records in
    /// topological order.
    fn count_unshared(&mut self, state: Contents) -> Result<(), Limit> {
        // A record has at least three words, its count and a weight, so these indices are distinct.
        let place = |pointer: Pointer| pointer.record as usize / 3;
        let mut references = vec![0u32; self.interpreter.state.heap.metadata.end / 3 + 1];
        let held = self.interpreter.bytes() + size_of_val(&references[..]) as u64;
        self.budget.check_result_memory(held)?;
        let (mut ready, mut pending) = (Chunks::default(), Chunks::default());
        self.count_roots(state, |builder, root| {
            ready.push((root, UBig::ONE));
            pending.push(root);
            while let Some(pointer) = pending.pop() {
                references[place(pointer)] += 1;
                if references[place(pointer)] == 1 {
                    for link in builder.links(builder.record(pointer)).rev() {
                        pending.push(link);
                    }
                }
                builder.budget.spend(4)?;
                builder
                    .budget
                    .check_result_memory(held + ready.bytes() + pending.bytes())?;
            }
            Ok(())
        })?;
        // The number of paths found so far to each record that still has unvisited references.
        let mut waiting = FxHashMap::<Address, UBig>::default();
        while let Some((pointer, mut paths)) = ready.pop() {
            references[place(pointer)] -= 1;
            if references[place(pointer)] > 0 {
                *waiting.entry(pointer.record).or_default() += paths;
                continue;
            }
            paths += waiting.remove(&pointer.record).unwrap_or_default();
            let record = self.record(pointer);
            self.count(record, &paths)?;
            for link in self.links(record).rev() {
                ready.push((link, paths.clone()));
            }
            // A generous estimate for each entry, because the hash map is copied when it grows.
            let table = 192 * waiting.capacity() as u64;
            self.budget
                .check_result_memory(held + ready.bytes() + pending.bytes() + table)?;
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
            .map(|part| intern(part))
            .collect();
        let mut builder = CensusBuilder {
            interpreter: self,
            naming,
            budget,
            census: Census::of(&parts),
            shapes: FxHashMap::default(),
            shape: Vec::new(),
        };
        match self
            .current_state()
            .map(|state| self.reader().contents_of_state(state))
        {
            Some(state) if machine.is_unshared => builder.count_unshared(state)?,
            Some(state) => builder.count_shared(state)?,
            None => {}
        }
        for (block, times) in std::mem::take(&mut builder.shapes).into_values() {
            builder.add_block(block, &times);
        }
        Ok(builder.census)
    }
}
