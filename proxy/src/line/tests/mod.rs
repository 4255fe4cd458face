mod media;

use std::time::Duration;

use sayagain::Role;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{Byte, Counts, Direction, Faults, connect};
use crate::{Recipe, Strategy};

const START: Duration = Duration::ZERO;

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn to_bob(faults: &Faults, seed: u64) -> Direction {
    let [to_bob, _] = faults.build(seed).unwrap();
    to_bob
}

/// Sends as fast as the line allows. Returns what arrived, and when the last of it did.
fn carry(direction: &mut Direction, mut bytes: &[u8], piece: usize) -> (Vec<u8>, Duration) {
    let (mut heard, mut now) = (Vec::new(), START);
    loop {
        while let taken @ 1.. = direction.send(now, &bytes[..piece.min(bytes.len())]) {
            bytes = &bytes[taken..];
        }
        let room = direction.next_room().filter(|_| !bytes.is_empty());
        let Some(next) = direction.next_arrival().into_iter().chain(room).min() else { return (heard, now) };
        now = next;
        direction.receive(now, &mut heard);
    }
}

fn mixed(chance: f64) -> Faults {
    Faults::new().change(Recipe::new(Strategy::Random, chance)).drop(chance).insert(chance)
}

#[test]
fn a_byte_takes_ten_bits_and_the_delay_and_rounding_does_not_add_up() {
    let faults = Faults::new().baud(115_200).delay(ms(50));
    assert_eq!(carry(&mut to_bob(&faults, 1), &[7], 1).1, ms(50) + Duration::from_nanos(86_806));
    let bytes: Vec<u8> = (0..115_200_u32).map(|index| index as u8).collect();
    assert!(carry(&mut to_bob(&faults, 1), &bytes, 777) == (bytes, ms(10_050)));
}

#[test]
fn an_idle_line_saves_up_no_speed() {
    let mut line = to_bob(&Faults::new().baud(100), 1);
    line.send(ms(5000), b"ab");
    assert_eq!([5099, 5100, 5199, 5200].map(|now| line.receive(ms(now), &mut Vec::new())), [0, 1, 0, 1]);
}

#[test]
fn a_full_buffer_or_a_reader_that_stalls_holds_the_sender_up() {
    let mut slow = to_bob(&Faults::new().baud(10_000).buffer(16), 1);
    assert_eq!([0, 0, 3].map(|now| slow.send(ms(now), &[0; 100])), [16, 0, 3]);
    assert_eq!(slow.next_room(), Some(ms(11)));

    let (mut unread, flood) = (to_bob(&Faults::new(), 1), vec![0; 3 << 20]);
    assert_eq!([0, 1000].map(|now| unread.send(ms(now), &flood)), [1 << 20, 0]);
}

#[test]
fn each_kind_of_damage_comes_at_its_rate_and_is_counted() {
    let mut line = to_bob(&mixed(0.01), 1);
    let (heard, _) = carry(&mut line, &vec![0; 200_000], 1000);
    let Counts { sent, changed, lost, added, .. } = line.counts();
    assert!([changed, lost, added].iter().all(|count| (1800..2200).contains(count)), "{line:?}");
    assert_eq!((sent, heard.len() as u64), (200_000, sent - lost + added));
    assert!((3600..4400).contains(&heard.iter().filter(|&&byte| byte != 0).count()));
}

#[test]
fn a_seed_fixes_the_damage_however_the_bytes_are_cut_up_and_the_directions_differ() {
    let (faults, bytes) = (mixed(0.05).baud(9600), [0; 5000]);
    let heard = |seed, sender: Role, piece| carry(&mut faults.build(seed).unwrap()[sender], &bytes, piece).0;
    assert_eq!(heard(1, Role::Alice, 1), heard(1, Role::Alice, 5000));
    assert_ne!(heard(1, Role::Alice, 1), heard(2, Role::Alice, 1));
    assert_ne!(heard(1, Role::Alice, 1), heard(1, Role::Bob, 1));
}

#[test]
fn an_outage_loses_just_what_is_sent_during_it_and_only_in_the_direction_named() {
    let faults = Faults::new().baud(10_000).delay(ms(500)).outage(ms(3), ms(2)).outage(ms(8), ms(1));
    let mut line = faults.only_to(Role::Bob).build(1).unwrap();
    let heard = line.each_mut().map(|direction| carry(direction, b"123456789", 9));
    assert_eq!(heard, [(b"125679".into(), ms(509)), (b"123456789".into(), ms(509))]);
}

#[test]
fn a_fault_of_your_own_cannot_put_bytes_out_of_order() {
    let mut line = to_bob(&Faults::new(), 1);
    line.add(|bytes: &mut Vec<Byte>, _: &mut Counts| {
        bytes.iter_mut().filter(|byte| byte.value == b'a').for_each(|byte| byte.at += ms(9));
    });
    assert_eq!(carry(&mut line, b"ab", 1), (b"ab".into(), ms(9)));
}

#[test]
fn a_line_that_cannot_exist_is_refused() {
    let new = Faults::new;
    for faults in [new().drop(1.5), new().insert(f64::NAN), new().baud(0), new().buffer(0)] {
        assert!(faults.build(1).is_err(), "{faults:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn turns_in_memory_take_the_time_of_the_line_and_not_that_of_a_coarse_timer() {
    let ([mut alice, mut bob], meter) = connect(Faults::new().baud(100_000).delay(ms(1)).build(1).unwrap());
    for _ in 0..500 {
        alice.write_u8(1).await.and(bob.read_u8().await).unwrap();
        bob.write_u8(2).await.and(alice.read_u8().await).unwrap();
    }
    assert_eq!(meter.busy(), ms(1100));
}

#[tokio::test(start_paused = true)]
async fn a_line_in_memory_never_hangs_up_and_takes_bytes_for_an_end_that_has_left() {
    let ([mut alice, bob], _) = connect(Faults::new().build(1).unwrap());
    drop(bob);
    alice.write_all(&vec![0; 3 << 20]).await.unwrap();
    assert!(tokio::time::timeout(ms(60_000), alice.read_u8()).await.is_err());
}
