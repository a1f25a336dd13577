//! The jobs of an EXAM whose jobs take turns, and the normal form that they fill in.
//!
//! `machine/strong/pools.rs` has the rules, and `real/pool.rs` has the queue of waiting jobs.
//!
//! # Model
//!
//! A *job* evaluates one subterm of the normal form. It has a place, an environment, a list of
//! arguments, and the *hole* of the normal form that it will fill. The stack holds the waiting
//! jobs, so arguments are entries in the heap. Each job, argument and reachable entry is one cell.
//!
//! Holes are filled in any order, so each item in the output names the hole that it fills:
//!
//! | Item | Words | Names of its new holes |
//! |---|---|---|
//! | Abstraction | Its place, and the hole | The offset of its second word |
//! | Head | Its variable, the hole, and a 0 for each argument | The offset of each 0 |
//!
//! The hole of the whole term is named 0. Variables are named as in `normal_form.rs`.
//!
//! # Invariants
//!
//! - No item starts with 0, which is how a reader finds the end of a head's arguments.
//! - Names are indices into the output, so draining never discards any of it.
//! - A list of arguments has only one reference, that of its job.

use super::closures::{Closure, ClosureReader, ClosureWords, Closures, EntryRef};
use super::is_zero;
use super::normal_form::{BOUND, FREE, Preorder};
use crate::engine::place::Pc;
use crate::engine::storage::{ARGUMENTS, Field, JOB, NAME, PoolTemplate, Register, WAITING};
use crate::engine::words::ConstantOp;
use crate::engine::{HOLE, Memory, view};
use crate::term::Shape;

/// The operations of the running job.
pub(crate) trait Jobs: Closures + Preorder {
    /// Adds a closure to the front of the job's arguments.
    #[inline(always)]
    fn push_job_argument(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        let (others, none) = (self.get(ARGUMENTS), self.constant(0));
        let entry = self.make_entry([code, others, none, word, list]);
        self.set(ARGUMENTS, entry);
        self.grow(1, 0);
    }

    /// Removes and returns the job's first argument, which must exist.
    #[inline(always)]
    fn pop_job_argument(&mut self) -> Closure<Self::Word> {
        let entry = self.get(ARGUMENTS);
        let (code, word) = (self.field(entry, Field::Code), self.constant(0));
        let list = self.field(entry, Field::List);
        let others = self.field(entry, Field::Next);
        let (list, others) = (self.retain(list), self.retain(others));
        self.set(ARGUMENTS, others);
        self.release(entry);
        Closure { code, word, list }
    }

    /// Continues with the closure in `entry`, and keeps the job's hole.
    #[inline(always)]
    fn substitute(&mut self, entry: EntryRef<Self::Word>) {
        // `enter` overwrites `Register::Hand`, which is the register `NAME`.
        let hole = self.get(NAME);
        self.enter(entry);
        self.set(NAME, hole);
    }

    /// Fills the job's hole with the current abstraction, and makes its body the job's new hole.
    /// Returns the name of its variable.
    #[inline(always)]
    fn plug_abstraction(&mut self) -> Self::Word {
        let (hole, offset) = (self.get(NAME), self.get(Register::Written));
        let name = self.write_abstraction();
        let body = self.compute(offset, ConstantOp::Add, 1);
        self.write_words([hole]);
        self.set(NAME, body);
        name
    }

    /// Fills the job's hole with the head variable `name`, and ends the job. Its arguments become
    /// new jobs.
    #[inline(always)]
    fn plug_head(&mut self, name: Self::Word) {
        let hole = self.get(NAME);
        let environment = self.get(Register::List);
        let none = self.constant(0);
        self.write_words([name, hole]);
        self.set(Register::List, none);
        self.release(environment);
        self.grow(-1, 0);
        self.switch(true);
    }

    /// Returns the job to the pool after a step, so that another may run if the template says so.
    #[inline(always)]
    fn drop_back(&mut self) {
        if Self::PARTS.pool != Some(PoolTemplate::Level) && !is_zero(self, WAITING) {
            self.switch(false);
        }
    }
}

impl<M: Closures> Jobs for M {}

/// A job, as [`JobReader`] reads it from a state.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    /// The job's place and environment. The frame's `word` is the name of its hole.
    pub(crate) closure: ClosureWords,
    /// The job's list of arguments.
    pub(crate) arguments: u32,
}

/// A position in the normal form, with what is needed to resolve variables there.
pub(crate) struct Hole<'a> {
    #[cfg_attr(
        not(test),
        expect(dead_code, reason = "only the read-back of the tests fills a hole")
    )]
    pub(crate) name: u32,
    /// The number of abstractions around the hole.
    depth: u32,
    /// The depth of each of those abstractions, indexed by its offset in the output.
    depths: &'a [u32],
}

