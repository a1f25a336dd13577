//! Tracks the binders in scope during expansion, so that `expand.rs` can compute de Bruijn indices.
//!
//! The *depth* of a binder is the number of binders around it in the expanded term. A binder of the
//! syntax tree may be expanded many times. Usually one copy ends before the next starts, so its
//! depth is just overwritten. `#iterate` and definitions by cases can expand a binder within its
//! own scope, and then the outer copy's depth is saved and restored.

use std::borrow::Cow;
use std::cell::Cell;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::ast::AstId;

/// What to restore at the end of a binder's scope.
struct SavedBinder<'a> {
    binder: AstId,
    /// The depth that `binder` had before.
    depth: u32,
    /// The binder's name, and the depth of the binder that it shadows, if `by_name` is kept.
    hidden: Option<(Cow<'a, str>, Option<u32>)>,
}

pub(super) struct Binders<'a> {
    /// The depth of each binder in scope, indexed by `AstId`.
    depths: &'a [Cell<u32>],
    /// The depth of the innermost binder of each name, which binds the free names of a definition
    /// by cases. It is `None` if the file has no such definition.
    by_name: Option<FxHashMap<Cow<'a, str>, u32>>,
    /// Whether a binder may be expanded again within its own scope, so that depths must be saved.
    pub(super) may_nest: bool,
    saved: Vec<SavedBinder<'a>>,
}

impl<'a> Binders<'a> {
    pub(super) fn new(depths: &'a [Cell<u32>], has_cases: bool) -> Self {
        Self {
            depths,
            by_name: has_cases.then(FxHashMap::default),
            may_nest: has_cases,
            saved: Vec::new(),
        }
    }

    /// Opens the scope of `binder`. If this returns true, the caller must call [`Self::leave`] at
    /// the end of that scope.
    pub(super) fn enter(&mut self, binder: AstId, name: Cow<'a, str>, depth: u32) -> bool {
        let before = self.depths[binder.index()].replace(depth);
        if self.may_nest {
            let hidden = (self.by_name.as_mut()).map(|all| (name.clone(), all.insert(name, depth)));
            self.saved.push(SavedBinder {
                binder,
                depth: before,
                hidden,
            });
        }
        self.may_nest
    }

    pub(super) fn leave(&mut self) {
        let SavedBinder {
            binder,
            depth,
            hidden,
        } = self.saved.pop().expect("each scope is left once");
        self.depths[binder.index()].set(depth);
        if let Some((all, (name, outer))) = self.by_name.as_mut().zip(hidden) {
            match outer {
                Some(depth) => all.insert(name, depth),
                None => all.remove(&name),
            };
        }
    }

    pub(super) fn depth_of(&self, binder: AstId) -> u32 {
        self.depths[binder.index()].get()
    }

    pub(super) fn depth_of_name(&self, name: &str) -> Option<u32> {
        self.by_name.as_ref()?.get(name).copied()
    }
}
