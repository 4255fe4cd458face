//! What each party says first in a transfer.

use super::Error;

/// A transfer's stream starts with this, both ways.
const PURPOSE: u8 = b'F';
const SENDS: u8 = 1;
const KNOWS_SIZE: u8 = 2;
const RECEIVES: u8 = 4;
const RESUMES: u8 = 8;
const READS_LIMIT: u8 = 16;
const READS_VARINTS: u8 = 32;
const DECOMPRESSES: u8 = 64;

/// What one party wants of a transfer. Start from the default, which neither sends nor receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    /// Whether it sends data.
    pub sends: bool,
    /// The size of what it sends, unless that is a pipe.
    pub size: Option<u64>,
    /// Whether it receives data.
    pub receives: bool,
    /// What it has already of the data that it receives.
    pub kept: Option<Kept>,
    /// Whether it takes chunks of every [`Encoding`](super::Encoding), and not only plain ones.
    pub decompresses: bool,
    /// Whether it understands a receiver that states its limit.
    pub(super) reads_limit: bool,
    /// Whether it understands chunk headers of variable length.
    pub(super) reads_varints: bool,
}

/// What a receiver holds from an earlier try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kept {
    /// How many bytes it holds.
    pub length: u64,
    /// Their BLAKE3 hash.
    pub digest: [u8; 32],
}

impl Default for Offer {
    fn default() -> Offer {
        Offer {
            sends: false,
            size: None,
            receives: false,
            kept: None,
            decompresses: false,
            reads_limit: true,
            reads_varints: true,
        }
    }
}

impl Offer {
    /// The length of an offer with all of its fields.
    pub(super) const MAX_BYTES: usize = 2 + 8 + 8 + 32;

    pub(super) fn write(&self, mut put: impl FnMut(&[u8])) {
        let flags = [
            (self.sends, SENDS),
            (self.size.is_some(), KNOWS_SIZE),
            (self.receives, RECEIVES),
            (self.kept.is_some(), RESUMES),
            (self.reads_limit, READS_LIMIT),
            (self.reads_varints, READS_VARINTS),
            (self.decompresses, DECOMPRESSES),
        ];
        put(&[PURPOSE, flags.iter().map(|&(is_set, flag)| u8::from(is_set) * flag).sum()]);
        if let Some(size) = self.size {
            put(&size.to_be_bytes());
        }
        if let Some(kept) = &self.kept {
            put(&kept.length.to_be_bytes());
            put(&kept.digest);
        }
    }

    /// The offer at the start of `bytes`, if it is all there.
    pub(super) fn read(bytes: &[u8]) -> Result<Option<Offer>, Error> {
        match bytes {
            [PURPOSE, flags, fields @ ..] => Ok(Offer::read_fields(*flags, fields)),
            [] | [PURPOSE] => Ok(None),
            _ => Err(Error::NoTransfer),
        }
    }

    fn read_fields(flags: u8, mut fields: &[u8]) -> Option<Offer> {
        let has = |flag| flags & flag != 0;
        let size = if has(KNOWS_SIZE) { Some(u64::from_be_bytes(take(&mut fields)?)) } else { None };
        let kept = if has(RESUMES) {
            Some(Kept { length: u64::from_be_bytes(take(&mut fields)?), digest: take(&mut fields)? })
        } else {
            None
        };
        Some(Offer {
            sends: has(SENDS),
            size,
            receives: has(RECEIVES),
            kept,
            decompresses: has(DECOMPRESSES),
            reads_limit: has(READS_LIMIT),
            reads_varints: has(READS_VARINTS),
        })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn an_offer_is_read_back_only_if_it_is_whole(
            [sends, receives, decompresses, reads_limit, reads_varints] in any::<[bool; 5]>(),
            size: Option<u64>,
            kept: Option<(u64, [u8; 32])>,
        ) {
            let kept = kept.map(|(length, digest)| Kept { length, digest });
            let offer = Offer { sends, size, receives, kept, decompresses, reads_limit, reads_varints };
            let mut bytes = Vec::new();
            offer.write(|part| bytes.extend(part));
            prop_assert!(bytes.len() <= Offer::MAX_BYTES);
            prop_assert_eq!(Offer::read(&bytes), Ok(Some(offer)));
            prop_assert!((0..bytes.len()).all(|cut| Offer::read(&bytes[..cut]) == Ok(None)));
        }
    }
}
