//! What the specialiser needs to know of the term. Most is found out when it is first asked for, as
//! a large program runs only a part of its text.

mod cells;

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::look_up::Route;
use crate::term::{Kind, Name, NodeId, Term};
use cells::{CROWD, Cell, Cells};

/// About one subterm in this many, a *landmark*, has its free variables listed at the start. No
/// node is then read often.
const LANDMARK: u32 = 64;

/// For this many other subterms they are remembered.
const RECENT: usize = 1 << 10;

/// The most abstractions in a row that are looked at together, and the most applications. A longer
/// row is taken in pieces, so that to read it from each of its nodes does not take a time that
/// grows as the square of its length.
const MAX_ROW: u32 = 64;

/// A function that passes some *fields* to one of its parameters, and does nothing else: `\x1 …
/// xn.xk a1 … aj`. Bits, pairs and the constructors of Scott's encoding are such. All data of one
/// shape share their code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Data {
    pub(super) arity: u32,
    /// The place of that parameter. If it has been given already, the first field stands in for it.
    pub(super) chosen: Option<u32>,
    pub(super) fields: u32,
    /// If the names of binders are kept, the first of some abstractions in a row that have this
    /// function's names. Only data with the same names share their code then.
    pub(super) names: Option<NodeId>,
}

impl Data {
    pub(super) const PAIR: Self = Self {
        arity: 1,
        chosen: Some(0),
        fields: 2,
        names: None,
    };
    pub(super) const TRUE: Self = Self {
        arity: 2,
        chosen: Some(0),
        fields: 0,
        names: None,
    };
    pub(super) const FALSE: Self = Self {
        arity: 2,
        chosen: Some(1),
        fields: 0,
        names: None,
    };
}

/// The abstractions in a row from a node.
#[derive(Clone, Copy)]
struct Chain {
    length: u32,
    /// How many come before the part that is [`Data`], if there is such a part.
    before_data: Option<u32>,
}

pub(super) struct Source<'t> {
    pub(super) term: &'t Term,
    /// Whether a subterm has no variable that is bound outside it. Most of a large program is such
    /// data.
    is_closed: Vec<bool>,
    nothing: Rc<[NodeId]>,
    /// For each landmark, the binders whose values a closure of it needs, in order.
    free: FxHashMap<NodeId, Rc<[NodeId]>>,
    /// The same for some other subterms, by the low bits of their nodes. To keep all would take
    /// more than their code.
    recent: Vec<Option<(NodeId, Rc<[NodeId]>)>>,
    /// How many binders the landmarks have in all.
    listed: usize,
    chains: FxHashMap<NodeId, Chain>,
    cells: Cells,
    /// For each sequence of names, the first row of abstractions that was seen to have it. It is
    /// `None` unless names are kept.
    rows_by_names: Option<FxHashMap<Vec<Name>, NodeId>>,
}

fn closed_subterms(term: &Term) -> Vec<bool> {
    let mut is_closed = vec![false; term.size()];
    // For each subterm whose parent is still to come, the outermost binder that it refers to.
    let mut outermost = Vec::new();
    for node in term.ids().rev() {
        let (own, parts) = match term[node].kind {
            Kind::Var(binder) => (binder, 0),
            Kind::Free(_) => (node, 0),
            Kind::Lam(_) => (node, 1),
            Kind::App(_) | Kind::Sub(_) => (node, 2),
        };
        let binder = outermost
            .drain(outermost.len() - parts..)
            .fold(own, NodeId::min);
        is_closed[node.index()] = binder == node;
        outermost.push(binder);
    }
    is_closed
}

fn size(term: &Term, node: NodeId) -> u32 {
    term[node].end.0 - node.0
}

/// Whether a subterm has more multiples of [`LANDMARK`] nodes than each of its parts.
fn is_landmark(term: &Term, node: NodeId) -> bool {
    let whole = size(term, node);
    whole >= LANDMARK && {
        let first = size(term, node.child());
        whole / LANDMARK > first.max(whole - 1 - first) / LANDMARK
    }
}

impl<'t> Source<'t> {
    /// If it `is_cramped`, as a test wants, some binders of any term get a cell.
    pub(super) fn new(term: &'t Term, is_cramped: bool, keeps_names: bool) -> Self {
        let (free, chains, cells) = Default::default();
        let mut source = Self {
            term,
            is_closed: closed_subterms(term),
            nothing: Rc::new([]),
            free,
            recent: vec![None; RECENT],
            listed: 0,
            chains,
            cells,
            rows_by_names: keeps_names.then(FxHashMap::default),
        };
        if is_cramped && term.size().is_multiple_of(2) {
            let has_cell = |node: NodeId| {
                matches!(term[node].kind, Kind::Lam(_) | Kind::Sub(_)) && node.0 % 5 < 3
            };
            source.cells = Cells::for_binders(term, &term.ids().map(has_cell).collect::<Vec<_>>());
        }
        // Choosing cells takes several passes over the term, which a program with few crowded
        // landmarks is spared.
        if !source.list_landmarks(term.size() / 8 + (1 << 12)) {
            source.cells = Cells::of(term);
            source.free = FxHashMap::default();
            source.listed = 0;
            source.list_landmarks(usize::MAX);
        }
        source
    }

