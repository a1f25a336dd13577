//! The rewriting strategies that the machines implement. Their cells are the nodes of the term.

mod beta;
mod graph;
mod lhe;

pub(crate) use beta::Reducer;
pub(crate) use lhe::Lhe;

use crate::engine::{View, view};
use crate::term::{Builder, NodeId, Shape};

/// A term with its next redex marked. `nodes` gives the term, and the redex's place in preorder.
fn view(width: usize, nodes: impl FnOnce(&mut dyn FnMut(Shape)) -> Option<u32>) -> View {
    let mut focus = None;
    let term = Builder::collect(|out| focus = nodes(out).map(NodeId));
    let term = term.map_or_else(|_| view::CUT.into(), |term| term.sketch(NodeId::ROOT, focus, width));
    View { direction: None, term, parts: Vec::new() }
}
