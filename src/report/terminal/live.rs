//! The table of a run. It is printed as rows finish, so its columns have fixed widths.
//!
//! The terms come in groups, each under a header and above its remarks: the terms of one file, or
//! the one-term files of one folder.

use std::fmt::Write as _;

use unicode_width::UnicodeWidthStr;

use crate::harness::measure::Measured;
use crate::report::data::names::Name;
use crate::report::data::timing::Timing;
use crate::report::text::{escape, fit, units};
use crate::results::Row;
use crate::run::Status;

/// With no width to fit, more machines than this get a line each.
const SIDE_BY_SIDE: usize = 4;

/// A longer group gets its header again.
const GROUP_LINES: usize = 60;

/// The terms are not read yet, so names get room for a parameter such as `#n=1000`.
const PARAMETER_WIDTH: usize = 8;

/// Machines stand side by side only if that leaves so much of a name, and beside a name only if it
/// leaves so much.
const GOOD_NAME_WIDTH: usize = 24;
const LEAST_NAME_WIDTH: usize = 12;

const SIZE_WIDTH: usize = 6;
const BAR: &str = "│";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    SideBySide,
    /// A line for each machine.
    Stacked,
    /// The same, under a line for the term.
    Narrow,
}

pub(crate) struct Live {
    machines: Vec<&'static str>,
    /// The columns of the terminal, if lines must fit them.
    width: Option<usize>,
    layout: Layout,
    name_width: usize,
    machine_width: usize,
    /// Whether the rows are predictions, which have no times.
    predicting: bool,
    /// The file or folder of the present group, and its lines so far.
    group: Option<(String, usize)>,
    remarks: String,
    has_bounds: bool,
    has_predicted_space: bool,
    has_rough: bool,
    timing: Timing,
}

fn group_of(term: &str) -> &str {
    match Name::of(term) {
        name if name.file.len() < term.len() => name.file,
        name => name.folder(),
    }
}

