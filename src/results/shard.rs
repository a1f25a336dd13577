//! A part of a run. Terms are dealt to the shards in turn, so each gets its share of every family.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) index: u64,
    pub(crate) count: u64,
}

impl Shard {
    /// Whether it has the term at a position, which counts from 1.
    pub(crate) fn has(self, position: u64) -> bool {
        position.wrapping_sub(1) % self.count == self.index
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shard = text.split_once('/').and_then(|(index, count)| {
            Some(Self {
                index: index.parse().ok()?,
                count: count.parse().ok()?,
            })
        });
        shard
            .filter(|shard| shard.index < shard.count)
            .ok_or_else(|| "expected I/N with I from 0 to N-1, such as 0/4".into())
    }
}

/// The `shard` column. The rows of a shard's last term also give the number of terms in the whole
/// run, which shows that the shard came to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label {
    pub(crate) shard: Shard,
    pub(crate) terms: Option<u64>,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // A spreadsheet would turn a bare `1/4` into a date.
        write!(f, "shard {}", self.shard)?;
        self.terms.map_or(Ok(()), |terms| write!(f, " of {terms}"))
    }
}

impl Label {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.strip_prefix("shard ")?;
        Some(match text.split_once(" of ") {
            Some((shard, terms)) => Self {
                shard: shard.parse().ok()?,
                terms: Some(terms.parse().ok()?),
            },
            None => Self {
                shard: text.parse().ok()?,
                terms: None,
            },
        })
    }
}
