//! The JAM on nets: Section 5 of the Reversible paper.
//!
//! As in its Section 7, the token goes down an exponential branch link by link: `setjump` is at the
//! dereliction, a contraction does nothing, and each pax drops one closure from B.

use std::rc::Rc;

use super::LinkKind::*;
use super::stack::Stack;
use super::{LinkId, Net, Place};
use crate::engine::Direction::{Down, Up};
use crate::engine::shared::{Link as Closure, Shared};
use crate::engine::{Answer, Budget, Census, Limit, Object, Position, Stepped, View, rules, view};

rules!(JumpRule {
    Ax "ax", Cut "cut", Par "par", Tensor "tensor", Setjump "setjump", Contr "contr", Pai "pai", Pax "pax",
    Longjump "longjump",
});

#[derive(Clone)]
pub(crate) struct NetJam<'t> {
    net: Rc<Net<'t>>,
    place: Place,
    /// A closure is a dereliction with an environment. The one that opens the first box has none.
    heap: Shared<Option<LinkId>>,
    boxes: Closure,
    stack: Stack,
}

impl<'t> NetJam<'t> {
    pub(crate) fn new(net: Net<'t>) -> Self {
        let place = Place::new(net.output, Up);
        let stack = Stack::initial(&net);
        Self {
            net: Rc::new(net),
            place,
            heap: Shared::default(),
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
                heap.hold(*boxes);
                stack.push(heap.make(net.ahead(place), *boxes, None));
                (JumpRule::Setjump, link.to[0])
            }
            (Contraction, Down) => (JumpRule::Contr, link.to[0]),
            (Pax, Down) => {
                let rest = heap.hold(heap.entry(*boxes, 0).next);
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
                heap.hold(inner);
                heap.release(std::mem::replace(boxes, inner));
                (
                    JumpRule::Longjump,
                    Place::new(net[dereliction].premises[0], Up),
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
        census.add_cells(Object::of("closures"), self.cells());
        census.add_marks(Object::of("stack"), self.marks());
        census
    }

    fn bytes(&self) -> u64 {
        self.net.bytes() + self.heap.bytes() + self.stack.items.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some(self.net.position(self.place))
    }

    fn view(&self, width: usize) -> View {
        let stack = self.stack.show(width, |closure, width| {
            closure.map_or("□".into(), |_| self.show(closure, width))
        });
        self.net
            .view(self.place, width, self.show(self.boxes, width), stack)
    }
}
