//! Builds the [`Grammar`] from a file's declarations, and holds the table of its global names:
//! metavariables, constructors, constants, parameters and counters.
//!
//! # Model
//!
//! A *metavariable* is a name that stands for values of a sort: `e ::= [c]` declares `e`, and with
//! it `e'` and `e1`. Sorts are nominal, so each declaration, and each sort that is written out in a
//! field, is a new one. Only a declaration such as `t ::= term` gives names to an existing sort.
//! `code.rs`, `constants.rs` and `stores.rs` add the methods for their kinds of sort.
//!
//! # Invariants
//!
//! - Sorts and constructors are only ever appended, so identifiers stay valid when the claims add
//!   more.
//! - The tag of a constructor is its index in its sort's list. A list has `[]` first, and the last
//!   field of its `:` is the rest of the list. `code/layout.rs` relies on both.

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};

use super::code::is_prelude_name;
use super::typed::{
    ConstantId, Constants, Constructor, ConstructorId, Grammar, Sort, SortId, SortKind, SpaceCost,
};
use super::{CheckedFile, suggestion};
use crate::rules::read::syntax::{
    Declaration, File, Name, Parameter, Phrase, PhraseForm, SourcePos,
};

const MAX_SORTS: usize = 1000;
const MAX_COUNTERS: usize = 256;

/// The built-in sorts, in the order of the constants of [`SortId`].
const BUILT_IN_SORTS: [(&str, SortKind); 5] = [
    ("term", SortKind::Term),
    ("variable", SortKind::Variable),
    ("number", SortKind::Number),
    ("name", SortKind::Name),
    ("normal", SortKind::Choice),
];

const _: () = {
    assert!(matches!(
        BUILT_IN_SORTS[SortId::TERM.0 as usize].1,
        SortKind::Term
    ));
    assert!(matches!(
        BUILT_IN_SORTS[SortId::VARIABLE.0 as usize].1,
        SortKind::Variable
    ));
    assert!(matches!(
        BUILT_IN_SORTS[SortId::NUMBER.0 as usize].1,
        SortKind::Number
    ));
    assert!(matches!(
        BUILT_IN_SORTS[SortId::NAME.0 as usize].1,
        SortKind::Name
    ));
    assert!(matches!(
        BUILT_IN_SORTS[SortId::NORMAL.0 as usize].1,
        SortKind::Choice
    ));
};

/// The constructors of `normal` with their fields, in the order of the constants of
/// [`ConstructorId`].
const NORMAL_CONSTRUCTORS: [(&str, &[SortId]); 4] = [
    ("Var", &[SortId::NAME]),
    ("Free", &[SortId::VARIABLE]),
    ("Lam", &[SortId::NAME, SortId::NORMAL]),
    ("App", &[SortId::NORMAL, SortId::NORMAL]),
];

/// The grammar under construction, and the global names of a file.
#[derive(Default)]
pub(super) struct Sorts {
    pub(super) grammar: Grammar,
    pub(super) metavariables: IndexMap<String, SortId>,
    /// The named constructors that the file declares.
    pub(super) constructors: IndexMap<String, ConstructorId>,
    pub(super) constants: Constants,
    /// The constants in each sort of constants, sorted and without duplicates.
    pub(super) members: IndexMap<SortId, Vec<ConstantId>>,
    pub(super) parameters: IndexMap<String, i64>,
    pub(super) counters: IndexSet<String>,
    is_unshared: bool,
}

/// A sort that has been named but not yet defined, with the right side of its declaration.
pub(super) struct PendingSort<'a> {
    pub(super) sort: SortId,
    pub(super) alternatives: &'a [Phrase],
}

impl PendingSort<'_> {
    fn is_of_constants(&self) -> bool {
        self.alternatives
            .iter()
            .any(|it| matches!(it.form, PhraseForm::Quoted(_)))
    }
}

/// Returns the built-in sort of this name. In a file with code, `code` names [`SortId::TERM`].
fn built_in(name: &str, has_code: bool) -> Option<SortId> {
    let name = if has_code && name == "code" {
        "term"
    } else {
        name
    };
    BUILT_IN_SORTS
        .iter()
        .position(|(known, _)| *known == name)
        .map(SortId::new)
}

/// Returns the built-in sort that a declaration such as `t ::= term` gives names to.
fn aliased_built_in(declaration: &Declaration, has_code: bool) -> Option<SortId> {
    match &declaration.alternatives[..] {
        [
            Phrase {
                form: PhraseForm::Name(name),
                ..
            },
        ] => built_in(name, has_code),
        _ => None,
    }
}

