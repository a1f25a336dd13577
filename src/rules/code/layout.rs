//! Chooses how the values of each sort are stored.
//!
//! A value is a few *slots*. Where nothing can tell its copies apart, it lies *inline*: its slots
//! are those of its fields, within whatever holds it. Any other is *boxed*: one slot points to a
//! record in the heap, which has a count of references and then those slots. A list may also be a
//! [stack](super::stacks), and a value that costs may be [moved](super::moves).

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::Analyses;
use crate::rules::check::typed::{ConstructorId, Cost, Grammar, Kind, Machine, Part, SortId};

/// A value with more slots, or one that lies within more others, is boxed.
const MAX_INLINE_SLOTS: usize = 12;
const MAX_INLINE_DEPTH: usize = 32;

/// Where a record starts in the heap, in words.
pub(crate) type Address = u32;

/// The record of each constructor with no fields that costs nothing and needs no tag, such as `[]`.
/// A slot that its constructor does not use points here too. Its slots are all zero, so a list has
/// it as its own rest.
pub(crate) const NOTHING: Address = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Slot {
    /// A term, or a variable: its occurrence or its abstraction.
    Node,
    /// Which constructor of its sort a value has.
    Tag,
    /// A number or a name, which takes two words of a record.
    Number,
    Pointer(SortId),
    /// The words in the array of a sort that is a stack.
    Top(SortId),
    /// A store, by the number of its table. In an entry, it is the address of the next one with the
    /// same hash.
    Store,
}

impl Slot {
    pub(crate) fn words(self) -> u32 {
        if self == Self::Number { 2 } else { 1 }
    }
}

/// A slot of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) offset: u32,
    /// Whether it takes two words.
    pub(crate) is_wide: bool,
}

/// A slot that points to a record, by its place in its own record.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) offset: u32,
    pub(crate) sort: SortId,
}

impl Link {
    pub(crate) fn field(self) -> Field {
        Field {
            offset: self.offset,
            is_wide: false,
        }
    }
}

/// The arrays of a machine are numbered from 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StackId(pub(crate) u32);
entity_impl!(StackId, "stack");

#[derive(Clone, Debug, Default)]
pub(crate) struct Storage {
    pub(crate) is_boxed: bool,
    /// If it is a stack, its slots are those of an entry, which has no count and no link to the
    /// rest.
    pub(crate) stack: Option<StackId>,
    /// Whether its first slot is a tag.
    pub(crate) has_tag: bool,
    /// Whether it is inline though it costs. Its first slot then points to its constructor's
    /// [`Constant`].
    pub(crate) is_moved: bool,
    /// Its constructors share those of one kind.
    pub(crate) slots: Vec<Slot>,
    /// The rest is for a boxed one: each slot's place in a record, and the record's length.
    pub(crate) offsets: Vec<u32>,
    pub(crate) words: u32,
    pub(crate) free_list: FreeListId,
    pub(crate) links: Vec<Link>,
    /// What a record costs, by its tag if it has one.
    pub(crate) costs: Vec<Cost>,
    /// Whether a reference to one of its constants may cost, so that the meter must see each that
    /// comes and goes.
    pub(crate) may_cost: bool,
}

/// A list of free records. Sorts whose records are of one length share it, so that records which
/// are made together lie together. It is numbered as the first of those sorts.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct FreeListId(pub(crate) u32);
entity_impl!(FreeListId, "list");

/// The one record of a constructor with no fields in a boxed sort, or of any in a moved one. After
/// its tag it has its cells and its marks. Its count of references means nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constant {
    pub(crate) address: Address,
    pub(crate) constructor: ConstructorId,
    pub(crate) cost: Cost,
}

/// What the analyses of a machine's operations have found.
#[derive(Default)]
pub(crate) struct Choices {
    pub(crate) stacks: Vec<SortId>,
    pub(crate) moved: Vec<SortId>,
}

