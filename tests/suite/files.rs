//! Files through noise, and what is left on disk when a transfer fails.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileExt, FileTypeExt, PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use sayagain::{Error, Report, Role, Scheme, Settings, Symbol, Wire, Workload};
use sayagain_proxy::{Channel, Noise, Recipe, simulate};

use crate::support::link::{Damage, over_loopback};
use crate::support::{Scratch, assert_mentions, assert_verified, complaints, play, random, sessions};

const EARLIER: &[u8] = b"an earlier file";

/// Alice sends "a" to "from a" and Bob sends "b" to "from b", each if there is a size for it.
fn exchange<'a>(scratch: &Scratch, sizes: [Option<usize>; 2]) -> [Workload<'a>; 2] {
    [(0, "a", "from b"), (1, "b", "from a")].map(|(party, send, receive)| {
        let send = sizes[party].map(|size| scratch.fill(send, size));
        let receive = sizes[1 - party].map(|_| scratch.path(receive));
        Workload::files(send.as_deref(), receive.as_deref()).unwrap()
    })
}

#[track_caller]
fn assert_delivered(scratch: &Scratch, reports: &[Report; 2]) {
    assert_verified(reports);
    let names = scratch.names();
    let sent: Vec<_> = names.iter().filter(|name| name.len() == 1).collect();
    assert_eq!(names.len(), 2 * sent.len(), "{names:?}");
    for name in sent {
        assert!(scratch.read(name) == scratch.read(&format!("from {name}")), "{name} arrived damaged");
    }
}

/// A transfer from Alice that would replace a file of Bob's.
fn over_an_earlier_file<'a>(size: usize) -> (Scratch, [Workload<'a>; 2]) {
    let scratch = Scratch::new();
    fs::write(scratch.path("from a"), EARLIER).unwrap();
    let workloads = exchange(&scratch, [Some(size), None]);
    (scratch, workloads)
}

#[track_caller]
fn assert_untouched(scratch: &Scratch) {
    assert_eq!(scratch.names(), ["a", "from a"]);
    assert!(scratch.read("from a") == EARLIER);
}

fn quietly(workloads: [Workload<'_>; 2]) -> [Report; 2] {
    play(sessions(&Settings::new(), workloads), random(0.0), 0)
}

fn one_way<'a>(from: &Path, to: &Path) -> [Workload<'a>; 2] {
    [Workload::files(Some(from), None).unwrap(), Workload::files(None, Some(to)).unwrap()]
}

#[test]
fn files_of_any_size_arrive_one_way_or_both() {
    let sizes = [None, Some(0), Some(1), Some(777), Some(128 << 10), Some(300_001)];
    let pairs = sizes.into_iter().flat_map(|alice| sizes.map(|bob| [alice, bob]));
    for (seed, sizes) in (0..).zip(pairs.skip(1)) {
        println!("sizes {sizes:?}, seed {seed}");
        let scratch = Scratch::new();
        let reports = play(sessions(&Settings::new(), exchange(&scratch, sizes)), random(1e-3), seed);
        assert_delivered(&scratch, &reports);
        assert_eq!(reports[0].protocol_rounds, sizes.into_iter().flatten().sum::<usize>() as u64);
    }
}

#[test]
fn the_digest_is_that_of_the_two_files_under_every_scheme_and_noise_level() {
    for &scheme in Scheme::ALL {
        for epsilon in [1e-4, 1e-3] {
            println!("{scheme} at {epsilon}");
            let scratch = Scratch::new();
            let workloads = exchange(&scratch, [Some(30_000), Some(9_000)]);
            let noise = random(if scheme == Scheme::None { 0.0 } else { epsilon });
            let reports =
                play(sessions(&Settings::new().scheme(scheme).epsilon(epsilon), workloads), noise, 2);

            let hashes = ["a", "b"].map(|name| *blake3::hash(&scratch.read(name)).as_bytes());
            for report in reports {
                assert_eq!(report.digest, Some(blake3::hash(hashes.as_flattened()).into()), "{report:?}");
                // `mend` patches a file, and need not back up.
                assert!(scheme == Scheme::Mend || (report.rollbacks > 0) == (scheme != Scheme::None));
            }
            assert!(
                scratch.read("from a") == scratch.read("a") && scratch.read("from b") == scratch.read("b")
            );
        }
    }
}

