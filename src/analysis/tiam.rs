//! The Tree IAM (TIAM), from Figure 3 of *The Space of Interaction*: a machine that runs on a tree
//! type derivation, and takes the same transitions as the IAM.
//!
//! # Model
//!
//! A state is a judgment, a direction, and a *type context*, which is the path to one occurrence of
//! ★ in the judgment's type. The machine has no log or tape, but their sizes in the IAM can be read
//! off its state. The log has a cell for each T-many rule between the judgment and the conclusion,
//! and the tape corresponds to the type context.
//!
//! The paper draws derivations with the conclusion at the bottom, so its ↑ is the IAM's ↓. This
//! file uses the IAM's directions.
//!
//! # Invariants
//!
//! The context is a valid path in the judgment's type. `heights` and `results` are its totals.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::derivation::{Derivation, JudgmentId, TableRange, TypingRule};
use super::infer::JUDGMENT_BYTES;
use crate::engine::Direction::{self, Down, Up};
use crate::engine::{
    Answer, Budget, Census, Chunks, Limit, ObjectKey, Position, StateView, Stepped, view,
};
use crate::machine::token::iam::IamRule::{self, *};
use crate::term::NodeKind;

/// The precomputed links from a judgment to the others that a transition can move to.
#[derive(Clone, Default)]
struct Links {
    /// The judgment of which this one is a premise. The conclusion is its own parent.
    parent: JudgmentId,
    /// The number of T-many rules from here to the conclusion, which is the size of the IAM's log.
    nesting: u32,
    /// For a T-var axiom: the T-λ rule that binds it, and its index among that rule's axioms.
    axiom_of: (JudgmentId, u32),
    /// For a leaf of a tree of T-many rules: the tree's T-@ rule, and its index among the leaves.
    leaf_of: (JudgmentId, u32),
    /// The axioms of a T-λ rule, or the leaves of a T-@ rule, from left to right, as a range of the
    /// table of members.
    members: TableRange,
}

/// One layer of a type context.
#[derive(Clone, Copy)]
enum Layer {
    /// `T → ⟨·⟩`: the ★ is in the result of an arrow. This is a mark on the IAM's tape.
    Result,
    /// `𝕃⟨·⟩ → A`: the ★ is in leaf `number` of an arrow's tree type, at depth `height`. This is a
    /// logged position of `height` cells on the IAM's tape.
    Leaf { number: u32, height: u32 },
}

/// A state of the TIAM.
#[derive(Clone)]
pub(crate) struct Tiam<'t> {
    /// The derivation, the links of each judgment, and the table of members.
    code: Rc<(Derivation<'t>, Vec<Links>, Vec<JudgmentId>)>,
    judgment: JudgmentId,
    direction: Direction,
    /// The type context, as a stack whose top is the outermost layer.
    context: Chunks<Layer>,
    /// The sum of the heights of the `Leaf` layers.
    heights: u64,
    /// The number of `Result` layers.
    results: u64,
}

/// Returns the links of each judgment, and the table of members that they refer to.
fn link_judgments(derivation: &Derivation) -> (Vec<Links>, Vec<JudgmentId>) {
    let mut all = vec![Links::default(); derivation.judgments.len()];
    let mut binders = vec![JudgmentId::ROOT; derivation.term.size()];
    // Each judgment to visit, with the nearest T-@ rule on its path to the conclusion.
    let mut tasks = vec![(JudgmentId::ROOT, JudgmentId::ROOT)];
    while let Some((id, application)) = tasks.pop() {
        let judgment = &derivation[id];
        let add_member = |all: &mut [Links], owner: JudgmentId| {
            all[owner.index()].members.len += 1;
            (owner, all[owner.index()].members.len - 1)
        };
        if judgment.rule != TypingRule::Many
            && derivation[all[id.index()].parent].rule == TypingRule::Many
        {
            all[id.index()].leaf_of = add_member(&mut all, application);
        }
        match (judgment.rule, derivation.term[judgment.node].kind) {
            (TypingRule::Lam, _) => binders[judgment.node.index()] = id,
            (TypingRule::Var, NodeKind::Var(binder)) => {
                all[id.index()].axiom_of = add_member(&mut all, binders[binder.index()])
            }
            _ => {}
        }
        let nesting = all[id.index()].nesting + u32::from(judgment.rule == TypingRule::Many);
        for &premise in derivation.premises(id).iter().rev() {
            (all[premise.index()].parent, all[premise.index()].nesting) = (id, nesting);
            tasks.push((
                premise,
                if judgment.rule == TypingRule::App {
                    id
                } else {
                    application
                },
            ));
        }
    }
    let mut end = 0;
    for Links { members, .. } in &mut all {
        (members.start, end) = (end, end + members.len);
    }
    let mut members = vec![JudgmentId::ROOT; end as usize];
    for (links, id) in all.iter().zip((0..).map(JudgmentId)) {
        let is_leaf = derivation[id].rule != TypingRule::Many
            && derivation[links.parent].rule == TypingRule::Many;
        let memberships = [
            (derivation[id].rule == TypingRule::Var, links.axiom_of),
            (is_leaf, links.leaf_of),
        ];
        for (_, (owner, number)) in memberships.into_iter().filter(|&(is_member, _)| is_member) {
            members[(all[owner.index()].members.start + number) as usize] = id;
        }
    }
    (all, members)
}

