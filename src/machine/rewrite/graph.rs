//! A term that is rewritten in place. Each binder knows its occurrences, so a β-step touches only
//! those, and what it copies or erases.

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashMap;

use crate::engine::{Budget, Chunks, Limit};
use crate::term::{Kind, NodeId, Shape, Term};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Id(u32);
entity_impl!(Id, "node");

impl Id {
    pub(super) const ROOT: Self = Self(0);
}

#[derive(Clone, Copy)]
pub(super) enum Node {
    /// `outer` is the application whose function it is; itself if there is none, or none is known.
    App {
        function: Id,
        argument: Id,
        outer: Id,
    },
    /// `origin` has its name.
    Lam {
        binder: Id,
        body: Id,
        origin: NodeId,
    },
    /// A binder and its occurrences form a ring, by their previous and next. A binder points to
    /// itself, but to its copy while that is made.
    Var {
        binder: Id,
        ring: [Id; 2],
    },
    Free(NodeId),
    /// A place to use again, and the next one.
    Vacant(Option<Id>),
}

#[derive(Clone)]
pub(super) struct Graph<'t> {
    original: &'t Term,
    nodes: Chunks<Node>,
    vacant: Option<Id>,
    size: u64,
    /// Scratch lists, kept for their memory.
    pending: Vec<(Id, Id)>,
    copied: Vec<Id>,
}

impl std::ops::Index<Id> for Graph<'_> {
    type Output = Node;

    #[inline]
    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }
}

impl std::ops::IndexMut<Id> for Graph<'_> {
    #[inline]
    fn index_mut(&mut self, id: Id) -> &mut Node {
        &mut self.nodes[id.index()]
    }
}

