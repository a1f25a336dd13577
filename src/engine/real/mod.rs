//! A packed state on real words: its arrays, its meter, and the interpreter.

mod buffer;
mod interpreter;
mod lists;
mod meter;
mod pager;
mod pool;
mod reading;
mod regions;
mod spare;
mod token;
mod watcher;

pub(super) use interpreter::interpret;
pub(super) use lists::{ENTRY, ListsMut, NIL};
pub(super) use meter::{Meter, Size};
pub(crate) use pager::{Working, has_spare_core};
pub(super) use pool::Draws;
pub(super) use reading::Reading;
pub(crate) use token::replace_bottom;
pub(crate) use watcher::{Noting, Transition, Unwatched, Watcher, Yielding};

use std::rc::Rc;

use super::figures::RuleCounts;
use super::layout::{BOTTOM, DIAMOND, DOT};
use super::packed::{Detail, Packed};
use super::place::Pc;
use super::program::{Economy, Program};
use super::storage::{Field, Heap, JOB, Parts, Register, Template, WAITING};
use super::{Count, Figures, Limit, Position, Rule};
use crate::term::{NodeId, Term};
pub(crate) use buffer::{Buffer, SLACK};

/// The state of a packed machine, at rest.
#[derive(Clone)]
pub(crate) struct Memory<'t> {
    pub(crate) program: Rc<Program<'t>>,
    pub(super) depth: u32,
    pub(super) pc: Pc,
    pub(super) heap: Buffer,
    pub(super) stack: Buffer,
    /// The offset just above the stack's top word.
    pub(super) top: u32,
    pub(super) output: Buffer,
    /// The words of output that have been given away, and how far they have been read.
    drained: u64,
    pub(super) reading: Option<Reading>,
    pub(super) draws: Draws,
    pub(super) registers: [i64; 6],
    pub(super) meter: Meter,
    pub(super) counts: RuleCounts,
    /// The links of the last chain that lie past the steps allowed. The state is at the chain's end
    /// and they are in `counts`, but no figure includes them yet.
    pub(super) owed: u32,
}

impl<'t> Memory<'t> {
    // It is inlined so that `parts` is a constant, and so that the state is built in its place.
    #[inline(always)]
    pub(crate) fn new(
        term: &'t Term,
        parts: Parts,
        depth: u32,
        detail: Detail,
        economy: Economy,
    ) -> Self {
        let program = Rc::new(Program::new(term, parts, detail, economy));
        let entry = ENTRY + usize::from(program.has_shortcuts);
        let (heap, stack) = match parts.heap {
            Heap::Lists => (
                Buffer::of_records(&[0; ENTRY + 1][..entry], entry),
                Buffer::new(&[Pc::BOTTOM.0, NIL, NIL]),
            ),
            Heap::History => (Buffer::new(&[0; 3]), Buffer::new(&[])),
            Heap::Token => (
                Buffer::of_records(&program.layout.header(term, parts), 2),
                Buffer::new(&[BOTTOM]),
            ),
        };
        let output = Buffer::new(&[]);
        let (registers, counts, meter) = (
            [0; 6],
            RuleCounts::default(),
            Meter::new(Size::default(), 0),
        );
        let mut state = Self {
            program,
            depth,
            pc: Pc::START,
            heap,
            stack,
            top: 0,
            output,
            drained: 0,
            reading: None,
            draws: Draws::default(),
            registers,
            meter,
            counts,
            owed: 0,
        };
        state.restart();
        state
    }

    /// The marks of the initial state.
    fn first_marks(&self) -> usize {
        self.depth as usize + usize::from(self.program.parts.logs_binders)
    }

    pub(crate) fn restart(&mut self) {
        let (parts, marks) = (self.program.parts, self.first_marks());
        (self.pc, self.top, self.registers, self.counts) = (
            Pc::START,
            self.stack.header() as u32,
            [0; 6],
            Default::default(),
        );
        self.drained = 0;
        self.reading = None;
        self.owed = 0;
        self.registers[Register::Free as usize] = self.heap.header() as i64;
        match parts.heap {
            Heap::Lists => self.heap.shrink_if_long(),
            Heap::History => self.registers[Register::Below as usize] = marks as i64,
            Heap::Token => {
                self.heap.shrink_if_long();
                self.stack
                    .reserve(1 + marks, 4 * marks as u64)
                    .expect("the depth is small");
                self.top += marks as u32;
            }
        }
        self.draws.restart();
        self.empty_arrays();
        let initial = Size {
            cells: parts.cells,
            marks: marks as i64,
        };
        self.meter = Meter::new(initial, self.program.term.pointer_bits() as i64);
    }

