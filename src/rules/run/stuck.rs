//! Says why no rule fits a state.

use super::interpret::Exit;
use super::{End, Interpreter};
use crate::engine::{Budget, Limit};
use crate::rules::check::typed::Action;
use crate::rules::code::Entry;

/// The most rules that are named, and the width of the state.
const MAX_RULES: usize = 8;
const WIDTH: usize = 240;

/// How the rules have failed.
pub(crate) struct Failure {
    what: String,
    /// Further lines, each after a line break.
    details: String,
}

impl Failure {
    pub(super) fn new(what: impl Into<String>) -> Self {
        Self {
            what: what.into(),
            details: String::new(),
        }
    }
}

impl Interpreter<'_> {
    /// Tries one rule, and no other if it does not fit.
    pub(super) fn try_alone(&mut self, entry: &Entry, budget: &mut Budget) -> Result<Exit, Limit> {
        self.state
            .control
            .begin(&self.rules.code, self.rules.code.starts, 1);
        self.state.control.next = entry.start;
        self.state.control.is_single = true;
        self.resume(budget)
    }

    /// Tries one rule alone, and says what did not fit.
    fn misfit(&mut self, entry: &Entry, budget: &mut Budget) -> Option<String> {
        let Ok(Exit::Tried) = self.try_alone(entry, budget) else {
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

    /// What has gone wrong, if anything has, and in which state. The counts must include compiled
    /// code's.
    pub(crate) fn fault(&self) -> Option<String> {
        let Some(End::Failed(Failure { what, details })) = &self.end else {
            return None;
        };
        if !self.has_started {
            return Some(format!("{what}, before the first state{details}"));
        }
        let steps: u64 = self.state.counts.iter().sum();
        let plural = if steps == 1 { "" } else { "s" };
        Some(format!(
            "{what}, after {steps} step{plural}, in the state\n  {}{details}",
            self.shown(WIDTH)
        ))
    }

    /// The rules that come closest are those for the state's constructor and its kind of node.
    pub(super) fn why_stuck(&mut self, budget: &mut Budget) -> Failure {
        let (machine, code) = (&self.rules.machine, &self.rules.code);
        let key = |register: Option<_>| {
            register
                .filter(|_| self.has_started)
                .map(|it| self.register(it))
        };
        let tag = key(code.keys.tag);
        let class = key(code.keys.node).map(|node| self.nodes.class(node));
        let is_tried = |entry: &Entry| class.is_none_or(|class| entry.head.classes.has(class));
        let rules = machine.rules.iter().zip(&code.entries);
        let mut close: Vec<_> = rules
            .filter(|(rule, _)| (rule.action != Action::Start) == self.has_started)
            .collect();
        close.retain(|(_, entry)| entry.head.tag.is_none_or(|own| Some(own as i64) == tag));
        if close.iter().any(|(_, entry)| is_tried(entry)) {
            close.retain(|(_, entry)| is_tried(entry));
        }
        let mut details = String::new();
        for (rule, entry) in close.iter().take(MAX_RULES) {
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
        match close.len() {
            0 => details += "\n  no rule is for a state with that constructor",
            1..=MAX_RULES => {}
            count => details += &format!("\n  and {} more rules", count - MAX_RULES),
        }
        Failure {
            details,
            ..Failure::new("no rule fits")
        }
    }
}
