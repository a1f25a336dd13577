//! Checks each machine's result against the term's expected one, and against the other machines'.
//!
//! A study calls [`mismatches`] with the [`MachineResult`]s of one term. `eval`, `trace` and
//! `check` use the same comparisons.
//!
//! Machines evaluate to different extents. A strong machine finds the normal form. A weak one stops
//! at an abstraction or at a head variable, after entering up to `depth` abstractions. The normal
//! form determines the kind of result that each of them must give, so a summary of it, a
//! [`NormalFormSummary`], is the reference where there is one. Without it, two results are compared
//! only if their machines evaluate equally far.
//!
//! A check must never fail a correct machine. Where two results cannot be compared, they agree.

use std::borrow::Cow;

use cranelift_entity::EntityRef;

use crate::engine::Answer;
use crate::run::{Exchange, LoadedMachine, Machine, Options, Outcome};
use crate::syntax::{Expected, TermEntry};
use crate::term::{Digest, NodeId, Shape, Term};

/// A summary of a normal form `\x1 … xn. h a1 … am`, which is enough to check any machine's result.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct NormalFormSummary {
    /// The number of nodes.
    size: u64,
    /// The hash, which ignores the names of bound variables.
    pub(super) digest: u64,
    /// The number `n` of leading abstractions.
    abstractions: u64,
    /// The number `m` of arguments of the head.
    arguments: u64,
    /// The head `h`. It is `None` only while the summary is being built.
    head: Option<Head>,
}

/// The head variable of a normal form.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Head {
    /// A bound variable, by its de Bruijn index from 0.
    Index(u32),
    Free(String),
}

impl NormalFormSummary {
    /// Summarises the normal form whose nodes the function `nodes` emits in preorder.
    pub(crate) fn of(nodes: impl FnOnce(&mut dyn FnMut(Shape))) -> Self {
        let (mut normal, mut digest) = (Self::default(), Digest::new());
        nodes(&mut |shape| {
            digest.push(shape);
            normal.size += 1;
            match shape {
                _ if normal.head.is_some() => {}
                Shape::Lam(_) | Shape::Sub(_) => normal.abstractions += 1,
                Shape::App => normal.arguments += 1,
                Shape::Var(index) => normal.head = Some(Head::Index(index)),
                Shape::Free(name) => normal.head = Some(Head::Free(name.into())),
            }
        });
        Self {
            digest: digest.finish(),
            ..normal
        }
    }

    /// Summarises a term, which should be normal.
    pub(crate) fn of_term(term: &Term) -> Self {
        Self::of(|out| term.ids().for_each(|id| out(term.shape(id))))
    }

    /// Summarises the normal form that a run has found. Returns `None` if it found none, or if the
    /// normal form is too large to build or to read within the limit on memory.
    pub(crate) fn of_run(
        loaded: &LoadedMachine,
        outcome: &Outcome,
        options: &Options,
    ) -> Option<Self> {
        outcome
            .answer
            .as_ref()
            .filter(|it| it.is_normal())?
            .buildable_size()?;
        loaded.room_while_reading(outcome, options)?;
        Some(Self::of(|out| loaded.run.approximant(out)))
    }

    /// Summarises the normal form that an external program replied with. As for any machine,
    /// returns `None` if it is too large to build; only its size is then compared.
    pub(crate) fn of_exchange(exchange: &Exchange) -> Option<Self> {
        exchange.outcome.answer.as_ref()?.buildable_size()?;
        let normal = exchange.normal_form.as_ref()?;
        Some(Self::of(|out| normal.for_each_node(out)))
    }

    /// Returns true if `machine_result` is a possible result for `term`, given that this is the
    /// term's normal form.
    fn is_consistent_with(&self, machine_result: &MachineResult, term: &Term) -> bool {
        let depth = u64::from(machine_result.depth);
        // The arguments that a machine reports at the head variable. It starts with `depth` extra
        // arguments, and each abstraction consumes one. `None` means that it stops at an
        // abstraction before it reaches the head.
        let arguments = (self.arguments + depth).checked_sub(self.abstractions);
        match (&*machine_result.comparable_answer(), &self.head) {
            (Answer::Normal(size), _) => {
                *size == self.size
                    && machine_result
                        .normal
                        .as_ref()
                        .is_none_or(|normal| normal == self)
            }
            (Answer::Abstraction, _) => self.abstractions > depth,
            // An abstraction that is closed and normal is the whole normal form.
            (&Answer::Lambda(node), _) => {
                let node = Some(NodeId(node)).filter(|node| node.index() < term.size());
                let differs = |node| {
                    depth == 0 && term.is_normal_by_itself(node) && term.digest(node) != self.digest
                };
                self.abstractions > depth && !node.is_none_or(differs)
            }
            (
                Answer::Free {
                    name,
                    arguments: found,
                },
                Some(Head::Free(head)),
            ) => name == head && Some(*found) == arguments,
            (
                Answer::Bound {
                    abstraction,
                    arguments: found,
                },
                &Some(Head::Index(index)),
            ) => {
                abstraction + u64::from(index) + 1 == self.abstractions && Some(*found) == arguments
            }
            _ => false,
        }
    }
}

/// Returns true if running `machines` on `entry` could reveal a mistake of the user's: the term has
/// an expected result or output, or a machine is a rule file or an external program, which may be
/// wrong or fail.
pub(crate) fn could_fail(entry: &TermEntry, machines: &[Machine]) -> bool {
    entry.expected.is_some()
        || entry.program.iter().any(|it| it.expected.is_some())
        || machines
            .iter()
            .any(|machine| machine.rules().is_some() || machine.as_external().is_some())
}

