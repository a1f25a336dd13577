//! A small term that is easy to take apart and to put together: its nodes in preorder, with de
//! Bruijn indices.

use std::cmp::Ordering;

use crate::term::{Builder, Shape, Term};

/// What the binders are called, from the outermost. No free variable of a draft has one of these
/// names.
const BINDERS: [&str; 10] = ["x", "y", "z", "u", "v", "w", "p", "q", "r", "s"];

/// A term that grows past this many nodes is not reduced further.
const MAX_REDUCED: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Node {
    Var(u32),
    Free(&'static str),
    Lam,
    App,
}

/// The place in a context at which a term is put.
pub(super) const HOLE: Node = Node::Free("h");

impl Node {
    /// Adds the node to a term. `binders` names the outermost binders, by their depth.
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

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Draft(pub(super) Vec<Node>);

impl From<Node> for Draft {
    fn from(leaf: Node) -> Self {
        Self(vec![leaf])
    }
}

impl Draft {
    pub(super) fn identity() -> Self {
        Self(vec![Node::Lam, Node::Var(0)])
    }

    /// Returns `None` if the term has a free variable or an explicit substitution.
    pub(super) fn of_closed(term: &Term) -> Option<Self> {
        let node = |id| match term.shape(id) {
            Shape::Var(index) => Some(Node::Var(index)),
            Shape::Lam(_) => Some(Node::Lam),
            Shape::App => Some(Node::App),
            Shape::Free(_) | Shape::Sub(_) => None,
        };
        term.ids().map(node).collect::<Option<_>>().map(Self)
    }

    pub(super) fn size(&self) -> usize {
        self.0.len()
    }

    pub(super) fn abstracted(self) -> Self {
        Self([&[Node::Lam], &self.0[..]].concat())
    }

    pub(super) fn applied_to(self, argument: impl Into<Self>) -> Self {
        Self([&[Node::App], &self.0[..], &argument.into().0].concat())
    }

    /// The first node after the subterm at `root`.
    pub(super) fn end(&self, root: usize) -> usize {
        let mut end = root;
        let mut missing = 1;
        while missing > 0 {
            missing = missing + self.0[end].arity() - 1;
            end += 1;
        }
        end
    }

    /// The number of binders around each node.
    fn depths(&self) -> Vec<u32> {
        let mut pending = vec![0];
        let depth = |node: &Node| {
            let depth = pending.pop().expect("the nodes make one term");
            pending.extend(std::iter::repeat_n(
                depth + u32::from(*node == Node::Lam),
                node.arity(),
            ));
            depth
        };
        self.0.iter().map(depth).collect()
    }

    fn subterm(&self, root: usize) -> Self {
        Self(self.0[root..self.end(root)].into())
    }

    fn replaced(&self, root: usize, by: &Self) -> Self {
        Self([&self.0[..root], &by.0, &self.0[self.end(root)..]].concat())
    }

    /// Replaces each variable that is bound outside. `by` gets its index as seen from the root, and
    /// the binders between the root and it.
    fn map_loose(&self, mut by: impl FnMut(u32, u32) -> Option<Self>) -> Option<Self> {
        let mut nodes = Vec::new();
        for (&node, depth) in self.0.iter().zip(self.depths()) {
            match node {
                Node::Var(index) if index >= depth => nodes.extend(by(index - depth, depth)?.0),
                _ => nodes.push(node),
            }
        }
        Some(Self(nodes))
    }

    /// The same under `by` more binders, or fewer. None if it uses one that is gone.
    fn shifted(&self, by: i32) -> Option<Self> {
        self.map_loose(|index, depth| Some(Node::Var(index.checked_add_signed(by)? + depth).into()))
    }

    /// The reduct of the subterm at `root`, if that is a redex.
    fn contracted(&self, root: usize) -> Option<Self> {
        self.0[root..]
            .starts_with(&[Node::App, Node::Lam])
            .then_some(())?;
        let argument = self.subterm(self.end(root + 1));
        self.subterm(root + 2)
            .map_loose(|index, depth| match index.cmp(&0) {
                Ordering::Equal => argument.shifted(depth as i32),
                _ => Some(Node::Var(index - 1 + depth).into()),
            })
    }

    /// Returns true if every order of reduction ends within `steps`. It follows the longest one,
    /// which contracts the leftmost redex, and also reduces each argument that this drops.
    pub(super) fn is_strongly_normalising(&self, mut steps: u64) -> bool {
        let mut pending = vec![self.clone()];
        while let Some(draft) = pending.pop() {
            let is_redex = |pair: &[Node]| pair == [Node::App, Node::Lam];
            let Some(root) = draft.0.windows(2).position(is_redex) else {
                continue;
            };
            if steps == 0 || draft.size() > MAX_REDUCED {
                return false;
            }
            steps -= 1;
            if draft.subterm(root + 2).shifted(-1).is_some() {
                pending.push(draft.subterm(draft.end(root + 1)));
            }
            pending.extend(draft.contracted(root).map(|it| draft.replaced(root, &it)));
        }
        true
    }

    /// Shrinks a large term while it `holds`, in passes that try only a few changes at each node.
    pub(super) fn pruned(mut self, mut holds: impl FnMut(&Self) -> bool) -> Self {
        loop {
            let (size, mut root) = (self.size(), 0);
            while root < self.size() {
                let parts = match self.0[root] {
                    Node::App => [
                        Some(self.subterm(root + 1)),
                        Some(self.subterm(self.end(root + 1))),
                    ],
                    Node::Lam => [self.subterm(root + 1).shifted(-1), None],
                    _ => [None, None],
                };
                let choices = [Some(Self::identity())].into_iter().chain(parts);
                let length = self.end(root) - root;
                let smaller = (choices.chain([self.contracted(root)]).flatten())
                    .filter(|by| by.size() < length)
                    .map(|by| self.replaced(root, &by))
                    .find(&mut holds);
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

    /// Terms that are like this one, but smaller: each has one subterm replaced by a part of it, by
    /// its reduct, or by one of `leaves`. The smallest come first.
    fn smaller(&self, leaves: &[Node]) -> Vec<Self> {
        let depths = self.depths();
        let mut all = Vec::new();
        for root in 0..self.size() {
            let end = self.end(root);
            let parts = (root + 1..end).map(|part| {
                self.subterm(part)
                    .shifted(-((depths[part] - depths[root]) as i32))
            });
            let variables = (0..depths[root]).map(Node::Var);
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

    /// Goes to smaller and smaller terms, while one `holds`.
    pub(super) fn shrunk(mut self, leaves: &[Node], mut holds: impl FnMut(&Self) -> bool) -> Self {
        while let Some(smaller) = self.smaller(leaves).into_iter().find(&mut holds) {
            self = smaller;
        }
        self
    }

    /// The same, but where no smaller term holds, it also tries those of a term with one leaf
    /// changed.
    pub(super) fn shrunk_with_detours(
        self,
        leaves: &[Node],
        mut holds: impl FnMut(&Self) -> bool,
    ) -> Self {
        let mut best = self.shrunk(leaves, &mut holds);
        loop {
            let places = best
                .depths()
                .into_iter()
                .enumerate()
                .filter(|&(place, _)| best.0[place].arity() == 0);
            let changes = places.flat_map(|(place, depth)| {
                (0..depth)
                    .map(Node::Var)
                    .chain(leaves.iter().copied())
                    .map(move |leaf| (place, leaf))
            });
            let detours = changes
                .map(|(place, leaf)| best.replaced(place, &leaf.into()))
                .filter(|it| *it != best);
            let mut shrunk =
                detours.filter_map(|it| holds(&it).then(|| it.shrunk(leaves, &mut holds)));
            let Some(smaller) = shrunk.find(|it| it.size() < best.size()) else {
                return best;
            };
            best = smaller;
        }
    }

    /// The term with names for its binders, to be shown.
    pub(super) fn term(&self) -> Term {
        self.build(&BINDERS)
    }

    /// The same term without those names, which is quicker to build and is run alike.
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
    use super::Node::*;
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
