//! What the interpreter notes of a run, for the compiler.

use crate::engine::place::{Pc, Spot};

/// A transition of a run, with any chain that followed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// The index of its rule.
    pub(crate) rule: u8,
    pub(crate) hops: u8,
    /// It tells apart the ways in which one rule of a file comes to fire.
    pub(crate) variant: u16,
    pub(crate) to: Pc,
}

/// What the interpreter does besides.
pub(crate) trait Watcher {
    /// Whether it notes at each place what happened there.
    const NOTES: bool = true;
    /// Whether it stops at a place that has compiled code.
    const YIELDS: bool = false;

    #[inline(always)]
    fn saw(&mut self, _transition: Transition) {}

    #[inline(always)]
    fn arrive(&mut self, spot: &Spot) {
        spot.warm();
    }
}

pub(crate) struct Unwatched;

impl Watcher for Unwatched {
    const NOTES: bool = false;
}

/// It only stops where there is compiled code.
pub(crate) struct Yielding;

impl Watcher for Yielding {
    const NOTES: bool = false;
    const YIELDS: bool = true;
}

/// The same, and it notes where else it has been.
pub(crate) struct Noting;

impl Watcher for Noting {
    const YIELDS: bool = true;

    #[inline(always)]
    fn arrive(&mut self, spot: &Spot) {
        if !spot.has(Spot::COMPILED) {
            spot.warm();
        }
    }
}

impl Watcher for Vec<Transition> {
    #[inline(always)]
    fn saw(&mut self, transition: Transition) {
        self.push(transition);
    }
}
