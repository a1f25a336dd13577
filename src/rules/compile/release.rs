//! Emits the code that drops references, and the routine that frees dead records. General code and
//! traces both call that routine.
//!
//! # Model
//!
//! The routine is the native counterpart of `free_unreachable` in `run/heap.rs`, and must change
//! with it. It is a loop with a block for each sort, which frees one record and drops the
//! references in its links. If that kills one record, the block jumps to the block of its sort. Any
//! further dead records wait on a list for their sort, which starts at [`Slot::Dead`] and runs
//! through their count words. The freed size is summed in block parameters, and is subtracted from
//! the meter at the end.
//!
//! # Invariants
//!
//! - The lists of dead records are empty whenever the routine is not running.
//! - [`freeable_sorts`] must include every sort that can have records, because the routine silently
//!   ignores any other.
//! - An address below `first_record` is a constant, which is never freed, whatever its count.

use goibench_jit::{BinOp, Cond, Function, Label, Operand, Width};
use indexmap::IndexSet;

use super::frame::{CompilationUnit, Slot};
use crate::engine::compile::emit::decrement_count;
use crate::engine::compile::frame::{ZERO, word};
use crate::engine::compile::symbolic::Size;
use crate::rules::check::typed::SortId;
use crate::rules::code::op::Op;

/// The addresses of the frame and of the heap, in the function that is being emitted.
#[derive(Clone, Copy)]
pub(super) struct Bases {
    pub(super) frame: Operand,
    pub(super) heap: Operand,
}

/// Emits code that drops a reference, and calls the routine if the count reaches zero. If `record`
/// may be a constant with a cost, the caller must also call [`charge`].
pub(super) fn release(
    unit: &CompilationUnit,
    function: &mut Function,
    Bases { frame, heap }: Bases,
    record: Operand,
    sort: SortId,
) {
    unit.stamp(function, frame, record, sort);
    let left = decrement_count(function, word(heap, record, 0), 1);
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

/// Emits code that updates the meter if `record` is a constant with a cost. `sign` is 1 for a new
/// reference and -1 for a dropped one.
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
    let adjust = |function: &mut Function, slot, amount| {
        let change = function.binary(BinOp::Mul, amount, Operand::Const(sign));
        unit.bump(function, frame, slot, change);
    };
    adjust(function, Slot::Cells, cells);
    if unit.has_marks {
        let bits = function.binary(
            BinOp::Mul,
            cells,
            Operand::Const(unit.nodes.term.pointer_bits() as i64),
        );
        let space = function.binary(BinOp::Add, bits, marks);
        adjust(function, Slot::Space, space);
    }
    function.jump(done, &[]);
    function.begin(done);
}

/// The block parameters that the routine carries from one record to the next.
#[derive(Clone, Copy)]
struct ReleaseTotals {
    /// The number of records on the lists of dead records.
    waiting: Operand,
    /// The size of the records freed so far.
    cells: Operand,
    space: Operand,
}

/// The size of the values that have a certain tag.
struct TagCase {
    tag: i64,
    size: Size,
}

/// The builder of the routine that frees records.
struct Routine<'a> {
    unit: &'a CompilationUnit<'a>,
    function: Function,
    bases: Bases,
    /// The sorts whose records may die.
    sorts: IndexSet<SortId>,
    /// For each of `sorts`, the block that frees a record. It takes the record and the
    /// [`ReleaseTotals`].
    blocks: Vec<Label>,
    /// The block that takes the next record from the lists of dead records.
    next: Label,
}

