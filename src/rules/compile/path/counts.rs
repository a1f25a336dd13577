//! Questions, references and the meter, within one transition of a path.

use goibench_jit::Cond;

use super::expr::{Bound, Expr, Form, Guard};
use super::records::{Freed, Held, Made, References, Written};
use super::{Inspected, Step, Unsure};
use crate::rules::check::typed::{Cost, Kind, SortId};
use crate::rules::code::layout::Field;

/// The most questions of one transition. Each may double the ways that the planner tries.
const MAX_QUESTIONS: usize = 7;

const COUNT: Field = Field { offset: 0, is_wide: false };

impl Step<'_, '_> {
    pub(super) fn value(&self, expr: Expr) -> Option<i64> {
        self.path.facts.value(expr, self.exprs)
    }

    /// Takes it that a test passes. Where it does not, the path is not taken.
    pub(super) fn assume(&mut self, left: Expr, cond: Cond, right: i64) -> Option<()> {
        let guard = Guard { left, cond, right: Bound::Const(right) };
        match self.path.facts.holds(guard, self.exprs) {
            Some(holds) => return holds.then_some(()),
            // The planner tells a way with tests by its having asked.
            None if self.script.asked == 0 => _ = self.script.choose(1),
            None => {}
        }
        self.path.facts.learn(guard);
        self.script.require(guard);
        Some(())
    }

    /// Forks, unless the answer is known.
    pub(super) fn ask(&mut self, guard: Guard) -> Option<bool> {
        if let Some(holds) = self.path.facts.holds(guard, self.exprs) {
            return Some(holds);
        }
        let holds = (self.script.asked < MAX_QUESTIONS).then(|| self.script.choose(2) == 0)?;
        let guard = if holds { guard } else { guard.opposite() };
        self.path.facts.learn(guard);
        self.script.require(guard);
        Some(holds)
    }

    pub(super) fn compare(&mut self, left: Expr, cond: Cond, right: i64) -> Option<bool> {
        self.ask(Guard { left, cond, right: Bound::Const(right) })
    }

    pub(super) fn first_record(&self) -> i64 {
        self.ground.code().layout.first_record.into()
    }

    pub(super) fn is_made(&self, pointer: Expr) -> bool {
        matches!(self.exprs.form(pointer), Form::Made(_))
    }

    pub(super) fn is_record(&mut self, pointer: Expr) -> Option<bool> {
        if self.is_made(pointer) { Some(true) } else { self.compare(pointer, Cond::Ge, self.first_record()) }
    }

    pub(super) fn grow(&mut self, cost: Cost, times: i64) {
        self.growth.add(self.ground.size(cost), times);
    }

    /// What a slot of a record holds by now.
    pub(super) fn load(&mut self, record: Expr, sort: SortId, field: Field) -> Option<Expr> {
        self.path.work += 1;
        let may_change = self.ground.rules.machine.grammar[sort].kind == Kind::Location;
        if let Form::Made(index) = self.exprs.form(record) {
            return self.path.records.made[index]
                .fields
                .iter()
                .find(|held| held.field == field)
                .map(|held| held.value);
        }
        // Two ways may lead to one location.
        for at in (0..self.path.records.writes.len()).rev() {
            let written = self.path.records.writes[at];
            let apart = Guard { left: record, cond: Cond::Ne, right: Bound::Value(written.location) };
            if (written.sort, written.field) == (sort, field)
                && (written.location == record || !self.ask(apart)?)
            {
                return Some(written.value);
            }
        }
        Some(self.exprs.make(Form::Heap { record, field, may_change }))
    }

    /// Overwrites a slot of a location. The operations give up what it held.
    pub(super) fn store(&mut self, location: Expr, sort: SortId, field: Field, value: Expr) -> Option<()> {
        let link = self.ground.code().layout[sort].links.iter().find(|link| link.offset == field.offset);
        if let (Some(link), None) = (link, self.path.records.private(location, self.exprs)) {
            let old = self.load(location, sort, field)?;
            self.path.records.own(old, link.sort, self.exprs);
            self.path.records.disown(value, link.sort, self.exprs);
        }
        let records = &mut self.path.records;
        if let Form::Made(index) = self.exprs.form(location) {
            records.made[index].fields.iter_mut().find(|held| held.field == field)?.value = value;
        } else {
            records.writes.retain(|written| (written.location, written.field) != (location, field));
            records.writes.push(Written { location, sort, field, value });
        }
        Some(())
    }

