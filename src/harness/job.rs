//! A job is one term on one machine. The last job of a term to finish checks them all.

use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxBuildHasher;

use super::check::{Finding, could_fail, mismatches};
use super::measure::{Measured, measure, predicted};
use super::output::Output;
use super::parallel::lock;
use super::queue::{Series, Ticket};
use super::{Study, StudyError, Task};
use crate::corpus::Specimen;
use crate::results::shard::{Label, Shard};
use crate::results::{Judgment, Row};
use crate::run::Machine;
use crate::syntax::Entry;
use crate::syntax::program::Program;

/// A larger term gets no text in its rows.
const MAX_TEXT_NODES: usize = 100_000;

struct Case {
    specimen: Specimen,
    label: Option<Label>,
    /// For each job that has finished, its place among the machines and any answer.
    findings: Mutex<Vec<(usize, Option<Finding>)>>,
    /// If it is a program, the first job to need its output makes it.
    output: OnceLock<Output>,
}

pub(super) struct Job {
    case: Arc<Case>,
    /// Its place among the machines.
    place: usize,
    /// The row that an earlier run left in the file.
    pub(super) kept: Option<Box<Row>>,
}

/// The terms of a shard. It looks one ahead, so that the last can tell how many the run has.
fn dealt(
    mut terms: impl Iterator<Item = Specimen>,
    shard: Option<Shard>,
) -> impl Iterator<Item = (Specimen, Option<Label>)> {
    let (mut held, mut seen) = (None, 0);
    std::iter::from_fn(move || {
        let Some(shard) = shard else {
            return Some((terms.next()?, None));
        };
        for specimen in terms.by_ref() {
            seen = specimen.position;
            if let Some(earlier) = shard.has(seen).then(|| held.replace(specimen)).flatten() {
                return Some((earlier, Some(Label { shard, terms: None })));
            }
        }
        Some((
            held.take()?,
            Some(Label {
                shard,
                terms: Some(seen),
            }),
        ))
    })
}

pub(super) fn jobs(
    terms: impl Iterator<Item = Specimen>,
    shard: Option<Shard>,
    machines: usize,
) -> impl Iterator<Item = Job> {
    dealt(terms, shard).flat_map(move |(specimen, label)| {
        let case = Arc::new(Case {
            specimen,
            label,
            findings: Mutex::default(),
            output: OnceLock::new(),
        });
        (0..machines).map(move |place| Job {
            case: case.clone(),
            place,
            kept: None,
        })
    })
}

impl Job {
    pub(super) fn specimen(&self) -> &Specimen {
        &self.case.specimen
    }

    /// The members of a family on one machine are a series, if the run `is_timed`.
    pub(super) fn ticket(self, is_timed: bool) -> Ticket<Self> {
        let family = self.specimen().family.as_ref().filter(|_| is_timed);
        let series = family.map(|(name, _)| Series(FxBuildHasher.hash_one((name, self.place))));
        Ticket {
            nodes: self.specimen().nodes(),
            series,
            job: self,
        }
    }
}

/// A study, with the cells that all its rows share.
pub(super) struct Worker {
    pub(super) study: Study,
    pub(super) flags: String,
    pub(super) computer: String,
    /// For each machine, whether it has β-steps.
    pub(super) has_beta: Vec<bool>,
}

impl Worker {
    fn machine(&self, job: &Job) -> Machine {
        self.study.machines[job.place]
    }

    /// Whether anyone sees the cells that a table does not show.
    fn is_stored(&self) -> bool {
        !self.study.is_brief || self.study.csv.is_some()
    }

    /// Whether the `output` cell is needed. The summary under the table compares machines by it.
    fn needs_output(&self) -> bool {
        let is_compared = self.study.has_table
            && self.study.task != Task::Predict
            && self.study.machines.len() > 1;
        self.is_stored() || is_compared
    }

    pub(super) fn blank(&self, job: &Job) -> Row {
        let (machine, specimen) = (self.machine(job), job.specimen());
        let row = Row::of(specimen, machine, machine.depth(&self.study.options));
        if !self.is_stored() {
            return row;
        }
        let is_written =
            |entry: &&Entry| self.study.with_text && entry.term.size() <= MAX_TEXT_NODES;
        Row {
            hash: specimen
                .entry
                .as_ref()
                .map(|entry| Row::hash_cell(entry.term.hash()))
                .unwrap_or_default(),
            shard: job
                .case
                .label
                .map(|label| label.to_string())
                .unwrap_or_default(),
            comment: specimen.comment.as_deref().unwrap_or_default().into(),
            computer: self.computer.clone(),
            release: env!("CARGO_PKG_VERSION").into(),
            flags: self.flags.clone(),
            text: specimen
                .entry
                .as_ref()
                .ok()
                .filter(is_written)
                .map(|it| it.term.to_string())
                .unwrap_or_default(),
            ..row
        }
    }

