//! The table that a study prints while it runs, with the figures of each term on each machine.
//!
//! `src/cli/output.rs` calls [`LiveTable::term`] as each term finishes, and at the end
//! [`LiveTable::end_group`] and [`LiveTable::legend`]. Lines are printed before the later terms
//! have been read. So the layout and the widths of the columns are fixed in advance, from the names
//! of the files and the machines, and names are shortened to fit.
//!
//! The terms come in *groups*: the terms of one file, or the one-term files of one folder. Each
//! group has a header, and is followed by its *remarks*, which name the runs that failed a check or
//! were *cut* by a limit.
//!
//! A *cell* is the text of one machine's figures on one term. It must be as wide as
//! [`LiveTable::headings`] for the columns to align. All widths are in terminal columns.

use std::fmt::Write as _;

use unicode_width::UnicodeWidthStr;

use crate::harness::measure::MeasuredRow;
use crate::report::data::names::TermName;
use crate::report::data::timing::Timing;
use crate::report::text::{escape, fit, units};
use crate::results::Row;
use crate::run::Status;

/// The maximum number of machines that stand side by side when there is no width to fit, as in a
/// pipe.
const MAX_SIDE_BY_SIDE: usize = 4;

/// The number of lines after which a group is ended, so that the header is repeated.
const MAX_GROUP_LINES: usize = 60;

/// The room that is added to the longest file name, for a suffix such as `#n=1000`.
const PARAMETER_WIDTH: usize = 8;

/// The room for names that [`CellLayout::SideBySide`] must leave, unless the names need less.
const MIN_SIDE_BY_SIDE_NAME_WIDTH: usize = 24;
/// The room for names that [`CellLayout::Stacked`] must leave, unless the names need less. A remark
/// also keeps this much of a name.
const MIN_NAME_WIDTH: usize = 12;

/// The width of the column that gives the term's size in nodes.
const SIZE_WIDTH: usize = 6;
const BAR: &str = "│";

/// How the cells of one term are arranged. The first layout that fits is used, but predictions are
/// never side by side.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CellLayout {
    /// One line, with the term's name and then all cells.
    SideBySide,
    /// A line for each machine, the first of which starts with the term's name.
    Stacked,
    /// A line for the term's name, and then a line for each machine.
    Narrow,
}

/// The state of the table between two terms.
pub(crate) struct LiveTable {
    /// The label of each machine, in the order of a term's rows.
    machines: Vec<&'static str>,
    /// The width of the terminal, or `None` if lines may be of any length.
    width: Option<usize>,
    layout: CellLayout,
    /// The width of the column of term names.
    name_width: usize,
    /// The width of the column of machine labels, which the side-by-side layout does not have.
    machine_width: usize,
    /// Whether the rows are predictions, which have no times.
    predicting: bool,
    /// The file or folder of the current group, and the number of its lines so far. It is `None`
    /// between groups.
    group: Option<(String, usize)>,
    /// The remarks to print at the end of the current group.
    remarks: String,
    /// Whether the mark `≥` has been printed. The legend explains only the marks that were used.
    has_bounds: bool,
    /// Whether the mark `~` has been printed.
    has_predicted_space: bool,
    /// Whether the mark `≈` has been printed.
    has_rough: bool,
    /// The caveats of all times that have been printed.
    timing: Timing,
}

/// Returns the name of a term's group. That is its file if its name has a number or parameters, and
/// otherwise its folder.
fn group_of(term: &str) -> &str {
    match TermName::of(term) {
        name if name.file.len() < term.len() => name.file,
        name => name.folder(),
    }
}

impl LiveTable {
    /// Creates the table. `files` are the names of the input files, and `predicting` is true for
    /// `goibench predict`.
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
            layout: CellLayout::Stacked,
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

