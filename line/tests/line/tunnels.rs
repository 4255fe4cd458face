//! Connections through a tunnel: real sockets for ends and cuts, and virtual time for delays.

use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_line::tunnel::{Socket, entrance, exit};
use sayagain_line::{Error, Side, open};
use sayagain_proxy::line::{Faults, connect};
use tokio::io::{
    AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream, Interest, ReadBuf, duplex,
};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::bench::{random_bytes, settings};
use crate::tasks::pair;

/// A tunnel to a listener of the test's own.
struct Tunnel {
    door: std::net::SocketAddr,
    server: TcpListener,
    entrance: JoinHandle<Error>,
}

impl Tunnel {
    async fn new() -> Tunnel {
        let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
        let ((alice, bob), door, server) = (pair(65536).await, bind().await, bind().await);
        let (address, target) = (door.local_addr().unwrap(), server.local_addr().unwrap());
        let entrance =
            tokio::spawn(async move { entrance(&alice, || async { door.accept().await.unwrap().0 }).await });
        tokio::spawn(async move { exit(&bob, || TcpStream::connect(target)).await });
        Tunnel { door: address, server, entrance }
    }

    async fn connect(&self) -> (TcpStream, TcpStream) {
        (TcpStream::connect(self.door).await.unwrap(), self.server.accept().await.unwrap().0)
    }
}

async fn read_all(socket: &mut TcpStream) -> Result<Vec<u8>, ErrorKind> {
    let mut bytes = Vec::new();
    socket.read_to_end(&mut bytes).await.map(|_| bytes).map_err(|error| error.kind())
}

#[tokio::test]
async fn a_server_may_speak_first_and_answer_after_a_half_close() {
    let (mut client, mut server) = Tunnel::new().await.connect().await;
    server.write_u8(7).await.unwrap();
    assert_eq!(client.read_u8().await.unwrap(), 7);
    client.write_all(b"question").await.and(client.shutdown().await).unwrap();
    assert_eq!(read_all(&mut server).await.unwrap(), b"question");
    let answer = random_bytes(1_000_000, 1);
    let (written, read) = tokio::join!(async { { server }.write_all(&answer).await }, read_all(&mut client));
    assert!(written.is_ok() && read == Ok(answer));
}

#[tokio::test]
async fn every_kind_of_cut_arrives_as_a_reset() {
    let tunnel = Tunnel::new().await;
    let (mut client, mut server) = tunnel.connect().await;
    server.set_cut_on_drop(true);
    drop(server);
    assert_eq!(read_all(&mut client).await, Err(ErrorKind::ConnectionReset));

    let (mut client, mut server) = tunnel.connect().await;
    drop(tunnel.server);
    let mut refused = TcpStream::connect(tunnel.door).await.unwrap();
    assert_eq!(read_all(&mut refused).await, Err(ErrorKind::ConnectionReset));

    tunnel.entrance.abort();
    assert_eq!(read_all(&mut client).await, Err(ErrorKind::ConnectionReset));
    assert_eq!(read_all(&mut server).await, Err(ErrorKind::ConnectionReset));
}

/// Waits for a reset on a socket, without reading or writing.
async fn await_reset(socket: &TcpStream) {
    let reset = timeout(Duration::from_secs(60), socket.ready(Interest::ERROR)).await;
    assert!(reset.is_ok(), "the reset was not passed on");
}

fn reset(mut socket: TcpStream) {
    socket.set_cut_on_drop(true);
}

#[tokio::test]
async fn a_reset_after_a_half_close_is_passed_on_either_way_and_frees_its_place() {
    let tunnel = Tunnel::new().await;
    for client_leaves in [true, false] {
        // Each kind alone would use up the places at both ends.
        for _ in 0..170 {
            let (client, server) = tunnel.connect().await;
            let (mut leaving, mut staying) = if client_leaves { (client, server) } else { (server, client) };
            leaving.shutdown().await.unwrap();
            assert_eq!(read_all(&mut staying).await, Ok(vec![]));
            reset(leaving);
            await_reset(&staying).await;
        }
    }
}

