//! One session of `alice` or `bob`, on the caller's thread.

use std::convert::Infallible;
use std::ffi::OsString;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser};
use sayagain::custom::Design;
use sayagain::transfer::Transfer;
use sayagain::{Cause, Error, Role, Serial, Session, Wire};
use sayagain_line::{Error as LineError, Line, Stream};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_util::sync::CancellationToken;

use super::{Flag, parse};
use crate::commands::sweep::grid::PRINTING_FLAGS;
use crate::flags::{CommonFlags, DeviceFlags, NamedScheme, PartyFlags, address};
use crate::link::{Dialer, Link};
use crate::parts::OwnProtocol;
use crate::report::PartyReport;
use crate::status::usage;
use crate::stream::{Carried, Files, Outcome, run_transfer, side};
use crate::{net, wording};

/// How often the caller is asked whether to go on.
const TICK: Duration = Duration::from_millis(25);

#[derive(Parser)]
struct Flags {
    #[arg(long, value_parser = address)]
    connect: Option<String>,

    #[arg(long, value_parser = address)]
    dial: Option<String>,

    #[command(flatten)]
    device: DeviceFlags,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    common: CommonFlags,
}

/// The caller's ends of a stream.
pub struct Pipes<R, W> {
    /// What to send, if this party sends.
    pub input: Option<R>,
    /// Where to put what arrives, if this party receives.
    pub output: Option<W>,
    /// Whether the bytes go on the stream as they are, and not as a transfer.
    pub is_raw: bool,
}

/// Checked flags, and a way to reach the peer.
pub struct Party {
    role: Role,
    flags: Flags,
    listener: Option<TcpListener>,
}

impl Party {
    /// The flags of a party.
    pub fn flags() -> Vec<Flag> {
        let is_offered = |flag: &Flag| flag.name != "stdio" && !PRINTING_FLAGS.contains(&flag.name.as_str());
        Flags::command().get_arguments().map(Flag::of).filter(is_offered).collect()
    }

    /// `scheme` takes the place of `--scheme`, and `listener` that of `--listen`.
    pub fn new(
        role: Role,
        arguments: Vec<OsString>,
        scheme: Option<Arc<dyn Design>>,
        listener: Option<TcpListener>,
    ) -> Result<Party> {
        let mut flags = Flags::from_arg_matches(&parse(Flags::command(), arguments)?)?;
        let Flags { connect, dial, device, party, common } = &mut flags;
        party.terms.scheme = scheme.map(NamedScheme::Added).or(party.terms.scheme.take());
        let tcp =
            [("--connect", connect.is_some()), ("--dial", dial.is_some()), ("--listen", listener.is_some())];
        device.settle(&tcp, common)?;
        if device.port().is_none() && tcp.iter().all(|(_, is_given)| !is_given) {
            return Err(usage("there is no way to reach the peer; give --connect, --listen or --serial"));
        } else if party.side.has_pipe() {
            return Err(usage(
                "`-` cannot stand for stdin or stdout here; for a file of that name, write ./-",
            ));
        }
        wording::note_half_duplex(common.half_duplex);
        Ok(Party { role, flags, listener })
    }

    /// The length of the conversation, if a flag gives it.
    pub fn rounds(&self) -> Option<u64> {
        self.flags.party.terms.rounds
    }

    /// The width of the symbols of a caller's protocol. It is written for one alphabet, so Bob insists on it too.
    pub fn symbol_bits(&self) -> u32 {
        self.flags.party.terms.symbol_bits.unwrap_or(u8::BITS)
    }

