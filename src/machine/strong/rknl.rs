//! RKNL (`rknl`), the strong call-by-need machine of Biernacka, Charatonik and Drab, *A Simple and
//! Efficient Implementation of Strong Call by Need by an Abstract Machine*.
//!
//! Unlike theirs, ours empties a location while it is forced, which can lower the space but does
//! not change the steps. `docs/machines.md` has a table of the rules.
//!
//! # Model
//!
//! The machine is in one of three modes, which its place tells apart:
//!
//! | Place | Mode |
//! |---|---|
//! | Looking down at a node | It evaluates that node in the current environment. |
//! | Looking up from `λx.t` | It returns the abstraction `(λx.t, e)`. The current list is the abstraction's own entry, followed by `e`. |
//! | [`TERM`] | It returns a finished term, which is in [`Register::Hand`]. |
//!
//! An abstraction's own entry caches its normal form in its word, which is 0 until that is known.
//! Finished terms share their subterms; see `engine/parts/shared_form.rs`.
//!
//! A *location* is an entry of an environment, and can be overwritten. It holds a closure until it
//! is first used, and then a value: a place and a word or list as in the last two modes, so that
//! entering the location returns the value.
//!
//! The stack holds *frames*: the closure of a pending argument, or one of the four tags below.

use crate::engine::parts::{
    ClosureReader, ClosureWords, Closures, Moves, SharedForm, Unfolding, finish_shared_drain,
    shared_answer, shared_digest, shared_nodes_emitted,
};
use crate::engine::{
    Answer, Budget, Census, Direction, HOLE, HeapKind, Limit, Memory, ObjectKey, Packed, Parts, Pc,
    Register, Rule, Site, StateView, Words, rules, view,
};
use crate::term::Shape;
use RknlRule::*;

rules!(RknlRule {
    App "app", Lam "lam", Force "force", Get "get", Update "update", Beta "beta", Enter "enter",
    Reuse "reuse", Next "next", MakeApp "make_app", MakeLam "make_lam",
});

/// The tag of a finished term, and the place at which one is returned.
const TERM: Pc = Pc::aside(0);
/// The tag of a frame that stores the returned value in the location to which it points.
const UPDATE: Pc = Pc::aside(1);
/// The tag of a frame that stores the returned term as the normal form of the abstraction to which
/// it points.
const CACHE: Pc = Pc::aside(2);
/// The tag of a frame that applies the finished term in its word to the returned term.
const FUN: Pc = Pc::aside(3);
/// The tag of a frame that abstracts the returned term over the variable in its word.
const LAM: Pc = Pc::aside(4);

pub(crate) struct Rknl;

impl Packed for Rknl {
    type Rule = RknlRule;
    const PARTS: Parts = Parts {
        goes_up: true,
        counts_arguments: false,
        has_output: true,
        ..Parts::of(HeapKind::Lists)
    };

