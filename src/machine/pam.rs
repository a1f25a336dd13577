//! The Pointer Abstract Machine: the JAM with one history, which only grows, in place of its logs.

use super::packed::jam::{self, JamRule};
use super::{Answer, Budget, Chunks, Direction::*, Limit, Position, Rules, View, view};
use crate::term::{Kind, NodeId, Role, Term};

#[derive(Clone)]
pub(crate) struct Pam<'t> {
    term: &'t Term,
    position: Position,
    /// `H[i]` is `history[i - 1]`: a position and an index.
    history: Chunks<(NodeId, u32)>,
    index: u32,
    /// The tape is as the JAM's: marks, an occurrence if the token goes up, and marks.
    above: u64,
    occurrence: NodeId,
    below: u64,
}

impl<'t> Pam<'t> {
    pub(crate) fn new(term: &'t Term, depth: u32) -> Self {
        let (position, history) = ((NodeId::ROOT, Down), Chunks::default());
        Self { term, position, history, index: 0, above: 0, occurrence: NodeId::ROOT, below: depth.into() }
    }
}

impl Rules for Pam<'_> {
    type Rule = JamRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        jam::answer(self.term, self.position, self.above, self.below)
    }

    fn step(&mut self, budget: &mut Budget) -> Result<JamRule, Limit> {
        let (term, (node, direction)) = (self.term, self.position);
        let rule;
        (rule, self.position) = match (direction, term[node].kind, term.role(node)) {
            (Down, Kind::App, _) => {
                self.below += 1;
                (JamRule::Dot1, (node.child(), Down))
            }
            (Down, Kind::Var(binder), _) => {
                budget.spend(term.lift(node, binder).into())?;
                for _ in 0..term.lift(node, binder) {
                    self.index = self.history[self.index as usize - 1].1;
                }
                self.occurrence = node;
                (JamRule::Var, (binder, Up))
            }
            (Down, ..) => {
                self.below -= 1;
                (JamRule::Dot2, (node.child(), Down))
            }
            (Up, _, Role::Function(app)) if self.above > 0 => {
                self.above -= 1;
                (JamRule::Dot3, (app, Up))
            }
            (Up, _, Role::Function(app)) => {
                self.index = self.history.push((self.occurrence, self.index)) as u32 + 1;
                (JamRule::Arg, (term.argument(app), Down))
            }
            (Up, _, Role::Argument(_)) => {
                self.index -= 1;
                (JamRule::Jmp, (self.history[self.index as usize].0, Up))
            }
            (Up, ..) => {
                self.above += 1;
                (JamRule::Dot4, (term[node].parent, Up))
            }
        };
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.history.len() as u64 + u64::from(self.position.1 == Up)
    }

    fn marks(&self) -> u64 {
        self.above + self.below
    }

    fn bytes(&self) -> u64 {
        self.history.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some(self.position)
    }

    fn view(&self, width: usize) -> View {
        let entry = |&(node, index): &(NodeId, u32), _| view::logged(self.term, node, &index.to_string());
        let occurrence = (self.position.1 == Up).then(|| view::occurrence(self.term, self.occurrence));
        let parts = vec![
            ("history", view::list(self.history.iter().rev(), width, entry)),
            ("index", self.index.to_string()),
            ("tape", view::jumping_tape(self.above, occurrence, self.below, width)),
        ];
        View::token(self.term, self.position, width, parts)
    }
}
