//! The commands, as a user or a script runs them.

use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::common::{Running, Scratch, command, finish, run};

/// What must not depend on how a session was run.
fn essentials(alice: &Value, bob: &Value, channel: &Value) -> Value {
    let party = |report: &Value| {
        ["digest", "channel_rounds", "rollbacks", "verified"].map(|field| report[field].clone())
    };
    json!([party(alice), party(bob), channel["channel_rounds"], channel["corruptions"]])
}

#[test]
fn one_seed_gives_the_same_run_in_sim_in_demo_and_by_hand() {
    for (party, noise) in [
        ("--rounds 3000", ""),
        (
            "--rounds 2000 --scheme oblivious --symbol-bits 3 --workload free-order",
            "--noise adaptive --budget 4",
        ),
        ("--rounds 2000 --scheme simple --no-opening", "--strategy block-spoiler --budget 4"),
    ] {
        let [sim, demo] = ["sim", "demo"]
            .map(|name| run(&format!("sayagain {name} --seed 5 --json {party} {noise}")).report(0));
        assert!(sim["channel"]["corruptions"].as_u64() > Some(0) && sim["correct"] == true, "{sim}");

        let bob = Running::listener(&format!("bob --once --seed 5 {party}"));
        let proxy =
            Running::listener(&format!("proxy --once --seed 5 --connect {} {party} {noise}", bob.address));
        let alice = run(&format!("alice --json --seed 5 --connect {} {party}", proxy.address));
        let by_hand = essentials(&alice.report(0), &bob.wait().report(0), &proxy.wait().report(0));
        for report in [sim, demo] {
            assert_eq!(
                essentials(&report["alice"], &report["bob"], &report["channel"]),
                by_hand,
                "{party} {noise}"
            );
        }
    }
}

#[test]
fn the_demo_tells_a_newcomer_what_happened() {
    let ended = run("sayagain demo --seed 1 --rounds 3000");
    assert_eq!((ended.status, ended.stderr.as_str()), (Some(0), ""));
    for text in [
        "what was said",
        "symbols hit",
        "backed up",
        "rate",
        "verified by both",
        "derails at round",
        "--seed 1",
    ] {
        assert!(ended.stdout.contains(text), "{text:?} is missing from {}", ended.stdout);
    }
}

#[test]
fn a_summary_says_what_the_rate_counts_and_shows_the_bytes_that_a_wire_carried() {
    let flags = "--seed 7 --rounds 3000";
    let bytes = run(&format!("sayagain demo --json {flags}")).report(0)["alice"]["wire_bytes"].to_string();
    let [demo, sim] =
        ["demo", "sim"].map(|name| run(&format!("sayagain {name} {flags}")).stdout.replace(',', ""));
    assert!(demo.contains(&format!("{bytes} bytes to and from alice")), "{demo}");
    assert!(demo.contains("for each round") && sim.contains("for each round") && !sim.contains("wire"));

    let bob = Running::listener("bob --once");
    let alice = run(&format!("alice {flags} --connect {}", bob.address)).stdout.replace(',', "");
    let bytes = &bob.wait().report(0)["wire_bytes"];
    assert!(alice.contains(&format!("symbols a round) {bytes} bytes on the wire")), "{alice}");
}

#[test]
fn an_outcome_that_no_seal_vouches_for_is_called_not_verified() {
    let flags = "--rounds 500 --scheme none";
    let bob = Running::listener("bob --once");
    for line in [
        format!("sayagain sim --noise none {flags}"),
        format!("sayagain sim --noise none --runs 2 {flags}"),
        format!("alice {flags} --connect {}", bob.address),
    ] {
        let ended = run(&line);
        assert!(ended.status == Some(0) && ended.stdout.contains("NOT verified"), "{ended:?}");
    }
}

#[test]
fn the_round_at_which_an_uncoded_conversation_derails_is_the_first_that_is_hit() {
    let scratch = Scratch::new();
    // The opening takes rounds 0 to 509, and survives a hit.
    let ended =
        run(&format!("sayagain sim --rounds 1000 --pattern {}", scratch.write("hits", "3\n900\n609\n")));
    assert!(ended.stdout.contains("derails at round 100\n"), "{ended:?}");
}

#[test]
fn no_noise_means_no_rollback_and_no_coding_means_a_wrong_outcome() {
    for name in ["sim", "demo"] {
        let calm = run(&format!("sayagain {name} --json --rounds 2000 --noise none")).report(0);
        assert_eq!(
            [&calm["channel"]["corruptions"], &calm["alice"]["rollbacks"], &calm["bob"]["rollbacks"]],
            [0; 3]
        );

        let uncoded =
            run(&format!("sayagain {name} --json --rounds 2000 --scheme none --epsilon 1% --seed 1"));
        uncoded.assert_complains(1, "incorrect");
        assert_eq!([&uncoded.report(1)["correct"], &uncoded.report(1)["alice"]["verified"]], [false; 2]);
    }
}

