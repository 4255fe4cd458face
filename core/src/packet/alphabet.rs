//! Which byte values may travel, and how the others are written.

use alloc::borrow::ToOwned;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

/// Each escape before a byte adds this to it. It is odd, and leads out of any run of values.
const ESCAPE_STEP: u8 = 0x45;
/// The flag and the escape are the first two values from here downwards that are not avoided.
/// Neither occurs in UTF-8 or means anything to a terminal.
const FIRST_MARK: u8 = 0xf6;

/// Byte values that are never put on the line, such as XON and XOFF.
///
/// It is read from, and shown as, a list in hexadecimal: `11,13`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Avoid([u64; 4]);

/// Why a list of values to avoid was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AvoidError {
    /// An item of the list is no byte.
    #[error("{0:?} is not a byte in hexadecimal, such as 0d")]
    NotAByte(String),
    /// Too few values would be left to write the others with.
    #[error("at most {} byte values can be avoided", Avoid::MOST)]
    TooMany,
}

impl Avoid {
    /// How many values can be avoided.
    pub const MOST: usize = 48;

    /// The set of these values.
    pub fn new(values: impl IntoIterator<Item = u8>) -> Result<Avoid, AvoidError> {
        let mut avoid = Avoid::default();
        for value in values {
            avoid.0[usize::from(value / 64)] |= 1 << (value % 64);
        }
        if avoid.values().count() > Avoid::MOST { Err(AvoidError::TooMany) } else { Ok(avoid) }
    }

    /// Whether `value` is kept off the line.
    pub fn contains(&self, value: u8) -> bool {
        self.0[usize::from(value / 64)] >> (value % 64) & 1 == 1
    }

    /// The values, in rising order.
    pub fn values(&self) -> impl Iterator<Item = u8> {
        (0..=u8::MAX).filter(|&value| self.contains(value))
    }
}

impl FromStr for Avoid {
    type Err = AvoidError;

    fn from_str(list: &str) -> Result<Avoid, AvoidError> {
        let byte = |item: &str| {
            let digits = item.strip_prefix("0x").unwrap_or(item);
            let value = u8::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
            value.ok_or_else(|| AvoidError::NotAByte(item.to_owned()))
        };
        let items = list.split(',').map(str::trim).filter(|_| !list.trim().is_empty());
        Avoid::new(items.map(byte).collect::<Result<Vec<_>, _>>()?)
    }
}

impl fmt::Display for Avoid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.values().map(|value| format!("{value:02x}")).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for Avoid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Avoid({self})")
    }
}

/// The byte values of a line: a flag that delimits packets, an escape, and those that stand for themselves.
#[derive(Clone, Debug)]
pub struct Alphabet {
    flag: u8,
    escape: u8,
    plain: [bool; 256],
}

impl Alphabet {
    /// The alphabet without the values in `avoid`.
    pub fn new(avoid: Avoid) -> Alphabet {
        let mut marks = (0..=FIRST_MARK).rev().filter(|&value| !avoid.contains(value));
        let [flag, escape] = [(); 2].map(|()| marks.next().expect("few values are avoided"));
        let plain = core::array::from_fn(|value| {
            let value = value as u8;
            value != flag && value != escape && !avoid.contains(value)
        });
        Alphabet { flag, escape, plain }
    }

    /// The value that starts and ends a packet, and occurs nowhere else.
    pub fn flag(&self) -> u8 {
        self.flag
    }

    /// The value that says that the next byte stands for another.
    pub fn escape(&self) -> u8 {
        self.escape
    }

    /// Whether `value` travels as itself.
    pub fn is_plain(&self, value: u8) -> bool {
        self.plain[usize::from(value)]
    }

    /// Appends `bytes` as they travel, with escapes before a stand-in for each that is not plain.
    pub fn stuff(&self, mut bytes: &[u8], line: &mut Vec<u8>) {
        while let Some(at) = bytes.iter().position(|&byte| !self.is_plain(byte)) {
            line.extend_from_slice(&bytes[..at]);
            let mut stand_in = bytes[at];
            while !self.is_plain(stand_in) {
                line.push(self.escape);
                stand_in = stand_in.wrapping_sub(ESCAPE_STEP);
            }
            line.push(stand_in);
            bytes = &bytes[at + 1..];
        }
        line.extend_from_slice(bytes);
    }

    /// Undoes [`stuff`](Self::stuff). Escapes at the very end are dropped.
    pub fn unstuff(&self, line: &[u8], bytes: &mut Vec<u8>) {
        let (mut added, mut start) = (0u8, 0);
        for end in memchr::memchr_iter(self.escape, line).chain([line.len()]) {
            if let Some((first, rest)) = line[start..end].split_first() {
                bytes.push(first.wrapping_add(added));
                bytes.extend_from_slice(rest);
                added = 0;
            }
            (added, start) = (added.wrapping_add(ESCAPE_STEP), end + 1);
        }
    }
}
