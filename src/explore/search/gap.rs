//! Decides whether one machine's figure grows faster than another's on a family.
//!
//! Three tests follow each other, each on larger members than the last: a *screen* of three
//! members, a *suggestion* from the first ten, and a *confirmation*. A growth is named as in a
//! report, so it must hold for even and for odd members alike. Only members of which both figures
//! are known count.

use super::family::Family;
use super::{Figure, Member, Order, Search};
use crate::analysis::growth::{Growth, growth};
use crate::engine::Count;
use crate::explore::Allowance;
use crate::run::{Machine, Options, Status};
use crate::term::Term;

/// The most steps of a run, or of a prediction, in each test.
const SCREEN_STEPS: [u64; 3] = [500, 2000, 20_000];
const SUGGESTION_STEPS: u64 = 30_000;
const CONFIRMATION_STEPS: u64 = 4_000_000;

const SCREENED: [u64; 3] = [2, 4, 8];
const LAST_SUGGESTING: u64 = 10;
const LEAST_SUGGESTING: usize = 6;
const LAST_CONFIRMING: u64 = 48;
/// A confirmation needs at least this many members more than the suggestion had.
const LEAST_FURTHER: usize = 3;
/// Where no member was cut, the gap must also have widened at these.
const FAR: [u64; 2] = [255, 256];

/// The growths of the first machine and of the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gap(pub(super) [Order; 2]);

/// A machine's figure on a member.
#[derive(Clone)]
struct Reading {
    figure: Count,
    /// What its growth is judged by.
    judged: Count,
    steps: Count,
}

pub(super) struct Row {
    n: u64,
    size: u64,
    readings: [Reading; 2],
}

impl Row {
    pub(super) fn member(&self) -> Member {
        Member {
            n: self.n,
            size: self.size,
            figures: self.readings.clone().map(|it| it.figure),
        }
    }

    /// Whether both machines run it to its end in a moment.
    pub(super) fn is_quick(&self) -> bool {
        self.readings
            .iter()
            .all(|it| it.steps <= CONFIRMATION_STEPS.into())
    }

    /// The logarithm of the first figure over the second.
    fn ratio(&self) -> f64 {
        let [a, b] = self
            .readings
            .each_ref()
            .map(|it| it.judged.log10().max(0.0));
        a - b
    }
}

impl Order {
    fn of(growth: Growth) -> Option<Self> {
        match growth {
            Growth::Constant => Some(Self::Constant),
            Growth::Logarithmic => Some(Self::Logarithmic),
            Growth::Polynomial(degree) => Some(Self::Polynomial(degree as u32)),
            Growth::Exponential(_) | Growth::NearlyExponential(_) | Growth::Faster => {
                Some(Self::Exponential)
            }
            Growth::Slope(_) | Growth::Rate(_) | Growth::Undecided => None,
        }
    }
}

pub(super) struct Gauge<'a> {
    pub(super) search: &'a Search,
    pub(super) allowance: Allowance,
}