#[derive(Debug)]
pub(crate) struct Layout {
    sorts: PrimaryMap<SortId, Storage>,
    /// For each constructor, the slots of its sort that hold its fields, in their order.
    places: PrimaryMap<ConstructorId, Vec<usize>>,
    /// For each constructor, its [`Constant`]'s address if it has one.
    addresses: PrimaryMap<ConstructorId, Address>,
    pub(crate) constants: Vec<Constant>,
    /// Whether any sort [may cost](Storage::may_cost).
    pub(crate) has_reference_costs: bool,
    /// The sorts that are stacks.
    pub(crate) stacks: Vec<SortId>,
    /// Each list of free records ends here, at a word that points to itself.
    pub(crate) no_record: Address,
    /// Constants lie below this, and all other records from here on.
    pub(crate) first_record: Address,
    /// With `space unshared`, a record has this many *weights* of two words after its count: the
    /// cells of all that it reaches, and any marks.
    pub(crate) weights: u32,
}

impl std::ops::Index<SortId> for Layout {
    type Output = Storage;

    fn index(&self, sort: SortId) -> &Storage {
        &self.sorts[sort]
    }
}

/// How far the depth-first search over the sorts has come with one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    NotYet,
    Begun,
    Done,
}

struct Chooser<'a> {
    grammar: &'a Grammar,
    layout: Layout,
    visits: PrimaryMap<SortId, Visit>,
    /// The sort of the state, unless some constructor holds one.
    lone_state: Option<SortId>,
    may_inline: bool,
    moved: &'a [SortId],
}

