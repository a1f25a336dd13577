//! The state of a rule file on a term, with exact meters, and its interpreter.

pub(super) mod census;
mod claim;
pub(super) mod code;
mod cycles;
pub(super) mod fields;
pub(super) mod heap;
pub(super) mod interpret;
pub(super) mod lifetimes;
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
pub(super) mod stores;
mod stuck;
mod value;
pub(super) mod weights;

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::RuleFile;
use super::check::typed::{Ending, SortId};
use super::code::op::{FIRST_FRESH, Label, Op, Register};
use crate::engine::{Budget, Limit};
use crate::term::{NodeId, Term};
pub(super) use claim::Verdict;
use cycles::Collector;
use heap::{Full, Heap};
use interpret::{Control, Exit, State};
use meter::Meter;
use nodes::Nodes;
pub(super) use outline::Outline;
use show::Printer;
use spare::{Spare, refilled};
use stuck::Failure;
use value::{Reader, Value};

/// About this many operations are performed between two looks at the limits.
const STRETCH: usize = 1 << 17;

/// How a run has ended.
pub(super) enum End {
    /// With a result, and its parts.
    Stopped(Ending, [i64; 2]),
    /// A limit has cut it, perhaps within a rule. So it cannot go on.
    Cut(Limit),
    Failed(Failure),
}

pub(super) struct Interpreter<'t> {
    pub(super) rules: &'t RuleFile,
    pub(super) nodes: Rc<Nodes<'t>>,
    pub(super) state: State,
    pub(super) has_started: bool,
    pub(super) end: Option<End>,
    /// The rules, calls and entries of lists that it has gone through.
    pub(super) work: u64,
    collector: Collector,
}

impl<'t> Interpreter<'t> {
    #[inline]
    pub(super) fn new(rules: &'t RuleFile, term: &'t Term) -> Self {
        let (code, spare) = (&rules.code, Spare::take());
        let state = State {
            control: Control::default(),
            registers: refilled(spare.registers, 0, code.frame),
            heap: Heap::new(&code.layout, spare.heap),
            meter: Meter::new(code, term.pointer_bits()),
            counts: refilled(spare.counts, 0, rules.machine.names.len()),
            last: None,
            counters: refilled(spare.counters, 0, rules.machine.counters.len()),
            names: 0,
            trail: None,
        };
        Self {
            rules,
            nodes: Nodes::of(term, rules).into(),
            state,
            has_started: false,
            end: None,
            work: 0,
            collector: Collector::default(),
        }
    }

