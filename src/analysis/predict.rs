//! The IAM's exact figures from one run of the KAM. `docs/prediction.md` says why this is exact.

use dashu_int::UBig;
use dashu_int::ops::BitTest;

use super::record::{Record, Transition};
use crate::engine::{Answer, Budget, Chunks, Count, Limit};
use crate::term::Term;

/// The figures that the IAM would give at depth 0, if it ran to the end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Prediction {
    /// Where it would stop.
    pub answer: Answer,
    /// Its transitions.
    pub steps: Count,
    /// The most cells in a state.
    pub peak_cells: Count,
    /// The most bits in a state.
    pub peak_space: Count,
}

/// All that is kept of a type: its number of ★, and how deep they lie at most, in cells and in bits.
#[derive(Clone, Default)]
struct Measures {
    stars: UBig,
    cells: UBig,
    space: UBig,
}

/// The cells of the IAM's log when a closure is made, and when it is bound.
struct Logs {
    made: UBig,
    bound: UBig,
}

/// The memory that a number takes beyond its own few words.
fn digits(number: &UBig) -> u64 {
    if number.bit_len() <= 128 { 0 } else { number.bit_len() as u64 / 7 + 32 }
}

impl Measures {
    fn digits(&self) -> u64 {
        digits(&self.stars) + digits(&self.cells) + digits(&self.space)
    }
}

fn raise(peak: &mut UBig, to: UBig) {
    if to > *peak {
        *peak = to;
    }
}

pub(crate) fn predict(term: &Term, max_steps: u64, budget: &mut Budget) -> Result<Prediction, Limit> {
    let (record, x) = (Record::new(term, max_steps, budget)?, term.pointer_bits());
    let mut held = record.transitions.bytes();

    // Forward: the cells of the log in each state, and of the logged position that each `sub` makes.
    let (mut logs, mut positions, mut log) = (Chunks::<Logs>::default(), Chunks::default(), UBig::ZERO);
    for &(_, transition) in record.transitions.iter() {
        match transition {
            Transition::Sea => _ = logs.push(Logs { made: log.clone(), bound: UBig::ZERO }),
            Transition::Beta(closure) => logs[closure.index()].bound = log.clone(),
            Transition::Sub(closure) => {
                let position = log + 1u8 - &logs[closure.index()].bound;
                log = &logs[closure.index()].made + &position;
                positions.push(position);
            }
        }
        held += digits(&log);
        budget.spend(1 + digits(&log) / 16)?;
        budget.fit(held + logs.bytes() + positions.bytes())?;
    }
    held += logs.bytes() + positions.bytes() + (logs.len() * size_of::<Measures>()) as u64;
    budget.fit(held)?;

    // Backward: the type of each state, and the tree type of each closure. A free head takes each of
    // its arguments at the empty tree type, which adds one mark and no ★.
    let arguments = if let Answer::Free { arguments, .. } = record.answer { arguments } else { 0 };
    let arrows = |count: u64| Measures { stars: UBig::ONE, cells: UBig::ZERO, space: count.into() };
    let mut results: Chunks<_> = (0..arguments).map(arrows).collect();
    let mut trees: Chunks<_> = (0..logs.len()).map(|_| Measures::default()).collect();
    let mut now = arrows(arguments);
    let mut total = Measures { stars: UBig::ZERO, cells: log.clone(), space: &log * x + arguments };
    for &(_, transition) in record.transitions.iter().rev() {
        match transition {
            Transition::Sea => {
                now = results.pop().expect("each argument has an arrow");
                held -= now.digits();
            }
            Transition::Beta(closure) => {
                let tree = std::mem::take(&mut trees[closure.index()]);
                held = held + now.digits() - tree.digits();
                let (cells, space) = (tree.cells.max(now.cells.clone()), tree.space.max(&now.space + 1u8));
                let arrow = Measures { stars: tree.stars + &now.stars, cells, space };
                results.push(std::mem::replace(&mut now, arrow));
            }
            Transition::Sub(closure) => {
                let (position, tree) =
                    (positions.pop().expect("each sub made one"), &mut trees[closure.index()]);
                held -= tree.digits();
                tree.stars += &now.stars;
                raise(&mut tree.cells, &position + &now.cells);
                raise(&mut tree.space, &position * x + &now.space);
                held += tree.digits();
                log = position + &logs[closure.index()].bound - 1u8;
            }
        }
        total.stars += &now.stars;
        raise(&mut total.cells, &log + &now.cells);
        raise(&mut total.space, &log * x + &now.space);
        budget.spend(1 + total.digits() / 16)?;
        budget.fit(held + results.bytes())?;
    }
    // The last state's one ★ was left out, as the steps are one fewer than the states.
    let Measures { stars, cells, space } = total;
    Ok(Prediction {
        answer: record.answer,
        steps: Count(stars),
        peak_cells: Count(cells),
        peak_space: Count(space),
    })
}
