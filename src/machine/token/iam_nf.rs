//! `iam-nf`, which finds a whole normal form by asking the IAM for one head after another.
//!
//! # Model
//!
//! A *question* is a run of the IAM that fills one hole of the approximant, which is the normal
//! form so far. Whenever the IAM stops, this machine takes one step of its own rule, `ask`:
//!
//! - If the IAM stopped at an abstraction, `ask` records it, and adds a • to the bottom of the
//!   tape. By the lifting lemma of *The Abstract Machinery of Interaction*, the IAM then continues
//!   as the run at the next depth would.
//! - Otherwise it has found a head, and the `•ʲ` at the bottom of its tape says that the head has j
//!   arguments. To ask for argument i, `ask` replaces `•ʲ` with `•ⁱ·◇`, and reverses the token. The
//!   token retraces its way to the head, and the dummy position ◇ takes it into the argument.
//!
//! Each ◇ carries the depth of its hole, from which the binder of a later head is computed. The
//! arguments are asked for from left to right, so a head with several keeps a copy of its token.
//! Those copies count as memory, but not as space.
//!
//! This machine implements [`Run`] itself, and drives the IAM's interpreter directly.

use super::iam::Iam;
use crate::engine::parts::TokenReader;
use crate::engine::{
    Answer, Budget, Census, Count, DOT, Detail, Figures, Limit, Memory, Naming, ObjectKey, Packed,
    Position, Rule, Run, ShortcutPolicy, StateView, replace_bottom, view,
};
use crate::machine::strong::approximant::{Approximant, Head, Hole};
use crate::term::{NodeId, Shape, Term};

/// The name of the rule that is taken whenever the IAM stops.
const ASK: &str = "ask";

/// A head that has arguments still to be asked for.
struct PendingHead<'t> {
    /// The token that found the head, without its `•ʲ`.
    token: Memory<'t>,
    /// The index of the next argument to ask for.
    next: u32,
    /// The holes of the remaining arguments, with the next one last.
    arguments: Vec<Hole>,
}

pub(crate) struct IamNf<'t> {
    term: &'t Term,
    /// The IAM's state in the current question.
    token: Memory<'t>,
    /// The number of transitions for which `token` still has room reserved.
    room: u32,
    approximant: Approximant,
    /// The hole that the current question will fill, or `None` once the normal form is complete.
    hole: Option<Hole>,
    /// The heads that have arguments left, with the innermost last.
    pending: Vec<PendingHead<'t>>,
    /// The memory of the tokens in `pending`.
    pending_bytes: u64,
    /// The number of `ask` steps so far.
    asked: u64,
    peak_bytes: u64,
    /// The number of nodes that [`Run::drain`] has emitted.
    drained: u64,
}

/// The number of transitions for which room is reserved at a time.
const STRETCH: u32 = 256;

/// Returns the number of • at the bottom of the tape, which is the arity of a head just found.
fn arity(token: &Memory) -> u32 {
    token
        .stack_words()
        .iter()
        .take_while(|&&word| word == DOT)
        .count() as u32
}

/// Returns the bytes that a copy of `token` takes, including the two words for each node in the
/// header of its heap.
fn bytes(token: &Memory) -> u64 {
    token.bytes() + 8 * token.program.term.size() as u64
}

impl<'t> IamNf<'t> {
    pub(crate) fn new(term: &'t Term) -> Self {
        let token = Memory::new(
            term,
            Iam::PARTS,
            0,
            Detail::EveryState,
            ShortcutPolicy::Memory,
        );
        let ((approximant, hole), (room, pending, pending_bytes, asked, peak_bytes, drained)) =
            (Approximant::new(), Default::default());
        Self {
            term,
            token,
            room,
            approximant,
            hole: Some(hole),
            pending,
            pending_bytes,
            asked,
            peak_bytes,
            drained,
        }
    }

    fn bytes(&self) -> u64 {
        bytes(&self.token) + self.pending_bytes + self.approximant.bytes()
    }

    /// If the reserved room is used up, checks the limits and reserves another stretch.
    fn make_room(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        if self.room == 0 {
            budget.spend(u64::from(STRETCH) * u64::from(self.token.step_cost()))?;
            self.token.reserve(STRETCH, budget.memory)?;
            (self.room, self.peak_bytes) = (STRETCH, self.peak_bytes.max(self.bytes()));
            budget.check_memory(self.peak_bytes)?;
        }
        Ok(())
    }

    /// Takes the `ask` step for an IAM that has stopped. There must be room for one transition.
    fn take_ask_step(&mut self, hole: Hole, budget: &mut Budget) -> Result<(), Limit> {
        let node = self.token.program.node(self.token.place());
        if let Some(Answer::Lambda(_)) = Iam::answer(&self.token) {
            replace_bottom(&mut self.token, 0, None, 1);
            (self.hole, self.room) = (
                Some(self.approximant.plug_abstraction(hole, node)),
                self.room - 1,
            );
        } else {
            // The token may be replaced, so its room must be reserved anew.
            self.room = 0;
            self.record_head_and_ask_next(hole, node, budget)?;
        }
        self.asked += 1;
        Ok(())
    }

