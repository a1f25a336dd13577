//! Tests, records, reference counts and the meter, in a trace.
//!
//! # Model
//!
//! The engine's `symbolic::SymbolicRecords` does the counting. This file adds what is particular to
//! rule files: constants that cost once for each reference, locations that may alias, and records
//! that are assumed to be unique. The trace frees such a record itself, so that the commit can
//! reuse it.
//!
//! # Invariants
//!
//! - A load from a real record carries the guard that shows that the record has that slot.
//! - Reference counts and the contents of locations can change, so they are read by `load_mutable`.
//! - [`SymbolicTransition::meter`] must end every step. It leaves no deferred count behind.

use cranelift_entity::EntityRef;
use goibench_jit::Cond;

use super::{DeferredCount, InspectedRecord, SymbolicTransition};
use crate::engine::compile::frame::RecordSort;
use crate::engine::compile::symbolic::{
    FieldValue, FreedRecord, Guard, Location, Precondition, SymExpr,
};
use crate::rules::check::typed::{SortId, SortKind, SpaceCost};
use crate::rules::code::layout::FieldPosition;
use crate::rules::compile::frame::Slot;

/// The field of a record that holds its reference count.
const COUNT: FieldPosition = FieldPosition {
    offset: 0,
    is_wide: false,
};

impl SymbolicTransition<'_, '_> {
    /// Returns the value of `expr` if the trace's facts determine it.
    pub(super) fn value(&self, expr: SymExpr) -> Option<i64> {
        self.trace.facts.value(expr, self.exprs)
    }

    /// Assumes that a test passes, and adds a guard for it. Returns `None` if it is known to fail.
    pub(super) fn assume(&mut self, left: SymExpr, cond: Cond, right: i64) -> Option<()> {
        self.script
            .assume(
                Guard::new(left, cond, right),
                &mut self.trace.facts,
                self.exprs,
            )
            .then_some(())
    }

    /// Returns whether `guard` holds, forking the trace if that is unknown. Returns `None` if it is
    /// unknown and no more questions are allowed.
    pub(super) fn ask(&mut self, guard: Guard) -> Option<bool> {
        if !self.calls.may_ask(self.script.asked) {
            return self.trace.facts.holds(guard, self.exprs);
        }
        let before = self.script.asked;
        let holds = self.script.ask(guard, &mut self.trace.facts, self.exprs);
        self.calls.note_questions(self.script.asked - before);
        Some(holds)
    }

    pub(super) fn compare(&mut self, left: SymExpr, cond: Cond, right: i64) -> Option<bool> {
        self.ask(Guard::new(left, cond, right))
    }

    pub(super) fn first_record(&self) -> i64 {
        self.unit.code().layout.first_record.into()
    }

    /// Returns true if `pointer` is to a record that this trace has made.
    pub(super) fn is_made(&self, pointer: SymExpr) -> bool {
        self.exprs.as_made(pointer).is_some()
    }

    /// Returns whether `pointer` is to a record, as opposed to a constant.
    pub(super) fn is_record(&mut self, pointer: SymExpr) -> Option<bool> {
        if self.is_made(pointer) {
            Some(true)
        } else {
            self.compare(pointer, Cond::Ge, self.first_record())
        }
    }

    /// Adds `times` times `cost` to the size of the state.
    pub(super) fn grow(&mut self, cost: SpaceCost, times: i64) {
        self.trace.records.size.add(self.unit.size(cost), times);
    }

    fn location(&self, record: SymExpr, field: FieldPosition) -> Location {
        Location {
            array: self.unit.id(Slot::Heap),
            index: record,
            field: field.into(),
        }
    }

    /// Returns the guard that a load of `field` from a real record needs, or `Some(None)` if it
    /// needs none. Returns `None` if it depends on a tag that the trace does not know.
    ///
    /// A constant has no slot but its tag, and a record has stale words in the slots that only
    /// other constructors use. `NOTHING` is always safe to read: it is all zeros, and as long as
    /// any record.
    fn load_guard(
        &mut self,
        record: SymExpr,
        sort: SortId,
        field: FieldPosition,
    ) -> Option<Option<Precondition>> {
        let layout = &self.unit.code().layout;
        let grammar = &self.unit.rules.machine.grammar;
        let guard = if sort == SortId::TERM {
            // Every node of code has all the parts that operations read.
            return Some(None);
        } else if layout[sort].has_tag && field != layout.field(sort, 0) {
            let tag = self
                .exprs
                .load(self.location(record, layout.field(sort, 0)), None);
            Guard::new(tag, Cond::Eq, self.value(tag)?)
        } else if !layout[sort].has_tag
            && layout
                .constants
                .iter()
                .any(|it| grammar[it.constructor].sort == sort)
        {
            Guard::new(record, Cond::Ge, self.first_record())
        } else {
            return Some(None);
        };
        Some(Some(self.exprs.precondition(guard)))
    }

    /// Returns the current value of a field, taking the trace's own writes into account.
    pub(super) fn load(
        &mut self,
        record: SymExpr,
        sort: SortId,
        field: FieldPosition,
    ) -> Option<SymExpr> {
        self.trace.work += 1;
        if let Some(made) = self.exprs.as_made(record) {
            return self.trace.records.field(made, field.into());
        }
        if self.unit.rules.machine.grammar[sort].kind != SortKind::Location {
            let needs = self.load_guard(record, sort, field)?;
            return Some(self.exprs.load(self.location(record, field), needs));
        }
        // Two different expressions may point to the same location, so each earlier write to this
        // field, from the latest back, may take a question.
        for at in (0..self.trace.records.writes.len()).rev() {
            let written = self.trace.records.writes[at];
            let is_alike = written.sort == sort.into() && written.field == field.into();
            if is_alike
                && (written.record == record
                    || !self.ask(Guard::distinct(record, written.record))?)
            {
                return Some(written.value);
            }
        }
        Some(self.exprs.load_mutable(self.location(record, field)))
    }

