//! Renders a machine's state as text, for the `trace` command.
//!
//! Each machine builds its [`StateView`] from the helpers here, so that lists, closures and logged
//! positions look the same in all of them. A `width` is a number of characters, and is approximate.

use super::{Direction, Position};
use crate::term::{Builder, NodeId, Shape, Term};

/// A state as text. Each part is truncated at about the requested width.
pub(crate) struct StateView {
    /// The direction, for a machine that has one.
    pub(crate) direction: Option<Direction>,
    /// The term, with the node at which the machine stands marked.
    pub(crate) term: String,
    /// The name and the text of each of the machine's data structures.
    pub(crate) parts: Vec<(&'static str, String)>,
}

impl StateView {
    /// Creates the view of a token machine.
    pub(crate) fn token(
        term: &Term,
        (node, direction): Position,
        width: usize,
        parts: Vec<(&'static str, String)>,
    ) -> Self {
        Self {
            direction: Some(direction),
            ..Self::of_job(term, Some((node, direction)), width, parts)
        }
    }

    /// Creates the view of an environment machine, which has no direction. `position` is `None`
    /// once it has no job left.
    pub(crate) fn of_job(
        term: &Term,
        position: Option<Position>,
        width: usize,
        parts: Vec<(&'static str, String)>,
    ) -> Self {
        Self {
            direction: None,
            term: term.sketch(NodeId::ROOT, position.map(|(node, _)| node), width),
            parts,
        }
    }
}

/// The text of a mark on a tape.
pub(crate) const DOT: &str = "•";
/// The text that replaces what is truncated.
pub(crate) const CUT: &str = "…";

/// Joins `items` with `·`, or returns `ε` if there are none. `show` renders one item in a given
/// width. That is always less than the list's, which bounds the depth of nested lists.
pub(crate) fn list<T>(
    items: impl IntoIterator<Item = T>,
    width: usize,
    show: impl Fn(T, usize) -> String,
) -> String {
    let (mut text, mut used) = (String::new(), 0);
    for item in items {
        text.extend((used > 0).then_some('·'));
        if used + 4 > width {
            return text + CUT;
        }
        let item = show(item, width - used - 4);
        used += item.chars().count() + 1;
        text += &item;
    }
    if used == 0 { "ε".into() } else { text }
}

/// Renders a variable occurrence by its name and node number, as in `x@4`.
pub(crate) fn occurrence(term: &Term, node: NodeId) -> String {
    format!("{}@{}", term.label(node), node.0)
}

/// Renders a logged position: the occurrence at `node`, with the text of its log.
pub(crate) fn logged(term: &Term, node: NodeId, log: &str) -> String {
    format!("({}, {log})", occurrence(term, node))
}

/// Renders a closure: the subterm at `node`, and its environment in the width that is left.
pub(crate) fn closure(
    term: &Term,
    node: NodeId,
    width: usize,
    environment: impl FnOnce(usize) -> String,
) -> String {
    let code = term.sketch(node, None, width.max(12));
    format!(
        "({code}, {})",
        environment(width.saturating_sub(code.chars().count()))
    )
}

/// Builds a term from the first nodes that `nodes` emits, which are more than a view can show. The
/// whole term might take more memory than the state.
pub(crate) fn truncated_term(nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> Term {
    Builder::collect_start(1 << 16, CUT, nodes)
}

/// Renders the approximant that `nodes` emits in preorder.
pub(crate) fn approximant(width: usize, nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> String {
    truncated_term(nodes).sketch(NodeId::ROOT, None, width)
}
