//! The same comparison on links that carry one direction at a time: a bus and two pairs of radios.

mod settings;

use std::process::Command;
use std::time::Duration;

use anyhow::Result;

use super::cell;
use super::transfer::{FILE, Link};
use crate::process::{self, Process, write_random_file};
use crate::scale::Scale;
use crate::table::count;

const BYTES: u64 = 20_000;
/// A transfer is stopped after this long.
const LIMIT: Duration = Duration::from_secs(200);
/// Transfers start this far apart, since starting in a crowd can cost tenths of a second.
const STAGGER: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
enum HalfDuplex {
    Bus,
    NoisyBus,
    SlowRadio,
    LossyRadio,
    FastRadio,
}

use HalfDuplex::{Bus, FastRadio, LossyRadio, NoisyBus, SlowRadio};

impl HalfDuplex {
    const ALL: [HalfDuplex; 5] = [Bus, NoisyBus, SlowRadio, LossyRadio, FastRadio];

    /// The speed on the bus or in the air.
    fn baud(self) -> u32 {
        match self {
            Bus | NoisyBus => 9600,
            SlowRadio | LossyRadio => 2400,
            FastRadio => 19_200,
        }
    }

    /// The proxy's other flags.
    fn flags(self) -> String {
        match self {
            Bus | NoisyBus => "--medium bus".into(),
            SlowRadio => "--medium radio --port-baud 9600 --buffer 512 --frame 58 --preamble 50".into(),
            LossyRadio => SlowRadio.flags() + " --frame-loss 0.05",
            FastRadio => "--medium radio --port-baud 57600 --buffer 512 --frame 128 --preamble 5".into(),
        }
    }
}

impl Link for HalfDuplex {
    const HEADING: &str = "link";
    /// The greetings of two programs that start together would collide.
    const HEAD_START: Duration = Duration::from_millis(1500);

    fn name(self) -> String {
        let name = match self {
            Bus => "bus, 9600 baud",
            NoisyBus => "the same at 1e-3",
            SlowRadio => "radio, air 2400",
            LossyRadio => "the same with 5% of frames lost",
            FastRadio => "radio, air 19200",
        };
        name.into()
    }

    fn proxy(self, address: &str) -> Command {
        let mut proxy = process::proxy(address, if matches!(self, NoisyBus) { "1e-3" } else { "0" });
        proxy.args(format!("--wire line --baud {} {}", self.baud(), self.flags()).split(' '));
        proxy
    }

    fn time_of(self, bytes: u64) -> Duration {
        Duration::from_secs(10 * bytes) / self.baud()
    }
}

pub fn run(scale: Scale) -> Result<()> {
    let (source, bytes) = (tempfile::tempdir()?, scale.of(BYTES));
    let (source, key) = (source.path(), source.path().join("key"));
    write_random_file(&source.join(FILE), bytes, 1)?;
    Process::start(Command::new(env!("CARGO_BIN_EXE_sayagain")).arg("keygen").arg(&key))?.finish()?;

    let rows = cell::rows(&HalfDuplex::ALL);
    let mut trials = Vec::new();
    for cell in rows.iter().flatten() {
        trials.extend(settings::of(cell.tool, cell.link, &key)?.into_iter().map(|setting| (cell, setting)));
    }
    // All run at once, since each takes little of a core. The slowest start first.
    trials.sort_by_key(|(cell, _)| cell.link.baud());
    std::thread::scope(|scope| {
        let mut running = Vec::new();
        for (cell, setting) in trials {
            running.push(scope.spawn(move || cell.attempt(setting, source, LIMIT)));
            std::thread::sleep(STAGGER);
        }
        running.into_iter().try_for_each(|trial| trial.join().expect("no trial panics"))
    })?;

    let method = format!(
        "A random file of {} bytes through `proxy` in real time, with the same seed for every tool. The slow radio \
        is `{}`, and the fast one `{}`. sayagain has `--half-duplex` and a key. The receiver starts first. A cell \
        has the share of the speed on the bus or in the air, the seconds until the file is whole and the sender \
        has exited, and the bytes sent both ways. A dash means that no setting delivered the file within {} s.",
        count(bytes),
        SlowRadio.flags(),
        FastRadio.flags(),
        LIMIT.as_secs()
    );
    cell::print("Beside other tools on a bus and on radios", &method, &rows, bytes);
    Ok(())
}
