//! Decides whether one machine's figure grows faster than another's on a family.
//!
//! Three tests follow each other, each on larger members than the last: a *screen* of three
//! members, a *suggestion* from the first ten, and a *confirmation*. A growth is named as in a
//! report, so it must hold for even and for odd members alike. Only members of which both figures
//! are known count.

use std::time::Duration;

use super::family::Family;
use super::{Figure, Member, Order, Search};
use crate::analysis::formula::Formula;
use crate::analysis::growth::{Growth, growth};
use crate::engine::Count;
use crate::explore::Allowance;
use crate::explore::figures::Figures;
use crate::measure::{Measure, Name, Number, Quantity, Side};
use crate::run::{Machine, Options, Status};
use crate::term::Term;

/// The most steps of a run, or of a prediction, in each test.
const SCREEN_STEPS: [u64; 3] = [500, 2000, 20_000];
const SUGGESTION_STEPS: u64 = 30_000;
const CONFIRMATION_STEPS: u64 = 4_000_000;

/// An external program cannot be stopped at a step. So it gets a microsecond for each step that is
/// allowed, and this much more, up to a maximum.
const LEAST_EXTERNAL_TIME: Duration = Duration::from_millis(50);
const MOST_EXTERNAL_TIME: Duration = Duration::from_secs(1);

const SCREENED: [u64; 3] = [2, 4, 8];
const LAST_SUGGESTING: u64 = 10;
const LEAST_SUGGESTING: usize = 6;
const LAST_CONFIRMING: u64 = 48;
/// A confirmation needs at least this many members more than the suggestion had.
const LEAST_FURTHER: usize = 3;
/// Where no member was cut, the gap must also have widened at these.
const FAR: [u64; 2] = [255, 256];

/// With a logarithm in the measure, the gap must widen by this factor over the later members.
const LEAST_WIDENING: f64 = 1.4;

/// The growths of the first machine and of the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gap(pub(super) [Order; 2]);

/// A machine's figure on a member.
#[derive(Clone)]
struct Reading {
    figure: Number,
    /// What its growth is judged by. That is the figure, except for space.
    judged: Number,
    /// The same as a numerator, and the denominator if it is a measure.
    fraction: (Count, Option<Count>),
    steps: Count,
}

impl Reading {
    fn of_count(figure: &Count, judged: Count, steps: Count) -> Self {
        Self {
            figure: figure.into(),
            judged: (&judged).into(),
            fraction: (judged, None),
            steps,
        }
    }

    /// Returns the constant with which a search for unbounded growth compares.
    fn one() -> Self {
        let one = Count::from(1u64);
        Self::of_count(&one, one.clone(), Count::default())
    }

    /// Returns the logarithm of what is judged. A figure of 0 or less counts as 1.
    fn log(&self) -> f64 {
        match self.judged.is_zero() || self.judged.is_negative() {
            true => 0.0,
            false => self.judged.log10(),
        }
    }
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
            figures: self
                .readings
                .each_ref()
                .map(|it| it.figure.floor().unwrap_or_default()),
            decimals: self.readings.each_ref().map(|it| it.figure.decimal(6)),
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
        self.readings[0].log() - self.readings[1].log()
    }
}

/// Returns the formula of each machine's figure, if it also holds on the far members.
pub(super) fn formulas(rows: &[Row]) -> [Option<Formula>; 2] {
    [0, 1].map(|machine| {
        let point = |row: &Row| match &row.readings[machine].figure {
            Number::Exact(value) => Some((row.n, value.clone())),
            Number::Approximate(_) => None,
        };
        let points: Vec<_> = rows.iter().map(point).collect::<Option<_>>()?;
        let (near, far) = points.split_at(points.partition_point(|it| it.0 <= LAST_CONFIRMING));
        Formula::of(near).filter(|it| {
            far.iter()
                .all(|(n, value)| it.exact_at(*n).as_ref() == Some(value))
        })
    })
}

impl Order {
    fn of(growth: Growth) -> Option<Self> {
        match growth {
            Growth::Constant => Some(Self::Constant),
            Growth::Logarithmic => Some(Self::Logarithmic),
            Growth::Polynomial(degree) => Some(Self::Polynomial(degree as u32)),
            Growth::Exponential(_) | Growth::NearlyExponential(_) => Some(Self::Exponential),
            Growth::Faster => Some(Self::Faster),
            Growth::Slope(_) | Growth::Rate(_) | Growth::Undecided => None,
        }
    }

