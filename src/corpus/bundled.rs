//! The folder `corpus/`, embedded in the binary. `init` writes it out, and `check` runs its terms.

use std::path::Path;

use include_dir::{Dir, include_dir};

use super::Terms;
use super::files::TermSource;
use crate::syntax::lam::Dialect;
use crate::syntax::program::IoOptions;
use crate::term::Term;

static CORPUS: Dir = include_dir!("$CARGO_MANIFEST_DIR/corpus");

/// Returns the path and the contents of each file, down to one level of subfolders.
pub(crate) fn files() -> impl Iterator<Item = (&'static Path, &'static [u8])> {
    CORPUS
        .files()
        .chain(CORPUS.dirs().flat_map(Dir::files))
        .map(|file| (file.path(), file.contents()))
}

/// The line by which a bundled file imports the prelude.
const IMPORT: &str = "@import \"../prelude.lam\"";

/// Returns the text of each `.lam` file that needs no other file but the prelude. The folder `pcf`
/// is left out, because its terms use constants.
pub(crate) fn pure_texts() -> impl Iterator<Item = &'static str> {
    let is_pure =
        |path: &Path| path.extension().is_some_and(|it| it == "lam") && !path.starts_with("pcf");
    (CORPUS.dirs().flat_map(Dir::files))
        .filter(move |file| is_pure(file.path()))
        .filter_map(|file| file.contents_utf8())
        .filter(|text| text.matches("@import").count() == text.matches(IMPORT).count())
        .filter(|text| !text.contains("file(") && !text.contains("#program{"))
}

/// Reads the terms of one of [`pure_texts`], with the bundled prelude in place of the import. A
/// term that cannot be read is skipped.
pub(crate) fn terms(text: &str) -> impl Iterator<Item = Term> {
    let prelude = CORPUS
        .get_file("prelude.lam")
        .and_then(|it| it.contents_utf8());
    let text = text.replace(IMPORT, prelude.expect("the prelude is bundled"));
    let sources = vec![TermSource::text(&text, None)];
    let terms = Terms::of(sources, Dialect::default(), IoOptions::default(), drop);
    (terms.inputs.flat_map(|input| input.into_named_terms()))
        .filter_map(|named_term| Some(named_term.entry.ok()?.term))
}
