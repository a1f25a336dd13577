//! Expands abbreviations, `let` and templates into a graph.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Binder, Recursion, Tree};
use super::context::{self, Context};
use super::lexer::Lexer;
use super::token::{Symbol, Template};
use crate::syntax::data::{Scope, open};
use crate::syntax::outline::{Origin, Outline, Section};
use crate::syntax::parameter::Parameters;
use crate::syntax::program::Io;
use crate::syntax::{Entry, ReadError, blc};
use crate::term::Shape::{App, Lam, Var};
use crate::term::{Builder, MAX_NODES, Shape, Term, TooLarge};

/// `\f.(\x.x x) (\x.f (x x))`, which makes a `let` recursive.
const FIX: [Shape; 12] = [
    Lam("f"),
    App,
    Lam("x"),
    App,
    Var(0),
    Var(0),
    Lam("x"),
    App,
    Var(1),
    App,
    Var(0),
    Var(0),
];

/// A numeral is its start, a piece for each digit, and its end.
struct Numeral {
    start: &'static [Shape<'static>],
    digits: [&'static [Shape<'static>]; 2],
    end: &'static [Shape<'static>],
}

const CHURCH: Numeral = Numeral {
    start: &[Lam("f"), Lam("x")],
    digits: [&[], &[App, Var(1)]],
    end: &[Var(0)],
};
const SCOTT: Numeral = Numeral {
    start: &[],
    digits: [&[], &[Lam("z"), Lam("s"), App, Var(0)]],
    end: &[Lam("z"), Lam("s"), Var(1)],
};
const BINARY: Numeral = Numeral {
    start: &[],
    digits: [
        &[Lam("e"), Lam("o"), Lam("i"), App, Var(1)],
        &[Lam("e"), Lam("o"), Lam("i"), App, Var(0)],
    ],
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
    /// This many copies of a term, each after these nodes.
    Copies(u64, AstId, &'static [Shape<'static>]),
    /// This many copies of a context, one within the other.
    Iterate(Iteration),
    /// Goes back from the hole of a context to its copy. The inner copies have overwritten the
    /// depths of its binders.
    Resume(Rc<Context>, Vec<u32>),
    /// The end of a copy of the context that has this binder.
    Leave(AstId),
}

struct Iteration {
    context: Rc<Context>,
    count: u64,
    /// What the innermost hole gets.
    base: AstId,
}

/// For the binder of each context that is being expanded, what its hole gets, until that has been
/// put there.
type Holes = FxHashMap<AstId, Option<Iteration>>;

pub(super) struct Expander<'a> {
    pub(super) tree: &'a Tree,
    pub(super) lexer: &'a Lexer,
    pub(super) parameters: &'a Parameters,
    pub(super) member: usize,
    /// From each of these nodes on, where paths start.
    pub(super) folders: &'a [(AstId, Option<PathBuf>)],
}

