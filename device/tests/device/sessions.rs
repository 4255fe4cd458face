//! How sessions go and end, as the firmware and Alice each see it.

use std::time::Duration;

use sayagain::Cause;
use sayagain::transfer::Transfer;
use sayagain_device::*;
use sayagain_line::{Avoid, Error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep};

use crate::bench::{Bench, complete, random_bytes, transfer};
use crate::board::{Board, config};

const DONE: i32 = Status::Done as i32;

#[test]
fn one_transfer_after_another_comes_back_whole_on_any_medium_with_any_buffer() {
    let files = [0, 1, 125, 126, 127, 509, 3000].map(|length| random_bytes(length, 1));
    for bench in [Bench::wire(1), Bench::bus(2), Bench::radio(3)] {
        for memory in [SAYAGAIN_MEMORY_MIN, SAYAGAIN_MEMORY_FAST] {
            let run =
                bench.run(&mut Board::new(SAYAGAIN_SEND_AND_RECEIVE, memory), Board::echo, async |line| {
                    for file in &files {
                        assert!(transfer(line, Some(file), true).await.unwrap() == *file);
                    }
                });
            assert_eq!(run.endings, [DONE; 7]);
        }
    }
}

#[test]
fn the_bare_stream_carries_bytes_both_ways_and_closes() {
    let said = random_bytes(20_000, 1);
    let run = Bench::wire(1).run(
        &mut Board::new(SAYAGAIN_STREAM, SAYAGAIN_MEMORY_MIN),
        Board::echo,
        async |line| {
            let (stream, mut heard) = (line.open().await.unwrap(), Vec::new());
            let (mut reader, mut writer) = (&stream, &stream);
            let write = async { writer.write_all(&said).await.map(|()| stream.finish()) };
            tokio::try_join!(write, reader.read_to_end(&mut heard)).unwrap();
            stream.close().await.map(|()| heard).unwrap()
        },
    );
    assert!(run.alice == said && run.endings == [DONE]);
}

#[test]
fn writes_of_any_size_arrive_in_order() {
    let file = random_bytes(30_000, 1);
    let (mut rest, mut sizes) = (&file[..], (1..50).cycle());
    let application = |board: &mut Board| {
        while let Ok(taken @ 1..) = board.write(&rest[..rest.len().min(sizes.next().unwrap())]) {
            rest = &rest[taken..];
        }
        if rest.is_empty() {
            board.close();
        }
    };
    let mut board = Board::new(SAYAGAIN_SEND, SAYAGAIN_MEMORY_MIN);
    let run = Bench::wire(1).run(&mut board, application, async |line| transfer(line, None, true).await);
    assert!(run.alice.unwrap() == file);
}

#[test]
fn the_sender_succeeds_only_once_the_application_has_confirmed() {
    let (file, storing) = (random_bytes(2000, 1), Duration::from_secs(100));
    let mut stored = Vec::new();
    let application = |board: &mut Board| {
        if !board.store(&mut stored) {
            assert_eq!(board.confirm(), Status::ErrorOutOfTurn as i32);
        } else if board.now > storing {
            board.confirm();
        }
    };
    let run = Bench::wire(1).run(
        &mut Board::new(SAYAGAIN_RECEIVE, SAYAGAIN_MEMORY_MIN),
        application,
        async |line| {
            let start = Instant::now();
            transfer(line, Some(&file), false).await.map(|_| start.elapsed())
        },
    );
    assert!(run.alice.unwrap() > storing && stored == file && run.endings == [DONE]);
}

#[test]
fn the_sender_fails_if_the_application_gives_up_in_place_of_confirming() {
    for bench in [Bench::wire(1), Bench::bus(1)] {
        let application = |board: &mut Board| {
            if board.store(&mut Vec::new()) {
                board.abort();
            }
        };
        let mut board = Board::new(SAYAGAIN_RECEIVE, SAYAGAIN_MEMORY_MIN);
        let run =
            bench.run(&mut board, application, async |line| transfer(line, Some(b"image"), false).await);
        assert!(matches!(run.alice, Err(Cause::Other(sayagain::Error::PeerFailed))), "{:?}", run.alice);
        assert_eq!(run.endings, [Status::ErrorAborted as i32]);
    }
}

#[test]
fn the_size_of_a_file_is_known_before_its_data_and_a_pause_in_reading_loses_nothing() {
    let (directory, file) = (tempfile::tempdir().unwrap(), random_bytes(30_000, 1));
    let path = directory.path().join("image");
    std::fs::write(&path, &file).unwrap();
    let (mut size, mut stored) = (-1, Vec::new());
    let application = |board: &mut Board| {
        // The board erases its flash for longer than the timeout.
        if board.now < Duration::from_secs(90) {
            size = board.info().incoming_size;
        } else if board.store(&mut stored) {
            board.confirm();
        }
    };
    let alice = async |line: &mut _| complete(line, Transfer::new().send_file(&path).unwrap()).await;
    let run = Bench::wire(1).run(&mut Board::new(SAYAGAIN_RECEIVE, SAYAGAIN_MEMORY_FAST), application, alice);
    assert!(run.alice.is_ok() && size == 30_000 && stored == file);
}

