//! How one stream went, and its report.

use std::time::Duration;

use sayagain::{Cause, Role};
use sayagain_line::Statistics;
use sayagain_line::tunnel::Compression;

use crate::report::{PartyReport, StreamReport, hex};
use crate::status::{Kind, Status};

/// The user's bytes, without any overhead.
#[derive(Clone, Copy, Default)]
pub struct Carried {
    pub sent: u64,
    pub received: u64,
    /// Left out, since the receiver had kept them from an earlier try.
    pub resumed: u64,
}

impl Carried {
    /// A tunnel counts all that its stream carries.
    pub fn by_tunnel(line: Statistics, compression: Option<&Compression>) -> Carried {
        Carried {
            sent: line.bytes_sent + compression.map_or(0, Compression::saved_sending),
            received: line.bytes_received + compression.map_or(0, Compression::saved_receiving),
            resumed: 0,
        }
    }
}

/// Tells what has been carried so far, from the statistics of the stream.
pub type Tally = Box<dyn Fn(Statistics) -> Carried + Send>;

pub struct Outcome {
    /// A transfer's digest. A tunnel has none.
    pub result: Result<Option<[u8; 32]>, Cause>,
    pub carried: Carried,
}

impl Outcome {
    pub fn failure(error: impl Into<Cause>) -> Outcome {
        Outcome { result: Err(error.into()), carried: Carried::default() }
    }

    pub fn report(&self, role: Role, line: Statistics, elapsed: Duration) -> PartyReport {
        let (ok, Carried { sent, received, resumed }) = (self.result.is_ok(), self.carried);
        let on_the_line = line.line_bytes_sent + line.line_bytes_received;
        PartyReport {
            role: role.to_string(),
            ok,
            verified: ok,
            error: self.result.as_ref().err().map(crate::wording::explain),
            error_kind: self.result.as_ref().err().map(Kind::of),
            scheme: Some("stream".into()),
            symbol_bits: u8::BITS,
            block: 0,
            protocol_rounds: sent + received,
            channel_rounds: on_the_line,
            rate: if ok { (sent + received) as f64 / on_the_line.max(1) as f64 } else { 0.0 },
            wire_bytes: on_the_line,
            budget: 0,
            rollbacks: 0,
            digest: self.result.as_ref().ok().and_then(|digest| digest.as_ref().map(hex)),
            seconds: elapsed.as_secs_f64(),
            failure: self.result.as_ref().err().map(Status::of),
            stream: Some(StreamReport {
                bytes_sent: sent,
                bytes_received: received,
                bytes_resumed: resumed,
                packets_repaired: line.repaired(),
                packets_resent: line.lost(),
            }),
        }
    }
}
