//! The rewriting strategies that the machines implement. Their cells are the nodes of the term.

mod beta;
mod graph;
mod lhe;

pub(crate) use beta::Reducer;
pub(crate) use lhe::Lhe;

use cranelift_entity::EntityRef;

use crate::engine::{View, view};
use crate::term::{NodeId, Shape};

/// A term with its next redex marked. `nodes` gives the term, and the redex's place in preorder.
fn view(width: usize, nodes: impl FnOnce(&mut dyn FnMut(Shape)) -> Option<u32>) -> View {
    let mut focus = None;
    let term = view::start_of(|out| focus = nodes(out).map(NodeId));
    let term = term.sketch(
        NodeId::ROOT,
        focus.filter(|focus| focus.index() < term.size()),
        width,
    );
    View {
        direction: None,
        term,
        parts: Vec::new(),
    }
}
