//! The context of an `#iterate`: an abstraction whose variable marks the hole.

use super::ast::{Ast, AstId, Recursion, Tree};

pub(super) const MISUSE: &str = "the first term of an `#iterate` must be an abstraction that uses \
                                 its variable once, and not within another `#` form, as in \
                                 `#iterate{n}(\\h.f h x, t)`";

#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The abstraction, which is itself no part of the term.
    pub(super) binder: AstId,
    pub(super) body: AstId,
    /// The first occurrence of its variable.
    pub(super) hole: AstId,
}

/// The abstraction that a term is or abbreviates, and its body.
pub(super) fn abstraction(tree: &Tree, mut term: AstId) -> Option<[AstId; 2]> {
    // Definitions that name each other in a circle are reported when their size is taken.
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
    pub(super) fn of(tree: &Tree, term: AstId) -> Option<Self> {
        let [binder, body] = abstraction(tree, term)?;
        // The hole is not looked for in abbreviations and templates.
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
