//! The terms whose changes the gate accepts.

use std::str::FromStr;

use crate::report::data::names::Name;

/// A glob over the names of terms, as `goibench compare --ignore` takes it. [`str::parse`] reads
/// one.
///
/// It fits a term if it fits its name, its file, or a folder that holds that. A `*` may stand for a
/// `/` too.
#[derive(Clone, Debug)]
pub struct Ignore(glob::Pattern);

impl FromStr for Ignore {
    type Err = String;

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
    pub(crate) fn fits(&self, term: &str) -> bool {
        let file = Name::of(term).file;
        let folders = file.match_indices('/').map(|(end, _)| &file[..end]);
        // A name that is copied from a verdict may have brackets of its own.
        [term, file]
            .into_iter()
            .chain(folders)
            .any(|name| self.0.matches(name) || self.0.as_str() == name)
    }
}