    /// Makes the arrays those of the initial state. They keep their place and their room.
    #[inline]
    pub(super) fn empty_arrays(&mut self) {
        let (parts, marks) = (self.program.parts, self.first_marks());
        self.draws.rewind();
        match parts.heap {
            Heap::Lists => {
                self.heap.clear_records();
                self.stack.words_mut()[2] = NIL;
                self.pin_nil();
            }
            Heap::History => {}
            Heap::Token => {
                self.heap.clear_records();
                self.stack.words_mut()[1..][..marks].fill(if parts.logs_binders {
                    DIAMOND
                } else {
                    DOT
                });
            }
        }
    }

    /// Compiled code does not count the references that it knows to be to the empty list.
    #[inline]
    fn pin_nil(&mut self) {
        self.heap.words_mut()[NIL as usize + Field::Count as usize] = 1 << 30;
    }

    /// Both must then restart. A token's heap has a header of its own term, and so cannot be
    /// swapped.
    pub(super) fn swap_arrays(&mut self, other: &mut Self) {
        assert!(
            self.heap.header() == other.heap.header(),
            "the heaps are of one kind"
        );
        std::mem::swap(&mut self.heap, &mut other.heap);
        std::mem::swap(&mut self.stack, &mut other.stack);
    }

    /// The bytes that its arrays have taken.
    pub(crate) fn bytes(&self) -> u64 {
        self.heap.bytes() + self.stack.bytes() + self.output.bytes()
    }

