//! Translates a term into a proof net, by name or by value.
//!
//! `mod.rs` defines the terms for nets, and `docs/machines.md` has a table of both translations.
//! The nodes are translated in reverse preorder, with a stack of [`Subnet`]s in place of recursion.
//! So the links of each subterm are contiguous, which lets a box be stored as a range of links.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;

use super::LinkKind::{self, *};
use super::{Edge, EdgeId, Link, LinkId, Net, Translation};
use crate::engine::{Budget, Limit};
use crate::term::{NameId, NodeId, NodeKind, Term};

/// A variable, identified by its binder or its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variable {
    Bound(NodeId),
    Free(NameId),
}

/// The net of a subterm, by its conclusions.
struct Subnet {
    output: EdgeId,
    /// The input conclusion (of type `?I`) of each variable that is free in the subterm, with one
    /// of its occurrences.
    inputs: BTreeMap<Variable, (EdgeId, NodeId)>,
    /// The index of the subterm's first link.
    first_link: u32,
}

/// The approximate bytes of a [`Subnet`] on the stack, including the first node of its map.
const SUBNET_BYTES: u64 = 256;

impl<'t> Net<'t> {
    /// Builds the net of `term`, which must have no explicit substitutions. It needs a budget
    /// because a box has a door for each free variable, so a net can be quadratic in its term.
    pub(crate) fn new(
        term: &'t Term,
        translation: Translation,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
        let (links, edges, boxes, output) = Default::default();
        let mut net = Self {
            term,
            translation,
            links,
            edges,
            boxes,
            output,
            crossings: Vec::new(),
        };
        let mut subnets: Vec<Subnet> = Vec::new();
        for node in term.ids().rev() {
            let mut child = || subnets.pop().expect("children come before their parent");
            let subnet = match term[node].kind {
                NodeKind::Var(binder) => net.variable(node, Variable::Bound(binder)),
                NodeKind::Free(name) => net.variable(node, Variable::Free(name)),
                NodeKind::Lam(_) => net.abstraction(node, child()),
                NodeKind::App(_) => net.application(node, child(), child()),
                NodeKind::Sub(_) => unreachable!("the nets have no explicit substitutions"),
            };
            budget.spend(subnet.inputs.len() as u64 + 1)?;
            subnets.push(subnet);
            budget.check_memory(net.bytes() + SUBNET_BYTES * subnets.len() as u64)?;
        }
        net.output = subnets[0].output;
        Ok(net.with_crossings())
    }

    /// Adds a link below `premises`, and returns its conclusions.
    fn link(&mut self, kind: LinkKind, node: NodeId, premises: &[EdgeId]) -> [EdgeId; 2] {
        let source = LinkId::new(self.links.len());
        let mut link = Link {
            kind,
            node,
            premises: Default::default(),
            conclusions: Default::default(),
        };
        for (slot, &premise) in link.premises.iter_mut().zip(premises) {
            *slot = premise;
            self.edges[premise.index()].target = Some(source);
        }
        let conclusions = match kind {
            Axiom => 2,
            Cut => 0,
            _ => 1,
        };
        for conclusion in &mut link.conclusions[..conclusions] {
            *conclusion = EdgeId::new(self.edges.push(Edge {
                source,
                target: None,
            }));
        }
        self.links.push(link);
        self[source].conclusions
    }

    fn variable(&mut self, node: NodeId, variable: Variable) -> Subnet {
        let first_link = self.links.len() as u32;
        let [output, mut input] = self.link(Axiom, node, &[]);
        if self.translation == Translation::ByName {
            [input, _] = self.link(Dereliction, node, &[input]);
        }
        Subnet {
            output,
            inputs: [(variable, (input, node))].into(),
            first_link,
        }
    }

    fn abstraction(&mut self, node: NodeId, mut body: Subnet) -> Subnet {
        let input = body.inputs.remove(&Variable::Bound(node));
        let input = input.map_or_else(|| self.link(Weakening, node, &[])[0], |(edge, _)| edge);
        [body.output, _] = self.link(Par, node, &[input, body.output]);
        if self.translation == Translation::ByValue {
            self.boxed(node, body)
        } else {
            body
        }
    }

    fn application(&mut self, node: NodeId, function: Subnet, mut argument: Subnet) -> Subnet {
        if self.translation == Translation::ByName {
            // The argument's links come before the function's, so its box ends where those start.
            argument = self.boxed_up_to(self.term.argument(node), argument, function.first_link);
        }
        let [output, result] = self.link(Axiom, node, &[]);
        let [mut call, _] = self.link(Tensor, node, &[argument.output, result]);
        if self.translation == Translation::ByValue {
            [call, _] = self.link(Dereliction, node, &[call]);
        }
        self.link(Cut, node, &[function.output, call]);

        // Merging the smaller map into the larger keeps a long spine linear.
        let swapped = function.inputs.len() < argument.inputs.len();
        let (mut inputs, others) = if swapped {
            (argument.inputs, function.inputs)
        } else {
            (function.inputs, argument.inputs)
        };
        // A variable of both sides is contracted, with the function's side as the left premise.
        for (variable, (other, occurrence)) in others {
            let edge = match inputs.get(&variable) {
                Some(&(edge, _)) => self.link(
                    Contraction,
                    occurrence,
                    &if swapped {
                        [other, edge]
                    } else {
                        [edge, other]
                    },
                )[0],
                None => other,
            };
            inputs.insert(variable, (edge, occurrence));
        }
        Subnet {
            output,
            inputs,
            first_link: argument.first_link,
        }
    }

    /// Puts a box around the subnet that was built last.
    fn boxed(&mut self, node: NodeId, subnet: Subnet) -> Subnet {
        self.boxed_up_to(node, subnet, self.links.len() as u32)
    }

    /// Puts a box around the links of `subnet`, which end before the index `end`, and adds its
    /// doors.
    fn boxed_up_to(&mut self, node: NodeId, mut subnet: Subnet, end: u32) -> Subnet {
        self.boxes.push(subnet.first_link..end);
        [subnet.output, _] = self.link(OfCourse, node, &[subnet.output]);
        for (edge, occurrence) in subnet.inputs.values_mut() {
            [*edge, _] = self.link(Pax, *occurrence, &[*edge]);
        }
        subnet
    }
}
