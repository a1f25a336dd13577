//! The interaction abstract machine (`iam`): Figures 1 and 3 of *The Abstract Machinery of
//! Interaction*.
//!
//! Its token is a log and a tape of *logged positions*, which are variable occurrences with logs of
//! their own; see `engine/parts/token.rs`. The four `dot` rules push and pop the marks • that match
//! abstractions with applications. `var` goes from a variable to its binder, and `arg` enters the
//! argument that was found. `bt1` and `bt2` backtrack: they undo `arg` and `var`. The last four
//! rules handle explicit substitutions. `docs/machines.md` has a table of all of them.

use crate::engine::parts::{Moves, Token, TokenReader};
use crate::engine::{
    Answer, Census, DOT, Direction, HeapKind, Memory, ObjectKey, Packed, Parts, Rule, Site,
    StateView, Words, rules,
};
use crate::term::{NodeId, NodeKind};
use IamRule::*;

rules!(IamRule {
    Dot1 "dot1", Dot2 "dot2", Var "var", Bt2 "bt2", Dot3 "dot3", Dot4 "dot4", Arg "arg", Bt1 "bt1",
    Es "es", Es2 "es2", Var2 "var2", Var3 "var3",
});

pub(crate) struct Iam;

impl Packed for Iam {
    type Rule = IamRule;
    const PARTS: Parts = Parts::of(HeapKind::Token);

    #[inline(always)]
    #[rustfmt::skip]
    fn step(m: &mut impl Words<Rule = IamRule>) -> Option<IamRule> {
        match m.site() {
            Site::App                          => { m.push_dot(); m.descend(); m.fire(Dot1) }
            Site::Lam if m.has_dot()           => { m.pop_dot(); m.descend(); m.fire(Dot2) }
            Site::Var                          => { let l = m.lift(); m.push(l); m.cross(); m.fire(Var) }
            Site::Lam if m.has_position()      => { let l = m.pop(); m.restore(l); m.fire(Bt2) }
            Site::Function if m.has_dot()      => { m.pop_dot(); m.ascend(); m.fire(Dot3) }
            Site::Body                         => { m.push_dot(); m.ascend(); m.fire(Dot4) }
            Site::Function if m.has_position() => { let l = m.pop(); m.log(l); m.cross(); m.fire(Arg) }
            Site::Argument                     => { let l = m.unlog(); m.push(l); m.cross(); m.fire(Bt1) }
            Site::Substitution                 => { m.descend(); m.fire(Es) }
            Site::Scope                        => { m.ascend(); m.fire(Es2) }
            Site::SubstitutedVar               => { let l = m.lift(); m.log(l); m.cross(); m.fire(Var2) }
            Site::Substituted                  => { let l = m.unlog(); m.restore(l); m.fire(Var3) }
            Site::Lam | Site::Function | Site::Free | Site::Root | Site::Aside => None,
        }
    }

    fn answer(state: &Memory) -> Option<Answer> {
        let tape = state.stack_words();
        match state.position()? {
            (node, Direction::Down) => Answer::weak(state.program.term, node, tape.len() as u64),
            // The tape is `•ᵐ`, the head variable, and `•ʲ`: the head is bound by the leading
            // abstraction number m, and has j arguments.
            (NodeId::ROOT, Direction::Up) => {
                let above = tape.iter().rev().take_while(|&&word| word == DOT).count();
                Some(Answer::Bound {
                    abstraction: above as u64,
                    arguments: tape.len().saturating_sub(above + 1) as u64,
                })
            }
            _ => None,
        }
    }

    fn view(state: &Memory, width: usize) -> StateView {
        StateView::of_token(state, width, TokenReader(state).show_token(width))
    }

    fn census(state: &Memory) -> Census {
        let term = state.program.term;
        let is_substituted = |node| matches!(term[node].kind, NodeKind::Var(it) if matches!(term[it].kind, NodeKind::Sub(_)));
        let tape = state.stack_words().iter().copied();
        let positions = tape.clone().filter(|&word| word != DOT);
        let mut census = TokenReader(state).census(positions, |node| {
            if is_substituted(node) { Var2 } else { Var }.name()
        });
        // The token goes down exactly when its tape has an even number of positions. So the number
        // of positions under a • tells which rule pushed it.
        let mut is_down = true;
        for word in tape {
            if word == DOT {
                census.add_marks(
                    ObjectKey::of("tape").made_by(if is_down { Dot1 } else { Dot4 }.name()),
                    1u8,
                );
            } else {
                is_down = !is_down;
            }
        }
        census
    }
}
