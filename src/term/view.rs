//! [`Subterm`] and [`TermView`], the public way to walk a term. They wrap the arrays of `graph.rs`,
//! so that its layout stays private.

use std::fmt;

use super::{NodeId, NodeKind, Term};

/// A node of a [`Term`], together with the subterm below it.
///
/// Each node has an *index*: its position in preorder, from 0 for the root. That is how
/// [`Answer::Lambda`](crate::Answer::Lambda) names the abstraction at which a weak machine stopped.
///
/// ```
/// use goibench::{Answer, Machine, Options, Term, TermView};
///
/// let term: Term = r"(\x.x x) (\y.y)".parse()?;
/// let outcome = "kam".parse::<Machine>()?.run(&term, &Options::default());
/// let Some(Answer::Lambda(index)) = outcome.answer else { panic!("no abstraction") };
///
/// let result = term.subterm_at(index).unwrap();
/// assert_eq!(result.to_string(), "λy.y");
///
/// let TermView::Lambda { name, body } = result.view() else { unreachable!() };
/// assert_eq!(name, "y");
/// assert!(matches!(body.view(), TermView::Bound { binder, .. } if binder.index() == index));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// All methods take constant time. A term may be millions of nodes deep, so prefer
/// [`Term::subterms`] or an explicit stack to recursion.
///
/// [`Display`](fmt::Display) prints the subterm as a trace does, with `λ`. A variable is printed
/// under the same name in every subterm of its term.
#[derive(Clone, Copy)]
pub struct Subterm<'t> {
    pub(super) term: &'t Term,
    pub(super) id: NodeId,
}

/// The kind of a [`Subterm`], with its children.
///
/// The name of a binder is the one that it was written with, and is empty if it had none, as in
/// binary lambda calculus. Names need not be unique, so identify a binder by [`Subterm::index`].
#[derive(Clone, Copy, Debug)]
pub enum TermView<'t> {
    /// A bound variable.
    Bound {
        /// The name of its binder.
        name: &'t str,
        /// The abstraction or substitution that binds it.
        binder: Subterm<'t>,
        /// Its de Bruijn index, which is 0 for the nearest binder in scope.
        de_bruijn: u32,
    },
    /// A free variable, or a constant such as `42`.
    Free {
        /// Its name.
        name: &'t str,
    },
    /// The abstraction `\name.body`.
    Lambda {
        /// The name of the variable that it binds.
        name: &'t str,
        /// Its body.
        body: Subterm<'t>,
    },
    /// The application `function argument`.
    Application {
        /// The term on the left.
        function: Subterm<'t>,
        /// The term on the right.
        argument: Subterm<'t>,
    },
    /// The explicit substitution `scope[name <- value]`.
    Substitution {
        /// The term in which the variable is bound.
        scope: Subterm<'t>,
        /// The name of the variable.
        name: &'t str,
        /// The term that the variable stands for.
        value: Subterm<'t>,
    },
}

impl Term {
    /// Returns the whole term as a [`Subterm`], from which it can be walked.
    pub fn root(&self) -> Subterm<'_> {
        self.at(NodeId::ROOT)
    }

    /// Returns the subterm whose root has this index in preorder, or `None` if `index` is not less
    /// than [`Self::size`].
    pub fn subterm_at(&self, index: u32) -> Option<Subterm<'_>> {
        ((index as usize) < self.size()).then(|| self.at(NodeId(index)))
    }

    /// Returns all subterms in preorder. In reverse, each comes after its children.
    pub fn subterms(&self) -> impl DoubleEndedIterator<Item = Subterm<'_>> + ExactSizeIterator {
        (0..self.size() as u32).map(|index| self.at(NodeId(index)))
    }

    fn at(&self, id: NodeId) -> Subterm<'_> {
        Subterm { term: self, id }
    }
}

impl<'t> Subterm<'t> {
    /// Returns the position of the subterm's root in the preorder of the whole term.
    pub fn index(self) -> u32 {
        self.id.0
    }

    /// Returns the number of nodes in the subterm. Their indices are consecutive.
    pub fn size(self) -> usize {
        (self.term[self.id].end.0 - self.id.0) as usize
    }

    /// Returns the subterm of which this is a child, or `None` for the root.
    pub fn parent(self) -> Option<Self> {
        (self.id != NodeId::ROOT).then(|| self.term.at(self.term[self.id].parent))
    }

    /// Returns the kind of the subterm, with its children.
    pub fn view(self) -> TermView<'t> {
        let Self { term, id } = self;
        match term[id].kind {
            NodeKind::Var(binder) => {
                let (NodeKind::Lam(name) | NodeKind::Sub(name)) = term[binder].kind else {
                    unreachable!("a variable points to a binder")
                };
                TermView::Bound {
                    name: term.name(name),
                    binder: term.at(binder),
                    de_bruijn: term.de_bruijn(id, binder),
                }
            }
            NodeKind::Free(name) => TermView::Free {
                name: term.name(name),
            },
            NodeKind::Lam(name) => TermView::Lambda {
                name: term.name(name),
                body: term.at(id.child()),
            },
            NodeKind::App(argument) => TermView::Application {
                function: term.at(id.child()),
                argument: term.at(argument),
            },
            NodeKind::Sub(name) => TermView::Substitution {
                scope: term.at(id.child()),
                name: term.name(name),
                value: term.at(term.argument(id)),
            },
        }
    }
}

impl fmt::Display for Subterm<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.term.sketch(self.id, None, usize::MAX))
    }
}

impl fmt::Debug for Subterm<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        /// Longer text is truncated.
        const WIDTH: usize = 80;
        f.debug_struct("Subterm")
            .field("index", &self.index())
            .field("text", &self.term.sketch(self.id, None, WIDTH))
            .finish()
    }
}
