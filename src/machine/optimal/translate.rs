//! Translates a term into its initial sharing graph. `graph.rs` defines the terms.
//!
//! Each argument is one level deeper than its application. In the papers, a variable has a
//! *croissant*, which lowers levels by one, and a bracket for each argument between it and its
//! binder, which raises them by one. Here these are summed into the offset of one branch of a
//! sharer, which has the binder's level. So an occurrence has the offset `lift - 1`, where its
//! *lift* is the number of those arguments.

use cranelift_entity::EntityRef;

use super::graph::{Agent, AgentId, AgentKind, Graph, PortSlot, WireEnd};
use crate::engine::{Budget, Limit};
use crate::term::{self, NodeId, Term};

/// Returns the graph of `term`, and its root agent. The term must have no explicit substitutions.
pub(super) fn translate(term: &Term, budget: &Budget) -> Result<(Graph, AgentId), Limit> {
    let mut graph = Graph::new();
    graph.reserve(term.size() + 1, || 0, budget)?;
    let root = graph.add(Agent::new(AgentKind::Root, NodeId::ROOT));
    // For each node, the port of its parent to which it is wired.
    let mut above = vec![root.at(PortSlot::Principal); term.size()];
    for node in term.ids() {
        let top = match term[node].kind {
            term::NodeKind::Var(_) => continue,
            term::NodeKind::Free(_) => WireEnd::free(node),
            term::NodeKind::Lam(_) | term::NodeKind::Sub(_) => {
                let abstraction = graph.add(Agent::new(AgentKind::Abstraction, node));
                above[node.child().index()] = abstraction.at(PortSlot::First);
                abstraction.at(PortSlot::Principal)
            }
            term::NodeKind::App(_) => {
                let application = graph.add(Agent::new(AgentKind::Application, node));
                above[node.child().index()] = application.at(PortSlot::Principal);
                above[term.argument(node).index()] = application.at(PortSlot::Second);
                application.at(PortSlot::First)
            }
        };
        graph.wire(above[node.index()], top);
    }
    for uses in term.occurrences().chunk_by(|one, other| one.0 == other.0) {
        share(term, uses, &above, &mut graph);
    }
    Ok((graph, root))
}

/// Wires the occurrences of one variable to its abstraction, through a row of fans with the first
/// occurrence nearest to it. A single occurrence gets a bracket, unless its offset is 0. `uses` has
/// the binder and each occurrence, in preorder.
fn share(term: &Term, uses: &[(NodeId, NodeId)], above: &[WireEnd], graph: &mut Graph) {
    let (binder, last) = uses[uses.len() - 1];
    let sharer = |kind, offsets| {
        Agent::new(kind, binder)
            .at_level(term[binder].level as i32)
            .with_offsets(offsets)
    };
    let offset = |variable| term.lift(variable, binder) as i32 - 1;
    // Works backwards from the last occurrence. `wire` leads to the occurrences so far, and
    // `pending_offset` is the offset that no sharer has yet applied to it.
    let (mut wire, mut pending_offset) = (above[last.index()], offset(last));
    for &(_, variable) in uses.iter().rev().skip(1) {
        let fan = graph.add(sharer(AgentKind::Fan, [offset(variable), pending_offset]));
        graph.wire(fan.at(PortSlot::First), above[variable.index()]);
        graph.wire(fan.at(PortSlot::Second), wire);
        (wire, pending_offset) = (fan.at(PortSlot::Principal), 0);
    }
    if pending_offset != 0 {
        let bracket = graph.add(sharer(AgentKind::Bracket, [pending_offset, 0]));
        graph.wire(bracket.at(PortSlot::First), wire);
        wire = bracket.at(PortSlot::Principal);
    }
    let abstraction = above[binder.child().index()]
        .port()
        .expect("a body hangs from its abstraction")
        .agent();
    graph.wire(abstraction.at(PortSlot::Second), wire);
}
