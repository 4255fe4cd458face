//! The secret that two parties may share, and the file that holds it.

use std::fmt;
use std::path::Path;

use crate::{Error, text};

const DIGITS: usize = 64;
const MAX_FILE_BYTES: u64 = 1 << 16;

/// A 256-bit secret. With one, a verified outcome is right whatever the channel does.
#[derive(Clone)]
pub struct Key(pub(crate) [u8; 32]);

impl Key {
    /// A fresh key from the operating system's randomness.
    pub fn generate() -> Key {
        Key(rand::random())
    }

    /// Reads a key file: 64 hexadecimal digits, with any spaces, line breaks and `#` comments.
    ///
    /// It logs a warning if the key is all zeros, or if other users can write to the file.
    pub fn read(path: impl AsRef<Path>) -> Result<Key, Error> {
        let path = path.as_ref();
        let key = text::read(path, MAX_FILE_BYTES, parse_key)?;
        let name = path.display();
        if key.0 == [0; 32] {
            tracing::warn!(
                "{name}: the key is all zeros, which anyone can guess; make one with `sayagain keygen`"
            );
        }
        if others_can_write(path) {
            tracing::warn!(
                "{name}: other users can write to it, and so put in a key of their own; run `chmod 600` on it"
            );
        }
        Ok(key)
    }

    /// The secret for `sayagain_line::Settings::key`, which conversations make no use of.
    pub fn for_streams(&self) -> [u8; 32] {
        sayagain_core::stream_key(&self.0)
    }

    /// Writes a new key file that only its owner can read. Never overwrites.
    #[cfg(feature = "files")]
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        use std::io::{ErrorKind, Write};

        use crate::paths::{directory_of, sync_name};

        let path = path.as_ref();
        let write = || {
            // A temporary file has mode 0600, and leaves nothing behind if the disk is full.
            let mut file = tempfile::NamedTempFile::new_in(directory_of(path))?;
            let digits = blake3::Hash::from(self.0).to_hex();
            writeln!(file, "# sayagain key: give a copy to the other party and to nobody else\n{digits}")?;
            file.as_file().sync_all()?;
            file.persist_noclobber(path)?;
            // The key is in place by now, and not every file system can sync a directory.
            let _ = sync_name(path);
            Ok::<_, std::io::Error>(())
        };
        write().map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::file(path, "already exists, and a key is never overwritten"),
            ErrorKind::NotFound => Error::file(path, "its directory does not exist"),
            kind => Error::file(path, format!("cannot be written: {kind}")),
        })
    }
}

impl From<[u8; 32]> for Key {
    fn from(bytes: [u8; 32]) -> Key {
        Key(bytes)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(secret)")
    }
}

/// The group's bits also cap what an ACL grants. The mode of a pipe or a terminal says nothing of the key.
#[cfg(unix)]
fn others_can_write(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|stat| stat.is_file() && stat.mode() & 0o022 != 0)
}

#[cfg(not(unix))]
fn others_can_write(_: &Path) -> bool {
    false
}

/// Parses the contents of a key file. Complaints never quote it: it is nearly a secret.
pub fn parse_key(bytes: &[u8]) -> Result<Key, String> {
    let mut digits = String::new();
    let last_line = text::for_each_entry(bytes, |entry| {
        digits.extend(entry.split_whitespace());
        if !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            Err("a key holds only the digits 0-9 and a-f; make one with `sayagain keygen`".into())
        } else if digits.len() > DIGITS {
            Err(format!("the key goes on past its {DIGITS} digits"))
        } else {
            Ok(())
        }
    })?;
    blake3::Hash::from_hex(&digits).map(|key| Key(key.into())).map_err(|_| {
        format!(
            "line {last_line}: the key ends after {} of its {DIGITS} digits; make one with `sayagain keygen`",
            digits.len()
        )
    })
}
