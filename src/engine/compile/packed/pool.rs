//! The code that lets jobs take turns. It follows a commit, and does what the interpreter's
//! `switch` does.

use goibench_jit::{Address, BinOp, Cond, Function, Operand, Width};

use super::frame::Slot;
use crate::engine::compile::emit::Emitter;
use crate::engine::compile::frame::{ZERO, cell, word};
use crate::engine::place::Pc;
use crate::engine::storage::{ARGUMENTS, Field, JOB, NAME, Register, Template, WAITING};

type Job = [Operand; JOB];

const JOB_BYTES: i64 = 4 * JOB as i64;
const RUNNING: [Slot; JOB] = [
    Slot::Pc,
    Slot::Register(Register::List),
    Slot::Register(ARGUMENTS),
    Slot::Register(NAME),
];

/// The words of the job that lies `jobs` jobs below the top.
fn below(function: &mut Function, top: Operand, jobs: Operand) -> [Address; JOB] {
    let index = function.binary(BinOp::Mul, jobs, Operand::Const(-(JOB as i64)));
    std::array::from_fn(|part| word(top, index, part as i32))
}

/// Gives the new top.
fn push(function: &mut Function, top: Operand, job: Job) -> Operand {
    job.into_iter()
        .zip(0..)
        .for_each(|(value, part)| function.store(Width::U32, word(top, ZERO, part), value));
    function.add(top, JOB_BYTES)
}

/// Makes a job of each argument, and gives the new top and the number of jobs.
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

/// The high word of the next random number times `count`, which has 32 bits.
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

/// Gives the next job's place.
pub(super) fn switch(emitter: &mut Emitter, template: Template, has_ended: bool) -> Operand {
    let mut job = RUNNING.map(|name| emitter.get(name));
    let [mut top, mut waiting] = if has_ended {
        spawn(emitter)
    } else {
        [emitter.get(Slot::Top), emitter.get(WAITING)]
    };
    let draws = emitter.get(Slot::Draws);
    let function = &mut emitter.function;
    // It takes the job that runs, and the number of those that wait.
    let chosen = function.label(JOB + 1);
    let choose_unless = |function: &mut Function, test: Operand, job: Job, waiting| {
        let other = function.label(0);
        function.require(Cond::Eq, test, ZERO, other);
        function.jump(chosen, &[&job[..], &[waiting]].concat());
        function.begin(other);
    };
    if has_ended {
        choose_unless(
            function,
            waiting,
            [Operand::Const(Pc::BOTTOM.0.into()), ZERO, ZERO, ZERO],
            ZERO,
        );
    } else if template == Template::Fair {
        (top, waiting) = (push(function, top, job), function.add(waiting, 1));
    }
    if has_ended || template == Template::Fair {
        job = below(function, top, waiting).map(|address| function.load(Width::U32, address));
        waiting = function.add(waiting, -1);
    }
    if template == Template::Set {
        choose_unless(function, waiting, job, waiting);
        let count = function.add(waiting, 1);
        let place = draw(function, draws, count);
        choose_unless(function, place, job, waiting);
        let distance = function.binary(BinOp::Sub, count, place);
        let other = below(function, top, distance);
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
