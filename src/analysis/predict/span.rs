//! Spans: what a stretch of the KAM's run costs each machine. Each keeps only the fields that it
//! needs.
//!
//! All formulas come from two facts, which `docs/prediction.md` explains.
//!
//! 1. The token machines go down the term as the KAM does: `dot1` is its `sea`, and `dot2` its
//!    `beta`.
//! 2. Where the KAM takes `sub`, they must find the argument. They do so by undoing the span from
//!    the `sea` that pushed it to the `beta` that bound it, so the cost of `sub` is a function of
//!    that span.
//!
//! Counts add up when spans are joined. A peak is kept relative to the start of its span, beside
//! the net change in size. So the peak of `a` and then `b` is `max(peak(a), change(a) + peak(b))`.

use super::number::{Int, Sum};

/// `x` is the bits of a pointer.
pub(super) trait Span: Clone + Default {
    /// Whether the run goes on to the normal form.
    const IS_STRONG: bool = false;

    fn sea() -> Self;

    fn beta() -> Self;

    /// Entering a closure that lay on the stack during this span, between its `sea` and its `beta`.
    fn sub(&self, x: i64) -> Self;

    fn append(&mut self, next: &Self, x: i64);

    /// Going under an abstraction, and meeting a head variable.
    fn sea_lam() -> Self {
        Self::default()
    }

    fn sea_var() -> Self {
        Self::default()
    }
}

/// Keeps no cost at all. A run with it only shows whether the term has a result.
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

#[derive(Clone, Default)]
pub(super) struct Kam<N> {
    pub(super) sea: N,
    pub(super) beta: N,
    pub(super) sub: N,
}

impl<N: Sum> Span for Kam<N> {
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

#[derive(Clone, Default)]
pub(super) struct Exam<N> {
    pub(super) kam: Kam<N>,
    pub(super) sea_lam: N,
    pub(super) sea_var: N,
}

impl<N: Sum> Span for Exam<N> {
    const IS_STRONG: bool = true;

    fn sea() -> Self {
        Self {
            kam: Kam::sea(),
            ..Self::default()
        }
    }

    fn beta() -> Self {
        Self {
            kam: Kam::beta(),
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

/// Peaks come of differences, so they stay exact also where counts are rough.
#[derive(Clone, Default)]
pub(super) struct Jam<N> {
    pub(super) kam: Kam<N>,
    /// Its `dot3`, which are as many as its `dot4`.
    pub(super) ups: N,
    pub(super) jmp: N,
    /// The change in its cells and in the stack, the stack's peak, and its own peak space.
    pub(super) cells: Int,
    height: Int,
    top: Int,
    pub(super) space: Int,
}

impl<N: Sum> Span for Jam<N> {
    fn sea() -> Self {
        Self {
            kam: Kam::sea(),
            height: 1.into(),
            top: 1.into(),
            space: 1.into(),
            ..Self::default()
        }
    }

    fn beta() -> Self {
        Self {
            kam: Kam::beta(),
            height: Int::Small(-1),
            ..Self::default()
        }
    }

    /// It runs the KAM's own steps of the span backwards: a `dot3` for each `sea`, a `dot4` for
    /// each `beta`, and one jump over each `sub`. Meanwhile its tape has the span's stack and one
    /// position, of `x` bits, which it then keeps.
    #[inline(always)]
    fn sub(&self, x: i64) -> Self {
        let ups = self.kam.sea.clone();
        let jmp = self.kam.sub.clone();
        let space = self.top.clone().plus(&Int::Small(x));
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
        self.space.raise(Int::sum([
            (&self.cells, x),
            (&self.height, 1),
            (&next.space, 1),
        ]));
        self.top
            .raise(Int::sum([(&self.height, 1), (&next.top, 1)]));
        self.cells.add(&next.cells);
        self.height.add(&next.height);
    }
}

/// Running backwards swaps `dot1` with `dot3`, and `var` with `bt1`. So it keeps the sum of each
/// pair, which is long, and the difference, which seldom is.
#[derive(Clone, Default)]
pub(super) struct Iam<N> {
    /// `dot1 + dot3`, and `dot1 − dot3` for as long as that sum is exact.
    pub(super) dots: N,
    pub(super) descent: Int,
    /// `var + bt1`, and `var − bt1`, which is the change in the cells of its log.
    pub(super) moves: N,
    pub(super) log: Int,
    /// `dot1 − dot2`, which is the change in the stack.
    pub(super) height: Int,
    pub(super) cells: Int,
    pub(super) space: Int,
}

impl<N: Sum> Span for Iam<N> {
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

    /// It takes `var`, runs the whole span backwards with one more position on its tape, and takes
    /// `arg`.
    ///
    /// The IAM is reversible, so the way back passes through the same states. It starts at the
    /// span's end, which lies `log` cells above its start. So the peak, seen from here, is `−log +
    /// 1 + cells`. `arg` puts the position on the log, which leaves a net change of `1 − log`. A
    /// mark takes one bit, and those of the span are gone at its end.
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
            .raise(Int::sum([(&self.log, 1), (&next.cells, 1)]));
        self.space.raise(Int::sum([
            (&self.log, x),
            (&self.height, 1),
            (&next.space, 1),
        ]));
        self.log.add(&next.log);
        self.height.add(&next.height);
    }
}