#[test]
fn a_megabyte_one_way_leaves_little_of_the_raw_wire_unused() {
    for (epsilon, least_rate) in [(1e-4, 0.95), (1e-3, 0.853)] {
        let scratch = Scratch::new();
        let settings = Settings::new().wire(Wire::Raw).epsilon(epsilon);
        let reports =
            play(sessions(&settings, exchange(&scratch, [Some(1_000_000), None])), random(epsilon), 1);
        assert_delivered(&scratch, &reports);
        println!("rate {:.4} at {epsilon}", reports[0].rate());
        assert!(reports[0].rate() >= least_rate);
    }
}

#[test]
fn files_cross_a_plain_byte_relay_that_damages_every_byte_alike() {
    for &scheme in Scheme::ALL.iter().filter(|scheme| !matches!(scheme, Scheme::None | Scheme::Mend)) {
        println!("{scheme}");
        let scratch = Scratch::new();
        let settings = Settings::new().wire(Wire::Raw).scheme(scheme);
        let workloads = exchange(&scratch, [Some(20_000), Some(3_000)]);
        let reports = over_loopback(sessions(&settings, workloads), Damage::Change(1e-3));
        assert_delivered(&scratch, &reports);
        assert!(reports[0].rollbacks > 0);
    }
}

#[test]
fn a_link_that_drops_or_adds_a_byte_fails_both_parties_and_writes_nothing() {
    for times in [0, 2] {
        let (scratch, workloads) = over_an_earlier_file(20_000);
        let settings = Settings::new().wire(Wire::Raw).timeout(Duration::from_millis(500));
        let reports = over_loopback(sessions(&settings, workloads), Damage::Repeat { offset: 5_000, times });
        println!("{:?}", complaints(reports));
        assert_untouched(&scratch);
    }
}

#[test]
fn a_file_that_changes_on_the_way_fails_both_parties() {
    let changes: [fn(&File); 4] = [
        |file| file.write_all_at(b"new", 10).unwrap(),
        |file| file.set_len(1_000_000).unwrap(),
        |file| file.set_len(10).unwrap(),
        |file| {
            let modified = file.metadata().unwrap().modified().unwrap();
            file.write_all_at(b"new", 10).and(file.set_modified(modified)).unwrap();
        },
    ];
    // The small file is read in one go, so only the check at the end can notice.
    for (size, change) in [100_000, 400_000].into_iter().flat_map(|size| changes.map(|change| (size, change)))
    {
        let (scratch, workloads) = over_an_earlier_file(size);
        let file = File::options().write(true).open(scratch.path("a")).unwrap();
        let changed_at =
            |file: &File| rustix::fs::fstat(file).map(|stat| (stat.st_ctime, stat.st_ctime_nsec));
        let original = changed_at(&file);
        let [mut alice, bob] = sessions(&Settings::new(), workloads);
        alice.observe(move |progress| {
            // A change within one tick of the file system's clock leaves no trace.
            while progress.blocks >= 20 && changed_at(&file) == original {
                change(&file);
            }
        });
        let [sender, _] = complaints(play([alice, bob], random(1e-3), 3));
        assert_mentions(&sender, &[scratch.path("a").to_str().unwrap(), "changed while"]);
        assert_untouched(&scratch);
    }
}

/// Runs itself again under a limit on file size, which makes writes fail as a full disk does.
#[test]
fn a_full_disk_fails_both_parties() {
    const SOURCES: &str = "FULL_DISK_TEST_SOURCES";
    let Some(sources) = std::env::var_os(SOURCES) else {
        let scratch = Scratch::new();
        // The small one fits the write buffer, so the disk fills up only at the very end.
        scratch.fill("small", 50_000);
        scratch.fill("large", 400_000);
        let output = Command::new("sh")
            .args([
                "-c",
                r#"trap '' XFSZ; ulimit -f 16; exec "$0" --exact files::a_full_disk_fails_both_parties"#,
            ])
            .arg(std::env::current_exe().unwrap())
            .env(SOURCES, scratch.path(""))
            .output()
            .unwrap();
        return assert_mentions(&String::from_utf8_lossy(&output.stdout), &["ok. 1 passed"]);
    };
    for source in ["small", "large"] {
        let (scratch, _) = over_an_earlier_file(0);
        let [_, receiver] =
            complaints(quietly(one_way(&Path::new(&sources).join(source), &scratch.path("from a"))));
        assert_mentions(&receiver, &["from a: cannot be written"]);
        assert_untouched(&scratch);
    }
}

