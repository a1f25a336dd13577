//! Builds the report's web page, `index.html`, for the command `report`.
//!
//! The page must work offline from a file, so its style sheet, script and data are all embedded.
//! Each plot is also returned as an SVG file, which the page links to and shows if scripts are off.
//! `docs/reports.md` describes what the reader sees.
//!
//! # The markup and the script
//!
//! Rust writes every sentence and table that the page can show. The script in the `.js` files hides
//! those that do not apply to the machines that the reader has chosen, and draws the plots from the
//! JSON in the element `#data`, whose form is in `types.js`. The script compares no machines
//! itself.
//!
//! The script and `page.css` find elements by their ids, classes and `data-` attributes, so a
//! change to one of those must be made on both sides. A machine is identified by its index in the
//! data set. An element with `data-machine` lists such indices, and is shown only if all those
//! machines are chosen.
//!
//! `maud` escapes text as markup. A name from a results file also passes through `visible`, which
//! spells out control characters.

mod answer;
mod changes;
mod families;
mod glossary;
mod plots;
mod readings;
mod tables;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::json;

use super::Dataset;
use super::data::dataset::MachineId;
use super::gate::history::RowHistory;
use super::plot::json::swatches;
use super::tables::growth;
use super::text::escape::visible;
use plots::PagePlots;
pub(crate) use plots::PlotFile;

const TITLE: &str = "goibench report";

/// The sources of the page's script, each after those that it imports.
///
/// Each file is an ES module, so that `tsc` can check it, but [`script`] joins them into one scope.
/// So top-level names must be unique across the files, an `import` must be on one line and rename
/// nothing, and no file may contain a closing script tag.
const SCRIPTS: [&str; 11] = [
    include_str!("types.js"),
    include_str!("data.js"),
    include_str!("address.js"),
    include_str!("answer.js"),
    include_str!("axis.js"),
    include_str!("labels.js"),
    include_str!("draw.js"),
    include_str!("tooltip.js"),
    include_str!("save.js"),
    include_str!("tables.js"),
    include_str!("main.js"),
];

/// The files of a report.
pub(crate) struct Report {
    /// The text of `index.html`.
    pub(crate) html: String,
    /// The SVG files to write in the same folder.
    pub(crate) plots: Vec<PlotFile>,
}

/// Joins `SCRIPTS` into one module by removing their imports and exports, because a browser does
/// not let a page that was opened from a file import other files.
fn script() -> String {
    let lines = SCRIPTS
        .iter()
        .flat_map(|text| text.lines())
        .filter(|line| !line.starts_with("import ") && *line != "export {};");
    lines
        .map(|line| line.strip_prefix("export ").unwrap_or(line).to_owned() + "\n")
        .collect()
}

/// Returns the names of the SVG files that the page `html` links to, or none if it is not a report.
///
/// The caller deletes those that a new report does not replace. So this must recognise the pages of
/// every earlier release, and return only plain file names in the page's own folder.
pub(crate) fn plot_files(html: &str) -> impl Iterator<Item = &str> {
    let is_report = html.contains(&format!("<title>{TITLE}</title>"));
    let links = html
        .split("<a href=\"")
        .skip(1)
        .filter_map(|rest| rest.split('"').next());
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '.';
    links.filter(move |link| is_report && link.ends_with(".svg") && link.chars().all(is_plain))
}

/// Returns the list of check boxes with which the reader chooses machines.
fn chooser(data: &Dataset) -> Markup {
    html! {
        details #chooser {
            summary { "Machines: " output #chosen { "all" } }
            .choices {
                @for (index, (config, swatch)) in data.configs.keys().zip(swatches(data)).enumerate() {
                    @let label = visible(&config.label());
                    .choice {
                        label {
                            input type="checkbox" value=(index) checked;
                            svg.swatch viewBox="-6 -6 12 12" aria-hidden="true" { (PreEscaped(swatch)) }
                            (label)
                        }
                        button value=(index) aria-label={ "only " (label) } { "only" }
                    }
                }
                button #all { "all" }
            }
        }
    }
}

