//! Chooses how the values of each sort are stored in registers and in the heap.
//!
//! # Model
//!
//! A value is a short sequence of [`SlotKind`]s. A slot takes one register, or one or two 32-bit
//! words of memory. Each sort is stored in one of these ways:
//!
//! - *Inline*: the value is a tag, if it needs one, and the slots of its fields, all inside
//!   whatever holds it. This is for values whose copies nothing can tell apart.
//! - *Boxed*: the value is a pointer to a reference-counted *record* in the heap, which has those
//!   slots. A constructor with no fields is a pointer to a preallocated [`Constant`].
//! - As a [stack](super::stacks): a list whose entries are in an array of their own.
//! - [Moved](super::moves): inline, although it costs space.
//!
//! ```text
//! heap      NOTHING | no_record | constants | records, from first_record on
//! record    count | weights | slots, of which the first may be a tag
//! constant  count | weights | tag | cells | marks
//! ```
//!
//! Only a machine with `space unshared` has [weights](Layout::weights). The constructors of a sort
//! share its slots, so all records of a sort have one length.
//!
//! # Invariants
//!
//! - A slot has the same kind under every constructor, and is zero under those that do not use it.
//!   So a record's [`PointerSlot`]s can be followed without looking at its tag.
//! - [`NOTHING`] is as long as the longest record, so any field can be loaded from it.
//! - A pointer is to a real record if and only if it is at least [`Layout::first_record`].
//! - The rest of a linked list is the last word of its entry.
//!
//! `run/heap.rs` and the native code from `compile/` both depend on this layout.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::Analyses;
use crate::rules::check::typed::{
    CodeField, ConstructorId, Grammar, SortId, SortKind, SpaceCost, TypedMachine,
};

/// A sort with more slots than this is boxed.
const MAX_INLINE_SLOTS: usize = 12;
/// A sort that is nested inside more inline sorts than this is boxed, which bounds the recursion.
const MAX_INLINE_DEPTH: usize = 32;

/// The index of a record's first word in the heap.
pub(crate) type Address = u32;

/// The null record. It represents a constructor that has no fields, costs nothing and needs no tag,
/// such as `[]`, and unused pointer slots point to it. Its slots are all zero, so as a list it is
/// its own rest.
pub(crate) const NOTHING: Address = 0;

/// The kind of content of a register, or of a field of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SlotKind {
    /// A node of the term. A variable is represented by its occurrence or by its abstraction.
    Node,
    /// The index of the value's constructor within its sort.
    Tag,
    /// A 64-bit number or a name. It takes two words of a record.
    Number,
    /// The address of a record or a constant of this sort.
    Pointer(SortId),
    /// A list that is a stack, represented by the number of words in use in its array.
    Top(SortId),
    /// A store, represented by the index of its hash table. In an entry of a store, this slot is
    /// instead the address of the next entry in the same bucket.
    Store,
}

impl SlotKind {
    pub(crate) fn words(self) -> u32 {
        if self == Self::Number { 2 } else { 1 }
    }
}

/// The position of a slot in a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FieldPosition {
    /// The distance from the start of the record, in words.
    pub(crate) offset: u32,
    /// Whether the slot takes two words.
    pub(crate) is_wide: bool,
}

/// A pointer slot of a record: its offset in words, and the sort that it points to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PointerSlot {
    pub(crate) offset: u32,
    pub(crate) sort: SortId,
}

impl PointerSlot {
    pub(crate) fn field(self) -> FieldPosition {
        FieldPosition {
            offset: self.offset,
            is_wide: false,
        }
    }
}

/// An index into [`Layout::stacks`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StackId(pub(crate) u32);
entity_impl!(StackId, "stack");

/// How one sort is stored. The fields from `offsets` to `costs` are only meaningful if it is boxed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Storage {
    /// Whether the values are in memory of their own. This is also true of a stack.
    pub(crate) is_boxed: bool,
    /// Present if the sort is a stack. `slots` are then those of one entry, which has no reference
    /// count and no link to the rest of the list.
    pub(crate) stack: Option<StackId>,
    /// Whether the first slot is a tag.
    pub(crate) has_tag: bool,
    /// Whether the sort is inline although it costs space. In place of a tag, the first slot then
    /// points to the constructor's [`Constant`].
    pub(crate) is_moved: bool,
    /// The slots of an inline value, or of a record. The constructors share slots of equal kind.
    pub(crate) slots: Vec<SlotKind>,
    /// The offset of each slot in a record, in words.
    pub(crate) offsets: Vec<u32>,
    /// The length of a record, in words.
    pub(crate) words: u32,
    pub(crate) free_list: FreeListId,
    /// The pointer slots of a record.
    pub(crate) links: Vec<PointerSlot>,
    /// The cost of a record, indexed by its tag, or by 0 if it has none.
    pub(crate) costs: Vec<SpaceCost>,
    /// Whether a reference to one of the sort's constants may cost space. The meter must then see
    /// every such reference that is created or dropped.
    pub(crate) may_cost: bool,
}

