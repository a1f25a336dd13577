//! The rules that rewrite the graph.

use super::Rule;
use super::graph::{Agent, AgentId, End, Graph, Kind, Port, Slot};
use crate::engine::Limit;

/// A level that does not fit in its word is a state that does not fit in memory.
fn sum(one: i32, other: i32) -> Result<i32, Limit> {
    one.checked_add(other).ok_or(Limit::Memory)
}

impl Graph {
    /// The most agents that a rule adds.
    pub(super) const GROWTH: usize = 2;

    /// Fires an agent against what its principal port faces: another principal port, or a variable.
    #[inline(always)]
    pub(super) fn interact(&mut self, upper: AgentId) -> Result<Rule, Limit> {
        let facing = self[upper].end(Slot::Principal);
        let lower = facing.port().ok().map(Port::agent);
        Ok(match (self[upper].kind, lower.map(|lower| (lower, self[lower].kind))) {
            (Kind::Application, Some((lower, Kind::Abstraction))) => {
                self.join(upper, lower);
                Rule::Beta
            }
            (Kind::Application, None | Some((_, Kind::Stuck))) => {
                let result = self[upper].end(Slot::First);
                self[upper].kind = Kind::Stuck;
                self.wire(upper.at(Slot::First), facing);
                self.wire(upper.at(Slot::Principal), result);
                Rule::Stick
            }
            (Kind::Application, Some((lower, _))) => self.pass(lower, upper).map(|()| Rule::Copy)?,
            (kind, None) => {
                kind.others().iter().for_each(|&slot| self.take_over(facing, upper, slot));
                self.remove(upper);
                Rule::Copy
            }
            (_, Some((lower, kind))) if !kind.is_sharer() => self.pass(upper, lower).map(|()| Rule::Copy)?,
            (_, Some((lower, _))) if self[upper].level == self[lower].level => {
                debug_assert!(
                    self[upper].offsets == self[lower].offsets
                        && !self[upper].is_safe
                        && !self[lower].is_safe
                );
                self.join(upper, lower);
                Rule::Annihilate
            }
            (_, Some((lower, _))) => {
                let is_upper_outer = self[upper].level < self[lower].level;
                let (outer, inner) = if is_upper_outer { (upper, lower) } else { (lower, upper) };
                self.pass(outer, inner).map(|()| Rule::Commute)?
            }
        })
    }

    /// Removes two agents, and wires together what their matching ports led to.
    #[inline(always)]
    fn join(&mut self, one: AgentId, other: AgentId) {
        for &slot in self[one].kind.others() {
            self.take_over(self[one].end(slot), other, slot);
        }
        self.remove(one);
        self.remove(other);
    }

    /// Moves a sharer through an agent. Each branch of the one gets a copy of the other.
    #[inline(always)]
    fn pass(&mut self, sharer: AgentId, passed: AgentId) -> Result<(), Limit> {
        match (self[sharer].kind, self[passed].kind) {
            (Kind::Bracket, Kind::Bracket) => self.pass_with::<1, 1>(sharer, passed),
            (Kind::Bracket, _) => self.pass_with::<1, 2>(sharer, passed),
            (_, Kind::Bracket) => self.pass_with::<2, 1>(sharer, passed),
            _ => self.pass_with::<2, 2>(sharer, passed),
        }
    }