    #[inline(always)]
    fn step(m: &mut impl Words<Rule = RknlRule>) -> Option<RknlRule> {
        match m.site() {
            // Evaluating a closure.
            Site::App => {
                let argument = m.close();
                m.push(argument);
                m.descend();
                m.fire(App)
            }
            Site::Lam => {
                let abstraction = m.tag_only(TERM);
                m.bind(abstraction);
                m.turn();
                m.fire(Lam)
            }
            Site::Var => {
                let location = m.look_up();
                if !m.holds_closure(location) {
                    m.enter(location);
                    return m.fire(Get);
                }
                let frame = m.pointer_to(UPDATE, location);
                let closure = m.take_contents(location);
                m.push(frame);
                m.resume(closure);
                m.fire(Force)
            }
            Site::Free => {
                let variable = m.free_variable();
                let term = m.tagged(TERM, variable);
                m.resume(term);
                m.fire(Get)
            }

            // Returning a finished term.
            Site::Aside if m.top_is_closure() => {
                let argument = m.pop();
                let function = m.hand();
                let frame = m.tagged(FUN, function);
                m.push(frame);
                m.resume(argument);
                m.fire(Next)
            }
            Site::Aside if m.top_is(FUN) => {
                let function = m.pop().word;
                let argument = m.hand();
                let application = m.application(function, argument);
                m.set_hand(application);
                m.fire(MakeApp)
            }
            Site::Aside if m.top_is(LAM) => {
                let variable = m.pop().word;
                let body = m.hand();
                let abstraction = m.abstraction(variable, body);
                m.set_hand(abstraction);
                m.fire(MakeLam)
            }
            Site::Aside if m.top_is(Pc::BOTTOM) => None,
            // The top frame is `UPDATE` or `CACHE`.
            Site::Aside => {
                let location = m.pop();
                let word = m.hand();
                let term = m.tagged(TERM, word);
                m.fill(location, term);
                m.fire(Update)
            }

            // Returning an abstraction. `unbind` drops its own entry, which leaves its environment.
            _ if m.top_is_closure() => {
                let argument = m.pop();
                m.unbind();
                m.bind(argument);
                m.turn();
                m.descend();
                m.fire(Beta)
            }
            _ if m.top_is(UPDATE) => {
                let location = m.pop();
                let abstraction = m.first_entry();
                let value = m.pointer_to(m.place(), abstraction);
                m.fill(location, value);
                m.fire(Update)
            }
            _ => {
                let abstraction = m.first_entry();
                if let Some(normal_form) = m.nonzero_word(abstraction) {
                    let term = m.tagged(TERM, normal_form);
                    m.resume(term);
                    return m.fire(Reuse);
                }
                let variable = m.fresh_variable();
                let cache = m.pointer_to(CACHE, abstraction);
                let frame = m.tagged(LAM, variable);
                let term = m.tagged(TERM, variable);
                m.push(cache);
                m.push(frame);
                m.unbind();
                m.bind(term);
                m.turn();
                m.descend();
                m.fire(Enter)
            }
        }
    }

    fn is_final(state: &Memory) -> bool {
        finished(state).is_some()
    }

    fn conclude(state: &Memory, budget: &mut Budget) -> Result<Option<Answer>, Limit> {
        finished(state)
            .map(|term| shared_answer(state, term, budget))
            .transpose()
    }

    fn view(state: &Memory, width: usize) -> StateView {
        let list = state.get(Register::List) as u32;
        let hand = state.get(Register::Hand) as u32;
        let (direction, holding) = match state.position() {
            Some((_, Direction::Down)) => (Direction::Down, show_locations(state, list, 0, width)),
            Some(_) => (
                Direction::Up,
                show(
                    state,
                    ClosureWords {
                        code: state.place(),
                        word: 0,
                        list,
                    },
                    width,
                ),
            ),
            None => (
                Direction::Up,
                show(
                    state,
                    ClosureWords {
                        code: TERM,
                        word: hand,
                        list,
                    },
                    width,
                ),
            ),
        };
        let stack = view::list(
            ClosureReader(state).frames().rev(),
            width,
            |frame, width| show(state, frame, width),
        );
        let job = StateView::of_job(
            state.program.term,
            state.position(),
            width,
            vec![("holding", holding), ("stack", stack)],
        );
        StateView {
            direction: Some(direction),
            ..job
        }
    }

    /// Omits the rule that made each location, which cannot be told once it has been overwritten.
    fn census(state: &Memory) -> Census {
        let closures = ClosureReader(state);
        let mut census = Census::of(&["locations", "stack"]);
        for frame in closures.frames() {
            let maker = match frame.code {
                UPDATE => Force,
                FUN => Next,
                CACHE | LAM => Enter,
                _ => App,
            };
            census.add_cell(
                ObjectKey::of("stack")
                    .made_by(maker.name())
                    .naming(closures.node(frame)),
            );
        }
        let location = ObjectKey::of("locations");
        closures.for_each_reachable(closures.roots(), |it| {
            census.add_cell(location.naming(closures.node(it)))
        });
        census
    }

