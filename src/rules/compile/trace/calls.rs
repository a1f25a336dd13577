//! Inlines function calls in a trace, so that they cost nothing at run time.
//!
//! The callee's operations are executed symbolically in a new set of registers. The limits here
//! keep the inlining finite, and bound the number of paths that the planner explores. A return must
//! update the script's `variant` as the interpreter does.

use cranelift_entity::EntityRef;

use super::SymbolicTransition;
use super::ops::{Flow, MAX_WORK};
use crate::rules::check::typed::FunctionId;
use crate::rules::code::op::{Call, Label, Move, Op};

/// The most questions that a transition may ask outside its calls. Each may double the number of
/// paths that the planner explores.
const MAX_OWN_QUESTIONS: usize = 7;

/// The most questions inside its calls. Most of those select one equation of many, and so add only
/// one path each.
const MAX_QUESTIONS_IN_CALLS: usize = 40;

/// The most calls that one transition may inline.
const MAX_CALLS: usize = 32;

/// The calls of one transition.
#[derive(Default)]
pub(super) struct Calls {
    /// The symbolic call stack. A function stays on it after it has made a tail call.
    active: Vec<FunctionId>,
    /// The number of calls so far, including tail calls.
    entered: usize,
    /// The number of questions asked inside calls.
    questions: usize,
}

impl Calls {
    /// Returns true if the trace may fork again, when the step has `asked` questions in all. A
    /// recursive call may ask none, or the recursion would be unrolled along every possible path.
    pub(super) fn may_ask(&self, asked: usize) -> bool {
        if self.active.is_empty() {
            return asked - self.questions < MAX_OWN_QUESTIONS;
        }
        let is_recursive =
            (1..self.active.len()).any(|at| self.active[..at].contains(&self.active[at]));
        !is_recursive && self.questions < MAX_QUESTIONS_IN_CALLS
    }

    pub(super) fn note_questions(&mut self, count: usize) {
        if !self.active.is_empty() {
            self.questions += count;
        }
    }
}

impl SymbolicTransition<'_, '_> {
    /// Returns the first operation of `function`, or `None` if too many calls have been inlined.
    fn enter(&mut self, function: FunctionId) -> Option<Label> {
        self.calls.active.push(function);
        self.calls.entered += 1;
        (self.calls.entered <= MAX_CALLS).then(|| self.unit.code().functions[function.index()])
    }

    /// Inlines a call, and returns whether the function has a value.
    pub(super) fn call(
        &mut self,
        Call {
            function,
            arguments,
            results,
        }: &Call,
    ) -> Option<bool> {
        let code = self.unit.code();
        let mut frame: Vec<_> = arguments
            .iter()
            .map(|&argument| self.get(argument))
            .collect();
        frame.resize(code.frame, self.exprs.constant(0));
        let caller = std::mem::replace(&mut self.registers, frame);
        let depth = self.calls.active.len();
        let mut at = self.enter(*function)?;
        let values: Option<Vec<_>> = loop {
            at = match &code.ops[at.index()] {
                Op::Return { values } => {
                    break Some(values.iter().map(|&value| self.get(value)).collect());
                }
                Op::ReturnNothing => break None,
                Op::TailCall { function, moves } => {
                    moves
                        .iter()
                        .for_each(|&Move { to, from }| self.set(to, self.get(from)));
                    self.enter(*function)?
                }
                op => match self.op(op).filter(|_| self.trace.work <= MAX_WORK)? {
                    Flow::Continue => Label(at.0 + 1),
                    Flow::Jump(label) => label,
                    Flow::NextRule | Flow::Fired => unreachable!("only a rule ends so"),
                },
            };
        };
        self.script.variant = at.mixed_into(self.script.variant);
        self.calls.active.truncate(depth);
        self.registers = caller;
        for (&to, &value) in results.iter().zip(values.iter().flatten()) {
            self.set(to, value);
        }
        Some(values.is_some())
    }
}
