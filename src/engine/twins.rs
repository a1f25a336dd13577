//! Finds the small arguments of which a term has many copies, as a program's input has of each bit.
//!
//! A closure does the same with any copy as its code, so one copy can stand for all. That changes no
//! figure, and keeps both the tables and the compiled code of a large term in the cache.

use std::num::NonZeroU32;

use rustc_hash::FxHashMap;

use super::program::Route;
use crate::term::{Kind, NodeId, Role, Term};

/// The largest subterm that is compared, which is a little more than a byte, and the least copies.
const MAX_SIZE: u32 = 64;
const MANY: u32 = 64;

/// Equal subterms have one class. Classes count from 1.
type Class = NonZeroU32;

/// A node's kind with two numbers of 31 bits.
fn key(kind: u64, first: u32, second: u32) -> u64 {
    kind << 62 | u64::from(first) << 31 | u64::from(second)
}

#[derive(Default)]
pub(super) struct Twins {
    classes: Vec<Option<Class>>,
    /// For each class, how many arguments are of it, and one of them.
    members: Vec<(u32, NodeId)>,
}

impl Twins {
    pub(super) fn of(term: &Term) -> Self {
        if term.size() < 4 * MANY as usize {
            return Self::default();
        }
        let (mut classes, mut members) = (vec![None::<Class>; term.size()], vec![(0, NodeId::ROOT)]);
        let mut known = FxHashMap::default();
        for id in term.ids().rev().filter(|&id| term[id].end.0 - id.0 <= MAX_SIZE) {
            let class = |id: NodeId| classes[id.index()].map(Class::get);
            let key = match term[id].kind {
                // The way to a far variable depends on where it stands.
                Kind::Var(binder) => Some(term.de_bruijn(id, binder))
                    .filter(|&index| index <= Route::NEAR)
                    .map(|index| key(0, index, 0)),
                Kind::Free(name) => Some(key(1, name.number(), 0)),
                // The name counts, as a normal form shows it.
                Kind::Lam(name) => class(id.child()).map(|body| key(2, name.number(), body)),
                Kind::App => class(id.child()).zip(class(term.argument(id))).map(|(t, u)| key(3, t, u)),
                Kind::Sub(_) => None,
            };
            let Some(key) = key else { continue };
            let class = *known.entry(key).or_insert_with(|| {
                members.push((0, id));
                members.len() as u32 - 1
            });
            classes[id.index()] = Class::new(class);
            if let Role::Argument(_) = term.role(id) {
                members[class as usize] = (members[class as usize].0 + 1, id);
            }
        }
        Self { classes, members }
    }

    /// The copy that stands for an argument.
    pub(super) fn of_argument(&self, argument: NodeId) -> NodeId {
        let members = self
            .classes
            .get(argument.index())
            .copied()
            .flatten()
            .map(|class| self.members[class.get() as usize]);
        members.filter(|&(count, _)| count >= MANY).map_or(argument, |(_, first)| first)
    }

    /// The copies that stand for others.
    pub(super) fn standing(&self) -> Vec<NodeId> {
        self.members.iter().filter(|&&(count, _)| count >= MANY).map(|&(_, first)| first).collect()
    }
}