#[test]
fn a_directory_that_vanishes_fails_the_sender_too() {
    let (here, there) = (Scratch::new(), Scratch::new());
    let [mut alice, bob] = sessions(&Settings::new(), one_way(&here.fill("a", 5_000), &there.path("from a")));
    let mut there = Some(there);
    alice.observe(move |_| drop(there.take()));
    let [_, receiver] = complaints(play([alice, bob], random(0.0), 0));
    assert_mentions(&receiver, &["from a: cannot be written"]);
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_shows_in_the_directory_before_the_seal() {
    let (scratch, workloads) = over_an_earlier_file(300_000);
    let [alice, mut bob] = sessions(&Settings::new().epsilon(1e-5), workloads);
    bob.observe(|progress| {
        if Some(progress.blocks) < progress.conversation_blocks {
            assert_untouched(&scratch);
        }
    });
    assert_delivered(&scratch, &play([alice, bob], random(0.0), 0));
}

#[test]
fn a_new_file_gets_ordinary_permissions_and_a_replaced_one_keeps_its_own() {
    let scratch = Scratch::new();
    let mode = |name| fs::metadata(scratch.path(name)).unwrap().permissions().mode();
    fs::set_permissions(scratch.fill("from b", 9_999), Permissions::from_mode(0o710)).unwrap();
    assert_delivered(&scratch, &quietly(exchange(&scratch, [Some(10), Some(10)])));
    assert_eq!((mode("from a"), mode("from b") & 0o777), (mode("a"), 0o710));
}

#[test]
fn a_link_is_written_through_and_stays_a_link() {
    let scratch = Scratch::new();
    symlink("target", scratch.path("link")).unwrap();
    for size in [10, 20] {
        assert_verified(&quietly(one_way(&scratch.fill("a", size), &scratch.path("link"))));
        assert!(scratch.path("link").is_symlink());
        assert_eq!(scratch.read("target"), scratch.read("a"));
    }
}

#[test]
fn two_parties_can_swap_files_in_place() {
    for seed in 0..10 {
        let scratch = Scratch::new();
        let paths = [scratch.fill("a", 900), scratch.fill("b", 500)];
        let before = [scratch.read("a"), scratch.read("b")];
        let workloads = paths.map(|path| Workload::files(Some(&path), Some(&path)).unwrap());
        let settings = Settings::new().scheme(Scheme::Keyed).epsilon(0.01);
        assert_verified(&play(sessions(&settings, workloads), random(0.01), seed));
        assert_eq!([scratch.read("b"), scratch.read("a")], before, "seed {seed}");
    }
}

#[test]
fn discarded_output_leaves_no_file_and_the_same_digest() {
    let scratch = Scratch::new();
    let discarded = quietly(exchange(&scratch, [Some(100), Some(50)]).map(Workload::discarding_output));
    assert_verified(&discarded);
    assert_eq!(scratch.names(), ["a", "b"]);
    assert_eq!(quietly(exchange(&scratch, [Some(100), Some(50)]))[0].digest, discarded[0].digest);
}

#[test]
fn the_null_device_is_accepted_as_a_destination() {
    // No session runs, so that a fault here cannot replace the real device.
    Workload::files(None, Some(Path::new("/dev/null"))).unwrap();
}

#[test]
fn a_path_that_cannot_be_used_is_named_before_the_session() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("directory")).unwrap();
    symlink("loop", scratch.path("loop")).unwrap();
    assert!(Command::new("mkfifo").arg(scratch.path("fifo")).status().unwrap().success());
    for name in ["directory", "fifo", "loop", "missing/file", "missing/", "missing/.", &"long".repeat(100)] {
        let bad = scratch.path(name);
        for attempt in [Workload::files(Some(&bad), None), Workload::files(None, Some(&bad))] {
            assert!(matches!(&attempt, Err(Error::File { path, .. }) if *path == bad), "{name}: {attempt:?}");
        }
    }
    assert!(fs::metadata(scratch.path("fifo")).unwrap().file_type().is_fifo());
    assert_eq!(scratch.names(), ["directory", "fifo", "loop"]);
    assert!(matches!(Workload::files(None, None), Err(Error::Settings(_))));
}

#[test]
fn a_file_that_only_one_party_expects_is_refused_with_the_way_out() {
    let scratch = Scratch::new();
    let (send, receive) = (scratch.fill("a", 10), scratch.path("received"));
    let (sends, receives, both) = ((true, false), (false, true), (true, true));
    for (parties, way_out) in [
        ([both, sends], "pass `receive` to bob"),
        ([receives, both], "pass `send` to alice"),
        ([sends, both], "pass `receive` to alice"),
        ([both, receives], "pass `send` to bob"),
    ] {
        let workloads = parties.map(|(sends, receives)| {
            Workload::files(sends.then_some(&*send), receives.then_some(&*receive)).unwrap()
        });
        for complaint in complaints(quietly(workloads)) {
            assert_mentions(&complaint, &["refused", way_out]);
        }
    }
    assert_eq!(scratch.names(), ["a"]);
}

