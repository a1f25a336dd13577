//! Chooses the variables that closures share, in a program that has too many alive at once.
//!
//! A closure holds its own copy of each free variable. That is quickest to read, and keeps nothing
//! else alive. But n nested closures with n variables each would take n² words. There, a binder
//! gets a *cell*: an object with the variable's value and the cell of the next such binder around
//! it. A closure then holds only the innermost cell.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::{LANDMARK, is_landmark};
use crate::term::{Kind, NodeId, Role, Term};

/// A subterm with more free variables is *crowded*.
pub(super) const CROWD: usize = 64;

/// Crowded closures may hold this many variables in all, for each node of the term and besides.
const HELD_PER_NODE: u64 = 8;
const HELD_BESIDES: u64 = 1 << 18;

/// A binder that has a cell.
#[derive(Clone, Copy)]
pub(in crate::evaluator) struct Cell {
    /// The binder whose cell is next. None if no variable inside looks so far.
    pub(in crate::evaluator) next: Option<NodeId>,
    /// The length of the list that starts with it.
    pub(in crate::evaluator) length: u32,
}

/// It is empty for most programs.
#[derive(Default)]
pub(super) struct Cells {
    cells: FxHashMap<NodeId, Cell>,
    /// For each node, the innermost binder around it that has a cell.
    innermost: Vec<Option<NodeId>>,
}

/// For each node, how many variables are free in it, but for those whose binder `has_cell`.
///
/// An occurrence adds one to the nodes above it, up to where its way meets that of the occurrence
/// before, or the binder.
fn free_counts(term: &Term, has_cell: &[bool]) -> Vec<i32> {
    let mut counts = vec![0; term.size()];
    let mut last: Vec<_> = term.ids().collect();
    let mut ancestors = Vec::<NodeId>::new();
    for node in term.ids() {
        while ancestors.pop_if(|above| term[*above].end <= node).is_some() {}
        match term[node].kind {
            Kind::Var(binder) if !has_cell[binder.index()] => {
                let before = std::mem::replace(&mut last[binder.index()], node);
                let meeting = ancestors[ancestors.partition_point(|&above| above <= before) - 1];
                counts[node.index()] += 1;
                counts[meeting.index()] -= 1;
            }
            _ => ancestors.push(node),
        }
    }
    for node in term.ids().rev().filter(|&node| node != NodeId::ROOT) {
        counts[term[node].parent.index()] += counts[node.index()];
    }
    counts
}

/// Whether the crowded subterms have too many free variables in all. Those of a landmark are only
/// listed, which takes far less than a closure's.
fn is_overcrowded(term: &Term, counts: &[i32]) -> bool {
    let held = term
        .ids()
        .filter(|node| counts[node.index()] > CROWD as i32)
        .map(|node| {
            let count = counts[node.index()] as u64;
            let is_closure = match term.role(node) {
                Role::Argument(_) | Role::Substituted(_) => true,
                Role::Body(_) => matches!(term[node].kind, Kind::Lam(_)),
                _ => false,
            };
            if is_closure {
                count
            } else {
                u64::from(is_landmark(term, node)) * count * 8 / u64::from(LANDMARK)
            }
        });
    held.sum::<u64>() > HELD_PER_NODE * term.size() as u64 + HELD_BESIDES
}

/// Gives a cell to each binder that is `eligible` and whose variable is free in a crowded subterm.
fn relieve(term: &Term, counts: &[i32], eligible: impl Fn(NodeId) -> bool, has_cell: &mut [bool]) {
    let mut crowded = Vec::<NodeId>::new();
    for node in term.ids() {
        while crowded.pop_if(|above| term[*above].end <= node).is_some() {}
        match term[node].kind {
            Kind::Var(binder) => {
                has_cell[binder.index()] |= crowded.last() > Some(&binder) && eligible(binder)
            }
            _ => crowded.extend((counts[node.index()] > CROWD as i32).then_some(node)),
        }
    }
}

/// For each node, whether a variable that has a cell is free in it.
fn looks_outside(term: &Term, has_cell: &[bool]) -> Vec<bool> {
    let mut outermost: Vec<_> = term.ids().collect();
    for node in term.ids().rev() {
        if let Kind::Var(binder) = term[node].kind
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
    pub(super) fn of(term: &Term) -> Self {
        let mut has_cell = vec![false; term.size()];
        // A cell keeps its value alive as long as any later cell lives. That does little harm to a
        // definition, but much to a parameter such as the input. So those get one only if the
        // definitions were not enough.
        for only_definitions in [true, false] {
            let counts = free_counts(term, &has_cell);
            if !is_overcrowded(term, &counts) {
                break;
            }
            let is_definition = |binder: NodeId| {
                matches!(term[binder].kind, Kind::Sub(_))
                    || matches!(term.role(binder), Role::Function(_))
            };
            relieve(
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

    /// Gives these binders a cell each.
    pub(super) fn for_binders(term: &Term, has_cell: &[bool]) -> Self {
        let looks_outside = looks_outside(term, has_cell);
        let mut all = Self::default();
        for node in term.ids() {
            let innermost = match term.role(node) {
                Role::Root => None,
                Role::Body(binder) | Role::Scope(binder) if has_cell[binder.index()] => {
                    Some(binder)
                }
                _ => all.innermost[term[node].parent.index()],
            };
            all.innermost.push(innermost);
            if has_cell[node.index()] {
                let next = innermost.filter(|_| looks_outside[node.index()]);
                let length = 1 + next.map_or(0, |next| all.cells[&next].length);
                all.cells.insert(node, Cell { next, length });
            }
        }
        all
    }

    pub(super) fn get(&self, binder: NodeId) -> Option<Cell> {
        self.cells.get(&binder).copied()
    }

    /// The binder whose value a closure needs for an occurrence: its own, or the innermost one that
    /// has a cell.
    pub(super) fn needed(&self, occurrence: NodeId, binder: NodeId) -> NodeId {
        self.get(binder)
            .and_then(|_| self.innermost[occurrence.index()])
            .unwrap_or(binder)
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.innermost[..]) + self.cells.capacity() * size_of::<(NodeId, Cell)>())
            as u64
    }
}
