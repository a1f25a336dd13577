//! Warns of rules and equations that are *hidden*: they can never be used, because earlier ones
//! always fit first.
//!
//! # Model
//!
//! This is the test for a useless clause in Luc Maranget's "Warnings for pattern matching" (2007).
//! Each pattern is simplified to a [`PatternTree`] of constructors and wildcards, and each case to
//! a [`PatternRow`] of trees. A case is hidden if the rows of the earlier cases cover its row. An
//! earlier case counts only if nothing but its patterns can keep it from fitting.
//!
//! A node of the term is encoded as a pair of its *kind* and its *side*:
//!
//! | Component | Constructors, by tag |
//! |---|---|
//! | Kind | An occurrence, with its constant; an application or abstraction, with its parts |
//! | Side | One for each [`Side`], with the parent's other part and own side; the root |
//!
//! # Invariants
//!
//! The test may miss a hidden case, but must not report one that can be used. So every
//! approximation, and running out of work, must answer "not covered".

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::typed::{
    Action, Case, Clause, Condition, Grammar, Operation, Pattern, PatternShape, Side, TypedExpr,
    TypedMachine,
};
use crate::rules::read::Fault;
use crate::rules::read::syntax::{self, File};

/// The test can take exponential time, so it gives up after this much work on one file.
const MAX_WORK: usize = 5_000_000;
/// The greatest depth of recursion in [`UsefulnessSearch::covers`].
const MAX_DEPTH: usize = 300;

/// A pattern that has only wildcards and constructors.
#[derive(Clone)]
enum PatternTree {
    Any,
    /// The constructor `tag` with its fields. Its type has `span` constructors, or `usize::MAX` if
    /// it has infinitely many.
    Constructor {
        tag: i64,
        span: usize,
        fields: Rc<[PatternTree]>,
    },
}

fn constructor(
    tag: usize,
    span: usize,
    fields: impl IntoIterator<Item = PatternTree>,
) -> PatternTree {
    PatternTree::Constructor {
        tag: tag as i64,
        span,
        fields: fields.into_iter().collect(),
    }
}

/// Returns the tree for a node of the term, which is a pair of its kind and its side.
fn node(kind: PatternTree, side: PatternTree) -> PatternTree {
    constructor(0, 1, [kind, side])
}

/// Returns the tree for an occurrence of the constant `tag`, of which there are infinitely many.
fn constant(tag: u64, fields: impl IntoIterator<Item = PatternTree>) -> PatternTree {
    node(
        constructor(0, 3, [constructor(tag as usize, usize::MAX, fields)]),
        PatternTree::Any,
    )
}

/// Returns a tree for the values that both trees match. They are parts of one
/// [`PatternShape::All`]. If their constructors differ, that pattern matches nothing, so it does
/// not matter which is kept.
fn intersect(first: PatternTree, second: PatternTree) -> PatternTree {
    match (first, second) {
        (PatternTree::Any, tree) | (tree, PatternTree::Any) => tree,
        (
            PatternTree::Constructor { tag, span, fields },
            PatternTree::Constructor { fields: others, .. },
        ) => {
            let fields = fields
                .iter()
                .zip(&*others)
                .map(|(ours, theirs)| intersect(ours.clone(), theirs.clone()));
            PatternTree::Constructor {
                tag,
                span,
                fields: fields.collect(),
            }
        }
    }
}