/// Joins the alternatives of a sort for a message, and abbreviates a long list.
fn first_few(alternatives: impl ExactSizeIterator<Item = String>) -> String {
    let more = (alternatives.len() > 4).then(|| "…".into());
    alternatives
        .take(4)
        .chain(more)
        .collect::<Vec<_>>()
        .join(" | ")
}

impl Sorts {
    /// Declares the built-in sorts, and the sorts, constants, parameters and counters of `file`.
    pub(super) fn declare(file: &File, has_code: bool) -> CheckedFile<Self> {
        let mut sorts = Self {
            is_unshared: file.is_unshared,
            ..Self::default()
        };
        for (name, kind) in BUILT_IN_SORTS {
            sorts.grammar.sorts.push(Sort {
                name: name.into(),
                kind,
                constructors: Vec::new(),
            });
        }
        for (name, fields) in NORMAL_CONSTRUCTORS {
            sorts.add_constructor(name, SortId::NORMAL, fields.into());
        }
        if has_code {
            sorts.declare_code(file.declarations[0].names[0].pos)?;
        }
        sorts.add(&file.declarations, &file.constants, has_code)?;
        file.parameters
            .iter()
            .try_for_each(|parameter| sorts.declare_parameter(parameter))?;
        for name in &file.counters {
            if !sorts.counters.insert(name.text.clone()) {
                return Err(name
                    .pos
                    .fault(format!("the counter `{name}` is declared twice")));
            }
            if sorts.counters.len() > MAX_COUNTERS {
                return Err(name
                    .pos
                    .fault(format!("a file may have at most {MAX_COUNTERS} counters")));
            }
        }
        Ok(sorts)
    }

    /// Declares a group of sorts. `constants` are the phrases after the word `constants`.
    pub(super) fn add(
        &mut self,
        declarations: &[Declaration],
        constants: &[Phrase],
        has_code: bool,
    ) -> CheckedFile<()> {
        // Sorts may refer to each other in any order, so all are named before any is defined.
        let mut defined = Vec::new();
        for declaration @ Declaration {
            names,
            alternatives,
        } in declarations
        {
            let sort = match aliased_built_in(declaration, has_code) {
                Some(sort) => sort,
                None => {
                    let sort = self.add_sort(&names[0].text, names[0].pos)?;
                    defined.push(PendingSort { sort, alternatives });
                    sort
                }
            };
            for Name { pos, text } in names {
                if self.metavariables.insert(text.clone(), sort).is_some() {
                    return Err(pos.fault(format!(
                        "`{text}` is declared twice; give each sort names of its own"
                    )));
                }
            }
        }
        let (of_constants, others): (Vec<_>, _) =
            defined.into_iter().partition(PendingSort::is_of_constants);
        self.declare_constants(constants, &of_constants)?;
        for PendingSort { sort, alternatives } in others {
            self.define(sort, alternatives)?;
        }
        Ok(())
    }

    fn declare_parameter(&mut self, Parameter { name, value }: &Parameter) -> CheckedFile<()> {
        let is_taken = self
            .metavariables
            .get(&name.text)
            .is_some_and(|&sort| sort != SortId::NUMBER)
            || self.constructors.contains_key(&name.text);
        if is_taken || self.parameters.insert(name.text.clone(), *value).is_some() {
            return Err(name.pos.fault(format!(
                "`{name}` is declared twice; give this parameter another name"
            )));
        }
        Ok(())
    }

    /// Adds a sort with no constructors. Its kind is [`SortKind::Choice`] until the caller changes
    /// it.
    pub(super) fn add_sort(&mut self, name: &str, pos: SourcePos) -> CheckedFile<SortId> {
        if self.grammar.sorts.len() == BUILT_IN_SORTS.len() + MAX_SORTS {
            return Err(pos.fault(format!("a file may have at most {MAX_SORTS} sorts")));
        }
        self.grammar.sorts.push(Sort {
            name: name.into(),
            kind: SortKind::Choice,
            constructors: Vec::new(),
        });
        Ok(SortId::new(self.grammar.sorts.len() - 1))
    }

    pub(super) fn add_constructor(
        &mut self,
        name: &str,
        sort: SortId,
        fields: Vec<SortId>,
    ) -> ConstructorId {
        let id = ConstructorId::new(self.grammar.constructors.len());
        let siblings = &mut self.grammar.sorts[sort.index()].constructors;
        let tag = siblings.len();
        siblings.push(id);
        self.grammar.constructors.push(Constructor {
            name: name.into(),
            sort,
            tag,
            fields,
            cost: SpaceCost::default(),
            charges: Vec::new(),
        });
        id
    }

