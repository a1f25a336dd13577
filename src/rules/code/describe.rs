//! Describes the layout of each sort in words, for the end of the output of `goibench rules`.

use cranelift_entity::EntityRef;

use super::LoweredCode;
use crate::rules::check::typed::{SortId, SortKind, TypedMachine};

fn words(count: u32) -> String {
    format!("{count} word{}", if count == 1 { "" } else { "s" })
}

impl LoweredCode {
    /// Returns comment lines that say how each sort of the file is stored. Built-in and internal
    /// sorts are left out, except for `code`.
    pub(crate) fn layouts(&self, machine: &TypedMachine) -> String {
        let own = (SortId::NORMAL.index() + 1..machine.grammar.sorts.len()).map(SortId::new);
        let own = own.filter(|&sort| {
            !matches!(machine.grammar[sort].kind, SortKind::Term | SortKind::Entry)
        });
        let own = machine
            .grammar
            .code
            .map(|_| SortId::TERM)
            .into_iter()
            .chain(own);
        let name = |sort: SortId| {
            if sort == SortId::TERM {
                "code"
            } else {
                &machine.grammar[sort].name
            }
        };
        let width = own
            .clone()
            .map(|sort| name(sort).chars().count())
            .max()
            .unwrap_or(0);
        let line = |sort: SortId| {
            let storage = &self.layout[sort];
            let name = name(sort);
            let tag = if storage.has_tag { ", with a tag" } else { "" };
            let layout = match (storage.stack, storage.is_boxed) {
                _ if machine.grammar[sort].kind == SortKind::Store => {
                    "a hash table of counted records, changed in place".into()
                }
                (Some(_), _) => format!(
                    "stacks: an array with no counts, {} an entry",
                    words(storage.words)
                ),
                (_, true) if storage.slots.is_empty() => {
                    "constants, which are told by their address".into()
                }
                (_, true) if self.reused[sort.index()] => format!(
                    "reuse: counted records of {}{tag}, used again where a rule frees one",
                    words(storage.words)
                ),
                (_, true) => format!("counted records of {}{tag}", words(storage.words)),
                _ if storage.is_moved => {
                    "moves: within its holder, with a tag that has its cost".into()
                }
                _ if sort == machine.state => format!("inline: in registers{tag}"),
                _ => format!("inline: within its holder{tag}"),
            };
            format!("-- {name:width$}  {layout}\n")
        };
        format!(
            "-- How each sort is stored, in words of 32 bits:\n{}",
            own.map(line).collect::<String>()
        )
    }
}
