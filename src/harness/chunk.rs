//! Runs a *chunk* of small terms on one thread, from their text to their lines of CSV.
//!
//! Such a term takes less time than handing it to another thread would. So one job parses, runs,
//! checks, formats and summarises thousands of them, and reuses one term, and one row for each
//! machine. The rows must equal those that `runner.rs` would make, so every cell that varies
//! between terms must be overwritten for each term.
//!
//! The job handles only terms that are quick and have no fault. Each run is a *trial* under low
//! limits. A term that exceeds them, is unsupported or fails a check is *handed back* to the queue,
//! and starts again as ordinary jobs.
//!
//! Row `m` of term `i` has the sequence number `first + i * machines + m`. Each of those numbers
//! must be covered exactly once, by a result or by a job that is handed back, or else the writer
//! thread waits for it until the study ends.

use std::time::{Duration, Instant};

use super::check::{MachineResult, could_fail, mismatches};
use super::job::{Job, RowJob};
use super::job_result::{JobResult, RowBlock};
use super::measure::MeasuredRow;
use super::parallel::Outbox;
use super::queue::SequenceNumber;
use super::runner::JobRunner;
use super::study::Delivery;
use crate::corpus::Chunk;
use crate::results::Row;
use crate::results::shard::ShardLabel;
use crate::run::{Options, Status};
use crate::syntax::TermEntry;
use crate::syntax::plain::Parser;
use crate::term::Term;

/// After this long, the rest of a chunk returns to the queue. Finished rows are then stored soon,
/// and other threads can share the work.
const TIME_SLICE: Duration = Duration::from_millis(20);

/// The clock is read after this many terms, and after any term with a run that was cut short or
/// took more than [`SLOW_NS`].
const TERMS_PER_CLOCK_CHECK: u64 = 32;
const SLOW_NS: u64 = 100_000;

/// A run is handed back after this many steps. If the study's limit on steps is at most ten times
/// as many, the trial uses that limit instead. So of a run that reaches the limit, no more than a
/// tenth is done twice.
const TRIAL_STEPS: u64 = 10_000;
/// A run is also handed back after this long, as one step of some machines can be slow.
const TRIAL_TIME: Duration = Duration::from_millis(50);

/// The state that a chunk's job reuses from term to term.
struct ChunkRun<'a> {
    runner: &'a JobRunner,
    /// The study's options, with the lower limits of a trial.
    trial: Options,
    /// The current term.
    entry: TermEntry,
    /// The rows of the current term, one for each machine.
    rows: Vec<MeasuredRow>,
    machine_results: Vec<MachineResult<'a>>,
}

