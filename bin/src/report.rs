//! The reports, as JSON for scripts and as a line for people.

use std::fmt::{self, Display};
use std::time::Duration;

use sayagain::{Error, Report};
use sayagain_proxy::Channel;
use sayagain_proxy::line::{Counts, Meter};
use serde::{Deserialize, Serialize};

use crate::flags::NamedNoise;
use crate::output::{count, counted};
use crate::status::{Kind, Status};
use crate::wording::{explain, with_flags};

/// On a line: a start bit, eight of data and a stop bit.
const BITS_PER_BYTE: f64 = 10.0;
const UNVERIFIED: &str = "finished, NOT verified (no seal vouches that the outcome is right)";

/// What `alice` and `bob` print for each session.
#[derive(Debug, Serialize, Deserialize)]
pub struct PartyReport {
    pub role: String,
    pub ok: bool,
    pub verified: bool,
    pub error: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_kind: Option<Kind>,
    pub scheme: Option<String>,
    pub symbol_bits: u32,
    pub block: u64,
    pub protocol_rounds: u64,
    pub channel_rounds: u64,
    pub rate: f64,
    pub wire_bytes: u64,
    pub budget: u64,
    pub rollbacks: u64,
    pub digest: Option<String>,
    pub seconds: f64,
    #[serde(flatten)]
    pub stream: Option<StreamReport>,
    /// What `error` calls for, in the process that made the report.
    #[serde(skip)]
    pub failure: Option<Status>,
}

/// What a party's report adds for a stream, whose rounds are bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StreamReport {
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub bytes_resumed: u64,
    pub packets_repaired: u64,
    pub packets_resent: u64,
}

impl StreamReport {
    /// What the damage cost, in words.
    pub fn damage(&self) -> String {
        format!(
            "{} repaired and {} sent again",
            counted(self.packets_repaired, "packet"),
            count(self.packets_resent)
        )
    }

    /// What an earlier try saved, to follow the bytes carried.
    pub fn savings(&self) -> String {
        match self.bytes_resumed {
            0 => String::new(),
            bytes => format!(", after {} kept from an earlier try", count(bytes)),
        }
    }
}

pub fn hex(digest: &[u8; 32]) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl PartyReport {
    pub fn new(report: &Report, elapsed: Duration) -> PartyReport {
        let cause = report.cause();
        PartyReport {
            role: report.role.to_string(),
            ok: report.error.is_none(),
            verified: report.verified,
            error: cause.as_ref().map(explain),
            error_kind: cause.as_ref().map(Kind::of),
            scheme: report.scheme_name().map(Into::into),
            symbol_bits: report.symbol_bits,
            block: report.block,
            protocol_rounds: report.protocol_rounds,
            channel_rounds: report.channel_rounds,
            rate: report.rate(),
            wire_bytes: report.wire_bytes,
            budget: report.budget,
            rollbacks: report.rollbacks,
            digest: report.digest.as_ref().map(hex),
            seconds: elapsed.as_secs_f64(),
            stream: None,
            failure: cause.as_ref().map(Status::of),
        }
    }

    fn describe_stream(&self, stream: &StreamReport, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let PartyReport { role, rate, seconds, .. } = self;
        let (sent, received) = (counted(stream.bytes_sent, "byte"), count(stream.bytes_received));
        let carried = format!("{sent} sent and {received} received{}", stream.savings());
        if !self.ok {
            return write!(f, "{role}: failed with {carried}");
        }
        let outcome = if self.digest.is_some() { "verified" } else { "tunnel closed" };
        let (spent, damage) = (count(self.channel_rounds), stream.damage());
        write!(
            f,
            "{role}: {outcome}; {carried}, in {seconds:.1} s; {spent} on the line (rate {rate:.3}), {damage}"
        )?;
        self.digest.iter().try_for_each(|digest| write!(f, ", digest {digest}"))
    }
}

impl Display for PartyReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(stream) = &self.stream {
            return self.describe_stream(stream, f);
        }
        let PartyReport { role, rate, .. } = self;
        let (said, spent) = (counted(self.protocol_rounds, "symbol"), counted(self.channel_rounds, "round"));
        let (bytes, rollbacks) = (counted(self.wire_bytes, "byte"), counted(self.rollbacks, "rollback"));
        let outcome = if self.verified { "verified" } else { UNVERIFIED };
        match &self.digest {
            Some(digest) => write!(
                f,
                "{role}: {outcome}; {said} in {spent} (rate {rate:.3} symbols a round), {bytes} on the wire, \
                 {rollbacks}, digest {digest}"
            ),
            None => write!(f, "{role}: failed after {}", counted(self.channel_rounds, "round")),
        }
    }
}

/// What `proxy` prints for each session.
#[derive(Debug, Serialize, Deserialize)]
pub struct ChannelReport {
    pub role: String,
    pub noise: String,
    pub strategy: String,
    pub seed: u64,
    pub channel_rounds: u64,
    pub corruptions: u64,
    /// Whether the wire showed no failure. Only the parties know more.
    pub ok: bool,
    pub error: Option<String>,
    #[serde(flatten)]
    pub line: Option<LineReport>,
}

/// What a channel's report adds on `--wire line`, where its rounds are the bytes sent, both ways.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LineReport {
    pub changed: u64,
    pub lost: u64,
    pub added: u64,
    /// The bursts and frames that were begun while the peer was transmitting.
    pub collisions: u64,
    /// The bytes that did not fit the buffer of a modem or a radio.
    pub overflowed: u64,
    /// From the first byte sent to the last one delivered.
    pub line_seconds: f64,
}

