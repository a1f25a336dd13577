//! The Milner abstract machine (`mam`): Figure 1 of *A Diamond Machine for Strong Evaluation*.
//!
//! It has the KAM's three rules, but one global environment in place of closures, so `sub`
//! continues with a fresh copy of the variable's value. Its cells are the arguments on the stack,
//! the bindings, and all nodes copied so far. `global.rs` has the environment and the copying.

use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, Limit, ObjectKey, Position, Rule, StateView,
    Stepped, view,
};
use crate::machine::environment::global::{Binding, GlobalEnvironment, Location};
use crate::machine::environment::kam::KamRule::{self, *};
use crate::term::{NodeKind, Term};

#[derive(Clone)]
pub(crate) struct Mam<'t> {
    term: &'t Term,
    environment: GlobalEnvironment<'t>,
    /// The code that is being evaluated.
    active: Location,
    /// The pending arguments, with the next one on top.
    stack: Chunks<Location>,
}

impl<'t> Mam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (environment, active) = GlobalEnvironment::new(term);
        Self {
            term,
            environment,
            active,
            stack: Chunks::default(),
        }
    }
}

impl Stepped for Mam<'_> {
    type Rule = KamRule;
    type Cells = u64;

    #[inline]
    fn answer(&self) -> Option<Answer> {
        Answer::weak(
            self.term,
            self.environment.node(self.active),
            self.stack.len() as u64,
        )
    }

    #[inline]
    fn step(&mut self, budget: &mut Budget) -> Result<KamRule, Limit> {
        let rule;
        (rule, self.active) = match self.term[self.environment.node(self.active)].kind {
            NodeKind::App(_) => {
                let (function, argument) = self.environment.split(self.active);
                self.stack.push(argument);
                (Sea, function)
            }
            NodeKind::Var(_) => match self.environment.binding(self.active) {
                Binding::Value(value) => (Sub, self.environment.copy(value, budget)?),
                _ => {
                    unreachable!("a weak machine has a value for each bound variable that it meets")
                }
            },
            _ => {
                let argument = self
                    .stack
                    .pop()
                    .expect("an abstraction with no argument is final");
                (Beta, self.environment.bind(self.active, argument))
            }
        };
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.stack.len() as u64 + self.environment.cells()
    }

    fn census(&self) -> Census {
        let mut census = self.environment.census(&["stack"]);
        let argument = ObjectKey::of("stack").made_by(Sea.name());
        self.stack
            .iter()
            .for_each(|&code| census.add_cell(argument.naming(self.environment.node(code))));
        census
    }

    fn bytes(&self) -> u64 {
        self.stack.bytes() + self.environment.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some((self.environment.node(self.active), Direction::Down))
    }

    fn view(&self, width: usize) -> StateView {
        let stack = view::list(self.stack.iter().rev(), width, |&code, width| {
            self.environment.show(code, width)
        });
        let parts = vec![
            ("environment", self.environment.show_entries(width)),
            ("stack", stack),
        ];
        StateView::of_job(self.term, self.position(), width, parts)
    }
}
