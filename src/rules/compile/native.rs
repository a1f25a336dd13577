//! Connects a rule file's interpreter to its compiled code, and contains the only `unsafe` call
//! that enters that code. [`Native`] implements the [`TieredEngine`] trait, through which the
//! engine's tiers drive a run.
//!
//! # Model
//!
//! The [`Interpreter`] always owns the state. Before compiled code runs, `fill_frame` copies the
//! state's registers, its sizes and the addresses of its arrays to the [frame](super::frame).
//! Afterwards `read_frame` copies the changes back. The code returns either between two steps, or
//! in the middle of a rule, which the interpreter then finishes.
//!
//! # Invariants
//!
//! Compiled code checks no bounds, so its safety depends on these:
//!
//! - The code was compiled from `unit`, which has the same rules and term as the interpreter.
//!   Shared general code comes from a unit with an equal [`Key`].
//! - Arrays may move whenever the interpreter runs, so the frame is filled before every entry.
//! - Each stack, and the log of costs in a run with lifetimes, has room for as many steps as the
//!   fuel allows.
//! - The code stamps records exactly if the heap has lifetimes.
//!
//! The step counts stay in the frame until [`TieredEngine::tally`] adds them to the interpreter's.

use std::rc::Rc;
use std::time::{Duration, Instant};

use cranelift_entity::EntityRef;

use super::frame::{BETWEEN_STEPS, CompilationUnit, Slot};
use super::shared::{self, Key};
use super::trace::{FiredRules, RuleTracer};
use crate::engine::compile::cost_model::{CostModel, EventCounts};
use crate::engine::compile::installed::{CompiledRuntime, InstalledCode};
use crate::engine::compile::plan::Plan;
use crate::engine::compile::tiers::TieredEngine;
use crate::engine::compile::tracer::Tracer;
use crate::engine::{Backend, Budget, CompileEffort, Limit, Pc, PlaceRow, Transition, Watcher};
use crate::rules::RuleFile;
use crate::rules::check::typed::{CounterId, SortId, SpaceCost};
use crate::rules::code::layout::{Address, FreeListId, StackId};
use crate::rules::code::op::Label;
use crate::rules::run::heap::FullArray;
use crate::rules::run::meter::Size;
use crate::rules::run::tables::{BITS, BUCKETS};
use crate::rules::run::{Interpreter, RunEnd};
use crate::term::Term;

/// The work, in calls and list entries, that compiled code may do before the limits are checked.
const CREDIT: i64 = 1 << 20;

/// The most free lists that are filled in advance for a run that starts in shared code.
const EARLY_REFILLS: usize = 2;

/// Returns the address of an array, through which compiled code may read and write it.
fn address<T>(words: &mut [T]) -> i64 {
    words.as_mut_ptr().expose_provenance() as i64
}

/// The state of a run together with its compiled code.
///
/// The fields must stay private for entering the code to be sound: the state then changes only by
/// the machine's own rules, and no code meets the state of another term.
pub(crate) struct Native<'t> {
    interpreter: Interpreter<'t>,
    unit: Rc<CompilationUnit<'t>>,
    code: InstalledCode<FiredRules>,
    /// The place of the first state.
    first_place: Pc,
    /// The number of steps that are left of those that [`TieredEngine::reserve`] allowed.
    room: u32,
    event_counts: EventCounts,
    /// Whether the counters in the frame hold steps that have not been tallied.
    has_counted: bool,
    saved_code: Option<Box<SavedCode<'t>>>,
}

/// The original code and its statistics, set aside while the run keeps lifetimes.
struct SavedCode<'t> {
    unit: Rc<CompilationUnit<'t>>,
    code: InstalledCode<FiredRules>,
    event_counts: EventCounts,
}

