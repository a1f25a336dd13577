//! Compares two terms up to the names of bound variables, and finds out whether one β-reduces to
//! the other.

use crate::term::{NodeId, Shape, Term};

/// Reads the nodes of a term in preorder, and compares them with those that it is told to expect.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    term: &'a Term,
    next: NodeId,
}

impl Cursor<'_> {
    /// The expected nodes must start a term, so that it never reads past the end.
    fn takes(&mut self, expected: Shape) -> bool {
        let found = self.term.shape(self.next);
        self.next.0 += 1;
        match (found, expected) {
            (Shape::Lam(_), Shape::Lam(_)) | (Shape::App, Shape::App) => true,
            (Shape::Var(found), Shape::Var(expected)) => found == expected,
            (Shape::Free(found), Shape::Free(expected)) => found == expected,
            _ => false,
        }
    }

    /// Returns the cursor after the reduct of the subterm at `root`, if that is a redex and its
    /// reduct comes next.
    fn after_reduct(mut self, term: &Term, root: NodeId) -> Option<Self> {
        let is_application = matches!(term.shape(root), Shape::App);
        (is_application && matches!(term.shape(root.child()), Shape::Lam(_))).then_some(())?;
        let (body, argument) = (root.child().child(), term.argument(root));
        let binders = |from: NodeId, to: NodeId| term[to].depth - term[from].depth;
        let matches = term.subterm(body).all(|node| {
            let inner = binders(body, node);
            match term.shape(node) {
                Shape::Var(index) if index > inner => self.takes(Shape::Var(index - 1)),
                Shape::Var(index) if index == inner => {
                    term.subterm(argument)
                        .all(|copied| match term.shape(copied) {
                            Shape::Var(index) if index >= binders(argument, copied) => {
                                self.takes(Shape::Var(index + inner))
                            }
                            shape => self.takes(shape),
                        })
                }
                shape => self.takes(shape),
            }
        });
        matches.then_some(self)
    }
}

fn start(term: &Term) -> Cursor<'_> {
    Cursor {
        term,
        next: NodeId::ROOT,
    }
}

pub(super) fn are_equal(first: &Term, second: &Term) -> bool {
    let mut cursor = start(second);
    first.ids().all(|node| cursor.takes(first.shape(node)))
}

/// Returns true if contracting one or more redexes of `before`, none inside another, gives `after`.
pub(super) fn contracts_to(before: &Term, after: &Term) -> bool {
    let (mut node, mut cursor, mut has_contracted) = (NodeId::ROOT, start(after), false);
    // Each subterm is independent of the others, so a contraction that fits is never wrong.
    while node < before[NodeId::ROOT].end {
        if let Some(further) = cursor.after_reduct(before, node) {
            (node, cursor, has_contracted) = (before[node].end, further, true);
        } else if cursor.takes(before.shape(node)) {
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
