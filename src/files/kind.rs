//! Recognises goibench's own outputs by their contents, so that `files.rs` overwrites nothing else.
//!
//! Each recogniser is deliberately narrow. If it misses an output, the user has to delete that file
//! before a rerun. If it accepts a user's own file, that file is lost.
//!
//! The recognisers match the exact text or bytes that the writers produce. A change to how an
//! output starts or ends, such as a new header in `results/` or `report/`, must be made here too.

use std::path::Path;

use memchr::memmem;
use xxhash_rust::xxh64::xxh64;

/// The kind of an output. An output may replace only an empty file, or one of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutputKind {
    /// A results file, also after a spreadsheet, R or pandas has saved it.
    Results,
    /// The output of `profile`: CSV, a table, or folded stacks.
    Profile,
    /// A plot as SVG, PDF, PNG or pgfplots.
    Figure,
    /// The tables of a report as Markdown, LaTeX or CSV.
    Tables,
    /// The `index.html` of a report.
    Page,
    /// A family that `search` has written with a checksum (see [`with_checksum`]), and that nobody
    /// has edited since.
    Family,
    /// The CSV of `search`, with a line for each family.
    Separations,
    /// A file that `init` writes. It replaces only an identical file, unless `is_forced`.
    Bundled { is_forced: bool },
}

impl OutputKind {
    /// Returns how many bytes of a file [`Self::recognises`] needs. The header is enough for the
    /// kinds that can be very large.
    pub(super) fn bytes_needed(self) -> u64 {
        match self {
            Self::Results | Self::Profile | Self::Page | Self::Separations => 64 << 10,
            Self::Figure | Self::Tables | Self::Family | Self::Bundled { .. } => 64 << 20,
        }
    }

    /// Returns true if the file at `path`, which starts with `old`, is of this kind. `new` is what
    /// will replace it, or is empty if that is not known yet.
    pub(super) fn recognises(self, path: &Path, old: &[u8], new: &[u8]) -> bool {
        let (text, ..) = encoding_rs::UTF_8.decode(old);
        match self {
            _ if text.trim().is_empty() && (old.len() as u64) < self.bytes_needed() => true,
            Self::Results => is_results(&text),
            Self::Profile => is_profile(&text),
            Self::Figure => is_svg(&text) || is_pgfplots(&text) || is_pdf(old) || is_png(old),
            Self::Tables => is_tables(&text, &String::from_utf8_lossy(new)),
            Self::Page => is_page(&text),
            Self::Family => text
                .rsplit_once(SEAL)
                .is_some_and(|(family, _)| with_checksum(path, family).as_bytes() == old),
            Self::Separations => is_separations(&text),
            Self::Bundled { is_forced } => is_forced || old == new,
        }
    }

    /// Returns the message for a file that is not of this kind.
    pub(super) fn refusal(self) -> String {
        let noun = match self {
            Self::Results => "a results file",
            Self::Profile => "a profile",
            Self::Figure => "a figure",
            Self::Tables => "a file of tables",
            Self::Page => "a report",
            Self::Separations => "a search's CSV file",
            Self::Family => {
                return "it is not from a search, or may have been edited since, so it is not \
                        overwritten; move it, or choose another folder for --out"
                    .into();
            }
            Self::Bundled { .. } => {
                return "it differs from the bundled file, so nothing was written; pass --force to \
                        overwrite it"
                    .into();
            }
        };
        format!(
            "it is not {noun} that goibench wrote, so it is not overwritten; move it, or choose \
             another name for the output"
        )
    }
}

/// The start of the last line of a family that `search` writes. The checksum follows it.
const SEAL: &str =
    "-- The next search replaces this file, unless you edit or rename it. Checksum: ";

/// Returns `family` followed by a comment with a checksum of its text and of its file's name.
pub(crate) fn with_checksum(path: &Path, family: &str) -> String {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let checksum = xxh64(family.as_bytes(), xxh64(name, 0));
    format!("{family}{SEAL}{checksum:016x}\n")
}

/// The separators of cells in the dialects of CSV and in Markdown tables.
const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// Splits a header into its column names, in lower case. Empty names are dropped, such as that of
/// the column of row numbers which R and pandas add.
fn headings(line: &str) -> Vec<String> {
    line.split(DELIMITERS)
        .map(|cell| cell.trim().trim_matches('"').to_lowercase())
        .filter(|name| !name.is_empty())
        .collect()
}

fn opens_with(headings: &[String], names: &[&str]) -> bool {
    headings.get(..names.len()).is_some_and(|it| it == names)
}

/// Returns the lines that hold more than white space and delimiters.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r'])
        .filter(|line| line.contains(|c: char| !c.is_whitespace() && !DELIMITERS.contains(&c)))
}

/// Returns the column names of each line that may be the header of a CSV file. A spreadsheet may
/// have title rows above the header, each of which it pads with delimiters.
fn possible_headers(text: &str) -> impl Iterator<Item = Vec<String>> {
    let is_title = |line: &&str| line.ends_with([',', ';', '\t']) || line.starts_with("sep=");
    let titles = lines(text).take_while(is_title).count();
    lines(text)
        .take(titles + 1)
        .filter(|line| !line.starts_with('|'))
        .map(headings)
}

/// The start of every version of the results format. A run that is killed at once may leave only a
/// prefix of it.
const FIRST_COLUMNS: &str = "term,family,param,size,hash,machine,depth,engine,status,result,steps";

