//! Writes results files.

use std::fmt::{Display, Write as _};
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::row::{COLUMNS, Row, columns, needs_mark};
use crate::run::Status;

/// Writes rows as CSV. It buffers them, so flush it to see a failure.
pub struct RowWriter<W: Write> {
    csv: csv::Writer<W>,
    cell: String,
}

trait Cell {
    fn write(&self, out: &mut String);
}

impl Cell for String {
    fn write(&self, out: &mut String) {
        out.extend(needs_mark(self).then_some('\''));
        out.push_str(self);
    }
}

impl<T: Display> Cell for Option<T> {
    fn write(&self, out: &mut String) {
        if let Some(value) = self {
            write!(out, "{value}").expect("a string takes any text");
        }
    }
}

impl Cell for u32 {
    fn write(&self, out: &mut String) {
        Some(self).write(out);
    }
}

impl Cell for Status {
    fn write(&self, out: &mut String) {
        out.push_str(self.name());
    }
}

/// Keeps the kind of an I/O error, which tells a closed pipe from a full disk.
fn plain(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> RowWriter<W> {
    /// Starts a file with its header.
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = Self::appending(output);
        writer.csv.write_record(COLUMNS).map_err(plain)?;
        Ok(writer)
    }

    /// Goes on with a file that has the header.
    pub(crate) fn appending(output: W) -> Self {
        Self {
            csv: csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(output),
            cell: String::new(),
        }
    }

    /// Writes one row.
    pub fn write(&mut self, row: &Row) -> io::Result<()> {
        macro_rules! cells {
            ($($column:ident),*) => { [$(&row.$column as &dyn Cell),*] };
        }
        for cell in columns!(cells) {
            self.cell.clear();
            cell.write(&mut self.cell);
            self.csv.write_field(&self.cell).map_err(plain)?;
        }
        self.csv.write_record(None::<&[u8]>).map_err(plain)
    }

    /// Hands all rows so far to the output.
    pub fn flush(&mut self) -> io::Result<()> {
        self.csv.flush()
    }
}

/// Replaces a file all at once, so that a failure leaves it as it was. `fault` words an I/O error.
pub(crate) fn replace<E>(
    path: &Path,
    fault: impl Fn(io::Error) -> E,
    fill: impl FnOnce(&mut RowWriter<&File>) -> Result<(), E>,
) -> Result<(), E> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path)).map_err(&fault)?;
    // A device or a pipe must be written to, not replaced.
    let folder = path.parent().filter(|_| path.is_file() || !path.exists());
    let temporary =
        folder.map(|folder| tempfile::Builder::new().make_in(folder, |path| File::create_new(path)));
    let temporary = temporary.transpose().map_err(&fault)?;
    let file = temporary
        .as_ref()
        .map_or_else(|| File::create(&path), |it| it.as_file().try_clone())
        .map_err(&fault)?;
    let mut writer = RowWriter::new(&file).map_err(&fault)?;
    fill(&mut writer)?;
    writer.flush().map_err(&fault)?;
    temporary.map_or(Ok(()), |it| it.persist(&path).map(drop).map_err(|failure| fault(failure.error)))
}
