//! Records which rule made each record, so that a census can attribute objects to rules. The heap
//! reports each allocation here, and `compile/native.rs` names the rule after each step.

use crate::engine::Buffer;
use crate::rules::code::layout::Address;

/// The rule that made each record.
#[derive(Default)]
pub(crate) struct Makers {
    /// The records that the current step has allocated.
    pub(super) new_records: Vec<Address>,
    /// A word for each word of the heap. Where a record starts, it is 1 plus the index of its
    /// rule's name, or 0 for `start`.
    pub(super) rules: Buffer,
}

impl Makers {
    /// Attributes the new records to the rule that has just fired, which is `None` for `start`.
    pub(crate) fn attribute_to(&mut self, rule: Option<u32>) {
        for record in self.new_records.drain(..) {
            self.rules.words_mut()[record as usize] = rule.map_or(0, |rule| rule + 1);
        }
    }
}
