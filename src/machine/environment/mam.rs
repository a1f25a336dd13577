//! Milner's machine: Figure 1 of *A Diamond Machine for Strong Evaluation*.

use crate::engine::{
    Answer, Budget, Census, Chunks, Direction, Limit, Object, Position, Rule, Stepped, View, view,
};
use crate::machine::environment::global::{Global, Location, Meaning};
use crate::machine::environment::kam::KamRule::{self, *};
use crate::term::{Kind, Term};

#[derive(Clone)]
pub(crate) struct Mam<'t> {
    term: &'t Term,
    environment: Global<'t>,
    active: Location,
    stack: Chunks<Location>,
}

impl<'t> Mam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (environment, active) = Global::new(term);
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
            Kind::App(_) => {
                let (function, argument) = self.environment.split(self.active);
                self.stack.push(argument);
                (Sea, function)
            }
            Kind::Var(_) => match self.environment.meaning(self.active) {
                Meaning::Value(value) => (Sub, self.environment.copy(value, budget)?),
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
        let argument = Object::of("stack").made_by(Sea.name());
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

    fn view(&self, width: usize) -> View {
        let stack = view::list(self.stack.iter().rev(), width, |&code, width| {
            self.environment.show(code, width)
        });
        let parts = vec![
            ("environment", self.environment.show_entries(width)),
            ("stack", stack),
        ];
        View::of_job(self.term, self.position(), width, parts)
    }
}
