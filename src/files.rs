//! Opens every file that is written. It refuses one that the command reads or that another run is
//! writing, and replaces a file only by a whole one that is on the disk.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use same_file::Handle;

/// The files that the command reads. A library has none: its caller may well read a baseline and
/// then renew it.
static INPUTS: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(None);

fn inputs() -> MutexGuard<'static, Option<BTreeSet<PathBuf>>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on, no input may become an output.
pub(crate) fn protect_inputs() {
    *inputs() = Some(BTreeSet::new());
}

pub(crate) fn note_input(path: &Path) {
    if let Some(inputs) = inputs().as_mut() {
        inputs.insert(path.into());
    }
}

pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    note_input(path);
    File::open(path)
}

/// Files are compared, and not names, so a link or another spelling of the path is refused too.
fn refuse_input(path: &Path) -> io::Result<()> {
    let inputs = inputs();
    let Some(inputs) = inputs.as_ref().filter(|_| path.is_file()) else {
        return Ok(());
    };
    let Ok(output) = Handle::from_path(path) else {
        return Ok(());
    };
    // To open a pipe could block.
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

/// Keeps other runs from a file until it is dropped. The system frees it if the process dies.
struct Lock {
    _file: File,
}

impl Lock {
    fn take(file: &File, path: &Path) -> io::Result<Self> {
        // A lock of Windows would keep out readers too, so there another file stands in.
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
            // Some file systems of clusters have no locks.
            Err(TryLockError::Error(cause)) => {
                log::warn!("{}: it cannot be locked: {cause}", path.display())
            }
            Ok(()) => {}
        }
        Ok(Self { _file: file })
    }
}

/// A file that this run alone may write.
pub(crate) struct Output {
    /// With its links followed.
    path: PathBuf,
    file: File,
    /// A pipe or a device has none.
    lock: Option<Lock>,
    /// Whether the file exists only for the lock, and so goes again unless it is written.
    is_placeholder: bool,
}

impl Output {
    /// What the file holds stays as it is.
    pub(crate) fn claim(path: &Path) -> io::Result<Self> {
        refuse_input(path)?;
        loop {
            let is_new = !path.exists();
            let file = OpenOptions::new()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            if !file.metadata()?.is_file() {
                return Ok(Self {
                    path: path.into(),
                    file,
                    lock: None,
                    is_placeholder: false,
                });
            }
            // Standard output may be a file that has no name any more.
            let real = path.canonicalize().unwrap_or_else(|_| path.into());
            let lock = Some(Lock::take(&file, &real)?);
            // The run that had the lock may have replaced or removed the file meanwhile.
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

    /// Whether it can be read back and replaced, as a pipe cannot.
    pub(crate) fn is_plain(&self) -> bool {
        self.lock.is_some()
    }

    /// Keeps `length` bytes, and gives the file to go on from there.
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

    /// Replaces the file all at once, so that a failure leaves it as it was. `fault` words an I/O
    /// error.
    pub(crate) fn replace<E>(
        &mut self,
        fault: impl Fn(io::Error) -> E,
        fill: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(folder) = self.path.parent().filter(|_| self.is_plain()) else {
            return fill(&mut self.file);
        };
        let Ok(mut new) = tempfile::NamedTempFile::new_in(folder) else {
            // The folder is not ours to write in, but the file is.
            let mut new = tempfile::tempfile().map_err(&fault)?;
            fill(&mut new)?;
            return self.copy_from(&mut new).map_err(fault);
        };
        fill(new.as_file_mut())?;
        self.swap(new).map_err(fault)
    }

    fn copy_from(&mut self, new: &mut File) -> io::Result<()> {
        new.rewind()?;
        io::copy(new, &mut self.append_at(0)?)?;
        self.sync()
    }

    fn swap(&mut self, new: tempfile::NamedTempFile) -> io::Result<()> {
        let old = self.file.metadata()?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away.
            _ = fchown(new.as_file(), Some(old.uid()), Some(old.gid()))
                .or_else(|_| fchown(new.as_file(), None, Some(old.gid())));
        }
        new.as_file().set_permissions(old.permissions())?;
        new.as_file().sync_all()?;
        // The new file is locked before it has the name.
        let lock = if cfg!(windows) {
            None
        } else {
            Some(Lock::take(new.as_file(), &self.path)?)
        };
        match new.persist(&self.path) {
            Ok(file) => self.file = file,
            // A file that is mounted into a container by itself cannot be renamed over.
            Err(mut failure) => return self.copy_from(failure.file.as_file_mut()),
        }
        self.lock = lock.or(self.lock.take());
        self.is_placeholder = false;
        // The name is on the disk once its folder is. Not every system can sync one.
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

pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    Output::claim(path)?.replace(|error| error, |out| out.write_all(bytes.as_ref()))
}

/// Removes an earlier output.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    refuse_input(path)?;
    fs::remove_file(path)
}
