//! Checks the clauses after `where`: tests, writes to locations, and additions to counters. Clauses
//! with `or` are passed to `disjunction.rs`.
//!
//! The clauses of a case are checked in order. The pattern of `P = E` binds its metavariables for
//! the later clauses and the results, but not for `E`, and not at all if it is under `not`.

use cranelift_entity::EntityRef;

use super::code::OCCURS;
use super::scope::Scope;
use super::typed::{
    Clause, ComparisonOperator, Condition, CounterId, FunctionId, Operation, Pattern, PatternShape,
    SortId, SortKind, TypedExpr,
};
use super::{CheckedFile, suggestion};
use crate::rules::read::syntax::{self, Phrase, PhraseForm, Relation};

impl Scope<'_> {
    /// Checks two expressions, each against its sort.
    fn pair(
        &mut self,
        [left, right]: [&Phrase; 2],
        [first, second]: [SortId; 2],
    ) -> CheckedFile<[TypedExpr; 2]> {
        Ok([
            self.expression(left, first)?,
            self.expression(right, second)?,
        ])
    }

    /// Returns true if `phrase` is a name in quotes, or has a sort of constants.
    fn is_constant(&mut self, phrase: &Phrase) -> bool {
        matches!(phrase.form, PhraseForm::Quoted(_))
            || self
                .infer(phrase)
                .is_some_and(|it| self.kind(it) == SortKind::Constant)
    }

    /// Checks a test, ignoring its negations. The caller has dealt with `:=` and `+=`.
    fn condition(&mut self, clause: &syntax::Clause) -> CheckedFile<Condition> {
        let left = &clause.left;
        Ok(match &clause.right {
            // `occurs(x, t)`. On code, it is a call of the prelude's function, which gives 1 or 0.
            None => match left.form.parts()[..] {
                [_, _]
                    if let Some(function) = self
                        .functions
                        .get_index_of(OCCURS)
                        .filter(|_| self.sorts.has_code()) =>
                {
                    let call = Operation::Call(FunctionId::new(function));
                    let occurs = self.apply_operation(
                        left,
                        call,
                        &[SortId::VARIABLE, SortId::TERM],
                        SortId::NUMBER,
                    )?;
                    Condition::Matches(
                        Pattern {
                            shape: PatternShape::Number(1),
                            text: left.to_string(),
                        },
                        occurs,
                    )
                }
                [variable, term] => Condition::Occurs(
                    self.pair([variable, term], [SortId::VARIABLE, SortId::TERM])?,
                ),
                _ => {
                    return Err(left
                        .pos
                        .fault("`occurs` takes a variable and a term, as in `occurs(x, t)`"));
                }
            },
            &Some((
                relation @ Relation::Compares(
                    comparison @ (ComparisonOperator::Equal | ComparisonOperator::Unequal),
                ),
                ref right,
            )) => {
                if self.is_constant(left) || self.is_constant(right) {
                    let pair = [self.which_constant(left)?, self.which_constant(right)?];
                    return Ok(Condition::Compares(comparison, pair));
                }
                let sort = self.sort_of(left)?;
                if !matches!(
                    self.kind(sort),
                    SortKind::Number | SortKind::Name | SortKind::Variable | SortKind::Location
                ) {
                    return Err(left.pos.fault(format!(
                        "`{}` compares numbers, names, variables, locations or constants, but `{left}` is \
                         {}; to match a pattern, write `=`",
                        relation.sign(),
                        self.sorts.describe(sort)
                    )));
                }
                Condition::Compares(comparison, self.pair([left, right], [sort; 2])?)
            }
            Some((Relation::Compares(comparison), right)) => {
                Condition::Compares(*comparison, self.pair([left, right], [SortId::NUMBER; 2])?)
            }
            Some((Relation::In, store)) => {
                let store = self.of_kind(store, SortKind::Store)?;
                let key = self.expression(left, self.sorts.grammar.stores[&store.sort].key)?;
                Condition::Holds([store, key])
            }
            // `P = E`
            Some((_, right)) => {
                let (value_sort, pattern_sort) = (self.infer(right), self.infer(left));
                // The expression normally decides the sort. These expressions can have several
                // sorts, so the pattern decides.
                let is_ambiguous = matches!(&right.form, PhraseForm::Quoted(_))
                    || matches!(&left.form, PhraseForm::Name(_)) && right.form.is_aggregate()
                    || self.sorts.has_code()
                        && pattern_sort.is_some_and(|it| self.sorts.is_node_sort(it))
                        && matches!(value_sort, Some(SortId::NAME | SortId::NUMBER));
                let sort = if is_ambiguous {
                    pattern_sort.or(value_sort)
                } else {
                    value_sort.or(pattern_sort)
                };
                let sort = sort.map_or_else(|| self.sort_of(right), Ok)?;
                let value = self.expression(right, sort)?;
                Condition::Matches(self.pattern(left, sort)?, value)
            }
        })
    }

    fn write(&mut self, location: &Phrase, value: &Phrase) -> CheckedFile<Clause> {
        let location = self.of_kind(location, SortKind::Location)?;
        let value = self.expression(value, self.sorts.grammar.content(location.sort))?;
        Ok(Clause::Write { location, value })
    }

    fn count(&mut self, counter: &Phrase, amount: &Phrase) -> CheckedFile<Clause> {
        let name = counter.to_string();
        let Some(index) = self.sorts.counters.get_index_of(&name) else {
            let nearest = suggestion(&name, self.sorts.counters.iter().map(String::as_str));
            let fix = nearest.unwrap_or("declare one on a line such as `counts copied`".into());
            return Err(counter.pos.fault(format!("`{name}` is no counter; {fix}")));
        };
        Ok(Clause::Count {
            counter: CounterId::new(index),
            amount: self.expression(amount, SortId::NUMBER)?,
        })
    }

    /// Checks a clause. `is_in_function` forbids writes.
    pub(super) fn clause(
        &mut self,
        clause: &syntax::Clause,
        is_in_function: bool,
    ) -> CheckedFile<Clause> {
        if !clause.alternatives.is_empty() {
            return self.disjunction(clause);
        }
        if let Some((Relation::Adds, amount)) = &clause.right {
            return match clause.negations {
                0 => self.count(&clause.left, amount),
                _ => Err(clause
                    .pos
                    .fault("counting is no test, so `not` cannot stand before it")),
            };
        }
        if let Some((Relation::Becomes, value)) = &clause.right {
            return match (clause.negations, is_in_function) {
                (0, false) => self.write(&clause.left, value),
                (0, true) => Err(clause.pos.fault(
                    "a function may write no location; make the write in the rule that calls it",
                )),
                _ => Err(clause
                    .pos
                    .fault("a write is no test, so `not` cannot stand before it")),
            };
        }
        let checkpoint = self.checkpoint();
        let condition = self.condition(clause)?;
        // A pattern under `not` binds nothing.
        if clause.negations > 0 {
            self.restore(checkpoint);
        }
        Ok(Clause::Test {
            condition,
            is_negated: clause.negations % 2 == 1,
            text: clause.to_string(),
        })
    }
}
