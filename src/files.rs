//! Opens every file that goibench writes, and decides what an output may replace.
//!
//! [`write()`] and [`write_all`] write whole files. A results file, which grows during a study, is
//! held as an [`Output`]. All of them keep these rules, which `docs/outputs.md` gives to the user:
//!
//! - An output never replaces a file that the command reads. Readers register their files with
//!   [`note_input`] or [`open_input`].
//! - An output is locked, so two runs cannot write it at once.
//! - An output replaces only an empty file, or an earlier output of the same [`OutputKind`].
//! - A replacement is atomic: if it fails, the old file is kept.
//!
//! A *stream* is a pipe, a device or an inherited descriptor. It is only appended to, so the last
//! three rules do not apply to it.

mod kind;

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use kind::{OutputKind, with_checksum};
use same_file::Handle;
use tempfile::NamedTempFile;

/// The files that the command reads. This is `None` when goibench is used as a library, whose
/// caller may well read a baseline and then overwrite it.
static INPUTS: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(None);

fn inputs() -> MutexGuard<'static, Option<BTreeSet<PathBuf>>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts to record the inputs, so that no output can overwrite one.
pub(crate) fn protect_inputs() {
    *inputs() = Some(BTreeSet::new());
}

/// Records `path` as an input, if [`protect_inputs`] has been called.
pub(crate) fn note_input(path: &Path) {
    if let Some(inputs) = inputs().as_mut() {
        inputs.insert(path.into());
    }
}

/// Opens `path` for reading, and records it as an input.
pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    note_input(path);
    File::open(path)
}

/// Fails if `path` is a recorded input or standard input. It compares the identities of files, so
/// it also refuses a link or another spelling of the path.
fn refuse_input(path: &Path) -> io::Result<()> {
    let inputs = inputs();
    let Some(inputs) = inputs.as_ref().filter(|_| path.is_file()) else {
        return Ok(());
    };
    let Ok(output) = Handle::from_path(path) else {
        return Ok(());
    };
    // Only regular files are opened, because opening a pipe could block.
    let files = inputs
        .iter()
        .filter(|input| input.is_file())
        .map(Handle::from_path);
    if files
        .chain([Handle::stdin()])
        .flatten()
        .any(|input| input == output)
    {
        return Err(io::Error::other(
            "it is an input of this command, so it is not overwritten",
        ));
    }
    Ok(())
}

/// An exclusive lock on a file. It is released when it is dropped or the process dies.
struct Lock {
    _file: File,
}

impl Lock {
    /// Locks `file`, whose canonical path is `path`. Fails at once if another run holds the lock.
    fn take(file: &File, path: &Path) -> io::Result<Self> {
        // On Windows a lock would keep out readers too, so a separate lock file is used.
        let file = if cfg!(windows) {
            let hash = xxhash_rust::xxh64::xxh64(path.as_os_str().as_encoded_bytes(), 0);
            File::create(std::env::temp_dir().join(format!("goibench-{hash:x}.lock")))?
        } else {
            file.try_clone()?
        };
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(io::Error::other("another run is writing it"));
            }
            // Some cluster file systems do not support locks.
            Err(TryLockError::Error(cause)) => {
                log::warn!("{}: it cannot be locked: {cause}", path.display())
            }
            Ok(()) => {}
        }
        Ok(Self { _file: file })
    }
}

/// Returns a duplicate of a standard stream if `path` names the same file, pipe or terminal.
#[cfg(unix)]
fn stream_at(path: &Path, stream: impl std::os::fd::AsFd) -> Option<File> {
    use std::os::unix::fs::MetadataExt;
    let stream = File::from(stream.as_fd().try_clone_to_owned().ok()?);
    let [named, open] =
        [path.metadata().ok()?, stream.metadata().ok()?].map(|it| (it.dev(), it.ino()));
    (named == open && path != Path::new("/dev/null")).then_some(stream)
}

#[cfg(not(unix))]
fn stream_at<S>(_: &Path, _: S) -> Option<File> {
    None
}

/// Returns true if `path` is `-`, or another name of standard output such as `/dev/stdout`.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    path.as_os_str() == "-" || stream_at(path, io::stdout()).is_some()
}

/// Returns true if `path` names a pipe, a device, or a descriptor that the shell has opened. An
/// output only appends to these: the shell has already truncated a file if the user wanted that.
pub(crate) fn is_stream(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|it| !it.is_file() && !it.is_dir())
        || path.starts_with("/dev/fd")
        || path.starts_with("/proc/self/fd")
}

