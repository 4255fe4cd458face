//! Calls that the firmware should not have made.

use std::collections::BTreeSet;
use std::ffi::{CStr, c_void};
use std::ptr::{null, null_mut};

use sayagain_device::*;

use crate::board::{Board, config};

const BAD_ARGUMENT: i32 = Status::ErrorArgument as i32;

#[test]
fn a_start_says_what_it_lacks() {
    unsafe extern "C" fn failing(_: *mut c_void, bytes: *mut u8, _: usize) -> bool {
        unsafe { bytes.write(1) };
        false
    }
    unsafe extern "C" fn stub(_: *mut c_void, _: *mut u8, _: usize) -> bool {
        true
    }
    let (good, values) = (config(SAYAGAIN_STREAM), Vec::from_iter(0..49));
    let cases = [
        (Config { key: null(), ..good }, Status::ErrorArgument),
        (Config { mode: 4, ..good }, Status::ErrorArgument),
        (Config { avoid_count: 1, ..good }, Status::ErrorArgument),
        (Config { avoid: values.as_ptr(), avoid_count: values.len(), ..good }, Status::ErrorArgument),
        (Config { entropy: None, ..good }, Status::ErrorArgument),
        (Config { entropy: Some(failing), ..good }, Status::ErrorEntropy),
        (Config { entropy: Some(stub), ..good }, Status::ErrorEntropy),
    ];
    for (config, status) in cases {
        assert_eq!(Board::try_new(config, SAYAGAIN_MEMORY_MIN).err(), Some(status as i32));
    }
    assert_eq!(Board::try_new(good, SAYAGAIN_MEMORY_MIN - 1).err(), Some(Status::ErrorMemory as i32));
}

#[test]
fn the_named_buffers_are_the_smallest_for_their_windows() {
    assert_eq!([512, 4096].map(Board::size_for), [SAYAGAIN_MEMORY_MIN, SAYAGAIN_MEMORY_FAST]);
}

#[test]
fn a_null_pointer_is_an_error_and_no_crash() {
    let (board, config, mut link) = (Board::example(), config(SAYAGAIN_STREAM), null_mut());
    let results = unsafe {
        [
            sayagain_start(null_mut(), &config, null_mut(), 0, 0),
            sayagain_start(&mut link, null(), null_mut(), 0, 0),
            sayagain_start(&mut link, &config, null_mut(), SAYAGAIN_MEMORY_MIN, 0),
            sayagain_state(null_mut()),
            sayagain_input(board.link, 0, null(), 1),
            sayagain_output(board.link, 0, null_mut(), 1),
            sayagain_read(board.link, null_mut(), 1),
            sayagain_write(board.link, null(), 1),
            sayagain_describe(board.link, null_mut()),
        ]
    };
    assert_eq!(results, [BAD_ARGUMENT; 9]);
}

#[test]
fn before_a_session_nothing_moves_and_nothing_can_be_closed_or_confirmed() {
    for mode in [SAYAGAIN_STREAM, SAYAGAIN_SEND_AND_RECEIVE] {
        let mut board = Board::new(mode, SAYAGAIN_MEMORY_MIN);
        assert_eq!((board.read(9), board.write(b"early")), (Ok(vec![]), Ok(0)));
        assert_eq!([board.close(), board.confirm()], [Status::ErrorOutOfTurn as i32; 2]);
        assert_eq!((board.state(), board.deadline()), (Status::Waiting as i32, 30_000));
    }
    let written = Board::new(SAYAGAIN_RECEIVE, SAYAGAIN_MEMORY_MIN).write(b"wrong way");
    assert_eq!(written, Err(Status::ErrorOutOfTurn as i32));
}

#[test]
fn each_status_in_the_header_has_a_name_of_its_own() {
    let name = |code| unsafe { CStr::from_ptr(sayagain_status_name(code)) }.to_str().unwrap();
    let values = include_str!("../../include/sayagain.h").lines().filter_map(|line| {
        line.strip_prefix("    SAYAGAIN_")?.split_once(" = ")?.1.trim_end_matches(',').parse().ok()
    });
    let names = Vec::from_iter(values.chain([i32::MIN]).map(name));
    assert!(names.contains(&"wrong key") && names.ends_with(&["unknown"]));
    assert_eq!(BTreeSet::from_iter(&names).len(), names.len());
}
