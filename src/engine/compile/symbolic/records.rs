//! The heap and the meter as a trace sees them.
//!
//! A record that a trace makes and drops never reaches memory, and changes to one count of
//! references cancel. To give up a reference to a real record, a *release*, may free any number of
//! others, so a trace puts that off as long as it can.
//!
//! # Why the peaks are exact
//!
//! Let s(i) be what the trace knows to have added to the state by its step i, and f(i) what the
//! releases up to there would have freed, had each been made at once. The real size after that step
//! is that at the start, plus s(i), less f(i). The state at the start has been metered, and s(0)
//! is 0.
//!
//! 1. f only grows. So if s(i) ≤ s(j) for an earlier step j, the state after i is no larger than
//!    that after j, and is no new peak. Only a step at which s is higher than ever on the trace
//!    needs to be metered.
//! 2. At such a step, [`Records::end_step`] first makes each release that may free anything. So the
//!    meter sees the real size there.
//! 3. Between two groups of releases f does not change, so of the steps there only the last one of
//!    that kind counts. It becomes one [`Effect::Meter`], before the next group.
//!
//! Cells and space are each argued so.
//!
//! # Why nothing is freed too early, or too late
//!
//! A real record's count in memory includes [`References::counted`] references that are now the
//! trace's, where the trace really has [`References::held`]. As long as both are above zero, the
//! record lives either way. It also lives if it is *anchored*: reached, by links that stay as they
//! are, from a record that the trace still holds. Any other record whose two numbers differ is
//! *exposed*, and its count is put right before anything is released. Two expressions may point to
//! one record, so all counts are raised before any is lowered.
//!
//! A commit stores all links before it has any effect, so a release sees a record's last contents
//! and not those of its own time. That is the same: a record that the trace writes to later was
//! still alive then, and the references that it held before each write have passed to the trace.

use std::ops::Range;

use cranelift_entity::PrimaryMap;

use super::expr::{Expr, Exprs, Field, Form, MadeId};
use crate::engine::compile::frame::Sort;

/// A size, or a change of it, in the two measures that have peaks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) cells: i64,
    pub(crate) space: i64,
}

impl Size {
    pub(crate) fn add(&mut self, other: Self, times: i64) {
        self.cells += other.cells * times;
        self.space += other.space * times;
    }
}

/// Peaks relative to the start of a trace. A measure has none where it was not higher than before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Peaks {
    pub(crate) cells: Option<i64>,
    pub(crate) space: Option<i64>,
}

/// What a field of a record holds.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    pub(crate) field: Field,
    pub(crate) value: Expr,
    /// If it is a reference that is counted, the sort of its record.
    pub(crate) link: Option<Sort>,
}

/// A record of the trace's own.
#[derive(Clone)]
pub(crate) struct Made {
    pub(crate) sort: Sort,
    size: Size,
    /// Where [`Records::fields`] has its own.
    fields: Range<usize>,
    /// It is dead at 0.
    pub(crate) count: i64,
    /// Whether a real record has pointed to it. From then on it is counted as a real one is.
    has_escaped: bool,
}

/// The trace's references to a real record.
#[derive(Clone, Copy)]
pub(crate) struct References {
    pub(crate) record: Expr,
    pub(crate) sort: Sort,
    /// How many its count in memory includes, after the effects so far.
    pub(crate) counted: i64,
    /// How many there are.
    held: i64,
    /// Whether an effect changes its count.
    is_touched: bool,
}

/// A real record that the trace knows to have freed. The commit may put a new one in its place.
#[derive(Clone, Copy)]
pub(crate) struct Freed {
    pub(crate) record: Expr,
    pub(crate) sort: Sort,
    /// A field whose value a test has shown.
    pub(crate) known: Option<(Field, i64)>,
}

/// New contents of a real record's field.
#[derive(Clone, Copy)]
pub(crate) struct Written {
    pub(crate) record: Expr,
    pub(crate) sort: Sort,
    pub(crate) field: Field,
    pub(crate) value: Expr,
}

/// What a commit does after its stores, in order.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    Meter(Peaks),
    /// Changes a count that cannot reach zero.
    Adjust {
        record: Expr,
        by: i64,
    },
    Release {
        record: Expr,
        sort: Sort,
        by: i64,
    },
}

