//! Expands abbreviations, `let` and templates into a graph.

use std::borrow::Cow;
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Binder, Recursion, Tree};
use super::binders::Binders;
use super::context::{self, Context};
use super::induction::{self, Inductions, Instance};
use super::lexer::Lexer;
use super::token::{Symbol, Template};
use crate::syntax::arithmetic::{evaluate, evaluate_signed};
use crate::syntax::data::{Scope, open};
use crate::syntax::outline::{Origin, Outline, Section};
use crate::syntax::parameter::Parameters;
use crate::syntax::program::Io;
use crate::syntax::{Entry, ReadError, blc};
use crate::term::Shape::{App, Lam, Var};
use crate::term::{Builder, MAX_NODES, Shape, Term, TooLarge};

/// `\f.(\x.x x) (\x.f (x x))`, which makes a `let` recursive.
pub(super) const FIX: [Shape; 12] = [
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
pub(super) struct Numeral {
    pub(super) start: &'static [Shape<'static>],
    pub(super) digits: [&'static [Shape<'static>]; 2],
    pub(super) end: &'static [Shape<'static>],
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
pub(super) fn numeral(template: Template, number: u64) -> (Numeral, u64) {
    match template {
        Template::Binary => (BINARY, (u64::BITS - number.leading_zeros()).into()),
        Template::Scott => (SCOTT, number),
        _ => (CHURCH, number),
    }
}

enum Task {
    Term(AstId),
    Induction(Box<Induction>),
    /// Ends the innermost scope.
    Unbind,
    /// Goes back to the numbers from before the last use of a definition.
    Return,
    /// Goes back from the hole of the context that has this binder.
    Resume(AstId),
    /// Ends a copy of that context.
    Leave(AstId),
}

/// How a built-in family gets from one member to the next.
enum Step {
    /// The member is applied to this term, as in `#chain`.
    Argument(AstId),
    /// This term is applied to the member, as in `#nest`.
    Function(AstId),
    /// The member is put into a context, as in `#iterate`. One that is an abbreviation does not see
    /// the numbers of the present case.
    Context {
        context: Context,
        is_abbreviation: bool,
    },
}

/// A member of a built-in family: its base, after so many steps.
struct Induction {
    step: Step,
    count: u64,
    base: AstId,
    /// The case in which it stands.
    instance: Option<Instance>,
}

/// For the binder of each context that is being expanded, what its hole gets, until that has been
/// put there.
type Holes = FxHashMap<AstId, Option<Box<Induction>>>;

pub(super) struct Expander<'a> {
    pub(super) tree: &'a Tree,
    pub(super) lexer: &'a Lexer,
    pub(super) parameters: &'a Parameters,
    pub(super) member: usize,
    /// From each of these nodes on, where paths start.
    pub(super) folders: &'a [(AstId, Option<PathBuf>)],
    pub(super) inductions: &'a Inductions,
    /// The case that is being measured or expanded.
    pub(super) instance: Cell<Option<Instance>>,
}

