//! Both parties and the noise in one place, as `demo`, `sim` and `sweep` have them.

use std::time::Instant;

use anyhow::Result;
use clap::Args;
use sayagain::{
    Alphabet, ChannelKind, Error, Report, Role, Scheme, Session, Settings, Symbol, Wire, Workload,
};
use sayagain_proxy::line::Faults;
use sayagain_proxy::{Channel, Noise, simulate_while};

use crate::flags::{
    BobFlags, CommonFlags, FaultFlags, NamedNoise, NamedScheme, NoiseFlags, PartyFlags, SideFlags, choice,
    fraction,
};
use crate::parts::{OwnProtocol, Parts, Protocols};
use crate::progress::Bar;
use crate::recording::{self, Recording};
use crate::report::{ChannelReport, PartyReport, RunReport};
use crate::status::{Status, usage};
use crate::stream::Simulation;
use crate::virtual_line;
use crate::watch::{self, Watch};

/// How many symbols of the conversation are kept for a summary to quote.
const QUOTED_SYMBOLS: usize = 48;
/// How often a caller is asked whether to go on. These take some tens of microseconds.
const ROUNDS_BETWEEN_QUESTIONS: u64 = 1024;

#[derive(Args, Clone, Debug)]
pub struct ExperimentFlags {
    #[command(flatten)]
    pub party: PartyFlags,

    #[command(flatten)]
    bob: BobFlags,

    #[command(flatten)]
    noise: NoiseFlags,

    /// The noise level, 0 to 1, if it is not to be the --epsilon that the parties prepare for
    #[arg(long, value_name = "E", value_parser = fraction)]
    noise_epsilon: Option<f64>,

    /// In sim and sweep: under erasure the listener knows which rounds were hit; under feedback the speaker learns what was heard
    #[arg(long, default_value_t, value_parser = choice(ChannelKind::ALL.iter().copied(), ChannelKind::name))]
    pub channel: ChannelKind,

    #[command(flatten)]
    faults: FaultFlags,

    #[command(flatten)]
    pub common: CommonFlags,
}

impl ExperimentFlags {
    pub fn noise_level(&self) -> f64 {
        self.noise_epsilon.or(self.party.epsilon).unwrap_or(Settings::DEFAULT_EPSILON)
    }
}

/// Checked flags, ready to be run under any seed.
pub struct Experiment {
    pub party: PartyFlags,
    /// Whether received files are written.
    keeps_output: bool,
    sides: [SideFlags; 2],
    settings: Settings,
    /// For files on `--wire line`.
    transfer: Option<Simulation>,
    pub noise: NamedNoise,
    pub channel: ChannelKind,
    /// On `--wire line`.
    faults: Option<Faults>,
    pub baud: Option<u32>,
    /// The view that is to show the session.
    pub watch: Option<Watch>,
}

/// The same conversation with no noise and no coding.
pub struct Reference {
    /// `None` if it fails even so.
    pub digest: Option<String>,
    /// The length of the conversation.
    pub rounds: u64,
    /// The bytes of conversation from the party that says more.
    pub most_bytes: u64,
    /// How the conversation begins.
    pub first_words: Vec<(Role, Symbol)>,
    /// The first of its rounds that the noise would have corrupted, counted from 0.
    pub first_hit: Option<u64>,
    /// The rounds on the channel before its first.
    pub opening: u64,
}

impl Reference {
    /// The round of the channel in which the first corruption is foreseen, or 0 if none is.
    pub fn first_hit_on_channel(&self) -> u64 {
        self.first_hit.map_or(0, |round| self.opening + round)
    }
}

impl Experiment {
    pub fn new(flags: &ExperimentFlags) -> Result<Experiment> {
        let (mut party, channel) = (flags.party.clone(), flags.channel);
        if channel != ChannelKind::Errors && flags.common.wire() != Wire::Rounds {
            return Err(usage(format!(
                "--channel {channel} is a model of rounds, and --wire {} has no way to tell the parties more than its bytes",
                flags.common.wire()
            )));
        }
        party.terms.scheme = party.terms.scheme.or(NamedScheme::made_for(channel));
        let noise = flags.noise.at(flags.noise_level())?;
        let sides = [party.side.clone(), flags.bob.facing(&party.side)?];
        let is_streamed = party.side.is_streamed(flags.common.wire());
        let mut experiment = Experiment {
            settings: if is_streamed {
                Settings::new()
            } else {
                party.settings_on(channel, &flags.common)?
            },
            transfer: is_streamed.then(|| Simulation::new(&party, &sides, &flags.common)).transpose()?,
            sides,
            faults: flags.faults.line(flags.common.wire(), &noise)?,
            baud: flags.faults.baud(),
            noise,
            channel,
            keeps_output: true,
            watch: None,
            party,
        };
        if !is_streamed {
            let [alice, _] = experiment.workloads(Protocols::default(), false)?;
            experiment.noise.recipe = experiment.noise.recipe.knowing(&experiment.settings, &alice)?;
        }
        Ok(experiment)
    }

