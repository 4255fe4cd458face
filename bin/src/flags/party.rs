//! The flags that become a party's settings and workload.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Args, ValueEnum};
use sayagain::{BuiltIn, ChannelKind, Key, Program, Settings, Stop, Wire, Workload};
use sayagain_line::Avoid;

use super::paths::is_dash;
use super::values::{bytes, choice, fraction, seconds, whole};
use super::{CommonFlags, NamedScheme};
use crate::signals;
use crate::status::usage;

/// The public settings, which a proxy may be told too.
#[derive(Args, Clone, Debug)]
pub struct TermsFlags {
    /// The coding scheme [default: mend]
    #[arg(long, value_parser = NamedScheme::parser())]
    pub scheme: Option<NamedScheme>,

    /// The width of a symbol, 1 to 32 bits [default: 8]
    #[arg(long, value_name = "B")]
    pub symbol_bits: Option<u32>,

    /// Rounds between two checks, 2 to 65536 [default: from the noise]
    #[arg(long, value_name = "R")]
    block: Option<u32>,

    /// Bits in each hash, in the paper's schemes [default: from the alphabet]
    #[arg(long, value_name = "O")]
    hash_bits: Option<u32>,

    /// Stop once the outcome is sealed, or after the paper's fixed number of iterations [default: sealed]
    #[arg(long, value_parser = choice(Stop::ALL.iter().copied(), Stop::name))]
    pub stop: Option<Stop>,

    /// Skip the negotiation; both parties must then be given the same settings
    #[arg(long)]
    pub no_opening: bool,

    /// The built-in conversation [default: pointer-chase]
    #[arg(long, value_parser = choice([BuiltIn::PointerChase, BuiltIn::FreeOrder], built_in_name))]
    pub workload: Option<BuiltIn>,

    /// The length of the built-in conversation [default: 50000]
    #[arg(long, value_name = "N", value_parser = whole)]
    pub rounds: Option<u64>,

    /// With --exec: the size of every message
    #[arg(long, value_name = "K", requires = "turns")]
    pub message_bytes: Option<u32>,

    /// With --exec: the number of messages in all
    #[arg(long, value_name = "T", requires = "message_bytes", value_parser = whole)]
    turns: Option<u64>,
}

pub fn built_in_name(kind: BuiltIn) -> &'static str {
    if kind == BuiltIn::FreeOrder { "free-order" } else { "pointer-chase" }
}

impl TermsFlags {
    pub fn settings(&self, epsilon: Option<f64>, common: &CommonFlags) -> Settings {
        self.scheme
            .as_ref()
            .map(NamedScheme::settings)
            .unwrap_or_default()
            .epsilon(epsilon)
            .symbol_bits(self.symbol_bits)
            .block(self.block)
            .hash_bits(self.hash_bits)
            .stop(self.stop)
            .opening(!self.no_opening)
            .wire(common.wire())
            .timeout(common.timeout)
    }

    /// The workload as an outsider knows it: its shape, and nobody's program.
    pub fn public_workload<'a>(&self) -> Result<Workload<'a>> {
        Ok(match self.message_bytes.zip(self.turns) {
            Some((bytes, turns)) => Workload::program(Program::messages("true", bytes, turns))?,
            None => Workload::built_in(self.workload, self.rounds),
        })
    }
}

/// What one party brings to the conversation.
#[derive(Args, Clone, Debug)]
pub struct SideFlags {
    /// Send this file; on --wire line it is encrypted, and - is stdin
    #[arg(long, value_name = "FILE")]
    pub send: Option<PathBuf>,

    /// Put the peer's file here, or what the peer's program said, once it is verified; on --wire line, - is stdout
    #[arg(long, value_name = "FILE")]
    pub receive: Option<PathBuf>,

    /// Converse through this shell command's stdin and stdout; it must be deterministic
    #[arg(long, value_name = "CMD")]
    pub exec: Option<String>,
}

impl SideFlags {
    pub fn is_built_in(&self) -> bool {
        self.send.is_none() && self.receive.is_none() && self.exec.is_none()
    }

    /// Whether it names stdin or stdout.
    pub fn has_pipe(&self) -> bool {
        [&self.send, &self.receive].into_iter().flatten().any(|path| is_dash(path))
    }

