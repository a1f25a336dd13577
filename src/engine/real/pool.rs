//! Switches between the jobs of a pool, on concrete words.
//!
//! `parts/jobs.rs` describes the jobs. The interpreter calls [`Pool::switch`], and
//! `compile/packed/pool.rs` generates code that must do the same.
//!
//! # Model
//!
//! The running job is in the place and the registers. The waiting jobs form a queue at the top of
//! the stack, [`JOB`] words each, with its front lowest. Enqueuing pushes a job, and dequeuing only
//! decrements [`WAITING`]. So the queue creeps up the stack, and `Memory::reserve` moves it back
//! down between stretches of the run.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::buffer::record;
use super::lists::{ENTRY, NIL};
use crate::engine::place::Pc;
use crate::engine::storage::{ARGUMENTS, Field, JOB, NAME, PoolTemplate, Register, WAITING};

/// A buffer of random numbers. They are drawn in advance, so that compiled code only reads them.
#[derive(Clone, Default)]
pub(crate) struct RandomBuffer {
    /// The first word is the index of the next unused number, and the rest are the numbers.
    pub(crate) words: Vec<u64>,
    seed: u64,
    /// The generator, which is created when it is first needed.
    random: Option<Box<Pcg64>>,
    /// Whether the first numbers have been discarded. Until then, a restarted run reuses the buffer
    /// and does not have to draw them again.
    has_discarded: bool,
}

impl RandomBuffer {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            seed,
            ..Self::default()
        }
    }

    /// Ensures that [`Self::rewind`] goes back to the first number of the seed's sequence.
    pub(super) fn restart(&mut self) {
        if self.has_discarded {
            *self = Self::new(self.seed);
        }
    }

    /// Goes back to the first number in the buffer.
    #[inline]
    pub(super) fn rewind(&mut self) {
        self.words.iter_mut().take(1).for_each(|next| *next = 1);
    }

    /// Ensures that at least `count` unused numbers are ready. It discards the used ones if there
    /// are many.
    pub(super) fn reserve(&mut self, count: usize) {
        self.words.resize(self.words.len().max(1), 1);
        if self.words[0] > 4 * count.max(16) as u64 {
            let used = std::mem::replace(&mut self.words[0], 1) as usize;
            self.words.drain(1..used);
            self.has_discarded = true;
        }
        let random = self
            .random
            .get_or_insert_with(|| Box::new(Pcg64::seed_from_u64(self.seed)));
        self.words
            .resize_with(self.words.len().max(self.words[0] as usize + count), || {
                random.next_u64()
            });
    }
}

/// A borrow of the parts of a state that switching jobs changes.
pub(super) struct Pool<'a> {
    pub(super) heap: &'a mut [u32],
    pub(super) stack: &'a mut [u32],
    pub(super) output: &'a mut [u32],
    pub(super) draws: &'a mut [u64],
    pub(super) top: &'a mut u32,
    pub(super) registers: &'a mut [i64; 6],
}

impl Pool<'_> {
    #[inline(always)]
    fn get(&self, register: Register) -> u32 {
        self.registers[register as usize] as u32
    }

    #[inline(always)]
    fn set(&mut self, register: Register, word: u32) {
        self.registers[register as usize] = word.into();
    }

    /// Adds a job to the end of the queue.
    #[inline(always)]
    fn push(&mut self, job: [u32; JOB]) {
        *record(self.stack, *self.top) = job;
        *self.top += JOB as u32;
        self.registers[WAITING as usize] += 1;
    }

    /// Returns the waiting job at index `place`, counted from the front of the queue.
    #[inline(always)]
    fn waiting(&mut self, place: u32) -> &mut [u32; JOB] {
        let from_top = JOB as u32 * (self.get(WAITING) - place);
        record(self.stack, *self.top - from_top)
    }

    /// Turns each entry of the list `argument` into a waiting job with a new hole.
    ///
    /// A list of arguments is never shared, so each entry goes straight to the free list, and its
    /// job takes over its environment. One cell replaces another, so the meter does not change.
    #[inline(always)]
    fn spawn(&mut self, mut argument: u32) {
        while argument != NIL {
            let free = self.get(Register::Free);
            let hole = self.get(Register::Written);
            let entry = record::<ENTRY>(self.heap, argument);
            let job = [
                entry[Field::Code as usize],
                entry[Field::List as usize],
                NIL,
                hole,
            ];
            let next = std::mem::replace(&mut entry[Field::Next as usize], free);
            self.push(job);
            self.output[hole as usize] = 0;
            self.set(Register::Written, hole + 1);
            self.set(Register::Free, std::mem::replace(&mut argument, next));
        }
    }

    /// Implements [`crate::engine::words::ControlOps::switch`] for a running job that stands at
    /// `place`. Returns the place of the next job, or [`Pc::BOTTOM`] if there is none.
    #[inline(always)]
    pub(super) fn switch(&mut self, template: PoolTemplate, place: Pc, has_ended: bool) -> Pc {
        let mut job = [
            place.0,
            self.get(Register::List),
            self.get(ARGUMENTS),
            self.get(NAME),
        ];
        if has_ended {
            self.spawn(job[2]);
            job = [Pc::BOTTOM.0, NIL, NIL, 0];
        } else if template == PoolTemplate::Fair {
            self.push(job);
        }
        if (has_ended || template == PoolTemplate::Fair) && self.get(WAITING) > 0 {
            job = *self.waiting(0);
            self.registers[WAITING as usize] -= 1;
        }
        if template == PoolTemplate::Set && self.get(WAITING) > 0 {
            let drawn = self.draws[self.draws[0] as usize];
            self.draws[0] += 1;
            // Scales the number to `0..=WAITING`, where 0 keeps the job that is about to run.
            let chosen = (u128::from(drawn) * u128::from(self.get(WAITING) + 1)) >> 64;
            if let Some(place) = (chosen as u32).checked_sub(1) {
                std::mem::swap(self.waiting(place), &mut job);
            }
        }
        [Register::List, ARGUMENTS, NAME]
            .into_iter()
            .zip(&job[1..])
            .for_each(|(it, &word)| self.set(it, word));
        Pc(job[0])
    }
}
