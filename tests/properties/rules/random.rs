//! Writes a random rule file that passes its checks, with every part of the language in it.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A sort, by its metavariable.
pub(super) type Sort = char;

pub(super) const OWN: [Sort; 6] = ['a', 'b', 'c', 'd', 'e', 's'];
const STATE: Sort = 's';

/// Numbers at which arithmetic rounds, or overflows.
const EDGES: [i64; 8] = [-1, -1, -7, 1000003, 1 << 32, 1 << 61, i64::MAX, i64::MIN];

#[derive(Clone)]
pub(super) enum Definition {
    Tuple(Vec<Sort>),
    List(Sort),
    /// The first has no fields.
    Choice(Vec<Vec<Sort>>),
    Location(Sort),
}

pub(super) struct Writer {
    random: Pcg64,
    pub(super) definitions: Vec<Definition>,
    /// How many of the file's sorts its other sorts and its clauses may use.
    usable: usize,
    /// The sorts of each function's parameters, and last of its value.
    functions: Vec<Vec<Sort>>,
    /// The metavariables and nodes that the present rule has bound.
    pub(super) bound: Vec<(Sort, String)>,
    names: usize,
    pub(super) has_code: bool,
    /// The sorts of the keys and the values of the sort `m`, if the state has such stores.
    store: Option<[Sort; 2]>,
}

impl Writer {
    pub(super) fn new(seed: u64, usable: usize) -> Self {
        let (definitions, functions, bound) = Default::default();
        Self {
            random: Pcg64::seed_from_u64(seed),
            definitions,
            usable,
            functions,
            bound,
            names: 0,
            has_code: false,
            store: None,
        }
    }

