//! Finds the small arguments of which a term has many copies, as a program's input has of each bit.
//!
//! A closure does the same with any copy as its code, so one copy can stand for all. So does a
//! token that leaves an argument by a jump, if the copies are closed. That changes no figure, and
//! keeps both the tables and the compiled code of a large term in the cache.

use std::num::NonZeroU32;

use cranelift_entity::EntityRef;
use goibench_jit::prefer_huge_pages;
use rustc_hash::FxHashMap;

use super::place::Route;
use crate::term::{Kind, NodeId, Role, Term};

/// The largest subterm that is compared, which is a little more than a byte.
const MAX_SIZE: u32 = 64;
/// The nodes that the other copies must have in all.
const WORTH: u32 = 100;

/// Equal subterms have one class. Classes count from 1.
type Class = NonZeroU32;

/// A node's kind with two numbers of 31 bits.
fn key(kind: u64, first: u32, second: u32) -> u64 {
    kind << 62 | u64::from(first) << 31 | u64::from(second)
}

#[derive(Clone, Copy)]
struct Members {
    /// How many of them are arguments that may stand for each other, and one of those.
    count: u32,
    first: NodeId,
    /// How many binders around it a member looks past or at.
    needs: u32,
}

#[derive(Default)]
pub(super) struct Twins {
    classes: Vec<Option<Class>>,
    members: Vec<Members>,
}

impl Twins {
    /// `route` gives the way to each variable's entry.
    pub(super) fn of(
        term: &Term,
        only_closed: bool,
        route: impl Fn(NodeId) -> Option<Route>,
    ) -> Self {
        if term.size() < 2 * WORTH as usize {
            return Self::default();
        }
        let mut classes = Vec::with_capacity(term.size());
        prefer_huge_pages(&mut classes);
        classes.resize(term.size(), None::<Class>);
        let mut members = vec![Members {
            count: 0,
            first: NodeId::ROOT,
            needs: 0,
        }];
        let mut known = FxHashMap::default();
        for id in term
            .ids()
            .rev()
            .filter(|&id| term[id].end.0 - id.0 <= MAX_SIZE)
        {
            let class = |id: NodeId| classes[id.index()].map(Class::get);
            let needs = |class: u32| members[class as usize].needs;
            let found =
                match term[id].kind {
                    // The way to a far variable depends on where it stands.
                    Kind::Var(binder) => route(id)
                        .filter(|route| route.distance <= Route::NEAR)
                        .map(|_| {
                            let index = term.de_bruijn(id, binder);
                            (key(0, index, 0), index + 1)
                        }),
                    Kind::Free(name) => Some((key(1, name.number(), 0), 0)),
                    // The name counts, as a normal form shows it.
                    Kind::Lam(name) => class(id.child())
                        .map(|body| (key(2, name.number(), body), needs(body).saturating_sub(1))),
                    Kind::App(_) => class(id.child())
                        .zip(class(term.argument(id)))
                        .map(|(t, u)| (key(3, t, u), needs(t).max(needs(u)))),
                    Kind::Sub(_) => None,
                };
            let Some((key, needs)) = found else { continue };
            let class = known.get(&key).copied().unwrap_or_else(|| {
                known.insert(key, members.len() as u32);
                members.push(Members {
                    count: 0,
                    first: id,
                    needs,
                });
                members.len() as u32 - 1
            });
            classes[id.index()] = Class::new(class);
            if matches!(term.role(id), Role::Argument(_)) && (needs == 0 || !only_closed) {
                let members = &mut members[class as usize];
                (members.count, members.first) = (members.count + 1, id);
            }
        }
        for it in &mut members {
            let nodes = u64::from(it.count.saturating_sub(1))
                * u64::from(term[it.first].end.0 - it.first.0);
            it.count = if nodes < WORTH.into() { 1 } else { it.count };
        }
        Self { classes, members }
    }

    /// The copy that stands for an argument.
    #[inline]
    pub(super) fn of_argument(&self, argument: NodeId) -> NodeId {
        let class = self.classes.get(argument.index()).copied().flatten();
        let members = class.map(|class| self.members[class.get() as usize]);
        members
            .filter(|it| it.count > 1)
            .map_or(argument, |it| it.first)
    }

    /// The copies that stand for others.
    pub(super) fn standing(&self) -> Vec<NodeId> {
        self.members
            .iter()
            .filter(|it| it.count > 1)
            .map(|it| it.first)
            .collect()
    }
}
