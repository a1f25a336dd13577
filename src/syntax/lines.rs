//! Splits an input into normalised lines of text. Every text format of terms is read through here.
//!
//! [`Lines`] hides the differences between editors and systems. It honours a byte-order mark,
//! accepts LF, CRLF and CR as line endings, and folds *look-alike* characters, such as the `𝑥` of a
//! PDF, into plain ones. Invalid UTF-8 becomes U+FFFD, which the readers report with
//! [`undecodable`] if it is outside a comment.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use super::error::{FILE_PLACEHOLDER, ReadError, UNDECODABLE};
use super::plain::{LineNotation, Parser, PlainLines};

/// The maximum length in bytes of one line, and of the text of one term.
pub(crate) const MAX_TEXT: usize = 256 << 20;

pub(crate) type TextInput = Box<dyn Read + Send>;

/// Converts `input` to UTF-8 if it starts with a byte-order mark, and drops the mark. Any other
/// input passes through unchanged.
pub(crate) fn decoded(input: TextInput) -> TextInput {
    let mut decoder = DecodeReaderBytesBuilder::new();
    Box::new(decoder.utf8_passthru(true).strip_bom(true).build(input))
}

/// Returns an error message if `text`, which is part of `line`, has a byte that could not be
/// decoded.
///
/// Such a byte has become U+FFFD, so it is harmless in a comment. UTF-16 with no byte-order mark
/// shows as zero bytes.
pub(crate) fn undecodable(text: &str, line: &str) -> Option<String> {
    let (encoding, others) = match line.contains('\0') {
        true => ("UTF-16LE", "UTF-16BE"),
        false => ("WINDOWS-1252", "WINDOWS-1253, GBK or SHIFT_JIS"),
    };
    text.contains(['\0', char::REPLACEMENT_CHARACTER]).then(|| {
        format!(
            "{UNDECODABLE}; convert it with `iconv -f {encoding} -t UTF-8 {FILE_PLACEHOLDER}`, or name the \
             encoding that it was saved in, such as {others}"
        )
    })
}

/// A reader of lines, which are returned without their endings.
pub(crate) struct Lines {
    input: BufReader<TextInput>,
    /// The number of lines that have been read.
    number: u64,
    /// Whether the last line ended with CR, so that an LF after it is part of the same ending.
    after_return: bool,
    failed: bool,
    folds_look_alikes: bool,
    /// The lines that [`Self::find`] has looked at, which `read` has yet to return.
    ahead: VecDeque<Result<String, ReadError>>,
    /// The original bytes of the last line, if it was not ASCII, for [`Self::rest`].
    raw: Option<Vec<u8>>,
    /// The first byte of the last line's ending.
    ending: Option<u8>,
    /// Whether the reader is between `\begin{code}` and `\end{code}`. This is `None` unless the
    /// file is literate Haskell.
    is_in_code: Option<bool>,
}

/// The number of lines that [`Lines::first`] searches.
const MAX_AHEAD: usize = 1000;

/// The size of the read buffer. Plain lines are taken only from the buffer, so this is also about
/// the largest chunk that a worker gets.
const BUFFER: usize = 1 << 16;

impl Default for Lines {
    fn default() -> Self {
        Self::of_text("")
    }
}

impl Lines {
    pub(crate) fn new(input: TextInput) -> Self {
        Self::of_decoded(decoded(input), BUFFER)
    }

    pub(crate) fn of_text(text: &str) -> Self {
        Self::of_decoded(
            Box::new(Cursor::new(text.to_owned())),
            text.len().clamp(1, BUFFER),
        )
    }

    fn of_decoded(input: TextInput, buffer: usize) -> Self {
        Self {
            input: BufReader::with_capacity(buffer, input),
            number: 0,
            after_return: false,
            failed: false,
            folds_look_alikes: true,
            ahead: VecDeque::new(),
            raw: None,
            ending: None,
            is_in_code: None,
        }
    }

