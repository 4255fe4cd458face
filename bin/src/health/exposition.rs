//! The metrics' names, and their text for Prometheus. `docs/unattended.md` describes each.

use std::fmt;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter as CounterMetric;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::{Registry, Unit};

use super::reading::Counter::{self, *};
use super::watch::{Snapshot, snapshot};
use crate::status::Kind;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Whose metrics they are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Party,
    Proxy,
}

/// Counters of one name, which the values of a label tell apart.
struct Labelled {
    name: &'static str,
    help: &'static str,
    label: &'static str,
    series: &'static [(&'static str, Counter)],
}

const OF_PARTY: [Labelled; 4] = [
    Labelled {
        name: "line_bytes",
        help: "Bytes on the line, with all overhead",
        label: "direction",
        series: &[("sent", LineSent), ("received", LineReceived)],
    },
    Labelled {
        name: "user_bytes",
        help: "Bytes carried for the user; a conversation counts as both, once it has succeeded",
        label: "direction",
        series: &[("sent", UserSent), ("received", UserReceived), ("both", Conversed)],
    },
    Labelled {
        name: "packets_repaired",
        help: "Damaged packets that their receiver repaired",
        label: "direction",
        series: &[("sent", RepairedSent), ("received", RepairedReceived)],
    },
    Labelled {
        name: "packets_resent",
        help: "Packets that were lost, and had to be sent again",
        label: "direction",
        series: &[("sent", ResentSent), ("received", ResentReceived)],
    },
];

const OF_PROXY: [Labelled; 2] = [
    Labelled {
        name: "line_bytes",
        help: "Bytes on the line",
        label: "direction",
        series: &[("to_bob", LineSent), ("to_alice", LineReceived)],
    },
    Labelled {
        name: "corruptions",
        help: "Symbols or bytes that were damaged",
        label: "kind",
        series: &[("changed", Changed), ("lost", Lost), ("added", Added)],
    },
];

/// The metrics as they stand.
pub fn render(subject: Subject) -> Result<String, fmt::Error> {
    let Snapshot { total, open, up, outcomes } = snapshot();
    let mut registry = Registry::with_prefix("sayagain");
    let whole = |value: u64| ConstGauge::new(i64::try_from(value).unwrap_or(i64::MAX));
    registry.register("link_up", "Whether a session is open and its peer answers", whole(up.min(1)));
    registry.register("open_sessions", "Sessions that have opened and not ended", whole(open));
    let round_trip = ConstGauge::new(total.round_trip.as_secs_f64());
    registry.register_with_unit("round_trip", "The recent round-trip time", Unit::Seconds, round_trip);
    registry.register("line_rate_bytes_per_second", "The line's measured rate", whole(total.line_rate));
    let backlog = whole(total.backlog);
    registry.register_with_unit(
        "backlog",
        "Bytes that the peer has yet to acknowledge",
        Unit::Bytes,
        backlog,
    );
    registry.register(
        "damage_ratio",
        "Damage seen in this session for each byte or round",
        ConstGauge::new(total.damage),
    );

    let (labelled, plain): (&[_], _) = match subject {
        Subject::Party => {
            let rounds = whole(total.transcript_rounds);
            registry.register("transcript_rounds", "How far the running conversations have come", rounds);
            let rollbacks = ("rollbacks", "Times that a conversation went back", Rollbacks);
            let retries = ("retries", "Times that a failed session was tried again", Retries);
            (
                &OF_PARTY,
                vec![
                    rollbacks,
                    retries,
                    ("port_reopenings", "Times that a lost port was opened again", Reopenings),
                ],
            )
        }
        Subject::Proxy => {
            let overflowed = ("overflowed_bytes", "Bytes that did not fit a buffer", Overflowed);
            (
                &OF_PROXY,
                vec![
                    overflowed,
                    ("collisions", "Bursts or frames begun while the peer was transmitting", Collisions),
                ],
            )
        }
    };
    for Labelled { name, help, label, series } in labelled {
        let counts = series.iter().map(|&(value, counter)| (value.into(), total.count(counter)));
        registry.register(*name, *help, family(label, counts));
    }
    for (name, help, counter) in plain {
        let metric = CounterMetric::<u64>::default();
        metric.inc_by(total.count(counter));
        registry.register(name, help, metric);
    }
    let ended = |outcome: Option<Kind>| {
        (outcome.map_or("ok".into(), Kind::name), outcomes.get(&outcome).copied().unwrap_or(0))
    };
    let all = [None].into_iter().chain(Kind::ALL.map(Some));
    registry.register("sessions", "Sessions that have ended", family("outcome", all.map(ended)));

    let mut text = String::new();
    encode(&mut text, &registry).map(|()| text)
}

fn family(
    label: &'static str,
    counts: impl Iterator<Item = (String, u64)>,
) -> Family<[(&'static str, String); 1], CounterMetric> {
    let family = Family::<_, CounterMetric>::default();
    for (value, count) in counts {
        family.get_or_create(&[(label, value)]).inc_by(count);
    }
    family
}