    /// Refuses to record a session on a line.
    pub fn check_recording(&self, wanted: bool) -> Result<()> {
        if wanted && self.faults.is_some() {
            return Err(usage("--trace and --plot follow the channel's rounds; use --wire rounds or raw"));
        }
        Ok(())
    }

    /// The same experiment, but writing no received file, so that runs can go side by side.
    pub fn discarding_output(mut self) -> Experiment {
        self.transfer.iter_mut().for_each(Simulation::discard_output);
        Experiment { keeps_output: false, ..self }
    }

    fn workloads<'a>(&self, [alice, bob]: Protocols<'a>, keep_output: bool) -> Result<[Workload<'a>; 2]> {
        let workload = |role: Role, own: Option<&'a mut (dyn OwnProtocol + 'static)>| -> Result<_> {
            let named = self.party.workload(&self.sides[role])?;
            Ok(match own {
                Some(protocol) => protocol.replace(named),
                None if keep_output => named,
                None => named.discarding_output(),
            })
        };
        Ok([workload(Role::Alice, alice)?, workload(Role::Bob, bob)?])
    }

    /// Runs the session in memory. `reference` is that of the same seed.
    pub fn simulate(
        &self,
        seed: u64,
        reference: &Reference,
        bar: Option<Bar>,
        recording: Option<&mut Recording>,
    ) -> Result<(RunReport, Status)> {
        self.simulate_with(Parts::default(), seed, reference, bar, recording)
    }

    /// As [`simulate`](Self::simulate), with parts of the caller's own.
    pub fn simulate_with<'a>(
        &self,
        parts: Parts<'a>,
        seed: u64,
        reference: &Reference,
        bar: Option<Bar>,
        recording: Option<&'a mut Recording>,
    ) -> Result<(RunReport, Status)> {
        let (parties, channel) = match self.transfer.as_ref().zip(self.faults.as_ref()) {
            Some((transfer, faults)) => {
                let (parties, meter) = transfer.run(faults, seed, parts.go_on)?;
                (parties, ChannelReport::of_line(&self.noise, seed, Some(&meter), None))
            }
            None => self.converse(parts, seed, bar, recording)?,
        };
        let status = parties.iter().filter_map(|party| party.failure).max();
        let run = RunReport::new(parties, channel, reference.digest.as_deref())
            .carrying(reference.most_bytes, self.baud);
        let status = status.unwrap_or(if run.ok { Status::Done } else { Status::Failed });
        Ok((run, status))
    }

    /// The parties' reports, and the channel's.
    fn converse<'a>(
        &self,
        Parts { protocols, noise, go_on }: Parts<'a>,
        seed: u64,
        bar: Option<Bar>,
        recording: Option<&'a mut Recording>,
    ) -> Result<([PartyReport; 2], ChannelReport)> {
        let start = Instant::now();
        let workloads = self.workloads(protocols, self.keeps_output)?;
        // The caller's protocols may have another shape than the one that the flags name.
        let recipe = self.noise.recipe.clone().knowing(&self.settings, &workloads[Role::Alice])?;
        let [mut alice, mut bob] = sessions(&self.settings.clone().seed(seed), workloads)?;
        let channel = match noise {
            Some(noise) => recipe.channel_with(noise),
            None => watch::channel(self.watch.as_ref(), &recipe, seed)?,
        };
        let mut channel = channel.of_kind(self.channel);
        let mut logs = (None, None);
        if let Some(Recording { alice, bob, corrupted }) = recording {
            logs = (Some(alice), Some(bob));
            channel.observe(|round| corrupted.push(round));
        }
        recording::observe(&mut alice, bar, logs.0);
        recording::observe(&mut bob, None, logs.1);

        let (reports, channel) = match &self.faults {
            Some(faults) => {
                let (reports, meter) = virtual_line::run(faults, seed, go_on, async |[at_alice, at_bob]| {
                    tokio::join!(sayagain::run(at_alice, alice), sayagain::run(at_bob, bob))
                })?;
                (reports.into(), ChannelReport::of_line(&self.noise, seed, Some(&meter), None))
            }
            None => {
                let reports = match &self.watch {
                    Some(watch) => watch::simulate(watch, alice, bob, &mut channel),
                    None => simulate(alice, bob, &mut channel, go_on),
                };
                (reports, ChannelReport::new(&self.noise, seed, &channel, None))
            }
        };
        Ok((reports.map(|report| PartyReport::new(&report, start.elapsed())), channel))
    }

    /// Runs the conversation with no coding. The noise only gets to say where it would strike.
    pub fn reference(&self, seed: u64, bar: Option<Bar>) -> Result<Reference> {
        self.reference_with(Parts::default(), seed, bar)
    }

    /// As [`reference`](Self::reference), with parts of the caller's own. It does not call their noise.
    pub fn reference_with(&self, parts: Parts<'_>, seed: u64, bar: Option<Bar>) -> Result<Reference> {
        if let Some(transfer) = &self.transfer {
            let (digest, [alice, bob]) = transfer.expectation()?;
            let (rounds, most_bytes) = (alice + bob, alice.max(bob));
            return Ok(Reference {
                digest: Some(digest),
                rounds,
                most_bytes,
                first_words: Vec::new(),
                first_hit: None,
                opening: 0,
            });
        }
        let PartyFlags { terms, max_rounds, .. } = &self.party;
        let settings = Settings::new()
            .scheme(Scheme::None)
            .epsilon(0.0)
            .symbol_bits(terms.symbol_bits)
            .opening(!terms.no_opening)
            .max_rounds(*max_rounds)
            .seed(seed);
        let workloads = self.workloads(parts.protocols, false)?;
        let opening = sayagain::observer::plan(&settings, &workloads[Role::Alice])?.rounds_for(0);
        let noise = self.noise.recipe.clone().knowing(&settings, &workloads[Role::Alice])?.build(seed)?;
        let [mut alice, bob] = sessions(&settings, workloads)?;
        recording::observe(&mut alice, bar, None);

        let mut notes = Notes::default();
        let onlooker = Onlooker { noise, opening, notes: &mut notes };
        let [alice, _] = simulate(alice, bob, &mut Channel::new(Box::new(onlooker)), parts.go_on);
        let alice = PartyReport::new(&alice, Default::default());
        let Notes { said, first_words, first_hit } = notes;
        let most_bytes = (said[Role::Alice].max(said[Role::Bob]) * u64::from(alice.symbol_bits)).div_ceil(8);
        Ok(Reference {
            digest: alice.digest,
            rounds: alice.protocol_rounds,
            most_bytes,
            first_words,
            first_hit,
            opening,
        })
    }
}