    /// Makes all lines but the code read as blank, if `path` has the extension of literate Haskell.
    pub(crate) fn literate_if(self, path: &Path) -> Self {
        let is_literate = path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("lhs"));
        Self {
            is_in_code: is_literate.then_some(false),
            ..self
        }
    }

    /// Turns off the folding of look-alikes, for a language in which `𝑥` and `x` are different
    /// names.
    pub(crate) fn keep_look_alikes(&mut self) {
        self.folds_look_alikes = false;
    }

    /// In literate Haskell, blanks a line of prose and replaces the `>` before code by a space.
    fn unliterate(&mut self, mut line: String) -> String {
        let Some(is_in_code) = &mut self.is_in_code else {
            return line;
        };
        let was_in_code = *is_in_code;
        *is_in_code =
            line.starts_with(r"\begin{code}") || was_in_code && !line.starts_with(r"\end{code}");
        match line.starts_with('>') {
            _ if was_in_code && *is_in_code => {}
            true => line.replace_range(..1, " "),
            false => line.clear(),
        }
        line
    }

    /// Returns the first of at most `limit` lines that passes `test`, without consuming any line.
    /// It must be called before any line has been consumed.
    fn find(&mut self, limit: usize, test: impl Fn(&str) -> bool) -> Option<&str> {
        let mut seen = VecDeque::new();
        let passes = |line: &Result<String, _>| line.as_deref().is_ok_and(&test);
        while seen.len() < limit && !seen.back().is_some_and(passes) {
            let Some(line) = self.read().transpose() else {
                break;
            };
            seen.push_back(line);
        }
        (self.ahead, self.number) = (seen, 0);
        self.ahead.back()?.as_deref().ok().filter(|line| test(line))
    }

    /// Returns true if any line passes `test`. Like [`Self::find`], it looks ahead from the start.
    pub(crate) fn any(&mut self, test: impl Fn(&str) -> bool) -> bool {
        self.find(usize::MAX, test).is_some()
    }

    /// Returns the first line that is not blank, a comment, a Markdown fence, `@param` or `@with`.
    /// Like [`Self::find`], it looks ahead from the start.
    pub(crate) fn first(&mut self) -> Option<&str> {
        let has_content = |line: &str| {
            let is_skipped = ["#", ";", "//", "@param", "@with"]
                .iter()
                .any(|mark| line.starts_with(mark));
            !(line.is_empty()
                || is_skipped
                || is_fence(line)
                || line == "---"
                || line.starts_with("--") && !line.starts_with("---"))
        };
        self.find(MAX_AHEAD, |line| has_content(line.trim()))
            .map(str::trim)
    }

    /// Consumes the [plain lines](super::plain) at the start of the buffer. It never waits for
    /// input.
    ///
    /// In the named notation, `current` is the line that was read last, and is the first of the
    /// result. There a line is taken only if a plain line follows it, because any other line could
    /// continue its term.
    pub(crate) fn take_plain(
        &mut self,
        notation: LineNotation,
        current: Option<&str>,
    ) -> Option<PlainLines> {
        let (mut parser, mut lines) = (Parser::default(), PlainLines::new(notation));
        let is_usable = self.ahead.is_empty() && self.is_in_code.is_none() && !self.failed;
        let mut held = current.map(str::as_bytes);
        if !is_usable || held.is_some_and(|line| !parser.is_plain(notation, line)) {
            return None;
        }
        let buffer = self.input.buffer();
        let mut start = usize::from(self.after_return && buffer.starts_with(b"\n"));
        let mut taken = 0;
        for end in memchr::memchr_iter(b'\n', buffer).skip(start) {
            let line = buffer[start..end]
                .strip_suffix(b"\r")
                .unwrap_or(&buffer[start..end]);
            if !parser.is_plain(notation, line) {
                break;
            }
            lines.push(
                held.as_mut()
                    .map_or(line, |held| std::mem::replace(held, line)),
            );
            taken = if held.is_some() { start } else { end + 1 };
            start = end + 1;
        }
        if lines.count == 0 {
            return None;
        }
        self.input.consume(taken);
        self.after_return = false;
        self.number += lines.count - u64::from(current.is_some());
        Some(lines)
    }

    /// Returns the rest of the input, from byte `at` of `line`, which must be the last line read.
    /// The bytes are not normalised.
    pub(crate) fn rest(&mut self, line: &str, at: usize) -> impl Read {
        let raw = self
            .raw
            .take()
            .filter(|raw| raw.starts_with(&line.as_bytes()[..at]));
        let own = [
            &raw.as_deref().unwrap_or(line.as_bytes())[at..],
            self.ending.as_slice(),
        ]
        .concat();
        Cursor::new(own).chain(&mut self.input)
    }

    /// Returns the number of the last line read, from 1.
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// Returns the next line. It returns `None` at the end of the input, and after an error.
    pub(crate) fn read(&mut self) -> Result<Option<String>, ReadError> {
        if let Some(line) = self.ahead.pop_front() {
            self.number += 1;
            return line.map(Some);
        } else if self.failed {
            return Ok(None);
        }
        let line = self.read_bytes().map_err(|cause| {
            self.failed = true;
            ReadError::new(cause).on_line(self.number + 1)
        })?;
        self.number += u64::from(line.is_some());
        self.raw = line.as_ref().filter(|bytes| !bytes.is_ascii()).cloned();
        let Some(bytes) = line else { return Ok(None) };
        let mut line = String::from_utf8(bytes)
            .unwrap_or_else(|fault| String::from_utf8_lossy(fault.as_bytes()).into());
        // MS-DOS ends a file with this character.
        if line.ends_with('\u{1A}') {
            line.pop();
        }
        if self.folds_look_alikes && !line.is_ascii() {
            line = fold_look_alikes(&line);
        }
        Ok(Some(self.unliterate(line)))
    }

    /// Reads the bytes of the next line, without its ending.
    fn read_bytes(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                self.ending = None;
                return Ok((!line.is_empty()).then_some(line));
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            if line.len() + length > MAX_TEXT {
                return Err(io::Error::other(format!(
                    "the line is longer than the limit of {} MiB",
                    MAX_TEXT >> 20
                )));
            }
            line.extend_from_slice(&buffer[..length]);
            self.ending = end.map(|end| buffer[end]);
            self.after_return = self.ending == Some(b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(Some(line));
            }
        }
    }
}

