//! Machines whose state lies in arrays of 32-bit words, which compiled code shares.
//!
//! Such a machine is one [`Packed::step`], written on the data structures of [`super::parts`].
//! Those are built on [`Words`], which exists twice: on real words for the interpreter, and on
//! symbolic ones for the compiler.

use super::storage::Parts;
use super::words::Words;
use super::{Answer, Budget, Census, Limit, Memory, Rule, View};
use crate::term::Shape;

/// How much of a run is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    /// Its exact figures. The states within a chain are passed over, and copies of a subterm are
    /// not told apart.
    Figures,
    /// The same, but each copy is itself.
    Places,
    EveryState,
}

pub(crate) trait Packed: 'static {
    type Rule: Rule;
    const PARTS: Parts;
    /// The rule of each link of a chain.
    const LINK: Option<Self::Rule> = None;

    /// Takes a transition, unless the state is final. It may make one entry, push two closures and
    /// write two words, and must not pop what it has not seen to be there. Planning a step that
    /// breaks one of these duties panics, so no such step is compiled.
    fn step(m: &mut impl Words<Rule = Self::Rule>) -> Option<Self::Rule>;

    /// The result, if the state is final.
    fn answer(_state: &Memory) -> Option<Answer> {
        None
    }

    /// A machine whose result takes long to work out has these two in place of that.
    fn is_final(state: &Memory) -> bool {
        Self::answer(state).is_some()
    }

    fn conclude(state: &Memory, _budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        Ok(Self::answer(state))
    }

    fn view(state: &Memory, width: usize) -> View;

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
