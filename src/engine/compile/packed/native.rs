//! The [`TieredEngine`] of a packed machine: its state together with its compiled code, and the
//! only place that enters that code.
//!
//! # Model
//!
//! To run compiled code, `fill_frame` copies the state's registers and the addresses of its arrays
//! into the frame, `enter` calls the code, and `leave` copies the registers back. The code works on
//! the arrays in place. It only counts how often each trace is taken, and `tally` later turns those
//! counts into the state's rule counts and sizes.
//!
//! # Invariants
//!
//! Compiled code checks no bounds, so these make entering it sound:
//!
//! - The state changes only by the machine's own rules, and the code was compiled for this state's
//!   term. Both fields are private for that reason.
//! - The arrays have room for `room` more steps. Whatever may take that room away sets `room` to 0.
//! - No array moves between `fill_frame` and `leave`.

use std::marker::PhantomData;
use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::frame::Slot;
use super::{PackedTracer, Tally};
use crate::engine::compile::cost_model::{CostModel, EventCounts};
use crate::engine::compile::installed::{Backend, InstalledCode};
use crate::engine::compile::plan::Plan;
use crate::engine::compile::tiers::TieredEngine;
use crate::engine::packed::{Detail, Packed};
use crate::engine::place::{Pc, PlaceRow};
use crate::engine::real::{RandomBuffer, Watcher, Yielding, interpret};
use crate::engine::storage::HeapKind;
use crate::engine::{Budget, CompileEffort, Figures, Limit, Memory, Rule, ShortcutPolicy};
use crate::term::{Shape, Term};

/// Returns the address of an array, with its provenance exposed so that compiled code may read and
/// write through it.
fn address<T>(words: &mut [T]) -> i64 {
    words.as_mut_ptr().expose_provenance() as i64
}

/// The state of the machine `M` on one term, with the code that has been compiled for it.
pub(super) struct Native<'t, M> {
    state: Memory<'t>,
    code: InstalledCode<Tally>,
    /// The fuel that the code has used since its counters were last read.
    spent: u64,
    /// The number of further steps for which the state's arrays have room.
    room: u32,
    event_counts: EventCounts,
    machine: PhantomData<M>,
}

impl<'t, M: Packed> Native<'t, M> {
    #[inline(always)]
    pub(super) fn new(
        term: &'t Term,
        depth: u32,
        detail: Detail,
        shortcut_policy: ShortcutPolicy,
        backend: Backend,
    ) -> Self {
        let state = Memory::new(term, M::PARTS, depth, detail, shortcut_policy);
        let code = InstalledCode::new(backend, Slot::COUNT);
        Self {
            state,
            code,
            spent: 0,
            room: 0,
            event_counts: EventCounts::default(),
            machine: PhantomData,
        }
    }

    /// Runs the compiled code, and updates `room` and `spent` from the fuel that is left.
    ///
    /// # Safety
    ///
    /// The frame must be as [`Self::fill_frame`] left it, and the arrays and `room` must be as they
    /// were at that time.
    #[inline]
    unsafe fn enter(&mut self) {
        let state = &mut self.state;
        let arrays = |slots: &[i64]| {
            let top = (slots[Slot::Top.index()] - state.stack.words().as_ptr().addr() as i64) / 4;
            state.regions(slots, top as usize)
        };
        // SAFETY: the code was compiled from this machine's rules for this term, and the frame
        // holds a state that those rules reached. The code makes the accesses that the rules make
        // in the interpreter, and takes at most `Fuel` steps, for which `reserve` has sized every
        // array. Nothing else touches the arrays during the call.
        unsafe { self.code.enter(arrays) };
        let room = self.code.frame[Slot::Fuel.index()];
        debug_assert!(
            (0..=i64::from(self.room)).contains(&room),
            "the code stays within its fuel"
        );
        self.spent += (i64::from(self.room) - room) as u64;
        self.room = room as u32;
    }

