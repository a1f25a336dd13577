//! Turns the paths that the user gives into [`TermSource`]s, and chooses the reader for each.
//!
//! The format of a source is the one given by `--from`. Failing that, it comes from the file's
//! extension and from whether its first bytes are packed BLC. Failing that too, the first line
//! decides between a Turing machine and the mixed notation.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;
use walkdir::WalkDir;

use crate::syntax::lam::{self, Dialect, Language, TextOrigin};
use crate::syntax::lines::{Lines, TextInput};
use crate::syntax::turing;
use crate::syntax::{Item, ReadError, blc};

/// The maximum size of a file. Standard input is read as a stream, and has no such limit.
const MAX_FILE: u64 = 1 << 30;

/// [`TermSource::mentions`] does not search a file of this size or more, which is taken to be
/// generated.
const MAX_SEARCHED: u64 = 1 << 20;

/// The format of a file of terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TermFormat {
    /// Named terms in one of the supported languages.
    Named(Language),
    /// Binary lambda calculus (BLC), as the characters `0` and `1`.
    Blc,
    /// BLC, packed eight bits to a byte.
    Blc8,
    /// Turing machines.
    Tm,
}

#[cfg(feature = "cli")]
impl clap::ValueEnum for TermFormat {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        let (name, aliases, help): (_, &[_], _) = match self {
            Self::Named(Language::Mixed) => ("lam", &["lc"], "Named terms, in the mixed notation"),
            Self::Named(Language::Haskell) => ("haskell", &["hs"], "Haskell"),
            Self::Named(Language::Ocaml) => ("ocaml", &["ml"], "OCaml"),
            Self::Named(Language::Sml) => ("sml", &[], "Standard ML"),
            Self::Named(Language::Python) => ("python", &["py"], "Python"),
            Self::Named(Language::JavaScript) => ("javascript", &["js"], "JavaScript"),
            Self::Named(Language::Scheme) => {
                ("scheme", &["scm", "racket", "rkt"], "Scheme or Racket")
            }
            Self::Named(Language::Latex) => ("latex", &["tex"], "The formulas of a LaTeX document"),
            Self::Blc => ("blc", &[], "Binary lambda calculus, as ASCII bits"),
            Self::Blc8 => ("blc8", &[], "Binary lambda calculus, as packed bytes"),
            Self::Tm => ("tm", &[], "Turing machines"),
        };
        Some(
            clap::builder::PossibleValue::new(name)
                .aliases(aliases)
                .help(help),
        )
    }
}

impl TermFormat {
    #[cfg(any(feature = "cli", test, fuzzing))]
    pub(crate) const ALL: [Self; 11] = [
        Self::Named(Language::Mixed),
        Self::Named(Language::Haskell),
        Self::Named(Language::Ocaml),
        Self::Named(Language::Sml),
        Self::Named(Language::Python),
        Self::Named(Language::JavaScript),
        Self::Named(Language::Scheme),
        Self::Named(Language::Latex),
        Self::Blc,
        Self::Blc8,
        Self::Tm,
    ];

    /// Returns the format that the extension of `path` selects.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "blc" => Some(Self::Blc),
            "blc8" => Some(Self::Blc8),
            "tm" => Some(Self::Tm),
            _ => Language::of(path).map(Self::Named),
        }
    }

    /// Returns true if files of this format are picked up from a folder. Programming languages and
    /// LaTeX are not, because scripts and a paper often lie beside a corpus.
    fn is_found_in_folders(self) -> bool {
        !matches!(self, Self::Named(language) if language != Language::Mixed)
    }

    /// Returns a reader of the terms of `input`. If `format` is `None`, the first line decides
    /// between Turing machines and the mixed notation.
    pub(crate) fn items(
        format: Option<Self>,
        input: TextInput,
        dialect: &Dialect,
        text_origin: TextOrigin,
    ) -> BoxedItems {
        if format == Some(Self::Blc8) {
            return single_item(blc::packed(input));
        }
        let mut lines = Lines::new(input);
        if let TextOrigin::File(path) = &text_origin {
            lines = lines.literate_if(path);
        }
        let is_turing = |line: &str| {
            line.len() < MAX_TABLE_LINE
                && (turing::notation::is_table(line)
                    || turing::notation::unsupported_format(line).is_some())
        };
        let language = match format {
            Some(Self::Named(language)) => language,
            Some(Self::Blc) => return Box::new(blc::Reader::new(lines, dialect.is_program)),
            None if !lines.first().is_some_and(is_turing) => Language::Mixed,
            _ => return Box::new(turing::Reader::new(lines, dialect.member)),
        };
        Box::new(lam::Reader::new(lines, language, dialect, text_origin))
    }
}

