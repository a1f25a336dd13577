//! The table of all places of a term.

use std::cell::Cell;
use std::hint::select_unpredictable;
use std::mem::take;

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;

use super::chains::Chains;
use super::layout::{Layout, Tag};
use super::place::{Op, Pc, Route, Site, Spot};
use super::twins::Twins;
use super::{Detail, Direction, Heap, Parts};
use crate::term::{Kind, NodeId, Role, Term};

/// What to save where the layout of a list's entries can save one or the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Economy {
    /// Entries have a word for shortcuts if any variable is far.
    Time,
    /// They have none if no variable is more than [`LONGEST_WALK`] entries away, and the variables
    /// are near on average.
    Memory,
}

const LONGEST_WALK: u32 = 128;

pub(crate) struct Program<'t> {
    pub(crate) term: &'t Term,
    pub(super) parts: Parts,
    pub(super) chains: Chains,
    pub(super) spots: Vec<Spot>,
    /// The interpreter waits for a site at each step, so they lie close together.
    pub(super) sites: Vec<Site>,
    /// It is empty unless the heap is a token's.
    pub(super) layout: Layout,
    /// Whether any entry has a shortcut. If none has, the entries of lists are a word shorter.
    pub(super) has_shortcuts: bool,
    pub(super) economy: Economy,
    /// The subterms that stand for their copies too.
    standing: Vec<NodeId>,
}

/// A thread keeps the tables of its last term for the next, if they have at most this many places.
const KEPT_PLACES: usize = 1 << 12;

