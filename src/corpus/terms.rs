//! The input of a study.

use std::path::Path;

use super::{Corpus, Input, Source, Specimen, find};
use crate::syntax::lam::Dialect;
use crate::syntax::program::{Feed, Io};
use crate::syntax::{Entry, ReadError};
use crate::term::Term;

pub(crate) const NO_TERM: &str = "there is no term in the input";

/// Named terms for a [`Study`](crate::Study). They are read or built only as it needs them.
pub struct Terms {
    pub(crate) inputs: Box<dyn Iterator<Item = Input> + Send>,
    /// The names of their files.
    pub(crate) files: Vec<String>,
    /// The flags that make programs of them.
    pub(crate) flags: String,
}

impl Terms {
    /// The terms of files and folders, as the `goibench` command reads them. `warn` is told of
    /// what is probably a mistake, such as a free variable.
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
            Feed::default(),
            warn,
        ))
    }

    /// Terms with their names. A comparison matches rows by name, so give each its own.
    pub fn named<N: Into<String> + 'static>(
        terms: impl IntoIterator<Item = (N, Term), IntoIter: Send + 'static>,
    ) -> Self {
        Self::built(
            terms
                .into_iter()
                .map(|(name, term)| (name.into(), None, term)),
        )
    }

    /// The members of a family, each with the value of its parameter `n`.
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

    fn built(
        terms: impl Iterator<Item = (String, Option<(String, u64)>, Term)> + Send + 'static,
    ) -> Self {
        let specimens = (1..)
            .zip(terms)
            .map(|(position, (name, family, term))| Specimen {
                position,
                file: 0,
                is_found: false,
                name,
                family,
                comment: None,
                entry: Ok(Entry::bare(term, position)),
            });
        Self {
            inputs: Box::new(specimens.map(|it| Input::Term(Box::new(it)))),
            files: Vec::new(),
            flags: String::new(),
        }
    }

    pub(crate) fn of(
        sources: Vec<Source>,
        dialect: Dialect,
        feed: Feed,
        warn: impl FnMut(String) + Send + 'static,
    ) -> Self {
        // The input is part of each term's hash, so its path is left out.
        let io = feed
            .io
            .or(feed.input.as_ref().map(|_| Io::Bytes))
            .map(|io| format!(" --io {}", io.name()));
        let files = sources.iter().map(|source| source.name.clone()).collect();
        let take = feed.take;
        let mut corpus = Corpus::new(sources, dialect, Some(feed), warn);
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
