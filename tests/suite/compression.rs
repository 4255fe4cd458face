//! Transfers that compress: what they gain, what they must not cost, and a peer that abuses it.

use std::fs;
use std::io::Cursor;
use std::time::Duration;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain::transfer::{Progress, Transfer};
use sayagain::{Cause, Error, Role};
use sayagain_core::transfer::{Offer, Transfer as Machine};
use sayagain_line::compression::{Compressor, Decompressor, Encoding};
use sayagain_line::{Settings, Side, Stream, open};
use sayagain_proxy::line::{Faults, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex, sink};
use tokio::time::Instant;

use crate::checks::compression::{self as checks, BOMB};
use crate::properties::for_all_dice;
use crate::wire_recordings::recorded_bytes;

/// The offer and the start of a pipe, with headers of variable length.
const PIPE: &[u8] = b"F\x71\x02";

fn log(lines: usize) -> Vec<u8> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let line = |second| {
        let (pump, pressure) = (random.random_range(1..5), random.random_range(900..1100));
        format!("12:{:02}:{:02} INFO pump {pump} holds {pressure} hPa\n", second / 60, second % 60)
    };
    (0..lines).map(line).collect::<String>().into()
}

fn random(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    ChaCha8Rng::seed_from_u64(2).fill_bytes(&mut bytes);
    bytes
}

async fn streams(baud: u32) -> (Stream, Stream) {
    streams_on(Faults::new().baud(baud), false).await
}

async fn streams_on(line: Faults, decompresses: bool) -> (Stream, Stream) {
    let ([near, far], _) = connect(line.build(1).unwrap());
    let mut settings = Settings::with_key([7; 32]);
    (settings.seed, settings.decompresses) = (Some(1), decompresses);
    tokio::try_join!(open(near, Side::Alice, settings.clone()), open(far, Side::Bob, settings)).unwrap()
}

async fn carry(transfer: Transfer, role: Role, stream: &Stream) -> Result<[u8; 32], Cause> {
    let result = transfer.run_with_cause(role, stream).await;
    let _ = stream.close().await;
    result
}

/// Sends a file at 9600 baud to a receiver that has kept so many bytes of it. Returns the seconds
/// that it took, and the sender's progress.
async fn send(data: &[u8], kept: usize, compresses: [bool; 2]) -> (f64, Progress) {
    let folder = tempfile::tempdir().unwrap();
    let [sent, received, partial] = ["out", "in", "in.partial"].map(|name| folder.path().join(name));
    fs::write(&sent, data).and(fs::write(partial, &data[..kept])).unwrap();
    let sender = Transfer::new().send_file(&sent).unwrap().compress(compresses[0]);
    let receiver = Transfer::new().receive_file(&received, true).unwrap().compress(compresses[1]);
    let (start, progress, (near, far)) = (Instant::now(), sender.progress(), streams(9600).await);
    let (alice, bob) = tokio::join!(carry(sender, Role::Alice, &near), carry(receiver, Role::Bob, &far));
    assert!(alice.unwrap() == bob.unwrap() && fs::read(received).unwrap() == data);
    assert_eq!(progress.borrow().delivered(near.statistics().bytes_sent), (data.len() - kept) as u64);
    (start.elapsed().as_secs_f64(), *progress.borrow())
}

/// What Bob makes of a sender that says this, and the data that he passes on.
async fn hear(said: &[u8], receiver: Transfer) -> (Result<[u8; 32], Cause>, Vec<u8>) {
    let ((mut alice, bob), (output, mut passed_on)) = (streams(1_000_000).await, duplex(1 << 16));
    let (say, mut data) = (async { alice.write_all(said).await.map(|()| alice.finish()) }, Vec::new());
    let receive = carry(receiver.receive_into(output), Role::Bob, &bob);
    let (_, result, _) = tokio::join!(say, receive, passed_on.read_to_end(&mut data));
    (result, data)
}

fn compressed_chunk(bytes: &[u8]) -> Vec<u8> {
    assert!(bytes.len() < 32);
    [&[(bytes.len() as u8) << 2 | 2], bytes].concat()
}

#[tokio::test(start_paused = true)]
async fn a_log_takes_a_tenth_less_time_than_after_gzip() {
    /// What `gzip -9` makes of this log.
    const GZIPPED_BYTES: usize = 9743;
    let data = log(2000);
    let (ours, gzipped) =
        (send(&data, 0, [true; 2]).await.0, send(&random(GZIPPED_BYTES), 0, [false; 2]).await.0);
    assert!(ours < 0.9 * gzipped, "{ours} s against {gzipped} s");
}

