//! Reads the rows that an earlier run left in a results file, for `--resume`. They are the *kept*
//! rows.
//!
//! `start.rs` uses [`KeptRows`] in three phases:
//!
//! 1. [`KeptRows::read`] checks that every row has this study's flags and shard.
//! 2. [`KeptRows::take`] matches the rows with the study's jobs, in order, and checks that the
//!    terms and the rules are the same.
//! 3. [`KeptRows::append`] repairs the file, and opens it for the new rows.
//!
//! Only the last phase writes, so a file that is refused stays as it was. The rows are streamed, as
//! a file may be larger than memory. A *torn* line is a last line without its line feed, as an
//! interruption leaves; it is dropped, even if it parses.

use std::fs::File;
use std::io::{self, Read};
use std::iter::Peekable;
use std::path::Path;

use crate::files::Output;
use crate::results::order::{self, rank};
use crate::results::shard::{Shard, ShardLabel};
use crate::results::{COLUMNS, Row, RowReader, RowWriter};

/// The rows that a results file already has.
pub(super) struct KeptRows {
    /// The rows that no job has taken yet, in sorted order.
    rows: Peekable<Box<dyn Iterator<Item = Row> + Send>>,
    repair: Repair,
    /// The number of complete rows in the file.
    count: usize,
}

/// What must be done to the file before rows can be appended.
enum Repair {
    /// Start it afresh: it is not resumed, or is empty, or has only part of its header.
    Create,
    /// Truncate it to this length, which removes any torn line.
    CutAt(u64),
    /// Write it again in order and in the current format: a spreadsheet or an earlier release has
    /// saved it, or its rows are out of order.
    Rewrite,
}

/// Returns true if the last byte of `file`, whose `length` must not be 0, is a line feed.
fn ends_with_newline(file: &Output, length: u64) -> io::Result<bool> {
    let mut last = [0];
    file.reader_at(length - 1)?.read_exact(&mut last)?;
    Ok(last == *b"\n")
}

/// Returns true if `start`, the first bytes of a file, has the header of an earlier format. Such a
/// header is a subsequence of the current columns.
fn is_earlier_header(start: &[u8]) -> bool {
    let line = start
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let mut columns = COLUMNS.iter();
    line.split(|&byte| byte == b',')
        .all(|name| columns.any(|column| column.as_bytes() == name))
}

impl KeptRows {
    /// Returns no rows, for a file that is to be started afresh.
    pub(super) fn none() -> Self {
        Self {
            rows: (Box::new(std::iter::empty()) as Box<dyn Iterator<Item = _> + Send>).peekable(),
            repair: Repair::Create,
            count: 0,
        }
    }

    /// Scans `file` without changing it. Fails if it is malformed, or was made with other `flags`
    /// or another `shard`. Messages call the file `path`.
    pub(super) fn read(
        file: &Output,
        path: &Path,
        flags: &str,
        shard: Option<Shard>,
    ) -> Result<Self, String> {
        let refusal = |cause: String| format!("{}: cannot resume: {cause}", path.display());
        let (header, mut start) = (COLUMNS.join(",") + "\n", Vec::new());
        file.reader_at(0)
            .and_then(|reader| reader.take(header.len() as u64).read_to_end(&mut start))
            .map_err(|cause| refusal(cause.to_string()))?;
        if start.len() < header.len() && header.as_bytes().starts_with(&start) {
            return Ok(Self::none());
        }
        let has_current_header = start == header.as_bytes();
        // Only a file that some release of goibench wrote can be torn. Another program may simply
        // omit the last line feed.
        let may_be_torn = has_current_header || is_earlier_header(&start);
        let size = file.length().map_err(|cause| refusal(cause.to_string()))?;
        let open = || RowReader::of_output(file, path).map_err(|error| error.to_string());
        let mut reader = open()?;
        // The offset of the end of the last complete row.
        let mut length = header.len() as u64;
        let mut count = 0;
        let mut last = None;
        let mut sorted = true;
        while let Some(row) = reader.next() {
            if may_be_torn
                && reader.offset() == size
                && !ends_with_newline(file, size).map_err(|cause| refusal(cause.to_string()))?
            {
                break;
            }
            let row = row.map_err(|error| error.to_string())?;
            if row.flags != flags {
                return Err(refusal(format!(
                    "it was made with `{}`, and this run has `{flags}`",
                    row.flags
                )));
            }
            if ShardLabel::parse(&row.shard).map(|label| label.shard) != shard {
                return Err(refusal("it was made with another --shard".into()));
            }
            sorted &= last.replace(rank(&row)) < last;
            (length, count) = (reader.offset(), count + 1);
        }
        let rows: Box<dyn Iterator<Item = Row> + Send> = if sorted {
            Box::new(open()?.flatten().take(count))
        } else {
            Box::new(
                order::sorted(file, count)
                    .map_err(|error| error.to_string())?
                    .flatten(),
            )
        };
        Ok(Self {
            rows: rows.peekable(),
            repair: if has_current_header && sorted {
                Repair::CutAt(length)
            } else {
                Repair::Rewrite
            },
            count,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// Returns true if every kept row has been taken.
    pub(super) fn is_exhausted(&mut self) -> bool {
        self.rows.peek().is_none()
    }

    /// Returns the kept row for the job whose blank row is `job`, or `None` if the file lacks it.
    /// Jobs must come in order. Fails if the file was made with other terms or other rules.
    pub(super) fn take(&mut self, job: &Row) -> Result<Option<Row>, String> {
        let Some(row) = self.rows.next_if(|row| rank(row) <= rank(job)) else {
            return Ok(None);
        };
        if row.machine == job.machine && Row::rules_differ(&row.rules_hash, &job.rules_hash) {
            return Err(format!(
                "it was made with other rules: {} has changed",
                row.machine
            ));
        }
        if rank(&row) == rank(job) && (&row.term, &row.hash) == (&job.term, &job.hash) {
            return Ok(Some(row));
        }
        Err(match &job.term {
            term if *term == row.term => {
                format!("it was made with other terms: `{term}` has changed")
            }
            term => {
                format!(
                    "it was made with other terms: it has `{}` where the input has `{term}`",
                    row.term
                )
            }
        })
    }

    /// Repairs the file, and returns a writer that appends to it.
    pub(super) fn append(self, file: &mut Output) -> io::Result<RowWriter<File>> {
        // The reader holds the file open, which would keep Windows from replacing it.
        drop(self.rows);
        let length = match self.repair {
            Repair::Create => return RowWriter::new(file.append_at(0)?),
            Repair::CutAt(length) => length,
            Repair::Rewrite => {
                order::sort(file, self.count, &Default::default())?;
                file.length()?
            }
        };
        file.append_at(length).map(RowWriter::appending)
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::files::OutputKind;

    /// Where locks are mandatory, opening the file a second time fails. Here it is made to fail by
    /// removing the file's name.
    #[test]
    fn resuming_and_sorting_read_through_the_locked_handle() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("r.csv");
        let text = "term,machine,status,steps,position\nb,iam,ok,1,2\na,iam,ok,1,1\n";
        std::fs::write(&path, text).unwrap();
        let mut file = Output::claim(&path, OutputKind::Results).unwrap();
        std::fs::remove_file(&path).unwrap();
        let kept = KeptRows::read(&file, &path, "", None).unwrap();
        assert_eq!(kept.count(), 2);
        kept.append(&mut file).unwrap();
        let terms = RowReader::open(&path).unwrap().map(|row| row.unwrap().term);
        assert!(terms.eq(["a", "b"]));
    }
}
