//! *Spans*: summaries of what some consecutive steps of the KAM's run cost a machine. There is one
//! type of span for each predicted machine. `need.rs` combines them, and `docs/prediction.md`
//! explains the method.
//!
//! # Model
//!
//! All formulas come from two facts.
//!
//! 1. The token machines go down the term as the KAM does: `dot1` is its `sea`, and `dot2` is its
//!    `beta`.
//! 2. Where the KAM takes `sub`, they must search for the argument. They do so by retracing the
//!    span from the `sea` that pushed it to the `beta` that bound it, so the cost of `sub` is a
//!    function of that span.
//!
//! Counts add up when spans are joined. A peak is kept relative to the start of its span, together
//! with the net change in size. So the peak of `a` followed by `b` is `max(peak(a), change(a) +
//! peak(b))`.
//!
//! # Invariants
//!
//! - `append` is associative and `default` is the empty span, because `need.rs` joins spans in any
//!   grouping. It must update the peaks before the changes in size that they depend on.
//! - Sizes and peaks involve subtraction, so they are exact [`Int`]s even if the counts, of type
//!   `N`, are approximate.
//! - The formulas are tested against the machines, but not proved.

use super::number::{Int, TransitionCount};

/// The cost of some consecutive steps. In all methods, `x` is the number of bits in a pointer.
pub(super) trait Span: Clone + Default {
    /// Whether the evaluation continues to the normal form.
    const IS_STRONG: bool = false;

    /// Returns the cost of pushing an argument.
    fn sea() -> Self;

    /// Returns the cost of binding an argument.
    fn beta() -> Self;

    /// Returns the cost of entering a closure, where `self` is the span between the `sea` that
    /// pushed it and the `beta` that bound it.
    fn sub(&self, x: i64) -> Self;

    /// Extends this span by the one that follows it.
    fn append(&mut self, next: &Self, x: i64);

    /// Returns the cost of going under an abstraction, in a strong machine.
    fn sea_lam() -> Self {
        Self::default()
    }

    /// Returns the cost of reaching a head variable that has no value, in a strong machine.
    fn sea_var() -> Self {
        Self::default()
    }
}

/// A span that records nothing. An evaluation with it only shows whether the term has a result.
#[derive(Clone, Default)]
pub(super) struct Uncounted<const IS_STRONG: bool>;

impl<const IS_STRONG: bool> Span for Uncounted<IS_STRONG> {
    const IS_STRONG: bool = IS_STRONG;

    fn sea() -> Self {
        Self
    }

    fn beta() -> Self {
        Self
    }

    fn sub(&self, _: i64) -> Self {
        Self
    }

    fn append(&mut self, _: &Self, _: i64) {}
}

/// The KAM's span: the count of each of its rules.
#[derive(Clone, Default)]
pub(super) struct KamSpan<N> {
    pub(super) sea: N,
    pub(super) beta: N,
    pub(super) sub: N,
}

