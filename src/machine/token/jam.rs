//! The Jumping Abstract Machine: the IAM with a jump in place of backtracking.
//!
//! Its log is a shared list, and a logged position saves the whole log. What it saves is always the
//! entry that was made just before its own. So nothing is ever freed, and the heap is a history.

use crate::engine::parts::{History, HistoryReader, Moves};
use crate::engine::{Answer, Heap, Memory, Packed, Parts, Site, View, Words, rules, view};
use crate::term::NodeId;
use JamRule::*;

rules!(JamRule { Dot1 "dot1", Dot2 "dot2", Var "var", Dot3 "dot3", Dot4 "dot4", Arg "arg", Jmp "jmp" });

pub(crate) struct Jam;

impl Packed for Jam {
    type Rule = JamRule;
    const PARTS: Parts = Parts { has_chains: true, ..Parts::of(Heap::History) };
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

    fn view(state: &Memory, width: usize) -> View {
        let (log, last) = HistoryReader(state).indices();
        let tape = HistoryReader(state).show_marks(width, |node| show_logged(state, node, last, width));
        View::of_token(state, width, vec![("log", show_log(state, log, width)), ("tape", tape)])
    }
}

fn show_logged(state: &Memory, node: NodeId, log: u32, width: usize) -> String {
    view::logged(state.program.term, node, &show_log(state, log, width))
}

fn show_log(state: &Memory, log: u32, width: usize) -> String {
    let entries = std::iter::successors(Some(log), |&entry| Some(HistoryReader(state).entry(entry).1))
        .take_while(|&entry| entry > 0);
    view::list(entries, width, |entry, width| {
        show_logged(state, HistoryReader(state).entry(entry).0, entry - 1, width)
    })
}
