//! Reads results files, including those that a spreadsheet, R or pandas has saved again.
//!
//! The reports, the gate, `merge` and `--resume` all read through [`RowReader`]. It detects the
//! encoding and the delimiter, skips any title above the header, and finds the columns by name. A
//! column that the file lacks reads as empty cells. [`ParseCell`] converts each cell by the type of
//! its field in [`Row`].
//!
//! The reader accepts any change of notation that keeps a value, and refuses a cell whose value may
//! have been lost or is ambiguous. It must also give back exactly what `writer.rs` wrote, as the
//! harness sorts and spools rows by writing and reading them.
//!
//! A *torn* row is a last row with too few cells, as an interrupted run leaves. It is dropped. A
//! short row anywhere else is an error.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::str::FromStr;
use std::sync::LazyLock;

use csv::ByteRecord;

use super::machine_list::FlagsMigration;
use super::row::{COLUMNS, Judgment, Row, Warmth, columns, needs_apostrophe};
use crate::engine::{Answer, Count};
use crate::files::Output;
use crate::run::{Clock, Machine, Method, Status};
use crate::syntax::lines::{TextInput, decoded, undecodable};
use crate::syntax::naming_file;

/// An error in a results file. It prints with the file, the line and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}{}: {cause}", line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct CsvError {
    file: String,
    line: Option<u64>,
    cause: String,
}

/// An iterator over the rows of a results file, which reads them on demand.
///
/// It finds the columns by name, and detects the delimiter and the encoding. A last row that an
/// interruption has truncated is left out, which [`Self::is_torn`] reports.
pub struct RowReader {
    /// The name of the file in errors.
    file: String,
    csv: csv::Reader<TextInput>,
    /// For each of [`COLUMNS`], the index of its cell in a record, or `None` if the file lacks it.
    cell_indices: Vec<Option<usize>>,
    /// The number of cells that a record needs to reach the last known column.
    min_cells: usize,
    header: ByteRecord,
    /// The record that was read last.
    record: ByteRecord,
    torn: bool,
    /// Whether the file has the column `beta`. If not, it is computed from `rules`.
    has_beta: bool,
    migration: FlagsMigration,
}

/// The columns without which a file is refused.
const REQUIRED: [&str; 4] = ["term", "machine", "status", "steps"];

/// What R, pandas and spreadsheets write for a missing value.
const MISSING: [&[u8]; 5] = [b"NA", b"NaN", b"nan", b"<NA>", b"#N/A"];

/// The header must lie within this many bytes of the start of the file.
const MAX_HEADER_OFFSET: u64 = 1 << 16;

/// Normalises a cell of the header, so that `"Peak Cells"` matches `peak_cells`.
fn column_name(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell)
        .trim()
        .trim_matches(['"', '\u{FEFF}'])
        .to_lowercase()
        .replace([' ', '-'], "_")
}

/// Returns true if two of `cells` name the columns `term` or `machine`.
fn is_header<'a>(cells: impl Iterator<Item = &'a [u8]>) -> bool {
    cells
        .map(column_name)
        .filter(|name| name == "term" || name == "machine")
        .count()
        >= 2
}

/// Computes the `beta` cell from the `rules` cell, for a file that lacks the former. If no β-rule
/// has fired, the count is 0 for a built-in machine that has such a rule, and otherwise empty.
fn beta_from_rules(row: &Row) -> Option<Count> {
    static WITH_BETA: LazyLock<Vec<bool>> =
        LazyLock::new(|| Machine::all().map(|it| it.has_beta()).collect());
    let machine = Machine::all().find(|machine| machine.name() == row.machine);
    let is_beta = |rule| {
        machine
            .as_ref()
            .map_or(crate::rules::is_beta(rule), |machine| machine.is_beta(rule))
    };
    let counts = row
        .rules
        .split_whitespace()
        .filter_map(|count| count.split_once('='));
    let betas = counts
        .filter(|&(rule, _)| is_beta(rule))
        .filter_map(|(_, count)| count.parse::<Count>().ok());
    let has_rules = !row.rules.is_empty() || row.steps == Some(Count::default());
    let none_fired = (has_rules
        && machine
            .as_ref()
            .and_then(Machine::index)
            .is_some_and(|index| WITH_BETA[index]))
    .then(Count::default);
    betas.reduce(|a, b| Count(a.0 + b.0)).or(none_fired)
}

