//! Takes up a results file where an interrupted run left it.

use std::fs::File;
use std::io::{self, Read};
use std::iter::Peekable;
use std::path::Path;

use crate::files::Output;
use crate::results::order::{self, rank};
use crate::results::shard::{Label, Shard};
use crate::results::{COLUMNS, Row, RowReader, RowWriter};

/// The rows that a file already has.
pub(super) struct Kept {
    rows: Peekable<Box<dyn Iterator<Item = Row> + Send>>,
    repair: Repair,
    count: usize,
}

/// What the file needs before rows can be added.
enum Repair {
    /// It is new, or not even its header is whole.
    Create,
    /// Any torn last line starts here.
    CutAt(u64),
    /// A spreadsheet or an earlier release has saved it, or its rows are out of order.
    Rewrite,
}

fn ends_a_line(file: &Output, length: u64) -> io::Result<bool> {
    let mut last = [0];
    file.reader_at(length - 1)?.read_exact(&mut last)?;
    Ok(last == *b"\n")
}

/// Whether a file starts with the header of an earlier format, which has some of today's columns in
/// their order.
fn is_earlier_header(start: &[u8]) -> bool {
    let line = start
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let mut columns = COLUMNS.iter();
    line.split(|&byte| byte == b',')
        .all(|name| columns.any(|column| column.as_bytes() == name))
}

impl Kept {
    pub(super) fn none() -> Self {
        Self {
            rows: (Box::new(std::iter::empty()) as Box<dyn Iterator<Item = _> + Send>).peekable(),
            repair: Repair::Create,
            count: 0,
        }
    }

    /// Reads the file, and refuses it if it was made otherwise. It changes nothing. Messages call
    /// the file by `path`.
    pub(super) fn read(
        file: &Output,
        path: &Path,
        flags: &str,
        shard: Option<Shard>,
    ) -> Result<Self, String> {
        let fault = |cause: String| format!("{}: cannot resume: {cause}", path.display());
        let (header, mut start) = (COLUMNS.join(",") + "\n", Vec::new());
        file.reader_at(0)
            .and_then(|reader| reader.take(header.len() as u64).read_to_end(&mut start))
            .map_err(|cause| fault(cause.to_string()))?;
        if start.len() < header.len() && header.as_bytes().starts_with(&start) {
            return Ok(Self::none());
        }
        let is_ours = start == header.as_bytes();
        // A file that an earlier release left may be torn too.
        let may_be_torn = is_ours || is_earlier_header(&start);
        let size = file.length().map_err(|cause| fault(cause.to_string()))?;
        let open = || RowReader::of_output(file, path).map_err(|error| error.to_string());
        let mut reader = open()?;
        let mut length = header.len() as u64;
        let mut count = 0;
        let mut last = None;
        let mut sorted = true;
        while let Some(row) = reader.next() {
            if may_be_torn
                && reader.offset() == size
                && !ends_a_line(file, size).map_err(|cause| fault(cause.to_string()))?
            {
                break;
            }
            let row = row.map_err(|error| error.to_string())?;
            if row.flags != flags {
                return Err(fault(format!(
                    "it was made with `{}`, and this run has `{flags}`",
                    row.flags
                )));
            }
            if Label::parse(&row.shard).map(|label| label.shard) != shard {
                return Err(fault("it was made with another --shard".into()));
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
            repair: if is_ours && sorted {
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

    pub(super) fn is_used_up(&mut self) -> bool {
        self.rows.peek().is_none()
    }

    /// The kept row for a job, if there is one. Jobs must come in order.
    pub(super) fn take(&mut self, job: &Row) -> Result<Option<Row>, String> {
        let Some(row) = self.rows.next_if(|row| rank(row) <= rank(job)) else {
            return Ok(None);
        };
        if row.machine == job.machine && Row::are_other_rules(&row.rules_hash, &job.rules_hash) {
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

    /// Opens the file for more rows, without its torn line.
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
    use crate::files::Kind;

    /// Where locks are mandatory, opening the file a second time fails. Here it is made to fail by
    /// removing the file's name.
    #[test]
    fn resuming_and_sorting_read_through_the_locked_handle() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("r.csv");
        let text = "term,machine,status,steps,position\nb,iam,ok,1,2\na,iam,ok,1,1\n";
        std::fs::write(&path, text).unwrap();
        let mut file = Output::claim(&path, Kind::Results).unwrap();
        std::fs::remove_file(&path).unwrap();
        let kept = Kept::read(&file, &path, "", None).unwrap();
        assert_eq!(kept.count(), 2);
        kept.append(&mut file).unwrap();
        let terms = RowReader::open(&path).unwrap().map(|row| row.unwrap().term);
        assert!(terms.eq(["a", "b"]));
    }
}