    /// A record of the path's own, which takes over the references in its fields.
    pub(super) fn make(&mut self, sort: SortId, cost: Cost, mut fields: Vec<(Field, Expr)>) -> Expr {
        let links = &self.ground.code().layout[sort].links;
        for link in links {
            if !fields.iter().any(|&(field, _)| field == link.field()) {
                fields.push((link.field(), self.exprs.constant(0)));
            }
        }
        let target =
            |field: Field| links.iter().find(|link| link.offset == field.offset).map(|link| link.sort);
        let fields: Vec<_> =
            fields.into_iter().map(|(field, value)| Held { field, value, sort: target(field) }).collect();
        self.grow(cost, 1);
        self.path.work += fields.len();
        let made = &mut self.path.records.made;
        made.push(Made { sort, size: self.ground.size(cost), fields, count: 1, has_escaped: false });
        self.exprs.make(Form::Made(made.len() - 1))
    }

    /// Takes a reference, or gives one up. The recursion is as deep as the path has made records.
    pub(super) fn count(&mut self, pointer: Expr, sort: SortId, change: i64) {
        if let Some(made) = self.path.records.private(pointer, self.exprs) {
            made.count += change;
            if made.count == 0 {
                self.growth.add(made.size, -1);
                for Held { value, sort, .. } in made.fields.clone() {
                    sort.into_iter().for_each(|sort| self.count(value, sort, -1));
                }
            }
        } else if self.ground.code().layout[sort].may_cost && !self.is_made(pointer) {
            match self.unsure.iter_mut().find(|unsure| unsure.pointer == pointer) {
                Some(unsure) => unsure.change += change,
                None => self.unsure.push(Unsure { pointer, sort, change }),
            }
        } else if let Some(known) = self.path.records.references(pointer, sort, self.exprs) {
            known.held += change;
        }
    }

    /// Finds out whether a pointer is to a record or to a constant, and counts it so.
    fn resolve(&mut self, Unsure { pointer, sort, change }: Unsure) -> Option<()> {
        if !self.ground.code().layout[sort].is_moved && self.is_record(pointer)? {
            self.path.records.references(pointer, sort, self.exprs)?.held += change;
            return Some(());
        }
        let grammar = &self.ground.rules.machine.grammar;
        let layout = &self.ground.code().layout;
        for constant in
            layout.constants.iter().filter(|it| grammar[it.constructor].sort == sort && !it.cost.is_free())
        {
            if self.compare(pointer, Cond::Eq, constant.address.into())? {
                self.grow(constant.cost, change);
                break;
            }
        }
        Some(())
    }

    /// Frees a record that the path has let go of, if it may take it that nothing else holds it. Says whether there was one.
    fn free_unique(&mut self) -> Option<bool> {
        let is_dropped =
            |it: &&References| it.held == 0 && it.counted > 0 && !it.is_touched && self.is_unique[it.sort.0];
        let inspected = |it: &References| {
            Some((*it, *self.path.inspected.iter().find(|known| known.record == it.record)?))
        };
        let Some((dropped, Inspected { record, cost, links })) =
            self.path.records.references.iter().filter(is_dropped).find_map(inspected)
        else {
            return Some(false);
        };
        let count = self.exprs.make(Form::Heap { record, field: COUNT, may_change: true });
        self.assume(count, Cond::Eq, dropped.counted)?;
        self.path.records.references.retain(|known| known.record != record);
        self.path.records.freed.push(Freed { record, sort: dropped.sort, count: dropped.counted });
        self.grow(cost, -1);
        for link in links {
            let held = self.load(record, dropped.sort, link.field())?;
            self.path.records.own(held, link.sort, self.exprs);
            self.count(held, link.sort, -1);
        }
        Some(true)
    }

    /// Ends a transition: brings the references up to date, and meters the new state.
    pub(super) fn meter(&mut self) -> Option<()> {
        loop {
            while self.free_unique()? {}
            let Some(unsure) = self.unsure.pop() else { break };
            if unsure.change != 0 {
                self.resolve(unsure)?;
            }
        }
        let path = &mut *self.path;
        let exprs = &*self.exprs;
        let bound = Bound::Const(self.ground.code().layout.first_record.into());
        let is_constant =
            |left| path.facts.holds(Guard { left, cond: Cond::Lt, right: bound }, exprs) == Some(true);
        path.records.references.retain(|known| !is_constant(known.record));
        path.size.add(self.growth, 1);
        if path.size.cells > path.most.cells || path.size.space > path.most.space {
            path.records.settle(false, exprs);
        }
        let peaks = &mut path.records.peaks;
        for (now, most, peak) in [
            (path.size.cells, &mut path.most.cells, &mut peaks.cells),
            (path.size.space, &mut path.most.space, &mut peaks.space),
        ] {
            if now > *most {
                (*most, *peak) = (now, Some(now));
            }
        }
        Some(())
    }
}
