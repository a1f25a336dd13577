//! Krivine's abstract machine (`kam`): Figure 1 of *(Not So) Boring Abstract Machines*.
//!
//! Its state is a node of the term, an environment, and a stack of closures for the pending
//! arguments. `sea` pushes an argument's closure, `beta` moves it to the environment, and `sub`
//! enters a variable's closure. Each frame of the stack and each reachable entry of an environment
//! is one cell. `engine/parts/closures.rs` has the data structures.
//!
//! `docs/rust-machines.md` explains this file line by line, and a test checks that the lines which
//! it quotes are still here.

use crate::engine::parts::{ClosureReader, Closures, Moves};
use crate::engine::{
    Answer, Census, HeapKind, Memory, ObjectKey, Packed, Parts, Rule, Site, StateView, Words, rules,
};
use KamRule::*;

rules!(KamRule { Sea "sea", Beta "beta", Sub "sub" });

pub(crate) struct Kam;

impl Packed for Kam {
    type Rule = KamRule;
    const PARTS: Parts = Parts {
        has_chains: true,
        ..Parts::of(HeapKind::Lists)
    };
    const LINK: Option<KamRule> = Some(Sub);

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = KamRule>) -> Option<KamRule> {
        match m.site() {
            Site::App                     => { let c = m.close(); m.push_argument(c); m.descend(); m.fire(Sea) }
            Site::Lam if m.has_argument() => { let c = m.pop_argument(); m.bind(c); m.descend(); m.fire(Beta) }
            Site::Var                     => { let x = m.look_up(); m.enter(x); m.fire(Sub) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        Answer::weak(
            state.program.term,
            state.node()?,
            ClosureReader(state).frames().count() as u64,
        )
    }

    fn view(state: &Memory, width: usize) -> StateView {
        StateView::of_job(
            state.program.term,
            state.position(),
            width,
            ClosureReader(state).show_job(width),
        )
    }

    fn census(state: &Memory) -> Census {
        let closures = ClosureReader(state);
        let mut census = Census::of(&["environment", "stack"]);
        let argument = ObjectKey::of("stack").made_by(Sea.name());
        closures
            .frames()
            .for_each(|it| census.add_cell(argument.naming(closures.node(it))));
        let entry = ObjectKey::of("environment").made_by(Beta.name());
        closures.for_each_reachable(closures.roots(), |it| {
            census.add_cell(entry.naming(closures.node(it)))
        });
        census
    }
}
