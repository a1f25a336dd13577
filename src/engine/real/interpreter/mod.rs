//! Runs a machine's `step` on real words. Its calls inline into one loop.

mod words;

use std::marker::PhantomData;

use cranelift_entity::EntityRef;

use super::lists::ENTRY;
use super::token::Pairs;
use super::watcher::{Transition, Watcher};
use super::{Memory, Meter, Size};
use crate::engine::figures::RuleCounts;
use crate::engine::packed::Packed;
use crate::engine::place::{Pc, Site, Spot};
use crate::engine::program::Program;
use crate::engine::storage::{Heap, Register};
use crate::engine::{Direction, Rule};

struct Real<'a, M, W> {
    program: &'a Program<'a>,
    spots: &'a [Spot],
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
    /// The rooms change at each step, and the peaks seldom.
    rooms: [i64; 2],
    meter: &'a mut Meter,
    fuel: i64,
    links: i64,
    /// These hold for one transition. The optimiser knows them in each arm of the machine's
    /// `match`.
    direction: Direction,
    spot: &'a Spot,
    site: Site,
    growth: Size,
    hops: i64,
    has_jumped: bool,
    machine: PhantomData<(M, W)>,
}

impl<M: Packed, W: Watcher> Real<'_, M, W> {
    #[inline(always)]
    fn direction(place: Pc) -> Direction {
        if M::PARTS.goes_up && place.0 % 2 == 1 {
            Direction::Up
        } else {
            Direction::Down
        }
    }

    /// Says whether to go on, or `None` in a final state.
    #[inline(always)]
    fn transition(&mut self, direction: Direction, watcher: &mut W) -> Option<bool> {
        self.direction = direction;
        self.growth = Size::default();
        self.hops = 0;
        self.has_jumped = false;
        let from = self.pc;
        let rule = M::step(self)?;
        if W::NOTES {
            let from = &self.spots[from.index()];
            let to = &self.spots[self.pc.index()];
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
        if W::YIELDS && self.spots[self.pc.index()].has(Spot::COMPILED) {
            return Some(false);
        }
        Some(self.fuel > 0)
    }

    /// Gives `None` in a final state.
    #[inline(always)]
    fn run(&mut self, watcher: &mut W) -> Option<()> {
        loop {
            // A loop for each direction branches three ways, which is cheaper than a jump through a
            // table.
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
    fn pairs(&mut self) -> Pairs<'_> {
        Pairs {
            words: self.heap,
            free: &mut self.registers[Register::Free as usize],
            program: self.program,
        }
    }
}

pub(crate) struct Interpreted {
    /// The fuel that was not used.
    pub(crate) left: u32,
    /// The transitions, without the links of chains.
    pub(crate) transitions: u64,
    pub(crate) is_final: bool,
}

/// Takes `fuel` transitions, at least one, for which there is room. It takes fewer if it comes to a
/// final state or the watcher stops it.
pub(crate) fn interpret<M: Packed, W: Watcher>(
    state: &mut Memory,
    fuel: u32,
    watcher: &mut W,
) -> Interpreted {
    let program = &*state.program;
    let fuel = i64::from(fuel) - i64::from(state.owed);
    let mut real = Real::<M, W> {
        program,
        spots: &program.spots,
        sites: &program.sites[..program.spots.len()],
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
        direction: Real::<M, W>::direction(state.pc),
        spot: &program.spots[0],
        site: Site::Aside,
        growth: Size::default(),
        hops: 0,
        has_jumped: false,
        machine: PhantomData,
    };
    // The headers make this so. Said here, it leaves one comparison in each check of a record.
    match M::PARTS.heap {
        Heap::Lists => assert!(real.heap.len() >= ENTRY && real.stack.len() >= 3),
        Heap::History => assert!(real.heap.len() >= 3),
        Heap::Token => assert!(real.heap.len() >= 2 && !real.stack.is_empty()),
    }
    let is_final = fuel > 0 && real.run(watcher).is_none();
    let (left, links) = (real.fuel, real.links);
    state.pc = real.pc;
    state.top = real.top;
    state.registers = real.registers;
    [state.meter.cells.room, state.meter.space.room] = real.rooms;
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
