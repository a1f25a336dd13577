//! Finds what each name refers to, and refuses a term that was probably meant another way.

use rustc_hash::FxHashMap;

use super::ast::{Ast, AstId, Binder, Recursion};
use super::languages::mixed::{Doubt, foreign_meaning};
use super::languages::{Language, scheme};
use super::letters::{binding_letters, letters};
use super::names::is_among;
use super::token::{Place, Symbol};
use super::{Misspelt, Reader};
use crate::syntax::ReadError;

/// The number of free occurrences in a term that are compared with the names in scope, and the
/// number of those names.
const COMPARED: usize = 200;
const NEARBY: usize = 500;

enum Task {
    /// Resolves a subterm, which may be the argument of an application.
    Visit(AstId, bool),
    /// Brings a name into scope, with its binder, and says whether what follows is its definition.
    Bind(Binder, AstId, bool),
    Unbind,
}

struct Binding {
    name: Binder,
    node: AstId,
    is_own_definition: bool,
    /// The position in the scope of the binding that this one hides.
    shadowed: Option<usize>,
}

#[derive(Default)]
struct Scope {
    bindings: Vec<Binding>,
    /// The position of each name's innermost binding.
    visible: FxHashMap<Symbol, usize>,
    /// Whether the term is a definition, and whether its name is the outermost binding.
    is_definition: bool,
    has_own_name: bool,
    /// Free occurrences, and whether each would be bound if every letter were a name.
    free: Vec<(Symbol, Place, bool)>,
    misspelt: Misspelt,
}

impl Reader {
    /// Resolves the names under `root`, whose nodes are those from `start` on.
    pub(super) fn resolve(&mut self, root: AstId, start: usize) -> Result<Misspelt, ReadError> {
        let mut scope = Scope::default();
        if let Ast::Defined(_, _, recursion) = self.tree[root] {
            (scope.is_definition, scope.has_own_name) = (true, recursion != Recursion::Forbidden);
        }
        let mut tasks = super::stack_of(Task::Visit(root, false));
        while let Some(task) = tasks.pop() {
            let (id, is_argument) = match task {
                Task::Visit(id, is_argument) => (id, is_argument),
                Task::Bind(name, node, is_own_definition) => {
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
                Task::Unbind => {
                    let binding = scope.bindings.pop().expect("each name is unbound once");
                    binding.name.and_then(|name| match binding.shadowed {
                        Some(outer) => scope.visible.insert(name, outer),
                        None => scope.visible.remove(&name),
                    });
                    continue;
                }
            };
            let visit = |id| Task::Visit(id, false);
            let under =
                |name, binder, body| [Task::Unbind, visit(body), Task::Bind(name, binder, false)];
            match self.tree[id] {
                // A name with an index is looked up when the index is known.
                Ast::Name(name, _)
                    if self.lexer.source.language == Language::Mixed
                        && self.lexer.text(name).ends_with('}') => {}
                Ast::Name(name, place) => {
                    self.tree[id] = self.meaning(&mut scope, name, place, is_argument)?
                }
                Ast::Lam(name, body) => tasks.extend(under(name, id, body)),
                Ast::App(function, argument) => {
                    tasks.extend([Task::Visit(argument, true), visit(function)])
                }
                Ast::Sub(name, body, value) => {
                    tasks.extend([visit(value)].into_iter().chain(under(name, id, body)))
                }
                Ast::Defined(_, value, Recursion::Forbidden) => tasks.push(visit(value)),
                Ast::Defined(name, value, _) => {
                    tasks.extend([Task::Unbind, visit(value), Task::Bind(Some(name), id, true)])
                }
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
        if self.lexer.is_checked() && scope.free.iter().any(|it| it.2) {
            let is_open = scope.free.iter().any(|it| !it.2);
            let bound = binding_letters(&self.tree, start, &self.lexer, is_open);
            let split = scope
                .free
                .iter()
                .filter(|it| it.2)
                .map(|it| (self.lexer.text(it.0), it.1));
            if let Some((name, place)) =
                { split }.find(|it| letters(it.0).all(|it| bound.contains(it)))
            {
                let cause = format!(
                    "`{name}` is free here, but bound if each letter is a name: pass --letters to \
                     read it so (or --long-names if it is meant to be free)"
                );
                return Err(self.lexer.error(place, cause));
            }
        }
        Ok(scope.misspelt)
    }

    fn meaning(
        &mut self,
        scope: &mut Scope,
        name: Symbol,
        place: Place,
        is_argument: bool,
    ) -> Result<Ast, ReadError> {
        let first_index = self.lexer.first_index() as usize;
        let (lexer, depth) = (
            &self.lexer,
            scope.bindings.len() - usize::from(scope.has_own_name),
        );
        let text = lexer.text(name);
        let position = if lexer.dialect.indices && text.bytes().all(|byte| byte.is_ascii_digit()) {
            let index = index(text, first_index, depth).map_err(|it| lexer.error(place, it))?;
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
            return Err(lexer.error(place, cause));
        }
        *self.mentions.entry(name).or_default() |= scope.is_definition && depth > 0;
        if let Some(&term) = lexer.abbreviations.get(&name) {
            return Ok(Ast::Abbreviation(term));
        } else if lexer.source.language == Language::Scheme && is_among(scheme::SPECIAL_FORMS, text)
        {
            return Err(lexer.error(place, format!("Scheme's `{text}` is not read")));
        } else if lexer.is_constant(lexer.symbols.printed(name)) {
            return Ok(Ast::Name(name, place));
        } else if let Some(cause) = foreign_meaning(lexer, text, is_argument) {
            self.doubts
                .push(Doubt::new(self, vec![name], None, place, cause));
        }
        if scope.free.len() < COMPARED {
            let nearby = || scope.bindings.iter().rev().take(NEARBY);
            let binders = || {
                nearby()
                    .filter(|it| matches!(self.tree[it.node], Ast::Lam(..)))
                    .filter_map(|it| it.name)
            };
            let is_bound =
                |letter| binders().any(|it| letters(lexer.text(it)).any(|it| it == letter));
            let is_new = scope.free.len() < 20 && scope.free.iter().all(|it| it.0 != name);
            if scope.misspelt.is_none() && is_new {
                let defined = lexer.abbreviations.keys().copied().take(NEARBY);
                let known = nearby().filter_map(|it| it.name).chain(defined);
                scope.misspelt = resembling(text, known.map(|it| lexer.text(it)));
            }
            scope.free.push((name, place, letters(text).all(is_bound)));
        }
        Ok(Ast::Name(name, place))
    }
}

/// Reads a de Bruijn index that has `depth` binders around it, and returns it counted from 0.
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

fn resembling<'a>(free: &str, known: impl Iterator<Item = &'a str>) -> Misspelt {
    let distance = |name: &str| strsim::osa_distance(&name.to_lowercase(), &free.to_lowercase());
    let short = known.filter(|name| name.len().max(free.len()) < 64);
    let (distance, meant) = short.map(|name| (distance(name), name)).min()?;
    (distance * 3 <= free.chars().count()).then(|| (free.into(), meant.into()))
}
