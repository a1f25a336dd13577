//! The files that paths stand for, and the reader for each.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;
use walkdir::WalkDir;

use crate::syntax::lam::{self, Dialect, Home};
use crate::syntax::lines::{Input, Lines};
use crate::syntax::turing;
use crate::syntax::{Item, ReadError, blc};

/// The largest file. Standard input is a stream, and has no such limit.
const MAX_FILE: u64 = 1 << 30;

/// A larger file is generated, and is not searched for the names of others.
const MAX_SEARCHED: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    /// Named terms
    #[cfg_attr(feature = "cli", value(alias = "lc"))]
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
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "lam" | "lc" => Some(Self::Lam),
            "blc" => Some(Self::Blc),
            "blc8" => Some(Self::Blc8),
            "tm" => Some(Self::Tm),
            _ => None,
        }
    }

    pub(crate) fn items(self, input: Input, dialect: &Dialect, home: Home) -> Items {
        if self == Self::Blc8 {
            return alone(blc::packed(input));
        }
        Lines::new(input).map_or_else(
            |error| alone(Err(error)),
            |lines| self.items_of_text(lines, dialect, home),
        )
    }

    fn items_of_text(self, lines: Lines, dialect: &Dialect, home: Home) -> Items {
        match self {
            Self::Blc => Box::new(blc::ascii(lines, dialect.is_program)),
            Self::Tm => Box::new(turing::Reader::new(lines)),
            _ => Box::new(lam::Reader::new(lines, dialect, home)),
        }
    }

    /// The format of a text that nothing names one for.
    fn of_text(lines: &mut Lines) -> Result<Self, ReadError> {
        let is_turing =
            |line| turing::notation::is_table(line) || turing::notation::foreign(line).is_some();
        Ok(
            if lines
                .first()?
                .filter(|line| line.len() < MAX_TABLE)
                .is_some_and(is_turing)
            {
                Self::Tm
            } else {
                Self::Lam
            },
        )
    }
}

type Items = Box<dyn Iterator<Item = Item> + Send>;

/// A longer first line is not looked at for a Turing machine.
const MAX_TABLE: usize = 1 << 12;

/// The format that an extension stands for, if it is one that is not read.
fn unread(path: &Path) -> Option<&'static str> {
    match &path.extension()?.to_str()?.to_lowercase()[..] {
        "lazy" => Some("Lazy K"),
        "unl" => Some("Unlambda"),
        "lamb" | "ulamb" => {
            Some("Universal Lambda, whose input and output are lists of Church numerals,")
        }
        "yaml" | "yml" => Some("YAML, as for a Turing machine,"),
        _ => None,
    }
}

fn alone(entry: Result<crate::syntax::Entry, ReadError>) -> Items {
    Box::new(std::iter::once(Item {
        ordinal: 1,
        several: false,
        parameters: Vec::new(),
        entry,
    }))
}

enum Origin {
    File(PathBuf),
    StandardInput,
    /// Text from the command line, or what a pipe gave.
    Bytes(Arc<[u8]>),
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
            origin: Origin::Bytes(text.as_bytes().into()),
            format,
            name: "term".into(),
            shown: "<term>".into(),
            is_found: false,
        }
    }

    /// Its bytes, and their format if something other than their text tells that.
    fn open(&self) -> io::Result<(Input, Option<Format>)> {
        let format = self.format;
        let path = match &self.origin {
            Origin::StandardInput => return Ok((Box::new(io::stdin()), format)),
            Origin::Bytes(bytes) => return Ok((Box::new(Cursor::new(bytes.clone())), format)),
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
            (None, None) if let Some(name) = unread(path) => {
                return Err(io::Error::other(format!(
                    "{name} is not read; if the file is in another format, name that with --from"
                )));
            }
            (None, None | Some(Format::Blc))
                if about.is_file() && blc::is_packed(path, &mut file)? =>
            {
                Some(Format::Blc8)
            }
            (_, named) => format.or(named),
        };
        Ok((Box::new(file), format))
    }

    /// Reads it through, to learn which other files it names. A pipe is kept in memory for the real
    /// reading.
    pub(crate) fn rehearse(&mut self, dialect: &Dialect) -> io::Result<()> {
        if !matches!(&self.origin, Origin::File(path) if path.is_file()) {
            let Ok((mut input, format)) = self.open() else {
                return Ok(());
            };
            let mut bytes = Vec::new();
            input.read_to_end(&mut bytes)?;
            self.origin = Origin::Bytes(bytes.into());
            self.format = format;
        }
        self.items(dialect).for_each(drop);
        Ok(())
    }

    /// Whether it is a file whose text has the last part of a path.
    pub(crate) fn mentions(&self, path: &Path) -> bool {
        let (Origin::File(own), Some(name)) = (&self.origin, path.file_name()) else {
            return false;
        };
        let is_small = own
            .metadata()
            .is_ok_and(|it| it.is_file() && it.len() < MAX_SEARCHED);
        let has_name =
            |text: Vec<u8>| memchr::memmem::find(&text, name.as_encoded_bytes()).is_some();
        is_small && std::fs::read(own).is_ok_and(has_name)
    }

    pub(super) fn items(&self, dialect: &Dialect) -> Items {
        let home = if let Origin::File(path) = &self.origin {
            Home::File(path.clone())
        } else {
            Home::Here
        };
        let is_literate =
            matches!(&home, Home::File(path) if path.extension().is_some_and(|it| it == "lhs"));
        match self.open() {
            Ok((input, None | Some(Format::Lam))) if is_literate => Lines::new(input).map_or_else(
                |error| alone(Err(error)),
                |it| Format::Lam.items_of_text(it.literate(), dialect, home),
            ),
            Ok((input, Some(format))) => format.items(input, dialect, home),
            Ok((input, None)) => {
                let read = |mut lines| {
                    Ok(Format::of_text(&mut lines)?.items_of_text(lines, dialect, home))
                };
                Lines::new(input)
                    .and_then(read)
                    .unwrap_or_else(|error| alone(Err(error)))
            }
            Err(cause) => alone(Err(ReadError::new(cause))),
        }
    }
}

/// A name is the same on every system: its parts are joined by `/`, and its accents are composed.
fn name(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
        .nfc()
        .collect()
}

/// The files with a known extension below a folder, in the order of their names.
fn walk(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let is_hidden = |path: &Path| {
        path.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    let (mut files, mut folders) = (Vec::new(), HashSet::new());
    let entries = WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(|entry| {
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
            sources.push(Source {
                origin: Origin::StandardInput,
                format,
                name,
                shown,
                is_found: false,
            });
            continue;
        }
        let fault = |cause: String| ReadError::new(cause).in_file(&path.display().to_string());
        let is_folder = path
            .metadata()
            .map_err(|cause| fault(cause.to_string()))?
            .is_dir();
        let (base, files) = if is_folder {
            (path.as_path(), walk(path).map_err(fault)?)
        } else {
            (path.parent().unwrap_or(path), vec![path.clone()])
        };
        if files.is_empty() {
            return Err(fault(
                "the folder has no .lam, .lc, .blc, .blc8 or .tm file".into(),
            ));
        }
        for file in files {
            // Rows are matched by name, so a name that is taken gives way to a longer one.
            let short = name(file.strip_prefix(base).unwrap_or(&file));
            let long = name(&file);
            let numbered = (2..).map(|number| format!("{long} ({number})"));
            let name = [short, long.clone()]
                .into_iter()
                .chain(numbered)
                .find(|name| taken.insert(name.clone()));
            let format = format.filter(|_| !is_folder);
            let shown = file.display().to_string();
            crate::files::note_input(&file);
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
