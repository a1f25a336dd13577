//! What one execution of a trace adds to the figures of a packed machine. Compiled code only counts
//! how often each trace is taken, and `native.rs` later applies the [`Tally`] that many times.

use cranelift_entity::EntityRef;

use crate::engine::Memory;
use crate::engine::compile::symbolic::Size;
use crate::engine::compile::tracer::MAX_TRACE;
use crate::engine::place::Pc;

// A rule's count within one trace fits in a byte.
const _: () = assert!(MAX_TRACE <= u8::MAX as u32);

#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    /// The number of transitions, without the links of chains.
    pub(super) steps: u32,
    /// How often each rule fires.
    counts: [u8; crate::engine::MAX_RULES],
    /// The growth of the state, not counting the real cells that the trace's releases free. It is
    /// set at the commit.
    pub(super) size: Size,
    /// In a blind plan, the place and the rule of each transition. The interpreter may never see
    /// those transitions, so this is how later plans learn of them.
    pub(super) transitions: Vec<(Pc, u8)>,
}

impl Tally {
    /// Counts one transition by `rule`.
    pub(super) fn fire(&mut self, rule: usize) {
        self.steps += 1;
        self.counts[rule] = self.counts[rule].saturating_add(1);
    }

    /// Adds the rule counts and the growth of a trace that ran `times` times. The meter stores a
    /// peak and the room below it, and compiled code has already updated the room, so the growth
    /// goes to the peak.
    pub(super) fn add_to(&self, state: &mut Memory, times: i64) {
        for (total, &count) in state.counts.iter_mut().zip(&self.counts) {
            *total += u64::from(count) * times as u64;
        }
        state.meter.cells.peak += self.size.cells * times;
        state.meter.space.peak += self.size.space * times;
        let place_rows = &state.program.place_rows;
        self.transitions
            .iter()
            .for_each(|&(pc, rule)| place_rows[pc.index()].set(1 << rule));
        if let Some(&(entry, _)) = self.transitions.first() {
            // This much heat makes a later plan cover the place, but is too little to get its tree
            // evicted and compiled again at once.
            place_rows[entry.index()]
                .heat
                .update(|heat| heat.max(times.min(255) as u16));
        }
    }
}
