//! The stream as a library user meets it, over tokio's I/O and in its virtual time.

use std::io::ErrorKind;
use std::sync::Arc;

use futures_util::{SinkExt, StreamExt};
use sayagain_line::{Error, Line, Priority, Side, Stream, open};
use sayagain_proxy::line::{Faults, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio::time::timeout;
use tokio_util::codec::{Framed, LinesCodec};

use crate::bench::{random_bytes, seconds, settings};

pub async fn pair(buffer: usize) -> (Stream, Stream) {
    let (near, far) = duplex(buffer);
    tokio::try_join!(open(near, Side::Alice, settings(1)), open(far, Side::Bob, settings(1))).unwrap()
}

#[tokio::test(start_paused = true)]
async fn framed_takes_a_stream_as_it_is_and_bob_may_speak_first() {
    let (alice, bob) = pair(4096).await;
    let (mut alice, mut bob) = (Framed::new(alice, LinesCodec::new()), Framed::new(bob, LinesCodec::new()));
    bob.send("who is there?").await.unwrap();
    assert_eq!(alice.next().await.unwrap().unwrap(), "who is there?");
    SinkExt::<&str>::close(&mut alice).await.unwrap();
    drop(alice);
    assert!(bob.next().await.is_none());
    bob.into_inner().close().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_echo_through_a_tiny_buffer_does_not_deadlock() {
    let ((alice, bob), sent, mut back) = (pair(64).await, random_bytes(600_000, 1), Vec::new());
    let echo = async {
        tokio::io::copy(&mut &bob, &mut &bob).await?;
        (&bob).shutdown().await
    };
    let send = async {
        (&alice).write_all(&sent).await?;
        (&alice).shutdown().await
    };
    tokio::try_join!(echo, send, async { (&alice).read_to_end(&mut back).await }).unwrap();
    assert!(back == sent);
}

#[tokio::test(start_paused = true)]
async fn a_stream_dropped_without_shutdown_is_a_cut() {
    let (mut alice, mut bob) = pair(4096).await;
    alice.write_all(b"half").await.unwrap();
    bob.read_exact(&mut [0; 4]).await.unwrap();
    drop(alice);
    let error = bob.read(&mut [0]).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    assert!(matches!(error.into(), Error::Aborted));
}

#[tokio::test(start_paused = true)]
async fn a_link_that_closes_is_a_cut() {
    let ((near, mut left), (mut right, far)) = (duplex(4096), duplex(4096));
    let bridge = tokio::spawn(async move { tokio::io::copy_bidirectional(&mut left, &mut right).await });
    let (_alice, mut bob) =
        tokio::try_join!(open(near, Side::Alice, settings(1)), open(far, Side::Bob, settings(1))).unwrap();
    bridge.abort();
    assert!(matches!(bob.read(&mut [0]).await.unwrap_err().into(), Error::HungUp));
}

#[tokio::test(start_paused = true)]
async fn a_link_that_takes_nothing_times_out() {
    let (near, _far) = duplex(8);
    assert!(matches!(open(near, Side::Alice, settings(1)).await, Err(Error::Silent(_))));
}

#[tokio::test(start_paused = true)]
async fn a_line_carries_one_stream_after_another() {
    let (near, far) = duplex(4096);
    let (mut alice, mut bob) =
        (Line::new(near, Side::Alice, settings(1)), Line::new(far, Side::Bob, settings(1)));
    for number in 0..3 {
        let (mut ours, mut theirs) = tokio::try_join!(alice.open(), bob.open()).unwrap();
        ours.write_u8(number).await.unwrap();
        assert_eq!(theirs.read_u8().await.unwrap(), number);
        if number != 1 {
            tokio::try_join!(ours.close(), theirs.close()).unwrap();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_writer_that_waits_is_woken_when_a_new_priority_makes_room() {
    let ([near, far], _) =
        connect(Faults::new().baud(1200).outage(seconds(3.0), seconds(100.0)).build(1).unwrap());
    let (alice, _bob) =
        tokio::try_join!(open(near, Side::Alice, settings(1)), open(far, Side::Bob, settings(1))).unwrap();
    alice.set_priority(Priority::Latency);
    let alice = Arc::new(alice);
    while timeout(seconds(5.0), (&*alice).write(&[0; 100])).await.is_ok() {}
    let writer = alice.clone();
    let write = tokio::spawn(async move { (&*writer).write(&[0; 100]).await });
    tokio::task::yield_now().await;
    alice.set_priority(Priority::Throughput);
    assert!(timeout(seconds(0.01), write).await.unwrap().unwrap().unwrap() > 0);
}
