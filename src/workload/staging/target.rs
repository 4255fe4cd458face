//! Finds out before a transfer whether its file will be able to take its name.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::fs::Access;
use rustix::process::geteuid;

use crate::paths::{directory_of, target_of};

const STICKY: u32 = 0o1000;

/// Whether `path` is `/dev/null`, under any name.
pub fn is_null_device(path: &Path) -> bool {
    let device = |path: &Path| {
        fs::metadata(path).ok().filter(|stat| stat.file_type().is_char_device()).map(|stat| stat.rdev())
    };
    device(path).is_some_and(|number| Some(number) == device(Path::new("/dev/null")))
}

/// What is at `path` now, provided that it may be replaced.
pub fn replaceable(path: &Path) -> io::Result<Option<Metadata>> {
    let earlier = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        Ok(stat) if stat.is_dir() => return Err(ErrorKind::IsADirectory.into()),
        Ok(stat) if !stat.is_file() => {
            return Err(io::Error::other("not a regular file; `receive` would replace it"));
        }
        earlier => earlier?,
    };
    rustix::fs::access(path, Access::WRITE_OK)?;
    let target = target_of(path);
    let directory = fs::metadata(directory_of(&target))?;
    let owns_either = [&earlier, &directory].iter().any(|stat| stat.uid() == geteuid().as_raw());
    let obstacle = if directory.mode() & STICKY != 0 && !owns_either && !overrides_owner(&target) {
        Some("it is another user's, and in a sticky directory only they may replace it")
    } else {
        pinned(&target)
    };
    match obstacle {
        Some(obstacle) => Err(io::Error::other(format!("{obstacle}; receive under another name"))),
        None => Ok(Some(earlier)),
    }
}

/// Whether this process may act as the file's owner. In a container root may lack that right, which
/// `O_NOATIME` needs just as a rename does.
#[cfg(target_os = "linux")]
fn overrides_owner(file: &Path) -> bool {
    use rustix::fs::{Mode, OFlags, open};
    open(file, OFlags::RDONLY | OFlags::NOATIME | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty()).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn overrides_owner(_: &Path) -> bool {
    geteuid().is_root()
}

/// Why not even root could rename another file over this one.
#[cfg(target_os = "linux")]
fn pinned(file: &Path) -> Option<&'static str> {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};
    let attributes = statx(CWD, file, AtFlags::empty(), StatxFlags::empty()).ok()?.stx_attributes;
    [
        (StatxAttributes::MOUNT_ROOT, "it is a mount point, which cannot be replaced"),
        (StatxAttributes::APPEND, "it is append-only"),
    ]
    .into_iter()
    .find_map(|(attribute, obstacle)| attributes.contains(attribute).then_some(obstacle))
}

#[cfg(not(target_os = "linux"))]
fn pinned(_: &Path) -> Option<&'static str> {
    None
}