impl Expander<'_> {
    /// A name in a pattern hides a parameter of the file.
    fn value(&self, name: &str) -> Option<u64> {
        let of_case = self
            .instance
            .get()
            .and_then(|it| self.inductions.value(it, name));
        of_case.or_else(|| self.parameters.value(name, self.member))
    }

    pub(super) fn number(&self, text: &str) -> Result<u64, String> {
        evaluate(text, &|name| self.value(name))
    }

    /// Returns the case that a use stands for, and its body.
    pub(super) fn case_for(&self, text: Symbol) -> Result<(Instance, AstId), String> {
        self.inductions
            .instance(self.lexer.text(text), |it| self.number(it))
    }

    /// Spells a name. Within a case, `x{k + 1}` becomes a name such as `x3`.
    fn name(&self, name: Binder) -> Result<Cow<'_, str>, String> {
        let text = name.map_or("", |name| self.lexer.symbols.printed(name));
        let Some((stem, index)) = self.instance.get().and_then(|_| induction::split(text)) else {
            return Ok(text.into());
        };
        let between = if stem.ends_with(|c: char| c.is_ascii_digit()) {
            "_"
        } else {
            ""
        };
        Ok(format!("{stem}{between}{}", self.number(index)?).into())
    }

    /// Lowers `#chain`, `#nest` or `#iterate`.
    fn induction(
        &self,
        template: Template,
        count: u64,
        [a, b]: [AstId; 2],
    ) -> Result<Task, String> {
        let (step, count, base) = match template {
            Template::Chain => {
                let steps = count
                    .checked_sub(1)
                    .ok_or("a `#chain` needs at least one copy")?;
                (Step::Argument(a), steps, a)
            }
            Template::Nest => (Step::Function(a), count, b),
            _ => {
                let context = Context::of(self.tree, a).ok_or(context::MISUSE)?;
                let is_abbreviation = context.binder != a;
                (
                    Step::Context {
                        context,
                        is_abbreviation,
                    },
                    count,
                    b,
                )
            }
        };
        let instance = self.instance.get();
        Ok(Task::Induction(Box::new(Induction {
            step,
            count,
            base,
            instance,
        })))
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

    pub(super) fn list(&self, id: AstId, io: Io, data: Symbol) -> Result<Vec<u8>, String> {
        io.elements(self.in_scope(id, None, |scope| scope.data(self.lexer.text(data)))?)
    }

    pub(super) fn program(&self, id: AstId, path: Symbol) -> Result<Entry, String> {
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
        let mut binders = Binders::new(&self.tree.depths, !self.inductions.is_empty());
        let (mut names, mut outer_instances) =
            (FxHashMap::<AstId, Arc<str>>::default(), Vec::new());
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
            // What is pushed from here on is expanded with the numbers of another case, or of none.
            let mut switch_to = |instance: Option<Instance>, tasks: &mut Vec<Task>| {
                if instance != self.instance.get() {
                    outer_instances.push(self.instance.replace(instance));
                    tasks.push(Task::Return);
                }
            };
            let id = match task {
                Task::Term(id) => id,
                Task::Induction(induction) if induction.count == 0 => induction.base,
                Task::Induction(mut inner) => {
                    inner.count -= 1;
                    match inner.step {
                        Step::Argument(term) => {
                            tasks.extend([Task::Term(term), Task::Induction(inner)])
                        }
                        Step::Function(term) => {
                            tasks.extend([Task::Induction(inner), Task::Term(term)])
                        }
                        Step::Context {
                            context,
                            is_abbreviation,
                        } => {
                            switch_to(inner.instance.filter(|_| !is_abbreviation), &mut tasks);
                            binders.may_nest = true;
                            holes.insert(context.binder, Some(inner));
                            tasks.extend([Task::Leave(context.binder), Task::Term(context.body)]);
                            continue;
                        }
                    }
                    put(&[App])?;
                    continue;
                }
                Task::Unbind => {
                    binders.leave();
                    continue;
                }
                Task::Return => {
                    self.instance.set(outer_instances.pop().flatten());
                    continue;
                }
                Task::Resume(binder) => {
                    holes.insert(binder, None);
                    continue;
                }
                Task::Leave(binder) => {
                    holes.remove(&binder);
                    continue;
                }
            };
            // The binder's scope is the `body`, which is expanded next.
            let mut bind = |binder: AstId, name: Binder, body: AstId, tasks: &mut Vec<Task>| {
                let name = self.name(name)?;
                tasks.extend(
                    binders
                        .enter(binder, name.clone(), depth)
                        .then_some(Task::Unbind),
                );
                tasks.push(Task::Term(body));
                Ok::<_, String>(name)
            };
            match self.tree[id] {
                Ast::Name(name, _) => {
                    let name = self.name(Some(name))?;
                    // A free name of a case is bound by the abstractions around its use.
                    match self
                        .instance
                        .get()
                        .and_then(|_| binders.depth_of_name(&name))
                    {
                        Some(binder) => put(&[Var(depth - binder - 1)])?,
                        None => put(&[Shape::Free(&name)])?,
                    }
                }
                Ast::Bound(binder)
                    if !holes.is_empty()
                        && let Some(inner) = holes.remove(&binder) =>
                {
                    let inner = inner
                        .filter(|it| matches!(it.step, Step::Context { context, .. } if context.hole == id))
                        .ok_or(context::MISUSE)?;
                    tasks.push(Task::Resume(binder));
                    switch_to(inner.instance, &mut tasks);
                    tasks.push(Task::Induction(inner));
                }
                Ast::Bound(binder) => put(&[Var(depth - binders.depth_of(binder) - 1)])?,
                Ast::Abbreviation(term) => {
                    switch_to(None, &mut tasks);
                    tasks.push(Task::Term(term));
                }
                Ast::Declared(_, term) => tasks.push(Task::Term(term)),
                Ast::Defined(name, value, recursion) => {
                    if let Some(outline) = &mut outline {
                        let name = names.entry(id).or_insert_with(|| text(Some(name)).into());
                        let origin = Origin::Definition(name.clone(), id.0);
                        outline.0.push(Section { root: next, origin });
                    }
                    if recursion == Recursion::Used {
                        put(&[App]).and_then(|()| put(&FIX))?;
                        put(&[Lam(&bind(id, Some(name), value, &mut tasks)?)])?;
                    } else {
                        tasks.push(Task::Term(value));
                    }
                }
                Ast::Lam(name, body) => put(&[Lam(&bind(id, name, body, &mut tasks)?)])?,
                Ast::App(function, argument) => {
                    put(&[App])?;
                    tasks.extend([Task::Term(argument), Task::Term(function)]);
                }
                Ast::Sub(name, scope, value) => {
                    tasks.push(Task::Term(value));
                    put(&[Shape::Sub(&bind(id, name, scope, &mut tasks)?)])?;
                }
                Ast::Let(definition, body) => {
                    let Ast::Defined(name, ..) = self.tree[definition] else {
                        unreachable!("a `let` holds a definition")
                    };
                    tasks.push(Task::Term(definition));
                    put(&[App, Lam(&bind(definition, Some(name), body, &mut tasks)?)])?;
                }
                Ast::Template(Template::Use, text, _) => {
                    let (instance, body) = self.case_for(text)?;
                    switch_to(Some(instance), &mut tasks);
                    tasks.push(Task::Term(body));
                }
                Ast::Template(Template::List(io), number, _) => {
                    let mut fits = Ok(());
                    io.list(&self.list(id, io, number)?, false, &mut |shape| {
                        fits = put(&[shape])
                    });
                    fits?;
                }
                Ast::Template(Template::Int, number, _) => {
                    let value = evaluate_signed(self.lexer.text(number), &|name| self.value(name))?;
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
                        Template::Chain | Template::Nest | Template::Iterate => {
                            tasks.push(self.induction(template, count, [a, b])?)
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
