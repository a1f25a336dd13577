//! Finds the files of a *corpus*, which is the terms that a command is given, and names those
//! terms.
//!
//! [`find`] turns paths into [`TermSource`]s. [`Corpus`] reads them lazily with the readers of
//! `crate::syntax`, puts each program under its driver, warns about probable mistakes, and yields a
//! [`NamedTerm`] for each term. [`Terms`] is the public wrapper that a study consumes.
//!
//! A term is named after its file. If the file has several terms, the term's number follows, and
//! then the value of each parameter, as in `sort.lam#2#n=8`. Rows of results are matched by these
//! names, so they must stay the same between releases.

pub(crate) mod bundled;
mod chunk;
mod comment;
mod files;
mod terms;

pub(crate) use chunk::{Chunk, StudyInput};
pub(crate) use files::{TermFormat, TermSource, find};
pub(crate) use terms::NO_TERM;
pub use terms::Terms;

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::syntax::lam::Dialect;
use crate::syntax::program::IoOptions;
use crate::syntax::{Item, ReadError, TermEntry};

/// A named term of a corpus, or the error that occurred in reading it.
pub(crate) struct NamedTerm {
    /// The number of the term in the whole input, from 1.
    pub(crate) position: u64,
    /// The index of its file among the sources.
    pub(crate) file: usize,
    /// Whether that file was found in a folder, as opposed to being named by the user.
    pub(crate) is_found: bool,
    pub(crate) name: String,
    /// The name of its family, and its value of the family's parameter.
    pub(crate) family: Option<(String, u64)>,
    /// The comment that opens its file, if it is a member of a family.
    pub(crate) comment: Option<Arc<str>>,
    pub(crate) entry: Result<TermEntry, ReadError>,
}

impl NamedTerm {
    /// Returns the size of the term, or 0 for an error.
    pub(crate) fn nodes(&self) -> usize {
        self.entry.as_ref().map_or(0, |entry| entry.term.size())
    }

    /// Returns the number that `--pick` selects it by: its parameter in a family, and otherwise its
    /// position.
    pub(crate) fn number(&self) -> u64 {
        self.family
            .as_ref()
            .map_or(self.position, |&(_, param)| param)
    }
}

/// The maximum number of warnings about free variables for one file.
const MAX_WARNINGS: usize = 10;

/// An iterator over the terms of some sources, in order. It passes each warning to a `W`.
pub(crate) struct Corpus<W> {
    sources: std::iter::Enumerate<std::vec::IntoIter<TermSource>>,
    dialect: Dialect,
    /// The input and output options from the command line. If this is `None`, programs are left
    /// without their input and driver.
    flags: Option<IoOptions>,
    warn: W,
    open: Option<OpenFile>,
    /// The number of terms yielded so far.
    position: u64,
}

/// The source that is being read.
struct OpenFile {
    number: usize,
    source: TermSource,
    items: files::BoxedItems,
    /// Whether it has yielded nothing so far.
    is_empty: bool,
    /// The free names that warnings have already reported.
    free: BTreeSet<String>,
    warnings: usize,
    /// The file's opening comment, which is read for the first member of a family.
    comment: OnceCell<Arc<str>>,
}

impl<W: FnMut(String)> Corpus<W> {
    pub(crate) fn new(
        sources: Vec<TermSource>,
        dialect: Dialect,
        flags: Option<IoOptions>,
        warn: W,
    ) -> Self {
        Self {
            sources: sources.into_iter().enumerate(),
            dialect,
            flags,
            warn,
            open: None,
            position: 0,
        }
    }
}

impl<W: FnMut(String)> Corpus<W> {
    /// Like [`Iterator::next`], but returns a chunk where the file continues with plain lines.
    /// There are no chunks if the flags make each term a program.
    pub(crate) fn next_input(&mut self) -> Option<StudyInput> {
        if let Some(file) = &mut self.open
            && !self.flags.as_ref().is_some_and(IoOptions::is_program)
            && let Some((ordinal, lines)) = file.items.plain_lines()
        {
            let position = self.position + 1;
            self.position += lines.count;
            return Some(StudyInput::Chunk(Chunk {
                lines,
                file: file.number,
                name: file.source.name.as_str().into(),
                is_found: file.source.is_found,
                ordinal,
                position,
                stride: 1,
            }));
        }
        self.next()
            .map(|named_term| StudyInput::Term(Box::new(named_term)))
    }
}

