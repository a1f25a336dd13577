//! The heap and the meter as a trace sees them.
//!
//! # Model
//!
//! A *real* record is one that was in memory when the trace began, and a *made* record is one that
//! the trace has allocated. A made record that dies within the trace never reaches memory, and
//! changes to the same reference count cancel. Giving up a reference to a real record, a *release*,
//! may free any number of other records, so a trace defers it as long as it can. What remains is a
//! list of [`Effect`]s, which `emit/commit.rs` emits in order.
//!
//! # Why the peaks are exact
//!
//! Let s(i) be the growth of the state that the trace knows of after its step i. Let f(i) be what
//! the releases up to that step would have freed, had each been made at once. The true size after
//! step i is the size at the start, plus s(i), minus f(i). The state at the start has already been
//! metered, and s(0) is 0.
//!
//! 1. f never decreases. So if s(i) ≤ s(j) for an earlier step j, the state after i is no larger
//!    than the state after j, and is not a new peak. Only a step at which s reaches a new maximum
//!    for the trace needs to be metered.
//! 2. At such a step, [`SymbolicRecords::end_step`] first makes every release that may free
//!    anything, so the meter sees the true size.
//! 3. Between two groups of releases f is constant, so only the last such step there matters. It
//!    becomes one [`Effect::Meter`], before the next group.
//!
//! The argument applies to cells and to space separately.
//!
//! # Why nothing is freed too early, or too late
//!
//! A real record's count in memory includes [`References::counted`] references that belong to the
//! trace, whereas the trace actually has [`References::held`]. As long as both are positive, the
//! record is alive by either number. It is also alive if it is *anchored*: reachable, through links
//! that do not change, from a record that the trace still holds. Any other record whose two numbers
//! differ is *exposed*, and its count is corrected before anything is released. Two expressions may
//! point to the same record, so all counts are raised before any is lowered.
//!
//! A commit stores all links before it applies any effect, so a release sees a record's final
//! contents instead of those at the time of the release. The outcome is the same: a record that the
//! trace writes to later was still alive at that time, and the references that it held before each
//! write have passed to the trace.

use std::ops::Range;

use cranelift_entity::PrimaryMap;

use super::expr::{ExprForm, Field, MadeId, SymExpr, SymExprs};
use crate::engine::compile::frame::RecordSort;

/// A size, or a change in size, in the two measures that have peaks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) cells: i64,
    pub(crate) space: i64,
}

impl Size {
    /// Adds `times` times `other`.
    pub(crate) fn add(&mut self, other: Self, times: i64) {
        self.cells += other.cells * times;
        self.space += other.space * times;
    }
}

/// Peaks, relative to the size at the start of a trace. A measure is `None` if it has not reached a
/// new maximum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Peaks {
    pub(crate) cells: Option<i64>,
    pub(crate) space: Option<i64>,
}

/// A field of a record, with its value.
#[derive(Clone, Copy)]
pub(crate) struct FieldValue {
    pub(crate) field: Field,
    pub(crate) value: SymExpr,
    /// If the value is a counted reference, the sort of the record that it points to.
    pub(crate) link: Option<RecordSort>,
}

/// A record that the trace has allocated.
#[derive(Clone)]
pub(crate) struct MadeRecord {
    pub(crate) sort: RecordSort,
    /// What the state shrinks by if the record dies within the trace.
    size: Size,
    /// The indices of its fields in [`SymbolicRecords::fields`].
    fields: Range<usize>,
    /// Its reference count. At 0 the record is dead, and the commit does not allocate it.
    pub(crate) count: i64,
    /// Whether a real record has pointed to it. From then on `count` is fixed, and further changes
    /// go through [`References`], as for a real record.
    has_escaped: bool,
}

/// The trace's references to a real record, or to a made one that has escaped.
#[derive(Clone, Copy)]
pub(crate) struct References {
    pub(crate) record: SymExpr,
    pub(crate) sort: RecordSort,
    /// How many of them the count in memory includes, after the effects so far.
    pub(crate) counted: i64,
    /// How many the trace actually has.
    held: i64,
    /// Whether the commit changes the record's count.
    is_touched: bool,
}