#[test]
fn a_wrong_key_or_none_is_named_at_both_ends_and_the_right_one_then_works() {
    let mut board = Board::example();
    let cases = [(Some([1; 32]), Status::ErrorWrongKey), (None, Status::ErrorPeerHasNoKey)];
    for (key, status) in cases {
        let mut bench = Bench::wire(1);
        bench.alice.key = key;
        let run = bench.run(&mut board, Board::echo, async |line| line.open().await.err());
        assert!(matches!(
            (key, run.alice),
            (Some(_), Some(Error::WrongKey)) | (None, Some(Error::NoKeyHere))
        ));
        assert_eq!(run.endings, [status as i32]);
    }
    let run =
        Bench::wire(2).run(&mut board, Board::echo, async |line| transfer(line, Some(b"hi"), true).await);
    assert_eq!(run.alice.unwrap(), b"hi");
}

#[test]
fn a_released_peer_is_refused_since_it_cannot_be_told_the_limits() {
    let recording = include_str!("../../../tests/recordings/stream.alice.hex");
    let digits = String::from_iter(
        recording.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace),
    );
    let bytes = (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap());
    let mut board = Board::example();
    board.input(&Vec::from_iter(bytes));
    assert!(!board.output().is_empty());
    while !board.output().is_empty() {}
    assert_eq!(board.state(), Status::ErrorVersion as i32);
}

#[test]
fn a_sender_hears_of_the_boards_limit_and_the_board_of_the_receivers() {
    let file = random_bytes(100_000, 1);
    let mut board =
        Board::try_new(Config { receive_limit: 5000, ..config(SAYAGAIN_RECEIVE) }, SAYAGAIN_MEMORY_FAST)
            .unwrap();
    let mut stored = Vec::new();
    let application = |board: &mut Board| assert!(!board.store(&mut stored));
    let run =
        Bench::wire(1).run(&mut board, application, async |line| transfer(line, Some(&file), false).await);
    assert!(matches!(run.alice, Err(Cause::OverPeerLimit(5000))), "{:?}", run.alice);
    assert!(stored.len() <= 5000);
    assert_eq!(run.endings, [Status::ErrorTooLarge as i32]);

    let (mut board, mut rest) = (Board::new(SAYAGAIN_SEND, SAYAGAIN_MEMORY_FAST), &file[..]);
    let alice = async |line: &mut _| {
        complete(line, Transfer::new().receive_into(tokio::io::sink()).limit(5000)).await
    };
    let run = Bench::wire(1).run(&mut board, |board| board.send(&mut rest), alice);
    assert!(run.alice.is_err() && run.endings == [Status::ErrorTooLargeForPeer as i32]);
}

#[test]
fn a_peer_that_wants_another_direction_is_told_so() {
    let run = Bench::wire(1)
        .run(&mut Board::example(), Board::echo, async |line| transfer(line, Some(b"hi"), false).await);
    let failure = run.alice.unwrap_err();
    assert!(failure.to_string().contains("alice expects none"), "{failure}");
    assert_eq!(run.endings, [Status::ErrorMismatch as i32]);
}

#[test]
fn after_a_reset_in_mid_file_alice_says_so_and_her_next_try_works() {
    for (bench, reset_at) in [(Bench::wire(1), 2), (Bench::bus(1), 10)] {
        let (file, mut reset_at) = (random_bytes(50_000, 1), Some(Duration::from_secs(reset_at)));
        let application = |board: &mut Board| {
            if reset_at.take_if(|&mut time| board.now > time).is_some() {
                let (config, now) =
                    (Config { context: 1 as _, ..config(SAYAGAIN_SEND_AND_RECEIVE) }, board.now);
                *board = Board::try_new(config, SAYAGAIN_MEMORY_FAST).unwrap();
                board.now = now;
            }
            board.echo();
        };
        let run = bench.run(&mut Board::example(), application, async |line| {
            let failure = transfer(line, Some(&file), true).await.unwrap_err();
            assert!(failure.to_string().contains("restarted"), "{failure}");
            transfer(line, Some(&file), true).await.unwrap()
        });
        assert!(run.alice == file);
    }
}

#[test]
fn a_board_waits_for_ever_for_a_peer_but_not_for_one_that_has_gone() {
    let mut bench = Bench::wire(1);
    bench.faults = bench.faults.outage(Duration::from_secs(1002), Duration::from_secs(9999));
    let run = bench.run(&mut Board::example(), Board::echo, async |line| {
        sleep(Duration::from_secs(1000)).await;
        transfer(line, Some(&random_bytes(100_000, 1)), true).await
    });
    assert!(run.alice.is_err() && run.endings == [Status::ErrorTimedOut as i32]);
}

#[test]
fn packets_still_fit_when_as_many_values_are_avoided_as_can_be() {
    let (avoid, file) = (Vec::from_iter(0..Avoid::MOST as u8), random_bytes(20_000, 1));
    let config =
        Config { avoid: avoid.as_ptr(), avoid_count: avoid.len(), ..config(SAYAGAIN_SEND_AND_RECEIVE) };
    let mut bench = Bench::wire(1);
    bench.alice.avoid = Avoid::new(avoid.iter().copied()).unwrap();
    let mut board = Board::try_new(config, SAYAGAIN_MEMORY_FAST).unwrap();
    board.input(b"junk, which draws an answer");
    let answer = (0..10).flat_map(|second| {
        board.now = Duration::from_secs(second);
        board.output()
    });
    assert!(answer.min().unwrap() >= Avoid::MOST as u8);
    let run = bench.run(&mut board, Board::echo, async |line| transfer(line, Some(&file), true).await);
    assert!(run.alice.unwrap() == file);
}
