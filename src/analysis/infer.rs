//! Infers the tree type derivation (see `derivation.rs`) of a closed term from its KAM run.
//!
//! # Model
//!
//! Each state of the run is one judgment: `sea` gives T-@, `beta` T-λ, `sub` T-var, and the final
//! state T-λ★. Each closure adds a tree of T-many rules, whose leaves are the states that enter the
//! closure. That tree has the shape of the bound variable's type. So apart from its root, it has a
//! *copy* of each T-many rule that lies between the abstraction and one of the variable's axioms.
//!
//! There are three passes. [`Inference::connect`] goes forward over the run and builds the trees,
//! [`Inference::order`] sorts the premises of their rules, and [`Inference::assign`] goes backward
//! and computes types and weights.
//!
//! # Invariants
//!
//! - Judgment `i` is state `i` of the run. All T-many and T-none rules come after the states.
//! - A T-many rule comes after its parent in its tree, and after the rule that it copies.
//! - `locations` is parallel to the judgments, and `type_weights` to the types.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::derivation::{
    Derivation, JudgmentId, TableRange, Type, TypeId, TypingJudgment, TypingRule, Weight,
};
use super::record::{ClosureId, KamRun, KamTransition};
use crate::engine::{Budget, Chunks, Limit};
use crate::term::{NodeId, Term};

/// The approximate total memory for one judgment, here and in `tiam.rs`.
pub(super) const JUDGMENT_BYTES: u64 = 120;

/// The position of a judgment relative to the nearest T-many rule that encloses it, which is the
/// first on the path to the conclusion.
#[derive(Clone, Copy, Default)]
struct RelativeLocation {
    /// That rule, or [`NONE`].
    many: JudgmentId,
    /// The premise of that rule which is this judgment or encloses it. This and the node order the
    /// judgments that one rule encloses.
    premise: JudgmentId,
    /// For a premise of a T-many rule: the axiom or the T-many rule that it copies.
    origin: JudgmentId,
    /// For a T-many rule: the one that was created before it in the same tree, or [`NONE`].
    earlier: JudgmentId,
}

/// The tree of T-many rules that belongs to a closure of the run.
#[derive(Clone, Copy)]
struct ClosureTree {
    /// The root of the tree. It is a T-none rule until it gets a premise.
    root: JudgmentId,
    /// The newest rule of the tree, from which [`RelativeLocation::earlier`] leads to all the
    /// others.
    last: JudgmentId,
    /// The nearest T-many rule that encloses the T-λ rule which binds the closure.
    bound_under: JudgmentId,
}

struct Inference<'t> {
    derivation: Derivation<'t>,
    locations: Chunks<RelativeLocation>,
    closures: Chunks<ClosureTree>,
    type_weights: Chunks<Weight>,
}

/// Stands for no judgment. The conclusion can serve, as it is neither a T-many rule nor a premise.
const NONE: JudgmentId = JudgmentId::ROOT;

