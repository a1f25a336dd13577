//! The state of a rule file's run on one term, with its exact space meter and its interpreter.
//!
//! [`Interpreter`] owns the state. This file drives the loop in [`interpret`]: it grows arrays on
//! request, checks the limits, and records how the run ends. `compile/native.rs` wraps an
//! `Interpreter`, and its compiled code works on the same arrays.
//!
//! | Modules | Job |
//! |---|---|
//! | [`interpret`], [`nodes`] | Execute the operations, and tabulate the term for them |
//! | [`heap`], [`fields`], [`spare`] | Allocate records, count references, and reuse arrays |
//! | [`code`], [`stores`], [`tables`] | The operations on `code` and on stores |
//! | [`meter`], [`weights`] | Measure space, with and without sharing |
//! | [`cycles`], [`mark`], [`lifetimes`], [`stamps`] | Deal with unreachable cycles |
//! | [`value`], [`read_code`], [`normal`], [`read_back`] | Read values and results from a state |
//! | [`show`], [`outline`], [`stuck`] | Print a state, and explain why it is stuck |
//! | [`census`], [`makers`] | Count a state's objects for `profile` |
//! | [`claim`], [`regions`] | Evaluate a claim, and list the arrays for checked compiled code |
//!
//! *Fuel* is the number of steps that the interpreter may still take. *Credit* is the amount of
//! work that it may do before the limits are checked again. A *probe* tries the rules with no fuel:
//! it finds out whether the state is final or stuck, and changes nothing.

mod census;
mod claim;
pub(super) mod code;
mod cycles;
pub(super) mod fields;
pub(super) mod heap;
pub(super) mod interpret;
pub(super) mod lifetimes;
mod makers;
mod mark;
pub(super) mod meter;
pub(super) mod nodes;
mod normal;
mod outline;
mod read_back;
mod read_code;
mod regions;
mod show;
mod spare;
pub(super) mod stamps;
mod stores;
mod stuck;
pub(super) mod tables;
mod value;
pub(super) mod weights;

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::RuleFile;
use super::check::typed::{SortId, StopKind};
use super::code::op::{FIRST_FRESH, Label, Op, Register};
use crate::engine::{Budget, Limit};
use crate::term::{NodeId, Term};
pub(super) use claim::ClaimVerdict;
use cycles::CycleCollector;
use heap::{FullArray, Heap};
use interpret::{Control, InterpreterExit, RunState};
use meter::Meter;
use nodes::Nodes;
pub(super) use outline::StateOutline;
use show::Printer;
use spare::{Spare, refilled};
use stuck::RunFailure;
use value::{HeapReader, Value};

/// The approximate number of operations between two checks of the time and memory limits.
const OPS_PER_LIMIT_CHECK: usize = 1 << 17;

/// How a run has ended.
pub(super) enum RunEnd {
    /// A `stop` rule has fired. The array holds the first and the last part of its result.
    Stopped(StopKind, [i64; 2]),
    /// A limit was reached, possibly in the middle of a rule, so the run cannot be resumed.
    LimitReached(Limit),
    /// The machine is stuck, a number has overflowed, or the result is invalid.
    Failed(RunFailure),
}

/// The state of a run, with the rules and the term that it belongs to.
pub(super) struct Interpreter<'t> {
    pub(super) rules: &'t RuleFile,
    pub(super) nodes: Rc<Nodes<'t>>,
    pub(super) state: RunState,
    /// Whether `start` has built the first state.
    pub(super) has_started: bool,
    pub(super) end: Option<RunEnd>,
    /// The credit used so far: one unit for each rule tried, call, return and list entry visited.
    pub(super) work: u64,
    collector: CycleCollector,
}

impl<'t> Interpreter<'t> {
    /// Creates an interpreter that has no state until [`Self::start`] is called.
    #[inline]
    pub(super) fn new(rules: &'t RuleFile, term: &'t Term) -> Self {
        let (code, spare) = (&rules.code, Spare::take());
        let state = RunState {
            control: Control::default(),
            registers: refilled(spare.registers, 0, code.frame),
            heap: Heap::new(&code.layout, spare.heap),
            meter: Meter::new(code, term.pointer_bits()),
            counts: refilled(spare.counts, 0, rules.machine.names.len()),
            last_rule: None,
            counters: refilled(spare.counters, 0, rules.machine.counters.len()),
            names: 0,
            step_log: None,
        };
        Self {
            rules,
            nodes: Nodes::of(term, rules).into(),
            state,
            has_started: false,
            end: None,
            work: 0,
            collector: CycleCollector::default(),
        }
    }