    /// Gives a new sort the kind and the constructors that its right side describes.
    fn define(&mut self, sort: SortId, alternatives: &[Phrase]) -> CheckedFile<()> {
        let [only] = alternatives else {
            return self.define_choice(sort, alternatives);
        };
        let (kind, fields) = match &only.form {
            PhraseForm::Tuple(fields) => (SortKind::Tuple, self.resolve_all(fields)?),
            PhraseForm::Store(parts) if parts.len() == 2 => {
                return self.define_store(sort, &parts[0], &parts[1]);
            }
            PhraseForm::List(entries) if entries.len() == 1 => {
                self.add_constructor("[]", sort, Vec::new());
                (SortKind::List, vec![self.resolve(&entries[0])?, sort])
            }
            PhraseForm::Apply(word, content) if matches!(&word.form, PhraseForm::Name(word) if word == "ref") =>
            {
                if self.is_unshared {
                    return Err(only.pos.fault(
                        "a file with `space unshared` can have no `ref`; drop one of the two",
                    ));
                }
                (SortKind::Location, vec![self.resolve(content)?])
            }
            _ => return self.define_choice(sort, alternatives),
        };
        self.grammar.sorts[sort.index()].kind = kind;
        self.add_constructor("", sort, fields);
        Ok(())
    }

    fn define_choice(&mut self, sort: SortId, alternatives: &[Phrase]) -> CheckedFile<()> {
        for alternative @ Phrase { pos, form, .. } in alternatives {
            let (name, fields) = match form {
                PhraseForm::Name(name) if self.metavariables.contains_key(name) => {
                    return Err(pos.fault(format!(
                        "`{name}` is a sort, and cannot be a constructor too; wrap it in one, as \
                         in `some({name})`"
                    )));
                }
                PhraseForm::Name(name) => (name, Vec::new()),
                PhraseForm::Call(name, fields) => (name, self.resolve_all(fields)?),
                _ => {
                    return Err(pos.fault(format!(
                        "`{alternative}` is no constructor; a sort is one tuple `(t, e)`, list \
                         `[c]` or location `ref h`, or else constructors such as `clo(t, e) | \
                         busy`"
                    )));
                }
            };
            let constructor = self.add_constructor(name, sort, fields);
            if let Some(earlier) = self.constructors.insert(name.clone(), constructor) {
                let owner = &self.grammar[self.grammar[earlier].sort].name;
                return Err(pos.fault(format!(
                    "`{name}` is a constructor of `{owner}` already; give this one another name"
                )));
            }
        }
        Ok(())
    }

    pub(super) fn resolve_all(&mut self, phrases: &[Phrase]) -> CheckedFile<Vec<SortId>> {
        phrases.iter().map(|phrase| self.resolve(phrase)).collect()
    }

    /// Returns the sort that a field or a parameter names. One that is written out in place, such
    /// as `[c]`, is added as a new sort.
    pub(super) fn resolve(&mut self, phrase: &Phrase) -> CheckedFile<SortId> {
        match &phrase.form {
            PhraseForm::Name(name) => self
                .of_metavariable(name)
                .or(built_in(name, self.has_code()))
                .ok_or_else(|| {
                    let known = self
                        .metavariables
                        .keys()
                        .map(String::as_str)
                        .chain(BUILT_IN_SORTS.map(|(name, _)| name));
                    let fix = suggestion(name, known)
                        .unwrap_or(format!("declare it with `{name} ::= …`"));
                    phrase
                        .pos
                        .fault(format!("there is no sort `{name}`; {fix}"))
                }),
            PhraseForm::Tuple(_)
            | PhraseForm::List(_)
            | PhraseForm::Store(_)
            | PhraseForm::Apply(..) => {
                let sort = self.add_sort(&phrase.to_string(), phrase.pos)?;
                self.define(sort, std::slice::from_ref(phrase))
                    .map(|()| sort)
            }
            _ => Err(phrase.pos.fault(format!(
                "`{phrase}` is no sort; declare one with `::=`, and name it here"
            ))),
        }
    }

    /// Returns the sort of a metavariable such as `e`, `e'`, `e1` or `e_1`. If several declared
    /// names are prefixes of it, the longest wins.
    pub(super) fn of_metavariable(&self, name: &str) -> Option<SortId> {
        let is_suffix = |c: char| c.is_ascii_digit() || c == '\'' || c == '_';
        let mut stems =
            std::iter::successors(Some(name), |stem| stem.strip_suffix(is_suffix)).take(64);
        stems.find_map(|stem| self.metavariables.get(stem).copied())
    }

