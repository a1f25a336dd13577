//! JavaScript: arrow functions, `function`, calls, declarations, and bodies with a `return`.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::lam::ast::{Ast, AstId, Tree};
use crate::syntax::lam::grammar::*;
use crate::syntax::lam::token::Place;

pub(super) static GRAMMAR: Grammar = Grammar {
    name: "JavaScript",
    quirks: |_| None,
    comments: &[["//", ""], ["/*", "*/"], ["#!", ""]],
    name_signs: "$",
    reserved: "arguments async await break case catch class console const continue default delete \
               do else export extends false finally for function if import in instanceof let new \
               null return super switch this throw true try typeof undefined var void while with \
               yield => = : .",
    application: Application::Call,
    layout: Layout::None,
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
            Form::new("import … STRING", Role::Import),
            Form::new("STRING", Role::Import),
            Form::new("export { … }", Role::Export),
            Form::new("module . exports = { … }", Role::Export),
            term("export default"),
            Form::new("export", Role::Export),
        ],
    ],
    redefinition: Redefinition::Refused,
};

static DECLARATIONS: [Form; 2] = [
    recursive("const/let/var NAME ="),
    recursive("function NAME ( LIST ) {").with(&BODY).until("}"),
];
static BODY: Block = block(&DECLARATIONS, Scoping::All, "return");

pub(crate) const ARITY: &str = "a call may pass another number of arguments than its function has \
     parameters, and JavaScript does not curry; write `a => b => …` and `f(a)(b)`, or pass \
     --from lam to curry them all";

/// Finds a function or a call with several arguments that currying might give another meaning.
///
/// This is a control-flow analysis (0-CFA). It finds the abstractions that can reach each call,
/// and checks that the parameter and the argument are both the last of their lists, or neither.
pub(crate) fn arity_mismatch(tree: &Tree) -> Option<Place> {
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    enum Cell {
        Value(AstId),
        Parameter(AstId),
    }
    use Cell::{Parameter, Value};
    let any = *tree.uncurried.values().next()?;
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
    let mut cells = FxHashMap::<Cell, (FxHashSet<[AstId; 2]>, Vec<Cell>)>::default();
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
            if let [Some(&place), None] | [None, Some(&place)] =
                [lam, call].map(|id| tree.uncurried.get(&id))
            {
                return Some(place);
            }
        }
    }
    Some(any)
}