fn is_results(text: &str) -> bool {
    let is_header = |headings: Vec<String>| {
        let has = |name: &&str| headings.iter().any(|heading| heading == name);
        ["term", "machine", "status", "steps"].iter().all(has) && !is_table_header(&headings)
    };
    FIRST_COLUMNS.starts_with(text) || possible_headers(text).any(is_header)
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_profile(text: &str) -> bool {
    let is_header = |headings: Vec<String>| {
        matches!(
            Vec::from_iter(headings.iter().map(String::as_str))[..],
            ["machine", "step", "space"]
                | ["machine", "definition", "steps"]
                | ["machine", _, "cells", "marks", "step"]
        )
    };
    // A table has a title, and then its header.
    let is_table = lines(text).nth(1).is_some_and(|line| {
        matches!(
            Vec::from_iter(line.split_whitespace())[..],
            ["definition", "steps", "share"] | [_, "cells", "marks", "bits", "share"]
        )
    });
    // A line of folded stacks is `frame;frame count`.
    let is_stack = |line: &str| {
        line.split_once(' ')
            .is_some_and(|(frames, steps)| frames.contains(';') && is_number(steps))
    };
    // Only the start of a long file has been read, so its last line may be cut.
    let whole_lines = text.rsplit_once('\n').map_or(text, |(lines, _)| lines);
    let is_folded = !whole_lines.is_empty() && whole_lines.lines().all(is_stack);
    possible_headers(text).any(is_header) || is_table || is_folded
}

/// The first columns that `report/terminal/separations.rs` writes.
const SEPARATION_COLUMNS: [&str; 6] = ["a", "b", "by", "growth_a", "growth_b", "family"];

fn is_separations(text: &str) -> bool {
    possible_headers(text).any(|headings| opens_with(&headings, &SEPARATION_COLUMNS))
}

fn is_svg(text: &str) -> bool {
    let root = text.split('>').next().unwrap_or_default();
    root.starts_with(r#"<svg xmlns="http://www.w3.org/2000/svg" "#)
        && root.contains(r#"Helvetica, Arial, 'Liberation Sans', sans-serif" font-size=""#)
}

/// Checks both ends, so that a document into which a figure has been pasted is not accepted.
fn is_pgfplots(text: &str) -> bool {
    text.starts_with(r"% Needs \usepackage{pgfplots}.")
        && text.trim_end().ends_with(r"\end{tikzpicture}%")
}

/// svg2pdf writes PDF 1.7, which goibench lowers to 1.5. A paper that includes such a figure is not
/// accepted, because its second line has the binary comment of its own producer.
fn is_pdf(bytes: &[u8]) -> bool {
    bytes.starts_with(b"%PDF-1.5\n%\x80\x80\x80\x80\n")
        && memmem::find(bytes, b"/Producer (svg2pdf)").is_some()
}

/// In a figure, the `IHDR` chunk is followed by a `pHYs` chunk for 300 dots per inch, and directly
/// by the pixels. Those start with the fixed Huffman table of the `png` crate's fast compressor.
fn is_png(bytes: &[u8]) -> bool {
    let has = |offset: usize, part: &[u8]| bytes.get(offset..offset + part.len()) == Some(part);
    has(0, b"\x89PNG\r\n\x1a\n")
        && has(37, b"pHYs\0\0\x2e\x23\0\0\x2e\x23\x01")
        && has(58, b"IDAT\x78\x01\xed\xc0\x03\xa0\x24\x59")
}

fn is_page(text: &str) -> bool {
    text.starts_with("<!DOCTYPE html>")
        && text.contains(r#"<title>goibench report</title><link rel="icon" href="data:,">"#)
}

/// The first columns of each table of a report, other than the side-by-side table.
const TABLE_OPENINGS: [&[&str]; 8] = [
    &["folder", "measure", "best"],
    &["work", "machine", "against"],
    &["machine", "against", "measure", "why"],
    &["machine", "times", "finished"],
    &["machine", "measure", "runs"],
    &["family", "machine", "steps", "peak cells"],
    &["term", "machine", "status", "result", "size", "steps"],
    &["computer", "release", "flags", "rows"],
];

fn is_table_header(headings: &[String]) -> bool {
    // The side-by-side table names its columns after a machine and a measure.
    let is_measure = |heading: &String| {
        [" steps", " time", " peak cells", " peak space (bits)"]
            .iter()
            .any(|measure| heading.ends_with(measure))
    };
    TABLE_OPENINGS.iter().any(|it| opens_with(headings, it))
        || opens_with(headings, &["term"])
            && headings.iter().any(is_measure)
            && !headings.iter().any(|heading| heading == "machine")
}

/// Returns true if `text` is the tables of a report. Columns can be named after a rule file's
/// counters, so a header is also accepted if the `new` tables have the same line.
fn is_tables(text: &str, new: &str) -> bool {
    let is_header =
        |line: &str| is_table_header(&headings(line)) || new.lines().any(|it| it == line);
    let is_latex = text.starts_with(r"\begingroup\footnotesize\setlength{\tabcolsep}{0.35em}")
        && text.trim_end().ends_with(r"\endgroup");
    // A section of Markdown is a title, a table and at most one line of notes.
    let is_section = |section: &str| {
        let mut body = lines(section).skip(1).peekable();
        body.peek().is_some_and(|line| is_header(line))
            && body.skip_while(|line| line.starts_with('|')).count() <= 1
    };
    let is_csv =
        |line: &str| line.contains(DELIMITERS) && !line.starts_with('|') && is_header(line);
    match text.strip_prefix("### ") {
        Some(sections) => sections.split("\n### ").all(is_section),
        None => is_latex || lines(text).next().is_some_and(is_csv),
    }
}
