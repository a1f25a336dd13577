//! The second half of a rule or an equation, and the counting of references.
//!
//! A rule owns the references of the old state and what it has made, and needs those of the new
//! state. Where the two are the same, no count changes. A record is made only once the rule fits,
//! unless a test needs it before.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::draft::{Draft, Matched, Misfit, Step, Value, Write};
use super::layout::Slot;
use super::op::{Firing, Label, Load, Move, Op, Register};
use crate::rules::check::typed::{Cost, Ending, FunctionId};

/// What a case does with its results.
#[derive(Clone, Copy)]
pub(super) enum End {
    /// They are the next state. The old one is in this many registers.
    Fire {
        name: Option<u32>,
        old: usize,
        /// The register of the state's node.
        node: Option<Register>,
    },
    /// The rule only finds out whether it fits.
    Probe,
    Stop(Ending),
    Return,
    /// They are the arguments of a call, and the case owns nothing.
    TailCall(FunctionId),
}

/// The operations of a case. Its labels count from its start, and it runs off its end if it does
/// not fit.
pub(super) struct Body<'a> {
    pub(super) ops: Vec<Op>,
    /// For each operation that can fail.
    pub(super) misfits: Vec<(Label, Misfit<'a>)>,
    pub(super) registers: usize,
}

/// The registers that an operation gives a reference of their own.
fn made(op: &Op) -> &[Register] {
    match op {
        Op::Make { to, .. }
        | Op::Push { to, .. }
        | Op::Take { to, .. }
        | Op::Append { to, .. }
        | Op::Rename { to, .. } => std::slice::from_ref(to),
        Op::Call { call, .. } => &call.results,
        _ => &[],
    }
}

/// Drops what nothing needs. `needed` grows by what the rest reads.
fn prune(items: &mut Vec<Step>, needed: &mut FxHashSet<Register>) {
    items.reverse();
    items.retain_mut(|item| {
        let is_needed = item.op.keep_only(needed);
        needed.extend(item.op.reads().into_iter().filter(|_| is_needed));
        is_needed
    });
    items.reverse();
}

/// For each pointer, how many more references it needs than it has.
#[derive(Default)]
struct Balance(BTreeMap<Register, i64>);

impl Balance {
    fn add(&mut self, draft: &Draft, registers: impl IntoIterator<Item = Register>, change: i64) {
        for register in registers
            .into_iter()
            .filter(|&register| draft.is_counted(register))
        {
            *self.0.entry(register).or_default() += change;
        }
    }

    fn has_spare(&self, register: Register) -> bool {
        self.0.get(&register).is_some_and(|&needed| needed < 0)
    }

    fn retains(&self, draft: &Draft, record: Register) -> impl Iterator<Item = Op> + use<> {
        let retain = draft.retain(record);
        (0..self.0.get(&record).copied().unwrap_or(0)).filter_map(move |_| retain.clone())
    }
}

/// What follows the tests of a case, but for its last operation.
#[derive(Default)]
struct SecondHalf {
    ops: Vec<Op>,
    /// The cost of the entries that it takes off stacks.
    popped: Cost,
}

impl<'a> Draft<'a> {
    fn is_counted(&self, register: Register) -> bool {
        matches!(
            self.slots[register.index()],
            Slot::Pointer(_) | Slot::Top(_)
        ) && !self.uncounted.contains(&register)
    }

    fn retain(&self, record: Register) -> Option<Op> {
        let Slot::Pointer(sort) = self.slots[record.index()] else {
            return None;
        };
        Some(Op::Retain { record, sort })
    }

    fn release(&self, record: Register) -> Option<Op> {
        let Slot::Pointer(sort) = self.slots[record.index()] else {
            return None;
        };
        Some(Op::Release { record, sort })
    }

    pub(super) fn owns_nothing(&self) -> bool {
        self.steps.iter().all(|step| made(&step.op).is_empty())
    }

