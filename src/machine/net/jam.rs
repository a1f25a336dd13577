//! The JAM on proof nets: Section 5 of *Reversible, irreversible and optimal λ-machines*.
//!
//! It is the machine of `iam.rs` with *closures* in place of signatures; `mod.rs` defines the terms
//! for nets. A closure is a dereliction link with the boxes stack B that the token had there.
//! `setjump` makes one, and `longjump` returns to it when the token leaves a box by its principal
//! door. So the token never goes up an *exponential branch*, which is the path down from a
//! dereliction through contractions and auxiliary doors.
//!
//! As in the paper's Section 7, the token goes down such a branch link by link: `setjump` is at the
//! dereliction, a contraction does nothing, and each pax drops one closure from B.
//!
//! B is a shared list, and owns one reference. A closure on the stack S is a cell that is not
//! shared.

use std::rc::Rc;

use super::LinkKind::*;
use super::stack::Stack;
use super::{DirectedEdge, LinkId, Net};
use crate::engine::Direction::{Down, Up};
use crate::engine::shared::{Link as Closure, SharedLists};
use crate::engine::{
    Answer, Budget, Census, Limit, ObjectKey, Position, StateView, Stepped, rules, view,
};

rules!(JumpRule {
    Ax "ax", Cut "cut", Par "par", Tensor "tensor", Setjump "setjump", Contr "contr", Pai "pai", Pax "pax",
    Longjump "longjump",
});

#[derive(Clone)]
pub(crate) struct NetJam<'t> {
    net: Rc<Net<'t>>,
    place: DirectedEdge,
    /// The closures. A cell's data is its dereliction, and `inner` is its saved B. The closure that
    /// opens the outermost box of a net by value has no dereliction.
    heap: SharedLists<Option<LinkId>>,
    /// The boxes stack B, as a list of closures.
    boxes: Closure,
    stack: Stack,
}

impl<'t> NetJam<'t> {
    pub(crate) fn new(net: Net<'t>) -> Self {
        let place = DirectedEdge::new(net.output, Up);
        let stack = Stack::initial(&net);
        Self {
            net: Rc::new(net),
            place,
            heap: SharedLists::default(),
            boxes: None,
            stack,
        }
    }

    fn show(&self, closures: Closure, width: usize) -> String {
        view::list(self.heap.list(closures), width, |cell, width| {
            match cell.data {
                Some(dereliction) => {
                    format!("(?d {}, {})", dereliction.0, self.show(cell.inner, width))
                }
                None => "□".into(),
            }
        })
    }
}

impl Stepped for NetJam<'_> {
    type Rule = JumpRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.net.answer(self.place, self.stack.constants)
    }

    #[inline]
    fn is_final(&self) -> bool {
        self.net.stops(self.place, self.stack.constants)
    }

    #[inline]
    fn step(&mut self, _: &mut Budget) -> Result<JumpRule, Limit> {
        let place = self.place;
        let Self {
            net,
            heap,
            boxes,
            stack,
            ..
        } = self;
        let link = net.crossing(place);
        let rule;
        (rule, self.place) = match (link.kind, link.direction) {
            (Axiom, _) => (JumpRule::Ax, link.to[0]),
            (Cut, _) => (JumpRule::Cut, link.to[0]),
            (Par, _) => (JumpRule::Par, stack.multiplicative(link)),
            (Tensor, _) => (JumpRule::Tensor, stack.multiplicative(link)),
            (Dereliction, Down) => {
                heap.retain(*boxes);
                stack.push(heap.make(net.link_ahead(place), *boxes, None));
                (JumpRule::Setjump, link.to[0])
            }
            (Contraction, Down) => (JumpRule::Contr, link.to[0]),
            (Pax, Down) => {
                let rest = heap.retain(heap.entry(*boxes, 0).next);
                heap.release(std::mem::replace(boxes, rest));
                (JumpRule::Pax, link.to[0])
            }
            (OfCourse, Up) => {
                let (dereliction, inner, _) = stack
                    .pop()
                    .map_or((None, None, None), |closure| heap.take(closure));
                *boxes = heap.make(dereliction, inner, *boxes);
                (JumpRule::Pai, link.to[0])
            }
            (OfCourse, Down) => {
                let closure = heap.entry(*boxes, 0);
                let dereliction = closure.data.expect("the run ends inside the first box");
                let inner = closure.inner;
                heap.retain(inner);
                heap.release(std::mem::replace(boxes, inner));
                (
                    JumpRule::Longjump,
                    DirectedEdge::new(net[dereliction].premises[0], Up),
                )
            }
            (Dereliction | Contraction | Pax | Weakening, _) => {
                unreachable!("the JAM never climbs an exponential branch")
            }
        };
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.heap.live()
    }

    fn marks(&self) -> u64 {
        self.stack.constants
    }

    fn census(&self) -> Census {
        let mut census = Census::of(&["closures", "stack"]);
        census.add_cells(ObjectKey::of("closures"), self.cells());
        census.add_marks(ObjectKey::of("stack"), self.marks());
        census
    }

    fn bytes(&self) -> u64 {
        self.net.bytes() + self.heap.bytes() + self.stack.items.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some(self.net.position(self.place))
    }

    fn view(&self, width: usize) -> StateView {
        let stack = self.stack.show(width, |closure, width| {
            closure.map_or("□".into(), |_| self.show(closure, width))
        });
        self.net
            .view(self.place, width, self.show(self.boxes, width), stack)
    }
}
