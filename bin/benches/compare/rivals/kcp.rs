//! A file transfer by KCP over standard input and output. The file's length comes first.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use kcp::Kcp;
use rustix::event::{PollFd, PollFlags, poll};

use super::line::{DELAY, time_of};
use super::slip::{self, Unframer};

/// The shortest interval that KCP takes.
const TICK: Duration = Duration::from_millis(10);
/// The sender stays this far ahead of the line. With no long queue before it a resend is prompt,
/// and the window can be so wide that it never holds the sender up.
const LEAD: Duration = Duration::from_millis(25);
const WINDOW: u16 = 1024;
/// KCP's timeout until something has been acknowledged, in units of its clock. It cannot be set.
const FIRST_TIMEOUT: u32 = 200;

pub fn play(part: &[&str]) -> Result<()> {
    let line = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let busy_until = Cell::new(Instant::now());
    let end = End::new(Transmitter { line: &line, busy_until: &busy_until });
    match part {
        ["send", path, mtu, resend] => end.send(&std::fs::read(path)?, mtu.parse()?, resend.parse()?),
        ["send-in-turns", path, mtu, timeout] => {
            end.send_in_turns(&std::fs::read(path)?, mtu.parse()?, Duration::from_millis(timeout.parse()?))
        }
        ["receive", path] => end.receive(path),
        _ => bail!("KCP has no part {part:?}"),
    }
}

/// Frames each write, and works out when the line will have sent it.
#[derive(Clone, Copy)]
struct Transmitter<'a> {
    line: &'a File,
    busy_until: &'a Cell<Instant>,
}

impl Write for Transmitter<'_> {
    fn write(&mut self, datagram: &[u8]) -> io::Result<usize> {
        let frame = slip::frame(datagram);
        self.busy_until.set(self.busy_until.get().max(Instant::now()) + time_of(frame.len() as u64));
        self.line.write_all(&frame).map(|()| datagram.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct End<'a> {
    kcp: Kcp<Transmitter<'a>>,
    transmitter: Transmitter<'a>,
    unframer: Unframer,
    start: Instant,
    /// The unit of the clock that KCP is given.
    unit: Duration,
}

impl<'a> End<'a> {
    fn new(transmitter: Transmitter<'a>) -> End<'a> {
        let mut kcp = Kcp::new(1, transmitter);
        // KCP's fastest mode: no congestion control, and timeouts that grow slowly.
        kcp.set_nodelay(true, TICK.as_millis() as i32, 0, true);
        kcp.set_wndsize(WINDOW, WINDOW);
        End {
            kcp,
            transmitter,
            unframer: Unframer::default(),
            start: Instant::now(),
            unit: Duration::from_millis(1),
        }
    }

    /// A segment is sent again once `resend` later ones are acknowledged.
    fn send(mut self, file: &[u8], mtu: usize, resend: u32) -> Result<()> {
        self.kcp.set_mtu(mtu)?;
        self.kcp.set_fast_resend(resend);
        // Long enough for a segment that waits behind a resent one.
        let round_trip = 2 * (DELAY + time_of(mtu as u64) + LEAD);
        self.kcp.set_rx_minrto(round_trip.as_millis() as u32);

        // That timeout applies only once something has been acknowledged.
        self.kcp.send(&(file.len() as u64).to_le_bytes())?;
        self.drain()?;
        for segment in file.chunks(self.kcp.mss()) {
            while self.transmitter.busy_until.get() > Instant::now() + LEAD {
                self.listen()?;
            }
            self.kcp.send(segment)?;
            self.flush()?;
        }
        self.drain()
    }

    /// Waits for each segment's acknowledgement before it sends the next, as a half-duplex link needs.
    fn send_in_turns(mut self, file: &[u8], mtu: usize, timeout: Duration) -> Result<()> {
        self.kcp.set_mtu(mtu)?;
        // A slower clock stretches the first timeout too, which would else resend into the answer.
        self.unit = timeout / FIRST_TIMEOUT;
        self.kcp.set_rx_minrto(FIRST_TIMEOUT);
        let stream = [&(file.len() as u64).to_le_bytes(), file].concat();
        for segment in stream.chunks(self.kcp.mss()) {
            self.kcp.send(segment)?;
            self.drain()?;
        }
        Ok(())
    }

    /// Goes on acknowledging until the line closes.
    fn receive(mut self, path: &str) -> Result<()> {
        let (mut heard, mut message) = (Vec::new(), vec![0; 1 << 16]);
        loop {
            self.listen()?;
            while let Ok(length) = self.kcp.recv(&mut message) {
                heard.extend(&message[..length]);
                if let Some((&length, file)) = heard.split_first_chunk()
                    && u64::from_le_bytes(length) == file.len() as u64
                {
                    std::fs::write(path, file)?;
                }
            }
        }
    }

    fn drain(&mut self) -> Result<()> {
        self.flush()?;
        while self.kcp.wait_snd() > 0 {
            self.listen()?;
        }
        Ok(())
    }

    /// Takes in what arrives within a tick, and sends what is then due.
    fn listen(&mut self) -> Result<()> {
        let mut line = self.transmitter.line;
        if poll(&mut [PollFd::new(line, PollFlags::IN)], Some(&TICK.try_into()?))? > 0 {
            let mut bytes = [0; 4096];
            let length = line.read(&mut bytes)?;
            ensure!(length > 0, "the line has closed");
            for datagram in bytes[..length].iter().filter_map(|&byte| self.unframer.push(byte)) {
                self.kcp.input(&datagram)?;
            }
        }
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        self.kcp.update(self.start.elapsed().div_duration_f64(self.unit) as u32)?;
        Ok(self.kcp.flush()?)
    }
}
