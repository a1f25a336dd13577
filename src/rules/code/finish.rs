//! Turns a [`CaseDraft`] into the final operations of its case. It removes dead operations, splits
//! the rest into the two halves of a rule, and adds the reference counting and the failure paths.
//!
//! # Model
//!
//! A rule *owns* the references in the old state and those to what it allocates. An equation owns
//! only the latter. A case *needs* a reference for each pointer in its results, in its new records,
//! and in what it writes. The [`Balance`] of a register is the difference, and only that is
//! retained or released. If a case owns a record that it has matched and does not need, it *opens*
//! the record, which trades that reference for references to the fields.
//!
//! A finished case has three parts:
//!
//! 1. The first half has the tests, and what they depend on. A record that is allocated here is
//!    *early*, and retains its fields at once.
//! 2. The second half retains, opens, allocates the other records, writes locations, changes
//!    stores, releases and sets counters, in that order. Then it fires, stops or returns.
//! 3. The failure path releases what the first half allocated, the latest first. A failing test
//!    jumps into it at the last allocation before that test, and runs off the end of the case.
//!
//! # Invariants
//!
//! - Two registers may point to the same record. So existing records are retained before anything
//!   is opened or released.
//! - What the results need from the heap is read in the first half, before any record is freed.
//! - Nothing in the second half has an `otherwise` label, and a counter's overflow is detected
//!   before it starts.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::draft::{CaseDraft, DraftOp, MatchedRecord, MisfitSource, PendingWrite, RegisterValue};
use super::layout::SlotKind;
use super::op::{Firing, Label, Load, Move, Op, Register};
use crate::rules::check::typed::{FunctionId, SpaceCost, StopKind};

/// What a case does with its results when it fits.
#[derive(Clone, Copy)]
pub(super) enum CaseEnd {
    /// Makes them the next state.
    Fire {
        /// The index of the rule's name, or `None` for `start`.
        name: Option<u32>,
        /// The number of registers that hold the old state, or the term for `start`.
        old: usize,
        /// The register of the state that holds the current node, if there is one.
        node: Option<Register>,
    },
    /// Discards them: the rule only reports that it fits.
    Probe,
    /// Ends the run with them.
    Stop(StopKind),
    /// Returns them from a function.
    Return,
    /// Passes them to a function as its arguments. The case must own no reference.
    TailCall(FunctionId),
}

/// The finished operations of a case. Labels are relative to its start, and control runs off its
/// end if it does not fit.
pub(super) struct Body<'a> {
    pub(super) ops: Vec<Op>,
    /// The label of each operation that can fail, with what a failure there means.
    pub(super) misfits: Vec<(Label, MisfitSource<'a>)>,
    /// The number of registers that the case uses.
    pub(super) registers: usize,
}

/// Returns the registers in which `op` puts a reference that the case then owns.
fn owned_results(op: &Op) -> &[Register] {
    match op {
        Op::Make { to, .. }
        | Op::Push { to, .. }
        | Op::Take { to, .. }
        | Op::Append { to, .. }
        | Op::Rename { to, .. } => std::slice::from_ref(to),
        Op::Call { call, .. } => &call.results,
        #[rustfmt::skip]
        Op::Constant { .. } | Op::StandIn { .. } | Op::Known { .. } | Op::Load { .. }
        | Op::Length { .. } | Op::Size { .. } | Op::Fresh { .. } | Op::Total { .. }
        | Op::Compute { .. } | Op::Attribute { .. } | Op::Drop { .. } | Op::Entry { .. }
        | Op::Peek { .. } | Op::Is { .. } | Op::IsRecord { .. } | Op::IsEmpty { .. }
        | Op::IsOf { .. } | Op::Compare { .. } | Op::IsDivisor { .. } | Op::Occurs { .. }
        | Op::Find { .. } | Op::Fail { .. } | Op::TailCall { .. } | Op::Return { .. }
        | Op::ReturnNothing | Op::Retain { .. } | Op::Release { .. } | Op::Open { .. }
        | Op::Store { .. } | Op::NewStore { .. } | Op::Remove { .. } | Op::Insert { .. }
        | Op::KeepStores { .. } | Op::SetCounter { .. } | Op::Fire { .. } | Op::Fits { .. }
        | Op::Stop { .. } | Op::Next | Op::Stuck => &[],
    }
}

/// Removes the operations whose results are not `needed`, and adds to `needed` the registers that
/// the remaining ones read.
fn prune(items: &mut Vec<DraftOp>, needed: &mut FxHashSet<Register>) {
    items.reverse();
    items.retain_mut(|item| {
        let is_needed = item.op.prune_loads(needed);
        needed.extend(item.op.reads().into_iter().filter(|_| is_needed));
        is_needed
    });
    items.reverse();
}

