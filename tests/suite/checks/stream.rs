//! No bytes on a line, and no packets with a right check, get a wrong byte handed over.

use std::time::Duration;

use bytes::BytesMut;
use sayagain::Role;
use sayagain::transfer::Transfer;
use sayagain_line::packet::{Arrival, Codec, MAX_FRAME, Packet};
use sayagain_line::{Avoid, Endpoint, Settings, Side, Stream, open, tunnel};
use tokio::io::{AsyncWriteExt, duplex, sink};
use tokio::net::TcpStream;
use tokio_util::codec::Decoder;

use super::{Dice, block_on};

const SIDES: [Side; 2] = [Side::Alice, Side::Bob];

fn settings() -> Settings {
    let mut settings = Settings::with_key([7; 32]);
    settings.seed = Some(1);
    settings
}

/// The packets that Bob reads from bytes that come `chunk` at a time.
fn packets(line: &[u8], avoid: Avoid, chunk: usize) -> Vec<Packet> {
    let (mut codec, mut buffer, mut packets) = (Codec::new(Side::Bob, avoid), BytesMut::new(), Vec::new());
    for chunk in line.chunks(chunk) {
        buffer.extend_from_slice(chunk);
        while let Some(arrival) = codec.decode(&mut buffer).unwrap() {
            if let Arrival::Packet { packet, .. } = arrival {
                packets.push(packet);
            }
        }
        assert!(buffer.len() <= MAX_FRAME, "the decoder hoards {} bytes", buffer.len());
    }
    packets
}

/// Nor does any junk hide the packet that follows it.
pub fn packets_ignore_chunking(junk: &[u8], cut: u8) {
    let mut line = junk.to_vec();
    Codec::new(Side::Alice, Avoid::default()).write(0, b"next", &mut line);
    let whole = packets(&line, Avoid::default(), usize::MAX);
    assert_eq!(whole.last(), Some(&Packet::new(b"next")));
    assert_eq!(packets(&line, Avoid::default(), 1 + usize::from(cut)), whole);
}

/// Unless the edit makes a flag, which cuts the packet in two.
pub fn one_edit_is_repaired(dice: &mut Dice) {
    let avoid = Avoid::new((0..dice.below(Avoid::MOST)).map(|_| dice.bytes::<1>()[0])).unwrap();
    let (place, removed, [value]) = (dice.number(16) as usize, dice.below(2), dice.bytes());
    let (mut codec, mut line) = (Codec::new(Side::Alice, avoid), Vec::new());
    let added = (dice.below(2) == 1 && value != codec.alphabet().flag()).then_some(value);
    let payload = &dice.0[..dice.0.len().min(1000)];
    codec.write(0, payload, &mut line);
    assert!(!line.iter().any(|&byte| avoid.contains(byte)));
    let at = 1 + place % (line.len() - 2);
    line.splice(at..at + removed, added);
    assert_eq!(packets(&line, avoid, usize::MAX), [Packet::new(payload)]);
}

/// Two ends talk, while someone loses their packets and adds others under the session's number.
pub fn forged_packets_deliver_nothing(dice: &mut Dice) {
    let (mut now, text) = (Duration::ZERO, Vec::from_iter((0..3000u32).map(|index| (index % 251) as u8)));
    let mut ends = SIDES.map(|side| (Endpoint::new(now, side, settings()), 0, Vec::new()));
    let mut session = None;
    for sender in (0..2).cycle().take(60) {
        let (mut line, (end, written, _)) = (Vec::new(), &mut ends[sender]);
        *written += end.write(&text[*written..]);
        if *written == text.len() {
            end.finish();
        }
        end.transmit(now, &mut line);
        let session = *session.get_or_insert_with(|| {
            let hello = &packets(&line, Avoid::default(), usize::MAX)[0];
            u32::from_be_bytes(hello.payload[2..6].try_into().unwrap())
        });
        match dice.below(8) {
            1 => line.clear(),
            2 => now += Duration::from_millis(dice.number(15)),
            3..6 => {
                let [any] = dice.bytes();
                let mut payload = vec![dice.pick(&[any % 16, any])];
                // Small numbers are the ones that a young session takes for its own.
                payload.extend((0..dice.below(32)).map(|_| dice.bytes::<1>()[0].saturating_sub(128) * 2));
                Codec::new(SIDES[sender], Avoid::default()).write(
                    dice.pick(&[session, session, 0]),
                    &payload,
                    &mut line,
                );
            }
            _ => now += Duration::from_millis(25),
        }
        let (end, _, heard) = &mut ends[1 - sender];
        end.receive(now, &line);
        heard.extend_from_slice(end.unread());
        end.consume(end.unread().len());
        assert!(text.starts_with(heard) && (!end.peer_has_ended() || *heard == text));
    }
}

/// Runs `bob` against an Alice who says this and ends her stream.
fn against<T>(said: &[u8], bob: impl AsyncFnOnce(&Stream) -> T) -> T {
    let (near, far) = duplex(4096);
    let alice = async {
        let mut stream = open(near, Side::Alice, settings()).await?;
        stream.write_all(said).await?;
        std::io::Result::Ok(stream.close().await?)
    };
    let bob = async { bob(&open(far, Side::Bob, settings()).await.unwrap()).await };
    block_on(async { tokio::join!(alice, bob).1 })
}

/// A transfer and a tunnel both come to an end. Returns whether the transfer took it for a whole file.
pub fn a_peer_with_the_key_may_say_anything(said: &[u8]) -> bool {
    for compression in [None, Some(&tunnel::Compression::default())] {
        against(said, async |stream| {
            tunnel::exit_with::<TcpStream, _>(stream, compression, std::future::pending).await
        });
    }
    let is_whole = against(said, async |stream| {
        Transfer::new().receive_into(sink()).run(Role::Bob, stream).await.is_ok()
    });
    assert!(!is_whole || said.starts_with(b"F") && said[2..].contains(&0));
    is_whole
}
