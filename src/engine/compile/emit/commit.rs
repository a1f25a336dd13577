//! Emits a *commit*: the code that turns the real state into the state at the end of a trace.
//!
//! # Model
//!
//! Each made record that is still alive either reuses a record that the trace has freed, which
//! saves the stores of fields that are already right, or is taken off a free list. The other freed
//! records go on their free lists.
//!
//! # Invariants
//!
//! Expressions read the state as it was when the trace began, so the code keeps this order:
//!
//! 1. If a free list can run out, all allocations. Their side exit must find nothing written.
//! 2. All loads, interleaved with the stores to locations that were not in use.
//! 3. The remaining writes, which have been queued as [`Overwrite`]s. No expression may be
//!    evaluated from here on.
//! 4. The effects on reference counts and peaks. A release may call the routine that frees records,
//!    which must see the final links and free lists.

use cranelift_entity::{EntityRef, SecondaryMap};
use goibench_jit::{Address, BinOp, Cond, Operand, Width};

use super::values::KnownValues;
use super::{Emitter, decrement_count};
use crate::engine::compile::frame::{Gauge, RecordSort, Refill, SlotId, ZERO, slot, word};
use crate::engine::compile::symbolic::{
    ArrayStore, Assignment, Commit, Effect, ExprForm, Field, FreedRecord, Location, MadeId,
    NextPlace, Peaks, Size, SymExpr, SymbolicRecords,
};

/// A write that is deferred until all loads have been emitted.
enum Overwrite {
    Store {
        width: Width,
        address: Address,
        value: Operand,
    },
    Free {
        link: Address,
        next: Operand,
    },
    Set {
        slot: SlotId,
        value: Operand,
    },
    Adjust {
        slot: SlotId,
        by: i64,
    },
}

/// The state of emitting one commit.
struct CommitWriter<'a, 'b> {
    records: &'a SymbolicRecords,
    values: &'a mut KnownValues,
    emitter: &'a mut Emitter<'b>,
    /// For each made record, the freed record that it reuses, if any.
    reused: SecondaryMap<MadeId, Option<FreedRecord>>,
    /// The freed records that have not been reused.
    freed: Vec<FreedRecord>,
    /// The slot and the new head of each free list that has changed.
    heads: Vec<(SlotId, Operand)>,
    overwrites: Vec<Overwrite>,
}

/// Emits `commit`, and returns the place at which its trace ends. If a free list is too short, the
/// code takes its side exit with nothing written.
pub(super) fn write_commit(
    commit: &Commit,
    values: &mut KnownValues,
    emitter: &mut Emitter,
) -> Operand {
    let records = &commit.records;
    let (reused, heads, overwrites) = Default::default();
    let mut writer = CommitWriter {
        records,
        values,
        emitter,
        reused,
        freed: records.freed.clone(),
        heads,
        overwrites,
    };
    let live: Vec<_> = records
        .made
        .iter()
        .filter(|(_, made)| made.count > 0)
        .map(|(id, _)| id)
        .collect();
    live.iter().for_each(|&made| writer.reuse(made));
    if let Some(refill) = writer.emitter.layout.records.refill {
        writer.allocate_all(&live, refill);
    }
    live.iter().for_each(|&made| writer.fill(made));
    writer.free_unused();
    // Two of these writes may alias, so each is made even if it seems to store the value that was
    // there.
    for written in &records.writes {
        let to = writer.location(written.record, written.field);
        writer.store(ArrayStore {
            to,
            value: written.value,
            overwrites: true,
        });
    }
    for &store in &commit.stores {
        if !writer.already_holds(store.to, store.value) {
            writer.store(store);
        }
    }
    commit
        .assignments
        .iter()
        .for_each(|&assignment| writer.assign(assignment));
    // Evaluate the pointers of the effects while the old state can still be read.
    for effect in &records.effects {
        if let Effect::Adjust { record, .. } | Effect::Release { record, .. } = *effect {
            writer.value(record);
        }
    }
    let place = match commit.next {
        NextPlace::Known(place) => Operand::Const(place.0.into()),
        NextPlace::Computed(place) | NextPlace::Runtime { place, .. } => writer.value(place),
    };
    writer.overwrite();
    writer.effects();
    place
}

