//! Keeps a file that one flag writes from being a file that another flag names, or a file named `-`.

use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ArgMatches;

use crate::status::usage;

/// What a command does with the file that a flag names.
#[derive(Clone, Copy)]
enum Purpose {
    Setting,
    Sent,
    Received,
    Result,
}

const FLAGS: [(&str, Purpose); 9] = [
    ("key-file", Purpose::Setting),
    ("pattern", Purpose::Setting),
    ("send", Purpose::Sent),
    ("bob-send", Purpose::Sent),
    ("receive", Purpose::Received),
    ("bob-receive", Purpose::Received),
    ("trace", Purpose::Result),
    ("csv", Purpose::Result),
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
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl Identity {
    /// `None` for the likes of `/dev/null`, which any number of flags may name, and for a bad path,
    /// which gets its error when it is opened.
    fn of(path: &Path) -> Option<Identity> {
        match path.metadata() {
            Ok(file) => file.is_file().then(|| Identity::Existing { device: file.dev(), inode: file.ino() }),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let path = std::path::absolute(path).ok()?;
                let folder = path.parent()?.canonicalize().ok()?;
                // Writing to a dangling link makes the file that it points to. A loop is another error.
                match path.read_link() {
                    Ok(target) => Identity::of(&folder.join(target)),
                    Err(_) => Some(Identity::New(folder.join(path.file_name()?))),
                }
            }
            Err(_) => None,
        }
    }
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
    let mut seen = Vec::new();
    for (flag, purpose) in FLAGS {
        let Ok(Some(path)) = matches.try_get_one::<PathBuf>(&flag.replace('-', "_")) else { continue };
        match purpose {
            Purpose::Setting | Purpose::Result => require_file(path)?,
            // Whether it can be streamed depends on the wire.
            Purpose::Sent | Purpose::Received if is_dash(path) => continue,
            Purpose::Sent | Purpose::Received => {}
        }
        let Some(file) = Identity::of(path) else { continue };
        let clash = seen.iter().find(|(_, other, same)| *same == file && !purpose.can_share_with(*other));
        if let Some((earlier, ..)) = clash {
            return Err(usage(format!(
                "{}: --{flag} would overwrite the file that --{earlier} names",
                path.display()
            )));
        }
        seen.push((flag, purpose, file));
    }
    Ok(())
}
