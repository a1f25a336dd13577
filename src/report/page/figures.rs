//! The plots of a page. Each is a file, and a description from which the page's script draws it.

use std::collections::HashSet;

use maud::{Markup, html};
use serde_json::Value;

use crate::report::data::dataset::Runner;
use crate::report::plot::json::{Shared, describe};
use crate::report::plot::{Chart, Look, charts};
use crate::report::text::escape::visible;
use crate::report::{Dataset, Measure};

/// The most families that are plotted.
pub(super) const MAX_FAMILIES: usize = 60;

/// Predictions have steps, but no time.
const COSTS: [Measure; 2] = [Measure::Steps, Measure::Time];

pub(crate) struct Plot {
    /// A file name of letters, digits and dashes.
    pub(crate) file: String,
    pub(crate) svg: String,
}

/// How the rows were chosen, so that the page can give the command that draws a plot.
pub(crate) struct Source<'a> {
    /// The words of that command, up to its flags for one plot.
    pub(crate) command: Vec<String>,
    pub(crate) families: &'a [String],
    pub(crate) along: Option<&'a str>,
}

pub(super) struct Family<'a> {
    pub(super) name: &'a str,
    /// Its address within the page.
    pub(super) id: String,
    pub(super) figures: Markup,
}

pub(super) struct Figures<'a> {
    data: &'a Dataset,
    source: &'a Source<'a>,
    stems: HashSet<String>,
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

impl<'a> Figures<'a> {
    pub(super) fn new(data: &'a Dataset, source: &'a Source) -> Self {
        Self {
            data,
            source,
            stems: HashSet::new(),
            plots: Vec::new(),
            described: Vec::new(),
            shared: Shared::default(),
        }
    }

    fn unique(&mut self, mut stem: String) -> String {
        while !self.stems.insert(stem.clone()) {
            stem.push('-');
        }
        stem
    }

    /// `flags` make `plot` draw it, if anything does.
    fn figure(
        &mut self,
        stem: String,
        chart: Chart,
        look: Look,
        flags: Option<Vec<String>>,
    ) -> Option<Markup> {
        let svg = (!chart.is_empty())
            .then(|| chart.svg(look).ok())
            .flatten()?;
        let mut described = describe(&chart, &mut self.shared)?;
        let stem = self.unique(stem);
        let file = format!("{stem}.svg");
        let markup = html! {
            figure data-plot=(self.described.len()) {
                .drawing { noscript { img src=(file) alt=(visible(&chart.title)); } }
                figcaption {
                    p.omitted {}
                    .control {
                        button.svg title="Save this plot as it is shown" { "SVG" }
                        button.csv title="Save the rows of its points" { "CSV" }
                        @if flags.is_some() { button.command title="The command that draws it for a paper" { "For a paper" } }
                        a href=(file) title="The file beside this page, with all machines" { "File" }
                    }
                    pre hidden {}
                }
            }
        };
        described["stem"] = stem.into();
        described["flags"] = flags.into();
        self.described.push(described);
        self.plots.push(Plot { file, svg });
        Some(markup)
    }

    fn flags(&self, measures: [Measure; 2], families: &[String]) -> Vec<String> {
        let name = |measure: Measure| match measure {
            Measure::Param => self.source.along.unwrap_or("param"),
            other => other.name(),
        };
        let axes = [
            format!("--x={}", name(measures[0])),
            format!("--y={}", name(measures[1])),
        ];
        families
            .iter()
            .map(|family| format!("--family={family}"))
            .chain(axes)
            .collect()
    }

    pub(super) fn trade_offs(&mut self, base: &Runner) -> Option<Markup> {
        row(COSTS.map(|cost| {
            let measures = [cost, Measure::Space];
            let title = format!("Space and {} against {}", cost.name(), base.label());
            let chart = charts::trade_off(self.data, measures, base).titled(title);
            let mut flags = self.flags(measures, self.source.families);
            flags.push(format!("--against={}", base.machine));
            self.figure(
                format!("trade-off-{}", cost.name()),
                chart,
                Look::WIDE,
                Some(flags),
            )
        }))
    }

    pub(super) fn overview(&mut self) -> Option<Markup> {
        row(COSTS.map(|cost| {
            let measures = [cost, Measure::Space];
            let chart = charts::plain(self.data, measures, None)
                .titled(format!("Space against {}", cost.name()));
            let flags = self.flags(measures, self.source.families);
            self.figure(
                format!("space-{}", cost.name()),
                chart,
                Look::WIDE,
                Some(flags),
            )
        }))
    }

    pub(super) fn changes(&mut self) -> Option<Markup> {
        row(
            [Measure::Time, Measure::Steps, Measure::Space].map(|measure| {
                let chart = charts::change(self.data, measure)
                    .titled(format!("Change in {}", measure.name()));
                self.figure(
                    format!("change-{}", measure.name()),
                    chart,
                    Look::PAGE,
                    None,
                )
            }),
        )
    }

    /// For each family, its steps, space, time and counters against the parameter.
    pub(super) fn families(&mut self) -> Vec<Family<'a>> {
        let data = self.data;
        let family = |(place, name): (usize, &'a String)| {
            let id = self.unique(format!("family-{}", plain(name)));
            let counters = data.counters.iter().map(|&name| Measure::Counter(name));
            let figures = [Measure::Steps, Measure::Space, Measure::Time]
                .into_iter()
                .chain(counters)
                .map(|measure| {
                    let measures = [Measure::Param, measure];
                    let chart = charts::plain(data, measures, Some(place))
                        .titled(format!("{name}: {}", measure.name()));
                    // Along another parameter, a family has a name that `--family` does not know.
                    let known = name
                        .split('#')
                        .next()
                        .filter(|_| self.source.along.is_some())
                        .unwrap_or(name);
                    let flags = self.flags(measures, &[known.into()]);
                    self.figure(
                        format!("{id}.{}", plain(measure.name())),
                        chart,
                        Look::PAGE,
                        Some(flags),
                    )
                });
            let figures = row(figures)
                .unwrap_or_else(|| html! { p { "No run of this family has a figure." } });
            Family { name, id, figures }
        };
        data.families
            .keys()
            .take(MAX_FAMILIES)
            .enumerate()
            .map(family)
            .collect()
    }
}
