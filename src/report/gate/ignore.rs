//! [`Ignore`], a pattern that names the terms whose changes the gate accepts.
//!
//! The gate still lists the regressions of such a term, but as `ignored`, and they do not make it
//! fail. The term's times are left out of the mean. A term's name is its file's path followed by an
//! optional number and parameters, as in `programs/sort.lam#2#n=5`.

use std::str::FromStr;

use crate::report::data::names::TermName;

/// A glob pattern over the names of terms, as `goibench compare --ignore` takes it. Create one with
/// [`str::parse`].
///
/// It matches a term if it matches the term's name, its file, or any folder that contains the file.
/// A `*` may match a `/` too.
#[derive(Clone, Debug)]
pub struct Ignore(glob::Pattern);

impl FromStr for Ignore {
    type Err = String;

    /// Parses a pattern. A trailing `/` is dropped, so that `programs/` matches the folder.
    ///
    /// # Errors
    ///
    /// Returns a message if `text` is not a valid glob, as when a `[` is not closed.
    fn from_str(text: &str) -> Result<Self, String> {
        let pattern = glob::Pattern::new(text.trim_end_matches('/'));
        pattern
            .map(Self)
            .map_err(|cause| format!("`{text}` is not a pattern: {}", cause.msg))
    }
}

impl std::fmt::Display for Ignore {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl Ignore {
    /// Returns true if the pattern matches the term whose name is `term`.
    pub(crate) fn matches(&self, term: &str) -> bool {
        let file = TermName::of(term).file;
        let folders = file.match_indices('/').map(|(end, _)| &file[..end]);
        // The pattern is also compared literally, because a name that is copied from the gate's
        // output may contain brackets.
        [term, file]
            .into_iter()
            .chain(folders)
            .any(|name| self.0.matches(name) || self.0.as_str() == name)
    }
}
