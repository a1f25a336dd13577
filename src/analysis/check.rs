//! Verifies a tree type derivation (see `derivation.rs`) rule by rule.
//!
//! It recomputes each judgment's environment, type and weight from its premises, and compares them
//! with what is stated. It must share no logic with `infer.rs`, so that it is an independent check.
//! `show.rs` prints the environments that it computes.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use indexmap::IndexSet;

use super::derivation::{Derivation, JudgmentId, Type, TypeId, TypingRule};
use crate::term::{NodeId, NodeKind};

/// A type environment: for each variable, by its binder, the components of its tree type.
pub(super) type Environment = BTreeMap<NodeId, Vec<TypeId>>;

/// Hash-conses types, so that equal types have equal ids. These are not the derivation's ids.
#[derive(Default)]
pub(super) struct TypeInterner {
    types: IndexSet<Type>,
    /// The weight ‖G‖ of each type, in bits.
    weights: Vec<u64>,
}

impl TypeInterner {
    pub(super) fn get(&self, id: TypeId) -> &Type {
        &self.types[id.index()]
    }

    fn weight(&self, id: TypeId) -> u64 {
        self.weights[id.index()]
    }

    /// Returns the id of `ty`. `x` is the number of bits in a pointer.
    fn intern(&mut self, ty: Type, x: u64) -> TypeId {
        let weight = match &ty {
            Type::Star => 0,
            Type::Arrow(tree, result) => self.weight(*tree).max(self.weight(*result) + 1),
            Type::Tree(parts) => parts
                .iter()
                .map(|&part| x + self.weight(part))
                .max()
                .unwrap_or(0),
        };
        let (index, is_new) = self.types.insert_full(ty);
        self.weights.extend(is_new.then_some(weight));
        TypeId::new(index)
    }
}

/// A judgment as it follows from its premises. Its types are ids of a [`TypeInterner`].
pub(super) struct Conclusion {
    pub(super) environment: Environment,
    pub(super) ty: TypeId,
    weight: u64,
}

/// Returns the union ⊎ of environments, which concatenates the components of each variable.
fn join(environments: impl Iterator<Item = Environment>) -> Environment {
    let append = |mut all: Environment, more: Environment| {
        more.into_iter()
            .for_each(|(variable, parts)| all.entry(variable).or_default().extend(parts));
        all
    };
    environments.reduce(append).unwrap_or_default()
}

#[cfg(test)]
pub(crate) fn check(derivation: &Derivation) -> Result<(), String> {
    verify(derivation, |_, _, _| {})
}

/// Verifies `derivation`, or describes its first fault. Calls `visit` on each judgment once it is
/// verified, premises first.
pub(super) fn verify(
    derivation: &Derivation,
    mut visit: impl FnMut(JudgmentId, &Conclusion, &TypeInterner),
) -> Result<(), String> {
    let x = derivation.term.pointer_bits();
    let mut interner = TypeInterner::default();
    // The interned id of each of the derivation's types.
    let mut ids = Vec::<TypeId>::new();
    for ty in derivation.types.iter() {
        let part = |id: &TypeId| {
            ids.get(id.index())
                .copied()
                .ok_or("a type comes before one of its parts")
        };
        let ty = match ty {
            Type::Star => Type::Star,
            Type::Arrow(tree, result) => Type::Arrow(part(tree)?, part(result)?),
            Type::Tree(parts) => Type::Tree(
                parts
                    .range()
                    .map(|at| part(&derivation.parts[at]))
                    .collect::<Result<_, _>>()?,
            ),
        };
        ids.push(interner.intern(ty, x));
    }
    // A post-order traversal. `done` is the stack of the premises that have been verified.
    let (mut seen, mut done) = (vec![false; derivation.judgments.len()], Vec::new());
    let mut tasks = vec![(JudgmentId::ROOT, false)];
    while let Some((id, ready)) = tasks.pop() {
        let judgment = &derivation[id];
        if !ready {
            if std::mem::replace(&mut seen[id.index()], true) {
                return Err(format!("judgment {} is used twice", id.0));
            }
            tasks.push((id, true));
            tasks.extend(
                derivation
                    .premises(id)
                    .iter()
                    .rev()
                    .map(|&premise| (premise, false)),
            );
            continue;
        }
        let premises = done.split_off(done.len() - derivation.premises(id).len());
        let conclusion = conclude(
            derivation,
            id,
            ids[judgment.ty.index()],
            premises,
            &mut interner,
        )
        .filter(|it| it.ty == ids[judgment.ty.index()] && it.weight == judgment.weight.bits(x))
        .ok_or_else(|| {
            format!(
                "judgment {} does not follow by the rule {:?}",
                id.0, judgment.rule
            )
        })?;
        visit(id, &conclusion, &interner);
        done.push(conclusion);
    }
    let closed =
        done[0].environment.is_empty() && derivation[JudgmentId::ROOT].node == NodeId::ROOT;
    if closed && *interner.get(done[0].ty) == Type::Star {
        Ok(())
    } else {
        Err("the conclusion is not ⊢ t : ★".into())
    }
}