/// Simplifies a pattern to a tree.
fn tree(grammar: &Grammar, pattern: &Pattern) -> PatternTree {
    let trees = |patterns: &[Pattern]| {
        patterns
            .iter()
            .map(|it| tree(grammar, it))
            .collect::<Vec<_>>()
    };
    match &pattern.shape {
        PatternShape::Bind(_) => PatternTree::Any,
        PatternShape::All(all) => trees(all).into_iter().fold(PatternTree::Any, intersect),
        &PatternShape::Number(tag) => PatternTree::Constructor {
            tag,
            span: usize::MAX,
            fields: Rc::new([]),
        },
        PatternShape::Record(id, fields) => constructor(
            grammar[*id].tag,
            grammar[grammar[*id].sort].constructors.len(),
            trees(fields),
        ),
        PatternShape::Occurrence => node(constructor(0, 3, [PatternTree::Any]), PatternTree::Any),
        // A set of constants is one constructor, so it hides the same set but not its members.
        PatternShape::Constant(set) => constant(FxBuildHasher.hash_one(set), []),
        PatternShape::Numeral(number) => constant(0, [tree(grammar, number)]),
        PatternShape::Application(parts) => {
            node(constructor(1, 3, trees(&parts[..])), PatternTree::Any)
        }
        PatternShape::Abstraction(parts) => {
            node(constructor(2, 3, trees(&parts[..])), PatternTree::Any)
        }
        PatternShape::Within(side, parent) => {
            // The side implies the kind of the parent, so only the parent's other part and its own
            // side are kept.
            let PatternTree::Constructor { fields, .. } = tree(grammar, parent) else {
                return PatternTree::Any;
            };
            let PatternTree::Constructor { fields: parts, .. } = &fields[0] else {
                return PatternTree::Any;
            };
            let other = parts[usize::from(*side == Side::Function)].clone();
            node(
                PatternTree::Any,
                constructor(*side as usize, 4, [other, fields[1].clone()]),
            )
        }
    }
}

/// The trees that remain to be matched, in reverse order, so that the next one is last.
type PatternRow = Vec<PatternTree>;

struct UsefulnessSearch<'a> {
    grammar: &'a Grammar,
    /// The work done on this file so far, which [`MAX_WORK`] limits.
    work: usize,
}

impl UsefulnessSearch<'_> {
    /// Specialises `row` to the values whose next component has the constructor `choice`, given as
    /// its tag and arity: the next tree is replaced by its fields. Returns `None` if the row
    /// matches no such value. If `choice` is `None`, it stands for a constructor that no row names.
    fn specialised(
        &mut self,
        row: &PatternRow,
        choice: Option<(i64, usize)>,
    ) -> Option<PatternRow> {
        let (next, rest) = row.split_last()?;
        self.work += 1;
        let fields = match (next, choice) {
            (PatternTree::Any, _) => vec![PatternTree::Any; choice.map_or(0, |(_, arity)| arity)],
            (PatternTree::Constructor { tag, fields, .. }, Some((wanted, _))) if *tag == wanted => {
                fields.iter().rev().cloned().collect()
            }
            _ => return None,
        };
        self.work += row.len();
        Some([rest, &fields].concat())
    }

    /// Returns true if every value that `row` matches is matched by one of the `earlier` rows.
    fn covers(&mut self, earlier: &[PatternRow], row: &PatternRow, depth: usize) -> bool {
        if earlier.is_empty() || self.work > MAX_WORK || depth > MAX_DEPTH {
            return false;
        }
        let choices: Vec<_> = match row.last() {
            None => return true,
            Some(PatternTree::Constructor { tag, fields, .. }) => vec![Some((*tag, fields.len()))],
            Some(PatternTree::Any) => {
                let (mut seen, mut all) = (FxHashMap::default(), usize::MAX);
                for other in earlier {
                    if let Some(PatternTree::Constructor { tag, span, fields }) = other.last() {
                        seen.insert(*tag, fields.len());
                        all = *span;
                    }
                }
                // If the earlier rows name every constructor, each must be covered. Otherwise it is
                // enough to try one that they do not name.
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
        self.covers(
            &[vec![tree(self.grammar, pattern)]],
            &vec![PatternTree::Any],
            0,
        )
    }

    /// Returns true if `case` is certain to fit whenever its patterns match.
    fn always_fits(&mut self, case: &Case) -> bool {
        let mut occurrences = FxHashSet::default();
        case.patterns
            .iter()
            .for_each(|pattern| find_occurrences(pattern, &mut occurrences));
        let always_has_value = |expr: &TypedExpr| always_has_value(expr, &occurrences);
        let mut holds = |clause: &Clause| match clause {
            Clause::Write { location, value } => {
                always_has_value(location) && always_has_value(value)
            }
            Clause::Test {
                condition: Condition::Matches(pattern, value),
                is_negated: false,
                ..
            } => always_has_value(value) && self.always_matches(pattern),
            Clause::Count { amount, .. } => always_has_value(amount),
            Clause::Test { .. } => false,
        };
        case.clauses.iter().all(&mut holds) && case.results.iter().all(always_has_value)
    }

    /// Returns the names of the hidden cases among `cases`, which are in the order of the file.
    fn hidden<'a>(
        &mut self,
        cases: impl Iterator<Item = (&'a syntax::Case, &'a Case)>,
    ) -> Vec<&'a syntax::Name> {
        let mut certain = Vec::new();
        let mut texts = FxHashSet::default();
        let mut hidden = Vec::new();
        for (written, case) in cases {
            let row: PatternRow = case
                .patterns
                .iter()
                .rev()
                .map(|pattern| tree(self.grammar, pattern))
                .collect();
            // An exact copy of an earlier case is hidden, whatever its clauses are.
            if !texts.insert(written.columns("")) || self.covers(&certain, &row, 0) {
                hidden.push(&written.name);
            } else if self.always_fits(case) {
                certain.push(row);
            }
        }
        hidden
    }
}

