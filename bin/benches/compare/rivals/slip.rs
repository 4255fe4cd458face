//! Datagrams on a byte stream: each with a CRC-32, in a SLIP frame (RFC 1055).

use crc::Crc;

const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;
static CRC_32: Crc<u32> = Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// A frame has an end mark on both sides, so that a damaged mark costs one datagram and not two.
pub fn frame(datagram: &[u8]) -> Vec<u8> {
    let mut frame = vec![END];
    for &byte in datagram.iter().chain(&CRC_32.checksum(datagram).to_le_bytes()) {
        match byte {
            END => frame.extend([ESCAPE, ESCAPED_END]),
            ESCAPE => frame.extend([ESCAPE, ESCAPED_ESCAPE]),
            _ => frame.push(byte),
        }
    }
    frame.push(END);
    frame
}

/// The frame that is arriving.
#[derive(Default)]
pub struct Unframer {
    bytes: Vec<u8>,
    escaped: bool,
}

impl Unframer {
    /// Returns the datagram that this byte completes, if it is sound.
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        match (std::mem::take(&mut self.escaped), byte) {
            (_, END) => {
                let frame = std::mem::take(&mut self.bytes);
                let (datagram, &check) = frame.split_last_chunk()?;
                return (CRC_32.checksum(datagram) == u32::from_le_bytes(check)).then(|| datagram.to_vec());
            }
            (_, ESCAPE) => self.escaped = true,
            (true, ESCAPED_END) => self.bytes.push(END),
            (true, ESCAPED_ESCAPE) => self.bytes.push(ESCAPE),
            _ => self.bytes.push(byte),
        }
        None
    }
}
