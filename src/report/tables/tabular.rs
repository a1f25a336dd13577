//! Renders a [`Table`] as LaTeX in the style of `booktabs`, fitted to the width of the text.
//!
//! The command `report` calls [`check_width`] and then [`render`]. `formulas.rs` and
//! `terminal/trace.rs` write their own `longtable`s from the constants and helpers here.
//!
//! TeX is not run, so widths are estimates, in ems of `\footnotesize`, at 0.55 em for a character.
//! If a table is too wide, these steps are taken in turn: headings get one line for each word, wide
//! text columns wrap, and finally TeX scales a short table down. Numeric columns never wrap. The
//! output must compile without `booktabs` and `graphicx`, and all text must pass through `latex`,
//! which escapes it.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::report::text::escape::latex;
use crate::report::text::table::Table;

/// The text width of the class `article`, in ems.
const LINE_WIDTH: f64 = 40.5;
/// The space between two columns, in ems. It is twice the `\tabcolsep` that [`BEGIN`] sets.
const COLUMN_GAP: f64 = 0.7;

/// Opens a group, and sets the font size and spacing. A document without `booktabs` gets plain
/// rules.
pub(crate) const BEGIN: &str = "\\begingroup\\footnotesize\\setlength{\\tabcolsep}{0.35em}
\\providecommand{\\toprule}{\\hline}\\providecommand{\\midrule}{\\hline}\\providecommand{\\\
                                bottomrule}{\\hline}\n";
/// Closes a `longtable`, and the group that [`BEGIN`] opened.
pub(crate) const END: &str = "\\bottomrule\n\\end{longtable}\n\\endgroup\n";

/// Escapes `text` as a ragged-right cell of a `p` column. A word of more than `longest` characters
/// may break after punctuation, or after every six characters.
pub(crate) fn wrapped(text: &str, longest: usize) -> String {
    let mut out = String::from("\\raggedright ");
    let mut piece = String::new();
    for word in text.replace("<-", "←").split_inclusive(' ') {
        let is_long = word.width() > longest;
        for c in word.chars() {
            piece.push(c);
            if is_long && ("/-.,)]·".contains(c) || piece.width() >= 6) {
                out += &(latex(&std::mem::take(&mut piece)) + "\\allowbreak{}");
            }
        }
        out += &latex(&std::mem::take(&mut piece));
    }
    out
}

/// Returns the specification of a `p` column that takes the fraction `part` of the line's width,
/// after `fixed` ems are set aside for the other columns. The fraction is rounded down, so that the
/// columns never add up to more than the line.
pub(crate) fn proportional_column(part: f64, fixed: f64) -> String {
    format!(
        "p{{{:.3}\\dimexpr\\linewidth-{fixed:.1}em\\relax}}",
        part - 0.0005
    )
}

/// The maximum number of lines in a table that fits on one page.
const PAGE_LINES: usize = 45;

impl Table {
    /// Returns true if a group's heading goes above the row with this `index`. A grouped table
    /// shows its first column as such headings.
    fn starts_group(&self, index: usize) -> bool {
        self.is_grouped && (index == 0 || self.rows[index - 1][0] != self.rows[index][0])
    }

    /// Returns true if the table does not fit on a page, and needs a `longtable`. A group's heading
    /// counts as one and a half lines.
    pub(crate) fn is_long(&self) -> bool {
        self.rows.len()
            + 3 * (0..self.rows.len())
                .filter(|&index| self.starts_group(index))
                .count()
                / 2
            > PAGE_LINES
    }
}

/// The widths and wrapping of a table's columns.
struct ColumnLayout<'a> {
    table: &'a Table,
    /// The columns that are typeset: all but the first in a grouped table, and otherwise all.
    shown: Range<usize>,
    /// Whether headings have one line for each word, to save width.
    is_stacked: bool,
    /// The width of each of the table's columns without wrapping, in ems.
    widths: Vec<f64>,
    /// Whether each of the table's columns wraps its text.
    wraps: Vec<bool>,
}

