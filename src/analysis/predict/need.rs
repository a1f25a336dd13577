//! The call-by-need evaluator of the prediction, which computes the [`Span`] of a whole
//! call-by-name run.
//!
//! # Model
//!
//! This is a lazy KAM whose environments are reference-counted lists of [`Cell`]s. Call by name
//! evaluates a closure again at each use, always at the same cost. So when a cell is updated with
//! its value, it also stores the span of that evaluation, and each later use appends that span
//! without repeating the work.
//!
//! The [`Stack`] keeps the span that has passed since each frame was pushed. At an argument's frame
//! that is the span between its `sea` and its `beta`, which [`Span::sub`] needs. At an update frame
//! it is the cost to store.
//!
//! A *strong* run, for the EXAM, continues under abstractions and into the arguments of variables.
//! Each abstraction value then has an extra *memo cell* in front of its environment, which stores
//! the span from that value to its normal form.
//!
//! # Invariants
//!
//! - The stack has one more span than frames. Joined in order, they are the span of the run so far.
//! - The current environment, each frame and both lists of each live cell own one reference each.
//!   [`NIL`] is not counted, and is never freed.

use std::mem::{replace, take};

use super::number::take_usage;
use super::span::Span;
use crate::engine::{Answer, Budget, Chunks, Limit};
use crate::term::{NodeId, NodeKind, Term};
use cranelift_entity::{EntityRef, entity_impl};

/// A list of cells, as the index of its first cell. Cell 0 is a dummy that stands for the empty
/// list.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct List(u32);
entity_impl!(List, "cell");

const NIL: List = List(0);

/// The contents of a cell, or the evaluator's current focus. Each goes with an environment.
#[derive(Clone, Copy, Default)]
enum CellState {
    /// A subterm that is not evaluated yet.
    Code(NodeId),
    /// An abstraction. In a strong run, its environment starts with its memo cell.
    Abstraction(NodeId),
    /// A variable with no value, applied to any arguments. A strong run normalises the arguments at
    /// once, as each use would need that.
    #[default]
    Neutral,
}

/// An entry of an environment, or a memo cell.
#[derive(Default)]
struct Cell<S> {
    state: CellState,
    /// The environment of `state`.
    inner: List,
    /// The rest of the list, or of the free list.
    next: List,
    references: u32,
    /// The cost of entering the cell and reaching `state`. A memo cell becomes `Neutral` once its
    /// value has been normalised, and this is then the cost of that.
    span: S,
}

/// The kind of a stack frame. Each frame also holds a [`List`].
#[derive(Clone, Copy)]
enum FrameKind {
    /// An argument. The list is its environment.
    Argument(NodeId),
    /// Updates the list's first cell with its value, or a memo cell with the cost of normalising.
    Update,
    /// A barrier in a strong run: the subterm above it is normalised on its own, like a job of the
    /// EXAM, and takes no arguments from below.
    Job,
}

/// The evaluator's stack.
struct Stack<S> {
    frames: Vec<(FrameKind, List)>,
    /// `spans[i]` runs up to the push of `frames[i]`, from the push of the frame below. The last
    /// span runs up to the present.
    spans: Vec<S>,
    /// The number of bits in a pointer.
    x: i64,
}

impl<S: Span> Stack<S> {
    /// Returns the span since the top frame was pushed.
    #[inline(always)]
    fn span(&mut self) -> &mut S {
        &mut self.spans[self.frames.len()]
    }

    #[inline(always)]
    fn push(&mut self, frame: FrameKind, list: List) {
        self.frames.push((frame, list));
        self.spans.resize_with(self.frames.len() + 1, S::default);
    }

    #[inline(always)]
    fn append(&mut self, next: &S) {
        self.spans[self.frames.len()].append(next, self.x);
    }

    /// Pops the top frame, and joins the spans before and after its push.
    #[inline(always)]
    fn pop(&mut self) {
        debug_assert_eq!(self.spans.len(), self.frames.len() + 1);
        if let [.., before, after] = &mut self.spans[..] {
            before.append(after, self.x);
        }
        self.spans.truncate(self.frames.len());
        self.frames.pop();
    }

    /// Estimates the memory in use, including the room for the vectors to double.
    fn bytes(&self) -> u64 {
        3 * (size_of_val(&self.frames[..]) + size_of_val(&self.spans[..])) as u64
    }
}

/// The reference-counted cells.
struct Heap<S> {
    cells: Chunks<Cell<S>>,
    /// The list of free cells.
    free: List,
    /// The work list of [`Self::release`], which avoids recursion.
    to_release: Vec<List>,
}

impl<S: Span> Heap<S> {
    #[inline(always)]
    fn at(&mut self, list: List) -> &mut Cell<S> {
        &mut self.cells[list.index()]
    }

    /// Returns a new cell with one reference. It takes over the references to `inner` and `next`.
    #[inline(always)]
    fn allocate(&mut self, state: CellState, inner: List, next: List, span: S) -> List {
        let list = self.free;
        let cell = Cell {
            state,
            inner,
            next,
            references: 1,
            span,
        };
        if list == NIL {
            return List::new(self.cells.push(cell));
        }
        self.free = replace(self.at(list), cell).next;
        list
    }

    #[inline(always)]
    fn retain(&mut self, list: List) -> List {
        self.at(list).references += u32::from(list != NIL);
        list
    }

    /// Drops one reference to `list`, and frees the cells that become unreachable.
    fn release(&mut self, mut list: List) {
        loop {
            let cell = &mut self.cells[list.index()];
            cell.references -= u32::from(list != NIL);
            if cell.references == 0 {
                cell.span = S::default();
                self.to_release
                    .extend(Some(cell.inner).filter(|&inner| inner != NIL));
                list = replace(&mut cell.next, replace(&mut self.free, list));
            } else if let Some(next) = self.to_release.pop() {
                list = next;
            } else {
                return;
            }
        }
    }
}

