//! The interpreter's main loop, which executes the operations of `rules/code/op.rs`.
//!
//! # Model
//!
//! All registers are in one vector. A *frame* is `LoweredCode::frame` consecutive registers. The
//! first frame belongs to the rule that is being tried, and starts with the slots of the machine's
//! state. A function call adds one word, the label of its [`Op::Call`], and then the callee's
//! frame. So the interpreter never recurses.
//!
//! A step looks up the list of *candidates*, the rules that may fit the state, and tries them in
//! order. A rule that does not fit ends in [`Op::Next`], and one that fits in [`Op::Fire`] or
//! [`Op::Stop`].
//!
//! # Invariants
//!
//! - No array grows inside the loop. An operation that lacks room must exit before it has changed
//!   anything, because it is executed again once `Interpreter::resume` has made room.
//! - `compile/general/` uses the same registers and frames, so that it can hand over a rule at any
//!   operation. It and `compile/trace/` must give each operation the same meaning as here.
//! - `compile/trace/` must compute [`Control::variant`] in the same way, because the planner
//!   matches sampled steps to traces by it.

use cranelift_entity::EntityRef;

use super::fields::{read, write};
use super::heap::{FullArray, Heap};
use super::meter::Meter;
use super::nodes::Nodes;
use super::spare::Spare;
use crate::engine::{Budget, Limit};
use crate::rules::check::typed::StopKind;
use crate::rules::code::layout::{Address, NOTHING};
use crate::rules::code::op::{Attribute, Label, Load, Move, Op, Record, Register};
use crate::rules::code::{CandidateCursor, LoweredCode};

/// A state whose registers have outgrown this capacity leaves no vectors to the next run.
const MAX_SPARE_REGISTERS: usize = 1 << 10;

/// The interpreter's position, which is saved whenever the loop exits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Control {
    /// The next operation to execute.
    pub(crate) next: Label,
    /// The position, in the lists of candidates, of the rule that is being tried.
    pub(crate) cursor: CandidateCursor,
    /// The first register of the current frame. In a call, the word before it holds the label of
    /// the caller's [`Op::Call`].
    pub(crate) base: usize,
    /// The operation that failed last.
    pub(crate) failed: Label,
    /// Whether an [`Op::IsDivisor`] has failed, for the message of a stuck machine.
    pub(crate) has_divided_by_zero: bool,
    /// The number of steps that may still be taken. If it starts at 0, the rules are only probed.
    pub(crate) fuel: u64,
    /// Whether to exit at the end of the current rule, instead of trying the next candidate.
    pub(crate) is_single_rule: bool,
    /// The credit that was left at the last exit. It may be negative.
    pub(crate) credit: i64,
    /// The number of list entries that `++` has copied in this step. It is reset after a step only
    /// while steps are logged, as is `variant`.
    pub(crate) appended: i64,
    /// A hash of the path that this step has taken: the operations at which its calls returned, and
    /// those at which earlier candidates failed.
    pub(crate) variant: u16,
}

/// The reason why [`RunState::interpret`] has returned. After the first three it can be resumed.
pub(crate) enum InterpreterExit {
    /// The credit is used up, so the limits must be checked.
    OutOfCredit,
    /// The heap, a stack or a store must grow.
    Full(FullArray),
    /// The registers have no room for another frame.
    CallStackFull,
    /// The last allowed step has been taken, or `start` has built the first state.
    Fired,
    /// A single rule has been tried and did not fit, or a probe has found a step that fits.
    RuleTried,
    /// A `stop` rule fits. The array holds the first and the last part of its result.
    Stopped(StopKind, [i64; 2]),
    Stuck,
    Overflow,
    /// A limit was reached in the middle of a long operation.
    LimitReached(Limit),
}

/// One logged step, from which `compile/native.rs` makes a sample for the planner.
pub(crate) struct LoggedStep {
    /// The index of the rule that fired, among the candidates of the previous state.
    pub(crate) candidate: u32,
    /// See `Firing::is_jump`.
    pub(crate) is_jump: bool,
    /// See [`Control::appended`].
    pub(crate) appended: i64,
    /// See [`Control::variant`].
    pub(crate) variant: u16,
    /// The tag of the new state's constructor, or 0 if rules are not dispatched on one.
    pub(crate) tag: i64,
    /// The new state's node, or 0 if it has none.
    pub(crate) node: i64,
}

