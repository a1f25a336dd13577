//! Faults in input, with their place.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::lines::{FILES, UNDECODABLE};

/// A fault in the text of a term. It prints with the file, the line and the cause.
#[derive(Clone, Debug)]
pub struct ReadError(Box<Fault>);

#[derive(Clone, Debug, Default)]
struct Fault {
    cause: String,
    file: Option<String>,
    is_library: bool,
    is_past_memory: bool,
    line: Option<u64>,
    /// The column, from 1.
    column: usize,
    /// Some of the line, and the byte at fault in it.
    excerpt: Option<(String, usize)>,
}

/// How many characters are shown on each side of the fault.
const CONTEXT: usize = 50;

impl ReadError {
    pub(crate) fn new(cause: impl ToString) -> Self {
        Self(Box::new(Fault {
            cause: cause.to_string(),
            ..Fault::default()
        }))
    }

    pub(crate) fn on_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Points at byte `at` of the line's `text`.
    pub(crate) fn showing(mut self, text: &str, at: usize) -> Self {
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

    /// Adds that a construct of an earlier line lacks its closing token, which may be the cause.
    pub(super) fn still_open(mut self, end: &str, line: u64) -> Self {
        if !self.is_undecodable() && self.0.line > Some(line) {
            self.0.cause += &format!("; line {line} still needs its `{end}`");
        }
        self
    }

    pub(super) fn is_undecodable(&self) -> bool {
        self.0.cause.starts_with(UNDECODABLE)
    }

    pub(crate) fn in_file(mut self, file: &str) -> Self {
        if self.0.file.is_none() && self.is_undecodable() {
            self.0.cause = naming_file(&self.0.cause, file);
        }
        self.0.file.get_or_insert_with(|| file.into());
        self
    }

    /// Places a fault in an imported file, unless it is in one that this imports.
    pub(super) fn imported(mut self, file: &str, chain: &str) -> Self {
        if self.0.file.is_none() && chain != file && !self.0.cause.contains(chain) {
            self.0.cause += &format!(" ({chain})");
        }
        self.in_file(file)
    }

    pub(super) fn library() -> Self {
        let mut error = Self::new(
            "it has no term and no `main`, only definitions: it is a library, for --import or \
             `@import`",
        );
        error.0.is_library = true;
        error
    }

    /// Says that the term is sound, but larger than the limit on memory allows.
    pub(super) fn past_memory(mut self) -> Self {
        self.0.is_past_memory = true;
        self
    }

    pub(crate) fn is_past_memory(&self) -> bool {
        self.0.is_past_memory
    }

    pub(crate) fn is_library(&self) -> bool {
        self.0.is_library
    }

    /// The line at fault, from 1, if the fault has one.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// What is wrong, without the place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The message with the line shown beneath it, in colour.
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

/// Puts a file, and a new one beside it, into the `iconv` command of a message.
pub(crate) fn naming_file(cause: &str, file: &str) -> String {
    let path = std::path::Path::new(file);
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    let new = path.with_extension(format!("utf8.{extension}").trim_end_matches('.'));
    // Messages put angle brackets around what is no file, such as standard input.
    match (
        shlex::try_quote(file),
        shlex::try_quote(&new.to_string_lossy()),
    ) {
        (Ok(old), Ok(new)) if !file.starts_with('<') => {
            cause.replace(FILES, &format!("< {old} > {new}"))
        }
        _ => cause.into(),
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Fault {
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
