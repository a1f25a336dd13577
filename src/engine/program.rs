//! The table of all places of a term.

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;

use super::chains::Chains;
use super::layout::{Layout, Tag};
use super::place::{Op, Pc, Route, Site, Spot};
use super::twins::Twins;
use super::{Detail, Direction, Heap, Parts};
use crate::term::{Kind, NodeId, Role, Term};

pub(crate) struct Program<'t> {
    pub(crate) term: &'t Term,
    pub(super) parts: Parts,
    pub(super) chains: Chains,
    pub(super) spots: Vec<Spot>,
    /// The interpreter waits for a site at each step, so they lie close together.
    pub(super) sites: Vec<Site>,
    /// It is empty unless the heap is a token's.
    pub(super) layout: Layout,
    /// The subterms that stand for their copies too.
    standing: Vec<NodeId>,
}

/// For each node, the shortest list that a far variable below it looks for. It is empty if none is
/// far.
fn reaches(term: &Term, route: impl Fn(NodeId) -> Option<Route>) -> Vec<u32> {
    let far = |id| {
        route(id)
            .filter(|route| route.distance > Route::NEAR)
            .map(|it| it.length - it.distance)
    };
    if !term.ids().any(|id| far(id).is_some()) {
        return Vec::new();
    }
    let mut reaches: Vec<_> = term.ids().map(|id| far(id).unwrap_or(u32::MAX)).collect();
    for id in term.ids().rev() {
        let parent = term[id].parent.index();
        reaches[parent] = reaches[parent].min(reaches[id.index()]);
    }
    reaches
}

impl<'t> Program<'t> {
    pub(super) fn new(term: &'t Term, parts: Parts, detail: Detail) -> Self {
        let route = |id: NodeId| match (term[id].kind, parts.heap) {
            (Kind::Var(binder), Heap::Lists) => Some(Route {
                length: term[id].depth,
                distance: term.de_bruijn(id, binder),
            }),
            (Kind::Var(binder), Heap::History) => Some(Route {
                length: term[id].level,
                distance: term.lift(id, binder),
            }),
            _ => None,
        };
        let reaches = reaches(term, route);
        let operands =
            |route: Option<Route>| route.map_or([0, Op::NO_ROUTE], |it| [it.length, it.distance]);
        // The operands of the rule that makes the entry of a list that is seen within `scope`.
        let making = |scope: NodeId, length: u32| {
            let is_used = Route::shortcut(length)
                .zip(reaches.get(scope.index()))
                .is_some_and(|(end, &reach)| reach <= end);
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

        let mut spots = Vec::with_capacity(parts.down(NodeId::new(term.size())).index());
        prefer_huge_pages(&mut spots);
        let mut sites = Vec::with_capacity(spots.capacity());
        sites.resize(Pc::START.index(), Site::Aside);
        spots.extend((0..Pc::START.0).map(|pc| Spot::new(Pc(pc), [0; 2])));
        if has_chains {
            sites[Pc::LINK.index()] = if parts.heap == Heap::Lists {
                Site::Var
            } else {
                Site::Argument
            };
        }
        for id in term.ids() {
            let (here, role) = (parts.down(id), term.role(id));
            let (site, target) = match term[id].kind {
                Kind::App => (Site::App, parts.down(twins.of_argument(term.argument(id)))),
                Kind::Lam(_) => (Site::Lam, here),
                Kind::Var(binder) if matches!(term[binder].kind, Kind::Sub(_)) => {
                    (Site::SubstitutedVar, parts.down(term.argument(binder)))
                }
                Kind::Var(binder) => (Site::Var, parts.up(binder)),
                Kind::Sub(_) => (Site::Substitution, here),
                Kind::Free(_) => (Site::Free, here),
            };
            let down = match (parts.heap, site) {
                (Heap::Token, _) => layout.operands(term, id, site),
                (Heap::Lists, Site::Lam) => making(id, term[id].depth + 1),
                (Heap::Lists, Site::App) => {
                    operands(route(term.argument(id)).filter(|_| has_chains))
                }
                _ => operands(route(id)),
            };
            sites.push(site);
            spots.push(Spot::new(target, down));
            if !parts.goes_up {
                continue;
            }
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
