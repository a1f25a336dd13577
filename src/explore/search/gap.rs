//! Decides whether one machine's figure grows faster than another's on a family. The rounds in
//! `mod.rs` call [`GapTester::suggestion`] on every family, and [`GapTester::confirmation`] on a
//! few.
//!
//! # Model
//!
//! There are three tests, each on more members and with higher limits than the one before:
//!
//! 1. The *screen* checks on three members that the first machine's figure gains on the second's.
//! 2. The *suggestion* names the growth of each figure on the first ten members. If the first
//!    growth is the faster, the pair is a [`Gap`].
//! 3. The *confirmation* checks that further members give the same gap.
//!
//! Growths are named by [`growth`], as in a report, so a growth must hold for even and odd members
//! alike. A member counts only if the figures of both machines are known. It is *cut* if a limit
//! stops either run, and then no later member is tried.
//!
//! [`MachineSide::Own`] and index 0 stand for the first machine of the search, and
//! [`MachineSide::Other`] and index 1 for the second. In a search for unbounded growth, the second
//! figure is the constant 1.

use std::time::Duration;

use super::family::CandidateFamily;
use super::{Figure, Member, Order, Search};
use crate::analysis::formula::Formula;
use crate::analysis::growth::{Growth, growth};
use crate::engine::Count;
use crate::explore::TimeBudget;
use crate::explore::figures::RunFigures;
use crate::measure::{FigureName, MachineSide, Measure, Number, Quantity};
use crate::run::{Machine, Options, Status};
use crate::term::Term;

/// The limit on steps for each of the [`SCREEN_MEMBERS`].
const SCREEN_STEPS: [u64; 3] = [500, 2000, 20_000];
/// The limits on the steps of one run in the other two tests.
const SUGGESTION_STEPS: u64 = 30_000;
const CONFIRMATION_STEPS: u64 = 4_000_000;

/// An external program cannot be stopped at a step. So its timeout is this time plus a microsecond
/// for each allowed step, up to [`MAX_EXTERNAL_TIME`].
const BASE_EXTERNAL_TIME: Duration = Duration::from_millis(50);
const MAX_EXTERNAL_TIME: Duration = Duration::from_secs(1);

/// The members of the screen. Each must be twice the one before.
const SCREEN_MEMBERS: [u64; 3] = [2, 4, 8];
const LAST_SUGGESTION_MEMBER: u64 = 10;
/// A suggestion needs at least this many members that are not cut.
const MIN_SUGGESTION_MEMBERS: usize = 6;
const LAST_CONFIRMATION_MEMBER: u64 = 48;
/// A confirmation needs at least this many more members than the suggestion had.
const MIN_EXTRA_MEMBERS: usize = 3;
/// If no member of a confirmation is cut and the growth is less than exponential, the ratio of the
/// figures must also have risen at these members, unless they are cut.
const FAR_MEMBERS: [u64; 2] = [255, 256];

/// If the measure has a logarithm, the ratio of the figures must rise by this factor over the
/// second half of the members.
const MIN_WIDENING: f64 = 1.4;

/// The growths of the first machine's figure and of the second's. The first is the faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gap(pub(super) [Order; 2]);

/// One machine's figure on one member.
#[derive(Clone)]
struct MemberFigure {
    /// The value that is reported.
    value: Number,
    /// The value by which growth is judged. It differs from `value` only for space, where a cell
    /// counts as one bit.
    growth_value: Number,
    /// `growth_value` as a numerator and a denominator, whose growths are named separately. Only a
    /// measure has a denominator, and each of its logarithms counts as 1 here.
    fraction: (Count, Option<Count>),
    /// The steps of the run, or of the longer run if the measure needs both machines.
    steps: Count,
}

impl MemberFigure {
    fn of_count(value: &Count, growth_value: Count, steps: Count) -> Self {
        Self {
            value: value.into(),
            growth_value: (&growth_value).into(),
            fraction: (growth_value, None),
            steps,
        }
    }

    /// Returns the constant with which a search for unbounded growth compares.
    fn one() -> Self {
        let one = Count::from(1u64);
        Self::of_count(&one, one.clone(), Count::default())
    }

    /// Returns the decimal logarithm of `growth_value`. A value of 0 or less counts as 1.
    fn log(&self) -> f64 {
        match self.growth_value.is_zero() || self.growth_value.is_negative() {
            true => 0.0,
            false => self.growth_value.log10(),
        }
    }
}

