//! The concrete ("real") state of a packed machine, [`Memory`], and the interpreter that runs on
//! it.
//!
//! `compile/packed/native.rs` owns a `Memory`, and passes it in turn to the interpreter and to
//! compiled code. The readers in `parts/` inspect it between transitions.
//!
//! # Model
//!
//! The state has three arrays, each a [`Buffer`] that starts with a fixed header. Their use depends
//! on the machine's kind of [`HeapKind`]:
//!
//! | Kind | Header of the heap | Records of the heap | Header of the stack |
//! |---|---|---|---|
//! | `Lists` | The entry [`NIL`] | Entries of 5 or 6 words, with a free list | A frame tagged [`Pc::BOTTOM`] |
//! | `History` | The entry 0, which ends each log | Entries of 3 words, appended | None; the stack is unused |
//! | `Token` | The constant pairs and slots of `layout.rs` | Pairs, with a free list | The word [`BOTTOM`] |
//!
//! The third array is the output, to which a strong machine writes its normal form.
//!
//! # Invariants
//!
//! No transition grows an array. Before running `n` transitions, the caller must call
//! [`Memory::reserve`] for at least `n`, which makes room for the most that they could add. The
//! interpreter panics if that was too little, but compiled code would write out of bounds. So
//! `reserve` must cover whatever [`Parts::allowance`] and the operations of `words.rs` permit.

mod buffer;
mod cursor;
mod interpreter;
mod lists;
mod meter;
mod pager;
mod pool;
mod regions;
mod spare;
mod token;
mod watcher;

pub(super) use cursor::OutputCursor;
pub(crate) use interpreter::Interpretable;
pub(super) use interpreter::interpret;
pub(super) use lists::{ENTRY, ListsMut, NIL};
pub(super) use meter::{Meter, Size};
pub(crate) use pager::{BusyGuard, has_spare_core};
pub(super) use pool::RandomBuffer;
pub(crate) use token::replace_bottom;
pub(crate) use watcher::{Profiling, Transition, Unwatched, Watcher, Yielding};

use std::rc::Rc;

use super::figures::RuleCounts;
use super::layout::{BOTTOM, DIAMOND, DOT};
use super::place::Pc;
use super::program::{Detail, PackedProgram, ShortcutPolicy};
use super::storage::{Field, HeapKind, JOB, Parts, PoolTemplate, Register, WAITING};
use super::{Count, Figures, Limit, Position, Rule};
use crate::term::{NodeId, Term};
pub(crate) use buffer::{Buffer, SLACK};

/// The state of a packed machine between two transitions, with its counts of rules and its meter.
#[derive(Clone)]
pub(crate) struct Memory<'t> {
    pub(crate) program: Rc<PackedProgram<'t>>,
    /// The value of `--depth`: the number of marks • on the tape of the initial state.
    pub(super) depth: u32,
    /// The current place.
    pub(super) pc: Pc,
    pub(super) heap: Buffer,
    pub(super) stack: Buffer,
    /// The offset just above the stack's top word.
    pub(super) top: u32,
    pub(super) output: Buffer,
    /// The number of words that have been drained from the output. [`Register::Written`] still
    /// counts them, so the word written at offset `n` lies at index `n - drained`.
    drained: u64,
    /// How far the output has been drained, once draining has begun.
    pub(super) cursor: Option<OutputCursor>,
    /// The random numbers by which a pool chooses its jobs.
    pub(super) draws: RandomBuffer,
    /// The registers, indexed by [`Register`].
    pub(super) registers: [i64; 6],
    pub(super) meter: Meter,
    pub(super) counts: RuleCounts,
    /// The number of links of the last chain that exceed the steps allowed so far. The state is
    /// already at the chain's end and `counts` includes them, but [`Self::figures`] subtracts them.
    /// The next steps that are allowed go to these links first.
    pub(super) owed: u32,
}

