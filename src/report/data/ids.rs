//! The indices of the terms and the machines of a [`Dataset`](super::dataset::Dataset).
//!
//! Both kinds are dense and start at 0, so a plain slice serves as a table with an entry for each
//! term or machine. An index is meaningful only in the collection that issued it.

use cranelift_entity::{EntityRef, entity_impl};

/// The index of a term in `Dataset::terms`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TermId(pub(crate) u32);
entity_impl!(TermId, "term");

impl TermId {
    /// Returns this term's entry in `list`, which must have an entry for each term.
    pub(crate) fn of<T>(self, list: &[T]) -> &T {
        &list[self.index()]
    }
}

/// The index of a machine in `Dataset::configs`. The terminal's summary, which has no data set,
/// uses it as an index into the machines of the study.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MachineId(pub(crate) u32);
entity_impl!(MachineId, "machine");

impl MachineId {
    /// Returns this machine's entry in `list`, which must have an entry for each machine.
    pub(crate) fn of<T>(self, list: &[T]) -> &T {
        &list[self.index()]
    }
}
