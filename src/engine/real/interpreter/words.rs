//! Implements the operations of `engine/words.rs` on concrete words, for the interpreter.
//!
//! The traits document each operation. `compile/packed/words.rs` implements the same operations
//! symbolically, and must change with this file. Unlike compiled code, this code checks the bounds
//! of every access. A word is an `i64` while it is in use, and is truncated to 32 bits when it is
//! stored in an array.

use cranelift_entity::EntityRef;

use super::{Interpretable, Interpreter};
use crate::engine::chains::{Chains, MAX_HOPS};
use crate::engine::place::{Pc, PlaceOp, Site};
use crate::engine::real::buffer::record;
use crate::engine::real::lists::{self, ENTRY};
use crate::engine::real::pool::Pool;
use crate::engine::real::{Size, Watcher};
use crate::engine::storage::{Field, HeapKind, Parts, Register};
use crate::engine::words::{
    ArithmeticOps, ArrayOps, ConstantOp, ControlOps, LogOps, RecordOps, Steps,
};
use crate::engine::{Direction, Rule};

/// The three most common sites of each direction. The discriminant of the site at index `i` has bit
/// `i` set, which is how [`Steps::site`] recognises it.
const COMMON_DOWN: [Site; 3] = [Site::App, Site::Lam, Site::Var];
const COMMON_UP: [Site; 3] = [Site::Body, Site::Function, Site::Argument];

const _: () = {
    use Site::*;
    const fn low_bits(site: Site) -> u8 {
        site as u8 & 0b111
    }
    let mut i = 0;
    while i < 3 {
        assert!(
            low_bits(COMMON_DOWN[i]) == 1 << i && low_bits(COMMON_UP[i]) == 1 << i,
            "a common site has exactly the low bit of its index"
        );
        i += 1;
    }
    let rare = [
        Free,
        Substitution,
        SubstitutedVar,
        Scope,
        Substituted,
        Root,
        Aside,
    ];
    let mut i = 0;
    while i < rare.len() {
        assert!(low_bits(rare[i]) == 0, "a rare site has no low bit");
        i += 1;
    }
};

impl<M: Interpretable, W: Watcher> Steps for Interpreter<'_, M, W> {
    type Word = i64;
    type Rule = M::Rule;
    const PARTS: Parts = M::PARTS;

    /// Returns the site in the table, but derives it again from its bits and the direction. Each
    /// branch here yields a constant, so the optimiser merges the machine's `match` into these
    /// tests, and drops the arms of the other direction.
    #[inline(always)]
    fn site(&mut self) -> Site {
        use Site::*;
        (self.site, self.place_row) = (
            self.sites[self.pc.index()],
            &self.place_rows[self.pc.index()],
        );
        let common = if self.direction == Direction::Down {
            COMMON_DOWN
        } else {
            COMMON_UP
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
        debug_assert_eq!(self.site, self.sites[self.pc.index()]);
        self.site
    }

    #[inline(always)]
    fn place(&self) -> Pc {
        self.pc
    }

    /// Flips `direction` rather than deriving it from the place, so that the optimiser knows it.
    #[inline(always)]
    fn turn(&mut self) {
        debug_assert!(M::PARTS.goes_up, "each node has two places");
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

impl<M: Interpretable, W: Watcher> ControlOps for Interpreter<'_, M, W> {
    #[inline(always)]
    fn chains(&self) -> Chains {
        self.program.chains
    }

    #[inline(always)]
    fn op(&self) -> PlaceOp {
        self.place_row.op(self.site)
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
        debug_assert!((0..=i64::from(MAX_HOPS)).contains(&links));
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

impl<M: Interpretable, W: Watcher> ArithmeticOps for Interpreter<'_, M, W> {
    #[inline(always)]
    fn constant(&mut self, value: u32) -> i64 {
        value.into()
    }

    #[inline(always)]
    fn compute(&mut self, word: i64, by: ConstantOp, constant: i64) -> i64 {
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

impl<M: Interpretable, W: Watcher> ArrayOps for Interpreter<'_, M, W> {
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

impl<M: Interpretable, W: Watcher> RecordOps for Interpreter<'_, M, W> {
    #[inline(always)]
    fn field(&mut self, at: i64, field: Field) -> i64 {
        match M::PARTS.heap {
            // The shortcut lies past the `ENTRY` words that every entry has.
            HeapKind::Lists if field == Field::Shortcut => {
                self.heap[at as usize + field as usize].into()
            }
            HeapKind::Lists => record::<ENTRY>(self.heap, at as u32)[field as usize].into(),
            HeapKind::History | HeapKind::Token => {
                record::<3>(self.heap, at as u32)[field as usize].into()
            }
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
        // An entry may have no word for a shortcut, and then none is passed.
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
    fn retain(&mut self, list: i64) -> i64 {
        record::<ENTRY>(self.heap, list as u32)[Field::Count as usize] += 1;
        list
    }

    #[inline(always)]
    fn release(&mut self, list: i64) {
        debug_assert!(!M::PARTS.has_marks, "this updates only the room of cells");
        self.rooms[0] += lists::release(
            self.heap,
            &mut self.registers[Register::Free as usize],
            list as u32,
        );
    }
}

impl<M: Interpretable, W: Watcher> LogOps for Interpreter<'_, M, W> {
    #[inline(always)]
    fn pack(&mut self) -> i64 {
        let op = self.op();
        self.token_heap().pack(op).into()
    }

    #[inline(always)]
    fn unpack(&mut self, position: i64) {
        let op = self.op();
        self.pc = self.token_heap().unpack(position as u32, op);
        self.direction = Direction::Up;
        self.has_jumped = true;
    }

    #[inline(always)]
    fn push_log(&mut self, position: i64) {
        let op = self.op();
        self.token_heap().log(position as u32, op);
    }

    #[inline(always)]
    fn pop_log(&mut self) -> i64 {
        let op = self.op();
        self.token_heap().unlog(op).into()
    }
}
