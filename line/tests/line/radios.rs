//! The stream on buses and radios, behind small buffers, and with small messages.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_line::Error;
use sayagain_proxy::{Recipe, Strategy};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::sleep;

use crate::bench::seconds;
use crate::links::Link;

const FILE: [usize; 2] = [20_000, 0];

pub fn noisy(link: Link, chance: f64) -> Link {
    link.with(|faults| faults.change(Recipe::new(Strategy::Random, chance)))
}

pub fn small_buffer() -> Link {
    Link::wire(19_200).with(|faults| faults.port_baud(57_600).port_buffer(512))
}

#[test]
fn a_file_gets_most_of_a_bus_or_a_radio_whichever_side_sends_it() {
    for (link, floor) in [
        (Link::bus(9600), 0.94),
        (noisy(Link::bus(9600), 1e-3), 0.87),
        (Link::bus(1200), 0.9),
        (Link::slow_radio(), 0.74),
        (Link::slow_radio().with(|faults| faults.frame_loss(0.05)), 0.54),
        (Link::fast_radio(), 0.84),
        (small_buffer(), 0.80),
    ] {
        let goodputs = [link.goodput(FILE), link.goodput([0, FILE[0]])];
        assert!(goodputs.iter().all(|&goodput| goodput > floor), "{goodputs:?} on {link:?}");
    }
}

#[test]
fn the_size_of_any_small_buffer_is_found_after_an_exchange_such_as_a_transfer_starts_with() {
    for buffer in [200, 256, 400, 512, 700, 1024] {
        let run =
            small_buffer().with(|faults| faults.port_buffer(buffer)).run(1, async |side, mut stream| {
                stream.write_all(&[1; 10]).await?;
                stream.read_exact(&mut [0; 10]).await?;
                stream.write_all(&vec![1; FILE[side]]).await?;
                stream.finish();
                stream.read_to_end(&mut Vec::new()).await
            });
        let goodput = FILE[0] as f64 / 1920.0 / run.busy.as_secs_f64();
        assert!(run.results.iter().all(Result::is_ok) && goodput > 0.76, "{goodput} with {buffer} bytes");
    }
}

#[test]
fn small_messages_wait_little_even_when_they_fill_half_the_line() {
    for (link, rates, longest) in [
        (Link::bus(9600), [3, 1], 0.2),
        (Link::bus(1200), [3, 0], 1.5),
        (Link::slow_radio(), [3, 0], 1.2),
        (Link::fast_radio(), [3, 0], 0.2),
        (Link::wire(1200), [3, 0], 1.0),
    ] {
        for rates in [rates, [rates[1], rates[0]]] {
            let waits = link.messages(22, rates, 1).results.map(Result::unwrap);
            assert!(waits.iter().all(|&wait| wait < seconds(longest)), "{waits:?} at {rates:?} on {link:?}");
        }
    }
}

#[test]
fn small_messages_cost_few_bytes() {
    let ping_pong = Link::wire(9600).ping_pong(1000, 1).counts.sent as f64 / 1000.0;
    let one_way = Link::wire(9600).messages(22, [3, 0], 1).counts.sent as f64 / 120.0;
    assert!(ping_pong < 27.0 && one_way < 56.0, "{ping_pong} and {one_way}");
}

#[test]
fn both_directions_share_a_bus_evenly() {
    let link = Link::bus(9600);
    let [first, second] = link.transfer([100_000; 2], 1).results.map(Result::unwrap);
    assert!(first.abs_diff(second) < first / 8, "{first:?} and {second:?}");
    assert!(link.goodput([20_000; 2]) > 0.93);
}

#[test]
fn an_end_that_was_not_told_to_take_turns_follows_the_other() {
    for half_duplex in [[true, false], [false, true]] {
        for (link, floor) in [(Link::bus(9600), 0.88), (Link::bus(300), 0.5), (Link::slow_radio(), 0.68)] {
            let link = Link { half_duplex, ..link };
            assert!(link.transfer([10, 10], 1).statistics.iter().all(|end| end.half_duplex));
            assert!(link.goodput(FILE) > floor, "{} on {link:?}", link.goodput(FILE));
        }
    }
}

#[test]
fn a_heavily_damaged_bus_opens_even_if_only_one_end_was_told_to_take_turns() {
    // With a tenth of the bytes damaged, one or two sessions in a hundred time out.
    for (half_duplex, damage, most) in
        [([true, true], 0.1, 1), ([true, false], 5e-2, 0), ([false, true], 5e-2, 0)]
    {
        let link = Link { half_duplex, ..noisy(Link::bus(9600), damage) };
        let failed = Vec::from_iter(
            (0..30).filter(|&seed| link.transfer([10, 10], seed).results.iter().any(Result::is_err)),
        );
        assert!(failed.len() <= most, "{half_duplex:?}: seeds {failed:?}");
    }
}

#[test]
fn an_idle_half_duplex_link_carries_only_keep_alives() {
    for link in [Link::bus(9600), Link::slow_radio()] {
        let run = link.run(1, async |_, _| {
            sleep(seconds(600.0)).await;
            Ok(())
        });
        assert!(run.results.iter().all(Result::is_ok));
        assert!(run.counts.sent < 600 * 20 && run.counts.collisions <= 2, "{:?}", run.counts);
    }
}