/// Identifies a free list. Sorts whose records have the same length share one, so that records
/// which are allocated together are close in memory. Its number is that of the first such sort.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct FreeListId(pub(crate) u32);
entity_impl!(FreeListId, "list");

/// The preallocated record of a constructor with no fields in a boxed sort, or of any constructor
/// in a moved sort. Its cost is paid once for each reference to it. It is never freed, and its
/// reference count is meaningless.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constant {
    pub(crate) address: Address,
    pub(crate) constructor: ConstructorId,
    pub(crate) cost: SpaceCost,
}

/// The sorts that the analyses [`stacks`](super::stacks) and [`moves`](super::moves) have chosen.
#[derive(Default)]
pub(crate) struct StorageChoices {
    pub(crate) stacks: Vec<SortId>,
    pub(crate) moved: Vec<SortId>,
}

/// The storage of all sorts, and the fixed part of the heap. It can be indexed by a sort.
#[derive(Debug)]
pub(crate) struct Layout {
    sorts: PrimaryMap<SortId, Storage>,
    /// See [`Self::places`].
    places: PrimaryMap<ConstructorId, Vec<usize>>,
    /// The address of each constructor's [`Constant`], or [`NOTHING`] if it has none.
    addresses: PrimaryMap<ConstructorId, Address>,
    pub(crate) constants: Vec<Constant>,
    /// Whether any sort [may cost](Storage::may_cost).
    pub(crate) has_reference_costs: bool,
    /// The sorts that are stacks.
    pub(crate) stacks: Vec<SortId>,
    /// The sentinel that ends every free list. The word at this address points to itself.
    pub(crate) no_record: Address,
    /// The address of the first record that can be allocated. All constants are below it.
    pub(crate) first_record: Address,
    /// The number of *weights* in a record, each of two words. With `space unshared`, a record
    /// caches the cells of everything that it reaches, and also the marks if the machine has any.
    /// Otherwise this is 0.
    pub(crate) weights: u32,
}

impl std::ops::Index<SortId> for Layout {
    type Output = Storage;

    fn index(&self, sort: SortId) -> &Storage {
        &self.sorts[sort]
    }
}

/// The state of a sort in the depth-first search.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    Unvisited,
    InProgress,
    Done,
}

/// Computes a [`Layout`], by a depth-first search through the fields of the sorts.
struct LayoutBuilder<'a> {
    grammar: &'a Grammar,
    layout: Layout,
    visits: PrimaryMap<SortId, Visit>,
    /// The sort of the state, unless it is a field of some constructor. Such a state is never
    /// copied, so it can be inline even if [`Analyses::inline`] is off.
    lone_state: Option<SortId>,
    may_inline: bool,
    moved: &'a [SortId],
}

