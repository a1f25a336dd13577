//! Builds the runtime of a packed machine: the fallback, which returns to the interpreter; the
//! routine that frees list entries; and the functions that switch between the jobs of a pool.
//!
//! The freeing routine must do what the interpreter's `release` does, and `pool.rs` what its
//! `switch` does.

use goibench_jit::{Cond, Function, Operand, Width};

use super::frame::Slot;
use super::pool::switch;
use crate::engine::compile::emit::{Emitter, Runtime, decrement_count};
use crate::engine::compile::frame::{FrameLayout, SlotId, ZERO, slot, word};
use crate::engine::real::NIL;
use crate::engine::storage::{Field, HeapKind, Parts};

/// Returns the slot with the address of the function that switches away from a job, which either
/// `has_ended` or will continue later.
pub(super) fn switch_slot(has_ended: bool) -> SlotId {
    if has_ended {
        Slot::SwitchFromEnded
    } else {
        Slot::Switch
    }
    .into()
}

pub(super) fn runtime(layout: &FrameLayout, parts: Parts) -> Runtime {
    let mut exit = Emitter::new(layout);
    exit.spill();
    exit.function.ret();
    let mut runtime = Runtime::new(layout);
    runtime.add(exit.function, "which leaves");
    if parts.heap == HeapKind::Lists {
        runtime.export(layout.routine, freeing_routine(), "which frees entries");
    }
    if let Some(template) = parts.pool {
        for has_ended in [false, true] {
            let mut emitter = Emitter::new(layout);
            let place = switch(&mut emitter, template, has_ended);
            emitter.go_to(place);
            runtime.export(
                switch_slot(has_ended),
                emitter.function,
                "which switches jobs",
            );
        }
    }
    runtime
}

/// Builds the routine that frees an entry whose count has reached zero, and everything that only
/// this entry kept alive. Its arguments are the frame, the heap and the entry.
///
/// An entry has two references, `Next` and `List`. If both of their targets die, the loop continues
/// with the first, and pushes the second on a list of waiting entries that is linked through their
/// `Count` fields. So it needs no stack. It updates the free list and the meter in the frame, so
/// those slots must not be passed in registers. The empty list, [`NIL`], is a real entry whose
/// count never reaches zero, so the routine does not test for it.
fn freeing_routine() -> Function {
    let (mut function, args) = Function::routine(3);
    let frame = args[0];
    let heap = args[1];
    let nil = Operand::Const(NIL.into());
    let field = |entry, field: Field| word(heap, entry, field as i32);
    // The loop's parameters are the dead entry, the list of waiting entries, the head of the free
    // list, and the number of entries freed so far.
    let dead = function.label(4);
    let [next_lives, only_next_dies, both_live, done] = [(); 4].map(|()| function.label(0));
    let free = function.load(Width::I64, slot(frame, Slot::FREE));
    function.jump(dead, &[args[2], nil, free, ZERO]);

    let [entry, waiting, free, freed] = function.begin(dead)[..] else {
        unreachable!("the label has four parameters")
    };
    let [next, inner] =
        [Field::Next, Field::List].map(|name| function.load(Width::U32, field(entry, name)));
    function.free(field(entry, Field::Next), free);
    let (free, freed) = (entry, function.add(freed, 1));
    let [next_count, inner_count] =
        [next, inner].map(|list| decrement_count(&mut function, field(list, Field::Count), 1));
    function.require(Cond::Eq, next_count, ZERO, next_lives);
    function.require(Cond::Eq, inner_count, ZERO, only_next_dies);
    function.store(Width::U32, field(inner, Field::Count), waiting);
    function.jump(dead, &[next, inner, free, freed]);

    function.begin(only_next_dies);
    function.jump(dead, &[next, waiting, free, freed]);

    function.begin(next_lives);
    function.require(Cond::Eq, inner_count, ZERO, both_live);
    function.jump(dead, &[inner, waiting, free, freed]);

    function.begin(both_live);
    function.require(Cond::Ne, waiting, nil, done);
    let earlier = function.load(Width::U32, field(waiting, Field::Count));
    function.store(Width::U32, field(waiting, Field::Count), ZERO);
    function.jump(dead, &[waiting, earlier, free, freed]);

    function.begin(done);
    function.store(Width::I64, slot(frame, Slot::FREE), free);
    [Slot::Freed, Slot::CellRoom]
        .into_iter()
        .for_each(|name| function.bump(Width::I64, slot(frame, name), freed));
    function.ret();
    function
}
