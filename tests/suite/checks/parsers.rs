//! Key and pattern files read the same however they were saved, and anything else names its line.

use sayagain::fuzzing::keys::Secrets;
use sayagain::fuzzing::parse_key;
use sayagain::{Key, Role, Settings};
use sayagain_proxy::Pattern;

use super::Dice;

/// Any bytes are read, or get a short complaint that is safe to print and names one of their lines.
pub fn a_complaint_names_a_line(bytes: &[u8]) {
    let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
    for complaint in [parse_key(bytes).err(), Pattern::parse(bytes).err()].into_iter().flatten() {
        let line = complaint.strip_prefix("line ").and_then(|rest| rest.split(':').next()?.parse().ok());
        assert!(line.is_some_and(|line: usize| (1..=lines).contains(&line)), "{complaint}");
        assert!(complaint.len() < 600 && !complaint.contains(char::is_control), "{complaint}");
    }
}

/// In either case of letters, whole or in groups, on one line or on several.
pub fn a_key_survives_any_editor(dice: &mut Dice) {
    let key: [u8; 32] = dice.bytes();
    let (upper, gap) = (dice.below(2) == 1, dice.pick(&["", " ", "\t"]));
    let digits = key.map(|byte| if upper { format!("{byte:02X}") } else { format!("{byte:02x}") });
    let lines = digits.chunks(dice.pick(&[32, 16, 5])).map(|line| line.join(gap)).collect();
    let read = parse_key(&save(lines, dice)).unwrap();
    // A key shows itself only in what it proves.
    let proof = |key: Key| Secrets::new(&Settings::new().key(key), Role::Bob).prove(&[]);
    assert_eq!(proof(read), proof(key.into()));
}

/// In any order, with repeats and with leading zeros.
pub fn a_pattern_survives_any_editor(dice: &mut Dice) {
    let mut rounds: Vec<u64> = (0..dice.below(12)).map(|_| dice.number(64)).collect();
    let width = dice.pick(&[0, 6]);
    let lines = rounds.iter().chain(rounds.first()).map(|round| format!("{round:0width$}")).collect();
    rounds.sort_unstable();
    rounds.dedup();
    assert_eq!(Pattern::parse(&save(lines, dice)), Ok(rounds.into_iter().collect()));
}

/// The lines as some editor might leave them: spaces, comments, line ends, encoding and mark.
fn save(lines: Vec<String>, dice: &mut Dice) -> Vec<u8> {
    let end = dice.pick(&["\n", "\r\n", "\r"]);
    let mut text = String::new();
    for line in lines {
        if let Some(extra) = dice.pick(&[None, None, Some(""), Some(" \t"), Some("# café 12 ab")]) {
            text.extend([extra, end]);
        }
        let (before, after) =
            (dice.pick(&["", "  ", "\t", "\u{a0}"]), dice.pick(&["", " ", "\u{a0}", "#7", " # é"]));
        text.extend([before, &line, after, end]);
    }
    let text = dice.pick(&[&text, text.trim_end_matches(end)]);
    let marked = format!("{}{text}", dice.pick(&["", "\u{feff}"]));
    match dice.below(4) {
        0 => marked.into_bytes(),
        1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        // A code page is not marked, so only comments may hold more than ASCII.
        _ => text.replace('\u{a0}', " ").chars().map(|c| c as u8).collect(),
    }
}