    /// A number that no metavariable has had.
    pub(super) fn number(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    pub(super) fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| items[self.below(items.len())].clone())
    }

    /// A built-in sort, or one of the first so many of the file's.
    pub(super) fn sort(&mut self, own: usize) -> Sort {
        if own == 0 || self.below(4) == 0 {
            ['t', 't', 'k', 'k', 'x', 'y', 'n', 'o'][self.below(8)]
        } else {
            OWN[self.below(own)]
        }
    }

    fn sorts(&mut self, least: usize, own: usize) -> Vec<Sort> {
        (0..least + self.below(3)).map(|_| self.sort(own)).collect()
    }

    pub(super) fn definition(&self, sort: Sort) -> Option<Definition> {
        OWN.iter()
            .position(|&own| own == sort)
            .map(|place| self.definitions[place].clone())
    }

    /// A tuple or a location holds only earlier sorts, so that each sort has a value.
    pub(super) fn define(&mut self, place: usize, is_unshared: bool) -> Definition {
        let any = self.usable - usize::from(self.below(4) > 0);
        match self.below(if OWN[place] == STATE { 2 } else { 6 }) {
            0 if OWN[place] == STATE => {
                Definition::Tuple([vec!['t'], self.sorts(2, place)].concat())
            }
            0 => Definition::Tuple(self.sorts(2, place)),
            1 | 2 => Definition::Choice(
                [
                    vec![Vec::new()],
                    (0..1 + self.below(3)).map(|_| self.sorts(0, any)).collect(),
                ]
                .concat(),
            ),
            3 if !is_unshared => Definition::Location(self.sort(place)),
            _ => Definition::List(self.sort(any)),
        }
    }

    fn constructor(sort: Sort, tag: usize, fields: Vec<String>) -> String {
        let name = format!("{}{tag}", sort.to_ascii_uppercase());
        if fields.is_empty() {
            name
        } else {
            format!("{name}({})", fields.join(", "))
        }
    }

    fn bind(&mut self, sort: Sort) -> String {
        let name = format!("{sort}{}", self.number());
        self.bound.push((sort, name.clone()));
        name
    }

    pub(super) fn patterns(&mut self, sorts: &[Sort], depth: usize) -> Vec<String> {
        sorts
            .iter()
            .map(|&sort| self.pattern(sort, depth))
            .collect()
    }

    /// A pattern of a constant, where a term stands.
    fn constant(&mut self) -> String {
        match self.below(6) {
            0 => self.bind('o'),
            1 => self.bind('w'),
            2 => self.bind('k'),
            3 => self.below(3).to_string(),
            _ => format!("\"{}\"", ["+", "a", "b"][self.below(3)]),
        }
    }

    fn operator(&mut self) -> String {
        format!("\"{}\"", ["+", "b"][self.below(2)])
    }

    fn code(&mut self) -> String {
        let choice = self.below(9);
        // Code has no places.
        let choice = if self.has_code && (2..5).contains(&choice) {
            1 + 4 * (choice % 2)
        } else {
            choice
        };
        match choice {
            0 => return self.bind('x'),
            7 => return self.constant(),
            8 => return format!("({} {})", self.constant(), self.bind('t')),
            _ => {}
        }
        let (left, right) = (
            self.bind(if choice < 3 { 'x' } else { 't' }),
            self.bind(if choice == 6 { 'x' } else { 't' }),
        );
        let text = match choice {
            1 => format!(r"\{left}.{right}"),
            2 => format!(r"\{left}.<{right}>"),
            3 => format!("<{left}> {right}"),
            4 => format!("{left} <{right}>"),
            _ => format!("{left} {right}"),
        };
        self.bound
            .push(('t', format!("({})", text.replace(['<', '>'], ""))));
        format!("({text})")
    }

    pub(super) fn pattern(&mut self, sort: Sort, depth: usize) -> String {
        match self.definition(sort) {
            _ if depth == 0 || sort != STATE && self.below(5) < 2 => self.bind(sort),
            Some(Definition::Tuple(fields)) => {
                format!("({})", self.patterns(&fields, depth - 1).join(", "))
            }
            Some(Definition::List(_)) if self.below(4) == 0 => "[]".into(),
            Some(Definition::List(entry)) => {
                format!("({})", self.patterns(&[entry, sort], depth - 1).join(" : "))
            }
            Some(Definition::Choice(all)) => {
                let tag = self.below(all.len());
                Self::constructor(sort, tag, self.patterns(&all[tag], depth - 1))
            }
            None if sort == 't' => self.code(),
            None if sort == 'o' && self.below(2) == 0 => self.operator(),
            None if sort == 'k' && self.below(2) == 0 => self.below(3).to_string(),
            _ => self.bind(sort),
        }
    }

    /// Each store is passed on at most once.
    pub(super) fn values(&mut self, sorts: &[Sort], depth: usize) -> Vec<String> {
        let mut stores: Vec<_> = self
            .bound
            .iter()
            .filter(|it| it.0 == 'm')
            .map(|it| it.1.clone())
            .collect();
        sorts
            .iter()
            .map(|&sort| {
                if sort == 'm' {
                    self.changed_store(&mut stores)
                } else {
                    self.value(sort, depth)
                }
            })
            .collect()
    }

    fn changed_store(&mut self, stores: &mut Vec<String>) -> String {
        let [key, value] = self.store.unwrap();
        let is_new = stores.is_empty() || self.below(12) == 0;
        let mut store = if is_new {
            "{}".into()
        } else {
            stores.swap_remove(self.below(stores.len()))
        };
        for _ in 0..self.below(3) {
            store = match self.below(4) {
                0 => format!("without({store}, {})", self.value(key, 1)),
                _ => format!(
                    "{store}[{} <- {}]",
                    self.value(key, 1),
                    self.value(value, 2)
                ),
            };
        }
        store
    }

    /// New code.
    fn built(&mut self, depth: usize) -> String {
        match self.below(6) {
            0 => format!("({} ({}))", self.value('t', depth), self.value('t', depth)),
            1 => format!(
                r"(\{}.{})",
                self.known(|_, own| own == 'x')
                    .map_or("fresh".into(), |it| it.1),
                self.value('t', depth)
            ),
            2 => format!("({})", self.value('k', depth)),
            3 => self.operator(),
            _ => format!("rename({})", self.value('t', depth)),
        }
    }

    fn known(&mut self, fits: impl Fn(&Self, Sort) -> bool) -> Option<(Sort, String)> {
        let fitting: Vec<_> = self
            .bound
            .iter()
            .filter(|(sort, _)| fits(self, *sort))
            .cloned()
            .collect();
        self.pick(&fitting)
    }

    /// A value that is had from another: out of a list or a location, or by a call.
    fn derived(&mut self, sort: Sort, depth: usize) -> Option<String> {
        let holds = |it: &Self, own| matches!(it.definition(own), Some(Definition::List(held) | Definition::Location(held)) if held == sort);
        if let Some([key, _]) = self.store.filter(|[_, value]| *value == sort)
            && let Some((_, store)) = self.known(|_, own| own == 'm')
        {
            return Some(format!("{store}({})", self.value(key, 0)));
        }
        if self.below(3) > 0
            && let Some((holder, name)) = self.known(holds)
            && !(self.has_code && matches!(self.definition(holder), Some(Definition::List(_))))
        {
            let is_list = matches!(self.definition(holder), Some(Definition::List(_)));
            return Some(if is_list {
                format!("{name}({})", self.value('x', 0))
            } else {
                format!("!{name}")
            });
        }
        let fitting: Vec<_> = self
            .functions
            .iter()
            .cloned()
            .zip(0..)
            .filter(|(sorts, _)| sorts.last() == Some(&sort))
            .collect();
        let (sorts, number) = self.pick(&fitting)?;
        Some(format!(
            "f{number}({})",
            self.values(&sorts[..sorts.len() - 1], depth).join(", ")
        ))
    }

    pub(super) fn value(&mut self, sort: Sort, depth: usize) -> String {
        let (known, below) = (
            self.known(|_, own| own == sort).map(|(_, name)| name),
            depth.saturating_sub(1),
        );
        if let Some(name) = known.clone().filter(|_| depth == 0 || self.below(5) < 2) {
            return name;
        }
        if depth > 0
            && self.below(4) == 0
            && let Some(derived) = self.derived(sort, below)
        {
            return derived;
        }
        let choice = if depth == 0 { 0 } else { 1 + self.below(6) };
        match (self.definition(sort), sort, choice) {
            (Some(Definition::Tuple(fields)), ..) => {
                format!("({})", self.values(&fields, below).join(", "))
            }
            (Some(Definition::Location(content)), ..) => {
                format!("new({})", self.value(content, below))
            }
            (Some(Definition::List(_)), _, 0) => "[]".into(),
            (Some(Definition::List(_)), _, 1) => {
                format!("take({})", self.values(&['k', sort], below).join(", "))
            }
            (Some(Definition::List(_)), _, 2) => {
                format!("drop({})", self.values(&['k', sort], below).join(", "))
            }
            (Some(Definition::List(_)), _, 3) => {
                format!("({})", self.values(&[sort, sort], below).join(" ++ "))
            }
            (Some(Definition::List(entry)), ..) => {
                format!("({})", self.values(&[entry, sort], below).join(" : "))
            }
            (Some(Definition::Choice(all)), ..) => {
                let tag = choice % all.len();
                Self::constructor(sort, tag, self.values(&all[tag], below))
            }
            (_, 'k', 1) => format!("({})", self.values(&['k', 'k'], below).join(" + ")),
            (_, 'k', 2) => {
                let sign = [" - ", " - ", " * ", " / ", " % "][self.below(5)];
                format!("({})", self.values(&['k', 'k'], below).join(sign))
            }
            (_, 'k', 5) if self.below(2) == 0 => format!("size({})", self.value('t', 0)),
            (_, 'k', 6) if self.below(4) == 0 => EDGES[self.below(EDGES.len())].to_string(),
            (_, 't', 1 | 4 | 5) if self.has_code => self.built(below),
            (_, 'x', 1) if self.has_code => "fresh".into(),
            (_, 'k', 3) if !self.has_code => {
                format!(
                    "{}({})",
                    ["index", "lift"][self.below(2)],
                    self.value('x', below)
                )
            }
            (_, 'k', 4)
                if let Some((_, list)) = self
                    .known(|it, own| matches!(it.definition(own), Some(Definition::List(_)))) =>
            {
                format!("length({list})")
            }
            (_, 'k', 6) => "par".into(),
            (_, 'k', _) => self.below(3).to_string(),
            (_, 'n', 1 | 2) => format!("App({})", self.values(&['n', 'n'], below).join(", ")),
            (_, 'n', 3) => format!("Lam({})", self.values(&['y', 'n'], below).join(", ")),
            (_, 'n', _) => format!("Var({})", self.value('y', below)),
            (_, 'o', _) => self.operator(),
            (_, 't', 3) if let Some((_, name)) = self.known(|_, own| own == 'o' || own == 'w') => {
                name
            }
            (_, 'y', _) => "fresh".into(),
            (_, 't', 1) => format!("binder({})", self.value('x', below)),
            (_, 't', 2) => self.value('x', below),
            (_, 'x', _) => known.unwrap_or_else(|| format!("head({})", self.value('t', 0))),
            // A case that has no node at hand cannot make one.
            _ => known.unwrap_or("none()".into()),
        }
    }

    /// Whether a location of the sort `b` can hold itself.
    fn has_knots(&self) -> bool {
        matches!(&self.definitions[..2], [Definition::Choice(all), Definition::Location('a')] if all.get(2) == Some(&vec!['b']))
    }

    pub(super) fn clause(&mut self, may_write: bool) -> String {
        let not = ["", "", "not "][self.below(3)];
        let location =
            self.known(|it, own| matches!(it.definition(own), Some(Definition::Location(_))));
        match (self.below(10), location.filter(|_| may_write)) {
            (0..4, Some((sort, name)))
                if let Some(Definition::Location(content)) = self.definition(sort) =>
            {
                format!("{name} := {}", self.value(content, 2))
            }
            (0, _) => {
                let sign = [" < ", " <= ", " > ", " >= "][self.below(4)];
                format!("{not}{}", self.values(&['k', 'k'], 1).join(sign))
            }
            (1, _) => {
                let sort = ['k', 'x', 'y', 'o'][self.below(4)];
                let sign = [" == ", " != "][self.below(2)];
                // On the left, `fresh` would be a name.
                let depth = usize::from(sort != 'x' || !self.has_code);
                format!("{not}{}", self.values(&[sort, sort], depth).join(sign))
            }
            (2, _) => format!("{not}occurs({})", self.values(&['x', 't'], 1).join(", ")),
            (7, _) if may_write && self.has_knots() => {
                let knot = self.bind('b');
                format!("{knot} = new(A0), {knot} := A2({knot})")
            }
            (6, _)
                if let Some(([key, _], (_, store))) =
                    self.store.zip(self.known(|_, own| own == 'm')) =>
            {
                format!("{not}{} in {store}", self.value(key, 1))
            }
            (8 | 9, _) => format!(
                "{} += {}",
                ["one", "two"][self.below(2)],
                self.value('k', 1)
            ),
            _ => {
                let sort = OWN[self.below(self.usable)];
                // The metavariable tells the sort of the value, unless the value tells another by
                // itself.
                let (value, name) = (self.value(sort, 2), self.bind(sort));
                let before = self.bound.len();
                let pattern = self.pattern(sort, 1);
                self.bound
                    .truncate(if not.is_empty() { usize::MAX } else { before });
                format!("{name} = {value}, {not}{pattern} = {name}")
            }
        }
    }

    /// The patterns, the clauses and the values of a case.
    fn case(
        &mut self,
        left: &[Sort],
        right: &[Sort],
        depth: usize,
        may_write: bool,
    ) -> [String; 3] {
        self.bound.clear();
        let patterns = self.patterns(left, depth).join(", ");
        let clauses: Vec<_> = (0..self.below(5).saturating_sub(2))
            .map(|_| self.clause(may_write))
            .collect();
        let clauses = if clauses.is_empty() {
            String::new()
        } else {
            format!(" where {}", clauses.join(", "))
        };
        [patterns, clauses, self.values(right, 3).join(", ")]
    }

    pub(super) fn grammar(&mut self) -> String {
        let mut text =
            String::from("t, u ::= term\nx ::= variable\nk ::= number\ny ::= name\nn ::= normal\n");
        text += "o ::= \"+\" | \"b\"\n\
                 w ::= \"a\" | \"+\"\n\
                 constants k, o, w\n\
                 parameter par = 2\n\
                 counts one, two\n";
        if self.has_code {
            text = text.replace("term", "code") + ["", "cells t\n", "marks t\n"][self.below(3)];
        }
        if let Some([key, value]) = self.store {
            text += &format!(
                "m ::= {{{key} -> {value}}}\n{} m\n",
                ["cells", "marks"][self.below(2)]
            );
        }
        let names = |sorts: &[Sort]| sorts.iter().map(Sort::to_string).collect::<Vec<_>>();
        for (sort, definition) in OWN.into_iter().zip(self.definitions.clone()) {
            let mut charged = vec![sort.to_string()];
            let right = match definition {
                Definition::Tuple(fields) => format!("({})", names(&fields).join(", ")),
                Definition::List(entry) => format!("[{entry}]"),
                Definition::Location(content) => format!("ref {content}"),
                Definition::Choice(all) => {
                    charged
                        .extend((0..all.len()).map(|tag| Self::constructor(sort, tag, Vec::new())));
                    let all = all
                        .iter()
                        .enumerate()
                        .map(|(tag, fields)| Self::constructor(sort, tag, names(fields)));
                    all.collect::<Vec<_>>().join(" | ")
                }
            };
            text += &format!(
                "{sort}{} ::= {right}\n",
                if sort == STATE { ", state" } else { "" }
            );
            for _ in 0..self
                .below(if sort == STATE { 6 } else { 8 })
                .saturating_sub(3)
                .min(2)
            {
                text += &format!(
                    "{} {}\n",
                    ["cells", "marks"][self.below(2)],
                    self.pick(&charged).unwrap()
                );
            }
        }
        text
    }
}

