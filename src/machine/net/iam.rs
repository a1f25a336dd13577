//! The IAM on proof nets: Section 3 of *Reversible, irreversible and optimal λ-machines*.
//!
//! One transition crosses one link; `mod.rs` defines the terms for nets. The token has two stacks:
//! the *boxes stack* B, with one signature for each box around the token, and the *balancing stack*
//! S of `stack.rs`. A *signature* is a tree that records the token's way down through contractions
//! and auxiliary doors, so that it can go back up the same way.
//!
//! Crossing a link upwards is the inverse of crossing it downwards, and has the same rule name.
//! `pai` is the rule for a box's principal door. Signatures are never shared.

use std::rc::Rc;

use super::LinkKind::*;
use super::stack::Stack;
use super::{DirectedEdge, Net, Side};
use crate::engine::Direction::{Down, Up};
use crate::engine::shared::{self, SharedLists};
use crate::engine::{
    Answer, Budget, Census, Chunks, Limit, ObjectKey, Position, StateView, Stepped, rules, view,
};

rules!(NetRule { Ax "ax", Cut "cut", Par "par", Tensor "tensor", Der "der", Contr "contr", Pai "pai", Pax "pax" });

/// An exponential signature. `None` is the leaf □. A cell whose data is a side is `P′·inner` or
/// `Q′·inner`, which a contraction makes. One without is `inner·next`, which a pax makes.
type Signature = shared::Link;

#[derive(Clone)]
pub(crate) struct NetIam<'t> {
    net: Rc<Net<'t>>,
    place: DirectedEdge,
    /// The inner nodes of all signatures.
    heap: SharedLists<Option<Side>>,
    /// The boxes stack B.
    boxes: Chunks<Signature>,
    stack: Stack,
}

impl<'t> NetIam<'t> {
    pub(crate) fn new(net: Net<'t>) -> Self {
        let place = DirectedEdge::new(net.output, Up);
        let stack = Stack::initial(&net);
        Self {
            net: Rc::new(net),
            place,
            heap: SharedLists::default(),
            boxes: Chunks::default(),
            stack,
        }
    }

    fn show(&self, signature: Signature, width: usize) -> String {
        let Some(cell) = signature.map(|id| &self.heap[id]) else {
            return "□".into();
        };
        let parts = match cell.data {
            Some(side) => [Err(side), Ok(cell.inner)],
            None => [Ok(cell.inner), Ok(cell.next)],
        };
        let show = |part: Result<_, Side>, width| {
            part.map_or_else(|side| format!("{side:?}′"), |part| self.show(part, width))
        };
        format!("({})", view::list(parts, width, show))
    }
}

impl Stepped for NetIam<'_> {
    type Rule = NetRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.net.answer(self.place, self.stack.constants)
    }

    #[inline]
    fn is_final(&self) -> bool {
        self.net.stops(self.place, self.stack.constants)
    }

    #[inline]
    fn step(&mut self, _: &mut Budget) -> Result<NetRule, Limit> {
        let place = self.place;
        let Self {
            net,
            heap,
            boxes,
            stack,
            ..
        } = self;
        let link = net.crossing(place);
        let mut unbox = || {
            boxes
                .pop()
                .expect("B has a signature for each box around the token")
        };
        let mut open = |signature: Signature| {
            heap.take(signature.expect("a signature follows its exponential branch"))
        };
        let rule;
        (rule, self.place) = match (link.kind, link.direction) {
            (Axiom, _) => (NetRule::Ax, link.to[0]),
            (Cut, _) => (NetRule::Cut, link.to[0]),
            (Par, _) => (NetRule::Par, stack.multiplicative(link)),
            (Tensor, _) => (NetRule::Tensor, stack.multiplicative(link)),
            (Dereliction, Down) => {
                stack.push(None);
                (NetRule::Der, link.to[0])
            }
            (Dereliction, Up) => {
                stack.pop();
                (NetRule::Der, link.to[0])
            }
            (Contraction, Down) => {
                let signature = stack.pop();
                stack.push(heap.make(Some(link.side), signature, None));
                (NetRule::Contr, link.to[0])
            }
            (Contraction, Up) => {
                let (side, signature, _) = open(stack.pop());
                stack.push(signature);
                (
                    NetRule::Contr,
                    link.to[side.expect("a contraction left its side") as usize],
                )
            }
            (OfCourse, Down) => {
                stack.push(unbox());
                (NetRule::Pai, link.to[0])
            }
            (OfCourse, Up) => {
                boxes.push(stack.pop());
                (NetRule::Pai, link.to[0])
            }
            (Pax, Down) => {
                let signature = stack.pop();
                stack.push(heap.make(None, unbox(), signature));
                (NetRule::Pax, link.to[0])
            }
            (Pax, Up) => {
                let (_, entry, signature) = open(stack.pop());
                boxes.push(entry);
                stack.push(signature);
                (NetRule::Pax, link.to[0])
            }
            (Weakening, _) => unreachable!("no signature leads to a weakening"),
        };
        Ok(rule)
    }

    /// Counts the inner nodes of all signatures.
    fn cells(&self) -> u64 {
        self.heap.live()
    }

    /// Counts each P and Q, and the leaves of each signature, which are one more than its inner
    /// nodes.
    fn marks(&self) -> u64 {
        (self.stack.items.len() + self.boxes.len()) as u64 + self.heap.live()
    }

    /// Attributes one leaf of each signature to the stack that holds it, and the others to
    /// `signatures`.
    fn census(&self) -> Census {
        let mut census = Census::of(&["signatures", "boxes", "stack"]);
        census.add_cells(ObjectKey::of("signatures"), self.heap.live());
        census.add_marks(ObjectKey::of("signatures"), self.heap.live());
        census.add_marks(ObjectKey::of("boxes"), self.boxes.len());
        census.add_marks(ObjectKey::of("stack"), self.stack.items.len());
        census
    }

    fn bytes(&self) -> u64 {
        self.net.bytes() + self.heap.bytes() + self.boxes.bytes() + self.stack.items.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some(self.net.position(self.place))
    }

    fn view(&self, width: usize) -> StateView {
        let show = |signature, width| self.show(signature, width);
        let boxes = view::list(self.boxes.iter().rev().copied(), width, show);
        self.net
            .view(self.place, width, boxes, self.stack.show(width, show))
    }
}
