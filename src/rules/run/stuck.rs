//! Builds the error message of a failed run. For a stuck machine, it tries the closest rules again,
//! one at a time, to report which pattern or clause of each did not fit.

use super::interpret::InterpreterExit;
use super::{Interpreter, RunEnd};
use crate::engine::{Budget, Limit};
use crate::rules::check::typed::Action;
use crate::rules::code::RuleEntry;

/// The most rules that a message lists.
const MAX_RULES: usize = 8;
/// The width, in characters, of the state in a message.
const WIDTH: usize = 240;

/// The reason why a run has failed.
pub(crate) struct RunFailure {
    what: String,
    /// The lines that follow the state, each preceded by a line break.
    details: String,
}

impl RunFailure {
    pub(super) fn new(what: impl Into<String>) -> Self {
        Self {
            what: what.into(),
            details: String::new(),
        }
    }
}

impl Interpreter<'_> {
    /// Tries one rule on the current state, without going on to another if it does not fit.
    pub(super) fn try_alone(
        &mut self,
        entry: &RuleEntry,
        budget: &mut Budget,
    ) -> Result<InterpreterExit, Limit> {
        self.state
            .control
            .begin(&self.rules.code, self.rules.code.starts, 1);
        self.state.control.next = entry.start;
        self.state.control.is_single_rule = true;
        self.resume(budget)
    }

    /// Tries one rule, and returns the description of what did not fit.
    fn misfit(&mut self, entry: &RuleEntry, budget: &mut Budget) -> Option<String> {
        let Ok(InterpreterExit::RuleTried) = self.try_alone(entry, budget) else {
            return None;
        };
        let misfit = self.rules.code.misfits.get(&self.state.control.failed)?;
        let cause = if self.state.control.has_divided_by_zero {
            ", after a division by zero"
        } else {
            ""
        };
        Some(format!("{misfit}{cause}"))
    }

    /// Returns the error message if the run has failed. The step counts must include those of
    /// compiled code.
    pub(crate) fn fault(&self) -> Option<String> {
        let Some(RunEnd::Failed(RunFailure { what, details })) = &self.end else {
            return None;
        };
        if !self.has_started {
            return Some(format!("{what}, before the first state{details}"));
        }
        let steps: u64 = self.state.counts.iter().sum();
        let plural = if steps == 1 { "" } else { "s" };
        Some(format!(
            "{what}, after {steps} step{plural}, in the state\n  {}{details}",
            self.show_state(WIDTH)
        ))
    }

    /// Explains why no rule fits. It lists the rules for the state's constructor, and of those only
    /// the ones for the class of its node, if there are any.
    pub(super) fn why_stuck(&mut self, budget: &mut Budget) -> RunFailure {
        let (machine, code) = (&self.rules.machine, &self.rules.code);
        let key = |register: Option<_>| {
            register
                .filter(|_| self.has_started)
                .map(|it| self.register(it))
        };
        let tag = key(code.keys.tag);
        let class = key(code.keys.node).map(|node| self.nodes.class(node));
        let is_tried = |entry: &RuleEntry| class.is_none_or(|class| entry.head.classes.has(class));
        let rules = machine.rules.iter().zip(&code.entries);
        let mut closest: Vec<_> = rules
            .filter(|(rule, _)| (rule.action != Action::Start) == self.has_started)
            .collect();
        closest.retain(|(_, entry)| entry.head.tag.is_none_or(|own| Some(own as i64) == tag));
        if closest.iter().any(|(_, entry)| is_tried(entry)) {
            closest.retain(|(_, entry)| is_tried(entry));
        }
        let mut details = String::new();
        for (rule, entry) in closest.iter().take(MAX_RULES) {
            let misfit = is_tried(entry)
                .then(|| self.misfit(entry, budget))
                .flatten();
            let misfit = misfit.unwrap_or_else(|| {
                format!("`{}` does not match its code", rule.case.patterns[0].text)
            });
            details += &format!(
                "\n  `{}`, on line {}: {misfit}",
                machine.name_of(rule),
                rule.case.line
            );
        }
        match closest.len() {
            0 => details += "\n  no rule is for a state with that constructor",
            1..=MAX_RULES => {}
            count => details += &format!("\n  and {} more rules", count - MAX_RULES),
        }
        RunFailure {
            details,
            ..RunFailure::new("no rule fits")
        }
    }
}
