//! Infers the tree type derivation of a closed term from its KAM run.
//!
//! Each state is a judgment, and the states that enter a closure are the leaves of its argument's
//! tree of T-many rules. That tree has the shape of the bound variable's type: below its root it
//! copies the T-many rules that stand between the abstraction and the variable's axioms.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::derivation::{Derivation, Judgment, JudgmentId, Span, Type, TypeId, TypingRule, Weight};
use super::record::{ClosureId, Record, Transition};
use crate::engine::{Budget, Chunks, Limit};
use crate::term::{NodeId, Term};

/// About all that one judgment takes, here and in the machine that runs on the derivation.
pub(super) const JUDGMENT_BYTES: u64 = 120;

/// Where a judgment stands under the nearest T-many rule.
#[derive(Clone, Copy, Default)]
struct Site {
    /// The root, which is no such rule, if there is none.
    many: JudgmentId,
    /// The premise of that rule that it is, or is under. With its node, that orders the judgments
    /// under one rule.
    premise: JudgmentId,
    /// For a premise of a T-many rule, the axiom or rule that it copies.
    origin: JudgmentId,
    /// For a T-many rule, the one made before it in its tree; a first one has none.
    earlier: JudgmentId,
}

#[derive(Clone, Copy)]
struct Closure {
    /// The first and the last T-many rule of its tree. Each is made before its premises.
    root: JudgmentId,
    last: JudgmentId,
    /// The T-many rule under which it was bound.
    bound_under: JudgmentId,
}

struct Inference<'t> {
    derivation: Derivation<'t>,
    sites: Chunks<Site>,
    closures: Chunks<Closure>,
    type_weights: Chunks<Weight>,
}

const NONE: JudgmentId = JudgmentId::ROOT;

impl<'t> Derivation<'t> {
    /// The term must be closed, with no explicit substitution.
    pub(crate) fn infer(
        term: &'t Term,
        max_steps: u64,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
        let record = Record::new(term, max_steps, budget)?;
        budget.fit(record.transitions.len() as u64 * JUDGMENT_BYTES)?;
        let (types, parts, judgments, premises, sites, closures, type_weights) = Default::default();
        let derivation = Self {
            term,
            types,
            parts,
            judgments,
            premises,
        };
        let mut inference = Inference {
            derivation,
            sites,
            closures,
            type_weights,
        };
        for &(node, transition) in record.transitions.iter() {
            let rule = match transition {
                Transition::Sea => TypingRule::App,
                Transition::Beta(_) => TypingRule::Lam,
                Transition::Sub(_) => TypingRule::Var,
            };
            inference.add(rule, node);
        }
        inference.add(TypingRule::LamStar, record.last);
        inference.connect(&record, budget)?;
        inference.order(record.transitions.len() + 1);
        inference.assign(&record);
        Ok(inference.derivation)
    }
}