impl Chooser<'_> {
    /// Whether a slot may hold a constructor with no fields that costs, which is paid once for each
    /// holder.
    fn may_cost(&self, slot: Slot) -> bool {
        let Slot::Pointer(sort) = slot else {
            return false;
        };
        let mut constructors = self.grammar[sort]
            .constructors
            .iter()
            .map(|&id| &self.grammar[id]);
        constructors.any(|it| it.fields.is_empty() && !it.cost.is_free())
    }

    /// Decides whether a sort is boxed.
    fn choose(&mut self, sort: SortId, depth: usize) {
        let (grammar, visit) = (self.grammar, self.visits[sort]);
        if visit == Visit::Done {
            return;
        }
        let costs = grammar[sort]
            .constructors
            .iter()
            .any(|&id| !grammar[id].cost.is_free());
        // A sort that is met again holds itself.
        let is_refused = !self.may_inline
            && Some(sort) != self.lone_state
            && !grammar[sort].constructors.is_empty();
        if visit == Visit::Begun
            || is_refused
            || costs && !self.moved.contains(&sort)
            || matches!(grammar[sort].kind, Kind::Location | Kind::Entry)
            || depth > MAX_INLINE_DEPTH
        {
            self.layout.sorts[sort].is_boxed = true;
        } else {
            self.visits[sort] = Visit::Begun;
            let fields = grammar[sort]
                .constructors
                .iter()
                .flat_map(|&id| &grammar[id].fields);
            fields.for_each(|&field| self.choose(field, depth + 1));
            self.assign_slots(sort);
            let slots = &self.layout[sort].slots;
            // Copies of a holder would pay for such a constructor twice. No rule can copy the
            // state.
            let is_paid = self.layout.weights == 0
                && Some(sort) != self.lone_state
                && slots
                    .iter()
                    .any(|&slot| slot != Slot::Pointer(sort) && self.may_cost(slot));
            let is_wide = slots.len() > MAX_INLINE_SLOTS;
            self.layout.sorts[sort].is_boxed |= is_paid || is_wide;
        }
        self.visits[sort] = Visit::Done;
    }

    /// It needs to know which of the sort's fields are boxed.
    fn assign_slots(&mut self, sort: SortId) {
        let (grammar, is_boxed) = (self.grammar, self.layout[sort].is_boxed);
        let constructors = &grammar[sort].constructors;
        let is_moved = !is_boxed && self.moved.contains(&sort);
        // A constant is told by its address.
        let has_tag = !is_moved
            && constructors
                .iter()
                .filter(|&&id| !is_boxed || !grammar[id].fields.is_empty())
                .count()
                > 1;
        let mut slots = match grammar[sort].kind {
            Kind::Term if has_tag => vec![Slot::Tag],
            Kind::Variable | Kind::Constant if grammar.code.is_some() => {
                vec![Slot::Pointer(SortId::TERM)]
            }
            Kind::Term | Kind::Variable | Kind::Constant => vec![Slot::Node],
            Kind::Store => vec![Slot::Store],
            Kind::Number | Kind::Name => vec![Slot::Number],
            _ if is_moved => vec![Slot::Pointer(sort)],
            _ => has_tag.then_some(Slot::Tag).into_iter().collect(),
        };
        let mut by_kind = FxHashMap::<Slot, Vec<usize>>::default();
        for &id in constructors {
            let (mut used, mut places) = (FxHashMap::<Slot, usize>::default(), Vec::new());
            for slot in grammar[id]
                .fields
                .iter()
                .flat_map(|&field| self.layout.held(field))
            {
                let known = by_kind.entry(slot).or_default();
                let used = used.entry(slot).or_default();
                if *used == known.len() {
                    known.push(slots.len());
                    slots.push(slot);
                }
                places.push(known[*used]);
                *used += 1;
            }
            self.layout.places[id] = places;
        }
        self.layout.sorts[sort] = Storage {
            is_boxed,
            has_tag,
            is_moved,
            may_cost: is_moved,
            slots,
            stack: self.layout[sort].stack,
            ..Storage::default()
        };
    }

    fn lay_out_record(&mut self, sort: SortId) {
        self.assign_slots(sort);
        let (grammar, layout) = (self.grammar, &mut self.layout);
        let header = 1 + 2 * layout.weights;
        let storage = &mut layout.sorts[sort];
        if storage.stack.is_some() {
            storage.slots.pop();
        } else {
            storage.words = header;
        }
        for &slot in &storage.slots {
            storage.offsets.push(storage.words);
            if let Slot::Pointer(sort) = slot {
                storage.links.push(Link {
                    offset: storage.words,
                    sort,
                });
            }
            storage.words += slot.words();
        }
        storage.words = storage.words.max(1);
        let constructors = grammar[sort].constructors.iter().map(|&id| &grammar[id]);
        storage.costs = constructors
            .clone()
            .filter(|it| storage.has_tag || !it.fields.is_empty())
            .map(|it| it.cost)
            .collect();
        storage.may_cost = layout.weights == 0
            && constructors
                .filter(|it| it.fields.is_empty())
                .any(|it| !it.cost.is_free());
    }

    fn share_free_lists(&mut self) {
        let mut free_lists = FxHashMap::default();
        for (sort, storage) in self.layout.sorts.iter_mut() {
            storage.free_list = *free_lists
                .entry(storage.words)
                .or_insert(FreeListId::new(sort.index()));
        }
    }

    fn place_constants(&mut self) {
        let (grammar, layout) = (self.grammar, &mut self.layout);
        let header = 1 + 2 * layout.weights;
        layout.no_record = layout
            .sorts
            .values()
            .map(|storage| storage.words)
            .fold(header, u32::max);
        layout.first_record = layout.no_record + 1;
        for (sort, storage) in grammar.sorts.iter().zip(layout.sorts.values()) {
            layout.has_reference_costs |= storage.may_cost;
            let is_constant = |&&id: &&ConstructorId| {
                storage.is_moved || storage.is_boxed && grammar[id].fields.is_empty()
            };
            let mut is_nothing_free = !storage.has_tag;
            for &constructor in sort.constructors.iter().filter(is_constant) {
                let cost = grammar[constructor].cost;
                if !(cost.is_free() && std::mem::take(&mut is_nothing_free)) {
                    layout.addresses[constructor] = layout.first_record;
                    layout.constants.push(Constant {
                        address: layout.first_record,
                        constructor,
                        cost,
                    });
                    layout.first_record += header + 3;
                }
            }
        }
    }
}

