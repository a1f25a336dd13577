//! Decides α-equivalence and one parallel step of β-reduction, to check the decodings of two
//! consecutive states. Both walk the terms in preorder, and neither builds a term.

use crate::term::{NodeId, Shape, Term};

/// Reads the nodes of a term in preorder, and compares each with an expected node.
#[derive(Clone, Copy)]
struct PreorderCursor<'a> {
    term: &'a Term,
    next: NodeId,
}

impl PreorderCursor<'_> {
    /// Consumes the next node, and returns true if it equals `expected` up to the name of a binder.
    /// The expected nodes must be a prefix of a term in preorder, so that the cursor cannot pass
    /// the end before a mismatch.
    fn accept(&mut self, expected: Shape) -> bool {
        let found = self.term.shape(self.next);
        self.next.0 += 1;
        match (found, expected) {
            (Shape::Lam(_), Shape::Lam(_)) | (Shape::App, Shape::App) => true,
            (Shape::Var(found), Shape::Var(expected)) => found == expected,
            (Shape::Free(found), Shape::Free(expected)) => found == expected,
            _ => false,
        }
    }

    /// If the subterm of `term` at `root` is a redex whose reduct comes next, returns the cursor
    /// after that reduct.
    fn after_reduct(mut self, term: &Term, root: NodeId) -> Option<Self> {
        let is_application = matches!(term.shape(root), Shape::App);
        (is_application && matches!(term.shape(root.child()), Shape::Lam(_))).then_some(())?;
        let (body, argument) = (root.child().child(), term.argument(root));
        let binders = |from: NodeId, to: NodeId| term[to].depth - term[from].depth;
        // The body is compared with the argument substituted, shifting de Bruijn indices as usual.
        let matches = term.subterm(body).all(|node| {
            let inner = binders(body, node);
            match term.shape(node) {
                Shape::Var(index) if index > inner => self.accept(Shape::Var(index - 1)),
                Shape::Var(index) if index == inner => {
                    term.subterm(argument)
                        .all(|copied| match term.shape(copied) {
                            Shape::Var(index) if index >= binders(argument, copied) => {
                                self.accept(Shape::Var(index + inner))
                            }
                            shape => self.accept(shape),
                        })
                }
                shape => self.accept(shape),
            }
        });
        matches.then_some(self)
    }
}

fn start(term: &Term) -> PreorderCursor<'_> {
    PreorderCursor {
        term,
        next: NodeId::ROOT,
    }
}

/// Returns true if the terms are equal up to the names of bound variables.
pub(super) fn are_equal(first: &Term, second: &Term) -> bool {
    let mut cursor = start(second);
    first.ids().all(|node| cursor.accept(first.shape(node)))
}

/// Returns true if contracting one or more redexes of `before`, none inside another, gives `after`.
pub(super) fn contracts_to(before: &Term, after: &Term) -> bool {
    let (mut node, mut cursor, mut has_contracted) = (NodeId::ROOT, start(after), false);
    // Disjoint subterms are independent, so accepting a matching reduct never needs backtracking.
    while node < before[NodeId::ROOT].end {
        if let Some(further) = cursor.after_reduct(before, node) {
            (node, cursor, has_contracted) = (before[node].end, further, true);
        } else if cursor.accept(before.shape(node)) {
            node.0 += 1;
        } else {
            return false;
        }
    }
    has_contracted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_contracts_disjoint_redexes() {
        for (before, after, expected) in [
            (r"(\x.x x) (\y.y)", r"(\a.a) (\b.b)", true),
            (r"(\x.x x) (\x.x x)", r"(\x.x x) (\x.x x)", true),
            (r"f ((\x.x) a) ((\x.x) b)", "f a b", true),
            (r"f ((\x.x) a) ((\x.x) b)", r"f ((\x.x) a) b", true),
            (r"\z.(\x.\y.x y z) (\w.w z)", r"\z.\y.(\w.w z) y z", true),
            (r"\z.(\x.\y.x) z", r"\z.\y.y", false),
            (r"(\x.x) ((\y.y) a)", "a", false),
            (r"(\x.x) a", r"(\x.x) a", false),
            (r"(\x.y x b) a", "y b a", false),
        ] {
            let [before, after] = [before, after].map(|it| it.parse::<Term>().unwrap());
            assert_eq!(
                contracts_to(&before, &after),
                expected,
                "{before} to {after}"
            );
        }
    }
}
