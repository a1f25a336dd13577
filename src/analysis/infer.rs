//! Infers the tree type derivation of a closed term from its KAM run.
//!
//! Each state is a judgment, and the states that enter a closure are the leaves of its argument's
//! tree of T-many rules. That tree has the shape of the bound variable's type: below its root it
//! copies the T-many rules that stand between the abstraction and the variable's axioms.

use rustc_hash::FxHashMap;

use super::derivation::{Derivation, Judgment, JudgmentId, Type, TypeId, TypingRule, Weight};
use super::record::{ClosureId, Record, Transition};
use crate::engine::{Budget, Chunks, Limit};
use crate::term::{NodeId, Term};

/// About all that one judgment takes, here and in the machine that runs on the derivation.
pub(super) const JUDGMENT_BYTES: u64 = 400;

/// Where a judgment stands under the nearest T-many rule: in which of its premises, and at which
/// node of the term. That orders the judgments under one rule from left to right.
#[derive(Clone, Copy, Default)]
struct Site {
    many: Option<JudgmentId>,
    premise: JudgmentId,
    node: NodeId,
}

struct Closure {
    /// The T-many rules of its tree, the root first and each before its premises.
    rules: Vec<JudgmentId>,
    /// The T-many rule under which it was bound.
    bound_under: Option<JudgmentId>,
}

struct Inference<'t> {
    derivation: Derivation<'t>,
    sites: Chunks<Site>,
    /// For a premise of a T-many rule, the site of the axiom or rule that it copies.
    origins: Chunks<Site>,
    closures: Chunks<Closure>,
    type_weights: Chunks<Weight>,
}

impl<'t> Derivation<'t> {
    /// The term must be closed, with no explicit substitution.
    pub(crate) fn infer(term: &'t Term, max_steps: u64, budget: &mut Budget) -> Result<Self, Limit> {
        let record = Record::new(term, max_steps, budget)?;
        budget.fit(record.transitions.len() as u64 * JUDGMENT_BYTES)?;
        let (types, judgments, sites, origins, closures, type_weights) = Default::default();
        let mut inference =
            Inference { derivation: Self { term, types, judgments }, sites, origins, closures, type_weights };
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
        self.origins.push(Site::default());
        let (ty, weight, premises) = Default::default();
        JudgmentId(self.derivation.judgments.push(Judgment { rule, node, ty, weight, premises }) as u32)
    }

    /// Makes `premise` a premise of a T-many rule, as the copy of `origin`.
    fn attach(&mut self, many: JudgmentId, premise: JudgmentId, origin: JudgmentId) {
        self.derivation[many].rule = TypingRule::Many;
        self.derivation[many].premises.push(premise);
        self.sites[premise.index()] = Site { many: Some(many), premise, node: self.derivation[premise].node };
        self.origins[premise.index()] = self.sites[origin.index()];
    }

    /// Forward over the run: gives each judgment its premises.
    fn connect(&mut self, record: &Record, budget: &mut Budget) -> Result<(), Limit> {
        let mut copies = FxHashMap::<(ClosureId, JudgmentId), JudgmentId>::default();
        for (&(node, transition), state) in record.transitions.iter().zip((0..).map(JudgmentId)) {
            let (next, site) = (JudgmentId(state.0 + 1), self.sites[state.index()]);
            self.sites[next.index()] = Site { node: node.child(), ..site };
            match transition {
                Transition::Sea => {
                    let argument = self.derivation.term.argument(node);
                    let root = self.add(TypingRule::None, argument);
                    self.sites[root.index()] = Site { node: argument, ..site };
                    self.derivation[state].premises = vec![next, root];
                    self.closures.push(Closure { rules: vec![root], bound_under: None });
                }
                Transition::Beta(closure) => {
                    self.derivation[state].premises = vec![next];
                    self.closures[closure.index()].bound_under = site.many;
                }
                Transition::Sub(closure) => {
                    let Closure { ref rules, bound_under } = self.closures[closure.index()];
                    let (mut parent, mut missing) = (rules[0], Vec::new());
                    let around = std::iter::successors(site.many, |many| self.sites[many.index()].many);
                    for many in around.take_while(|&many| Some(many) != bound_under) {
                        if let Some(&copy) = copies.get(&(closure, many)) {
                            parent = copy;
                            break;
                        }
                        missing.push(many);
                    }
                    budget.spend(1 + missing.len() as u64)?;
                    budget.fit((self.sites.len() + missing.len()) as u64 * JUDGMENT_BYTES)?;
                    for many in missing.into_iter().rev() {
                        let copy = self.add(TypingRule::Many, self.derivation[parent].node);
                        self.attach(std::mem::replace(&mut parent, copy), copy, many);
                        self.closures[closure.index()].rules.push(copy);
                        copies.insert((closure, many), copy);
                    }
                    self.attach(parent, next, state);
                }
            }
        }
        Ok(())
    }

