//! Writes the optimal machine's sharing graph in Graphviz's DOT language, for the `dot` command.

use std::io::{self, Write};

use super::Optimal;
use super::graph::{AgentKind, Atom, PortSlot};
use crate::term::dot::quoted;

/// Writes the graph of `state`. A dot marks a principal port, and 1 or 2 an auxiliary port. The
/// agents on the token's path are bold.
pub(crate) fn write(state: &Optimal, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "digraph sharing {{\n  node [margin=0.03];\n  edge [dir=both, labelfontsize=9];"
    )?;
    let path: std::collections::HashSet<_> = state
        .path
        .iter()
        .copied()
        .chain(state.jobs.last().map(|job| job.root))
        .map(|id| id.0)
        .collect();
    let mark = |side: &str, slot: PortSlot| match slot {
        PortSlot::Principal => format!("arrow{side}=dot"),
        _ => format!("arrow{side}=none, {side}label={}", slot as u8),
    };
    for (id, agent) in state.graph.agents() {
        let shape = match agent.kind {
            AgentKind::Fan | AgentKind::Bracket => "box",
            AgentKind::Root => "plaintext",
            _ => "ellipse",
        };
        let style = if path.contains(&id.0) {
            ", style=bold"
        } else {
            ""
        };
        writeln!(
            out,
            "  a{} [shape={shape}, label={}{style}];",
            id.0,
            quoted(&state.label(agent))
        )?;
        for &slot in [PortSlot::Principal]
            .iter()
            .chain(agent.kind.auxiliary_ports())
        {
            let tail = mark("tail", slot);
            match agent.end(slot).port() {
                // Each wire is written only once, from the end with the smaller number.
                Ok(far) if (far.agent().0, far.slot() as u8) < (id.0, slot as u8) => {}
                Ok(far) => writeln!(
                    out,
                    "  a{} -> a{} [{tail}, {}];",
                    id.0,
                    far.agent().0,
                    mark("head", far.slot())
                )?,
                Err(atom) => {
                    let label = match atom {
                        Atom::Bound(depth) => format!("variable {depth}"),
                        Atom::Free(node) => state.term.label(node),
                        Atom::Eraser | Atom::Void => "⊗".into(),
                    };
                    let name = format!("a{}_{}", id.0, slot as u8);
                    writeln!(out, "  {name} [shape=plaintext, label={}];", quoted(&label))?;
                    writeln!(out, "  a{} -> {name} [{tail}, arrowhead=none];", id.0)?;
                }
            }
        }
    }
    writeln!(out, "}}")
}