impl Expander<'_> {
    pub(super) fn number(&self, text: &str) -> Result<u64, String> {
        self.parameters.evaluate(text, self.member)
    }

    fn in_scope<T>(&self, id: AstId, input: Option<&[u8]>, action: impl FnOnce(Scope) -> T) -> T {
        let folder = self.folders[..self.folders.partition_point(|it| it.0 <= id)]
            .last()
            .and_then(|it| it.1.as_deref());
        action(Scope {
            number: &|text| self.number(text),
            folder,
            input,
        })
    }

    /// Data on a line of the file itself.
    pub(super) fn data(&self, text: &str, input: Option<&[u8]>) -> Result<Vec<u8>, String> {
        self.in_scope(AstId(u32::MAX), input, |scope| scope.data(text))
    }

    fn list(&self, id: AstId, io: Io, data: Symbol) -> Result<Vec<u8>, String> {
        io.elements(self.in_scope(id, None, |scope| scope.data(self.lexer.text(data)))?)
    }

    fn program(&self, id: AstId, path: Symbol) -> Result<Entry, String> {
        let path = self.in_scope(id, None, |scope| {
            scope.path(&scope.data(self.lexer.text(path))?)
        })?;
        let read = open(&path)
            .map_err(ReadError::new)
            .and_then(|file| blc::program(&path, file));
        read.map_err(|error| error.in_file(&path.display().to_string()).to_string())
    }

    /// The input in the file of a term that is just a `#program`.
    pub(super) fn packed_input(&self, mut root: AstId) -> Result<Vec<u8>, String> {
        loop {
            match self.tree[root] {
                Ast::Defined(_, _, Recursion::Used) => return Ok(Vec::new()),
                Ast::Abbreviation(term) | Ast::Defined(_, term, _) => root = term,
                Ast::Template(Template::Program, path, _) => {
                    return Ok(self.program(root, path)?.packed_input);
                }
                _ => return Ok(Vec::new()),
            }
        }
    }

    /// What a node adds by itself, and its subterms with how often each is copied. A number that
    /// cannot be computed is reported only when it is expanded.
    fn parts(&self, id: AstId) -> (u64, [(AstId, u64); 2]) {
        let none = (id, 0);
        let (template, text, [a, b]) = match self.tree[id] {
            Ast::Name(..) | Ast::Bound(_) => return (1, [none; 2]),
            Ast::Defined(_, value, Recursion::Used) => {
                return (2 + FIX.len() as u64, [(value, 1), none]);
            }
            Ast::Abbreviation(term) | Ast::Declared(_, term) | Ast::Defined(_, term, _) => {
                return (0, [(term, 1), none]);
            }
            Ast::Lam(_, body) => return (1, [(body, 1), none]),
            Ast::App(a, b) | Ast::Sub(_, a, b) => return (1, [(a, 1), (b, 1)]),
            Ast::Let(definition, body) => return (2, [(definition, 1), (body, 1)]),
            Ast::Template(template, text, terms) => (template, text, terms),
        };
        let count = self.number(self.lexer.text(text)).unwrap_or(0);
        let size = match template {
            Template::If => return (0, [(if count != 0 { a } else { b }, 1), none]),
            Template::Chain => return (count.saturating_sub(1), [(a, count), none]),
            Template::Nest => return (count, [(a, count), (b, 1)]),
            // Each hole counts as a node too.
            Template::Iterate => {
                let body = context::abstraction(self.tree, a).map_or(a, |[_, body]| body);
                return (0, [(body, count), (b, 1)]);
            }
            Template::List(io) => self
                .list(id, io, text)
                .map_or(1, |it| io.list_size(it.len())) as u64,
            Template::Program => self.program(id, text).map_or(1, |it| it.term.size()) as u64,
            Template::Int => 1,
            Template::Church | Template::Scott | Template::Binary => {
                let (Numeral { start, digits, end }, length) = numeral(template, count);
                let middle = length.saturating_mul(digits[1].len() as u64);
                middle.saturating_add((start.len() + end.len()) as u64)
            }
        };
        (size, [none; 2])
    }

    /// The size once expanded, so that a huge term is refused before it is built.
    pub(super) fn size(&self, root: AstId) -> Result<u64, String> {
        enum Task {
            /// A subterm, and how often it is copied within its definition.
            Add(AstId, u64),
            /// The end of a definition, with its copies and the total that was set aside.
            Close(AstId, u64, u64),
        }
        let mut tasks = super::stack_of(Task::Add(root, 1));
        let mut total = 0u64;
        // A definition that is being measured has no size yet.
        let mut sizes = FxHashMap::<AstId, Option<u64>>::default();
        while let Some(task) = tasks.pop() {
            let (size, copies) = match task {
                Task::Close(term, copies, outer) => {
                    sizes.insert(term, Some(total));
                    (std::mem::replace(&mut total, outer), copies)
                }
                Task::Add(id, copies) if let Ast::Abbreviation(term) = self.tree[id] => {
                    match (sizes.get(&term), self.tree[term]) {
                        (Some(&Some(size)), _) => (size, copies),
                        (Some(None), Ast::Defined(name, ..)) => {
                            let name = self.lexer.text(name);
                            return Err(format!(
                                "`{name}` uses a definition that uses `{name}` in turn; only a \
                                 definition that names itself is recursive"
                            ));
                        }
                        _ => {
                            sizes.insert(term, None);
                            tasks.extend([
                                Task::Close(term, copies, std::mem::take(&mut total)),
                                Task::Add(term, 1),
                            ]);
                            continue;
                        }
                    }
                }
                Task::Add(id, copies) => {
                    let (size, parts) = self.parts(id);
                    tasks.extend(
                        parts
                            .into_iter()
                            .filter(|part| part.1 > 0)
                            .map(|(part, times)| Task::Add(part, copies.saturating_mul(times))),
                    );
                    (size, copies)
                }
            };
            total = total.saturating_add(size.saturating_mul(copies));
        }
        Ok(total)
    }

    pub(super) fn expand(
        &self,
        root: AstId,
        mut outline: Option<&mut Outline>,
    ) -> Result<Term, String> {
        let size = self.size(root)?.min(MAX_NODES as u64 + 1) as usize;
        if size > MAX_NODES {
            return Err(TooLarge.to_string());
        }
        let mut builder = Builder::new(size);
        let (depths, mut names) = (&self.tree.depths, FxHashMap::<AstId, Arc<str>>::default());
        let mut tasks = super::stack_of(Task::Term(root));
        let mut holes = Holes::default();
        let text = |name: Binder| name.map_or("", |name| self.lexer.symbols.printed(name));
        while let Some(task) = tasks.pop() {
            let (depth, next) = (builder.depth(), builder.next());
            let mut put = |shapes: &[Shape]| {
                shapes
                    .iter()
                    .try_for_each(|&shape| builder.push(shape))
                    .map_err(|cause| cause.to_string())
            };
            let id = match task {
                Task::Term(id) => id,
                Task::Iterate(Iteration { count: 0, base, .. }) => base,
                Task::Iterate(mut inner) => {
                    let Context { binder, body, .. } = *inner.context;
                    inner.count -= 1;
                    holes.insert(binder, Some(inner));
                    tasks.push(Task::Leave(binder));
                    body
                }
                Task::Resume(context, saved) => {
                    for (id, depth) in context.nodes.iter().zip(saved) {
                        depths[id.index()].set(depth);
                    }
                    holes.insert(context.binder, None);
                    continue;
                }
                Task::Leave(binder) => {
                    holes.remove(&binder);
                    continue;
                }
                Task::Copies(0, ..) => continue,
                Task::Copies(count, term, before) => {
                    tasks.push(Task::Copies(count - 1, term, before));
                    put(before)?;
                    term
                }
            };
            depths[id.index()].set(depth);
            match self.tree[id] {
                Ast::Name(name, _) => put(&[Shape::Free(text(Some(name)))])?,
                Ast::Bound(binder)
                    if !holes.is_empty()
                        && let Some(inner) = holes.remove(&binder) =>
                {
                    let inner = inner
                        .filter(|it| it.context.hole == id)
                        .ok_or(context::MISUSE)?;
                    let context = inner.context.clone();
                    let depths = context
                        .nodes
                        .iter()
                        .map(|id| depths[id.index()].get())
                        .collect();
                    tasks.extend([Task::Resume(context, depths), Task::Iterate(inner)]);
                }
                Ast::Bound(binder) => put(&[Var(depth - depths[binder.index()].get() - 1)])?,
                Ast::Abbreviation(term) | Ast::Declared(_, term) => tasks.push(Task::Term(term)),
                Ast::Defined(name, value, recursion) => {
                    let name = text(Some(name));
                    if let Some(outline) = &mut outline {
                        let name = names.entry(id).or_insert_with(|| name.into());
                        let origin = Origin::Definition(name.clone(), id.0);
                        outline.0.push(Section { root: next, origin });
                    }
                    if recursion == Recursion::Used {
                        put(&[App]).and_then(|()| put(&FIX))?;
                        put(&[Lam(name)])?;
                    }
                    tasks.push(Task::Term(value));
                }
                Ast::Lam(name, body) => {
                    put(&[Lam(text(name))])?;
                    tasks.push(Task::Term(body));
                }
                Ast::App(function, argument) => {
                    put(&[App])?;
                    tasks.extend([Task::Term(argument), Task::Term(function)]);
                }
                Ast::Sub(name, scope, value) => {
                    put(&[Shape::Sub(text(name))])?;
                    tasks.extend([Task::Term(value), Task::Term(scope)]);
                }
                Ast::Let(definition, body) => {
                    let Ast::Defined(name, ..) = self.tree[definition] else {
                        unreachable!("a `let` holds a definition")
                    };
                    depths[definition.index()].set(depth);
                    put(&[App, Lam(text(Some(name)))])?;
                    tasks.extend([Task::Term(definition), Task::Term(body)]);
                }
                Ast::Template(Template::List(io), number, _) => {
                    let mut fits = Ok(());
                    io.list(&self.list(id, io, number)?, false, &mut |shape| {
                        fits = put(&[shape])
                    });
                    fits?;
                }
                Ast::Template(Template::Int, number, _) => {
                    let value = self
                        .parameters
                        .evaluate_signed(self.lexer.text(number), self.member)?;
                    put(&[Shape::Free(&value.to_string())])?;
                }
                Ast::Template(Template::Program, number, _) => {
                    let term = self.program(id, number)?.term;
                    term.ids().try_for_each(|id| put(&[term.shape(id)]))?;
                }
                Ast::Template(template, number, [a, b]) => {
                    let count = self.number(self.lexer.text(number))?;
                    match template {
                        Template::If => tasks.push(Task::Term(if count != 0 { a } else { b })),
                        Template::Nest => {
                            tasks.extend([Task::Term(b), Task::Copies(count, a, &[App])])
                        }
                        Template::Iterate => {
                            let context = Context::of(self.tree, a).ok_or(context::MISUSE)?.into();
                            tasks.push(Task::Iterate(Iteration {
                                context,
                                count,
                                base: b,
                            }));
                        }
                        Template::Chain if count == 0 => {
                            return Err("a `#chain` needs at least one copy".into());
                        }
                        Template::Chain => {
                            (1..count).try_for_each(|_| put(&[App]))?;
                            tasks.push(Task::Copies(count, a, &[]));
                        }
                        _ => {
                            let (Numeral { start, digits, end }, length) = numeral(template, count);
                            let digit = |at: u64| {
                                usize::from(template != Template::Binary || count >> at & 1 == 1)
                            };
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
