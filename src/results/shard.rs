//! A *shard* is one of several parts of a study, as `--shard I/N` selects it.
//!
//! Terms are assigned to the shards round-robin, so each shard gets its share of every family. The
//! harness selects a shard's terms and labels its rows, and `merge.rs` uses the labels to restore
//! the order and to detect missing terms.

use std::fmt;
use std::str::FromStr;

/// Shard number `index`, from 0, of `count` shards. `index` is less than `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) index: u64,
    pub(crate) count: u64,
}

impl Shard {
    /// Returns true if the term at `position` in the study's input, which counts from 1, belongs to
    /// this shard.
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

/// The `shard` cell of a row, such as `shard 2/8` or `shard 2/8 of 100`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ShardLabel {
    pub(crate) shard: Shard,
    /// The number of terms in the whole study. Only the rows of a shard's last term have it, which
    /// shows that the shard has come to its end.
    pub(crate) terms: Option<u64>,
}

impl fmt::Display for ShardLabel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // A spreadsheet would turn a bare `1/4` into a date.
        write!(f, "shard {}", self.shard)?;
        self.terms.map_or(Ok(()), |terms| write!(f, " of {terms}"))
    }
}

impl ShardLabel {
    /// Parses a `shard` cell. Returns `None` if it is empty or malformed.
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
