//! Reads text as people save it. Every text format goes through here.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use super::ReadError;

/// The most text that one line, or one term, may take.
pub(crate) const MAX_TEXT: usize = 256 << 20;

pub(crate) type Input = Box<dyn Read + Send>;

/// Drops a byte-order mark and turns UTF-16 into UTF-8. Other bytes pass unchanged.
pub(crate) fn decoded(mut input: Input) -> io::Result<Input> {
    let mut head = Vec::new();
    input.by_ref().take(2).read_to_end(&mut head)?;
    let unmarked = match head[..] {
        [0, 1..=255] => Some(UTF_16BE),
        [1..=255, 0] | [0xBB, 0x03] => Some(UTF_16LE),
        [0x03, 0xBB] => Some(UTF_16BE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true);
    Ok(Box::new(decoder.build(Cursor::new(head).chain(input))))
}

/// Reads UTF-8, or else the Windows code page of western Europe.
pub(crate) fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|fault| {
        WINDOWS_1252
            .decode_without_bom_handling(fault.as_bytes())
            .0
            .into()
    })
}

/// The lines of a text, without their ends and with look-alike characters made plain.
pub(crate) struct Lines {
    input: BufReader<Input>,
    number: u64,
    after_return: bool,
    failed: bool,
    /// The code page that a λ has revealed.
    code_page: Option<&'static Encoding>,
    /// Lines that have been looked at, and are still to be read.
    ahead: VecDeque<String>,
    /// The bytes of the last line if they are not its text, and the first byte of its end.
    raw: Option<Vec<u8>>,
    ending: Option<u8>,
    /// In literate Haskell, whether the lines are between `\begin{code}` and `\end{code}`.
    is_in_code: Option<bool>,
}

/// This many lines are searched for the first that says something.
const MAX_AHEAD: usize = 1000;

impl Lines {
    pub(crate) fn new(input: Input) -> Result<Self, ReadError> {
        Ok(Self::of_decoded(decoded(input).map_err(ReadError::new)?))
    }

    pub(crate) fn of_text(text: &str) -> Self {
        Self::of_decoded(Box::new(Cursor::new(text.to_owned())))
    }

    fn of_decoded(input: Input) -> Self {
        Self {
            input: BufReader::new(input),
            number: 0,
            after_return: false,
            failed: false,
            code_page: None,
            ahead: VecDeque::new(),
            raw: None,
            ending: None,
            is_in_code: None,
        }
    }

    /// Reads it as literate Haskell, where all but the code is blank.
    pub(crate) fn literate(self) -> Self {
        Self {
            is_in_code: Some(false),
            ..self
        }
    }

    fn code(&mut self, mut line: String) -> String {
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

    /// The first line that is not blank, a comment or a directive. It is still to be read. No line
    /// may have been.
    pub(crate) fn first(&mut self) -> Result<Option<&str>, ReadError> {
        let is_telling = |line: &str| {
            let is_aside = ["#", ";", "//", "@param", "@with"]
                .iter()
                .any(|mark| line.starts_with(mark));
            !(line.is_empty()
                || is_aside
                || is_fence(line)
                || line == "---"
                || line.starts_with("--") && !line.starts_with("---"))
        };
        let mut seen = VecDeque::<String>::new();
        while seen.len() < MAX_AHEAD && !seen.back().is_some_and(|line| is_telling(line.trim())) {
            let Some(line) = self.read()? else { break };
            seen.push_back(line);
        }
        (self.ahead, self.number) = (seen, 0);
        Ok(self
            .ahead
            .back()
            .map(|line| line.trim())
            .filter(|line| is_telling(line)))
    }

    /// All that follows a place in the line last read, as it is in the file.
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

    /// The number of the line last read, from 1.
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// After a fault there are no more lines.
    pub(crate) fn read(&mut self) -> Result<Option<String>, ReadError> {
        if let Some(line) = self.ahead.pop_front() {
            self.number += 1;
            return Ok(Some(line));
        } else if self.failed {
            return Ok(None);
        }
        let line = self.bytes().map_err(|cause| {
            self.failed = true;
            ReadError::new(cause).on_line(self.number + 1)
        })?;
        self.number += u64::from(line.is_some());
        self.raw = line.as_ref().filter(|bytes| !bytes.is_ascii()).cloned();
        let line = line.map(|bytes| plain(self.decode(bytes)));
        Ok(line.map(|line| self.code(line)))
    }

    fn decode(&mut self, bytes: Vec<u8>) -> String {
        let bytes = match String::from_utf8(bytes) {
            Ok(line) => return line,
            Err(fault) => fault.into_bytes(),
        };
        let read = |page: &'static Encoding| {
            page.decode_without_bom_handling_and_without_replacement(&bytes)
        };
        let has_lambda =
            |&page: &_| read(page).is_some_and(|line| uncommented(&line).contains('λ'));
        self.code_page = self
            .code_page
            .or_else(|| [GBK, SHIFT_JIS, EUC_KR, BIG5].into_iter().find(has_lambda));
        self.code_page
            .and_then(read)
            .map(String::from)
            .unwrap_or_else(|| text(bytes))
    }

    fn bytes(&mut self) -> io::Result<Option<Vec<u8>>> {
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

/// Full compatibility folding would merge the names `x₁` and `x1`, so only some characters get it.
fn plain(mut line: String) -> String {
    if line.ends_with('\u{1A}') {
        line.pop();
    }
    if line.is_ascii() {
        return line;
    }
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

/// Whether a line opens or closes a block of code in Markdown. A program in Lazy K may start so
/// too.
pub(crate) fn is_fence(line: &str) -> bool {
    let language = line.trim().strip_prefix("```");
    language.is_some_and(|it| {
        it.chars().all(char::is_alphanumeric)
            && (it.is_empty() || it.contains(|c| !"skiSKI".contains(c)))
    })
}

/// The line up to its `--` comment.
pub(crate) fn uncommented(line: &str) -> &str {
    // One character is found far sooner than two.
    let Some(dash) = line.find('-') else {
        return line;
    };
    line[dash..]
        .find("--")
        .map_or(line, |comment| &line[..dash + comment])
}