    /// Copies the state that the code has left in the frame back into `self.state`.
    #[inline]
    fn leave(&mut self) {
        let slots = &self.code.frame[..Slot::COUNT];
        let state = &mut self.state;
        let get = |slot: Slot| slots[slot.index()];
        // `black_box` keeps the copy from being vectorised: a wide load of words that were just
        // stored one by one would stall.
        for (register, &value) in state.registers.iter_mut().zip(slots) {
            *register = std::hint::black_box(value);
        }
        state.pc = Pc(get(Slot::Pc) as u32);
        state.top = ((get(Slot::Top) - address(state.stack.words_mut())) / 4) as u32;
        // A peak is the size plus the room below the peak. This adds the change in room, and
        // subtracts the cells that releases have freed. `tally` adds the rest of the change in
        // size.
        let (cells, space) = (&mut state.meter.cells, &mut state.meter.space);
        cells.peak += get(Slot::CellRoom) - cells.room - get(Slot::Freed);
        space.peak += get(Slot::SpaceRoom) - space.room;
        cells.room = get(Slot::CellRoom);
        space.room = get(Slot::SpaceRoom);
    }

    /// Returns the state. Its counts and peaks are out of date if compiled code has run since the
    /// last [`Self::tally`].
    pub(super) fn state(&self) -> &Memory<'t> {
        &self.state
    }

    pub(super) fn seed(&mut self, seed: u64) {
        (self.state.draws, self.room) = (RandomBuffer::new(seed), 0);
    }

    /// Drops the compiled code, and reverses the direction of the token.
    pub(super) fn reverse(&mut self) {
        self.tally();
        self.code.clear(&self.state.program.place_rows);
        self.state.turn();
    }

    pub(super) fn restart(&mut self) {
        self.tally();
        self.state.restart();
        self.room = 0;
    }

    /// Runs the first `steps` steps `times` times over, for timing, with room for `room` steps in
    /// each repetition.
    ///
    /// Between repetitions it resets only what a rule reads, so the figures are meaningless until
    /// the full restart at the end.
    pub(super) fn repeat(
        &mut self,
        times: u32,
        steps: u32,
        room: u32,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        self.restart();
        self.reserve(room, budget.memory)?;
        let spare = room.saturating_sub(steps);
        let registers = self.state.registers;
        let top = self.state.top;
        let start = self
            .fill_frame()
            .then(|| self.code.frame.first_chunk::<{ Slot::OF_STATE }>().copied())
            .flatten();
        for _ in 0..times {
            self.state.empty_arrays();
            self.room = room;
            if let Some(start) = &start {
                self.code.frame[..Slot::OF_STATE].copy_from_slice(start);
                // SAFETY: the slots are those of the initial state, and the arrays have been reset
                // to that state without moving.
                unsafe { self.enter() };
                if self.room <= spare {
                    continue;
                }
                self.leave();
            } else {
                self.state.pc = Pc::START;
                self.state.registers = registers;
                self.state.top = top;
            }
            while self.room > spare && self.interpret(self.room - spare, &mut Yielding, budget) {
                self.run(budget);
            }
            self.state.owed = 0;
        }
        self.restart();
        Ok(())
    }

    /// Exchanges the arrays of two states, and restarts both.
    pub(super) fn swap_arrays(&mut self, other: &mut Self) {
        self.state.swap_arrays(&mut other.state);
        [self, other].into_iter().for_each(Self::restart);
    }

    pub(super) fn figures(&mut self) -> Figures {
        self.tally();
        self.state.figures::<M>()
    }

    pub(super) fn forget_peaks(&mut self) {
        self.tally();
        self.state.forget_peaks();
    }

    pub(super) fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        self.room = 0;
        M::drain(&mut self.state, out);
    }

    /// Interprets one step, and returns its rule. Returns `None` if the state is final or has no
    /// room.
    pub(super) fn step(&mut self) -> Option<M::Rule> {
        self.room = self.room.checked_sub(1)?;
        self.state.step::<M>()
    }

    /// Copies the state into the frame and returns true, if compiled code can start here. That
    /// needs a tree for the current place, and no links of a chain that the run has passed but not
    /// yet counted.
    #[inline]
    fn fill_frame(&mut self) -> bool {
        let state = &mut self.state;
        let is_ready =
            state.owed == 0 && state.program.place_rows[state.pc.index()].has(PlaceRow::COMPILED);
        let Some(slots) = self
            .code
            .frame
            .first_chunk_mut::<{ Slot::OF_STATE }>()
            .filter(|_| is_ready)
        else {
            return false;
        };
        for (slot, &value) in slots.iter_mut().zip(&state.registers) {
            *slot = std::hint::black_box(value);
        }
        let mut set = |slot: Slot, value| slots[slot.index()] = value;
        set(Slot::Pc, state.pc.0.into());
        set(Slot::Fuel, self.room.into());
        set(Slot::CellRoom, state.meter.cells.room);
        set(Slot::SpaceRoom, state.meter.space.room);
        set(Slot::Freed, 0);
        set(Slot::Heap, address(state.heap.words_mut()));
        set(
            Slot::Top,
            address(state.stack.words_mut()) + 4 * i64::from(state.top),
        );
        set(
            Slot::Output,
            address(state.output.words_mut()) - 4 * state.drained() as i64,
        );
        set(Slot::Draws, address(&mut state.draws.words));
        true
    }
}

