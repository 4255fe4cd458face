//! The example's scheme, through every command.
//!
//! This has no test harness, so that it can start itself as the example's program. `demo` in turn
//! starts that program three times.

#[path = "../examples/rewind.rs"]
mod rewind;

use std::process::{Command, ExitCode};

use sayagain_proxy::Strategy;
use serde_json::Value;

/// Set in the processes that are to be the example.
const AS_EXAMPLE: &str = "RUN_AS_REWIND";

fn main() -> ExitCode {
    if std::env::var_os(AS_EXAMPLE).is_some() {
        return rewind::main();
    }
    three_processes_repeat_the_run_in_memory();
    the_scheme_outlasts_every_strategy();
    the_receiver_of_a_file_stays_until_long_blocks_have_carried_its_reply();
    a_sweep_puts_the_scheme_beside_mend();
    an_error_of_the_schemes_reaches_the_report();
    ExitCode::SUCCESS
}

/// The reports of a command that exits with `status`.
#[track_caller]
fn reports(line: &str, status: i32) -> Vec<Value> {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command
        .args(line.split(' '))
        .args(["--json", "--seed", "1"])
        .env_clear()
        .env(AS_EXAMPLE, "1")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(status), "{line}: {output:?}");
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

fn three_processes_repeat_the_run_in_memory() {
    for noise in ["--noise random", "--strategy check-flipper"] {
        let [sim, demo] = ["sim", "demo"].map(|command| {
            reports(&format!("{command} --scheme rewind --rounds 3000 --epsilon 3e-3 {noise}"), 0).remove(0)
        });
        assert!(demo["bob"]["scheme"] == "rewind" && demo["bob"]["verified"] == true, "{demo}");
        assert!(demo["channel"]["ok"] == true && demo["channel"]["corruptions"].as_u64() > Some(3), "{demo}");
        assert_eq!([&sim["rate"], &sim["alice"]["digest"]], [&demo["rate"], &demo["alice"]["digest"]]);
    }
}

fn the_scheme_outlasts_every_strategy() {
    for strategy in Strategy::ALL.iter().filter(|strategy| strategy.name() != strategy.kind()) {
        let run = reports(&format!("sim --scheme rewind --strategy {strategy} --budget 50"), 0).remove(0);
        // `front` spends everything on the opening.
        assert!(
            run["alice"]["rollbacks"].as_u64() > Some(0) || *strategy == Strategy::Front,
            "{strategy} does no harm: {run}"
        );
        assert!(
            run["channel"]["corruptions"].as_u64() >= Some(45) && run["rate"].as_f64() > Some(0.7),
            "{run}"
        );
    }
}

fn the_receiver_of_a_file_stays_until_long_blocks_have_carried_its_reply() {
    let folder = tempfile::tempdir().unwrap();
    let [sent, copy, pattern] =
        ["sent", "copy", "pattern"].map(|name| folder.path().join(name).display().to_string());
    // Bob's reply comes after 510 rounds of opening, the file, the two seals and Alice's reply.
    std::fs::write(&sent, [7; 100])
        .and(std::fs::write(&pattern, (510 + 100 + 3 * 16 + 5).to_string()))
        .unwrap();
    let line =
        format!("sim --scheme rewind --block 400 --send {sent} --bob-receive {copy} --pattern {pattern}");
    assert_eq!(reports(&line, 0)[0]["alice"]["rollbacks"], 1);
}

fn a_sweep_puts_the_scheme_beside_mend() {
    let rows = reports("sweep --schemes mend,rewind --epsilon 1e-3", 0);
    assert_eq!([&rows[0]["scheme"], &rows[1]["scheme"]], ["mend", "rewind"]);
    assert!(
        rows[1]["rate"].as_f64() > Some(0.83)
            && rows[1]["rate_ci_high"].as_f64() < rows[0]["rate_ci_low"].as_f64(),
        "{rows:?}"
    );
}

fn an_error_of_the_schemes_reaches_the_report() {
    let alice = &reports("sim --scheme rewind --symbol-bits 1", 1)[0]["alice"];
    assert_eq!(alice["error_kind"], "scheme");
    assert_eq!(alice["error"], "the scheme failed: rewind needs symbols of at least 8 bits");
}
