//! Key and pattern files, as people save them and as they get them wrong.

use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use sayagain::{Error, Key};
use sayagain_proxy::Pattern;

use crate::checks::parsers;
use crate::properties::{for_all, for_all_dice};

#[test]
fn a_key_reads_the_same_however_it_was_saved() {
    for_all_dice(1000, parsers::a_key_survives_any_editor);
}

#[test]
fn a_pattern_reads_the_same_however_it_was_saved() {
    for_all_dice(1000, parsers::a_pattern_survives_any_editor);
}

#[test]
fn any_other_bytes_get_a_printable_complaint_that_names_a_line() {
    let byte = prop_oneof![4 => select(&b"0123456789abF #\r\n\0\x1b\xff\xfe"[..]), 1 => any::<u8>()];
    for_all(2000, vec(byte, 0..100), |bytes| parsers::a_complaint_names_a_line(&bytes));
}

/// What `read` says of a file with these contents, after the file's name.
#[track_caller]
fn complaint<T: std::fmt::Debug>(contents: &str, read: fn(&Path) -> Result<T, Error>) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, contents).unwrap();
    let message = read(file.path()).unwrap_err().to_string();
    message.strip_prefix(&format!("{}: ", file.path().display())).expect("the file is named").into()
}

#[test]
fn a_bad_key_is_reported_by_file_and_line_and_never_quoted() {
    let half = "5eed".repeat(8);
    for (contents, start) in [
        (String::new(), "line 1: the key ends after 0 of"),
        (format!("# key\r\n\r\n{half}\r\n\r\n"), "line 3: the key ends after 32 of"),
        (format!("{half}\n{half}\n\n0"), "line 4: the key goes on past"),
        (format!("{half}\r0x{half}"), "line 2: a key holds only"),
        (half.repeat(3000), "larger than the limit"),
    ] {
        let complaint = complaint(&contents, |path| Key::read(path));
        assert!(complaint.starts_with(start) && !complaint.contains("5eed"), "{complaint}");
    }
}

#[test]
fn a_round_that_could_be_misread_is_reported_by_file_and_line() {
    for entry in ["-1", "1.5", "1,000", "1 000", "1e3", "0x10", "3-7", "round", "18446744073709551616"] {
        let complaint =
            complaint(&format!("# rounds\r\n5\r\n\r\n{entry}\r\n6\r\n"), |path| Pattern::read(path));
        assert!(complaint.starts_with(&format!("line 4: {entry:?} is not a round number")), "{complaint}");
    }
}