    /// Whether it brings files or pipes that go on a line's stream.
    pub fn is_streamed(&self, wire: Wire) -> bool {
        wire == Wire::Line && self.exec.is_none() && !self.is_built_in()
    }
}

/// Bob's side, in the commands that run both parties.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Bob's side (--send, --receive and --exec are alice's)")]
pub struct BobFlags {
    /// A file that bob sends
    #[arg(long, value_name = "FILE")]
    bob_send: Option<PathBuf>,

    /// Where bob puts what he receives
    #[arg(long, value_name = "FILE")]
    bob_receive: Option<PathBuf>,

    /// Bob's program
    #[arg(long, value_name = "CMD")]
    bob_exec: Option<String>,
}

impl BobFlags {
    /// Bob's side, if it is the counterpart of Alice's.
    pub fn facing(&self, alice: &SideFlags) -> Result<SideFlags> {
        let bob = SideFlags {
            send: self.bob_send.clone(),
            receive: self.bob_receive.clone(),
            exec: self.bob_exec.clone(),
        };
        let files = alice.exec.is_none();
        if alice.exec.is_some() != bob.exec.is_some() {
            Err(usage("--exec and --bob-exec go together"))
        } else if files && alice.send.is_some() != bob.receive.is_some() {
            Err(usage("--send and --bob-receive go together"))
        } else if files && alice.receive.is_some() != bob.send.is_some() {
            Err(usage("--bob-send and --receive go together"))
        } else {
            Ok(bob)
        }
    }
}