impl<'t> Derivation<'t> {
    /// Infers the derivation of `term`, which must be closed and have no explicit substitution.
    /// Fails if the KAM takes more than `max_steps`, or if `budget` is exceeded.
    pub(crate) fn infer(
        term: &'t Term,
        max_steps: u64,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
        let record = KamRun::new(term, max_steps, budget)?;
        budget.check_memory(record.transitions.len() as u64 * JUDGMENT_BYTES)?;
        let (types, parts, judgments, premises, locations, closures, type_weights) =
            Default::default();
        let derivation = Self {
            term,
            types,
            parts,
            judgments,
            premises,
        };
        let mut inference = Inference {
            derivation,
            locations,
            closures,
            type_weights,
        };
        for &(node, transition) in record.transitions.iter() {
            let rule = match transition {
                KamTransition::Sea => TypingRule::App,
                KamTransition::Beta(_) => TypingRule::Lam,
                KamTransition::Sub(_) => TypingRule::Var,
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
    /// Adds a judgment that has no type, weight or premises yet.
    fn add(&mut self, rule: TypingRule, node: NodeId) -> JudgmentId {
        self.locations.push(RelativeLocation::default());
        let (ty, weight, premises) = Default::default();
        JudgmentId::new(self.derivation.judgments.push(TypingJudgment {
            rule,
            node,
            ty,
            weight,
            premises,
        }))
    }

    /// Makes `premise` a premise of the T-many rule `many`, as the copy of `origin`. This only
    /// counts it; [`Self::order`] lists it.
    fn attach(&mut self, many: JudgmentId, premise: JudgmentId, origin: JudgmentId) {
        self.derivation[many].rule = TypingRule::Many;
        self.derivation[many].premises.len += 1;
        self.locations[premise.index()] = RelativeLocation {
            many,
            premise,
            origin,
            earlier: NONE,
        };
    }

    fn set_premises(&mut self, id: JudgmentId, premises: &[JudgmentId]) {
        self.derivation[id].premises = TableRange {
            start: self.derivation.premises.len() as u32,
            len: premises.len() as u32,
        };
        self.derivation.premises.extend(premises);
    }

    /// Gives each state its premises and each judgment its location, and creates the T-many rules.
    fn connect(&mut self, record: &KamRun, budget: &mut Budget) -> Result<(), Limit> {
        // `copies` has the copy of each T-many rule in each closure's tree.
        let (mut copies, mut missing) = (
            FxHashMap::<(ClosureId, JudgmentId), JudgmentId>::default(),
            Vec::new(),
        );
        for (&(node, transition), state) in record.transitions.iter().zip((0..).map(JudgmentId)) {
            let next = JudgmentId(state.0 + 1);
            let location = self.locations[state.index()];
            self.locations[next.index()] = location;
            match transition {
                KamTransition::Sea => {
                    let root = self.add(TypingRule::None, self.derivation.term.argument(node));
                    self.locations[root.index()] = location;
                    self.set_premises(state, &[next, root]);
                    self.closures.push(ClosureTree {
                        root,
                        last: root,
                        bound_under: NONE,
                    });
                }
                KamTransition::Beta(closure) => {
                    self.set_premises(state, &[next]);
                    self.closures[closure.index()].bound_under = location.many;
                }
                KamTransition::Sub(closure) => {
                    let ClosureTree {
                        root: mut parent,
                        bound_under,
                        ..
                    } = self.closures[closure.index()];
                    // Walk from the axiom towards the binder, until a T-many rule already has a
                    // copy in this closure's tree. The rules before it need new copies.
                    let enclosing = std::iter::successors(Some(location.many), |many| {
                        Some(self.locations[many.index()].many)
                    });
                    for many in enclosing.take_while(|&many| many != bound_under && many != NONE) {
                        if let Some(&copy) = copies.get(&(closure, many)) {
                            parent = copy;
                            break;
                        }
                        missing.push(many);
                    }
                    budget.spend(1 + missing.len() as u64)?;
                    // While the hash table grows, it holds both its old and its new entries.
                    let table = 40 * (copies.len() + missing.len()) as u64;
                    budget.check_memory(
                        (self.locations.len() + missing.len()) as u64 * JUDGMENT_BYTES + table,
                    )?;
                    while let Some(many) = missing.pop() {
                        let copy = self.add(TypingRule::Many, self.derivation[parent].node);
                        self.attach(std::mem::replace(&mut parent, copy), copy, many);
                        self.locations[copy.index()].earlier =
                            std::mem::replace(&mut self.closures[closure.index()].last, copy);
                        copies.insert((closure, many), copy);
                    }
                    self.attach(parent, next, state);
                }
            }
        }
        Ok(())
    }

    /// Lists the premises of each T-many rule, in the left-to-right order of their origins. A rule
    /// comes after the one that it copies, whose premises are thus already sorted.
    fn order(&mut self, states: usize) {
        let Derivation {
            judgments,
            premises,
            ..
        } = &mut self.derivation;
        // Group the premises by rule, with a counting sort.
        let mut end = premises.len() as u32;
        for many in states..judgments.len() {
            end += judgments[many].premises.len;
            judgments[many].premises.start = end;
        }
        premises.resize(end as usize, NONE);
        for id in (1..judgments.len())
            .rev()
            .filter(|&id| self.locations[id].premise.index() == id)
        {
            let span = &mut judgments[self.locations[id].many.index()].premises;
            span.start -= 1;
            premises[span.start as usize] = JudgmentId::new(id);
        }
        // For each premise of a T-many rule, its position among that rule's premises.
        let mut ranks = vec![0; judgments.len()];
        for many in states..judgments.len() {
            let premises = &mut premises[judgments[many].premises.range()];
            premises.sort_by_key(|premise| {
                let origin = self.locations[premise.index()].origin.index();
                (
                    ranks[self.locations[origin].premise.index()],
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

    /// Returns X more than the heaviest of `weights`, or 0 for the empty tree, which contains no ★.
    fn tree_weight(&self, weights: impl IntoIterator<Item = Weight>) -> Weight {
        self.heaviest(weights)
            .map(|weight| Weight {
                cells: weight.cells + 1,
                ..weight
            })
            .unwrap_or_default()
    }

    /// Adds a type, and computes its weight.
    fn add_type(&mut self, ty: Type<TableRange>) -> TypeId {
        debug_assert_eq!(self.type_weights.len(), self.derivation.types.len());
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
                Some(self.tree_weight(parts.range().map(|at| of(self.derivation.parts[at]))))
            }
        };
        self.type_weights.push(weight.unwrap_or_default());
        TypeId::new(self.derivation.types.push(ty))
    }

    /// Gives a T-many or T-none rule its type and weight. Its premises must have theirs.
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
        let weight = self.tree_weight(
            self.derivation
                .premises(many)
                .iter()
                .map(|&it| self.derivation[it].weight),
        );
        (self.derivation[many].ty, self.derivation[many].weight) = (
            self.add_type(Type::Tree(TableRange { start, ..span })),
            weight,
        );
    }

    /// Gives each judgment its type and weight. The final state has the type ★, and the type of
    /// every other state follows from that of the next.
    fn assign(&mut self, record: &KamRun) {
        let mut ty = self.add_type(Type::Star);
        let states = (0..record.transitions.len() as u32).rev().map(JudgmentId);
        for (&(_, transition), state) in record.transitions.iter().rev().zip(states) {
            match (transition, &self.derivation.types[ty.index()]) {
                (KamTransition::Sea, &Type::Arrow(_, result)) => ty = result,
                (KamTransition::Beta(closure), _) => {
                    let ClosureTree { root, mut last, .. } = self.closures[closure.index()];
                    while last != root {
                        self.assign_many(last);
                        last = self.locations[last.index()].earlier;
                    }
                    self.assign_many(root);
                    ty = self.add_type(Type::Arrow(self.derivation[root].ty, ty));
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
