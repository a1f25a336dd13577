//! The interpreter of packed machines, which runs a machine's `step` on concrete words.
//!
//! [`interpret`] copies the busiest parts of a [`Memory`] into an [`Interpreter`], calls `step` in
//! a loop, and copies them back. `words.rs` implements the operations that `step` calls. All of
//! them are `#[inline(always)]`, so each machine becomes one loop, and the optimiser can keep the
//! `Interpreter` in registers. A call that is not inlined would force it into memory.
//!
//! *Fuel* is the number of steps that may still be taken. A chain is always followed to its end, so
//! the fuel may become negative. The excess is carried over in `Memory::owed`.

mod words;

use std::marker::PhantomData;

use cranelift_entity::EntityRef;

use super::lists::ENTRY;
use super::token::TokenHeap;
use super::watcher::{Transition, Watcher};
use super::{Memory, Meter, Size};
use crate::engine::figures::RuleCounts;
use crate::engine::place::{Pc, PlaceRow, Site};
use crate::engine::program::PackedProgram;
use crate::engine::storage::{HeapKind, Parts, Register};
use crate::engine::words::Words;
use crate::engine::{Direction, Rule};

/// The items of `Packed` that are needed to run a machine, as opposed to reading its state.
///
/// `Packed` depends on [`Memory`], so this module cannot depend on it. `packed.rs` implements this
/// trait for each packed machine, and documents the items.
pub(crate) trait Interpretable {
    type Rule: Rule;
    const PARTS: Parts;
    const LINK: Option<Self::Rule>;

    fn step(m: &mut impl Words<Rule = Self::Rule>) -> Option<Self::Rule>;
}

/// The state of the machine `M` while it is interpreted under the watcher `W`. The fields without
/// comments are borrowed or copied from the [`Memory`].
struct Interpreter<'a, M, W> {
    program: &'a PackedProgram<'a>,
    place_rows: &'a [PlaceRow],
    sites: &'a [Site],
    heap: &'a mut [u32],
    stack: &'a mut [u32],
    output: &'a mut [u32],
    draws: &'a mut [u64],
    counts: &'a mut RuleCounts,
    drained: i64,
    pc: Pc,
    top: u32,
    registers: [i64; 6],
    /// Working copies of the meter's rooms of cells and of space. They change at each step, whereas
    /// the peaks, which stay in `meter`, seldom do.
    rooms: [i64; 2],
    meter: &'a mut Meter,
    /// The number of steps that may still be taken.
    fuel: i64,
    /// The number of links of chains that this call has followed.
    links: i64,
    /// The direction of `pc`. It is kept separately so that the optimiser knows it, like the fields
    /// below, in each arm of the machine's `match`.
    direction: Direction,
    /// The row of the place at which the current transition began.
    place_row: &'a PlaceRow,
    /// The site of that place.
    site: Site,
    /// What the current transition has added to the state so far.
    growth: Size,
    /// The number of links in the chain that follows the current transition.
    hops: i64,
    /// Whether the current transition has moved to a place that it read from the state.
    has_jumped: bool,
    machine: PhantomData<(M, W)>,
}

