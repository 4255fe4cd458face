//! Two parties on a line in memory, in virtual time.

use std::fmt;
use std::time::Duration;

pub use sayagain::observer::ROLES;
use sayagain::{Report, Role, Session, Settings, Wire, run};
use sayagain_proxy::line::{Byte, Counts, Faults, Line, connect};

use crate::common::{Case, random};

pub fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// 9600 baud and 1 ms, with this much damage split evenly among changed, lost and added bytes.
pub fn damaged(share: f64) -> Faults {
    Faults::new().baud(9600).delay(ms(1)).change(random(share / 3.0)).drop(share / 3.0).insert(share / 3.0)
}

pub fn clean_line() -> Line {
    damaged(0.0).build(0).unwrap()
}

/// The built-in conversation with no setting but the wire.
pub fn turns(rounds: u64, seed: u64) -> Case {
    let case = Case::new(sayagain::Scheme::None, 8, rounds, seed);
    Case { settings: Settings::new().wire(Wire::Line), ..case }
}

/// A fault that turns each byte, and its number in that direction, into any bytes.
pub fn rewriting(
    mut rewrite: impl FnMut(u64, Byte) -> Vec<Byte> + Send,
) -> impl FnMut(&mut Vec<Byte>, &mut Counts) + Send {
    let mut numbers = 0..;
    move |bytes, _| {
        *bytes = bytes.iter().zip(&mut numbers).flat_map(|(&byte, at)| rewrite(at, byte)).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Slip {
    Lost(u64),
    /// A stray byte, this long before the true one. If that is long enough, it is answered first.
    Added(Duration),
}

/// A line with these slips, each at a position among the sender's bytes.
pub fn slipping(sender: Role, slips: &[(u64, Slip)]) -> Line {
    let mut line = clean_line();
    for &(position, slip) in slips {
        line[sender].add(rewriting(move |at, byte| match (at.checked_sub(position), slip) {
            (Some(0), Slip::Added(lead)) => {
                vec![Byte { value: (37 * at) as u8, ..byte }, Byte { at: byte.at + lead, ..byte }]
            }
            (Some(past), Slip::Lost(run)) if past < run => vec![],
            _ => vec![byte],
        }));
    }
    line
}

pub fn in_virtual_time<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(future)
}

/// How a session on a line went.
pub struct Run {
    pub reports: [Report; 2],
    /// The bytes from each party.
    pub sent: [u64; 2],
    pub collisions: u64,
    pub overflowed: u64,
    /// Until both have left.
    pub time: Duration,
}

/// A failed assertion shows this much, since whole reports fill a screen.
impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Report { role, error, protocol_rounds, rollbacks, .. } in &self.reports {
            write!(
                f,
                "{role}: {protocol_rounds} rounds, {rollbacks} rollbacks, {} bytes, error {error:?}; ",
                self.sent[*role]
            )?;
        }
        write!(f, "{} collisions, {} bytes overflowed, {:?}", self.collisions, self.overflowed, self.time)
    }
}

impl Run {
    pub fn of([alice, bob]: [Session<'_>; 2], line: Line) -> Run {
        in_virtual_time(async {
            let (start, ([near, far], meter)) = (tokio::time::Instant::now(), connect(line));
            let both = async { tokio::join!(run(near, alice), run(far, bob)) };
            let reports = tokio::time::timeout(Duration::from_secs(1 << 20), both).await.expect("it hangs");
            Run {
                reports: reports.into(),
                sent: meter.counts().map(|counts| counts.sent),
                collisions: meter.counts().iter().map(|counts| counts.collisions).sum(),
                overflowed: meter.counts().iter().map(|counts| counts.overflowed).sum(),
                time: start.elapsed(),
            }
        })
    }

    pub fn case(case: &Case, line: Line) -> Run {
        Run::of(ROLES.map(|role| case.session(role)), line)
    }

    /// As [`case`](Self::case), where both parties have to verify the noise-free outcome.
    #[track_caller]
    pub fn verified(case: &Case, line: Line) -> Run {
        let run = Run::case(case, line);
        assert!(run.has_verified(case.noise_free_digest()), "{run:?}\n{case:?}");
        run
    }

    pub fn has_verified(&self, digest: [u8; 32]) -> bool {
        self.reports.iter().all(|report| report.verified && report.digest == Some(digest))
    }

    /// The conversation's bytes over all bytes on the line.
    pub fn rate(&self) -> f64 {
        self.reports[0].protocol_rounds as f64 / (self.sent[0] + self.sent[1]) as f64
    }

    pub fn rollbacks(&self) -> u64 {
        self.reports.iter().map(|report| report.rollbacks).sum()
    }

    /// Checks that both parties failed with an error that holds `text`.
    #[track_caller]
    pub fn assert_both_say(&self, text: &str) {
        let says =
            |report: &Report| report.error.as_ref().is_some_and(|error| error.to_string().contains(text));
        assert!(self.reports.iter().all(says), "no {text:?} in {self:?}");
    }
}
