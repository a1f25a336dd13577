//! Emits the runtime functions that switch between the jobs of a pool. A trace that ends in a
//! switch jumps to one of them after its commit.
//!
//! # Model
//!
//! A job is [`JOB`] words: its place, its environment, its list of arguments, and its *hole*, which
//! is the position in the output that its result belongs to. The running job is in the [`RUNNING`]
//! slots. The others wait in a queue at the top of the stack: new jobs are pushed on top, and the
//! oldest lies `WAITING` jobs below the top.
//!
//! # Invariants
//!
//! The code must do exactly what `Pool::switch` in `engine/real/pool.rs` does, and use the same
//! random numbers.

use goibench_jit::{Address, BinOp, Cond, Function, Operand, Width};

use super::frame::Slot;
use crate::engine::compile::emit::Emitter;
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::engine::place::Pc;
use crate::engine::storage::{ARGUMENTS, Field, JOB, NAME, PoolTemplate, Register, WAITING};

type SymbolicJob = [Operand; JOB];

const JOB_BYTES: i64 = 4 * JOB as i64;
/// The slots that hold the running job, in the order of a waiting job's words.
const RUNNING: [Slot; JOB] = [
    Slot::Pc,
    Slot::Register(Register::List),
    Slot::Register(ARGUMENTS),
    Slot::Register(NAME),
];

/// Returns the addresses of the words of the job that lies `jobs` jobs below `top`.
fn job_below_top(function: &mut Function, top: Operand, jobs: Operand) -> [Address; JOB] {
    let index = function.binary(BinOp::Mul, jobs, Operand::Const(-(JOB as i64)));
    std::array::from_fn(|part| word(top, index, part as i32))
}

/// Emits code that pushes `job`, and returns the new top.
fn push(function: &mut Function, top: Operand, job: SymbolicJob) -> Operand {
    job.into_iter()
        .zip(0..)
        .for_each(|(value, part)| function.store(Width::U32, word(top, ZERO, part), value));
    function.add(top, JOB_BYTES)
}

/// Emits a loop that turns each argument of the running job into a waiting job with a new hole, and
/// frees its list entry. Returns the new top and the new number of waiting jobs.
fn spawn(emitter: &mut Emitter) -> [Operand; 2] {
    let again = emitter.function.label(5);
    let done = emitter.function.label(0);
    let state = [
        ARGUMENTS.into(),
        Slot::Top,
        WAITING.into(),
        Slot::FREE,
        Register::Written.into(),
    ]
    .map(|name| emitter.get(name));
    let (output, Emitter { function, heap, .. }) = (emitter.get(Slot::Output), &mut *emitter);
    function.jump(again, &state);
    let [argument, top, waiting, free, hole] = function.begin(again)[..] else {
        unreachable!("it has five parameters")
    };
    function.require(Cond::Ne, argument, ZERO, done);
    let field = |name: Field| word(*heap, argument, name as i32);
    let [code, list, next] =
        [Field::Code, Field::List, Field::Next].map(|name| function.load(Width::U32, field(name)));
    function.free(field(Field::Next), free);
    function.store(Width::U32, word(output, hole, 0), ZERO);
    let state = [
        next,
        push(function, top, [code, list, ZERO, hole]),
        function.add(waiting, 1),
        argument,
        function.add(hole, 1),
    ];
    function.jump(again, &state);
    function.begin(done);
    emitter.set(Slot::FREE, free);
    emitter.set(Register::Written, hole);
    [top, waiting]
}

/// Emits code that draws a number below `count`: the high 64 bits of the next random number times
/// `count`, which must fit in 32 bits. `draws[0]` is the index of the next random number in
/// `draws`.
fn draw(function: &mut Function, draws: Operand, count: Operand) -> Operand {
    let next = function.load(Width::I64, cell(draws, ZERO, 0));
    let drawn = function.load(Width::I64, cell(draws, next, 0));
    function.bump(Width::I64, cell(draws, ZERO, 0), Operand::Const(1));
    let [high, low] = [(BinOp::Shr, 32), (BinOp::And, u32::MAX.into())].map(|(op, by)| {
        let half = function.binary(op, drawn, Operand::Const(by));
        function.binary(BinOp::Mul, half, count)
    });
    let carry = function.binary(BinOp::Shr, low, Operand::Const(32));
    let sum = function.binary(BinOp::Add, high, carry);
    function.binary(BinOp::Shr, sum, Operand::Const(32))
}

/// Emits the switch to the next job in the order of `template`, and returns that job's place. If
/// the running job `has_ended`, its arguments first become jobs. With no job left, the place is
/// [`Pc::BOTTOM`].
pub(super) fn switch(emitter: &mut Emitter, template: PoolTemplate, has_ended: bool) -> Operand {
    let mut job = RUNNING.map(|name| emitter.get(name));
    let [mut top, mut waiting] = if has_ended {
        spawn(emitter)
    } else {
        [emitter.get(Slot::Top), emitter.get(WAITING)]
    };
    let draws = emitter.get(Slot::Draws);
    let function = &mut emitter.function;
    // The parameters of `chosen` are the job to run, and the number of waiting jobs.
    let chosen = function.label(JOB + 1);
    // Emits a jump to `chosen` that is taken if `test` is zero.
    let choose_if_zero = |function: &mut Function, test: Operand, job: SymbolicJob, waiting| {
        let other = function.label(0);
        function.require(Cond::Eq, test, ZERO, other);
        function.jump(chosen, &[&job[..], &[waiting]].concat());
        function.begin(other);
    };
    if has_ended {
        choose_if_zero(
            function,
            waiting,
            [Operand::Const(Pc::BOTTOM.0.into()), ZERO, ZERO, ZERO],
            ZERO,
        );
    } else if template == PoolTemplate::Fair {
        (top, waiting) = (push(function, top, job), function.add(waiting, 1));
    }
    if has_ended || template == PoolTemplate::Fair {
        job =
            job_below_top(function, top, waiting).map(|address| function.load(Width::U32, address));
        waiting = function.add(waiting, -1);
    }
    if template == PoolTemplate::Set {
        choose_if_zero(function, waiting, job, waiting);
        let count = function.add(waiting, 1);
        // A draw of 0 keeps the current job. Any other swaps it with a waiting job.
        let place = draw(function, draws, count);
        choose_if_zero(function, place, job, waiting);
        let distance = function.binary(BinOp::Sub, count, place);
        let other = job_below_top(function, top, distance);
        let running = std::mem::replace(
            &mut job,
            other.map(|address| function.load(Width::U32, address)),
        );
        other
            .into_iter()
            .zip(running)
            .for_each(|(address, value)| function.store(Width::U32, address, value));
    }
    function.jump(chosen, &[&job[..], &[waiting]].concat());
    let state = function.begin(chosen);
    RUNNING
        .into_iter()
        .chain([WAITING.into()])
        .zip(&state)
        .for_each(|(name, &value)| emitter.set(name, value));
    emitter.set(Slot::Top, top);
    state[0]
}
