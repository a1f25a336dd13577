//! Finds the rules that can never fire, as earlier ones always do first.
//!
//! It is the test for a useless clause in Luc Maranget's "Warnings for pattern matching" (2007). An
//! earlier rule counts only if nothing but its pattern can keep it from fitting.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::typed::{
    Action, Case, Clause, Condition, Expr, Grammar, Machine, Operation, Pattern, Shape, Side,
};
use crate::rules::read::Fault;
use crate::rules::read::syntax::{self, File};

/// The test can take exponential time, so it gives up after so much work on a file, or at this
/// depth.
const MAX_WORK: usize = 5_000_000;
const MAX_DEPTH: usize = 300;

/// A pattern as a plain tree of choices.
#[derive(Clone)]
enum Tree {
    Any,
    /// One of this many choices, with its fields.
    Choice {
        which: i64,
        of: usize,
        fields: Rc<[Tree]>,
    },
}

fn choice(which: usize, of: usize, fields: impl IntoIterator<Item = Tree>) -> Tree {
    Tree::Choice {
        which: which as i64,
        of,
        fields: fields.into_iter().collect(),
    }
}

/// A node is a pair: what it is, and where it stands.
fn node(kind: Tree, side: Tree) -> Tree {
    choice(0, 1, [kind, side])
}

/// An occurrence of one of endlessly many kinds.
fn constant(which: u64, fields: impl IntoIterator<Item = Tree>) -> Tree {
    node(
        choice(0, 3, [choice(which as usize, usize::MAX, fields)]),
        Tree::Any,
    )
}

/// What both match. They come from one pattern of code, so if they make different choices, it
/// matches nothing.
fn both(first: Tree, second: Tree) -> Tree {
    match (first, second) {
        (Tree::Any, tree) | (tree, Tree::Any) => tree,
        (Tree::Choice { which, of, fields }, Tree::Choice { fields: others, .. }) => {
            let fields = fields
                .iter()
                .zip(&*others)
                .map(|(ours, theirs)| both(ours.clone(), theirs.clone()));
            Tree::Choice {
                which,
                of,
                fields: fields.collect(),
            }
        }
    }
}

fn tree(grammar: &Grammar, pattern: &Pattern) -> Tree {
    let trees = |patterns: &[Pattern]| {
        patterns
            .iter()
            .map(|it| tree(grammar, it))
            .collect::<Vec<_>>()
    };
    match &pattern.shape {
        Shape::Bind(_) => Tree::Any,
        Shape::All(all) => trees(all).into_iter().fold(Tree::Any, both),
        &Shape::Number(which) => Tree::Choice {
            which,
            of: usize::MAX,
            fields: Rc::new([]),
        },
        Shape::Record(id, fields) => choice(
            grammar[*id].tag,
            grammar[grammar[*id].sort].constructors.len(),
            trees(fields),
        ),
        Shape::Occurrence => node(choice(0, 3, [Tree::Any]), Tree::Any),
        // A set is a choice of its own. So it hides only the same set, and not its members.
        Shape::Constant(set) => constant(FxBuildHasher.hash_one(set), []),
        Shape::Numeral(number) => constant(0, [tree(grammar, number)]),
        Shape::Application(parts) => node(choice(1, 3, trees(&parts[..])), Tree::Any),
        Shape::Abstraction(parts) => node(choice(2, 3, trees(&parts[..])), Tree::Any),
        Shape::Within(side, parent) => {
            // The side tells what kind of node the parent is, and the root is a fourth choice.
            let Tree::Choice { fields, .. } = tree(grammar, parent) else {
                return Tree::Any;
            };
            let Tree::Choice { fields: parts, .. } = &fields[0] else {
                return Tree::Any;
            };
            let other = parts[usize::from(*side == Side::Function)].clone();
            node(
                Tree::Any,
                choice(*side as usize, 4, [other, fields[1].clone()]),
            )
        }
    }
}

/// The trees that are still to be matched, the next one last.
type Row = Vec<Tree>;

struct Search<'a> {
    grammar: &'a Grammar,
    work: usize,
}

