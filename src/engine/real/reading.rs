//! What a state keeps of the reading of its output.

/// How far the output has been read.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    /// The offsets of the binders in scope, but for the outermost `forgotten`.
    pub(crate) binders: Vec<u64>,
    pub(crate) forgotten: u64,
    /// The subterms still to come, as runs of equal depth.
    pub(crate) pending: Vec<(u64, u32)>,
    /// For a shared form: the nodes given of what is on the stack, and the words that were last
    /// alive.
    pub(crate) given: u64,
    pub(crate) alive: usize,
}

impl Default for Reading {
    fn default() -> Self {
        Self {
            binders: Vec::new(),
            forgotten: 0,
            pending: vec![(0, 1)],
            given: 0,
            alive: 0,
        }
    }
}
