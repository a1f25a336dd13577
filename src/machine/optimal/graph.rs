//! A sharing graph: agents in one array, each of which knows what its ports are wired to.

use crate::engine::{Budget, Limit};
use crate::term::NodeId;
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct AgentId(pub(super) u32);
entity_impl!(AgentId, "agent");

/// The ports of an agent. Two agents interact when their principal ports are wired together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Principal,
    First,
    Second,
}

impl Slot {
    /// The other port that is not the principal one.
    pub(super) fn sibling(self) -> Self {
        if self == Self::First {
            Self::Second
        } else {
            Self::First
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Its principal port is its value, and the others are its body and its variable.
    Abstraction,
    /// Its principal port is its function, and the others are its result and its argument.
    Application,
    /// An application whose head is a variable of the normal form. It is a value, like an
    /// abstraction: its principal port is its result, and the others are its function and its
    /// argument.
    Stuck,
    /// The two kinds of *sharer*. A fan joins two wires. A bracket has one, and only changes
    /// levels.
    Fan,
    Bracket,
    /// The top of a subterm that is still to be read.
    Root,
    /// A place on the free list.
    Unused,
}

impl Kind {
    #[inline(always)]
    pub(super) fn is_sharer(self) -> bool {
        matches!(self, Self::Fan | Self::Bracket)
    }

    /// Its ports beside the principal one.
    #[inline(always)]
    pub(super) fn others(self) -> &'static [Slot] {
        match self {
            Self::Root | Self::Unused => &[],
            Self::Bracket => &[Slot::First],
            _ => &[Slot::First, Slot::Second],
        }
    }
}

/// What a port can be wired to, in one word: another port, or an [`Atom`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct End(u32);

/// An end that is no agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Atom {
    /// The variable of the abstraction of the normal form that has this many around it.
    Bound(u32),
    Free(NodeId),
    /// Nothing needs what is at the other end.
    Eraser,
    /// The variable of an abstraction that has been erased.
    Void,
}

impl End {
    const BOUND: u32 = 2 << 30;
    const FREE: u32 = 3 << 30;
    pub(super) const MAX_DEPTH: u32 = Self::FREE - Self::BOUND - 1;
    pub(super) const ERASER: Self = Self(u32::MAX);
    pub(super) const VOID: Self = Self(u32::MAX - 1);

    pub(super) fn bound(depth: u32) -> Self {
        Self(Self::BOUND + depth)
    }

    pub(super) fn free(node: NodeId) -> Self {
        Self(Self::FREE + node.0)
    }

