//! The rules that rewrite a sharing graph. `mod.rs` decides where to apply them, and `graph.rs`
//! defines the terms.
//!
//! In each rule, `upper` is the agent that is nearer to the root, at whose principal port the token
//! stands, and `lower` is the agent that it faces.
//!
//! # Invariants
//!
//! - A rule adds at most [`Graph::GROWTH`] agents, for which the caller has reserved room.
//! - A rule that fails does so before it changes the graph.
//! - A wire may join two ports of the agents that a rule removes. So a rule must read each end just
//!   before it rewires it, as [`Graph::rewire`] does, or else handle such wires itself.

use std::hint::select_unpredictable;

use super::OptimalRule;
use super::graph::{Agent, AgentId, AgentKind, Graph, Port, PortSlot, WireEnd};
use crate::engine::Limit;

/// Adds two levels or offsets. An overflow is reported as running out of memory.
fn sum(one: i32, other: i32) -> Result<i32, Limit> {
    one.checked_add(other).ok_or(Limit::Memory)
}

impl Graph {
    /// The most agents that a rule adds.
    pub(super) const GROWTH: usize = 2;

    /// Fires the rule between `upper` and what its principal port faces, which must be another
    /// principal port or a variable.
    #[inline(always)]
    pub(super) fn interact(&mut self, upper: AgentId) -> Result<OptimalRule, Limit> {
        let facing = self[upper].end(PortSlot::Principal);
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
            if other == AgentKind::Stuck {
                return Ok(self.stick(upper, facing));
            }
            self.join(upper, lower);
            return Ok(OptimalRule::Beta);
        }
        // A sharer passes through any other agent, and of two sharers the one of lower level
        // passes. The choice is unpredictable, so it is made without branching.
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

    /// Takes a `stick` step on an application whose `function` is a variable or is stuck: makes its
    /// result the principal port, so that sharers can copy it.
    fn stick(&mut self, application: AgentId, function: WireEnd) -> OptimalRule {
        let result = self[application].end(PortSlot::First);
        self[application].kind = AgentKind::Stuck;
        self.wire(application.at(PortSlot::First), function);
        self.wire(application.at(PortSlot::Principal), result);
        OptimalRule::Stick
    }

    /// Fires an agent that faces a variable. An application gets stuck, and a sharer is replaced by
    /// a copy of the variable on each branch.
    fn meet_variable(&mut self, upper: AgentId, variable: WireEnd) -> OptimalRule {
        if self[upper].kind == AgentKind::Application {
            return self.stick(upper, variable);
        }
        self[upper]
            .kind
            .auxiliary_ports()
            .iter()
            .for_each(|&slot| self.rewire(variable, upper, slot));
        self.remove(upper);
        OptimalRule::Copy
    }

    /// Removes two agents, and connects the wires of their corresponding auxiliary ports. This is
    /// both `beta` and `annihilate`.
    #[inline(always)]
    fn join(&mut self, one: AgentId, other: AgentId) {
        self.rewire(self[one].end(PortSlot::First), other, PortSlot::First);
        if self[one].kind != AgentKind::Bracket {
            self.rewire(self[one].end(PortSlot::Second), other, PortSlot::Second);
        }
        self.remove(one);
        self.remove(other);
    }

    /// Moves `sharer` through `passed`, which is both `copy` and `commute`. Each branch of the
    /// sharer gets a copy of `passed`, and each auxiliary port of `passed` gets a copy of the
    /// sharer.
    #[inline(always)]
    fn pass(&mut self, sharer: AgentId, passed: AgentId) -> Result<(), Limit> {
        match (self[sharer].kind, self[passed].kind) {
            (AgentKind::Bracket, AgentKind::Bracket) => self.pass_with::<1, 1>(sharer, passed),
            (AgentKind::Bracket, _) => self.pass_with::<1, 2>(sharer, passed),
            (_, AgentKind::Bracket) => self.pass_with::<2, 1>(sharer, passed),
            _ => self.pass_with::<2, 2>(sharer, passed),
        }
    }

    /// Implements [`Self::pass`] for a sharer with `BRANCHES` branches and an agent with `PORTS`
    /// auxiliary ports. Most steps come here, so each of the two is reused as its own first copy.
    #[inline(always)]
    fn pass_with<const BRANCHES: usize, const PORTS: usize>(
        &mut self,
        sharer: AgentId,
        passed: AgentId,
    ) -> Result<(), Limit> {
        const AUXILIARY: [PortSlot; 2] = [PortSlot::First, PortSlot::Second];
        let auxiliary_ports = |id: AgentId| {
            [
                self[id].end(PortSlot::First),
                self[id].end(PortSlot::Second),
            ]
        };
        let (moved, copied) = (auxiliary_ports(sharer), auxiliary_ports(passed));
        // Once a sharer has passed an abstraction, its copies on the body and on the variable are
        // partners, so neither is safe.
        let is_safe = self[sharer].is_safe & (self[passed].kind != AgentKind::Abstraction);
        // The level of the copy of `passed` on a branch. Only a sharer's level is shifted.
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
        // Maps the old end of a wire to its new end. A wire between two auxiliary ports of the pair
        // must join the copies that take their places.
        let outside = |end: WireEnd| match end.port() {
            Ok(port) if port.agent() == passed => {
                sharers[usize::from(port.slot() == PortSlot::Second)].at(PortSlot::Principal)
            }
            Ok(port) if port.agent() == sharer => {
                copies[usize::from(port.slot() == PortSlot::Second)].at(PortSlot::Principal)
            }
            _ => end,
        };
        for port in 0..PORTS {
            for branch in 0..BRANCHES {
                self[sharers[port]].ends[1 + branch] = copies[branch].at(AUXILIARY[port]);
                self[copies[branch]].ends[1 + port] = sharers[port].at(AUXILIARY[branch]);
            }
            self.wire_port(sharers[port], PortSlot::Principal, outside(copied[port]));
        }
        for branch in 0..BRANCHES {
            self.wire_port(copies[branch], PortSlot::Principal, outside(moved[branch]));
        }
        Ok(())
    }

