//! The same exchange on a slow, damaged line: as a conversation, through the stream, and by resending.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use crc::Crc;
use rayon::prelude::*;
use sayagain::{Role, Session, Settings, Shape, Wire, Workload};
use sayagain_line::Side;
use sayagain_proxy::line::{End, Faults, connect};
use sayagain_proxy::{Recipe, Strategy};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use crate::scale::Scale;
use crate::table::{Table, Target, count};
use crate::talk::{self, Talk};

const MESSAGES: u64 = 2000;
const DAMAGE: f64 = 1e-3;
const SEEDS: u64 = 5;
/// At the usual damage, a long conversation may take this many times as long as plain resending.
const MOST_OVER_RESEND: f64 = 1.1;
/// A frame that is accepted by mistake can leave both parties of a resend waiting for ever.
const GIVE_UP: Duration = Duration::from_secs(1_000_000);
static CRC_16: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_MODBUS);
static CRC_32: Crc<u32> = Crc::<u32>::new(&crc::CRC_32_ISCSI);

#[derive(Clone, Copy)]
struct Exchange {
    messages: u64,
    bytes: usize,
    baud: u32,
    delay_ms: u64,
    /// Split evenly among changed, lost and added bytes.
    damage: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// No protection, on a clean line.
    Bare,
    Conversation,
    Stream,
    Resend,
}

/// The means over the seeds.
#[derive(Clone, Copy, Default)]
struct Cost {
    seconds: f64,
    bytes: f64,
    wrong: u64,
}

pub fn run(scale: Scale) -> Result<()> {
    let messages = scale.of(MESSAGES).next_multiple_of(2);
    let usual = Exchange { messages, bytes: 1, baud: 9600, delay_ms: 1, damage: DAMAGE };
    let mut exchanges = Vec::new();
    for bytes in [1, 8, 64] {
        for baud in [1200, 9600, 115_200] {
            exchanges.extend([1, 100].map(|delay_ms| Exchange { bytes, baud, delay_ms, ..usual }));
        }
    }
    exchanges.extend([1, 8, 64].map(|bytes| Exchange { bytes, damage: 1e-2, ..usual }));
    exchanges.push(Exchange { messages: messages.div_ceil(20) * 2, bytes: 256, ..usual });
    exchanges.push(Exchange { messages: 10, ..usual });

    let method = format!(
        "Seconds of virtual time, and in brackets the bytes on the line for each message; the mean of {SEEDS} seeds. \
        The damage is split evenly among changed, lost and added bytes. Bare turns have a clean line. The \
        conversation and the stream pay for their opening and closing, and are told nothing of the line. The resend \
        has a CRC-16 (from 64 B a CRC-32, as the shorter lets wrong frames through), no header, no opening or closing, and the shortest timeout that the line allows."
    );
    let columns = ["messages", "baud", "delay", "damage", "bare turns", "conversation", "stream", "resend"];
    let mut table = Table::new("Short turns on a line", &method, &columns);
    for exchange in exchanges {
        let Exchange { messages, bytes, baud, delay_ms, damage } = exchange;
        let ways = [Way::Bare, Way::Conversation, Way::Stream, Way::Resend];
        let costs = ways.par_iter().map(|&way| exchange.cost(way)).collect::<Result<Vec<_>>>()?;
        let right = costs[1..].iter().filter(|cost| cost.wrong == 0);
        let best = right.map(|cost| cost.seconds).fold(f64::INFINITY, f64::min);
        let has_target = messages == usual.messages && damage == DAMAGE;
        let limit = (10.0 * MOST_OVER_RESEND * costs[3].seconds).round() / 10.0;
        let cells = costs.iter().zip(ways).map(|(&Cost { seconds, bytes, wrong }, way)| {
            let target =
                if has_target && way == Way::Conversation { Target::AtMost(limit) } else { Target::None };
            let digits = if seconds < 1.0 { 2 } else { usize::from(seconds < 100.0) };
            let (bold, bytes) = (if seconds == best { "**" } else { "" }, bytes / messages as f64);
            match wrong {
                0 => target.mark(format!("{bold}{seconds:.digits$}{bold} ({bytes:.1})"), seconds),
                _ => format!("wrong in {wrong} of {SEEDS}"),
            }
        });
        let size = format!("{} × {bytes} B", count(messages));
        table.row(
            [size, baud.to_string(), format!("{delay_ms} ms"), format!("{damage:e}")]
                .into_iter()
                .chain(cells),
        );
    }
    table.print();
    Ok(())
}

impl Exchange {
    fn cost(self, way: Way) -> Result<Cost> {
        let third = if way == Way::Bare { 0.0 } else { self.damage / 3.0 };
        let faults = Faults::new().baud(self.baud).delay(Duration::from_millis(self.delay_ms));
        let faults = faults.change(Recipe::new(Strategy::Random, third)).drop(third).insert(third);
        let mut cost = Cost::default();
        for seed in 1..=SEEDS {
            let clock =
                tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
            let mut parties = Talk::pair(seed);
            clock.block_on(async {
                let (start, (ends, meter)) = (Instant::now(), connect(faults.build(seed)?));
                let outcome = timeout(GIVE_UP, self.hold(way, seed, &mut parties, ends)).await;
                outcome.unwrap_or(Ok(())).with_context(|| format!("under seed {seed}"))?;
                cost.seconds += start.elapsed().as_secs_f64() / SEEDS as f64;
                cost.bytes +=
                    meter.counts().iter().map(|counts| counts.sent as f64 / SEEDS as f64).sum::<f64>();
                anyhow::Ok(())
            })?;
            cost.wrong += u64::from(parties != talk::noise_free(seed, self.messages, self.bytes).0);
        }
        ensure!(cost.wrong == 0 || way == Way::Resend, "an exchange ended with a wrong outcome");
        Ok(cost)
    }

