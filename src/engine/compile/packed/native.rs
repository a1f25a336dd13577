//! The state of a packed machine with its compiled code, and the place that enters that.

use std::marker::PhantomData;
use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::frame::Slot;
use super::{Context, Tally};
use crate::engine::compile::installed::{Backend, Installed};
use crate::engine::compile::plan::Plan;
use crate::engine::compile::tiers::Engine;
use crate::engine::compile::traffic::{Costs, Traffic};
use crate::engine::packed::{Detail, Packed};
use crate::engine::place::{Pc, Spot};
use crate::engine::real::{Draws, Watcher, Yielding, interpret};
use crate::engine::storage::Heap;
use crate::engine::{Budget, Economy, Effort, Figures, Limit, Memory, Rule};
use crate::term::{Shape, Term};

/// The address of an array, for compiled code to read and write through.
fn address<T>(words: &mut [T]) -> i64 {
    words.as_mut_ptr().expose_provenance() as i64
}

/// Keeping the state and the code private is what makes entering sound: the state changes only by
/// the machine's own rules, and no code meets another term's state.
pub(super) struct Native<'t, M> {
    state: Memory<'t>,
    code: Installed<Tally>,
    /// The fuel that the code has taken since its counters were last read.
    spent: u64,
    /// For how many more transitions the state has room.
    room: u32,
    traffic: Traffic,
    machine: PhantomData<M>,
}

impl<'t, M: Packed> Native<'t, M> {
    #[inline(always)]
    pub(super) fn new(
        term: &'t Term,
        depth: u32,
        detail: Detail,
        economy: Economy,
        backend: Backend,
    ) -> Self {
        let state = Memory::new(term, M::PARTS, depth, detail, economy);
        let code = Installed::new(backend, Slot::COUNT);
        Self {
            state,
            code,
            spent: 0,
            room: 0,
            traffic: Traffic::default(),
            machine: PhantomData,
        }
    }

    /// Runs the code, and notes how much room is left.
    ///
    /// # Safety
    ///
    /// The frame must be as [`Self::fill_frame`] left it. The arrays and the room must be as they
    /// were then.
    #[inline]
    unsafe fn enter(&mut self) {
        let state = &mut self.state;
        let arrays = |slots: &[i64]| {
            let top = (slots[Slot::Top.index()] - state.stack.words().as_ptr().addr() as i64) / 4;
            state.regions(slots, top as usize)
        };
        // SAFETY: the code was compiled from this machine's rules for this term, and the frame
        // holds a state that those rules reached. The code makes the accesses that the rules make
        // in the interpreter, and takes at most `Fuel` transitions, for which `reserve` has sized
        // every array. Nothing else touches the arrays meanwhile.
        unsafe { self.code.enter(arrays) };
        let room = self.code.frame[Slot::Fuel.index()];
        self.spent += (i64::from(self.room) - room) as u64;
        self.room = room as u32;
    }

    /// Makes the state the one that the code has left in the frame.
    #[inline]
    fn leave(&mut self) {
        let slots = &self.code.frame[..Slot::COUNT];
        let state = &mut self.state;
        let get = |slot: Slot| slots[slot.index()];
        // A wide load of words that were just stored one by one would stall.
        for (register, &value) in state.registers.iter_mut().zip(slots) {
            *register = std::hint::black_box(value);
        }
        state.pc = Pc(get(Slot::Pc) as u32);
        state.top = ((get(Slot::Top) - address(state.stack.words_mut())) / 4) as u32;
        // A peak is the size and the room. The counters have the rest of the change in size.
        let (cells, space) = (&mut state.meter.cells, &mut state.meter.space);
        cells.peak += get(Slot::CellRoom) - cells.room - get(Slot::Freed);
        space.peak += get(Slot::SpaceRoom) - space.room;
        cells.room = get(Slot::CellRoom);
        space.room = get(Slot::SpaceRoom);
    }

    /// Its counts and peaks lack what compiled code has done since [`Self::tally`].
    pub(super) fn state(&self) -> &Memory<'t> {
        &self.state
    }

    pub(super) fn seed(&mut self, seed: u64) {
        (self.state.draws, self.room) = (Draws::new(seed), 0);
    }

    /// Drops the code, and turns the token round.
    pub(super) fn reverse(&mut self) {
        self.tally();
        self.code.clear(&self.state.program.spots);
        self.state.turn();
    }

    pub(super) fn restart(&mut self) {
        self.tally();
        self.state.restart();
        self.room = 0;
    }

    /// Takes the first `steps` transitions, `times` times over, with `room` for more. Between them
    /// it resets only what a rule reads. It ends in the initial state.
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
                // SAFETY: the slots are those of the initial state, to which the arrays have gone
                // back in place.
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

    /// Restarts both, each in the other's memory.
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

    pub(super) fn step(&mut self) -> Option<M::Rule> {
        self.room = self.room.checked_sub(1)?;
        self.state.step::<M>()
    }

    /// Puts the state in the frame, if there is code for this place, and says whether there is.
    #[inline]
    fn fill_frame(&mut self) -> bool {
        let state = &mut self.state;
        let is_ready = state.owed == 0 && state.program.spots[state.pc.index()].has(Spot::COMPILED);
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

impl<'t, M: Packed> Engine for Native<'t, M> {
    type Tracer = Context<'t>;

    /// A token's transitions are quickest and take least room. Following pointers is most of what
    /// is left of the others.
    const COSTS: Costs = Costs {
        unfused: if matches!(M::PARTS.heap, Heap::History) {
            2500
        } else {
            5000
        },
        fused: if matches!(M::PARTS.heap, Heap::Lists) {
            1200
        } else {
            200
        },
        steps_saved: if matches!(M::PARTS.heap, Heap::Token) {
            8
        } else {
            3
        },
        patience: if matches!(M::PARTS.heap, Heap::Token) {
            4.0
        } else {
            1.0
        },
        rarest_guess: if matches!(M::PARTS.heap, Heap::Lists) {
            3000
        } else {
            12_000
        },
        longest_stretch: if matches!(M::PARTS.heap, Heap::Token) {
            1 << 18
        } else {
            1 << 15
        },
        has_general_code: false,
    };

    fn tracer(&self, is_blind: bool) -> Self::Tracer {
        Context::new::<M>(self.state.program.clone(), is_blind)
    }

    fn spots(&self) -> &[Spot] {
        &self.state.program.spots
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
        self.traffic.interpreted += done.transitions;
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
        let mut links @ 1.. = std::mem::take(&mut self.spent) else {
            return;
        };
        for (commit, times) in self.code.take_counts() {
            let steps = u64::from(commit.steps) * times as u64;
            self.traffic.commits += times as u64;
            self.traffic.compiled += steps;
            commit.add_to(&mut self.state, times);
            links -= steps;
        }
        if let Some(link) = M::LINK {
            self.state.counts[link.index()] += links;
        }
    }

    fn traffic(&self) -> Traffic {
        self.traffic
    }

    fn traffic_mut(&mut self) -> &mut Traffic {
        &mut self.traffic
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
            .compile(plan, meanwhile, &self.state.program.spots)
    }

    fn effort(&mut self) -> &mut Effort {
        &mut self.code.effort
    }

    fn is_compiling(&mut self) -> Result<bool, goibench_jit::Error> {
        self.tally();
        self.code.is_compiling(&self.state.program.spots)
    }
}
