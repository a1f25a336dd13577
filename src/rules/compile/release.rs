//! Gives up references in compiled code, and frees what only they kept. It is the interpreter's
//! `free_unreachable`.

use goibench_jit::{BinOp, Cond, Function, Label, Operand, Width};
use indexmap::IndexSet;

use super::frame::{CompilationUnit, Slot};
use crate::engine::compile::emit::lower_count;
use crate::engine::compile::frame::{ZERO, word};
use crate::engine::compile::symbolic::Size;
use crate::rules::check::typed::SortId;
use crate::rules::code::op::Op;

/// Where code finds the frame and the heap.
#[derive(Clone, Copy)]
pub(super) struct Bases {
    pub(super) frame: Operand,
    pub(super) heap: Operand,
}

/// Gives up a reference to something that is no constant with a cost.
pub(super) fn release(
    unit: &CompilationUnit,
    function: &mut Function,
    Bases { frame, heap }: Bases,
    record: Operand,
    sort: SortId,
) {
    unit.stamp(function, frame, record, sort);
    let left = lower_count(function, word(heap, record, 0), 1);
    let done = function.label(0);
    function.require(Cond::Eq, left, ZERO, done);
    let routine = unit.load(function, frame, Slot::Routine);
    function.call_routine(
        routine,
        &[frame, heap, record, Operand::Const(sort.0 as i64)],
    );
    function.jump(done, &[]);
    function.begin(done);
}

/// Tells the meter that a reference comes or goes, if it is to a constant that costs.
pub(super) fn charge(
    unit: &CompilationUnit,
    function: &mut Function,
    Bases { frame, heap }: Bases,
    record: Operand,
    sort: SortId,
    sign: i64,
) {
    let layout = &unit.code().layout;
    if !layout[sort].may_cost {
        return;
    }
    let done = function.label(0);
    function.require(
        Cond::Lt,
        record,
        Operand::Const(layout.first_record.into()),
        done,
    );
    function.require(Cond::Ne, record, ZERO, done);
    let [cells, marks] = [0, 1].map(|at| {
        function.load(
            Width::U32,
            word(heap, record, i64::from(layout.cost_offset()) + at),
        )
    });
    let tell = |function: &mut Function, slot, amount| {
        let change = function.binary(BinOp::Mul, amount, Operand::Const(sign));
        unit.bump(function, frame, slot, change);
    };
    tell(function, Slot::Cells, cells);
    if unit.has_marks {
        let bits = function.binary(
            BinOp::Mul,
            cells,
            Operand::Const(unit.nodes.term.pointer_bits() as i64),
        );
        let space = function.binary(BinOp::Add, bits, marks);
        tell(function, Slot::Space, space);
    }
    function.jump(done, &[]);
    function.begin(done);
}

/// What the routine carries from one record to the next.
#[derive(Clone, Copy)]
struct Totals {
    /// The number of records on the lists of the dead.
    waiting: Operand,
    /// What it has freed.
    cells: Operand,
    space: Operand,
}

/// A tag, and the size of what has it.
struct Case {
    tag: i64,
    size: Size,
}

struct Routine<'a> {
    unit: &'a CompilationUnit<'a>,
    function: Function,
    bases: Bases,
    /// The sorts that may die, and for each the block that takes a dead record and the [`Totals`].
    sorts: IndexSet<SortId>,
    blocks: Vec<Label>,
    /// The block that looks for a record that waits.
    next: Label,
}