/// Has each party send its data, if any, to one that takes up to `limit` bytes and may have promised
/// to decompress. Returns the seconds that it took at 9600 baud and 50 ms.
async fn exchange(data: [&[u8]; 2], promises: bool, limit: u64) -> Result<f64, Cause> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str, sender: usize| folder.path().join(format!("{name}{sender}"));
    let [alice, bob] = [0, 1].map(|side| {
        let mut transfer = Transfer::new().limit(limit);
        if !data[side].is_empty() {
            fs::write(path("out", side), data[side]).unwrap();
            transfer = transfer.send_file(&path("out", side)).unwrap();
        }
        let receives = !data[1 - side].is_empty();
        if receives { transfer.receive_file(&path("in", 1 - side), false).unwrap() } else { transfer }
    });
    let (start, line) = (Instant::now(), Faults::new().baud(9600).delay(Duration::from_millis(50)));
    let (near, far) = streams_on(line, promises).await;
    let (alice, bob) = tokio::join!(carry(alice, Role::Alice, &near), carry(bob, Role::Bob, &far));
    assert_eq!(alice?, bob?);
    assert!([0, 1].map(|side| fs::read(path("in", side)).unwrap_or_default()) == data);
    Ok(start.elapsed().as_secs_f64())
}

#[tokio::test(start_paused = true)]
async fn a_small_log_takes_no_longer_than_after_gzip_if_the_peer_has_promised_to_decompress() {
    // Each is a count of lines, and what `gzip -9` makes of them.
    for (lines, gzipped_bytes) in [(5, 96), (25, 204), (130, 728)] {
        let ours = exchange([&log(lines), &[]], true, u64::MAX).await.unwrap();
        let gzipped = exchange([&random(gzipped_bytes), &[]], true, u64::MAX).await.unwrap();
        assert!(ours < 1.02 * gzipped, "{lines} lines: {ours} s against {gzipped} s");
    }
}

#[tokio::test(start_paused = true)]
async fn files_that_are_compressed_before_the_offer_go_either_way_and_obey_the_limit() {
    let (small, large) = (log(100), log(800));
    for data in [[&[][..], &small], [&small, &small], [&small, &large], [&large, &random(1500)]] {
        exchange(data, true, u64::MAX).await.unwrap();
    }
    let tiny = log(25);
    let [promised, plain] =
        [exchange([&[], &tiny], true, 1000).await, exchange([&[], &tiny], false, 1000).await];
    assert!(promised.unwrap() < 0.7 * plain.unwrap());
    let refusal = exchange([&small, &[]], true, 2000).await;
    assert!(matches!(refusal, Err(Cause::OverPeerLimit(2000))), "{refusal:?}");
}

#[tokio::test(start_paused = true)]
async fn random_data_loses_under_half_a_percent() {
    let data = random(60_000);
    let (with, without) = (send(&data, 0, [true; 2]).await.0, send(&data, 0, [false; 2]).await.0);
    assert!(with < 1.005 * without, "{with} s against {without} s");
}

#[tokio::test(start_paused = true)]
async fn text_shrinks_again_after_data_that_does_not() {
    let (noise, text) = (random(50_000), log(2000));
    let (_, progress) = send(&[&noise[..], &text].concat(), 0, [true; 2]).await;
    assert!(progress.sent_compressed < (noise.len() + text.len() / 5) as u64, "{progress:?}");
}

#[tokio::test(start_paused = true)]
async fn either_party_can_turn_compression_off() {
    for compresses in [[true, false], [false, true]] {
        let (_, progress) = send(&log(100), 0, compresses).await;
        assert_eq!(progress.sent_compressed, progress.sent);
    }
}

#[tokio::test(start_paused = true)]
async fn a_resumed_file_goes_on_compressed_from_its_offset() {
    let (_, progress) = send(&log(1000), 20_001, [true; 2]).await;
    assert!(progress.skipped == 20_001 && progress.sent_compressed < progress.sent / 5, "{progress:?}");
}