impl<'t> Native<'t> {
    #[inline]
    pub(crate) fn new(
        rules: &'t RuleFile,
        term: &'t Term,
        backend: Backend,
        may_compile: bool,
    ) -> Self {
        let interpreter = Interpreter::new(rules, term);
        let unit = Rc::new(CompilationUnit::new(
            rules,
            interpreter.nodes.clone(),
            may_compile,
        ));
        let code = InstalledCode::new(backend, unit.slot_count());
        Self {
            interpreter,
            unit,
            code,
            first_place: Pc(0),
            room: 0,
            event_counts: EventCounts::default(),
            has_counted: false,
            saved_code: None,
        }
    }

    /// Returns the interpreter. Its step counts lack the steps that compiled code has taken since
    /// the last [`TieredEngine::tally`].
    pub(crate) fn interpreter(&self) -> &Interpreter<'t> {
        &self.interpreter
    }

    /// Resets the run and builds the first state. Compiled code is kept.
    pub(crate) fn start(&mut self, budget: &mut Budget) {
        self.tally();
        self.interpreter.start(budget);
        self.record_makers();
        if self.saved_code.is_none() {
            self.first_place = self.place();
        }
    }

    /// Returns a new engine for the same rules and term, which has no code and has not started.
    pub(crate) fn renewed(&self) -> Self {
        let unit = &self.unit;
        Self::new(unit.rules, unit.nodes.term, self.code.backend, true)
    }

    /// Installs the general code that the runs of this thread [share](shared), if it exists or is
    /// now worth compiling. Returns the time spent compiling, which is also given back to `budget`
    /// because this run did not cause it.
    pub(crate) fn adopt_general_code(&mut self, budget: &mut Budget) -> Duration {
        let (backend, mut time) = (self.code.backend, Duration::ZERO);
        let compile = || {
            let start = Instant::now();
            let runtime = self.tracer(true).runtime();
            let compiled = CompiledRuntime::new(runtime, backend, &budget.deadline());
            time = start.elapsed();
            budget.extend(time);
            compiled.ok()
        };
        let key = Key::of(&self.unit, backend);
        if let Some(runtime) = shared::general_code(key, self.unit.code().ops.len(), compile) {
            self.code.adopt(runtime, self.unit.places);
            // With empty free lists, the code would exit to the interpreter at its first allocation
            // from each. A refill that fails here is requested again when it is needed.
            for &sort in self.unit.code().made.iter().take(EARLY_REFILLS) {
                _ = self.interpreter.refill(sort, budget.memory);
            }
        }
        time
    }

    /// Reports steps that were taken without shared code, which count towards compiling it.
    pub(crate) fn count_towards_general_code(&self, steps: u64) {
        shared::count_steps(Key::of(&self.unit, self.code.backend), steps);
    }

    /// Ends the run if its state is final or stuck.
    pub(crate) fn probe(&mut self, budget: &mut Budget) {
        self.interpreter.take_steps(0, budget);
    }

    /// Interprets one step and returns the name of its rule, or `None` if the run ends instead.
    pub(crate) fn step(&mut self, budget: &mut Budget) -> Option<&'static str> {
        self.collect_if_due(budget.memory);
        self.interpreter.take_steps(1, budget).then_some(())?;
        self.record_makers();
        Some(self.unit.rules.names[self.interpreter.state.last_rule? as usize])
    }

    /// Makes the run record which rule makes each record. It must then be started again, and be
    /// advanced only by [`Self::step`].
    pub(crate) fn enable_makers(&mut self) {
        let heap = &mut self.interpreter.state.heap;
        heap.metadata.makers = Some(Box::default());
        heap.renew(&self.unit.code().layout);
        // Compaction would not move the makers. With lifetimes, lost cycles are freed in place.
        if self.unit.code().may_cycle {
            self.interpreter.keep_lifetimes();
        }
    }

    fn record_makers(&mut self) {
        let state = &mut self.interpreter.state;
        if let Some(makers) = &mut state.heap.metadata.makers {
            makers.attribute_to(state.last_rule);
        }
    }

    /// Brings the step counts and the meter up to date.
    pub(crate) fn update(&mut self) {
        self.tally();
        self.interpreter.end_window();
    }

    /// Returns true if the meter has counted an unreachable cycle.
    pub(crate) fn is_inexact(&mut self) -> bool {
        self.tally();
        self.interpreter.is_inexact()
    }

    /// Restarts the run so that it keeps the lifetimes of records, until
    /// [`Self::prepare_for_timing`]. That needs code which stamps records, so the current code is
    /// set aside.
    pub(crate) fn start_with_lifetimes(&mut self, budget: &mut Budget) {
        assert!(self.saved_code.is_none(), "it keeps none yet");
        self.tally();
        let unit = Rc::new(self.unit.with_lifetimes());
        let code = InstalledCode::new(self.code.backend, unit.slot_count());
        self.saved_code = Some(Box::new(SavedCode {
            unit: std::mem::replace(&mut self.unit, unit),
            code: std::mem::replace(&mut self.code, code),
            event_counts: std::mem::take(&mut self.event_counts),
        }));
        self.interpreter.keep_lifetimes();
        self.start(budget);
    }

    /// Prepares for timed repetitions of the last run: stops keeping lifetimes, and restores the
    /// original code.
    pub(crate) fn prepare_for_timing(&mut self) {
        self.tally();
        self.interpreter.prepare_for_timing();
        if let Some(saved_code) = self.saved_code.take() {
            self.unit = saved_code.unit;
            self.code = saved_code.code;
            self.event_counts = saved_code.event_counts;
        }
    }

    pub(crate) fn forget_peaks(&mut self) {
        self.update();
        self.interpreter.state.meter.forget_peaks();
    }

    fn collect_if_due(&mut self, limit: u64) {
        if self.interpreter.is_collection_due(limit) {
            self.tally();
            self.interpreter.collect(limit);
        }
    }

    /// Returns, for each sort, whether traces may assume that its records have a single reference.
    /// They may if the `reuse` analysis applies and the interpreter has seen none shared.
    fn uniqueness(&self) -> impl Iterator<Item = bool> {
        let sorts = self
            .unit
            .code()
            .reused
            .iter()
            .zip(&self.interpreter.state.heap.metadata.was_shared);
        sorts.map(|(&is_reused, &was_shared)| is_reused && !was_shared)
    }

    /// Grows each stack so that it can hold whatever the allowed steps may push.
    fn reserve_stacks(&mut self, limit: u64) -> Result<(), Limit> {
        let code = self.unit.code();
        for (&pushed, stack) in code.most_pushed.iter().zip((0..).map(StackId)) {
            let words =
                self.interpreter.register(code.top(stack)) as usize + self.room as usize * pushed;
            if words
                > self.interpreter.state.heap.stacks[stack.index()]
                    .words()
                    .len()
            {
                self.interpreter
                    .grow(FullArray::Stack(stack, words), limit)?;
            }
        }
        Ok(())
    }

    /// Copies the state and the addresses of its arrays to the frame.
    fn fill_frame(&mut self) {
        let unit = &*self.unit;
        let place = self.place();
        let state = &mut self.interpreter.state;
        let frame = &mut self.code.frame[..];
        debug_assert_eq!(unit.has_lifetimes, state.heap.metadata.lifetimes.is_some());
        debug_assert!(state.registers.len() >= unit.code().frame);
        debug_assert!(state.heap.metadata.end <= state.heap.buffer.words().len());
        let size = unit.size(state.heap.metadata.live);
        let registers = address(&mut state.registers);
        let mut set = |slot, value| frame[unit.index(slot)] = value;
        set(Slot::Fuel, self.room.into());
        set(Slot::Credit, CREDIT);
        set(Slot::Place, place.0.into());
        set(Slot::Cells, size.cells);
        set(Slot::Space, size.space);
        // A peak that does not fit in an `i64` is clamped here, and the meter keeps its value.
        set(
            Slot::PeakCells,
            state.meter.peak.cells.try_into().unwrap_or(i64::MAX),
        );
        set(
            Slot::PeakSpace,
            state.meter.peak.space.try_into().unwrap_or(i64::MAX),
        );
        set(Slot::Names, state.names);
        (0..)
            .map(CounterId)
            .zip(&state.counters)
            .for_each(|(counter, &total)| set(Slot::Counter(counter), total));
        set(Slot::RefillSort, 0);
        set(Slot::FirstStandIn, unit.nodes.term.size() as i64);
        set(Slot::SubtermEnds, unit.nodes.subterm_ends() as i64);
        set(Slot::Heap, address(state.heap.buffer.words_mut()));
        set(Slot::Registers, registers);
        set(
            Slot::RegistersEnd,
            registers + 8 * state.registers.len() as i64,
        );
        set(
            Slot::Nodes,
            unit.nodes.table.as_ptr().expose_provenance() as i64,
        );
        set(
            Slot::Occurrences,
            unit.nodes.occurrences.as_ptr().expose_provenance() as i64,
        );
        unit.non_key_registers()
            .for_each(|register| set(Slot::State(register), state.registers[register.index()]));
        for (array, stack) in state.heap.stacks.iter_mut().zip((0..).map(StackId)) {
            set(Slot::Stack(stack), address(array.words_mut()));
        }
        set(Slot::End, state.heap.metadata.end as i64);
        set(Slot::Capacity, state.heap.buffer.words().len() as i64);
        let stores = &mut state.heap.metadata.stores;
        for (header, table) in stores.headers.iter_mut().zip(&mut stores.tables) {
            debug_assert!(
                table.buckets.is_empty() || table.buckets.len() == 1 << header[BITS],
                "the hash function stays within the buckets"
            );
            header[BUCKETS] = address(&mut table.buckets);
        }
        set(Slot::Stores, address(&mut stores.headers));
        if let Some(lifetimes) = &mut state.heap.metadata.lifetimes {
            assert!(lifetimes.stamps.words().len() >= state.heap.buffer.words().len());
            lifetimes.reserve(self.room as usize);
            set(Slot::Stamps, address(lifetimes.stamps.words_mut()));
            set(Slot::Costs, address(&mut lifetimes.costs));
            set(Slot::States, lifetimes.states as i64);
        }
        let free = &state.heap.metadata.free;
        let slots = &mut frame[unit.index(Slot::Free(FreeListId::new(0)))..];
        for (slot, &first) in slots.iter_mut().zip(free) {
            *slot = first.into();
        }
        frame[unit.index(Slot::Dead(SortId::new(0)))..][..free.len()].fill(0);
        if !std::mem::replace(&mut self.has_counted, true) {
            frame[unit.index(Slot::Count(0))..unit.slot_count()].fill(0);
        }
    }

    fn slot(&self, slot: Slot) -> i64 {
        self.code.frame[self.unit.index(slot)]
    }

    /// Copies back the state that compiled code has left in the frame.
    fn read_frame(&mut self) {
        let unit = &*self.unit;
        let state = &mut self.interpreter.state;
        let frame = &self.code.frame[..];
        let get = |slot| frame[unit.index(slot)];
        debug_assert!((0..=self.room.into()).contains(&get(Slot::Fuel)));
        debug_assert!(get(Slot::End) <= get(Slot::Capacity));
        let bits = unit.nodes.term.pointer_bits();
        let size = |cells, space| {
            let cells = get(cells) as u64;
            Size {
                cells,
                space: if unit.has_marks {
                    get(space) as u64
                } else {
                    cells.saturating_mul(bits)
                },
            }
        };
        let now = size(Slot::Cells, Slot::Space);
        if !unit.rules.machine.is_unshared {
            state.heap.metadata.live = SpaceCost {
                cells: now.cells,
                marks: now.space - now.cells * bits,
            };
        }
        let has_stepped = std::mem::replace(&mut self.room, get(Slot::Fuel) as u32) > self.room;
        if let Some(lifetimes) = &mut state.heap.metadata.lifetimes {
            lifetimes.states = get(Slot::States) as usize;
        } else if has_stepped {
            let old = &state.meter.peak;
            let new = size(Slot::PeakCells, Slot::PeakSpace);
            let cells = new.cells.max(old.cells);
            // Without marks the code tracks only cells, and the space is derived from them. That is
            // valid only for a peak that the code itself has reached, as an older one may have been
            // clamped.
            let space = if unit.has_marks || cells > old.cells {
                new.space.max(old.space)
            } else {
                old.space
            };
            state.meter.set(now, Size { cells, space });
        }
        state.names = get(Slot::Names);
        state.heap.metadata.end = get(Slot::End) as usize;
        (0..)
            .map(CounterId)
            .zip(&mut state.counters)
            .for_each(|(counter, total)| *total = get(Slot::Counter(counter)));
        let others = unit
            .non_key_registers()
            .map(|register| (register, get(Slot::State(register))));
        for (register, value) in others.chain(unit.key_values(Pc(get(Slot::Place) as u32))) {
            state.registers[register.index()] = value;
        }
        let slots = &frame[unit.index(Slot::Free(FreeListId::new(0)))..];
        for (first, &slot) in state.heap.metadata.free.iter_mut().zip(slots) {
            *first = slot as Address;
        }
    }

    /// Accounts for the steps that the interpreter has just taken, out of the `steps` it was
    /// allowed.
    fn account_interpreted(&mut self, steps: u32) {
        let taken = steps - self.interpreter.state.control.fuel as u32;
        self.room -= taken;
        self.event_counts.interpreted += u64::from(taken);
    }

    /// Enters the compiled code once, and serves any request that it returns with. Returns true if
    /// it is worth entering again.
    fn enter(&mut self, budget: &mut Budget) -> bool {
        if self.reserve_stacks(budget.memory).is_err() {
            return false;
        }
        self.fill_frame();
        // SAFETY: The code was compiled from this machine's operations for this term, and the frame
        // has just been filled from a state that those operations reached. The code makes only the
        // accesses that the interpreter would. It allocates records from the free lists, or from
        // room that it has checked, as it does for call frames. The stacks and any lifetimes have
        // room for all the steps that its fuel allows. Nothing else touches the arrays meanwhile.
        unsafe { self.code.enter(|_| self.interpreter.regions()) };
        self.read_frame();
        let refill_sort = self
            .slot(Slot::RefillSort)
            .checked_sub(1)
            .and_then(|sort| usize::try_from(sort).ok());
        let has_refilled = refill_sort.is_some_and(|sort| {
            self.interpreter
                .refill(SortId::new(sort), budget.memory)
                .is_ok()
        });
        if self.slot(Slot::Resume) != BETWEEN_STEPS {
            let base = (self.slot(Slot::Call) - self.slot(Slot::Registers)) as usize / 8;
            self.interpreter
                .finish_rule(Label(self.slot(Slot::Resume) as u32), base, budget);
            self.account_interpreted(1);
        }
        if let (None, Err(limit)) = (
            &self.interpreter.end,
            budget.spend(CREDIT.abs_diff(self.slot(Slot::Credit))),
        ) {
            self.interpreter.end = Some(RunEnd::LimitReached(limit));
        }
        has_refilled || self.slot(Slot::Resume) != BETWEEN_STEPS
    }
}

