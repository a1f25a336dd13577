//! The `let`, `let*` and `letrec` of Scheme.

use super::{Frame, Parser};
use crate::syntax::ReadError;
use crate::syntax::lam::ast::{Ast, AstId, Tree};
use crate::syntax::lam::token::{Place, Scoping, Symbol, Token};

/// The term of Scheme's `let`.
pub(super) fn bound(
    tree: &mut Tree,
    scoping: Scoping,
    bindings: &[(Symbol, AstId)],
    body: AstId,
) -> AstId {
    let inner = bindings
        .iter()
        .rfold(body, |body, &(name, value)| match scoping {
            Scoping::Outside => tree.add(Ast::Lam(Some(name), body)),
            Scoping::Earlier => {
                let function = tree.add(Ast::Lam(Some(name), body));
                tree.add(Ast::App(function, value))
            }
            Scoping::EarlierAndItself => tree.add(Ast::Let {
                name,
                value,
                body,
                recursive: false,
            }),
        });
    let arguments = bindings.iter().filter(|_| scoping == Scoping::Outside);
    arguments.fold(inner, |function, &(_, value)| {
        tree.add(Ast::App(function, value))
    })
}

impl Parser<'_> {
    /// Reads the `(name` of the next binding of Scheme's `let`, or the `)` that ends them.
    pub(super) fn binding(
        &mut self,
        scoping: Scoping,
        earlier: Vec<(Symbol, AstId)>,
        place: Place,
    ) -> Result<(), ReadError> {
        self.clearly_named = true;
        let frame = if self.lexer.eat(Token::Punctuation(')')) {
            Frame::Bound(scoping, earlier)
        } else {
            self.expect(Token::Punctuation('('), "a binding such as `(x t)`, or `)`")?;
            Frame::Binding(scoping, earlier, self.name("a name to define")?)
        };
        self.open(frame, place);
        Ok(())
    }
}