/// Evaluates `term`. Returns the span of the whole run, and the result of weak evaluation. After a
/// strong run, that result is right only if it is an abstraction.
///
/// `max_steps` bounds the applications, abstractions and variables that this evaluation visits,
/// which are no more than the machine's steps.
pub(super) fn evaluate<S: Span>(
    term: &Term,
    max_steps: u64,
    budget: &mut Budget,
) -> Result<(S, Option<Answer>), Limit> {
    let x = term.pointer_bits() as i64;
    let cells = [Cell {
        references: 1,
        ..Cell::default()
    }]
    .into_iter()
    .collect();
    let mut heap = Heap::<S> {
        cells,
        free: NIL,
        to_release: Vec::new(),
    };
    let mut stack = Stack {
        frames: Vec::new(),
        spans: vec![S::default()],
        x,
    };
    let (mut state, mut list) = (CellState::Code(NodeId::ROOT), NIL);
    // For the result: the last free variable in head position, the abstraction at which a strong
    // run's weak evaluation ended, and the number of arguments left over.
    let mut head = NodeId::ROOT;
    let mut outermost = None;
    let mut arguments = 0;
    let mut steps = 0;
    let mut iterations = 0u8;
    loop {
        // An iteration takes about as long as four transitions of a machine. Long integers report
        // their own work.
        if iterations.is_multiple_of(16) {
            let (held, work) = take_usage();
            budget.check_memory(held + heap.cells.bytes() + stack.bytes())?;
            budget.spend(64 + work)?;
        }
        iterations = iterations.wrapping_add(1);
        if steps > max_steps {
            return Err(Limit::Steps);
        }
        state = match state {
            CellState::Code(node) => match term[node].kind {
                NodeKind::App(argument) => {
                    steps += 1;
                    stack.append(&S::sea());
                    stack.push(FrameKind::Argument(argument), heap.retain(list));
                    CellState::Code(node.child())
                }
                NodeKind::Var(binder) => {
                    steps += 1;
                    budget.spend(term.de_bruijn(node, binder).into())?;
                    let entry = (0..term.de_bruijn(node, binder))
                        .fold(list, |entry, _| heap.at(entry).next);
                    let Cell { state, inner, .. } = *heap.at(entry);
                    if let CellState::Code(_) = state {
                        heap.at(entry).inner = NIL;
                        heap.retain(entry);
                        heap.release(replace(&mut list, inner));
                        // A closure that nothing else refers to is entered only this once, so it
                        // needs no update.
                        let is_shared = heap.at(entry).references > 1;
                        if is_shared {
                            stack.push(FrameKind::Update, entry);
                        }
                        stack.append(&heap.at(entry).span);
                        if !is_shared {
                            heap.release(entry);
                        }
                    } else {
                        heap.retain(inner);
                        stack.append(&heap.at(entry).span);
                        heap.release(replace(&mut list, inner));
                    }
                    state
                }
                NodeKind::Lam(_) => {
                    if S::IS_STRONG {
                        list = heap.allocate(CellState::Code(node), NIL, list, S::default());
                    }
                    CellState::Abstraction(node)
                }
                NodeKind::Free(_) | NodeKind::Sub(_) => {
                    heap.release(take(&mut list));
                    stack.append(&S::sea_var());
                    head = node;
                    CellState::Neutral
                }
            },
            value => match (value, stack.frames.last().copied()) {
                (_, Some((FrameKind::Update, held))) => {
                    let inner = heap.retain(list);
                    let cell = heap.at(held);
                    cell.state = value;
                    cell.inner = inner;
                    cell.span = stack.span().clone();
                    heap.release(held);
                    stack.pop();
                    value
                }
                (CellState::Abstraction(node), Some((FrameKind::Argument(code), held))) => {
                    steps += 1;
                    if S::IS_STRONG {
                        let environment = heap.at(list).next;
                        let environment = heap.retain(environment);
                        heap.release(replace(&mut list, environment));
                    }
                    list = heap.allocate(CellState::Code(code), held, list, stack.span().sub(x));
                    stack.pop();
                    stack.append(&S::beta());
                    CellState::Code(node.child())
                }
                (_, Some((FrameKind::Argument(code), held))) => {
                    stack.pop();
                    if S::IS_STRONG {
                        // The argument of a neutral value is normalised as a job of its own.
                        stack.push(FrameKind::Job, NIL);
                        list = held;
                        CellState::Code(code)
                    } else {
                        arguments += 1;
                        value
                    }
                }
                (CellState::Abstraction(node), frame) if S::IS_STRONG => {
                    // An abstraction with no argument: reuse the cost in its memo cell, or
                    // normalise its body with its variable bound to a neutral value.
                    if frame.is_none() {
                        outermost = Some(node);
                    }
                    let Cell {
                        state: known,
                        next: environment,
                        ..
                    } = *heap.at(list);
                    if let CellState::Neutral = known {
                        stack.append(&heap.at(list).span);
                        heap.release(take(&mut list));
                        CellState::Neutral
                    } else {
                        steps += 1;
                        stack.push(FrameKind::Update, list);
                        stack.append(&S::sea_lam());
                        stack.push(FrameKind::Job, NIL);
                        let environment = heap.retain(environment);
                        list = heap.allocate(CellState::Neutral, NIL, environment, S::sea_var());
                        CellState::Code(node.child())
                    }
                }
                (_, Some((FrameKind::Job, _))) => {
                    stack.pop();
                    value
                }
                (CellState::Abstraction(node), None) => {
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
