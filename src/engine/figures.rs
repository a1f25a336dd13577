//! What is measured of a run.

use std::fmt;
use std::str::FromStr;

use dashu_int::UBig;

use super::place::Spot;

/// An exact whole number of any length.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Count(pub(crate) UBig);

impl Count {
    /// The number, if it fits in 64 bits.
    pub fn to_u64(&self) -> Option<u64> {
        u64::try_from(&self.0).ok()
    }

    /// The logarithm to base 10, also of numbers past the range of `f64`. It is −∞ for zero.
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

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse()
            .map(Self)
            .map_err(|_| format!("`{text}` is not a whole number"))
    }
}

/// A machine's rules. [`rules!`] implements it.
pub(crate) trait Rule: Copy + Eq + fmt::Debug + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    /// The rule's place in [`Self::ALL`].
    fn index(self) -> usize;

    fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|rule| rule.name()).collect()
    }
}

/// The most rules of a machine in Rust. A place notes each rule that fired there in a bit of its
/// own.
pub(crate) const MAX_RULES: usize = Spot::RULE_BITS as usize;

/// How often each rule has fired, by [`Rule::index`].
pub(crate) type RuleCounts = [u64; MAX_RULES];

/// Declares the enum of a machine's rules, each with its name in the papers.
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub(crate) steps: u64,
    /// The rules that fired, in the machine's order.
    pub(crate) rules: Vec<(&'static str, u64)>,
    /// A rule file's counters, without those at 0.
    pub(crate) counts: Vec<(&'static str, i64)>,
    /// The space of the present state.
    pub(crate) space: Count,
    pub(crate) peak_cells: Count,
    pub(crate) peak_space: Count,
    pub(crate) peak_bytes: u64,
}

impl Figures {
    /// Figures with these rule counts and their sum, and no space.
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