    /// Tries a `merge` step, where `upper` faces the port `branch` of another agent. If that agent
    /// is a safe sharer, and one of Asperti and Chroboczek's safe rules applies, this simplifies it
    /// and returns true. `upper` may then have been removed.
    #[inline(always)]
    pub(super) fn merge(&mut self, upper: AgentId, branch: Port) -> Result<bool, Limit> {
        let (lower, slot) = (branch.agent(), branch.slot());
        if !self[lower].is_safe {
            return Ok(false);
        }
        let kind = self[lower].kind;
        let level = self[lower].level;
        let offset = *self[lower].offset(slot);
        // Two sharers in a row can merge if the upper level exceeds the lower by at most `offset`.
        let is_within = |upper: &Agent| {
            upper
                .level
                .checked_sub(level)
                .is_some_and(|above| (0..=offset).contains(&above))
        };
        match (self[upper].kind, kind) {
            // A fan with one branch erased becomes a bracket.
            (_, AgentKind::Fan) if self[lower].end(slot.sibling()) == WireEnd::ERASER => {
                self[lower].kind = AgentKind::Bracket;
                self[lower].offsets = [offset, 0];
                self.wire(upper.at(PortSlot::Principal), lower.at(PortSlot::First));
            }
            // A bracket with no offset does nothing.
            (_, AgentKind::Bracket) if offset == 0 => {
                self.rewire(upper.at(PortSlot::Principal), lower, PortSlot::Principal);
                self.remove(lower);
            }
            // A bracket above a sharer is absorbed into the offset of that branch.
            (AgentKind::Bracket, _) if is_within(&self[upper]) => {
                *self[lower].offset(slot) = sum(offset, self[upper].offsets[0])?;
                self.rewire(lower.at(slot), upper, PortSlot::First);
                self.remove(upper);
            }
            // A fan above a bracket becomes one fan at the bracket's level.
            (AgentKind::Fan, AgentKind::Bracket) if is_within(&self[upper]) => {
                let [first, second] = self[upper].offsets;
                self[lower].offsets = [sum(first, offset)?, sum(second, offset)?];
                self[lower].kind = AgentKind::Fan;
                self.rewire(lower.at(PortSlot::First), upper, PortSlot::First);
                self.rewire(lower.at(PortSlot::Second), upper, PortSlot::Second);
                self.remove(upper);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Tries an `erase` step: removes one agent that nothing needs, and passes the eraser on to its
    /// neighbours. Returns false if there is no such agent.
    #[inline(always)]
    pub(super) fn erase(&mut self) -> bool {
        while let Some(port) = self.pending_erasures.pop() {
            let (id, slot) = (port.agent(), port.slot());
            // The port may be stale, as its agent may have been removed or reused since. An
            // abstraction whose variable is unused is still needed, as is a fan with one live
            // branch.
            let is_garbage = match (self[id].kind, slot) {
                (AgentKind::Unused | AgentKind::Root, _)
                | (AgentKind::Abstraction | AgentKind::Bracket, PortSlot::Second) => false,
                (AgentKind::Fan, PortSlot::First | PortSlot::Second) => {
                    self[id].end(slot.sibling()) == WireEnd::ERASER
                }
                _ => true,
            };
            if !is_garbage || self[id].end(slot) != WireEnd::ERASER {
                continue;
            }
            let kind = self[id].kind;
            if slot != PortSlot::Second && kind != AgentKind::Bracket {
                self.rewire(
                    if kind == AgentKind::Abstraction {
                        WireEnd::VOID
                    } else {
                        WireEnd::ERASER
                    },
                    id,
                    PortSlot::Second,
                );
            }
            // The eraser came by the principal or the first port, so it goes on to the other of the
            // two. Or it came by the second port, and for a fan the first then has an eraser
            // already.
            self.rewire(
                WireEnd::ERASER,
                id,
                if slot == PortSlot::Principal {
                    PortSlot::First
                } else {
                    PortSlot::Principal
                },
            );
            self.remove(id);
            return true;
        }
        false
    }
}
