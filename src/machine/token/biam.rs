//! The Boring IAM: Figures 2 and 3 of *(Not So) Boring Abstract Machines*.

use crate::engine::shared::{Link, Shared};
use crate::engine::{Answer, Budget, Chunks, Direction::*, Limit, Position, Rules, View, view};
use crate::machine::token::iam::IamRule::{self, *};
use crate::term::{Kind, NodeId, Role, Term};

/// ◇, or `(λx.Dₙ, Lₙ·l)` as a list of one cell for each entry, from the last to the first.
type Logged = Link;

const DIAMOND: Logged = None;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Dot,
    Circle,
}

#[derive(Clone)]
pub(crate) struct Biam<'t> {
    term: &'t Term,
    position: Position,
    heap: Shared<NodeId>,
    log: Chunks<Logged>,
    /// A reachable tape alternates: it is `front`, then pairs of a mark and a logged position.
    front: Logged,
    tape: Chunks<(Mark, Logged)>,
    cells: u64,
    diamonds: u64,
}

impl<'t> Biam<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (heap, log, tape) = Default::default();
        Self { term, position: (NodeId::ROOT, Down), heap, log, front: DIAMOND, tape, cells: 0, diamonds: 1 }
    }

    /// From `T` to `logged · mark · T`.
    fn push(&mut self, logged: Logged, mark: Mark) {
        self.tape.push((mark, std::mem::replace(&mut self.front, logged)));
    }

    fn pop(&mut self) -> (Logged, Mark) {
        let (mark, next) = self.tape.pop().expect("a state that is not final has a mark to take");
        (std::mem::replace(&mut self.front, next), mark)
    }

    fn unlog(&mut self) -> Logged {
        self.log.pop().expect("the log has an entry for each abstraction around the token")
    }

    fn show(&self, logged: Logged, width: usize) -> String {
        let Some(first) = logged else { return "◇".into() };
        let entries: Vec<_> = self.heap.list(logged).map(|cell| cell.inner).collect();
        let log = view::list(entries.into_iter().rev(), width, |logged, width| self.show(logged, width));
        view::logged(self.term, self.heap[first].data, &log)
    }
}

impl Rules for Biam<'_> {
    type Rule = IamRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        (self.position.1 == Down).then(|| Answer::weak(self.term, self.position.0, self.tape.len() as u64))?
    }

    fn step(&mut self, budget: &mut Budget) -> Result<IamRule, Limit> {
        let (term, (node, direction)) = (self.term, self.position);
        let rule;
        (rule, self.position) = match (direction, term[node].kind, term.role(node)) {
            (Down, Kind::App, _) => {
                self.push(DIAMOND, Mark::Dot);
                self.diamonds += 1;
                (Dot1, (node.child(), Down))
            }
            (Down, Kind::Var(binder), _) => {
                budget.spend(term.de_bruijn(node, binder).into())?;
                let mut entries = None;
                for _ in 0..term.de_bruijn(node, binder) {
                    let entry = self.unlog();
                    entries = self.heap.make(node, entry, entries);
                }
                self.front = self.heap.make(node, self.front, entries);
                let logged = self.unlog();
                self.push(logged, Mark::Circle);
                self.cells += 1;
                (Var, (binder, Up))
            }
            (Down, ..) => {
                let (logged, mark) = self.pop();
                self.log.push(logged);
                if mark == Mark::Dot {
                    (Dot2, (node.child(), Down))
                } else {
                    let (occurrence, mut entries);
                    (occurrence, self.front, entries) =
                        self.heap.take(self.front.expect("a position follows ∘"));
                    while let Some(cell) = entries {
                        let entry;
                        (_, entry, entries) = self.heap.take(cell);
                        self.log.push(entry);
                    }
                    self.cells -= 1;
                    (Bt2, (occurrence, Up))
                }
            }
            (Up, _, Role::Function(app)) => {
                self.diamonds -= 1;
                match self.pop().1 {
                    Mark::Dot => (Dot3, (app, Up)),
                    Mark::Circle => (Arg, (term.argument(app), Down)),
                }
            }
            (Up, _, Role::Argument(app)) => {
                self.push(DIAMOND, Mark::Circle);
                self.diamonds += 1;
                (Bt1, (app.child(), Down))
            }
            (Up, ..) => {
                let logged = self.unlog();
                self.push(logged, Mark::Dot);
                (Dot4, (term[node].parent, Up))
            }
        };
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.cells
    }

    fn marks(&self) -> u64 {
        self.diamonds + self.tape.len() as u64
    }

    fn bytes(&self) -> u64 {
        self.heap.bytes() + self.log.bytes() + self.tape.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some(self.position)
    }

    fn view(&self, width: usize) -> View {
        let tape = self.tape.iter().rev().map(|&(mark, logged)| (Some(mark), logged));
        let tape =
            view::list([(None, self.front)].into_iter().chain(tape), width, |(mark, logged), width| {
                let mark = mark.map_or("", |mark| if mark == Mark::Dot { "•·" } else { "∘·" });
                format!("{mark}{}", self.show(logged, width))
            });
        let log = view::list(self.log.iter().rev(), width, |&logged, width| self.show(logged, width));
        View::token(self.term, self.position, width, vec![("log", log), ("tape", tape)])
    }
}
