//! The Boring IAM (`biam`): Figures 2 and 3 of *(Not So) Boring Abstract Machines*.
//!
//! It has the rule names of `iam.rs`, but its log has an entry for each enclosing abstraction, as
//! an environment would. Its tape alternates between positions and marks, and the mark under the
//! top position, • (`Dot`) or ∘ (`Circle`), chooses the rule. ◇ (a diamond) is a dummy position.
//! `engine/parts/boring_token.rs` has the data structure.

use super::iam::IamRule::{self, *};
use crate::engine::parts::Mark::{Circle, Dot};
use crate::engine::parts::{BoringToken, Moves, TokenReader, show_boring_token};
use crate::engine::{
    Answer, Census, Direction, HeapKind, Memory, ObjectKey, Packed, Parts, Rule, Site, StateView,
    Words,
};

pub(crate) struct Biam;

impl Packed for Biam {
    type Rule = IamRule;
    const PARTS: Parts = Parts {
        logs_binders: true,
        ..Parts::of(HeapKind::Token)
    };

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = IamRule>) -> Option<IamRule> {
        match m.site() {
            Site::App      => { m.push_diamond(Dot); m.descend(); m.fire(Dot1) }
            Site::Var      => { m.lift(); m.cross(); m.fire(Var) }
            Site::Lam      => match m.mark()? {
                Dot        => { m.log_front(); m.descend(); m.fire(Dot2) }
                Circle     => { m.restore(); m.fire(Bt2) }
            },
            Site::Function => match m.mark()? {
                Dot        => { m.pop_diamond(); m.ascend(); m.fire(Dot3) }
                Circle     => { m.pop_diamond(); m.cross(); m.fire(Arg) }
            },
            Site::Body     => { m.unlog(Dot); m.ascend(); m.fire(Dot4) }
            Site::Argument => { m.push_diamond(Circle); m.cross(); m.fire(Bt1) }
            _ => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        let (node, Direction::Down) = state.position()? else {
            return None;
        };
        // The tape has one mark for each argument, and one more position than marks.
        Answer::weak(
            state.program.term,
            node,
            state.stack_words().len() as u64 / 2,
        )
    }

    fn view(state: &Memory, width: usize) -> StateView {
        StateView::of_token(state, width, show_boring_token(state, width))
    }

    fn census(state: &Memory) -> Census {
        let tape = state.stack_words();
        let mut census = TokenReader(state).census(tape.iter().copied().step_by(2), |_| Var.name());
        census.add_marks(ObjectKey::of("tape"), tape.len() / 2);
        census
    }
}