impl Search<'_> {
    /// The rest of a row for the values whose next part is this choice, if it matches any.
    fn specialised(&mut self, row: &Row, choice: Option<(i64, usize)>) -> Option<Row> {
        let (next, rest) = row.split_last()?;
        self.work += 1;
        let fields = match (next, choice) {
            (Tree::Any, _) => vec![Tree::Any; choice.map_or(0, |(_, arity)| arity)],
            (Tree::Choice { which, fields, .. }, Some((wanted, _))) if *which == wanted => {
                fields.iter().rev().cloned().collect()
            }
            _ => return None,
        };
        self.work += row.len();
        Some([rest, &fields].concat())
    }

    /// Whether the earlier rows match all that this one does.
    fn covers(&mut self, earlier: &[Row], row: &Row, depth: usize) -> bool {
        if earlier.is_empty() || self.work > MAX_WORK || depth > MAX_DEPTH {
            return false;
        }
        let choices: Vec<_> = match row.last() {
            None => return true,
            Some(Tree::Choice { which, fields, .. }) => vec![Some((*which, fields.len()))],
            Some(Tree::Any) => {
                let (mut seen, mut all) = (FxHashMap::default(), usize::MAX);
                for other in earlier {
                    if let Some(Tree::Choice { which, of, fields }) = other.last() {
                        seen.insert(*which, fields.len());
                        all = *of;
                    }
                }
                if seen.len() == all {
                    seen.into_iter().map(Some).collect()
                } else {
                    vec![None]
                }
            }
        };
        choices.into_iter().all(|choice| {
            let earlier: Vec<_> = earlier
                .iter()
                .filter_map(|other| self.specialised(other, choice))
                .collect();
            self.specialised(row, choice)
                .is_some_and(|row| self.covers(&earlier, &row, depth + 1))
        })
    }

    fn always_matches(&mut self, pattern: &Pattern) -> bool {
        self.covers(&[vec![tree(self.grammar, pattern)]], &vec![Tree::Any], 0)
    }

    /// Whether it fits wherever its patterns match.
    fn is_certain(&mut self, case: &Case) -> bool {
        let mut occurrences = FxHashSet::default();
        case.patterns
            .iter()
            .for_each(|pattern| find_occurrences(pattern, &mut occurrences));
        let has_value = |expr: &Expr| has_value(expr, &occurrences);
        let mut holds = |clause: &Clause| match clause {
            Clause::Write { location, value } => has_value(location) && has_value(value),
            Clause::Test {
                condition: Condition::Matches(pattern, value),
                is_negated: false,
                ..
            } => has_value(value) && self.always_matches(pattern),
            Clause::Count { amount, .. } => has_value(amount),
            Clause::Test { .. } => false,
        };
        case.clauses.iter().all(&mut holds) && case.results.iter().all(has_value)
    }

    /// The names of the cases that are hidden.
    fn hidden<'a>(
        &mut self,
        cases: impl Iterator<Item = (&'a syntax::Case, &'a Case)>,
    ) -> Vec<&'a syntax::Name> {
        let mut certain = Vec::new();
        let mut texts = FxHashSet::default();
        let mut hidden = Vec::new();
        for (written, case) in cases {
            let row: Row = case
                .patterns
                .iter()
                .rev()
                .map(|pattern| tree(self.grammar, pattern))
                .collect();
            // A copy is hidden whatever its clauses are.
            if !texts.insert(written.cells("")) || self.covers(&certain, &row, 0) {
                hidden.push(&written.name);
            } else if self.is_certain(case) {
                certain.push(row);
            }
        }
        hidden
    }
}

type Occurrences = FxHashSet<super::typed::Variable>;

/// The metavariables that a pattern binds only to occurrences.
fn find_occurrences(pattern: &Pattern, found: &mut Occurrences) {
    let parts = match &pattern.shape {
        Shape::All(parts) | Shape::Record(_, parts) => &parts[..],
        Shape::Application(parts) | Shape::Abstraction(parts) => &parts[..],
        Shape::Within(_, parent) => std::slice::from_ref(&**parent),
        _ => &[],
    };
    if let (
        Shape::All(_),
        [
            Pattern {
                shape: Shape::Occurrence,
                ..
            },
            Pattern {
                shape: Shape::Bind(variable),
                ..
            },
        ],
    ) = (&pattern.shape, parts)
    {
        found.insert(*variable);
    }
    parts.iter().for_each(|part| find_occurrences(part, found));
}

fn has_value(expr: &Expr, occurrences: &Occurrences) -> bool {
    use Operation::*;
    match expr.operation {
        Occurrence => {
            matches!(expr.arguments[0].operation, Get(variable) if occurrences.contains(&variable))
        }
        Call(_) | Index | Lift | Binder | Entry | Nth | Take | Drop | Lookup | Stem => false,
        Apply | Abstract | FreshVariable | Numeral | Rename | EmptyStore | Update | Without => expr
            .arguments
            .iter()
            .all(|argument| has_value(argument, occurrences)),
        Arithmetic(arithmetic) if arithmetic.divides() => false,
        Get(_) | Number(_) | Constant(_) | WhichConstant | Make(_) | Append | Length | Size
        | Level | Depth | Arithmetic(_) | Read | Fresh => expr
            .arguments
            .iter()
            .all(|argument| has_value(argument, occurrences)),
    }
}

pub(super) fn warnings(file: &File, machine: &Machine) -> Vec<Fault> {
    let mut search = Search {
        grammar: &machine.grammar,
        work: 0,
    };
    let mut warnings = Vec::new();
    let mut warn = |names: Vec<&syntax::Name>, what: &str| {
        let fix = "move it above them, or make them more specific";
        let warning = |name: &&syntax::Name| {
            name.place.fault(format!(
                "{what} `{name}` is never used, as earlier ones hide it; {fix}"
            ))
        };
        warnings.extend(names.iter().map(warning));
    };
    for (written, function) in file
        .equations_by_function()
        .into_iter()
        .zip(&machine.functions)
    {
        warn(
            search.hidden(written.into_iter().zip(&function.equations)),
            "this equation of",
        );
    }
    for is_start in [true, false] {
        let rules = file
            .rules
            .iter()
            .zip(&machine.rules)
            .filter(|(_, rule)| (rule.action == Action::Start) == is_start);
        warn(
            search.hidden(rules.map(|(written, rule)| (written, &rule.case))),
            "this rule",
        );
    }
    warnings
}
