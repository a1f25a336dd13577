//! Runs a chunk of small terms on one thread, from their text to their lines of CSV.
//!
//! Such a term takes less time than handing it to another thread would. So one job parses, runs,
//! checks, formats and summarises thousands of them, and reuses one term and one row for each
//! machine. It keeps only what is quick and unremarkable. A term that runs long, or about which
//! there is anything to say, is handed back to the queue, and starts again as ordinary jobs.

use std::time::{Duration, Instant};

use super::check::{Finding, could_fail, mismatches};
use super::job::{Job, RowJob, Worker};
use super::measure::Measured;
use super::parallel::Outbox;
use super::queue::Number;
use super::study::Delivery;
use crate::corpus::Chunk;
use crate::results::Row;
use crate::results::shard::Label;
use crate::run::{Options, Status};
use crate::syntax::Entry;
use crate::syntax::plain::Parser;
use crate::term::Term;

/// After this long, the rest of a chunk returns to the queue. So finished rows are soon stored, and
/// other threads can help.
const SLICE: Duration = Duration::from_millis(20);

/// The clock is read after this many terms, and after any that was cut or took this long.
const TERMS_PER_READING: u64 = 32;
const SLOW_NS: u64 = 100_000;

/// A run is handed back after this many steps. If the limit on steps is at most ten times as many,
/// the run goes on to that, so no more than a tenth of its work is ever done twice.
const TRIAL_STEPS: u64 = 10_000;
/// It is also handed back after this long, as some machines take long for one step.
const TRIAL_TIME: Duration = Duration::from_millis(50);

/// What a job has finished.
pub(crate) enum Done {
    Row(Box<Measured>),
    Block(Block),
}

/// The rows of some consecutive terms, none of which has a fault.
#[derive(Default)]
pub(crate) struct Block {
    pub(crate) rows: u64,
    /// Their lines, if those are still to be written.
    pub(crate) csv: Vec<u8>,
}

impl Done {
    pub(super) fn rows(&self) -> u64 {
        match self {
            Self::Row(_) => 1,
            Self::Block(block) => block.rows,
        }
    }

    /// About its memory, in units of one [`Measured`].
    pub(super) fn weight(&self) -> usize {
        match self {
            Self::Row(_) => 1,
            Self::Block(block) => 1 + block.csv.len() / size_of::<Measured>() / 4,
        }
    }
}

/// The state of a chunk's job.
struct Batch<'a> {
    worker: &'a Worker,
    trial: Options,
    entry: Entry,
    /// The rows of the present term.
    rows: Vec<Measured>,
    findings: Vec<Finding<'a>>,
}

