//! A term that is β-reduced in place, for the strategies of `beta.rs`.
//!
//! # Model
//!
//! The term is a tree of [`Node`]s in an arena with a free list. Each abstraction has an extra
//! node, its *binder*, which is not part of the tree. The binder and the occurrences of its
//! variable form a *ring*, a circular doubly linked list. So a β-step touches only those
//! occurrences and what it copies or erases, and nothing needs renaming or shifting.
//!
//! # Invariants
//!
//! - No node is shared, and none points to its parent. A subterm is replaced by overwriting its
//!   root, so the whole term stays at [`Id::ROOT`].
//! - Whatever moves, copies or frees an occurrence must update its ring.
//! - The work lists are empty between operations. No function recurses.

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashMap;

use crate::engine::{Budget, Chunks, Limit};
use crate::term::{NodeId, NodeKind, Shape, Term};

/// The index of a node in the arena.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Id(u32);
entity_impl!(Id, "node");

impl Id {
    pub(super) const ROOT: Self = Self(0);
}

#[derive(Clone, Copy)]
pub(super) enum Node {
    /// An application. `outer` is the application whose function it is, or the node itself if there
    /// is none or none is known. `beta.rs` maintains it.
    App {
        function: Id,
        argument: Id,
        outer: Id,
    },
    /// An abstraction. `origin` is the abstraction of the original term whose name it has.
    Lam {
        binder: Id,
        body: Id,
        origin: NodeId,
    },
    /// An occurrence or a binder, with the previous and the next node of its ring. A binder's
    /// `binder` is itself, except during [`Graph::copy`], when it is the binder's copy.
    Var { binder: Id, ring: [Id; 2] },
    /// A free variable, by its occurrence in the original term.
    Free(NodeId),
    /// A node on the free list, with the next such node.
    Vacant(Option<Id>),
}

#[derive(Clone)]
pub(super) struct Graph<'t> {
    original: &'t Term,
    nodes: Chunks<Node>,
    /// The head of the free list.
    vacant: Option<Id>,
    /// The number of nodes in the term, which does not count binders.
    size: u64,
    /// A work list of the arguments still to be visited, each with the target of its copy. It is
    /// kept to reuse its allocation.
    pending: Vec<(Id, Id)>,
    /// A work list of the binders to reset after a copy, or to free after an erasure.
    binders: Vec<Id>,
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
            binders: Vec::new(),
        };
        for node in original.ids() {
            let (id, child) = (Id(node.0), Id(node.0 + 1));
            graph[id] = match original[node].kind {
                NodeKind::App(_) => Node::App {
                    function: child,
                    argument: Id(original.argument(node).0),
                    outer: id,
                },
                NodeKind::Lam(_) | NodeKind::Sub(_) => Node::Lam {
                    binder: graph.new_binder(),
                    body: child,
                    origin: node,
                },
                NodeKind::Var(lam) => {
                    let Node::Lam { binder, .. } = graph[Id(lam.0)] else {
                        unreachable!("a binder comes first")
                    };
                    graph.new_occurrence(binder, id)
                }
                NodeKind::Free(_) => Node::Free(node),
            };
        }
        graph
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn bytes(&self) -> u64 {
        self.nodes.bytes() + (8 * self.pending.capacity() + 4 * self.binders.capacity()) as u64
    }

    /// Returns a node for the caller to overwrite, from the free list if possible.
    #[inline]
    fn allocate(&mut self) -> Id {
        let Some(id) = self.vacant else {
            return Id(self.nodes.push(Node::Vacant(None)) as u32);
        };
        let Node::Vacant(next) = self[id] else {
            unreachable!("only vacant places are listed")
        };
        self.vacant = next;
        id
    }

    /// Puts a node on the free list.
    #[inline]
    fn free(&mut self, id: Id) {
        self[id] = Node::Vacant(self.vacant.replace(id));
    }

    /// Returns the `binder` and the `ring` of an occurrence or a binder.
    #[inline]
    fn var(&mut self, id: Id) -> (&mut Id, &mut [Id; 2]) {
        let Node::Var { binder, ring } = &mut self[id] else {
            unreachable!("a ring has only variables")
        };
        (binder, ring)
    }

    /// Allocates a binder with no occurrences.
    fn new_binder(&mut self) -> Id {
        let binder = self.allocate();
        self[binder] = Node::Var {
            binder,
            ring: [binder; 2],
        };
        binder
    }

    /// Links `id` into the ring of `binder`, and returns the occurrence that the caller must store
    /// there.
    fn new_occurrence(&mut self, binder: Id, id: Id) -> Node {
        let next = std::mem::replace(&mut self.var(binder).1[1], id);
        self.var(next).1[0] = id;
        Node::Var {
            binder,
            ring: [binder, next],
        }
    }

    /// Moves the node `from` to `to`, overwriting that, and frees `from`.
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
        self.free(from);
    }

    /// Calls `visit` on each node of a subterm in preorder, and returns their number. `visit` may
    /// free the node.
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

    /// Frees a subterm, and returns its number of nodes.
    fn erase(&mut self, root: Id) -> u64 {
        let size = self.walk(root, |graph, id, node| {
            match node {
                // The binder is freed last, as its occurrences have yet to leave its ring.
                Node::Lam { binder, .. } => graph.binders.push(binder),
                Node::Var {
                    ring: [previous, next],
                    ..
                } => {
                    graph.var(previous).1[1] = next;
                    graph.var(next).1[0] = previous;
                }
                _ => {}
            }
            graph.free(id);
        });
        while let Some(binder) = self.binders.pop() {
            self.free(binder);
        }
        size
    }

    /// Copies the subterm `root`, with fresh binders, so that the copy's root overwrites `target`.
    fn copy(&mut self, root: Id, target: Id) {
        let mut next = Some((root, target));
        while let Some((from, to)) = next {
            (self[to], next) = match self[from] {
                Node::App {
                    function, argument, ..
                } => {
                    let [left, right] = [self.allocate(), self.allocate()];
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
                    let [fresh, inside] = [self.new_binder(), self.allocate()];
                    *self.var(binder).0 = fresh;
                    self.binders.push(binder);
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
                    (self.new_occurrence(binder, to), self.pending.pop())
                }
                leaf => (leaf, self.pending.pop()),
            };
        }
        while let Some(binder) = self.binders.pop() {
            *self.var(binder).0 = binder;
        }
    }

    /// Replaces `redex` with its reduct. On an error the term is unchanged.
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
            // An abstraction takes two nodes of the arena, so allow two for every node of the term.
            budget.check_memory(
                self.bytes()
                    .max((self.size + copied) * 2 * size_of::<Node>() as u64),
            )?;
            budget.spend(copied)?;
            self.size += copied;
        }
        // Each occurrence but the last gets a copy, and the last gets the argument itself.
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
        // The application and the abstraction go, and so do the occurrences or else the argument.
        self.size -= 2 + if uses == 0 {
            self.erase(argument)
        } else {
            uses
        };
        self.relocate(body, redex);
        [function, binder].into_iter().for_each(|id| self.free(id));
        Ok(())
    }

    /// Emits the nodes in preorder, and returns the index of `focus` in that order.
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
