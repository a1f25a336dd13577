//! A table that is whole before it is printed.

use unicode_width::UnicodeWidthStr;

use super::escape;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Plain,
    Markdown,
    Latex,
}

pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) header: Vec<&'static str>,
    /// The columns from this one on hold figures, and align to the right.
    pub(crate) figures: usize,
    pub(crate) rows: Vec<Vec<String>>,
    /// Whether LaTeX shows the first column as a heading over the rows that share it.
    pub(crate) is_grouped: bool,
    /// What a reader must know to trust it.
    pub(crate) note: String,
}

impl Table {
    pub(crate) fn new(title: &str, header: &[&'static str], figures: usize, rows: Vec<Vec<String>>) -> Self {
        Self {
            title: title.into(),
            header: header.into(),
            figures,
            rows,
            is_grouped: false,
            note: String::new(),
        }
    }

    pub(crate) fn render(&self, style: Style) -> String {
        let paragraph = |text: String, before: &str, after: &str| {
            if text.is_empty() { text } else { format!("{before}{text}{after}") }
        };
        let header: Vec<_> = self.header.iter().map(|&name| name.to_owned()).collect();
        let line = |cells: &Vec<String>, escape: fn(&str) -> String, between| {
            cells.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(between)
        };
        let aligned =
            |left: &str, right: &str| left.repeat(self.figures) + &right.repeat(header.len() - self.figures);
        match style {
            Style::Plain => {
                let rows = [&header].into_iter().chain(&self.rows);
                let rows: Vec<Vec<_>> =
                    rows.map(|row| row.iter().map(|cell| escape::visible(cell)).collect()).collect();
                let widths =
                    (0..header.len()).map(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
                let widths: Vec<_> = widths.collect();
                let padded = |(at, cell): (usize, &String)| {
                    let room = " ".repeat(widths[at] - cell.width());
                    if at < self.figures { format!("{cell}{room}  ") } else { format!("{room}{cell}  ") }
                };
                let line = |row: &Vec<String>| {
                    row.iter().enumerate().map(padded).collect::<String>().trim_end().to_owned()
                };
                let (title, note) = (escape::visible(&self.title), escape::visible(&self.note));
                format!(
                    "{}{}\n{}",
                    paragraph(title, "", "\n\n"),
                    rows.iter().map(line).collect::<Vec<_>>().join("\n"),
                    paragraph(note, "\n", "\n")
                )
            }
            Style::Markdown => {
                let row = |cells| format!("| {} |\n", line(cells, escape::markdown, " | "));
                let (title, note) = (escape::markdown(&self.title), escape::markdown(&self.note));
                let (head, rule, body) =
                    (row(&header), aligned("---|", "--:|"), self.rows.iter().map(row).collect::<String>());
                format!(
                    "{}{head}|{rule}\n{body}{}",
                    paragraph(title, "### ", "\n\n"),
                    paragraph(note, "\n", "\n")
                )
            }
            Style::Latex => super::tabular::render(self),
        }
    }
}