    /// Makes the first state, which is work like any rule's.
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
        match self.whole_term(budget) {
            Ok(root) => {
                self.state.registers[0] = root.into();
                self.go_on(budget);
            }
            Err(limit) => self.end = Some(End::Cut(limit)),
        }
        self.has_started = self.end.is_none();
    }

    /// What `start` is given: the root of the term, or the term as code.
    fn whole_term(&mut self, budget: &Budget) -> Result<u32, Limit> {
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

    /// The memory of the calls that have been under way at one time.
    fn call_bytes(&self) -> u64 {
        8 * (self.state.registers.len() - self.rules.code.frame) as u64
    }

    pub(super) fn bytes(&self) -> u64 {
        self.state.heap.bytes(&self.rules.code.layout) + self.call_bytes()
    }

    pub(super) fn peak_bytes(&self) -> u64 {
        self.bytes().max(self.collector.most_bytes)
    }

    /// Gives an array more room, within a limit for all.
    pub(super) fn grow(&mut self, full: Full, limit: u64) -> Result<(), Limit> {
        self.state.heap.grow(
            full,
            limit.saturating_sub(self.bytes()),
            &self.rules.code.layout,
        )
    }

    /// Adds to the free records of a sort.
    pub(super) fn refill(&mut self, sort: SortId, limit: u64) -> Result<(), Limit> {
        let layout = &self.rules.code.layout;
        let words = self.state.heap.refill_words(sort, layout);
        self.grow(Full::Heap(words), limit)?;
        self.state.heap.refill(sort, layout);
        Ok(())
    }

    /// Interprets from where it stands, and gives it the memory that it asks for.
    fn resume(&mut self, budget: &mut Budget) -> Result<Exit, Limit> {
        let code = &self.rules.code;
        loop {
            let credit = (STRETCH / code.longest.max(1)) as i64;
            let exit = self.state.interpret(code, &self.nodes, credit, budget);
            self.work += (credit - self.state.control.credit) as u64;
            match exit {
                Exit::Worked => budget
                    .spend(STRETCH as u64)
                    .and_then(|()| budget.fit(self.bytes()))?,
                Exit::Full(full) => self.grow(full, budget.memory)?,
                Exit::CallsFull => {
                    let more = self.state.registers.len() / 2 + code.frame + 1;
                    // The old registers live on while they are copied.
                    let held = self.bytes() + self.state.heap.idle_bytes();
                    budget.fit(held + self.call_bytes() + 8 * more as u64)?;
                    self.state
                        .registers
                        .try_reserve_exact(more)
                        .map_err(|_| Limit::Memory)?;
                    self.state
                        .registers
                        .resize(self.state.registers.len() + more, 0);
                }
                Exit::Cut(limit) => return Err(limit),
                exit => return Ok(exit),
            }
        }
    }

    fn overflow(&self) -> Failure {
        let (machine, code) = (&self.rules.machine, &self.rules.code);
        let rule = &machine.rules[code.rule_at(code.candidates[self.state.control.cursor.index()])];
        let what = match code.ops[self.state.control.next.index() - 1] {
            Op::Total { counter, .. } => {
                format!("the counter `{}`", machine.counters[counter.index()])
            }
            _ => "a number".into(),
        };
        Failure::new(format!(
            "{what} overflows 64 bits in `{}`, on line {}",
            machine.name_of(rule),
            rule.case.line
        ))
    }

    /// Goes on from where it stands, until its fuel or the run is at an end. Unless the run is, it
    /// says why it has stopped.
    fn go_on(&mut self, budget: &mut Budget) -> Option<Exit> {
        let is_probe = self.state.control.fuel == 0;
        let exit = self.resume(budget);
        let fuel = self.state.control.fuel;
        self.end = Some(match exit {
            Err(limit) => End::Cut(limit),
            Ok(Exit::Stopped(Ending::Free, [_, ..0])) => {
                End::Failed(Failure::new("`free` is given fewer than no arguments"))
            }
            Ok(Exit::Stopped(ending, parts)) => End::Stopped(ending, parts),
            Ok(Exit::Stuck) => End::Failed(self.why_stuck(budget)),
            // It is the next step's fault, if that is ever taken.
            Ok(Exit::Overflow) if !is_probe => End::Failed(self.overflow()),
            Ok(exit) => return Some(exit),
        });
        self.state.control.fuel = fuel;
        None
    }

    /// Takes `steps` steps, and says whether the run has not ended before. With none, it finds out
    /// whether the state is final.
    pub(super) fn take(&mut self, steps: u64, budget: &mut Budget) -> bool {
        let (code, state) = (&self.rules.code, &mut self.state);
        state.control.fuel = steps;
        if self.end.is_some() {
            return false;
        }
        let first = interpret::candidates(code, &self.nodes, &state.registers);
        state.control.begin(code, first, steps);
        let names = state.names;
        let exit = self.go_on(budget);
        // A rule that is only tried has kept none of its fresh names.
        if steps == 0 && exit.is_some() {
            self.state.names = names;
        }
        matches!(exit, Some(Exit::Fired))
    }

    /// Takes over a step that compiled code has begun, at an operation of the call whose registers
    /// start at `base`.
    pub(super) fn finish_rule(&mut self, next: Label, base: usize, budget: &mut Budget) {
        let (code, state) = (&self.rules.code, &mut self.state);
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
        self.go_on(budget);
    }

    pub(super) fn reader(&self) -> Reader<'_> {
        Reader {
            rules: self.rules,
            heap: &self.state.heap,
            nodes: &self.nodes,
        }
    }

    /// The present state, unless there is none.
    fn present(&self) -> Option<Value> {
        let slots = self.state.registers[..self.rules.code.state.len()].into();
        let is_whole = self.has_started && !matches!(self.end, Some(End::Cut(_)));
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

    /// The present state in the notation of its file.
    pub(super) fn shown(&self, width: usize) -> String {
        self.show(self.present().as_ref(), width)
    }

    /// The same, as the named parts of a view.
    pub(super) fn parts(&self, width: usize) -> Vec<(&'static str, String)> {
        if self.rules.parts.is_empty() {
            return self.components(width);
        }
        let fields = self
            .present()
            .map(|state| self.reader().parts(&state).1)
            .unwrap_or_default();
        self.rules
            .parts
            .iter()
            .zip(1..)
            .map(|(&name, at)| (name, self.show(fields.get(at), width)))
            .collect()
    }
}
