//! Finds what each name stands for, and refuses a term that was probably meant another way.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ast::{Ast, AstId, Binder, Tree};
use super::letters::letters;
use super::lexer::Lexer;
use super::token::{Place, Symbol};
use crate::syntax::ReadError;

pub(super) type Abbreviations = FxHashMap<Symbol, AstId>;

/// How many of the names in scope are compared with a free one.
const NEARBY: usize = 500;

enum Task {
    Visit(AstId),
    Bind(Binder, AstId),
    Unbind,
}

struct Binding {
    name: Binder,
    node: AstId,
    shadowed: Option<AstId>,
}

struct Resolver<'a> {
    lexer: &'a Lexer,
    first_index: usize,
    abbreviations: &'a Abbreviations,
    scope: Vec<Binding>,
    visible: FxHashMap<Symbol, AstId>,
    /// How often each letter is in the name of an abstraction in scope. Only open terms need it.
    letters: Option<FxHashMap<&'a str, u32>>,
    /// The free names that would be bound if each letter were a name, and whether there is any
    /// other.
    splitting: IndexMap<Symbol, Place, FxBuildHasher>,
    is_open_anyway: bool,
    free: FxHashSet<Symbol>,
    misspelt: Option<(String, String)>,
}

/// Resolves the names under `root`. Gives a free name and the bound one that it resembles, if any.
pub(super) fn resolve(
    tree: &mut Tree,
    root: AstId,
    lexer: &mut Lexer,
    abbreviations: &Abbreviations,
) -> Result<Option<(String, String)>, ReadError> {
    let (letters, free, misspelt) = Default::default();
    let mut resolver = Resolver {
        first_index: lexer.first_index() as usize,
        lexer,
        abbreviations,
        scope: Vec::with_capacity(16),
        visible: FxHashMap::with_capacity_and_hasher(14, Default::default()),
        letters,
        splitting: IndexMap::default(),
        is_open_anyway: false,
        free,
        misspelt,
    };
    let mut tasks = super::stack_of(Task::Visit(root));
    while let Some(task) = tasks.pop() {
        let id = match task {
            Task::Visit(id) => id,
            Task::Bind(name, node) => {
                resolver.bind(tree, name, node);
                continue;
            }
            Task::Unbind => {
                resolver.unbind(tree);
                continue;
            }
        };
        let under = |name, body| [Task::Unbind, Task::Visit(body), Task::Bind(name, id)];
        match tree[id] {
            Ast::Name(name, place) => tree[id] = resolver.name(tree, id, name, place)?,
            Ast::Lam(name, body) => tasks.extend(under(name, body)),
            Ast::App(function, argument) => {
                tasks.extend([Task::Visit(argument), Task::Visit(function)])
            }
            Ast::Sub { name, scope, value } => {
                tasks.extend([Task::Visit(value)].into_iter().chain(under(name, scope)))
            }
            Ast::Let {
                name, value, body, ..
            } => {
                tasks.extend([
                    Task::Unbind,
                    Task::Visit(body),
                    Task::Visit(value),
                    Task::Bind(Some(name), id),
                ]);
            }
            Ast::Defined { name, value, .. } => tasks.extend(under(Some(name), value)),
            Ast::Template {
                template,
                arguments,
                ..
            } => {
                tasks.extend(
                    arguments[..template.arity()]
                        .iter()
                        .copied()
                        .map(Task::Visit),
                );
            }
            Ast::Bound(_) | Ast::Abbreviation(_) => {}
        }
    }
    resolver.refuse_letters(tree, root)?;
    Ok(resolver.misspelt)
}

impl<'a> Resolver<'a> {
    fn count_letters(&mut self, tree: &Tree, node: AstId, by: i32) {
        if let (Some(counts), Ast::Lam(Some(name), _)) = (&mut self.letters, tree[node]) {
            for letter in letters(self.lexer.text(name)) {
                let count = counts.entry(letter).or_default();
                *count = count.saturating_add_signed(by);
            }
        }
    }

    fn bind(&mut self, tree: &Tree, name: Binder, node: AstId) {
        let shadowed = name.and_then(|name| self.visible.insert(name, node));
        self.scope.push(Binding {
            name,
            node,
            shadowed,
        });
        self.count_letters(tree, node, 1);
    }

    fn unbind(&mut self, tree: &Tree) {
        if let Some(Binding {
            name: Some(name),
            node,
            shadowed,
        }) = self.scope.pop()
        {
            match shadowed {
                Some(outer) => self.visible.insert(name, outer),
                None => self.visible.remove(&name),
            };
            self.count_letters(tree, node, -1);
        }
    }

