//! [`Terms`], the input of a study: a lazy stream of named terms from files or from the caller.

use std::fmt;
use std::path::Path;

use super::{Corpus, NamedTerm, StudyInput, TermSource, find};
use crate::syntax::lam::Dialect;
use crate::syntax::program::{Io, IoOptions};
use crate::syntax::{ReadError, TermEntry};
use crate::term::Term;

/// The message for an input that turns out to be empty.
pub(crate) const NO_TERM: &str = "there is no term in the input";

/// Named terms for a [`Study`](crate::Study). They are read or built only as the study needs them.
pub struct Terms {
    pub(crate) inputs: Box<dyn Iterator<Item = StudyInput> + Send>,
    /// The names of the source files, indexed by `NamedTerm::file`. It is empty for built terms.
    pub(crate) files: Vec<String>,
    /// The `--io` and `--take` flags that apply to the terms, each with a space before it.
    pub(crate) flags: String,
}

impl fmt::Debug for Terms {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Terms")
            .field("files", &self.files)
            .finish_non_exhaustive()
    }
}

impl Terms {
    /// Returns the terms of files and folders, as the `goibench` command reads them. `warn` is
    /// called with a message for each probable mistake, such as a free variable.
    ///
    /// # Errors
    ///
    /// Fails if a path does not exist, or if a folder cannot be listed or has no term file. The
    /// files are read later, so an error within one is reported when the study reaches it.
    pub fn read(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        warn: impl FnMut(String) + Send + 'static,
    ) -> Result<Self, ReadError> {
        let paths: Vec<_> = paths
            .into_iter()
            .map(|path| path.as_ref().to_owned())
            .collect();
        Ok(Self::of(
            find(&paths, None)?,
            Dialect::default(),
            IoOptions::default(),
            warn,
        ))
    }

    /// Wraps terms with their names. Comparisons match rows by name, so the names should be unique.
    pub fn named<N: Into<String> + 'static>(
        terms: impl IntoIterator<Item = (N, Term), IntoIter: Send + 'static>,
    ) -> Self {
        Self::built(
            terms
                .into_iter()
                .map(|(name, term)| (name.into(), None, term)),
        )
    }

    /// Wraps the members of the family `name`, each with its value of the parameter `n`.
    pub fn family(
        name: &str,
        members: impl IntoIterator<Item = (u64, Term), IntoIter: Send + 'static>,
    ) -> Self {
        let name = name.to_owned();
        Self::built(
            members
                .into_iter()
                .map(move |(n, term)| (format!("{name}#n={n}"), Some((name.clone(), n)), term)),
        )
    }

    /// Wraps terms that come from no file, each with its name and any family and parameter.
    fn built(
        terms: impl Iterator<Item = (String, Option<(String, u64)>, Term)> + Send + 'static,
    ) -> Self {
        let named_terms = (1..)
            .zip(terms)
            .map(|(position, (name, family, term))| NamedTerm {
                position,
                file: 0,
                is_found: false,
                name,
                family,
                comment: None,
                entry: Ok(TermEntry::bare(term, position)),
            });
        Self {
            inputs: Box::new(named_terms.map(|it| StudyInput::Term(Box::new(it)))),
            files: Vec::new(),
            flags: String::new(),
        }
    }

    /// Returns the terms of `sources`. `io_options` holds the input and output options for
    /// programs.
    pub(crate) fn of(
        sources: Vec<TermSource>,
        dialect: Dialect,
        io_options: IoOptions,
        warn: impl FnMut(String) + Send + 'static,
    ) -> Self {
        // `--input` is left out of the flags, because the input is part of each term's hash.
        let io = io_options
            .io
            .or(io_options.input.as_ref().map(|_| Io::Bytes))
            .map(|io| format!(" --io {}", io.name()));
        let files = sources.iter().map(|source| source.name.clone()).collect();
        let take = io_options.take;
        let mut corpus = Corpus::new(sources, dialect, Some(io_options), warn);
        Self {
            flags: io
                .into_iter()
                .chain(take.map(|take| format!(" --take {take}")))
                .collect(),
            files,
            inputs: Box::new(std::iter::from_fn(move || corpus.next_input())),
        }
    }
}
