//! The [`Grammar`] of the supported subset of JavaScript: arrow functions, `function`, calls,
//! declarations, and bodies with a `return`.
//!
//! Functions and calls with several arguments are curried. JavaScript itself does not curry, so
//! [`arity_mismatch`] refuses a file in which that could change the meaning.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::lam::ast::{Ast, AstId, SyntaxTree};
use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::TextPosition;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "JavaScript",
    quirks: |_| None,
    comments: &[["//", ""], ["/*", "*/"], ["#!", ""]],
    name_signs: "$",
    reserved: "arguments async await break case catch class console const continue default delete \
               do else export extends false finally for function if import in instanceof let new \
               null return super switch this throw true try typeof undefined var void while with \
               yield => = : .",
    application: ApplicationSyntax::Call,
    layout: LayoutRule::None,
    separator: ";",
    operators: &[],
    terms: &[
        term("NAME => {").with(&BODY).until("}"),
        term("( LIST ) => {").with(&BODY).until("}"),
        term("function ( LIST ) {").with(&BODY).until("}"),
        term("NAME =>"),
        term("( LIST ) =>"),
        PARENTHESES,
    ],
    statements: &[
        &DECLARATIONS,
        &[
            recursive("NAME ="),
            Form::new("import … STRING", FormRole::Import),
            Form::new("STRING", FormRole::Import),
            Form::new("export { … }", FormRole::Export),
            Form::new("module . exports = { … }", FormRole::Export),
            term("export default"),
            Form::new("export", FormRole::Export),
        ],
    ],
    redefinition: Redefinition::Refused,
};

static DECLARATIONS: [Form; 2] = [
    recursive("const/let/var NAME ="),
    recursive("function NAME ( LIST ) {").with(&BODY).until("}"),
];
static BODY: DefinitionBlock = block(&DECLARATIONS, Scoping::All, "return");

/// The message for a result of [`arity_mismatch`].
pub(crate) const ARITY: &str = "a call may pass another number of arguments than its function has \
     parameters, and JavaScript does not curry; write `a => b => …` and `f(a)(b)`, or pass \
     --from lam to curry them all";

/// Returns the position of a function or a call with several arguments whose meaning currying might
/// change.
///
/// This is a control-flow analysis (0-CFA). It finds the abstractions that can reach each
/// application, and checks that the parameter and the argument are both the last of their lists, or
/// that neither is. If it exceeds its budget of work, it reports an arbitrary candidate.
pub(crate) fn arity_mismatch(tree: &SyntaxTree) -> Option<TextPosition> {
    /// A set of abstractions: the values of a node, or those of an abstraction's parameter.
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    enum FlowCell {
        Value(AstId),
        Parameter(AstId),
    }
    use FlowCell::{Parameter, Value};
    let any = *tree.uncurried.values().next()?;
    // `edges` and `facts` are worklists: of new flows between cells, and of abstractions (each with
    // its body) that reach a cell.
    let (mut edges, mut calls, mut facts) = (Vec::new(), FxHashMap::default(), Vec::new());
    for id in (0..tree.len()).map(AstId::new) {
        match tree[id] {
            Ast::Lam(_, body) => facts.push((Value(id), [id, body])),
            Ast::App(function, argument) => _ = calls.insert(Value(function), (id, argument)),
            Ast::Bound(from) if matches!(tree[from], Ast::Lam(..)) => {
                edges.push((Parameter(from), Value(id)))
            }
            Ast::Bound(from)
            | Ast::Abbreviation(from)
            | Ast::Defined(_, from, _)
            | Ast::Let(_, from) => edges.push((Value(from), Value(id))),
            _ => {}
        }
    }
    // For each cell: the abstractions that reach it, and the cells to which it flows.
    let mut cells = FxHashMap::<FlowCell, (FxHashSet<[AstId; 2]>, Vec<FlowCell>)>::default();
    let mut work = 0;
    while work < crate::term::MAX_NODES {
        for (from, to) in edges.drain(..) {
            let (values, next) = cells.entry(from).or_default();
            facts.extend(values.iter().map(|&value| (to, value)));
            next.push(to);
        }
        let (cell, value @ [lam, body]) = facts.pop()?;
        let (values, next) = cells.entry(cell).or_default();
        work += 1;
        if values.insert(value) {
            facts.extend(next.iter().map(|&to| (to, value)));
            let Some(&(call, argument)) = calls.get(&cell) else {
                continue;
            };
            edges.extend([
                (Value(argument), Parameter(lam)),
                (Value(body), Value(call)),
            ]);
            if let [Some(&pos), None] | [None, Some(&pos)] =
                [lam, call].map(|id| tree.uncurried.get(&id))
            {
                return Some(pos);
            }
        }
    }
    Some(any)
}
