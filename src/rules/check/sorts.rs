//! Builds the grammar from a file's declarations, and knows what each name in it means.

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};

use super::constants::Definition;
use super::typed::{
    ConstantId, Constants, Constructor, ConstructorId, Cost, Grammar, Kind, Sort, SortId,
};
use super::{Checked, suggestion};
use crate::rules::read::syntax::{Declaration, File, Form, Name, Parameter, Phrase, Place};

const MAX_SORTS: usize = 1000;
const MAX_COUNTERS: usize = 256;

/// In the order of their [`SortId`]s.
const BUILT_IN: [(&str, Kind); 5] = [
    ("term", Kind::Term),
    ("variable", Kind::Variable),
    ("number", Kind::Number),
    ("name", Kind::Name),
    ("normal", Kind::Choice),
];

const NORMAL_PARTS: [(&str, &[SortId]); 4] = [
    ("Var", &[SortId::NAME]),
    ("Free", &[SortId::VARIABLE]),
    ("Lam", &[SortId::NAME, SortId::NORMAL]),
    ("App", &[SortId::NORMAL, SortId::NORMAL]),
];

#[derive(Default)]
pub(super) struct Sorts {
    pub(super) grammar: Grammar,
    pub(super) metavariables: IndexMap<String, SortId>,
    /// Those that the file declares.
    pub(super) constructors: IndexMap<String, ConstructorId>,
    pub(super) constants: Constants,
    /// Those of each sort of constants.
    pub(super) members: IndexMap<SortId, Vec<ConstantId>>,
    pub(super) parameters: IndexMap<String, i64>,
    pub(super) counters: IndexSet<String>,
    is_unshared: bool,
}

fn built_in(name: &str, has_code: bool) -> Option<SortId> {
    let name = if has_code && name == "code" {
        "term"
    } else {
        name
    };
    BUILT_IN
        .iter()
        .position(|(known, _)| *known == name)
        .map(SortId::new)
}

/// The sort that a declaration only gives more names to.
fn renamed(declaration: &Declaration, has_code: bool) -> Option<SortId> {
    match &declaration.alternatives[..] {
        [
            Phrase {
                form: Form::Name(name),
                ..
            },
        ] => built_in(name, has_code),
        _ => None,
    }
}

fn first_few(alternatives: impl ExactSizeIterator<Item = String>) -> String {
    let more = (alternatives.len() > 4).then(|| "…".into());
    alternatives
        .take(4)
        .chain(more)
        .collect::<Vec<_>>()
        .join(" | ")
}

impl Sorts {
    pub(super) fn declare(file: &File, has_code: bool) -> Checked<Self> {
        let mut sorts = Self {
            is_unshared: file.is_unshared,
            ..Self::default()
        };
        for (name, kind) in BUILT_IN {
            sorts.grammar.sorts.push(Sort {
                name: name.into(),
                kind,
                constructors: Vec::new(),
            });
        }
        for (name, fields) in NORMAL_PARTS {
            sorts.add_constructor(name, SortId::NORMAL, fields.into());
        }
        if has_code {
            sorts.declare_code(file.declarations[0].names[0].place)?;
        }
        sorts.add(&file.declarations, &file.constants, has_code)?;
        file.parameters
            .iter()
            .try_for_each(|parameter| sorts.declare_parameter(parameter))?;
        for name in &file.counters {
            if !sorts.counters.insert(name.text.clone()) {
                return Err(name
                    .place
                    .fault(format!("the counter `{name}` is declared twice")));
            }
            if sorts.counters.len() > MAX_COUNTERS {
                return Err(name
                    .place
                    .fault(format!("a file may have at most {MAX_COUNTERS} counters")));
            }
        }
        Ok(sorts)
    }