impl JobRunner {
    /// Runs the terms of `chunk`, whose first row has the sequence number `first`. Each result in
    /// `outbox` is paired with the index of the chunk's file, for the progress display.
    pub(super) fn perform_chunk(
        &self,
        first: SequenceNumber,
        chunk: &Chunk,
        label: Option<ShardLabel>,
        outbox: &mut Outbox<Job, (usize, JobResult)>,
    ) {
        let (start, study) = (Instant::now(), &self.study);
        let machines = study.machines.len() as u64;
        let mut state = ChunkRun::new(self, chunk, label);
        let is_skipped = (study.is_abandoned)() && !could_fail(&state.entry, &study.machines);
        let (mut parser, mut block, mut block_start) =
            (Parser::default(), RowBlock::default(), first);
        let shared_suffix = self
            .writes_lines()
            .then(|| state.rows[0].row.shared_suffix());
        let end_block = |block: &mut RowBlock, number, outbox: &mut Outbox<_, _>| {
            if block.rows > 0 {
                outbox.results.push((
                    number,
                    (chunk.file, JobResult::Block(std::mem::take(block))),
                ));
            }
        };
        for (index, line) in (0..).zip(chunk.lines.iter()) {
            let number = first + index * machines;
            if is_skipped {
                block.rows += machines;
                continue;
            }
            parser.parse_into(chunk.lines.notation, line, &mut state.entry.term);
            let is_finished = state.run(chunk, index);
            if !is_finished {
                end_block(&mut block, block_start, outbox);
                block_start = number + machines;
                let entry = TermEntry::bare(parser.parse(chunk.lines.notation, line), 0);
                let jobs = RowJob::all(chunk.named_term(index, entry), label, study.machines.len());
                outbox
                    .jobs
                    .extend((number..).zip(jobs.map(|job| Job::Row(job).ticket(study))));
            } else if matches!(study.delivery, Delivery::Rows | Delivery::Table) {
                for (number, measured) in (number..).zip(&state.rows) {
                    let done =
                        JobResult::Row(Box::new(self.prepare_to_send(measured.row.clone().into())));
                    outbox.results.push((number, (chunk.file, done)));
                }
            } else {
                block.rows += machines;
                for MeasuredRow { row, .. } in &state.rows {
                    shared_suffix.iter().for_each(|shared_suffix| {
                        row.write_line_with(shared_suffix, &mut block.csv)
                    });
                }
                if let Delivery::Summary(summariser) = &study.delivery {
                    summariser.add(&state.rows);
                }
                // Estimate the block's size from the first term, as growing it gradually would copy
                // the lines repeatedly.
                if index == 0 {
                    block
                        .csv
                        .reserve(block.csv.len() * chunk.lines.count as usize * 9 / 8);
                }
            }
            let is_slow =
                |it: &MeasuredRow| it.row.status != Status::Ok || it.row.time_ns > Some(SLOW_NS);
            let done = index + 1;
            if (done % TERMS_PER_CLOCK_CHECK == 0 || state.rows.iter().any(is_slow))
                && start.elapsed() > TIME_SLICE
            {
                // The rest is handed back in two halves, so that an idle thread can take one.
                let middle = (done + chunk.lines.count).div_ceil(2);
                for half in [done..middle, middle..chunk.lines.count]
                    .into_iter()
                    .filter(|it| !it.is_empty())
                {
                    let number = first + half.start * machines;
                    outbox.jobs.push((
                        number,
                        Job::Chunk(Box::new(chunk.select(half, 1)), label).ticket(study),
                    ));
                }
                break;
            }
        }
        end_block(&mut block, block_start, outbox);
    }
}

impl<'a> ChunkRun<'a> {
    fn new(runner: &'a JobRunner, chunk: &Chunk, label: Option<ShardLabel>) -> Self {
        let options = runner.study.options;
        let has_high_limit = options.max_steps > 10 * TRIAL_STEPS;
        let first_term = chunk.select(0..1, 1).into_named_terms().next();
        let first_term = first_term.expect("a chunk has a term");
        let blank = |machine_index| {
            runner
                .blank_row_for(&first_term, label, machine_index)
                .into()
        };
        Self {
            runner,
            trial: Options {
                max_steps: if has_high_limit {
                    TRIAL_STEPS
                } else {
                    options.max_steps
                },
                timeout: options.timeout.min(TRIAL_TIME),
                ..options
            },
            entry: TermEntry::bare(Term::empty(), 0),
            rows: (0..runner.study.machines.len()).map(blank).collect(),
            machine_results: Vec::new(),
        }
    }

    /// Fills in the rows of the current term, which is at `index` in `chunk`. Returns false if the
    /// term must be handed back.
    fn run(&mut self, chunk: &Chunk, index: u64) -> bool {
        let (runner, entry) = (self.runner, &self.entry);
        let has_real_limit = self.trial.max_steps == runner.study.options.max_steps;
        let needs_names = runner.is_stored() || runner.study.delivery.has_table();
        self.machine_results.clear();
        for (machine_index, measured) in self.rows.iter_mut().enumerate() {
            runner.run(measured, entry, machine_index, &self.trial, Some(1));
            match measured.row.status {
                Status::Ok => {}
                Status::StepLimit if has_real_limit && measured.row.steps.is_some() => {}
                _ => return false,
            }
            runner.complete(measured, entry, machine_index, None);
            let row = &mut measured.row;
            if needs_names {
                chunk.write_name(index, &mut row.term);
                row.position = Some(chunk.position_of(index));
                row.size = Some(entry.term.size() as u64);
            }
            if runner.is_stored() {
                Row::write_hash(Some(entry.term.hash()), &mut row.hash);
            }
            if runner.study.machines.len() > 1 {
                self.machine_results
                    .extend(measured.machine_result(&runner.study.machines[machine_index]));
            }
        }
        self.machine_results.len() < 2
            || mismatches(entry, &self.machine_results).messages.is_empty()
    }
}