impl<N: TransitionCount> Span for KamSpan<N> {
    #[inline(always)]
    fn sea() -> Self {
        Self {
            sea: 1.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn beta() -> Self {
        Self {
            beta: 1.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn sub(&self, _: i64) -> Self {
        Self {
            sub: 1.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn append(&mut self, next: &Self, _: i64) {
        self.sea.add(&next.sea);
        self.beta.add(&next.beta);
        self.sub.add(&next.sub);
    }
}

/// The EXAM's span: the counts of the KAM's rules, and of its own two.
#[derive(Clone, Default)]
pub(super) struct ExamSpan<N> {
    pub(super) kam: KamSpan<N>,
    pub(super) sea_lam: N,
    pub(super) sea_var: N,
}

impl<N: TransitionCount> Span for ExamSpan<N> {
    const IS_STRONG: bool = true;

    fn sea() -> Self {
        Self {
            kam: KamSpan::sea(),
            ..Self::default()
        }
    }

    fn beta() -> Self {
        Self {
            kam: KamSpan::beta(),
            ..Self::default()
        }
    }

    fn sub(&self, x: i64) -> Self {
        Self {
            kam: self.kam.sub(x),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn append(&mut self, next: &Self, x: i64) {
        self.kam.append(&next.kam, x);
        self.sea_lam.add(&next.sea_lam);
        self.sea_var.add(&next.sea_var);
    }

    fn sea_lam() -> Self {
        Self {
            sea_lam: 1.into(),
            ..Self::default()
        }
    }

    fn sea_var() -> Self {
        Self {
            sea_var: 1.into(),
            ..Self::default()
        }
    }
}

/// The JAM's span.
#[derive(Clone, Default)]
pub(super) struct JamSpan<N> {
    pub(super) kam: KamSpan<N>,
    /// The count of `dot3`, which equals that of `dot4`.
    pub(super) ups: N,
    pub(super) jmp: N,
    /// The change in the number of cells. It never falls, so it is also the peak.
    pub(super) cells: Int,
    /// The change in the height of the KAM's stack.
    height: Int,
    peak_height: Int,
    /// The peak space in bits.
    pub(super) space: Int,
}

impl<N: TransitionCount> Span for JamSpan<N> {
    fn sea() -> Self {
        Self {
            kam: KamSpan::sea(),
            height: 1.into(),
            peak_height: 1.into(),
            space: 1.into(),
            ..Self::default()
        }
    }

    fn beta() -> Self {
        Self {
            kam: KamSpan::beta(),
            height: Int::Small(-1),
            ..Self::default()
        }
    }

    /// The JAM runs the KAM's own steps of the span backwards: a `dot3` for each `sea`, a `dot4`
    /// for each `beta`, and one jump over each `sub`. During that, its tape holds the span's stack
    /// and one position of `x` bits, which it then keeps.
    #[inline(always)]
    fn sub(&self, x: i64) -> Self {
        let ups = self.kam.sea.clone();
        let jmp = self.kam.sub.clone();
        let space = self.peak_height.clone().plus(&Int::Small(x));
        Self {
            kam: self.kam.sub(x),
            ups,
            jmp,
            cells: 1.into(),
            space,
            ..Self::default()
        }
    }

    #[inline(always)]
    fn append(&mut self, next: &Self, x: i64) {
        self.kam.append(&next.kam, x);
        self.ups.add(&next.ups);
        self.jmp.add(&next.jmp);
        self.space.max_assign(Int::sum([
            (&self.cells, x),
            (&self.height, 1),
            (&next.space, 1),
        ]));
        self.peak_height
            .max_assign(Int::sum([(&self.height, 1), (&next.peak_height, 1)]));
        self.cells.add(&next.cells);
        self.height.add(&next.height);
    }
}

/// The IAM's span.
///
/// Running backwards swaps `dot1` with `dot3`, and `var` with `bt1`. So the span keeps the sum of
/// each pair, which is often a long integer, and the difference, which seldom is.
#[derive(Clone, Default)]
pub(super) struct IamSpan<N> {
    /// `dot1 + dot3`.
    pub(super) dots: N,
    /// `dot1 − dot3`. It is maintained only while `dots` is exact.
    pub(super) descent: Int,
    /// `var + bt1`.
    pub(super) moves: N,
    /// `var − bt1`, which is the change in the number of cells in the log.
    pub(super) log: Int,
    /// `dot1 − dot2`, which is the change in the height of the KAM's stack.
    pub(super) height: Int,
    /// The peak number of cells.
    pub(super) cells: Int,
    /// The peak space in bits.
    pub(super) space: Int,
}

impl<N: TransitionCount> Span for IamSpan<N> {
    #[inline(always)]
    fn sea() -> Self {
        Self {
            dots: 1.into(),
            descent: 1.into(),
            height: 1.into(),
            space: 1.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn beta() -> Self {
        Self {
            height: Int::Small(-1),
            ..Self::default()
        }
    }

    /// The IAM takes `var`, runs the whole span backwards with one more position on its tape, and
    /// takes `arg`.
    ///
    /// It is reversible, so the way back passes through the same states. It starts at the span's
    /// end, which lies `log` cells above the span's start. So the peak, relative to here, is `1 −
    /// log + cells`. `arg` moves the position to the log, which leaves a net change of `1 − log`.
    /// Marks need no such correction, because those of the span are gone at its end.
    #[inline(always)]
    fn sub(&self, x: i64) -> Self {
        let log = Int::sum([(&self.log, -1), (&1.into(), 1)]);
        Self {
            dots: self.dots.clone(),
            descent: Int::sum([(&self.descent, -1)]),
            moves: self.moves.clone().plus(&1.into()),
            cells: Int::sum([(&log, 1), (&self.cells, 1)]),
            space: Int::sum([(&log, x), (&self.space, 1)]),
            height: Int::default(),
            log,
        }
    }

    #[inline(always)]
    fn append(&mut self, next: &Self, x: i64) {
        self.dots.add(&next.dots);
        self.moves.add(&next.moves);
        if self.dots.is_exact() {
            self.descent.add(&next.descent);
        }
        self.cells
            .max_assign(Int::sum([(&self.log, 1), (&next.cells, 1)]));
        self.space.max_assign(Int::sum([
            (&self.log, x),
            (&self.height, 1),
            (&next.space, 1),
        ]));
        self.log.add(&next.log);
        self.height.add(&next.height);
    }
}
