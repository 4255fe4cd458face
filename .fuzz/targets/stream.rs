//! The line's packets, its stream, and what that carries: `cargo +nightly fuzz run -s none stream`.

#![no_main]

#[path = "../../tests/suite/checks/mod.rs"]
mod checks;

use checks::{Dice, compression, stream};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match bytes.split_first() {
        Some((0..64, rest)) => stream::packets_ignore_chunking(rest, rest.first().copied().unwrap_or(0)),
        Some((64..96, rest)) => stream::one_edit_is_repaired(&mut Dice(rest)),
        Some((192..224, rest)) => stream::cells_are_found_after_any_junk(&mut Dice(rest)),
        Some((96..160, rest)) => _ = stream::a_peer_with_the_key_may_say_anything(rest),
        Some((160..192, rest)) => compression::decompression_is_exact_and_bounded(&mut Dice(rest)),
        _ => stream::forged_packets_deliver_nothing(&mut Dice(bytes)),
    }
});
