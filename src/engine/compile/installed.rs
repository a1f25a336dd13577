//! The compiled code of a run, and the frame that it works on.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::thread::JoinHandle;

use cranelift_entity::EntityRef;
use goibench_jit::{Bounds, Code, Error, Function, Region, prefer_huge_pages};

use super::effort::{Effort, timed};
use super::emit::{Counter, Emitted, FALLBACK, Runtime, emit};
use super::frame::SlotId;
use super::plan::Plan;
use super::tracer::Tracer;
use crate::engine::Deadline;
use crate::engine::place::{Pc, Spot};

/// What runs the blocks. A state keeps to one, as the two kinds of code cannot call each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Backend {
    Cranelift,
    #[cfg(any(test, fuzzing))]
    Interpreted,
    /// The same, but it runs a plan that fails its check, to test what the interpreter of blocks
    /// sees by itself.
    #[cfg(test)]
    Unverified,
}

impl Backend {
    /// If that fails, the caller goes on without the code, and the user is told why.
    pub(crate) fn compile(
        self,
        functions: Vec<Function>,
        deadline: &Deadline,
    ) -> Result<Code, Error> {
        let code = match self {
            Self::Cranelift => Code::new(&functions, &|| deadline.is_past()),
            #[cfg(any(test, fuzzing))]
            _ => Ok(Code::interpreted(functions)),
        };
        code.inspect_err(warn)
    }
}

/// A runtime that this thread has compiled.
struct CachedRuntime {
    backend: Backend,
    functions: Vec<Function>,
    code: Rc<Code>,
}

thread_local! {
    /// The last used comes first.
    static RUNTIMES: RefCell<VecDeque<CachedRuntime>> = const { RefCell::new(VecDeque::new()) };
}

/// The most instructions in the runtimes that a thread keeps. That is about 2 MB, and enough for
/// all bundled machines.
const MAX_CACHED: usize = 20_000;

/// Compiles the functions of a runtime, unless an earlier run had the same ones.
fn runtime_code(
    backend: Backend,
    functions: Vec<Function>,
    deadline: &Deadline,
) -> Result<Rc<Code>, Error> {
    RUNTIMES.with_borrow_mut(|cache| {
        let known = cache
            .iter()
            .position(|it| it.backend == backend && it.functions == functions);
        let runtime = match known.and_then(|at| cache.remove(at)) {
            Some(runtime) => runtime,
            None => CachedRuntime {
                backend,
                code: backend.compile(functions.clone(), deadline)?.into(),
                functions,
            },
        };
        let code = runtime.code.clone();
        cache.push_front(runtime);
        while cache
            .iter()
            .flat_map(|it| &it.functions)
            .map(Function::size)
            .sum::<usize>()
            > MAX_CACHED
        {
            cache.pop_back();
        }
        Ok(code)
    })
}

/// The code that is no tree, and which of its functions belongs in which slot.
#[derive(Clone)]
pub(crate) struct CompiledRuntime {
    code: Rc<Code>,
    exports: Rc<[(usize, SlotId)]>,
}

impl CompiledRuntime {
    pub(crate) fn new(
        runtime: Runtime,
        backend: Backend,
        deadline: &Deadline,
    ) -> Result<Self, Error> {
        Ok(Self {
            code: runtime_code(backend, runtime.functions, deadline)?,
            exports: runtime.exports.into(),
        })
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
    emitted
        .unguarded
        .take_if(|_| backend == Backend::Unverified);
    if let Some(Pc(place)) = emitted.unguarded {
        return Err(Error::Failed(format!(
            "a stray load: one at place {place} is ahead of its guard"
        )))
        .inspect_err(warn);
    }
    let functions = std::mem::take(&mut emitted.functions);
    Ok((backend.compile(functions, deadline)?, emitted))
}

pub(crate) struct Installed<C> {
    pub(crate) backend: Backend,
    /// How many of the frame's words are the machine's own.
    slots: usize,
    runtime: Option<CompiledRuntime>,
    /// Each has added trees, or replaced some.
    code: Vec<Code>,
    pub(crate) frame: Vec<i64>,
    entries: Vec<Pc>,
    commits: Vec<Counter<C>>,
    pending: Option<JoinHandle<Compiled<C>>>,
    pub(crate) effort: Effort,
}

impl<C: Send + 'static> Installed<C> {
    pub(crate) fn new(backend: Backend, slots: usize) -> Self {
        let (runtime, code, frame, entries, commits) = Default::default();
        Self {
            backend,
            slots,
            runtime,
            code,
            frame,
            entries,
            commits,
            pending: None,
            effort: Effort::default(),
        }
    }

    pub(crate) fn has_code(&self) -> bool {
        !self.frame.is_empty()
    }

    /// Starts with a runtime that was compiled earlier, and with no tree for any of the `places`.
    pub(crate) fn adopt(&mut self, runtime: CompiledRuntime, places: usize) {
        assert!(self.runtime.is_none(), "nothing is compiled yet");
        self.runtime = Some(runtime);
        self.start_frame(places);
    }

