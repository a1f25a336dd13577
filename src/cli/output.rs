//! Where finished rows go: the CSV, the checks, the table and the progress bar.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::console::{self, PROGRESS};
use super::{Exit, Failure, Verdict, about};
use crate::corpus::Specimen;
use crate::harness::Sink;
use crate::harness::check::{Finding, mismatches};
use crate::harness::measure::Measured;
use crate::report::escape::visible;
use crate::report::live::Live;
use crate::results::RowWriter;
use crate::run::Status;

pub(super) struct Done {
    pub(super) specimen: Arc<Specimen>,
    pub(super) measured: Measured,
    /// Whether this run made the row, and did not find it in the file.
    pub(super) is_new: bool,
}

const MANY_TERMS: u64 = 2000;

type Csv = RowWriter<Box<dyn Write + Send>>;

pub(super) struct Output {
    machines: usize,
    /// With its path, unless it is standard output.
    csv: Option<(Csv, Option<PathBuf>)>,
    table: Option<Live>,
    /// The lines of the table that are not printed yet.
    lines: String,
    /// The rows so far of the present term.
    rows: Vec<Measured>,
    has_new: bool,
    /// The machines that have said why they cannot run a term.
    explained: BTreeSet<(String, &'static str)>,
    count: u64,
    /// Whether a long run of timed terms is yet to be told of `--runs 1`.
    may_suggest: bool,
    last: Option<Arc<Specimen>>,
    verdict: Verdict,
}

impl Output {
    pub(super) fn new(machines: usize, table: Option<Live>, may_suggest: bool) -> Self {
        let lines = table.as_ref().map(Live::header).unwrap_or_default();
        let (csv, rows, explained, last, verdict) = Default::default();
        Self {
            machines,
            csv,
            table,
            lines,
            rows,
            has_new: false,
            explained,
            count: 0,
            may_suggest,
            last,
            verdict,
        }
    }

    pub(super) fn write_to(&mut self, csv: Csv, path: Option<&Path>) {
        self.csv = Some((csv, path.map(Path::to_owned)));
    }

    fn with_csv(&mut self, action: impl FnOnce(&mut Csv) -> io::Result<()>) -> Result<(), Failure> {
        match &mut self.csv {
            Some((csv, Some(path))) => action(csv).map_err(about(path)),
            Some((csv, None)) => Ok(action(csv)?),
            None => Ok(()),
        }
    }

    pub(super) fn record(&mut self, Done { specimen, measured, is_new }: Done) -> Result<(), Failure> {
        if is_new {
            self.with_csv(|csv| csv.write(&measured.row))?;
        }
        if let Some(reason) =
            measured.reason.filter(|&reason| self.explained.insert((measured.row.machine.clone(), reason)))
        {
            console::warn(format!("{} is unsupported on {}: {reason}", specimen.name, measured.row.machine));
        }
        let row = &measured.row;
        if row.is_predicted()
            && matches!(row.status, Status::MemoryLimit | Status::Timeout)
            && !row.flags.contains("--approximate")
            && self.explained.insert((String::new(), ""))
        {
            console::warn(format!(
                "{}: the exact prediction of {} ran out of room ({}); try --approximate",
                specimen.name, row.machine, row.status
            ));
        }
        (self.count, self.has_new) = (self.count + 1, self.has_new || is_new);
        if self.count == MANY_TERMS * self.machines as u64 && self.may_suggest {
            console::note(
                "note: each row is compiled and timed; if you need only counts, --runs 1 is far quicker",
            );
        }
        self.rows.push(measured);
        if self.rows.len() == self.machines {
            if let (Some(table), true) = (&mut self.table, std::mem::take(&mut self.has_new)) {
                self.lines += &table.term(&self.rows);
            }
            self.check(&specimen);
        }
        self.last = Some(specimen);
        Ok(())
    }

    fn check(&mut self, specimen: &Specimen) {
        let finding = |Measured { row, normal, .. }| {
            Some(Finding { machine: row.machine, depth: row.depth, answer: row.result?, normal })
        };
        let wrong_output = self.rows.iter_mut().find_map(|measured| measured.wrong_output.take());
        let findings: Vec<_> = self.rows.drain(..).filter_map(finding).collect();
        match &specimen.entry {
            Err(error) => self.verdict = console::fault(error),
            Ok(entry) => mismatches(entry, &findings).into_iter().chain(wrong_output).for_each(|mismatch| {
                console::error(&format!("{}: mismatch: {mismatch}", specimen.name));
                self.verdict = self.verdict.max(Verdict::CheckFailed);
            }),
        }
    }

    pub(super) fn finish(&mut self) -> Exit {
        self.lines += &self.table.as_ref().map(Live::footer).unwrap_or_default();
        self.tick().map(|()| self.verdict)
    }
}

impl Sink<Done> for Output {
    type Error = Failure;

    fn take(&mut self, done: Done) -> Result<(), Failure> {
        self.record(done)
    }

    fn tick(&mut self) -> Result<(), Failure> {
        // A terminal shows the bar and the rows on one screen.
        PROGRESS.suspend(|| {
            self.with_csv(Csv::flush)?;
            match io::stdout().write_all(std::mem::take(&mut self.lines).as_bytes()) {
                // The file is still wanted when the table's reader has gone.
                Err(_) if self.csv.is_some() => self.table = None,
                written => written?,
            }
            Ok::<_, Failure>(())
        })?;
        let (file, name) = self.last.as_ref().map_or((0, ""), |last| (last.file, &last.name));
        PROGRESS.set_position(file as u64);
        PROGRESS.set_message(format!("{} rows  {}", self.count, visible(name)));
        Ok(())
    }
}
