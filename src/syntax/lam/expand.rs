//! Expands abbreviations, `let` and templates into a graph.

use std::path::Path;

use super::ast::{Ast, AstId, Binder, Tree};
use super::lexer::{Lexer, Symbol, Template};
use crate::syntax::data::Scope;
use crate::syntax::parameter::Parameters;
use crate::syntax::program::Io;
use crate::syntax::{Entry, blc};
use crate::term::Shape::{App, Lam, Var};
use crate::term::{Builder, MAX_NODES, Shape, Term, TooLarge};

/// `\f.(\x.x x) (\x.f (x x))`, which makes a `let` recursive.
const FIX: [Shape; 12] =
    [Lam("f"), App, Lam("x"), App, Var(0), Var(0), Lam("x"), App, Var(1), App, Var(0), Var(0)];

/// A numeral is its start, a piece for each digit, and its end.
struct Numeral {
    start: &'static [Shape<'static>],
    digits: [&'static [Shape<'static>]; 2],
    end: &'static [Shape<'static>],
}

const CHURCH: Numeral =
    Numeral { start: &[Lam("f"), Lam("x")], digits: [&[], &[App, Var(1)]], end: &[Var(0)] };
const SCOTT: Numeral = Numeral {
    start: &[],
    digits: [&[], &[Lam("z"), Lam("s"), App, Var(0)]],
    end: &[Lam("z"), Lam("s"), Var(1)],
};
const BINARY: Numeral = Numeral {
    start: &[],
    digits: [&[Lam("e"), Lam("o"), Lam("i"), App, Var(1)], &[Lam("e"), Lam("o"), Lam("i"), App, Var(0)]],
    end: &[Lam("e"), Lam("o"), Lam("i"), Var(2)],
};

/// How a template writes `number`, and in how many digits.
fn numeral(template: Template, number: u64) -> (Numeral, u64) {
    match template {
        Template::Binary => (BINARY, (u64::BITS - number.leading_zeros()).into()),
        Template::Scott => (SCOTT, number),
        _ => (CHURCH, number),
    }
}

enum Task {
    Term(AstId),
    /// The value of a recursive `let`, under its fixed point.
    Recursive(AstId),
    /// So many copies of a term, each in an application of its own if `applied`.
    Copies {
        term: AstId,
        count: u64,
        applied: bool,
    },
}

pub(super) struct Expander<'a> {
    pub(super) tree: &'a Tree,
    pub(super) lexer: &'a Lexer,
    pub(super) parameters: &'a Parameters,
    pub(super) member: usize,
    pub(super) folder: Option<&'a Path>,
}

