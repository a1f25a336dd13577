//! Translates a term into a net, from its leaves to its root.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;

use super::LinkKind::{self, *};
use super::{Edge, EdgeId, Link, LinkId, Net, Translation};
use crate::engine::{Budget, Limit};
use crate::term::{Kind, Name, NodeId, Term};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variable {
    Bound(NodeId),
    Free(Name),
}

/// The net of a subterm.
struct Part {
    output: EdgeId,
    /// The `?I` conclusion of each free variable, with one of its occurrences.
    inputs: BTreeMap<Variable, (EdgeId, NodeId)>,
    first_link: u32,
}

/// About what a waiting [`Part`] takes, with the first node of its map.
const PART_BYTES: u64 = 256;

impl<'t> Net<'t> {
    /// A net can be quadratic in its term, as a box has a door for each free variable.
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
        let mut parts: Vec<Part> = Vec::new();
        for node in term.ids().rev() {
            let mut child = || parts.pop().expect("children come before their parent");
            let part = match term[node].kind {
                Kind::Var(binder) => net.variable(node, Variable::Bound(binder)),
                Kind::Free(name) => net.variable(node, Variable::Free(name)),
                Kind::Lam(_) => net.abstraction(node, child()),
                Kind::App(_) => net.application(node, child(), child()),
                Kind::Sub(_) => unreachable!("the nets have no explicit substitutions"),
            };
            budget.spend(part.inputs.len() as u64 + 1)?;
            parts.push(part);
            budget.fit(net.bytes() + PART_BYTES * parts.len() as u64)?;
        }
        net.output = parts[0].output;
        Ok(net.with_crossings())
    }

    /// Adds a link, and gives its conclusions.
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

    fn variable(&mut self, node: NodeId, variable: Variable) -> Part {
        let first_link = self.links.len() as u32;
        let [output, mut input] = self.link(Axiom, node, &[]);
        if self.translation == Translation::ByName {
            [input, _] = self.link(Dereliction, node, &[input]);
        }
        Part {
            output,
            inputs: [(variable, (input, node))].into(),
            first_link,
        }
    }

    fn abstraction(&mut self, node: NodeId, mut body: Part) -> Part {
        let input = body.inputs.remove(&Variable::Bound(node));
        let input = input.map_or_else(|| self.link(Weakening, node, &[])[0], |(edge, _)| edge);
        [body.output, _] = self.link(Par, node, &[input, body.output]);
        if self.translation == Translation::ByValue {
            self.boxed(node, body)
        } else {
            body
        }
    }

    fn application(&mut self, node: NodeId, function: Part, mut argument: Part) -> Part {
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
        Part {
            output,
            inputs,
            first_link: argument.first_link,
        }
    }

    fn boxed(&mut self, node: NodeId, part: Part) -> Part {
        self.boxed_up_to(node, part, self.links.len() as u32)
    }

    fn boxed_up_to(&mut self, node: NodeId, mut part: Part, end: u32) -> Part {
        self.boxes.push(part.first_link..end);
        [part.output, _] = self.link(OfCourse, node, &[part.output]);
        for (edge, occurrence) in part.inputs.values_mut() {
            [*edge, _] = self.link(Pax, *occurrence, &[*edge]);
        }
        part
    }
}