impl Worker {
    /// Runs the terms of a chunk, whose first row has the number `first`.
    pub(super) fn perform_chunk(
        &self,
        first: Number,
        chunk: &Chunk,
        label: Option<Label>,
        outbox: &mut Outbox<Job, (usize, Done)>,
    ) {
        let (start, study) = (Instant::now(), &self.study);
        let machines = study.machines.len() as u64;
        let mut batch = Batch::new(self, chunk, label);
        let is_skipped = (study.is_abandoned)() && !could_fail(&batch.entry, &study.machines);
        let (mut parser, mut block, mut block_start) = (Parser::default(), Block::default(), first);
        let ending = self.writes_lines().then(|| batch.rows[0].row.ending());
        let end_block = |block: &mut Block, number, outbox: &mut Outbox<_, _>| {
            if block.rows > 0 {
                outbox
                    .results
                    .push((number, (chunk.file, Done::Block(std::mem::take(block)))));
            }
        };
        for (index, line) in (0..).zip(chunk.lines.iter()) {
            let number = first + index * machines;
            if is_skipped {
                block.rows += machines;
                continue;
            }
            parser.parse_into(chunk.lines.notation, line, &mut batch.entry.term);
            let is_finished = batch.run(chunk, index);
            if !is_finished {
                end_block(&mut block, block_start, outbox);
                block_start = number + machines;
                let entry = Entry::bare(parser.parse(chunk.lines.notation, line), 0);
                let jobs = RowJob::all(chunk.named_term(index, entry), label, study.machines.len());
                outbox
                    .jobs
                    .extend((number..).zip(jobs.map(|job| Job::Row(job).ticket(self))));
            } else if matches!(study.delivery, Delivery::Rows | Delivery::Table) {
                for (number, measured) in (number..).zip(&batch.rows) {
                    let done = Done::Row(Box::new(self.handed_over(measured.row.clone().into())));
                    outbox.results.push((number, (chunk.file, done)));
                }
            } else {
                block.rows += machines;
                for Measured { row, .. } in &batch.rows {
                    ending
                        .iter()
                        .for_each(|ending| row.write_line_with(ending, &mut block.csv));
                }
                if let Delivery::Summary(summariser) = &study.delivery {
                    summariser.add(&batch.rows);
                }
                // To grow bit by bit would copy the lines again and again.
                if index == 0 {
                    block
                        .csv
                        .reserve(block.csv.len() * chunk.lines.count as usize * 9 / 8);
                }
            }
            let is_slow =
                |it: &Measured| it.row.status != Status::Ok || it.row.time_ns > Some(SLOW_NS);
            let done = index + 1;
            if (done % TERMS_PER_READING == 0 || batch.rows.iter().any(is_slow))
                && start.elapsed() > SLICE
            {
                let middle = (done + chunk.lines.count).div_ceil(2);
                for half in [done..middle, middle..chunk.lines.count]
                    .into_iter()
                    .filter(|it| !it.is_empty())
                {
                    let number = first + half.start * machines;
                    outbox.jobs.push((
                        number,
                        Job::Chunk(Box::new(chunk.select(half, 1)), label).ticket(self),
                    ));
                }
                break;
            }
        }
        end_block(&mut block, block_start, outbox);
    }
}

impl<'a> Batch<'a> {
    fn new(worker: &'a Worker, chunk: &Chunk, label: Option<Label>) -> Self {
        let options = worker.study.options;
        let is_far = options.max_steps > 10 * TRIAL_STEPS;
        let named_term = chunk.select(0..1, 1).into_named_terms().next();
        let named_term = named_term.expect("a chunk has a term");
        let blank = |place| worker.blank_of(&named_term, label, place).into();
        Self {
            worker,
            trial: Options {
                max_steps: if is_far {
                    TRIAL_STEPS
                } else {
                    options.max_steps
                },
                timeout: options.timeout.min(TRIAL_TIME),
                ..options
            },
            entry: Entry::bare(Term::empty(), 0),
            rows: (0..worker.study.machines.len()).map(blank).collect(),
            findings: Vec::new(),
        }
    }

    /// Fills in the rows of the present term. Returns false if the term is to be handed back.
    fn run(&mut self, chunk: &Chunk, index: u64) -> bool {
        let (worker, entry) = (self.worker, &self.entry);
        let has_real_limit = self.trial.max_steps == worker.study.options.max_steps;
        let is_named = worker.is_stored() || worker.study.delivery.has_table();
        self.findings.clear();
        for (place, measured) in self.rows.iter_mut().enumerate() {
            worker.run(measured, entry, place, &self.trial, Some(1));
            match measured.row.status {
                Status::Ok => {}
                Status::StepLimit if has_real_limit && measured.row.steps.is_some() => {}
                _ => return false,
            }
            worker.complete(measured, entry, place, None);
            let row = &mut measured.row;
            if is_named {
                chunk.write_name(index, &mut row.term);
                row.position = Some(chunk.position_of(index));
                row.size = Some(entry.term.size() as u64);
            }
            if worker.is_stored() {
                Row::write_hash(Some(entry.term.hash()), &mut row.hash);
            }
            if worker.study.machines.len() > 1 {
                self.findings
                    .extend(measured.finding(&worker.study.machines[place]));
            }
        }
        self.findings.len() < 2 || mismatches(entry, &self.findings).messages.is_empty()
    }
}
