//! Jobs that take turns. Each has an environment, a list of arguments, and a hole in the normal
//! form.
//!
//! Each job, argument and reachable entry is a cell. The stack is the queue of the waiting jobs.
//!
//! Holes are filled in any order, so what is written says which hole it fills. An abstraction is
//! its place and that hole. A head is its variable, that hole, and a zero for each argument. A hole
//! is named by the offset of its abstraction's second word, or of its zero.

use super::closures::{Closure, ClosureReader, Closures, Entry, Frame};
use super::is_zero;
use super::normal_form::{BOUND, FREE, Preorder};
use crate::engine::place::Pc;
use crate::engine::storage::{ARGUMENTS, Field, JOB, NAME, Register, Template, WAITING};
use crate::engine::words::By;
use crate::engine::{HOLE, Memory, view};
use crate::term::Shape;

pub(crate) trait Jobs: Closures + Preorder {
    #[inline(always)]
    fn list_argument(&mut self, Closure { code, word, list }: Closure<Self::Word>) {
        let (others, none) = (self.get(ARGUMENTS), self.constant(0));
        let entry = self.make_entry([code, others, none, word, list]);
        self.set(ARGUMENTS, entry);
        self.grow(1, 0);
    }

    /// For a job that has an argument.
    #[inline(always)]
    fn unlist_argument(&mut self) -> Closure<Self::Word> {
        let entry = self.get(ARGUMENTS);
        let (code, word) = (self.field(entry, Field::Code), self.constant(0));
        let list = self.field(entry, Field::List);
        let others = self.field(entry, Field::Next);
        let (list, others) = (self.hold(list), self.hold(others));
        self.set(ARGUMENTS, others);
        self.release(entry);
        Closure { code, word, list }
    }

    /// Goes on with the closure in an entry.
    #[inline(always)]
    fn substitute(&mut self, entry: Entry<Self::Word>) {
        let hole = self.get(NAME);
        self.enter(entry);
        self.set(NAME, hole);
    }

    /// Fills the job's hole with the present abstraction, and gives the name of its variable.
    #[inline(always)]
    fn plug_abstraction(&mut self) -> Self::Word {
        let (hole, offset) = (self.get(NAME), self.get(Register::Written));
        let name = self.write_abstraction();
        let body = self.compute(offset, By::Add, 1);
        self.write_words([hole]);
        self.set(NAME, body);
        name
    }

    /// Fills the job's hole with a head, and ends the job.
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

    /// Drops the job back into the pool.
    #[inline(always)]
    fn drop_back(&mut self) {
        if Self::PARTS.pool != Some(Template::Level) && !is_zero(self, WAITING) {
            self.switch(false);
        }
    }
}

impl<M: Closures> Jobs for M {}

/// A job of a state at rest.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    /// Its place and its environment; the word names its hole.
    pub(crate) closure: Frame,
    pub(crate) arguments: u32,
}

/// A hole of the normal form, as a reader comes to it.
pub(crate) struct Hole<'a> {
    #[cfg_attr(
        not(test),
        expect(dead_code, reason = "only the read-back of the tests fills a hole")
    )]
    pub(crate) name: u32,
    depth: u32,
    /// At the offset of each abstraction around it, how many are around that.
    depths: &'a [u32],
}

impl Hole<'_> {
    /// The de Bruijn index here of a variable of the normal form.
    pub(crate) fn index(&self, variable: u32) -> u32 {
        self.depth - 1 - self.depths[(variable - BOUND) as usize]
    }
}

/// Reads the jobs of a state at rest, and the normal form around them.
#[derive(Clone, Copy)]
pub(crate) struct JobReader<'a>(pub(crate) &'a Memory<'a>);

impl JobReader<'_> {
    /// The running job, unless there is none, and then those that wait.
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
            closure: Frame {
                code: Pc(code),
                word,
                list,
            },
            arguments,
        })
    }

    /// The running job's environment and arguments, and the other jobs, as parts of a view.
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

    /// Gives the nodes written so far in preorder, and has `fill` give those of each hole.
    pub(crate) fn read_plugged(
        self,
        out: &mut dyn FnMut(Shape),
        fill: impl Fn(Hole, &mut dyn FnMut(Shape)),
    ) {
        let words = self.0.output_words();
        let shape = |place| self.0.program.term.shape(self.0.program.node(Pc(place)));
        // At the name of each hole, the offset of what fills it. Only the root is at offset 0.
        let (mut links, mut offset) = (vec![0; words.len().max(1)], 0);
        while offset < words.len() {
            if words[offset] != 0 {
                links[words[offset + 1] as usize] = offset as u32;
                offset += 1;
            }
            offset += 1;
        }
        // Runs of holes, each with its depth.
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

    pub(crate) fn read_approximant(self, out: &mut dyn FnMut(Shape)) {
        self.read_plugged(out, |_, out| out(Shape::Free(HOLE)));
    }
}

/// Gives the nodes of the normal form that have become known since the last call.
pub(crate) fn drain_jobs(state: &mut Memory, out: &mut dyn FnMut(Shape)) {
    let mut reading = state.reading.take().unwrap_or_default();
    crate::engine::drain(
        |out| JobReader(state).read_approximant(out),
        &mut reading.given,
        out,
    );
    state.reading = Some(reading);
}
