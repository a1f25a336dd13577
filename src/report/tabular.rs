//! Tables for LaTeX, in the style of `booktabs`, that fit the width of the text.

use unicode_width::UnicodeWidthStr;

use super::escape::latex;
use super::table::Table;

/// The width of `article`'s text, in the ems of `\footnotesize`.
const LINE: f64 = 40.5;
const GAP: f64 = 0.7;

/// A document without `booktabs` gets plain rules.
pub(super) const BEGIN: &str = "\\begingroup\\footnotesize\\setlength{\\tabcolsep}{0.35em}
\\providecommand{\\toprule}{\\hline}\\providecommand{\\midrule}{\\hline}\\providecommand{\\bottomrule}{\\hline}\n";
pub(super) const END: &str = "\\bottomrule\n\\end{longtable}\n\\endgroup\n";

/// A cell of a `p` column. A word wider than `longest` may break after a sign, or every few characters.
pub(super) fn wrapped(text: &str, longest: usize) -> String {
    let (mut out, mut piece) = (String::from("\\raggedright "), String::new());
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

/// A column that takes its share of what the others, of `fixed` ems, leave of the line.
pub(super) fn share(part: f64, fixed: f64) -> String {
    format!("p{{{:.3}\\dimexpr\\linewidth-{fixed:.1}em\\relax}}", part - 0.0005)
}

pub(super) fn render(table: &Table) -> String {
    let columns = usize::from(table.is_grouped)..table.header.len();
    let width = |column: usize, is_stacked: bool| {
        let heading = table.header[column].split(|c| is_stacked && c == ' ');
        let cells = table.rows.iter().map(|row| &row[column][..]).chain(heading);
        0.55 * cells.map(|cell| cell.width()).max().unwrap_or(0) as f64 + 0.3
    };
    // Where room is short, a heading takes a line for each word.
    let is_stacked = columns.clone().map(|column| width(column, false) + GAP).sum::<f64>() > LINE;
    let ems = |column: usize| width(column, is_stacked);
    let is_tight = columns.clone().map(|column| ems(column) + GAP).sum::<f64>() > LINE;
    let wraps: Vec<_> =
        (0..columns.end).map(|column| is_tight && column < table.figures && ems(column) > 5.0).collect();
    let fixed: f64 = columns.clone().map(|column| GAP + if wraps[column] { 0.0 } else { ems(column) }).sum();
    let weight = |column: usize| if wraps[column] { ems(column).sqrt() } else { 0.0 };
    let total: f64 = columns.clone().map(weight).sum();
    let kinds = columns.clone().map(|column| match column < table.figures {
        _ if wraps[column] => share(weight(column) / total, fixed - GAP),
        true => "l".into(),
        false => "r".into(),
    });
    let heading = |column: usize| match table.header[column] {
        name if !is_stacked || !name.contains(' ') || wraps[column] => latex(name),
        name => format!(
            "\\shortstack[{}]{{{}}}",
            if column < table.figures { 'l' } else { 'r' },
            latex(name).replace(' ', "\\strut\\\\")
        ),
    };
    let head = format!(
        "\\toprule\n{} \\\\\n\\midrule\n",
        columns.clone().map(heading).collect::<Vec<_>>().join(" & ")
    );
    let mut body = String::new();
    for (index, row) in table.rows.iter().enumerate() {
        if table.is_grouped && (index == 0 || table.rows[index - 1][0] != row[0]) {
            body += &format!(
                "\\multicolumn{{{}}}{{@{{}}l@{{}}}}{{\\rlap{{\\parbox[b]{{0.95\\linewidth}}{{\\itshape\\rule{{0pt}}{{3ex}}{}}}}}}} \\\\*\n",
                columns.len(),
                wrapped(&row[0], 50)
            );
        }
        let cell = |column: usize| if wraps[column] { wrapped(&row[column], 8) } else { latex(&row[column]) };
        body += &(columns.clone().map(cell).collect::<Vec<_>>().join(" & ") + " \\\\\n");
    }
    let caption = [&table.title, &table.note].map(|text| latex(text)).join(if table.note.is_empty() {
        ""
    } else {
        ". "
    });
    format!(
        "{BEGIN}\\begin{{longtable}}{{@{{}}{}@{{}}}}\n\\caption{{{caption}}} \\\\\n{head}\\endfirsthead\n{head}\\endhead\n{body}{END}",
        kinds.collect::<String>()
    )
}
