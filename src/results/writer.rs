//! Writes rows as CSV.
//!
//! [`RowWriter`] writes a file. The harness also calls [`Row::line`] and [`Row::write_line_with`],
//! to format rows on its worker threads. `reader.rs` must read back exactly what is written here.
//!
//! A `csv::Writer` takes longer for a row than a tiny term takes to run. So numbers and keywords
//! are appended directly to a buffer, and only free text goes through the quoting of `csv_core`.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};
use std::sync::LazyLock;

use super::row::{COLUMNS, Judgment, Row, Warmth, columns, needs_apostrophe};
use crate::engine::{Answer, Count};
use crate::files::Output;
use crate::run::{Clock, Method, Status};

/// Writes rows as CSV. It buffers them, so call [`Self::flush`] at the end to see any error.
pub struct RowWriter<W: Write>(BufWriter<W>);

/// The type of a field of [`Row`].
trait WriteCell {
    /// Appends the cell to `out`, without a delimiter.
    fn write(&self, out: &mut Vec<u8>);
}

/// Used only for its default rules of quoting.
static QUOTING: LazyLock<csv_core::Writer> = LazyLock::new(csv_core::Writer::new);

/// Appends `text`, in quotes if CSV requires them.
fn write_quoted(text: &str, out: &mut Vec<u8>) {
    if !QUOTING.should_quote(text.as_bytes()) {
        return out.extend_from_slice(text.as_bytes());
    }
    let quote = QUOTING.get_quote();
    out.push(quote);
    let start = out.len();
    // At worst each byte is doubled.
    out.resize(start + 2 * text.len(), 0);
    let (_, _, written) = csv_core::quote(text.as_bytes(), &mut out[start..], quote, quote, true);
    out.truncate(start + written);
    out.push(quote);
}

/// Appends text that comes from a user, in such a way that no spreadsheet takes it for a formula.
fn write_user_text(text: &str, out: &mut Vec<u8>) {
    if needs_apostrophe(text) {
        write_quoted(&format!("'{text}"), out)
    } else {
        write_quoted(text, out)
    }
}

fn write_display(value: &impl Display, out: &mut Vec<u8>) {
    write_quoted(&value.to_string(), out);
}

#[inline]
fn write_integer(number: u64, out: &mut Vec<u8>) {
    match number {
        ..10 => out.push(b'0' + number as u8),
        _ => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
    }
}

/// Implements [`WriteCell`] for each type, given the body of `write` in the form of a closure.
macro_rules! cells {
    ($($type:ty: |$it:ident, $out:ident| $write:expr),*) => {$(
        impl WriteCell for $type {
            #[inline]
            fn write(&self, $out: &mut Vec<u8>) {
                let $it = self;
                $write
            }
        }
    )*};
}
cells! {
    String: |text, out| if !text.is_empty() { write_user_text(text, out) },
    u64: |number, out| write_integer(*number, out),
    u32: |number, out| write_integer((*number).into(), out),
    Count: |count, out| match count.to_u64() { Some(small) => write_integer(small, out), None => write_display(count, out) },
    bool: |it, out| out.extend(if *it { &b"yes"[..] } else { b"no" }),
    f64: |number, out| write_display(number, out),
    Answer: |answer, out| match *answer {
        // Most rows have one of these two, and `Display` would take as long as a tiny run.
        Answer::Lambda(node) => { out.extend(b"lambda:"); write_integer(node.into(), out) }
        Answer::Normal(size) => { out.extend(b"normal:"); write_integer(size, out) }
        _ => write_display(answer, out),
    },
    Status: |it, out| out.extend(it.name().as_bytes()),
    Method: |it, out| out.extend(it.name().as_bytes()),
    Clock: |it, out| out.extend(it.name().as_bytes()),
    Judgment: |it, out| out.extend(it.name().as_bytes()),
    Warmth: |it, out| out.extend(it.name().as_bytes())
}

impl<T: WriteCell> WriteCell for Option<T> {
    #[inline]
    fn write(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|value| value.write(out));
    }
}

