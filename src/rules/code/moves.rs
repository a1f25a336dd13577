//! The analysis `moves`: finds the sorts that cost space but that no rule copies, so that their
//! values can be stored inline.
//!
//! # Model
//!
//! A value that costs is normally boxed, so that it is paid for once however many holders share it.
//! A *moved* value is stored inside its holder. Its tag is a pointer to a constant with its
//! constructor's cost, which is paid once for each reference.
//!
//! # Invariants
//!
//! The count is exact only if a moved value never has two holders. The analysis establishes that
//! from the operations that the rules have when the sort is boxed. So a new operation that can
//! duplicate a reference must be handled here.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::layout::{Layout, SlotKind, StorageChoices};
use super::op::{Op, Register};
use super::{Analyses, LoweredCode};
use crate::rules::check::typed::{SortId, SortKind, TypedMachine};

/// The greatest number of sorts that are tried. Each try computes a new layout.
const MAX_TRIED: usize = 8;

/// Returns true if the rule `ops` loads a value of `sort` from a record, and puts it in a record or
/// in the next state. Others may share the first record, so the value could gain a second holder.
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
        #[rustfmt::skip]
        Op::Constant { .. } | Op::StandIn { .. } | Op::Known { .. } | Op::Length { .. }
        | Op::Size { .. } | Op::Fresh { .. } | Op::Total { .. } | Op::Compute { .. }
        | Op::Attribute { .. } | Op::Drop { .. } | Op::Entry { .. } | Op::Peek { .. }
        | Op::Is { .. } | Op::IsRecord { .. } | Op::IsEmpty { .. } | Op::IsOf { .. }
        | Op::Compare { .. } | Op::IsDivisor { .. } | Op::Occurs { .. } | Op::Find { .. }
        | Op::Fail { .. } | Op::Take { .. } | Op::Append { .. } | Op::Rename { .. }
        | Op::Call { .. } | Op::TailCall { .. } | Op::Return { .. } | Op::ReturnNothing
        | Op::Retain { .. } | Op::Release { .. } | Op::Open { .. } | Op::NewStore { .. }
        | Op::Remove { .. } | Op::Insert { .. } | Op::KeepStores { .. } | Op::SetCounter { .. }
        | Op::Fits { .. } | Op::Stop { .. } | Op::Next | Op::Stuck => false,
    })
}

/// Returns true if some operation may give a value of `sort` a second holder.
fn is_copied(code: &LoweredCode, sort: SortId) -> bool {
    let copies = |pair: &[Op]| match pair[1] {
        // Retaining a constant that has just been loaded copies nothing.
        Op::Retain { record, .. } if matches!(pair[0], Op::Constant { to, .. } if to == record) => {
            false
        }
        Op::Retain { sort: own, .. } => own == sort,
        Op::Take { sort: list, .. } | Op::Append { sort: list, .. } => {
            code.layout[list].slots.contains(&SlotKind::Pointer(sort))
        }
        #[rustfmt::skip]
        Op::Constant { .. } | Op::StandIn { .. } | Op::Known { .. } | Op::Load { .. }
        | Op::Length { .. } | Op::Size { .. } | Op::Fresh { .. } | Op::Total { .. }
        | Op::Compute { .. } | Op::Attribute { .. } | Op::Drop { .. } | Op::Entry { .. }
        | Op::Peek { .. } | Op::Is { .. } | Op::IsRecord { .. } | Op::IsEmpty { .. }
        | Op::IsOf { .. } | Op::Compare { .. } | Op::IsDivisor { .. } | Op::Occurs { .. }
        | Op::Find { .. } | Op::Fail { .. } | Op::Make { .. } | Op::Push { .. } | Op::Rename { .. }
        | Op::Call { .. } | Op::TailCall { .. } | Op::Return { .. } | Op::ReturnNothing
        | Op::Release { .. } | Op::Open { .. } | Op::Store { .. } | Op::NewStore { .. }
        | Op::Remove { .. } | Op::Insert { .. } | Op::KeepStores { .. } | Op::SetCounter { .. }
        | Op::Fire { .. } | Op::Fits { .. } | Op::Stop { .. } | Op::Next | Op::Stuck => false,
    };
    // Functions need no such test: they own nothing, so they retain whatever they keep.
    let mut rules = code.ops[code.entries.first().map_or(0, |entry| entry.start.index())..]
        .split(|op| matches!(op, Op::Next));
    code.ops.windows(2).any(copies)
        || rules.any(|rule| keeps_what_it_reads(&code.layout, rule, sort))
}

/// Returns the sorts that can be moved. `code` must have been lowered with no moved sorts.
pub(super) fn find(machine: &TypedMachine, analyses: Analyses, code: &LoweredCode) -> Vec<SortId> {
    // With `space unshared`, a record's weights already hold the cost of all that it reaches.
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
                SortKind::List | SortKind::Location | SortKind::Term | SortKind::Entry
            )
            && constructors.any(|it| !it.fields.is_empty() && !it.cost.is_free())
    };
    let mut choices = StorageChoices {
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
        // The operations that were analysed are only valid if no other sort changes its storage.
        let layout = Layout::of(machine, analyses, &choices);
        let is_as_expected = |it: SortId| {
            layout[it].is_boxed == (code.layout[it].is_boxed && !choices.moved.contains(&it))
        };
        if !sorts.clone().all(is_as_expected) {
            choices.moved.pop();
        }
    }
    choices.moved
}
