//! Parses the items after the line `claims`: invariants, bounds, `decodes by`, and the sorts and
//! functions that they use. `docs/claims.md` defines them.

use super::item::is_equation;
use super::{Parsed, Parser, contains};
use crate::measure::MeasureError;
use crate::rules::read::lexer::TokenKind;
use crate::rules::read::syntax::{BoundClaim, Case, Claims, Name, Relation};

impl Parser<'_> {
    /// Consumes `word NAME:` and returns the name. Consumes nothing if the tokens do not start so.
    fn heading(&mut self, word: &str) -> Option<Name> {
        let before = self.tokens;
        let is_apart = before.get(1).is_some_and(|next| !next.is_joined);
        let name = (is_apart && self.eat(word)).then(|| self.rule_name());
        if !matches!(name, Some(Some(_))) {
            self.tokens = before;
        }
        name.flatten()
    }

    /// Parses `PATTERN where CLAUSES`.
    fn invariant(&mut self, name: Name) -> Parsed<Case> {
        let left = self.phrase()?;
        self.expect("where")?;
        Ok(Case {
            name,
            right: left.clone(),
            left,
            clauses: self.separated(",", Self::clause)?,
        })
    }

    /// Parses the rest of the item as a claim on measures. That language has its own parser, so the
    /// tokens are joined into text again.
    fn bound(&mut self, name: Name) -> Parsed<BoundClaim> {
        let (pos, mut text) = (self.pos(), String::new());
        for token in std::mem::take(&mut self.tokens) {
            text.extend((!token.is_joined).then_some(' '));
            text += &token.text;
        }
        let claim = text.parse();
        let claim = claim.map_err(|cause: MeasureError| pos.fault(cause.to_string()))?;
        Ok(BoundClaim { name, claim })
    }

    /// Parses one whole item, and adds it to `claims`.
    pub(super) fn claim(&mut self, claims: &mut Claims) -> Parsed<()> {
        let (pos, tokens) = (self.pos(), self.tokens);
        let has = |sign: &str| contains(tokens, sign);
        let is_equation = is_equation(tokens) && tokens[0].kind == TokenKind::Name;
        if let Some(name) = self.heading("invariant") {
            claims.invariants.push(self.invariant(name)?);
        } else if let Some(name) = self.heading("bound") {
            claims.bounds.push(self.bound(name)?);
        } else if has("::=") || is_equation || self.sees("function") && !has(":") {
            self.item(&mut claims.definitions)?;
        } else if self.eat("decodes") {
            self.expect("by")?;
            if claims.decoding.replace(self.name()?).is_some() {
                return Err(pos.fault("a file has at most one line `decodes by`"));
            }
        } else {
            return Err(pos.fault(
                "after the line `claims` there are only sorts, functions, `invariant NAME: PATTERN \
                 where …`, `bound NAME: …` and `decodes by FUNCTION`; move a part of the machine \
                 above that line",
            ));
        }
        // If this item was an invariant or an equation, it is the last of its list.
        let cases = [&claims.invariants, &claims.definitions.equations].map(|all| all.last());
        for clause in cases.into_iter().flatten().flat_map(|case| &case.clauses) {
            if let Some((Relation::Becomes | Relation::Adds, _)) = clause.right {
                return Err(clause.pos.fault(
                    "a claim changes nothing, so it may neither write a location nor count",
                ));
            }
        }
        self.end_of_item()
    }
}
