//! Decides which plots the page has, and collects them while the page's sections are built.
//!
//! Each plot has up to three forms: a `figure` element, a JSON description from which the script
//! draws into that element, and an SVG file of all machines. The element's `data-plot` is the index
//! of its description. `plot::charts` chooses the points.
//!
//! A plot also records the flags with which `goibench plot` draws the same chart, which the page
//! offers to the reader. Those flags must be kept in step with how the chart is built here;
//! `tests/external/commands.py` checks that they are.
//!
//! A *trade-off* plots each machine's costs as ratios to those of one *base* machine.

use std::collections::HashMap;

use maud::{Markup, html};
use serde_json::Value;

use crate::report::comparison::{MAX_PAIRED, Revision};
use crate::report::data::dataset::MachineId;
use crate::report::plot::charts::{self, DatasetView};
use crate::report::plot::json::{SharedPlotData, describe};
use crate::report::plot::{Chart, FigureOptions};
use crate::report::text::escape::visible;
use crate::report::{Dataset, Metric};

/// The maximum number of base machines that the reader can choose from.
const MAX_BASES: usize = 16;
/// Once the page has this many points, it gets no trade-offs against further bases.
const MAX_POINTS: usize = 150_000;

/// The maximum number of families that get plots.
pub(super) const MAX_FAMILIES: usize = 60;

/// The metrics that space is plotted against. Steps are needed beside time, because a prediction
/// has no time.
const COSTS: [Metric; 2] = [Metric::Steps, Metric::Time];

/// An SVG file to be written beside the page.
pub(crate) struct PlotFile {
    /// The file's name. It has only ASCII letters, digits, dashes and dots, as `plot_files`
    /// requires.
    pub(crate) file: String,
    pub(crate) svg: String,
}

/// The plots that have been added to the page so far.
pub(super) struct PagePlots<'a> {
    data: &'a Dataset,
    /// How often each file stem or element id has been requested, so that repeats can be numbered.
    stems: HashMap<String, usize>,
    pub(super) plots: Vec<PlotFile>,
    /// The description of each plot, as the type `Plot` of `types.js`.
    pub(super) described: Vec<Value>,
    pub(super) shared: SharedPlotData,
}

/// Returns the first 60 characters of `text` in a form that is safe in a file name or an element
/// id.
fn slug(text: &str) -> String {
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

/// Puts plots side by side, or returns `None` if there are none. The script expects the paragraph
/// right after the row, and uses it to name the plots in which the chosen machines have no point.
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

impl<'a> PagePlots<'a> {
    pub(super) fn new(data: &'a Dataset) -> Self {
        Self {
            data,
            stems: HashMap::new(),
            plots: Vec::new(),
            described: Vec::new(),
            shared: SharedPlotData::default(),
        }
    }

    /// Returns `stem`, with a number appended if it has been used before.
    fn unique(&mut self, stem: String) -> String {
        let uses = self.stems.entry(stem.clone()).or_default();
        *uses += 1;
        match *uses {
            1 => stem,
            number => self.unique(format!("{stem}-{number}")),
        }
    }

    /// Returns a new element id for the section of the family called `name`.
    pub(super) fn family_id(&mut self, name: &str) -> String {
        self.unique(format!("family-{}", slug(name)))
    }

    /// Adds a plot and returns its `figure` element, or `None` if the chart is empty or cannot be
    /// laid out.
    ///
    /// If `options` is given, the plot is also written as an SVG file of that size, named after
    /// `stem`. `flags` are those with which `goibench plot` draws the chart, or `None` if that
    /// command cannot.
    fn figure(
        &mut self,
        stem: String,
        chart: Chart,
        options: Option<FigureOptions>,
        flags: Option<Vec<String>>,
    ) -> Option<Markup> {
        if chart.is_empty() {
            return None;
        }
        let mut described = describe(&chart, &mut self.shared)?;
        let stem = self.unique(stem);
        let plot = options
            .and_then(|options| chart.svg(options).ok())
            .map(|svg| PlotFile {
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

    /// Adds the row of trade-offs against `base`. Only those against the default base get SVG
    /// files.
    fn trade_off(&mut self, base: MachineId, is_default: bool) -> Option<Markup> {
        let label = self.data.config(base).label();
        row(COSTS.map(|cost| {
            let measures = [cost, Metric::Space];
            let title = format!("Space and {} against {label}", cost.name());
            let chart =
                charts::trade_off(&DatasetView::of(self.data), measures, base).titled(title);
            let mut flags = axis_flags(measures);
            flags.push(format!("--against={label}"));
            let stem = match is_default {
                true => format!("trade-off-{}", cost.name()),
                false => format!("trade-off-{}-{}", cost.name(), slug(&label)),
            };
            self.figure(
                stem,
                chart,
                is_default.then_some(FigureOptions::WIDE),
                Some(flags),
            )
        }))
    }

    /// Adds the trade-offs against `base`, and then against each other machine as far as the limits
    /// on the page's size allow. Returns each base that has a plot, with its row of plots.
    pub(super) fn trade_offs(&mut self, base: MachineId) -> Vec<(MachineId, Markup)> {
        let is_few = self.data.configs.len() <= MAX_PAIRED;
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

    /// Adds the row that plots space against steps and against time, for all terms and machines.
    pub(super) fn overview(&mut self) -> Option<Markup> {
        row(COSTS.map(|cost| {
            let measures = [cost, Metric::Space];
            let title = format!("Space against {}", cost.name());
            let chart = charts::absolute(&DatasetView::of(self.data), measures).titled(title);
            let stem = format!("space-{}", cost.name());
            self.figure(
                stem,
                chart,
                Some(FigureOptions::WIDE),
                Some(axis_flags(measures)),
            )
        }))
    }

    /// Adds the row that plots how time, steps and space changed in the runs that were repeated.
    pub(super) fn changes(&mut self, revisions: &[Revision]) -> Option<Markup> {
        row([Metric::Time, Metric::Steps, Metric::Space].map(|measure| {
            let title = format!("Change in {}", measure.name());
            let chart = charts::change(self.data, revisions, measure).titled(title);
            self.figure(
                format!("change-{}", measure.name()),
                chart,
                Some(FigureOptions::PAGE),
                None,
            )
        }))
    }

    /// Adds the row that plots steps, space, time and each counter against the parameter, for the
    /// family with this `index`. `id` is the id of the family's section, and starts the file names.
    pub(super) fn family(&mut self, index: usize, id: &str) -> Option<Markup> {
        let (data, name) = (self.data, self.data.family_name(index));
        let view = DatasetView {
            family: Some(index),
            ..DatasetView::of(data)
        };
        let counters = data.counters.iter().map(|&name| Metric::Counter(name));
        let all = [Metric::Steps, Metric::Space, Metric::Time]
            .into_iter()
            .chain(counters);
        row(all.map(|measure| {
            let measures = [Metric::Param, measure];
            let chart =
                charts::absolute(&view, measures).titled(format!("{name}: {}", measure.name()));
            let flags = [vec![format!("--only-family={name}")], axis_flags(measures)].concat();
            let stem = format!("{id}.{}", slug(measure.name()));
            self.figure(stem, chart, Some(FigureOptions::PAGE), Some(flags))
        }))
    }
}
