//! Key and pattern files: `cargo +nightly fuzz run -s none parsers`.

#![no_main]

#[path = "../../tests/suite/checks/mod.rs"]
mod checks;

use checks::{Dice, parsers};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    parsers::a_complaint_names_a_line(bytes);
    parsers::a_key_survives_any_editor(&mut Dice(bytes));
    parsers::a_pattern_survives_any_editor(&mut Dice(bytes));
});
