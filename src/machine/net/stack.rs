//! The balancing stack S, which the IAM and the JAM on nets use alike.

use super::{Crossing, Net, Place, Side, Translation};
use crate::engine::Direction::Down;
use crate::engine::{Chunks, shared, view};

/// What the stack S holds: multiplicative constants, and what the machine has for exponentials.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Constant(Side),
    Exponential(shared::Link),
}

#[derive(Clone, Default)]
pub(super) struct Stack {
    pub(super) items: Chunks<Item>,
    pub(super) constants: u64,
}

impl Stack {
    /// By value the whole term is a box, and it takes a □ to open it.
    pub(super) fn initial(net: &Net) -> Self {
        let items = (net.translation == Translation::ByValue).then_some(Item::Exponential(None));
        Self {
            items: items.into_iter().collect(),
            constants: 0,
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, exponential: shared::Link) {
        self.items.push(Item::Exponential(exponential));
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> shared::Link {
        let Some(Item::Exponential(top)) = self.items.pop() else {
            unreachable!("the stack follows the edge's type")
        };
        top
    }

    /// Crosses a par or a tensor.
    #[inline(always)]
    pub(super) fn multiplicative(&mut self, link: &Crossing) -> Place {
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
