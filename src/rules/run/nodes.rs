//! What rules can ask of the term's nodes.

use crate::rules::check::typed::Side;
use crate::rules::code::Code;
use crate::rules::code::op::{Attribute, Classes, Op};
use crate::term::{Kind, NodeId, Role, Term};

/// An attribute that a node lacks.
pub(crate) const NONE: u32 = u32::MAX;

/// Each [`Attribute`] of a node, and last its class.
pub(crate) type Node = [u32; 1 << NODE_SHIFT];
pub(crate) const NODE_SHIFT: i64 = 3;
pub(crate) const CLASS: usize = 7;

pub(crate) struct Nodes<'t> {
    pub(crate) term: &'t Term,
    pub(crate) nodes: Vec<Node>,
    /// For each identity of a variable, where this same array has its first occurrence; then the end of the last
    /// one's; then the occurrences, in order; and then where each node's subterm ends. It is empty if no rule asks.
    pub(crate) occurrences: Vec<u32>,
}

fn node(term: &Term, id: NodeId) -> Node {
    let mut attributes = [NONE; 8];
    let mut set = |attribute: Attribute, value: u32| attributes[attribute as usize] = value;
    set(Attribute::Parent, term[id].parent.0);
    // A node that lacks a part is its own, so that no order of tests can lead compiled code off the term.
    set(Attribute::Child, id.child().0.min(term[id].end.0 - 1));
    set(Attribute::Argument, id.0);
    let kind = match term[id].kind {
        Kind::Var(binder) => {
            set(Attribute::Index, term.de_bruijn(id, binder));
            set(Attribute::Lift, term.lift(id, binder));
            set(Attribute::Binder, binder.0);
            set(Attribute::Identity, binder.0);
            Classes::OCCURRENCE
        }
        Kind::Free(name) => {
            set(Attribute::Identity, term.size() as u32 + name.number());
            Classes::OCCURRENCE
        }
        // A term with a substitution is never loaded.
        Kind::Lam(_) | Kind::Sub(_) => {
            set(Attribute::Binder, id.0);
            set(Attribute::Identity, id.0);
            Classes::ABSTRACTION
        }
        Kind::App => {
            set(Attribute::Argument, term.argument(id).0);
            Classes::APPLICATION
        }
    };
    let side = match term.role(id) {
        Role::Body(_) => Some(Side::Body),
        Role::Function(_) => Some(Side::Function),
        Role::Argument(_) => Some(Side::Argument),
        _ => None,
    };
    attributes[CLASS] = kind.and(Classes::on(side)).first();
    attributes
}

fn occurrences(term: &Term, nodes: &[Node]) -> Vec<u32> {
    let identity = |id: &NodeId| nodes[id.index()][Attribute::Identity as usize];
    let mut sorted: Vec<_> =
        term.ids().filter(|id| Classes::OCCURRENCE.has(nodes[id.index()][CLASS])).collect();
    sorted.sort_by_key(identity);
    let identities = sorted.last().map_or(0, identity).max(term.size() as u32) + 2;
    let starts =
        (0..identities).map(|own| identities + sorted.partition_point(|id| identity(id) < own) as u32);
    starts.chain(sorted.iter().map(|id| id.0)).chain(term.ids().map(|id| term[id].end.0)).collect()
}

impl<'t> Nodes<'t> {
    pub(crate) fn of(term: &'t Term, code: &Code) -> Self {
        let nodes: Vec<_> = term.ids().map(|id| node(term, id)).collect();
        let is_asked = code.ops.iter().any(|op| matches!(op, Op::Occurs { .. }));
        Self { term, occurrences: if is_asked { occurrences(term, &nodes) } else { Vec::new() }, nodes }
    }

    #[inline]
    pub(crate) fn class(&self, node: i64) -> u32 {
        self.nodes[node as usize][CLASS]
    }

    #[inline]
    pub(crate) fn known(&self, node: i64, attribute: Attribute) -> i64 {
        self.nodes[node as usize][attribute as usize].into()
    }

    #[inline]
    pub(crate) fn get(&self, node: i64, attribute: Attribute) -> Option<i64> {
        Some(self.known(node, attribute)).filter(|&value| value != i64::from(NONE))
    }

    /// Where [`Self::occurrences`] has the end of the first node.
    pub(crate) fn first_end(&self) -> usize {
        self.occurrences.len().saturating_sub(self.nodes.len())
    }

    /// Whether a variable is free in a subterm.
    pub(crate) fn occurs(&self, variable: i64, within: i64) -> bool {
        let identity = self.known(variable, Attribute::Identity) as usize;
        let table = &self.occurrences;
        let subterm = within as u32..table[self.first_end() + within as usize];
        let own = &table[table[identity] as usize..table[identity + 1] as usize];
        let first = own.get(own.partition_point(|&node| node < subterm.start));
        !subterm.contains(&(identity as u32)) && first.is_some_and(|node| subterm.contains(node))
    }
}
