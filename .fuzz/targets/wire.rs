//! Any bytes from a peer: `cargo +nightly fuzz run -s none wire`.

#![no_main]

#[path = "../../tests/suite/checks/mod.rs"]
mod checks;

use checks::{Dice, conversation, wire};

libfuzzer_sys::fuzz_target!(|input: (u8, &[u8], &[u8])| {
    match input {
        (0, _, bytes) => wire::a_party_fails_cleanly(bytes),
        (1..64, _, bytes) => {
            conversation::no_packet_verifies_anything(&mut Dice(bytes));
        }
        (_, cuts, bytes) => wire::decoding_ignores_chunking(bytes, cuts),
    }
});
