//! How a state is shown in a trace.

use super::{Direction, Memory, Position};
use crate::term::{Builder, NodeId, Shape, Term};

/// A state as text. Each part is cut at about the width asked for.
pub(crate) struct View {
    pub(crate) direction: Option<Direction>,
    /// The term, with the machine's place marked.
    pub(crate) term: String,
    /// The machine's data structures, by name.
    pub(crate) parts: Vec<(&'static str, String)>,
}

impl View {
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

    pub(crate) fn of_token(
        state: &Memory,
        width: usize,
        parts: Vec<(&'static str, String)>,
    ) -> Self {
        let job = Self::of_job(state.program.term, state.position(), width, parts);
        Self {
            direction: state.position().map(|(_, direction)| direction),
            ..job
        }
    }

    /// The view of an environment machine, which has no direction, and no place once it has no job.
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

pub(crate) const DOT: &str = "•";
pub(crate) const CUT: &str = "…";

/// Joins items with `·`. An item gets less width than its list, which bounds how deep lists nest.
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

/// A variable occurrence, by name and node number.
pub(crate) fn occurrence(term: &Term, node: NodeId) -> String {
    format!("{}@{}", term.label(node), node.0)
}

pub(crate) fn logged(term: &Term, node: NodeId, log: &str) -> String {
    format!("({}, {log})", occurrence(term, node))
}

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

/// As much of a term as a view can show. All of it might take more memory than the state.
pub(crate) fn start_of(nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> Term {
    Builder::collect_start(1 << 16, CUT, nodes)
}

pub(crate) fn approximant(width: usize, nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> String {
    start_of(nodes).sketch(NodeId::ROOT, None, width)
}
