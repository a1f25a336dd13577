//! Axes. Values come as logarithms, since exact counts go far past the range of `f64`.

use super::font;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Count,
    /// The value of a user's measure, which need not be whole.
    Number,
    /// Shown as seconds.
    Nanoseconds,
    /// Its axis has room on both sides of 1.
    Ratio,
}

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

/// A log-log axis is like a logarithmic one up to about this many decades.
const KNEE: f64 = 3.0;
/// A logarithmic axis of more decades would crush all that can be run into a corner.
const MAX_DECADES: f64 = 24.0;

pub(super) struct Tick {
    pub(super) coordinate: f64,
    pub(super) text: String,
    pub(super) exponent: String,
}

impl Tick {
    pub(super) fn width(&self, size: f64) -> f64 {
        font::width(&self.text, size) + font::width(&self.exponent, 0.75 * size)
    }
}

/// A coordinate is a value, its logarithm, or the `asinh` of that, as the scale says.
pub(super) struct Axis {
    pub(super) ends: [f64; 2],
    pub(super) scale: Scale,
    pub(super) ticks: Vec<Tick>,
    /// Where zero stands, which on a logarithmic axis is a place of its own.
    zero: f64,
    shift: f64,
}

/// The least of 1, 2 and 5 times a power of ten that cuts `span` into at most `parts`.
fn round_step(span: f64, parts: f64) -> f64 {
    let power = 10f64.powf((span / parts).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|step| span / step <= parts)
        .unwrap_or(10.0 * power)
}

/// The least and the greatest value that is not zero.
pub(super) fn extent(logs: impl Iterator<Item = f64>) -> (f64, f64) {
    logs.filter(|log| log.is_finite())
        .map(|log| (log, log))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or_default()
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
        .map(move |index| index as f64 * step)
}

/// Returns the powers of ten to mark on a doubly logarithmic axis. Each is taken if it keeps its
/// distance from the rounder ones. The one nearest to 1 comes first, as the runs that were measured
/// lie there. The page's `axis.js` does the same.
fn double_log_ticks(low: f64, high: f64, room: f64) -> Vec<f64> {
    let coordinate = |log: f64| (log / KNEE).asinh();
    let gap = 0.8 * (coordinate(high) - coordinate(low)) / room;
    let round = [1.0, 3.0, 2.0, 5.0].into_iter().flat_map(|digit| {
        let sizes = (0..19).rev().map(move |power| digit * 10f64.powi(power));
        sizes.flat_map(|size| [size, -size])
    });
    let candidates = [0f64.clamp(low.ceil(), high.floor())]
        .into_iter()
        .chain(round)
        .chain(multiples(round_step(high - low, room), low, high))
        .chain([high.floor(), low.ceil()]);
    let mut ticks = Vec::new();
    for log in candidates.filter(|log| (low..=high).contains(log)) {
        if ticks
            .iter()
            .all(|&it| (coordinate(it) - coordinate(log)).abs() >= gap)
        {
            ticks.push(log + 0.0);
        }
    }
    ticks
}

/// Without the noise of binary fractions.
fn plain(value: f64) -> String {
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
    /// `room` is how many ticks fit along it. `is_wide` asks `Scale::Auto` for a logarithmic one.
    pub(super) fn new(
        logs: &[f64],
        scale: Scale,
        is_wide: bool,
        unit: Unit,
        room: f64,
    ) -> Result<Self, String> {
        let shift = if unit == Unit::Nanoseconds { 9.0 } else { 0.0 };
        let (mut low, mut high) = extent(logs.iter().map(|log| log - shift));
        let has_zero = logs.iter().any(|log| !log.is_finite());
        if unit == Unit::Ratio {
            (low, high) = (low.min(-0.31), high.max(0.31));
        }
        let scale = match scale {
            Scale::Auto if high - low > MAX_DECADES => Scale::LogLog,
            Scale::Auto if is_wide || high > 6.0 => Scale::Log,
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
        if scale != Scale::Linear && high - low < 0.7 {
            (low, high) = ((low + high - 0.7) / 2.0, (low + high + 0.7) / 2.0);
        }
        let [start, end] = [low, high].map(|log| axis.coordinate(log + shift));
        let span = end - start;
        if scale == Scale::Linear {
            let least = if unit == Unit::Count { 1.0 } else { end / 10.0 };
            let start = if has_zero || high - low > 0.3 {
                0.0
            } else {
                (start - least).max(0.0)
            };
            let step =
                round_step(end - start, room).max(if unit == Unit::Count { 1.0 } else { 0.0 });
            axis.ends = [
                (start / step + 1e-9).floor() * step,
                (end / step - 1e-9).ceil() * step,
            ];
            let tick = |value| Tick {
                coordinate: value,
                text: plain(value),
                exponent: String::new(),
            };
            axis.ticks = multiples(step, axis.ends[0], axis.ends[1])
                .map(tick)
                .collect();
        } else {
            axis.zero = start - span / room;
            axis.ends = [if has_zero { axis.zero } else { start }, end];
            if unit == Unit::Ratio {
                // Each quadrant keeps room for its name.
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
                .chain(axis.powers(low, high, room))
                .collect();
        }
        // So that markers and arrows stay off the frame.
        let margin = 0.06 * (axis.ends[1] - axis.ends[0]);
        axis.ends = [axis.ends[0] - margin, axis.ends[1] + margin];
        Ok(axis)
    }

    /// Drops each tick whose label would touch the one before, on an axis of this length.
    pub(super) fn thin(&mut self, length: f64, extent: impl Fn(&Tick) -> f64) {
        let scale = length / (self.ends[1] - self.ends[0]);
        self.ticks
            .sort_by(|a, b| a.coordinate.total_cmp(&b.coordinate));
        self.ticks.dedup_by(|next, kept| {
            (next.coordinate - kept.coordinate) * scale < (extent(next) + extent(kept)) / 2.0
        });
    }

    /// The logarithm of the value at a coordinate, unless the scale is linear.
    pub(super) fn log(&self, coordinate: f64) -> f64 {
        if self.scale == Scale::LogLog {
            KNEE * coordinate.sinh()
        } else {
            coordinate
        }
    }

    fn powers(&self, low: f64, high: f64, room: f64) -> Vec<Tick> {
        let tick = |log: f64| {
            let is_plain =
                log == 0.0 || high - low < 2.0 && (-4.0..6.0).contains(&log) || log.fract() != 0.0;
            let (text, exponent) = if is_plain {
                (plain(10f64.powf(log)), String::new())
            } else {
                ("10".into(), plain(log))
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
            return within(double_log_ticks(low, high, room));
        }
        if high - low < 2.0 && high.abs() < 300.0 {
            let factors: &[f64] = if 3.0 * (high - low) < room {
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
        multiples(round_step(high - low, room).max(1.0), low, high)
            .map(tick)
            .collect()
    }

    pub(super) fn coordinate(&self, log: f64) -> f64 {
        match self.scale {
            _ if !log.is_finite() => self.zero,
            Scale::Linear => 10f64.powf(log - self.shift),
            Scale::LogLog => ((log - self.shift) / KNEE).asinh(),
            _ => log - self.shift,
        }
    }

    /// Where a coordinate lies, from 0 to 1.
    pub(super) fn fraction(&self, coordinate: f64) -> f64 {
        (coordinate - self.ends[0]) / (self.ends[1] - self.ends[0])
    }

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
        for (high, room) in [(30.0, 2.0), (95.0, 4.0), (16_996.0, 3.0), (1e9, 7.0)] {
            let axis = Axis::new(&[1.3, 7.9, high], Scale::Auto, true, Unit::Count, room).unwrap();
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
