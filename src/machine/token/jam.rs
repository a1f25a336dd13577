//! The jumping abstract machine (`jam`): the IAM with one rule, `jmp`, in place of backtracking.
//!
//! Its log is a shared list, and a logged position saves a pointer to the whole log, so that `jmp`
//! can return to that occurrence and log at once. The saved log always starts at the entry that was
//! made just before the position's own. So that pointer need not be stored, nothing is ever freed,
//! and the heap is a history; see `engine/parts/history.rs`. `pam.rs` reuses these rules.

use crate::engine::parts::{History, HistoryReader, Moves};
use crate::engine::{
    Answer, Census, HeapKind, Memory, ObjectKey, Packed, Parts, Register, Rule, Site, StateView,
    Words, rules, view,
};
use crate::term::NodeId;
use JamRule::*;

rules!(JamRule { Dot1 "dot1", Dot2 "dot2", Var "var", Dot3 "dot3", Dot4 "dot4", Arg "arg", Jmp "jmp" });

pub(crate) struct Jam;

impl Packed for Jam {
    type Rule = JamRule;
    const PARTS: Parts = Parts {
        has_chains: true,
        ..Parts::of(HeapKind::History)
    };
    const LINK: Option<JamRule> = Some(Jmp);

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = JamRule>) -> Option<JamRule> {
        match m.site() {
            Site::App                      => { m.push_mark(); m.descend(); m.fire(Dot1) }
            Site::Lam if m.has_mark()      => { m.pop_mark(); m.descend(); m.fire(Dot2) }
            Site::Var                      => { m.push_position(); m.lift(); m.cross(); m.fire(Var) }
            Site::Function if m.has_mark() => { m.pop_mark(); m.ascend(); m.fire(Dot3) }
            Site::Body                     => { m.push_mark(); m.ascend(); m.fire(Dot4) }
            Site::Function                 => { m.append(); m.cross(); m.fire(Arg) }
            Site::Argument                 => { m.go_back(); m.fire(Jmp) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        HistoryReader(state).answer()
    }

    fn view(state: &Memory, width: usize) -> StateView {
        let (log, last) = HistoryReader(state).indices();
        let tape =
            HistoryReader(state).show_marks(width, |node| show_logged(state, node, last, width));
        StateView::of_token(
            state,
            width,
            vec![("log", show_log(state, log, width)), ("tape", tape)],
        )
    }

    fn census(state: &Memory) -> Census {
        census(state, "log")
    }
}

/// Takes the census of the JAM or the PAM. `heap` is the machine's name for the part that holds the
/// positions which are not on the tape.
pub(super) fn census(state: &Memory, heap: &'static str) -> Census {
    let history = HistoryReader(state);
    let mut census = Census::of(&[heap, "tape"]);
    for entry in 1..=history.indices().1 {
        census.add_cell(
            ObjectKey::of(heap)
                .made_by(Var.name())
                .naming(history.entry(entry).0),
        );
    }
    let tape = ObjectKey::of("tape");
    if let Some(position) = history.position() {
        census.add_cell(tape.made_by(Var.name()).naming(position));
    }
    census.add_marks(tape.made_by(Dot1.name()), state.get(Register::Below) as u64);
    census.add_marks(tape.made_by(Dot4.name()), state.get(Register::Above) as u64);
    census
}

/// Renders the occurrence `node` with the log that starts at the history's entry `log`.
fn show_logged(state: &Memory, node: NodeId, log: u32, width: usize) -> String {
    view::logged(state.program.term, node, &show_log(state, log, width))
}

/// Renders the log that starts at the history's entry `log`. Entry `n` saved the log `n - 1`.
fn show_log(state: &Memory, log: u32, width: usize) -> String {
    let entries = std::iter::successors(Some(log), |&entry| {
        Some(HistoryReader(state).entry(entry).1)
    })
    .take_while(|&entry| entry > 0);
    view::list(entries, width, |entry, width| {
        show_logged(state, HistoryReader(state).entry(entry).0, entry - 1, width)
    })
}
