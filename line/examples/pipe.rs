//! Sends numbered lines over a link that loses one byte in 500, and prints what that cost.
//!
//! Run it with `cargo run -p sayagain-line --example pipe`.

use std::io;

use sayagain_line::{Settings, Side, open};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, DuplexStream, duplex, split};

const LINES: usize = 10_000;

/// Two ends, and a task between them that loses bytes one way.
fn bad_link() -> (DuplexStream, DuplexStream) {
    let ((near, left), (right, far)) = (duplex(4096), duplex(4096));
    let ((mut from_near, mut to_near), (mut from_far, mut to_far)) = (split(left), split(right));
    tokio::spawn(async move { tokio::io::copy(&mut from_far, &mut to_near).await });
    tokio::spawn(async move {
        while let Ok(byte) = from_near.read_u8().await {
            if !rand::random_bool(0.002) && to_far.write_u8(byte).await.is_err() {
                break;
            }
        }
    });
    (near, far)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let ((near, far), settings) = (bad_link(), Settings::with_key(rand::random()));
    let (alice, bob) =
        tokio::try_join!(open(near, Side::Alice, settings.clone()), open(far, Side::Bob, settings))?;

    let send = async {
        for number in 0..LINES {
            (&alice).write_all(format!("line {number}\n").as_bytes()).await?;
        }
        io::Result::Ok(alice.close().await?)
    };
    let receive = async {
        let (mut lines, mut count) = (BufReader::new(&bob).lines(), 0);
        while let Some(line) = lines.next_line().await? {
            assert_eq!(line, format!("line {count}"));
            count += 1;
        }
        bob.close().await?;
        Ok(count)
    };
    let ((), count) = tokio::try_join!(send, receive)?;

    let seen = bob.statistics();
    println!(
        "{count} lines arrived in order: {} bytes, in {} on the line",
        seen.bytes_received, seen.line_bytes_received
    );
    println!("{} packets were repaired, and {} sent again", seen.repaired(), seen.lost());
    Ok(())
}