impl<'t> Graph<'t> {
    pub(super) fn new(original: &'t Term) -> Self {
        let nodes = original.ids().map(|_| Node::Vacant(None)).collect();
        let size = original.size() as u64;
        let mut graph = Self {
            original,
            nodes,
            vacant: None,
            size,
            pending: Vec::new(),
            copied: Vec::new(),
        };
        for node in original.ids() {
            let (id, child) = (Id(node.0), Id(node.0 + 1));
            graph[id] = match original[node].kind {
                Kind::App(_) => Node::App {
                    function: child,
                    argument: Id(original.argument(node).0),
                    outer: id,
                },
                Kind::Lam(_) | Kind::Sub(_) => Node::Lam {
                    binder: graph.binder(),
                    body: child,
                    origin: node,
                },
                Kind::Var(lam) => {
                    let Node::Lam { binder, .. } = graph[Id(lam.0)] else {
                        unreachable!("a binder comes first")
                    };
                    graph.occurrence(binder, id)
                }
                Kind::Free(_) => Node::Free(node),
            };
        }
        graph
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn bytes(&self) -> u64 {
        self.nodes.bytes() + (8 * self.pending.capacity() + 4 * self.copied.capacity()) as u64
    }

    #[inline]
    fn place(&mut self) -> Id {
        let Some(id) = self.vacant else {
            return Id(self.nodes.push(Node::Vacant(None)) as u32);
        };
        let Node::Vacant(next) = self[id] else {
            unreachable!("only vacant places are listed")
        };
        self.vacant = next;
        id
    }

    #[inline]
    fn vacate(&mut self, id: Id) {
        self[id] = Node::Vacant(self.vacant.replace(id));
    }

    #[inline]
    fn var(&mut self, id: Id) -> (&mut Id, &mut [Id; 2]) {
        let Node::Var { binder, ring } = &mut self[id] else {
            unreachable!("a ring has only variables")
        };
        (binder, ring)
    }

    fn binder(&mut self) -> Id {
        let binder = self.place();
        self[binder] = Node::Var {
            binder,
            ring: [binder; 2],
        };
        binder
    }

    /// A variable to be put at `id`, which its ring already has.
    fn occurrence(&mut self, binder: Id, id: Id) -> Node {
        let next = std::mem::replace(&mut self.var(binder).1[1], id);
        self.var(next).1[0] = id;
        Node::Var {
            binder,
            ring: [binder, next],
        }
    }

    fn relocate(&mut self, from: Id, to: Id) {
        self[to] = self[from];
        if let Node::Var {
            ring: [previous, next],
            ..
        } = self[to]
        {
            self.var(previous).1[1] = to;
            self.var(next).1[0] = to;
        }
        self.vacate(from);
    }

    /// Shows each node of a subterm to `visit`, which may vacate it, and counts them.
    fn walk(&mut self, root: Id, mut visit: impl FnMut(&mut Self, Id, Node)) -> u64 {
        let (mut next, mut count) = (Some(root), 0);
        while let Some(id) = next {
            let node = self[id];
            next = match node {
                Node::App {
                    function, argument, ..
                } => {
                    self.pending.push((argument, id));
                    Some(function)
                }
                Node::Lam { body, .. } => Some(body),
                _ => self.pending.pop().map(|(argument, _)| argument),
            };
            visit(self, id, node);
            count += 1;
        }
        count
    }

    fn erase(&mut self, root: Id) -> u64 {
        let size = self.walk(root, |graph, id, node| {
            match node {
                // Its occurrences are yet to leave its ring.
                Node::Lam { binder, .. } => graph.copied.push(binder),
                Node::Var {
                    ring: [previous, next],
                    ..
                } => {
                    graph.var(previous).1[1] = next;
                    graph.var(next).1[0] = previous;
                }
                _ => {}
            }
            graph.vacate(id);
        });
        while let Some(binder) = self.copied.pop() {
            self.vacate(binder);
        }
        size
    }

    fn copy(&mut self, root: Id, target: Id) {
        let mut next = Some((root, target));
        while let Some((from, to)) = next {
            (self[to], next) = match self[from] {
                Node::App {
                    function, argument, ..
                } => {
                    let [left, right] = [self.place(), self.place()];
                    self.pending.push((argument, right));
                    (
                        Node::App {
                            function: left,
                            argument: right,
                            outer: to,
                        },
                        Some((function, left)),
                    )
                }
                Node::Lam {
                    binder,
                    body,
                    origin,
                } => {
                    let [fresh, inside] = [self.binder(), self.place()];
                    *self.var(binder).0 = fresh;
                    self.copied.push(binder);
                    (
                        Node::Lam {
                            binder: fresh,
                            body: inside,
                            origin,
                        },
                        Some((body, inside)),
                    )
                }
                Node::Var { binder, .. } => {
                    let binder = *self.var(binder).0;
                    (self.occurrence(binder, to), self.pending.pop())
                }
                leaf => (leaf, self.pending.pop()),
            };
        }
        while let Some(binder) = self.copied.pop() {
            *self.var(binder).0 = binder;
        }
    }

    /// Puts its reduct in the place of a redex. Failing leaves the term as it was.
    pub(super) fn contract(&mut self, redex: Id, budget: &mut Budget) -> Result<(), Limit> {
        let Node::App {
            function, argument, ..
        } = self[redex]
        else {
            unreachable!("a redex is an application")
        };
        let Node::Lam { binder, body, .. } = self[function] else {
            unreachable!("a redex has an abstraction")
        };
        let (mut uses, mut occurrence) = (0, binder);
        while {
            occurrence = self.var(occurrence).1[1];
            occurrence != binder
        } {
            uses += 1;
        }
        if uses > 1 {
            let copied = (uses - 1) * self.walk(argument, |_, _, _| {});
            // An abstraction takes two places.
            budget.fit(
                self.bytes()
                    .max((self.size + copied) * 2 * size_of::<Node>() as u64),
            )?;
            budget.spend(copied)?;
            self.size += copied;
        }
        occurrence = self.var(binder).1[1];
        for left in (0..uses).rev() {
            let next = self.var(occurrence).1[1];
            if left > 0 {
                self.copy(argument, occurrence)
            } else {
                self.relocate(argument, occurrence)
            }
            occurrence = next;
        }
        self.size -= 2 + if uses == 0 {
            self.erase(argument)
        } else {
            uses
        };
        self.relocate(body, redex);
        [function, binder]
            .into_iter()
            .for_each(|id| self.vacate(id));
        Ok(())
    }

    /// Gives the nodes in preorder, and the place of `focus` among them.
    pub(super) fn nodes(&self, focus: Option<Id>, out: &mut dyn FnMut(Shape)) -> Option<u32> {
        let mut pending = vec![(Id::ROOT, 0)];
        let mut depths = FxHashMap::default();
        let mut found = None;
        for place in 0.. {
            let Some((id, depth)) = pending.pop() else {
                break;
            };
            found = found.or((Some(id) == focus).then_some(place));
            out(match self[id] {
                Node::App {
                    function, argument, ..
                } => {
                    pending.extend([(argument, depth), (function, depth)]);
                    Shape::App
                }
                Node::Lam {
                    binder,
                    body,
                    origin,
                } => {
                    depths.insert(binder, depth);
                    pending.push((body, depth + 1));
                    self.original.shape(origin)
                }
                Node::Var { binder, .. } => Shape::Var(depth - 1 - depths[&binder]),
                Node::Free(node) => self.original.shape(node),
                Node::Vacant(_) => unreachable!("no node points to a vacant place"),
            });
        }
        found
    }
}