#[test]
fn too_much_noise_ends_with_status_1_and_says_so() {
    for name in ["sim", "demo"] {
        let ended = run(&format!("sayagain {name} --json --rounds 1000 --noise-epsilon 0.9 --seed 1"));
        assert_eq!(ended.report(1)["alice"]["ok"], false);
        assert!(ended.stderr.contains("too much noise"), "{ended:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn alice_can_be_started_before_bob() {
    use rustix::net::{AddressFamily, SocketFlags, SocketType, bind, getsockname, socket_with, sockopt};
    // Bound but not listening: the port refuses connections, and no other test is given it.
    let reserved = socket_with(AddressFamily::INET, SocketType::STREAM, SocketFlags::CLOEXEC, None).unwrap();
    sockopt::set_socket_reuseaddr(&reserved, true).unwrap();
    bind(&reserved, &SocketAddr::from(([127, 0, 0, 1], 0))).unwrap();
    let address = SocketAddr::try_from(getsockname(&reserved).unwrap()).unwrap();

    run(&format!("alice --json --timeout 0.1 --connect {address}")).assert_complains(1, "nobody accepted");
    let mut alice = Running::start(&format!("alice -v --json --rounds 500 --connect {address}"));
    alice.await_log("cannot connect yet");
    let bob = run(&format!("bob --json --once --listen {address}"));
    assert_eq!(alice.wait().report(0)["digest"], bob.report(0)["digest"]);
}

#[test]
fn flags_come_from_the_environment_too_and_empty_ones_count_as_unset() {
    let variables =
        [("SYMBOL_BITS", "1"), ("JSON", "1"), ("SEED", ""), ("ROUNDS", "7"), ("NO_OPENING", "no")];
    let variables = variables.map(|(name, value)| (format!("SAYAGAIN_{name}"), value));
    let report = finish(command("sayagain demo --rounds 300").envs(variables)).report(0);
    assert_eq!([&report["bob"]["symbol_bits"], &report["bob"]["protocol_rounds"]], [1, 300]);
}

#[test]
fn a_key_is_private_and_never_overwritten_and_a_wrong_one_is_refused_by_all() {
    let scratch = Scratch::new();
    let [right, wrong] = ["right", "wrong"].map(|name| scratch.path(name));
    assert_eq!([&right, &wrong].map(|key| run(&format!("sayagain keygen {key}")).status), [Some(0); 2]);
    let before = scratch.read("right");
    run(&format!("sayagain keygen {right}")).assert_complains(2, "already exists");
    assert_eq!(scratch.read("right"), before);
    assert_eq!(std::fs::metadata(&right).unwrap().permissions().mode() & 0o777, 0o600);

    for (key, status) in [(&right, 0), (&wrong, 3)] {
        let bob = Running::listener(&format!("bob --once --key-file {right}"));
        let proxy = Running::listener(&format!("proxy --once --connect {}", bob.address));
        let alice = run(&format!("alice --json --rounds 500 --key-file {key} --connect {}", proxy.address));
        for ended in [alice, bob.wait(), proxy.wait()] {
            assert_eq!(ended.report(status)["error"].to_string().contains("different keys"), status == 3);
        }
    }
}

#[test]
fn the_demo_carries_files_and_programs() {
    let scratch = Scratch::new();
    let contents: String = (0..4000).map(|number| format!("{number} ")).collect();
    let (there, back) = (scratch.write("there", &contents), scratch.write("back", "short"));
    let (at_bob, at_alice) = (scratch.path("at-bob"), scratch.path("at-alice"));
    run(&format!("sayagain demo --json --wire raw --send {there} --bob-receive {at_bob} --bob-send {back} --receive {at_alice}")).report(0);
    assert_eq!([scratch.read("at-bob"), scratch.read("at-alice")], [&contents, "short"]);

    let programs = ["--exec", "echo 20; read answer", "--bob-exec", "read number; echo $((number + 1))"];
    finish(command(&format!("sayagain demo --json --lines --receive {at_alice}")).args(programs)).report(0);
    assert_eq!(scratch.read("at-alice"), "21\n");
}

#[test]
fn demo_and_sim_record_the_same_trace_and_plot() {
    let scratch = Scratch::new();
    let [sim, demo] = ["sim", "demo"].map(|name| {
        let (trace, plot) = (scratch.path("trace"), scratch.path("plot.svg"));
        run(&format!(
            "sayagain {name} --json --scheme keyed --rounds 3000 --seed 2 --trace {trace} --plot {plot}"
        ))
        .report(0);
        ["trace", "plot.svg"].map(|name| scratch.read(name))
    });
    assert!(sim == demo);
    assert!(sim[0].lines().count() > 3000 / 50 && sim[1].contains("<svg"));
}

#[test]
fn sim_runs_consecutive_seeds_and_sweep_tabulates_them() {
    let runs = run("sayagain sim --json --runs 2 --seed 10 --rounds 5000 --scheme keyed");
    let runs: Vec<Value> = runs.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!([&runs[0]["seed"], &runs[1]["seed"]], [10, 11]);
    let mean = (runs[0]["rate"].as_f64().unwrap() + runs[1]["rate"].as_f64().unwrap()) / 2.0;

    let scratch = Scratch::new();
    let files = format!("--csv {} --plot {}", scratch.path("rates.csv"), scratch.path("rates.svg"));
    let sweep = run(&format!(
        "sayagain sweep --schemes keyed,simple --epsilons 1e-3,10% --runs 2 --seed 10 --rounds 5000 {files}"
    ));
    assert_eq!(sweep.status, Some(0), "{sweep:?}");
    assert!(sweep.stdout.contains(&format!("{mean:.4}")) && sweep.stdout.contains("skipped"), "{sweep:?}");
    assert_eq!(scratch.read("rates.csv").lines().count(), 1 + 4);
    assert!(scratch.read("rates.svg").contains("keyed"));
}

#[test]
fn a_run_that_does_not_start_leaves_no_new_file_and_spoils_no_old_one() {
    let scratch = Scratch::new();
    let nowhere = scratch.path("missing/rates.csv");
    let (new, old) = (scratch.path("new.svg"), scratch.write("old.svg", "a plot"));
    let link = scratch.path("link.svg");
    std::os::unix::fs::symlink(&new, &link).unwrap();
    for plot in [&new, &old, &link] {
        run(&format!("sayagain sweep --plot {plot} --csv {nowhere}")).assert_complains(2, "rates.csv");
    }
    assert!(!std::fs::exists(new).unwrap() && std::fs::read_link(link).is_ok());
    assert_eq!(scratch.read("old.svg"), "a plot");
}

#[test]
fn no_flag_overwrites_the_file_of_another() {
    let scratch = Scratch::new();
    // This is a key, a pattern of one round, and a file to send.
    let contents = format!("{:064}\n", 7);
    let old = scratch.write("old", &contents);
    let [alias, new, same_new] = ["alias.svg", "new.svg", "./new.svg"].map(|name| scratch.path(name));
    let [dangling, chained] = ["dangling", "chained"].map(|name| scratch.path(name));
    for (target, link) in [(old.as_str(), &alias), ("new.svg", &dangling), ("dangling", &chained)] {
        std::os::unix::fs::symlink(target, link).unwrap();
    }
    for (line, writer, victim) in [
        (format!("sim --key-file {old} --trace {old}"), "trace", "key-file"),
        (format!("sim --key-file {old} --send {old} --bob-receive {old}"), "bob-receive", "key-file"),
        (format!("sim --bob-send {old} --receive {new} --plot {alias}"), "plot", "bob-send"),
        (format!("demo --send {old} --bob-receive {new} --trace {alias}"), "trace", "send"),
        (format!("sim --bob-send {old} --receive {new} --trace {same_new}"), "trace", "receive"),
        (format!("sim --send {old} --bob-receive {dangling} --trace {new}"), "trace", "bob-receive"),
        (format!("sim --trace {chained} --plot {new}"), "plot", "trace"),
        (format!("sweep --pattern {old} --csv {old}"), "csv", "pattern"),
        (format!("sweep --csv {new} --plot {same_new}"), "plot", "csv"),
    ] {
        let complaint = format!("--{writer} would overwrite the file that --{victim} names");
        run(&format!("sayagain {line}")).assert_complains(2, &complaint);
        assert_eq!(scratch.read("old"), contents);
    }
    run(&format!("bob --listen 127.0.0.1:0 --key-file {old} --receive {alias}"))
        .assert_complains(2, "--receive would overwrite");
}

#[test]
fn a_dash_is_never_taken_for_the_name_of_a_file() {
    let scratch = Scratch::new();
    scratch.write("file", "contents");
    let run = |line| finish(command(line).current_dir(scratch.path("")));
    for line in [
        "alice --send -",
        "alice --receive -",
        "bob --listen 127.0.0.1:0 --receive -",
        "bob --listen 127.0.0.1:0 --lines --exec cat --receive -",
        "sayagain sim --send file --bob-receive -",
        "sayagain demo --bob-send - --receive copy",
        "sayagain sim --trace -",
        "sayagain sweep --csv -",
        "sayagain keygen -",
    ] {
        run(line).assert_complains(2, "write ./-");
    }
    assert!(!std::fs::exists(scratch.path("-")).unwrap());
    run("sayagain sim --json --send file --bob-receive ./-").report(0);
    assert_eq!(scratch.read("-"), "contents");
}

#[test]
fn two_files_can_swap_places() {
    let scratch = Scratch::new();
    let (a, b) = (scratch.write("a", "first"), scratch.write("b", "second"));
    run(&format!("sayagain sim --json --seed 1 --send {a} --receive {a} --bob-send {b} --bob-receive {b}"))
        .report(0);
    assert_eq!([scratch.read("a"), scratch.read("b")], ["second", "first"]);
}

#[test]
fn each_mistake_gets_one_line_and_status_2() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    run(&format!("bob --listen {}", taken.local_addr().unwrap())).assert_complains(2, "in use");
    for (line, text) in [
        // An empty label is rejected with no query to a name server.
        ("alice --connect no..such:1", "unknown host"),
        ("proxy --connect no..such:1", "unknown host"),
        ("alice --connect 7411", "host:port"),
        ("sayagain sim --epsilon lots", "--epsilon"),
        ("sayagain sim --epsilon 0.5", "--epsilon must be 0 to 0.1"),
        ("sayagain sim --timeout 0", "--timeout"),
        ("sayagain sim --rounds 18446744073709551615", "--max-rounds"),
        ("sayagain sim --strategy front", "--budget"),
        ("sayagain sim --noise random --strategy desync", "--noise adaptive"),
        ("sayagain sim --key-file /no/such/key", "/no/such/key"),
        ("sayagain sim --lines", "--exec"),
        ("sayagain demo --wire raw --workload free-order", "--wire rounds"),
        ("sayagain demo --plot /no/such/plot.svg", "/no/such/plot.svg"),
        ("bob --symbol-bits 0", "--symbol-bits"),
    ] {
        run(line).assert_complains(2, text);
    }
}

#[test]
fn a_closed_stdout_gets_one_line_and_status_1() {
    for line in ["sayagain sim --rounds 10", "sayagain completions bash", "alice --help"] {
        let (stdout, _peer) = std::os::unix::net::UnixStream::pair().unwrap();
        stdout.shutdown(std::net::Shutdown::Write).unwrap();
        finish(command(line).stdout(std::os::fd::OwnedFd::from(stdout)))
            .assert_complains(1, "cannot write to stdout");
    }
}

#[test]
fn every_command_has_help_with_examples_a_version_and_completions() {
    let completions = run("sayagain completions bash").stdout;
    for name in ["alice", "bob", "proxy", "sayagain"] {
        assert!(run(&format!("{name} --help")).stdout.contains("Examples:"));
        assert_eq!(
            run(&format!("{name} --version")).stdout,
            format!("{name} {}\n", env!("CARGO_PKG_VERSION"))
        );
        assert!(completions.contains(&format!("_{name}()")));
    }
}

#[test]
fn a_sender_whose_confirmation_is_lost_fails_and_says_that_the_file_may_have_arrived() {
    let scratch = Scratch::new();
    let files =
        format!("--send {} --bob-receive {}", scratch.write("file", "contents"), scratch.path("copy"));
    let flags = format!("sayagain sim --json --seed 1 --scheme lean {files}");
    let end = run(&format!("{flags} --noise none")).report(0)["alice"]["channel_rounds"].as_u64().unwrap();
    let jam: String = (end - 4..end + 50_000).map(|round| format!("{round}\n")).collect();
    let report = run(&format!("{flags} --pattern {}", scratch.write("jam", jam))).report(1);
    assert!(report["alice"]["error"].to_string().contains("may or may not have arrived"), "{report}");
    assert_eq!(report["bob"]["ok"], true);
}

#[test]
fn short_help_fits_a_screen_and_long_help_describes_the_choices() {
    for name in ["alice", "bob", "proxy", "sayagain demo", "sayagain sim", "sayagain sweep"] {
        let short = finish(command(&format!("{name} -h")).env("COLUMNS", "80")).stdout;
        assert!(short.lines().count() <= 35 && !short.contains("--hash-bits"), "{short}");
    }
    let long = run("sayagain sim --help").stdout;
    assert!(long.find("--seed") < long.find("--hash-bits"));
    assert!(long.contains("- adversarial: ") && long.contains("- free-rider: "), "{long}");
}