    fn approximant(state: &Memory, out: &mut dyn FnMut(Shape)) {
        let holes = emit_prefix(state, &mut Unfolding::new(state, 0, out)).holes;
        (0..holes).for_each(|_| out(Shape::Free(HOLE)));
    }

    fn shared_digest(state: &Memory) -> Option<u64> {
        shared_digest(state, finished(state)?)
    }

    fn drain(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
        let mut unfolding = Unfolding::new(state, shared_nodes_emitted(state), out);
        let Prefix {
            droppable: (frames, nodes),
            ..
        } = emit_prefix(state, &mut unfolding);
        // The frames that are dropped no longer contribute their nodes to the next drain.
        let emitted = unfolding.count.max(shared_nodes_emitted(state)) - nodes;
        finish_shared_drain(state, frames, emitted);
    }
}

/// Returns the normal form as a shared term, or `None` if the state is not final.
fn finished(state: &Memory) -> Option<u32> {
    (state.place() == TERM && ClosureReader(state).frames().next().is_none())
        .then(|| state.get(Register::Hand) as u32)
}

/// Describes the part of the normal form that [`emit_prefix`] has emitted.
struct Prefix {
    /// The number of subterms that are missing after the emitted nodes.
    holes: usize,
    /// The number of frames at the bottom of the stack that wait only for their last subterm, and
    /// the number of nodes that they account for. A drain can drop those frames.
    droppable: (usize, u64),
}

/// Emits the nodes of the normal form that are already known, in preorder. Read from the bottom of
/// the stack, the `LAM` and `FUN` frames spell them out.
fn emit_prefix(state: &Memory, out: &mut Unfolding) -> Prefix {
    if let Some(term) = finished(state) {
        out.term(term);
        return Prefix {
            holes: 0,
            droppable: (0, 0),
        };
    }
    let (mut prefix, mut arguments) = (
        Prefix {
            holes: 1,
            droppable: (0, 0),
        },
        0,
    );
    for (ClosureWords { code, word, .. }, height) in ClosureReader(state).frames().zip(1..) {
        match code {
            UPDATE | CACHE => {}
            LAM => out.bind(word),
            FUN => {
                (0..=arguments).for_each(|_| out.put(Shape::App));
                out.term(word);
                prefix.holes += std::mem::take(&mut arguments);
                prefix.droppable = if prefix.holes == 1 {
                    (height, out.count)
                } else {
                    prefix.droppable
                };
            }
            // A pending argument is known to make an application only once a `FUN` frame above it
            // shows that the head is a variable.
            _ => arguments += 1,
        }
    }
    prefix
}

/// Renders the locations of `list`, without the first `skip`.
fn show_locations(state: &Memory, list: u32, skip: usize, width: usize) -> String {
    view::list(
        ClosureReader(state).entries(list).skip(skip),
        width,
        |(_, contents), width| show(state, contents, width),
    )
}

/// Renders a frame, or the contents of a location. An emptied location is `□`.
fn show(state: &Memory, ClosureWords { code, word, list }: ClosureWords, width: usize) -> String {
    let term = || {
        view::approximant(width, |out| {
            Unfolding::cut_at(state, width as u64, out).term(word)
        })
    };
    match (code, Rknl::PARTS.position(code)) {
        (TERM, _) => term(),
        (FUN, _) => format!("fun({})", term()),
        (LAM, _) => format!("lam({})", term()),
        (UPDATE, _) => "update".into(),
        (CACHE, _) => "cache".into(),
        (_, None) => "□".into(),
        (_, Some((node, direction))) => view::closure(state.program.term, node, width, |width| {
            show_locations(state, list, usize::from(direction == Direction::Up), width)
        }),
    }
}