impl Expander<'_> {
    pub(super) fn number(&self, text: &str) -> Result<u64, String> {
        self.parameters.evaluate(text, self.member)
    }

    fn in_scope<T>(&self, input: Option<&[u8]>, action: impl FnOnce(Scope) -> T) -> T {
        action(Scope { number: &|text| self.number(text), folder: self.folder, input })
    }

    pub(super) fn data(&self, text: &str, input: Option<&[u8]>) -> Result<Vec<u8>, String> {
        self.in_scope(input, |scope| scope.data(text))
    }

    fn list(&self, io: Io, data: Symbol) -> Result<Vec<u8>, String> {
        io.elements(self.data(self.lexer.text(data), None)?)
    }

    fn program(&self, path: Symbol) -> Result<Entry, String> {
        let (path, file) = self.in_scope(None, |scope| scope.open(&scope.data(self.lexer.text(path))?))?;
        blc::program(&path, file).map_err(|error| error.in_file(&path.display().to_string()).to_string())
    }

    /// The input in the file of a term that is just a `#program`.
    pub(super) fn packed_input(&self, mut root: AstId) -> Result<Vec<u8>, String> {
        loop {
            match self.tree[root] {
                Ast::Abbreviation(term) => root = term,
                Ast::Template { template: Template::Program, number, .. } => {
                    return Ok(self.program(number)?.packed_input);
                }
                _ => return Ok(Vec::new()),
            }
        }
    }

    /// The size of each node once expanded, so that a huge term is refused before it is built.
    fn sizes(&self, root: AstId) -> Vec<u64> {
        let mut sizes: Vec<u64> = Vec::with_capacity(root.0 as usize + 1);
        for ast in &self.tree.0[..=root.0 as usize] {
            let of = |id: AstId| u128::from(sizes[id.0 as usize]);
            let size = match *ast {
                Ast::Name(..) | Ast::Bound(_) => 1,
                Ast::Abbreviation(term) => of(term),
                Ast::Lam(_, body) => 1 + of(body),
                Ast::App(a, b) | Ast::Sub { scope: a, value: b, .. } => 1 + of(a) + of(b),
                Ast::Let { value, body, recursive, .. } => {
                    2 + of(value) + of(body) + if recursive { 2 + FIX.len() as u128 } else { 0 }
                }
                Ast::Template { template: Template::List(io), number, .. } => {
                    self.list(io, number).map_or(1, |list| io.list_size(list.len()) as u128)
                }
                Ast::Template { template: Template::Program, number, .. } => {
                    self.program(number).map_or(1, |entry| entry.term.size() as u128)
                }
                Ast::Template { template, number, arguments: [a, b] } => {
                    // A number that cannot be computed is reported only if it is used.
                    let number = self.number(self.lexer.text(number)).unwrap_or(0);
                    match template {
                        Template::If => of(if number != 0 { a } else { b }),
                        Template::Chain => (u128::from(number) * (1 + of(a))).saturating_sub(1),
                        Template::Nest => u128::from(number) * (1 + of(a)) + of(b),
                        _ => {
                            let (Numeral { start, digits, end }, count) = numeral(template, number);
                            (start.len() + end.len()) as u128 + u128::from(count) * digits[1].len() as u128
                        }
                    }
                }
            };
            sizes.push(size.min(MAX_NODES as u128 + 1) as u64);
        }
        sizes
    }

    pub(super) fn expand(&self, root: AstId) -> Result<Term, String> {
        let size = self.sizes(root)[root.0 as usize] as usize;
        if size > MAX_NODES {
            return Err(TooLarge.to_string());
        }
        let mut builder = Builder::new(size);
        let mut depths = vec![0; root.0 as usize + 1];
        let mut tasks = vec![Task::Term(root)];
        let text = |name: Binder| name.map_or("", |name| self.lexer.text(name));
        while let Some(task) = tasks.pop() {
            let depth = builder.depth();
            let mut put = |shapes: &[Shape]| {
                shapes.iter().try_for_each(|&shape| builder.push(shape)).map_err(|cause| cause.to_string())
            };
            let id = match task {
                Task::Term(id) => id,
                Task::Recursive(id) => {
                    let Ast::Let { name, value, .. } = self.tree[id] else {
                        unreachable!("only a let recurs")
                    };
                    put(&[App]).and_then(|()| put(&FIX)).and_then(|()| put(&[Lam(text(Some(name)))]))?;
                    value
                }
                Task::Copies { count: 0, .. } => continue,
                Task::Copies { term, count, applied } => {
                    tasks.push(Task::Copies { term, count: count - 1, applied });
                    put(if applied { &[App] } else { &[] })?;
                    term
                }
            };
            let depth = if matches!(task, Task::Recursive(_)) { depth + 1 } else { depth };
            depths[id.0 as usize] = depth;
            match self.tree[id] {
                Ast::Name(name, _) => put(&[Shape::Free(self.lexer.text(name))])?,
                Ast::Bound(binder) => put(&[Var(depth - depths[binder.0 as usize] - 1)])?,
                Ast::Abbreviation(term) => tasks.push(Task::Term(term)),
                Ast::Lam(name, body) => {
                    put(&[Lam(text(name))])?;
                    tasks.push(Task::Term(body));
                }
                Ast::App(function, argument) => {
                    put(&[App])?;
                    tasks.extend([Task::Term(argument), Task::Term(function)]);
                }
                Ast::Sub { name, scope, value } => {
                    put(&[Shape::Sub(text(name))])?;
                    tasks.extend([Task::Term(value), Task::Term(scope)]);
                }
                Ast::Let { name, value, body, recursive } => {
                    put(&[App, Lam(text(Some(name)))])?;
                    tasks.extend([
                        if recursive { Task::Recursive(id) } else { Task::Term(value) },
                        Task::Term(body),
                    ]);
                }
                Ast::Template { template: Template::List(io), number, .. } => {
                    let mut fits = Ok(());
                    io.list(&self.list(io, number)?, false, &mut |shape| fits = put(&[shape]));
                    fits?;
                }
                Ast::Template { template: Template::Program, number, .. } => {
                    let term = self.program(number)?.term;
                    term.ids().try_for_each(|id| put(&[term.shape(id)]))?;
                }
                Ast::Template { template, number, arguments: [a, b] } => {
                    let count = self.number(self.lexer.text(number))?;
                    match template {
                        Template::If => tasks.push(Task::Term(if count != 0 { a } else { b })),
                        Template::Nest => {
                            tasks.extend([Task::Term(b), Task::Copies { term: a, count, applied: true }])
                        }
                        Template::Chain if count == 0 => {
                            return Err("a `#chain` needs at least one copy".into());
                        }
                        Template::Chain => {
                            (1..count).try_for_each(|_| put(&[App]))?;
                            tasks.push(Task::Copies { term: a, count, applied: false });
                        }
                        _ => {
                            let (Numeral { start, digits, end }, length) = numeral(template, count);
                            let digit =
                                |at: u64| usize::from(template != Template::Binary || count >> at & 1 == 1);
                            put(start)?;
                            (0..length).try_for_each(|at| put(digits[digit(at)]))?;
                            put(end)?;
                        }
                    }
                }
            }
        }
        Ok(builder.finish())
    }
}