    #[inline(always)]
    pub(super) fn port(self) -> Result<Port, Atom> {
        if self.0 < Self::BOUND {
            return Ok(Port(self.0));
        }
        Err(match self {
            Self::ERASER => Atom::Eraser,
            Self::VOID => Atom::Void,
            Self(word) if word < Self::FREE => Atom::Bound(word - Self::BOUND),
            Self(word) => Atom::Free(NodeId(word - Self::FREE)),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Port(u32);

impl AgentId {
    #[inline(always)]
    pub(super) fn at(self, slot: Slot) -> End {
        End(self.0 << 2 | slot as u32)
    }
}

impl Port {
    #[inline(always)]
    pub(super) fn agent(self) -> AgentId {
        AgentId(self.0 >> 2)
    }

    #[inline(always)]
    pub(super) fn slot(self) -> Slot {
        match self.0 & 3 {
            0 => Slot::Principal,
            1 => Slot::First,
            _ => Slot::Second,
        }
    }
}

/// Eight words, in one half of a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Agent {
    pub(super) ends: [End; 3],
    /// The node of the term that it is a copy of, or for a sharer its binder.
    pub(super) origin: NodeId,
    pub(super) kind: Kind,
    /// Whether it is a sharer that is known to have no partner: no other that it could annihilate
    /// with.
    pub(super) is_safe: bool,
    /// Of a sharer. One of a higher level that passes through a branch has that branch's offset
    /// added to its level.
    pub(super) level: i32,
    pub(super) offsets: [i32; 2],
}

impl Agent {
    pub(super) fn new(kind: Kind, origin: NodeId) -> Self {
        Self {
            ends: [End::ERASER; 3],
            origin,
            kind,
            is_safe: kind.is_sharer(),
            level: 0,
            offsets: [0; 2],
        }
    }

    #[inline(always)]
    pub(super) fn at_level(self, level: i32) -> Self {
        Self { level, ..self }
    }

    pub(super) fn with_offsets(self, offsets: [i32; 2]) -> Self {
        Self { offsets, ..self }
    }

    #[inline(always)]
    pub(super) fn end(&self, slot: Slot) -> End {
        self.ends[slot as usize]
    }

    #[inline(always)]
    pub(super) fn offset(&mut self, slot: Slot) -> &mut i32 {
        &mut self.offsets[usize::from(slot == Slot::Second)]
    }
}

/// A port has 29 bits for its agent.
const MAX_AGENTS: usize = 1 << 29;

#[derive(Clone)]
pub(super) struct Graph {
    agents: Vec<Agent>,
    /// The first place on the free list. Each has the next at its principal port.
    unused: End,
    size: u64,
    /// Ports that have been wired to an eraser. Some may be gone since.
    pub(super) doomed: Vec<Port>,
}

impl std::ops::Index<AgentId> for Graph {
    type Output = Agent;

    #[inline(always)]
    fn index(&self, id: AgentId) -> &Agent {
        &self.agents[id.index()]
    }
}

impl std::ops::IndexMut<AgentId> for Graph {
    #[inline(always)]
    fn index_mut(&mut self, id: AgentId) -> &mut Agent {
        &mut self.agents[id.index()]
    }
}

impl Graph {
    pub(super) fn new() -> Self {
        Self {
            agents: Vec::new(),
            unused: End::VOID,
            size: 0,
            doomed: Vec::new(),
        }
    }

    /// Becomes a copy of another graph, and keeps its own memory.
    pub(super) fn reset(&mut self, other: &Self) {
        self.agents.clone_from(&other.agents);
        self.doomed.clone_from(&other.doomed);
        (self.unused, self.size) = (other.unused, other.size);
    }

    /// The number of agents.
    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn bytes(&self) -> u64 {
        (self.agents.capacity() * size_of::<Agent>() + self.doomed.capacity() * size_of::<Port>())
            as u64
    }

    pub(super) fn agents(&self) -> impl Iterator<Item = (AgentId, &Agent)> {
        (0..)
            .map(AgentId)
            .zip(&self.agents)
            .filter(|(_, agent)| agent.kind != Kind::Unused)
    }

    /// Makes room for `more` agents, if the budget allows that beside `other_bytes`.
    #[inline(always)]
    pub(super) fn reserve(
        &mut self,
        more: usize,
        other_bytes: impl FnOnce() -> u64,
        budget: &Budget,
    ) -> Result<(), Limit> {
        if self.size as usize + more <= self.agents.capacity() {
            Ok(())
        } else {
            self.grow(more, other_bytes(), budget)
        }
    }

    #[cold]
    fn grow(&mut self, more: usize, other_bytes: u64, budget: &Budget) -> Result<(), Limit> {
        // While it is copied, it is in memory twice.
        let capacity = (2 * self.agents.len()).max(self.size as usize + more);
        budget.fit((capacity * size_of::<Agent>()) as u64 + other_bytes)?;
        if capacity > MAX_AGENTS {
            return Err(Limit::Memory);
        }
        self.agents
            .try_reserve_exact(capacity - self.agents.len())
            .map_err(|_| Limit::Memory)
    }

    /// Adds an agent. Its ports are still to be wired.
    #[inline(always)]
    pub(super) fn add(&mut self, agent: Agent) -> AgentId {
        self.size += 1;
        let Ok(id) = self.unused.port().map(Port::agent) else {
            self.agents.push(agent);
            return AgentId(self.agents.len() as u32 - 1);
        };
        self.unused = self[id].end(Slot::Principal);
        self[id] = agent;
        id
    }

    /// Adds an agent like another, with its ports not yet linked. A copy of the whole agent would
    /// have to wait for the last writes to it.
    #[inline(always)]
    pub(super) fn add_like(&mut self, model: AgentId, level: i32, is_safe: bool) -> AgentId {
        let Agent {
            origin,
            kind,
            offsets,
            ..
        } = self[model];
        self.add(Agent {
            ends: [End::VOID; 3],
            origin,
            kind,
            is_safe,
            level,
            offsets,
        })
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, id: AgentId) {
        self.size -= 1;
        self[id].kind = Kind::Unused;
        self[id].ends[0] = std::mem::replace(&mut self.unused, id.at(Slot::Principal));
    }

    /// One half of [`Self::wire`].
    #[inline(always)]
    fn point(&mut self, from: End, to: End) {
        let Ok(port) = from.port() else { return };
        self[port.agent()].ends[port.slot() as usize] = to;
        if to == End::ERASER {
            self.doomed.push(port);
        }
    }

    #[inline(always)]
    pub(super) fn wire(&mut self, one: End, other: End) {
        self.point(one, other);
        self.point(other, one);
    }

    /// The same as [`Self::wire`], where one end is known to be a port.
    #[inline(always)]
    pub(super) fn wire_port(&mut self, id: AgentId, slot: Slot, other: End) {
        self[id].ends[slot as usize] = other;
        match other.port() {
            Ok(port) => self[port.agent()].ends[port.slot() as usize] = id.at(slot),
            Err(Atom::Eraser) => self.doomed.push(Port(id.at(slot).0)),
            Err(_) => {}
        }
    }

    /// Wires an end to what a port is wired to now. That may have changed, if its agent was wired
    /// to itself.
    #[inline(always)]
    pub(super) fn take_over(&mut self, end: End, id: AgentId, slot: Slot) {
        self.wire(end, self[id].end(slot));
    }
}
