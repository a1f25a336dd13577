//! Draws plots, for the commands `plot` and `profile` and for the report's page.
//!
//! A plot goes through three stages:
//!
//! | Stage | Files | Result |
//! |---|---|---|
//! | Choose the data | `charts.rs`, `curves.rs` | A [`Chart`], which has values but no positions |
//! | Lay it out | `layout.rs`, then `labels.rs` | A [`scene::Scene`], in which all is positioned |
//! | Write it | `svg.rs`, `pgf.rs`, `picture.rs` | SVG, pgfplots source, or PDF and PNG via SVG |
//!
//! The page does not use these positions. `json.rs` describes a chart to the page's script, which
//! lays it out again for the machines that the reader chooses.
//!
//! # Conventions
//!
//! - Each value is held as its base-10 logarithm, because exact counts can exceed the range of
//!   `f64`. Zero is negative infinity.
//! - An array of two that is indexed by axis has the horizontal axis first.
//! - Lengths are in points of 1/72 inch.
//!
//! # Terms
//!
//! - A *configuration* is a machine together with the `--depth` at which it was run.
//! - A *family* is a sequence of terms with a numeric parameter.
//! - A point's *evidence* says whether its value was measured, predicted, or is only a lower bound
//!   because a limit *cut* (stopped) the run.
//! - A *timing* says how a time was taken if not in the usual way, for example in the interpreter.
//! - A *trade-off* plots each machine's costs as ratios to those of one *base* machine.

mod axis;
pub(crate) mod charts;
pub(crate) mod curves;
mod font;
pub(crate) mod json;
mod labels;
mod layout;
mod legend;
mod markers;
mod overlap;
mod pgf;
#[cfg(feature = "figures")]
mod picture;
mod scene;
mod style;
mod svg;

use std::path::Path;

pub(crate) use axis::Scale;
pub(super) use axis::Unit;

use super::comparison::Exclusion;
use super::data::dataset::{Dataset, MachineConfig, MachineId, TermId};
use super::data::observation::{Evidence, LogValue};
use super::data::timing::Timing;
use super::text::sentences::counted;
use layout::MarkerLimit;

/// How the points of a chart are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ChartKind {
    /// Markers for one cost against another. Any lines that join them are faint.
    Scatter,
    /// Markers for a cost against the parameter or the size, joined by a line for each family.
    Lines,
    /// A step function over one run. Each point gives the height of the interval that ends at it.
    Profile,
    /// Stacked areas over one run. Each series is the upper edge of a layer, which lies on top of
    /// the previous series.
    Stack,
}

impl ChartKind {
    /// Returns true if the chart follows a run step by step. Such a series is drawn as a line, with
    /// markers on only a few of its points.
    fn is_curve(self) -> bool {
        matches!(self, Self::Profile | Self::Stack)
    }
}

/// One point of a series.
#[derive(Clone, Copy, Debug)]
pub(super) struct DataPoint {
    /// The point's value on each axis, with the ends of its error bar if it has one.
    pub(super) at: [LogValue; 2],
    pub(super) evidence: Evidence,
    /// The term that was run, or `None` if the point comes from a profile or has a `note`.
    pub(super) term: Option<TermId>,
    /// The index of a family in the data set. Consecutive points of one family are joined by a
    /// line.
    pub(super) family: Option<usize>,
    /// An index into [`Chart::notes`]. The tooltip shows that note instead of a term's figures.
    pub(super) note: Option<usize>,
}

impl DataPoint {
    /// Returns a point with no term, family or note.
    fn new(at: [LogValue; 2], evidence: Evidence) -> Self {
        Self {
            at,
            evidence,
            term: None,
            family: None,
            note: None,
        }
    }
}

/// The points that share a colour, a marker and an entry in the legend. A configuration has one
/// series for each timing among its points.
pub(super) struct Series {
    /// The configuration, which decides the label and the colour. A layer of a stacked plot has a
    /// stand-in that carries the layer's name.
    pub(super) config: MachineConfig,
    pub(super) timing: Timing,
    pub(super) points: Vec<DataPoint>,
}

/// The contents of a plot, independent of its size and file format.
pub(crate) struct Chart<'a> {
    /// The title, or an empty string for none.
    pub(crate) title: String,
    /// The axis titles that the user gave, which replace those in `axes`.
    pub(crate) labels: [Option<String>; 2],
    pub(super) kind: ChartKind,
    /// The default title and the unit of each axis.
    pub(super) axes: [(String, Unit); 2],
    /// The series in drawing order, so that later ones cover earlier ones.
    pub(super) series: Vec<Series>,
    /// For each axis, the words for a ratio below 1 and above 1, such as "faster" and "slower".
    /// They label the quadrants. This is `None` unless both axes of a trade-off are ratios.
    pub(super) quadrants: Option<[[&'static str; 2]; 2]>,
    /// The data set that the points' terms and families belong to, or `None` for a profile.
    pub(super) data: Option<&'a Dataset>,
    /// The base machine, if the chart is a trade-off.
    pub(super) base: Option<MachineId>,
    /// The tooltips that [`DataPoint::note`] refers to.
    pub(super) notes: Vec<String>,
    /// The runs that have no point, so that the output can say what is missing and why.
    pub(crate) omissions: Vec<Omission>,
}

/// A count of the terms on which one configuration has no point for the same reason.
pub(crate) struct Omission {
    pub(super) config: MachineConfig,
    pub(super) terms: usize,
    pub(super) reason: Exclusion,
}

impl Omission {
    /// Returns a phrase such as "iam on 3 terms".
    fn runs(&self) -> String {
        format!(
            "{} on {}",
            self.config.label(),
            counted(self.terms as u64, "term")
        )
    }
}

impl std::fmt::Display for Omission {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} ({})", self.runs(), self.reason.phrase())
    }
}

