//! The compiled code of a run, and the frame that it works on.
//!
//! A frame is an array of 64-bit words. A machine's own slots come first. Then comes the address of the code for
//! each place, and then a counter for each commit.

use std::thread::JoinHandle;

use goibench_jit::{Bounds, Code, Error, Function, Region};

use crate::engine::place::{Pc, Spot};
use crate::engine::{Deadline, Direction, Position};

/// The function for a place that has no tree. The first one is what calls the others.
pub(crate) const FALLBACK: usize = 1;

/// What runs the blocks. A state keeps to one, as the two kinds of code cannot call each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backend {
    Cranelift,
    #[cfg(any(test, fuzzing))]
    Interpreted,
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
            Self::Interpreted => Ok(Code::interpreted(functions, routine)),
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

/// The functions of a plan. `C` is what a counter says of its path.
pub(crate) struct Emitted<C> {
    pub(crate) functions: Vec<Function>,
    /// What each function before the trees does.
    pub(crate) titles: Vec<String>,
    pub(crate) routine: Option<Function>,
    /// Each place that has code, with its function.
    pub(crate) entries: Vec<(Pc, usize)>,
    /// The path that each counter in the frame counts.
    pub(crate) commits: Vec<C>,
    /// If it adds to the code that there is, how many commits that has.
    pub(crate) after: Option<usize>,
}

impl<C> Emitted<C> {
    /// The functions as text. `position` says where in the term a place is, if it knows.
    pub(crate) fn listing(&self, position: impl Fn(Pc) -> Option<Position>) -> String {
        let title = |place: Pc| match position(place) {
            Some((node, Direction::Down)) => format!("for place {}, at node {}", place.0, node.0),
            Some((node, Direction::Up)) => format!("for place {}, going up from node {}", place.0, node.0),
            None => format!("for place {}", place.0),
        };
        let titles = self.titles.iter().cloned().chain(self.entries.iter().map(|&(place, _)| title(place)));
        let mut parts = Vec::new();
        for (index, (function, title)) in self.functions.iter().zip(titles).enumerate() {
            parts.push(format!("f{index}, {title}:\n{function}"));
        }
        if let Some(routine) = &self.routine {
            parts.push(format!("the routine, which frees entries:\n{routine}"));
        }
        parts.join("\n")
    }
}

type Compiled<C> = Result<(Code, Emitted<C>), Error>;

fn compiled<C>(mut emitted: Emitted<C>, backend: Backend, deadline: &Deadline) -> Compiled<C> {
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
    commits: Vec<C>,
    pending: Option<JoinHandle<Compiled<C>>>,
}

impl<C: Send + 'static> Installed<C> {
    pub(crate) fn new(backend: Backend, slots: usize) -> Self {
        let (code, frame, entries, commits) = Default::default();
        Self { backend, slots, code, frame, entries, commits, pending: None }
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
        let counters = self.commits.iter().zip(&mut self.frame[first..]);
        counters.filter(|(_, times)| **times > 0).map(|(commit, times)| (commit, std::mem::take(times)))
    }

    /// Its counts must have been taken.
    pub(crate) fn clear(&mut self, spots: &[Spot]) {
        self.entries.iter().for_each(|place| spots[place.index()].clear(Spot::COMPILED));
        *self = Self::new(self.backend, self.slots);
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
        emitted: Emitted<C>,
        meanwhile: bool,
        spots: &[Spot],
        deadline: Deadline,
    ) -> Result<(), Error> {
        let backend = self.backend;
        self.pending = None;
        if meanwhile {
            self.pending =
                std::thread::Builder::new().spawn(move || compiled(emitted, backend, &deadline)).ok();
            return Ok(());
        }
        compiled(emitted, backend, &deadline).map(|(code, emitted)| self.install(code, emitted, spots))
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
