//! [`ReadError`], the error of every term reader, and the message for text in a wrong encoding.
//!
//! An error starts as just a cause. The line, the excerpt and the file are added as it passes up
//! through the layers that know them.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// The start of the message about a wrong encoding, by which such an error is recognised.
pub(super) const UNDECODABLE: &str = "the encoding of the text is not UTF-8";

/// The placeholder in that message which [`naming_file`] replaces.
pub(super) const FILE_PLACEHOLDER: &str = "FILE > NEW";

/// An error in the text of a term. It prints as the file, the line and the cause.
#[derive(Clone, Debug)]
pub struct ReadError(Box<ErrorDetails>);

#[derive(Clone, Debug, Default)]
struct ErrorDetails {
    cause: String,
    file: Option<String>,
    /// Whether the file only has definitions. Such a file is skipped if it was found in a folder.
    is_library: bool,
    /// Whether the term is valid, but exceeds the limit on memory.
    is_out_of_memory: bool,
    line: Option<u64>,
    /// The column, from 1.
    column: usize,
    /// A part of the line, and the byte offset of the error in that part.
    excerpt: Option<(String, usize)>,
}

/// The number of characters that an excerpt shows on each side of the error.
const CONTEXT: usize = 50;

impl ReadError {
    pub(crate) fn new(cause: impl ToString) -> Self {
        Self(Box::new(ErrorDetails {
            cause: cause.to_string(),
            ..ErrorDetails::default()
        }))
    }

    pub(crate) fn on_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Sets the column and the excerpt to byte `at` of the line `text`.
    pub(crate) fn with_excerpt(mut self, text: &str, at: usize) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(at));
        let count = before.chars().count();
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let mut excerpt: String = before
            .chars()
            .skip(count.saturating_sub(CONTEXT))
            .map(visible)
            .collect();
        let at = excerpt.len();
        excerpt.extend(after.chars().take(CONTEXT).map(visible));
        (self.0.column, self.0.excerpt) = (count + 1, Some((excerpt, at)));
        self
    }

    /// Adds a hint that the construct which starts on `line` still lacks its closing token `end`,
    /// if the error is on a later line.
    pub(super) fn still_open(mut self, end: &str, line: u64) -> Self {
        if !self.is_undecodable() && self.0.line > Some(line) {
            self.0.cause += &format!("; line {line} still needs its `{end}`");
        }
        self
    }

    pub(super) fn is_undecodable(&self) -> bool {
        self.0.cause.starts_with(UNDECODABLE)
    }

    /// Sets the file, unless the error already has one.
    pub(crate) fn in_file(mut self, file: &str) -> Self {
        if self.0.file.is_none() && self.is_undecodable() {
            self.0.cause = naming_file(&self.0.cause, file);
        }
        self.0.file.get_or_insert_with(|| file.into());
        self
    }

    /// Attributes the error to the imported `file`, and appends the `chain` of imports that led
    /// there. An error from a deeper import keeps its own file.
    pub(super) fn imported(mut self, file: &str, chain: &str) -> Self {
        if self.0.file.is_none() && chain != file && !self.0.cause.contains(chain) {
            self.0.cause += &format!(" ({chain})");
        }
        self.in_file(file)
    }

    /// Creates the error for a file that has definitions but no term.
    pub(super) fn library() -> Self {
        let mut error = Self::new(
            "it has no term and no `main`, only definitions: it is a library, for --import or \
             `@import`",
        );
        error.0.is_library = true;
        error
    }

    /// Marks the term as valid, but larger than the limit on memory allows.
    pub(super) fn past_memory(mut self) -> Self {
        self.0.is_out_of_memory = true;
        self
    }

    pub(crate) fn is_out_of_memory(&self) -> bool {
        self.0.is_out_of_memory
    }

    pub(crate) fn is_library(&self) -> bool {
        self.0.is_library
    }

    /// Returns the line of the error, counted from 1, if it has one.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// Returns the description of the error, without its file and line.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// Returns the message in colour, with the excerpt of the line beneath it.
    pub(crate) fn render(&self) -> String {
        let title = self.to_string();
        let title = Level::ERROR.primary_title(&title);
        let group = match (&self.0.excerpt, self.0.line) {
            (Some((text, at)), Some(line)) => title.element(
                Snippet::source(text)
                    .line_start(line as usize)
                    .annotation(AnnotationKind::Primary.span(*at..*at)),
            ),
            _ => annotate_snippets::Group::with_title(title),
        };
        Renderer::styled().render(&[group])
    }
}

/// Fills in the `iconv` command of a message about a wrong encoding, with `file` as its input and a
/// new name beside it as its output.
pub(crate) fn naming_file(cause: &str, file: &str) -> String {
    let path = std::path::Path::new(file);
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    let new = path.with_extension(format!("utf8.{extension}").trim_end_matches('.'));
    // A name in angle brackets, such as `<stdin>`, is not a file.
    match (
        shlex::try_quote(file),
        shlex::try_quote(&new.to_string_lossy()),
    ) {
        (Ok(old), Ok(new)) if !file.starts_with('<') => {
            cause.replace(FILE_PLACEHOLDER, &format!("< {old} > {new}"))
        }
        _ => cause.into(),
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let ErrorDetails {
            cause,
            file,
            line,
            column,
            excerpt,
            ..
        } = &*self.0;
        let file = file.as_deref().unwrap_or("<term>");
        match (line, excerpt) {
            (Some(line), Some(_)) => write!(f, "{file}:{line}:{column}: {cause}"),
            (Some(line), None) => write!(f, "{file}:{line}: {cause}"),
            (None, _) => write!(f, "{file}: {cause}"),
        }
    }
}

impl std::error::Error for ReadError {}
