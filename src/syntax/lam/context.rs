//! Finds the *context* of an `#iterate`: a term with one hole.
//!
//! In `#iterate{n}(\h.f h x, t)` the context is `f h x`, and `h` marks the hole. `expand.rs` nests
//! `n` copies of the context, and puts `t` into the innermost hole.

use super::ast::{Ast, AstId, Recursion, SyntaxTree};

/// The message for a first term that is not a valid context.
pub(super) const MISUSE: &str = "the first term of an `#iterate` must be an abstraction that uses \
                                 its variable once, and not within another `#` form, as in \
                                 `#iterate{n}(\\h.f h x, t)`";

#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The abstraction that binds the hole's variable. It is not part of the expanded term.
    pub(super) binder: AstId,
    pub(super) body: AstId,
    /// The first occurrence of that variable. Expansion reports any other as an error.
    pub(super) hole: AstId,
}

/// Returns the abstraction that `term` is or abbreviates, and its body.
pub(super) fn abstraction(tree: &SyntaxTree, mut term: AstId) -> Option<[AstId; 2]> {
    // The bound ends a cycle of definitions, which `size.rs` reports.
    for _ in 0..tree.len() {
        match tree[term] {
            Ast::Defined(_, _, Recursion::Used) => break,
            Ast::Abbreviation(inner) | Ast::Defined(_, inner, _) => term = inner,
            Ast::Lam(_, body) => return Some([term, body]),
            _ => break,
        }
    }
    None
}

impl Context {
    /// Returns the context that `term` writes, or `None` if it is no abstraction or has no hole.
    pub(super) fn of(tree: &SyntaxTree, term: AstId) -> Option<Self> {
        let [binder, body] = abstraction(tree, term)?;
        // This breadth-first search does not enter abbreviations or templates.
        let mut nodes = vec![body];
        let mut next = 0;
        while let Some(&id) = nodes.get(next) {
            next += 1;
            match tree[id] {
                Ast::Lam(_, body) | Ast::Defined(_, body, _) => nodes.push(body),
                Ast::App(a, b) | Ast::Sub(_, a, b) | Ast::Let(a, b) => nodes.extend([a, b]),
                _ => {}
            }
        }
        let hole = nodes
            .iter()
            .copied()
            .find(|&id| matches!(tree[id], Ast::Bound(it) if it == binder))?;
        Some(Self { binder, body, hole })
    }
}