impl<'t> Memory<'t> {
    // This is inlined so that `parts` is a constant, and so that the state is built in place.
    #[inline(always)]
    pub(crate) fn new(
        term: &'t Term,
        parts: Parts,
        depth: u32,
        detail: Detail,
        shortcut_policy: ShortcutPolicy,
    ) -> Self {
        let program = Rc::new(PackedProgram::new(term, parts, detail, shortcut_policy));
        let entry = ENTRY + usize::from(program.has_shortcuts);
        let (heap, stack) = match parts.heap {
            HeapKind::Lists => (
                Buffer::of_records(&[0; ENTRY + 1][..entry], entry),
                Buffer::new(&[Pc::BOTTOM.0, NIL, NIL]),
            ),
            HeapKind::History => (Buffer::new(&[0; 3]), Buffer::new(&[])),
            HeapKind::Token => (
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
            cursor: None,
            draws: RandomBuffer::default(),
            registers,
            meter,
            counts,
            owed: 0,
        };
        state.restart();
        state
    }

    /// Returns the number of marks in the initial state. The boring IAM starts with a ◇.
    fn initial_marks(&self) -> usize {
        self.depth as usize + usize::from(self.program.parts.logs_binders)
    }

    /// Returns to the initial state, and resets the counts and the meter. The caller must then call
    /// [`Self::reserve`] again.
    pub(crate) fn restart(&mut self) {
        let (parts, marks) = (self.program.parts, self.initial_marks());
        (self.pc, self.top, self.registers, self.counts) = (
            Pc::START,
            self.stack.header() as u32,
            [0; 6],
            Default::default(),
        );
        self.drained = 0;
        self.cursor = None;
        self.owed = 0;
        self.registers[Register::Free as usize] = self.heap.header() as i64;
        match parts.heap {
            HeapKind::Lists => self.heap.shrink_if_long(),
            HeapKind::History => self.registers[Register::Below as usize] = marks as i64,
            HeapKind::Token => {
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

    /// Resets the contents of the arrays to those of the initial state. Their addresses and lengths
    /// do not change, so a reservation stays valid.
    #[inline]
    pub(super) fn empty_arrays(&mut self) {
        let (parts, marks) = (self.program.parts, self.initial_marks());
        self.draws.rewind();
        match parts.heap {
            HeapKind::Lists => {
                self.heap.clear_records();
                // `LoggedClosures` may have wrapped the sentinel frame.
                self.stack.words_mut()[2] = NIL;
                self.pin_nil();
            }
            HeapKind::History => {}
            HeapKind::Token => {
                self.heap.clear_records();
                self.stack.words_mut()[1..][..marks].fill(if parts.logs_binders {
                    DIAMOND
                } else {
                    DOT
                });
            }
        }
    }

    /// Resets the reference count of the empty list to a value far from both zero and overflow. The
    /// count drifts, because compiled code omits the updates that it knows to be to the empty list.
    #[inline]
    fn pin_nil(&mut self) {
        self.heap.words_mut()[NIL as usize + Field::Count as usize] = 1 << 30;
    }

    /// Exchanges the heaps and the stacks of two states, which must both be restarted afterwards. A
    /// token's heap has a header that depends on its term, and so must not be swapped.
    pub(super) fn swap_arrays(&mut self, other: &mut Self) {
        assert!(
            self.heap.header() == other.heap.header(),
            "the heaps are of one kind"
        );
        std::mem::swap(&mut self.heap, &mut other.heap);
        std::mem::swap(&mut self.stack, &mut other.stack);
    }

    /// Returns the bytes that the arrays have reserved, without their headers.
    pub(crate) fn bytes(&self) -> u64 {
        self.heap.bytes() + self.stack.bytes() + self.output.bytes()
    }

    /// Makes room for `steps` more transitions, or fails if the arrays would then take more than
    /// `limit` bytes in all.
    pub(crate) fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        let (parts, steps) = (self.program.parts, steps as usize);
        // The bytes that one array may take, given the sizes of the other two.
        let share = |state: &Self, own: &Buffer| limit.saturating_sub(state.bytes() - own.bytes());
        let heap = share(self, &self.heap);
        match parts.heap {
            HeapKind::Lists => {
                self.pin_nil();
                self.heap.reserve_records(steps, heap)
            }
            HeapKind::History => self
                .heap
                .reserve(self.get(Register::Free) as usize + 3 * steps, heap),
            // Packing turns slots into as many pairs, and no rule adds more than one slot or pair.
            HeapKind::Token => self
                .heap
                .reserve_records(steps + self.program.layout.slots() as usize, heap),
        }?;
        let mut pushed = parts.allowance().pushed * steps;
        let mut written = parts.allowance().written * steps;
        if let Some(template) = parts.pool {
            self.rewind_queue();
            self.draws.reserve(if template == PoolTemplate::Set {
                steps
            } else {
                0
            });
            // Any entry may be an argument, which becomes a job with a word of output for its hole.
            let jobs = self.heap.used() / self.heap.record_words() + steps;
            (pushed, written) = (JOB * (jobs + steps), written + jobs);
        }
        // An output that is not in preorder is read with a table as long as itself, which must fit
        // as well.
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

    /// Moves the queue of waiting jobs to the bottom of the stack, if it is shorter than the dead
    /// space that dequeued jobs have left below it.
    fn rewind_queue(&mut self) {
        let start = self.stack.header();
        let length = JOB * self.get(WAITING) as usize;
        let top = self.top as usize;
        if top - start > 2 * length {
            self.stack.words_mut().copy_within(top - length..top, start);
            self.top = (start + length) as u32;
        }
    }

    /// Returns a bound on the work of one transition, in words moved.
    pub(crate) fn step_cost(&self) -> u32 {
        self.program.layout.max_lifted_slots.max(1)
    }

    /// Interprets one transition and returns its rule, or `None` if the state is final. The caller
    /// must have reserved room for it.
    pub(crate) fn step<M: Interpretable>(&mut self) -> Option<M::Rule> {
        let before = self.counts;
        let is_owed = self.owed > 0;
        interpret::<M, _>(self, 1, &mut Unwatched);
        let fired = M::Rule::ALL
            .iter()
            .copied()
            .filter(|rule| self.counts[rule.index()] != before[rule.index()]);
        // A chain may have followed the transition, so prefer any rule other than that of its
        // links.
        if is_owed {
            M::LINK
        } else {
            fired.min_by_key(|&rule| Some(rule) == M::LINK)
        }
    }

    /// Estimates the most bytes of the arrays that the run has used, as opposed to reserved.
    fn peak_bytes(&mut self) -> u64 {
        let heap = match self.program.parts.heap {
            HeapKind::Lists => self.heap.used(),
            HeapKind::History => self.get(Register::Free) as usize,
            HeapKind::Token => self.heap.used() + self.program.layout.slots() as usize,
        };
        let stack = self.stack.high_water().max(self.top as usize);
        4 * (heap - self.heap.header() + stack + self.output_words().len()) as u64
    }

    pub(crate) fn peak_space<M: Interpretable>(&self) -> Count {
        let bits = match M::PARTS.has_marks {
            true => self.meter.space.peak,
            false => self.meter.cells.peak * self.meter.pointer_bits,
        };
        Count::from(bits as u64)
    }

    pub(crate) fn figures<M: Interpretable>(&mut self) -> Figures {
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

    /// Interprets up to `steps` transitions, and returns how many it took. The caller must have
    /// reserved room for them.
    pub(crate) fn advance<M: Interpretable>(&mut self, steps: u32) -> u32 {
        steps - interpret::<M, _>(self, steps, &mut Unwatched).left
    }

    /// Resets the peaks to the size of the current state.
    pub(crate) fn forget_peaks(&mut self) {
        for gauge in [&mut self.meter.cells, &mut self.meter.space] {
            (gauge.peak, gauge.room) = (gauge.level(), 0);
        }
    }

    /// Restores an `earlier` state of this run, but keeps the current counts of rules and the
    /// peaks.
    pub(crate) fn backtrack_to(&mut self, earlier: &Self) {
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

    /// Returns how often `rule` has fired, including any links that are [owed](Self::owed).
    pub(crate) fn fired(&self, rule: impl Rule) -> u64 {
        self.counts[rule.index()]
    }

    pub(crate) fn place(&self) -> Pc {
        self.pc
    }

    pub(crate) fn position(&self) -> Option<Position> {
        self.program.parts.position(self.pc)
    }

    /// Returns the node at which the machine stands, or `None` at a place that is aside.
    pub(crate) fn node(&self) -> Option<NodeId> {
        self.position().map(|(node, _)| node)
    }

    /// Reverses the token's direction.
    pub(crate) fn turn(&mut self) {
        debug_assert!(self.program.parts.goes_up, "each node has two places");
        self.pc.0 ^= 1;
    }

    pub(crate) fn get(&self, register: Register) -> i64 {
        self.registers[register as usize]
    }

    pub(super) fn field(&self, record: u32, field: Field) -> u32 {
        self.heap.words()[record as usize + field as usize]
    }

    /// Returns the words of the stack from the bottom up, without the header.
    pub(crate) fn stack_words(&self) -> &[u32] {
        &self.stack.words()[self.stack.header()..self.top as usize]
    }

    /// Returns the words of the output that have not been drained.
    pub(crate) fn output_words(&self) -> &[u32] {
        &self.output.words()[..(self.get(Register::Written) as u64 - self.drained) as usize]
    }

    pub(super) fn drained(&self) -> u64 {
        self.drained
    }

    /// Marks the whole output as drained, so that its array is reused from the start.
    pub(super) fn forget_output(&mut self) {
        self.drained = self.get(Register::Written) as u64;
    }

    /// Replaces the undrained output with `words`, which must not be longer.
    pub(super) fn replace_output(&mut self, words: &[u32]) {
        debug_assert!(words.len() <= self.output_words().len());
        self.output.words_mut()[..words.len()].copy_from_slice(words);
        self.registers[Register::Written as usize] = self.drained as i64 + words.len() as i64;
    }
}
