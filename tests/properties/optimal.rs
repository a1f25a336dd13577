//! The optimal machine finds each normal form, with one `beta` step for each family of redexes.

use std::collections::HashMap;
use std::rc::Rc;

use proptest::prelude::*;

use super::evaluator::programs;
use super::theorems::{config, options, terms};
use crate::term::{NodeId, NodeKind};
use crate::{Machine, Outcome, Status, Term};

fn betas(outcome: &Outcome) -> u64 {
    outcome
        .rules
        .iter()
        .find(|rule| rule.0 == "beta")
        .map_or(0, |rule| rule.1)
}

/// A term of Lévy's labelled calculus. Each edge has a label, which is a sequence of names.
#[derive(Clone)]
struct Labelled {
    label: Vec<u32>,
    node: Rc<Node>,
}

enum Node {
    Index(u32),
    Free,
    Lam(Labelled),
    App(Labelled, Labelled),
}

impl Labelled {
    fn of(term: &Term, id: NodeId) -> Self {
        let node = match term[id].kind {
            NodeKind::Var(binder) => Node::Index(term.de_bruijn(id, binder)),
            NodeKind::Lam(_) => Node::Lam(Self::of(term, id.child())),
            NodeKind::App(_) => Node::App(
                Self::of(term, id.child()),
                Self::of(term, term.argument(id)),
            ),
            _ => Node::Free,
        };
        Self {
            label: vec![id.0],
            node: node.into(),
        }
    }

    /// Replaces each variable, given its label, its index and the binders passed.
    fn map(&self, depth: u32, variable: &impl Fn(&[u32], u32, u32) -> Self) -> Self {
        let node = match &*self.node {
            &Node::Index(index) => return variable(&self.label, index, depth),
            Node::Free => Node::Free,
            Node::Lam(body) => Node::Lam(body.map(depth + 1, variable)),
            Node::App(function, argument) => {
                Node::App(function.map(depth, variable), argument.map(depth, variable))
            }
        };
        Self {
            label: self.label.clone(),
            node: node.into(),
        }
    }

    fn variable(label: &[u32], index: u32) -> Self {
        Self {
            label: label.into(),
            node: Node::Index(index).into(),
        }
    }

    fn after(self, before: &[u32], name: u32) -> Self {
        Self {
            label: [before, &[name], &self.label].concat(),
            ..self
        }
    }

    /// Fires the leftmost redex. Each family has two new names, for its label overlined and
    /// underlined.
    fn step(&self, families: &mut HashMap<Vec<u32>, u32>) -> Option<Self> {
        let node = match &*self.node {
            Node::Index(_) | Node::Free => return None,
            Node::Lam(body) => Node::Lam(body.step(families)?),
            Node::App(function, argument) if let Node::Lam(body) = &*function.node => {
                let new = 1_000_000 + 2 * families.len() as u32;
                let name = *families.entry(function.label.clone()).or_insert(new);
                let shifted = |by| {
                    argument.map(0, &|label, index, depth| {
                        Self::variable(label, if index < depth { index } else { index + by })
                    })
                };
                let substituted = body.map(0, &|label, index, depth| match index == depth {
                    true => shifted(depth).after(label, name + 1),
                    false => Self::variable(label, index - u32::from(index > depth)),
                });
                return Some(substituted.after(&self.label, name));
            }
            Node::App(function, argument) => match function.step(families) {
                Some(function) => Node::App(function, argument.clone()),
                None => Node::App(function.clone(), argument.step(families)?),
            },
        };
        Some(Self {
            label: self.label.clone(),
            node: node.into(),
        })
    }
}

/// The number of families that the leftmost reduction meets.
fn families(term: &Term) -> u64 {
    let (mut labelled, mut families) = (Labelled::of(term, NodeId::ROOT), HashMap::new());
    while let Some(next) = labelled.step(&mut families) {
        labelled = next;
    }
    families.len() as u64
}

/// Says whether the term has a normal form within reach.
fn is_optimal(term: &Term) -> bool {
    let [optimal, exam, rknl, leftmost] =
        ["optimal", "exam", "rknl", "leftmost"].map(|name| name.parse::<Machine>().unwrap());
    let Ok(expected) = exam.normal_form(term, &options(0, 5000)) else {
        return false;
    };
    let (ample, scant) = (options(0, 20_000_000), options(0, 150));
    assert_eq!(optimal.normal_form(term, &ample), Ok(expected), "{term}");
    let ours = betas(&optimal.run(term, &ample));
    assert!(ours <= betas(&rknl.run(term, &ample)), "{term}");
    let rewritten = leftmost.run(term, &scant);
    if rewritten.status == Status::Ok && rewritten.peak_cells < 2000.into() {
        assert_eq!(ours, families(term), "{term}");
    }
    true
}

#[test]
fn optimal_agrees_with_exam_and_fires_each_family_once() {
    let cases = std::env::var("GOIBENCH_CASES").map_or(2000, |cases| cases.parse().unwrap());
    let finished = std::cell::Cell::new(0);
    let mut runner = proptest::test_runner::TestRunner::new(config(cases));
    let result = runner.run(&prop_oneof![terms(true, false), programs()], |term| {
        finished.set(finished.get() + u32::from(is_optimal(&term)));
        Ok(())
    });
    result.unwrap();
    assert!(
        finished.get() > cases / 2,
        "only {} terms have a normal form",
        finished.get()
    );
}