/// For each register with a counted pointer, the references that the case needs minus those that it
/// owns.
#[derive(Default)]
struct Balance(BTreeMap<Register, i64>);

impl Balance {
    fn add(
        &mut self,
        draft: &CaseDraft,
        registers: impl IntoIterator<Item = Register>,
        change: i64,
    ) {
        for register in registers
            .into_iter()
            .filter(|&register| draft.is_counted(register))
        {
            *self.0.entry(register).or_default() += change;
        }
    }

    /// Returns true if the case owns more references in `register` than it needs.
    fn has_spare(&self, register: Register) -> bool {
        self.0.get(&register).is_some_and(|&needed| needed < 0)
    }

    /// Returns one [`Op::Retain`] for each reference to `record` that the case lacks.
    fn retains(&self, draft: &CaseDraft, record: Register) -> impl Iterator<Item = Op> + use<> {
        let retain = draft.retain(record);
        (0..self.0.get(&record).copied().unwrap_or(0)).filter_map(move |_| retain.clone())
    }
}

/// The operations that run once a case fits, without the final one that ends it.
#[derive(Default)]
struct SecondHalf {
    ops: Vec<Op>,
    /// The cost of the entries that the case pops off stacks.
    popped: SpaceCost,
}

impl<'a> CaseDraft<'a> {
    /// Returns true if `register` takes part in the [`Balance`]. The top of a stack does, so that
    /// pops are found, although it has no count to retain or release.
    fn is_counted(&self, register: Register) -> bool {
        matches!(
            self.slots[register.index()],
            SlotKind::Pointer(_) | SlotKind::Top(_)
        ) && !self.uncounted.contains(&register)
    }

    fn retain(&self, record: Register) -> Option<Op> {
        let SlotKind::Pointer(sort) = self.slots[record.index()] else {
            return None;
        };
        Some(Op::Retain { record, sort })
    }

    fn release(&self, record: Register) -> Option<Op> {
        let SlotKind::Pointer(sort) = self.slots[record.index()] else {
            return None;
        };
        Some(Op::Release { record, sort })
    }

    /// Returns true if no operation so far gives the case a reference to own.
    pub(super) fn owns_nothing(&self) -> bool {
        self.steps
            .iter()
            .all(|step| owned_results(&step.op).is_empty())
    }

    /// Removes and returns the operations that can wait until the case is known to fit.
    fn take_late_ops(&mut self) -> Vec<Op> {
        let (mut is_early, mut late) = (FxHashSet::default(), Vec::new());
        let mut steps = std::mem::take(&mut self.steps);
        while let Some(step) = steps.pop() {
            // `Length` reads the heap, so it must run before anything is freed.
            let can_wait = !matches!(step.op, Op::Length { .. });
            if can_wait
                && step
                    .op
                    .removable_result()
                    .is_some_and(|to| !is_early.contains(&to))
            {
                late.push(step.op);
            } else {
                is_early.extend(step.op.reads());
                self.steps.push(step);
            }
        }
        self.steps.reverse();
        late.reverse();
        late
    }

    /// Returns a sequence of moves that puts `values` in the first registers, as a parallel move
    /// would. A value whose register would be overwritten too soon is first saved in a new one.
    fn moves(&mut self, values: &[Register]) -> Box<[Move]> {
        while self.slots.len() < values.len() {
            self.register(SlotKind::Number);
        }
        let (mut saves, mut moves) = (Vec::new(), Vec::<Move>::new());
        for (to, mut from) in (0..)
            .map(Register)
            .zip(values.iter().copied())
            .filter(|(to, from)| to != from)
        {
            if moves.iter().any(|earlier| earlier.to == from) {
                let saved = self.register(SlotKind::Number);
                saves.push(Move { to: saved, from });
                from = saved;
            }
            moves.push(Move { to, from });
        }
        saves.into_iter().chain(moves).collect()
    }

    /// Adds to `stores` the operations that overwrite a location, and to `releases` those that
    /// release its old content.
    fn write(
        &mut self,
        PendingWrite {
            location: record,
            sort,
            value,
        }: PendingWrite,
        stores: &mut Vec<Op>,
        releases: &mut Vec<Op>,
    ) {
        for (place, from) in value.into_iter().enumerate() {
            let field = self.layout.field(sort, place);
            let slot = self.layout[sort].slots[place];
            if matches!(slot, SlotKind::Pointer(_)) {
                let to = self.register(slot);
                stores.push(Op::Load {
                    record,
                    sort,
                    loads: vec![Load { to, field }],
                });
                releases.extend(self.release(to));
            }
            stores.push(Op::Store {
                record,
                sort,
                field,
                from,
            });
        }
    }