/// A real record that the trace knows it has freed. The commit may reuse it for a made record.
#[derive(Clone, Copy)]
pub(crate) struct FreedRecord {
    pub(crate) record: SymExpr,
    pub(crate) sort: RecordSort,
    /// A field whose value a guard has established, so that storing that value can be skipped.
    pub(crate) known: Option<(Field, i64)>,
}

/// A pending write to a field of a real record.
#[derive(Clone, Copy)]
pub(crate) struct FieldWrite {
    pub(crate) record: SymExpr,
    pub(crate) sort: RecordSort,
    pub(crate) field: Field,
    pub(crate) value: SymExpr,
}

/// An update of the meter or of a reference count. A commit applies these in order, after its
/// stores.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    /// Raises the meter's peaks to these, if they are higher.
    Meter(Peaks),
    /// Adds `by` to a reference count that cannot reach zero.
    Adjust { record: SymExpr, by: i64 },
    /// Subtracts `by` from a reference count, and frees the record if that reaches zero.
    Release {
        record: SymExpr,
        sort: RecordSort,
        by: i64,
    },
}

/// The changes that a trace has made to the heap and the meter.
#[derive(Clone, Default)]
pub(crate) struct SymbolicRecords {
    pub(crate) made: PrimaryMap<MadeId, MadeRecord>,
    /// The fields of all made records.
    fields: Vec<FieldValue>,
    references: Vec<References>,
    pub(crate) freed: Vec<FreedRecord>,
    /// At most one write for each pointer expression and field, oldest first.
    pub(crate) writes: Vec<FieldWrite>,
    pub(crate) effects: Vec<Effect>,
    /// The growth so far: s in the module's comment. The tracer adds to it.
    pub(crate) size: Size,
    /// The maximum of `size` over the steps so far, for each measure.
    max_size: Size,
    /// The peaks since the last [`Effect::Meter`].
    peaks: Peaks,
}

impl SymbolicRecords {
    /// Returns the made record that `record` points to, unless it has escaped.
    pub(crate) fn private(&self, record: SymExpr, exprs: &SymExprs) -> Option<MadeId> {
        exprs
            .as_made(record)
            .filter(|&made| !self.made[made].has_escaped)
    }

    pub(crate) fn fields(&self, made: MadeId) -> &[FieldValue] {
        &self.fields[self.made[made].fields.clone()]
    }

    pub(crate) fn field(&self, made: MadeId, field: Field) -> Option<SymExpr> {
        self.fields(made)
            .iter()
            .find(|held| held.field == field)
            .map(|held| held.value)
    }

    /// Allocates a record with one reference, and returns a pointer to it. The record takes over
    /// the references in its `fields`.
    ///
    /// The caller must add `size` to [`Self::size`]. It is subtracted again if the record dies
    /// within the trace.
    pub(crate) fn make(
        &mut self,
        sort: RecordSort,
        size: Size,
        fields: impl IntoIterator<Item = FieldValue>,
        exprs: &mut SymExprs,
    ) -> SymExpr {
        let start = self.fields.len();
        self.fields.extend(fields);
        let fields = start..self.fields.len();
        exprs.made(self.made.push(MadeRecord {
            sort,
            size,
            fields,
            count: 1,
            has_escaped: false,
        }))
    }

    /// Returns the entry for `record`, creating it if necessary. Returns `None` for a constant
    /// pointer, which is not counted.
    fn references(
        &mut self,
        record: SymExpr,
        sort: RecordSort,
        exprs: &SymExprs,
    ) -> Option<&mut References> {
        if exprs.as_constant(record).is_some() {
            return None;
        }
        let at = self
            .references
            .iter()
            .position(|known| known.record == record)
            .unwrap_or_else(|| {
                self.references.push(References {
                    record,
                    sort,
                    counted: 0,
                    held: 0,
                    is_touched: false,
                });
                self.references.len() - 1
            });
        self.references.get_mut(at)
    }

