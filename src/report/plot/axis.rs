//! Axes. Values come as logarithms, since exact counts go far past the range of `f64`.

use maud::{Markup, html};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Count,
    /// Shown as seconds.
    Nanoseconds,
}

pub(super) struct Axis {
    /// The ends, in values on a linear axis and in decades on a logarithmic one.
    low: f64,
    high: f64,
    step: f64,
    is_logarithmic: bool,
    /// Whether a logarithmic axis has a place for zero, below its first decade.
    has_zero: bool,
    unit: Unit,
}

/// The least of 1, 2 and 5 times a power of ten that cuts `span` into at most `parts`.
fn round_step(span: f64, parts: f64) -> f64 {
    let power = 10f64.powf((span / parts).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|step| span / step <= parts)
        .unwrap_or(10.0 * power)
        .max(1.0)
}

/// The least and the greatest value that is not zero.
pub(super) fn extent(logs: impl Iterator<Item = f64>) -> (f64, f64) {
    logs.filter(|log| log.is_finite())
        .fold(None, |ends: Option<(f64, f64)>, log| {
            Some(ends.map_or((log, log), |(low, high)| (low.min(log), high.max(log))))
        })
        .unwrap_or_default()
}

impl Axis {
    /// It is logarithmic if asked, and where plain numbers would be too long to read.
    pub(super) fn new(logs: &[f64], logarithmic: bool, unit: Unit) -> Self {
        let ((low, high), has_zero) = (extent(logs.iter().copied()), logs.iter().any(|log| !log.is_finite()));
        if logarithmic || high > 6.0 || unit == Unit::Nanoseconds {
            let step = round_step((high.ceil() - low.floor()).max(1.0), 8.0);
            let low = (low / step).floor() * step;
            return Self {
                low,
                high: ((high / step).ceil() * step).max(low + step),
                step,
                is_logarithmic: true,
                has_zero,
                unit,
            };
        }
        let (low, high) = (
            if has_zero || high - low > 0.3 { 0.0 } else { 10f64.powf(low).round() - 1.0 },
            10f64.powf(high).round(),
        );
        let step = round_step((high - low).max(1.0), 7.0);
        Self {
            low: (low / step).floor() * step,
            high: (high / step).ceil() * step,
            step,
            is_logarithmic: false,
            has_zero: false,
            unit,
        }
    }

    fn fraction(&self, coordinate: f64) -> f64 {
        let start = self.low - if self.has_zero { 0.7 * self.step } else { 0.0 };
        (coordinate.max(start) - start) / (self.high - start)
    }

    /// Where a value lies, from 0 to 1.
    pub(super) fn place(&self, log: f64) -> f64 {
        self.fraction(if self.is_logarithmic { log } else { 10f64.powf(log) })
    }

    pub(super) fn title(&self, name: &str) -> String {
        if self.is_logarithmic { format!("{name}, log scale") } else { name.into() }
    }

    pub(super) fn ticks(&self) -> Vec<(f64, Markup)> {
        let ticks = (0..=((self.high - self.low) / self.step).round() as u32).map(|index| {
            let coordinate = self.low + f64::from(index) * self.step;
            let exponent = coordinate - if self.unit == Unit::Nanoseconds { 9.0 } else { 0.0 };
            let label = match self.is_logarithmic {
                true => {
                    html! { "10" tspan dy="-5" font-size="10" { (exponent.to_string().replace('-', "−")) } }
                }
                false => html! { (coordinate) },
            };
            (self.fraction(coordinate), label)
        });
        self.has_zero.then(|| (0.0, html! { "0" })).into_iter().chain(ticks).collect()
    }
}
