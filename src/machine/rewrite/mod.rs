//! The rewriting strategies that the machines implement, as baselines for comparison.
//!
//! The state of a strategy is the whole term, which it rewrites one redex at a time. Its cells are
//! the nodes of that term.

mod beta;
mod graph;
mod lhe;

pub(crate) use beta::Reducer;
pub(crate) use lhe::Lhe;

use cranelift_entity::EntityRef;

use crate::engine::{StateView, view};
use crate::term::{NodeId, Shape};

/// Returns the view of a term with its next redex marked. `nodes` emits the term in preorder, and
/// returns the index of the redex in that order.
fn view(width: usize, nodes: impl FnOnce(&mut dyn FnMut(Shape)) -> Option<u32>) -> StateView {
    let mut focus = None;
    let term = view::truncated_term(|out| focus = nodes(out).map(NodeId));
    let term = term.sketch(
        NodeId::ROOT,
        focus.filter(|focus| focus.index() < term.size()),
        width,
    );
    StateView {
        direction: None,
        term,
        parts: Vec::new(),
    }
}
