//! Conversations between shell programs, with and without noise, and each way that one can fail.

use std::fs::File;
use std::io::Read;
use std::process::Command;
use std::time::Duration;

use sayagain::{Error, Program, Report, Role, Scheme, Session, Settings, Wire, Workload};
use sayagain_proxy::Recipe;

use crate::support::link::{Damage, over_loopback};
use crate::support::{Scratch, assert_mentions, assert_verified, complaints, play, random, sessions};

/// For programs that are meant to hang.
const IMPATIENT: Duration = Duration::from_millis(500);

/// Alice counts in lines of five bytes, and Bob adds one to each. On a wrong line she runs `otherwise`.
fn counter(lines: u32, otherwise: &str) -> String {
    format!(
        r#"n=1000; while [ $n -lt {} ]; do echo $n; read -r got; n=$((n+1)); [ "$got" = $n ] || {otherwise}; done"#,
        1000 + lines
    )
}
const ADDER: &str =
    r#"while read -r n; do case $n in [1-9][0-9][0-9][0-9]) echo $((n+1));; *) exit 9;; esac; done"#;

fn numbers(range: std::ops::Range<u32>) -> Vec<u8> {
    range.flat_map(|n| format!("{n}\n").into_bytes()).collect()
}

/// The two ways to hold a conversation of `turns` lines of five bytes.
fn modes(turns: u64) -> [impl Fn(&str) -> Program; 2] {
    [true, false].map(|lines| {
        move |command: &str| {
            if lines { Program::lines(command) } else { Program::messages(command, 5, turns) }
        }
    })
}

/// What each party hears goes to a file in `scratch`.
fn recorded(scratch: &Scratch, [alice, bob]: [Program; 2]) -> [Workload<'static>; 2] {
    [alice.receive(scratch.path("from bob")), bob.receive(scratch.path("from alice"))]
        .map(|program| Workload::program(program).unwrap())
}

fn converse(scratch: &Scratch, programs: [Program; 2], noise: Recipe) -> [Report; 2] {
    play(sessions(&Settings::new(), recorded(scratch, programs)), noise, 1)
}

#[track_caller]
fn assert_counted(scratch: &Scratch, lines: u32, reports: &[Report; 2]) {
    assert_verified(reports);
    assert!(reports[0].rollbacks > 0, "the noise missed");
    assert_eq!(scratch.read("from alice"), numbers(1000..1000 + lines));
    assert_eq!(scratch.read("from bob"), numbers(1001..1001 + lines));
}

#[test]
fn programs_that_noise_makes_crash_exit_or_hang_still_converse() {
    for mode in modes(300) {
        for otherwise in ["exit 7", "exit 0", "kill -s SEGV $$", "exec tail -f /dev/null"] {
            println!("{otherwise}");
            let scratch = Scratch::new();
            let programs = [&counter(150, otherwise), ADDER].map(|command| mode(command).timeout(IMPATIENT));
            assert_counted(&scratch, 150, &converse(&scratch, programs, random(2e-3)));
        }
    }
}

#[test]
fn lines_survive_heavy_noise_that_makes_both_parties_speak_or_listen() {
    for (seed, scheme) in (0..).zip([Scheme::Mend, Scheme::Lean, Scheme::Keyed].repeat(2)) {
        println!("{scheme}, seed {seed}");
        let scratch = Scratch::new();
        let programs = [Program::lines(&counter(100, "exit 0")), Program::lines(ADDER)];
        let settings = Settings::new().scheme(scheme).epsilon(0.02);
        assert_counted(
            &scratch,
            100,
            &play(sessions(&settings, recorded(&scratch, programs)), random(0.02), seed),
        );
    }
}

#[test]
fn messages_cross_a_plain_byte_relay_under_every_scheme() {
    for &scheme in Scheme::ALL.iter().filter(|scheme| !matches!(scheme, Scheme::None | Scheme::Mend)) {
        println!("{scheme}");
        let scratch = Scratch::new();
        let programs = ["echo 1234; exec cat", "exec cat"].map(|command| Program::messages(command, 5, 600));
        let parties = sessions(&Settings::new().wire(Wire::Raw).scheme(scheme), recorded(&scratch, programs));
        let reports = over_loopback(parties, Damage::Change(1e-3));
        assert_verified(&reports);
        assert!(reports[0].rollbacks > 0);
        assert_eq!(scratch.read("from bob"), b"1234\n".repeat(300));
    }
}

