//! What a transfer may do to the files round it, and to who can read them.
//!
//! Only root can set up another user's files, so the tests that need those run only as root.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::common::{Ended, Scratch, command, finish, piped, run};

const USER: u32 = 60_001;
const STRANGER: u32 = 60_002;
/// A conversation, a stream, and a stream through a partial file.
const WAYS: [&str; 3] = ["", "--wire line", "--wire line --resume"];

fn set_mode(path: &str, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn mode(path: &str) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o777
}

/// The arguments of `sayagain` that send the word "new" to the file "copy".
fn transfer(scratch: &Scratch, way: &str) -> String {
    let file = scratch.write("file", "new");
    set_mode(&file, 0o644);
    format!("sim --seed 1 --json {way} --send {file} --bob-receive {}", scratch.path("copy"))
}

/// A directory in which all may write, and a copy of `sayagain` that all may run.
struct Shared(Scratch);

impl Shared {
    fn new(mode: u32) -> Option<Shared> {
        let scratch = rustix::process::geteuid().is_root().then(Scratch::new)?;
        set_mode(&scratch.path(""), mode);
        // A file that this process had written could be busy in a child that another test has just forked.
        let mut install = Command::new("install");
        assert!(
            install.args([env!("CARGO_BIN_EXE_sayagain"), &scratch.path("")]).status().unwrap().success()
        );
        Some(Shared(scratch))
    }

    fn plant(&self, name: &str, (owner, group): (u32, u32), mode: u32) -> String {
        let path = self.0.write(name, "old");
        chown(&path, Some(owner), Some(group)).unwrap();
        set_mode(&path, mode);
        path
    }

    fn transfer_as(&self, user: u32, way: &str) -> Ended {
        let mut command = Command::new(self.0.path("sayagain"));
        finish(piped(command.args(transfer(&self.0, way).split_whitespace()).uid(user).gid(user)))
    }
}

#[test]
fn a_partial_file_is_never_one_that_the_command_names_or_has_open() {
    let scratch = Scratch::new();
    // This is a key, a pattern of one round, and a file to send.
    let contents = format!("{:064}\n", 7);
    let partial = scratch.write("x.partial", &contents);
    scratch.write("file", "x");
    symlink("x", scratch.path("link")).and(symlink("x.partial", scratch.path("alias.svg"))).unwrap();
    let resuming = |line: &str| {
        let mut command = command(&format!("{line} --wire line --resume"));
        command.current_dir(scratch.path(""));
        command
    };
    for (line, victim) in [
        ("bob --stdio --key-file x.partial --receive x", "key-file"),
        ("alice --stdio --send x.partial --receive link", "send"),
        ("sayagain sim --pattern alias.svg --send file --bob-receive x", "pattern"),
        ("sayagain sim --bob-send x.partial --receive ./x", "bob-send"),
        ("sayagain sim --trace x.partial --send file --bob-receive link", "trace"),
        ("sayagain demo --plot alias.svg --bob-send file --receive x", "plot"),
        ("sayagain demo --send file --bob-receive y --bob-send file --receive y.partial", "receive"),
    ] {
        finish(&mut resuming(line)).assert_complains(2, &format!("overwrite the file that --{victim} names"));
    }
    finish(
        resuming("bob --listen 127.0.0.1:0 --timeout 1 --send - --receive x")
            .stdin(File::open(partial).unwrap()),
    )
    .assert_complains(2, "is open as stdin");
    assert_eq!(scratch.read("x.partial"), contents);
}

#[test]
fn the_partial_file_of_a_link_lies_beside_its_target_and_is_named_so() {
    let scratch = Scratch::new();
    symlink("target", scratch.path("link")).unwrap();
    set_mode(&scratch.write("target", "old"), 0o644);
    let mut bytes = vec![0; 50_000];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    let files = format!("--send {} --bob-receive {}", scratch.write("file", bytes), scratch.path("link"));
    let cut =
        run(&format!("sayagain sim --seed 1 --wire line --baud 115200 --outage 2:1000 --resume {files}"));
    let partial = scratch.path("target.partial");
    assert!(cut.stderr.contains(&format!("kept in {partial},")), "{cut:?}");
    assert_eq!(mode(&partial), 0o600, "it is private until it takes the earlier file's place");
}