impl Routine<'_> {
    fn jump(
        &mut self,
        to: Label,
        record: Option<Operand>,
        ReleaseTotals {
            waiting,
            cells,
            space,
        }: ReleaseTotals,
    ) {
        self.function.jump(
            to,
            &record
                .into_iter()
                .chain([waiting, cells, space])
                .collect::<Vec<_>>(),
        );
    }

    /// Starts a block whose last parameters are the [`ReleaseTotals`]. Also returns its first
    /// parameter, which is the record if the block takes one.
    fn begin(&mut self, label: Label) -> (Operand, ReleaseTotals) {
        let params = self.function.begin(label);
        let [waiting, cells, space] = params[params.len() - 3..] else {
            unreachable!("three are three")
        };
        (
            params[0],
            ReleaseTotals {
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

    /// Emits code that drops a reference. It falls through if the record has died, and otherwise
    /// jumps to `lives`.
    fn require_dead(&mut self, record: Operand, sort: SortId, lives: Label) {
        charge(self.unit, &mut self.function, self.bases, record, sort, -1);
        self.unit
            .stamp(&mut self.function, self.bases.frame, record, sort);
        let left = decrement_count(&mut self.function, word(self.bases.heap, record, 0), 1);
        self.function.require(Cond::Eq, left, ZERO, lives);
        self.function.require(
            Cond::Ge,
            record,
            Operand::Const(self.unit.code().layout.first_record.into()),
            lives,
        );
    }

    /// Emits code that puts a record on the free list of its sort.
    fn recycle(&mut self, record: Operand, sort: SortId) {
        self.unit
            .unstamp(&mut self.function, self.bases.frame, record);
        let list = self.unit.free(sort);
        let first = self.unit.load(&mut self.function, self.bases.frame, list);
        self.function.free(word(self.bases.heap, record, 0), first);
        self.unit
            .store(&mut self.function, self.bases.frame, list, record);
    }

    fn add(&mut self, totals: ReleaseTotals, Size { cells, space }: Size) -> ReleaseTotals {
        ReleaseTotals {
            cells: self.function.add(totals.cells, cells),
            space: self.function.add(totals.space, space),
            ..totals
        }
    }

    /// Emits code that adds the size of the case that has `tag`, or `usual` if there is none.
    fn add_by_tag(
        &mut self,
        totals: ReleaseTotals,
        tag: Operand,
        cases: &[TagCase],
        usual: Size,
    ) -> ReleaseTotals {
        let joined = self.function.label(3);
        for case in cases.iter().filter(|case| case.size != usual) {
            let other = self.function.label(0);
            self.function
                .require(Cond::Eq, tag, Operand::Const(case.tag), other);
            let totals = self.add(totals, case.size);
            self.jump(joined, None, totals);
            self.function.begin(other);
        }
        let totals = self.add(totals, usual);
        self.jump(joined, None, totals);
        self.begin(joined).1
    }

    /// Emits code that adds the size of `record` itself. With `space unshared` the meter does not
    /// depend on it.
    fn add_record_size(
        &mut self,
        record: Operand,
        sort: SortId,
        totals: ReleaseTotals,
    ) -> ReleaseTotals {
        let unit = self.unit;
        let storage = &self.unit.code().layout[sort];
        let cases: Vec<_> = (0..)
            .zip(&storage.costs)
            .map(|(tag, &cost)| TagCase {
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

    /// Emits code that adds the size of a *moved* value, which has a cost but is stored inline in
    /// the dead record. Its `tag` is the address of its constructor's constant.
    fn add_moved_size(
        &mut self,
        tag: Operand,
        sort: SortId,
        totals: ReleaseTotals,
    ) -> ReleaseTotals {
        let unit = self.unit;
        let grammar = &self.unit.rules.machine.grammar;
        // The constructors are tested from last to first. A record is more likely to hold one with
        // fields, and files tend to declare those last.
        let cases = grammar[sort].constructors.iter().rev().map(|&id| TagCase {
            tag: unit.code().layout.address(id).into(),
            size: unit.size(grammar[id].cost),
        });
        self.add_by_tag(totals, tag, &cases.collect::<Vec<_>>(), Size::default())
    }

    /// Emits the block that frees a record of `sort`.
    ///
    /// If the target of the last link dies, it is freed next, so a long list needs no queue. The
    /// target of the link before it is freed next if only it dies. All other dead targets are
    /// queued.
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
        let mut totals = self.add_record_size(record, sort, totals);
        self.recycle(record, sort);
        let mut held: Vec<_> = held
            .into_iter()
            .zip(links.iter().map(|link| link.sort))
            .collect();
        for (tag, sort) in held
            .extract_if(.., |(_, sort)| self.unit.code().layout[*sort].is_moved)
            .collect::<Vec<_>>()
        {
            totals = self.add_moved_size(tag, sort, totals);
        }
        let (last, before) = (held.pop(), held.pop());
        for (record, sort) in held {
            let [lives, joined] = [0, 3].map(|arity| self.function.label(arity));
            self.require_dead(record, sort, lives);
            let more = self.queue_dead(record, sort, totals);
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
            let more = self.queue_dead(record, sort, totals);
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

    /// Emits code that pushes a dead record on the list of its sort.
    fn queue_dead(
        &mut self,
        record: Operand,
        sort: SortId,
        totals: ReleaseTotals,
    ) -> ReleaseTotals {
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
        ReleaseTotals {
            waiting: self.function.add(totals.waiting, 1),
            ..totals
        }
    }

    /// Emits the block that takes a record off one of the lists of dead records. When they are all
    /// empty, it subtracts the freed size from the meter and returns.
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
            let fewer = ReleaseTotals {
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

/// Returns the sort of the records that `op` allocates or removes from a store. It leaves out
/// `Rename`, because [`freeable_sorts`] always includes code.
fn record_sort(op: &Op) -> Option<SortId> {
    match *op {
        Op::Make { ref record, .. } => Some(record.sort),
        Op::Take { sort, .. } | Op::Append { sort, .. } | Op::Remove { sort, .. } => Some(sort),
        Op::Constant { .. }
        | Op::StandIn { .. }
        | Op::Known { .. }
        | Op::Load { .. }
        | Op::Length { .. }
        | Op::Size { .. }
        | Op::Fresh { .. }
        | Op::Total { .. }
        | Op::Compute { .. }
        | Op::Attribute { .. }
        | Op::Drop { .. }
        | Op::Entry { .. }
        | Op::Peek { .. }
        | Op::Is { .. }
        | Op::IsRecord { .. }
        | Op::IsEmpty { .. }
        | Op::IsOf { .. }
        | Op::Compare { .. }
        | Op::IsDivisor { .. }
        | Op::Occurs { .. }
        | Op::Find { .. }
        | Op::Fail { .. }
        | Op::Push { .. }
        | Op::Rename { .. }
        | Op::Call { .. }
        | Op::TailCall { .. }
        | Op::Return { .. }
        | Op::ReturnNothing
        | Op::Retain { .. }
        | Op::Release { .. }
        | Op::Open { .. }
        | Op::Store { .. }
        | Op::NewStore { .. }
        | Op::Insert { .. }
        | Op::KeepStores { .. }
        | Op::SetCounter { .. }
        | Op::Fire { .. }
        | Op::Fits { .. }
        | Op::Stop { .. }
        | Op::Next
        | Op::Stuck => None,
    }
}

/// Returns the sorts whose records may be freed: those that are allocated, and all that their links
/// lead to.
pub(super) fn freeable_sorts(unit: &CompilationUnit) -> IndexSet<SortId> {
    let (code, mut sorts) = (unit.code(), IndexSet::new());
    sorts.extend(unit.rules.machine.grammar.code.map(|_| SortId::TERM));
    sorts.extend(code.ops.iter().filter_map(record_sort));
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

/// Builds the routine that frees records. Its arguments are the frame, the heap, a record whose
/// count has reached zero, and that record's sort.
pub(super) fn routine(unit: &CompilationUnit) -> Function {
    let ((mut function, args), sorts) = (Function::routine(4), freeable_sorts(unit));
    let blocks = sorts.iter().map(|_| function.label(4)).collect();
    let next = function.label(3);
    let constant = function.label(0);
    let mut builder = Routine {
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
    let nothing = ReleaseTotals {
        waiting: ZERO,
        cells: ZERO,
        space: ZERO,
    };
    builder.function.require(
        Cond::Ge,
        args[2],
        Operand::Const(unit.code().layout.first_record.into()),
        constant,
    );
    for sort in builder.sorts.clone() {
        let other = builder.function.label(0);
        builder
            .function
            .require(Cond::Eq, args[3], Operand::Const(sort.0 as i64), other);
        builder.jump(builder.block(sort), Some(args[2]), nothing);
        builder.function.begin(other);
    }
    builder.function.jump(constant, &[]);
    builder.function.begin(constant);
    builder.jump(next, None, nothing);
    builder
        .sorts
        .clone()
        .into_iter()
        .for_each(|sort| builder.free(sort));
    builder.find_next();
    builder.function
}
