//! Parses the clauses after `where`.
//!
//! ```text
//! clause = simple {"or" simple}
//! simple = {"not"} (test | "(" test ")")
//! test   = phrase RELATION phrase | "occurs(" … ")"
//! ```
//!
//! `or`, `not` and `in` are not reserved, and a parenthesis may open either a clause or a phrase.
//! Most of this file is the lookahead that decides which is meant.

use super::{Parsed, Parser, TokenSlice, relation_of, starts_call};
use crate::rules::read::lexer::Token;
use crate::rules::read::syntax::{Clause, ComparisonOperator, PhraseForm, Relation};

/// Returns the index of the `in`, `∈` or `∉` of the clause at the start of `tokens`. Returns `None`
/// if the clause has another relation, such as `=`, because `in` is then a name.
fn find_in(tokens: &[Token]) -> Option<usize> {
    let (mut depth, mut found) = (0, None);
    for (at, token) in tokens.iter().enumerate() {
        match &token.text[..] {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" | "," if depth == 0 => break,
            ")" | "]" | "}" => depth -= 1,
            _ if depth > 0 => {}
            "in" | "∈" | "∉" if at > 0 => found = found.or(Some(at)),
            _ if relation_of(token).is_some() => return None,
            _ => {}
        }
    }
    found
}

impl Parser<'_> {
    /// Returns true if `tokens`, which start with `(`, are a clause `(x in E)`. With a relation
    /// such as `=` before the next comma, they are a pattern instead.
    fn is_enclosed_in(tokens: &[Token]) -> bool {
        let rest_of_clause = || tokens.iter().take_while(|it| it.text != ",");
        find_in(&tokens[1..]).is_some() && rest_of_clause().all(|it| relation_of(it).is_none())
    }

    /// Returns true if `tokens` start with a whole clause in parentheses, as opposed to a phrase in
    /// parentheses.
    fn is_enclosed_clause(tokens: &[Token]) -> bool {
        if tokens.first().is_some_and(|it| it.text == "(") && Self::is_enclosed_in(tokens) {
            return true;
        }
        let mut depth = 0;
        // The number of `<` minus the number of `>`. They pair up in a phrase, so an odd one out is
        // a comparison.
        let mut angles = 0;
        for token in tokens {
            match &token.text[..] {
                "(" => depth += 1,
                _ if depth == 0 => return false,
                ")" if depth == 1 => return angles != 0,
                ")" => depth -= 1,
                "<" | "⟨" => angles += 1,
                ">" => angles -= 1,
                "occurs" => return true,
                _ if relation_of(token).is_some() => return true,
                _ => {}
            }
        }
        false
    }

    /// Consumes and returns the sign of a relation, if one is next. `>=` may be two tokens.
    fn relation(&mut self) -> Option<Relation> {
        let found = relation_of(
            self.tokens
                .split_off_first_if(|token| relation_of(token).is_some())?,
        )?;
        let is_greater = found == Relation::Compares(ComparisonOperator::Greater);
        if is_greater
            && self
                .tokens
                .split_off_first_if(|token| token.is_joined && token.text == "=")
                .is_some()
        {
            return Some(Relation::Compares(ComparisonOperator::AtLeast));
        }
        Some(found)
    }

    /// Consumes a negation, if one is next. `not(…)` is a call of a function named `not`, unless
    /// the parentheses hold a clause.
    fn eat_not(&mut self) -> bool {
        let is_call = starts_call(self.tokens);
        self.eat("¬")
            || (!is_call || Self::is_enclosed_clause(&self.tokens[1..])) && self.eat("not")
    }

    /// Parses the clause before the next `or` and consumes that word, if there is a clause on each
    /// side of it. Otherwise the word is a name, or belongs to a later clause.
    fn clause_before_or(&mut self) -> Option<Clause> {
        let mut pieces = self.tokens.split(|token| token.text == "or");
        let (before, after) = (pieces.next()?, pieces.next()?);
        Self::new(after, self.end).simple_clause().ok()?;
        let mut parser = Self::new(before, self.end);
        let clause = parser
            .simple_clause()
            .ok()
            .filter(|_| parser.tokens.is_empty())?;
        self.tokens = &self.tokens[before.len() + 1..];
        self.has_substitution |= parser.has_substitution;
        Some(clause)
    }

    /// Parses a clause with its alternatives.
    pub(super) fn clause(&mut self) -> Parsed<Clause> {
        let mut sides = Vec::from_iter(std::iter::from_fn(|| self.clause_before_or()));
        sides.push(self.simple_clause()?);
        Ok(Clause {
            alternatives: sides.split_off(1),
            ..sides.remove(0)
        })
    }

    /// Parses a clause that has no `or`.
    fn simple_clause(&mut self) -> Parsed<Clause> {
        let (pos, mut negations) = (self.pos(), 0);
        while self.eat_not() {
            negations += 1;
        }
        let is_enclosed = Self::is_enclosed_clause(self.tokens) && self.eat("(");
        self.remaining_at_in = find_in(self.tokens).map(|at| self.tokens.len() - at);
        let left = self.phrase()?;
        negations += usize::from(self.sees("∉"));
        let is_in =
            self.remaining_at_in.take().is_some() && ["in", "∈", "∉"].iter().any(|it| self.eat(it));
        let right = match is_in.then_some(Relation::In).or_else(|| self.relation()) {
            Some(relation) => Some((relation, self.phrase()?)),
            None if matches!(&left.form, PhraseForm::Call(name, _) if name == "occurs") => None,
            None => {
                return Err(self.unexpected("`=`, `:=`, `+=`, or a comparison such as `==` or `<`"));
            }
        };
        if is_enclosed {
            self.expect(")")?;
        }
        Ok(Clause {
            pos,
            negations,
            left,
            right,
            alternatives: Vec::new(),
        })
    }
}
