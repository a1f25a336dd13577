//! Writes results files.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::sync::LazyLock;

use super::row::{COLUMNS, Judgment, Row, Warmth, columns, needs_mark};
use crate::engine::{Answer, Count};
use crate::files::Output;
use crate::run::{Clock, Method, Status};

/// Writes rows as CSV. It buffers them, so flush it to see a failure.
pub struct RowWriter<W: Write>(BufWriter<W>);

/// A `csv::Writer` takes longer for a row than a tiny term takes to run. So numbers are written
/// directly, and only text goes through that crate's core.
trait Cell {
    fn write(&self, out: &mut Vec<u8>);
}

static QUOTING: LazyLock<csv_core::Writer> = LazyLock::new(csv_core::Writer::new);

fn field(text: &str, out: &mut Vec<u8>) {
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

/// A user's text, which no spreadsheet may take for a formula.
fn marked(text: &str, out: &mut Vec<u8>) {
    if needs_mark(text) {
        field(&format!("'{text}"), out)
    } else {
        field(text, out)
    }
}

fn shown(value: &impl Display, out: &mut Vec<u8>) {
    field(&value.to_string(), out);
}

#[inline]
fn digits(number: u64, out: &mut Vec<u8>) {
    match number {
        ..10 => out.push(b'0' + number as u8),
        _ => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
    }
}

macro_rules! cells {
    ($($type:ty: |$it:ident, $out:ident| $write:expr),*) => {$(
        impl Cell for $type {
            #[inline]
            fn write(&self, $out: &mut Vec<u8>) {
                let $it = self;
                $write
            }
        }
    )*};
}
cells! {
    String: |text, out| if !text.is_empty() { marked(text, out) },
    u64: |number, out| digits(*number, out),
    u32: |number, out| digits((*number).into(), out),
    Count: |count, out| match count.to_u64() { Some(small) => digits(small, out), None => shown(count, out) },
    bool: |it, out| out.extend(if *it { &b"yes"[..] } else { b"no" }),
    f64: |number, out| shown(number, out),
    Answer: |answer, out| match *answer {
        // Most rows have one of these, and formatting them would take as long as a tiny run.
        Answer::Lambda(node) => { out.extend(b"lambda:"); digits(node.into(), out) }
        Answer::Normal(size) => { out.extend(b"normal:"); digits(size, out) }
        _ => shown(answer, out),
    },
    Status: |it, out| out.extend(it.name().as_bytes()),
    Method: |it, out| out.extend(it.name().as_bytes()),
    Clock: |it, out| out.extend(it.name().as_bytes()),
    Judgment: |it, out| out.extend(it.name().as_bytes()),
    Warmth: |it, out| out.extend(it.name().as_bytes())
}

impl<T: Cell> Cell for Option<T> {
    #[inline]
    fn write(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|value| value.write(out));
    }
}

/// A line of another table than that of results.
pub(crate) fn text_line(cells: &[&str]) -> String {
    let cell = |text: &&str| {
        // A spreadsheet reads a negative number as just that, so it needs no mark.
        if text.starts_with('-') && text.parse::<f64>().is_ok_and(f64::is_finite) {
            return (*text).to_owned();
        }
        let mut bytes = Vec::new();
        text.to_string().write(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    };
    cells.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
}

/// The columns from this one on are the same for all rows of a chunk.
const FIRST_SHARED: usize = COLUMNS.len() - 4;

impl Row {
    /// Writes the cells of a range of columns, each followed by a comma.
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

    /// The end of its line: the cells from `shard` on, which many rows share.
    pub(crate) fn ending(&self) -> Vec<u8> {
        debug_assert_eq!(COLUMNS[FIRST_SHARED], "shard");
        let mut ending = Vec::with_capacity(192);
        self.write_cells(FIRST_SHARED..COLUMNS.len(), &mut ending);
        ending.pop();
        ending.push(b'\n');
        ending
    }

    /// Adds its line to `out`, given its [ending](Self::ending).
    pub(crate) fn write_line_with(&self, ending: &[u8], out: &mut Vec<u8>) {
        self.write_cells(0..FIRST_SHARED, out);
        out.extend_from_slice(ending);
    }

    /// Its line in a file.
    pub(crate) fn line(&self) -> Vec<u8> {
        let mut line = Vec::with_capacity(384);
        self.write_line_with(&self.ending(), &mut line);
        line
    }
}

impl<W: Write> RowWriter<W> {
    /// Starts a file with its header.
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = Self::appending(output);
        writeln!(writer.0, "{}", COLUMNS.join(",")).map(|()| writer)
    }

    /// Goes on with a file that has the header.
    pub(crate) fn appending(output: W) -> Self {
        Self(BufWriter::with_capacity(1 << 16, output))
    }

    /// Writes one row.
    pub fn write(&mut self, row: &Row) -> io::Result<()> {
        self.write_line(&row.line())
    }

    pub(crate) fn write_line(&mut self, line: &[u8]) -> io::Result<()> {
        self.0.write_all(line)
    }

    /// Hands all rows so far to the output.
    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Replaces a results file all at once. `fault` words an I/O error.
pub(crate) fn replace<E>(
    output: &mut Output,
    fault: impl Fn(io::Error) -> E,
    fill: impl FnOnce(&mut RowWriter<&mut dyn Write>) -> Result<(), E>,
) -> Result<(), E> {
    output.replace(&fault, |file| {
        let mut writer = RowWriter::new(file).map_err(&fault)?;
        fill(&mut writer)?;
        writer.flush().map_err(&fault)
    })
}
