//! Writes the function of one tree: the values that its tests read, and the commit of each path.

use goibench_jit::{BinOp, Callee, Cond, Function, Label, Operand, Width};
use rustc_hash::FxHashMap;

use super::bury::{Bases, release};
use super::frame::{Ground, Size, Slot, ZERO, cell, width, word};
use super::path::expr::{Bound, Expr, Exprs, Form, Guard};
use super::path::records::{Effect, Freed, Made, Records};
use super::path::{Context, Counted, Path};
use crate::engine::Pc;
use crate::engine::compile::paths::Progress;
use crate::engine::compile::tree::{Comparison, Writer};
use crate::rules::check::typed::SortId;
use crate::rules::code::layout::StackId;
use crate::rules::code::op::Register;

/// Something that has been computed on the way to a point of the code.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Known {
    Form(Form),
    Slot(Slot),
}

/// A store that must wait until all has been read.
struct Overwrite {
    width: Width,
    address: goibench_jit::Address,
    value: Operand,
}

pub(super) struct TreeWriter<'a> {
    ground: &'a Ground<'a>,
    exprs: &'a Exprs,
    function: Function,
    bases: Bases,
    /// The slots that are in registers, as they are at the start of the path.
    passed: Vec<Operand>,
    known: Vec<(Known, Operand)>,
    /// Its place, and the block to which a path that ends there goes back.
    place: Pc,
    start: Label,
    /// The function of each tree of the plan.
    functions: &'a FxHashMap<Pc, usize>,
    commits: &'a mut Vec<Counted>,
    /// The commits of earlier code.
    earlier: usize,
}

impl<'a> TreeWriter<'a> {
    pub(super) fn new(
        context: &'a Context,
        place: Pc,
        functions: &'a FxHashMap<Pc, usize>,
        commits: &'a mut Vec<Counted>,
        earlier: usize,
    ) -> Self {
        let (ground, exprs) = (&*context.ground, &context.exprs);
        let (mut function, args) = Function::new(2 + ground.passed.len());
        let bases = Bases { frame: args[0], heap: args[1] };
        let start = function.label(ground.passed.len());
        function.jump(start, &args[2..]);
        let passed = function.begin(start);
        Self {
            ground,
            exprs,
            function,
            bases,
            passed,
            known: Vec::new(),
            place,
            start,
            functions,
            commits,
            earlier,
        }
    }

    pub(super) fn finish(self) -> Function {
        self.function
    }

    fn remembered(&mut self, key: Known, compute: impl FnOnce(&mut Self) -> Operand) -> Operand {
        self.known.iter().rfind(|(known, _)| *known == key).map(|&(_, value)| value).unwrap_or_else(|| {
            let value = compute(self);
            self.known.push((key, value));
            value
        })
    }

    /// What a slot had at the start of the path.
    fn slot(&mut self, slot: Slot) -> Operand {
        match self.ground.passed.iter().position(|&passed| passed == slot) {
            Some(at) => self.passed[at],
            None => self
                .remembered(Known::Slot(slot), |it| it.ground.load(&mut it.function, it.bases.frame, slot)),
        }
    }

    fn first_top(&mut self, stack: StackId) -> Operand {
        self.slot(Slot::State(self.ground.code().top(stack)))
    }

    fn entry(&mut self, stack: StackId, offset: i64) -> goibench_jit::Address {
        word(self.slot(Slot::Stack(stack)), self.first_top(stack), offset)
    }

    /// The recursion is as deep as a path has followed pointers.
    fn value(&mut self, expr: Expr) -> Operand {
        let form = self.exprs.form(expr);
        if let Form::Const(value) = form {
            return Operand::Const(value);
        }
        self.remembered(Known::Form(form), |it| match form {
            Form::State(register) => it.slot(Slot::State(register)),
            Form::Names => it.slot(Slot::Names),
            Form::Heap { record, field, .. } => {
                let address = word(it.bases.heap, it.value(record), field.offset.into());
                it.function.load(width(field), address)
            }
            Form::Entry { stack, start, field } => {
                let address = it.entry(stack, i64::from(start) + i64::from(field.offset));
                it.function.load(width(field), address)
            }
            Form::Top(stack, words) => {
                let top = it.first_top(stack);
                it.function.add(top, words.into())
            }
            Form::Attribute(node, index) => {
                let node = it.value(node);
                it.ground.attribute(&mut it.function, it.bases.frame, node, index)
            }
            Form::Binary(op, left, right) => {
                let [left, right] = [left, right].map(|operand| it.value(operand));
                it.function.binary(op, left, right)
            }
            Form::Const(_) | Form::Made(_) => {
                unreachable!("a record has its address before anything needs it")
            }
        })
    }

    fn store(&mut self, slot: Slot, value: Operand) {
        self.ground.store(&mut self.function, self.bases.frame, slot, value);
    }

    /// Whether a new record's slot is already in a freed one.
    fn is_in_place(&self, freed: Freed, value: Expr, offset: u32) -> bool {
        matches!(self.exprs.form(value), Form::Heap { record, field, .. } if record == freed.record && field.offset == offset)
    }