    /// Builds the second half from the `late` operations, the pending writes and changes to stores,
    /// and the reference counting. The case owns the references in the first `old` registers.
    fn commit(&mut self, late: Vec<Op>, results: &[Register], old: usize) -> SecondHalf {
        let mut popped = SpaceCost::default();
        let (mut balance, mut opens) = (Balance::default(), Vec::new());
        let ops_that_make = self.steps.iter().map(|step| &step.op).chain(&late);
        balance.add(
            self,
            (0..old)
                .map(Register::new)
                .chain(ops_that_make.flat_map(owned_results).copied()),
            -1,
        );
        let fields = late
            .iter()
            .filter(|op| matches!(op, Op::Make { .. } | Op::Push { .. }))
            .flat_map(Op::reads);
        let written = self.writes.iter().flat_map(|write| write.value.clone());
        let stored = self.stores.ops.iter().flat_map(Op::reads);
        balance.add(
            self,
            results
                .iter()
                .copied()
                .chain(fields)
                .chain(written)
                .chain(stored),
            1,
        );
        // A record is matched before its fields, so opening it may leave a spare reference to a
        // field, which is then opened in turn.
        for MatchedRecord {
            record,
            mut opened,
            held,
        } in std::mem::take(&mut self.matched)
        {
            if balance.has_spare(record) {
                let mut is_counted = held.iter().map(|&register| self.is_counted(register));
                opened.links.retain(|_| is_counted.next() == Some(true));
                balance.add(self, [record], 1);
                balance.add(self, held, -1);
                if self.layout[opened.sort].stack.is_some() {
                    popped = popped + opened.cost;
                } else {
                    opens.push(Op::Open {
                        record,
                        opened: opened.into(),
                    });
                }
            }
        }
        let is_late: FxHashSet<_> = late.iter().filter_map(Op::removable_result).collect();
        // Two registers may point to one record, so the retains come before any record is freed.
        let early = balance.0.keys().filter(|it| !is_late.contains(it));
        let mut ops: Vec<_> = early
            .flat_map(|&it| balance.retains(self, it))
            .chain(opens)
            .collect();
        for op in late {
            let retains = op.removable_result().map(|to| balance.retains(self, to));
            ops.push(op);
            ops.extend(retains.into_iter().flatten());
        }
        let spare = balance
            .0
            .iter()
            .flat_map(|(&register, &needed)| (needed..0).map(move |_| register));
        let mut releases = spare
            .filter_map(|register| self.release(register))
            .collect();
        for write in std::mem::take(&mut self.writes) {
            self.write(write, &mut ops, &mut releases);
        }
        ops.append(&mut self.stores.ops);
        ops.append(&mut releases);
        SecondHalf { ops, popped }
    }