    fn name(
        &mut self,
        tree: &mut Tree,
        id: AstId,
        name: Symbol,
        place: Place,
    ) -> Result<Ast, ReadError> {
        let text = self.lexer.text(name);
        let dialect = &self.lexer.dialect;
        if dialect.indices && text.bytes().all(|byte| byte.is_ascii_digit()) {
            // A definition's own name is no binder that an index counts.
            let own = self
                .scope
                .first()
                .is_some_and(|outer| matches!(tree[outer.node], Ast::Defined { .. }));
            let depth = self.scope.len() - usize::from(own);
            let cause = match text
                .parse::<usize>()
                .unwrap_or(usize::MAX)
                .checked_sub(self.first_index)
            {
                Some(index) if index < depth => {
                    return Ok(Ast::Bound(self.scope[self.scope.len() - 1 - index].node));
                }
                None => "these indices count from 1; to count from 0, pass --first-index 0".into(),
                Some(_) => {
                    let digits = if text.len() > 1 {
                        "; if each digit is an index, pass --letters too"
                    } else {
                        ""
                    };
                    let zero = if self.first_index == 0 {
                        ", and these indices count from 0"
                    } else {
                        ""
                    };
                    format!(
                        "the index is unbound: the binders around it number {depth}{zero}{digits}"
                    )
                }
            };
            return Err(self.lexer.error(place, cause));
        }
        if let Some(&binder) = self.visible.get(&name) {
            if let Ast::Let {
                value, recursive, ..
            }
            | Ast::Defined {
                value, recursive, ..
            } = &mut tree[binder]
            {
                *recursive |= id <= *value;
            }
            return Ok(Ast::Bound(binder));
        }
        if let Some(&term) = self.abbreviations.get(&name) {
            return Ok(Ast::Abbreviation(term));
        }
        if self.lexer.is_constant(text) {
            return Ok(Ast::Name(name, place));
        }
        if dialect.is_checked() {
            if self.splits(tree, text) {
                self.splitting.entry(name).or_insert(place);
            } else {
                self.is_open_anyway = true;
            }
        }
        if self.misspelt.is_none() && self.free.len() < 20 && self.free.insert(name) {
            self.misspelt = self
                .resembling(text)
                .map(|meant| (text.into(), meant.into()));
        }
        Ok(Ast::Name(name, place))
    }

    /// The letters of the binders under `root`, but for those that are clearly words. A word is
    /// applied by its whole name, and either repeats a letter, as `callcc` does, or stands in a
    /// term that letters would not close.
    fn binding_letters(&self, tree: &Tree, root: AstId) -> FxHashSet<&'a str> {
        let mut binders = Vec::new();
        let mut applied = FxHashSet::default();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            match tree[id] {
                Ast::Lam(name, body) => {
                    binders.extend(name.map(|name| (id, self.lexer.text(name))));
                    pending.push(body);
                }
                Ast::App(function, argument) => {
                    if let Ast::Bound(binder) = tree[function] {
                        applied.insert(binder);
                    }
                    pending.extend([function, argument]);
                }
                Ast::Sub {
                    scope: body, value, ..
                }
                | Ast::Let { value, body, .. } => pending.extend([value, body]),
                Ast::Defined { value, .. } => pending.push(value),
                Ast::Template {
                    template,
                    arguments,
                    ..
                } => pending.extend(&arguments[..template.arity()]),
                Ast::Name(..) | Ast::Bound(_) | Ast::Abbreviation(_) => {}
            }
        }
        let is_word = |&(id, name): &(AstId, &str)| {
            let count = letters(name).count();
            let has_repeats = letters(name).collect::<FxHashSet<_>>().len() < count;
            applied.contains(&id) && (has_repeats || count > 2 && self.is_open_anyway)
        };
        binders
            .into_iter()
            .filter(|binder| !is_word(binder))
            .flat_map(|(_, name)| letters(name))
            .collect()
    }

    /// Refuses a term that was probably written with a letter for each name.
    fn refuse_letters(&self, tree: &Tree, root: AstId) -> Result<(), ReadError> {
        if self.splitting.is_empty() {
            return Ok(());
        }
        let bound = self.binding_letters(tree, root);
        let mut names = self
            .splitting
            .iter()
            .map(|(&name, &place)| (self.lexer.text(name), place));
        let Some((name, place)) =
            names.find(|(name, _)| letters(name).all(|it| bound.contains(it)))
        else {
            return Ok(());
        };
        let cause = format!(
            "`{name}` is free here, but bound if each letter is a name: pass --letters to read it \
             so (or --long-names if it is meant to be free)"
        );
        Err(self.lexer.error(place, cause))
    }

    /// Whether each letter of a free name would be bound, were letters names.
    fn splits(&mut self, tree: &Tree, name: &str) -> bool {
        if self.letters.is_none() {
            self.letters = Some(FxHashMap::default());
            (0..self.scope.len())
                .for_each(|index| self.count_letters(tree, self.scope[index].node, 1));
        }
        letters(name)
            .all(|letter| self.letters.as_ref().and_then(|counts| counts.get(letter)) > Some(&0))
    }

    fn resembling(&self, free: &str) -> Option<&'a str> {
        let in_scope = self
            .scope
            .iter()
            .rev()
            .filter_map(|binding| binding.name)
            .take(NEARBY);
        let known = in_scope
            .chain(self.abbreviations.keys().copied().take(NEARBY))
            .map(|name| self.lexer.text(name));
        let distance =
            |name: &str| strsim::osa_distance(&name.to_lowercase(), &free.to_lowercase());
        let short = known.filter(|name| name.len().max(free.len()) < 64);
        let (distance, meant) = short.map(|name| (distance(name), name)).min()?;
        (distance * 3 <= free.chars().count()).then_some(meant)
    }
}
