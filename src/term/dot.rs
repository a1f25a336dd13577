//! Writes a term graph in Graphviz's DOT language, for the `dot` command.

use std::io::{self, Write};

use super::{NodeKind, Term};

/// Returns `text` as a quoted and escaped DOT string.
pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// Writes the graph of `term`, with each node's index beside it. Solid edges lead to children, and
/// dashed edges lead from variables to their binders.
pub(crate) fn write(term: &Term, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "digraph term {{\n  ordering=out;\n  node [shape=plaintext];"
    )?;
    for id in term.ids() {
        let label = match term[id].kind {
            NodeKind::Lam(_) => format!("λ{}", term.label(id)),
            NodeKind::Sub(_) => format!("[{}←]", term.label(id)),
            _ => term.label(id),
        };
        writeln!(out, "  n{} [label={}, xlabel={0}];", id.0, quoted(&label))?;
        if id.0 > 0 {
            writeln!(out, "  n{} -> n{};", term[id].parent.0, id.0)?;
        }
        if let NodeKind::Var(binder) = term[id].kind {
            writeln!(
                out,
                "  n{} -> n{} [style=dashed, constraint=false];",
                id.0, binder.0
            )?;
        }
    }
    writeln!(out, "}}")
}