#[derive(Clone, Default)]
pub(crate) struct Records {
    pub(crate) made: PrimaryMap<MadeId, Made>,
    fields: Vec<Held>,
    references: Vec<References>,
    pub(crate) freed: Vec<Freed>,
    pub(crate) writes: Vec<Written>,
    pub(crate) effects: Vec<Effect>,
    /// The s of the argument above: now, and at its highest.
    pub(crate) size: Size,
    most: Size,
    /// The peaks since the last [`Effect::Meter`].
    peaks: Peaks,
}

impl Records {
    /// The trace's own record that a pointer is to, if no real one has pointed to it.
    pub(crate) fn private(&self, record: Expr, exprs: &Exprs) -> Option<MadeId> {
        exprs
            .as_made(record)
            .filter(|&made| !self.made[made].has_escaped)
    }

    pub(crate) fn fields(&self, made: MadeId) -> &[Held] {
        &self.fields[self.made[made].fields.clone()]
    }

    pub(crate) fn field(&self, made: MadeId, field: Field) -> Option<Expr> {
        self.fields(made)
            .iter()
            .find(|held| held.field == field)
            .map(|held| held.value)
    }

    /// A record with one reference, which takes over those in its fields. The caller adds its
    /// `size` to the state's, and it is taken off again if the record dies on the trace.
    pub(crate) fn make(
        &mut self,
        sort: Sort,
        size: Size,
        fields: impl IntoIterator<Item = Held>,
        exprs: &mut Exprs,
    ) -> Expr {
        let start = self.fields.len();
        self.fields.extend(fields);
        let fields = start..self.fields.len();
        exprs.made(self.made.push(Made {
            sort,
            size,
            fields,
            count: 1,
            has_escaped: false,
        }))
    }

    /// A constant needs none.
    fn references(&mut self, record: Expr, sort: Sort, exprs: &Exprs) -> Option<&mut References> {
        if exprs.as_constant(record).is_some() {
            return None;
        }
        let at = self
            .references
            .iter()
            .position(|known| known.record == record)
            .unwrap_or_else(|| {
                self.references.push(References {
                    record,
                    sort,
                    counted: 0,
                    held: 0,
                    is_touched: false,
                });
                self.references.len() - 1
            });
        self.references.get_mut(at)
    }

    /// Takes over a reference from the real state.
    pub(crate) fn own(&mut self, record: Expr, sort: Sort, exprs: &Exprs) {
        if let Some(known) = self.references(record, sort, exprs) {
            known.counted += 1;
            known.held += 1;
        }
    }

    /// Takes references, or gives them up.
    pub(crate) fn count(&mut self, record: Expr, sort: Sort, change: i64, exprs: &Exprs) {
        self.count_unless(record, sort, change, exprs, &mut |_, _, _| false);
    }

    /// The same, but `intercept` is offered each change to a pointer that the trace has not made,
    /// and may take it. The recursion is as deep as the trace has made records.
    pub(crate) fn count_unless(
        &mut self,
        record: Expr,
        sort: Sort,
        change: i64,
        exprs: &Exprs,
        intercept: &mut impl FnMut(Expr, Sort, i64) -> bool,
    ) {
        let Some(made) = self.private(record, exprs) else {
            let is_taken = exprs.as_made(record).is_none() && intercept(record, sort, change);
            if !is_taken && let Some(known) = self.references(record, sort, exprs) {
                known.held += change;
            }
            return;
        };
        self.made[made].count += change;
        if self.made[made].count == 0 {
            self.size.add(self.made[made].size, -1);
            for at in self.made[made].fields.clone() {
                if let Held {
                    value,
                    link: Some(sort),
                    ..
                } = self.fields[at]
                {
                    self.count_unless(value, sort, -1, exprs, intercept);
                }
            }
        }
    }

    /// Hands one of the trace's references to the real heap. The recursion is as deep as it has
    /// made records.
    fn disown(&mut self, record: Expr, sort: Sort, exprs: &Exprs) {
        if let Some(made) = self.private(record, exprs) {
            self.made[made].has_escaped = true;
            let count = self.made[made].count;
            self.references.push(References {
                record,
                sort,
                counted: count,
                held: count,
                is_touched: true,
            });
            for at in self.made[made].fields.clone() {
                if let Held {
                    value,
                    link: Some(sort),
                    ..
                } = self.fields[at]
                {
                    self.disown(value, sort, exprs);
                }
            }
        }
        let Some(known) = self.references(record, sort, exprs) else {
            return;
        };
        known.held -= 1;
        if known.counted > 0 {
            known.counted -= 1;
        } else {
            known.is_touched = true;
            self.effects.push(Effect::Adjust { record, by: 1 });
        }
    }

