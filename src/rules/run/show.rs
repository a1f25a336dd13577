//! Prints a value in the notation of its rule file, shortened to a given width, for traces and
//! error messages.

use super::read_code::CodeNode;
use super::value::{HeapReader, Value};
use crate::engine::view::{self, CUT, occurrence};
use crate::rules::check::typed::SortKind;
use crate::rules::code::layout::Address;
use crate::rules::code::op::FIRST_FRESH;
use crate::term::{NodeId, Shape};

/// The limit on nesting. Locations may form a cycle, so without it a large width could overflow the
/// stack.
const MAX_DEPTH: usize = 100;

/// In fewer characters than this, a compound value is replaced by [`CUT`].
const MIN_WIDTH: usize = 4;

pub(super) struct Printer<'a> {
    pub(super) reader: HeapReader<'a>,
}

impl Printer<'_> {
    /// Prints `value` in about `width` characters. `depth` is its level of nesting.
    pub(super) fn show(&self, value: &Value, width: usize, depth: usize) -> String {
        let grammar = &self.reader.rules.machine.grammar;
        let term = self.reader.nodes.term;
        let node = || NodeId(value.slots[0] as u32);
        match grammar[value.sort].kind {
            SortKind::Term | SortKind::Variable if grammar.code.is_some() => {
                self.code(node().0, width.max(12))
            }
            SortKind::Term => term.sketch(node(), None, width.max(12)),
            SortKind::Variable => occurrence(term, node()),
            SortKind::Store => self.store(value, width, depth),
            SortKind::Constant => format!("\"{}\"", self.reader.variable_name(value.slots[0])),
            SortKind::Number => value.slots[0].to_string(),
            SortKind::Name if grammar.code.is_some() => {
                format!("#{}", value.slots[0] - FIRST_FRESH)
            }
            SortKind::Name => format!("#{}", value.slots[0]),
            SortKind::List => self.list(value.clone(), width, depth),
            kind => {
                let (constructor, fields) = self.reader.parts(value);
                let name = match kind {
                    SortKind::Location => format!("ref@{}", value.slots[0]),
                    _ => grammar[constructor].name.clone(),
                };
                match fields.len() {
                    0 => name,
                    _ if width < MIN_WIDTH || depth > MAX_DEPTH => CUT.into(),
                    _ => format!(
                        "{name}({})",
                        self.fields(
                            &fields,
                            width.saturating_sub(name.chars().count() + 2),
                            depth + 1
                        )
                    ),
                }
            }
        }
    }

    /// Prints fields with commas between them. Each gets an equal share of the remaining width.
    fn fields(&self, fields: &[Value], mut width: usize, depth: usize) -> String {
        let mut texts = Vec::new();
        for (place, field) in fields.iter().enumerate() {
            let text = self.show(field, width / (fields.len() - place), depth);
            width = width.saturating_sub(text.chars().count() + 2);
            texts.push(text);
        }
        texts.join(", ")
    }

    /// Names a variable that is free in the code being printed. If another variable of the input
    /// term has the same name, the node of its binder is added, as in `x@3`.
    fn variable(&self, variable: Address) -> String {
        let (name, nodes) = (
            self.reader.variable_name(variable.into()),
            self.reader.nodes,
        );
        let identity = self.reader.identity(variable);
        let is_of_binder = !identity.is_numeral && (identity.number as usize) < nodes.term.size();
        match is_of_binder && nodes.is_ambiguous(&name) {
            true => format!("{name}@{}", identity.number),
            false => name,
        }
    }

    /// Prints code through the printer of terms, which avoids the capture of names.
    fn code(&self, root: Address, width: usize) -> String {
        let reader = self.reader;
        let identity = |variable| reader.identity(variable);
        let nodes = |out: &mut dyn FnMut(Shape)| {
            let mut binders = Vec::new();
            let mut pending = vec![(root, 0)];
            // Each node takes at least one character, so `width` nodes are enough.
            for _ in 0..width {
                let Some((node, depth)) = pending.pop() else {
                    break;
                };
                binders.truncate(depth);
                match reader.code_node(node) {
                    CodeNode::Variable => {
                        match binders.iter().rev().position(|&own| own == identity(node)) {
                            Some(index) => out(Shape::Var(index as u32)),
                            None => out(Shape::Free(&self.variable(node))),
                        }
                    }
                    CodeNode::Abstraction { variable, body } => {
                        out(Shape::Lam(&reader.variable_name(variable.into())));
                        binders.push(identity(variable));
                        pending.push((body, depth + 1));
                    }
                    CodeNode::Application([function, argument]) => {
                        out(Shape::App);
                        pending.extend([(argument, depth), (function, depth)]);
                    }
                }
            }
        };
        view::approximant(width, nodes)
    }

    fn store(&self, store: &Value, mut width: usize, depth: usize) -> String {
        let mut texts = Vec::new();
        for [key, value] in self.reader.entries(store, width + 1) {
            if width < 2 * MIN_WIDTH {
                texts.push(CUT.into());
                break;
            }
            let key = self.show(&key, width, depth + 1);
            let text = format!(
                "{key} ← {}",
                self.show(
                    &value,
                    width.saturating_sub(key.chars().count() + 3),
                    depth + 1
                )
            );
            width = width.saturating_sub(text.chars().count() + 2);
            texts.push(text);
        }
        format!("{{{}}}", texts.join(", "))
    }

    fn list(&self, mut list: Value, mut width: usize, depth: usize) -> String {
        let grammar = &self.reader.rules.machine.grammar;
        let mut text = String::new();
        while let Ok([entry, rest]) = <[Value; 2]>::try_from(self.reader.parts(&list).1) {
            if width < MIN_WIDTH || depth > MAX_DEPTH {
                return text + CUT;
            }
            let shown = self.show(&entry, width - MIN_WIDTH, depth + 1);
            // Such an entry needs parentheses in front of `:`.
            let is_loose = matches!(grammar[entry.sort].kind, SortKind::List | SortKind::Term)
                && shown.contains([' ', '.']);
            let shown = if is_loose {
                format!("({shown}) : ")
            } else {
                format!("{shown} : ")
            };
            width = width.saturating_sub(shown.chars().count());
            text += &shown;
            list = rest;
        }
        text + "[]"
    }
}
