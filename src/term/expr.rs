//! [`Expr`], the public way to assemble a term without parsing text.
//!
//! An `Expr` is a linked list of nodes in preorder. So a constructor joins its children in constant
//! time, and nothing recurses, not even cloning or dropping. Variables are names, which are
//! resolved in one pass at the end. The public entry to that pass, `Expr::build`, is in
//! `syntax/lam/names.rs`, which knows what a valid name is.

use std::collections::LinkedList;

use rustc_hash::FxHashMap;

use super::{Builder, MAX_NODES, NodeKind, Shape, Subterm, Term, TooLarge};

/// A term under construction, in which variables are names. [`Expr::build`] makes it a [`Term`].
///
/// A variable refers to the nearest enclosing binder of its name, and is free if there is none, as
/// in the named syntax. So every `Expr` is a well-formed term.
///
/// The constructors do not copy their subterms, and building takes linear time. Nothing recurses,
/// so a term may be of any depth. To use a subterm twice, clone it.
///
/// ```
/// use goibench::{Expr, Term};
///
/// fn church(n: usize) -> Expr {
///     let body = (0..n).fold(Expr::var("x"), |body, _| Expr::app(Expr::var("f"), body));
///     Expr::lam("f", Expr::lam("x", body))
/// }
/// assert_eq!(church(2).build()?.to_string(), r"\f.\x.f (f x)");
///
/// // A parsed term, or any part of one, can be used too.
/// let square: Term = r"\n f.n (n f)".parse()?;
/// let term = Expr::app(square.root().into(), church(3)).build()?;
/// assert_eq!(term, r"(\n f.n (n f)) #3".parse::<Term>()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr {
    /// The nodes of exactly one term, in preorder.
    nodes: LinkedList<NamedNode>,
}

#[derive(Clone, Debug)]
enum NamedNode {
    Var(Box<str>),
    Lam(Box<str>),
    App,
    Sub(Box<str>),
}

/// The reason why [`Expr::build`] failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The term has more than 2²⁶ nodes.
    #[error("{}", TooLarge)]
    TooLarge,
    /// A variable or a binder has this name, which the named syntax does not allow.
    #[error("{0:?} is not a valid name for a variable")]
    InvalidName(String),
}

impl Expr {
    /// Returns the variable `name`.
    pub fn var(name: impl Into<String>) -> Self {
        Self::with_root(NamedNode::Var(name.into().into()), [])
    }

    /// Returns the abstraction `\name.body`.
    pub fn lam(name: impl Into<String>, body: Self) -> Self {
        Self::with_root(NamedNode::Lam(name.into().into()), [body])
    }

    /// Returns the application `function argument`.
    pub fn app(function: Self, argument: Self) -> Self {
        Self::with_root(NamedNode::App, [function, argument])
    }

    /// Returns the explicit substitution `scope[name <- value]`, which binds `name` in `scope` but
    /// not in `value`.
    pub fn subst(scope: Self, name: impl Into<String>, value: Self) -> Self {
        Self::with_root(NamedNode::Sub(name.into().into()), [scope, value])
    }

    fn with_root<const N: usize>(root: NamedNode, children: [Self; N]) -> Self {
        let mut nodes = LinkedList::from([root]);
        for mut child in children {
            nodes.append(&mut child.nodes);
        }
        Self { nodes }
    }

    /// Resolves the names and builds the graph. Each name must satisfy `is_valid`.
    pub(crate) fn resolve(&self, is_valid: impl Fn(&str) -> bool) -> Result<Term, BuildError> {
        if self.nodes.len() > MAX_NODES {
            return Err(BuildError::TooLarge);
        }
        let mut builder = Builder::new(self.nodes.len());
        // For each name so far, the depth of its innermost binder in scope, if it has one.
        let mut depths = FxHashMap::<&str, Option<u32>>::default();
        // For each binder in scope, its name and the entry of `depths` that it shadows.
        let mut scope = Vec::new();
        for node in &self.nodes {
            let depth = builder.depth();
            // Leave the scopes that ended with the previous node.
            depths.extend(scope.drain(depth as usize..).rev());
            let shape = match node {
                NamedNode::App => Shape::App,
                NamedNode::Var(name) | NamedNode::Lam(name) | NamedNode::Sub(name) => {
                    let name = &**name;
                    if !depths.contains_key(name) && !is_valid(name) {
                        return Err(BuildError::InvalidName(name.into()));
                    }
                    let binder = depths.entry(name).or_default();
                    if let NamedNode::Var(_) = node {
                        binder.map_or(Shape::Free(name), |outer| Shape::Var(depth - outer - 1))
                    } else {
                        scope.push((name, binder.replace(depth)));
                        match node {
                            NamedNode::Lam(_) => Shape::Lam(name),
                            _ => Shape::Sub(name),
                        }
                    }
                }
            };
            builder.push(shape).map_err(|_| BuildError::TooLarge)?;
        }
        Ok(builder.finish())
    }
}

/// Copies a subterm, with the names under which it is displayed.
///
/// A variable that is bound outside the subterm becomes free. Like any free variable, it is bound
/// again by a binder of its name that is put around the copy. A declaration of `@constants` is not
/// copied.
impl From<Subterm<'_>> for Expr {
    fn from(Subterm { term, id: root }: Subterm<'_>) -> Self {
        let nodes = term.subterm(root).map(|id| match term[id].kind {
            NodeKind::Var(_) | NodeKind::Free(_) => NamedNode::Var(term.label(id).into()),
            NodeKind::Lam(_) => NamedNode::Lam(term.label(id).into()),
            NodeKind::App(_) => NamedNode::App,
            NodeKind::Sub(_) => NamedNode::Sub(term.label(id).into()),
        });
        Self {
            nodes: nodes.collect(),
        }
    }
}
