//! The analysis `moves`: a value that costs, but that no rule copies, lies within its holder like
//! one that is free.
//!
//! Its tag is then a pointer to a constant with its constructor's cost, which is paid once for each
//! holder. That is exact, because such a value never has two. The analysis reads the operations
//! that the rules get when it is a record.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::layout::{Choices, Layout, Slot};
use super::op::{Op, Register};
use super::{Analyses, Code};
use crate::rules::check::typed::{Kind, Machine, SortId};

/// Each sort that is tried takes a new layout.
const MAX_TRIED: usize = 8;

/// Whether a rule or an equation keeps a value of the sort that it has read from a record, which
/// others may hold too.
fn keeps_what_it_reads(layout: &Layout, ops: &[Op], sort: SortId) -> bool {
    let mut read = FxHashSet::<Register>::default();
    ops.iter().any(|op| match op {
        Op::Load {
            sort: holder,
            loads,
            ..
        } => {
            let links = &layout[*holder].links;
            let is_of_sort = |offset| {
                links
                    .iter()
                    .any(|link| link.offset == offset && link.sort == sort)
            };
            read.extend(
                loads
                    .iter()
                    .filter(|load| is_of_sort(load.field.offset))
                    .map(|load| load.to),
            );
            false
        }
        Op::Make { .. } | Op::Push { .. } | Op::Store { .. } | Op::Fire { .. } => {
            op.reads().iter().any(|register| read.contains(register))
        }
        _ => false,
    })
}

fn is_copied(code: &Code, sort: SortId) -> bool {
    let copies = |pair: &[Op]| match pair[1] {
        // A constant that has just been named is no copy.
        Op::Retain { record, .. } if matches!(pair[0], Op::Constant { to, .. } if to == record) => {
            false
        }
        Op::Retain { sort: own, .. } => own == sort,
        Op::Take { sort: list, .. } | Op::Append { sort: list, .. } => {
            code.layout[list].slots.contains(&Slot::Pointer(sort))
        }
        _ => false,
    };
    // A function owns nothing, so it retains whatever it keeps.
    let mut rules = code.ops[code.entries.first().map_or(0, |entry| entry.start.index())..]
        .split(|op| matches!(op, Op::Next));
    code.ops.windows(2).any(copies)
        || rules.any(|rule| keeps_what_it_reads(&code.layout, rule, sort))
}

pub(super) fn find(machine: &Machine, analyses: Analyses, code: &Code) -> Vec<SortId> {
    // With weights a record knows the cost of all that it reaches.
    if machine.is_unshared {
        return Vec::new();
    }
    let grammar = &machine.grammar;
    let sorts = (0..code.layout.sort_count()).map(SortId::new);
    let is_candidate = |&sort: &SortId| {
        let mut constructors = grammar[sort].constructors.iter().map(|&id| &grammar[id]);
        sort != machine.state
            && !matches!(
                grammar[sort].kind,
                Kind::List | Kind::Location | Kind::Term | Kind::Entry
            )
            && constructors.any(|it| !it.fields.is_empty() && !it.cost.is_free())
    };
    let mut choices = Choices {
        stacks: code.layout.stacks.clone(),
        moved: Vec::new(),
    };
    for sort in sorts
        .clone()
        .filter(is_candidate)
        .take(MAX_TRIED)
        .filter(|&sort| !is_copied(code, sort))
    {
        choices.moved.push(sort);
        // What was found of the operations holds only if every other sort is stored as it was.
        let layout = Layout::of(machine, analyses, &choices);
        let is_as_meant = |it: SortId| {
            layout[it].is_boxed == (code.layout[it].is_boxed && !choices.moved.contains(&it))
        };
        if !sorts.clone().all(is_as_meant) {
            choices.moved.pop();
        }
    }
    choices.moved
}
