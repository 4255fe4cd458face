//! What each party says first in a transfer. `docs/line-format.md` has the layout.

use tokio::io::{AsyncRead, AsyncReadExt};

use crate::{Error, Role};

/// A transfer's stream starts with this, both ways.
const PURPOSE: u8 = b'F';
const SENDS: u8 = 1;
const KNOWS_SIZE: u8 = 2;
const RECEIVES: u8 = 4;
const RESUMES: u8 = 8;
const READS_LIMIT: u8 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    pub sends: bool,
    /// Of what it sends, unless that is a pipe.
    pub size: Option<u64>,
    pub receives: bool,
    pub kept: Option<Kept>,
    /// Whether it understands a receiver that states its limit.
    pub reads_limit: bool,
}

/// What a receiver holds from an earlier try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kept {
    pub length: u64,
    pub digest: [u8; 32],
}

impl Offer {
    pub fn to_bytes(self) -> Vec<u8> {
        let flags = [
            (self.sends, SENDS),
            (self.size.is_some(), KNOWS_SIZE),
            (self.receives, RECEIVES),
            (self.kept.is_some(), RESUMES),
            (self.reads_limit, READS_LIMIT),
        ];
        let mut bytes = vec![PURPOSE, flags.iter().map(|&(is_set, flag)| u8::from(is_set) * flag).sum()];
        bytes.extend(self.size.into_iter().flat_map(u64::to_be_bytes));
        bytes.extend(
            self.kept.into_iter().flat_map(|kept| kept.length.to_be_bytes().into_iter().chain(kept.digest)),
        );
        bytes
    }

    pub async fn read(mut stream: impl AsyncRead + Unpin) -> Result<Offer, Error> {
        if stream.read_u8().await? != PURPOSE {
            return Err(Error::Refused(
                "the peer runs a tunnel or another program, and this side a transfer".into(),
            ));
        }
        let flags = stream.read_u8().await?;
        let mut offer = Offer {
            sends: flags & SENDS != 0,
            receives: flags & RECEIVES != 0,
            reads_limit: flags & READS_LIMIT != 0,
            ..Offer::default()
        };
        if flags & KNOWS_SIZE != 0 {
            offer.size = Some(stream.read_u64().await?);
        }
        if flags & RESUMES != 0 {
            let kept = offer.kept.insert(Kept { length: stream.read_u64().await?, digest: [0; 32] });
            stream.read_exact(&mut kept.digest).await?;
        }
        Ok(offer)
    }

    /// Both parties come to the same verdict, in the same words.
    pub fn check(offers: [Offer; 2]) -> Result<(), Error> {
        [Role::Alice, Role::Bob].into_iter().try_for_each(|sender| {
            crate::workload::check_direction(sender, offers[sender].sends, offers[sender.peer()].receives)
                .map_err(Error::Refused)
        })
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn an_offer_is_read_back_only_if_it_is_whole(
            (sends, receives, reads_limit) in any::<(bool, bool, bool)>(),
            size: Option<u64>,
            kept: Option<(u64, [u8; 32])>,
        ) {
            let offer = Offer { sends, size, receives, reads_limit, kept: kept.map(|(length, digest)| Kept { length, digest }) };
            let (bytes, read) = (offer.to_bytes(), |bytes: &[u8]| Offer::read(bytes).now_or_never().unwrap());
            prop_assert_eq!(read(&bytes), Ok(offer));
            prop_assert!((0..bytes.len()).all(|cut| read(&bytes[..cut]).is_err()));
        }
    }
}
