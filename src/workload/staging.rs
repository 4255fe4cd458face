//! A file that is written out of sight, and then takes its name in one step.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, CWD, FlockOperation, OFlags};
use tempfile::{Builder, TempPath};

/// What any new file gets, before the umask.
const ORDINARY_MODE: u32 = 0o666;
const TEMPORARY_PREFIX: &str = ".sayagain-";
/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The next contents of a path. Dropping it leaves nothing behind, unless it is resumable.
pub struct Staged {
    pub file: File,
    /// Only where the file system has no nameless files.
    temporary_name: Option<TempPath>,
    /// Only if it is to outlive a failure.
    partial_name: Option<PathBuf>,
    directory: PathBuf,
    target: PathBuf,
}

impl Staged {
    /// An empty file on the file system of `path`, or of what `path` links to.
    pub fn create(path: &Path) -> io::Result<Staged> {
        let earlier = replaceable(path)?;
        let target = follow_links(std::path::absolute(path)?);
        // `Path` overlooks a trailing slash or dot, where `rename` would not.
        let names_a_file = !["/", "/.", "/.."].iter().any(|end| path.to_string_lossy().ends_with(end));
        let Some(directory) = target.parent().filter(|_| names_a_file).map(Path::to_owned) else {
            return Err(ErrorKind::IsADirectory.into());
        };
        let (file, temporary_name) = match nameless(&directory) {
            Some(file) => (file, None),
            None => {
                let mode = earlier.map_or(ORDINARY_MODE, |earlier| earlier.mode() & ORDINARY_MODE);
                let (file, name) = Builder::new()
                    .prefix(TEMPORARY_PREFIX)
                    .permissions(Permissions::from_mode(mode))
                    .tempfile_in(&directory)
                    .map_err(|error| io::Error::from(error.kind()))?
                    .into_parts();
                (file, Some(name))
            }
        };
        Ok(Staged { file, temporary_name, partial_name: None, directory, target })
    }

    /// The locked file `PATH.partial`, with whatever it holds already.
    pub fn resume(path: &Path) -> io::Result<Staged> {
        let mut staged = Staged::create(path)?;
        let mut name = staged.target.clone().into_os_string();
        name.push(".partial");
        let name = PathBuf::from(name);
        let mode = replaceable(path)?.map_or(ORDINARY_MODE, |earlier| earlier.mode() & ORDINARY_MODE);
        let explain = |error| io::Error::other(format!("{}: {error}", name.display()));
        staged.file = open_locked(&name, mode).map_err(explain)?;
        (staged.temporary_name, staged.partial_name) = (None, Some(name));
        Ok(staged)
    }

    pub fn is_resumable(&self) -> bool {
        self.partial_name.is_some()
    }

    /// Does all that can be done before [`publish`](Self::publish), so that little can fail there.
    pub fn prepare(&self, size: u64) -> io::Result<()> {
        if self.partial_name.as_ref().is_some_and(|name| !has_name(&self.file, name)) {
            return Err(io::Error::other("its .partial was removed or replaced during the transfer"));
        }
        self.file.set_len(size)?;
        rustix::fs::access(&self.directory, Access::WRITE_OK)?;
        if let Some(earlier) = replaceable(&self.target)? {
            // Only root may give a file away, and some file systems have neither owners nor modes.
            let _ = fchown(&self.file, Some(earlier.uid()), Some(earlier.gid()))
                .or_else(|_| fchown(&self.file, None, Some(earlier.gid())));
            let _ = self.file.set_permissions(Permissions::from_mode(earlier.mode() & 0o777));
        }
        self.file.sync_all()
    }

    /// Puts the prepared file in place of whatever had its name.
    pub fn publish(mut self) -> io::Result<()> {
        match self.partial_name.take() {
            Some(name) => fs::rename(name, &self.target)?,
            None => self.temporary_name()?.persist(&self.target)?,
        }
        // The file is in place by now, and not every file system can sync a directory.
        let _ = File::open(&self.directory).and_then(|directory| directory.sync_all());
        Ok(())
    }

    fn temporary_name(&mut self) -> io::Result<TempPath> {
        Ok(match self.temporary_name.take() {
            Some(name) => name,
            // A link cannot replace a file, so the file has a temporary name for a moment.
            None => Builder::new()
                .prefix(TEMPORARY_PREFIX)
                .make_in(&self.directory, |name| {
                    Ok(rustix::fs::linkat(CWD, alias(&self.file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
                })?
                .into_temp_path(),
        })
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(name) = &self.partial_name
            && self.file.metadata().is_ok_and(|stat| stat.len() == 0)
            && has_name(&self.file, name)
        {
            // An empty file saves the next try nothing, and does no harm if it has to stay.
            let _ = fs::remove_file(name);
        }
    }
}

/// A link planted under that name would have some other file overwritten, so it is refused.
fn open_locked(name: &Path, mode: u32) -> io::Result<File> {
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY;
    let mut options = File::options();
    let file = options
        .read(true)
        .write(true)
        .create(true)
        .mode(mode)
        .custom_flags(flags.bits() as i32)
        .open(name)?;
    let stat = file.metadata()?;
    if !stat.is_file() || stat.nlink() > 1 {
        return Err(io::Error::other("not a regular file with one name; remove it"));
    }
    // Whoever held the lock until now may have renamed or removed the file.
    let is_ours =
        rustix::fs::flock(&file, FlockOperation::NonBlockingLockExclusive).is_ok() && has_name(&file, name);
    if is_ours { Ok(file) } else { Err(io::Error::other("another transfer is writing to it")) }
}

/// A lock holds the file and not its name, which anyone may give to another.
fn has_name(file: &File, name: &Path) -> bool {
    matches!((file.metadata(), fs::symlink_metadata(name)), (Ok(open), Ok(named)) if open.ino() == named.ino())
}

/// Whether `path` is `/dev/null`, under any name.
pub fn is_null_device(path: &Path) -> bool {
    let device = |path: &Path| {
        fs::metadata(path).ok().filter(|stat| stat.file_type().is_char_device()).map(|stat| stat.rdev())
    };
    device(path).is_some_and(|number| Some(number) == device(Path::new("/dev/null")))
}

/// What is at `path` now, provided that it may be replaced.
fn replaceable(path: &Path) -> io::Result<Option<Metadata>> {
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
        Ok(stat) if stat.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Ok(stat) if !stat.is_file() => {
            Err(io::Error::other("not a regular file; `receive` would replace it"))
        }
        Ok(stat) => Ok(rustix::fs::access(path, Access::WRITE_OK).map(|()| Some(stat))?),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(mut path: PathBuf) -> PathBuf {
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { break };
        path.pop();
        path.push(next);
    }
    path
}

/// A file that the kernel removes however this process ends, and that can be given a name later.
#[cfg(target_os = "linux")]
fn nameless(directory: &Path) -> Option<File> {
    use rustix::fs::Mode;
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(directory, flags, Mode::from_raw_mode(ORDINARY_MODE)).ok()?);
    alias(&file).exists().then_some(file)
}

#[cfg(not(target_os = "linux"))]
fn nameless(_: &Path) -> Option<File> {
    None
}

/// The one path that leads to a nameless file.
fn alias(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}
