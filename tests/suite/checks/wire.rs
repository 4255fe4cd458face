//! Whatever bytes a peer sends, and however the network cuts them up, they are read or rejected.

use bytes::BytesMut;
use sayagain::wire::{Codec, Frame, MAX_RUN};
use sayagain::{Error, Role, Session, Settings, Wire, Workload};
use tokio_util::codec::{Decoder, Encoder};

/// A run of the widest symbols, and its header.
const LONGEST_FRAME: usize = 3 + 4 * MAX_RUN;

pub fn encode(frames: Vec<Frame>) -> Vec<u8> {
    let (mut codec, mut bytes) = (Codec::default(), BytesMut::new());
    frames.into_iter().for_each(|frame| codec.encode(frame, &mut bytes).unwrap());
    bytes.into()
}

/// The frames of a whole stream, and how it ends. It arrives in chunks one longer than each of
/// `cuts` in turn, or all at once if there are none.
pub fn decode(mut stream: &[u8], cuts: &[u8]) -> (Vec<Frame>, Result<(), Error>) {
    let (mut codec, mut buffer, mut frames) = (Codec::default(), BytesMut::new(), Vec::new());
    let mut lengths = cuts.iter().cycle().map(|&cut| 1 + usize::from(cut));
    let end = loop {
        match if stream.is_empty() { codec.decode_eof(&mut buffer) } else { codec.decode(&mut buffer) } {
            Ok(Some(frame)) => frames.push(frame),
            Ok(None) if stream.is_empty() => break Ok(()),
            Ok(None) => {
                assert!(buffer.len() < LONGEST_FRAME, "the decoder hoards {} bytes", buffer.len());
                let length = lengths.next().unwrap_or(usize::MAX).min(stream.len());
                buffer.extend_from_slice(stream.split_off(..length).unwrap());
            }
            Err(error) => break Err(error),
        }
    };
    (frames, end)
}

/// Chunks change neither the frames nor the error, and what was decoded can be sent on.
pub fn decoding_ignores_chunking(stream: &[u8], cuts: &[u8]) {
    let whole = decode(stream, &[]);
    assert_eq!(decode(stream, cuts), whole);
    let again = encode(whole.0.clone());
    assert!(again.len() <= stream.len());
    assert_eq!(decode(&again, cuts), (whole.0, Ok(())));
}

/// Either party, on either wire, blames the peer or the link for a stream that holds no session.
pub fn a_party_fails_cleanly(stream: &[u8]) {
    // A few bytes can stand for millions of silent rounds, which take long and show nothing new.
    let listening = |frame| if let Frame::Listen(rounds) = frame { rounds } else { 0 };
    if decode(stream, &[]).0.into_iter().map(listening).sum::<usize>() > 2 * MAX_RUN {
        return;
    }
    for wire in [Wire::Rounds, Wire::Raw] {
        for role in [Role::Alice, Role::Bob] {
            let session =
                Session::new(role, &Settings::new().wire(wire).seed(1), Workload::default()).unwrap();
            let report = super::block_on(sayagain::run(tokio::io::join(stream, tokio::io::sink()), session));
            let is_own_fault =
                matches!(report.error, Some(Error::Settings(_) | Error::Timeout(_) | Error::Stopped));
            assert!(report.error.is_some() && !is_own_fault && !report.verified, "{report:?}");
        }
    }
}