/// The mutable part of a run.
pub(crate) struct RunState {
    pub(crate) control: Control,
    pub(crate) registers: Vec<i64>,
    pub(crate) heap: Heap,
    pub(crate) meter: Meter,
    /// For each rule name, the number of steps taken by rules of that name.
    pub(crate) counts: Vec<u64>,
    /// The index in `counts` of the rule that fired last, or `None` for `start`.
    pub(crate) last_rule: Option<u32>,
    /// The totals of the counters that the file declares.
    pub(crate) counters: Vec<i64>,
    /// The last fresh name that was generated. Names are consecutive numbers.
    pub(crate) names: i64,
    /// The steps taken, while the run is being sampled.
    pub(crate) step_log: Option<Vec<LoggedStep>>,
}

impl Drop for RunState {
    fn drop(&mut self) {
        if self.registers.capacity() > MAX_SPARE_REGISTERS {
            return;
        }
        let spare = Spare {
            registers: std::mem::take(&mut self.registers),
            counts: std::mem::take(&mut self.counts),
            counters: std::mem::take(&mut self.counters),
            heap: self.heap.take_spare(),
        };
        spare.keep();
    }
}

/// The registers from the start of the current frame to the end of the vector.
struct RegisterFrame<'a>(&'a mut [i64]);

impl RegisterFrame<'_> {
    #[inline(always)]
    fn get(&self, register: Register) -> i64 {
        self.0[register.index()]
    }

    #[inline(always)]
    fn pointer(&self, register: Register) -> Address {
        self.get(register) as Address
    }

    /// Reads a register that holds a store, which is the index of a hash table.
    #[inline(always)]
    fn store_index(&self, register: Register) -> usize {
        self.get(register) as usize
    }

    #[inline(always)]
    fn set(&mut self, register: Register, value: impl Into<i64>) {
        self.0[register.index()] = value.into();
    }

    #[inline(always)]
    fn load(&mut self, words: &[u32], record: Address, loads: &[Load]) {
        loads
            .iter()
            .for_each(|&Load { to, field }| self.set(to, read(words, record, field)));
    }

    #[inline(always)]
    fn store(&self, words: &mut [u32], at: Address, record: &Record) {
        record
            .fields
            .iter()
            .for_each(|&(field, from)| write(words, at, field, self.get(from)));
    }

    #[inline(always)]
    fn apply(&mut self, moves: &[Move]) {
        moves
            .iter()
            .for_each(|&Move { to, from }| self.set(to, self.get(from)));
    }
}

/// Returns the start of the list of rules that the state in `registers` may fit.
#[inline(always)]
pub(crate) fn candidates(code: &LoweredCode, nodes: &Nodes, registers: &[i64]) -> CandidateCursor {
    let key = |key: Option<Register>| key.map(|key| registers[key.index()]);
    code.cursor(
        key(code.keys.tag),
        key(code.keys.node).map(|node| nodes.class(node)),
    )
}

impl Control {
    /// Returns the lists of candidates to use: those of the probes if there is no fuel.
    fn rule_lists<'a>(&self, code: &'a LoweredCode) -> &'a [Label] {
        if self.fuel == 0 {
            &code.probes
        } else {
            &code.candidates
        }
    }

    /// Prepares to try the list of rules at `cursor`, in the first frame.
    pub(crate) fn begin(&mut self, code: &LoweredCode, cursor: CandidateCursor, fuel: u64) {
        *self = Self {
            cursor,
            fuel,
            ..Self::default()
        };
        self.next = self.rule_lists(code)[cursor.index()];
    }
}

