//! Chooses the variables that closures share through linked environments, in a program that has too
//! many variables live at once.
//!
//! # Model
//!
//! Closures are normally flat: each has its own copy of each free variable. That is the fastest to
//! read, and keeps nothing else alive. But n nested closures with n variables each would take n²
//! words. In such a term some binders get a *cell*: an object with the variable's value and a
//! pointer to the cell of the next enclosing binder that has one. A closure then captures only the
//! innermost cell, in place of all variables that have cells.
//!
//! This file is the static analysis. `specialise/cells.rs` creates the cells, and `look_up.rs`
//! searches them at run time.
//!
//! # Invariants
//!
//! The list from the innermost cell around a variable's occurrence contains that variable's cell,
//! if it has one. [`CellPosition::length`] is the exact length of a list at run time, because a
//! [`Route`] identifies cells by it.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::{LANDMARK, is_landmark};
use crate::term::{NodeId, NodeKind, NodeRole, Term};

/// A subterm is *crowded* if it has more free variables than this.
pub(super) const CROWDED_ABOVE: usize = 64;

/// Cells are used only if crowded closures would capture more variables in total than
/// `CAPTURES_PER_NODE` for each node of the term, plus `BASE_CAPTURES`.
const CAPTURES_PER_NODE: u64 = 8;
const BASE_CAPTURES: u64 = 1 << 18;

/// The position of a binder's cell in its list.
#[derive(Clone, Copy)]
pub(in crate::evaluator) struct CellPosition {
    /// The binder whose cell comes next. The list ends here if this binder's subterm uses no outer
    /// variable that has a cell.
    pub(in crate::evaluator) next: Option<NodeId>,
    /// The length of the list that starts with this cell.
    pub(in crate::evaluator) length: u32,
}

/// A path along a list of cells. Its first and last cell are given by their
/// [`CellPosition::length`].
#[derive(Clone, Copy)]
pub(in crate::evaluator) struct Route {
    pub(in crate::evaluator) from: u32,
    pub(in crate::evaluator) to: u32,
}

/// The binders of a term that have cells. For most programs there are none.
#[derive(Default)]
pub(super) struct Cells {
    cells: FxHashMap<NodeId, CellPosition>,
    /// For each node, the innermost enclosing binder that has a cell. Empty if no binder has one.
    innermost: Vec<Option<NodeId>>,
}

/// Returns the number of distinct free variables of each subterm, not counting those with cells.
///
/// Each occurrence adds one at its own node, and subtracts one at its lowest common ancestor with
/// the variable's previous occurrence, or at the binder for the first. The sum over a subterm then
/// counts each free variable once.
fn free_counts(term: &Term, has_cell: &[bool]) -> Vec<i32> {
    let mut counts = vec![0; term.size()];
    let mut last: Vec<_> = term.ids().collect();
    let mut ancestors = Vec::<NodeId>::new();
    for node in term.ids() {
        while ancestors.pop_if(|above| term[*above].end <= node).is_some() {}
        match term[node].kind {
            NodeKind::Var(binder) if !has_cell[binder.index()] => {
                let before = std::mem::replace(&mut last[binder.index()], node);
                let common_ancestor =
                    ancestors[ancestors.partition_point(|&above| above <= before) - 1];
                counts[node.index()] += 1;
                counts[common_ancestor.index()] -= 1;
            }
            NodeKind::Var(_)
            | NodeKind::Free(_)
            | NodeKind::Lam(_)
            | NodeKind::App(_)
            | NodeKind::Sub(_) => ancestors.push(node),
        }
    }
    for node in term.ids().rev().filter(|&node| node != NodeId::ROOT) {
        counts[term[node].parent.index()] += counts[node.index()];
    }
    counts
}

/// Returns true if the crowded subterms have too many free variables in total. Those of a landmark
/// (see [`LANDMARK`]) that is not a closure count for less, because they are only listed.
fn is_overcrowded(term: &Term, counts: &[i32]) -> bool {
    let captures = term
        .ids()
        .filter(|node| counts[node.index()] > CROWDED_ABOVE as i32)
        .map(|node| {
            let count = counts[node.index()] as u64;
            let is_closure = match term.role(node) {
                NodeRole::Argument(_) | NodeRole::Substituted(_) => true,
                NodeRole::Body(_) => matches!(term[node].kind, NodeKind::Lam(_)),
                NodeRole::Root | NodeRole::Function(_) | NodeRole::Scope(_) => false,
            };
            if is_closure {
                count
            } else {
                u64::from(is_landmark(term, node)) * count * 8 / u64::from(LANDMARK)
            }
        });
    captures.sum::<u64>() > CAPTURES_PER_NODE * term.size() as u64 + BASE_CAPTURES
}