    /// The same for a sharer of so many branches, and an agent of so many ports beside its principal one. Most steps
    /// are this, so each of the two stays in its place as its own first copy.
    #[inline(always)]
    fn pass_with<const BRANCHES: usize, const PORTS: usize>(
        &mut self,
        sharer: AgentId,
        passed: AgentId,
    ) -> Result<(), Limit> {
        const OTHERS: [Slot; 2] = [Slot::First, Slot::Second];
        let (mut moved, copied) = (self[sharer], self[passed]);
        // Past an abstraction, its copies on the body and on the variable are partners.
        moved.is_safe &= copied.kind != Kind::Abstraction;
        let offsets = if copied.kind.is_sharer() { moved.offsets } else { [0; 2] };
        let levels = [sum(copied.level, offsets[0])?, sum(copied.level, offsets[1])?];
        let sharers = [sharer, if PORTS > 1 { self.add(moved) } else { sharer }];
        let copies = [passed, if BRANCHES > 1 { self.add(copied) } else { passed }];
        // A wire between two ports of the pair now joins the copies that take their places.
        let outside = |end: End| match end.port() {
            Ok(port) if port.agent() == passed => {
                sharers[usize::from(port.slot() == Slot::Second)].at(Slot::Principal)
            }
            Ok(port) if port.agent() == sharer => {
                copies[usize::from(port.slot() == Slot::Second)].at(Slot::Principal)
            }
            _ => end,
        };
        for (id, port) in sharers.into_iter().zip(OTHERS).take(PORTS) {
            self[id].is_safe = moved.is_safe;
            self[id].ends = [End::VOID, copies[0].at(port), copies[1].at(port)];
        }
        for ((id, branch), level) in copies.into_iter().zip(OTHERS).zip(levels).take(BRANCHES) {
            self[id].level = level;
            self[id].ends = [End::VOID, sharers[0].at(branch), sharers[1].at(branch)];
        }
        for (id, port) in sharers.into_iter().zip(OTHERS).take(PORTS) {
            self.wire(id.at(Slot::Principal), outside(copied.end(port)));
        }
        for (id, branch) in copies.into_iter().zip(OTHERS).take(BRANCHES) {
            self.wire(id.at(Slot::Principal), outside(moved.end(branch)));
        }
        Ok(())
    }

    /// Simplifies a safe sharer, one of whose branches the agent `upper` faces, if a rule of Asperti and Chroboczek's
    /// allows that. It says whether one did. `upper` may then be gone.
    #[inline(always)]
    pub(super) fn merge(&mut self, upper: AgentId, branch: Port) -> Result<bool, Limit> {
        let (lower, slot) = (branch.agent(), branch.slot());
        if !(self[lower].kind.is_sharer() && self[lower].is_safe) {
            return Ok(false);
        }
        let (kind, level, offset) = (self[lower].kind, self[lower].level, *self[lower].offset(slot));
        let is_within =
            |upper: &Agent| upper.level.checked_sub(level).is_some_and(|above| (0..=offset).contains(&above));
        match (self[upper].kind, kind) {
            // A fan with one use left is a bracket.
            (_, Kind::Fan) if self[lower].end(slot.sibling()) == End::ERASER => {
                self[lower].kind = Kind::Bracket;
                self[lower].offsets = [offset, 0];
                self.wire(upper.at(Slot::Principal), lower.at(Slot::First));
            }
            (_, Kind::Bracket) if offset == 0 => {
                self.take_over(upper.at(Slot::Principal), lower, Slot::Principal);
                self.remove(lower);
            }
            (Kind::Bracket, _) if is_within(&self[upper]) => {
                *self[lower].offset(slot) = sum(offset, self[upper].offsets[0])?;
                self.take_over(lower.at(slot), upper, Slot::First);
                self.remove(upper);
            }
            (Kind::Fan, Kind::Bracket) if is_within(&self[upper]) => {
                let [first, second] = self[upper].offsets;
                self[lower].offsets = [sum(first, offset)?, sum(second, offset)?];
                self[lower].kind = Kind::Fan;
                self.take_over(lower.at(Slot::First), upper, Slot::First);
                self.take_over(lower.at(Slot::Second), upper, Slot::Second);
                self.remove(upper);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Removes one agent that nothing needs, if there is one, and passes the eraser on to what it led to.
    #[inline(always)]
    pub(super) fn erase(&mut self) -> bool {
        while let Some(port) = self.doomed.pop() {
            let (id, slot) = (port.agent(), port.slot());
            let is_garbage = match (self[id].kind, slot) {
                (Kind::Unused | Kind::Root, _) | (Kind::Abstraction | Kind::Bracket, Slot::Second) => false,
                (Kind::Fan, Slot::First | Slot::Second) => self[id].end(slot.sibling()) == End::ERASER,
                _ => true,
            };
            if !is_garbage || self[id].end(slot) != End::ERASER {
                continue;
            }
            let kind = self[id].kind;
            for &other in kind.others().iter().rev().chain(&[Slot::Principal]).filter(|&&other| other != slot)
            {
                let is_variable = (kind, other) == (Kind::Abstraction, Slot::Second);
                self.take_over(if is_variable { End::VOID } else { End::ERASER }, id, other);
            }
            self.remove(id);
            return true;
        }
        false
    }
}