impl LayoutBuilder<'_> {
    /// Returns true if `slot` may point to a constructor that has no fields but costs space, which
    /// is paid once for each holder.
    fn may_cost(&self, slot: SlotKind) -> bool {
        let SlotKind::Pointer(sort) = slot else {
            return false;
        };
        let mut constructors = self.grammar[sort]
            .constructors
            .iter()
            .map(|&id| &self.grammar[id]);
        constructors.any(|it| it.fields.is_empty() && !it.cost.is_free())
    }

    /// Decides whether `sort` is boxed, and assigns its slots if it is not. `depth` is the number
    /// of sorts that the search is inside.
    fn choose(&mut self, sort: SortId, depth: usize) {
        let (grammar, visit) = (self.grammar, self.visits[sort]);
        if visit == Visit::Done {
            return;
        }
        let costs = grammar[sort]
            .constructors
            .iter()
            .any(|&id| !grammar[id].cost.is_free());
        let is_inlining_off = !self.may_inline
            && Some(sort) != self.lone_state
            && !grammar[sort].constructors.is_empty();
        // A sort that is reached again while it is in progress contains itself, so it is boxed.
        if visit == Visit::InProgress
            || is_inlining_off
            || costs && !self.moved.contains(&sort)
            || matches!(grammar[sort].kind, SortKind::Location | SortKind::Entry)
            || depth > MAX_INLINE_DEPTH
        {
            self.layout.sorts[sort].is_boxed = true;
        } else {
            self.visits[sort] = Visit::InProgress;
            let fields = grammar[sort]
                .constructors
                .iter()
                .flat_map(|&id| &grammar[id].fields);
            fields.for_each(|&field| self.choose(field, depth + 1));
            self.assign_slots(sort);
            let slots = &self.layout[sort].slots;
            // A constant that costs is paid for by each reference, so inline copies of its holder
            // would pay for it twice. The state is exempt, because no rule can copy it.
            let holds_costly_constant = self.layout.weights == 0
                && Some(sort) != self.lone_state
                && slots
                    .iter()
                    .any(|&slot| slot != SlotKind::Pointer(sort) && self.may_cost(slot));
            let is_wide = slots.len() > MAX_INLINE_SLOTS;
            self.layout.sorts[sort].is_boxed |= holds_costly_constant || is_wide;
        }
        self.visits[sort] = Visit::Done;
    }

    /// Assigns slots to the fields of each constructor of `sort`. The storage of the fields' sorts
    /// must already be decided.
    fn assign_slots(&mut self, sort: SortId) {
        let (grammar, is_boxed) = (self.grammar, self.layout[sort].is_boxed);
        let constructors = &grammar[sort].constructors;
        let is_moved = !is_boxed && self.moved.contains(&sort);
        // In a boxed sort, constructors with no fields are told apart by their addresses.
        let has_tag = !is_moved
            && constructors
                .iter()
                .filter(|&&id| !is_boxed || !grammar[id].fields.is_empty())
                .count()
                > 1;
        let mut slots = match grammar[sort].kind {
            SortKind::Term if has_tag => vec![SlotKind::Tag],
            SortKind::Variable | SortKind::Constant if grammar.code.is_some() => {
                vec![SlotKind::Pointer(SortId::TERM)]
            }
            SortKind::Term | SortKind::Variable | SortKind::Constant => vec![SlotKind::Node],
            SortKind::Store => vec![SlotKind::Store],
            SortKind::Number | SortKind::Name => vec![SlotKind::Number],
            _ if is_moved => vec![SlotKind::Pointer(sort)],
            _ => has_tag.then_some(SlotKind::Tag).into_iter().collect(),
        };
        // The nth slot of a given kind in one constructor is shared with the nth in all others.
        let mut by_kind = FxHashMap::<SlotKind, Vec<usize>>::default();
        for &id in constructors {
            let (mut used, mut places) = (FxHashMap::<SlotKind, usize>::default(), Vec::new());
            for slot in grammar[id]
                .fields
                .iter()
                .flat_map(|&field| self.layout.value_slots(field))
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

    /// Computes the offsets, links and costs of a boxed sort.
    fn lay_out_record(&mut self, sort: SortId) {
        self.assign_slots(sort);
        debug_assert!(
            self.grammar[sort].kind != SortKind::List
                || self.layout[sort].slots.last() == self.layout.value_slots(sort).last(),
            "the rest of a list is the last slot of its entry"
        );
        let (grammar, layout) = (self.grammar, &mut self.layout);
        let header = 1 + 2 * layout.weights;
        let storage = &mut layout.sorts[sort];
        if storage.stack.is_some() {
            // The rest of the list is implicit: it is the entries below.
            storage.slots.pop();
        } else {
            storage.words = header;
        }
        for &slot in &storage.slots {
            storage.offsets.push(storage.words);
            if let SlotKind::Pointer(sort) = slot {
                storage.links.push(PointerSlot {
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

    /// Gives all sorts whose records have the same length the same free list.
    fn share_free_lists(&mut self) {
        let mut free_lists = FxHashMap::default();
        for (sort, storage) in self.layout.sorts.iter_mut() {
            storage.free_list = *free_lists
                .entry(storage.words)
                .or_insert(FreeListId::new(sort.index()));
        }
    }

    /// Assigns the addresses below [`Layout::first_record`].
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
            // The first constant of an untagged sort that costs nothing is `NOTHING` itself.
            let mut is_nothing_available = !storage.has_tag;
            for &constructor in sort.constructors.iter().filter(is_constant) {
                let cost = grammar[constructor].cost;
                if !(cost.is_free() && std::mem::take(&mut is_nothing_available)) {
                    layout.addresses[constructor] = layout.first_record;
                    layout.constants.push(Constant {
                        address: layout.first_record,
                        constructor,
                        cost,
                    });
                    // The three words are the tag, the cells and the marks.
                    layout.first_record += header + 3;
                }
            }
        }
    }
}

impl Layout {
    pub(crate) fn of(
        machine: &TypedMachine,
        analyses: Analyses,
        StorageChoices { stacks, moved }: &StorageChoices,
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
        let mut builder = LayoutBuilder {
            grammar,
            layout,
            lone_state,
            may_inline: analyses.inline,
            moved,
            visits: vec![Visit::Unvisited; grammar.sorts.len()].into(),
        };
        let sorts = (0..grammar.sorts.len()).map(SortId::new);
        // Lists are always boxed. Marking them first cuts each cycle of sorts at a list, if it has
        // one, so that the other sorts on it can be inline.
        for list in sorts
            .clone()
            .filter(|&sort| grammar[sort].kind == SortKind::List)
        {
            builder.layout.sorts[list].is_boxed = true;
            builder.layout.sorts[list].stack =
                stacks.iter().position(|&it| it == list).map(StackId::new);
            builder.visits[list] = Visit::Done;
        }
        if grammar.code.is_some() {
            builder.layout.sorts[SortId::TERM].is_boxed = true;
            builder.visits[SortId::TERM] = Visit::Done;
        }
        [machine.state]
            .into_iter()
            .chain(sorts.clone())
            .for_each(|sort| builder.choose(sort, 0));
        for sort in sorts {
            if builder.layout[sort].is_boxed {
                builder.lay_out_record(sort);
            }
        }
        builder.share_free_lists();
        builder.place_constants();
        builder.layout
    }

    pub(crate) fn sort_count(&self) -> usize {
        self.sorts.len()
    }

    /// Returns true if following links from a record of `sort` can lead to a record of that sort.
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

    /// Returns the slots that a value of `sort` occupies in its holder.
    pub(crate) fn value_slots(&self, sort: SortId) -> Vec<SlotKind> {
        match &self[sort] {
            Storage { stack: Some(_), .. } => vec![SlotKind::Top(sort)],
            Storage { is_boxed: true, .. } => vec![SlotKind::Pointer(sort)],
            inline => inline.slots.clone(),
        }
    }

    /// Returns the indices in [`Storage::slots`] that hold a constructor's fields, one field after
    /// the other.
    pub(crate) fn places(&self, constructor: ConstructorId) -> &[usize] {
        &self.places[constructor]
    }

    /// Returns the offset of the link to the rest of the list, in an entry of a linked list.
    pub(crate) fn next(&self, list: SortId) -> u32 {
        self[list].words - 1
    }

    /// Returns the offset of the cells in a [`Constant`]. The marks are in the next word.
    pub(crate) fn cost_offset(&self) -> u32 {
        2 + 2 * self.weights
    }

    /// Returns the position, in a record of `sort`, of the slot with index `place`.
    pub(crate) fn field(&self, sort: SortId, place: usize) -> FieldPosition {
        FieldPosition {
            offset: self[sort].offsets[place],
            is_wide: self[sort].slots[place] == SlotKind::Number,
        }
    }

    /// Returns the position of a field in a node of code. Slot 0 is the node's tag.
    pub(crate) fn part(&self, part: CodeField) -> FieldPosition {
        self.field(SortId::TERM, 1 + part as usize)
    }

    /// Returns the position of the numeric key in an entry of a store.
    pub(crate) fn key(&self, entries: SortId) -> FieldPosition {
        self.field(entries, 0)
    }

    /// Returns the position of the link to the next entry in the bucket, in an entry of a store.
    pub(crate) fn chain(&self, entries: SortId) -> FieldPosition {
        self.field(entries, 1)
    }

    /// Returns the address of a constructor's [`Constant`].
    pub(crate) fn address(&self, constructor: ConstructorId) -> Address {
        self.addresses[constructor]
    }

    /// Groups `slots`, which has one element for each of a constructor's [`Self::places`], by the
    /// `fields` that they belong to.
    pub(crate) fn split<T>(
        &self,
        fields: &[SortId],
        slots: impl IntoIterator<Item = T>,
    ) -> Vec<Vec<T>> {
        let mut slots = slots.into_iter();
        fields
            .iter()
            .map(|&field| slots.by_ref().take(self.value_slots(field).len()).collect())
            .collect()
    }
}
