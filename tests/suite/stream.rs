//! The line's stream and its transfers: a recording that pins the format, and any input at all.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use sayagain::transfer::Transfer;
use sayagain::{Error, Key, Role};
use sayagain_line::{Settings, Side, open};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, duplex, join, sink};

use crate::checks::stream as checks;
use crate::properties::{for_all, for_all_dice};
use crate::wire_recordings::{recorded_bytes, tapped};

const SIDES: [Side; 2] = [Side::Alice, Side::Bob];

fn file(role: Role) -> Vec<u8> {
    format!("{role} says it again. ").repeat([60, 3][role]).into()
}

fn settings() -> Settings {
    let mut settings = Settings::with_key(Key::from([7; 32]).for_streams());
    (settings.seed, settings.avoid) = (Some(7), "11,13".parse().unwrap());
    settings
}

/// Sends a file and receives one, of which Bob has kept most. Returns what arrived.
async fn exchange(
    role: Role,
    link: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
) -> Result<Vec<u8>, Error> {
    let folder = tempfile::tempdir().unwrap();
    let [sent, received, partial] = ["out", "in", "in.partial"].map(|name| folder.path().join(name));
    fs::write(&sent, file(role)).and(fs::write(partial, &file(Role::Alice)[..1100])).unwrap();
    let transfer = Transfer::new().send_file(&sent)?.receive_file(&received, role == Role::Bob)?;
    let stream = open(link, SIDES[role], settings()).await?;
    transfer.run(role, &stream).await?;
    let _ = stream.close().await;
    Ok(fs::read(received).unwrap())
}

/// How a party cuts its packets is tuning, so only the reading of the recording is pinned. Writing
/// is pinned by every test in which that reader understands it.
#[tokio::test(start_paused = true)]
async fn each_party_still_understands_a_recorded_transfer() {
    for (role, fresh) in [Role::Alice, Role::Bob].into_iter().zip(tapped(exchange).await) {
        let bytes = recorded_bytes(&format!("stream.{role}.hex"), &fresh);
        let (_held_open, silence) = duplex(1);
        let link = join(std::io::Cursor::new(bytes).chain(silence), sink());
        assert_eq!(exchange(role.peer(), link).await, Ok(file(role)), "{role}'s recording");
    }
}

/// Meddles with a `.partial` in mid-transfer, which must then fail. Returns the names that are left.
async fn left_after(meddle: fn(&Path) -> std::io::Result<()>) -> Vec<OsString> {
    let (folder, (near, far), (mut feed, pipe)) = (tempfile::tempdir().unwrap(), duplex(4096), duplex(64));
    let [received, partial] = ["in", "in.partial"].map(|name| folder.path().join(name));
    let (alice, bob) =
        tokio::try_join!(open(near, Side::Alice, settings()), open(far, Side::Bob, settings())).unwrap();
    let receiver = Transfer::new().receive_file(&received, true).unwrap();
    assert!(Transfer::new().receive_file(&received, true).is_err(), "a .partial is locked");
    let meddle = async move {
        feed.write_all(b"true").await.unwrap();
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(fs::read(&partial).unwrap(), b"true");
        meddle(&partial).unwrap();
    };
    let (sent, kept, ()) = tokio::join!(
        Transfer::new().send_from(pipe).run(Role::Alice, &alice),
        receiver.run(Role::Bob, &bob),
        meddle
    );
    assert!(sent == Err(Error::PeerFailed) && matches!(kept, Err(Error::File { .. })), "{sent:?}, {kept:?}");
    fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().file_name()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_partial_that_is_changed_or_replaced_during_the_transfer_is_never_put_in_place() {
    assert!(left_after(|partial| fs::write(partial, b"fake")).await.is_empty());
    assert!(left_after(|partial| fs::remove_file(partial)).await.is_empty());
    let replace = |partial: &Path| fs::remove_file(partial).and_then(|()| fs::write(partial, b"other"));
    assert_eq!(left_after(replace).await, ["in.partial"]);
}

#[test]
fn packets_are_found_after_any_junk_however_it_is_cut() {
    let byte = prop_oneof![1 => select(&[0xf6u8, 0xf5][..]), 9 => any::<u8>()];
    for_all(200, (vec(byte, 0..200), any::<u8>()), |(junk, cut)| checks::packets_ignore_chunking(&junk, cut));
}

#[test]
fn one_edit_is_repaired_whatever_values_are_avoided() {
    for_all_dice(300, checks::one_edit_is_repaired);
}

#[test]
fn no_forged_packet_delivers_anything() {
    for_all_dice(200, checks::forged_packets_deliver_nothing);
}

#[test]
fn a_transfer_is_whole_only_with_its_last_byte_and_at_the_size_offered() {
    let whole = b"F\x03\0\0\0\0\0\0\0\x03\0\0\x02ab\0\x01c\0\0";
    for cut in 0..=whole.len() {
        assert_eq!(checks::a_peer_with_the_key_may_say_anything(&whole[..cut]), cut == whole.len());
    }
    for size in [2, 4] {
        assert!(!checks::a_peer_with_the_key_may_say_anything(
            &[&whole[..9], &[size], &whole[10..]].concat()
        ));
    }
}

#[test]
fn a_peer_with_the_key_may_say_anything() {
    let byte = prop_oneof![4 => Just(0), 4 => 0..8u8, 1 => any::<u8>()];
    for_all(60, (select(&b"FT"[..]), vec(byte, 0..40)), |(purpose, rest)| {
        checks::a_peer_with_the_key_may_say_anything(&[&[purpose], &rest[..]].concat());
    });
}
