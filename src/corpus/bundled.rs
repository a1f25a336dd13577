//! The corpus that is built into the binary.

use std::path::Path;

use include_dir::{Dir, include_dir};

static CORPUS: Dir = include_dir!("$CARGO_MANIFEST_DIR/corpus");

/// The path and the contents of each file.
pub(crate) fn files() -> impl Iterator<Item = (&'static Path, &'static [u8])> {
    CORPUS
        .files()
        .chain(CORPUS.dirs().flat_map(Dir::files))
        .map(|file| (file.path(), file.contents()))
}
