//! Prints the states of a run for `goibench trace`, as aligned text, JSON lines or a LaTeX table.
//!
//! `src/cli/trace.rs` passes each state to [`TraceWriter::state`], and must call
//! [`TraceWriter::finish`] at the end. A run may be endless, so the output is streamed. Only the
//! text format buffers anything: its first [`LOOKAHEAD`] states, from which it takes the widths of
//! the columns. A later cell that is wider widens its column from that line on.
//!
//! The header is taken from the first state, so all states of a run must have the same columns.
//!
//! A *trace* here is this listing, and has nothing to do with the traces of the compiler.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::engine::{Count, Direction, StateView};
use crate::report::tables::tabular;
use crate::report::text::escape;

/// The output format. The comments on the variants are the text of `--help`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum TraceFormat {
    /// An aligned table
    #[default]
    Text,
    /// One JSON object a line
    #[cfg_attr(feature = "cli", value(alias = "json"))]
    Jsonl,
    /// A longtable
    Latex,
}

/// The number of states that the text format buffers before it prints its first line.
const LOOKAHEAD: usize = 64;

/// One state of a run, which becomes one line of the output.
pub(crate) struct TraceLine {
    /// The number of steps from the initial state.
    pub(crate) step: u64,
    /// The name of the rule that led to this state, or `None` if no step has been taken yet.
    pub(crate) rule: Option<&'static str>,
    /// The index of the node at which the machine stands, if it stands at one. Only JSON shows it.
    pub(crate) node: Option<u32>,
    /// The term and the machine's data structures, as text.
    pub(crate) view: StateView,
    /// The space of the state, in bits.
    pub(crate) space: Count,
}

/// Writes the states of one run to `out`.
pub(crate) struct TraceWriter<W> {
    out: W,
    format: TraceFormat,
    /// Whether a state has been received, and with it the header. JSON has no header, and leaves
    /// this false.
    started: bool,
    /// The rows of the text format that are not printed yet.
    buffered: Vec<Vec<String>>,
    /// The width of each column of the text format. It is empty until the first rows are printed.
    widths: Vec<usize>,
}

impl TraceLine {
    /// Returns the heading and the text of each column.
    fn cells(self) -> Vec<(&'static str, String)> {
        let direction = self
            .view
            .direction
            .map(|way| ("dir", if way == Direction::Down { "↓" } else { "↑" }.into()));
        let start = [
            ("step", self.step.to_string()),
            ("rule", self.rule.unwrap_or_default().into()),
        ];
        let term = ("term", self.view.term);
        let space = ("space", self.space.to_string());
        start
            .into_iter()
            .chain(direction)
            .chain([term])
            .chain(self.view.parts)
            .chain([space])
            .collect()
    }

    /// Returns the state as a JSON object on one line. The space is spliced into the text
    /// afterwards, because it may be too large for a number of `serde_json`.
    fn json(self) -> String {
        let direction = self
            .view
            .direction
            .map(|way| if way == Direction::Down { "down" } else { "up" });
        let mut object = serde_json::json!({
            "step": self.step, "rule": self.rule, "direction": direction,
            "node": self.node, "term": self.view.term,
        });
        self.view
            .parts
            .into_iter()
            .for_each(|(name, text)| object[name] = text.into());
        let object = object.to_string();
        format!("{},\"space\":{}}}", &object[..object.len() - 1], self.space)
    }
}

impl<W: Write> TraceWriter<W> {
    pub(crate) fn new(out: W, format: TraceFormat) -> Self {
        Self {
            out,
            format,
            started: false,
            buffered: Vec::new(),
            widths: Vec::new(),
        }
    }

    /// Writes or buffers the next state. The first state also produces the header.
    pub(crate) fn state(&mut self, state: TraceLine) -> io::Result<()> {
        if self.format == TraceFormat::Jsonl {
            return writeln!(self.out, "{}", state.json());
        }
        let (names, cells): (Vec<_>, Vec<_>) = state
            .cells()
            .into_iter()
            .map(|(name, cell)| (name.to_owned(), cell))
            .unzip();
        let is_first = !std::mem::replace(&mut self.started, true);
        if self.format == TraceFormat::Latex {
            // The term and the data structures wrap, and share equally the width that the other
            // columns leave.
            let wraps = |name: &str| !matches!(name, "step" | "rule" | "dir" | "space");
            if is_first {
                let fraction = 1.0 / names.iter().filter(|name| wraps(name)).count() as f64;
                // The other columns are allowed 12 em in all, and the gaps 0.7 em for each column.
                let column_specs = names.iter().map(|name| match &name[..] {
                    "step" | "space" => "r".into(),
                    "rule" | "dir" => "l".into(),
                    _ => tabular::proportional_column(fraction, 12.0 + 0.7 * names.len() as f64),
                });
                let column_specs = column_specs.collect::<String>();
                let head = names
                    .iter()
                    .map(|name| escape::latex(name))
                    .collect::<Vec<_>>()
                    .join(" & ");
                writeln!(
                    self.out,
                    "{}\\begin{{longtable}}{{@{{}}{column_specs}@{{}}}}\n\\toprule\n{head} \
                     \\\\\n\\midrule\n\\endhead",
                    tabular::BEGIN
                )?;
            }
            let cells = names.iter().zip(&cells).map(|(name, cell)| {
                if wraps(name) {
                    tabular::wrapped(cell, 10)
                } else {
                    escape::latex(cell)
                }
            });
            return writeln!(self.out, "{} \\\\", cells.collect::<Vec<_>>().join(" & "));
        }
        self.buffered
            .extend(is_first.then_some(names).into_iter().chain([cells]));
        if self.buffered.len() > LOOKAHEAD || !self.widths.is_empty() {
            self.print_buffered()
        } else {
            Ok(())
        }
    }

    /// Prints the buffered rows, after widening the columns to fit them.
    fn print_buffered(&mut self) -> io::Result<()> {
        self.widths
            .resize(self.buffered.first().map_or(self.widths.len(), Vec::len), 0);
        for row in &self.buffered {
            self.widths
                .iter_mut()
                .zip(row)
                .for_each(|(width, cell)| *width = cell.width().max(*width));
        }
        for row in self.buffered.drain(..) {
            let padded = row
                .iter()
                .zip(&self.widths)
                .map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.width())));
            writeln!(
                self.out,
                "{}",
                padded.collect::<Vec<_>>().join("  ").trim_end()
            )?;
        }
        Ok(())
    }

    /// Prints any buffered rows and the closing line, and flushes the output. `end` is the run's
    /// result or its status. JSON has no closing line.
    pub(crate) fn finish(mut self, end: &str) -> io::Result<()> {
        self.print_buffered()?;
        match self.format {
            TraceFormat::Text => writeln!(self.out, "-- {end}")?,
            TraceFormat::Latex if self.started => writeln!(self.out, "{}% {end}", tabular::END)?,
            TraceFormat::Latex | TraceFormat::Jsonl => {}
        }
        self.out.flush()
    }
}