/// Opens `path` if it is a stream. A standard stream is duplicated, so that it keeps one offset.
fn open_stream(path: &Path) -> Option<io::Result<File>> {
    stream_at(path, io::stdout())
        .or_else(|| stream_at(path, io::stderr()))
        .map(Ok)
        .or_else(|| is_stream(path).then(|| OpenOptions::new().append(true).open(path)))
}

/// Reads an [`Output`] through its locked handle. Where locks are mandatory, as on an SMB mount, a
/// second handle could not read it.
pub(crate) struct OutputReader {
    file: File,
    /// All duplicates of a handle share one offset, so each reader keeps its own.
    offset: u64,
}

impl OutputReader {
    pub(crate) fn move_to(&mut self, offset: u64) {
        self.offset = offset;
    }
}

impl Read for OutputReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        let length = self.file.read(buffer)?;
        self.offset += length as u64;
        Ok(length)
    }
}

/// An open output file, which only this run may write.
pub(crate) struct Output {
    /// The path, with symbolic links resolved unless it names a stream.
    path: PathBuf,
    file: File,
    /// This is `None` for a stream.
    lock: Option<Lock>,
    /// Whether the file was created only to be locked. It is then removed on drop, unless it has
    /// been written.
    is_placeholder: bool,
}

impl Output {
    /// Opens and locks a file that is new, empty or of this `kind`, without changing its contents.
    pub(crate) fn claim(path: &Path, kind: OutputKind) -> io::Result<Self> {
        Self::claim_for(path, kind, &[])
    }

    /// Like [`Self::claim`], for a caller that already has the `new` contents.
    fn claim_for(path: &Path, kind: OutputKind, new: &[u8]) -> io::Result<Self> {
        refuse_input(path)?;
        if let Some(stream) = open_stream(path) {
            return Ok(Self {
                path: path.into(),
                file: stream?,
                lock: None,
                is_placeholder: false,
            });
        }
        let output = Self::lock(path)?;
        let mut old = Vec::new();
        let start = output.reader_at(0)?;
        start.take(kind.bytes_needed()).read_to_end(&mut old)?;
        if kind.recognises(path, &old, new) {
            Ok(output)
        } else {
            Err(io::Error::other(kind.refusal()))
        }
    }

