//! Questions, records and the meter, within one transition of a trace.

use cranelift_entity::EntityRef;
use goibench_jit::Cond;

use super::{Inspected, Step, Unsure};
use crate::engine::compile::frame::Sort;
use crate::engine::compile::symbolic::{Expr, Freed, Guard, Held, Location, Need};
use crate::rules::check::typed::{Cost, Kind, SortId};
use crate::rules::code::layout::Field;
use crate::rules::compile::frame::Slot;

const COUNT: Field = Field {
    offset: 0,
    is_wide: false,
};

impl Step<'_, '_> {
    pub(super) fn value(&self, expr: Expr) -> Option<i64> {
        self.trace.facts.value(expr, self.exprs)
    }

    /// Takes it that a test passes. Where it does not, the trace is not taken.
    pub(super) fn assume(&mut self, left: Expr, cond: Cond, right: i64) -> Option<()> {
        self.script
            .assume(
                Guard::new(left, cond, right),
                &mut self.trace.facts,
                self.exprs,
            )
            .then_some(())
    }

    /// Forks, unless the answer is known.
    pub(super) fn ask(&mut self, guard: Guard) -> Option<bool> {
        if !self.calls.may_ask(self.script.asked) {
            return self.trace.facts.holds(guard, self.exprs);
        }
        let before = self.script.asked;
        let holds = self.script.ask(guard, &mut self.trace.facts, self.exprs);
        self.calls.note_questions(self.script.asked - before);
        Some(holds)
    }

    pub(super) fn compare(&mut self, left: Expr, cond: Cond, right: i64) -> Option<bool> {
        self.ask(Guard::new(left, cond, right))
    }

    pub(super) fn first_record(&self) -> i64 {
        self.unit.code().layout.first_record.into()
    }

    pub(super) fn is_made(&self, pointer: Expr) -> bool {
        self.exprs.as_made(pointer).is_some()
    }

    pub(super) fn is_record(&mut self, pointer: Expr) -> Option<bool> {
        if self.is_made(pointer) {
            Some(true)
        } else {
            self.compare(pointer, Cond::Ge, self.first_record())
        }
    }

    pub(super) fn grow(&mut self, cost: Cost, times: i64) {
        self.trace.records.size.add(self.unit.size(cost), times);
    }

    fn location(&self, record: Expr, field: Field) -> Location {
        Location {
            array: self.unit.id(Slot::Heap),
            index: record,
            field: field.into(),
        }
    }

    /// What shows that a real record has a slot. A constant has only a tag, and a constructor
    /// leaves the slots of the others as they were. Only the record of `[]` and its like is all
    /// zeros, and as long as any.
    fn need(&mut self, record: Expr, sort: SortId, field: Field) -> Option<Option<Need>> {
        let layout = &self.unit.code().layout;
        let grammar = &self.unit.rules.machine.grammar;
        let guard = if sort == SortId::TERM {
            // Each node of code has each part that is ever asked of it.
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
        Some(Some(self.exprs.needing(guard)))
    }

    /// What a slot of a record holds by now.
    pub(super) fn load(&mut self, record: Expr, sort: SortId, field: Field) -> Option<Expr> {
        self.trace.work += 1;
        if let Some(made) = self.exprs.as_made(record) {
            return self.trace.records.field(made, field.into());
        }
        if self.unit.rules.machine.grammar[sort].kind != Kind::Location {
            let needs = self.need(record, sort, field)?;
            return Some(self.exprs.load(self.location(record, field), needs));
        }
        // Two ways may lead to one location.
        for at in (0..self.trace.records.writes.len()).rev() {
            let written = self.trace.records.writes[at];
            let is_alike = written.sort == sort.into() && written.field == field.into();
            if is_alike
                && (written.record == record || !self.ask(Guard::apart(record, written.record))?)
            {
                return Some(written.value);
            }
        }
        Some(self.exprs.load_mutable(self.location(record, field)))
    }

    fn held(&self, sort: SortId, field: Field, value: Expr) -> Held {
        let link = self.unit.code().layout[sort]
            .links
            .iter()
            .find(|link| link.offset == field.offset);
        Held {
            field: field.into(),
            value,
            link: link.map(|link| link.sort.into()),
        }
    }

    /// Overwrites a slot of a location. The operations give up what it held.
    pub(super) fn store(
        &mut self,
        location: Expr,
        sort: SortId,
        field: Field,
        value: Expr,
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

    /// A record of the trace's own, which takes over the references in its fields.
    pub(super) fn make(
        &mut self,
        sort: SortId,
        cost: Cost,
        mut fields: Vec<(Field, Expr)>,
    ) -> Expr {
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

    /// Takes a reference, or gives one up. If it may be to a constant that costs, that waits for
    /// the end of the step.
    pub(super) fn count(&mut self, pointer: Expr, sort: SortId, change: i64) {
        let layout = &self.unit.code().layout;
        let mut put_off = |pointer, sort: Sort, change| {
            let may_cost = layout[sort.into()].may_cost;
            match self
                .unsure
                .iter_mut()
                .find(|unsure| unsure.pointer == pointer && unsure.sort == sort.into())
            {
                Some(unsure) => unsure.change += change,
                None => self.unsure.extend(may_cost.then_some(Unsure {
                    pointer,
                    sort: sort.into(),
                    change,
                })),
            }
            may_cost
        };
        self.trace
            .records
            .count_unless(pointer, sort.into(), change, self.exprs, &mut put_off);
    }

    /// Finds out whether a pointer is to a record or to a constant, and counts it so.
    fn resolve(
        &mut self,
        Unsure {
            pointer,
            sort,
            change,
        }: Unsure,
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

    /// Frees a record that the trace has let go of, if it may take it that nothing else holds it.
    /// Says whether there was one.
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
            Inspected {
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
        self.trace.records.free(Freed {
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

    /// Ends a transition: brings the references up to date, and meters the new state.
    pub(super) fn meter(&mut self) -> Option<()> {
        loop {
            while self.free_unique()? {}
            let Some(unsure) = self.unsure.pop() else {
                break;
            };
            if unsure.change != 0 {
                self.resolve(unsure)?;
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