    /// Gives up, and says so, once the crowded ones have more than `most` free variables in all.
    fn list_landmarks(&mut self, most: usize) -> bool {
        let mut crowded = 0;
        for node in self.term.ids().rev() {
            if !self.is_closed[node.index()] && is_landmark(self.term, node) {
                crowded += Some(self.free(node).len())
                    .filter(|&count| count > CROWD)
                    .unwrap_or(0);
                if crowded > most {
                    return false;
                }
            }
        }
        true
    }

    /// About what it takes beside the term.
    pub(super) fn bytes(&self) -> u64 {
        let rows = self.rows_by_names.as_ref().map_or(0, |it| it.capacity());
        let tables = 64 * self.free.capacity() + 24 * self.chains.capacity() + 96 * rows;
        (self.is_closed.len() + tables + 4 * self.listed) as u64 + self.cells.bytes()
    }

    pub(super) fn size(&self, node: NodeId) -> u32 {
        size(self.term, node)
    }

    pub(super) fn cell(&self, binder: NodeId) -> Option<Cell> {
        self.cells.get(binder)
    }

    /// The binder whose value a closure needs for an occurrence.
    pub(super) fn needed(&self, occurrence: NodeId, binder: NodeId) -> NodeId {
        self.cells.needed(occurrence, binder)
    }

    /// The way from that binder's cell to the variable's own, if it has one.
    pub(super) fn route(&self, occurrence: NodeId) -> Option<Route> {
        let Kind::Var(binder) = self.term[occurrence].kind else {
            return None;
        };
        let to = self.cell(binder)?.length;
        Some(Route {
            from: self.cell(self.needed(occurrence, binder))?.length,
            to,
        })
    }

    pub(super) fn is_abstraction(&self, node: NodeId) -> bool {
        matches!(self.term[node].kind, Kind::Lam(_))
    }

    /// The binders whose values a subterm needs, in order. The walk skips closed subterms, and
    /// landmarks whose lists are known.
    pub(super) fn free(&mut self, root: NodeId) -> Rc<[NodeId]> {
        if self.is_closed[root.index()] {
            return self.nothing.clone();
        }
        let is_kept = is_landmark(self.term, root);
        match &self.recent[root.index() % RECENT] {
            Some((node, known)) if *node == root => return known.clone(),
            _ if is_kept && let Some(known) = self.free.get(&root) => return known.clone(),
            _ => {}
        }
        let (mut binders, mut node) = (Vec::new(), root);
        while node < self.term[root].end {
            if self.is_closed[node.index()] {
                node = self.term[node].end;
                continue;
            }
            if let Some(inner) = is_landmark(self.term, node)
                .then(|| self.free.get(&node))
                .flatten()
            {
                binders.extend(inner.iter().take_while(|&&binder| binder < root));
                node = self.term[node].end;
                continue;
            }
            let needed = match self.term[node].kind {
                Kind::Var(binder) => Some(self.needed(node, binder)),
                Kind::Lam(_) | Kind::Sub(_) => self.cell(node).and_then(|cell| cell.next),
                _ => None,
            };
            binders
                .extend(needed.filter(|&binder| binder < root && binders.last() != Some(&binder)));
            node = node.child();
        }
        binders.sort_unstable();
        binders.dedup();
        let binders: Rc<[NodeId]> = binders.into();
        if is_kept {
            self.listed += binders.len();
            self.free.insert(root, binders.clone());
        } else {
            self.recent[root.index() % RECENT] = Some((root, binders.clone()));
        }
        binders
    }

    /// The innermost binder outside a subterm that it refers to.
    fn last_binder(&mut self, node: NodeId) -> Option<NodeId> {
        match self.term[node].kind {
            Kind::Var(binder) => Some(self.needed(node, binder)),
            _ => self.free(node).last().copied(),
        }
    }

    /// The node after the abstractions in a row, or after [`MAX_ROW`] of them.
    fn body(&self, first: NodeId) -> NodeId {
        let end = first.0 + MAX_ROW;
        NodeId(
            (first.0..end)
                .find(|&node| !self.is_abstraction(NodeId(node)))
                .unwrap_or(end),
        )
    }

    /// The applications in a row from a node, which is the last first, and what they apply. After
    /// [`MAX_ROW`] of them, that is the next one.
    fn spine(&self, start: NodeId) -> (impl DoubleEndedIterator<Item = NodeId> + use<>, NodeId) {
        let end = start.0 + MAX_ROW;
        let head = (start.0..end)
            .find(|&node| !self.term[NodeId(node)].kind.is_application())
            .unwrap_or(end);
        ((start.0..head).map(NodeId), NodeId(head))
    }