impl Hole<'_> {
    /// Returns the de Bruijn index that the bound variable named `variable` has in this hole.
    pub(crate) fn index(&self, variable: u32) -> u32 {
        self.depth - 1 - self.depths[(variable - BOUND) as usize]
    }
}

/// Reads the jobs and the normal form of a state between two transitions.
#[derive(Clone, Copy)]
pub(crate) struct JobReader<'a>(pub(crate) &'a Memory<'a>);

impl JobReader<'_> {
    /// Yields the running job, if there is one, and then the waiting jobs in the queue's order.
    pub(crate) fn jobs(self) -> impl Iterator<Item = Job> {
        let [list, arguments, hole, waiting] =
            [Register::List, ARGUMENTS, NAME, WAITING].map(|it| self.0.get(it) as u32);
        let running =
            (self.0.place() != Pc::BOTTOM).then_some([self.0.place().0, list, arguments, hole]);
        let queue = &self.0.stack_words()[self.0.stack_words().len() - JOB * waiting as usize..];
        let jobs = running
            .into_iter()
            .chain(queue.as_chunks::<JOB>().0.iter().copied());
        jobs.map(|[code, list, arguments, word]| Job {
            closure: ClosureWords {
                code: Pc(code),
                word,
                list,
            },
            arguments,
        })
    }

    /// Renders the running job's environment and arguments, and the waiting jobs, as parts of a
    /// view.
    pub(crate) fn show_jobs(self, width: usize) -> Vec<(&'static str, String)> {
        let closures = ClosureReader(self.0);
        let pool = view::list(
            self.jobs().skip(1),
            width,
            |Job { closure, arguments }, width| match closures.show_closure(closure, width) {
                code if arguments == 0 => code,
                code => format!(
                    "({code} | {})",
                    closures.show_list(arguments, width.saturating_sub(code.len()))
                ),
            },
        );
        let [environment, stack] =
            [Register::List, ARGUMENTS].map(|it| closures.show_list(self.0.get(it) as u32, width));
        vec![
            ("environment", environment),
            ("stack", stack),
            ("pool", pool),
        ]
    }

    /// Emits the normal form so far in preorder, and calls `fill` to emit the contents of each hole
    /// that is still open.
    pub(crate) fn read_plugged(
        self,
        out: &mut dyn FnMut(Shape),
        fill: impl Fn(Hole, &mut dyn FnMut(Shape)),
    ) {
        let words = self.0.output_words();
        let shape = |place| self.0.program.term.shape(self.0.program.node(Pc(place)));
        // `links` maps the name of each hole to the offset of the item that fills it. Only the root
        // is at offset 0, so for any other hole 0 means open. The walk below also stores each
        // abstraction's depth there, at its own offset. That is no hole's name, except for 0, which
        // has been read by then.
        let (mut links, mut offset) = (vec![0; words.len().max(1)], 0);
        while offset < words.len() {
            if words[offset] != 0 {
                links[words[offset + 1] as usize] = offset as u32;
                offset += 1;
            }
            offset += 1;
        }
        // A stack of the holes to visit. Each item is a range of names, with their depth.
        let mut pending = vec![(0..1, 0)];
        while let Some((mut names, depth)) = pending.pop() {
            let Some(name) = names.next() else { continue };
            pending.extend((!names.is_empty()).then_some((names, depth)));
            let offset = links[name as usize];
            let hole = Hole {
                name,
                depth,
                depths: &links,
            };
            match words
                .get(offset as usize)
                .filter(|_| offset > 0 || name == 0)
            {
                None => fill(hole, out),
                Some(&place @ ..FREE) => {
                    out(shape(place));
                    links[offset as usize] = depth;
                    pending.push((offset + 1..offset + 2, depth + 1));
                }
                Some(&head) => {
                    let arity = words[offset as usize + 2..]
                        .iter()
                        .take_while(|&&word| word == 0)
                        .count() as u32;
                    (0..arity).for_each(|_| out(Shape::App));
                    out(if head < BOUND {
                        shape(head - FREE)
                    } else {
                        Shape::Var(hole.index(head))
                    });
                    pending.push((offset + 2..offset + 2 + arity, depth));
                }
            }
        }
    }

    /// Emits the normal form so far in preorder, with [`HOLE`] for each open hole.
    pub(crate) fn read_approximant(self, out: &mut dyn FnMut(Shape)) {
        self.read_plugged(out, |_, out| out(Shape::Free(HOLE)));
    }
}

/// Emits the nodes of the normal form that have become known since the last call.
pub(crate) fn drain_jobs(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
    let mut cursor = state.cursor.take().unwrap_or_default();
    crate::engine::drain(
        |out| JobReader(state).read_approximant(out),
        &mut cursor.emitted,
        out,
    );
    state.cursor = Some(cursor);
}