/// The dimensions and axis scales with which a chart is drawn. Lengths are in points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FigureOptions {
    pub(crate) width: f64,
    /// The total height, or `None` to derive it from the width and the number of lines in the
    /// legend.
    pub(crate) height: Option<f64>,
    pub(crate) font_size: f64,
    pub(crate) scales: [Scale; 2],
}

impl FigureOptions {
    /// The size of the SVG files that are written beside the report's page.
    pub(super) const PAGE: Self = Self {
        width: 340.0,
        height: None,
        font_size: 9.0,
        scales: [Scale::Auto; 2],
    };
    /// The size of those files for the trade-offs and the overview.
    pub(super) const WIDE: Self = Self {
        width: 420.0,
        ..Self::PAGE
    };
}

/// The file format of a plot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FigureFormat {
    Svg,
    Pdf,
    Png,
    Pgfplots,
}

impl FigureFormat {
    /// Returns the format that the extension of `path` names, or `None` if it names none.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        match &path.extension()?.to_str()?.to_ascii_lowercase()[..] {
            "svg" => Some(Self::Svg),
            "pdf" => Some(Self::Pdf),
            "png" => Some(Self::Png),
            "tex" | "pgf" | "tikz" => Some(Self::Pgfplots),
            _ => None,
        }
    }
}

impl<'a> Chart<'a> {
    /// Returns a chart with no title and no series.
    fn new(kind: ChartKind, axes: [(String, Unit); 2], data: Option<&'a Dataset>) -> Self {
        Self {
            title: String::new(),
            labels: [None, None],
            kind,
            axes,
            series: Vec::new(),
            quadrants: None,
            data,
            base: None,
            notes: Vec::new(),
            omissions: Vec::new(),
        }
    }

    pub(crate) fn titled(self, title: String) -> Self {
        Self { title, ..self }
    }

    /// Returns the colour and marker of each series. They are assigned among all configurations of
    /// the data set, and not only those in this chart, so that all plots of one report agree.
    fn palette_entries(&self) -> Vec<markers::PaletteEntry> {
        let mut configs: indexmap::IndexSet<_> = self
            .data
            .iter()
            .flat_map(|data| data.configs.keys())
            .collect();
        let indices: Vec<_> = self
            .series
            .iter()
            .map(|series| configs.insert_full(&series.config).0)
            .collect();
        let palette_entries = markers::PaletteEntry::assign(&Vec::from_iter(configs));
        indices
            .into_iter()
            .map(|index| palette_entries[index])
            .collect()
    }

    /// Returns true if the chart has no point to draw.
    pub(crate) fn is_empty(&self) -> bool {
        self.series.iter().all(|series| series.points.is_empty())
    }

    /// Lays the chart out, and adds the annotations inside its frame.
    fn annotated(
        &self,
        options: FigureOptions,
        limit: MarkerLimit,
    ) -> Result<scene::Scene, String> {
        let mut scene = layout::place(self, options, limit)?;
        labels::annotate(self, &mut scene);
        Ok(scene)
    }

    /// Returns the chart as an SVG document. It fails if [`layout::place`] does.
    pub(super) fn svg(&self, options: FigureOptions) -> Result<String, String> {
        Ok(svg::write(
            self,
            &self.annotated(options, MarkerLimit::of(svg::MAX_MARKERS))?,
        ))
    }

    /// Returns the contents of a file in `format`. The error is a message for the user: the chart
    /// cannot be laid out at this size or scale, or cannot be converted to PDF or PNG.
    pub(crate) fn render(
        &self,
        format: FigureFormat,
        options: FigureOptions,
    ) -> Result<Vec<u8>, String> {
        match format {
            FigureFormat::Svg => self.svg(options).map(String::into_bytes),
            #[cfg(feature = "figures")]
            FigureFormat::Pdf => picture::pdf(&self.svg(options)?),
            #[cfg(feature = "figures")]
            FigureFormat::Png => picture::png(&self.svg(options)?),
            #[cfg(not(feature = "figures"))]
            FigureFormat::Pdf | FigureFormat::Png => {
                Err("this build lacks the feature `figures`, and writes only .svg and .tex".into())
            }
            FigureFormat::Pgfplots => {
                // TeX's memory limits the total number of markers, so no series is exempt.
                let limit = MarkerLimit {
                    max_markers: pgf::MAX_MARKERS,
                    exempt_up_to: 0,
                };
                Ok(pgf::write(self, &self.annotated(options, limit)?).into_bytes())
            }
        }
    }
}
