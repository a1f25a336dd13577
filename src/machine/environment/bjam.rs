//! The Boring JAM (`bjam`): Figure 4 of *(Not So) Boring Abstract Machines*.
//!
//! It takes the same steps as the KAM, but `sub` also wraps the closure on top of the stack in the
//! variable and its environment, so nothing is ever freed. As in the JAM, `sub` saves a pointer to
//! the whole environment, and does not copy a prefix of it. `engine/parts/logged_closures.rs` has
//! the data structures.

use super::kam::Kam;
use super::kam::KamRule::{self, *};
use crate::engine::parts::{Closures, LoggedClosureReader, LoggedClosures, Moves};
use crate::engine::{
    Answer, Census, HeapKind, Memory, ObjectKey, Packed, Parts, Rule, Site, StateView, Words,
};

pub(crate) struct Bjam;

impl Packed for Bjam {
    type Rule = KamRule;
    const PARTS: Parts = Parts {
        has_marks: true,
        ..Parts::of(HeapKind::Lists)
    };

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = KamRule>) -> Option<KamRule> {
        match m.site() {
            Site::App                     => { m.push_closure(); m.descend(); m.fire(Sea) }
            Site::Lam if m.has_argument() => { m.bind_top(); m.descend(); m.fire(Beta) }
            Site::Var                     => { let x = m.look_up(); m.wrap_and_enter(x); m.fire(Sub) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        Kam::answer(state)
    }

    fn view(state: &Memory, width: usize) -> StateView {
        StateView::of_job(
            state.program.term,
            state.position(),
            width,
            LoggedClosureReader(state).show(width),
        )
    }

    /// Derives the census from the counts of the rules, which is possible because nothing is freed.
    fn census(state: &Memory) -> Census {
        let mut census = Census::of(&["environment", "stack", "logs"]);
        let bound = state.fired(Beta);
        let stacked = state.fired(Sea) - bound;
        census.add_cells(ObjectKey::of("environment").made_by(Beta.name()), bound);
        census.add_cells(ObjectKey::of("environment").made_by(Sea.name()), bound);
        census.add_cells(ObjectKey::of("stack").made_by(Sea.name()), stacked);
        census.add_marks(ObjectKey::of("stack").made_by(Sea.name()), stacked);
        census.add_cells(ObjectKey::of("logs").made_by(Sub.name()), state.fired(Sub));
        census
    }
}