/// Gives a cell to each `eligible` binder whose variable is free in a crowded subterm.
fn assign_cells(
    term: &Term,
    counts: &[i32],
    eligible: impl Fn(NodeId) -> bool,
    has_cell: &mut [bool],
) {
    // The crowded ancestors of the current node, outermost first.
    let mut crowded = Vec::<NodeId>::new();
    for node in term.ids() {
        while crowded.pop_if(|above| term[*above].end <= node).is_some() {}
        match term[node].kind {
            NodeKind::Var(binder) => {
                has_cell[binder.index()] |= crowded.last() > Some(&binder) && eligible(binder)
            }
            NodeKind::Free(_) | NodeKind::Lam(_) | NodeKind::App(_) | NodeKind::Sub(_) => {
                crowded.extend((counts[node.index()] > CROWDED_ABOVE as i32).then_some(node))
            }
        }
    }
}

/// Returns, for each subterm, whether one of its free variables has a cell.
fn uses_outer_cell(term: &Term, has_cell: &[bool]) -> Vec<bool> {
    let mut outermost: Vec<_> = term.ids().collect();
    for node in term.ids().rev() {
        if let NodeKind::Var(binder) = term[node].kind
            && has_cell[binder.index()]
        {
            outermost[node.index()] = binder;
        }
        let parent = term[node].parent.index();
        outermost[parent] = outermost[parent].min(outermost[node.index()]);
    }
    term.ids()
        .map(|node| outermost[node.index()] < node)
        .collect()
}

impl Cells {
    /// Chooses the binders of `term` that get cells.
    pub(super) fn of(term: &Term) -> Self {
        let mut has_cell = vec![false; term.size()];
        // A cell keeps its value alive for as long as any inner cell lives. That does little harm
        // for a definition, but can leak much for a parameter such as the input. So parameters get
        // cells only if those of the definitions were not enough.
        for only_definitions in [true, false] {
            let counts = free_counts(term, &has_cell);
            if !is_overcrowded(term, &counts) {
                break;
            }
            let is_definition = |binder: NodeId| {
                matches!(term[binder].kind, NodeKind::Sub(_))
                    || matches!(term.role(binder), NodeRole::Function(_))
            };
            assign_cells(
                term,
                &counts,
                |binder| !only_definitions || is_definition(binder),
                &mut has_cell,
            );
        }
        if has_cell.contains(&true) {
            Self::for_binders(term, &has_cell)
        } else {
            Self::default()
        }
    }

    /// Links the cells of the binders for which `has_cell` is true.
    pub(super) fn for_binders(term: &Term, has_cell: &[bool]) -> Self {
        let uses_outer_cell = uses_outer_cell(term, has_cell);
        let mut all = Self::default();
        for node in term.ids() {
            let innermost = match term.role(node) {
                NodeRole::Root => None,
                NodeRole::Body(binder) | NodeRole::Scope(binder) if has_cell[binder.index()] => {
                    Some(binder)
                }
                _ => all.innermost[term[node].parent.index()],
            };
            all.innermost.push(innermost);
            if has_cell[node.index()] {
                let next = innermost.filter(|_| uses_outer_cell[node.index()]);
                let length = 1 + next.map_or(0, |next| all.cells[&next].length);
                all.cells.insert(node, CellPosition { next, length });
            }
        }
        all
    }

    pub(super) fn get(&self, binder: NodeId) -> Option<CellPosition> {
        self.cells.get(&binder).copied()
    }

    /// Returns the binder whose value a closure must capture for an `occurrence` of `binder`. That
    /// is `binder` itself, or if it has a cell, the innermost enclosing binder that has one.
    pub(super) fn needed(&self, occurrence: NodeId, binder: NodeId) -> NodeId {
        self.get(binder)
            .and_then(|_| self.innermost[occurrence.index()])
            .unwrap_or(binder)
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.innermost[..])
            + self.cells.capacity() * size_of::<(NodeId, CellPosition)>()) as u64
    }
}