    pub(super) fn add(
        &mut self,
        declarations: &[Declaration],
        constants: &[Phrase],
        has_code: bool,
    ) -> Checked<()> {
        // Sorts may name each other in any order, so all get their names first.
        let mut defined = Vec::new();
        for declaration @ Declaration {
            names,
            alternatives,
        } in declarations
        {
            let sort = match renamed(declaration, has_code) {
                Some(sort) => sort,
                None => {
                    let sort = self.add_sort(&names[0].text, names[0].place)?;
                    defined.push(Definition { sort, alternatives });
                    sort
                }
            };
            for Name { place, text } in names {
                if self.metavariables.insert(text.clone(), sort).is_some() {
                    return Err(place.fault(format!(
                        "`{text}` is declared twice; give each sort names of its own"
                    )));
                }
            }
        }
        let (of_constants, others): (Vec<_>, _) =
            defined.into_iter().partition(Definition::is_of_constants);
        self.declare_constants(constants, &of_constants)?;
        for Definition { sort, alternatives } in others {
            self.define(sort, alternatives)?;
        }
        Ok(())
    }

    fn declare_parameter(&mut self, Parameter { name, value }: &Parameter) -> Checked<()> {
        let is_taken = self
            .metavariables
            .get(&name.text)
            .is_some_and(|&sort| sort != SortId::NUMBER)
            || self.constructors.contains_key(&name.text);
        if is_taken || self.parameters.insert(name.text.clone(), *value).is_some() {
            return Err(name.place.fault(format!(
                "`{name}` is declared twice; give this parameter another name"
            )));
        }
        Ok(())
    }

    pub(super) fn add_sort(&mut self, name: &str, place: Place) -> Checked<SortId> {
        if self.grammar.sorts.len() == BUILT_IN.len() + MAX_SORTS {
            return Err(place.fault(format!("a file may have at most {MAX_SORTS} sorts")));
        }
        self.grammar.sorts.push(Sort {
            name: name.into(),
            kind: Kind::Choice,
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
            cost: Cost::default(),
            charges: Vec::new(),
        });
        id
    }

    fn define(&mut self, sort: SortId, alternatives: &[Phrase]) -> Checked<()> {
        let [only] = alternatives else {
            return self.define_choice(sort, alternatives);
        };
        let (kind, fields) = match &only.form {
            Form::Tuple(fields) => (Kind::Tuple, self.all_named(fields)?),
            Form::Store(parts) if parts.len() == 2 => {
                return self.define_store(sort, &parts[0], &parts[1]);
            }
            Form::List(entries) if entries.len() == 1 => {
                self.add_constructor("[]", sort, Vec::new());
                (Kind::List, vec![self.named(&entries[0])?, sort])
            }
            Form::Apply(word, content) if matches!(&word.form, Form::Name(word) if word == "ref") =>
            {
                if self.is_unshared {
                    return Err(only.place.fault(
                        "a file with `space unshared` can have no `ref`; drop one of the two",
                    ));
                }
                (Kind::Location, vec![self.named(content)?])
            }
            _ => return self.define_choice(sort, alternatives),
        };
        self.grammar.sorts[sort.index()].kind = kind;
        self.add_constructor("", sort, fields);
        Ok(())
    }

    fn define_choice(&mut self, sort: SortId, alternatives: &[Phrase]) -> Checked<()> {
        for alternative @ Phrase { place, form, .. } in alternatives {
            let (name, fields) = match form {
                Form::Name(name) if self.metavariables.contains_key(name) => {
                    return Err(place.fault(format!(
                        "`{name}` is a sort, and cannot be a constructor too; wrap it in one, as \
                         in `some({name})`"
                    )));
                }
                Form::Name(name) => (name, Vec::new()),
                Form::Call(name, fields) => (name, self.all_named(fields)?),
                _ => {
                    return Err(place.fault(format!(
                        "`{alternative}` is no constructor; a sort is one tuple `(t, e)`, list \
                         `[c]` or location `ref h`, or else constructors such as `clo(t, e) | \
                         busy`"
                    )));
                }
            };
            let constructor = self.add_constructor(name, sort, fields);
            if let Some(earlier) = self.constructors.insert(name.clone(), constructor) {
                let owner = &self.grammar[self.grammar[earlier].sort].name;
                return Err(place.fault(format!(
                    "`{name}` is a constructor of `{owner}` already; give this one another name"
                )));
            }
        }
        Ok(())
    }

    pub(super) fn all_named(&mut self, phrases: &[Phrase]) -> Checked<Vec<SortId>> {
        phrases.iter().map(|phrase| self.named(phrase)).collect()
    }

