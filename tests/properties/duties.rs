//! A machine that breaks a duty of `Packed::step` is never compiled.

use crate::engine::parts::{Closures, Moves, Token};
use crate::engine::{
    Answer, Backend, Detail, HeapKind, Memory, Packed, Parts, Policy, Run, Site, StateView, Tiered,
    Words, rules,
};

rules!(OnlyRule { Only "only" });

/// Defines a machine with one rule, which fires at an application, and plans it for a term.
macro_rules! plan {
    ($heap:ident, |$m:ident| $step:block) => {{
        struct Faulty;

        impl Packed for Faulty {
            type Rule = OnlyRule;
            const PARTS: Parts = Parts::of(HeapKind::$heap);

            fn step($m: &mut impl Words<Rule = OnlyRule>) -> Option<OnlyRule> {
                ($m.site() == Site::App).then_some(())?;
                $step
                $m.descend();
                $m.fire(OnlyRule::Only)
            }

            fn answer(_: &Memory) -> Option<Answer> {
                None
            }

            fn census(state: &Memory) -> crate::engine::Census {
                crate::machine::environment::kam::Kam::census(state)
            }

            fn view(state: &Memory, width: usize) -> StateView {
                StateView::of_token(state, width, Vec::new())
            }
        }

        let term = "f a b c".parse().unwrap();
        let mut run = Tiered::<Faulty>::with_backend(Backend::Interpreted, &term, 0, Policy::AtOnce, Detail::Figures);
        run.advance(0, &mut super::theorems::budget()).unwrap();
    }};
}

#[test]
#[should_panic(expected = "the rule `only` adds more to the state")]
fn three_pushes_are_too_many() {
    plan!(Token, |m| {
        (0..3).for_each(|_| m.push_dot());
    });
}

#[test]
#[should_panic(expected = "the rule `only` pops what it has not seen")]
fn a_mark_must_be_seen_before_it_is_popped() {
    plan!(Token, |m| {
        m.pop_dot();
    });
}

#[test]
#[should_panic(expected = "the rule `only` pops what it has not seen")]
fn one_test_allows_one_pop() {
    plan!(Lists, |m| {
        m.has_argument().then_some(())?;
        let _first = m.pop_argument();
        let _second = m.pop_argument();
    });
}

#[test]
#[should_panic(expected = "the rule `only` reads deeper into the stack")]
fn nothing_is_read_under_the_floor() {
    plan!(Lists, |m| {
        let floor = Closures::pop(m);
        m.top_is_closure();
        Closures::push(m, floor);
    });
}

#[test]
#[should_panic(expected = "the rule `only` counts more arguments")]
fn an_argument_must_be_popped_as_one() {
    plan!(Lists, |m| {
        m.has_argument().then_some(())?;
        let closure = Closures::pop(m);
        m.bind(closure);
    });
}