/// The member `n` of a family, with its number of nodes and the figures of both machines.
pub(super) struct MeasuredMember {
    n: u64,
    size: u64,
    figures: [MemberFigure; 2],
}

impl MeasuredMember {
    /// Converts the member to its public form.
    pub(super) fn member(&self) -> Member {
        Member {
            n: self.n,
            size: self.size,
            figures: self
                .figures
                .each_ref()
                .map(|it| it.value.floor().unwrap_or_default()),
            decimals: self.figures.each_ref().map(|it| it.value.decimal(6)),
        }
    }

    /// Returns true if both machines finish within [`CONFIRMATION_STEPS`]. A member whose figures
    /// were predicted may take far more steps.
    pub(super) fn is_quick(&self) -> bool {
        self.figures
            .iter()
            .all(|it| it.steps <= CONFIRMATION_STEPS.into())
    }

    /// Returns the decimal logarithm of the first figure divided by the second.
    fn log_ratio(&self) -> f64 {
        self.figures[0].log() - self.figures[1].log()
    }
}

/// Returns a formula for each machine's figure. It is fitted to the consecutive members, and is
/// `None` if there is none or if it fails on one of the [`FAR_MEMBERS`].
pub(super) fn formulas(members: &[MeasuredMember]) -> [Option<Formula>; 2] {
    [0, 1].map(|machine| {
        let point = |member: &MeasuredMember| match &member.figures[machine].value {
            Number::Exact(value) => Some((member.n, value.clone())),
            Number::Approximate(_) => None,
        };
        let points: Vec<_> = members.iter().map(point).collect::<Option<_>>()?;
        let (near, far) =
            points.split_at(points.partition_point(|it| it.0 <= LAST_CONFIRMATION_MEMBER));
        Formula::of(near).filter(|it| {
            far.iter()
                .all(|(n, value)| it.exact_at(*n).as_ref() == Some(value))
        })
    })
}

impl Order {
    /// Returns `None` for a growth that is only estimated, or undecided.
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

    /// Returns the growth of a quotient whose numerator has this growth. Returns `None` if the
    /// quotient falls, or if [`Order`] cannot express or does not determine its growth.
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

/// Returns true if the external `program` should be run on `term`.
///
/// Many random families have no normal form or a huge one, and each such member would cost a
/// timeout and a restart of the program. So a built-in machine by need must finish first, and a
/// normal form may have no more nodes than the limit on steps.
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

/// Runs the three tests with the machines and the figure of one search.
pub(super) struct GapTester<'a> {
    pub(super) search: &'a Search,
    pub(super) time_budget: TimeBudget,
}