    /// Takes over the reference that a record has in a field, which must then be
    /// [overwritten](Self::store).
    pub(crate) fn take(&mut self, record: Expr, held: Expr, sort: Sort, exprs: &Exprs) {
        if self.private(record, exprs).is_none() {
            self.own(held, sort, exprs);
        }
    }

    /// Overwrites a field, which takes over any reference.
    pub(crate) fn store(&mut self, record: Expr, sort: Sort, new: Held, exprs: &Exprs) {
        let Held { field, value, link } = new;
        if let (Some(target), None) = (link, self.private(record, exprs)) {
            self.disown(value, target, exprs);
        }
        if let Some(made) = exprs.as_made(record) {
            let fields = &mut self.fields[self.made[made].fields.clone()];
            fields
                .iter_mut()
                .filter(|held| held.field == field)
                .for_each(|held| *held = new);
        } else {
            self.writes
                .retain(|written| written.record != record || written.field != field);
            self.writes.push(Written {
                record,
                sort,
                field,
                value,
            });
        }
    }

    pub(crate) fn is_written(&self, record: Expr, field: Field) -> bool {
        self.writes
            .iter()
            .any(|written| written.record == record && written.field == field)
    }

    /// The real records that the trace has let go of, and whose counts it has not changed.
    pub(crate) fn dropped(&self) -> impl Iterator<Item = References> {
        self.references
            .iter()
            .copied()
            .filter(|it| it.held == 0 && it.counted > 0 && !it.is_touched)
    }

    /// Stops counting the references to what has turned out to need none.
    pub(crate) fn ignore(&mut self, needs_none: impl Fn(Expr) -> bool) {
        self.references.retain(|known| !needs_none(known.record));
    }

    /// Frees a real record that nothing else holds. The caller takes over the references in its
    /// fields.
    pub(crate) fn free(&mut self, freed: Freed) {
        self.ignore(|record| record == freed.record);
        self.freed.push(freed);
    }

    fn is_anchored(&self, record: Expr, exprs: &Exprs) -> bool {
        let holder = |&inner: &Expr| match exprs.form(inner) {
            Form::Load(load)
                if !load.may_change && !self.is_written(load.from.index, load.from.field) =>
            {
                Some(load.from.index)
            }
            _ => None,
        };
        let is_held = |outer| {
            self.references
                .iter()
                .any(|known| known.record == outer && known.held > 0)
        };
        std::iter::successors(holder(&record), holder).any(is_held)
    }

    /// Makes the releases that may free a record. With `all`, brings every other count up to date
    /// too.
    fn settle(&mut self, all: bool, exprs: &Exprs) {
        let mut adjustments = Vec::new();
        let mut releases = Vec::new();
        for (
            at,
            &References {
                record,
                sort,
                counted,
                held,
                ..
            },
        ) in self.references.iter().enumerate()
        {
            let is_exposed =
                counted != held && (counted == 0 || held == 0) && !self.is_anchored(record, exprs);
            if is_exposed && held == 0 {
                releases.push((
                    at,
                    Effect::Release {
                        record,
                        sort,
                        by: counted,
                    },
                ));
            } else if is_exposed || all && counted != held {
                adjustments.push((
                    at,
                    Effect::Adjust {
                        record,
                        by: held - counted,
                    },
                ));
            }
        }
        if all || !releases.is_empty() {
            self.effects
                .push(Effect::Meter(std::mem::take(&mut self.peaks)));
            for (at, effect) in adjustments.into_iter().chain(releases) {
                self.references[at].counted = self.references[at].held;
                self.references[at].is_touched = true;
                self.effects.push(effect);
            }
        }
    }

    /// Meters the state after a transition, whose growth is in [`Self::size`] by now.
    pub(crate) fn end_step(&mut self, exprs: &Exprs) {
        let Size { cells, space } = self.size;
        if cells > self.most.cells || space > self.most.space {
            self.settle(false, exprs);
        }
        if cells > self.most.cells {
            self.most.cells = cells;
            self.peaks.cells = Some(cells);
        }
        if space > self.most.space {
            self.most.space = space;
            self.peaks.space = Some(space);
        }
    }

    /// The same with every count up to date, for a commit.
    pub(crate) fn settled(&self, exprs: &Exprs) -> Self {
        let mut records = self.clone();
        records.settle(true, exprs);
        records
    }
}
