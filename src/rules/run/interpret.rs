//! Performs the operations of a machine. Calls have their frames among the registers, so it never
//! recurses.

use cranelift_entity::EntityRef;

use super::fields::{read, write};
use super::heap::{Full, Heap};
use super::meter::Meter;
use super::nodes::Nodes;
use crate::engine::{Budget, Limit};
use crate::rules::check::typed::Ending;
use crate::rules::code::layout::{Address, NOTHING};
use crate::rules::code::op::{Attribute, Label, Load, Move, Op, Record, Register};
use crate::rules::code::{Code, Cursor};

/// Where the interpreter stands.
#[derive(Clone, Copy, Default)]
pub(crate) struct Control {
    pub(crate) next: Label,
    /// The rule that is being tried.
    pub(crate) cursor: Cursor,
    /// The first register of the present call. The one before it has the caller's [`Op::Call`].
    pub(crate) base: usize,
    /// The operation that failed last.
    pub(crate) failed: Label,
    pub(crate) has_divided_by_zero: bool,
    /// The steps that it may still take. With none, it only finds out whether the state is final.
    pub(crate) fuel: u64,
    /// Whether to come back at the end of the rule that is being tried.
    pub(crate) is_single: bool,
    /// What was left of its credit when it last came back.
    pub(crate) credit: i64,
    /// The entries that `++` has copied.
    pub(crate) appended: i64,
    /// A hash of where the calls of this step have come back from, and of where earlier rules have
    /// failed.
    pub(crate) variant: u16,
}

/// Why the interpreter has come back. After the first three it can go on where it was.
pub(crate) enum Exit {
    /// It is time to look at the limits.
    Worked,
    Full(Full),
    CallsFull,
    /// It has taken its last step, or has made the first state.
    Fired,
    /// It is at the end of a rule that has not fired.
    Tried,
    Stopped(Ending, [i64; 2]),
    Stuck,
    Overflow,
    /// A limit has cut one long operation short.
    Cut(Limit),
}

/// A step, as the compiler wants to know it.
pub(crate) struct Fired {
    /// The place of its rule among those that the state before might have fitted.
    pub(crate) candidate: u32,
    pub(crate) is_jump: bool,
    /// The entries that `++` has copied.
    pub(crate) appended: i64,
    pub(crate) variant: u16,
    /// The constructor and the node of the state that it has led to, or 0 if it has none.
    pub(crate) tag: i64,
    pub(crate) node: i64,
}

/// All that a run changes.
pub(crate) struct State {
    pub(crate) control: Control,
    pub(crate) registers: Vec<i64>,
    pub(crate) heap: Heap,
    pub(crate) meter: Meter,
    /// How often the rules of each name have fired, and which did last.
    pub(crate) counts: Vec<u64>,
    pub(crate) last: Option<u32>,
    pub(crate) counters: Vec<i64>,
    /// The fresh names so far.
    pub(crate) names: i64,
    /// The steps, while they are recorded.
    pub(crate) trail: Option<Vec<Fired>>,
}

/// The registers of one call.
struct Frame<'a>(&'a mut [i64]);

impl Frame<'_> {
    #[inline(always)]
    fn get(&self, register: Register) -> i64 {
        self.0[register.index()]
    }

    #[inline(always)]
    fn pointer(&self, register: Register) -> Address {
        self.get(register) as Address
    }

    #[inline(always)]
    fn store_at(&self, register: Register) -> usize {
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

/// The first of the rules that the state in these registers may fit.
#[inline(always)]
pub(crate) fn candidates(code: &Code, nodes: &Nodes, registers: &[i64]) -> Cursor {
    let key = |key: Option<Register>| key.map(|key| registers[key.index()]);
    code.cursor(
        key(code.keys.tag),
        key(code.keys.node).map(|node| nodes.class(node)),
    )
}

impl Control {
    /// The lists of rules that it goes through.
    fn lists<'a>(&self, code: &'a Code) -> &'a [Label] {
        if self.fuel == 0 {
            &code.probes
        } else {
            &code.candidates
        }
    }

    /// Makes it try a list of rules, with no call under way.
    pub(crate) fn begin(&mut self, code: &Code, cursor: Cursor, fuel: u64) {
        *self = Self {
            cursor,
            fuel,
            ..Self::default()
        };
        self.next = self.lists(code)[cursor.index()];
    }
}

