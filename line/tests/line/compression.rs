//! Tunnels that compress, in virtual time.

use std::future::pending;

use sayagain_line::tunnel::{Compression, carry_one, exit_with};
use sayagain_line::{Error, Side, open};
use sayagain_proxy::line::{Faults, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::time::Instant;

use crate::bench::{random_bytes, settings};
use crate::tasks::pair;
use crate::tunnels::Memory;

/// Sends a log each way at 9600 baud, and returns the seconds that this took.
async fn exchange([at_entrance, at_exit]: [Option<&Compression>; 2]) -> f64 {
    let ([near, far], _) = connect(Faults::new().baud(9600).build(1).unwrap());
    let (alice, bob) =
        tokio::try_join!(open(near, Side::Alice, settings(1)), open(far, Side::Bob, settings(1))).unwrap();
    let line = |(index, pressure)| format!("{index:05} INFO the pump holds {pressure} hPa\n").into_bytes();
    let text = Vec::from_iter(random_bytes(600, 1).into_iter().enumerate().flat_map(line));
    let start = Instant::now();
    let [(client, near), (server, far)] = [(); 2].map(|()| duplex(1 << 16));
    let talk = async |mut socket: DuplexStream| {
        socket.write_all(&text).await.and(socket.shutdown().await).unwrap();
        let mut heard = Vec::new();
        socket.read_to_end(&mut heard).await.unwrap();
        assert!(heard == text);
    };
    let mut far = Some(Memory(far));
    let exit = async {
        exit_with(&bob, at_exit, move || std::future::ready(Ok(far.take().unwrap()))).await;
        bob.close().await
    };
    tokio::join!(carry_one(&alice, at_entrance, Memory(near)), exit, talk(client), talk(server)).0.unwrap();
    start.elapsed().as_secs_f64()
}

#[tokio::test(start_paused = true)]
async fn a_tunnel_compresses_only_if_both_ends_are_asked_to() {
    let [entrance, exit] = [(); 2].map(|()| Compression::default());
    let plain = exchange([Some(&entrance), None]).await.min(exchange([None, Some(&exit)]).await);
    assert_eq!([entrance.saved_sending(), exit.saved_sending()], [0, 0]);
    let compressed = exchange([Some(&entrance), Some(&exit)]).await;
    assert!(compressed < plain / 3.0, "{compressed} s against {plain} s");
    assert!(entrance.saved_sending() > 0 && entrance.saved_sending() == exit.saved_receiving());
}

#[tokio::test(start_paused = true)]
async fn a_tunnel_refuses_a_bomb_and_any_compression_that_it_has_not_offered() {
    let compression = Compression::default();
    for (asked, named) in [(Some(&compression), "more than a frame holds"), (None, "not offered")] {
        let (mut alice, bob) = pair(4096).await;
        alice.write_all(b"T\x06\0\0\0\0\0\x04\x02\0\x10\0").await.unwrap();
        let error = exit_with::<Memory, _>(&bob, asked, pending).await;
        assert!(matches!(error, Error::Malformed(how) if how.contains(named)), "{error}");
    }
}
