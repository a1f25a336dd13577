//! The progress of reading a normal form from a state's output.
//!
//! A state keeps this between calls of `Run::drain`, so that each call resumes where the last one
//! stopped. Each format of output in `parts/` uses only some of the fields.

/// Records how far the output has been read.
#[derive(Clone, Debug)]
pub(crate) struct OutputCursor {
    /// For an output in preorder: the output offsets of the binders in scope, outermost first,
    /// without the `dropped_binders` outermost ones.
    pub(crate) binders: Vec<u64>,
    /// The number of binders in scope that were dropped from `binders` to bound its memory.
    pub(crate) dropped_binders: u64,
    /// For an output in preorder: a stack of the subterms still to be read. Each item is a number
    /// of enclosing binders, and how many consecutive subterms have that number.
    pub(crate) pending: Vec<(u64, u32)>,
    /// For the other formats: how many of the nodes that the state still holds have been emitted.
    pub(crate) emitted: u64,
    /// For a shared normal form: the number of words that survived the last garbage collection.
    pub(crate) live_words: usize,
}

impl Default for OutputCursor {
    fn default() -> Self {
        Self {
            binders: Vec::new(),
            dropped_binders: 0,
            pending: vec![(0, 1)],
            emitted: 0,
            live_words: 0,
        }
    }
}