impl State {
    /// Runs until about `credit` rules, calls or entries of lists have been gone through.
    pub(crate) fn interpret(
        &mut self,
        code: &Code,
        nodes: &Nodes,
        mut credit: i64,
        budget: &mut Budget,
    ) -> Exit {
        let Self {
            control,
            registers,
            heap,
            meter,
            counts,
            last,
            counters,
            names,
            trail,
        } = self;
        let (mut records, ops) = (heap.records(&code.layout), &code.ops[..]);
        let lists = control.lists(code);
        let mut at = control.next.index();
        let mut frame = Frame(&mut registers[control.base..]);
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
                        break Exit::Worked;
                    }
                }};
            }
            // An operation that finds no room has done nothing, and is performed again.
            macro_rules! again {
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
                    None => break Exit::Overflow,
                },
                Op::Total {
                    to,
                    counter,
                    amount,
                } => match counters[counter.index()].checked_add(frame.get(amount)) {
                    Some(total) => frame.set(to, total),
                    None => break Exit::Overflow,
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
                    match records.after(frame.pointer(list), frame.get(count), sort) {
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
                    match records.after(frame.pointer(list), index, sort) {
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
                        again!(Exit::Full(Full::Stack(stack, end as usize)));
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
                        Err(full) => again!(Exit::Full(full)),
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
                    let rest = records.after(list, count, sort);
                    match rest.map(|_| records.copy(list, count, NOTHING, sort, budget)) {
                        Some(Ok(Ok(copy))) => frame.set(to, copy),
                        Some(Ok(Err(limit))) => break Exit::Cut(limit),
                        Some(Err(full)) => again!(Exit::Full(full)),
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
                        Ok(Err(limit)) => break Exit::Cut(limit),
                        Err(full) => again!(Exit::Full(full)),
                    }
                    control.appended += count;
                    spend!(count);
                }
                Op::Call { ref call, .. } => {
                    if frame.0.len() < 2 * code.frame + 1 {
                        again!(Exit::CallsFull);
                    }
                    frame.0[code.frame] = at as i64 - 1;
                    for (place, &argument) in call.arguments.iter().enumerate() {
                        frame.0[code.frame + 1 + place] = frame.get(argument);
                    }
                    control.base += code.frame + 1;
                    frame = Frame(&mut registers[control.base..]);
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
                    frame = Frame(&mut registers[control.base..]);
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
                        Err(full) => again!(Exit::Full(full)),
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
                } => match records.find(frame.store_at(store), frame.get(key), sort) {
                    [NOTHING, _] => fail!(otherwise),
                    [entry, _] => frame.set(to, entry),
                },
                Op::NewStore { to, sort } => frame.set(to, records.new_store(sort) as i64),
                Op::Remove { store, key, sort } => {
                    records.remove(frame.store_at(store), frame.get(key), sort)
                }
                Op::Insert { store, entry, sort } => {
                    if let Err(full) =
                        records.insert(frame.store_at(store), frame.pointer(entry), sort)
                    {
                        again!(Exit::Full(full));
                    }
                }
                Op::KeepStores { ref stores } => records
                    .keep_stores(|store| stores.iter().any(|&it| frame.store_at(it) == store)),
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
                    control.is_single = true;
                    fail!(otherwise);
                }
                Op::Fire { ref firing } => {
                    let first = trail.is_some().then(|| candidates(code, nodes, frame.0));
                    frame.apply(&firing.moves);
                    if let (Some(trail), Some(first)) = (trail.as_mut(), first) {
                        let [tag, node] = [code.keys.tag, code.keys.node]
                            .map(|key| key.map_or(0, |key| frame.get(key)));
                        let candidate = control.cursor.0 - first.0;
                        let appended = std::mem::take(&mut control.appended);
                        let variant = std::mem::take(&mut control.variant);
                        trail.push(Fired {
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
                    *last = firing.name;
                    if let Some(name) = firing.name {
                        counts[name as usize] += 1;
                    }
                    control.fuel -= 1;
                    if control.fuel == 0 {
                        break Exit::Fired;
                    }
                    control.cursor = candidates(code, nodes, frame.0);
                    at = lists[control.cursor.index()].index();
                    spend!(1);
                }
                Op::Stop { ending, ref parts } => {
                    break Exit::Stopped(
                        ending,
                        [0, parts.len() - 1].map(|part| frame.get(parts[part])),
                    );
                }
                Op::Next if control.is_single => break Exit::Tried,
                Op::Next => {
                    control.variant = control.failed.mixed_into(control.variant);
                    control.cursor.0 += 1;
                    at = lists[control.cursor.index()].index();
                    spend!(1);
                }
                Op::Stuck => break Exit::Stuck,
            }
        };
        (control.next, control.credit) = (Label::new(at), credit);
        exit
    }
}
