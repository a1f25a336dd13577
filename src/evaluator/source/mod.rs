//! Static analyses of the term for the specialiser: free variables, arities, and the recognition of
//! data, wrappers and fixed points.
//!
//! # Model
//!
//! [`SourceInfo`] answers most queries on demand and caches few answers, because a large program
//! runs only a part of its text. A variable is identified by the node of its binder. Nodes are in
//! pre-order, so a subterm is a range of nodes, an enclosing binder has a smaller id than all that
//! it encloses, and directly nested abstractions or applications have consecutive ids.
//!
//! # Invariants
//!
//! - [`SourceInfo::free`] defines the order of a closure's values, so it must give the same sorted
//!   list each time, whatever is cached. The cells are therefore fixed in [`SourceInfo::new`].
//! - A query must not read the whole of a large subterm, or compiling would take quadratic time.
//!   [`LANDMARK`] and [`MAX_SEQUENCE`] see to that.

mod cells;

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use crate::term::{NameId, NodeId, NodeKind, Term};
pub(super) use cells::Route;
use cells::{CROWDED_ABOVE, CellPosition, Cells};

/// About one subterm in this many is a *landmark*, whose free variables are listed in advance. A
/// search for free variables stops at landmarks, so no node is read often.
const LANDMARK: u32 = 64;

/// The number of entries in the cache of free variables for subterms that are not landmarks.
const RECENT: usize = 1 << 10;

/// The maximum number of consecutive abstractions, or applications, that are analysed together. A
/// longer sequence is taken in pieces, so that reading it from each of its nodes does not take
/// quadratic time.
const MAX_SEQUENCE: u32 = 64;

/// The shape of *data*: a function `\x1 … xn.xk a1 … aj` that only passes some *fields* `a`, in
/// which no `x` occurs, to one of its parameters. Bits, pairs and Scott-encoded constructors are
/// data. All data of one shape shares its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct DataShape {
    /// The number of parameters, n.
    pub(super) arity: u32,
    /// The index from 0 of the parameter that is applied. It is `None` after a partial application
    /// has supplied that parameter, whose value is then the first field.
    pub(super) chosen: Option<u32>,
    /// The number of fields.
    pub(super) fields: u32,
    /// If binder names are kept, the first node of a sequence of abstractions that has this
    /// function's names. Only data with the same names then shares its code.
    pub(super) names: Option<NodeId>,
}

impl DataShape {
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

/// A summary of the consecutive abstractions that start at some node.
#[derive(Clone, Copy)]
struct LambdaPrefix {
    /// The number of abstractions, up to [`MAX_SEQUENCE`].
    length: u32,
    /// If the inner abstractions form [`DataShape`], the number of abstractions before those.
    before_data: Option<u32>,
}

/// A term, and the cached results of its analyses.
pub(super) struct SourceInfo<'t> {
    pub(super) term: &'t Term,
    /// For each subterm, whether it uses no variable that is bound outside it. Most of a large
    /// program is closed data.
    is_closed: Vec<bool>,
    /// The list of free variables that all closed subterms share.
    empty: Rc<[NodeId]>,
    /// The result of [`Self::free`] for each landmark that is not closed.
    free: FxHashMap<NodeId, Rc<[NodeId]>>,
    /// A direct-mapped cache of the same for other subterms. Keeping all of their lists would take
    /// more memory than their code.
    recent: Vec<Option<(NodeId, Rc<[NodeId]>)>>,
    /// The total length of the lists in `free`.
    listed: usize,
    prefixes: FxHashMap<NodeId, LambdaPrefix>,
    cells: Cells,
    /// For each sequence of binder names, the first node that was seen to start it. This is `None`
    /// unless names are kept.
    prefixes_by_names: Option<FxHashMap<Vec<NameId>, NodeId>>,
}