    /// Sets `layout`, and narrows `name_width` and `machine_width` to fit the terminal.
    fn choose_layout(&mut self) {
        let (cell_width, count) = (self.headings().width(), self.machines.len());
        let Some(width) = self.width else {
            if count <= MAX_SIDE_BY_SIDE && !self.predicting {
                self.layout = CellLayout::SideBySide;
            }
            return;
        };
        self.machine_width = self
            .machine_width
            .min(width.saturating_sub(cell_width + 2).max("machine".len()));
        // The size has a space on each side. Each cell follows a bar and a space, and a machine's
        // label takes one more space.
        let room = width.saturating_sub(SIZE_WIDTH + 2);
        let room_side_by_side = room.saturating_sub(count * (cell_width + 2));
        let room_stacked = room.saturating_sub(self.machine_width + cell_width + 3);
        let (layout, room) = if !self.predicting
            && room_side_by_side >= MIN_SIDE_BY_SIDE_NAME_WIDTH.min(self.name_width)
        {
            (CellLayout::SideBySide, room_side_by_side)
        } else if room_stacked >= MIN_NAME_WIDTH.min(self.name_width) {
            (CellLayout::Stacked, room_stacked)
        } else {
            (CellLayout::Narrow, room)
        };
        self.layout = layout;
        self.name_width = self.name_width.min(room);
    }

    /// Returns the headings over one cell. In a measured cell, the last two columns are for the
    /// time's footnote marks.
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

    /// Appends one line: `name`, `size`, and then `rest`. The name is shortened further if `rest`
    /// leaves too little room for its column.
    fn line(&self, out: &mut String, name: &str, size: &str, rest: &str) {
        let rest = rest.trim_end();
        let room = self.width.map_or(usize::MAX, |width| {
            width.saturating_sub(SIZE_WIDTH + 2 + rest.width())
        });
        let columns = self.name_width.min(room);
        // If the terminal has room to spare, a long name overflows its column and pushes the
        // figures to the right.
        let may_overflow = self.name_width + PARAMETER_WIDTH <= room;
        let name = fit::shortened(name, if may_overflow { room } else { columns });
        out.push_str(&name);
        fit::pad(
            out,
            columns.saturating_sub(name.width()) + 1 + SIZE_WIDTH.saturating_sub(size.len()),
        );
        out.extend([size, if rest.is_empty() { "" } else { " " }, rest, "\n"]);
    }

