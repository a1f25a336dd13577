//! Records every transition of the KAM's run on a closed term, for `infer.rs`, which turns each
//! state into one judgment of the term's tree type derivation.
//!
//! It has its own plain KAM, which never frees a closure, so that each closure has a permanent id.

use crate::engine::{Budget, Chunks, Limit, Run};
use crate::engine::{Policy, Tiered};
use crate::machine::environment::kam::Kam;
use crate::term::{NodeId, NodeKind, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// The id of a closure. Closures are numbered in the order in which `sea` creates them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ClosureId(pub(super) u32);
entity_impl!(ClosureId, "closure");

/// A transition of the KAM, with the closure that it binds or enters.
#[derive(Clone, Copy)]
pub(super) enum KamTransition {
    Sea,
    Beta(ClosureId),
    Sub(ClosureId),
}

/// A complete run of the KAM.
pub(super) struct KamRun {
    /// Each transition, with the node at which it starts.
    pub(super) transitions: Chunks<(NodeId, KamTransition)>,
    /// The node of the final state, an abstraction.
    pub(super) last: NodeId,
}

/// A closure is bound at most once, so it also serves as its own environment entry.
struct Closure {
    node: NodeId,
    environment: Option<ClosureId>,
    /// The rest of the environment in which it is bound.
    next: Option<ClosureId>,
}

impl KamRun {
    /// Runs the KAM on `term`. Fails if the run takes more than `max_steps` or exceeds `budget`.
    pub(super) fn new(term: &Term, max_steps: u64, budget: &mut Budget) -> Result<Self, Limit> {
        // A fast first run, which records nothing, shows whether the run ends, and after how many
        // steps.
        let mut kam = Tiered::<Kam>::new(term, 0, Policy::WhenHot, crate::engine::Detail::Figures);
        kam.advance(max_steps, budget)?;
        let steps = kam
            .is_final()
            .then(|| kam.figures().steps)
            .ok_or(Limit::Steps)?;
        drop(kam);

        let mut transitions = Chunks::default();
        let mut closures = Chunks::default();
        let mut stack = Chunks::default();
        let (mut node, mut environment) = (NodeId::ROOT, None);
        for _ in 0..steps {
            budget.check_memory(transitions.bytes() + closures.bytes() + stack.bytes())?;
            let (transition, next) = match term[node].kind {
                NodeKind::App(_) => {
                    let id = closures.push(Closure {
                        node: term.argument(node),
                        environment,
                        next: None,
                    });
                    stack.push(ClosureId::new(id));
                    (KamTransition::Sea, node.child())
                }
                NodeKind::Var(binder) => {
                    budget.spend(1 + u64::from(term.de_bruijn(node, binder)))?;
                    let mut entries = std::iter::successors(environment, |id: &ClosureId| {
                        closures[id.index()].next
                    });
                    let id = entries
                        .nth(term.de_bruijn(node, binder) as usize)
                        .expect("each binder has its entry");
                    environment = closures[id.index()].environment;
                    (KamTransition::Sub(id), closures[id.index()].node)
                }
                _ => {
                    let id = stack.pop().expect("the first run went on from here");
                    closures[id.index()].next = environment.replace(id);
                    (KamTransition::Beta(id), node.child())
                }
            };
            transitions.push((std::mem::replace(&mut node, next), transition));
        }
        Ok(Self {
            transitions,
            last: node,
        })
    }
}
