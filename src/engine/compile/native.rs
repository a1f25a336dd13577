//! Compiled code, and the one place that enters it.

use std::marker::PhantomData;
use std::rc::Rc;
use std::thread::JoinHandle;

use goibench_jit::Code;

use super::emit::{EXIT, Emitted, emit};
use super::frame::Slot;
use super::plan::{Plan, Traffic};
use super::symbolic::{Tally, step};
use crate::engine::packed::{Detail, Packed, Register};
use crate::engine::program::{Pc, Program, Spot};
use crate::engine::real::{Draws, Watcher, Yielding};
use crate::engine::{Figures, Limit, Memory, Rule};
use crate::term::{Shape, Term};

/// The address of an array, for compiled code to read and write through.
fn address<T>(words: &mut [T]) -> i64 {
    words.as_mut_ptr().expose_provenance() as i64
}

struct Native {
    /// The first enters and leaves. Each later one has added trees.
    code: Vec<Code>,
    frame: Vec<i64>,
    entries: Vec<Pc>,
    commits: Vec<Tally>,
    /// The fuel that it has taken since its counters were last read.
    spent: u64,
}

/// The start of a frame.
struct Slots([i64; Slot::COUNT]);

impl Native {
    /// Runs the code, and says how much room is left.
    ///
    /// # Safety
    ///
    /// The slots must come from [`Engine::slots`] of this code's engine. Its arrays must lie where they did then,
    /// and hold the same state.
    #[inline]
    unsafe fn enter(&mut self, Slots(slots): &Slots) -> u32 {
        self.frame[..Slot::COUNT].copy_from_slice(slots);
        // SAFETY: the code was compiled from this machine's rules for this term, and the frame holds a
        // state that those rules reached, the address of code for each place, and a counter for each
        // commit. The code makes the accesses that the rules make in the interpreter, and takes at most
        // `Fuel` transitions, for which `reserve` has sized every array. Nothing else touches the arrays
        // meanwhile.
        unsafe { self.code[0].call(self.frame.as_mut_ptr()) };
        let room = self.frame[Slot::Fuel.index()];
        self.spent += (slots[Slot::Fuel.index()] - room) as u64;
        room as u32
    }

    /// Makes the state the one that the code has left in the frame.
    #[inline]
    fn leave(&self, state: &mut Memory) {
        let slots = &self.frame[..Slot::COUNT];
        let get = |slot: Slot| slots[slot.index()];
        // A wide load of words that were just stored one by one would stall.
        state.registers = Register::ALL.map(|register| std::hint::black_box(get(register.into())));
        state.pc = Pc(get(Slot::Pc) as u32);
        state.top = ((get(Slot::Top) - address(state.stack.words_mut())) / 4) as u32;
        // A peak is the size and the room. The counters have the rest of the change in size.
        let (cells, space) = (&mut state.meter.cells, &mut state.meter.space);
        cells.peak += get(Slot::CellRoom) - cells.room - get(Slot::Freed);
        space.peak += get(Slot::SpaceRoom) - space.room;
        (cells.room, space.room) = (get(Slot::CellRoom), get(Slot::SpaceRoom));
    }
}

type Compiled = Result<(Code, Emitted), goibench_jit::Error>;

/// What runs the blocks. A state keeps to one, as the two kinds of code cannot call each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backend {
    Cranelift,
    #[cfg(any(test, fuzzing))]
    Interpreted,
}

fn compiled(mut emitted: Emitted, backend: Backend) -> Compiled {
    let (functions, routine) = (std::mem::take(&mut emitted.functions), emitted.routine.take());
    let code = match backend {
        Backend::Cranelift => Code::new(&functions, routine.as_ref())?,
        #[cfg(any(test, fuzzing))]
        Backend::Interpreted => Code::interpreted(functions, routine),
    };
    Ok((code, emitted))
}

/// A machine's state with the code compiled for it. Keeping both private is what makes entering sound:
/// the state changes only by the machine's own rules, and no code meets another term's state.
pub(super) struct Engine<'t, M> {
    state: Memory<'t>,
    backend: Backend,
    native: Option<Native>,
    pending: Option<JoinHandle<Compiled>>,
    /// For how many more transitions the state has room.
    room: u32,
    /// What the run has met. It has the work of compiled code as far as its counters have been read.
    pub(super) traffic: Traffic,
    machine: PhantomData<M>,
}