/// The type of a field of [`Row`]. An error is a phrase that quotes the cell.
trait ParseCell: Sized {
    fn read(text: String) -> Result<Self, String>;
}

impl ParseCell for String {
    fn read(text: String) -> Result<Self, String> {
        // The writer puts an apostrophe before leading white space. Without one, white space around
        // the text is taken to be another program's padding.
        let text = if text.trim().len() < text.len() && !text.starts_with('\'') {
            text.trim().into()
        } else {
            text
        };
        Ok(text
            .strip_prefix('\'')
            .filter(|rest| needs_apostrophe(rest))
            .map(String::from)
            .unwrap_or(text))
    }
}

/// The number of significant digits that R writes, and that a spreadsheet keeps.
const EXACT_DIGITS: usize = 15;

/// Converts an integer in scientific notation to plain digits. Returns `None` if it is no integer,
/// or may have been rounded.
///
/// The number is exact if the mantissa has every digit, as in `1.6E+01`. It is also exact in R's
/// style, as in `1e+05`: R keeps 15 digits, and uses an exponent only where that is shorter. A
/// spreadsheet rounds to fewer digits, and writes a capital `E`.
fn expand_exponent(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let (units, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let places: usize = exponent.parse().ok().filter(|&it| it < EXACT_DIGITS)?;
    let is_whole = fraction.trim_end_matches('0').len() <= places;
    let digits = format!("{units}{fraction:0<places$.places$}");
    let is_by_r = text.contains('e') && (text.len()..=EXACT_DIGITS).contains(&digits.len());
    (is_whole && (fraction.len() >= places || is_by_r)).then_some(digits)
}

/// Parses a non-negative integer. It may have the zero decimals, the groups of thousands or the
/// exponent that another program gave it.
fn parse_integer<T: FromStr>(text: &str) -> Result<T, String> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.parse().map_err(|_| format!("`{text}` is too large"));
    }
    if text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok() {
        return parse_integer(&expand_exponent(text).ok_or_else(|| {
            format!(
                "`{text}` is in scientific notation: a spreadsheet, R or pandas has rounded this \
                 integer, and its digits are lost; use the original file, or import its columns as \
                 text"
            )
        })?);
    }
    let digits = [".0", ".00", ",0", ",00"]
        .iter()
        .find_map(|zero| text.strip_suffix(zero))
        .unwrap_or(text);
    let groups: Vec<_> = digits
        .split([',', '.', ' ', '\'', '’', '\u{A0}', '\u{202F}'])
        .collect();
    let is_group = |(index, group): (usize, &&str)| {
        group.bytes().all(|byte| byte.is_ascii_digit())
            && (groups.len() == 1
                || group.len() == 3
                || index == 0 && (1..3).contains(&group.len()))
    };
    // `12.000` may be twelve, or twelve thousand.
    let is_ambiguous = groups.len() == 2 && digits.ends_with(".000");
    let number = (groups.iter().enumerate().all(is_group) && !is_ambiguous)
        .then(|| groups.concat().parse().ok());
    number
        .flatten()
        .ok_or_else(|| format!("`{text}` is not a plain whole number"))
}

/// Parses a `…_log10` cell, which may have a decimal comma.
fn parse_logarithm(text: &str) -> Result<f64, String> {
    let number = text
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|number| (0.0..1e18).contains(number));
    number.ok_or_else(|| format!("`{text}` is not a logarithm such as 4100.74"))
}

fn parse_bool(text: &str) -> Result<bool, String> {
    match &text.to_ascii_lowercase()[..] {
        "yes" | "true" => Ok(true),
        "no" | "false" => Ok(false),
        _ => Err(format!("`{text}` is neither yes nor no")),
    }
}

/// Implements [`ParseCell`] for `Option<$type>`. A blank cell is `None`, and `$read` parses any
/// other.
macro_rules! optional {
    ($($type:ty: $read:expr),*) => {$(
        impl ParseCell for Option<$type> {
            fn read(text: String) -> Result<Self, String> {
                Some(text.trim()).filter(|text| !text.is_empty()).map($read).transpose()
            }
        }
    )*};
}
optional!(u64: parse_integer, u32: parse_integer, Count: parse_integer, Answer: str::parse, Method: str::parse, Warmth: str::parse, Clock: str::parse, Judgment: str::parse, f64: parse_logarithm, bool: parse_bool);