/// The result of one machine that has finished on a term.
pub(crate) struct MachineResult<'m> {
    pub(crate) machine: &'m Machine,
    /// The number of head abstractions that the machine was allowed to enter.
    pub(crate) depth: u32,
    pub(crate) answer: Answer,
    /// The summary of the normal form, if the machine is strong and the normal form was read.
    pub(crate) normal: Option<NormalFormSummary>,
}

impl MachineResult<'_> {
    /// Returns the answer, with a number replaced by the free variable that spells it. That is how
    /// the number appears in a normal form.
    fn comparable_answer(&self) -> Cow<'_, Answer> {
        match self.answer {
            Answer::Value(number) => Cow::Owned(Answer::Free {
                name: number.to_string(),
                arguments: 0,
            }),
            _ => Cow::Borrowed(&self.answer),
        }
    }

    /// Returns true if the two results contradict each other. Machines are compared only if they
    /// treat the same free names of `term` as constants.
    pub(crate) fn disagrees_with(&self, other: &Self, term: &Term) -> bool {
        !self.agrees_with(other, term)
            && term
                .free_names()
                .all(|name| self.machine.has_constant(name) == other.machine.has_constant(name))
    }

    fn agrees_with(&self, other: &Self, term: &Term) -> bool {
        let is_strong = |machine_result: &Self| machine_result.answer.is_normal();
        match (&self.normal, &other.normal) {
            (Some(normal), _) => normal.is_consistent_with(other, term),
            (_, Some(normal)) => normal.is_consistent_with(self, term),
            _ => {
                self.depth != other.depth
                    || is_strong(self) != is_strong(other)
                    || self
                        .comparable_answer()
                        .agrees_with(&other.comparable_answer())
            }
        }
    }
}

/// The outcome of checking all results for one term.
#[derive(Default)]
pub(crate) struct Mismatches<'m> {
    /// A message for each failure. It is empty if the check has passed.
    pub(crate) messages: Vec<String>,
    /// The machines whose results cannot be trusted. A machine may be listed several times.
    pub(crate) blamed: Vec<&'m Machine>,
}

impl MachineResult<'_> {
    /// Returns an error message if this result contradicts the one that `entry` expects.
    pub(crate) fn expectation_error(&self, entry: &TermEntry) -> Option<String> {
        let expected = match entry.expected.as_ref()? {
            Expected::NormalForm(expected) => (!NormalFormSummary::of_term(expected)
                .is_consistent_with(self, &entry.term))
            .then(|| expected.sketch(NodeId::ROOT, None, 60))?,
            Expected::Abstraction => {
                let is_other = match (&self.answer, &self.normal) {
                    (_, Some(normal)) => normal.abstractions == 0,
                    (Answer::Free { .. } | Answer::Value(_), _) => self.depth == 0,
                    _ => false,
                };
                is_other.then(|| "abstraction".to_owned())?
            }
        };
        Some(format!(
            "{} gives {}, which is not the expected {expected}",
            self.machine, self.answer
        ))
    }
}

/// Checks the `machine_results` for one term against its expected result and against each other.
///
/// If two machines disagree, both are blamed, unless one of them contradicts the expected result.
/// Each machine gets a message for only the first earlier machine that it disagrees with.
pub(crate) fn mismatches<'m>(
    entry: &TermEntry,
    machine_results: &[MachineResult<'m>],
) -> Mismatches<'m> {
    let mut all = Mismatches::default();
    for machine_result in machine_results {
        if let Some(message) = machine_result.expectation_error(entry) {
            all.messages.push(message);
            all.blamed.push(machine_result.machine);
        }
    }
    let against_expected = all.blamed.len();
    for (index, later) in machine_results.iter().enumerate() {
        let others = machine_results[..index]
            .iter()
            .filter(|earlier| earlier.disagrees_with(later, &entry.term));
        for (number, earlier) in others.enumerate() {
            if number == 0 {
                all.messages.push(format!(
                    "the machines disagree: {} gives {}, and {} gives {}",
                    earlier.machine, earlier.answer, later.machine, later.answer
                ));
            }
            let pair = [earlier.machine, later.machine];
            if !pair
                .iter()
                .any(|machine| all.blamed[..against_expected].contains(machine))
            {
                all.blamed.extend(pair);
            }
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    static IAM: Machine = Machine::IAM;

    fn machine_result(answer: &str, depth: u32, normal: Option<&str>) -> MachineResult<'static> {
        let normal = normal.map(|text| text.parse::<Term>().unwrap());
        let normal = normal
            .map(|term| NormalFormSummary::of(|out| term.ids().for_each(|id| out(term.shape(id)))));
        MachineResult {
            machine: &IAM,
            depth,
            answer: answer.parse().unwrap(),
            normal,
        }
    }

    #[test]
    fn finds_each_kind_of_disagreement() {
        let entry = TermEntry::bare(r"(\x.x) (\a.\b.a)".parse().unwrap(), 1);
        let right = || {
            vec![
                machine_result("lambda:3", 0, None),
                machine_result("bound:0/1", 3, None),
                machine_result("normal:3", 0, Some(r"\a.\b.a")),
            ]
        };
        assert_eq!(mismatches(&entry, &right()).messages, [""; 0]);
        for wrong in [
            machine_result("lambda:1", 0, None),
            machine_result("lambda:4", 2, None),
            machine_result("bound:1/0", 2, None),
            machine_result("free:a/0", 2, None),
            machine_result("normal:3", 0, Some(r"\a.\b.b")),
        ] {
            let mut machine_results = right();
            machine_results.push(wrong);
            assert_eq!(
                mismatches(&entry, &machine_results).messages.len(),
                1,
                "{}",
                machine_results[3].answer
            );
        }
    }
}
