//! Starts a [`Study`]: validates it, opens its results file, and launches its threads.
//!
//! Every check of the configuration, the terms and the file comes before [`KeptRows::append`],
//! which is the first change to the file's contents. So a study that is refused leaves its file as
//! it was.
//!
//! To resume, the rows that the file already has, the *kept* rows, are matched with the first jobs.
//! That happens here, on the caller's thread, and leaves a [`Backlog`].

use super::error::StudyError;
use super::host;
use super::job::{Job, RowJob, StudyJobs};
use super::resume::KeptRows;
use super::rows::Rows;
use super::runner::JobRunner;
use super::store::RowStore;
use super::study::Study;
use super::term_filter::TermFilter;
use crate::corpus::{TermFormat, Terms};
use crate::files::{Output, OutputKind};
use crate::results::order::RowRank;
use crate::run::Machine;

impl Study {
    /// Starts the study on other threads, and returns an iterator over its rows.
    ///
    /// # Errors
    ///
    /// Returns [`StudyError::Failed`] if there is no term or no machine, two machines have the same
    /// name, the file cannot be written or resumed, or a thread cannot be started. A study that is
    /// refused leaves its file as it was.
    pub fn run(&self, terms: Terms) -> Result<Rows, StudyError> {
        self.start(terms).map_err(StudyError::Failed)
    }

    /// Does the work of [`Self::run`]. An error is the message for the user.
    fn start(&self, Terms { inputs, flags, .. }: Terms) -> Result<Rows, String> {
        Machine::are_distinct(&self.machines)?;
        let distinct: std::collections::HashSet<_> =
            self.machines.iter().map(Machine::name).collect();
        if distinct.is_empty() || distinct.len() < self.machines.len() {
            return Err("a study needs at least one machine, and each only once".into());
        }
        // An external program is assumed to have β-steps, as asking would send it a term.
        let mut runner = JobRunner {
            study: self.clone(),
            flags: self.flags() + &flags,
            computer: host::description(),
            has_beta: self
                .machines
                .iter()
                .map(|machine| machine.as_external().is_some() || machine.has_beta())
                .collect(),
        };
        runner.study.options.max_memory =
            host::fitted_memory(self.stated_memory(), self.jobs.max(1));
        match &self.csv {
            Some(path) if TermFormat::of(path).is_some() => {
                return Err(format!("--csv {} names a file of terms", path.display()));
            }
            None if self.resume => return Err("--resume needs --csv to name a file".into()),
            _ => {}
        }
        let term_filter = TermFilter::default();
        let mut terms = term_filter
            .clone()
            .apply(inputs, self.machines.clone())
            .peekable();
        terms.peek().ok_or_else(|| term_filter.why_no_term())?;
        let mut jobs = StudyJobs::new(terms, self);
        let mut kept_rows = 0;
        let mut backlog = Backlog::default();
        let mut store = None;
        if let Some(path) = &self.csv {
            let with_path = |cause| format!("{}: {cause}", path.display());
            let mut file = Output::claim(path, OutputKind::Results).map_err(with_path)?;
            let mut kept = if self.resume && file.is_plain() {
                KeptRows::read(&file, path, &runner.flags, self.shard)?
            } else {
                KeptRows::none()
            };
            kept_rows = kept.count();
            backlog = Backlog::find(&mut kept, &mut jobs, &runner)
                .map_err(|cause| format!("{}: cannot resume: {cause}", path.display()))?;
            let writer = kept.append(&mut file).map_err(with_path)?;
            let mut opened =
                RowStore::new(path.clone(), file, writer, !backlog.has_gaps).map_err(with_path)?;
            opened.failed.extend(&backlog.failed);
            store = Some(opened);
        }
        Rows::start(
            runner,
            backlog.jobs.into_iter().map(Job::Row).chain(jobs),
            store,
            kept_rows,
            backlog.faults,
            term_filter,
        )
    }
}

/// What remains to be done for the terms up to the last kept row.
#[derive(Default)]
struct Backlog {
    /// All jobs of the terms that lack a row. A job whose row is kept carries that row, and is not
    /// run again, but takes part in the term's check.
    jobs: Vec<RowJob>,
    /// Whether a kept row comes after a missing one. Appending then leaves the file out of order.
    has_gaps: bool,
    /// The faults of the terms whose rows are all kept.
    faults: Vec<StudyError>,
    /// The rows of those terms that fail their check.
    failed: Vec<RowRank>,
}

impl Backlog {
    /// Takes whole terms from `jobs` until every kept row is matched with its job. A term whose
    /// rows are all kept is checked again at once, and yields no job. Fails if the kept rows are
    /// not of these terms and machines.
    fn find(kept: &mut KeptRows, jobs: &mut StudyJobs, runner: &JobRunner) -> Result<Self, String> {
        let mut backlog = Self::default();
        while !kept.is_exhausted() {
            let mut term: Vec<_> = (0..runner.study.machines.len())
                .map_while(|_| jobs.next_row())
                .collect();
            if term.is_empty() {
                return Err("it was made with other terms: it has more than the input".into());
            }
            for job in &mut term {
                job.kept = kept.take(&runner.blank_row(job))?.map(Box::new);
                backlog.has_gaps |= job.kept.is_none() && !kept.is_exhausted();
            }
            if term.iter().all(|job| job.kept.is_some()) {
                for measured in term.into_iter().map(|job| runner.perform(job)) {
                    backlog.failed.extend(measured.blamed_ranks());
                    backlog.faults.extend(measured.faults);
                }
            } else {
                backlog.jobs.extend(term);
            }
        }
        Ok(backlog)
    }
}
