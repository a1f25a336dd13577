//! Formats the output of the command `formula`, as a table for the terminal or CSV, or as LaTeX.
//!
//! `explore` does the search. Each [`Cost`] that it returns describes one measure of one machine on
//! one family of terms: an exact formula in the family's parameter `n` if one was confirmed, and in
//! any case the kind of growth.

use super::tabular;
use crate::explore::Cost;
use crate::report::text::escape::latex;
use crate::report::text::table::Table;
use crate::run::Status;

/// The caveat under the table. In LaTeX it is a comment.
const NOTE: &str = "Each formula was fitted to the first members, and then held on at least four \
                    more. That is evidence, and no proof.";

impl Cost {
    /// Returns the growth in words, as in "exponential, base 2". If no member of the family could
    /// be measured because the machine does not support it or failed, returns that status instead.
    pub fn growth(&self) -> String {
        match self.status {
            Status::Unsupported | Status::Error if self.members == 0 => self.status.to_string(),
            _ => self.growth.to_string(),
        }
    }
}

/// Returns a table with a row for each cost. The columns "from" and "to" give the range of `n` on
/// which the formula was confirmed. They and the formula are empty if there is none.
pub(crate) fn table(costs: &[Cost]) -> Table {
    let row = |cost: &Cost| {
        let formula = cost.formula.as_ref();
        let formula = formula.map(|it| [it.to_string(), it.from.to_string(), it.to.to_string()]);
        let names = [
            cost.family.clone(),
            cost.machine.to_string(),
            cost.measure.to_string(),
        ];
        names
            .into_iter()
            .chain(formula.unwrap_or_default())
            .chain([cost.growth()])
            .collect()
    };
    let header = [
        "family", "machine", "measure", "formula", "from", "to", "growth",
    ];
    Table {
        note: NOTE.into(),
        ..Table::new("", &header, header.len(), costs.iter().map(row).collect())
    }
}

/// Returns a LaTeX `longtable` with a heading for each family, whose costs must be consecutive in
/// `costs`. A cost with no formula shows its growth instead.
pub(crate) fn for_paper(costs: &[Cost]) -> String {
    let mut text = format!(
        "{}\\begin{{longtable}}{{@{{}}ll{}l@{{}}}}\n\\toprule\nmachine & measure & formula & \
         confirmed for \\\\\n\\midrule\n\\endhead\n",
        tabular::BEGIN,
        tabular::proportional_column(1.0, 22.0)
    );
    for family in costs.chunk_by(|a, b| a.family == b.family) {
        text += &format!(
            "\\multicolumn{{4}}{{@{{}}l}}{{\\textit{{{}}}}} \\\\*\n",
            latex(&family[0].family)
        );
        for cost in family {
            let (formula, range) = match &cost.formula {
                Some(it) => (
                    format!("${}$", it.latex()),
                    format!("${} \\leq n \\leq {}$", it.from, it.to),
                ),
                None => (format!("none ({})", latex(&cost.growth())), String::new()),
            };
            let [machine, measure] =
                [cost.machine.to_string(), cost.measure.to_string()].map(|it| latex(&it));
            // The leading `{}` keeps a `[` or `*` from being read as part of the previous `\\`.
            text += &format!("{{}}{machine} & {measure} & {formula} & {range} \\\\\n");
        }
    }
    format!("{text}{}% {NOTE}\n", tabular::END)
}
