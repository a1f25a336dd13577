//! One call-by-need run, which remembers beside each value what it cost to reach.

use std::mem::{replace, take};

use super::number::ledger;
use super::span::Span;
use crate::engine::{Answer, Budget, Chunks, Limit};
use crate::term::{Kind, NodeId, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// A list of cells. The first cell stands for the empty one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct List(u32);
entity_impl!(List, "cell");

const NIL: List = List(0);

/// What a cell holds, or what the run has in hand.
#[derive(Clone, Copy, Default)]
enum State {
    /// Code to evaluate, with its environment.
    Code(NodeId),
    /// An abstraction, with its environment. In a strong run, the first cell of that is the value's
    /// own.
    Abstraction(NodeId),
    /// A variable with arguments. In a strong run these are normalised at once, as each use would
    /// need that.
    #[default]
    Neutral,
}

#[derive(Default)]
struct Cell<S> {
    state: State,
    inner: List,
    next: List,
    count: u32,
    /// What entering it costs, as far as its state. In a value's own cell, which is neutral once
    /// that is known, what going on to the normal form costs.
    span: S,
}

#[derive(Clone, Copy)]
enum Wait {
    /// With the argument's environment.
    Argument(NodeId),
    /// For the value of a cell, or for the normal form of a value.
    Update,
    /// For a normal form.
    Job,
}

/// The frames. There is a span below each, and one more since the top one.
struct Stack<S> {
    frames: Vec<(Wait, List)>,
    spans: Vec<S>,
    x: i64,
}

impl<S: Span> Stack<S> {
    #[inline(always)]
    fn span(&mut self) -> &mut S {
        &mut self.spans[self.frames.len()]
    }

    #[inline(always)]
    fn push(&mut self, wait: Wait, list: List) {
        self.frames.push((wait, list));
        self.spans.resize_with(self.frames.len() + 1, S::default);
    }

    #[inline(always)]
    fn append(&mut self, next: &S) {
        self.spans[self.frames.len()].append(next, self.x);
    }

    /// Drops the top frame, and joins the spans around it.
    #[inline(always)]
    fn pop(&mut self) {
        if let [.., before, after] = &mut self.spans[..] {
            before.append(after, self.x);
        }
        self.spans.truncate(self.frames.len());
        self.frames.pop();
    }

    /// With room to grow by doubling.
    fn bytes(&self) -> u64 {
        3 * (size_of_val(&self.frames[..]) + size_of_val(&self.spans[..])) as u64
    }
}

struct Heap<S> {
    cells: Chunks<Cell<S>>,
    free: List,
    dying: Vec<List>,
}

impl<S: Span> Heap<S> {
    #[inline(always)]
    fn at(&mut self, list: List) -> &mut Cell<S> {
        &mut self.cells[list.index()]
    }

    /// The cell takes over the references to `inner` and `next`.
    #[inline(always)]
    fn make(&mut self, state: State, inner: List, next: List, span: S) -> List {
        let list = self.free;
        let cell = Cell {
            state,
            inner,
            next,
            count: 1,
            span,
        };
        if list == NIL {
            return List::new(self.cells.push(cell));
        }
        self.free = replace(self.at(list), cell).next;
        list
    }

    #[inline(always)]
    fn hold(&mut self, list: List) -> List {
        self.at(list).count += u32::from(list != NIL);
        list
    }

    fn release(&mut self, mut list: List) {
        loop {
            let cell = &mut self.cells[list.index()];
            cell.count -= u32::from(list != NIL);
            if cell.count == 0 {
                cell.span = S::default();
                self.dying
                    .extend(Some(cell.inner).filter(|&inner| inner != NIL));
                list = replace(&mut cell.next, replace(&mut self.free, list));
            } else if let Some(next) = self.dying.pop() {
                list = next;
            } else {
                return;
            }
        }
    }
}

/// Returns the span of the whole run, and the result of weak evaluation. After a strong run, that
/// result is right only if it is an abstraction. `max_steps` bounds the applications, abstractions
/// and variables that this run goes through, which are no more than the machine's steps.
pub(super) fn evaluate<S: Span>(
    term: &Term,
    max_steps: u64,
    budget: &mut Budget,
) -> Result<(S, Option<Answer>), Limit> {
    let x = term.pointer_bits() as i64;
    let cells = [Cell {
        count: 1,
        ..Cell::default()
    }]
    .into_iter()
    .collect();
    let mut heap = Heap::<S> {
        cells,
        free: NIL,
        dying: Vec::new(),
    };
    let mut stack = Stack {
        frames: Vec::new(),
        spans: vec![S::default()],
        x,
    };
    let (mut state, mut list) = (State::Code(NodeId::ROOT), NIL);
    let mut head = NodeId::ROOT;
    let mut outermost = None;
    let mut arguments = 0;
    let mut steps = 0;
    let mut turns = 0u8;
    loop {
        // A turn is worth about four transitions of a machine, and long numbers report their own
        // work.
        if turns.is_multiple_of(16) {
            let (held, work) = ledger();
            budget.fit(held + heap.cells.bytes() + stack.bytes())?;
            budget.spend(64 + work)?;
        }
        turns = turns.wrapping_add(1);
        if steps > max_steps {
            return Err(Limit::Steps);
        }
        state = match state {
            State::Code(node) => match term[node].kind {
                Kind::App(argument) => {
                    steps += 1;
                    stack.append(&S::sea());
                    stack.push(Wait::Argument(argument), heap.hold(list));
                    State::Code(node.child())
                }
                Kind::Var(binder) => {
                    steps += 1;
                    budget.spend(term.de_bruijn(node, binder).into())?;
                    let entry = (0..term.de_bruijn(node, binder))
                        .fold(list, |entry, _| heap.at(entry).next);
                    let Cell { state, inner, .. } = *heap.at(entry);
                    if let State::Code(_) = state {
                        heap.at(entry).inner = NIL;
                        heap.hold(entry);
                        heap.release(replace(&mut list, inner));
                        // A closure that nothing else holds is entered only this once.
                        let is_shared = heap.at(entry).count > 1;
                        if is_shared {
                            stack.push(Wait::Update, entry);
                        }
                        stack.append(&heap.at(entry).span);
                        if !is_shared {
                            heap.release(entry);
                        }
                    } else {
                        heap.hold(inner);
                        stack.append(&heap.at(entry).span);
                        heap.release(replace(&mut list, inner));
                    }
                    state
                }
                Kind::Lam(_) => {
                    if S::IS_STRONG {
                        list = heap.make(State::Code(node), NIL, list, S::default());
                    }
                    State::Abstraction(node)
                }
                Kind::Free(_) | Kind::Sub(_) => {
                    heap.release(take(&mut list));
                    stack.append(&S::sea_var());
                    head = node;
                    State::Neutral
                }
            },
            value => match (value, stack.frames.last().copied()) {
                (_, Some((Wait::Update, held))) => {
                    let inner = heap.hold(list);
                    let cell = heap.at(held);
                    cell.state = value;
                    cell.inner = inner;
                    cell.span = stack.span().clone();
                    heap.release(held);
                    stack.pop();
                    value
                }
                (State::Abstraction(node), Some((Wait::Argument(code), held))) => {
                    steps += 1;
                    if S::IS_STRONG {
                        let environment = heap.at(list).next;
                        let environment = heap.hold(environment);
                        heap.release(replace(&mut list, environment));
                    }
                    list = heap.make(State::Code(code), held, list, stack.span().sub(x));
                    stack.pop();
                    stack.append(&S::beta());
                    State::Code(node.child())
                }
                (_, Some((Wait::Argument(code), held))) => {
                    stack.pop();
                    if S::IS_STRONG {
                        // The argument is a job of its own, so the frames below are not for it.
                        stack.push(Wait::Job, NIL);
                        list = held;
                        State::Code(code)
                    } else {
                        arguments += 1;
                        value
                    }
                }
                (State::Abstraction(node), frame) if S::IS_STRONG => {
                    if frame.is_none() {
                        outermost = Some(node);
                    }
                    let Cell {
                        state: known,
                        next: environment,
                        ..
                    } = *heap.at(list);
                    if let State::Neutral = known {
                        stack.append(&heap.at(list).span);
                        heap.release(take(&mut list));
                        State::Neutral
                    } else {
                        steps += 1;
                        stack.push(Wait::Update, list);
                        stack.append(&S::sea_lam());
                        stack.push(Wait::Job, NIL);
                        let environment = heap.hold(environment);
                        list = heap.make(State::Neutral, NIL, environment, S::sea_var());
                        State::Code(node.child())
                    }
                }
                (_, Some((Wait::Job, _))) => {
                    stack.pop();
                    value
                }
                (State::Abstraction(node), None) => {
                    return Ok((take(stack.span()), Answer::weak(term, node, 0)));
                }
                (_, None) => {
                    let answer = Answer::weak(term, outermost.unwrap_or(head), arguments);
                    return Ok((take(stack.span()), answer));
                }
            },
        };
    }
}
