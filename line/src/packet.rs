//! Packets that delimit themselves, name their direction, and survive one changed, lost or added byte.
//!
//! On the line a packet is `flag, nonce, scrambled and stuffed payload, check, flag`. [`Codec`] is a
//! tokio-util `Decoder` and `Encoder` for a line that carries only packets. A wire that sends other
//! bytes between them keeps the flag out of those with [`Alphabet::stuff`], and passes what it finds
//! between two flags to [`Codec::read`].
//!
//! ```
//! use bytes::BytesMut;
//! use sayagain_line::packet::{Arrival, Avoid, Codec, Packet, Side};
//! use tokio_util::codec::{Decoder, Encoder};
//!
//! let mut line = BytesMut::new();
//! Codec::new(Side::Alice, Avoid::default()).encode(Packet::new(b"say again"), &mut line)?;
//! line[5] ^= 0x10;
//! let arrival = Codec::new(Side::Bob, Avoid::default()).decode(&mut line)?;
//! assert_eq!(arrival, Some(Arrival::Packet { packet: Packet::new(b"say again"), repaired: true }));
//! # Ok::<(), std::io::Error>(())
//! ```

use std::io;

use bytes::BytesMut;
pub use sayagain_core::packet::{
    Alphabet, Arrival, Avoid, AvoidError, MAX_FRAME, MAX_PAYLOAD, OVERHEAD, Packet, SevenBitProbe, Side,
};
use tokio_util::codec::{Decoder, Encoder};

/// Writes one side's packets and reads the other's. It holds at most twice [`MAX_FRAME`] bytes back.
#[derive(Clone, Debug)]
pub struct Codec(sayagain_core::packet::Codec);

impl Codec {
    /// The codec of `side`, which never sends a value in `avoid`.
    pub fn new(side: Side, avoid: Avoid) -> Codec {
        Codec(sayagain_core::packet::Codec::new(side, avoid))
    }

    /// The byte values in use.
    pub fn alphabet(&self) -> &Alphabet {
        self.0.alphabet()
    }

    /// Sets the sessions whose packets are read, beside session 0. Each one more slows repairs a little.
    pub fn listen_for(&mut self, sessions: impl IntoIterator<Item = u32>) {
        self.0.listen_for(sessions);
    }

    /// Has each packet scrambled up to `tries` ways, and the shortest sent. The default is 1.
    pub fn set_tries(&mut self, tries: u8) {
        self.0.set_tries(tries);
    }

    /// Appends a packet and both its flags to `line`. The same payload looks different each time.
    ///
    /// # Panics
    /// If the payload is longer than [`MAX_PAYLOAD`].
    pub fn write(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        self.0.write(session, payload, line);
    }

    /// Like [`write`](Self::write), for a packet that directly follows another and shares its flag.
    pub fn write_next(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        self.0.write_next(session, payload, line);
    }

    /// What the bytes between two flags hold, in order. That is several things if a flag was lost.
    pub fn read(&self, frame: &[u8]) -> Vec<Arrival> {
        self.0.read(frame)
    }
}

impl Decoder for Codec {
    type Item = Arrival;
    type Error = io::Error;

    /// Never fails: damage is an [`Arrival`] like any other.
    fn decode(&mut self, line: &mut BytesMut) -> io::Result<Option<Arrival>> {
        Ok(self.0.decode(line))
    }

    fn decode_eof(&mut self, line: &mut BytesMut) -> io::Result<Option<Arrival>> {
        if line.last().is_some_and(|&last| last != self.alphabet().flag()) {
            line.extend_from_slice(&[self.alphabet().flag()]);
        }
        self.decode(line)
    }
}

impl Encoder<Packet> for Codec {
    type Error = io::Error;

    fn encode(&mut self, packet: Packet, line: &mut BytesMut) -> io::Result<()> {
        if packet.payload.len() > MAX_PAYLOAD {
            let complaint = format!("a packet holds at most {MAX_PAYLOAD} bytes");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, complaint));
        }
        let mut bytes = Vec::new();
        self.write(packet.session, &packet.payload, &mut bytes);
        line.extend_from_slice(&bytes);
        Ok(())
    }
}
