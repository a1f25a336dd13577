//! The census of a state: its cells and marks, grouped by the part of the state that holds them,
//! the rule that made them, and the node of the term that they refer to.
//!
//! Each machine takes its census by walking its state, without using the meter, so the tests can
//! check each against the other. The `profile` command shows it.

use std::hash::{Hash, Hasher};

use dashu_int::UBig;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::term::NodeId;

/// The [`ObjectKey::maker`] of whatever the initial state holds, which no rule made.
pub(crate) const START: &str = "start";

/// Whether a census must fill in [`ObjectKey::node`]. For a rule file that is far slower.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    Nodes,
    Nothing,
}

/// The key by which a census groups cells and marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ObjectKey {
    /// The part of the state that holds the object, such as `"stack"`.
    pub(crate) part: &'static str,
    /// The name of the rule that made the object, if that is known.
    pub(crate) maker: Option<&'static str>,
    /// The node of the term that the object refers to, such as the code of a closure.
    pub(crate) node: Option<NodeId>,
}

/// Hashes the lengths of the names rather than their text. A census does a lookup for each cell,
/// and there are few distinct names.
impl Hash for ObjectKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let lengths = self.part.len() << 8 | self.maker.map_or(0, str::len);
        state.write_u64((lengths as u64) << 32 | self.node.map_or(0, |node| node.0.into()));
    }
}

impl ObjectKey {
    /// Returns an object in `part`, with no known maker or node.
    pub(crate) fn of(part: &'static str) -> Self {
        Self {
            part,
            maker: None,
            node: None,
        }
    }

    pub(crate) fn made_by(self, rule: &'static str) -> Self {
        Self {
            maker: Some(rule),
            ..self
        }
    }

    pub(crate) fn naming(self, node: impl Into<Option<NodeId>>) -> Self {
        Self {
            node: node.into(),
            ..self
        }
    }
}

/// The total size of the objects that have one key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Amount {
    pub(crate) cells: UBig,
    pub(crate) marks: UBig,
}

/// The contents of one state.
#[derive(Debug, Default)]
pub(crate) struct Census {
    /// The names of all parts of the machine's state, including those that are empty.
    pub(crate) parts: Vec<&'static str>,
    /// The size of each group of objects. Adding zero creates no entry.
    pub(crate) amounts: IndexMap<ObjectKey, Amount, FxBuildHasher>,
}

impl Census {
    /// Returns an empty census of a state that has these parts.
    pub(crate) fn of(parts: &[&'static str]) -> Self {
        Self {
            parts: parts.into(),
            ..Self::default()
        }
    }

    pub(crate) fn add_cells(&mut self, object: ObjectKey, cells: impl Into<UBig>) {
        let cells = cells.into();
        if !cells.is_zero() {
            self.amounts.entry(object).or_default().cells += cells;
        }
    }

    pub(crate) fn add_marks(&mut self, object: ObjectKey, marks: impl Into<UBig>) {
        let marks = marks.into();
        if !marks.is_zero() {
            self.amounts.entry(object).or_default().marks += marks;
        }
    }

    pub(crate) fn add_cell(&mut self, object: ObjectKey) {
        self.amounts.entry(object).or_default().cells += UBig::ONE;
    }
}
