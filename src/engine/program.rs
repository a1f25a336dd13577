//! The places of a term, and what a packed machine meets at each.

use std::cell::Cell;

use super::chains::Chains;
use super::real::Layout;
use super::twins::Twins;
use super::{Detail, Direction, Heap, Parts, Position};
use crate::term::{Kind, NodeId, Role, Term};

/// A place: a node with a direction, or one of a few that stand aside from the term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pc(pub(crate) u32);

impl Pc {
    /// The middle of a chain. It does what the links of that chain do.
    pub(crate) const LINK: Self = Self(1);
    /// What lies under the stack.
    pub(crate) const BOTTOM: Self = Self(3);
    /// The root, looking down.
    pub(crate) const START: Self = Self(16);

    /// One of six places that a machine may give a meaning. They look up.
    pub(crate) const fn aside(number: u32) -> Self {
        assert!(number < 6);
        Self(5 + 2 * number)
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a machine meets at a place. The low bits let the interpreter find the common ones by three tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// ↓ at an application, an abstraction, or a variable that one binds.
    App = 1,
    Lam = 2,
    Var = 4,
    /// ↑ from a body, a function, or an argument.
    Body = 9,
    Function = 10,
    Argument = 12,
    /// ↓ at a free variable.
    Free = 16,
    /// ↓ at `t[x <- u]`, or at its x.
    Substitution = 32,
    SubstitutedVar = 48,
    /// ↑ from the t or the u of `t[x <- u]`.
    Scope = 64,
    Substituted = 80,
    /// ↑ from the whole term.
    Root = 96,
    Aside = 112,
}

/// A way down a list: past `distance` of its `length` entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(super) length: u32,
    pub(super) distance: u32,
}

impl Route {
    /// The longest way that takes no shortcut.
    pub(super) const NEAR: u32 = 8;
    const STRIDE: u32 = 4;

    /// Where the shortcut of the entry that makes a list this long leads, if it can have one.
    fn shortcut(length: u32) -> Option<u32> {
        length.is_multiple_of(Self::STRIDE).then(|| length & length.wrapping_sub(1))
    }

    /// The way from the tail of a new entry to where its shortcut leads.
    pub(super) fn for_shortcut(length: u32) -> Self {
        Self { length: length - 1, distance: length - 1 - (length & (length - 1)) }
    }

    /// For each link to follow, whether it is a shortcut. Their number is polylogarithmic in the length.
    pub(super) fn links(self) -> impl Iterator<Item = bool> {
        let (mut length, target) = (self.length, self.length - self.distance);
        std::iter::from_fn(move || {
            let shortcut = Self::shortcut(length).filter(|&end| end >= target);
            (length > target).then(|| length = shortcut.unwrap_or(length - 1)).map(|()| shortcut.is_some())
        })
    }
}

/// A place's site, and what the data structures need to know there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub(super) site: Site,
    /// The argument, binder or function to which the site leads.
    pub(super) target: Pc,
    /// For lists: the way to a variable's entry, which at an application is its argument's, if that is
    /// a link of a chain. Where an entry is made, only the length that it makes, if it needs a shortcut.
    /// For the token, see [`Layout::operands`].
    pub(super) operands: [u32; 2],
}

impl Op {
    const NO_ROUTE: u32 = u32::MAX;

    #[inline(always)]
    pub(super) fn route(self) -> Route {
        Route { length: self.operands[0], distance: self.operands[1] }
    }

    #[inline(always)]
    pub(super) fn chain(self) -> Option<Route> {
        (self.operands[1] != Self::NO_ROUTE).then(|| self.route())
    }

    #[inline(always)]
    pub(super) fn shortcut(self) -> Option<Route> {
        (self.operands[0] != 0).then(|| Route::for_shortcut(self.operands[0]))
    }
}

/// An [`Op`] but for its site, with what the interpreter has seen there, in one quarter of a cache line.
#[derive(Debug)]
pub(crate) struct Spot {
    /// How often the interpreter came here by a jump or from compiled code.
    pub(super) heat: Cell<u16>,
    /// A bit for each rule that fired here, and this one.
    pub(super) seen: Cell<u16>,
    target: Pc,
    operands: [u32; 2],
}

impl Spot {
    pub(super) const COMPILED: u16 = 1 << 15;

    /// One that only has what was seen.
    pub(crate) fn blank() -> Self {
        Self::new(Pc(0), [0; 2])
    }

    /// The rules past the last bit share that.
    fn bit(rule: u8) -> u16 {
        1 << rule.min(14)
    }

    pub(crate) fn note(&self, rule: u8) {
        self.set(Self::bit(rule));
    }

    pub(super) fn has_fired(&self, rule: u8) -> bool {
        self.has(Self::bit(rule))
    }

    pub(super) fn clear(&self, bit: u16) {
        self.seen.set(self.seen.get() & !bit);
    }

    fn new(target: Pc, operands: [u32; 2]) -> Self {
        Self { heat: Cell::new(0), seen: Cell::new(0), target, operands }
    }

