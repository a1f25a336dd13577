//! Walks and copies linked lists in a trace. A walk is unrolled, so its length must be known or
//! guessed. The empty list is address 0, and the last slot of an entry links to the rest.

use cranelift_entity::EntityRef;
use goibench_jit::Cond;

use super::{InspectedRecord, SymbolicTransition};
use crate::engine::compile::symbolic::SymExpr;
use crate::rules::check::typed::SortId;
use crate::rules::code::layout::SlotKind;

/// The most list entries that one operation may walk.
const MAX_WALK: i64 = 64;

impl SymbolicTransition<'_, '_> {
    /// Returns `list` followed by its first `count` tails. The empty list is its own tail, so the
    /// loads need no guards, and one test of the last entry shows that all before it exist.
    pub(super) fn tails(
        &mut self,
        list: SymExpr,
        count: i64,
        sort: SortId,
    ) -> Option<Vec<SymExpr>> {
        let layout = &self.unit.code().layout;
        let next = layout.field(sort, layout[sort].slots.len() - 1);
        let mut tails = vec![list];
        for _ in 0..Some(count).filter(|count| (0..=MAX_WALK).contains(count))? {
            let last = tails[tails.len() - 1];
            tails.push(if self.value(last) == Some(0) {
                last
            } else {
                self.load(last, sort, next)?
            });
        }
        Some(tails)
    }

    /// Returns whether all of `entries`, which are consecutive tails of a list, are not empty. If
    /// so, it notes them as inspected, so that the trace can free them.
    pub(super) fn are_entries(&mut self, entries: &[SymExpr], sort: SortId) -> Option<bool> {
        if !entries
            .last()
            .map_or(Some(true), |&last| self.is_record(last))?
        {
            return Some(false);
        }
        let storage = &self.unit.code().layout[sort];
        for &record in entries.iter().filter(|_| self.is_unique[sort.index()]) {
            self.trace.inspected.push(InspectedRecord {
                record,
                cost: storage.costs[0],
                links: &storage.links,
            });
        }
        Some(true)
    }

    /// Makes copies of `entries` in front of `back`, and returns the new list.
    pub(super) fn copy(
        &mut self,
        entries: &[SymExpr],
        back: SymExpr,
        sort: SortId,
    ) -> Option<SymExpr> {
        let layout = &self.unit.code().layout;
        let (last, mut rest) = (layout[sort].slots.len() - 1, back);
        self.count(back, sort, 1);
        for &entry in entries.iter().rev() {
            let mut fields = vec![(layout.field(sort, last), rest)];
            for (place, &slot) in layout[sort].slots[..last].iter().enumerate() {
                let value = self.load(entry, sort, layout.field(sort, place))?;
                if let SlotKind::Pointer(target) = slot {
                    self.count(value, target, 1);
                }
                fields.push((layout.field(sort, place), value));
            }
            rest = self.make(sort, layout[sort].costs[0], fields);
        }
        Some(rest)
    }

    /// Returns all entries of the left operand of `++`. Unless the trace has made them all, their
    /// number comes from the planner's guess of how many entries the step copies, and is guarded.
    pub(super) fn entries(&mut self, list: SymExpr, sort: SortId) -> Option<Vec<SymExpr>> {
        let mut tails = vec![list];
        while self.is_made(tails[tails.len() - 1]) {
            tails.push(self.tails(tails[tails.len() - 1], 1, sort)?[1]);
        }
        let rest = tails.pop()?;
        if self.value(rest) != Some(0) {
            let real =
                i64::from(self.script.aim.hops?) - i64::from(self.appended) - tails.len() as i64;
            let mut more = self.tails(rest, real, sort)?;
            self.assume(more.pop()?, Cond::Lt, self.first_record())?;
            more.last().map_or(Some(()), |&last| {
                self.assume(last, Cond::Ge, self.first_record())
            })?;
            self.are_entries(&more, sort)?;
            tails.append(&mut more);
        }
        Some(tails)
    }
}
