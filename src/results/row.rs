//! [`Row`], one line of a results file, and the list of its columns.
//!
//! The macro `columns!` is the only list of the columns: the header, the reader and the writer are
//! all generated from it. To add a column, add a field to `Row`, add its name to the macro, and
//! describe it in `docs/csv.md`. Keep to these rules:
//!
//! - A column is never renamed or given another meaning, and the existing columns keep their
//!   relative order, by which `harness/resume.rs` recognises the header of an earlier release.
//! - The last four columns, from `shard` on, stay last. The writer formats them once for many rows.
//! - A file of an earlier release lacks the new column, so its field will be empty. Methods such as
//!   [`Row::is_cold`] infer the value for such files, and should be used in place of the field.

use crate::corpus::NamedTerm;
use crate::engine::{Answer, Count, MAX_TRACE};
use crate::run::{Clock, Machine, Method, Status, named};

/// Whether a row's times can be compared with others. It prints as in the CSV's `warmth` column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warmth {
    /// An earlier run had touched the memory and chosen the code.
    Warm,
    /// The only run was timed.
    Cold,
}

named!(Warmth, "a warmth", Warm "warm", Cold "cold");

/// The verdict of a check on a row's result. It prints as in the CSV's `check` column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Judgment {
    /// The result contradicts the term's expected result, or another machine's result.
    Failed,
}

named!(Judgment, "the outcome of a check", Failed "failed");

/// The figures of one term on one machine. Each field is the CSV column of its name, and `None` or
/// an empty string is an empty cell. `docs/csv.md` describes them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The term's name.
    pub term: String,
    /// The term's family.
    pub family: String,
    /// The value of the family's parameter.
    pub param: Option<u64>,
    /// The term's number of nodes.
    pub size: Option<u64>,
    /// The term's hash.
    pub hash: String,
    /// The machine's name.
    pub machine: String,
    /// The name of the machine in legends and tables, if its rule file declares one.
    pub label: String,
    /// For a rule file, a hash of its rules that ignores comments and layout.
    pub rules_hash: String,
    /// Whether the machine is strong, which means that it computes the whole normal form.
    pub strong: Option<bool>,
    /// The depth at which the machine ran.
    pub depth: u32,
    /// How the figures were obtained.
    pub engine: Option<Method>,
    /// How the run ended.
    pub status: Status,
    /// The machine's result, if it finished.
    pub result: Option<Answer>,
    /// Whether the result has failed a check.
    pub check: Option<Judgment>,
    /// A hash of a program's output, or else of the normal form. A strong machine finds the normal
    /// form, and so does a weak one whose result is closed and normal. If a limit cut the run
    /// short, this is the hash for the whole run, where that is known.
    pub output: String,
    /// The number of transitions.
    pub steps: Option<Count>,
    /// The peak number of cells in a state.
    pub peak_cells: Option<Count>,
    /// The peak size of a state, in bits.
    pub peak_space: Option<Count>,
    /// The peak memory that the state really took.
    pub peak_bytes: Option<u64>,
    /// The transitions by rule, as in `dot1=3 var=2`.
    pub rules: String,
    /// The counters of a rule file or an external program, written like `rules`, but including
    /// those at 0.
    pub counts: String,
    /// The number of timed runs.
    pub runs: Option<u64>,
    /// The median time of the timed runs.
    pub time_ns: Option<u64>,
    /// The least time of the timed runs.
    pub time_min_ns: Option<u64>,
    /// The 90th percentile of the times of the timed runs.
    pub time_p90_ns: Option<u64>,
    /// The time spent compiling.
    pub compile_ns: Option<u64>,
    /// Whether the timed runs were warm.
    pub warmth: Option<Warmth>,
    /// What the times of an external program cover.
    pub clock: Option<Clock>,
    /// Whether the run was so short that compiled code may have taken it in one trace. Its time is
    /// then only that of returning to the initial state, and says nothing about the machine.
    pub folded: Option<bool>,
    /// In a prediction, the logarithm of the steps to base 10.
    pub steps_log10: Option<f64>,
    /// If a limit has cut the run short, the logarithm of the steps that the whole run would take.
    pub predicted_steps_log10: Option<f64>,
    /// If a limit has cut the run short, the peak number of cells of the whole run.
    pub predicted_peak_cells: Option<Count>,
    /// If a limit has cut the run short, the peak space in bits of the whole run.
    pub predicted_peak_space: Option<Count>,
    /// The number of β-steps, if the machine has a rule for them.
    pub beta: Option<Count>,
    /// The term in the named syntax, if that was asked for.
    pub text: String,
    /// For a member of a family, the comment that opens its file.
    pub comment: String,
    /// The term's position in the input, from 1.
    pub position: Option<u64>,
    /// The shard that the row is part of.
    pub shard: String,
    /// The processor and the system.
    pub computer: String,
    /// The release of goibench.
    pub release: String,
    /// The flags that the figures depend on.
    pub flags: String,
}

/// Calls the macro `$apply` with the names of all columns, in the file's order. The last column is
/// never needed to judge a row, so a row that is truncated within it misleads no reader.
macro_rules! columns {
    ($apply:ident) => {
        $apply!(
            term,
            family,
            param,
            size,
            hash,
            machine,
            depth,
            engine,
            status,
            result,
            steps,
            peak_cells,
            peak_space,
            peak_bytes,
            rules,
            runs,
            time_ns,
            time_min_ns,
            time_p90_ns,
            compile_ns,
            warmth,
            folded,
            steps_log10,
            output,
            rules_hash,
            counts,
            label,
            beta,
            predicted_steps_log10,
            predicted_peak_cells,
            predicted_peak_space,
            text,
            check,
            strong,
            comment,
            clock,
            position,
            shard,
            computer,
            release,
            flags
        )
    };
}
pub(super) use columns;

