//! Decides how the states of a rule file are presented: the columns of `goibench trace`, and the
//! *focus*, which is the term or code that the rules take apart next. A rule file declares neither,
//! so they are inferred from the declaration of `state` and from the rules' patterns.

use cranelift_entity::EntityRef;
use indexmap::{IndexMap, IndexSet};

use super::value::Value;
use super::{Interpreter, RuleFile};
use crate::rules::check::typed::{ConstructorId, Pattern, PatternShape, SortKind};
use crate::rules::intern;
use crate::term::NodeId;

/// The column names that a trace uses itself. A component with such a name gets a prime.
const RESERVED_COLUMNS: [&str; 9] = [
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

/// A path from a state to a value in it: the constructor and the field index at each level.
type Path = Vec<(ConstructorId, usize)>;

/// The presentation of one rule file's states, which is computed once.
pub(in crate::rules) struct StateOutline {
    columns: IndexSet<&'static str>,
    /// For each constructor of the state, the column of each field.
    fields: Vec<Vec<usize>>,
    /// The paths at which rules take a term apart, the most common first.
    focus_paths: Vec<Path>,
}

/// Counts, for each path, how often `pattern` takes a term apart there. `path` leads to `pattern`.
fn count_focus_paths(pattern: &Pattern, path: &mut Path, path_counts: &mut IndexMap<Path, usize>) {
    match &pattern.shape {
        PatternShape::Application(_) | PatternShape::Abstraction(_) | PatternShape::Within(..) => {
            *path_counts.entry(path.clone()).or_default() += 1;
        }
        PatternShape::All(all) => all
            .iter()
            .for_each(|it| count_focus_paths(it, path, path_counts)),
        PatternShape::Record(constructor, fields) => {
            for (index, field) in fields.iter().enumerate() {
                path.push((*constructor, index));
                count_focus_paths(field, path, path_counts);
                path.pop();
            }
        }
        _ => {}
    }
}

impl StateOutline {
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
            SortKind::Tuple | SortKind::Choice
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
                while RESERVED_COLUMNS.contains(&&name[..])
                    || columns
                        .get_index_of(&name[..])
                        .is_some_and(|it| own.contains(&it))
                {
                    name.push('\'');
                }
                own.push(columns.insert_full(intern(&name)).0);
            }
            fields.push(own);
        }
        let mut path_counts = IndexMap::new();
        for rule in &machine.rules {
            count_focus_paths(&rule.case.patterns[0], &mut Vec::new(), &mut path_counts);
        }
        // The empty path comes from `start`, whose pattern matches the term and not a state.
        path_counts.shift_remove(&Path::new());
        path_counts.sort_by(|_, ours, _, theirs| theirs.cmp(ours));
        Self {
            columns,
            fields,
            focus_paths: path_counts.into_keys().collect(),
        }
    }
}

impl Interpreter<'_> {
    /// Returns the node of the input term that is in focus, or that the code in focus stems from.
    /// If no path applies in a file with `code`, it uses the state's first code.
    pub(in crate::rules) fn origin(&self) -> Option<NodeId> {
        let (state, reader) = (self.current_state()?, self.reader());
        let follow = |path: &Path| {
            path.iter()
                .try_fold(state.clone(), |value, &(expected, index)| {
                    let (constructor, mut fields) = reader.parts(&value);
                    (constructor == expected).then(|| fields.swap_remove(index))
                })
        };
        let focus: Option<Value> = self.rules.outline().focus_paths.iter().find_map(follow);
        match self.rules.machine.grammar.code {
            Some(_) => reader.first_origin(&focus.unwrap_or(state), 0),
            None => Some(NodeId(focus?.slots[0] as u32))
                .filter(|it| it.index() < self.nodes.term.size()),
        }
    }

    /// Prints each component of the current state, under the name that the sort `state` gives it.
    /// A state with several constructors gets a column for the constructor too.
    pub(super) fn components(&self, width: usize) -> Vec<(&'static str, String)> {
        let StateOutline {
            columns, fields, ..
        } = self.rules.outline();
        if columns.is_empty() {
            return vec![("state", self.show_state(width))];
        }
        let grammar = &self.rules.machine.grammar;
        let mut cells = Vec::from_iter(columns.iter().map(|&name| (name, String::new())));
        let mut name = String::new();
        if let Some(state) = self.current_state() {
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
