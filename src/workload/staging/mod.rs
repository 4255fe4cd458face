//! A file that is written out of sight, and then takes its name in one step.

mod access;
mod target;

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, CWD, FlockOperation, OFlags};
use rustix::process::geteuid;
use tempfile::{Builder, TempPath};

use self::access::PRIVATE_MODE;
pub use self::target::is_null_device;
use self::target::replaceable;
use crate::paths::{names_descriptor, partial_of, sync_name, target_of};

/// What any new file gets, before the umask.
const ORDINARY_MODE: u32 = 0o666;
const TEMPORARY_PREFIX: &str = ".sayagain-";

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
        if names_descriptor(path) {
            return Err(io::Error::other(
                "it stands for an open descriptor, and `receive` replaces a file; \
                 name the file, or on `wire: line` give - for stdout",
            ));
        }
        // A file that replaces another is private until it gets that one's access rights.
        let mode = if replaceable(path)?.is_some() { PRIVATE_MODE } else { ORDINARY_MODE };
        let target = target_of(&std::path::absolute(path)?);
        // `Path` overlooks a trailing slash or dot, where `rename` would not.
        let names_a_file = !["/", "/.", "/.."].iter().any(|end| path.to_string_lossy().ends_with(end));
        let Some(directory) = target.parent().filter(|_| names_a_file).map(Path::to_owned) else {
            return Err(ErrorKind::IsADirectory.into());
        };
        let (file, temporary_name) = match nameless(&directory, mode) {
            Some(file) => (file, None),
            None => {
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
        let name = partial_of(&staged.target);
        let explain = |error| io::Error::other(format!("{}: {error}", name.display()));
        // The empty file shows which owner and mode a new one gets on this file system.
        let fresh = staged.file.metadata()?;
        // Root gives the file to the owner of the earlier one, and may have been cut off just after that.
        let heir = replaceable(path)?.filter(|_| geteuid().is_root()).map(|earlier| earlier.uid());
        let is_trusted = |owner| owner == fresh.uid() || Some(owner) == heir;
        staged.file = open_locked(&name, fresh.mode() & 0o777, is_trusted).map_err(explain)?;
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
            access::inherit(&self.file, &self.target, &earlier)?;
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
        let _ = sync_name(&self.target);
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

/// Opens or makes a partial file, and leaves it no rights beyond `mode`.
///
/// A link planted under that name would have some other file overwritten, and a file planted there would
/// leave the result in its owner's hands, so both are refused.
fn open_locked(name: &Path, mode: u32, is_trusted: impl Fn(u32) -> bool) -> io::Result<File> {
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
    } else if !is_trusted(stat.uid()) {
        return Err(io::Error::other("it belongs to another user; have it removed, or drop `resume`"));
    }
    // Whoever held the lock until now may have renamed or removed the file.
    if rustix::fs::flock(&file, FlockOperation::NonBlockingLockExclusive).is_err() || !has_name(&file, name) {
        return Err(io::Error::other("another transfer is writing to it"));
    }
    access::set_mode(&file, stat.mode() & mode);
    Ok(file)
}

/// A lock holds the file and not its name, which anyone may give to another.
fn has_name(file: &File, name: &Path) -> bool {
    matches!((file.metadata(), fs::symlink_metadata(name)), (Ok(open), Ok(named)) if open.ino() == named.ino())
}

/// A file that the kernel removes however this process ends, and that can be given a name later.
#[cfg(target_os = "linux")]
fn nameless(directory: &Path, mode: u32) -> Option<File> {
    use rustix::fs::Mode;
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(directory, flags, Mode::from_raw_mode(mode)).ok()?);
    alias(&file).exists().then_some(file)
}

#[cfg(not(target_os = "linux"))]
fn nameless(_: &Path, _: u32) -> Option<File> {
    None
}

/// The one path that leads to a nameless file.
fn alias(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partial_file_whose_owner_is_not_trusted_is_left_as_it_is() {
        let folder = tempfile::tempdir().unwrap();
        let name = folder.path().join("file.partial");
        fs::write(&name, "theirs").unwrap();
        let permissions = || fs::metadata(&name).unwrap().permissions();
        let before = permissions();
        assert!(open_locked(&name, 0o400, |_| false).is_err() && permissions() == before);
        assert!(open_locked(&name, 0o400, |_| true).is_ok() && permissions() != before);
    }
}