impl Routine<'_> {
    fn jump(
        &mut self,
        to: Label,
        record: Option<Operand>,
        Totals {
            waiting,
            cells,
            space,
        }: Totals,
    ) {
        self.function.jump(
            to,
            &record
                .into_iter()
                .chain([waiting, cells, space])
                .collect::<Vec<_>>(),
        );
    }

    fn begin(&mut self, label: Label) -> (Operand, Totals) {
        let params = self.function.begin(label);
        let [waiting, cells, space] = params[params.len() - 3..] else {
            unreachable!("three are three")
        };
        (
            params[0],
            Totals {
                waiting,
                cells,
                space,
            },
        )
    }

    fn block(&self, sort: SortId) -> Label {
        self.blocks[self
            .sorts
            .get_index_of(&sort)
            .expect("what a dead record holds may die")]
    }

    /// Gives up a reference, and goes to `lives` unless it was the last.
    fn require_dead(&mut self, record: Operand, sort: SortId, lives: Label) {
        charge(self.unit, &mut self.function, self.bases, record, sort, -1);
        self.unit
            .stamp(&mut self.function, self.bases.frame, record, sort);
        let left = lower_count(&mut self.function, word(self.bases.heap, record, 0), 1);
        self.function.require(Cond::Eq, left, ZERO, lives);
        self.function.require(
            Cond::Ge,
            record,
            Operand::Const(self.unit.code().layout.first_record.into()),
            lives,
        );
    }

    /// Puts a record on the free list of its sort.
    fn recycle(&mut self, record: Operand, sort: SortId) {
        self.unit
            .unstamp(&mut self.function, self.bases.frame, record);
        let list = self.unit.free(sort);
        let first = self.unit.load(&mut self.function, self.bases.frame, list);
        self.function.free(word(self.bases.heap, record, 0), first);
        self.unit
            .store(&mut self.function, self.bases.frame, list, record);
    }

    fn add(&mut self, totals: Totals, Size { cells, space }: Size) -> Totals {
        Totals {
            cells: self.function.add(totals.cells, cells),
            space: self.function.add(totals.space, space),
            ..totals
        }
    }

    /// Adds what a tag stands for: one of `cases`, or else the `usual` size.
    fn add_by_tag(&mut self, totals: Totals, tag: Operand, cases: &[Case], usual: Size) -> Totals {
        let paid = self.function.label(3);
        for case in cases.iter().filter(|case| case.size != usual) {
            let other = self.function.label(0);
            self.function
                .require(Cond::Eq, tag, Operand::Const(case.tag), other);
            let totals = self.add(totals, case.size);
            self.jump(paid, None, totals);
            self.function.begin(other);
        }
        let totals = self.add(totals, usual);
        self.jump(paid, None, totals);
        self.begin(paid).1
    }

    fn pay(&mut self, record: Operand, sort: SortId, totals: Totals) -> Totals {
        let unit = self.unit;
        let storage = &self.unit.code().layout[sort];
        let cases: Vec<_> = (0..)
            .zip(&storage.costs)
            .map(|(tag, &cost)| Case {
                tag,
                size: unit.size(cost),
            })
            .collect();
        let usual = cases.first().map(|case| case.size).unwrap_or_default();
        if unit.rules.machine.is_unshared {
            return totals;
        }
        if cases.iter().all(|case| case.size == usual) {
            return self.add(totals, usual);
        }
        let tag = self.function.load(
            Width::U32,
            word(self.bases.heap, record, storage.offsets[0]),
        );
        self.add_by_tag(totals, tag, &cases, usual)
    }

    /// Pays for a moved value within a record.
    fn pay_moved(&mut self, tag: Operand, sort: SortId, totals: Totals) -> Totals {
        let unit = self.unit;
        let grammar = &self.unit.rules.machine.grammar;
        // A record is more likely to hold a constructor with fields, and those tend to be written
        // last.
        let cases = grammar[sort].constructors.iter().rev().map(|&id| Case {
            tag: unit.code().layout.address(id).into(),
            size: unit.size(grammar[id].cost),
        });
        self.add_by_tag(totals, tag, &cases.collect::<Vec<_>>(), Size::default())
    }

    /// The last link is followed at once. What dies by the others waits, unless the last one lives.
    fn free(&mut self, sort: SortId) {
        let links = &self.unit.code().layout[sort].links;
        let heap = self.bases.heap;
        let (record, totals) = self.begin(self.block(sort));
        let held: Vec<_> = links
            .iter()
            .map(|link| {
                self.function
                    .load(Width::U32, word(heap, record, link.offset))
            })
            .collect();
        let mut totals = self.pay(record, sort, totals);
        self.recycle(record, sort);
        let mut held: Vec<_> = held
            .into_iter()
            .zip(links.iter().map(|link| link.sort))
            .collect();
        for (tag, sort) in held
            .extract_if(.., |(_, sort)| self.unit.code().layout[*sort].is_moved)
            .collect::<Vec<_>>()
        {
            totals = self.pay_moved(tag, sort, totals);
        }
        let (last, before) = (held.pop(), held.pop());
        for (record, sort) in held {
            let [lives, joined] = [0, 3].map(|arity| self.function.label(arity));
            self.require_dead(record, sort, lives);
            let more = self.wait(record, sort, totals);
            self.jump(joined, None, more);
            self.function.begin(lives);
            self.jump(joined, None, totals);
            totals = self.begin(joined).1;
        }
        if let Some((record, sort)) = before {
            let [lives, alone] = [(); 2].map(|()| self.function.label(0));
            let (last, last_sort) = last.expect("it comes before the last");
            self.require_dead(record, sort, lives);
            self.require_dead(last, last_sort, alone);
            let more = self.wait(record, sort, totals);
            self.jump(self.block(last_sort), Some(last), more);
            self.function.begin(alone);
            self.jump(self.block(sort), Some(record), totals);
            self.function.begin(lives);
        }
        if let Some((record, sort)) = last {
            let lives = self.function.label(0);
            self.require_dead(record, sort, lives);
            self.jump(self.block(sort), Some(record), totals);
            self.function.begin(lives);
        }
        self.jump(self.next, None, totals);
    }

    fn wait(&mut self, record: Operand, sort: SortId, totals: Totals) -> Totals {
        let first = self
            .unit
            .load(&mut self.function, self.bases.frame, Slot::Dead(sort));
        self.function
            .store(Width::U32, word(self.bases.heap, record, 0), first);
        self.unit.store(
            &mut self.function,
            self.bases.frame,
            Slot::Dead(sort),
            record,
        );
        Totals {
            waiting: self.function.add(totals.waiting, 1),
            ..totals
        }
    }

    /// Takes a dead record off one of the lists. Once there is none, it tells the meter of all that
    /// was freed, and returns.
    fn find_next(&mut self) {
        let (unit, Bases { frame, heap }, done) = (self.unit, self.bases, self.function.label(0));
        let totals = self.begin(self.next).1;
        self.function.require(Cond::Ne, totals.waiting, ZERO, done);
        for sort in self.sorts.clone() {
            let record = unit.load(&mut self.function, frame, Slot::Dead(sort));
            let other = self.function.label(0);
            self.function.require(Cond::Ne, record, ZERO, other);
            let rest = self.function.load(Width::U32, word(heap, record, 0));
            unit.store(&mut self.function, frame, Slot::Dead(sort), rest);
            let fewer = Totals {
                waiting: self.function.add(totals.waiting, -1),
                ..totals
            };
            self.jump(self.block(sort), Some(record), fewer);
            self.function.begin(other);
        }
        self.function.jump(done, &[]);
        self.function.begin(done);
        for (slot, freed) in [(Slot::Cells, totals.cells), (Slot::Space, totals.space)]
            .into_iter()
            .take(1 + usize::from(unit.has_marks))
        {
            let change = self.function.binary(BinOp::Sub, ZERO, freed);
            unit.bump(&mut self.function, frame, slot, change);
        }
        self.function.ret();
    }
}

