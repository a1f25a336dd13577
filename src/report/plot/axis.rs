//! Chooses the scale, range and ticks of an axis, and maps values to positions along it.
//! `layout.rs` builds one [`Axis`] for each direction of a plot.
//!
//! A number takes three forms here:
//!
//! - A *log* is the base-10 logarithm of a value, or negative infinity for zero. Values arrive in
//!   this form because exact counts can exceed the range of `f64`.
//! - A *coordinate* is proportional to distance along the axis. It is the value itself on a linear
//!   axis, the log on a logarithmic one, and `asinh(log / KNEE)` on a doubly logarithmic (`LogLog`)
//!   one.
//! - A *fraction* is a coordinate rescaled to run from 0 to 1 between the ends of the axis.
//!
//! Every axis must contain all its values, and [`Axis::new`] must give it at least two ticks. The
//! page draws its own axes in `page/axis.js`, by similar rules and with the same constants, so
//! change the two together.

use super::font;

/// What an axis measures, which affects its default scale, range and ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    /// A whole number. The ticks of a linear axis are at least 1 apart.
    Count,
    /// The value of a user-defined measure, which need not be whole.
    Number,
    /// A time, which is given in nanoseconds and labelled in seconds.
    Nanoseconds,
    /// A ratio. The axis always extends to both sides of 1.
    Ratio,
}

// The doc comments of the variants are the `--help` text of `--x-scale` and `--y-scale`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Scale {
    /// The one that suits the values
    Auto,
    Linear,
    Log,
    /// The number of digits on a log scale, for counts of hundreds of them
    LogLog,
}

/// A doubly logarithmic axis is nearly logarithmic within this many decades of 1. `pgf.rs` repeats
/// the number in a comment that it writes.
const KNEE: f64 = 3.0;
/// `Scale::Auto` makes an axis of more decades than this doubly logarithmic. Otherwise huge
/// predicted counts would squeeze all the measured ones into a corner.
const MAX_DECADES: f64 = 24.0;

/// A labelled position on an axis, at which a grid line is drawn.
pub(super) struct Tick {
    pub(super) coordinate: f64,
    pub(super) text: String,
    /// A superscript that follows `text`, or an empty string.
    pub(super) exponent: String,
}

impl Tick {
    /// Returns the width of the label at the font size `size`.
    pub(super) fn width(&self, size: f64) -> f64 {
        font::width(&self.text, size) + font::width(&self.exponent, 0.75 * size)
    }
}

/// An axis that has been fitted to some values.
pub(super) struct Axis {
    /// The least and the greatest coordinate, including a margin.
    pub(super) ends: [f64; 2],
    /// The scale, which is never `Auto`.
    pub(super) scale: Scale,
    pub(super) ticks: Vec<Tick>,
    /// The coordinate of the value 0. A logarithmic axis sets one aside, below the least other
    /// value.
    zero: f64,
    /// What is subtracted from each log to change its unit: 9 from nanoseconds to seconds, or else
    /// 0.
    shift: f64,
}

/// Returns the least step of 1, 2 or 5 times a power of ten that divides `span` into at most
/// `parts` intervals.
fn round_step(span: f64, parts: f64) -> f64 {
    let power = 10f64.powf((span / parts).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|step| span / step <= parts)
        .unwrap_or(10.0 * power)
}

/// Returns the least and the greatest finite log, or `(0.0, 0.0)` if none is finite.
pub(super) fn extent(logs: impl Iterator<Item = f64>) -> (f64, f64) {
    logs.filter(|log| log.is_finite())
        .map(|log| (log, log))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or_default()
}

/// Returns the multiples of `step` from `low` to `high` inclusive, allowing for rounding errors.
fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
        .map(move |index| index as f64 * step)
}

/// Returns the logs of about `max_ticks` ticks for a doubly logarithmic axis between the logs `low`
/// and `high`.
///
/// Candidates are tried from the roundest exponent to the least round, and each is kept if it is
/// far enough from those already kept. The power of ten nearest to 1 is tried first, because the
/// measured runs lie at that end. `doubleLogTicks` in `page/axis.js` does the same.
fn double_log_ticks(low: f64, high: f64, max_ticks: f64) -> Vec<f64> {
    let coordinate = |log: f64| (log / KNEE).asinh();
    let gap = 0.8 * (coordinate(high) - coordinate(low)) / max_ticks;
    let round = [1.0, 3.0, 2.0, 5.0].into_iter().flat_map(|digit| {
        let sizes = (0..19).rev().map(move |power| digit * 10f64.powi(power));
        sizes.flat_map(|size| [size, -size])
    });
    let candidates = [0f64.clamp(low.ceil(), high.floor())]
        .into_iter()
        .chain(round)
        .chain(multiples(round_step(high - low, max_ticks), low, high))
        .chain([high.floor(), low.ceil()]);
    let mut ticks = Vec::new();
    for log in candidates.filter(|log| (low..=high).contains(log)) {
        if ticks
            .iter()
            .all(|&it| (coordinate(it) - coordinate(log)).abs() >= gap)
        {
            // Adding zero turns -0 into 0.
            ticks.push(log + 0.0);
        }
    }
    ticks
}