    /// Takes out the operations that can wait until the case fits.
    fn postponed(&mut self) -> Vec<Op> {
        let (mut is_early, mut late) = (FxHashSet::default(), Vec::new());
        let mut steps = std::mem::take(&mut self.steps);
        while let Some(step) = steps.pop() {
            // What is read of the heap must be read before any of it is freed.
            let can_wait = !matches!(step.op, Op::Length { .. });
            if can_wait
                && step
                    .op
                    .only_sets()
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

    /// Moves that give the first registers these values, as if all were made at once.
    fn moves(&mut self, values: &[Register]) -> Box<[Move]> {
        while self.slots.len() < values.len() {
            self.register(Slot::Number);
        }
        let (mut saves, mut moves) = (Vec::new(), Vec::<Move>::new());
        for (to, mut from) in (0..)
            .map(Register)
            .zip(values.iter().copied())
            .filter(|(to, from)| to != from)
        {
            if moves.iter().any(|earlier| earlier.to == from) {
                let saved = self.register(Slot::Number);
                saves.push(Move { to: saved, from });
                from = saved;
            }
            moves.push(Move { to, from });
        }
        saves.into_iter().chain(moves).collect()
    }

    /// Overwrites a location, and gives up what it held.
    fn write(
        &mut self,
        Write {
            location: record,
            sort,
            value,
        }: Write,
        stores: &mut Vec<Op>,
        releases: &mut Vec<Op>,
    ) {
        for (place, from) in value.into_iter().enumerate() {
            let field = self.layout.field(sort, place);
            let slot = self.layout[sort].slots[place];
            if matches!(slot, Slot::Pointer(_)) {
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

    /// What follows the tests: the `late` operations, with the references that the results need.
    fn commit(&mut self, late: Vec<Op>, results: &[Register], old: usize) -> SecondHalf {
        let mut popped = Cost::default();
        let (mut balance, mut opens) = (Balance::default(), Vec::new());
        let ops_that_make = self.steps.iter().map(|step| &step.op).chain(&late);
        balance.add(
            self,
            (0..old)
                .map(Register::new)
                .chain(ops_that_make.flat_map(made).copied()),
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
        for Matched {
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
        let is_late: FxHashSet<_> = late.iter().filter_map(Op::only_sets).collect();
        // Two registers may point to one record, so each has its reference before any record is
        // freed.
        let early = balance.0.keys().filter(|it| !is_late.contains(it));
        let mut ops: Vec<_> = early
            .flat_map(|&it| balance.retains(self, it))
            .chain(opens)
            .collect();
        for op in late {
            let retains = op.only_sets().map(|to| balance.retains(self, to));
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

    /// Joins the halves, and adds the way out for a case that does not fit: it gives up what it has
    /// made so far.
    fn assemble(&mut self, second_half: Vec<Op>) -> Body<'a> {
        /// An operation that can fail, and how many references the case owns there. Under `not` it
        /// goes on elsewhere.
        struct Exit {
            from: usize,
            owned: usize,
        }
        let (mut ops, mut misfits) = (Vec::<Op>::new(), Vec::new());
        let mut exits = Vec::new();
        let mut negated = Vec::new();
        let mut owned = Vec::new();
        let aim = |op: &mut Op, target: usize| {
            op.otherwise()
                .into_iter()
                .for_each(|label| *label = Label::new(target))
        };
        for Step {
            mut op,
            misfit,
            is_negated,
        } in std::mem::take(&mut self.steps)
        {
            if let Op::Make { record, .. } = &mut op {
                record.is_early = true;
                // What a later test will show of a pointer is not known yet.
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
                exits.push(Exit {
                    from,
                    owned: owned.len(),
                });
                misfits.extend(misfit.map(|misfit| (Label::new(from), misfit)));
            }
            if matches!(op, Op::Fail { .. }) {
                negated
                    .drain(..)
                    .for_each(|test| aim(&mut ops[test], from + 1));
            }
            owned.extend(
                made(&op)
                    .iter()
                    .filter_map(|&register| self.release(register)),
            );
            ops.push(op);
        }
        ops.extend(second_half);
        ops.extend(owned.into_iter().rev());
        let end = ops.len();
        exits
            .into_iter()
            .for_each(|exit| aim(&mut ops[exit.from], end - exit.owned));
        Body {
            ops,
            misfits,
            registers: self.slots.len(),
        }
    }

    /// Whether the term alone tells the node of the next state, and the rule does a bounded amount
    /// of work.
    fn is_local(&self, node: Option<Register>, results: &[Register]) -> bool {
        let mut known: FxHashSet<_> = node.into_iter().collect();
        for Step { op, .. } in &self.steps {
            match *op {
                Op::Constant { to, .. } => known.extend([to]),
                Op::Known { to, node, .. } | Op::Attribute { to, node, .. }
                    if known.contains(&node) =>
                {
                    known.extend([to])
                }
                Op::Call { .. } | Op::Append { .. } | Op::Length { .. } => return false,
                _ => {}
            }
        }
        node.is_some_and(|node| known.contains(&results[node.index()]))
    }

    pub(super) fn finish(mut self, results: Value, end: End) -> Body<'a> {
        let totals = if matches!(end, End::Probe) {
            Vec::new()
        } else {
            self.totals()
        };
        // A reference that only a test or the counting needs must still be read, so loads are
        // pruned last.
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
        let is_jump = matches!(end, End::Fire { node, .. } if !self.is_local(node, &results));
        let late = self.postponed();
        let SecondHalf { mut ops, popped } = match end {
            End::Fire { old, .. } => self.commit(late, &results, old),
            End::Return | End::Stop(_) => self.commit(late, &results, 0),
            End::TailCall(_) => SecondHalf {
                ops: late,
                ..SecondHalf::default()
            },
            End::Probe => SecondHalf::default(),
        };
        ops.extend(totals);
        match end {
            End::Fire { name, .. } => ops.push(Op::Fire {
                firing: Box::new(Firing {
                    name,
                    moves: self.moves(&results),
                    popped,
                    is_jump,
                }),
            }),
            End::Stop(ending) => ops.push(Op::Stop {
                ending,
                parts: results.into(),
            }),
            End::Return => ops.push(Op::Return {
                values: results.into(),
            }),
            End::TailCall(function) => ops.push(Op::TailCall {
                function,
                moves: self.moves(&results),
            }),
            End::Probe => self.steps.push(Step {
                op: Op::Fits {
                    otherwise: Label(0),
                },
                misfit: None,
                is_negated: false,
            }),
        }
        let mut needed = ops.iter().flat_map(Op::reads).collect::<FxHashSet<_>>();
        needed.extend(self.steps.iter().flat_map(|step| made(&step.op)));
        prune(&mut self.steps, &mut needed);
        self.assemble(ops)
    }
}
