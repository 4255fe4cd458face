//! A tunnel that carries one connection, and then closes its stream.

use std::time::Duration;

use sayagain_line::tunnel::{Ending, carry_one, exit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::sleep;

use crate::bench::random_bytes;
use crate::tasks::pair;

/// Two ends of a connection, whose buffers hold only a few kilobytes.
async fn narrow_connection() -> (TcpStream, TcpStream) {
    let [near, far] = [(); 2].map(|()| TcpSocket::new_v4().unwrap());
    near.set_send_buffer_size(16384).and(far.set_recv_buffer_size(16384)).unwrap();
    far.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let listener = far.listen(1).unwrap();
    (near.connect(listener.local_addr().unwrap()).await.unwrap(), listener.accept().await.unwrap().0)
}

#[tokio::test]
async fn a_server_that_reads_only_after_the_stream_has_ended_gets_every_byte() {
    let ((alice, bob), bytes) = (pair(65536).await, random_bytes(200_000, 1));
    let ((mut client, at_entrance), (at_exit, mut server)) =
        tokio::join!(narrow_connection(), narrow_connection());
    let mut at_exit = Some(at_exit);
    let forward = async {
        exit(&bob, move || std::future::ready(Ok(at_exit.take().unwrap()))).await;
        bob.close().await.unwrap();
    };
    let users = async {
        server.shutdown().await.unwrap();
        client.write_all(&bytes).await.and(client.shutdown().await).unwrap();
        while !alice.is_finished() {
            sleep(Duration::from_millis(1)).await;
        }
        (&alice).shutdown().await.unwrap();
        let mut heard = Vec::new();
        server.read_to_end(&mut heard).await.map(|_| heard)
    };
    let (ending, (), heard) = tokio::join!(carry_one(&alice, None, at_entrance), forward, users);
    assert!(matches!(ending, Ok(Ending::Closed)) && heard.unwrap() == bytes);
}
