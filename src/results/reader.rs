//! Reads results files, also after they have been through a spreadsheet, R or pandas.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::str::FromStr;
use std::sync::LazyLock;

use csv::ByteRecord;

use super::machine_list::Migration;
use super::row::{COLUMNS, Judgment, Row, Warmth, columns, needs_mark};
use crate::engine::{Answer, Count};
use crate::files::Output;
use crate::run::{Clock, Machine, Method, Status};
use crate::syntax::lines::{Input, decoded, undecodable};
use crate::syntax::naming_file;

/// A fault in a results file. It prints with the file, the line and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}{}: {cause}", line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct CsvError {
    file: String,
    line: Option<u64>,
    cause: String,
}

/// The rows of a results file, read as they are asked for.
///
/// It goes by the names of the columns, and finds the delimiter and the encoding itself. A last
/// row that an interruption cut short is left out: [`Self::is_torn`] tells of it.
pub struct RowReader {
    file: String,
    csv: csv::Reader<Input>,
    /// Where each known column is.
    places: Vec<Option<usize>>,
    width: usize,
    header: ByteRecord,
    record: ByteRecord,
    torn: bool,
    has_beta: bool,
    migration: Migration,
}

const REQUIRED: [&str; 4] = ["term", "machine", "status", "steps"];

/// What R, pandas and spreadsheets write for a missing value.
const MISSING: [&[u8]; 5] = [b"NA", b"NaN", b"nan", b"<NA>", b"#N/A"];

/// How far into a file the header is looked for.
const HEAD: u64 = 1 << 16;

fn heading(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell)
        .trim()
        .trim_matches(['"', '\u{FEFF}'])
        .to_lowercase()
        .replace([' ', '-'], "_")
}

fn is_header<'a>(cells: impl Iterator<Item = &'a [u8]>) -> bool {
    cells
        .map(heading)
        .filter(|name| name == "term" || name == "machine")
        .count()
        >= 2
}

