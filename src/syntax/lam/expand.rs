//! Expands a resolved syntax tree into a term graph, for one member of a family.
//!
//! # Model
//!
//! Expansion emits nodes to a `Builder` in preorder. An abbreviation is copied at each use, `let a
//! = t in v` becomes `(\a.v) t`, a recursive definition is wrapped in [`FIX`], and each template is
//! replaced by the term that it stands for. Nothing recurses: the pending work is a stack of
//! [`ExpandTask`]s, so tasks are pushed in reverse order.
//!
//! `#chain`, `#nest` and `#iterate` become an [`Induction`], a task that takes one step and pushes
//! itself again. A use of a definition by cases (see `cases.rs`) pushes the body of the matching
//! case, and makes that case and its numbers the current *instance*.
//!
//! # Invariants
//!
//! - `size.rs` runs first, and must give at least the number of nodes that this file emits. It also
//!   rejects endless recursion, which is not checked here. Change the two files together.
//! - Each change of the current instance pushes an `ExpandTask::Return` that undoes it.

use std::borrow::Cow;
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Binder, Recursion, SyntaxTree};
use super::binders::Binders;
use super::cases::{self, CaseDefinitions, Instance};
use super::context::{self, Context};
use super::lexer::Lexer;
use super::names::respelling;
use super::token::{Symbol, Template};
use crate::syntax::arithmetic::{evaluate, evaluate_signed};
use crate::syntax::data::{DataScope, open};
use crate::syntax::outline::{Origin, Outline, Section};
use crate::syntax::parameter::Parameters;
use crate::syntax::program::Io;
use crate::syntax::{ReadError, TermEntry, blc};
use crate::term::Shape::{App, Lam, Var};
use crate::term::{Builder, MAX_NODES, Shape, Term, TooLarge};

/// The fixed-point combinator `\f.(\x.x x) (\x.f (x x))`, for recursive definitions.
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

/// An encoding of numbers. A numeral is `start`, the nodes of each digit, and `end`.
pub(super) struct Numeral {
    pub(super) start: &'static [Shape<'static>],
    /// The nodes for the digits 0 and 1. A unary encoding uses only 1.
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

/// Returns the encoding that `template` uses, and the number of digits that `number` has in it.
pub(super) fn numeral(template: Template, number: u64) -> (Numeral, u64) {
    match template {
        Template::Binary => (BINARY, (u64::BITS - number.leading_zeros()).into()),
        Template::Scott => (SCOTT, number),
        _ => (CHURCH, number),
    }
}

enum ExpandTask {
    /// Expands a node of the syntax tree.
    Term(AstId),
    /// Takes the next step of an induction, or expands its base.
    Induction(Box<Induction>),
    /// Closes the scope of the innermost binder.
    Unbind,
    /// Restores the instance that was current before the last switch.
    Return,
    /// Marks the hole of the context with this binder as filled, once its contents are expanded.
    Resume(AstId),
    /// Ends one copy of the context with this binder.
    Leave(AstId),
}

/// One step of an induction, which wraps the term built by the remaining steps.
enum InductionStep {
    /// Applies the inner term to this argument, for `#chain`.
    Argument(AstId),
    /// Applies this function to the inner term, for `#nest`.
    Function(AstId),
    /// Puts the inner term into the hole of a context, for `#iterate`. A context that is an
    /// abbreviation does not see the numbers of the current instance.
    Context {
        context: Context,
        is_abbreviation: bool,
    },
}

/// The term that results from applying `step` to `base`, `count` times.
struct Induction {
    step: InductionStep,
    count: u64,
    base: AstId,
    /// The instance in which the template occurs.
    instance: Option<Instance>,
}

/// Maps the binder of each context that is being expanded to what goes into its hole. The value is
/// `None` once the hole has been filled, and the entry is absent while it is being filled.
type Holes = FxHashMap<AstId, Option<Box<Induction>>>;

/// Measures and expands the terms of one member of a family.
pub(super) struct Expander<'a> {
    pub(super) tree: &'a SyntaxTree,
    pub(super) lexer: &'a Lexer,
    pub(super) parameters: &'a Parameters,
    pub(super) member: usize,
    /// For each run of nodes, its first node and the folder that its paths are relative to.
    pub(super) folders: &'a [(AstId, Option<PathBuf>)],
    pub(super) case_definitions: &'a CaseDefinitions,
    /// The instance whose body is being measured or expanded.
    pub(super) instance: Cell<Option<Instance>>,
}

