//! Owns a run's compiled code and its frame: compiles a plan's trees, links them into the frame's
//! code table, and enters them. Each [`TieredEngine`](super::engine::TieredEngine) holds one
//! [`InstalledCode`].
//!
//! # Model
//!
//! The code consists of the *runtime* (see `runtime.rs`), which each thread caches across runs, and
//! one batch of trees for each time that the run was compiled. A later batch of the same plan adds
//! trees or replaces some, by overwriting entries of the code table, and appends its counters to
//! the frame. The first batch of a new plan replaces all trees.
//!
//! # Invariants
//!
//! - The frame is either empty, or laid out as `frame.rs` describes, with one counter for each
//!   element of `commits`.
//! - Every address in the code table belongs to the runtime or to a batch in `code`. Batches are
//!   therefore freed only all together, with the frame.
//! - The places in `entries` are exactly those whose [`PlaceRow::COMPILED`] bit is set.
//! - A batch with a load ahead of its guard is never installed.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::thread::JoinHandle;

use cranelift_entity::EntityRef;
use goibench_jit::{Bounds, Code, Error, Function, Region, prefer_huge_pages};

use super::effort::{CompileEffort, timed};
use super::emit::{CounterInfo, EmittedBatch, emit};
use super::frame::SlotId;
use super::plan::Plan;
use super::runtime::{FALLBACK, Runtime};
use super::tracer::Tracer;
use crate::engine::Deadline;
use crate::engine::place::{Pc, PlaceRow};

/// What executes the emitted IR. A run must keep to one backend, because native and interpreted
/// code cannot call each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Backend {
    Cranelift,
    /// The IR interpreter, which checks every access.
    #[cfg(any(test, fuzzing))]
    Interpreted,
    /// Like [`Self::Interpreted`], but it also runs a batch that has a load ahead of its guard.
    /// This tests that the IR interpreter catches such a load by itself.
    #[cfg(test)]
    Unverified,
}

impl Backend {
    /// Compiles `functions`. On failure it warns the user, and the caller continues without the
    /// code.
    pub(crate) fn compile(
        self,
        functions: Vec<Function>,
        deadline: &Deadline,
    ) -> Result<Code, Error> {
        let code = match self {
            Self::Cranelift => Code::new(&functions, &|| deadline.is_past()),
            #[cfg(any(test, fuzzing))]
            Self::Interpreted => Ok(Code::interpreted(functions)),
            #[cfg(test)]
            Self::Unverified => Ok(Code::interpreted(functions)),
        };
        code.inspect_err(warn)
    }
}

/// A runtime that this thread has compiled. `backend` and `functions` are the cache's key.
struct CachedRuntime {
    backend: Backend,
    functions: Vec<Function>,
    code: Rc<Code>,
}

thread_local! {
    /// This thread's cache of runtimes, most recently used first.
    static RUNTIMES: RefCell<VecDeque<CachedRuntime>> = const { RefCell::new(VecDeque::new()) };
}

/// The maximum total number of IR instructions in a thread's cached runtimes. That is about 2 MB,
/// and enough for all bundled machines.
const MAX_CACHED: usize = 20_000;

/// Compiles the functions of a runtime, or reuses the code if an earlier run on this thread had
/// equal ones.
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