    /// Takes the freed record that a new one is most like, if there is any of its sort.
    fn reuse(&self, made: &Made, freed: &mut Vec<Freed>) -> Option<Freed> {
        let likeness = |&at: &usize| {
            made.fields.iter().filter(|it| self.is_in_place(freed[at], it.value, it.field.offset)).count()
        };
        let best = (0..freed.len()).filter(|&at| freed[at].sort == made.sort).max_by_key(likeness)?;
        Some(freed.remove(best))
    }

    /// Takes records off a sort's list of free ones, or gives the path up if it has too few.
    fn allocate(&mut self, sort: SortId, indices: &[usize], give_up: Label) -> Operand {
        let [short, enough] = [(); 2].map(|()| self.function.label(0));
        let (mut last, mut rest) = (ZERO, self.slot(self.ground.free(sort)));
        for &index in indices {
            self.known.push((Known::Form(Form::Made(index)), rest));
            last = rest;
            rest = self.function.allocate(word(self.bases.heap, rest, 0));
        }
        self.function.set_cold(short);
        self.function.require(
            Cond::Ne,
            last,
            Operand::Const(self.ground.code().layout.no_record.into()),
            short,
        );
        self.function.jump(enough, &[]);
        self.function.begin(short);
        self.store(Slot::Wanted, Operand::Const(sort.0 as i64 + 1));
        self.function.jump(give_up, &[]);
        self.function.begin(enough);
        rest
    }

    /// Gives each record that is left of the path its address and its contents, and frees the others.
    fn place_records(&mut self, records: &Records, give_up: Label, later: &mut Vec<Overwrite>) {
        let (heap, mut freed) = (self.bases.heap, records.freed.clone());
        let live = records.made.iter().enumerate().filter(|(_, made)| made.count > 0);
        let placed: Vec<_> = live.map(|(index, made)| (index, made, self.reuse(made, &mut freed))).collect();
        let mut new = indexmap::IndexMap::<Slot, Vec<usize>>::new();
        for &(index, made, reused) in &placed {
            match reused.map(|freed| self.value(freed.record)) {
                Some(address) => self.known.push((Known::Form(Form::Made(index)), address)),
                None => new.entry(self.ground.free(made.sort)).or_default().push(index),
            }
        }
        let mut heads: indexmap::IndexMap<_, _> = new
            .into_iter()
            .map(|(pool, all)| (pool, self.allocate(records.made[all[0]].sort, &all, give_up)))
            .collect();
        for (index, made, reused) in placed {
            let address = self.remembered(Known::Form(Form::Made(index)), |_| ZERO);
            let count = reused.is_none_or(|freed| freed.count != made.count).then_some((
                Width::U32,
                0,
                Operand::Const(made.count),
            ));
            let mut stores: Vec<_> = count.into_iter().collect();
            for held in &made.fields {
                if !reused.is_some_and(|freed| self.is_in_place(freed, held.value, held.field.offset)) {
                    stores.push((width(held.field), held.field.offset, self.value(held.value)));
                }
            }
            for (width, offset, value) in stores {
                let address = word(heap, address, offset.into());
                if reused.is_some() {
                    later.push(Overwrite { width, address, value })
                } else {
                    self.function.store(width, address, value)
                }
            }
        }
        for Freed { record, sort, .. } in freed {
            let (record, pool) = (self.value(record), self.ground.free(sort));
            let rest = heads.get(&pool).copied().unwrap_or_else(|| self.slot(pool));
            later.push(Overwrite { width: Width::U32, address: word(heap, record, 0), value: rest });
            heads.insert(pool, record);
        }
        heads.into_iter().for_each(|(pool, head)| self.store(pool, head));
    }

    fn place_entries(&mut self, path: &Path, later: &mut Vec<Overwrite>) {
        let layout = &self.ground.code().layout;
        for ((own, &sort), stack) in path.stacks.iter().zip(&layout.stacks).zip((0..).map(StackId)) {
            for (entry, start) in own.entries.iter().zip((own.low..).step_by(layout[sort].words as usize)) {
                for (place, &value) in entry.iter().enumerate() {
                    let field = layout.field(sort, place);
                    if self.exprs.form(value) == (Form::Entry { stack, start, field }) {
                        continue;
                    }
                    let width = width(field);
                    let address = self.entry(stack, i64::from(start) + i64::from(field.offset));
                    let value = self.value(value);
                    if start < 0 {
                        later.push(Overwrite { width, address, value })
                    } else {
                        self.function.store(width, address, value)
                    }
                }
            }
        }
    }

    /// Raises a peak to what the path has reached above the size, and then adds to that.
    fn meter(&mut self, [size, peak]: [Slot; 2], reached: Option<i64>, growth: i64) {
        let Some(reached) = reached else {
            return self.ground.bump(&mut self.function, self.bases.frame, size, Operand::Const(growth));
        };
        let [now, old] =
            [size, peak].map(|slot| self.ground.load(&mut self.function, self.bases.frame, slot));
        let reached = self.function.add(now, reached);
        let new = self.function.binary(BinOp::Max, old, reached);
        self.store(peak, new);
        if growth != 0 {
            let now = self.function.add(now, growth);
            self.store(size, now);
        }
    }