thread_local! {
    static SPARE: Cell<(Vec<Spot>, Vec<Site>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

impl Drop for Program<'_> {
    fn drop(&mut self) {
        if self.spots.capacity() <= KEPT_PLACES {
            self.spots.clear();
            self.sites.clear();
            let tables = (take(&mut self.spots), take(&mut self.sites));
            _ = SPARE.try_with(|spare| spare.set(tables));
        }
    }
}

/// Decides whether a term gets shortcuts. `distance` gives the length of the way to a variable's
/// entry, and `NO_ROUTE` for any other node.
#[inline(always)]
fn needs_shortcuts(term: &Term, economy: Economy, distance: impl Fn(NodeId) -> u32) -> bool {
    // Each way is counted with its last entry, so `NO_ROUTE` wraps around to zero.
    let lengths = term.ids().map(|id| distance(id).wrapping_add(1));
    let (longest, total, variables) = lengths.fold((0, 0, 0), |(longest, total, count), length| {
        (
            length.max(longest),
            total + u64::from(length),
            count + u64::from(length > 0),
        )
    });
    match economy {
        Economy::Time => longest > Route::NEAR + 1,
        Economy::Memory => {
            longest > LONGEST_WALK + 1 || total > u64::from(Route::NEAR + 1) * variables
        }
    }
}

/// For each node, the shortest list that a far variable below it looks for.
fn reaches(term: &Term, route: impl Fn(NodeId) -> Option<Route>) -> Vec<u32> {
    let far = |id| {
        route(id)
            .filter(|route| route.distance > Route::NEAR)
            .map(|it| it.length - it.distance)
    };
    let mut reaches: Vec<_> = term.ids().map(|id| far(id).unwrap_or(u32::MAX)).collect();
    for id in term.ids().rev() {
        let parent = term[id].parent.index();
        reaches[parent] = reaches[parent].min(reaches[id.index()]);
    }
    reaches
}

impl<'t> Program<'t> {
    // It is inlined so that `parts` is a constant, which removes most tests from its loop.
    #[inline(always)]
    pub(super) fn new(term: &'t Term, parts: Parts, detail: Detail, economy: Economy) -> Self {
        // The operands that lead to the entry of a variable. Any other node has no route.
        let operands = |id: NodeId| {
            let binder = term.binder_or_self(id);
            let (node, outer) = (term[id], term[binder]);
            let route = match parts.heap {
                Heap::Lists => [node.depth, (node.depth - outer.depth).wrapping_sub(1)],
                Heap::History => [node.level, node.level - outer.level],
                Heap::Token => [0, Op::NO_ROUTE],
            };
            select_unpredictable(binder != id, route, [0, Op::NO_ROUTE])
        };
        let route = |id: NodeId| {
            let [length, distance] = operands(id);
            (distance != Op::NO_ROUTE).then_some(Route { length, distance })
        };
        // A record of a history always has room for a shortcut.
        let economy = if parts.heap == Heap::Lists {
            economy
        } else {
            Economy::Time
        };
        let has_shortcuts = needs_shortcuts(term, economy, |id| operands(id)[1]);
        let reaches = if has_shortcuts {
            reaches(term, route)
        } else {
            Vec::new()
        };
        let operands = |id| {
            let [length, distance] = operands(id);
            let is_walked = parts.heap == Heap::Lists && !has_shortcuts;
            [if is_walked { 0 } else { length }, distance]
        };
        // The operands of the rule that makes the entry of a list that is seen within `scope`.
        let making = |scope: NodeId, length: u32| {
            let is_used = reaches
                .get(scope.index())
                .is_some_and(|&reach| Route::shortcut(length).is_some_and(|end| reach <= end));
            [if is_used { length } else { 0 }, 0]
        };
        let layout = if parts.heap == Heap::Token {
            Layout::new(term, parts)
        } else {
            Layout::default()
        };
        let has_chains = parts.has_chains && detail != Detail::EveryState;
        let twins = if parts.heap != Heap::Token && detail == Detail::Figures {
            Twins::of(term, parts.heap == Heap::History, route)
        } else {
            Twins::default()
        };

        let (mut spots, mut sites) = SPARE.take();
        let places = parts.down(NodeId::new(term.size())).index();
        spots.reserve_exact(places);
        sites.reserve_exact(places);
        if places > KEPT_PLACES {
            prefer_huge_pages(&mut spots);
            prefer_huge_pages(&mut sites);
        }
        sites.extend([Site::Aside; Pc::START.0 as usize]);
        spots.extend((0..Pc::START.0).map(|pc| Spot::new(Pc(pc), [0; 2])));
        if has_chains {
            sites[Pc::LINK.index()] = if parts.heap == Heap::Lists {
                Site::Var
            } else {
                Site::Argument
            };
        }
        for id in term.ids() {
            let here = parts.down(id);
            let (argument, binder) = (term.argument_or_self(id), term.binder_or_self(id));
            let mut site = match term[id].kind {
                Kind::App(_) => Site::App,
                Kind::Lam(_) => Site::Lam,
                Kind::Var(_) => Site::Var,
                Kind::Sub(_) => Site::Substitution,
                Kind::Free(_) => Site::Free,
            };
            let mut target = select_unpredictable(
                argument != id,
                parts.down(twins.of_argument(argument)),
                select_unpredictable(binder != id, parts.up(binder), here),
            );
            if term.has_substitutions() && binder != id && matches!(term[binder].kind, Kind::Sub(_))
            {
                (site, target) = (Site::SubstitutedVar, parts.down(term.argument(binder)));
            }
            let down = match parts.heap {
                Heap::Token => layout.operands(term, id, site),
                Heap::Lists => select_unpredictable(
                    site == Site::Lam,
                    making(id, term[id].depth + 1),
                    operands(if has_chains { argument } else { id }),
                ),
                Heap::History => operands(id),
            };
            sites.push(site);
            spots.push(Spot::new(target, down));
            if !parts.goes_up {
                continue;
            }
            let role = term.role(id);
            let (site, target) = match role {
                Role::Body(_) => (Site::Body, here),
                Role::Function(app) => (
                    Site::Function,
                    parts.down(twins.of_argument(term.argument(app))),
                ),
                Role::Argument(app) => (Site::Argument, parts.down(app.child())),
                Role::Scope(_) => (Site::Scope, here),
                Role::Substituted(binder) => (Site::Substituted, parts.down(binder)),
                Role::Root => (Site::Root, here),
            };
            let up = match (parts.heap, role) {
                (Heap::Token, _) => layout.operands(term, id, site),
                (Heap::History, Role::Function(app)) => {
                    making(term.argument(app), term[id].level + 1)
                }
                _ => down,
            };
            sites.push(site);
            spots.push(Spot::new(target, up));
            if parts.heap == Heap::History && has_chains && site == Site::Argument {
                spots[here.index()].operands[0] |= Op::IS_LINK;
            }
        }
        Self {
            term,
            parts,
            chains: Chains::new(term.size()),
            sites,
            spots,
            layout,
            has_shortcuts,
            economy,
            standing: twins.standing(),
        }
    }

    /// Whether a machine that stands at this node may be at a copy of it.
    pub(super) fn is_ambiguous(&self, node: NodeId) -> bool {
        self.standing
            .iter()
            .any(|&root| (root..self.term[root].end).contains(&node))
    }

    pub(super) fn op(&self, pc: Pc) -> Op {
        self.spots[pc.index()].op(self.sites[pc.index()])
    }

    /// The node at a place that is not aside.
    pub(crate) fn node(&self, pc: Pc) -> NodeId {
        self.parts
            .position(pc)
            .unwrap_or((NodeId::ROOT, Direction::Down))
            .0
    }
}

impl Tag {
    /// The number of slots that the position's log fills.
    #[inline(always)]
    pub(crate) fn lifted(self, program: &Program) -> u32 {
        let slots = self.0 >> Self::SHIFT;
        if slots < Self::MANY {
            slots
        } else {
            program.layout.lifted(program.term, program.node(self.pc()))
        }
    }
}
