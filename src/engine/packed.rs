//! The trait [`Packed`], for machines whose state lies in arrays of 32-bit words, which the
//! interpreter and compiled code share.
//!
//! Such a machine is one function, [`Packed::step`], written on the data structures of
//! [`super::parts`]. Those are built on [`Words`], which is implemented twice: on concrete words
//! for the interpreter, and on symbolic ones for the compiler. The trait's other functions read a
//! [`Memory`], which is the state between two transitions. `docs/rust-machines.md` is the tutorial.

pub(crate) use super::program::Detail;
use super::real::Interpretable;
use super::storage::Parts;
use super::words::Words;
use super::{Answer, Budget, Census, Limit, Memory, Rule, StateView};
use crate::term::Shape;

/// A machine that can be both interpreted and compiled. The type itself holds no data.
pub(crate) trait Packed: 'static {
    type Rule: Rule;
    /// The features that the engine must provide for this machine.
    const PARTS: Parts;
    /// The rule that each link of a chain counts as. It must be `Some` exactly if
    /// [`Parts::has_chains`] is set.
    const LINK: Option<Self::Rule> = None;

    /// Takes one transition and returns its rule, or `None` if the state is final.
    ///
    /// Compiled code checks no bounds, so a transition may make at most one entry, push at most two
    /// closures and write at most two words, and may pop only what a test has shown to be there.
    /// The compiler panics on a step that breaks one of these duties, before it makes any code.
    fn step(m: &mut impl Words<Rule = Self::Rule>) -> Option<Self::Rule>;

    /// Returns the result, or `None` if the state is not final.
    ///
    /// A machine implements either this or, if its result is expensive to compute, both
    /// [`Self::is_final`] and [`Self::conclude`].
    fn answer(_state: &Memory) -> Option<Answer> {
        None
    }

    /// See [`super::Run::is_final`].
    fn is_final(state: &Memory) -> bool {
        Self::answer(state).is_some()
    }

    /// See [`super::Run::conclude`].
    fn conclude(state: &Memory, _budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        Ok(Self::answer(state))
    }

    /// See [`super::Run::view`].
    fn view(state: &Memory, width: usize) -> StateView;

    /// See [`super::Run::census`].
    fn census(state: &Memory) -> Census;

    /// See [`super::Run::approximant`].
    fn approximant(_state: &Memory, _out: &mut dyn FnMut(Shape)) {}

    /// See [`super::Run::shared_digest`].
    fn shared_digest(_state: &Memory) -> Option<u64> {
        None
    }

    /// See [`super::Run::drain`].
    fn drain(_state: &mut Memory, _out: &mut dyn FnMut(Shape)) {}
}

impl<M: Packed> Interpretable for M {
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;
    const LINK: Option<M::Rule> = M::LINK;

    #[inline(always)]
    fn step(m: &mut impl Words<Rule = M::Rule>) -> Option<M::Rule> {
        <M as Packed>::step(m)
    }
}

impl StateView {
    /// Creates the view of a packed token machine, at the position of `state`.
    pub(crate) fn of_token(
        state: &Memory,
        width: usize,
        parts: Vec<(&'static str, String)>,
    ) -> Self {
        let job = Self::of_job(state.program.term, state.position(), width, parts);
        Self {
            direction: state.position().map(|(_, direction)| direction),
            ..job
        }
    }
}
