//! The distribution of a figure over many runs, in bounded memory.
//!
//! The harness uses it for the times of one row, and the summaries for a figure of many rows. It is
//! an HDR histogram, with the exact minimum and maximum beside it.

use hdrhistogram::Histogram;

/// The number of significant decimal digits that the histogram keeps.
const DIGITS: u8 = 3;

/// A multiset of values. The minimum and the maximum are exact, and the percentiles between them
/// are accurate to 0.1%.
#[derive(Clone)]
pub(crate) struct Distribution {
    histogram: Histogram<u64>,
    min: u64,
    max: u64,
}

impl Default for Distribution {
    fn default() -> Self {
        let histogram = Histogram::new(DIGITS).expect("three digits are allowed");
        Self {
            histogram,
            min: u64::MAX,
            max: 0,
        }
    }
}

impl Distribution {
    /// The histogram records any larger value as this one, so a percentile above it is too low. The
    /// maximum stays exact.
    pub(crate) const HIGHEST: u64 = 1 << 61;

    pub(crate) fn add(&mut self, value: u64) {
        self.histogram
            .record(value.min(Self::HIGHEST))
            .expect("the histogram grows to fit");
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    /// Adds all values of `other`.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.histogram
            .add(&other.histogram)
            .expect("the histogram grows to fit");
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
    }

    pub(crate) fn count(&self) -> u64 {
        self.histogram.len()
    }

    /// Returns the least value that `percent` percent of the values do not exceed (the nearest-rank
    /// percentile), or `None` if there are no values.
    pub(crate) fn percentile(&self, percent: u8) -> Option<u64> {
        match percent {
            _ if self.histogram.is_empty() => None,
            0 => Some(self.min),
            100.. => Some(self.max),
            _ => Some(
                self.histogram
                    .value_at_percentile(percent.into())
                    .clamp(self.min, self.max),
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