    fn effects(&mut self, effects: &[Effect], growth: Size) {
        let last = effects.iter().rposition(
            |effect| matches!(effect, Effect::Meter(peaks) if peaks.cells.or(peaks.space).is_some()),
        );
        let last = last.or(effects.iter().position(|effect| matches!(effect, Effect::Meter(_))));
        for (index, &effect) in effects.iter().enumerate() {
            match effect {
                Effect::Meter(peaks) => {
                    let growth = if last == Some(index) { growth } else { Size::default() };
                    self.meter([Slot::Cells, Slot::PeakCells], peaks.cells, growth.cells);
                    self.meter([Slot::Space, Slot::PeakSpace], peaks.space, growth.space);
                }
                Effect::Adjust { record, by } => {
                    let count = word(self.bases.heap, self.value(record), 0);
                    self.function.bump(Width::U32, count, Operand::Const(by));
                }
                Effect::Release { record, sort, by } => {
                    let record = self.value(record);
                    release(&mut self.function, self.bases, record, sort, by);
                }
            }
        }
    }

    /// Hands the state to the code of a place.
    fn leave(&mut self, place: Operand, callee: Option<Callee>, passed: &[Operand]) {
        let is_tree = matches!(callee, Some(Callee::Function(_)));
        if !is_tree {
            self.store(Slot::Place, place);
        }
        let callee =
            callee.unwrap_or_else(|| self.ground.code_for(&mut self.function, self.bases.frame, place));
        self.function.tail_call(callee, &[&[self.bases.frame, self.bases.heap], passed].concat());
    }
}

impl<'t> Writer<Context<'t>> for TreeWriter<'_> {
    fn function(&mut self) -> &mut Function {
        &mut self.function
    }

    fn known(&self) -> usize {
        self.known.len()
    }

    fn forget(&mut self, known: usize) {
        self.known.truncate(known);
    }

    fn fuel(&mut self) -> Operand {
        self.slot(Slot::Fuel)
    }

    fn comparison(&mut self, Guard { left, cond, right }: Guard) -> Comparison {
        let right = match right {
            Bound::Const(value) => Operand::Const(value),
            Bound::Value(expr) => self.value(expr),
        };
        Comparison { cond, left: self.value(left), right }
    }

    /// An expression reads the state as it was. So the stores that overwrite nothing come first, then all other
    /// loads, and then the rest.
    fn commit(&mut self, path: &Path<'t>, give_up: Label) {
        let ground = self.ground;
        let mut records = path.records.clone();
        let mut later = Vec::new();
        records.settle(true, self.exprs);
        self.place_records(&records, give_up, &mut later);
        self.place_entries(path, &mut later);
        for written in &records.writes {
            let address = word(self.bases.heap, self.value(written.location), written.field.offset.into());
            later.push(Overwrite { width: width(written.field), address, value: self.value(written.value) });
        }
        for effect in &records.effects {
            if let Effect::Adjust { record, .. } | Effect::Release { record, .. } = *effect {
                self.value(record);
            }
        }
        let state = |it: &mut Self, register: Register| it.value(path.state[register.0 as usize]);
        let place = path.place().map_or_else(
            || {
                let keys =
                    [ground.keys.tag, ground.keys.node].map(|key| key.map_or(ZERO, |key| state(self, key)));
                ground.place_of(&mut self.function, keys)
            },
            |place| Operand::Const(place.0.into()),
        );
        let mut passed = vec![self.function.add(self.passed[0], -i64::from(path.steps()))];
        for register in ground.others() {
            let slot = Slot::State(register);
            let form = self.exprs.form(path.state[register.0 as usize]);
            if ground.passed.contains(&slot) {
                passed.push(state(self, register));
            } else if form != Form::State(register) && !matches!(form, Form::Top(_, 0)) {
                later.push(Overwrite {
                    width: Width::I64,
                    address: ground.address(self.bases.frame, slot),
                    value: state(self, register),
                });
            }
        }

        later
            .into_iter()
            .for_each(|Overwrite { width, address, value }| self.function.store(width, address, value));
        ground.bump(&mut self.function, self.bases.frame, Slot::Names, Operand::Const(path.fresh_names));
        self.effects(&records.effects, path.size);
        let counter = ground.slot_count() + ground.spots.len() + self.earlier + self.commits.len();
        self.function.bump(Width::I64, cell(self.bases.frame, ZERO, counter as i64), Operand::Const(1));
        self.commits.push(Counted(path.fired.clone()));
        match path.place() {
            Some(own) if own == self.place => self.function.jump(self.start, &passed),
            known => self.leave(
                place,
                known.and_then(|it| self.functions.get(&it)).map(|&it| Callee::Function(it)),
                &passed,
            ),
        }
    }

    fn give_up(&mut self) {
        let general = self.ground.load(&mut self.function, self.bases.frame, Slot::General);
        self.leave(Operand::Const(self.place.0.into()), Some(Callee::At(general)), &self.passed.clone());
    }
}
