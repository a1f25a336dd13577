//! How a figure is spread over many runs, in bounded memory.

use hdrhistogram::Histogram;

/// A percentile is right to this many digits.
const DIGITS: u8 = 3;

/// The least and the greatest value are exact, and the percentiles between them are within 0.1%.
#[derive(Clone)]
pub(crate) struct Distribution {
    histogram: Histogram<u64>,
    least: u64,
    most: u64,
}

impl Default for Distribution {
    fn default() -> Self {
        let histogram = Histogram::new(DIGITS).expect("three digits are allowed");
        Self {
            histogram,
            least: u64::MAX,
            most: 0,
        }
    }
}

impl Distribution {
    /// A percentile that lies above this is given as about this.
    pub(crate) const HIGHEST: u64 = 1 << 61;

    pub(crate) fn add(&mut self, value: u64) {
        self.histogram
            .record(value.min(Self::HIGHEST))
            .expect("the histogram grows to fit");
        self.least = self.least.min(value);
        self.most = self.most.max(value);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.histogram
            .add(&other.histogram)
            .expect("the histogram grows to fit");
        self.least = self.least.min(other.least);
        self.most = self.most.max(other.most);
    }

    pub(crate) fn count(&self) -> u64 {
        self.histogram.len()
    }

    /// The least value that `percent` in a hundred do not exceed; none if there is no value.
    pub(crate) fn percentile(&self, percent: u8) -> Option<u64> {
        match percent {
            _ if self.histogram.is_empty() => None,
            0 => Some(self.least),
            100.. => Some(self.most),
            _ => Some(
                self.histogram
                    .value_at_percentile(percent.into())
                    .clamp(self.least, self.most),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: impl IntoIterator<Item = u64>) -> Distribution {
        let mut distribution = Distribution::default();
        values.into_iter().for_each(|value| distribution.add(value));
        distribution
    }

    #[test]
    fn a_percentile_is_the_value_of_its_nearest_rank() {
        let times = of([7, 8, 8, 8, 8, 20, 20, 20, 20, 1000]);
        assert_eq!(
            [0, 50, 51, 90, 91].map(|percent| times.percentile(percent)),
            [7, 8, 20, 20, 1000].map(Some)
        );
        assert_eq!(of([]).percentile(50), None);
    }

    #[test]
    fn the_ends_are_exact_and_the_median_is_close() {
        let times = of([123_456_789, 234_567_891, u64::MAX]);
        assert_eq!(
            [times.percentile(0), times.percentile(100)],
            [Some(123_456_789), Some(u64::MAX)]
        );
        assert!(times.percentile(50).unwrap().abs_diff(234_567_891) < 234_568);
        assert_eq!(of([123_456_789]).percentile(50), Some(123_456_789));
    }
}
