//! Passes a replaced file's owner, group, mode and ACL on to its successor, so that nobody gains access.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

/// Read and write for the owner alone. Under it, an ACL grants nothing either.
pub const PRIVATE_MODE: u32 = 0o600;

/// Gives `file` the access rights of the `earlier` file at `path`, or fewer where those cannot be kept.
pub fn inherit(file: &File, path: &Path, earlier: &Metadata) -> io::Result<()> {
    set_mode(file, PRIVATE_MODE);
    // Only root may give a file away, and others may choose only among their own groups.
    let _ = fchown(file, Some(earlier.uid()), Some(earlier.gid()))
        .or_else(|_| fchown(file, None, Some(earlier.gid())));
    let now = file.metadata()?;
    let (same_owner, same_group) = (now.uid() == earlier.uid(), now.gid() == earlier.gid());
    // An ACL's entry for the owning group would apply to the wrong people under another group.
    let has_same_acl = acl::read(path)
        .is_ok_and(|acl| (same_group || acl.is_none()) && acl::write(file, acl.as_deref()).is_ok());
    let mode = if has_same_acl { earlier.mode() } else { earlier.mode() & 0o700 };
    set_mode(file, narrowed(mode, same_owner, same_group));
    Ok(())
}

/// Some file systems have no modes, and there every file has the same rights.
pub fn set_mode(file: &File, mode: u32) {
    let _ = file.set_permissions(Permissions::from_mode(mode));
}

/// Under a new owner or group people move between the classes of a mode, so each class keeps only the
/// rights that all who may now be in it had before.
fn narrowed(mode: u32, same_owner: bool, same_group: bool) -> u32 {
    let [owner, group, others] = [6, 3, 0].map(|shift| mode >> shift & 0o7);
    let common = if same_owner { 0o7 } else { owner } & if same_group { 0o7 } else { group & others };
    owner << 6 | (group & common) << 3 | others & common
}

/// POSIX access control lists, in the form in which Linux stores them.
#[cfg(target_os = "linux")]
mod acl {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    use super::{File, Path, io};

    const ATTRIBUTE: &str = "system.posix_acl_access";
    /// The most that Linux allows an extended attribute.
    const MOST_BYTES: usize = 64 << 10;

    pub fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
        let mut acl = vec![0; MOST_BYTES];
        match getxattr(path, ATTRIBUTE, &mut acl[..]) {
            Ok(length) => Ok(Some(acl[..length].into())),
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// `None` removes the one that a new file may have got from its directory.
    pub fn write(file: &File, acl: Option<&[u8]>) -> io::Result<()> {
        match acl {
            Some(acl) => Ok(fsetxattr(file, ATTRIBUTE, acl, XattrFlags::empty())?),
            None => match fremovexattr(file, ATTRIBUTE) {
                Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
                removed => Ok(removed?),
            },
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod acl {
    use super::{File, Path, io};

    pub fn read(_: &Path) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn write(_: &File, _: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::narrowed;

    #[test]
    fn whoever_changes_class_under_a_new_owner_or_group_gains_no_right() {
        assert_eq!(narrowed(0o104_764, true, true), 0o764);
        assert_eq!([0o660, 0o664, 0o606].map(|mode| narrowed(mode, true, false)), [0o600, 0o644, 0o600]);
        assert_eq!([0o664, 0o466].map(|mode| narrowed(mode, false, true)), [0o664, 0o444]);
    }
}
