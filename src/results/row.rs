//! One line of a results file.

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

/// What a check has found of a row's result. It prints as in the CSV's `check` column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Judgment {
    /// The result is against the term's expected one, or against another machine's.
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
    /// The term's nodes.
    pub size: Option<u64>,
    /// The term's hash.
    pub hash: String,
    /// The machine's name.
    pub machine: String,
    /// What legends and tables call it, if its rule file says.
    pub label: String,
    /// For a rule file, a hash of its rules that ignores comments and layout.
    pub rules_hash: String,
    /// Whether the machine is strong, which means that it computes the whole normal form.
    pub strong: Option<bool>,
    /// The depth at which it ran.
    pub depth: u32,
    /// How the figures were obtained.
    pub engine: Option<Method>,
    /// How the run ended.
    pub status: Status,
    /// Its result.
    pub result: Option<Answer>,
    /// Whether that has failed a check.
    pub check: Option<Judgment>,
    /// A hash of a program's output, or else of the normal form: a strong machine's, or a weak
    /// one's result that is closed and normal. In a row that a limit cut, it is that of the whole
    /// run, where that is known.
    pub output: String,
    /// Its transitions.
    pub steps: Option<Count>,
    /// The most cells in a state.
    pub peak_cells: Option<Count>,
    /// The most bits in a state.
    pub peak_space: Option<Count>,
    /// The most memory that the state really took.
    pub peak_bytes: Option<u64>,
    /// The transitions by rule, as in `dot1=3 var=2`.
    pub rules: String,
    /// A rule file's counters, written in the same way, but also those at 0.
    pub counts: String,
    /// The number of timed runs.
    pub runs: Option<u64>,
    /// Their median time.
    pub time_ns: Option<u64>,
    /// Their least time.
    pub time_min_ns: Option<u64>,
    /// Their 90th percentile.
    pub time_p90_ns: Option<u64>,
    /// The time spent compiling.
    pub compile_ns: Option<u64>,
    /// Whether the timed runs were warm.
    pub warmth: Option<Warmth>,
    /// What the times of an external program cover.
    pub clock: Option<Clock>,
    /// Whether the run was so short that compiled code may have taken it in one piece. Its time is
    /// then that of going back to the initial state, and says nothing of the machine.
    pub folded: Option<bool>,
    /// In a prediction, the logarithm of the steps to base 10.
    pub steps_log10: Option<f64>,
    /// If a limit has cut the run, the logarithm of the steps that the whole of it would take.
    pub predicted_steps_log10: Option<f64>,
    /// The most cells in a state of that whole run.
    pub predicted_peak_cells: Option<Count>,
    /// The most bits in one.
    pub predicted_peak_space: Option<Count>,
    /// Its β-steps, if the machine has any.
    pub beta: Option<Count>,
    /// The term in the named syntax, if that was asked for.
    pub text: String,
    /// For a member of a family, the comment that opens its file.
    pub comment: String,
    /// The term's place in the input, from 1.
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

/// Calls a macro with the name of each column, in the file's order. The last is never needed to
/// judge a row, so a row that is cut short in it misleads no reader.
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
pub(crate) const COLUMNS: &[&str] = columns!(names);

/// A spreadsheet takes a cell that starts with one of these for a formula, so it gets a `'` in
/// front. So does one that starts with `'`, which lets a reader take the mark off again.
#[inline]
pub(super) fn needs_mark(text: &str) -> bool {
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
    /// Whether two cells of `rules_hash` differ. An empty one is of the same machine, written in
    /// Rust.
    pub(crate) fn are_other_rules(ours: &str, theirs: &str) -> bool {
        ours != theirs && !ours.is_empty() && !theirs.is_empty()
    }

    /// A row that names a term and a machine, and has no hash of the term or figures yet.
    pub(crate) fn of(named_term: &NamedTerm, machine: &Machine, depth: u32) -> Self {
        let term = named_term.entry.as_ref().ok().map(|entry| &entry.term);
        Self {
            term: named_term.name.clone(),
            family: named_term
                .family
                .as_ref()
                .map(|(family, _)| family.clone())
                .unwrap_or_default(),
            param: named_term.family.as_ref().map(|&(_, value)| value),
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
            position: Some(named_term.position),
            ..Self::default()
        }
    }

    /// Replaces a cell by a hash, or by nothing. The letter in front keeps a spreadsheet from reading
    /// the digits as a number. `format!` would be felt by a tiny job.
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

    /// A file with no `warmth` tells by its runs: a single one was the first.
    pub(crate) fn is_cold(&self) -> bool {
        self.warmth
            .map_or(self.runs == Some(1), |warmth| warmth == Warmth::Cold)
    }

    /// A file with no `folded` tells by its engine and its steps.
    pub(crate) fn is_folded(&self) -> bool {
        let is_short = || {
            self.steps
                .as_ref()
                .is_some_and(|steps| *steps <= u64::from(MAX_TRACE).into())
        };
        self.folded
            .unwrap_or_else(|| self.engine == Some(Method::Jit) && is_short())
    }

    /// The logarithm of the steps, if they are only approximate.
    pub(crate) fn rough_steps(&self) -> Option<f64> {
        self.steps_log10.filter(|_| self.steps.is_none())
    }

    /// The steps of the whole of a cut run, if their logarithm is so small that it tells them
    /// exactly.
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

    /// The counters that the row names, with their totals.
    pub(crate) fn counters(&self) -> impl Iterator<Item = (&str, i64)> {
        let counters = self
            .counts
            .split_whitespace()
            .filter_map(|count| count.split_once('='));
        counters.filter_map(|(name, total)| Some((name, total.parse().ok()?)))
    }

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