impl Inference<'_> {
    fn add(&mut self, rule: TypingRule, node: NodeId) -> JudgmentId {
        self.sites.push(Site::default());
        let (ty, weight, premises) = Default::default();
        JudgmentId::new(self.derivation.judgments.push(Judgment {
            rule,
            node,
            ty,
            weight,
            premises,
        }))
    }

    /// Makes `premise` a premise of a T-many rule, as the copy of `origin`.
    fn attach(&mut self, many: JudgmentId, premise: JudgmentId, origin: JudgmentId) {
        self.derivation[many].rule = TypingRule::Many;
        self.derivation[many].premises.len += 1;
        self.sites[premise.index()] = Site {
            many,
            premise,
            origin,
            earlier: NONE,
        };
    }

    fn set_premises(&mut self, id: JudgmentId, premises: &[JudgmentId]) {
        self.derivation[id].premises = Span {
            start: self.derivation.premises.len() as u32,
            len: premises.len() as u32,
        };
        self.derivation.premises.extend(premises);
    }

    /// Forward over the run: gives each state its premises, and each premise of a T-many rule its
    /// site.
    fn connect(&mut self, record: &Record, budget: &mut Budget) -> Result<(), Limit> {
        let (mut copies, mut missing) = (
            FxHashMap::<(ClosureId, JudgmentId), JudgmentId>::default(),
            Vec::new(),
        );
        for (&(node, transition), state) in record.transitions.iter().zip((0..).map(JudgmentId)) {
            let next = JudgmentId(state.0 + 1);
            let site = self.sites[state.index()];
            self.sites[next.index()] = site;
            match transition {
                Transition::Sea => {
                    let root = self.add(TypingRule::None, self.derivation.term.argument(node));
                    self.sites[root.index()] = site;
                    self.set_premises(state, &[next, root]);
                    self.closures.push(Closure {
                        root,
                        last: root,
                        bound_under: NONE,
                    });
                }
                Transition::Beta(closure) => {
                    self.set_premises(state, &[next]);
                    self.closures[closure.index()].bound_under = site.many;
                }
                Transition::Sub(closure) => {
                    let Closure {
                        root: mut parent,
                        bound_under,
                        ..
                    } = self.closures[closure.index()];
                    let around = std::iter::successors(Some(site.many), |many| {
                        Some(self.sites[many.index()].many)
                    });
                    for many in around.take_while(|&many| many != bound_under && many != NONE) {
                        if let Some(&copy) = copies.get(&(closure, many)) {
                            parent = copy;
                            break;
                        }
                        missing.push(many);
                    }
                    budget.spend(1 + missing.len() as u64)?;
                    // The table of copies holds its old entries and its new while it grows.
                    let table = 40 * (copies.len() + missing.len()) as u64;
                    budget
                        .fit((self.sites.len() + missing.len()) as u64 * JUDGMENT_BYTES + table)?;
                    while let Some(many) = missing.pop() {
                        let copy = self.add(TypingRule::Many, self.derivation[parent].node);
                        self.attach(std::mem::replace(&mut parent, copy), copy, many);
                        self.sites[copy.index()].earlier =
                            std::mem::replace(&mut self.closures[closure.index()].last, copy);
                        copies.insert((closure, many), copy);
                    }
                    self.attach(parent, next, state);
                }
            }
        }
        Ok(())
    }

    /// Gives each T-many rule its premises, in the order of their origins. A rule comes after the
    /// one that it copies, so that one is already in order.
    fn order(&mut self, states: usize) {
        let Derivation {
            judgments,
            premises,
            ..
        } = &mut self.derivation;
        let mut end = premises.len() as u32;
        for many in states..judgments.len() {
            end += judgments[many].premises.len;
            judgments[many].premises.start = end;
        }
        premises.resize(end as usize, NONE);
        for id in (1..judgments.len())
            .rev()
            .filter(|&id| self.sites[id].premise.index() == id)
        {
            let span = &mut judgments[self.sites[id].many.index()].premises;
            span.start -= 1;
            premises[span.start as usize] = JudgmentId::new(id);
        }
        let mut ranks = vec![0; judgments.len()];
        for many in states..judgments.len() {
            let premises = &mut premises[judgments[many].premises.range()];
            premises.sort_by_key(|premise| {
                let origin = self.sites[premise.index()].origin.index();
                (
                    ranks[self.sites[origin].premise.index()],
                    judgments[origin].node,
                )
            });
            premises
                .iter()
                .zip(0u32..)
                .for_each(|(premise, rank)| ranks[premise.index()] = rank);
        }
    }

    fn heaviest(&self, weights: impl IntoIterator<Item = Weight>) -> Option<Weight> {
        let x = self.derivation.term.pointer_bits();
        weights
            .into_iter()
            .max_by_key(|weight| (weight.bits(x), weight.cells))
    }

    /// X more than the heaviest, or nothing for the empty tree, which has no ★ to weigh.
    fn nested(&self, weights: impl IntoIterator<Item = Weight>) -> Weight {
        self.heaviest(weights)
            .map(|weight| Weight {
                cells: weight.cells + 1,
                ..weight
            })
            .unwrap_or_default()
    }

    fn make(&mut self, ty: Type<Span>) -> TypeId {
        let of = |part: TypeId| self.type_weights[part.index()];
        let weight = match ty {
            Type::Star => None,
            Type::Arrow(tree, result) => self.heaviest([
                of(tree),
                Weight {
                    marks: of(result).marks + 1,
                    ..of(result)
                },
            ]),
            Type::Tree(parts) => {
                Some(self.nested(parts.range().map(|at| of(self.derivation.parts[at]))))
            }
        };
        self.type_weights.push(weight.unwrap_or_default());
        TypeId::new(self.derivation.types.push(ty))
    }

    fn assign_many(&mut self, many: JudgmentId) {
        let Derivation {
            judgments,
            premises,
            parts,
            ..
        } = &mut self.derivation;
        let span = judgments[many.index()].premises;
        let start = parts.len() as u32;
        premises[span.range()]
            .iter()
            .for_each(|premise| _ = parts.push(judgments[premise.index()].ty));
        let weight = self.nested(
            self.derivation
                .premises(many)
                .iter()
                .map(|&it| self.derivation[it].weight),
        );
        (self.derivation[many].ty, self.derivation[many].weight) =
            (self.make(Type::Tree(Span { start, ..span })), weight);
    }

    /// Backward over the run: gives each judgment its type and weight.
    fn assign(&mut self, record: &Record) {
        let mut ty = self.make(Type::Star);
        let states = (0..record.transitions.len() as u32).rev().map(JudgmentId);
        for (&(_, transition), state) in record.transitions.iter().rev().zip(states) {
            match (transition, &self.derivation.types[ty.index()]) {
                (Transition::Sea, &Type::Arrow(_, result)) => ty = result,
                (Transition::Beta(closure), _) => {
                    let Closure { root, mut last, .. } = self.closures[closure.index()];
                    while last != root {
                        self.assign_many(last);
                        last = self.sites[last.index()].earlier;
                    }
                    self.assign_many(root);
                    ty = self.make(Type::Arrow(self.derivation[root].ty, ty));
                }
                _ => {}
            }
            let premises = self
                .derivation
                .premises(state)
                .iter()
                .map(|&premise| self.derivation[premise].weight);
            let weight = self
                .heaviest(premises.chain([self.type_weights[ty.index()]]))
                .unwrap_or_default();
            (self.derivation[state].ty, self.derivation[state].weight) = (ty, weight);
        }
    }
}
