//! The shared flags that say which terms a command reads, and how.
//!
//! [`SyntaxFlags`] chooses the notation, and every command that reads terms has it.
//! [`ProgramFlags`] makes each term a *program*, which is applied to an input and yields a list of
//! bytes or bits. [`TermFlags`] includes both, for the commands that take a term as an argument,
//! such as `eval` and `trace`. The reading itself is done by `src/corpus/`.
//!
//! A *family* is a term with a parameter, and has one *member* for each value of that parameter.

use std::path::{Path, PathBuf};

use super::values::{count, within};
use super::{CommandFailure, console, stdout};
use crate::corpus::{self, Corpus, NO_TERM, NamedTerm, TermFormat, TermSource, Terms};
use crate::syntax::TermEntry;
use crate::syntax::lam::Dialect;
use crate::syntax::outline::Outline;
use crate::syntax::program::{Io, IoOptions, read_input};
use crate::term::Term;

/// The flags for the notation of terms. The skipped fields are not flags: a command sets them
/// before it reads.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading terms")]
pub(super) struct SyntaxFlags {
    /// Read each letter as a name, as papers do: λxy.xx; with --de-bruijn, each digit as an index:
    /// λλ2(21)
    #[arg(long)]
    letters: bool,
    /// Read de Bruijn indices: \\2 (2 1)
    #[arg(long, alias = "debruijn")]
    de_bruijn: bool,
    /// The index of the nearest binder [default: 0 if the file has a 0, else 1]
    #[arg(long, value_name = "0|1", value_parser = within::<0, 1>, requires = "de_bruijn")]
    first_index: Option<u64>,
    /// Read names as they stand, even where letters, indices or a keyword look intended
    #[arg(long, conflicts_with_all = ["letters", "de_bruijn"])]
    long_names: bool,
    /// Make the definitions of FILE known to each term; may be repeated
    #[arg(long, value_name = "FILE")]
    import: Vec<PathBuf>,
    /// The format of standard input, and of files named one by one [default: by extension and
    /// content, else lam]
    #[arg(long, value_name = "FORMAT", value_enum)]
    from: Option<TermFormat>,
    /// Whether to record which definition each node comes from.
    #[arg(skip)]
    is_outlined: bool,
    /// Whether a BLC file has just one term, so that any further bits are its input.
    #[arg(skip)]
    pub(super) is_program: bool,
    /// The maximum size of a term in bytes, if terms count towards the limit on memory.
    #[arg(skip)]
    pub(super) memory: Option<u64>,
}

impl SyntaxFlags {
    /// Lists the sources for `paths`, each of which is a file, a folder or `-`.
    pub(super) fn find(&self, paths: &[PathBuf]) -> Result<Vec<TermSource>, CommandFailure> {
        corpus::find(paths, self.from).map_err(|error| error.to_string().into())
    }

    /// Returns an iterator over the terms of `sources`. With a `io_options`, each program is given
    /// its input and its *driver*, a term that forces its output. With `None`, programs are left as
    /// they are.
    pub(super) fn read(
        &self,
        sources: Vec<TermSource>,
        io_options: Option<IoOptions>,
    ) -> Corpus<fn(String)> {
        Corpus::new(sources, self.dialect(), io_options, console::warn)
    }

    /// Returns the terms of `paths` for a study, which will write its results to `csv`.
    ///
    /// Terms are read lazily, after `csv` has been opened. A source might name that file as an
    /// import or as a program's input, which would be noticed too late to protect it. So each
    /// source that mentions the file's name is read once in advance, which records its inputs.
    pub(super) fn terms(
        &self,
        paths: &[PathBuf],
        io_options: IoOptions,
        csv: Option<&Path>,
    ) -> Result<Terms, CommandFailure> {
        let sources = self.find(paths)?;
        let dialect = self.dialect();
        if let Some(csv) =
            csv.filter(|csv| csv.metadata().is_ok_and(|it| it.is_file() && it.len() > 0))
        {
            for source in sources.iter().filter(|source| source.mentions(csv)) {
                source.record_inputs(&dialect);
            }
        }
        Ok(Terms::of(sources, dialect, io_options, console::warn))
    }

    /// Returns these flags in the form that the readers take.
    pub(super) fn dialect(&self) -> Dialect {
        Dialect {
            member: None,
            letters: self.letters,
            indices: self.de_bruijn,
            first_index: self.first_index.map(|first| first as u32),
            long: self.long_names,
            imports: self.import.clone(),
            is_outlined: self.is_outlined,
            is_program: self.is_program,
            memory: self.memory,
        }
    }
}

/// The flags for a program's input and output. They override the directives in its file.
#[derive(clap::Args)]
#[command(next_help_heading = "Programs (any of these makes each term one)")]
pub(super) struct ProgramFlags {
    /// The program's input, or - for standard input
    #[arg(long, value_name = "FILE")]
    pub(super) input: Option<PathBuf>,
    /// What the program reads and writes [default: bytes]
    #[arg(long, value_enum)]
    pub(super) io: Option<Io>,
    /// Stop after N elements of the output
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    pub(super) take: Option<u64>,
}

