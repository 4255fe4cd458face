//! The cells of a sweep: every scheme at every noise level, under every choice of the varied flags.

use std::ffi::{OsStr, OsString};

use anyhow::Result;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use sayagain::{ChannelKind, Error, Scheme};

use super::FileFlags;
use crate::experiment::{Experiment, ExperimentFlags};
use crate::flags::{self, NamedScheme, fraction};
use crate::status::usage;
use crate::wording::with_flags;

const DEFAULT_EPSILONS: [f64; 6] = [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5];
/// Unless told otherwise, a conversation is long enough to meet this many errors, within bounds.
const ERRORS_PER_RUN: f64 = 100.0;
const ROUNDS_PER_RUN: (u64, u64) = (50_000, 100_000_000);
/// More choices of the varied flags than this are a mistake, and would fill the memory before the first run.
const MOST_VARIANTS: usize = 10_000;
/// The flags that change what is printed, and not what is run.
pub const PRINTING_FLAGS: [&str; 3] = ["json", "verbose", "quiet"];
/// In a list of values, this leaves the flag out.
const UNSET: &str = "default";

#[derive(Args, Debug)]
pub struct GridFlags {
    /// The schemes to compare [default: all that suit the channel, but none]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = NamedScheme::parser())]
    pub schemes: Vec<NamedScheme>,

    /// The noise levels; each run is 100/epsilon rounds long unless --rounds is given [default: 1e-2 to 3e-5]
    #[arg(long, value_name = "X,Y", value_delimiter = ',', value_parser = fraction)]
    epsilons: Vec<f64>,

    /// One more axis, such as block=8,32; may be repeated
    #[arg(long, value_name = "FLAG=A,B", value_parser = Axis::parse)]
    vary: Vec<Axis>,
}

/// A flag's name with underscores, and its value as it was typed. A switch is `true` or `false`.
pub type Setting = (String, String);

/// A varied flag.
#[derive(Clone, Debug)]
struct Axis {
    /// Its name, with underscores.
    name: String,
    values: Vec<String>,
}

/// One experiment of the sweep.
pub struct Cell {
    pub scheme: NamedScheme,
    pub epsilon: f64,
    /// Its value of each varied flag other than those two.
    pub varied: Vec<Setting>,
    /// Every flag of an experiment. One that was not given is empty.
    pub given: Vec<Setting>,
    pub flags: ExperimentFlags,
    /// The experiment, or why it cannot run.
    pub experiment: Result<Experiment, String>,
}

impl Axis {
    fn parse(text: &str) -> Result<Axis, String> {
        let (name, values) = text.split_once('=').ok_or("expected FLAG=A,B, such as block=8,32")?;
        let name = name.trim().trim_start_matches("--").replace('-', "_");
        let values: Vec<String> = values.split(',').map(|value| value.trim().into()).collect();
        let Some(flag) = experiment_flags().into_iter().find(|flag| *flag.get_id() == name) else {
            return Err(format!("an experiment has no flag --{}", name.replace('_', "-")));
        };
        if is_switch(&flag) && values.iter().any(|value| !["true", "false", UNSET].contains(&value.as_str()))
        {
            return Err("a switch is varied over true and false".into());
        } else if values.iter().any(String::is_empty) {
            return Err(format!("a value is empty; to leave the flag out, write {UNSET}"));
        }
        Ok(Axis { name, values })
    }
}

impl GridFlags {
    /// Some cells may be unable to run, but not all.
    pub fn cells(&self, matches: &ArgMatches) -> Result<Vec<Cell>> {
        let mut cells = Vec::new();
        for mut varied in self.variants()? {
            let (base, given) = parse_with(matches, &varied)?;
            varied.retain(|(name, _)| !["scheme", "epsilon"].contains(&name.as_str()));
            let schemes =
                first_given(&self.schemes, base.party.terms.scheme.clone(), default_schemes(base.channel));
            let epsilons = first_given(&self.epsilons, base.party.epsilon, DEFAULT_EPSILONS);
            for (scheme, &epsilon) in
                schemes.iter().flat_map(|scheme| epsilons.iter().map(move |epsilon| (scheme, epsilon)))
            {
                let flags = at_level(base.clone(), scheme.clone(), epsilon);
                let experiment = match Experiment::new(&flags) {
                    Ok(experiment) => Ok(experiment.discarding_output()),
                    Err(error) if matches!(error.downcast_ref(), Some(Error::Settings(_))) => {
                        Err(with_flags(error))
                    }
                    Err(error) => return Err(error),
                };
                cells.push(Cell {
                    scheme: scheme.clone(),
                    epsilon,
                    varied: varied.clone(),
                    given: given.clone(),
                    flags,
                    experiment,
                });
            }
        }
        match cells.first().map(|cell| &cell.experiment) {
            Some(Err(reason)) if cells.iter().all(|cell| cell.experiment.is_err()) => Err(usage(reason)),
            _ => Ok(cells),
        }
    }

    /// Every choice of one value for each varied flag.
    fn variants(&self) -> Result<Vec<Vec<Setting>>> {
        let mut variants = vec![Vec::new()];
        for (index, Axis { name, values }) in self.vary.iter().enumerate() {
            let has_list = name == "scheme" && !self.schemes.is_empty()
                || name == "epsilon" && !self.epsilons.is_empty();
            if has_list || self.vary[..index].iter().any(|earlier| earlier.name == *name) {
                return Err(usage(format!(
                    "--{} is varied twice; list its values once",
                    name.replace('_', "-")
                )));
            } else if variants.len() * values.len() > MOST_VARIANTS {
                return Err(usage(format!("--vary makes more than {MOST_VARIANTS} combinations")));
            }
            let extend = |variant: &Vec<Setting>| -> Vec<_> {
                values.iter().map(|value| [&variant[..], &[(name.clone(), value.clone())]].concat()).collect()
            };
            variants = variants.iter().flat_map(extend).collect();
        }
        Ok(variants)
    }
}

