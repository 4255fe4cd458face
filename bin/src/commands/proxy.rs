//! `proxy`: the noisy channel between each Alice that connects and Bob.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use sayagain::{Error, Settings};
use sayagain_proxy::line::{self, Faults};
use sayagain_proxy::relay;
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use super::examples;
use crate::busy_poll::BusyPoll;
use crate::daemon::{self, Service};
use crate::flags::{
    CommonFlags, DaemonFlags, FaultFlags, NamedNoise, NoiseFlags, TermsFlags, address, fraction,
};
use crate::health::{MetricsFlags, Relay, Subject, status_line};
use crate::report::ChannelReport;
use crate::signals::Reactions;
use crate::status::{Status, usage};
use crate::watch::{self, Sight, Watch};
use crate::{net, output, recording, signals};

/// Sit between alice and bob, and corrupt their symbols
#[derive(Parser, Clone, Debug)]
#[command(name = "proxy", version, after_help = examples(&[
    "proxy",
    "proxy --epsilon 1% --once --json",
    "proxy --noise adaptive --strategy desync --budget 100",
    "proxy --wire line --baud 115200 --delay 50 --epsilon 1e-4 --drop 1e-4 --insert 1e-4",
    "proxy --wire line --medium radio --baud 2400 --port-baud 9600 --buffer 512 --frame 58 --preamble 50",
]))]
pub struct Proxy {
    /// Where to listen for alice; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7411", value_parser = address)]
    listen: String,

    /// Bob's address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7412", value_parser = address)]
    connect: String,

    /// Show one session live in the terminal, slowly; give alice and bob a long --timeout
    #[arg(long)]
    watch: bool,

    /// Where to leave this process's part of a recording for `demo`
    #[arg(long, hide = true)]
    record: Option<PathBuf>,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    metrics: MetricsFlags,

    #[command(flatten)]
    noise: NoiseFlags,

    /// The noise level, 0 to 1
    #[arg(long, value_name = "E", default_value_t = Settings::DEFAULT_EPSILON, value_parser = fraction)]
    epsilon: f64,

    #[command(flatten)]
    faults: FaultFlags,

    #[command(flatten)]
    common: CommonFlags,

    /// The parties' --epsilon, if it is not the noise level
    #[arg(long, value_name = "E", value_parser = fraction, help_heading = NO_OPENING)]
    party_epsilon: Option<f64>,

    #[command(flatten, next_help_heading = NO_OPENING)]
    terms: TermsFlags,
}

const NO_OPENING: &str = "The parties' settings, which the proxy cannot read off the wire under --no-opening";

impl Proxy {
    pub async fn run(mut self) -> Result<Status> {
        if self.watch {
            watch::check(self.common.wire())?;
            self.daemon.once = true;
        } else {
            self.common.start_logging();
        }
        let mut noise = self.noise.at(self.epsilon)?;
        if self.terms.no_opening && (self.terms.scheme.is_some() || noise.is_adaptive()) {
            let settings = self.terms.settings(self.party_epsilon.or(Some(self.epsilon)), &self.common);
            noise.recipe =
                noise.recipe.knowing(&settings, &self.terms.public_workload()?).map_err(|error| {
                    usage(format!(
                        "in the parties' settings, whose --epsilon is --party-epsilon here: {error}"
                    ))
                })?;
        }
        let faults = self.faults.line(self.common.wire(), &noise)?;
        net::resolve("--connect", &self.connect).await.map_err(usage)?;
        let service = Relaying { flags: self.clone(), noise, faults };
        let status = || status_line(Relaying::NAME, Subject::Proxy);
        let stop = signals::listen_with(Reactions { status: Some(status), ..Reactions::default() })?;
        self.metrics.serve(Subject::Proxy).await?;
        daemon::run(service, &self.listen, &self.daemon, &self.common, stop).await
    }
}

struct Relaying {
    flags: Proxy,
    noise: NamedNoise,
    /// On `--wire line`.
    faults: Option<Faults>,
}

impl Service for Relaying {
    const NAME: &str = "proxy";

    async fn serve(&self, alice: TcpStream, stop: CancellationToken) -> Result<daemon::Ending> {
        let error = match &self.faults {
            Some(faults) => self.relay_bytes(faults, alice, &stop).await?,
            None => self.relay_rounds(alice, &stop).await?,
        };
        Ok(error.into())
    }
}

impl Relaying {
    async fn connect_to_bob(&self, stop: &CancellationToken) -> Result<TcpStream, Error> {
        // Bob's address may change while the proxy runs, as when his container is restarted.
        let addresses = net::resolve("--connect", &self.flags.connect).await.map_err(Error::Link)?;
        net::connect(&addresses, self.flags.common.timeout(), stop).await
    }

    async fn relay_bytes(
        &self,
        faults: &Faults,
        alice: TcpStream,
        stop: &CancellationToken,
    ) -> Result<Option<Error>> {
        let (seed, mut meter, health) = (self.flags.common.pick_seed(), None, Relay::begin());
        let session = async {
            let [alice, bob] = health.meter(alice, self.connect_to_bob(stop).await?);
            let (work, reading) = line::relay(alice, bob, faults.build(seed)?);
            health.read_line(reading.clone());
            meter = Some(reading);
            work.await
        };
        let error = stop.run_until_cancelled(session).await.unwrap_or(Err(Error::Stopped)).err();
        health.end(error.as_ref());
        let report = ChannelReport::of_line(&self.noise, seed, meter.as_ref(), error.as_ref());
        output::print_either(self.flags.common.json, &report).map(|()| error)
    }

    async fn relay_rounds(&self, alice: TcpStream, stop: &CancellationToken) -> Result<Option<Error>> {
        let Proxy { record, common, .. } = &self.flags;
        let (seed, mut corrupted) = (common.pick_seed(), Vec::new());
        let view = self
            .flags
            .watch
            .then(|| Watch::open(Sight::Wire, &self.noise, self.flags.epsilon))
            .transpose()?;
        let mut channel = watch::channel(view.as_ref(), &self.noise.recipe, seed)?;
        let health = Relay::begin();
        let (count, mut log) = (health.read_rounds(), record.is_some().then_some(&mut corrupted));
        channel.observe(move |round| {
            count(round);
            log.iter_mut().for_each(|log| log.push(round));
        });
        let session = async {
            let bob = self.connect_to_bob(stop).await?;
            let busy_poll = BusyPoll::over(&[&alice, &bob]);
            let [alice, bob] = health.meter(alice, bob);
            busy_poll.during(relay(alice, bob, common.wire(), &mut channel, common.timeout())).await
        };
        let error = stop.run_until_cancelled(session).await.unwrap_or(Err(Error::Stopped)).err();
        health.end(error.as_ref());
        view.map_or(Ok(()), |view| view.close(error.as_ref()))?;

        output::print_either(common.json, &ChannelReport::new(&self.noise, seed, &channel, error.as_ref()))?;
        drop(channel);
        recording::save_part(record.as_deref(), &corrupted)?;
        Ok(error)
    }
}
