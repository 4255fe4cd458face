//! The built-in conversations and programs on `--wire line`, over each kind of link.

use crate::common::{Scratch, command, finish, run};
use crate::streams::Cable;

#[test]
fn programs_converse_in_both_modes_through_a_line_that_loses_and_adds_bytes() {
    let scratch = Scratch::new();
    let (answers, faults) =
        (scratch.path("answers"), "--wire line --drop 0.5% --insert 0.5% --seed 1 --json");
    let counter = "i=0; while [ $i -lt 60 ]; do echo $i; read -r _ || exit 1; i=$((i+1)); done";
    let counted: String = (0..60).map(|number| format!("{number}\n")).collect();
    for (mode, asker, expected) in
        [("--lines", counter, counted), ("--message-bytes 2 --turns 200", "printf xy; cat", "xy".repeat(100))]
    {
        for runner in ["sim", "demo"] {
            let mut line =
                command(&format!("sayagain {runner} {faults} {mode} --receive {answers} --bob-exec cat"));
            let report = finish(line.args(["--exec", asker])).report(0);
            assert!(report["ok"] == true && report["bob"]["verified"] == true, "{report}");
            assert!(report["channel"]["lost"] != 0 && report["channel"]["added"] != 0, "{report}");
            assert_eq!(scratch.read("answers"), expected);
        }
    }
}

#[test]
fn avoided_values_cost_an_escape_each() {
    let bytes = |avoid| {
        let line = format!("sayagain sim --wire line --noise none --rounds 5000 --seed 1 --json {avoid}");
        run(&line).report(0)["channel"]["channel_rounds"].as_u64().unwrap()
    };
    assert!((50..150).contains(&(bytes("--avoid 0d,11,13,ff") - bytes(""))));
}

#[test]
fn bob_has_one_conversation_after_another_on_a_serial_port_whoever_starts_first() {
    let cable = Cable::new();
    let early = cable.alice("--rounds 500");
    let mut bob = cable.bob("");
    assert_eq!(early.wait().report(0)["digest"], bob.next_report()["digest"]);
    let late = cable.alice("--rounds 300 --workload free-order --scheme adversarial");
    assert_eq!(late.wait().report(0)["digest"], bob.next_report()["digest"]);
}

#[test]
fn two_parties_converse_over_each_others_stdin_and_stdout() {
    let [(from_alice, to_bob), (from_bob, to_alice)] = [(); 2].map(|()| std::io::pipe().unwrap());
    let start = |line, input, output| command(line).stdin(input).stdout(output).spawn().unwrap();
    let alice = start("alice --stdio --rounds 500", from_bob, to_bob);
    let bob = start("bob --stdio", from_alice, to_alice);
    for party in [alice, bob] {
        let output = party.wait_with_output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && log.contains("verified; 500 symbols") && !log.contains("failed"),
            "{log}"
        );
    }
}

#[test]
fn half_duplex_implies_the_line_and_is_refused_on_another_wire() {
    // Without the flag, the two goodbyes collide.
    let line =
        "sayagain sim --half-duplex --medium bus --baud 9600 --noise none --rounds 100 --seed 1 --json";
    let report = run(line).report(0);
    assert!(report["bob"]["verified"] == true && report["channel"]["collisions"] == 0, "{report}");
    run("sayagain sim --half-duplex --wire raw").assert_complains(2, "--half-duplex needs --wire line");
}