/// Returns the header, with links to the sections and the choice of machines. `families` has the
/// element id of each family's section.
fn navigation(data: &Dataset, families: &[String]) -> Markup {
    let sections = [
        ("answer", "Answer"),
        ("plots", "Plots"),
        ("families", "Families"),
        ("tables", "Tables"),
        ("glossary", "Words"),
    ];
    html! {
        header {
            nav {
                @for (id, name) in sections {
                    @if id != "families" || !families.is_empty() { a href={ "#" (id) } { (name) } }
                }
                @if !families.is_empty() {
                    select #family aria-label="Go to a family" {
                        option value="" { "Go to a family…" }
                        @for (id, name) in families.iter().zip(data.families.keys()) { option value=(id) { (visible(name)) } }
                    }
                }
            }
            (chooser(data))
        }
    }
}

/// Returns the section of plots that show costs as ratios to a base machine. `all` has the plots
/// for each base that the reader can choose, the default first. The script shows one base at a
/// time.
fn trade_offs(data: &Dataset, all: &[(MachineId, Markup)]) -> Markup {
    html! {
        h3 #trade-off { "What each machine pays, and what it saves" }
        p {
            "Each point is one term, and leads to its family. A line joins the members of a family, in order. "
            label.control {
                "Set the machines against "
                select #against { @for (base, _) in all { option value=(base.0) { (visible(&data.config(*base).label())) } } }
            }
        }
        @for (index, (base, row)) in all.iter().enumerate() { div data-base=(base.0) hidden[index > 0] { (row) } }
    }
}

/// Builds the page and its plots.
///
/// `history` has the runs that later rows repeat. `base` is the machine that the others are
/// compared with by default; if it is `None`, the page has no trade-offs. `command` has the first
/// words of a `goibench plot` command that loads the same rows, which the script completes for each
/// plot.
pub(crate) fn build(
    data: &Dataset,
    history: &RowHistory,
    base: Option<MachineId>,
    command: &[String],
) -> Report {
    let mut page_plots = PagePlots::new(data);
    let bases = base
        .map(|base| page_plots.trade_offs(base))
        .unwrap_or_default();
    let changes = changes::section(data, history, &mut page_plots);
    let overview = page_plots.overview();
    let trends = growth::of_families(data);
    let names = data.families.keys().take(trends.len());
    let ids: Vec<_> = names.map(|name| page_plots.family_id(name)).collect();
    let families = families::section(data, &ids, &trends, &mut page_plots);
    let machines = data
        .configs
        .keys()
        .map(|it| json!({ "label": visible(&it.label()), "name": it.machine }));
    // This is the type `Data` of `types.js`. It must be built after all plots have been added.
    let described = json!({
        "machines": Vec::from_iter(machines),
        "markers": Vec::from_iter(&page_plots.shared.markers),
        "terms": readings::describe_terms(data, &page_plots.shared.terms),
        "plots": page_plots.described,
        "families": Vec::from_iter(ids.iter().zip(data.families.keys()).map(|(id, name)| json!({ "id": id, "name": visible(name) }))),
        "command": command,
    });
    // Escape `<`, so that no name in the data can close the script element.
    let described = described.to_string().replace('<', "\\u003c");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (TITLE) }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                (navigation(data, &ids))
                main {
                    (answer::section(data, history))
                    h2 #plots tabindex="-1" { "Plots" }
                    p.control { "Point at a plot for its figures, or focus it and press ← or →." }
                    @if !bases.is_empty() { (trade_offs(data, &bases)) }
                    (changes)
                    @if let Some(overview) = overview {
                        h3 #overview { "Space against steps and time" }
                        (overview)
                    }
                    @if !ids.is_empty() { (families) }
                    (tables::section(data, base, &trends))
                    (glossary::section())
                }
                #tip role="status" hidden {}
                script #data type="application/json" { (PreEscaped(described)) }
                script type="module" { (PreEscaped(script())) }
            }
        }
    };
    Report {
        html: page.into_string(),
        plots: page_plots.plots,
    }
}
