//! Keeps a file that one flag writes from being a file that another flag names, or a file named `-`.

use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ArgMatches;
use rustix::fs::{FileType, Stat, fstat, stat};
use rustix::io::Errno;
use sayagain::support::{directory_of, partial_of, target_of};

use crate::status::usage;

/// What a command does with the file that a flag names.
#[derive(Clone, Copy)]
enum Purpose {
    Setting,
    Sent,
    Received,
    Result,
}

const FLAGS: [(&str, Purpose); 10] = [
    ("key-file", Purpose::Setting),
    ("pattern", Purpose::Setting),
    ("send", Purpose::Sent),
    ("bob-send", Purpose::Sent),
    ("receive", Purpose::Received),
    ("bob-receive", Purpose::Received),
    ("trace", Purpose::Result),
    ("csv", Purpose::Result),
    ("runs-csv", Purpose::Result),
    ("plot", Purpose::Result),
];

impl Purpose {
    fn can_share_with(self, other: Purpose) -> bool {
        use Purpose::{Received, Sent, Setting};
        // A received file is renamed into place only once the sent one has arrived, so a swap is safe.
        matches!((self, other), (Setting | Sent, Setting | Sent) | (Sent, Received) | (Received, Sent))
    }
}

/// A regular file, whatever path leads to it.
#[derive(PartialEq)]
enum Identity {
    Existing { device: rustix::fs::Dev, inode: u64 },
    New(PathBuf),
}

impl Identity {
    /// `None` for the likes of `/dev/null`, which any number of flags may name, and for a bad path,
    /// which gets its error when it is opened.
    fn of(path: &Path) -> Option<Identity> {
        match stat(path) {
            Ok(file) => Identity::existing(file),
            Err(Errno::NOENT) => {
                // Writing to a dangling link makes the file that it points to. A loop is another error.
                let target = target_of(path);
                Some(Identity::New(directory_of(&target).canonicalize().ok()?.join(target.file_name()?)))
            }
            Err(_) => None,
        }
    }

    fn existing(file: Stat) -> Option<Identity> {
        let identity = Identity::Existing { device: file.st_dev, inode: file.st_ino };
        FileType::from_raw_mode(file.st_mode).is_file().then_some(identity)
    }
}

/// A regular file that a flag names.
struct Named<'a> {
    flag: &'static str,
    purpose: Purpose,
    path: &'a Path,
    file: Identity,
}

/// Whether a path is `-`, which by custom stands for stdin or stdout.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Refuses `-` where only a file will do.
pub fn require_file(path: &Path) -> Result<()> {
    if is_dash(path) {
        return Err(usage("`-` cannot stand for stdin or stdout here; for a file of that name, write ./-"));
    }
    Ok(())
}

/// Refuses flags under which one file would overwrite another.
pub fn check(matches: &ArgMatches) -> Result<()> {
    let matches = matches.subcommand().map_or(matches, |(_, inner)| inner);
    let mut seen: Vec<Named> = Vec::new();
    for (flag, purpose) in FLAGS {
        let Ok(Some(path)) = matches.try_get_one::<PathBuf>(&flag.replace('-', "_")) else { continue };
        match purpose {
            Purpose::Setting | Purpose::Result => require_file(path)?,
            // Whether it can be streamed depends on the wire.
            Purpose::Sent | Purpose::Received if is_dash(path) => continue,
            Purpose::Sent if path.is_dir() => return Err(directory_refusal(path)),
            Purpose::Sent | Purpose::Received => {}
        }
        let Some(file) = Identity::of(path) else { continue };
        if let Some(earlier) =
            seen.iter().find(|other| other.file == file && !purpose.can_share_with(other.purpose))
        {
            return Err(usage(format!(
                "{}: --{flag} would overwrite the file that --{} names",
                path.display(),
                earlier.flag
            )));
        }
        seen.push(Named { flag, purpose, path, file });
    }
    let is_set = |flag| matches!(matches.try_get_one(flag), Ok(Some(true)));
    for received in seen.iter().filter(|named| matches!(named.purpose, Purpose::Received)) {
        if is_set("resume") {
            check_partial(received, &seen)?;
        }
        if is_set("retry") {
            check_repeatable(received, &seen)?;
        }
    }
    Ok(())
}

/// A try may fail after the received file is in place, and a swap that is tried again would then be undone.
fn check_repeatable(received: &Named, all: &[Named]) -> Result<()> {
    if all.iter().any(|other| matches!(other.purpose, Purpose::Sent) && other.file == received.file) {
        return Err(usage(format!(
            "{}: with --retry the received file cannot replace the sent one, since a later try would send it back; \
             receive under another name",
            received.path.display()
        )));
    }
    Ok(())
}

/// A partial file is overwritten and renamed, so it can be no other file of this command's.
fn check_partial(received: &Named, all: &[Named]) -> Result<()> {
    let path = partial_of(received.path);
    let Some(partial) = Identity::of(&path) else { return Ok(()) };
    let (stdin, stdout, stderr) = (io::stdin(), io::stdout(), io::stderr());
    let redirected = [("stdin", stdin.as_fd()), ("stdout", stdout.as_fd()), ("stderr", stderr.as_fd())]
        .into_iter()
        .find(|(_, stream)| fstat(stream).ok().and_then(Identity::existing).as_ref() == Some(&partial));
    let victim = match (all.iter().find(|other| other.file == partial), redirected) {
        (Some(other), _) => format!("--{} names", other.flag),
        (None, Some((stream, _))) => format!("is open as {stream}"),
        (None, None) => return Ok(()),
    };
    Err(usage(format!(
        "{}: --resume would overwrite the file that {victim}, since it keeps the unfinished --{} there; rename one of them",
        path.display(),
        received.flag
    )))
}

fn directory_refusal(path: &Path) -> anyhow::Error {
    let path = path.display();
    usage(format!(
        "{path}: a directory, not a regular file; send it through a pipe, with \
         `tar c {path} | alice --wire line --send -` and `bob --wire line --receive - | tar x`"
    ))
}
