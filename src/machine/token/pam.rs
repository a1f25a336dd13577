//! The pointer abstract machine (`pam`): the JAM with one array of positions, the history H, and an
//! index i into it, in place of its logs.
//!
//! The heap of `jam.rs` already is that history, so the two machines share their `step`, and differ
//! only in how they show a state.

use super::jam::{Jam, JamRule, census};
use crate::engine::parts::HistoryReader;
use crate::engine::{Answer, Census, Memory, Packed, Parts, StateView, Words, view};

pub(crate) struct Pam;

impl Packed for Pam {
    type Rule = JamRule;
    const PARTS: Parts = Jam::PARTS;
    const LINK: Option<JamRule> = Jam::LINK;

    #[inline(always)]
    fn step(m: &mut impl Words<Rule = JamRule>) -> Option<JamRule> {
        Jam::step(m)
    }

    fn answer(state: &Memory) -> Option<Answer> {
        HistoryReader(state).answer()
    }

    fn view(state: &Memory, width: usize) -> StateView {
        let (term, (index, last)) = (state.program.term, HistoryReader(state).indices());
        let entries = (1..=last)
            .rev()
            .map(|entry| HistoryReader(state).entry(entry));
        let history = view::list(entries, width, |(node, index), _| {
            view::logged(term, node, &index.to_string())
        });
        let tape = HistoryReader(state).show_marks(width, |node| view::occurrence(term, node));
        StateView::of_token(
            state,
            width,
            vec![
                ("history", history),
                ("index", index.to_string()),
                ("tape", tape),
            ],
        )
    }

    fn census(state: &Memory) -> Census {
        census(state, "history")
    }
}
