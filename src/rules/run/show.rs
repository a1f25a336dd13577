//! Prints a value in the notation of its rule file.

use super::value::{Reader, Value};
use crate::engine::view::{CUT, occurrence};
use crate::rules::check::typed::Kind;
use crate::term::{NodeId, Term};

/// Locations may form a cycle, and a great width must not mean a deep recursion.
const MAX_DEPTH: usize = 100;

/// With less room, a value is only hinted at.
const LEAST_WIDTH: usize = 4;

pub(super) struct Printer<'a> {
    pub(super) reader: Reader<'a>,
    pub(super) term: &'a Term,
}

impl Printer<'_> {
    /// In about so many characters.
    pub(super) fn show(&self, value: &Value, width: usize, depth: usize) -> String {
        let grammar = &self.reader.rules.machine.grammar;
        let node = || NodeId(value.slots[0] as u32);
        match grammar[value.sort].kind {
            Kind::Term => self.term.sketch(node(), None, width.max(12)),
            Kind::Variable => occurrence(self.term, node()),
            Kind::Constant => match node().index().checked_sub(self.term.size()) {
                Some(stand_in) => format!("\"{}\"", self.reader.rules.machine.constants.names[stand_in]),
                None => format!("\"{}\"", self.term.label(node())),
            },
            Kind::Number => value.slots[0].to_string(),
            Kind::Name => format!("#{}", value.slots[0]),
            Kind::List => self.list(value.clone(), width, depth),
            kind => {
                let (constructor, fields) = self.reader.parts(value);
                let name = match kind {
                    Kind::Location => format!("ref@{}", value.slots[0]),
                    _ => grammar[constructor].name.clone(),
                };
                match fields.len() {
                    0 => name,
                    _ if width < LEAST_WIDTH || depth > MAX_DEPTH => CUT.into(),
                    _ => format!(
                        "{name}({})",
                        self.fields(&fields, width.saturating_sub(name.chars().count() + 2), depth + 1)
                    ),
                }
            }
        }
    }

    /// Each gets its share of the width, and what the earlier ones have left of theirs.
    fn fields(&self, fields: &[Value], mut width: usize, depth: usize) -> String {
        let mut texts = Vec::new();
        for (place, field) in fields.iter().enumerate() {
            let text = self.show(field, width / (fields.len() - place), depth);
            width = width.saturating_sub(text.chars().count() + 2);
            texts.push(text);
        }
        texts.join(", ")
    }

    fn list(&self, mut list: Value, mut width: usize, depth: usize) -> String {
        let grammar = &self.reader.rules.machine.grammar;
        let mut text = String::new();
        while let Ok([entry, rest]) = <[Value; 2]>::try_from(self.reader.parts(&list).1) {
            if width < LEAST_WIDTH || depth > MAX_DEPTH {
                return text + CUT;
            }
            let shown = self.show(&entry, width - LEAST_WIDTH, depth + 1);
            let is_loose =
                matches!(grammar[entry.sort].kind, Kind::List | Kind::Term) && shown.contains([' ', '.']);
            let shown = if is_loose { format!("({shown}) : ") } else { format!("{shown} : ") };
            width = width.saturating_sub(shown.chars().count());
            text += &shown;
            list = rest;
        }
        text + "[]"
    }
}