#[tokio::test]
async fn a_reset_is_passed_on_while_its_connection_is_out_of_credit() {
    let (mut alice, bob) = pair(65536).await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move { exit(&bob, || TcpStream::connect(address)).await });
    alice.write_all(b"T\x00\0\0\0\0").await.unwrap();
    let (mut server, _) = listener.accept().await.unwrap();
    let use_up_credit = async {
        let mut credit = 256 << 10;
        assert_eq!(alice.read_u8().await.unwrap(), b'T');
        while credit > 0 {
            alice.read_exact(&mut [0; 5]).await.unwrap();
            let mut data = vec![0; alice.read_u16().await.unwrap().into()];
            credit -= alice.read_exact(&mut data).await.unwrap();
        }
    };
    tokio::join!(use_up_credit, async { server.write_all(&vec![7; (256 << 10) + 1]).await.unwrap() });
    reset(server);
    let mut frame = [0; 5];
    timeout(Duration::from_secs(60), alice.read_exact(&mut frame)).await.unwrap().unwrap();
    assert_eq!(&frame, b"\x04\0\0\0\0");
}

#[tokio::test]
async fn more_clients_than_places_are_all_served_in_turn() {
    let tunnel = Tunnel::new().await;
    for _ in 0..3 {
        let mut pairs = Vec::new();
        for _ in 0..100 {
            pairs.push(tunnel.connect().await);
        }
        for (client, mut server) in pairs {
            drop(client);
            assert_eq!(read_all(&mut server).await, Ok(vec![]));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_is_no_tunnel_or_breaks_the_format_is_named() {
    let flood =
        [&b"T\0\0\0\0\0"[..], &[&b"\x01\0\0\0\0\xff\xff"[..], &[0; 0xffff]].concat().repeat(5)].concat();
    for (said, named) in [(&b"F"[..], "NoTunnel"), (b"T\x09\0\0\0\0", "unknown kind"), (&flood, "beyond")] {
        let (mut alice, bob) = pair(4096).await;
        let (error, _) = tokio::join!(exit::<Memory, _>(&bob, std::future::pending), alice.write_all(said));
        assert!(format!("{error:?}").contains(named), "{error:?}");
    }
}

pub struct Memory(pub DuplexStream);

impl Socket for Memory {
    fn set_cut_on_drop(&mut self, _: bool) {}
}

impl AsyncRead for Memory {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl AsyncWrite for Memory {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

/// A way to connect through a tunnel on this line. It gives the client's end and the server's.
async fn in_memory(faults: Faults) -> impl AsyncFnMut() -> (DuplexStream, DuplexStream) {
    let ([near, far], _) = connect(faults.build(1).unwrap());
    let (alice, bob) =
        tokio::try_join!(open(near, Side::Alice, settings(1)), open(far, Side::Bob, settings(1))).unwrap();
    let ((knock, clients), (served, mut servers)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
    let clients = Arc::new(Mutex::new(clients));
    tokio::spawn(
        async move { entrance(&alice, || async { clients.lock().await.recv().await.unwrap() }).await },
    );
    tokio::spawn(async move {
        let dial = || {
            let (ours, theirs) = duplex(65536);
            served.send(theirs).unwrap();
            std::future::ready(Ok(Memory(ours)))
        };
        exit(&bob, dial).await
    });
    async move || {
        let (client, ours) = duplex(65536);
        knock.send(Memory(ours)).unwrap();
        (client, servers.recv().await.unwrap())
    }
}

#[tokio::test(start_paused = true)]
async fn a_keystroke_echoes_within_a_second_beside_downloads() {
    let line = Faults::new().baud(115_200).delay(Duration::from_millis(50)).drop(5e-4).insert(5e-4);
    let (mut connect, mut rng) = (in_memory(line).await, ChaCha8Rng::seed_from_u64(1));
    let mut downloads = Vec::new();
    for _ in 0..4 {
        let (client, mut server) = connect().await;
        tokio::spawn(async move { tokio::io::copy(&mut tokio::io::repeat(0), &mut server).await });
        downloads.push(tokio::spawn(async move {
            tokio::io::copy(&mut client.take(100_000), &mut tokio::io::sink()).await.map(|_| Instant::now())
        }));
    }
    let ((mut keyboard, shell), start) = (connect().await, Instant::now());
    tokio::spawn(async move {
        let (mut from, mut to) = tokio::io::split(shell);
        tokio::io::copy(&mut from, &mut to).await
    });
    for key in 0..50 {
        sleep(Duration::from_millis(rng.random_range(0..300))).await;
        let pressed = Instant::now();
        keyboard.write_u8(key).await.unwrap();
        assert_eq!(keyboard.read_u8().await.unwrap(), key);
        assert!(pressed.elapsed() < Duration::from_secs(1), "key {key} took {:?}", pressed.elapsed());
    }
    for download in downloads {
        let seconds = (download.await.unwrap().unwrap() - start).as_secs_f64();
        assert!((30.0..42.0).contains(&seconds), "the line was not shared evenly, or not used: {seconds} s");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stalled_reader_holds_up_no_other_connection_and_an_outage_breaks_none() {
    let line = Faults::new().baud(10_000_000).outage(Duration::from_secs(2), Duration::from_secs(29));
    let mut connect = in_memory(line).await;
    let ((mut stalled, mut flood), sent) = (connect().await, random_bytes(1_000_000, 1));
    let flooding = tokio::spawn({
        let sent = sent.clone();
        async move { flood.write_all(&sent).await }
    });
    sleep(Duration::from_secs(3)).await;
    let (mut client, mut server) = connect().await;
    server.write_u8(1).await.unwrap();
    assert!(client.read_u8().await.unwrap() == 1 && !flooding.is_finished());
    let mut received = Vec::new();
    stalled.read_to_end(&mut received).await.unwrap();
    assert!(received == sent);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_leaves_while_both_directions_are_stalled_frees_the_server() {
    let mut connect = in_memory(Faults::new().baud(100_000_000)).await;
    let (mut client, server) = connect().await;
    let echo = tokio::spawn(async move {
        let (mut from, mut to) = tokio::io::split(server);
        tokio::io::copy(&mut from, &mut to).await
    });
    assert!(timeout(Duration::from_secs(5), client.write_all(&vec![0; 2_000_000])).await.is_err());
    drop(client);
    assert!(timeout(Duration::from_secs(5), echo).await.is_ok(), "the server was never told");
}

#[tokio::test(start_paused = true)]
async fn the_frames_are_those_of_the_format() {
    let (mut alice, bob) = pair(4096).await;
    let (ours, mut server) = duplex(1 << 17);
    let mut sockets = vec![Err(ErrorKind::ConnectionRefused.into()), Ok(Memory(ours))];
    tokio::spawn(async move { exit(&bob, move || std::future::ready(sockets.pop().unwrap())).await });
    let mut exchange = async |said: &[u8], answer: &[u8]| {
        let mut heard = vec![0; answer.len()];
        alice.write_all(said).await.and(alice.read_exact(&mut heard).await).unwrap();
        assert_eq!(heard, answer);
    };
    server.write_all(b"hi").await.and(server.shutdown().await).unwrap();
    exchange(b"T\x00\0\0\0\0", b"T\x01\0\0\0\0\0\x02hi\x03\0\0\0\0").await;
    let half = [&b"\x01\0\0\0\0\x80\0"[..], &[7; 1 << 15]].concat();
    exchange(&half.repeat(2), b"\x02\0\0\0\0\0\x01\0\0").await;
    exchange(b"\x03\0\0\0\0\x00\0\0\0\x01", b"\x04\0\0\0\x01").await;
    let mut received = Vec::new();
    server.read_to_end(&mut received).await.unwrap();
    assert!(received == [7; 1 << 16]);
}
