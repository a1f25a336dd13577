//! Measures what abstract machines for the λ-calculus cost: exact steps and space, and time.
//!
//! Parse a [`Term`] from text or build it with [`Expr`], and walk it with [`Subterm`]. Run a
//! [`Machine`] on it, or [predict](Machine::predict) its figures without running it. Besides the
//! built-in machines, [`Machine::from_rules`] makes a machine of a rule file, and
//! [`Machine::external`] makes one of another program.
//!
//! A [`Study`] runs and times many [`Terms`] in parallel and yields their [`Row`]s, and a [`Gate`]
//! compares two sets of rows. [`RowReader`] and [`RowWriter`] handle the CSV files of the
//! `goibench` command.
//!
//! A [`Check`] looks for a term on which a machine is wrong, and a [`Search`] for families on which
//! one machine costs more than another. [`Machine::peak`] says what fills a run's space.
//!
//! If the system makes a run slower than it could be, as by refusing executable memory, the [`log`]
//! crate gets a warning.
//!
//! ```
//! use goibench::{Machine, Options, Status, Term};
//!
//! let term: Term = r"(\z.z) ((\x.x x) (\y.y))".parse()?;
//! let options = Options::default();
//!
//! let iam: Machine = "iam".parse()?;
//! let outcome = iam.run(&term, &options);
//! assert_eq!(outcome.status, Status::Ok);
//! assert_eq!(outcome.steps, 16);
//! assert_eq!(outcome.peak_cells.to_u64(), Some(3));
//!
//! let forecast = iam.predict(&term, &options)?;
//! assert_eq!(forecast.peak_space, Some(outcome.peak_space));
//!
//! let normal = "exam".parse::<Machine>()?.normal_form(&term, &options)?;
//! assert_eq!(normal.to_string(), r"\y.y");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Much of the crate is used only by the command, which the feature `cli` enables.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// The modules are layers: none imports from one below it in this list. The blank lines keep rustfmt
// from sorting them. `docs/architecture.md` says what each one does.
mod files;

mod term;

mod syntax;

mod engine;

mod measure;

mod rules;

mod machine;

mod analysis;

mod evaluator;

mod external;

mod run;

mod corpus;

mod results;

mod harness;

mod watch;

mod explore;

mod report;

#[cfg(feature = "cli")]
mod cli;

// The property tests need private items, and the fuzzers share them, so they are compiled as part
// of the library.
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
#[path = "../tests/properties/mod.rs"]
pub mod properties;

// The public API. Whatever is exported here, and not hidden, is promised to keep working.
pub use analysis::formula::Formula;
pub use analysis::{Estimate, Forecast};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as cli_main;
pub use corpus::Terms;
pub use engine::{Answer, Count, Halt};
pub use explore::{
    Check, Checked, ClaimKind, Closest, Cost, Counterexample, Figure, Flaw, Formulas, Grouping,
    Member, Order, Peak, Refusal, Refuted, Search, Searched, Separation, Share, Tested,
};
pub use harness::{Rows, Study, StudyError, Task};
pub use measure::{Claim, Measure, MeasureError};
pub use report::gate::compare::Incomparable;
pub use report::gate::comparison::Comparison;
pub use report::gate::criteria::{Gate, Tolerance};
pub use report::gate::ignore::Ignore;
pub use results::{CsvError, Judgment, Row, RowReader, RowWriter, Warmth};
pub use run::{
    Clock, Engine, Machine, Method, Options, Outcome, Reported, StartError, Status, Unfinished,
    UnknownMachine,
};
pub use syntax::ReadError;
pub use term::{BuildError, Expr, Subterm, Term, TermView};