fn sessions<'a>(settings: &Settings, [alice, bob]: [Workload<'a>; 2]) -> Result<[Session<'a>; 2], Error> {
    Ok([Session::new(Role::Alice, settings, alice)?, Session::new(Role::Bob, settings, bob)?])
}

/// Runs both sessions until they end, or `go_on` says no.
fn simulate(
    alice: Session<'_>,
    bob: Session<'_>,
    channel: &mut Channel<'_>,
    go_on: &dyn Fn() -> bool,
) -> [Report; 2] {
    let mut rounds = 0_u64;
    simulate_while(alice, bob, channel, |_, _| {
        rounds += 1;
        !rounds.is_multiple_of(ROUNDS_BETWEEN_QUESTIONS) || go_on()
    })
}

/// A clean channel that takes notes.
struct Onlooker<'a> {
    noise: Box<dyn Noise>,
    /// The rounds before the conversation.
    opening: u64,
    notes: &'a mut Notes,
}

#[derive(Default)]
struct Notes {
    /// The symbols from each party.
    said: [u64; 2],
    first_words: Vec<(Role, Symbol)>,
    first_hit: Option<u64>,
}

impl Noise for Onlooker<'_> {
    fn begin(&mut self, alphabet: Alphabet) {
        self.noise.begin(alphabet);
    }

    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
        let Notes { said: counts, first_words, first_hit } = self.notes;
        counts[speaker] += u64::from(round >= self.opening);
        if first_hit.is_none() && self.noise.carry(round, speaker, said) != said {
            *first_hit = round.checked_sub(self.opening);
        }
        if first_words.len() < QUOTED_SYMBOLS && round >= self.opening {
            first_words.push((speaker, said));
        }
        said
    }
}