/// A plan that is known to come from this machine's rules.
pub(super) struct Planned<'a, M>(pub(super) Plan<'a>, PhantomData<M>);

impl<'a, M: Packed> Planned<'a, M> {
    pub(super) fn new(program: &'a Program<'a>, is_blind: bool, spare: u64) -> Self {
        Self(Plan::new(program, step::<M>, is_blind, spare), PhantomData)
    }
}

impl<'t, M: Packed> Engine<'t, M> {
    pub(super) fn new(term: &'t Term, depth: u32, detail: Detail, backend: Backend) -> Self {
        let state = Memory::new(term, M::PARTS, depth, detail);
        Self {
            state,
            backend,
            native: None,
            pending: None,
            room: 0,
            traffic: Traffic::default(),
            machine: PhantomData,
        }
    }

    /// Its counts and peaks lack what compiled code has done since [`Self::tally`].
    pub(super) fn state(&self) -> &Memory<'t> {
        &self.state
    }

    pub(super) fn program(&self) -> Rc<Program<'t>> {
        self.state.program.clone()
    }

    pub(super) fn seed(&mut self, seed: u64) {
        (self.state.draws, self.room) = (Draws::new(seed), 0);
    }

    /// Drops the code, and turns the token round.
    pub(super) fn reverse(&mut self) {
        self.pending = None;
        self.drop_code();
        self.state.turn();
    }

    pub(super) fn restart(&mut self) {
        self.tally();
        self.state.restart();
        self.room = 0;
    }

    /// Takes the first `steps` transitions so many times, with `room` for more. Between them it resets only what
    /// a rule reads. It ends in the initial state.
    pub(super) fn repeat(&mut self, times: u32, steps: u32, room: u32, limit: u64) -> Result<(), Limit> {
        self.restart();
        self.reserve(room, limit)?;
        let (spare, registers, top) = (room.saturating_sub(steps), self.state.registers, self.state.top);
        let start = self.slots();
        for _ in 0..times {
            self.state.empty_arrays();
            self.room = room;
            if let Some((native, start)) = self.native.as_mut().zip(start.as_ref()) {
                // SAFETY: the slots are those of the initial state, to which the arrays have gone back in place.
                self.room = unsafe { native.enter(start) };
                if self.room <= spare {
                    continue;
                }
                native.leave(&mut self.state);
            } else {
                (self.state.pc, self.state.registers, self.state.top) = (Pc::START, registers, top);
            }
            while self.room > spare && self.interpret(self.room - spare, &mut Yielding) {
                self.run();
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

    /// Allows so many transitions from now on.
    pub(super) fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        self.room = 0;
        self.state.reserve(steps, limit).map(|()| self.room = steps)
    }

    pub(super) fn room(&self) -> u32 {
        self.room
    }

    /// Brings the meter up to date with what compiled code has counted.
    pub(super) fn tally(&mut self) {
        let Some(Native { frame, commits, spent: spent @ 1.., .. }) = &mut self.native else { return };
        let (first, mut links) = (frame.len() - commits.len(), std::mem::take(spent));
        for (times, commit) in frame[first..].iter_mut().zip(commits).filter(|(times, _)| **times > 0) {
            let steps = u64::from(commit.steps) * *times as u64;
            (self.traffic.commits, self.traffic.compiled) =
                (self.traffic.commits + *times as u64, self.traffic.compiled + steps);
            commit.add_to(&mut self.state, std::mem::take(times));
            links -= steps;
        }
        if let Some(link) = M::LINK {
            self.state.counts[link.index()] += links;
        }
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

    /// Interprets up to `steps` transitions of those allowed, and says whether the run goes on.
    pub(super) fn interpret(&mut self, steps: u32, watcher: &mut impl Watcher) -> bool {
        let steps = steps.min(self.room);
        let done = self.state.interpret::<M, _>(steps, watcher);
        self.room -= steps - done.left;
        self.traffic.interpreted += done.transitions;
        !done.is_final
    }

    pub(super) fn step(&mut self) -> Option<M::Rule> {
        self.room = self.room.checked_sub(1)?;
        self.state.step::<M>()
    }

    pub(super) fn is_compiled(&self) -> bool {
        self.native.is_some()
    }

    fn drop_code(&mut self) {
        self.tally();
        for pc in self.native.take().into_iter().flat_map(|native| native.entries) {
            let spot = &self.state.program.spots[pc.index()];
            spot.seen.set(spot.seen.get() & !Spot::COMPILED);
        }
    }

    fn install(&mut self, code: Code, Emitted { entries, commits, after, .. }: Emitted) {
        if after.is_none() {
            self.drop_code();
        }
        let spots = &self.state.program.spots;
        let native = self.native.get_or_insert_with(|| {
            let frame = vec![code.address(EXIT); Slot::COUNT + spots.len()];
            Native { code: Vec::new(), frame, entries: Vec::new(), commits: Vec::new(), spent: 0 }
        });
        assert!(native.commits.len() == after.unwrap_or(0), "the new counters follow the old");
        for (pc, function) in entries {
            native.frame[Slot::COUNT + pc.index()] = code.address(function);
            spots[pc.index()].set(Spot::COMPILED);
            native.entries.push(pc);
        }
        native.frame.resize(native.frame.len() + commits.len(), 0);
        native.commits.extend(commits);
        native.code.push(code);
    }

    /// The number of commits in the code.
    pub(super) fn commits(&self) -> usize {
        self.native.as_ref().map_or(0, |native| native.commits.len())
    }

    /// Replaces the code or adds to it: now, or else when another thread has compiled it and
    /// [`Self::is_compiling`] sees that.
    pub(super) fn compile(
        &mut self,
        Planned(plan, _): Planned<M>,
        meanwhile: bool,
    ) -> Result<(), goibench_jit::Error> {
        assert!(std::ptr::addr_eq(plan.context.program, &*self.state.program), "the plan is for this term");
        let (emitted, backend) = (emit(plan), self.backend);
        self.pending = None;
        if meanwhile {
            self.pending = std::thread::Builder::new().spawn(move || compiled(emitted, backend)).ok();
            return Ok(());
        }
        compiled(emitted, backend).map(|(code, emitted)| self.install(code, emitted))
    }

    pub(super) fn is_compiling(&mut self) -> bool {
        if let Some(Ok(Ok((code, emitted)))) =
            self.pending.take_if(|thread| thread.is_finished()).map(JoinHandle::join)
        {
            self.install(code, emitted);
        }
        self.pending.is_some()
    }

    /// The state as compiled code takes it, if there is any for this place.
    #[inline]
    fn slots(&mut self) -> Option<Slots> {
        let state = &mut self.state;
        let is_ready = state.owed == 0 && state.program.spots[state.pc.index()].has(Spot::COMPILED);
        let mut slots = (is_ready && self.native.is_some()).then_some([0; Slot::COUNT])?;
        slots[..Register::ALL.len()].copy_from_slice(&state.registers);
        for (slot, value) in [
            (Slot::Pc, state.pc.0.into()),
            (Slot::Fuel, self.room.into()),
            (Slot::CellRoom, state.meter.cells.room),
            (Slot::SpaceRoom, state.meter.space.room),
            (Slot::Heap, address(state.heap.words_mut())),
            (Slot::Top, address(state.stack.words_mut()) + 4 * i64::from(state.top)),
            (Slot::Output, address(state.output.words_mut()) - 4 * state.drained() as i64),
            (Slot::Draws, address(&mut state.draws.words)),
        ] {
            slots[slot.index()] = value;
        }
        Some(Slots(slots))
    }

    /// Runs compiled code, if there is any for this place, until it has no path or too little room.
    pub(super) fn run(&mut self) {
        if let Some((slots, native)) = self.slots().zip(self.native.as_mut()) {
            // SAFETY: the slots have just been made.
            self.room = unsafe { native.enter(&slots) };
            native.leave(&mut self.state);
        }
    }
}
