//! The report's page. It holds all that it shows, and loads nothing.

mod answer;
mod figures;
mod glossary;
mod readings;
mod tables;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::json;

use super::Dataset;
use super::data::dataset::Runner;
use super::plot::json::swatches;
use super::text::escape::visible;
use figures::{Family, Figures, MAX_FAMILIES};
pub(crate) use figures::{Plot, Source};

const TITLE: &str = "goibench report";

/// Each is a module, so that it can be checked by itself. One that is imported comes before those
/// that import it.
const SCRIPTS: [&str; 9] = [
    include_str!("types.js"),
    include_str!("data.js"),
    include_str!("address.js"),
    include_str!("axis.js"),
    include_str!("draw.js"),
    include_str!("tip.js"),
    include_str!("take.js"),
    include_str!("tables.js"),
    include_str!("main.js"),
];

pub(crate) struct Report {
    /// The text of `index.html`.
    pub(crate) html: String,
    pub(crate) plots: Vec<Plot>,
}

/// The modules as one script, since a page from a file cannot import.
fn script() -> String {
    let lines = SCRIPTS
        .iter()
        .flat_map(|text| text.lines())
        .filter(|line| !line.starts_with("import ") && *line != "export {};");
    lines
        .map(|line| line.strip_prefix("export ").unwrap_or(line).to_owned() + "\n")
        .collect()
}

/// The plots that a page of any release links to. They lie beside it.
pub(crate) fn plot_files(html: &str) -> impl Iterator<Item = &str> {
    let is_report = html.contains(&format!("<title>{TITLE}</title>"));
    let links = html
        .split("<a href=\"")
        .skip(1)
        .filter_map(|rest| rest.split('"').next());
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '.';
    links.filter(move |link| is_report && link.ends_with(".svg") && link.chars().all(is_plain))
}

fn chooser(data: &Dataset) -> Markup {
    html! {
        details #chooser {
            summary { "Machines: " output #chosen { "all" } }
            .choices {
                @for (place, (runner, swatch)) in data.runners.keys().zip(swatches(data)).enumerate() {
                    @let label = visible(&runner.label());
                    .choice {
                        label {
                            input type="checkbox" value=(place) checked;
                            svg.swatch viewBox="-6 -6 12 12" aria-hidden="true" { (PreEscaped(swatch)) }
                            (label)
                        }
                        button value=(place) aria-label={ "only " (label) } { "only" }
                    }
                }
                button #all { "all" }
            }
        }
    }
}

fn navigation(data: &Dataset, families: &[Family]) -> Markup {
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
                        @for family in families { option value=(family.id) { (visible(family.name)) } }
                    }
                }
            }
            (chooser(data))
        }
    }
}

fn families_section(data: &Dataset, families: &[Family]) -> Markup {
    html! {
        h2 #families tabindex="-1" { "Families" }
        p {
            "A family is a sequence of terms with a parameter. This is how each machine's steps and peak space grow with it. "
            "Choose a family to see its plots."
            @if data.families.len() > MAX_FAMILIES { " Only the first " (MAX_FAMILIES) " of " (data.families.len()) " have plots." }
        }
        (tables::index(data, families))
        p.control { label { input #every-family type="checkbox"; " Show the plots of every family" } }
        @for family in families {
            section.family id=(family.id) tabindex="-1" { h3 { (visible(family.name)) } (family.figures) }
        }
    }
}

pub(crate) fn build(data: &Dataset, base: Option<&Runner>, source: &Source) -> Report {
    let mut figures = Figures::new(data, source);
    let trade_offs = base.and_then(|base| figures.trade_offs(base));
    let changes = figures.changes();
    let overview = figures.overview();
    let families = figures.families();
    let machines = data
        .runners
        .keys()
        .map(|it| json!({ "label": visible(&it.label()), "name": it.machine }));
    let described = json!({
        "machines": Vec::from_iter(machines),
        "markers": Vec::from_iter(&figures.shared.markers),
        "terms": readings::of(data, &figures.shared.terms),
        "plots": figures.described,
        "command": source.command,
    });
    // Within a script, only `<` could end the text.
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
                (navigation(data, &families))
                main {
                    (answer::section(data))
                    h2 #plots tabindex="-1" { "Plots" }
                    p.control { "Point at a plot for its figures, or focus it and press ← or →." }
                    @if let Some(trade_offs) = trade_offs {
                        h3 #trade-off { "What each machine pays, and what it saves" }
                        p { "Each point is one term. A line joins the members of a family, in order." }
                        (trade_offs)
                    }
                    @if let Some(changes) = changes {
                        h3 #change { "Change between runs" }
                        p { "These runs were measured more than once. Each point is the last figure over the first, in the order of the files." }
                        (changes)
                    }
                    @if let Some(overview) = overview {
                        h3 #overview { "Space against steps and time" }
                        (overview)
                    }
                    @if !families.is_empty() { (families_section(data, &families)) }
                    (tables::section(data))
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
        plots: figures.plots,
    }
}
