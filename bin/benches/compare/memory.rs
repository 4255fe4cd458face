//! The peak resident size of the real binaries.

use anyhow::{Result, ensure};

use crate::crowd;
use crate::process::{self, Process, same_contents, write_random_file};
use crate::scale::Scale;
use crate::table::{Table, Target, count};

const REPETITIONS: usize = 3;
const FILE_EPSILON: &str = "1e-7";
const MEGABYTE: f64 = 1e6;

pub fn run(scale: Scale) -> Result<()> {
    if !cfg!(target_os = "linux") {
        println!("Memory is read from /proc, which this system lacks, so it was not measured.\n");
        return Ok(());
    }
    let method = format!(
        "The peak resident size (VmHWM). For `sim` on bytes at ε = 1e-4 it is the median of {REPETITIONS} runs. \
        The files cross the proxy at ε = {FILE_EPSILON}, and are compared with their originals."
    );
    let mut table = Table::new("Memory", &method, &["process", "MB"]);
    let rounds = scale.rounds_at(1e-4);
    let (short, long) = (median_peak(rounds)?, median_peak(10 * rounds)?);
    let mut row = |process: String, megabytes: f64, target: Target| {
        table.row([process, target.mark(format!("{megabytes:.1}"), megabytes)]);
    };
    row(format!("`sim`, n = {}", count(rounds)), short, Target::None);
    row(format!("`sim`, n = {}", count(10 * rounds)), long, Target::AtMost(1.1 * short));
    let bytes = scale.of(100_000_000);
    row(format!("the larger party, {} bytes each way", count(bytes)), exchange(bytes)?, Target::AtMost(64.0));
    table.print();
    crowd::run(scale)
}

/// In megabytes. Which pages of the executable are resident varies a little from run to run.
fn median_peak(rounds: u64) -> Result<f64> {
    let mut peaks = [0; REPETITIONS];
    for peak in &mut peaks {
        let flags = ["--noise-epsilon", "1e-4", "--rounds", &rounds.to_string()];
        let sim = Process::start(process::sim().args(flags))?;
        *peak = sim.peak_memory()?;
        sim.finish()?;
    }
    peaks.sort_unstable();
    Ok(peaks[REPETITIONS / 2] as f64 / MEGABYTE)
}

/// The higher of the two parties' peaks, in megabytes.
fn exchange(bytes: u64) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    let [from_alice, to_bob, from_bob, to_alice] = ["a", "b", "c", "d"].map(|name| folder.path().join(name));
    write_random_file(&from_alice, bytes, 1)?;
    write_random_file(&from_bob, bytes, 2)?;

    let (bob, address) =
        Process::listening(process::bob().arg("--send").arg(&from_bob).arg("--receive").arg(&to_bob))?;
    let (_proxy, address) = Process::listening(&mut process::proxy(&address, FILE_EPSILON))?;
    let mut alice = process::alice(&address);
    alice.arg("--send").arg(&from_alice).arg("--receive").arg(&to_alice);
    let alice = Process::start(&mut alice)?;
    let [alices, bobs] = std::thread::scope(|scope| {
        let bob = scope.spawn(|| bob.peak_memory());
        [alice.peak_memory(), bob.join().expect("watching does not panic")]
    });
    alice.verified()?;
    bob.verified()?;
    ensure!(
        same_contents(&from_alice, &to_bob) && same_contents(&from_bob, &to_alice),
        "a file arrived wrong"
    );
    Ok(alices?.max(bobs?) as f64 / MEGABYTE)
}
