//! Hostile openings: `cargo +nightly fuzz run -s none opening`.

#![no_main]

#[path = "../../tests/suite/checks/mod.rs"]
mod checks;

use checks::{Dice, opening};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let dice = &mut Dice(bytes);
    match dice.below(5) {
        0 => opening::garbage_opens_nothing(dice),
        1 => _ = opening::bob_refuses_or_runs(dice),
        2 => _ = opening::alice_refuses_or_runs(dice),
        3 => opening::planning_never_overflows(dice),
        _ => opening::the_proxy_carries_every_round(dice),
    }
});
