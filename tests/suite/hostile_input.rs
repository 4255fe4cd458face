//! Openings that no honest party would send.

use sayagain::{Scheme, Stop};

use crate::checks::{opening, stream};
use crate::properties::for_all_dice;

#[test]
fn symbols_that_no_sayagain_sent_open_no_session() {
    for_all_dice(100, opening::garbage_opens_nothing);
}

#[test]
fn a_damaged_cell_is_found_behind_any_junk() {
    for_all_dice(200, stream::cells_are_found_after_any_junk);
}

#[test]
fn any_terms_give_a_sound_plan_or_an_error() {
    for_all_dice(20_000, opening::planning_never_overflows);
}

#[test]
fn bob_refuses_or_runs_any_proposal_quickly_and_in_little_memory() {
    let mut accepted = Vec::new();
    for_all_dice(800, |dice| accepted.extend(opening::bob_refuses_or_runs(dice)));
    // Refusing everything would pass too, and would leave the schemes' set-up untried.
    for &scheme in Scheme::ALL {
        for &stop in Stop::ALL {
            let exists =
                stop == Stop::Sealed || !matches!(scheme, Scheme::Lean | Scheme::Mend | Scheme::None);
            let ran = accepted.iter().any(|terms| (terms.scheme, terms.stop) == (scheme, stop));
            assert_eq!(ran, exists, "--scheme {scheme} --stop {stop}");
        }
    }
}

#[test]
fn alice_refuses_or_runs_any_answer_quickly_and_in_little_memory() {
    let mut ran = 0;
    for_all_dice(300, |dice| ran += u32::from(opening::alice_refuses_or_runs(dice)));
    assert!(ran >= 30, "only {ran} answers got as far as a session");
}

#[test]
fn the_proxy_carries_every_round_whatever_the_opening_that_it_taps() {
    for_all_dice(400, opening::the_proxy_carries_every_round);
}