    /// Returns the growth of a quotient, if it has a name and the quotient does not fall.
    fn over(self, divisor: Self) -> Option<Self> {
        match (self, divisor) {
            (_, Self::Constant) => Some(self),
            (Self::Polynomial(a), Self::Polynomial(b)) if a > b => Some(Self::Polynomial(a - b)),
            (Self::Polynomial(_) | Self::Logarithmic, _) => {
                (self == divisor).then_some(Self::Constant)
            }
            (Self::Exponential | Self::Faster, _) => (self > divisor).then_some(self),
            (Self::Constant, _) => None,
        }
    }
}

/// Returns true if an external program should be run on `term`. Many random families have no normal
/// form or a huge one, and each such member would cost a timeout and a restart. So a machine by need
/// must finish first, with a result that is no larger than the limit on steps.
fn is_worth_sending(program: &Machine, term: &Term, options: &Options) -> bool {
    let by_need = match program.is_strong() {
        true => Machine::RKNL,
        false => "lazy-kam".parse().expect("it is built in"),
    };
    let outcome = by_need.run(term, options);
    let is_small = |size| size as u64 <= options.max_steps;
    outcome.status == Status::Ok
        && (outcome.answer)
            .is_some_and(|it| !it.is_normal() || it.buildable_size().is_some_and(is_small))
}

pub(super) struct Gauge<'a> {
    pub(super) search: &'a Search,
    pub(super) allowance: Allowance,
}

