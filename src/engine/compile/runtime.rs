//! The *runtime*: the functions of a kind of machine that are not trees. It is much the same for
//! every term, so `installed.rs` caches its code.
//!
//! Function 0 is always the *entrance*, which Rust calls, and function 1 the [`FALLBACK`]. A
//! [`Tracer`](super::tracer::Tracer) adds the fallback and any others. Trees call them through
//! slots of the frame.

use goibench_jit::{Function, Width};

use super::frame::{FrameLayout, SlotId, slot};

/// The index of the function that handles side exits and places without a tree.
pub(crate) const FALLBACK: usize = 1;

/// The IR of a runtime.
pub(crate) struct Runtime {
    pub(crate) functions: Vec<Function>,
    /// A description of each function, for listings.
    pub(super) titles: Vec<String>,
    /// The index of each function that trees call, with the slot that gets its address.
    pub(crate) exports: Vec<(usize, SlotId)>,
}

impl Runtime {
    /// Starts a runtime with the entrance. The next function to be added must be the [`FALLBACK`].
    pub(crate) fn new(layout: &FrameLayout) -> Self {
        let exports = vec![(FALLBACK, layout.fallback)];
        Self {
            functions: vec![entrance(layout)],
            titles: vec!["which enters".into()],
            exports,
        }
    }

    pub(crate) fn add(&mut self, function: Function, title: impl Into<String>) {
        self.functions.push(function);
        self.titles.push(title.into());
    }

    /// Adds a function whose address is to be stored in `slot`.
    pub(crate) fn export(&mut self, slot: SlotId, function: Function, title: &str) {
        self.exports.push((self.functions.len(), slot));
        self.add(function, title);
    }
}

/// Builds the entrance, which loads the passed slots and calls the code for the current place. Its
/// arguments must match those that [`Emitter::new`](super::emit::Emitter::new) declares.
fn entrance(layout: &FrameLayout) -> Function {
    let (mut function, args) = Function::entrance();
    let frame = args[0];
    let place = function.load(Width::I64, slot(frame, layout.place));
    let mut state = vec![frame];
    for &name in [&layout.heap].into_iter().chain(&layout.passed) {
        state.push(function.load(Width::I64, slot(frame, name)));
    }
    let code = layout.code_for(&mut function, frame, place);
    function.call(code, &state);
    function.ret();
    function
}