impl RunState {
    /// Executes operations until one exits or `credit` is used up. Each rule tried, call, return
    /// and list entry visited costs about one unit of credit.
    pub(crate) fn interpret(
        &mut self,
        code: &LoweredCode,
        nodes: &Nodes,
        mut credit: i64,
        budget: &mut Budget,
    ) -> InterpreterExit {
        let Self {
            control,
            registers,
            heap,
            meter,
            counts,
            last_rule,
            counters,
            names,
            step_log,
        } = self;
        let (mut records, ops) = (heap.records(&code.layout), &code.ops[..]);
        let rule_lists = control.rule_lists(code);
        let mut at = control.next.index();
        let mut frame = RegisterFrame(&mut registers[control.base..]);
        let exit = loop {
            let op = &ops[at];
            at += 1;
            macro_rules! fail {
                ($otherwise:expr) => {{
                    control.failed = Label(at as u32 - 1);
                    at = $otherwise.index();
                }};
            }
            macro_rules! require {
                ($holds:expr, $otherwise:expr) => {
                    if !$holds {
                        fail!($otherwise)
                    }
                };
            }
            macro_rules! spend {
                ($work:expr) => {{
                    credit -= $work;
                    if credit < 0 {
                        break InterpreterExit::OutOfCredit;
                    }
                }};
            }
            // Exits so that the current operation, which must have had no effect, is executed again
            // on resumption.
            macro_rules! retry {
                ($exit:expr) => {{
                    at -= 1;
                    break $exit;
                }};
            }
            match *op {
                Op::Constant { to, value } => frame.set(to, value),
                Op::StandIn { to, constant } => frame.set(to, nodes.stand_in(constant)),
                Op::Known {
                    to,
                    node,
                    attribute,
                } => frame.set(to, nodes.known(frame.get(node), attribute)),
                Op::Load {
                    record, ref loads, ..
                } => frame.load(records.words, frame.pointer(record), loads),
                Op::Length { to, list, sort } => {
                    frame.set(to, records.length(frame.pointer(list), sort));
                    spend!(frame.get(to));
                }
                Op::Size { to, code } => frame.set(to, records.size(frame.pointer(code))),
                Op::Fresh { to } => {
                    *names += 1;
                    frame.set(to, *names);
                }
                Op::Compute {
                    to,
                    arithmetic,
                    left,
                    right,
                } => match arithmetic.checked(frame.get(left), frame.get(right)) {
                    Some(number) => frame.set(to, number),
                    None => break InterpreterExit::Overflow,
                },
                Op::Total {
                    to,
                    counter,
                    amount,
                } => match counters[counter.index()].checked_add(frame.get(amount)) {
                    Some(total) => frame.set(to, total),
                    None => break InterpreterExit::Overflow,
                },
                Op::SetCounter { counter, from } => counters[counter.index()] = frame.get(from),
                Op::Attribute {
                    to,
                    node,
                    attribute,
                    otherwise,
                } => match nodes.get(frame.get(node), attribute) {
                    Some(value) => frame.set(to, value),
                    None => fail!(otherwise),
                },
                Op::Drop {
                    to,
                    list,
                    count,
                    sort,
                    otherwise,
                } => {
                    match records.skip_entries(frame.pointer(list), frame.get(count), sort) {
                        Some(rest) => frame.set(to, rest),
                        None => fail!(otherwise),
                    }
                    spend!(frame.get(count).clamp(0, u32::MAX.into()));
                }
                Op::Entry {
                    to,
                    list,
                    variable,
                    sort,
                    otherwise,
                } => {
                    let index = nodes
                        .get(frame.get(variable), Attribute::Index)
                        .unwrap_or(-1);
                    match records.skip_entries(frame.pointer(list), index, sort) {
                        None | Some(NOTHING) => fail!(otherwise),
                        Some(entry) => frame.set(to, entry),
                    }
                    spend!(index.max(0));
                }
                Op::Is {
                    word,
                    value,
                    otherwise,
                    ..
                } => require!(frame.get(word) == value, otherwise),
                Op::IsRecord { word, otherwise } => {
                    require!(frame.pointer(word) >= code.layout.first_record, otherwise)
                }
                Op::IsEmpty { top, otherwise, .. } => require!(frame.get(top) == 0, otherwise),
                Op::Peek {
                    ref peek,
                    otherwise,
                } => match frame.pointer(peek.top).checked_sub(peek.words) {
                    Some(rest) => {
                        frame.set(peek.rest, rest);
                        frame.load(records.stacks[peek.stack.index()], rest, &peek.loads);
                    }
                    None => fail!(otherwise),
                },
                Op::Push {
                    to,
                    top,
                    stack,
                    ref record,
                } => {
                    let words = &mut *records.stacks[stack.index()];
                    let top = frame.pointer(top);
                    let end = top + code.layout[record.sort].words;
                    if end as usize > words.len() {
                        retry!(InterpreterExit::Full(FullArray::Stack(stack, end as usize)));
                    }
                    frame.store(words, top, record);
                    frame.set(to, end);
                    records.metadata.live = records.metadata.live + record.cost;
                }
                Op::IsOf {
                    node,
                    classes,
                    otherwise,
                } => {
                    require!(classes.has(nodes.class(frame.get(node))), otherwise)
                }
                Op::Compare {
                    left,
                    cond,
                    right,
                    otherwise,
                    ..
                } => {
                    require!(cond.holds(frame.get(left), frame.get(right)), otherwise)
                }
                Op::IsDivisor { word, otherwise } => {
                    control.has_divided_by_zero |= frame.get(word) == 0;
                    require!(frame.get(word) != 0, otherwise)
                }
                Op::Occurs {
                    variable,
                    term,
                    otherwise,
                } => {
                    require!(
                        nodes.occurs(frame.get(variable), frame.get(term)),
                        otherwise
                    )
                }
                Op::Fail { otherwise } => fail!(otherwise),
                Op::Make { to, ref record } => {
                    let made = match records.allocate(record.sort, record.cost) {
                        Ok(made) => made,
                        Err(full) => retry!(InterpreterExit::Full(full)),
                    };
                    if record.has_other_slots {
                        records.words[made as usize..][1..code.layout[record.sort].words as usize]
                            .fill(0);
                    }
                    frame.store(records.words, made, record);
                    frame.set(to, made);
                    if code.layout.weights > 0 {
                        records.set_weight(made, record.cost, &code.layout[record.sort].links);
                        spend!(std::mem::take(&mut records.metadata.weights.work) as i64);
                    }
                }
                Op::Take {
                    to,
                    list,
                    count,
                    sort,
                    otherwise,
                } => {
                    let (list, count) = (frame.pointer(list), frame.get(count));
                    let rest = records.skip_entries(list, count, sort);
                    match rest.map(|_| records.copy(list, count, NOTHING, sort, budget)) {
                        Some(Ok(Ok(copy))) => frame.set(to, copy),
                        Some(Ok(Err(limit))) => break InterpreterExit::LimitReached(limit),
                        Some(Err(full)) => retry!(InterpreterExit::Full(full)),
                        None => fail!(otherwise),
                    }
                    spend!(count.clamp(0, u32::MAX.into()));
                }
                Op::Append {
                    to,
                    front,
                    back,
                    sort,
                } => {
                    let count = records.length(frame.pointer(front), sort);
                    match records.copy(
                        frame.pointer(front),
                        count,
                        frame.pointer(back),
                        sort,
                        budget,
                    ) {
                        Ok(Ok(copy)) => frame.set(to, copy),
                        Ok(Err(limit)) => break InterpreterExit::LimitReached(limit),
                        Err(full) => retry!(InterpreterExit::Full(full)),
                    }
                    control.appended += count;
                    spend!(count);
                }
                Op::Call { ref call, .. } => {
                    if frame.0.len() < 2 * code.frame + 1 {
                        retry!(InterpreterExit::CallStackFull);
                    }
                    frame.0[code.frame] = at as i64 - 1;
                    for (place, &argument) in call.arguments.iter().enumerate() {
                        frame.0[code.frame + 1 + place] = frame.get(argument);
                    }
                    control.base += code.frame + 1;
                    frame = RegisterFrame(&mut registers[control.base..]);
                    at = code.functions[call.function.index()].index();
                    spend!(1);
                }
                Op::TailCall {
                    function,
                    ref moves,
                } => {
                    frame.apply(moves);
                    at = code.functions[function.index()].index();
                    spend!(1);
                }
                Op::Return { .. } | Op::ReturnNothing => {
                    control.variant = Label(at as u32 - 1).mixed_into(control.variant);
                    control.base -= code.frame + 1;
                    frame = RegisterFrame(&mut registers[control.base..]);
                    at = frame.0[code.frame] as usize + 1;
                    let Op::Call {
                        ref call,
                        otherwise,
                    } = ops[at - 1]
                    else {
                        unreachable!("a frame is made by a call")
                    };
                    let Op::Return { values } = op else {
                        fail!(otherwise);
                        spend!(1);
                        continue;
                    };
                    for (&to, from) in call.results.iter().zip(values) {
                        frame.set(to, frame.0[code.frame + 1 + from.index()]);
                    }
                    spend!(1);
                }
                Op::Rename { to, code: old } => {
                    let copy = match records.rename(frame.pointer(old), names) {
                        Ok(copy) => copy,
                        Err(full) => retry!(InterpreterExit::Full(full)),
                    };
                    frame.set(to, copy);
                    spend!(records.size(copy));
                }
                Op::Find {
                    to,
                    store,
                    key,
                    sort,
                    otherwise,
                } => match records.find(frame.store_index(store), frame.get(key), sort) {
                    [NOTHING, _] => fail!(otherwise),
                    [entry, _] => frame.set(to, entry),
                },
                Op::NewStore { to, sort } => frame.set(to, records.new_store(sort) as i64),
                Op::Remove { store, key, sort } => {
                    records.remove(frame.store_index(store), frame.get(key), sort)
                }
                Op::Insert { store, entry, sort } => {
                    if let Err(full) =
                        records.insert(frame.store_index(store), frame.pointer(entry), sort)
                    {
                        retry!(InterpreterExit::Full(full));
                    }
                }
                Op::KeepStores { ref stores } => records
                    .keep_stores(|store| stores.iter().any(|&it| frame.store_index(it) == store)),
                Op::Retain { record, sort } => records.retain(frame.pointer(record), sort),
                Op::Release { record, sort } => records.release(frame.pointer(record), sort),
                Op::Open { record, ref opened } => records.open(frame.pointer(record), opened),
                Op::Store {
                    record,
                    sort,
                    field,
                    from,
                } => {
                    write(records.words, frame.pointer(record), field, frame.get(from));
                    records.stamp(frame.pointer(record), sort);
                }
                Op::Fits { otherwise } => {
                    control.is_single_rule = true;
                    fail!(otherwise);
                }
                Op::Fire { ref firing } => {
                    let first = step_log.is_some().then(|| candidates(code, nodes, frame.0));
                    frame.apply(&firing.moves);
                    if let (Some(step_log), Some(first)) = (step_log.as_mut(), first) {
                        let [tag, node] = [code.keys.tag, code.keys.node]
                            .map(|key| key.map_or(0, |key| frame.get(key)));
                        let candidate = control.cursor.0 - first.0;
                        let appended = std::mem::take(&mut control.appended);
                        let variant = std::mem::take(&mut control.variant);
                        step_log.push(LoggedStep {
                            candidate,
                            is_jump: firing.is_jump,
                            appended,
                            variant,
                            tag,
                            node,
                        });
                    }
                    records.refund(firing.popped);
                    meter.measure(&mut records, frame.0);
                    *last_rule = firing.name;
                    if let Some(name) = firing.name {
                        counts[name as usize] += 1;
                    }
                    control.fuel -= 1;
                    if control.fuel == 0 {
                        break InterpreterExit::Fired;
                    }
                    control.cursor = candidates(code, nodes, frame.0);
                    at = rule_lists[control.cursor.index()].index();
                    spend!(1);
                }
                Op::Stop { ending, ref parts } => {
                    break InterpreterExit::Stopped(
                        ending,
                        [0, parts.len() - 1].map(|part| frame.get(parts[part])),
                    );
                }
                Op::Next if control.is_single_rule => break InterpreterExit::RuleTried,
                Op::Next => {
                    control.variant = control.failed.mixed_into(control.variant);
                    control.cursor.0 += 1;
                    at = rule_lists[control.cursor.index()].index();
                    spend!(1);
                }
                Op::Stuck => break InterpreterExit::Stuck,
            }
        };
        (control.next, control.credit) = (Label::new(at), credit);
        exit
    }
}
