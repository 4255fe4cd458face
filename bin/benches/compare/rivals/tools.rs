//! The tools, and the settings that each is tried with.

use std::process::Command;

use anyhow::Result;

use super::line::Damage;
use super::transfer::FILE;
use crate::{peers, process};

/// Two of C-Kermit's ways with control characters, each with its name and its command.
pub const MINIMAL_PREFIXING: (&str, &str) = ("minimal prefixing", "set prefixing minimal");
pub const NO_PREFIXING: (&str, &str) = ("no prefixing", "set control unprefixed all, set clearchannel on");

#[derive(Clone, Copy, PartialEq)]
pub enum Tool {
    Sayagain,
    Kcp,
    Kermit,
    Zmodem,
}

pub struct Setting {
    pub name: String,
    /// The sender and the receiver, which talk over their standard input and output.
    pub commands: [Command; 2],
}

impl Tool {
    pub const ALL: [Tool; 4] = [Tool::Sayagain, Tool::Kcp, Tool::Kermit, Tool::Zmodem];

    pub fn name(self) -> &'static str {
        match self {
            Tool::Sayagain => "sayagain",
            Tool::Kcp => "KCP with SLIP and CRC-32",
            Tool::Kermit => "C-Kermit",
            Tool::Zmodem => "ZMODEM",
        }
    }

    /// Debian's name for it, if it is not installed.
    pub fn missing_package(self) -> Option<&'static str> {
        let (program, flag, package) = match self {
            Tool::Sayagain | Tool::Kcp => return None,
            Tool::Kermit => ("kermit", "-h", "ckermit"),
            Tool::Zmodem => ("sz", "--version", "lrzsz"),
        };
        Command::new(program).arg(flag).output().is_err().then_some(package)
    }

    pub fn settings(self, damage: Damage) -> Result<Vec<Setting>> {
        Ok(match self {
            Tool::Sayagain => vec![sayagain(&[])],
            Tool::Kcp => kcp(damage)?,
            Tool::Kermit => kermit(damage),
            Tool::Zmodem => zmodem(damage),
        })
    }
}

/// The `count` packet lengths nearest to the one at which headers of `overhead` bytes cost as much
/// as resends do.
fn lengths_for(damage: Damage, overhead: f64, lengths: &[u32], count: usize) -> Vec<u32> {
    let ideal = (overhead / damage.onset()).sqrt().min(f64::from(u32::MAX));
    let distance = |length: &u32| (f64::from(*length) / ideal).ln().abs();
    let mut lengths = lengths.to_vec();
    lengths.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    lengths.truncate(count);
    lengths
}

fn command<'a>(program: &str, arguments: impl IntoIterator<Item = &'a str>) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    command
}

pub fn sayagain(flags: &[&str]) -> Setting {
    let commands = [(env!("CARGO_BIN_EXE_alice"), "--send"), (env!("CARGO_BIN_EXE_bob"), "--receive")].map(
        |(program, flag)| {
            process::product(program, &[&["--wire", "line", "--stdio", flag, FILE], flags].concat())
        },
    );
    Setting { name: "defaults".into(), commands }
}

/// KCP, whose sender plays this part with these two arguments.
pub fn kcp_setting(name: String, part: &str, [first, second]: [&str; 2]) -> Result<Setting> {
    let sender = peers::command(&["kcp", part, FILE, first, second])?;
    Ok(Setting { name, commands: [sender, peers::command(&["kcp", "receive", FILE])?] })
}

/// C-Kermit with packets of this length, after these commands for the sender and for the receiver.
pub fn kermit_setting(name: String, length: u32, [sender, receiver]: [String; 2]) -> Setting {
    const ALWAYS: &str = "set delay 0, set flow none, set parity none, set file type binary, set attributes off, \
        set reliable off, set streaming off, set transfer cancellation off, set transfer slow-start off, \
        set transfer interruption off, set exit hangup off, set retry 999, set block-check 3";
    let lengths = format!("set receive packet-length {length}, set send packet-length {length}");
    let commands =
        [(sender, format!("send {FILE}")), (receiver, "receive".into())].map(|(script, action)| {
            let script = format!("{ALWAYS}, {script}, {lengths}, {action}, exit");
            command("kermit", ["-l", "0", "-Y", "-H", "-q", "-C", &script])
        });
    Setting { name, commands }
}

/// ZMODEM with these flags for `sz`, and this timeout for `rz` in tenths of a second.
pub fn zmodem_setting(flags: &str, timeout: &str) -> Setting {
    let sender = command("sz", ["-b", "-q"].into_iter().chain(flags.split(' ')).chain([FILE]));
    Setting { name: format!("`{flags}`"), commands: [sender, command("rz", ["-b", "-q", "-t", timeout])] }
}

fn kcp(damage: Damage) -> Result<Vec<Setting>> {
    let mut settings = Vec::new();
    for mtu in lengths_for(
        damage,
        45.0,
        &[50, 60, 75, 90, 130, 180, 250, 350, 500, 700, 1000, 1400, 2000, 4000, 8000],
        4,
    ) {
        for resend in ["1", "2"] {
            let name = format!("MTU {mtu}, fast resend {resend}");
            settings.push(kcp_setting(name, "send", [&mtu.to_string(), resend])?);
        }
    }
    Ok(settings)
}

fn kermit(damage: Damage) -> Vec<Setting> {
    const DYNAMIC: (&str, &str) = ("dynamic timeout", "set send timeout 8 dynamic");
    const SHORTEST: (&str, &str) = ("1 s timeout", "set send timeout 1 fixed, set receive timeout 1");

    // With no prefixing, a transfer that meets damage ends in a short file.
    let variants = match damage {
        Damage::Clean => [[MINIMAL_PREFIXING, DYNAMIC], [NO_PREFIXING, DYNAMIC]],
        Damage::Scattered(_) | Damage::Bursts { .. } => {
            [[MINIMAL_PREFIXING, DYNAMIC], [MINIMAL_PREFIXING, SHORTEST]]
        }
    };
    let mut settings = Vec::new();
    for length in lengths_for(
        damage,
        40.0,
        &[40, 60, 90, 150, 175, 200, 250, 300, 400, 600, 1000, 1500, 2000, 4000, 9000],
        4,
    ) {
        for window in [8, 31] {
            for [(prefixing, set_prefixing), (timeout, set_timeout)] in variants {
                let script = format!("{set_prefixing}, {set_timeout}, set window {window}");
                let name = format!("packets of {length}, window {window}, {prefixing}, {timeout}");
                settings.push(kermit_setting(name, length, [script.clone(), script]));
            }
        }
    }
    settings
}

/// `sz` fits its blocks to the damage by itself, whatever `-L` says. `-o` is a CRC of 16 bits, not 32.
fn zmodem(damage: Damage) -> Vec<Setting> {
    let sizes = match damage {
        Damage::Clean => &["--try-8k", "--start-8k"][..],
        // Without a window, an error would cost all that the sockets hold, far more than a serial port does.
        Damage::Scattered(_) | Damage::Bursts { .. } => {
            &["-w 768", "-w 1024", "-w 1536", "-w 2048", "-w 3072"]
        }
    };
    // One second is the shortest timeout that `rz` takes.
    let setting = |flags: String| zmodem_setting(&flags, "10");
    sizes.iter().flat_map(|size| [size.to_string(), format!("{size} -o")]).map(setting).collect()
}