impl<M: Interpretable, W: Watcher> Interpreter<'_, M, W> {
    #[inline(always)]
    fn direction(place: Pc) -> Direction {
        if M::PARTS.goes_up && place.0 % 2 == 1 {
            Direction::Up
        } else {
            Direction::Down
        }
    }

    /// Takes one transition, and reports it to `watcher`. Returns whether to continue, or `None` if
    /// the state is final. `direction` is the current one, passed as a constant.
    #[inline(always)]
    fn transition(&mut self, direction: Direction, watcher: &mut W) -> Option<bool> {
        self.direction = direction;
        self.growth = Size::default();
        self.hops = 0;
        self.has_jumped = false;
        let from = self.pc;
        let rule = M::step(self)?;
        if W::NOTES {
            let from = &self.place_rows[from.index()];
            let to = &self.place_rows[self.pc.index()];
            from.set(1 << rule.index());
            if self.has_jumped {
                watcher.arrive(to);
            }
            watcher.saw(Transition {
                rule: rule.index() as u8,
                hops: self.hops as u8,
                variant: 0,
                to: self.pc,
            });
        }
        if W::YIELDS && self.place_rows[self.pc.index()].has(PlaceRow::COMPILED) {
            return Some(false);
        }
        Some(self.fuel > 0)
    }

    /// Takes transitions until the fuel runs out or the watcher yields. Returns `None` if it
    /// reaches a final state first.
    #[inline(always)]
    fn run(&mut self, watcher: &mut W) -> Option<()> {
        loop {
            // With a loop for each direction, a step branches among only three common sites, which
            // is cheaper than a jump through a table.
            while self.direction == Direction::Down {
                if !self.transition(Direction::Down, watcher)? {
                    return Some(());
                }
            }
            while self.direction == Direction::Up {
                if !self.transition(Direction::Up, watcher)? {
                    return Some(());
                }
            }
        }
    }

    #[inline(always)]
    fn token_heap(&mut self) -> TokenHeap<'_> {
        TokenHeap {
            words: self.heap,
            free: &mut self.registers[Register::Free as usize],
            program: self.program,
        }
    }
}

/// The outcome of [`interpret`].
pub(crate) struct Interpreted {
    /// The fuel that was not used.
    pub(crate) left: u32,
    /// The number of transitions taken, not counting the links of chains.
    pub(crate) transitions: u64,
    /// Whether the machine was found to be in a final state. That is not checked after the last
    /// transition that the fuel allows.
    pub(crate) is_final: bool,
}

/// Takes `fuel` steps, or fewer if the machine reaches a final state or `watcher` yields to
/// compiled code. `fuel` must be at least 1, and the caller must have reserved room for that many.
pub(crate) fn interpret<M: Interpretable, W: Watcher>(
    state: &mut Memory,
    fuel: u32,
    watcher: &mut W,
) -> Interpreted {
    debug_assert_eq!(M::PARTS.has_chains, M::LINK.is_some());
    let program = &*state.program;
    let fuel = i64::from(fuel) - i64::from(state.owed);
    let mut interpreter = Interpreter::<M, W> {
        program,
        place_rows: &program.place_rows,
        sites: &program.sites[..program.place_rows.len()],
        heap: state.heap.words_mut(),
        stack: state.stack.words_mut(),
        output: state.output.words_mut(),
        draws: &mut state.draws.words,
        counts: &mut state.counts,
        drained: state.drained as i64,
        pc: state.pc,
        top: state.top,
        registers: state.registers,
        rooms: [state.meter.cells.room, state.meter.space.room],
        meter: &mut state.meter,
        fuel,
        links: 0,
        direction: Interpreter::<M, W>::direction(state.pc),
        place_row: &program.place_rows[0],
        site: Site::Aside,
        growth: Size::default(),
        hops: 0,
        has_jumped: false,
        machine: PhantomData,
    };
    // The headers of the arrays guarantee these lengths. Asserting them once here reduces each
    // bounds check in `record` to one comparison.
    match M::PARTS.heap {
        HeapKind::Lists => assert!(interpreter.heap.len() >= ENTRY && interpreter.stack.len() >= 3),
        HeapKind::History => assert!(interpreter.heap.len() >= 3),
        HeapKind::Token => assert!(interpreter.heap.len() >= 2 && !interpreter.stack.is_empty()),
    }
    let is_final = fuel > 0 && interpreter.run(watcher).is_none();
    let (left, links) = (interpreter.fuel, interpreter.links);
    state.pc = interpreter.pc;
    state.top = interpreter.top;
    state.registers = interpreter.registers;
    [state.meter.cells.room, state.meter.space.room] = interpreter.rooms;
    if let Some(rule) = M::LINK {
        state.counts[rule.index()] += links as u64;
    }
    state.owed = (-left).max(0) as u32;
    Interpreted {
        left: left.max(0) as u32,
        transitions: (fuel - left - links) as u64,
        is_final,
    }
}
