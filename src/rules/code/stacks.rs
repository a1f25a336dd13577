//! The analysis `stacks`: a list that no rule copies, shares or drops is a stack in an array, with
//! no counts.
//!
//! It reads the operations that the rules get when every list is linked.

use super::Code;
use super::layout::Slot;
use super::op::Op;
use crate::rules::check::typed::{Kind, Machine, SortId};

/// The most stacks of a machine.
pub(crate) const MAX_STACKS: usize = 4;

/// Whether the state has one slot for lists of the sort, and nothing else can hold one.
fn is_held_once(machine: &Machine, code: &Code, sort: SortId) -> bool {
    let (grammar, pointer) = (&machine.grammar, Slot::Pointer(sort));
    let holds = |holder: SortId| code.layout.held(holder).contains(&pointer);
    let is_in_record = grammar.constructors.iter().any(|constructor| {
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

pub(super) fn find(machine: &Machine, code: &Code) -> Vec<SortId> {
    // A stack's entries have no weights.
    if machine.is_unshared {
        return Vec::new();
    }
    let is_spoilt = |sort: SortId| {
        code.ops.iter().any(|op| match *op {
            Op::Retain { sort: own, .. } | Op::Release { sort: own, .. } => own == sort,
            Op::Drop { sort: own, .. }
            | Op::Entry { sort: own, .. }
            | Op::Take { sort: own, .. }
            | Op::Append { sort: own, .. } => own == sort,
            Op::Make { ref record, .. } => record.sort == sort && record.is_early,
            _ => false,
        })
    };
    let lists = code.state.iter().filter_map(|&slot| match slot {
        Slot::Pointer(sort) if machine.grammar[sort].kind == Kind::List => Some(sort),
        _ => None,
    });
    lists
        .filter(|&sort| is_held_once(machine, code, sort) && !is_spoilt(sort))
        .take(MAX_STACKS)
        .collect()
}
