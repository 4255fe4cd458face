//! Two streams on a simulated bus, radio or wire, in tokio's virtual time.

use std::time::Duration;

use sayagain_line::{Error, Line, Statistics, Stream};
use sayagain_proxy::line::{Counts, Faults, Medium, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout};

use crate::bench::{SIDES, random_bytes, seconds, settings};

#[derive(Clone, Debug)]
pub struct Link {
    pub faults: Faults,
    pub baud: u32,
    /// Which of the two ends is told to take turns.
    pub half_duplex: [bool; 2],
    pub timeout: Option<Duration>,
}

/// What a session came to.
pub struct Run<T> {
    pub results: [Result<T, Error>; 2],
    pub statistics: [Statistics; 2],
    pub counts: Counts,
    pub busy: Duration,
}

impl Link {
    pub fn wire(baud: u32) -> Link {
        Link { faults: Faults::new().baud(baud), baud, half_duplex: [false; 2], timeout: None }
    }

    pub fn bus(baud: u32) -> Link {
        Link { half_duplex: [true; 2], ..Link::wire(baud).with(|faults| faults.medium(Medium::Bus)) }
    }

    /// With a buffer of 512 bytes.
    pub fn radio(air: u32, port: u32, frame: usize, preamble_ms: u64) -> Link {
        Link::bus(air).with(|faults| {
            let faults = faults.medium(Medium::Radio).port_baud(port).port_buffer(512);
            faults.frame(frame).preamble(Duration::from_millis(preamble_ms))
        })
    }

    pub fn slow_radio() -> Link {
        Link::radio(2400, 9600, 58, 50)
    }

    pub fn fast_radio() -> Link {
        Link::radio(19_200, 57_600, 128, 5)
    }

    pub fn with(self, change: impl FnOnce(Faults) -> Faults) -> Link {
        Link { faults: change(self.faults), ..self }
    }

    /// Opens both streams, gives each to `party` with its side's index, and closes them.
    pub fn run<T>(&self, seed: u64, party: impl AsyncFn(usize, &Stream) -> std::io::Result<T>) -> Run<T> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(async {
            let ([near, far], meter) = connect(self.faults.build(seed).unwrap());
            let end = async |side: usize, link| {
                let mut settings = settings(seed);
                settings.half_duplex = self.half_duplex[side];
                settings.timeout = self.timeout.unwrap_or(settings.timeout);
                let mut line = Line::new(link, SIDES[side], settings);
                let session = async {
                    let stream = line.open().await?;
                    let result = party(side, &stream).await?;
                    stream.close().await.map(|()| result)
                };
                (timeout(seconds(50_000.0), session).await.expect("the session hangs"), line.statistics())
            };
            let (alice, bob) = tokio::join!(end(0, near), end(1, far));
            let (counts, busy) = (meter.counts().into_iter().sum(), meter.busy());
            Run { results: [alice.0, bob.0], statistics: [alice.1, bob.1], counts, busy }
        })
    }

    /// Has each side send so many random bytes. Each gives the time at which it had all of the peer's.
    pub fn transfer(&self, sizes: [usize; 2], seed: u64) -> Run<Duration> {
        let says = [0, 1].map(|side| random_bytes(sizes[side], seed + side as u64));
        self.run(seed, async |side, mut stream| {
            let (start, mut heard, mut writer) = (Instant::now(), Vec::new(), stream);
            let write = async { writer.write_all(&says[side]).await.map(|()| writer.finish()) };
            let read = async { stream.read_to_end(&mut heard).await.map(|_| start.elapsed()) };
            let ((), time) = tokio::try_join!(write, read)?;
            assert!(heard == says[1 - side]);
            Ok(time)
        })
    }

    /// The share of the line that these bytes get together, as the mean of five seeds.
    pub fn goodput(&self, sizes: [usize; 2]) -> f64 {
        let share = |seed| {
            let run = self.transfer(sizes, seed);
            assert!(run.results.iter().all(Result::is_ok), "{:?}", run.results);
            (sizes[0] + sizes[1]) as f64 / (run.busy.as_secs_f64() * f64::from(self.baud) / 10.0)
        };
        (1..=5).map(share).sum::<f64>() / 5.0
    }

    /// Has each side write so many messages of `size` bytes a second, for 40 seconds, by one clock.
    /// Each gives the median wait of those that it read.
    pub fn messages(&self, size: usize, rates: [u32; 2], seed: u64) -> Run<Duration> {
        let start = std::cell::OnceCell::new();
        self.run(seed, async |side, mut stream| {
            let start = *start.get_or_init(|| Instant::now() + seconds(5.0));
            let times = |side: usize| {
                (0..40 * rates[side]).map(move |index| start + seconds(1.0) * index / rates[side])
            };
            let (mut waits, mut writer) = (Vec::new(), stream);
            let write = async {
                for time in times(side) {
                    sleep_until(time).await;
                    writer.write_all(&vec![7; size]).await?;
                }
                std::io::Result::Ok(())
            };
            let read = async {
                for time in times(1 - side) {
                    stream.read_exact(&mut vec![0; size]).await?;
                    waits.push(time.elapsed());
                }
                Ok(())
            };
            tokio::try_join!(write, read)?;
            waits.sort();
            Ok(waits.get(waits.len() / 2).copied().unwrap_or_default())
        })
    }

    /// Has the two sides say one byte in turn, so many times in all.
    pub fn ping_pong(&self, messages: usize, seed: u64) -> Run<()> {
        self.run(seed, async |side, mut stream| {
            for index in 0..messages {
                if index % 2 == side {
                    stream.write_u8(index as u8).await?;
                } else {
                    assert_eq!(stream.read_u8().await?, index as u8);
                }
            }
            Ok(())
        })
    }
}