impl Gauge<'_> {
    pub(super) fn is_late(&self) -> bool {
        self.allowance.left().is_none()
    }

    fn reading(&self, machine: Machine, term: &Term, max_steps: u64) -> Option<Reading> {
        let options = Options {
            max_steps,
            timeout: self.allowance.left()?,
            max_memory: 400 << 20,
            ..Options::default()
        };
        let by = &self.search.by;
        let is_predicted = match by {
            Figure::Steps => machine.spec().model.is_some(),
            Figure::Space | Figure::Cells => {
                machine.spec().model.is_some_and(|model| model.has_peaks())
            }
            Figure::Counter(_) => false,
        };
        let (steps, cells, space) = if is_predicted {
            // A prediction's own steps are far dearer than compiled ones.
            let forecast = machine
                .predict(
                    term,
                    &Options {
                        max_steps: max_steps.min(CONFIRMATION_STEPS / 10),
                        ..options
                    },
                )
                .ok()?;
            let [cells, space] =
                [forecast.peak_cells, forecast.peak_space].map(Option::unwrap_or_default);
            (forecast.steps.exact()?.clone(), cells, space)
        } else {
            let outcome = Some(machine.run(term, &options)).filter(|it| it.status == Status::Ok)?;
            if let Figure::Counter(name) = by {
                let total = outcome
                    .counts
                    .iter()
                    .find(|(its, _)| its == name)
                    .map_or(0, |&(_, total)| total);
                let figure = Count::from(total.unsigned_abs());
                return Some(Reading {
                    judged: figure.clone(),
                    figure,
                    steps: outcome.steps.into(),
                });
            }
            (outcome.steps.into(), outcome.peak_cells, outcome.peak_space)
        };
        let (figure, judged) = match by {
            Figure::Cells => (cells.clone(), cells),
            Figure::Space => {
                // A pointer's bits climb in steps along a family, which would hide any growth. So a
                // cell counts as one.
                let of_cells = &cells.0 * term.pointer_bits();
                let marks = if space.0 > of_cells {
                    &space.0 - of_cells
                } else {
                    Default::default()
                };
                (space, Count(cells.0 + marks))
            }
            _ => (steps.clone(), steps.clone()),
        };
        Some(Reading {
            figure,
            judged,
            steps,
        })
    }

    fn row(&self, family: &Family, n: u64, max_steps: u64) -> Option<Row> {
        let term = family.member(n);
        let [first, second] = self.search.machines;
        // The second should be the cheaper, and an endless term is dropped after one run.
        let second = self.reading(second, &term, max_steps)?;
        Some(Row {
            n,
            size: term.size() as u64,
            readings: [self.reading(first, &term, max_steps)?, second],
        })
    }

    /// The members from 1 on, until one is cut.
    fn rows(&self, family: &Family, last: u64, max_steps: u64) -> Vec<Row> {
        (1..=last)
            .map_while(|n| self.row(family, n, max_steps))
            .collect()
    }

    /// A machine's figures on the screened members, unless one is cut. The members that are not yet
    /// among the `terms` are added as they are needed.
    fn screened(
        &self,
        machine: Machine,
        family: &Family,
        terms: &mut [Option<Term>; 3],
    ) -> Option<[f64; 3]> {
        let mut figures = [0.0; 3];
        for (at, term) in terms.iter_mut().enumerate() {
            let term = term.get_or_insert_with(|| family.member(SCREENED[at]));
            let reading = self.reading(machine, term, SCREEN_STEPS[at])?;
            figures[at] = reading.judged.0.to_f64().value();
        }
        Some(figures)
    }

    fn passes_screen(&self, family: &Family) -> bool {
        let ([first, second], terms) = (self.search.machines, &mut Default::default());
        // On most families the first figure does not grow, and the second machine need not run.
        let grows = |&[_, a1, a2]: &[f64; 3]| a2 > a1;
        let Some([a0, a1, a2]) = self.screened(first, family, terms).filter(grows) else {
            return false;
        };
        let Some([b0, b1, b2]) = self.screened(second, family, terms) else {
            return false;
        };
        // From one doubling of n to the next, the gain of a polynomial of degree d grows by 2^d.
        let acceleration =
            |first: f64, second: f64, third: f64| (third - second) / (second - first).max(1.0);
        b2 <= b1 || acceleration(a0, a1, a2) > 1.2 * acceleration(b0, b1, b2)
    }

    fn gap(&self, rows: &[Row]) -> Option<Gap> {
        let order = |machine: usize| {
            Order::of(growth(&Vec::from_iter(
                rows.iter().map(|it| (it.n, &it.readings[machine].judged)),
            )))
        };
        let orders = [order(0)?, order(1)?];
        // Each pointer has logarithmically many bits.
        let is_in_bits = self.search.by != Figure::Space || orders[0] > Order::Logarithmic;
        (orders[0] > orders[1] && is_in_bits).then_some(Gap(orders))
    }

    fn suggesting_rows(&self, family: &Family) -> Vec<Row> {
        self.rows(family, LAST_SUGGESTING, SUGGESTION_STEPS)
    }

    pub(super) fn suggestion(&self, family: &Family) -> Option<Gap> {
        let rows = self
            .passes_screen(family)
            .then(|| self.suggesting_rows(family))?;
        self.gap(&rows).filter(|_| rows.len() >= LEAST_SUGGESTING)
    }

    /// The members that bear out a suggestion.
    pub(super) fn confirmation(&self, family: &Family, suggested: Gap) -> Option<Vec<Row>> {
        let mut rows = self.rows(family, LAST_CONFIRMING, CONFIRMATION_STEPS);
        if rows.len() < self.suggesting_rows(family).len() + LEAST_FURTHER
            || self.gap(&rows) != Some(suggested)
        {
            return None;
        }
        let last = rows
            .last()
            .filter(|it| it.n == LAST_CONFIRMING)
            .map(Row::ratio);
        if let Some(ratio) = last.filter(|_| suggested.0[0] != Order::Exponential) {
            let far: Vec<_> = FAR
                .into_iter()
                .map_while(|n| self.row(family, n, CONFIRMATION_STEPS))
                .collect();
            // A degree more would have widened it five times.
            let least = if suggested.0[0] == Order::Logarithmic {
                1f64
            } else {
                2.0
            }
            .log10();
            far.iter()
                .all(|it| it.ratio() > ratio + least)
                .then_some(())?;
            rows.extend(far);
        }
        // A member that the clock has cut says nothing of the family.
        (!self.is_late()).then_some(rows)
    }
}
