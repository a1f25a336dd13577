//! RKNL, the strong call-by-need machine of Biernacka, Charatonik and Drab, *A Simple and Efficient
//! Implementation of Strong Call by Need by an Abstract Machine*. Unlike theirs, ours empties a
//! location while it is forced, which can lower the space but does not change the steps.
//!
//! A location is an entry of an environment. An abstraction `(λx.t, e)` is an entry in front of e,
//! whose word is its normal form once it has one. The machine returns it by looking up from `λx.t`.

use crate::engine::parts::{
    ClosureReader, Closures, Frame, Moves, SharedForm, Unfolding, drained_shared, given_shared,
    shared_answer, shared_digest,
};
use crate::engine::{
    Answer, Budget, Census, Direction, HOLE, Heap, Limit, Memory, Object, Packed, Parts, Pc,
    Register, Rule, Site, View, Words, rules, view,
};
use crate::term::Shape;
use RknlRule::*;

rules!(RknlRule {
    App "app", Lam "lam", Force "force", Get "get", Update "update", Beta "beta", Enter "enter",
    Reuse "reuse", Next "next", MakeApp "make_app", MakeLam "make_lam",
});

/// A finished term, and the place at which one is returned.
const TERM: Pc = Pc::aside(0);
/// The frames other than `arg(u, e)`, which is a closure.
const UPDATE: Pc = Pc::aside(1);
const CACHE: Pc = Pc::aside(2);
const FUN: Pc = Pc::aside(3);
const LAM: Pc = Pc::aside(4);

pub(crate) struct Rknl;

impl Packed for Rknl {
    type Rule = RknlRule;
    const PARTS: Parts = Parts {
        goes_up: true,
        counts_arguments: false,
        has_output: true,
        ..Parts::of(Heap::Lists)
    };

    #[inline(always)]
    fn step(m: &mut impl Words<Rule = RknlRule>) -> Option<RknlRule> {
        match m.site() {
            // ↓ a closure
            Site::App => {
                let argument = m.close();
                m.push(argument);
                m.descend();
                m.fire(App)
            }
            Site::Lam => {
                let abstraction = m.blank(TERM);
                m.bind(abstraction);
                m.turn();
                m.fire(Lam)
            }
            Site::Var => {
                let location = m.look_up();
                if !m.looks_down(location) {
                    m.enter(location);
                    return m.fire(Get);
                }
                let frame = m.pointing(UPDATE, location);
                let closure = m.empty(location);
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

            // ↑ a term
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
            Site::Aside => {
                let location = m.pop();
                let word = m.hand();
                let term = m.tagged(TERM, word);
                m.fill(location, term);
                m.fire(Update)
            }

            // ↑ an abstraction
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
                let abstraction = m.first();
                let value = m.pointing(m.place(), abstraction);
                m.fill(location, value);
                m.fire(Update)
            }
            _ => {
                let abstraction = m.first();
                if let Some(normal_form) = m.word_in(abstraction) {
                    let term = m.tagged(TERM, normal_form);
                    m.resume(term);
                    return m.fire(Reuse);
                }
                let variable = m.fresh_variable();
                let cache = m.pointing(CACHE, abstraction);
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

    fn view(state: &Memory, width: usize) -> View {
        let list = state.get(Register::List) as u32;
        let hand = state.get(Register::Hand) as u32;
        let (direction, holding) = match state.position() {
            Some((_, Direction::Down)) => (Direction::Down, show_locations(state, list, 0, width)),
            Some(_) => (
                Direction::Up,
                show(
                    state,
                    Frame {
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
                    Frame {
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
        let job = View::of_job(
            state.program.term,
            state.position(),
            width,
            vec![("holding", holding), ("stack", stack)],
        );
        View {
            direction: Some(direction),
            ..job
        }
    }

    /// A location is overwritten, so it does not show which rule made it.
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
                Object::of("stack")
                    .made_by(maker.name())
                    .naming(closures.node(frame)),
            );
        }
        let location = Object::of("locations");
        closures.for_each_reachable(closures.roots(), |it| {
            census.add_cell(location.naming(closures.node(it)))
        });
        census
    }

    fn approximant(state: &Memory, out: &mut dyn FnMut(Shape)) {
        let holes = read(state, &mut Unfolding::new(state, 0, out)).holes;
        (0..holes).for_each(|_| out(Shape::Free(HOLE)));
    }

    fn shared_digest(state: &Memory) -> Option<u64> {
        shared_digest(state, finished(state)?)
    }

    fn drain(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
        let mut unfolding = Unfolding::new(state, given_shared(state), out);
        let Read {
            done: (frames, nodes),
            ..
        } = read(state, &mut unfolding);
        let given = unfolding.count.max(given_shared(state)) - nodes;
        drained_shared(state, frames, given);
    }
}

fn finished(state: &Memory) -> Option<u32> {
    (state.place() == TERM && ClosureReader(state).frames().next().is_none())
        .then(|| state.get(Register::Hand) as u32)
}

struct Read {
    /// The subterms that the nodes lack.
    holes: usize,
    /// The frames at the bottom that wait only for the last subterm, and their nodes.
    done: (usize, u64),
}

/// Gives the start of the normal form, which the frames spell out from the bottom.
fn read(state: &Memory, out: &mut Unfolding) -> Read {
    if let Some(term) = finished(state) {
        out.term(term);
        return Read {
            holes: 0,
            done: (0, 0),
        };
    }
    let (mut read, mut arguments) = (
        Read {
            holes: 1,
            done: (0, 0),
        },
        0,
    );
    for (Frame { code, word, .. }, height) in ClosureReader(state).frames().zip(1..) {
        match code {
            UPDATE | CACHE => {}
            LAM => out.bind(word),
            FUN => {
                (0..=arguments).for_each(|_| out.put(Shape::App));
                out.term(word);
                read.holes += std::mem::take(&mut arguments);
                read.done = if read.holes == 1 {
                    (height, out.count)
                } else {
                    read.done
                };
            }
            _ => arguments += 1,
        }
    }
    read
}

fn show_locations(state: &Memory, list: u32, skip: usize, width: usize) -> String {
    view::list(
        ClosureReader(state).entries(list).skip(skip),
        width,
        |(_, contents), width| show(state, contents, width),
    )
}

/// Shows a frame, or what a location holds.
fn show(state: &Memory, Frame { code, word, list }: Frame, width: usize) -> String {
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
