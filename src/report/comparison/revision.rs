//! Decides whether an old and a new row of the same run can be compared.
//!
//! The gate (`goibench compare`) pairs the rows of two results files as [`Revision`]s, and asks
//! here which of their figures to judge. Between the two files, the term or the machine's rule file
//! may have been edited.
//!
//! Two finished runs are always comparable. Two runs that were both *cut* by a limit are comparable
//! only if they ran the same term by the same rules for the same number of steps. Otherwise an
//! improvement could look like a regression: within the same limit, a better term or machine gets
//! further, and may then use more space.

use crate::results::Row;
use crate::run::Status;

/// Why two runs that were both cut cannot be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mismatch {
    EditedTerm,
    EditedRules,
    /// Both runs hit the step limit, but the limits differ.
    StepLimits,
    /// A limit on time or memory cut a run, at a point that depends on the computer.
    TimeOrMemory,
}

impl Mismatch {
    /// Returns the reason as a clause for the gate's message.
    pub(crate) fn clause(self) -> &'static str {
        match self {
            Self::EditedTerm => "both runs were cut and the term has changed",
            Self::EditedRules => "both runs were cut and the rule file has changed",
            Self::StepLimits => "the runs were cut at different step limits",
            Self::TimeOrMemory => "both runs were cut, and not both by the step limit",
        }
    }
}

/// A row of an old results file, and the row of a new one that was matched with it.
#[derive(Clone, Copy)]
pub(crate) struct Revision<'a> {
    pub(crate) old: &'a Row,
    pub(crate) new: &'a Row,
}

impl Revision<'_> {
    /// Returns true if the term is known to have changed. A row without a hash matches any term.
    pub(crate) fn has_other_term(self) -> bool {
        self.old.hash != self.new.hash && !self.old.hash.is_empty() && !self.new.hash.is_empty()
    }

    /// Returns true if the rule file is known to have changed.
    pub(crate) fn has_other_rules(self) -> bool {
        Row::rules_differ(&self.old.rules_hash, &self.new.rules_hash)
    }

    /// Returns why the figures cannot be compared, if both runs were cut. It is `None` if they were
    /// cut at the same point, and also if either was not cut.
    pub(crate) fn mismatch(self) -> Option<Mismatch> {
        match [self.old.status, self.new.status] {
            statuses if !statuses.iter().all(|status| status.is_limit()) => None,
            _ if self.has_other_term() => Some(Mismatch::EditedTerm),
            _ if self.has_other_rules() => Some(Mismatch::EditedRules),
            [Status::StepLimit, Status::StepLimit] => {
                (self.old.steps != self.new.steps).then_some(Mismatch::StepLimits)
            }
            _ => Some(Mismatch::TimeOrMemory),
        }
    }

    /// Returns true if both runs finished, or both were cut at the same point, so that their costs
    /// can be compared.
    pub(crate) fn is_same_work(self) -> bool {
        let has_run = self.old.status == Status::Ok || self.old.status.is_limit();
        has_run && self.old.status == self.new.status && self.mismatch().is_none()
    }

    /// Returns true if both rows carry a prediction of the whole run, as the row of a cut run may.
    pub(crate) fn has_predictions(self) -> bool {
        self.old.predicted_steps_log10.is_some() && self.new.predicted_steps_log10.is_some()
    }

    /// Returns true if an edit to the term or the rules may have changed the result without the
    /// rows showing it. That is so if both runs finished and either row lacks the hash in the
    /// `output` column.
    pub(crate) fn has_unchecked_output(self) -> bool {
        let rows = [self.old, self.new];
        let is_hidden = |row: &&Row| {
            // A number or a lone variable needs no hash, because `result` shows it in full.
            row.output.is_empty() && row.result.as_ref().is_none_or(|it| it.atom().is_none())
        };
        (self.has_other_term() || self.has_other_rules())
            && rows.iter().all(|row| row.status == Status::Ok)
            && rows.iter().any(is_hidden)
    }
}