impl CommitWriter<'_, '_> {
    fn location(&self, record: SymExpr, field: Field) -> Location {
        Location {
            array: self.emitter.layout.heap,
            index: record,
            field,
        }
    }

    /// If `expr` is a made record that reuses a freed one, returns the freed one. Otherwise returns
    /// `expr`.
    fn resolve_reuse(&self, expr: SymExpr) -> SymExpr {
        self.values
            .exprs
            .as_made(expr)
            .and_then(|made| self.reused[made])
            .map_or(expr, |freed| freed.record)
    }

    /// Returns the operand for `expr`.
    ///
    /// This may allocate: a made record is taken off its free list when its address is first
    /// needed. So once [`Self::free_unused`] has fixed the heads of the lists, every made record
    /// that `expr` mentions must already have its address.
    fn value(&mut self, expr: SymExpr) -> Operand {
        let expr = self.resolve_reuse(expr);
        if let (Some(made), None) = (self.values.exprs.as_made(expr), self.values.known(expr)) {
            let record = self.allocate(self.records.made[made].sort);
            self.values.define(expr, record);
        }
        if let ExprForm::Select(tested, _, choices) = self.values.exprs.form(expr)
            && self.values.known(expr).is_none()
        {
            // A choice may be a made record, which `KnownValues::get` cannot allocate.
            [tested, choices[0], choices[1]]
                .into_iter()
                .for_each(|part| _ = self.value(part));
        }
        self.values.get(expr, self.emitter)
    }

    /// Returns the current head of a sort's free list, for the caller to replace.
    fn head(&mut self, sort: RecordSort) -> &mut Operand {
        let list = self.emitter.layout.records.free_lists[sort];
        let at = self
            .heads
            .iter()
            .position(|&(known, _)| known == list)
            .unwrap_or_else(|| {
                self.heads
                    .push((list, self.values.slot(list, self.emitter)));
                self.heads.len() - 1
            });
        &mut self.heads[at].1
    }

    /// Returns the address of a record's free-list link.
    fn link(&self, record: Operand) -> Address {
        word(self.emitter.heap, record, self.emitter.layout.records.link)
    }

    fn allocate(&mut self, sort: RecordSort) -> Operand {
        let record = *self.head(sort);
        *self.head(sort) = self.emitter.function.allocate(self.link(record));
        record
    }

    /// Allocates all made records that reuse none, and emits a side exit for each free list that
    /// may be too short. This must precede every write.
    fn allocate_all(&mut self, live: &[MadeId], Refill { end, .. }: Refill) {
        let lists = &self.emitter.layout.records.free_lists;
        let mut new: Vec<_> = live
            .iter()
            .copied()
            .filter(|&made| self.reused[made].is_none())
            .collect();
        let records = self.records;
        let list = |&made: &MadeId| lists[records.made[made].sort].index();
        new.sort_by_key(list);
        for group in new.chunk_by(|one, other| list(one) == list(other)) {
            let mut last = ZERO;
            for &made in group {
                let record = self.values.exprs.made(made);
                last = self.value(record);
            }
            let short = self.emitter.shortage(records.made[group[0]].sort);
            // The sentinel links to itself, so if the list ran out at all, the last record is the
            // sentinel.
            self.emitter
                .function
                .require(Cond::Ne, last, Operand::Const(end.into()), short);
        }
    }

    /// Returns true if `value` was loaded from `location`, so that storing it there is redundant.
    fn already_holds(&self, location: Location, value: SymExpr) -> bool {
        self.values.exprs.origin(self.resolve_reuse(value)) == Some(location)
    }