    /// Has a conversation or carries files, and returns the report as JSON. It stops once `go_on` says no.
    pub fn run(&self, protocol: Option<&mut dyn OwnProtocol>, go_on: &dyn Fn() -> bool) -> Result<String> {
        let (Flags { party, common, .. }, stop) = (&self.flags, CancellationToken::new());
        if protocol.is_some() && !party.side.is_built_in() {
            return Err(usage("a protocol of your own excludes --send, --receive and --exec"));
        } else if !party.side.is_streamed(common.wire()) {
            return supervise(Box::pin(self.converse(protocol, &stop)), go_on, &stop);
        }
        let files = Files::new(party, &party.side)?;
        files.open().map(drop)?;
        let carry = async |stream: Arc<Stream>| files.carry(self.role, &stream, None, &stop, drop).await;
        supervise(Box::pin(self.on_stream(carry, &stop)), go_on, &stop)
    }

    /// As [`run`](Self::run), for a stream between these pipes. `on_open` gets the stream once the peer has answered.
    pub fn run_pipes<R, W>(
        &self,
        Pipes { input, output, is_raw }: Pipes<R, W>,
        on_open: impl FnOnce(Arc<Stream>),
        go_on: &dyn Fn() -> bool,
    ) -> Result<String>
    where
        R: AsyncRead + Send + Unpin + 'static,
        W: AsyncWrite + Send + Unpin + 'static,
    {
        let stop = CancellationToken::new();
        let carry = async |stream: Arc<Stream>| {
            on_open(Arc::clone(&stream));
            if is_raw {
                return copy(input, output, &stream, &stop).await;
            }
            let transfer = Transfer::new().compress(self.flags.party.compresses_files());
            let transfer = input.into_iter().fold(transfer, Transfer::send_from);
            let transfer = output.into_iter().fold(transfer, Transfer::receive_into);
            run_transfer(transfer, self.role, &stream, None, &stop).await
        };
        supervise(Box::pin(self.on_stream(carry, &stop)), go_on, &stop)
    }

    async fn converse(
        &self,
        protocol: Option<&mut dyn OwnProtocol>,
        stop: &CancellationToken,
    ) -> Result<PartyReport> {
        let Flags { party, common, .. } = &self.flags;
        let settings = party.settings(common)?.standby(self.is_patient());
        let (workload, settings) = match protocol {
            Some(protocol) => {
                (protocol.replace(party.terms.public_workload()?), settings.symbol_bits(self.symbol_bits()))
            }
            None => (party.workload(&party.side)?, settings),
        };
        let session = Session::new(self.role, &settings, workload)?;
        let (link, start) = (self.link(stop).await?, Instant::now());
        let busy_poll = link.busy_poll().filter(|_| common.wire() != Wire::Line);
        let session = Box::pin(sayagain::run_until(link, session, stop.cancelled()));
        let report = match busy_poll {
            Some(busy_poll) => busy_poll.during(session).await,
            None => session.await,
        };
        Ok(PartyReport::new(&report, start.elapsed()))
    }

    /// Opens a stream, and lets `carry` use and end it.
    async fn on_stream(
        &self,
        carry: impl AsyncFnOnce(Arc<Stream>) -> Outcome,
        stop: &CancellationToken,
    ) -> Result<PartyReport> {
        let Flags { party, common, .. } = &self.flags;
        let settings = party.stream_settings(common)?;
        let link = self.link(stop).await?;
        let socket = net::Lingering::of(&link);
        let mut line = Line::new(link, side(self.role), settings);
        let opened = stop.run_until_cancelled(self.open(&mut line)).await;
        let start = Instant::now();
        let outcome = match opened.unwrap_or(Err(LineError::Stopped)) {
            Ok(stream) => carry(stream.into()).await,
            Err(error) => Outcome::failure(error),
        };
        let statistics = line.statistics();
        line.close().await;
        if outcome.result.is_err() {
            socket.close(common.timeout()).await;
        }
        Ok(outcome.report(self.role, statistics, start.elapsed()))
    }

    async fn open(&self, line: &mut Line<Link>) -> Result<Stream, LineError> {
        loop {
            match line.open().await {
                Err(LineError::Silent(_)) if self.is_patient() && !line.has_hung_up() => {}
                opened => return opened,
            }
        }
    }

