//! A table that is whole before it is printed.

use comfy_table::{CellAlignment, presets};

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
                let mut table = comfy_table::Table::new();
                table.load_style(presets::NOTHING).set_header(header);
                table.add_rows(self.rows.iter().map(|row| row.iter().map(|cell| escape::visible(cell))));
                table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
                table
                    .column_iter_mut()
                    .skip(self.figures)
                    .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
                let (title, note) = (escape::visible(&self.title), escape::visible(&self.note));
                format!(
                    "{}{}\n{}",
                    paragraph(title, "", "\n\n"),
                    table.trim_fmt(),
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