    /// Returns true if `field` of a freed record is known to hold `value` already.
    fn is_in_place(&self, freed: FreedRecord, field: Field, value: SymExpr) -> bool {
        let is_known = |(known, constant)| {
            known == field && self.values.exprs.as_constant(value) == Some(constant)
        };
        freed.known.is_some_and(is_known)
            || self.already_holds(self.location(freed.record, field), value)
    }

    /// Lets `made` reuse a freed record of its sort, if there is one. It picks the record with the
    /// most fields already in place.
    fn reuse(&mut self, made: MadeId) {
        let fields_in_place = |&at: &usize| {
            let fields = self.records.fields(made).iter();
            fields
                .filter(|held| self.is_in_place(self.freed[at], held.field, held.value))
                .count()
        };
        let candidates =
            (0..self.freed.len()).filter(|&at| self.freed[at].sort == self.records.made[made].sort);
        if let Some(best) = candidates.rev().max_by_key(fields_in_place) {
            self.reused[made] = Some(self.freed.remove(best));
        }
    }

    /// Stores the fields and the reference count of a made record.
    fn fill(&mut self, made: MadeId) {
        let record = self.values.exprs.made(made);
        let count = self.values.exprs.constant(self.records.made[made].count);
        let count = self
            .emitter
            .layout
            .records
            .count
            .map(|offset| (Field::word(offset), count));
        let reused = self.reused[made];
        for (field, value) in self
            .records
            .fields(made)
            .iter()
            .map(|held| (held.field, held.value))
            .chain(count)
        {
            if !reused.is_some_and(|freed| self.is_in_place(freed, field, value)) {
                self.store(ArrayStore {
                    to: self.location(record, field),
                    value,
                    overwrites: reused.is_some(),
                });
            }
        }
    }

    /// Queues the writes that put the freed records that were not reused on their free lists, and
    /// that update the heads of the lists.
    fn free_unused(&mut self) {
        for FreedRecord { record, sort, .. } in std::mem::take(&mut self.freed) {
            let record = self.value(record);
            let next = std::mem::replace(self.head(sort), record);
            self.overwrites.push(Overwrite::Free {
                link: self.link(record),
                next,
            });
        }
        self.overwrites.extend(
            self.heads
                .iter()
                .map(|&(slot, value)| Overwrite::Set { slot, value }),
        );
    }

    /// Evaluates a store's address and value. Emits the store at once, unless it overwrites
    /// something.
    fn store(
        &mut self,
        ArrayStore {
            to,
            value,
            overwrites,
        }: ArrayStore,
    ) {
        // Allocate the record that is written to, if it has no address yet.
        self.value(self.values.exprs.split(to.index).base);
        let address = self.values.address(
            Location {
                index: self.resolve_reuse(to.index),
                ..to
            },
            self.emitter,
        );
        let value = self.value(value);
        if overwrites {
            self.overwrites.push(Overwrite::Store {
                width: to.field.width,
                address,
                value,
            });
        } else {
            self.emitter.function.store(to.field.width, address, value);
        }
    }

    /// Queues a write to a slot. Adding a constant to the slot's own value is done in place.
    fn assign(&mut self, Assignment { slot, value }: Assignment) {
        let sum = self.values.exprs.split(self.resolve_reuse(value));
        let is_relative = matches!(self.values.exprs.form(sum.base), ExprForm::Slot { slot: own, .. } if own == slot);
        // If a guard has already loaded the slot, adding in place would load it again.
        let is_loaded = !self.emitter.is_passed(slot) && self.values.known(sum.base).is_some();
        let overwrite = if is_relative && (sum.added == 0 || !is_loaded) {
            Overwrite::Adjust {
                slot,
                by: sum.added,
            }
        } else {
            Overwrite::Set {
                slot,
                value: self.value(value),
            }
        };
        self.overwrites.push(overwrite);
    }