    /// Transfers a reference from the real state to the trace. The count in memory already includes
    /// it.
    pub(crate) fn own(&mut self, record: SymExpr, sort: RecordSort, exprs: &SymExprs) {
        if let Some(known) = self.references(record, sort, exprs) {
            known.counted += 1;
            known.held += 1;
        }
    }

    /// Adds `change`, which may be negative, to the number of references that the trace has to
    /// `record`.
    pub(crate) fn count(
        &mut self,
        record: SymExpr,
        sort: RecordSort,
        change: i64,
        exprs: &SymExprs,
    ) {
        self.count_unless(record, sort, change, exprs, &mut |_, _, _| false);
    }

    /// Like [`Self::count`], but first offers each change to a pointer other than a made record to
    /// `intercept`, which returns true if it has handled the change itself.
    ///
    /// The recursion depth is bounded by the number of made records.
    pub(crate) fn count_unless(
        &mut self,
        record: SymExpr,
        sort: RecordSort,
        change: i64,
        exprs: &SymExprs,
        intercept: &mut impl FnMut(SymExpr, RecordSort, i64) -> bool,
    ) {
        let Some(made) = self.private(record, exprs) else {
            let is_taken = exprs.as_made(record).is_none() && intercept(record, sort, change);
            if !is_taken && let Some(known) = self.references(record, sort, exprs) {
                known.held += change;
            }
            return;
        };
        self.made[made].count += change;
        if self.made[made].count == 0 {
            self.size.add(self.made[made].size, -1);
            for at in self.made[made].fields.clone() {
                if let FieldValue {
                    value,
                    link: Some(sort),
                    ..
                } = self.fields[at]
                {
                    self.count_unless(value, sort, -1, exprs, intercept);
                }
            }
        }
    }

    /// Transfers one of the trace's references to a real record's field. A made record escapes by
    /// this, together with all that it points to.
    ///
    /// The recursion depth is bounded by the number of made records.
    fn transfer_to_heap(&mut self, record: SymExpr, sort: RecordSort, exprs: &SymExprs) {
        if let Some(made) = self.private(record, exprs) {
            self.made[made].has_escaped = true;
            let count = self.made[made].count;
            self.references.push(References {
                record,
                sort,
                counted: count,
                held: count,
                is_touched: true,
            });
            for at in self.made[made].fields.clone() {
                if let FieldValue {
                    value,
                    link: Some(sort),
                    ..
                } = self.fields[at]
                {
                    self.transfer_to_heap(value, sort, exprs);
                }
            }
        }
        let Some(known) = self.references(record, sort, exprs) else {
            return;
        };
        known.held -= 1;
        if known.counted > 0 {
            known.counted -= 1;
        } else {
            known.is_touched = true;
            self.effects.push(Effect::Adjust { record, by: 1 });
        }
    }

    /// Transfers the reference `held` from a field of `record` to the trace. The caller must then
    /// [overwrite](Self::store) that field.
    pub(crate) fn take(
        &mut self,
        record: SymExpr,
        held: SymExpr,
        sort: RecordSort,
        exprs: &SymExprs,
    ) {
        if self.private(record, exprs).is_none() {
            self.own(held, sort, exprs);
        }
    }

    /// Overwrites a field of `record`. If the new value is a reference, the field takes it over
    /// from the trace.
    pub(crate) fn store(
        &mut self,
        record: SymExpr,
        sort: RecordSort,
        new: FieldValue,
        exprs: &SymExprs,
    ) {
        let FieldValue { field, value, link } = new;
        if let (Some(target), None) = (link, self.private(record, exprs)) {
            self.transfer_to_heap(value, target, exprs);
        }
        if let Some(made) = exprs.as_made(record) {
            let fields = &mut self.fields[self.made[made].fields.clone()];
            fields
                .iter_mut()
                .filter(|held| held.field == field)
                .for_each(|held| *held = new);
        } else {
            self.writes
                .retain(|written| written.record != record || written.field != field);
            self.writes.push(FieldWrite {
                record,
                sort,
                field,
                value,
            });
        }
    }