    async fn hold(
        self,
        way: Way,
        seed: u64,
        [alice, bob]: &mut [Talk; 2],
        [near, far]: [End; 2],
    ) -> Result<()> {
        match way {
            Way::Bare => tokio::try_join!(
                self.take_turns(Role::Alice, alice, near),
                self.take_turns(Role::Bob, bob, far)
            )?,
            Way::Conversation => tokio::try_join!(
                self.converse(Role::Alice, alice, near, seed),
                self.converse(Role::Bob, bob, far, seed)
            )?,
            Way::Stream => tokio::try_join!(
                self.stream(Role::Alice, alice, near, seed),
                self.stream(Role::Bob, bob, far, seed)
            )?,
            Way::Resend => tokio::select! {
                asked = self.ask(alice, near) => return asked,
                answered = self.answer(bob, far) => return answered,
            },
        };
        Ok(())
    }

    async fn take_turns(
        self,
        role: Role,
        talk: &mut Talk,
        mut link: impl AsyncRead + AsyncWrite + Unpin,
    ) -> Result<()> {
        let mut heard = vec![0; self.bytes];
        for speaker in (0..self.messages).map(talk::speaker) {
            if speaker == role {
                link.write_all(&talk.say(self.bytes)).await?;
            } else {
                link.read_exact(&mut heard).await?;
                talk.take_in(&heard);
            }
        }
        Ok(())
    }

    async fn converse(self, role: Role, talk: &mut Talk, end: End, seed: u64) -> Result<()> {
        let shape = Shape::periodic(self.messages * self.bytes as u64, self.bytes as u32, self.bytes as u32);
        let session =
            Session::new(role, &Settings::new().wire(Wire::Line).seed(seed), Workload::custom(shape, talk))?;
        Ok(sayagain::run(end, session).await.into_result().map(drop)?)
    }

    async fn stream(self, role: Role, talk: &mut Talk, end: End, seed: u64) -> Result<()> {
        let mut settings = sayagain_line::Settings::default();
        settings.seed = Some(seed);
        let mut stream = sayagain_line::open(end, [Side::Alice, Side::Bob][role], settings).await?;
        self.take_turns(role, talk, &mut stream).await?;
        Ok(stream.close().await?)
    }

    /// Alice sends each message until its answer is here.
    async fn ask(self, talk: &mut Talk, mut end: End) -> Result<()> {
        let one_way = (self.bytes + self.check_bytes()) as f64 * 10.0 / f64::from(self.baud)
            + self.delay_ms as f64 / 1e3;
        // The clock ticks in milliseconds.
        let patience = Duration::from_secs_f64(2.0 * one_way) + Duration::from_millis(2);
        let mut heard = Vec::new();
        for number in 0..self.messages / 2 {
            let question = self.framed(number, &talk.say(self.bytes));
            let answer = loop {
                end.write_all(&question).await?;
                let answer = self.next_frame(&mut end, &mut heard, number..=number);
                if let Ok(answer) = timeout_at(Instant::now() + patience, answer).await {
                    break answer?.1;
                }
            };
            talk.take_in(&answer);
        }
        Ok(())
    }

    /// Bob answers a new message, and repeats his answer to an old one.
    async fn answer(self, talk: &mut Talk, mut end: End) -> Result<()> {
        let (mut heard, mut answer, mut next) = (Vec::new(), Vec::new(), 0_u64);
        loop {
            let (number, question) =
                self.next_frame(&mut end, &mut heard, next.saturating_sub(1)..=next).await?;
            if number == next {
                talk.take_in(&question);
                (answer, next) = (self.framed(number, &talk.say(self.bytes)), next + 1);
            }
            end.write_all(&answer).await?;
        }
    }

    /// Reads until the latest bytes are a frame with one of these numbers.
    async fn next_frame(
        self,
        end: &mut End,
        heard: &mut Vec<u8>,
        numbers: std::ops::RangeInclusive<u64>,
    ) -> Result<(u64, Vec<u8>)> {
        loop {
            heard.push(end.read_u8().await?);
            let Some(start) = heard.len().checked_sub(self.bytes + self.check_bytes()) else { continue };
            heard.drain(..start);
            if let Some(number) =
                numbers.clone().find(|&number| *heard == self.framed(number, &heard[..self.bytes]))
            {
                return Ok((number, heard.drain(..).take(self.bytes).collect()));
            }
        }
    }

    fn check_bytes(self) -> usize {
        if self.bytes < 64 { 2 } else { 4 }
    }

    /// The number is folded into the checksum, where it takes no room.
    fn framed(self, number: u64, message: &[u8]) -> Vec<u8> {
        let checksum =
            if self.check_bytes() == 2 { CRC_16.checksum(message).into() } else { CRC_32.checksum(message) };
        let mask = if number.is_multiple_of(2) { 0x5a5a_5a5a } else { 0xa5a5_a5a5_u32 };
        [message, &(checksum ^ mask).to_le_bytes()[..self.check_bytes()]].concat()
    }
}
