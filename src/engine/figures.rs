//! The figures of a run, which are its exact counts of steps and space, and the rules by which its
//! steps are counted.

use std::fmt;
use std::str::FromStr;

use dashu_int::UBig;

use super::place::PlaceRow;

/// An exact natural number of arbitrary size.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Count(pub(crate) UBig);

impl Count {
    /// Returns the number, or `None` if it does not fit in 64 bits.
    pub fn to_u64(&self) -> Option<u64> {
        u64::try_from(&self.0).ok()
    }

    /// Returns the logarithm to base 10, or −∞ for zero. The number may exceed the range of `f64`.
    pub fn log10(&self) -> f64 {
        let excess = dashu_int::ops::BitTest::bit_len(&self.0).saturating_sub(64);
        (&self.0 >> excess).to_f64().value().log10() + excess as f64 * std::f64::consts::LOG10_2
    }
}

impl From<u64> for Count {
    fn from(number: u64) -> Self {
        Self(number.into())
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Count {
    type Err = String;

    /// Parses a number in decimal.
    ///
    /// # Errors
    ///
    /// Returns a message if `text` is not a natural number.
    fn from_str(text: &str) -> Result<Self, String> {
        text.parse()
            .map(Self)
            .map_err(|_| format!("`{text}` is not a whole number"))
    }
}

/// The enum of a machine's rules. [`rules!`] declares one and implements this trait.
pub(crate) trait Rule: Copy + Eq + fmt::Debug + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    /// Returns the rule's index in [`Self::ALL`].
    fn index(self) -> usize;

    fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|rule| rule.name()).collect()
    }
}

/// The most rules that a machine in Rust may have. Each needs a bit of its own in a [`PlaceRow`].
pub(crate) const MAX_RULES: usize = PlaceRow::RULE_BITS as usize;

/// The number of times that each rule has fired, indexed by [`Rule::index`].
pub(crate) type RuleCounts = [u64; MAX_RULES];

/// Declares the enum of a machine's rules. Each variant is followed by the rule's name in the
/// paper, which traces and the CSV show.
macro_rules! rules {
    ($name:ident { $($rule:ident $text:literal),* $(,)? }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name { $($rule),* }

        const _: () = assert!([$($text),*].len() <= $crate::engine::MAX_RULES, "the machine has too many rules");

        impl $crate::engine::Rule for $name {
            const ALL: &'static [Self] = &[$(Self::$rule),*];

            fn name(self) -> &'static str {
                match self { $(Self::$rule => $text),* }
            }

            fn index(self) -> usize {
                self as usize
            }
        }
    };
}
pub(crate) use rules;

/// The measurements of a run so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub(crate) steps: u64,
    /// The name and the count of each rule that has fired, in the machine's order of rules.
    pub(crate) rules: Vec<(&'static str, u64)>,
    /// The name and the value of each of a rule file's counters that is not 0.
    pub(crate) counts: Vec<(&'static str, i64)>,
    /// The space of the current state, in bits.
    pub(crate) space: Count,
    pub(crate) peak_cells: Count,
    /// The greatest space of any state so far, in bits.
    pub(crate) peak_space: Count,
    /// The most memory that the implementation has used for the state.
    pub(crate) peak_bytes: u64,
}

impl Figures {
    /// Returns figures with these counts of rules, their sum as the steps, and zero for all space.
    #[inline]
    pub(super) fn counting<R: Rule>(counts: &RuleCounts) -> Self {
        let (mut rules, mut steps) = (Vec::with_capacity(R::ALL.len()), 0);
        for &rule in R::ALL {
            let count = counts[rule.index()];
            steps += count;
            if count > 0 {
                rules.push((rule.name(), count));
            }
        }
        Self {
            steps,
            rules,
            ..Self::default()
        }
    }
}