/// Applies the rule of judgment `id` to `premises`. Returns `None` if its subterm or its premises
/// do not fit the rule. A T-var axiom may have any linear type, so it takes the `stated` one.
fn conclude(
    derivation: &Derivation,
    id: JudgmentId,
    stated: TypeId,
    mut premises: Vec<Conclusion>,
    interner: &mut TypeInterner,
) -> Option<Conclusion> {
    let (term, judgment) = (derivation.term, &derivation[id]);
    let (node, x) = (judgment.node, term.pointer_bits());
    let subjects: Vec<_> = derivation
        .premises(id)
        .iter()
        .map(|&premise| derivation[premise].node)
        .collect();
    let is_linear = |ty| !matches!(interner.get(ty), Type::Tree(_));
    let weight = premises
        .iter()
        .map(|premise| premise.weight)
        .max()
        .unwrap_or(0);
    let types: Vec<_> = premises.iter().map(|premise| premise.ty).collect();
    Some(match (judgment.rule, term[node].kind, &types[..]) {
        (TypingRule::Var, NodeKind::Var(binder), []) if is_linear(stated) => Conclusion {
            environment: [(binder, vec![stated])].into(),
            ty: stated,
            weight: interner.weight(stated),
        },
        (TypingRule::LamStar, NodeKind::Lam(_), []) => Conclusion {
            environment: [].into(),
            ty: interner.intern(Type::Star, x),
            weight,
        },
        (TypingRule::Lam, NodeKind::Lam(_), &[result])
            if subjects == [node.child()] && is_linear(result) =>
        {
            let mut environment = premises.pop()?.environment;
            let tree =
                interner.intern(Type::Tree(environment.remove(&node).unwrap_or_default()), x);
            let ty = interner.intern(Type::Arrow(tree, result), x);
            Conclusion {
                environment,
                ty,
                weight: weight.max(interner.weight(ty)),
            }
        }
        (TypingRule::App, NodeKind::App(_), &[function, argument])
            if subjects == [node.child(), term.argument(node)] =>
        {
            let &Type::Arrow(tree, ty) = interner.get(function) else {
                return None;
            };
            (tree == argument).then(|| Conclusion {
                environment: join(premises.into_iter().map(|it| it.environment)),
                ty,
                weight,
            })?
        }
        (TypingRule::Many, _, [_, ..]) if subjects.iter().all(|&subject| subject == node) => {
            let mut environment = join(premises.into_iter().map(|it| it.environment));
            environment.values_mut().for_each(|parts| {
                *parts = vec![interner.intern(Type::Tree(std::mem::take(parts)), x)]
            });
            Conclusion {
                environment,
                ty: interner.intern(Type::Tree(types), x),
                weight: x + weight,
            }
        }
        (TypingRule::None, _, []) => Conclusion {
            environment: [].into(),
            ty: interner.intern(Type::Tree(types), x),
            weight,
        },
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::properties::theorems::{budget, closed, config};

    proptest! {
        #![proptest_config(config(600))]

        #[test]
        fn a_damaged_derivation_fails(term in closed(), at: prop::sample::Index, damage in 0..5) {
            let Ok(mut derivation) = Derivation::infer(&term, 500, &mut budget()) else { return Ok(()) };
            prop_assert_eq!(check(&derivation), Ok(()));
            let id = JudgmentId(at.index(derivation.judgments.len()) as u32);
            match damage {
                0 => derivation[id].weight.marks += 1,
                1 => {
                    let parts = super::super::derivation::TableRange { start: derivation.parts.push(derivation[id].ty) as u32, len: 1 };
                    derivation[id].ty = TypeId(derivation.types.push(Type::Tree(parts)) as u32);
                }
                2 => derivation[id].node = NodeId((derivation[id].node.0 + 1) % term.size() as u32),
                3 if derivation[id].premises.len > 0 => derivation[id].premises.len -= 1,
                _ if derivation[id].rule == TypingRule::Many => derivation[id].rule = TypingRule::None,
                _ => derivation[id].rule = TypingRule::Many,
            }
            prop_assert!(check(&derivation).is_err());
        }
    }

    #[test]
    fn the_order_within_a_tree_matters() {
        let term = r"(\x.x x) (\y.y)".parse().unwrap();
        let mut derivation = Derivation::infer(&term, 100, &mut budget()).unwrap();
        let many = derivation[derivation.premises(JudgmentId::ROOT)[1]].premises;
        derivation.premises[many.range()].reverse();
        assert!(check(&derivation).unwrap_err().contains("Many"));
    }
}
