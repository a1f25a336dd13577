//! The compiled code of a run, and the frame that it works on.

use std::thread::JoinHandle;

use goibench_jit::{Bounds, Code, Error, Function, Region};

use super::effort::{Effort, timed};
use super::emit::{Counter, Emitted, FALLBACK, emit};
use super::paths::Paths;
use super::plan::Plan;
use crate::engine::Deadline;
use crate::engine::place::{Pc, Spot};

/// What runs the blocks. A state keeps to one, as the two kinds of code cannot call each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backend {
    Cranelift,
    #[cfg(any(test, fuzzing))]
    Interpreted,
    /// The same, but it runs a plan that fails its check, to test what the interpreter of blocks sees by itself.
    #[cfg(test)]
    Unverified,
}

impl Backend {
    /// If that fails, the caller goes on without the code, and the user is told why.
    pub(crate) fn compile(
        self,
        functions: Vec<Function>,
        routine: Option<Function>,
        deadline: &Deadline,
    ) -> Result<Code, Error> {
        let code = match self {
            Self::Cranelift => Code::new(&functions, routine.as_ref(), &|| deadline.is_past()),
            #[cfg(any(test, fuzzing))]
            _ => Ok(Code::interpreted(functions, routine)),
        };
        code.inspect_err(warn)
    }
}

/// Says why a run is slower than it could be.
pub(crate) fn warn(cause: &Error) {
    debug_assert!(!matches!(cause, Error::Failed(_)), "{cause}");
    if !matches!(cause, Error::Interrupted) {
        log::warn!("{cause}, so the run is interpreted, which is slower");
    }
}

type Compiled<C> = Result<(Code, Emitted<C>), Error>;

fn compiled<C>(mut emitted: Emitted<C>, backend: Backend, deadline: &Deadline) -> Compiled<C> {
    #[cfg(test)]
    emitted.unguarded.take_if(|_| backend == Backend::Unverified);
    if let Some(Pc(place)) = emitted.unguarded {
        return Err(Error::Failed(format!("a stray load: one at place {place} is ahead of its guard")))
            .inspect_err(warn);
    }
    let functions = std::mem::take(&mut emitted.functions);
    let routine = emitted.routine.take();
    Ok((backend.compile(functions, routine, deadline)?, emitted))
}

pub(crate) struct Installed<C> {
    backend: Backend,
    /// How many of the frame's words are the machine's own.
    slots: usize,
    /// The first enters and leaves. Each later one has added trees.
    code: Vec<Code>,
    pub(crate) frame: Vec<i64>,
    entries: Vec<Pc>,
    commits: Vec<Counter<C>>,
    pending: Option<JoinHandle<Compiled<C>>>,
    pub(crate) effort: Effort,
}

impl<C: Send + 'static> Installed<C> {
    pub(crate) fn new(backend: Backend, slots: usize) -> Self {
        let (code, frame, entries, commits) = Default::default();
        Self { backend, slots, code, frame, entries, commits, pending: None, effort: Effort::default() }
    }

    pub(crate) fn has_code(&self) -> bool {
        !self.code.is_empty()
    }

    pub(crate) fn commits(&self) -> usize {
        self.commits.len()
    }

    pub(crate) fn fallback(&self) -> i64 {
        self.code[0].address(FALLBACK)
    }

    /// Each path that has been taken since the last call, with how often.
    pub(crate) fn take_counts(&mut self) -> impl Iterator<Item = (&C, i64)> {
        let first = self.frame.len() - self.commits.len();
        let counters = self.commits.iter_mut().zip(&mut self.frame[first..]);
        counters.filter(|(_, times)| **times > 0).map(|(counter, times)| {
            self.effort.instructions_run += std::mem::take(&mut counter.unrun);
            (&counter.tally, std::mem::take(times))
        })
    }

    /// Its counts must have been taken.
    pub(crate) fn clear(&mut self, spots: &[Spot]) {
        self.entries.iter().for_each(|place| spots[place.index()].clear(Spot::COMPILED));
        *self = Self { effort: self.effort, ..Self::new(self.backend, self.slots) };
    }

    fn install(&mut self, code: Code, Emitted { entries, commits, after, .. }: Emitted<C>, spots: &[Spot]) {
        if after.is_none() {
            self.clear(spots);
        }
        if !self.has_code() {
            self.frame = vec![code.address(FALLBACK); self.slots + spots.len()];
        }
        assert!(self.commits.len() == after.unwrap_or(0), "the new counters follow the old");
        for (place, function) in entries {
            self.frame[self.slots + place.index()] = code.address(function);
            spots[place.index()].set(Spot::COMPILED);
            self.entries.push(place);
        }
        self.frame.resize(self.frame.len() + commits.len(), 0);
        self.commits.extend(commits);
        self.code.push(code);
    }

    /// Replaces the code or adds to it: now, or else when another thread has compiled it and
    /// [`Self::is_compiling`] sees that. The counts must have been taken before either.
    pub(crate) fn compile(
        &mut self,
        plan: Plan<impl Paths<Tally = C>>,
        meanwhile: bool,
        spots: &[Spot],
    ) -> Result<(), Error> {
        let backend = self.backend;
        let deadline = plan.deadline.clone();
        let emitted = timed(&mut self.effort.lowering, || emit(plan));
        self.effort.instructions += emitted.commits.iter().map(|counter| counter.unrun).sum::<u64>();
        self.pending = None;
        if meanwhile {
            self.pending =
                std::thread::Builder::new().spawn(move || compiled(emitted, backend, &deadline)).ok();
            return Ok(());
        }
        let (code, emitted) = timed(&mut self.effort.cranelift, || compiled(emitted, backend, &deadline))?;
        self.install(code, emitted, spots);
        Ok(())
    }

    pub(crate) fn is_compiling(&mut self, spots: &[Spot]) -> bool {
        if let Some(Ok(Ok((code, emitted)))) =
            self.pending.take_if(|thread| thread.is_finished()).map(JoinHandle::join)
        {
            self.install(code, emitted, spots);
        }
        self.pending.is_some()
    }

    /// Runs the code on the frame. `arrays` gives the rest of what it may touch, from the frame's slots.
    ///
    /// # Safety
    ///
    /// The frame's slots must hold a state that the code was compiled for, in those arrays. Nothing else may touch
    /// them meanwhile, and they must have room for all that its fuel allows.
    #[inline]
    pub(crate) unsafe fn enter(&mut self, arrays: impl FnOnce(&[i64]) -> Vec<Region>) {
        let start = self.frame.as_mut_ptr();
        let bounds = || {
            let (slots, rest) = self.frame.split_at(self.slots);
            let (table, counters) = rest.split_at(rest.len() - self.commits.len());
            let base = slots.as_ptr().addr() as i64;
            let mut regions = arrays(slots);
            regions.push(Region::of("frame", slots));
            regions.push(Region::of("table of code", table).read_only().based_at(base));
            regions.push(Region::of("counters", counters).based_at(base));
            Bounds::new(regions, &self.code)
        };
        // SAFETY: the frame has the address of code for each place, and a counter for each commit. The caller
        // answers for its slots.
        unsafe { self.code[0].call(start, bounds) }
    }
}