impl GapTester<'_> {
    pub(super) fn is_out_of_time(&self) -> bool {
        self.time_budget.remaining().is_none()
    }

    /// Runs a machine, or predicts its run if that gives all the `needed` figures. Returns `None`
    /// if the run does not finish or is not worth making, or if the search is out of time.
    fn run_or_predict<'m, 'q>(
        &self,
        machine: &'m Machine,
        term: &Term,
        max_steps: u64,
        needed: impl IntoIterator<Item = &'q Quantity>,
    ) -> Option<RunFigures<'m>> {
        let mut options = Options {
            max_steps,
            timeout: self.time_budget.remaining()?,
            max_memory: 400 << 20,
            ..Options::default()
        };
        if machine.as_external().is_some() {
            is_worth_sending(machine, term, &options).then_some(())?;
            let allowed = BASE_EXTERNAL_TIME + Duration::from_micros(max_steps);
            options.timeout = options.timeout.min(allowed).min(MAX_EXTERNAL_TIME);
            options.max_memory = Options::default().max_memory;
        }
        // A step of a prediction costs far more than a step of compiled code.
        let prediction_steps = max_steps.min(CONFIRMATION_STEPS / 10);
        RunFigures::of(machine, term, (options, prediction_steps), needed).ok()
    }

    /// Evaluates `measure` for `machine` on the member `n`. Names with `other.` refer to the second
    /// machine of the search. Returns `None` if a run is cut or the measure has no value.
    fn measure(
        &self,
        measure: &Measure,
        machine: &Machine,
        (n, term): (u64, &Term),
        max_steps: u64,
    ) -> Option<MemberFigure> {
        let run =
            |machine, side| self.run_or_predict(machine, term, max_steps, measure.quantities(side));
        let theirs = match measure.uses_other() {
            true => Some(run(&self.search.machines[1], MachineSide::Other)?),
            false => None,
        };
        let ours = run(machine, MachineSide::Own)?;
        let figures = |name: &FigureName| match (&name.quantity, name.side) {
            (Quantity::Size, _) => Some(Number::from(term.size() as u64)),
            (Quantity::Param, _) => Some(n.into()),
            (quantity, MachineSide::Own) => ours.value(quantity),
            (quantity, MachineSide::Other) => theirs.as_ref()?.value(quantity),
        };
        let (value, [numerator, denominator]) =
            (measure.value(&figures)?, measure.fraction(&figures)?);
        let steps = ours.steps()?;
        Some(MemberFigure {
            value: value.clone(),
            growth_value: value,
            fraction: (numerator, Some(denominator)),
            steps: steps.max(
                theirs
                    .and_then(|it| it.count(&Quantity::Steps))
                    .unwrap_or_default(),
            ),
        })
    }

    /// Returns the figure of the machine `which` on the member `n`, or `None` if it is not known.
    fn member_figure(
        &self,
        which: MachineSide,
        (n, term): (u64, &Term),
        max_steps: u64,
    ) -> Option<MemberFigure> {
        let machine = match which {
            MachineSide::Own => &self.search.machines[0],
            MachineSide::Other if self.search.unbounded => return Some(MemberFigure::one()),
            MachineSide::Other => &self.search.machines[1],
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
        let figures = self.run_or_predict(machine, term, max_steps, [&quantity])?;
        let signed = figures.value(&quantity)?;
        // A counter may be negative, and is then judged by its absolute value.
        let value = signed.to_count().or_else(|| signed.negated().to_count())?;
        let mut growth_value = value.clone();
        // An external program's space is in its own units.
        if quantity == Quantity::Space && machine.as_external().is_none() {
            // The bits of a pointer rise in jumps along a family, which would hide any regular
            // growth. So a cell counts as one bit.
            let cells = figures.count(&Quantity::Cells)?.0;
            let of_cells = (&cells * term.pointer_bits()).min(value.0.clone());
            growth_value = Count(cells + (&value.0 - of_cells));
        }
        Some(MemberFigure::of_count(
            &value,
            growth_value,
            figures.steps()?,
        ))
    }

    /// Returns both figures of the member `n`, or `None` if either is not known.
    fn measure_member(
        &self,
        family: &CandidateFamily,
        n: u64,
        max_steps: u64,
    ) -> Option<MeasuredMember> {
        let term = family.member(n);
        // The second machine runs first, because it is expected to be the cheaper. A term that
        // never ends then costs only that run.
        let second = self.member_figure(MachineSide::Other, (n, &term), max_steps)?;
        Some(MeasuredMember {
            n,
            size: term.size() as u64,
            figures: [
                self.member_figure(MachineSide::Own, (n, &term), max_steps)?,
                second,
            ],
        })
    }

    /// Measures the members from 1 to `last`, and stops at the first that is cut.
    fn measure_members(
        &self,
        family: &CandidateFamily,
        last: u64,
        max_steps: u64,
    ) -> Vec<MeasuredMember> {
        (1..=last)
            .map_while(|n| self.measure_member(family, n, max_steps))
            .collect()
    }

    /// Returns one machine's figures on the [`SCREEN_MEMBERS`], or `None` if one is cut. `terms`
    /// caches those members, so that each is built at most once for both machines.
    fn screened(
        &self,
        which: MachineSide,
        family: &CandidateFamily,
        terms: &mut [Option<Term>; 3],
    ) -> Option<[f64; 3]> {
        let mut figures = [0.0; 3];
        for (at, term) in terms.iter_mut().enumerate() {
            let term = term.get_or_insert_with(|| family.member(SCREEN_MEMBERS[at]));
            let figure = self.member_figure(which, (SCREEN_MEMBERS[at], term), SCREEN_STEPS[at])?;
            figures[at] = figure.growth_value.to_f64();
        }
        Some(figures)
    }

    /// Returns true if the first figure grows, and the second either does not grow or accelerates
    /// clearly less.
    fn passes_screen(&self, family: &CandidateFamily) -> bool {
        let terms = &mut Default::default();
        // On most families the first figure does not grow, and the second machine need not run.
        let grows = |&[_, a1, a2]: &[f64; 3]| a2 > a1;
        let Some([a0, a1, a2]) = self.screened(MachineSide::Own, family, terms).filter(grows)
        else {
            return false;
        };
        let Some([b0, b1, b2]) = self.screened(MachineSide::Other, family, terms) else {
            return false;
        };
        // From one doubling of n to the next, the increase of a polynomial of degree d is
        // multiplied by 2^d.
        let acceleration =
            |first: f64, second: f64, third: f64| (third - second) / (second - first).max(1.0);
        b2 <= b1 || acceleration(a0, a1, a2) > 1.2 * acceleration(b0, b1, b2)
    }

    /// Names the growth of both figures on `members`. Returns `None` unless both growths have a
    /// name and the first is the faster.
    fn gap(&self, members: &[MeasuredMember]) -> Option<Gap> {
        let order = |machine: usize| {
            let fractions = || {
                members
                    .iter()
                    .map(|it| (it.n, &it.figures[machine].fraction))
            };
            let above = Vec::from_iter(fractions().map(|(n, it)| (n, &it.0)));
            let below = Vec::from_iter(fractions().filter_map(|(n, it)| Some((n, it.1.as_ref()?))));
            let numerator = Order::of(growth(&above))?;
            match below.is_empty() {
                true => Some(numerator),
                false => numerator.over(Order::of(growth(&below))?),
            }
        };
        let orders = [order(0)?, order(1)?];
        // Logarithmic space is no gap, because a single pointer has logarithmically many bits.
        let exceeds_pointer_growth =
            self.search.by != Figure::Space || orders[0] > Order::Logarithmic;
        (orders[0] > orders[1] && exceeds_pointer_growth).then_some(Gap(orders))
    }

    fn suggestion_members(&self, family: &CandidateFamily) -> Vec<MeasuredMember> {
        self.measure_members(family, LAST_SUGGESTION_MEMBER, SUGGESTION_STEPS)
    }

    /// Runs the screen and the second test, and returns the gap that the family suggests, if any.
    pub(super) fn suggestion(&self, family: &CandidateFamily) -> Option<Gap> {
        let members = self
            .passes_screen(family)
            .then(|| self.suggestion_members(family))?;
        self.gap(&members)
            .filter(|_| members.len() >= MIN_SUGGESTION_MEMBERS)
    }

    /// Runs the third test. Returns the measured members if they confirm the `suggested` gap, and
    /// `None` if they do not or the time has run out.
    pub(super) fn confirmation(
        &self,
        family: &CandidateFamily,
        suggested: Gap,
    ) -> Option<Vec<MeasuredMember>> {
        let mut members =
            self.measure_members(family, LAST_CONFIRMATION_MEMBER, CONFIRMATION_STEPS);
        if members.len() < self.suggestion_members(family).len() + MIN_EXTRA_MEMBERS
            || self.gap(&members) != Some(suggested)
        {
            return None;
        }
        // The named growths ignore a measure's logarithms, so the ratio of the true values must be
        // seen to rise too.
        if matches!(&self.search.by, Figure::Measure(measure) if measure.has_logarithm()) {
            let widening = members.last()?.log_ratio() - members[members.len() / 2].log_ratio();
            (widening > MIN_WIDENING.log10()).then_some(())?;
        }
        let last = members
            .last()
            .filter(|it| it.n == LAST_CONFIRMATION_MEMBER)
            .map(MeasuredMember::log_ratio);
        if let Some(log_ratio) = last.filter(|_| suggested.0[0] < Order::Exponential) {
            let far: Vec<_> = FAR_MEMBERS
                .into_iter()
                .map_while(|n| self.measure_member(family, n, CONFIRMATION_STEPS))
                .collect();
            // From the last consecutive member to the far ones, one more degree multiplies the
            // ratio by about 5, so require a factor of 2. For a logarithm, any rise is enough.
            let least = if suggested.0[0] == Order::Logarithmic {
                1f64
            } else {
                2.0
            }
            .log10();
            far.iter()
                .all(|it| it.log_ratio() > log_ratio + least)
                .then_some(())?;
            members.extend(far);
        }
        // If the time ran out, a member may have been cut by the clock, which says nothing about
        // the family.
        (!self.is_out_of_time()).then_some(members)
    }
}