impl<'t> Tiam<'t> {
    pub(crate) fn new(derivation: Derivation<'t>) -> Self {
        let (links, members) = link_judgments(&derivation);
        let code = Rc::new((derivation, links, members));
        let context = Chunks::default();
        Self {
            code,
            judgment: JudgmentId::ROOT,
            direction: Down,
            context,
            heights: 0,
            results: 0,
        }
    }
}

impl Stepped for Tiam<'_> {
    type Rule = IamRule;
    type Cells = u64;

    #[inline]
    fn answer(&self) -> Option<Answer> {
        let judgment = &self.code.0[self.judgment];
        (judgment.rule == TypingRule::LamStar).then_some(Answer::Lambda(judgment.node.0))
    }

    #[inline]
    fn step(&mut self, _: &mut Budget) -> Result<IamRule, Limit> {
        let (derivation, all, members) = &*self.code;
        let first = |id| derivation.premises(id)[0];
        let member = |owner: &Links, number| members[(owner.members.start + number) as usize];
        let judgment = &derivation[self.judgment];
        let links = &all[self.judgment.index()];
        // A logged position has a cell for each T-many rule between this judgment and `owner`, and
        // `extra` is 1 if it also has a cell for a variable's own position.
        let leaf = |(owner, number): (JudgmentId, u32), extra| {
            Some(Layer::Leaf {
                number,
                height: links.nesting - all[owner.index()].nesting + extra,
            })
        };
        // The typing rule that the transition crosses: the judgment's own, or going up its
        // parent's.
        let typing_rule = if self.direction == Down {
            judgment.rule
        } else {
            derivation[links.parent].rule
        };
        let pops = matches!(
            (self.direction, typing_rule),
            (Down, TypingRule::Lam) | (Up, TypingRule::App)
        );
        let popped = pops.then(|| self.context.pop()).flatten();
        let (rule, next, direction, pushed) = match (self.direction, typing_rule, popped) {
            (Down, TypingRule::App, _) => (Dot1, first(self.judgment), Down, Some(Layer::Result)),
            (Down, TypingRule::Lam, Some(Layer::Result)) => {
                (Dot2, first(self.judgment), Down, None)
            }
            (Down, TypingRule::Var, _) => (Var, links.axiom_of.0, Up, leaf(links.axiom_of, 1)),
            (Down, _, Some(Layer::Leaf { number, .. })) => (Bt2, member(links, number), Up, None),
            (Up, TypingRule::App, Some(Layer::Result)) => (Dot3, links.parent, Up, None),
            (Up, TypingRule::Lam, _) => (Dot4, links.parent, Up, Some(Layer::Result)),
            (Up, _, Some(Layer::Leaf { number, .. })) => {
                (Arg, member(&all[links.parent.index()], number), Down, None)
            }
            (Up, TypingRule::Many, _) => {
                (Bt1, first(links.leaf_of.0), Down, leaf(links.leaf_of, 0))
            }
            _ => unreachable!("the context has the shape of the judgment's type"),
        };
        for (layer, sign) in [(popped, -1), (pushed, 1)] {
            match layer {
                Some(Layer::Result) => self.results = self.results.wrapping_add_signed(sign),
                Some(Layer::Leaf { height, .. }) => {
                    self.heights = self.heights.wrapping_add_signed(sign * i64::from(height))
                }
                None => {}
            }
        }
        pushed.map(|layer| self.context.push(layer));
        (self.judgment, self.direction) = (next, direction);
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        u64::from(self.code.1[self.judgment.index()].nesting) + self.heights
    }

    fn marks(&self) -> u64 {
        self.results
    }

    fn census(&self) -> Census {
        let mut census = Census::of(&["judgment", "context"]);
        census.add_cells(ObjectKey::of("judgment"), self.cells() - self.heights);
        census.add_cells(ObjectKey::of("context"), self.heights);
        census.add_marks(ObjectKey::of("context"), self.marks());
        census
    }

    fn bytes(&self) -> u64 {
        self.code.1.len() as u64 * JUDGMENT_BYTES + self.context.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some((self.code.0[self.judgment].node, self.direction))
    }

    fn view(&self, width: usize) -> StateView {
        let context = view::list(self.context.iter().rev(), width, |layer, _| match layer {
            Layer::Result => view::DOT.into(),
            Layer::Leaf { number, height } => format!("(leaf {number}, height {height})"),
        });
        let parts = vec![
            ("judgment", self.judgment.0.to_string()),
            ("context", context),
        ];
        StateView::token(
            self.code.0.term,
            (self.code.0[self.judgment].node, self.direction),
            width,
            parts,
        )
    }
}