impl OpenFile {
    /// Returns a warning if `entry` has free variables that are not constants and have not been
    /// reported for this file.
    fn free_variable_warning(&mut self, entry: &TermEntry) -> Option<String> {
        if self.warnings == MAX_WARNINGS {
            return None;
        }
        let mut new: BTreeSet<_> = entry
            .term
            .free_names()
            .filter(|name| !self.free.contains(*name))
            .collect();
        entry
            .term
            .constants()
            .for_each(|constant| _ = new.remove(constant));
        let shown: Vec<_> = new.iter().take(5).map(|name| format!("`{name}`")).collect();
        if shown.is_empty() {
            return None;
        }
        let more = if new.len() > shown.len() {
            format!(" and {} more", new.len() - shown.len())
        } else {
            String::new()
        };
        let hint = entry
            .misspelt
            .as_ref()
            .map(|(free, meant)| format!("; did you mean `{meant}` for `{free}`?"));
        let number = new
            .iter()
            .find(|name| name.bytes().all(|byte| byte.is_ascii_digit()));
        let hint = number
            .map(|number| {
                format!(
                    "; for the Church numeral, write `#{number}`, or for constants, list them \
                     after `@constants`"
                )
            })
            .or(hint);
        let is_table = new
            .iter()
            .any(|name| crate::syntax::turing::notation::is_table(name));
        let hint = is_table
            .then(|| "; for a Turing machine, pass --from tm".to_owned())
            .or(hint);
        self.free.extend(new.into_iter().map(String::from));
        self.warnings += 1;
        let (path, names) = (&self.source.shown, shown.join(", "));
        Some(format!(
            "{path}:{}: the term has free variables: {names}{more}{}",
            entry.line,
            hint.unwrap_or_default()
        ))
    }

    /// Names a term of this file and its family.
    fn named_term(
        &self,
        Item {
            ordinal,
            several,
            parameters,
            entry,
        }: Item,
        position: u64,
    ) -> NamedTerm {
        let file = &self.source.name;
        let number = if several {
            format!("#{ordinal}")
        } else {
            String::new()
        };
        let settings = parameters
            .iter()
            .map(|it| format!("#{}={}", it.name, it.value));
        let name = format!("{file}{number}{}", settings.clone().collect::<String>());
        // A family ranges over the first parameter. Each value of a second gives another.
        let family = parameters.first().map(|first| {
            let stem = file.rsplit_once('.').map_or(&file[..], |(stem, _)| stem);
            (
                format!("{stem}{number}{}", settings.skip(1).collect::<String>()),
                first.value,
            )
        });
        let entry = entry.map_err(|error| error.in_file(&self.source.shown));
        NamedTerm {
            position,
            file: self.number,
            is_found: self.source.is_found,
            name,
            comment: family.as_ref().map(|_| {
                let read = || self.source.opening_comment().into();
                self.comment.get_or_init(read).clone()
            }),
            family,
            entry,
        }
    }
}

impl<W: FnMut(String)> Iterator for Corpus<W> {
    type Item = NamedTerm;

    fn next(&mut self) -> Option<NamedTerm> {
        loop {
            let Some(file) = &mut self.open else {
                let (number, source) = self.sources.next()?;
                let items = source.items(&self.dialect);
                self.open = Some(OpenFile {
                    number,
                    source,
                    items,
                    is_empty: true,
                    free: BTreeSet::new(),
                    warnings: 0,
                    comment: OnceCell::new(),
                });
                continue;
            };
            let Some(mut item) = file.items.next() else {
                if file.is_empty {
                    (self.warn)(format!("{}: there is no term in it", file.source.shown));
                }
                self.open = None;
                continue;
            };
            file.is_empty = false;
            if file.source.is_found && item.entry.as_ref().is_err_and(ReadError::is_library) {
                continue;
            }
            for warning in item
                .entry
                .iter_mut()
                .flat_map(|entry| std::mem::take(&mut entry.warnings))
            {
                (self.warn)(format!("{}:{warning}", file.source.shown));
            }
            item.entry
                .as_ref()
                .ok()
                .and_then(|entry| file.free_variable_warning(entry))
                .map(&mut self.warn);
            if let Some(flags) = &self.flags {
                item.entry = item.entry.and_then(|entry| {
                    let line = entry.line;
                    entry
                        .with_driver(flags)
                        .map_err(|cause| ReadError::new(cause).on_line(line))
                });
                // Line breaks alone get no warning, because an editor may have added them.
                if item.entry.as_ref().is_ok_and(|entry| {
                    entry
                        .packed_input
                        .iter()
                        .any(|byte| !b"\r\n".contains(byte))
                }) {
                    let file = &file.source.shown;
                    (self.warn)(format!(
                        "{file}: the bytes after the term are its input; pass --io bytes to run \
                         it on them"
                    ));
                }
            }
            self.position += 1;
            return Some(file.named_term(item, self.position));
        }
    }
}
