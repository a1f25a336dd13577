//! Holds each result against the term's expected one, and against the other machines'.

use std::borrow::Cow;

use cranelift_entity::EntityRef;

use crate::engine::Answer;
use crate::run::{Exchange, Loaded, Machine, Options, Outcome};
use crate::syntax::{Entry, Expected};
use crate::term::{Digest, NodeId, Shape, Term};

/// What is kept of a normal form: enough to say what any machine should give.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Normal {
    size: u64,
    pub(super) digest: u64,
    abstractions: u64,
    arguments: u64,
    head: Option<Head>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Head {
    Index(u32),
    Free(String),
}

impl Normal {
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

    pub(crate) fn of_term(term: &Term) -> Self {
        Self::of(|out| term.ids().for_each(|id| out(term.shape(id))))
    }

    /// That of a strong machine's run, if there is room to read it.
    pub(crate) fn of_run(loaded: &Loaded, outcome: &Outcome, options: &Options) -> Option<Self> {
        outcome
            .answer
            .as_ref()
            .filter(|it| it.is_normal())?
            .buildable_size()?;
        loaded.room_while_reading(outcome, options)?;
        Some(Self::of(|out| loaded.run.approximant(out)))
    }

    /// Returns that of an external program's run. As for any machine, a normal form that is too large
    /// to build is known only by its size.
    pub(crate) fn of_exchange(exchange: &Exchange) -> Option<Self> {
        exchange.outcome.answer.as_ref()?.buildable_size()?;
        let normal = exchange.normal_form.as_ref()?;
        Some(Self::of(|out| normal.for_each_node(out)))
    }

    /// Whether a machine that gives this answer for `term` agrees with this normal form.
    fn allows(&self, finding: &Finding, term: &Term) -> bool {
        let depth = u64::from(finding.depth);
        let arguments = (self.arguments + depth).checked_sub(self.abstractions);
        match (&*finding.plain_answer(), &self.head) {
            (Answer::Normal(size), _) => {
                *size == self.size && finding.normal.as_ref().is_none_or(|normal| normal == self)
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

/// Returns true if running `machines` on `entry` could fail by the user's doing: the term has an
/// expected result or output, or a machine is a rule file or an external program, which may be
/// wrong or fail.
pub(crate) fn could_fail(entry: &Entry, machines: &[Machine]) -> bool {
    entry.expected.is_some()
        || entry.program.iter().any(|it| it.expected.is_some())
        || machines
            .iter()
            .any(|machine| machine.rules().is_some() || machine.as_external().is_some())
}

/// What one machine found.
pub(crate) struct Finding<'m> {
    pub(crate) machine: &'m Machine,
    pub(crate) depth: u32,
    pub(crate) answer: Answer,
    pub(crate) normal: Option<Normal>,
}

impl Finding<'_> {
    /// A number is the free variable that is its numeral.
    fn plain_answer(&self) -> Cow<'_, Answer> {
        match self.answer {
            Answer::Value(number) => Cow::Owned(Answer::Free {
                name: number.to_string(),
                arguments: 0,
            }),
            _ => Cow::Borrowed(&self.answer),
        }
    }

    /// Machines are held to each other only if the same names of the term are constants to both.
    pub(crate) fn disagrees_with(&self, other: &Self, term: &Term) -> bool {
        !self.agrees_with(other, term)
            && term
                .free_names()
                .all(|name| self.machine.has_constant(name) == other.machine.has_constant(name))
    }

    fn agrees_with(&self, other: &Self, term: &Term) -> bool {
        let is_strong = |finding: &Self| finding.answer.is_normal();
        match (&self.normal, &other.normal) {
            (Some(normal), _) => normal.allows(other, term),
            (_, Some(normal)) => normal.allows(self, term),
            _ => {
                self.depth != other.depth
                    || is_strong(self) != is_strong(other)
                    || self.plain_answer().agrees_with(&other.plain_answer())
            }
        }
    }
}

/// What is wrong with the findings for one term.
#[derive(Default)]
pub(crate) struct Mismatches<'m> {
    pub(crate) messages: Vec<String>,
    /// The machines whose results cannot be trusted.
    pub(crate) blamed: Vec<&'m Machine>,
}

impl Finding<'_> {
    /// What its file expects of the term, if this is against that.
    pub(crate) fn unmet(&self, entry: &Entry) -> Option<String> {
        let expected = match entry.expected.as_ref()? {
            Expected::NormalForm(expected) => (!Normal::of_term(expected)
                .allows(self, &entry.term))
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

/// Of two machines that disagree both are blamed, unless the expected result tells against one.
pub(crate) fn mismatches<'m>(entry: &Entry, findings: &[Finding<'m>]) -> Mismatches<'m> {
    let mut all = Mismatches::default();
    for finding in findings {
        if let Some(message) = finding.unmet(entry) {
            all.messages.push(message);
            all.blamed.push(finding.machine);
        }
    }
    let refuted = all.blamed.len();
    for (index, later) in findings.iter().enumerate() {
        let others = findings[..index]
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
                .any(|machine| all.blamed[..refuted].contains(machine))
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

    fn finding(answer: &str, depth: u32, normal: Option<&str>) -> Finding<'static> {
        let normal = normal.map(|text| text.parse::<Term>().unwrap());
        let normal =
            normal.map(|term| Normal::of(|out| term.ids().for_each(|id| out(term.shape(id)))));
        Finding {
            machine: &IAM,
            depth,
            answer: answer.parse().unwrap(),
            normal,
        }
    }

    #[test]
    fn finds_each_kind_of_disagreement() {
        let entry = Entry::bare(r"(\x.x) (\a.\b.a)".parse().unwrap(), 1);
        let right = || {
            vec![
                finding("lambda:3", 0, None),
                finding("bound:0/1", 3, None),
                finding("normal:3", 0, Some(r"\a.\b.a")),
            ]
        };
        assert_eq!(mismatches(&entry, &right()).messages, [""; 0]);
        for wrong in [
            finding("lambda:1", 0, None),
            finding("lambda:4", 2, None),
            finding("bound:1/0", 2, None),
            finding("free:a/0", 2, None),
            finding("normal:3", 0, Some(r"\a.\b.b")),
        ] {
            let mut findings = right();
            findings.push(wrong);
            assert_eq!(
                mismatches(&entry, &findings).messages.len(),
                1,
                "{}",
                findings[3].answer
            );
        }
    }
}
