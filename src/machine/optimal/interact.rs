//! The rules that rewrite the graph.

use std::hint::select_unpredictable;

use super::OptimalRule;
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
    pub(super) fn interact(&mut self, upper: AgentId) -> Result<OptimalRule, Limit> {
        let facing = self[upper].end(Slot::Principal);
        let lower = facing.port().ok().map(Port::agent);
        let kind = self[upper].kind;
        let Some(lower) = lower else {
            return Ok(self.meet_variable(upper, facing));
        };
        let other = self[lower].kind;
        if kind.is_sharer() & other.is_sharer() & (self[upper].level == self[lower].level) {
            debug_assert!(
                self[upper].offsets == self[lower].offsets
                    && !self[upper].is_safe
                    && !self[lower].is_safe
            );
            self.join(upper, lower);
            return Ok(OptimalRule::Annihilate);
        }
        if !(kind.is_sharer() | other.is_sharer()) {
            if other == Kind::Stuck {
                return Ok(self.stick(upper, facing));
            }
            self.join(upper, lower);
            return Ok(OptimalRule::Beta);
        }
        // Of two sharers, the one of the lower level passes the other. Which that is cannot be
        // foreseen, so no branch asks.
        let is_upper_outer =
            kind.is_sharer() & (!other.is_sharer() | (self[upper].level < self[lower].level));
        let (outer, inner) = select_unpredictable(is_upper_outer, (upper, lower), (lower, upper));
        self.pass(outer, inner)?;
        Ok(select_unpredictable(
            kind.is_sharer() & other.is_sharer(),
            OptimalRule::Commute,
            OptimalRule::Copy,
        ))
    }

    /// Turns round an application whose function is a variable or is stuck.
    fn stick(&mut self, application: AgentId, function: End) -> OptimalRule {
        let result = self[application].end(Slot::First);
        self[application].kind = Kind::Stuck;
        self.wire(application.at(Slot::First), function);
        self.wire(application.at(Slot::Principal), result);
        OptimalRule::Stick
    }

    fn meet_variable(&mut self, upper: AgentId, variable: End) -> OptimalRule {
        if self[upper].kind == Kind::Application {
            return self.stick(upper, variable);
        }
        self[upper]
            .kind
            .others()
            .iter()
            .for_each(|&slot| self.take_over(variable, upper, slot));
        self.remove(upper);
        OptimalRule::Copy
    }

    /// Removes two agents, and wires together what their matching ports led to.
    #[inline(always)]
    fn join(&mut self, one: AgentId, other: AgentId) {
        self.take_over(self[one].end(Slot::First), other, Slot::First);
        if self[one].kind != Kind::Bracket {
            self.take_over(self[one].end(Slot::Second), other, Slot::Second);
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

    /// The same with the number of the sharer's branches, and of the agent's ports beside its
    /// principal one, as constants. Most steps are this, so each of the two stays in its place as
    /// its own first copy.
    #[inline(always)]
    fn pass_with<const BRANCHES: usize, const PORTS: usize>(
        &mut self,
        sharer: AgentId,
        passed: AgentId,
    ) -> Result<(), Limit> {
        const OTHERS: [Slot; 2] = [Slot::First, Slot::Second];
        let others = |id: AgentId| [self[id].end(Slot::First), self[id].end(Slot::Second)];
        let (moved, copied) = (others(sharer), others(passed));
        // Past an abstraction, its copies on the body and on the variable are partners.
        let is_safe = self[sharer].is_safe & (self[passed].kind != Kind::Abstraction);
        // Only a sharer has a level.
        let shifted = |branch: usize| {
            sum(
                self[passed].level,
                self[sharer].offsets[branch] * i32::from(self[passed].kind.is_sharer()),
            )
        };
        let levels = [shifted(0)?, if BRANCHES > 1 { shifted(1)? } else { 0 }];
        let sharers = [
            sharer,
            if PORTS > 1 {
                self.add_like(sharer, self[sharer].level, is_safe)
            } else {
                sharer
            },
        ];
        let copies = [
            passed,
            if BRANCHES > 1 {
                self.add_like(passed, levels[1], self[passed].is_safe)
            } else {
                passed
            },
        ];
        self[sharer].is_safe = is_safe;
        self[passed].level = levels[0];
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
        for port in 0..PORTS {
            for branch in 0..BRANCHES {
                self[sharers[port]].ends[1 + branch] = copies[branch].at(OTHERS[port]);
                self[copies[branch]].ends[1 + port] = sharers[port].at(OTHERS[branch]);
            }
            self.wire_port(sharers[port], Slot::Principal, outside(copied[port]));
        }
        for branch in 0..BRANCHES {
            self.wire_port(copies[branch], Slot::Principal, outside(moved[branch]));
        }
        Ok(())
    }

    /// Simplifies a safe sharer, one of whose branches the agent `upper` faces, if a rule of
    /// Asperti and Chroboczek's allows that. It says whether one did. `upper` may then be gone.
    #[inline(always)]
    pub(super) fn merge(&mut self, upper: AgentId, branch: Port) -> Result<bool, Limit> {
        let (lower, slot) = (branch.agent(), branch.slot());
        if !self[lower].is_safe {
            return Ok(false);
        }
        let kind = self[lower].kind;
        let level = self[lower].level;
        let offset = *self[lower].offset(slot);
        let is_within = |upper: &Agent| {
            upper
                .level
                .checked_sub(level)
                .is_some_and(|above| (0..=offset).contains(&above))
        };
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

    /// Removes one agent that nothing needs, if there is one, and passes the eraser on to what it
    /// led to.
    #[inline(always)]
    pub(super) fn erase(&mut self) -> bool {
        while let Some(port) = self.doomed.pop() {
            let (id, slot) = (port.agent(), port.slot());
            let is_garbage = match (self[id].kind, slot) {
                (Kind::Unused | Kind::Root, _)
                | (Kind::Abstraction | Kind::Bracket, Slot::Second) => false,
                (Kind::Fan, Slot::First | Slot::Second) => {
                    self[id].end(slot.sibling()) == End::ERASER
                }
                _ => true,
            };
            if !is_garbage || self[id].end(slot) != End::ERASER {
                continue;
            }
            let kind = self[id].kind;
            if slot != Slot::Second && kind != Kind::Bracket {
                self.take_over(
                    if kind == Kind::Abstraction {
                        End::VOID
                    } else {
                        End::ERASER
                    },
                    id,
                    Slot::Second,
                );
            }
            // It came by one of these two, or else by a fan's second branch, whose first has an
            // eraser already.
            self.take_over(
                End::ERASER,
                id,
                if slot == Slot::Principal {
                    Slot::First
                } else {
                    Slot::Principal
                },
            );
            self.remove(id);
            return true;
        }
        false
    }
}
