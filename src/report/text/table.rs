//! [`Table`], a table of strings that is built in full and then rendered as plain text, Markdown or
//! CSV.
//!
//! `tables/`, `terminal/` and the gate build such tables. `tables/tabular.rs` renders the same type
//! as LaTeX, and `page/tables.rs` as HTML.
//!
//! The cells are unescaped, and each renderer escapes them for its own format. Every row must have
//! as many cells as the header. The columns of names come first and are aligned to the left, and
//! the columns of figures follow.

use unicode_width::UnicodeWidthStr;

use super::{escape, fit};
use crate::results::text_line;

/// [`Table::fitted`] does not shorten a name to fewer terminal columns than this.
const MIN_NAME_WIDTH: usize = 8;

/// The format that [`Table::render`] produces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableFormat {
    /// Columns aligned with spaces, for a terminal.
    Plain,
    Markdown,
    /// The header and the rows only, without the title and the note.
    Csv,
}

/// A heading over several adjacent columns.
pub(crate) struct ColumnGroup {
    pub(crate) heading: &'static str,
    /// The number of columns under the heading.
    pub(crate) columns: usize,
}

pub(crate) struct Table {
    /// The title above the table. It may be empty.
    pub(crate) title: String,
    pub(crate) header: Vec<String>,
    /// Headings over the last columns, from left to right. The last span ends at the last column.
    pub(crate) spans: Vec<ColumnGroup>,
    /// The index of the first column of figures. That column and all later ones are aligned to the
    /// right.
    pub(crate) first_figure_column: usize,
    pub(crate) rows: Vec<Vec<String>>,
    /// Whether LaTeX shows the first column as a heading over the rows that share it.
    pub(crate) is_grouped: bool,
    /// A paragraph below the table, which explains its marks and what it leaves out. It may be
    /// empty.
    pub(crate) note: String,
}

impl Table {
    /// Creates a table without spans or a note. `first_figure_column` is the index of the first
    /// column of figures.
    pub(crate) fn new(
        title: &str,
        header: &[&'static str],
        first_figure_column: usize,
        rows: Vec<Vec<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            header: header.iter().map(|&name| name.into()).collect(),
            spans: Vec::new(),
            first_figure_column,
            rows,
            is_grouped: false,
            note: String::new(),
        }
    }

    /// Returns the table without the columns that have these `headings`, and ignores a heading that
    /// it lacks. It does not adjust `spans`, so the columns must not be under one.
    pub(crate) fn without(mut self, headings: &[&str]) -> Self {
        for heading in headings {
            let Some(column) = self.header.iter().position(|name| name == heading) else {
                continue;
            };
            self.header.remove(column);
            self.rows
                .iter_mut()
                .for_each(|row| drop(row.remove(column)));
            self.first_figure_column -= usize::from(column < self.first_figure_column);
        }
        self
    }

    /// Renders the header and the rows as plain text, within `width` terminal columns if it can. It
    /// first shortens the names, column by column. While the table is still too wide, it then drops
    /// the columns headed `spare`, in that order. A `width` of `None` means no limit.
    pub(crate) fn fitted(self, width: Option<usize>, optional: &[&str]) -> String {
        let mut table = Self {
            title: String::new(),
            note: String::new(),
            ..self
        };
        // The number of terminal columns by which the widest line is too wide.
        let excess = |table: &Self| {
            let widest = table
                .render(TableFormat::Plain)
                .lines()
                .map(UnicodeWidthStr::width)
                .max();
            widest
                .unwrap_or(0)
                .saturating_sub(width.unwrap_or(usize::MAX))
        };
        for column in 0..table.first_figure_column {
            let excess = excess(&table);
            let names: Vec<_> = table
                .rows
                .iter()
                .map(|row| escape::visible(&row[column]))
                .collect();
            let widest = names.iter().map(|name| name.width()).max().unwrap_or(0);
            for (row, name) in table.rows.iter_mut().zip(names) {
                row[column] =
                    fit::shortened(&name, widest.saturating_sub(excess).max(MIN_NAME_WIDTH)).into();
            }
        }
        for heading in optional {
            if excess(&table) > 0 {
                table = table.without(&[heading]);
            }
        }
        table.render(TableFormat::Plain)
    }

    /// Returns the table in `style`, with every line ended by a line break.
    pub(crate) fn render(&self, style: TableFormat) -> String {
        let paragraph = |text: String, before: &str, after: &str| {
            if text.is_empty() {
                text
            } else {
                format!("{before}{text}{after}")
            }
        };
        // These styles have no headings over several columns, so a span's heading is appended to
        // the heading of each of its columns.
        let mut header = self.header.clone();
        let spanned = self
            .spans
            .iter()
            .flat_map(|span| std::iter::repeat_n(span.heading, span.columns));
        header
            .iter_mut()
            .rev()
            .zip(spanned.rev())
            .for_each(|(name, heading)| *name = format!("{name} {heading}"));
        let line = |cells: &Vec<String>, escape: fn(&str) -> String, between| {
            cells
                .iter()
                .map(|cell| escape(cell))
                .collect::<Vec<_>>()
                .join(between)
        };
        let aligned = |left: &str, right: &str| {
            left.repeat(self.first_figure_column)
                + &right.repeat(header.len() - self.first_figure_column)
        };
        match style {
            TableFormat::Plain => {
                let rows = [&header].into_iter().chain(&self.rows);
                let rows: Vec<Vec<_>> = rows
                    .map(|row| row.iter().map(|cell| escape::visible(cell)).collect())
                    .collect();
                let widths = (0..header.len()).map(|column| {
                    rows.iter()
                        .map(|row| row[column].width())
                        .max()
                        .unwrap_or(0)
                });
                let widths: Vec<_> = widths.collect();
                let padded = |(column, cell): (usize, &String)| {
                    let room = " ".repeat(widths[column] - cell.width());
                    if column < self.first_figure_column {
                        format!("{cell}{room}  ")
                    } else {
                        format!("{room}{cell}  ")
                    }
                };
                let line = |row: &Vec<String>| {
                    row.iter()
                        .enumerate()
                        .map(padded)
                        .collect::<String>()
                        .trim_end()
                        .to_owned()
                };
                let title = escape::visible(&self.title);
                let note = escape::visible(&self.note);
                format!(
                    "{}{}\n{}",
                    paragraph(title, "", "\n\n"),
                    rows.iter().map(line).collect::<Vec<_>>().join("\n"),
                    paragraph(note, "\n", "\n")
                )
            }
            TableFormat::Csv => {
                let line = |cells: &Vec<String>| {
                    text_line(&Vec::from_iter(cells.iter().map(String::as_str)))
                };
                [&header].into_iter().chain(&self.rows).map(line).collect()
            }
            TableFormat::Markdown => {
                let row = |cells| format!("| {} |\n", line(cells, escape::markdown, " | "));
                let title = escape::markdown(&self.title);
                let note = escape::markdown(&self.note);
                let head = row(&header);
                let rule = aligned("---|", "--:|");
                let body = self.rows.iter().map(row).collect::<String>();
                format!(
                    "{}{head}|{rule}\n{body}{}",
                    paragraph(title, "### ", "\n\n"),
                    paragraph(note, "\n", "\n")
                )
            }
        }
    }
}
