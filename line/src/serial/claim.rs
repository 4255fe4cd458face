//! The three ways in which programs claim a serial port: a lock file, `flock` and exclusive mode.
//!
//! Few programs know more than one of them, so all three are respected and all three are taken.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, Mode, OFlags, flock, open};
use rustix::io::Errno;
use rustix::process::{Pid, geteuid, test_kill_process};
use rustix::termios::{ioctl_tiocexcl, ioctl_tiocnxcl, tcgetattr};

/// Where the Filesystem Hierarchy Standard puts the lock files of devices.
pub const LOCK_DIRECTORY: &str = "/var/lock";
/// Follows the process's number in the lock files that are written here.
const SIGNATURE: &str = "sayagain";
/// No more of a lock file is read.
const LONGEST_LOCK_FILE: u64 = 256;

/// A port that is this process's. Dropping it lets others in.
#[derive(Debug)]
pub struct Claim {
    /// It holds the `flock`.
    device: File,
    is_pty: bool,
    is_exclusive: bool,
    lock_files: Vec<PathBuf>,
}

impl Claim {
    /// Opens the port, unless another program has claimed it.
    pub fn take(path: &Path, lock_directory: &Path) -> io::Result<Claim> {
        let real_path = path.canonicalize()?;
        // Opening a port raises DTR, so one with a lock file is not even opened.
        for file in lock_files(&[&real_path, path], lock_directory) {
            if let Holder::Other(pid) = Holder::of(&file) {
                let text = format!("process {} holds {}", pid.as_raw_nonzero(), file.display());
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, text));
            }
        }
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let device = File::from(open(path, flags, Mode::empty())?);
        flock(&device, FlockOperation::NonBlockingLockExclusive)?;
        tcgetattr(&device)?;

        // A link's name outside /dev could be that of any other port too.
        let names: Vec<_> = [&real_path, path].into_iter().filter(|name| name.starts_with("/dev")).collect();
        let (files, is_pty) = (lock_files(&names, lock_directory), real_path.starts_with("/dev/pts"));
        // The kernel lets root open a port that is in exclusive mode.
        if is_exclusive(&device) {
            if !(is_pty && files.iter().any(|file| is_left_by_a_killed_party(file, &device))) {
                return Err(Errno::BUSY.into());
            }
            ioctl_tiocnxcl(&device)?;
        }
        let lock_files = files.into_iter().filter(|file| write_lock_file(file).is_ok()).collect();
        Ok(Claim { device, is_pty, is_exclusive: false, lock_files })
    }

    /// Another descriptor of the port, which shares the `flock`.
    pub fn descriptor(&self) -> io::Result<OwnedFd> {
        self.device.try_clone().map(OwnedFd::from)
    }

    /// Has the kernel refuse every further `open` but root's.
    ///
    /// A pty stays in this mode after its holder is killed. So there it is set only if the next party
    /// could undo it, which takes root and a lock file.
    pub fn make_exclusive(&mut self) {
        if !self.is_pty || geteuid().is_root() && !self.lock_files.is_empty() {
            self.is_exclusive = ioctl_tiocexcl(&self.device).is_ok();
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // The device may be gone, and a lock file that stays behind is known to be stale.
        if self.is_exclusive {
            let _ = ioctl_tiocnxcl(&self.device);
        }
        self.lock_files.iter().for_each(|file| drop(fs::remove_file(file)));
    }
}

/// Who a lock file says has the port.
#[derive(Debug, PartialEq)]
enum Holder {
    /// There is no such file, or it names no process.
    Unknown,
    /// A process that has ended.
    Gone,
    /// A party like this one. Its `flock` shows whether it still lives, even if its number has been reused.
    Party,
    Other(Pid),
}

impl Holder {
    fn of(lock_file: &Path) -> Holder {
        // Anyone can write to the directory, so this may be a link or a fifo.
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let Ok(file) = open(lock_file, flags, Mode::empty()) else { return Holder::Unknown };
        let mut bytes = Vec::new();
        let _ = File::from(file).take(LONGEST_LOCK_FILE).read_to_end(&mut bytes);
        let text = String::from_utf8_lossy(&bytes);
        let mut words = text.split_whitespace();
        // Old programs write the number in binary.
        let binary = || bytes[..].try_into().ok().map(i32::from_ne_bytes);
        let number = words.next().and_then(|word| word.parse().ok()).or_else(binary);
        match number.filter(|&number| number > 0).and_then(Pid::from_raw) {
            None => Holder::Unknown,
            Some(_) if words.next() == Some(SIGNATURE) => Holder::Party,
            Some(pid) if test_kill_process(pid) == Err(Errno::SRCH) => Holder::Gone,
            Some(pid) => Holder::Other(pid),
        }
    }
}

