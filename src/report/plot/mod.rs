//! One description of a figure, and its formats. `layout` places a chart, and `svg` and `pgf` write
//! the result.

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

use super::comparison::Reason;
use super::data::dataset::{Dataset, MachineId, Runner, TermId};
use super::data::observation::{Evidence, Value};
use super::data::timing::Timing;
use super::text::sentences::counted;
use layout::Crowding;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Scatter,
    Lines,
    /// Each point gives the height of the stretch that ends at it.
    Profile,
    /// Each series is the upper edge of a layer that lies on the one before it.
    Stack,
}

impl Kind {
    /// Whether it follows one run, and so has far more points than markers.
    fn is_curve(self) -> bool {
        matches!(self, Self::Profile | Self::Stack)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) at: [Value; 2],
    pub(super) evidence: Evidence,
    pub(super) term: Option<TermId>,
    /// The points of one family are joined, in their order.
    pub(super) family: Option<usize>,
    /// The index of the chart's note that describes it, in place of the figures of its term.
    pub(super) note: Option<usize>,
}

impl Point {
    fn new(at: [Value; 2], evidence: Evidence) -> Self {
        Self {
            at,
            evidence,
            term: None,
            family: None,
            note: None,
        }
    }
}

pub(super) struct Series {
    pub(super) runner: Runner,
    pub(super) timing: Timing,
    pub(super) points: Vec<Point>,
}

pub(crate) struct Chart<'a> {
    pub(crate) title: String,
    /// What the user calls the axes, in place of their own names.
    pub(crate) labels: [Option<String>; 2],
    pub(super) kind: Kind,
    pub(super) axes: [(String, Unit); 2],
    pub(super) series: Vec<Series>,
    /// The words for less and more along each axis, which name the quadrants.
    pub(super) quadrants: Option<[[&'static str; 2]; 2]>,
    pub(super) data: Option<&'a Dataset>,
    /// The machine that its ratios are to.
    pub(super) base: Option<MachineId>,
    pub(super) notes: Vec<String>,
    pub(crate) omissions: Vec<Omission>,
}

/// The terms on which a machine has no point, for one reason.
pub(crate) struct Omission {
    pub(super) runner: Runner,
    pub(super) terms: usize,
    pub(super) reason: Reason,
}

impl Omission {
    /// Such as "iam on 3 terms".
    fn runs(&self) -> String {
        format!(
            "{} on {}",
            self.runner.label(),
            counted(self.terms as u64, "term")
        )
    }
}

impl std::fmt::Display for Omission {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} ({})", self.runs(), self.reason.phrase())
    }
}

/// Lengths are in points of 1/72 inch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Look {
    pub(crate) width: f64,
    /// By default it follows from the width and the legend.
    pub(crate) height: Option<f64>,
    pub(crate) font_size: f64,
    pub(crate) scales: [Scale; 2],
}

impl Look {
    pub(super) const PAGE: Self = Self {
        width: 340.0,
        height: None,
        font_size: 9.0,
        scales: [Scale::Auto; 2],
    };
    pub(super) const WIDE: Self = Self {
        width: 420.0,
        ..Self::PAGE
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Svg,
    Pdf,
    Png,
    Pgfplots,
}

impl Format {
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
    fn new(kind: Kind, axes: [(String, Unit); 2], data: Option<&'a Dataset>) -> Self {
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

    /// The badge of each series. The plots of one report deal them among all its machines, and so
    /// agree.
    fn badges(&self) -> Vec<markers::Badge> {
        let mut runners: indexmap::IndexSet<_> = self
            .data
            .iter()
            .flat_map(|data| data.runners.keys())
            .collect();
        let places: Vec<_> = self
            .series
            .iter()
            .map(|series| runners.insert_full(&series.runner).0)
            .collect();
        let badges = markers::Badge::deal(&Vec::from_iter(runners));
        places.into_iter().map(|place| badges[place]).collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.series.iter().all(|series| series.points.is_empty())
    }

    fn annotated(&self, look: Look, crowding: Crowding) -> Result<scene::Layout, String> {
        let mut layout = layout::place(self, look, crowding)?;
        labels::annotate(self, &mut layout);
        Ok(layout)
    }

    pub(super) fn svg(&self, look: Look) -> Result<String, String> {
        Ok(svg::write(
            self,
            &self.annotated(look, Crowding::of(svg::MAX_MARKERS))?,
        ))
    }

    pub(crate) fn render(&self, format: Format, look: Look) -> Result<Vec<u8>, String> {
        match format {
            Format::Svg => self.svg(look).map(String::into_bytes),
            #[cfg(feature = "figures")]
            Format::Pdf => picture::pdf(&self.svg(look)?),
            #[cfg(feature = "figures")]
            Format::Png => picture::png(&self.svg(look)?),
            #[cfg(not(feature = "figures"))]
            Format::Pdf | Format::Png => {
                Err("this build lacks the feature `figures`, and writes only .svg and .tex".into())
            }
            Format::Pgfplots => {
                // TeX runs out of memory with more markers, however many series they are in.
                let crowding = Crowding {
                    most: pgf::MAX_MARKERS,
                    spared: 0,
                };
                Ok(pgf::write(self, &self.annotated(look, crowding)?).into_bytes())
            }
        }
    }
}