/// Formats a tick's value, rounded to ten significant digits to hide floating-point error.
fn format_tick(value: f64) -> String {
    let value = format!("{value:.9e}").parse().unwrap_or(value);
    let is_short = value == 0.0 || (1e-4..1e6).contains(&value.abs());
    if is_short {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
    .replace('-', "−")
}

impl Axis {
    /// Fits an axis to `logs`, with about `max_ticks` ticks.
    ///
    /// If `scale` is `Auto`, `prefers_log` asks for a logarithmic axis even where a linear one
    /// could show the values. Fails if a linear axis is asked for and a value is too large for
    /// `f64`.
    pub(super) fn new(
        logs: &[f64],
        scale: Scale,
        prefers_log: bool,
        unit: Unit,
        max_ticks: f64,
    ) -> Result<Self, String> {
        let shift = if unit == Unit::Nanoseconds { 9.0 } else { 0.0 };
        let (mut low, mut high) = extent(logs.iter().map(|log| log - shift));
        let has_zero = logs.iter().any(|log| !log.is_finite());
        if unit == Unit::Ratio {
            // Show at least the ratios from 1/2 to 2.
            (low, high) = (low.min(-0.31), high.max(0.31));
        }
        let scale = match scale {
            Scale::Auto if high - low > MAX_DECADES => Scale::LogLog,
            Scale::Auto if prefers_log || high > 6.0 => Scale::Log,
            Scale::Auto if !matches!(unit, Unit::Count | Unit::Number) => Scale::Log,
            Scale::Auto => Scale::Linear,
            Scale::Linear if high > 300.0 => {
                return Err(format!(
                    "a linear axis cannot show a value of {} digits; use a log scale",
                    high.ceil()
                ));
            }
            scale => scale,
        };
        let mut axis = Self {
            ends: [0.0; 2],
            scale,
            ticks: Vec::new(),
            zero: 0.0,
            shift,
        };
        // Span at least a factor of 5, so that the axis has two round values to label.
        if scale != Scale::Linear && high - low < 0.7 {
            (low, high) = ((low + high - 0.7) / 2.0, (low + high + 0.7) / 2.0);
        }
        let [start, end] = [low, high].map(|log| axis.coordinate(log + shift));
        let span = end - start;
        if scale == Scale::Linear {
            // Start at zero, unless all values are within a factor of 2 of each other.
            let least = if unit == Unit::Count { 1.0 } else { end / 10.0 };
            let start = if has_zero || high - low > 0.3 {
                0.0
            } else {
                (start - least).max(0.0)
            };
            let step =
                round_step(end - start, max_ticks).max(if unit == Unit::Count { 1.0 } else { 0.0 });
            axis.ends = [
                (start / step + 1e-9).floor() * step,
                (end / step - 1e-9).ceil() * step,
            ];
            let tick = |value| Tick {
                coordinate: value,
                text: format_tick(value),
                exponent: String::new(),
            };
            axis.ticks = multiples(step, axis.ends[0], axis.ends[1])
                .map(tick)
                .collect();
        } else {
            axis.zero = start - span / max_ticks;
            axis.ends = [if has_zero { axis.zero } else { start }, end];
            if unit == Unit::Ratio {
                // Give each side of 1 at least a fifth of the axis, for the quadrants' labels.
                axis.ends = [axis.ends[0].min(-0.25 * end), end.max(-0.25 * start)];
                (low, high) = if has_zero {
                    (low, high)
                } else {
                    axis.ends.map(|end| axis.log(end)).into()
                };
            }
            let zero = has_zero.then(|| Tick {
                coordinate: axis.zero,
                text: "0".into(),
                exponent: String::new(),
            });
            axis.ticks = zero
                .into_iter()
                .chain(axis.log_ticks(low, high, max_ticks))
                .collect();
        }
        // The margin keeps markers and their arrows clear of the frame.
        let margin = 0.06 * (axis.ends[1] - axis.ends[0]);
        axis.ends = [axis.ends[0] - margin, axis.ends[1] + margin];
        Ok(axis)
    }

    /// Sorts the ticks, and drops each whose label would overlap that of the last one kept.
    /// `length` is the length of the axis in points, and `extent` gives the size of a label along
    /// it.
    pub(super) fn drop_overlapping_ticks(&mut self, length: f64, extent: impl Fn(&Tick) -> f64) {
        let scale = length / (self.ends[1] - self.ends[0]);
        self.ticks
            .sort_by(|a, b| a.coordinate.total_cmp(&b.coordinate));
        self.ticks.dedup_by(|next, kept| {
            (next.coordinate - kept.coordinate) * scale < (extent(next) + extent(kept)) / 2.0
        });
    }

    /// Returns the log of the value at `coordinate`, in the unit of the labels. The result has no
    /// meaning on a linear axis.
    pub(super) fn log(&self, coordinate: f64) -> f64 {
        if self.scale == Scale::LogLog {
            KNEE * coordinate.sinh()
        } else {
            coordinate
        }
    }

    /// Returns the ticks of a logarithmic or doubly logarithmic axis between the logs `low` and
    /// `high`, which are in the unit of the labels. The ticks are powers of ten, with round
    /// multiples between them if the axis spans less than two decades.
    fn log_ticks(&self, low: f64, high: f64, max_ticks: f64) -> Vec<Tick> {
        let tick = |log: f64| {
            let is_plain =
                log == 0.0 || high - low < 2.0 && (-4.0..6.0).contains(&log) || log.fract() != 0.0;
            let (text, exponent) = if is_plain {
                (format_tick(10f64.powf(log)), String::new())
            } else {
                ("10".into(), format_tick(log))
            };
            Tick {
                coordinate: self.coordinate(log + self.shift),
                text,
                exponent,
            }
        };
        let within = |logs: Vec<f64>| {
            logs.into_iter()
                .filter(|log| (low..=high).contains(log))
                .map(tick)
                .collect::<Vec<_>>()
        };
        if self.scale == Scale::LogLog && high - low > 12.0 {
            return within(double_log_ticks(low, high, max_ticks));
        }
        if high - low < 2.0 && high.abs() < 300.0 {
            let factors: &[f64] = if 3.0 * (high - low) < max_ticks {
                &[1.0, 2.0, 5.0]
            } else {
                &[1.0, 3.0]
            };
            let decades = multiples(1.0, low - 1.0, high);
            return within(
                decades
                    .flat_map(|decade| factors.iter().map(move |it| decade + it.log10()))
                    .collect(),
            );
        }
        multiples(round_step(high - low, max_ticks).max(1.0), low, high)
            .map(tick)
            .collect()
    }

    /// Returns the coordinate of the value whose logarithm is `log`, in the unit of the data.
    pub(super) fn coordinate(&self, log: f64) -> f64 {
        match self.scale {
            _ if !log.is_finite() => self.zero,
            Scale::Linear => 10f64.powf(log - self.shift),
            Scale::LogLog => ((log - self.shift) / KNEE).asinh(),
            _ => log - self.shift,
        }
    }

    /// Returns the position of `coordinate` along the axis, from 0 at its start to 1 at its end.
    pub(super) fn fraction(&self, coordinate: f64) -> f64 {
        (coordinate - self.ends[0]) / (self.ends[1] - self.ends[0])
    }

    /// Returns `name`, followed by the scale unless that is linear.
    pub(super) fn title(&self, name: &str) -> String {
        match self.scale {
            Scale::Log => format!("{name}, log scale"),
            Scale::LogLog => format!("{name}, log-log scale"),
            _ => name.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_counts_keep_room_beside_counts_of_hundreds_of_digits() {
        let axis = Axis::new(&[0.0, 8.0, 500.0], Scale::Auto, true, Unit::Count, 7.0).unwrap();
        let [one, run] = [0.0, 8.0].map(|log| axis.fraction(axis.coordinate(log)));
        assert!(run - one > 0.25 && axis.ticks.iter().any(|tick| tick.exponent == "100"));
    }

    #[test]
    fn a_doubly_logarithmic_axis_has_ticks_among_the_measured_points() {
        for (high, max_ticks) in [(30.0, 2.0), (95.0, 4.0), (16_996.0, 3.0), (1e9, 7.0)] {
            let axis =
                Axis::new(&[1.3, 7.9, high], Scale::Auto, true, Unit::Count, max_ticks).unwrap();
            let mut logs = axis.ticks.iter().map(|tick| axis.log(tick.coordinate));
            assert!(axis.ticks.len() >= 2 && logs.any(|log| log < 7.9), "{high}");
        }
    }

    #[test]
    fn every_axis_has_two_ticks_and_holds_its_values() {
        let sets: [&[f64]; 6] = [
            &[0.0],
            &[f64::NEG_INFINITY],
            &[3.2, 3.21],
            &[f64::NEG_INFINITY, 0.0, 7.5],
            &[-30.0, 2.0],
            &[8.1, 9.9],
        ];
        for (logs, unit) in sets
            .into_iter()
            .flat_map(|logs| [Unit::Count, Unit::Nanoseconds, Unit::Ratio].map(|unit| (logs, unit)))
        {
            for scale in [Scale::Auto, Scale::Linear, Scale::Log, Scale::LogLog] {
                let axis = Axis::new(logs, scale, false, unit, 6.0).unwrap();
                let is_inside = |&log| (0.0..1.0).contains(&axis.fraction(axis.coordinate(log)));
                assert!(
                    axis.ticks.len() >= 2 && logs.iter().all(is_inside),
                    "{logs:?} {unit:?} {scale:?}"
                );
            }
        }
    }
}
