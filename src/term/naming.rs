//! Chooses the name under which each variable is shown in traces, messages and graphs.
//!
//! The *label* of a binder is the name that it was written with, unless that name would capture a
//! variable of an outer binder or a free variable. Such a binder gets a fresh name. Labels are
//! chosen for the whole term, so a variable has the same label in every subterm that is printed.

use std::borrow::Cow;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::graph::NameId;
use super::{NodeId, NodeKind, Term};

impl Term {
    /// Returns the label of a binder or a variable, or `@` for an application.
    pub(crate) fn label(&self, id: NodeId) -> String {
        let binder = match self[id].kind {
            NodeKind::Var(binder) => binder,
            NodeKind::Lam(_) | NodeKind::Sub(_) => id,
            NodeKind::Free(name) => return self.name(name).into(),
            NodeKind::App(_) => return "@".into(),
        };
        let written = self.written_name(binder);
        if self
            .capturing
            .get_or_init(|| self.capturing_binders())
            .contains(&binder)
        {
            self.fresh_name(&written, self[binder].depth)
        } else {
            written.into()
        }
    }

    /// Returns the name that `binder` was written with. An unnamed binder is named after its depth,
    /// as in `x3`.
    pub(super) fn written_name(&self, binder: NodeId) -> Cow<'_, str> {
        match self[binder].kind {
            NodeKind::Lam(name) | NodeKind::Sub(name) if !self.name(name).is_empty() => {
                self.name(name).into()
            }
            _ => format!("x{}", self[binder].depth).into(),
        }
    }

    /// Returns a name that is not in the term's table. It is made of the written name and the
    /// depth, so that nested binders get different names.
    fn fresh_name(&self, written: &str, depth: u32) -> String {
        // A comparison such as `==` would not read back as one name with digits after it.
        let stem = if written.contains('=') { "op" } else { written };
        let gap = if stem.ends_with(|c: char| c.is_ascii_digit() || c == '_') {
            "_"
        } else {
            ""
        };
        let mut name = format!("{stem}{gap}{depth}");
        while self.names.contains(&name[..]) {
            name.push('\'');
        }
        name
    }

    /// Returns the entry in the table of names for the written name of a binder or a variable. It
    /// is `None` if the table lacks the default name of an unnamed binder, which then cannot clash.
    fn written_name_entry(&self, id: NodeId) -> Option<NameId> {
        match self[id].kind {
            NodeKind::Var(binder) => self.written_name_entry(binder),
            NodeKind::Free(name) => Some(name),
            NodeKind::Lam(name) | NodeKind::Sub(name) if !self.name(name).is_empty() => Some(name),
            NodeKind::Lam(_) | NodeKind::Sub(_) => Some(NameId(
                self.names.get_index_of(&*self.written_name(id))? as u32,
            )),
            NodeKind::App(_) => None,
        }
    }

    /// Finds the binders that must be renamed. In one pass, each variable marks the binders of the
    /// same name that lie between it and its own binder.
    fn capturing_binders(&self) -> FxHashSet<NodeId> {
        let mut capturing = FxHashSet::default();
        if self.names.iter().all(|name| name.is_empty()) {
            return capturing;
        }
        let scope_end = |binder: NodeId| self[binder.child()].end;
        // For each name, the binders in scope that have not been marked, the innermost last.
        let mut scopes = vec![Vec::new(); self.names.len()];
        for id in self.ids() {
            let Some(name) = self.written_name_entry(id) else {
                continue;
            };
            let binders = &mut scopes[name.index()];
            while binders.pop_if(|binder| scope_end(*binder) <= id).is_some() {}
            match self[id].kind {
                NodeKind::Var(own) if capturing.contains(&own) => {}
                NodeKind::Var(own) => {
                    capturing.extend(std::iter::from_fn(|| binders.pop_if(|inner| *inner > own)))
                }
                NodeKind::Free(_) => capturing.extend(binders.drain(..)),
                _ => binders.push(id),
            }
        }
        capturing
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::{Builder, Shape};

    #[test]
    fn only_a_binder_that_would_capture_is_renamed() {
        let sketch = |shapes: &[Shape]| {
            let term = Builder::collect(|out| shapes.iter().for_each(|&shape| out(shape))).unwrap();
            let text = term.sketch(NodeId::ROOT, None, 100);
            assert_eq!(text.parse::<Term>().unwrap(), term, "{text}");
            text
        };
        use Shape::{App, Free, Lam, Sub, Var};
        assert_eq!(sketch(&[Lam("x"), Lam("x"), Var(0)]), "λx.λx.x");
        assert_eq!(sketch(&[Lam("x"), Lam("x"), Var(1)]), "λx.λx1.x");
        assert_eq!(sketch(&[Lam("q"), App, Free("q"), Free("q0")]), "λq0'.q q0");
        assert_eq!(sketch(&[Lam("x1"), Lam(""), Var(1)]), "λx1.λx1_1.x1");
        assert_eq!(sketch(&[Sub("x"), Var(0), Free("x")]), "x[x <- x]");
        assert_eq!(sketch(&[Sub("x"), Free("x"), Free("y")]), "x[x0 <- y]");
    }
}