/// The compiled form of a [`Runtime`].
#[derive(Clone)]
pub(crate) struct CompiledRuntime {
    code: Rc<Code>,
    /// The index of each exported function, with the slot that gets its address.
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

/// Warns the user that a run is interpreted because of `cause`. [`Error::Failed`] shows a bug in
/// the compiler, so a debug build panics on it.
pub(crate) fn warn(cause: &Error) {
    debug_assert!(!matches!(cause, Error::Failed(_)), "{cause}");
    if !matches!(cause, Error::Interrupted) {
        log::warn!("{cause}, so the run is interpreted, which is slower");
    }
}

type Compiled<C> = Result<(Code, EmittedBatch<C>), Error>;

/// Compiles a batch, unless it has a load ahead of its guard. This may run on another thread.
fn compile_batch<C>(
    mut emitted: EmittedBatch<C>,
    backend: Backend,
    deadline: &Deadline,
) -> Compiled<C> {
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

/// A run's code and frame. `C` is the [tally](Tracer::Tally) of a trace.
pub(crate) struct InstalledCode<C> {
    pub(crate) backend: Backend,
    /// The number of slots at the start of the frame.
    slots: usize,
    runtime: Option<CompiledRuntime>,
    /// The batches of trees, oldest first.
    code: Vec<Code>,
    /// Empty until there is code. The engine fills the slots of its state before each entry.
    pub(crate) frame: Vec<i64>,
    /// The places that have a tree. A place occurs once for each version of its tree.
    entries: Vec<Pc>,
    /// What each of the frame's counters counts.
    commits: Vec<CounterInfo<C>>,
    /// The batch that another thread is compiling.
    pending: Option<JoinHandle<Compiled<C>>>,
    pub(crate) effort: CompileEffort,
}

impl<C: Send + 'static> InstalledCode<C> {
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
            effort: CompileEffort::default(),
        }
    }

    pub(crate) fn has_code(&self) -> bool {
        !self.frame.is_empty()
    }

    /// Starts from a runtime that was compiled earlier, with no tree for any of the `places`.
    pub(crate) fn adopt(&mut self, runtime: CompiledRuntime, places: usize) {
        assert!(self.runtime.is_none(), "nothing is compiled yet");
        self.runtime = Some(runtime);
        self.start_frame(places);
    }

    /// Creates a frame in which every place leads to the runtime's fallback.
    fn start_frame(&mut self, places: usize) {
        let CompiledRuntime { code, exports } = self
            .runtime
            .as_ref()
            .expect("it is compiled before any tree");
        // The code table of a large term is megabytes long. So it gets huge pages, and spare
        // capacity for the counters, since appending those would otherwise copy it.
        let length = self.slots + places;
        self.frame.reserve_exact(length + length / 16);
        prefer_huge_pages(&mut self.frame);
        self.frame.resize(length, code.address(FALLBACK));
        for &(function, slot) in exports.iter() {
            self.frame[slot.index()] = code.address(function);
        }
    }

    /// Returns the tally of each trace that has been taken since the last call, with the number of
    /// times. It resets each counter as the iterator reaches it.
    pub(crate) fn take_counts(&mut self) -> impl Iterator<Item = (&C, i64)> {
        let first = self.frame.len() - self.commits.len();
        let counters = self.commits.iter_mut().zip(&mut self.frame[first..]);
        counters
            .filter(|(_, times)| **times > 0)
            .map(|(counter, times)| {
                self.effort.instructions_run += std::mem::take(&mut counter.unexecuted);
                (&counter.tally, std::mem::take(times))
            })
    }

    /// Drops all trees and the frame. The caller must have called [`Self::take_counts`] first, or
    /// those counts are lost.
    pub(crate) fn clear(&mut self, place_rows: &[PlaceRow]) {
        self.entries
            .iter()
            .for_each(|place| place_rows[place.index()].clear(PlaceRow::COMPILED));
        self.code.clear();
        self.frame.clear();
        self.entries.clear();
        self.commits.clear();
        self.pending = None;
    }

    /// Links a compiled batch into the frame.
    fn install(
        &mut self,
        code: Code,
        EmittedBatch {
            places,
            commits,
            earlier_commits,
            ..
        }: EmittedBatch<C>,
        place_rows: &[PlaceRow],
    ) {
        if earlier_commits.is_none() {
            self.clear(place_rows);
        }
        if !self.has_code() {
            self.start_frame(place_rows.len());
        }
        assert!(
            self.commits.len() == earlier_commits.unwrap_or(0),
            "the new counters follow the old"
        );
        for (function, place) in places.into_iter().enumerate() {
            self.frame[self.slots + place.index()] = code.address(function);
            place_rows[place.index()].set(PlaceRow::COMPILED);
            self.entries.push(place);
        }
        self.frame.resize(self.frame.len() + commits.len(), 0);
        self.commits.extend(commits);
        self.code.push(code);
    }

    /// Compiles and installs the trees of `plan` that are due.
    ///
    /// With `meanwhile`, another thread compiles them, and a later call of [`Self::is_compiling`]
    /// installs them. Installing may reset the counters, so the caller must call
    /// [`Self::take_counts`] before either function.
    pub(crate) fn compile(
        &mut self,
        plan: &mut Plan<impl Tracer<Tally = C>>,
        meanwhile: bool,
        place_rows: &[PlaceRow],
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
            .map(|counter| counter.unexecuted)
            .sum::<u64>();
        if meanwhile {
            let thread = std::thread::Builder::new()
                .spawn(move || compile_batch(emitted, backend, &deadline));
            self.pending = Some(thread.map_err(|_| Error::Interrupted)?);
            return Ok(());
        }
        let (code, emitted) = timed(&mut self.effort.cranelift, || {
            compile_batch(emitted, backend, &deadline)
        })?;
        self.install(code, emitted, place_rows);
        Ok(())
    }

    /// Installs the batch of the other thread if it is ready, and returns true if that thread is
    /// still at work. After an error the plan no longer matches the code, and must be dropped.
    pub(crate) fn is_compiling(&mut self, place_rows: &[PlaceRow]) -> Result<bool, Error> {
        if let Some(thread) = self.pending.take_if(|thread| thread.is_finished()) {
            let (code, emitted) = thread.join().map_err(|_| Error::Interrupted)??;
            self.install(code, emitted, place_rows);
        }
        Ok(self.pending.is_some())
    }

    /// Runs the code, starting at the place in the frame. Given the frame's slots, `arrays` lists
    /// the other memory that the code may access. Only the IR interpreter calls it.
    ///
    /// # Safety
    ///
    /// - The frame's slots must describe a state of the machine and term that the code was compiled
    ///   for, and that state must lie in the memory that `arrays` lists.
    /// - The slots with the addresses of the runtime's functions must be unchanged.
    /// - The arrays must have room for as many steps as the fuel allows, and nothing else may
    ///   access them during the call.
    #[inline]
    pub(crate) unsafe fn enter(&mut self, arrays: impl FnOnce(&[i64]) -> Vec<Region>) {
        debug_assert!(self.has_code(), "the frame has been laid out");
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
        // SAFETY: the frame has the address of live code for each place, and a counter for each
        // commit. The caller guarantees that its slots are valid.
        unsafe { runtime.call(start, bounds) }
    }
}