impl<'a> ColumnLayout<'a> {
    fn new(table: &'a Table) -> Self {
        let shown = usize::from(table.is_grouped)..table.header.len();
        let width = |column: usize, is_stacked: bool| {
            let heading = table.header[column].split(|c| is_stacked && c == ' ');
            let cells = table.rows.iter().map(|row| &row[column][..]).chain(heading);
            0.55 * cells.map(|cell| cell.width()).max().unwrap_or(0) as f64 + 0.3
        };
        let is_stacked = shown
            .clone()
            .map(|column| width(column, false) + COLUMN_GAP)
            .sum::<f64>()
            > LINE_WIDTH;
        let widths: Vec<_> = (0..shown.end)
            .map(|column| width(column, is_stacked))
            .collect();
        let is_tight = shown
            .clone()
            .map(|column| widths[column] + COLUMN_GAP)
            .sum::<f64>()
            > LINE_WIDTH;
        let may_wrap = is_tight && table.spans.is_empty();
        let wraps = (0..shown.end)
            .map(|column| may_wrap && column < table.first_figure_column && widths[column] > 5.0)
            .collect();
        Self {
            table,
            shown,
            is_stacked,
            widths,
            wraps,
        }
    }

    /// Returns the width of the table in ems, which is at most that of the line.
    fn total(&self) -> f64 {
        self.shown
            .clone()
            .map(|column| self.widths[column] + COLUMN_GAP)
            .sum::<f64>()
            .min(LINE_WIDTH)
            - COLUMN_GAP
    }

    /// Returns the column specification of the `tabular` or `longtable`.
    ///
    /// The wrapping columns divide the width that the others leave, in proportion to the square
    /// roots of their own widths. A long table cannot be scaled, so it divides the document's real
    /// `\linewidth`. A short one divides `LINE_WIDTH`, with at least 5 em for a column, and is
    /// scaled down later if it must be.
    fn column_spec(&self) -> String {
        let weight = |column: usize| {
            if self.wraps[column] {
                self.widths[column].sqrt()
            } else {
                0.0
            }
        };
        let own = |column: usize| {
            COLUMN_GAP
                + if self.wraps[column] {
                    0.0
                } else {
                    self.widths[column]
                }
        };
        let [total, fixed]: [f64; 2] = [
            self.shown.clone().map(weight).sum(),
            self.shown.clone().map(own).sum(),
        ];
        let kind =
            |column: usize| match (self.wraps[column], column < self.table.first_figure_column) {
                (true, _) if self.table.is_long() => {
                    proportional_column(weight(column) / total, fixed - COLUMN_GAP)
                }
                (true, _) => format!(
                    "p{{{:.1}em}}",
                    (weight(column) / total * (LINE_WIDTH - fixed)).max(5.0)
                ),
                (false, true) => "l".into(),
                (false, false) => "r".into(),
            };
        format!(
            "@{{}}{}@{{}}",
            self.shown.clone().map(kind).collect::<String>()
        )
    }

    /// Returns one row. `cell` gives the LaTeX for the column with a given index.
    fn line(&self, cell: impl Fn(usize) -> String) -> String {
        self.shown.clone().map(cell).collect::<Vec<_>>().join(" & ") + " \\\\\n"
    }

    /// Returns the row of headings that span several columns, each with a rule under it, or an
    /// empty string if the table has none.
    fn spans(&self) -> String {
        let spans = &self.table.spans;
        let mut end = self.shown.len() - spans.iter().map(|span| span.columns).sum::<usize>();
        let (mut headings, mut rules) = (" &".repeat(end - 1), String::new());
        for span in spans {
            headings += &format!(
                " & \\multicolumn{{{}}}{{c}}{{{}}}",
                span.columns,
                latex(span.heading)
            );
            rules += &format!("\\cmidrule(l){{{}-{}}}", end + 1, end + span.columns);
            end += span.columns;
        }
        if spans.is_empty() {
            String::new()
        } else {
            format!("{headings} \\\\\n{rules}\n")
        }
    }

    /// Returns the rows of headings, with the rules above and below them.
    fn head(&self) -> String {
        let heading = |column: usize| match &self.table.header[column] {
            name if !self.is_stacked || !name.contains(' ') || self.wraps[column] => latex(name),
            name => {
                let side = if column < self.table.first_figure_column {
                    'l'
                } else {
                    'r'
                };
                format!(
                    "\\shortstack[{side}]{{{}}}",
                    latex(name).replace(' ', "\\strut\\\\")
                )
            }
        };
        format!(
            "\\toprule\n{}{}\\midrule\n",
            self.spans(),
            self.line(heading)
        )
    }