pub(super) type BoxedItems = Box<dyn crate::syntax::Items>;

/// A first line of this many bytes or more is not tested for being a Turing machine's table.
const MAX_TABLE_LINE: usize = 1 << 12;

/// Returns the name of the format, if the extension is that of a known but unsupported one.
fn unsupported_format(path: &Path) -> Option<&'static str> {
    match &path.extension()?.to_str()?.to_lowercase()[..] {
        "lazy" => Some("Lazy K"),
        "v" => Some("Coq"),
        "unl" => Some("Unlambda"),
        "lamb" | "ulamb" => {
            Some("Universal Lambda, whose input and output are lists of Church numerals,")
        }
        "yaml" | "yml" => Some("YAML, as for a Turing machine,"),
        _ => None,
    }
}

/// Returns a reader that yields just `entry`.
fn single_item(entry: Result<crate::syntax::TermEntry, ReadError>) -> BoxedItems {
    Box::new(std::iter::once(Item {
        ordinal: 1,
        several: false,
        parameters: Vec::new(),
        entry,
    }))
}

/// Where the bytes of a source come from.
#[derive(Clone)]
enum ByteSource {
    File(PathBuf),
    StandardInput,
    /// Text from the command line, or the saved contents of a pipe.
    Bytes(Arc<[u8]>),
}

/// One input of terms, which has not been opened yet.
#[derive(Clone)]
pub(crate) struct TermSource {
    origin: ByteSource,
    /// The format given by `--from`, if any.
    format: Option<TermFormat>,
    /// The prefix of the names of its terms. It is unique among the files of one [`find`].
    pub(crate) name: String,
    /// The name by which messages refer to it.
    pub(super) shown: String,
    /// Whether it was found in a folder, as opposed to being named by the user.
    pub(super) is_found: bool,
}

impl TermSource {
    /// Creates a source for text from the command line.
    pub(crate) fn text(text: &str, format: Option<TermFormat>) -> Self {
        Self {
            origin: ByteSource::Bytes(text.as_bytes().into()),
            format,
            name: "term".into(),
            shown: "<term>".into(),
            is_found: false,
        }
    }

    /// Opens the source. Also returns its format, unless the first line has to decide that.
    fn open(&self) -> io::Result<(TextInput, Option<TermFormat>)> {
        let format = self.format;
        let path = match &self.origin {
            ByteSource::StandardInput => return Ok((Box::new(io::stdin()), format)),
            ByteSource::Bytes(bytes) => return Ok((Box::new(Cursor::new(bytes.clone())), format)),
            ByteSource::File(path) => path,
        };
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.len() > MAX_FILE {
            return Err(io::Error::other(
                "the file is larger than the limit of 1 GiB; pipe it in, or split it",
            ));
        }
        let format = match (self.format, TermFormat::of(path)) {
            (None, None) if let Some(name) = unsupported_format(path) => {
                return Err(io::Error::other(format!(
                    "{name} is not read; if the file is in another format, name that with --from"
                )));
            }
            (None, None | Some(TermFormat::Blc))
                if metadata.is_file() && blc::is_packed(path, &mut file)? =>
            {
                Some(TermFormat::Blc8)
            }
            (_, named) => format.or(named),
        };
        Ok((Box::new(file), format))
    }