    /// Looks up a constructor of the file or of `normal`. If both have one of this name, the file's
    /// wins unless the `wanted` sort is `normal`.
    pub(super) fn constructor(&self, name: &str, wanted: Option<SortId>) -> Option<ConstructorId> {
        let own = self.constructors.get(name).copied();
        let part = NORMAL_CONSTRUCTORS
            .iter()
            .position(|(known, _)| *known == name)
            .map(ConstructorId::new);
        if wanted == Some(SortId::NORMAL) {
            part.or(own)
        } else {
            own.or(part)
        }
    }

    /// Adds `cost` to the constructors that a name after `cells` or `marks` stands for. Returns
    /// false if there are none, as for a sort of numbers.
    pub(super) fn charge(
        &mut self,
        Name { pos, text }: &Name,
        cost: SpaceCost,
    ) -> CheckedFile<bool> {
        let is_declared = self.metavariables.contains_key(text);
        let constructor = self.constructors.get(text).filter(|_| !is_declared);
        let charged = match (constructor, self.of_metavariable(text)) {
            (Some(&constructor), _) => vec![constructor],
            (_, Some(SortId::NORMAL)) => Vec::new(),
            (_, Some(SortId::TERM)) if let Some(code) = self.grammar.code => {
                vec![code.application, code.abstraction]
            }
            (_, Some(sort)) if let Some(store) = self.grammar.stores.get(&sort) => {
                vec![store.entry]
            }
            (_, Some(sort)) if self.grammar[sort].kind == SortKind::List => {
                vec![self.grammar.entry(sort)]
            }
            (_, Some(sort)) => self.grammar[sort].constructors.clone(),
            (None, None) => {
                let known = self
                    .metavariables
                    .keys()
                    .chain(self.constructors.keys())
                    .map(String::as_str);
                let fix =
                    suggestion(text, known).unwrap_or("name one that the file declares".into());
                return Err(pos.fault(format!("there is no sort or constructor `{text}`; {fix}")));
            }
        };
        let (part, _) = self.grammar.parts.insert_full(text.clone());
        for constructor in &charged {
            let constructor = &mut self.grammar.constructors[constructor.index()];
            constructor.cost = constructor.cost + cost;
            constructor.charges.push((part, cost));
        }
        Ok(!charged.is_empty())
    }

    /// Formats a constructor with the sorts of its fields, as in `clo(t, e)`.
    pub(super) fn format_constructor(&self, constructor: ConstructorId) -> String {
        let Constructor { name, fields, .. } = &self.grammar[constructor];
        if fields.is_empty() {
            name.clone()
        } else {
            format!("{name}({})", self.format_sorts(fields))
        }
    }

    /// Returns the first metavariable that the file itself declares for `sort`, for a message.
    pub(super) fn first_metavariable(&self, sort: SortId) -> Option<&str> {
        self.metavariables
            .iter()
            .find(|&(name, &its_sort)| its_sort == sort && !is_prelude_name(name))
            .map(|(name, _)| name.as_str())
    }

    /// Formats a comma-separated list of sorts, each as its first metavariable.
    pub(super) fn format_sorts(&self, sorts: &[SortId]) -> String {
        let name = |&sort: &SortId| {
            self.first_metavariable(sort)
                .unwrap_or(&self.grammar[sort].name)
        };
        sorts.iter().map(name).collect::<Vec<_>>().join(", ")
    }

    /// Describes a sort for a message, in words that can follow "is" or "must be".
    pub(super) fn describe(&self, sort: SortId) -> String {
        let Sort {
            name,
            kind,
            constructors,
        } = &self.grammar[sort];
        let content = || &self.grammar[self.grammar.content(sort)].name;
        let definition = match kind {
            _ if sort == SortId::NORMAL => return "a normal form".into(),
            SortKind::Term | SortKind::Variable | SortKind::Number | SortKind::Name => {
                return format!("a {name}");
            }
            SortKind::Store | SortKind::Entry => return format!("a store of the sort `{name}`"),
            SortKind::List => format!("[{}]", content()),
            SortKind::Location => format!("ref {}", content()),
            SortKind::Tuple | SortKind::Choice => {
                first_few(constructors.iter().map(|&it| self.format_constructor(it)))
            }
            SortKind::Constant => first_few(
                self.members[&sort]
                    .iter()
                    .map(|it| format!("\"{}\"", self.constants.names[it.place()])),
            ),
        };
        format!("of the sort `{name} ::= {definition}`")
    }
}