#[test]
fn twenty_thousand_one_byte_messages_lose_little_to_noise() {
    let scratch = Scratch::new();
    let programs = ["printf x; exec cat", "exec cat"].map(|command| Program::messages(command, 1, 20_000));
    let started = std::time::Instant::now();
    let reports = converse(&scratch, programs, random(1e-3));
    println!("rate {:.4} in {:?}", reports[0].rate(), started.elapsed());
    assert_verified(&reports);
    assert!(reports[0].rate() >= 0.905);
    assert_eq!(scratch.read("from bob"), [b'x'; 10_000]);
}

#[test]
fn a_failure_on_the_true_conversation_is_reported_as_the_programs_own() {
    for mode in modes(200) {
        for (failure, cause) in [
            ("exit 3", "exit status: 3"),
            ("kill -s KILL $$", "SIGKILL"),
            ("printf 12; exit 4", "exit status: 4"),
            ("tail -f /dev/null", "did not answer within 500ms"),
        ] {
            let scratch = Scratch::new();
            let bob = format!("read -r n; echo 1001; read -r n; echo out of cheese >&2; {failure}");
            let programs = [mode("echo 1000; cat"), mode(&bob).timeout(IMPATIENT)];
            let reports = converse(&scratch, programs, random(1e-3));
            assert_eq!(reports[0].error, Some(Error::PeerFailed));
            assert_mentions(&complaints(reports)[1], &[cause, "out of cheese"]);
            assert!(scratch.names().is_empty());
        }
    }
}

#[test]
fn a_program_that_stops_short_of_its_messages_fails_even_if_filler_would_be_right() {
    let programs = [r"printf '\n\n\n\n'", "cat"].map(|command| Program::messages(command, 1, 10));
    let [alice, _] = complaints(converse(&Scratch::new(), programs, random(0.0)));
    assert_mentions(&alice, &["exited before its message was complete"]);
}

#[test]
fn a_command_that_does_not_exist_is_reported_in_the_shells_words() {
    let programs = ["./no-such-program", "cat"].map(Program::lines);
    let [alice, _] = complaints(converse(&Scratch::new(), programs, random(0.0)));
    assert_mentions(&alice, &["127", "no-such-program"]);
}

#[test]
fn a_program_reads_the_last_message_and_then_eof_and_may_still_object() {
    let objection = r#"echo "last [$(cat)]" >&2; exit 1"#;
    let lines = [Program::lines("echo ping"), Program::lines(&format!("echo pong; {objection}"))];
    let messages = ["echo ping", objection].map(|command| Program::messages(command, 5, 1));
    for programs in [lines, messages] {
        let [_, bob] = complaints(converse(&Scratch::new(), programs, random(0.0)));
        assert_mentions(&bob, &["after the last message", "last [ping]"]);
    }
}

#[test]
fn a_program_that_talks_on_or_lingers_after_the_last_message_has_still_succeeded() {
    let programs = ["yes", "yes | head -n 50; tail -f /dev/null"]
        .map(|command| Program::messages(command, 2, 100).timeout(IMPATIENT));
    assert_verified(&converse(&Scratch::new(), programs, random(0.0)));
}

#[test]
fn a_program_that_answers_differently_on_replay_is_called_non_deterministic() {
    for mode in modes(2_000) {
        let programs = [
            mode(r"printf '%04d\n' $(($$ % 10000)); for _ in $(seq 999); do read -r line; echo 1234; done"),
            mode("cat"),
        ];
        // A newline that noise has hit leaves the first program waiting.
        let programs = programs.map(|program| program.timeout(Duration::from_secs(2)));
        let [alice, _] = complaints(converse(&Scratch::new(), programs, random(1e-3)));
        assert_mentions(&alice, &["non-deterministic", "message 1"]);
    }
}

