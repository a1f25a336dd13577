//! A table that is whole before it is printed.

use unicode_width::UnicodeWidthStr;

use super::{escape, fit};
use crate::results::text_line;

/// A name is shortened no further.
const LEAST_NAME_WIDTH: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Plain,
    Markdown,
    /// It has no title and no note.
    Csv,
}

/// A heading over some columns.
pub(crate) struct Span {
    pub(crate) heading: &'static str,
    pub(crate) columns: usize,
}

pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) header: Vec<String>,
    /// They cover the last columns.
    pub(crate) spans: Vec<Span>,
    /// The columns from this one on hold figures, and align to the right.
    pub(crate) figures: usize,
    pub(crate) rows: Vec<Vec<String>>,
    /// Whether LaTeX shows the first column as a heading over the rows that share it.
    pub(crate) is_grouped: bool,
    /// What a reader must know to trust it.
    pub(crate) note: String,
}

impl Table {
    pub(crate) fn new(
        title: &str,
        header: &[&'static str],
        figures: usize,
        rows: Vec<Vec<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            header: header.iter().map(|&name| name.into()).collect(),
            spans: Vec::new(),
            figures,
            rows,
            is_grouped: false,
            note: String::new(),
        }
    }

    /// The same without the columns of these headings.
    pub(crate) fn without(mut self, headings: &[&str]) -> Self {
        for heading in headings {
            let Some(column) = self.header.iter().position(|name| name == heading) else {
                continue;
            };
            self.header.remove(column);
            self.rows
                .iter_mut()
                .for_each(|row| drop(row.remove(column)));
            self.figures -= usize::from(column < self.figures);
        }
        self
    }

    /// The header and the rows, within a width: first names are shortened, and then the `spare`
    /// columns go.
    pub(crate) fn fitted(self, width: Option<usize>, spare: &[&str]) -> String {
        let mut table = Self {
            title: String::new(),
            note: String::new(),
            ..self
        };
        let excess = |table: &Self| {
            let widest = table
                .render(Style::Plain)
                .lines()
                .map(UnicodeWidthStr::width)
                .max();
            widest
                .unwrap_or(0)
                .saturating_sub(width.unwrap_or(usize::MAX))
        };
        for column in 0..table.figures {
            let excess = excess(&table);
            let names: Vec<_> = table
                .rows
                .iter()
                .map(|row| escape::visible(&row[column]))
                .collect();
            let widest = names.iter().map(|name| name.width()).max().unwrap_or(0);
            for (row, name) in table.rows.iter_mut().zip(names) {
                row[column] =
                    fit::shortened(&name, widest.saturating_sub(excess).max(LEAST_NAME_WIDTH))
                        .into();
            }
        }
        for heading in spare {
            if excess(&table) > 0 {
                table = table.without(&[heading]);
            }
        }
        table.render(Style::Plain)
    }

    pub(crate) fn render(&self, style: Style) -> String {
        let paragraph = |text: String, before: &str, after: &str| {
            if text.is_empty() {
                text
            } else {
                format!("{before}{text}{after}")
            }
        };
        // Only LaTeX has headings over several columns.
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
            left.repeat(self.figures) + &right.repeat(header.len() - self.figures)
        };
        match style {
            Style::Plain => {
                let rows = [&header].into_iter().chain(&self.rows);
                let rows: Vec<Vec<_>> = rows
                    .map(|row| row.iter().map(|cell| escape::visible(cell)).collect())
                    .collect();
                let widths = (0..header.len())
                    .map(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
                let widths: Vec<_> = widths.collect();
                let padded = |(at, cell): (usize, &String)| {
                    let room = " ".repeat(widths[at] - cell.width());
                    if at < self.figures {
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
            Style::Csv => {
                let line = |cells: &Vec<String>| {
                    text_line(&Vec::from_iter(cells.iter().map(String::as_str)))
                };
                [&header].into_iter().chain(&self.rows).map(line).collect()
            }
            Style::Markdown => {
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
