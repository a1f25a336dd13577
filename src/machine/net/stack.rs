//! The *balancing stack* S, which the IAM and the JAM on nets share.
//!
//! Going down a link may push an item, and going up one pops it. The type of the token's edge
//! determines which kind of item is on top, so a pop never finds the wrong kind.

use super::{Crossing, DirectedEdge, Net, Side, Translation};
use crate::engine::Direction::Down;
use crate::engine::{Chunks, shared, view};

/// An item of the stack.
#[derive(Clone, Copy)]
pub(super) enum Item {
    /// The premise by which the token came down a par or a tensor.
    Constant(Side),
    /// A signature of the IAM, or a closure of the JAM. `None` is □.
    Exponential(shared::Link),
}

#[derive(Clone, Default)]
pub(super) struct Stack {
    pub(super) items: Chunks<Item>,
    /// The number of items that are constants.
    pub(super) constants: u64,
}

impl Stack {
    /// Returns the initial stack. By value, an abstraction is a box, so the stack starts with a □
    /// to open the first one.
    pub(super) fn initial(net: &Net) -> Self {
        let items = (net.translation == Translation::ByValue).then_some(Item::Exponential(None));
        Self {
            items: items.into_iter().collect(),
            constants: 0,
        }
    }

    /// Pushes an exponential item.
    #[inline(always)]
    pub(super) fn push(&mut self, exponential: shared::Link) {
        self.items.push(Item::Exponential(exponential));
    }

    /// Pops the top item, which must be exponential.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> shared::Link {
        let Some(Item::Exponential(top)) = self.items.pop() else {
            unreachable!("the stack follows the edge's type")
        };
        top
    }

    /// Crosses a par or a tensor, and returns where the token comes out. Going down pushes the side
    /// by which it came, and going up pops the side to take.
    #[inline(always)]
    pub(super) fn multiplicative(&mut self, link: &Crossing) -> DirectedEdge {
        if link.direction == Down {
            self.items.push(Item::Constant(link.side));
            self.constants += 1;
            return link.to[0];
        }
        let Some(Item::Constant(side)) = self.items.pop() else {
            unreachable!("the stack follows the edge's type")
        };
        self.constants -= 1;
        link.to[side as usize]
    }

    pub(super) fn show(
        &self,
        width: usize,
        exponential: impl Fn(shared::Link, usize) -> String,
    ) -> String {
        view::list(self.items.iter().rev(), width, |&item, width| match item {
            Item::Constant(side) => format!("{side:?}"),
            Item::Exponential(link) => exponential(link, width),
        })
    }
}