    /// Puts the premises of each T-many rule in the order of their origins. A rule comes after the
    /// one that it copies, so that one is already in order.
    fn order(&mut self, states: usize) {
        let mut ranks = vec![0; self.sites.len()];
        for many in states..self.sites.len() {
            let premises = &mut self.derivation.judgments[many].premises;
            premises.sort_by_key(|premise| {
                let origin = self.origins[premise.index()];
                (ranks[origin.premise.index()], origin.node)
            });
            premises.iter().zip(0u32..).for_each(|(premise, rank)| ranks[premise.index()] = rank);
        }
    }

    fn heaviest(&self, weights: impl IntoIterator<Item = Weight>) -> Option<Weight> {
        let x = self.derivation.term.pointer_bits();
        weights.into_iter().max_by_key(|weight| (weight.bits(x), weight.cells))
    }

    /// X more than the heaviest, or nothing for the empty tree, which has no ★ to weigh.
    fn nested(&self, weights: impl IntoIterator<Item = Weight>) -> Weight {
        self.heaviest(weights).map(|weight| Weight { cells: weight.cells + 1, ..weight }).unwrap_or_default()
    }

    fn make(&mut self, ty: Type) -> TypeId {
        let of = |part: TypeId| self.type_weights[part.0 as usize];
        let weight = match ty {
            Type::Star => None,
            Type::Arrow(tree, result) => {
                self.heaviest([of(tree), Weight { marks: of(result).marks + 1, ..of(result) }])
            }
            Type::Tree(ref parts) => Some(self.nested(parts.iter().copied().map(of))),
        };
        self.type_weights.push(weight.unwrap_or_default());
        TypeId(self.derivation.types.push(ty) as u32)
    }

    /// Backward over the run: gives each judgment its type and weight.
    fn assign(&mut self, record: &Record) {
        let mut ty = self.make(Type::Star);
        let states = (0..record.transitions.len() as u32).rev().map(JudgmentId);
        for (&(_, transition), state) in record.transitions.iter().rev().zip(states) {
            match (transition, &self.derivation.types[ty.0 as usize]) {
                (Transition::Sea, &Type::Arrow(_, result)) => ty = result,
                (Transition::Beta(closure), _) => {
                    let rules = std::mem::take(&mut self.closures[closure.index()].rules);
                    for &many in rules.iter().rev() {
                        let premises = || {
                            self.derivation[many].premises.iter().map(|&premise| &self.derivation[premise])
                        };
                        let (weight, parts) = (
                            self.nested(premises().map(|it| it.weight)),
                            premises().map(|it| it.ty).collect(),
                        );
                        (self.derivation[many].ty, self.derivation[many].weight) =
                            (self.make(Type::Tree(parts)), weight);
                    }
                    ty = self.make(Type::Arrow(self.derivation[rules[0]].ty, ty));
                }
                _ => {}
            }
            let premises =
                self.derivation[state].premises.iter().map(|&premise| self.derivation[premise].weight);
            let weight =
                self.heaviest(premises.chain([self.type_weights[ty.0 as usize]])).unwrap_or_default();
            (self.derivation[state].ty, self.derivation[state].weight) = (ty, weight);
        }
    }
}