#[test]
fn a_rollback_restarts_a_program_only_if_it_has_heard_something_wrong() {
    let scratch = Scratch::new();
    // Neither program's answers depend on what it hears, and the noise reaches only Bob.
    let programs = ["alice", "bob"].map(|name| {
        let command = format!(
            "echo >> '{}'; while :; do echo 1234; read -r _ || exit 0; done",
            scratch.path(name).display()
        );
        Program::messages(&command, 5, 400)
    });
    struct TowardsBob;
    impl sayagain_proxy::Noise for TowardsBob {
        fn carry(&mut self, round: u64, speaker: Role, said: u32) -> u32 {
            said ^ u32::from(speaker == Role::Alice && said == u32::from(b'2') && round % 400 < 10)
        }
    }
    let [alice, bob] = sessions(&Settings::new(), recorded(&scratch, programs));
    let reports =
        sayagain_proxy::simulate(alice, bob, &mut sayagain_proxy::Channel::new(Box::new(TowardsBob)));
    assert_verified(&reports);
    assert!(reports[0].rollbacks > 1);
    assert_eq!(scratch.read("alice").len(), 1);
    assert!(scratch.read("bob").len() > 1);
}

#[test]
fn replay_holds_nonsense_back_from_a_program_that_reads_ahead() {
    // Like a text decoder, Bob rejects all that one read gives him if any of it is bad.
    let bob = r#"while got=$(dd bs=64k count=1 2>/dev/null); [ "$got" ]; do
        case $got in *[!a]*) exit 1;; esac; printf %s "$got"; done"#;
    let programs = ["printf a; exec cat", bob].map(|command| Program::messages(command, 1, 200));
    let settings = Settings::new().epsilon(0.02);
    let scratch = Scratch::new();
    let reports = play(sessions(&settings, recorded(&scratch, programs)), random(0.02), 1);
    assert_verified(&reports);
    assert!(reports[1].rollbacks > 2);
}

#[test]
fn lines_carry_every_byte_and_a_last_line_needs_no_newline() {
    let scratch = Scratch::new();
    let mut text: Vec<u8> = (0..=255).chain([0, 2, b'\n', 0, 3, b'\n', b'\n', 0, 0, b'.']).collect();
    std::fs::write(scratch.path("text"), &text).unwrap();
    let programs =
        [Program::lines(&format!("cat '{}'", scratch.path("text").display())), Program::lines("cat")];
    assert_verified(&converse(&scratch, programs, random(1e-3)));
    text.push(b'\n');
    assert_eq!([scratch.read("from alice"), scratch.read("from bob")], [text.clone(), text]);
}

#[test]
fn a_program_with_nothing_to_say_makes_an_empty_conversation() {
    for mode in modes(0) {
        let scratch = Scratch::new();
        assert_verified(&converse(&scratch, [mode("true"), mode("cat")], random(0.0)));
        assert_eq!([scratch.read("from alice"), scratch.read("from bob")], [[]; 2]);
    }
}

#[test]
fn discarded_output_leaves_no_file() {
    let scratch = Scratch::new();
    let workloads = recorded(&scratch, ["echo hello", "cat"].map(Program::lines));
    assert_verified(&play(
        sessions(&Settings::new(), workloads.map(Workload::discarding_output)),
        random(0.0),
        0,
    ));
    assert!(scratch.names().is_empty());
}

#[test]
fn messages_and_stderr_larger_than_a_pipe_cause_no_deadlock() {
    let scratch = Scratch::new();
    let alice = format!("head -c 300000 /dev/zero >&2; cat '{}' -", scratch.fill("text", 300_000).display());
    let programs = [&alice, "cat"].map(|command| Program::messages(command, 300_000, 4));
    let reports = play(
        sessions(&Settings::new().scheme(Scheme::Lean).epsilon(1e-5), recorded(&scratch, programs)),
        random(1e-5),
        1,
    );
    assert_verified(&reports);
    assert!(reports[0].rollbacks > 0);
    assert!(scratch.read("from bob") == scratch.read("text").repeat(2));
}

#[test]
fn a_line_may_reach_its_limit_and_no_further() {
    let line = |bytes: u32| [&format!("head -c {} /dev/zero; echo", bytes - 1), "true"].map(Program::lines);
    let scratch = Scratch::new();
    let [alice, _] = complaints(converse(&scratch, line((1 << 20) + 1), random(0.0)));
    assert_mentions(&alice, &["longer than the limit"]);
    assert_verified(&converse(&scratch, line(1 << 20), random(0.0)));
    assert_eq!(scratch.read("from alice").len(), 1 << 20);
}

