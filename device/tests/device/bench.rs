//! A board and the desktop's Alice on a simulated line, in tokio's virtual time.

use std::io::Cursor;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain::transfer::Transfer;
use sayagain::{Cause, Key, Role};
use sayagain_line::{Line, Settings, Side};
use sayagain_proxy::line::{End, Faults, Medium, connect};
use sayagain_proxy::{Recipe, Strategy};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use crate::board::{Board, KEY};

pub fn random_bytes(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub fn settings(seed: u64) -> Settings {
    let mut settings = Settings::with_key(Key::from(KEY).for_streams());
    settings.seed = Some(seed);
    settings
}

#[derive(Clone)]
pub struct Bench {
    pub faults: Faults,
    pub baud: u32,
    pub alice: Settings,
}

/// What Alice came to, how each of the board's sessions ended, and how long the line was in use.
pub struct Run<T> {
    pub alice: T,
    pub endings: Vec<i32>,
    pub busy: Duration,
}

impl Bench {
    /// 115200 baud and 50 ms each way, with one byte in 1,000 changed.
    pub fn wire(seed: u64) -> Bench {
        let faults = Faults::new()
            .baud(115_200)
            .delay(Duration::from_millis(50))
            .change(Recipe::new(Strategy::Random, 1e-3));
        Bench { faults, baud: 115_200, alice: settings(seed) }
    }

    /// 9600 baud, with the same damage. Only Alice is told to take turns.
    pub fn bus(seed: u64) -> Bench {
        let faults = Faults::new().baud(9600).medium(Medium::Bus).change(Recipe::new(Strategy::Random, 1e-3));
        let mut alice = settings(seed);
        alice.half_duplex = true;
        Bench { faults, baud: 9600, alice }
    }

    /// 2400 baud in the air and 9600 at the port, with frames of 58 bytes and a buffer of 512.
    pub fn radio(seed: u64) -> Bench {
        let faults = Faults::new().baud(2400).medium(Medium::Radio).port_baud(9600).port_buffer(512);
        Bench { faults: faults.frame(58).preamble(Duration::from_millis(50)), baud: 2400, ..Bench::bus(seed) }
    }

    /// Runs Alice, and the board with its application until two minutes after she has finished.
    pub fn run<T>(
        &self,
        board: &mut Board,
        mut application: impl FnMut(&mut Board),
        alice: impl AsyncFnOnce(&mut Line<End>) -> T,
    ) -> Run<T> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(async {
            let ([near, far], meter) = connect(self.faults.build(self.alice.seed.unwrap()).unwrap());
            let (mut line, mut endings) = (Line::new(near, Side::Alice, self.alice.clone()), Vec::new());
            let alice = async {
                let result = timeout(Duration::from_secs(5000), alice(&mut line)).await.expect("Alice hangs");
                let busy = meter.busy();
                sleep(Duration::from_secs(120)).await;
                (result, busy)
            };
            let (alice, busy) = tokio::select! {
                biased;
                () = drive(board, far, &mut application, &mut endings) => unreachable!(),
                result = alice => result,
            };
            Run { alice, endings, busy }
        })
    }

    /// The share of the line that so many bytes have got.
    pub fn share<T>(&self, bytes: usize, run: &Run<T>) -> f64 {
        bytes as f64 / (run.busy.as_secs_f64() * f64::from(self.baud) / 10.0)
    }
}

/// The firmware's main loop. It asks for output only at the deadline, and sleeps until then.
async fn drive(
    board: &mut Board,
    line: End,
    application: &mut impl FnMut(&mut Board),
    endings: &mut Vec<i32>,
) {
    let (mut reader, mut writer) = tokio::io::split(line);
    let (start, earlier, mut pending, mut arrived) = (Instant::now(), board.now, Vec::new(), [0; 64]);
    let mut idle_turns = 0;
    loop {
        board.now = earlier + start.elapsed();
        application(board);
        if pending.is_empty() && board.deadline() == 0 {
            pending = board.output();
            application(board);
        }
        endings.extend(board.next());
        let wait = board.deadline();
        idle_turns = if wait == 0 && pending.is_empty() { idle_turns + 1 } else { 0 };
        assert!(idle_turns < 50, "the deadline stays due, and there is nothing to send");
        tokio::select! {
            biased;
            () = std::future::ready(()), if idle_turns > 0 => {}
            count = writer.write(&pending), if !pending.is_empty() => drop(pending.drain(..count.unwrap())),
            count = reader.read(&mut arrived) => {
                board.now = earlier + start.elapsed();
                board.input(&arrived[..count.unwrap()]);
            }
            () = sleep(Duration::from_millis(wait)), if pending.is_empty() => {}
        }
    }
}

/// One transfer of Alice's. It gives what she has received, if she `receives`.
pub async fn transfer(line: &mut Line<End>, sends: Option<&[u8]>, receives: bool) -> Result<Vec<u8>, Cause> {
    let mut transfer = Transfer::new();
    if let Some(bytes) = sends {
        transfer = transfer.send_from(Cursor::new(bytes.to_vec()));
    }
    let (writer, mut reader) = tokio::io::duplex(1 << 20);
    if receives {
        transfer = transfer.receive_into(writer);
    } else {
        drop(writer);
    }
    complete(line, transfer).await?;
    let mut received = Vec::new();
    reader.read_to_end(&mut received).await.unwrap();
    Ok(received)
}

pub async fn complete(line: &mut Line<End>, transfer: Transfer) -> Result<(), Cause> {
    let stream = line.open().await?;
    let result = transfer.run_with_cause(Role::Alice, &stream).await;
    let closed = stream.close().await;
    result?;
    Ok(closed?)
}
