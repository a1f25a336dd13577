//! Compiled code, and the one place that enters it.

use std::ops::{Index, IndexMut};

use goibench_jit::Code;

use super::emit::{Emitted, emit};
use super::plan::Plan;
use super::{Compiled, Tally};
use crate::machine::Limit;
use crate::machine::packed::{Meter, Pc, Places};
use crate::term::Term;

/// The parts of a machine's state, as compiled code sees them. A machine uses those that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Slot {
    Pc,
    Fuel,
    /// The address of the table from places to entries.
    Entries,
    CellRoom,
    SpaceRoom,
    /// The address of the heap, and the head of its free list.
    Heap,
    Free,
    /// The cells freed since compiled code was entered. The rooms do not include them yet.
    Freed,
    /// The address of the top of the tape or stack.
    Top,
    /// The environment, or the JAM's log.
    List,
    /// The running job's arguments, or the marks under the JAM's position.
    Below,
    /// The rest of the JAM's tape.
    Above,
    At,
    Saved,
    /// The address of the approximant, and its length.
    Approximant,
    Written,
    /// The first of the counters, one for each commit.
    Counters,
}

pub(crate) struct Frame(Vec<i64>);

impl Index<Slot> for Frame {
    type Output = i64;

    fn index(&self, slot: Slot) -> &i64 {
        &self.0[slot as usize]
    }
}

impl IndexMut<Slot> for Frame {
    fn index_mut(&mut self, slot: Slot) -> &mut i64 {
        &mut self.0[slot as usize]
    }
}

/// The address of an array, for compiled code to read and write through.
pub(super) fn address(words: &mut Vec<u32>) -> i64 {
    words.as_mut_ptr().expose_provenance() as i64
}

struct Native {
    code: Code,
    frame: Frame,
    /// Each place's number in the code's table, or [`NO_ENTRY`].
    entries: Vec<u32>,
    commits: Vec<Tally>,
}

const NO_ENTRY: u32 = u32::MAX;

/// A machine with the code compiled for it. Keeping both private is what makes entering sound: the
/// state changes only by the machine's own rules, and no code meets another term's state.
pub(super) struct Engine<M> {
    machine: M,
    native: Option<Native>,
    /// For how many more transitions the state has room.
    room: u32,
}

impl<'t, M: Compiled<'t>> Engine<M> {
    pub(super) fn new(term: &'t Term, depth: u32, places: Places) -> Self {
        Self { machine: M::new(term, depth, places), native: None, room: 0 }
    }

    pub(super) fn machine(&self) -> &M {
        &self.machine
    }

    /// Drops the code, and turns the token round.
    pub(super) fn reverse(&mut self) -> bool {
        self.meter();
        self.native = None;
        self.machine.reverse()
    }

    pub(super) fn restart(&mut self) {
        self.meter();
        self.machine.restart();
        self.room = 0;
    }

    /// Allows so many transitions from now on.
    pub(super) fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        self.room = 0;
        self.machine.reserve(steps, limit).map(|()| self.room = steps)
    }

    pub(super) fn room(&self) -> u32 {
        self.room
    }

    pub(super) fn peak_bytes(&mut self) -> u64 {
        self.machine.peak_bytes()
    }

    /// The meter, brought up to date with what compiled code has counted.
    pub(super) fn meter(&mut self) -> &Meter {
        let meter = self.machine.meter();
        if let Some(Native { frame, commits, .. }) = &mut self.native {
            for (times, commit) in frame.0[Slot::Counters as usize..].iter_mut().zip(commits) {
                commit.add_to(meter, std::mem::take(times));
            }
        }
        meter
    }

    pub(super) fn forget_peaks(&mut self) {
        let meter = self.machine.meter();
        (meter.cell_room, meter.space_room) = (0, 0);
    }

    /// How many steps the interpreter has taken, if the meter was not brought up to date meanwhile.
    #[cfg(test)]
    pub(super) fn interpreted(&mut self) -> u64 {
        self.machine.meter().counts.iter().sum()
    }

    /// How many commits have run since the meter was last brought up to date.
    pub(super) fn commits(&self) -> u64 {
        self.native
            .as_ref()
            .map_or(0, |native| native.frame.0[Slot::Counters as usize..].iter().sum::<i64>() as u64)
    }

    /// Interprets up to `steps` transitions of those allowed, and says whether it took them all.
    pub(super) fn interpret(&mut self, steps: u32) -> bool {
        let steps = steps.min(self.room);
        let left = self.machine.interpret(steps);
        self.room -= steps - left;
        left == 0
    }

    pub(super) fn step(&mut self) -> Option<M::Rule> {
        self.room = self.room.checked_sub(1)?;
        self.machine.step().or_else(|| {
            self.room += 1;
            None
        })
    }

    pub(super) fn is_compiled(&self) -> bool {
        self.native.is_some()
    }

    /// Replaces the code.
    pub(super) fn compile(&mut self, plan: Plan<M::Path>) -> Result<(), goibench_jit::Error> {
        assert!(
            plan.entries().all(|(_, root)| self.machine.owns(&plan[root].path)),
            "the plan is for this machine"
        );
        let Emitted { function, entries: places, commits } = emit(plan, M::REGISTERS);
        let code = Code::new(&function, M::routine().as_ref())?;
        let mut entries = vec![NO_ENTRY; self.machine.places()];
        places.iter().zip(0..).for_each(|(pc, number)| entries[pc.index()] = number);
        let frame = Frame(vec![0; Slot::Counters as usize + commits.len()]);
        self.meter();
        self.native = Some(Native { code, frame, entries, commits });
        Ok(())
    }

    /// Runs compiled code, if there is any for this place, until it has no path or too little room.
    pub(super) fn run(&mut self) {
        let (pc, machine) = (self.machine.pc(), &mut self.machine);
        let Some(native) = self.native.as_mut().filter(|native| native.entries[pc.index()] != NO_ENTRY)
        else {
            return;
        };
        let frame = &mut native.frame;
        machine.export(frame);
        let Meter { cell_room, space_room, .. } = *machine.meter();
        (frame[Slot::Pc], frame[Slot::Fuel], frame[Slot::Entries]) =
            (pc.0.into(), self.room.into(), address(&mut native.entries));
        (frame[Slot::CellRoom], frame[Slot::SpaceRoom], frame[Slot::Freed]) = (cell_room, space_room, 0);
        // SAFETY: the code was compiled for this machine's term, and the frame holds a state that
        // its rules reached, with a counter for each commit. The code makes the accesses of those
        // rules, and takes at most `room` transitions, for which `reserve` has sized every array.
        // Nothing else touches the arrays meanwhile.
        unsafe { native.code.call(frame.0.as_mut_ptr()) };
        machine.import(frame, Pc(frame[Slot::Pc] as u32));
        let meter = machine.meter();
        (meter.cell_room, meter.space_room) = (frame[Slot::CellRoom], frame[Slot::SpaceRoom]);
        meter.free::<M::Rule>(frame[Slot::Freed]);
        self.room = frame[Slot::Fuel] as u32;
    }
}
