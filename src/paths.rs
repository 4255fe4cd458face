//! Where a path leads, and the name of the file that grows beside a received one.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The file that writing to `path` would reach. Unlike `canonicalize`, this also follows a link to a
/// file that does not exist yet.
pub fn target_of(path: &Path) -> PathBuf {
    links_from(path).last().unwrap_or_else(|| path.into())
}

/// Where a resumable transfer into `path` keeps what has arrived: beside the file, not beside a link to it.
pub fn partial_of(path: &Path) -> PathBuf {
    let mut name = target_of(path).into_os_string();
    name.push(".partial");
    name.into()
}

/// Whether `path` stands for an open descriptor, as `/dev/stdout` and `/dev/fd/3` do. Whoever opened
/// that may be appending to it, so the file behind it is not ours to replace.
pub fn names_descriptor(path: &Path) -> bool {
    links_from(path).filter_map(|step| directory_of(&step).canonicalize().ok()).any(|directory| {
        directory == Path::new("/dev/fd") || directory.starts_with("/proc") && directory.ends_with("fd")
    })
}

/// The directory that holds `path`.
pub fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a file's new name outlive a power cut.
pub fn sync_name(path: &Path) -> io::Result<()> {
    fs::File::open(directory_of(path))?.sync_all()
}

/// `path`, and then what each link points to.
fn links_from(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS + 1)
}
