//! The share of a line that a file gets. With `--nocapture` these print the manual's figures.

use sayagain_device::*;

use crate::bench::{Bench, random_bytes, transfer};
use crate::board::Board;

/// The mean over three seeds, for a file to the board, from it, or there and back.
fn share(bench: fn(u64) -> Bench, length: usize, mode: u8, memory: usize) -> f64 {
    let share = |seed| {
        let (bench, file) = (bench(seed), random_bytes(length, seed));
        let (mut stored, mut rest) = (Vec::new(), &file[..]);
        let application = |board: &mut Board| match mode {
            SAYAGAIN_RECEIVE if board.store(&mut stored) => drop(board.confirm()),
            SAYAGAIN_RECEIVE => {}
            SAYAGAIN_SEND => board.send(&mut rest),
            _ => board.echo(),
        };
        let sends = Some(&file[..]).filter(|_| mode != SAYAGAIN_SEND);
        let alice = async |line: &mut _| transfer(line, sends, mode != SAYAGAIN_RECEIVE).await.unwrap();
        let run = bench.run(&mut Board::new(mode, memory), application, alice);
        assert!(file == *if mode == SAYAGAIN_RECEIVE { &stored } else { &run.alice });
        assert_eq!(run.endings, [Status::Done as i32]);
        bench.share(length, &run)
    };
    (1..=3).map(share).sum::<f64>() / 3.0
}

/// To the board, and from it.
fn shares(name: &str, bench: fn(u64) -> Bench, length: usize, memory: usize) -> [f64; 2] {
    let shares = [SAYAGAIN_RECEIVE, SAYAGAIN_SEND].map(|mode| share(bench, length, mode, memory));
    println!("{name}, buffer of {memory}: {shares:.3?}");
    shares
}

#[test]
fn with_the_examples_buffer_a_file_gets_most_of_a_long_damaged_wire_either_way() {
    assert!(shares("wire", Bench::wire, 256_000, SAYAGAIN_MEMORY_FAST).iter().all(|&share| share >= 0.85));
}

#[test]
fn with_the_examples_buffer_a_file_comes_back_while_it_is_still_going_out() {
    let share = share(Bench::wire, 256_000, SAYAGAIN_SEND_AND_RECEIVE, SAYAGAIN_MEMORY_FAST);
    println!("wire, there and back: {share:.3}");
    assert!(share >= 0.75);
}

#[test]
fn with_the_examples_buffer_a_file_gets_most_of_a_bus_and_of_a_radio() {
    assert!(shares("bus", Bench::bus, 20_000, SAYAGAIN_MEMORY_FAST).iter().all(|&share| share >= 0.82));
    assert!(shares("radio", Bench::radio, 20_000, SAYAGAIN_MEMORY_FAST).iter().all(|&share| share >= 0.68));
}

#[test]
#[ignore = "takes half a minute"]
fn each_larger_window_gets_more_of_a_long_wire() {
    let shares = [512, 1024, 2048, 4096, 8192].map(Board::size_for).map(|memory| {
        shares("bus", Bench::bus, 20_000, memory);
        shares("radio", Bench::radio, 20_000, memory);
        shares("wire", Bench::wire, 256_000, memory)
    });
    assert!(shares.is_sorted_by(|smaller, larger| smaller[0] < larger[0] && smaller[1] < larger[1]));
}
