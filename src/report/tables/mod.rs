//! Builds the tables that reports show, and typesets tables for papers.
//!
//! Most files here build a `text::table::Table` of strings from a data set of results. The caller
//! then renders it as plain text, Markdown or CSV (`text/table.rs`), as HTML (`page/tables.rs`) or
//! as LaTeX (`tabular.rs`). A `Digits` argument says whether the cells are for people, with units
//! and marks, or for a program, with bare numbers.
//!
//! | File | Contents |
//! |---|---|
//! | `answer.rs` | Which machine wins in each folder |
//! | `pairs.rs` | The mean ratios of each pair of machines, and the terms left out of them |
//! | `side_by_side.rs` | Chosen measures of all machines, with a row for each term |
//! | `growth.rs` | How each machine's costs grow on each family |
//! | `distributions.rs` | Percentiles of the costs in a large study |
//! | `runs.rs` | The runs themselves, and counts of them by machine and by computer |
//! | `formulas.rs` | The output of the command `formula` |
//! | `rules.rs` | A rule file as LaTeX |
//! | `tabular.rs` | Any `Table` as LaTeX |

pub(crate) mod answer;
pub(crate) mod distributions;
pub(crate) mod formulas;
pub(crate) mod growth;
pub(crate) mod pairs;
pub(crate) mod rules;
pub(crate) mod runs;
pub(crate) mod side_by_side;
pub(crate) mod tabular;
