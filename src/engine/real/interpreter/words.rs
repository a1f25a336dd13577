//! The operations of a packed state, on real words. Each access is checked.

use cranelift_entity::EntityRef;

use super::Real;
use crate::engine::chains::Chains;
use crate::engine::packed::Packed;
use crate::engine::place::{Op, Pc, Site};
use crate::engine::real::buffer::record;
use crate::engine::real::lists::{self, ENTRY};
use crate::engine::real::pool::Pool;
use crate::engine::real::{Size, Watcher};
use crate::engine::storage::{Field, Heap, Parts, Register};
use crate::engine::words::{Arithmetic, Arrays, By, Control, Log, Records, Steps};
use crate::engine::{Direction, Rule};

impl<M: Packed, W: Watcher> Steps for Real<'_, M, W> {
    type Word = i64;
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;

    #[inline(always)]
    fn site(&mut self) -> Site {
        use Site::*;
        (self.site, self.spot) = (self.sites[self.pc.index()], &self.spots[self.pc.index()]);
        let common = if self.direction == Direction::Down {
            [App, Lam, Var]
        } else {
            [Body, Function, Argument]
        };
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

    /// The optimiser then knows the direction, which it would not from the place.
    #[inline(always)]
    fn turn(&mut self) {
        self.pc.0 ^= 1;
        self.direction = if self.direction == Direction::Down {
            Direction::Up
        } else {
            Direction::Down
        };
    }

    #[inline(always)]
    fn fire(&mut self, rule: M::Rule) -> Option<M::Rule> {
        self.counts[rule.index()] += 1;
        self.fuel -= 1;
        self.meter
            .add(&mut self.rooms, self.growth, M::PARTS.has_marks);
        Some(rule)
    }
}

impl<M: Packed, W: Watcher> Control for Real<'_, M, W> {
    #[inline(always)]
    fn chains(&self) -> Chains {
        self.program.chains
    }

    #[inline(always)]
    fn op(&self) -> Op {
        self.spot.op(self.site)
    }

    #[inline(always)]
    fn go(&mut self, place: Pc) {
        (self.pc, self.direction) = (place, Self::direction(place));
    }

    #[inline(always)]
    fn shift(&mut self, places: i32) {
        self.pc.0 = self.pc.0.wrapping_add_signed(places);
    }

    #[inline(always)]
    fn jump(&mut self, word: i64, is_halved: bool) {
        self.go(Pc(if is_halved {
            2 * word as u32 + 1
        } else {
            word as u32
        }));
        self.has_jumped = true;
    }

    #[inline(always)]
    fn switch(&mut self, has_ended: bool) {
        let Self {
            heap,
            stack,
            output,
            draws,
            top,
            registers,
            ..
        } = self;
        let template = M::PARTS.pool.expect("only a pool has jobs to switch");
        let place = Pool {
            heap,
            stack,
            output,
            draws,
            top,
            registers,
        }
        .switch(template, self.pc, has_ended);
        self.jump(place.0.into(), false);
    }

    #[inline(always)]
    fn hop(&mut self, links: i64) {
        (self.fuel, self.links, self.hops) = (self.fuel - links, self.links + links, links);
    }

    #[inline(always)]
    fn grow(&mut self, cells: i64, marks: i64) {
        self.growth = Size {
            cells: self.growth.cells + cells,
            marks: self.growth.marks + marks,
        };
    }
}

impl<M: Packed, W: Watcher> Arithmetic for Real<'_, M, W> {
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
}

impl<M: Packed, W: Watcher> Arrays for Real<'_, M, W> {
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
}

impl<M: Packed, W: Watcher> Records for Real<'_, M, W> {
    #[inline(always)]
    fn field(&mut self, at: i64, field: Field) -> i64 {
        match M::PARTS.heap {
            Heap::Lists if field == Field::Shortcut => {
                self.heap[at as usize + field as usize].into()
            }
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
        let entry = self.get(Register::Free);
        let [code, next, shortcut, word, list] = fields.map(|word| word as u32);
        let words = record::<ENTRY>(self.heap, entry as u32);
        let old = std::mem::replace(words, [code, next, word, list, 1]);
        if shortcut != 0 {
            self.heap[entry as usize + Field::Shortcut as usize] = shortcut;
        }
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
        [
            entry[Field::Code as usize],
            entry[Field::Word as usize],
            entry[Field::List as usize],
        ] = contents.map(|word| word as u32);
    }

    #[inline(always)]
    fn hold(&mut self, list: i64) -> i64 {
        record::<ENTRY>(self.heap, list as u32)[Field::Count as usize] += 1;
        list
    }

    #[inline(always)]
    fn release(&mut self, list: i64) {
        self.rooms[0] += lists::release(
            self.heap,
            &mut self.registers[Register::Free as usize],
            list as u32,
        );
    }
}

impl<M: Packed, W: Watcher> Log for Real<'_, M, W> {
    #[inline(always)]
    fn pack(&mut self) -> i64 {
        let op = self.op();
        self.pairs().pack(op).into()
    }

    #[inline(always)]
    fn unpack(&mut self, position: i64) {
        let op = self.op();
        self.pc = self.pairs().unpack(position as u32, op);
        self.direction = Direction::Up;
        self.has_jumped = true;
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
