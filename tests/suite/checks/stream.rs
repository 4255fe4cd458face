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

/// Any bytes may be taken for cells, and one with up to two edits is always found behind them.
pub fn cells_are_found_after_any_junk(dice: &mut Dice) {
    use sayagain_core::packet::Codec;
    let (mut alice, mut bob) =
        (Codec::new(Side::Alice, Avoid::default()), Codec::new(Side::Bob, Avoid::default()));
    let (length, edits) = (1 + dice.below(60), [(); 2].map(|()| (dice.number(16) as usize, dice.below(3))));
    let payload = Vec::from_iter((0..length).map(|_| dice.bytes::<1>()[0]));
    let (mut cell, flag) = (Vec::new(), alice.alphabet().flag());
    alice.write_cell(0, &payload, &mut cell);
    // An edit at an escape can count twice.
    let edits = if cell.contains(&alice.alphabet().escape()) { &edits[..1] } else { &edits[..] };
    for &(place, kind) in edits {
        let at = place % (cell.len() - 1);
        cell.splice(at..at + usize::from(kind > 0), (kind < 2).then_some(place as u8 & 0x7f));
    }
    let mut line = BytesMut::from(&[&dice.0[..dice.0.len().min(300)], &[flag], &cell].concat()[..]);
    bob.read_cells();
    let last = std::iter::from_fn(|| bob.decode(&mut line)).last();
    assert!(matches!(&last, Some(Arrival::Packet { packet, .. }) if packet.payload == payload), "{last:?}");
}

/// Two ends talk, while someone loses their packets and adds others under the session's number.
pub fn forged_packets_deliver_nothing(dice: &mut Dice) {
    let (mut now, text) = (Duration::ZERO, Vec::from_iter((0..3000u32).map(|index| (index % 251) as u8)));
    let mut settings = settings();
    settings.half_duplex = dice.below(2) == 1;
    let mut ends = SIDES.map(|side| (Endpoint::new(now, side, settings.clone()), 0, Vec::new()));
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
                let mut payload = vec![dice.pick(&[any % 16, any % 128, any])];
                // Small numbers are the ones that a young session takes for its own.
                payload.extend((0..dice.below(32)).map(|_| dice.bytes::<1>()[0].saturating_sub(128) * 2));
                let mut forger = sayagain_core::packet::Codec::new(SIDES[sender], Avoid::default());
                let session = dice.pick(&[session, session, 0]);
                match dice.below(3) {
                    0 => forger.write(session, &payload, &mut line),
                    1 => forger.write_short(session, &payload, &mut line),
                    _ => drop(forger.write_cell(session, &payload, &mut line)),
                }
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