    /// Returns true if the trace has written `field` through the pointer expression `record`. It
    /// does not see writes through an alias.
    pub(crate) fn is_written(&self, record: SymExpr, field: Field) -> bool {
        self.writes
            .iter()
            .any(|written| written.record == record && written.field == field)
    }

    /// Returns the real records to which the trace has dropped all its references, and whose counts
    /// in memory it has not changed.
    pub(crate) fn dropped(&self) -> impl Iterator<Item = References> {
        self.references
            .iter()
            .copied()
            .filter(|it| it.held == 0 && it.counted > 0 && !it.is_touched)
    }

    /// Stops tracking the references to each pointer for which `needs_none` returns true, such as
    /// one that has turned out to be a constant.
    pub(crate) fn ignore(&mut self, needs_none: impl Fn(SymExpr) -> bool) {
        self.references.retain(|known| !needs_none(known.record));
    }

    /// Frees a real record that is known to have no other reference. The caller takes over the
    /// references in its fields.
    pub(crate) fn free(&mut self, freed: FreedRecord) {
        self.ignore(|record| record == freed.record);
        self.freed.push(freed);
    }

    /// Returns true if `record` was reached, through unchanged links, from a record that the trace
    /// still holds.
    fn is_anchored(&self, record: SymExpr, exprs: &SymExprs) -> bool {
        let holder = |&inner: &SymExpr| match exprs.form(inner) {
            ExprForm::Load(load)
                if !load.may_change && !self.is_written(load.from.index, load.from.field) =>
            {
                Some(load.from.index)
            }
            _ => None,
        };
        let is_held = |outer| {
            self.references
                .iter()
                .any(|known| known.record == outer && known.held > 0)
        };
        std::iter::successors(holder(&record), holder).any(is_held)
    }

    /// Emits the releases that may free a record, after the pending peaks and the increments that
    /// must precede them. With `all`, it also brings every other count up to date.
    fn flush_effects(&mut self, all: bool, exprs: &SymExprs) {
        let mut adjustments = Vec::new();
        let mut releases = Vec::new();
        for (
            at,
            &References {
                record,
                sort,
                counted,
                held,
                ..
            },
        ) in self.references.iter().enumerate()
        {
            let is_exposed =
                counted != held && (counted == 0 || held == 0) && !self.is_anchored(record, exprs);
            if is_exposed && held == 0 {
                releases.push((
                    at,
                    Effect::Release {
                        record,
                        sort,
                        by: counted,
                    },
                ));
            } else if is_exposed || all && counted != held {
                adjustments.push((
                    at,
                    Effect::Adjust {
                        record,
                        by: held - counted,
                    },
                ));
            }
        }
        if all || !releases.is_empty() {
            self.effects
                .push(Effect::Meter(std::mem::take(&mut self.peaks)));
            for (at, effect) in adjustments.into_iter().chain(releases) {
                self.references[at].counted = self.references[at].held;
                self.references[at].is_touched = true;
                self.effects.push(effect);
            }
        }
    }

    /// Meters the state after a transition, whose growth must already be in [`Self::size`].
    pub(crate) fn end_step(&mut self, exprs: &SymExprs) {
        let Size { cells, space } = self.size;
        if cells > self.max_size.cells || space > self.max_size.space {
            self.flush_effects(false, exprs);
        }
        if cells > self.max_size.cells {
            self.max_size.cells = cells;
            self.peaks.cells = Some(cells);
        }
        if space > self.max_size.space {
            self.max_size.space = space;
            self.peaks.space = Some(space);
        }
    }

    /// Returns a copy with every count and peak turned into an effect, ready for a commit.
    pub(crate) fn settled(&self, exprs: &SymExprs) -> Self {
        let mut records = self.clone();
        records.flush_effects(true, exprs);
        records
    }
}