    /// Whether it waits for ever for its peer on a port, where no connection says that one is there.
    fn is_patient(&self) -> bool {
        self.role == Role::Bob && self.flags.device.port().is_some() && self.flags.common.timeout.is_none()
    }

    async fn link(&self, stop: &CancellationToken) -> Result<Link> {
        let Flags { connect, dial, device, common, .. } = &self.flags;
        if let Some((path, settings)) = device.port() {
            let refusal =
                |error: std::io::Error| Error::File { path: path.into(), reason: error.to_string() };
            return Ok(Link::Device(Box::new(Serial::open_with(path, &settings).map_err(refusal)?)));
        }
        let socket = match (&self.listener, connect, dial) {
            (Some(listener), ..) => accept(listener, common.timeout, stop).await?,
            (_, Some(address), _) => {
                Dialer::new("--connect", address, common.timeout()).await?.connect(stop).await?
            }
            (.., Some(address)) => {
                Dialer::new("--dial", address, common.timeout()).await?.connect(stop).await?
            }
            (None, None, None) => unreachable!("a party is made only with a link"),
        };
        Ok(Link::Tcp(socket))
    }
}

/// The first client that comes within the timeout, if there is one.
async fn accept(
    listener: &TcpListener,
    timeout: Option<Duration>,
    stop: &CancellationToken,
) -> Result<tokio::net::TcpStream, Error> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener.try_clone()?)?;
    let patience = timeout.unwrap_or(Duration::MAX);
    match stop.run_until_cancelled(tokio::time::timeout(patience, net::accept(&listener))).await {
        Some(Ok((client, _))) => Ok(client),
        Some(Err(_)) => {
            Err(Error::Link(format!("nobody connected to {} within {patience:?}", listener.local_addr()?)))
        }
        None => Err(Error::Stopped),
    }
}

/// Runs a session on a runtime of its own, and cancels `stop` once `go_on` says no.
fn supervise(
    session: impl Future<Output = Result<PartyReport>>,
    go_on: &dyn Fn() -> bool,
    stop: &CancellationToken,
) -> Result<String> {
    let ask = async {
        while go_on() {
            tokio::time::sleep(TICK).await;
        }
        stop.cancel();
        std::future::pending::<Infallible>().await
    };
    let report = net::block_on(async {
        tokio::select! {
            biased;
            never = ask => match never {},
            report = session => report,
        }
    })?;
    Ok(serde_json::to_string(&report)?)
}

/// Joins the pipes to the stream with nothing in between, and ends the stream.
async fn copy(
    input: Option<impl AsyncRead + Unpin>,
    output: Option<impl AsyncWrite + Unpin>,
    stream: &Stream,
    stop: &CancellationToken,
) -> Outcome {
    let receive = async {
        let Some(mut output) = output else {
            // With no offers to compare, the first byte is what shows that the peer sends.
            return match AsyncReadExt::read(&mut &*stream, &mut [0]).await? {
                0 => Ok(()),
                _ => Err(Error::Refused("the peer sends data, and this end only sends".into()).into()),
            };
        };
        tokio::io::copy(&mut &*stream, &mut output).await?;
        output.shutdown().await.map_err(Cause::from)
    };
    let send = async {
        if let Some(mut input) = input {
            let mut writer = stream;
            tokio::select! {
                biased;
                copied = tokio::io::copy(&mut input, &mut writer) => copied.map(drop)?,
                failure = stream.failure() => return Err(failure.into()),
            }
        }
        stream.finish();
        Ok(())
    };
    let both = async {
        tokio::try_join!(biased; receive, send)?;
        Ok(stream.close().await?)
    };
    let result = stop.run_until_cancelled(both).await.unwrap_or(Err(Error::Stopped.into()));
    if result.is_err() {
        stream.abort().await;
    }
    Outcome { result: result.map(|()| None), carried: Carried::by_tunnel(stream.statistics(), None) }
}
