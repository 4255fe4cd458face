//! Lost and added bytes, at random and at every position.

use sayagain::{BuiltIn, Fault, Protocol, Role, Scheme, Session, Settings, Shape, Symbol, Wire, Workload};
use sayagain_proxy::simulate;

use super::bench::{ROLES, Run, Slip, clean_line, damaged, ms, slipping, turns};
use crate::common::{Case, SEALED, clean};

/// Each byte depends on all before it. As lines, the turn passes after about one byte in twelve.
#[derive(Clone, Copy)]
pub struct Chatter {
    state: u64,
    speaker: Role,
}

impl Protocol for Chatter {
    type Snapshot = Chatter;

    fn speaker(&self) -> Option<Role> {
        Some(self.speaker)
    }

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let symbol = (self.state >> 56) as Symbol;
        self.hear(symbol).map(|()| symbol)
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        self.state = (self.state ^ u64::from(symbol)).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1);
        self.speaker = if symbol.is_multiple_of(12) { self.speaker.peer() } else { self.speaker };
        Ok(())
    }

    fn save(&self) -> Chatter {
        *self
    }

    fn load(&mut self, saved: &Chatter) -> Result<(), Fault> {
        *self = *saved;
        Ok(())
    }
}

pub fn chatter(settings: &Settings, shape: Shape) -> [Session<'static>; 2] {
    chatter_of([settings.clone(), settings.clone()], shape)
}

/// The same for parties whose settings differ.
pub fn chatter_of(settings: [Settings; 2], shape: Shape) -> [Session<'static>; 2] {
    let workload = || Workload::custom(shape, Box::leak(Box::new(Chatter { state: 1, speaker: Role::Bob })));
    ROLES.map(|role| Session::new(role, &settings[role], workload()).unwrap())
}

/// How many messages the chatter has in so many rounds, if it decides the order.
pub fn turns_of_chatter(rounds: u64) -> u32 {
    let mut chatter = Chatter { state: 1, speaker: Role::Bob };
    let passes_turn = |_: &u64| chatter.speak().unwrap().is_multiple_of(12);
    1 + (1..rounds).filter(passes_turn).count() as u32
}

pub fn noise_free_chatter(shape: Shape) -> [u8; 32] {
    let [alice, bob] = chatter(&Settings::new().scheme(Scheme::None), shape);
    simulate(alice, bob, &mut clean().channel(0).unwrap())[0].digest.unwrap()
}

#[test]
fn every_scheme_carries_every_speaking_order_through_changed_lost_and_added_bytes() {
    for (seed, scheme) in (0..).zip(SEALED) {
        let line = || damaged(1e-3).build(seed).unwrap();
        for kind in [BuiltIn::PointerChase, BuiltIn::FreeOrder] {
            Run::verified(
                &Case { kind, ..turns(4000, seed) }.with(|settings| settings.scheme(scheme)),
                line(),
            );
        }
        let settings = Settings::new().wire(Wire::Line).scheme(scheme).seed(seed);
        for shape in [Shape::periodic(4000, 8, 3), Shape::periodic(4000, 700, 64), Shape::adaptive(4000)] {
            let run = Run::of(chatter(&settings, shape), line());
            assert!(run.has_verified(noise_free_chatter(shape)), "{scheme} {shape:?} {run:?}");
        }
    }
}

/// Tries each kind of slip at each byte that either party sends.
fn assert_survives_slips(case: &Case) {
    let (sent, digest) = (Run::verified(case, clean_line()).sent, case.noise_free_digest());
    let slips = [Slip::Added(ms(0)), Slip::Added(ms(3)), Slip::Lost(1), Slip::Lost(100)];
    for (sender, slip) in ROLES.into_iter().flat_map(|sender| slips.map(|slip| (sender, slip))) {
        for position in 0..sent[sender] {
            let run = Run::case(case, slipping(sender, &[(position, slip)]));
            assert!(run.has_verified(digest), "{slip:?} at {sender}'s byte {position}: {run:?}\n{case:?}");
        }
    }
}

#[test]
fn an_added_byte_a_lost_one_and_a_lost_run_are_survived_at_every_position() {
    assert_survives_slips(&turns(60, 1));
}

#[test]
#[ignore = "takes a minute"]
fn slips_at_every_position_are_survived_by_every_scheme_and_order() {
    for scheme in SEALED {
        for kind in [BuiltIn::PointerChase, BuiltIn::FreeOrder] {
            assert_survives_slips(&Case { kind, ..turns(200, 2) }.with(|settings| settings.scheme(scheme)));
        }
    }
}

#[test]
fn a_lost_byte_among_one_byte_turns_costs_no_rollback() {
    let line = slipping(Role::Bob, &[(200, Slip::Lost(1))]);
    let (run, undamaged) =
        (Run::verified(&turns(1000, 1), line), Run::verified(&turns(1000, 1), clean_line()));
    assert!(run.rollbacks() == 0 && run.time < undamaged.time + ms(200), "{run:?}");
}

#[test]
fn a_file_arrives_and_is_confirmed_whatever_run_is_lost_near_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let [original, copy] = ["original", "copy"].map(|name| folder.path().join(name));
    std::fs::write(&original, [b'a'; 100]).unwrap();
    let sessions = || {
        let workloads = [Workload::files(Some(&original), None), Workload::files(None, Some(&copy))];
        let mut roles = ROLES.into_iter();
        let settings = Settings::new().wire(Wire::Line).seed(1);
        workloads.map(|workload| Session::new(roles.next().unwrap(), &settings, workload.unwrap()).unwrap())
    };
    let undamaged = Run::of(sessions(), clean_line());
    assert!(undamaged.time < ms(1000), "someone waits for a hang-up: {undamaged:?}");
    for (sender, from_end) in
        ROLES.into_iter().flat_map(|role| (1..70).step_by(4).map(move |end| (role, end)))
    {
        std::fs::remove_file(&copy).unwrap();
        let run =
            Run::of(sessions(), slipping(sender, &[(undamaged.sent[sender] - from_end, Slip::Lost(10))]));
        assert!(run.has_verified(undamaged.reports[0].digest.unwrap()) && run.time < ms(5000), "{run:?}");
        assert_eq!(std::fs::read(&copy).unwrap(), [b'a'; 100]);
    }
}
