//! The analysis `stacks`: finds the lists that can be stored as a stack in an array, with no
//! reference counts and no links.
//!
//! # Model
//!
//! The analysis reads the operations that the rules have when every list is linked. A list
//! qualifies if only one slot of the state holds it, and no rule copies, shares, drops or indexes
//! it.
//!
//! # Invariants
//!
//! A push overwrites the entries that the rule has popped. So there must be only one version of the
//! list at a time, and nothing may be pushed before the rule is known to fit. A new operation that
//! follows the links of a list must either support stacks or disqualify the list here.

use super::LoweredCode;
use super::layout::SlotKind;
use super::op::Op;
use crate::rules::check::typed::{SortId, SortKind, TypedMachine};

/// The greatest number of stacks in a machine.
pub(crate) const MAX_STACKS: usize = 4;

/// Returns true if the state has exactly one slot for lists of `sort`, and no record, argument or
/// result of a function can hold one.
fn is_held_once(machine: &TypedMachine, code: &LoweredCode, sort: SortId) -> bool {
    let (grammar, pointer) = (&machine.grammar, SlotKind::Pointer(sort));
    let holds = |holder: SortId| code.layout.value_slots(holder).contains(&pointer);
    let is_in_record = grammar.constructors.iter().any(|constructor| {
        // A list's own link to its rest does not count.
        let fields = if constructor.sort == sort {
            &constructor.fields[..constructor.fields.len().min(1)]
        } else {
            &constructor.fields
        };
        code.layout[constructor.sort].is_boxed && fields.iter().any(|&field| holds(field))
    });
    let is_in_call = machine.functions.iter().any(|it| {
        it.parameters
            .iter()
            .chain([&it.result])
            .any(|&it| holds(it))
    });
    code.state.iter().filter(|&&slot| slot == pointer).count() == 1 && !is_in_record && !is_in_call
}

/// Returns the sorts that can be stacks. `code` must have been lowered with no stacks.
pub(super) fn find(machine: &TypedMachine, code: &LoweredCode) -> Vec<SortId> {
    // `space unshared` needs weights, which the entries of a stack do not have.
    if machine.is_unshared {
        return Vec::new();
    }
    let is_disqualified = |sort: SortId| {
        code.ops.iter().any(|op| match *op {
            Op::Retain { sort: own, .. } | Op::Release { sort: own, .. } => own == sort,
            Op::Drop { sort: own, .. }
            | Op::Entry { sort: own, .. }
            | Op::Take { sort: own, .. }
            | Op::Append { sort: own, .. } => own == sort,
            Op::Make { ref record, .. } => record.sort == sort && record.is_early,
            #[rustfmt::skip]
            Op::Constant { .. } | Op::StandIn { .. } | Op::Known { .. } | Op::Load { .. }
            | Op::Length { .. } | Op::Size { .. } | Op::Fresh { .. } | Op::Total { .. }
            | Op::Compute { .. } | Op::Attribute { .. } | Op::Peek { .. } | Op::Is { .. }
            | Op::IsRecord { .. } | Op::IsEmpty { .. } | Op::IsOf { .. } | Op::Compare { .. }
            | Op::IsDivisor { .. } | Op::Occurs { .. } | Op::Find { .. } | Op::Fail { .. }
            | Op::Push { .. } | Op::Rename { .. } | Op::Call { .. } | Op::TailCall { .. }
            | Op::Return { .. } | Op::ReturnNothing | Op::Open { .. } | Op::Store { .. }
            | Op::NewStore { .. } | Op::Remove { .. } | Op::Insert { .. } | Op::KeepStores { .. }
            | Op::SetCounter { .. } | Op::Fire { .. } | Op::Fits { .. } | Op::Stop { .. } | Op::Next
            | Op::Stuck => false,
        })
    };
    let lists = code.state.iter().filter_map(|&slot| match slot {
        SlotKind::Pointer(sort) if machine.grammar[sort].kind == SortKind::List => Some(sort),
        _ => None,
    });
    lists
        .filter(|&sort| is_held_once(machine, code, sort) && !is_disqualified(sort))
        .take(MAX_STACKS)
        .collect()
}