/// Computes [`SourceInfo::is_closed`].
fn closed_subterms(term: &Term) -> Vec<bool> {
    let mut is_closed = vec![false; term.size()];
    // For each subterm whose parent has not been visited yet, the outermost binder that it uses.
    let mut outermost = Vec::new();
    for node in term.ids().rev() {
        let (own, parts) = match term[node].kind {
            NodeKind::Var(binder) => (binder, 0),
            NodeKind::Free(_) => (node, 0),
            NodeKind::Lam(_) => (node, 1),
            NodeKind::App(_) | NodeKind::Sub(_) => (node, 2),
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

/// Returns true if the subterm's size, in whole multiples of [`LANDMARK`], exceeds that of each of
/// its children.
fn is_landmark(term: &Term, node: NodeId) -> bool {
    let whole = size(term, node);
    whole >= LANDMARK && {
        let first = size(term, node.child());
        whole / LANDMARK > first.max(whole - 1 - first) / LANDMARK
    }
}

impl<'t> SourceInfo<'t> {
    /// Analyses `term`. With `is_cramped`, which is for tests, half of all terms get cells for an
    /// arbitrary choice of binders.
    pub(super) fn new(term: &'t Term, is_cramped: bool, keeps_names: bool) -> Self {
        let (free, prefixes, cells) = Default::default();
        let mut source = Self {
            term,
            is_closed: closed_subterms(term),
            empty: Rc::new([]),
            free,
            recent: vec![None; RECENT],
            listed: 0,
            prefixes,
            cells,
            prefixes_by_names: keeps_names.then(FxHashMap::default),
        };
        if is_cramped && term.size().is_multiple_of(2) {
            let has_cell = |node: NodeId| {
                matches!(term[node].kind, NodeKind::Lam(_) | NodeKind::Sub(_)) && node.0 % 5 < 3
            };
            source.cells = Cells::for_binders(term, &term.ids().map(has_cell).collect::<Vec<_>>());
        }
        // Choosing cells takes several passes over the term, so it is skipped unless the landmarks
        // show that the term may need them.
        if !source.list_landmarks(term.size() / 8 + (1 << 12)) {
            source.cells = Cells::of(term);
            source.free = FxHashMap::default();
            source.listed = 0;
            source.list_landmarks(usize::MAX);
        }
        source
    }

    /// Lists the free variables of the landmarks, innermost first. Stops and returns false once the
    /// crowded ones have more than `limit` free variables in total.
    fn list_landmarks(&mut self, limit: usize) -> bool {
        let mut crowded = 0;
        for node in self.term.ids().rev() {
            if !self.is_closed[node.index()] && is_landmark(self.term, node) {
                crowded += Some(self.free(node).len())
                    .filter(|&count| count > CROWDED_ABOVE)
                    .unwrap_or(0);
                if crowded > limit {
                    return false;
                }
            }
        }
        true
    }

    /// Estimates the memory in use, not counting the term.
    pub(super) fn bytes(&self) -> u64 {
        let named_prefixes = self
            .prefixes_by_names
            .as_ref()
            .map_or(0, |it| it.capacity());
        let tables =
            64 * self.free.capacity() + 24 * self.prefixes.capacity() + 96 * named_prefixes;
        (self.is_closed.len() + tables + 4 * self.listed) as u64 + self.cells.bytes()
    }

    pub(super) fn size(&self, node: NodeId) -> u32 {
        size(self.term, node)
    }

    pub(super) fn cell(&self, binder: NodeId) -> Option<CellPosition> {
        self.cells.get(binder)
    }

    /// See [`Cells::needed`].
    pub(super) fn needed(&self, occurrence: NodeId, binder: NodeId) -> NodeId {
        self.cells.needed(occurrence, binder)
    }

    /// If the variable at `occurrence` has a cell, returns the route to it from the cell that a
    /// closure captures.
    pub(super) fn route(&self, occurrence: NodeId) -> Option<Route> {
        let NodeKind::Var(binder) = self.term[occurrence].kind else {
            return None;
        };
        let to = self.cell(binder)?.length;
        Some(Route {
            from: self.cell(self.needed(occurrence, binder))?.length,
            to,
        })
    }

    pub(super) fn is_abstraction(&self, node: NodeId) -> bool {
        matches!(self.term[node].kind, NodeKind::Lam(_))
    }

    /// Returns the binders whose values a closure of `root` captures, outermost first. The walk
    /// skips closed subterms, and landmarks whose lists are known.
    pub(super) fn free(&mut self, root: NodeId) -> Rc<[NodeId]> {
        if self.is_closed[root.index()] {
            return self.empty.clone();
        }
        let is_permanent = is_landmark(self.term, root);
        match &self.recent[root.index() % RECENT] {
            Some((node, known)) if *node == root => return known.clone(),
            _ if is_permanent && let Some(known) = self.free.get(&root) => return known.clone(),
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
                NodeKind::Var(binder) => Some(self.needed(node, binder)),
                NodeKind::Lam(_) | NodeKind::Sub(_) => self.cell(node).and_then(|cell| cell.next),
                NodeKind::Free(_) | NodeKind::App(_) => None,
            };
            binders
                .extend(needed.filter(|&binder| binder < root && binders.last() != Some(&binder)));
            node = node.child();
        }
        binders.sort_unstable();
        binders.dedup();
        let binders: Rc<[NodeId]> = binders.into();
        if is_permanent {
            self.listed += binders.len();
            self.free.insert(root, binders.clone());
        } else {
            self.recent[root.index() % RECENT] = Some((root, binders.clone()));
        }
        binders
    }

    /// Returns the innermost of the binders that a closure of `node` would capture.
    fn last_binder(&mut self, node: NodeId) -> Option<NodeId> {
        match self.term[node].kind {
            NodeKind::Var(binder) => Some(self.needed(node, binder)),
            NodeKind::Free(_) | NodeKind::Lam(_) | NodeKind::App(_) | NodeKind::Sub(_) => {
                self.free(node).last().copied()
            }
        }
    }

    /// Returns the node after the consecutive abstractions from `first`, or after [`MAX_SEQUENCE`]
    /// of them.
    fn body(&self, first: NodeId) -> NodeId {
        let end = first.0 + MAX_SEQUENCE;
        NodeId(
            (first.0..end)
                .find(|&node| !self.is_abstraction(NodeId(node)))
                .unwrap_or(end),
        )
    }

    /// Returns the consecutive applications from `start`, that of the last argument first, and the
    /// node that they apply. After [`MAX_SEQUENCE`] applications, that node may be another one.
    fn spine(&self, start: NodeId) -> (impl DoubleEndedIterator<Item = NodeId> + use<>, NodeId) {
        let end = start.0 + MAX_SEQUENCE;
        let head = (start.0..end)
            .find(|&node| !self.term[NodeId(node)].kind.is_application())
            .unwrap_or(end);
        ((start.0..head).map(NodeId), NodeId(head))
    }

    /// Returns the outermost of the consecutive abstractions from `first` that has the form of
    /// [`DataShape`], if there is one.
    fn data_start(&mut self, first: NodeId) -> Option<NodeId> {
        let (applications, head) = self.spine(self.body(first));
        let NodeKind::Var(chosen) = self.term[head].kind else {
            return None;
        };
        let last = applications
            .filter_map(|it| self.last_binder(self.term.argument(it)))
            .max();
        Some(last.map_or(first, |last| last.child().max(first))).filter(|&start| start <= chosen)
    }

    fn prefix(&mut self, first: NodeId) -> LambdaPrefix {
        if let Some(&known) = self.prefixes.get(&first) {
            return known;
        }
        let body = self.body(first);
        // If an argument is a function that is not itself data, the body is probably a pattern
        // match and the argument is one of its cases. That is best left in place, not made a field.
        let is_match = self.spine(body).0.any(|application| {
            let argument = self.term.argument(application);
            self.is_abstraction(argument) && self.data_start(argument) != Some(argument)
        });
        let start = self.data_start(first).filter(|_| !is_match);
        let prefix = LambdaPrefix {
            length: body.0 - first.0,
            before_data: start.map(|start| start.0 - first.0),
        };
        // A short prefix is as fast to analyse again as to look up.
        if self.spine(body).1.0 - first.0 > 8 {
            self.prefixes.insert(first, prefix);
        }
        prefix
    }

    /// Returns the number of arguments that an abstraction takes at once. A constructor such as `\h
    /// t z.z h t` takes only those before its data, here two.
    pub(super) fn arity(&mut self, node: NodeId) -> u32 {
        let prefix = self.prefix(node);
        prefix
            .before_data
            .filter(|&before| before > 0)
            .unwrap_or(prefix.length)
    }

    /// Returns [`DataShape::names`] for the `count` abstractions that start at `first`.
    pub(super) fn names(&mut self, first: NodeId, count: u32) -> Option<NodeId> {
        let named_prefixes = self.prefixes_by_names.as_mut()?;
        let name = |node| match self.term[NodeId(node)].kind {
            NodeKind::Lam(name) => name,
            NodeKind::Var(_) | NodeKind::Free(_) | NodeKind::App(_) | NodeKind::Sub(_) => {
                unreachable!("the row has that many abstractions")
            }
        };
        let names = (first.0..first.0 + count).map(name).collect();
        Some(*named_prefixes.entry(names).or_insert(first))
    }

    /// If the abstraction at `node` is data, returns its shape and the nodes of its fields.
    pub(super) fn data(&mut self, node: NodeId) -> Option<(DataShape, Vec<NodeId>)> {
        let prefix = Some(self.prefix(node)).filter(|prefix| prefix.before_data == Some(0))?;
        let (applications, head) = self.spine(NodeId(node.0 + prefix.length));
        let NodeKind::Var(binder) = self.term[head].kind else {
            return None;
        };
        let fields: Vec<_> = applications
            .rev()
            .map(|it| self.term.argument(it))
            .collect();
        Some((
            DataShape {
                arity: prefix.length,
                chosen: Some(binder.0 - node.0),
                fields: fields.len() as u32,
                names: self.names(node, prefix.length),
            },
            fields,
        ))
    }

    /// Recognises a *wrapper*: `\x1 … xn.b a1 … ak`, where n > 1, k > 0, each `a` is one of the
    /// `x`, and `b` is a variable bound outside. Returns the index of the `x` that each `a` is.
    /// None of these variables may have a cell.
    pub(super) fn wrapper(&self, node: NodeId) -> Option<Vec<u32>> {
        let body = self.body(node);
        let (applications, head) = self.spine(body);
        // This is `Some(None)` for a variable that is bound outside the abstraction.
        let parameter_index = |node_within: NodeId| match self.term[node_within].kind {
            NodeKind::Var(binder) if self.cell(binder).is_none() => {
                Some(binder.0.checked_sub(node.0))
            }
            NodeKind::Var(_)
            | NodeKind::Free(_)
            | NodeKind::Lam(_)
            | NodeKind::App(_)
            | NodeKind::Sub(_) => None,
        };
        let fits = body.0 - node.0 > 1 && head != body && parameter_index(head) == Some(None);
        fits.then(|| {
            applications
                .rev()
                .map(|it| parameter_index(self.term.argument(it))?)
                .collect()
        })?
    }

    /// Returns true if `node` is `x x`.
    fn is_self_application(&self, node: NodeId, x: NodeId) -> bool {
        let is_x = |node: NodeId| self.term[node].kind == NodeKind::Var(x);
        self.term[node].kind.is_application() && is_x(node.child()) && is_x(node.child().child())
    }

    /// If the node `x` is `\x.f (x x)`, where `f` does not use `x`, returns `f`.
    fn self_applied_function(&mut self, x: NodeId) -> Option<NodeId> {
        let body = Some(x.child())
            .filter(|&body| self.is_abstraction(x) && self.term[body].kind.is_application())?;
        let fits = self.is_self_application(self.term.argument(body), x)
            && self.last_binder(body.child()) != Some(x);
        fits.then_some(body.child())
    }

    /// If `application` is the fixed point of some `f`, returns `f`. It recognises `(\x.x x) (\x.f
    /// (x x))`, and `(\x.f (x x)) (\x.f (x x))` where `f` is a variable.
    pub(super) fn fixed_point(&mut self, application: NodeId) -> Option<NodeId> {
        let left = Some(application.child()).filter(|&left| self.is_abstraction(left))?;
        let f = self.self_applied_function(self.term.argument(application))?;
        let is_same = |source: &Self, other: NodeId| {
            matches!(source.term[f].kind, NodeKind::Var(_))
                && source.term[other].kind == source.term[f].kind
        };
        let fits = self.is_self_application(left.child(), left)
            || self
                .self_applied_function(left)
                .is_some_and(|other| is_same(self, other));
        fits.then_some(f)
    }
}