impl Layout {
    pub(crate) fn of(
        machine: &Machine,
        analyses: Analyses,
        Choices { stacks, moved }: &Choices,
    ) -> Self {
        let grammar = &machine.grammar;
        let has_marks = grammar
            .constructors
            .iter()
            .any(|constructor| constructor.cost.marks > 0);
        let weights = if machine.is_unshared {
            1 + u32::from(has_marks)
        } else {
            0
        };
        let layout = Self {
            sorts: vec![Storage::default(); grammar.sorts.len()].into(),
            places: vec![Vec::new(); grammar.constructors.len()].into(),
            addresses: vec![NOTHING; grammar.constructors.len()].into(),
            constants: Vec::new(),
            has_reference_costs: false,
            stacks: stacks.clone(),
            no_record: 0,
            first_record: 0,
            weights,
        };
        let is_held = grammar
            .constructors
            .iter()
            .any(|constructor| constructor.fields.contains(&machine.state));
        let lone_state = (!is_held).then_some(machine.state);
        let mut chooser = Chooser {
            grammar,
            layout,
            lone_state,
            may_inline: analyses.inline,
            moved,
            visits: vec![Visit::NotYet; grammar.sorts.len()].into(),
        };
        let sorts = (0..grammar.sorts.len()).map(SortId::new);
        // A cycle of sorts is best cut at a list, which is boxed anyway.
        for list in sorts
            .clone()
            .filter(|&sort| grammar[sort].kind == Kind::List)
        {
            chooser.layout.sorts[list].is_boxed = true;
            chooser.layout.sorts[list].stack =
                stacks.iter().position(|&it| it == list).map(StackId::new);
            chooser.visits[list] = Visit::Done;
        }
        if grammar.code.is_some() {
            chooser.layout.sorts[SortId::TERM].is_boxed = true;
            chooser.visits[SortId::TERM] = Visit::Done;
        }
        [machine.state]
            .into_iter()
            .chain(sorts.clone())
            .for_each(|sort| chooser.choose(sort, 0));
        for sort in sorts {
            if chooser.layout[sort].is_boxed {
                chooser.lay_out_record(sort);
            }
        }
        chooser.share_free_lists();
        chooser.place_constants();
        chooser.layout
    }

    pub(crate) fn sort_count(&self) -> usize {
        self.sorts.len()
    }

    /// Whether links can lead from a record of a sort to another of that sort.
    pub(crate) fn reaches_itself(&self, sort: SortId) -> bool {
        let mut is_reached = vec![false; self.sorts.len()];
        let mut pending = vec![sort];
        while let Some(holder) = pending.pop() {
            let held = self[holder].links.iter().map(|link| link.sort);
            pending.extend(
                held.filter(|held| !std::mem::replace(&mut is_reached[held.index()], true)),
            );
        }
        is_reached[sort.index()]
    }

    /// The slots that a value of a sort takes in what holds it.
    pub(crate) fn held(&self, sort: SortId) -> Vec<Slot> {
        match &self[sort] {
            Storage { stack: Some(_), .. } => vec![Slot::Top(sort)],
            Storage { is_boxed: true, .. } => vec![Slot::Pointer(sort)],
            inline => inline.slots.clone(),
        }
    }

    /// The slots of its sort that hold a constructor's fields, one field after the other.
    pub(crate) fn places(&self, constructor: ConstructorId) -> &[usize] {
        &self.places[constructor]
    }

    /// Where a linked list's entry has the rest of the list.
    pub(crate) fn next(&self, list: SortId) -> u32 {
        self[list].words - 1
    }

    /// Where a constant's record has its cells. Its marks follow.
    pub(crate) fn cost_offset(&self) -> u32 {
        2 + 2 * self.weights
    }

    pub(crate) fn field(&self, sort: SortId, place: usize) -> Field {
        Field {
            offset: self[sort].offsets[place],
            is_wide: self[sort].slots[place] == Slot::Number,
        }
    }

    /// Where a node of code has a part. Its tag comes before them.
    pub(crate) fn part(&self, part: Part) -> Field {
        self.field(SortId::TERM, 1 + part as usize)
    }

    /// Where the entry of a store has its key as a number, and the next entry with the same hash.
    pub(crate) fn key(&self, entries: SortId) -> Field {
        self.field(entries, 0)
    }

    pub(crate) fn chain(&self, entries: SortId) -> Field {
        self.field(entries, 1)
    }

    /// Where a constructor's [`Constant`] is.
    pub(crate) fn address(&self, constructor: ConstructorId) -> Address {
        self.addresses[constructor]
    }

    /// Deals out what is in a constructor's [`Self::places`] to its fields.
    pub(crate) fn split<T>(
        &self,
        fields: &[SortId],
        slots: impl IntoIterator<Item = T>,
    ) -> Vec<Vec<T>> {
        let mut slots = slots.into_iter();
        fields
            .iter()
            .map(|&field| slots.by_ref().take(self.held(field).len()).collect())
            .collect()
    }
}