#[test]
fn an_abort_waits_for_its_turn_and_so_arrives() {
    for link in [Link::bus(9600), Link::slow_radio()] {
        let run = link.run(1, async |side, mut stream| {
            if side == 0 {
                return stream.write_all(&[0; 100_000]).await;
            }
            stream.read_exact(&mut [0; 5000]).await?;
            stream.abort().await;
            Ok(())
        });
        assert!(matches!(run.results, [Err(Error::Aborted), Err(Error::Stopped)]), "{:?}", run.results);
    }
}

#[test]
fn collisions_are_told_from_noise_when_nobody_takes_turns() {
    let seems_to_collide = |link: Link, seed| {
        Link { half_duplex: [false; 2], ..link }
            .transfer(FILE, seed)
            .statistics
            .iter()
            .any(|end| end.seems_to_collide)
    };
    for seed in 1..=3 {
        for link in [Link::bus(9600), Link::bus(115_200), Link::slow_radio(), Link::fast_radio()] {
            assert!(seems_to_collide(link.clone(), seed), "{link:?}");
        }
        for link in [noisy(Link::wire(9600), 1e-2), noisy(Link::wire(115_200), 3e-2), small_buffer()] {
            assert!(!seems_to_collide(link.clone(), seed), "{link:?}");
        }
    }
}

/// A bus, a radio or a wire behind a small buffer, with some of the troubles that such links have.
fn any_link(rng: &mut ChaCha8Rng) -> Link {
    let baud = [300, 1200, 2400, 9600, 19_200, 57_600, 115_200][rng.random_range(0..7)];
    let (port, buffer) = (baud * rng.random_range(1..=8), [200, 256, 512, 2048][rng.random_range(0..4)]);
    // A frame at 300 baud takes up to two seconds.
    let frame = [32, 58, 128, 200][rng.random_range(0..if baud == 300 { 2 } else { 4 })];
    let frame_loss = [0.0, 0.01, 0.05][rng.random_range(0..3)];
    let link = match rng.random_range(0..5) {
        0 | 1 => Link::bus(baud),
        2 => Link::wire(baud).with(|faults| faults.port_baud(port).port_buffer(buffer)),
        // At 300 baud one exchange over a radio can take half of the default timeout.
        _ => Link {
            timeout: (baud == 300).then(|| seconds(90.0)),
            ..Link::radio(baud, port, frame, [0, 5, 50, 300][rng.random_range(0..4)])
        }
        .with(|faults| faults.port_buffer(buffer).frame_loss(frame_loss)),
    };
    // An echo garbles what the peer sends at the same time, so it makes any link half duplex.
    let echoes = rng.random_ratio(1, 4);
    let link = noisy(link, [0.0, 0.0, 1e-4, 1e-3][rng.random_range(0..4)]).with(|faults| {
        let delay = Duration::from_millis([0, 0, 2, 20][rng.random_range(0..4)]);
        faults.delay(delay).echo(echoes).stray(rng.random_ratio(1, 4).then_some(0))
    });
    let told = [[true, true], [true, true], [true, false], [false, true]][rng.random_range(0..4)];
    Link { half_duplex: told.map(|told| told && (link.half_duplex[0] || echoes)), ..link }
}

/// Runs one session of the soak, and says what was wrong with it.
pub fn soak_session(seed: u64) -> Result<(), String> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let link = any_link(&mut rng);
    let sizes = [(); 2].map(|()| [0, 30, 3000, 8000][rng.random_range(0..4)]);
    let (errors, counts) = match rng.random_range(0..4) {
        0 => {
            let run = link.ping_pong(40, seed);
            (run.results.map(Result::err), run.counts)
        }
        kind => {
            let run = if kind == 1 { link.messages(5, [1, 1], seed) } else { link.transfer(sizes, seed) };
            (run.results.map(Result::err), run.counts)
        }
    };
    // A collision that does not last costs a turn or two, and so comes once in many bytes.
    let is_sound = errors.iter().all(Option::is_none) && counts.collisions < 25 + counts.sent / 100;
    if is_sound { Ok(()) } else { Err(format!("seed {seed}: {errors:?}, {counts:?}, {sizes:?} on {link:?}")) }
}

#[test]
fn every_session_finishes_on_any_such_link() {
    (0..150).try_for_each(soak_session).unwrap();
}

#[test]
fn a_sender_whose_turns_all_overflow_their_buffer_learns_of_that() {
    [6983, 7197, 11_396, 17_829].into_iter().try_for_each(soak_session).unwrap();
}

#[test]
#[ignore = "takes minutes"]
fn and_so_do_nearly_all_of_twenty_thousand() {
    let unfinished = Vec::from_iter((0..20_000).filter_map(|seed| soak_session(seed).err()));
    // On a radio at 300 baud that loses frames, the odd session times out all the same.
    let is_excused =
        |failure: &String| failure.contains("TimedOut(90s)") && failure.contains("frame_loss: 0.05");
    println!("{unfinished:#?}");
    assert!(unfinished.len() <= 4 && unfinished.iter().all(is_excused));
}
