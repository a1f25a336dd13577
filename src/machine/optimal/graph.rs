//! The sharing graph of the optimal machine, and the primitive operations on its wires.
//!
//! # Model
//!
//! The nodes of the graph are *agents*, which lie in one array with a free list. An agent has one
//! *principal* port, and up to two *auxiliary* ports. Two agents interact when a *wire* joins their
//! principal ports. There is no separate record of a wire: each port stores the [`WireEnd`] at its
//! other side. Variables of the normal form and erasers are not agents, but [`Atom`]s in such an
//! end.
//!
//! A *sharer* is a fan or a bracket, and its auxiliary ports are its *branches*. Two sharers that
//! meet are *partners* if they have the same *level*, and then annihilate. Otherwise they pass
//! through each other, and each copy of the one with the higher level has the *offset* of its
//! branch added to its level. A sharer is *safe* if it is known to have no partner.
//!
//! # Invariants
//!
//! - Between steps, wires are symmetric: if port `a` stores port `b`, then `b` stores `a`.
//! - Each port that is wired to an eraser is queued in `pending_erasures` at that time.
//! - `size` is the number of agents that are not on the free list, which is the machine's cells.

use crate::engine::{Budget, Limit};
use crate::term::NodeId;
use cranelift_entity::{EntityRef, entity_impl};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct AgentId(pub(super) u32);
entity_impl!(AgentId, "agent");

/// Selects a port of an agent. The discriminant is the index in [`Agent::ends`], and the low two
/// bits of a [`Port`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PortSlot {
    Principal = 0,
    First = 1,
    Second = 2,
}

impl PortSlot {
    /// Returns the other auxiliary port.
    pub(super) fn sibling(self) -> Self {
        if self == Self::First {
            Self::Second
        } else {
            Self::First
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AgentKind {
    /// Its principal port is its value, the first is its body, and the second is its variable.
    Abstraction,
    /// Its principal port is its function, the first is its result, and the second is its argument.
    Application,
    /// An application whose head is a variable of the normal form. It is a value, like an
    /// abstraction: its principal port is its result, the first is its function, and the second is
    /// its argument.
    Stuck,
    /// A sharer with two branches, which lets two places use one subterm.
    Fan,
    /// A sharer with one branch, which only changes levels.
    Bracket,
    /// The top of a subterm that is still to be read. It has only a principal port.
    Root,
    /// An item of the free list.
    Unused,
}

impl AgentKind {
    #[inline(always)]
    pub(super) fn is_sharer(self) -> bool {
        matches!(self, Self::Fan | Self::Bracket)
    }

    /// Returns the auxiliary ports that an agent of this kind has.
    #[inline(always)]
    pub(super) fn auxiliary_ports(self) -> &'static [PortSlot] {
        match self {
            Self::Root | Self::Unused => &[],
            Self::Bracket => &[PortSlot::First],
            _ => &[PortSlot::First, PortSlot::Second],
        }
    }
}

/// The end of a wire, packed in one word: a [`Port`] if it is below 2³¹, and otherwise an [`Atom`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WireEnd(u32);

/// An end of a wire that is not a port of an agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Atom {
    /// A bound variable of the normal form, by the number of abstractions around its binder.
    Bound(u32),
    /// A free variable, by its occurrence in the term.
    Free(NodeId),
    /// Marks that nothing needs what is at the other end of the wire.
    Eraser,
    /// The variable of an abstraction that has been erased.
    Void,
}

impl WireEnd {
    /// The start of the range of words for [`Atom::Bound`].
    const BOUND: u32 = 2 << 30;
    /// The start of the range of words for [`Atom::Free`].
    const FREE: u32 = 3 << 30;
    /// The greatest depth that [`Self::bound`] can encode.
    pub(super) const MAX_DEPTH: u32 = Self::FREE - Self::BOUND - 1;
    pub(super) const ERASER: Self = Self(u32::MAX);
    pub(super) const VOID: Self = Self(u32::MAX - 1);

    pub(super) fn bound(depth: u32) -> Self {
        Self(Self::BOUND + depth)
    }

    pub(super) fn free(node: NodeId) -> Self {
        Self(Self::FREE + node.0)
    }

    /// Decodes the end into a port, or else an atom.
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

/// A port of an agent, packed as `agent << 2 | slot`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Port(u32);

impl AgentId {
    /// Returns this agent's port `slot`, as the end of a wire.
    #[inline(always)]
    pub(super) fn at(self, slot: PortSlot) -> WireEnd {
        WireEnd(self.0 << 2 | slot as u32)
    }
}

impl Port {
    #[inline(always)]
    pub(super) fn agent(self) -> AgentId {
        AgentId(self.0 >> 2)
    }

