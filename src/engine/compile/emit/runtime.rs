//! The code of a kind of machine that is no tree. It is much the same for every term.

use goibench_jit::{Function, Width};

use crate::engine::compile::frame::{FrameLayout, SlotId, slot};

/// The function for a place that has no tree. The one before it is the entrance.
pub(crate) const FALLBACK: usize = 1;

pub(crate) struct Runtime {
    pub(crate) functions: Vec<Function>,
    /// What each of them does.
    pub(super) titles: Vec<String>,
    /// The functions that trees call, each with the slot that has its address.
    pub(crate) exports: Vec<(usize, SlotId)>,
}

impl Runtime {
    /// It has the entrance. The next function must be the [`FALLBACK`].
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

    /// Adds a function whose address is to be in a slot.
    pub(crate) fn export(&mut self, slot: SlotId, function: Function, title: &str) {
        self.exports.push((self.functions.len(), slot));
        self.add(function, title);
    }
}

/// The function that Rust calls.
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
