//! The Tree IAM: Figure 3 of the Space paper. It follows a ★ through a derivation, and has no log.
//!
//! The paper draws derivations with the conclusion at the bottom, so its ↑ is the IAM's ↓. Here
//! directions are the IAM's.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::derivation::{Derivation, JudgmentId, Span, TypingRule};
use super::infer::JUDGMENT_BYTES;
use crate::engine::Direction::{self, Down, Up};
use crate::engine::{Answer, Budget, Census, Chunks, Limit, Object, Position, Stepped, View, view};
use crate::machine::token::iam::IamRule::{self, *};
use crate::term::Kind;

/// How a judgment is joined to the others.
#[derive(Clone, Default)]
struct Joints {
    parent: JudgmentId,
    /// The number of T-many rules from here to the conclusion: the cells of the IAM's log.
    nesting: u32,
    /// For an axiom: the T-λ rule that binds it, and its number among that rule's axioms.
    axiom_of: (JudgmentId, u32),
    /// For a leaf of a tree of T-many rules: its T-@ rule, and its number among the leaves.
    leaf_of: (JudgmentId, u32),
    /// The axioms of a T-λ rule, or the leaves of a T-@ rule, from left to right.
    members: Span,
}

/// One layer of a type context, around the ★.
#[derive(Clone, Copy)]
enum Layer {
    /// `T → ⟨·⟩`
    Result,
    /// `𝕃⟨·⟩ → A`, at a leaf of that number and height.
    Leaf { number: u32, height: u32 },
}

#[derive(Clone)]
pub(crate) struct Tiam<'t> {
    code: Rc<(Derivation<'t>, Vec<Joints>, Vec<JudgmentId>)>,
    judgment: JudgmentId,
    direction: Direction,
    /// The innermost layer comes first.
    context: Chunks<Layer>,
    heights: u64,
    results: u64,
}

/// The joints of each judgment, and the table of their members.
fn joints(derivation: &Derivation) -> (Vec<Joints>, Vec<JudgmentId>) {
    let mut all = vec![Joints::default(); derivation.judgments.len()];
    let mut binders = vec![JudgmentId::ROOT; derivation.term.size()];
    // Each judgment with the T-@ rule nearest below it.
    let mut tasks = vec![(JudgmentId::ROOT, JudgmentId::ROOT)];
    while let Some((id, application)) = tasks.pop() {
        let judgment = &derivation[id];
        let enlist = |all: &mut [Joints], owner: JudgmentId| {
            all[owner.index()].members.len += 1;
            (owner, all[owner.index()].members.len - 1)
        };
        if judgment.rule != TypingRule::Many
            && derivation[all[id.index()].parent].rule == TypingRule::Many
        {
            all[id.index()].leaf_of = enlist(&mut all, application);
        }
        match (judgment.rule, derivation.term[judgment.node].kind) {
            (TypingRule::Lam, _) => binders[judgment.node.index()] = id,
            (TypingRule::Var, Kind::Var(binder)) => {
                all[id.index()].axiom_of = enlist(&mut all, binders[binder.index()])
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
    for Joints { members, .. } in &mut all {
        (members.start, end) = (end, end + members.len);
    }
    let mut members = vec![JudgmentId::ROOT; end as usize];
    for (joints, id) in all.iter().zip((0..).map(JudgmentId)) {
        let is_leaf = derivation[id].rule != TypingRule::Many
            && derivation[joints.parent].rule == TypingRule::Many;
        let places = [
            (derivation[id].rule == TypingRule::Var, joints.axiom_of),
            (is_leaf, joints.leaf_of),
        ];
        for (_, (owner, number)) in places.into_iter().filter(|&(is_member, _)| is_member) {
            members[(all[owner.index()].members.start + number) as usize] = id;
        }
    }
    (all, members)
}

impl<'t> Tiam<'t> {
    pub(crate) fn new(derivation: Derivation<'t>) -> Self {
        let (joints, members) = joints(&derivation);
        let code = Rc::new((derivation, joints, members));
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
        let member = |owner: &Joints, number| members[(owner.members.start + number) as usize];
        let judgment = &derivation[self.judgment];
        let joints = &all[self.judgment.index()];
        let leaf = |(owner, number): (JudgmentId, u32), extra| {
            Some(Layer::Leaf {
                number,
                height: joints.nesting - all[owner.index()].nesting + extra,
            })
        };
        let seen = if self.direction == Down {
            judgment.rule
        } else {
            derivation[joints.parent].rule
        };
        let pops = matches!(
            (self.direction, seen),
            (Down, TypingRule::Lam) | (Up, TypingRule::App)
        );
        let popped = pops.then(|| self.context.pop()).flatten();
        let (rule, next, direction, pushed) = match (self.direction, seen, popped) {
            (Down, TypingRule::App, _) => (Dot1, first(self.judgment), Down, Some(Layer::Result)),
            (Down, TypingRule::Lam, Some(Layer::Result)) => {
                (Dot2, first(self.judgment), Down, None)
            }
            (Down, TypingRule::Var, _) => (Var, joints.axiom_of.0, Up, leaf(joints.axiom_of, 1)),
            (Down, _, Some(Layer::Leaf { number, .. })) => (Bt2, member(joints, number), Up, None),
            (Up, TypingRule::App, Some(Layer::Result)) => (Dot3, joints.parent, Up, None),
            (Up, TypingRule::Lam, _) => (Dot4, joints.parent, Up, Some(Layer::Result)),
            (Up, _, Some(Layer::Leaf { number, .. })) => {
                (Arg, member(&all[joints.parent.index()], number), Down, None)
            }
            (Up, TypingRule::Many, _) => {
                (Bt1, first(joints.leaf_of.0), Down, leaf(joints.leaf_of, 0))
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
        census.add_cells(Object::of("judgment"), self.cells() - self.heights);
        census.add_cells(Object::of("context"), self.heights);
        census.add_marks(Object::of("context"), self.marks());
        census
    }

    fn bytes(&self) -> u64 {
        self.code.1.len() as u64 * JUDGMENT_BYTES + self.context.bytes()
    }

    fn position(&self) -> Option<Position> {
        Some((self.code.0[self.judgment].node, self.direction))
    }

    fn view(&self, width: usize) -> View {
        let context = view::list(self.context.iter().rev(), width, |layer, _| match layer {
            Layer::Result => view::DOT.into(),
            Layer::Leaf { number, height } => format!("(leaf {number}, height {height})"),
        });
        let parts = vec![
            ("judgment", self.judgment.0.to_string()),
            ("context", context),
        ];
        View::token(
            self.code.0.term,
            (self.code.0[self.judgment].node, self.direction),
            width,
            parts,
        )
    }
}