impl<'t, M: Packed> TieredEngine for Native<'t, M> {
    type Tracer = PackedTracer<'t>;

    /// A token's transitions are the quickest and need the least room. For the other heaps, most of
    /// the cost that remains after compiling is that of following pointers.
    const COSTS: CostModel = CostModel {
        unfused: if matches!(M::PARTS.heap, HeapKind::History) {
            2500
        } else {
            5000
        },
        fused: if matches!(M::PARTS.heap, HeapKind::Lists) {
            1200
        } else {
            200
        },
        steps_saved: if matches!(M::PARTS.heap, HeapKind::Token) {
            8
        } else {
            3
        },
        patience: if matches!(M::PARTS.heap, HeapKind::Token) {
            4.0
        } else {
            1.0
        },
        rarest_guess: if matches!(M::PARTS.heap, HeapKind::Lists) {
            3000
        } else {
            12_000
        },
        longest_stretch: if matches!(M::PARTS.heap, HeapKind::Token) {
            1 << 18
        } else {
            1 << 15
        },
        has_general_code: false,
    };

    fn tracer(&self, is_blind: bool) -> Self::Tracer {
        PackedTracer::new::<M>(self.state.program.clone(), is_blind)
    }

    fn place_rows(&self) -> &[PlaceRow] {
        &self.state.program.place_rows
    }

    fn first_place(&self) -> Pc {
        Pc::START
    }

    fn place(&self) -> Pc {
        self.state.place()
    }

    fn step_cost(&self) -> u64 {
        self.state.step_cost().into()
    }

    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        self.room = 0;
        self.state.reserve(steps, limit).map(|()| self.room = steps)
    }

    fn room(&self) -> u32 {
        self.room
    }

    fn interpret<W: Watcher>(&mut self, steps: u32, watcher: &mut W, _: &mut Budget) -> bool {
        let steps = steps.min(self.room);
        let done = interpret::<M, _>(&mut self.state, steps, watcher);
        self.room -= steps - done.left;
        self.event_counts.interpreted += done.transitions;
        !done.is_final
    }

    #[inline]
    fn run(&mut self, _: &mut Budget) {
        if self.fill_frame() {
            // SAFETY: the frame has just been filled.
            unsafe { self.enter() };
            self.leave();
        }
    }

    fn tally(&mut self) {
        // The fuel that the traces' own transitions do not account for went to the links of chains.
        let mut links @ 1.. = std::mem::take(&mut self.spent) else {
            return;
        };
        for (commit, times) in self.code.take_counts() {
            let steps = u64::from(commit.steps) * times as u64;
            self.event_counts.commits += times as u64;
            self.event_counts.compiled += steps;
            commit.add_to(&mut self.state, times);
            links -= steps;
        }
        if let Some(link) = M::LINK {
            self.state.counts[link.index()] += links;
        }
    }

    fn event_counts(&self) -> EventCounts {
        self.event_counts
    }

    fn event_counts_mut(&mut self) -> &mut EventCounts {
        &mut self.event_counts
    }

    fn has_code(&self) -> bool {
        self.code.has_code()
    }

    fn compile(
        &mut self,
        plan: &mut Plan<Self::Tracer>,
        meanwhile: bool,
    ) -> Result<(), goibench_jit::Error> {
        assert!(
            Rc::ptr_eq(&plan.tracer.program, &self.state.program),
            "the plan is for this term"
        );
        self.tally();
        self.code
            .compile(plan, meanwhile, &self.state.program.place_rows)
    }

    fn effort(&mut self) -> &mut CompileEffort {
        &mut self.code.effort
    }

    fn is_compiling(&mut self) -> Result<bool, goibench_jit::Error> {
        self.tally();
        self.code.is_compiling(&self.state.program.place_rows)
    }
}