/// A terminal in the wrong mode, which turns every carriage return into a line feed.
struct Terminal;

impl Noise for Terminal {
    fn carry(&mut self, _: u64, _: Role, said: Symbol) -> Symbol {
        if said == 0x0d { 0x0a } else { said }
    }
}

fn through_a_terminal(scratch: &Scratch, settings: &Settings, seed: u64) -> [Report; 2] {
    let [alice, bob] = one_way(&scratch.path("a"), &scratch.path("from a"));
    let session = |role, side| sayagain::Session::new(role, &settings.clone().seed(seed), side).unwrap();
    simulate(session(Role::Alice, alice), session(Role::Bob, bob), &mut Channel::new(Box::new(Terminal)))
}

#[test]
fn a_sender_succeeds_only_if_its_file_is_in_place() {
    let mut unconfirmed = 0;
    for seed in 0..100 {
        let scratch = Scratch::new();
        fs::write(scratch.path("a"), [b'a'; 400]).unwrap();
        let [sender, _] = through_a_terminal(&scratch, &Settings::new().wire(Wire::Raw), seed);
        match &sender.error {
            None => assert_eq!(scratch.read("from a"), scratch.read("a"), "seed {seed}"),
            Some(error @ Error::Unconfirmed(_)) => {
                assert_mentions(&error.to_string(), &["may or may not have arrived"]);
                unconfirmed += 1;
            }
            Some(_) => assert_eq!(scratch.names(), ["a"], "seed {seed}: {sender:?}"),
        }
    }
    assert!(unconfirmed > 0, "no seal had a carriage return in it");
}

#[test]
fn a_link_that_always_spoils_one_byte_value_is_named() {
    for scheme in [Scheme::Lean, Scheme::Keyed, Scheme::Simple] {
        let scratch = Scratch::new();
        fs::write(scratch.path("a"), [&[b'a'; 3000][..], b"\r", &[b'a'; 3000]].concat()).unwrap();
        let settings = Settings::new().wire(Wire::Raw).scheme(scheme);
        for complaint in complaints(through_a_terminal(&scratch, &settings, 1)) {
            assert_mentions(&complaint, &["changes certain bytes", "`wire: line`"]);
        }
    }
}

#[test]
fn heavy_noise_is_not_mistaken_for_such_a_link() {
    for (scheme, level) in
        [(Scheme::Lean, 0.1), (Scheme::Lean, 0.2), (Scheme::Keyed, 0.1), (Scheme::Simple, 0.1)]
    {
        let scratch = Scratch::new();
        let parties = sessions(&Settings::new().scheme(scheme), exchange(&scratch, [Some(6000), None]));
        for complaint in complaints(play(parties, random(level), 1)) {
            assert!(complaint.contains("far noisier"), "{scheme} at {level}: {complaint}");
        }
    }
}

#[test]
fn a_sender_hears_that_the_file_could_not_be_put_in_place() {
    let scratch = Scratch::new();
    let [alice, mut bob] = sessions(&Settings::new(), exchange(&scratch, [Some(5000), None]));
    // No file can be renamed over a directory that holds something.
    bob.observe(|_| fs::create_dir_all(scratch.path("from a/taken")).unwrap());
    let [sender, receiver] = play([alice, bob], random(1e-3), 1);
    assert_eq!(sender.error, Some(Error::PeerFailed));
    assert_mentions(&receiver.error.unwrap().to_string(), &["from a", "cannot be written"]);
}

#[test]
fn a_receiver_stays_until_its_confirmation_is_heard_wherever_noise_hits_the_end() {
    for &scheme in Scheme::ALL.iter().filter(|&&scheme| scheme != Scheme::None) {
        for sizes in [[Some(100), None], [None, Some(100)], [Some(100), Some(100)]] {
            let run = |noise| {
                let scratch = Scratch::new();
                let reports =
                    play(sessions(&Settings::new().scheme(scheme), exchange(&scratch, sizes)), noise, 1);
                assert_delivered(&scratch, &reports);
                reports[0].channel_rounds
            };
            let length = run(random(0.0));
            for round in (length - 120..length).step_by(5) {
                run(Recipe::pattern([round].into_iter().collect()));
            }
        }
    }
}