    /// Resets the run, and builds the first state by the `start` rules. Like any rule, they can
    /// fail or reach a limit, which sets `self.end`.
    pub(super) fn start(&mut self, budget: &mut Budget) {
        let (code, state) = (&self.rules.code, &mut self.state);
        state.heap.clear(&self.rules.machine.grammar, &code.layout);
        state.meter.clear();
        state.counts.fill(0);
        state.counters.fill(0);
        state.names = self.rules.machine.grammar.code.map_or(0, |_| FIRST_FRESH);
        state.control.begin(code, code.starts, 1);
        (self.has_started, self.end) = (false, None);
        self.collector.restart();
        match self.start_argument(budget) {
            Ok(root) => {
                self.state.registers[0] = root.into();
                self.run_to_exit(budget);
            }
            Err(limit) => self.end = Some(RunEnd::LimitReached(limit)),
        }
        self.has_started = self.end.is_none();
    }

    /// Returns the argument of `start`: the root node, or in a file with `code` a copy of the term
    /// in the heap.
    fn start_argument(&mut self, budget: &Budget) -> Result<u32, Limit> {
        let RuleFile { machine, code, .. } = self.rules;
        let Some(kinds) = machine.grammar.code else {
            return Ok(NodeId::ROOT.0);
        };
        loop {
            match self.state.heap.records(&code.layout).code_of(
                &self.nodes,
                &machine.grammar,
                kinds,
            ) {
                Ok(root) => return Ok(root),
                Err(full) => self.grow(full, budget.memory)?,
            }
        }
    }

    pub(super) fn register(&self, register: Register) -> i64 {
        self.state.registers[register.index()]
    }

    /// Returns the bytes reserved for the frames of function calls, which never shrink.
    fn call_bytes(&self) -> u64 {
        8 * (self.state.registers.len() - self.rules.code.frame) as u64
    }

    /// Returns the bytes that count towards the memory limit.
    pub(super) fn bytes(&self) -> u64 {
        self.state.heap.bytes(&self.rules.code.layout) + self.call_bytes()
    }

    pub(super) fn peak_bytes(&self) -> u64 {
        self.bytes().max(self.collector.most_bytes)
    }

    /// Grows the array that `full` names, if the whole state then takes at most `limit` bytes.
    pub(super) fn grow(&mut self, full: FullArray, limit: u64) -> Result<(), Limit> {
        self.state.heap.grow(
            full,
            limit.saturating_sub(self.bytes()),
            &self.rules.code.layout,
        )
    }

    /// Adds a batch of unused records to the free list of `sort`, for compiled code to allocate.
    pub(super) fn refill(&mut self, sort: SortId, limit: u64) -> Result<(), Limit> {
        let layout = &self.rules.code.layout;
        let words = self.state.heap.refill_words(sort, layout);
        self.grow(FullArray::Heap(words), limit)?;
        self.state.heap.refill(sort, layout);
        Ok(())
    }

    /// Interprets from the current operation. It handles the exits that ask for memory or for a
    /// check of the limits, and returns the first other one.
    fn resume(&mut self, budget: &mut Budget) -> Result<InterpreterExit, Limit> {
        let code = &self.rules.code;
        loop {
            let credit = (OPS_PER_LIMIT_CHECK / code.longest.max(1)) as i64;
            let exit = self.state.interpret(code, &self.nodes, credit, budget);
            self.work += (credit - self.state.control.credit) as u64;
            match exit {
                InterpreterExit::OutOfCredit => budget
                    .spend(OPS_PER_LIMIT_CHECK as u64)
                    .and_then(|()| budget.check_memory(self.bytes()))?,
                InterpreterExit::Full(full) => self.grow(full, budget.memory)?,
                InterpreterExit::CallStackFull => {
                    let more = self.state.registers.len() / 2 + code.frame + 1;
                    // Growing the vector briefly needs both the old and the new allocation.
                    let held = self.bytes() + self.state.heap.idle_bytes();
                    budget.check_memory(held + self.call_bytes() + 8 * more as u64)?;
                    self.state
                        .registers
                        .try_reserve_exact(more)
                        .map_err(|_| Limit::Memory)?;
                    self.state
                        .registers
                        .resize(self.state.registers.len() + more, 0);
                }
                InterpreterExit::LimitReached(limit) => return Err(limit),
                exit => return Ok(exit),
            }
        }
    }

    /// Describes the overflow in the operation that was executed last.
    fn overflow(&self) -> RunFailure {
        let (machine, code) = (&self.rules.machine, &self.rules.code);
        let rule = &machine.rules[code.rule_at(code.candidates[self.state.control.cursor.index()])];
        let op = &code.ops[self.state.control.next.index() - 1];
        let what = if let Op::Total { counter, .. } = op {
            format!("the counter `{}`", machine.counters[counter.index()])
        } else {
            "a number".into()
        };
        RunFailure::new(format!(
            "{what} overflows 64 bits in `{}`, on line {}",
            machine.name_of(rule),
            rule.case.line
        ))
    }

