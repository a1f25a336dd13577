//! Runs a machine's `step` on real words. Its calls inline into one loop.

use std::marker::PhantomData;

use super::buffer::record;
use super::lists::{self, ENTRY};
use super::pool::Pool;
use super::token::Pairs;
use super::{Memory, Meter, Size};
use crate::engine::chains::Chains;
use crate::engine::figures::RuleCounts;
use crate::engine::packed::{By, Field, Heap, Packed, Parts, Register, Words};
use crate::engine::place::{Op, Pc, Site, Spot};
use crate::engine::program::Program;
use crate::engine::{Direction, Rule};

/// A transition of a run, with any chain that followed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// The index of its rule.
    pub(crate) rule: u8,
    pub(crate) hops: u8,
    pub(crate) to: Pc,
}

/// What the interpreter does besides.
pub(crate) trait Watcher {
    /// Whether it notes at each place what happened there.
    const NOTES: bool = true;
    /// Whether it stops at a place that has compiled code.
    const YIELDS: bool = false;

    #[inline(always)]
    fn saw(&mut self, _transition: Transition) {}

    #[inline(always)]
    fn arrive(&mut self, _pc: Pc, spot: &Spot) {
        spot.heat.set(spot.heat.get().saturating_add(1));
    }
}

pub(crate) struct Unwatched;

impl Watcher for Unwatched {
    const NOTES: bool = false;
}

/// It only stops where there is compiled code.
pub(crate) struct Yielding;

impl Watcher for Yielding {
    const NOTES: bool = false;
    const YIELDS: bool = true;
}

/// It lists each place that it has come to often enough for code to repay itself.
pub(crate) struct UntilCompiled {
    pub(crate) often: u16,
    pub(crate) hot: Vec<Pc>,
}

impl Watcher for UntilCompiled {
    const YIELDS: bool = true;

    #[inline(always)]
    fn arrive(&mut self, pc: Pc, spot: &Spot) {
        if !spot.has(Spot::COMPILED) {
            self.warm(pc, spot);
        }
    }
}

impl UntilCompiled {
    #[inline(always)]
    pub(crate) fn warm(&mut self, pc: Pc, spot: &Spot) {
        spot.heat.set(spot.heat.get().saturating_add(1));
        if spot.heat.get() >= self.often {
            std::hint::cold_path();
            spot.heat.set(self.often / 2);
            self.hot.push(pc);
        }
    }
}

impl Watcher for Vec<Transition> {
    #[inline(always)]
    fn saw(&mut self, transition: Transition) {
        self.push(transition);
    }
}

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
    /// These hold for one transition. The optimiser knows them in each arm of the machine's `match`.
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
        if M::PARTS.goes_up && place.0 % 2 == 1 { Direction::Up } else { Direction::Down }
    }

    /// Says whether to go on, or `None` in a final state.
    #[inline(always)]
    fn transition(&mut self, direction: Direction, watcher: &mut W) -> Option<bool> {
        (self.direction, self.growth, self.hops, self.has_jumped) = (direction, Size::default(), 0, false);
        let from = self.pc;
        let rule = M::step(self)?;
        if W::NOTES {
            let (from, to) = (&self.spots[from.index()], &self.spots[self.pc.index()]);
            from.set(1 << rule.index());
            if self.has_jumped {
                watcher.arrive(self.pc, to);
            }
            watcher.saw(Transition { rule: rule.index() as u8, hops: self.hops as u8, to: self.pc });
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
            // A loop for each direction branches three ways, which is cheaper than a jump through a table.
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
        Pairs { words: self.heap, free: &mut self.registers[Register::Free as usize], program: self.program }
    }
}

pub(crate) struct Interpreted {
    /// The fuel that was not used.
    pub(crate) left: u32,
    /// The transitions, without the links of chains.
    pub(crate) transitions: u64,
    pub(crate) is_final: bool,
}