    /// The first abstraction of a chain from which on it only passes arguments to a parameter.
    fn data_start(&mut self, first: NodeId) -> Option<NodeId> {
        let (applications, head) = self.spine(self.body(first));
        let Kind::Var(chosen) = self.term[head].kind else {
            return None;
        };
        let last = applications
            .filter_map(|it| self.last_binder(self.term.argument(it)))
            .max();
        Some(last.map_or(first, |last| last.child().max(first))).filter(|&start| start <= chosen)
    }

    fn chain(&mut self, first: NodeId) -> Chain {
        if let Some(&known) = self.chains.get(&first) {
            return known;
        }
        let body = self.body(first);
        // A function that is passed to a parameter is a case of a match, which is best left where
        // it stands.
        let is_match = self.spine(body).0.any(|application| {
            let argument = self.term.argument(application);
            self.is_abstraction(argument) && self.data_start(argument) != Some(argument)
        });
        let start = self.data_start(first).filter(|_| !is_match);
        let chain = Chain {
            length: body.0 - first.0,
            before_data: start.map(|start| start.0 - first.0),
        };
        // A short one is as quickly read again.
        if self.spine(body).1.0 - first.0 > 8 {
            self.chains.insert(first, chain);
        }
        chain
    }

    /// How many arguments an abstraction takes at once.
    pub(super) fn arity(&mut self, node: NodeId) -> u32 {
        let chain = self.chain(node);
        chain
            .before_data
            .filter(|&before| before > 0)
            .unwrap_or(chain.length)
    }

    /// Returns [`Data::names`] for the `count` abstractions that start at `first`.
    pub(super) fn names(&mut self, first: NodeId, count: u32) -> Option<NodeId> {
        let rows = self.rows_by_names.as_mut()?;
        let name = |node| match self.term[NodeId(node)].kind {
            Kind::Lam(name) => name,
            _ => unreachable!("the row has that many abstractions"),
        };
        let names = (first.0..first.0 + count).map(name).collect();
        Some(*rows.entry(names).or_insert(first))
    }

    /// The shape of an abstraction that is data, and the nodes of its fields.
    pub(super) fn data(&mut self, node: NodeId) -> Option<(Data, Vec<NodeId>)> {
        let chain = Some(self.chain(node)).filter(|chain| chain.before_data == Some(0))?;
        let (applications, head) = self.spine(NodeId(node.0 + chain.length));
        let Kind::Var(binder) = self.term[head].kind else {
            return None;
        };
        let fields: Vec<_> = applications
            .rev()
            .map(|it| self.term.argument(it))
            .collect();
        Some((
            Data {
                arity: chain.length,
                chosen: Some(binder.0 - node.0),
                fields: fields.len() as u32,
                names: self.names(node, chain.length),
            },
            fields,
        ))
    }

    /// If an abstraction is `\x1 … xn.b a1 … ak`, where n > 1 and each `a` is an `x` but `b` is
    /// none, which each is.
    pub(super) fn wrapper(&self, node: NodeId) -> Option<Vec<u32>> {
        let body = self.body(node);
        let (applications, head) = self.spine(body);
        let place = |node_within: NodeId| match self.term[node_within].kind {
            Kind::Var(binder) if self.cell(binder).is_none() => Some(binder.0.checked_sub(node.0)),
            _ => None,
        };
        let fits = body.0 - node.0 > 1 && head != body && place(head) == Some(None);
        fits.then(|| {
            applications
                .rev()
                .map(|it| place(self.term.argument(it))?)
                .collect()
        })?
    }

    /// Whether a node is `x x`.
    fn is_self_application(&self, node: NodeId, x: NodeId) -> bool {
        let is_x = |node: NodeId| self.term[node].kind == Kind::Var(x);
        self.term[node].kind.is_application() && is_x(node.child()) && is_x(node.child().child())
    }

    /// The `f` of `\x.f (x x)`, if it does not use `x`.
    fn unfolder(&mut self, x: NodeId) -> Option<NodeId> {
        let body = Some(x.child())
            .filter(|&body| self.is_abstraction(x) && self.term[body].kind.is_application())?;
        let fits = self.is_self_application(self.term.argument(body), x)
            && self.last_binder(body.child()) != Some(x);
        fits.then_some(body.child())
    }

    /// The `f` of an application that is its fixed point: `(\x.f (x x)) (\x.f (x x))` or `(\x.x x)
    /// (\x.f (x x))`.
    pub(super) fn fixed_point(&mut self, application: NodeId) -> Option<NodeId> {
        let left = Some(application.child()).filter(|&left| self.is_abstraction(left))?;
        let f = self.unfolder(self.term.argument(application))?;
        let is_same = |source: &Self, other: NodeId| {
            matches!(source.term[f].kind, Kind::Var(_))
                && source.term[other].kind == source.term[f].kind
        };
        let fits = self.is_self_application(left.child(), left)
            || self
                .unfolder(left)
                .is_some_and(|other| is_same(self, other));
        fits.then_some(f)
    }
}