macro_rules! names {
    ($($column:ident),*) => { &[$(stringify!($column)),*] };
}
/// The names of the columns, in the file's order.
pub(crate) const COLUMNS: &[&str] = columns!(names);

/// Returns true if a text cell is written with a `'` in front. That keeps a spreadsheet from taking
/// the text for a formula. A text that itself starts with `'` gets one too, so that the reader can
/// remove the prefix unambiguously.
#[inline]
pub(super) fn needs_apostrophe(text: &str) -> bool {
    if text
        .as_bytes()
        .first()
        .is_some_and(u8::is_ascii_alphanumeric)
    {
        return false;
    }
    text.starts_with(['=', '+', '-', '@', '\'']) || text.starts_with(char::is_whitespace)
}

impl Row {
    /// Returns true if two `rules_hash` cells show that a machine's rules differ. An empty cell, as
    /// a machine in Rust has, agrees with any hash.
    pub(crate) fn rules_differ(ours: &str, theirs: &str) -> bool {
        ours != theirs && !ours.is_empty() && !theirs.is_empty()
    }

    /// Returns a row that identifies a term and a machine, but has no figures and no `hash` yet.
    /// Its status is `error` until a run replaces it, which is right for a term that could not be
    /// read.
    pub(crate) fn blank(named: &NamedTerm, machine: &Machine, depth: u32) -> Self {
        let term = named.entry.as_ref().ok().map(|entry| &entry.term);
        let family = named.family.as_ref();
        Self {
            term: named.name.clone(),
            family: family.map(|(name, _)| name.clone()).unwrap_or_default(),
            param: family.map(|&(_, value)| value),
            size: term.map(|term| term.size() as u64),
            machine: machine.name().into(),
            label: machine.label().unwrap_or_default().into(),
            rules_hash: machine
                .rules()
                .map(|rules| Self::hash_cell(rules.hash))
                .unwrap_or_default(),
            strong: Some(machine.is_strong()),
            depth,
            status: Status::Error,
            position: Some(named.position),
            ..Self::default()
        }
    }

    /// Overwrites `cell` with `hash`, or clears it for `None`. The `h` in front keeps a spreadsheet
    /// from reading the digits as a number. This avoids `format!`, which would noticeably slow the
    /// row of a tiny term.
    pub(crate) fn write_hash(hash: Option<u64>, cell: &mut String) {
        cell.clear();
        let Some(hash) = hash else { return };
        let mut text = [b'h'; 17];
        for (at, digit) in text[1..].iter_mut().rev().enumerate() {
            *digit = b"0123456789abcdef"[(hash >> (4 * at)) as usize % 16];
        }
        cell.push_str(str::from_utf8(&text).expect("the digits are ASCII"));
    }

    pub(crate) fn hash_cell(hash: u64) -> String {
        let mut cell = String::new();
        Self::write_hash(Some(hash), &mut cell);
        cell
    }

    /// Returns true if the row's time is that of a first run. In a file without the column
    /// `warmth`, that is so if there was only one timed run.
    pub(crate) fn is_cold(&self) -> bool {
        self.warmth
            .map_or(self.runs == Some(1), |warmth| warmth == Warmth::Cold)
    }

    /// Returns the value of [`Self::folded`]. If that is empty, it is inferred from the engine and
    /// the steps.
    pub(crate) fn is_folded(&self) -> bool {
        let is_short = || {
            self.steps
                .as_ref()
                .is_some_and(|steps| *steps <= u64::from(MAX_TRACE).into())
        };
        self.folded
            .unwrap_or_else(|| self.engine == Some(Method::Jit) && is_short())
    }

    /// Returns the logarithm of the steps to base 10, if the row has only an approximate count.
    pub(crate) fn approximate_log_steps(&self) -> Option<f64> {
        self.steps_log10.filter(|_| self.steps.is_none())
    }

    /// For a run that a limit cut short, returns the predicted steps of the whole run, if they are
    /// so few that their logarithm determines them exactly.
    pub(crate) fn predicted_steps(&self) -> Option<Count> {
        let log = self.predicted_steps_log10.filter(|&log| log < 12.0)?;
        Some(Count::from(10f64.powf(log).round() as u64))
            .filter(|steps| (steps.log10() - log).abs() < 1e-14)
    }

    /// Returns true if `counts` names all the machine's counters. The releases from before the
    /// column `strong` left out those at 0.
    pub(crate) fn lists_all_counters(&self) -> bool {
        self.strong.is_some()
    }

    /// Parses `counts` into the name and the total of each counter. Malformed entries are skipped.
    pub(crate) fn counters(&self) -> impl Iterator<Item = (&str, i64)> {
        let counters = self
            .counts
            .split_whitespace()
            .filter_map(|count| count.split_once('='));
        counters.filter_map(|(name, total)| Some((name, total.parse().ok()?)))
    }

    /// Returns true if the result has failed a check.
    pub(crate) fn has_failed(&self) -> bool {
        self.check == Some(Judgment::Failed)
    }

    pub(crate) fn is_external(&self) -> bool {
        self.engine == Some(Method::External)
    }

    /// Returns true if the machine started on the term. An external program may give no steps.
    pub(crate) fn has_run(&self) -> bool {
        self.steps.is_some() || self.is_external() && self.time_ns.is_some()
    }

    pub(crate) fn is_predicted(&self) -> bool {
        self.engine == Some(Method::Predict)
    }
}
