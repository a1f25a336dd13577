//! Absolute limits: claims that each finished row of the new file must meet.

use indexmap::IndexMap;

use super::comparison::{Comparison, Severity};
use super::ignore::Ignore;
use super::matching::Results;
use crate::measure::{Claim, Name, Side};
use crate::report::data::details::{Details, Vocabulary};
use crate::report::data::observation::{Evidence, Observation};
use crate::rules::kept;

/// The rows that one claim was judged on.
pub(super) struct Held {
    pub(super) claim: String,
    pub(super) rows: usize,
    /// The rows that did not finish, or on which the claim has no value.
    pub(super) left_out: usize,
}

impl Comparison {
    /// Adds a regression for each row that breaks the claim. It fails if no row can be judged.
    pub(crate) fn hold(
        &mut self,
        claim: &Claim,
        new: &Results,
        ignored: &[Ignore],
    ) -> Result<(), String> {
        let mut vocabularies = IndexMap::new();
        for row in new.rows() {
            let entry = vocabularies.entry(&row.machine);
            entry
                .or_insert_with(|| Vocabulary::new(&row.machine))
                .add(&Details::of(row));
        }
        for side in &claim.sides {
            if side.uses_other() {
                return Err("`other.` has no meaning here, as each row is judged by itself".into());
            }
            side.check_names(
                Side::Own,
                "its rows",
                &Vocabulary::names(vocabularies.values()),
            )?;
        }
        let (text, mut rows) = (kept(&claim.to_string()), 0);
        for row in new.rows() {
            let seen = Observation::detailed(row).filter(|it| it.evidence != Evidence::LowerBound);
            let figures = |name: &Name| {
                seen.as_ref()?
                    .number(&name.quantity, &vocabularies[&row.machine])
            };
            let Some(judged) = claim.judge(&figures).filter(|_| seen.is_some()) else {
                continue;
            };
            rows += 1;
            if !judged.holds {
                let first = self.changes.len();
                let [left, right] = judged.values.map(|it| it.decimal(6));
                let values = [String::new(), format!("{left} against {right}")];
                self.note(Severity::Regression, row, text, values, None);
                if ignored.iter().any(|pattern| pattern.fits(&row.term)) {
                    self.pass_over(&row.term, first);
                }
            }
        }
        if rows == 0 {
            return Err("it has a value on no finished row".into());
        }
        self.changes.sort_by_key(|change| change.severity);
        self.held.push(Held {
            claim: text.into(),
            rows,
            left_out: new.rows().len() - rows,
        });
        Ok(())
    }
}
