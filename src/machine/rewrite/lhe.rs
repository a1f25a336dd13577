//! Linear head evaluation: Figure 2 of *The Abstract Machinery of Interaction*.
//!
//! Where several redexes exist, it takes the outermost `dB`, else `ls`, else the outermost `gc`.

use super::{Piece, Pieces};
use crate::engine::{Answer, Budget, Limit, Position, Rules, View, rules};
use crate::term::{Shape, Term};

rules!(LheRule { Db "dB", Ls "ls", Gc "gc" });

#[derive(Clone)]
pub(crate) struct Lhe<'t> {
    term: Pieces<'t>,
    depth: u32,
    /// The next rule, and the application or substitution that it works on.
    redex: Option<(LheRule, usize)>,
}

impl<'t> Lhe<'t> {
    pub(crate) fn new(term: &'t Term, depth: u32) -> Self {
        let mut lhe = Self { term: Pieces::new(term), depth, redex: None };
        lhe.redex = lhe.find();
        lhe
    }

    /// In preorder, the head context comes first: these are its pieces. The head follows them.
    fn spine(&self) -> &[Piece] {
        let head = self.term.all.iter().position(|piece| matches!(piece, Piece::Var(_) | Piece::Free(_)));
        &self.term.all[..head.unwrap_or(0)]
    }

    /// The places of the binders on the spine, outermost first.
    fn binders(&self) -> Vec<usize> {
        self.spine().iter().enumerate().filter(|(_, piece)| **piece != Piece::App).map(|(at, _)| at).collect()
    }

    fn find(&self) -> Option<(LheRule, usize)> {
        let (spine, mut application) = (self.spine(), None);
        for (at, piece) in spine.iter().enumerate() {
            match (piece, application) {
                (Piece::App, _) => application = Some(at),
                (Piece::Lam(_), Some(at)) => return Some((LheRule::Db, at)),
                _ => {}
            }
        }
        let binders = self.binders();
        let is_substitution = |at: &usize| matches!(spine[*at], Piece::Sub(_));
        if let Piece::Var(index) = self.term.all[spine.len()]
            && let Some(&at) = binders.iter().rev().nth(index as usize).filter(|at| is_substitution(at))
        {
            return Some((LheRule::Ls, at));
        }
        // `outer` binders of the spine are in scope. Each argument off it has fewer than the last.
        let (mut used, mut outer) = (vec![false; binders.len()], binders.len());
        for (piece, depth) in self.term.with_depths(0..self.term.all.len()).skip(spine.len()) {
            outer = outer.min(depth as usize);
            if let Piece::Var(index) = piece
                && let Some(used) = used[..outer].get_mut((depth - 1 - index) as usize)
            {
                *used = true;
            }
        }
        binders
            .into_iter()
            .zip(used)
            .find(|(at, used)| !used && is_substitution(at))
            .map(|(at, _)| (LheRule::Gc, at))
    }
}

impl Rules for Lhe<'_> {
    type Rule = LheRule;
    type Cells = u64;

    /// What the IAM would say of the linear head normal form.
    fn answer(&self) -> Option<Answer> {
        if self.redex.is_some() {
            return None;
        }
        let (spine, depth) = (self.spine(), self.depth as usize);
        let abstraction = |piece: &Piece| if let Piece::Lam(node) = *piece { Some(node) } else { None };
        if let Some(node) = spine.iter().filter_map(abstraction).nth(depth) {
            return Some(Answer::Lambda(node.0));
        }
        let applications = spine.iter().filter(|&&piece| piece == Piece::App).count();
        let arguments = (applications + depth - spine.iter().filter_map(abstraction).count()) as u64;
        match self.term.all[spine.len()] {
            Piece::Var(index) => {
                let binder = self.binders().into_iter().rev().nth(index as usize)?;
                Some(Answer::Bound {
                    abstraction: spine[..binder].iter().filter_map(abstraction).count() as u64,
                    arguments,
                })
            }
            Piece::Free(node) => Answer::weak(self.term.original, node, arguments),
            _ => None,
        }
    }

    fn step(&mut self, budget: &mut Budget) -> Result<LheRule, Limit> {
        let (term, (rule, at)) = (&self.term, self.redex.expect("a linear head normal form is final"));
        let left = term.subterm(at + 1);
        let right = term.subterm(left.end);
        term.afford(right.end - at, budget)?;
        let (replaced, pieces): (_, Vec<_>) = match rule {
            // ⟨λx.t⟩S u  ⊸  ⟨t[x←u]⟩S
            LheRule::Db => {
                let count =
                    term.all[left.clone()].iter().take_while(|piece| matches!(piece, Piece::Sub(_))).count();
                let abstraction = term.subterm(left.start + count);
                let mut pieces = term.all[left.start..abstraction.end].to_vec();
                if let Piece::Lam(node) = pieces[count] {
                    pieces[count] = Piece::Sub(node);
                }
                pieces.extend(term.shifted(right.clone(), count as i32));
                pieces.extend(&term.all[abstraction.end..left.end]);
                (at..right.end, pieces)
            }
            // H⟨x⟩[x←t]  ⊸  H⟨t⟩[x←t]
            LheRule::Ls => {
                let head = self.spine().len();
                let crossed = term.all[at..head].iter().filter(|&&piece| piece != Piece::App).count();
                (head..head + 1, term.shifted(right, crossed as i32).collect())
            }
            // t[x←u]  ⊸  t
            LheRule::Gc => (at..right.end, term.shifted(left, -1).collect()),
        };
        self.term.all.splice(replaced, pieces);
        self.redex = self.find();
        Ok(rule)
    }

    fn cells(&self) -> u64 {
        self.term.all.len() as u64
    }

    fn bytes(&self) -> u64 {
        self.term.bytes()
    }

    fn position(&self) -> Option<Position> {
        None
    }

    fn view(&self, width: usize) -> View {
        let focus = self.redex.map(|(rule, at)| if rule == LheRule::Ls { self.spine().len() } else { at });
        self.term.view(focus, width)
    }

    fn approximant(&self, out: &mut dyn FnMut(Shape)) {
        self.term.nodes(out);
    }
}