impl<'t> TieredEngine for Native<'t> {
    type Tracer = RuleTracer<'t>;

    const COSTS: CostModel = CostModel {
        unfused: 12_000,
        fused: 1200,
        steps_saved: 3,
        patience: 1.5,
        rarest_guess: 12_000,
        longest_stretch: 1 << 15,
        has_general_code: true,
    };

    fn tracer(&self, is_blind: bool) -> RuleTracer<'t> {
        RuleTracer::new(
            self.unit.clone(),
            self.uniqueness()
                .map(|is_unique| is_unique && !is_blind)
                .collect(),
        )
    }

    fn assumptions_hold(&self, traces: &RuleTracer<'t>) -> bool {
        self.uniqueness().eq(traces.is_unique.iter().copied())
    }

    fn place_rows(&self) -> &[PlaceRow] {
        self.unit.place_rows()
    }

    fn first_place(&self) -> Pc {
        if self.unit.has_traces {
            self.first_place
        } else {
            Pc(0)
        }
    }

    /// Returns place 0 if the run ended during `start`, and so has no state.
    fn place(&self) -> Pc {
        let place = self
            .unit
            .place(|register| Some(self.interpreter.register(register)));
        place
            .filter(|_| self.interpreter.has_started)
            .unwrap_or(Pc(0))
    }

    fn step_cost(&self) -> u64 {
        // About 32 operations take as long as one transition of a packed machine.
        1 + self.unit.code().longest as u64 / 32
    }

    /// Collects garbage if that is due, but reserves nothing: the arrays grow on demand.
    fn reserve(&mut self, steps: u32, limit: u64) -> Result<(), Limit> {
        self.collect_if_due(limit);
        self.room = steps;
        Ok(())
    }

    fn room(&self) -> u32 {
        self.room
    }

    fn interpret<W: Watcher>(&mut self, steps: u32, watcher: &mut W, budget: &mut Budget) -> bool {
        // General code covers every place, so if there is any code, one step reaches it.
        let steps = steps
            .min(self.room)
            .min(if W::YIELDS && self.code.has_code() {
                1
            } else {
                u32::MAX
            });
        let mut from = self.place();
        self.interpreter.state.step_log = W::NOTES.then(|| Vec::with_capacity(steps as usize));
        self.interpreter.take_steps(steps.into(), budget);
        self.account_interpreted(steps);
        for fired in self.interpreter.state.step_log.take().into_iter().flatten() {
            let place_rows = self.unit.place_rows();
            let [rule, hops] =
                [fired.candidate.into(), fired.appended].map(|it| it.try_into().unwrap_or(u8::MAX));
            let to = self.unit.place_at(fired.tag, fired.node);
            place_rows[from.index()].note(rule);
            if fired.is_jump {
                watcher.arrive(&place_rows[to.index()]);
            }
            watcher.saw(Transition {
                rule,
                hops,
                variant: fired.variant,
                to,
            });
            from = to;
        }
        self.interpreter.end.is_none()
    }

    fn run(&mut self, budget: &mut Budget) {
        while self.code.has_code()
            && self.room > 0
            && self.interpreter.end.is_none()
            && self.enter(budget)
        {}
    }

    fn tally(&mut self) {
        if !std::mem::take(&mut self.has_counted) {
            return;
        }
        let counts = &mut self.interpreter.state.counts;
        for (count, &times) in counts
            .iter_mut()
            .zip(&self.code.frame[self.unit.index(Slot::Count(0))..])
        {
            *count += times as u64;
            self.event_counts.interpreted += times as u64;
        }
        for (FiredRules(names), times) in self.code.take_counts() {
            names
                .iter()
                .for_each(|&name| counts[name as usize] += times as u64);
            self.event_counts.commits += times as u64;
            self.event_counts.compiled += names.len() as u64 * times as u64;
        }
    }

    fn event_counts(&self) -> EventCounts {
        self.event_counts
    }

    fn event_counts_mut(&mut self) -> &mut EventCounts {
        &mut self.event_counts
    }

    fn has_code(&self) -> bool {
        self.code.has_code()
    }

    fn compile(
        &mut self,
        plan: &mut Plan<RuleTracer<'t>>,
        meanwhile: bool,
    ) -> Result<(), goibench_jit::Error> {
        assert!(
            Rc::ptr_eq(&plan.tracer.unit, &self.unit),
            "the plan is for this term"
        );
        self.tally();
        self.code.compile(plan, meanwhile, self.unit.place_rows())
    }

    fn effort(&mut self) -> &mut CompileEffort {
        &mut self.code.effort
    }

    fn is_compiling(&mut self) -> Result<bool, goibench_jit::Error> {
        self.tally();
        self.code.is_compiling(self.unit.place_rows())
    }
}
