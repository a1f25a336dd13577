//! Checks the new rows against a claim of `goibench compare --holds`, such as `cells <= 5000`.
//!
//! A claim is an absolute limit: each row is judged by itself, and the old rows play no part. Only
//! finished runs and predictions are judged, because the figures of a run that a limit cut are not
//! final. `src/cli/compare.rs` calls [`Comparison::check_claim`] for each claim, after it has
//! compared the two files.

use indexmap::IndexMap;

use super::comparison::{ClaimRowCounts, Comparison, Severity};
use super::ignore::Ignore;
use super::matching::RunRows;
use crate::measure::{Claim, FigureName, MachineSide};
use crate::report::data::details::{RowDetails, Vocabulary};
use crate::report::data::observation::{Evidence, Observation};
use crate::rules::intern;

impl Comparison {
    /// Adds a regression for each row of `new` that breaks `claim`, or an ignored change if one of
    /// the `ignored` patterns matches the row's term.
    ///
    /// Returns an error message if the claim uses `other.` or a name that no row has, or if it can
    /// be judged on no row.
    pub(crate) fn check_claim(
        &mut self,
        claim: &Claim,
        new: &RunRows,
        ignored: &[Ignore],
    ) -> Result<(), String> {
        // A row omits the rules that never fired, so the names of each machine are first collected
        // from all its rows.
        let mut vocabularies = IndexMap::new();
        for row in new.rows() {
            let entry = vocabularies.entry(&row.machine);
            entry
                .or_insert_with(|| Vocabulary::new(&row.machine))
                .add(&RowDetails::of(row));
        }
        for side in &claim.sides {
            if side.uses_other() {
                return Err("`other.` has no meaning here, as each row is judged by itself".into());
            }
            side.check_names(
                MachineSide::Own,
                "its rows",
                &Vocabulary::names(vocabularies.values()),
            )?;
        }
        let (text, mut rows) = (intern(&claim.to_string()), 0);
        for row in new.rows() {
            let observation =
                Observation::detailed(row).filter(|it| it.evidence != Evidence::LowerBound);
            let figures = |name: &FigureName| {
                observation
                    .as_ref()?
                    .number(&name.quantity, &vocabularies[&row.machine])
            };
            let Some(judgment) = claim.judge(&figures).filter(|_| observation.is_some()) else {
                continue;
            };
            rows += 1;
            if !judgment.holds {
                let first = self.changes.len();
                let [left, right] = judgment.values.map(|it| it.decimal(6));
                let values = [String::new(), format!("{left} against {right}")];
                self.record(Severity::Regression, row, text, values, None);
                if ignored.iter().any(|pattern| pattern.matches(&row.term)) {
                    self.ignore_changes(&row.term, first);
                }
            }
        }
        if rows == 0 {
            return Err("it has a value on no finished row".into());
        }
        self.changes.sort_by_key(|change| change.severity);
        self.claims.push(ClaimRowCounts {
            claim: text.into(),
            rows,
            left_out: new.rows().len() - rows,
        });
        Ok(())
    }
}