impl Memory<'_> {
    /// Takes `fuel` transitions, at least one, for which there is room. It takes fewer if it comes to a
    /// final state or the watcher stops it.
    pub(crate) fn interpret<M: Packed, W: Watcher>(&mut self, fuel: u32, watcher: &mut W) -> Interpreted {
        let (program, fuel) = (&*self.program, i64::from(fuel) - i64::from(self.owed));
        let mut real = Real::<M, W> {
            program,
            spots: &program.spots,
            sites: &program.sites[..program.spots.len()],
            heap: self.heap.words_mut(),
            stack: self.stack.words_mut(),
            output: self.output.words_mut(),
            draws: &mut self.draws.words,
            counts: &mut self.counts,
            drained: self.drained as i64,
            pc: self.pc,
            top: self.top,
            registers: self.registers,
            rooms: [self.meter.cells.room, self.meter.space.room],
            meter: &mut self.meter,
            fuel,
            links: 0,
            direction: Real::<M, W>::direction(self.pc),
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
        (self.pc, self.top, self.registers) = (real.pc, real.top, real.registers);
        [self.meter.cells.room, self.meter.space.room] = real.rooms;
        if let Some(rule) = M::LINK {
            self.counts[rule.index()] += links as u64;
        }
        self.owed = (-left).max(0) as u32;
        Interpreted { left: left.max(0) as u32, transitions: (fuel - left - links) as u64, is_final }
    }
}