    #[inline(always)]
    pub(super) fn op(&self, site: Site) -> Op {
        Op { site, target: self.target, operands: self.operands }
    }

    #[inline(always)]
    pub(super) fn has(&self, bit: u16) -> bool {
        self.seen.get() & bit != 0
    }

    #[inline(always)]
    pub(super) fn set(&self, bit: u16) {
        self.seen.set(self.seen.get() | bit);
    }
}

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

impl Parts {
    #[inline(always)]
    pub(super) const fn stride(self) -> u32 {
        if self.goes_up { 2 } else { 1 }
    }

    pub(crate) fn down(self, node: NodeId) -> Pc {
        Pc(Pc::START.0 + self.stride() * node.0)
    }

    pub(crate) fn up(self, node: NodeId) -> Pc {
        Pc(self.down(node).0 + u32::from(self.goes_up))
    }

    #[inline(always)]
    pub(crate) fn position(self, pc: Pc) -> Option<Position> {
        let offset = pc.0.checked_sub(Pc::START.0)?;
        let direction = if offset.is_multiple_of(self.stride()) { Direction::Down } else { Direction::Up };
        Some((NodeId(offset / self.stride()), direction))
    }
}

/// For each node, the shortest list that a far variable below it looks for. It is empty if none is far.
fn reaches(term: &Term, route: impl Fn(NodeId) -> Option<Route>) -> Vec<u32> {
    let far = |id| route(id).filter(|route| route.distance > Route::NEAR).map(|it| it.length - it.distance);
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
            (Kind::Var(binder), Heap::Lists) => {
                Some(Route { length: term[id].depth, distance: term.de_bruijn(id, binder) })
            }
            (Kind::Var(binder), Heap::History) => {
                Some(Route { length: term[id].level, distance: term.lift(id, binder) })
            }
            _ => None,
        };
        let reaches = reaches(term, route);
        let operands = |route: Option<Route>| route.map_or([0, Op::NO_ROUTE], |it| [it.length, it.distance]);
        // The operands of the rule that makes the entry of a list that is seen within `scope`.
        let making = |scope: NodeId, length: u32| {
            let is_used = Route::shortcut(length)
                .zip(reaches.get(scope.index()))
                .is_some_and(|(end, &reach)| reach <= end);
            [if is_used { length } else { 0 }, 0]
        };
        let layout = if parts.heap == Heap::Token { Layout::new(term, parts) } else { Layout::default() };
        let has_chains = parts.has_chains && detail != Detail::EveryState;
        let twins = if parts.heap != Heap::Token && detail == Detail::Figures {
            Twins::of(term, parts.heap == Heap::History, route)
        } else {
            Twins::default()
        };

        let mut spots = Vec::with_capacity(parts.down(NodeId(term.size() as u32)).index());
        let mut sites = Vec::with_capacity(spots.capacity());
        sites.resize(Pc::START.index(), Site::Aside);
        spots.extend((0..Pc::START.0).map(|pc| Spot::new(Pc(pc), [0; 2])));
        if has_chains {
            sites[Pc::LINK.index()] = if parts.heap == Heap::Lists { Site::Var } else { Site::Argument };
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
                (Heap::Lists, Site::App) => operands(route(term.argument(id)).filter(|_| has_chains)),
                _ => operands(route(id)),
            };
            sites.push(site);
            spots.push(Spot::new(target, down));
            if !parts.goes_up {
                continue;
            }
            let (site, target) = match role {
                Role::Body(_) => (Site::Body, here),
                Role::Function(app) => (Site::Function, parts.down(twins.of_argument(term.argument(app)))),
                Role::Argument(app) => (Site::Argument, parts.down(app.child())),
                Role::Scope(_) => (Site::Scope, here),
                Role::Substituted(binder) => (Site::Substituted, parts.down(binder)),
                Role::Root => (Site::Root, here),
            };
            let up = match (parts.heap, role) {
                (Heap::Token, _) => layout.operands(term, id, site),
                (Heap::History, Role::Function(app)) => making(term.argument(app), term[id].level + 1),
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
        self.standing.iter().any(|&root| (root..self.term[root].end).contains(&node))
    }

    pub(super) fn op(&self, pc: Pc) -> Op {
        self.spots[pc.index()].op(self.sites[pc.index()])
    }

    /// The node at a place that is not aside.
    pub(crate) fn node(&self, pc: Pc) -> NodeId {
        self.parts.position(pc).unwrap_or((NodeId::ROOT, Direction::Down)).0
    }
}

impl Op {
    /// In a history's length: the variable is an argument, so a jump to it leads to another at once.
    const IS_LINK: u32 = 1 << 31;

    #[inline(always)]
    pub(super) fn lift(self) -> (Route, bool) {
        let [length, distance] = self.operands;
        (Route { length: length & !Self::IS_LINK, distance }, length & Self::IS_LINK != 0)
    }
}
