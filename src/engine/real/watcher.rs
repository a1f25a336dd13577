//! What the interpreter notes of a run, for the compiler.

use crate::engine::place::{Pc, Spot};

/// A transition of a run, with any chain that followed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// The index of its rule.
    pub(crate) rule: u8,
    pub(crate) hops: u8,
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
    fn arrive(&mut self, _pc: Pc, spot: &Spot) {
        spot.heat.set(spot.heat.get().saturating_add(1));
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

/// It lists each place that it has come to often enough for code to repay itself.
pub(crate) struct UntilCompiled {
    pub(crate) often: u16,
    pub(crate) hot: Vec<Pc>,
}

impl Watcher for UntilCompiled {
    const YIELDS: bool = true;

    #[inline(always)]
    fn arrive(&mut self, pc: Pc, spot: &Spot) {
        if !spot.has(Spot::COMPILED) {
            self.warm(pc, spot);
        }
    }
}

impl UntilCompiled {
    #[inline(always)]
    pub(crate) fn warm(&mut self, pc: Pc, spot: &Spot) {
        spot.heat.set(spot.heat.get().saturating_add(1));
        if spot.heat.get() >= self.often {
            std::hint::cold_path();
            spot.heat.set(self.often / 2);
            self.hot.push(pc);
        }
    }
}

impl Watcher for Vec<Transition> {
    #[inline(always)]
    fn saw(&mut self, transition: Transition) {
        self.push(transition);
    }
}
