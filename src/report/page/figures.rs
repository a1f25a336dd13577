//! The plots of a page. Each is a file, and a description from which the page's script draws it.

use std::collections::HashMap;

use maud::{Markup, html};
use serde_json::Value;

use crate::report::comparison::{MAX_PAIRED, Revision};
use crate::report::data::dataset::MachineId;
use crate::report::plot::charts::{self, View};
use crate::report::plot::json::{Shared, describe};
use crate::report::plot::{Chart, Look};
use crate::report::text::escape::visible;
use crate::report::{Dataset, Metric};

/// The reader can choose among at most this many machines to set the others against. None is added
/// once the page has `MAX_POINTS` points.
const MAX_BASES: usize = 16;
const MAX_POINTS: usize = 150_000;

/// The most families that are plotted.
pub(super) const MAX_FAMILIES: usize = 60;

/// Predictions have steps, but no time.
const COSTS: [Metric; 2] = [Metric::Steps, Metric::Time];

pub(crate) struct Plot {
    /// A file name of letters, digits and dashes.
    pub(crate) file: String,
    pub(crate) svg: String,
}

pub(super) struct Figures<'a> {
    data: &'a Dataset,
    /// How often each name for a file or a section has been asked for.
    stems: HashMap<String, usize>,
    pub(super) plots: Vec<Plot>,
    pub(super) described: Vec<Value>,
    pub(super) shared: Shared,
}

fn plain(text: &str) -> String {
    text.chars()
        .take(60)
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                c.to_ascii_lowercase()
            } else {
                '-'
            }
        })
        .collect()
}

/// None if there is no figure.
fn row(figures: impl IntoIterator<Item = Option<Markup>>) -> Option<Markup> {
    let figures: Vec<_> = figures.into_iter().flatten().collect();
    (!figures.is_empty())
        .then(|| html! { .plots { @for figure in figures { (figure) } } p.emptied hidden {} })
}

/// Returns the flags of `goibench plot` that choose the axes.
fn axis_flags(measures: [Metric; 2]) -> Vec<String> {
    let [x, y] = measures.map(|measure| match measure {
        Metric::Param => "param",
        other => other.name(),
    });
    vec![format!("--x={x}"), format!("--y={y}")]
}

impl<'a> Figures<'a> {
    pub(super) fn new(data: &'a Dataset) -> Self {
        Self {
            data,
            stems: HashMap::new(),
            plots: Vec::new(),
            described: Vec::new(),
            shared: Shared::default(),
        }
    }

    fn unique(&mut self, stem: String) -> String {
        let uses = self.stems.entry(stem.clone()).or_default();
        *uses += 1;
        match *uses {
            1 => stem,
            number => self.unique(format!("{stem}-{number}")),
        }
    }

    /// Returns the address of a family's section within the page.
    pub(super) fn family_id(&mut self, name: &str) -> String {
        self.unique(format!("family-{}", plain(name)))
    }

    /// Adds a figure. With a `look`, it is also written as a file. `flags` make `plot` draw it, if
    /// anything does.
    fn figure(
        &mut self,
        stem: String,
        chart: Chart,
        look: Option<Look>,
        flags: Option<Vec<String>>,
    ) -> Option<Markup> {
        if chart.is_empty() {
            return None;
        }
        let mut described = describe(&chart, &mut self.shared)?;
        let stem = self.unique(stem);
        let plot = look.and_then(|look| chart.svg(look).ok()).map(|svg| Plot {
            file: format!("{stem}.svg"),
            svg,
        });
        let markup = html! {
            figure data-plot=(self.described.len()) {
                .drawing { @if let Some(plot) = &plot { noscript { img src=(plot.file) alt=(visible(&chart.title)); } } }
                figcaption {
                    p.covered {}
                    p.omitted {}
                    .control {
                        button.svg title="Save this plot as it is shown" { "SVG" }
                        @if flags.is_some() {
                            button.csv title="Save the rows of its points" { "CSV" }
                            button.command title="The command that draws it for a paper" { "For a paper" }
                        }
                        @if let Some(plot) = &plot { a href=(plot.file) title="The file beside this page, with all machines" { "File" } }
                    }
                    pre hidden {}
                }
            }
        };
        described["stem"] = stem.into();
        described["flags"] = flags.into();
        self.described.push(described);
        self.plots.extend(plot);
        Some(markup)
    }

    fn trade_off(&mut self, base: MachineId, is_default: bool) -> Option<Markup> {
        let label = self.data.runner(base).label();
        row(COSTS.map(|cost| {
            let measures = [cost, Metric::Space];
            let title = format!("Space and {} against {label}", cost.name());
            let chart = charts::trade_off(&View::of(self.data), measures, base).titled(title);
            let mut flags = axis_flags(measures);
            flags.push(format!("--against={label}"));
            let stem = match is_default {
                true => format!("trade-off-{}", cost.name()),
                false => format!("trade-off-{}-{}", cost.name(), plain(&label)),
            };
            self.figure(stem, chart, is_default.then_some(Look::WIDE), Some(flags))
        }))
    }

    /// Returns the trade-offs against `base`, and then against the other machines if they are few.
    pub(super) fn trade_offs(&mut self, base: MachineId) -> Vec<(MachineId, Markup)> {
        let is_few = self.data.runners.len() <= MAX_PAIRED;
        let others = self
            .data
            .machines()
            .filter(|&machine| is_few && machine != base);
        let mut all = Vec::new();
        for machine in [base].into_iter().chain(others).take(MAX_BASES) {
            if machine == base || self.shared.points < MAX_POINTS {
                all.extend(
                    self.trade_off(machine, machine == base)
                        .map(|it| (machine, it)),
                );
            }
        }
        all
    }

    pub(super) fn overview(&mut self) -> Option<Markup> {
        row(COSTS.map(|cost| {
            let measures = [cost, Metric::Space];
            let title = format!("Space against {}", cost.name());
            let chart = charts::plain(&View::of(self.data), measures).titled(title);
            let stem = format!("space-{}", cost.name());
            self.figure(stem, chart, Some(Look::WIDE), Some(axis_flags(measures)))
        }))
    }

    pub(super) fn changes(&mut self, revisions: &[Revision]) -> Option<Markup> {
        row([Metric::Time, Metric::Steps, Metric::Space].map(|measure| {
            let title = format!("Change in {}", measure.name());
            let chart = charts::change(self.data, revisions, measure).titled(title);
            self.figure(
                format!("change-{}", measure.name()),
                chart,
                Some(Look::PAGE),
                None,
            )
        }))
    }

    /// Returns a family's steps, space, time and counters against its parameter.
    pub(super) fn family(&mut self, index: usize, id: &str) -> Option<Markup> {
        let (data, name) = (self.data, self.data.family_name(index));
        let view = View {
            family: Some(index),
            ..View::of(data)
        };
        let counters = data.counters.iter().map(|&name| Metric::Counter(name));
        let all = [Metric::Steps, Metric::Space, Metric::Time]
            .into_iter()
            .chain(counters);
        row(all.map(|measure| {
            let measures = [Metric::Param, measure];
            let chart =
                charts::plain(&view, measures).titled(format!("{name}: {}", measure.name()));
            let flags = [vec![format!("--only-family={name}")], axis_flags(measures)].concat();
            let stem = format!("{id}.{}", plain(measure.name()));
            self.figure(stem, chart, Some(Look::PAGE), Some(flags))
        }))
    }
}