    #[inline(always)]
    pub(super) fn slot(self) -> PortSlot {
        match self.0 & 3 {
            0 => PortSlot::Principal,
            1 => PortSlot::First,
            _ => PortSlot::Second,
        }
    }
}

/// A node of the graph. It takes eight words, and is aligned to half a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Agent {
    /// What each port is wired to, indexed by [`PortSlot`].
    pub(super) ends: [WireEnd; 3],
    /// The node of the term of which the agent is a copy. For a sharer, the variable's binder.
    pub(super) origin: NodeId,
    pub(super) kind: AgentKind,
    /// Whether the agent is a sharer that is known to have no partner.
    pub(super) is_safe: bool,
    /// The level of a sharer.
    pub(super) level: i32,
    /// The offset of each branch of a sharer. It is added to the level of a higher sharer that
    /// passes through that branch.
    pub(super) offsets: [i32; 2],
}

const _: () = assert!(size_of::<Agent>() == 32);

impl Agent {
    pub(super) fn new(kind: AgentKind, origin: NodeId) -> Self {
        Self {
            ends: [WireEnd::ERASER; 3],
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
    pub(super) fn end(&self, slot: PortSlot) -> WireEnd {
        self.ends[slot as usize]
    }

    #[inline(always)]
    pub(super) fn offset(&mut self, slot: PortSlot) -> &mut i32 {
        &mut self.offsets[usize::from(slot == PortSlot::Second)]
    }
}

/// The most agents in a graph. A [`Port`] has 29 bits for its agent.
const MAX_AGENTS: usize = 1 << 29;

const _: () = assert!(
    4 * MAX_AGENTS as u64 <= WireEnd::BOUND as u64,
    "no port is mistaken for an atom"
);

#[derive(Clone)]
pub(super) struct Graph {
    agents: Vec<Agent>,
    /// The head of the free list, or [`WireEnd::VOID`]. Each item has the next at its principal
    /// port.
    unused: WireEnd,
    size: u64,
    /// The ports that have been wired to an eraser. Some may have been removed or rewired since.
    pub(super) pending_erasures: Vec<Port>,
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
            unused: WireEnd::VOID,
            size: 0,
            pending_erasures: Vec::new(),
        }
    }

    /// Makes this graph a copy of `other`, reusing its allocations.
    pub(super) fn reset(&mut self, other: &Self) {
        self.agents.clone_from(&other.agents);
        self.pending_erasures.clone_from(&other.pending_erasures);
        (self.unused, self.size) = (other.unused, other.size);
    }

    /// Returns the number of agents.
    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn bytes(&self) -> u64 {
        (self.agents.capacity() * size_of::<Agent>()
            + self.pending_erasures.capacity() * size_of::<Port>()) as u64
    }

    pub(super) fn agents(&self) -> impl Iterator<Item = (AgentId, &Agent)> {
        (0..)
            .map(AgentId)
            .zip(&self.agents)
            .filter(|(_, agent)| agent.kind != AgentKind::Unused)
    }

    /// Makes room for `more` agents, or fails if the graph and `other_bytes` would exceed the
    /// budget.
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
        // The array is in memory twice while it is copied, which the doubled capacity accounts for.
        let capacity = (2 * self.agents.len()).max(self.size as usize + more);
        budget.check_memory((capacity * size_of::<Agent>()) as u64 + other_bytes)?;
        if capacity > MAX_AGENTS {
            return Err(Limit::Memory);
        }
        self.agents
            .try_reserve_exact(capacity - self.agents.len())
            .map_err(|_| Limit::Memory)
    }

    /// Adds an agent, whose ports the caller must then wire.
    #[inline(always)]
    pub(super) fn add(&mut self, agent: Agent) -> AgentId {
        self.size += 1;
        let Ok(id) = self.unused.port().map(Port::agent) else {
            self.agents.push(agent);
            return AgentId(self.agents.len() as u32 - 1);
        };
        self.unused = self[id].end(PortSlot::Principal);
        self[id] = agent;
        id
    }

    /// Adds an agent like `model`, with the given level and safety, whose ports the caller must
    /// then wire. It reads only the fields that it needs, because loading the whole agent would
    /// stall on recent stores to it.
    #[inline(always)]
    pub(super) fn add_like(&mut self, model: AgentId, level: i32, is_safe: bool) -> AgentId {
        let Agent {
            origin,
            kind,
            offsets,
            ..
        } = self[model];
        self.add(Agent {
            ends: [WireEnd::VOID; 3],
            origin,
            kind,
            is_safe,
            level,
            offsets,
        })
    }

    /// Moves an agent to the free list. The caller must rewire its neighbours.
    #[inline(always)]
    pub(super) fn remove(&mut self, id: AgentId) {
        self.size -= 1;
        self[id].kind = AgentKind::Unused;
        self[id].ends[0] = std::mem::replace(&mut self.unused, id.at(PortSlot::Principal));
    }

    /// Stores `to` in the port `from`, unless that is an atom. This is one half of [`Self::wire`].
    #[inline(always)]
    fn point(&mut self, from: WireEnd, to: WireEnd) {
        let Ok(port) = from.port() else { return };
        self[port.agent()].ends[port.slot() as usize] = to;
        if to == WireEnd::ERASER {
            self.pending_erasures.push(port);
        }
    }

    /// Connects two ends by a wire.
    #[inline(always)]
    pub(super) fn wire(&mut self, one: WireEnd, other: WireEnd) {
        self.point(one, other);
        self.point(other, one);
    }

    /// Equivalent to [`Self::wire`], but faster where one end is known to be a port.
    #[inline(always)]
    pub(super) fn wire_port(&mut self, id: AgentId, slot: PortSlot, other: WireEnd) {
        self[id].ends[slot as usize] = other;
        match other.port() {
            Ok(port) => self[port.agent()].ends[port.slot() as usize] = id.at(slot),
            Err(Atom::Eraser) => self.pending_erasures.push(Port(id.at(slot).0)),
            Err(_) => {}
        }
    }

    /// Wires `end` to whatever the port `slot` of `id` is wired to, so that `end` takes that port's
    /// place. It reads the port at the time of the call, since an earlier call may have changed it
    /// if the agent was wired to itself.
    #[inline(always)]
    pub(super) fn rewire(&mut self, end: WireEnd, id: AgentId, slot: PortSlot) {
        self.wire(end, self[id].end(slot));
    }
}