    pub(super) fn perform(&self, mut job: Job) -> Measured {
        let mut measured = match job.kept.take() {
            Some(row) => Measured {
                is_kept: true,
                ..(*row).into()
            },
            None => self.measure_and_clear(&job),
        };
        self.check(&job, &mut measured);
        if self.study.csv.is_some() && !measured.is_kept {
            measured.line = measured.row.line();
        }
        if self.study.is_brief {
            // Freeing them on another thread would cost a tiny job a tenth of its time.
            let Row {
                family,
                hash,
                comment,
                computer,
                release,
                flags,
                rules,
                text,
                ..
            } = &mut measured.row;
            [family, hash, comment, computer, release, flags, rules, text]
                .into_iter()
                .for_each(|cell| *cell = String::new());
        }
        measured
    }

    /// The arrays of a compiled machine come from the system. So they would lie on top of what the
    /// allocator has kept of an earlier job, and pass the limit.
    fn measure_and_clear(&self, job: &Job) -> Measured {
        let mut measured = self.measure(job);
        measured.row.beta.take_if(|_| !self.has_beta[job.place]);
        #[cfg(feature = "cli")]
        if measured.row.status == crate::run::Status::MemoryLimit
            || measured
                .row
                .peak_bytes
                .is_some_and(|bytes| bytes > self.study.options.max_memory / 16)
        {
            goibench_jit::give_back_freed_memory();
        }
        measured
    }

    fn measure(&self, job: &Job) -> Measured {
        let (
            row,
            machine,
            Study {
                options,
                machines,
                task,
                ..
            },
        ) = (self.blank(job), self.machine(job), &self.study);
        let Ok(entry) = &job.case.specimen.entry else {
            return row.into();
        };
        let is_abandoned = (self.study.is_abandoned)();
        if is_abandoned && !could_fail(entry, machines) {
            return row.into();
        }
        let term = &entry.term;
        let mut measured = match *task {
            Task::Measure { runs } => {
                let runs = if is_abandoned { Some(1) } else { runs };
                let is_read = machines.len() > 1 || entry.expected.is_some() || self.is_stored();
                let mut measured = measure(row, term, machine, options, runs, is_read);
                if self.study.has_table || self.is_stored() {
                    measured.fill_prediction(term, machine, options);
                }
                measured
            }
            _ => predicted(row, term, machine, options),
        };
        let output = |program| job.case.output.get_or_init(|| Output::of(program, options));
        let is_checked = |program: &&Program| program.expected.is_some() && *task != Task::Predict;
        if let Some(program) = entry.program.as_deref().filter(is_checked) {
            let fault = &output(program).fault;
            if job.place + 1 == machines.len() {
                let mismatch = fault.clone().map(|cause| job.case.mismatch(cause));
                measured.faults.extend(mismatch);
            }
            measured.row.check = fault.as_ref().map(|_| Judgment::Failed);
        }
        if self.needs_output() {
            let hash = match &entry.program {
                Some(program) => output(program).hash,
                None => measured.normal_form_hash(term),
            };
            measured.row.output = hash.map(Row::hash_cell).unwrap_or_default();
        }
        measured
    }

    /// A row is held to the expected result at once, as it may be stored long before the last of
    /// its term is known.
    fn check(&self, job: &Job, measured: &mut Measured) {
        let Measured {
            row,
            normal,
            faults,
            blamed,
            is_kept,
            ..
        } = measured;
        let machines = &self.study.machines;
        let machine = self.machine(job);
        let entry = &job.case.specimen.entry;
        let finding = row.result.clone().map(|answer| Finding {
            machine,
            depth: row.depth,
            answer,
            normal: normal.take(),
        });
        let is_unmet = |finding: &Finding| {
            entry
                .as_ref()
                .is_ok_and(|entry| finding.unmet(entry).is_some())
        };
        if finding.as_ref().is_some_and(is_unmet) {
            row.check = Some(Judgment::Failed);
        } else if *is_kept && row.has_failed() {
            let cause = format!("{machine} has failed its check in the run that is resumed");
            faults.push(job.case.mismatch(cause));
        }
        let mut findings = lock(&job.case.findings);
        findings.push((job.place, finding));
        if findings.len() < machines.len() {
            return;
        }
        findings.sort_by_key(|&(place, _)| place);
        let findings: Vec<_> = findings
            .drain(..)
            .filter_map(|(_, finding)| finding)
            .collect();
        match entry {
            Ok(entry) => {
                let found = mismatches(entry, &findings);
                faults.extend(
                    found
                        .messages
                        .into_iter()
                        .map(|cause| job.case.mismatch(cause)),
                );
                blamed.extend(
                    (0..machines.len()).filter(|&place| found.blamed.contains(&machines[place])),
                );
            }
            Err(error) => faults.push(StudyError::Unreadable(error.clone())),
        }
    }
}

impl Case {
    fn mismatch(&self, cause: String) -> StudyError {
        StudyError::Mismatch {
            term: self.specimen.name.clone(),
            cause,
        }
    }
}