impl Gauge<'_> {
    pub(super) fn is_late(&self) -> bool {
        self.allowance.left().is_none()
    }

    /// Runs a machine, or predicts its run if that gives all the `needed` figures.
    fn figures<'m, 'q>(
        &self,
        machine: &'m Machine,
        term: &Term,
        max_steps: u64,
        needed: impl IntoIterator<Item = &'q Quantity>,
    ) -> Option<Figures<'m>> {
        let mut options = Options {
            max_steps,
            timeout: self.allowance.left()?,
            max_memory: 400 << 20,
            ..Options::default()
        };
        if machine.as_external().is_some() {
            is_worth_sending(machine, term, &options).then_some(())?;
            let patience = LEAST_EXTERNAL_TIME + Duration::from_micros(max_steps);
            options.timeout = options.timeout.min(patience).min(MOST_EXTERNAL_TIME);
            options.max_memory = Options::default().max_memory;
        }
        // A prediction's own steps are far dearer than compiled ones.
        let prediction_steps = max_steps.min(CONFIRMATION_STEPS / 10);
        Figures::of(machine, term, (options, prediction_steps), needed).ok()
    }

    fn measure(
        &self,
        measure: &Measure,
        machine: &Machine,
        (n, term): (u64, &Term),
        max_steps: u64,
    ) -> Option<Reading> {
        let run = |machine, side| self.figures(machine, term, max_steps, measure.quantities(side));
        let theirs = match measure.uses_other() {
            true => Some(run(&self.search.machines[1], Side::Other)?),
            false => None,
        };
        let ours = run(machine, Side::Own)?;
        let figures = |name: &Name| match (&name.quantity, name.side) {
            (Quantity::Size, _) => Some(Number::from(term.size() as u64)),
            (Quantity::Param, _) => Some(n.into()),
            (quantity, Side::Own) => ours.value(quantity),
            (quantity, Side::Other) => theirs.as_ref()?.value(quantity),
        };
        let (value, [numerator, denominator]) =
            (measure.value(&figures)?, measure.fraction(&figures)?);
        let steps = ours.steps()?;
        Some(Reading {
            figure: value.clone(),
            judged: value,
            fraction: (numerator, Some(denominator)),
            steps: steps.max(
                theirs
                    .and_then(|it| it.count(&Quantity::Steps))
                    .unwrap_or_default(),
            ),
        })
    }

    /// Returns the figure of the first machine or of the second on the member `n`.
    fn reading(&self, which: Side, (n, term): (u64, &Term), max_steps: u64) -> Option<Reading> {
        let machine = match which {
            Side::Own => &self.search.machines[0],
            Side::Other if self.search.unbounded => return Some(Reading::one()),
            Side::Other => &self.search.machines[1],
        };
        let quantity = match &self.search.by {
            Figure::Measure(measure) => {
                return self.measure(measure, machine, (n, term), max_steps);
            }
            Figure::Steps => Quantity::Steps,
            Figure::Cells => Quantity::Cells,
            Figure::Space => Quantity::Space,
            Figure::Counter(name) => Quantity::Named(name.clone()),
        };
        let figures = self.figures(machine, term, max_steps, [&quantity])?;
        let value = figures.value(&quantity)?;
        // A counter that falls is judged by its distance from 0.
        let figure = value.to_count().or_else(|| value.negated().to_count())?;
        let mut judged = figure.clone();
        // An external program's space is in its own units.
        if quantity == Quantity::Space && machine.as_external().is_none() {
            // A pointer's bits climb in steps along a family, which would hide any growth. So a
            // cell counts as one.
            let cells = figures.count(&Quantity::Cells)?.0;
            let of_cells = (&cells * term.pointer_bits()).min(figure.0.clone());
            judged = Count(cells + (&figure.0 - of_cells));
        }
        Some(Reading::of_count(&figure, judged, figures.steps()?))
    }

    fn row(&self, family: &Family, n: u64, max_steps: u64) -> Option<Row> {
        let term = family.member(n);
        // The second should be the cheaper, and an endless term is dropped after one run.
        let second = self.reading(Side::Other, (n, &term), max_steps)?;
        Some(Row {
            n,
            size: term.size() as u64,
            readings: [self.reading(Side::Own, (n, &term), max_steps)?, second],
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
        which: Side,
        family: &Family,
        terms: &mut [Option<Term>; 3],
    ) -> Option<[f64; 3]> {
        let mut figures = [0.0; 3];
        for (at, term) in terms.iter_mut().enumerate() {
            let term = term.get_or_insert_with(|| family.member(SCREENED[at]));
            let reading = self.reading(which, (SCREENED[at], term), SCREEN_STEPS[at])?;
            figures[at] = reading.judged.to_f64();
        }
        Some(figures)
    }

    fn passes_screen(&self, family: &Family) -> bool {
        let terms = &mut Default::default();
        // On most families the first figure does not grow, and the second machine need not run.
        let grows = |&[_, a1, a2]: &[f64; 3]| a2 > a1;
        let Some([a0, a1, a2]) = self.screened(Side::Own, family, terms).filter(grows) else {
            return false;
        };
        let Some([b0, b1, b2]) = self.screened(Side::Other, family, terms) else {
            return false;
        };
        // From one doubling of n to the next, the gain of a polynomial of degree d grows by 2^d.
        let acceleration =
            |first: f64, second: f64, third: f64| (third - second) / (second - first).max(1.0);
        b2 <= b1 || acceleration(a0, a1, a2) > 1.2 * acceleration(b0, b1, b2)
    }

    fn gap(&self, rows: &[Row]) -> Option<Gap> {
        let order = |machine: usize| {
            let fractions = || rows.iter().map(|it| (it.n, &it.readings[machine].fraction));
            let above = Vec::from_iter(fractions().map(|(n, it)| (n, &it.0)));
            let below = Vec::from_iter(fractions().filter_map(|(n, it)| Some((n, it.1.as_ref()?))));
            let numerator = Order::of(growth(&above))?;
            match below.is_empty() {
                true => Some(numerator),
                false => numerator.over(Order::of(growth(&below))?),
            }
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
        // The growths leave out a measure's logarithms, so its true values must bear them out.
        if matches!(&self.search.by, Figure::Measure(measure) if measure.has_logarithm()) {
            let widening = rows.last()?.ratio() - rows[rows.len() / 2].ratio();
            (widening > LEAST_WIDENING.log10()).then_some(())?;
        }
        let last = rows
            .last()
            .filter(|it| it.n == LAST_CONFIRMING)
            .map(Row::ratio);
        if let Some(ratio) = last.filter(|_| suggested.0[0] < Order::Exponential) {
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