#[test]
fn lines_end_without_a_scheme_whatever_the_noise_does() {
    let uncoded = |programs, epsilon, seed| {
        let scratch = Scratch::new();
        play(
            sessions(&Settings::new().scheme(Scheme::None).epsilon(0.02), recorded(&scratch, programs)),
            random(epsilon),
            seed,
        )
    };
    let counting = || [&counter(100, ":"), "cat"].map(Program::lines);
    let [clean, _] = uncoded(counting(), 0.0, 0);
    assert_eq!((clean.error, clean.verified), (None, false));
    for seed in 0..20 {
        let [alice, bob] = uncoded(counting(), 0.02, seed);
        assert!(alice.digest != clean.digest || bob.digest != clean.digest, "seed {seed}");
        assert!(alice.channel_rounds < 20_000, "seed {seed}: {alice:?}");
    }
    complaints(uncoded(["exit 1", "cat"].map(Program::lines), 0.0, 0));
}

/// A fifo, and a command that holds it open through a grandchild. The fifo's reader sees its end
/// only when all of them are dead.
fn lifeline(scratch: &Scratch) -> (std::path::PathBuf, String) {
    let fifo = scratch.path("fifo");
    assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    let command = format!("exec 3>'{}'; (sleep 20; echo survived >&3) &", fifo.display());
    (fifo, command)
}

#[test]
fn no_grandchild_outlives_its_session() {
    for ending in ["echo hello", "exit 1", "wait"] {
        let scratch = Scratch::new();
        let (fifo, holder) = lifeline(&scratch);
        let reader = std::thread::spawn(|| std::fs::read_to_string(fifo).unwrap());
        let programs =
            [Program::lines(&format!("{holder} {ending}")).timeout(IMPATIENT), Program::lines("cat")];
        assert_eq!(converse(&scratch, programs, random(0.0))[0].verified, ending == "echo hello");
        assert_eq!(reader.join().unwrap(), "");
    }
}

/// Runs itself again as the party that gets killed.
#[test]
fn no_grandchild_outlives_a_party_that_is_killed() {
    const COMMAND: &str = "KILLED_PARTY_TEST_COMMAND";
    if let Ok(command) = std::env::var(COMMAND) {
        let workloads = [&command, "cat"].map(|command| Workload::program(Program::lines(command)).unwrap());
        return drop(play(sessions(&Settings::new(), workloads), random(0.0), 0));
    }
    let scratch = Scratch::new();
    let (fifo, holder) = lifeline(&scratch);
    let mut party = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "programs::no_grandchild_outlives_a_party_that_is_killed"])
        .env(COMMAND, format!("{holder} printf . >&3; wait"))
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut fifo = File::open(fifo).unwrap();
    fifo.read_exact(&mut [0]).unwrap();
    party.kill().and_then(|()| party.wait()).unwrap();
    assert_eq!(std::io::read_to_string(fifo).unwrap(), "");
}

#[test]
fn parties_that_take_turns_differently_are_refused() {
    let programs = [Program::lines("cat"), Program::messages("cat", 4, 2)];
    for complaint in complaints(converse(&Scratch::new(), programs, random(0.0))) {
        assert_mentions(&complaint, &["refused", "`Program::lines`", "`Program::messages(4, 2)`"]);
    }
}

#[test]
fn an_order_that_the_raw_wire_cannot_carry_points_to_the_other_wire() {
    for program in [Program::lines("cat"), Program::messages("cat", 5_000, 4)] {
        let session =
            Session::new(Role::Alice, &Settings::new().wire(Wire::Raw), Workload::program(program).unwrap());
        assert_mentions(&session.unwrap_err().to_string(), &["use `wire: rounds`"]);
    }
}

#[test]
fn settings_that_cannot_work_are_named_before_anything_runs() {
    for (program, flag) in [
        (Program::lines(" "), "`Program` needs"),
        (Program::lines("a\0b"), "NUL"),
        (Program::lines("cat").timeout(Duration::ZERO), "`Program::timeout`"),
        (Program::lines("cat").receive(std::env::temp_dir()), "directory"),
        (Program::messages("cat", 0, 1), "`bytes`"),
        (Program::messages("cat", u32::MAX, u64::MAX), "`turns`"),
    ] {
        assert_mentions(&Workload::program(program).unwrap_err().to_string(), &[flag]);
    }
}