    /// Returns a source that can be read repeatedly. A pipe or standard input is read into memory.
    pub(crate) fn rereadable(mut self) -> Result<Self, ReadError> {
        if !matches!(&self.origin, ByteSource::File(path) if path.is_file()) {
            let (mut bytes, fault) = (Vec::new(), |it| ReadError::new(it).in_file(&self.shown));
            let (input, format) = self.open().map_err(fault)?;
            io::Read::read_to_end(&mut io::Read::take(input, MAX_FILE), &mut bytes)
                .map_err(fault)?;
            (self.origin, self.format) = (ByteSource::Bytes(bytes.into()), format);
        }
        Ok(self)
    }

    /// Reads all terms and discards them, so that each file that they name is recorded as an input.
    pub(crate) fn record_inputs(&self, dialect: &Dialect) {
        self.items(dialect).for_each(drop);
    }

    /// Returns the comment that the file starts with. It is empty for any other source.
    pub(super) fn opening_comment(&self) -> String {
        match &self.origin {
            ByteSource::File(path) => super::comment::of_file(path),
            _ => String::new(),
        }
    }

    /// Returns true if the source is a small file whose text contains the file name of `path`.
    pub(crate) fn mentions(&self, path: &Path) -> bool {
        let (ByteSource::File(own), Some(name)) = (&self.origin, path.file_name()) else {
            return false;
        };
        let is_small = own
            .metadata()
            .is_ok_and(|it| it.is_file() && it.len() < MAX_SEARCHED);
        let has_name =
            |text: Vec<u8>| memchr::memmem::find(&text, name.as_encoded_bytes()).is_some();
        is_small && std::fs::read(own).is_ok_and(has_name)
    }

    /// Returns a reader of the source's terms. A failure to open it becomes the only item.
    pub(super) fn items(&self, dialect: &Dialect) -> BoxedItems {
        let text_origin = if let ByteSource::File(path) = &self.origin {
            TextOrigin::File(path.clone())
        } else {
            TextOrigin::Here
        };
        match self.open() {
            Ok((input, format)) => TermFormat::items(format, input, dialect, text_origin),
            Err(cause) => single_item(Err(ReadError::new(cause))),
        }
    }
}

/// Turns a path into a name that is the same on every system: it has `/` as its separator, and is
/// in Unicode's form NFC.
fn name(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
        .nfc()
        .collect()
}

/// Returns the term files below `folder`, sorted by name. Hidden files and folders are skipped.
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
            // Links can lead to one folder by exponentially many paths, so enter each only once.
            (entry.depth() == 0 || !is_hidden(entry.path()))
                && (!entry.file_type().is_dir() || folders.insert(entry.path().canonicalize().ok()))
        });
    for entry in entries {
        match entry {
            Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
            Err(error) if error.loop_ancestor().is_some() => {}
            // Keep a dangling link, so that it is reported if it is named like a term file.
            Err(error) => match error.path().filter(|path| path.is_symlink()) {
                Some(link) => files.extend((!is_hidden(link)).then(|| link.into())),
                None => return Err(error.to_string()),
            },
        }
    }
    files.retain(|path| TermFormat::of(path).is_some_and(TermFormat::is_found_in_folders));
    Ok(files)
}

/// Lists the sources for `paths`, each of which is a file, a folder or `-`. `format` does not apply
/// to the files that are found in a folder.
pub(crate) fn find(
    paths: &[PathBuf],
    format: Option<TermFormat>,
) -> Result<Vec<TermSource>, ReadError> {
    let (mut sources, mut taken) = (Vec::new(), HashSet::new());
    for path in paths {
        if path.as_os_str() == "-" {
            let (name, shown) = ("-".into(), "<stdin>".into());
            sources.push(TermSource {
                origin: ByteSource::StandardInput,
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
            // Rows are matched by name, so names must be unique. Try the short name, then the whole
            // path, and then the path with a number.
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
            sources.push(TermSource {
                origin: ByteSource::File(file),
                format,
                name: name.unwrap_or(long),
                shown,
                is_found: is_folder,
            });
        }
    }
    Ok(sources)
}
