//! Decides whether the costs of an old and a new row of one run can be compared.

use crate::results::Row;
use crate::run::Status;

/// Why two runs that were both cut cannot be compared. Within the same steps, a better term or
/// machine gets further, and may then hold more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mismatch {
    EditedTerm,
    EditedRules,
    StepLimits,
    /// Time or memory cut a run, at a point that depends on the computer.
    TimeOrMemory,
}

impl Mismatch {
    pub(crate) fn clause(self) -> &'static str {
        match self {
            Self::EditedTerm => "both runs were cut and the term has changed",
            Self::EditedRules => "both runs were cut and the rule file has changed",
            Self::StepLimits => "the runs were cut at different step limits",
            Self::TimeOrMemory => "both runs were cut, and not both by the step limit",
        }
    }
}

/// A row of an old file, and the row of a new one that continues it.
#[derive(Clone, Copy)]
pub(crate) struct Revision<'a> {
    pub(crate) old: &'a Row,
    pub(crate) new: &'a Row,
}

impl Revision<'_> {
    pub(crate) fn has_other_term(self) -> bool {
        self.old.hash != self.new.hash && !self.old.hash.is_empty() && !self.new.hash.is_empty()
    }

    pub(crate) fn has_other_rules(self) -> bool {
        Row::are_other_rules(&self.old.rules_hash, &self.new.rules_hash)
    }

    /// If limits have cut both runs, returns why their figures cannot be compared.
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

    /// Returns true if both runs did the same job, so that their costs can be compared.
    pub(crate) fn is_same_work(self) -> bool {
        let has_run = self.old.status == Status::Ok || self.old.status.is_limit();
        has_run && self.old.status == self.new.status && self.mismatch().is_none()
    }

    /// Returns true if both rows predict their whole runs.
    pub(crate) fn has_predictions(self) -> bool {
        self.old.predicted_steps_log10.is_some() && self.new.predicted_steps_log10.is_some()
    }

    /// Returns true if an edit may have changed the result without the rows showing it.
    pub(crate) fn has_unchecked_output(self) -> bool {
        let rows = [self.old, self.new];
        let is_hidden = |row: &&Row| {
            // A number or a lone variable is all there in `result`.
            row.output.is_empty() && row.result.as_ref().is_none_or(|it| it.atom().is_none())
        };
        (self.has_other_term() || self.has_other_rules())
            && rows.iter().all(|row| row.status == Status::Ok)
            && rows.iter().any(is_hidden)
    }
}
