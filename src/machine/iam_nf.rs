//! The normal form by interaction alone: the IAM is asked for one head after another.
//!
//! A question starts at depth 0. Whenever the IAM stops at an abstraction, one more • lets it go
//! on, and by the lifting lemma that is the run at the next depth. When it stops with `•ʲ` at the
//! bottom of its tape, the head has j arguments. To ask for argument i, that `•ʲ` becomes `•ⁱ·◇`
//! and the token is turned round: it retraces its way to the head, and ◇ takes it into the argument.

use super::packed::iam::{Iam, IamRule};
use super::packed::token::{DOT, Tag};
use super::packed::{Packed, Places, Weighed};
use super::pools::{Approximant, Head, Hole};
use super::{Answer, Budget, HOLE, Limit, Position, Rule, Rules, View, view};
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

#[derive(Clone)]
struct Token<'t> {
    iam: Iam<'t>,
    cells: u64,
    marks: u64,
}

/// A head of which some arguments are still to be asked for.
#[derive(Clone)]
struct Pending<'t> {
    /// The token that found the head, without its `•ʲ`.
    token: Token<'t>,
    next: u32,
    arguments: Vec<Hole>,
}

#[derive(Clone)]
pub(crate) struct IamNf<'t> {
    term: &'t Term,
    token: Token<'t>,
    /// For how many more transitions the IAM has room.
    room: u32,
    approximant: Approximant,
    /// The hole being asked for, until the last is filled.
    hole: Option<Hole>,
    pending: Vec<Pending<'t>>,
    pending_bytes: u64,
}

const STRETCH: u32 = 64;

impl Token<'_> {
    fn bytes(&self) -> u64 {
        4 * (self.iam.heap.words.len() + self.iam.tape.words.len()) as u64
    }

    /// The number of • at the bottom of the tape.
    fn arity(&self) -> u32 {
        self.iam.tape().rev().take_while(|&word| word == DOT).count() as u32
    }

    /// Replaces the `old` words at the bottom of the tape. The tape must have room.
    fn replace_bottom(&mut self, old: u32, new: &[u32]) {
        let (tape, top) = (&mut self.iam.tape.words, self.iam.top);
        tape.copy_within(1 + old as usize..1 + top as usize, 1 + new.len());
        tape[1..=new.len()].copy_from_slice(new);
        self.iam.top = top - old + new.len() as u32;
    }
}

impl<'t> IamNf<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let (token, (approximant, hole)) =
            (Token { iam: Iam::new(term, 0, Places::Exact), cells: 0, marks: 0 }, Approximant::new());
        Self { term, token, room: 0, approximant, hole: Some(hole), pending: Vec::new(), pending_bytes: 0 }
    }

    /// Reads the head from a final state. The lowest position on the tape is the head. Above it is
    /// a • for each abstraction before its own, and then the ◇ of the subterm that has them.
    fn head(&self, node: NodeId) -> Head {
        let mut above = self.token.iam.tape().rev().skip_while(|&word| word == DOT);
        if above.next().is_none() {
            return Head::Free(node);
        }
        let mut abstractions = 0;
        let question = above.find(|&word| {
            abstractions += u32::from(word == DOT);
            word != DOT
        });
        Head::Bound(abstractions + question.map_or(0, |word| self.token.iam.heap.words[word as usize + 1]))
    }

    /// Records the head that the IAM has found, and puts the next question if there is one.
    fn ask(&mut self, hole: Hole, node: NodeId, budget: &mut Budget) -> Result<(), Limit> {
        let (arity, bytes) = (self.token.arity(), self.token.bytes());
        budget.spend(if arity == 1 { self.token.iam.top.into() } else { bytes / 16 })?;
        budget.fit(self.bytes() + 2 * bytes)?;
        let mut arguments: Vec<_> = self.approximant.plug_head(hole, self.head(node), arity).collect();
        self.token.replace_bottom(arity, &[]);
        self.token.marks -= u64::from(arity);
        arguments.reverse();
        let mut index = 0;
        self.hole = arguments.pop();
        if !arguments.is_empty() {
            self.pending.push(Pending { token: self.token.clone(), next: 1, arguments });
            self.pending_bytes += self.token.bytes();
        } else if let (None, Some(pending)) = (self.hole, self.pending.last_mut()) {
            (self.token, self.hole, index) = (pending.token.clone(), pending.arguments.pop(), pending.next);
            pending.next += 1;
            self.pending_bytes -= self
                .pending
                .pop_if(|pending| pending.arguments.is_empty())
                .map_or(0, |done| done.token.bytes());
        }
        let Some(hole) = self.hole else { return Ok(()) };
        self.token.iam.reserve(STRETCH, budget.memory)?;
        // The tape once held the head's arity in marks, so it has room for fewer.
        let mut words = vec![DOT; 1 + index as usize];
        words[0] = self.token.iam.pair(Tag::QUESTION.0, hole.depth);
        self.token.replace_bottom(0, &words);
        (self.token.cells, self.token.marks) = (self.token.cells + 1, self.token.marks + u64::from(index));
        self.token.iam.reverse();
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
            budget.spend(self.token.iam.step_cost().into())?;
            self.token.iam.reserve(STRETCH, budget.memory)?;
            self.room = STRETCH;
        }
        let (token, hole) = (&mut self.token, self.hole.expect("a full normal form is final"));
        self.room -= 1;
        if let Some(rule) = token.iam.step() {
            token.cells = token.cells.wrapping_add_signed(rule.change().cells);
            token.marks = token.marks.wrapping_add_signed(rule.change().marks);
            return Ok(NfRule(Some(rule)));
        }
        let node = token.iam.pc.position().0;
        if let Some(Answer::Lambda(_)) = token.iam.answer() {
            token.replace_bottom(0, &[DOT]);
            token.marks += 1;
            self.hole = Some(self.approximant.plug_abstraction(hole, node));
        } else {
            self.room = 0;
            self.ask(hole, node, budget)?;
        }
        Ok(ASK)
    }

    fn cells(&self) -> u64 {
        self.token.cells
    }

    fn marks(&self) -> u64 {
        self.token.marks
    }

    fn bytes(&self) -> u64 {
        self.token.bytes() + self.pending_bytes + self.approximant.bytes()
    }

    fn position(&self) -> Option<Position> {
        self.token.iam.position()
    }

    fn view(&self, width: usize) -> View {
        let mut view = self.token.iam.view(width);
        view.parts.push(("approximant", view::approximant(width, |out| self.approximant(out))));
        view
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out, |_, out| out(Shape::Free(HOLE)));
    }
}
