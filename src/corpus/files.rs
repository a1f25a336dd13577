//! The files that paths stand for, and the reader for each.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use unicode_normalization::UnicodeNormalization;
use walkdir::WalkDir;

use crate::syntax::lam::{self, Dialect, Home};
use crate::syntax::lines::{Input, Lines};
use crate::syntax::turing;
use crate::syntax::{Item, ReadError, blc};

/// The largest file. Standard input is a stream, and has no such limit.
const MAX_FILE: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    /// Named terms
    #[value(alias = "lc")]
    Lam,
    /// Binary lambda calculus, as ASCII bits
    Blc,
    /// Binary lambda calculus, as packed bytes
    Blc8,
    /// Turing machines
    Tm,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        Self::from_str(path.extension()?.to_str()?, true).ok()
    }

    pub(crate) fn items(
        self,
        input: Input,
        dialect: &Dialect,
        home: Home,
    ) -> Box<dyn Iterator<Item = Item> + Send> {
        if self == Self::Blc8 {
            return alone(blc::packed(input));
        }
        match (Lines::new(input), self) {
            (Err(error), _) => alone(Err(error)),
            (Ok(lines), Self::Blc) => Box::new(blc::ascii(lines)),
            (Ok(lines), Self::Tm) => Box::new(turing::Reader::new(lines)),
            (Ok(lines), _) => Box::new(lam::Reader::new(lines, dialect, home)),
        }
    }
}

fn alone(entry: Result<crate::syntax::Entry, ReadError>) -> Box<dyn Iterator<Item = Item> + Send> {
    Box::new(std::iter::once(Item { ordinal: 1, several: false, parameter: None, entry }))
}

enum Origin {
    File(PathBuf),
    StandardInput,
    Text(String),
}

pub(crate) struct Source {
    origin: Origin,
    /// As `--from` gives it.
    format: Option<Format>,
    /// What its terms are named after.
    pub(crate) name: String,
    /// What messages call it.
    pub(super) shown: String,
    /// Whether it was found in a folder, and not named by itself.
    pub(super) is_found: bool,
}

impl Source {
    /// Text from the command line.
    pub(crate) fn text(text: &str, format: Option<Format>) -> Self {
        Self {
            origin: Origin::Text(text.into()),
            format,
            name: "term".into(),
            shown: "<term>".into(),
            is_found: false,
        }
    }

    fn open(&self) -> io::Result<(Input, Format)> {
        let format = self.format.unwrap_or(Format::Lam);
        let path = match &self.origin {
            Origin::StandardInput => return Ok((Box::new(io::stdin()), format)),
            Origin::Text(text) => return Ok((Box::new(Cursor::new(text.clone())), format)),
            Origin::File(path) => path,
        };
        let mut file = File::open(path)?;
        let about = file.metadata()?;
        if about.len() > MAX_FILE {
            return Err(io::Error::other(
                "the file is larger than the limit of 1 GiB; pipe it in, or split it",
            ));
        }
        let format = match (self.format, Format::of(path)) {
            (None, None | Some(Format::Blc)) if about.is_file() && blc::is_packed(path, &mut file)? => {
                Format::Blc8
            }
            (None, Some(named)) => named,
            _ => format,
        };
        Ok((Box::new(file), format))
    }

    pub(super) fn items(&self, dialect: &Dialect) -> Box<dyn Iterator<Item = Item> + Send> {
        let home = if let Origin::File(path) = &self.origin { Home::File(path.clone()) } else { Home::Here };
        match self.open() {
            Ok((input, format)) => format.items(input, dialect, home),
            Err(cause) => alone(Err(ReadError::new(cause))),
        }
    }
}

/// A name is the same on every system: its parts are joined by `/`, and its accents are composed.
fn name(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/").nfc().collect()
}

/// The files with a known extension below a folder, in the order of their names.
fn walk(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let is_hidden =
        |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let (mut files, mut folders) = (Vec::new(), HashSet::new());
    let entries =
        WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter().filter_entry(|entry| {
            // Links can lead to one folder by exponentially many ways, so each is entered once.
            (entry.depth() == 0 || !is_hidden(entry.path()))
                && (!entry.file_type().is_dir() || folders.insert(entry.path().canonicalize().ok()))
        });
    for entry in entries {
        match entry {
            Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
            Err(error) if error.loop_ancestor().is_some() => {}
            // A link that leads nowhere is a bad file, if it has the name of one.
            Err(error) => match error.path().filter(|path| path.is_symlink()) {
                Some(link) => files.extend((!is_hidden(link)).then(|| link.into())),
                None => return Err(error.to_string()),
            },
        }
    }
    files.retain(|path| Format::of(path).is_some());
    Ok(files)
}

/// Lists the sources that `paths` stand for. `format` is that of the files named one by one.
pub(crate) fn find(paths: &[PathBuf], format: Option<Format>) -> Result<Vec<Source>, ReadError> {
    let (mut sources, mut taken) = (Vec::new(), HashSet::new());
    for path in paths {
        if path.as_os_str() == "-" {
            let (name, shown) = ("-".into(), "<stdin>".into());
            sources.push(Source { origin: Origin::StandardInput, format, name, shown, is_found: false });
            continue;
        }
        let fault = |cause: String| ReadError::new(cause).in_file(&path.display().to_string());
        let is_folder = path.metadata().map_err(|cause| fault(cause.to_string()))?.is_dir();
        let (base, files) = if is_folder {
            (path.as_path(), walk(path).map_err(fault)?)
        } else {
            (path.parent().unwrap_or(path), vec![path.clone()])
        };
        if files.is_empty() {
            return Err(fault("the folder has no .lam, .lc, .blc, .blc8 or .tm file".into()));
        }
        for file in files {
            // Rows are matched by name, so a name that is taken gives way to a longer one.
            let (short, long) = (name(file.strip_prefix(base).unwrap_or(&file)), name(&file));
            let numbered = (2..).map(|number| format!("{long} ({number})"));
            let name =
                [short, long.clone()].into_iter().chain(numbered).find(|name| taken.insert(name.clone()));
            let format = format.filter(|_| !is_folder);
            let shown = file.display().to_string();
            sources.push(Source {
                origin: Origin::File(file),
                format,
                name: name.unwrap_or(long),
                shown,
                is_found: is_folder,
            });
        }
    }
    Ok(sources)
}
