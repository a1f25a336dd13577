//! What one run of a trace adds to the figures of a packed machine.

use cranelift_entity::EntityRef;

use crate::engine::Memory;
use crate::engine::compile::symbolic::Size;
use crate::engine::place::Pc;

#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    /// Its transitions, without the links of chains.
    pub(super) steps: u32,
    counts: [u8; crate::engine::MAX_RULES],
    /// It is set at the commit, and leaves out the real cells that the trace frees.
    pub(super) size: Size,
    /// In a blind plan, the place and the rule of each transition. The interpreter may never see
    /// them.
    pub(super) trail: Vec<(Pc, u8)>,
}

impl Tally {
    pub(super) fn fire(&mut self, rule: usize) {
        self.steps += 1;
        self.counts[rule] = self.counts[rule].saturating_add(1);
    }

    /// Adds the counts and the growth of a trace that ran `times` times. Compiled code has kept the
    /// room.
    pub(super) fn add_to(&self, state: &mut Memory, times: i64) {
        for (total, &count) in state.counts.iter_mut().zip(&self.counts) {
            *total += u64::from(count) * times as u64;
        }
        state.meter.cells.peak += self.size.cells * times;
        state.meter.space.peak += self.size.space * times;
        let spots = &state.program.spots;
        self.trail
            .iter()
            .for_each(|&(pc, rule)| spots[pc.index()].set(1 << rule));
        if let Some(&(entry, _)) = self.trail.first() {
            // That is enough for a later plan to cover it, and too little to have it compiled again
            // at once.
            spots[entry.index()]
                .heat
                .update(|heat| heat.max(times.min(255) as u16));
        }
    }
}