/// The cell `beta` of a row from before that column.
fn beta_by_rules(row: &Row) -> Option<Count> {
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

trait Cell: Sized {
    fn read(text: String) -> Result<Self, String>;
}

impl Cell for String {
    fn read(text: String) -> Result<Self, String> {
        let text = if text.trim().len() < text.len() && !text.starts_with('\'') {
            text.trim().into()
        } else {
            text
        };
        Ok(text
            .strip_prefix('\'')
            .filter(|rest| needs_mark(rest))
            .map(String::from)
            .unwrap_or(text))
    }
}

/// The digits that R writes, and that a spreadsheet keeps.
const EXACT_DIGITS: usize = 15;

/// Writes out a whole number in scientific notation, unless it may have been rounded.
///
/// It is exact if the mantissa has every digit, as in `1.6E+01`. It is also exact in R's style, as
/// in `1e+05`: R keeps 15 digits, and uses an exponent only where that is shorter. A spreadsheet
/// rounds to fewer digits, and writes a capital `E`.
fn written_out(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let (units, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let places: usize = exponent.parse().ok().filter(|&it| it < EXACT_DIGITS)?;
    let is_whole = fraction.trim_end_matches('0').len() <= places;
    let digits = format!("{units}{fraction:0<places$.places$}");
    let is_by_r = text.contains('e') && (text.len()..=EXACT_DIGITS).contains(&digits.len());
    (is_whole && (fraction.len() >= places || is_by_r)).then_some(digits)
}

/// Reads a whole number, with the zero decimals, the groups of thousands and the exponent that
/// another program may have given it.
fn whole<T: FromStr>(text: &str) -> Result<T, String> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.parse().map_err(|_| format!("`{text}` is too large"));
    }
    if text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok() {
        return whole(&written_out(text).ok_or_else(|| {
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

fn logarithm(text: &str) -> Result<f64, String> {
    let number = text
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|number| (0.0..1e18).contains(number));
    number.ok_or_else(|| format!("`{text}` is not a logarithm such as 4100.74"))
}

fn yes_or_no(text: &str) -> Result<bool, String> {
    match &text.to_ascii_lowercase()[..] {
        "yes" | "true" => Ok(true),
        "no" | "false" => Ok(false),
        _ => Err(format!("`{text}` is neither yes nor no")),
    }
}

macro_rules! optional {
    ($($type:ty: $read:expr),*) => {$(
        impl Cell for Option<$type> {
            fn read(text: String) -> Result<Self, String> {
                Some(text.trim()).filter(|text| !text.is_empty()).map($read).transpose()
            }
        }
    )*};
}
optional!(u64: whole, u32: whole, Count: whole, Answer: str::parse, Method: str::parse, Warmth: str::parse, Clock: str::parse, Judgment: str::parse, f64: logarithm, bool: yes_or_no);

impl Cell for u32 {
    fn read(text: String) -> Result<Self, String> {
        Option::<u32>::read(text).map(Option::unwrap_or_default)
    }
}

impl Cell for Status {
    fn read(text: String) -> Result<Self, String> {
        text.trim().parse()
    }
}

impl RowReader {
    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, CsvError> {
        Self::opened(File::open(&path), path.as_ref())
    }

    /// Reads a file that this run has locked. Errors call it by `path`.
    pub(crate) fn of_output(output: &Output, path: &Path) -> Result<Self, CsvError> {
        Self::opened(output.reader_at(0), path)
    }

    fn opened(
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

    /// Reads from any source. Errors call it `name`.
    pub fn new(input: impl Read + Send + 'static, name: &str) -> Result<Self, CsvError> {
        let fault = |cause: String| CsvError {
            file: name.into(),
            line: None,
            cause,
        };
        let mut input = BufReader::new(decoded(Box::new(input)));
        let (mut head, mut delimiter) = (Vec::new(), None);
        while delimiter.is_none() {
            let start = head.len();
            let read = input
                .by_ref()
                .take(HEAD - start as u64)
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
        let mut csv = csv.from_reader(Box::new(Cursor::new(head).chain(input)) as Input);
        let header = csv
            .byte_records()
            .flatten()
            .find(|record| is_header(record.iter()))
            .unwrap_or_default();
        let place = |column: &&str| header.iter().position(|cell| heading(cell) == *column);
        if let Some(missing) = REQUIRED.iter().find(|column| place(column).is_none()) {
            return Err(fault(format!("it has no column `{missing}`")));
        }
        let places: Vec<_> = COLUMNS.iter().map(place).collect();
        let has_beta = place(&"beta").is_some();
        let width = places.iter().flatten().max().map_or(0, |last| last + 1);
        Ok(Self {
            file: name.into(),
            csv,
            places,
            width,
            header,
            record: ByteRecord::new(),
            torn: false,
            has_beta,
            migration: Migration::default(),
        })
    }

    /// Whether the last row was cut short and left out. That is known once all rows are read.
    pub fn is_torn(&self) -> bool {
        self.torn
    }

    /// The offset just past the row last read, in a file that goibench wrote.
    pub(crate) fn offset(&self) -> u64 {
        self.csv.position().byte()
    }

    pub(crate) fn fault(&self, cause: impl ToString) -> CsvError {
        CsvError {
            file: self.file.clone(),
            line: self.record.position().map(csv::Position::line),
            cause: cause.to_string(),
        }
    }

    fn cell(&self, column: usize) -> &[u8] {
        self.places[column]
            .and_then(|place| self.record.get(place))
            .unwrap_or_default()
    }

    /// Returns true if a cell stands for a missing value. In the columns that hold a user's own
    /// text, `NA` may also be a name.
    fn is_missing(&self, column: usize) -> bool {
        let is_marked = |column| MISSING.contains(&self.cell(column).trim_ascii());
        let is_free_text = |name| matches!(name, "term" | "machine" | "family" | "label" | "text");
        let mut columns = COLUMNS.iter().enumerate();
        is_marked(column)
            && match COLUMNS[column] {
                "term" | "machine" => false,
                // A row has a family only if it has a parameter.
                "family" => columns.any(|(at, &name)| {
                    name == "param" && (self.cell(at).is_empty() || is_marked(at))
                }),
                // A program that marks these as missing has marked others too.
                "label" | "text" => columns.any(|(at, name)| !is_free_text(name) && is_marked(at)),
                _ => true,
            }
    }

    fn text(&self, cell: &[u8]) -> Result<String, CsvError> {
        String::from_utf8(cell.into()).map_err(|_| {
            let text = String::from_utf8_lossy(cell);
            let cause = undecodable(&text, &text).unwrap_or_default();
            self.fault(naming_file(&cause, &self.file))
        })
    }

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
                Row { $($column: Cell::read(self.text(cells.next().unwrap_or_default())?)
                    .map_err(|cause| self.fault(format!("in the column `{}`, {cause}", stringify!($column))))?),* }
            };
        }
        let mut row = columns!(row);
        if !self.has_beta {
            row.beta = beta_by_rules(&row);
        }
        if row.term.is_empty()
            || row.machine.is_empty()
            || row.status == Status::Ok && !row.has_run() && row.steps_log10.is_none()
        {
            return Err(self.fault("the row lacks its term, its machine or its steps"));
        }
        Ok(row)
    }

    fn read(&mut self) -> Result<Option<Row>, CsvError> {
        let mut short = None;
        while self
            .csv
            .read_byte_record(&mut self.record)
            .map_err(|cause| self.fault(cause))?
        {
            // A header comes again where files were joined end to end.
            if self.record.as_slice().trim_ascii().is_empty() || self.record == self.header {
                continue;
            }
            if let Some(fault) = short {
                return Err(fault);
            }
            if self.record.len() >= self.width {
                let mut row = self.row()?;
                self.migration.apply(&mut row.flags);
                return Ok(Some(row));
            }
            short = Some(self.fault(format!(
                "the row has {} cells, and the header {}",
                self.record.len(),
                self.width
            )));
        }
        self.torn |= short.is_some();
        Ok(None)
    }
}

impl Iterator for RowReader {
    type Item = Result<Row, CsvError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
