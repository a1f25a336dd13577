//! Writes a proof net in Graphviz's DOT language, for the `dot` command.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::{LinkKind, Net};
use crate::term::dot::quoted;

/// Writes `net` as a graph. Each edge points from the link that concludes it to the link that has
/// it as a premise, and each box is a cluster.
pub(crate) fn write(net: &Net, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph net {{\n  node [shape=circle, margin=0.03];")?;
    // Each box is a range of links, so sort the boxes in the order in which they open.
    let mut boxes = net.boxes.clone();
    boxes.sort_by_key(|links| (links.start, Reverse(links.end)));
    let mut boxes = boxes.into_iter().enumerate().peekable();
    let mut ends = Vec::new();
    for (link, id) in net.links.iter().zip(0..) {
        while let Some((number, links)) = boxes.next_if(|(_, links)| links.start == id) {
            writeln!(out, "  subgraph cluster_{number} {{")?;
            ends.push(links.end);
        }
        let name = match link.kind {
            LinkKind::Axiom | LinkKind::Par => format!(" {}", net.term.label(link.node)),
            _ => String::new(),
        };
        writeln!(
            out,
            "  l{id} [label={}];",
            quoted(&format!("{}{name}", link.kind.symbol()))
        )?;
        while ends.pop_if(|end| *end == id + 1).is_some() {
            writeln!(out, "  }}")?;
        }
    }
    for (edge, id) in net.edges.iter().zip(0..) {
        let source = edge.source;
        match edge.target {
            Some(target) => writeln!(out, "  l{} -> l{};", source.0, target.0)?,
            None => {
                let name = if id == net.output.0 {
                    "output".into()
                } else {
                    net.term.label(net[source].node)
                };
                writeln!(
                    out,
                    "  c{id} [shape=plaintext, label={}];\n  l{} -> c{id};",
                    quoted(&name),
                    source.0
                )?;
            }
        }
    }
    writeln!(out, "}}")
}