    /// Makes a frame in which each place leads to the runtime's fallback.
    fn start_frame(&mut self, places: usize) {
        let CompiledRuntime { code, exports } = self
            .runtime
            .as_ref()
            .expect("it is compiled before any tree");
        // The table of a large term is megabytes long, so it gets huge pages, and room for counters
        // that would otherwise have it copied.
        let length = self.slots + places;
        self.frame.reserve_exact(length + length / 16);
        prefer_huge_pages(&mut self.frame);
        self.frame.resize(length, code.address(FALLBACK));
        for &(function, slot) in exports.iter() {
            self.frame[slot.index()] = code.address(function);
        }
    }

    /// Each trace that has been taken since the last call, with how often.
    pub(crate) fn take_counts(&mut self) -> impl Iterator<Item = (&C, i64)> {
        let first = self.frame.len() - self.commits.len();
        let counters = self.commits.iter_mut().zip(&mut self.frame[first..]);
        counters
            .filter(|(_, times)| **times > 0)
            .map(|(counter, times)| {
                self.effort.instructions_run += std::mem::take(&mut counter.unrun);
                (&counter.tally, std::mem::take(times))
            })
    }

    /// Its counts must have been taken.
    pub(crate) fn clear(&mut self, spots: &[Spot]) {
        self.entries
            .iter()
            .for_each(|place| spots[place.index()].clear(Spot::COMPILED));
        self.code.clear();
        self.frame.clear();
        self.entries.clear();
        self.commits.clear();
        self.pending = None;
    }

    fn install(
        &mut self,
        code: Code,
        Emitted {
            places,
            commits,
            after,
            ..
        }: Emitted<C>,
        spots: &[Spot],
    ) {
        if after.is_none() {
            self.clear(spots);
        }
        if !self.has_code() {
            self.start_frame(spots.len());
        }
        assert!(
            self.commits.len() == after.unwrap_or(0),
            "the new counters follow the old"
        );
        for (function, place) in places.into_iter().enumerate() {
            self.frame[self.slots + place.index()] = code.address(function);
            spots[place.index()].set(Spot::COMPILED);
            self.entries.push(place);
        }
        self.frame.resize(self.frame.len() + commits.len(), 0);
        self.commits.extend(commits);
        self.code.push(code);
    }

    /// Compiles the trees that are due: now, or else when another thread has compiled it and
    /// [`Self::is_compiling`] sees that. The counts must have been taken before either.
    pub(crate) fn compile(
        &mut self,
        plan: &mut Plan<impl Tracer<Tally = C>>,
        meanwhile: bool,
        spots: &[Spot],
    ) -> Result<(), Error> {
        let backend = self.backend;
        let deadline = plan.deadline.clone();
        if self.runtime.is_none() {
            let runtime = timed(&mut self.effort.lowering, || plan.tracer.runtime());
            self.runtime = Some(timed(&mut self.effort.cranelift, || {
                CompiledRuntime::new(runtime, backend, &deadline)
            })?);
        }
        let emitted = timed(&mut self.effort.lowering, || emit(plan));
        self.effort.instructions += emitted
            .commits
            .iter()
            .map(|counter| counter.unrun)
            .sum::<u64>();
        if meanwhile {
            let thread =
                std::thread::Builder::new().spawn(move || compiled(emitted, backend, &deadline));
            self.pending = Some(thread.map_err(|_| Error::Interrupted)?);
            return Ok(());
        }
        let (code, emitted) = timed(&mut self.effort.cranelift, || {
            compiled(emitted, backend, &deadline)
        })?;
        self.install(code, emitted, spots);
        Ok(())
    }

    /// After an error the plan is ahead of the code, and so of no more use.
    pub(crate) fn is_compiling(&mut self, spots: &[Spot]) -> Result<bool, Error> {
        if let Some(thread) = self.pending.take_if(|thread| thread.is_finished()) {
            let (code, emitted) = thread.join().map_err(|_| Error::Interrupted)??;
            self.install(code, emitted, spots);
        }
        Ok(self.pending.is_some())
    }

    /// Runs the code on the frame. `arrays` gives the rest of what it may touch, from the frame's
    /// slots.
    ///
    /// # Safety
    ///
    /// The frame's slots must hold a state that the code was compiled for, in those arrays, and
    /// those with the addresses of the runtime must be as they were. Nothing else may touch them
    /// meanwhile, and they must have room for all that its fuel allows.
    #[inline]
    pub(crate) unsafe fn enter(&mut self, arrays: impl FnOnce(&[i64]) -> Vec<Region>) {
        let start = self.frame.as_mut_ptr();
        let runtime = &*self.runtime.as_ref().expect("a frame comes with code").code;
        let bounds = || {
            let (slots, rest) = self.frame.split_at(self.slots);
            let (table, counters) = rest.split_at(rest.len() - self.commits.len());
            let base = slots.as_ptr().addr() as i64;
            let mut regions = arrays(slots);
            regions.push(Region::of("frame", slots));
            regions.push(
                Region::of("table of code", table)
                    .read_only()
                    .based_at(base),
            );
            regions.push(Region::of("counters", counters).based_at(base));
            Bounds::new(regions, self.code.iter().chain([runtime]))
        };
        // SAFETY: the frame has the address of code for each place, and a counter for each commit.
        // The caller answers for its slots.
        unsafe { runtime.call(start, bounds) }
    }
}