/// The lock files for a port of these names. Programs differ on `/dev/pts/3`, which is `pts_3` or `3`.
fn lock_files(names: &[&Path], directory: &Path) -> Vec<PathBuf> {
    let spellings = |name: &&Path| {
        let below_dev = name.strip_prefix("/dev").ok().map(|rest| rest.to_string_lossy().replace('/', "_"));
        below_dev.into_iter().chain(name.file_name().map(|last| last.to_string_lossy().into_owned()))
    };
    let mut files: Vec<_> =
        names.iter().flat_map(spellings).map(|name| directory.join(format!("LCK..{name}"))).collect();
    files.sort();
    files.dedup();
    files
}

/// The caller holds the port's `flock`, so another party's file is stale.
fn write_lock_file(path: &Path) -> io::Result<()> {
    if matches!(Holder::of(path), Holder::Gone | Holder::Party) {
        fs::remove_file(path)?;
    }
    let mut file = File::create_new(path)?;
    let written = file.write_all(format!("{:10}\n{SIGNATURE}\n", std::process::id()).as_bytes());
    written
        .and_then(|()| file.set_permissions(Permissions::from_mode(0o644)))
        .inspect_err(|_| drop(fs::remove_file(path)))
}

/// Whether a party wrote the lock file for this very pty, and not for an earlier one with its number.
fn is_left_by_a_killed_party(lock_file: &Path, pty: &File) -> bool {
    let changed_at = |file: io::Result<fs::Metadata>| file.ok().map(|file| (file.ctime(), file.ctime_nsec()));
    Holder::of(lock_file) == Holder::Party && changed_at(lock_file.metadata()) >= changed_at(pty.metadata())
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "rustix can set this mode, but not ask for it")]
fn is_exclusive(device: &File) -> bool {
    use rustix::ioctl::{Getter, Opcode, ioctl, opcode};
    const TIOCGEXCL: Opcode = opcode::read::<std::ffi::c_int>(b'T', 0x40);
    // SAFETY: on a terminal this request writes one `int`, and does nothing else.
    unsafe { ioctl(device, Getter::<TIOCGEXCL, std::ffi::c_int>::new()) }.is_ok_and(|mode| mode != 0)
}

#[cfg(not(target_os = "linux"))]
fn is_exclusive(_: &File) -> bool {
    false
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
    use tempfile::TempDir;

    use super::*;

    struct Bench {
        _master: OwnedFd,
        port: PathBuf,
        locks: TempDir,
    }

    impl Bench {
        fn new() -> Bench {
            let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
            grantpt(&master).and(unlockpt(&master)).unwrap();
            let port = ptsname(&master, Vec::new()).unwrap().into_string().unwrap().into();
            Bench { _master: master, port, locks: TempDir::new().unwrap() }
        }

        fn take(&self) -> io::Result<Claim> {
            Claim::take(&self.port, self.locks.path())
        }

        fn lock_file(&self) -> PathBuf {
            self.locks.path().join(format!("LCK..pts_{}", self.port.file_name().unwrap().display()))
        }

        fn open(&self) -> File {
            open(&self.port, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap().into()
        }
    }

    #[test]
    fn a_claim_shows_in_every_way_until_it_is_dropped() {
        let bench = Bench::new();
        let (other, mut claim) = (bench.open(), bench.take().unwrap());
        claim.make_exclusive();
        let text = fs::read_to_string(bench.lock_file()).unwrap();
        assert_eq!(text[..11], format!("{:10}\n", std::process::id()));
        assert_eq!(flock(&other, FlockOperation::NonBlockingLockExclusive), Err(Errno::WOULDBLOCK));
        assert_eq!(is_exclusive(&other), geteuid().is_root());
        assert!(bench.take().is_err());

        drop(claim);
        assert!(!is_exclusive(&other) && fs::read_dir(&bench.locks).unwrap().next().is_none());
    }

    #[test]
    fn the_lock_file_of_a_live_process_is_respected_and_a_stale_one_is_replaced() {
        let (bench, me) = (Bench::new(), std::process::id());
        for live in [format!("{me:10}\n").into_bytes(), me.to_ne_bytes().into()] {
            fs::write(bench.lock_file(), live).unwrap();
            assert!(bench.take().unwrap_err().to_string().starts_with(&format!("process {me} holds")));
        }
        for stale in [format!("{}\n", i32::MAX), format!("{me:10}\n{SIGNATURE}\n")] {
            fs::write(bench.lock_file(), stale).unwrap();
            assert!(bench.take().unwrap().lock_files.contains(&bench.lock_file()));
        }
    }

    #[test]
    fn a_lock_file_that_names_nobody_or_cannot_be_written_stops_nothing() {
        let bench = Bench::new();
        rustix::fs::mkfifoat(rustix::fs::CWD, bench.lock_file(), Mode::RWXU).unwrap();
        drop(bench.take().unwrap());
        assert!(bench.lock_file().exists());
        assert!(Claim::take(&bench.port, &bench.locks.path().join("missing")).is_ok());
    }

    #[test]
    fn a_port_in_exclusive_mode_is_busy_even_for_root() {
        let bench = Bench::new();
        let holder = bench.open();
        ioctl_tiocexcl(&holder).unwrap();
        assert_eq!(bench.take().unwrap_err().kind(), io::ErrorKind::ResourceBusy);
    }
}