    /// Emits the queued writes.
    fn overwrite(&mut self) {
        for overwrite in std::mem::take(&mut self.overwrites) {
            match overwrite {
                Overwrite::Store {
                    width,
                    address,
                    value,
                } => self.emitter.function.store(width, address, value),
                Overwrite::Free { link, next } => self.emitter.function.free(link, next),
                Overwrite::Set { slot, value } => self.emitter.set(slot, value),
                Overwrite::Adjust { slot, by } => self.emitter.adjust(slot, by),
            }
        }
    }

    /// Emits the update of one measure: raises its peak to at least the size plus `reached`, and
    /// then adds `growth` to the size.
    fn gauge(&mut self, gauge: Option<Gauge>, reached: Option<i64>, growth: i64) {
        let emitter = &mut *self.emitter;
        match (gauge, reached) {
            (None, _) => {}
            (Some(Gauge::Room(room)), None) => emitter.adjust(room, -growth),
            (Some(Gauge::Peak { size, .. }), None) => emitter.adjust(size, growth),
            (Some(Gauge::Room(room)), Some(reached)) => {
                let old = emitter.get(room);
                let widened = emitter
                    .function
                    .binary(BinOp::Max, old, Operand::Const(reached));
                let new = emitter.function.add(widened, -growth);
                emitter.set(room, new);
            }
            (Some(Gauge::Peak { size, peak }), Some(reached)) => {
                let now = emitter.get(size);
                let old = emitter.get(peak);
                let reached = emitter.function.add(now, reached);
                let new = emitter.function.binary(BinOp::Max, old, reached);
                emitter.set(peak, new);
                if growth != 0 {
                    let now = emitter.function.add(now, growth);
                    emitter.set(size, now);
                }
            }
        }
    }

    /// Returns the address of a record's reference count. The pointer must have been evaluated
    /// already.
    fn count(&self, record: SymExpr) -> Address {
        let record = self
            .values
            .known(self.resolve_reuse(record))
            .expect("it was read before the stores");
        word(
            self.emitter.heap,
            record,
            self.emitter
                .layout
                .records
                .count
                .expect("a shared record has a count"),
        )
    }

    /// Emits code that subtracts `by` from a record's count, and calls the freeing routine if that
    /// reaches zero. The routine is given the sort only if there are several.
    fn release(&mut self, record: SymExpr, sort: RecordSort, by: i64) {
        let count = self.count(record);
        let Emitter {
            layout,
            function,
            frame,
            heap,
            ..
        } = self.emitter;
        let left = decrement_count(function, count, by);
        let done = function.label(0);
        function.require(Cond::Eq, left, ZERO, done);
        let mut args = vec![*frame, *heap, count.index];
        args.extend(
            (layout.records.free_lists.len() > 1).then_some(Operand::Const(sort.index() as i64)),
        );
        let routine = function.load(Width::I64, slot(*frame, layout.routine));
        function.call_routine(routine, &args);
        function.jump(done, &[]);
        function.begin(done);
    }

    /// Emits the effects in order. Peaks are relative to the size at the start of the trace, so the
    /// trace's growth is added only together with the last of them.
    fn effects(&mut self) {
        let effects = &self.records.effects;
        let has_peak =
            |effect: &Effect| matches!(effect, Effect::Meter(peaks) if *peaks != Peaks::default());
        let first = effects
            .iter()
            .position(|effect| matches!(effect, Effect::Meter(_)));
        let last = effects.iter().rposition(has_peak).or(first);
        for (index, &effect) in effects.iter().enumerate() {
            match effect {
                Effect::Meter(peaks) => {
                    let growth = if last == Some(index) {
                        self.records.size
                    } else {
                        Size::default()
                    };
                    self.gauge(self.emitter.layout.cells, peaks.cells, growth.cells);
                    self.gauge(self.emitter.layout.space, peaks.space, growth.space);
                }
                Effect::Adjust { record, by } => {
                    self.emitter
                        .function
                        .bump(Width::U32, self.count(record), Operand::Const(by));
                }
                Effect::Release { record, sort, by } => self.release(record, sort, by),
            }
        }
    }
}