/// Formats one line of CSV, with its line feed, for a table other than a results file.
pub(crate) fn text_line(cells: &[&str]) -> String {
    let cell = |text: &&str| {
        // A spreadsheet reads a negative number as a number, so it needs no apostrophe.
        if text.starts_with('-') && text.parse::<f64>().is_ok_and(f64::is_finite) {
            return (*text).to_owned();
        }
        let mut bytes = Vec::new();
        text.to_string().write(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    };
    cells.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
}

/// The index of the column `shard`. From there on, the cells are the same for all rows of a chunk
/// of terms.
const FIRST_SHARED: usize = COLUMNS.len() - 4;

impl Row {
    /// Appends the cells for a range of indices into [`COLUMNS`], each followed by a comma.
    #[inline(always)]
    fn write_cells(&self, columns: std::ops::Range<usize>, out: &mut Vec<u8>) {
        let mut indices = 0..;
        macro_rules! write_all {
            ($($column:ident),*) => {$(
                if indices.next().is_some_and(|index| columns.contains(&index)) {
                    self.$column.write(out);
                    out.push(b',');
                }
            )*};
        }
        columns!(write_all);
    }

    /// Returns the end of the row's line: the cells from `shard` on, and the line feed. Many rows
    /// can reuse it.
    pub(crate) fn shared_suffix(&self) -> Vec<u8> {
        debug_assert_eq!(COLUMNS[FIRST_SHARED], "shard");
        let mut shared_suffix = Vec::with_capacity(192);
        self.write_cells(FIRST_SHARED..COLUMNS.len(), &mut shared_suffix);
        shared_suffix.pop();
        shared_suffix.push(b'\n');
        shared_suffix
    }

    /// Appends the row's line to `out`, given its [`Self::shared_suffix`].
    pub(crate) fn write_line_with(&self, shared_suffix: &[u8], out: &mut Vec<u8>) {
        self.write_cells(0..FIRST_SHARED, out);
        out.extend_from_slice(shared_suffix);
    }

    /// Returns the row's line, with its line feed.
    pub(crate) fn line(&self) -> Vec<u8> {
        let mut line = Vec::with_capacity(384);
        self.write_line_with(&self.shared_suffix(), &mut line);
        line
    }
}

impl<W: Write> fmt::Debug for RowWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("RowWriter").finish_non_exhaustive()
    }
}

impl<W: Write> RowWriter<W> {
    /// Starts a results file by writing its header.
    ///
    /// # Errors
    ///
    /// Writing to `output` fails.
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = Self::appending(output);
        writeln!(writer.0, "{}", COLUMNS.join(",")).map(|()| writer)
    }

    /// Continues a file that already has its header.
    pub(crate) fn appending(output: W) -> Self {
        Self(BufWriter::with_capacity(1 << 16, output))
    }

    /// Writes one row.
    ///
    /// # Errors
    ///
    /// The buffer is full, and writing it to the output fails.
    pub fn write(&mut self, row: &Row) -> io::Result<()> {
        self.write_line(&row.line())
    }

    /// Writes any number of lines that are already formatted.
    pub(crate) fn write_line(&mut self, line: &[u8]) -> io::Result<()> {
        self.0.write_all(line)
    }

    /// Writes all buffered rows to the output, and flushes it.
    ///
    /// # Errors
    ///
    /// Writing to the output or flushing it fails.
    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Atomically replaces a results file by a header and the rows that `fill` writes. `map_error`
/// converts an I/O error to the caller's type.
pub(crate) fn replace<E>(
    output: &mut Output,
    map_error: impl Fn(io::Error) -> E,
    fill: impl FnOnce(&mut RowWriter<&mut dyn Write>) -> Result<(), E>,
) -> Result<(), E> {
    output.replace(&map_error, |file| {
        let mut writer = RowWriter::new(file).map_err(&map_error)?;
        fill(&mut writer)?;
        writer.flush().map_err(&map_error)
    })
}
