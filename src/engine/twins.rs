//! Finds *twins*: small arguments of which a term has many equal copies, such as the bits of a
//! program's input.
//!
//! A closure behaves the same with any copy as its code, so `PackedProgram::new` makes all of them
//! point to one *representative*. The same holds for a token that leaves an argument by a jump,
//! provided that the copies are closed. This changes no figure, and keeps both the tables and the
//! compiled code of a large term in the cache. It does hide the copy at which a run ends, which
//! `PackedProgram::is_ambiguous` detects.
//!
//! Equal subterms are found by hash-consing from the leaves up, with variables compared by de
//! Bruijn index.

use std::num::NonZeroU32;

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;
use rustc_hash::FxHashMap;

use super::place::Route;
use crate::term::{NodeId, NodeKind, NodeRole, Term};

/// The most nodes of a subterm that is compared. It is a little more than one encoded byte of
/// input.
const MAX_SIZE: u32 = 64;
/// A class is merged only if the copies that become unused have at least this many nodes in all.
const MIN_NODES_SAVED: u32 = 100;

/// The number of a class of equal subterms. Classes are numbered from 1.
type TwinClass = NonZeroU32;

/// Packs a node's kind and two numbers of 31 bits into its key for hash-consing.
fn key(kind: u64, first: u32, second: u32) -> u64 {
    kind << 62 | u64::from(first) << 31 | u64::from(second)
}

#[derive(Clone, Copy)]
struct ClassInfo {
    /// The number of members that are arguments and may replace each other. It is reset to 1 if
    /// merging them would save too little.
    count: u32,
    /// The first of those members, which is the representative.
    first: NodeId,
    /// How many enclosing binders a member needs: its greatest free de Bruijn index plus one, or 0.
    binders_needed: u32,
}

#[derive(Default)]
pub(super) struct Twins {
    /// The class of each node, or `None` if its subterm is not compared.
    classes: Vec<Option<TwinClass>>,
    /// The facts about each class. Index 0 is a placeholder.
    members: Vec<ClassInfo>,
}

impl Twins {
    /// Finds the twins in `term`. If `only_closed` is set, only subterms with no variable bound
    /// outside them are merged. `route` returns the route to a bound variable's entry.
    pub(super) fn of(
        term: &Term,
        only_closed: bool,
        route: impl Fn(NodeId) -> Option<Route>,
    ) -> Self {
        if term.size() < 2 * MIN_NODES_SAVED as usize {
            return Self::default();
        }
        let mut classes = Vec::with_capacity(term.size());
        prefer_huge_pages(&mut classes);
        classes.resize(term.size(), None::<TwinClass>);
        let mut members = vec![ClassInfo {
            count: 0,
            first: NodeId::ROOT,
            binders_needed: 0,
        }];
        let mut known = FxHashMap::default();
        // In reverse preorder, each node comes after its children.
        for id in term
            .ids()
            .rev()
            .filter(|&id| term[id].end.0 - id.0 <= MAX_SIZE)
        {
            let class = |id: NodeId| classes[id.index()].map(TwinClass::get);
            let binders_needed = |class: u32| members[class as usize].binders_needed;
            let found = match term[id].kind {
                // The shortcuts that lead to a distant entry depend on the variable's depth, so
                // its copies are not interchangeable.
                NodeKind::Var(binder) => route(id)
                    .filter(|route| route.distance <= Route::NEAR)
                    .map(|_| {
                        let index = term.de_bruijn(id, binder);
                        (key(0, index, 0), index + 1)
                    }),
                NodeKind::Free(name) => Some((key(1, name.number(), 0), 0)),
                // The binder's name is part of the key, because a normal form shows it.
                NodeKind::Lam(name) => class(id.child()).map(|body| {
                    (
                        key(2, name.number(), body),
                        binders_needed(body).saturating_sub(1),
                    )
                }),
                NodeKind::App(_) => class(id.child())
                    .zip(class(term.argument(id)))
                    .map(|(t, u)| (key(3, t, u), binders_needed(t).max(binders_needed(u)))),
                NodeKind::Sub(_) => None,
            };
            let Some((key, binders_needed)) = found else {
                continue;
            };
            let class = known.get(&key).copied().unwrap_or_else(|| {
                known.insert(key, members.len() as u32);
                members.push(ClassInfo {
                    count: 0,
                    first: id,
                    binders_needed,
                });
                members.len() as u32 - 1
            });
            classes[id.index()] = TwinClass::new(class);
            if matches!(term.role(id), NodeRole::Argument(_))
                && (binders_needed == 0 || !only_closed)
            {
                let members = &mut members[class as usize];
                (members.count, members.first) = (members.count + 1, id);
            }
        }
        for it in &mut members {
            let nodes = u64::from(it.count.saturating_sub(1))
                * u64::from(term[it.first].end.0 - it.first.0);
            it.count = if nodes < MIN_NODES_SAVED.into() {
                1
            } else {
                it.count
            };
        }
        Self { classes, members }
    }

    /// Returns the representative of `argument`, which is `argument` itself if it has no twins.
    #[inline]
    pub(super) fn of_argument(&self, argument: NodeId) -> NodeId {
        let class = self.classes.get(argument.index()).copied().flatten();
        let members = class.map(|class| self.members[class.get() as usize]);
        members
            .filter(|it| it.count > 1)
            .map_or(argument, |it| it.first)
    }

    /// Returns the representative of each merged class.
    pub(super) fn representatives(&self) -> Vec<NodeId> {
        self.members
            .iter()
            .filter(|it| it.count > 1)
            .map(|it| it.first)
            .collect()
    }
}