impl ChannelReport {
    pub fn new(noise: &NamedNoise, seed: u64, channel: &Channel<'_>, error: Option<&Error>) -> ChannelReport {
        ChannelReport::counting(noise, seed, channel.rounds(), channel.corruptions(), error)
    }

    /// There is no meter if the line was never set up.
    pub fn of_line(
        noise: &NamedNoise,
        seed: u64,
        meter: Option<&Meter>,
        error: Option<&Error>,
    ) -> ChannelReport {
        let Counts { sent, changed, lost, added, collisions, overflowed, .. } =
            meter.into_iter().flat_map(Meter::counts).sum();
        let line_seconds = meter.map_or(0.0, |meter| meter.busy().as_secs_f64());
        ChannelReport {
            line: Some(LineReport { changed, lost, added, collisions, overflowed, line_seconds }),
            ..ChannelReport::counting(noise, seed, sent, changed + lost + added, error)
        }
    }

    fn counting(
        noise: &NamedNoise,
        seed: u64,
        rounds: u64,
        corruptions: u64,
        error: Option<&Error>,
    ) -> ChannelReport {
        ChannelReport {
            role: "proxy".into(),
            noise: noise.kind.into(),
            strategy: noise.strategy.into(),
            seed,
            channel_rounds: rounds,
            corruptions,
            ok: error.is_none(),
            error: error.map(with_flags),
            line: None,
        }
    }

    /// What the channel did, in words.
    pub fn damage(&self) -> String {
        let (hit, sent) = (count(self.corruptions), count(self.channel_rounds));
        match self.line {
            Some(LineReport { changed, lost, added, collisions, overflowed, .. }) => {
                let [changed, lost, added] = [changed, lost, added].map(count);
                let mut text = format!("changed {changed}, lost {lost} and added {added} of {sent} bytes");
                if collisions > 0 {
                    text += &format!(", with {}", counted(collisions, "collision"));
                }
                if overflowed > 0 {
                    text += &format!("; {} overflowed", counted(overflowed, "byte"));
                }
                text
            }
            None => format!("corrupted {hit} of {sent} rounds"),
        }
    }
}

impl Display for ChannelReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ChannelReport { strategy, seed, .. } = self;
        write!(f, "proxy: {} (noise: {strategy}, seed {seed})", self.damage())
    }
}

/// What `demo` and `sim` print for each run.
#[derive(Debug, Serialize)]
pub struct RunReport {
    /// Whether both parties finished, and with the correct outcome.
    pub ok: bool,
    /// Whether both digests are that of a noise-free run.
    pub correct: bool,
    pub seed: u64,
    pub rate: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line_seconds: Option<f64>,
    /// The bytes carried in the fuller direction, over what the line could have moved one way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goodput: Option<f64>,
    pub alice: PartyReport,
    pub bob: PartyReport,
    pub channel: ChannelReport,
}

impl RunReport {
    pub fn new(
        [alice, bob]: [PartyReport; 2],
        channel: ChannelReport,
        noise_free: Option<&str>,
    ) -> RunReport {
        let correct =
            noise_free.is_some() && [&alice, &bob].iter().all(|party| party.digest.as_deref() == noise_free);
        RunReport {
            ok: alice.ok && bob.ok && correct,
            correct,
            seed: channel.seed,
            rate: alice.rate.min(bob.rate),
            line_seconds: channel.line.map(|line| line.line_seconds),
            goodput: None,
            alice,
            bob,
            channel,
        }
    }

    /// Adds the goodput, on a line whose speed is known. `bytes` went in the fuller direction, unless
    /// a resumed transfer left some out.
    pub fn carrying(self, bytes: u64, baud: Option<u32>) -> RunReport {
        let bytes = self.alice.stream.map_or(bytes, |stream| stream.bytes_sent.max(stream.bytes_received));
        let capacity =
            self.line_seconds.zip(baud).map(|(seconds, baud)| seconds * f64::from(baud) / BITS_PER_BYTE);
        let share = |capacity| if self.ok && capacity > 0.0 { bytes as f64 / capacity } else { 0.0 };
        RunReport { goodput: capacity.map(share), ..self }
    }

    pub fn is_verified(&self) -> bool {
        self.alice.verified && self.bob.verified
    }

    /// Why the run is not `ok`. One party's hang-up is usually just the other's failure.
    pub fn cause(&self) -> Option<String> {
        let errors =
            [&self.alice, &self.bob].into_iter().filter_map(|party| Some((party, party.error.as_ref()?)));
        let is_echo =
            |party: &PartyReport| matches!(party.error_kind, Some(Kind::PeerGone | Kind::PeerFailed));
        match errors.min_by_key(|(party, _)| is_echo(party)) {
            Some((party, error)) => Some(format!("{}: {error}", party.role)),
            None => {
                (!self.correct).then(|| "the outcome is incorrect: it is not that of a noise-free run".into())
            }
        }
    }
}

impl Display for RunReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RunReport { seed, rate, .. } = self;
        match self.cause() {
            Some(cause) => write!(f, "seed {seed}: FAILED: {cause}"),
            None => write!(
                f,
                "seed {seed}: correct{}, rate {rate:.4}{}, {} corruptions, {}",
                if self.is_verified() { "" } else { " but NOT verified" },
                self.goodput.map(|goodput| format!(", goodput {goodput:.4}")).unwrap_or_default(),
                self.channel.corruptions,
                self.alice
                    .stream
                    .map_or(format!("{} rollbacks", self.alice.rollbacks), |stream| stream.damage())
            ),
        }
    }
}