impl ProgramFlags {
    /// Returns these flags as [`IoOptions`]. This reads the whole of `--input`.
    pub(super) fn io_options(&self) -> Result<IoOptions, CommandFailure> {
        let read = |path: &PathBuf| {
            let text = if path.as_os_str() == "-" {
                read_input(std::io::stdin())
            } else {
                crate::files::open_input(path).and_then(read_input)
            };
            let elements = text
                .map_err(|cause| cause.to_string())
                .and_then(|text| self.io.unwrap_or_default().elements(text));
            elements.map_err(|cause| format!("{}: {cause}", path.display()))
        };
        Ok(IoOptions {
            io: self.io,
            input: self.input.as_ref().map(read).transpose()?,
            take: self.take,
            output: None,
        })
    }
}

/// The error of a command that takes one term and is given several.
pub(super) const SEVERAL_TERMS: &str =
    "this command takes one term, and the input has several; choose one with --pick";

/// The terms of a command that takes either a term or a file.
#[derive(clap::Args)]
pub(super) struct TermFlags {
    /// A term, such as '(\x.x x) (\y.y)'
    #[arg(required_unless_present = "file", help_heading = None::<&str>)]
    term: Option<String>,
    /// Read from a file, or with - from standard input
    #[arg(long, short, value_name = "FILE", conflicts_with = "term", help_heading = None::<&str>)]
    file: Option<PathBuf>,
    /// Take only the member of a family that has this parameter, or two such as 3,5; or else the
    /// Nth term
    #[arg(long, value_name = "N", value_parser = count::<u64>, value_delimiter = ',', help_heading = None::<&str>)]
    pick: Vec<u64>,
    #[command(flatten)]
    program: ProgramFlags,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

impl TermFlags {
    /// Returns the terms that `--pick` selects, or all terms without it. Fails if there is none.
    pub(super) fn terms(&self) -> Result<impl Iterator<Item = NamedTerm>, CommandFailure> {
        // The positional argument is a term, unless it is `-` or an existing file with the
        // extension of a known format.
        let sources = match (&self.file, self.term.as_deref().unwrap_or_default()) {
            (Some(file), _) => self.syntax.find(std::slice::from_ref(file))?,
            (None, "-") => self.syntax.find(&["-".into()])?,
            (None, text)
                if TermFormat::of(text.as_ref()).is_some() && Path::new(text).is_file() =>
            {
                self.syntax.find(&[text.into()])?
            }
            (None, text) => vec![TermSource::text(text, self.syntax.from)],
        };
        let is_picked = move |term: &NamedTerm| match self.pick[..] {
            [] => true,
            [first] => first == term.number(),
            // The second parameter appears only at the end of the member's name.
            [first, second] => {
                first == term.number()
                    && term.name.matches('=').count() > 1
                    && term.name.ends_with(&format!("={second}"))
            }
            _ => false,
        };
        let mut terms = self
            .syntax
            .read(sources, Some(self.program.io_options()?))
            .filter(is_picked)
            .peekable();
        match (
            terms.peek(),
            self.pick
                .iter()
                .map(u64::to_string)
                .reduce(|all, next| format!("{all},{next}")),
        ) {
            (Some(_), _) => Ok(terms),
            (None, Some(pick)) => {
                Err(format!("no term has the parameter or the number {pick}").into())
            }
            (None, None) => Err(NO_TERM.to_owned().into()),
        }
    }

    /// Returns true if the terms come from standard input or from a pipe.
    pub(super) fn may_be_endless(&self) -> bool {
        self.term.as_deref() == Some("-")
            || self.file.as_deref().is_some_and(stdout::may_be_endless)
    }

    /// Returns the only term, with all that its file says about it, and its name. Fails if there
    /// are several terms.
    pub(super) fn single_entry(&self) -> Result<(TermEntry, String), CommandFailure> {
        let mut terms = self.terms()?;
        let NamedTerm { name, entry, .. } = terms.next().ok_or(NO_TERM.to_owned())?;
        let entry = entry.map_err(CommandFailure::Input)?;
        if terms.next().is_some() {
            return Err(SEVERAL_TERMS.to_owned().into());
        }
        Ok((entry, name))
    }

    /// Like [`Self::single_entry`], but returns just the term and its name.
    pub(super) fn single(&self) -> Result<(Term, String), CommandFailure> {
        self.single_entry().map(|(entry, name)| (entry.term, name))
    }

    /// Like [`Self::single`], but also returns the term's outline, which says from which definition
    /// each node comes.
    pub(super) fn single_with_outline(mut self) -> Result<(Term, Outline, String), CommandFailure> {
        self.syntax.is_outlined = true;
        let (mut entry, name) = self.single_entry()?;
        let outline = entry.whole_outline();
        Ok((entry.term, outline, name))
    }
}
