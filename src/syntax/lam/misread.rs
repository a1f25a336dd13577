//! Refuses a definition in a notation that is not read, which would else pass for something that
//! its author did not mean.

use cranelift_entity::EntityRef;

use super::ast::{Ast, AstId};
use super::names::{is_lambda_word, is_sign};
use super::token::{Place, Symbol, Token};
use super::{Home, Reader, header};
use crate::syntax::ReadError;

const AS_IT_STANDS: &str = "pass --long-names to read it as it stands";

/// A definition such as `opaque keep = …`, whose name may be a keyword and whose unused parameter
/// the real name.
pub(super) struct Doubt {
    name: Symbol,
    term: AstId,
    /// Its parameters up to the first that it uses.
    unused: Vec<Symbol>,
    error: ReadError,
}

/// Whether a name is or has a sign of equality, as `!=` and `≈` do.
fn is_like_equals(name: &str) -> bool {
    name.contains(|c| c == '=' || ('≃'..='≠').contains(&c))
}

impl Reader {
    /// The nodes of the tree from this one on.
    fn nodes_from(&self, start: usize) -> impl Iterator<Item = Ast> {
        (start..self.tree.len()).map(|id| self.tree[AstId::new(id)])
    }

    /// Refuses a line such as `keep != t`, which would be read as an open term.
    pub(super) fn refuse_other_equals(&mut self) -> Result<(), ReadError> {
        let Some(Token::Name(first)) = self.lexer.peek(0).0 else {
            return Ok(());
        };
        if !self.lexer.dialect.is_checked() || is_lambda_word(self.lexer.text(first)) {
            return Ok(());
        }
        let (Some(Token::Name(sign)), place) = self.lexer.peek(1) else {
            return Ok(());
        };
        let text = self.lexer.text(sign);
        let is_known = self.abbreviations.contains_key(&sign) || self.lexer.is_constant(text);
        if is_known || place.starts_line() || !is_like_equals(text) {
            return Ok(());
        }
        let cause = format!(
            "`{text}` would be a free variable here; define a name with `=`, or {AS_IT_STANDS}"
        );
        Err(self.lexer.error(place, cause))
    }

    /// Looks at the definition that has just been resolved. Its nodes run from `start` to `term`.
    pub(super) fn examine(
        &mut self,
        start: usize,
        term: AstId,
        count: usize,
        place: Place,
    ) -> Result<(), ReadError> {
        let Ast::Defined { name, value, .. } = self.tree[term] else {
            return Ok(());
        };
        self.note_uses(start);
        if count == 0 || !self.lexer.dialect.is_checked() {
            return Ok(());
        }
        // The abstractions of the parameters were added from the last to the first.
        let mut is_used = vec![false; count];
        for node in self.nodes_from(start) {
            if let Ast::Bound(binder) = node
                && let Some(is_used) = value
                    .0
                    .checked_sub(binder.0)
                    .and_then(|at| is_used.get_mut(at as usize))
            {
                *is_used = true;
            }
        }
        let parameter = |at: usize| match self.tree[AstId(value.0 - at as u32)] {
            Ast::Lam(name, _) => name,
            _ => None,
        };
        let text = |symbol| self.lexer.text(symbol);
        if let Some(sign) = parameter(count - 1)
            .filter(|&last| !is_used[count - 1] && text(last).chars().all(is_sign))
        {
            let cause = format!(
                "`{0}=` would make `{0}` a parameter; define a name with `=`, or {AS_IT_STANDS}",
                text(sign)
            );
            return Err(self.lexer.error(place, cause));
        }
        // A library has definitions that nothing uses, and one letter is far more likely a
        // parameter there.
        let import = self.chain[1..].last().and_then(Home::file);
        let is_suspect = |&unused: &Symbol| import.is_none() || text(unused).chars().count() > 1;
        let unused = (0..count)
            .take_while(|&at| !is_used[at])
            .filter_map(parameter);
        let unused: Vec<_> = unused.filter(is_suspect).collect();
        if unused.is_empty() || self.awaited.contains_key(&name) {
            return Ok(());
        }
        let cause = format!(
            "this defines `{0}`, which nothing uses, and a parameter that it drops is free \
             elsewhere; if `{0}` is a keyword, remove it, or else {AS_IT_STANDS}",
            text(name)
        );
        let error = self.lexer.error(place, cause);
        let error = import.into_iter().fold(error, |error, file| {
            error.in_file(&file.display().to_string())
        });
        self.doubts.push(Doubt {
            name,
            term,
            unused,
            error,
        });
        Ok(())
    }

    /// A definition that the nodes from `start` on use is what it seems.
    pub(super) fn note_uses(&mut self, start: usize) {
        if self.doubts.is_empty() {
            return;
        }
        let used: rustc_hash::FxHashSet<_> = self
            .nodes_from(start)
            .filter_map(|node| {
                if let Ast::Abbreviation(term) = node {
                    Some(term)
                } else {
                    None
                }
            })
            .collect();
        self.doubts.retain(|doubt| !used.contains(&doubt.term));
    }

    /// Refuses a doubtful definition, if the term that has just been read or another definition has
    /// its parameter free.
    pub(super) fn settle_doubts(&mut self) -> Result<(), ReadError> {
        self.note_uses(self.kept);
        if self.doubts.is_empty() {
            return Ok(());
        }
        let free: rustc_hash::FxHashSet<_> = self
            .nodes_from(self.kept)
            .filter_map(|node| {
                if let Ast::Name(name, _) = node {
                    Some(name)
                } else {
                    None
                }
            })
            .collect();
        for Doubt {
            name,
            unused,
            error,
            ..
        } in &self.doubts
        {
            let is_free = |name: &Symbol| {
                (free.contains(name) || self.awaited.contains_key(name))
                    && !self.lexer.is_constant(self.lexer.text(*name))
            };
            if unused.iter().any(is_free) && !header::is_used_ahead(&mut self.lexer, *name) {
                self.stopped = true;
                return Err(error.clone());
            }
        }
        Ok(())
    }
}