    /// Interprets until the fuel is used up or the run ends. If the run ends, this sets `self.end`
    /// and returns `None`.
    fn run_to_exit(&mut self, budget: &mut Budget) -> Option<InterpreterExit> {
        let is_probe = self.state.control.fuel == 0;
        let exit = self.resume(budget);
        let fuel = self.state.control.fuel;
        self.end = Some(match exit {
            Err(limit) => RunEnd::LimitReached(limit),
            Ok(InterpreterExit::Stopped(StopKind::Free, [_, ..0])) => {
                RunEnd::Failed(RunFailure::new("`free` is given fewer than no arguments"))
            }
            Ok(InterpreterExit::Stopped(ending, parts)) => RunEnd::Stopped(ending, parts),
            Ok(InterpreterExit::Stuck) => RunEnd::Failed(self.why_stuck(budget)),
            // An overflow in a probe is ignored. The next step reports it, if that step is taken.
            Ok(InterpreterExit::Overflow) if !is_probe => RunEnd::Failed(self.overflow()),
            Ok(exit) => return Some(exit),
        });
        // `why_stuck` tries rules again, which overwrites the fuel that the caller reads.
        self.state.control.fuel = fuel;
        None
    }

    /// Takes `steps` steps, and returns true if all were taken. With 0 steps it probes the state.
    pub(super) fn take_steps(&mut self, steps: u64, budget: &mut Budget) -> bool {
        let (code, state) = (&self.rules.code, &mut self.state);
        state.control.fuel = steps;
        if self.end.is_some() {
            return false;
        }
        let first = interpret::candidates(code, &self.nodes, &state.registers);
        state.control.begin(code, first, steps);
        let names = state.names;
        let exit = self.run_to_exit(budget);
        // A probe must not use up fresh names.
        if steps == 0 && exit.is_some() {
            self.state.names = names;
        }
        matches!(exit, Some(InterpreterExit::Fired))
    }

    /// Finishes a step that compiled code has begun. `next` is the operation to resume at, and
    /// `base` is the first register of the call frame that it runs in.
    pub(super) fn finish_rule(&mut self, next: Label, base: usize, budget: &mut Budget) {
        let (code, state) = (&self.rules.code, &mut self.state);
        // Compiled code keeps no cursor, so it is recovered from the rule that contains the
        // operation, or that contains the outermost call.
        let outermost = if base == 0 {
            next
        } else {
            Label(state.registers[code.frame] as u32)
        };
        let start = code.entries[code.rule_at(outermost)].start;
        let mut cursor = interpret::candidates(code, &self.nodes, &state.registers);
        while code.candidates[cursor.index()] != start {
            cursor.0 += 1;
        }
        state.control = Control {
            next,
            cursor,
            base,
            fuel: 1,
            ..Control::default()
        };
        self.run_to_exit(budget);
    }

    pub(super) fn reader(&self) -> HeapReader<'_> {
        HeapReader {
            rules: self.rules,
            heap: &self.state.heap,
            nodes: &self.nodes,
        }
    }

    /// Returns the current state, or `None` if `start` has failed or a limit has interrupted the
    /// run.
    fn current_state(&self) -> Option<Value> {
        let slots = self.state.registers[..self.rules.code.state.len()].into();
        let is_whole = self.has_started && !matches!(self.end, Some(RunEnd::LimitReached(_)));
        is_whole.then_some(Value {
            sort: self.rules.machine.state,
            slots,
        })
    }

    fn show(&self, value: Option<&Value>, width: usize) -> String {
        let printer = Printer {
            reader: self.reader(),
        };
        value
            .map(|value| printer.show(value, width, 0))
            .unwrap_or_default()
    }

    /// Prints the current state in the notation of its rule file, in about `width` characters.
    pub(super) fn show_state(&self, width: usize) -> String {
        self.show(self.current_state().as_ref(), width)
    }

    /// Prints the current state as the named columns of `goibench trace`.
    pub(super) fn parts(&self, width: usize) -> Vec<(&'static str, String)> {
        if self.rules.column_names.is_empty() {
            return self.components(width);
        }
        let fields = self
            .current_state()
            .map(|state| self.reader().parts(&state).1)
            .unwrap_or_default();
        self.rules
            .column_names
            .iter()
            .zip(1..)
            .map(|(&name, at)| (name, self.show(fields.get(at), width)))
            .collect()
    }
}
