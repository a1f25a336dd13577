//! The report's page. It holds its plots, and loads nothing.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::dataset::Runner;
use super::escape::visible;
use super::plot::{Chart, Look};
use super::table::Table;
use super::{Dataset, Measure, charts, summary};

/// The most families that are plotted.
const MAX_FAMILIES: usize = 60;

pub(crate) struct Plot {
    /// A file name of letters, digits and dashes.
    pub(crate) file: String,
    pub(crate) svg: String,
}

fn plot(file: &str, title: String, chart: Chart, look: Look) -> Option<Plot> {
    let chart = Some(chart.titled(title)).filter(|chart| !chart.is_empty())?;
    Some(Plot { file: format!("{file}.svg"), svg: chart.svg(look).ok()? })
}

/// For each family, its steps, time, space and counters against the parameter.
fn families(data: &Dataset) -> Vec<(&str, Vec<Plot>)> {
    let mut taken = std::collections::HashSet::new();
    let plots = data.families.keys().take(MAX_FAMILIES).enumerate().map(|(index, family)| {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
        let mut stem = format!("family-{}", family.chars().take(60).map(plain).collect::<String>());
        while !taken.insert(stem.clone()) {
            stem.push('-');
        }
        let counters = data.counters.iter().map(|&name| Measure::Counter(name));
        let plots =
            [Measure::Steps, Measure::Time, Measure::Space].into_iter().chain(counters).filter_map(|it| {
                let chart = charts::plain(data, [Measure::Param, it], Some(index));
                let mut file =
                    format!("{stem}.{}", it.name().chars().take(60).map(plain).collect::<String>());
                while !taken.insert(file.clone()) {
                    file.push('-');
                }
                plot(&file, format!("{family}: {}", it.name()), chart, Look::PAGE)
            });
        (&family[..], plots.collect())
    });
    plots.collect()
}

/// `keys` has the numbers by which a row's figures sort, where their text would not do.
fn table(id: &str, table: &Table, keys: impl Fn(usize) -> Vec<Option<f64>>) -> Markup {
    let is_sortable = matches!(id, "runs" | "growth");
    html! {
        h2 id=(id) { (table.title) }
        @if !table.note.is_empty() { p { (table.note) } }
        @if is_sortable {
            p { input id={ (id) "-filter" } type="search" placeholder="Filter by words" aria-label={ "Filter " (table.title) }; " " output id={ (id) "-count" } {} }
        }
        .scroll { table id={ (id) "-table" } {
            thead { tr { @for (column, name) in table.header.iter().enumerate() {
                th.figure[column >= table.figures] { @if is_sortable { button { (name) } } @else { (name) } }
            } } }
            tbody { @for (index, row) in table.rows.iter().enumerate() {
                @let keys = keys(index);
                tr { @for (column, cell) in row.iter().enumerate() {
                    @let key = column.checked_sub(table.figures).and_then(|figure| *keys.get(figure)?);
                    td.figure[column >= table.figures] data-key=[key] { (visible(cell)) }
                } }
            } }
        } }
    }
}

fn figures(plots: &[Plot]) -> Markup {
    html! { .plots { @for plot in plots { figure { (PreEscaped(plot.svg.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1))) figcaption { a href=(plot.file) { (plot.file) } } } } } }
}

/// The text of `index.html`, and the plots that it shows.
pub(crate) fn build(data: &Dataset, base: Option<&Runner>) -> (String, Vec<Plot>) {
    // Predictions have steps, but no time.
    let costs = [Measure::Steps, Measure::Time];
    let trade_offs = base.into_iter().flat_map(|base| {
        costs.map(|it| {
            let title = format!("Space and {} against {}", it.name(), base.label());
            let chart = charts::trade_off(data, [it, Measure::Space], base);
            plot(&format!("trade-off-{}", it.name()), title, chart, Look::WIDE)
        })
    });
    let overview = costs.map(|it| {
        plot(
            &format!("space-{}", it.name()),
            format!("Space against {}", it.name()),
            charts::plain(data, [it, Measure::Space], None),
            Look::WIDE,
        )
    });
    let changes = [Measure::Time, Measure::Steps, Measure::Space].map(|it| {
        plot(
            &format!("change-{}", it.name()),
            format!("Change in {}", it.name()),
            charts::change(data, it),
            Look::PAGE,
        )
    });
    let (trade_offs, overview, changes): (Vec<_>, Vec<_>, Vec<_>) = (
        trade_offs.flatten().collect(),
        overview.into_iter().flatten().collect(),
        changes.into_iter().flatten().collect(),
    );
    let families = families(data);
    let distributions = summary::distributions(data);
    let keys = |index: usize| {
        summary::figures(&data.listed[index]).map(|it| it.map(|count| count.log10().max(-1.0))).into()
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "goibench report" }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { "goibench report" }
                nav { @for (id, name) in [("summary", "Summary"), ("overview", "Space against time"), ("families", "Families"), ("growth", "Growth"), ("runs", "Runs"), ("origins", "What was run")] {
                    @if !families.is_empty() || !matches!(id, "families" | "growth") { a href={ "#" (id) } { (name) } }
                } }
                p { "Point at a marker for its figures, or focus a plot and press ← or →. A click on a legend hides a machine." }
                @if !trade_offs.is_empty() {
                    h2 #trade-off { "What each machine pays, and what it saves" }
                    p { "Each point is one term. A line joins the members of a family, in order." }
                    (figures(&trade_offs))
                }
                @if !changes.is_empty() {
                    h2 #change { "Change between runs" }
                    p { "These runs were measured more than once. Each point is the last figure over the first, in the order of the files." }
                    (figures(&changes))
                }
                (table("summary", &summary::ratios(data), |_| Vec::new()))
                (table("machines", &summary::machines(data), |_| Vec::new()))
                @if !distributions.rows.is_empty() { (table("distributions", &distributions, |_| Vec::new())) }
                h2 #overview { "Space against time" }
                p { "One point for each term and machine. In a crowded plot, points that would cover one another are drawn once." }
                (figures(&overview))
                @if !families.is_empty() {
                    h2 #families { "Families" }
                    @if data.families.len() > MAX_FAMILIES { p { "The first " (MAX_FAMILIES) " of " (data.families.len()) "." } }
                    @for (family, plots) in &families { h3 { (visible(family)) } (figures(plots)) }
                    (table("growth", &summary::growths(data), |_| Vec::new()))
                }
                (table("runs", &summary::runs(data), keys))
                (table("origins", &summary::origins(data), |_| Vec::new()))
                #tip role="status" hidden {}
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    (
        page.into_string(),
        [trade_offs, changes, overview]
            .into_iter()
            .flatten()
            .chain(families.into_iter().flat_map(|(_, plots)| plots))
            .collect(),
    )
}
