//! Emits the code that makes the real state that of a path.

use goibench_jit::{BinOp, Cond, Operand, Width};

use super::lists::{CONTENTS, Effect, Lists, unhold};
use super::{Path, Peaks, Place};
use crate::engine::compile::emitter::{Emitter, word};
use crate::engine::compile::expr::{Expr, Form};
use crate::engine::compile::frame::Slot;
use crate::engine::packed::{Field, Heap, Parts, Register};
use crate::engine::words::By;

const FIELDS: [Field; 5] = [Field::Code, Field::Next, Field::Shortcut, Field::Word, Field::List];

/// Stores the fields of a record that nothing else points to yet. A zero is a shortcut that is never taken.
fn fill(emitter: &mut Emitter, record: Expr, fields: &[Expr]) {
    for (&field, &value) in FIELDS.iter().zip(fields) {
        if field != Field::Shortcut || emitter.exprs.form(value) != Form::Const(0) {
            let (record, value) = (emitter.value(record), emitter.value(value));
            emitter.function.store(Width::U32, word(emitter.heap, record, field as i32), value);
        }
    }
}

impl Path {
    /// Gives the place at which the path ends. An expression reads the state as it was, so the stores
    /// that overwrite nothing come first, then all other loads, and then the rest.
    pub(crate) fn commit(&self, emitter: &mut Emitter, parts: Parts) -> Operand {
        let mut tally = self.tally.clone();
        let mut lists = self.lists.clone();
        let mut pushed = self.pushed.clone();
        let mut registers = self.registers;
        lists.settle(&mut tally, true, &emitter.exprs);
        let mut stores = Vec::new();
        if parts.heap == Heap::Token {
            (stores, registers[Register::Free as usize]) =
                self.pairs.allocate(&mut pushed, &mut emitter.exprs);
        }
        for &(entry, contents) in &lists.writes {
            stores.extend(CONTENTS.into_iter().zip(contents).map(|(field, value)| (entry, field, value)));
        }
        self.store_new(&lists, emitter);

        let mut overwrites = Vec::new();
        for (value, distance) in pushed.iter().copied().zip(-self.popped..) {
            if emitter.exprs.form(value) != Form::Stack(distance) {
                let address = emitter.stack(distance);
                let value = emitter.value(value);
                if distance < 0 {
                    overwrites.push((address, value))
                } else {
                    emitter.function.store(Width::U32, address, value)
                }
            }
        }
        for (record, field, value) in stores {
            overwrites.push((word(emitter.heap, emitter.value(record), field as i32), emitter.value(value)));
        }
        let mut fuel = emitter.get(Slot::Fuel);
        for &hops in &self.hops {
            let hops = emitter.value(hops);
            fuel = emitter.function.binary(BinOp::Sub, fuel, hops);
        }
        let pc = match self.place {
            Place::Known(pc) => Operand::Const(pc.0.into()),
            Place::Computed(expr) => emitter.value(expr),
        };
        let mut changes = Vec::new();
        for (name, value) in Register::ALL.map(Slot::from).into_iter().zip(registers) {
            changes.extend(
                (emitter.exprs.form(value) != Form::Slot(name)).then(|| (name, emitter.value(value))),
            );
        }
        for effect in &lists.effects {
            if let Effect::Adjust(list, _) | Effect::Release(list, _) = *effect {
                emitter.value(list);
            }
        }

        overwrites
            .into_iter()
            .for_each(|(address, value)| emitter.function.store(Width::U32, address, value));
        changes.into_iter().for_each(|(name, value)| emitter.set(name, value));
        let fuel = emitter.function.add(fuel, -i64::from(tally.steps + tally.hops));
        emitter.set(Slot::Fuel, fuel);
        emitter.adjust(Slot::Top, 4 * (pushed.len() as i64 - i64::from(self.popped)));
        effects(&lists.effects, tally.growth(), emitter);
        pc
    }

    /// Stores the new entries, the new records of a history, and the output.
    fn store_new(&self, lists: &Lists, emitter: &mut Emitter) {
        for (index, made) in lists.made.iter().enumerate().filter(|(_, made)| made.count > 0) {
            let entry = emitter.exprs.make(Form::Made(index));
            fill(emitter, entry, &made.fields);
            let count = word(emitter.heap, emitter.value(entry), Field::Count as i32);
            emitter.function.store(Width::U32, count, Operand::Const(made.count.into()));
        }
        emitter.end_allocation();
        for (fields, offset) in self.appended.iter().zip((0..).step_by(3)) {
            let end = emitter.exprs.slot(Slot::FREE);
            let record = emitter.exprs.by(end, By::Add, offset);
            fill(emitter, record, fields);
        }
        for (&value, offset) in self.written.iter().zip(0..) {
            let [output, length] =
                [Slot::Output, Register::Written.into()].map(|name| emitter.exprs.slot(name));
            let address = word(emitter.value(output), emitter.value(length), offset);
            let value = emitter.value(value);
            emitter.function.store(Width::U32, address, value);
        }
    }
}

/// Emits the changes to counts, and between them widens the meter's rooms to hold the peaks.
fn effects(effects: &[Effect], growth: [i64; 2], emitter: &mut Emitter) {
    let last = effects
        .iter()
        .rposition(|effect| matches!(effect, Effect::Meter(peaks) if *peaks != Peaks::default()));
    let meter = |emitter: &mut Emitter, peaks: Peaks, growth: [i64; 2]| {
        for ((name, peak), growth) in
            [(Slot::CellRoom, peaks.cells), (Slot::SpaceRoom, peaks.space)].into_iter().zip(growth)
        {
            let Some(peak) = peak else {
                emitter.adjust(name, -growth);
                continue;
            };
            let room = emitter.get(name);
            let room = emitter.function.binary(BinOp::Max, room, Operand::Const(peak));
            let room = emitter.function.add(room, -growth);
            emitter.set(name, room);
        }
    };
    if last.is_none() {
        meter(emitter, Peaks::default(), growth);
    }
    for (index, &effect) in effects.iter().enumerate() {
        match effect {
            Effect::Meter(peaks) => meter(emitter, peaks, if last == Some(index) { growth } else { [0; 2] }),
            Effect::Adjust(list, by) => {
                let count = word(emitter.heap, emitter.value(list), Field::Count as i32);
                emitter.function.bump(Width::U32, count, Operand::Const(by.into()));
            }
            Effect::Release(list, by) => {
                let (list, function) = (emitter.value(list), &mut emitter.function);
                let left = unhold(function, emitter.heap, list, by);
                let done = function.label(0);
                function.require(Cond::Eq, left, Operand::Const(0), done);
                function.call_routine(&[emitter.frame, emitter.heap, list]);
                function.jump(done, &[]);
                function.begin(done);
            }
        }
    }
}