impl ParseCell for u32 {
    fn read(text: String) -> Result<Self, String> {
        Option::<u32>::read(text).map(Option::unwrap_or_default)
    }
}

impl ParseCell for Status {
    fn read(text: String) -> Result<Self, String> {
        text.trim().parse()
    }
}

impl RowReader {
    /// Opens a file, and reads its header.
    ///
    /// # Errors
    ///
    /// The file cannot be opened, or [`Self::new`] refuses it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, CsvError> {
        Self::from_opened(File::open(&path), path.as_ref())
    }

    /// Reads a file that this process has locked, through the handle that holds the lock. Errors
    /// call the file `path`.
    pub(crate) fn of_output(output: &Output, path: &Path) -> Result<Self, CsvError> {
        Self::from_opened(output.reader_at(0), path)
    }

    fn from_opened(
        input: io::Result<impl Read + Send + 'static>,
        path: &Path,
    ) -> Result<Self, CsvError> {
        let file = path.display().to_string();
        match input {
            Ok(input) => Self::new(input, &file),
            Err(cause) => Err(CsvError {
                file,
                line: None,
                cause: cause.to_string(),
            }),
        }
    }

    /// Reads from any source, starting with its header. Errors call the source `name`.
    ///
    /// # Errors
    ///
    /// The input cannot be read or decoded, has no header, or lacks one of the columns `term`,
    /// `machine`, `status` and `steps`. An error in a row is yielded by the iterator.
    pub fn new(input: impl Read + Send + 'static, name: &str) -> Result<Self, CsvError> {
        let fault = |cause: String| CsvError {
            file: name.into(),
            line: None,
            cause,
        };
        let mut input = BufReader::new(decoded(Box::new(input)));
        // Read lines until some delimiter splits one into a header. `head` keeps the lines, which
        // the CSV parser then reads again.
        let (mut head, mut delimiter) = (Vec::new(), None);
        while delimiter.is_none() {
            let start = head.len();
            let read = input
                .by_ref()
                .take(MAX_HEADER_OFFSET - start as u64)
                .read_until(b'\n', &mut head);
            if read.map_err(|cause| fault(cause.to_string()))? == 0 {
                if let Some(cause) = undecodable("\0", "\0").filter(|_| head.contains(&0)) {
                    return Err(fault(naming_file(&cause, name)));
                }
                let is_empty = head.trim_ascii().is_empty();
                return Err(fault(
                    if is_empty {
                        "the file is empty"
                    } else {
                        "it has no header with the columns `term` and `machine`"
                    }
                    .into(),
                ));
            }
            let splits = |&delimiter: &u8| {
                is_header(head[start..].split(|&byte| byte == delimiter || byte == b'\r'))
            };
            delimiter = b",;\t|".iter().copied().find(splits);
        }
        let mut csv = csv::ReaderBuilder::new();
        csv.delimiter(delimiter.unwrap_or(b','))
            .has_headers(false)
            .flexible(true);
        let mut csv = csv.from_reader(Box::new(Cursor::new(head).chain(input)) as TextInput);
        let header = csv
            .byte_records()
            .flatten()
            .find(|record| is_header(record.iter()))
            .unwrap_or_default();
        let cell_index =
            |column: &&str| header.iter().position(|cell| column_name(cell) == *column);
        if let Some(missing) = REQUIRED.iter().find(|column| cell_index(column).is_none()) {
            return Err(fault(format!("it has no column `{missing}`")));
        }
        let cell_indices: Vec<_> = COLUMNS.iter().map(cell_index).collect();
        let has_beta = cell_index(&"beta").is_some();
        let min_cells = cell_indices
            .iter()
            .flatten()
            .max()
            .map_or(0, |last| last + 1);
        Ok(Self {
            file: name.into(),
            csv,
            cell_indices,
            min_cells,
            header,
            record: ByteRecord::new(),
            torn: false,
            has_beta,
            migration: FlagsMigration::default(),
        })
    }

    /// Returns true if the last row was truncated and left out. That is known only once all rows
    /// have been read.
    pub fn is_torn(&self) -> bool {
        self.torn
    }

    /// Returns the byte offset just past the last row that was read. It counts decoded bytes, so it
    /// is an offset into the file only if goibench wrote that.
    pub(crate) fn offset(&self) -> u64 {
        self.csv.position().byte()
    }

    /// Returns an error at the line of the last row that was read.
    pub(crate) fn fault(&self, cause: impl ToString) -> CsvError {
        CsvError {
            file: self.file.clone(),
            line: self.record.position().map(csv::Position::line),
            cause: cause.to_string(),
        }
    }

    /// Returns the current record's cell for `COLUMNS[column]`. It is empty if the file lacks that
    /// column.
    fn cell(&self, column: usize) -> &[u8] {
        self.cell_indices[column]
            .and_then(|cell_index| self.record.get(cell_index))
            .unwrap_or_default()
    }

    /// Returns true if the current record's cell for `COLUMNS[column]` stands for a missing value.
    /// In the columns that hold a user's own text, `NA` may also be a name.
    fn is_missing(&self, column: usize) -> bool {
        let has_na_marker = |column| MISSING.contains(&self.cell(column).trim_ascii());
        let is_free_text = |name| matches!(name, "term" | "machine" | "family" | "label" | "text");
        let mut columns = COLUMNS.iter().enumerate();
        has_na_marker(column)
            && match COLUMNS[column] {
                "term" | "machine" => false,
                // A row has a family only if it has a parameter.
                "family" => columns.any(|(at, &name)| {
                    name == "param" && (self.cell(at).is_empty() || has_na_marker(at))
                }),
                // A program that writes `NA` in these columns has written it in other empty ones
                // too.
                "label" | "text" => {
                    columns.any(|(at, name)| !is_free_text(name) && has_na_marker(at))
                }
                _ => true,
            }
    }

    /// Decodes a cell of the current record as UTF-8.
    fn text(&self, cell: &[u8]) -> Result<String, CsvError> {
        String::from_utf8(cell.into()).map_err(|_| {
            let text = String::from_utf8_lossy(cell);
            let cause = undecodable(&text, &text).unwrap_or_default();
            self.fault(naming_file(&cause, &self.file))
        })
    }

    /// Converts the current record to a row.
    fn row(&self) -> Result<Row, CsvError> {
        let mut cells = (0..COLUMNS.len()).map(|column| {
            if self.is_missing(column) {
                &[]
            } else {
                self.cell(column)
            }
        });
        macro_rules! row {
            ($($column:ident),*) => {
                Row { $($column: ParseCell::read(self.text(cells.next().unwrap_or_default())?)
                    .map_err(|cause| self.fault(format!("in the column `{}`, {cause}", stringify!($column))))?),* }
            };
        }
        let mut row = columns!(row);
        if !self.has_beta {
            row.beta = beta_from_rules(&row);
        }
        if row.term.is_empty()
            || row.machine.is_empty()
            || row.status == Status::Ok && !row.has_run() && row.steps_log10.is_none()
        {
            return Err(self.fault("the row lacks its term, its machine or its steps"));
        }
        Ok(row)
    }

    /// Returns the next row, or `None` at the end of the file.
    fn read(&mut self) -> Result<Option<Row>, CsvError> {
        // The error for a record with too few cells. It is reported only if another row follows;
        // otherwise the record is a torn last row.
        let mut short_row_error = None;
        while self
            .csv
            .read_byte_record(&mut self.record)
            .map_err(|cause| self.fault(cause))?
        {
            // The header is repeated where files were concatenated.
            if self.record.as_slice().trim_ascii().is_empty() || self.record == self.header {
                continue;
            }
            if let Some(fault) = short_row_error {
                return Err(fault);
            }
            if self.record.len() >= self.min_cells {
                let mut row = self.row()?;
                self.migration.apply(&mut row.flags);
                return Ok(Some(row));
            }
            short_row_error = Some(self.fault(format!(
                "the row has {} cells, and the header {}",
                self.record.len(),
                self.min_cells
            )));
        }
        self.torn |= short_row_error.is_some();
        Ok(None)
    }
}

impl fmt::Debug for RowReader {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("RowReader")
            .field("file", &self.file)
            .finish_non_exhaustive()
    }
}

impl Iterator for RowReader {
    type Item = Result<Row, CsvError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