    /// Reads the head variable from the tape of an IAM that has stopped at `node`.
    ///
    /// If the tape has no position, the head is the free variable `node`. Otherwise the lowest
    /// position is the head. Above it is a • for each abstraction before its binder, and then the ◇
    /// of the subterm that starts with those abstractions, unless that is the whole term.
    fn head(&self, node: NodeId) -> Head {
        let mut above = self
            .token
            .stack_words()
            .iter()
            .copied()
            .skip_while(|&word| word == DOT);
        if above.next().is_none() {
            return Head::Free(node);
        }
        let mut abstractions = 0;
        let question = above.find(|&word| {
            abstractions += u32::from(word == DOT);
            word != DOT
        });
        Head::Bound(
            abstractions + question.map_or(0, |word| TokenReader(&self.token).question(word)),
        )
    }

    /// Records the head that the IAM has found, and starts the next question if there is one: the
    /// head's first argument, or else the next argument of a pending head.
    fn record_head_and_ask_next(
        &mut self,
        hole: Hole,
        node: NodeId,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        let (arity, size) = (arity(&self.token), bytes(&self.token));
        // With exactly one argument only the tape is shifted. Otherwise a token may be copied.
        budget.spend(if arity == 1 {
            self.token.stack_words().len() as u64
        } else {
            size / 16
        })?;
        budget.check_memory(self.bytes() + 2 * size)?;
        let mut arguments: Vec<_> = self
            .approximant
            .plug_head(hole, self.head(node), arity)
            .collect();
        replace_bottom(&mut self.token, arity, None, 0);
        arguments.reverse();
        let mut index = 0;
        self.hole = arguments.pop();
        if !arguments.is_empty() {
            self.pending.push(PendingHead {
                token: self.token.clone(),
                next: 1,
                arguments,
            });
            self.pending_bytes += bytes(&self.token);
        } else if let (None, Some(pending)) = (self.hole, self.pending.last_mut()) {
            self.token.backtrack_to(&pending.token);
            (self.hole, index) = (pending.arguments.pop(), pending.next);
            pending.next += 1;
            self.pending_bytes -= self
                .pending
                .pop_if(|pending| pending.arguments.is_empty())
                .map_or(0, |done| bytes(&done.token));
        }
        let Some(hole) = self.hole else { return Ok(()) };
        self.token.reserve(STRETCH, budget.memory)?;
        // The tape once held as many marks as the head's arity, so it has room for fewer.
        replace_bottom(&mut self.token, 0, Some(hole.depth), index);
        self.token.turn();
        Ok(())
    }
}

impl Run for IamNf<'_> {
    fn restart(&mut self) {
        self.token.restart();
        self.pending.clear();
        let (approximant, hole) = Approximant::new();
        (self.approximant, self.hole) = (approximant, Some(hole));
        (
            self.room,
            self.pending_bytes,
            self.asked,
            self.peak_bytes,
            self.drained,
        ) = Default::default();
    }

    fn advance(&mut self, mut steps: u64, budget: &mut Budget) -> Result<(), Limit> {
        while let Some(hole) = self.hole.filter(|_| steps > 0) {
            self.make_room(budget)?;
            let allowed = steps.min(self.room.into()) as u32;
            let taken = self.token.advance::<Iam>(allowed);
            (steps, self.room) = (steps - u64::from(taken), self.room - taken);
            if taken < allowed {
                self.take_ask_step(hole, budget)?;
                steps -= 1;
            }
        }
        Ok(())
    }

    fn step(&mut self, budget: &mut Budget) -> Result<Option<&'static str>, Limit> {
        let Some(hole) = self.hole else {
            return Ok(None);
        };
        self.make_room(budget)?;
        let Some(rule) = self.token.step::<Iam>() else {
            return self.take_ask_step(hole, budget).map(|()| Some(ASK));
        };
        self.room -= 1;
        Ok(Some(rule.name()))
    }

    fn is_final(&mut self) -> bool {
        self.hole.is_none()
    }

    fn conclude(&mut self, _: &mut Budget) -> Result<Option<Answer>, Limit> {
        Ok(self
            .is_final()
            .then(|| Answer::Normal(self.approximant.size())))
    }

    fn figures(&mut self) -> Figures {
        let mut figures = self.token.figures::<Iam>();
        figures
            .rules
            .extend((self.asked > 0).then_some((ASK, self.asked)));
        Figures {
            steps: figures.steps + self.asked,
            peak_bytes: self.peak_bytes.max(self.bytes()),
            ..figures
        }
    }

    fn peak_space(&mut self) -> Count {
        self.token.peak_space::<Iam>()
    }

    fn forget_peaks(&mut self) {
        self.token.forget_peaks();
    }

    fn drain(&mut self, out: &mut dyn FnMut(Shape)) {
        crate::engine::drain(
            |out| self.approximant.nodes(self.term, out),
            &mut self.drained,
            out,
        );
    }

    fn position(&self) -> Option<Position> {
        self.token.position()
    }

    fn view(&self, width: usize) -> StateView {
        let mut view = Iam::view(&self.token, width);
        view.parts.push((
            "approximant",
            view::approximant(width, |out| self.approximant(out)),
        ));
        view
    }

    /// Omits the rule that made each mark, because those of `ask` cannot be told from the IAM's.
    fn census(&mut self, _: Naming, _: &mut Budget) -> Result<Census, Limit> {
        let mut census = Iam::census(&self.token);
        for (object, amount) in std::mem::take(&mut census.amounts) {
            census.add_cells(object, amount.cells);
            census.add_marks(ObjectKey::of(object.part), amount.marks);
        }
        Ok(census)
    }

    fn rule_names(&self) -> Vec<&'static str> {
        [<Iam as Packed>::Rule::names(), vec![ASK]].concat()
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.approximant.nodes(self.term, out);
    }
}
