//! What a state holds: its objects, counted by where they lie, what made them, and the code that
//! they name.

use std::hash::{Hash, Hasher};

use dashu_int::UBig;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::term::NodeId;

/// The maker of what the first state holds.
pub(crate) const START: &str = "start";

/// Whether a census must say which node each object names. For a rule file that is far slower.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    Nodes,
    Nothing,
}

/// All that is known of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Object {
    /// The part of the state that it lies in.
    pub(crate) part: &'static str,
    /// The rule that made it.
    pub(crate) maker: Option<&'static str>,
    /// The node of the term that it names, such as the code of a closure.
    pub(crate) node: Option<NodeId>,
}

/// A census looks an object up for each cell, so this hashes only the lengths of the few names.
impl Hash for Object {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let lengths = self.part.len() << 8 | self.maker.map_or(0, str::len);
        state.write_u64((lengths as u64) << 32 | self.node.map_or(0, |node| node.0.into()));
    }
}

impl Object {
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

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Amount {
    pub(crate) cells: UBig,
    pub(crate) marks: UBig,
}

/// It is taken by walking the state, and not from the meter. So each checks the other.
#[derive(Debug, Default)]
pub(crate) struct Census {
    /// All parts of the machine, even those that are empty.
    pub(crate) parts: Vec<&'static str>,
    pub(crate) amounts: IndexMap<Object, Amount, FxBuildHasher>,
}

impl Census {
    pub(crate) fn of(parts: &[&'static str]) -> Self {
        Self {
            parts: parts.into(),
            ..Self::default()
        }
    }

    pub(crate) fn add_cells(&mut self, object: Object, cells: impl Into<UBig>) {
        let cells = cells.into();
        if !cells.is_zero() {
            self.amounts.entry(object).or_default().cells += cells;
        }
    }

    pub(crate) fn add_marks(&mut self, object: Object, marks: impl Into<UBig>) {
        let marks = marks.into();
        if !marks.is_zero() {
            self.amounts.entry(object).or_default().marks += marks;
        }
    }

    pub(crate) fn add_cell(&mut self, object: Object) {
        self.amounts.entry(object).or_default().cells += UBig::ONE;
    }
}