/// Drops invisible characters, replaces look-alikes, and composes accents. Only some characters get
/// compatibility folding (NFKC), because it would merge the names `x₁` and `x1`.
pub(super) fn fold_look_alikes(line: &str) -> String {
    let mut folded = String::with_capacity(line.len());
    for c in line.chars() {
        match c {
            '\u{FEFF}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{AD}' => {}
            '′' | '’' => folded.push('\''),
            '\u{1D400}'..='\u{1D7FF}' | 'ℎ' | 'ﬀ'..='ﬆ' | '\u{FF01}'..='\u{FF5E}' => {
                folded.extend(c.nfkc())
            }
            _ if c.is_whitespace() => folded.push(' '),
            _ => folded.push(c),
        }
    }
    folded.nfc().collect()
}

/// Returns true if `line` opens or closes a code block of Markdown. A program in Lazy K may also
/// start with three backticks, so a "language" made only of `s`, `k` and `i` does not count.
pub(crate) fn is_fence(line: &str) -> bool {
    let language = line.trim().strip_prefix("```");
    language.is_some_and(|it| {
        it.chars().all(char::is_alphanumeric)
            && (it.is_empty() || it.contains(|c| !"skiSKI".contains(c)))
    })
}

/// Returns `line` without its `--` comment.
pub(crate) fn uncommented(line: &str) -> &str {
    // Searching for one character is much faster than searching for two.
    let Some(dash) = line.find('-') else {
        return line;
    };
    line[dash..]
        .find("--")
        .map_or(line, |comment| &line[..dash + comment])
}
