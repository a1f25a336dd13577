//! Resolves the names of a statement that has just been parsed.
//!
//! Each `Ast::Name` is rewritten in place, to `Ast::Bound` if a binder or a local definition is in
//! scope, or else to `Ast::Abbreviation` if the name has a top-level definition. Otherwise it
//! stays, as a free variable. A definition that refers to itself is marked `Recursion::Used`.
//!
//! The same pass looks for signs of a mistake. It refuses a name on which the languages disagree,
//! and a term that seems to need `--letters`. It also finds a likely misspelling, for a warning.

use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Binder, Recursion};
use super::languages::mixed::{DeferredError, foreign_meaning};
use super::languages::{Language, scheme};
use super::letters::{binding_letters, letters};
use super::names::is_among;
use super::token::{Symbol, TextPosition};
use super::{Misspelt, Reader};
use crate::syntax::ReadError;

/// The number of free occurrences in a term that are compared with the names in scope. This and the
/// next limit keep the heuristics cheap on a huge term.
const MAX_FREE_CHECKED: usize = 200;
/// The number of names in scope that each is compared with.
const MAX_CANDIDATES: usize = 500;

enum ResolveTask {
    /// Resolves a subterm. The flag is true if it is the argument of an application.
    Visit(AstId, bool),
    /// Brings a name into scope, with its binder. The flag is true if the scope is the name's own
    /// definition.
    Bind(Binder, AstId, bool),
    /// Ends the innermost scope.
    Unbind,
}

struct Binding {
    name: Binder,
    node: AstId,
    is_own_definition: bool,
    /// The index in `Scope::bindings` of the binding that this one shadows.
    shadowed: Option<usize>,
}

/// The state of resolving one statement.
#[derive(Default)]
struct Scope {
    /// The bindings in scope, outermost first.
    bindings: Vec<Binding>,
    /// The index of each name's innermost binding.
    visible: FxHashMap<Symbol, usize>,
    /// Whether the statement is a definition.
    is_definition: bool,
    /// Whether the name being defined is the outermost binding. De Bruijn indices do not count it.
    has_own_name: bool,
    /// The free occurrences. The flag is true if each letter of the name occurs in an enclosing
    /// binder.
    free: Vec<(Symbol, TextPosition, bool)>,
    misspelt: Misspelt,
}

impl Reader {
    /// Resolves the names under `root`, whose nodes are those from `start` on.
    pub(super) fn resolve(&mut self, root: AstId, start: usize) -> Result<Misspelt, ReadError> {
        let mut scope = Scope::default();
        if let Ast::Defined(_, _, recursion) = self.tree[root] {
            (scope.is_definition, scope.has_own_name) = (true, recursion != Recursion::Forbidden);
        }
        let mut tasks = super::stack_of(ResolveTask::Visit(root, false));
        while let Some(task) = tasks.pop() {
            let (id, is_argument) = match task {
                ResolveTask::Visit(id, is_argument) => (id, is_argument),
                ResolveTask::Bind(name, node, is_own_definition) => {
                    let shadowed =
                        name.and_then(|it| scope.visible.insert(it, scope.bindings.len()));
                    scope.bindings.push(Binding {
                        name,
                        node,
                        is_own_definition,
                        shadowed,
                    });
                    continue;
                }
                ResolveTask::Unbind => {
                    let binding = scope.bindings.pop().expect("each name is unbound once");
                    binding.name.and_then(|name| match binding.shadowed {
                        Some(outer) => scope.visible.insert(name, outer),
                        None => scope.visible.remove(&name),
                    });
                    continue;
                }
            };
            let visit = |id| ResolveTask::Visit(id, false);
            let under = |name, binder, body| {
                [
                    ResolveTask::Unbind,
                    visit(body),
                    ResolveTask::Bind(name, binder, false),
                ]
            };
            match self.tree[id] {
                // An indexed name such as `x{k}` is resolved during expansion, once `k` is known.
                Ast::Name(name, _)
                    if self.lexer.source.language == Language::Mixed
                        && self.lexer.text(name).ends_with('}') => {}
                Ast::Name(name, pos) => {
                    self.tree[id] = self.resolve_name(&mut scope, name, pos, is_argument)?
                }
                Ast::Lam(name, body) => tasks.extend(under(name, id, body)),
                Ast::App(function, argument) => {
                    tasks.extend([ResolveTask::Visit(argument, true), visit(function)])
                }
                Ast::Sub(name, body, value) => {
                    tasks.extend([visit(value)].into_iter().chain(under(name, id, body)))
                }
                Ast::Defined(_, value, Recursion::Forbidden) => tasks.push(visit(value)),
                Ast::Defined(name, value, _) => tasks.extend([
                    ResolveTask::Unbind,
                    visit(value),
                    ResolveTask::Bind(Some(name), id, true),
                ]),
                Ast::Let(definition, body)
                    if let Ast::Defined(name, ..) = self.tree[definition] =>
                {
                    tasks.extend(under(Some(name), definition, body));
                    tasks.push(visit(definition));
                }
                Ast::Declared(name, body) => tasks.extend(under(Some(name), id, body)),
                Ast::Template(template, _, terms) => {
                    tasks.extend(terms[..template.arity()].iter().copied().map(visit))
                }
                Ast::Bound(_) | Ast::Abbreviation(_) | Ast::Let(..) => {}
            }
        }
        if self.lexer.checks_notation() && scope.free.iter().any(|it| it.2) {
            let is_open = scope.free.iter().any(|it| !it.2);
            let bound = binding_letters(&self.tree, start, &self.lexer, is_open);
            let split = scope
                .free
                .iter()
                .filter(|it| it.2)
                .map(|it| (self.lexer.text(it.0), it.1));
            if let Some((name, pos)) =
                { split }.find(|it| letters(it.0).all(|it| bound.contains(it)))
            {
                let cause = format!(
                    "`{name}` is free here, but bound if each letter is a name: pass --letters to \
                     read it so (or --long-names if it is meant to be free)"
                );
                return Err(self.lexer.error(pos, cause));
            }
        }
        Ok(scope.misspelt)
    }