    /// The sort of a field or a parameter. One that is written out in place is a new sort.
    pub(super) fn named(&mut self, phrase: &Phrase) -> Checked<SortId> {
        match &phrase.form {
            Form::Name(name) => self
                .of_metavariable(name)
                .or(built_in(name, self.has_code()))
                .ok_or_else(|| {
                    let known = self
                        .metavariables
                        .keys()
                        .map(String::as_str)
                        .chain(BUILT_IN.map(|(name, _)| name));
                    let fix = suggestion(name, known)
                        .unwrap_or(format!("declare it with `{name} ::= …`"));
                    phrase
                        .place
                        .fault(format!("there is no sort `{name}`; {fix}"))
                }),
            Form::Tuple(_) | Form::List(_) | Form::Store(_) | Form::Apply(..) => {
                let sort = self.add_sort(&phrase.to_string(), phrase.place)?;
                self.define(sort, std::slice::from_ref(phrase))
                    .map(|()| sort)
            }
            _ => Err(phrase.place.fault(format!(
                "`{phrase}` is no sort; declare one with `::=`, and name it here"
            ))),
        }
    }

    /// The sort of `e`, `e'`, `e1` or `e_1`. The longest declared name wins.
    pub(super) fn of_metavariable(&self, name: &str) -> Option<SortId> {
        let is_suffix = |c: char| c.is_ascii_digit() || c == '\'' || c == '_';
        let mut stems =
            std::iter::successors(Some(name), |stem| stem.strip_suffix(is_suffix)).take(64);
        stems.find_map(|stem| self.metavariables.get(stem).copied())
    }

    /// One that the file declares, or a part of a normal form. If both have the name, the `wanted`
    /// sort decides.
    pub(super) fn constructor(&self, name: &str, wanted: Option<SortId>) -> Option<ConstructorId> {
        let own = self.constructors.get(name).copied();
        let part = NORMAL_PARTS
            .iter()
            .position(|(known, _)| *known == name)
            .map(ConstructorId::new);
        if wanted == Some(SortId::NORMAL) {
            part.or(own)
        } else {
            own.or(part)
        }
    }

    /// Makes what a name of `cells` or `marks` stands for cost so much more. Says whether that is
    /// anything.
    pub(super) fn charge(&mut self, Name { place, text }: &Name, cost: Cost) -> Checked<bool> {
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
            (_, Some(sort)) if self.grammar[sort].kind == Kind::List => {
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
                return Err(place.fault(format!("there is no sort or constructor `{text}`; {fix}")));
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

    /// A constructor with the sorts of its fields.
    pub(super) fn spelt(&self, constructor: ConstructorId) -> String {
        let Constructor { name, fields, .. } = &self.grammar[constructor];
        if fields.is_empty() {
            name.clone()
        } else {
            format!("{name}({})", self.listed(fields))
        }
    }

    /// Sorts, each by its first metavariable.
    pub(super) fn listed(&self, sorts: &[SortId]) -> String {
        let name = |sort: &SortId| {
            self.metavariables
                .iter()
                .find(|it| it.1 == sort)
                .map_or(&self.grammar[*sort].name, |it| it.0)
        };
        sorts
            .iter()
            .map(|sort| &name(sort)[..])
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// A sort, for a message.
    pub(super) fn described(&self, sort: SortId) -> String {
        let Sort {
            name,
            kind,
            constructors,
        } = &self.grammar[sort];
        let content = || &self.grammar[self.grammar.content(sort)].name;
        let definition = match kind {
            _ if sort == SortId::NORMAL => return "a normal form".into(),
            Kind::Term | Kind::Variable | Kind::Number | Kind::Name => return format!("a {name}"),
            Kind::Store | Kind::Entry => return format!("a store of the sort `{name}`"),
            Kind::List => format!("[{}]", content()),
            Kind::Location => format!("ref {}", content()),
            Kind::Tuple | Kind::Choice => first_few(constructors.iter().map(|&it| self.spelt(it))),
            Kind::Constant => first_few(
                self.members[&sort]
                    .iter()
                    .map(|it| format!("\"{}\"", self.constants.names[it.place()])),
            ),
        };
        format!("of the sort `{name} ::= {definition}`")
    }
}
