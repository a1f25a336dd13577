//! The sharing graph of a term.
//!
//! Each argument is one level deeper than its application. In the papers, a variable has a
//! croissant, which takes a level away, and a bracket for each argument between it and its binder,
//! which adds one. Here these are summed into the offset of one branch of a sharer, which has the
//! binder's level.

use cranelift_entity::EntityRef;

use super::graph::{Agent, AgentId, End, Graph, Kind, Slot};
use crate::engine::{Budget, Limit};
use crate::term::{self, NodeId, Term};

/// The graph, and its root. The term has no explicit substitutions.
pub(super) fn translate(term: &Term, budget: &Budget) -> Result<(Graph, AgentId), Limit> {
    let mut graph = Graph::new();
    graph.reserve(term.size() + 1, || 0, budget)?;
    let root = graph.add(Agent::new(Kind::Root, NodeId::ROOT));
    // For each node, the port that it hangs from.
    let mut above = vec![root.at(Slot::Principal); term.size()];
    for node in term.ids() {
        let top = match term[node].kind {
            term::Kind::Var(_) => continue,
            term::Kind::Free(_) => End::free(node),
            term::Kind::Lam(_) | term::Kind::Sub(_) => {
                let abstraction = graph.add(Agent::new(Kind::Abstraction, node));
                above[node.child().index()] = abstraction.at(Slot::First);
                abstraction.at(Slot::Principal)
            }
            term::Kind::App(_) => {
                let application = graph.add(Agent::new(Kind::Application, node));
                above[node.child().index()] = application.at(Slot::Principal);
                above[term.argument(node).index()] = application.at(Slot::Second);
                application.at(Slot::First)
            }
        };
        graph.wire(above[node.index()], top);
    }
    for uses in term.occurrences().chunk_by(|one, other| one.0 == other.0) {
        share(term, uses, &above, &mut graph);
    }
    Ok((graph, root))
}

/// Wires the occurrences of a variable, each given with its binder, to that binder.
fn share(term: &Term, uses: &[(NodeId, NodeId)], above: &[End], graph: &mut Graph) {
    let (binder, last) = uses[uses.len() - 1];
    let sharer = |kind, offsets| {
        Agent::new(kind, binder)
            .at_level(term[binder].level as i32)
            .with_offsets(offsets)
    };
    let offset = |variable| term.lift(variable, binder) as i32 - 1;
    // The wire of the occurrences so far, from the last backwards, and the offset that it still
    // needs.
    let (mut wire, mut owed) = (above[last.index()], offset(last));
    for &(_, variable) in uses.iter().rev().skip(1) {
        let fan = graph.add(sharer(Kind::Fan, [offset(variable), owed]));
        graph.wire(fan.at(Slot::First), above[variable.index()]);
        graph.wire(fan.at(Slot::Second), wire);
        (wire, owed) = (fan.at(Slot::Principal), 0);
    }
    if owed != 0 {
        let bracket = graph.add(sharer(Kind::Bracket, [owed, 0]));
        graph.wire(bracket.at(Slot::First), wire);
        wire = bracket.at(Slot::Principal);
    }
    let abstraction = above[binder.child().index()]
        .port()
        .expect("a body hangs from its abstraction")
        .agent();
    graph.wire(abstraction.at(Slot::Second), wire);
}