    /// Returns the node that replaces one occurrence of `name`.
    fn resolve_name(
        &mut self,
        scope: &mut Scope,
        name: Symbol,
        pos: TextPosition,
        is_argument: bool,
    ) -> Result<Ast, ReadError> {
        let first_index = self.lexer.first_index() as usize;
        let (lexer, depth) = (
            &self.lexer,
            scope.bindings.len() - usize::from(scope.has_own_name),
        );
        let text = lexer.text(name);
        let position = if lexer.dialect.indices && text.bytes().all(|byte| byte.is_ascii_digit()) {
            let index = index(text, first_index, depth).map_err(|it| lexer.error(pos, it))?;
            Some(scope.bindings.len() - 1 - index)
        } else {
            scope.visible.get(&name).copied()
        };
        if let Some(binding) = position.map(|at| &scope.bindings[at]) {
            let (source, seen) = (&lexer.source, &lexer.source.seen);
            let cause = match &mut self.tree[binding.node] {
                Ast::Declared(..) => format!(
                    "`{text}` is used before its definition in this block, which is not read; \
                     define it first, or rename it if an outer `{text}` is meant"
                ),
                Ast::Defined(_, _, Recursion::Unstated)
                    if binding.is_own_definition
                        && (seen.foreign || !seen.native)
                        && (binding.shadowed.is_some() || source.defined.contains(&name)) =>
                {
                    format!(
                        "in Haskell this `{text}` is recursive, and in ML, Python and Scheme it is \
                         the earlier one; write `let rec`, or choose with --from ocaml or its like"
                    )
                }
                node => {
                    if let (Ast::Defined(_, _, recursion), true) = (node, binding.is_own_definition)
                    {
                        *recursion = Recursion::Used;
                    }
                    return Ok(Ast::Bound(binding.node));
                }
            };
            return Err(lexer.error(pos, cause));
        }
        *self.mentions.entry(name).or_default() |= scope.is_definition && depth > 0;
        if let Some(&term) = lexer.abbreviations.get(&name) {
            return Ok(Ast::Abbreviation(term));
        } else if lexer.source.language == Language::Scheme && is_among(scheme::SPECIAL_FORMS, text)
        {
            return Err(lexer.error(pos, format!("Scheme's `{text}` is not read")));
        } else if lexer.is_constant(lexer.symbols.printed(name)) {
            return Ok(Ast::Name(name, pos));
        } else if let Some(other) = (lexer.symbols.homographs(name))
            .find(|it| self.mentions.contains_key(it) && !lexer.abbreviations.contains_key(it))
        {
            let (other, spelling) = (lexer.text(other), lexer.symbols.printed(name));
            let cause = format!(
                "the free variables `{other}` and `{text}` would both be printed as `{spelling}`; rename one"
            );
            return Err(lexer.error(pos, cause));
        } else if let Some(cause) = foreign_meaning(lexer, text, is_argument) {
            self.deferred_errors
                .push(DeferredError::new(self, vec![name], None, pos, cause));
        }
        if scope.free.len() < MAX_FREE_CHECKED {
            let nearby = || scope.bindings.iter().rev().take(MAX_CANDIDATES);
            let binders = || {
                nearby()
                    .filter(|it| matches!(self.tree[it.node], Ast::Lam(..)))
                    .filter_map(|it| it.name)
            };
            let is_bound =
                |letter| binders().any(|it| letters(lexer.text(it)).any(|it| it == letter));
            let is_new = scope.free.len() < 20 && scope.free.iter().all(|it| it.0 != name);
            if scope.misspelt.is_none() && is_new {
                let defined = lexer.abbreviations.keys().copied().take(MAX_CANDIDATES);
                let known = nearby().filter_map(|it| it.name).chain(defined);
                scope.misspelt = closest_name(text, known.map(|it| lexer.text(it)));
            }
            scope.free.push((name, pos, letters(text).all(is_bound)));
        }
        Ok(Ast::Name(name, pos))
    }
}

/// Parses a de Bruijn index that counts from `first` and has `depth` binders around it. Returns it
/// counted from 0.
fn index(text: &str, first: usize, depth: usize) -> Result<usize, String> {
    let index = text.parse().unwrap_or(usize::MAX).checked_sub(first);
    let index = index.ok_or("these indices count from 1; to count from 0, pass --first-index 0")?;
    let zero = if first == 0 {
        ", and these indices count from 0"
    } else {
        ""
    };
    let digits = if text.len() > 1 {
        "; if each digit is an index, pass --letters too"
    } else {
        ""
    };
    (index < depth).then_some(index).ok_or_else(|| {
        format!("the index is unbound: the binders around it number {depth}{zero}{digits}")
    })
}

/// Returns `free` with the closest of the `known` names, if their edit distance is at most a third
/// of the length of `free`.
fn closest_name<'a>(free: &str, known: impl Iterator<Item = &'a str>) -> Misspelt {
    let distance = |name: &str| strsim::osa_distance(&name.to_lowercase(), &free.to_lowercase());
    let short = known.filter(|name| name.len().max(free.len()) < 64);
    let (distance, meant) = short.map(|name| (distance(name), name)).min()?;
    (distance * 3 <= free.chars().count()).then(|| (free.into(), meant.into()))
}
