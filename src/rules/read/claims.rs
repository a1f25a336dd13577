//! Parses the items after the line `claims`.

use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::syntax::{Bound, Case, Claims, Name, Relation};
use crate::measure::MeasureError;

impl Parser<'_> {
    /// Takes a word and the `NAME:` after it, if both come next.
    fn heading(&mut self, word: &str) -> Option<Name> {
        let before = self.tokens;
        let is_apart = before.get(1).is_some_and(|next| !next.is_joined);
        let name = (is_apart && self.take(word)).then(|| self.rule_name());
        if !matches!(name, Some(Some(_))) {
            self.tokens = before;
        }
        name.flatten()
    }

    fn invariant(&mut self, name: Name) -> Parsed<Case> {
        let left = self.list()?;
        self.expect("where")?;
        Ok(Case {
            name,
            right: left.clone(),
            left,
            clauses: self.separated(",", Self::clause)?,
        })
    }

    /// The rest of the item is in the language of measures, which has a parser of its own.
    fn bound(&mut self, name: Name) -> Parsed<Bound> {
        let (place, mut text) = (self.place(), String::new());
        for token in std::mem::take(&mut self.tokens) {
            text.extend((!token.is_joined).then_some(' '));
            text += &token.text;
        }
        let claim = text.parse();
        let claim = claim.map_err(|cause: MeasureError| place.fault(cause.to_string()))?;
        Ok(Bound { name, claim })
    }

    pub(super) fn claim(&mut self, claims: &mut Claims) -> Parsed<()> {
        let (place, tokens) = (self.place(), self.tokens);
        let has = |sign: &str| tokens.iter().any(|token| token.text == sign);
        let is_call = (tokens.get(1)).is_some_and(|next| next.is_joined && next.text == "(");
        let is_equation = is_call && tokens[0].kind == Kind::Name && has("=") && !has("->");
        if let Some(name) = self.heading("invariant") {
            claims.invariants.push(self.invariant(name)?);
        } else if let Some(name) = self.heading("bound") {
            claims.bounds.push(self.bound(name)?);
        } else if has("::=") || is_equation || self.sees("function") && !has(":") {
            self.item(&mut claims.definitions)?;
        } else if self.take("decodes") {
            self.expect("by")?;
            if claims.decoding.replace(self.name()?).is_some() {
                return Err(place.fault("a file has at most one line `decodes by`"));
            }
        } else {
            return Err(place.fault(
                "after the line `claims` there are only sorts, functions, `invariant NAME: PATTERN \
                 where …`, `bound NAME: …` and `decodes by FUNCTION`; move a part of the machine \
                 above that line",
            ));
        }
        let cases = [&claims.invariants, &claims.definitions.equations].map(|all| all.last());
        for clause in cases.into_iter().flatten().flat_map(|case| &case.clauses) {
            if let Some((Relation::Becomes | Relation::Adds, _)) = clause.right {
                return Err(clause.place.fault(
                    "a claim changes nothing, so it may neither write a location nor count",
                ));
            }
        }
        self.end_of_item()
    }
}
