//! The Pointer Abstract Machine: the JAM with one history H and an index i in place of its logs.

use super::jam::JamRule::{self, *};
use crate::engine::parts::{History, Moves};
use crate::engine::{Answer, Heap, Memory, Packed, Parts, Site, View, Words, view};

pub(crate) struct Pam;

impl Packed for Pam {
    type Rule = JamRule;
    const PARTS: Parts = Parts { has_chains: true, ..Parts::of(Heap::History) };
    const LINK: Option<JamRule> = Some(Jmp);

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = JamRule>) -> Option<JamRule> {
        match m.site() {
            Site::App                      => { m.push_mark(); m.descend(); m.fire(Dot1) }
            Site::Lam if m.has_mark()      => { m.pop_mark(); m.descend(); m.fire(Dot2) }
            // Pushes x, and sets i to H[i].index as many times as the lift.
            Site::Var                      => { m.push_position(); m.lift(); m.cross(); m.fire(Var) }
            Site::Function if m.has_mark() => { m.pop_mark(); m.ascend(); m.fire(Dot3) }
            Site::Body                     => { m.push_mark(); m.ascend(); m.fire(Dot4) }
            // Appends (the position, i) to H, and sets i to its index.
            Site::Function                 => { m.append(); m.cross(); m.fire(Arg) }
            // Goes up from H[i].position, and sets i to i - 1.
            Site::Argument                 => { m.go_back(); m.fire(Jmp) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        state.answer_by_marks()
    }

    fn view(state: &Memory, width: usize) -> View {
        let (term, (index, last)) = (state.program.term, state.indices());
        let entries = (1..=last).rev().map(|entry| state.history(entry));
        let history =
            view::list(entries, width, |(node, index), _| view::logged(term, node, &index.to_string()));
        let tape = state.show_marks(width, |node| view::occurrence(term, node));
        View::of_token(state, width, vec![("history", history), ("index", index.to_string()), ("tape", tape)])
    }
}
