//! [`PackedProgram`], the table of all places of a term, which is built once before a packed
//! machine runs.
//!
//! For each place it holds the site and the operands that `place.rs` describes, so that neither the
//! interpreter nor the compiler has to inspect the term. Building it also applies the optimisations
//! that depend on the term: shortcuts in lists, chains and twins.
//!
//! # Invariants
//!
//! - `sites` and `place_rows` have one item for each place, and are indexed by [`Pc`].
//! - The operands that [`PackedProgram::new`] writes must be those that the accessors of
//!   [`PlaceOp`] expect for the machine's heap and the site.
//! - An entry gets a shortcut if any variable in its scope might follow it. Other entries leave the
//!   field unset, so a route must never take a shortcut that was not planned here.

use std::cell::Cell;
use std::hint::select_unpredictable;
use std::mem::take;

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;

use super::chains::Chains;
use super::layout::{LogLayout, Tag};
use super::place::{Pc, PlaceOp, PlaceRow, Route, Site};
use super::twins::Twins;
use super::{Direction, HeapKind, Parts};
use crate::term::{NodeId, NodeKind, NodeRole, Term};

/// How much of a run the caller needs to observe. The less it needs, the more steps can be skipped
/// or shared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    /// Only the exact figures. The run uses both chains and twins.
    Figures,
    /// Also the true node at which the machine stands. The run uses chains, but not twins.
    Places,
    /// Every state. The run uses neither.
    EveryState,
}

/// Whether to favour time or memory in deciding if the entries of lists get a word for shortcuts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ShortcutPolicy {
    /// Entries have that word if any variable is more than [`Route::NEAR`] entries away.
    Time,
    /// Entries have it only if a variable is more than [`LONGEST_WALK`] entries away, or the mean
    /// distance exceeds [`Route::NEAR`].
    Memory,
}

/// The greatest distance to a variable's entry that [`ShortcutPolicy::Memory`] accepts without
/// shortcuts.
const LONGEST_WALK: u32 = 128;

/// A term, prepared for a machine with given [`Parts`].
pub(crate) struct PackedProgram<'t> {
    pub(crate) term: &'t Term,
    pub(super) parts: Parts,
    pub(super) chains: Chains,
    /// The operands and the profile of each place.
    pub(super) place_rows: Vec<PlaceRow>,
    /// The site of each place. The interpreter's branch waits for this load at each step, so the
    /// sites are packed densely, apart from `place_rows`.
    pub(super) sites: Vec<Site>,
    /// The layout of the log. It is empty unless the heap is [`HeapKind::Token`].
    pub(super) layout: LogLayout,
    /// Whether any entry has a shortcut. If none has, the entries of lists are one word shorter.
    pub(super) has_shortcuts: bool,
    pub(super) shortcut_policy: ShortcutPolicy,
    /// The roots of the subterms that also represent their twins.
    representatives: Vec<NodeId>,
}

/// A thread reuses the allocations of its last program's tables if they have room for at most this
/// many places.
const KEPT_PLACES: usize = 1 << 12;