#[tokio::test(start_paused = true)]
async fn a_lone_message_is_passed_on_at_once_and_grows_by_one_byte_at_most() {
    let ((near, far), (mut feed, input), (output, mut heard)) = (streams(9600).await, duplex(64), duplex(64));
    let talk = async {
        let (noise, mut before) = (random(200), None);
        for message in noise.chunks(20).chain([&b"pump 1 holds 990 hPa"[..]; 3]) {
            let (start, mut arrived) = (Instant::now(), [0; 20]);
            feed.write_all(message).await.and(heard.read_exact(&mut arrived).await).unwrap();
            let (wait, carried) = (start.elapsed(), far.statistics().bytes_received);
            assert_eq!(arrived, message);
            if let Some(before) = before.replace(carried) {
                assert!(wait < Duration::from_millis(100) && carried - before <= 21, "{wait:?}, {carried}");
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        drop(feed);
    };
    let (sent, received, ()) = tokio::join!(
        carry(Transfer::new().send_from(input), Role::Alice, &near),
        carry(Transfer::new().receive_into(output), Role::Bob, &far),
        talk
    );
    assert_eq!(sent.unwrap(), received.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_offers_nothing_new_gets_plain_chunks_with_lengths_of_two_bytes() {
    let ((alice, mut bob), mut heard) = (streams(9600).await, Vec::new());
    let sender = carry(Transfer::new().send_from(Cursor::new([7; 300])), Role::Alice, &alice);
    let receiver = async {
        bob.write_all(b"F\x04P").await.and(bob.read_to_end(&mut heard).await).unwrap();
        bob.close().await
    };
    tokio::join!(sender, receiver).0.unwrap();
    assert_eq!(heard, [&b"F\x31\0\x01\x2c"[..], &[7; 300], b"\0\0"].concat());
}

#[tokio::test(start_paused = true)]
async fn the_limit_counts_the_bytes_after_decompression() {
    for (length, fits) in [(100_000, true), (100_001, false)] {
        let (near, far) = streams(9600).await;
        let endings = tokio::join!(
            carry(Transfer::new().send_from(Cursor::new(vec![0; length])), Role::Alice, &near),
            carry(Transfer::new().receive_into(sink()).limit(100_000), Role::Bob, &far),
        );
        match endings {
            (Ok(_), Ok(_)) if fits => assert!(far.statistics().bytes_received < 200),
            (Err(Cause::OverPeerLimit(100_000)), Err(Cause::OverLimit(100_000))) if !fits => {}
            endings => panic!("{length}: {endings:?}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_bomb_stops_at_the_limit_or_at_the_size_offered() {
    let bombs = compressed_chunk(&BOMB).repeat(1000);
    let (result, data) = hear(&[PIPE, &bombs].concat(), Transfer::new().limit(200_000)).await;
    assert!(matches!(result, Err(Cause::OverLimit(200_000))) && data.len() <= 200_000, "{result:?}");
    let (result, data) = hear(&[b"F\x73\0\0\0\0\0\0\0\x09\x02", &bombs[..]].concat(), Transfer::new()).await;
    assert!(matches!(result, Err(Cause::Other(Error::Malformed(_)))) && data.is_empty(), "{result:?}");
}

#[tokio::test(start_paused = true)]
async fn a_peer_cannot_choose_a_window_nor_end_inside_a_block_nor_compress_unasked() {
    let last_block_and_a_frame_of_128_mib = b"\x01\0\0\x28\xb5\x2f\xfd\0\x88\x02\0\x10\0";
    let cases = [
        (&last_block_and_a_frame_of_128_mib[..], true, "ends its frame"),
        (b"\x19\0\0", true, "ends its frame"),
        (b"\0\0\0\x19\0\0", true, "ends its frame"),
        (&BOMB[..3], true, "inside a block"),
        (b"\xfa\xff\xff\0", true, "cannot be decoded"),
        (&BOMB, false, "has not offered"),
    ];
    for (blocks, compresses, named) in cases {
        let said = [PIPE, &compressed_chunk(blocks), b"\0"].concat();
        let (result, data) = hear(&said, Transfer::new().compress(compresses)).await;
        assert!(result.as_ref().is_err_and(|cause| cause.to_string().contains(named)), "{result:?}");
        assert!(data.is_empty());
    }
}

#[test]
fn a_decompressor_that_is_filled_to_the_brim_comes_near_its_stated_memory_and_no_further() {
    let mut decompressor = Decompressor::default();
    let data = checks::feed(&mut decompressor, Encoding::Compressed, &BOMB.repeat(100)).unwrap();
    assert_eq!(data.len(), 100 << 17);
    assert!(decompressor.memory() > Decompressor::MAX_MEMORY * 9 / 10, "{}", decompressor.memory());
}

#[test]
fn decompression_is_exact_for_an_honest_peer_and_bounded_for_any() {
    for_all_dice(40, checks::decompression_is_exact_and_bounded);
}

/// What a sender says that has these pieces for a pipe, each on a line of its own rate.
fn say(pieces: &[(&[u8], u64)]) -> Vec<u8> {
    let (mut offer, mut compressor, mut said) = (Offer::default(), Compressor::new(), Vec::new());
    offer.sends = true;
    let mut machine = Machine::new(offer, 0);
    let mut write = |machine: &mut Machine, bytes: &[u8]| {
        said.extend([machine.output(), bytes].concat());
        machine.wrote(usize::MAX);
    };
    machine.receive(&mut &b"F\x74"[..]).unwrap();
    machine.start(false);
    write(&mut machine, &[]);
    for &(data, line_rate) in pieces {
        let piece = compressor.compress(data, line_rate);
        if piece.clears_history {
            machine.clear_history();
            write(&mut machine, &[]);
        }
        assert_eq!(machine.encoded_chunk(piece.encoding, piece.bytes.len()), piece.bytes.len());
        write(&mut machine, piece.bytes);
    }
    machine.end();
    write(&mut machine, &[]);
    said
}

/// How Zstandard compresses is its own business, so only the reading of the recording is pinned.
#[tokio::test(start_paused = true)]
async fn a_recorded_transfer_with_every_kind_of_chunk_is_still_understood() {
    let (line, text) = (b"Say it once, and then again.\n", "Say again, all after once. ".repeat(9));
    let pieces: [(&[u8], u64); 5] =
        [(line, 960), (line, 960), (b"plain", 1 << 30), (text.as_bytes(), 960), (text.as_bytes(), 1 << 20)];
    let (result, data) = hear(&recorded_bytes("compressed.alice.hex", &say(&pieces)), Transfer::new()).await;
    assert!(result.is_ok() && data == pieces.map(|(data, _)| data).concat(), "{result:?}");
}
