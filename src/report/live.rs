//! The table of a run. It is printed as rows finish, so its columns have fixed widths.

use std::fmt::Write as _;

use unicode_width::UnicodeWidthStr;

use super::timing::Timing;
use super::{escape, units};
use crate::harness::measure::Measured;
use crate::run::Status;

/// With more machines than this, each gets a line of its own.
const SIDE_BY_SIDE: usize = 4;

const MACHINE_WIDTH: usize = 11;
const FIGURES_WIDTH: usize = 27;

pub(crate) struct Live {
    machines: Vec<&'static str>,
    name_width: usize,
    /// Whether the rows are predictions, which have no times.
    predicting: bool,
    has_bounds: bool,
    has_rough: bool,
    timing: Timing,
}

impl Live {
    pub(crate) fn new<'a>(
        machines: Vec<&'static str>,
        files: impl Iterator<Item = &'a str>,
        predicting: bool,
    ) -> Self {
        // The terms are not read yet, so leave room for a parameter such as `#n=1000`.
        let name_width = files.map(|name| escape::visible(name).width()).max().unwrap_or(0).min(48) + 7;
        Self {
            machines,
            name_width,
            predicting,
            has_bounds: false,
            has_rough: false,
            timing: Timing::default(),
        }
    }

    fn start(&self, name: &str, size: &str) -> String {
        format!("{name}{} {size:>6}", " ".repeat(self.name_width.saturating_sub(name.width())))
    }

    pub(crate) fn header(&self) -> String {
        let (start, figures) =
            (self.start("term", "size"), format!("{:>7} {:>8} {:>8}  ", "steps", "space", "time"));
        if self.predicting {
            format!("{start}  machine  {:>12}  {:>10}  {:>10}\n", "steps", "peak cells", "peak space")
        } else if self.machines.len() > SIDE_BY_SIDE {
            format!("{start} │ {:MACHINE_WIDTH$} {figures}\n", "machine")
        } else {
            let names: String =
                self.machines.iter().map(|name| format!(" │ {name:^FIGURES_WIDTH$}")).collect();
            format!(
                "{}{}\n{start}{}\n",
                self.start("", ""),
                names.trim_end(),
                format!(" │ {figures}").repeat(self.machines.len()).trim_end()
            )
        }
    }

    fn figures(&mut self, Measured { row, .. }: &Measured) -> String {
        let (Some(steps), Some(space), Some(time)) = (&row.steps, &row.peak_space, row.time_ns) else {
            return format!("{:>FIGURES_WIDTH$}", row.status);
        };
        self.has_bounds |= row.status.is_limit();
        let bound = if row.status.is_limit() { "≥" } else { "" };
        let [steps, space] = [steps, space].map(|count| format!("{bound}{}", units::count(count)));
        let timing = Timing::of(row);
        self.timing = self.timing.or(timing);
        format!(
            "{steps:>7} {space:>8} {:>8}{:2}",
            format!("{bound}{}", units::time(time as f64)),
            timing.marks()
        )
    }

    /// The lines of one term.
    pub(crate) fn term(&mut self, rows: &[Measured]) -> String {
        let first = &rows[0].row;
        let start = self.start(
            &escape::visible(&first.term),
            &first.size.map_or(String::new(), |size| units::count(&size.into())),
        );
        let note = |measured: &Measured| {
            let foreseen = measured
                .foreseen
                .as_ref()
                .map(|steps| format!(" (predicted: {} steps)", units::count(steps)));
            measured
                .row
                .status
                .is_limit()
                .then(|| format!("{}{}", measured.row.status, foreseen.unwrap_or_default()))
        };
        let mut out = String::new();
        if self.predicting {
            for (index, Measured { row, .. }) in rows.iter().enumerate() {
                let start = if index == 0 { start.clone() } else { self.start("", "") };
                let steps = row.steps.as_ref().map(units::count).or(row.rough_steps().map(units::rough));
                let [cells, space] = [&row.peak_cells, &row.peak_space]
                    .map(|peak| peak.as_ref().map(units::count).unwrap_or_default());
                let line = format!(
                    "{start}  {:7}  {:>12}  {cells:>10}  {space:>10}",
                    row.machine,
                    steps.unwrap_or(row.status.to_string())
                );
                _ = writeln!(out, "{}", line.trim_end());
                self.has_rough |= row.rough_steps().is_some();
            }
        } else if self.machines.len() > SIDE_BY_SIDE {
            for (index, measured) in rows.iter().enumerate() {
                let start = if index == 0 { start.clone() } else { self.start("", "") };
                let note = note(measured).map(|note| format!("  {note}")).unwrap_or_default();
                _ = writeln!(
                    out,
                    "{start} │ {:MACHINE_WIDTH$} {}{note}",
                    measured.row.machine,
                    self.figures(measured)
                );
            }
        } else {
            out = rows.iter().fold(start, |line, measured| line + " │ " + &self.figures(measured));
            // The step limit goes without saying, unless there is more to say.
            let telling =
                rows.iter().filter(|it| it.row.status != Status::StepLimit || it.foreseen.is_some());
            telling
                .filter_map(|it| Some((&it.row.machine, note(it)?)))
                .for_each(|(name, note)| _ = write!(out, "  {name}: {note}"));
            out.truncate(out.trim_end().len());
            out.push('\n');
        }
        out
    }

    pub(crate) fn footer(&self) -> String {
        let bounds = if self.has_bounds {
            " ≥ marks a run that hit a limit: the step limit, unless another is named."
        } else {
            ""
        };
        if self.predicting {
            let rough = if self.has_rough { " ≈ marks one that is approximate." } else { "" };
            format!("\nAll are predicted. Long numbers are shortened here, and whole in the CSV.{rough}\n")
        } else {
            format!("\nSpace is the peak, in bits. Time is the median.{}{bounds}\n", self.timing.legend())
        }
    }
}