thread_local! {
    static SPARE: Cell<(Vec<PlaceRow>, Vec<Site>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

impl Drop for PackedProgram<'_> {
    fn drop(&mut self) {
        if self.place_rows.capacity() <= KEPT_PLACES {
            self.place_rows.clear();
            self.sites.clear();
            let tables = (take(&mut self.place_rows), take(&mut self.sites));
            _ = SPARE.try_with(|spare| spare.set(tables));
        }
    }
}

/// Decides whether a term gets shortcuts. `distance` returns the distance to a bound variable's
/// entry, and [`PlaceOp::NO_ROUTE`] for any other node.
#[inline(always)]
fn needs_shortcuts(
    term: &Term,
    shortcut_policy: ShortcutPolicy,
    distance: impl Fn(NodeId) -> u32,
) -> bool {
    // Adding one makes each variable count as at least 1, and wraps `NO_ROUTE` around to 0.
    let lengths = term.ids().map(|id| distance(id).wrapping_add(1));
    let (longest, total, variables) = lengths.fold((0, 0, 0), |(longest, total, count), length| {
        (
            length.max(longest),
            total + u64::from(length),
            count + u64::from(length > 0),
        )
    });
    match shortcut_policy {
        ShortcutPolicy::Time => longest > Route::NEAR + 1,
        ShortcutPolicy::Memory => {
            longest > LONGEST_WALK + 1 || total > u64::from(Route::NEAR + 1) * variables
        }
    }
}

/// Returns, for each node, the length of the shortest tail that a distant variable in its subterm
/// looks for, or `u32::MAX` if there is none. A shortcut to a still shorter tail is of no use
/// there.
fn shortest_targets(term: &Term, route: impl Fn(NodeId) -> Option<Route>) -> Vec<u32> {
    let far = |id| {
        route(id)
            .filter(|route| route.distance > Route::NEAR)
            .map(|it| it.length - it.distance)
    };
    let mut shortest_targets: Vec<_> = term.ids().map(|id| far(id).unwrap_or(u32::MAX)).collect();
    for id in term.ids().rev() {
        let parent = term[id].parent.index();
        shortest_targets[parent] = shortest_targets[parent].min(shortest_targets[id.index()]);
    }
    shortest_targets
}

impl<'t> PackedProgram<'t> {
    // This is inlined so that `parts` is a constant, which removes most tests from the loop.
    #[inline(always)]
    pub(super) fn new(
        term: &'t Term,
        parts: Parts,
        detail: Detail,
        shortcut_policy: ShortcutPolicy,
    ) -> Self {
        // Returns the route to a bound variable's entry, as `[length, distance]`. A list has an
        // entry for each enclosing binder, and a history's log has one for each enclosing argument.
        let operands = |id: NodeId| {
            let binder = term.binder_or_self(id);
            let (node, outer) = (term[id], term[binder]);
            let route = match parts.heap {
                HeapKind::Lists => [node.depth, (node.depth - outer.depth).wrapping_sub(1)],
                HeapKind::History => [node.level, node.level - outer.level],
                HeapKind::Token => [0, PlaceOp::NO_ROUTE],
            };
            select_unpredictable(binder != id, route, [0, PlaceOp::NO_ROUTE])
        };
        let route = |id: NodeId| {
            let [length, distance] = operands(id);
            (distance != PlaceOp::NO_ROUTE).then_some(Route { length, distance })
        };
        // An entry of a history always has a word for a shortcut, so there is no memory to save.
        let shortcut_policy = if parts.heap == HeapKind::Lists {
            shortcut_policy
        } else {
            ShortcutPolicy::Time
        };
        let has_shortcuts = needs_shortcuts(term, shortcut_policy, |id| operands(id)[1]);
        let shortest_targets = if has_shortcuts {
            shortest_targets(term, route)
        } else {
            Vec::new()
        };
        // A length of 0 tells a route not to take shortcuts.
        let operands = |id| {
            let [length, distance] = operands(id);
            let is_walked = parts.heap == HeapKind::Lists && !has_shortcuts;
            [if is_walked { 0 } else { length }, distance]
        };
        // Returns the operands of a place that makes an entry. The new list has `length` entries,
        // and is in force within the subterm `scope`.
        let entry_operands = |scope: NodeId, length: u32| {
            let is_used = shortest_targets
                .get(scope.index())
                .is_some_and(|&target| Route::shortcut(length).is_some_and(|end| target <= end));
            [if is_used { length } else { 0 }, 0]
        };
        let layout = if parts.heap == HeapKind::Token {
            LogLayout::new(term, parts)
        } else {
            LogLayout::default()
        };
        let has_chains = parts.has_chains && detail != Detail::EveryState;
        let twins = if parts.heap != HeapKind::Token && detail == Detail::Figures {
            Twins::of(term, parts.heap == HeapKind::History, route)
        } else {
            Twins::default()
        };

        let (mut place_rows, mut sites) = SPARE.take();
        let places = parts.down(NodeId::new(term.size())).index();
        place_rows.reserve_exact(places);
        sites.reserve_exact(places);
        if places > KEPT_PLACES {
            prefer_huge_pages(&mut place_rows);
            prefer_huge_pages(&mut sites);
        }
        sites.extend([Site::Aside; Pc::START.0 as usize]);
        place_rows.extend((0..Pc::START.0).map(|pc| PlaceRow::new(Pc(pc), [0; 2])));
        if has_chains {
            sites[Pc::LINK.index()] = if parts.heap == HeapKind::Lists {
                Site::Var
            } else {
                Site::Argument
            };
        }
        // Each node adds the place that looks down at it, and then any place that looks up from it.
        // The kind of the next node is hard to predict, hence `select_unpredictable`.
        for id in term.ids() {
            let here = parts.down(id);
            let (argument, binder) = (term.argument_or_self(id), term.binder_or_self(id));
            let mut site = match term[id].kind {
                NodeKind::App(_) => Site::App,
                NodeKind::Lam(_) => Site::Lam,
                NodeKind::Var(_) => Site::Var,
                NodeKind::Sub(_) => Site::Substitution,
                NodeKind::Free(_) => Site::Free,
            };
            let mut target = select_unpredictable(
                argument != id,
                parts.down(twins.of_argument(argument)),
                select_unpredictable(binder != id, parts.up(binder), here),
            );
            if term.has_substitutions()
                && binder != id
                && matches!(term[binder].kind, NodeKind::Sub(_))
            {
                (site, target) = (Site::SubstitutedVar, parts.down(term.argument(binder)));
            }
            let down = match parts.heap {
                HeapKind::Token => layout.operands(term, id, site),
                HeapKind::Lists => select_unpredictable(
                    site == Site::Lam,
                    entry_operands(id, term[id].depth + 1),
                    operands(if has_chains { argument } else { id }),
                ),
                HeapKind::History => operands(id),
            };
            sites.push(site);
            place_rows.push(PlaceRow::new(target, down));
            if !parts.goes_up {
                continue;
            }
            let role = term.role(id);
            let (site, target) = match role {
                NodeRole::Body(_) => (Site::Body, here),
                NodeRole::Function(app) => (
                    Site::Function,
                    parts.down(twins.of_argument(term.argument(app))),
                ),
                NodeRole::Argument(app) => (Site::Argument, parts.down(app.child())),
                NodeRole::Scope(_) => (Site::Scope, here),
                NodeRole::Substituted(binder) => (Site::Substituted, parts.down(binder)),
                NodeRole::Root => (Site::Root, here),
            };
            let up = match (parts.heap, role) {
                (HeapKind::Token, _) => layout.operands(term, id, site),
                (HeapKind::History, NodeRole::Function(app)) => {
                    entry_operands(term.argument(app), term[id].level + 1)
                }
                _ => down,
            };
            sites.push(site);
            place_rows.push(PlaceRow::new(target, up));
            if parts.heap == HeapKind::History && has_chains && site == Site::Argument {
                place_rows[here.index()].operands[0] |= PlaceOp::IS_LINK;
            }
        }
        Self {
            term,
            parts,
            chains: Chains::new(term.size()),
            sites,
            place_rows,
            layout,
            has_shortcuts,
            shortcut_policy,
            representatives: twins.representatives(),
        }
    }

    /// Returns true if `node` lies in the representative of some twins, so that a machine which
    /// seems to stand there may really be in another copy.
    pub(super) fn is_ambiguous(&self, node: NodeId) -> bool {
        self.representatives
            .iter()
            .any(|&root| (root..self.term[root].end).contains(&node))
    }

    pub(super) fn op(&self, pc: Pc) -> PlaceOp {
        self.place_rows[pc.index()].op(self.sites[pc.index()])
    }

    /// Returns the node of a place, or the root for a place that is aside.
    pub(crate) fn node(&self, pc: Pc) -> NodeId {
        self.parts
            .position(pc)
            .unwrap_or((NodeId::ROOT, Direction::Down))
            .0
    }
}

impl Tag {
    /// Returns the exact number of slots that the position's log fills.
    #[inline(always)]
    pub(crate) fn lifted(self, program: &PackedProgram) -> u32 {
        let slots = self.0 >> Self::SHIFT;
        if slots < Self::MANY {
            slots
        } else {
            program.layout.lifted(program.term, program.node(self.pc()))
        }
    }
}