impl Live {
    pub(crate) fn new<'a>(
        machines: Vec<&'static str>,
        files: impl Iterator<Item = &'a str>,
        predicting: bool,
        width: Option<usize>,
    ) -> Self {
        let longest = files
            .map(|name| escape::visible(name).width())
            .max()
            .unwrap_or(0);
        let names = machines.iter().map(|name| escape::visible(name).width());
        let mut live = Self {
            machine_width: names.fold("machine".len(), usize::max),
            machines,
            width,
            layout: Layout::Stacked,
            name_width: longest.min(width.unwrap_or(48)) + PARAMETER_WIDTH,
            predicting,
            group: None,
            remarks: String::new(),
            has_bounds: false,
            has_predicted_space: false,
            has_rough: false,
            timing: Timing::default(),
        };
        live.choose_layout();
        live
    }

    fn choose_layout(&mut self) {
        let (figures, count) = (self.headings().width(), self.machines.len());
        let Some(width) = self.width else {
            if count <= SIDE_BY_SIDE && !self.predicting {
                self.layout = Layout::SideBySide;
            }
            return;
        };
        self.machine_width = self
            .machine_width
            .min(width.saturating_sub(figures + 2).max("machine".len()));
        // The size has a space on each side, and a bar one behind it.
        let room = width.saturating_sub(SIZE_WIDTH + 2);
        let beside = room.saturating_sub(count * (figures + 2));
        let stacked = room.saturating_sub(self.machine_width + figures + 3);
        let (layout, room) = if !self.predicting && beside >= GOOD_NAME_WIDTH.min(self.name_width) {
            (Layout::SideBySide, beside)
        } else if stacked >= LEAST_NAME_WIDTH.min(self.name_width) {
            (Layout::Stacked, stacked)
        } else {
            (Layout::Narrow, room)
        };
        self.layout = layout;
        self.name_width = self.name_width.min(room);
    }

    fn headings(&self) -> String {
        if self.predicting {
            format!(
                "{:>12}  {:>10}  {:>10}",
                "steps", "peak cells", "peak space"
            )
        } else {
            format!("{:>6} {:>7} {:>8}  ", "steps", "space", "time")
        }
    }

    /// One line. The name gives way if the rest is wider than its columns.
    fn line(&self, out: &mut String, name: &str, size: &str, rest: &str) {
        let rest = rest.trim_end();
        let room = self.width.map_or(usize::MAX, |width| {
            width.saturating_sub(SIZE_WIDTH + 2 + rest.width())
        });
        let columns = self.name_width.min(room);
        // A name may push the figures aside in a window that has room for them all.
        let is_roomy = self.name_width + PARAMETER_WIDTH <= room;
        let name = fit::shortened(name, if is_roomy { room } else { columns });
        out.push_str(&name);
        fit::pad(
            out,
            columns.saturating_sub(name.width()) + 1 + SIZE_WIDTH.saturating_sub(size.len()),
        );
        out.extend([size, if rest.is_empty() { "" } else { " " }, rest, "\n"]);
    }

    /// The lines of a term, or of the header: its name and size, and the cells of each machine.
    fn lines(&self, out: &mut String, name: &str, size: &str, cells: &[(&str, String)]) {
        let labelled = |(machine, figures): &(&str, String)| {
            let machine = escape::visible(machine);
            format!(
                "{} {figures}",
                fit::padded(
                    &fit::shortened(&machine, self.machine_width),
                    self.machine_width
                )
            )
        };
        match self.layout {
            Layout::SideBySide => {
                let mut rest = String::with_capacity(32 * cells.len());
                rest.extend(cells.iter().flat_map(|(_, figures)| [BAR, " ", figures]));
                self.line(out, name, size, &rest);
            }
            Layout::Stacked => {
                let starts = [(name, size)]
                    .into_iter()
                    .chain(std::iter::repeat(("", "")));
                for ((name, size), cell) in starts.zip(cells) {
                    self.line(out, name, size, &format!("{BAR} {}", labelled(cell)));
                }
            }
            Layout::Narrow => {
                self.line(out, name, size, "");
                out.extend(
                    cells
                        .iter()
                        .map(|cell| format!(" {}\n", labelled(cell).trim_end())),
                );
            }
        }
    }

    fn header(&self, out: &mut String) {
        if self.layout != Layout::SideBySide {
            return self.lines(out, "term", "size", &[("machine", self.headings())]);
        }
        let width = self.headings().width();
        let title = |name: &str| fit::padded(&fit::shortened(&escape::visible(name), width), width);
        let titles: Vec<_> = self
            .machines
            .iter()
            .map(|&name| (name, title(name)))
            .collect();
        let headings: Vec<_> = self
            .machines
            .iter()
            .map(|&name| (name, self.headings()))
            .collect();
        self.lines(out, "", "", &titles);
        self.lines(out, "term", "size", &headings);
    }

    fn measured(&mut self, row: &Row) -> String {
        let Some(time) = row.time_ns.filter(|_| row.status != Status::Error) else {
            return format!("{:>23}  ", row.status);
        };
        let timing = Timing::of(row);
        self.timing = self.timing.or(timing);
        self.has_bounds |= row.status.is_limit();
        let bound = if row.status.is_limit() { "≥" } else { "" };
        self.has_predicted_space |= row.predicted_peak_space.is_some();
        let (space_mark, space) = match &row.predicted_peak_space {
            Some(predicted) => ("~", Some(predicted)),
            None => (bound, row.peak_space.as_ref()),
        };
        // An external program may leave a figure out.
        let marked =
            |mark, count: Option<_>| count.map_or(("", "-".into()), |it| (mark, units::count(it)));
        // A large run makes this cell as often as it runs a tiny term, and `format!` would take
        // longer.
        let mut cell = String::with_capacity(32);
        for ((mark, figure), width) in [
            (marked(bound, row.steps.as_ref()), 6usize),
            (marked(space_mark, space), 8),
            ((bound, units::time(time as f64)), 9),
        ] {
            let used = figure.chars().count() + usize::from(!mark.is_empty());
            let least = usize::from(!cell.is_empty());
            fit::pad(&mut cell, width.saturating_sub(used).max(least));
            cell.extend([mark, &figure]);
        }
        let marks = timing.marks();
        cell += &marks;
        fit::pad(&mut cell, 2usize.saturating_sub(marks.chars().count()));
        cell
    }

    fn predicted(&mut self, row: &Row) -> String {
        self.has_rough |= row.rough_steps().is_some();
        let steps = row
            .steps
            .as_ref()
            .map(units::count)
            .or(row.rough_steps().map(units::rough));
        let [cells, space] = [&row.peak_cells, &row.peak_space]
            .map(|peak| peak.as_ref().map(units::count).unwrap_or_default());
        format!(
            "{:>12}  {cells:>10}  {space:>10}",
            steps.unwrap_or(row.status.to_string())
        )
    }

    /// Notes a failed check, or why a run was cut. The step limit goes without saying, unless there
    /// is more to say.
    fn remark(&mut self, Measured { row, .. }: &Measured) {
        let foreseen = row.predicted_steps_log10;
        let is_plain =
            !row.status.is_limit() || row.status == Status::StepLimit && foreseen.is_none();
        let why = match row.has_failed() {
            true => "check failed, so it is in no mean",
            false if is_plain || self.predicting => return,
            false => row.status.name(),
        };
        let mut remark = format!(" on {}: {why}", escape::visible(&row.machine));
        if let Some(log) = foreseen {
            let steps = row
                .predicted_steps()
                .map_or_else(|| units::magnitude(log), |it| units::count(&it));
            _ = write!(remark, " (predicted: {steps} steps)");
        }
        let room = |width: usize| {
            width
                .saturating_sub(remark.width() + 2)
                .max(LEAST_NAME_WIDTH)
        };
        let name = escape::visible(&row.term);
        let name = fit::shortened(&name, self.width.map_or(usize::MAX, room));
        self.remarks += &fit::paragraph(&format!("  {name}{remark}"), self.width);
    }

    /// Adds the lines of one term, after those that end a group and begin the next.
    pub(crate) fn term(&mut self, rows: &[Measured], out: &mut String) {
        let first = &rows[0].row;
        let group = group_of(&first.term);
        if self
            .group
            .as_ref()
            .is_none_or(|(present, lines)| present != group || *lines >= GROUP_LINES)
        {
            *out += &self.end_group();
            self.header(out);
        }
        let mut cells = Vec::with_capacity(rows.len());
        for (place, measured @ Measured { row, .. }) in rows.iter().enumerate() {
            cells.push((
                self.machines[place],
                if self.predicting {
                    self.predicted(row)
                } else {
                    self.measured(row)
                },
            ));
            self.remark(measured);
        }
        let size = first
            .size
            .map_or(String::new(), |size| units::count(&size.into()));
        self.lines(out, &escape::visible(&first.term), &size, &cells);
        for (machine, Measured { row, .. }) in self
            .machines
            .iter()
            .zip(rows)
            .filter(|(_, it)| !it.row.counts.is_empty())
        {
            let counts = escape::visible(&format!("  {machine}: {}", row.counts));
            *out += &fit::paragraph(&counts, self.width);
        }
        let (_, lines) = self.group.get_or_insert_with(|| (group.into(), 0));
        *lines += if self.layout == Layout::SideBySide {
            1
        } else {
            rows.len()
        };
    }

    /// The remarks on the present group, and an empty line.
    pub(crate) fn end_group(&mut self) -> String {
        self.group
            .take()
            .map(|_| std::mem::take(&mut self.remarks) + "\n")
            .unwrap_or_default()
    }

    /// Explains the columns, and the marks that were used.
    pub(crate) fn legend(&self) -> String {
        let text = if self.predicting {
            let rough = if self.has_rough {
                " ≈ marks one that is approximate."
            } else {
                ""
            };
            format!(
                "All are predicted. Long numbers are shortened here, and whole in the CSV.{rough}"
            )
        } else {
            let bounds = if self.has_bounds {
                " ≥ marks a run that was cut: at the step limit, unless another is named."
            } else {
                ""
            };
            let predicted = if self.has_predicted_space {
                " ~ marks the predicted space of the whole run."
            } else {
                ""
            };
            format!(
                "Space is the peak, in bits. Time is the median.{}{bounds}{predicted}",
                self.timing.legend()
            )
        };
        fit::paragraph(&text, self.width)
    }
}
