//! Reads and writes a field of a record in an array of 32-bit words. A narrow field is one word,
//! which is zero-extended. A wide field is an `i64` in two words, in native byte order, so that
//! compiled code can access it with one instruction.

use crate::rules::code::layout::{Address, FieldPosition};

#[inline(always)]
pub(crate) fn read(
    words: &[u32],
    record: Address,
    FieldPosition { offset, is_wide }: FieldPosition,
) -> i64 {
    let at = record as usize + offset as usize;
    if is_wide {
        bytemuck::cast([words[at], words[at + 1]])
    } else {
        words[at].into()
    }
}

#[inline(always)]
pub(super) fn write(
    words: &mut [u32],
    record: Address,
    FieldPosition { offset, is_wide }: FieldPosition,
    value: i64,
) {
    let at = record as usize + offset as usize;
    if is_wide {
        [words[at], words[at + 1]] = bytemuck::cast::<_, [u32; 2]>(value);
    } else {
        words[at] = value as u32;
    }
}
