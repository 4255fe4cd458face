//! What one-byte turns cost on a line, in bytes and in time.

use sayagain::{Role, Settings, Shape, Wire};
use sayagain_line::Side;
use sayagain_proxy::line::{Faults, connect};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::bench::{Run, Slip, damaged, in_virtual_time, ms, slipping, turns};
use super::slips::{chatter, turns_of_chatter};

fn assert_rates(seeds: std::ops::Range<u64>, cases: &[(u64, f64, f64)]) {
    for &(rounds, damage, floor) in cases {
        let rate = |seed| Run::verified(&turns(rounds, seed), damaged(damage).build(seed).unwrap()).rate();
        let rates: Vec<f64> = seeds.clone().map(rate).collect();
        println!("{rounds} turns at {damage}: {rates:.4?}");
        assert!(rates.iter().all(|&rate| rate >= floor), "{rates:?} at {damage}");
    }
}

#[test]
fn most_bytes_on_the_line_are_the_conversations_with_no_noise_level_given() {
    assert_rates(3..4, &[(1000, 0.0, 0.78), (20_000, 1e-3, 0.92), (20_000, 1e-2, 0.68)]);
}

/// The line's own added bytes come together with the next, which makes them the easier kind.
#[test]
fn the_rate_holds_if_each_added_byte_is_answered_before_the_true_one_arrives() {
    let strays: Vec<_> = (1..10).map(|number| (1499 * number, Slip::Added(ms(number)))).collect();
    let run = Run::verified(&turns(27_000, 1), slipping(Role::Bob, &strays));
    assert!(run.rate() >= 0.93, "{run:?}");
}

/// After a slip in mid-message both parties may speak at once.
#[test]
fn longer_messages_keep_their_rate_on_a_line_with_a_long_delay() {
    let sessions = chatter(&Settings::new().wire(Wire::Line).seed(1), Shape::periodic(64_000, 64, 64));
    let run = Run::of(sessions, damaged(1e-3).delay(ms(100)).build(1).unwrap());
    assert!(run.reports[0].verified && run.rate() >= 0.85, "{run:?}");
}

/// Plain resending takes 244 s and 16.2 s, and bare turns on a clean line 211 s and 13.1 s.
#[test]
fn longer_messages_take_no_longer_than_resending_them() {
    for (delay, seconds) in [(100, 232.0), (1, 16.2)] {
        let sessions = chatter(&Settings::new().wire(Wire::Line).seed(1), Shape::periodic(128_000, 64, 64));
        let run = Run::of(sessions, damaged(1e-3).baud(115_200).delay(ms(delay)).build(1).unwrap());
        assert!(run.reports[0].verified && run.time.as_secs_f64() < seconds, "{run:?}");
    }
}

#[test]
fn no_check_costs_a_round_trip_whether_or_not_the_order_is_known_in_advance() {
    // At this ε, blocks start at 14 rounds or at 100, and so are shorter than many of the messages.
    let settings = Settings::new().wire(Wire::Line).epsilon(0.01).seed(1);
    for (shape, turns) in
        [(Shape::periodic(30_000, 300, 300), 100), (Shape::adaptive(3000), turns_of_chatter(3000))]
    {
        let run = Run::of(chatter(&settings, shape), Faults::new().delay(ms(100)).build(1).unwrap());
        // The opening and the closing take eight turns.
        assert!(run.reports[0].verified && run.time <= ms(100) * (turns + 10), "{turns} turns: {run:?}");
    }
}

#[test]
fn messages_go_bare_again_once_the_line_has_healed() {
    let slips: Vec<_> = (1..8).map(|number| (300 * number, Slip::Lost(1))).collect();
    let sessions = chatter(&Settings::new().wire(Wire::Line).seed(1), Shape::periodic(256_000, 64, 64));
    let run = Run::of(sessions, slipping(Role::Alice, &slips));
    // The later slips hit segments, and so cost no rollback.
    assert!(run.reports[0].verified && run.reports[0].rollbacks <= 3 && run.rate() > 0.96, "{run:?}");
}

#[test]
#[ignore = "takes a minute"]
fn long_conversations_reach_their_rates() {
    assert_rates(1..6, &[(1000, 0.0, 0.78)]);
    assert_rates(
        1..6,
        &[(0.0, 0.98), (1e-4, 0.965), (1e-3, 0.925), (1e-2, 0.7)].map(|(at, floor)| (200_000, at, floor)),
    );
}

#[test]
fn short_turns_take_little_longer_than_bare_ones_and_far_less_than_through_the_stream() {
    let conversation = Run::verified(&turns(4000, 1), damaged(1e-3).build(1).unwrap()).time.as_secs_f64();
    let bare = 4000.0 * (10.0 / 9600.0 + 0.001);
    let stream = in_virtual_time(async {
        let (start, ([near, far], _)) =
            (tokio::time::Instant::now(), connect(damaged(1e-3).build(1).unwrap()));
        let talk = async |end, side| {
            let mut settings = sayagain_line::Settings::default();
            settings.seed = Some(1);
            let mut stream = sayagain_line::open(end, side, settings).await.unwrap();
            for speaker in [Side::Alice, Side::Bob].repeat(2000) {
                if speaker == side { stream.write_u8(7).await } else { stream.read_u8().await.map(drop) }
                    .unwrap();
            }
            stream.close().await.unwrap();
        };
        tokio::join!(talk(near, Side::Alice), talk(far, Side::Bob));
        start.elapsed().as_secs_f64()
    });
    assert!(conversation <= 1.4 * bare && conversation <= stream / 5.0, "{conversation} {bare} {stream}");
}