type Occurrences = FxHashSet<super::typed::Variable>;

/// Adds to `found` the variables that `pattern` binds only to occurrences.
fn find_occurrences(pattern: &Pattern, found: &mut Occurrences) {
    let parts = match &pattern.shape {
        PatternShape::All(parts) | PatternShape::Record(_, parts) => &parts[..],
        PatternShape::Application(parts) | PatternShape::Abstraction(parts) => &parts[..],
        PatternShape::Within(_, parent) => std::slice::from_ref(&**parent),
        _ => &[],
    };
    if let (
        PatternShape::All(_),
        [
            Pattern {
                shape: PatternShape::Occurrence,
                ..
            },
            Pattern {
                shape: PatternShape::Bind(variable),
                ..
            },
        ],
    ) = (&pattern.shape, parts)
    {
        found.insert(*variable);
    }
    parts.iter().for_each(|part| find_occurrences(part, found));
}

/// Returns true if `expr` is certain to have a value, given the variables that are occurrences.
fn always_has_value(expr: &TypedExpr, occurrences: &Occurrences) -> bool {
    use Operation::*;
    match expr.operation {
        Occurrence => {
            matches!(expr.arguments[0].operation, Get(variable) if occurrences.contains(&variable))
        }
        Call(_) | Index | Lift | Binder | Entry | Nth | Take | Drop | Lookup | Stem => false,
        Apply | Abstract | FreshVariable | Numeral | Rename | EmptyStore | Update | Without => expr
            .arguments
            .iter()
            .all(|argument| always_has_value(argument, occurrences)),
        Arithmetic(arithmetic) if arithmetic.divides() => false,
        Get(_) | Number(_) | Constant(_) | WhichConstant | Make(_) | Append | Length | Size
        | Level | Depth | Arithmetic(_) | Read | Fresh => expr
            .arguments
            .iter()
            .all(|argument| always_has_value(argument, occurrences)),
    }
}

/// Returns a warning for each hidden equation and rule. `file` must be without the prelude, whose
/// functions are then skipped.
pub(super) fn warnings(file: &File, machine: &TypedMachine) -> Vec<Fault> {
    let mut search = UsefulnessSearch {
        grammar: &machine.grammar,
        work: 0,
    };
    let mut warnings = Vec::new();
    let mut warn = |names: Vec<&syntax::Name>, what: &str| {
        let fix = "move it above them, or make them more specific";
        let warning = |name: &&syntax::Name| {
            name.pos.fault(format!(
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