    /// Joins the two halves, appends the failure path, and resolves the `otherwise` labels.
    fn assemble(&mut self, mut second_half: Vec<Op>) -> Body<'a> {
        /// The index of an operation that jumps to the failure path, and the number of references
        /// that the case owns at that point.
        struct FailureExit {
            from: usize,
            owned: usize,
        }
        let (mut ops, mut misfits) = (Vec::<Op>::new(), Vec::new());
        let mut exits = Vec::new();
        let mut negated = Vec::new();
        let mut owned = Vec::new();
        let set_target = |op: &mut Op, target: usize| {
            op.otherwise()
                .into_iter()
                .for_each(|label| *label = Label::new(target))
        };
        for DraftOp {
            mut op,
            misfit,
            is_negated,
        } in std::mem::take(&mut self.steps)
        {
            if let Op::Make { record, .. } = &mut op {
                record.is_early = true;
                // Every pointer is retained, even an `uncounted` one: the test which shows that it
                // needs no count may come later.
                ops.extend(
                    op.reads()
                        .into_iter()
                        .filter_map(|field| self.retain(field)),
                );
            }
            let from = ops.len();
            if is_negated {
                negated.push(from);
            } else if op.otherwise().is_some() {
                exits.push(FailureExit {
                    from,
                    owned: owned.len(),
                });
                misfits.extend(misfit.map(|misfit| (Label::new(from), misfit)));
            }
            if matches!(op, Op::Fail { .. }) {
                negated
                    .drain(..)
                    .for_each(|test| set_target(&mut ops[test], from + 1));
            }
            owned.extend(
                owned_results(&op)
                    .iter()
                    .filter_map(|&register| self.release(register)),
            );
            ops.push(op);
        }
        debug_assert!(negated.is_empty(), "negated tests end with `Op::Fail`");
        debug_assert!(second_half.iter_mut().all(|op| op.otherwise().is_none()));
        ops.extend(second_half);
        ops.extend(owned.into_iter().rev());
        let end = ops.len();
        exits
            .into_iter()
            .for_each(|exit| set_target(&mut ops[exit.from], end - exit.owned));
        Body {
            ops,
            misfits,
            registers: self.slots.len(),
        }
    }

    /// Returns true if the term alone determines the node of the next state, and the rule has no
    /// call, `++` or `length`, whose work is unbounded.
    fn is_local(&self, node: Option<Register>, results: &[Register]) -> bool {
        let mut known: FxHashSet<_> = node.into_iter().collect();
        for DraftOp { op, .. } in &self.steps {
            match *op {
                Op::Constant { to, .. } => known.extend([to]),
                Op::Known { to, node, .. } | Op::Attribute { to, node, .. }
                    if known.contains(&node) =>
                {
                    known.extend([to])
                }
                Op::Call { .. } | Op::Append { .. } | Op::Length { .. } => return false,
                #[rustfmt::skip]
                Op::StandIn { .. } | Op::Known { .. } | Op::Load { .. } | Op::Size { .. }
                | Op::Fresh { .. } | Op::Total { .. } | Op::Compute { .. } | Op::Attribute { .. }
                | Op::Drop { .. } | Op::Entry { .. } | Op::Peek { .. } | Op::Is { .. }
                | Op::IsRecord { .. } | Op::IsEmpty { .. } | Op::IsOf { .. } | Op::Compare { .. }
                | Op::IsDivisor { .. } | Op::Occurs { .. } | Op::Find { .. } | Op::Fail { .. }
                | Op::Make { .. } | Op::Push { .. } | Op::Take { .. } | Op::Rename { .. }
                | Op::TailCall { .. } | Op::Return { .. } | Op::ReturnNothing | Op::Retain { .. }
                | Op::Release { .. } | Op::Open { .. } | Op::Store { .. } | Op::NewStore { .. }
                | Op::Remove { .. } | Op::Insert { .. } | Op::KeepStores { .. }
                | Op::SetCounter { .. } | Op::Fire { .. } | Op::Fits { .. } | Op::Stop { .. }
                | Op::Next | Op::Stuck => {}
            }
        }
        node.is_some_and(|node| known.contains(&results[node.index()]))
    }

    /// Completes the case. `results` are the registers that `end` applies to.
    pub(super) fn finish(mut self, results: RegisterValue, end: CaseEnd) -> Body<'a> {
        debug_assert!(!matches!(end, CaseEnd::Stop(_)) || matches!(results.len(), 1 | 2));
        let totals = if matches!(end, CaseEnd::Probe) {
            Vec::new()
        } else {
            self.totals()
        };
        // The reference counting may need any field of a matched record, so this first pruning
        // keeps their loads. The second one, below, drops those that went unused.
        let writes = self
            .writes
            .iter()
            .flat_map(|write| write.value.iter().chain([&write.location]));
        let held = self.matched.iter().flat_map(|matched| &matched.held);
        let mut needed = results
            .iter()
            .chain(writes)
            .chain(held)
            .copied()
            .collect::<FxHashSet<_>>();
        needed.extend(self.stores.ops.iter().flat_map(Op::reads));
        prune(&mut self.steps, &mut needed);
        let is_jump = matches!(end, CaseEnd::Fire { node, .. } if !self.is_local(node, &results));
        let late = self.take_late_ops();
        let SecondHalf { mut ops, popped } = match end {
            CaseEnd::Fire { old, .. } => self.commit(late, &results, old),
            CaseEnd::Return | CaseEnd::Stop(_) => self.commit(late, &results, 0),
            CaseEnd::TailCall(_) => SecondHalf {
                ops: late,
                ..SecondHalf::default()
            },
            CaseEnd::Probe => SecondHalf::default(),
        };
        ops.extend(totals);
        match end {
            CaseEnd::Fire { name, .. } => ops.push(Op::Fire {
                firing: Box::new(Firing {
                    name,
                    moves: self.moves(&results),
                    popped,
                    is_jump,
                }),
            }),
            CaseEnd::Stop(ending) => ops.push(Op::Stop {
                ending,
                parts: results.into(),
            }),
            CaseEnd::Return => ops.push(Op::Return {
                values: results.into(),
            }),
            CaseEnd::TailCall(function) => ops.push(Op::TailCall {
                function,
                moves: self.moves(&results),
            }),
            CaseEnd::Probe => self.steps.push(DraftOp {
                op: Op::Fits {
                    otherwise: Label(0),
                },
                misfit: None,
                is_negated: false,
            }),
        }
        let mut needed = ops.iter().flat_map(Op::reads).collect::<FxHashSet<_>>();
        needed.extend(self.steps.iter().flat_map(|step| owned_results(&step.op)));
        prune(&mut self.steps, &mut needed);
        self.assemble(ops)
    }
}