/// The sorts that have records, or that those have links to.
pub(super) fn freeable_sorts(unit: &CompilationUnit) -> IndexSet<SortId> {
    let (code, mut sorts) = (unit.code(), IndexSet::new());
    sorts.extend(unit.rules.machine.grammar.code.map(|_| SortId::TERM));
    for op in &code.ops {
        match *op {
            Op::Make { ref record, .. } => sorts.extend([record.sort]),
            Op::Take { sort, .. } | Op::Append { sort, .. } | Op::Remove { sort, .. } => {
                sorts.extend([sort])
            }
            _ => {}
        }
    }
    let mut done = 0;
    while let Some(&sort) = sorts.get_index(done) {
        sorts.extend(
            code.layout[sort]
                .links
                .iter()
                .map(|link| link.sort)
                .filter(|&it| !code.layout[it].is_moved),
        );
        done += 1;
    }
    sorts
}

/// It takes the frame, the heap, a record whose count has come to zero, and its sort.
pub(super) fn routine(unit: &CompilationUnit) -> Function {
    let ((mut function, args), sorts) = (Function::routine(4), freeable_sorts(unit));
    let blocks = sorts.iter().map(|_| function.label(4)).collect();
    let next = function.label(3);
    let constant = function.label(0);
    let mut it = Routine {
        unit,
        function,
        bases: Bases {
            frame: args[0],
            heap: args[1],
        },
        sorts,
        blocks,
        next,
    };
    let nothing = Totals {
        waiting: ZERO,
        cells: ZERO,
        space: ZERO,
    };
    it.function.require(
        Cond::Ge,
        args[2],
        Operand::Const(unit.code().layout.first_record.into()),
        constant,
    );
    for sort in it.sorts.clone() {
        let other = it.function.label(0);
        it.function
            .require(Cond::Eq, args[3], Operand::Const(sort.0 as i64), other);
        it.jump(it.block(sort), Some(args[2]), nothing);
        it.function.begin(other);
    }
    it.function.jump(constant, &[]);
    it.function.begin(constant);
    it.jump(next, None, nothing);
    it.sorts.clone().into_iter().for_each(|sort| it.free(sort));
    it.find_next();
    it.function
}
