//! The normal form by interaction alone: the IAM is asked for one head after another.
//!
//! A question starts at depth 0. Whenever the IAM stops at an abstraction, one more • lets it go
//! on, and by the lifting lemma that is the run at the next depth. When it stops with `•ʲ` at the
//! bottom of its tape, the head has j arguments. To ask for argument i, that `•ʲ` becomes `•ⁱ·◇`
//! and the token is turned round: it retraces its way to the head, and ◇ takes it into the argument.

use super::iam::{Iam, IamRule};
use crate::engine::{Answer, Budget, Limit, Position, Rule, Rules, View, view};
use crate::engine::{DOT, Detail, Memory, Packed};
use crate::machine::strong::approximant::{Approximant, Head, Hole};
use crate::term::{NodeId, Shape, Term};

/// A transition of the IAM, or a new question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NfRule(Option<IamRule>);

const ASK: NfRule = NfRule(None);

impl Rule for NfRule {
    const ALL: &'static [Self] = &{
        let (mut all, mut index) = ([ASK; IamRule::ALL.len() + 1], 0);
        while index < IamRule::ALL.len() {
            all[index] = Self(Some(IamRule::ALL[index]));
            index += 1;
        }
        all
    };

    fn name(self) -> &'static str {
        self.0.map_or("ask", Rule::name)
    }

    fn index(self) -> usize {
        self.0.map_or(IamRule::ALL.len(), Rule::index)
    }
}

/// A head of which some arguments are still to be asked for.
#[derive(Clone)]
struct Pending<'t> {
    /// The token that found the head, without its `•ʲ`.
    token: Memory<'t>,
    next: u32,
    arguments: Vec<Hole>,
}

#[derive(Clone)]
pub(crate) struct IamNf<'t> {
    term: &'t Term,
    token: Memory<'t>,
    /// For how many more transitions the IAM has room.
    room: u32,
    approximant: Approximant,
    /// The hole being asked for, until the last is filled.
    hole: Option<Hole>,
    pending: Vec<Pending<'t>>,
    pending_bytes: u64,
}

const STRETCH: u32 = 64;

/// The number of • at the bottom of the tape.
fn arity(token: &Memory) -> u32 {
    token.stack_words().iter().take_while(|&&word| word == DOT).count() as u32
}

/// What a copy of a token takes.
fn bytes(token: &Memory) -> u64 {
    token.bytes() + 8 * token.program.term.size() as u64
}

impl<'t> IamNf<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (token, (approximant, hole)) =
            (Memory::new(term, Iam::PARTS, 0, Detail::EveryState), Approximant::new());
        Self { term, token, room: 0, approximant, hole: Some(hole), pending: Vec::new(), pending_bytes: 0 }
    }

    /// Reads the head from a final state. The lowest position on the tape is the head. Above it is
    /// a • for each abstraction before its own, and then the ◇ of the subterm that has them.
    fn head(&self, node: NodeId) -> Head {
        let mut above = self.token.stack_words().iter().copied().skip_while(|&word| word == DOT);
        if above.next().is_none() {
            return Head::Free(node);
        }
        let mut abstractions = 0;
        let question = above.find(|&word| {
            abstractions += u32::from(word == DOT);
            word != DOT
        });
        Head::Bound(abstractions + question.map_or(0, |word| self.token.question(word)))
    }

    /// Records the head that the IAM has found, and puts the next question if there is one.
    fn ask(&mut self, hole: Hole, node: NodeId, budget: &mut Budget) -> Result<(), Limit> {
        let (arity, size) = (arity(&self.token), bytes(&self.token));
        budget.spend(if arity == 1 { self.token.stack_words().len() as u64 } else { size / 16 })?;
        budget.fit(self.bytes() + 2 * size)?;
        let mut arguments: Vec<_> = self.approximant.plug_head(hole, self.head(node), arity).collect();
        self.token.replace_bottom(arity, None, 0);
        arguments.reverse();
        let mut index = 0;
        self.hole = arguments.pop();
        if !arguments.is_empty() {
            self.pending.push(Pending { token: self.token.clone(), next: 1, arguments });
            self.pending_bytes += bytes(&self.token);
        } else if let (None, Some(pending)) = (self.hole, self.pending.last_mut()) {
            (self.token, self.hole, index) = (pending.token.clone(), pending.arguments.pop(), pending.next);
            pending.next += 1;
            self.pending_bytes -= self
                .pending
                .pop_if(|pending| pending.arguments.is_empty())
                .map_or(0, |done| bytes(&done.token));
        }
        let Some(hole) = self.hole else { return Ok(()) };
        self.token.reserve(STRETCH, budget.memory)?;
        // The tape once held the head's arity in marks, so it has room for fewer.
        self.token.replace_bottom(0, Some(hole.depth), index);
        self.token.turn();
        Ok(())
    }
}

impl Rules for IamNf<'_> {
    type Rule = NfRule;
    type Cells = u64;

    fn answer(&self) -> Option<Answer> {
        self.hole.is_none().then(|| Answer::Normal(self.approximant.size()))
    }

    fn step(&mut self, budget: &mut Budget) -> Result<NfRule, Limit> {
        if self.room == 0 {
            budget.spend(self.token.step_cost().into())?;
            self.token.reserve(STRETCH, budget.memory)?;
            self.room = STRETCH;
        }
        let (token, hole) = (&mut self.token, self.hole.expect("a full normal form is final"));
        self.room -= 1;
        if let Some(rule) = token.step::<Iam>() {
            return Ok(NfRule(Some(rule)));
        }
        let node = token.program.node(token.place());
        if let Some(Answer::Lambda(_)) = Iam::answer(token) {
            token.replace_bottom(0, None, 1);
            self.hole = Some(self.approximant.plug_abstraction(hole, node));
        } else {
            self.room = 0;
            self.ask(hole, node, budget)?;
        }
        Ok(ASK)
    }

    fn cells(&self) -> u64 {
        self.token.size().0
    }

    fn marks(&self) -> u64 {
        self.token.size().1
    }

    fn bytes(&self) -> u64 {
        bytes(&self.token) + self.pending_bytes + self.approximant.bytes()
    }

    fn position(&self) -> Option<Position> {
        self.token.position()
    }

    fn view(&self, width: usize) -> View {
        let mut view = Iam::view(&self.token, width);
        view.parts.push(("approximant", view::approximant(width, |out| self.approximant(out))));
        view
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out);
    }
}