#[test]
fn a_partial_file_that_all_may_write_does_not_pass_that_on() {
    let scratch = Scratch::new();
    set_mode(&scratch.write("copy.partial", "n"), 0o777);
    run(&format!("sayagain {}", transfer(&scratch, "--wire line --resume"))).report(0);
    assert_eq!(mode(&scratch.path("copy")), mode(&scratch.write("ordinary", "")));
}

#[test]
fn another_users_partial_file_is_refused() {
    let Some(shared) = Shared::new(0o777) else { return };
    shared.plant("copy.partial", (STRANGER, STRANGER), 0o666);
    for user in [0, USER] {
        shared.transfer_as(user, "--wire line --resume").assert_complains(2, "belongs to another user");
    }
    assert_eq!(shared.0.read("copy.partial"), "old");
}

#[test]
fn a_group_that_cannot_be_kept_passes_its_rights_to_no_other() {
    let Some(shared) = Shared::new(0o777) else { return };
    for way in WAYS {
        for (user, group, before, after) in [
            (USER, STRANGER, 0o660, 0o600),
            (USER, STRANGER, 0o664, 0o644),
            (USER, USER, 0o660, 0o660),
            (0, STRANGER, 0o660, 0o660),
        ] {
            let copy = shared.plant("copy", (USER, group), before);
            shared.transfer_as(user, way).report(0);
            assert_eq!((mode(&copy), fs::metadata(&copy).unwrap().uid()), (after, USER), "{way} as {user}");
        }
    }
}

#[test]
fn another_users_file_in_a_sticky_directory_is_refused_before_the_transfer() {
    let Some(shared) = Shared::new(0o1777) else { return };
    shared.plant("copy", (STRANGER, STRANGER), 0o666);
    for way in WAYS {
        let refused = shared.transfer_as(USER, way);
        refused.assert_complains(2, "sticky directory");
        assert_eq!([refused.stdout, shared.0.read("copy")], ["", "old"]);
    }
    shared.transfer_as(STRANGER, "").report(0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_replaced_file_keeps_its_acl_and_gets_none_from_its_directory() {
    use rustix::fs::{XattrFlags, getxattr, removexattr, setxattr};
    const ACCESS: &str = "system.posix_acl_access";
    // The tags of the owner, one named user, the group, the mask and all others, each with its rights.
    let entries = [(1u16, 6u16, !0), (2, 6, STRANGER), (4, 0, !0), (16, 6, !0), (32, 0, !0)]
        .map(|(tag, rights, id)| [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    let acl = [2u32.to_le_bytes().to_vec(), entries.concat()].concat();
    for way in WAYS {
        let scratch = Scratch::new();
        let (copy, line) = (scratch.write("copy", "old"), format!("sayagain {}", transfer(&scratch, way)));
        let acl_after_transfer = || {
            run(&line).report(0);
            let mut found = [0; 256];
            getxattr(&copy, ACCESS, &mut found[..]).ok().map(|length| found[..length].to_vec())
        };
        match setxattr(&copy, ACCESS, &acl, XattrFlags::empty()) {
            Err(rustix::io::Errno::NOTSUP) => return,
            set => set.unwrap(),
        }
        assert_eq!(acl_after_transfer().as_ref(), Some(&acl));

        removexattr(&copy, ACCESS).unwrap();
        setxattr(scratch.path(""), "system.posix_acl_default", &acl, XattrFlags::empty()).unwrap();
        assert_eq!((acl_after_transfer(), mode(&copy)), (None, 0o660));
    }
}

#[test]
fn a_key_of_zeros_or_one_that_others_can_write_draws_a_warning() {
    let scratch = Scratch::new();
    let log = |digit: &str, mode| {
        let key = scratch.write("key", digit.repeat(64));
        set_mode(&key, mode);
        let ended = run(&format!("sayagain sim --seed 1 --rounds 10 --json --key-file {key}"));
        ended.report(0);
        ended.stderr
    };
    assert_eq!(log("0", 0o600).matches("all zeros").count(), 1);
    assert!([0o602, 0o620].iter().all(|&mode| log("1", mode).contains("chmod 600")));
    assert_eq!(log("1", 0o644), "");
}

#[test]
fn a_directory_to_send_is_refused_with_the_pipe_that_would_carry_it() {
    let scratch = Scratch::new();
    let directory = scratch.path("");
    for flags in ["alice --stdio --send", "sayagain sim --receive /dev/null --bob-send"] {
        run(&format!("{flags} {directory}")).assert_complains(2, &format!("tar c {directory} | alice"));
    }
}