/// The flags that decide what an experiment does.
pub fn experiment_flags() -> Vec<Arg> {
    let command = ExperimentFlags::augment_args(Command::new("sweep"));
    command
        .get_arguments()
        .filter(|flag| !PRINTING_FLAGS.contains(&flag.get_id().as_str()))
        .cloned()
        .collect()
}

pub fn is_switch(flag: &Arg) -> bool {
    matches!(flag.get_action(), ArgAction::SetTrue)
}

/// Parses the command line again with these values put in, so that they meet every check that a flag does.
fn parse_with(matches: &ArgMatches, varied: &[Setting]) -> Result<(ExperimentFlags, Vec<Setting>)> {
    let value_of = |flag: &Arg| -> Option<OsString> {
        let id = flag.get_id().as_str();
        match varied.iter().find(|(name, _)| name == id) {
            Some((_, value)) if value == UNSET => is_switch(flag).then(|| "false".into()),
            Some((_, value)) => Some(value.into()),
            None if is_switch(flag) => Some(matches.get_flag(id).to_string().into()),
            None => Some(matches.get_raw(id)?.collect::<Vec<_>>().join(OsStr::new(","))),
        }
    };
    let argument = |flag: &Arg| {
        let (mut argument, value) = (OsString::from(format!("--{}", flag.get_long()?)), value_of(flag)?);
        if is_switch(flag) {
            return (value == "true").then_some(argument);
        }
        argument.extend(["=".as_ref(), value.as_os_str()]);
        Some(argument)
    };
    // The files for the results are there so that no varied flag names one of them.
    let files = FileFlags::augment_args(Command::new("sweep").no_binary_name(true));
    let settings = experiment_flags();
    let arguments: Vec<_> = files.get_arguments().chain(&settings).filter_map(argument).collect();
    let parsed = flags::parse_again(ExperimentFlags::augment_args(files), arguments)?;
    let given = settings.iter().map(|flag| {
        (flag.get_id().to_string(), value_of(flag).unwrap_or_default().to_string_lossy().into_owned())
    });
    Ok((ExperimentFlags::from_arg_matches(&parsed)?, given.collect()))
}

/// The channel's default scheme heads the table and the legend.
fn default_schemes(channel: ChannelKind) -> Vec<NamedScheme> {
    let suits = |scheme: &NamedScheme| {
        [ChannelKind::Errors, channel].contains(&scheme.channel()) && scheme.name() != Scheme::None.name()
    };
    let mut schemes: Vec<_> = NamedScheme::all().filter(suits).collect();
    schemes.sort_by_key(|scheme| scheme.channel() != channel);
    schemes
}

fn at_level(mut flags: ExperimentFlags, scheme: NamedScheme, epsilon: f64) -> ExperimentFlags {
    (flags.party.terms.scheme, flags.party.epsilon) = (Some(scheme), Some(epsilon));
    if flags.party.side.is_built_in() {
        let rounds = if epsilon > 0.0 { (ERRORS_PER_RUN / epsilon).round() as u64 } else { 0 };
        flags.party.terms.rounds.get_or_insert(rounds.clamp(ROUNDS_PER_RUN.0, ROUNDS_PER_RUN.1));
    }
    flags
}

fn first_given<T: Clone>(list: &[T], single: Option<T>, default: impl IntoIterator<Item = T>) -> Vec<T> {
    match (list, single) {
        ([], Some(single)) => vec![single],
        ([], None) => default.into_iter().collect(),
        _ => list.to_vec(),
    }
}

impl Cell {
    /// Every flag of the experiment, with its default where that is a value.
    pub fn settings(&self) -> Vec<Setting> {
        let ExperimentFlags { party, channel, common, .. } = &self.flags;
        let noise = self.experiment.as_ref().ok().map(|experiment| &experiment.noise);
        let setting = |(name, given): &Setting| {
            let or = |default: &str| if given.is_empty() { default.into() } else { given.clone() };
            let value = match name.as_str() {
                "scheme" => self.scheme.name().into(),
                "epsilon" => self.epsilon.to_string(),
                "noise_epsilon" => self.flags.noise_level().to_string(),
                "channel" => channel.to_string(),
                "wire" => common.wire().to_string(),
                "rounds" => party.terms.rounds.map(|rounds| rounds.to_string()).unwrap_or_default(),
                "symbol_bits" => or(&sayagain::Alphabet::BYTES.bits().to_string()),
                "stop" => or(sayagain::Stop::default().name()),
                "workload" if party.side.is_built_in() => or(flags::built_in_name(Default::default())),
                "noise" => or(noise.map_or("", |noise| noise.kind)),
                // Random noise and a pattern have no strategy that the flag would take.
                "strategy" => or(noise
                    .map(|noise| noise.strategy)
                    .filter(|name| flags::is_strategy(name))
                    .unwrap_or("")),
                _ => given.clone(),
            };
            (name.clone(), value)
        };
        self.given.iter().map(setting).collect()
    }
}

/// A scheme's name, with the values of varied flags.
pub fn label<'a>(scheme: &NamedScheme, varied: impl IntoIterator<Item = &'a Setting>) -> String {
    varied.into_iter().fold(scheme.name().into(), |label, (name, value)| {
        format!("{label} {}={value}", name.replace('_', "-"))
    })
}