    /// Makes room for `steps` more transitions, within `limit` bytes in all.
    pub(crate) fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        let (parts, steps) = (self.program.parts, steps as usize);
        let share = |state: &Self, own: &Buffer| limit.saturating_sub(state.bytes() - own.bytes());
        let heap = share(self, &self.heap);
        match parts.heap {
            Heap::Lists => {
                self.pin_nil();
                self.heap.reserve_records(steps, heap)
            }
            Heap::History => self
                .heap
                .reserve(self.get(Register::Free) as usize + 3 * steps, heap),
            // Packing turns slots into as many pairs, and no rule adds more than one slot or pair.
            Heap::Token => self
                .heap
                .reserve_records(steps + self.program.layout.slots() as usize, heap),
        }?;
        let mut pushed = parts.allowance().pushed * steps;
        let mut written = parts.allowance().written * steps;
        if let Some(template) = parts.pool {
            self.rewind_queue();
            self.draws
                .reserve(if template == Template::Set { steps } else { 0 });
            // Any entry may be an argument, and become a job.
            let jobs = self.heap.used() / self.heap.record_words() + steps;
            (pushed, written) = (JOB * (jobs + steps), written + jobs);
        }
        // Unless the output is in preorder, it is read with a table as long as itself.
        if (parts.pool.is_some() || parts.goes_up) && self.bytes() + self.output.bytes() > limit {
            return Err(Limit::Memory);
        }
        self.stack
            .reserve(self.top as usize + pushed, share(self, &self.stack))?;
        self.output.reserve(
            self.output_words().len() + written,
            share(self, &self.output),
        )
    }

    /// Moves the waiting jobs to the bottom of the stack, if they take less room than is dead below
    /// them.
    fn rewind_queue(&mut self) {
        let start = self.stack.header();
        let length = JOB * self.get(WAITING) as usize;
        let top = self.top as usize;
        if top - start > 2 * length {
            self.stack.words_mut().copy_within(top - length..top, start);
            self.top = (start + length) as u32;
        }
    }

    /// A bound on the work of one transition, in words moved.
    pub(crate) fn step_cost(&self) -> u32 {
        self.program.layout.most_lifted.max(1)
    }

    /// Takes one transition, for which there is room, and says which, unless the state is final.
    pub(crate) fn step<M: Packed>(&mut self) -> Option<M::Rule> {
        let before = self.counts;
        let is_owed = self.owed > 0;
        interpret::<M, _>(self, 1, &mut Unwatched);
        let fired = M::Rule::ALL
            .iter()
            .copied()
            .filter(|rule| self.counts[rule.index()] != before[rule.index()]);
        if is_owed {
            M::LINK
        } else {
            fired.min_by_key(|&rule| Some(rule) == M::LINK)
        }
    }

    fn peak_bytes(&mut self) -> u64 {
        let heap = match self.program.parts.heap {
            Heap::Lists => self.heap.used(),
            Heap::History => self.get(Register::Free) as usize,
            Heap::Token => self.heap.used() + self.program.layout.slots() as usize,
        };
        let stack = self.stack.high_water().max(self.top as usize);
        4 * (heap - self.heap.header() + stack + self.output_words().len()) as u64
    }

    pub(crate) fn peak_space<M: Packed>(&self) -> Count {
        let bits = match M::PARTS.has_marks {
            true => self.meter.space.peak,
            false => self.meter.cells.peak * self.meter.pointer_bits,
        };
        Count::from(bits as u64)
    }

    pub(crate) fn figures<M: Packed>(&mut self) -> Figures {
        let (
            Meter {
                cells,
                space,
                pointer_bits,
            },
            mut counts,
        ) = (self.meter, self.counts);
        if let Some(link) = M::LINK {
            counts[link.index()] -= u64::from(self.owed);
        }
        let space = match M::PARTS.has_marks {
            true => space.level(),
            false => cells.level() * pointer_bits,
        };
        let [space, peak_cells] = [space, cells.peak].map(|it| Count::from(it as u64));
        Figures {
            space,
            peak_cells,
            peak_space: self.peak_space::<M>(),
            peak_bytes: self.peak_bytes(),
            ..Figures::counting::<M::Rule>(&counts)
        }
    }

    /// Takes up to `steps` transitions, for which there is room, and says how many.
    pub(crate) fn advance<M: Packed>(&mut self, steps: u32) -> u32 {
        steps - interpret::<M, _>(self, steps, &mut Unwatched).left
    }

    pub(crate) fn forget_peaks(&mut self) {
        for gauge in [&mut self.meter.cells, &mut self.meter.space] {
            (gauge.peak, gauge.room) = (gauge.level(), 0);
        }
    }

    /// Takes up an earlier state of this run again, and keeps the counts and the peaks.
    pub(crate) fn go_back_to(&mut self, earlier: &Self) {
        let Self { counts, meter, .. } = std::mem::replace(self, earlier.clone());
        self.counts = counts;
        for (gauge, peak) in [
            (&mut self.meter.cells, meter.cells.peak),
            (&mut self.meter.space, meter.space.peak),
        ] {
            let level = gauge.level();
            gauge.peak = peak.max(level);
            gauge.room = gauge.peak - level;
        }
    }

    pub(crate) fn fired(&self, rule: impl Rule) -> u64 {
        self.counts[rule.index()]
    }

    pub(crate) fn place(&self) -> Pc {
        self.pc
    }

    pub(crate) fn position(&self) -> Option<Position> {
        self.program.parts.position(self.pc)
    }

    /// The node at which the machine stands.
    pub(crate) fn node(&self) -> Option<NodeId> {
        self.position().map(|(node, _)| node)
    }

    /// Turns the token round.
    pub(crate) fn turn(&mut self) {
        self.pc.0 ^= 1;
    }

    pub(crate) fn get(&self, register: Register) -> i64 {
        self.registers[register as usize]
    }

    pub(super) fn field(&self, record: u32, field: Field) -> u32 {
        self.heap.words()[record as usize + field as usize]
    }

    /// The words of the stack, from the bottom.
    pub(crate) fn stack_words(&self) -> &[u32] {
        &self.stack.words()[self.stack.header()..self.top as usize]
    }

    /// The output that has not been given away.
    pub(crate) fn output_words(&self) -> &[u32] {
        &self.output.words()[..(self.get(Register::Written) as u64 - self.drained) as usize]
    }

    pub(super) fn drained(&self) -> u64 {
        self.drained
    }

    pub(super) fn forget_output(&mut self) {
        self.drained = self.get(Register::Written) as u64;
    }

    /// The new output must be no longer than the old.
    pub(super) fn replace_output(&mut self, words: &[u32]) {
        self.output.words_mut()[..words.len()].copy_from_slice(words);
        self.registers[Register::Written as usize] = self.drained as i64 + words.len() as i64;
    }
}