    /// Appends the lines of one term or of the header, in the current layout. `cells` has each
    /// machine's label and cell.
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
            CellLayout::SideBySide => {
                let mut rest = String::with_capacity(32 * cells.len());
                rest.extend(cells.iter().flat_map(|(_, figures)| [BAR, " ", figures]));
                self.line(out, name, size, &rest);
            }
            CellLayout::Stacked => {
                let starts = [(name, size)]
                    .into_iter()
                    .chain(std::iter::repeat(("", "")));
                for ((name, size), cell) in starts.zip(cells) {
                    self.line(out, name, size, &format!("{BAR} {}", labelled(cell)));
                }
            }
            CellLayout::Narrow => {
                self.line(out, name, size, "");
                out.extend(
                    cells
                        .iter()
                        .map(|cell| format!(" {}\n", labelled(cell).trim_end())),
                );
            }
        }
    }

    /// Appends the header of a group. Side by side, it has an extra line with the machines' labels.
    fn header(&self, out: &mut String) {
        if self.layout != CellLayout::SideBySide {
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

    /// Returns the cell of a run, and records the marks that it uses. A run with an error or
    /// without a time shows its status instead.
    fn measured_cell(&mut self, row: &Row) -> String {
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
        // The cell is built by hand, because `format!` would take longer than the run of a tiny
        // term.
        let mut cell = String::with_capacity(32);
        for ((mark, figure), width) in [
            (marked(bound, row.steps.as_ref()), 6usize),
            (marked(space_mark, space), 8),
            ((bound, units::time(time as f64)), 9),
        ] {
            let used = figure.chars().count() + usize::from(!mark.is_empty());
            let min_gap = usize::from(!cell.is_empty());
            fit::pad(&mut cell, width.saturating_sub(used).max(min_gap));
            cell.extend([mark, &figure]);
        }
        let marks = timing.marks();
        cell += &marks;
        fit::pad(&mut cell, 2usize.saturating_sub(marks.chars().count()));
        cell
    }

    /// Returns the cell of a prediction, and records the marks that it uses. A prediction without
    /// steps shows its status instead.
    fn predicted_cell(&mut self, row: &Row) -> String {
        self.has_rough |= row.approximate_log_steps().is_some();
        let steps = row
            .steps
            .as_ref()
            .map(units::count)
            .or(row.approximate_log_steps().map(units::rough));
        let [cells, space] = [&row.peak_cells, &row.peak_space]
            .map(|peak| peak.as_ref().map(units::count).unwrap_or_default());
        format!(
            "{:>12}  {cells:>10}  {space:>10}",
            steps.unwrap_or(row.status.to_string())
        )
    }

    /// Adds a remark if the row failed its check or a limit cut its run. The legend covers the step
    /// limit, so that limit gets a remark only if there are predicted steps to add.
    fn remark(&mut self, MeasuredRow { row, .. }: &MeasuredRow) {
        let predicted_log = row.predicted_steps_log10;
        let needs_no_remark =
            !row.status.is_limit() || row.status == Status::StepLimit && predicted_log.is_none();
        let why = match row.has_failed() {
            true => "check failed, so it is in no mean",
            false if needs_no_remark || self.predicting => return,
            false => row.status.name(),
        };
        let mut remark = format!(" on {}: {why}", escape::visible(&row.machine));
        if let Some(log) = predicted_log {
            let steps = row
                .predicted_steps()
                .map_or_else(|| units::magnitude(log), |it| units::count(&it));
            _ = write!(remark, " (predicted: {steps} steps)");
        }
        let room = |width: usize| width.saturating_sub(remark.width() + 2).max(MIN_NAME_WIDTH);
        let name = escape::visible(&row.term);
        let name = fit::shortened(&name, self.width.map_or(usize::MAX, room));
        self.remarks += &fit::paragraph(&format!("  {name}{remark}"), self.width);
    }

    /// Appends the lines of one term to `out`, after ending the current group and starting another
    /// if necessary. `rows` must have one row for each machine, in order.
    pub(crate) fn term(&mut self, rows: &[MeasuredRow], out: &mut String) {
        let first = &rows[0].row;
        let group = group_of(&first.term);
        if self
            .group
            .as_ref()
            .is_none_or(|(current, lines)| current != group || *lines >= MAX_GROUP_LINES)
        {
            *out += &self.end_group();
            self.header(out);
        }
        let mut cells = Vec::with_capacity(rows.len());
        for (index, measured @ MeasuredRow { row, .. }) in rows.iter().enumerate() {
            cells.push((
                self.machines[index],
                if self.predicting {
                    self.predicted_cell(row)
                } else {
                    self.measured_cell(row)
                },
            ));
            self.remark(measured);
        }
        let size = first
            .size
            .map_or(String::new(), |size| units::count(&size.into()));
        self.lines(out, &escape::visible(&first.term), &size, &cells);
        // A rule file's counters go on a line of their own.
        for (machine, MeasuredRow { row, .. }) in self
            .machines
            .iter()
            .zip(rows)
            .filter(|(_, it)| !it.row.counts.is_empty())
        {
            let counts = escape::visible(&format!("  {machine}: {}", row.counts));
            *out += &fit::paragraph(&counts, self.width);
        }
        let (_, lines) = self.group.get_or_insert_with(|| (group.into(), 0));
        *lines += if self.layout == CellLayout::SideBySide {
            1
        } else {
            rows.len()
        };
    }

    /// Ends the current group, and returns its remarks followed by an empty line. Returns an empty
    /// string if no group is open.
    pub(crate) fn end_group(&mut self) -> String {
        self.group
            .take()
            .map(|_| std::mem::take(&mut self.remarks) + "\n")
            .unwrap_or_default()
    }

    /// Returns the paragraph that explains the columns, and the marks that have been used.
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