impl Expander<'_> {
    /// Returns the value of a name in arithmetic. The names in the current case's patterns shadow
    /// the file's parameters.
    fn value(&self, name: &str) -> Option<u64> {
        let of_case = self
            .instance
            .get()
            .and_then(|it| self.case_definitions.value(it, name));
        of_case.or_else(|| self.parameters.value(name, self.member))
    }

    /// Evaluates an arithmetic expression.
    pub(super) fn number(&self, text: &str) -> Result<u64, String> {
        evaluate(text, &|name| self.value(name))
    }

    /// Returns the instance that a use such as `doubled{n}` selects, and the body of its case.
    pub(super) fn case_for(&self, text: Symbol) -> Result<(Instance, AstId), String> {
        self.case_definitions
            .instance(self.lexer.text(text), |it| self.number(it))
    }

    /// Returns the text of a name in the expanded term. Within a case, an indexed name such as `x{k
    /// + 1}` is evaluated to a name such as `x3`.
    fn name(&self, name: Binder) -> Result<Cow<'_, str>, String> {
        let text = name.map_or("", |name| self.lexer.symbols.printed(name));
        let Some((stem, index)) = self.instance.get().and_then(|_| cases::split(text)) else {
            return Ok(text.into());
        };
        let between = if stem.ends_with(|c: char| c.is_ascii_digit()) {
            "_"
        } else {
            ""
        };
        let name = format!("{stem}{between}{}", self.number(index)?);
        // `=?` is the only name that does not read back with digits after it.
        let respelt = (stem == "=?").then(|| respelling(&name)).flatten();
        Ok(respelt.unwrap_or(name).into())
    }

    /// Lowers `#chain`, `#nest` or `#iterate` to an induction.
    fn induction(
        &self,
        template: Template,
        count: u64,
        [a, b]: [AstId; 2],
    ) -> Result<ExpandTask, String> {
        let (step, count, base) = match template {
            Template::Chain => {
                let steps = count
                    .checked_sub(1)
                    .ok_or("a `#chain` needs at least one copy")?;
                (InductionStep::Argument(a), steps, a)
            }
            Template::Nest => (InductionStep::Function(a), count, b),
            _ => {
                let context = Context::of(self.tree, a).ok_or(context::MISUSE)?;
                let is_abbreviation = context.binder != a;
                (
                    InductionStep::Context {
                        context,
                        is_abbreviation,
                    },
                    count,
                    b,
                )
            }
        };
        let instance = self.instance.get();
        Ok(ExpandTask::Induction(Box::new(Induction {
            step,
            count,
            base,
            instance,
        })))
    }

    /// Calls `action` with the environment for the data expressions of node `id`.
    fn in_scope<T>(
        &self,
        id: AstId,
        input: Option<&[u8]>,
        action: impl FnOnce(DataScope) -> T,
    ) -> T {
        let folder = self.folders[..self.folders.partition_point(|it| it.0 <= id)]
            .last()
            .and_then(|it| it.1.as_deref());
        action(DataScope {
            number: &|text| self.number(text),
            folder,
            input,
        })
    }

    /// Evaluates a data expression in a directive of the main file.
    pub(super) fn data(&self, text: &str, input: Option<&[u8]>) -> Result<Vec<u8>, String> {
        self.in_scope(AstId(u32::MAX), input, |scope| scope.data(text))
    }

    /// Returns the elements of the `#bytes` or `#bits` at node `id`.
    pub(super) fn list(&self, id: AstId, io: Io, data: Symbol) -> Result<Vec<u8>, String> {
        io.elements(self.in_scope(id, None, |scope| scope.data(self.lexer.text(data)))?)
    }

    /// Reads the BLC file that the `#program` at node `id` names.
    pub(super) fn program(&self, id: AstId, path: Symbol) -> Result<TermEntry, String> {
        let path = self.in_scope(id, None, |scope| {
            scope.path(&scope.data(self.lexer.text(path))?)
        })?;
        let read = open(&path)
            .map_err(ReadError::new)
            .and_then(|file| blc::program(&path, file));
        read.map_err(|error| error.in_file(&path.display().to_string()).to_string())
    }

    /// If the term at `root` is just a `#program`, returns the input that follows it in its file.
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

    /// Expands the term at `root`, and adds a section to `outline` for each copy of a definition.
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
        let mut binders = Binders::new(&self.tree.depths, !self.case_definitions.is_empty());
        let (mut names, mut outer_instances) =
            (FxHashMap::<AstId, Arc<str>>::default(), Vec::new());
        let mut tasks = super::stack_of(ExpandTask::Term(root));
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
            // Makes `instance` current for the tasks that are pushed after this call.
            let mut switch_to = |instance: Option<Instance>, tasks: &mut Vec<ExpandTask>| {
                if instance != self.instance.get() {
                    outer_instances.push(self.instance.replace(instance));
                    tasks.push(ExpandTask::Return);
                }
            };
            let id = match task {
                ExpandTask::Term(id) => id,
                ExpandTask::Induction(induction) if induction.count == 0 => induction.base,
                ExpandTask::Induction(mut inner) => {
                    inner.count -= 1;
                    match inner.step {
                        InductionStep::Argument(term) => {
                            tasks.extend([ExpandTask::Term(term), ExpandTask::Induction(inner)])
                        }
                        InductionStep::Function(term) => {
                            tasks.extend([ExpandTask::Induction(inner), ExpandTask::Term(term)])
                        }
                        InductionStep::Context {
                            context,
                            is_abbreviation,
                        } => {
                            switch_to(inner.instance.filter(|_| !is_abbreviation), &mut tasks);
                            binders.may_nest = true;
                            holes.insert(context.binder, Some(inner));
                            tasks.extend([
                                ExpandTask::Leave(context.binder),
                                ExpandTask::Term(context.body),
                            ]);
                            continue;
                        }
                    }
                    put(&[App])?;
                    continue;
                }
                ExpandTask::Unbind => {
                    binders.leave();
                    continue;
                }
                ExpandTask::Return => {
                    self.instance.set(outer_instances.pop().flatten());
                    continue;
                }
                ExpandTask::Resume(binder) => {
                    holes.insert(binder, None);
                    continue;
                }
                ExpandTask::Leave(binder) => {
                    holes.remove(&binder);
                    continue;
                }
            };
            // Opens the scope of `binder`, schedules `body` within it, and returns its name.
            let mut bind =
                |binder: AstId, name: Binder, body: AstId, tasks: &mut Vec<ExpandTask>| {
                    let name = self.name(name)?;
                    tasks.extend(
                        binders
                            .enter(binder, name.clone(), depth)
                            .then_some(ExpandTask::Unbind),
                    );
                    tasks.push(ExpandTask::Term(body));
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
                        .filter(|it| matches!(it.step, InductionStep::Context { context, .. } if context.hole == id))
                        .ok_or(context::MISUSE)?;
                    tasks.push(ExpandTask::Resume(binder));
                    switch_to(inner.instance, &mut tasks);
                    tasks.push(ExpandTask::Induction(inner));
                }
                Ast::Bound(binder) => put(&[Var(depth - binders.depth_of(binder) - 1)])?,
                Ast::Abbreviation(term) => {
                    switch_to(None, &mut tasks);
                    tasks.push(ExpandTask::Term(term));
                }
                Ast::Declared(_, term) => tasks.push(ExpandTask::Term(term)),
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
                        tasks.push(ExpandTask::Term(value));
                    }
                }
                Ast::Lam(name, body) => put(&[Lam(&bind(id, name, body, &mut tasks)?)])?,
                Ast::App(function, argument) => {
                    put(&[App])?;
                    tasks.extend([ExpandTask::Term(argument), ExpandTask::Term(function)]);
                }
                Ast::Sub(name, scope, value) => {
                    tasks.push(ExpandTask::Term(value));
                    put(&[Shape::Sub(&bind(id, name, scope, &mut tasks)?)])?;
                }
                Ast::Let(definition, body) => {
                    let Ast::Defined(name, ..) = self.tree[definition] else {
                        unreachable!("a `let` holds a definition")
                    };
                    tasks.push(ExpandTask::Term(definition));
                    put(&[App, Lam(&bind(definition, Some(name), body, &mut tasks)?)])?;
                }
                Ast::Template(Template::Use, text, _) => {
                    let (instance, body) = self.case_for(text)?;
                    switch_to(Some(instance), &mut tasks);
                    tasks.push(ExpandTask::Term(body));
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
                        Template::If => {
                            tasks.push(ExpandTask::Term(if count != 0 { a } else { b }))
                        }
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