pub(super) const HELPERS: &str = r"function none() -> t
function head(t) -> x
head(x) = x
head(\x.t) = head(t)
head(t t1) = head(t)
";

pub(super) fn rule_file(seed: u64) -> String {
    let mut it = Writer::new(seed, OWN.len());
    let (is_strong, is_unshared) = (it.below(3) == 0, it.below(3) == 0);
    it.has_code = it.below(3) == 0;
    let has_stores = it.below(3) == 0;
    // Nothing may hold or compute a state that has stores.
    it.usable -= usize::from(has_stores);
    it.definitions = (0..OWN.len())
        .map(|place| it.define(place, is_unshared))
        .collect();
    if has_stores {
        it.store = Some([['x', 'k', 'k', 'y'][it.below(4)], it.sort(it.usable)]);
        let stores = vec!['m'; 1 + it.below(2)];
        match it.definitions.last_mut().unwrap() {
            Definition::Choice(all) => all.last_mut().unwrap().extend(stores),
            Definition::Tuple(fields) => fields.extend(stores),
            _ => unreachable!("a state is one of those"),
        }
    }
    // A location that may hold itself, so that there are cycles.
    if !is_unshared && it.below(2) == 0 {
        it.definitions[0] = Definition::Choice(vec![
            Vec::new(),
            [vec!['b'], it.sorts(0, it.usable)].concat(),
            vec!['b'],
        ]);
        it.definitions[1] = Definition::Location('a');
    }
    it.functions = (0..it.below(4)).map(|_| it.sorts(2, it.usable)).collect();
    let mut text = format!(
        "evaluates {}\n{}{HELPERS}",
        if is_strong { "strong" } else { "weak" },
        it.grammar()
    );
    text += if is_unshared { "space unshared\n" } else { "" };
    for (number, sorts) in it.functions.clone().into_iter().enumerate() {
        let (parameters, result) = sorts.split_at(sorts.len() - 1);
        let names: Vec<_> = parameters.iter().map(Sort::to_string).collect();
        text += &format!(
            "function f{number}({}) -> {}\n",
            names.join(", "),
            result[0]
        );
        for depth in [2, 1, 0] {
            let [patterns, clauses, value] = it.case(parameters, result, depth, false);
            text += &format!("f{number}({patterns}) = {value}{clauses}\n");
        }
    }
    for depth in [1, 0, 0] {
        let [pattern, clauses, state] = it.case(&['t'], &[STATE], depth, true);
        text += &format!("start: {pattern} -> {state}{clauses}\n");
    }
    for depth in [3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 0] {
        let (name, result, sorts) = match (it.below(8 * depth + 1) == 8, is_strong, it.below(3)) {
            (false, ..) => (["p", "q", "r"][it.below(3)], "", &[STATE][..]),
            (.., 2) => ("stop", "value", &['k'][..]),
            (_, true, 0) if it.has_code => ("stop", "normal", &['t'][..]),
            (_, true, _) => ("stop", "normal", &['n'][..]),
            (.., 0) => ("stop", "lambda", &['t'][..]),
            _ => ("stop", "free", &['x', 'k'][..]),
        };
        let [pattern, clauses, values] = it.case(&[STATE], sorts, depth, true);
        text += &format!("{name}: {pattern} -> {result}({values}){clauses}\n");
    }
    text
}