    /// Opens or creates the file at `path`, and locks it.
    fn lock(path: &Path) -> io::Result<Self> {
        loop {
            let is_new = !path.exists();
            let file = OpenOptions::new()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            let real = path.canonicalize().unwrap_or_else(|_| path.into());
            let lock = Some(Lock::take(&file, &real)?);
            // Between the opening and the locking, another run may have replaced or removed the
            // file. Then the lock is on the wrong file, so try again.
            let is_gone = match Handle::from_path(&real) {
                Ok(named) => named != Handle::from_file(file.try_clone()?)?,
                Err(cause) => cause.kind() == io::ErrorKind::NotFound,
            };
            if !is_gone {
                let is_placeholder = is_new && file.metadata()?.len() == 0;
                return Ok(Self {
                    path: real,
                    file,
                    lock,
                    is_placeholder,
                });
            }
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Returns true for a regular file. Unlike a stream, it can be read back and replaced.
    pub(crate) fn is_plain(&self) -> bool {
        self.lock.is_some()
    }

    pub(crate) fn length(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// Returns a reader that starts at byte `offset`. Reading also moves the offset at which the
    /// file is written, so call [`Self::append_at`] before writing again.
    pub(crate) fn reader_at(&self, offset: u64) -> io::Result<OutputReader> {
        let file = self.file.try_clone()?;
        Ok(OutputReader { file, offset })
    }

    /// Truncates the file to `length` bytes, and returns a handle that writes from there. A stream
    /// is not truncated.
    pub(crate) fn append_at(&mut self, length: u64) -> io::Result<File> {
        self.is_placeholder = false;
        if self.is_plain() {
            self.file.set_len(length)?;
            self.file.seek(SeekFrom::Start(length))?;
        }
        self.file.try_clone()
    }

    /// Waits until what was written is on the disk.
    pub(crate) fn sync(&self) -> io::Result<()> {
        if self.is_plain() {
            self.file.sync_data()
        } else {
            Ok(())
        }
    }

    /// Creates the temporary file that will be renamed over this one.
    fn create_replacement(&self) -> io::Result<NamedTempFile> {
        NamedTempFile::new_in(self.path.parent().unwrap_or(Path::new("."))).map_err(|cause| {
            let kind = cause.kind();
            io::Error::other(format!("no file can be created in its folder: {kind}"))
        })
    }

    /// Atomically replaces the contents by what `fill` writes. `convert_error` turns an I/O error
    /// into the caller's error type.
    ///
    /// Windows cannot rename over an open file, so every [`OutputReader`] and every result of
    /// [`Self::append_at`] must have been dropped when `fill` returns.
    pub(crate) fn replace<E>(
        &mut self,
        convert_error: impl Fn(io::Error) -> E,
        fill: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.is_plain() {
            return fill(&mut self.file);
        }
        let mut new = self.create_replacement().map_err(&convert_error)?;
        fill(new.as_file_mut())?;
        self.swap(new).map_err(convert_error)
    }

    /// Gives `new` the owner and permissions of the old file, and renames it over that file.
    fn swap(&mut self, new: NamedTempFile) -> io::Result<()> {
        let (new, name) = new.into_parts();
        let old = self.file.metadata()?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may change the owner, so fall back on keeping just the group.
            _ = fchown(&new, Some(old.uid()), Some(old.gid()))
                .or_else(|_| fchown(&new, None, Some(old.gid())));
        }
        new.set_permissions(old.permissions())?;
        new.sync_all()?;
        // Lock the new file before the rename, so that the path is never unlocked. On Windows the
        // lock belongs to the path, and stays valid.
        let lock = if cfg!(windows) {
            None
        } else {
            Some(Lock::take(&new, &self.path)?)
        };
        // This closes the old file on Windows. Elsewhere its lock still holds it open.
        self.file = new;
        name.persist(&self.path).map_err(|failure| {
            let cause = failure.error;
            io::Error::other(format!("it cannot be replaced, and is unchanged: {cause}"))
        })?;
        self.lock = lock.or(self.lock.take());
        self.is_placeholder = false;
        // The rename is durable only once the folder is synced, which not every system can do.
        _ = self
            .path
            .parent()
            .map(|folder| File::open(folder)?.sync_all());
        Ok(())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if self.is_placeholder {
            _ = fs::remove_file(&self.path);
        }
    }
}

/// Fails if [`write()`] would refuse the file, and changes nothing. Call it before long work.
pub(crate) fn check(path: &Path, kind: OutputKind) -> io::Result<()> {
    check_for(path, kind, &[])
}

/// Like [`check`], for a caller that already has the `new` contents.
fn check_for(path: &Path, kind: OutputKind, new: &[u8]) -> io::Result<()> {
    // Opening and closing a named pipe would end its reader's input.
    if is_stream(path) {
        return Ok(());
    }
    let output = Output::claim_for(path, kind, new)?;
    if output.is_plain() {
        output.create_replacement()?;
    }
    Ok(())
}

/// Creates a folder for outputs, and fails if no file can be created in it.
pub(crate) fn prepare_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    NamedTempFile::new_in(folder).map(drop).map_err(|cause| {
        let kind = cause.kind();
        io::Error::other(format!("no file can be created in it: {kind}"))
    })
}

/// Atomically writes `bytes` to `path`, unless the rules of this module refuse the file.
pub(crate) fn write(path: &Path, kind: OutputKind, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    let bytes = bytes.as_ref();
    Output::claim_for(path, kind, bytes)?.replace(|error| error, |out| out.write_all(bytes))
}

/// Writes several files that belong together, and creates their folders. All are checked first, so
/// that none is written if one is refused. The error names the file.
pub(crate) fn write_all(files: &[(PathBuf, OutputKind, impl AsRef<[u8]>)]) -> Result<(), String> {
    let about = |path: &Path, cause: io::Error| format!("{}: {cause}", path.display());
    for (path, kind, bytes) in files.iter().filter(|(path, ..)| path.exists()) {
        check_for(path, *kind, bytes.as_ref()).map_err(|cause| about(path, cause))?;
    }
    let folders: BTreeSet<_> = files.iter().filter_map(|file| file.0.parent()).collect();
    for folder in folders {
        prepare_folder(folder).map_err(|cause| about(folder, cause))?;
    }
    for (path, kind, bytes) in files {
        write(path, *kind, bytes).map_err(|cause| about(path, cause))?;
    }
    Ok(())
}

/// Removes an earlier output. Fails if the file is not of this `kind`.
pub(crate) fn remove(path: &Path, kind: OutputKind) -> io::Result<()> {
    if path.is_file() {
        let _locked = Output::claim(path, kind)?;
        fs::remove_file(path)?;
    }
    Ok(())
}
