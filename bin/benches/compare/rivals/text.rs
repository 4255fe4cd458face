//! The comparison's row for text. None of the other tools compresses it with more than run lengths.

use anyhow::Result;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::line::time_of;
use super::transfer::FILE;
use super::{BYTES, DAMAGES, LEAST_SHARE, Round, cell};
use crate::scale::Scale;
use crate::table::count;

pub fn run(scale: Scale) -> Result<()> {
    let (source, bytes) = (tempfile::tempdir()?, scale.of(BYTES));
    std::fs::write(source.path().join(FILE), log(bytes as usize))?;
    let mut rows = cell::rows(&DAMAGES);
    rows.truncate(1);
    let cells: Vec<_> = rows.iter().flatten().collect();
    for round in [Round::Heats, Round::Final] {
        round.hold(&cells, source.path(), time_of(bytes).div_f64(LEAST_SHARE))?;
    }
    let method = format!("As `rivals`, with a generated log of {} bytes for the random file.", count(bytes));
    cell::print_costs("Text on the same line", &method, &rows, bytes);
    Ok(())
}

/// A web server's log, with a random client, page, size and duration in each line.
fn log(length: usize) -> Vec<u8> {
    const PAGES: [&str; 5] = ["GET /status", "GET /readings", "POST /readings", "GET /alarms", "PUT /valves"];
    let (mut random, mut text, mut time) = (StdRng::seed_from_u64(1), String::new(), 0);
    while text.len() < length {
        time += random.random_range(0..4000);
        let clock = format!(
            "{:02}:{:02}:{:02}.{:03}",
            time / 3_600_000,
            time / 60_000 % 60,
            time / 1000 % 60,
            time % 1000
        );
        let page = PAGES.choose(&mut random).expect("there are pages");
        let status = if random.random_bool(0.95) { 200 } else { 404 };
        let [client, item, size, duration] = [40, 500, 9000, 300].map(|most| random.random_range(1..most));
        text += &format!(
            "2025-03-01T{clock}Z INFO 192.0.2.{client} \"{page}/{item}\" {status} {size} bytes in {duration} ms\n"
        );
    }
    text.truncate(length);
    text.into()
}