    fn held(&self, sort: SortId, field: FieldPosition, value: SymExpr) -> FieldValue {
        let link = self.unit.code().layout[sort]
            .links
            .iter()
            .find(|link| link.offset == field.offset);
        FieldValue {
            field: field.into(),
            value,
            link: link.map(|link| link.sort.into()),
        }
    }

    /// Overwrites a field of a location. The trace takes over any reference that the field held,
    /// which another operation of the rule releases.
    pub(super) fn store(
        &mut self,
        location: SymExpr,
        sort: SortId,
        field: FieldPosition,
        value: SymExpr,
    ) -> Option<()> {
        let new = self.held(sort, field, value);
        if let Some(target) = new.link {
            let old = self.load(location, sort, field)?;
            self.trace.records.take(location, old, target, self.exprs);
        }
        self.trace
            .records
            .store(location, sort.into(), new, self.exprs);
        Some(())
    }

    /// Makes a symbolic record, which takes over the references in `fields`. Other links are null.
    pub(super) fn make(
        &mut self,
        sort: SortId,
        cost: SpaceCost,
        mut fields: Vec<(FieldPosition, SymExpr)>,
    ) -> SymExpr {
        for link in &self.unit.code().layout[sort].links {
            if !fields.iter().any(|&(field, _)| field == link.field()) {
                fields.push((link.field(), self.exprs.constant(0)));
            }
        }
        let fields: Vec<_> = fields
            .into_iter()
            .map(|(field, value)| self.held(sort, field, value))
            .collect();
        self.grow(cost, 1);
        self.trace.work += fields.len();
        self.trace
            .records
            .make(sort.into(), self.unit.size(cost), fields, self.exprs)
    }

    /// Adds `change` references to `pointer`. A change to what may be a constant with a cost is
    /// deferred until the end of the step.
    pub(super) fn count(&mut self, pointer: SymExpr, sort: SortId, change: i64) {
        let layout = &self.unit.code().layout;
        let mut defer = |pointer, sort: RecordSort, change| {
            let may_cost = layout[sort.into()].may_cost;
            match self
                .deferred
                .iter_mut()
                .find(|deferred| deferred.pointer == pointer && deferred.sort == sort.into())
            {
                Some(deferred) => deferred.change += change,
                None => self.deferred.extend(may_cost.then_some(DeferredCount {
                    pointer,
                    sort: sort.into(),
                    change,
                })),
            }
            may_cost
        };
        self.trace
            .records
            .count_unless(pointer, sort.into(), change, self.exprs, &mut defer);
    }

    /// Applies a deferred change, after asking whether its pointer is to a record or to which
    /// constant.
    fn resolve(
        &mut self,
        DeferredCount {
            pointer,
            sort,
            change,
        }: DeferredCount,
    ) -> Option<()> {
        if !self.unit.code().layout[sort].is_moved && self.is_record(pointer)? {
            self.trace
                .records
                .count(pointer, sort.into(), change, self.exprs);
            return Some(());
        }
        let grammar = &self.unit.rules.machine.grammar;
        let layout = &self.unit.code().layout;
        for constant in layout
            .constants
            .iter()
            .filter(|it| grammar[it.constructor].sort == sort && !it.cost.is_free())
        {
            if self.compare(pointer, Cond::Eq, constant.address.into())? {
                self.grow(constant.cost, change);
                break;
            }
        }
        Some(())
    }

    /// Frees one real record that the trace has dropped and may assume to be unique, under a guard
    /// on its reference count. Returns whether there was such a record.
    fn free_unique(&mut self) -> Option<bool> {
        let dropped = self.trace.records.dropped().find_map(|it| {
            let inspected = self
                .trace
                .inspected
                .iter()
                .find(|known| known.record == it.record)?;
            self.is_unique[SortId::from(it.sort).index()].then_some((it, *inspected))
        });
        let Some((
            dropped,
            InspectedRecord {
                record,
                cost,
                links,
            },
        )) = dropped
        else {
            return Some(false);
        };
        let count = self.exprs.load_mutable(self.location(record, COUNT));
        self.assume(count, Cond::Eq, dropped.counted)?;
        let known = Some((COUNT.into(), dropped.counted));
        self.trace.records.free(FreedRecord {
            record,
            sort: dropped.sort,
            known,
        });
        self.grow(cost, -1);
        for link in links {
            let held = self.load(record, dropped.sort.into(), link.field())?;
            self.trace.records.own(held, link.sort.into(), self.exprs);
            self.count(held, link.sort, -1);
        }
        Some(true)
    }

    /// Ends a transition: frees unique records, applies the deferred counts, and meters the new
    /// state.
    pub(super) fn meter(&mut self) -> Option<()> {
        loop {
            while self.free_unique()? {}
            let Some(deferred) = self.deferred.pop() else {
                break;
            };
            if deferred.change != 0 {
                self.resolve(deferred)?;
            }
        }
        let first_record = self.first_record();
        let facts = &self.trace.facts;
        let is_constant = |pointer| {
            facts.holds(Guard::new(pointer, Cond::Lt, first_record), self.exprs) == Some(true)
        };
        self.trace.records.ignore(is_constant);
        self.trace.records.end_step(self.exprs);
        Some(())
    }
}
