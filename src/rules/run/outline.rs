//! How a state is presented: its components as the columns of a trace, and the code in hand.

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};

use super::value::Value;
use super::{Interpreter, RuleFile};
use crate::rules::check::typed::{ConstructorId, Kind, Pattern, Shape};
use crate::rules::kept;
use crate::term::NodeId;

/// The columns that every trace has.
const TAKEN: [&str; 9] = [
    "step",
    "rule",
    "dir",
    "direction",
    "node",
    "term",
    "space",
    "state",
    "decoding",
];

/// The way from a state to one of its parts: each constructor, and the index of its field.
type Path = Vec<(ConstructorId, usize)>;

pub(in crate::rules) struct Outline {
    columns: IndexSet<&'static str>,
    /// For each constructor of the state, the column of each field.
    fields: Vec<Vec<usize>>,
    /// Where the rules take code apart, the most common place first.
    in_hand: Vec<Path>,
}

/// Counts the places at which a pattern matches an application or an abstraction.
fn count_places(pattern: &Pattern, path: &mut Path, places: &mut IndexMap<Path, usize>) {
    match &pattern.shape {
        Shape::Application(_) | Shape::Abstraction(_) | Shape::Within(..) => {
            *places.entry(path.clone()).or_default() += 1;
        }
        Shape::All(all) => all.iter().for_each(|it| count_places(it, path, places)),
        Shape::Record(constructor, fields) => {
            for (index, field) in fields.iter().enumerate() {
                path.push((*constructor, index));
                count_places(field, path, places);
                path.pop();
            }
        }
        _ => {}
    }
}

impl Outline {
    pub(in crate::rules) fn of(
        RuleFile {
            syntax, machine, ..
        }: &RuleFile,
    ) -> Self {
        let is_state = |it: &&crate::rules::syntax::Declaration| {
            it.names.iter().any(|name| name.text == "state")
        };
        let has_components = matches!(
            machine.grammar[machine.state].kind,
            Kind::Tuple | Kind::Choice
        );
        let declaration = syntax
            .declarations
            .iter()
            .find(is_state)
            .filter(|_| has_components);
        let (mut columns, mut fields) = (IndexSet::new(), Vec::new());
        for alternative in declaration.iter().flat_map(|it| &it.alternatives) {
            let mut own = Vec::new();
            for field in alternative.form.parts() {
                let mut name = field.to_string();
                while TAKEN.contains(&&name[..])
                    || columns
                        .get_index_of(&name[..])
                        .is_some_and(|it| own.contains(&it))
                {
                    name.push('\'');
                }
                own.push(columns.insert_full(kept(&name)).0);
            }
            fields.push(own);
        }
        let mut places = IndexMap::new();
        for rule in &machine.rules {
            count_places(&rule.case.patterns[0], &mut Vec::new(), &mut places);
        }
        // That is the pattern of `start`, which matches no state.
        places.shift_remove(&Path::new());
        places.sort_by(|_, ours, _, theirs| theirs.cmp(ours));
        Self {
            columns,
            fields,
            in_hand: places.into_keys().collect(),
        }
    }
}

impl Interpreter<'_> {
    /// Returns the node of the term that the rules take apart next, or that such code stems from.
    /// In a state that has none, it takes the first code.
    pub(in crate::rules) fn origin(&self) -> Option<NodeId> {
        let (state, reader) = (self.present()?, self.reader());
        let follow = |path: &Path| {
            path.iter()
                .try_fold(state.clone(), |value, &(expected, index)| {
                    let (constructor, mut fields) = reader.parts(&value);
                    (constructor == expected).then(|| fields.swap_remove(index))
                })
        };
        let in_hand: Option<Value> = self.rules.outline().in_hand.iter().find_map(follow);
        match self.rules.machine.grammar.code {
            Some(_) => reader.first_origin(&in_hand.unwrap_or(state), 0),
            None => Some(NodeId(in_hand?.slots[0] as u32))
                .filter(|it| it.index() < self.nodes.term.size()),
        }
    }

    /// Prints each component of the present state, under the name that the sort `state` gives it.
    /// A state with several constructors gets a column for the constructor too.
    pub(super) fn components(&self, width: usize) -> Vec<(&'static str, String)> {
        let Outline {
            columns, fields, ..
        } = self.rules.outline();
        if columns.is_empty() {
            return vec![("state", self.shown(width))];
        }
        let grammar = &self.rules.machine.grammar;
        let mut cells = Vec::from_iter(columns.iter().map(|&name| (name, String::new())));
        let mut name = String::new();
        if let Some(state) = self.present() {
            let (constructor, values) = self.reader().parts(&state);
            name.clone_from(&grammar[constructor].name);
            for (&column, value) in fields[grammar[constructor].tag].iter().zip(&values) {
                cells[column].1 = self.show(Some(value), width);
            }
        }
        let has_several = fields.len() > 1;
        has_several
            .then_some(("state", name))
            .into_iter()
            .chain(cells)
            .collect()
    }
}
