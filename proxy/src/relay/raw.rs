//! Relays the `raw` wire. Only one party speaks at a time, so bytes arrive in the order of rounds.

use sayagain::wire::PREAMBLE_MAGIC;
use sayagain::{Alphabet, Error, Role, Wire};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::monitor::Monitor;
use crate::Channel;

/// Carries bytes until nobody is left to hear them.
pub async fn carry<S>(
    streams: &mut [S; 2],
    channel: &mut Channel<'_>,
    monitor: &mut Monitor,
) -> Result<(), Error>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    channel.begin(Alphabet::BYTES);
    let mut buffers = [vec![0; 8192], vec![0; 8192]];
    let mut first_bytes: [Vec<u8>; 2] = Default::default();
    let mut open = [true; 2];
    loop {
        let ([alice, bob], [from_alice, from_bob]) = (&mut *streams, &mut buffers);
        let either = async {
            tokio::select! {
                biased;
                count = alice.read(from_alice), if open[Role::Alice] => Ok((Role::Alice, count?)),
                count = bob.read(from_bob), if open[Role::Bob] => Ok((Role::Bob, count?)),
            }
        };
        let (speaker, count) = monitor.wait(either).await?;
        let bytes = &mut buffers[speaker][..count];
        if bytes.is_empty() {
            open[speaker] = false;
            // A party to a session has finished listening too. Any other program may await an answer.
            if open == [false; 2] || monitor.tap.public().is_some() {
                return Ok(());
            }
            monitor.wait(async { Ok(streams[speaker.peer()].shutdown().await?) }).await?;
            continue;
        }

        let first = &mut first_bytes[speaker];
        first.extend(bytes.iter().take(PREAMBLE_MAGIC.len() - first.len()));
        if *first == PREAMBLE_MAGIC {
            return Err(Error::WrongWire(Wire::Raw));
        }
        for byte in bytes.iter_mut() {
            monitor.tap.observe(Some((*byte).into()));
            *byte = channel.carry(speaker, (*byte).into()) as u8;
        }
        monitor.note(channel);
        let listener = &mut streams[speaker.peer()];
        monitor.wait(async { Ok(listener.write_all(bytes).await.and(listener.flush().await)?) }).await?;
    }
}
