//! [`Draft`], the form in which `check` and `search` generate, combine and shrink small terms.
//!
//! # Model
//!
//! A draft is a list of nodes in preorder, with de Bruijn indices that count from 0. A subterm is a
//! contiguous slice, and is identified by the index of its root. Unlike a [`Term`], a draft has no
//! links between nodes, so a subterm can be replaced by splicing. A variable is *loose* in a
//! subterm if its binder is outside that subterm. A *free* variable has a name and no binder.
//!
//! To *shrink* a draft is to look for a smaller one that still satisfies a predicate, such as "the
//! machine is wrong on this term". Most operations copy the draft, so they suit only small terms.
//!
//! # Invariants
//!
//! - The nodes of a draft form exactly one term. Only the default draft is empty.
//! - A draft that is converted to a [`Term`] has no loose variable.

use std::cmp::Ordering;

use crate::term::{Builder, Shape, Term};

/// The names of the binders by depth, from the outermost. Deeper binders are unnamed. No free
/// variable of a draft has one of these names, and none may contain the letter of [`HOLE`].
const BINDER_NAMES: [&str; 10] = ["x", "y", "z", "u", "v", "w", "p", "q", "r", "s"];

/// [`Draft::is_strongly_normalising`] gives up on a term that grows past this many nodes.
const MAX_REDUCED_NODES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum DraftNode {
    /// A bound variable, with its de Bruijn index.
    Var(u32),
    /// A free variable, or a constant of PCF such as `if`.
    Free(&'static str),
    Lam,
    App,
}

/// The hole of a context: the leaf that is replaced when a term is put into the context.
pub(super) const HOLE: DraftNode = DraftNode::Free("h");

impl DraftNode {
    /// Appends the node to `builder`. `binders` has the names of the outermost binders, by depth.
    #[inline(always)]
    pub(super) fn add_to(self, builder: &mut Builder, binders: &[&str]) {
        let shape = match self {
            Self::Var(index) => Shape::Var(index),
            Self::Free(name) => Shape::Free(name),
            Self::Lam => Shape::Lam(binders.get(builder.depth() as usize).unwrap_or(&"")),
            Self::App => Shape::App,
        };
        builder.push(shape).expect("a draft is small");
    }

    fn arity(self) -> usize {
        match self {
            Self::Var(_) | Self::Free(_) => 0,
            Self::Lam => 1,
            Self::App => 2,
        }
    }
}

/// The nodes of a term, in preorder.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Draft(pub(super) Vec<DraftNode>);

impl From<DraftNode> for Draft {
    fn from(leaf: DraftNode) -> Self {
        Self(vec![leaf])
    }
}

impl Draft {
    pub(super) fn identity() -> Self {
        Self(vec![DraftNode::Lam, DraftNode::Var(0)])
    }

    /// Converts a term. Returns `None` if it has a free variable or an explicit substitution.
    pub(super) fn of_closed(term: &Term) -> Option<Self> {
        let node = |id| match term.shape(id) {
            Shape::Var(index) => Some(DraftNode::Var(index)),
            Shape::Lam(_) => Some(DraftNode::Lam),
            Shape::App => Some(DraftNode::App),
            Shape::Free(_) | Shape::Sub(_) => None,
        };
        term.ids().map(node).collect::<Option<_>>().map(Self)
    }

    pub(super) fn size(&self) -> usize {
        self.0.len()
    }

    /// Puts an abstraction around the draft. No index is shifted, so the new binder captures the
    /// nearest loose variable.
    pub(super) fn abstracted(self) -> Self {
        Self([&[DraftNode::Lam], &self.0[..]].concat())
    }

    pub(super) fn applied_to(self, argument: impl Into<Self>) -> Self {
        Self([&[DraftNode::App], &self.0[..], &argument.into().0].concat())
    }

    /// Returns the index just past the subterm at `root`.
    pub(super) fn end(&self, root: usize) -> usize {
        let mut end = root;
        let mut missing = 1;
        while missing > 0 {
            missing = missing + self.0[end].arity() - 1;
            end += 1;
        }
        end
    }

    /// Returns the number of enclosing binders for each node.
    fn depths(&self) -> Vec<u32> {
        let mut pending = vec![0];
        let depth = |node: &DraftNode| {
            let depth = pending.pop().expect("the nodes make one term");
            pending.extend(std::iter::repeat_n(
                depth + u32::from(*node == DraftNode::Lam),
                node.arity(),
            ));
            depth
        };
        self.0.iter().map(depth).collect()
    }

    fn subterm(&self, root: usize) -> Self {
        Self(self.0[root..self.end(root)].into())
    }

    /// Returns a copy with `by` in place of the subterm at `root`. No index is shifted.
    fn replaced(&self, root: usize, by: &Self) -> Self {
        Self([&self.0[..root], &by.0, &self.0[self.end(root)..]].concat())
    }

    /// Replaces each loose variable by the result of `by`, or returns `None` if `by` does. `by`
    /// receives the variable's index as seen from the root, and the number of binders between the
    /// root and the variable.
    fn map_loose_variables(&self, mut by: impl FnMut(u32, u32) -> Option<Self>) -> Option<Self> {
        let mut nodes = Vec::new();
        for (&node, depth) in self.0.iter().zip(self.depths()) {
            match node {
                DraftNode::Var(index) if index >= depth => {
                    nodes.extend(by(index - depth, depth)?.0)
                }
                _ => nodes.push(node),
            }
        }
        Some(Self(nodes))
    }

    /// Adjusts the loose variables for a position under `by` more binders, or fewer if `by` is
    /// negative. Returns `None` if a variable refers to a binder that is removed.
    fn shifted(&self, by: i32) -> Option<Self> {
        self.map_loose_variables(|index, depth| {
            Some(DraftNode::Var(index.checked_add_signed(by)? + depth).into())
        })
    }

    /// Returns the β-reduct of the subterm at `root`, or `None` if that subterm is not a redex.
    fn contracted(&self, root: usize) -> Option<Self> {
        self.0[root..]
            .starts_with(&[DraftNode::App, DraftNode::Lam])
            .then_some(())?;
        let argument = self.subterm(self.end(root + 1));
        self.subterm(root + 2)
            .map_loose_variables(|index, depth| match index.cmp(&0) {
                Ordering::Equal => argument.shifted(depth as i32),
                _ => Some(DraftNode::Var(index - 1 + depth).into()),
            })
    }

    /// Returns true if every order of reduction ends within `steps` steps. False may also mean that
    /// the term grew past [`MAX_REDUCED_NODES`].
    ///
    /// It follows the longest reduction, which contracts the leftmost redex, and also normalises
    /// each argument that a contraction discards.
    pub(super) fn is_strongly_normalising(&self, mut steps: u64) -> bool {
        let mut pending = vec![self.clone()];
        while let Some(draft) = pending.pop() {
            let is_redex = |pair: &[DraftNode]| pair == [DraftNode::App, DraftNode::Lam];
            let Some(root) = draft.0.windows(2).position(is_redex) else {
                continue;
            };
            if steps == 0 || draft.size() > MAX_REDUCED_NODES {
                return false;
            }
            steps -= 1;
            // The shift succeeds only if the body does not use its variable.
            if draft.subterm(root + 2).shifted(-1).is_some() {
                pending.push(draft.subterm(draft.end(root + 1)));
            }
            pending.extend(draft.contracted(root).map(|it| draft.replaced(root, &it)));
        }
        true
    }

    /// Shrinks a large term while `predicate` holds. Each pass tries only a few replacements at
    /// each node: the identity, a child, or the reduct. It is much faster than [`Self::shrunk`],
    /// and less thorough.
    pub(super) fn shrunk_coarsely(mut self, mut predicate: impl FnMut(&Self) -> bool) -> Self {
        loop {
            let (size, mut root) = (self.size(), 0);
            while root < self.size() {
                let parts = match self.0[root] {
                    DraftNode::App => [
                        Some(self.subterm(root + 1)),
                        Some(self.subterm(self.end(root + 1))),
                    ],
                    DraftNode::Lam => [self.subterm(root + 1).shifted(-1), None],
                    _ => [None, None],
                };
                let choices = [Some(Self::identity())].into_iter().chain(parts);
                let length = self.end(root) - root;
                let smaller = (choices.chain([self.contracted(root)]).flatten())
                    .filter(|by| by.size() < length)
                    .map(|by| self.replaced(root, &by))
                    .find(&mut predicate);
                match smaller {
                    Some(smaller) => self = smaller,
                    None => root += 1,
                }
            }
            if self.size() == size {
                return self;
            }
        }
    }

    /// Returns the smaller terms that differ from this one in a single subterm, the smallest first.
    /// The subterm is replaced by one of its own subterms, its reduct, a variable in scope, one of
    /// `leaves`, or the identity.
    fn shrink_candidates(&self, leaves: &[DraftNode]) -> Vec<Self> {
        let depths = self.depths();
        let mut all = Vec::new();
        for root in 0..self.size() {
            let end = self.end(root);
            let parts = (root + 1..end).map(|part| {
                self.subterm(part)
                    .shifted(-((depths[part] - depths[root]) as i32))
            });
            let variables = (0..depths[root]).map(DraftNode::Var);
            let plain = variables
                .chain(leaves.iter().copied())
                .map(Self::from)
                .chain([Self::identity()]);
            let choices = parts.flatten().chain(self.contracted(root)).chain(plain);
            all.extend(
                choices
                    .filter(|by| by.size() < end - root)
                    .map(|by| self.replaced(root, &by)),
            );
        }
        all.sort_unstable_by(|a, b| (a.size(), &a.0).cmp(&(b.size(), &b.0)));
        all.dedup();
        all
    }

    /// Repeatedly moves to the smallest of the [`Self::shrink_candidates`] that satisfies
    /// `predicate`, until none does.
    pub(super) fn shrunk(
        mut self,
        leaves: &[DraftNode],
        mut predicate: impl FnMut(&Self) -> bool,
    ) -> Self {
        while let Some(smaller) = self
            .shrink_candidates(leaves)
            .into_iter()
            .find(&mut predicate)
        {
            self = smaller;
        }
        self
    }

    /// Like [`Self::shrunk`], but tries to escape a local minimum by a *detour*: it changes one
    /// leaf, which leaves the size the same, and shrinks from there.
    pub(super) fn shrunk_with_detours(
        self,
        leaves: &[DraftNode],
        mut predicate: impl FnMut(&Self) -> bool,
    ) -> Self {
        let mut best = self.shrunk(leaves, &mut predicate);
        loop {
            let leaf_positions = best
                .depths()
                .into_iter()
                .enumerate()
                .filter(|&(index, _)| best.0[index].arity() == 0);
            let changes = leaf_positions.flat_map(|(index, depth)| {
                (0..depth)
                    .map(DraftNode::Var)
                    .chain(leaves.iter().copied())
                    .map(move |leaf| (index, leaf))
            });
            let detours = changes
                .map(|(index, leaf)| best.replaced(index, &leaf.into()))
                .filter(|it| *it != best);
            let mut shrunk =
                detours.filter_map(|it| predicate(&it).then(|| it.shrunk(leaves, &mut predicate)));
            let Some(smaller) = shrunk.find(|it| it.size() < best.size()) else {
                return best;
            };
            best = smaller;
        }
    }

    /// Builds the term with named binders, for showing to the user.
    pub(super) fn term(&self) -> Term {
        self.build(&BINDER_NAMES)
    }

    /// Builds the term with unnamed binders. That is faster than [`Self::term`], and the machines
    /// take the same steps on it.
    pub(super) fn nameless_term(&self) -> Term {
        self.build(&[])
    }

    #[inline]
    fn build(&self, binders: &[&str]) -> Term {
        let mut builder = Builder::new(self.size());
        for node in &self.0 {
            node.add_to(&mut builder, binders);
        }
        builder.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::DraftNode::*;
    use super::*;

    #[test]
    fn shrinks_to_what_a_property_needs() {
        // (\x.\y.y (x x)) (\x.x) a
        let draft = Draft(vec![
            App,
            App,
            Lam,
            Lam,
            App,
            Var(0),
            App,
            Var(1),
            Var(1),
            Lam,
            Var(0),
            Free("a"),
        ]);
        assert_eq!(
            draft.contracted(1).unwrap().term().to_string(),
            r"\x.x ((\y.y) (\y.y))"
        );
        let has_self_application = |it: &Draft| {
            it.0.windows(3)
                .any(|it| matches!(it, [App, Var(a), Var(b)] if a == b))
        };
        assert_eq!(
            draft
                .clone()
                .shrunk(&[], has_self_application)
                .term()
                .to_string(),
            r"\x.x x"
        );
    }

    #[test]
    fn a_dropped_argument_counts_for_strong_normalisation() {
        for (text, expected) in [
            (r"(\x y.y) ((\x.x x) (\x.x))", true),
            (r"(\x y.y) ((\x.x x) (\x.x x))", false),
            (r"(\f.(\x y.y) (f f)) (\x.x x)", false),
        ] {
            let draft = Draft::of_closed(&text.parse().unwrap()).unwrap();
            assert_eq!(draft.is_strongly_normalising(100), expected, "{text}");
        }
    }
}