/// What a party compresses on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Compress {
    /// Files and pipes
    Auto,
    /// Tunnels too, if both parties say so; lengths then reveal something of the content
    On,
    /// Nothing, in either direction
    Off,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Conversation (alice's settings decide; bob insists on any that he is given)")]
pub struct PartyFlags {
    /// The share of corrupted rounds to expect, 0 to 0.1 [default: 0.001]
    #[arg(long, value_name = "E", value_parser = fraction)]
    pub epsilon: Option<f64>,

    #[command(flatten)]
    pub terms: TermsFlags,

    /// With --exec: take turns with lines, until a program ends on its turn
    #[arg(long)]
    lines: bool,

    #[command(flatten)]
    pub side: SideFlags,

    /// On --wire line, for the receiver: keep what has arrived as FILE.partial after a failure, and go on from it next time
    #[arg(long)]
    pub resume: bool,

    /// On --wire line: never send these byte values, such as 11,13; give both parties the same
    #[arg(long, value_name = "HEX,HEX")]
    avoid: Option<Avoid>,

    /// On --wire line: what to compress, if the peer agrees [default: auto]
    #[arg(long, value_name = "WHEN")]
    compress: Option<Compress>,

    /// How long the program may take to answer [default: 5]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    exec_timeout: Option<Duration>,

    /// A secret that both parties hold, from `sayagain keygen`
    #[arg(long, value_name = "FILE")]
    pub key_file: Option<PathBuf>,

    /// Refuse a longer conversation [default: 2^36]
    #[arg(long, value_name = "N", value_parser = whole)]
    pub max_rounds: Option<u64>,

    /// Refuse a session that would hold more [default: 1G]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    max_memory: Option<u64>,
}

impl PartyFlags {
    /// The settings for a real link.
    pub fn settings(&self, common: &CommonFlags) -> Result<Settings> {
        self.settings_on(ChannelKind::Errors, common)
    }

    pub fn settings_on(&self, channel: ChannelKind, common: &CommonFlags) -> Result<Settings> {
        if let Some(scheme) = &self.terms.scheme {
            channel.check_serves(scheme.name(), scheme.channel())?;
        }
        if self.resume {
            return Err(usage("--resume needs --wire line, and files"));
        } else if self.compress == Some(Compress::On) {
            return Err(usage("--compress on needs --wire line, and files or a tunnel"));
        } else if self.avoid.is_some() && common.wire() != Wire::Line {
            return Err(usage("--avoid needs --wire line"));
        } else if common.half_duplex && common.wire() != Wire::Line {
            return Err(usage(format!("--half-duplex needs --wire line, not --wire {}", common.wire())));
        }
        let key = self.key()?;
        Ok(self
            .terms
            .settings(self.epsilon, common)
            .key(key)
            .avoid(self.avoid)
            .half_duplex(common.half_duplex)
            .seed(common.seed)
            .max_rounds(self.max_rounds)
            .max_memory(self.max_memory))
    }

    /// The settings of a stream. `--seed` is left out: two sessions must never have the same keys.
    pub fn stream_settings(&self, common: &CommonFlags) -> Result<sayagain_line::Settings> {
        let TermsFlags { ref scheme, symbol_bits, block, hash_bits, stop, no_opening, .. } = self.terms;
        if scheme.is_some() || symbol_bits.or(block).or(hash_bits).is_some() || stop.is_some() || no_opening {
            tracing::warn!(
                "--scheme and its settings are for conversations; a stream on the line tunes itself"
            );
        }
        let mut settings = sayagain_line::Settings::default();
        settings.key = self.key()?.as_ref().map(Key::for_streams);
        settings.avoid = self.avoid.unwrap_or_default();
        settings.timeout = common.timeout();
        settings.half_duplex = common.half_duplex;
        settings.decompresses = self.promises_to_decompress(&self.side);
        Ok(settings)
    }

    /// Whether this side's peer may compress a small file before it has heard the offer, which rules out resuming it.
    pub fn promises_to_decompress(&self, side: &SideFlags) -> bool {
        side.receive.is_some() && self.compresses_files() && !self.resume
    }

    pub fn compresses_files(&self) -> bool {
        self.compress != Some(Compress::Off)
    }

    pub fn compresses_tunnels(&self) -> bool {
        self.compress == Some(Compress::On)
    }

    fn key(&self) -> Result<Option<Key>> {
        Ok(self.key_file.as_ref().map(Key::read).transpose()?)
    }

    /// Refuses the flags of one kind of conversation beside another.
    pub fn check_kind(&self, side: &SideFlags) -> Result<()> {
        if !side.is_built_in() && self.names_built_in() {
            Err(usage("--workload and --rounds are for the built-in conversations, not for files or --exec"))
        } else if side.exec.is_none() && (self.lines || self.terms.turns.is_some()) {
            Err(usage("--lines, --message-bytes and --turns need --exec"))
        } else {
            Ok(())
        }
    }

    /// Refuses anything else to carry beside the tunnel that `flag` asks for.
    pub fn check_tunnel(&self, flag: &str) -> Result<()> {
        if !self.side.is_built_in() || self.names_built_in() || self.resume {
            return Err(usage(format!(
                "{flag} gives the line to a tunnel, and excludes files and conversations"
            )));
        }
        self.check_kind(&self.side)
    }

    fn names_built_in(&self) -> bool {
        self.terms.workload.is_some() || self.terms.rounds.is_some()
    }

    /// The workload of the party that brings `side`.
    pub fn workload<'a>(&self, side: &SideFlags) -> Result<Workload<'a>> {
        let TermsFlags { workload, rounds, message_bytes, turns, .. } = self.terms;
        self.check_kind(side)?;
        if side.has_pipe() {
            return Err(usage(
                "`-` stands for stdin or stdout, which only a transfer on --wire line can stream; \
                 for a file of that name, write ./-",
            ));
        }
        let mut program = match (&side.exec, self.lines, message_bytes.zip(turns)) {
            (None, ..) if side.is_built_in() => return Ok(Workload::built_in(workload, rounds)),
            (None, ..) => return Ok(Workload::files(side.send.as_deref(), side.receive.as_deref())?),
            (Some(_), ..) if side.send.is_some() => {
                return Err(usage("--exec and --send exclude each other"));
            }
            (Some(command), true, None) => Program::lines(command),
            (Some(command), false, Some((bytes, turns))) => Program::messages(command, bytes, turns),
            (Some(_), ..) => {
                return Err(usage("--exec needs either --lines, or --message-bytes and --turns"));
            }
        };
        if let Some(timeout) = self.exec_timeout {
            program = program.timeout(timeout);
        }
        if let Some(path) = &side.receive {
            program = program.receive(path);
        }
        Ok(Workload::program(program.stopped_by(signals::STOP.clone()))?)
    }
}