impl<M: Packed, W: Watcher> Words for Real<'_, M, W> {
    type Word = i64;
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;

    #[inline(always)]
    fn site(&mut self) -> Site {
        use Site::*;
        (self.site, self.spot) = (self.sites[self.pc.index()], &self.spots[self.pc.index()]);
        let common =
            if self.direction == Direction::Down { [App, Lam, Var] } else { [Body, Function, Argument] };
        let bits = self.site as u8;
        self.site = if bits & 1 != 0 {
            common[0]
        } else if bits & 2 != 0 {
            common[1]
        } else if bits & 4 != 0 {
            common[2]
        } else {
            match (self.site, self.direction) {
                (Free, Direction::Down) => Free,
                (Substitution, Direction::Down) => Substitution,
                (SubstitutedVar, Direction::Down) => SubstitutedVar,
                (Scope, Direction::Up) => Scope,
                (Substituted, Direction::Up) => Substituted,
                (Root, Direction::Up) => Root,
                _ => Aside,
            }
        };
        self.site
    }

    #[inline(always)]
    fn place(&self) -> Pc {
        self.pc
    }

    #[inline(always)]
    fn go(&mut self, place: Pc) {
        (self.pc, self.direction) = (place, Self::direction(place));
    }

    /// The optimiser then knows the direction, which it would not from the place.
    #[inline(always)]
    fn turn(&mut self) {
        self.pc.0 ^= 1;
        self.direction = if self.direction == Direction::Down { Direction::Up } else { Direction::Down };
    }

    #[inline(always)]
    fn shift(&mut self, places: i32) {
        self.pc.0 = self.pc.0.wrapping_add_signed(places);
    }

    #[inline(always)]
    fn fire(&mut self, rule: M::Rule) -> Option<M::Rule> {
        self.counts[rule.index()] += 1;
        self.fuel -= 1;
        self.meter.add(&mut self.rooms, self.growth, M::PARTS.has_marks);
        Some(rule)
    }

    #[inline(always)]
    fn chains(&self) -> Chains {
        self.program.chains
    }

    #[inline(always)]
    fn op(&self) -> Op {
        self.spot.op(self.site)
    }

    #[inline(always)]
    fn grow(&mut self, cells: i64, marks: i64) {
        self.growth = Size { cells: self.growth.cells + cells, marks: self.growth.marks + marks };
    }

    #[inline(always)]
    fn jump(&mut self, word: i64, is_halved: bool) {
        self.go(Pc(if is_halved { 2 * word as u32 + 1 } else { word as u32 }));
        self.has_jumped = true;
    }

    #[inline(always)]
    fn hop(&mut self, links: i64) {
        (self.fuel, self.links, self.hops) = (self.fuel - links, self.links + links, links);
    }

    #[inline(always)]
    fn constant(&mut self, value: u32) -> i64 {
        value.into()
    }

    #[inline(always)]
    fn compute(&mut self, word: i64, by: By, constant: i64) -> i64 {
        by.apply(word, constant)
    }

    #[inline(always)]
    fn subtract(&mut self, word: i64, other: i64) -> i64 {
        word - other
    }

    #[inline(always)]
    fn select(&mut self, word: i64, bound: u32, then: i64, otherwise: i64) -> i64 {
        std::hint::select_unpredictable(word < bound.into(), then, otherwise)
    }

    #[inline(always)]
    fn decide(&mut self, word: i64) -> i64 {
        word
    }

    #[inline(always)]
    fn is_below(&mut self, word: i64, bound: u32) -> bool {
        word < bound.into()
    }

    #[inline(always)]
    fn is(&mut self, word: i64, value: u32) -> bool {
        word == i64::from(value)
    }

    #[inline(always)]
    fn get(&mut self, register: Register) -> i64 {
        self.registers[register as usize]
    }

    #[inline(always)]
    fn set(&mut self, register: Register, word: i64) {
        self.registers[register as usize] = word;
    }

    #[inline(always)]
    fn push_words<const N: usize>(&mut self, words: [i64; N]) {
        *record(self.stack, self.top) = words.map(|word| word as u32);
        self.top += N as u32;
    }

    #[inline(always)]
    fn peek_words<const N: usize>(&mut self) -> [i64; N] {
        record::<N>(self.stack, self.top.wrapping_sub(N as u32)).map(i64::from)
    }

    #[inline(always)]
    fn drop_words(&mut self, count: usize) {
        self.top = self.top.wrapping_sub(count as u32);
    }

    #[inline(always)]
    fn write_words<const N: usize>(&mut self, words: [i64; N]) {
        let written = &mut self.registers[Register::Written as usize];
        *record(self.output, (*written - self.drained) as u32) = words.map(|word| word as u32);
        *written += N as i64;
    }

    #[inline(always)]
    fn field(&mut self, at: i64, field: Field) -> i64 {
        match M::PARTS.heap {
            Heap::Lists => record::<ENTRY>(self.heap, at as u32)[field as usize].into(),
            Heap::History | Heap::Token => record::<3>(self.heap, at as u32)[field as usize].into(),
        }
    }

    #[inline(always)]
    fn append_record(&mut self, fields: [i64; 3]) -> i64 {
        let end = self.get(Register::Free);
        *record(self.heap, end as u32) = fields.map(|word| word as u32);
        self.set(Register::Free, end + 3);
        end
    }

    #[inline(always)]
    fn make_entry(&mut self, fields: [i64; 5]) -> i64 {
        let (entry, [a, b, c, d, e]) = (self.get(Register::Free), fields.map(|word| word as u32));
        let old = std::mem::replace(record::<ENTRY>(self.heap, entry as u32), [a, b, c, d, e, 1]);
        self.set(Register::Free, old[Field::Next as usize].into());
        entry
    }

    #[inline(always)]
    fn take_list(&mut self, entry: i64) -> i64 {
        self.field(entry, Field::List)
    }

    #[inline(always)]
    fn set_contents(&mut self, entry: i64, contents: [i64; 3]) {
        let entry = record::<ENTRY>(self.heap, entry as u32);
        [entry[Field::Code as usize], entry[Field::Word as usize], entry[Field::List as usize]] =
            contents.map(|word| word as u32);
    }

    #[inline(always)]
    fn hold(&mut self, list: i64) -> i64 {
        record::<ENTRY>(self.heap, list as u32)[Field::Count as usize] += 1;
        list
    }

    #[inline(always)]
    fn release(&mut self, list: i64) {
        self.rooms[0] += lists::release(self.heap, &mut self.registers[Register::Free as usize], list as u32);
    }

    #[inline(always)]
    fn switch(&mut self, has_ended: bool) {
        let Self { heap, stack, output, draws, top, registers, .. } = self;
        let template = M::PARTS.pool.expect("only a pool has jobs to switch");
        let place = Pool { heap, stack, output, draws, top, registers }.switch(template, self.pc, has_ended);
        self.jump(place.0.into(), false);
    }

    #[inline(always)]
    fn pack(&mut self) -> i64 {
        let op = self.op();
        self.pairs().pack(op).into()
    }

    #[inline(always)]
    fn unpack(&mut self, position: i64) {
        let op = self.op();
        (self.pc, self.direction, self.has_jumped) =
            (self.pairs().unpack(position as u32, op), Direction::Up, true);
    }

    #[inline(always)]
    fn push_log(&mut self, position: i64) {
        let op = self.op();
        self.pairs().log(position as u32, op);
    }

    #[inline(always)]
    fn pop_log(&mut self) -> i64 {
        let op = self.op();
        self.pairs().unlog(op).into()
    }
}
