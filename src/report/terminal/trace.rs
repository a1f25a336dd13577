//! Prints the states of a run as they come.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::engine::{Count, Direction, View};
use crate::report::tables::tabular;
use crate::report::text::escape;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    /// An aligned table
    #[default]
    Text,
    /// One JSON object a line
    #[cfg_attr(feature = "cli", value(alias = "json"))]
    Jsonl,
    /// A longtable
    Latex,
}

/// This many rows are held back to fix the widths of the columns.
const LOOKAHEAD: usize = 64;

pub(crate) struct State {
    pub(crate) step: u64,
    /// The rule that led here.
    pub(crate) rule: Option<&'static str>,
    pub(crate) node: Option<u32>,
    pub(crate) view: View,
    pub(crate) space: Count,
}

pub(crate) struct Trace<W> {
    out: W,
    format: Format,
    started: bool,
    held: Vec<Vec<String>>,
    widths: Vec<usize>,
}

impl State {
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

    /// The space is written by hand, as it may have more digits than the JSON library holds.
    fn json(self) -> String {
        let direction = self
            .view
            .direction
            .map(|way| if way == Direction::Down { "down" } else { "up" });
        let mut object = serde_json::json!({
            "step": self.step, "rule": self.rule, "direction": direction, "node": self.node, "term": self.view.term,
        });
        self.view
            .parts
            .into_iter()
            .for_each(|(name, text)| object[name] = text.into());
        let object = object.to_string();
        format!("{},\"space\":{}}}", &object[..object.len() - 1], self.space)
    }
}

impl<W: Write> Trace<W> {
    pub(crate) fn new(out: W, format: Format) -> Self {
        Self {
            out,
            format,
            started: false,
            held: Vec::new(),
            widths: Vec::new(),
        }
    }

    pub(crate) fn state(&mut self, state: State) -> io::Result<()> {
        if self.format == Format::Jsonl {
            return writeln!(self.out, "{}", state.json());
        }
        let (names, cells): (Vec<_>, Vec<_>) = state
            .cells()
            .into_iter()
            .map(|(name, cell)| (name.to_owned(), cell))
            .unzip();
        let is_first = !std::mem::replace(&mut self.started, true);
        if self.format == Format::Latex {
            // The term and the parts of the state share what the narrow columns leave.
            let wraps = |name: &str| !matches!(name, "step" | "rule" | "dir" | "space");
            if is_first {
                let part = 1.0 / names.iter().filter(|name| wraps(name)).count() as f64;
                let kinds = names.iter().map(|name| match &name[..] {
                    "step" | "space" => "r".into(),
                    "rule" | "dir" => "l".into(),
                    _ => tabular::share(part, 12.0 + 0.7 * names.len() as f64),
                });
                let kinds = kinds.collect::<String>();
                let head = names
                    .iter()
                    .map(|name| escape::latex(name))
                    .collect::<Vec<_>>()
                    .join(" & ");
                writeln!(
                    self.out,
                    "{}\\begin{{longtable}}{{@{{}}{kinds}@{{}}}}\n\\toprule\n{head} \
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
        self.held
            .extend(is_first.then_some(names).into_iter().chain([cells]));
        if self.held.len() > LOOKAHEAD || !self.widths.is_empty() {
            self.release()
        } else {
            Ok(())
        }
    }

    fn release(&mut self) -> io::Result<()> {
        self.widths
            .resize(self.held.first().map_or(self.widths.len(), Vec::len), 0);
        for row in &self.held {
            self.widths
                .iter_mut()
                .zip(row)
                .for_each(|(width, cell)| *width = cell.width().max(*width));
        }
        for row in self.held.drain(..) {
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

    /// `end` is the result or the status.
    pub(crate) fn finish(mut self, end: &str) -> io::Result<()> {
        self.release()?;
        match self.format {
            Format::Text => writeln!(self.out, "-- {end}")?,
            Format::Latex if self.started => writeln!(self.out, "{}% {end}", tabular::END)?,
            Format::Latex | Format::Jsonl => {}
        }
        self.out.flush()
    }
}
