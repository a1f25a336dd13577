//! The flags for the size, labels and scales of a figure, which `plot` and `profile` share.
//!
//! Those commands build a [`Chart`], and [`FigureFlags::write`] renders and writes it. All lengths
//! are held in PostScript points, of which an inch has 72.

use std::path::Path;

use super::{CommandResult, Verdict, file_error, print};
use crate::files::{self, OutputKind};
use crate::report::plot::{Chart, FigureFormat, FigureOptions, Scale};

#[derive(clap::Args)]
#[command(next_help_heading = "The figure")]
pub(super) struct FigureFlags {
    /// In pt, mm, cm or in. The default is one column of two
    #[arg(long, value_name = "LENGTH", value_parser = length, default_value = "84mm")]
    width: f64,
    /// [default: what suits the width and the legend]
    #[arg(long, value_name = "LENGTH", value_parser = length)]
    height: Option<f64>,
    #[arg(long, value_name = "LENGTH", value_parser = length, default_value = "8pt")]
    font_size: f64,
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The name of the horizontal axis
    #[arg(long, value_name = "TEXT")]
    x_label: Option<String>,
    /// The name of the vertical axis
    #[arg(long, value_name = "TEXT")]
    y_label: Option<String>,
    #[arg(long, value_name = "SCALE", value_enum, default_value = "auto")]
    x_scale: Scale,
    #[arg(long, value_name = "SCALE", value_enum, default_value = "auto")]
    y_scale: Scale,
}

/// Parses a length into PostScript points. The unit `pt` is TeX's point, of which an inch has
/// 72.27. A bare number is already in PostScript points.
fn length(text: &str) -> Result<f64, String> {
    let units = [
        ("pt", 72.0 / 72.27),
        ("mm", 72.0 / 25.4),
        ("cm", 72.0 / 2.54),
        ("in", 72.0),
        ("", 1.0),
    ];
    let points = units.iter().find_map(|(unit, points)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * points)
    });
    points
        .filter(|it| (2.0..=2000.0).contains(it))
        .ok_or("expected a length from 2pt to 70cm, such as 84mm or 3.3in".into())
}

impl FigureFlags {
    /// Renders `chart` with these flags, and writes it to `path`, or for `None` to standard output.
    pub(super) fn write(
        self,
        mut chart: Chart,
        format: FigureFormat,
        path: Option<&Path>,
    ) -> CommandResult {
        let options = FigureOptions {
            width: self.width,
            height: self.height,
            font_size: self.font_size,
            scales: [self.x_scale, self.y_scale],
        };
        chart.labels = [self.x_label, self.y_label];
        let bytes = match self.title {
            Some(title) => chart.titled(title),
            None => chart,
        }
        .render(format, options)?;
        match path {
            Some(path) => files::write(path, OutputKind::Figure, bytes)
                .map(|()| Verdict::Passed)
                .map_err(file_error(path)),
            None => print(bytes),
        }
    }
}