    /// Returns a row that holds `text` in a box of the given `width`, across all columns. The box
    /// widens no column, and no page break may follow the row.
    fn spanning_row(&self, width: &str, text: &str) -> String {
        format!(
            "\\multicolumn{{{}}}{{@{{}}l@{{}}}}{{\\rlap{{\\parbox[b]{{{width}}}{{{text}}}}}}} \
             \\\\*\n",
            self.shown.len()
        )
    }

    /// Returns the rows of data, with the heading of each group.
    fn body(&self) -> String {
        let width = if self.table.is_long() {
            "0.95\\linewidth".into()
        } else {
            format!("{:.1}em", 0.8 * self.total())
        };
        let mut body = String::new();
        for (index, row) in self.table.rows.iter().enumerate() {
            if self.table.starts_group(index) {
                body += &self.spanning_row(
                    &width,
                    &format!("\\itshape\\rule{{0pt}}{{3ex}}{}", wrapped(&row[0], 50)),
                );
            }
            body += &self.line(|column| {
                if self.wraps[column] {
                    wrapped(&row[column], 8)
                } else {
                    latex(&row[column])
                }
            });
        }
        body
    }
}

/// The size of `\footnotesize` in a document of 10 pt.
const FONT_SIZE: f64 = 8.0;
/// The smallest font size to which a table may be scaled down.
const MIN_FONT_SIZE: f64 = 7.0;

/// Returns an error message for the user if `table` would be too small to read once it is scaled to
/// the width of the text.
pub(crate) fn check_width(table: &Table) -> Result<(), String> {
    let ColumnLayout {
        shown,
        widths,
        wraps,
        ..
    } = ColumnLayout::new(table);
    let least: f64 = shown
        .map(|column| COLUMN_GAP + if wraps[column] { 5.0 } else { widths[column] })
        .sum();
    let points = FONT_SIZE * LINE_WIDTH / (least - COLUMN_GAP);
    if points >= MIN_FONT_SIZE {
        return Ok(());
    }
    Err(format!(
        "\"{}\" is so wide that its type would shrink to {points:.1} pt, below {MIN_FONT_SIZE} pt; \
         choose fewer --machines or --measures and make several tables, or take --format csv",
        table.title
    ))
}

/// Scales box 0 down to the width of the text, if it is wider and `graphicx` is loaded.
const SCALE_TO_FIT: &str = "\\ifdim\\wd0>\\linewidth\\ifdefined\\resizebox\\sbox0{\\resizebox{\\\
                      linewidth}{!}{\\usebox0}}\\fi\\fi\n";

/// Returns `table` as LaTeX.
///
/// A table that fits on a page is a plain `tabular` and not a float, so that authors can put it in
/// their own `table` environment. It shows its title only if `is_titled`. A longer table is a
/// `longtable`, whose caption always has the title.
pub(crate) fn render(table: &Table, is_titled: bool) -> String {
    let columns = ColumnLayout::new(table);
    let column_spec = columns.column_spec();
    let head = columns.head();
    let body = columns.body();
    let [title, note] = [&table.title, &table.note].map(|text| latex(text));
    let begin = if table.spans.is_empty() {
        BEGIN.into()
    } else {
        format!("{BEGIN}\\ifdefined\\cmidrule\\else\\def\\cmidrule(l){{\\cline}}\\fi\n")
    };
    if table.is_long() {
        let caption = if note.is_empty() {
            title
        } else {
            format!("{title}. {note}")
        };
        return format!(
            "{begin}\\begin{{longtable}}{{{column_spec}}}\n\\caption{{{caption}}} \
             \\\\\n{head}\\endfirsthead\n{head}\\endhead\n{body}{END}"
        );
    }
    let title = if is_titled {
        format!("\\par\\bigskip\\textbf{{{title}}}\\par\\nobreak\\smallskip\n")
    } else {
        String::new()
    };
    let note = if note.is_empty() {
        note
    } else {
        format!("\\nobreak\\smallskip {note}\\par\n")
    };
    format!(
        "{begin}\\sbox0{{\\begin{{tabular}}{{{column_spec}}}\n\
         {head}{body}\\bottomrule\n\
         \\end{{tabular}}}}\n\
         {SCALE_TO_FIT}\\centering{title}\\usebox0\\par\n\
         {note}\\endgroup\n"
    )
}
