//! The entries of shared lists, as records of a trace.

use goibench_jit::Cond;

use super::frame::record;
use super::{Symbolic, field_of, in_heap};
use crate::engine::compile::symbolic::{Bound, Expr, Guard, Held, Need, Size};
use crate::engine::packed::Packed;
use crate::engine::place::Pc;
use crate::engine::storage::{Field, VARIABLE};

const CONTENTS: [Field; 3] = [Field::Code, Field::Word, Field::List];

fn held(field: Field, value: Expr) -> Held {
    Held {
        field: field_of(field),
        value,
        link: matches!(field, Field::Next | Field::List).then(record),
    }
}

impl<M: Packed> Symbolic<'_, M> {
    /// The fields of a new entry or record that must be stored. A zero is a shortcut that is never
    /// taken, and the entry may have no word for it.
    pub(super) fn stored<const N: usize>(
        &self,
        words: [Expr; N],
    ) -> impl Iterator<Item = Held> + use<M, N> {
        let shortcut = M::PARTS.heap.shortcut();
        let has_shortcut = self.exprs.as_constant(words[2]) != Some(0);
        let fields = [Field::Code, Field::Next, shortcut, Field::Word, Field::List]
            .into_iter()
            .zip(words)
            .filter(move |&(field, _)| field != shortcut || has_shortcut);
        fields.map(|(field, value)| held(field, value))
    }

    pub(super) fn new_entry(&mut self, words: [Expr; 5]) -> Expr {
        self.trace.records.make(
            record(),
            Size { cells: 1, space: 0 },
            self.stored(words),
            self.exprs,
        )
    }

    /// Whether the trace has emptied a real entry.
    fn is_emptied(&self, entry: Expr) -> bool {
        let mut writes = self.trace.records.writes.iter();
        let code = writes.find(|it| it.record == entry && it.field == field_of(Field::Code));
        code.is_some_and(|code| self.exprs.as_constant(code.value) == Some(Pc::BOTTOM.0.into()))
    }

    /// With chains, an entry's word is a list, unless the entry stands for a variable of the normal
    /// form.
    fn shows_list(&mut self, list: Expr) -> Option<Need> {
        let from = self
            .exprs
            .origin(list)
            .filter(|_| M::PARTS.has_chains && M::PARTS.has_output)?;
        (from == in_heap(from.index, Field::Word)).then_some(())?;
        let code = self.entry_field(from.index, Field::Code);
        Some(self.exprs.needing(Guard::new(code, Cond::Lt, VARIABLE)))
    }

    pub(super) fn entry_field(&mut self, entry: Expr, field: Field) -> Expr {
        if let Some(made) = self.exprs.as_made(entry) {
            return self
                .trace
                .records
                .field(made, field_of(field))
                .unwrap_or_else(|| self.exprs.constant(0));
        }
        for at in (0..self.trace.records.writes.len()).rev() {
            let written = self.trace.records.writes[at];
            if written.field != field_of(field) {
                continue;
            } else if written.record == entry {
                return written.value;
            }
            // Two ways may lead to one entry, unless it is empty. The trace takes it that they do
            // not.
            if !self.is_emptied(written.record) {
                self.assume(Guard::apart(entry, written.record));
            }
        }
        let needs = self.shows_list(entry);
        self.exprs.load(in_heap(entry, field), needs)
    }

    pub(super) fn overwrite_entry(&mut self, entry: Expr, contents: [Expr; 3]) {
        let is_filled = self.exprs.as_constant(contents[0]) != Some(Pc::BOTTOM.0.into());
        let is_untouched = self.exprs.as_made(entry).is_none()
            && !self.trace.records.is_written(entry, field_of(Field::Code));
        // An entry that the trace has not emptied, and now fills, holds no code of the term.
        if is_filled && is_untouched {
            let code = self.real_code(entry);
            self.trace
                .facts
                .learn(Guard::new(code, Cond::Lt, Pc::START.0));
        }
        for (field, value) in CONTENTS.into_iter().zip(contents) {
            self.trace
                .records
                .store(entry, record(), held(field, value), self.exprs);
        }
    }

    /// The code that an entry had when the trace began. Only a machine without chains asks.
    fn real_code(&mut self, entry: Expr) -> Expr {
        self.exprs.load(in_heap(entry, Field::Code), None)
    }

    /// Drops each test that two entries are apart, if their codes have turned out to differ.
    pub(super) fn drop_needless_tests(&mut self) {
        let mut guards = std::mem::take(&mut self.script.guards);
        guards.retain(|guard| {
            let Bound::Value(other) = guard.right else {
                return true;
            };
            let codes = [guard.left, other].map(|entry| self.real_code(entry));
            !self.trace.facts.are_apart(codes, self.exprs)
        });
        self.script.guards = guards;
    }
}
