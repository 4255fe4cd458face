//! Text from outside: files that people write by hand, however their editor saved them, and words to show.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::Error;

/// Reads a file of at most `limit` bytes and parses it. The parser's complaint gains the file's name.
pub fn read<T>(path: &Path, limit: u64, parse: fn(&[u8]) -> Result<T, String>) -> Result<T, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::file(path, error))?;
    if bytes.len() as u64 > limit {
        return Err(Error::file(path, format!("larger than the limit of {limit} bytes")));
    }
    parse(&bytes).map_err(|reason| Error::file(path, reason))
}

/// Calls `visit` on each line that holds more than spaces and a `#` comment, with those removed.
/// A complaint gains the line's number. Returns the number of the last such line, or 1.
pub fn for_each_entry(
    bytes: &[u8],
    mut visit: impl FnMut(&str) -> Result<(), String>,
) -> Result<usize, String> {
    let mut number = 1;
    let text = decode(bytes).replace("\r\n", "\n");
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        let entry = line.split('#').next().unwrap_or_default().trim_matches(is_blank);
        if !entry.is_empty() {
            number = index + 1;
            visit(entry).map_err(|reason| format!("line {number}: {reason}"))?;
        }
    }
    Ok(number)
}

/// Text that is safe to show in one line. Control characters and invisible ones, such as those that
/// reverse the direction of writing, become escapes like `\n` and `\u{202e}`.
#[cfg(feature = "programs")]
pub fn escape(text: &str) -> String {
    let mut shown = String::new();
    for piece in text.split_inclusive(VISIBLE) {
        // The standard escapes know which characters are printable, but also cover these.
        let plain = piece.trim_end_matches(VISIBLE);
        shown.extend(plain.escape_debug());
        shown.push_str(&piece[plain.len()..]);
    }
    shown
}

#[cfg(feature = "programs")]
const VISIBLE: [char; 3] = ['"', '\'', '\\'];

/// Spaces, and what editors add unseen: byte-order marks, zero-width spaces, the DOS end mark.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Decodes UTF-8 or UTF-16. Bytes of another encoding become U+FFFD, which no entry may hold and
/// any comment may.
fn decode(bytes: &[u8]) -> String {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        // Without a mark, UTF-16 shows by the zero half of its first character: ASCII, or a no-break space.
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xfffd, unit));
    String::from_utf16_lossy(&units.collect::<Vec<_>>())
}
